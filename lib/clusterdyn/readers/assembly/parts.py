"""Join the parts of one run, and notice runs that look like such parts."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from clusterdyn.readers.assembly.clock import JITTER
from clusterdyn.readers.assembly.run import Run
from clusterdyn.readers.decoding import files
from clusterdyn.readers.roles import restarts
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import warn


def joined(parts: Sequence[Run]) -> Run:
    """One run: by the parts' times where these run on, and else end to end in the given order."""
    times = [as_written(part.clock.labels) for part in parts if part.clock.labels is not None]
    name, labels, how = f"{parts[0].name} to {parts[-1].name}", None, "end to end"
    if 0 < len(times) < len(parts):
        raise ValueError(f"only some parts of {name} have times; pass time=False to ignore them")
    if times:
        step, starts = _common_step(name, times), np.array([part.min() for part in times])
        if (np.diff(np.sort(starts)) > step / 2).all():
            order, how = np.argsort(starts), "by their times"
            parts, times = [parts[i] for i in order], [times[i] for i in order]
        else:
            offsets = np.cumsum([0, *(np.ptp(part) + step for part in times[:-1])]) - starts
            times = [part + offset for part, offset in zip(times, offsets, strict=True)]
        labels = np.concatenate(times)
    first = parts[0]
    files.check_size(name, [sum(part.values.size for part in parts)], "read fewer files", 8)
    run = replace(
        first,
        name=name,
        values=np.concatenate([part.values for part in parts]),
        clock=replace(first.clock, labels=labels, places=None),
        account=first.account | {"trajectory": f"{len(parts):,} parts, joined {how}"},
    )
    if labels is None:
        return run
    return run.take(restarts.kept(name, labels, "frames", run.clock.place))


def _step(times: NDArray[np.float64]) -> float:
    return float(np.quantile(np.diff(np.sort(times)), 0.5, method="lower"))


def _common_step(name: str, times: list[NDArray[np.float64]]) -> float:
    steps = [_step(part) for part in times if part.size > 1] or [1.0]
    if max(steps) > (1 + JITTER) * min(steps):
        raise ValueError(
            f"the parts of {name} have intervals from {min(steps):g} to {max(steps):g}, so they "
            "cannot be joined; leave out join="
        )
    return float(np.median(steps))


def warn_of_parts(runs: Sequence[Run]) -> None:
    """A file whose times start where another's end probably continues it."""
    timed = [
        (as_written(run.clock.labels), run.name)
        for run in runs
        if run.clock.labels is not None and len(run.values) > 1 and ", trajectory " not in run.name
    ]
    timed.sort(key=lambda item: item[0].min())
    for (before, earlier), (after, later) in pairwise(timed):
        if 0 <= after.min() - before.max() < 1.5 * _step(before):
            warn(
                f"the times of {later} run on from those of {earlier}, but each became a "
                "trajectory; pass join=True if they are parts of one run, or join=False if not"
            )
            return
