"""Whether a slow coordinate has a barrier, or only diffuses.

The *flux* through a level is how often the coordinate crosses it in one step. Minus its logarithm
is the cut-based free energy (Krivov and Karplus, J. Phys. Chem. B, 2006), which no monotone change
of the coordinate alters. In a single well the flux has one peak, in free diffusion it is flat, and
at a barrier it dips. A dip is tested against surrogates that have no barrier.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.slow import memory, run_trends, standardised
from clusterdyn.validation import criteria
from clusterdyn.validation.surrogates import Walk

Series = NDArray[np.float64]  # (trajectory, time); NaN for an absent frame

_STEPS_PER_MEMORY, _FEWEST_STEPS = 20, 16  # frames are averaged into about that many steps
_WIDTHS = (1, 3, 6, 10)  # of the moving averages that are tried against noise, in steps
# Added noise, as a share of the spread. The least breaks ties. More hides slow changes within the
# sets, but would turn the plateaus of a bent coordinate into wells, so it is kept for jumps.
_LEAST_BLUR, _MOST_BLUR, _BLUR_PER_JUMP_SHARE = 1e-6, 0.2, 0.35
_ALIKE = 3  # TICA mixes coordinates whose memories differ by less than this factor
_N_SURROGATES, _MOST_SURROGATE_STEPS = 120, 4000
_LEAST_SCALE = 0.25  # of the surrogates' scores, which are all 0 in long data
_FEWEST_WAITS, _STEPS_FOR_A_PROFILE = 5, 50


@dataclass(frozen=True)
class Crossings:
    """The passages between two sets: all of them, those back, and whether they keep time."""

    count: int
    returns: int
    regular: bool

    @classmethod
    def between(cls, side: NDArray[np.integer]) -> Self:
        """From ``side`` (trajectory, time): -1 or 1 in the sets' cores, and 0 elsewhere."""
        run, frame = np.nonzero(side)
        cores = side[run, frame]
        crossed = np.flatnonzero((cores[1:] != cores[:-1]) & (run[1:] == run[:-1])) + 1
        run, frame, upwards = run[crossed], frame[crossed], int((cores[crossed] > 0).sum())
        returns = min(upwards, len(crossed) - upwards)
        if cls(len(crossed), returns, False).is_one_way:
            waits, bound = frame[np.unique(run, return_index=True)[1]], criteria.REGULAR_WAITS
        else:
            waits = (frame[2:] - frame[:-2])[run[2:] == run[:-2]]
            bound = min(criteria.REGULAR_ROUND_TRIPS, _least_variation_by_chance(len(waits)))
            # Into runs that are shorter than a typical round trip, only brief ones fit.
            lengths = np.ptp(np.where(side != 0, np.arange(side.shape[1]), 0), axis=1) + 1
            typical = 2 * lengths.sum() / len(crossed)
            if len(waits) and typical > max(lengths.max() / 2, 2 * waits.mean()):
                bound = 0
        regular = len(waits) >= _FEWEST_WAITS and waits.std(ddof=1) < bound * waits.mean()
        return cls(len(crossed), returns, bool(regular))

    @property
    def is_one_way(self) -> bool:
        return self.returns <= criteria.MOST_RETURNS * self.count

    @property
    def are_random_and_many(self) -> bool:
        return self.count >= criteria.FEWEST_CROSSINGS and not self.regular


def _least_variation_by_chance(n_round_trips: int) -> float:
    """The spread over mean that so few round trips of a Markov switch hardly ever fall below."""
    from scipy.special import chdtri

    freedom = max(n_round_trips - 1, 1) / 1.5  # each shares a stay with the next
    quantile = chdtri(freedom, 1 - criteria.FALSE_ALARM_RATE / len(_WIDTHS))
    return math.sqrt(quantile / freedom / 2)  # two equal exponential stays give 1 / √2


@dataclass(frozen=True)
class Barrier:
    """A dip in the flux that free diffusion does not explain.

    Attributes
    ----------
    height : float
        The logarithm of the flux in the shallower well over that at the barrier.
    p_value : float
        The chance that free diffusion gives such a dip in any of the tests that could be made.
    crossings : Crossings
    memory, resolution : float, int
        Of the coordinate, and the frames that were averaged to see the barrier.
    """

    height: float
    p_value: float
    crossings: Crossings
    memory: float
    resolution: int


@dataclass(frozen=True)
class Dip:
    """The clearest dip of a flux profile; ``left``, ``cut`` and ``right`` are ranks."""

    score: float
    height: float
    left: int
    cut: int
    right: int


