"""Stack trajectories of any length into one array, with absent frames for gaps and padding."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from clusterdyn.domain.copies import warn_of_copies
from clusterdyn.readers.assembly import parts, units
from clusterdyn.readers.assembly.account import describe, space
from clusterdyn.readers.assembly.clock import ROUNDING, Placement, only_counts, place_frames
from clusterdyn.readers.assembly.run import GridRun, Run
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Account, Axis
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import restarts, stills
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import listing, warn

_NOT_HANDED_ON = ("format_version", "periodic", "clusterdyn_medium")


class Stack(NamedTuple):
    """Values (trajectory, time, ...), and what is needed to label and to describe them."""

    values: NDArray[np.floating]
    interval: float
    attrs: dict[str, object]
    accounts: list[Account]
    n_frames: list[int]
    starts: list[float]

    def dated(self, result: xr.DataArray) -> xr.DataArray:
        """With the time of each run's first frame, unless all start at 0."""
        if not any(self.starts):
            return result
        return result.assign_coords(start_time=("trajectory", self.starts))


def stack_on_grid(runs: list[GridRun], options: Options, attrs: dict[str, object]) -> xr.DataArray:
    """The runs on the grid that they share, labelled as a simulation's are."""
    first = runs[0]
    require_one_grid(runs)
    found = stack(runs, options, attrs)
    if doubted := next((run for run in runs if run.doubt), None):
        warn(
            f"{doubted.name} was taken as periodic, but {doubted.doubt}; pass periodic=False for "
            "a field of view or an arena with walls, or periodic=True if opposite edges meet"
        )
    result = found.dated(first.grid.label(found.values, found.interval, found.attrs))
    cells = {"x": f"{first.grid.size} {space(first.grid)}"}
    return result.assign_attrs(reading=describe(result, cells, found.accounts, found.n_frames))


def require_one_grid(runs: list[GridRun]) -> None:
    first = runs[0]
    for run in runs:
        ours, theirs = run.grid, first.grid
        if ours.dims != theirs.dims or not np.allclose(ours.lengths, theirs.lengths, 1e-4, 0):
            raise ValueError(
                f"{run.name} is {space(ours)} and {first.name} {space(theirs)}; "
                "read them separately"
            )
        if ours.shape != theirs.shape:
            raise ValueError(
                f"{run.name} has {ours.size} cells and {first.name} has {theirs.size}; "
                "pass n_cells= to put them on one grid"
            )
        if (ours.periodic, ours.is_view) != (theirs.periodic, theirs.is_view):
            raise ValueError(
                f"only one of {run.name} and {first.name} is periodic; pass periodic=False to "
                "read both as fields of view, or read them separately"
            )
        if ours.anchored != theirs.anchored:
            raise ValueError(
                f"only one of {run.name} and {first.name} felt an external force; "
                "read them separately"
            )


