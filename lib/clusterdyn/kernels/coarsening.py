"""Clusters on a ring as points with masses: they diffuse, attract, trade particles and merge.

The first ``n`` entries of each array are the clusters that are left, in order round the ring.
Positions are unwrapped, so the last one's neighbour is the first, one length further on.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.kernels.compile import inline, kernel

Floats = NDArray[np.float64]

_STRIDE = 0.05  # of the range: how far a gap changes at once, by diffusion or by attraction
_SHARE_THAT_HOPS = 0.05  # of a cluster's particles, in one step
_SETTLED = 0.002  # of a cluster's mass
_CONTACT = 0.25  # of the range: from here a merger is over in an instant


class Laws(NamedTuple):
    """Tables over masses, which rise by equal factors, and over gaps in equal steps from 0."""

    lightest: float  # the first mass, whose well is as deep as D
    log_ratio: float  # of one mass to the one before
    gap_step: float
    log_vapour: Floats  # (mass,): -log Z
    attraction: Floats  # (mass, mass, gap): for unit masses of these shapes
    resistance: Floats  # (mass, mass, gap)
    reach: float  # the range of the potential
    length: float
    n_particles: float
    diffusion: float  # D, of a single particle


@inline
def _row(laws: Laws, mass: float) -> float:
    """Where a mass lies in the tables, as a fractional row."""
    row = math.log(max(mass / laws.lightest, 1.0)) / laws.log_ratio
    return min(row, len(laws.log_vapour) - 1.001)


@inline
def _interpolate(table: Floats, place: float) -> float:
    below = int(place)
    return table[below] + (place - below) * (table[below + 1] - table[below])


@inline
def _attraction(laws: Laws, one: int, other: int, gap: float) -> float:
    table, place = laws.attraction[one, other], max(gap, 0.0) / laws.gap_step
    return _interpolate(table, place) if place < len(table) - 1 else 0.0


@inline
def _resistance(laws: Laws, one: int, other: int, gap: float) -> float:
    """Beyond the table, each further length of empty ring adds itself."""
    table, place = laws.resistance[one, other], max(gap, 0.0) / laws.gap_step
    last = len(table) - 1
    return (
        _interpolate(table, place) if place < last else table[last] + (place - last) * laws.gap_step
    )


@inline
def _closing(laws: Laws, one: int, other: int, gap: float, mass: float, dt: float) -> float:
    """How far attraction closes a gap in ``dt``, in as many substeps as the speed needs."""
    left, stride = gap, _STRIDE * laws.reach / 4
    while dt > 0:
        if left <= _CONTACT * laws.reach:
            return gap
        speed = mass * _attraction(laws, one, other, left)
        if speed * dt <= stride:
            return gap - left + speed * dt
        left -= stride
        dt -= stride / max(speed, mass * _attraction(laws, one, other, left + stride / 2))
    return gap - left


@inline
def _gap(laws: Laws, positions: Floats, k: int, n: int) -> float:
    return (
        positions[k + 1] - positions[k] if k + 1 < n else positions[0] + laws.length - positions[k]
    )


@inline
def _vapour(laws: Laws, mass: float) -> float:
    """The density beside a cluster. A particle that leaves is held back by the others only."""
    row = _row(laws, mass - 1 / laws.n_particles)
    return mass * math.exp(_interpolate(laws.log_vapour, row))


@inline
def _bound_mass(laws: Laws, masses: Floats, positions: Floats, k: int, n: int) -> float:
    """A cluster's mass, less its share of the vapour that lies beyond the wells on both sides."""
    ahead, behind = _gap(laws, positions, k, n), _gap(laws, positions, (k - 1) % n, n)
    room = (max(ahead - 2 * laws.reach, 0.0) + max(behind - 2 * laws.reach, 0.0)) / 2
    bound, before = masses[k], np.inf
    while bound >= laws.lightest and before - bound > _SETTLED * masses[k]:
        bound, before = masses[k] - room * _vapour(laws, bound), bound
    return bound


@inline
def _speed(
    laws: Laws, masses: Floats, positions: Floats, rows: np.ndarray, k: int, n: int
) -> float:
    """At which a cluster and its right neighbour approach each other."""
    right, gap = (k + 1) % n, _gap(laws, positions, k, n)
    return (masses[k] + masses[right]) * _attraction(laws, rows[k], rows[right], gap)


