"""The fraction of trajectories that have not yet arrived: observed, fitted and predicted."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov.labels import LabelledFrames, Labels, as_rows, checked_interval
from clusterdyn.markov.linear import survival_steps
from clusterdyn.markov.model import MarkovModel
from clusterdyn.markov.results import Result, read_only
from clusterdyn.markov.states import States, as_states
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported, listing, warn
from clusterdyn.validation.interval import Interval, check_confidence
from clusterdyn.validation.passages import PassageTimes

_ROUNDING = 1e-6  # of a frame: 3 * 0.1 and 0.3 are the same time


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalCurve(Result):
    """The fraction that has not yet arrived, as a step function. Call it with any times.

    After the last observation it is NaN, unless it has reached 0.

    Attributes
    ----------
    times : ndarray
        Time 0, and each time of a passage or of the end of a trajectory.
    survival, low, high : ndarray
        The value from each of these times on, and its pointwise band.
    confidence : float
        The band's nominal coverage.
    interval : float
        The time between frames.
    """

    times: NDArray
    survival: NDArray
    low: NDArray
    high: NDArray
    confidence: float
    interval: float

    def __call__(self, times: ArrayLike) -> NDArray[np.float64]:
        """The curve at ``times``."""
        return self._at(self.survival, times)

    def band(self, times: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lower and upper end of the band at ``times``."""
        return self._at(self.low, times), self._at(self.high, times)

    @property
    def median(self) -> float:
        """The first time at which half have arrived; NaN if the data end before."""
        times = self.times[self.survival <= 0.5 + 1e-12]
        return float(times[0]) if len(times) else math.nan

    @property
    def restricted_mean(self) -> float:
        """The area under the curve up to ``times[-1]``: the mean, or less if runs outlast that."""
        return float(self.survival[:-1] @ np.diff(self.times))

    def _at(self, values: NDArray, times: ArrayLike) -> NDArray[np.float64]:
        t, slack = np.asarray(times, dtype=float), _ROUNDING * self.interval
        found = np.append(1.0, values)[np.searchsorted(self.times, t + slack, "right")]
        known = t <= (self.times[-1] + slack if self.survival[-1] > 0 else np.inf)
        return np.where(known, found, np.nan)[()]

    def __repr__(self) -> str:
        median = "not reached" if math.isnan(self.median) else f"{self.median:g}"
        return (
            f"SurvivalCurve(median {median}, restricted mean {self.restricted_mean:.4g}, "
            f"{self.survival[-1]:.1%} left at time {self.times[-1]:g})"
        )


def kaplan_meier(passages: PassageTimes, *, confidence: float = 0.95) -> SurvivalCurve:
    """The Kaplan–Meier curve, which uses censored trajectories for as long as they last.

    The band is Greenwood's, on the log-log scale. It has no width where the curve is 0 or 1.

    Parameters
    ----------
    passages : PassageTimes
        From :func:`first_passage_times`.
    confidence : float
        Of the band, at each time.

    Returns
    -------
    SurvivalCurve
        The fraction of trajectories that still wait. Call it with times.

    See Also
    --------
    SurvivalCurve, tail_time, predicted_survival

    References
    ----------
    Kaplan and Meier, J. Am. Stat. Assoc. (1958).

    Examples
    --------
    >>> cd.kaplan_meier(cd.first_passage_times([[0, 1, 1], [0, 0, 0]], interval=1))([0, 1, 2])
    array([1. , 0.5, 0.5])
    """
    from scipy import special, stats

    _check(passages)
    z = special.ndtri((1 + check_confidence(confidence)) / 2)
    times = np.union1d(0.0, passages.times)
    data = stats.CensoredData.right_censored(passages.times, ~passages.observed)
    survival = stats.ecdf(data).sf.evaluate(times)
    # SciPy's own band warns, and is NaN, wherever the curve is 0 or 1.
    at_risk = len(passages.times) - np.searchsorted(np.sort(passages.times), times)
    arrivals = np.searchsorted(times, passages.times[passages.observed])
    events = np.bincount(arrivals, minlength=len(times))
    with np.errstate(divide="ignore", invalid="ignore"):
        error = np.sqrt(np.cumsum(events / (at_risk * (at_risk - events)))) / -np.log(survival)
    power = np.exp(z * np.where(np.isfinite(error), error, 0.0))
    low, high = survival**power, survival ** (1 / power)
    return SurvivalCurve(times, survival, low, high, confidence, passages.interval)


