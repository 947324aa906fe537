"""The chapter on films that a user brings."""

import json

import numpy as np
import pandas as pd
import pytest

import clusterdyn as cd
from clusterdyn_book.build.sweep import sweep

SYSTEM = cd.System(cd.Multichromatic({1: 0.8, 3: 0.3}), 2 * np.pi, 600, 0.45)


@pytest.fixture(scope="module")
def film():
    return cd.simulate_particles(SYSTEM, 1, 20, 0.02, n_cells=96, start="sampled")[0]


def test_counts_give_the_system_and_spoilt_films_give_nothing(film, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = np.round(film.values * 600 * 2 * np.pi / 96)
    np.save("sound.npy", counts)
    np.save("noisy.npy", np.random.default_rng(0).poisson(20 * counts))
    np.save("drifting.npy", [np.roll(frame, t // 10) for t, frame in enumerate(counts)])
    files = "data=sound.npy,noisy.npy,drifting.npy"
    table = sweep("inference", files, f"length={2 * np.pi} interval=0.02", "tiny", tmp_path / "out")
    sound, noisy, drifting = pd.read_csv(table).itertuples()
    assert sound.sigma == pytest.approx(0.45, rel=0.04)
    assert sound.n_particles == pytest.approx(600, rel=0.08)
    assert sound.median_wait_low < sound.median_wait < sound.median_wait_high
    assert "camera noise" in noisy.stopped
    assert "no forecast" in drifting.stopped
    assert np.isnan([noisy.sigma, drifting.median_wait]).all()

    (file,) = tmp_path.glob("out/*/inference_force.csv")
    force = pd.read_csv(file)
    truth = SYSTEM.potential.derivative(force.x)
    assert np.mean((force.low - 1e-9 <= truth) & (truth <= force.high + 1e-9)) > 0.8
    assert "stopped" not in json.loads((file.parent / "results.json").read_text())


def test_the_verdict_on_one_film_points_to_the_chapter(film):
    found = cd.analyse(film[:300], n_resamples=4, max_states=4)
    assert found.headline == "These data are too short"
    assert "clusterdyn run inference" in found.reason
