"""Whether a slow coordinate has a barrier, or only diffuses.

The *flux* through a level is how often the coordinate crosses it in one step. Minus its logarithm
is the cut-based free energy (Krivov and Karplus, J. Phys. Chem. B, 2006), which no monotone change
of the coordinate alters. In a single well the flux has one peak, in free diffusion it is flat, and
at a barrier it dips. A dip is tested against surrogates that have no barrier.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from clusterdyn.embedding.projection import run_trends
from clusterdyn.reduction.dynamics import Barrier, Crossings
from clusterdyn.verdict.series.crossings import are_random_and_many, count_crossings
from clusterdyn.verdict.series.slow import columns, correlation_time, standardised
from clusterdyn.verdict.series.surrogates import Walk
from clusterdyn.verdict.settings import VerdictSettings

Series = NDArray[np.floating]  # (trajectory, time); NaN for an absent frame

_TIE_BREAKER = 1e-6  # noise, as a share of the spread
_MAX_LEVELS = 10_000  # more would not move a dip


class Sides(NamedTuple):
    """A barrier, and the ``side`` of it on which each frame lies: -1 or 1, and 0 if absent."""

    barrier: Barrier
    side: NDArray[np.int8]


@dataclass(frozen=True)
class Dip:
    """The clearest dip of a flux profile. ``left``, ``cut`` and ``right`` number its levels."""

    score: float
    height: float
    left: int
    cut: int
    right: int


class FluxProfile(NamedTuple):
    """How many pairs of steps cross just above each of the ``levels``, which are quantiles."""

    levels: NDArray[np.floating]
    flux: NDArray[np.intp]


def flux_profile(series: Series, lag: int) -> FluxProfile:
    values = np.sort(series[~np.isnan(series)])
    levels = values[:: len(values) // _MAX_LEVELS + 1]
    # A pair with an absent step gives NaN, which is sorted behind every level.
    starts, ends = (
        np.sort(pick(series[:, :-lag], series[:, lag:]), axis=None).searchsorted(levels, "right")
        for pick in (np.minimum, np.maximum)
    )
    return FluxProfile(levels, starts - ends)


def clearest_dip(flux: NDArray[np.intp], ratio: float) -> Dip:
    """Where ``ratio`` × flux is furthest below the peaks on both sides, in Poisson errors."""
    wells = np.minimum(np.maximum.accumulate(flux), np.maximum.accumulate(flux[::-1])[::-1])
    scores = (wells - ratio * flux) / np.sqrt(wells + ratio**2 * flux + 1)
    cut = int(scores.argmax())
    left, right = int(flux[: cut + 1].argmax()), cut + int(flux[cut:].argmax())
    height = math.log(max(wells[cut], 1) / max(flux[cut], 1))
    return Dip(float(scores[cut]), height, left, cut, right)


@dataclass(frozen=True)
class _Smoothing:
    """Against measurement noise: a moving average or a running median, over ``width`` steps."""

    width: int
    noise_kept: float | None = None  # the share of it that a median leaves; None for an average

    @property
    def lag(self) -> int:
        """Between the steps whose flux is counted. An average spreads a jump, a median does not."""
        return -(-self.width // 2) if self.noise_kept is None else 1

    def __call__(self, steps: Series) -> Series:
        present = ~np.isnan(steps)
        if self.noise_kept is not None:
            # All runs in one row, with a margin between them, as SciPy is fast along one axis.
            margin = self.width // 2
            padded = np.pad(np.where(present, steps, 0), ((0, 0), (margin, margin)), "reflect")
            median = median_filter(padded.ravel(), self.width).reshape(padded.shape)
            median = median[:, margin : margin + steps.shape[1]]
            return median + self.noise_kept * (steps - median)
        if self.width == 1:
            return steps
        parts = np.where(present, steps, 0), present.astype(float)
        sums, counts = (uniform_filter1d(part, self.width, mode="constant") for part in parts)
        return sums / np.where(present, counts, np.nan)


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One coordinate, averaged into steps of ``size`` frames and then smoothed."""

    steps: Series
    correlation_time: float
    size: int
    smoothing: _Smoothing
    blur: float
    ratio: float
    smooth: Series
    levels: NDArray[np.floating]
    dip: Dip

    def crossings(self, settings: VerdictSettings) -> Crossings:
        """From core to core; a core begins halfway from the barrier to its well."""
        dip = self.dip
        below = self.smooth <= self.levels[(dip.left + dip.cut) // 2]
        above = self.smooth > self.levels[(dip.cut + dip.right) // 2]
        return count_crossings(above.astype(int) - below, settings)

    def dips_within_runs(self, settings: VerdictSettings) -> bool:
        """Single wells that lie elsewhere in each run also leave a dip, but only when pooled."""
        wells = barriers = 0
        is_long = (~np.isnan(self.smooth)).sum(axis=1) >= settings.min_steps_for_own_flux
        for run in self.smooth[is_long]:
            levels, flux = flux_profile(run[None], self.smoothing.lag)
            n_below = int((levels <= self.levels[self.dip.cut]).sum())
            if 0 < n_below < len(levels):
                wells += min(flux[:n_below].max(), flux[n_below - 1 :].max())
                barriers += flux[n_below - 1]
        return bool(wells >= settings.min_flux_ratio * barriers)


def find_barriers(
    coordinates: NDArray[np.float64],
    n_searches: int,
    is_linear: bool,
    rng: np.random.Generator,
    settings: VerdictSettings,
) -> Iterator[Sides]:
    """The barriers along slow coordinates (trajectory, time, k), the clearest first.

    Those that are crossed often and at random times come before the others. After the first, only
    those that are crossed one way are tested. ``n_searches`` such calls share the false-alarm
    rate. ``is_linear`` says that the coordinates are linear in the observables.
    """
    directions = _directions(coordinates, settings)
    n_tests = n_searches * len(directions) * len(_smoothings(settings))
    candidates = []
    for series, time in directions:
        attempts = _attempts(series, time, is_linear, rng, settings)
        counted = {a: a.crossings(settings) for a in attempts if a.dip.score > 0}
        # Noise hides a rhythm at the smaller widths.
        regular = any(crossings.regular for crossings in counted.values())
        candidates += [(a, replace(crossings, regular=regular)) for a, crossings in counted.items()]
    candidates.sort(key=lambda c: (not are_random_and_many(c[1], settings), -c[0].dip.score))
    tested, any_found = set(), False
    for attempt, crossings in candidates:
        # Surrogates are costly, and a lower score of the same kind would fare no better.
        is_preferred = are_random_and_many(crossings, settings)
        kind = attempt.smoothing, is_preferred, crossings.is_one_way
        if kind in tested or (any_found and not crossings.is_one_way):
            continue
        tested.add(kind)
        if n_tests * _tail(attempt.dip.score, [0.0], settings) >= settings.false_alarm_rate:
            continue  # not even surrogates without any dip would make it significant
        p_value = n_tests * _p_value(attempt, rng, settings)
        if p_value < settings.false_alarm_rate and attempt.dips_within_runs(settings):
            height, resolution = attempt.dip.height, attempt.size * attempt.smoothing.width
            barrier = Barrier(height, p_value, crossings, attempt.correlation_time, resolution)
            side = np.where(attempt.smooth > attempt.levels[attempt.dip.cut], 1, -1).astype(np.int8)
            side = side.repeat(attempt.size, axis=1)[:, : coordinates.shape[1]]
            yield Sides(barrier, side * ~np.isnan(coordinates[..., 0]))
            any_found = True


def _smoothings(settings: VerdictSettings) -> list[_Smoothing]:
    averages = [_Smoothing(width) for width in settings.smoothing_widths]
    return [*averages, _Smoothing(settings.median_width, settings.median_noise_share)]


def _directions(
    coordinates: NDArray[np.float64], settings: VerdictSettings
) -> list[tuple[Series, float]]:
    """Each coordinate with its correlation time, and the diagonals of those that TICA may mix."""
    found = [(series, correlation_time(series)) for series in columns(coordinates)]
    for (one, first), (other, second) in combinations(list(found), 2):
        if max(first, second) < settings.mixing_ratio * min(first, second):
            found += [(series, correlation_time(series)) for series in (one + other, one - other)]
    # Correlated noise shortens this first estimate.
    return [(series, time) for series, time in found if time >= settings.min_relaxation_time / 2]


def _attempts(
    series: Series,
    time: float,
    is_linear: bool,
    rng: np.random.Generator,
    settings: VerdictSettings,
) -> list[_Attempt]:
    longest = int((~np.isnan(series)).sum(axis=1).max())
    # Runs that differ lengthen the correlation time, and steps that long would hide their jumps.
    within = correlation_time(series - run_trends(series[..., None], 0)[..., 0])
    shortest = min(time, 2 * within) if within >= settings.min_relaxation_time else time
    size = max(round(shortest / settings.steps_per_correlation_time), 1)
    steps = standardised(_block_means(series, size))
    ratio, blur = settings.min_flux_ratio_nonlinear, 0.0
    if is_linear:  # noise would turn the plateaus of a bent coordinate into wells
        ratio = settings.min_flux_ratio
        blur = min(settings.blur_per_jump_share * jump_share(steps), settings.max_blur)
    blur, attempts = max(blur, _TIE_BREAKER), []
    noise = blur * rng.standard_normal(steps.shape)
    for smoothing in _smoothings(settings):
        if smoothing.width == 1 or 4 * smoothing.width * size <= longest:
            smooth = _blurred(smoothing(steps), noise)
            levels, flux = flux_profile(smooth, smoothing.lag)
            dip = clearest_dip(flux, ratio)
            attempts.append(
                _Attempt(steps, time, size, smoothing, blur, ratio, smooth, levels, dip)
            )
    return attempts


def jump_share(steps: Series) -> float:
    """The share of the increments' variance that a normal law through their bulk leaves over."""
    moves = np.abs(np.diff(steps, axis=1))
    if not (moves := moves[~np.isnan(moves)]).any():
        return 0.0
    return float(1 - (np.quantile(moves, 0.9) / 1.645) ** 2 / np.mean(moves**2))


def _block_means(series: Series, size: int) -> Series:
    if size == 1:
        return series
    starts = np.arange(0, series.shape[1], size)
    counts = np.add.reduceat(~np.isnan(series), starts, axis=1, dtype=int)
    return np.add.reduceat(np.nan_to_num(series), starts, axis=1) / np.where(counts, counts, np.nan)


def _blurred(series: Series, noise: Series) -> Series:
    """With ``noise`` added in units of the series' spread."""
    return series + series[~np.isnan(series)].std() * noise


def _p_value(attempt: _Attempt, rng: np.random.Generator, settings: VerdictSettings) -> float:
    """The chance of such a score in a free walk with the data's autocorrelation and gaps."""
    absent = np.isnan(attempt.steps)
    absent = absent[np.argsort(absent.sum(axis=1), kind="stable")]
    lengths = (~absent).sum(axis=1)
    absent = absent[lengths.cumsum() - lengths < settings.max_surrogate_steps]
    absent = absent[:, (~absent[0]).cumsum() <= settings.max_surrogate_steps]
    # Where the walk has a dip of its own, its score grows with the root of the data.
    growth = np.sqrt((~np.isnan(attempt.steps)).sum() / (~absent).sum())
    walk, scores = Walk.like(attempt.steps, max(attempt.correlation_time / attempt.size, 1)), []
    for _ in range(settings.n_surrogates):
        surrogate = np.where(absent, np.nan, walk.draw(absent.shape, rng))
        noise = attempt.blur * rng.standard_normal(absent.shape)
        flux = flux_profile(
            _blurred(attempt.smoothing(surrogate), noise), attempt.smoothing.lag
        ).flux
        scores.append(clearest_dip(flux, attempt.ratio).score)
        if scores[-1] >= attempt.dip.score:  # then the chance is far too high already
            return 1 / len(scores)
    score = attempt.dip.score - (growth - 1) * max(float(np.median(scores)), 0)
    return _tail(score, scores, settings)


def _tail(score: float, surrogates: list[float], settings: VerdictSettings) -> float:
    """The scores are maxima, so a Gumbel distribution continues their tail."""
    scale = max(float(np.std(surrogates)) * math.sqrt(6) / math.pi, settings.min_surrogate_scale)
    return math.exp(min((float(np.mean(surrogates)) - score) / scale - np.euler_gamma, 0))
