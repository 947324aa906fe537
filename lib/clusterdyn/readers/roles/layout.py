"""The columns that say where a row belongs, and what long and wide tables share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.keys import KeyColumns
from clusterdyn.readers.decoding.block import Account, Axis
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import restarts
from clusterdyn.readers.roles.titles import (
    chosen_columns,
)

INDEX_TITLES = ("", "index", "unnamed: 0")


@dataclass(frozen=True)
class Keys:
    """The columns that say where a row belongs, and those that are left for data."""

    time: int | None
    clock: str  # "time", or "frame" if that column only counts
    trajectory: int | None
    particle: int | None
    rest: list[int]
    found: KeyColumns


def find_keys(table: Table, options: Options) -> Keys:
    """Identify the key columns by the arguments, else by their names and values."""
    if not len(without_empty_rows(table).rows):
        raise ValueError(f"{table.name} holds no values")
    time, trajectory = (
        given if given is None or given is False else table.find(argument, given)
        for argument, given in [("time", options.time), ("trajectory", options.trajectory)]
    )
    particle = None
    if options.across == "particle":
        particle = table.find("particle", options.particle, ["particle"])
    # What an argument calls data, or a particle, is nothing else.
    claimed = {particle, *(chosen_columns(table, options) if options.across == "feature" else ())}
    columns = table.columns
    roles = [None if i in claimed else role for i, role in enumerate(columns.roles)]
    found = replace(columns, roles=roles).keys(time, trajectory)
    taken = {found.time, found.trajectory, particle, *found.redundant, *found.rivals}
    rest = [i for i in range(len(roles)) if i not in taken]
    has_row_names = table.header and rest[:1] == [0] and names.fold(table.header[0]) in INDEX_TITLES
    if has_row_names and (found.time is not None or options.time is False):
        rest = rest[1:]
    clock = "frame" if found.time is not None and table.role(found.time) == "frame" else "time"
    return Keys(found.time, clock, found.trajectory, particle, rest, found)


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
        table.name,
        codes,
        "rows",
        lines.place,
        lambda a, b: contents[a] == contents[b],
        only_copies=True,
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


def units_of(table: Table, column: int) -> dict[str, str]:
    """The unit of angle or of length in a column's title, as attributes."""
    title = table.full_title(column)
    found = {"units": names.angle_unit(title), "length_unit": names.length_unit(title)}
    return {key: unit for key, unit in found.items() if unit}
