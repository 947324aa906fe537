"""Read profiles over time."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.grid import SPACE_DIMS, Grid, Length, is_density
from clusterdyn.readers import sources
from clusterdyn.readers.assembly import grid
from clusterdyn.readers.assembly.run import GridRun, holed_frames
from clusterdyn.readers.assembly.stack import require_one_grid, stack_on_grid
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Axis, Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Column, Options, side
from clusterdyn.readers.roles import stills
from clusterdyn.readers.roles.arranging import arrange
from clusterdyn.readers.roles.profile_tables import table_blocks
from clusterdyn.runtime.messages import once_for_all, warn


def read_profiles(
    path: files.Paths | ArrayLike | pd.DataFrame,
    length: Length | None = None,
    *,
    n_cells: int | tuple[int, ...] | None = None,
    periodic: bool | tuple[bool, ...] | None = None,
    interval: float | None = None,
    time_unit: str | None = None,
    join: bool | None = None,
    uneven: str = "refuse",
    bad_frames: str = "refuse",
    normalise: bool | None = None,
    variable: str | Sequence[str] | None = None,
    dims: Sequence[str | int] | None = None,
    time: Column = None,
    position: Column | tuple[Column, ...] = None,
    trajectory: Column = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read profiles or fields from text, Excel, TIFF, NumPy, MATLAB, HDF5, NetCDF or Zarr files.

    Whatever is left at ``None`` is detected; where a file is ambiguous, the message names the
    argument that settles it.

    Parameters
    ----------
    path : path, pattern, array, DataFrame, or list of them
        Each holds one trajectory or more. Files are read in natural order.
    length : float or tuple of float, optional
        The length of a line, or the sides (x, y) of a plane or (x, y, z) of a volume. Needed unless
        the file states it or has positions. Dimensions named z, y and x also declare those.
    n_cells : int or tuple of int, optional
        Average the profiles over this many equal cells, for instance to match a model's grid.
        A large film is shrunk frame by frame as it is read.
    periodic : bool, or one for each axis, optional
        Whether opposite ends meet. ``False`` makes a line an interval, a plane a field of view,
        and a volume a box with walls; a pair gives a plane walls. By default as the file states,
        and else ``True``.
    interval : float, optional
        Time between frames. By default that of the file's times, or 1 if it has none.
    time_unit : str, optional
        The unit of ``interval`` and of the result's times, such as ``"s"``. Times that a file
        gives in another unit are converted.
    join : bool, optional
        ``True`` joins all that is read into one trajectory, as the parts of one run. ``False``
        confirms that runs are separate, although they look like such parts.
    uneven : {"refuse", "nearest"}
        For uneven time steps: stop, or keep the frame nearest to each multiple of the interval.
    bad_frames : {"refuse", "skip"}
        For a profile that is zero throughout or has a NaN or an infinity in it: stop, or mark
        the frame absent.
    normalise : bool, optional
        Scale each profile to mass 1. By default counts and densities are, signed fields are not.
    variable : str or list of str, optional
        The array or sheet to read. A list or a pattern reads one trajectory for each match.
    dims : list of str, optional
        The file's axes in order, out of ``"trajectory"``, ``"time"``, ``"z"``, ``"y"`` and
        ``"x"``. An index instead of a name takes that entry of an axis, and ``"mean"``
        averages over it.
    time, position, trajectory : str, int or False, optional
        The column (by name, or by number from 0) or vector that holds these. ``False`` says
        that there is none, or that it is to be ignored. On several axes, ``position`` is a tuple.
    columns : list of str or int, optional
        The columns that hold the data.
    header : bool, optional
        Whether a table's first row holds names or labels.
    skip_rows : int
        Lines to leave out at the top of a text file.
    separator, decimal, encoding : str, optional
        How a text file is written. The separator ``" "`` stands for any run of blanks.

    Returns
    -------
    xarray.DataArray with dims (trajectory, time, x), (..., y, x) or (..., z, y, x)
        Frames that are NaN throughout mark gaps and pad short trajectories. ``attrs`` say how
        the files were read (``reading``), and hold ``time_unit`` and ``trajectory_names``.

    See Also
    --------
    read_particles

    References
    ----------
    The manual's page "File formats".

    Examples
    --------
    >>> np.save("counts.npy", [[7, 1, 0, 2], [5, 3, 1, 1], [2, 6, 1, 1]])
    >>> cd.read_profiles("counts.npy", length=4).values[0, 0]
    array([0.7, 0.1, 0. , 0.2])
    """
    options = Options("x", **{key: value for key, value in locals().items() if key != "path"})
    with once_for_all():
        return _read(path, options)


