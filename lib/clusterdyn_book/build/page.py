"""Laying out an executed notebook as a page.

What the helpers displayed becomes Markdown cells, so that Sphinx treats computed prose, captions
and tables exactly like written ones.
"""

import base64
import copy
import hashlib
import itertools
import json
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from clusterdyn_book.pages.chapters import helper_calls, is_prose, tags
from clusterdyn_book.pages.outputs import KEY, hints_of

_PRESENTING_HELPERS = {"say", "note", "table", "figure", "animation", "explorer", "live"}
_EXPLICIT_TAGS = {"show-input", "hide-input", "remove-input", "hide-cell", "remove-cell"}


def lay_out(notebook: NotebookNode, folder: Path, link: str | None = None) -> NotebookNode:
    """The notebook from which Sphinx renders the page. Its images are written to ``folder``.

    ``link`` is HTML that goes beside the folded parameters.
    """
    cells = []
    for fold, group in itertools.groupby(_until_stop(notebook), _fold_of):
        parts = [part for cell in group for part in _split(cell, folder)]
        if fold == "solution":
            parts = _folded(parts, "solution", "Solution")
        elif fold == "setup":  # what it displays stays in view
            code = [part for part in parts if part.cell_type == "code"]
            said = [part for part in parts if part.cell_type != "code"]
            parts = _folded(code, "setup", "Parameters and imports") + said
            if link:
                parts.insert(0, new_markdown_cell(f'<div class="elsewhere">{link}</div>'))
        cells += parts
    return new_notebook(cells=cells, metadata=notebook.metadata)


def movable_figure(notebook: NotebookNode, folder: Path) -> str:
    """A chapter's movable figure as MyST for another page, so without its label."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    explorer = copy.deepcopy(next(output for output in outputs if "scene" in hints_of(output)))
    explorer.metadata[KEY]["figure"]["name"] = None
    return _myst(explorer, folder)


def _fold_of(cell: NotebookNode) -> str | None:
    """Neighbours that give the same answer are folded together."""
    if "solution" in tags(cell):
        return "solution"
    is_code = cell.cell_type == "code"
    if is_code and ("parameters" in tags(cell) or "begin" in helper_calls(cell.source)):
        return "setup"
    return None


def _folded(parts: list[NotebookNode], style: str, title: str) -> list[NotebookNode]:
    opening = new_markdown_cell(f'<details class="{style}"><summary>{title}</summary>')
    return [opening, *parts, new_markdown_cell("</details>")] if parts else []


def _until_stop(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in notebook.cells:
        yield cell
        if any("stopped" in hints_of(output) for output in cell.get("outputs", [])):
            return


def _split(cell: NotebookNode, folder: Path) -> Iterator[NotebookNode]:
    """One cell as its code, and then its outputs in order."""
    if "remove-cell" in tags(cell):
        return
    if cell.cell_type != "code":
        yield new_markdown_cell(cell.source)
        return
    current = new_code_cell(cell.source, metadata=_visibility(cell))
    for output in [*([] if "remove-output" in tags(cell) else cell.outputs), None]:
        if output is not None and not hints_of(output):
            if output.get("name") != "stderr":
                current.outputs.append(output)
            continue
        if current.outputs or "remove-input" not in tags(current):
            yield current
        current = new_code_cell(metadata={"tags": ["remove-input"]})
        if output is not None and (myst := _myst(output, folder)):
            yield new_markdown_cell(myst)


def _visibility(cell: NotebookNode) -> dict[str, object]:
    """Show the method; fold presentation; leave out code that only speaks."""
    prompts = {"code_prompt_show": "Show code", "code_prompt_hide": "Hide code"}
    folded: dict[str, object] = {"tags": ["hide-input"], "mystnb": prompts}
    helpers = set(helper_calls(cell.source))
    if "hide-input" in tags(cell) and "remove-input" not in tags(cell):
        return folded
    if _EXPLICIT_TAGS & set(tags(cell)):
        return {"tags": tags(cell)}
    if _fold_of(cell) == "setup":
        return {}
    if is_prose(cell.source):
        return {"tags": ["remove-input"]}
    if helpers & _PRESENTING_HELPERS and "solution" not in tags(cell):
        return folded
    return {}


def _myst(output: NotebookNode, folder: Path) -> str:
    hints = hints_of(output)
    if "figure" not in hints:
        return str(hints["myst"])
    figure = hints["figure"]
    image = base64.b64decode(output.data[figure["mime"]])
    file = f"{hashlib.sha256(image).hexdigest()[:16]}.{figure['mime'].removeprefix('image/')}"
    (folder / file).write_bytes(image)
    options = [
        f":{key}: {json.dumps(str(figure[key]), ensure_ascii=False)}"
        for key in ("alt", "width", "name")
        if figure[key]
    ]
    lines = [f":::{{figure}} {file}", *options, "", figure["caption"], ":::"]
    if "scene" in hints:  # a script puts it in place of the still that follows
        kind = hints.get("kind", "explorer")
        lines[:0] = [f'<div class="{kind}" data-scene="{hints["scene"]}" hidden></div>', ""]
    return "\n".join(lines)
