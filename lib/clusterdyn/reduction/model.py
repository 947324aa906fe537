"""The paper's method in one call."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Unpack

import numpy as np
from sklearn.base import clone

from clusterdyn.clusters import cluster_sets
from clusterdyn.distances.euclidean import Distance
from clusterdyn.distances.pairwise import Metric
from clusterdyn.domain.ensemble import Runs
from clusterdyn.embedding import Embedding, embed
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.ensemble import EmbedOptions
from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import NO_STATE, GridPartition, Partition, VoronoiPartition
from clusterdyn.markov import estimate_markov_model
from clusterdyn.reduction import archive
from clusterdyn.reduction.dynamics import Dynamics
from clusterdyn.reduction.fit import Fit
from clusterdyn.reduction.targets import Target
from clusterdyn.runtime import checks

if TYPE_CHECKING:
    from clusterdyn.verdict.summary import Summary

_PARTITIONS = ("voronoi", "grid")


@dataclass(frozen=True, repr=False, eq=False)
class ReducedModel(Fit):
    """A Markov model, with the way from a frame to its states. ``print`` gives its summary.

    Attributes
    ----------
    embedding : Embedding
        The data that it was fitted on.
    partition : GridPartition, VoronoiPartition or ForecastPartition
        It cuts the leading coordinates.
    labels : array of shape (trajectory, time)
        Each frame's state; -1 for an absent frame.
    model : MarkovModel
    A, B : tuple of int
        The states with many clusters and with one, by :func:`cluster_sets`. Either may be empty.
        With a target that was given to :func:`analyse`, they are the states outside and inside it.
    dynamics : Dynamics or None
        What :func:`analyse` found in the data before it fitted the model.
    """

    def summary(self, *, n_resamples: int = 100, seed: int = 0) -> "Summary":
        """What was estimated, how certain it is, and which checks fail."""
        from clusterdyn.verdict.summary import summarise_anew  # only for those who ask

        return summarise_anew(self, checks.integer("n_resamples", n_resamples, 2), seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, atomically and without pickle; see :func:`load_model`."""
        archive.write(self, path)

    @cached_property
    def _summary(self) -> "Summary":
        return self.summary()

    def __str__(self) -> str:
        return str(self._summary)

    def _repr_markdown_(self) -> str:
        return self._summary._repr_markdown_()

    def __repr__(self) -> str:
        return f"ReducedModel({self.model!r}; print it for error bars and checks)"


def load_model(path: str | os.PathLike[str], metric: Distance | None = None) -> ReducedModel:
    """Read a file that :meth:`ReducedModel.save` wrote.

    Parameters
    ----------
    path : path
        The file, of this or an earlier release.
    metric : callable, optional
        A file holds no code. If the model's metric was a function, pass that function again.

    Returns
    -------
    ReducedModel
        It predicts and forecasts as the saved one did.
    """
    return ReducedModel(**vars(archive.read(path, metric)))


def reduce(
    runs: Runs | Embedding,
    metric: Metric = "l2",
    *,
    epsilon: float | str = "auto",
    n_components: int = 2,
    partition: str | Partition = "voronoi",
    n_states: int = 10,
    lag: int = 1,
    reversible: bool = True,
    many: int | None = None,
    seed: int = 0,
    **embedding: Unpack[EmbedOptions],
) -> ReducedModel:
    """The paper's method: embed the profiles, cut the embedding into states, count transitions.

    The defaults give a small model that is easy to read. For one that predicts well, use
    :func:`analyse`.

    Parameters
    ----------
    runs : DataArray, array, list of arrays, path of a store, or Embedding
        As for :func:`embed`. A store is streamed. An :class:`Embedding` is reused, and brings
        its own metric and ε.
    metric, epsilon, n_components
        The distance between frames, the kernel's width ε, and the number of coordinates; see
        :class:`DiffusionMap`.
    partition : "voronoi", "grid" or a partition
        How the embedding is cut into states: by K-means, or into equal boxes.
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

    Returns
    -------
    ReducedModel
        The Markov model, with the way from a frame to its state. Print it for error bars.

    See Also
    --------
    analyse, ReducedModel, select_model, load_model

    References
    ----------
    Wehlitz et al., arXiv:2601.02932, Section 4.

    Examples
    --------
    >>> runs = cd.simulate_spde(cd.examples.MULTICHROMATIC, 16, 80, n_cells=64, dt=0.01)
    >>> cd.reduce(runs, n_training=200).labels.shape
    (16, 81)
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


def as_embedding(
    runs: Runs | Embedding, dmap: DiffusionMap, seed: int, options: EmbedOptions
) -> Embedding:
    if not isinstance(runs, Embedding):
        return embed(runs, dmap, seed=seed, **options)
    if options:
        raise TypeError(f"runs is embedded already, so {', '.join(options)} would have no effect")
    return runs


def estimate(
    embedding: Embedding,
    partition: Partition,
    lag: int,
    reversible: bool,
    many: int | None,
    target: Target | None = None,
    dynamics: Dynamics | None = None,
) -> ReducedModel:
    """The reduced model on a partition that is already fitted, to this ``target`` if it has one."""
    coordinates = embedding.coordinates[..., : partition.centres_.shape[1]]
    if target and isinstance(partition, ForecastPartition):
        labels = partition.predict(coordinates, target.inside)
    else:
        labels = partition.predict(coordinates)
    model = estimate_markov_model(labels, lag, embedding.interval, reversible, missing=NO_STATE)
    A: tuple[int, ...] = ()
    B: tuple[int, ...] = ()
    if embedding.n_clusters is not None and (target is None or target.counted):
        A, B = cluster_sets(labels, embedding.n_clusters, many)
    if target:
        A = A or tuple(np.unique(labels[~target.inside]).tolist())
        B = tuple(np.unique(labels[target.inside]).tolist())
    A, B = (tuple(state for state in states if state in model.states) for states in (A, B))
    return ReducedModel(embedding, partition, labels, model, A, B, dynamics)
