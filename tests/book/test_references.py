"""nbval itself collects references/*.ipynb. These tests close the gaps that it leaves."""

import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from clusterdyn_book.build.download import with_values
from clusterdyn_book.build.references import PROFILE, reference_of
from clusterdyn_book.pages.chapters import chapter_names, chapter_path, read_chapter, tags

FOLDER = Path(__file__).parent / "references"


def defect_of(source, reference):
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


@pytest.mark.parametrize("chapter", chapter_names())
def test_reference_is_current(chapter):
    defect = defect_of(chapter_path(chapter), FOLDER / f"{chapter}.ipynb")
    assert defect is None, f"the reference is {defect}: make references CHAPTER={chapter}"


def test_every_reference_has_a_chapter():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} <= set(chapter_names())


def test_missing_stale_and_unexecuted_references_are_found(tmp_path):
    source, reference = tmp_path / "chapter.py", tmp_path / "chapter.ipynb"
    text = chapter_path("markov_tools").read_text(encoding="utf-8")
    notebook = nbformat.read(FOLDER / "markov_tools.ipynb", as_version=4)
    source.write_text(text.replace("# # ", "# # Reworded: "), encoding="utf-8")
    assert defect_of(source, reference) == "missing"
    nbformat.write(notebook, reference)
    assert defect_of(source, reference) is None
    notebook.cells[-1].update(execution_count=None, outputs=[])
    nbformat.write(notebook, reference)
    assert defect_of(source, reference) == "never executed"
    source.write_text(text.replace("seed = 0", "seed = 1"), encoding="utf-8")
    assert defect_of(source, reference) == "stale"


def test_nbval_notices_one_wrong_digit_in_a_sentence(tmp_path):
    stored = (FOLDER / "markov_tools.ipynb").read_text(encoding="utf-8")
    wrong = stored.replace("timescale is 16 times", "timescale is 17 times")
    (tmp_path / "wrong.ipynb").write_text(wrong, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "wrong.ipynb"]
    shutil.copy(FOLDER.parents[1] / "conftest.py", tmp_path)  # nbval as the references get it
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "mismatch 'text/markdown'" in result.stdout
    assert "1 failed" in result.stdout
