import numpy as np
import pytest
from scipy.signal import lfilter

import clusterdyn as cd
from clusterdyn.verdict import evidence
from clusterdyn.verdict.known_answers import KINDS


@pytest.mark.parametrize("error", [ValueError, IndexError])
def test_a_bug_is_not_reported_as_too_few_frames(reduced, monkeypatch, error):
    def bug(*arguments, **options):
        raise error("a bug")

    monkeypatch.setattr(evidence, "chapman_kolmogorov", bug)
    with pytest.raises(error, match="a bug"):
        reduced.summary(n_resamples=4)


@pytest.mark.parametrize(("frames", "n_states"), [(4, 2), (40, 1)])
def test_too_few_frames_or_states_are(runs, frames, n_states):
    summary = cd.reduce(runs[0, :frames], n_states=n_states, reversible=False).summary()
    assert "enough data" in summary.failed
    assert "too short" in summary.verdict


def test_a_drift_fails_the_check_that_its_verdict_names():
    size = 2 + lfilter([0.1], [1, -0.95], np.random.default_rng(0).normal(size=3000))
    run = size[:, None] * np.array([1, 0, -1, 0])
    summary = cd.reduce(run, length=1.0, n_training=100, reversible=False).summary(n_resamples=10)
    assert summary.verdict.startswith("No metastability")
    assert "metastability" in summary.failed


def test_a_clock_is_no_metastability(draw):
    run = draw(np.resize(np.repeat([3, 1], 20), (1, 600)))
    summary = cd.reduce(run, n_states=2, n_training=50, reversible=False).summary(n_resamples=10)
    assert "regular times" in summary.verdict


def test_a_summary_puts_the_data_and_the_baselines_beside_the_model(reduced, truth):
    summary = reduced.summary(n_resamples=20)
    waits = [(row[t:] > 1).sum() / 2 for row in truth for t in np.flatnonzero(row == 3)]
    assert list(summary.estimates.values())[-1].estimate == pytest.approx(np.mean(waits), 0.03)
    assert summary.baselines.model == pytest.approx(summary.baselines.table, rel=0.02)
    assert summary.baselines.model < min(summary.baselines.time, summary.baselines.constant)
    assert "the time since the start" in " ".join(str(summary).split())


def test_a_printed_verdict_has_each_modelled_time_beside_the_measured_one():
    values = KINDS["noisy feature"].draw(0)
    found = cd.analyse(values, max_states=6, n_training=100, n_resamples=10)
    modelled = found.summary.estimates["the same, in the Markov model"]
    assert modelled.estimate < found.relaxation_time.estimate  # noise shortens it
    cells = ["slowest relaxation time T₁", str(modelled), str(found.relaxation_time)]
    assert f"| {' | '.join(cells)} |" in found._repr_markdown_()
    assert " ".join(cells) in [" ".join(line.split()) for line in str(found).splitlines()]
