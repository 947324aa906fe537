"""The L² distance, minimised over all shifts.

A float32 FFT, sixteen pairs side by side, finds the shifts whose cross-correlation is the largest
to within its rounding error. The distance there is then summed directly, because taking it from
the correlation would cancel most of its digits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.complex_rows import Complex, load_complex, store_complex
from clusterdyn.kernels.lanes import (
    WIDTH,
    Vector,
    fma,
    load,
    maximum,
    minimum,
    repeat,
    store,
    total,
    where,
)

_ROUNDING = np.float32(2e-6)  # of a correlation of two unit vectors, with room to spare


class Prepared(NamedTuple):
    values: NDArray[np.float32]
    spectra: NDArray[np.inexact]
    flat: NDArray[np.bool_]
    means: NDArray[np.float64]
    units: NDArray[np.float64]


class Plan(NamedTuple):
    roots: NDArray[np.complex64]  # of unity, along x
    slots: NDArray[np.intp]  # where the transform leaves each shift
    inside: NDArray[np.float32]  # 1 for a cell of a row, and 0 for its padding
    n_x: int


class Columns(NamedTuple):
    """For the transform along y."""

    roots: NDArray[np.complex64]
    ones: NDArray[np.complex64]
    column: NDArray[np.float32]
    result: NDArray[np.float32]


@inline
def _times(z: Complex, factor: complex) -> Complex:
    real, imag = factor.real, factor.imag
    return fma(z[0], real, z[1] * -imag), fma(z[0], imag, z[1] * real)


@inline
def _sum_and_difference(y: Complex, z: Complex) -> tuple[Complex, ...]:
    return (y[0] + z[0], y[1] + z[1]), (y[0] - z[0], y[1] - z[1])


@inline
def _butterfly(a: Complex, b: Complex, c: Complex, d: Complex) -> tuple[Complex, ...]:
    """The inverse transform of four numbers, in bit-reversed order."""
    (even, odd), (even_2, odd_2) = _sum_and_difference(a, c), _sum_and_difference(b, d)
    turned = (odd[0] - odd_2[1], odd[1] + odd_2[0]), (odd[0] + odd_2[1], odd[1] - odd_2[0])
    return _sum_and_difference(even, even_2) + turned


@inline
def _put_twiddled(
    work: np.ndarray, k: int, step: int, z: tuple[Complex, ...], twiddles: tuple[complex, ...]
) -> None:
    store_complex(work, k, z[0])
    store_complex(work, k + step, _times(z[1], twiddles[1]))
    store_complex(work, k + 2 * step, _times(z[2], twiddles[0]))
    store_complex(work, k + 3 * step, _times(z[3], twiddles[2]))


@inline
def _correlate(row: np.ndarray, block: np.ndarray, roots: np.ndarray, work: np.ndarray) -> None:
    """Inverse FFT of ``row * block`` in radix 4; the result is left in bit-reversed order."""
    size = len(roots)
    step = size // 4
    for k in range(step):
        a, b = (
            _times(load_complex(block, k), row[k]),
            _times(load_complex(block, k + step), row[k + step]),
        )
        c = _times(load_complex(block, k + 2 * step), row[k + 2 * step])
        d = _times(load_complex(block, k + 3 * step), row[k + 3 * step])
        _put_twiddled(work, k, step, _butterfly(a, b, c, d), (roots[k], roots[2 * k], roots[3 * k]))
    stride = 1
    while step >= 8:
        step, stride = step // 4, stride * 4
        for j in range(step):
            twiddles = roots[j * stride], roots[2 * j * stride], roots[3 * j * stride]
            for group in range(stride):
                k = j + group * 4 * step
                a, b = load_complex(work, k), load_complex(work, k + step)
                c, d = load_complex(work, k + 2 * step), load_complex(work, k + 3 * step)
                _put_twiddled(work, k, step, _butterfly(a, b, c, d), twiddles)
    if step == 4:
        for k in range(0, size, 4):
            z = _butterfly(
                load_complex(work, k),
                load_complex(work, k + 1),
                load_complex(work, k + 2),
                load_complex(work, k + 3),
            )
            store_complex(work, k, z[0])
            store_complex(work, k + 1, z[1])
            store_complex(work, k + 2, z[2])
            store_complex(work, k + 3, z[3])
    else:
        for k in range(0, size, 2):
            y, z = _sum_and_difference(load_complex(work, k), load_complex(work, k + 1))
            store_complex(work, k, y)
            store_complex(work, k + 1, z)


@inline
def _rank(
    leaders: tuple[Vector, Vector, Vector], value: Vector, shift: Vector
) -> tuple[Vector, Vector, Vector]:
    top, second, place = leaders
    return (
        maximum(value, top),
        maximum(second, minimum(value, top)),
        where(value > top, shift, place),
    )


@inline
def _find_leaders(work: np.ndarray, slots: np.ndarray, leaders: np.ndarray) -> None:
    """For the real and the imaginary parts: the two largest correlations, and the first's shift."""
    real = imag = repeat(-np.inf, work), repeat(-np.inf, work), repeat(0, work)
    shift = repeat(0, work)
    for slot in slots:
        z = load_complex(work, slot)
        real, imag = _rank(real, z[0], shift), _rank(imag, z[1], shift)
        shift = shift + 1
    for k in range(3):
        store(leaders, k, real[k])
        store(leaders, 3 + k, imag[k])


