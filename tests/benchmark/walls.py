"""Walls, volumes and the FFT on a ring: the solvers beside their NumPy twins, on one thread."""

from dataclasses import replace
from functools import partial
from typing import Any  # noqa: TID251

import numpy as np
from tests.benchmark.timing import Job, in_fresh_process, nanoseconds_per_unit, seconds
from threadpoolctl import threadpool_limits

import clusterdyn as cd
from clusterdyn.kernels import twins

OPINIONS = cd.System(lambda x: x * (abs(x) <= 1), 7.0, 128, 0.17, periodic=False)
WELLS = cd.System(lambda x: x, 6.0, 128, 0.8, periodic=False, external=lambda x: x**3 - x)
CUBE = cd.System(cd.Gaussian(0.7), (7, 7, 7), 128, 0.13)
SHORT_RANGED = cd.System(cd.Gaussian(0.4), (10, 10, 10), sigma=0.13)
# Its kink gives it every Fourier mode, which is the worst case.
OWN_CUBE = cd.System(lambda r: np.exp(-r), (7, 7, 7), 10**6, 0.3)
OWN_RING = cd.System(lambda x: x / (1 + x * x), 5.0)
DT = 1e-3


def measure() -> dict[str, list[dict[str, Any]]]:
    work = {
        "128 particles between walls, own force": _particles(OPINIONS),
        "128 particles in a double well": _particles(WELLS),
        "128 particles in a volume, Gaussian": _particles(CUBE),
        "128 particles in a volume, own force": _particles(replace(OWN_CUBE, n_particles=128)),
        "SPDE, interval, 256 cells, own force": _spde(replace(OWN_RING, periodic=False), 256),
        'SPDE, ring, own force, forces="fft"': _spde(OWN_RING, 256, forces="fft"),
        "SPDE, 32³, own force": _spde(OWN_CUBE, 32),
    }
    with threadpool_limits(1):
        speeds: Any = [{"work": name, **nanoseconds_per_unit(job, 3)} for name, job in work.items()]
        mesh = [{"particles": n, "ms a step": _mesh(n)} for n in (10**4, 10**5, 10**6)]
    for row in speeds:
        row["speed-up"] = row["NumPy"] / row["one core"]
    peak = in_fresh_process(_sixteen_volumes)[1]
    return {"speed": speeds, "mesh": mesh, "memory": [{"work": "SPDE, 32³", "MB": peak}]}


def _sixteen_volumes() -> None:
    _ours(cd.simulate_spde, OWN_CUBE, 10, 32)()


def _ours(simulate: Any, system: cd.System, n_steps: int, n_cells: int, **options: str) -> Any:
    time = n_steps * DT
    return partial(simulate, system, 16, time, time, 0, "sampled", n_cells, n_threads=1, **options)


def _particles(system: cd.System) -> dict[str, Job]:
    rng, n_steps = np.random.default_rng(0), 8000
    x = rng.uniform(-3, 3, (128, *np.shape(system.length)))
    noise = partial(rng.standard_normal, (300, *x.shape))
    return {
        "one core": (_ours(cd.simulate_particles, system, n_steps, 16), 16 * 128 * n_steps),
        "NumPy": (lambda: twins.particle_steps(system, x, DT, noise()), 128 * 300),
    }


def _spde(system: cd.System, n_cells: int, **options: str) -> dict[str, Job]:
    rng, shape = np.random.default_rng(0), (n_cells,) * system.ndim
    batch = np.full((64 if system.ndim == 1 else 2, *shape), 1 / np.prod(system.length))
    n_steps, n_twin_steps = 10**7 // batch[0].size // system.ndim, 5 * 10**6 // batch.size
    is_ring = system.ndim == 1 and system.periodic
    twin, draws = (twins.spde_steps, ()) if is_ring else (twins.box_spde_steps, (system.ndim,))

    def numpy() -> None:
        noise = (rng.standard_normal((*draws, *batch.shape)) for _ in range(n_twin_steps))
        twin(system, batch, DT, noise)

    ours = _ours(cd.simulate_spde, system, n_steps, n_cells, **options)
    return {
        "one core": (ours, 16 * batch[0].size * n_steps),
        "NumPy": (numpy, n_twin_steps * batch.size),
    }


def _mesh(n_particles: int) -> float:
    """For one trajectory. A run of one step is subtracted, which takes out the setting up."""
    system, n_steps = replace(SHORT_RANGED, n_particles=n_particles), 10
    short, long = (
        partial(cd.simulate_particles, system, 1, n * DT, n * DT, 0, "sampled", 16)
        for n in (1, 1 + n_steps)
    )
    short()
    return (seconds(long) - seconds(short)) * 1e3 / n_steps
