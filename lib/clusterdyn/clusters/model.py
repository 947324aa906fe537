"""A model of coarsening that moves the clusters alone."""

import numpy as np

from clusterdyn.clusters.finding import Clusters
from clusterdyn.clusters.laws import laws_of
from clusterdyn.kernels.coarsening import Floats, Laws, advance
from clusterdyn.physics.system import System
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import warn
from clusterdyn.runtime.parallel import Monitor, Workers, split

_CLUSTERS_IN_A_CHUNK = 256
_KEPT_PER_CALL = 2**10  # masses; between calls, Ctrl-C is heard
_MOST_EXPECTED = 1024  # the crests that System.expected_clusters searches


def simulate_clusters(
    system: System,
    n_trajectories: int = 1,
    duration: float = 120.0,
    interval: float = 1.0,
    seed: int = 0,
    start: Clusters | int | None = None,
    *,
    n_threads: int | None = None,
    progress: bool = True,
) -> Clusters:
    """Simulate the centres and masses of clusters on a ring, for a short-ranged attraction.

    A cluster of mass m diffuses with the coefficient σ² / (2Nm), is attracted by its neighbours,
    and merges with one that it meets. Single particles hop between neighbours, more often out of
    a light cluster than out of a heavy one. A cluster dissolves once its well is shallower than
    σ² / 2. All rates follow from the stationary shape of a lone cluster; nothing is fitted. The
    model does not form clusters, and never splits one.

    Parameters
    ----------
    system : System
        On a ring, with no external force. The force must attract at every distance, and its
        potential must have lost 99% of its depth within a quarter of the ring.
    n_trajectories : int
        Trajectory i depends on ``seed``, i and its start alone.
    duration, interval : float
        A frame is kept at t = 0, ``interval``, ..., ``duration``. The time step adapts itself.
    seed : int
    start : Clusters or int, optional
        What :func:`find_clusters` gives for one profile, or for one profile of each trajectory.
        The mass that lies in no cluster is shared among them, in inverse proportion to their
        own. A number stands for so many equal, evenly spaced clusters; by default,
        ``system.expected_clusters()``.
    n_threads : int, optional
        By default, all cores.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Clusters with shape (trajectory, time, cluster)
        Each cluster keeps its place along the last axis, and is NaN once it is lost. In a
        collision, the heavier one goes on.

    See Also
    --------
    track_clusters, find_clusters, simulate_particles

    References
    ----------
    Gerber, Gvalani, Hairer, Pavliotis and Schlichting, arXiv:2510.17629.

    Examples
    --------
    >>> coarse = cd.simulate_clusters(cd.examples.MORSE, 3, 50_000, 25_000, start=4)
    >>> coarse.n_clusters[0]
    array([4, 1, 1])
    """
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, such as examples.MORSE, got {system!r}")
    n_trajectories = checks.integer("n_trajectories", n_trajectories)
    interval, duration = checks.time("interval", interval), checks.positive("duration", duration)
    n_frames = checks.multiple("duration", duration, "interval", interval) + 1
    seed, workers = checks.integer("seed", seed, minimum=0), Workers(n_threads, None, progress)
    laws = laws_of(system)
    first_masses, first_positions = _start(start, system, laws, n_trajectories)

    shape = n_trajectories, n_frames, first_masses.shape[1]
    remedy = "use fewer trajectories or a longer interval"
    fits_in_memory(f"keeping {n_frames:,} frames", 24.0 * np.prod(shape, dtype=float), remedy)
    masses, positions = np.full(shape, np.nan), np.full(shape, np.nan)
    masses[:, 0], positions[:, 0] = first_masses, first_positions

    def work(_: None, rows: range, monitor: Monitor) -> None:
        for row in rows:
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(row,)))
            _simulate_one(laws, masses[row], positions[row], interval, rng, monitor)

    chunks = split(n_trajectories, max(_CLUSTERS_IN_A_CHUNK // shape[2], 1))
    jobs = ((rows, rows) for rows in chunks)
    workers.run(work, None, jobs, lambda *_: None, total=n_trajectories, label="clusters")
    positions -= laws.length * np.floor(positions / laws.length + 0.5)
    return Clusters(masses, positions, laws.length)


def _simulate_one(
    laws: Laws,
    masses: Floats,
    positions: Floats,
    interval: float,
    rng: np.random.Generator,
    monitor: Monitor,
) -> None:
    """Fill in the arrays (time, cluster) from their first row on."""
    n_left = int(np.isfinite(masses[0]).sum())
    names = np.argsort(positions[0])[:n_left]
    state = masses[0, names], positions[0, names], names
    frames_per_call = max(_KEPT_PER_CALL // n_left, 1)
    for first in range(1, len(masses), frames_per_call):
        kept = masses[first : first + frames_per_call], positions[first : first + frames_per_call]
        n_left = advance(laws, *state, n_left, rng, interval, *kept)
        monitor.report(len(kept[0]) / (len(masses) - 1))


def _start(
    start: Clusters | int | None, system: System, laws: Laws, n_trajectories: int
) -> tuple[Floats, Floats]:
    """Masses that sum to 1 and positions, with one row, or one for each trajectory."""
    if not isinstance(start, Clusters):
        start = _evenly_spaced(start, system)
    if np.ndim(start.length) or not np.all(start.periodic):
        raise ValueError("start must hold clusters on a ring, not in a box or between walls")
    if not np.isclose(start.length, laws.length, rtol=1e-6, atol=0):
        raise ValueError(f"start lies on a ring of length {start.length:g}, not {laws.length:g}")
    masses, positions = (np.array(x, float, ndmin=2) for x in (start.masses, start.positions))
    if masses.ndim > 2 or len(masses) not in (1, n_trajectories) or masses.shape != positions.shape:
        raise ValueError(
            f"start must have the shape (cluster,), or ({n_trajectories}, cluster) for one start a "
            f"trajectory, but has masses {masses.shape} and positions {positions.shape}; "
            "choose one frame, as in cd.find_clusters(runs[:, 2]), and match n_trajectories"
        )
    listed, held = ~np.isnan(masses), np.nansum(masses, axis=1, keepdims=True)
    if not (np.isfinite(masses + positions) & (masses > 0))[listed].all():
        raise ValueError("each cluster of start needs a positive mass and a finite position")
    if held.max() > 1.5:
        raise ValueError(f"the masses of start sum to {held.max():g}; give fractions of the whole")
    if held.min() == 0:
        raise ValueError(f"start has no cluster in trajectory {held.argmin()}; take a later frame")
    if held.min() < 0.5:
        warn(
            f"the clusters of {(held < 0.5).sum()} starts hold less than half of the mass, and "
            "were given the rest; a later frame would suit the model better"
        )
    # The finder cuts off each cluster's fringe, which is the wider the lighter the cluster is.
    widths = 1 / masses
    masses += np.maximum(1 - held, 0) * widths / np.nansum(widths, axis=1, keepdims=True)
    masses /= np.nansum(masses, axis=1, keepdims=True)
    if (heaviest := np.nanmax(masses, axis=1).min()) < laws.lightest:
        raise ValueError(
            f"the heaviest cluster of a start has the mass {heaviest:.3g}, but this potential "
            f"holds none below {laws.lightest:.3g}. Masses are fractions of all particles: on a "
            "ring k times as long, multiply n_particles and the potential's strength by k"
        )
    positions -= laws.length * np.floor(positions / laws.length + 0.5)
    return masses, np.where(listed, positions, np.nan)


def _evenly_spaced(count: int | None, system: System) -> Clusters:
    if count is None:
        count = system.expected_clusters()
        if not 0 < count < _MOST_EXPECTED:
            raise ValueError(
                "linear stability gives no number of clusters for this system; pass start=, as a "
                "number of clusters or from cd.find_clusters"
            )
    if isinstance(count, str) or np.ndim(count):
        raise TypeError(
            "start must be a number of clusters, or Clusters from cd.find_clusters(profile); "
            f"got {type(count).__name__}"
        )
    count = checks.integer("start", count)
    fits_in_memory(f"start={count}", 100.0 * count, "use fewer clusters")
    places = ((np.arange(count) + 0.5) / count - 0.5) * system.length
    return Clusters(np.full(count, 1 / count), places, system.length)
