"""A table of cells that remembers where each came from, and turns cells into numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.keys import Columns
from clusterdyn.readers.decoding import dates
from clusterdyn.readers.decoding.block import Account, Axis
from clusterdyn.readers.options import Column
from clusterdyn.runtime.messages import listing

MISSING = frozenset(["", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "missing"])
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def to_number(cell: str, decimal: str | None) -> float | None:
    """The cell's value, NaN if it marks a missing one, None if it is no number."""
    cell = cell.strip()
    if cell.lower() in MISSING:
        return np.nan
    if decimal and _GROUPED[decimal].fullmatch(cell):
        cell = cell.replace("," if decimal == "." else ".", "")
    if "_" in cell or cell.endswith(",") or (decimal == "," and "." in cell):
        return None
    try:
        cell = cell.replace(",", ".") if decimal == "," else cell
        return float(cell.replace("D", "e").replace("d", "e"))  # Fortran writes 1.0D+00
    except ValueError:
        return None


@dataclass(frozen=True)
class Table:
    """Cells in columns numbered from 0, with the header if there is one."""

    name: str
    cells: pd.DataFrame
    header: list[str] | None
    rows: NDArray[np.integer]  # each row's line in a text file, or its index in an array
    widths: NDArray[np.integer] | None = None  # fields on each line; None unless it is text
    decimal: str | None = None
    guess: bool = True  # may unnamed first rows and columns be taken for labels?
    attrs: dict[str, object] = field(default_factory=dict)
    subtitles: Sequence[Sequence[str]] = ()  # further rows of the header: other names, or units
    levels: Sequence[Sequence[str]] = ()  # full rows above the header, which may group the columns
    account: Account = field(default_factory=dict)
    stated: Mapping[int, str] = field(default_factory=dict)  # roles that the format gives columns
    periods: Mapping[str, float] = field(default_factory=dict)  # of angles, by their titles

    @classmethod
    def from_frame(cls, name: str, frame: pd.DataFrame) -> "Table":
        """A DataFrame's index becomes a column, as it does in the CSV file that pandas writes."""
        header = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
        cells = frame.reset_index(drop=True).set_axis(range(len(header)), axis=1)
        index = frame.index
        if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
            levels = index.to_frame(index=False)
            keep = [i for i, level in enumerate(index.names) if str(level) not in header]
            header = [str(index.names[i] or "") for i in keep] + header
            cells = pd.concat([levels.iloc[:, keep], cells], axis=1, ignore_index=True)
        return cls(name, cells, header, np.arange(len(frame)))

    @property
    def unit(self) -> str:
        return "row" if self.widths is None else "line"

    def place(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.rows[row]}"

    def title(self, column: int) -> str:
        named = self.header and self.header[column]
        return repr(named[:40]) if named else str(column)

    def titles(self, columns: Sequence[int]) -> str:
        """For the account; a long series is named by its ends."""
        if len(columns) > 8 and (np.diff(columns) == 1).all():
            return f"columns {self.title(columns[0])} to {self.title(columns[-1])}"
        if not columns:
            return ""
        distinct = dict.fromkeys(map(self.title, columns))
        if len(distinct) < len(columns):
            return f"{len(columns)} columns called {listing(distinct)}"
        return f"{'columns' if len(columns) > 1 else 'column'} {listing(distinct)}"

    def role(self, column: int) -> str | None:
        return self.stated.get(column) or (names.role(self.header[column]) if self.header else None)

    @property
    def columns(self) -> Columns:
        width = self.cells.shape[1]
        roles = [self.role(i) for i in range(width)]
        return Columns(self.name, self.header or [""] * width, roles, self._values)

    def _values(self, column: int) -> pd.Series:
        """As numbers if all cells are, and else as identifiers."""
        try:
            return pd.Series(self.numbers([column])[:, 0])
        except ValueError:
            return self.keys(column)

    def full_title(self, column: int) -> str:
        """The title with the unit that a row below it may give."""
        last = [row[column].strip("()[] ") for row in self.subtitles[-1:] if column < len(row)]
        title = self.header[column] if self.header else ""
        is_unit = last and (
            names.time_unit(last[0]) or names.length_unit(last[0]) or names.angle_unit(last[0])
        )
        return f"{title} ({last[0]})" if is_unit else title

    def words(self, column: int) -> list[str]:
        """What the header and the rows above it call a column: "fish1", "head", "x"."""
        title = self.header[column] if self.header else ""
        return [row[column] for row in self.levels] + re.findall(r"[^\W_]+", title)

    def take(self, rows: np.ndarray | slice) -> "Table":
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, cells=self.cells.iloc[rows], rows=self.rows[rows], widths=widths)

    def find(self, argument: str, given: Column, roles: Sequence[str] = ()) -> int | None:
        """The column that was asked for, or else the one whose name has the first of ``roles``."""
        header, width = self.header or [], self.cells.shape[1]
        if given is False:
            return None
        if given is None:
            known = [self.role(i) for i in range(width)]
            role = next((role for role in roles if role in known), None)
            found = [i for i, other in enumerate(known) if role and other == role]
        elif isinstance(given, str):
            found = [i for i, title in enumerate(header) if title == given]
            found = found or [i for i, t in enumerate(header) if names.fold(t) == names.fold(given)]
            found = found or [
                i for row in self.subtitles for i, t in enumerate(row[:width]) if t == given
            ]
        else:
            found = [int(given) % width] if -width <= given < width else []
        if given is not None and not found:
            garbled = "; if they look garbled, pass encoding=" * (not "".join(header).isascii())
            raise ValueError(
                f"{self.name} has no column for {argument}={given!r}; its columns are "
                f"{listing(map(self.title, range(width)), 20)}{garbled}"
            )
        return self.columns.sole(argument, found) if len(found) > 1 else next(iter(found), None)

    def numbers(self, columns: Sequence[int]) -> NDArray[np.floating]:
        """These columns as a matrix; a cell that is no number is refused with its place."""
        part = self.cells.iloc[:, list(columns)]
        kinds = list(part.dtypes)
        if all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in kinds):
            return part.to_numpy(np.float32 if set(kinds) == {np.dtype("f4")} else np.float64)
        return np.column_stack([self._convert(column) for column in columns])

    def holds_numbers(self, column: int) -> bool:
        """False for a column of text alone, such as remarks."""
        cells = self.cells.iloc[:, column]
        if cells.dtype.kind in "fiu":
            return True
        return any(to_number(str(c), mark) is not None for c in cells.dropna() for mark in ".,")

    def holds_dates(self, column: int) -> bool:
        cells = self.cells.iloc[:, column]
        return cells.dtype.kind in "mM" or bool(dates.DATE.fullmatch(str(cells.iloc[0]).strip()))

    def axis(self, column: int, role: str | None) -> Axis:
        """A column of times or positions, with a label for each row."""
        labels, unit = dates.seconds(self.name, self.cells.iloc[:, column]), "s"
        if labels is None:
            labels, unit = self.numbers([column])[:, 0], names.time_unit(self.full_title(column))
        elif role in (None, "frame"):
            role = "time"
        self.require(column, np.isfinite(labels))
        role = "frame" if role == "time" and unit in names.COUNTS else role
        may_count = role == "time" and not unit and self.role(column) != "time"
        return Axis(role, labels, self.rows, self.unit, self.titles([column]), unit, may_count)

    def keys(self, column: int) -> pd.Series:
        """A column of identifiers, which may be numbers or text."""
        cells = self.cells.iloc[:, column]
        return cells if cells.dtype.kind in "fiu" else cells.map(_identifier, na_action="ignore")

    def require(self, column: int, filled: NDArray[np.bool_]) -> None:
        if not filled.all():
            raise ValueError(
                f"{self.place(int(filled.argmin()))}: column {self.title(column)} has no usable "
                "value; fill it in or remove the row"
            )

    def require_full_rows(self) -> None:
        """Refuse lines with fewer or more fields than the rest: their columns may have slipped."""
        if self.widths is not None and np.ptp(self.widths):
            usual = np.bincount(self.widths).argmax()
            row = int((self.widths != usual).argmax())
            raise ValueError(
                f"{self.place(row)} has {self.widths[row]} fields where most lines have {usual}; "
                "repair the line, or pass skip_rows= or separator="
            )

    def _convert(self, column: int) -> NDArray[np.float64]:
        cells = self.cells.iloc[:, column]
        if cells.dtype.kind in "fiu":
            return cells.to_numpy(float, na_value=np.nan)
        texts = cells.astype(object).where(cells.notna(), "").astype(str).tolist()
        values = [to_number(text, self.decimal) for text in texts]
        if None in values:
            row = values.index(None)
            remedy = "correct the cell, remove the line, or pass columns= or time= to skip it"
            if any(to_number(texts[row], mark) is not None for mark in ".,"):
                remedy = "its decimal mark is in doubt; pass decimal=',' or decimal='.'"
            raise ValueError(
                f"{self.place(row)}, column {self.title(column)}: "
                f"{texts[row][:40]!r} is not a number; {remedy}"
            )
        return np.array(values, dtype=float)


def _identifier(cell: object) -> str:
    return str(cell).strip()
