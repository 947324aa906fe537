"""What the library tells its user besides results: warnings, lists in messages, and progress."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

import numpy as np
from tqdm import tqdm

#: The environment variable that names a file, to which progress is written in place of bars.
RELAY = "CLUSTERDYN_PROGRESS_FILE"
_OUR_FRAMES = (f"{Path(__file__).parents[1]}{os.sep}", contextlib.__file__)
_NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")
# Context variables, as warnings.catch_warnings would affect every thread.
_SILENCED: ContextVar[tuple[str, ...]] = ContextVar("silenced", default=())
_HELD: ContextVar[dict[str, dict[str, str]] | None] = ContextVar("held", default=None)
_BAR_IS_OPEN = ContextVar("bar_is_open", default=False)


class ClusterdynWarning(UserWarning):
    """A result was returned, but something about it needs the user's attention."""


class Unsupported(ValueError):
    """The request is sound, but these data cannot answer it. A verdict may catch this alone."""


def warn(message: str, about: str = "") -> None:
    """Issue a :class:`ClusterdynWarning` that points at the caller's own line.

    ``about`` is the file or trajectory that the message names; see :func:`once_for_all`.
    """
    if any(re.search(match, message, re.IGNORECASE | re.DOTALL) for match in _SILENCED.get()):
        return
    if (held := _HELD.get()) is not None:
        kind = re.sub(_NUMBER, "", message.replace(about, "")) if about else message
        held.setdefault(kind, {}).setdefault(about, message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OUR_FRAMES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ClusterdynWarning, stacklevel=level)


@contextmanager
def once_for_all() -> Iterator[None]:
    """Hold warnings back, and give those that differ only in their file and numbers as one."""
    held: dict[str, dict[str, str]] = {}
    token = _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(token)
        for messages in held.values():
            first, *others = messages
            likewise = f" (likewise for {listing(others, 3)})" if others else ""
            warn(messages[first] + likewise)


@contextmanager
def quiet(match: str = "") -> Iterator[None]:
    """Silence the library's warnings, or those that hold the regular expression ``match``."""
    token = _SILENCED.set((*_SILENCED.get(), match))
    try:
        yield
    finally:
        _SILENCED.reset(token)


def is_quiet() -> bool:
    """Whether every warning is silenced, so that a costly diagnosis can be skipped."""
    return "" in _SILENCED.get()


def listing(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, for a message; those of an array stand in brackets."""
    if isinstance(items, np.ndarray):
        return f"[{listing(items.ravel().tolist(), limit)}]"
    texts = [str(item) for item in items]
    return ", ".join(texts[:limit]) + f" and {len(texts) - limit} more" * (len(texts) > limit)


def byte_size(n_bytes: float) -> str:
    """A number of bytes, in a unit that does not round it to zero."""
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if n_bytes >= unit / 10:
            return f"{min(n_bytes, 1e300) / unit:,.1f} {name}"
    return f"{n_bytes:.0f} bytes"


@contextmanager
def progress_bar(label: str, total: float, show: bool = True) -> Iterator[tqdm]:
    """A bar that appears if the work takes over a second, and is not part of other such work.

    A process without a terminal can pass its progress on: see :data:`RELAY`.
    """
    show, token = show and not _BAR_IS_OPEN.get(), _BAR_IS_OPEN.set(True)
    with ExitStack() as stack:
        stack.callback(_BAR_IS_OPEN.reset, token)
        settings: dict[str, object]
        if show and (relay := os.environ.get(RELAY)):
            file = stack.enter_context(Path(relay).open("a", encoding="utf-8"))
            settings = {"file": file, "bar_format": "{desc}: {percentage:.0f}%", "leave": False}
        else:
            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            settings = {"bar_format": layout, "delay": 1, "disable": not (show and shows_bars())}
        yield stack.enter_context(tqdm(total=total, desc=label, **settings))


def without_bars() -> AbstractContextManager[object]:
    """Hide the bars of all the work within, also of steps that take no ``progress`` argument."""
    return progress_bar("", 0, show=False)


def shows_bars() -> bool:
    """Bars are for a terminal or a notebook, and not for a log."""
    if os.environ.get("CLUSTERDYN_PROGRESS") == "0" or sys.stderr is None:
        return False
    return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
