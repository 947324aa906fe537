"""Gather files, pages or variables of one frame each into films."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.readers.decoding.block import Axis
from clusterdyn.readers.options import Options
from clusterdyn.runtime.messages import warn

BY_NAMES = "the numbers in the names"
_NUMBERS = (r"(\d+(?:\.\d+)?)", r"(\d+)")  # a point in a name need not be a decimal point


class Still(NamedTuple):
    """The name of a single frame, and its file unless it is in memory."""

    name: str
    path: Path | None


def films(stills: Sequence[Still]) -> list[list[int]]:
    """Which frames go together: those of one file, or else those of one folder."""
    in_file = Counter(still.path for still in stills)
    groups: dict[Path | None, list[int]] = {}
    for i, (_, path) in enumerate(stills):
        groups.setdefault(path.parent if path and in_file[path] == 1 else path, []).append(i)
    if len(groups) == len(stills) > 1:  # a folder for each frame
        return [list(range(len(stills)))]
    return list(groups.values())


def title(names: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys([names[0], names[-1]]))


def clock(names: Sequence[str], options: Options) -> Axis:
    """The frames by the one number in which their names differ, so that a missing one shows."""
    in_order = Axis("frame", source="the order of the files")
    if len(names) < 2 or options.time is False:
        return in_order
    found = [slots for number in _NUMBERS if (slots := _slots(names, number)) is not None]
    if found:
        slots = min(found, key=np.ptp)
        return Axis("frame", slots, source=BY_NAMES, time_unit="frames")
    warn(
        f"{title(names)} were taken for successive frames, but their names do not differ in just "
        "one evenly rising number; if they mix channels, layers or runs, pass a pattern that "
        "matches those of one, or else time=False to confirm their order",
        about=title(names),
    )
    return in_order


def _slots(names: Sequence[str], number: str) -> NDArray[np.float64] | None:
    """Each name's number in units of the usual step; None if the names are no such series."""
    parts = [re.split(number, name) for name in names]
    if len(set(map(len, parts))) > 1:
        return None
    varying = {
        i: column for i, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1
    }
    if any(i % 2 == 0 for i in varying):  # the text between the numbers
        return None
    numbers = np.array(list(varying.values()), float)
    # A frame may be numbered twice, as by its folder and its file, or its count and its time.
    slots = [_in_steps(column) for column in numbers]
    if not slots or any(other is None for other in slots):
        return None
    return slots[0] if not np.ptp(np.diff(np.array(slots)), axis=0).any() else None


def _in_steps(numbers: NDArray[np.float64]) -> NDArray[np.float64] | None:
    steps = np.diff(np.sort(numbers))
    step = np.quantile(steps, 0.5, method="lower")
    if not steps.all() or not np.allclose(steps / step, np.maximum(np.rint(steps / step), 1)):
        return None
    return np.rint((numbers - numbers.min()) / step) + numbers.min() // step
