"""Processes that arrive somewhere for good, as the paper's clusters do.

Some jump there after a random wait, whose decay time is the right answer. The others get there on
schedule, or by a steady trend, and have no metastable sets.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import exprel

from clusterdyn.clusters import count_clusters
from clusterdyn.domain.grid import Frames
from clusterdyn.domain.profiles import cell_centres
from clusterdyn.markov import MarkovModel
from clusterdyn.physics.potentials import Gaussian, Multichromatic
from clusterdyn.physics.stationary import stationary_state
from clusterdyn.physics.system import System
from clusterdyn.simulation import simulate_particles
from clusterdyn.verdict.known_answers.parts import (
    RING,
    Values,
    features,
    kind,
    on_ring,
    phase,
    states,
    well,
)
from clusterdyn.verdict.known_answers.with_states import ONE_WAY

SHAPE = 60, 120  # runs and frames
FRAMES = np.arange(SHAPE[1])
STAGES = MarkovModel([[0.85, 0.15, 0.0], [0.0, 0.96, 0.04], [0.0, 0.0, 1.0]])
FOUR_CLUSTERS = System(Multichromatic(), 2 * np.pi, n_particles=300, sigma=0.4)
TWO_CLUSTERS = System(Gaussian(0.1, 2), 2.5, n_particles=16, sigma=0.4)


def _past_one(frames: Frames) -> NDArray[np.bool_]:
    return frames[:, 0] > 1


def _cut(runs: xr.DataArray, arrived: NDArray[np.bool_], n_kept: int) -> xr.DataArray:
    """Each run ends with ``n_kept`` frames from its arrival on, as first-passage experiments do."""
    since = np.logical_or.accumulate(arrived, axis=1).cumsum(axis=1)
    return runs.where(xr.DataArray(since <= n_kept, dims=runs.dims[:2]))


def _clusters(rng: Generator, number: Values) -> xr.DataArray:
    return on_ring(rng, {k: 2.5 * (number == k) for k in (1, 2, 3)}, 10)


def _pair(rng: Generator, gap: Values, second_mass: Values | float = 1) -> xr.DataArray:
    """Photon counts of two peaks that lie this far apart, and wander round the ring."""
    x = RING.centres["x"] - phase(rng, 0, 0.1, SHAPE)[..., None]
    first, second = (np.exp(8 * (np.cos(x + sign * gap[..., None] / 2) - 1)) for sign in (1, -1))
    counts = rng.poisson(300 * (first + np.expand_dims(second_mass, -1) * second))
    return RING.label(counts.astype(float), 1, {})


def _particles(
    rng: Generator, system: System, duration: float, dt: float, start: Values | str = "flat"
) -> xr.DataArray:
    seed = int(rng.integers(2**31))
    return simulate_particles(system, 40, duration, 1, seed, start, 32, dt, progress=False)


def _two_peaks(system: System, places: Values) -> Values:
    x = cell_centres(system.length, 32)
    peaks = np.exp(-200 * (x - places[:, None]) ** 2).sum(axis=0)
    return peaks / (peaks.mean() * system.length)


def _decay_time_of_the_saddle(system: System) -> float:
    """1 / 2λ, for four clusters that have two unstable directions of the growth rate λ."""
    waves = 1 + 0.9 * np.cos(4 * cell_centres(system.length, 64))
    return float(0.5 / stationary_state(system, waves / system.length).eigenvalues[0])


def _decay_time_of_the_gap(system: System) -> float:
    """The slowest decay of the diffusing gap between two equal clusters, which ends at 0."""
    diffusion = 2 * system.sigma**2 / system.n_particles  # each cluster has σ²/N
    gaps, step = np.linspace(0, system.length, 501, retstep=True)
    energy = system.potential(np.minimum(gaps, system.length - gaps))
    rises = np.diff(energy) / diffusion
    # Scharfetter and Gummel's rates between neighbouring gaps stay right where the force is steep.
    up, down = (diffusion / step**2 / exprel(r) for r in (rises, -rises))
    rates = eigvalsh_tridiagonal(up[1:] + down[:-1], -np.sqrt(up[1:-1] * down[1:-1]))
    return float(1 / rates[0])


# After a random wait


@kind(ONE_WAY, one_way=True)
def merger(rng: Generator) -> xr.DataArray:
    """two clusters become one, at a constant rate"""
    return _clusters(rng, 2 - states(rng, ONE_WAY, SHAPE, start=0))


@kind(ONE_WAY, one_way=True)
def cut_merger(rng: Generator) -> xr.DataArray:
    """the same, in runs that end with their first frame of one cluster"""
    merged = states(rng, ONE_WAY, SHAPE, start=0)
    return _cut(_clusters(rng, 2 - merged), merged == 1, 1)


@kind(_decay_time_of_the_saddle(FOUR_CLUSTERS), one_way=True)
def collapse(rng: Generator) -> xr.DataArray:
    """300 particles under the paper's multichromatic force"""
    return _particles(rng, FOUR_CLUSTERS, 80, 0.02)