def flux_profile(series: Series, lag: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each frame's rank (-1 if absent), and how many pairs cross the level above each rank."""
    present = ~np.isnan(series)
    n_frames = int(present.sum())
    ranks, inverse = np.full(series.shape, -1), np.empty(n_frames, np.intp)
    inverse[series[present].argsort()] = np.arange(n_frames)
    ranks[present] = inverse
    low, high = (pick(ranks[:, :-lag], ranks[:, lag:]) for pick in (np.minimum, np.maximum))
    starts, ends = (np.bincount(rank[low >= 0], minlength=n_frames) for rank in (low, high))
    return ranks, (starts - ends).cumsum()


def clearest_dip(flux: NDArray[np.intp], ratio: float) -> Dip:
    """Where ``ratio`` × flux is furthest below the peaks on both sides, in Poisson errors."""
    wells = np.minimum(np.maximum.accumulate(flux), np.maximum.accumulate(flux[::-1])[::-1])
    scores = (wells - ratio * flux) / np.sqrt(wells + ratio**2 * flux + 1)
    cut = int(scores.argmax())
    left, right = int(flux[: cut + 1].argmax()), cut + int(flux[cut:].argmax())
    height = math.log(max(wells[cut], 1) / max(flux[cut], 1))
    return Dip(float(scores[cut]), height, left, cut, right)


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One coordinate, in steps of ``size`` frames, under a moving average of ``width`` steps."""

    steps: Series
    memory: float
    size: int
    width: int
    blur: float
    ratio: float
    ranks: NDArray[np.intp]
    dip: Dip

    def crossings(self) -> Crossings:
        dip, ranks = self.dip, self.ranks
        below = (ranks >= 0) & (2 * ranks <= dip.left + dip.cut)
        return Crossings.between((2 * ranks > dip.cut + dip.right).astype(int) - below)

    def dips_within_runs(self) -> bool:
        """Single wells that lie elsewhere in each run also leave a dip, but only when pooled."""
        wells = barriers = 0
        for ranks in self.ranks[(self.ranks >= 0).sum(axis=1) >= _STEPS_FOR_A_PROFILE]:
            n_below = int(((ranks >= 0) & (ranks <= self.dip.cut)).sum())
            if 0 < n_below < (ranks >= 0).sum():
                _, flux = flux_profile(np.where(ranks < 0, np.nan, ranks)[None], _lag(self.width))
                wells += min(flux[:n_below].max(), flux[n_below - 1 :].max())
                barriers += flux[n_below - 1]
        return bool(wells >= criteria.LEAST_FLUX_RATIO * barriers)


def find_barrier(
    coordinates: NDArray[np.float64], n_searches: int, is_linear: bool, rng: np.random.Generator
) -> tuple[Barrier, NDArray[np.int8]] | None:
    """The clearest barrier along slow coordinates (trajectory, time, k), and each frame's side.

    One that is crossed often and at random times is preferred. ``n_searches`` such calls share
    the false-alarm rate. ``is_linear`` says that the coordinates are linear in the observables. A
    side is -1 or 1, and 0 for an absent frame.
    """
    directions = _directions(coordinates)
    n_tests, candidates = n_searches * len(directions) * len(_WIDTHS), []
    for series, frames in directions:
        attempts = [a for a in _attempts(series, frames, is_linear, rng) if a.dip.score > 0]
        counted = [attempt.crossings() for attempt in attempts]
        regular = any(c.regular for c in counted)  # noise hides a rhythm at the smaller widths
        for attempt, crossings in zip(attempts, counted, strict=True):
            candidates.append((attempt, Crossings(crossings.count, crossings.returns, regular)))
    candidates.sort(key=lambda pair: (not pair[1].are_random_and_many, -pair[0].dip.score))
    tested = set()
    for attempt, crossings in candidates:
        # Surrogates are costly, and a lower score of the same kind would fare no better.
        if (kind := (attempt.width, crossings.are_random_and_many)) in tested:
            continue
        tested.add(kind)
        if n_tests * _tail(attempt.dip.score, [0.0]) >= criteria.FALSE_ALARM_RATE:
            continue  # not even surrogates without any dip would make it significant
        p_value = n_tests * _p_value(attempt, rng)
        if p_value < criteria.FALSE_ALARM_RATE and attempt.dips_within_runs():
            resolution = attempt.size * attempt.width
            barrier = Barrier(attempt.dip.height, p_value, crossings, attempt.memory, resolution)
            side = np.where(attempt.ranks > attempt.dip.cut, 1, -1).astype(np.int8)
            side = side.repeat(attempt.size, axis=1)[:, : coordinates.shape[1]]
            return barrier, side * ~np.isnan(coordinates[..., 0])
    return None


def _directions(coordinates: NDArray[np.float64]) -> list[tuple[Series, float]]:
    """Each coordinate with its memory, and the diagonals between those that TICA may have mixed."""
    found = [(series, memory(series)) for series in np.moveaxis(coordinates, -1, 0)]
    for (one, first), (other, second) in combinations(list(found), 2):
        if max(first, second) < _ALIKE * min(first, second):
            found += [(series, memory(series)) for series in (one + other, one - other)]
    # Noise with some memory of its own shortens this first estimate.
    return [pair for pair in found if pair[1] >= criteria.FEWEST_FRAMES_TO_RELAX / 2]


def _attempts(
    series: Series, frames: float, is_linear: bool, rng: np.random.Generator
) -> list[_Attempt]:
    longest = int((~np.isnan(series)).sum(axis=1).max())
    # Runs that differ lengthen the memory, and steps that long would average their jumps away.
    within = memory(series - run_trends(series[..., None], 0)[..., 0])
    shortest = min(frames, 2 * within) if within >= criteria.FEWEST_FRAMES_TO_RELAX else frames
    size = max(min(round(shortest / _STEPS_PER_MEMORY), longest // _FEWEST_STEPS), 1)
    steps, attempts = standardised(_block_means(series, size)), []
    blur = _BLUR_PER_JUMP_SHARE * jump_share(steps) if is_linear else 0
    blur = float(np.clip(blur, _LEAST_BLUR, _MOST_BLUR))
    ratio = criteria.LEAST_FLUX_RATIO if is_linear else criteria.LEAST_FLUX_RATIO_IF_BENT
    for width in _WIDTHS:
        if width == 1 or 4 * width * size <= longest:
            ranks, flux = _smoothed_flux(steps, width, blur, rng)
            dip = clearest_dip(flux, ratio)
            attempts.append(_Attempt(steps, frames, size, width, blur, ratio, ranks, dip))
    return attempts


def jump_share(steps: Series) -> float:
    """The share of the increments' variance that a normal law through their bulk leaves over."""
    moves = np.abs(np.diff(steps, axis=1))
    if not (moves := moves[~np.isnan(moves)]).any():
        return 0.0
    return float(1 - (np.quantile(moves, 0.9) / 1.645) ** 2 / np.mean(moves**2))


def _block_means(series: Series, size: int) -> Series:
    starts = np.arange(0, series.shape[1], size)
    counts = np.add.reduceat(~np.isnan(series), starts, axis=1, dtype=int)
    return np.add.reduceat(np.nan_to_num(series), starts, axis=1) / np.where(counts, counts, np.nan)


def _lag(width: int) -> int:
    return -(-width // 2)


def _smoothed_flux(
    steps: Series, width: int, blur: float, rng: np.random.Generator
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    from scipy.ndimage import uniform_filter1d

    present = ~np.isnan(steps)
    if width > 1:
        parts = np.where(present, steps, 0), present.astype(float)
        sums, counts = (uniform_filter1d(part, width, mode="constant") for part in parts)
        steps = sums / np.where(present, counts, np.nan)
    noise = blur * steps[present].std() * rng.standard_normal(steps.shape)
    return flux_profile(steps + noise, _lag(width))


def _p_value(attempt: _Attempt, rng: np.random.Generator) -> float:
    """The chance of such a score in a free walk with the data's autocorrelation and gaps."""
    absent = np.isnan(attempt.steps)
    absent = absent[np.argsort(absent.sum(axis=1), kind="stable")]
    absent = absent[(~absent).sum(axis=1).cumsum() - (~absent).sum(axis=1) < _MOST_SURROGATE_STEPS]
    absent = absent[:, (~absent[0]).cumsum() <= _MOST_SURROGATE_STEPS]
    # Where the walk has a dip of its own, its score grows with the root of the data.
    growth = np.sqrt((~np.isnan(attempt.steps)).sum() / (~absent).sum())
    walk, scores = Walk.like(attempt.steps, max(attempt.memory / attempt.size, 1)), []
    for _ in range(_N_SURROGATES):
        surrogate = np.where(absent, np.nan, walk.draw(absent.shape, rng))
        _, flux = _smoothed_flux(surrogate, attempt.width, attempt.blur, rng)
        scores.append(clearest_dip(flux, attempt.ratio).score)
        if scores[-1] >= attempt.dip.score:  # then the chance is far too high already
            return 1 / len(scores)
    return _tail(attempt.dip.score - (growth - 1) * max(float(np.median(scores)), 0), scores)


def _tail(score: float, surrogates: list[float]) -> float:
    """The scores are maxima, so a Gumbel distribution continues their tail."""
    scale = max(float(np.std(surrogates)) * math.sqrt(6) / math.pi, _LEAST_SCALE)
    return math.exp(min((float(np.mean(surrogates)) - score) / scale - np.euler_gamma, 0))
