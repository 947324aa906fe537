"""What pandas, xarray and masked arrays say beyond their values: axes, times, absent entries."""

from collections.abc import Hashable, Sequence
from typing import TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from clusterdyn.domain import names
from clusterdyn.domain.grid import DIMS
from clusterdyn.domain.keys import Columns
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

LABELLED = (xr.DataArray, pd.DataFrame, pd.Series)
Data = TypeVar("Data")
_TO_A_READER = " to cd.read_features or cd.read_profiles"


def unmasked(data: object) -> np.ndarray:
    """``data`` as an array, with NaN for what is masked, also within a list."""
    if type(data).__module__.startswith("scipy.sparse"):  # SciPy's is slow to import
        raise TypeError("sparse input is not supported; pass its .toarray()")
    if isinstance(data, list | tuple) and any(map(np.ma.isMA, data)):
        data = np.ma.stack(data)
    if isinstance(data, np.ma.MaskedArray):
        return np.ma.filled(data.astype(float), np.nan)
    return np.asarray(data)


def _role(name: object) -> str | None:
    return names.role(str(name))


def _indexed(frame: pd.DataFrame, across: Sequence[str] = ()) -> pd.DataFrame:
    """The frame with its columns of times, runs or places in the index, as they are no data."""
    if "Unnamed: 0" in list(frame.columns[:1]):  # an index that went through a CSV file
        frame = frame.set_index(frame.columns[0]).rename_axis(None)
    titles, n_levels = [*frame.index.names, *frame.columns], frame.index.nlevels
    roles = [_role(title) if isinstance(title, str) else None for title in titles]
    wanted = (*names.CLOCK, "trajectory", *across)
    if not any(role in wanted for role in roles[n_levels:]):
        return frame

    def values(i: int) -> pd.Series:
        is_level = i < n_levels
        return pd.Series(
            frame.index.get_level_values(i) if is_level else frame.iloc[:, i - n_levels]
        )

    columns = Columns("the DataFrame", list(map(str, titles)), roles, values, _TO_A_READER)
    keys = columns.keys()
    columns.warn_of_rivals(keys)
    places = [i for i, role in enumerate(roles) if role in across]
    moved, unused = (
        [titles[i] for i in sorted(filter(None, group)) if i >= n_levels]
        for group in ([keys.trajectory, keys.time, *places], keys.redundant + keys.rivals)
    )
    is_keyed = any(role in wanted for role in roles[:n_levels])
    frame = frame.drop(columns=unused)
    return frame.set_index(moved, append=is_keyed) if moved else frame


def _runs_over_time(index: pd.Index) -> bool:
    return _role(index.name) in names.CLOCK or index.dtype.kind in "mM"


def in_order(name: str, data: Data, across: Sequence[str] = names.SPACE) -> Data:
    """Labelled data as (..., trajectory, time, last), where ``last`` has a role in ``across``."""
    if isinstance(data, pd.DataFrame):
        table = _indexed(data, across)
        if table.index.nlevels > 1 and any(_role(key) in across for key in table.index.names):
            raise ValueError(
                f"{name} is a long table; pass it through cd.read_profiles or cd.read_particles"
            )
        is_turned = _role(table.index.name) in across or _runs_over_time(table.columns)
        return table.T if is_turned else table
    if not isinstance(data, xr.DataArray):
        return data
    roles = {dim: _role(dim) for dim in data.dims}
    named = [dim for role in across for dim in data.dims if roles[dim] == role]
    last = box_dims(data, name) if across == names.SPACE else ()
    unnamed = [dim for dim in data.dims if roles[dim] not in (*names.CLOCK, "trajectory")]
    first = [dim for dim in data.dims if roles[dim] == "trajectory"]
    return cast("Data", data.transpose(*first, ..., *(last or named[:1] or unnamed[-1:])))


def space_dims(data: object) -> dict[Hashable, str]:
    """The role of each dimension that is named as one of space; x comes before y."""
    dims = data.dims if isinstance(data, xr.DataArray) else ()
    roles = [_role(dim) for dim in dims]
    return {dims[i]: str(roles[i]) for i in names.space_axes(roles)}


def box_dims(data: object, name: str = "profiles") -> tuple[Hashable, ...]:
    """The dimensions (y, x) or (z, y, x), if their names say that the data are no line."""
    if not (isinstance(data, xr.DataArray) and space_dims(data)):
        return ()
    first, *others = space_dims(data).items()
    rivals = [dim for dim, role in others if names.spans_plane(role, data.sizes[dim])]
    if len(rivals) > 2:
        raise ValueError(
            f"{name} has the dimensions {[first[0], *rivals]}, but space has three at most; "
            f"select with .isel(), or average with .mean({rivals[-1]!r})"
        )
    return (*rivals[::-1], first[0]) if rivals else ()


