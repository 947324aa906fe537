import numpy as np
import pytest
import xarray as xr

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")

SYSTEMS = {
    "ring": (cd.System(cd.Morse(1, 0.4, 0.3, 0.2), 5.0, sigma=0.5), (48,)),
    "interval": (
        cd.System(
            lambda x: x * np.exp(-x * x),
            4.0,
            sigma=0.6,
            periodic=False,
            external=lambda x: x**3 - x,
        ),
        (40,),
    ),
    "channel": (
        cd.System(
            cd.Gaussian(0.7),
            (5, 4),
            sigma=0.5,
            periodic=(True, False),
            external=lambda p: p * [0, 0.5],
        ),
        (16, 20),
    ),
    "volume": (
        cd.System(cd.Separable(cd.Multichromatic({1: 1})), (2 * np.pi,) * 3, sigma=0.9),
        (10, 10, 10),
    ),
}
EXTERNAL = {
    "interval": lambda p: p[:, 0] ** 4 / 4 - p[:, 0] ** 2 / 2,
    "channel": lambda p: p[:, 1] ** 2 / 4,
}


def random_profile(system, shape, seed):
    profile = np.random.default_rng(seed).uniform(0.5, 1.5, shape)
    return profile / profile.mean() / np.prod(system.length)


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_parts_equal_sums_over_all_pairs_of_cells(name):
    system, shape = SYSTEMS[name]
    profile, cell = random_profile(system, shape, 0), np.prod(system.length) / np.prod(shape)
    lines = (
        np.atleast_2d(cd.cell_centres(system.length, shape[0]))
        if len(shape) == 1
        else cd.cell_centres(system.length, shape[::-1])
    )
    places = np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1).reshape(
        -1, len(shape)
    )
    apart = places[:, None] - places
    apart -= np.round(apart / system.length) * system.length * np.array(system.periodic)
    pairs = system.potential(apart if name == "volume" else np.linalg.norm(apart, axis=-1))
    masses = profile.ravel() * cell
    energy = masses @ pairs @ masses / 2 + (
        masses @ EXTERNAL[name](places) if name in EXTERNAL else 0
    )
    entropy = -masses @ np.log(profile.ravel())
    expected = energy - system.sigma**2 / 2 * entropy, energy, entropy
    np.testing.assert_allclose(cd.free_energy(system, profile, parts=True), expected, atol=1e-6)
    assert cd.free_energy(system, profile) == pytest.approx(expected[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SYSTEMS)
def test_it_falls_along_the_mean_field_equation(name, seed):
    system, shape = SYSTEMS[name]
    solution = cd.solve_mean_field(system, random_profile(system, shape, seed), 1, 0.1, dt=0.004)
    assert (np.diff(cd.free_energy(system, solution)) < 0).all()


def test_a_negative_cell_is_empty_for_the_entropy_and_signed_for_the_energy():
    system = cd.System(cd.Multichromatic({1: 1}), 2 * np.pi)
    masses = np.array([[0.7, -0.1, 0.4, 0], [np.nan] * 4])
    found = cd.free_energy(system, masses / (np.pi / 2), parts=True)
    entropy = -sum(m * np.log(m / (np.pi / 2)) for m in (0.7, 0.4))
    np.testing.assert_allclose(found.entropy, [entropy, np.nan])
    np.testing.assert_allclose(found.energy, [(1 - 0.3**2 - 0.1**2) / 2, np.nan])


@pytest.mark.parametrize(
    "system",
    [
        cd.System(cd.Gaussian(), 4.0, external=lambda x: 1 + np.sin(np.pi * x / 2)),
        cd.System(cd.Gaussian(), (4, 4), periodic=False, external=lambda p: p[..., ::-1] * [1, -1]),
    ],
)
def test_a_force_with_no_potential_is_refused(system):
    with pytest.raises(ValueError, match="closed path"):
        cd.free_energy(system, np.full((16,) * system.ndim, 4.0**-system.ndim))


def test_profiles_that_do_not_fit_the_system_are_refused():
    with pytest.raises(ValueError, match="mass 5, not 1"):
        cd.free_energy(cd.examples.MORSE, np.ones(8))
    with pytest.raises(ValueError, match="lengths differ"):
        cd.free_energy(cd.examples.MORSE, xr.DataArray(np.ones(8), dims="x", attrs={"length": 1}))
