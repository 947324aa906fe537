"""Choose coordinates, number of states and lag by forecasts on held-out trajectories."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Unpack

import numpy as np

from clusterdyn.clusters import cluster_sets
from clusterdyn.distances.pairwise import Metric
from clusterdyn.domain.ensemble import Runs
from clusterdyn.embedding import Embedding
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.ensemble import EmbedOptions
from clusterdyn.embedding.partitions import VoronoiPartition
from clusterdyn.reduction.model import ReducedModel, as_embedding, estimate
from clusterdyn.reduction.ranking import Candidate, SetUp, ranked
from clusterdyn.reduction.scoring import CrossValidation, Score
from clusterdyn.reduction.targets import Target
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported, progress_bar

_FRAMES_PER_STATE = 50


@dataclass(frozen=True, repr=False)
class Selection:
    """What :func:`select_model` tried and chose.

    Attributes
    ----------
    reduced : ReducedModel
        The best set-up, fitted on all the data.
    candidates : tuple of Candidate
        Best first.
    observable : str
        What was forecast.
    horizons : tuple of float
        How far ahead.
    """

    reduced: ReducedModel
    candidates: tuple[Candidate, ...]
    observable: str
    horizons: tuple[float, ...]

    @property
    def best(self) -> Candidate:
        """The candidate with the lowest score."""
        return self.candidates[0]

    def __repr__(self) -> str:
        best = self.best
        return (
            f"Selection(n_components={best.n_components}, n_states={best.n_states}, "
            f"lag={best.lag}: best of {len(self.candidates)} at forecasting {self.observable})"
        )


def select_model(
    runs: Runs | Embedding,
    metric: Metric = "l2",
    *,
    epsilon: float | str = "auto",
    n_components: Sequence[int] = (1, 2, 4, 6),
    n_states: Sequence[int] = (4, 10, 30, 100, 300, 1000),
    lags: Sequence[int] = (1, 2, 3, 5, 8),
    many: int | None = None,
    seed: int = 0,
    **embedding: Unpack[EmbedOptions],
) -> Selection:
    """Find the Voronoi cells that forecast best, by the cross-validation of :func:`analyse`.

    Each candidate forecasts the collapse to a single cluster from the frames of held-out
    trajectories, 1, 2, 4, ... frames ahead. Its score is the mean squared error (Brier score).
    For data that never collapse, the first diffusion coordinate is forecast instead. Fewer than
    five trajectories are cut into ten pieces each.

    Candidates are Voronoi partitions of standardised coordinates with Ulam's estimator. Embedding
    and cells use no information on time, and are shared by the folds. Candidates that the data
    are too few for (under 50 frames a state, or a lag over half a trajectory) are not tried.

    Parameters
    ----------
    runs, metric, epsilon, many, seed, **embedding
        As for :func:`reduce`.
    n_components, n_states, lags : sequences of int
        The values to try, in every combination. Lags are in frames.

    Returns
    -------
    Selection
        The best model, and the score of every candidate.

    See Also
    --------
    Selection, reduce

    References
    ----------
    Brier, Mon. Weather Rev. (1950), for the score.

    Examples
    --------
    >>> runs = cd.simulate_spde(cd.examples.MULTICHROMATIC, 16, 80, n_cells=64, dt=0.01)
    >>> cd.select_model(runs, n_states=[1, 10], n_training=200).best.n_states
    10
    """
    given = {"n_components": n_components, "n_states": n_states, "lags": lags}
    dimensions, sizes, lags = (sorted(set(checks.integers(k, np.ravel(given[k])))) for k in given)
    many = None if many is None else checks.integer("many", many, minimum=2)
    embedded = as_embedding(runs, DiffusionMap(metric, epsilon, dimensions[-1]), seed, embedding)
    first = "the first diffusion coordinate", embedded.coordinates[..., :1]
    validation = CrossValidation(embedded, Target.collapse(embedded), values=first)
    longest = int(validation.split.present.sum(axis=1).max())
    n_frames = int(embedded.present.sum())
    dimensions = [d for d in dimensions if d <= embedded.coordinates.shape[-1]]
    n_distinct = len(np.unique(embedded.coordinates[embedded.present, 0]))
    sizes = [n for n in sizes if n * _FRAMES_PER_STATE <= n_frames and n <= n_distinct]
    lags = [lag for lag in lags if 2 * lag <= longest]
    if not (dimensions and sizes and lags):
        raise Unsupported(
            f"these data are too short for any candidate: {n_frames} frames ({n_distinct} "
            f"distinct), at most {longest} in a held-out piece; record more, or try fewer "
            "n_components or n_states, or shorter lags"
        )
    partitions = {}
    scores: dict[SetUp, Score] = {}
    show = embedding.get("progress", True)
    with progress_bar("selecting", len(dimensions) * len(sizes), show) as bar:
        for d, n in product(dimensions, sizes):
            partitions[d, n] = VoronoiPartition(n, standardize=True, seed=seed)
            labels = partitions[d, n].fit_predict(embedded.coordinates[..., :d])
            B = () if embedded.n_clusters is None else cluster_sets(labels, embedded.n_clusters)[1]
            by_lag = validation.of_labels(labels, B, lags)
            scores |= {SetUp(d, n, lag): score for lag, score in by_lag.items()}
            bar.update()
    candidates = tuple(ranked(scores))
    best = candidates[0]
    partition = partitions[best.n_components, best.n_states]
    reduced = estimate(embedded, partition, best.lag, False, many)
    return Selection(reduced, candidates, validation.observable, validation.horizons)
