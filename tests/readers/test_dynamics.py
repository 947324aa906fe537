"""Molecular-dynamics files, with MDAnalysis and gsd as writers and peers."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterdyn import ClusterdynWarning
from clusterdyn.readers import read_particles, read_profiles


def dump(frames, columns="x y z", bounds="1 5"):
    return "".join(
        f"ITEM: TIMESTEP\n{100 * i}\nITEM: NUMBER OF ATOMS\n{len(frame)}\n"
        f"ITEM: BOX BOUNDS pp pp pp\n{bounds}\n0 9\n0 9\nITEM: ATOMS id type {columns}\n"
        + "".join(f"{n + 1} 1 {x} 0 0\n" for n, x in enumerate(frame))
        for i, frame in enumerate(frames)
    )


def xyz(frames, comment=""):
    return "".join(
        f"{len(frame)}\n{comment.format(i / 4)}\n" + "".join(f"Ar 0 {x} 0\n" for x in frame)
        for i, frame in enumerate(frames)
    )


@pytest.mark.parametrize("columns", ["x y z", "xu yu zu", "xs ys zs", "x vx fx"])
def test_lammps_with_a_box_that_starts_at_one(write, positions, histogram, columns):
    stored = (positions - 1) / 4 if "xs" in columns else positions
    result = read_particles(write(dump(stored, columns), "dump.ring"), n_cells=8)
    assert_allclose(result[0], histogram(positions))
    assert (result.length, result.interval, result.axis) == (4, 100, "x")


def test_lammps_agrees_with_mdanalysis(write, positions, histogram):
    lammps = pytest.importorskip("MDAnalysis.coordinates.LAMMPS")
    path = write(dump(positions % 4, bounds="0 4"), "a.lammpstrj")
    with lammps.DumpReader(str(path), dt=1) as reader:
        theirs = [step.positions[:, 0].astype(float) for step in reader]
    assert_allclose(read_particles(path, n_cells=8)[0], histogram(theirs))


@pytest.mark.parametrize(("make", "name"), [(dump, "a.dump"), (xyz, "a.xyz")])
def test_varying_atoms_and_damage(write, positions, histogram, make, name):
    frames = [x[: 5 + i] for i, x in enumerate(positions)]
    text = make(frames)
    with pytest.warns(ClusterdynWarning, match="varies from 5 to 11"):
        result = read_particles(write(text.replace("\n", "\r\n").encode("utf-16"), name), 4, 8)
    assert_allclose(result[0], histogram(frames))
    with pytest.warns(ClusterdynWarning, match="ends within it|varies from 5 to 10"):
        result = read_particles(write(text[: text.rindex("\n", 0, -1)], name), 4, 8)
    assert_allclose(result[0], histogram(frames[:-1]))
    with pytest.raises(ValueError, match=rf"{name}: the frame that starts on line \d+"):
        read_particles(write(text[: text.rindex("\n", 0, -1) + 1] + text, name), 4)


def test_extended_xyz_carries_box_and_time(write, positions, histogram):
    comment = 'Lattice="9 0 0 0 4 0 0 0 9" Properties=species:S:1:pos:R:3 Time={}'
    result = read_particles(write(xyz(positions, comment), "a.xyz"), n_cells=8, axis="y")
    assert_allclose(result[0], histogram(positions))
    assert (result.length, result.interval) == (4, 0.25)


def test_boxes(write, positions):
    with pytest.raises(ValueError, match="length of 4, not 5"):
        read_particles(write(dump(positions), "a.dump"), 5)
    with pytest.raises(ValueError, match="tilted"):
        read_particles(write(xyz(positions, 'Lattice="9 0 0 1 4 0 0 0 9"'), "a.xyz"))
    with pytest.raises(ValueError, match="use read_particles"):
        read_profiles(write(dump(positions), "a.dump"))
    with pytest.warns(ClusterdynWarning, match="box varies from 4 to 8"):
        text = dump([[1.1], [2.2]]).replace("1 5", "0 4", 1).replace("1 5", "0 8")
        result = read_particles(write(text, "a.dump"))
    assert_allclose(result[0, 0], result[0, 1])


def test_gsd(tmp_path, positions, histogram):
    hoomd = pytest.importorskip("gsd.hoomd")
    with hoomd.open(tmp_path / "a.gsd", "w") as file:
        for i, x in enumerate(positions):
            frame = hoomd.Frame()
            frame.configuration.step, frame.configuration.box = 50 * i, [9, 4, 0, 0, 0, 0]
            frame.particles.N, frame.particles.position = 12, np.column_stack([-x, x, 0 * x])
            file.append(frame)
    result = read_particles(tmp_path / "a.gsd", n_cells=8, axis="y", interval=0.5)
    assert_allclose(result[0], histogram(positions))
    assert (result.length, result.interval) == (4, 0.5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("kind", "length"), [("dcd", 40), ("xtc", 4), ("trr", 4)])  # Å or nm
def test_binary_formats(tmp_path, positions, histogram, kind, length):
    mda = pytest.importorskip("MDAnalysis")
    universe, path = mda.Universe.empty(12, trajectory=True), tmp_path / f"a.{kind}"
    with mda.Writer(str(path), 12) as writer:
        for i, x in enumerate(positions):
            universe.atoms.positions = np.column_stack([10 * x, x, x])
            universe.dimensions = [40, 9, 9, 90, 90, 90]
            universe.trajectory.ts.time = i / 10
            writer.write(universe.atoms)
    result = read_particles(path, n_cells=8, axis="x")
    assert_allclose(result[0] * length / 4, histogram(positions))
    assert result.interval == (1 if kind == "dcd" else 0.1)
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="cut short"):
        read_particles(path, axis="x")


def test_the_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "gsd.hoomd", None)
    with pytest.raises(ImportError, match="extra 'md'"):
        read_particles(write(b"\xdf\x65", "a.gsd"))


def split(text):
    return ["ITEM: TIMESTEP" + frame for frame in text.split("ITEM: TIMESTEP")[1:]]


def test_a_file_for_each_frame(tmp_path, write, positions, histogram):
    for run, sign in [("a", 1), ("b", -1)]:
        for i, frame in enumerate(split(dump(sign * positions))):
            write(frame, f"{run}/dump{100 * i}.txt")
    result = read_particles(tmp_path / "a/*", n_cells=8)
    assert_allclose(result, [histogram(positions)])
    assert (result.interval, result.time_unit) == (100, "steps")
    result = read_particles(tmp_path / "*/*", n_cells=8)
    assert_allclose(result, [histogram(positions), histogram(-positions)])
    write(frame, "a/other.txt")
    with pytest.raises(ValueError, match="same step as an earlier file"):
        read_particles(tmp_path / "a/*")


@pytest.mark.parametrize(("timestep", "interval"), [("0.005", 0.5), ("2", 200), ("{}", 100)])
def test_a_step_beside_its_length(write, positions, histogram, timestep, interval):
    steps = [0, 100, 200, 400, 500, 600, 700]
    comment = f"timestep={timestep} step={{}}"
    text = "".join(xyz([x], comment.format(n, n)) for n, x in zip(steps, positions, strict=True))
    with pytest.warns(ClusterdynWarning, match="marked absent"):
        result = read_particles(write(text, "a.xyz"), 4, 8)
    assert_allclose(result[0].dropna("time"), histogram(positions))
    assert (result.interval, result.n_absent_frames) == (interval, 1)


@pytest.mark.parametrize("stop", [4, 6])
def test_a_restart_replaces_the_frames_that_it_writes_again(write, positions, histogram, stop):
    before = split(dump([*positions[:3], *-positions[3:stop]]))
    path = write("".join(before + split(dump(positions))[3:]))
    with pytest.warns(ClusterdynWarning, match=f"left out {stop - 3} .*restart"):
        assert_allclose(read_particles(path, n_cells=8), [histogram(positions)])


def test_a_second_run_is_no_restart(write, positions, offered):
    path = write(dump(positions) + dump(-positions))
    with pytest.raises(ValueError, match="time 0 stands at") as caught:
        read_particles(path)
    assert read_particles(path, **offered(caught.value, "time")[0]).sizes["time"] == 14


def test_lammps_time_in_its_unit(write, positions):
    frames = [f"ITEM: TIME\n{i / 2}\n{text}" for i, text in enumerate(split(dump(positions)))]
    result = read_particles(write("ITEM: UNITS\nmetal\n" + "".join(frames)))
    assert (result.interval, result.time_unit) == (0.5, "ps")


@pytest.mark.parametrize(
    "comment",
    [
        'Lattice="9 0 0 0 4.0D+00 0 0 0 9" pbc="F T F" Time={}D0',
        "Lattice=[[9, 0, 0], [0, 4, 0], [0, 0, 9]] pbc=[False, True, False] time={}",
        "Lattice = {{9 0 0 0 4 0 0 0 9}} pbc=T Time = +{}",
        '"Lattice"=\'9 1 0 0 4 0 0 0 9\' pbc="false true false" note="time=7" Time="{}"',
    ],
)
def test_spellings_of_extended_xyz(write, positions, histogram, comment):
    text = xyz(positions, comment).replace(" 0\n", " 0.0D+00\n")
    result = read_particles(write(text, "a.xyz"), n_cells=8)
    assert_allclose(result, [histogram(positions)])
    assert (result.length, result.interval) == (4, 0.25)


@pytest.mark.parametrize("pbc", ['"F F F"', "[F, F, F]", '"True False True"', "F", "{{0 0 0}}"])
def test_an_open_box_tells_no_length(write, positions, pbc):
    path = write(xyz(positions, f'Lattice="4 0 0 0 4 0 0 0 4" pbc={pbc}'), "a.xyz")
    with pytest.raises(ValueError, match="pass length="):
        read_particles(path)
    assert read_particles(path, 5).length == 5


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_stand_in_and_tilted_boxes(tmp_path, positions, histogram):
    mda = pytest.importorskip("MDAnalysis")
    universe = mda.Universe.empty(12, trajectory=True)
    for name, box in [("a.dcd", [1, 1, 1, 90, 90, 90]), ("a.xtc", [40, 40, 40, 60, 60, 90])]:
        with mda.Writer(str(tmp_path / name), 12) as writer:
            for x in positions:
                universe.atoms.positions, universe.dimensions = np.outer(x, [1, 0, 0]), box
                writer.write(universe.atoms)
    assert_allclose(read_particles(tmp_path / "a.dcd", 4, 8), [histogram(positions)])
    with pytest.raises(ValueError, match="pass length="):
        read_particles(tmp_path / "a.dcd")
    with pytest.raises(ValueError, match=r"^a\.xtc has a tilted box"):
        read_particles(tmp_path / "a.xtc")
