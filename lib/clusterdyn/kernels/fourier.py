"""The convolution of any force with profiles on a line, in O(K log K), one trajectory per lane.

Rows 2j and 2j + 1 of a profile are read as one complex number, which halves the transform. The
spectrum stays in the order in which the forward transform leaves it, and the inverse undoes that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from clusterdyn.kernels.compile import inline
from clusterdyn.kernels.complex_rows import Complex, load_complex, store_complex
from clusterdyn.kernels.lanes import fma, load, repeat, store


class Spectrum(NamedTuple):
    roots: NDArray[np.floating]  # of unity
    mirrors: NDArray[np.integer]  # each wave's mirror wave
    factors: NDArray[np.floating]  # on the wave and on its mirror


def fft_terms(force: NDArray[np.float64], dtype: DTypeLike) -> Spectrum:
    """For a ``force`` that is given round a ring whose number of cells is a power of two."""
    n_waves, crests = len(force) // 2, np.zeros(1, int)
    while len(crests) < n_waves:  # bit-reversed order
        crests = np.r_[2 * crests, 2 * crests + 1]
    level, ahead, behind = (np.fft.fft(np.roll(force, k)[::2])[crests] for k in (0, -1, 1))
    on_even, on_odd = level + 1j * ahead, level - 1j * behind
    factors = np.column_stack([on_even + on_odd, on_even - on_odd]) / (2 * n_waves)
    roots = np.exp(-2j * np.pi * crests[::2, None] / n_waves)
    return Spectrum(
        roots.view(float).astype(dtype), crests[-crests], factors.view(float).astype(dtype)
    )


@inline
def _root(roots: np.ndarray, block: int) -> Complex:
    return repeat(roots[block, 0], roots), repeat(roots[block, 1], roots)


@inline
def _split(a: Complex, b: Complex, w: Complex) -> tuple[Complex, Complex]:
    """a + wb and a - wb."""
    real, imag = fma(b[0], w[0], fma(-b[1], w[1], a[0])), fma(b[1], w[0], fma(b[0], w[1], a[1]))
    return (real, imag), (fma(a[0], 2, -real), fma(a[1], 2, -imag))


@inline
def _join(p: Complex, q: Complex, w: Complex) -> tuple[Complex, Complex]:
    """Twice the a and b that :func:`_split` turns into p and q."""
    real, imag = p[0] - q[0], p[1] - q[1]
    b = fma(real, w[0], imag * w[1]), fma(imag, w[0], -real * w[1])
    return (p[0] + q[0], p[1] + q[1]), b


@inline
def _one_stage(values: np.ndarray, half: int) -> None:
    """The first stage, whose root is 1, so that it is its own inverse."""
    for j in range(half):
        a, b = load_complex(values, j), load_complex(values, j + half)
        store_complex(values, j, (a[0] + b[0], a[1] + b[1]))
        store_complex(values, j + half, (a[0] - b[0], a[1] - b[1]))


@inline
def _two_stages(
    values: np.ndarray, roots: np.ndarray, n_blocks: int, step: int, back: bool
) -> None:
    """Quarter each block of ``4 * step`` numbers, or put it ``back`` together."""
    for block in range(n_blocks):
        w, lower, upper = _root(roots, block), _root(roots, 2 * block), _root(roots, 2 * block + 1)
        for j in range(4 * step * block, 4 * step * block + step):
            a, b = load_complex(values, j), load_complex(values, j + step)
            c, d = load_complex(values, j + 2 * step), load_complex(values, j + 3 * step)
            if back:
                (a, b), (c, d) = _join(a, b, lower), _join(c, d, upper)
                (a, c), (b, d) = _join(a, c, w), _join(b, d, w)
            else:
                (a, c), (b, d) = _split(a, c, w), _split(b, d, w)
                (a, b), (c, d) = _split(a, b, lower), _split(c, d, upper)
            store_complex(values, j, a)
            store_complex(values, j + step, b)
            store_complex(values, j + 2 * step, c)
            store_complex(values, j + 3 * step, d)


@inline
def _weighted(z: Complex, mirror: Complex, factors: np.ndarray, k: int) -> Complex:
    """One factor times z, plus the other times the conjugate of its mirror wave."""
    a, b, c, d = factors[k, 0], factors[k, 1], factors[k, 2], factors[k, 3]
    return (
        fma(z[0], a, fma(-z[1], b, fma(mirror[0], c, mirror[1] * d))),
        fma(z[1], a, fma(z[0], b, fma(mirror[0], d, -mirror[1] * c))),
    )


@inline
def by_fft(density: np.ndarray, terms: Spectrum, out: np.ndarray) -> None:
    """``out`` has room for the force's ring, onto which the density is padded with zeros."""
    roots, mirrors, factors = terms
    n_waves = len(mirrors)
    for i in range(len(density)):
        store(out, i, load(density, i))
    for i in range(len(density), 2 * n_waves):
        store(out, i, repeat(0, out))
    fewest = 1 if n_waves % 3 == 1 else 2  # a power of four leaves no single stage over
    if fewest == 2:
        _one_stage(out, n_waves // 2)
    n_blocks, step = fewest, n_waves // (4 * fewest)
    while n_blocks < n_waves:
        _two_stages(out, roots, n_blocks, step, False)
        n_blocks, step = n_blocks * 4, step // 4
    for k in range(n_waves):
        if k <= mirrors[k]:
            z, mirror = load_complex(out, k), load_complex(out, mirrors[k])
            store_complex(out, k, _weighted(z, mirror, factors, k))
            store_complex(out, mirrors[k], _weighted(mirror, z, factors, mirrors[k]))
    step = 1
    while n_blocks > fewest:
        n_blocks //= 4
        _two_stages(out, roots, n_blocks, step, True)
        step *= 4
    if fewest == 2:
        _one_stage(out, n_waves // 2)
