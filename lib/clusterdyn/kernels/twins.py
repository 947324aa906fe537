"""The plain NumPy twin of each kernel: slow, obvious, and shared by tests, benchmark and book."""

from collections.abc import Iterable

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from clusterdyn.physics.system import System

Array = NDArray[np.floating]


def spde_steps(system: System, c: Array, dt: float, noise: Iterable[Array]) -> Array:
    """SPDE steps for profiles ``c`` (..., x) on a ring, one per normal array in ``noise``."""
    n_cells = c.shape[-1]
    h = system.length / n_cells
    force_spectrum = h * np.fft.rfft(system.derivative(np.arange(n_cells) * h))
    noise_scale = system.sigma * np.sqrt(dt / (system.n_particles * h))
    for xi in noise:
        pull = np.fft.irfft(force_spectrum * np.fft.rfft(c), n_cells)
        flux = c * pull * dt + noise_scale * np.sqrt(np.maximum(c, 0)) * xi
        divergence = (np.roll(flux, -1, -1) - np.roll(flux, 1, -1)) / (2 * h)
        laplacian = (np.roll(c, -1, -1) - 2 * c + np.roll(c, 1, -1)) / h**2
        c = c + divergence + system.sigma**2 / 2 * dt * laplacian
    return c


def box_spde_steps(system: System, c: Array, dt: float, noise: Iterable[Array]) -> Array:
    """The same on any axes, with walls and an external force. A step has noise for each axis."""
    axes, lengths = range(-system.ndim, 0), np.ravel(system.length)
    shape, periodic = c.shape[axes[0] :], np.broadcast_to(system.periodic, system.ndim)
    h, cells = lengths / shape[::-1], tuple(map(slice, c.shape))
    # Twice the cells between walls, so that no force wraps round.
    padded = [n if wraps else 2 * n for n, wraps in zip(shape, periodic[::-1], strict=True)]
    offsets = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in padded), indexing="ij")
    force = np.moveaxis(system.derivative(np.stack(offsets[::-1], axis=-1) * h), -1, 0)
    force_spectra = h.prod() * np.fft.rfftn(force, axes=axes)
    centres = (np.moveaxis(np.indices(shape)[::-1], 0, -1) + 0.5) * h - lengths / 2
    external = np.moveaxis(system.external_derivative(centres), -1, 0)
    noise_scale = system.sigma * np.sqrt(dt / (system.n_particles * h.prod()))
    for xi in noise:
        spectrum = np.fft.rfftn(c, padded, axes)
        spread, new = noise_scale * np.sqrt(np.maximum(c, 0)), c
        for k, axis in enumerate(reversed(axes)):
            pull = np.fft.irfftn(force_spectra[k] * spectrum, padded, axes)[cells] + external[k]
            flux = c * pull * dt + spread * xi[k]
            slope = (np.roll(c, -1, axis) - c) / h[k]
            faces = (flux + np.roll(flux, -1, axis)) / 2 + system.sigma**2 / 2 * dt * slope
            if not periodic[k]:
                np.moveaxis(faces, axis, 0)[-1] = 0
            new = new + (faces - np.roll(faces, 1, axis)) / h[k]
        c = new
    return c


def particle_steps(system: System, x: Array, dt: float, noise: Iterable[Array]) -> Array:
    """Steps for positions (particle[, coordinate]), one per normal array in ``noise``."""
    length = np.array(system.length)
    for xi in noise:
        drift = -system.derivative(x[:, None] - x[None, :]).mean(axis=1)
        x = x + (drift - system.external_derivative(x)) * dt + system.sigma * np.sqrt(dt) * xi
        if system.periodic is not True:
            mirrored = length / 2 - np.abs((x + length / 2) % (2 * length) - length)
            x = np.where(system.periodic, x, mirrored)
        if system.external is not None:  # which is only defined inside the box
            x = (x + length / 2) % length - length / 2
    return x


def _all_shifts(profile: Array) -> Array:
    return np.lib.stride_tricks.sliding_window_view(np.tile(profile, 2)[:-1], len(profile))


def l2_distance(a: Array, b: Array, length: float) -> float:
    """The L² distance of two profiles, minimised by trying every shift."""
    return float(np.sqrt(length * ((a - _all_shifts(b)) ** 2).mean(axis=1).min()))


def l2_distances_by_fft(a: Array, b: Array, length: float) -> Array:
    """All L² distances from the largest cross-correlation, one row at a time."""
    n_cells = a.shape[1]
    spectra = scipy.fft.rfft(b).conj()
    overlap = [scipy.fft.irfft(row * spectra, n_cells).max(axis=1) for row in scipy.fft.rfft(a)]
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * np.array(overlap)
    return np.sqrt(np.maximum(squares, 0) * (length / n_cells))


def wasserstein_distance(a: Array, b: Array, length: float) -> float:
    """The circular Wasserstein-1 distance of two densities, minimised by trying every shift."""
    h = length / len(a)
    gaps = h * np.cumsum(a - _all_shifts(b), axis=1)
    return float(h * np.abs(gaps - np.median(gaps, axis=1, keepdims=True)).sum(axis=1).min())


def reversible_matrix(
    counts: Array, tolerance: float, max_iterations: int
) -> tuple[Array, int, float]:
    """The iteration on the fluxes, as in Trendelkamp-Schroer et al. (2015)."""
    both = counts + counts.T
    flux = both / both.sum()
    matrix = flux / flux.sum(axis=1, keepdims=True)
    done, change = 0, np.inf
    while done < max_iterations and change >= tolerance:
        ratio = counts.sum(axis=1) / flux.sum(axis=1)
        flux = np.divide(both, ratio[:, None] + ratio, out=np.zeros(both.shape), where=both > 0)
        flux /= flux.sum()
        previous, matrix = matrix, flux / flux.sum(axis=1, keepdims=True)
        done, change = done + 1, float(np.linalg.norm(matrix - previous))
    return matrix, done, change
