"""NumPy, MATLAB, HDF5, NetCDF and Zarr files."""

import json
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from clusterdyn import examples, simulate_particles
from clusterdyn.domain.grid import Grid
from clusterdyn.readers import read_particles, read_profiles
from clusterdyn.readers.decoding import files
from clusterdyn.runtime import store

T, X = np.arange(10) * 0.1, np.arange(8) * 0.5


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for key, value in arrays.items():
            file[f"results/{key}"] = value


def save_matlab_73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for key, value in arrays.items():
            file[key] = np.atleast_2d(value).T
            file[key].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_zarr(path, **arrays):
    group = zarr.open_group(path, mode="w")
    for key, value in arrays.items():
        group.create_array(key, data=value)


SAVERS = {
    "a.npz": np.savez,
    "a.mat": lambda path, **arrays: scipy.io.savemat(path, arrays),
    "struct.mat": lambda path, **arrays: scipy.io.savemat(path, {"result": arrays}),
    "new.mat": save_matlab_73,
    "a.h5": save_hdf5,
    "a.zarr": save_zarr,
}


@pytest.fixture
def runs(density):
    values = np.stack([density, density[::-1]]).astype(np.float32)
    values[1, 6:] = np.nan
    return Grid.of(4.0, values.shape[-1]).label(values, 0.1, {"sigma": 0.4, "start": "flat"})


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("flip", [False, True])
def test_vectors_tell_the_axes(tmp_path, raw, density, name, flip):
    SAVERS[name](tmp_path / name, uu=raw.T if flip else raw, tt=T, x=X)
    result = read_profiles(tmp_path / name)
    assert_allclose(result[0], density)
    assert (result.length, result.interval, result.source) == (4, 0.1, name)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.nc", lambda runs, path: runs.to_netcdf(path)),
        ("classic.nc", lambda runs, path: runs.to_netcdf(path, engine="scipy")),
        ("turned.h5", lambda runs, path: runs.T.to_netcdf(path, engine="h5netcdf", group="g")),
        ("a.zarr", lambda runs, path: runs.assign_attrs(format_version=1).to_zarr(path)),
        ("old.zarr", lambda runs, path: runs.to_zarr(path, zarr_format=2)),
    ],
)
def test_round_trip(tmp_path, runs, name, save):
    save(runs, tmp_path / name)
    before = sorted(tmp_path.rglob("*"))
    result = read_profiles(tmp_path / name)
    assert sorted(tmp_path.rglob("*")) == before
    xr.testing.assert_equal(result, runs)
    assert result.dtype == runs.dtype
    assert runs.attrs.items() <= result.attrs.items()
    assert all(type(value) in (str, int, float) for value in result.attrs.values())


def test_coordinates_overrule_an_outdated_interval(tmp_path, runs):
    runs[:, ::2].to_netcdf(tmp_path / "a.nc")
    assert read_profiles(tmp_path / "a.nc").interval == 0.2


def test_simulation_stores_are_checked(tmp_path, runs):
    def compute(chunks, finished):
        for rows in chunks:
            finished(rows, np.roll(runs.values[:1], rows.start - 1, axis=1))

    path = tmp_path / "runs.zarr"
    store.collect(runs[:0], 2, 1, compute, path)
    assert_array_equal(read_profiles(path)[1], runs[0])
    (path / "concentration/c/1/0/0").unlink()
    with pytest.raises(ValueError, match="unfinished"):
        read_profiles(path)


def test_several_arrays_need_a_choice(tmp_path, raw, density):
    np.savez(tmp_path / "a.npz", run10=raw[:4], run9=raw, length=4.0, interval=0.5)
    with pytest.raises(ValueError, match=r"'run10' \(4, 8\).*variable="):
        read_profiles(tmp_path / "a.npz")
    with pytest.raises(ValueError, match="no variable='u'"):
        read_profiles(tmp_path / "a.npz", variable="u")
    result = read_profiles(tmp_path / "a.npz", variable="run*")
    assert_allclose(result[0], density)
    assert (result.shape, result.interval) == ((2, 10, 8), 0.5)


def test_named_vectors_and_cell_edges(tmp_path, raw, density):
    np.savez(tmp_path / "a.npz", u=raw.T, clock=T, edges=np.arange(9) / 2, t=T[:3])
    result = read_profiles(tmp_path / "a.npz", time="clock", position="edges")
    assert_allclose(result[0], density)
    assert (result.length, result.first_position) == (4, 0.25)
    with pytest.raises(ValueError, match="3 times"):
        read_profiles(tmp_path / "a.npz", 4)


def test_vectors_of_one_size_are_a_long_table(tmp_path, positions, histogram):
    np.savez(tmp_path / "a.npz", frame=np.repeat(range(7), 12), x=positions.ravel())
    assert_allclose(read_particles(tmp_path / "a.npz", 4, 8)[0], histogram(positions))


def test_nothing_is_unpickled(tmp_path, write, raw):
    ragged = np.array([raw, raw[:3]], dtype=object)
    np.save(tmp_path / "a.npy", ragged)
    np.savez(tmp_path / "a.npz", runs=ragged)
    write(pickle.dumps(raw), "disguised.csv")
    zarr.create_array(tmp_path / "a.zarr", data=raw, zarr_format=2)
    metadata = tmp_path / "a.zarr/.zarray"
    metadata.write_text(
        json.dumps(json.loads(metadata.read_text()) | {"filters": [{"id": "pickle"}]})
    )
    for name in ["a.npy", "a.npz", "disguised.csv", "a.zarr"]:
        with pytest.raises(ValueError, match=f"^{name} .*pickle.* can run code"):
            read_profiles(tmp_path / name, 4)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
def test_a_file_cut_short(tmp_path, raw, name):
    SAVERS[name](tmp_path / name, u=raw)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:400])
    with pytest.raises(ValueError, match=f"{name} cannot be read"):
        read_profiles(tmp_path / name, 4)


def test_limits_apply_before_reading(tmp_path, write, monkeypatch):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("u", (10**8, 10**4), "f4", chunks=(10, 10))
    with pytest.raises(ValueError, match="above the limit"):
        read_profiles(tmp_path / "a.h5", 4)
    monkeypatch.setattr(files, "MAX_TEXT_BYTES", 10)
    with pytest.raises(ValueError, match="above the limit"):
        read_profiles(write("1,2,3\n" * 5), 4)


@pytest.mark.parametrize(
    ("array", "message"),
    [(np.ones((3, 4), complex), "real numbers"), (np.ones(5), "shape"), (np.ones((0, 4)), "shape")],
)
def test_arrays_that_are_no_profiles(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_profiles(tmp_path / "a.npy", 4)


def test_a_valid_range_is_in_packed_units(tmp_path, raw):
    data = xr.DataArray(raw, {"time": T, "x": X}, name="u", attrs={"valid_range": [100, 30000]})
    packing = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32767}
    data.to_zarr(tmp_path / "a.zarr", encoding={"u": packing})
    assert_allclose(read_profiles(tmp_path / "a.zarr", normalise=False), [raw], atol=1e-3)


def test_an_unfinished_store_of_positions_is_refused(tmp_path):
    path = tmp_path / "runs.zarr"
    simulate_particles(examples.MULTICHROMATIC, 20, 0.02, 0.01, keep="positions", store=path)
    assert read_particles(path).shape == (20, 3, 256)
    (path / "position/c/1/0/0").unlink()
    with pytest.raises(ValueError, match="unfinished"):
        read_particles(path)
