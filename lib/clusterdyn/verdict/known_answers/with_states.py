"""Processes with metastable sets. Each hides a Markov chain, whose T₁ is the right answer."""

import numpy as np
import xarray as xr
from numpy.random import Generator

from clusterdyn.markov import MarkovModel
from clusterdyn.verdict.known_answers.parts import (
    SHAPE,
    Values,
    features,
    in_square,
    kind,
    mixed,
    on_ring,
    phase,
    states,
    well,
)

SWITCH = MarkovModel([[0.98, 0.02], [0.02, 0.98]])
RARE = MarkovModel([[0.995, 0.005], [0.05, 0.95]])
SLOW = MarkovModel([[0.997, 0.003], [0.005, 0.995]])
CYCLE = MarkovModel(0.97 * np.eye(3) + 0.03 * np.roll(np.eye(3), 1, axis=1))
LADDER = MarkovModel([[0.98, 0.02, 0], [0.02, 0.95, 0.03], [0, 0.05, 0.95]])
ONE_WAY = MarkovModel([[0.97, 0.03], [0.0, 1.0]])
PAIR = MarkovModel(np.kron(SWITCH.transition_matrix, [[0.94, 0.06], [0.06, 0.94]]))
_SHARES = np.linspace(0.15, 0.85, 6)
HEIGHTS = np.linspace(-2, 2, 81)


def _diffusion_in_a_double_well() -> MarkovModel:
    """Hops between neighbouring ``HEIGHTS`` in x⁴/4 - x²/2, at a temperature of 0.12."""
    from scipy.linalg import expm

    rises = np.diff(HEIGHTS**4 / 4 - HEIGHTS**2 / 2) / 0.12
    rates = 24 * (np.diag(np.exp(-rises / 2), 1) + np.diag(np.exp(rises / 2), -1))
    return MarkovModel(expm(rates - np.diag(rates.sum(axis=1))).clip(0))


DOUBLE_WELL = _diffusion_in_a_double_well()


def _crests(
    rng: Generator, state: Values, height: float = 1, count: Values | float = 30
) -> xr.DataArray:
    """State 0 has one crest, state 1 has two, and so on."""
    return on_ring(rng, {k + 1: height * (state == k) for k in range(3)}, count)


@kind(SWITCH)
def switch(rng: Generator) -> xr.DataArray:
    """one crest or two, which wander round the ring"""
    return _crests(rng, states(rng, SWITCH))


@kind(SWITCH)
def one_run(rng: Generator) -> xr.DataArray:
    """the switch in a single run of 3,000 frames"""
    return _crests(rng, states(rng, SWITCH, (1, 3000)))


@kind(SWITCH)
def short_runs(rng: Generator) -> xr.DataArray:
    """200 runs of 20 frames, each shorter than T₁"""
    return _crests(rng, states(rng, SWITCH, (200, 20)))


@kind(RARE)
def rare_state(rng: Generator) -> xr.DataArray:
    """one state holds 9% of 10,000 frames"""
    return _crests(rng, states(rng, RARE, (4, 2500)))


@kind(DOUBLE_WELL)
def double_well(rng: Generator) -> xr.DataArray:
    """a crest whose height diffuses over a barrier of 2 kT"""
    heights = HEIGHTS[states(rng, DOUBLE_WELL, (4, 2000)).astype(int)]
    return on_ring(rng, {1: 0.8 + 0.35 * heights}, 100)


@kind(SWITCH)
def hot_pixels(rng: Generator) -> xr.DataArray:
    """one frame in a hundred has a cell brighter than all the rest together"""
    runs = switch(rng)
    return runs + 2000 * (rng.random(runs.shape) < 0.01 / runs.sizes["x"])


@kind(SWITCH)
def few_counts(rng: Generator) -> xr.DataArray:
    """faint crests, with three photons a cell"""
    return _crests(rng, states(rng, SWITCH), 0.5, 3)


@kind(CYCLE)
def cycle(rng: Generator) -> xr.DataArray:
    """one, two and three crests in turn, at random times"""
    return _crests(rng, states(rng, CYCLE))


@kind(SWITCH)
def bleaching(rng: Generator) -> xr.DataArray:
    """the pattern fades to a third, over a background that does not"""
    runs = _crests(rng, states(rng, SWITCH), count=60 * np.exp(-np.arange(SHAPE[1]) / 900))
    return runs + rng.poisson(20, runs.shape)


@kind(SWITCH)
def unequal_brightness(rng: Generator) -> xr.DataArray:
    """eight runs, each with its own brightness"""
    return _crests(rng, states(rng, SWITCH, (8, 500)), count=rng.lognormal(np.log(30), 0.5, (8, 1)))


@kind(SWITCH)
def under_flicker(rng: Generator) -> xr.DataArray:
    """a small wave switches beside a large one that flickers"""
    return on_ring(rng, {1: rng.normal(1, 0.4, SHAPE), 3: states(rng, SWITCH) / 4}, 300)


@kind(SWITCH)
def beside_a_well(rng: Generator) -> xr.DataArray:
    """another wave diffuses in a single well, just as slowly"""
    return on_ring(rng, {1: 1 + 0.3 * well(rng, 25), 3: 0.4 * states(rng, SWITCH)}, 100)


@kind(SWITCH)
def left_or_right(rng: Generator) -> xr.DataArray:
    """one shape, in two places"""
    return on_ring(rng, {1: 1}, place=np.pi * states(rng, SWITCH))


