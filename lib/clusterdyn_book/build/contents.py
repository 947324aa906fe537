"""The table of contents, whole or cut down to some pages."""

import posixpath
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import yaml

from clusterdyn_book.pages.locations import SOURCES

BIBLIOGRAPHY = "book/reference/bibliography"
_LINK = re.compile(r"(?<!!)\[([^\[\]]*)\]\(([\w./-]+?)(?:\.md|\.ipynb)?(?:#[\w-]+)?\)")


class _Entry(TypedDict):
    file: str
    sections: NotRequired[list["_Entry"]]


class _Part(TypedDict):
    caption: str
    chapters: list[_Entry]


class _Contents(TypedDict):
    format: str
    root: str
    parts: list[_Part]


def _read() -> _Contents:
    return cast(_Contents, yaml.safe_load((SOURCES / "_toc.yml").read_text(encoding="utf-8")))


def _files(entries: list[_Entry]) -> Iterator[str]:
    for entry in entries:
        yield entry["file"]
        yield from _files(entry.get("sections", []))


def _only(entries: list[_Entry], pages: Collection[str]) -> list[_Entry]:
    """The entries of ``pages``. Sections move up if their chapter is left out."""
    kept: list[_Entry] = []
    for entry in entries:
        sections = _only(entry.get("sections", []), pages)
        if entry["file"] not in pages:
            kept += sections
        elif sections:
            kept.append({"file": entry["file"], "sections": sections})
        else:
            kept.append({"file": entry["file"]})
    return kept


def all_pages() -> list[str]:
    """Every page, such as ``notebooks/morse``, in reading order."""
    toc = _read()
    return [toc["root"], *(page for part in toc["parts"] for page in _files(part["chapters"]))]


def source_of(page: str) -> Path | None:
    """A page's Jupytext or Markdown source, if it exists."""
    candidates = (SOURCES / f"{page}{suffix}" for suffix in (".py", ".md"))
    return next((path for path in candidates if path.is_file()), None)


def toc_of(pages: list[str]) -> str:
    """A ``_toc.yml`` with only ``pages``, the first of them as the front page."""
    toc = _read()
    for part in toc["parts"]:
        part["chapters"] = _only(part["chapters"], pages[1:])
    parts = [part for part in toc["parts"] if part["chapters"]]
    return yaml.safe_dump(
        {"format": toc["format"], "root": pages[0]} | ({"parts": parts} if parts else {})
    )


def unlink(markdown: str, page: str, absent: Collection[str]) -> str:
    """Turn the links of ``page`` to ``absent`` pages into text. Mistyped links stay, and fail."""

    def replace(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[2])).lstrip("/")
        return (link[1] or posixpath.basename(target)) if target in absent else link[0]

    return _LINK.sub(replace, markdown)
