"""An external force on particles, interpolated linearly along each axis of a table."""

from typing import NamedTuple

import numpy as np

from clusterdyn.kernels.compile import kernel
from clusterdyn.kernels.lanes import convert, fma, gather, load, minimum, repeat, store


class External(NamedTuple):
    """Component k's table has ``pieces[k, axis]`` intervals along an axis; none if constant."""

    tables: tuple[np.ndarray, ...]
    pieces: np.ndarray
    scales: tuple[float, ...]  # from half of a position's number to a fraction of its side
    pushes: np.ndarray | None = None  # scratch, like the positions


@kernel
def interpolate(positions: np.ndarray, external: External) -> None:
    """Write each coordinate's displacement in a step into ``pushes``."""
    tables, pieces, scales, pushes = external
    ndim = len(scales)
    for k in range(ndim):
        table, unused = tables[k], 0
        for axis in range(ndim):
            unused |= (pieces[k, axis] == 0) << axis
        for i in range(0, len(positions), ndim):
            push = repeat(0, pushes)
            for corner in range(1 << ndim):
                if corner & unused:
                    continue
                index, weight = repeat(0, positions), repeat(1, pushes)
                for axis in range(ndim - 1, -1, -1):
                    n, is_upper = pieces[k, axis], (corner >> axis) & 1
                    if n:
                        place = convert(load(positions, i + axis) >> 1, pushes) * (scales[axis] * n)
                        slot = minimum(convert(place, positions), n - 1)
                        within = place - convert(slot, pushes)
                        index = index * (n + 1) + slot + is_upper
                        weight = weight * (within if is_upper else 1 - within)
                push = fma(gather(table, index), weight, push)
            store(pushes, i + k, push)
