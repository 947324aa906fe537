"""Reading label sequences."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.labelled import frame_steps, per_frame
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

Row = np.ndarray | Sequence[float]  # one trajectory
Labels = ArrayLike | Iterable[ArrayLike]


def as_integers(name: str, values: object) -> NDArray:
    """Return ``values`` as int64, or as Python integers if some are too large for that."""
    array = np.asarray(values)
    if array.dtype.kind == "f" and isinstance(values, list | tuple):
        array = np.array(values, dtype=object)  # NumPy rounds [2**63, -1] to floats
    if np.can_cast(array.dtype, np.int64):
        return array.astype(np.int64, copy=False)
    items = array.ravel().tolist()
    for item in items:
        if not (isinstance(item, numbers.Integral) or (isinstance(item, float) and item % 1 == 0)):
            raise TypeError(f"{name} must hold integer labels, got {item!r}")
    whole = np.array([int(item) for item in items], dtype=object).reshape(array.shape)
    try:
        return whole.astype(np.int64)
    except OverflowError:
        return whole


def is_masked(row: Row) -> NDArray[np.bool_]:
    """Which frames of one trajectory a mask declares absent."""
    return np.ma.getmaskarray(row) if np.ma.isMA(row) else np.zeros(len(row), np.bool_)


def as_rows(name: str, values: object) -> list[Row]:
    """Split one sequence, a 2-D array or a list of sequences into trajectories. Masks stay."""
    steps, values = frame_steps(values), per_frame(name, values)
    if np.isnan(steps).any():
        warn(
            f"the time index of {name} is uneven, but its frames are taken as evenly spaced; "
            "cut it at the gaps and pass a list of the pieces, or pass .values to confirm"
        )
    if hasattr(values, "__array__") and not np.ma.isMA(values):
        values = np.asarray(values)
    if isinstance(values, str) or not np.iterable(values):
        raise TypeError(f"{name} must be a sequence or a list of sequences, got {values!r}")
    items = values if isinstance(values, np.ndarray) else list(values)
    if len(items) == 0:
        raise ValueError(f"{name} is empty; pass at least one trajectory")
    rows: list[Row] = [items] if np.ndim(items[0]) == 0 else list(items)
    for row in rows:
        if np.ndim(row) != 1:
            raise ValueError(
                f"{name} must have one value per frame, but a trajectory has shape {np.shape(row)}"
            )
    return rows


def checked_interval(interval: float, *series: object) -> float:
    """The time between frames as given, with a warning if a time index says otherwise."""
    interval = checks.time("interval", interval)
    steps = [step for values in series for step in frame_steps(values)]
    # Steps of 1 may only count the frames.
    if others := [step for step in steps if step != 1 and abs(step / interval - 1) > 1e-4]:
        warn(
            f"the time index has steps of {others[0]:.10g}, but times are computed with "
            f"interval={interval:g}; pass interval={others[0]:.10g} to use the index"
        )
    return interval


@dataclass(frozen=True, eq=False)
class LabelledFrames:
    """All trajectories end to end, with each label replaced by its position in ``states``."""

    states: NDArray
    codes: NDArray  # -1 where the frame is missing
    trajectory: NDArray
    lengths: NDArray

    @classmethod
    def read(cls, labels: Labels, missing: int | None) -> Self:
        """Check and encode the labels."""
        if isinstance(missing, bool) or not isinstance(missing, numbers.Integral | None):
            raise TypeError(f"missing must be an integer label or None, got {missing!r}")
        given = as_rows("labels", labels)
        lengths = np.array([len(row) for row in given])
        if type(labels) is np.ndarray and labels.dtype != object:  # far quicker than row by row
            given = [labels.ravel()]
        rows = [as_integers("labels", r.filled(0) if np.ma.isMA(r) else r) for r in given]
        flat = np.concatenate(rows)
        if missing is None and (flat == -1).any():
            warn("the label -1 is treated as a state; if it marks absent frames, pass missing=-1")
        present = ~np.concatenate([is_masked(row) for row in given])
        if missing is not None:
            present &= flat != missing
        codes = np.full(len(flat), -1)
        states, codes[present] = np.unique(flat[present], return_inverse=True)
        return cls(states, codes, np.repeat(np.arange(len(lengths)), lengths), lengths)

    def pair_starts(self, lag: int) -> NDArray:
        """The frames that are followed by ``lag`` more of their trajectory, with none missing."""
        stretch = self.trajectory + np.cumsum(self.codes < 0)
        return np.flatnonzero((stretch[:-lag] == stretch[lag:]) & (self.codes[:-lag] >= 0))
