"""Relaxation times that measurement noise does not shorten.

Noise without memory scales every lagged covariance C(τ) by the same factor, so it cancels in
C(δ)⁻¹ C(δ + τ), whose eigenvalues are exp(-τ / Tᵢ). This is the spectral estimator of a hidden
Markov model (Nüske et al., J. Chem. Phys., 2017).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from clusterdyn.reduction.dynamics import Barrier
from clusterdyn.validation.interval import Interval
from clusterdyn.validation.resampling import Resampler
from clusterdyn.verdict.series.barrier import jump_share
from clusterdyn.verdict.series.slow import (
    Floats,
    autocorrelation,
    columns,
    correlation_time,
    lagged_sum,
    slow_coordinates,
    whitened,
)
from clusterdyn.verdict.settings import VerdictSettings

CONFIDENCE = 0.95


def between_sets(
    memberships: Floats,
    coordinates: Floats,
    barrier: Barrier,
    interval: float,
    settings: VerdictSettings,
) -> tuple[Interval, ...]:
    """The relaxation times between sets, given the linear ``coordinates`` that separate them.

    Memberships are the slowest functions of a process that jumps, and ignore drifts within a set.
    Where it diffuses between the sets, a linear coordinate can be slower, and is then the better.
    """
    rough, delay = max(map(correlation_time, columns(memberships))), barrier.resolution
    chosen = memberships[..., 1:]
    times = relaxation_times(chosen, rough, delay, interval)
    if not times:
        return times
    crisp, linear = _slowest(chosen, settings), _slowest(coordinates, settings)
    if crisp.size and linear.size and jump_share(linear[..., 0]) <= settings.min_jump_share:
        lag = max(round(rough / 2), 1)
        if autocorrelation(linear[..., 0], lag) > autocorrelation(crisp[..., 0], lag):
            chosen = linear
            times = (*relaxation_times(linear, rough, delay, interval), *times[1:])
    if not times or barrier.crossings.is_one_way:  # whose correlations do not decay
        return times
    return (at_plateau(times[0], chosen, delay, interval, settings), *times[1:])


def without_sets(
    slow: Floats, times: list[float], interval: float, settings: VerdictSettings
) -> tuple[Interval, ...]:
    """T₁ of coordinates (trajectory, time, k) that have these correlation times, and no barrier.

    Of several that are about equally slow, chance makes one look slower than it is. So the slowest
    direction in each half of the data is the one that the other half suggests.
    """
    rough = max(times)
    alike = slow[..., settings.mixing_ratio * np.array(times) >= rough]
    if alike.shape[-1] < 2:
        slowest = slow[..., np.argmax(times)]
    else:
        n_runs, n_frames, _ = slow.shape
        runs, frames = np.ogrid[:n_runs, :n_frames]
        in_first = (runs + 2 * frames // n_frames) % 2 == 0
        lag = max(min(round(rough / 4), n_frames // 8), 1)
        first, second = (_slowest_direction(alike, half, lag) for half in (in_first, ~in_first))
        first *= np.sign(first @ second) or 1
        slowest = np.where(in_first, alike @ second, alike @ first)
    return relaxation_times(slowest[..., None], rough, round(rough / 8), interval)


def _slowest_direction(white: Floats, chosen: NDArray[np.bool_], lag: int) -> Floats:
    """TICA on the ``chosen`` frames."""
    filled = np.nan_to_num(white) * chosen[..., None]
    lagged, equal_time = lagged_sum(filled, lag), np.tensordot(filled, filled, ([0, 1], [0, 1]))
    ridge = 1e-6 * np.eye(len(lagged)) * chosen.size
    direction = scipy.linalg.eigh(lagged + lagged.T, equal_time + ridge)[1][:, -1]
    return direction / np.linalg.norm(direction)


def _slowest(values: Floats, settings: VerdictSettings) -> Floats:
    return slow_coordinates(whitened(values, settings), settings)[..., :1]


@dataclass(frozen=True, eq=False)
class Triples:
    """Each frame that has one ``delay`` frames later, and another ``lag`` frames after that."""

    delay: int
    lag: int
    starts: NDArray[np.intp]  # into the frames of all runs in a row
    resampler: Resampler

    @classmethod
    def of(cls, values: NDArray[np.floating], rough: float, delay: int) -> Self | None:
        """For a decay time of about ``rough`` frames; None if the runs are too short."""
        present = ~np.isnan(values[..., 0])
        room = _room(values)
        # A shorter lag lets in more noise, and a longer one wastes events.
        lag = round(float(np.clip(2 * delay, rough / 8, rough / 2)))
        delay = max(min(delay, room // 2), 1)
        lag = max(min(lag, room - delay), 1)
        span = delay + lag
        usable = np.zeros_like(present)
        usable[:, :-span] = present[:, :-span] & present[:, delay:-lag] & present[:, span:]
        # Only the three frames need to exist, so the resampler sees the triples as single frames.
        resampler = Resampler(np.where(usable, 0, -1), -1, 1, jackknife=True)
        starts = np.flatnonzero(usable)
        if resampler.n_groups < 2 or len(starts) < 2 * span:
            return None
        return cls(delay, lag, starts, resampler)

    def moments(self, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Sums of the first frame times the second, and times the third, as (2, group, k, k)."""
        frames, groups = values.reshape(-1, values.shape[-1]), self.resampler.group[self.starts]
        sums = np.zeros((2, self.resampler.n_groups, frames.shape[1], frames.shape[1]))
        for group in range(self.resampler.n_groups):
            own = self.starts[groups == group]
            laters = own + self.delay, own + self.delay + self.lag
            sums[:, group] = [frames[own].T @ frames[later] for later in laters]
        return sums