@inline
def _correlate_plane(
    row: np.ndarray, block: np.ndarray, roots: np.ndarray, columns: Columns, work: np.ndarray
) -> None:
    """:func:`_correlate` along x, and then along y."""
    roots_y, ones, column, result = columns
    size = len(roots)
    for y in range(len(roots_y)):
        _correlate(row[y * size :], block[2 * y * size :], roots, work[2 * y * size :])
    for x in range(size):
        for y in range(len(roots_y)):
            store_complex(column, y, load_complex(work, y * size + x))
        _correlate(ones, column, roots_y, result)
        for y in range(len(roots_y)):
            store_complex(work, y * size + x, load_complex(result, y))


@inline
def _squared_distance(
    a: np.ndarray, b: np.ndarray, scales: tuple[float, float], shift: int, plan: Plan
) -> float:
    """Profiles are (y, x), and a ring has one row. ``shift`` counts cells row by row."""
    scale_a, scale_b = scales
    inside, n_x = plan.inside, plan.n_x
    down, shift = divmod(shift, n_x) if len(b) > 1 else (0, shift)
    one = two = repeat(0, a)
    for y in range(len(b)):
        moved, fixed = a[y + down - len(b) * (y + down >= len(b))], b[y]
        for i in range(0, len(inside), 2 * WIDTH):
            first = fma(load(moved, i + shift), scale_a, load(fixed, i) * -scale_b)
            second = fma(load(moved, i + shift + WIDTH), scale_a, load(fixed, i + WIDTH) * -scale_b)
            first, second = first * load(inside, i), second * load(inside, i + WIDTH)
            one, two = fma(first, first, one), fma(second, second, two)
    return total(one + two)


@kernel
def all_pairs(
    a: Prepared,
    b: Prepared,
    plan: Plan,
    columns: Columns | None,
    scratch: tuple[np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """``out[i, j]`` is the least root mean square. Two rows of ``a`` share a complex transform.

    Each profile comes in a unit of its own, and a pair is compared in the larger of the two.
    """
    roots, slots = plan.roots, plan.slots
    work, leaders = scratch
    n_rows, n_columns = out.shape
    for first in range(0, n_columns, WIDTH):
        for pair in range(0, n_rows, 2):
            spectrum, block = a.spectra[pair // 2], b.spectra[first // WIDTH]
            if columns is None:
                _correlate(spectrum, block, roots, work)
            else:
                _correlate_plane(spectrum, block, roots, columns, work)
            _find_leaders(work, slots, leaders)
            for part in range(min(2, n_rows - pair)):
                i, row = pair + part, a.values[pair + part]
                for lane in range(min(WIDTH, n_columns - first)):
                    j, column = first + lane, b.values[first + lane]
                    unit = max(a.units[i], b.units[j])
                    scales = a.units[i] / unit, b.units[j] / unit
                    shift = int(leaders[3 * part + 2, lane])
                    least = _squared_distance(row, column, scales, shift, plan)
                    tied = leaders[3 * part, lane] - _ROUNDING
                    if leaders[3 * part + 1, lane] > tied and not (a.flat[i] or b.flat[j]):
                        for shift in range(len(slots)):
                            if work[2 * slots[shift] + part, lane] > tied:
                                rival = _squared_distance(row, column, scales, shift, plan)
                                least = min(least, rival)
                    offset = a.means[i] * scales[0] - b.means[j] * scales[1]
                    out[i, j] = unit * np.sqrt(least / len(slots) + offset * offset)
