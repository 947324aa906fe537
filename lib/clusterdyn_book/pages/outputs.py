"""The outputs that the helpers leave in a notebook, and how to find them again.

Each is an ordinary output that JupyterLab can show. What only the book's page needs travels in
the output's metadata, which nbval does not compare.
"""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any  # noqa: TID251

from IPython.display import display

from clusterdyn.validation.interval import Interval
from clusterdyn_book.pages.formatting import without_roles

KEY = "clusterdyn"


def emit(
    data: Mapping[str, str], metadata: Mapping[str, object] | None = None, **hints: object
) -> None:
    """Display a MIME bundle, with ``hints`` for the page."""
    display(dict(data), raw=True, metadata={**(metadata or {}), KEY: hints})


def emit_markdown(markdown: str, *, myst: str | None = None, **hints: object) -> None:
    """Display ``markdown``. The page shows ``myst`` instead, if that is given."""
    plain = without_roles(markdown)
    emit({"text/markdown": plain}, None, myst=markdown if myst is None else myst, **hints)


def hints_of(output: Mapping[str, Any]) -> dict[str, Any]:
    """The hints of one output; empty if no helper made it."""
    return dict(output.get("metadata", {}).get(KEY, {}))


def find_hints(notebook: Mapping[str, Any], name: str) -> Iterator[Any]:
    """Every value of the hint ``name`` in an executed notebook, in order."""
    for cell in notebook["cells"]:
        for hints in map(hints_of, cell.get("outputs", [])):
            if name in hints:
                yield hints[name]


def record(**results: object) -> None:
    """Leave a chapter's main results for ``results.json`` and :func:`run_chapter`, unseen.

    They may be numbers, text and arrays. An ``Interval`` named ``T1`` gives ``T1``, ``T1_low`` and
    ``T1_high``. A dict named ``T1`` gives ``T1_<key>`` for each of its entries.
    """
    # As one string, because a notebook's own JSON has no NaN or infinity.
    emit({"text/plain": ""}, myst="", record=json.dumps(dict(_flat(results)), default=_plain))


def recorded(notebook: Mapping[str, object]) -> dict[str, object]:
    """All that an executed notebook has passed to :func:`record`."""
    return {k: v for text in find_hints(notebook, "record") for k, v in json.loads(text).items()}


def _flat(results: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in results.items():
        name = prefix + re.sub(r"\W+", "_", str(key)).strip("_") if prefix else key
        if isinstance(value, Mapping):
            yield from _flat(value, f"{name}_")
        elif isinstance(value, Interval):
            yield name, value.estimate
            yield f"{name}_low", value.low
            yield f"{name}_high", value.high
        else:
            yield name, value


def _plain(value: object) -> object:
    if not hasattr(value, "tolist"):
        raise TypeError(f"record takes numbers, text, lists and arrays, got {type(value).__name__}")
    return value.tolist()
