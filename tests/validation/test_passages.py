import numpy as np
import pytest

from clusterdyn.markov import MarkovModel
from clusterdyn.validation import count_reactive_paths, first_passage_times


def test_passages_and_censoring():
    found = first_passage_times([[0, 1, 0, 1], [0, 0], [1], [0, 0, 0, 0]], 0.5)
    assert found.times.tolist() == [0.5, 0.5, 0, 1.5]
    assert found.observed.tolist() == [True, False, True, False]
    cut = first_passage_times([0, 0, 1], 2, present=[1, 1, 0])
    assert (cut.times.tolist(), cut.observed.tolist()) == ([2], [False])


def test_reactive_paths_by_hand():
    letters = np.array([list("-BA-A--BB-BAB"), list("A-?B-A-------")])
    found = count_reactive_paths(letters == "A", letters == "B", 2, present=letters != "?")
    assert found.durations.tolist() == [6, 2]
    assert found.arrival_times.tolist() == [14, 24]
    assert (found.n_paths, found.mean_duration) == (1, 4)


def test_stationary_theory_predicts_the_counted_paths():
    model = MarkovModel(0.5 * np.eye(5) + np.random.default_rng(0).dirichlet([3] * 5, 5) / 2, 0.5)
    labels = model.simulate(200_000, 0)
    counted, theory = count_reactive_paths(labels == 0, labels == 4, 0.5), model.tpt(0, 4)
    cores = np.flatnonzero((labels == 0) | (labels == 4))
    time_from_a = 0.5 * np.diff(cores)[labels[cores[:-1]] == 0].sum()
    assert counted.mean_duration == pytest.approx(theory.mean_duration, rel=0.03)
    assert counted.n_paths / time_from_a == pytest.approx(theory.rate, rel=0.03)


def test_finite_time_theory_predicts_the_counted_paths():
    model = MarkovModel([[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0, 1]], 2.0)
    labels = model.simulate(20, 0, n_trajectories=10_000)
    counted = count_reactive_paths(labels == 0, labels == 2, 2.0)
    theory = model.finite_time_tpt(0, 2, 0, 40)
    assert counted.n_paths == pytest.approx(theory.n_paths, rel=0.03)
    assert counted.mean_duration == pytest.approx(theory.mean_duration, rel=0.03)
    arrived = (counted.arrival_times <= theory.times[:, None]).sum(axis=1) / len(labels)
    np.testing.assert_allclose(arrived, 2 * theory.arrival_rate.cumsum(), atol=0.02)


def test_bad_input():
    with pytest.raises(ValueError, match="true or false"):
        first_passage_times([[4, 3, 1]], 1)
    with pytest.raises(ValueError, match="overlap"):
        count_reactive_paths([1, 1], [0, 1], 1)
    with pytest.raises(ValueError, match="same trajectories and frames"):
        count_reactive_paths([1, 0], [0, 0, 1], 1)
