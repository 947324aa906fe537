"""A speed-up means something only if the peer does the same work."""

import numpy as np
from tests.benchmark import peers

import clusterdyn as cd


def test_py_pde_solves_our_equation(monkeypatch):
    system = cd.System(cd.Morse(), 5.0, 10**18, 0.4)
    start = (1 + 0.3 * np.cos(2 * np.pi * 4 * np.arange(64) / 64)) / 5
    ours = cd.solve_mean_field(system, start, 0.5, 0.5)[-1]
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)  # compiling takes far longer than this
    theirs = peers.py_pde_stepper(system, start, 1e-3)(500)
    assert np.abs(ours - start).max() > 0.01
    np.testing.assert_allclose(theirs, ours, atol=1e-7)


def test_pot_measures_our_distance():
    a, b = np.random.default_rng(0).dirichlet(np.ones(12), 2) * 12 / 5
    ours = cd.pairwise_distances(a, b, "wasserstein", 5).item()
    np.testing.assert_allclose(peers.pot_distance(a, b, 5), ours, rtol=1e-4)
