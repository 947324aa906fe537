"""Features that wrap round. Unless that is known, one well across the wrap passes for two."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from clusterdyn.domain.features import Features
from clusterdyn.domain.grid import Frames
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import listing, warn

#: All features, or some by name or number; a mapping gives their periods too.
Angles = bool | str | int | Sequence[str | int] | Mapping[str | int, float] | None

_ROUNDING = 1.01  # of a period, in a file with few digits


def periods_of(angles: Angles, space: Features, values: Frames) -> tuple[float, ...]:
    """The period of each feature of ``values`` (..., k), 0 if it has none; empty if none has."""
    if angles is None:
        return space.periods
    if angles is False:
        return ()
    periods = list(space.periods or [0.0] * space.n_cells)
    if isinstance(angles, Mapping):
        for key, period in angles.items():
            periods[_column(key, space)] = checks.positive(f"angles[{key!r}]", period)
    else:
        for listed in _listed(angles, space):
            k = _column(listed, space)
            periods[k] = periods[k] or _full_turn(listed, values[..., k])
    return tuple(periods) if any(periods) else ()


def _listed(angles: object, space: Features) -> list[object]:
    if angles is True:
        return list(space.names or range(space.n_cells))
    return np.array(angles, object).ravel().tolist()


def _column(key: object, space: Features) -> int:
    if isinstance(key, str) and key in space.names:
        return space.names.index(key)
    is_number = isinstance(key, int | np.integer) and not isinstance(key, bool)
    if is_number and key in range(space.n_cells):
        return range(space.n_cells).index(key)  # type: ignore[arg-type]
    known = f"{listing(map(repr, space.names))}, or " if space.names else ""
    raise ValueError(
        f"angles names {key!r}, which is no feature; choose from {known}the numbers 0 to "
        f"{space.n_cells - 1}, or pass angles=True for all"
    )


def _full_turn(key: object, series: Frames) -> float:
    """The shorter of 2π and 360 that the values fit into."""
    span = float(np.fmax.reduce(series, axis=None) - np.fmin.reduce(series, axis=None))
    for period in (2 * math.pi, 360.0):
        if not span > _ROUNDING * period:
            return period
    raise ValueError(
        f"the angle {key!r} spans {span:.4g}, more than one turn in radians or degrees; give its "
        f"period, as in angles={{{key!r}: 360}}"
    )


def warn_of_wraps(space: Features, values: Frames) -> None:
    """Of features (trajectory, time, k) that have no period, but jump as if they had."""
    low, high = (edge.reduce(values, axis=(0, 1)) for edge in (np.fmin, np.fmax))
    n_jumps = (np.abs(np.diff(values, axis=1)) > 0.9 * (high - low)).sum(axis=(0, 1))
    suspects = np.flatnonzero((n_jumps >= 3) & (np.array(space.periods or 0) == 0)).tolist()
    wrapped = [k for k in suspects if _has_hard_edges(values[..., k])]
    if wrapped:
        keys = [space.names[k] if space.names else k for k in wrapped]
        warn(
            f"feature {listing(map(repr, keys))} jumps across its whole range, from "
            f"{low[wrapped[0]]:.3g} to {high[wrapped[0]]:.3g}, as an angle does where it wraps "
            f"round; one well would then pass for two. If it is periodic, pass angles={keys}"
        )


def _has_hard_edges(series: Frames) -> bool:
    """Whether values come right up to both ends of their range, with no tail and no pile there."""
    values = np.sort(series[~np.isnan(series)])
    n = min(len(values) // 30, 20)
    for side in (values, values[::-1]):
        # At an even density, the outermost n values span a third of what the outermost 3n do.
        outer, inner = abs(side[n] - side[0]), abs(side[3 * n] - side[0])
        if not 0.05 * inner < outer < 0.55 * inner:
            return False
    return True
