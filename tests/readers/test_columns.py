"""Every column of a table is accounted for, in the layouts that common tools write."""

import bz2
import datetime
import json
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clusterdyn import ClusterdynWarning
from clusterdyn.readers import content_of, read_particles, read_profiles

X = np.arange(8) * 0.5


@pytest.fixture
def long(positions):
    frame, particle = np.indices(positions.shape).reshape(2, -1)
    return pd.DataFrame({"frame": frame, "particle": particle, "x": positions.ravel()})


@pytest.fixture
def two_runs(long):
    return pd.concat([long.assign(film=0), long.assign(film=1, x=-long.x)], ignore_index=True)


@pytest.mark.parametrize("title", ["RunId", "RUNID", "run_number", "[run number]", "Replicate"])
def test_a_batch_of_runs(write, two_runs, positions, histogram, title):
    table = two_runs.set_axis(["Step", "AgentID", "x", title], axis=1).assign(iteration=0)
    result = read_particles(write(table.to_csv(index=False)), 4, 8)
    assert_allclose(result, [histogram(positions), histogram(-positions)])
    assert json.loads(result.trajectory_names) == [f"data.csv, trajectory {i}" for i in (0, 1)]
    assert result.time_unit == "steps"


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t.drop(columns="particle"),
        lambda t: t.rename(columns={"particle": "Tier"}).sort_values("frame"),
        lambda t: t.assign(particle=t.particle + 100 * t.film),
    ],
)
def test_an_unknown_column_of_runs_is_reported(two_runs, positions, histogram, form):
    table = form(two_runs).reset_index(drop=True)
    with pytest.warns(ClusterdynWarning, match="column 'film' divides.*trajectory="):
        read_particles(table, 4)
    assert_allclose(read_particles(table, 4, 8, trajectory="film")[1], histogram(-positions))
    assert read_particles(table, 4, trajectory=False).max_particles == 24


def test_runs_that_only_the_order_of_rows_tells_apart(two_runs, long):
    with pytest.warns(ClusterdynWarning, match="times start again"):
        read_particles(two_runs[["frame", "x"]], 4)
    by_particle = long.sort_values(["particle", "frame"], ignore_index=True)
    assert read_particles(by_particle[["frame", "x"]], 4).max_particles == 12


def test_runs_of_one_particle(long, offered):
    table = long.rename(columns={"particle": "replica"})
    with pytest.warns(ClusterdynWarning, match="taken for the particle") as caught:
        read_particles(table, 4)
    for argument, n in [("particle", 1), ("trajectory", 12)]:
        assert len(read_particles(table, 4, **offered(caught[0].message, argument)[0])) == n


def test_measurements_beside_the_positions_are_only_listed(long):
    table = long.assign(type=long.particle % 2, area=np.arange(84) % 5, speed=long.x**2)
    assert "left out: columns 'type', 'area', 'speed'" in read_particles(table, 4).reading


def test_a_file_for_each_animal(write, long, positions, histogram, offered):
    paths = [
        write(rows[["frame", "x"]].iloc[::-1].to_csv(index=False), f"animal{i}.csv")
        for i, rows in long.groupby("particle")
    ]
    with pytest.warns(ClusterdynWarning, match="single particle") as caught:
        read_particles(paths, 4)
    joined, apart = offered(caught[0].message, "each_file")
    assert_allclose(read_particles(paths, 4, 8, **joined), [histogram(positions)])
    assert len(read_particles(paths, 4, **apart)) == 12


@pytest.mark.parametrize(
    "title", ["{a}{i}", "fish{i}_{a}", "atom {i} {A}", "[{a}cor] of turtle {i}", "{a}", "{a}.{i}"]
)
def test_x_and_y_for_each_particle(write, positions, histogram, title):
    angles = positions * np.pi / 2
    plane = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(7, -1)
    titles = [
        title.format(a=a, A=a.upper(), i=i).removesuffix(".0") for i in range(12) for a in "xy"
    ]
    path = write(pd.DataFrame(plane, columns=titles).to_csv(index_label="time"))
    assert_allclose(read_particles(path, 4, 8, centre=(0, 0))[0], histogram(positions))
    assert_allclose(read_particles(path, 4, 8, axis="y")[0], histogram(np.sin(angles)))
    with pytest.raises(ValueError, match="axis="):
        read_particles(path, 4)
    assert content_of(path) == "particles"


