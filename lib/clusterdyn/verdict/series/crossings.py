"""The passages between two sets: how many there are, and whether they come at random."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from clusterdyn.reduction.dynamics import Crossings
from clusterdyn.verdict.settings import VerdictSettings


def count_crossings(side: NDArray[np.integer], settings: VerdictSettings) -> Crossings:
    """From ``side`` (trajectory, time): -1 or 1 in the sets' cores, and 0 elsewhere."""
    run, frame = np.nonzero(side)
    cores = side[run, frame]
    crossed = np.flatnonzero((cores[1:] != cores[:-1]) & (run[1:] == run[:-1])) + 1
    run, frame = run[crossed], frame[crossed]
    count, upwards = len(crossed), int((cores[crossed] > 0).sum())
    returns = min(upwards, count - upwards)
    is_one_way = returns <= settings.max_return_share * count
    if is_one_way:
        waits = frame[np.unique(run, return_index=True)[1]]
        bound = settings.min_wait_variation
    else:
        waits = (frame[2:] - frame[:-2])[run[2:] == run[:-2]]
        bound = min(settings.min_round_trip_variation, _least_by_chance(len(waits), settings))
        # Into runs that are shorter than a typical round trip, only brief ones fit.
        lengths = np.where(side != 0, np.arange(side.shape[1]), 0).max(axis=1) + 1
        typical = 2 * lengths.sum() / count
        if len(waits) and typical > max(lengths.max() / 2, 2 * waits.mean()):
            bound = 0
    regular = len(waits) >= max(settings.min_waits, 2) and waits.std(ddof=1) < bound * waits.mean()
    return Crossings(count, returns, bool(regular), is_one_way)


def are_random_and_many(crossings: Crossings, settings: VerdictSettings) -> bool:
    return crossings.count >= settings.min_crossings and not crossings.regular


def _least_by_chance(n_round_trips: int, settings: VerdictSettings) -> float:
    """The coefficient of variation that so few round trips of a switch hardly ever fall below."""
    freedom = max(n_round_trips - 1, 1) / 1.5  # each shares a stay with the next
    quantile = chdtri(freedom, 1 - settings.false_alarm_rate / len(settings.smoothing_widths))
    return math.sqrt(quantile / freedom / 2)  # two equal exponential stays give 1 / √2
