"""Particle coordinates from a table: a wide one, a long one, or one that holds a single frame."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding.block import Axis
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import layout
from clusterdyn.readers.roles.points import Points, from_block
from clusterdyn.readers.roles.wide_tables import wide_blocks
from clusterdyn.runtime.messages import listing, warn


def from_table(table: Table, options: Options) -> list[Points]:
    """From a table that is wide (a column per particle) or long (a row per particle and frame)."""
    keys = layout.find_keys(table, options)
    columns = _position_columns(table, keys, options)
    if not columns:
        blocks = wide_blocks(table, keys, options)
        return [points for block in blocks for points in from_block(block, options)]
    keys = layout.long_keys(table, options)
    table = layout.without_empty_rows(table)
    table.require_full_rows()
    if keys.time is None:
        return [_still(table, keys, columns, options)]
    trajectory, particle = keys.trajectory, keys.particle
    if particle is not None:
        particle = particle if options.particle is not None else _identity(table, keys, particle)
        table = layout.distinct_rows(table, [trajectory, keys.time, particle], "particle")
    elif trajectory is not None and options.trajectory is None:
        # Some trackers call a particle's path a trajectory: then each has one row per frame.
        runs = table.cells.iloc[:, [trajectory, keys.time]]
        if not runs.duplicated().any():
            title, trajectory, particle = table.title(trajectory), None, trajectory
            if "traj" not in title.lower() and runs.iloc[:, 0].nunique() > 1:
                warn(
                    f"{table.name}: column {title} has one row a frame for each value, and was "
                    f"taken for the particle; pass particle={title} to confirm, "
                    f"or trajectory={title}",
                    about=table.name,
                )
    clock = layout.long_clock(table, keys.time, keys, options)
    values = table.numbers(list(columns.values()))
    attrs = table.attrs | layout.units_of(table, next(iter(columns.values())))
    units = {
        layout.units_of(table, columns[a]).get("length_unit")
        for a in options.axis or columns
        if a in columns
    }
    if options.n_axes > 1 and len(units - {None}) > 1:
        warn(
            f"{table.name} has coordinates in different units; convert them to one",
            about=table.name,
        )
    account = {"particle": "the rows of a frame"} | layout.account_of(
        table,
        time=[keys.time],
        trajectory=[trajectory],
        particle=[particle],
        coordinate=list(columns.values()),
    )
    unused = set(range(table.cells.shape[1])) - {keys.time, trajectory, particle, *columns.values()}
    found, doubts = [], set()
    for name, rows in layout.by_trajectory(table, trajectory):
        axis, frames = layout.distinct(clock, rows, "the frame from")
        axis = replace(axis, labels=None) if options.time is False else axis
        if options.trajectory is not False:
            doubts |= _signs_of_runs(table.take(rows), frames, particle, sorted(unused))
        coordinates = dict(zip(columns, values[rows].T, strict=True))
        found.append(Points(name, coordinates, frames, frames.max() + 1, axis, attrs, account))
    if doubts:
        warn(
            f"{table.name}: rows of several runs may have fallen together in one frame, as "
            f"{listing(sorted(doubts))}; pass trajectory= with a column that tells the runs apart, "
            "give each run its own file, or pass trajectory=False if all rows are one run",
            about=table.name,
        )
    return found


def _still(table: Table, keys: layout.Keys, columns: dict[str, int], options: Options) -> Points:
    """A table without times is one frame, unless a column of unknown meaning may hold them."""
    unknown = [i for i in keys.rest if i not in columns.values() and not table.role(i)]
    if options.each_file != "frame" and (
        unknown or options.each_file or keys.trajectory is not None
    ):
        raise ValueError(
            f"{table.name} has a column of positions but none of times; pass each_file='frame' if "
            "each file is one snapshot, or time= with the column of times (it has "
            f"{listing(map(table.title, range(table.cells.shape[1])), 20)})"
        )
    values = table.numbers(list(columns.values()))
    attrs = table.attrs | layout.units_of(table, next(iter(columns.values())))
    account = {"particle": "the rows"} | layout.account_of(
        table, particle=[keys.particle], coordinate=list(columns.values())
    )
    coordinates, frames = dict(zip(columns, values.T, strict=True)), np.zeros(len(values), np.intp)
    return Points(table.name, coordinates, frames, 1, Axis("frame"), attrs, account, is_still=True)


def _identity(table: Table, keys: layout.Keys, track: int) -> int:
    """Both daughters of a cell keep its track's number, so another column must tell them apart."""

    def is_unique(column: int) -> bool:
        known = [i for i in (keys.trajectory, keys.time, column) if i is not None]
        return not table.cells.iloc[:, known].dropna().duplicated().any()

    others = [i for i in keys.rest if _names_particles(table, i)]
    if not others or is_unique(track) or (spot := next(filter(is_unique, others), None)) is None:
        return track
    warn(
        f"{table.name}: a value of column {table.title(track)} has several rows in one frame, as "
        f"when cells divide, and each was counted; pass particle={table.title(spot)} to confirm, "
        "or trajectory= if a column tells runs apart",
        about=table.name,
    )
    return spot


