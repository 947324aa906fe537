"""Profiles checked and laid out for the Wasserstein kernel."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.kernels import wasserstein as kernel
from clusterdyn.kernels.lanes import aligned, aligned_zeros
from clusterdyn.kernels.wasserstein import N_ARCS, WORD
from clusterdyn.runtime.messages import Unsupported

MASS_TOLERANCE = 1e-2


def check_densities(name: str, profiles: Frames, grid: Grid) -> None:
    """Refuse profiles (..., x) that lack mass 1 or are largely negative. Absent frames pass."""
    mass, signed = grid.mass(profiles), ~grid.is_density(profiles) & grid.present(profiles)
    if (bad := (np.abs(mass - 1) > MASS_TOLERANCE) | signed).any():
        place = np.unravel_index(bad.argmax(), bad.shape)
        remedy = "" if signed[place] else "divide each profile by its sum times the cell width, or "
        raise Unsupported(
            f"{name}[{', '.join(map(str, place))}] is no density: its mass is {mass[place]:.3g} "
            f"and its negative part {grid.negative_mass(profiles[place]):.3g}. The Wasserstein "
            f'distance needs mass 1 and at most a small negative part; {remedy}use metric="l2"'
        )


class UnshiftedWassersteinReference:
    """The closed form ∫ ∣F - G∣ dx, with the cumulative masses F and G.

    On a ring mass may also go round the back, which takes the median off F - G.
    """

    cost_per_pair = 1

    def __init__(self, profiles: Frames, grid: Grid) -> None:
        self.n_profiles, self.n_cells, self.grid = len(profiles), grid.n_cells, grid
        self.cumulative = self._cumulative(profiles)

    def _cumulative(self, profiles: Frames) -> NDArray[np.float64]:
        running = profiles.cumsum(axis=1, dtype=float)
        return running / running[:, -1:]

    def distances_from(self, profiles: Frames) -> NDArray[np.float64]:
        rows, (h,) = self._cumulative(profiles), self.grid.spacings
        if not self.grid.periodic[0]:
            return h * cdist(rows, self.cumulative, "cityblock")
        gaps = (row - self.cumulative for row in rows)
        return h * np.array([np.abs(g - np.median(g, 1, keepdims=True)).sum(1) for g in gaps])


class WassersteinReference:
    """A set of densities, prepared once for measuring distances to it."""

    cost_per_pair = 16

    def __init__(self, profiles: Frames, grid: Grid) -> None:
        self.n_profiles, self.n_cells, self.length = len(profiles), grid.n_cells, grid.length
        self.padded = -(-self.n_cells // WORD) * WORD
        self.prepared = self._prepare(profiles)

    def _prepare(self, profiles: NDArray[np.floating]) -> kernel.Prepared:
        n, width = self.n_cells, max(self.n_cells // N_ARCS, 1)
        masses = profiles / profiles.sum(axis=1, keepdims=True, dtype=np.float64)
        # The coarse bound is tightest if an arc ends at the largest cluster.
        peaks = (masses + np.roll(masses, 1, axis=1)).argmax(axis=1)
        masses = np.take_along_axis(masses, (peaks[:, None] + np.arange(n)) % n, axis=1)
        cdf = (masses - 1 / n).cumsum(axis=1)
        cdf -= cdf.mean(axis=1, keepdims=True)
        integral = cdf.cumsum(axis=1) - cdf
        integral -= integral.mean(axis=1, keepdims=True)
        means = (np.roll(integral, -width, axis=1) - integral) / width

        def repeated(values: NDArray[np.float64], cells: NDArray[np.int64]) -> NDArray[np.float32]:
            return aligned(np.take(values, cells % n, axis=1), np.float32)

        twice = np.arange(2 * self.padded)
        once = repeated(cdf, twice[: self.padded])
        once[:, n:] = np.nan
        return kernel.Prepared(
            cdf=once,
            cdf_twice=repeated(cdf, twice),
            integral=repeated(integral, twice),
            running_means=repeated(means, twice),
            arc_means=repeated(means, np.arange(N_ARCS) * width),
            magnitude=np.abs(integral).max(axis=1).astype(np.float32),
            sharpness=cdf.std(axis=1),
        )

    def distances_from(self, profiles: NDArray[np.floating]) -> NDArray[np.float64]:
        gaps, bounds, padding = aligned_zeros((3, self.padded), np.float32)
        padding[self.n_cells :] = np.inf
        changes = kernel.SignChanges(
            np.empty(2 * self.n_cells, np.int64), np.empty(2 * self.n_cells, np.float32)
        )
        costs = np.empty((len(profiles), self.n_profiles))
        scratch = kernel.Scratch(gaps, bounds, padding, changes)
        kernel.all_pairs(self._prepare(profiles), self.prepared, self.n_cells, scratch, costs)
        return costs * (self.length / self.n_cells)
