"""Bring the clocks of several trajectories to one unit, and find an interval that suits all."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain.names import COUNTS, SECONDS
from clusterdyn.readers.assembly.clock import ROUNDING
from clusterdyn.readers.decoding.block import Axis
from clusterdyn.readers.options import Options
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import listing, warn


def on_one_clock(clocks: dict[str, Axis], options: Options) -> tuple[list[Axis], str]:
    """The clocks, by their files' names, in the unit asked for or the finest; and that unit."""
    clocks = _with_unequal_strides_as_times(clocks, options)
    holders = {_unit(clock, options): name for name, clock in clocks.items()}
    stated = set(holders) - {"", *COUNTS}
    found = listing(f"{unit or 'no unit'} in {name}" for unit, name in holders.items())
    if options.time_unit:
        _require_unit(holders, options.time_unit)
        return [
            _converted(clock, options.time_unit) for clock in clocks.values()
        ], options.time_unit
    if len(stated) > 1 and not stated <= set(SECONDS):
        raise ValueError(f"the units of time cannot be converted ({found}); read them separately")
    unit = min(stated or holders, key=lambda unit: (SECONDS.get(unit, 0), unit))
    timed = [c for c in clocks.values() if c.role == "time" or not options.interval]
    if stated and any(_unit(clock, options) not in stated for clock in timed):
        warn(f"only some files tell their unit of time ({found}); all are taken to be in {unit}")
    return [_converted(clock, unit) for clock in clocks.values()], unit


def _require_unit(holders: dict[str, str], wanted: str) -> None:
    for unit, name in holders.items():
        if unit in ("", wanted) or {unit, wanted} <= set(SECONDS):
            continue
        if unit in COUNTS:
            raise ValueError(
                f"{name} only counts {unit}; beside time_unit={wanted!r}, pass interval= with the "
                "time from one frame to the next"
            )
        raise ValueError(
            f"{name} has its times in {unit}, which cannot be converted to time_unit={wanted!r}; "
            "leave that out"
        )


def _unit(clock: Axis, options: Options) -> str:
    if options.interval and (clock.labels is None or clock.role == "frame"):
        return ""  # the user's own
    return "frames" if clock.labels is None else clock.time_unit


def _converted(clock: Axis, unit: str) -> Axis:
    if clock.labels is None or clock.time_unit == unit:
        return clock
    return replace(clock, labels=in_unit(as_written(clock.labels), clock.time_unit, unit))


def in_unit(times: NDArray[np.float64], old: str, new: str) -> NDArray[np.float64]:
    """Times in another unit, if both are known. Their ratio is whole, one way or the other."""
    if not {old, new} <= set(SECONDS):
        return times
    ratio = SECONDS[old] / SECONDS[new]
    return times * round(ratio) if ratio >= 1 else times / round(1 / ratio)


def _with_unequal_strides_as_times(clocks: dict[str, Axis], options: Options) -> dict[str, Axis]:
    """``interval=`` names the time between saved frames, unless files save at different steps."""
    strides = {
        name: float(np.diff(np.unique(clock.labels)).min())
        for name, clock in clocks.items()
        if clock.role == "frame" and clock.labels is not None and np.unique(clock.labels).size > 1
    }
    if not (options.interval and strides) or max(strides.values()) < (1 + ROUNDING) * min(
        strides.values()
    ):
        return clocks
    if options.uneven == "nearest":
        return clocks | {name: replace(clocks[name], role="time") for name in strides}
    warn(
        f"the files count in different steps ({listing(sorted(set(strides.values())))}), yet "
        f"all frames are taken to be {options.interval:g} apart; to thin them instead, pass "
        f"interval={common_multiple(strides.values()):.10g}, uneven='nearest'"
    )
    return clocks


def common_multiple(intervals: Collection[float]) -> float:
    """The first small multiple of the longest interval that all divide, or else the longest."""
    longest = max(intervals)
    for candidate in longest * np.arange(1, 7):
        if all(math.isclose(candidate / i, round(candidate / i), rel_tol=1e-4) for i in intervals):
            return float(candidate)
    return longest
