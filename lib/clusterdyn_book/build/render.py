"""Rendering pages with Jupyter Book, always from a clean folder and with warnings as errors."""

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import nbformat
import yaml
from nbformat import NotebookNode

from clusterdyn_book.build import contents
from clusterdyn_book.build.colab import Repository
from clusterdyn_book.build.download import readable
from clusterdyn_book.build.page import lay_out, movable_figure
from clusterdyn_book.execution.warm import GC_THRESHOLD
from clusterdyn_book.pages.locations import SOURCES
from clusterdyn_book.pages.outputs import find_hints

#: The chapters whose movable figure another page may show, where it has this comment.
_BORROWED = {
    "notebooks/tour": "<!-- The build puts the tour's movable figure here. -->",
    "notebooks/noise_study": "<!-- The build puts the live experiment here. -->",
}


def render(
    pages: list[str],
    notebooks: Mapping[str, NotebookNode],
    scratch: Path,
    repository: Repository | None = None,
) -> Path:
    """Render ``pages`` within the empty folder ``scratch``, and return the HTML folder.

    ``notebooks`` holds the executed notebook of each page that has one. With a ``repository``, each
    of those pages links to a notebook for Colab.
    """
    absent = set(contents.all_pages()) - set(pages)
    _stage_settings(pages, scratch, partial=bool(absent))
    for page in pages:
        file = scratch / page
        file.parent.mkdir(parents=True, exist_ok=True)
        if page in notebooks:
            link = repository.link(file.name) if repository else None
            laid_out = lay_out(notebooks[page], file.parent, link)
            for cell in laid_out.cells:
                if cell.cell_type == "markdown":
                    cell.source = contents.unlink(cell.source, page, absent)
            nbformat.write(laid_out, file.with_suffix(".ipynb"))
            for modules in find_hints(notebooks[page], "modules"):
                _stage_sources(modules, scratch / "source")
        else:
            markdown = (SOURCES / f"{page}.md").read_text(encoding="utf-8")
            for chapter, comment in _BORROWED.items():
                if comment in markdown and chapter in notebooks:
                    figure = movable_figure(notebooks[chapter], file.parent)
                    markdown = markdown.replace(comment, figure)
            file.with_suffix(".md").write_text(contents.unlink(markdown, page, absent), "utf-8")

    _run_jupyter_book(scratch)
    html = scratch / "_build" / "html"
    for page, notebook in notebooks.items():  # the download button must give one that runs
        nbformat.write(readable(notebook), html / "_sources" / f"{page}.ipynb")
        if repository:
            repository.write_notebook(Path(page).name, html)
    return html


def _stage_settings(pages: list[str], scratch: Path, *, partial: bool) -> None:
    pages_themselves = shutil.ignore_patterns("*.md", "*.py", "*.ipynb", ".*")
    shutil.copytree(SOURCES / "book", scratch / "book", ignore=pages_themselves)
    config = yaml.safe_load((SOURCES / "_config.yml").read_text(encoding="utf-8"))
    if partial:  # labels may be defined on the pages that are left out
        config["sphinx"]["config"]["suppress_warnings"] += [
            "ref.ref",
            "ref.doc",
            "ref.eq",
            "ref.term",
        ]
    (scratch / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    (scratch / "_toc.yml").write_text(contents.toc_of(pages), encoding="utf-8")


def _stage_sources(modules: list[str], folder: Path) -> None:
    """A page for each module that a chapter links to; viewcode only has those of the API page."""
    folder.mkdir(exist_ok=True)
    for module in modules:
        # By its path, since finding a module imports the packages around it.
        stem = Path(__file__).parents[2].joinpath(*module.split("."))
        file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if not file.is_file():
            raise ValueError(f"the source of {module} was not found")
        code = file.read_text(encoding="utf-8")
        head = f"---\norphan: true\nnosearch: true\n---\n# `{module}`\n"
        (folder / f"{module}.md").write_text(f"{head}\n`````python\n{code}`````\n", "utf-8")


def _run_jupyter_book(folder: Path) -> None:
    program = f"import gc; gc.set_threshold({GC_THRESHOLD})\n"
    program += "from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", program, "build", str(folder), "-W", "--keep-going", "-q"]
    plain = {**os.environ, "NO_COLOR": "1"}
    result = subprocess.run(command, env=plain, capture_output=True, text=True, check=False)
    if result.returncode:
        # Jupyter Book follows Sphinx's messages with a traceback of its own, which says nothing.
        messages = result.stderr.rsplit("Traceback (most recent call last)", 1)[0] or result.stderr
        raise ValueError(f"Sphinx did not accept the pages:\n{messages.replace(f'{folder}/', '')}")
