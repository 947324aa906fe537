"""The notebooks for Colab. `make test-colab` runs one of them in an environment of its own."""

import os
import subprocess
import sys

import nbformat
import pytest

from clusterdyn_book.build.colab import Repository
from clusterdyn_book.build.page import lay_out
from clusterdyn_book.pages.chapters import chapter_path, read_chapter
from clusterdyn_book.pages.locations import checkout

COMMIT = "0123abc"


@pytest.mark.parametrize("ending", ["", ".git"])
def test_a_page_links_to_its_notebook_on_github(ending, tmp_path):
    link = Repository(f"https://github.com/some-one/a.book{ending}", COMMIT).link("morse")
    page = lay_out(read_chapter(chapter_path("morse")), tmp_path, link)
    address = "https://colab.research.google.com/github/some-one/a.book/blob/colab/morse.ipynb"
    assert sum(f'href="{address}"' in cell.source for cell in page.cells) == 1


def test_elsewhere_it_links_to_the_file_that_is_written(tmp_path):
    repository = Repository("https://example.org/book.git", COMMIT)
    file = repository.write_notebook("tour", tmp_path)
    assert f'href="../{file.relative_to(tmp_path).as_posix()}"' in repository.link("tour")


def test_the_notebook_installs_the_built_commit_and_needs_no_other_page(tmp_path):
    file = Repository("https://example.org/book.git", COMMIT).write_notebook("tour", tmp_path)
    first, *cells = nbformat.read(file, 4).cells
    assert first.source.startswith("%pip install")
    assert f'"clusterdyn[book] @ git+https://example.org/book.git@{COMMIT}"' in first.source
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert "Markov state model" in prose
    assert "{term}" not in prose
    assert ".ipynb" not in prose


@pytest.mark.parametrize(
    "address", ["owner/name", "https://me:secret@example.org/a", 'https://example.org/"; ls']
)
def test_an_address_that_is_unfit_to_publish_is_refused_and_not_repeated(address):
    with pytest.raises(ValueError, match="REPOSITORY must be") as error:
        Repository.at(address)
    assert "secret" not in str(error.value)


@pytest.mark.colab
def test_a_notebook_runs_where_only_jupyter_is_installed(tmp_path):
    file = Repository.at(checkout().as_uri()).write_notebook("tour", tmp_path)
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    programs = tmp_path / "env" / "bin"
    variables = {**os.environ, "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
    variables = {name: value for name, value in variables.items() if name != "PYTHONPATH"}
    for command in (
        [programs / "pip", "install", "-q", "ipykernel", "papermill"],
        [programs / "papermill", file, "result.ipynb", "-p", "profile", "tiny"],
    ):
        subprocess.run(command, cwd=tmp_path, env=variables, check=True)
    assert "image/png" in (tmp_path / "result.ipynb").read_text(encoding="utf-8")
