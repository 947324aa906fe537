"""A pair force's Fourier modes in a periodic box, and what they do to the flat state."""

from functools import reduce

import numpy as np
from scipy.fft import dct, dst

from clusterdyn.physics.functions import Array
from clusterdyn.physics.potentials import Potential, half_ring


def _n_points(ndim: int, highest: int) -> int:
    """Mid-points along half a side."""
    return (2**16, 4 * highest, max(2 * highest, 64))[ndim - 1]


def force_modes(potential: Potential, periods: tuple[float, ...], highest: int) -> Array:
    """The means over the box of ∂U/∂x sin(ax) cos(by) cos(cz), and so on: (component, c, b, a)."""
    ndim = len(periods)
    n = _n_points(ndim, highest)
    places = np.meshgrid(*(half_ring(side, n) for side in periods[::-1]), indexing="ij")[::-1]
    slope = potential.gradient if ndim > 1 else potential.derivative
    modes = []
    for component, values in enumerate(np.moveaxis(slope(np.stack(places, axis=-1)), -1, 0)):
        for k in range(ndim):
            axis = -1 - k
            if k == component:  # no sine has zero crests
                values = np.insert(dst(values, axis=axis).take(range(highest), axis), 0, 0, axis)
            else:
                values = dct(values, axis=axis).take(range(highest + 1), axis)
        modes.append(values)
    return np.array(modes) / (2 * n) ** ndim


def ripples(potential: Potential, periods: tuple[float, ...], highest: int) -> tuple[Array, Array]:
    """Each mode's wavenumber, and its growth rate without noise, as arrays (z, y, x)."""
    waves = 2 * np.pi * np.arange(highest + 1)
    along = np.ix_(*(waves / side for side in periods[::-1]))[::-1]
    modes = force_modes(potential, periods, highest)
    gains = [k * mode for k, mode in zip(along, modes, strict=True)]
    return reduce(np.hypot, along), np.sum(gains, axis=0)