class _Read(NamedTuple):
    """A run, with each frame's mass and negative mass on the file's own cells."""

    run: GridRun
    mass: NDArray[np.float64]
    negative: NDArray[np.float64]


def _read(path: object, options: Options) -> xr.DataArray:
    found: list[_Read] = []
    titles, frames, shapes = [], {}, []
    dims = options.dims or ("time", *SPACE_DIMS[-options.n_axes :])
    may_be_still = options.n_axes > 1 and dims[0] == "time"
    for source in sources.opened(path, options):
        titles.append(source.title)
        for item in source.items:
            for whole in table_blocks(item, options) if isinstance(item, Table) else [item]:
                if may_be_still and whole.values.ndim == len(dims) - 1:
                    frames[len(found)] = stills.Still(whole.name, source.path)
                    shapes.append(whole.values.shape)
                    whole = _as_film(whole)
                found += [_run(block, options) for block in arrange(whole, options)]
    runs, attrs = _scale(found, options)
    if frames:
        films = _films([runs[i] for i in frames], list(frames.values()), shapes, options)
        runs = [run for i, run in enumerate(runs) if i not in frames] + films
    return stack_on_grid(runs, options, {"source": ", ".join(titles), **attrs})


def _as_film(still: Block) -> Block:
    return replace(
        still, values=still.part((slice(None),))[None], axes=[Axis("frame"), *still.axes], read=None
    )


def _films(
    frames: list[GridRun],
    places: Sequence[stills.Still],
    shapes: Sequence[tuple[int, ...]],
    options: Options,
) -> list[GridRun]:
    """Trajectories from planes of one frame each, which had these shapes in their files."""
    runs = []
    for film in stills.films(places):
        first, names = frames[film[0]], [frames[i].name for i in film]
        if unlike := [frames[i].name for i in film if shapes[i] != shapes[film[0]]]:
            raise ValueError(f"{unlike[0]} and {first.name} differ in size; crop them alike")
        require_one_grid([frames[i] for i in film])
        files.check_size(stills.title(names), (len(film), *first.grid.shape), "pass n_cells=", 8)
        clock = stills.clock(names, options)
        runs.append(
            replace(
                first,
                name=stills.title(names),
                values=np.concatenate([frames[i].values for i in film]),
                clock=clock,
                account=first.account | {"time": clock.source},
                doubt=statistics.mode(frames[i].doubt for i in film),
            )
        )
    return runs


