"""The bootstrap over whole trajectories.

``scipy.stats.bootstrap`` has no notion of a resample that fails, of named results or of threads.
"""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeVar  # noqa: TID251

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from clusterdyn.markov.counts import TransitionCounts, tally
from clusterdyn.markov.estimate import TOLERANCE, model_from_counts
from clusterdyn.markov.labels import LabelledFrames, Labels, checked_interval
from clusterdyn.markov.model import MarkovModel
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import Unsupported, quiet, warn
from clusterdyn.runtime.parallel import Workers
from clusterdyn.validation.interval import Interval, check_confidence, percentile_band

_FEWEST_TRAJECTORIES = 5
_N_BLOCKS, _MOST_LEFT_OUT = 30, 40
# What a resample that lacks some transitions can cause. Anything else is a fault, and is raised.
_FAILURES = (ValueError, ArithmeticError, LookupError)

T = TypeVar("T")


class Resampler:
    """Draws trajectories with replacement, or contiguous blocks when there are too few."""

    def __init__(
        self, labels: Labels, missing: int | None, lag: int, jackknife: bool = False
    ) -> None:
        self.frames = LabelledFrames.read(labels, missing)
        self.group, self.n_groups = self.frames.trajectory, len(self.frames.lengths)
        units = f"{self.n_groups:,} trajectories"
        starts = self.frames.pair_starts(lag)
        if len(starts) and len(np.unique(self.group[starts])) < _FEWEST_TRAJECTORIES:
            # A pair belongs to the block of its first frame, so cutting loses none.
            size = max(-(-len(starts) // _N_BLOCKS), 2 * lag)
            self.group = np.searchsorted(starts[size::size], np.arange(len(self.group)), "right")
            self.n_groups = int(self.group[-1]) + 1
            units = f"{self.n_groups} blocks of {size:,} frames"
        if jackknife and self.n_groups > _MOST_LEFT_OUT:
            self.group, self.n_groups = self.group % _MOST_LEFT_OUT, _MOST_LEFT_OUT
            units = f"{self.n_groups} groups of trajectories"
        self.method = f"leaving out each of {units}" if jackknife else f"resampling {units}"

    def counts(self, lag: int) -> TransitionCounts:
        """The counts of each trajectory or block."""
        return tally(self.frames, lag, self.group, self.n_groups)

    def jackknife(
        self, statistic: Callable[[NDArray], NDArray[np.float64]], confidence: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """A statistic of the groups' weights, and the half-width of Student's interval for it."""
        from scipy.special import stdtrit

        n = self.n_groups
        error = np.std([statistic(weights) for weights in 1 - np.eye(n, dtype=int)], axis=0)
        margin = stdtrit(n - 1, (1 + confidence) / 2) * error * np.sqrt(n - 1)
        return statistic(np.ones(n, int)), margin

    def map(
        self,
        function: Callable[[NDArray], T],
        n_resamples: int,
        seed: int,
        n_threads: int | None = None,
    ) -> list[T]:
        """Call ``function`` with the weights of each resample, which depend on the seed alone."""
        seed, n = checks.integer("seed", seed, 0), self.n_groups
        fits_in_memory(f"n_resamples={n_resamples:,}", 1000 * n_resamples, "use fewer")
        if n_resamples and n < _FEWEST_TRAJECTORIES:
            raise Unsupported(
                f"labels is too short to resample: it gives {n} blocks at this lag, and "
                f"{_FEWEST_TRAJECTORIES} are needed; use more data or a shorter lag"
            )

        def draw(index: int) -> T:
            chosen = np.random.default_rng([seed, index]).integers(n, size=n)
            with quiet():
                return function(np.bincount(chosen, minlength=n))

        with threadpool_limits(1, "blas"):
            return Workers(n_threads).map(draw, range(n_resamples), "resampling")


def bootstrap(
    labels: Labels,
    statistic: Callable[[MarkovModel], Any],
    *,
    lag: int = 1,
    interval: float = 1.0,
    reversible: bool = True,
    missing: int | None = None,
    n_resamples: int = 200,
    confidence: float = 0.95,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    n_threads: int | None = None,
) -> Any:
    """Percentile intervals for any property of a Markov model, by resampling trajectories.

    With fewer than five trajectories, contiguous blocks are resampled instead, and
    ``Interval.method`` says so. The interval covers sampling noise only, and not the error
    of the partition or of the Markov assumption. It is stretched, if need be, to hold its estimate.

    Parameters
    ----------
    labels, lag, interval, reversible, missing, tolerance
        As for ``estimate_markov_model``.
    statistic : callable
        Takes a model and returns a number or a dict of numbers. A resample may lack some states;
        its methods then use what is left of a set. If the statistic is NaN, or raises a value,
        lookup or arithmetic error, the resample is counted as failed.
    n_resamples : int
        The number of resamples.
    confidence : float
        The nominal coverage.
    seed : int
        Fixes the resamples.
    n_threads : int, optional
        All cores by default. The result does not depend on it.

    Returns
    -------
    Interval, or a dict of them

    See Also
    --------
    Interval

    References
    ----------
    Efron and Tibshirani, An Introduction to the Bootstrap (1993).

    Examples
    --------
    >>> labels = cd.MarkovModel([[0.9, 0.1], [0.1, 0.9]]).simulate(200, 0, n_trajectories=50)
    >>> time = cd.bootstrap(labels, lambda model: model.mfpt(0, 1))
    >>> time.low < 10 < time.high
    True
    """
    lag, confidence = checks.integer("lag", lag), check_confidence(confidence)
    lag_time = lag * checked_interval(interval, labels)
    n_resamples = checks.integer("n_resamples", n_resamples, 2)
    if not callable(statistic):
        raise TypeError(f"statistic must be a function of a model, got {statistic!r}")
    resampler = Resampler(labels, missing, lag)
    counts = resampler.counts(lag)

    def evaluate(matrix: NDArray) -> Any:
        states = counts.states
        return statistic(
            model_from_counts(matrix, states, lag_time, reversible, tolerance, known=states)
        )

    full = evaluate(counts.matrix)
    estimates = _named(full)
    reasons: set[str] = set()

    def resample(weights: NDArray) -> list[float]:
        try:
            values = _named(evaluate(counts.weighted(weights)))
            return [values[name] for name in estimates]
        except _FAILURES as error:
            reasons.add(str(error))
            return [np.nan] * len(estimates)

    samples = np.array(resampler.map(resample, n_resamples, seed, n_threads))
    failed = np.isnan(samples).sum(axis=0)
    if failed.any():
        warn(
            f"{failed.max()} of {n_resamples} resamples gave no value "
            f"({min(reasons, default='the statistic was NaN')}); the interval rests on the "
            "others and may be too narrow"
        )
    low, high = (e.tolist() for e in percentile_band(samples, confidence, [*estimates.values()]))
    intervals = {
        name: Interval(
            value, low[i], high[i], confidence, resampler.method, n_resamples, int(failed[i])
        )
        for i, (name, value) in enumerate(estimates.items())
    }
    return intervals if isinstance(full, Mapping) else intervals[""]


def _named(result: Any) -> dict[str, float]:
    named = {}
    for name, value in result.items() if isinstance(result, Mapping) else [("", result)]:
        number = value
        if isinstance(value, np.ndarray) and value.size <= 1:  # such as model.timescales(1)
            number = value.item() if value.size else np.nan
        if not isinstance(number, numbers.Real):
            raise TypeError(f"statistic must return a number or a dict of numbers, got {value!r}")
        named[name] = float(number)
    return named
