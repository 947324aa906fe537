"""Euler-Maruyama steps of the Dean-Kawasaki equation, one trajectory per lane.

The density is in units of its mean, and fluxes are scaled to the change that they make in a step.
"""

from typing import NamedTuple

import numpy as np

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.convolution import (
    Exponentials,
    Table,
    by_moments,
    by_recursion,
    by_summation,
)
from clusterdyn.kernels.fourier import Spectrum, by_fft
from clusterdyn.kernels.lanes import Vector, fma, load, maximum, repeat, sqrt, store
from clusterdyn.kernels.noise import State, close_streams, draw, factors, open_streams


class Scheme(NamedTuple):
    """The coefficients along one axis."""

    diffusion: float
    noise: float
    offset: float  # see face_flux


@inline
def cell_flux(here: Vector, pull: Vector, increment: Vector) -> Vector:
    """Drift plus noise. Only the square root sees a clipped density; the state is never clipped."""
    return fma(sqrt(maximum(here, 0)), increment, here * pull)


@inline
def face_flux(
    left: Vector, right: Vector, flux_left: Vector, flux_right: Vector, scheme: Scheme
) -> Vector:
    """What passes between two cells, plus an offset that cancels between a cell's two faces.

    The offset is so large that the sum is rounded to a multiple of a fixed quantum. The density
    is such a multiple too, so the update is exact and float32 conserves mass to the last bit.
    """
    return fma(right - left, scheme.diffusion, flux_left + flux_right) + scheme.offset


@inline
def scheduled(scheme: Scheme, ramp: np.ndarray | None, step: int) -> tuple[Scheme, float]:
    """The scheme in this step, and the factor on the force."""
    louder, strength = factors(ramp, step)
    return Scheme(scheme.diffusion * louder**2, scheme.noise * louder, scheme.offset), strength


@inline
def _step(
    density: np.ndarray,
    pull: np.ndarray,
    scheme: Scheme,
    strength: float,
    is_walled: bool,
    streams: State,
    gaussians: np.ndarray | None,
    row: int,
) -> State:
    """Update every cell in one sweep, with the neighbours' values kept in registers."""
    last = len(density) - 1
    first_cell = here = load(density, 0)
    increment, streams = draw(streams, gaussians, row, scheme.noise, density)
    first_flux = flux = cell_flux(here, load(pull, 0) * strength, increment)
    first_face = face = here
    for i in range(last):
        ahead = load(density, i + 1)
        increment, streams = draw(streams, gaussians, row + i + 1, scheme.noise, density)
        flux_ahead = cell_flux(ahead, load(pull, i + 1) * strength, increment)
        face_ahead = face_flux(here, ahead, flux, flux_ahead, scheme)
        if i == 0:
            first_face = face_ahead
        else:
            store(density, i, here + (face_ahead - face))
        here, flux, face = ahead, flux_ahead, face_ahead
    seam = face_flux(here, first_cell, flux, first_flux, scheme)
    if is_walled:
        seam = repeat(scheme.offset, density)
    store(density, last, here + (seam - face))
    store(density, 0, first_cell + (first_face - seam))
    return streams


@kernel
def advance(
    density: np.ndarray,
    pull: np.ndarray,
    waves: np.ndarray | None,
    exponentials: Exponentials | None,
    table: Table | None,
    spectrum: Spectrum | None,
    external: np.ndarray | None,
    is_walled: bool,
    scheme: Scheme,
    state: np.ndarray,
    gaussians: np.ndarray | None,
    ramp: np.ndarray | None,
    n_steps: int,
) -> None:
    """Take ``n_steps`` in place. Exactly one form of the force is given; the others are None."""
    streams = open_streams(state)
    for step in range(n_steps):
        if waves is not None:
            by_moments(density, waves, pull)
        if exponentials is not None:
            by_recursion(density, exponentials, pull)
        if table is not None:
            by_summation(density, table, pull)
        if spectrum is not None:
            by_fft(density, spectrum, pull)
        now, strength = scheduled(scheme, ramp, step)
        if external is not None:
            for i in range(len(density)):
                store(pull, i, fma(load(pull, i), strength, external[0, i]))
            strength = 1.0
        row = step * len(density)
        streams = _step(density, pull, now, strength, is_walled, streams, gaussians, row)
    close_streams(state, streams)
