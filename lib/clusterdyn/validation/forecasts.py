"""Scores for forecasts and alarms."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.labelled import per_frame
from clusterdyn.markov.labels import checked_interval
from clusterdyn.markov.results import Result
from clusterdyn.markov.states import as_weights
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.validation.passages import (
    PassageTimes,
    as_booleans,
    end_frames,
    latest,
    read_events,
)
from clusterdyn.validation.survival import kaplan_meier


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """Forecast probabilities beside how often the event followed.

    Attributes
    ----------
    edges : ndarray, shape (n_bins + 1,)
        The bins of the forecast.
    predicted, observed : ndarray, shape (n_bins,)
        The mean forecast and the frequency of the event in each bin; NaN in an empty one.
    counts : ndarray, shape (n_bins,)
        The number of forecasts in each bin.
    brier_score : float
        The mean squared difference between forecast and outcome; lower is better.
    baseline_score : float
        The Brier score of always forecasting the overall frequency.
    """

    edges: NDArray
    predicted: NDArray
    observed: NDArray
    counts: NDArray
    brier_score: float
    baseline_score: float

    def __repr__(self) -> str:
        return (
            f"Calibration({self.counts.sum():,} forecasts, Brier score {self.brier_score:.3g} "
            f"against {self.baseline_score:.3g} for a constant forecast)"
        )


def calibration(probabilities: ArrayLike, outcomes: ArrayLike, n_bins: int = 10) -> Calibration:
    """Sort forecasts into equal bins, and compare each bin with what happened.

    Parameters
    ----------
    probabilities : array_like
        The forecasts, between 0 and 1.
    outcomes : boolean array of the same shape
        Whether the event followed. Leave out every forecast whose horizon passes the end of its
        trajectory, even if the event came: keeping only those would bias the frequencies.
    n_bins : int
        The number of bins.

    Returns
    -------
    Calibration
        The mean forecast and the observed frequency in each bin.
    """
    # scikit-learn's calibration_curve drops empty bins and does not return the counts.
    said: np.ma.MaskedArray = np.ma.array(per_frame("probabilities", probabilities))
    seen: np.ma.MaskedArray = np.ma.array(per_frame("outcomes", outcomes))
    forecast = as_weights("probabilities", said.filled(0))
    event = as_booleans("outcomes", seen.filled(0))
    if forecast.shape != event.shape or forecast.size == 0:
        raise ValueError(
            "probabilities and outcomes must have the same shape and not be empty, "
            f"got {forecast.shape} and {event.shape}"
        )
    if forecast.max() > 1 + checks.rounding(forecast):
        raise ValueError(f"probabilities must not exceed 1, got {forecast.max()}")
    kept = ~(np.ma.getmaskarray(said) | np.ma.getmaskarray(seen))
    forecast, event = forecast[kept], event[kept]
    n_bins = checks.integer("n_bins", n_bins)
    fits_in_memory(f"n_bins={n_bins:,}", 80 * n_bins, "use fewer")
    edges = np.linspace(0, 1, n_bins + 1)
    bins = np.searchsorted(edges[1:-1], forecast)
    counts = np.bincount(bins, minlength=len(edges) - 1)
    with np.errstate(invalid="ignore"):
        predicted, observed = (
            np.bincount(bins, x, len(counts)) / counts for x in (forecast, event)
        )
    brier = float(np.mean((forecast - event) ** 2))
    return Calibration(edges, predicted, observed, counts, brier, float(event.var()))


@dataclass(frozen=True, eq=False, repr=False)
class AlarmStatistics(Result):
    """How well an alarm announces an event. A rate with nothing to count is NaN.

    Attributes
    ----------
    lead_times : ndarray
        For each detected event, how long before it the alarm last switched on. This can exceed
        the horizon.
    detection_rate : float
        The fraction of events with the alarm on in some frame of the horizon before them.
    false_alarm_rate : float
        The fraction of alarms (each switching on is one) that no event follows within the
        horizon. It is a Kaplan–Meier estimate, as a trajectory may end before the horizon does.
    false_positive_rate : float
        Among the frames known to have no event within the horizon, the fraction with the alarm
        on. An alarm that is always on scores 1.
    n_events, n_alarms : int
        The numbers of events after the first frame, and of alarms.
    horizon : float
        How far ahead an alarm is meant to look.
    """

    lead_times: NDArray
    detection_rate: float
    false_alarm_rate: float
    false_positive_rate: float
    n_events: int
    n_alarms: int
    horizon: float

    @property
    def median_lead_time(self) -> float:
        """The median of :attr:`lead_times`."""
        return float(np.median(self.lead_times)) if len(self.lead_times) else math.nan

    def __repr__(self) -> str:
        return (
            f"AlarmStatistics({len(self.lead_times):,} of {self.n_events:,} events detected, "
            f"median lead time {self.median_lead_time:g}, {self.false_alarm_rate:.1%} of "
            f"{self.n_alarms:,} alarms false at horizon {self.horizon:g})"
        )


def alarm_statistics(
    alarm: ArrayLike,
    reached: ArrayLike,
    interval: float,
    horizon: float,
    *,
    present: ArrayLike | None = None,
) -> AlarmStatistics:
    """Score an early warning. Only the frames before a trajectory's first event count.

    An absent frame switches the alarm neither on nor off.

    Parameters
    ----------
    alarm, reached : boolean array (trajectory, time), or a list of sequences
        True where the alarm is on, and where the event shows.
    interval : float
        The time between frames.
    horizon : float
        How far an alarm looks ahead; a multiple of ``interval``.
    present : boolean array, optional
        Which frames exist; by default all.

    Returns
    -------
    AlarmStatistics
        How many events were announced, how early, and how many alarms were false.
    """
    interval, horizon = checked_interval(interval, alarm, reached), checks.time("horizon", horizon)
    window = checks.multiple("horizon", horizon, "interval", interval)
    exists, on, hit = read_events(present, alarm=alarm, reached=reached)
    end, observed = end_frames(hit, exists)
    left = end[:, None] - np.arange(on.shape[1])
    watched = exists & (left >= observed[:, None])
    on &= watched
    ringing = latest(on) > latest(exists & ~on)
    switched_on = on & ~np.pad(ringing, ((0, 0), (1, 0)))[:, :-1]
    imminent = observed[:, None] & (left <= window)

    detected = (on & imminent).any(axis=1)
    n_events = int((observed & (end > 0)).sum())
    run, frame = np.nonzero(switched_on)
    false_alarms = math.nan
    if len(run):
        false_alarms = float(kaplan_meier(PassageTimes(left[run, frame], observed[run], 1))(window))
    calm = watched & ~imminent & (left >= window)
    return AlarmStatistics(
        lead_times=interval * (end - latest(switched_on)[:, -1])[detected],
        detection_rate=float(detected.sum() / n_events) if n_events else math.nan,
        false_alarm_rate=float(false_alarms),
        false_positive_rate=float(on[calm].mean()) if calm.any() else math.nan,
        n_events=n_events,
        n_alarms=len(run),
        horizon=horizon,
    )
