"""The small executed notebooks against which nbval checks the chapters."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

from clusterdyn_book.build.batch import execute_all
from clusterdyn_book.build.download import for_download, with_values
from clusterdyn_book.chapters import chapter_names, chapter_path, read_chapter, tags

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


def defect(source: Path, reference: Path) -> str | None:
    """Why ``reference`` cannot vouch for the chapter. nbval alone would pass all of these."""
    if not reference.is_file():
        return "missing"
    stored = nbformat.read(reference, as_version=4).cells
    current = reference_of(with_values(read_chapter(source), {"profile": PROFILE})).cells
    if [(c.source, tags(c)) for c in stored] != [(c.source, tags(c)) for c in current]:
        return "stale"
    if any(cell.execution_count is None for cell in stored):
        return "never executed"
    return None
