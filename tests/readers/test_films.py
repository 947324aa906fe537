"""Films of a plane: what their files state, frames in files of their own, and large ones."""

import json
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from clusterdyn import ClusterdynWarning, read_profiles
from clusterdyn.readers.decoding import block
from clusterdyn.readers.roles import loading

FILM = np.random.default_rng(0).integers(1, 250, (6, 8, 12), np.uint8)
TYX = {"axes": "TYX"}


def view(path, length=(12, 8), **arguments):
    return read_profiles(path, length, periodic=False, normalise=False, **arguments)


def test_imagej_tells_its_interval_and_its_pixels(tmp_path, offered):
    for name, film, interval in [("a.tif", FILM, 30), ("b.tif", FILM[::-1], 15)]:
        stated = TYX | {"finterval": interval, "unit": "um"}
        tifffile.imwrite(tmp_path / name, film, imagej=True, resolution=(2, 4), metadata=stated)
    result = view(tmp_path / "a.tif", None)
    assert_array_equal(result, [FILM])
    assert (result.interval, result.time_unit, result.length) == (30, "s", [6, 2])
    assert view(tmp_path / "a.tif", None, interval=0.5, time_unit="min").interval == 0.5
    with pytest.warns(ClusterdynWarning, match="its pixels make a side") as caught:
        view(tmp_path / "a.tif")
    assert view(tmp_path / "a.tif", **offered(caught[0].message, "position")[0]).length == [12, 8]
    with pytest.raises(ValueError, match=r"15 s in b\.tif and 30 s") as refusal:
        view(tmp_path / "*.tif", None)
    with pytest.warns(ClusterdynWarning, match="kept the 3 of 6"):
        result = view(tmp_path / "*.tif", None, **offered(refusal.value, "interval", "uneven")[0])
    assert_array_equal(result[1, :3], FILM[::-2])


