"""What simulators and microscopes state about their files is followed."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import clusterdyn as cd

VALUES = np.random.default_rng(0).uniform(-3, 3, (20, 3)).round(3)
ROWS = "".join(f"{t} {a} {b} {c}\n" for t, (a, b, c) in enumerate(VALUES))
STACK = np.random.default_rng(1).integers(1, 900, (3, 5, 6, 8)).astype("u2")


def test_plumed_states_titles_and_periods(write):
    text = "#! FIELDS time d phi turn\n#! SET min_phi -pi\n#! SET max_phi pi\n"
    path = write(f"{text}#! SET min_turn -5\n#! SET max_turn 5\n{ROWS}")
    assert_allclose(cd.read_features(path).period, [0, 2 * np.pi, 10])
    assert_allclose(cd.read_features(path, columns=["turn", "d"]).period, [10, 0])
    assert_allclose(cd.read_features(path, angles={"d": 7}).period, [7, 2 * np.pi, 10])
    assert "period" not in cd.read_features(path, angles=False).coords
    with pytest.raises(ValueError, match="line 24: the titles change"):
        cd.read_features(write(f"{text}{ROWS}#! FIELDS time d phi psi\n20 1 2 3\n"))


def test_only_a_last_ampersand_closes_a_table(write):
    assert_allclose(cd.read_features(write(f"{ROWS}&\n"))[0], VALUES)
    with pytest.raises(ValueError, match="line 21: '&' ends one set"):
        cd.read_features(write(f"{ROWS}&\n{ROWS}&\n"))


def test_the_rows_of_a_lammps_vector_are_features(write):
    head = "# Time-averaged data\n# TimeStep Number-of-rows\n# Row c_rg\n"
    blocks = [f"{50 * t} 3\n1 {a}\n2 {b}\n3 {c}\n" for t, (a, b, c) in enumerate(VALUES)]
    runs = cd.read_features(write(head + "".join(blocks)))
    assert (runs.feature.values[0], runs.interval) == ("c_rg[1]", 50)
    assert_allclose(runs[0], VALUES)


def test_rows_above_the_header_tell_equal_titles_apart(write):
    path = write("scorer net net net\nbodyparts head head tail\nframe x y x\n" + ROWS)
    assert cd.read_features(path).feature.values.tolist() == ["head x", "head y", "tail x"]
    path = write("frame x y x\n" + ROWS)
    with pytest.raises(ValueError, match="columns= with the numbers"):
        cd.read_features(path)
    assert_allclose(cd.read_features(path, columns=[1, 3])[0], VALUES[:, ::2])


def dump(heights, bounds, flags="ff", column="z"):
    return "".join(
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(z)}\nITEM: BOX BOUNDS pp pp {flags}\n"
        f"0 8\n0 8\n{low} {high}\nITEM: ATOMS {column}\n" + "".join(f"{value}\n" for value in z)
        for step, (z, (low, high)) in enumerate(zip(heights, bounds, strict=True))
    )


def test_a_stated_wall_stays_where_it_is(write):
    inside = write(dump([[2.5, 3.5], [2.1, 13]], [(2, 14)] * 2), "a.dump")
    runs = cd.read_particles(inside, n_cells=6, axis="z")
    assert (runs.length, runs.periodic, runs.view_start) == (12, 0, [2])
    with pytest.warns(cd.ClusterdynWarning, match="wrapped round a ring of another length"):
        cd.read_particles(inside, 20, 6, axis="z")
    with pytest.warns(cd.ClusterdynWarning, match="0.02 beyond the box's wall"):
        runs = cd.read_particles(write(dump([[1.98, 3.5]] * 2, [(2, 14)] * 2), "a.dump"), n_cells=6)
    assert_allclose(runs[0, 0], [0.5, 0, 0, 0, 0, 0])
    with pytest.raises(ValueError, match="does not fit"):
        cd.read_particles(write(dump([[0.5, 3.5]] * 2, [(2, 14)] * 2), "a.dump"), n_cells=6)


def test_an_origin_places_the_box(write):
    head = 'Lattice="8 0 0 0 8 0 0 0 12" Origin="0 0 -9" pbc="T T F"'
    path = write(f"2\n{head}\nA 1 1 0.5\nA 1 1 2.5\n" * 2, "a.xyz")
    assert_allclose(cd.read_particles(path, n_cells=6, axis="z")[0, 0], [0, 0, 0, 0, 0.25, 0.25])


def test_a_gsd_box_is_centred(tmp_path):
    hoomd = pytest.importorskip("gsd.hoomd")
    frame = hoomd.Frame()
    frame.configuration.box, frame.particles.N = [8, 8, 12, 0, 0, 0], 2
    frame.particles.position = [[0, 0, 0.5], [0, 0, 1.5]]
    with hoomd.open(path := tmp_path / "a.gsd", "w") as file:
        for frame.configuration.step in range(2):
            file.append(frame)
    runs = cd.read_particles(path, n_cells=6, axis="z", periodic=False)
    assert (runs.view_start, runs.values[0, 0].argmax()) == ([-6], 3)


def test_atoms_that_move_with_a_growing_box_keep_their_cells(write):
    text = dump([[0.1, 0.33, 0.8]] * 3, [(2, 12), (0, 13), (-3, 14)], "pp", "zs")
    with pytest.warns(cd.ClusterdynWarning, match="the box varies"):
        runs = cd.read_particles(write(text, "a.dump"), n_cells=7)
    assert_allclose(runs[0], runs[0, [0, 0, 0]])


def test_a_file_for_each_volume(tmp_path):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    for t, volume in enumerate(STACK):
        tifffile.imwrite(tmp_path / f"t{t}.ome.tif", volume, metadata={"axes": "ZYX", **sizes})
    with pytest.warns(cd.ClusterdynWarning, match=r"dims=\('time', 'z', 'y', 'x'\)"):
        cd.read_profiles(tmp_path / "*.tif", periodic=False)
    options = {"dims": ("time", "z", "y", "x"), "periodic": False, "normalise": False}
    runs = cd.read_profiles(tmp_path / "*.tif", **options)
    assert runs.length == [4, 3, 10]
    assert_allclose(runs[0], STACK)


def test_imagej_states_depth_units_and_a_calibration(tmp_path):
    stated = {"axes": "TZYX", "unit": "\\u00B5m", "spacing": 300, "zunit": "nm", "cf": 0}
    stated |= {"c0": -32768.0, "c1": 1.0, "finterval": 4, "tunit": "\\u00B5s"}
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK + 32768, imagej=True, resolution=(2, 2), metadata=stated)
    runs = cd.read_profiles(path, periodic=False, normalise=False)
    assert (runs.length, runs.interval, runs.time_unit) == ([4, 3, 1.5], 4, "μs")
    assert_allclose(runs[0], STACK)
