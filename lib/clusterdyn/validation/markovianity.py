"""Two tests of the Markov assumption.

deeptime's versions use one connected set and start from its stationary distribution. These
keep every state and start where the data do.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterdyn.markov.estimate import model_from_counts
from clusterdyn.markov.labels import Labels, checked_interval
from clusterdyn.markov.results import Result
from clusterdyn.markov.states import States, as_states
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import Unsupported, listing, quiet, warn
from clusterdyn.validation.interval import check_confidence, percentile_band
from clusterdyn.validation.resampling import Resampler


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedTimescales(Result):
    """The slowest timescales at several lags. They level off where the model is Markovian.

    Attributes
    ----------
    lags, lag_times : ndarray, shape (n_lags,)
        The lags in frames, and as times.
    timescales, low, high : ndarray, shape (n_lags, k)
        The estimates and their bands; NaN where there is none.
    method : str
        What was resampled.
    """

    lags: NDArray
    lag_times: NDArray
    timescales: NDArray
    low: NDArray
    high: NDArray
    method: str

    def __repr__(self) -> str:
        names = [f"T{i + 1}" for i in range(self.timescales.shape[1])]
        rows = [[f"{x:.4g}" for x in row] for row in np.c_[self.lag_times, self.timescales]]
        lines = ("".join(f"{x:>11}" for x in row) for row in [["lag time", *names], *rows])
        return "\n".join(["ImpliedTimescales", *lines])


def implied_timescales(
    labels: Labels,
    lags: Iterable[int],
    *,
    interval: float = 1.0,
    k: int = 3,
    reversible: bool = False,
    missing: int | None = None,
    n_resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
) -> ImpliedTimescales:
    """Estimate a model at each lag, and collect its ``k`` slowest timescales.

    Parameters
    ----------
    labels, interval, reversible, missing
        As for ``estimate_markov_model``.
    lags : sequence of int
        The lags, in frames.
    k : int
        The number of timescales.
    n_resamples, confidence, seed
        As for ``bootstrap``. With ``n_resamples=0`` there are no bands.

    Returns
    -------
    ImpliedTimescales
        The timescales against the lag time.

    See Also
    --------
    ImpliedTimescales, chapman_kolmogorov

    References
    ----------
    Prinz et al., J. Chem. Phys. (2011).

    Examples
    --------
    >>> labels = cd.MarkovModel([[0.94, 0.06], [0.06, 0.94]]).simulate(10**5, 0)
    >>> cd.implied_timescales(labels, [1, 4], k=1).timescales.round().tolist()
    [[8.0], [8.0]]
    """
    steps, k = checks.integers("lags", lags), checks.integer("k", k)
    interval, confidence = checked_interval(interval, labels), check_confidence(confidence)
    n_resamples = checks.integer("n_resamples", n_resamples, 0)
    fits_in_memory(f"k={k:,}", 32 * k * len(steps) * (n_resamples + 1), "lower k or n_resamples")
    resampler = Resampler(labels, missing, max(steps))
    tallies = [resampler.counts(lag) for lag in steps]

    def estimate(weights: NDArray | None) -> NDArray:
        table = np.full((len(steps), k), np.nan)
        for row, counts in zip(table, tallies, strict=True):
            matrix = counts.matrix if weights is None else counts.weighted(weights)
            if matrix.any():
                model = model_from_counts(matrix, counts.states, counts.lag * interval, reversible)
                found = model.timescales()[:k]
                row[: len(found)] = found
        return table

    timescales = estimate(None)
    samples = np.reshape(resampler.map(estimate, n_resamples, seed), (-1, len(steps), k))
    low, high = percentile_band(samples, confidence, timescales)
    lag_times = interval * np.array(steps)
    return ImpliedTimescales(np.array(steps), lag_times, timescales, low, high, resampler.method)


@dataclass(frozen=True, eq=False, repr=False)
class ChapmanKolmogorov(Result):
    """Several steps of a model beside what the data do in the same time.

    Entry ``[t, i, j]`` is the probability to be in set ``j`` at ``times[t]`` after a frame in
    set ``i``. It is NaN if set ``i`` is never seen that long before the end of a trajectory.

    Attributes
    ----------
    names : tuple of str
        The name of each set.
    times : ndarray, shape (n_times,)
        The multiples of the lag time.
    predicted, observed : ndarray, shape (n_times, n_sets, n_sets)
        The model's probabilities, and those counted in the data.
    predicted_low, predicted_high, observed_low, observed_high : ndarray
        Their pointwise bands.
    allowed : ndarray, shape (n_times, n_sets, n_sets)
        The largest difference that passes: the tolerance, or the sampling noise if that is more.
    method : str
        What was resampled.
    """

    names: tuple[str, ...]
    times: NDArray
    predicted: NDArray
    observed: NDArray
    predicted_low: NDArray
    predicted_high: NDArray
    observed_low: NDArray
    observed_high: NDArray
    allowed: NDArray
    method: str

    @property
    def max_error(self) -> float:
        """The largest difference between a predicted and an observed probability."""
        return float(np.nanmax(np.abs(self.predicted - self.observed)))

    @property
    def passed(self) -> bool:
        """Whether no difference exceeds :attr:`allowed`. Scarce data make that easy to meet."""
        return not (np.abs(self.predicted - self.observed) > self.allowed).any()

    def __repr__(self) -> str:
        error = np.abs(self.predicted - self.observed)
        worst = np.nanargmax(error if self.passed else np.where(error > self.allowed, error, 0))
        t, i, j = np.unravel_index(worst, error.shape)
        return (
            f"ChapmanKolmogorov({'passed' if self.passed else 'failed'}: off by "
            f"{error[t, i, j]:.3f} for {self.names[i]} → {self.names[j]} at time "
            f"{self.times[t]:g}, where {self.allowed[t, i, j]:.3f} is allowed)"
        )


def chapman_kolmogorov(
    labels: Labels,
    sets: Iterable[States] | Mapping[str, States],
    *,
    lag: int = 1,
    multiples: Iterable[int] = (1, 2, 3, 4, 5),
    interval: float = 1.0,
    reversible: bool = False,
    missing: int | None = None,
    n_resamples: int = 100,
    confidence: float = 0.95,
    seed: int = 0,
    tolerance: float = 0.02,
) -> ChapmanKolmogorov:
    """Test whether m steps of the model predict the data m lags later.

    Prediction and observation start from the very same frames, so the data need not be
    stationary. The test fails if some probability is off by more than ``tolerance`` *and* by
    more than the sampling noise. The noise is a bootstrap band that holds for all entries at
    once, so a true Markov chain fails with a probability of at most about ``1 - confidence``.

    Parameters
    ----------
    labels, lag, interval, reversible, missing
        As for ``estimate_markov_model``.
    sets : sequence of sets of states, or a dict that names them
        For example ``model.pcca(2).sets``.
    multiples : sequence of int
        The values of m.
    n_resamples, confidence, seed
        As for ``bootstrap``. With ``n_resamples=0`` the tolerance alone decides.
    tolerance : float
        A difference in probability that is too small to matter.

    Returns
    -------
    ChapmanKolmogorov
        The predicted and the counted probabilities, at each multiple of the lag.

    See Also
    --------
    ChapmanKolmogorov, implied_timescales

    References
    ----------
    Prinz et al., J. Chem. Phys. (2011).

    Examples
    --------
    >>> cd.chapman_kolmogorov([0, 0, 1, 1] * 100, [[0], [1]]).passed  # a clock has memory
    False
    """
    lag, steps = checks.integer("lag", lag), checks.integers("multiples", multiples)
    lag_time, confidence = lag * checked_interval(interval, labels), check_confidence(confidence)
    n_resamples = checks.integer("n_resamples", n_resamples, 0)
    if checks.finite("tolerance", tolerance) < 0:
        raise ValueError(f"tolerance must not be negative, got {tolerance}")
    if max(steps) < 2:
        raise ValueError(f"multiples={steps} tests nothing; include one above 1, as in (1, 2, 4)")
    resampler = Resampler(labels, missing, lag * max(steps))
    states = resampler.frames.states
    longest = resampler.counts(lag * max(steps))
    with quiet():  # the longest lag has already reported the trajectories that are too short
        base = resampler.counts(lag)
        tallies = [longest if m == max(steps) else resampler.counts(lag * m) for m in steps]
    names, member = _membership(sets, states)

    def compare(weights: NDArray) -> NDArray:
        table = np.full((2, len(steps), len(names), len(names)), np.nan)
        if not (matrix := base.weighted(weights)).any():
            return table
        model = model_from_counts(matrix, states, lag_time, reversible)
        kept = np.isin(states, model.states)
        for t, (m, counts) in enumerate(zip(steps, tallies, strict=True)):
            later = counts.weighted(weights)
            start = member.T * later.sum(axis=1)
            ahead = np.linalg.matrix_power(model.transition_matrix, m) @ member[kept]
            with np.errstate(invalid="ignore"):
                table[:, t] = [start[:, kept] @ ahead, member.T @ later @ member]
                table[:, t] /= start.sum(axis=1, keepdims=True)
        return table

    full = compare(np.ones(base.per_trajectory.shape[0], dtype=int))
    if np.isnan(full[0, np.array(steps) > 1]).all():
        raise Unsupported("no set is seen early enough to be tested; use smaller multiples or lag")
    samples = np.reshape(resampler.map(compare, n_resamples, seed), (-1, *full.shape))
    low, high = percentile_band(samples, confidence, full)
    noise = _simultaneous_band(samples[:, 0] - samples[:, 1] - (full[0] - full[1]), confidence)
    return ChapmanKolmogorov(
        names=names,
        times=lag_time * np.array(steps),
        predicted=full[0],
        observed=full[1],
        predicted_low=low[0],
        predicted_high=high[0],
        observed_low=low[1],
        observed_high=high[1],
        allowed=np.maximum(noise, max(tolerance, 1e-9)),
        method=resampler.method,
    )


def _simultaneous_band(deviations: NDArray, confidence: float) -> NDArray:
    """Each entry's spread, times a factor that covers all entries in most resamples."""
    if len(deviations) == 0:
        return np.zeros(deviations.shape[1:])
    size, n = np.abs(np.nan_to_num(deviations)), np.isfinite(deviations).sum(axis=0)
    spread = np.maximum(np.sqrt((size**2).sum(axis=0) / np.maximum(n, 1)), 1e-9)
    return spread * np.quantile((size / spread).max(axis=(1, 2, 3)), confidence, method="higher")


def _membership(
    sets: Iterable[States] | Mapping[str, States], states: NDArray
) -> tuple[tuple[str, ...], NDArray]:
    if not np.iterable(sets):
        raise TypeError(f"sets must be a list of sets of states, such as pcca.sets; got {sets!r}")
    named = sets if isinstance(sets, Mapping) else {f"M{i}": s for i, s in enumerate(sets, 1)}
    if not named:
        raise ValueError("sets is empty; pass for example model.pcca(2).sets")
    columns = []
    for name, given in named.items():
        wanted = as_states(f"the set {name}", given)
        absent = np.setdiff1d(wanted, states)
        columns.append(np.isin(states, wanted))
        if not columns[-1].any():
            raise ValueError(f"no state of the set {name}, {listing(wanted)}, occurs in labels")
        if len(absent):
            warn(f"the states {listing(absent)} of the set {name} do not occur in labels")
    return tuple(map(str, named)), np.array(columns, dtype=float).T
