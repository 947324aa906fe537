"""Checks of arguments, whose errors name the argument, the value and the remedy."""

import math
import numbers
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

T = TypeVar("T")


def _number(name: str, value: object, kind: str) -> float:
    if getattr(value, "shape", None) == ():  # such as runs.time[1]
        value = np.asarray(value)[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {kind}, got {value!r}")
    if not (isinstance(value, numbers.Integral) or math.isfinite(value)):
        raise ValueError(f"{name} must be finite, got {value}")
    return cast("float", value)


def finite(name: str, value: object) -> float:
    """Return ``value`` as a float if it is a finite number."""
    return float(_number(name, value, "a number"))


def positive(name: str, value: object) -> float:
    """Return ``value`` as a float if it is a finite number above zero."""
    if (number := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def as_written(values: object) -> NDArray[np.float64]:
    """Doubles, with a single-precision 0.1 as 0.1 and not as 0.10000000149."""
    given = np.asarray(values)
    return (given.astype(str) if given.dtype == np.float32 else given).astype(float)


def time(name: str, value: object) -> float:
    """A positive time, as it was written, so that its multiples stay whole."""
    positive(name, value)
    return float(as_written(value))


def integer(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``minimum``."""
    number = _number(name, value, "a whole number")
    if number != int(number) or number < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}")
    return int(number)


def integers(name: str, values: object) -> list[int]:
    """Return a sequence of whole numbers from 1 as a list that is not empty."""
    if not np.iterable(values):
        raise TypeError(f"{name} must be a sequence such as [1, 2, 4], got {values!r}")
    if not (found := [integer(f"each of {name}", value) for value in values]):
        raise ValueError(f"{name} is empty; pass a sequence such as [1, 2, 4]")
    return found


def sides(name: str, value: object, check: Callable[[str, object], T]) -> tuple[T, ...]:
    """One value, a pair (x, y) or a triple, as a tuple whose entries have passed ``check``."""
    if isinstance(value, str) or not np.iterable(value):
        return (check(name, value),)
    if len(each := list(value)) not in (2, 3):
        raise ValueError(
            f"{name} must be one value, a pair (x, y) for a plane, or a triple (x, y, z) for a "
            f"volume; got {value!r}"
        )
    return tuple(check(f"{name} along {a}", side) for a, side in zip("xyz", each, strict=False))


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def for_each_axis(name: str, values: tuple[T, ...], ndim: int) -> tuple[T, ...]:
    """The result of :func:`sides` with an entry for each axis; a single one holds for all."""
    if len(values) not in (1, ndim):
        kind, form = ("plane", "a pair (x, y)") if len(values) == 2 else ("volume", "a triple")
        raise ValueError(f"{name}={values} is for a {kind}; pass length as {form} too")
    return values * (ndim // len(values))


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def rounding(*arrays: ArrayLike) -> float:
    """The relative error to forgive: more if some fractions are, or once were, float32."""
    with np.errstate(over="ignore"):
        single = [
            x for x in arrays if np.array_equal(np.asarray(x, np.float32), np.asarray(x, float))
        ]
    return 1e-6 if any((np.asarray(x) % 2**-16).any() for x in single) else 1e-9


def multiple(name: str, value: float, unit_name: str, unit: float) -> int:
    """Return ``value / unit`` if that is a whole number."""
    count = round(value / unit)
    if not math.isclose(count * unit, value, rel_tol=rounding([value], [unit])):
        below = math.floor(value / unit)
        nearest = " or ".join(f"{n * unit:g}" for n in (below, below + 1) if n > 0)
        raise ValueError(
            f"{name}={value:g} must be a whole multiple of {unit_name}={unit:g}; try {nearest}"
        )
    return count


def local_path(name: str, value: str | os.PathLike[str]) -> Path:
    """Return a path or a ``file:`` URL as a path. Another URL would pass for a folder."""
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {value!r}")
    text, path = os.fspath(value), Path(value).expanduser()
    if path.exists() or not re.match(r"[a-z][\w+.-]+:[/\\:]", text, re.IGNORECASE):
        return path
    if local := re.match(r"file:(//(localhost)?)?(?=/(?!/))", text, re.IGNORECASE):
        from urllib.request import url2pathname  # slow to import

        return Path(url2pathname(text[local.end() :]))
    raise ValueError(
        f"{name}={text!r} is a URL, but only local paths are supported; "
        "use a path on a local or mounted disk, and copy the data from or to there"
    )
