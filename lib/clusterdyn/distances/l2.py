"""Profiles laid out for the L² kernel."""

from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from clusterdyn.kernels import l2 as kernel
from clusterdyn.kernels.lanes import WIDTH, aligned, aligned_zeros


class _Prepared(NamedTuple):
    values: NDArray[np.float32]
    spectra: NDArray[Any]
    flat: NDArray[np.bool_]


class L2Reference:
    """A set of profiles, prepared once for measuring distances to it."""

    cost_per_pair = 1

    def __init__(self, profiles: NDArray[np.floating], length: float) -> None:
        self.n_profiles, self.n_cells = profiles.shape
        self.length = length
        n = self.n_cells
        # The FFT takes powers of two; other grids are padded until nothing wraps around.
        self.size = n if n >= 8 and n & (n - 1) == 0 else max(8, 1 << (2 * n - 1).bit_length())
        self.padded = -(-n // (2 * WIDTH)) * 2 * WIDTH
        self.means = profiles.mean(axis=1, dtype=np.float64)
        centred = profiles - self.means[:, None]
        # Working in units of the largest value keeps any user's units inside float32's range.
        self.unit = 2.0 ** np.frexp(np.abs(centred).max() or np.abs(self.means).max())[1]
        spectra = scipy.fft.fft(_unit_rows(centred, WIDTH), self.size, norm="forward").conj()
        blocks = spectra.view(np.float32).reshape(-1, WIDTH, 2 * self.size).transpose(0, 2, 1)
        self.prepared = self._prepared(centred, self.padded, aligned(blocks, np.float32))
        digits = self.size.bit_length() - 1
        self.plan = (
            np.exp(2j * np.pi * np.arange(self.size) / self.size).astype(np.complex64),
            np.array([int(f"{shift:0{digits}b}"[::-1], 2) for shift in range(n)]),
            aligned(np.arange(self.padded) < n, np.float32),
        )

    def _prepared(self, centred: NDArray[Any], width: int, spectra: NDArray[Any]) -> _Prepared:
        repeated = np.take(centred / self.unit, np.arange(width), axis=1, mode="wrap")
        return _Prepared(aligned(repeated, np.float32), spectra, np.ptp(centred, axis=1) == 0)

    def distances_from(self, profiles: NDArray[np.floating]) -> NDArray[np.float64]:
        means = profiles.mean(axis=1, dtype=np.float64)
        centred = profiles - means[:, None]
        rows = _unit_rows(centred, 2)
        if self.size > self.n_cells:
            rows = np.tile(rows, 2)
        spectra = scipy.fft.fft(rows[::2] + 1j * rows[1::2], self.size)
        prepared = self._prepared(centred, 2 * self.padded, spectra)
        squares = np.empty((len(profiles), self.n_profiles))
        scratch = tuple(aligned_zeros((n, WIDTH), np.float32) for n in (2 * self.size, 6))
        kernel.all_pairs(prepared, self.prepared, self.plan, scratch, squares)
        squares *= self.unit**2 * self.length / self.n_cells
        squares += np.subtract.outer(means * self.length**0.5, self.means * self.length**0.5) ** 2
        return np.sqrt(squares, out=squares)


def _unit_rows(centred: NDArray[np.float64], multiple: int) -> NDArray[np.float32]:
    """Rows scaled to length 1, and zero rows up to a multiple of ``multiple``."""
    norms = np.sqrt((centred**2).sum(axis=1, keepdims=True))
    rows = np.zeros((-(-len(centred) // multiple) * multiple, centred.shape[1]), np.float32)
    rows[: len(centred)] = centred / np.where(norms > 0, norms, 1)
    return rows
