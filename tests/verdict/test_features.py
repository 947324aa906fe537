"""Features, and metrics that ignore no shift, through the whole method."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import clusterdyn as cd
from clusterdyn.verdict.judgement import SOUND

pytestmark = pytest.mark.filterwarnings("error")

CHAIN = cd.MarkovModel([[0.95, 0.05], [0.05, 0.95]], 0.5)
STATES = CHAIN.simulate(499, 0, seed=5, n_trajectories=3)
VALUES = np.eye(2)[STATES] + np.random.default_rng(0).normal(0, 0.1, (3, 500, 2))
TIMES = 0.5 * np.arange(500)
SMALL = {"metric": "euclidean", "max_states": 6, "n_training": 100, "n_resamples": 10}


def manhattan(a, b):
    return cdist(a.reshape(len(a), -1), b.reshape(len(b), -1), "cityblock")


def table(run):
    return pd.DataFrame({"time": TIMES, "x": run[:, 0], "y": run[:, 1]})


@pytest.fixture(scope="module")
def found():
    return cd.analyse(VALUES, interval=0.5, **SMALL)


@pytest.mark.parametrize("width", [3, 200])
def test_distances_equal_scipys(width):
    a, b = 1e4 + np.random.default_rng(0).random((2, 20, width))
    np.testing.assert_allclose(cd.pairwise_distances(a, b, "euclidean"), cdist(a, b), 1e-5)
    np.testing.assert_allclose(cd.pairwise_distances(a, metric=manhattan), manhattan(a, a))
    on_a_ring = cd.pairwise_distances(a, b, "euclidean", length=2)
    np.testing.assert_allclose(on_a_ring, cdist(a, b) * np.sqrt(2 / width), 1e-5)


def test_a_plane_is_compared_without_a_shift():
    fields = np.eye(6).reshape(6, 2, 3)
    distances = cd.pairwise_distances(fields, metric="euclidean", length=(3, 4))
    np.testing.assert_allclose(distances, 2 * (1 - np.eye(6)))


def test_features_that_are_each_others_shift_are_two_sets(found):
    assert found.headline == SOUND
    assert found.relaxation_time.low < CHAIN.timescales(1)[0] < found.relaxation_time.high
    in_first = np.isin(found.reduced.labels, found.metastable.sets[0])
    assert abs(np.mean(in_first == STATES) - 0.5) == 0.5
    assert found.reduced.embedding.n_clusters is found.reduced.embedding.moduli is None


@pytest.mark.parametrize(
    "convert",
    [
        lambda: (VALUES * [1e-6, 1e5] + [0, 3e6], 0.5),
        lambda: (list(VALUES), 0.5),
        lambda: ([table(run) for run in VALUES], None),
        lambda: (pd.concat([table(run).assign(run=f"r{k}") for k, run in enumerate(VALUES)]), None),
        lambda: (xr.DataArray(VALUES, {"t": TIMES}, ("run", "t", "node")).T, None),
    ],
)
def test_every_form_and_unit_gives_the_same_answer(found, convert):
    data, interval = convert()
    again = cd.analyse(data, interval=interval, **SMALL)
    assert again.relaxation_time.estimate == pytest.approx(found.relaxation_time.estimate)
    pd.testing.assert_frame_equal(again.representatives(), found.representatives())


def test_ragged_runs_of_one_feature():
    runs = [run[: 500 - 50 * k, 0] for k, run in enumerate(VALUES)]
    found = cd.analyse(runs, **SMALL)
    assert found.reduced.embedding.present.sum(axis=1).tolist() == [500, 450, 400]
    assert found.headline == SOUND


def test_no_text_speaks_of_clusters(found):
    short = np.eye(2)[CHAIN.simulate(29, 0, n_trajectories=50)] + VALUES.reshape(50, 30, 2) / 9
    targeted = cd.analyse(short, target=lambda frames: frames[:, 1] > 0.5, **SMALL)
    assert "arrival curve" in str(targeted)
    reduced = cd.reduce(VALUES, "euclidean", n_training=50)
    with pytest.raises(ValueError, match="no target") as refusal:
        reduced.forecast(VALUES[0], 1)
    plain = reduced.summary(n_resamples=10)
    assert not re.search(
        "cluster|collaps|profile|shape", f"{found}{targeted}{plain}{refusal.value}"
    )


def test_a_saved_model_knows_its_features(tmp_path):
    saved = cd.analyse([table(run) for run in VALUES], **SMALL)
    saved.reduced.save(tmp_path / "model.npz")
    loaded = cd.load_model(tmp_path / "model.npz")
    assert str(loaded.summary(n_resamples=10)) == str(saved.summary)
    for frames in table(VALUES[1]), VALUES[1]:
        np.testing.assert_array_equal(loaded.predict(frames), saved.reduced.labels[1])
    with pytest.raises(ValueError, match=r"\['y', 'x'\], but \['x', 'y'\] are needed"):
        loaded.predict(table(VALUES[1])[["y", "x"]])
    with pytest.raises(ValueError, match="leave out metric="):
        cd.load_model(tmp_path / "model.npz", metric=manhattan)


@pytest.mark.parametrize("length", [None, 2.0])
def test_a_saved_model_asks_for_its_own_metric_again(tmp_path, length):
    saved = cd.analyse(VALUES, length=length, **SMALL | {"metric": manhattan})
    assert saved.headline == SOUND
    saved.reduced.save(path := tmp_path / "model.npz")
    loaded = cd.load_model(path, metric=lambda a, b: manhattan(a, b))
    np.testing.assert_array_equal(loaded.predict(VALUES), saved.reduced.labels)
    with pytest.raises(ValueError, match=r"'manhattan'.*pass it again"):
        cd.load_model(path)
    with pytest.raises(ValueError, match="other distances"):
        cd.load_model(path, metric=lambda a, b: 3 * manhattan(a, b))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (VALUES, {"metric": "auto"}, 'metric="euclidean"'),
        (xr.DataArray(VALUES[0], dims=("time", "feature")), {"metric": "l2"}, "holds features"),
        (xr.DataArray(VALUES[0], dims=("time", "feature")), {"length": 1}, "no length"),
        (np.where(VALUES > 1.2, np.nan, VALUES), {}, "set the whole frame to NaN"),
        ([VALUES[0], VALUES[1, :, :1]], {}, "has 1 features, but 2"),
        (VALUES[None], {}, r"\(trajectory, time, feature\)"),
        (VALUES, {"metric": lambda a, b: np.abs(a - b[:1]).sum()}, "give the matrix"),
        (VALUES, {"metric": lambda a, b: -manhattan(a, b)}, "from 0 up"),
        (VALUES, {"metric": lambda a, b: manhattan(a, b) * a[:, :1] ** 2}, "symmetric"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        cd.analyse(data, **SMALL | options)


def test_runs_of_one_feature_are_not_silently_taken_for_frames():
    with pytest.warns(
        cd.ClusterdynWarning, match=r"3 frames of 500 features; pass runs\[\.\.\., None"
    ):
        cd.analyse(VALUES[..., 0], **SMALL)


def test_a_forecast_can_be_told_which_frames_are_in_the_target():
    inside = (STATES == 1) & (np.random.default_rng(1).random(STATES.shape) < 0.5)  # unguessable
    reduced = cd.analyse(VALUES, target=inside, **SMALL).reduced
    assert np.mean((reduced.forecast(VALUES, 1).time_left == 0) == inside) < 0.9
    np.testing.assert_array_equal(
        reduced.forecast(VALUES, 1, in_target=inside).time_left == 0, inside
    )
    with pytest.raises(ValueError, match="a value for each frame"):
        reduced.predict(VALUES[0], in_target=inside)


def test_a_system_that_lingers_between_its_sets_gets_its_exact_relaxation_time():
    """The mean of a Wright-Fisher process with mutation decays geometrically, by 1 - 2 × 0.002."""
    rng, shares = np.random.default_rng(0), np.empty((20, 8000))
    shares[:, 0] = rng.beta(0.2, 0.2, 20)
    for t in range(1, 8000):
        shares[:, t] = rng.binomial(50, 0.002 + 0.996 * shares[:, t - 1]) / 50
    found = cd.analyse(shares[:, ::4, None], interval=4, **SMALL)
    assert found.metastable is not None
    assert found.relaxation_time.estimate == pytest.approx(-1 / np.log(0.996), rel=0.1)
