"""Stationary states and branches, against closed forms and the mean-field solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, special

import clusterdyn as cd
from clusterdyn.physics import stability, stationary

pytestmark = pytest.mark.filterwarnings("error")

KURAMOTO = cd.System(cd.Multichromatic({1: 1}), 2 * np.pi, sigma=0.7)
WELLS = cd.System(lambda x: x, 6.0, sigma=0.8, periodic=False, external=lambda x: x**3 - x)
PAPER = cd.examples.MULTICHROMATIC
X = cd.cell_centres(2 * np.pi, 128)


def kuramoto(sigma):
    """The order parameter r = I₁/I₀ (r/D), and the free energy."""
    d = sigma**2 / 2
    r = optimize.brentq(lambda r: special.i1e(r / d) / special.i0e(r / d) - r, 1e-9, 1)
    return r, (1 + r * r) / 2 - d * np.log(2 * np.pi * special.i0(r / d))


def amplitude(profile, mode=1):
    return np.abs(np.fft.rfft(profile)[..., mode]) / np.sum(np.asarray(profile), axis=-1)


@pytest.mark.parametrize("seed", range(8))
def test_kuramoto_from_any_bump(seed):
    rng = np.random.default_rng(seed)
    sigma, size, place = rng.uniform(0.3, 0.97), 10 ** rng.uniform(-3, 1), rng.uniform(-3, 3)
    state = cd.stationary_state(replace(KURAMOTO, sigma=sigma), np.exp(size * np.cos(X - place)))
    r, free_energy = kuramoto(sigma)
    exact = np.exp(2 * r / sigma**2 * np.cos(X - place)) / special.i0(2 * r / sigma**2)
    np.testing.assert_allclose(state.profile, exact / (2 * np.pi), atol=1e-5)
    assert (state.free_energy, state.is_stable) == (pytest.approx(free_energy, abs=1e-8), True)


def test_kuramotos_branch_ends_in_the_flat_state():
    branch = cd.follow_branch(KURAMOTO, cd.stationary_state(KURAMOTO, 1 + np.cos(X)), (0.5, 1.2))
    assert (branch.sigma[0], branch.sigma[-1]) == (0.5, pytest.approx(1, abs=1e-3))
    found = np.c_[amplitude(branch.profiles), branch.free_energy]
    np.testing.assert_allclose(found, [kuramoto(sigma) for sigma in branch.sigma], atol=1e-4)
    assert branch.is_stable.all()
    assert branch.folds.size == 0


def test_desai_zwanzig():
    x = cd.cell_centres(6.0, 120)

    def mean_in_the_field_of(m):
        def weight(y):
            return np.exp(-(y**4 / 4 - m * y) / 0.32)

        return integrate.quad(lambda y: y * weight(y), -3, 3)[0] / integrate.quad(weight, -3, 3)[0]

    state = cd.stationary_state(WELLS, np.exp(-((x - 1) ** 2)))
    exact = optimize.brentq(lambda m: mean_in_the_field_of(m) - m, 0.1, 2)
    assert 6 * np.mean(x * state.profile.values) == pytest.approx(exact, abs=1e-5)
    assert state.is_stable
    saddle = cd.stationary_state(WELLS, np.ones(120))
    assert saddle.eigenvalues[0] > 0 > saddle.eigenvalues[1]
    critical = 2 * 2**0.5 * special.gamma(3 / 4) / special.gamma(1 / 4)
    assert cd.follow_branch(WELLS, state, (0.7, 1.1)).folds == pytest.approx([critical], abs=1e-3)
    symmetric = cd.follow_branch(WELLS, saddle, (0.7, 1.1))
    np.testing.assert_array_equal(symmetric.is_stable, symmetric.sigma > critical)


@pytest.mark.parametrize(
    ("system", "shape", "modes"),
    [
        (PAPER, (256,), [4, 4, 1, 1]),
        (cd.System(cd.Gaussian(0.7), (6, 6), sigma=0.2), (48, 48), [(1, 1)] * 4 + [(1, 0)] * 2),
        (cd.System(cd.Gaussian(0.7), (5, 5, 5), sigma=0.15), (20, 20, 20), [(1, 0, 0)] * 6),
    ],
)
def test_the_flat_state_has_the_rates_of_its_ripples_with_every_copy(system, shape, modes):
    state = cd.stationary_state(system, np.ones(shape), n_modes=len(modes))
    np.testing.assert_allclose(state.eigenvalues, system.growth_rates(modes), rtol=0.02)
    assert np.linalg.matrix_rank(state.modes.values.reshape(len(modes), -1), 1e-3) == len(modes)


@pytest.mark.parametrize("mode", [0, 1, 2])
def test_the_saddles_modes_grow_at_their_rates_in_the_mean_field_solver(mode):
    state = cd.stationary_state(PAPER, 1 + 0.5 * np.cos(4 * cd.cell_centres(2 * np.pi, 256)))
    start, nudge = state.profile.values, 1e-5 * state.modes[mode].values
    plain, nudged = (cd.solve_mean_field(PAPER, c, 4, 4)[-1].values for c in (start, start + nudge))
    np.testing.assert_allclose(plain, start, atol=0.01 * start.max())
    growth = np.exp(4 * state.eigenvalues[mode])
    np.testing.assert_allclose(nudged - plain, growth * nudge, atol=0.02 * np.abs(nudge).max())
    assert state.eigenvalues[0] == pytest.approx(state.eigenvalues[1])
    assert not state.is_stable


def test_a_noisy_frame_leads_to_the_saddle_that_it_is_near():
    for frame in cd.simulate_spde(replace(PAPER, n_particles=10_000), 4, 12)[:, -1]:
        profile = cd.stationary_state(PAPER, frame).profile
        assert (cd.count_clusters(profile), amplitude(profile) < 1e-6) == (4, True)


def test_a_separable_plane_is_two_rings():
    ring = cd.stationary_state(KURAMOTO, 1 + np.cos(X[::4]))
    plane = replace(KURAMOTO, potential=cd.Separable(KURAMOTO.potential), length=(2 * np.pi,) * 2)
    state = cd.stationary_state(plane, np.outer(*[1 + np.cos(X[::4])] * 2))
    np.testing.assert_allclose(state.profile, np.outer(ring.profile, ring.profile), atol=1e-7)
    assert state.free_energy == pytest.approx(2 * ring.free_energy)
    np.testing.assert_allclose(state.eigenvalues[:2], ring.eigenvalues[0], rtol=1e-5)


def test_arnoldis_method_agrees_with_the_dense_one(monkeypatch):
    system = cd.System(cd.Gaussian(0.7), (5, 4), sigma=0.4, periodic=(True, False))
    x, y = cd.cell_centres((5, 4), (30, 24))
    start = np.exp(-4 * (x**2 + y[:, None] ** 2))
    dense = cd.stationary_state(system, start)
    monkeypatch.setattr(stability, "_MOST_FOR_A_MATRIX", 0)
    found = cd.stationary_state(system, start)
    np.testing.assert_allclose(found.eigenvalues, dense.eigenvalues, atol=1e-6)
    np.testing.assert_allclose(abs(found.modes), abs(dense.modes), atol=1e-3)


def test_a_first_order_branch_turns_at_its_fold_and_returns_as_a_saddle():
    system, x = cd.System(cd.Morse(), 5.0, sigma=0.65), cd.cell_centres(5.0, 320)
    cluster = cd.stationary_state(system, np.exp(-100 * x**2))
    branch = cd.follow_branch(system, cluster, (0.7, 0.9))  # the state lies outside this range
    (fold,) = branch.folds
    assert (branch.sigma[0], branch.sigma[-1]) == (0.7, 0.7)
    turn = branch.sigma.argmax()
    assert branch.is_stable[:turn].all()
    assert not branch.is_stable[turn + 1 :].any()
    for sigma, count in ((fold - 0.01, 1), (fold + 0.01, 0)):
        near = replace(system, sigma=sigma)
        end = cd.solve_mean_field(near, branch.states[turn].profile, 30, 30, dt=2e-4)[-1]
        assert (end.max() > 1) == count
    with pytest.raises(cd.ConvergenceError, match=f"only as far as {fold:.3f}"[:-1]):
        cd.follow_branch(system, cluster, (0.9, 1.0))


def test_a_search_that_does_not_converge_returns_nothing(monkeypatch):
    monkeypatch.setattr(stationary, "_TOLERANCE", 1e-30)
    with pytest.raises(cd.ConvergenceError, match=r"did not converge.*solve_mean_field"):
        cd.stationary_state(KURAMOTO, 1 + np.cos(X[::4]))


def test_a_cluster_that_the_grid_does_not_resolve_is_announced():
    with pytest.warns(cd.ClusterdynWarning, match="more cells"):
        cd.stationary_state(cd.examples.MORSE, np.exp(-100 * cd.cell_centres(5.0, 128) ** 2))


def test_bad_input_is_named():
    state = cd.stationary_state(KURAMOTO, 1 + np.cos(X))
    for call, message in [
        (lambda: cd.stationary_state(KURAMOTO, np.ones((2, 32))), "one profile"),
        (lambda: cd.stationary_state(KURAMOTO, np.cos(X)), "density"),
        (lambda: cd.follow_branch(KURAMOTO, state.profile, (0.5, 0.9)), "stationary_state"),
        (lambda: cd.follow_branch(KURAMOTO, state, 0.9), "range"),
        (lambda: cd.follow_branch(PAPER, state, (0.5, 0.9)), "not stationary for this system"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