def as_trajectories(name: str, data: ArrayLike) -> ArrayLike:
    """Labelled profiles as a DataArray with its dimensions in order, and its times."""
    data = in_order(name, data)
    if isinstance(data, pd.DataFrame):
        if isinstance(data.index, pd.MultiIndex) or _role(data.index.name) == "trajectory":
            raise ValueError(f"{name} has several keys a row; pass it through cd.read_profiles")
        if others := [title for title, dtype in data.dtypes.items() if dtype.kind not in "fiub"]:
            raise TypeError(f"{name} must hold real numbers, but column {others[0]!r} does not")
        times, unit = times_of(data)
        coords = {} if times is None else {"time": times}
        return xr.DataArray(data.to_numpy(float), coords, DIMS[1:], attrs={"time_unit": unit})
    return data


def with_standard_dims(name: str, data: xr.DataArray, space: tuple[str, ...]) -> xr.DataArray:
    """A DataArray whose dimensions are in order, with all of them and their usual names."""
    wanted = (*DIMS[:2], *space)
    dims = tuple(names.dimension(_role(dim)) for dim in data.dims)
    if all(dim == "x" for dim in dims[-len(space) :]):
        dims = (*dims[: -len(space)], *space)
    if dims not in (wanted, wanted[1:]):
        raise ValueError(f"{name} must have dims {wanted} or {wanted[1:]}, got {data.dims}")
    data = data.rename({old: new for old, new in zip(data.dims, dims, strict=True) if old != new})
    return data if dims == wanted else data.expand_dims("trajectory")


def times_of(data: xr.DataArray | pd.DataFrame | pd.Series) -> tuple[np.ndarray | None, str]:
    """The times that label the frames, if any do, and their unit. Dates become seconds."""
    unit = str(data.attrs.get("time_unit", ""))
    if isinstance(data, xr.DataArray):
        dim = next((dim for dim in data.dims if _role(dim) in names.CLOCK), None)
        if dim not in data.coords:
            return None, unit
        index = pd.Index(data[dim].values, name=dim)
        unit = names.time_unit(f"({data[dim].attrs.get('units', '')})") or unit
    else:
        index = data.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind in "mM":
        return (index - index.min()).total_seconds().to_numpy(), "s"
    if index.dtype.kind in "fiu":
        return index.to_numpy(), names.time_unit(index.name or "") or unit
    is_clock = _role(index.name) in names.CLOCK  # text where times belong must not go unnoticed
    return (np.full(len(index), np.nan) if is_clock else None), unit


def even_step(times: np.ndarray) -> float:
    """The step of two or more evenly rising times; NaN for any others."""
    steps = np.diff(checks.as_written(times))
    slack = 2 * np.spacing(np.abs(times).max()) if times.dtype == np.float32 else 0
    return float(steps[0]) if steps[0] > 0 and np.allclose(steps, steps[0], 1e-4, slack) else np.nan


def _time_first(frame: pd.DataFrame) -> pd.DataFrame | None:
    """A table of labels with a row for each time; None if nothing tells which way it lies."""
    frame = _indexed(frame)
    for table in (frame, frame.T):
        if _runs_over_time(table.index) or _role(table.columns.name) == "trajectory":
            return table
    for table in (frame, frame.T):
        if table.index.dtype.kind == "f" or table.shape[1] == 1:
            return table
    return None


def per_frame(name: str, data: Data) -> Data | np.ndarray:
    """Labelled data with one value a frame as an array (trajectory, time) or (time,)."""
    if isinstance(data, xr.DataArray):
        first, last = (
            [d for d in data.dims if _role(d) in roles] for roles in (["trajectory"], names.CLOCK)
        )
        return data.transpose(*first, ..., *last).values
    if not isinstance(data, pd.DataFrame | pd.Series):
        return data
    if isinstance(_indexed(pd.DataFrame(data)).index, pd.MultiIndex):
        raise ValueError(f"{name} has several keys a row; pivot it to a column for each trajectory")
    if isinstance(data, pd.Series):
        return data.to_numpy()
    if (table := _time_first(data)) is not None:
        return table.to_numpy().T
    if len(data) > data.shape[1]:
        warn(
            f"each of the {len(data):,} rows of {name} was taken for a trajectory; name the index "
            "'time' if the rows are frames, or 'trajectory' to confirm"
        )
    return data.to_numpy()


def frame_steps(data: object) -> list[float]:
    """The time between frames in each labelled part of data with one value a frame."""
    parts = data if isinstance(data, list | tuple) else [data]
    parts = [_time_first(part) if isinstance(part, pd.DataFrame) else part for part in parts]
    clocks = [times_of(part)[0] for part in parts if isinstance(part, LABELLED)]
    return [even_step(times) for times in clocks if times is not None and times.size > 1]
