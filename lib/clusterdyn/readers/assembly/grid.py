"""Check the positions of a file's cells against its lengths and edges, and move to other cells."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.grid import Grid
from clusterdyn.readers.assembly.clock import ROUNDING, tidy
from clusterdyn.readers.decoding.block import Block
from clusterdyn.readers.options import Options, side
from clusterdyn.readers.roles.axes import is_numbering
from clusterdyn.runtime import checks
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import warn

ASSUMED = "assumed, as the data do not say"


def is_ours(attrs: Mapping[str, object]) -> bool:
    """Whether a simulator or a reader of this library made the data."""
    return "n_cells" in attrs or "scheme_version" in attrs


def edges(
    attrs: Mapping[str, object], along: Sequence[int], options: Options
) -> tuple[bool | tuple[bool, ...], str]:
    """Whether the edges meet on these axes of a file, as a grid takes it; and on whose word."""
    if options.periodic is not None:
        return options.periodic, "as asked"
    stated = [side(attrs.get("periodic"), k) for k in along]
    if None in stated and (len(along) < 3 or set(stated) == {None}):
        return True, ASSUMED
    meet = tuple(names.fold(flag) not in ("0", "0.0", "f", "false", "no") for flag in stated)
    if len(along) != 2 or (is_ours(attrs) and isinstance(attrs["periodic"], list)):
        return meet, "as the data state"
    # Every other plane with an open edge is a field of view.
    if any(meet) and not all(meet):
        return False, f"as the data are periodic along the plane's {'xy'[meet.index(True)]} only"
    return all(meet), "as the data state"


def edges_in_words(cells: Grid, word: str) -> str:
    joined = [a for a, periodic in zip("xyz", cells.periodic, strict=False) if periodic]
    if not joined:
        return f"not periodic, {word}"
    only = "" if all(cells.periodic) else f" along {' and '.join(joined)} only"
    return f"periodic{only}, {word}"


def has_seam(values: NDArray[np.floating]) -> bool:
    """Whether opposite edges of fields (frame, ...) differ far more than neighbouring rows do."""
    sample = values[np.isfinite(values).reshape(len(values), -1).all(axis=1)]
    for axis in range(1, sample.ndim):
        jumps = np.abs(sample - np.roll(sample, -1, axis)).swapaxes(0, axis)
        *steps, seam = jumps.sum(axis=tuple(range(1, sample.ndim)))
        if len(steps) > 6 and seam > 2.5 * max(steps[0], steps[-1], np.mean(steps)):
            return True
    return False


def has_walls(turns: NDArray[np.floating], n_frames: int) -> bool:
    """Whether tracks reach both edges and travel far, yet never cross one."""
    if turns.size % n_frames or not 0.9 < np.fmax.reduce(turns) - np.fmin.reduce(turns) <= 1:
        return False
    steps = np.abs(np.diff(turns.reshape(n_frames, -1), axis=0))
    return bool(np.nansum(steps) > 10 and np.nanmax(steps) < 0.5)


def stated_length(name: str, stored: object, given: float | None) -> float | None:
    """The length that was given or that the file states. They must agree."""
    if not isinstance(stored, int | float):
        return given
    stored = checks.positive(f"the length in {name}", stored)
    if given and not math.isclose(given, stored, rel_tol=1e-4):
        raise ValueError(f"{name} states a length of {stored:g}, not {given:g}; leave out length=")
    return given or stored


def length_of_pixels(block: Block, k: int, given: float | None) -> float | None:
    """An image's side along x (0), y or z. A single image may be a kymograph or a plane."""
    extent = block.axes[-1 - k].extent
    if extent is None or (given is None and len(block.axes) == 2):
        return given
    if given and not math.isclose(given, extent, rel_tol=ROUNDING):
        warn(
            f"{block.name}: its pixels make a side of {extent:g} along {'xyz'[k]}, but "
            f"{given:g} was used; correct length=, or pass position=False to confirm it",
            about=block.name,
        )
    return given or tidy(extent, 1e-6 * extent)


