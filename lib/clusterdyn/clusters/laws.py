"""The laws of well-separated clusters, tabulated from the pair potential.

A cluster of mass m has the stationary shape c = m exp(-φ/D) / Z in its own potential φ = U∗c, with
D = σ²/2. That gives the density m / Z of its vapour, the force between two clusters, and the
resistance ∫ exp(φ/D) dx that the space between them puts up to a current of particles.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import fftconvolve

from clusterdyn.kernels.coarsening import Floats, Laws
from clusterdyn.physics.system import System

_TAIL = 0.01  # of its depth is what the potential has left at its range
_CELLS_IN_RANGE, _TABLED_RANGES = 64, 3
_N_MASSES = 32
_DEEPEST = 60  # times D: a heavier cluster is a point that loses no particle
_LEAST_DEPTH = 4  # times D, with all of the mass; a shallower well holds no clusters worth the name
_MOST_ITERATIONS, _TOLERANCE = 500, 1e-5
_REMEDY = "simulate it with cd.simulate_spde or cd.simulate_particles"


def laws_of(system: System) -> Laws:
    """The tables for a short-ranged attraction on a ring. Other systems are refused."""
    reach, depth = _range_and_depth(system)
    diffusion, step = system.sigma**2 / 2, reach / _CELLS_IN_RANGE
    if depth < _LEAST_DEPTH * diffusion:
        raise ValueError(
            f"at sigma={system.sigma:g} the potential, {depth:.3g} deep, is too shallow to hold "
            f"separate clusters; lower sigma, or {_REMEDY}"
        )
    n_gaps = _TABLED_RANGES * _CELLS_IN_RANGE
    force = system.derivative(np.arange(-n_gaps, n_gaps + 1) * step)
    force[np.abs(np.arange(-n_gaps, n_gaps + 1)) * step > system.length / 2] = 0
    midway = (np.arange(2 * n_gaps) + 0.5) * step
    rises = np.where(midway < system.length / 2, system.derivative(midway), 0) * step
    tail = -np.append(rises[::-1].cumsum()[::-1], 0)  # U, which is 0 far away
    potential = np.concatenate([tail[:0:-1], tail])

    masses = np.geomspace(1, _DEEPEST, _N_MASSES) * diffusion / depth
    wells = -_shapes_and_wells(potential, masses / diffusion)[1][:, 0]
    lightest = float(np.interp(1, wells, masses))
    masses = np.geomspace(lightest, masses[-1], _N_MASSES)
    shapes, wells = _shapes_and_wells(potential, masses / diffusion)

    inside = np.exp(-wells[:, : _CELLS_IN_RANGE + 1])
    partition = (2 * inside.sum(axis=1) - inside[:, 0]) * step
    return Laws(
        lightest=lightest,
        log_ratio=float(np.log(masses[1] / masses[0])),
        gap_step=step,
        log_vapour=-np.log(partition),
        attraction=_attraction(shapes, force),
        resistance=_resistance(np.exp(wells[:, : n_gaps + 1]), step),
        reach=reach,
        length=float(system.length),
        n_particles=float(system.n_particles),
        diffusion=diffusion,
    )


def _range_and_depth(system: System) -> tuple[float, float]:
    if system.ndim > 1 or not system.periodic or system.external is not None:
        raise ValueError(
            "the clusters' model needs a ring: one periodic axis, and no external force; "
            f"for this system, {_REMEDY}"
        )
    distances = np.geomspace(1e-9, 1 - 1e-9, 2**15) * system.length / 2
    force = system.derivative(distances)
    if force.max() <= 0 or force.min() < -1e-9 * force.max():
        raise ValueError(
            "the clusters' model needs a short-ranged attraction, but this force does not attract "
            f"at the distance {distances[force.argmin()]:.3g}; {_REMEDY}"
        )
    climbed = cumulative_trapezoid(force, distances, initial=0)
    reach = float(distances[np.argmax(climbed >= (1 - _TAIL) * climbed[-1])])
    if reach > system.length / 4:
        raise ValueError(
            f"the clusters' model needs a short-ranged attraction, but this one reaches "
            f"{reach:.3g}, more than a quarter of the ring; {_REMEDY}"
        )
    return reach, float(climbed[-1])


def _shapes_and_wells(potential: Floats, strengths: Floats) -> tuple[Floats, Floats]:
    """Each lone cluster's share of mass in the cells within range, and φ/D from its centre out.

    ``strengths`` are the masses over D. The shapes are iterated, from a point, until they settle.
    """
    cells, middle = np.arange(-_CELLS_IN_RANGE, _CELLS_IN_RANGE + 1), len(potential) // 2
    outwards = np.arange(_TABLED_RANGES * _CELLS_IN_RANGE + 1)
    within = potential[middle + cells - cells[:, None]]
    shapes = np.tile(cells == 0, (len(strengths), 1)).astype(float)
    for _ in range(_MOST_ITERATIONS):
        weights = np.exp(-strengths[:, None] * (shapes @ within))
        weights += weights[:, ::-1]  # or rounding would grow into a shift
        shapes, before = weights / weights.sum(axis=1, keepdims=True), shapes
        if np.abs(shapes - before).max() < _TOLERANCE:
            break
    return shapes, strengths[:, None] * (shapes @ potential[middle + outwards - cells[:, None]])


def _attraction(shapes: Floats, force: Floats) -> Floats:
    """U' averaged over both shapes, at each gap."""
    from_one = fftconvolve(force[None], shapes, axes=1)
    first = from_one.shape[1] // 2 - _CELLS_IN_RANGE
    windows = np.lib.stride_tricks.sliding_window_view(from_one, shapes.shape[1], axis=1)
    at_gaps = windows[:, first : first + len(force) // 2 + 1]  # (mass, gap, cell)
    return np.ascontiguousarray((np.ascontiguousarray(at_gaps) @ shapes.T).transpose(0, 2, 1))


def _resistance(weights: Floats, step: float) -> Floats:
    """The integral between two centres of the product of both clusters' exp(φ/D)."""
    sums = [weights[:, : k + 1] @ weights[:, k::-1].T for k in range(weights.shape[1])]
    return np.stack(sums, axis=-1) * step
