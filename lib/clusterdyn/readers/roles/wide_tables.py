"""A table with a column for each cell, particle or feature, or else one for each time."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.keys import in_blocks, in_turns
from clusterdyn.readers.decoding.block import Axis, Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import layout, titles, unlabelled
from clusterdyn.readers.roles.layout import Keys
from clusterdyn.runtime.messages import warn


def wide_blocks(table: Table, keys: Keys, options: Options) -> list[Block]:
    """A block for each trajectory."""
    label, role = _named_labels(table, keys, options)
    if label is not None:
        table = layout.without_empty_rows(table)
    columns = [i for i in keys.rest if i != label]
    if table.header is None and table.guess and options.header is None:
        table = unlabelled.promote_first_row(table, options)
    if label is None and columns[:1] == [0] and 0 not in titles.chosen_columns(table, options):
        if options.time is False:
            if table.holds_dates(0):  # the times are ignored, but dates are no data
                columns = columns[1:]
        elif unlabelled.first_column_labels(table, columns, options):
            table, label, columns = layout.without_empty_rows(table), 0, columns[1:]
    if options.across != "particle":
        table.require_full_rows()
    if options.columns is not None:
        columns = titles.chosen_columns(table, options)
    else:
        table.columns.warn_of_rivals(keys.found)
        if label is None and keys.trajectory is None and options.trajectory is None:
            _warn_of_labels_of_runs(table, columns, options)
    columns, values, axes = _data(table, columns, options)
    attrs = table.attrs | layout.units_of(table, columns[0])
    account = layout.account_of(table, trajectory=[keys.trajectory], labels=[label], values=columns)
    along = _row_axis(table, label, role)
    blocks = []
    for name, rows in layout.by_trajectory(table, keys.trajectory):
        labels = None if along.labels is None else along.labels[rows]
        axis = replace(along, labels=labels, places=table.rows[rows])
        part = values if keys.trajectory is None else values[rows]
        blocks.append(Block(name, part, [axis, *axes], attrs, account=account))
    return blocks


def _named_labels(table: Table, keys: Keys, options: Options) -> tuple[int | None, str | None]:
    """The column that labels the rows by an argument or by its name, and its role."""
    if keys.time is not None:
        return keys.time, keys.clock
    across = keys.particle
    if options.across == "x":
        across = table.find("position", options.position, names.SPACE)
        if across is None and options.position is None:
            across = _numbered_position(table, keys.rest, options)
    return across, None if across is None else options.across


def _warn_of_labels_of_runs(table: Table, columns: list[int], options: Options) -> None:
    """Without times, nothing else shows that one run ends and the next begins."""
    for column in columns if options.across == "feature" and len(columns) > 1 else []:
        cells = table.keys(column)
        is_whole = cells.dtype.kind in "iu"
        if cells.dtype.kind == "f" or not 1 < cells.nunique() <= len(cells) / 3:
            continue
        codes = cells.factorize()[0]
        if in_blocks(codes) and (cells.is_monotonic_increasing or not is_whole):
            pattern = "divides the rows into blocks"
        elif in_turns(codes):
            pattern = f"repeats every {cells.nunique()} rows"
        else:
            continue
        warn(
            f"{table.name}: column {table.title(column)} {pattern}, but all rows were chained into "
            f"one run; pass trajectory={table.title(column)} to read each of its values as a run, "
            "or trajectory=False to confirm",
            about=table.name,
        )


def _data(
    table: Table, columns: list[int], options: Options
) -> tuple[list[int], NDArray[np.floating], list[Axis]]:
    """The columns that are used, their values, and the axes of those after the rows."""
    if groups := titles.coordinate_columns(table, columns, options):
        values = np.stack([table.numbers(group) for group in groups.values()], axis=-1)
        coordinates = Axis("coordinate", np.array(list(groups)), source="the titles")
        used = sorted(i for group in groups.values() for i in group)
        return used, values, [Axis(source="the columns"), coordinates]
    if options.columns is None and table.header:
        columns = titles.alike_columns(table, columns, options)
    elif options.columns is None:
        _refuse_columns_of_text(table, columns)
    if not columns:
        raise ValueError(f"{table.name} has no columns of data; check separator= and columns=")
    if options.across == "feature" and "time" not in (options.dims or ())[1:]:
        return columns, table.numbers(columns), [titles.feature_axis(table, columns, options)]
    return columns, table.numbers(columns), [titles.header_axis(table, columns)]


def _refuse_columns_of_text(table: Table, columns: list[int]) -> None:
    numeric = [i for i in columns if table.holds_numbers(i)]
    if 0 < len(numeric) < len(columns):
        text = next(i for i in columns if i not in numeric)
        raise ValueError(
            f"{table.place(0)}, column {text}: {str(table.cells.iloc[0, text])[:40]!r} is not a "
            f"number; pass columns={numeric if len(numeric) < 20 else ''} to read those of numbers"
        )


def _numbered_position(table: Table, columns: list[int], options: Options) -> int | None:
    """The column ``X0`` beside ``Y0, Y1, ...``, as plots are saved."""
    chosen = set(titles.chosen_columns(table, options))
    parts = {i: names.numbered(table.header[i]) for i in columns if table.header}
    found = [i for i, part in parts.items() if part and names.role(part[0]) == "x"]
    is_alone = len(found) == 1 < len(columns)
    return found[0] if found and not chosen & set(found) and (is_alone or chosen) else None


def _row_axis(table: Table, label: int | None, role: str | None) -> Axis:
    plain = Axis(role, unit=table.unit, source="the rows")
    if label is None or role == "particle":
        return plain
    if not (table.holds_numbers(label) or table.holds_dates(label)):
        named = titles.axis_of_titles(table.name, list(map(str, table.keys(label))))
        if named.labels is not None:
            source = table.titles([label])
            return replace(named, role=role or named.role, unit=table.unit, source=source)
    return table.axis(label, role)
