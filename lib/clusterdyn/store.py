"""Results gathered chunk by chunk, in memory or in a Zarr store that survives a crash.

A store is a Zarr group with one array, chunked by trajectory. A chunk file is replaced
atomically and carries a checksum, and an absent one reads as NaN. The chunks themselves thus say
what is finished, and there is no separate ledger that could disagree with them.
"""

import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from clusterdyn import checks
from clusterdyn.parallel import split
from clusterdyn.profiles import NegativeMassTally

FORMAT_VERSION = 1
_INFORMATION_ONLY = {"clusterdyn_version"}

Receive = Callable[[range, NDArray[Any]], None]


def collect(
    template: xr.DataArray,
    n_rows: int,
    chunk_size: int,
    compute: Callable[[list[range], Receive], None],
    store: str | os.PathLike[str] | None,
    inspect: Receive = lambda rows, values: None,
) -> xr.DataArray:
    """Build an array like ``template`` with ``n_rows`` trajectories.

    ``compute(chunks, finished)`` is asked for the chunks that the store lacks. ``inspect`` sees
    every chunk, new or old. The template's attrs are the settings that a store must match.
    """
    shape = (n_rows, *template.shape[1:])
    template = template.drop_vars("trajectory", errors="ignore")
    n_bytes = np.prod(shape, dtype=float) * template.dtype.itemsize

    def fill(target: Any, chunks: list[range]) -> None:
        def finished(rows: range, values: NDArray[Any]) -> None:
            target[rows.start : rows.stop] = values
            inspect(rows, values)

        compute(chunks, finished)

    if store is None:
        what = f"a result for {n_rows:,} trajectories"
        checks.fits_in_memory(what, n_bytes, 'pass store="runs.zarr" to write it to disk instead')
        values = np.empty(shape, template.dtype)
        fill(values, split(n_rows, chunk_size))
        result = xr.DataArray(values, template.coords, template.dims, template.name, template.attrs)
        return result.assign_coords(trajectory=np.arange(n_rows))
    path = Path(store).expanduser().resolve()
    with _sole_writer(path):
        array = _open_for_writing(path, template, n_rows, chunk_size)
        todo = []
        for rows in split(n_rows, chunk_size):
            stored = _read_finished(array, rows, path)
            if stored is None:
                todo.append(rows)
            else:
                inspect(rows, stored)
        fill(array, todo)
        return _lazy(path).isel(trajectory=slice(n_rows))


