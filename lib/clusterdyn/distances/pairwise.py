"""Distances between all pairs of two sets of profiles, in blocks on all cores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn import checks
from clusterdyn.distances.l2 import L2Reference
from clusterdyn.distances.wasserstein import WassersteinReference, check_densities
from clusterdyn.parallel import Monitor, Workers, split
from clusterdyn.profiles import as_profiles, resolve_length

Reference = L2Reference | WassersteinReference
_REFERENCES: dict[str, type[Reference]] = {"l2": L2Reference, "wasserstein": WassersteinReference}
METRICS = tuple(_REFERENCES)
_OPERATIONS_PER_BLOCK = 2**28


def checked_profiles(
    name: str, data: ArrayLike, metric: str, length: float, *, allow_absent: bool = False
) -> NDArray[np.floating]:
    """``data`` as an array (..., x) on which ``metric`` is defined."""
    checks.choice("metric", metric, METRICS)
    profiles = as_profiles(name, data, allow_absent=allow_absent)
    if metric == "wasserstein":
        check_densities(name, np.atleast_2d(profiles), length)
    return profiles


def prepare(profiles: NDArray[np.floating], metric: str, length: float) -> Reference:
    return _REFERENCES[metric](profiles, length)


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
    metric: str = "l2",
    length: float | None = None,
    *,
    n_threads: int | None = None,
    progress: bool = True,
) -> NDArray[np.float64]:
    """Translation-invariant distances: the least distance over all shifts by whole cells.

    Parameters
    ----------
    a, b : arrays of shape (n, K) and (m, K)
        Profiles on the same grid. Without ``b``, those of ``a`` are compared with each other.
    metric : "l2" or "wasserstein"
        The L² norm is ``sqrt(h * sum(c**2))``. The Wasserstein-1 distance on the circle is in
        units of length, and needs densities: mass 1 to within 1%, which is then made exact, and
        a negative part below one half.
    length : float, optional
        The ring's length, unless the profiles carry it.
    n_threads : int, optional
    progress : bool

    Returns
    -------
    array of shape (n, m)
        Equal to float64 brute force to a relative 1e-5. Near zero, the error is below 1e-7 times
        the ring's length (Wasserstein), or 2e-7 times the larger profile's norm (L²).
    """
    length = resolve_length(length, a, b)
    rows = _as_matrix("a", a, metric, length)
    columns = rows if b is None else _as_matrix("b", b, metric, length)
    if rows.shape[1] != columns.shape[1]:
        raise ValueError(
            f"a has {rows.shape[1]} cells and b has {columns.shape[1]}; they need the same grid"
        )
    shape = len(rows), len(columns)
    checks.fits_in_memory(
        f"a {shape[0]:,} by {shape[1]:,} matrix of distances",
        (8 if b is not None else 16) * shape[0] * shape[1],
        "compare fewer profiles at a time",
    )
    distances = np.empty(shape)
    if distances.size == 0:
        return distances
    reference = prepare(columns, metric, length)
    parts = (
        (block, slice(block.start, block.stop)) for block in split(len(rows), block_size(reference))
    )
    jobs = ((block, (rows[part], distances[part])) for block, part in parts)
    workers = Workers(n_threads, progress=progress)
    workers.run(_measure, reference, jobs, lambda *_: None, total=len(rows), label="distances")
    if b is None:
        distances = np.minimum(distances, distances.T)
        np.fill_diagonal(distances, 0)
    return distances


def _as_matrix(name: str, data: ArrayLike, metric: str, length: float) -> NDArray[np.floating]:
    profiles = np.atleast_2d(checked_profiles(name, data, metric, length))
    if profiles.ndim != 2:
        raise ValueError(
            f"{name} must have shape (profiles, cells), got {profiles.shape}; "
            f"reshape it to (-1, {profiles.shape[-1]})"
        )
    return profiles


def _measure(reference: Reference, job: tuple[NDArray[Any], ...], monitor: Monitor) -> None:
    """Each thread fills its own rows: first touching so much memory is work worth sharing."""
    profiles, out = job
    out[...] = reference.distances_from(profiles)
    monitor.report(len(profiles))