def stack(runs: Sequence[Run], options: Options, attrs: dict[str, object]) -> Stack:
    """Check that the runs share an interval, and report every gap."""
    first = runs[0]
    runs = [_without_idle_frames(run) for run in runs]
    clocks, unit = units.on_one_clock({run.name: _clock(run, options) for run in runs}, options)
    runs = [replace(run, clock=clock) for run, clock in zip(runs, clocks, strict=True)]
    if options.join and len(runs) > 1:
        runs = [parts.joined(runs)]
    elif options.join is None:
        parts.warn_of_parts(runs)
    plans = [place_frames(run.name, run.clock, len(run.values), options) for run in runs]
    interval = _shared_interval(runs, plans, unit)
    longest = max(range(len(runs)), key=lambda i: plans[i].slots[-1])
    shape = (len(runs), int(plans[longest].slots[-1]) + 1, *first.values.shape[1:])
    files.check_size(
        f"the result, with {shape[1]:,} time steps for {runs[longest].name},",
        shape,
        "check the times and interval=, read fewer files, or lower n_cells=",
        bytes_each=8,
    )
    values = np.full(shape, np.nan, np.result_type(*{run.values.dtype for run in runs}))
    gaps, short, n_absent = [], [], 0
    for run, plan, target in zip(runs, plans, values, strict=True):
        target[plan.slots] = run.values[plan.frames]
        present = run.present[plan.frames]
        slots, frames = plan.slots[present], plan.frames[present]
        if not (np.diff(slots) == 1).any():
            count = f"{slots.size} snapshots" if slots.size != 1 else "1 snapshot"
            apart = f", no two of them {interval:g} apart" if slots.size > 1 else ""
            short.append(f"{run.name} ({count}{apart})")
            continue
        # Absent frames at the end are padding, unless there is nothing to pad to.
        end = plan.slots[-1] + 1 if len(runs) == 1 else slots[-1] + 1
        missing = np.diff(slots, prepend=-1, append=end) - 1
        n_absent += int(missing.sum())
        for i in np.flatnonzero(missing):
            side = f"after {run.clock.place(frames[i - 1])}" if i else "at the start"
            time = plan.start + (slots[i - 1] + 1 if i else 0) * interval
            gaps.append(f"{run.name} {side} ({missing[i]} from time {time:.10g})")
    if len(short) == len(runs):
        raise ValueError(
            f"too few snapshots in {listing(short, 3)}: a trajectory needs at least two in "
            "a row, and each file is one trajectory or more; check dims= and interval="
        )
    if notes := [plan.note for plan in plans if plan.note]:
        warn(listing(notes, 3))
    if short:
        warn(f"too few snapshots to count a transition in {listing(short, 5)}")
    if gaps:
        warn(
            f"missing or empty time steps: {listing(gaps, 5)}; they are marked absent, "
            "and no pair of frames is counted across them"
        )
    warn_of_copies(values, [run.name for run in runs])
    shared = {
        key: value
        for key, value in first.attrs.items()
        if key not in _NOT_HANDED_ON and all(run.attrs.get(key) == value for run in runs)
    }
    attrs = shared | attrs | {"n_absent_frames": n_absent, "time_unit": unit}
    attrs["trajectory_names"] = json.dumps([run.name for run in runs], ensure_ascii=False)
    accounts, sizes = [run.account for run in runs], [int(plan.slots[-1]) + 1 for plan in plans]
    intervals = [plan.interval for plan in plans if plan.interval] or [interval]
    if max(intervals) > (1 + 1e-6) * min(intervals):
        spread = f"intervals of {min(intervals):g} to {max(intervals):g} were taken as one"
        accounts[0] = accounts[0] | {"interval": spread}
    return Stack(values, interval, attrs, accounts, sizes, [float(plan.start) for plan in plans])


def _clock(run: Run, options: Options) -> Axis:
    """The run's clock; an interval that the file only states counts as times too."""
    clock, stated = run.clock, run.attrs.get("interval")
    if clock.labels is not None and clock.source != stills.BY_NAMES:
        return replace(clock, role="frame") if only_counts(clock, options) else clock
    if not isinstance(stated, int | float) or (options.time is False and options.interval):
        return clock
    stated = checks.positive(f"the interval in {run.name}", stated)
    unit = str(run.attrs.get("time_unit", clock.time_unit if clock.labels is None else ""))
    if options.interval and options.uneven != "nearest":
        converted = units.in_unit(np.array(stated), unit, options.time_unit or "")
        if not math.isclose(converted, options.interval, rel_tol=ROUNDING):
            warn(
                f"{run.name} states an interval of {f'{stated:g} {unit}'.strip()}, "
                f"but interval={options.interval:g} was used; leave that out, or pass time=False "
                "to confirm",
                about=run.name,
            )
            return clock
    counts = np.arange(len(run.values)) if clock.labels is None else clock.labels
    return replace(clock, role="time", labels=counts * stated, time_unit=unit)


def _without_idle_frames(run: Run) -> Run:
    """Leave out frames that were never written, and those that a restart wrote again."""
    if (times := run.clock.labels) is None:
        return run
    unwritten = np.isnan(times) & ~run.present
    if unwritten.any() and not unwritten.all():
        warn(
            f"{run.name}: left out {unwritten.sum()} of {times.size} frames, first "
            f"{run.clock.place(int(unwritten.argmax()))}, as they were never written",
            about=run.name,
        )
        run, times = run.take(~unwritten), times[~unwritten]

    def are_copies(earlier: restarts.Rows, later: restarts.Rows) -> NDArray[np.bool_]:
        return (run.values[earlier] == run.values[later]).reshape(len(later), -1).all(axis=1)

    return run.take(restarts.kept(run.name, times, "frames", run.clock.place, are_copies))


def _shared_interval(runs: Sequence[Run], plans: list[Placement], unit: str) -> float:
    known = {}
    for run, plan in zip(runs, plans, strict=True):
        if plan.interval:
            known[run.name] = plan.interval
        elif len(run.values) > 1:
            known[f"{run.name} (which has no times)"] = 1.0
    first, interval = next(iter(known.items()), ("", 1.0))
    for name, other in known.items():
        if not math.isclose(other, interval, rel_tol=ROUNDING):
            ours, theirs = (f"{value:g} {unit}".strip() for value in (interval, other))
            raise ValueError(
                f"the interval is {theirs} in {name} and {ours} in {first}; pass "
                f"interval={units.common_multiple(set(known.values())):.10g}, uneven='nearest' "
                "to thin them to a common one, or read them separately"
            )
    return interval
