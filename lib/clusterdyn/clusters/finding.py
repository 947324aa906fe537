"""Finding and counting the clusters of profiles."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.clusters.rule import USUAL, Rule, apply, refined_where_crowded
from clusterdyn.domain.grid import Frames, Grid, Length
from clusterdyn.domain.labelled import box_dims
from clusterdyn.domain.profiles import as_frames, carried_length, resolve_length
from clusterdyn.kernels.clusters import CENTRE, MASS

UNCOUNTED = -1


@dataclass(frozen=True)
class Clusters:
    """The clusters of each profile. The last axis lists them, and is padded with NaN.

    Attributes
    ----------
    masses : array of shape (..., cluster)
        Fractions of the profile's mass.
    positions : array of shape (..., cluster), or (..., cluster, coordinate) on several axes
        Centres of mass, in ``[-length / 2, length / 2)``; coordinates are (x, y, z).
    length : float or tuple of float
    periodic : bool, or one for each axis
    """

    masses: NDArray[np.float64]
    positions: NDArray[np.float64]
    length: Length
    periodic: bool | tuple[bool, ...] = True

    @property
    def n_clusters(self) -> NDArray[np.int64]:
        """How many clusters are listed, whatever share of the mass they hold."""
        return np.isfinite(self.masses).sum(axis=-1)

    @property
    def largest_mass(self) -> NDArray[np.float64]:
        """Mass of the heaviest cluster; 0 where there is none."""
        return np.nan_to_num(self.masses).max(axis=-1)

    @property
    def smallest_gap(self) -> NDArray[np.float64]:
        """Distance between the two closest clusters; infinite where there are fewer than two."""
        if np.ndim(self.length) == 0:
            return self._smallest_gap_on_a_line()
        places = self.positions.reshape(*self.masses.shape, np.size(self.length))
        gap = np.full(self.masses.shape[:-1], np.inf)
        for one, other in combinations(np.moveaxis(places, -2, 0), 2):
            apart = np.abs(one - other)
            apart = np.where(self.periodic, np.minimum(apart, self.length - apart), apart)
            gap = np.fmin(gap, np.linalg.norm(apart, axis=-1))
        return np.asarray(gap)

    def _smallest_gap_on_a_line(self) -> NDArray[np.float64]:
        places = np.sort(self.positions)  # NaN comes last
        gap = np.fmin.reduce(np.diff(places), axis=-1, initial=np.inf)
        if self.periodic:
            span = np.fmax.reduce(places, axis=-1) - places[..., 0]
            gap = np.where(self.n_clusters > 1, np.fmin(gap, self.length - span), np.inf)
        return np.asarray(gap)


def find_clusters(
    profiles: ArrayLike,
    length: Length | None = None,
    *,
    smoothing: float = USUAL.smoothing,
    peak: float = USUAL.peak,
    least_mass: float = USUAL.least_mass,
) -> Clusters:
    """Locate and weigh the clusters of profiles on one to three axes, also across the seams.

    The profile is smoothed by a Gaussian whose standard deviation is the fraction ``smoothing`` of
    the ring. A cluster is then an arc on which it exceeds its mean, that reaches ``peak`` times
    the mean and holds at least the fraction ``least_mass`` of the mass. An arc is split at a
    valley lower than three quarters of the peaks on both sides. On several axes, patches take the
    place of arcs, and the geometric mean of the sides that of the ring's length.

    The default ``smoothing`` and ``least_mass`` suit up to eight clusters. Where a frame has more,
    both shrink to fit it, provided that the clusters then hold 70% of the mass and stand out from
    the noise. If you give either another value, the rule is applied as it stands.

    Parameters
    ----------
    profiles : array or DataArray
        Of shape (..., x), (..., y, x) or (..., z, y, x).
    length : float or tuple, optional
        The sides of the box, unless the profiles carry them.
    smoothing, peak, least_mass : float
        The three numbers of the rule above.

    Returns
    -------
    Clusters
        The centres and masses in each profile.
    """
    frames, grid = as_frames("profiles", profiles, resolve_length(length, profiles))
    return _find(frames, grid, Rule.checked(smoothing, peak, least_mass))


def count_clusters(
    profiles: ArrayLike, *, length: Length | None = None, **rule: float
) -> NDArray[np.int64]:
    """Number of clusters in each profile (..., x), by the rule of :func:`find_clusters`.

    A profile whose clusters hold less than half of its mass is not yet clustered, and counts 0.
    An absent frame, or a signed field that is no density, counts -1. Only a plain array of fields
    in a plane or a volume needs its ``length``, as a tuple.

    Parameters
    ----------
    profiles : array or DataArray
        Of shape (..., x), (..., y, x) or (..., z, y, x).
    length : float or tuple, optional
        The sides of the box, unless the profiles carry them.
    **rule
        ``smoothing``, ``peak`` or ``least_mass``; see :func:`find_clusters`.

    Returns
    -------
    integer array
        One count for each profile.

    See Also
    --------
    find_clusters, cluster_sets

    Examples
    --------
    >>> cd.count_clusters(np.exp(3 * np.cos(4 * cd.cell_centres(2 * np.pi, 64))))
    array(4)
    """
    first = profiles[0] if isinstance(profiles, list | tuple) and profiles else profiles
    if length is None and carried_length(first) is None:  # then a plane's cells are square
        length = tuple(first.sizes[dim] for dim in box_dims(first)[::-1]) or 1.0  # type: ignore[union-attr,assignment]
    frames, grid = as_frames("profiles", profiles, resolve_length(length, first))
    return count(frames, grid, **rule)


def count(frames: Frames, grid: Grid, **rule: float) -> NDArray[np.int64]:
    found = _find(frames, grid, Rule.checked(**rule))
    counts = np.where(np.nansum(found.masses, axis=-1) >= 0.5, found.n_clusters, 0)
    return np.where(grid.is_density(frames), counts, UNCOUNTED)


def _find(frames: Frames, grid: Grid, rule: Rule) -> Clusters:
    rows = frames.reshape(-1, *grid.shape)
    records = refined_where_crowded(apply(rows, grid, rule), rows, grid, rule)[0]
    shape = (*frames.shape[: grid.axes[0]], records.shape[1])
    positions = grid.position(records[..., CENTRE:]).reshape((*shape, *grid.point_shape))
    periodic = grid.periodic if len(set(grid.periodic)) > 1 else grid.periodic[0]
    return Clusters(records[..., MASS].reshape(shape), positions, grid.length, periodic)
