"""Input checks and warnings that name the argument, the value and the remedy."""

import math
import numbers
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

import psutil

_PACKAGE = str(Path(__file__).parent)
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class ClusterdynWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""


def warn(message: str) -> None:
    """Issue a :class:`ClusterdynWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ClusterdynWarning, stacklevel=level)


def finite(name: str, value: object) -> float:
    """Return ``value`` as a float if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return ``value`` as a float if it is a finite number above zero."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def integer(name: str, value: object, minimum: int = 1) -> int:
    """Return ``value`` as an int if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    number = int(value) if isinstance(value, numbers.Integral) else finite(name, value)
    if number != int(number) or number < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}")
    return int(number)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """Return ``value`` if it is one of ``options``."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def multiple(name: str, value: float, unit_name: str, unit: float) -> int:
    """Return ``value / unit`` if that is a whole number."""
    count = round(value / unit)
    if not math.isclose(count * unit, value, rel_tol=1e-9):
        below = math.floor(value / unit)
        nearest = " or ".join(f"{n * unit:g}" for n in (below, below + 1) if n > 0)
        raise ValueError(
            f"{name}={value:g} must be a whole multiple of {unit_name}={unit:g}; try {nearest}"
        )
    return count


def available_memory() -> int:
    """Bytes that this process can still allocate, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return available


def fits_in_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse, before any work is done, a request that needs more memory than there is."""
    available = available_memory()
    if n_bytes > available:
        raise ValueError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB of memory, "
            f"but {available / 1e9:,.1f} GB are available; {remedy}"
        )
