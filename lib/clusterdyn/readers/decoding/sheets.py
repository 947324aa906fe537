"""The sheets of an Excel workbook, as lines of text."""

import fnmatch
import re
import zipfile
from datetime import datetime
from pathlib import Path

import pandas as pd

from clusterdyn.readers.decoding import files
from clusterdyn.readers.options import Options
from clusterdyn.runtime.messages import listing

_EPOCHS = {1900: datetime(1899, 12, 30), 1904: datetime(1904, 1, 1)}  # of Excel's two calendars


def read_sheets(path: Path, name: str, options: Options) -> tuple[dict[str, list[str]], list[str]]:
    """The chosen sheets of a workbook as lines of text, and the titles of the others."""
    with files.opening(name):
        with zipfile.ZipFile(path) as archive:
            files.check_text_size(name, sum(item.file_size for item in archive.infolist()))
        book = pd.read_excel(
            path, None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    # Sheets of notes have next to no numbers.
    chosen = [title for title, sheet in book.items() if _rows_of_numbers(sheet) > 1]
    chosen = chosen or [title for title, sheet in book.items() if sheet.size]
    if options.variable is not None:
        patterns = [options.variable] if isinstance(options.variable, str) else options.variable
        matches = {title for pattern in patterns for title in fnmatch.filter(chosen, pattern)}
        chosen = [title for title in book if title in matches or title in patterns]
    if not chosen or (len(chosen) > 1 and options.variable is None):
        raise ValueError(
            f"{name} has the sheets {listing(map(repr, book))}; pass variable= with the name of "
            "the one with the data, or variable='*' to read each as a trajectory"
        )
    texts = {title: _as_lines(book[title], options.decimal) for title in chosen}
    return texts, [title for title in book if title not in chosen and book[title].size]


def _as_lines(sheet: pd.DataFrame, decimal: str | None) -> list[str]:
    """True numbers get the decimal mark of those that were typed as text."""
    typed = (cell for cell in sheet.to_numpy().flat if isinstance(cell, str))
    has_commas = any(re.fullmatch(r"[-+]?\d+,(\d\d?|\d{4,})", cell) for cell in typed)
    mark = decimal or ("," if has_commas else ".")
    cells = sheet.map(lambda cell: _as_text(cell, mark))
    return cells.to_csv(sep="\t", header=False, index=False, lineterminator="\n").split("\n")


def _as_text(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        return str(cell).replace(".", mark)
    if isinstance(cell, datetime) and cell.year in _EPOCHS:  # a time of day that ran past 24:00
        from openpyxl.utils.datetime import to_excel

        return f"{int(to_excel(cell, _EPOCHS[cell.year]))} days {cell.time()}"
    return " ".join(str(cell).split())


def _rows_of_numbers(sheet: pd.DataFrame) -> int:
    numbers = sheet.head(1000).map(lambda cell: bool(re.match(r"\s*[-+]?\d", str(cell))))
    return int((numbers.sum(axis=1) > 1).sum())
