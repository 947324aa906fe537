"""Place a trajectory's frames on evenly spaced times, so that gaps stay gaps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.readers.decoding.block import Axis
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.stills import BY_NAMES
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import warn

ROUNDING = 0.01  # steps that differ by less than this share count as equal
JITTER = 0.05  # up to this share they pass with a warning


class Placement(NamedTuple):
    """Frame ``frames[i]`` of the file goes to time step ``slots[i]``."""

    frames: NDArray[np.intp]
    slots: NDArray[np.intp]
    interval: float | None
    start: float = 0.0
    note: str | None = None


def tidy(value: float, error: float) -> float:
    """The shortest decimal within ``error`` of ``value``."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= error)


def only_counts(clock: Axis, options: Options) -> bool:
    """Whether whole numbers that nothing calls a time count frames, which ``interval=`` spaces."""
    if not (clock.may_count and options.interval) or options.uneven == "nearest":
        return False
    labels = np.unique(np.asarray(clock.labels))
    steps = np.diff(labels)
    if not steps.size or (labels % 1).any():
        return False
    return bool(steps.min() != options.interval and not (steps % steps.min()).any())


def place_frames(name: str, clock: Axis, n_frames: int, options: Options) -> Placement:
    """Sort the frames, find their interval, and refuse steps that do not fit it."""
    if clock.labels is None:
        return Placement(np.arange(n_frames), np.arange(n_frames), options.interval)
    times = as_written(clock.labels)
    if not np.isfinite(times).all():
        place = clock.place(int(np.isfinite(times).argmin()))
        raise ValueError(f"{name}, {place}: the time is missing; fill it in, or pass time=False")
    order = np.argsort(times, kind="stable")
    times = times[order]
    steps = np.diff(times)
    if not steps.size:
        return Placement(order, np.zeros(1, np.intp), options.interval, times[0])
    if not steps.all():
        i = int(steps.argmin())
        remedy = ""
        if clock.places is not None:
            remedy = "trajectory= with the column that tells runs apart, or "
            if options.across != "feature":
                remedy += "position= for a long table, or "
        pivot = ". Pivot a table with a row for each time and feature" * (
            options.across == "feature"
        )
        raise ValueError(
            f"{name}: time {times[i]:g} stands at {clock.place(order[i])} and again at "
            f"{clock.place(order[i + 1])}; give each run its own file, or pass {remedy}"
            f"time=False to keep the file's order{pivot}"
        )
    misplaced = np.flatnonzero(np.diff(clock.labels) < 0)
    if misplaced.size and clock.source != BY_NAMES:  # files have no order but that of their names
        warn(
            f"{name}, {clock.place(int(misplaced[0]) + 1)}: the times fall, so the frames were "
            "sorted by them; pass time=False and interval= to keep the file's order",
            about=name,
        )
    counts = clock.role == "frame"
    given = None if counts else options.interval
    typical = 1.0 if counts and steps.min() == 1 else np.quantile(steps, 0.5, method="lower")
    step = given or steps[np.abs(steps - typical) <= 2 * JITTER * typical].mean()
    if (times[-1] - times[0]) / step > 1e15:
        raise ValueError(f"{name}: times up to {times[-1]:g} do not fit steps of {step:g}")
    jumps = np.maximum(np.rint(steps / step), 1)
    misfit = np.abs(steps / step - jumps)
    worst = int(np.argmax(misfit > JITTER) if misfit.max() > JITTER else misfit.argmax())
    uneven = (
        f"{name}, {clock.place(order[worst + 1])}: uneven time steps, from {times[worst]:.10g} to "
        f"{times[worst + 1]:.10g} where the interval is {step:g}"
    )
    note = None
    if not counts and misfit.max() > 1e-6 and (exact_fit := _before_rounding(times, given)):
        slots, step = exact_fit
    elif misfit.max() <= JITTER:
        slots = np.r_[0, np.cumsum(jumps)].astype(np.intp)
        step = given or (times[-1] - times[0]) / slots[-1]
        error = np.abs(times - times[0] - slots * step).max() / slots[-1]
        step = given or tidy(step, error + 1e-13 * step)
        if misfit.max() > ROUNDING:
            note = f"{uneven}; that is within {JITTER:.0%} and was taken as even"
    elif options.uneven == "nearest":
        exact = (times - times[0]) / step
        shifts = np.abs(exact - np.rint(exact))
        closest_first = np.argsort(shifts, kind="stable")
        slots, kept = np.unique(np.rint(exact[closest_first]).astype(np.intp), return_index=True)
        if slots[-1] - exact[-1] > typical / step / 2 + 1e-9:  # the recording ends before that step
            slots, kept = slots[:-1], kept[:-1]
        order = order[closest_first[kept]]
        note = (
            f"{name}: kept the {kept.size} of {n_frames} frames nearest to steps of {step:g}, "
            f"moved by up to {shifts[closest_first[kept]].max() * step:.3g}"
        )
    elif given and steps.min() > (1 + JITTER) * given:  # thinning would leave no two in a row
        raise ValueError(
            f"{name}: the times are at least {steps.min():g} apart, not {given:g}; leave out "
            "interval=, or pass time=False to ignore the file's times"
        )
    else:
        raise ValueError(
            f"{uneven}; pass uneven='nearest' to keep the frame nearest to each step, "
            "interval= to set the step, or time=False to ignore the file's times"
        )
    interval = options.interval or float(step)
    return Placement(order, slots, interval, times[0] * (interval / step), note)


def _before_rounding(
    times: NDArray[np.floating], given: float | None
) -> tuple[NDArray[np.intp], float] | None:
    """The slots and the simplest interval of which these times are rounded multiples, if any."""
    elapsed, steps = times - times[0], np.diff(times)
    noise = 4 * np.spacing(np.abs(times).max())
    digits = next((d for d in range(7) if np.abs(times - times.round(d)).max() <= noise), None)
    if digits is None:
        return None
    last_digit = 10.0**-digits + 4 * noise
    typical = np.quantile(steps, 0.5, method="lower")
    rough = given or steps[np.abs(steps - typical) <= last_digit].mean()
    # Almost any short series fits some line to within a digit that is as large as its steps.
    if last_digit > (0.65 if times.size >= 20 else 0.35) * rough:
        return None
    slots = np.r_[0, np.cumsum(np.maximum(np.rint(steps / rough), 1))].astype(np.intp)
    candidates = [given] if given else list(_simple_steps(np.polyfit(slots, elapsed, 1)[0]))
    for tolerance in (0.999 * last_digit, last_digit):  # a fit that needs a tie comes last
        for step in candidates:
            if np.ptp(elapsed - slots * step) <= tolerance:
                return slots, step
    return None


def _simple_steps(step: float) -> Iterator[float]:
    """Ever closer values with few digits, or whose frame rate has few."""
    for digits in range(1, 10):
        yield float(f"{step:.{digits}g}")
        yield 1 / float(f"{1 / step:.{digits}g}")
