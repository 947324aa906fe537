"""Frames with more clusters than the usual rule is made for."""

from dataclasses import replace

import numpy as np
import pytest

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("n_cells", [64, 256, 1024])
def test_any_number_of_clean_peaks_is_counted(n_cells):
    numbers = np.arange(1, n_cells // 4 + 1)
    waves = np.cos(numbers[:, None] * cd.cell_centres(2 * np.pi, n_cells) + 0.3)
    for profiles in (np.exp(3 * waves), 1 + waves):
        np.testing.assert_array_equal(cd.count_clusters(profiles), numbers)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("count", "n_cells"), [(12, 1024), (45, 4096), (45, 512), (300, 16384)])
def test_unequal_clusters_of_particles_on_a_long_ring(seed, count, n_cells):
    rng, length = np.random.default_rng(seed), count * 1.8
    centres = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) * 1.8
    sizes = rng.integers(180, 600, count)
    points = np.repeat(centres, sizes) + rng.laplace(0, 0.03, sizes.sum())
    profile = cd.profiles_from_positions(points, length, n_cells)
    assert cd.count_clusters(profile) == count
    # Each cluster loses its fringe below the mean.
    masses = np.sort(cd.find_clusters(profile, length).masses)
    np.testing.assert_allclose(masses, np.sort(sizes) / sizes.sum(), atol=0.2 / count)


@pytest.mark.parametrize(("ndim", "side", "n_cells"), [(2, 5, 64), (2, 12, 128), (3, 4, 32)])
def test_a_crystal(ndim, side, n_cells):
    line = np.exp(3 * np.cos(side * cd.cell_centres(2 * np.pi, n_cells) + 0.3))
    field = np.prod(np.meshgrid(*[line] * ndim), axis=0)
    assert cd.count_clusters(field, length=(1,) * ndim) == side**ndim


@pytest.mark.parametrize("shape", [(256,), (32, 32), (12, 12, 12)])
@pytest.mark.parametrize("particles_in_a_cell", [0.1, 0.5, 2, 10])
def test_shot_noise_is_no_crowd(shape, particles_in_a_cell):
    frames = np.random.default_rng(0).poisson(particles_in_a_cell, (100, *shape))
    length = (1,) * len(shape) if len(shape) > 1 else 1
    as_it_stands = cd.count_clusters(frames, length=length, least_mass=0.05 + 1e-9)
    np.testing.assert_array_equal(cd.count_clusters(frames, length=length), as_it_stands)


@pytest.mark.filterwarnings("ignore:the negative part")
@pytest.mark.parametrize("n_particles", [100, 1000])
@pytest.mark.parametrize("system", [cd.examples.MORSE, cd.examples.MULTICHROMATIC])
def test_the_papers_systems_keep_their_counts(system, n_particles):
    runs = cd.simulate_spde(replace(system, n_particles=n_particles), 16, 4, 0.1)
    as_it_stands = cd.count_clusters(runs, least_mass=0.05 + 1e-9)
    np.testing.assert_array_equal(cd.count_clusters(runs), as_it_stands)


def test_a_rule_of_ones_own_is_not_refined():
    profile = np.exp(3 * np.cos(16 * cd.cell_centres(2 * np.pi, 256)))
    assert cd.count_clusters(profile, least_mass=0.2) == 0


@pytest.mark.parametrize("periodic", [True, False])
def test_the_smallest_gap_on_a_line_is_the_smallest_of_all_pairs(periodic):
    rng = np.random.default_rng(0)
    positions = np.where(rng.random((200, 5)) < 0.5, rng.uniform(-3, 3, (200, 5)), np.nan)
    apart = np.abs(positions[:, :, None] - positions[:, None]) + np.diag([np.nan] * 5)
    apart = np.minimum(apart, 6 - apart) if periodic else apart
    found = cd.Clusters(positions * 0 + 0.2, positions, 6.0, periodic).smallest_gap
    np.testing.assert_allclose(found, np.nan_to_num(apart, nan=np.inf).min(axis=(1, 2)))
