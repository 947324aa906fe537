"""Labels, data and the order of axes in tables of profiles."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clusterdyn import ClusterdynWarning
from clusterdyn.readers import read_profiles

T, X = np.arange(10) * 0.25, np.arange(8) * 0.5 - 1.75


@pytest.mark.parametrize(
    ("times", "places", "flip", "suffix"),
    list(itertools.product([True, False], [True, False], [True, False], ["txt", "npy"])),
)
def test_bare_numbers_with_and_without_labels(tmp_path, density, times, places, flip, suffix):
    matrix = np.vstack([X, density]) if places else density
    if times:
        matrix = np.column_stack([np.r_[0, T] if places else T, matrix])
    path = tmp_path / f"a.{suffix}"
    (np.savetxt if suffix == "txt" else np.save)(path, matrix.T if flip else matrix)
    result = read_profiles(path, length=None if places else 4)
    assert_allclose(result[0], density)
    assert (result.length, result.interval) == (4, 0.25 if times else 1)


@pytest.mark.parametrize(
    ("save", "interval"),
    [
        (lambda d: pd.DataFrame(d).to_csv(), 1),
        (lambda d: pd.DataFrame(d).to_csv(index=False), 1),
        (lambda d: pd.DataFrame(d).to_csv(index=False, header=False), 1),
        (lambda d: pd.DataFrame(np.column_stack([T, d])).to_csv(index=False), 0.25),
        (lambda d: pd.DataFrame(d, T, X).to_csv(index_label="camera 2"), 0.25),
        (lambda d: pd.DataFrame(d, T, X).to_csv(), 0.25),
        (lambda d: pd.DataFrame(d, T, X).T.to_csv(), 0.25),
        (lambda d: pd.DataFrame(d, T, X).to_csv(index_label=False), 0.25),
        (lambda d: pd.DataFrame(d, T, X).T.to_csv(index_label="x"), 0.25),
        (lambda d: pd.DataFrame(d, T, X).add_prefix("x=").to_csv(index_label="t"), 0.25),
        (lambda d: pd.DataFrame(d, T).add_prefix("V").to_csv(index_label=False), 0.25),
        (lambda d: pd.DataFrame(d, T).add_prefix("cell-").to_csv(index_label="Uhr"), 0.25),
        (lambda d: pd.DataFrame(d, T).add_prefix("t=", axis=0).T.to_csv(index=False), 0.25),
        (lambda d: pd.DataFrame(d).assign(time=T).to_csv(), 0.25),
        (lambda d: pd.DataFrame(d, pd.date_range("2020", periods=10, freq="min")).to_csv(), 60),
        (
            lambda d: (
                pd.DataFrame(d, T, X)
                .stack()
                .sample(frac=1, random_state=0)
                .to_csv(index_label=["time", "x"], header=["rho"])
            ),
            0.25,
        ),
    ],
)
def test_what_pandas_writes(write, raw, density, save, interval):
    result = read_profiles(write(save(raw)), length=4)
    assert_allclose(result[0], density)
    assert result.interval == interval


@pytest.mark.parametrize(
    "save",
    [
        lambda d: pd.DataFrame(d, T).sample(frac=1, random_state=0).to_csv(header=False),
        lambda d: pd.DataFrame(d, T, X).iloc[::-1, ::-1].to_csv(index_label="time"),
    ],
)
def test_rows_are_sorted_by_their_times_with_a_warning(write, raw, density, save):
    with pytest.warns(UserWarning, match="the times fall"):
        assert_allclose(read_profiles(write(save(raw)), length=4)[0], density)


def test_random_counts_never_lose_a_row_or_a_column(tmp_path):
    rng = np.random.default_rng(2)
    for _ in range(40):
        counts = rng.poisson(rng.choice([3, 50]), (rng.integers(8, 30), rng.integers(9, 30)))
        np.savetxt(tmp_path / "a.txt", counts, "%d")
        assert_allclose(read_profiles(tmp_path / "a.txt", 1, normalise=False)[0], counts)


def test_a_cell_that_grows_steadily_is_data_if_mass_is_conserved(tmp_path, density):
    density[:, 0] = T / 10
    density[:, 1:] *= ((2 - T / 10) / density[:, 1:].sum(axis=1))[:, None]
    np.savetxt(tmp_path / "a.txt", density)
    assert_allclose(read_profiles(tmp_path / "a.txt", 4)[0], density)


def test_dims_settle_a_table_without_evidence(tmp_path, raw, density):
    np.savetxt(tmp_path / "a.txt", raw.T)
    assert read_profiles(tmp_path / "a.txt", 4).shape == (1, 8, 10)
    assert_allclose(read_profiles(tmp_path / "a.txt", 4, dims=("x", "time"))[0], density)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (T**2, "rises in uneven steps.*time="),
        (np.column_stack([range(10), T]), "both look like times.*time="),
        (np.arange(10) * 0.4, "positions or times.*dims="),
    ],
)
def test_ambiguous_first_columns(tmp_path, raw, labels, message):
    np.savetxt(tmp_path / "a.txt", np.column_stack([labels, raw]))
    with pytest.raises(ValueError, match=message):
        read_profiles(tmp_path / "a.txt", 4)


def test_a_named_column_without_values_is_a_hole(write):
    with pytest.raises(ValueError, match="line 2, column 3: the frame holds nan"):
        read_profiles(write("time,c0,c1,c2\n0,4,1,\n1,2,5,\n2,3,1,\n"), 4)


def test_guesses_from_little_evidence_are_reported(write):
    path = write("0,5,1,2\n1,2,7,1\n2,3,3,9\n")
    with pytest.warns(ClusterdynWarning, match="time=False"):
        assert read_profiles(path, 4).shape == (1, 3, 3)
    assert read_profiles(path, 4, time=0).shape == (1, 3, 3)
    assert read_profiles(path, 4, time=False).shape == (1, 3, 4)


def test_a_column_named_unlike_the_rest(write, raw, density):
    frame = pd.DataFrame(raw, T).add_prefix("c").assign(total=raw.sum(axis=1))
    path = write(frame.to_csv(index_label="time"))
    with pytest.warns(ClusterdynWarning, match="left out column 'total'"):
        assert_allclose(read_profiles(path, 4)[0], density)
    assert_allclose(read_profiles(path, 4, columns=range(1, 9))[0], density)


def test_numbered_columns_are_put_in_order(write):
    values = np.random.default_rng(0).random((3, 12))
    path = write(pd.DataFrame(values).add_prefix("c").sort_index(axis=1).to_csv(index=False))
    assert_allclose(read_profiles(path, 1, normalise=False)[0], values)


def test_a_column_of_runs(write, raw, density):
    frame = pd.DataFrame(raw).assign(Run=["b10"] * 4 + ["b9"] * 6, t=[*range(4), *range(6)])
    result = read_profiles(write(frame.to_csv(index=False)), 4)
    assert_allclose(result[0], density[4:])
    assert_allclose(result[1, :4], density[:4])
    with pytest.raises(ValueError, match=r"time 0 stands at line 2 and again at line 6"):
        read_profiles(write(frame.drop(columns="Run").to_csv(index=False)), 4)


def test_runs_stacked_without_a_header_are_not_joined(tmp_path, raw):
    np.savetxt(tmp_path / "a.txt", np.column_stack([np.r_[T, T], np.r_[raw, raw[::-1]]]))
    with pytest.raises(ValueError, match="again at line 11"):
        read_profiles(tmp_path / "a.txt", 4)
