"""The circular Wasserstein-1 distance, minimised over all shifts by cutting planes.

Let f and g be the two cumulative distributions, less their linear trend and their mean. The cost
of a shift s is Σᵢ |gapᵢ - α|, with gapᵢ = fᵢ - gᵢ₊ₛ and α the gaps' median. For any signs σᵢ in
[-1, 1] that sum to zero, Σᵢ σᵢ gapᵢ is a lower bound of that cost. So the signs found at one
shift bound all the others, and about three shifts are evaluated before the rest are ruled out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.kernels.compile import inline, kernel
from clusterdyn.kernels.lanes import (
    WIDTH,
    Vector,
    absolute,
    bits,
    first_lane,
    fma,
    load,
    lowest_bit,
    maximum,
    minimum,
    repeat,
    smallest,
    store,
    total,
    where,
)

WORD = 4 * WIDTH  # Arrays are padded to this many cells, whose comparisons fill one integer.
N_ARCS = 8
_NEARLY_ONE = np.float32(1 - 1e-6)
_ROUNDING = np.float32(1e-7)


class Prepared(NamedTuple):
    cdf: NDArray[np.float32]
    cdf_twice: NDArray[np.float32]
    integral: NDArray[np.float32]
    running_means: NDArray[np.float32]
    arc_means: NDArray[np.float32]
    magnitude: NDArray[np.float32]
    sharpness: NDArray[np.float64]


class SignChanges(NamedTuple):
    places: NDArray[np.int64]
    jumps: NDArray[np.float32]


class Scratch(NamedTuple):
    gaps: NDArray[np.float32]
    bounds: NDArray[np.float32]
    padding: NDArray[np.float32]
    changes: SignChanges


class Tangent(NamedTuple):
    """To half the cost as a function of α."""

    level: np.float32
    intercept: np.float32
    slope: np.float32


@inline
def _ordered(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return minimum(a, b), maximum(a, b)


@inline
def _sorted_gaps(
    f: np.ndarray, g: np.ndarray, arc: int, shift: int, width: int
) -> tuple[Vector, ...]:
    """The mean gaps over four consecutive arcs, in order, for sixteen consecutive shifts."""
    at = shift + arc * width
    a, b = _ordered(f[arc] - load(g, at), f[arc + 1] - load(g, at + width))
    c, d = _ordered(f[arc + 2] - load(g, at + 2 * width), f[arc + 3] - load(g, at + 3 * width))
    (a, c), (b, d) = _ordered(a, c), _ordered(b, d)
    b, c = _ordered(b, c)
    return a, b, c, d


@inline
def _coarse_bounds(
    f: np.ndarray, g: np.ndarray, width: int, padding: np.ndarray, bounds: np.ndarray
) -> None:
    """Bound every shift's cost by that of the gaps averaged over eight arcs.

    Pairing one sorted half with the reverse of the other puts each pair astride the median.
    """
    for shift in range(0, len(bounds), WIDTH):
        p, q = _sorted_gaps(f, g, 0, shift, width), _sorted_gaps(f, g, 4, shift, width)
        outer = absolute(p[0] - q[3]) + absolute(p[3] - q[0])
        inner = absolute(p[1] - q[2]) + absolute(p[2] - q[1])
        store(bounds, shift, fma(outer + inner, width, load(padding, shift)))


@inline
def _coarse_median(
    f: np.ndarray, g: np.ndarray, width: int, shift: int
) -> tuple[np.float32, np.float32]:
    """The two middle values of the eight mean gaps: first guesses for the median."""
    p, q = _sorted_gaps(f, g, 0, shift, width), _sorted_gaps(f, g, 4, shift, width)
    a, b = _ordered(p[0], q[3]), _ordered(p[1], q[2])
    c, d = _ordered(p[2], q[1]), _ordered(p[3], q[0])
    below = maximum(maximum(a[0], b[0]), maximum(c[0], d[0]))
    above = minimum(minimum(a[1], b[1]), minimum(c[1], d[1]))
    return first_lane(below), first_lane(above)


@inline
def _tangent(gaps: np.ndarray, half: np.float32, level: np.float32) -> Tangent:
    """The tangent at ``level``.

    The gaps sum to zero, so their sum and number above the level fix it. NaN padding drops out.
    """
    sum_1 = sum_2 = count_1 = count_2 = repeat(0, gaps)
    for word in range(0, len(gaps), WORD):
        for i in range(0, WORD, 2 * WIDTH):
            one, two = load(gaps, word + i), load(gaps, word + i + WIDTH)
            above_1, above_2 = one > level, two > level
            sum_1, count_1 = (
                where(above_1, sum_1 + one, sum_1),
                where(above_1, count_1 + 1, count_1),
            )
            sum_2, count_2 = (
                where(above_2, sum_2 + two, sum_2),
                where(above_2, count_2 + 1, count_2),
            )
    return Tangent(level, total(sum_1 + sum_2), half - total(count_1 + count_2))


@inline
def _height(line: Tangent, level: np.float32) -> np.float32:
    return np.float32(2) * (line.intercept + line.slope * level)


@inline
def _bracket_median(
    gaps: np.ndarray, half: np.float32, guesses: tuple[np.float32, np.float32], best: np.float32
) -> tuple[Tangent, Tangent, np.float32, np.float32]:
    """Close in on the median between a falling and a rising tangent; they meet below the cost.

    Stops when the cost is known, or known to exceed ``best``. Returns both tangents, then a lower
    and an upper bound of the cost.
    """
    zero = np.float32(0)
    one, two = _tangent(gaps, half, guesses[0]), _tangent(gaps, half, guesses[1])
    falling = two if two.slope < 0 else one if one.slope < 0 else Tangent(zero, zero, -half)
    rising = one if one.slope >= 0 else two if two.slope >= 0 else Tangent(zero, zero, half)
    upper = min(_height(one, one.level), _height(two, two.level))
    while True:
        level = (falling.intercept - rising.intercept) / (rising.slope - falling.slope)
        lower = _height(rising, level)
        if lower >= upper * _NEARLY_ONE or lower - best >= upper - lower:
            return falling, rising, lower, upper
        line = _tangent(gaps, half, level)
        upper = min(upper, _height(line, level))
        if not falling.slope < line.slope < rising.slope:
            return falling, rising, lower, upper
        if line.slope < 0:
            falling = line
        else:
            rising = line


@inline
def _above(values: np.ndarray, word: int, level: np.float32) -> int:
    """One bit for each of a word's values: whether it exceeds ``level``."""
    mask = 0
    for i in range(0, WORD, WIDTH):
        mask |= bits(load(values, word + i) > level) << i
    return mask