def test_gromacs_coordinates(write, positions, histogram):
    xyz = np.stack([positions, -positions, positions / 2], axis=-1).reshape(7, -1)
    rows = pd.DataFrame(xyz, np.arange(7) * 2).to_csv(sep=" ", header=False)
    legends = "".join(f'@ s{i} legend "atom {i // 3 + 1} {"XYZ"[i % 3]}"\n' for i in range(36))
    top = '# gmx traj\n@    xaxis  label "Time (ps)"\n@TYPE xy\n'
    result = read_particles(write(top + legends + rows, "a.xvg"), 4, 8, axis="x")
    assert_allclose(result[0], histogram(positions))
    assert (result.interval, result.time_unit) == (2, "ps")
    bare = write(top + rows, "b.xvg")
    with pytest.warns(ClusterdynWarning, match="axis='x' had no effect.*columns="):
        read_particles(bare, 4, axis="x")
    assert_allclose(read_particles(bare, 4, 8, columns=range(1, 37, 3))[0], histogram(positions))


@pytest.mark.parametrize("centre", [(0, 0), "auto"])
def test_a_track_that_is_not_round(centre):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, (50, 40))
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    for radii in (rng.normal(1, 0.08, (50, 40, 1)), rng.random((50, 40, 1)) ** 0.5):
        assert read_particles(ring * radii, centre=centre).shape == (1, 50, 256)
        with pytest.warns(ClusterdynWarning, match="not round"):
            read_particles(ring * radii * [2, 1], centre=centre)


def test_trackers_tables(write, long, positions, histogram):
    spots = pd.DataFrame({"L": "ID", "id": range(84), "t": long.particle, "x": long.x})
    trackmate = (
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_T\n"
        + "Label,Spot ID,Track ID,X,T\n" * 2
        + ",,,(micron),(sec)\n"
        + spots.assign(time=long.frame / 2).to_csv(index=False, header=False)
    )
    for arguments in ({}, {"position": "POSITION_X"}, {"position": "X", "particle": "TRACK_ID"}):
        result = read_particles(write(trackmate), 4, 8, **arguments)
        assert_allclose(result[0], histogram(positions))
        assert (result.interval, result.time_unit) == (0.5, "s")
    trackpy = write(long.set_index("frame", drop=False).to_csv())
    assert_allclose(read_particles(trackpy, 4, 8)[0], histogram(positions))


def test_settings_above_a_table_of_runs(write, positions, histogram):
    table = pd.DataFrame(positions).add_prefix("[xcor] of turtle ").rename_axis("[step]")
    runs = pd.concat({1: table, 2: -table}, names=["[run number]"])
    top = '"results"\n"ring.nlogo"\n"min-pxcor","max-pxcor"\n"-2","2"\n'
    result = read_particles(write(top + runs.to_csv(quoting=1)), 4, 8)
    assert_allclose(result, [histogram(positions), histogram(-positions)])
    assert "left out: 4 lines above the table" in result.reading


def test_positions_in_different_units(write, long):
    paths = [
        write(long[12 * i :].rename(columns={"x": f"x ({unit})"}).to_csv(index=False), f"{i}.csv")
        for i, unit in enumerate(["mm", "um", "µm"])
    ]
    assert len(read_particles(paths[1:], 4)) == 2
    with pytest.raises(ValueError, match="different units"):
        read_particles(paths, 4)


@pytest.mark.parametrize(
    "save",
    [
        lambda d: pd.DataFrame(d.T, X).add_prefix("Y").to_csv(index_label="X0"),
        lambda d: pd.DataFrame(d.T).add_prefix("Y").assign(X0=X).to_csv(index=False),
        lambda d: pd.DataFrame(d.T, X).add_prefix("Y").to_csv(index_label="X"),
        lambda d: pd.DataFrame(d.T, X).add_prefix("Gray").to_csv(index_label="Distance_(microns)"),
        lambda d: pd.DataFrame(d).add_prefix("X").add_prefix("Y", axis=0).to_csv(index_label=" "),
    ],
)
def test_what_imagej_writes(write, raw, density, save):
    result = read_profiles(write(save(raw)), 4)
    assert_allclose(result, [density])
    assert result.interval == 1


