"""From profiles to a Markov model, and from new profiles to its states and forecasts."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone

from clusterdyn import checks
from clusterdyn.clusters import cluster_sets
from clusterdyn.diffusion_map import DiffusionMap
from clusterdyn.embedding import Embedding, embed
from clusterdyn.markov import MarkovModel, estimate_markov_model
from clusterdyn.partitions import NO_STATE, GridPartition, Partition, VoronoiPartition
from clusterdyn.reduction import archive
from clusterdyn.reduction.summary import Summary, summarise
from clusterdyn.validation import predicted_survival

_PARTITIONS = ("voronoi", "grid")


@dataclass(frozen=True)
class Forecast:
    """For each profile: the chance of one cluster within ``horizon``, and the mean time to it."""

    probability: NDArray[np.float64]
    time_left: NDArray[np.float64]
    horizon: float


@dataclass(frozen=True, repr=False, eq=False)
class ReducedModel:
    """A Markov model, with the way from a profile to its states. ``print`` gives its summary.

    Attributes
    ----------
    embedding : Embedding
        The data that it was fitted on.
    partition : GridPartition or VoronoiPartition
        It cuts the leading coordinates.
    labels : array of shape (trajectory, time)
        Each frame's state; -1 for an absent frame.
    model : MarkovModel
    A, B : tuple of int
        The states with many clusters and with one, by :func:`cluster_sets`. Either may be empty.
    """

    embedding: Embedding
    partition: Partition
    labels: NDArray[np.int64]
    model: MarkovModel
    A: tuple[int, ...]
    B: tuple[int, ...]

    @property
    def diffusion_map(self) -> DiffusionMap:
        """The fitted diffusion map."""
        return self.embedding.diffusion_map

    @property
    def n_components(self) -> int:
        """How many coordinates the partition uses."""
        return self.partition.centres_.shape[1]

    @property
    def lag(self) -> int:
        """The lag in frames."""
        return round(self.model.lag_time / self.embedding.interval)

    def predict(self, profiles: ArrayLike | Embedding) -> NDArray[np.int64]:
        """The state of each profile (..., x); -1 for an absent frame.

        An :class:`Embedding` made with the same diffusion map is taken as it is.
        """
        if isinstance(profiles, Embedding):
            ours, theirs = self.diffusion_map.embedding_, profiles.diffusion_map.embedding_
            if ours.shape != theirs.shape or not np.allclose(ours, theirs):
                raise ValueError("this embedding was made with another diffusion map")
            coordinates = profiles.coordinates
        else:
            coordinates = self.diffusion_map.transform(profiles)
        return self.partition.predict(coordinates[..., : self.n_components])

    def forecast(self, profiles: ArrayLike | Embedding, horizon: float) -> Forecast:
        """Forecast the collapse to one cluster, from each profile (..., x) on.

        Between multiples of the lag time, the probability is interpolated. The result is NaN for
        an absent frame, or for a state from which the data showed no transition.
        """
        self._require_collapse()
        tau = self.model.lag_time
        steps, part = divmod(checks.positive("horizon", horizon) / tau, 1)
        before, after = (self.model.hitting_probability(self.B, (steps + k) * tau) for k in (0, 1))
        # A model that looks only once per lag notices an arrival half a lag late.
        delay = (tau - self.embedding.interval) / 2
        time_left = np.maximum(self.model.passage_times(self.B) - delay, 0)
        table = np.full((2, len(self.partition.centres_) + 1), np.nan)
        table[:, self.model.states] = before + part * (after - before), time_left
        probability, time_left = table[:, self.predict(profiles)]
        return Forecast(probability, time_left, float(horizon))

    def survival(self) -> NDArray[np.float64]:
        """The predicted fraction not yet collapsed at ``embedding.times``, from the start."""
        self._require_collapse()
        interval = self.embedding.interval
        return predicted_survival(
            self.model, self.B, self.labels, interval=interval, missing=NO_STATE
        )

    def summary(self, *, n_resamples: int = 100, seed: int = 0) -> Summary:
        """What was estimated, how certain it is, and which checks fail."""
        return summarise(self, n_resamples, seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, atomically and without pickle; see :func:`load_model`."""
        archive.write(self, path)

    def _require_collapse(self) -> None:
        if not self.B:
            raise ValueError(
                "no state of this model shows a single cluster, so it knows nothing of a collapse; "
                "fit it on longer runs, or on more states"
            )

    @cached_property
    def _summary(self) -> Summary:
        return self.summary()

    def __str__(self) -> str:
        return str(self._summary)

    def _repr_markdown_(self) -> str:
        return self._summary._repr_markdown_()

    def __repr__(self) -> str:
        return f"ReducedModel({self.model!r}; print it for error bars and checks)"


