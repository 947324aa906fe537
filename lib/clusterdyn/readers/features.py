"""Read plain features over time: numbers that lie on no grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from clusterdyn.domain.angles import Angles, periods_of
from clusterdyn.domain.features import Features
from clusterdyn.readers import sources
from clusterdyn.readers.assembly.account import describe
from clusterdyn.readers.assembly.run import Run, holed_frames
from clusterdyn.readers.assembly.stack import stack
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Axis, Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Column, Options
from clusterdyn.readers.roles import layout
from clusterdyn.readers.roles.arranging import arrange
from clusterdyn.readers.roles.wide_tables import wide_blocks
from clusterdyn.runtime.messages import listing, once_for_all, warn

_OF_A_GRID = ("length", "n_cells", "scaling")  # attributes that a file may bring along


def read_features(
    path: files.Paths | ArrayLike | pd.DataFrame,
    *,
    interval: float | None = None,
    time_unit: str | None = None,
    join: bool | None = None,
    uneven: str = "refuse",
    bad_frames: str = "refuse",
    angles: Angles = None,
    variable: str | Sequence[str] | None = None,
    dims: Sequence[str | int] | None = None,
    time: Column = None,
    trajectory: Column = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read features, such as order parameters, angles or the states of a network's nodes.

    Reads the tables and arrays of :func:`read_profiles`. Each column of a table is a feature, and
    so is each named vector of a file without other arrays. The values stay as they are.

    Parameters
    ----------
    path : path, pattern, array, DataFrame, or list of them
        Each holds one trajectory or more. Files are read in natural order.
    interval, time_unit, join, uneven, variable
        As in :func:`read_profiles`.
    bad_frames : {"refuse", "skip"}
        For a frame with an infinity, or with NaN in only some features: stop, or mark it absent.
    angles : True, list or dict, optional
        The features that wrap round, as for :func:`detect_metastability`. By default those whose
        period the file states; ``False`` ignores that.
    dims : list of str, optional
        The axes in order, out of ``"trajectory"``, ``"time"`` and ``"feature"``. An index instead
        of a name takes that entry of an axis. Without ``"feature"``, there is one feature.
    time, trajectory : str, int or False, optional
        The column (by name, or by number from 0) or vector that holds these; ``False`` if none.
    columns : list of str or int, optional
        The columns or vectors that hold the features.
    header, skip_rows, separator, decimal, encoding
        As in :func:`read_profiles`.

    Returns
    -------
    xarray.DataArray with dims (trajectory, time, feature)
        The coordinate ``feature`` holds the names, or "0", "1", ..., and ``period`` that of each
        angle. Frames that are NaN throughout
        mark gaps and pad short trajectories. ``attrs`` say how the files were read (``reading``).

    See Also
    --------
    read_profiles, read_particles

    References
    ----------
    The manual's page "File formats".

    Examples
    --------
    >>> np.savez("order.npz", t=[0, 0.5, 1], polar=[0.9, 0.7, 0.8], nematic=[0.2, 0.1, 0.3])
    >>> cd.read_features("order.npz").feature.values.tolist()
    ['polar', 'nematic']
    """
    given = {key: value for key, value in locals().items() if key not in ("path", "angles")}
    with once_for_all():
        return _read(path, Options("feature", **given), angles)


def _read(path: object, options: Options, angles: Angles) -> xr.DataArray:
    blocks, titles = [], []
    for source in sources.opened(path, options):
        titles.append(source.title)
        are_vectors = len(source.items) > 1 and all(map(_is_vector, source.items))
        if are_vectors and options.join is None:
            warn(
                f"{source.name}: each vector that variable= names became a trajectory of one "
                "feature; pass columns= instead if they are features of one trajectory, "
                "or join=False to confirm",
                about=source.name,
            )
        for item in source.items:
            blocks += _blocks(item, options)
    names = _names(blocks[0])
    runs = [_run(block, names, blocks[0].name, options) for block in blocks]
    found = stack(runs, options, {"source": ", ".join(titles)})
    n_runs, n_frames, _ = found.values.shape
    stated = blocks[0].axes[1].periods
    space = Features(len(names), tuple(names), stated if any(stated) else ())
    space = replace(space, periods=periods_of(angles, space, found.values))
    result = xr.DataArray(
        found.values,
        {
            "trajectory": range(n_runs),
            "time": np.arange(n_frames) * found.interval,
            **space.coords,
        },
        ("trajectory", "time", "feature"),
        "features",
        {k: v for k, v in found.attrs.items() if k not in _OF_A_GRID}
        | {"interval": found.interval},
    )
    frame = {"feature": f"{len(names):,} ({listing(names)})"}
    if space.periods:
        periodic = [f"{n} ({p:.4g})" for n, p in zip(names, space.periods, strict=True) if p]
        frame["feature"] += f", with a period for {listing(periodic)}"
    return found.dated(result).assign_attrs(
        reading=describe(result, frame, found.accounts, found.n_frames)
    )


