"""What the explorer puts on a page. test_explorer_browser.py moves it."""

import base64
import json
import re
import zlib

import numpy as np
import pytest
import xarray as xr
from tests.book.explorer_cases import NAMES, notebook_of, plane, ring, shown, waves

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book.build.hygiene import blemishes
from clusterdyn_book.build.page import lay_out
from clusterdyn_book.build.references import reference_of
from clusterdyn_book.pages.outputs import hints_of


def unpacked(outputs):
    """The scene as the page's script reads it."""
    head, body = zlib.decompress(base64.b64decode(hints_of(outputs[0])["scene"])).split(b"\n", 1)
    scene, at = json.loads(head), 0
    for name, dtype, shape in scene["layout"]:
        scene[name] = np.frombuffer(body, dtype, np.prod(shape), at).reshape(shape)
        at += scene[name].nbytes
    return scene


@pytest.mark.parametrize("case", [ring, plane])
def test_the_data_are_those_of_the_model_and_the_runs(case):
    reduced, runs, positions = case()
    scene = unpacked(shown(reduced, runs, positions, horizon=20))
    rows = np.array([run["rows"] for run in scene["runs"]])
    with book.quiet():
        points, states = reduced.diffusion_map.transform(runs), reduced.predict(runs)
        chances = reduced.forecast(runs, 20).probability
    np.testing.assert_array_equal(scene["states"][rows], states)
    np.testing.assert_allclose(scene["points"][rows], points[..., :2], atol=1e-5)
    np.testing.assert_allclose(np.array(scene["chances"], float)[states], chances)
    np.testing.assert_allclose(scene["runs"][1]["times"], runs.time)
    np.testing.assert_allclose(scene["levels"][scene["fields"][rows]], runs, atol=runs.max() / 250)
    turns = (scene["particles"][rows] + 0.5) / scene["turn"] - 0.5
    error = turns - np.reshape(positions.values, turns.shape) / runs.length
    assert np.abs((error + 0.5) % 1 - 0.5).max() < 0.6 / scene["turn"]
    # The rest of the rows are what pointing at the map can also show.
    stored = scene["points"][rows.max() + 1 :]
    np.testing.assert_allclose(stored, reduced.diffusion_map.embedding_[:, :2], atol=1e-4)


def test_the_arrows_are_the_largest_entries_of_the_transition_matrix():
    reduced, runs, _ = ring()
    moves, states = unpacked(shown(reduced, runs))["moves"], reduced.model.states.tolist()
    for state, row in zip(states, reduced.model.transition_matrix, strict=True):
        others, chances = zip(*moves[str(state)], strict=True)
        np.testing.assert_allclose(chances, row[[states.index(k) for k in others]], atol=1e-4)
        np.testing.assert_allclose(chances, np.sort(row)[::-1][: len(chances)], atol=1e-4)


def test_plain_profiles_take_their_times_from_the_positions():
    reduced, runs, positions = ring()
    scene = unpacked(shown(reduced, runs.values[:, ::4], positions[:, ::4]))
    assert scene["runs"][0]["times"][:3] == [0, 4, 8]


def test_no_particles_are_made_up():
    assert "particles" not in unpacked(shown(*ring()[:2]))


def test_gaps_unequal_lengths_and_no_target():
    reduced, runs, _ = waves()
    scene = unpacked(shown(reduced, runs))
    assert scene["chances"] is None
    assert scene["unit"] == "min"
    assert scene["levels"][0] < -1
    assert scene["runs"][0]["step"] > 1
    assert [run["times"][-1] for run in scene["runs"]] == [6008, 1808, 10]
    for run, source in zip(scene["runs"], runs, strict=True):
        rows = np.array(run["rows"])
        with book.quiet():
            states = reduced.predict(source.sel(time=run["times"]))
        np.testing.assert_array_equal(np.where(rows < 0, -1, scene["states"][rows]), states)


def test_thinning_does_not_fall_into_regular_gaps():
    reduced, runs, _ = waves()
    sparse = runs[1:2].where(np.arange(3000)[:, None] % 2 == 1)
    assert min(unpacked(shown(reduced, sparse))["runs"][0]["rows"]) == 0


@pytest.mark.parametrize("shape", [(8, 1000, 300), (3, 120, 70, 90)])
def test_noise_which_does_not_compress_fits_in_a_megabyte(shape):
    rng, in_plane = np.random.default_rng(0), len(shape) == 4
    dims = ("trajectory", "time", *"yx"[2 - len(shape) :])
    attrs = {"length": [3.0, 2.0] if in_plane else 3.0}
    runs = xr.DataArray(rng.random(shape, np.float32), dims=dims, attrs=attrs)
    positions = rng.random((*shape[:2], 300, *[2] * in_plane), np.float32)
    with book.quiet():
        reduced = cd.reduce(runs[:2, :40], "spectrum", n_training=40)
    outputs = shown(reduced, runs, positions)
    assert len(json.dumps(outputs)) < 950_000  # leaves room for the script
    assert re.search("of 300 particles.*Averaged", " ".join(unpacked(outputs)["notes"]))


def test_one_coordinate_and_missing_particles():
    _, runs, positions = ring()
    with book.quiet():
        reduced = cd.reduce(runs, n_components=1, n_states=3, n_training=50)
    scene = unpacked(shown(reduced, runs.values, positions.where(positions.particle > 0)))
    assert not scene["points"][:, 1].any()
    assert (scene["particles"][:, 0] == scene["turn"]).all()


def test_names_never_reach_the_markup(tmp_path):
    outputs = shown(*ring(), names=NAMES)
    assert [run["name"] for run in unpacked(outputs)["runs"]] == NAMES
    markup = lay_out(notebook_of(outputs), tmp_path).cells[-1].source
    assert re.match(r'<div class="explorer" data-scene="[\w+/=]+" hidden></div>\n\n:::{fig', markup)
    assert "bold" not in markup


def test_a_notebook_has_the_still_and_a_reference_only_words():
    notebook = notebook_of(shown(*ring()))
    assert "image/png" in notebook.cells[0].outputs[0].data
    assert not list(blemishes(notebook))
    kept = [(o.data, o.metadata) for o in reference_of(notebook).cells[0].outputs]
    assert kept == [({"text/plain": "Views"}, {}), ({"text/markdown": "A caption."}, {})]


def test_bad_arguments_are_named():
    reduced, runs, positions = ring()
    for message, arguments in {
        "positions must have the shape": {"runs": runs, "positions": positions[:2]},
        "one name for each": {"runs": runs, "names": ["a"]},
        "horizon": {"runs": runs, "horizon": -1},
        "16 or fewer": {"runs": runs[[0] * 17]},
        r"runs\[1\] has no frame": {"runs": runs.where(runs.trajectory != 1)},
        "fitted on 64": {"runs": runs.values[..., ::2]},
    }.items():
        with pytest.raises(ValueError, match=message):
            shown(reduced, **arguments)
    with pytest.raises(TypeError, match="ReducedModel"):
        shown(None, runs)
