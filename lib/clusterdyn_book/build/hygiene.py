"""What must not reach a published page."""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode

from clusterdyn_book.execution.execute import stop_reason
from clusterdyn_book.pages.locations import NOTEBOOKS
from clusterdyn_book.pages.outputs import hints_of

_PROGRESS = re.compile(r"\r(?!\n)|\x1b\[|\d+%\|")
_FOLDERS = {NOTEBOOKS.parent, Path.home(), Path(sys.prefix), Path(tempfile.gettempdir())}
_LOCAL_PATH = re.compile(
    "|".join(rf"(?<![\w./]){re.escape(str(path))}\b" for path in _FOLDERS if path.name)
)


def blemishes(notebook: NotebookNode) -> Iterator[str]:
    """Describe each output of an executed notebook that the book does not accept."""
    if reason := stop_reason(notebook):
        yield f"it ended early with its own parameters: {reason}"
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if problem := _blemish(output):
                yield f"the cell that starts {cell.source.splitlines()[0]!r} shows {problem}"


def _blemish(output: NotebookNode) -> str | None:
    data = output.get("data", {})
    texts = [str(value) for mime, value in data.items() if mime.startswith("text/")]
    text = "\n".join([output.get("text", ""), *texts])
    if output.get("name") == "stderr":
        return f"stderr: {text.strip()[:500]}"
    if _PROGRESS.search(text) or any("widget" in mime for mime in data):
        return "a progress bar, a widget or terminal codes"
    if path := _LOCAL_PATH.search(text.replace("\\", "")):  # escaped paths count too
        return f"the local path {path[0]}"
    if re.search(r" at 0x[0-9a-f]+>", text):
        return f"an object's address: {text.strip()[:100]}"
    if any(mime.startswith("image/") for mime in data) and "figure" not in hints_of(output):
        return "a figure without a caption: pass it to book.figure"
    return None
