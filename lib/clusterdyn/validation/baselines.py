"""Forecasts scored on held-out trajectories, beside the plainest ones that could work."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from clusterdyn.runtime.messages import Unsupported

N_FOLDS = 3
_FEWEST_TRAJECTORIES, _N_PIECES = 5, 10
MAX_FRAMES, _LONGEST_PIECE = 100_000, 10_000
_MOST_GROUPS = 32 * N_FOLDS
_BINS = (10, 30)
_FORGOTTEN = 0.3  # the autocorrelation, over that at one frame, at which a horizon is long enough

Mask = NDArray[np.bool_]
#: Each group of trajectories' part of a mean squared error. Their scatter gives its error.
Shares = NDArray[np.float64]
T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Baselines:
    """Mean squared errors of forecasts for held-out trajectories; lower is better.

    Attributes
    ----------
    observable : str
        What was forecast.
    horizons : tuple of float
        How far ahead. Each error is the mean over these.
    model, constant, time, table : float
        The errors of the model, of the overall mean, of the mean outcome in each bin of the time
        since the start, and of the same for the best single feature.
    feature : str
        The name of that feature.
    errors : tuple of float
        The standard errors of the model's difference from ``constant``, ``time`` and ``table``.
    is_relative : bool
        Whether errors are in units of the outcome's variance; else they are Brier scores.
    """

    observable: str
    horizons: tuple[float, ...]
    model: float
    constant: float
    time: float
    table: float
    feature: str
    errors: tuple[float, ...] = (0.0, 0.0, 0.0)
    is_relative: bool = False

    def __str__(self) -> str:
        unit = " times the variance" if self.is_relative else ""
        return (
            f"In cross-validation, the model forecasts {self.observable} with a mean squared error "
            f"of {self.model:#.3g}{unit}. A constant forecast has {self.constant:#.3g}, a baseline "
            f"that knows only the time since the start {self.time:#.3g}, and one that knows only "
            f"the best single feature ({self.feature}) {self.table:#.3g}."
        )


def standard_error(shares: Shares, rival: Shares) -> float:
    """Of the difference between two scores."""
    return float((shares - rival).std(ddof=1) * len(shares) ** 0.5)


@dataclass(frozen=True, eq=False)
class Tally:
    """For each horizon, group of trajectories and bin: the scored frames, and their outcomes."""

    counts: NDArray[np.float64]  # (horizon, group, bin)
    sums: NDArray[np.float64]  # (horizon, group, bin, k)

    def means(self, groups: Mask, pooled: bool = False) -> NDArray[np.float64]:
        """The mean outcome (horizon, bin, k); the overall one if ``pooled``, or in an empty bin."""
        counts, sums = (
            self.counts[:, groups].sum(axis=1)[..., None],
            self.sums[:, groups].sum(axis=1),
        )
        overall = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1)
        return np.where((counts > 0) & (not pooled), sums / counts.clip(1), overall)


class Folds:
    """What is to be forecast from each frame, 1, 2, 4, ... frames ahead, and who is held out.

    Where a boolean ``outcome`` (trajectory, time) marks a target, that is whether a frame outside
    it is followed by one inside within the horizon, up to the first horizon at which most are.
    Values (trajectory, time, k) are forecast up to the first horizon at which they are forgotten.
    No horizon exceeds a third of a trajectory. About ``max_frames`` take part, at most.
    """

    def __init__(
        self, outcome: Mask | NDArray[np.floating], present: Mask, max_frames: int = MAX_FRAMES
    ) -> None:
        n_runs, n_frames = present.shape
        self._n_pieces = -(-n_frames // _LONGEST_PIECE)
        if n_runs < _FEWEST_TRAJECTORIES:  # too few to hold some out
            self._n_pieces = max(self._n_pieces, _N_PIECES)
        filled = np.flatnonzero(self._in_pieces(present, False).any(axis=1))
        n_kept = int(np.ceil(len(filled) * min(max_frames / max(present.sum(), 1), 1)))
        self._rows = filled[np.linspace(0, len(filled) - 1, n_kept).round().astype(int)]
        self.present = self.part(present, False)
        self.groups = np.arange(n_kept) % _MOST_GROUPS
        self.n_groups = min(n_kept, _MOST_GROUPS)
        self.target: Mask | None = None
        if outcome.dtype == bool:
            self.target = self.part(outcome.astype(bool), False)
            self.values = self.target[..., None].astype(float)
        else:
            values = self.part(outcome.astype(float), np.nan)
            centred = values - values[self.present].mean(axis=0)
            self.values = centred / (np.sqrt(centred[self.present].var(axis=0).sum()) or 1)
        self._outcomes = self._all_outcomes() if n_kept >= N_FOLDS else {}
        if not self._outcomes:
            raise Unsupported("no trajectory has enough frames in a row to hold some out")

    @property
    def horizons(self) -> list[int]:
        return list(self._outcomes)

    def part(self, frames: NDArray[T], absent: float) -> NDArray[T]:
        """Those of the ``frames`` (trajectory, time, ...) that take part, in the folds' pieces."""
        return self._in_pieces(frames, absent)[self._rows]

    def training(self, fold: int) -> Mask:
        """The rows of a :meth:`part` that are not held out in this fold."""
        return self.groups % N_FOLDS != fold

    def training_groups(self, fold: int) -> Mask:
        return np.arange(self.n_groups) % N_FOLDS != fold

    def tally(self, bins: NDArray[np.integer], n_bins: int) -> Tally:
        """Sum the outcomes by the ``bins`` (row, time) of the frames that they follow."""
        keys, size = (self.groups[:, None] * n_bins + bins).ravel(), self.n_groups * n_bins
        counts, sums = [], []
        for frames, outcome in self._outcomes.values():
            scored = keys[frames]
            counts.append(np.bincount(scored, minlength=size))
            sums.append(np.column_stack([np.bincount(scored, y, size) for y in outcome]))
        shape = len(counts), self.n_groups, n_bins
        return Tally(np.reshape(counts, shape).astype(float), np.reshape(sums, (*shape, -1)))

    def shares(self, tally: Tally, forecasts: NDArray[np.float64], fold: int) -> Shares:
        """The held-out groups' errors, given ``forecasts`` (horizon, bin, k); 0 for the others."""
        squares = self._squares - 2 * np.einsum("hgbk,hbk->hg", tally.sums, forecasts)
        squares += np.einsum("hgb,hb->hg", tally.counts, (forecasts**2).sum(axis=-1))
        shares = (squares / tally.counts.sum(axis=(1, 2))[:, None]).mean(axis=0)
        return np.where(self.training_groups(fold), 0, shares)

    def look_up(self, feature: NDArray[np.number], n_bins: int) -> Shares:
        """The errors of the mean outcome in each of ``n_bins`` equally filled bins of a feature."""
        feature = self.part(feature, 0)
        scored = feature.ravel()[self._outcomes[1][0]]
        edges = np.quantile(scored, np.arange(1, n_bins) / n_bins)
        tally = self.tally(np.searchsorted(edges, feature), n_bins)
        tables = (tally.means(self.training_groups(fold)) for fold in range(N_FOLDS))
        return np.sum(
            [self.shares(tally, table, fold) for fold, table in enumerate(tables)], axis=0
        )

    def baselines(
        self, time: NDArray[np.number], features: Mapping[str, NDArray[np.number]]
    ) -> tuple[list[Shares], str]:
        """The errors of a constant, of the time and of the best feature, and that one's name."""

        def best_table(feature: NDArray[np.number]) -> Shares:
            return min((self.look_up(feature, n_bins) for n_bins in _BINS), key=np.sum)

        tables = {name: best_table(feature) for name, feature in features.items()}
        best = min(tables, key=lambda name: tables[name].sum())
        return [self.look_up(time, 1), best_table(time), tables[best]], best

    def _in_pieces(self, frames: NDArray[T], absent: float) -> NDArray[T]:
        if padding := -frames.shape[1] % self._n_pieces:
            widths = [(0, 0), (0, padding), *[(0, 0)] * (frames.ndim - 2)]
            frames = np.pad(frames, widths, constant_values=absent)
        return frames.reshape(len(frames) * self._n_pieces, -1, *frames.shape[2:])

    def _all_outcomes(self) -> dict[int, tuple[NDArray[np.intp], NDArray[np.float64]]]:
        """For each horizon: the frames that are scored, and their outcomes (k, frame)."""
        outcomes, squares, correlations, horizon = {}, [], [], 1
        now = self.values.reshape(self.present.size, -1)
        while horizon <= max(self.present.sum(axis=1).max() / 3, 1):
            frames, outcome = self._outcome(horizon)
            if not len(frames):
                break
            outcomes[horizon] = frames, np.ascontiguousarray(outcome.T)
            groups = self.groups[frames // self.present.shape[1]]
            squares.append(np.bincount(groups, (outcome**2).sum(axis=1), self.n_groups))
            correlations.append((outcome * now[frames]).sum(axis=1).mean())
            if self.target is not None and outcome.mean() > 0.5:
                break
            if self.target is None and correlations[-1] < _FORGOTTEN * max(correlations[0], 0.3):
                break
            horizon *= 2
        self._squares = np.array(squares)
        return outcomes

    def _outcome(self, horizon: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Nothing is scored in the target, near the end, or before a gap."""

        def within(marked: Mask) -> Mask:
            total = np.pad(marked.cumsum(axis=1), ((0, 0), (1, 0)))
            return total[:, horizon + 1 :] > total[:, : -horizon - 1]

        scored, later = ~within(~self.present), self.values[:, horizon:]
        if self.target is not None:
            scored, later = scored & ~self.target[:, :-horizon], within(self.target)[..., None]
        row, column = np.nonzero(scored)
        return row * self.present.shape[1] + column, later[scored].astype(float)
