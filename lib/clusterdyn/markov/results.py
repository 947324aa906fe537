"""What all results share: read-only arrays, and warnings that resampling can switch off."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn import checks

_QUIET = ContextVar("quiet", default=False)


def warn(message: str) -> None:
    """Warn, unless this thread is inside :func:`quiet`."""
    if not _QUIET.get():
        checks.warn(message)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence :func:`warn` in this thread alone; ``warnings.catch_warnings`` would affect all."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


def read_only(values: ArrayLike) -> NDArray:
    """A copy that cannot be written to."""
    array = np.array(values, order="C")
    array.flags.writeable = False
    return array


def listing(values: ArrayLike, limit: int = 8) -> str:
    """The first few values, for a message."""
    items = np.ravel(values).tolist()
    more = f", ... ({len(items)} in all)" if len(items) > limit else ""
    return f"[{', '.join(map(str, items[:limit]))}{more}]"


class Result:
    """Base of the frozen dataclasses: it makes their arrays read-only too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value))
