"""The public simulators: check the request once, then run it chunk by chunk."""

import hashlib
import math
import os
from typing import TYPE_CHECKING, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.ensemble import NegativeMassTally
from clusterdyn.domain.profiles import as_floats
from clusterdyn.kernels.external import External
from clusterdyn.kernels.lanes import WIDTH, warn_if_slow
from clusterdyn.physics.potentials import fingerprint
from clusterdyn.physics.schedule import Schedule
from clusterdyn.physics.system import System
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import warn
from clusterdyn.runtime.parallel import Workers
from clusterdyn.runtime.store import Receive, collect
from clusterdyn.simulation.box import BoxParticlePlan, BoxSpdePlan
from clusterdyn.simulation.particles import ParticlePlan, suits_the_ring
from clusterdyn.simulation.plan import Common, Plan, Positions, Start, simulate_chunk
from clusterdyn.simulation.request import checked
from clusterdyn.simulation.spde import SpdePlan
from clusterdyn.version import __version__

if TYPE_CHECKING:
    from distributed import Client

SCHEME_VERSION = 1  # Raise it when a seed's trajectories change: old stores must not be extended.
_ALARMING_NEGATIVE_MASS = 0.25
_FEWEST_IN_A_CELL = 2  # particles

AnyPlan = SpdePlan | BoxSpdePlan | ParticlePlan | BoxParticlePlan


