"""The door for features: a few numbers a frame, such as order parameters, that lie on no grid."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain import names
from clusterdyn.domain.grid import Frames, Grid, Length
from clusterdyn.domain.labelled import in_order, times_of
from clusterdyn.domain.profiles import as_floats, as_frames, carried_length, require_finite
from clusterdyn.runtime.messages import warn

_DIMS = ("trajectory", "time", "feature")


@dataclass(frozen=True)
class Features:
    """What a frame of features looks like. It offers what distances need of a :class:`Grid`."""

    n_cells: int
    names: tuple[str, ...] = ()  # empty unless the data tell them
    periods: tuple[float, ...] = ()  # 0 for a feature that is no angle; empty if none is
    axes = (-1,)
    dims = ("feature",)
    length = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n_cells,)

    def flat(self, frames: Frames) -> Frames:
        return frames

    def present(self, frames: Frames) -> NDArray[np.bool_]:
        return ~np.isnan(frames[..., 0])

    def named(self, frames: Frames) -> xr.DataArray:
        """Frames in a form that brings them back through the door as these features."""
        leading = [f"dim_{k}" for k in range(frames.ndim - 1)]
        return xr.DataArray(frames, self.coords, (*leading, "feature"))

    @property
    def coords(self) -> dict[str, tuple[str, list[str] | list[float]]]:
        """What an array says of its features."""
        found: dict[str, list[str] | list[float]] = {
            "feature": list(self.names),
            "period": list(self.periods),
        }
        return {name: ("feature", values) for name, values in found.items() if values}

    def on_circles(self, frames: Frames) -> Frames:
        """With each angle replaced by a point on a circle whose circumference is its period."""
        if not self.periods:
            return frames
        is_angle = np.array(self.periods) > 0
        radii = np.array(self.periods)[is_angle] / (2 * np.pi)
        phases = frames[..., is_angle] / radii
        parts = frames[..., ~is_angle], radii * np.cos(phases), radii * np.sin(phases)
        return np.concatenate(parts, axis=-1)

    def require_same(self, other: "Features", name: str) -> None:
        if other.n_cells != self.n_cells:
            raise ValueError(f"{name} has {other.n_cells} features, but {self.n_cells} are needed")
        if self.names and other.names and other.names != self.names:
            raise ValueError(
                f"{name} has the features {list(other.names)}, but {list(self.names)} are needed, "
                "in that order"
            )


#: Where the frames of an ensemble live.
Space = Grid | Features


def are_features(parts: Iterable[object], length: object, if_unsaid: bool) -> bool:
    """By a dimension named "feature"; else ``if_unsaid``, unless a length makes them profiles."""
    parts = list(parts)
    if any(isinstance(part, xr.DataArray) and "feature" in part.dims for part in parts):
        if length is not None:
            raise ValueError(f"these data are features, which have no length={length!r}")
        return True
    return if_unsaid and length is None and all(carried_length(part) is None for part in parts)


def as_features(name: str, data: object, *, allow_absent: bool = True) -> tuple[Frames, Features]:
    """Features (..., k). Each value is finite, unless its frame is absent."""
    titles: Iterable[object] = ()
    periods: tuple[float, ...] = ()
    if isinstance(data, pd.DataFrame):
        table = _numeric(name, in_order(name, data, across=()))
        data, titles = table.to_numpy(float, na_value=np.nan), table.columns
    elif isinstance(data, pd.Series):  # a row of a table
        titles, data = data.index, data.to_numpy(float, na_value=np.nan)
    elif isinstance(data, xr.DataArray):
        array = _features_last(data)
        data, titles, periods = array.values, array.indexes.get("feature", ()), _periods(array)
    values = as_floats(name, data, "features")
    remedy = "fill it in, or set the whole frame to NaN to mark it absent"
    require_finite(name, values, (-1,) if allow_absent else None, remedy)
    return values, Features(values.shape[-1], _names(titles), periods)


def as_frames_or_features(
    name: str, data: ArrayLike, length: Length | None, *, allow_absent: bool = True
) -> tuple[Frames, Space]:
    """Profiles if there is a length, and else features."""
    if length is None:
        return as_features(name, data, allow_absent=allow_absent)
    return as_frames(name, data, length, allow_absent=allow_absent)


def feature_trajectories(runs: object) -> list[xr.DataArray]:
    """Each form of ``runs`` as arrays (trajectory, time, feature), with their own times."""
    if isinstance(runs, list | tuple) and _lists_trajectories(runs):
        return [part for run in runs for part in feature_trajectories(run)]
    if isinstance(runs, pd.DataFrame | pd.Series):
        return [_from_table(table) for table in _by_trajectory(pd.DataFrame(runs))]
    if isinstance(runs, xr.DataArray):
        return [_with_all_dims(_features_last(runs))]
    values = as_floats("runs", runs, "features")
    if values.ndim == 2 and values.shape[1] > values.shape[0]:
        warn(
            f"runs has shape {values.shape}, and was read as {len(values):,} frames of "
            f"{values.shape[1]:,} features; pass runs[..., None] if each row is a trajectory of "
            "one feature, or runs[None] to confirm"
        )
    return [_with_all_dims(xr.DataArray(values[:, None] if values.ndim == 1 else values))]


def space_of(run: xr.DataArray) -> Features:
    """The features of an array from :func:`feature_trajectories`."""
    return Features(run.sizes["feature"], _names(run.indexes.get("feature", ())), _periods(run))


def _periods(array: xr.DataArray) -> tuple[float, ...]:
    """From the coordinate "period" along the features, which ``read_features`` gives to angles."""
    period = array.coords.get("period")
    if period is None or period.dims != ("feature",) or period.dtype.kind not in "fiu":
        return ()
    periods = np.nan_to_num(period.values.astype(float), posinf=0)
    return tuple(periods.tolist()) if (periods > 0).any() else ()


def _names(titles: Iterable[object]) -> tuple[str, ...]:
    """Numbers only count the columns."""
    titles = list(titles)
    return tuple(map(str, titles)) if any(isinstance(title, str) for title in titles) else ()


def _lists_trajectories(runs: Sequence[ArrayLike]) -> bool:
    """Rather than frames, which are plain vectors of one length."""
    if any(isinstance(run, pd.Series | xr.DataArray) for run in runs):
        return True
    shapes = {np.shape(run) for run in runs}
    return len(shapes) > 1 or any(len(shape) > 1 for shape in shapes)


def _numeric(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if others := [title for title, dtype in table.dtypes.items() if dtype.kind not in "fiub"]:
        raise TypeError(f"{name} must hold real numbers, but column {others[0]!r} does not")
    return table


def _by_trajectory(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """A table for each trajectory, in the order of their first rows, with the time as its index."""
    table = _numeric("runs", in_order("runs", frame, across=()))
    roles = [names.role(str(level)) for level in table.index.names]
    runs = [k for k, role in enumerate(roles) if role == "trajectory"]
    clocks = [roles.index(role) for role in names.CLOCK if role in roles]
    if len(roles) > 1 and len(runs) + sum(role in names.CLOCK for role in roles) < len(roles):
        raise ValueError(f"runs has the index {table.index.names}; name it 'trajectory' and 'time'")
    parts = [table]
    if runs:
        keys = [table.index.get_level_values(k) for k in runs]
        parts = [part for _, part in table.groupby(keys, sort=False, dropna=False)]
    if clocks:
        return [part.set_axis(part.index.get_level_values(clocks[0])) for part in parts]
    return [part.reset_index(drop=True) for part in parts] if runs else parts


def _from_table(table: pd.DataFrame) -> xr.DataArray:
    times, unit = times_of(table)
    coords: dict[str, object] = {} if times is None else {"time": times}
    if titles := _names(table.columns):
        coords["feature"] = list(titles)
    values = table.to_numpy(float, na_value=np.nan)[None]
    return xr.DataArray(values, coords, _DIMS, attrs={"time_unit": unit})


def _features_last(data: xr.DataArray) -> xr.DataArray:
    """With the dimension "feature" last. An array of runs and times alone has one feature."""
    roles = {dim: names.role(str(dim)) for dim in data.dims}
    others = [dim for dim in data.dims if roles[dim] not in ("trajectory", *names.CLOCK)]
    if not others:
        return data.expand_dims("feature", -1)
    last = "feature" if "feature" in others else others[-1]
    first = [dim for dim in data.dims if roles[dim] == "trajectory"]
    ordered = data.transpose(*first, ..., last)
    return ordered if last == "feature" else ordered.rename({last: "feature"})


def _with_all_dims(data: xr.DataArray) -> xr.DataArray:
    if not 2 <= data.ndim <= 3:
        raise ValueError(
            f"runs must have shape (trajectory, time, feature), got {data.shape}; reshape it, or "
            "pass length=... if it holds profiles"
        )
    if data.ndim == 3 and names.role(str(data.dims[0])) in names.CLOCK:
        data = data.transpose(data.dims[1], ...)
    wanted = zip(data.dims, _DIMS[-data.ndim :], strict=True)
    data = data.rename({old: new for old, new in wanted if old != new})
    return data if data.ndim == 3 else data.expand_dims("trajectory")
