"""Tracking beside finding, and the clusters' own model beside the SPDE, on one thread."""

from functools import partial

import numpy as np
from tests.benchmark.timing import nanoseconds_per_unit, seconds
from threadpoolctl import threadpool_limits

import clusterdyn as cd
from clusterdyn.runtime.messages import quiet

MORSE = cd.examples.MORSE
Rows = list[dict[str, object]]


def measure() -> dict[str, Rows]:
    with threadpool_limits(1), quiet():
        return {"tracking": _tracking(), "model": _model(), "long ring": _long_ring()}


def _tracking() -> Rows:
    film = cd.simulate_spde(MORSE, 1, 320, 0.01)
    plane = cd.System(cd.Gaussian(0.7), (10, 10), 128, 0.18)
    films = {
        "Morse, one run": film[:, :8001],
        "Morse, one longer run": film,
        "multichromatic, 128 runs": cd.simulate_spde(cd.examples.MULTICHROMATIC, 128),
        "plane, 32 runs": cd.simulate_particles(plane, 32, 8000, 50, 0, "sampled", 32, 0.25),
    }
    rows: Rows = []
    for name, runs in films.items():
        n_frames = len(runs) * runs.sizes["time"]
        calls = {"find": cd.find_clusters, "track": cd.track_clusters}
        jobs = {key: (partial(call, runs), 1000 * n_frames) for key, call in calls.items()}
        times = nanoseconds_per_unit(jobs)
        ratio = times["track"] / times["find"]
        rows.append({"data": name, "frames": n_frames, **times, "ratio": ratio})
    return rows


def _model() -> Rows:
    start = cd.find_clusters(cd.simulate_spde(MORSE, 256, 40, 40)[:, 1])
    spde = partial(cd.simulate_spde, MORSE, 16, 2000, 20, n_threads=1)
    model = partial(cd.simulate_clusters, MORSE, 256, 2000, 20, start=start, n_threads=1)
    times = nanoseconds_per_unit({"SPDE": (spde, 16e6), "clusters": (model, 256e6)}, 3)
    return [{**times, "speed-up": times["SPDE"] / times["clusters"]}]


def _long_ring() -> Rows:
    rows: Rows = []
    for count in (1000, 10_000):
        k = count // 4
        system = cd.System(cd.Morse(4 * k, 0.125, k, 0.05), 5 * k, 1000 * k, 0.4)
        call = partial(cd.simulate_clusters, system, 1, 2000, 20, start=count)
        rows.append({"clusters": count, "seconds": np.median([seconds(call) for _ in range(3)])})
    return rows
