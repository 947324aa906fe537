"""The readers' arguments, checked once and handed from stage to stage."""

import codecs
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast  # noqa: TID251

import numpy as np

from clusterdyn.domain.names import TIME_UNITS, fold
from clusterdyn.runtime import checks

Column = str | int | None  # a name, a number from 0, None to detect, or False for "there is none"


@dataclass(frozen=True)
class Options:
    """See :func:`read_profiles` and :func:`read_particles` for the meaning of each field."""

    across: str  # what a frame runs over: "x", "particle" or "feature"
    length: Any = None  # this, n_cells, axis and position are one value, or a tuple (x, y, z)
    n_cells: Any = None
    periodic: bool | tuple[bool, ...] | None = None
    interval: float | None = None
    time_unit: str | None = None
    join: bool | None = None
    uneven: str = "refuse"
    bad_frames: str = "refuse"
    normalise: bool | None = None
    angles: str | None = None
    axis: Any = None
    each_file: str | None = None
    missing: float | bool | None = None
    centre: Sequence[float] | str | None = None
    variable: str | Sequence[str] | None = None
    dims: Sequence[str | int] | None = None
    time: Column = None
    position: Any = None
    particle: Column = None
    trajectory: Column = None
    columns: Sequence[str | int] | None = None
    header: bool | None = None
    skip_rows: int = 0
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @property
    def n_axes(self) -> int:
        """The axes of space that the arguments declare. A file may declare more than one."""
        given = self.length, self.axis, self.position, self.periodic
        counts = [len(value) for value in given if isinstance(value, tuple)]
        return max([1 + sum(dim in (self.dims or ()) for dim in "yz"), *counts])

    def __post_init__(self) -> None:
        for name, check in [
            ("length", checks.positive),
            ("n_cells", lambda name, n: checks.integer(name, n, 2)),
            ("axis", lambda name, axis: checks.choice(name, axis, ("x", "y", "z"))),
            ("position", _column),
            ("periodic", checks.flag),
        ]:
            is_needed = (name, self.across) == ("n_cells", "particle")
            if is_needed and isinstance(self.n_cells, str) and self.n_cells == "auto":
                continue
            if getattr(self, name) is not None or is_needed:
                sides = checks.sides(name, getattr(self, name), check)
                object.__setattr__(self, name, sides if sides[1:] else sides[0])
        if self.interval is not None:
            object.__setattr__(self, "interval", checks.time("interval", self.interval))
        object.__setattr__(self, "skip_rows", checks.integer("skip_rows", self.skip_rows, 0))
        if self.missing is not None and self.missing is not False:
            checks.finite("missing", self.missing)
        checks.choice("uneven", self.uneven, ("refuse", "nearest"))
        checks.choice("bad_frames", self.bad_frames, ("refuse", "skip"))
        for name, allowed in [
            ("angles", ("degrees", "radians")),
            ("each_file", ("trajectory", "particle", "frame")),
            ("decimal", (".", ",")),
        ]:
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), allowed)
        self._require(["normalise", "header", "join"], (bool,), "True or False")
        for name in ("time", "particle", "trajectory"):
            _column(name, getattr(self, name))
        self._require(["columns", "dims"], (list, tuple, range), "a list")
        self._require(["variable"], (str, list, tuple), "a name, a pattern or a list of names")
        self._require(["separator", "encoding", "time_unit"], (str,), "a string")
        if self.time_unit is not None:
            unit = self.time_unit.strip()
            object.__setattr__(self, "time_unit", TIME_UNITS.get(fold(unit), unit))
        if self.separator is not None and len(self.separator) != 1:
            raise ValueError(
                f"separator must be one character (' ' for any blanks), got {self.separator!r}"
            )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                raise ValueError(f"encoding={self.encoding!r} is unknown; try 'cp1252'") from None
        if self.dims is not None:
            self._check_dims(self.dims)
        if self.centre is not None:
            self._check_centre(self.centre)
        if self.n_axes > 1:
            self._check_axes()
        elif self.periodic is False and (self.centre is not None or self.angles):
            raise ValueError("centre= and angles= are for a ring; leave out periodic=False")

    def _require(self, names: list[str], kinds: tuple[type, ...], wanted: str) -> None:
        for name in names:
            value = getattr(self, name)
            if not (value is None or isinstance(value, kinds)):
                raise TypeError(f"{name} must be {wanted}, got {value!r}")

    def _check_dims(self, dims: Sequence[str | int]) -> None:
        extra = {"x": ["y", "z", "mean"], "particle": ["coordinate"], "feature": []}[self.across]
        named = [dim for dim in dims if not isinstance(dim, numbers.Integral)]
        for dim in named:
            allowed = ["trajectory", "time", self.across, *extra]
            checks.choice("each of dims, unless it is an index,", dim, allowed)
        kept = [dim for dim in named if dim != "mean"]
        needed = {"time", self.across} - {"feature"}  # one feature alone needs no axis
        if len(set(kept)) < len(kept) or not needed <= set(kept):
            raise ValueError(f"dims must name 'time' and {self.across!r} once each, got {dims!r}")

    def _check_axes(self) -> None:
        n = self.n_axes
        kind, form = ("plane", "a pair (x, y)") if n == 2 else ("volume", "a triple (x, y, z)")
        if self.centre is not None or self.angles:
            raise ValueError(f"centre= and angles= are for a ring; leave them out for a {kind}")
        for name in ("axis", "position"):
            value = getattr(self, name)
            count = len(set(value)) if isinstance(value, tuple) else 1
            if value not in (None, False) and count < n:
                raise ValueError(
                    f"{name}={value!r} names {('one coordinate', 'two coordinates')[count - 1]}, "
                    f"but a {kind} needs {('two', 'three')[n - 2]}; pass {form} of different "
                    "ones, or for a ring one of them and one number as length="
                )
        for name in ("length", "periodic"):
            if isinstance(value := getattr(self, name), tuple) and len(value) < n:
                raise ValueError(f"{name}={value} is for a plane; pass {form} for a {kind}")
        for dim in "yz"[: n - 1]:
            if self.across == "x" and self.dims and dim not in self.dims:
                raise ValueError(
                    f"dims={self.dims} has no {dim!r}; add it, or pass one number as length="
                )

    def _check_centre(self, centre: Sequence[float] | str) -> None:
        if self.axis or self.angles or self.position not in (None, False):
            raise ValueError("centre= turns x and y into angles; leave out axis, angles, position")
        if isinstance(centre, str):
            checks.choice("centre", centre, ["auto"])
        elif np.shape(centre) != (2,):
            raise ValueError(f"centre must be a pair (x, y) or 'auto', got {centre!r}")
        else:
            for value in centre:
                checks.finite("centre", value)


def _column(name: str, value: object) -> Column:
    if value is True or not isinstance(value, str | numbers.Integral | None):
        raise TypeError(f"{name} must be a name, a column number or False, got {value!r}")
    return cast("Column", value)


def side(value: Any, k: int) -> Any:
    """What a value says for axis ``k``, be it one for all axes or one for each."""
    return (*value, None, None)[k] if isinstance(value, list | tuple) else value