def _run(block: Block, options: Options) -> _Read:
    clock, *axes = block.axes
    shape = grid.shape_of(block.name, len(axes), options)
    # What a file states is for (x, y, z), also in a line or a plane that was cut from its box.
    along = list(range(len(axes)))
    stated = block.attrs.get("length")
    if isinstance(stated, list) and len(axes) < len(stated):
        along = [{"y": 1, "z": 2}.get(str(a.role), k) for k, a in enumerate(axes[::-1])]
    periodic, word = grid.edges(block.attrs, along, options)
    if len(units := {axis.time_unit for axis in axes} - {""}) > 1:
        warn(
            f"{block.name} has x and y in different units {sorted(units)}; convert one of them",
            about=block.name,
        )
    # Two frames of a film that is not in memory must do to judge its edges.
    sample = block.part((slice(None, None, len(block.values) // 2 + 1 if block.read else 1),))
    sides, flags = [], np.broadcast_to(periodic, len(axes))
    for k, stored in enumerate(side(block.attrs.get("length"), k) for k in along):
        length = grid.stated_length(block.name, stored, side(options.length, k))
        length = grid.length_of_pixels(block, k, length)
        sides.append(grid.on_side(replace(block, values=sample), k, length, flags[k]))
    orders, lengths, origins = zip(*sides, strict=True)
    cells = Grid(lengths, tuple(map(len, orders[::-1])))
    cells = cells.with_edges(periodic, block.attrs.get("anchored"))
    coarse = replace(cells, shape=shape) if options.n_cells else cells
    files.check_size("the result", (len(block.values), *coarse.shape), "lower n_cells=")
    pieces, masses, negatives = [], [], []
    for start, values in block.batches():
        bad = holed_frames(block.name, values, block.axes, options.bad_frames, start)
        values = _in_order(values, orders[::-1])
        values[bad] = np.nan
        masses.append(cells.mass(values))
        negatives.append(cells.negative_mass(values))
        for axis, n_cells in enumerate(coarse.shape, 1):
            values = grid.rebin(values, n_cells, axis)
        pieces.append(values)
    origin = list(origins) if cells.ndim > 1 else origins[0]
    attrs = block.attrs if None in origins else {"first_position": origin, **block.attrs}
    account, doubt = dict(block.account), ""
    if cells.kind != "ring":
        account["edges"] = grid.edges_in_words(cells, word)
        account["x"] = " and ".join(account[dim] for dim in cells.dims[::-1])
        if word == grid.ASSUMED and attrs.get("clusterdyn_medium") == "image":
            doubt = "an image seldom is"
        elif (
            word == grid.ASSUMED
            and "n_cells" not in attrs
            and grid.has_seam(_in_order(sample[:: len(sample) // 64 + 1], orders[::-1]))
        ):
            doubt = "its opposite edges differ far more than neighbouring rows do"
    values = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
    run = GridRun(block.name, values, clock, attrs, account, coarse, doubt)
    return _Read(run, np.concatenate(masses), np.concatenate(negatives))


def _in_order(
    values: NDArray[np.floating], orders: Sequence[NDArray[np.intp]]
) -> NDArray[np.floating]:
    """A copy of the frames with these cells along each side."""
    if all(map(np.array_equal, orders, map(np.arange, values.shape[1:]))):
        return values.copy()
    return values[np.ix_(np.arange(len(values)), *orders)]


def _scale(found: list[_Read], options: Options) -> tuple[list[GridRun], dict[str, object]]:
    """Scale counts and densities to mass 1. One decision holds for all files."""
    runs = [read.run for read in found]
    masses, negatives = [read.mass for read in found], [read.negative for read in found]
    filled = np.abs(np.concatenate(masses)) + np.concatenate(negatives) > 0
    mass = np.concatenate(masses)[filled]
    densities = is_density(mass, np.concatenate(negatives)[filled])
    attrs = {"min_mass": float(mass.min()), "max_mass": float(mass.max())} if mass.size else {}
    if options.normalise is False:
        return runs, {**attrs, "scaling": "none, as asked"}
    if not (densities.all() or options.normalise):
        if densities.any():
            warn(
                "some profiles look like densities, but others have large negative parts, so "
                "none was scaled to mass 1; pass normalise=True or normalise=False to decide"
            )
        return runs, {**attrs, "scaling": "none: a signed field, not a density"}
    is_scaled = np.allclose(mass, 1, rtol=0, atol=1e-5)
    for run, run_mass, run_negative in zip(runs, masses, negatives, strict=True):
        empty = run_mass <= 1e-9 * run_negative
        if empty.any() and options.bad_frames == "refuse":
            raise ValueError(
                f"{run.name}, {run.clock.place(int(empty.argmax()))}: the frame is empty, with no "
                "mass to scale to 1; pass bad_frames='skip' to mark it absent, or normalise=False"
            )
        run.values[empty] = np.nan
        if not is_scaled:
            run.values[:] /= np.expand_dims(np.where(empty, 1, run_mass), run.grid.axes)
    scaling = "none: the mass was 1" if is_scaled else "each profile divided by its mass"
    return runs, {**attrs, "scaling": scaling}