def on_side(
    block: Block, k: int, length: float | None, periodic: bool
) -> tuple[NDArray[np.intp], float, float | None]:
    """Along x (0), y or z: the cells to keep in order, their length, and the first's position."""
    values, axis = block.values.swapaxes(1, -1 - k), block.axes[-1 - k]
    name, n, n_axes = block.name, values.shape[1], values.ndim - 1
    what = f"side along {'xyz'[k]}" if n_axes > 1 else "ring" if periodic else "line"
    if n < 2:
        raise ValueError(f"{name} has one cell per {what}; check separator= and dims=")
    x = np.arange(n, dtype=float) if axis.labels is None else as_written(axis.labels)
    order = np.argsort(x, kind="stable")
    x = x[order]
    if is_numbering(x):
        if length is None:
            raise ValueError(no_length(name, n_axes))
        return order, length, None

    line, width = np.linspace(x[0], x[-1], n, retstep=True)
    error = float(np.abs(x - line).max())
    digits = next((d for d in range(12) if np.allclose(x, x.round(d), rtol=0, atol=1e-13)), 12)
    rounding = 10.0**-digits if 10.0**-digits < 0.6 * width and n > 30 else 0
    if not (width > 0 and error <= max(0.02 * width, rounding)):
        steps = np.diff(x)
        i = int(np.abs(steps - np.median(steps)).argmax())
        raise ValueError(
            f"{name}, {axis.place(order[i + 1])}: uneven positions, from {x[i]:g} to {x[i + 1]:g} "
            f"where most cells are {np.median(steps):g} wide; interpolate to equal cells, or "
            "pass position=False to ignore the positions"
        )
    slack = min(3 * error + 1e-3 * n * width, width / 2)
    first, last = values[:, order[0]], values[:, order[-1]]
    closed = periodic and np.allclose(first, last, rtol=1e-6, atol=1e-12, equal_nan=True)
    if length is None:  # equal ends prove nothing where both are empty
        closed = closed and not np.allclose(first, values[:, order[1]], equal_nan=True)
    if closed and (length is None or abs(length - (n - 1) * width) <= slack):
        warn(
            f"{name}: the cell at {x[-1]:g} repeats the one at "
            f"{x[0]:g} and was left out, as the same point of the {what}",
            about=name,
        )
        order = order[:-1]
    span = float(order.size * width)
    if length is not None and abs(length - span) > slack:
        raise ValueError(
            f"{name}: {n} cells from {x[0]:g} to {x[-1]:g} make a {what} of length {span:g}, not "
            f"{length:g}; correct length=, or pass position=False to ignore the positions"
        )
    return order, length or tidy(span, 2 * error + 1e-13 * span), float(x[0])


def no_length(name: str, n_axes: int) -> str:
    what = ("ring's length", "plane's sides", "volume's sides")[n_axes - 1]
    value = ("...", "(x, y)", "(x, y, z)")[n_axes - 1]
    return f"{name} does not tell the {what}; pass length={value}"


def rebin(values: NDArray[np.floating], n_cells: int, axis: int = 1) -> NDArray[np.floating]:
    """Average piecewise constant profiles over ``n_cells`` equal cells, which keeps their mass."""
    n = values.shape[axis]
    if n == n_cells:
        return values
    if n % n_cells == 0:
        groups = (*values.shape[:axis], n_cells, n // n_cells, *values.shape[axis + 1 :])
        return values.reshape(groups).mean(axis + 1, dtype=float)
    # In units of 1 / (n * n_cells) of the ring, the edges of both grids are whole numbers.
    cuts = np.union1d(np.arange(n + 1) * n_cells, np.arange(n_cells + 1) * n)
    pieces = values.swapaxes(axis, -1)[..., cuts[:-1] // n_cells] * (np.diff(cuts) / n)
    return np.add.reduceat(pieces, np.flatnonzero(cuts[:-1] % n == 0), -1).swapaxes(axis, -1)


def shape_of(name: str, n_axes: int, options: Options) -> tuple[int, ...]:
    """The cells (z, y, x) that were asked for, if they suit this number of axes."""
    if isinstance(options.n_cells, tuple) and len(options.n_cells) != n_axes:
        kinds = {1: "on a ring", 2: "in a plane", 3: "in a volume"}
        wanted = kinds[len(options.n_cells)]
        raise ValueError(
            f"n_cells={options.n_cells} is for {wanted[3:]}, but {name} is read {kinds[n_axes]}; "
            f"leave it out, or pass a length for each axis if the data lie {wanted}"
        )
    return tuple(side(options.n_cells, k) for k in reversed(range(n_axes)))