@kind(SWITCH)
def either_direction(rng: Generator) -> xr.DataArray:
    """one shape, which travels clockwise or anticlockwise"""
    return on_ring(rng, {1: 1}, place=phase(rng, 0.6 * states(rng, SWITCH) - 0.3, 0))


@kind(SWITCH)
def noisy_feature(rng: Generator) -> xr.DataArray:
    """one feature, whose noise is half its step, so that its histogram has one peak"""
    return features(rng.normal(states(rng, SWITCH), 0.5))


@kind(SWITCH)
def noise_with_memory(rng: Generator) -> xr.DataArray:
    """one feature, whose noise is a third of its step and lasts three frames"""
    return features(states(rng, SWITCH) + well(rng, 3) / 3)


@kind(SWITCH)
def drifting_baseline(rng: Generator) -> xr.DataArray:
    """one feature, whose baseline wanders by a fifth of its step"""
    return features(rng.normal(states(rng, SWITCH) + 0.2 * well(rng, 100), 0.04))


@kind(SWITCH)
def offset_runs(rng: Generator) -> xr.DataArray:
    """one feature, with an offset and a slope as large as its step in each run"""
    baselines = rng.normal(size=(4, 1)) + rng.normal(size=(4, 1)) * np.linspace(0, 1, SHAPE[1])
    return features(rng.normal(states(rng, SWITCH) + baselines, 0.1))


@kind(SWITCH)
def unlike_runs(rng: Generator) -> xr.DataArray:
    """six runs with one T₁, which spend from 15% to 85% of their time with two crests"""
    chains = [MarkovModel(0.96 * np.eye(2) + 0.04 * np.array([1 - p, p])) for p in _SHARES]
    return _crests(rng, np.vstack([states(rng, chain, (1, 1500)) for chain in chains]))


@kind(LADDER, held_out=True)
def three_levels(rng: Generator) -> xr.DataArray:
    """a crest that steps between three heights"""
    return on_ring(rng, {1: 0.4 + 0.5 * states(rng, LADDER)})


@kind(ONE_WAY, held_out=True)
def one_way(rng: Generator) -> xr.DataArray:
    """80 runs, in which two crests become three for good"""
    return _crests(rng, 1 + states(rng, ONE_WAY, (80, 80), start=0))


@kind(SWITCH, held_out=True)
def gaps(rng: Generator) -> xr.DataArray:
    """the switch, with a tenth of its frames lost and runs of unequal length"""
    runs = _crests(rng, states(rng, SWITCH, (6, 1000)))
    ends = rng.integers(500, 1000, (6, 1))
    runs.values[(rng.random((6, 1000)) < 0.1) | (np.arange(1000) > ends)] = np.nan
    return runs


@kind(SWITCH, held_out=True)
def stripes_or_spots(rng: Generator) -> xr.DataArray:
    """two patterns, which wander through a plane"""
    waves = {(1, 0): np.full(SHAPE, 0.8), (0, 1): 0.8 * states(rng, SWITCH)}
    return in_square(rng, waves, (phase(rng, 0, 0.2), phase(rng, 0, 0.2)))


@kind(SWITCH, held_out=True)
def two_sites(rng: Generator) -> xr.DataArray:
    """a spot in a plane, which trembles about one site or another"""
    places = 2 * states(rng, SWITCH) + 0.2 * well(rng, 2), 0.2 * well(rng, 2)
    return in_square(rng, {(1, 0): 1, (0, 1): 1}, places)


@kind(PAIR, held_out=True)
def two_switches(rng: Generator) -> xr.DataArray:
    """a slow and a fast switch, mixed into ten features of unlike units"""
    return mixed(rng, list(np.divmod(states(rng, PAIR), 2)), 10, 0.5)


@kind(SLOW, held_out=True)
def among_wells(rng: Generator) -> xr.DataArray:
    """a slow switch and four wells, mixed into twenty features over 24,000 frames"""
    shape = 4, 6000
    wells = [well(rng, time, shape) for time in (2, 10, 60, 400)]
    return mixed(rng, [states(rng, SLOW, shape), *wells], 20, 0.5)


@kind(SWITCH, held_out=True)
def heavy_tails(rng: Generator) -> xr.DataArray:
    """two features, with Cauchy noise"""
    state = states(rng, SWITCH)
    return features(*(state + 0.1 * rng.standard_cauchy((2, *SHAPE))))


@kind(SWITCH, held_out=True)
def two_radii(rng: Generator) -> xr.DataArray:
    """a point on one of two circles, at a new angle in every frame"""
    radius, angle = rng.normal(1 + states(rng, SWITCH), 0.1), rng.uniform(0, 2 * np.pi, SHAPE)
    return features(radius * np.cos(angle), radius * np.sin(angle))


@kind(SWITCH, held_out=True)
def bright_or_dim(rng: Generator) -> xr.DataArray:
    """one shape, at two levels of brightness"""
    return on_ring(rng, {1: np.ones(SHAPE)}, 30 + 10 * states(rng, SWITCH))


@kind(SWITCH, held_out=True)
def calm_or_restless(rng: Generator) -> xr.DataArray:
    """three features, whose means stay and whose noise switches"""
    return features(*rng.normal(0, 1 + 2 * states(rng, SWITCH), (3, *SHAPE)))
