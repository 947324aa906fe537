import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn.validation.baselines import Trial

CHAIN = cd.MarkovModel([[0.8, 0.2, 0], [0, 0.9, 0.1], [0, 0, 1]])


def test_scores_equal_a_loop_over_frames():
    labels = CHAIN.simulate(29, 0, n_trajectories=12)
    labels[3, 7] = labels[5, 20:] = -1
    trial = Trial(np.where(labels < 0, np.nan, labels)[..., None], labels == 2)
    model, constant = [], []
    for h in trial.outcomes:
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
    ours = sum(trial.model_errors(fold, CHAIN, labels, [2]).sum() for fold in trial.folds)
    assert list(trial.outcomes) == [1, 2, 4, 8]
    assert ours == pytest.approx(np.mean(model))
    assert trial.table_score(labels, 1) == pytest.approx(np.mean(constant))


def test_the_best_feature_is_found_and_noise_does_not_beat_a_constant():
    labels = CHAIN.simulate(39, 0, n_trajectories=300)
    noise = np.random.default_rng(0).random(labels.shape)
    trial = Trial(labels[..., None].astype(float), labels == 2)
    constant, useless, table, name = trial.baselines(noise, {"noise": noise, "state": labels})
    ideal = sum(trial.model_errors(fold, CHAIN, labels, [2]).sum() for fold in trial.folds)
    assert (name, table) == ("state", pytest.approx(ideal, rel=0.02))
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


@pytest.mark.parametrize(("n_frames", "least", "most"), [(3000, 0.65, 0.85), (20_000, 0.85, 1)])
def test_the_measured_times_coverage_is_as_the_limits_say(n_frames, least, most):
    chain = cd.MarkovModel([[0.98, 0.02, 0], [0.02, 0.95, 0.03], [0, 0.05, 0.95]])
    covered = []
    for labels in chain.simulate(n_frames, 1, n_trajectories=60):  # a passage every 217 frames
        found = cd.measured_passage_time(labels == 2, labels == 0, 1, n_resamples=60)
        covered.append(found.low <= 100 <= found.high)
    assert least <= np.mean(covered) <= most


def test_a_gap_censors_a_wait():
    a, b = [[1, 0, 0, 0], [1, 0, 0, 0]] * 3, [[0, 0, 0, 1], [0, 1, 1, 1]] * 3
    present = [[1, 0, 1, 1], [1, 1, 1, 1]] * 3
    assert cd.measured_passage_time(a, b, 1).estimate == 2
    assert cd.measured_passage_time(a, b, 1, present=present).estimate == 1


def test_an_interval_holds_its_estimate_where_blocks_cut_a_trend_apart():
    trend = np.arange(300) // 30
    found = cd.bootstrap(trend, lambda model: model.timescales(1), reversible=False)
    assert found.low <= found.estimate < found.high == np.inf
