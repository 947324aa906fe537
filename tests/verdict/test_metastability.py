"""The search for sets on its own: its numbers, what it must not lose, and what it may claim."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm, logm

import clusterdyn as cd
from clusterdyn.verdict import judgement
from clusterdyn.verdict.known_answers.parts import states, well
from clusterdyn.verdict.known_answers.with_states import LADDER, SWITCH

pytestmark = pytest.mark.filterwarnings("error::clusterdyn.ClusterdynWarning")

UNEVEN = cd.MarkovModel([[0.96, 0.04], [0.01, 0.99]])
SMALL = {"metric": "euclidean", "max_states": 6, "n_training": 100, "n_resamples": 10}


def detect(values, **settings):
    return cd.detect_metastability(values, metric="euclidean", **settings)


def switch(rng, chain=SWITCH, shape=(4, 1000), noise=0.25):
    return rng.normal(states(rng, chain, shape), noise)[..., None]


def holds(interval, truth):
    return interval.low <= truth <= interval.high


def test_noise_biases_neither_populations_nor_lifetimes_nor_rates():
    rates, held, counted = logm(UNEVEN.transition_matrix) / 0.5, [], []
    for seed in range(12):
        values = switch(np.random.default_rng(seed), UNEVEN, (8, 1500), noise=0.35)
        sets = detect(values, interval=0.5)
        held += [holds(sets.populations[0], 0.2), holds(sets.lifetimes[1], -1 / rates[1, 1])]
        held += [holds(sets.rates[0, 1], rates[0, 1]), holds(sets.rates[1, 0], rates[1, 0])]
        counted.append(cd.estimate_markov_model(values[..., 0] > 0.5, 1, 0.5).mfpt(1, 0))
    assert np.mean(held) >= 0.85
    assert np.mean(counted) < -0.3 / rates[1, 1]  # what plain counting makes of the same data


def test_three_sets_with_their_labels_and_the_rates_between_them():
    rng = np.random.default_rng(0)
    truth = states(rng, LADDER, (8, 4000)).astype(int)
    values = rng.normal(np.eye(3)[truth], 0.2)
    values[0, 100:110] = np.nan
    sets = detect(values)
    order = np.argsort(np.bincount(truth.ravel()))
    assert (sets.labels[0, 100:110] == -1).all()
    assert np.mean(order[sets.labels] == truth) > 0.97
    exact = logm(LADDER.transition_matrix)[np.ix_(order, order)]
    np.testing.assert_allclose(sets.rates.astype(float), exact, atol=0.008)


def test_a_one_way_passage_has_the_mean_wait_for_its_lifetime():
    rng, frames = np.random.default_rng(0), np.arange(200)
    waits = rng.geometric(0.04, 100)
    inside = frames >= waits[:, None]
    sets = detect(rng.normal(inside, 0.05)[..., None], target=inside, interval=2)
    assert sets.lifetimes[0].estimate == pytest.approx(2 * waits.mean())
    assert sets.lifetimes[1].estimate == np.inf
    np.testing.assert_array_equal(sets.labels, inside)
    assert "never left" in str(sets)


def test_analyse_holds_and_prints_the_same_search():
    values = switch(np.random.default_rng(0))
    alone, found = detect(values), cd.analyse(values, **SMALL)
    np.testing.assert_array_equal(found.metastability.labels, alone.labels)
    assert found.relaxation_time == alone.relaxation_time
    assert str(alone.lifetimes[0]) in str(found)
    assert str(alone.rates[0, 1]) in found._repr_markdown_()


def test_a_search_that_succeeds_at_once_embeds_nothing(monkeypatch):
    monkeypatch.delattr(cd.DiffusionMap, "fit")
    assert detect(switch(np.random.default_rng(0))).headline == "Metastable"


DISTURBANCES = {
    "constant features": lambda rng, v: np.dstack([np.ones_like(v), v, np.zeros_like(v)]),
    "200 noisy features": lambda rng, v: np.dstack([rng.normal(size=(4, 1000, 200)), v]),
    "an informative feature": lambda rng, v: np.dstack([v, rng.normal(-3 * v, 1)]),
    "hum": lambda rng, v: v + 0.8 * np.sin(np.arange(1000) / 2.1 + rng.random((4, 1)))[..., None],
    "pieces": lambda rng, v: v.reshape(80, 50, 1),
    "more data": lambda rng, v: np.vstack([v, switch(rng, shape=(20, 1000))]).reshape(-1, 50, 1),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", DISTURBANCES)
def test_a_switch_is_not_lost(name, seed):
    rng = np.random.default_rng(seed)
    sets = detect(DISTURBANCES[name](rng, switch(rng)))
    assert sets.headline == "Metastable", sets
    assert sets.relaxation_time.estimate == pytest.approx(24.5, rel=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_rotation_is_found_in_any_columns_and_survives_saving(seed, tmp_path):
    rng = np.random.default_rng(seed)
    angle = rng.normal(states(rng, SWITCH) - 0.5, 0.1).cumsum(axis=1)
    values = np.dstack([np.cos(angle), np.sin(angle), rng.normal(size=(4, 1000, 8))])
    values = values[..., rng.permutation(10)]
    found = cd.analyse(values, **SMALL)
    assert "differ in motion" in found.reason
    found.reduced.save(tmp_path / "model.npz")
    labels = cd.load_model(tmp_path / "model.npz").predict(values)
    assert np.mean(labels == found.reduced.labels) > 0.999


def hidden_stages(rng, shape, slowness=1):
    rates = np.array([[0, 2, 0, 0], [3, 0, 0, 0], [0, 0, 0, 2], [0, 0, 3, 0]]) / 1000 / slowness
    rates[1, 2] = rates[2, 1] = 0.08
    chain = cd.MarkovModel(expm(rates - np.diag(rates.sum(axis=1))))
    return rng.normal(states(rng, chain, shape) // 2, 0.15)[..., None], chain.timescales(1)[0]


def test_a_slow_process_behind_a_fast_one_gives_the_relaxation_time():
    values, truth = hidden_stages(np.random.default_rng(0), (20, 6000))
    assert holds(detect(values).relaxation_time, truth)


def test_without_a_plateau_the_relaxation_time_is_a_lower_bound():
    values, truth = hidden_stages(np.random.default_rng(0), (400, 100))
    time = detect(values).relaxation_time
    assert (time.low < truth, time.high) == (True, np.inf)


def test_runs_that_could_not_have_shown_a_switch_are_too_short():
    assert detect(switch(np.random.default_rng(0), shape=(300, 3))).headline == judgement.TOO_SHORT


def test_a_negative_verdict_says_what_was_searched():
    sets = detect(well(np.random.default_rng(0), 10)[..., None], interval=2)
    assert (sets.headline, sets.labels, sets.lifetimes) == (judgement.NO_METASTABILITY, None, ())
    assert "value and motion, where a switch shows only if its T₁ is between 6 and 400" in str(
        sets.checks[1]
    )


def test_a_quick_cycle_is_called_an_oscillation():
    levels = np.random.default_rng(0).normal(np.arange(1400) % 7, 0.01)
    assert "correlation of 1.00 after the time 7" in detect(levels[:, None]).reason


@pytest.mark.parametrize("n_after", [1, 3])
@pytest.mark.parametrize("noise", [0.002, 0.05])
@pytest.mark.parametrize(("jump", "headline"), [(0, judgement.NO_METASTABILITY), (1, "Metastable")])
def test_runs_that_are_cut_at_their_arrival(jump, headline, noise, n_after):
    rng = np.random.default_rng(0)
    lines = rng.normal(rng.uniform(1, 4, (40, 1)) * np.linspace(0, 1.2, 200), noise)
    runs = [(line + jump * (line > 1))[: (line > 1).argmax() + n_after, None] for line in lines]
    assert detect(runs, target=lambda frames: frames[:, 0] > 1).headline == headline


def test_an_abruptness_that_cannot_be_measured_decides_nothing():
    rng = np.random.default_rng(0)
    waits = rng.geometric(0.1, (60, 1)) + 1
    values = rng.normal(np.arange(100) >= waits, 0.01)
    values[np.arange(100) < waits - 1] = np.nan  # each film begins in its last moment
    sets = detect(values[..., None], target=values > 0.5)
    assert (sets.headline, "a jump from a trend" in sets.reason) == (judgement.TOO_SHORT, True)


@pytest.mark.parametrize("width", [5, 25, 60])
def test_an_angle_that_wraps_is_announced_and_a_clean_switch_is_not(width):
    rng = np.random.default_rng(width)
    with pytest.warns(cd.ClusterdynWarning, match=r"pass angles=\[0\]"):
        detect((width * well(rng, 8))[..., None] % 360 - 180)
    for noise in (0, 0.001 * width):
        assert detect(switch(rng, noise=noise)).headline == "Metastable"


def test_without_a_target_the_forecast_is_of_leaving_the_set():
    values = switch(np.random.default_rng(0), UNEVEN, (8, 2000), noise=0.05)
    forecast = cd.analyse(values, **SMALL).reduced.forecast(np.array([[0.0], [1.0]]), 10)
    np.testing.assert_allclose(forecast.probability, [1 - 0.96**10, 1 - 0.99**10], rtol=0.25)
    np.testing.assert_allclose(forecast.time_left, [25, 100], rtol=0.25)


def test_a_forecast_for_another_system_is_announced_also_after_saving(tmp_path):
    values = switch(np.random.default_rng(0), noise=0.05)
    runs = xr.DataArray(values, dims=("trajectory", "time", "feature"), attrs={"sigma": 0.4})
    cd.analyse(runs, **SMALL).reduced.save(tmp_path / "model.npz")
    model = cd.load_model(tmp_path / "model.npz")
    model.forecast(runs[0], 5)
    with pytest.warns(cd.ClusterdynWarning, match=r"have sigma=0.45, .* fitted at sigma=0.4,"):
        model.forecast(runs[0].assign_attrs(sigma=0.45), 5)


@pytest.mark.parametrize(("period", "angles"), [(360, True), (2 * np.pi, [0]), (24, {0: 24})])
def test_one_well_across_the_wrap_is_one_well(period, angles):
    values = (period / 14 * well(np.random.default_rng(0), 8))[..., None] % period - period / 2
    sets = detect(values, angles=angles)
    assert sets.headline == judgement.NO_METASTABILITY
    assert sets.relaxation_time.estimate == pytest.approx(8, rel=0.25)


def test_a_model_of_angles_takes_them_in_any_turn_also_after_saving(tmp_path):
    rng = np.random.default_rng(0)
    degrees = rng.normal(180 - 120 * states(rng, SWITCH), 15)[..., None]
    wrapped = cd.read_features((degrees + 180) % 360 - 180, angles=True)
    found = cd.analyse(wrapped, **SMALL)
    assert len(found.metastability.populations) == 2
    for model in found.reduced, cd.reduce(wrapped, "euclidean", n_states=4, n_training=100):
        model.save(tmp_path / "model.npz")
        labels = cd.load_model(tmp_path / "model.npz").predict(degrees + 720)
        assert np.mean(labels == model.labels) > 0.999


@pytest.mark.parametrize(
    ("angles", "message"), [("phi", "no feature"), ([1], "no feature"), (True, "give its period")]
)
def test_angles_that_cannot_be_are_refused(angles, message):
    with pytest.raises(ValueError, match=message):
        detect(1000 * switch(np.random.default_rng(0)), angles=angles)


def test_chance_does_not_lengthen_the_time_of_three_equal_wells():
    rngs = map(np.random.default_rng, range(12))
    times = [detect(well(rng, 25, (4, 1000, 3))).relaxation_time.estimate for rng in rngs]
    assert np.mean(times) == pytest.approx(25, rel=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_brief_state_is_found_under_hum(seed):
    chain = cd.MarkovModel([[0.99, 0.01], [0.1, 0.9]])
    values = switch(np.random.default_rng(seed), chain, (1, 20_000), noise=0.27)
    assert detect(values + 0.4 * np.sin(np.arange(20_000) / 30)[:, None]).headline == "Metastable"
