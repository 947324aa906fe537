"""Profiles from a table: a long one, a wide one, or a bare matrix that is one frame of a plane."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding.block import Axis, Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options, side
from clusterdyn.readers.roles import layout
from clusterdyn.readers.roles.axes import is_numbering
from clusterdyn.readers.roles.titles import chosen_columns
from clusterdyn.readers.roles.unlabelled import is_even
from clusterdyn.readers.roles.wide_tables import wide_blocks
from clusterdyn.runtime.messages import warn

_WIDEST_LONG_TABLE = 5  # run, time, x, y and value


def table_blocks(table: Table, options: Options) -> list[Block]:
    position = table.find("position", side(options.position, 0), names.SPACE)
    keys = layout.find_keys(table, options)
    if options.position is False and keys.time is not None:
        runs = [i for i in (keys.trajectory, keys.time) if i is not None]
        if table.cells.iloc[:, runs].duplicated().mean() >= 0.5:  # long, so it needs that column
            position = table.find("position", None, names.SPACE)
    long = keys if position is None else layout.long_keys(table, options)
    if long.time is not None and position is not None:
        positions = [*_further_columns(table, long, position, options), position]
        if len(positions) >= options.n_axes:
            return _long_blocks(table, long, long.time, positions, options)
    if options.n_axes == 2 and _is_matrix(table, options):
        table.require_full_rows()
        columns = chosen_columns(table, options) or range(table.cells.shape[1])
        axes = [Axis(None, None, table.rows, table.unit, "the rows"), Axis(source="the columns")]
        return [Block(table.name, table.numbers(columns), axes, table.attrs, account=table.account)]
    if options.n_axes == 3:
        raise ValueError(
            f"{table.name}: a table of a volume needs columns of time, x, y, z and value; name "
            "them with time= and position=(x, y, z)"
        )
    if options.n_axes == 2:
        raise ValueError(
            f"{table.name}: a table of a plane needs columns of time, x, y and value; name them "
            "with time= and position=(x, y), or pass header=False if it is a bare matrix of one "
            "frame (with skip_rows= and columns= to leave out any labels)"
        )
    return wide_blocks(table, keys, options)


def _is_matrix(table: Table, options: Options) -> bool:
    """Whether a table is values throughout: it has no titles, no labels and no columns of keys."""
    if table.header or options.time not in (None, False) or options.position not in (None, False):
        return False
    if options.header is False:
        return True
    if table.cells.shape[1] <= _WIDEST_LONG_TABLE:
        return False
    values = table.numbers(range(table.cells.shape[1]))
    n_places = math.prod(np.unique(column).size for column in values.T[:3])
    has_keys = n_places == len(values) == len(np.unique(values[:, :3], axis=0))
    return not (has_keys or is_even(values[0, 1:]) or is_even(values[1:, 0]))


def _further_columns(table: Table, keys: layout.Keys, x: int, options: Options) -> list[int]:
    """Those of z and y. Unless declared, either may hold values; places repeat in every frame."""
    if isinstance(options.position, tuple):
        given = (table.find("position", column) for column in options.position[:0:-1])
        return [i for i in given if i is not None]
    rest = [i for i in keys.rest if i != x]
    named = [i for role in "yz" for i in rest if table.role(i) == role]
    named = [i for i in named if table.keys(i).nunique() > 1]
    if options.n_axes > 1:
        return named[: options.n_axes - 1][::-1]
    known = [i for i in (keys.trajectory, keys.time, x) if i is not None]
    found: list[int] = []
    for i in named[: min(len(rest) - 1, 2)]:
        if table.cells.iloc[:, known + found].duplicated().mean() >= 0.5:
            found.append(i)
    return found[::-1]


def _long_blocks(
    table: Table, keys: layout.Keys, time: int, positions: list[int], options: Options
) -> list[Block]:
    """From a table with a row for each time and cell."""
    table = layout.without_empty_rows(table)
    table.require_full_rows()
    rest = others = [i for i in keys.rest if i not in positions]
    if options.columns is not None:
        rest = chosen_columns(table, options)
    elif len(rest) > 1:
        rest = [i for i in rest if table.role(i) not in ("cell", "x")]
        if len(rest) > 1:
            rest = [i for i in rest if table.role(i) == "value"]
    if len(rest) != 1 or (table.role(rest[0]) == "particle" and options.columns is None):
        raise ValueError(
            f"{table.name} has times, positions and {table.titles(others) or 'no other column'}; "
            "pass columns=[...] with the one column of values, or use read_particles if the rows "
            "are particles"
        )
    unused = [i for i in others if i not in rest and table.role(i) not in ("cell", "x")]
    # LAMMPS always writes how many atoms it has averaged over.
    unused = [i for i in unused if table.keys(i).nunique() > 1 and table.title(i) != "'Ncount'"]
    if unused and options.columns is None:
        warn(
            f"{table.name}: read the values in {table.titles(rest)}, and left out "
            f"{table.titles(unused)}; pass columns=[{table.title(rest[0])}] or another to choose",
            about=table.name,
        )
    table = layout.distinct_rows(table, [keys.trajectory, time, *positions], "position")
    clock = layout.long_clock(table, time, keys, options)
    dims = "zyx"[-len(positions) :]
    sides = [table.axis(i, dim) for i, dim in zip(positions, dims, strict=True)]
    values = table.numbers(rest)
    account = layout.account_of(
        table,
        time=[time],
        trajectory=[keys.trajectory],
        x=positions[-1:],
        y=positions[-2:-1],
        z=positions[-3:-2],
        values=rest,
    )
    blocks = []
    for name, rows in layout.by_trajectory(table, keys.trajectory):
        found = [layout.distinct(clock, rows, "the frame from")]
        found += [layout.distinct(cells, rows, "the position of") for cells in sides]
        axes, index = zip(*found, strict=True)
        if math.prod(shape := [int(i.max()) + 1 for i in index]) > 2 * rows.size:
            raise ValueError(
                f"{name}: the positions differ from time to time; pass position= with a column "
                "that numbers the cells, or use read_particles if the rows are particles"
            )
        matrix = np.full(shape, np.nan)
        matrix[index] = values[rows, 0]
        block = Block(name, matrix, list(axes), table.attrs, account=account)
        if table.attrs.get("clusterdyn_medium") == "bins":
            is_amount = names.fold(table.full_title(rest[0])).startswith(("density", "ncount"))
            for k in range(len(positions)):
                block = _without_overhang(block, k, side(options.length, k), is_amount, options)
        blocks.append(block)
    return blocks


def _without_overhang(
    block: Block, k: int, length: float | None, is_amount: bool, options: Options
) -> Block:
    """LAMMPS lets its last bin overhang the box, yet divides an amount in it by a whole bin."""
    axis, values = block.axes[-1 - k], block.values.swapaxes(-1, -1 - k)
    x = np.asarray(axis.labels)
    if options.position is False or not is_even(x) or is_numbering(x):
        return block
    width = np.ptp(x) / (x.size - 1)
    if length is None:
        first, before, last = (np.nansum(values[..., i]) for i in (0, -2, -1))
        if is_amount and last < 0.9 * min(first, before):
            warn(
                f"{block.name}: the last bin holds far less than its neighbours, as it does if it "
                "overhangs the box; pass the box's side as length=",
                about=block.name,
            )
        return block
    inside = length / width - (x.size - 1)
    if not 0 < inside < 0.999:
        return block
    weights: NDArray[np.float64] = np.r_[np.ones(x.size - 1), 1 if is_amount else inside]
    amounts = np.insert((values * weights).cumsum(axis=-1), 0, 0, axis=-1) * width
    new, new_width = np.linspace(0, length, x.size + 1, retstep=True)
    old = np.minimum(np.arange(x.size + 1) * width, length)
    values = np.diff(np.apply_along_axis(lambda a: np.interp(new, old, a), -1, amounts)) / new_width
    axes = list(block.axes)
    axes[-1 - k] = replace(axis, labels=x[0] - width / 2 + new[1:] - new_width / 2)
    moved = f"equal cells, as the last bin along {'xyz'[k]} lies only {inside:.0%} in the box"
    account = block.account | {"kept": moved}
    return replace(block, values=values.swapaxes(-1, -1 - k), axes=axes, account=account)
