"""Read particle positions or phases, and count them into profiles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.grid import Length
from clusterdyn.readers import sources
from clusterdyn.readers.assembly import grid, wrapping
from clusterdyn.readers.assembly.run import GridRun
from clusterdyn.readers.assembly.stack import stack_on_grid
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Block
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Column, Options
from clusterdyn.readers.roles import points
from clusterdyn.readers.roles.point_tables import from_table
from clusterdyn.readers.roles.points import Points
from clusterdyn.readers.roles.stills import Still
from clusterdyn.runtime.messages import listing, once_for_all, warn


def read_particles(
    path: files.Paths | ArrayLike | pd.DataFrame,
    length: Length | None = None,
    n_cells: int | tuple[int, ...] | str = 256,
    *,
    periodic: bool | tuple[bool, ...] | None = None,
    angles: str | None = None,
    axis: str | tuple[str, ...] | None = None,
    centre: Sequence[float] | str | None = None,
    each_file: str | None = None,
    missing: float | bool | None = None,
    interval: float | None = None,
    time_unit: str | None = None,
    join: bool | None = None,
    uneven: str = "refuse",
    variable: str | Sequence[str] | None = None,
    dims: Sequence[str | int] | None = None,
    time: Column = None,
    position: Column | tuple[Column, ...] = None,
    particle: Column = None,
    trajectory: Column = None,
    columns: Sequence[str | int] | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.DataArray:
    """Read particle positions or phases, and histogram each frame into a profile of mass 1.

    Reads the formats of :func:`read_profiles`, LAMMPS dumps and XYZ files, and, with the extra
    ``md``, GSD, DCD, XTC and TRR. Positions are taken modulo the length, so the box may start
    anywhere and coordinates may be unwrapped. Missing positions are counted and reported.

    Parameters
    ----------
    path : path, pattern, array, DataFrame, or list of them
        Each holds one trajectory or more. Files are read in natural order.
    length : float or tuple of float, optional
        The length of a line, or the sides (x, y) of a plane or (x, y, z) of a volume. By default
        the file's box or stated length, or 2π for angles.
    n_cells : int, tuple of int, or "auto"
        Number of equal cells along each side. ``"auto"`` is 256 on a line, 8 to 64 a side in a
        plane and 8 to 32 in a volume, by the number of particles in the first trajectory.
    periodic : bool, or one for each axis, optional
        Whether opposite ends meet. If not, positions are not wrapped, and must fit between them.
        ``False`` makes a line an interval, a plane a field of view, and a volume a box with walls;
        a pair gives a plane walls. By default as the file states, and else ``True``.
    angles : {"degrees", "radians"}, optional
        The positions are angles, and a full turn is once round the ring.
    axis : {"x", "y", "z"} or a tuple of them, optional
        The coordinate to use, where there are several. A pair declares a plane, and a triple a
        volume.
    centre : (float, float) or "auto", optional
        Use the polar angle of (x, y) about this point. ``"auto"`` is the middle of the smallest
        rectangle that holds all of a trajectory's positions.
    each_file : {"trajectory", "particle", "frame"}, optional
        ``"particle"`` joins all files into one trajectory, by their times. By default each holds
        trajectories of its own, but a folder's files of one frame each form one. ``"frame"``
        says that a table without times is such a file.
    missing : float or False, optional
        The value, such as 0, that a tracker gives every coordinate of a particle that it has
        lost. ``False`` confirms that there is none.
    interval, time_unit, join, uneven, variable
        As in :func:`read_profiles`.
    dims : list of str, optional
        The axes in order, out of ``"trajectory"``, ``"time"``, ``"particle"``, ``"coordinate"``.
        An index instead of a name takes that entry of an axis.
    time, position, particle, trajectory : str, int or False, optional
        The column (by name, or by number from 0) that holds these; ``False`` if there is none.
        In a plane or a volume, ``position`` is a tuple.
    columns : list of str or int, optional
        The columns of a wide table that hold particles.
    header, skip_rows, separator, decimal, encoding
        As in :func:`read_profiles`.

    Returns
    -------
    xarray.DataArray with dims (trajectory, time, x), (..., y, x) or (..., z, y, x)
        Frames that are NaN throughout mark gaps and pad short trajectories. ``attrs`` hold
        ``n_missing_positions``, ``min_particles`` and ``max_particles`` besides those of
        :func:`read_profiles`.

    See Also
    --------
    read_profiles, profiles_from_positions

    References
    ----------
    The manual's page "File formats".

    Examples
    --------
    >>> cd.read_particles([[-1.5, 0.5], [0.2, 0.7]], length=4, n_cells=4).values[0, 1]
    array([0., 0., 1., 0.])
    """
    options = Options("particle", **{k: value for k, value in locals().items() if k != "path"})
    with once_for_all():
        return _read(path, options)


def _read(path: object, options: Options) -> xr.DataArray:
    titles: list[str] = []
    trajectories: Iterable[Points] = (
        points.without_lost(data, options) for data in _trajectories(path, options, titles)
    )
    if options.each_file == "particle":
        trajectories = [points.together(list(trajectories))]
    runs, counts, reports, n_missing = [], [], [], 0
    for data, reach in _with_reach(trajectories, options):
        if options.n_cells == "auto":
            options = replace(options, n_cells=_suitable_cells(data, options))
        run, count, missing = _histogram(data, reach, options)
        runs.append(run)
        counts.append(count[count > 0])
        n_missing += int(missing.sum())
        if missing.any():
            reports.append(
                f"{run.name}: {missing.sum()} of {(count + missing).sum()} positions are "
                f"missing (first in {run.clock.place(int((missing > 0).argmax()))})"
            )
        elif counts[-1].size and np.ptp(counts[-1]):
            reports.append(
                f"{run.name}: the number of particles varies from {counts[-1].min()} "
                f"to {counts[-1].max()}"
            )
    count = np.concatenate(counts)
    if reports:
        warn(f"{listing(reports, 5)}; each profile has mass 1 from those present")
    if len(titles) > 1 and count.max(initial=0) == 1 and options.each_file is None:
        warn(
            f"each of {listing(titles, 3)} holds a single particle and became a trajectory of its "
            "own; pass each_file='particle' if they moved together, or each_file='trajectory'"
        )
    if (
        len(units := {str(run.attrs["length_unit"]) for run in runs if "length_unit" in run.attrs})
        > 1
    ):
        raise ValueError(
            f"the positions are in different units ({listing(sorted(units))}), which one length= "
            "cannot fit; read those files separately"
        )
    attrs = {
        "source": ", ".join(titles),
        "scaling": "histogram of mass 1",
        "n_missing_positions": n_missing,
        "min_particles": int(count.min()) if count.size else 0,
        "max_particles": int(count.max(initial=0)),
    }
    return stack_on_grid(runs, options, attrs)


def _trajectories(data: object, options: Options, titles: list[str]) -> Iterator[Points]:
    """One at a time, to spare memory. The name of each source is added to ``titles``."""
    snapshots, tables = {}, {}
    for source in sources.opened(data, options):
        titles.append(source.title)
        if len(source.frames) == 1 and options.each_file in (None, "frame"):
            snapshots[Still(source.name, source.path)] = source.frames[0]
        elif source.frames:
            yield points.from_frames(source.name, list(source.frames), options)
        for found in _gather(source.items, options):
            if found.is_still:
                tables[Still(found.name, source.path)] = found
            else:
                yield found
    if 1 < len(snapshots) == len(titles):
        yield from points.from_snapshots(snapshots, options)
    else:
        yield from (
            points.from_frames(at.name, [frame], options) for at, frame in snapshots.items()
        )
    if len(tables) == 1:
        raise ValueError(
            f"{next(iter(tables)).name} has a column of positions but none of times; add one, "
            "or pass a file for each frame"
        )
    yield from points.in_sequence(tables, options)


def _gather(items: Sequence[Block | Table], options: Options) -> list[Points]:
    found = []
    for item in items:
        if isinstance(item, Table):
            found += from_table(
                replace(item, attrs=item.attrs | {"clusterdyn_medium": "table"}), options
            )
        elif any(axis.role == "x" for axis in item.axes) and options.dims is None:
            raise ValueError(f"{item.name} has a dimension x, as profiles do; use read_profiles")
        else:
            found += points.from_block(item, options)
    return found


def _with_reach(
    trajectories: Iterable[Points], options: Options
) -> Iterator[tuple[Points, wrapping.Reach]]:
    """Trajectories share one pair of ends, so those that have ends wait until all are read."""
    waiting, reach = [], wrapping.Reach()
    for data in trajectories:
        axes = wrapping.choose_axes(data, options)
        if all(wrapping.box_of(data, axes, options)[0].periodic):
            yield data, reach
            continue
        waiting.append(data)
        for a in axes:
            known = np.r_[data.coordinates[a], reach.get(a, [])]
            reach[a] = np.fmin.reduce(known), np.fmax.reduce(known)
    yield from ((data, reach) for data in waiting)


def _suitable_cells(data: Points, options: Options) -> int:
    """On several axes, a few cells for each particle: more would only be empty, and slow."""
    if (n_axes := len(wrapping.choose_axes(data, options))) == 1:
        return 256
    wanted = (4 * data.frames.size / data.n_frames) ** (1 / n_axes)
    sizes = (8, 16, 32, 64) if n_axes == 2 else (8, 16, 32)
    return next((n for n in sizes if n >= wanted), sizes[-1])


def _histogram(
    data: Points, reach: wrapping.Reach, options: Options
) -> tuple[GridRun, NDArray[np.intp], NDArray[np.intp]]:
    """The profiles, and how many positions each frame has and lacks."""
    axes = wrapping.choose_axes(data, options)
    shape = grid.shape_of(data.name, len(axes), options)
    files.check_size(f"{data.name} as profiles", (data.n_frames, *shape), "lower n_cells=")
    for values in data.coordinates.values():
        if np.isinf(values).any():
            raise ValueError(
                f"{data.name}, {data.clock.place(data.frames[np.isinf(values).argmax()])}: "
                "a position is infinite; mark missing ones with NaN or an empty cell"
            )
    box, word = wrapping.box_of(data, axes, options)
    sides = [
        wrapping.wrapped(data, axes, k, options)
        if periodic
        else wrapping.between_ends(data, axes, k, shape[-1 - k], reach, options)
        for k, periodic in enumerate(box.periodic)
    ]
    along, lengths, notes = zip(*sides, strict=True)
    turns, attrs = np.column_stack(along), notes[0]
    cells = replace(box, lengths=lengths, shape=shape)
    density = cells.histogram(turns, data.frames, data.n_frames)
    lost = np.isnan(turns).any(axis=1)
    if any(axes):
        attrs["axis"] = ", ".join(axes)
    count, missing = (np.bincount(data.frames[m], minlength=data.n_frames) for m in (~lost, lost))
    missing[np.flatnonzero(count).max(initial=-1) + 1 :] = 0  # padding at the end
    if "interval" in data.attrs:
        attrs["interval"] = data.attrs["interval"]
    if "length_unit" in data.attrs and "angles" not in attrs and options.centre is None:
        attrs["length_unit"] = data.attrs["length_unit"]
    choice = attrs.get("axis", "")
    if options.centre is not None:
        choice = f"the angle about ({attrs['centre_x']:.6g}, {attrs['centre_y']:.6g})"
    elif unit := attrs.get("angles", attrs.get("length_unit")):
        choice = f"{choice} in {unit}".strip()
    parts = filter(None, [choice, data.account.get("coordinate")])
    account = data.account | {"coordinate": "; from ".join(parts)}
    doubt = ""
    if cells.kind != "ring":
        account["edges"] = grid.edges_in_words(cells, word)
        if not all(cells.periodic):
            corner = [
                n.get("view_start", -side / 2) for n, side in zip(notes, lengths, strict=True)
            ]
            attrs["view_start"] = corner
            account["edges"] += f"; the view starts at ({', '.join(f'{x:.6g}' for x in corner)})"
        elif word == grid.ASSUMED and data.attrs.get("clusterdyn_medium") == "table":
            doubt = "a tracker's table seldom is"
        elif word == grid.ASSUMED and "length" not in data.attrs:
            is_walled = any(grid.has_walls(x, data.n_frames) for x in along)
            doubt = "its tracks come close to the edges and never cross them" * is_walled
    return GridRun(data.name, density, data.clock, attrs, account, cells, doubt), count, missing
