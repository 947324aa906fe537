import numpy as np
import pytest

from clusterdyn.embedding.projection import levelled, run_trends
from clusterdyn.reduction.dynamics import Crossings
from clusterdyn.verdict.known_answers.parts import phase, states, well
from clusterdyn.verdict.known_answers.with_states import CYCLE, SWITCH
from clusterdyn.verdict.series.barrier import find_barriers, flux_profile
from clusterdyn.verdict.series.crossings import count_crossings
from clusterdyn.verdict.series.drift import find_drift
from clusterdyn.verdict.series.one_way import abruptness
from clusterdyn.verdict.series.relaxation import relaxation_times
from clusterdyn.verdict.series.slow import autocorrelation, correlation_time
from clusterdyn.verdict.series.surrogates import Walk
from clusterdyn.verdict.settings import DEFAULTS


def generators(n=40):
    return map(np.random.default_rng, range(n))


def test_the_flux_equals_a_count_for_each_level_and_ignores_a_monotone_change():
    series = np.random.default_rng(0).standard_normal((3, 40))
    series[1, 7] = series[2, 30:] = np.nan
    low, high = (pick(series[:, :-2], series[:, 2:]) for pick in (np.minimum, np.maximum))
    counted = [
        ((low <= level) & (level < high)).sum() for level in np.sort(series[series == series])
    ]
    for changed in series, np.exp(series):
        assert flux_profile(changed, 2)[1].tolist() == counted


@pytest.mark.parametrize(
    ("make", "least", "most"),
    [
        (lambda rng: np.cos(phase(rng, 0, 0.25, (2, 1000))), 0, 0.05),
        (lambda rng: well(rng, 20, (1, 400)), 0, 0.05),
        (lambda rng: rng.normal(states(rng, SWITCH, (2, 1000)), 0.3), 0.95, 1),
    ],
)
def test_the_rate_at_which_a_barrier_is_found(make, least, most):
    found = [
        next(find_barriers(make(rng)[..., None], 1, True, rng, DEFAULTS), None)
        for rng in generators()
    ]
    assert least <= np.mean([barrier is not None for barrier in found]) <= most


@pytest.mark.parametrize(
    "walk", [Walk(0.8, 0.04, 0, 0), Walk(1, 0.01, 0.1, 0), Walk(1, 0.1, 0, 0.9)]
)
def test_a_fitted_walk_has_the_autocorrelation_of_its_data(walk):
    rng = np.random.default_rng(0)
    series = walk.draw((100, 1000), rng)
    again = Walk.like(series, correlation_time(series)).draw((100, 1000), rng)
    for lag in (1, 3, 10, 30):
        assert 1 - autocorrelation(again, lag) == pytest.approx(
            1 - autocorrelation(series, lag), 0.25
        )


def test_crossings_run_from_core_to_core_within_runs():
    side = np.array([[1, 0, 1, 0, -1, -1, 1], [-1, 0, 0, -1, 0, 1, 0]])
    assert count_crossings(side, DEFAULTS) == Crossings(3, 1, False)
    assert count_crossings(np.resize([1, 1, 0, -1, -1], (1, 100)), DEFAULTS).regular


@pytest.mark.parametrize("n_frames", [400, 600, 900])
def test_a_few_random_round_trips_seldom_pass_for_a_rhythm(n_frames):
    sides = 2 * states(np.random.default_rng(0), SWITCH, (500, n_frames)) - 1
    assert np.mean([count_crossings(run[None], DEFAULTS).regular for run in sides]) < 0.03


@pytest.mark.parametrize(("chain", "noise"), [(SWITCH, 0.0), (SWITCH, 0.5), (CYCLE, 0.3)])
def test_noise_does_not_shorten_the_relaxation_time_and_its_interval_covers(chain, noise):
    truth, found = chain.timescales(1)[0], []
    for rng in generators():
        indicators = np.eye(len(chain.states))[states(rng, chain).astype(int)][..., 1:]
        found.append(relaxation_times(rng.normal(indicators, noise), truth, 4, 1.0)[0])
    assert np.median([time.estimate for time in found]) == pytest.approx(truth, rel=0.08)
    assert np.mean([time.low <= truth <= time.high for time in found]) >= 0.88


def test_a_drift_is_named_and_a_slow_process_is_not():
    time, offsets = np.linspace(-2, 2, 1000), np.c_[[-1, -1, 1, 1]]
    stationary = [well(rng, 10) for rng in generators()]
    assert not any(find_drift("x", series[..., None]) for series in stationary)
    trend, runs = (find_drift("x", (stationary[0] + x)[..., None]) for x in (time, offsets))
    assert [trend.trend, trend.between_runs, runs.trend, runs.between_runs] == [1, 0, 0, 1]
    assert runs.share == pytest.approx(0.5, abs=0.1)


def test_trends_equal_numpys_and_levelling_ignores_the_time_in_each_set():
    values = np.random.default_rng(0).standard_normal((1, 50, 1))
    values[0, 5], time = np.nan, np.arange(50)
    fitted = np.polyfit(np.delete(time, 5), np.delete(values.ravel(), 5), 2)
    np.testing.assert_allclose(run_trends(values, 2).ravel(), np.polyval(fitted, time))
    lopsided = np.repeat([-0.6, 1.4], [70, 30])[None, :, None]  # of mean 0
    shift = (0.7 ** (1 / 3) - 0.3 ** (1 / 3)) / (0.7 ** (1 / 3) + 0.3 ** (1 / 3))
    np.testing.assert_allclose(np.unique(levelled(lopsided, 0)), np.r_[-1, 1] + shift, 1e-3)


def test_a_trend_is_not_abrupt_and_a_step_is():
    ramps = np.linspace(1, 3, 30)[:, None] * np.linspace(0, 2, 200)
    assert abruptness(ramps[..., None], ramps > 1, DEFAULTS) == pytest.approx(1, rel=0.01)
    assert abruptness((ramps + (ramps > 1))[..., None], ramps > 1, DEFAULTS) > 3