def simulate_spde(
    system: System,
    n_trajectories: int = 1,
    duration: float = 120.0,
    interval: float = 1.0,
    seed: int = 0,
    start: str | ArrayLike = "flat",
    n_cells: int | tuple[int, ...] = 256,
    dt: float = 1e-3,
    *,
    precision: str = "auto",
    noise: str = "auto",
    schedule: Schedule | None = None,
    forces: str = "auto",
    store: str | os.PathLike[str] | None = None,
    n_threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> xr.DataArray:
    """Simulate the Dean-Kawasaki equation by finite differences and Euler-Maruyama steps.

    Parameters
    ----------
    system : System
    n_trajectories : int
        Trajectory i depends on ``seed`` and i alone, however the work is shared out.
    duration, interval : float
        A frame is kept at t = 0, ``interval``, ..., ``duration``.
    seed : int
    start : "flat", "sampled" or array
        The uniform profile, the histogram of N independent uniform particles, a profile of mass 1,
        or a stack of profiles with one for each trajectory.
    n_cells : int, or one for each axis
        Along each side. A cell of a plane or a volume should hold two particles or more on
        average.
    dt : float
        Time step; see :func:`largest_stable_dt`.
    precision : "auto", "single" or "double"
        "single" is float32. "double" is float64, and far slower. "auto" is "single" unless the
        noise is so weak (N in the millions) that float32 would blur it.
    noise : "auto", "bounded" or "gaussian"
        Bounded increments share five moments with a Gaussian, stop at 2.4 standard deviations,
        and are the fastest. "auto" takes them in single precision, and Gaussian ones in double.
    schedule : Schedule, optional
        Noise and interaction strength that change in time.
    forces : "auto" or "fft"
        On a ring, "fft" is several times as fast for a long-ranged force of your own. It rounds
        differently, so a seed gives other trajectories. An interval always takes it.
    store : path, optional
        Write each chunk to this Zarr store as it finishes, and return the store, read lazily.
        The same call again resumes the run, or extends it to more trajectories.
    n_threads : int, optional
        By default, all cores.
    client : dask.distributed.Client, optional
        Run on this cluster instead of threads.
    progress : bool
        Show a progress bar.

    Returns
    -------
    xarray.DataArray with dims (trajectory, time, x), (..., y, x) or (..., z, y, x)
        Profiles of mass 1, with the settings in ``attrs``. The state is never clipped:
        ``negative_mass_mean`` and ``negative_mass_max`` there report its negative part.

    See Also
    --------
    simulate_particles, solve_mean_field, open_store

    References
    ----------
    Dean, J. Phys. A (1996); Cornalba and Fischer, Arch. Ration. Mech. Anal. (2023).

    Examples
    --------
    >>> cd.simulate_spde(cd.examples.MULTICHROMATIC, 2, duration=10).shape
    (2, 11, 256)
    """
    request = n_trajectories, duration, interval, seed, start, n_cells, dt
    system, common = checked("spde", system, *request, precision, noise, schedule)
    if checks.choice("forces", forces, ("auto", "fft")) == "fft" and system.ndim > 1:
        raise ValueError('forces="fft" is for a line; leave it out in a plane or a volume')
    if system.ndim > 1 and (n := system.n_particles / common["grid"].n_cells) < _FEWEST_IN_A_CELL:
        warn(
            f"a cell holds {n:.2g} particles on average, too few for the Dean-Kawasaki equation to "
            "describe them; use fewer cells, more particles, or simulate_particles"
        )
    plan = _spde_plan(system, forces, **common)
    workers = Workers(n_threads, client, progress)
    return _run(plan, system, "spde", n_trajectories, interval, store, workers)


def simulate_particles(
    system: System,
    n_trajectories: int = 1,
    duration: float = 120.0,
    interval: float = 1.0,
    seed: int = 0,
    start: str | ArrayLike = "flat",
    n_cells: int | tuple[int, ...] = 256,
    dt: float = 1e-3,
    *,
    precision: str = "auto",
    noise: str = "auto",
    schedule: Schedule | None = None,
    keep: str = "profiles",
    forces: str = "auto",
    store: str | os.PathLike[str] | None = None,
    n_threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> xr.DataArray:
    """Simulate the particles by Euler-Maruyama steps, and return their histograms.

    Arguments and result are those of :func:`simulate_spde`, and the starts match: "flat" spaces
    the particles evenly, "sampled" draws them independently, and a profile puts them at its
    quantiles. On a line, a step costs O(N) for a multichromatic potential, O(N log² N) for a Morse
    potential, and O(N²) for any other force. A step that would cross a wall is mirrored in it.

    Parameters
    ----------
    keep : "profiles" or "positions"
        "positions" gives the same trajectories with dims (trajectory, time, particle), and a last
        dim ``coordinate`` (x, y, z) on several axes. Positions lie in the box, and each particle
        keeps its number. A frame of them can be a ``start``.
    forces : "auto", "direct" or "mesh"
        Not for a ring. "direct" sums all pairs, in O(N²). "mesh" is the particle-mesh method, in
        O(N), and "auto" takes it above 2,000 particles. The mesh is refined, up to 256 points a
        side in a plane and 96 in a volume (half as many between walls), until the root-mean-square
        error of the forces in a trial of three clusters is below 0.1%; if it stays above 2%, there
        is a warning. ``attrs["force_error"]`` is that error; between walls, it is the larger one
        of a single tight cluster in a corner. The forces within a cluster that is narrower than
        the mesh can be off by several times the error of the three clusters, wherever it lies.

    Returns
    -------
    xarray.DataArray
        Profiles (trajectory, time, ...) of mass 1, or positions, with the settings in ``attrs``.

    See Also
    --------
    simulate_spde, profiles_from_positions

    References
    ----------
    Wehlitz et al., arXiv:2601.02932, Section 2.1; Hockney and Eastwood, Computer Simulation Using
    Particles (1988).

    Examples
    --------
    >>> cd.simulate_particles(cd.examples.MULTICHROMATIC, duration=1, n_cells=32).shape
    (1, 2, 32)
    """
    request = n_trajectories, duration, interval, seed, start, n_cells, dt
    keeps_positions = checks.choice("keep", keep, ("profiles", "positions")) == "positions"
    settings = precision, noise, schedule, keeps_positions
    system, common = checked("particles", system, *request, *settings)
    checks.choice("forces", forces, ("auto", "direct", "mesh"))
    fits_in_memory(f"n_particles={system.n_particles}", 1e3 * system.n_particles, "use fewer")
    if forces == "mesh" and common["grid"].kind == "ring":
        raise ValueError('forces="mesh" is for a plane, a volume or an interval, not for a ring')
    if suits_the_ring(system) and forces != "mesh":
        plan: AnyPlan = ParticlePlan.of(system, **common)
    else:
        plan = BoxParticlePlan.of(system, forces, **common)
    workers = Workers(n_threads, client, progress)
    return _run(plan, system, "particles", n_trajectories, interval, store, workers)


def solve_mean_field(
    system: System, start: ArrayLike, duration: float, interval: float = 1.0, dt: float = 1e-3
) -> xr.DataArray:
    """Solve the mean-field (McKean-Vlasov) equation: :func:`simulate_spde` without its noise.

    Parameters
    ----------
    system : System
        Its number of particles plays no part.
    start : array
        A profile of mass 1, whose cells set the grid.
    duration, interval, dt : float
        The last time, the time between frames, and the time step.

    Returns
    -------
    xarray.DataArray
        The profile at each time.
    """
    if isinstance(start, str):
        raise TypeError(f"start must be a profile, whose cells set the grid; got {start!r}")
    shape = as_floats("start", start).shape
    ndim = getattr(system, "ndim", 1)
    n_cells = shape[::-1][:ndim] if 1 < ndim <= len(shape) else shape[-1]
    system, common = checked("spde", system, 1, duration, interval, 0, start, n_cells, dt, "double")
    plan = _spde_plan(system, "auto", noisy=False, **common)
    return _run(plan, system, "mean field", 1, interval, None, Workers())[0]


def _spde_plan(
    system: System, forces: str, noisy: bool = True, **common: Unpack[Common]
) -> AnyPlan:
    if system.ndim == 1:
        return SpdePlan.of(system, forces, noisy=noisy, **common)
    return BoxSpdePlan.of(system, noisy=noisy, **common)


def _run(
    plan: AnyPlan,
    system: System,
    method: str,
    n_trajectories: int,
    interval: float,
    store: str | os.PathLike[str] | None,
    workers: Workers,
) -> xr.DataArray:
    n_trajectories = checks.integer("n_trajectories", n_trajectories)
    empty = plan.room_for(0)
    row_bytes = math.prod(empty.shape[1:]) * empty.itemsize
    whole_steps = math.isclose(float(interval), plan.steps_per_frame * plan.dt, rel_tol=1e-9)
    interval = float(interval) if whole_steps else checks.time("interval", interval)
    fits_in_memory(
        f"keeping {plan.n_frames:,} frames of each running trajectory",
        min(n_trajectories, 2 * WIDTH * (1 if workers.client else workers.count)) * row_bytes,
        "use a longer interval or a shorter duration",
    )
    settings = _settings(plan, system, method, interval)
    warn_if_slow()
    template, tally = _template(plan, empty, interval, settings), NegativeMassTally()

    def compute(chunks: list[range], finished: Receive) -> None:
        jobs = ((rows, rows) for rows in chunks)
        size = {"total": sum(map(len, chunks)), "row_bytes": row_bytes}
        workers.run(simulate_chunk, plan, jobs, finished, label=method, **size)

    runs = tally.note_on(collect(template, n_trajectories, WIDTH, compute, store, tally.add))
    if (worst := runs.attrs.get("negative_mass_max", 0)) > _ALARMING_NEGATIVE_MASS:
        warn(
            f"the negative part of a profile reached {worst:.0%} of the mass; the grid is "
            "too coarse for these clusters, or too fine for so few particles"
        )
    return runs


def _settings(plan: AnyPlan, system: System, method: str, interval: float) -> dict[str, object]:
    """What the result's ``attrs`` say of the run, and what a store must match to be resumed."""
    settings = {
        "method": method,
        **system.describe(),
        "n_particles": system.n_particles,
        "sigma": system.sigma,
        "duration": (plan.n_frames - 1) * interval,
        "dt": plan.dt,
        "seed": plan.seed,
        "start": _describe(plan.start),
        "precision": "single" if plan.dtype is np.float32 else "double",
        "scheme_version": SCHEME_VERSION,
        "clusterdyn_version": __version__,
        **plan.attrs,
    }
    # Only what departs from the default is named, so that earlier stores still match.
    if plan.gaussian != (plan.dtype is np.float64):
        settings["noise"] = "gaussian" if plan.gaussian else "bounded"
    if plan.schedule is not None:
        settings["schedule"] = repr(plan.schedule)
    if plan.external is not None:  # the system's own digest samples fewer points than a kernel
        tables = plan.external.tables if isinstance(plan.external, External) else plan.external
        settings["external_table"] = fingerprint(np.concatenate(list(tables), axis=None))
    return settings


def _describe(start: Start) -> str:
    if isinstance(start, str):
        return start
    if isinstance(start, Positions):
        return f"positions {hashlib.sha256(start.turns.tobytes()).hexdigest()[:16]}"
    return f"profile {hashlib.sha256(start.tobytes()).hexdigest()[:16]}"


def _template(
    plan: Plan, empty: NDArray[np.floating], interval: float, settings: dict[str, object]
) -> xr.DataArray:
    if not plan.keeps_positions:
        return plan.grid.label(empty, interval, settings)
    dims = ("trajectory", "time", "particle", "coordinate")[: empty.ndim]
    settings = {**settings, "interval": interval, "length": plan.grid.attrs["length"]}
    if edges := plan.grid.edges:  # then a reader must know where the box lies, too
        settings |= {**edges, "box_corner": (np.array(plan.grid.length) / -2).tolist()}
    times = {"time": np.arange(plan.n_frames) * interval}
    return xr.DataArray(empty, times, dims, "position", settings)