@inline
def _rates(
    laws: Laws, masses: Floats, positions: Floats, n: int, rows: np.ndarray, hops: Floats
) -> float:
    """Fill in the particles that hop (rightwards, leftwards) over each gap in unit time.

    Return the longest step that is safe.
    """
    for k in range(n):
        bound = max(_bound_mass(laws, masses, positions, k, n), laws.lightest)
        rows[k], vapour = int(_row(laws, bound) + 0.5), _vapour(laws, bound)
        hops[k, 0] = hops[k - 1 if k else n - 1, 1] = laws.n_particles * laws.diffusion * vapour
    pace, speed = 0.0, _speed(laws, masses, positions, rows, n - 1, n)
    for k in range(n):
        right, gap = (k + 1) % n, _gap(laws, positions, k, n)
        resistance = _resistance(laws, rows[k], rows[right], max(gap, laws.reach))
        hops[k, 0] /= resistance
        hops[k, 1] /= resistance
        lighter = min(masses[k], masses[right]) * laws.n_particles
        spread = 4 * laws.diffusion / lighter  # the gap's variance in unit time, at most
        stride = max(_STRIDE * laws.reach, (gap - 2 * laws.reach) / 4)
        traffic = max(hops[k, 0], hops[k, 1])
        pace = max(pace, spread / stride**2, traffic / (_SHARE_THAT_HOPS * lighter))
        # A single gap closes in substeps of its own, but the two beside a cluster keep in step.
        speed, speed_before = _speed(laws, masses, positions, rows, k, n), speed
        pace = max(pace, min(speed, speed_before) / (_STRIDE * laws.reach))
    return 1 / pace


@inline
def _merge(laws: Laws, masses: Floats, positions: Floats, names: np.ndarray, n: int) -> int:
    """Unite neighbours in contact, dissolve clusters that are too light, and count the rest."""
    k = 0
    while k < n and n > 1:
        left, right, gap = (k - 1) % n, (k + 1) % n, _gap(laws, positions, k, n)
        if gap <= _CONTACT * laws.reach:
            total = masses[k] + masses[right]
            positions[right] -= gap * masses[k] / total
            names[right] = names[k] if masses[k] > masses[right] else names[right]
            masses[right] = total
        elif _bound_mass(laws, masses, positions, k, n) < laws.lightest:
            # Free particles reach each neighbour with a chance that falls with its distance.
            behind = max(_gap(laws, positions, left, n), 0.0)
            masses[right] += masses[k] * behind / (gap + behind)
            masses[left] += masses[k] * gap / (gap + behind)
        else:
            k += 1
            continue
        n -= 1
        for j in range(k, n):
            masses[j], positions[j], names[j] = masses[j + 1], positions[j + 1], names[j + 1]
    return n


@kernel
def advance(
    laws: Laws,
    masses: Floats,
    positions: Floats,
    names: np.ndarray,
    n: int,
    rng: np.random.Generator,
    interval: float,
    kept_masses: Floats,
    kept_positions: Floats,
) -> int:
    """Move on by ``interval`` for each row of the kept arrays, whose columns are the ``names``.

    Return how many clusters are left.
    """
    rows, hops, moves = np.empty(n, np.int64), np.empty((n, 2)), np.empty(n)
    for frame in range(len(kept_masses)):
        remaining = interval
        while remaining > 0:
            n = _merge(laws, masses, positions, names, n)
            longest = _rates(laws, masses, positions, n, rows, hops) if n > 1 else remaining
            dt = min(longest, remaining)
            remaining -= dt
            for k in range(n):
                variance = 2 * laws.diffusion * dt / (laws.n_particles * masses[k])
                positions[k] += math.sqrt(variance) * rng.standard_normal()
                moves[k] = 0.0
            for k in range(n if n > 1 else 0):
                right, gap = (k + 1) % n, _gap(laws, positions, k, n)
                total = masses[k] + masses[right]
                closing = _closing(laws, rows[k], rows[right], gap, total, dt)
                moves[k] += closing * masses[right] / total
                moves[right] -= closing * masses[k] / total
                net = rng.poisson(hops[k, 0] * dt) - rng.poisson(hops[k, 1] * dt)
                moved = min(max(net / laws.n_particles, -masses[right] / 2), masses[k] / 2)
                # Pair forces cancel, so both recoil by the way that a particle goes in their wells.
                apart = max(gap, laws.reach)
                recoil = moved * (apart - _resistance(laws, rows[k], rows[right], apart)) / 2
                moves[k] -= recoil / masses[k]
                moves[right] -= recoil / masses[right]
                masses[k] -= moved
                masses[right] += moved
            for k in range(n):
                positions[k] += moves[k]
        n = _merge(laws, masses, positions, names, n)
        for k in range(n):
            kept_masses[frame, names[k]] = masses[k]
            kept_positions[frame, names[k]] = positions[k]
    return n
