"""The small executed notebooks against which nbval checks the chapters."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from clusterdyn_book.build.batch import execute_all
from clusterdyn_book.build.download import for_download
from clusterdyn_book.pages.chapters import chapter_names, chapter_path, tags

PROFILE = "tiny"
_NOT_COMPARED = "nbval-ignore-output"


def refresh(names: Sequence[str], folder: Path) -> Path:
    """Execute these chapters (all, if none is named) and store their references in ``folder``."""
    sources = [chapter_path(name) for name in names or chapter_names()]
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as cache:  # as in the tests: nothing from an earlier run
        for source, executed in execute_all(sources, PROFILE, {"CLUSTERDYN_CACHE": cache}):
            nbformat.write(reference_of(for_download(executed)), folder / f"{source.stem}.ipynb")
    return folder


def reference_of(notebook: NotebookNode) -> NotebookNode:
    """Only the code and its text outputs, so that new prose leaves a reference valid."""
    cells = []
    for count, cell in enumerate((c for c in notebook.cells if c.cell_type == "code"), start=1):
        kept = new_code_cell(cell.source, id=f"cell-{count}", execution_count=count)
        if _NOT_COMPARED in tags(cell):
            kept.metadata["tags"] = [_NOT_COMPARED]
        else:
            kept.outputs = [_without_images(output) for output in cell.outputs]
        cells.append(kept)
    return new_notebook(cells=cells, metadata={"kernelspec": notebook.metadata.kernelspec})


def _without_images(output: NotebookNode) -> NotebookNode:
    if "data" not in output:
        return output
    data = {mime: value for mime, value in output.data.items() if not mime.startswith("image/")}
    return nbformat.from_dict({**output, "data": data, "metadata": {}})
