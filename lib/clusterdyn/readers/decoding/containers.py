"""List the variables of NumPy, MATLAB, HDF5, NetCDF, Zarr and TIFF files, without unpickling."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from types import EllipsisType
from typing import IO, TYPE_CHECKING, Any  # noqa: TID251

import numpy as np
import xarray as xr

from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Key
from clusterdyn.readers.decoding.images import open_tiff
from clusterdyn.readers.decoding.stored import Variable, Variables

if TYPE_CHECKING:
    from zarr import Group
    from zarr.types import AnyArray

_PICKLED = (
    "holds pickled objects, which can run code and are never loaded; "
    "save plain arrays of numbers, one for each trajectory"
)
_UNWRITTEN = {  # NetCDF's default fill values; its guide says to assume none for bytes
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def _open_npy(path: Path, name: str, stack: ExitStack) -> Variables:
    with path.open("rb") as file:
        shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise ValueError(f"{name} {_PICKLED}")
    return {"": Variable(_Npy(path, shape, dtype))}


@dataclass(frozen=True)
class _Npy:
    """An .npy file. It is mapped anew for each part, so that what was read does not stay."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, key: Key | EllipsisType) -> np.ndarray:
        if key is ...:
            return np.load(self.path, allow_pickle=False)
        return np.array(np.load(self.path, "r", allow_pickle=False)[key])


def _open_npz(path: Path, name: str, stack: ExitStack) -> Variables:
    archive = stack.enter_context(zipfile.ZipFile(path))
    variables = {}
    for member in archive.namelist():
        with archive.open(member) as file:
            shape, dtype = _npy_header(file)
        variables[member.removesuffix(".npy")] = Variable(
            _Member(name, archive, member, shape, dtype), can_slice=False
        )
    return variables


