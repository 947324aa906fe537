"""Find the arcs of the ring on which a profile is raised."""

import numpy as np

from clusterdyn.kernels.compile import kernel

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
