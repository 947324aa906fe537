"""Clusters in a profile, and the sets A and B that follow from counting them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from clusterdyn import checks
from clusterdyn.kernels.clusters import find_arcs
from clusterdyn.profiles import as_profiles, resolve_length

UNCOUNTED = -1


@dataclass(frozen=True)
class Clusters:
    """The clusters of each profile. The last axis lists them, and is padded with NaN.

    Attributes
    ----------
    masses : array of shape (..., cluster)
        Fractions of the profile's mass.
    positions : array of shape (..., cluster)
        Centres of mass, in ``[-length / 2, length / 2)``.
    length : float
    """

    masses: NDArray[np.float64]
    positions: NDArray[np.float64]
    length: float

    @property
    def largest_mass(self) -> NDArray[np.float64]:
        """Mass of the heaviest cluster; 0 where there is none."""
        return np.nan_to_num(self.masses).max(axis=-1)

    @property
    def smallest_gap(self) -> NDArray[np.float64]:
        """Distance between the two closest clusters; infinite where there are fewer than two."""
        ordered = np.sort(self.positions, axis=-1)
        across_seam = self.length - (np.fmax.reduce(ordered, axis=-1) - ordered[..., 0])
        gap = np.fmin(np.fmin.reduce(np.diff(ordered), axis=-1, initial=np.inf), across_seam)
        return np.where(np.isfinite(ordered).sum(axis=-1) > 1, gap, np.inf)


def find_clusters(
    profiles: ArrayLike,
    length: float | None = None,
    *,
    smoothing: float = 1 / 64,
    peak: float = 1.5,
    least_mass: float = 0.05,
) -> Clusters:
    """Locate and weigh the clusters of profiles (..., x).

    The profile is smoothed by a Gaussian whose standard deviation is the fraction ``smoothing`` of
    the ring. A cluster is then an arc on which it exceeds its mean, that reaches ``peak`` times
    the mean and holds at least the fraction ``least_mass`` of the mass. An arc is split at a
    valley lower than three quarters of the peaks on both sides.
    """
    length = resolve_length(length, profiles)
    for name, value in (("smoothing", smoothing), ("peak", peak), ("least_mass", least_mass)):
        checks.positive(name, value)
    values = as_profiles("profiles", profiles, allow_absent=True)
    n_cells = values.shape[-1]
    rows = values.reshape(-1, n_cells)
    means = np.where(is_density(rows), rows.mean(axis=1), np.nan)[:, None]
    density = gaussian_filter1d(rows / means, smoothing * n_cells, mode="wrap", output=np.float32)
    masses, centres = np.full((2, len(rows), max(1, min(int(1 / least_mass), n_cells))), np.nan)
    find_arcs(density, float(peak), float(least_mass), masses, centres)
    width = int(np.isfinite(masses).sum(axis=1).max(initial=1))
    shape = (*values.shape[:-1], width)
    positions = ((centres[:, :width] + 0.5) / n_cells % 1 - 0.5) * length
    return Clusters(masses[:, :width].reshape(shape), positions.reshape(shape), length)


def count_clusters(profiles: ArrayLike, **rule: float) -> NDArray[np.int64]:
    """Number of clusters in each profile (..., x), by the rule of :func:`find_clusters`.

    A profile whose clusters hold less than half of its mass is not yet clustered, and counts 0.
    An absent frame, or a signed field that is no density, counts -1.
    """
    values = as_profiles("profiles", profiles, allow_absent=True)
    masses = find_clusters(values, 1.0, **rule).masses
    counts = np.where(np.nansum(masses, axis=-1) >= 0.5, np.isfinite(masses).sum(axis=-1), 0)
    return np.where(is_density(values), counts, UNCOUNTED)


def is_density(values: NDArray[np.floating]) -> Any:
    """Whether the negative part along the last axis is below half of the mass."""
    return values.sum(axis=-1) > 2 * np.maximum(-values, 0).sum(axis=-1)


def cluster_sets(
    labels: ArrayLike, n_clusters: ArrayLike, many: int | None = None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The sets A (many clusters) and B (one cluster), by a vote among each state's frames.

    A state is in B if more than half of its frames show one cluster, and in A if more than half
    show at least ``many``. Either set may be empty.

    Parameters
    ----------
    labels, n_clusters : integer arrays of shape (trajectory, time)
    many : int, optional
        By default, the most clusters that the median trajectory shows, lowered to 2 if need be
        until some state qualifies.
    """
    labels, counts = np.asarray(labels), np.asarray(n_clusters)
    if labels.shape != counts.shape:
        raise ValueError(f"labels has shape {labels.shape}, but n_clusters has {counts.shape}")
    counted = counts != UNCOUNTED
    states, index, sizes = np.unique(labels[counted], return_inverse=True, return_counts=True)

    def majority(holds: NDArray[np.bool_]) -> tuple[int, ...]:
        votes = np.bincount(index, holds[counted], len(states))
        return tuple(states[2 * votes > sizes].tolist())

    if many is None:
        typical = int(np.median(np.atleast_2d(counts).max(axis=-1)))
        many = next((k for k in range(typical, 2, -1) if majority(counts >= k)), 2)
    return majority(counts >= checks.integer("many", many, minimum=2)), majority(counts == 1)