@kind(ONE_WAY, one_way=True, target=_past_one)
def cut_jump(rng: Generator) -> xr.DataArray:
    """a noisy feature jumps past a threshold, and the run ends two frames later"""
    jumped = states(rng, ONE_WAY, SHAPE, start=0)
    return _cut(features(2 * jumped + 0.2 * well(rng, 3, SHAPE)), jumped == 1, 3)


@kind(STAGES, one_way=True, held_out=True)
def two_mergers(rng: Generator) -> xr.DataArray:
    """three clusters soon become two, and much later one"""
    return _clusters(rng, 3 - states(rng, STAGES, SHAPE, start=0))


@kind(_decay_time_of_the_saddle(FOUR_CLUSTERS), one_way=True)
def cut_collapse(rng: Generator) -> xr.DataArray:
    """the multichromatic particles, in runs that end two frames after the collapse"""
    runs = collapse(rng)
    return _cut(runs, np.asarray(count_clusters(runs) == 1), 3)


@kind(_decay_time_of_the_gap(TWO_CLUSTERS), one_way=True)
def collision(rng: Generator) -> xr.DataArray:
    """two clusters of eight particles diffuse until they meet"""
    return _particles(rng, TWO_CLUSTERS, 60, 0.004, _two_peaks(TWO_CLUSTERS, np.r_[-1, 1] / 1.6))


@kind(ONE_WAY, one_way=True, held_out=True, target=_past_one)
def jump_among_wells(rng: Generator) -> xr.DataArray:
    """one of three features jumps past a threshold, while the others diffuse"""
    jumped = rng.normal(2 * states(rng, ONE_WAY, SHAPE, start=0), 0.2)
    return features(jumped, well(rng, 5, SHAPE), well(rng, 30, SHAPE))


@kind(_decay_time_of_the_gap(TWO_CLUSTERS), one_way=True, held_out=True)
def cut_collision(rng: Generator) -> xr.DataArray:
    """the colliding particles, in runs that end four frames after the clusters meet"""
    runs = collision(rng)
    return _cut(runs, np.asarray(count_clusters(runs) == 1), 5)


@kind(ONE_WAY, one_way=True, held_out=True)
def evaporation(rng: Generator) -> xr.DataArray:
    """one of two clusters waits, and then fades within five frames"""
    since = states(rng, ONE_WAY, SHAPE, start=0).cumsum(axis=1)
    return _pair(rng, np.pi + 0.2 * well(rng, 10, SHAPE), (1 - since / 5).clip(0))


# On schedule, or by a trend


@kind(None, one_way=True)
def timed_merger(rng: Generator) -> xr.DataArray:
    """two clusters become one at frame 50, give or take 4"""
    return _clusters(rng, np.where(rng.normal(50, 4, (SHAPE[0], 1)) < FRAMES, 1.0, 2.0))


