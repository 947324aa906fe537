"""Tell long tables from wide ones, and their labels from their data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.profiles import conserves_mass
from clusterdyn.readers.decoding.block import Account, Axis, Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import restarts
from clusterdyn.readers.roles.axes import is_numbering
from clusterdyn.readers.roles.titles import (
    alike_columns,
    axis_of_titles,
    chosen_columns,
    coordinate_columns,
    header_axis,
)
from clusterdyn.runtime.messages import warn

_CONVINCING = 6  # so many evenly spaced values are no accident
_INDEX_TITLES = ("", "index", "unnamed: 0")


@dataclass(frozen=True)
class Keys:
    """The columns that say where a row belongs, and those that are left for data."""

    time: int | None
    clock: str  # "time", or "frame" if that column only counts
    trajectory: int | None
    particle: int | None
    rest: list[int]


def find_keys(table: Table, options: Options) -> Keys:
    """Identify the key columns by the arguments, else by their names."""
    if not len(without_empty_rows(table).rows):
        raise ValueError(f"{table.name} holds no values")
    time = table.find("time", options.time, names.CLOCK)
    trajectory = table.find("trajectory", options.trajectory, ["trajectory"])
    particle = None
    if options.across == "particle":
        particle = table.find("particle", options.particle, ["particle"])
    if trajectory == particle and options.trajectory is None:
        trajectory = None
    titles = table.header or [""] * table.cells.shape[1]
    roles = [names.role(title) if title else None for title in titles]
    rest = [
        i
        for i, role in enumerate(roles)
        if i not in (time, trajectory, particle) and role not in (*names.CLOCK, "trajectory")
    ]
    has_row_names = table.header and rest[:1] == [0] and names.fold(titles[0]) in _INDEX_TITLES
    if has_row_names and (time is not None or options.time is False):
        rest = rest[1:]
    clock = "frame" if time is not None and roles[time] == "frame" else "time"
    return Keys(time, clock, trajectory, particle, rest)


def account_of(table: Table, **used: Sequence[int | None]) -> Account:
    """What these columns were taken for, and all the others as left out."""
    columns = {part: [i for i in found if i is not None] for part, found in used.items()}
    columns["left out"] = sorted(set(range(table.cells.shape[1])).difference(*columns.values()))
    account = dict(table.account)
    for part, found in columns.items():
        if found:
            account[part] = ", ".join(filter(None, [account.get(part), table.titles(found)]))
    return account


def long_keys(table: Table, options: Options) -> Keys:
    """A long table needs its column of times to form frames, even if the times are ignored."""
    return find_keys(table, replace(options, time=None) if options.time is False else options)


def long_clock(table: Table, column: int, keys: Keys, options: Options) -> Axis:
    """Each row's time; or, if the times are to be ignored, the rank of its frame."""
    if options.time is not False:
        return table.axis(column, keys.clock)
    cells = table.keys(column)
    table.require(column, cells.notna().to_numpy())
    return Axis("frame", cells.factorize(sort=cells.dtype.kind in "fiu")[0], table.rows, table.unit)


def distinct(clock: Axis, rows: NDArray[np.intp], what: str) -> tuple[Axis, NDArray[np.intp]]:
    """The distinct labels in these rows of a long table, and which of them each row has."""
    labels, first, index = np.unique(
        np.asarray(clock.labels)[rows], return_index=True, return_inverse=True
    )
    places = np.asarray(clock.places)[rows[first]]
    return replace(clock, labels=labels, places=places, unit=f"{what} {clock.unit}"), index


def without_empty_rows(table: Table) -> Table:
    """Where a column tells the time, an empty row means nothing."""
    filled = table.cells.notna().any(axis=1).to_numpy()
    return table if filled.all() else table.take(filled)


def by_trajectory(table: Table, column: int | None) -> Iterator[tuple[str, NDArray[np.intp]]]:
    """The name and the rows of each trajectory."""
    if column is None:
        yield table.name, np.arange(len(table.rows))
        return
    keys = table.keys(column)
    table.require(column, keys.notna().to_numpy())
    groups = keys.groupby(keys.to_numpy()).indices
    for key in sorted(groups, key=lambda k: names.natural(k) if isinstance(k, str) else k):
        yield f"{table.name}, trajectory {key}", groups[key]


def distinct_rows(table: Table, columns: list[int | None], what: str) -> Table:
    """The table without rows that a restart wrote again. Other rows with equal keys are refused."""
    keys = pd.DataFrame({i: table.keys(i).to_numpy() for i in columns if i is not None})
    if not keys.duplicated().any():
        return table
    codes = keys.groupby(list(keys)).ngroup().to_numpy()  # NaN where a key is missing
    contents = pd.util.hash_pandas_object(table.cells, index=False).to_numpy()
    lines = Axis(places=table.rows, unit=table.unit)
    kept = restarts.kept(
        table.name, codes, "rows", lines.place, lambda a, b: contents[a] == contents[b]
    )
    table, codes = table.take(kept), codes[kept]
    clashing = pd.Series(codes).duplicated().to_numpy() & ~np.isnan(codes)
    if not clashing.any():
        return table
    row = int(clashing.argmax())
    first = int((codes == codes[row]).argmax())
    pair = table.cells.iloc[[first, row]]
    differing = [i for i in range(pair.shape[1]) if pair.iloc[:, i].nunique() > 1]
    problem = f"{table.place(row)} repeats the time and {what} of {table.unit} {table.rows[first]}"
    if what == "position" and len(differing) > 1 and {"y", "z"} & set(map(table.role, differing)):
        raise ValueError(
            f"{problem}, at another place along a further axis; pass length=(x, y, z) to read a "
            "volume, or select one layer first"
        )
    raise ValueError(
        f"{problem}; they differ in {table.titles(differing)}, so pass trajectory= if one of "
        "these tells runs apart, or remove a row"
    )


