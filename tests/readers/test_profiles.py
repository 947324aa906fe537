"""Many files, time steps, grids and scaling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from clusterdyn import ClusterdynWarning
from clusterdyn.readers import read_profiles
from clusterdyn.readers.assembly.grid import rebin


@pytest.fixture
def table(write):
    def table(values, times=None, x=None, name="data.csv", clock="time"):
        return write(pd.DataFrame(values, times, x).to_csv(index_label=clock), name)

    return table


def absent(result):
    return np.flatnonzero(result[0].isnull().all("x")).tolist()


def test_many_files_in_natural_order_are_padded(tmp_path, table, raw, density):
    paths = [table(raw[:n], name=f"run{n}.csv") for n in (10, 2, 9)]
    for path in (tmp_path / "run*.csv", paths):
        result = read_profiles(path, 4)
        assert result.source == "run2.csv, run9.csv, run10.csv"
        assert result.notnull().all("x").sum("time").values.tolist() == [2, 9, 10]
        assert_allclose(result[1, :9], density[:9])


def test_paths(tmp_path, table, raw):
    path = table(raw, name="copy [2]/a.csv")
    assert read_profiles(str(path), 4).source == "a.csv"
    with pytest.raises(FileNotFoundError, match="no file matches"):
        read_profiles(tmp_path / "b*.csv", 4)
    with pytest.raises(ValueError, match="twice"):
        read_profiles([path, path], 4)
    with pytest.raises(ValueError, match="folder"):
        read_profiles(tmp_path, 4)


def test_missing_steps_become_absent_frames(table, raw, density):
    times = 3 + np.array([0, 1, 2, 3, 6, 7, 8, 10, 11, 12]) / 10
    with pytest.warns(ClusterdynWarning, match=r"data.csv after line 5 \(2 from time 3.4\)"):
        result = read_profiles(table(raw, times), 4)
    assert (absent(result), result.n_absent_frames, result.interval) == ([4, 5, 9], 3, 0.1)
    assert_allclose(result[0].dropna("time"), density)


def test_an_empty_row_is_a_gap_where_no_column_tells_the_time(write, raw):
    raw[3] = np.nan
    with pytest.warns(ClusterdynWarning, match="after line 3"):
        result = read_profiles(write(pd.DataFrame(raw).to_csv(index=False, header=False)), 4)
    assert absent(result) == [3]


def test_uneven_steps(table, raw, density):
    path = table(raw, [0, 1, 2, 2.4, 3, 4, 5, 6, 7, 8])
    with pytest.raises(ValueError, match=r"data.csv, line 5: uneven.*uneven='nearest'"):
        read_profiles(path, 4)
    with pytest.warns(ClusterdynWarning, match="kept the 9 of 10"):
        result = read_profiles(path, 4, uneven="nearest")
    assert_allclose(result[0], np.delete(density, 3, axis=0))
    assert_allclose(read_profiles(path, 4, time=False, interval=2)[0], density)


def test_interval_gives_frame_numbers_a_unit_but_must_fit_times(table, raw, density):
    steps = np.arange(10) * 500
    assert read_profiles(table(raw, steps, clock="Step"), 4, interval=0.5).interval == 0.5
    with pytest.raises(ValueError, match="uneven"):
        read_profiles(table(raw, steps), 4, interval=1000)
    with pytest.warns(ClusterdynWarning, match="kept the 5 of 10"):
        thinned = read_profiles(table(raw, steps), 4, interval=1000, uneven="nearest")
    assert_allclose(thinned[0], density[::2])


def test_rounded_labels(table):
    values = np.random.default_rng(0).random((50, 256))
    x = (np.arange(256) * 5 / 256).round(2)
    result = read_profiles(table(values, (np.arange(50) / 3).round(3), x))
    assert result.length == 5
    assert result.interval == pytest.approx(1 / 3, rel=1e-4)


def test_a_stray_time_is_refused_before_memory_is_taken(table, raw):
    with pytest.raises(ValueError, match=r"time steps for data\.csv"):
        read_profiles(table(raw, [*range(9), 10**12]), 4)


@pytest.mark.parametrize(
    ("cells", "value", "message"),
    [
        (2, np.nan, "line 6, column 3: the frame holds nan"),
        (2, np.inf, "line 6, column 3: the frame holds inf"),
        (slice(None), 0, "line 6: the frame is empty"),
    ],
)
def test_bad_frames(table, raw, cells, value, message):
    raw[4, cells] = value
    with pytest.raises(ValueError, match=f"data.csv, {message}.*bad_frames='skip'"):
        read_profiles(table(raw), 4)
    with pytest.warns(ClusterdynWarning, match="after line 5"):
        assert absent(read_profiles(table(raw), 4, bad_frames="skip")) == [4]


def test_too_few_snapshots(table, raw):
    with pytest.raises(ValueError, match=r"too few snapshots in data.csv \(1 snapshot\)"):
        read_profiles(table(raw[:1]), 4)
    with pytest.warns(ClusterdynWarning, match=r"too few .* b\.csv"):
        read_profiles([table(raw, name="a.csv"), table(raw[:1], name="b.csv")], 4)


def test_files_must_agree(table, raw, density):
    first = table(raw, name="a.csv")
    finer = table(raw.repeat(3, axis=1), name="b.csv")
    with pytest.raises(ValueError, match=r"b.csv has 24 cells and a.csv has 8.*n_cells="):
        read_profiles([first, finer], 4)
    assert_allclose(read_profiles([first, finer], 4, n_cells=8), [density, density])
    with pytest.raises(ValueError, match=r"interval is 2 in c.csv and 1 in a.csv"):
        read_profiles([first, table(raw, np.arange(10) * 2, name="c.csv")], 4)
    with pytest.raises(ValueError, match="ring of length 24"):
        read_profiles([table(raw, x=np.arange(8) * k, name=f"{k}.csv") for k in (2, 3)])


@pytest.mark.parametrize(("old", "new"), [(7, 3), (3, 7), (12, 8), (5, 10)])
def test_rebinning_matches_a_common_refinement(old, new):
    values = np.random.default_rng(0).random((2, old))
    assert_allclose(rebin(values, new), values.repeat(new, 1).reshape(2, new, old).mean(axis=2))


def test_positions_are_checked(table, raw, density):
    with pytest.raises(ValueError, match="pass length="):
        read_profiles(table(raw))
    with pytest.raises(ValueError, match="length 4, not 5"):
        read_profiles(table(raw, x=np.arange(8) / 2), 5)
    uneven = table(raw, x=[0, 0.5, 1, 1.5, 2.2, 2.5, 3, 3.5])
    with pytest.raises(ValueError, match=r"column \d: uneven positions"):
        read_profiles(uneven)
    assert_allclose(read_profiles(uneven, 4, position=False)[0], density)


@pytest.mark.parametrize("length", [None, 4])
def test_a_repeated_end_point_is_left_out(table, raw, density, length):
    path = table(np.column_stack([raw, raw[:, 0]]), x=np.linspace(0, 4, 9))
    with pytest.warns(ClusterdynWarning, match="repeats"):
        result = read_profiles(path, length)
    assert_allclose(result[0], density)
    assert result.length == 4


def test_negative_parts_are_kept_and_signed_fields_are_not_scaled(table, raw):
    raw[:, 2] = -0.2 * np.delete(raw, 2, axis=1).sum(axis=1)  # a quarter of the mass
    result = read_profiles(table(raw), 4)
    assert_allclose(result[0], 2 * raw / raw.sum(axis=1, keepdims=True))
    assert result.max_mass == pytest.approx(raw.sum(axis=1).max() / 2)
    signed = raw - raw.mean(axis=1, keepdims=True)
    result = read_profiles(table(signed), 4)
    assert_array_equal(result[0], signed)
    assert "signed" in result.scaling


@pytest.mark.parametrize(
    "argument",
    [
        {"length": -1},
        {"length": "4"},
        {"interval": 0},
        {"n_cells": 2.5},
        {"dims": "tx"},
        {"dims": ["time", "time"]},
        {"time": True},
        {"time": "hour"},
        {"uneven": "yes"},
        {"separator": "ab"},
        {"encoding": "morse"},
        {"normalise": "no"},
    ],
)
def test_bad_arguments_are_named(table, raw, argument):
    with pytest.raises((ValueError, TypeError), match=next(iter(argument))):
        read_profiles(table(raw), **{"length": 4, **argument})
