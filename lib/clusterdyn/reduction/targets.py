"""The target: the frames whose arrival a model is to forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.ensemble import Ensemble
from clusterdyn.domain.grid import Frames
from clusterdyn.embedding.forecast_partition import is_final, last_seen
from clusterdyn.validation.baselines import Mask
from clusterdyn.validation.passages import read_events

#: Says which of some frames are in the target.
Rule = Callable[[Frames], ArrayLike]

_STAY = 3  # frames


class Counted(Protocol):
    """Frames (trajectory, time): which exist, and how many clusters each profile has."""

    @property
    def present(self) -> Mask: ...
    @property
    def n_clusters(self) -> NDArray[np.int64] | None: ...


@dataclass(frozen=True, eq=False)
class Target:
    """Which frames (trajectory, time) are ``inside``; ``counted`` if that means one cluster."""

    inside: Mask
    present: Mask
    counted: bool

    @classmethod
    def collapse(cls, embedding: Counted) -> Self | None:
        """One cluster, if profiles arrive there and their count does not just flicker."""
        if embedding.n_clusters is None:
            return None
        single, present = embedding.n_clusters == 1, embedding.present
        target = cls(single, present, counted=True)
        # A run that is cut at its arrival counts as staying there.
        held = np.pad(last_seen(single, present), ((0, 0), (0, _STAY)), "edge")
        later = held[:, _STAY:][single]
        lasts = later.size and later.mean() > (1 + single[present].mean()) / 2
        return target if target.n_arrivals and lasts else None

    @classmethod
    def given(cls, target: Rule | ArrayLike, runs: Ensemble) -> Self:
        """From a user's rule on frames, or mask of them."""
        shape = len(runs), runs.n_frames
        if not callable(target) and (mask := read_events(None, target=target)[1]).shape != shape:
            raise ValueError(f"target must have a value for each frame, {shape}; got {mask.shape}")
        exists, answers = [], []
        for frames in runs.chunks():
            exists.append(runs.space.present(frames))
            if callable(target) and exists[-1].any():
                answers.append(_apply(target, frames[exists[-1]]))
        present, inside = np.vstack(exists), np.zeros(shape, bool)
        if present.any():
            inside[present] = np.concatenate(answers) if callable(target) else mask[present]
        if inside[present].all() or not inside.any():
            extent = "every" if inside.any() else "no"
            raise ValueError(f"{extent} frame is in the target; change it, or pass target=None")
        return cls(inside, present, counted=False)

    @property
    def name(self) -> str:
        return "the collapse" if self.counted else "the arrival in the target"

    @cached_property
    def is_final(self) -> bool:
        """Whether the data hardly ever leave it."""
        return is_final(self.inside, self.present)

    @property
    def n_arrivals(self) -> int:
        return int((self.present & ~self.inside)[:, :-1][self.inside[:, 1:]].sum())

    def at(self, rows: ArrayLike, frames: slice) -> Self:
        index = np.asarray(rows), frames
        return type(self)(self.inside[index], self.present[index], self.counted)


def _apply(rule: Rule, frames: Frames) -> Mask:
    found = np.asarray(rule(frames))
    if found.ndim == 0:  # written for one frame at a time
        found = np.array([rule(frame) for frame in frames])
    if found.dtype != bool or found.shape != (len(frames),):
        cells = -1 if frames.ndim == 2 else tuple(range(1 - frames.ndim, 0))
        raise ValueError(
            f"target must give True or False for each of the frames {frames.shape}, got "
            f"{found.dtype} of shape {found.shape}; try lambda c: c.max(axis={cells}) > 2"
        )
    return found