def chunks(profiles, steps, titles="Coord1 Ncount density/number"):
    top = "# Chunk-averaged data for fix 1 and group all\n# Timestep Number-of-chunks Total-count\n"
    return f"{top}# Chunk {titles}\n" + "".join(
        f"{step} 8 100\n" + "".join(f"  {i + 1} {i / 2} 7 {v}\n" for i, v in enumerate(profile))
        for step, profile in zip(steps, profiles, strict=True)
    )


def test_lammps_chunks(write, raw, density):
    path = write(chunks(raw, range(0, 1000, 100)), "a.profile")
    result = read_profiles(path)
    assert_allclose(result, [density])
    assert (result.length, result.interval, result.time_unit) == (4, 100, "steps")
    assert content_of(path) == "profiles"
    again = [0, 1, 2, 2, *range(3, 10)]
    with pytest.warns(ClusterdynWarning, match="1 of 11 frames.*restart"):
        assert_allclose(read_profiles(write(chunks(raw[again], again))), [density])
    path = write(chunks(raw, range(10), "Coord1 Ncount c_rho"))
    with pytest.raises(ValueError, match=r"'Ncount', 'c_rho'.*columns="):
        read_profiles(path)
    assert_allclose(read_profiles(path, columns=["c_rho"]), [density])


def test_a_long_table_of_a_plane(raw):
    t, y, x = np.indices((5, 2, 8)).reshape(3, -1)
    table = pd.DataFrame({"t": t, "x": x, "y": y, "density": raw.ravel()})
    assert_allclose(read_profiles(table, 4, normalise=False)[0], raw.reshape(5, 2, 8))
    result = read_profiles(table.groupby(["t", "x"]).mean(), 4, normalise=False)
    assert_allclose(result[0], raw.reshape(5, 2, 8).mean(axis=1))


@pytest.mark.parametrize(("module", "name"), [(bz2, "a.csv.bz2"), (lzma, "a.xz"), (bz2, "a.csv")])
def test_compressed_text(write, raw, density, module, name):
    text = pd.DataFrame(raw).to_csv(index_label="time")
    assert_allclose(read_profiles(write(module.compress(text.encode()), name), 4), [density])


def test_workbooks(tmp_path, raw, density, offered):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Measured on the small ring"])
    for title, profiles in [("cold", raw), ("warm", raw[::-1])]:
        sheet = book.create_sheet(title)
        for row in [["Ring 7"], [], ["Time", *X]]:
            sheet.append(row)
        for i, profile in enumerate(profiles):
            sheet.append([datetime.time(9, 0, 5 * i), *profile])
        book.save(path)
        if title == "cold":
            result = read_profiles(path)
            assert_allclose(result, [density])
            assert (result.interval, result.time_unit, content_of(path)) == (5, "s", "profiles")
            assert "sheet 'Sheet'" in result.reading
    with pytest.raises(ValueError, match="'cold', 'warm'") as caught:
        read_profiles(path)
    assert_allclose(read_profiles(path, variable="warm"), [density[::-1]])
    assert len(read_profiles(path, **offered(caught.value, "variable")[0])) == 2


def test_the_account_stays_short(write, raw):
    frame = pd.DataFrame(np.tile(raw, 4)).add_prefix("c")
    paths = [write((frame + i).to_csv(index_label="Time (s)"), f"run{i}.csv") for i in range(40)]
    result = read_profiles(paths, 4)
    assert result.reading.splitlines() == [
        "trajectories: 40 (run0.csv … run39.csv)",
        "time: 10 frames, interval 1 s; from column 'Time (s)'",
        "cells: 32 on a ring of length 4; from the columns",
        "values: each profile divided by its mass; from columns 'c0' to 'c31'",
    ]
    assert json.loads(result.trajectory_names) == [path.name for path in paths]


@pytest.mark.parametrize(
    ("text", "content"),
    [
        ("frame,particle,x\n0,0,1\n1,0,2\n", "particles"),
        ("t,x\n0,0.5\n1,0.7\n", "particles"),
        ("t,x of ant 0,x of ant 1\n0,3,1\n1,1,2\n", "particles"),
        ("t,density of x 0,density of x 1\n0,3,1\n1,1,2\n", None),
        ("t,x,density\n0,0,1\n0,1,2\n", "profiles"),
        ("t,-0.5,0.5\n0,3,1\n1,1,2\n", "profiles"),
        ("t,x0,x1\n0,3,1\n1,1,2\n", None),
        ("4,3,1\n1,1,2\n", None),
        ("nothing here", None),
    ],
)
def test_content_of_tables(write, text, content):
    assert content_of(write(text)) == content


