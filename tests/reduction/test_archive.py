import json
import os
from pathlib import Path

import numpy as np
import pytest

import clusterdyn as cd

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.mark.filterwarnings("ignore:.*outside the boxes")
@pytest.mark.parametrize(
    ("metric", "options"),
    [("l2", {"epsilon": np.float32(1), "n_states": 3}), ("wasserstein", {"partition": "grid"})],
)
def test_a_loaded_model_is_the_saved_one(runs, tmp_path, metric, options):
    saved = cd.reduce(runs[:20], metric, n_training=60, lag=2, **options)
    saved.save(tmp_path / "model")
    loaded = cd.load_model(tmp_path / "model")
    for view in (
        lambda m: (m.labels, m.A, m.B, m.lag, m.model.transition_matrix, m.model.convergence),
        lambda m: (m.diffusion_map.transform(runs[20:30]), m.predict(runs[20:30])),
        lambda m: (vars(m.forecast(runs[0], 3)), m.survival(), m.model.timescales(1)),
        lambda m: (vars(m.diffusion_map), vars(m.partition), str(m.summary(n_resamples=20))),
    ):
        np.testing.assert_equal(view(loaded), view(saved))


def test_the_version_1_model_predicts_its_labels_from_the_version_1_store():
    model = cd.load_model(FIXTURES / "model_v1.npz")
    assert np.unique(model.labels).tolist() == [0, 1, 2, 3]
    assert np.array_equal(model.predict(cd.open_store(FIXTURES / "store_v1.zarr")), model.labels)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(reduced, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("no space left")

    (path := tmp_path / "model.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        reduced.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
    with pytest.raises(FileNotFoundError, match="folder"):
        reduced.save(tmp_path / "absent" / "model.npz")


def test_damage_is_refused_or_changes_nothing(tmp_path):
    good, path = (FIXTURES / "model_v1.npz").read_bytes(), tmp_path / "model.npz"
    expected, rng = cd.load_model(FIXTURES / "model_v1.npz"), np.random.default_rng(0)
    for content in (b"", b"text", good[: len(good) // 2], good[:-1]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not a clusterdyn model"):
            cd.load_model(path)
    # The directory at the file's end has no checksum.
    for place in [*rng.integers(len(good), size=50), *(-rng.integers(1, 1500, size=150))]:
        content = bytearray(good)
        content[place] ^= 1 << int(rng.integers(8))
        path.write_bytes(content)
        try:
            found = cd.load_model(path)
        except ValueError as error:
            assert "damaged" in str(error)
        else:
            np.testing.assert_equal(vars(found.diffusion_map), vars(expected.diffusion_map))
            np.testing.assert_equal(vars(found.partition), vars(expected.partition))
            np.testing.assert_equal(found.labels, expected.labels)


def test_pickled_arrays_and_newer_formats_are_refused(tmp_path):
    with np.load(FIXTURES / "model_v1.npz", allow_pickle=False) as file:
        arrays = dict(file)
    np.savez(path := tmp_path / "model.npz", **{**arrays, "labels": np.array([{}])})
    with pytest.raises(ValueError, match="allow_pickle=False"):
        cd.load_model(path)
    np.savez(path, header=json.dumps({"format_version": 5}))
    with pytest.raises(ValueError, match=r"format version 5.*upgrade"):
        cd.load_model(path)


def test_a_loaded_model_shows_typical_frames_and_keeps_its_lag(reduced, tmp_path):
    reduced.save(tmp_path / "model.npz")
    loaded = cd.load_model(tmp_path / "model.npz")
    counts = []
    for state in loaded.model.states:
        frames = loaded.typical_frames(state, n=2)
        assert loaded.predict(frames).tolist() == [state, state]
        counts += cd.count_clusters(frames).tolist()
    assert sorted(counts) == [1, 1, 2, 2, 3, 3]
    assert loaded.model.to_deeptime().lagtime == 1
    with pytest.raises(ValueError, match="there is no state 7"):
        loaded.typical_frames(7)
