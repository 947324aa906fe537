"""Steps of particles on any number of axes, in the units of the ring's kernel.

Each particle has a row for each axis in ``positions`` and ``drift``. The number of axes is the
length of a tuple, which the compiler knows, so the loops over them cost nothing.
"""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numba.cpython.unsafe import tuple as tuples

from clusterdyn.kernels.box_convolution import Terms, convolve
from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.elementary import power_of_two
from clusterdyn.kernels.external import External
from clusterdyn.kernels.lanes import (
    Vector,
    absolute,
    convert,
    fma,
    gather,
    load,
    repeat,
    sqrt,
    store,
)
from clusterdyn.kernels.noise import close_streams, open_streams
from clusterdyn.kernels.particles import move
from clusterdyn.kernels.piecewise import Pieces, evaluate

# It gives a copy. Its stubs count the typing context as an argument.
_with_entry = cast("Callable[..., tuple[Vector, Vector, Vector]]", tuples.tuple_setitem)


class Pairs(NamedTuple):
    """By axis: from positions to the unit of the force's table, and from its sum to a step."""

    scales: tuple[float, ...]
    weights: tuple[float, ...]


class MeshWork(NamedTuple):
    terms: Terms
    axes: tuple[tuple[int, int], ...]  # each one's period and stride
    density: np.ndarray
    work: np.ndarray
    n_lanes: int


class Force(NamedTuple):
    """By ``pairs``, with at most one of the three tables, or else on the ``mesh``."""

    pairs: Pairs | None
    pieces: Pieces | None
    radial: np.ndarray | None
    separable: np.ndarray | None
    mesh: MeshWork | None


class Cloud(NamedTuple):
    """A particle's three nearest mesh points along an axis, and its shares of them."""

    points: tuple[int | np.int64, ...]
    shares: tuple[float, float, float]


@inline
def _per_distance(table: np.ndarray, distance: Vector, positions: np.ndarray) -> Vector:
    """U'(r) / r from the values and slopes of linear pieces, with r in units of one piece."""
    slot = convert(distance, positions)
    within = distance - convert(slot, table)
    return fma(gather(table[1], slot), within, gather(table[0], slot)) / (distance + 1e-10)


@inline
def _by_pairs(
    positions: np.ndarray,
    pairs: Pairs,
    pieces: Pieces | None,
    radial: np.ndarray | None,
    separable: np.ndarray | None,
    drift: np.ndarray,
) -> None:
    """O(N²) over the nearest images. Without pieces or a table, the potential is -2**(-r²)."""
    scales, weights = pairs
    ndim, zero = len(scales), repeat(0, drift)
    for i in range(0, len(positions), ndim):
        sums = gaps = zero, zero, zero
        for j in range(0, i, ndim):
            square = factor = zero
            for k in range(ndim - 1, -1, -1):
                gap = convert(load(positions, i + k) - load(positions, j + k), drift) * scales[k]
                gaps = _with_entry(gaps, k, gap)
                square = gap * gap if k == ndim - 1 else fma(gap, gap, square)
            if pieces is not None:
                distance = sqrt(square) if ndim > 1 else absolute(gaps[0])
                factor = evaluate(pieces, distance, positions) / (distance + 1e-14)
            elif radial is not None:
                factor = _per_distance(radial, sqrt(square), positions)
            elif separable is None:
                factor = power_of_two(-square, drift)
            for k in range(ndim):
                if separable is not None:
                    factor = _per_distance(separable[k], absolute(gaps[k]), positions)
                sums = _with_entry(sums, k, fma(gaps[k], factor, sums[k]))
                store(drift, j + k, fma(-gaps[k], factor, load(drift, j + k)))
        for k in range(ndim):
            store(drift, i + k, sums[k])
    for row in range(len(positions)):
        store(drift, row, load(drift, row) * weights[row % ndim])


@inline
def _cloud(
    positions: np.ndarray, i: int, lane: int, axes: tuple[tuple[int, int], ...], k: int
) -> Cloud:
    """Along axis k, under a quadratic B-spline."""
    if k >= len(axes):
        return Cloud((0, 0, 0), (1.0, 0.0, 0.0))
    n, stride = axes[k]
    scaled = np.int64(positions[i + k, lane]) * n
    first, rest = scaled >> 32, (scaled & 0xFFFFFFFF) * 2.0**-32
    second = first + 1 if first + 1 < n else 0
    third = second + 1 if second + 1 < n else 0
    points = first * stride, second * stride, third * stride
    return Cloud(points, ((1 - rest) ** 2 / 2, 0.5 + rest * (1 - rest), rest**2 / 2))


@inline
def _clouds(
    positions: np.ndarray, i: int, lane: int, axes: tuple[tuple[int, int], ...]
) -> tuple[Cloud, Cloud, Cloud]:
    return (
        _cloud(positions, i, lane, axes, 0),
        _cloud(positions, i, lane, axes, 1),
        _cloud(positions, i, lane, axes, 2),
    )


@inline
def _by_mesh(positions: np.ndarray, mesh: MeshWork, drift: np.ndarray) -> None:
    """O(N): spread the particles over a mesh, convolve there, and read the force back."""
    terms, axes, density, work, n_lanes = mesh
    ndim = len(axes)
    n_rows, n_layers = 3 if ndim > 1 else 1, 3 if ndim > 2 else 1
    for point in range(len(density)):
        store(density, point, repeat(0, density))
    for i in range(0, len(positions), ndim):
        for lane in range(n_lanes):
            (xs, across), (ys, down), (zs, deep) = _clouds(positions, i, lane, axes)
            for c in range(n_layers):
                for b in range(n_rows):
                    for a in range(3):
                        cell = np.uint64(zs[c] + ys[b] + xs[a])
                        density[cell, lane] += deep[c] * down[b] * across[a]
    convolve(density, terms, work)
    for i in range(0, len(positions), ndim):
        for lane in range(n_lanes):
            (xs, across), (ys, down), (zs, deep) = _clouds(positions, i, lane, axes)
            force = 0.0, 0.0, 0.0
            for c in range(n_layers):
                for b in range(n_rows):
                    for a in range(3):
                        cell = np.uint64(zs[c] + ys[b] + xs[a])
                        share = deep[c] * down[b] * across[a]
                        for k in range(ndim):
                            force = _with_entry(force, k, force[k] + share * work[k, cell, lane])
            for k in range(ndim):
                drift[i + k, lane] = force[k]


@kernel
def forces(
    positions: np.ndarray,
    pairs: Pairs | None,
    pieces: Pieces | None,
    radial: np.ndarray | None,
    separable: np.ndarray | None,
    mesh: MeshWork | None,
    drift: np.ndarray,
) -> None:
    """The displacements of one step, by ``pairs`` or by the ``mesh``; the other is None."""
    if pairs is not None:
        _by_pairs(positions, pairs, pieces, radial, separable, drift)
    if mesh is not None:
        _by_mesh(positions, mesh, drift)


@kernel
def advance(
    positions: np.ndarray,
    drift: np.ndarray,
    force: Force,
    external: External | None,
    walls: tuple[bool, ...] | None,
    noise: tuple[float, ...],
    state: np.ndarray,
    gaussians: np.ndarray | None,
    ramp: np.ndarray | None,
    n_steps: int,
) -> None:
    """Take ``n_steps`` in place."""
    streams = open_streams(state)
    for step in range(n_steps):
        forces(
            positions, force.pairs, force.pieces, force.radial, force.separable, force.mesh, drift
        )
        streams = move(positions, drift, external, walls, noise, streams, gaussians, ramp, step)
    close_streams(state, streams)
