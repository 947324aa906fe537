import numpy as np
import pytest

from clusterdyn.validation import alarm_statistics, calibration

pytestmark = pytest.mark.filterwarnings("error")


def test_calibration_agrees_with_scikit_learn():
    from sklearn.calibration import calibration_curve
    from sklearn.metrics import brier_score_loss

    rng = np.random.default_rng(0)
    forecast = rng.choice([0, 0.05, 0.2, 0.33, 0.9, 1], 500)
    outcome = rng.random(500) < forecast
    found = calibration(forecast, outcome)
    ours = np.array([found.observed, found.predicted])[:, found.counts > 0]
    np.testing.assert_allclose(ours, calibration_curve(outcome, forecast, n_bins=10))
    assert found.brier_score == pytest.approx(brier_score_loss(outcome, forecast))
    with pytest.raises(ValueError, match="exceed 1"):
        calibration([20.0], [True])


def test_alarms_by_hand():
    runs = ["!...!!X!", "......X!", "..!!!!!X", ".......!", "X!!!!!!!"]
    letters = np.array([list(run) for run in runs])
    found = alarm_statistics(letters == "!", letters == "X", 10, 20)
    assert found.lead_times.tolist() == [20, 50]
    assert (found.n_events, found.n_alarms) == (3, 4)
    assert found.detection_rate == pytest.approx(2 / 3)
    assert found.false_alarm_rate == pytest.approx(2 / 3)  # the alarm in a last frame is undecided
    assert found.false_positive_rate == pytest.approx(4 / 19)


def test_censoring_does_not_bias_the_false_alarm_rate():
    rng = np.random.default_rng(0)
    reached, alarm = rng.random((2, 5000, 10)) < 0.1
    found = alarm_statistics(alarm, reached, 1, 6)
    assert found.false_alarm_rate == pytest.approx(0.9**6, abs=0.04)


def test_an_alarm_that_never_rings_and_one_with_a_gap():
    silent = alarm_statistics([0, 0, 0], [0, 0, 1], 1, 1)
    assert silent.detection_rate == 0
    assert np.isnan([silent.false_alarm_rate, silent.median_lead_time]).all()
    gap = alarm_statistics([1, 0, 1, 0], [0, 0, 0, 1], 1, 3, present=[1, 0, 1, 1])
    assert (gap.n_alarms, gap.lead_times.tolist()) == (1, [3])
