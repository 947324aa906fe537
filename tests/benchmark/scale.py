"""Whole runs, each in a fresh process: their time, their peak memory, and the price of Dask."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any  # noqa: TID251

from tests.benchmark.timing import in_fresh_process, nanoseconds_per_unit, seconds

import clusterdyn as cd
from clusterdyn.runtime.parallel import Workers
from clusterdyn_book.pages.run_profiles import load_profile
from clusterdyn_book.paper.experiments import PARTITIONS, Experiment, both


def measure() -> dict[str, list[dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as scratch:
        empty = {"CLUSTERDYN_CACHE": f"{scratch}/cache", "NUMBA_CACHE_DIR": f"{scratch}/numba"}
        stages, peak = in_fresh_process(_whole_paper, **empty)
        paper = [{**row, "peak MB": peak} for row in stages]
        quick = load_profile("quick").trajectories["multichromatic"]
        growth = []
        for n, duration, stored in (
            (quick, 120, False),
            (10 * quick, 120, False),
            (quick, 1200, False),
            (10_000, 120, True),
        ):
            store = Path(scratch) / "runs.zarr" if stored else None
            row, peak = in_fresh_process(_simulate_and_reduce, n, duration, store)
            growth.append(
                {"trajectories": n, "duration": duration, "stored": stored, **row, "peak MB": peak}
            )
    return {"paper": paper, "growth": growth, "dask": _dask_overhead()}


def _whole_paper() -> list[dict[str, Any]]:
    return [
        {
            "example": example.title,
            "simulate s": seconds(partial(getattr, example, "runs")),
            "embed s": seconds(partial(getattr, example, "embedding")),
            "estimate s": sum(seconds(partial(example.reduce, kind)) for kind in PARTITIONS),
        }
        for example in both(load_profile("paper"))
    ]


def _simulate_and_reduce(n: int, duration: float, store: Path | None) -> dict[str, float]:
    kept = []
    system = cd.examples.MULTICHROMATIC
    simulating = seconds(lambda: kept.append(cd.simulate_spde(system, n, duration, store=store)))
    reducing = seconds(lambda: cd.reduce(kept[0], "l2", epsilon=1.0))
    return {"simulate s": simulating, "reduce s": reducing, "result MB": kept[0].nbytes / 1e6}


def _dask_overhead() -> list[dict[str, Any]]:
    """Simulating and embedding the quick ensembles, on threads and on as many worker processes."""
    from distributed import Client, LocalCluster

    def run(example: Experiment, client: Any) -> None:
        size = example.n_trajectories, example.duration, example.interval
        cd.embed(
            cd.simulate_spde(example.system, *size, client=client),
            example.diffusion_map,
            client=client,
        )

    rows = []
    options: Any = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=Workers().count, **options) as cluster, Client(cluster) as client:
        for example, repeats in zip(both(load_profile("quick")), (5, 1), strict=True):
            jobs = {
                "threads s": (partial(run, example, None), 1e9),
                "Dask s": (partial(run, example, client), 1e9),
            }
            times = nanoseconds_per_unit(jobs, repeats)
            rows.append({"example": example.title, "trajectories": example.n_trajectories, **times})
    return rows
