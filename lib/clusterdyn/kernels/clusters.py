"""Find the arcs of a ring, or the patches of a plane, on which a profile is raised."""

import math
from typing import Any

import numpy as np

from clusterdyn.kernels.compile import inline, kernel

_DIP = 0.75  # a valley below this fraction of the peaks on both sides parts them


@kernel
def find_arcs(
    density: np.ndarray, peak: float, least_mass: float, masses: np.ndarray, centres: np.ndarray
) -> None:
    """Record each row's heavy arcs above 1 that reach ``peak``: mass, and centre in cells."""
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
                if heavy and profile[top] >= peak and found < masses.shape[1]:
                    masses[row, found] = weight / n_cells
                    centres[row, found] = lowest + moment / weight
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
def _flood(values: Any, order: Any, n_x: int, wrap: bool, parents: Any, dry: np.ndarray) -> None:
    """Lower a water level through the cells in ``order``; each patch's root is its peak."""
    n_y = len(values) // n_x
    for cell in order:
        y, x = divmod(cell, n_x)
        n_dry, uphill = 0, cell
        for near_y in range(y - 1, y + 2):
            for near_x in range(x - 1, x + 2):
                inside = 0 <= near_y < n_y and 0 <= near_x < n_x
                near = near_y * n_x + near_x if inside else near_y % n_y * n_x + near_x % n_x
                if (wrap or inside) and parents[near] >= 0:
                    uphill = near if values[near] >= values[uphill] else uphill
                    dry[n_dry], n_dry = near, n_dry + 1
        parents[cell] = uphill
        for k in range(n_dry):
            high, low = _root(parents, cell), _root(parents, dry[k])
            high, low = (high, low) if values[high] > values[low] else (low, high)
            if values[cell] >= _DIP * values[low]:
                parents[low] = high


@inline
def _centre(values: Any, parents: Any, top: int, stride: int, size: int, wrap: bool) -> float:
    """A patch's centre of mass, along the axis whose cells are ``stride`` apart."""
    sine = cosine = moment = weight = 0.0
    # The circular mean says where the patch is, so that the seam can go opposite.
    for cell in range(len(values)):
        if parents[cell] == top:
            angle = 2 * math.pi * (cell // stride % size) / size
            sine += values[cell] * math.sin(angle)
            cosine += values[cell] * math.cos(angle)
    middle = math.atan2(sine, cosine) * size / (2 * math.pi)
    for cell in range(len(values)):
        if parents[cell] == top:
            place = cell // stride % size
            moment += values[cell] * (place - wrap * size * np.rint((place - middle) / size))
            weight += values[cell]
    return moment / weight


@kernel
def find_patches(
    density: np.ndarray, wrap: bool, peak: float, least_mass: float, masses: Any, centres: Any
) -> None:
    """:func:`find_arcs` for frames (y, x): heaviest first, with centres as (x, y) in cells."""
    # Plain loops: Numba takes seconds to compile each of NumPy's array operations.
    _, n_y, n_x = density.shape
    n_cells = n_y * n_x
    parents, dry = np.empty(n_cells, np.int64), np.empty(9, np.int64)
    raised, depths, weights = np.empty(n_cells, np.int64), np.empty(n_cells), np.empty(n_cells)
    for row in range(len(density)):
        values, n_raised = density[row].reshape(n_cells), 0
        for cell in range(n_cells):
            parents[cell], weights[cell] = -1, 0
            if values[cell] > 1:
                raised[n_raised], depths[n_raised], n_raised = cell, -values[cell], n_raised + 1
        order = np.argsort(depths[:n_raised], kind="mergesort")
        for k in range(n_raised):
            order[k] = raised[order[k]]
        _flood(values, order, n_x, wrap, parents, dry)
        for cell in order:
            parents[cell] = top = _root(parents, cell)
            weights[top] += values[cell] * (values[top] >= peak)
        for found in range(masses.shape[1]):
            top = order[0] if n_raised else 0
            for cell in order:
                top = cell if weights[cell] > weights[top] else top
            if weights[top] < least_mass * n_cells:
                break
            masses[row, found], weights[top] = weights[top] / n_cells, 0
            centres[row, found, 0] = _centre(values, parents, top, 1, n_x, wrap)
            centres[row, found, 1] = _centre(values, parents, top, n_x, n_y, wrap)
