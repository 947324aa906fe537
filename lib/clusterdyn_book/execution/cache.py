"""What chapters share: the library's Zarr stores, each named after all that determines it."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any  # noqa: TID251

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

import clusterdyn as cd
from clusterdyn.runtime.checks import local_path
from clusterdyn.runtime.sources import source_digest
from clusterdyn.runtime.store import Receive, collect
from clusterdyn_book.pages.locations import CHECKOUT

_NUMBERS = ("duration", "interval", "dt", "n_cells")  # 1 and 1.0 name the same store
#: What each kind of store is computed by. All that these import counts as well.
_MADE_BY = {
    "runs": ("simulate_spde", "simulate_particles"),
    "embedding": ("simulate_spde", "simulate_particles", "embed"),
    "table": ("simulate_spde", "simulate_particles", "reduce", "bootstrap"),
}


def cache_folder() -> Path:
    """``$CLUSTERDYN_CACHE``, or else ``.cache`` in the checkout or the working directory."""
    default = (CHECKOUT or Path.cwd()) / ".cache"
    return local_path("CLUSTERDYN_CACHE", os.environ.get("CLUSTERDYN_CACHE") or default)


def store_path(stage: str, *settings: object) -> Path:
    """The store for these settings. The library's code counts too, so no result goes stale."""
    code = source_digest(*(getattr(cd, name).__module__ for name in _MADE_BY[stage]))
    key = hashlib.sha256(repr((code, settings)).encode()).hexdigest()
    return cache_folder() / f"{stage}-{key[:20]}.zarr"


def system_key(system: cd.System) -> tuple[object, ...]:
    return (
        *system.describe().values(),
        system.length,
        system.periodic,
        system.n_particles,
        system.sigma,
    )


@functools.cache
def client(scheduler: str | None) -> Any:
    """A Dask client for the scheduler at this address; None for local threads."""
    if scheduler is None:
        return None
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: install clusterdyn's extra 'dask'") from None
    try:
        return Client(scheduler, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None


def cached(
    simulate: Callable[..., xr.DataArray],
    system: cd.System,
    *,
    n_trajectories: int,
    scheduler: str | None = None,
    **settings: Any,
) -> xr.DataArray:
    """``simulate(system, ...)`` through the cache. A larger ensemble extends a smaller one."""
    request = inspect.signature(simulate).bind(system, **settings)
    request.apply_defaults()
    key = [
        np.asarray(value, float if name in _NUMBERS else None).tolist()
        for name, value in request.arguments.items()
        if name not in ("system", "n_trajectories")
    ]
    path = store_path("runs", simulate.__name__, system_key(system), key)
    return simulate(system, n_trajectories, store=path, client=client(scheduler), **settings)


def cached_table(
    settings: object, shape: tuple[int, int], compute: Callable[[], ArrayLike]
) -> NDArray[np.float64]:
    """A small table of numbers that is slow to compute, through the cache."""

    def fill(chunks: list[range], finished: Receive) -> None:
        for rows in chunks:
            finished(rows, np.asarray(compute(), dtype=float)[None])

    template = xr.DataArray(
        np.empty((0, *shape)), dims=("trajectory", "row", "column"), name="table"
    )
    return collect(template, 1, 1, fill, store_path("table", settings)).values[0]
