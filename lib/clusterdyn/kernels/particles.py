"""Euler-Maruyama steps of the particle system, one trajectory per lane.

A position is a 32-bit fraction of a turn, so integer overflow does the periodic wrapping.
Forces are scaled to the displacement that they make in a step, in the same unit.
"""

import math
from typing import Any

import numpy as np

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.convolution import TINY
from clusterdyn.kernels.lanes import (
    WIDTH,
    convert,
    exp,
    fma,
    load,
    maximum,
    minimum,
    repeat,
    sin,
    store,
    where,
)
from clusterdyn.kernels.noise import close_streams, draw, open_streams, rotate

TURN = 2**32
TABLE_BITS = 14
_HALF, _QUARTER = TURN // 2, TURN // 4
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(5, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(7, 0, -1))


@inline
def _polynomial(x: Any, coefficients: Any) -> Any:
    value = repeat(coefficients[0], x)
    for k in range(1, len(coefficients)):
        value = fma(value, x, coefficients[k])
    return value


@inline
def _sine(angle: Any, like: np.ndarray) -> Any:
    """Sine of a fraction of a turn; float32 folds it into a quarter turn and sums the series."""
    folded = where(angle + _QUARTER > _HALF, _HALF - angle, angle)
    x = convert(folded, like) * (2 * math.pi / TURN)
    return sin(x) if like.itemsize == 8 else x * _polynomial(x * x, _SINE_SERIES)


@inline
def _exp_minus_one(x: Any, like: np.ndarray) -> Any:
    """exp(x) - 1 for x <= 0; float32 sums the series at x / 32 and doubles the argument back."""
    if like.itemsize == 8:
        return exp(x) - 1
    small = maximum(x, -20) * (1 / 32)
    value = small * _polynomial(small, _EXP_SERIES)
    for _ in range(5):
        value = value * (value + 2)
    return value


@inline
def _by_moments(positions: np.ndarray, modes: Any, drift: np.ndarray) -> None:
    """O(N) for a sum of sines: each particle feels the others' mean sine and cosine."""
    numbers, weights, sines, cosines = modes
    for k in range(len(numbers)):
        sine_sum = cosine_sum = repeat(0, drift)
        for i in range(len(positions)):
            angle = load(positions, i) * numbers[k]
            sine, cosine = _sine(angle, drift), _sine(angle + _QUARTER, drift)
            store(sines, i, sine)
            store(cosines, i, cosine)
            sine_sum, cosine_sum = sine_sum + sine, cosine_sum + cosine
        for i in range(len(positions)):
            field = load(sines, i) * cosine_sum - load(cosines, i) * sine_sum
            store(drift, i, fma(field, weights[k], load(drift, i)))


@inline
def _sort(keys: np.ndarray) -> None:
    """Batcher's merge exchange. Its comparisons ignore the data, so all lanes sort together."""
    n = len(keys)
    top = 1
    while 2 * top < n:
        top *= 2
    block = top
    while block > 0:
        merge, first, distance = top, 0, block
        while distance > 0:
            for start in range(first, n - distance, 2 * block):
                for i in range(start, min(start + block, n - distance)):
                    a, b = load(keys, i), load(keys, i + distance)
                    store(keys, i, minimum(a, b))
                    store(keys, i + distance, maximum(a, b))
            merge, first, distance = merge // 2, block, merge - block
        block //= 2


@inline
def _sweep(
    keys: np.ndarray, losses: np.ndarray, cut: float, weight: float, way: int, drift: np.ndarray
) -> None:
    """Add one exponential's pull from the particles less than half a turn behind.

    Two sums slide together, half a turn apart. A particle enters the one on its own half of the
    ring and leaves the other. A first lap fills them; the second adds the force.
    """
    n = len(keys)
    near = far = repeat(TINY, drift)
    for lap in range(2):
        leaving = repeat(-cut if lap else TINY, drift)
        for count in range(n):
            i = count if way > 0 else n - 1 - count
            on_far_half = (load(keys, i) & 1) > 0
            if lap:
                store(drift, i, fma(where(on_far_half, far, near), weight * way, load(drift, i)))
            near, far = near + where(on_far_half, leaving, 1), far + where(on_far_half, 1, leaving)
            loss = load(losses, i + 1 if way > 0 else i)
            near, far = fma(near, loss, near), fma(far, loss, far)
        near, far = far, near


@inline
def _by_recursion(positions: np.ndarray, exponentials: Any, drift: np.ndarray) -> None:
    """O(N log² N) for a sum of exponentials, by sweeps over the sorted positions."""
    rates, weights, losses = exponentials
    n = len(positions)
    # Rotating by one bit orders particles modulo half a turn, and keeps the half in the last bit.
    for i in range(n):
        store(positions, i, rotate(load(positions, i), 1))
    _sort(positions)
    for k in range(len(rates)):
        behind = (load(positions, n - 1) >> 1) - _HALF
        for i in range(n):
            here = load(positions, i) >> 1
            gap = convert(minimum(here - behind, _HALF - 1), drift)
            store(losses, i, _exp_minus_one(gap * -rates[k, 0], drift))
            behind = here
        store(losses, n, load(losses, 0))
        _sweep(positions, losses, rates[k, 1], weights[k], 1, drift)
        _sweep(positions, losses, rates[k, 1], weights[k], -1, drift)
    for i in range(n):
        store(positions, i, rotate(load(positions, i), 31))


@kernel
def by_summation(positions: np.ndarray, table: Any, stop: int, drift: np.ndarray) -> None:
    """O(N²) for any odd force, read from a table of mid-point values and slopes round the ring.

    It adds the pairs whose later particle lies between the table's ``first`` and ``stop``.
    """
    values, slopes, n_lanes, first = table
    shift = 32 - TABLE_BITS
    for i in range(first, stop):
        for j in range(i):
            for lane in range(min(n_lanes, WIDTH)):
                gap = (np.int64(positions[i, lane]) - np.int64(positions[j, lane])) & (TURN - 1)
                slot = gap >> shift
                within = (gap - (slot << shift)) / (1 << shift) - 0.5
                force = values[slot] + within * slopes[slot] if gap & (_HALF - 1) else 0.0
                drift[i, lane] += force
                drift[j, lane] -= force


@kernel
def advance(
    positions: np.ndarray,
    drift: np.ndarray,
    modes: Any,
    exponentials: Any,
    table: Any,
    noise: float,
    state: np.ndarray,
    gaussians: Any,
    n_steps: int,
) -> None:
    """Take ``n_steps`` in place. Exactly one form of the force is given; the others are None.

    Forces are added to ``drift``, which each step leaves at zero.
    """
    streams = open_streams(state)
    n = len(positions)
    for step in range(n_steps):
        if modes is not None:
            _by_moments(positions, modes, drift)
        if exponentials is not None:
            _by_recursion(positions, exponentials, drift)
        if table is not None:
            by_summation(positions, table, n, drift)
        for i in range(n):
            increment, streams = draw(streams, gaussians, step * n + i, noise, drift)
            move = convert(load(drift, i) + increment, positions)
            store(positions, i, load(positions, i) + move)
            store(drift, i, repeat(0, drift))
    close_streams(state, streams)
