"""A function as up to sixteen polynomial pieces, each of whose coefficients fit one register.

That is several times as fast as a table in memory, from which each lane must fetch its own entry.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from clusterdyn.kernels.compile import inline
from clusterdyn.kernels.lanes import (
    WIDTH,
    Vector,
    aligned_zeros,
    convert,
    fma,
    load,
    minimum,
    pick,
    repeat,
    where,
)

Array = NDArray[np.float64]

_EVEN = -1  # in place of a step, where all pieces are equally long
_TOLERANCE = 1e-6  # of the largest value
_NODES = (1 - np.cos(np.linspace(0, np.pi, 32))) / 2


class Pieces(NamedTuple):
    rows: NDArray[np.float32]  # the pieces' starts, and then each coefficient
    first_step: int  # of the search for a piece


def fit_pieces(values: Array) -> Pieces | None:
    """The quickest pieces that match values at the mid-points of [0, 1]; None if none do."""
    for split, degree in (_greedily, 1), (_evenly, 5), (_evenly, 7), (_greedily, 5):
        if pieces := split(values / (np.abs(values).max() or 1), degree):
            rows = aligned_zeros((degree + 2, WIDTH), np.float32)
            rows[0], rows[:, : len(pieces)] = np.inf, np.transpose(pieces)
            rows[1:] *= np.abs(values).max()
            halfway = (1 << (len(pieces) - 1).bit_length()) // 2
            return Pieces(rows, _EVEN if split is _evenly else halfway)
    return None


def _fitted(values: Array, start: int, size: int, degree: int) -> list[float]:
    """A piece's start and its coefficients; empty if it misses a value."""
    x, y = (np.arange(size) + 0.5) / len(values), values[start : start + size]
    some = np.round(_NODES * (size - 1)).astype(int)
    coefficients = polynomial.polyfit(x[some], y[some], degree)
    error = np.abs(polynomial.polyval(x, coefficients) - y).max()
    return [start / len(values), *coefficients] if error <= _TOLERANCE else []


def _evenly(values: Array, degree: int) -> list[list[float]]:
    size = len(values) // WIDTH
    pieces = [_fitted(values, k * size, size, degree) for k in range(WIDTH)]
    return pieces if all(pieces) else []


def _greedily(values: Array, degree: int) -> list[list[float]]:
    """Each piece reaches as far as it can, so it ends at any jump or kink."""
    pieces: list[list[float]] = []
    start = 0
    while start < len(values) and len(pieces) < WIDTH:
        sizes = range(len(_NODES), len(values) - start + 1)
        n_good = bisect_left(sizes, True, key=lambda size: not _fitted(values, start, size, degree))
        if not n_good:
            break
        pieces.append(_fitted(values, start, sizes[n_good - 1], degree))
        start += sizes[n_good - 1]
    return pieces if start == len(values) else []


@inline
def evaluate(pieces: Pieces, x: Vector, integers: np.ndarray) -> Vector:
    """The function at ``x`` in [0, 1]."""
    rows, step = pieces
    starts, piece = load(rows, 0), repeat(0, integers)
    if step == _EVEN:
        piece = minimum(convert(x * WIDTH, integers), WIDTH - 1)
    while step > 0:
        piece = where(x < pick(starts, piece + step), piece, piece + step)
        step >>= 1
    within = x - pick(starts, piece)
    value = repeat(0, x)
    for row in range(len(rows) - 2, 0, -2):  # two terms at a time halve the wait for each product
        terms = fma(pick(load(rows, row + 1), piece), within, pick(load(rows, row), piece))
        value = fma(value, within * within, terms)
    return value
