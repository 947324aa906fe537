"""Transition counts, kept per trajectory so that a resample is a weighted sum.

deeptime counts into a matrix as wide as the largest label, and keeps only the total.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from clusterdyn.markov.labels import LabelledFrames, Labels
from clusterdyn.markov.results import Result, read_only
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import Unsupported, warn


@dataclass(frozen=True, eq=False, repr=False)
class TransitionCounts(Result):
    """How often each state was followed by each other one, ``lag`` frames later.

    Attributes
    ----------
    states : ndarray, shape (n,)
        Every label that occurs, in increasing order.
    lag : int
        The lag in frames.
    pairs : ndarray, shape (n_pairs, 2)
        Row and column of each non-zero count.
    per_trajectory : scipy.sparse.csr_array, shape (n_trajectories, n_pairs)
        How often each trajectory shows each pair.
    """

    states: NDArray
    lag: int
    pairs: NDArray
    per_trajectory: sparse.csr_array

    @property
    def matrix(self) -> NDArray:
        """The counts from ``states[i]`` to ``states[j]``, shape (n, n)."""
        return read_only(self.weighted(np.ones(self.per_trajectory.shape[0], dtype=np.int64)))

    @cached_property
    def _per_pair(self) -> sparse.csr_array:
        return self.per_trajectory.T.tocsr()

    def weighted(self, weights: ArrayLike) -> NDArray:
        """The count matrix in which trajectory ``i`` counts ``weights[i]`` times."""
        totals = self._per_pair @ np.asarray(weights)
        matrix = np.zeros((len(self.states),) * 2, dtype=totals.dtype)
        matrix[self.pairs[:, 0], self.pairs[:, 1]] = totals
        return matrix

    def __repr__(self) -> str:
        return (
            f"TransitionCounts({self.per_trajectory.sum():,} pairs at lag {self.lag}, "
            f"{len(self.states)} states, {self.per_trajectory.shape[0]:,} trajectories)"
        )


def count_transitions(
    labels: Labels, lag: int = 1, *, missing: int | None = None
) -> TransitionCounts:
    """Count the pairs of labels that lie ``lag`` frames apart, in a sliding window.

    Parameters
    ----------
    labels : integer array (trajectory, time), or a list of sequences
        Each frame's state.
    lag : int
        In frames.
    missing : int, optional
        The label of an absent frame.

    Returns
    -------
    TransitionCounts
        The count matrix, and each trajectory's share of it.
    """
    frames = LabelledFrames.read(labels, missing)
    return tally(frames, lag, frames.trajectory, len(frames.lengths))


def pair_starts(frames: LabelledFrames, lag: int) -> NDArray:
    """The first frame of each pair, of which there must be one."""
    if len(starts := frames.pair_starts(lag)) == 0:
        raise Unsupported(
            f"lag={lag} leaves no pair to count: that needs {lag + 1} frames in a row with none "
            f"missing, and the longest trajectory has {frames.lengths.max()} in all; "
            "use a shorter lag or longer trajectories"
        )
    return starts


def tally(frames: LabelledFrames, lag: int, group: NDArray, n_groups: int) -> TransitionCounts:
    """Count each pair for the ``group`` of its first frame: a trajectory, or a block of one."""
    lag, n = checks.integer("lag", lag), len(frames.states)
    fits_in_memory(f"a model of {n:,} states", 80.0 * n * n, "use fewer distinct labels")
    starts = pair_starts(frames, lag)
    if unused := np.count_nonzero(
        np.bincount(frames.trajectory[starts], minlength=len(frames.lengths)) == 0
    ):
        warn(
            f"{unused} of {len(frames.lengths)} trajectories are too short for lag={lag} "
            "and add no count"
        )
    keys, column = np.unique(
        frames.codes[starts] * n + frames.codes[starts + lag], return_inverse=True
    )
    table = sparse.csr_array(
        (np.ones(len(starts), dtype=np.int64), (group[starts], column)), shape=(n_groups, len(keys))
    )
    table.data.flags.writeable = False
    return TransitionCounts(frames.states, lag, np.column_stack(np.divmod(keys, n)), table)
