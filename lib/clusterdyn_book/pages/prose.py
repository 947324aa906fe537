"""Sentences that depend on the run."""

import html
import importlib
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import NoReturn

from clusterdyn_book.pages.outputs import emit, emit_markdown


def tidy(markdown: str) -> str:
    """Remove the indentation of a triple-quoted string, and refuse mangled TeX."""
    if mangled := re.search(r"[\a\b\t\v\f\r]\w*", markdown):
        raise ValueError(
            f'the text holds the control character in {mangled[0]!r}; write TeX in rf"..." strings'
        )
    return inspect.cleandoc(markdown)


def say(markdown: str) -> None:
    """Add prose to the page: MyST Markdown with maths, usually an f-string with results."""
    emit_markdown(tidy(markdown))


def note(markdown: str, *, title: str = "Note") -> None:
    """Add prose in a box."""
    _box(title, tidy(markdown), "note")


@contextmanager
def details(title: str, *, folded: bool = True) -> Iterator[None]:
    """Put all that is shown within under a line that the reader can open and close."""
    opening = f'<details class="folded"{"" if folded else " open"}>'
    emit_markdown(f"**{title}**", myst=f"{opening}<summary>{html.escape(title)}</summary>")
    yield
    emit({"text/plain": ""}, myst="</details>")


def warning(markdown: str) -> None:
    """Add a warning of the library, in a box."""
    _box("Warning from the library", markdown, "warning")


def _box(title: str, body: str, style: str, **hints: object) -> None:
    quoted = f"**{title}.** {body}".replace("\n", "\n> ")
    myst = f":::::{{admonition}} {title}\n:class: {style}\n\n{body}\n:::::"
    emit_markdown(f"> {quoted}", myst=myst, **hints)


class _Stop(BaseException):
    """Ends a notebook's run without a traceback."""

    def _render_traceback_(self) -> list[str]:
        return ["Stopped, for the reason above."]


# papermill takes an error of this name for a clean end. The real SystemExit would do the same,
# but IPython answers it with a traceback and advice on how to quit.
_Stop.__name__ = "SystemExit"


def stop(explanation: str) -> NoReturn:
    """End the chapter here, and say why: for parameters that leave nothing to analyse.

    No later cell runs, the page leaves out all that follows, and papermill reports success.
    """
    reason = tidy(explanation)
    body = f"{reason}\n\nThe rest does not apply to this run and was not computed."
    _box("The page ends here", body, "important", stopped=reason)
    raise _Stop


def sources(*objects: Callable[..., object] | ModuleType | str) -> None:
    """Link to the source of the library's functions, classes or modules that a chapter uses.

    A module may be given by its name.
    """
    names: dict[str, str] = {}
    for given in objects:
        item = importlib.import_module(given) if isinstance(given, str) else given
        module = inspect.getmodule(item)
        if module is None or not module.__name__.startswith("clusterdyn"):
            raise ValueError(f"sources takes parts of the clusterdyn library, got {item!r}")
        names[item.__name__] = module.__name__
    lead = "Library code behind this chapter: "
    plain = ", ".join(f"`{name}` in `{module}`" for name, module in names.items())
    links = ", ".join(f"[`{name}`](/source/{module}.md)" for name, module in names.items())
    emit_markdown(f"{lead}{plain}.", myst=f"{lead}{links}.", modules=sorted(set(names.values())))
