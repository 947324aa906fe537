"""The quick part of the study of error rates. The chapter on the verdict runs all of it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn.embedding.observables import observe
from clusterdyn.verdict import judgement
from clusterdyn.verdict.known_answers import KINDS
from clusterdyn.verdict.known_answers.parts import features, states
from clusterdyn.verdict.known_answers.with_states import SWITCH

SMALL = {"max_states": 6, "n_training": 100, "n_resamples": 20}
REASONS = {
    "short runs": "differ in shape",
    "cycle": "3 metastable sets",
    "bleaching": "the mass has a trend",
    "unequal brightness": "the mass differs between runs",
    "under flicker": "to and fro",
    "left or right": "differ in position",
    "either direction": "differ in motion",
    "noisy feature": "to and fro",
    "one way": "one-way passage",
    "two sites": "differ in position",
    "one well": "no barrier",
    "short film": "too few|no barrier",
    "runs that differ": "never leave their sets",
    "oscillation": "oscillat",
    "travelling wave": "no barrier",
    "white noise": "noise alone",
    "cut merger": "after a random wait",
    "collapse": "to a single cluster, after a random wait",
    "collision": "to a single cluster, after a random wait",
    "cut jump": "into the target, after a random wait",
    "timed merger": "regular times",
    "cut ramps": "like a trend",
    "cut approach": "like a trend",
}


@cache
def analysed(name):
    return cd.analyse(KINDS[name].draw(0), target=KINDS[name].target or "auto", **SMALL)


@pytest.mark.parametrize("name", REASONS)
def test_the_verdict_and_its_reason(name):
    found, truth = analysed(name), KINDS[name].relaxation_time
    assert found.headline.startswith("Metastable") == (truth is not None), found
    assert any(words in found.reason.lower() for words in REASONS[name].split("|")), found
    if truth and KINDS[name].one_way:  # from only some 25 waits
        assert found.relaxation_time.low <= truth <= found.relaxation_time.high
    elif truth:
        assert found.relaxation_time.estimate == pytest.approx(truth, rel=0.4)


@pytest.mark.parametrize("name", ["bleaching", "either direction", "two sites"])
def test_a_kinetic_model_is_saved_and_places_its_frames_again(name, tmp_path):
    found = analysed(name)
    found.reduced.save(tmp_path / "model.npz")
    loaded = cd.load_model(tmp_path / "model.npz")
    assert loaded.diffusion_map.metric == "kinetic"
    assert np.mean(loaded.predict(KINDS[name].draw(0)) == found.reduced.labels) > 0.999
    assert str(loaded.summary(n_resamples=20)) == str(found.summary)


def test_the_position_of_a_pattern_does_not_depend_on_its_height():
    modes = np.array([[1, 0.1j, 0.05], [1, 0.4j, 0.2], [1, 0, 0]])
    low, high, flat = observe(modes, "position", relative=True)
    np.testing.assert_allclose(low, high)
    assert not flat.any()


def test_motion_is_not_told_from_one_frame():
    with pytest.raises(ValueError, match="consecutive frames"):
        analysed("either direction").reduced.predict(KINDS["either direction"].draw(0)[0, 0])


def test_a_switch_is_found_beneath_offsets_along_its_own_feature():
    rng = np.random.default_rng(0)
    truth = states(rng, SWITCH)
    found = cd.analyse(features(rng.normal(truth + np.c_[[0, 2, 4, 6]], 0.2)), **SMALL)
    assert "differs between runs" in found.reason
    in_first = np.isin(found.reduced.labels, found.metastable.sets[0])
    assert abs(np.mean(in_first == truth) - 0.5) > 0.45


def test_a_switch_is_found_beneath_slopes_that_larger_offsets_hide():
    rng = np.random.default_rng(0)
    baselines = np.c_[[0, 4, 8, 12]] + np.c_[[1, -1, 1.5, -1.5]] * np.linspace(0, 1, 1000)
    found = cd.analyse(features(rng.normal(states(rng, SWITCH) + baselines, 0.1)), **SMALL)
    assert found.headline.startswith("Metastable")
    assert "has a trend and differs between runs" in found.reason


def test_few_frames_keep_the_leading_diffusion_coordinates():
    run = KINDS["one run"].draw(0)[:, :300]
    dynamics = cd.analyse(run, metric="spectrum", **SMALL).summary.evidence.dynamics
    assert dynamics.memory > 3


def bleaching(rng, n_runs=8):
    state, dark = states(rng, SWITCH, (n_runs, 600)), rng.integers(300, 550, (n_runs, 1))
    lit = np.arange(600) < dark
    return rng.normal(np.dstack([lit * (1 + state), lit * (2 - state)]), 0.15), lit


def test_a_last_state_that_no_run_leaves_is_named_and_its_remedy_works():
    values, lit = bleaching(np.random.default_rng(0))
    found = cd.analyse(values, metric="euclidean", **SMALL)
    assert "8 runs end in a state that none of them leaves" in found.reason
    assert "longer lag, and quote" not in " ".join(map(str, found.checks))
    cut = cd.analyse(np.where(lit[..., None], values, np.nan), metric="euclidean", **SMALL)
    assert cut.headline == judgement.SOUND


def test_every_check_fails_somewhere_and_every_headline_occurs(reduced):
    rng = np.random.default_rng(0)
    clean = features(rng.normal(states(rng, SWITCH), 0.1))
    uneven = [cd.MarkovModel([[1 - p, p], [0.11 - p, 0.89 + p]]) for p in (0.01, 0.1)]
    differing = np.vstack([states(rng, chain, (2, 1000)) for chain in uneven])
    one_frame = np.arange(4000).reshape(4, 1000) == 2500
    found = [
        *map(analysed, ["one well", "noisy feature", "short runs"]),
        cd.analyse(clean[:, :100], **SMALL),
        cd.analyse(clean, target=one_frame, **SMALL),
        cd.analyse(clean, target=rng.random((4, 1000)) < 0.2, **SMALL),
        cd.analyse(clean, metric=lambda a, b: np.abs(a - b.T), epsilon=1e-4, **SMALL),
        cd.analyse(features(rng.normal(differing, 0.1)), **SMALL),
        cd.analyse(bleaching(rng)[0], metric="euclidean", **SMALL),
    ]
    # Two states cannot hold a wait of two stages, and three steps do not converge.
    counts = reduced.embedding.n_clusters
    coarse = cd.analyse(features(rng.normal(counts, 0.01)), target=counts == 1, n_states=2, lag=1)
    with pytest.warns(cd.ClusterdynWarning, match="not converged"):
        model = cd.estimate_markov_model(reduced.labels, 1, 0.5, max_iterations=3)
    unconverged = replace(reduced, model=model)
    summaries = [*(f.summary for f in [*found, coarse]), unconverged.summary(n_resamples=20)]

    failed = {name for summary in summaries for name in summary.failed}
    assert failed == {
        *("enough data", "metastability", "stationarity", "embedding", "convergence", "target"),
        *("Chapman-Kolmogorov", "timescale", "arrival curve", "collapse curve", "baselines"),
        "final state",
    }
    headlines = (
        judgement.TOO_SHORT,
        judgement.NO_METASTABILITY,
        judgement.WITH_CARE,
        judgement.SOUND,
    )
    assert {f.headline for f in found} == set(headlines)
    for f in found:
        assert ("Every check is passed" in f.reason) == (not f.summary.failed)
