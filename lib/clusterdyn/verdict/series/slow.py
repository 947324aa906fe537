"""Slow coordinates: the linear combinations of observables that stay correlated for longest.

This is time-lagged independent component analysis (TICA), averaged over several lags. deeptime's
takes one lag, and knows no absent frames.
"""

import math

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables
from clusterdyn.embedding.projection import Projection
from clusterdyn.verdict.settings import VerdictSettings

Floats = NDArray[np.float64]


def whitening(
    observables: Observables, settings: VerdictSettings, degree: int = -1, column: int | None = None
) -> Projection:
    """The projection to uncorrelated components of unit variance, as many as the frames can bear.

    ``degree`` is that of the trend taken from each run. With a ``column``, the others are left out.
    """
    present = ~np.isnan(observables[..., 0])
    rows, frames = np.nonzero(present)
    # At random, as an even stride could keep step with a periodic signal.
    drawn = np.random.default_rng(0).permutation(len(rows))[: settings.max_whitened_frames]
    sample = observables[rows[drawn], frames[drawn]].astype(float)
    low, high = np.quantile(sample, [settings.clipped_share, 1 - settings.clipped_share], axis=0)
    if degree >= 0:  # a clipped trend has a kink, which would be left when the trend is taken out
        low, high = low - (high - low) / 4, high + (high - low) / 4
    mean = sample.clip(low, high).mean(axis=0)
    if degree < 0:
        centred = sample.clip(low, high) - mean
    else:
        centred = Projection(low, high, mean, np.eye(len(mean)), degree)(observables)[present]
    covariance = centred.T @ centred / len(centred)
    spread = np.sqrt(covariance.diagonal())
    varies = spread > 100 * np.finfo(observables.dtype).eps * np.maximum(abs(low), abs(high))
    if column is not None:
        varies &= np.arange(len(varies)) == column
    spread = np.where(varies, spread, np.inf)
    variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
    kept = variances > 1e-6
    kept[: -n_directions(len(rows), settings)] = False
    weights = axes[:, kept] / np.sqrt(variances[kept]) / spread[:, None]
    return Projection(low, high, mean, weights, degree)


def whitened(observables: Observables, settings: VerdictSettings) -> Floats:
    return whitening(observables, settings)(observables)


def n_directions(n_frames: int, settings: VerdictSettings) -> int:
    """Among how many directions a slow one can be sought, before chance makes one up."""
    return min(max(n_frames // settings.frames_per_direction, 2), settings.max_directions)


def slow_coordinates(white: Floats, settings: VerdictSettings) -> Floats:
    """Of whitened series (trajectory, time, k), those that are more correlated than noise.

    The slowest comes first. Each has unit variance.
    """
    if not white.shape[-1]:  # the observables are constant
        return white
    present = ~np.isnan(white[..., 0])
    filled = white if present.all() else np.nan_to_num(white)
    longest = present.sum(axis=1).max() / 4
    lags = [lag for lag in sorted(settings.tica_lags) if lag <= longest] or [1]
    counts = [max((present[:, :-lag] & present[:, lag:]).sum(), 1) for lag in lags]
    lagged = [lagged_sum(filled, lag) / n for lag, n in zip(lags, counts, strict=True)]
    total = np.sum(lagged, axis=0)
    axes = np.linalg.eigh(total + total.T)[1][:, ::-1][:, : settings.max_slow_coordinates]
    # Noise alone gives the best of k directions a correlation of up to about 2 sqrt(k / pairs).
    is_correlated = np.diag(axes.T @ lagged[0] @ axes) > 2 * np.sqrt(white.shape[-1] / counts[0])
    return white @ axes[:, is_correlated]


def lagged_sum(filled: Floats, lag: int) -> Floats:
    """Of each frame (trajectory, time, k) times the one ``lag`` later; absent frames hold 0."""
    return (filled[:, :-lag].swapaxes(1, 2) @ filled[:, lag:]).sum(axis=0)


def slowest_columns(values: Observables, most: int) -> list[int]:
    """The observables with the largest autocorrelation at lag 1, if it is more than chance."""
    centred = np.nan_to_num(values - np.nanmean(values, axis=(0, 1)))
    variances = np.einsum("rtk,rtk->k", centred, centred).clip(1e-30)
    correlations = np.einsum("rtk,rtk->k", centred[:, :-1], centred[:, 1:]) / variances
    by_chance = 4 / np.sqrt(np.count_nonzero(~np.isnan(values[..., 0])))
    order = np.argsort(-np.abs(correlations), kind="stable")[:most]
    return [int(k) for k in order if abs(correlations[k]) > by_chance]


def columns(values: NDArray[np.floating]) -> list[NDArray[np.floating]]:
    """Each of the series in ``values`` (trajectory, time, k)."""
    return list(np.moveaxis(values, -1, 0))


def autocorrelation(series: NDArray[np.floating], lag: int) -> float:
    """Of a series (trajectory, time) with mean 0 and variance 1; 0 if there is no such pair."""
    products = series[:, :-lag] * series[:, lag:]
    exists = ~np.isnan(products)
    return float(products.sum(where=exists) / max(np.count_nonzero(exists), 1))


def standardised(series: NDArray[np.floating]) -> Floats:
    values = series[~np.isnan(series)]
    return (series - values.mean()) / (values.std() or 1)


def correlation_time(series: NDArray[np.floating]) -> float:
    """The frames in which a series' autocorrelation falls to 1/e of its value at lag 1.

    Starting at lag 1 leaves out white noise. If the runs end before, the decay is continued
    exponentially.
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
