"""The paper's two experiments, with every stage computed on demand and shared between chapters.

Simulations and embeddings come through the cache. The chapters on the paper do the rest in view,
with calls of the library; :meth:`Experiment.reduce` and :func:`both` are shorthand for the others.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any  # noqa: TID251

import xarray as xr

import clusterdyn as cd
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import quiet
from clusterdyn_book.execution.cache import cached, client, store_path, system_key
from clusterdyn_book.pages.formatting import escape, number
from clusterdyn_book.pages.prose import stop
from clusterdyn_book.pages.run_profiles import Profile

EXAMPLES = ("multichromatic", "morse")
PARTITIONS = {"grid": "uniform grid", "voronoi": "Voronoi cells"}
N_COMPONENTS = 6


@dataclass(frozen=True)
class Experiment:
    """An example's settings. ``fresh`` data come from the next seed, and train nothing."""

    name: str
    title: str
    system: cd.System
    duration: float
    interval: float
    metric: str
    epsilon: float | str
    n_training: int  # trajectories
    many: int | None  # the least number of clusters in A
    n_trajectories: int = 1000
    n_fresh: int = 1000
    n_resamples: int = 200
    n_cells: int = 256
    dt: float = 1e-3
    lag: int = 1
    n_states: int = 10
    seed: int = 0
    scheduler: str | None = None

    @property
    def follows_paper(self) -> bool:
        """Whether every setting that the paper states, other than the ensemble's size, is kept."""
        stated = ("system", "duration", "interval", "metric", "epsilon", "n_cells", "dt", "lag")
        kept = all(getattr(self, name) == getattr(_PAPER[self.name], name) for name in stated)
        return kept and self.n_trajectories >= self.n_training

    def in_paper(self, figures: str) -> str:
        """A caption's pointer to the paper's figures, if this run can be compared with them."""
        return f" (the paper's {figures})" if self.follows_paper else ""

    def simulate(self, n_trajectories: int, seed: int | None = None) -> xr.DataArray:
        """The first trajectories of the ensemble, read lazily from the cache."""
        grid = {name: getattr(self, name) for name in ("duration", "interval", "n_cells", "dt")}
        return cached(
            cd.simulate_spde,
            self.system,
            n_trajectories=n_trajectories,
            seed=self.seed if seed is None else seed,
            scheduler=self.scheduler,
            **grid,
        )

    @cached_property
    def runs(self) -> xr.DataArray:
        return self.simulate(self.n_trajectories)

    @cached_property
    def fresh_runs(self) -> xr.DataArray:
        return self.simulate(self.n_fresh, self.seed + 1)

    @cached_property
    def training(self) -> xr.DataArray:
        """The trajectories that the diffusion map is fitted on."""
        return self.simulate(min(self.n_training, self.n_trajectories)).load()

    @cached_property
    def diffusion_map(self) -> cd.DiffusionMap:
        return cd.DiffusionMap(self.metric, self.epsilon, N_COMPONENTS).fit(self.training)

    @cached_property
    def embedding(self) -> cd.Embedding:
        return self.embed(self.runs)

    @cached_property
    def fresh_embedding(self) -> cd.Embedding:
        return self.embed(self.fresh_runs)

    def embed(self, runs: xr.DataArray) -> cd.Embedding:
        """The leading trajectories of a simulation in this experiment's coordinates, cached."""
        store = self.embedding_store(runs)
        return cd.embed(runs, self.diffusion_map, store=store, client=client(self.scheduler))

    def embedding_store(self, runs: xr.DataArray) -> Path:
        """Where the cache keeps these runs in this experiment's coordinates."""
        made_by = sorted(item for item in runs.attrs.items() if "negative_mass" not in item[0])
        return store_path("embedding", self.embedding_key, made_by, runs.shape)

    @property
    def embedding_key(self) -> tuple[object, ...]:
        """All that determines the diffusion map."""
        numbers = self.duration, self.interval, self.n_cells, self.dt, self.seed
        epsilon = self.epsilon if isinstance(self.epsilon, str) else float(self.epsilon)
        training = min(self.n_training, self.n_trajectories)
        return system_key(self.system), [*map(float, numbers)], self.metric, epsilon, training

    def reduce(self, partition: str = "voronoi", **changes: Any) -> cd.ReducedModel:
        """The paper's model on two coordinates; ``changes`` go to :func:`clusterdyn.reduce`."""
        settings = {name: getattr(self, name) for name in ("n_states", "lag", "many", "seed")}
        return cd.reduce(self.embedding, partition=partition, **{**settings, **changes})


_PAPER = {
    "multichromatic": Experiment(
        "multichromatic", "multichromatic", cd.examples.MULTICHROMATIC, 120, 1, "l2", 1, 5, 4
    ),
    "morse": Experiment("morse", "Morse", cd.examples.MORSE, 2000, 20, "wasserstein", 0.2, 10, 3),
}


def experiment(name: str, sizes: Profile, **changes: Any) -> Experiment:
    """One of the paper's examples at a profile's size. Changes that are None are passed over.

    For a system other than the paper's, the data decide how many clusters the set A has.
    """
    paper = _PAPER[checks.choice("example", name, EXAMPLES)]
    settings = {
        "n_trajectories": sizes.trajectories[name],
        "n_fresh": sizes.fresh_trajectories[name],
        "n_training": min(paper.n_training, sizes.most_training_trajectories),
        "n_resamples": sizes.resamples,
        "many": paper.many if changes.get("system", paper.system) == paper.system else None,
    }
    settings |= {key: value for key, value in changes.items() if value is not None}
    chosen = replace(paper, **settings)
    if chosen.lag * chosen.interval > chosen.duration:
        longest = int(chosen.duration / chosen.interval)
        raise ValueError(f"lag must be between 1 and {longest} frames, got {chosen.lag}")
    return chosen


def simulate_and_embed(example: Experiment) -> tuple[xr.DataArray, cd.Embedding]:
    """The runs and their embedding, from the cache. Without clusters, the page ends with why."""
    with stop_if_unusable(example):
        return example.runs, example.embedding


@contextmanager
def stop_if_unusable(example: Experiment) -> Iterator[None]:
    """End the page with the reason if no clusters form, or if the work within cannot be done."""
    system = example.system
    if system.expected_clusters() == 0:
        stop(
            f"No clusters grow from the flat start: σ = {system.sigma:g} is above this potential's "
            f"critical noise strength, {number(system.critical_sigma())}."
        )
    try:
        with quiet():  # the full ensemble repeats any warning
            counts = cd.count_clusters(example.training)
    except cd.BlowUpError as error:
        stop(f"The simulation failed: {escape(error)}.")
    if counts.max() < 1 and counts.min() >= 0:
        stop(f"No clusters formed in the first {len(counts)} trajectories. Try a smaller σ.")
    try:
        yield
    except ValueError as error:  # a later blow-up, or profiles too negative to be densities
        stop(f"These settings give no usable ensemble: {escape(error)}.")


def both(sizes: Profile, **changes: Any) -> tuple[Experiment, Experiment]:
    """The multichromatic and the Morse experiment."""
    return experiment(EXAMPLES[0], sizes, **changes), experiment(EXAMPLES[1], sizes, **changes)
