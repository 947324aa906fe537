"""The one door for ensembles: any form of ``runs`` comes out as profiles, or as features."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.copies import warn_of_copies
from clusterdyn.domain.features import (
    Space,
    are_features,
    as_features,
    feature_trajectories,
    space_of,
)
from clusterdyn.domain.grid import DIMS, SPACE_DIMS, Frames, Grid, Length
from clusterdyn.domain.labelled import (
    LABELLED,
    as_trajectories,
    even_step,
    in_order,
    times_of,
    with_standard_dims,
)
from clusterdyn.domain.profiles import (
    READ_FIRST,
    as_floats,
    as_frames,
    grid_of,
    refuse_positions,
    resolve_length,
    warn_if_turned,
)
from clusterdyn.runtime import checks
from clusterdyn.runtime.parallel import split
from clusterdyn.runtime.store import open_finished

_SAMPLED_TRAJECTORIES = 64
_CELLS_PER_CHUNK = 2**20

#: Trajectories: a DataArray, a DataFrame, an array, a list of them, or the path of a store.
Runs: TypeAlias = ArrayLike | pd.DataFrame | xr.Dataset | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Trajectories of frames, which may still be on disk. :meth:`read` checks values."""

    data: xr.DataArray
    space: Space
    interval: float
    time_unit: str = ""
    starts: NDArray[np.float64] | None = None  # each trajectory's first time, if the data tell it

    def __len__(self) -> int:
        return len(self.data)

    @property
    def n_frames(self) -> int:
        return self.data.sizes["time"]

    def name(self, rows: range) -> str:
        return "runs" if len(rows) == len(self) else f"runs[{rows.start}:{rows.stop}]"

    def read(self, rows: range) -> Frames:
        name, part = self.name(rows), self.data[rows.start : rows.stop]
        if not isinstance(self.space, Grid):
            return as_features(name, part)[0]
        frames, _ = as_frames(name, part, self.space.length)
        if "format_version" in self.data.attrs and not self.space.present(frames).any(axis=1).all():
            raise ValueError(f"{name} is unfinished; repeat the call that made the store")
        return frames

    def chunks(self) -> Iterator[Frames]:
        """All the trajectories in order, a few at a time."""
        size = max(_CELLS_PER_CHUNK // self.space.n_cells // self.n_frames, 1)
        return map(self.read, split(len(self), size))

    def frames_at(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Frames:
        """Single frames, given their trajectories in rising order and their places in those."""
        return np.vstack(
            [self.read(range(row, row + 1))[0, columns[rows == row]] for row in np.unique(rows)]
        )

    def sample(self, size: int, seed: int) -> Frames:
        """Up to ``size`` frames, drawn at random from evenly spaced trajectories."""
        wanted = min(max(_SAMPLED_TRAJECTORIES, -(-2 * size // self.n_frames)), 2 * len(self))
        rng = np.random.default_rng(checks.integer("seed", seed, minimum=0))
        kept, keys = np.empty((0, *self.space.shape), np.float32), np.empty(0)
        for row in np.unique(np.linspace(0, len(self) - 1, wanted).round().astype(int)):
            frames = self.read(range(row, row + 1))
            present = self.space.present(frames)
            frames = frames[0] if present.all() else frames[present]
            keys = np.append(keys, rng.random(len(frames)))
            lowest = np.sort(np.argsort(keys)[:size])
            old = lowest < len(kept)
            kept = np.vstack([kept[lowest[old]], frames[lowest[~old] - len(kept)]])
            keys = keys[lowest]
        return kept


def as_ensemble(
    runs: Runs | Ensemble,
    length: Length | None = None,
    interval: float | None = None,
    *,
    admit_features: bool = False,
) -> Ensemble:
    """Admit a DataArray, a DataFrame, an array, a list of them, or the path of a store.

    With ``admit_features``, data that have no length are features.
    """
    if isinstance(runs, Ensemble):
        return runs
    if isinstance(runs, str | os.PathLike):
        runs = _from_path(runs)
    if isinstance(runs, xr.Dataset) and len(runs.data_vars) == 1:
        (runs,) = runs.data_vars.values()
    given = runs if isinstance(runs, list | tuple) else [runs]
    refuse_positions("runs", next(iter(given), None))
    if given and are_features(given, length, admit_features):
        data, space, labelled = _as_features(runs)
    else:
        data, space, labelled = _as_profiles(runs, length)
    if data.sizes["time"] < 2 or len(data) == 0:
        raise ValueError(f"runs needs a trajectory of at least two frames, got shape {data.shape}")
    # A store's trajectories have seeds of their own, and a reader has checked those that it named.
    is_as_read = len(json.loads(data.attrs.get("trajectory_names", "[]"))) == len(data)
    if not (is_as_read or "format_version" in data.attrs):
        warn_of_copies(data.variable)
    interval, unit = _common_clock(labelled, interval)
    return Ensemble(data, space, interval, unit, _starts(labelled, interval, len(data)))


#: The frames (trajectory, time, ...), their space, and those parts of the input that have labels.
_Admitted = tuple[xr.DataArray, Space, list[xr.DataArray]]


def _as_features(runs: ArrayLike) -> _Admitted:
    parts = feature_trajectories(runs)
    space = max(map(space_of, parts), key=lambda found: (len(found.names), len(found.periods)))
    for k, part in enumerate(parts):
        space.require_same(space_of(part), f"runs[{k}]")
    if len(parts) == 1:
        return parts[0], space, parts
    values = _padded([run for part in parts for run in part.values], space.dims)
    return space.named(values).rename(dim_0="trajectory", dim_1="time"), space, parts


def _as_profiles(runs: ArrayLike, length: Length | None) -> _Admitted:
    is_list = isinstance(runs, list | tuple)
    given: list[ArrayLike] = list(runs) if isinstance(runs, list | tuple) else [runs]
    parts = [as_trajectories("runs", p) if not is_list or np.ndim(p) > 1 else p for p in given]
    labelled = [part for part in parts if isinstance(part, xr.DataArray)]
    length = resolve_length(length, *labelled)
    dims = SPACE_DIMS[-np.size(length) :]
    if is_list or not labelled:
        data = xr.DataArray(_padded(parts if is_list else runs, dims), dims=(*DIMS[:2], *dims))
    else:
        data = with_standard_dims("runs", labelled[0], dims)
    grids = {grid_of("runs", part, data.shape, length) for part in [*labelled] or [data]}
    if len(grids) > 1:
        raise ValueError(
            "some trajectories in runs are periodic and some are not, or only some feel an "
            "external force; pass one kind"
        )
    (grid,) = grids
    if not (grid.ndim > 1 or isinstance(given[0], xr.DataArray)):
        is_stack = np.ndim(given[0]) > 2 or len(data) > 1
        warn_if_turned("runs", data.values if is_stack else data.values[0])
    return data.assign_attrs(grid.attrs), grid, labelled


def _starts(parts: list[xr.DataArray], interval: float, n: int) -> NDArray[np.float64] | None:
    """The first time of each of ``n`` trajectories, unless some lack times or were given others."""
    starts: list[float] = []
    for part in parts:
        times = times_of(part)[0]
        if times is None or times.size < 2 or not np.isclose(even_step(times), interval, 1e-4, 0):
            return None
        # A reader's times start at 0, and it notes the recording's own beside them.
        offsets = part.coords["start_time"].values if "start_time" in part.coords else 0
        first = checks.as_written(times[0]) + offsets
        starts += np.broadcast_to(first, part.sizes.get("trajectory", 1)).tolist()
    return np.array(starts) if len(starts) == n else None


def _from_path(given: str | os.PathLike[str]) -> xr.DataArray:
    path = checks.local_path("runs", given)
    if path.is_file() or (not path.exists() and set(str(path)) & set("*?")):
        raise ValueError(f"{given} is no simulation's store; {READ_FIRST}")
    try:
        return open_store(given)
    except ValueError as error:
        raise ValueError(f"{error}. If no simulation wrote it, {READ_FIRST}") from error


def _common_clock(runs: list[xr.DataArray], given: float | None) -> tuple[float, str]:
    """The time between frames that was given, or that labelled arrays carry, or 1; its unit."""
    steps, units = [], set()
    for run in runs:
        times, unit = times_of(run)
        units |= {unit} - {""}
        # The coordinate outranks the attrs, which survive thinning the frames unchanged.
        if times is not None and times.size > 1:
            steps.append(even_step(times))
        elif "interval" in run.attrs:
            steps.append(checks.time("interval", run.attrs["interval"]))
    interval = checks.time("interval", given) if given is not None else next(iter(steps), 1.0)
    if np.allclose(steps, interval, rtol=1e-4, atol=0) and len(units) < 2:
        return interval, "".join(units)
    if given is None:
        raise ValueError(
            "the times of runs must be evenly spaced, with one interval and one unit for all "
            "trajectories; pass runs through cd.read_profiles, which converts units and marks "
            "gaps, or pass interval=... to ignore the times"
        )
    return interval, ""


def time_unit_of(data: object) -> str:
    """The unit of time that any form of frames carries; empty if none."""
    if isinstance(data, list | tuple):
        return time_unit_of(data[0]) if data else ""
    if isinstance(data, pd.DataFrame):
        data = in_order("frames", data, across=())
    if isinstance(data, xr.DataArray) and "time" in data.coords and "time" not in data.dims:
        data = data.expand_dims("time")  # a single frame
    return times_of(data)[1] if isinstance(data, LABELLED) else getattr(data, "time_unit", "")


def _padded(runs: object, space: tuple[str, ...]) -> Frames:
    rank = 1 + len(space)  # of one trajectory
    if not (isinstance(runs, list | tuple) and runs and np.ndim(runs[0]) == rank):
        values = as_floats("runs", runs)
        if values.ndim not in (rank, rank + 1):
            raise ValueError(
                f"runs must have shape (trajectory, time, {', '.join(space)}), got {values.shape}"
                + "; for fields in a plane, pass length=(x, y)" * (rank + 2 == values.ndim == 4)
            )
        return values if values.ndim > rank else values[None]
    parts = [as_floats(f"runs[{i}]", part) for i, part in enumerate(runs)]
    if len(grids := {part.shape[1:] for part in parts}) > 1:
        raise ValueError(f"the trajectories in runs lie on different grids: {sorted(grids)}")
    values = np.full((len(parts), max(map(len, parts)), *parts[0].shape[1:]), np.nan)
    for row, part in zip(values, parts, strict=True):
        row[: len(part)] = part
    return values


class NegativeMassTally:
    """The negative part of an ensemble whose chunks come in any order."""

    def __init__(self) -> None:
        self._chunks: dict[int, tuple[int, float, float]] = {}

    def add(self, rows: range, frames: Frames) -> None:
        unit_box = Grid((1.0,) * (frames.ndim - 2), frames.shape[2:])
        per_volume = np.array([unit_box.negative_mass(run) for run in frames])
        self._chunks[rows.start] = len(rows), per_volume.mean(axis=1).sum(), per_volume.max()

    def note_on(self, runs: xr.DataArray) -> xr.DataArray:
        sizes, sums, worst = zip(*(self._chunks[key] for key in sorted(self._chunks)), strict=True)
        runs.attrs["n_trajectories"] = sum(sizes)
        if "x" in runs.dims:
            volume = np.prod(runs.length)
            runs.attrs["negative_mass_mean"] = float(sum(sums) / sum(sizes) * volume)
            runs.attrs["negative_mass_max"] = float(max(worst) * volume)
        return runs


def open_store(path: str | os.PathLike[str]) -> xr.DataArray:
    """What a simulator wrote to ``store=path``, read lazily once every chunk proves whole.

    Parameters
    ----------
    path : path
        The store's folder.

    Returns
    -------
    xarray.DataArray
        The runs, as the simulator returned them.
    """
    tally = NegativeMassTally()
    runs = open_finished(path, tally.add)
    return tally.note_on(runs) if "length" in runs.attrs else runs
