import re

import numpy as np
import pytest
from scipy.signal import lfilter

import clusterdyn as cd
from clusterdyn.verdict.candidates import in_order_of_preference
from clusterdyn.verdict.judgement import NO_METASTABILITY, SOUND, TOO_SHORT
from clusterdyn.verdict.report import choices, set_of_frames, set_timescales

pytestmark = pytest.mark.filterwarnings("error")

X = 2 * np.pi * np.arange(24) / 24
RNG = np.random.default_rng(0)


def noisy(n_clusters, sharpness=2.0, skew=0):
    k, sharpness, skew = (np.asarray(a)[..., None] for a in (n_clusters, sharpness, skew))
    shapes = np.exp(sharpness * np.cos(k * X) + skew * np.sin(2 * X))
    counts = np.random.default_rng(1).poisson(500 * shapes / shapes.sum(axis=-1, keepdims=True))
    return counts / counts.mean(axis=-1, keepdims=True)


def switches(n_frames, chance):
    return 1 + np.cumsum(np.random.default_rng(0).random(n_frames) < chance) % 2


def analyse(runs, **settings):
    defaults = {"length": 1.0, "n_training": 100, "n_resamples": 20, "max_states": 10}
    return cd.analyse(runs, **{**defaults, **settings})


DRIFT = lfilter([0.3], [1, -0.95], RNG.normal(size=1400))
RAMPS = np.linspace(0, 1, 100) * RNG.uniform(0.9, 1.1, (30, 1))
CASES = {
    "noise": (noisy(np.zeros(400)), NO_METASTABILITY, "noise alone"),
    "fast switching": (noisy(switches(400, 0.4)), NO_METASTABILITY, "nothing changes slowly"),
    "shuffled": (RNG.permutation(noisy(switches(900, 0.05))), NO_METASTABILITY, "noise alone"),
    "diffusion in one well": (noisy(1, 2 + 0.4 * DRIFT), NO_METASTABILITY, "no barrier"),
    "one trend": (noisy(2, np.linspace(0.5, 3, 900)), NO_METASTABILITY, "has a trend"),
    "trends": (noisy(2, 1 + 2 * RAMPS), NO_METASTABILITY, "trend"),
    "trends to one cluster": (noisy(1, 2 * RAMPS), NO_METASTABILITY, "trend"),
    "cycle": (noisy(1, 2 + np.sin(np.arange(900) / 5)), NO_METASTABILITY, "oscillat"),
    "clock": (noisy(1 + np.arange(900) // 20 % 2), NO_METASTABILITY, "regular times"),
    "travelling wave": (
        [np.roll(1 + np.cos(X), i) for i in range(300)],
        NO_METASTABILITY,
        "oscillation|position diffuses or oscillates",
    ),
    "one frame": (np.tile(2 + np.cos(X), (300, 1)), NO_METASTABILITY, "all alike"),
    "never leave": (noisy(np.repeat([[1], [2]] * 3, 100, 1)), NO_METASTABILITY, "never leave"),
    "few frames": (noisy(switches(30, 0.1)), TOO_SHORT, "30 frames"),
    "one event": (noisy(np.repeat([1, 2], 200)), TOO_SHORT, "cross once|too few"),
    "both ways": (noisy(switches(900, 0.05)), SOUND, "to and fro"),
    "no collapse": (noisy(1 + switches(900, 0.05)), SOUND, "every check"),
    "signed": (noisy(switches(900, 0.05)) - 1, SOUND, "every check"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_fits_how_the_data_were_made(case):
    runs, headline, reason = CASES[case]
    found = analyse(runs)
    assert found.verdict.startswith(headline), found
    assert any(word in found.reason.lower() for word in reason.split("|")), found
    assert (found.metastable is not None) == (headline == SOUND)
    assert found.representatives().empty == (headline != SOUND)
    assert (found.relaxation_time is None) == (found.reduced is None)
    assert not re.search(r"\b(inf|nan)\b|e\+300|[Ll]abels", str(found))
    for estimate in found.summary.estimates.values():
        assert estimate.low <= estimate.estimate <= estimate.high
    if headline == SOUND:
        assert found.relaxation_time.estimate == pytest.approx(-1 / np.log(0.9), rel=0.3)
        assert found.reduced.model.timescales(1) == pytest.approx(-1 / np.log(0.9), rel=0.3)


@pytest.fixture(scope="module")
def found(runs):
    return analyse(runs, length=None)


def test_a_known_chain_gets_the_smallest_model_and_its_own_forecasts(found, draw):
    assert found.headline == SOUND
    assert "one-way passage to a single cluster" in found.reason
    assert len(found.reduced.model.states) == min(c.n_states for c in found.candidates) == 6
    assert list(found.metrics) == ["spectrum", "l2", "wasserstein"]
    forecast = found.reduced.forecast(draw(np.array([[1, 2, 3]]))[0], horizon=3)
    np.testing.assert_allclose(
        forecast.probability, [1, 1 - 0.9**6, 1 - 2 * 0.9**6 + 0.8**6], atol=0.07
    )
    _, _, modelled, measured = found.summary.estimates.values()
    assert [modelled.estimate, measured.estimate] == pytest.approx([7.5, 7.5], rel=0.08)
    assert "A constant forecast" in found.verdict


def test_the_set_of_a_final_target_holds_nothing_else(found, truth):
    in_set = set_of_frames(found.reduced, found.metastable.sets)
    assert np.array_equal(in_set == in_set[truth == 1][0], truth == 1)
    times = set_timescales(found.reduced, found.metastable, 20, 0, measured=True)
    for name in (name for name in times if name.endswith(", measured")):
        modelled = times[name.removesuffix(", measured")]
        assert times[name].estimate == pytest.approx(modelled.estimate, rel=0.1)
    assert sum(name.endswith("measured") for name in times) == len(found.metastable.sets) - 1


def test_the_model_is_saved_whole(found, runs, tmp_path):
    found.reduced.save(tmp_path / "model.npz")
    loaded = cd.load_model(tmp_path / "model.npz")
    assert np.array_equal(loaded.predict(runs), found.reduced.labels)
    assert str(loaded.summary(n_resamples=20)) == str(found.summary)


def test_its_choices_give_the_same_model_again(found, runs):
    again = analyse(runs, length=None, **choices(found.reduced))
    assert np.array_equal(again.reduced.labels, found.reduced.labels)


def test_a_rule_and_a_mask_name_the_same_target(runs, truth):
    def at_most_two(profiles):
        return cd.count_clusters(profiles) <= 2

    options = {"length": None, "metric": "spectrum", "max_states": 6}
    targets = truth <= 2, at_most_two, lambda profile: bool(np.all(at_most_two(profile)))
    for target in targets:
        found = analyse(runs[:60], target=target if callable(target) else target[:60], **options)
        assert np.array_equal(np.isin(found.reduced.labels, found.reduced.B), truth[:60] <= 2)
    assert found.summary.estimates["mean time to the target"].estimate == pytest.approx(2.5, 0.25)
    assert np.array_equal(
        np.isin(found.reduced.predict(runs[60:]), found.reduced.B), truth[60:] <= 2
    )


def test_a_metric_that_sees_more_is_chosen():
    """The two shapes are mirror images, which the spectrum cannot tell apart."""
    side = switches(1500, 0.05)
    found = analyse(noisy(1, 1.0, 2 * side - 3), target=side == 1)
    for scores in found.metrics, analyse(noisy(1, 1.0, 2 * side - 3)).metrics:
        assert max(scores["kinetic"], scores["l2"]) < 0.7 * scores["spectrum"]
    assert found.reduced.diffusion_map.metric == "kinetic"  # which goes first among equals
    assert np.mean(np.isin(found.reduced.labels[0], found.reduced.B) == (side == 1)) == 1


@pytest.mark.parametrize("given", [{"lag": 60}, {"n_states": 40}, {"n_components": 1}])
def test_a_given_value_is_kept_even_beyond_the_search(given):
    found = analyse(noisy(switches(400, 0.05)), epsilon=0.01, metric="wasserstein", **given)
    assert choices(found.reduced).items() >= {"epsilon": 0.01, **given}.items()


def test_frequent_gaps_shorten_the_markov_tests():
    runs = noisy(switches(1400, 0.05))
    runs[5::6] = np.nan
    found = analyse(runs, metric="spectrum")
    assert found.headline == SOUND
    assert found.summary.evidence.markov_test.times.tolist() == [1, 2]


def test_a_smaller_model_is_preferred_only_if_it_is_barely_worse():
    def candidate(n_states, score, error=0, curve_error=0.02):
        return cd.Candidate(2, n_states, 1, score, error, curve_error)

    ranked = [candidate(40, 1), candidate(30, 1.02), candidate(20, 1.025, curve_error=0.06)]
    ranked += [candidate(15, 1.1), candidate(10, 1.15, error=0.2), candidate(6, 1.3)]
    assert [c.n_states for c in in_order_of_preference(ranked)] == [10, 30, 40, 15]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": np.zeros((1, 400), bool)}, "no frame is in the target"),
        ({"target": np.ones((2, 3), bool)}, r"a value for each frame, \(1, 400\)"),
        ({"target": lambda profiles: profiles.max(axis=-1)}, "True or False for each"),
        ({"target": "collapse"}, "target must be"),
        ({"metric": "l1"}, "metric must be"),
        ({"metric": "wasserstein"}, "no density"),
        ({"max_states": 1}, "max_states"),
        ({"lag": 0}, "lag"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        analyse(noisy(switches(400, 0.05)) - 1, **options)


def test_the_time_to_leave_a_set_is_right_at_a_long_lag():
    found = analyse(noisy(switches(20_000, 0.02)), metric="spectrum", n_components=2, lag=32)
    times = set_timescales(found.reduced, found.metastable, 20, 0)
    assert [times[f"time to leave set {k}"].estimate for k in (1, 2)] == pytest.approx(
        [50, 50], 0.15
    )
    waits = found.reduced.forecast(noisy([2]), horizon=32)
    assert [waits.time_left, waits.probability] == pytest.approx([50, 1 - 0.98**32], rel=0.15)


def test_representatives_can_be_looked_up_by_their_time(draw):
    truth = 1 + cd.MarkovModel([[0.95, 0.05], [0.1, 0.9]]).simulate(399, 0, n_trajectories=3)
    runs = draw(truth)
    runs = runs.assign_coords(time=runs.time + 100)
    found = analyse(runs, length=None)
    table = found.representatives(4)
    assert list(table.columns) == ["set", "trajectory", "time"]
    assert table.set.tolist() == [1] * 4 + [2] * 4
    assert not table.duplicated().any()
    for number, trajectory, time in table.itertuples(index=False):
        # The rarer set comes first.
        assert cd.count_clusters(runs[trajectory].sel(time=time)) == 3 - number


def test_identical_trajectories_get_a_warning(runs):
    for copies in runs[[0, 1, 2, 1]], [runs[1], runs[0], runs[1]]:
        with pytest.warns(cd.ClusterdynWarning, match="is a copy of trajectory"):
            analyse(copies, length=None)
