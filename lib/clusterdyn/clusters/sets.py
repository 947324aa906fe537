"""The sets A and B that follow from counting clusters."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.clusters.finding import UNCOUNTED
from clusterdyn.domain.labelled import per_frame
from clusterdyn.runtime import checks


def cluster_sets(
    labels: ArrayLike, n_clusters: ArrayLike, many: int | None = None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The sets A (many clusters) and B (one cluster), by a vote among each state's frames.

    A state is in B if more than half of its frames show one cluster, and in A if more than half
    show at least ``many``. Either set may be empty.

    Parameters
    ----------
    labels, n_clusters : integer arrays of shape (trajectory, time)
        Each frame's state, and its number of clusters.
    many : int, optional
        By default, the most clusters that the median trajectory shows, lowered to 2 if need be
        until some state qualifies.

    Returns
    -------
    tuple of int, tuple of int
        The states in A, and those in B. Either may be empty.
    """
    labels = np.ma.array(per_frame("labels", labels))
    given: np.ma.MaskedArray = np.ma.array(per_frame("n_clusters", n_clusters))
    if labels.shape != given.shape:
        raise ValueError(f"labels has shape {labels.shape}, but n_clusters has {given.shape}")
    counts = np.where(labels.mask | given.mask, UNCOUNTED, given.data.astype(float))
    counted = counts != UNCOUNTED
    states, index, sizes = np.unique(labels.data[counted], return_inverse=True, return_counts=True)

    def majority(holds: NDArray[np.bool_]) -> tuple[int, ...]:
        votes = np.bincount(index, holds[counted], len(states))
        return tuple(states[2 * votes > sizes].tolist())

    if many is None:
        typical = int(np.median(np.atleast_2d(counts).max(axis=-1)))
        many = next((k for k in range(typical, 2, -1) if majority(counts >= k)), 2)
    return majority(counts >= checks.integer("many", many, minimum=2)), majority(counts == 1)
