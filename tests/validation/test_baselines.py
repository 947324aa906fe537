import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn.validation.baselines import N_FOLDS, Folds

CHAIN = cd.MarkovModel([[0.8, 0.2, 0], [0, 0.9, 0.1], [0, 0, 1]])


def true_score(trial, labels):
    chances = np.array([CHAIN.hitting_probability(2, h) for h in trial.horizons])[..., None]
    tally = trial.tally(labels, 3)
    return sum(trial.shares(tally, chances, fold).sum() for fold in range(N_FOLDS))


def test_scores_equal_a_loop_over_frames():
    labels = CHAIN.simulate(29, 0, n_trajectories=12)
    labels[3, 7] = labels[5, 20:] = -1
    trial = Folds(labels == 2, labels >= 0)
    model, constant = [], []
    for h in trial.horizons:
        cases = [
            (run % 3, window[0], 2 in window)
            for run, row in enumerate(labels)
            for window in np.lib.stride_tricks.sliding_window_view(row, h + 1)
            if window[0] != 2 and -1 not in window
        ]
        fold, state, hit = np.array(cases).T
        model.append(np.mean((CHAIN.hitting_probability(2, h)[state] - hit) ** 2))
        constant.append(
            np.mean([(hit[fold != f].mean() - y) ** 2 for f, y in zip(fold, hit, strict=True)])
        )
    assert trial.horizons == [1, 2, 4, 8]
    assert true_score(trial, labels) == pytest.approx(np.mean(model))
    assert trial.look_up(labels, 1).sum() == pytest.approx(np.mean(constant))


def test_the_best_feature_is_found_and_noise_does_not_beat_a_constant():
    labels = CHAIN.simulate(39, 0, n_trajectories=300)
    noise = np.random.default_rng(0).random(labels.shape)
    trial = Folds(labels == 2, labels >= 0)
    shares, name = trial.baselines(noise, {"noise": noise, "state": labels})
    constant, useless, table = map(np.sum, shares)
    assert (name, table) == ("state", pytest.approx(true_score(trial, labels), rel=0.02))
    assert useless > constant > table


def test_without_censoring_the_measured_time_is_the_plain_mean():
    labels = CHAIN.simulate(200, 0, n_trajectories=50)
    waits = [(row[t:] == 2).argmax() for row in labels for t in np.flatnonzero(row == 0)]
    found = cd.measured_passage_time(labels == 0, labels == 2, 0.5)
    assert found.estimate == pytest.approx(0.5 * np.mean(waits))


def test_the_measured_time_covers_the_truth_where_most_runs_end_early():
    chain = cd.MarkovModel([[0.7, 0.3, 0], [0, 0.98, 0.02], [0, 0, 1]])
    covered = []
    for seed in range(60):
        labels = chain.simulate(40, 0, seed, n_trajectories=150)
        found = cd.measured_passage_time(labels == 0, labels == 2, 1, n_resamples=60, seed=seed)
        covered.append(found.low <= 1 / 0.3 + 50 <= found.high)
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize(
    ("matrix", "n_frames", "truth"),
    [
        ([[0.98, 0.02, 0], [0.02, 0.95, 0.03], [0, 0.05, 0.95]], 3000, 100),
        ([[0.98, 0, 0.02], [1, 0, 0], [0.02, 0, 0.98]], 1200, 50),
    ],
)
def test_the_measured_time_covers_the_truth_with_a_dozen_passages(matrix, n_frames, truth):
    covered, widths = [], []
    for labels in cd.MarkovModel(matrix).simulate(n_frames, 2, 7, n_trajectories=100):
        found = cd.measured_passage_time(labels == 2, labels == 0, 1, n_resamples=60)
        covered.append(found.low <= truth <= found.high)
        widths.append(found.high / found.low)
    assert np.mean(covered) >= 0.9
    assert np.median(widths) < 5


@pytest.mark.parametrize("lag", [1, 4, 16, 128])
def test_the_models_passage_time_is_right_at_any_lag(lag):
    chain = cd.MarkovModel([[0.98, 0.02, 0], [0.02, 0.95, 0.03], [0, 0.05, 0.95]], 0.5)
    labels = 10 * chain.simulate(20_000, 0, n_trajectories=20)
    found = cd.passage_time(labels, 20, 0, lag=lag, interval=0.5, n_resamples=20)
    assert found.estimate == pytest.approx(chain.mfpt(2, 0), rel=0.06)
    assert found.low < found.estimate < found.high < 1.3 * found.low


def test_a_passage_time_refuses_sets_that_overlap_or_do_not_occur():
    labels = CHAIN.simulate(30, 0, n_trajectories=6)
    for A, B, message in (([0, 1], 1, "overlap"), (0, 7, "does not have")):
        with pytest.raises(ValueError, match=message):
            cd.passage_time(labels, A, B)


def test_a_large_trial_takes_a_part_of_the_frames_from_all_over():
    values = np.random.default_rng(0).standard_normal((1, 300_000, 1))
    trial = Folds(values, np.ones((1, 300_000), bool))
    places = trial.part(np.arange(300_000)[None], -1)
    assert 100_000 <= places.size <= 110_000
    assert (places.min(), places.max()) == (0, 299_999)


def test_a_gap_censors_a_wait():
    a, b = [[1, 0, 0, 0], [1, 0, 0, 0]] * 3, [[0, 0, 0, 1], [0, 1, 1, 1]] * 3
    present = [[1, 0, 1, 1], [1, 1, 1, 1]] * 3
    assert cd.measured_passage_time(a, b, 1).estimate == 2
    assert cd.measured_passage_time(a, b, 1, present=present).estimate == 1


def test_an_interval_holds_its_estimate_where_blocks_cut_a_trend_apart():
    trend = np.arange(300) // 30
    found = cd.bootstrap(trend, lambda model: model.timescales(1), reversible=False)
    assert found.low <= found.estimate < found.high == np.inf
