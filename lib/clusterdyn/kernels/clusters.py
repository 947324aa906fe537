"""Find the arcs of a ring, or the patches of any other grid, on which a profile is raised."""

import math

import numpy as np

from clusterdyn.kernels.compile import inline, kernel

_DIP = 0.75  # a valley below this fraction of the peaks on both sides parts them
#: What is recorded of a cluster. Its size is in cells, and so is its centre, on each axis.
MASS, HEIGHT, SIZE, CENTRE = range(4)


@kernel
def find_arcs(density: np.ndarray, peak: float, least_mass: float, records: np.ndarray) -> None:
    """Record each row's heavy arcs above 1 that reach ``peak``, as (row, cluster, property)."""
    n_cells = density.shape[1]
    profile = np.empty(n_cells + 1)
    for row in range(len(density)):
        # Going round from the lowest cell and back to it, no arc is cut by the seam.
        lowest = 0
        for cell in range(n_cells):
            lowest = cell if density[row, cell] < density[row, lowest] else lowest
        for cell in range(n_cells + 1):
            profile[cell] = density[row, lowest + cell - n_cells * (lowest + cell >= n_cells)]
        found = first = top = valley = 0
        for cell, value in enumerate(profile):
            ended = not value > 1
            if ended or 1 < profile[valley] < _DIP * min(value, profile[top]):
                stop = cell if ended else valley
                weight = moment = 0.0
                for inside in range(first, stop):
                    weight, moment = weight + profile[inside], moment + profile[inside] * inside
                heavy = weight >= least_mass * n_cells
                if heavy and profile[top] >= peak and found < records.shape[1]:
                    records[row, found, MASS] = weight / n_cells
                    records[row, found, HEIGHT] = profile[top]
                    records[row, found, SIZE] = stop - first
                    records[row, found, CENTRE] = lowest + moment / weight
                    found += 1
                first, top, valley = cell + 1 if ended else valley, cell, cell
            elif value > profile[top]:
                top = valley = cell
            elif value < profile[valley]:
                valley = cell


@inline
def _root(parents: np.ndarray, cell: int) -> int:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


@inline
def _beside(place: int, size: int, wrap: bool) -> range:
    """A place along an axis with its neighbours, which may still have to be wrapped."""
    return range(place - 1, place + 2) if wrap else range(max(place - 1, 0), min(place + 2, size))


@inline
def _flood(
    values: np.ndarray,
    order: np.ndarray,
    sizes: tuple[int, ...],
    wraps: tuple[bool, ...],
    parents: np.ndarray,
    dry: np.ndarray,
) -> None:
    """Lower a water level through the cells in ``order``; each patch's root is its peak."""
    n_x, n_y, n_z = sizes
    for cell in order:
        n_dry, uphill = 0, cell
        for z in _beside(cell // (n_x * n_y), n_z, wraps[2]):
            for y in _beside(cell // n_x % n_y, n_y, wraps[1]):
                row = (z % n_z * n_y + y % n_y) * n_x
                for x in _beside(cell % n_x, n_x, wraps[0]):
                    near = row + (x if 0 <= x < n_x else x % n_x)
                    if parents[near] >= 0:
                        uphill = near if values[near] >= values[uphill] else uphill
                        dry[n_dry], n_dry = near, n_dry + 1
        parents[cell] = uphill
        for k in range(n_dry):
            high, low = _root(parents, cell), _root(parents, dry[k])
            high, low = (high, low) if values[high] > values[low] else (low, high)
            if values[cell] >= _DIP * values[low]:
                parents[low] = high


@inline
def _centre(values: np.ndarray, cells: np.ndarray, stride: int, size: int, wrap: bool) -> float:
    """The centre of mass of a patch's cells, along the axis whose cells are ``stride`` apart."""
    sine = cosine = moment = weight = 0.0
    # The circular mean says where the patch is, so that the seam can go opposite.
    for cell in cells:
        angle = 2 * math.pi * (cell // stride % size) / size
        sine += values[cell] * math.sin(angle)
        cosine += values[cell] * math.cos(angle)
    middle = math.atan2(sine, cosine) * size / (2 * math.pi)
    for cell in cells:
        place = cell // stride % size
        moment += values[cell] * (place - wrap * size * np.rint((place - middle) / size))
        weight += values[cell]
    return moment / weight


@kernel
def find_patches(
    density: np.ndarray,
    sizes: tuple[int, ...],
    wraps: tuple[bool, ...],
    peak: float,
    least_mass: float,
    records: np.ndarray,
) -> None:
    """:func:`find_arcs` for flat frames with ``sizes`` (x, y, z) cells, heaviest first."""
    # Plain loops: Numba takes seconds to compile each of NumPy's array operations.
    n_cells = density.shape[1]
    parents, dry = np.empty(n_cells, np.int64), np.empty(27, np.int64)
    raised, keys, weights = np.empty(n_cells, np.int64), np.empty(n_cells), np.empty(n_cells)
    tops, next_cell = np.empty(n_cells, np.int64), np.empty(n_cells, np.int64)
    for row in range(len(density)):
        values, n_raised = density[row], 0
        for cell in range(n_cells):
            parents[cell], weights[cell], next_cell[cell] = -1, 0, -1
            if values[cell] > 1:
                raised[n_raised], keys[n_raised] = cell, -values[cell]
                n_raised += 1
        order = np.argsort(keys[:n_raised], kind="mergesort")
        for k in range(n_raised):
            order[k] = raised[order[k]]
        _flood(values, order, sizes, wraps, parents, dry)
        for cell in order:
            top = _root(parents, cell)
            weights[top] += values[cell]
            if cell != top:  # each patch's cells form a linked list, from its top
                next_cell[cell], next_cell[top] = next_cell[top], cell
        n_patches = 0
        for cell in order:
            if weights[cell] >= least_mass * n_cells and values[cell] >= peak:
                tops[n_patches], keys[n_patches] = cell, -weights[cell]
                n_patches += 1
        by_weight = np.argsort(keys[:n_patches], kind="mergesort")
        for found in range(min(n_patches, records.shape[1])):
            top = cell = tops[by_weight[found]]
            size = 0
            while cell >= 0:
                raised[size], cell = cell, next_cell[cell]
                size += 1
            record = records[row, found]
            record[MASS], record[HEIGHT], record[SIZE] = weights[top] / n_cells, values[top], size
            stride = 1
            for k in range(len(record) - CENTRE):
                record[CENTRE + k] = _centre(values, raised[:size], stride, sizes[k], wraps[k])
                stride *= sizes[k]
