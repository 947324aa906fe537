"""One trajectory as it was read, before it is lined up with the others."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.readers.decoding.block import Account, Axis


@dataclass(frozen=True)
class Run:
    """Frames along the first axis, in the file's order. An absent one is NaN throughout."""

    name: str
    values: NDArray[np.floating]
    clock: Axis
    attrs: dict[str, object]
    account: Account

    @property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values.reshape(len(self.values), -1)[:, 0])

    def take(self, kept: NDArray[np.bool_]) -> Self:
        """The run with only these frames."""
        if kept.all():
            return self
        labels, places = (
            None if a is None else a[kept] for a in (self.clock.labels, self.clock.places)
        )
        clock = replace(self.clock, labels=labels, places=places)
        return replace(self, values=self.values[kept], clock=clock)


@dataclass(frozen=True)
class GridRun(Run):
    """Profiles (frame, x) or (frame, y, x)."""

    grid: Grid
    doubt: str = ""  # why a plane that was taken as periodic may not be


def holed_frames(
    name: str, values: NDArray[np.floating], axes: list[Axis], bad_frames: str, first: int = 0
) -> NDArray[np.bool_]:
    """The frames with an infinity or with only some NaN; ``first`` is the number of the first."""
    within = tuple(range(1, values.ndim))
    finite = np.isfinite(values)
    bad = ~finite.all(axis=within) & ~np.isnan(values).all(axis=within)
    if bad.any() and bad_frames == "refuse":
        frame = int(bad.argmax())
        cell = np.argwhere(~finite[frame])[0]
        place = ", ".join(map(Axis.place, axes, [first + frame, *cell]))
        raise ValueError(
            f"{name}, {place}: the frame holds {values[frame, *cell]} (frames with such a hole: "
            f"{bad.sum()}); fill it in, or pass bad_frames='skip' to mark those frames absent"
        )
    return bad
