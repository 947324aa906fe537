"""Find the arcs of the ring on which a profile is raised."""

import numpy as np

from clusterdyn.kernels.compile import kernel


@kernel
def find_arcs(
    density: np.ndarray, peak: float, least_mass: float, masses: np.ndarray, centres: np.ndarray
) -> None:
    """Record each row's heavy arcs above 1 that reach ``peak``: mass, and centre in cells."""
    n_cells = density.shape[1]
    for row in range(len(density)):
        profile = density[row]
        # Going round from the lowest cell and back to it, no arc is cut by the seam.
        lowest = np.argmin(profile)
        found, weight, moment, height = 0, 0.0, 0.0, 0.0
        for cell in range(lowest + 1, lowest + n_cells + 1):
            value = profile[cell if cell < n_cells else cell - n_cells]
            if value > 1:
                weight, moment, height = weight + value, moment + value * cell, max(height, value)
            elif weight > 0:
                if height >= peak and weight >= least_mass * n_cells and found < masses.shape[1]:
                    masses[row, found] = weight / n_cells
                    centres[row, found] = moment / weight
                    found += 1
                weight, moment, height = 0.0, 0.0, 0.0
