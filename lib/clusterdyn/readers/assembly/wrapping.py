"""Choose the coordinates, and turn each into fractions of a line or of a box's side."""

import math
from typing import Any  # noqa: TID251

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.grid import Grid
from clusterdyn.readers.assembly import grid
from clusterdyn.readers.options import Options, side
from clusterdyn.readers.roles.points import Points
from clusterdyn.runtime.messages import warn

Reach = dict[str, tuple[float, float]]  # each coordinate's lowest and highest value
Side = tuple[NDArray[np.floating], float, dict[str, object]]  # fractions, length, choices made
_SOFT_WALL = 0.05  # of the side: so far may a particle have entered a wall that repels it
_FULL_TURN = {"degrees": 360.0, "radians": math.tau}


def box_of(data: Points, axes: tuple[str, ...], options: Options) -> tuple[Grid, str]:
    """A unit box with the edges that :func:`grid.edges` finds. Angles are always periodic."""
    box = Grid((1.0,) * len(axes), (1,) * len(axes))
    if options.centre is not None or options.angles or names.angle_unit(data.attrs.get("units")):
        if options.periodic is False:
            raise ValueError(f"{data.name} holds angles, which lie on a ring; leave out periodic=")
        return box, ""
    if len(axes) == 1 and options.periodic is None and not grid.is_ours(data.attrs):
        # Walls have a place. Without one, "not periodic" is only many programs' default.
        extent = _box(data, axes[0])[0]
        is_placed = _stated(data, "box_corner", axes[0]) is not None and np.isfinite(extent)
        if not is_placed or _stated(data, "periodic", axes[0]) is not False:
            return box, ""
        if not math.isclose(extent, options.length or extent, rel_tol=1e-4):
            warn(
                f"{data.name} has walls {extent:g} apart along {axes[0]}, but was wrapped round a "
                "ring of another length; leave out length=, or pass periodic=True to confirm",
                about=data.name,
            )
            return box, ""
    periodic, word = grid.edges(data.attrs, ["xyz".index(axis) for axis in axes], options)
    return box.with_edges(periodic, data.attrs.get("anchored")), word


def _stated(data: Points, key: str, axis: str) -> Any:
    return side(data.attrs.get(key), "xyz".index(axis))


def wrapped(data: Points, axes: tuple[str, ...], k: int, options: Options) -> Side:
    """Positions along the ring, or along the periodic side ``k`` of a box."""
    axis, given = axes[k], side(options.length, k)
    if options.centre is not None:
        if not {"x", "y"} <= data.coordinates.keys():
            raise ValueError(f"centre= needs coordinates x and y, which {data.name} does not have")
        x, y = (data.coordinates[a].astype(float) for a in "xy")
        middle = (np.fmin.reduce(v) / 2 + np.fmax.reduce(v) / 2 for v in (x, y))
        x0, y0 = map(float, middle if isinstance(options.centre, str) else options.centre)
        turns = np.arctan2(y - y0, x - x0) / math.tau
        _check_roundness(data.name, turns, np.hypot(y - y0, x - x0))
        return turns, given or math.tau, {"centre_x": x0, "centre_y": y0}

    if options.axis and not axis and options.columns is None and "coordinate" not in data.account:
        warn(
            f"{data.name} names no coordinates, so axis='x' had "
            "no effect and each value of a frame was taken for a particle; if x, y and z take "
            "turns in a table, pass columns= with those of x, else leave out axis=",
            about=data.name,
        )
    x = data.coordinates[axis].astype(float, copy=False)
    if unit := options.angles or names.angle_unit(data.attrs.get("units")):
        return x / _FULL_TURN[unit], given or math.tau, {"angles": unit}
    box = _box(data, axis)
    if np.isfinite(box).all() and (options.periodic or _stated(data, "periodic", axis)):
        if np.ptp(box) <= 1e-6 * box[0]:
            length = grid.stated_length(data.name, float(box[0]), given) or 0
            return x / length, length, {}
        length = given or float(box.mean())
        warn(
            f"{data.name}: the box varies from {box.min():g} to {box.max():g} along {axis}; "
            f"each frame was stretched to length {length:g}",
            about=data.name,
        )
        return x / box[data.frames], length, {}
    stated = grid.stated_length(data.name, _stated(data, "length", axis), given)
    if stated is None:
        phases = ", or angles='degrees' or angles='radians' for phases" * (len(axes) == 1)
        raise ValueError(grid.no_length(data.name, len(axes)) + phases)
    _check_unit(data.name, np.fmin.reduce(x), np.fmax.reduce(x), stated, len(axes) == 1)
    return x / stated, stated, {}


