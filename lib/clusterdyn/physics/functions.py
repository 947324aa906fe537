"""Users' functions, which may be written for arrays or for one point at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
#: Of an array, or of one point at a time.
Function = Callable[..., ArrayLike]

_SPOT_CHECKS = 32


def at_each(function: Function, points: Array) -> Array:
    """The function's value at each of the ``points``, which lie along the first axis."""
    try:
        values = np.asarray(function(points.copy()), dtype=float)
    except (TypeError, ValueError, IndexError):
        return _one_by_one(function, points)
    if values.shape != points.shape or _mixes_points(function, points, values):
        return _one_by_one(function, points)
    return values


def _one_by_one(function: Function, points: Array) -> Array:
    return np.array([function(point) for point in points.copy()], dtype=float)


def _mixes_points(function: Function, points: Array, values: Array) -> bool:
    """Whether points give other values by themselves, as when ``np.sum`` lacks an axis."""
    chosen = np.random.default_rng(0).choice(len(points), min(len(points), _SPOT_CHECKS))
    try:
        alone = _one_by_one(function, points[chosen])
    except Exception:  # however it fails, it is written for arrays alone
        return False
    if alone.shape != values[chosen].shape:
        return False
    rounding = 1e-6 * np.abs(values[np.isfinite(values)]).max(initial=0)
    return not np.allclose(alone, values[chosen], rtol=1e-4, atol=rounding, equal_nan=True)
