"""From the two sides of a barrier to all the sets, and to each frame's membership of them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d
from scipy.special import softmax

from clusterdyn.reduction.dynamics import Barrier
from clusterdyn.verdict.series.barrier import Sides
from clusterdyn.verdict.series.crossings import are_random_and_many
from clusterdyn.verdict.series.slow import Floats, slow_coordinates, whitened
from clusterdyn.verdict.settings import VerdictSettings

Labels = NDArray[np.intp]  # (trajectory, time)

NO_SET = -1


def as_labels(side: NDArray[np.int8]) -> Labels:
    return np.where(side == 0, NO_SET, side > 0)


def subdivided(
    white: Floats,
    first: Sides,
    find_barrier: Callable[[Floats], Sides | None],
    settings: VerdictSettings,
) -> Labels:
    """Each frame's set: the two sides of the ``first`` barrier, split again at any other."""
    labels, waiting = as_labels(first.side), [0, 1]
    while waiting and labels.max() + 1 < settings.max_sets:
        current = waiting.pop(0)
        # Frames next to a crossing may lie on the other side, and would pass for a set.
        core = minimum_filter1d(labels == current, 2 * first.barrier.resolution + 1, mode="nearest")
        if core.sum() < settings.min_frames:
            continue
        inner = whitened(np.where(core[..., None], white, np.nan), settings)
        found = find_barrier(slow_coordinates(inner, settings))
        if found is not None and _makes_sets(found.barrier, first.barrier, settings):
            new = int(labels.max()) + 1
            labels[labels == current] = NO_SET
            labels[found.side < 0] = current
            labels[found.side > 0] = new
            waiting += [current, new]
    return labels


def _makes_sets(barrier: Barrier, first: Barrier, settings: VerdictSettings) -> bool:
    is_slow = barrier.memory >= max(settings.min_relaxation_time, first.resolution)
    return is_slow and are_random_and_many(barrier.crossings, settings)


def discriminants(white: Floats, labels: Labels) -> Floats:
    """Fisher's: the directions (k, set - 1) along which the sets' means differ."""
    means = _means(white, labels)
    directions = np.linalg.svd(means - means.mean(axis=0), full_matrices=False).Vh
    return directions[: len(means) - 1].T


def memberships(coordinates: Floats, labels: Labels) -> Floats:
    """The chance of each set given one frame, if all sets scatter alike, and normally."""
    known, means = labels != NO_SET, _means(coordinates, labels)
    scatter = coordinates[known] - means[labels[known]]
    covariance = scatter.T @ scatter / len(scatter) + 1e-3 * np.eye(scatter.shape[1])
    weights = np.linalg.solve(covariance, means.T)
    offsets = np.log(np.bincount(labels[known])) - np.diag(means @ weights) / 2
    return softmax(coordinates @ weights + offsets, axis=-1)


def _means(values: Floats, labels: Labels) -> Floats:
    return np.array([values[labels == k].mean(axis=0) for k in range(labels.max() + 1)])
