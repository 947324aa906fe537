"""The grid on which profiles live: a line, a rectangle or a box, with joined ends or walls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Any, Self  # noqa: TID251

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory

Frames = NDArray[np.floating]  # (..., x) to (..., z, y, x); one that is all NaN is absent
Length = float | tuple[float, ...]
DIMS = ("trajectory", "time", "x")
SPACE_DIMS = ("z", "y", "x")


def is_density(mass: NDArray[np.float64], negative: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The one rule: a density's negative part is below half of its mass."""
    return mass > 2 * negative


@dataclass(frozen=True)
class Grid:
    """Equal cells that tile ``[-length / 2, length / 2)`` along each side. It trusts its input.

    ``lengths`` and ``periodic``, like all that a user sees, are (x, y, z). ``shape`` is that of a
    frame, (z, y, x). An axis that is not periodic ends in walls, unless the grid ``is_view``: a
    rectangle cut from a larger plane. It is ``anchored`` if an external force tells places apart.
    """

    lengths: tuple[float, ...]
    shape: tuple[int, ...]
    periodic: tuple[bool, ...] = ()  # along every axis, if it is left out
    is_view: bool = False
    anchored: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "periodic", self.periodic or (True,) * self.ndim)

    @classmethod
    def of(cls, length: object, n_cells: object, *, fewest: int = 1, bytes_each: int = 24) -> Self:
        """The grid for a user's arguments, if work of ``bytes_each`` a cell fits in memory."""
        lengths = checks.sides("length", length, checks.positive)
        sizes = checks.sides("n_cells", n_cells, lambda name, n: checks.integer(name, n, fewest))
        grid = cls(lengths, checks.for_each_axis("n_cells", sizes, len(lengths))[::-1])
        fits_in_memory(f"n_cells={grid.size}", grid.n_cells * bytes_each, "use fewer cells")
        return grid

    def with_edges(self, periodic: ArrayLike = True, anchored: object = False) -> Self:
        """This grid with the :attr:`edges` that data state. One false flag makes a plane a view."""
        flags = tuple(map(bool, np.broadcast_to(periodic, self.ndim)))
        is_view = self.ndim == 2 and np.size(periodic) == 1 and not any(flags)
        return replace(self, periodic=flags, is_view=is_view, anchored=bool(anchored))

    @property
    def edges(self) -> dict[str, int | list[int]]:
        """How the grid departs from a periodic one with no external force."""
        found: dict[str, int | list[int]] = {"anchored": 1} if self.anchored else {}
        if not all(self.periodic):
            found["periodic"] = 0 if self.is_view or self.ndim == 1 else [*map(int, self.periodic)]
        return found

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def kind(self) -> str:
        return ("ring" if self.periodic[0] else "interval", "plane", "volume")[self.ndim - 1]

    @property
    def dims(self) -> tuple[str, ...]:
        return SPACE_DIMS[-self.ndim :]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(-self.ndim, 0))

    @property
    def shift_axes(self) -> tuple[int, ...]:
        """The axes along which a shift changes nothing of the dynamics."""
        flags = zip(self.axes, self.periodic[::-1], strict=True)
        return tuple(axis for axis, periodic in flags if periodic and not self.anchored)

    @property
    def unwrapped(self) -> "Grid":
        """A periodic grid, twice as long where this one has ends, so that nothing wraps round."""
        factors = [1 if periodic else 2 for periodic in self.periodic]
        return Grid(
            tuple(side * k for side, k in zip(self.lengths, factors, strict=True)),
            tuple(n * k for n, k in zip(self.shape, factors[::-1], strict=True)),
        )

    @property
    def length(self) -> Any:
        """As a user gives it: a number for a line, and else a tuple."""
        return self.lengths if self.ndim > 1 else self.lengths[0]

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of one position, as a user sees it: a plain number on a line."""
        return np.shape(self.length)

    @property
    def size(self) -> str:
        return " × ".join(f"{n:,}" for n in self.shape[::-1])

    @property
    def n_cells(self) -> int:
        return math.prod(self.shape)

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    @property
    def spacings(self) -> tuple[float, ...]:
        """A cell's sides, as (x, y, z)."""
        return tuple(side / n for side, n in zip(self.lengths, self.shape[::-1], strict=True))

    @property
    def centres(self) -> dict[str, NDArray[np.float64]]:
        """The cells' centres along each axis, from x on."""
        sides = zip("xyz", self.shape[::-1], self.lengths, strict=False)
        return {dim: (np.arange(n) + 0.5) * (side / n) - side / 2 for dim, n, side in sides}

    def position(self, cells: NDArray[np.float64]) -> NDArray[np.float64]:
        """Where a fractional cell number, or one for each axis, lies after any turns."""
        return ((cells + 0.5) / self.shape[::-1] % 1 - 0.5) * self.lengths

    def flat(self, frames: Frames) -> Frames:
        """Frames with all their cells along one axis."""
        return frames.reshape(
            *frames.shape[: self.axes[0]], math.prod(frames.shape[self.axes[0] :])
        )

    def present(self, frames: Frames) -> NDArray[np.bool_]:
        first_cell: tuple[EllipsisType | int, ...] = (..., *[0] * self.ndim)
        return ~np.isnan(frames[first_cell])

    def mass(self, frames: Frames) -> NDArray[np.float64]:
        return frames.mean(axis=self.axes, dtype=np.float64) * self.volume

    def negative_mass(self, frames: Frames) -> NDArray[np.float64]:
        return 0 - self.mass(np.minimum(frames, 0))

    def is_density(self, frames: Frames) -> NDArray[np.bool_]:
        return is_density(self.mass(frames), self.negative_mass(frames))

    def histogram(
        self, turns: NDArray[np.floating], frame: NDArray[np.integer], n_frames: int
    ) -> Frames:
        """Profiles of mass 1 from particles at ``turns * length``, each in the given ``frame``.

        ``turns`` is (particle, coordinate). A particle at NaN is left out, and a frame with
        none is absent.
        """
        turns = turns.reshape(len(frame), self.ndim)
        seen = ~np.isnan(turns).any(axis=1)
        slots = frame[seen]
        for n, along in zip(self.shape, turns.T[::-1], strict=True):
            slots = slots * n + (np.floor((along[seen] + 0.5) * n) % n).astype(np.intp)
        counts = np.bincount(slots, minlength=n_frames * self.n_cells).reshape(-1, self.n_cells)
        total = counts.sum(axis=1, keepdims=True)
        density = counts / (np.where(total, total, np.nan) * self.volume / self.n_cells)
        return density.reshape(-1, *self.shape)

    @property
    def attrs(self) -> dict[str, object]:
        """Numbers and lists of them, which any format can hold."""
        if self.ndim == 1:
            return {"length": self.length, "n_cells": self.n_cells, **self.edges}
        return {"length": list(self.lengths), "n_cells": list(self.shape[::-1]), **self.edges}

    def named(self, frames: Frames) -> Frames | xr.DataArray:
        """Frames in a form that brings them back through the door onto this grid."""
        leading = [f"dim_{k}" for k in range(frames.ndim - self.ndim)]
        if not self.edges:
            return frames
        return xr.DataArray(frames, dims=(*leading, *self.dims), attrs=self.attrs)

    def label(self, values: Frames, interval: float, attrs: Mapping[str, object]) -> xr.DataArray:
        """Wrap an array (trajectory, time, ...) as every simulator and reader returns it.

        ``attrs`` holds only strings and numbers, so that the array can be saved in any format.
        """
        times = np.arange(values.shape[1]) * interval
        coords = {"trajectory": np.arange(len(values)), "time": times, **self.centres}
        attrs = {key: value for key, value in attrs.items() if key not in ("periodic", "anchored")}
        settings = {**attrs, "interval": interval, **self.attrs}
        return xr.DataArray(values, coords, (*DIMS[:2], *self.dims), "concentration", settings)
