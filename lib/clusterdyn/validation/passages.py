"""Passages and reactive paths, read from trajectories with no model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov.labels import as_rows, checked_interval, is_masked
from clusterdyn.markov.results import Result
from clusterdyn.markov.states import as_weights
from clusterdyn.runtime import checks


def as_booleans(name: str, values: ArrayLike) -> NDArray:
    """Return ``values`` as booleans if each is true, false, 0 or 1."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; leave them out, here and in its partner")
    array = np.asarray(values)
    if array.dtype != bool and (bad := (array != 0) & (array != 1)).any():
        raise ValueError(
            f"{name} must be true or false, got {array[bad][0]}; "
            "pass a comparison such as n_clusters == 1"
        )
    return array.astype(bool, copy=False)


def read_events(present: ArrayLike | None, **events: ArrayLike) -> list[NDArray]:
    """Boolean (trajectory, time) tables: which frames exist, then each event in those frames."""
    given = events if present is None else {**events, "present": present}
    rows = {name: as_rows(name, values) for name, values in given.items()}
    lengths, *others = ([len(row) for row in table] for table in rows.values())
    if any(other != lengths for other in others):
        raise ValueError(f"{' and '.join(given)} must have the same trajectories and frames")
    if max(lengths) == 0:
        raise ValueError(f"{next(iter(given))} has no frames")
    exists = np.arange(max(lengths)) < np.array(lengths)[:, None]
    tables = {name: np.zeros_like(exists) for name in rows}
    hidden = np.zeros_like(exists)
    for name, table in tables.items():
        masked = np.concatenate([is_masked(row) for row in rows[name]])
        hidden[exists] |= masked
        table[exists] = as_booleans(name, np.where(masked, False, np.concatenate(rows[name])))
    exists = tables.pop("present", exists) & ~hidden
    return [exists, *(table & exists for table in tables.values())]


def latest(mask: NDArray) -> NDArray:
    """For each frame, the last frame up to it at which ``mask`` holds, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[1]), -1), axis=1)


def end_frames(reached: NDArray, present: NDArray) -> tuple[NDArray, NDArray]:
    """The frame of each passage, or else the last frame; and which of the two it is."""
    observed = reached.sum(axis=1) > 0
    return np.where(observed, reached.argmax(axis=1), latest(present)[:, -1].clip(0)), observed


@dataclass(frozen=True, eq=False, repr=False)
class PassageTimes(Result):
    """When each trajectory first reached a target.

    Attributes
    ----------
    times : ndarray, shape (n_trajectories,)
        The time of the first frame in the target, or else of the last frame.
    observed : ndarray of bool, shape (n_trajectories,)
        False where the trajectory ended first, so that its time is censored.
    interval : float
        The time between frames.
    """

    times: NDArray
    observed: NDArray
    interval: float

    def __post_init__(self) -> None:
        times, observed = as_weights("times", self.times), as_booleans("observed", self.observed)
        if times.ndim != 1 or times.size == 0 or times.shape != observed.shape:
            raise ValueError(
                "times and observed must have one entry per trajectory, "
                f"got the shapes {times.shape} and {observed.shape}"
            )
        interval = checks.time("interval", self.interval)
        vars(self).update(times=times, observed=observed, interval=interval)
        super().__post_init__()

    def __repr__(self) -> str:
        n, seen = len(self.times), self.observed.sum()
        return f"PassageTimes({n:,} trajectories: {seen:,} observed, {n - seen:,} censored)"


def first_passage_times(
    reached: ArrayLike, interval: float, *, present: ArrayLike | None = None
) -> PassageTimes:
    """Find the first frame of each trajectory at which ``reached`` is true.

    Parameters
    ----------
    reached : boolean array (trajectory, time), or a list of sequences
        True in the frames that show the event.
    interval : float
        The time between frames, the first of which is at time 0.
    present : boolean array, optional
        Which frames exist; by default all.

    Returns
    -------
    PassageTimes
        A time for each trajectory. One with no passage is censored at its last frame.
    """
    interval = checked_interval(interval, reached)
    exists, hit = read_events(present, reached=reached)
    frames, observed = end_frames(hit, exists)
    return PassageTimes(frames * interval, observed, interval)


@dataclass(frozen=True, eq=False, repr=False)
class ReactivePaths(Result):
    """The stretches of trajectory that lead from A to B and touch neither in between.

    Attributes
    ----------
    trajectories : ndarray, shape (n,)
        The trajectory that each path is part of.
    durations : ndarray, shape (n,)
        The time from its last frame in A to its first frame in B.
    arrival_times : ndarray, shape (n,)
        The time of that first frame in B.
    n_trajectories : int
        How many trajectories were searched.
    interval : float
        The time between frames.
    """

    trajectories: NDArray
    durations: NDArray
    arrival_times: NDArray
    n_trajectories: int
    interval: float

    @property
    def n_paths(self) -> float:
        """The mean number of paths per trajectory, as ``finite_time_tpt`` predicts it."""
        return len(self.durations) / self.n_trajectories

    @property
    def mean_duration(self) -> float:
        """The mean of :attr:`durations`; NaN if there is no path."""
        return float(self.durations.mean()) if len(self.durations) else math.nan

    def __repr__(self) -> str:
        return (
            f"ReactivePaths({len(self.durations):,} in {self.n_trajectories:,} trajectories, "
            f"mean duration {self.mean_duration:.4g})"
        )


def count_reactive_paths(
    in_A: ArrayLike, in_B: ArrayLike, interval: float, *, present: ArrayLike | None = None
) -> ReactivePaths:
    """Find every completed reactive path. A direct jump from A to B lasts one ``interval``.

    No path is counted across an absent frame.

    Parameters
    ----------
    in_A, in_B : boolean array (trajectory, time), or a list of sequences
        True in the frames that lie in each set.
    interval : float
        The time between frames.
    present : boolean array, optional
        Which frames exist; by default all.

    Returns
    -------
    ReactivePaths
        The paths that leave A and reach B without returning, with their durations.
    """
    interval = checked_interval(interval, in_A, in_B)
    exists, a, b = read_events(present, in_A=in_A, in_B=in_B)
    if (a & b).any():
        raise ValueError(f"in_A and in_B overlap in {(a & b).sum()} frames; use disjoint sets")
    last_in_a = latest(a)
    run, before = np.nonzero((last_in_a > latest(b | ~exists))[:, :-1] & b[:, 1:])
    durations = (before + 1 - last_in_a[run, before]) * interval
    return ReactivePaths(run, durations, (before + 1) * interval, len(a), interval)
