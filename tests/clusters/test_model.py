"""The clusters' own model, against closed forms, the mean field and particles."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")

MORSE = cd.examples.MORSE


def at(masses, positions, length=5.0):
    return cd.Clusters(np.array(masses), np.array(positions), length)


def test_a_lone_cluster_diffuses_like_the_mean_of_its_particles():
    steps = np.diff(cd.simulate_clusters(MORSE, 200, 1000, 10, start=1).positions[..., 0])
    assert np.var((steps + 2.5) % 5 - 2.5) == pytest.approx(0.4**2 * 10 / 1000, rel=0.03)


def test_two_heavy_clusters_meet_after_the_mean_first_passage_time_of_their_gap():
    gaps, diffusion = np.linspace(0.15, 2.5, 20_000), 2 * 0.08 / 500
    energy = np.maximum((MORSE.potential(gaps) + MORSE.potential(5 - gaps)) / diffusion, -600)
    beyond = cumulative_trapezoid(np.exp(-energy)[::-1], -gaps[::-1], initial=0)[::-1]
    exact = np.trapezoid(np.exp(energy) * beyond * (energy > -600), gaps) / diffusion
    counts = cd.simulate_clusters(MORSE, 2000, 30_000, 100, start=2).n_clusters
    assert (counts > 1).sum(axis=1).mean() * 100 - 50 == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("potential", [cd.Morse(), cd.Gaussian(0.15, 2.2)])
def test_a_light_cluster_evaporates_as_in_the_mean_field(potential):
    system, x = cd.System(potential, 5.0, 10**7, 0.4), cd.cell_centres(5.0, 256)
    masses, places = [0.2, 0.8], [-1.25, 1.25]
    start = np.dot(masses, np.exp(-200 * (x - np.c_[places]) ** 2))
    start /= start.mean() * 5
    field = cd.simulate_spde(system, 1, 100, start=start, precision="single", forces="fft")
    coarse = cd.simulate_clusters(system, 1, 100, start=at(masses, places))
    in_the_field = field.values[0][:, np.abs(x - places[0]) < 0.6].sum(axis=-1) * 5 / 256
    in_the_model = np.nanmin(np.asarray(coarse.masses)[0], axis=-1)
    theirs, ours = (np.argmax(mass < 0.16) for mass in (in_the_field, in_the_model))
    assert 10 < theirs < 100
    # The rate is exponential in the well's depth. It comes out a quarter too high for the first
    # potential, and as much too low for the second.
    assert ours == pytest.approx(theirs, rel=0.3)


def test_the_number_of_clusters_follows_the_particles():
    system = replace(MORSE, n_particles=200, sigma=0.42)
    runs = cd.simulate_particles(system, 96, 60, 10, dt=2e-3)
    start = cd.find_clusters(runs[:, 1])
    coarse = [cd.simulate_clusters(system, 96, 50, 10, seed, start).n_clusters for seed in range(8)]
    counts = cd.count_clusters(runs[:, 1:]).mean(axis=0)
    assert counts[0] - counts[-1] > 0.6
    np.testing.assert_allclose(np.mean(coarse, axis=(0, 1)), counts, atol=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_mass_is_conserved_and_lost_clusters_stay_lost(seed):
    rng = np.random.default_rng(seed)
    start = at(rng.dirichlet(np.ones(8), 6) * 0.9, rng.uniform(-9, 9, (6, 8)))
    coarse = cd.simulate_clusters(MORSE, 6, 300, 3, seed, start)
    assert coarse.masses.shape == coarse.positions.shape == (6, 101, 8)
    np.testing.assert_allclose(np.nansum(coarse.masses, axis=-1), 1)
    assert (np.diff(np.isfinite(coarse.masses).astype(int), axis=1) <= 0).all()
    assert np.nanmin(coarse.masses) > 0
    assert -2.5 <= np.nanmin(coarse.positions) < np.nanmax(coarse.positions) < 2.5


def test_a_collision_across_the_seam_ends_at_the_centre_of_mass():
    system = replace(MORSE, n_particles=10**9)
    coarse = cd.simulate_clusters(system, 1, 5, 5, start=at([0.3, 0.7], [2.3, -2.2]))
    np.testing.assert_allclose(coarse.positions[0, 1], [np.nan, -2.35], atol=0.02)


def test_a_trajectory_depends_on_its_seed_and_number_alone():
    few = cd.simulate_clusters(MORSE, 70, 100, 10, seed=3, n_threads=1)
    many = cd.simulate_clusters(MORSE, 200, 200, 10, seed=3, n_threads=2)
    np.testing.assert_array_equal(few.positions, many.positions[:70, :11])
    other = cd.simulate_clusters(MORSE, 70, 100, 10, seed=4)
    assert (other.positions[:, 1] != few.positions[:, 1]).all()


def test_a_long_ring_coarsens_like_a_shorter_one():
    def density(k, n_trajectories):
        system = cd.System(cd.Morse(4 * k, 0.125, k, 0.05), 5 * k, 1000 * k, 0.4)
        return cd.simulate_clusters(system, n_trajectories, 100, 100, start=4 * k).n_clusters / k

    np.testing.assert_allclose(density(2500, 1)[0], density(10, 250).mean(axis=0), rtol=0.02)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (cd.examples.MULTICHROMATIC, "does not attract at the distance"),
        (cd.System(cd.Gaussian(0.1, -1), 5.0), "does not attract"),
        (cd.System(cd.Multichromatic({1: 1}), 2 * np.pi), "more than a quarter of the ring"),
        (replace(MORSE, sigma=2.0), "too shallow"),
        (replace(MORSE, periodic=False), "needs a ring"),
        (replace(MORSE, external=np.sin), "needs a ring"),
        (cd.System(cd.Gaussian(0.2), (5, 5)), "needs a ring"),
    ],
)
def test_other_systems_are_refused(system, message):
    with pytest.raises(ValueError, match=f"{message}.*simulate_particles"):
        cd.simulate_clusters(system, start=2)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (at([0.5, 0.5], [0, 1], 6.0), "length 6"),
        (at(np.full((3, 2), 0.5), np.zeros((3, 2))), "match n_trajectories"),
        (at([[1.0], [np.nan]], [[0], [np.nan]]), "no cluster in trajectory 1"),
        (at([0.5, -0.5], [0, 1]), "positive mass"),
        (at([300, 700], [0, 1]), "fractions"),
        (40, "holds none below"),
        (np.ones(256), "find_clusters"),
    ],
)
def test_a_wrong_start_is_named(start, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cd.simulate_clusters(MORSE, 2, start=start)