def between_ends(
    data: Points, axes: tuple[str, ...], k: int, n_cells: int, reach: Reach, options: Options
) -> Side:
    """Positions along a side that does not wrap, each moved to the middle of its cell."""
    axis, given = axes[k], side(options.length, k)
    box, (low, high) = _box(data, axis), reach[axis]
    stored = float(box[0]) if np.ptp(box) <= 1e-6 * box[0] else _stated(data, "length", axis)
    if (length := given or grid.stated_length(data.name, stored, None)) is None:
        raise ValueError(grid.no_length(data.name, len(axes)))
    _check_unit(data.name, low, high, length, False)
    corner, slack = _stated(data, "box_corner", axis), 1e-6 * length  # for single precision

    def overshoot(start: float) -> float:
        return float(np.fmax(np.fmax(start - low, high - start - length), 0))

    if corner is not None and stored and math.isclose(length, stored, rel_tol=1e-4):
        start, fits = corner, overshoot(corner) <= _SOFT_WALL * length
        if fits and overshoot(start) > slack:
            warn(
                f"{data.name}: positions along {axis} reach {overshoot(start):.3g} beyond the "
                "box's wall, and were counted in the cell next to it",
                about=data.name,
            )
    else:
        usual = [corner or 0.0, 0.0, -length / 2]
        start = next((s for s in [*usual, low] if overshoot(s) <= slack), usual[0])
        fits = overshoot(start) <= slack
        if start not in usual and length - (high - low) > length / n_cells:
            warn(
                f"{data.name} does not tell where its side along {axis or 'x'} starts, which was "
                f"put at the lowest position, {low:g}; subtract the true start from the positions",
                about=data.name,
            )
    cells = np.floor((data.coordinates[axis].astype(float) - start) * n_cells / length)
    if fits:
        cells = cells.clip(0, n_cells - 1)  # the far edge belongs to the last cell
    elif side(options.periodic, k) is False or _stated(data, "periodic", axis) is not True:
        form = ("length=", "length=(x, y)", "length=(x, y, z)")[len(axes) - 1]
        raise ValueError(
            f"{data.name}: the positions along {axis or 'x'} run from {low:g} to {high:g}, "
            f"which does not fit a view {length:g} long; pass {form} with {high - low:.7g} or more "
            "for that side, or periodic=True to wrap them"
        )
    return (cells + 0.5) / n_cells - 0.5, length, {"view_start": float(start)}


def _box(data: Points, axis: str) -> NDArray[np.floating]:
    return np.array([np.nan]) if data.boxes is None else data.boxes[:, "xyz".index(axis)]


def choose_axes(data: Points, options: Options) -> tuple[str, ...]:
    """One coordinate for a line, two for a plane, or three for a volume."""
    stored, wanted, sides = list(data.coordinates), options.n_axes, data.attrs.get("length")
    if options.centre is not None:
        return ("",)
    moving = [a for a, x in data.coordinates.items() if np.fmax.reduce(x) > np.fmin.reduce(x)]
    is_open = wanted == 1 and options.length is None and not options.axis
    if is_open and isinstance(sides, list) and len(stored) > 1:
        wanted = max(2, min(len(sides), len(moving)))
    if stored == [""] and options.axis in (None, "x") and wanted == 1:
        return ("",)
    if len(stored) < wanted > 1:
        what = "two coordinates for a plane" if wanted == 2 else "three coordinates for a volume"
        raise ValueError(
            f"{data.name} has no {what}; pass position=({', '.join('xyz'[:wanted])}) with a long "
            f"table's columns, or an array (time, particle, {wanted}), with dims= if its order "
            "differs"
        )
    if not stored or (lacking := [a for a in options.axis or () if a not in stored]):
        what = lacking[0] if stored else "at all"
        raise ValueError(f"{data.name} has no coordinate {what}; check axis=")
    if options.axis:
        return tuple(options.axis)
    if len(moving) > wanted:
        ring = (
            f"axis={moving[0]!r} or another to choose one, or centre=(x, y) or centre='auto' for "
            "the angle about a point, or "
        )
        volume = f", or axis={tuple(moving)} for a volume" if len(moving) == 3 else ""
        raise ValueError(
            f"{data.name} has coordinates {', '.join(moving)}; pass {ring * (wanted == 1)}"
            f"axis={tuple(moving[:2])} for a plane{volume} (or dims= if that axis of an array "
            "counts something else)"
        )
    return tuple(sorted([*moving, *(a for a in stored if a not in moving)][:wanted]))


def _check_roundness(name: str, turns: NDArray[np.floating], radii: NDArray[np.floating]) -> None:
    """Equal angles are equal stretches of track only on a circle about the centre."""
    by_angle = pd.Series(radii).groupby(np.floor(turns * 16))
    sectors, allowed = by_angle.agg(["max", "median", "std", "count"]), 1.2
    if (sectors["std"] > 0.25 * sectors["median"]).mean() > 0.5:
        # In a filled arena, only sectors that were often visited show the rim, and roughly.
        sectors, allowed = sectors[sectors["count"] > sectors["count"].mean() / 4], 1.5
    # Noise moves the outermost position, and crowding the median; a wrong shape moves both.
    if all(sectors[size].max() > allowed * sectors[size].min() for size in ("max", "median")):
        warn(
            f"{name}: the track is not round about this centre, as its radius varies from "
            f"{sectors['median'].min():.4g} to {sectors['median'].max():.4g}, so equal angles are "
            "unequal distances; correct centre=, or pass distances along the track as positions",
            about=name,
        )


def _check_unit(name: str, low: float, high: float, length: float, is_ring: bool) -> None:
    """Wrapping hides a wrong unit, so say when the range suggests one."""
    if (
        is_ring
        and math.isclose(length, math.tau, rel_tol=1e-2)
        and any(start <= low and high <= start + 360 and high - low > 300 for start in (0, -180))
    ):
        remedy = "pass angles='degrees' if they are degrees, or angles='radians' to confirm"
    elif 0 < high - low < length / 50:
        remedy = "check that length= is in their unit" + ", or pass angles=" * is_ring
    else:
        return
    where = f"on a {'ring' if is_ring else 'side'} of length {length:g}"
    warn(f"{name}: positions run from {low:g} to {high:g} {where}; {remedy}", about=name)