def open_store(path: str | os.PathLike[str]) -> xr.DataArray:
    """Open a store lazily, after checking that every chunk is finished and undamaged.

    Parameters
    ----------
    path : path
        What was given to a simulator as ``store``.

    Returns
    -------
    xarray.DataArray
        What the simulator returned, with the same ``attrs``.
    """
    path = Path(path).expanduser()
    array = _open(path, "r")
    tally = NegativeMassTally(array.attrs["length"]) if "length" in array.attrs else None
    chunks, lacking = split(array.shape[0], array.chunks[0]), []
    for rows in chunks:
        if (values := _read_finished(array, rows)) is None:
            lacking.append(rows)
        elif tally:
            tally.add(rows, values)
    remedy = "repeat the call that made it"
    if lacking:
        raise ValueError(
            f"{path} is unfinished or damaged in {len(lacking)} of its {len(chunks)} chunks, first "
            f"at trajectory {lacking[0].start}; {remedy}, with "
            f"n_trajectories={array.shape[0]}, to complete it"
        )
    if not chunks:
        raise ValueError(f"{path} is unfinished and holds no trajectory yet; {remedy}")
    if damaged := _damaged_coordinates(path, array):
        raise ValueError(f"{path} is damaged in its coordinate {damaged[0].basename}; {remedy}")
    return _lazy(path).assign_attrs(tally.attrs() if tally else {})


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """Wait for any other run on this store. The system drops the lock of a killed process."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(path.with_name(path.name + ".clusterdyn-lock")):
        yield


def _open(path: Path, mode: Any) -> Any:
    import zarr

    if not path.exists():
        raise FileNotFoundError(f"there is no store at {path}")
    try:
        group = zarr.open_group(path, mode=mode, use_consolidated=False)
        # The version comes first, as a newer format may be laid out differently.
        version: Any = group.attrs["format_version"]
        if version <= FORMAT_VERSION:
            return group[str(group.attrs["variable"])]
    except (KeyError, TypeError, ValueError, OSError) as error:
        if isinstance(error, PermissionError):
            raise
        raise ValueError(
            f"{path} is not a clusterdyn store, or its metadata are damaged; choose another path"
        ) from error
    raise ValueError(
        f"{path} has format version {version}, but this clusterdyn reads up to version "
        f"{FORMAT_VERSION}; upgrade clusterdyn"
    )


def _open_for_writing(path: Path, template: xr.DataArray, n_rows: int, chunk_size: int) -> Any:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _create(path, template, chunk_size)
    array = _open(path, "r+")
    there = {**array.attrs, "variable": array.basename, "a trajectory's shape": array.shape[1:]}
    here = {**template.attrs, "variable": template.name, "a trajectory's shape": template.shape[1:]}
    differences = [
        f"{name} is {there.get(name)!r} there and {value!r} here"
        for name, value in here.items()
        if name not in _INFORMATION_ONLY and there.get(name) != value
    ]
    if differences:
        raise ValueError(
            f"{path} was made with other settings: {'; '.join(differences)}. "
            "It is left as it is; choose another path"
        )
    if n_rows > array.shape[0]:
        row_bytes = np.prod(array.shape[1:], dtype=float) * array.dtype.itemsize
        needed, free = (n_rows - array.shape[0]) * row_bytes, shutil.disk_usage(path).free
        if needed > free:
            raise ValueError(
                f"{n_rows:,} trajectories need {needed / 1e9:,.1f} GB in {path}, but "
                f"{free / 1e9:,.1f} GB are free; use a longer interval or another disk"
            )
        array.resize((n_rows, *array.shape[1:]))
    for leftover in path.rglob("*.partial"):  # what Zarr was writing when a run was killed
        leftover.unlink()
    for coordinate in _damaged_coordinates(path, array):
        coordinate[:] = template[coordinate.basename].values
    _consolidate(path, array)
    return array


def _create(path: Path, template: xr.DataArray, chunk_size: int) -> None:
    """Build an empty store beside its place and move it in, so that none is ever half made."""
    import zarr
    from zarr.codecs import Crc32cCodec

    draft = path.with_name(path.name + ".clusterdyn-draft")
    settings = {**template.attrs, "format_version": FORMAT_VERSION}
    described = {**settings, "variable": template.name}
    group = zarr.open_group(draft, mode="w", zarr_format=3, attributes=described)
    guarded: dict[str, Any] = {"fill_value": np.nan, "compressors": Crc32cCodec()}
    for name, coordinate in template.coords.items():
        values = coordinate.values
        group.create_array(
            str(name), data=values, chunks=values.shape, dimension_names=[str(name)], **guarded
        )
    group.create_array(
        str(template.name),
        shape=template.shape,
        chunks=(chunk_size, *template.shape[1:]),
        dtype=template.dtype,
        dimension_names=[str(name) for name in template.dims],
        attributes=settings,
        **guarded,
    )
    draft.replace(path)


def _consolidate(path: Path, array: Any) -> None:
    """Keep the summary that plain ``xarray.open_zarr`` reads in step with the array."""
    import zarr

    summary = zarr.open_group(path, mode="r").metadata.consolidated_metadata
    if summary is None or summary.metadata[array.basename].shape != array.shape:  # type: ignore[union-attr]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(path)


def _read_finished(array: Any, rows: range, repair_in: Path | None = None) -> NDArray[Any] | None:
    """The rows, or None if they are unfinished or damaged. A writer clears a damaged chunk."""
    try:
        values = array[rows.start : rows.stop]
    except ValueError:
        if repair_in is not None:
            key = array.metadata.encode_chunk_key((rows.start // array.chunks[0], 0, 0))
            (repair_in / array.path / key).unlink()
            checks.warn(
                f"the chunk from trajectory {rows.start} in {repair_in.name} was damaged "
                "and is computed again"
            )
        return None
    # A finished trajectory may have absent frames, but is never NaN throughout.
    return None if np.isnan(values).reshape(len(rows), -1).all(axis=1).any() else values


def _damaged_coordinates(path: Path, array: Any) -> list[Any]:
    import zarr

    names = [name for name in array.metadata.dimension_names if (path / name).is_dir()]
    coordinates = [zarr.open_array(array.store, path=name) for name in names]
    return [item for item in coordinates if _read_finished(item, range(item.size)) is None]


def _lazy(path: Path) -> xr.DataArray:
    result = xr.open_dataarray(path, engine="zarr", consolidated=False, cache=False)
    return result.assign_coords(trajectory=np.arange(len(result)))
