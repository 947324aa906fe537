"""The plane: its solvers beside their NumPy twins, and `analyse` beside `reduce` on the ring."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any  # noqa: TID251

import numpy as np
from tests.benchmark.timing import Job, in_fresh_process, nanoseconds_per_unit, seconds
from threadpoolctl import threadpool_limits

import clusterdyn as cd
from clusterdyn.kernels import twins

FEW = cd.System(cd.Gaussian(0.7), (10, 10), 128, 0.18)
MANY = replace(FEW, n_particles=20_000)
# Its kink gives it every Fourier mode, which is the worst case.
OWN_FORCE = replace(MANY, potential=cd.CustomForce(lambda r: np.exp(-r)))
DT = 0.05


def measure() -> dict[str, list[dict[str, Any]]]:
    work = {
        "particles, N = 128": _particles(),
        "SPDE, 64², Gaussian": _spde(MANY),
        "SPDE, 64², own force": _spde(OWN_FORCE),
    }
    with threadpool_limits(1):
        speeds: Any = [{"work": name, **nanoseconds_per_unit(job, 3)} for name, job in work.items()]
        mesh = [{"particles": n, "ms a step": _mesh(n)} for n in (10**4, 10**5, 10**6)]
    for row in speeds:
        row["speed-up"] = row["NumPy"] / row["one core"]
    with tempfile.TemporaryDirectory() as folder:
        plane, ring = Path(folder, "plane.zarr"), Path(folder, "ring.zarr")
        cd.simulate_particles(FEW, 125, 7950, 50, 0, "sampled", 64, 0.25, store=plane)
        cd.simulate_spde(cd.examples.MORSE, 100, 1990, 10, store=ring)
        calls = {
            "analyse, plane": (cd.analyse, plane),
            "reduce, Morse ring": (partial(cd.reduce, metric="wasserstein"), ring),
        }
        found = {name: in_fresh_process(_second_call, *call) for name, call in calls.items()}
    return {
        "speed": speeds,
        "mesh": mesh,
        "20,000 frames": [{"work": name, "s": s, "MB": peak} for name, (s, peak) in found.items()],
    }


def _second_call(method: Any, store: Path) -> float:
    """The first one imports, and loads or compiles the kernels."""
    method(store)
    return seconds(partial(method, store))


def _ours(simulate: Any, system: cd.System, n_steps: int) -> Any:
    time = n_steps * DT
    return partial(simulate, system, 16, time, time, 0, "sampled", 64, DT, n_threads=1)


def _particles() -> dict[str, Job]:
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(0, 10, (128, 2)), partial(rng.standard_normal, (500, 128, 2))
    return {
        "one core": (_ours(cd.simulate_particles, FEW, 20_000), 16 * 128 * 20_000),
        "NumPy": (lambda: twins.particle_steps(FEW, x, DT, noise()), 128 * 500),
    }


def _spde(system: cd.System) -> dict[str, Job]:
    rng, batch = np.random.default_rng(0), np.full((8, 64, 64), 0.01)
    noise = lambda: (rng.standard_normal((2, *batch.shape)) for _ in range(300))  # noqa: E731
    return {
        "one core": (_ours(cd.simulate_spde, system, 3000), 16 * 64**2 * 3000),
        "NumPy": (lambda: twins.box_spde_steps(system, batch, DT, noise()), 300 * batch.size),
    }


def _mesh(n_particles: int) -> float:
    """A run of one step is subtracted, as setting up would weigh differently at each size."""
    system, n_steps = replace(FEW, n_particles=n_particles), 10**7 // n_particles
    short, long = (_ours(cd.simulate_particles, system, n) for n in (1, 1 + n_steps))
    short()
    return (seconds(long) - seconds(short)) * 1e3 / (16 * n_steps)
