"""Each kernel beside its NumPy twin and its peers, on profiles from the paper's examples."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import NDArray
from tests.benchmark import peers
from tests.benchmark.timing import Job, in_fresh_process, nanoseconds_per_unit, seconds
from threadpoolctl import threadpool_limits

import clusterdyn as cd
from clusterdyn.kernels import twins
from clusterdyn.runtime.parallel import Workers

Profiles = NDArray[Any]
DT = 1e-3
MULTICHROMATIC, MORSE = cd.examples.MULTICHROMATIC, cd.examples.MORSE
# Given as a function, the Morse force takes the general path, and reaches round the whole ring.
OWN_FORCE = replace(MORSE, potential=cd.CustomForce(MORSE.potential.derivative))


def measure() -> dict[str, list[dict[str, Any]]]:
    waves, spikes = (
        np.random.default_rng(0).permutation(runs.values.reshape(-1, 256))
        for runs in (cd.simulate_spde(MULTICHROMATIC, 32), cd.simulate_spde(MORSE, 32, 2000, 20))
    )
    work = {
        "SPDE, multichromatic": ("cell and step", _spde(MULTICHROMATIC, waves[0], 40)),
        "SPDE, Morse": ("cell and step", _spde(MORSE, spikes[0], 40)),
        "SPDE, own force": ("cell and step", _spde(OWN_FORCE, spikes[0], 6)),
        "SPDE, Gaussian noise": (
            "cell and step",
            _spde(MULTICHROMATIC, waves[0], 20, noise="gaussian"),
        ),
        "Wasserstein": ("pair", _wasserstein(spikes)),
        "L²": ("pair", _l2(waves)),
        "particles, multichromatic": ("particle and step", _particles(MULTICHROMATIC, waves[0], 4)),
        "particles, Morse": ("particle and step", _particles(MORSE, spikes[0], 1)),
    }
    with threadpool_limits(1):
        speeds: list[dict[str, Any]] = [
            {"work": name, "ns per": unit, **nanoseconds_per_unit(jobs)}
            for name, (unit, jobs) in work.items()
        ]
    for row in speeds:
        row["speed-up"] = row["NumPy"] / row["one core"]
        row["gain from all cores"] = row["one core"] / row["all cores"]
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (in_fresh_process(_first_calls, NUMBA_CACHE_DIR=empty)[0] for _ in range(2))
    compiling = [{"work": name, "first s": cold[name], "later s": warm[name]} for name in cold]
    return {
        "speed": speeds,
        "compiling": compiling,
        "against cells": [_at_resolution(waves, spikes, k) for k in (64, 128, 256, 512, 1024)],
        "against snapshots": _against_snapshots(waves, spikes),
    }


def _ours(run: Callable[[int], object], units: float) -> dict[str, Job]:
    """``run(n_threads)`` does ``units`` of work for each thread."""
    cores = Workers().count
    return {"one core": (partial(run, 1), units), "all cores": (partial(run, cores), units * cores)}


def _simulation(
    simulate: Any, system: cd.System, start: Profiles, duration: float, dt: float = DT
) -> Any:
    start = start / (start.mean(dtype=float) * system.length)
    return lambda threads, **options: simulate(
        system,
        32 * threads,
        duration,
        duration,
        0,
        start,
        len(start),
        dt,
        n_threads=threads,
        **options,
    )


def _spde(system: cd.System, start: Profiles, duration: float, **options: Any) -> dict[str, Job]:
    rng, batch = np.random.default_rng(0), np.tile(start.astype(float), (64, 1))
    noise = lambda: (rng.standard_normal(batch.shape) for _ in range(1000))  # noqa: E731
    run = _simulation(cd.simulate_spde, system, start, duration)
    double = partial(_simulation(cd.simulate_spde, system, start, 2), 1, precision="double")
    return {
        **_ours(partial(run, **options), 32 * 256 * duration / DT),
        "NumPy": (lambda: twins.spde_steps(system, batch, DT, noise()), 1000 * batch.size),
        "float64": (double, 32 * 256 * 2 / DT),
        **({} if options else peers.py_pde_job(system, start, DT)),
    }


def _particles(system: cd.System, profile: Profiles, duration: float) -> dict[str, Job]:
    rng, start, n = (
        np.random.default_rng(0),
        np.maximum(profile, 0).astype(float),
        system.n_particles,
    )
    x = rng.choice(cd.cell_centres(system.length, 256), n, p=start / start.sum())
    x += rng.uniform(-0.5, 0.5, n) * system.length / 256
    return {
        **_ours(
            _simulation(cd.simulate_particles, system, start, duration), 32 * n * duration / DT
        ),
        "NumPy": (
            lambda: twins.particle_steps(system, x, DT, rng.standard_normal((10, n))),
            10 * n,
        ),
    }


def _distances(profiles: Profiles, metric: str, length: float, n_rows: int) -> dict[str, Job]:
    rows = np.resize(profiles[1000:], (n_rows * Workers().count, profiles.shape[1]))

    def run(threads: int) -> object:
        a, b = rows[: n_rows * threads], profiles[:1000]
        return cd.pairwise_distances(a, b, metric, length, n_threads=threads)

    return _ours(run, n_rows * 1000)


def _wasserstein(profiles: Profiles) -> dict[str, Job]:
    pairs = profiles[:800].astype(float).reshape(400, 2, -1)
    return {
        **_distances(profiles, "wasserstein", MORSE.length, 1024),
        "NumPy": (lambda: [twins.wasserstein_distance(a, b, MORSE.length) for a, b in pairs], 400),
        **peers.pot_job(profiles[0], profiles[1], MORSE.length),
    }


def _l2(profiles: Profiles) -> dict[str, Job]:
    a, b, length = profiles[1000:1500], profiles[:1000], MULTICHROMATIC.length
    return {
        **_distances(profiles, "l2", length, 6144),
        "NumPy": (lambda: twins.l2_distances_by_fft(a, b, length), len(a) * len(b)),
    }


def _first_calls() -> dict[str, float]:
    flat = np.full((2, 256), 1 / MORSE.length)
    calls: dict[str, Callable[[], object]] = {
        "SPDE": partial(cd.simulate_spde, MORSE, 1, DT, DT),
        "particles": partial(cd.simulate_particles, MORSE, 1, DT, DT),
        "Wasserstein": partial(cd.pairwise_distances, flat, flat, "wasserstein", MORSE.length),
        "L²": partial(cd.pairwise_distances, flat, flat, "l2", MORSE.length),
    }
    return {name: seconds(call) for name, call in calls.items()}


def _regrid(profiles: Profiles, n_cells: int) -> Profiles:
    finest = np.repeat(profiles, 4, axis=-1)
    return finest.reshape(*profiles.shape[:-1], n_cells, -1).mean(axis=-1)


def _at_resolution(waves: Profiles, spikes: Profiles, n_cells: int) -> dict[str, Any]:
    """Nanoseconds on one core, per step of one trajectory or per pair."""
    flat, dt = np.ones(n_cells), DT / 16
    jobs: dict[str, Job] = {}
    for name, system, work in (
        ("SPDE, Morse", MORSE, 2**22),
        ("SPDE, own force", OWN_FORCE, 2**19),
    ):
        n_steps = work // n_cells
        run = _simulation(cd.simulate_spde, system, flat, n_steps * dt, dt)
        jobs[name] = partial(run, 1), 32 * n_steps
    spikes, waves = _regrid(spikes, n_cells), _regrid(waves, n_cells)
    jobs["Wasserstein"] = _distances(spikes, "wasserstein", MORSE.length, 128)["one core"]
    jobs["L²"] = _distances(waves, "l2", MULTICHROMATIC.length, 1024)["one core"]
    return {"cells": n_cells, **nanoseconds_per_unit(jobs, repeats=3)}


def _against_snapshots(waves: Profiles, spikes: Profiles) -> list[dict[str, Any]]:
    """Seconds on all cores to fit on n snapshots, and to embed n with a map of 1,000."""
    cases = {
        "L²": (partial(cd.DiffusionMap, "l2", 1.0, length=MULTICHROMATIC.length), waves),
        "Wasserstein": (partial(cd.DiffusionMap, "wasserstein", 0.2, length=MORSE.length), spikes),
    }
    fitted = {name: make().fit(profiles[:1000]) for name, (make, profiles) in cases.items()}
    rows = []
    for n in (256, 512, 1024, 2048, 4096, 8192):
        jobs: dict[str, Job] = {}
        for name, (make, profiles) in cases.items():
            jobs[f"embed, {name}"] = (
                partial(fitted[name].transform, np.resize(profiles, (n, 256))),
                1e9,
            )
            if n <= 2048:
                jobs[f"fit, {name}"] = partial(make().fit, profiles[:n]), 1e9
        rows.append({"snapshots": n, **nanoseconds_per_unit(jobs, repeats=1)})
    return rows
