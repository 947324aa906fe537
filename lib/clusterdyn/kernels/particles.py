"""Euler-Maruyama steps of the particle system, one trajectory per lane.

A position is a 32-bit fraction of a turn, so integer overflow does the periodic wrapping.
Between walls it keeps to the first half of a turn, so that no separation wraps.
Forces are scaled to the displacement that they make in a step, in the same unit.
"""

from typing import NamedTuple

import numpy as np

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.convolution import TINY
from clusterdyn.kernels.elementary import HALF, QUARTER, TURN, exp_minus_one, sine
from clusterdyn.kernels.external import External, interpolate
from clusterdyn.kernels.lanes import (
    WIDTH,
    convert,
    fma,
    load,
    maximum,
    minimum,
    repeat,
    store,
    where,
)
from clusterdyn.kernels.noise import State, close_streams, draw, factors, open_streams, rotate

TABLE_BITS = 14


class Modes(NamedTuple):
    """A force that is a sum of sines."""

    numbers: np.ndarray  # of crests
    weights: np.ndarray
    sines: np.ndarray  # scratch, as are the cosines
    cosines: np.ndarray


class Exponentials(NamedTuple):
    """A force that is a sum of exponentials."""

    rates: np.ndarray  # (term, 2): the decay rate, and what is left after half a turn
    weights: np.ndarray
    losses: np.ndarray  # scratch
    names: np.ndarray | None  # of the particle in each row, if they are to be kept in step


class Table(NamedTuple):
    """A force in linear pieces round the ring."""

    values: np.ndarray  # at their mid-points
    slopes: np.ndarray
    n_lanes: int
    first: int  # the particles before it have their pairs in the drift already


@inline
def _by_moments(positions: np.ndarray, modes: Modes, drift: np.ndarray) -> None:
    """O(N) for a sum of sines: each particle feels the others' mean sine and cosine."""
    numbers, weights, sines, cosines = modes
    for k in range(len(numbers)):
        sine_sum = cosine_sum = repeat(0, drift)
        for i in range(len(positions)):
            angle = load(positions, i) * numbers[k]
            up, across = sine(angle, drift), sine(angle + QUARTER, drift)
            store(sines, i, up)
            store(cosines, i, across)
            sine_sum, cosine_sum = sine_sum + up, cosine_sum + across
        for i in range(len(positions)):
            field = load(sines, i) * cosine_sum - load(cosines, i) * sine_sum
            store(drift, i, fma(field, weights[k], load(drift, i)))


@inline
def _sort(keys: np.ndarray, names: np.ndarray | None) -> None:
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
                    if names is not None:
                        one, other = load(names, i), load(names, i + distance)
                        store(names, i, where(a > b, other, one))
                        store(names, i + distance, where(a > b, one, other))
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
def _by_recursion(positions: np.ndarray, exponentials: Exponentials, drift: np.ndarray) -> None:
    """O(N log² N) for a sum of exponentials, by sweeps over the sorted positions."""
    rates, weights, losses, names = exponentials
    n = len(positions)
    # Rotating by one bit orders particles modulo half a turn, and keeps the half in the last bit.
    for i in range(n):
        store(positions, i, rotate(load(positions, i), 1))
    _sort(positions, names)
    for k in range(len(rates)):
        behind = (load(positions, n - 1) >> 1) - HALF
        for i in range(n):
            here = load(positions, i) >> 1
            gap = convert(minimum(here - behind, HALF - 1), drift)
            store(losses, i, exp_minus_one(gap * -rates[k, 0], drift))
            behind = here
        store(losses, n, load(losses, 0))
        _sweep(positions, losses, rates[k, 1], weights[k], 1, drift)
        _sweep(positions, losses, rates[k, 1], weights[k], -1, drift)
    for i in range(n):
        store(positions, i, rotate(load(positions, i), 31))


@kernel
def by_summation(positions: np.ndarray, table: Table, stop: int, drift: np.ndarray) -> None:
    """O(N²) for any odd force.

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
                force = values[slot] + within * slopes[slot] if gap & (HALF - 1) else 0.0
                drift[i, lane] += force
                drift[j, lane] -= force


@inline
def move(
    positions: np.ndarray,
    drift: np.ndarray,
    external: External | None,
    walls: tuple[bool, ...] | None,
    noise: tuple[float, ...],
    streams: State,
    gaussians: np.ndarray | None,
    ramp: np.ndarray | None,
    step: int,
) -> State:
    """Add the forces and noise, and clear the drift. ``walls`` and ``noise`` run over the axes."""
    (louder, strength), n = factors(ramp, step), len(positions)
    if external is not None:
        interpolate(positions, external)
    for i in range(n):
        axis = i % len(noise)
        kick, streams = draw(streams, gaussians, step * n + i, noise[axis] * louder, drift)
        if external is not None:
            kick = kick + load(external.pushes, i)
        place = load(positions, i) + convert(load(drift, i) * strength + kick, positions)
        if walls is not None:  # the mirror image in either wall has all its bits flipped
            place = minimum(place, place ^ (TURN - 1)) if walls[axis] else place
        store(positions, i, place)
        store(drift, i, repeat(0, drift))
    return streams


@kernel
def advance(
    positions: np.ndarray,
    drift: np.ndarray,
    modes: Modes | None,
    exponentials: Exponentials | None,
    table: Table | None,
    external: External | None,
    walls: tuple[bool, ...] | None,
    noise: tuple[float, ...],
    state: np.ndarray,
    gaussians: np.ndarray | None,
    ramp: np.ndarray | None,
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
        streams = move(positions, drift, external, walls, noise, streams, gaussians, ramp, step)
    close_streams(state, streams)
