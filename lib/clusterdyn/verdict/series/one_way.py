"""A passage that is made once: whether it is a jump, and whether the wait for it has a memory."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from clusterdyn.embedding.forecast_partition import is_final
from clusterdyn.reduction.dynamics import Barrier
from clusterdyn.runtime.messages import Unsupported
from clusterdyn.validation.interval import Interval
from clusterdyn.validation.passages import first_passage_times
from clusterdyn.validation.survival import tail_time
from clusterdyn.verdict.settings import VerdictSettings


def abruptness(
    values: NDArray[np.floating], inside: NDArray[np.bool_], settings: VerdictSettings
) -> float:
    """How many times further ``values`` (trajectory, time, k) move at an arrival than just before.

    Only the motion towards the arrival counts. A steady trend that crosses a threshold gives 1, and
    a movement within its sampling noise 0. It is NaN if too few runs have the frames that it needs.
    """
    arrivals, reached = inside.argmax(axis=1), np.logical_or.accumulate(inside, axis=1)
    if not len(waited := np.flatnonzero(arrivals > 0)):
        return np.nan
    present = ~np.isnan(values[..., 0])
    # Runs may be cut soon after they arrive, and the span then ends where most of them do.
    room = int(np.median((present & reached).sum(axis=1)[waited]))
    span = max(int(settings.abruptness_span * np.median(arrivals[waited])), 1)
    width, last = 2 * span - 1, min(span, room) - 1
    frames = arrivals[waited, None] + [last - 2 * width, last - width, last]
    fits = (frames[:, 0] >= 0) & (frames[:, 2] < inside.shape[1])
    points = values[waited[fits, None], frames[fits]].astype(float)
    points = points[~np.isnan(points).any(axis=(1, 2))]
    if len(points) < 2:
        return np.nan
    before, across = np.diff(points, axis=1).swapaxes(0, 1)
    # Two standard errors, and more among many coordinates, tell a movement from noise.
    noise = across.var(axis=0, ddof=1) / len(across)
    moves = across.mean(axis=0) ** 2 > 4 * (1 + np.log(len(noise))) * noise
    towards = moves * (points[:, -1].mean(axis=0) - values[present & ~reached].mean(axis=0))
    jump, approach = across.mean(axis=0) @ towards, before.mean(axis=0) @ towards
    return float(jump / max(approach, 1e-6 * jump)) if jump > 0 else 0.0


def beyond(side: NDArray[np.int8]) -> NDArray[np.bool_]:
    """The frames on the ``side`` of a barrier on which the fewer runs start."""
    first = np.take_along_axis(side, (side != 0).argmax(axis=1)[:, None], axis=1)
    return side == (-1 if first.sum() > 0 else 1)


def n_trapped(inside: NDArray[np.bool_], present: NDArray[np.bool_], barrier: Barrier) -> int:
    """How many runs enter these frames to stay there; 0 if they are left, or only one run does."""
    # Noise puts single frames on the wrong side.
    width = 2 * barrier.resolution + 1
    inside = present & (
        uniform_filter1d(inside * 1.0, width) > uniform_filter1d(present / 2, width)
    )
    n_entering = int((inside.any(axis=1) & (present & ~inside).any(axis=1)).sum())
    return n_entering if n_entering > 1 and is_final(inside, present) else 0


def has_stages(side: NDArray[np.int8], relaxation: Interval, interval: float) -> bool:
    """Whether runs that are slow to cross a barrier then cross it at another rate."""
    passages = first_passage_times(beyond(side), interval, present=side != 0)
    try:
        tail = tail_time(passages, confidence=0.99)
    except Unsupported:
        return False
    return not tail.low <= relaxation.estimate <= tail.high
