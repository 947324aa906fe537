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

    A steady trend that crosses a threshold gives 1. A movement within its sampling noise gives 0.
    It is NaN if too few runs have frames on both sides of their arrival.
    """
    arrivals = inside.argmax(axis=1)
    waited, found = np.flatnonzero(arrivals > 0), []
    # Runs may be cut soon after they arrive, and the span then ends where most of them do.
    remaining = (~np.isnan(values[..., 0]) & np.logical_or.accumulate(inside, axis=1)).sum(axis=1)
    room = int(np.median(remaining[waited])) if len(waited) else 0
    for share in settings.abruptness_spans if len(waited) else ():
        span = max(int(share * np.median(arrivals[waited])), 1)
        width, last = 2 * span - 1, min(span, room) - 1
        frames = arrivals[waited, None] + [last - 2 * width, last - width, last]
        fits = (frames[:, 0] >= 0) & (frames[:, 2] < inside.shape[1])
        moves = np.diff(values[waited[fits, None], frames[fits]].astype(float), axis=1)
        if len(moves := moves[~np.isnan(moves).any(axis=(1, 2))]) > 1:
            before, across = moves.mean(axis=0)
            # Two standard errors, and more among many coordinates, tell a movement from noise.
            noise = moves[:, 1].var(axis=0, ddof=1) / len(moves)
            across *= across**2 > 4 * (1 + np.log(len(across))) * noise
            jump = across @ across
            found.append(jump / max(before @ across, 1e-6 * jump, 1e-300))
    return float(max(found)) if found else np.nan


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
