"""A linear projection of observables, such as that onto slow coordinates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables

_NEWTON_STEPS = 4


@dataclass(frozen=True, eq=False)
class Projection:
    """Observables, clipped and perhaps freed of each run's trend, times a matrix."""

    low: NDArray[np.float64]
    high: NDArray[np.float64]
    mean: NDArray[np.float64]
    weights: NDArray[np.float64]
    degree: int = -1  # of the polynomial in time that is taken from each run; -1 for none

    def __call__(self, observables: Observables) -> NDArray[np.float64]:
        values = (observables.clip(self.low, self.high) - self.mean) @ self.weights
        return values if self.degree < 0 else values - run_trends(values, self.degree)

    def then(self, matrix: NDArray[np.float64]) -> Self:
        return type(self)(self.low, self.high, self.mean, self.weights @ matrix, self.degree)


def run_trends(values: NDArray[np.floating], degree: int) -> NDArray[np.float64]:
    """The least-squares polynomial in time through each run of ``values`` (..., time, k)."""
    if degree == 0:  # far quicker for many runs
        counts = (~np.isnan(values)).sum(axis=-2, keepdims=True).clip(1)
        return np.broadcast_to(np.nansum(values, axis=-2, keepdims=True) / counts, values.shape)
    powers = np.vander(np.linspace(-1, 1, values.shape[-2]), degree + 1)
    design = powers * ~np.isnan(values[..., :1])
    normal = design.swapaxes(-1, -2)
    return powers @ (np.linalg.pinv(normal @ design) @ (normal @ np.nan_to_num(values)))


def levelled(coordinates: NDArray[np.float64], degree: int) -> NDArray[np.float64]:
    """Detrended coordinates (..., time, k), with the trend moved midway between their extremes.

    Least squares follows the share of time that a run happens to spend in each set, which bends the
    sets' levels. Least fourth powers do so a third as much. A ``degree`` of -1 changes nothing.
    """
    if degree < 0:
        return coordinates
    powers = np.vander(np.linspace(-1, 1, coordinates.shape[-2]), degree + 1)
    rest = coordinates.swapaxes(-1, -2)
    for _ in range(_NEWTON_STEPS):
        known = np.nan_to_num(rest)
        curvature = 3 * np.einsum("...t,ti,tj->...ij", known**2, powers, powers)
        rest = (
            rest - (np.linalg.pinv(curvature) @ (known**3 @ powers)[..., None])[..., 0] @ powers.T
        )
    return rest.swapaxes(-1, -2)
