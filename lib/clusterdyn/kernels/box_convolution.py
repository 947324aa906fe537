"""The convolution of a force with fields on any number of axes, one trajectory per lane.

It goes through the Fourier modes that the force has, by small matrix products. A smooth force has
so few that this beats an FFT, and it takes any grid and gives the same bits on every processor.
A field is an array (z * y * x, WIDTH).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.lanes import WIDTH, Vector, aligned_zeros, fma, load, repeat, store

_AT_ONCE = 8


class Terms(NamedTuple):
    """A force. The first three have a matrix for each axis, from x on."""

    forward: tuple[np.ndarray, ...]  # from cells to modes
    backward: tuple[np.ndarray, ...]
    turned: tuple[np.ndarray, ...]  # backward, with each wave a quarter turn on
    weights: np.ndarray  # (component, mode)


def force_terms(
    modes: NDArray[np.float64], periods: tuple[int, ...], shape: tuple[int, ...], dtype: DTypeLike
) -> Terms:
    """For a force's Fourier coefficients.

    ``modes[0, b, a]`` is the x component's coefficient of sin(ax) cos(by), and ``modes[1, b, a]``
    the y component's of cos(ax) sin(by). Each also stands for the negatives of a and b. The force
    repeats after ``periods`` cells, of which a field fills the first ``shape``.
    """
    sizes = np.abs(modes).max(axis=tuple(range(1, modes.ndim)), keepdims=True)
    needed = (np.abs(modes) > np.finfo(dtype).eps * sizes).any(axis=0)
    matrices, crests, repeats = [], [], []
    for n, n_filled, used in zip(periods, shape, np.nonzero(needed), strict=True):
        highest = used.max(initial=0)
        m = np.r_[: highest + 1, 1 : min(highest, (n - 1) // 2) + 1]
        phase = 2 * np.pi * (np.outer(m, np.arange(n_filled)) % n) / n
        is_sine = (np.arange(len(m)) > highest)[:, None]
        basis = np.where(is_sine, np.sin(phase), np.cos(phase))
        turned = np.where(is_sine, -np.cos(phase), np.sin(phase))
        padded = (
            np.pad(a, ((0, 0), (0, -a.shape[1] % _AT_ONCE))) for a in (basis.T, basis, turned)
        )
        matrices.append([a.astype(dtype, order="C") for a in padded])
        crests.append(m)
        repeats.append(np.where((m == 0) | (2 * m == n), 1, 2))
    weights = np.array([part[np.ix_(*crests)] for part in modes]) * math.prod(np.ix_(*repeats))
    weights[np.abs(weights) < 1e-20 * sizes] = 0  # they would only bring in denormal numbers
    forward, backward, turned_back = zip(*matrices[::-1], strict=True)
    return Terms(forward, backward, turned_back, weights.reshape(len(modes), -1).astype(dtype, "C"))


def workspace(terms: Terms) -> NDArray[np.floating]:
    """A field for each component of the result, and three of scratch."""
    forward, backward, _, weights = terms
    room = math.prod(max(len(a), len(b)) for a, b in zip(forward, backward, strict=True))
    return aligned_zeros((len(weights) + 3, room, WIDTH), weights.dtype)


@inline
def _add_products(
    sums: tuple[Vector, ...], value: Vector, matrix: np.ndarray, i: int, a: int
) -> tuple[Vector, ...]:
    return (
        fma(value, matrix[i, a], sums[0]),
        fma(value, matrix[i, a + 1], sums[1]),
        fma(value, matrix[i, a + 2], sums[2]),
        fma(value, matrix[i, a + 3], sums[3]),
    )


@kernel
def _product(
    matrix: np.ndarray, n_out: int, source: np.ndarray, n_rows: int, out: np.ndarray
) -> None:
    """``out[a, j] = sum_i source[j, i] * matrix[i, a]``; it moves the last axis to the front."""
    n_in, zero = len(matrix), repeat(0, out)
    for j in range(n_rows):
        for a in range(0, n_out, _AT_ONCE):
            lower = upper = zero, zero, zero, zero
            for i in range(n_in):
                value = load(source, j * n_in + i)
                lower = _add_products(lower, value, matrix, i, a)
                upper = _add_products(upper, value, matrix, i, a + 4)
            for k in range(4):
                if a + k < n_out:
                    store(out, (a + k) * n_rows + j, lower[k])
                if a + 4 + k < n_out:
                    store(out, (a + 4 + k) * n_rows + j, upper[k])


@inline
def convolve(density: np.ndarray, terms: Terms, work: np.ndarray) -> None:
    """Leave component k of the convolution in ``work[k]``."""
    forward, backward, turned, weights = terms
    ndim = len(forward)
    spectrum, source, size = work[ndim + 2], density, len(density)
    for axis in range(ndim):
        out = spectrum if axis == ndim - 1 else work[ndim + axis % 2]
        n_rows, n_modes = size // len(forward[axis]), len(backward[axis])
        _product(forward[axis], n_modes, source, n_rows, out)
        source, size = out, n_rows * n_modes
    for k in range(ndim):
        source, size = work[ndim + 1], weights.shape[1]
        for mode in range(size):
            store(source, mode, load(spectrum, mode) * weights[k, mode])
        for axis in range(ndim):
            out = work[k] if axis == ndim - 1 else work[ndim + axis % 2]
            n_rows, n_cells = size // len(backward[axis]), len(forward[axis])
            _product(turned[axis] if axis == k else backward[axis], n_cells, source, n_rows, out)
            source, size = out, n_rows * n_cells
