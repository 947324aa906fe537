"""Chapter sources: finding them, reading them as notebooks, and their parameters."""

from __future__ import annotations

import ast
import difflib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from clusterdyn_book.pages.locations import NOTEBOOKS
from clusterdyn_book.pages.rules import USUAL

if TYPE_CHECKING:
    from nbformat import NotebookNode

_PROSE_HELPERS = {"say", "note", "stop", "sources", "record"}


def chapter_names() -> list[str]:
    """The names of all chapters that have a source."""
    return sorted(path.stem for path in NOTEBOOKS.glob("*.py"))


def check_names(given: Iterable[str], valid: Sequence[str], kind: str = "parameter") -> None:
    """Refuse a name that is not valid, and list those that are."""
    for name in given:
        if name not in valid:
            close = difflib.get_close_matches(name, valid, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            raise ValueError(f"unknown {kind} {name!r}{hint}; the {kind}s are {', '.join(valid)}")


def chapter_path(name: str) -> Path:
    """The source of the chapter ``name``."""
    check_names([name], chapter_names(), "chapter")
    return NOTEBOOKS / f"{name}.py"


def read_chapter(path: Path) -> NotebookNode:
    """Convert a Jupytext source to an unexecuted notebook, if it keeps the book's conventions."""
    import jupytext  # these take a second to import, and most kernels never need them
    from nbformat import NotebookNode

    notebook = jupytext.read(path, fmt="py:percent")
    notebook.metadata = NotebookNode(
        kernelspec=NotebookNode(name="python3", display_name="Python 3", language="python"),
        language_info=NotebookNode(name="python", pygments_lexer="ipython3"),
    )
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        if cell.cell_type == "code" and is_prose(cell.source):
            cell.metadata["jupyter"] = {"source_hidden": True}
    if problem := _broken_convention(notebook):
        raise ValueError(f"{path.name}: {problem}")
    return notebook


def tags(cell: NotebookNode) -> list[str]:
    """A cell's tags."""
    return list(cell.metadata.get("tags", []))


def assignments(source: str) -> dict[str, ast.expr]:
    """The expression that each top-level ``name = ...`` of a cell assigns."""
    return {
        target.id: statement.value
        for statement in ast.parse(source).body
        if isinstance(statement, ast.Assign)
        for target in statement.targets
        if isinstance(target, ast.Name)
    }


def defaults(notebook: NotebookNode) -> dict[str, object]:
    """The values in a notebook's parameters cell."""
    cell = next(cell for cell in notebook.cells if "parameters" in tags(cell))
    return {name: ast.literal_eval(value) for name, value in assignments(cell.source).items()}


def helper_calls(source: str) -> dict[str, ast.Call]:
    """The calls ``book.<helper>(...)`` in a cell, by helper."""
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    return {name: node for node in nodes if (name := _helper(node))}


def is_prose(source: str) -> bool:
    """Whether a cell only writes sentences, perhaps under ``if`` and ``else``."""

    def speaks(statement: ast.stmt) -> bool:
        if isinstance(statement, ast.If):
            return all(map(speaks, statement.body + statement.orelse))
        return isinstance(statement, ast.Expr) and _helper(statement.value) in _PROSE_HELPERS

    return all(map(speaks, ast.parse(source).body))


def _helper(node: ast.expr) -> str | None:
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Name(id="book"), attr=name)):
            return name
    return None


def _broken_convention(notebook: NotebookNode) -> str | None:
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    if len(code) < 2 or "parameters" not in tags(code[0]):
        return 'the first code cell must have tags=["parameters"], and the second call book.begin'
    try:
        values = defaults(notebook)
    except ValueError:
        return "the parameters' defaults must be plain values, such as 0.4, None or [1, 2]"
    if values.get("profile") != "quick":
        return 'the parameters must include profile = "quick"'
    lines = ["", *code[0].source.splitlines()]
    for name, value in assignments(code[0].source).items():
        if "# " not in lines[value.lineno] and not lines[value.lineno - 1].startswith("#"):
            return f"the parameter {name} needs a comment, on its line or the line above"
    begin = helper_calls(code[1].source).get("begin")
    if begin is None:
        return "the cell after the parameters must call book.begin"
    ruled, names = {keyword.arg for keyword in begin.keywords}, set(values) - {"profile"}
    # Rules that come as **mapping cannot be read here, and are taken to cover the rest.
    unruled = set() if None in ruled else names - ruled - set(USUAL)
    if unmatched := set(map(str, ruled - names - {None})) | unruled:
        return f"book.begin needs one rule for each parameter of its own: see {sorted(unmatched)}"
    return None