def test_ome_tells_each_frames_time(tmp_path):
    planes = {"DeltaT": [0, 2, 4, 10, 12, 14], "DeltaTUnit": ["min"] * 6}
    stated = TYX | {"Plane": planes, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", FILM, metadata=stated)
    with pytest.warns(ClusterdynWarning, match="2 from time 6"):
        result = view(path, None)
    assert_array_equal(result[0, [0, 1, 2, 5, 6, 7]], FILM)
    assert (result.interval, result.time_unit, result.length) == (2, "min", [6, 4])


def linked(folder, images):
    """OME files that all describe every image. An image is a list of (file, frames)."""
    uuid = "urn:uuid:00000000-0000-0000-0000-00000000000{}".format
    text = ""
    for i, parts in enumerate(images):
        links, first = "", 0
        for n, frames in parts:
            link = f'<UUID FileName="{n}.ome.tif">{uuid(n)}</UUID>'
            links += (
                f'<TiffData FirstT="{first}" IFD="0" PlaneCount="{len(frames)}">{link}</TiffData>'
            )
            first += len(frames)
        text += (
            f'<Image ID="Image:{i}"><Pixels ID="Pixels:{i}" DimensionOrder="XYCZT" Type="uint8" '
            f'SizeX="12" SizeY="8" SizeC="1" SizeZ="1" SizeT="{first}">{links}</Pixels></Image>'
        )
    for n, frames in (part for parts in images for part in parts):
        head = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{uuid(n)}">'
        settings = {"description": f"{head}{text}</OME>", "metadata": None}
        tifffile.imwrite(folder / f"{n}.ome.tif", frames, photometric="minisblack", **settings)


def test_linked_files_are_read_once(tmp_path):
    linked(tmp_path, [[(0, FILM[:2]), (1, FILM[2:])], [(2, FILM[::-1])]])
    assert_array_equal(view(tmp_path / "*.tif"), [FILM, FILM[::-1]])
    assert_array_equal(view(tmp_path / "2.ome.tif"), [FILM[::-1]])
    (tmp_path / "1.ome.tif").unlink()
    with pytest.warns(ClusterdynWarning, match="4 of its 6 images are missing"):
        view(tmp_path / "0.ome.tif")


def test_appended_films(tmp_path, offered):
    for part in (FILM, FILM[::-1]):
        tifffile.imwrite(path := tmp_path / "a.tif", part, append=True)
    with pytest.warns(ClusterdynWarning, match="holds 2 films") as caught:
        view(path)
    joined, apart = offered(caught[0].message, "join")
    assert_array_equal(view(path, **joined), [np.r_[FILM, FILM[::-1]]])
    assert_array_equal(view(path, **apart), [FILM, FILM[::-1]])


@pytest.mark.parametrize(
    ("dtype", "settings"),
    [("u2", {}), ("f4", {"byteorder": ">"}), ("u1", {"photometric": "miniswhite"})],
)
def test_compressed_values_are_those_stored(tmp_path, dtype, settings):
    tifffile.imwrite(path := tmp_path / "a.tif", FILM.astype(dtype), compression="lzw", **settings)
    assert_array_equal(view(path), [FILM])
    tifffile.imwrite(path, FILM[0].astype(dtype), compression="lzw", **settings)
    assert_array_equal(read_profiles(path, 4, normalise=False), FILM[:1])


def test_a_palette_gives_the_picture_unless_it_is_for_display(tmp_path):
    picture = Image.fromarray(255 - FILM[0])
    picture.putpalette(np.arange(255, -1, -1).repeat(3).tolist())
    picture.save(path := tmp_path / "a.tif")
    assert_array_equal(read_profiles(path, 4, normalise=False), FILM[:1])
    fire = np.outer([257, 100, 0], range(256)).astype("u2")
    tifffile.imwrite(path, FILM, imagej=True, colormap=fire, metadata=TYX)
    assert_array_equal(view(path), [FILM])


def test_dims_that_contradict_the_file(tmp_path, offered):
    both = np.stack([FILM, FILM[::-1]], axis=1)
    tifffile.imwrite(path := tmp_path / "a.tif", both, imagej=True, metadata={"axes": "TCYX"})
    with pytest.warns(ClusterdynWarning, match="contradicts the file's axes") as caught:
        view(path, dims=("time", "y", "x", "mean"))
    assert_allclose(view(path, **offered(caught[0].message, "dims")[1]), [both.mean(axis=1)])


def test_a_grid_in_the_attributes(tmp_path):
    grid = {"bounds": [[0, 6], [1, 5]], "shape": [12, 8], "periodic": [False, False]}
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["data"], file["times"] = FILM.swapaxes(1, 2), np.arange(6) / 2
        file.attrs["field_attributes"] = json.dumps({"grid": json.dumps(grid)})
    result = read_profiles(path, normalise=False)
    assert_array_equal(result, [FILM])
    assert (result.length, result.interval, result.periodic) == ([6, 4], 0.5, 0)
    with pytest.raises(ValueError, match="states a length of 6, not 4"):
        read_profiles(path, (4, 6))


def test_frames_as_loose_vectors_are_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["box"] = np.ones((3, 2))
        for t, frame in enumerate(FILM):
            file[f"frames/{t}/rho"] = frame.ravel()
    with pytest.raises(ValueError, match=r"'frames/0/rho', 'frames/1/rho'.*stack the frames"):
        view(path)


def save_frames(folder, names, frames):
    for name, frame in zip(names, frames, strict=True):
        (path := folder / name).parent.mkdir(exist_ok=True)
        (np.savetxt if path.suffix == ".txt" else tifffile.imwrite)(path, frame)


@pytest.mark.parametrize(
    "names",
    [
        [f"t{t:03}.tif" for t in range(6)],
        [f"phi_{100 * t}.txt" for t in range(6)],
        [f"t={t / 4}.tif" for t in range(6)],
        [f"run.1.{t + 7}.tif" for t in range(6)],
        [f"t{t}/image{5 * t}.tif" for t in range(6)],
    ],
)
def test_the_number_in_a_name_shows_a_missing_frame(tmp_path, names):
    save_frames(tmp_path, names, FILM)
    paths = [tmp_path / name for name in names]
    assert_array_equal(result := view(paths), [FILM])
    assert (result.interval, result.time_unit) == (1, "frames")
    with pytest.warns(ClusterdynWarning, match="marked absent"):
        result = view(paths[:3] + paths[4:], interval=0.5)
    assert_array_equal(result[0, [0, 1, 2, 4, 5]], np.delete(FILM, 3, axis=0))


def test_frames_that_state_their_interval(tmp_path):
    for t in (0, 1, 2, 4, 5):
        np.savez(tmp_path / f"{10 * t}.npz", u=FILM[t], interval=0.5)
    with pytest.warns(ClusterdynWarning, match=r"1 from time 1\.5"):
        assert view(tmp_path / "*.npz").interval == 0.5


def test_each_folder_is_a_film(tmp_path):
    save_frames(tmp_path, [f"Pos{i // 3}/img_{i % 3}.tif" for i in range(6)], FILM)
    assert_array_equal(view(tmp_path / "*/*.tif"), [FILM[:3], FILM[3:]])
    assert_array_equal(view(tmp_path / "*/*.tif", join=True), [FILM])


@pytest.mark.parametrize("name", ["t{t}_c{c}.tif", "t{t}_{colour}.tif"])
def test_names_that_may_mix_channels(tmp_path, offered, name):
    names = [name.format(t=i // 2, c=i % 2, colour=["blue", "red"][i % 2]) for i in range(6)]
    save_frames(tmp_path, names, FILM)
    with pytest.warns(ClusterdynWarning, match="mix channels") as caught:
        view(tmp_path / "*.tif")
    assert_array_equal(view(tmp_path / "*.tif", **offered(caught[0].message, "time")[0]), [FILM])
    assert_array_equal(view(tmp_path / names[0].replace("0", "*", 1)), [FILM[::2]])


def test_a_matrix_with_labels_is_no_frame(tmp_path):
    labelled = [np.c_[np.arange(8) / 2, frame] for frame in FILM]
    save_frames(tmp_path, [f"{t}.txt" for t in range(6)], labelled)
    with pytest.raises(ValueError, match="header=False"):
        view(tmp_path / "*.txt")
    assert_array_equal(view(tmp_path / "*.txt", header=False, columns=range(1, 13)), [FILM])


def save_hdf5(path, film):
    with h5py.File(path, "w") as file:
        file["u"] = film.T
        file["u"].attrs["MATLAB_class"] = np.bytes_("uint8")


def save_named(film):
    return xr.DataArray(film, dims=("time", "y", "x"), name="u").transpose("x", "time", "y")


SAVERS = {
    "a.npy": np.save,
    "a.tif": lambda path, film: tifffile.imwrite(path, film, compression="lzw"),
    "grey.tif": lambda path, film: tifffile.imwrite(path, np.stack([film] * 3, axis=-1)),
    "a.h5": save_hdf5,
    "a.zarr": lambda path, film: save_named(film).to_zarr(path, consolidated=False),
}


@pytest.mark.parametrize("name", [*SAVERS, "mapped"])
def test_a_large_film_is_shrunk_as_it_is_read(tmp_path, monkeypatch, name):
    monkeypatch.setattr(loading, "LARGE", 10**5)
    monkeypatch.setattr(block, "_BATCH_VALUES", 10**5)
    film = np.random.default_rng(0).integers(1, 250, (60, 192, 256), np.uint8)
    SAVERS.get(name, np.save)(path := tmp_path / (name if name in SAVERS else "a.npy"), film)
    data = path if name in SAVERS else np.load(path, "r")
    view(data, n_cells=(4, 3))  # so that imports do not count
    tracemalloc.start()
    result = view(data, n_cells=(4, 3))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(result, [film.reshape(60, 3, 64, 4, 64).mean(axis=(2, 4))])
    assert peak < film.size * 8 / 3


def test_shrinking_as_it_is_read_changes_nothing(monkeypatch):
    shares = np.random.default_rng(0).dirichlet(np.ones(96), 6).reshape(6, 8, 12)
    holed = xr.DataArray([shares, shares[::-1]], dims=("run", "time", "y", "x"))
    holed = holed.assign_coords(y=np.arange(8.0)[::-1] + 0.5)
    holed[1, 4, 2, 3] = np.nan
    results = []
    for large in (10**9, 1):
        monkeypatch.setattr(loading, "LARGE", large)
        monkeypatch.setattr(block, "_BATCH_VALUES", 200)
        with pytest.raises(ValueError, match="trajectory 1, frame 4, cell 2, cell 3"):
            view(holed, n_cells=5)
        with pytest.warns(ClusterdynWarning, match="marked absent"):
            results.append(
                read_profiles(holed, (12, 8), n_cells=5, periodic=True, bad_frames="skip")
            )
        assert_allclose(view(shares.transpose(1, 2, 0), n_cells=(12, 8)), [shares])
    xr.testing.assert_allclose(*results)
