"""Results gathered chunk by chunk, in memory or in a Zarr store that survives a crash.

A store is a Zarr group with one array, chunked by trajectory. A chunk file is replaced
atomically and carries a checksum, and an absent one reads as NaN. The chunks themselves thus say
what is finished, and there is no separate ledger that could disagree with them.
"""

import errno
import math
import os
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from json import JSONDecodeError
from pathlib import Path
from typing import TYPE_CHECKING, Literal, cast

import filelock
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import byte_size, progress_bar, warn
from clusterdyn.runtime.parallel import split

if TYPE_CHECKING:  # Zarr is slow to import
    from zarr.core.buffer import Buffer
    from zarr.types import AnyArray

FORMAT_VERSION = 3  # what an earlier version can hold is still written as that
#: The version that brought each dimension or setting.
_SINCE = dict.fromkeys(["y", "particle", "schedule", "noise"], 2)
_SINCE |= dict.fromkeys(["z", "periodic", "external", "convolution"], 3)
_INFORMATION_ONLY = {"clusterdyn_version", "force_error"}
_IF_STORED = {"external_table"}  # earlier stores lack it, and can still be resumed
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_REPEAT = "repeat the call that made it"

Receive = Callable[[range, NDArray[np.floating]], None]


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
    what, n_bytes = f"{n_rows:,} trajectories", math.prod(shape) * template.dtype.itemsize

    def fill(target: "np.ndarray | AnyArray", chunks: list[range]) -> None:
        def finished(rows: range, values: NDArray[np.floating]) -> None:
            target[rows.start : rows.stop] = values
            inspect(rows, values)

        compute(chunks, finished)

    if store is None:
        fits_in_memory(f"a result for {what}", n_bytes, 'pass store="runs.zarr" to use the disk')
        values = np.empty(shape, template.dtype)
        fill(values, split(n_rows, chunk_size))
        result = xr.DataArray(values, template.coords, template.dims, template.name, template.attrs)
        return result.assign_coords(trajectory=np.arange(n_rows))
    path = checks.local_path("store", store).resolve()
    _fits_on_disk(what, n_bytes, path)
    with _sole_writer(path):
        array = _open_for_writing(path, template, n_rows, chunk_size)
        todo = _unfinished(array, split(n_rows, chunk_size), inspect, repair_in=path)
        try:
            fill(array, todo)
        except BaseException as error:
            if saved := _what_is_saved(path, array, _unfinished(array, todo)):
                error.add_note(saved)
            raise
        return _lazy(path).isel(trajectory=slice(n_rows))


def open_finished(store: str | os.PathLike[str], inspect: Receive) -> xr.DataArray:
    """A store, read lazily, once ``inspect`` has seen every chunk whole."""
    path = checks.local_path("path", store)
    array = _open(path, "r")
    chunks = split(array.shape[0], array.chunks[0])
    if lacking := _unfinished(array, chunks, inspect):
        raise ValueError(
            f"{path} is unfinished or damaged in {len(lacking)} of its {len(chunks)} chunks, first "
            f"at trajectory {lacking[0].start}; {_REPEAT}, with n_trajectories={array.shape[0]}, "
            f"to complete it. {_what_is_saved(path, array, lacking)}".strip()
        )
    if not chunks:
        raise ValueError(f"{path} is unfinished and holds no trajectory yet; {_REPEAT}")
    if damaged := _damaged_coordinates(path, array):
        raise ValueError(f"{path} is damaged in its coordinate {damaged[0].basename}; {_REPEAT}")
    return _lazy(path)


def _fits_on_disk(what: str, n_bytes: int, path: Path) -> None:
    free = shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free
    if n_bytes > free:  # what the store holds already needs no more room
        needed = n_bytes - sum(
            file.stat().st_size for file in path.glob("*/c/*/**/0") if file.is_file()
        )
        if needed > free:
            raise ValueError(
                f"{what} need {byte_size(needed)} in {path}, but {byte_size(free)} are free; "
                "use fewer, a longer interval or another disk"
            )


