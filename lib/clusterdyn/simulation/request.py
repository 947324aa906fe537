"""The checks of a request to simulate, made once and before anything is allocated."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.domain.profiles import as_frames, resolve_length
from clusterdyn.kernels.lanes import WIDTH
from clusterdyn.physics.schedule import Schedule
from clusterdyn.physics.system import System
from clusterdyn.runtime import checks
from clusterdyn.simulation.particles import largest_particle_dt
from clusterdyn.simulation.plan import Common, Positions, Start
from clusterdyn.simulation.spde import grid_for, largest_spde_dt, padding, single_precision_suffices

_LARGE_VOLUME = 2**23  # cells


def checked(
    method: str,
    system: System,
    n_trajectories: int,
    duration: float,
    interval: float,
    seed: int,
    start: str | ArrayLike,
    n_cells: int | tuple[int, ...],
    dt: float,
    precision: str,
    noise: str = "auto",
    schedule: Schedule | None = None,
    keeps_positions: bool = False,
) -> tuple[System, Common]:
    """The system as it is at t = 0, and the fields that every plan has."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, such as examples.MORSE, got {system!r}")
    if not isinstance(schedule, Schedule | None):
        raise TypeError(f"schedule must be a cd.Schedule, got {schedule!r}")
    # A chunk's state, scratch and first frames, in all its lanes.
    bytes_each = WIDTH * 80 * (padding(system) if method == "spde" else 1)
    grid = grid_for(system, n_cells, 0 if keeps_positions else bytes_each)
    if not keeps_positions:
        _refuse_empty_volume(grid, system.n_particles)
    dt, interval = checks.positive("dt", dt), checks.positive("interval", interval)
    duration = checks.positive("duration", duration)
    sigmas, strengths = np.array([system.sigma]), np.ones(1)
    if schedule is not None:
        times = np.append(np.linspace(0, duration, 65), np.minimum(schedule.times, duration))
        sigmas, strengths = schedule.at(times, system.sigma)
        system = replace(system, sigma=float(sigmas[0]))
    if method == "spde":
        limit, where = largest_spde_dt(system, grid, sigmas, strengths), f" with n_cells={n_cells}"
    else:
        limit, where = largest_particle_dt(system, sigmas, strengths), ""
    if dt > limit * (1 + 1e-12):
        digit = 10.0 ** (math.floor(math.log10(limit)) - 2)
        raise ValueError(
            f"dt={dt:g} can be unstable for this system{' and schedule' * bool(schedule)}{where}; "
            f"the largest stable dt is {math.floor(limit / digit) * digit:.3g}"
        )
    if checks.choice("precision", precision, ("auto", "single", "double")) == "auto":
        quietest = replace(system, sigma=float(sigmas.min())) if schedule else system
        single = method != "spde" or single_precision_suffices(quietest, grid, dt)
        precision = "single" if single else "double"
    checks.choice("noise", noise, ("auto", "bounded", "gaussian"))
    n_trajectories = checks.integer("n_trajectories", n_trajectories)
    return system, {
        "grid": grid,
        "n_particles": system.n_particles,
        "steps_per_frame": _steps_per_frame(interval, dt),
        "n_frames": checks.multiple("duration", duration, "interval", interval) + 1,
        "dt": dt,
        "seed": checks.integer("seed", seed, minimum=0),
        "start": _start(start, grid, n_trajectories, system.n_particles * (method == "particles")),
        "dtype": np.float32 if precision == "single" else np.float64,
        "gaussian": precision == "double" if noise == "auto" else noise == "gaussian",
        "schedule": schedule,
        "keeps_positions": keeps_positions,
    }


def _refuse_empty_volume(grid: Grid, n_particles: int) -> None:
    """The default of 256 cells a side suits a line. In a volume it would fill most memories."""
    if grid.ndim == 3 and grid.n_cells > max(_LARGE_VOLUME, 100 * n_particles):
        raise ValueError(
            f"n_cells={grid.size} needs {grid.n_cells * 4 / 1e6:,.0f} MB or more for each frame, "
            f"which {n_particles:,} particles leave nearly empty; use fewer cells, as in n_cells=16"
        )


def _steps_per_frame(interval: float, dt: float) -> int:
    try:
        return checks.multiple("interval", interval, "dt", dt)
    except ValueError as error:
        decade = 10 ** max(math.floor(math.log10(interval / dt)), 0)
        n_steps = next(n for k in (1, 2, 4, 5, 8, 10) if (n := k * decade) >= interval / dt)
        raise ValueError(f"{error}, or dt={interval / n_steps:.12g}") from None


def _start(start: str | ArrayLike, grid: Grid, n_trajectories: int, n_particles: int) -> Start:
    """A name, profiles or positions; the arrays have a row for each trajectory, or one for all."""
    if isinstance(start, str):
        return checks.choice("start", start, ("flat", "sampled"))
    length = resolve_length(grid.length, start)
    if n_particles and isinstance(start, xr.DataArray) and "particle" in start.dims:
        last = ("particle", "coordinate")[: grid.ndim]
        values = np.asarray(start.transpose(..., *last), dtype=float)
        if not np.isfinite(values).all():
            raise ValueError("start holds a position that is not finite")
        shape = (n_particles, *grid.point_shape)
        turns = _rows(values, shape, "(particle,)", n_trajectories) / grid.lengths + 0.5
        if (((turns < 0) | (turns > 1)) & np.logical_not(grid.periodic)).any():
            raise ValueError("start holds a position beyond a wall; the walls are at ±length / 2")
        return Positions(turns)
    given = as_frames("start", start, length, allow_absent=False)[0].astype(np.float64)
    profiles = _rows(given, grid.shape, "(n_cells,)", n_trajectories)
    mass = grid.mass(profiles)
    if (wrong := np.abs(mass - 1) > 1e-4).any():
        name = "start" + f"[{wrong.argmax()}]" * (len(profiles) > 1)
        volume = ("length / n_cells", "the area of a cell", "the volume of a cell")[grid.ndim - 1]
        raise ValueError(
            f"{name} has mass {mass[wrong][0]:g}, not 1; divide it by {name}.sum() * {volume}"
        )
    if n_particles and profiles.min() < 0:
        raise ValueError(
            f"start has the negative value {profiles.min():g}, which particles cannot "
            "represent; set such values to zero and rescale the profile to mass 1"
        )
    return profiles / mass.reshape(-1, *[1] * grid.ndim)


def _rows(
    values: NDArray[np.float64], shape: tuple[int, ...], what: str, n: int
) -> NDArray[np.float64]:
    if values.shape not in (shape, (n, *shape)):
        named = f"{what} = {shape}" if len(shape) == 1 else shape
        hint = f"; pass n_trajectories={len(values)}" * (values.shape[1:] == shape)
        raise ValueError(
            f"start must have shape {named}, or "
            f"{(n, *shape)} for one start a trajectory, got {values.shape}{hint}"
        )
    return values.reshape(-1, *shape)
