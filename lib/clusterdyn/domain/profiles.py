"""The door for profiles that come without times, and the public helpers for them."""

import os
from typing import Any  # noqa: TID251

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain import names
from clusterdyn.domain.grid import SPACE_DIMS, Frames, Grid, Length
from clusterdyn.domain.labelled import LABELLED, box_dims, in_order, space_dims, unmasked
from clusterdyn.runtime import checks
from clusterdyn.runtime.deprecation import forwarding
from clusterdyn.runtime.messages import warn

READ_FIRST = "read it first, with cd.read_profiles(path, length) or cd.read_particles(path, length)"

__getattr__ = forwarding(__name__)


def resolve_length(length: object, *data: object) -> Length:
    """The length that was given, or that the data carry. They must agree.

    It is a pair for a plane and a triple for a volume. Where the dimensions are named, one
    number stands for a square or a cube.
    """
    values = [value for value in (length, *map(carried_length, data)) if value is not None]
    lengths = [checks.sides("length", value, checks.positive) for value in values]
    if ndim := max((len(box_dims(part)) for part in data), default=0):
        lengths = [sides * ndim if len(sides) == 1 else sides for sides in lengths]
    if not lengths:
        raise ValueError(
            "these profiles do not carry the ring's length; pass length=..., "
            'or length=(x, y) for a plane. Features need none, with metric="euclidean"'
        )
    first = lengths[0]
    if any(len(s) != len(first) or not np.allclose(s, first, 1e-6, 0) for s in lengths):
        shown = (" × ".join(f"{side:g}" for side in sides) for sides in dict.fromkeys(lengths))
        what = "ring" if all(len(sides) == 1 for sides in lengths) else "box"
        raise ValueError(
            f"the {what} lengths differ: {' and '.join(shown)}; "
            f"profiles can only be compared on the same {what}"
        )
    return first if len(first) > 1 else first[0]


def carried(data: object, key: str) -> Any:
    """What the attrs say of each axis. A cut through a box keeps all entries, and means its own."""
    value: Any = data.attrs.get(key) if isinstance(data, xr.DataArray) else None
    roles = space_dims(data)
    kept = box_dims(data)[::-1] or list(roles)[:1]
    if not (np.ndim(value) and 0 < len(kept) < np.size(value)):
        return value
    places = [{"y": 1, "z": 2}.get(roles[dim], 0) % np.size(value) for dim in kept]
    return np.ravel(value)[places].squeeze().tolist()


def carried_length(data: object) -> Length | None:
    return carried(data, "length")


def grid_of(name: str, data: object, shape: tuple[int, ...], length: Length) -> Grid:
    """The grid of ``data``, whose axes are in order and have this ``shape``."""
    lengths = length if isinstance(length, tuple) else (length,)
    ndim, n_named = len(lengths), len(box_dims(data)) or min(len(space_dims(data)), 1)
    if ndim == 1 and n_named > 1:
        kind = "plane" if n_named == 2 else "volume"
        raise ValueError(f"{name} lies in a {kind}, but a ring of length {length:g} is expected")
    grid = Grid(lengths, shape[-ndim:])
    if ndim > 1 and (len(shape) < ndim or 0 in grid.shape or n_named not in (0, ndim)):
        raise ValueError(
            f"{name} must have cells along {' and '.join(SPACE_DIMS[-ndim:])} to lie in a "
            f"{'plane' if ndim == 2 else 'volume'} of length {length}, got "
            f"{getattr(data, 'dims', shape)}; length has one number for each axis of space"
        )
    periodic = carried(data, "periodic")
    return grid.with_edges(True if periodic is None else periodic, carried(data, "anchored"))


def refuse_positions(name: str, data: object) -> None:
    if isinstance(data, xr.DataArray) and data.name == "position" and "particle" in data.dims:
        raise ValueError(f"{name} holds positions; count them into cells with cd.read_particles")


def as_floats(name: str, data: object, along: str = "cells") -> Frames:
    """``data`` as a float array (..., x), with NaN for what is masked."""
    items = data if isinstance(data, list | tuple) else [data]
    if along == "cells" and items:
        refuse_positions(name, items[0])
    if items and isinstance(items[0], str | os.PathLike):
        raise TypeError(f"{name} must hold real numbers, not the name of a file; {READ_FIRST}")
    across = names.SPACE if along == "cells" else ("particle", "x")
    if items and isinstance(items[0], LABELLED):
        items = [in_order(name, item, across) for item in items]
        data = items if isinstance(data, list | tuple) else items[0]
    values = unmasked(data)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    if values.ndim == 0 or values.shape[-1] == 0:
        raise ValueError(f"{name} needs {along} along its last axis, got shape {values.shape}")
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def as_frames(
    name: str, data: ArrayLike, length: Length, *, allow_absent: bool = True
) -> tuple[Frames, Grid]:
    """Profiles and their grid. Each value is finite, unless its frame is absent."""
    values = as_floats(name, data)
    first = data[0] if isinstance(data, list | tuple) else data
    grid = grid_of(name, first, values.shape, length)
    absent = grid.axes if allow_absent else None
    require_finite(name, values, absent, "every cell needs a finite value")
    if not (grid.ndim > 1 or (isinstance(data, xr.DataArray) and "x" in data.dims)):
        warn_if_turned(name, values)
    return values, grid


def require_finite(name: str, values: Frames, absent: tuple[int, ...] | None, remedy: str) -> None:
    """Refuse NaN and infinity, except in a frame that is NaN along all the axes ``absent``."""
    if np.isfinite(values).all():
        return
    bad = ~np.isfinite(values)
    if absent:
        bad &= ~np.isnan(values).all(axis=absent, keepdims=True)
    if bad.any():
        place = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(f"{name} holds {values[place]} at index {place}; {remedy}")


