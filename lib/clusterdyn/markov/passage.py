"""The way to a target, at any lag.

A chain that looks once per lag misses the visits in between, and notices the others late. So here
a step ends early, in the frame in which the data reach the target (Strahan et al., J. Chem. Theory
Comput., 2021), and each state has a mean duration of its steps.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov import linear
from clusterdyn.markov.counts import pair_starts
from clusterdyn.markov.estimate import model_from_counts
from clusterdyn.markov.labels import LabelledFrames
from clusterdyn.markov.model import MarkovModel


@dataclass(frozen=True, eq=False)
class StoppedChain:
    """A chain whose steps stop in the states ``B``, and last ``durations`` on average."""

    model: MarkovModel
    B: tuple[int, ...]
    durations: NDArray[np.float64] | None = None  # None where no step ends early

    def passage_times(self) -> NDArray[np.float64]:
        """The mean time to ``B`` from each state."""
        return self.model.passage_times(self.B, self.durations)

    def passage_time(self, A: ArrayLike) -> float:
        """The mean time to ``B`` from a frame in ``A``; NaN if no step starts there."""
        visits = np.isin(self.model.states, A) * np.asarray(self.model.visits)
        if not (visits.any() and np.isin(self.model.states, self.B).any()):
            return np.nan
        return float(np.average(self.passage_times()[visits > 0], weights=visits[visits > 0]))

    def expected(self, values: NDArray[np.floating], horizon: float) -> NDArray[np.float64]:
        """The mean of ``values`` (state, ...) a ``horizon`` later, or in ``B`` if that is first."""
        in_B = np.isin(self.model.states, self.B)
        matrix, n_steps = self.model.transition_matrix, horizon / self.model.lag_time
        return linear.ahead(matrix, in_B, values, n_steps)

    def chance(self, horizon: float) -> NDArray[np.float64]:
        """The probability to reach ``B`` within ``horizon``, from each state."""
        in_B = np.isin(self.model.states, self.B)
        return np.minimum(self.expected(in_B.astype(float), horizon), 1)


@dataclass(frozen=True, eq=False)
class Steps:
    """Every step of ``lag`` frames in the data; one from outside ``B`` ends where it enters."""

    frames: LabelledFrames
    lag: int
    B: tuple[int, ...]
    starts: NDArray[np.intp]
    ends: NDArray[np.intp]

    @classmethod
    def of(cls, frames: LabelledFrames, lag: int, B: tuple[int, ...]) -> Self:
        starts = pair_starts(frames, lag)
        inside = np.append(np.isin(frames.states, B), False)[frames.codes]
        places = np.where(inside, np.arange(len(inside)), len(inside))
        arrivals = np.minimum.accumulate(places[::-1])[::-1][starts]
        ends = np.where(inside[starts], starts + lag, np.minimum(starts + lag, arrivals))
        return cls(frames, lag, B, starts, ends)

    def chain(self, interval: float, weights: NDArray[np.integer] | None = None) -> StoppedChain:
        """Ulam's estimate, in which each step may count ``weights`` times."""
        states, codes = self.frames.states, self.frames.codes
        n, origins = len(states), codes[self.starts]
        counts = np.bincount(origins * n + codes[self.ends], weights, n * n).reshape(n, n)
        saved = (self.starts + self.lag - self.ends) * (1 if weights is None else weights)
        durations = self.lag - np.bincount(origins, saved, n) / np.maximum(counts.sum(axis=1), 1)
        model = model_from_counts(counts, states, self.lag * interval, False, known=states)
        return StoppedChain(model, self.B, interval * durations[np.isin(states, model.states)])