def wide_blocks(table: Table, keys: Keys, options: Options) -> list[Block]:
    """Read a table with a column for each cell or particle, or one for each time."""
    label, role = keys.time, keys.clock if keys.time is not None else None
    if label is None:
        across = keys.particle
        if options.across == "x":
            across = table.find("position", options.position, names.SPACE)
            if across is None and options.position is None:
                across = _numbered_position(table, keys.rest, options)
        if across is not None:
            label, role = across, options.across
    if label is not None:
        table = without_empty_rows(table)
    columns = [i for i in keys.rest if i != label]
    if table.header is None and table.guess and options.header is None:
        table = _promote_first_row(table, options)
    if label is None and columns[:1] == [0]:
        chosen = options.columns is not None and 0 in chosen_columns(table, options)
        if options.time is False:  # the times are ignored, but dates are no data
            columns = columns[table.holds_dates(0) and not chosen :]
        elif not chosen and _first_column_labels(table, columns, options):
            table, label, columns = without_empty_rows(table), 0, columns[1:]
    if options.across != "particle":
        table.require_full_rows()
    if options.columns is not None:
        columns = chosen_columns(table, options)
    groups = coordinate_columns(table, columns, options)
    if not groups and options.columns is None and table.header:
        columns = alike_columns(table, columns, options)
    if not columns:
        raise ValueError(f"{table.name} has no columns of data; check separator= and columns=")

    if groups:
        columns = sorted(i for group in groups.values() for i in group)
        values = np.stack([table.numbers(group) for group in groups.values()], axis=-1)
        coordinates = Axis("coordinate", np.array(list(groups)), source="the titles")
        axes = [Axis(source="the columns"), coordinates]
    elif options.across == "feature" and "time" not in (options.dims or ())[1:]:
        titles = [table.header[i] or str(i) for i in columns] if table.header else []
        plain = Axis(places=np.array(columns), unit="column", source="the columns")
        values, axes = table.numbers(columns), [replace(plain, titles=tuple(titles))]
    else:
        values, axes = table.numbers(columns), [header_axis(table, columns)]
    attrs = table.attrs | units_of(table, columns[0])
    account = account_of(table, trajectory=[keys.trajectory], labels=[label], values=columns)
    along = _row_axis(table, label, role)
    blocks = []
    for name, rows in by_trajectory(table, keys.trajectory):
        labels = None if along.labels is None else along.labels[rows]
        axis = replace(along, labels=labels, places=table.rows[rows])
        part = values if keys.trajectory is None else values[rows]
        blocks.append(Block(name, part, [axis, *axes], attrs, account=account))
    return blocks


def _numbered_position(table: Table, columns: list[int], options: Options) -> int | None:
    """The column ``X0`` beside ``Y0, Y1, ...``, as plots are saved."""
    chosen = set(chosen_columns(table, options))
    parts = {i: names.numbered(table.header[i]) for i in columns if table.header}
    found = [i for i, part in parts.items() if part and names.role(part[0]) == "x"]
    is_alone = len(found) == 1 < len(columns)
    return found[0] if found and not chosen & set(found) and (is_alone or chosen) else None


def units_of(table: Table, column: int) -> dict[str, str]:
    """The unit of angle or of length in a column's title, as attributes."""
    title = table.full_title(column)
    found = {"units": names.angle_unit(title), "length_unit": names.length_unit(title)}
    return {key: unit for key, unit in found.items() if unit}


def _row_axis(table: Table, label: int | None, role: str | None) -> Axis:
    plain = Axis(role, unit=table.unit, source="the rows")
    if label is None or role == "particle":
        return plain
    if not (table.holds_numbers(label) or table.holds_dates(label)):
        named = axis_of_titles(table.name, list(map(str, table.keys(label))))
        if named.labels is not None:
            source = table.titles([label])
            return replace(named, role=role or named.role, unit=table.unit, source=source)
    return table.axis(label, role)


def _promote_first_row(table: Table, options: Options) -> Table:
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


def _first_column_labels(table: Table, columns: list[int], options: Options) -> bool:
    """Whether a first column that no name or argument explains holds labels and not data."""
    is_index = bool(table.header and names.fold(table.header[0]) in _INDEX_TITLES)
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
    in_order = (np.diff(values) > 0).all()
    for steps in (np.diff(values), np.diff(np.sort(values))):
        step = np.quantile(steps, 0.5, method="lower")
        if step > 0 and np.mean(np.abs(steps - step) < 0.02 * step) > 0.65:
            return bool(in_order or (values.size >= _CONVINCING and (steps != 0).all()))
    return False
