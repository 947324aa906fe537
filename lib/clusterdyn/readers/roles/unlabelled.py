"""Whether a first row or column that nothing names holds labels. Only its values can tell."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.profiles import conserves_mass
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.axes import is_numbering
from clusterdyn.readers.roles.layout import INDEX_TITLES, without_empty_rows
from clusterdyn.readers.roles.titles import header_axis
from clusterdyn.runtime.messages import warn

_CONVINCING = 6  # so many evenly spaced values are no accident


def promote_first_row(table: Table, options: Options) -> Table:
    """Make a header of a first row that holds positions, times or column numbers."""
    if len(table.rows) < 2 or table.cells.shape[1] < 3:
        return table
    first = table.take(slice(1)).cells.iloc[0].to_numpy()
    if any(isinstance(cell, str) for cell in first):
        try:
            first = table.take(slice(1)).numbers(range(first.size))[0]
        except ValueError:
            return table
    row = np.asarray(first, dtype=float)
    if table.widths is not None and table.widths[0] + 1 == table.widths[1] == row.size:
        row = np.roll(row, 1)  # no field for the corner
    if options.across != "x":  # particles and features may well start evenly spaced
        fits = [table.widths is not None and is_numbering(r) for r in (row, row[1:])]
    else:
        fits = [is_even(row), is_even(row[1:], 2 if np.isnan(row[0]) else 3)]
    if not fits[0] and fits[1] and not np.isnan(row[0]):  # a number as a filler in the corner
        fits[1] = is_even(table.take(slice(1, None)).numbers([0])[:, 0])
    elif fits[0] and row[0] == 0 and not is_numbering(row):
        fits[0] = not is_even(table.take(slice(1, None)).numbers([0])[:, 0])
    if not any(fits):
        if options.across == "x" and row.size > 2 * _CONVINCING and (np.diff(row[1:]) > 0).all():
            warn(
                f"{table.place(0)} rises steadily but was read as data; pass header=True if it "
                "holds positions or times, or header=False to confirm",
                about=table.name,
            )
        return table
    if row.size < _CONVINCING and not np.isnan(row[0]):
        warn(
            f"{table.place(0)} is evenly spaced and was read as a header; "
            "pass header=True to confirm, or header=False if it is data",
            about=table.name,
        )
    return with_header(table, row if fits[0] else np.r_[np.nan, row[1:]])


def with_header(table: Table, row: NDArray[np.floating]) -> Table:
    """The table without its first row, and with these numbers as its header."""
    header = ["" if np.isnan(value) else repr(float(value)) for value in row]
    return replace(table.take(slice(1, None)), header=header)


def first_column_labels(table: Table, columns: list[int], options: Options) -> bool:
    """Whether a first column that no name or argument explains holds labels and not data."""
    is_index = bool(table.header and names.fold(table.header[0]) in INDEX_TITLES)
    if not table.guess or len(columns) < 2 or len(table.rows) < 3:
        return is_index
    series = header_axis(table, columns).labels
    if series is not None and not is_numbering(series):
        return False  # its title is a position or a time like the others
    if series is not None and table.title(0) not in ("'0'", "'0.0'"):
        return False  # the first of c0, c1, ...; but pandas puts a bare 0 above anything
    table = without_empty_rows(table)
    if len(table.rows) < 3:
        return is_index
    if not table.holds_numbers(0):
        return is_index or table.holds_dates(0)
    named = table.header is not None and series is None
    first, second, last = (
        table.numbers([i])[:, 0] if table.holds_numbers(i) else np.full(len(table.rows), np.nan)
        for i in (0, columns[1], columns[-1])
    )
    if options.across == "x" and not named:
        values = table.numbers(columns)
        if conserves_mass(values, 1) or conserves_mass(values, 0):
            return False
        if conserves_mass(values[:, 1:], 1) and np.unique(first).size > first.size / 4:
            return True
    convincing = first.size >= _CONVINCING
    if is_index or is_even(first) or _mostly_even(first):
        if is_even(last):  # everything moves at constant speed
            return named
        if not is_even(second, _CONVINCING) or options.columns is not None:
            if not (convincing or is_index):
                warn(
                    f"{table.name}: column 0 is evenly spaced and was read as labels; "
                    "pass time=0 to confirm, or time=False if it is data",
                    about=table.name,
                )
            elif named and not is_index and options.across == "feature":
                _warn_unless_timed(table)
            return True
        doubt = "columns 0 and 1 both look like times"
    elif convincing and len(columns) <= 8 and _looks_long(first, table.keys(columns[1])):
        doubt = "this looks like a long table, with a row for each time and particle or cell"
    elif convincing and (np.diff(first) > 0).all() and not (np.diff(second) > 0).all():
        doubt = "column 0 rises in uneven steps"
    else:
        return False
    raise ValueError(
        f"{table.name}: no column is named as the time, and {doubt}; pass time= (and position= or "
        "columns=) with a name or a number from 0, or time=False if there is no such column"
    )


def _warn_unless_timed(table: Table) -> None:
    """A depth or an age is evenly spaced too."""
    if names.time_unit(table.full_title(0)) not in (*names.SECONDS, *names.COUNTS):
        warn(
            f"{table.name}: column {table.title(0)} is evenly spaced, and was taken for the time; "
            "pass time=0 to confirm, time= with another column, or time=False if it is data. "
            "Negate one that counts backwards, as an age does",
            about=table.name,
        )


def _looks_long(first: NDArray[np.floating], second: pd.Series) -> bool:
    if not 1 < np.unique(first).size <= first.size / 2 or np.isnan(first).any():
        return False
    pairs = pd.DataFrame({0: first, 1: second.to_numpy()})
    return not pairs.duplicated().any()


def is_even(values: NDArray[np.floating], minimum: int = 3) -> bool:
    """Whether values rise in equal steps, but for rounding."""
    if values.size < minimum or not np.isfinite(values).all() or (np.diff(values) <= 0).any():
        return False
    line, step = np.linspace(values[0], values[-1], values.size, retstep=True)
    return bool(np.abs(values - line).max() <= step * (0.5 if values.size > 30 else 0.02))


def _mostly_even(values: NDArray[np.floating]) -> bool:
    """Whether values look like times with gaps, restarts or in the wrong order."""
    if values.size < 4 or not np.isfinite(values).all():
        return False
    in_order = np.mean(np.diff(values) > 0) > 0.9
    for steps in (np.diff(values), np.diff(np.sort(values))):
        step = np.quantile(steps, 0.5, method="lower")
        if step > 0 and np.mean(np.abs(steps - step) < 0.02 * step) > 0.65:
            return bool(in_order or (values.size >= _CONVINCING and (steps != 0).all()))
    return False