@inline
def _add_sign_changes(
    gaps: np.ndarray,
    n_cells: int,
    line: Tangent,
    weight: np.float32,
    changes: SignChanges,
    count: int,
) -> int:
    """Append where and by how much the weighted signs of a tangent jump; returns the new count."""
    if weight == 0 or 2 * abs(line.slope) == n_cells:
        return count
    places, jumps = changes
    previous = int(gaps[n_cells - 1] > line.level)
    for word in range(0, n_cells, WORD):
        signs = _above(gaps, word, line.level)
        changed = signs ^ ((signs << 1) | previous)
        previous = (signs >> (WORD - 1)) & 1
        if n_cells - word < WORD:
            changed &= (1 << (n_cells - word)) - 1
        while changed:
            bit = lowest_bit(changed)
            places[np.uint64(count)] = word + bit
            jumps[np.uint64(count)] = weight * np.float32(4 * ((signs >> bit) & 1) - 2)
            count += 1
            changed &= changed - 1
    return count


@inline
def _cut(
    bounds: np.ndarray,
    integral: np.ndarray,
    changes: SignChanges,
    count: int,
    known: tuple[int, np.float32],
    best: np.float32,
) -> None:
    """Raise the open shifts' bounds. Summed by parts, a cut costs one term per sign change."""
    places, jumps = changes
    shift, offset = known
    for k in range(count):
        offset -= jumps[k] * integral[np.uint64(places[k] + shift)]
    for word in range(0, len(bounds), WORD):
        if ~_above(bounds, word, best):
            a = b = c = d = repeat(offset, bounds)
            for k in range(count):
                at, jump = word + places[k], repeat(jumps[k], bounds)
                a = fma(load(integral, at), jump, a)
                b = fma(load(integral, at + WIDTH), jump, b)
                c = fma(load(integral, at + 2 * WIDTH), jump, c)
                d = fma(load(integral, at + 3 * WIDTH), jump, d)
            for part, cut in enumerate((a, b, c, d)):
                store(bounds, word + part * WIDTH, maximum(cut, load(bounds, word + part * WIDTH)))