def load_model(path: str | os.PathLike[str]) -> ReducedModel:
    """Read a file that :meth:`ReducedModel.save` wrote."""
    return ReducedModel(**archive.read(path))


def reduce(
    runs: Any,
    metric: str = "l2",
    *,
    epsilon: float | str = "auto",
    n_components: int = 2,
    partition: str | Partition = "voronoi",
    n_states: int = 10,
    lag: int = 1,
    reversible: bool = True,
    many: int | None = None,
    seed: int = 0,
    **embedding: Any,
) -> ReducedModel:
    """The paper's method: embed the profiles, cut the embedding into states, count transitions.

    The defaults give a small model that is easy to read. For one that predicts well, use
    :func:`select_model`.

    Parameters
    ----------
    runs : DataArray, array, list of arrays, path of a store, or Embedding
        Profiles as (trajectory, time, x). A store is streamed. An :class:`Embedding` is reused,
        and brings its own metric and ε.
    metric, epsilon, n_components
        As for :class:`DiffusionMap`.
    partition : "voronoi", "grid" or a partition
    n_states : int
        The number of Voronoi cells, or of the grid's boxes along its longest side.
    lag : int
        In frames.
    reversible : bool
        Whether to impose detailed balance.
    many : int, optional
        The least number of clusters in the set A; see :func:`cluster_sets`.
    seed : int
        For the training subset and K-means.
    **embedding
        Passed to :func:`embed`: ``n_training``, ``length``, ``interval``, ``client``, ...
    """
    if isinstance(partition, Partition):
        cells = clone(partition)
    elif checks.choice("partition", partition, _PARTITIONS) == "grid":
        cells = GridPartition(checks.integer("n_states", n_states))
    else:
        cells = VoronoiPartition(checks.integer("n_states", n_states), seed=seed)
    lag, n_components = checks.integer("lag", lag), checks.integer("n_components", n_components)
    many = None if many is None else checks.integer("many", many, minimum=2)
    embedded = as_embedding(runs, DiffusionMap(metric, epsilon, n_components), seed, embedding)
    if n_components > embedded.coordinates.shape[-1]:
        raise ValueError(f"n_components={n_components} is more than {embedded!r} holds")
    cells.fit(embedded.coordinates[..., :n_components])
    return estimate(embedded, cells, lag, reversible, many)


def as_embedding(runs: Any, dmap: DiffusionMap, seed: int, options: dict[str, Any]) -> Embedding:
    if not isinstance(runs, Embedding):
        return embed(runs, dmap, seed=seed, **options)
    if options:
        raise TypeError(f"runs is embedded already, so {', '.join(options)} would have no effect")
    return runs


def estimate(
    embedding: Embedding, partition: Partition, lag: int, reversible: bool, many: int | None
) -> ReducedModel:
    """The reduced model on a partition that is already fitted."""
    labels = partition.predict(embedding.coordinates[..., : partition.centres_.shape[1]])
    model = estimate_markov_model(labels, lag, embedding.interval, reversible, missing=NO_STATE)
    sets = cluster_sets(labels, embedding.n_clusters, many)
    A, B = (tuple(state for state in states if state in model.states) for states in sets)
    return ReducedModel(embedding, partition, labels, model, A, B)