@contextmanager
def _sole_writer(path: Path) -> Iterator[None]:
    """Wait for any other run on this store. The system drops the lock of a killed process."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(f"{path}.clusterdyn-lock"))
            except (OSError, NotImplementedError) as error:
                if getattr(error, "errno", errno.ENOSYS) not in _NO_LOCKS:
                    raise
                warn(f"the file system of {path} has no locks; start only one run on this store")
            yield
        except OSError as error:
            if error.errno and not error.filename:
                error.filename = str(path)
            raise


def _open(path: Path, mode: Literal["r", "r+"]) -> "AnyArray":
    import zarr

    if not path.exists():
        raise FileNotFoundError(f"there is no store at {path}")
    try:
        group = zarr.open_group(path, mode=mode, use_consolidated=False)
        # The version comes first, as a newer format may be laid out differently.
        version = cast("int", group.attrs["format_version"])
        if version <= FORMAT_VERSION:
            array = cast("AnyArray", group[str(group.attrs["variable"])])
            _coordinates(path, array)  # their metadata may be damaged too
            return array
    except (KeyError, TypeError, ValueError, OSError) as error:
        if isinstance(error, PermissionError):
            raise
        cause = (
            "has a damaged zarr.json"
            if isinstance(error, JSONDecodeError)
            else "is not a clusterdyn store"
        )
        raise ValueError(f"{path} {cause}; choose another path") from error
    raise ValueError(
        f"{path} has format version {version}, but this clusterdyn reads up to version "
        f"{FORMAT_VERSION}; upgrade clusterdyn"
    )


def _open_for_writing(
    path: Path, template: xr.DataArray, n_rows: int, chunk_size: int
) -> "AnyArray":
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        _create(path, template, chunk_size)
    array = _open(path, "r+")
    for leftover in path.rglob("*.partial"):  # what Zarr was writing when a run was killed
        leftover.unlink()
    there = {**array.attrs, "variable": array.basename, "a trajectory's shape": array.shape[1:]}
    here = {**template.attrs, "variable": template.name, "a trajectory's shape": template.shape[1:]}
    ignored = _INFORMATION_ONLY | (_IF_STORED - set(there))
    differences = [
        f"{name} is {there.get(name)!r} there and {here.get(name)!r} here"
        for name in {**here, **_SINCE}
        if name not in ignored and there.get(name) != here.get(name)
    ]
    if differences:
        # Settings and coordinates alone are what a failed first call leaves; they block no retry.
        files = (file for file in path.rglob("*") if file.is_file())
        if not all(file.match("zarr.json") or file.match("c/0") for file in files):
            raise ValueError(
                f"{path} was made with other settings: {'; '.join(differences)}. "
                "It is left as it is; choose another path"
            )
        shutil.rmtree(path)
        return _open_for_writing(path, template, n_rows, chunk_size)
    if n_rows > array.shape[0]:
        array.resize((n_rows, *array.shape[1:]))
    for coordinate in _damaged_coordinates(path, array):
        coordinate[:] = template[coordinate.basename].values
    _consolidate(path, array)
    return array


def _create(path: Path, template: xr.DataArray, chunk_size: int) -> None:
    """Build an empty store beside its place and move it in, so that none is ever half made."""
    import zarr
    from zarr.codecs import Crc32cCodec

    files: dict[str, Buffer] = {}  # on a disk, Zarr would need hard links to create an array
    used = [*template.dims, *template.attrs, *"xyz"[: np.size(template.attrs.get("length", 0))]]
    version = max(_SINCE.get(str(name), 1) for name in used)
    settings = {**template.attrs, "format_version": version}
    described = {**settings, "variable": template.name}
    group = zarr.open_group(files, mode="w", zarr_format=3, attributes=described)
    create = partial(group.create_array, fill_value=np.nan, compressors=Crc32cCodec())
    for name, coordinate in template.coords.items():
        values = coordinate.values
        create(str(name), data=values, chunks=values.shape, dimension_names=[str(name)])
    create(
        str(template.name),
        shape=template.shape,
        # A trajectory in a plane is large, and is often wanted by itself.
        chunks=(chunk_size if template.ndim == 3 else 1, *template.shape[1:]),
        dtype=template.dtype,
        dimension_names=[str(name) for name in template.dims],
        attributes=settings,
    )
    draft = path.with_name(path.name + ".clusterdyn-draft")
    shutil.rmtree(draft, ignore_errors=True)
    for key, content in files.items():
        (draft / key).parent.mkdir(parents=True, exist_ok=True)
        (draft / key).write_bytes(content.to_bytes())
    if path.exists():  # an empty folder, onto which Windows renames nothing
        path.rmdir()
    draft.replace(path)


def _consolidate(path: Path, array: "AnyArray") -> None:
    """Keep the summary that plain ``xarray.open_zarr`` reads in step with the array."""
    import zarr

    summary = zarr.open_group(path, mode="r").metadata.consolidated_metadata
    if summary is None or summary.metadata[array.basename].shape != array.shape:  # type: ignore[union-attr]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(path)


def _finished(
    array: "AnyArray", rows: range, repair_in: Path | None = None
) -> NDArray[np.floating]:
    """The leading ``rows`` that are finished and undamaged. A writer clears a damaged chunk."""
    try:
        values = np.asarray(array[rows.start : rows.stop])
    except ValueError:
        if repair_in is not None:
            for chunk in {row // array.chunks[0] for row in rows}:
                key = array.metadata.encode_chunk_key((chunk, *[0] * (array.ndim - 1)))
                (repair_in / array.path / key).unlink(missing_ok=True)
            warn(
                f"the chunk from trajectory {rows.start} in {repair_in.name} was damaged "
                "and is computed again"
            )
        return np.empty(0)
    # A finished trajectory may have absent frames, but is never NaN throughout.
    return values[: np.append(np.isnan(values).reshape(len(rows), -1).all(axis=1), True).argmax()]


def _unfinished(
    array: "AnyArray",
    chunks: list[range],
    inspect: Receive | None = None,
    repair_in: Path | None = None,
) -> list[range]:
    """The chunks that are not whole. ``inspect`` sees the others; without it, one is enough."""
    lacking = []
    with progress_bar("checking the store", len(chunks)) as bar:
        for rows in chunks:
            if len(values := _finished(array, rows, repair_in)) < len(rows):
                lacking.append(rows)
                if inspect is None:
                    break
            elif inspect is not None:
                inspect(rows, values)
            bar.update()
    return lacking


def _what_is_saved(path: Path, array: "AnyArray", lacking: list[range]) -> str:
    n = lacking[0].start + len(_finished(array, lacking[0])) if lacking else 0
    if not n:
        return ""
    ways = f"use xarray.open_zarr({str(path)!r}).{array.basename}[:{n}]"
    # Starts that were passed as an array belong to the settings, so fewer of them would not match.
    if array.attrs.get("start") in ("flat", "sampled"):
        ways = f"call again with n_trajectories={n}, or {ways}"
    return f"The first {n} trajectories are finished and still in {path}. To get them, {ways}"


def _coordinates(path: Path, array: "AnyArray") -> "list[AnyArray]":
    import zarr

    dims = getattr(array.metadata, "dimension_names", ())
    names = [name for name in dims if (path / name).is_dir()]
    return [zarr.open_array(array.store, path=name) for name in names]


def _damaged_coordinates(path: Path, array: "AnyArray") -> "list[AnyArray]":
    return [c for c in _coordinates(path, array) if len(_finished(c, range(c.size))) < c.size]


class _Watched(xr.backends.BackendArray):
    """A lazy array that names its store if a chunk is damaged or deleted after the check."""

    def __init__(self, path: Path, stored: xr.DataArray) -> None:
        self.path, self.variable = path, stored.variable
        self.shape, self.dtype = stored.shape, stored.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[slice | np.ndarray | int, ...]) -> NDArray[np.floating]:
        try:
            values = self.variable[key].values
            if "feature" not in self.variable.dims and np.isnan(values).any():  # none is simulated
                raise ValueError("a chunk is missing")
        except ValueError as error:
            raise ValueError(
                f"{self.path} was damaged after it was opened ({error}); {_REPEAT}"
            ) from error
        return values


def _lazy(path: Path) -> xr.DataArray:
    stored = xr.open_dataarray(path, engine="zarr", consolidated=False, cache=False)
    lazy = indexing.LazilyIndexedArray(_Watched(path, stored))
    watched = stored.copy(deep=False, data=indexing.CopyOnWriteArray(lazy))  # type: ignore[arg-type]
    return watched.assign_coords(trajectory=np.arange(len(stored)))
