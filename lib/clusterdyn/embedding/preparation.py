"""What may be done to frames before a diffusion map measures the distances between them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterdyn.distances.pairwise import Metric
from clusterdyn.domain.features import Features, Space
from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.embedding.observables import condensed, observe
from clusterdyn.embedding.projection import Projection, levelled

KINETIC = "kinetic"
EQUAL_MASS = 1e-3


@dataclass(frozen=True, eq=False)
class ToMass:
    """Scales each density to one mass. An empty frame stays empty."""

    mass: float

    def __call__(self, frames: Frames, space: Space) -> Frames:
        assert isinstance(space, Grid)
        factor = self.mass / np.where(space.is_density(frames), space.mass(frames), self.mass)
        return frames * np.expand_dims(factor, space.axes).astype(frames.dtype)


@dataclass(frozen=True, eq=False)
class ToUnitVariance:
    """Gives each feature the mean 0 and the variance 1. A constant one becomes 0.

    An angle is first replaced by its cosine and sine.
    """

    mean: NDArray[np.float64]
    spread: NDArray[np.float64]

    def __call__(self, frames: Frames, space: Space) -> Frames:
        assert isinstance(space, Features)
        return (space.on_circles(frames) - self.mean) / self.spread


@dataclass(frozen=True, eq=False)
class ToSlowCoordinates:
    """Projects one view of the frames. Distances in the result are *kinetic* distances."""

    view: str
    relative: bool
    projection: Projection
    turning: tuple[int, ...] | None = None
    max_wavenumber: int | None = None

    def __call__(self, frames: Frames, space: Space) -> Frames:
        if self.projection.degree >= 0 and frames.ndim == len(space.shape):
            raise ValueError(
                "this model takes each run's own trend from it, which one frame does not show; "
                "pass whole trajectories"
            )
        values = condensed(frames, space, self.max_wavenumber)
        observables = observe(values, self.view, self.relative, self.turning)
        return levelled(self.projection(observables), self.projection.degree)


@dataclass(frozen=True, eq=False)
class ToCircles:
    """Replaces each angle by a point on a circle, so that distances ignore where it wraps."""

    def __call__(self, frames: Frames, space: Space) -> Frames:
        assert isinstance(space, Features)
        return space.on_circles(frames)


Preparation = ToMass | ToUnitVariance | ToSlowCoordinates | ToCircles


def are_densities(frames: Frames, space: Space) -> bool:
    """Whether each frame is a density, or empty."""
    if isinstance(space, Features):
        return False
    return bool((space.is_density(frames) | ~frames.any(axis=space.axes)).all())


def normalising(frames: Frames, space: Space, metric: Metric) -> Preparation | None:
    """What frees frames like these of their units or their brightness, if anything must.

    Densities keep their mean mass where the metric allows, so that a kernel width stays in the
    data's units.
    """
    if isinstance(space, Features):
        frames = space.on_circles(frames)
        mean, spread = frames.mean(axis=0, dtype=float), frames.std(axis=0, dtype=float)
        return ToUnitVariance(mean, np.where(np.ptp(frames, axis=0) > 0, spread, np.inf))
    if not (len(frames) and frames.any() and are_densities(frames, space)):
        return None
    masses = space.mass(frames)
    mass = 1.0 if str(metric).startswith("wasserstein") else float(masses.mean())
    return None if np.allclose(masses, mass, EQUAL_MASS, 0) else ToMass(mass)