@kind(None, one_way=True, target=_past_one)
def ramps(rng: Generator) -> xr.DataArray:
    """a feature rises steadily past a threshold, at a pace of its own in each run"""
    return features(rng.normal(rng.uniform(1.2, 5, (SHAPE[0], 1)) * FRAMES / SHAPE[1], 0.005))


@kind(None, one_way=True, target=_past_one)
def cut_ramps(rng: Generator) -> xr.DataArray:
    """the same, in runs that end with their first frame past it"""
    runs = ramps(rng)
    return _cut(runs, runs.values[..., 0] > 1, 1)


@kind(None, one_way=True)
def fading_cluster(rng: Generator) -> xr.DataArray:
    """one of two clusters fades steadily, at a pace of its own in each run"""
    mass = 1 - rng.uniform(1, 4, (SHAPE[0], 1)) * FRAMES / SHAPE[1]
    return _pair(rng, np.full(SHAPE, np.pi), mass.clip(0))


@kind(None, one_way=True)
def cut_approach(rng: Generator) -> xr.DataArray:
    """two clusters close in at a steady speed, and the run ends soon after they touch"""
    gap = (3 - rng.uniform(3, 12, (SHAPE[0], 1)) * FRAMES / SHAPE[1]).clip(0)
    runs = _pair(rng, gap)
    return _cut(runs, np.asarray(count_clusters(runs) == 1), 5)


@kind(None, one_way=True)
def tilted_collapse(rng: Generator) -> xr.DataArray:
    """2,000 multichromatic particles, whose clusters start so unequal that noise hardly counts"""
    x = cell_centres(2 * np.pi, 32)
    start = np.exp(2 * np.cos(4 * x) + 0.25 * np.cos(x))
    system = replace(FOUR_CLUSTERS, n_particles=2000)
    return _particles(rng, system, 30, 0.05, start / (2 * np.pi * start.mean()))


@kind(None, one_way=True, target=_past_one)
def saturating(rng: Generator) -> xr.DataArray:
    """a feature relaxes past a threshold, with a time constant of its own in each run"""
    level = 2 * (1 - np.exp(-FRAMES / rng.uniform(15, 90, (SHAPE[0], 1))))
    return features(level + 0.01 * well(rng, 5, SHAPE))


@kind(None, one_way=True, held_out=True)
def cut_tilted_collapse(rng: Generator) -> xr.DataArray:
    """the tilted collapse, in runs that end a frame after it"""
    runs = tilted_collapse(rng)
    return _cut(runs, np.asarray(count_clusters(runs) == 1), 2)


@kind(None, one_way=True, held_out=True)
def cut_fading(rng: Generator) -> xr.DataArray:
    """one of two clusters decays exponentially, and the run ends when it is lost from sight"""
    runs = _pair(rng, np.full(SHAPE, 2.5), np.exp(-FRAMES / rng.uniform(10, 45, (SHAPE[0], 1))))
    return _cut(runs, np.asarray(count_clusters(runs) == 1), 3)


@kind(None, one_way=True, held_out=True, target=_past_one)
def cut_alarm(rng: Generator) -> xr.DataArray:
    """a feature jumps between the frames 55 and 65, and the run ends there"""
    jumped = rng.uniform(55, 65, (SHAPE[0], 1)) < FRAMES
    return _cut(features(rng.normal(2 * jumped, 0.2), well(rng, 10, SHAPE)), jumped, 1)


@kind(None, one_way=True, held_out=True, target=_past_one)
def wear(rng: Generator) -> xr.DataArray:
    """a feature grows by random amounts, at a pace of its own in each run, beside a single well"""
    growth = rng.gamma(2, 0.005, SHAPE) * rng.uniform(1, 4, (SHAPE[0], 1))
    return features(growth.cumsum(axis=1), well(rng, 10, SHAPE))
