"""Which columns of a table tell the time and the run. Files and DataFrames share this step.

A name only nominates a column, and its values must bear that out: ``T`` may be a temperature, and
``step`` a length. No column is set aside for its name alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.runtime.messages import listing, warn

#: A column's number, None to look for one, or False if there is none.
Given = int | None

_VAGUE = ("id", "iteration", "date")  # such a title yields to another with the same role
_NEARLY_ALL = 0.9  # of a clock's steps; the rest may be restarts or gaps


class KeyColumns(NamedTuple):
    time: int | None
    trajectory: int | None
    redundant: list[int]  # they tell the same again, or were to be ignored
    rivals: list[int]  # they could have been the time or the run, and are left out


@dataclass(frozen=True)
class Columns:
    """A table's titles, the role that each suggests, and a way to its values."""

    name: str
    titles: Sequence[str]
    roles: Sequence[str | None]
    values: Callable[[int], pd.Series]  # as numbers, if they are
    reader: str = ""  # which takes time= and trajectory=, if the function at hand does not

    def keys(self, time: Given = None, trajectory: Given = None) -> KeyColumns:
        taken = [i for i in (time, trajectory) if i is not None and i is not False]
        clocks, runs = (
            [i for i, role in enumerate(self.roles) if role in wanted and i not in taken]
            for wanted in (names.CLOCK, ["trajectory"])
        )
        runs = [i for i in runs if _are_labels(self.values(i))]
        redundant, rivals = [], []
        clock = time
        if time is None or time is False:
            clock = self._clock(clocks, is_ignored=time is False)
        for i in clocks:
            if i == clock or self._repeats(i, clock):
                redundant.append(i)
            elif _is_ordered(self.values(i)):
                rivals.append(i)
        run = self._run(runs, clock) if trajectory is None else trajectory
        if trajectory is None or trajectory is False:
            redundant += runs
        else:
            rivals += runs
        time, trajectory = None if time is False else clock, None if run is False else run
        redundant = [i for i in redundant if i not in (time, trajectory)]
        return KeyColumns(time, trajectory, redundant, rivals)

    def warn_of_rivals(self, keys: KeyColumns) -> None:
        if keys.rivals:
            warn(
                f"{self.name}: left out column {self._listed(keys.rivals)}, as a further clock or "
                f"label of runs; pass columns={self.reader} with all the columns of data",
                about=self.name,
            )

    def sole(self, argument: str, candidates: list[int]) -> int | None:
        """The one candidate, apart from its copies and those with a vague title."""
        found = [i for i in candidates if names.fold(self.titles[i]) not in _VAGUE] or candidates
        others = [i for i in found[1:] if not self.values(i).equals(self.values(found[0]))]
        if others:
            raise ValueError(
                f"{self.name}: columns {self._listed([found[0], *others])} could each be the "
                f"{argument}; pass {argument}={self.reader} with a name, or a number from 0"
            )
        return found[0] if found else None

    def _clock(self, named: list[int], is_ignored: bool) -> int | None:
        """A time goes before a count of frames, among the columns that are most like a clock."""
        for test in (_is_ordered, _is_shuffled_clock, _tells_nothing):
            if borne_out := [i for i in named if test(self.values(i))]:
                best = [i for i in borne_out if self.roles[i] == "time"] or borne_out
                return best[0] if is_ignored else self.sole("time", best)
        if named and not is_ignored:
            title = self._listed(named[:1])
            raise ValueError(
                f"{self.name}: column {title} is named like a time, but its values go up and down; "
                f"pass time=False{self.reader} if it is data, or time={title} to sort by it"
            )
        return None

    def _run(self, named: list[int], clock: int | None) -> int | None:
        run = self.sole("trajectory", named)
        if run is None or (clock is not None and self.values(clock).duplicated().any()):
            return run
        codes = self.values(run).factorize()[0]
        if not (in_blocks(codes) or in_turns(codes)):
            title = self._listed([run])
            raise ValueError(
                f"{self.name}: column {title} is named like a label of runs, but its values come "
                f"in no order; pass trajectory={title}{self.reader} if it is one, or else "
                "columns= with all the columns of data, and trajectory=False"
            )
        return run

    def _repeats(self, column: int, clock: int | None) -> bool:
        """Whether a column only counts the rows, or keeps step with the ``clock``."""
        if clock is None:
            return False
        ours, theirs = _numbers(self.values(column)), _numbers(self.values(clock))
        if ours is None:  # a date beside the time of day
            return True
        steps = np.diff(ours)
        if self.roles[column] == "frame" and _is_steady(steps[steps != 0], 1e-6):
            return True
        if theirs is None or not (moves := np.diff(theirs) != 0).any():
            return not steps.any()
        return _is_steady(steps[moves] / np.diff(theirs)[moves], 0.5)  # times may be rounded

    def _listed(self, columns: list[int]) -> str:
        return listing(repr(self.titles[i][:40]) for i in columns)


def _numbers(values: pd.Series) -> NDArray[np.float64] | None:
    return values.to_numpy(float, na_value=np.nan) if values.dtype.kind in "fiub" else None


def _is_steady(steps: NDArray[np.float64], tolerance: float) -> bool:
    steps = steps[np.isfinite(steps)]
    usual = np.quantile(steps, 0.5, method="lower") if steps.size else 0
    return bool(usual and np.mean(np.abs(steps / usual - 1) <= tolerance) >= _NEARLY_ALL)


def _is_ordered(values: pd.Series) -> bool:
    """Whether values go one way, but for starting over. Dates are taken at their word."""
    if (numbers := _numbers(values)) is None:
        return values.nunique() > 1
    numbers = numbers[np.isfinite(numbers)]
    moves = np.flatnonzero(np.diff(numbers))
    for x in (numbers, -numbers) if moves.size else ():
        rises = x[moves + 1] > x[moves]
        starts_over = (x[moves + 1] == x[0]) & (x[0] == x.min())
        if np.mean(rises | starts_over) >= _NEARLY_ALL:
            return True
    return False


def _is_shuffled_clock(values: pd.Series) -> bool:
    """Whether values are evenly spaced once they are sorted, or each stands in several rows."""
    distinct = np.unique(values.dropna())
    if len(distinct) < 2:
        return False
    gaps = np.diff(distinct.astype(float))
    is_even = np.mean(np.abs(gaps / np.quantile(gaps, 0.5, method="lower") - 1) < 0.35) > 0.65
    return bool(is_even or 2 * len(distinct) <= len(values))


def _tells_nothing(values: pd.Series) -> bool:
    """As in a table of one frame."""
    return values.nunique() < 2


def _are_labels(values: pd.Series) -> bool:
    if values.dtype.kind not in "fiu" or 2 * values.nunique() <= len(values):
        return True
    return bool(values.duplicated().any() and in_blocks(values.factorize()[0]))


def in_blocks(codes: NDArray[np.intp]) -> bool:
    """Whether the rows of each label follow each other, given ``factorize``'s codes."""
    return bool((np.diff(codes[codes >= 0]) >= 0).all())


def in_turns(codes: NDArray[np.intp]) -> bool:
    """Whether the labels come round and round in one order."""
    return bool((codes == np.arange(len(codes)) % max(codes.max(initial=0) + 1, 1)).all())
