"""Clocks: repeated calls in this process, and single calls in a fresh one."""

import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any  # noqa: TID251
from unittest import mock

REPEATS = 5
Job = tuple[Callable[[], object], float]  # a call, and the units of work that it does


def seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def nanoseconds_per_unit(jobs: Mapping[str, Job], repeats: int = REPEATS) -> dict[str, float]:
    """Medians after a warm-up. The jobs take turns, so that a slow spell hits them all alike."""
    rounds = [{name: seconds(call) for name, (call, _) in jobs.items()} for _ in range(repeats + 1)]
    return {
        name: median(times[name] for times in rounds[1:]) / units * 1e9
        for name, (_, units) in jobs.items()
    }


def in_fresh_process(function: Callable[..., Any], *arguments: Any, **environment: str) -> Any:
    """The result of a call in a new interpreter, and that process's peak memory in MB."""
    context = multiprocessing.get_context("spawn")
    with mock.patch.dict(os.environ, environment), ProcessPoolExecutor(1, context) as pool:
        return pool.submit(_with_peak_memory, function, *arguments).result()


def _with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