def test_long_tables_whose_times_or_positions_are_ignored(write, long, positions, histogram, raw):
    uneven = long.assign(frame=long.frame**1.5).rename(columns={"frame": "t"})
    with pytest.raises(ValueError, match=r"uneven.*time=False"):
        read_particles(uneven, 4)
    assert_allclose(read_particles(uneven, 4, 8, time=False), [histogram(positions)])
    path = write(chunks(raw, np.arange(10) ** 2 + 7))
    assert_allclose(read_profiles(path, time=False, normalise=False), [raw])
    path = write(chunks(raw, range(10)))
    with pytest.raises(ValueError, match="position=False"):
        read_profiles(path, 9)
    assert_allclose(read_profiles(path, 9, position=False, normalise=False), [raw])


def test_coordinates_within_longer_titles(long, positions, histogram):
    table = long.rename(columns={"x": "centroid_y"}).assign(centroid_x=-long.x)
    assert_allclose(read_particles(table, 4, 8, axis="y"), [histogram(positions)])
    with pytest.raises(ValueError, match="no coordinate x"):
        read_particles(table, 4, position="centroid_y", axis="x")
    wide = pd.DataFrame(positions[:, :4], columns=["anna_x", "anna_v", "bob_x", "bob_v"])
    with pytest.warns(ClusterdynWarning, match="left out columns 'anna_v', 'bob_v'"):
        assert_allclose(read_particles(wide, 4, 8), [histogram(positions[:, :4:2])])


def test_a_last_column_without_a_title_shifts_nothing(write, raw, density):
    frame = pd.DataFrame(raw).add_prefix("c").assign(**{"": range(10)})
    with pytest.warns(ClusterdynWarning, match="left out column 8"):
        assert_allclose(read_profiles(write(frame.to_csv(index=False)), 4), [density])


@pytest.mark.parametrize("title", ["density/number", "vx"])
def test_a_last_bin_that_overhangs_the_box(write, title):
    rows = np.full((3, 8), 5.0)
    rows[:, -1] *= 0.3 if title != "vx" else 1
    path = write(chunks(rows, [0, 100, 200], f"Coord1 Ncount {title}"))
    result = read_profiles(path, 3.65, columns=[title], normalise=False)
    assert_allclose(result, np.full((1, 3, 8), 5.0))
    assert "only 30% in the box" in result.reading
    if title != "vx":
        with pytest.warns(ClusterdynWarning, match="overhangs the box.*length="):
            read_profiles(path)


def test_a_workbooks_times_past_midnight(tmp_path, raw, density):
    book = openpyxl.Workbook()
    book.active.append(["time", *X])
    for i, profile in enumerate(raw):
        book.active.append([i / 4, *profile])
        book.active.cell(i + 2, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "a.xlsx")
    result = read_profiles(tmp_path / "a.xlsx")
    assert_allclose(result, [density])
    assert result.interval == 6 * 3600


@pytest.mark.parametrize("runs", [["control", "#2", "@37C", "%5"], ["#1", "#2"], ["1", "#2"]])
@pytest.mark.parametrize("settings", [{}, {"quoting": 1}, {"sep": " "}])
def test_names_that_look_like_comments(write, raw, runs, settings):
    table = pd.concat({run: pd.DataFrame(raw + i).add_prefix("c") for i, run in enumerate(runs)})
    text = table.rename_axis(["run", "time"]).to_csv(**settings)
    result = read_profiles(write(f"#made today\n{text}"), 4, normalise=False)
    names = [name.rpartition(" ")[2] for name in json.loads(result.trajectory_names)]
    assert sorted(names) == sorted(runs)
    assert_allclose(result, [raw + runs.index(name) for name in names])


def test_a_row_that_was_commented_out_stays_out(write, raw, density):
    lines = pd.DataFrame(raw).add_prefix("c").to_csv(index_label="time").splitlines()
    result = read_profiles(write("\n".join([*lines[:3], f"#{lines[3]}", *lines[3:]])), 4)
    assert_allclose(result, [density])
    assert "left out: 1 line of comments" in result.reading