@inline
def _lowest(bounds: np.ndarray) -> np.float32:
    least = repeat(np.inf, bounds)
    for word in range(0, len(bounds), WORD):
        left = minimum(load(bounds, word), load(bounds, word + WIDTH))
        right = minimum(load(bounds, word + 2 * WIDTH), load(bounds, word + 3 * WIDTH))
        least = minimum(least, minimum(left, right))
    return smallest(least)


@inline
def _first_at_most(bounds: np.ndarray, value: np.float32) -> int:
    word = 0
    while not ~_above(bounds, word, value):
        word += WORD
    return word + lowest_bit(~_above(bounds, word, value))


@inline
def _least_cost(
    fixed: Prepared, i: int, moved: Prepared, j: int, n_cells: int, scratch: Scratch
) -> np.float32:
    """Evaluate the shift with the lowest bound, cut, and repeat until no bound beats the best."""
    gaps, bounds, padding, changes = scratch
    f, f_arcs = fixed.cdf[i], fixed.arc_means[i]
    g, g_arcs, integral = moved.cdf_twice[j], moved.running_means[j], moved.integral[j]
    width, half = n_cells // N_ARCS, np.float32(n_cells / 2)
    _coarse_bounds(f_arcs, g_arcs, width, padding, bounds)
    best, least = np.float32(np.inf), _lowest(bounds)
    while least < best * _NEARLY_ONE:
        shift = _first_at_most(bounds, least)
        for k in range(0, len(gaps), WIDTH):
            store(gaps, k, load(f, k) - load(g, k + shift))
        guesses = _coarse_median(f_arcs, g_arcs, width, shift)
        falling, rising, lower, upper = _bracket_median(gaps, half, guesses, best)
        best = min(best, upper)
        bounds[shift] = np.inf
        least = _lowest(bounds)
        if least < best * _NEARLY_ONE:
            # This mixture of the two tangents' signs sums to zero.
            share = rising.slope / (rising.slope - falling.slope)
            count = _add_sign_changes(gaps, n_cells, falling, share, changes, 0)
            count = _add_sign_changes(gaps, n_cells, rising, np.float32(1) - share, changes, count)
            lower -= _ROUNDING * moved.magnitude[j] * np.sqrt(np.float32(count))
            _cut(bounds, integral, changes, count, (shift, lower), best)
            least = _lowest(bounds)
    return max(best, np.float32(0))


@kernel
def all_pairs(a: Prepared, b: Prepared, n_cells: int, scratch: Scratch, out: np.ndarray) -> None:
    """``out[i, j]`` is the least cost. The sharper profile stays fixed: its cuts reach further."""
    for j in range(out.shape[1]):
        for i in range(out.shape[0]):
            if a.sharpness[i] > b.sharpness[j]:
                out[i, j] = _least_cost(a, i, b, j, n_cells, scratch)
            else:
                out[i, j] = _least_cost(b, j, a, i, n_cells, scratch)
