"""The least L² distance over shifts: profiles laid out for its kernel, and the general case."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.kernels import l2 as kernel
from clusterdyn.kernels.lanes import WIDTH, aligned, aligned_zeros
from clusterdyn.runtime.memory import fits_in_memory


class L2Reference:
    """A set of profiles, prepared once for measuring distances to it."""

    cost_per_pair = 1

    def __init__(self, profiles: Frames, grid: Grid) -> None:
        self.n_profiles, self.n_cells, self.grid = len(profiles), grid.n_cells, grid
        # The FFT takes powers of two; other grids are padded until nothing wraps around.
        self.sizes = [
            n if n >= 8 and n & (n - 1) == 0 else max(8, 1 << (2 * n - 1).bit_length())
            for n in grid.shape
        ]
        n_x, n_waves = grid.shape[-1], math.prod(self.sizes)
        fits_in_memory(
            f"the L² distance to {len(profiles):,} profiles of {grid.size} cells",
            32 * len(profiles) * n_waves,
            'use fewer profiles, fewer cells, or metric="spectrum"',
        )
        self.padded = -(-n_x // (2 * WIDTH)) * 2 * WIDTH
        centred, *levels = _centred(grid.flat(profiles))
        rows = _unit_rows(centred, WIDTH).reshape(-1, *grid.shape)
        spectra = scipy.fft.fftn(rows, self.sizes, grid.axes, norm="forward").conj()
        blocks = spectra.view(np.float32).reshape(-1, WIDTH, 2 * n_waves).transpose(0, 2, 1)
        self.prepared = self._prepared(centred, self.padded, aligned(blocks, np.float32), levels)
        *self.roots_y, roots = (
            np.exp(2j * np.pi * np.arange(size) / size).astype(np.complex64) for size in self.sizes
        )
        slots = np.ravel_multi_index(
            np.ix_(*map(_bit_reversed, grid.shape, self.sizes)), self.sizes
        )
        inside = aligned(np.arange(self.padded) < n_x, np.float32)
        self.plan = kernel.Plan(roots, slots.ravel(), inside, n_x)

    def distances_from(self, profiles: NDArray[np.floating]) -> NDArray[np.float64]:
        grid = self.grid
        centred, *levels = _centred(grid.flat(profiles))
        rows = _unit_rows(centred, 2).reshape(-1, *grid.shape)
        rows = np.tile(
            rows, [1 + (size > n) for size, n in zip(self.sizes, grid.shape, strict=True)]
        )
        spectra = grid.flat(scipy.fft.fftn(rows[::2] + 1j * rows[1::2], self.sizes, grid.axes))
        prepared = self._prepared(centred, 2 * self.padded, spectra, levels)
        distances = np.empty((len(profiles), self.n_profiles))
        work, leaders = (aligned_zeros((n, WIDTH), np.float32) for n in (2 * spectra.shape[1], 6))
        columns = None
        for roots in self.roots_y:
            buffers = aligned_zeros((2, 2 * len(roots), WIDTH), np.float32)
            columns = kernel.Columns(roots, np.ones_like(roots), *buffers)
        kernel.all_pairs(prepared, self.prepared, self.plan, columns, (work, leaders), distances)
        return np.multiply(distances, grid.volume**0.5, out=distances)

    def _prepared(
        self,
        centred: NDArray[np.float64],
        width: int,
        spectra: NDArray[np.inexact],
        levels: list[NDArray[np.float64]],
    ) -> kernel.Prepared:
        lines = centred.reshape(len(centred), -1, self.grid.shape[-1])
        repeated = aligned(np.take(lines, np.arange(width), axis=2, mode="wrap"), np.float32)
        return kernel.Prepared(repeated, spectra, np.ptp(centred, axis=1) == 0, *levels)


class SlidingReference:
    """The same by NumPy, in a volume, or where only some axes allow a shift."""

    cost_per_pair = 32

    def __init__(self, profiles: Frames, grid: Grid) -> None:
        self.n_profiles, self.n_cells, self.grid = len(profiles), grid.n_cells, grid
        fits_in_memory(
            f"the L² distance to {len(profiles):,} profiles of {grid.size} cells",
            48 * profiles.size,
            'use fewer profiles, fewer cells, or metric="spectrum"',
        )
        self.level = profiles.mean(dtype=float)  # a large offset would cost digits
        self.spectra, self.squares = self._prepared(profiles)

    def _prepared(self, profiles: Frames) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
        """Spectra (profile, the shifted axes, all other cells), and sums of squares."""
        values, shifted = profiles.astype(float) - self.level, self.grid.shift_axes
        spectra = np.moveaxis(
            scipy.fft.rfftn(values, axes=shifted), shifted, range(1, len(shifted) + 1)
        )
        squares = (values**2).sum(axis=self.grid.axes)
        return spectra.reshape(*spectra.shape[: len(shifted) + 1], -1), squares

    def distances_from(self, profiles: Frames) -> NDArray[np.float64]:
        spectra, squares = self._prepared(profiles)
        sizes = [self.grid.shape[axis] for axis in self.grid.shift_axes]
        overlaps = np.empty((len(profiles), self.n_profiles))
        for row, spectrum in zip(overlaps, spectra, strict=True):
            products = np.einsum("...c,n...c->n...", spectrum.conj(), self.spectra)
            row[:] = scipy.fft.irfftn(products, sizes).reshape(len(row), -1).max(axis=1)
        gaps = np.maximum(squares[:, None] + self.squares - 2 * overlaps, 0)
        return np.sqrt(gaps * (self.grid.volume / self.n_cells))


def _bit_reversed(n: int, size: int) -> list[int]:
    return [int(f"{shift:0{size.bit_length() - 1}b}"[::-1], 2) for shift in range(n)]


def _centred(profiles: NDArray[np.floating]) -> tuple[NDArray[np.float64], ...]:
    """Profiles less their means, the means, and the unit in which both are given.

    The unit is a power of two near the profile's largest value, so any scale fits in float32.
    """
    largest = np.maximum(np.abs(profiles).max(axis=1), np.finfo(float).tiny, dtype=np.float64)
    units = np.ldexp(0.5, np.frexp(largest)[1])
    scaled = np.divide(profiles, units[:, None], order="C")
    means = scaled.mean(axis=1)
    return scaled - means[:, None], means, units


def _unit_rows(centred: NDArray[np.float64], multiple: int) -> NDArray[np.float32]:
    """Rows scaled to length 1, and zero rows up to a multiple of ``multiple``."""
    norms = np.sqrt((centred**2).sum(axis=1, keepdims=True))
    rows = np.zeros((-(-len(centred) // multiple) * multiple, centred.shape[1]), np.float32)
    rows[: len(centred)] = centred / np.where(norms > 0, norms, 1)
    return rows