@dataclass(frozen=True)
class _Member:
    """An array in an .npz file. NumPy itself tells a shape only by loading the array."""

    name: str
    archive: zipfile.ZipFile
    member: str
    shape: tuple[int, ...]
    dtype: np.dtype

    def __getitem__(self, _: object) -> np.ndarray:
        if self.dtype.hasobject:
            raise ValueError(f"{self.name} {_PICKLED}")
        with self.archive.open(self.member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    is_old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(file)
    return shape, dtype


def _open_mat(path: Path, name: str, stack: ExitStack) -> Variables:
    import scipy.io

    def flatten(key: str, value: object) -> Iterator[tuple[str, Variable]]:
        if not isinstance(value, np.ndarray):
            if isinstance(value, scipy.sparse.sparray | scipy.sparse.spmatrix):
                files.check_size(name, np.shape(value), files.FEWER)
                yield key, Variable(scipy.sparse.csr_array(value).toarray())
        elif value.dtype.names and value.size == 1:  # a struct
            for part in value.dtype.names:
                yield from flatten(f"{key}/{part}", value[part].item())
        elif value.dtype.hasobject:  # a cell array, or an array of structs
            for i, item in enumerate(value.ravel("F")):
                yield from flatten(f"{key}/{i + 1}", np.asarray(item))
        else:
            yield key, Variable(value)

    for _, shape, _ in scipy.io.whosmat(path):
        files.check_size(name, shape, files.FEWER)
    content = scipy.io.loadmat(path)
    return {k: v for key in content if key[0] != "_" for k, v in flatten(key, content[key])}


def _open_hdf5(path: Path, name: str, stack: ExitStack) -> Variables:
    import h5py

    file = stack.enter_context(h5py.File(path))
    if "_NCProperties" in file.attrs:
        return _open_with_xarray(
            path, stack, engine="h5netcdf", phony_dims="sort", mask_and_scale=False
        )

    def visit(key: str, item: "h5py.Dataset | h5py.Group") -> None:
        if "pandas_type" in item.attrs:
            raise ValueError(f"{name} is a pandas store, which holds pickles; save it as CSV")
        if isinstance(item, h5py.Dataset) and item.shape is not None and key[0] != "#":
            dims = tuple(d.label or (Path(d[0].name).name if len(d) else "") for d in item.dims)
            fill = item.fillvalue if item.dtype.kind in "fiu" and item.dtype.itemsize > 1 else 0
            inherited = {**file.attrs, **item.parent.attrs}
            variables[key] = _on_stated_grid(
                Variable(item, dict(item.attrs), dims, inherited, fill or None)
            )

    variables: Variables = {}
    file.visititems(visit)
    for key, variable in list(variables.items()):  # an axis is labelled by its first scale
        for dim, scales in zip(variable.dims, variable.data.dims, strict=True):
            if len(scales) and (scale := variables.get(scales[0].name.lstrip("/"))):
                variables.setdefault(f"{key.rpartition('/')[0]}/{dim}".lstrip("/"), scale)
    return variables


def _on_stated_grid(variable: Variable) -> Variable:
    """Name the last axes after a Cartesian grid that an attribute describes, as py-pde's does."""
    try:
        grid = json.loads(json.loads(variable.inherited["field_attributes"])["grid"])
        shape, periodic = tuple(grid["shape"]), grid["periodic"]
        lengths = [high - low for low, high in grid.get("bounds", [(0, n) for n in shape])]
    except (KeyError, TypeError, ValueError):
        return variable
    n = len(shape)
    if len(variable.shape) <= n or variable.shape[-n:] != shape or any(variable.dims):
        return variable
    stated = {"length": lengths, "periodic": periodic}
    attrs = {key: sides if n > 1 else sides[0] for key, sides in stated.items()}
    dims = (*variable.dims[:-n], *"xyz"[:n])
    return replace(variable, dims=dims, attrs={**attrs, **variable.attrs})


def _open_netcdf(path: Path, name: str, stack: ExitStack, engine: str = "scipy") -> Variables:
    dataset = xr.open_dataset(
        path, engine=engine, mask_and_scale=False, decode_times=False, decode_timedelta=False
    )
    return from_xarray({"/": stack.enter_context(dataset)}, is_netcdf=True)


def _open_cdf5(path: Path, name: str, stack: ExitStack) -> Variables:
    files.optional("netCDF4", name, "netcdf")
    return _open_netcdf(path, name, stack, "netcdf4")


def open_zarr_root(path: Path, name: str) -> "Group | AnyArray":
    """A store's group or array, once it is certain that reading it unpickles nothing."""
    import zarr

    for pattern in (".zarray", ".zmetadata", "zarr.json"):
        for metadata in path.rglob(pattern):  # Zarr lets a store choose pickle as its codec
            json.loads(metadata.read_bytes(), object_hook=lambda item: _refuse_pickle(name, item))
    return zarr.open(path, mode="r")


def _open_zarr(path: Path, name: str, stack: ExitStack) -> Variables:
    import zarr

    root = open_zarr_root(path, name)
    if isinstance(root, zarr.Array):
        dims = getattr(root.metadata, "dimension_names", None) or ()
        return {"": Variable(root, dict(root.attrs), tuple(dim or "" for dim in dims))}
    try:
        return _open_with_xarray(
            path, stack, engine="zarr", consolidated=False, mask_and_scale=False
        )
    except KeyError:  # no names of dimensions, so xarray did not write it
        return {
            key: Variable(item, dict(item.attrs), inherited=dict(root.attrs))
            for key, item in root.members(max_depth=None)
            if isinstance(item, zarr.Array)
        }


def _refuse_pickle(name: str, item: dict[str, object]) -> None:
    if str(item.get("id", item.get("name"))).removeprefix("numcodecs.") == "pickle":
        raise ValueError(f"{name} {_PICKLED}")


def _open_with_xarray(path: Path, stack: ExitStack, **settings: Any) -> Variables:
    groups = xr.open_groups(path, decode_times=False, decode_timedelta=False, **settings)
    opened = {key: stack.enter_context(group) for key, group in groups.items()}
    return from_xarray(opened, is_netcdf=settings["engine"] != "zarr")


def from_xarray(groups: Mapping[str, xr.Dataset], is_netcdf: bool = False) -> Variables:
    return {
        f"{folder}/{key}".lstrip("/"): Variable(
            variable,
            variable.attrs,
            tuple(
                "" if str(dim).startswith(("phony_dim", "dim_")) else str(dim)
                for dim in variable.dims
            ),
            group.attrs,
            _UNWRITTEN.get(variable.dtype.str[1:]) if is_netcdf else None,
        )
        for folder, group in groups.items()
        for key, variable in group.variables.items()
    }


OPENERS = {
    "npy": _open_npy,
    "npz": _open_npz,
    "mat": _open_mat,
    "hdf5": _open_hdf5,
    "netcdf": _open_netcdf,
    "cdf5": _open_cdf5,
    "zarr": _open_zarr,
    "tiff": open_tiff,
}
