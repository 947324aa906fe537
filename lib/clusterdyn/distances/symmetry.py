"""Distances that also ignore the box's reflections and turns, or respect a view's edges."""

from itertools import permutations
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain.grid import Frames, Grid


def images(frames: Frames, grid: Grid, *, half_turn: bool = True) -> list[Frames]:
    """The frames under each symmetry of the box. Only axes that are alike can change places."""
    mirrored = [frames]
    for axis in grid.axes[: None if half_turn else -1]:
        mirrored += [np.flip(image, axis) for image in mirrored]
    sides = np.column_stack([grid.shape, grid.lengths[::-1], grid.periodic[::-1]])
    orders = [o for o in permutations(grid.axes) if np.allclose(sides[list(o)], sides, 1e-6, 0)]
    return [np.moveaxis(image, order, grid.axes) for order in orders for image in mirrored]


def with_margin(frames: Frames, grid: Grid) -> tuple[Frames, Grid]:
    """A field of view amid its own mean, on a torus so large that no shift wraps it round."""
    if not grid.is_view:
        return frames, grid
    wide = np.tile(frames.mean(axis=grid.axes, keepdims=True), grid.unwrapped.shape)
    wide[tuple(map(slice, frames.shape))] = frames
    return wide, grid.unwrapped


class ClosestImage:
    """The least distance to any of several images of each profile."""

    def __init__(self, kind: Any, alike: list[Frames], grid: Grid) -> None:
        self.inner = kind(*with_margin(np.concatenate(alike), grid))
        self.n_profiles, self.n_cells, self.grid = len(alike[0]), self.inner.n_cells, grid
        self.cost_per_pair = self.inner.cost_per_pair * len(alike)

    def distances_from(self, profiles: Frames) -> NDArray[np.float64]:
        distances = self.inner.distances_from(with_margin(profiles, self.grid)[0])
        return distances.reshape(len(profiles), -1, self.n_profiles).min(axis=1)
