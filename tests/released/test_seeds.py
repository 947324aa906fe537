"""A released seed keeps its trajectories. Never make the .npz files again: add a new one."""

from pathlib import Path

import numpy as np
import pytest

import clusterdyn as cd

SYSTEMS = {
    "multichromatic": cd.examples.MULTICHROMATIC,
    "morse": cd.System(cd.Morse(2, 0.6, 1, 0.3), 5.0, 200),
    "own": cd.System(lambda x: x / (1 + x * x), 5.0, 50),
}
RUNS = {
    f"{simulate.__name__}-{system}-{precision}-{start}": (simulate, system, precision, start, seed)
    for simulate in (cd.simulate_spde, cd.simulate_particles)
    for system in SYSTEMS
    for precision, start, seed in (("single", "flat", 0), ("double", "sampled", 7))
}

PULL = {"external": lambda x: x / 4}
DOMAINS = {
    "interval": (5.0, 16, {"periodic": False, **PULL}),
    "ring-external": (5.0, 16, {"external": lambda x: np.sin(2 * np.pi * x / 5)}),
    "channel": ((5.0, 4.0), (8, 6), {"periodic": (True, False)}),
    "volume": ((5.0, 4.0, 4.0), (6, 4, 4), {}),
}
IN_DOMAINS = {
    f"{simulate.__name__}-{domain}": (simulate, domain, {})
    for simulate in (cd.simulate_spde, cd.simulate_particles)
    for domain in DOMAINS
} | {"simulate_spde-ring-fft": (cd.simulate_spde, "ring-external", {"forces": "fft"})}


def last_frames(name):
    simulate, system, precision, start, seed = RUNS[name]
    runs = simulate(SYSTEMS[system], 18, 1, 0.5, seed, start, 32, 0.005, precision=precision)
    return runs.values[[0, 17], -1]


def last_fields(precision):
    system = cd.System(cd.Gaussian(0.7), (5.0, 4.0), 2000, 0.25)
    runs = cd.simulate_spde(system, 18, 2, 1, 3, "sampled", (12, 10), 0.05, precision=precision)
    return runs.values[[0, 17], -1]


def last_frames_in_domain(name):
    simulate, domain, options = IN_DOMAINS[name]
    length, n_cells, edges = DOMAINS[domain]
    system = cd.System(cd.Gaussian(0.7), length, 400, 0.4, **edges)
    return simulate(system, 18, 1, 0.5, 5, "sampled", n_cells, 0.02, **options).values[[0, 17], -1]


@pytest.mark.parametrize("name", IN_DOMAINS)
def test_a_seed_gives_the_released_trajectory_with_walls_or_in_a_volume(name):
    with np.load(Path(__file__).with_name("domains.npz")) as released:
        np.testing.assert_allclose(last_frames_in_domain(name), released[name], rtol=0, atol=1e-6)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_seed_gives_the_released_field_in_a_plane(precision):
    with np.load(Path(__file__).with_name("fields.npz")) as released:
        np.testing.assert_allclose(last_fields(precision), released[precision], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_gives_the_released_trajectory(name):
    with np.load(Path(__file__).with_name("trajectories.npz")) as released:
        # Processors may differ in a coefficient's last bit; another stream would differ by 1e-2.
        np.testing.assert_allclose(last_frames(name), released[name], rtol=0, atol=1e-6)
