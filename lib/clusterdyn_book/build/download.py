"""The executed notebook as readers receive it."""

import copy
import json
from collections.abc import Mapping

from nbformat import NotebookNode

from clusterdyn_book.pages.chapters import assignments, tags
from clusterdyn_book.pages.formatting import without_roles


def for_download(executed: NotebookNode) -> NotebookNode:
    """A copy with one parameters cell, which holds this run's values, and no execution records."""
    notebook = with_values(executed, executed.metadata.papermill["parameters"])
    del notebook.metadata["papermill"]
    notebook.cells = [cell for cell in notebook.cells if "injected-parameters" not in tags(cell)]
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if "outputs" in cell:  # the only error in a finished run is the silent one of book.stop
            cell.outputs = [output for output in cell.outputs if output.output_type != "error"]
    return notebook


def readable(notebook: NotebookNode) -> NotebookNode:
    """A copy whose prose needs no Sphinx."""
    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = without_roles(cell.source)
    return notebook


def with_values(notebook: NotebookNode, values: Mapping[str, object]) -> NotebookNode:
    """A copy whose parameters cell holds ``values`` in place of the defaults."""
    notebook = copy.deepcopy(notebook)
    cell = next(cell for cell in notebook.cells if "parameters" in tags(cell))
    for name, value in values.items():
        cell.source = _assign(cell.source, name, value)
    return notebook


def _assign(source: str, name: str, value: object) -> str:
    """Replace one default, and keep the comments."""
    old = assignments(source)[name]
    lines = source.encode().split(b"\n")  # the parser counts columns in bytes
    first, last = old.lineno - 1, (old.end_lineno or old.lineno) - 1
    new = json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
    lines[first : last + 1] = [
        lines[first][: old.col_offset] + new.encode() + lines[last][old.end_col_offset :]
    ]
    return b"\n".join(lines).decode()
