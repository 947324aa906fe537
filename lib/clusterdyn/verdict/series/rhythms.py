"""What repeats in a recording: a disturbance of one frequency, or a cycle of a few frames."""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from clusterdyn.verdict.series.slow import Floats
from clusterdyn.verdict.settings import VerdictSettings


def without_lines(values: NDArray[np.floating], settings: VerdictSettings) -> Floats | None:
    """Series (trajectory, time, k) with their sharp spectral lines taken out; None if none has one.

    A random switch has a smooth spectrum, so this removes a periodic disturbance and spares that.
    """
    band = settings.line_band
    n_bands = (values.shape[1] // 2 + 1) // band
    if n_bands < 2:
        return None
    absent = np.isnan(values)
    means = np.nansum(values, 1, float, keepdims=True) / (~absent).sum(1, keepdims=True).clip(1)
    amplitudes = rfft(np.nan_to_num(values - means), axis=1)
    tested = amplitudes[:, : n_bands * band]
    power = (np.abs(tested) ** 2).reshape(len(values), n_bands, band, -1)
    background = np.median(power, axis=2, keepdims=True)
    # Where the spectrum falls steeply, a band's lowest frequencies would stand out of their own.
    background[:, 1:] = np.maximum(background[:, 1:], background[:, :-1])
    is_line = power > settings.min_line_power * background
    is_line[:, 0] = False
    if not is_line.any():
        return None
    # A line leaks into its neighbours, which are brought down to the background with it.
    is_raised = is_line.any(axis=2, keepdims=True) & (power > 4 * background)
    factors = np.where(is_raised, np.sqrt(background / np.maximum(power, 1e-300)), 1)
    tested *= factors.reshape(tested.shape)
    return np.where(absent, np.nan, irfft(amplitudes, values.shape[1], axis=1) + means)


def strongest_echo(white: Floats, settings: VerdictSettings) -> tuple[int, float] | None:
    """The first lag of about the largest autocorrelation, and that; None if chance explains it.

    ``white`` (trajectory, time, k) has mean 0 and variance 1.
    """
    n_lags = min(white.shape[1] // 2, settings.max_echo_lag)
    if not (n_lags and white.shape[-1]):
        return None

    def lagged_sums(series: Floats) -> Floats:
        size = next_fast_len(series.shape[1] + n_lags, real=True)
        power = (np.abs(rfft(series, size, axis=1)) ** 2).sum(axis=0)
        return np.asarray(irfft(power, size, axis=0)[1 : n_lags + 1])

    pairs = lagged_sums(~np.isnan(white[..., :1]) * 1.0).clip(1)
    largest = white[..., -settings.max_slow_coordinates :]
    correlations = lagged_sums(np.nan_to_num(largest)) / pairs
    correlations[np.abs(correlations) < settings.echo_sigmas / np.sqrt(pairs)] = 0
    if not correlations.any():
        return None
    sign = 1 if correlations.max() > 0 else -1
    by_lag = (sign * correlations).max(axis=1)
    lag = int(np.argmax(by_lag >= 0.95 * by_lag.max()))
    return lag + 1, float(sign * min(by_lag[lag], 1))
