"""What both simulators promise."""

import re

import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn.simulation import plan

SYSTEM = cd.System(cd.Morse(1, 0.4, 0.2, 0.2), 5.0, n_particles=160)
SHORT = {"duration": 0.1, "interval": 0.05, "n_cells": 16, "dt": 0.01}

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.parametrize("simulate", [cd.simulate_spde, cd.simulate_particles]),
]


def test_the_result_is_labelled_and_has_mass_one(simulate):
    runs = simulate(SYSTEM, 3, seed=7, **SHORT)
    assert dict(runs.sizes) == {"trajectory": 3, "time": 3, "x": 16}
    np.testing.assert_allclose(runs["time"], [0, 0.05, 0.1])
    np.testing.assert_allclose(runs.mean("x") * 5, 1, rtol=1e-6)
    assert runs.attrs.items() >= {**SHORT, "seed": 7, "length": 5, "sigma": 0.4}.items()


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("potential", [SYSTEM.potential, np.tanh])
def test_a_trajectory_depends_on_its_seed_and_number_alone(
    simulate, potential, precision, monkeypatch
):
    def run(n, **options):
        settings = {**SHORT, "start": "sampled", "precision": precision, **options}
        return simulate(cd.System(potential, 5.0, 160), n, **settings).values

    whole = run(35, n_threads=1)
    assert len(np.unique(whole[:, -1], axis=0)) == 35
    assert np.array_equal(run(35, n_threads=3), whole)
    assert np.array_equal(run(1), whole[:1])
    assert np.array_equal(run(18, interval=0.1), whole[:18, ::2])
    assert not (run(3, seed=1)[:, None, -1] == whole[:, -1]).all(axis=-1).any()
    monkeypatch.setattr(plan, "OPERATIONS_PER_CALL", 1)
    monkeypatch.setattr("clusterdyn.simulation.ensemble.WIDTH", 5)
    assert np.array_equal(run(12), whole[:12])


def test_starts(simulate):
    np.testing.assert_allclose(simulate(SYSTEM, 2, **SHORT)[:, 0], 0.2)
    counts = simulate(SYSTEM, 200, start="sampled", **SHORT).values[:, 0] * 160 * 5 / 16
    np.testing.assert_allclose(counts, counts.round(), atol=1e-4)
    assert counts.var() == pytest.approx(10 * (1 - 1 / 16), rel=0.1)
    given = np.resize([0, 0.1, 0.3, 0.4], 16)
    np.testing.assert_allclose(simulate(SYSTEM, 1, start=given, **SHORT)[0, 0], given, rtol=1e-6)


@pytest.mark.parametrize("system", [cd.examples.MULTICHROMATIC, cd.examples.MORSE])
def test_an_unstable_step_is_refused_with_one_that_works(simulate, system):
    with pytest.raises(ValueError, match="dt=1 can be unstable") as refusal:
        simulate(system, dt=1)
    dt = float(re.search(r"largest stable dt is (\S+)", str(refusal.value))[1])
    assert np.isfinite(simulate(system, 1, 20 * dt, 20 * dt, dt=dt)).all()
    with pytest.raises(ValueError, match="unstable"):
        simulate(system, dt=1.02 * dt)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"n_trajectories": 0}, ValueError, "n_trajectories"),
        ({"n_trajectories": 10**13}, ValueError, r"GB of memory.*store="),
        ({"duration": 1e12}, ValueError, "GB of memory.*longer interval"),
        ({"duration": 0.12}, ValueError, r"try 0\.1 or 0\.15"),
        ({"interval": 0.025}, ValueError, "multiple of dt"),
        ({"dt": np.nan}, ValueError, "dt must be finite"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": None}, TypeError, "seed"),
        ({"n_cells": 3}, ValueError, "n_cells"),
        ({"start": "random"}, ValueError, "'flat', 'sampled'"),
        ({"start": np.ones(16)}, ValueError, "mass 5"),
        ({"start": np.ones(8)}, ValueError, "shape"),
        ({"precision": "half"}, ValueError, "precision"),
        ({"n_threads": 0}, ValueError, "n_threads"),
        ({"client": "an address"}, TypeError, "Client"),
        ({"system": cd.Morse()}, TypeError, "must be a System"),
    ],
)
def test_refusals(simulate, options, error, message):
    with pytest.raises(error, match=message):
        simulate(**{"system": SYSTEM, **SHORT, **options})


@pytest.mark.parametrize(("interval", "dt"), [(1, 0.00137), (0.3, 0.0007), (1e-4, 1e-3)])
def test_a_step_that_does_not_divide_the_interval_is_refused_with_one_that_does(
    simulate, interval, dt
):
    with pytest.raises(ValueError, match="whole multiple") as refusal:
        simulate(cd.examples.MORSE, 1, interval, interval, dt=dt)
    better = float(str(refusal.value).rpartition("dt=")[2])
    assert better < dt
    assert simulate(cd.examples.MORSE, 1, interval, interval, dt=better).shape[1] == 2
