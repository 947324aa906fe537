"""The line's Dean-Kawasaki scheme along each axis of a rectangle or a box, in the same units."""

from typing import NamedTuple

import numpy as np

from clusterdyn.kernels.box_convolution import Terms, convolve
from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.lanes import Vector, load, repeat, store
from clusterdyn.kernels.noise import close_streams, draw, open_streams
from clusterdyn.kernels.spde import Scheme, cell_flux, face_flux, scheduled


class Axis(NamedTuple):
    size: int
    stride: int  # rows between neighbouring cells
    is_walled: bool


@inline
def _face(density: np.ndarray, flux: np.ndarray, one: int, other: int, scheme: Scheme) -> Vector:
    """A cell is its own neighbour across a wall, through which nothing passes."""
    if one == other:
        return repeat(scheme.offset, density)
    left, right = load(density, one), load(density, other)
    return face_flux(left, right, load(flux, one), load(flux, other), scheme)


@inline
def _neighbours(cell: int, place: int, axis: Axis) -> tuple[int, int]:
    """The cells before and after one that has this place along an axis."""
    size, stride, is_walled = axis
    across = 0 if is_walled else (size - 1) * stride
    before = cell - stride if place else cell + across
    return before, cell + stride if place + 1 < size else cell - across


@inline
def _gains_of_row(
    density: np.ndarray,
    work: np.ndarray,
    row: int,
    axes: tuple[Axis, ...],
    schemes: tuple[Scheme, ...],
    gains: np.ndarray,
) -> None:
    """What each cell of a row along x gains through its faces."""
    n_x, flux = axes[0].size, work[0]
    behind = _face(density, flux, _neighbours(row, 0, axes[0])[0], row, schemes[0])
    seam = behind  # or a wall, which is the same at both ends
    for cell in range(row, row + n_x - 1):
        ahead = _face(density, flux, cell, cell + 1, schemes[0])
        store(gains, cell, ahead - behind)
        behind = ahead
    store(gains, row + n_x - 1, seam - behind)
    for k in range(1, len(axes)):
        axis, flux, scheme = axes[k], work[k], schemes[k]
        before, after = _neighbours(row, row // axis.stride % axis.size, axis)
        for x in range(n_x):
            ahead = _face(density, flux, row + x, after + x, scheme)
            behind = _face(density, flux, before + x, row + x, scheme)
            store(gains, row + x, load(gains, row + x) + (ahead - behind))


@kernel
def advance(
    density: np.ndarray,
    work: np.ndarray,
    terms: Terms,
    external: np.ndarray | None,
    axes: tuple[Axis, ...],
    schemes: tuple[Scheme, ...],
    state: np.ndarray,
    gaussians: np.ndarray | None,
    ramp: np.ndarray | None,
    n_steps: int,
) -> None:
    """Take ``n_steps`` in place. Each axis has its scheme."""
    streams, ndim, n_cells = open_streams(state), len(axes), len(density)
    fluxes, gains = work.reshape(-1, work.shape[2]), work[ndim]
    for step in range(n_steps):
        first, strength = scheduled(schemes[0], ramp, step)
        now = first, scheduled(schemes[1], ramp, step)[0], scheduled(schemes[-1], ramp, step)[0]
        convolve(density, terms, work)
        for cell in range(n_cells):
            here, row = load(density, cell), ndim * (step * n_cells + cell)
            for k in range(ndim):
                slot = k * work.shape[1] + cell
                kick, streams = draw(streams, gaussians, row + k, now[k].noise, density)
                pull = load(fluxes, slot) * strength
                if external is not None:
                    pull = pull + external[k, cell]
                store(fluxes, slot, cell_flux(here, pull, kick))
        for row in range(0, n_cells, axes[0].size):
            _gains_of_row(density, work, row, axes, now, gains)
        for cell in range(n_cells):
            store(density, cell, load(density, cell) + load(gains, cell))
    close_streams(state, streams)
