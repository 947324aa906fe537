"""What is known of every frame before any is embedded."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from clusterdyn.clusters.finding import count
from clusterdyn.distances.spectrum import leading_moduli
from clusterdyn.domain.ensemble import Ensemble
from clusterdyn.domain.grid import Grid
from clusterdyn.embedding import Embedding


class Survey:
    """A :class:`Recording` that has the frames ``embedded`` only if the search gets that far."""

    def __init__(self, runs: Ensemble, embedded: Callable[[], Embedding]) -> None:
        self._runs, self._embedded, self.interval = runs, embedded, runs.interval

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        return np.vstack([self._runs.space.present(frames) for frames in self._runs.chunks()])

    @cached_property
    def n_clusters(self) -> NDArray[np.int64] | None:
        if not isinstance(grid := self._runs.space, Grid):
            return None
        return np.vstack([count(frames, grid) for frames in self._runs.chunks()])

    @cached_property
    def moduli(self) -> NDArray[np.float32] | None:
        if not isinstance(grid := self._runs.space, Grid):
            return None
        with np.errstate(over="ignore"):
            parts = [leading_moduli(frames, grid) for frames in self._runs.chunks()]
            return np.vstack(parts).astype(np.float32)

    @property
    def coordinates(self) -> NDArray[np.float64]:
        return self._embedded().coordinates