def tail_time(
    passages: PassageTimes, *, start: float | None = None, confidence: float = 0.95
) -> Interval:
    r"""The decay time of the survival curve's tail, to compare with a model's slowest timescale.

    This is the maximum-likelihood exponential fit to the trajectories that outlast ``start``,
    censored ones included. A passage is known only to a frame, so it estimates the chance
    :math:`p` of a passage per frame and returns :math:`-\Delta t / \log(1 - p)`.

    Parameters
    ----------
    passages : PassageTimes
        From :func:`first_passage_times`.
    start : float, optional
        Where the tail begins; by default the median of the observed passages.
    confidence : float
        Of the interval, which is Clopper and Pearson's for :math:`p`.

    Returns
    -------
    Interval
        The decay time, with its confidence interval.
    """
    from scipy import stats

    _check(passages)
    confidence, step = check_confidence(confidence), passages.interval
    if start is None:
        if not passages.observed.any():
            raise Unsupported(
                "no passage was observed; use longer trajectories, or start=0 for a lower bound"
            )
        start = float(np.median(passages.times[passages.observed]))
    elif checks.finite("start", start) < 0:
        raise ValueError(f"start must not be negative, got {start}")
    waited = np.rint(passages.times / step).astype(int) - math.floor(start / step + _ROUNDING)
    tail = waited > 0
    if not tail.any():
        raise Unsupported(f"no trajectory outlasts start={start:g}; choose an earlier start")
    events, trials = int(passages.observed[tail].sum()), int(waited[tail].sum())
    low, high = stats.binomtest(events, trials).proportion_ci(confidence)
    with np.errstate(divide="ignore"):
        estimate, shortest, longest = (
            step / np.abs(np.log1p([-events / trials, -high, -low]))
        ).tolist()
    method = f"{events:,} passages of the {tail.sum():,} trajectories that outlast time {start:g}"
    return Interval(estimate, shortest, longest, confidence, method)


def predicted_survival(
    model: MarkovModel, B: States, labels: Labels, *, interval: float, missing: int | None = None
) -> NDArray:
    """The model's fraction of trajectories not yet in ``B``, at every frame of ``labels``.

    A model whose lag is several frames is started once from each of that many first frames, as
    its counts were. The curves are interpolated between lags and averaged. Later frames are not
    used.

    Parameters
    ----------
    model : MarkovModel
        It may have been estimated from other trajectories.
    B : int or collection of int
        The target. It may hold states that the model has not seen.
    labels : list of integer arrays, 2-D array, or one sequence
        The trajectories whose start is used.
    interval : float
        The time between their frames.
    missing : int, optional
        A label that marks absent frames.

    Returns
    -------
    ndarray, shape (n_frames,)
        The prediction at the times ``interval * arange(n_frames)``.
    """
    if not isinstance(model, MarkovModel):
        raise TypeError(f"model must be a MarkovModel, got {type(model).__name__}")
    interval, target = checked_interval(interval, labels), as_states("B", B)
    lag = checks.multiple("the model's lag_time", model.lag_time, "interval", interval)
    if not (b := np.isin(model.states, target)).any():
        raise Unsupported(f"the model has no state of B={listing(target)}")
    rows = as_rows("labels", labels)
    n_frames = max(map(len, rows))
    first = LabelledFrames.read([row[:lag] for row in rows], missing)
    codes = np.full((len(rows), max(1, min(lag, n_frames))), -1)
    codes[np.arange(codes.shape[1]) < first.lengths[:, None]] = first.codes

    row_of = {label: row for row, label in enumerate(model.states.tolist())}
    model_rows = np.array([*(row_of.get(s, -1) for s in first.states.tolist()), -1])[codes]
    arrived = np.logical_or.accumulate(np.append(np.isin(first.states, target), False)[codes], 1)
    waiting = (codes >= 0) & ~arrived
    usable = waiting & (model_rows >= 0)
    starts = np.zeros((codes.shape[1], len(b)))
    for t, start in enumerate(starts):
        if usable[:, t].any():
            share = waiting[:, t].sum() / (waiting[:, t] | arrived[:, t]).sum()
            start += np.bincount(model_rows[usable[:, t], t], minlength=len(b))
            start *= share / start.sum()
        elif waiting[:, t].any() or not arrived[:, t].any():
            raise Unsupported(
                f"frame {t} of labels has no state that the model knows, so it cannot start "
                "there; label the trajectories with the model's own partition"
            )
    if (unknown := waiting & ~usable).any():
        warn(
            f"{unknown.sum()} of {waiting.sum()} starting frames are in states that the model "
            f"lacks, {listing(first.states[np.unique(codes[unknown])])}; the others stand for them"
        )
    curves = survival_steps(model.transition_matrix, b, starts, (n_frames - 1) // lag + 1).T
    frames, steps = np.arange(n_frames), lag * np.arange(curves.shape[1])
    mean = np.mean([np.interp(frames, t + steps, curve) for t, curve in enumerate(curves)], axis=0)
    return read_only(np.append(curves[:, 0], mean[len(curves) :]))


def _check(passages: object) -> None:
    if not isinstance(passages, PassageTimes):
        raise TypeError(
            f"passages must come from first_passage_times, got {type(passages).__name__}"
        )
