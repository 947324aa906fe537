"""Building the book, or some of its pages."""

import posixpath
import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import nbformat

from clusterdyn_book.build import contents
from clusterdyn_book.build.batch import execute_all
from clusterdyn_book.build.colab import Repository
from clusterdyn_book.build.download import for_download, readable
from clusterdyn_book.build.render import render
from clusterdyn_book.pages.chapters import chapter_names, chapter_path, check_names, read_chapter


def existing_pages(names: Sequence[str]) -> list[str]:
    """The pages with these short names, and the bibliography; with no names, all that exist."""
    pages = {posixpath.basename(p): p for p in contents.all_pages() if contents.source_of(p)}
    check_names(names, list(pages), "chapter")
    return [p for n, p in pages.items() if not names or n in names or p == contents.BIBLIOGRAPHY]


def build(pages: list[str], profile: str, out: Path, repository: Repository | None = None) -> Path:
    """Execute and render ``pages`` into ``out/html``, which is replaced only on success."""
    html = out / "html"
    if html.exists() and not (html / ".buildinfo").exists():
        raise ValueError(f"{html} exists and is not a built book; move it or choose another OUT")
    sources = {page: contents.source_of(page) for page in pages}
    if missing := [page for page, source in sources.items() if source is None]:
        raise ValueError(f"_toc.yml lists pages that have no source: {', '.join(missing)}")
    page_of = {path: page for page, path in sources.items() if path and path.suffix == ".py"}
    notebooks = {
        page_of[source]: for_download(notebook)
        for source, notebook in execute_all(list(page_of), profile)
    }
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        rendered = render(pages, notebooks, Path(scratch), repository)
        shutil.rmtree(html, ignore_errors=True)
        shutil.copytree(rendered, html)
    print(f"{'(rendering)':<20}{time.perf_counter() - start:7.1f} s")
    return html / "index.html"


def write_notebooks(out: Path) -> Path:
    """Write every chapter to ``out`` as an unexecuted notebook."""
    out.mkdir(parents=True, exist_ok=True)
    for name in chapter_names():
        nbformat.write(readable(read_chapter(chapter_path(name))), out / f"{name}.ipynb")
    return out
