from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest
import xarray as xr

import clusterdyn as cd
from clusterdyn.domain.ensemble import as_ensemble
from clusterdyn.runtime import checks


@pytest.mark.parametrize("check", [checks.finite, checks.positive, checks.integer])
def test_numbers(check):
    assert [check("n", value) for value in (3, 3.0, np.int8(3), np.float32(3))] == [3] * 4
    for value in (True, "3", None, [3], 3j):
        with pytest.raises(TypeError, match="n must be"):
            check("n", value)
    for value in (np.nan, np.inf):
        with pytest.raises(ValueError, match="n must be finite"):
            check("n", value)


def test_multiples_forgive_rounding_only():
    assert checks.multiple("a", 0.3, "b", 0.1) == 3
    with pytest.raises(ValueError, match=r"try 0\.1$"):
        checks.multiple("a", 0.01, "b", 0.1)


def test_a_number_may_come_as_an_array_without_axes():
    times = xr.DataArray([0.5, 2.0])
    assert (checks.positive("t", times[0]), checks.integer("n", np.array(2))) == (0.5, 2)


TENTH = np.float32(0.1)


@pytest.mark.parametrize("dt", [0.01, np.float32(0.01)])
def test_single_precision_times_are_taken_as_written(dt):
    runs = cd.simulate_spde(
        cd.examples.MULTICHROMATIC, 4, np.float32(2.3), TENTH, n_cells=16, dt=dt
    )
    assert (runs.interval, runs.sizes["time"]) == (0.1, 24)
    model = cd.estimate_markov_model([0, 0, 0, 1, 1, 0, 1, 1, 0], 3, TENTH, reversible=False)
    np.testing.assert_equal(*(model.hitting_probability(1, h) for h in (0.9, np.float32(0.9))))


def test_a_single_precision_time_axis_is_even():
    times = np.arange(20_000, dtype=np.float32) * TENTH
    runs = xr.DataArray(np.ones((20_000, 4)), {"time": times}, ("time", "x"))
    assert as_ensemble(runs, 1.0).interval == 0.1


def test_a_single_precision_matrix_is_stochastic():
    matrix = np.random.default_rng(0).dirichlet(np.ones(30), 30)
    pi = cd.MarkovModel(matrix).stationary_distribution
    for single in (matrix.astype(np.float32), matrix.astype(np.float32).tolist()):
        model = cd.MarkovModel(single, stationary_distribution=pi.astype(np.float32))
        np.testing.assert_allclose(model.transition_matrix.sum(axis=1), 1, rtol=1e-14)
    with pytest.raises(ValueError, match="must sum to 1"):
        cd.MarkovModel(np.float32([[0.5, 0.4999], [0, 1]]))


@pytest.mark.parametrize(
    "url",
    [
        "s3://bucket/runs.zarr",
        PurePosixPath("gs://b/r"),
        PureWindowsPath("gs://b/r"),
        "file://host/runs",
    ],
)
def test_a_url_is_no_folder(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for use in (
        lambda: cd.simulate_spde(cd.examples.MORSE, store=url),
        lambda: cd.embed(np.ones((9, 8)), length=1.0, store=url),
        lambda: cd.open_store(url),
        lambda: cd.load_model(url),
        lambda: cd.read_profiles(url),
    ):
        with pytest.raises(ValueError, match="is a URL"):
            use()
    assert list(tmp_path.iterdir()) == []


def test_a_file_url_is_its_path(tmp_path):
    path = tmp_path / "my runs.zarr"
    assert checks.local_path("store", path.as_uri()) == path
