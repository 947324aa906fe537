"""Random increments: one xoshiro128+ generator per lane, shaped to a Gaussian's moments."""

import numpy as np

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.elementary import QUARTER, logarithm, sine
from clusterdyn.kernels.lanes import Vector, convert, fma, load, maximum, sqrt, store

# For u uniform on [-1, 1], LINEAR * u + CUBIC * u**3 has variance 1 and fourth moment 3.
# Its odd moments vanish, so it shares five moments with a standard Gaussian.
LINEAR, CUBIC = 0.6078461066452691, 1.7685692221058258
_TO_UNIT = 2.0**-31
#: The four words of each lane's generator.
State = tuple[Vector, Vector, Vector, Vector]


@inline
def rotate(word: Vector, places: int) -> Vector:
    return (word << places) | (word >> (32 - places))


@inline
def open_streams(state: np.ndarray) -> State:
    return load(state, 0), load(state, 1), load(state, 2), load(state, 3)


@inline
def close_streams(state: np.ndarray, streams: State) -> None:
    store(state, 0, streams[0])
    store(state, 1, streams[1])
    store(state, 2, streams[2])
    store(state, 3, streams[3])


@inline
def next_word(streams: State) -> tuple[Vector, State]:
    """One step of Blackman and Vigna's xoshiro128+: 32 random bits, and the new state."""
    a, b, c, d = streams
    mixed_c, mixed_d = c ^ a, d ^ b
    return a + d, (a ^ mixed_d, b ^ mixed_c, mixed_c ^ (b << 9), rotate(mixed_d, 11))


@inline
def draw(
    streams: State, gaussians: np.ndarray | None, index: int, scale: float, like: np.ndarray
) -> tuple[Vector, State]:
    """An increment of standard deviation ``scale``, and the streams' new state.

    It is row ``index`` of ``gaussians`` if those are given; Numba compiles the other branch away.
    """
    if gaussians is not None:
        return load(gaussians, index) * scale, streams
    word, streams = next_word(streams)
    u = convert(word, like) * _TO_UNIT
    return u * fma(u * u, CUBIC * scale, LINEAR * scale), streams


@inline
def factors(ramp: np.ndarray | None, step: int) -> tuple[float, float]:
    """What a schedule multiplies the noise and the force by in this step."""
    if ramp is not None:
        return ramp[step, 0], ramp[step, 1]
    return 1.0, 1.0


@kernel
def fill_gaussian(state: np.ndarray, numbers: np.ndarray, per_step: int) -> None:
    """Standard normal float32 numbers by Box and Muller's method; they reach 6.6.

    No pair straddles two steps, so the numbers do not depend on how many steps a call takes.
    """
    streams = open_streams(state)
    for first in range(0, len(numbers), per_step):
        for row in range(first, first + per_step, 2):
            word, streams = next_word(streams)
            angle, streams = next_word(streams)
            uniform = (convert(word >> 1, numbers) + 0.5) * _TO_UNIT
            radius = sqrt(maximum(logarithm(uniform) * -2, 0))
            store(numbers, row, radius * sine(angle, numbers))
            if row + 1 < first + per_step:
                store(numbers, row + 1, radius * sine(angle + QUARTER, numbers))
    close_streams(state, streams)


@kernel
def fill(state: np.ndarray, increments: np.ndarray) -> None:
    """Write out the increments that the simulators would draw, for inspection."""
    streams = open_streams(state)
    for row in range(len(increments)):
        increment, streams = draw(streams, None, row, 1.0, increments)
        store(increments, row, increment)
    close_streams(state, streams)
