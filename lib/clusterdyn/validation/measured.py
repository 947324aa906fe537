"""Mean passage times with their intervals: a model's, and that read from the trajectories."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov.labels import Labels, checked_interval
from clusterdyn.markov.passage import Steps
from clusterdyn.markov.states import States, StateSpace
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported
from clusterdyn.validation.interval import Interval, check_confidence, percentile_band
from clusterdyn.validation.passages import latest, read_events
from clusterdyn.validation.resampling import Resampler

_SKEW = 4  # from simulations of chains with 7 to 200 passages; tests hold the coverage


def passage_time(
    labels: Labels,
    A: States,
    B: States,
    *,
    lag: int = 1,
    interval: float = 1.0,
    missing: int | None = None,
    n_resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
) -> Interval:
    """The mean time from a frame in A to the next one in B, by a Markov model at any lag.

    At ``lag=1`` it is ``mfpt(A, B, weights="visits")`` of Ulam's model. At a longer lag that is
    too long, since the chain misses short visits to B and notices the others late. So here a step
    that enters B ends in that frame.

    Parameters
    ----------
    labels : integer array (trajectory, time), or a list of sequences
        Each frame's state.
    A, B : int or collection of int
        The states of the start, and of the target.
    lag : int
        The model's step, in frames.
    interval : float
        The time between frames.
    missing : int, optional
        The label of an absent frame.
    n_resamples, confidence, seed
        The number of bootstrap resamples, the coverage of the interval, and their seed.

    Returns
    -------
    Interval
        The mean time, with its confidence interval.

    See Also
    --------
    measured_passage_time, MarkovModel

    References
    ----------
    Strahan et al., J. Chem. Theory Comput. (2021).

    Examples
    --------
    >>> labels = cd.MarkovModel([[0.9, 0.1], [0.1, 0.9]]).simulate(10**5, 0)
    >>> round(cd.passage_time(labels, 0, 1, lag=20).estimate)
    10
    """
    lag, confidence = checks.integer("lag", lag), check_confidence(confidence)
    interval = checked_interval(interval, labels)
    n_resamples = checks.integer("n_resamples", n_resamples, 2)
    resampler = Resampler(labels, missing, lag)
    states = resampler.frames.states
    in_A, in_B = StateSpace(states).disjoint(A, B)
    steps = Steps.of(resampler.frames, lag, tuple(states[in_B].tolist()))
    groups = resampler.group[steps.starts]

    def mean(weights: NDArray) -> float:
        if not weights[groups].any():
            return np.nan
        return steps.chain(interval, weights[groups]).passage_time(states[in_A])

    estimate = mean(np.ones(resampler.n_groups, int))
    if np.isnan(estimate):
        raise Unsupported(f"at lag={lag} no step starts in A, or none reaches B; use a shorter lag")
    samples = np.array(resampler.map(mean, n_resamples, seed))
    low, high = map(float, percentile_band(samples, confidence, estimate))
    failed = int(np.isnan(samples).sum())
    return Interval(estimate, low, high, confidence, resampler.method, n_resamples, failed)


def measured_passage_time(
    in_A: ArrayLike,
    in_B: ArrayLike,
    interval: float,
    *,
    present: ArrayLike | None = None,
    n_resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
) -> Interval:
    """The mean time from a frame in A to the next one in B, with no model.

    It is what :func:`passage_time` estimates. A wait that the end of a trajectory or a gap cuts
    off is censored. The Kaplan–Meier curve of the waits is followed up to the median of the
    finished ones, and continued by an exponential fit to the rest. Without censoring, that gives
    the plain mean.

    Parameters
    ----------
    in_A, in_B : boolean array (trajectory, time), or a list of sequences
        True in the frames that lie in each set.
    interval : float
        The time between frames.
    present : boolean array, optional
        Which frames exist; by default all.
    n_resamples, confidence, seed
        The number of bootstrap resamples, the coverage of the interval, and their seed.

    Returns
    -------
    Interval
        The mean time, with its confidence interval.

    See Also
    --------
    MarkovModel, tail_time

    Examples
    --------
    >>> runs = np.array([[0, 0, 0, 1]] * 5)
    >>> cd.measured_passage_time(runs == 0, runs == 1, interval=0.5).estimate
    1.0
    """
    interval, confidence = checked_interval(interval, in_A, in_B), check_confidence(confidence)
    n_resamples = checks.integer("n_resamples", n_resamples, 2)
    exists, a, b = read_events(present, in_A=in_A, in_B=in_B)
    if (a & b).any():
        raise ValueError(f"in_A and in_B overlap in {(a & b).sum()} frames; use disjoint sets")
    ends = b | ~np.pad(exists[:, 1:], ((0, 0), (0, 1)))
    end = ends.shape[1] - 1 - latest(ends[:, ::-1])[:, ::-1]
    run, frame = np.nonzero(a)
    waits, finished = end[a] - frame, b[run, end[a]]
    if not finished.any():
        raise Unsupported("no frame in A is followed by one in B; use longer trajectories")
    tail = int(np.median(waits[finished])) - 1
    resampler = Resampler(np.where(exists, 0, -1), -1, 1)
    group = resampler.group.reshape(exists.shape)[a]

    def mean(weights: NDArray) -> float:
        ended, arrived = (np.bincount(waits, weights[group] * w, tail + 2) for w in (1, finished))
        watched = ended[::-1].cumsum()[::-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            left = np.cumprod(1 - np.nan_to_num(arrived / watched)[: tail + 1])
            rest = watched[tail + 1 :].sum() / arrived[tail + 1 :].sum() if left[-1] else 0
        return float(interval * (left[:-1].sum() + left[-1] * rest))

    estimate = mean(np.ones(resampler.group.max() + 1))
    samples = np.array(resampler.map(mean, n_resamples, seed))
    n_passages = len(np.unique((run * ends.shape[1] + end[a])[finished]))
    low, high = _skewed_band(samples, confidence, estimate, n_passages, resampler.n_groups)
    method = f"{resampler.method}, with {1 - finished.mean():.0%} of the waits censored"
    failed = int(np.isnan(samples).sum())
    return Interval(estimate, low, high, confidence, method, n_resamples, failed)


def _skewed_band(
    samples: NDArray, confidence: float, estimate: float, n_passages: int, n_groups: int
) -> tuple[float, float]:
    """Student's interval for the logarithm, with more room above; at least the percentiles.

    A few passages tend to lack the long waits, which lowers both the mean and its error.
    """
    from scipy.special import stdtrit

    low, high = map(float, percentile_band(samples, confidence, estimate))
    if len(logs := np.log(samples[np.isfinite(samples) & (samples > 0)])) < 2:
        return low, high
    freedom = max(min(n_passages, n_groups) - 1, 1)
    margin = stdtrit(freedom, (1 + confidence) / 2) * logs.std(ddof=1)
    above = margin * (1 + _SKEW / n_passages**0.5)
    return float(min(low, estimate / np.exp(margin))), float(max(high, estimate * np.exp(above)))
