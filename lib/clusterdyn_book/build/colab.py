"""Notebooks that install the package themselves, and the links that open them in Google Colab.

Colab opens notebooks from a GitHub repository, not from a web site. So the workflow copies the
book's folder ``colab`` to the branch of that name.
"""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import nbformat
from nbformat.v4 import new_code_cell

from clusterdyn_book.build import contents
from clusterdyn_book.build.download import readable
from clusterdyn_book.pages.chapters import chapter_path, read_chapter
from clusterdyn_book.pages.locations import checkout

FOLDER = "colab"
_ADDRESS = re.compile(r"(https|file)://[\w.:/~%+-]+", re.ASCII)
_GITHUB = re.compile(r"https://github\.com/([\w.-]+/[\w.-]+?)(?:\.git)?")


@dataclass(frozen=True)
class Repository:
    """Where readers install the package from, and the commit that the book was built from."""

    address: str
    commit: str

    @classmethod
    def at(cls, address: str) -> Self:
        if not _ADDRESS.fullmatch(address):  # it is not repeated, as it may hold a password
            raise ValueError(
                "REPOSITORY must be a git address such as https://github.com/owner/name or "
                "file:///path/to/clone, with no user name, password or spaces"
            )
        command = ["git", "rev-parse", "HEAD"]
        head = subprocess.run(command, cwd=checkout(), capture_output=True, text=True, check=False)
        if head.returncode:
            raise ValueError("REPOSITORY needs a git clone, whose commit the notebooks install")
        address = address.replace("file:///", "file://localhost/")  # older pips need a host
        return cls(address.rstrip("/"), head.stdout.strip())

    def link(self, chapter: str) -> str:
        """The HTML that leads from a chapter's page to its notebook."""
        if github := _GITHUB.fullmatch(self.address):
            folder = f"https://colab.research.google.com/github/{github[1]}/blob/{FOLDER}"
            return f'<a class="colab" href="{folder}/{chapter}.ipynb">Open in Colab</a>'
        file = f"../{FOLDER}/{chapter}.ipynb"
        return f'<a class="colab" href="{file}" download>Open in Colab: download, then upload</a>'

    def write_notebook(self, chapter: str, html: Path) -> Path:
        """Write the unexecuted chapter into the built book, behind a cell that installs it."""
        notebook = readable(read_chapter(chapter_path(chapter)))
        for cell in notebook.cells:
            if cell.cell_type == "markdown":  # Colab has no other pages to link to
                cell.source = contents.unlink(
                    cell.source, f"notebooks/{chapter}", contents.all_pages()
                )
        requirement = f"clusterdyn[book] @ git+{self.address}@{self.commit}"
        notebook.cells.insert(0, new_code_cell(f'%pip install -q "{requirement}"', id="install"))
        (html / FOLDER).mkdir(exist_ok=True)
        nbformat.write(notebook, file := html / FOLDER / f"{chapter}.ipynb")
        return file
