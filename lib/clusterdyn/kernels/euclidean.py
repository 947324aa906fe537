"""Squared Euclidean distances between long vectors, eight rows against sixteen at a time.

SciPy's ``cdist`` is twenty times slower, and a matrix product cancels the digits of close pairs.
"""

import numpy as np

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.lanes import Vector, fma, load, repeat, store

ROWS = 8


@inline
def _add_squares(
    sums: tuple[Vector, ...], column: Vector, rows: np.ndarray, first: int, k: int
) -> tuple[Vector, ...]:
    a, b = column - rows[first, k], column - rows[first + 1, k]
    c, d = column - rows[first + 2, k], column - rows[first + 3, k]
    return fma(a, a, sums[0]), fma(b, b, sums[1]), fma(c, c, sums[2]), fma(d, d, sums[3])


@kernel
def all_squares(rows: np.ndarray, blocks: np.ndarray, out: np.ndarray) -> None:
    """``rows`` is (a multiple of ROWS, k), ``blocks`` (n, k, WIDTH), ``out`` (n, rows, WIDTH)."""
    zero = repeat(0, out)
    for n in range(len(blocks)):
        block, squares = blocks[n], out[n]
        for first in range(0, len(rows), ROWS):
            upper = lower = zero, zero, zero, zero
            for k in range(len(block)):
                upper = _add_squares(upper, load(block, k), rows, first, k)
                lower = _add_squares(lower, load(block, k), rows, first + 4, k)
            for k in range(4):
                store(squares, first + k, upper[k])
                store(squares, first + 4 + k, lower[k])