def _is_vector(item: Block | Table) -> bool:
    return isinstance(item, Block) and item.values.ndim == 1


def _blocks(item: Block | Table, options: Options) -> list[Block]:
    """A block (time, feature) for each trajectory."""
    if isinstance(item, Table):
        flags = item.cells.select_dtypes(bool)  # states that are on or off
        item = replace(item, cells=item.cells.astype(dict.fromkeys(flags, float)))
        item = _pivoted(item) if "cell" in item.stated.values() else item
        wholes = wide_blocks(item, layout.find_keys(item, options), options)
    else:
        wholes = [item]
    blocks = []
    for whole in wholes:
        roles = {axis.role for axis in whole.axes}
        dims = options.dims
        if dims:
            is_single = "feature" not in dims and len(dims) == whole.values.ndim
        else:
            is_single = whole.values.ndim == 1 or ("trajectory" in roles and len(whole.axes) == 2)
        if is_single:
            axes = [*whole.axes, Axis("feature", source="the values")]
            whole = replace(whole, values=whole.values[..., None], axes=axes)
            dims = dims and (*dims, "feature")
        blocks += arrange(whole, replace(options, dims=dims))
    if isinstance(item, Block) and options.columns is not None:
        blocks = [_chosen(block, options.columns) for block in blocks]
    (n_frames, n_features), (clock, features) = blocks[0].values.shape, blocks[0].axes
    is_bare = not (options.dims or features.titles or features.role) and clock.labels is None
    if is_bare and n_frames < n_features and clock.source in ("the rows", "axis 0"):
        warn(
            f"{item.name} was read as {n_frames} frames of {n_features:,} features; pass "
            "dims=('feature', 'time') if it lies the other way, or dims=('time', 'feature')",
            about=item.name,
        )
    return blocks


def _pivoted(table: Table) -> Table:
    """A file that has a numbered row for each entry of a vector, with a column for each."""
    long = table.cells.set_axis(table.header or [], axis=1)
    time, row, *others = long.columns
    wide = long.pivot(index=time, columns=row, values=others)
    wide.columns = [f"{title}[{k}]" for title, k in wide.columns]
    return Table.from_frame(table.name, wide)


def _names(block: Block) -> list[str]:
    axis, size = block.axes[1], block.values.shape[1]
    numbers = range(size) if axis.labels is None else axis.labels
    names = list(axis.titles or map(str, numbers))
    if len(set(names)) < size:
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(
            f"{block.name} has several features called {twice!r}; rename them, or pass columns= "
            "with the numbers of those to read"
        )
    return names


def _chosen(block: Block, columns: Sequence[str | int]) -> Block:
    """Some of an array's features, picked as a table's columns are."""
    names = _names(block)
    table = Table.from_frame(block.name, pd.DataFrame(block.values, columns=names))
    kept = [i for column in columns if (i := table.find("columns", column)) is not None]
    features = Axis("feature", titles=tuple(names[i] for i in kept))
    return replace(block, values=block.values[:, kept], axes=[block.axes[0], features])


def _run(block: Block, names: list[str], first: str, options: Options) -> Run:
    """The block with its features in the order of ``names``, which are those of ``first``."""
    place = {name: i for i, name in enumerate(_names(block))}
    if set(place) != set(names):
        raise ValueError(
            f"{block.name} has the features {listing(place)} and {first} has {listing(names)}; "
            "pass columns= with those that they share, or name them alike"
        )
    bad = holed_frames(block.name, block.values, block.axes, options.bad_frames)
    values = block.values[:, [place[name] for name in names]]
    values[bad] = np.nan
    return Run(block.name, values, block.axes[0], block.attrs, block.account)
