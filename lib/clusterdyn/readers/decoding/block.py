"""An array as a file holds it, with all that the file says about its axes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names

Account = dict[str, str]  # what each part of the result was read from, and what was left out
Key = tuple[slice | int, ...]
_BATCH_VALUES = 2**22


@dataclass(frozen=True)
class Axis:
    """What a file says about one axis."""

    role: str | None = None  # as in names.role
    labels: np.ndarray | None = None  # the times or positions along it
    places: NDArray[np.integer] | None = None  # where in the file each entry stands
    unit: str = "index"
    source: str = ""  # what the file calls it, such as "column 'Time (s)'"
    time_unit: str = ""
    may_count: bool = False  # taken for the time, but not called so
    extent: float | None = None  # its length, if the file states the size of a pixel
    titles: tuple[str, ...] = ()  # a name for each entry, such as those of features
    periods: tuple[float, ...] = ()  # for each entry that the file says is an angle, and else 0

    def place(self, i: int) -> str:
        if self.titles:
            return repr(self.titles[i])
        if self.places is not None:
            return f"{self.unit} {self.places[i]}"
        return f"{'frame' if self.role in names.CLOCK else 'cell'} {i}"


@dataclass(frozen=True)
class Block:
    """Values with their axes, and vectors found beside them that are not yet tied to an axis."""

    name: str
    values: NDArray[np.floating]
    axes: list[Axis]
    attrs: dict[str, object] = field(default_factory=dict)
    vectors: list[Axis] = field(default_factory=list)
    account: Account = field(default_factory=dict)
    # A large film stays where it is. Then this reads a part of it, and ``values`` is a stand-in.
    read: Callable[[Key], NDArray[np.floating]] | None = None

    def part(self, key: Key) -> NDArray[np.floating]:
        return self.read(key) if self.read else self.values[key]

    def batches(self) -> Iterator[tuple[int, NDArray[np.floating]]]:
        """The values in pieces along the first axis, each with the index at which it starts."""
        n = len(self.values)
        size = max(_BATCH_VALUES // self.values[0].size, 1) if self.read else n
        for start in range(0, n, size):
            yield start, self.part((slice(start, start + size),))


def stand_in(shape: Sequence[int]) -> NDArray[np.floating]:
    """An array that has this shape and takes no memory."""
    return np.broadcast_to(np.nan, shape)
