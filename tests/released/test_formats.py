"""Later versions of the store and of the model. The first versions are tested beside their code."""

import shutil
from pathlib import Path

import numpy as np
import xarray as xr

import clusterdyn as cd

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_a_store_opens_keeps_its_seed_and_can_be_extended(tmp_path):
    plane = cd.System(cd.Gaussian(0.7), (5.0, 4.0), 12, 0.25)
    request = 200, 2, 1, "sampled", (6, 4), 0.25
    settings = {"schedule": cd.Schedule([0, 200], sigma=[0.25, 0.2]), "noise": "gaussian"}
    store = shutil.copytree(FIXTURES / "store_v2.zarr", tmp_path / "runs.zarr")
    assert cd.open_store(store).sizes == {"trajectory": 3, "time": 101, "y": 4, "x": 6}
    cd.simulate_particles(plane, 3, *request, store=store, **settings)
    today = cd.simulate_particles(plane, 4, *request, **settings)
    xr.testing.assert_equal(cd.open_store(store), today[:3])
    xr.testing.assert_equal(
        cd.simulate_particles(plane, 4, *request, store=store, **settings), today
    )


def test_a_model_opens_and_names_the_same_states():
    model = cd.load_model(FIXTURES / "model_v2.npz")
    assert len(np.unique(model.labels)) == 4
    np.testing.assert_array_equal(
        model.predict(cd.open_store(FIXTURES / "store_v2.zarr")), model.labels
    )


def test_a_model_of_features_opens_with_its_slow_coordinates_and_its_sets():
    model = cd.load_model(FIXTURES / "model_v3.npz")
    np.testing.assert_array_equal(
        model.predict(np.load(FIXTURES / "features_v3.npy")), model.labels
    )
    assert model.diffusion_map.preparation_.view == "value"
    assert model.dynamics.memberships.shape == (2, 300, 2)
    assert model.dynamics.relaxation[0].low < -1 / np.log(0.8) < model.dynamics.relaxation[0].high


def test_a_model_of_version_3_still_gives_its_verdict():
    summary = cd.load_model(FIXTURES / "model_v3.npz").summary(n_resamples=10)
    assert "switch to and fro between 2 metastable sets" in summary.checks[1].finding


def test_a_model_opens_with_its_angles_and_settings_and_names_no_class_of_the_search():
    model, values = cd.load_model(FIXTURES / "model_v4.npz"), np.load(FIXTURES / "features_v3.npy")
    np.testing.assert_array_equal(model.predict(values + np.array([0, 360])), model.labels)
    assert model.dynamics.settings == {"min_crossings": 12}
    assert model.dynamics.barrier.crossings.count > 12
    assert "Barrier" not in np.load(FIXTURES / "model_v4.npz")["header"].item()


def test_a_store_with_walls_opens_and_keeps_its_seed(tmp_path):
    edges = {"periodic": (True, True, False), "external": lambda x: x / 4}
    request = (
        cd.System(cd.Gaussian(0.7), (5, 4, 3), 12, 0.25, **edges),
        3,
        4,
        2,
        1,
        "sampled",
        4,
        0.1,
    )
    store = shutil.copytree(FIXTURES / "store_v3.zarr", tmp_path / "runs.zarr")
    assert cd.open_store(store).sizes == {"trajectory": 2, "time": 3, "z": 4, "y": 4, "x": 4}
    xr.testing.assert_equal(
        cd.simulate_particles(*request, store=store), cd.simulate_particles(*request)
    )
