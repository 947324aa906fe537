"""Elementary functions on lanes. In float32 they are series, so every processor agrees on them."""

import math

import numpy as np

from clusterdyn.kernels.compile import inline
from clusterdyn.kernels.lanes import (
    Vector,
    as_bits,
    convert,
    exp,
    fma,
    from_bits,
    maximum,
    repeat,
    sin,
    where,
)

TURN = 2**32  # an angle or a position is a 32-bit fraction of a turn
HALF, QUARTER = TURN // 2, TURN // 4
_LN2 = math.log(2)
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(5, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(7, 0, -1))
_POWER_SERIES = tuple(_LN2**n / math.factorial(n) for n in range(6, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in (9, 7, 5, 3, 1))
_ROUNDER = 1.5 * 2**23  # adding it leaves a float32's nearest integer in the lowest bits
_ONE, _ROOT_HALF = (int(np.float32(x).view(np.uint32)) for x in (1, 0.5**0.5))


@inline
def _polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    value = repeat(coefficients[0], x)
    for k in range(1, len(coefficients)):
        value = fma(value, x, coefficients[k])
    return value


@inline
def sine(angle: Vector, like: np.ndarray) -> Vector:
    """Sine of a fraction of a turn; float32 folds it into a quarter turn and sums the series."""
    folded = where(angle + QUARTER > HALF, HALF - angle, angle)
    x = convert(folded, like) * (2 * math.pi / TURN)
    return sin(x) if like.itemsize == 8 else x * _polynomial(x * x, _SINE_SERIES)


@inline
def exp_minus_one(x: Vector, like: np.ndarray) -> Vector:
    """exp(x) - 1 for x <= 0; float32 sums the series at x / 32 and doubles the argument back."""
    if like.itemsize == 8:
        return exp(x) - 1
    small = maximum(x, -20) * (1 / 32)
    value = small * _polynomial(small, _EXP_SERIES)
    for _ in range(5):
        value = value * (value + 2)
    return value


@inline
def power_of_two(x: Vector, like: np.ndarray) -> Vector:
    """2**x for x <= 0. float32 stops at 2**-60, clear of the slow denormal numbers."""
    if like.itemsize == 8:
        return exp(x * _LN2)
    x = maximum(x, -60)
    whole = x + _ROUNDER
    fraction = _polynomial(x - (whole - _ROUNDER), _POWER_SERIES)
    return from_bits(as_bits(fraction) + (as_bits(whole) << 23))


@inline
def logarithm(x: Vector) -> Vector:
    """log(x) for a positive float32, from its exponent and a mantissa near 1."""
    shifted = as_bits(x) + (_ONE - _ROOT_HALF)
    mantissa = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = ratio * _polynomial(ratio * ratio, _ATANH_SERIES)
    return fma(convert((shifted >> 23) - 127, x), _LN2, series)