def conserves_mass(values: NDArray[np.floating], axis: int) -> bool:
    """Whether all sums along ``axis`` agree, as the masses of a closed system's profiles do."""
    with np.errstate(invalid="ignore"):
        sums = values.sum(axis, dtype=float)
    known = np.isfinite(sums)
    if known.sum() < 3:
        return False
    if (spread := np.ptp(sums[known])) <= 1e-4 * abs(sums[known].mean()):
        return True
    negative = values.sum(axis, dtype=float, where=values < 0)
    return bool(spread <= 1e-4 * (sums[known] - 2 * negative[known]).mean())


def warn_if_turned(name: str, values: Frames) -> None:
    """An array without names may have its cells along another axis, and only its mass tells."""
    if values.ndim < 2 or values[..., 0].size < 3 or conserves_mass(values, -1):
        return
    for axis, size in enumerate(values.shape[:-1]):
        if size > 2 and conserves_mass(values, axis) and np.ptp(values, axis=-1).any():
            warn(
                f"{name} has shape {values.shape}, and its mass is conserved along axis {axis} but "
                f"not along the last, which must be x; pass np.moveaxis({name}, {axis}, -1), "
                "or a DataArray that names its dimensions"
            )
            return
    if looks_like_planes(values):
        warn(
            f"{name} has shape {values.shape}, and looks like fields (..., y, x) in a plane, but "
            "each row was taken for a ring; pass length=(x, y), or name the dimensions"
        )


def looks_like_planes(values: Frames) -> bool:
    """Whether the rows together conserve mass, or the last of them continues into the first."""
    if values.ndim < 3 or values.shape[-2] < 8:
        return False
    sample = values.reshape(-1, *values.shape[-2:])[:64]
    if not len(sample := sample[np.isfinite(sample).all(axis=(1, 2))]):
        return False
    rows = sample[:, [0, 1, -2, -1]].astype(float)
    top, seam, bottom, far = (
        np.abs(a - b).mean()
        for a, b in (
            (rows[:, 0], rows[:, 1]),
            (rows[:, 0], rows[:, 3]),
            (rows[:, 2], rows[:, 3]),
            (rows[:, 0], sample[:, sample.shape[1] // 2]),
        )
    )
    return conserves_mass(sample.reshape(len(sample), -1), -1) or seam < min(top + bottom, far / 2)


def cell_centres(length: Length, n_cells: int | tuple[int, ...]) -> Any:
    """Centres of equal cells that tile ``[-length / 2, length / 2)``.

    Parameters
    ----------
    length : float or tuple
        Of the line, or the sides of the box.
    n_cells : int or tuple
        Along each side.

    Returns
    -------
    array, or a tuple of arrays
        In a plane or a volume, one for each of x, y and z.
    """
    grid = Grid.of(length, n_cells)
    return tuple(grid.centres.values()) if grid.ndim > 1 else grid.centres["x"]


def profiles_from_positions(
    positions: ArrayLike, length: Length, n_cells: int | tuple[int, ...] = 256
) -> NDArray[np.float64]:
    """Histogram positions into profiles of mass 1.

    Positions are taken modulo ``length`` into ``[-length / 2, length / 2)``; between walls, use
    :func:`read_particles`. NaN marks a missing particle; those are left out, with a warning that
    counts them.

    Parameters
    ----------
    positions : array
        Of shape (..., particle), or (..., particle, coordinate) on several axes.
    length : float or tuple
        Of the ring, or the sides of the box.
    n_cells : int or tuple
        Along each side.

    Returns
    -------
    array
        Profiles (..., x), (..., y, x) or (..., z, y, x).
    """
    pairs = [d for d in getattr(positions, "dims", ()) if names.role(str(d)) == "coordinate"]
    points = as_floats("positions", positions, "particles").astype(float, copy=False)
    if not np.ndim(length):
        if pairs:
            raise ValueError("positions has several coordinates; pass length=(x, y), or choose one")
        points = points[..., None]
    elif pairs and isinstance(positions, xr.DataArray):
        dims = in_order("positions", positions, ("particle",)).dims
        points = np.moveaxis(points, dims.index(pairs[0]), -1)
    if points.ndim < 2 or points.shape[-1] != np.size(length):
        raise ValueError(
            f"positions must be (..., particle, {np.size(length)}) for this length, "
            f"got {points.shape}"
        )
    missing = np.isnan(points).any(axis=-1)
    n_frames = missing[..., 0].size
    grid = Grid.of(length, n_cells, bytes_each=24 * n_frames)
    if np.isinf(points).any():
        raise ValueError("positions holds an infinite value; mark missing particles with NaN")
    if (empty := missing.all(axis=-1)).any():
        place = tuple(int(i) for i in np.unravel_index(empty.argmax(), empty.shape))
        raise ValueError(f"positions has no particle in frame {place}; remove that frame")
    if missing.any():
        warn(f"{missing.sum()} of {missing.size} positions are NaN and were left out")
    frame = np.repeat(np.arange(n_frames), missing.shape[-1])
    density = grid.histogram(points / grid.lengths, frame, n_frames)
    return np.asarray(density, np.float64).reshape(*missing.shape[:-1], *grid.shape)


def negative_mass(profiles: ArrayLike, length: Length | None = None) -> NDArray[np.float64]:
    """Mass of each profile's negative part, as a positive number.

    Parameters
    ----------
    profiles : array or DataArray
        Of shape (..., x), (..., y, x) or (..., z, y, x).
    length : float or tuple, optional
        The sides of the box, unless the profiles carry them.

    Returns
    -------
    array
        One number for each profile.
    """
    frames, grid = as_frames("profiles", profiles, resolve_length(length, profiles))
    return grid.negative_mass(frames)
