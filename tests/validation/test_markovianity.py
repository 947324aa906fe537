import numpy as np
import pytest

from clusterdyn.markov import MarkovModel
from clusterdyn.validation import chapman_kolmogorov, implied_timescales

pytestmark = pytest.mark.filterwarnings("error")
MERGING = MarkovModel([[0.7, 0.3, 0], [0, 0.9, 0.1], [0, 0, 1]], states=[4, 2, 1])
RUNS = MERGING.simulate(40, 4, n_trajectories=1000)
LUMPED = np.where(RUNS == 4, 2, RUNS)


def test_timescales_of_an_absorbing_chain_do_not_depend_on_the_lag():
    runs = MERGING.simulate(30, 4, n_trajectories=8000)  # a standard error of about 1.3%
    found = implied_timescales(runs, [1, 2, 4], interval=2, n_resamples=40)
    exact = np.tile(-2 / np.log([0.9, 0.7]), (3, 1))
    assert found.lag_times.tolist() == [2, 4, 8]
    np.testing.assert_allclose(found.timescales[:, :2], exact, rtol=0.05)
    assert ((found.low < found.timescales) & (found.timescales < found.high))[:, :2].all()
    assert np.isnan(found.timescales[:, 2]).all()


def test_timescales_of_a_lumped_chain_drift():
    found = implied_timescales(LUMPED, [1, 12], k=1, n_resamples=0)
    assert found.timescales[0] > 1.1 * found.timescales[1]
    assert np.isnan(found.low).all()


def test_chapman_kolmogorov_passes_on_a_markov_chain():
    found = chapman_kolmogorov(RUNS, {"many": [4, 2], "one": 1}, lag=2, n_resamples=40)
    assert found.passed
    assert found.max_error < 0.02
    np.testing.assert_allclose(found.predicted[0], found.observed[0])
    np.testing.assert_allclose(found.observed.sum(axis=2), 1)
    assert "passed" in repr(found)


def test_chapman_kolmogorov_fails_on_a_lumped_chain():
    hidden = MarkovModel([[0.95, 0.05, 0], [0.05, 0.45, 0.5], [0, 0.3, 0.7]])
    labels = hidden.simulate(100, 0, n_trajectories=100) // 2
    found = chapman_kolmogorov(labels, [[0], [1]], n_resamples=40)
    assert not found.passed
    assert found.max_error > 0.1
    assert not chapman_kolmogorov(LUMPED, [2, 1], multiples=[1, 10, 20], n_resamples=40).passed


def test_noise_alone_rarely_fails_the_test():
    passed = [
        chapman_kolmogorov(
            MERGING.simulate(20, 4, seed, n_trajectories=60),
            [4, 2, 1],
            multiples=[2, 4],
            n_resamples=30,
            tolerance=0,
        ).passed
        for seed in range(20)
    ]
    assert sum(passed) >= 16


@pytest.mark.parametrize(
    ("sets", "multiples", "message"),
    [
        ([[9]], [2], "occurs"),
        ([1], [1], "tests nothing"),
        ([1], [99], "shorter"),
        ([], [2], "empty"),
    ],
)
def test_bad_input(sets, multiples, message):
    with pytest.raises(ValueError, match=message):
        chapman_kolmogorov(RUNS, sets, multiples=multiples)
