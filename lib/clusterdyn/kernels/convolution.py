"""Three ways to convolve a force with profiles on the grid, one trajectory per lane.

Each writes ``out[i] = sum_j force[i - j] * density[j]``, given the force in its own form.
"""

from typing import NamedTuple

import numpy as np

from clusterdyn.kernels.compile import inline
from clusterdyn.kernels.lanes import Vector, fma, load, repeat, store

TINY = 1e-20  # Keeps a decaying recursion clear of denormal numbers, which are very slow.


class Exponentials(NamedTuple):
    """A force that is the sum of two."""

    decays_and_cuts: tuple[
        float, ...
    ]  # each one's factor over a cell, and minus that over half a ring
    weights: tuple[float, ...]
    tails: np.ndarray  # (cell, 2): the powers of the decays


class Table(NamedTuple):
    weights: np.ndarray  # the force at 1, 2, ... cells
    ring: np.ndarray  # scratch for the density and a margin on both sides


@inline
def by_moments(density: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """O(K) for a sum of sines, as sin k(x - y) splits into a factor in x and a factor in y.

    ``waves[pair, cell]`` holds, for two modes, the factors in y and then those in x.
    """
    for pair in range(len(waves)):
        wave = waves[pair]
        a = b = c = d = repeat(0, density)
        for i in range(len(density)):
            here = load(density, i)
            a, b = fma(here, wave[i, 0], a), fma(here, wave[i, 1], b)
            c, d = fma(here, wave[i, 2], c), fma(here, wave[i, 3], d)
        for i in range(len(density)):
            field = fma(a, wave[i, 4], fma(b, wave[i, 5], fma(c, wave[i, 6], d * wave[i, 7])))
            store(out, i, field + load(out, i) if pair else field)


@inline
def _window_sums(
    density: np.ndarray, tails: np.ndarray, first: int, direction: int
) -> tuple[Vector, Vector]:
    """Both exponentially weighted sums over the half ring that ends just before ``first``."""
    a = b = repeat(0, density)
    for m in range(len(tails)):
        here = load(density, first + direction * m)
        a, b = fma(here, tails[m, 0], a), fma(here, tails[m, 1], b)
    return a, b


@inline
def _slide(
    sums: tuple[Vector, Vector], entering: Vector, leaving: Vector, terms: tuple[float, ...]
) -> tuple[Vector, Vector]:
    """Move both windows on by a cell: they decay, one cell enters and one leaves."""
    decay_a, decay_b, cut_a, cut_b = terms
    entering = entering + TINY
    return (
        fma(sums[0], decay_a, fma(leaving, cut_a, entering)),
        fma(sums[1], decay_b, fma(leaving, cut_b, entering)),
    )


@inline
def by_recursion(density: np.ndarray, force: Exponentials, out: np.ndarray) -> None:
    """O(K) for two exponentials: one sweep sums the pull from the left, one from the right."""
    terms, (weight_a, weight_b), tails = force
    n_cells = len(density)
    reach = (n_cells - 1) // 2
    sums = _window_sums(density, tails, n_cells - 1, -1)
    for i in range(n_cells):
        store(out, i, fma(sums[0], weight_a, sums[1] * weight_b))
        far = i - reach if i >= reach else i - reach + n_cells
        sums = _slide(sums, load(density, i), load(density, far), terms)
    sums = _window_sums(density, tails, 0, 1)
    for i in range(n_cells - 1, -1, -1):
        store(out, i, fma(sums[0], -weight_a, fma(sums[1], -weight_b, load(out, i))))
        far = i + reach if i + reach < n_cells else i + reach - n_cells
        sums = _slide(sums, load(density, i), load(density, far), terms)


@inline
def by_summation(density: np.ndarray, force: Table, out: np.ndarray) -> None:
    """O(K * range) for any odd force. Four cells at a time share their neighbours' loads."""
    weights, ring = force
    n_cells, reach = len(density), len(weights)
    for i in range(len(ring)):
        store(ring, i, load(density, (i + n_cells - reach) % n_cells))
    for i in range(0, n_cells, 4):
        centre = i + reach
        a = b = c = d = repeat(0, density)
        left_b, left_c, left_d = load(ring, centre), load(ring, centre + 1), load(ring, centre + 2)
        right_a, right_b, right_c = left_c, left_d, load(ring, centre + 3)
        for m in range(reach):
            left_a, right_d = load(ring, centre - 1 - m), load(ring, centre + 4 + m)
            weight = repeat(weights[m], density)
            a, b = fma(left_a - right_a, weight, a), fma(left_b - right_b, weight, b)
            c, d = fma(left_c - right_c, weight, c), fma(left_d - right_d, weight, d)
            left_b, left_c, left_d = left_a, left_b, left_c
            right_a, right_b, right_c = right_b, right_c, right_d
        store(out, i, a)
        store(out, i + 1, b)
        store(out, i + 2, c)
        store(out, i + 3, d)
