"""What a model keeps of the search for metastable sets: its results, as plain records."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from clusterdyn.validation import Interval

#: The quantity of a :class:`Drift` in how much time the data spend in each set.
OCCUPANCY = "share of time in each set"


@dataclass(frozen=True)
class Crossings:
    """The passages between two sets: all of them, those back, and whether they keep time."""

    count: int
    returns: int
    regular: bool
    is_one_way: bool = False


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
        The coordinate's correlation time, and the frames that were averaged to see the barrier.
    """

    height: float
    p_value: float
    crossings: Crossings
    memory: float
    resolution: int


@dataclass(frozen=True)
class Drift:
    """A ``quantity`` has a ``trend`` within runs, or differs ``between_runs``, or both.

    ``share`` is the part of the variance that this explains, in the series where it is largest.
    """

    quantity: str
    trend: bool
    between_runs: bool
    share: float


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The outcome of the search for metastable sets.

    Attributes
    ----------
    view : str
        What tells the sets apart, or else what changes most slowly; "collapse" or "target" for a
        one-way passage into that.
    n_frames : int
    memory : float
        The correlation time of that view's slowest coordinate, in frames; 0 if none is slow. For a
        target, the mean wait for it.
    crossings : Crossings or None
        Over the barrier, or into the target, if there is either.
    barrier : Barrier or None
    abruptness : float or None
        For a one-way passage: how many times faster the data move in it than just before; NaN if
        that could not be measured.
    drifts : tuple of Drift
    relaxation : tuple of Interval
        T₁, T₂, ..., free of measurement noise; empty if only a model can tell them.
    memberships : array of shape (trajectory, time, set), or None
        How much each frame belongs to each set, if these lie on the sides of a barrier.
    searched : tuple of str
        The views that were searched in vain.
    longest_run : int or None
        In frames.
    echo : (int, float) or None
        Where nothing is slow: the lag and size of the largest autocorrelation, if it is no chance.
    n_trapped : int
        How many runs end in a state that none leaves, where the data otherwise go to and fro.
    settings : dict
        The fields of :class:`VerdictSettings` that were not at their defaults.
    """

    view: str
    n_frames: int
    memory: float
    crossings: Crossings | None = None
    barrier: Barrier | None = None
    abruptness: float | None = None
    drifts: tuple[Drift, ...] = ()
    relaxation: tuple[Interval, ...] = ()
    memberships: NDArray[np.float32] | None = None
    searched: tuple[str, ...] = ()
    longest_run: int | None = None
    echo: tuple[int, float] | None = None
    n_trapped: int = 0
    settings: Mapping[str, float | tuple[float, ...]] = field(default_factory=dict)

    @property
    def is_arrival(self) -> bool:
        """Whether the sets lie before and in a target that is never left."""
        return self.view in ("collapse", "target")