def _room(values: NDArray[np.floating]) -> int:
    """The most frames that a triple may span."""
    return int((~np.isnan(values[..., 0])).sum(axis=1).max()) // 3


def relaxation_times(
    coordinates: NDArray[np.floating], rough: float, delay: int, interval: float
) -> tuple[Interval, ...]:
    """A time for each of the slow ``coordinates`` (trajectory, time, k), the longest first.

    ``rough`` is a first guess of T₁, and ``delay`` (δ) outlasts the noise; both are in frames.
    Data that show no decay give an infinite time, and those that are too short give none.
    """
    if (triples := Triples.of(coordinates, rough, delay)) is None:
        return ()
    sums = triples.moments(np.dstack([np.ones(coordinates.shape[:-1]), coordinates]))

    def rates(weights: NDArray[np.integer]) -> NDArray[np.float64]:
        near, far = np.einsum("g,tgij->tij", weights, sums)
        # The first basis function is the constant, which does not decay.
        moduli = np.abs(np.linalg.eigvals((np.linalg.pinv(near) @ far)[1:, 1:]))
        return np.sort(-np.log(moduli.clip(1e-6)) / (triples.lag * interval))

    estimates, margins = triples.resampler.jackknife(rates, CONFIDENCE)
    lags = f"{triples.delay} and {triples.delay + triples.lag}"
    method = f"covariances at lags of {lags} frames, {triples.resampler.method}"
    return tuple(as_time(*pair, method) for pair in zip(estimates, margins, strict=True))


def at_plateau(
    first: Interval,
    coordinates: NDArray[np.float64],
    delay: int,
    interval: float,
    settings: VerdictSettings,
) -> Interval:
    """T₁ from lags at which it has stopped growing, given its ``first`` estimate at this delay.

    A slower process can hide behind a fast one, and shows once that has died down. So the delay
    doubles, for as long as the correlation is worth measuring. If the estimate grows to the end,
    its interval is left open.
    """
    if not (slowest := _slowest(coordinates, settings)).size:
        return first
    least = settings.min_hidden_share * autocorrelation(slowest[..., 0], delay)
    # The jackknife's blocks must be much longer than a triple, which spans three delays.
    n_frames = int(np.count_nonzero(~np.isnan(slowest)))
    longest = min(_room(slowest), n_frames // settings.frames_per_lag) // 3
    ladder = [first]
    while (delay := 2 * delay) <= longest and autocorrelation(slowest[..., 0], delay) > least:
        ladder += relaxation_times(slowest, 4 * delay, delay, interval)[:1]

    def is_outgrown(rung: int, factor: float) -> bool:
        return any(later.low > factor * ladder[rung].high for later in ladder[rung + 1 :])

    if not is_outgrown(0, settings.min_hidden_factor):
        return first
    rung = next(k for k in range(len(ladder)) if not is_outgrown(k, 1))
    if rung == len(ladder) - 1:
        return replace(ladder[rung], high=math.inf)
    # The first rung that passes may still hold a remnant of the fast process.
    return ladder[rung + 1]


def as_time(rate: float, margin: float, method: str) -> Interval:
    if rate <= margin / 2 + 1e-12:  # a decay may be absent, which a log scale cannot express
        time, fastest = 1 / rate if rate > 1e-12 else math.inf, max(rate, 0) + margin
        shortest = 1 / fastest if fastest > 1e-12 else math.inf
        return Interval(float(time), float(shortest), math.inf, CONFIDENCE, method)
    factor = math.exp(margin / rate)
    low, high = float(1 / rate / factor), float(factor / rate)
    return Interval(float(1 / rate), low, high, CONFIDENCE, method)
