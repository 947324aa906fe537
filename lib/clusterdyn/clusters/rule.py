"""The rule that says what a cluster is, and its finer versions for frames with many clusters."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.kernels.clusters import CENTRE, MASS, find_arcs, find_patches
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory

Records = NDArray[np.float64]  # (frame, cluster, property) as the kernels write it, padded with NaN

_TYPICAL = 4  # clusters, for which the usual rule is made; each level has four times as many
_FEWEST_IN_A_CROWD = 8
_MASS_IN_A_CROWD = 0.7
_MASS_ABOVE_THE_MEAN = 0.75  # before smoothing; even speckle, whose contrast is 1, has only 2/e
_LEAST_DISPERSION = 3  # variance over mean of the particles in a cell, which is 1 for shot noise


class Rule(NamedTuple):
    """The arguments of :func:`find_clusters`."""

    smoothing: float = 1 / 64
    peak: float = 1.5
    least_mass: float = 0.05

    @classmethod
    def checked(cls, *values: float, **named: float) -> Self:
        given = cls(*values, **named)._asdict()
        return cls(**{name: checks.positive(name, value) for name, value in given.items()})

    def at_level(self, level: int, ndim: int) -> "Rule":
        """The rule for ``4**level`` times as many clusters. It blurs 1/16 of their spacing."""
        spacing = (_TYPICAL * 4**level) ** (-1 / ndim)
        smoothing = min(self.smoothing, spacing / 16) if level else self.smoothing
        return Rule(smoothing, self.peak, self.least_mass / 4**level)


USUAL = Rule()


def apply(rows: Frames, grid: Grid, rule: Rule) -> Records:
    """The clusters of each frame, by this rule as it stands."""
    width = rule.smoothing * grid.volume ** (1 / grid.ndim)
    widths = [width / h for h in grid.spacings[::-1]]
    if grid.ndim == 1:
        widths = [rule.smoothing * grid.n_cells]
    fits_in_memory(
        f"smoothing={rule.smoothing:g}", 256 * max(widths), "give it as a fraction of the box"
    )
    means = rows.mean(axis=grid.axes, keepdims=True)
    means[~grid.is_density(rows)] = np.nan
    modes = ["wrap" if periodic else "reflect" for periodic in grid.periodic[::-1]]
    density = gaussian_filter(rows / means, widths, mode=modes, output=np.float32, axes=grid.axes)
    room = max(1, min(int(1 / rule.least_mass), grid.n_cells // 2 + 1))
    records = np.full((len(rows), room, CENTRE + grid.ndim), np.nan)
    if grid.kind == "ring":
        find_arcs(density, rule.peak, rule.least_mass, records)
    else:  # an axis that is lacking has one cell
        lacking = 3 - grid.ndim
        sizes, wraps = grid.shape[::-1] + (1,) * lacking, grid.periodic + (False,) * lacking
        find_patches(grid.flat(density), sizes, wraps, rule.peak, rule.least_mass, records)
    most = int(np.isfinite(records[..., MASS]).sum(axis=1).max(initial=1))
    return records[:, :most].copy()


def refined_where_crowded(
    records: Records, rows: Frames, grid: Grid, rule: Rule
) -> tuple[Records, NDArray[np.intp]]:
    """``records`` from this rule, with the crowded frames done again, and each frame's level.

    A frame takes the finest level at which it shows more clusters than the one before is made for.
    """
    levels = np.zeros(len(rows), np.intp)
    if rule._replace(peak=USUAL.peak) != USUAL:
        return records, levels
    open_rows, level = np.flatnonzero(~_is_settled(records, 0)), 1
    open_rows = open_rows[_could_be_crowded(rows[open_rows], grid)]
    while len(open_rows) and 2 * _most_clusters(level - 1) < grid.n_cells:
        finer = apply(rows[open_rows], grid, rule.at_level(level, grid.ndim))
        held, number = _mass_and_number(finer)
        fewest = max(_FEWEST_IN_A_CROWD, _most_clusters(level - 1))
        crowded = (held >= _MASS_IN_A_CROWD) & (number > fewest + 1e-3)
        if crowded.any():
            width = max(records.shape[1], finer.shape[1])
            records = padded(records, width)
            records[open_rows[crowded]] = padded(finer[crowded], width)
            levels[open_rows[crowded]] = level
        open_rows = open_rows[~_is_settled(finer, level)]
        level += 1
    return records, levels


def _most_clusters(level: int) -> int:
    """How many clusters the rule at this level tells apart with ease."""
    return 3 * _TYPICAL * 4**level // 2


def _mass_and_number(records: Records) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mass in clusters, and their effective number, to which light strays add little."""
    masses = np.nan_to_num(records[..., MASS])
    held = masses.sum(axis=1)
    return held, held**2 / np.maximum((masses**2).sum(axis=1), 1e-300)


def _is_settled(records: Records, level: int) -> NDArray[np.bool_]:
    """Whether so few clusters hold so much of the mass that a finer rule has nothing to add."""
    held, number = _mass_and_number(records)
    return (held >= _MASS_IN_A_CROWD) & (number <= _most_clusters(level))


def _could_be_crowded(rows: Frames, grid: Grid) -> NDArray[np.bool_]:
    """Whether the cells above the mean hold enough mass, and stand out from the noise."""
    cells = grid.flat(rows)
    means = cells.mean(axis=1, keepdims=True)
    raised = (cells * (cells > means)).mean(axis=1)
    possible = (raised >= _MASS_ABOVE_THE_MEAN * means[:, 0]) & (means[:, 0] > 0)
    cells = cells[possible] / means[possible]
    # In a histogram, the smallest value or step is one particle. Elsewhere it is next to nothing.
    steps = np.abs(np.hstack([cells, np.diff(cells)]))
    particle = steps.min(axis=1, where=steps > 0, initial=np.inf)
    # The SPDE has no particles, but its noise shows in how far cells go below zero.
    undershoot = -np.minimum(cells, 0).sum(axis=1) / np.maximum((cells < 0).sum(axis=1), 1)
    noise = np.maximum(particle, 6 * undershoot)
    possible[possible] = cells.var(axis=1) >= _LEAST_DISPERSION * noise
    return possible


def padded(records: Records, width: int) -> Records:
    return np.pad(records, ((0, 0), (0, width - records.shape[1]), (0, 0)), constant_values=np.nan)
