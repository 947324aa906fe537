"""Distances between all pairs of two sets of profiles, in blocks on all cores."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.distances.euclidean import CallableReference, Distance, EuclideanReference
from clusterdyn.distances.l2 import L2Reference, SlidingReference
from clusterdyn.distances.spectrum import SpectrumReference
from clusterdyn.distances.symmetry import ClosestImage, images
from clusterdyn.distances.wasserstein import (
    UnshiftedWassersteinReference,
    WassersteinReference,
    check_densities,
)
from clusterdyn.domain.features import Features, Space, are_features, as_frames_or_features
from clusterdyn.domain.grid import Frames, Grid, Length
from clusterdyn.domain.profiles import resolve_length
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.parallel import Monitor, Workers, split

Metric = str | Distance
_NAMES = "l2", "wasserstein", "spectrum"
METRICS = (*_NAMES, *(f"{name}-symmetric" for name in _NAMES), "euclidean")
_OPERATIONS_PER_BLOCK = 2**28


class Reference(Protocol):
    """Frames, prepared once for measuring distances to them."""

    n_profiles: int
    n_cells: int

    @property
    def cost_per_pair(self) -> float: ...

    def distances_from(self, frames: Frames, /) -> NDArray[np.float64]: ...


def admits_features(metric: Metric) -> bool:
    """Whether the metric needs no grid."""
    return callable(metric) or (isinstance(metric, str) and metric == "euclidean")


def metric_name(metric: Metric) -> str:
    return metric if isinstance(metric, str) else getattr(metric, "__name__", "your own")


def require_defined(metric: Metric, name: str, frames: Frames, space: Space) -> None:
    """Refuse an unknown metric, or frames on which it is not defined."""
    if admits_features(metric):
        return
    metric = checks.choice("metric", metric, METRICS)
    if isinstance(space, Features):
        raise ValueError(
            f'metric={metric!r} compares profiles, but {name} holds features; use "euclidean"'
        )
    if metric.startswith("wasserstein"):
        if space.ndim > 1:
            raise ValueError(
                "the Wasserstein distance is for rings and intervals only, as its formula does not "
                f'carry over to a {space.kind}; use metric="spectrum", which also sees how far '
                "apart clusters are"
            )
        check_densities(name, np.atleast_2d(frames), space)


def prepare(frames: Frames, metric: Metric, space: Space) -> Reference:
    if callable(metric):
        return CallableReference(metric, frames, space)
    if isinstance(space, Features) or metric == "euclidean":
        return EuclideanReference(frames, space)
    return _shift_invariant(frames, metric, space)


def _shift_invariant(frames: Frames, metric: str, grid: Grid) -> Reference:
    name, _, symmetric = metric.partition("-")
    seen = grid.unwrapped if grid.is_view else grid
    # Where every axis allows a shift, the moduli are the same after half a turn already.
    half_turn = name != "spectrum" or seen.shift_axes != seen.axes
    alike = images(frames, grid, half_turn=half_turn) if symmetric else [frames]
    if len(alike) == 1 and not grid.is_view:
        return _kind(name, seen)(frames, grid)
    fits_in_memory(
        f"{len(alike)} images of {len(frames):,} profiles",
        len(alike) * frames.nbytes * (16 if grid.is_view else 4),
        "use fewer profiles, or fewer cells",
    )
    return ClosestImage(_kind(name, seen), alike, grid)


def _kind(name: str, grid: Grid) -> Callable[[Frames, Grid], Reference]:
    """What measures this distance, least over the shifts that the grid allows."""
    if name == "spectrum":
        return SpectrumReference
    if name == "wasserstein":
        return WassersteinReference if grid.shift_axes else UnshiftedWassersteinReference
    if not grid.shift_axes:
        return EuclideanReference
    return L2Reference if grid.shift_axes == grid.axes and grid.ndim < 3 else SlidingReference


def distance_blocks(
    reference: Reference, profiles: NDArray[np.floating]
) -> Iterator[tuple[range, NDArray[np.float64]]]:
    """Distances from ``profiles`` to ``reference``, in blocks that are small and quickly done."""
    for rows in split(len(profiles), block_size(reference)):
        yield rows, reference.distances_from(profiles[rows.start : rows.stop])


def block_size(reference: Reference) -> int:
    per_row = reference.n_profiles * reference.n_cells * reference.cost_per_pair
    return int(np.clip(_OPERATIONS_PER_BLOCK // per_row, 2, 128))


def pairwise_distances(
    a: ArrayLike,
    b: ArrayLike | None = None,
    metric: Metric = "l2",
    length: Length | None = None,
    *,
    n_threads: int | None = None,
    progress: bool = True,
) -> NDArray[np.float64]:
    """Distances between profiles, by default the least over all shifts; or between features.

    Parameters
    ----------
    a, b : arrays of shape (n, x) and (m, x), or with more axes (z, y, x)
        Profiles on the same grid, or features (n, k) and (m, k). Without ``b``, the frames of
        ``a`` are compared with each other.
    metric : "l2", "wasserstein", "spectrum", "euclidean", or callable
        The first two take the least distance over all shifts by whole cells.
        The L² norm is ``sqrt(h * sum(c**2))``. The Wasserstein-1 distance is in
        units of length, and needs densities: mass 1 to within 1%, which is then made exact, and
        a negative part below one half.

        "spectrum" is the Euclidean distance between the Fourier moduli ∣ĉ(k)∣ / k. It tries no
        shifts, and is a lower bound of the H⁻¹ distance at the best one. As it drops the phases,
        it cannot tell a profile from its mirror image, peaks from dips of the same shape, or any
        two arrangements of clusters that have the same set of pairwise separations.

        Each also comes as "l2-symmetric" and so on, which takes the least distance over the box's
        reflections too, and over its quarter turns if box and grid are square. The Wasserstein
        distance is for rings and intervals only.

        Shifts are ignored only along periodic axes, and not at all under an external force; the
        profiles' ``attrs`` tell. Along any other axis "spectrum" keeps the phases, so that with no
        shift it is the H⁻¹ distance. A field of view is shifted within a margin.

        "euclidean" is the L² distance with no shift, so it sees where things are. A callable
        ``f(a, b)`` takes two stacks of frames and gives the matrix of their distances.
    length : float or tuple of float, optional
        Of the line or the box, unless the profiles carry it. With "euclidean" or a callable,
        data that have no length are features, and their Euclidean norm is ``sqrt(sum(f**2))``.
    n_threads : int, optional
    progress : bool

    Returns
    -------
    array of shape (n, m)
        Equal to float64 brute force to a relative 1e-5. Near zero, the error is below 1e-7 times
        the ring's length (Wasserstein), or 2e-7 times the larger profile's norm (L²).

    See Also
    --------
    DiffusionMap

    References
    ----------
    Wehlitz et al., arXiv:2601.02932, Section 4.1; Rabin et al., J. Math. Imaging Vis. (2009).

    Examples
    --------
    >>> shifted, halved = [0, 0, 1, 0], [0.5, 0.5, 0, 0]
    >>> cd.pairwise_distances([1, 0, 0, 0], [shifted, halved], "wasserstein", 4.0).round(3)
    array([[0. , 0.5]])
    """
    if not are_features([a, b], length, admits_features(metric)):
        length = resolve_length(length, a, b)
    rows, space = _as_matrix("a", a, metric, length)
    columns, other = (None, space) if b is None else _as_matrix("b", b, metric, length)
    if isinstance(space, Features) and isinstance(other, Features):
        space.require_same(other, "b")
    elif isinstance(space, Grid) and isinstance(other, Grid) and other != space:
        edges = ", and only one is periodic or free to shift"
        edges = "" if space.edges == other.edges else edges
        raise ValueError(
            f"a has {space.size} cells and b has {other.size}{edges}; they need the same grid"
        )
    return between(rows, columns, metric, space, Workers(n_threads, progress=progress))


def between(
    rows: Frames, columns: Frames | None, metric: Metric, space: Space, workers: Workers
) -> NDArray[np.float64]:
    """:func:`pairwise_distances` of frames that have passed the door."""
    shape = len(rows), len(rows if columns is None else columns)
    fits_in_memory(
        f"a {shape[0]:,} by {shape[1]:,} matrix of distances",
        (16 if columns is None else 8) * shape[0] * shape[1],
        "compare fewer profiles at a time",
    )
    distances = np.empty(shape)
    if distances.size == 0:
        return distances
    reference = prepare(rows if columns is None else columns, metric, space)
    blocks = split(len(rows), block_size(reference))
    jobs = ((b, (rows[b.start : b.stop], distances[b.start : b.stop])) for b in blocks)
    workers.run(_measure, reference, jobs, lambda *_: None, total=len(rows), label="distances")
    if columns is None:
        if callable(metric) and not np.allclose(distances, distances.T, 0, 1e-4 * distances.max()):
            raise ValueError("metric must be symmetric; pass lambda a, b: f(a, b) + f(b, a).T")
        distances = np.minimum(distances, distances.T)
        np.fill_diagonal(distances, 0)
    return distances


def _as_matrix(
    name: str, data: ArrayLike, metric: Metric, length: Length | None
) -> tuple[Frames, Space]:
    frames, space = as_frames_or_features(name, data, length, allow_absent=False)
    if frames.ndim > 1 + len(space.shape):
        hint = ", or pass length=(x, y) for a plane" if space.dims == ("x",) else ""
        raise ValueError(
            f"{name} must have shape (profiles, cells), got {frames.shape}; reshape it to "
            f"{(-1, *space.shape)}{hint}"
        )
    require_defined(metric, name, frames, space)
    return frames.reshape(-1, *space.shape), space


def _measure(reference: Reference, job: tuple[NDArray[np.floating], ...], monitor: Monitor) -> None:
    """Each thread fills its own rows: first touching so much memory is work worth sharing."""
    profiles, out = job
    out[...] = reference.distances_from(profiles)
    monitor.report(len(profiles))
