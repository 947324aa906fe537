"""Walls, external forces and volumes, in both simulators."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import clusterdyn as cd
from clusterdyn.kernels import noise, twins
from clusterdyn.simulation.plan import Streams

pytestmark = pytest.mark.filterwarnings("error")

FREE, MORSE = cd.Gaussian(depth=0), cd.Morse(1, 0.8, 0.3, 0.3)
WELLS = cd.System(lambda x: x, 6.0, 40, 0.8, periodic=False, external=lambda x: x**3 - x)


def own(r):
    return r / (1 + r * r)


def tilted(p):
    """The gradient of xy/4 + x/2, which no axis has to itself."""
    return np.stack([p[..., 1] / 4 + 0.5, p[..., 0] / 4, *np.moveaxis(0 * p, -1, 0)[2:]], axis=-1)


SYSTEMS = {
    "interval": cd.System(own, 3.0, periodic=False),
    "interval, a jump": cd.System(lambda x: x * (abs(x) <= 1), 3.0, periodic=False),
    "interval, too rough for pieces": cd.System(lambda x: np.sin(20 * x) / 9, 3.0, periodic=False),
    "interval, Morse": cd.System(MORSE, 3.0, periodic=False, external=np.sin),
    "interval, waves that fit": cd.System(cd.Multichromatic(), np.pi, periodic=False),
    "interval, other waves": cd.System(cd.Multichromatic(), 3.0, periodic=False),
    "ring, external": cd.System(own, 3.0, external=np.cos),
    "channel": cd.System(cd.Gaussian(0.9), (3, 4), periodic=(True, False), external=tilted),
    "cube": cd.System(cd.Gaussian(0.9), (3, 4, 3.5)),
    "slab": cd.System(MORSE, (3, 4, 3.5), periodic=(False, True, False), external=tilted),
    "box": cd.System(cd.Separable(own, MORSE), (3, 4, 3.5), periodic=False, external=np.sin),
}


def kicks(row, shape):
    drawn = np.empty((np.prod(shape), 16), np.float32)
    noise.fill(Streams.of(0, range(row, row + 1)).state, drawn)
    return drawn[:, 0].reshape(shape)


@pytest.mark.parametrize("name", SYSTEMS)
def test_particle_steps_equal_the_twins(name):
    system = replace(SYSTEMS[name], n_particles=37, sigma=0.8)
    request = {"dt": 0.01, "keep": "positions"}
    first = cd.simulate_particles(system, 3, 0.01, 0.01, 1, "sampled", **request)[:, 0]
    first[:, :6] = (
        np.sign(first[:, :6]) * np.divide(system.length, 2) - first[:, :6] / 100
    )  # at the walls
    last = cd.simulate_particles(system, 3, 0.05, 0.05, 0, first, **request).values[2, 1]
    if "Morse" in name:  # its kernel hands out the noise in the order of the positions
        system = replace(system, sigma=1e-9)
        last = cd.simulate_particles(system, 3, 0.05, 0.05, 0, first, **request).values[2, 1]
    exact = twins.particle_steps(system, first.values[2], 0.01, kicks(2, (5, *last.shape)))
    turns = (last - exact) / system.length
    assert np.abs(turns - turns.round() * system.periodic).max() < 1e-6


@pytest.mark.parametrize("name", SYSTEMS)
def test_spde_steps_equal_the_twins_and_keep_the_mass(name):
    system = replace(SYSTEMS[name], n_particles=20_000)
    for shape in (6, 5, 4), (4, 7, 9), (8, 8, 16):
        shape = shape[-system.ndim :]
        start = np.random.default_rng(0).uniform(0.5, 2, shape)
        start /= start.mean() * np.prod(system.length)
        n_cells = shape[::-1] if system.ndim > 1 else shape[0]
        runs = cd.simulate_spde(system, 3, 0.08, 0.04, 0, start, n_cells, 0.01, precision="single")
        xi = np.moveaxis(kicks(2, (8, *shape, system.ndim)), -1, 1)
        exact = twins.box_spde_steps(system, start, 0.01, xi)
        np.testing.assert_allclose(runs[2, -1], exact, atol=3e-4 * start.mean(), rtol=0)
        means = runs.values.reshape(9, -1).mean(axis=1, dtype=float)
        np.testing.assert_allclose(means, start.mean(), 2e-7)


@pytest.mark.parametrize("n_cells", [4, 8, 31, 128, 256])
def test_the_fft_gives_the_same_ring(n_cells):
    request = cd.System(own, 5.0), 2, 0.05, 0.05, 0, "sampled", n_cells
    summed, by_fft = (
        cd.simulate_spde(*request, precision="double", forces=forces) for forces in ("auto", "fft")
    )
    np.testing.assert_allclose(by_fft, summed, atol=1e-10)
    assert by_fft.convolution == "fft"


@pytest.mark.parametrize("name", ["interval", "channel", "cube", "box"])
def test_the_mesh_keeps_its_stated_error(name):
    system = replace(SYSTEMS[name], n_particles=500, sigma=1e-9, external=None)
    request = {"duration": 0.01, "interval": 0.01, "start": "sampled", "dt": 0.01}
    if system.ndim == 3:
        system = replace(system, potential=cd.Gaussian(0.4 if name == "cube" else 1.2))
    mesh, direct = (
        cd.simulate_particles(system, keep="positions", forces=forces, **request)[0].diff("time")
        for forces in ("mesh", "direct")
    )
    assert 0 < np.linalg.norm(mesh - direct) < 0.01 * np.linalg.norm(direct)


def test_a_cosine_between_walls_decays_at_its_rate():
    system, x = cd.System(FREE, 4.0, 400, 0.7, periodic=False), cd.cell_centres(4.0, 64)
    wave = np.cos(np.pi * (x + 2) / 4)
    start, exact = (1 + 0.9 * wave) / 4, 0.45 * math.exp(-3 * 0.7**2 * np.pi**2 / (2 * 16))
    field = cd.solve_mean_field(system, start, 3, 3, 0.002)
    assert (field[-1] * wave).mean() * 4 == pytest.approx(exact, 2e-4)
    runs = cd.simulate_particles(system, 32, 3, 3, 0, start, 64, 0.02)
    assert (runs[:, -1] * wave).mean() * 4 == pytest.approx(exact, abs=0.012)


def test_free_particles_settle_to_the_boltzmann_density():
    system = cd.System(FREE, 3.0, 50, 0.9, periodic=False, external=lambda x: x**3 - x + 0.3)
    x = cd.cell_centres(3.0, 60)
    exact = np.exp(-2 * (x**4 / 4 - x**2 / 2 + 0.3 * x) / 0.9**2)
    exact /= exact.mean() * 3
    field = cd.solve_mean_field(system, np.full(60, 1 / 3), 40, 40, 0.002)[-1]
    np.testing.assert_allclose(field, exact, atol=2e-3)
    runs = cd.simulate_particles(system, 16, 220, 1, n_cells=60, dt=0.01)
    np.testing.assert_allclose(runs[:, 20:].mean(("trajectory", "time")), exact, atol=0.04)


@pytest.mark.parametrize(("sigma", "mean"), [(0.7, 0.7947), (0.8, 0.6661), (1.05, 0)])
def test_the_crowd_in_a_double_well_has_the_self_consistent_mean(sigma, mean):
    x = cd.cell_centres(6.0, 192)

    def mismatch(m):
        weights = np.exp(-2 * (x**4 / 4 - m * x) / sigma**2)
        return weights @ x / weights.sum() - m

    assert not mean or brentq(mismatch, 0.1, 1) == pytest.approx(mean, abs=1e-4)
    start = np.exp(-4 * (x - 0.7) ** 2)
    start /= start.mean() * 6
    field = cd.solve_mean_field(replace(WELLS, sigma=sigma), start, 60, 60, 5e-4)[-1]
    assert (field * x).mean() * 6 == pytest.approx(mean, abs=2e-3)


def test_particles_and_spde_agree_between_walls():
    system = cd.System(lambda x: x * (abs(x) <= 1), 4.0, 400, 0.3, periodic=False)
    particles, fields = (
        simulate(system, 32, 12, 6, 0, "sampled", 50, 0.02)[:, -1].coarsen(x=5).mean()
        for simulate in (cd.simulate_particles, cd.simulate_spde)
    )
    error = np.hypot(particles.std("trajectory"), fields.std("trajectory")) / 32**0.5
    assert (abs(particles.mean("trajectory") - fields.mean("trajectory")) < 4 * error).all()
    assert fields[:, 0].mean() < 0.15  # the flat value is 0.25


def test_a_schedule_scales_the_pair_force_and_not_the_external_one():
    schedule, x = cd.Schedule([0], strength=[0.0]), cd.cell_centres(6.0, 48)
    for simulate in (cd.simulate_particles, cd.simulate_spde):
        request = 2, 0.2, 0.2, 0, "flat", len(x), 0.002
        system = replace(WELLS, n_particles=4000 if simulate is cd.simulate_spde else 40)
        without = simulate(replace(system, potential=FREE), *request)
        np.testing.assert_allclose(simulate(system, *request, schedule=schedule), without, 0, 1e-5)


def test_the_threshold_in_a_cube():
    width, side = 0.7, 7
    exact = (2 * np.pi * width**2) ** 1.5 * np.exp(-2 * (np.pi * width / side) ** 2) / side**3
    cube = cd.System(cd.Gaussian(width), (side,) * 3, sigma=0.155)
    assert cube.critical_sigma() ** 2 / 2 == pytest.approx(exact, 1e-5)
    assert (sorted(cube.fastest_mode()), cube.expected_clusters()) == ([0, 0, 1], 1)
    rate = (exact - 0.155**2 / 2) * (2 * np.pi / side) ** 2
    np.testing.assert_allclose(cube.growth_rates([(0, -1, 0), (0, 0, 1)]), rate, 1e-3)


def test_each_axis_of_a_separable_volume_is_a_line():
    sides, flags, shape = (3.0, 4.0, 5.0), (True, False, True), (8, 10, 12)
    parts = own, MORSE, cd.Gaussian(0.8)
    starts = [
        (1 + 0.3 * np.cos(2 * np.pi * cd.cell_centres(1, n) + n)) / side
        for n, side in zip(shape, sides, strict=True)
    ]
    system = cd.System(cd.Separable(*parts), sides, periodic=flags)
    volume = cd.solve_mean_field(system, math.prod(np.ix_(*starts[::-1])), 1, 1, 0.01)[-1]
    for dim, part, side, flag, start in zip("xyz", parts, sides, flags, starts, strict=True):
        line = cd.solve_mean_field(cd.System(part, side, periodic=flag), start, 1, 1, 0.01)[-1]
        np.testing.assert_allclose(volume.mean(list(set("xyz") - {dim})) * 60 / side, line, 1e-9)


def test_starts_in_a_volume():
    cube = cd.System(FREE, (3, 4, 2), 24)
    request = {"duration": 0.01, "interval": 0.01, "n_cells": (6, 4, 4), "dt": 0.01}
    lattice = cd.simulate_particles(cube, keep="positions", **request).values[0, 0]
    assert [len(np.unique(along)) for along in lattice.T] == [3, 4, 2]
    profile = np.random.default_rng(0).random((4, 4, 6))
    profile /= profile.mean() * 24
    placed = cd.simulate_particles(replace(cube, n_particles=1999), start=profile, **request)
    assert placed.dims == ("trajectory", "time", "z", "y", "x")
    assert np.abs(placed[0, 0] - profile).max() * 1999 / 4 < 2  # particles in a cell


@pytest.mark.parametrize("change", [{"periodic": False}, {"external": np.sin}])
def test_linear_stability_is_refused_with_the_reason(change):
    system = cd.System(MORSE, 5.0, **change)
    for ask in (system.critical_sigma, system.expected_clusters, lambda: system.growth_rates([1])):
        with pytest.raises(ValueError, match=r"not stationary (between walls|under an external)"):
            ask()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"external": lambda x: 1 / x}, r"external force is not finite at 0\.0"),
        ({"external": np.sqrt}, "external force is not finite"),
        ({"external": 3}, "external must be a function"),
        ({"length": (4, 4), "external": lambda p: (p**2).sum(-1)}, "must give the gradient"),
        ({"length": (4, 4), "external": lambda x, y: (x, y)}, "as one argument"),
        ({"periodic": (True, False)}, "is for a plane"),
        ({"periodic": "no"}, "True or False"),
        ({"length": (1, 2, 3, 4)}, "triple"),
        ({"potential": lambda x: np.where(abs(x) < 3, x, np.nan), "periodic": False}, "not finite"),
        ({"potential": cd.TabulatedForce([0, 1, 2], [0, 1, 1]), "periodic": False}, "far wall"),
    ],
)
def test_a_bad_system_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        cd.System(**{"potential": MORSE, "length": 4.0, **arguments})


def test_an_external_force_may_be_written_for_one_point():
    points = np.random.default_rng(0).random((5, 2))
    gravity = cd.System(FREE, (2, 2), external=lambda p: (0, 9.8))
    np.testing.assert_array_equal(gravity.external_derivative(points), [[0, 9.8]] * 5)
    sine = cd.System(FREE, 2, external=math.sin)
    np.testing.assert_allclose(sine.external_derivative(points), np.sin(points))


def test_a_bad_request_is_refused():
    with pytest.raises(ValueError, match=r"2,000 × 2,000 × 2,000 needs .* use fewer cells"):
        cd.simulate_spde(SYSTEMS["cube"], n_cells=2000)
    with pytest.raises(ValueError, match=r"nearly empty|GB of memory"):
        cd.simulate_particles(SYSTEMS["cube"])
    with pytest.raises(ValueError, match="beyond a wall"):
        cd.simulate_particles(WELLS, start=xr.DataArray(np.full(40, 3.1), dims="particle"))
    with pytest.raises(ValueError, match="largest stable dt"):
        cd.simulate_particles(replace(WELLS, external=lambda x: 500 * x), dt=0.01)


def test_a_store_knows_the_walls_and_the_external_force(tmp_path):
    request = {"duration": 1, "n_cells": 16, "dt": 0.01, "store": tmp_path / "runs.zarr"}
    runs = cd.simulate_particles(WELLS, 2, **request)
    assert (runs.periodic, runs.anchored, runs.format_version) == (0, 1, 3)
    for change in {"external": np.sin}, {"external": None}, {"periodic": True}:
        with pytest.raises(ValueError, match=f"other settings: .*{next(iter(change))} is"):
            cd.simulate_particles(replace(WELLS, **change), 2, **request)


@pytest.mark.parametrize("simulate", [cd.simulate_spde, cd.simulate_particles])
def test_a_store_notices_a_force_that_differs_between_the_systems_probes(simulate, tmp_path):
    def rippled(p):
        return p + np.maximum(np.abs(np.sin(4 * np.pi * p)) - 0.1, 0)  # p at every quarter

    def run(external):
        system = cd.System(FREE, (4, 4, 4), 1000, periodic=False, external=external)
        return simulate(system, 1, 0.002, 0.002, n_cells=6, store=tmp_path / "runs.zarr")

    run(lambda p: p)
    run(lambda p: 1 * p)
    with pytest.raises(ValueError, match="other settings: external_table"):
        run(rippled)


@pytest.mark.parametrize("length", [(10, 10), (6, 6, 6)])
@pytest.mark.parametrize("width", [0.05, 0.3])
def test_the_mesh_keeps_its_stated_error_in_a_corner(length, width):
    system = cd.System(cd.Gaussian(0.7), length, 500, 1e-9, periodic=False)
    inwards = 0.02 + np.abs(np.random.default_rng(1).normal(0, width, (500, len(length))))
    start = xr.DataArray(np.divide(length, 2) - inwards, dims=("particle", "coordinate"))
    request = {"start": start, "dt": 0.01, "keep": "positions", "precision": "double"}
    mesh, direct = (
        cd.simulate_particles(system, 1, 0.01, 0.01, forces=forces, **request)
        for forces in ("mesh", "direct")
    )
    error = np.linalg.norm((mesh - direct)[0, 1]) / np.linalg.norm(direct[0, 1] - direct[0, 0])
    assert mesh.force_error / 10 < error < 1.5 * mesh.force_error


def test_a_processor_without_fused_multiply_add_is_named(monkeypatch):
    cd.simulate_spde(WELLS, duration=1, n_cells=16)  # compiled for the real one
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setattr("clusterdyn.kernels.lanes.target_features", lambda: ["+sse2", "-fma"])
    with pytest.warns(cd.ClusterdynWarning, match="no FMA instructions"):
        cd.simulate_spde(WELLS, duration=1, n_cells=16)
