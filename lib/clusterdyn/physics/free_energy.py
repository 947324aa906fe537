"""The free energy of profiles, and the mean field that they make."""

from dataclasses import replace
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import irfftn, rfftn
from scipy.special import xlogy

from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.domain.profiles import as_frames, resolve_length
from clusterdyn.physics.functions import Array
from clusterdyn.physics.potentials import Separable
from clusterdyn.physics.system import System
from clusterdyn.runtime.parallel import split

_CELLS_AT_ONCE = 2**20
_LOOP_TOLERANCE = 0.02  # of V's range: the work round a closed path that is put down to quadrature


class FreeEnergy(NamedTuple):
    """The parts of the free energy, ``total = energy - sigma**2 / 2 * entropy``.

    Attributes
    ----------
    total, energy, entropy : arrays with a value for each profile
    """

    total: Array
    energy: Array
    entropy: Array


@overload
def free_energy(system: System, profiles: ArrayLike, *, parts: Literal[False] = ...) -> Array: ...
@overload
def free_energy(system: System, profiles: ArrayLike, *, parts: Literal[True]) -> FreeEnergy: ...
def free_energy(system: System, profiles: ArrayLike, *, parts: bool = False) -> Array | FreeEnergy:
    """The free energy for each particle, F = E - (σ²/2) S, which the mean-field equation lowers.

    The energy is E = ½ ∬ U(x - y) c(x) c(y) + ∫ V c, and the entropy S = -∫ c log c. Both are sums
    over the cells' centres. A negative cell, as the SPDE makes them, counts as empty in the
    entropy, and with its sign in the energy. The profile is not rescaled for that.

    Only differences of F mean anything. A potential that is given by its force has U(0) = 0, and
    V is 0 in the middle of the box.

    Parameters
    ----------
    system : System
        On one to three axes, with or without walls. An external force must be a gradient.
    profiles : array of shape (..., x), (..., y, x) or (..., z, y, x)
        Each of mass 1. An absent frame gives NaN.
    parts : bool
        Whether to return the energy and the entropy too.

    Returns
    -------
    array of shape (...), or :class:`FreeEnergy` with ``parts=True``

    See Also
    --------
    stationary_state, solve_mean_field

    Examples
    --------
    >>> flat = np.full(64, 1 / (2 * np.pi))
    >>> found = cd.free_energy(cd.examples.MULTICHROMATIC, flat, parts=True)
    >>> print(found.energy.round(3), found.entropy.round(3))  # 1/2 and log 2π
    0.5 1.838
    """
    frames, grid = on_the_grid_of(system, "profiles", profiles)
    mass = grid.mass(frames)
    if (wrong := np.abs(mass - 1) > 1e-3).any():
        raise ValueError(
            f"a profile has the mass {np.asarray(mass)[wrong][0]:g}, not 1; divide each by its "
            f"mean times the size of the box, {grid.volume:g}"
        )
    field, rows = MeanField(system, grid), frames.reshape(-1, *grid.shape)
    energy, entropy = np.empty(len(rows)), np.empty(len(rows))
    for chunk in split(len(rows), max(_CELLS_AT_ONCE // grid.n_cells, 1)):
        some = rows[chunk].astype(float)
        energy[chunk], entropy[chunk] = field.energy(some), field.entropy(some)
    energy, entropy = energy.reshape(mass.shape)[()], entropy.reshape(mass.shape)[()]
    total = energy - system.sigma**2 / 2 * entropy
    return FreeEnergy(total, energy, entropy) if parts else total


def on_the_grid_of(system: System, name: str, profiles: ArrayLike) -> tuple[Frames, Grid]:
    """Profiles, and their grid with the system's walls and external force."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, such as examples.MORSE, got {system!r}")
    frames, grid = as_frames(name, profiles, resolve_length(system.length, profiles))
    periodic = tuple(np.broadcast_to(system.periodic, system.ndim).tolist())
    anchored = system.external is not None
    return frames, replace(grid, periodic=periodic, is_view=False, anchored=anchored)


class MeanField:
    """A system's potentials on a grid. Profiles have its shape, after any leading axes."""

    def __init__(self, system: System, grid: Grid) -> None:
        self.grid, self.cell = grid, grid.volume / grid.n_cells
        self.external = _external_potential(system, grid)
        self._padded_shape = grid.unwrapped.shape
        self._transform = rfftn(_pair_potential(system, grid)).real * self.cell

    def convolve(self, profiles: Array) -> Array:
        """U∗c."""
        shape, axes = self._padded_shape, self.grid.axes
        padded = irfftn(self._transform * rfftn(profiles, shape, axes), shape, axes)
        return np.asarray(padded[(..., *map(slice, self.grid.shape))])

    def energy(self, profiles: Array) -> Array:
        return self.grid.mass(profiles * (self.convolve(profiles) / 2 + self.external))

    def entropy(self, profiles: Array) -> Array:
        positive = np.maximum(profiles, 0)
        return -self.grid.mass(xlogy(positive, positive))

    def potential(self, profile: Array) -> Array:
        """U∗c + V, which one particle feels, less its mean."""
        felt = self.convolve(profile) + self.external
        return np.asarray(felt - felt.mean())

    def boltzmann(self, potential: Array, sigma: float) -> Array:
        """The profile of independent particles in this potential."""
        weights = np.exp((potential.min() - potential) / (sigma**2 / 2))
        return np.asarray(weights / (weights.sum() * self.cell))


def _pair_potential(system: System, grid: Grid) -> Array:
    """U at separations of whole cells, the short way round ``grid.unwrapped``."""
    sizes = np.array(grid.unwrapped.shape[::-1])
    cells = np.moveaxis(np.indices(grid.unwrapped.shape)[::-1], 0, -1)
    separations = np.minimum(cells, sizes - cells) * grid.spacings
    if isinstance(system.potential, Separable):
        return system.potential(separations)
    return system.potential(np.linalg.norm(separations, axis=-1))


def _external_potential(system: System, grid: Grid) -> Array:
    """V at the cells' centres, as the work against the force along x, then y, then z."""
    if system.external is None:
        return np.zeros(grid.shape)
    lines = np.meshgrid(*(grid.centres[dim] for dim in grid.dims), indexing="ij")
    centres, steps = np.stack(lines[::-1], axis=-1), np.diag(grid.spacings)
    # From each centre to the next along an axis. The last goes round the seam.
    rises = [_work(system, grid, centres, step) for step in steps]
    potential = np.zeros(grid.shape)
    for k, rise in enumerate(rises):
        on_the_path = rise[(slice(1),) * (grid.ndim - 1 - k)]
        potential += on_the_path.cumsum(axis=-1 - k) - on_the_path
    for k, rise in enumerate(rises):
        mismatch = np.moveaxis(np.roll(potential, -1, -1 - k) - potential - rise, -1 - k, 0)
        mismatch = mismatch if grid.periodic[k] else mismatch[:-1]
        if np.abs(mismatch).max(initial=0) > _LOOP_TOLERANCE * np.ptp(potential) + 1e-12:
            raise ValueError(
                "the external force does work round a closed path, so it has no potential, and the "
                "system no free energy. It must be a gradient, with the mean 0 along a periodic "
                "axis; follow any other with cd.solve_mean_field"
            )
    middle = tuple(n // 2 for n in grid.shape)
    origin = np.zeros((1, grid.ndim))
    return np.asarray(potential - potential[middle] + _work(system, grid, origin, centres[middle]))


def _work(system: System, grid: Grid, starts: Array, step: Array) -> Array:
    """The integral of ∇V along ``step`` from each start, by Gauss's rule."""
    lengths, total = np.array(grid.lengths), np.zeros(starts.shape[:-1])
    for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
        points = (starts + step * (node + 1) / 2 + lengths / 2) % lengths - lengths / 2
        total += weight / 2 * system.external_derivative(points) @ step
    return total
