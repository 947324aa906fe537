"""Slow coordinates: the linear combinations of observables that keep their memory longest.

This is time-lagged independent component analysis (TICA), averaged over several lags. deeptime's
takes one lag, and knows no absent frames.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables

_LAGS = (1, 2, 4, 8, 16)
_TAIL = 0.005  # of each observable is clipped at either end, so that outliers steer nothing
_MOST_DIRECTIONS, _FRAMES_PER_DIRECTION = 64, 20
_MOST_SAMPLED, _NEWTON_STEPS = 20_000, 4


@dataclass(frozen=True, eq=False)
class Projection:
    """Observables, clipped and perhaps freed of each run's trend, times a matrix."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    mean: NDArray[np.float64]
    weights: NDArray[np.float64]
    degree: int = -1  # of the polynomial in time that is taken from each run; -1 for none

    @classmethod
    def whitening(
        cls, observables: Observables, degree: int = -1, column: int | None = None
    ) -> Self:
        """To uncorrelated components of unit variance, as many as the frames can bear.

        With a ``column``, all other observables are left out.
        """
        frames = observables[~np.isnan(observables[..., 0])]
        sample = frames[:: len(frames) // _MOST_SAMPLED + 1].astype(float)
        low, high = np.quantile(sample, [_TAIL, 1 - _TAIL], axis=0)
        mean = sample.clip(low, high).mean(axis=0)
        centred = cls(low, high, mean, np.eye(len(mean)), degree)(observables)
        centred = centred[~np.isnan(centred[..., 0])]
        covariance = centred.T @ centred / len(centred)
        spread = np.sqrt(covariance.diagonal())
        varies = spread > 100 * np.finfo(observables.dtype).eps * np.maximum(abs(low), abs(high))
        if column is not None:
            varies &= np.arange(len(varies)) == column
        spread = np.where(varies, spread, np.inf)
        variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        kept = variances > 1e-6
        kept[: -bearable_directions(len(frames))] = False
        weights = axes[:, kept] / np.sqrt(variances[kept]) / spread[:, None]
        return cls(low, high, mean, weights, degree)

    def __call__(self, observables: Observables) -> NDArray[np.float64]:
        values = (observables.clip(self.low, self.high) - self.mean) @ self.weights
        return values if self.degree < 0 else values - run_trends(values, self.degree)

    def then(self, matrix: NDArray[np.float64]) -> Self:
        return type(self)(self.low, self.high, self.mean, self.weights @ matrix, self.degree)


def bearable_directions(n_frames: int) -> int:
    """Among how many directions a slow one can be sought, before chance makes one up."""
    return int(np.clip(n_frames // _FRAMES_PER_DIRECTION, 2, _MOST_DIRECTIONS))


def run_trends(values: NDArray[np.floating], degree: int) -> NDArray[np.float64]:
    """The least-squares polynomial in time through each run of ``values`` (..., time, k)."""
    if degree == 0:  # far quicker for many runs
        counts = (~np.isnan(values)).sum(axis=-2, keepdims=True).clip(1)
        return np.broadcast_to(np.nansum(values, axis=-2, keepdims=True) / counts, values.shape)
    powers = np.vander(np.linspace(-1, 1, values.shape[-2]), degree + 1)
    design = powers * ~np.isnan(values[..., :1])
    normal = design.swapaxes(-1, -2)
    return powers @ (np.linalg.pinv(normal @ design) @ (normal @ np.nan_to_num(values)))


def levelled(coordinates: NDArray[np.float64], degree: int) -> NDArray[np.float64]:
    """Detrended coordinates (..., time, k), with the trend moved midway between their extremes.

    Least squares follows the share of time that a run happens to spend in each set, which bends the
    sets' levels. Least fourth powers do so a third as much. A ``degree`` of -1 changes nothing.
    """
    if degree < 0:
        return coordinates
    powers = np.vander(np.linspace(-1, 1, coordinates.shape[-2]), degree + 1)
    rest = coordinates.swapaxes(-1, -2)
    for _ in range(_NEWTON_STEPS):
        known = np.nan_to_num(rest)
        curvature = 3 * np.einsum("...t,ti,tj->...ij", known**2, powers, powers)
        rest = (
            rest - (np.linalg.pinv(curvature) @ (known**3 @ powers)[..., None])[..., 0] @ powers.T
        )
    return rest.swapaxes(-1, -2)


def slow_coordinates(white: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """Of whitened series (trajectory, time, k), those with more memory than noise gives.

    The slowest comes first. Each has unit variance.
    """
    if not white.shape[-1]:  # the observables are constant
        return white
    present, filled = ~np.isnan(white[..., 0]), np.nan_to_num(white)
    lags = [lag for lag in _LAGS if lag <= max(present.sum(axis=1).max() / 4, 1)]
    counts = [max((present[:, :-lag] & present[:, lag:]).sum(), 1) for lag in lags]
    lagged = [_lagged_sum(filled, lag) / n for lag, n in zip(lags, counts, strict=True)]
    total = np.sum(lagged, axis=0)
    axes = np.linalg.eigh(total + total.T)[1][:, ::-1][:, :most]
    # Noise alone gives the best of k directions a correlation of up to about 2 sqrt(k / pairs).
    remembers = np.diag(axes.T @ lagged[0] @ axes) > 2 * np.sqrt(white.shape[-1] / counts[0])
    return white @ axes[:, remembers]


def slowest_columns(values: Observables, most: int) -> list[int]:
    """The observables with the largest autocorrelation at lag 1, if it is more than chance."""
    centred = np.nan_to_num(values - np.nanmean(values, axis=(0, 1)))
    variances = np.einsum("rtk,rtk->k", centred, centred).clip(1e-30)
    correlations = np.einsum("rtk,rtk->k", centred[:, :-1], centred[:, 1:]) / variances
    by_chance = 4 / np.sqrt(np.count_nonzero(~np.isnan(values[..., 0])))
    order = np.argsort(-np.abs(correlations), kind="stable")[:most]
    return [int(k) for k in order if abs(correlations[k]) > by_chance]


def _lagged_sum(filled: NDArray[np.float64], lag: int) -> NDArray[np.float64]:
    n_pairs, width = len(filled) * (filled.shape[1] - lag), filled.shape[-1]
    return filled[:, :-lag].reshape(n_pairs, width).T @ filled[:, lag:].reshape(n_pairs, width)


def autocorrelation(series: NDArray[np.floating], lag: int) -> float:
    """Of a series (trajectory, time) with mean 0 and variance 1; 0 if there is no such pair."""
    products = series[:, :-lag] * series[:, lag:]
    return float(np.nansum(products) / max(np.count_nonzero(~np.isnan(products)), 1))


def standardised(series: NDArray[np.floating]) -> NDArray[np.float64]:
    return (series - np.nanmean(series)) / (np.nanstd(series) or 1)


def memory(series: NDArray[np.floating]) -> float:
    """The frames in which a series' autocorrelation falls to 1/e of its value at lag 1.

    Starting at lag 1 leaves out noise that has no memory. If the runs end before, the decay is
    continued exponentially.
    """
    series = standardised(series)
    longest = (~np.isnan(series)).sum(axis=1).max() // 2
    lag, first = 1, autocorrelation(series, 1)
    if first <= 0:
        return 0.0
    last = first
    while (later := max(lag + 1, 3 * lag // 2)) <= longest:
        value = autocorrelation(series, later)
        if value < first / math.e:
            return lag - 1 + (later - lag) * (last - first / math.e) / (last - value)
        lag, last = later, value
    return float((lag - 1) / max(np.log(first / last), 1e-3))
