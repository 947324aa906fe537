"""Processes that are slow, or seem so, but have no metastable sets."""

import numpy as np
import xarray as xr
from numpy.random import Generator
from scipy.signal import lfilter

from clusterdyn.verdict.known_answers.parts import (
    RING,
    SHAPE,
    features,
    in_square,
    kind,
    mixed,
    on_ring,
    phase,
    well,
)


@kind(None)
def one_well(rng: Generator) -> xr.DataArray:
    """a wandering crest, whose height diffuses in a parabola"""
    return on_ring(rng, {1: 1 + 0.25 * well(rng, 25)}, 100)


@kind(None)
def skewed_well(rng: Generator) -> xr.DataArray:
    """the height is the exponential of such a diffusion"""
    return on_ring(rng, {1: 0.5 * np.exp(0.6 * well(rng, 25))}, 100)


@kind(None)
def noisy_well(rng: Generator) -> xr.DataArray:
    """the single well, with three photons a cell"""
    return on_ring(rng, {1: 1 + 0.25 * well(rng, 25)}, 3)


@kind(None)
def flat_well(rng: Generator) -> xr.DataArray:
    """the height diffuses freely between two walls"""
    return on_ring(rng, {1: 0.5 + np.abs(phase(rng, 0, 0.3) / np.pi % 2 - 1)}, 100)


@kind(None)
def saturated_well(rng: Generator) -> xr.DataArray:
    """a single well, seen through a tanh that gives its histogram two peaks"""
    return features(rng.normal(np.tanh(2 * well(rng, 25)), 0.06))


@kind(None)
def short_film(rng: Generator) -> xr.DataArray:
    """300 frames of a smooth random field"""
    waves = np.exp(1j * np.outer([1, 2, 3], RING.centres["x"]))
    amplitudes = well(rng, 20, (1, 300, 3)) + 1j * well(rng, 20, (1, 300, 3))
    return RING.label(np.exp(0.3 * (amplitudes @ waves).real), 1, {})


@kind(None)
def random_walk(rng: Generator) -> xr.DataArray:
    """the height diffuses with nothing to hold it"""
    return on_ring(rng, {1: 1.2 + rng.normal(0, 0.012, SHAPE).cumsum(axis=1)}, 100)


@kind(None)
def runs_that_differ(rng: Generator) -> xr.DataArray:
    """twenty runs, each with a height of its own"""
    return on_ring(rng, {1: rng.uniform(0.3, 1.5, (20, 1)).repeat(200, axis=1)}, 100)


@kind(None)
def offset_wells(rng: Generator) -> xr.DataArray:
    """a single well that lies elsewhere in each of four runs"""
    return features(rng.normal(0, 2, (4, 1)) + well(rng, 10))


@kind(None)
def oscillation(rng: Generator) -> xr.DataArray:
    """the height swings, with a noisy phase"""
    return on_ring(rng, {1: 1 + 0.5 * np.sin(phase(rng, 0.12, 0.15))}, 100)


@kind(None)
def ragged_oscillation(rng: Generator) -> xr.DataArray:
    """a slower swing, whose phase is so noisy that it often runs backwards"""
    return on_ring(rng, {1: 1 + 0.5 * np.sin(phase(rng, 0.05, 0.25))}, 10)


@kind(None)
def white_noise(rng: Generator) -> xr.DataArray:
    """photon noise alone"""
    return on_ring(rng, {1: np.zeros(SHAPE)})


@kind(None)
def travelling_wave(rng: Generator) -> xr.DataArray:
    """one shape, whose speed diffuses about zero"""
    return on_ring(rng, {1: 1, 2: 0.5}, place=phase(rng, 0.2 * well(rng, 25), 0))


@kind(None, held_out=True)
def field_in_a_plane(rng: Generator) -> xr.DataArray:
    """four waves with diffusing amplitudes, which wander through a plane"""
    waves = {k: 0.4 * well(rng, 25) for k in ((1, 0), (0, 1), (1, 1), (2, 0))}
    return in_square(rng, waves, (phase(rng, 0, 0.2), phase(rng, 0, 0.2)))


@kind(None, held_out=True)
def many_wells(rng: Generator) -> xr.DataArray:
    """five wells, mixed into twenty features"""
    return mixed(rng, [well(rng, time) for time in (3, 10, 20, 40, 100)], 20, 0.5)


@kind(None)
def uneven_trends(rng: Generator) -> xr.DataArray:
    """forty runs in which a crest grows steadily, each at its own pace"""
    return on_ring(rng, {1: rng.uniform(1, 3, (40, 1)) * np.linspace(0, 1, 100)}, 300)


@kind(None, held_out=True)
def settling(rng: Generator) -> xr.DataArray:
    """sixty runs that relax into a single well from far away"""
    return features(6 * np.exp(-np.arange(80) / 15) + well(rng, 15, (60, 80)))


@kind(None, held_out=True)
def fading(rng: Generator) -> xr.DataArray:
    """one shape, which bleaches over a background"""
    runs = on_ring(rng, {1: np.ones(SHAPE)}, 60 * np.exp(-np.arange(SHAPE[1]) / 500))
    return runs + rng.poisson(20, runs.shape)


@kind(None, held_out=True)
def pink_noise(rng: Generator) -> xr.DataArray:
    """one feature, with memory on every scale"""
    return features(np.sum([well(rng, 3.0**k) for k in range(7)], axis=0))


@kind(None, held_out=True)
def wandering_heading(rng: Generator) -> xr.DataArray:
    """the cosine and sine of an angle that diffuses, with noise"""
    angle = phase(rng, 0, 0.2)
    return features(rng.normal(np.cos(angle), 0.2), rng.normal(np.sin(angle), 0.2))


@kind(None, held_out=True)
def smooth_well(rng: Generator) -> xr.DataArray:
    """a height with inertia, whose path has no kinks"""
    return on_ring(rng, {1: 1 + 0.4 * lfilter([0.1], [1, -0.9], well(rng, 15))}, 300)


@kind(None, held_out=True)
def ringing(rng: Generator) -> xr.DataArray:
    """the place and the speed of a damped spring that is kicked at random"""
    place = lfilter([1], [1, -1.9, 0.93], rng.standard_normal(SHAPE))
    return features(place, np.gradient(place, axis=1))


@kind(None, held_out=True)
def bursts(rng: Generator) -> xr.DataArray:
    """a crest that shoots up at random times, and then decays"""
    kicks = rng.exponential(0.5, SHAPE) * (rng.random(SHAPE) < 0.02)
    return on_ring(rng, {1: 0.3 + lfilter([1], [1, -0.93], kicks)}, 100)
