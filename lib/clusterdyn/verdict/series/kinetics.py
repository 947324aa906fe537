"""The populations, lifetimes and rates of metastable sets, free of measurement noise.

Noise puts a frame of the set i into the set j with some chance Bᵢⱼ. The frames' memberships then
have the lagged moments C(τ) = Bᵀ Π P(τ) B, where Π holds the populations and P the transition
probabilities. B is measured on frames whose set is known from their neighbours, and divided out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from clusterdyn.runtime.messages import Unsupported
from clusterdyn.validation.interval import Interval
from clusterdyn.validation.resampling import Resampler
from clusterdyn.verdict.series.relaxation import CONFIDENCE, Triples, as_time
from clusterdyn.verdict.series.slow import Floats, columns, correlation_time
from clusterdyn.verdict.settings import VerdictSettings


class Kinetics(NamedTuple):
    populations: tuple[Interval, ...]
    lifetimes: tuple[Interval, ...]
    rates: NDArray[np.object_]  # (from, to)


def of_memberships(
    memberships: Floats, delay: int, interval: float, settings: VerdictSettings
) -> Kinetics:
    """From memberships (trajectory, time, set). The noise lasts less than ``delay`` frames."""
    quickest = min(map(correlation_time, columns(memberships)))
    n, triples = memberships.shape[-1], Triples.of(memberships, quickest, delay)
    if triples is None:
        raise Unsupported("the runs are too short to measure rates")
    near, far = triples.moments(memberships)
    frames = np.nan_to_num(memberships).reshape(-1, n)
    vouched = _vouched_for(memberships, triples.delay, settings.min_agreement).reshape(-1, n)
    # Every frame goes with the group of the last triple that began at or before it.
    latest = np.searchsorted(triples.starts, np.arange(len(frames)), "right") - 1
    group = triples.resampler.group[triples.starts[latest.clip(0)]]
    groups = [group == k for k in range(triples.resampler.n_groups)]
    confusions = np.array([vouched[own].T @ frames[own] for own in groups])
    totals = np.array([frames[own].sum(axis=0) for own in groups])

    # Sets that are too brief for their frames to be vouched for leave B nearly singular.
    is_corrected = _can_unmix(confusions.sum(axis=0), totals.sum(axis=0))
    if not is_corrected:
        confusions = np.zeros_like(confusions)

    def estimates(weights: NDArray[np.integer]) -> Floats:
        # A set that nothing vouches for counts as free of noise.
        confusion = np.tensordot(weights, confusions, 1) + 1e-9 * np.eye(n)
        confusion /= confusion.sum(axis=1, keepdims=True)
        unmix = np.linalg.pinv(confusion)
        shares = weights @ totals @ unmix
        step = np.linalg.pinv(np.tensordot(weights, near, 1)) @ np.tensordot(weights, far, 1)
        values, vectors = np.linalg.eig(confusion @ step @ unmix)
        logarithm = (vectors * np.log(values + 1e-12j)) @ np.linalg.pinv(vectors)
        return np.append(shares / shares.sum(), logarithm.real / (triples.lag * interval))

    method = triples.resampler.method + ("" if is_corrected else ", not corrected for noise")
    return _as_intervals(n, method, *triples.resampler.jackknife(estimates, CONFIDENCE))


def _can_unmix(counts: Floats, totals: Floats) -> bool:
    confusion = counts + 1e-9 * np.eye(len(counts))
    populations = totals @ np.linalg.pinv(confusion / confusion.sum(axis=1, keepdims=True))
    return bool((populations > 0).all())


def of_arrival(reached: NDArray[np.bool_], present: NDArray[np.bool_], interval: float) -> Kinetics:
    """For the frames before and after a final arrival. Its rate is the arrivals per time waited."""
    resampler = Resampler(np.where(present, 0, -1), -1, 1, jackknife=True)
    waiting = present & ~reached
    arrives = reached & ~np.roll(reached, 1, axis=1) & waiting.any(axis=1, keepdims=True)
    counts = np.array(
        [
            np.bincount(resampler.group, mask.ravel(), resampler.n_groups)
            for mask in (waiting, present, arrives)
        ]
    )

    def estimates(weights: NDArray[np.integer]) -> Floats:
        n_waiting, n_frames, n_arrivals = counts @ weights
        share, rate = n_waiting / n_frames, n_arrivals / (max(n_waiting, 1) * interval)
        return np.array([share, 1 - share, -rate, rate, 0, 0])

    return _as_intervals(2, resampler.method, *resampler.jackknife(estimates, CONFIDENCE))


def _vouched_for(memberships: Floats, delay: int, min_agreement: float) -> Floats:
    """1 for a frame's set, if the frames a ``delay`` before and after it agree on one; else 0."""
    n_witnesses = 2 * delay
    window = np.r_[np.ones(n_witnesses), np.zeros(n_witnesses + 2 * delay - 1)]
    filled, votes = np.nan_to_num(memberships), []
    for side in (window, window[::-1]):
        sums = convolve1d(filled, side, axis=1, mode="constant")
        votes.append(sums > min_agreement * side.sum())
    return (votes[0] & votes[1] & ~np.isnan(memberships)).astype(float)


def _as_intervals(n: int, method: str, values: Floats, margins: Floats) -> Kinetics:
    """Estimates can stray beyond what is possible, and are then put at the bound."""

    def within(k: int, low: float, high: float) -> Interval:
        ends = np.clip([values[k], values[k] - margins[k], values[k] + margins[k]], low, high) + 0
        return Interval(float(ends[0]), float(ends[1]), float(ends[2]), CONFIDENCE, method)

    rates, lifetimes = np.empty((n, n), object), []
    for i, j in np.ndindex(n, n):
        k = n + i * n + j
        rates[i, j] = within(k, -math.inf, 0) if i == j else within(k, 0, math.inf)
        if i == j:
            lifetimes.append(as_time(-values[k], margins[k], method))
    return Kinetics(tuple(within(k, 0, 1) for k in range(n)), tuple(lifetimes), rates)