def _names_particles(table: Table, column: int) -> bool:
    titles = [row[column] for row in (table.header or [], *table.subtitles) if column < len(row)]
    return "particle" in map(names.role, titles)


def _signs_of_runs(
    table: Table, frames: NDArray[np.intp], particle: int | None, unused: list[int]
) -> set[str]:
    """Why the rows with one time may not all belong to one frame."""
    signs, n_frames = set(), frames.max() + 1
    n_blocks = 1 + np.count_nonzero(np.diff(frames))
    if particle is None and n_frames < n_blocks <= frames.size / 2 and n_frames > 1:
        signs.add("the times start again")
    for column in unused:
        cells = table.keys(column)
        is_measured = cells.dtype.kind == "f" and cells.nunique() > min(50, len(cells) / 4)
        if is_measured or table.role(column) in ("kind", "particle", "x", "y", "z"):
            continue
        n_groups = cells.groupby(frames).nunique().sum()
        per_particle = (
            1 if particle is None else cells.groupby(table.keys(particle)).nunique().max()
        )
        if n_frames < n_groups <= frames.size / 2 and per_particle == 1:
            signs.add(f"column {table.title(column)} divides them into groups")
    return signs


def _position_columns(table: Table, keys: layout.Keys, options: Options) -> dict[str, int]:
    """The columns of a long table that hold coordinates; none if the table is wide."""
    if options.position is False or options.columns is not None:
        return {}
    if isinstance(options.position, tuple):
        found = (table.find("position", given) for given in options.position)
        return {a: i for a, i in zip("xyz", found, strict=False) if i is not None}
    is_chosen = options.axis or options.n_axes > 1
    column = table.find("position", options.position, [] if is_chosen else ["position"])
    if options.position is not None and column is not None:
        return {names.coordinate(table.full_title(column)) or "": column}
    bare = [names.role(re.sub(r"\d", "", title)) for title in table.header or []]
    if keys.particle is None and max(map(bare.count, "xyz")) > 1:  # x, y, x.1, y.1 and so on
        return {}
    axes = {a: i for a in "xyz" if (i := table.find("position", None, [a])) is not None}
    marked = [(a, i) for i in keys.rest if (a := names.coordinate(table.full_title(i)))]
    if (
        not axes
        and column is None
        and keys.time is not None
        and len(dict(marked)) == len(marked) > 1
    ):
        axes = dict(sorted(marked))  # such as centroid_x and centroid_y
    if column is None or options.centre is not None:
        rivals = keys.rest if not axes and None not in (keys.time, keys.particle) else []
    else:
        rivals = [column, *axes.values()]
    if len(rivals) > 1:
        raise ValueError(
            f"{table.name}: columns {listing(map(table.title, rivals))} could each be the "
            "position; pass position= with one of them, or with a pair (x, y) for a plane"
        )
    return {"": rivals[0]} if rivals else axes
