import numpy as np
import pytest

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")

MODES = np.arange(12)


def test_multichromatic_rates_in_closed_form():
    system = cd.System(cd.Multichromatic({1: 1.0, 1.5: -0.2, 4: 0.25}), 4 * np.pi)
    amplitudes = np.zeros(12)
    amplitudes[[2, 3, 8]] = 1, -0.2, 0.25
    expected = (MODES / 2) ** 2 * (amplitudes - 0.16) / 2
    np.testing.assert_allclose(system.growth_rates(MODES), expected, atol=1e-10)
    assert system.critical_sigma() == pytest.approx(1)
    assert system.expected_clusters() == 8


@pytest.mark.parametrize("reach", [0.125, 3.0])
def test_morse_rates_in_closed_form(reach):
    k = 2 * np.pi * MODES / 5

    def term(strength, reach):
        cut = 1 - (-1.0) ** MODES * np.exp(-2.5 / reach)
        return 2 / 5 * strength * reach * k**2 / (1 + (k * reach) ** 2) * cut

    expected = term(4, reach) - term(1, 0.05) - 0.08 * k**2
    system = cd.System(cd.Morse(attraction_length=reach), 5.0)
    np.testing.assert_allclose(system.growth_rates(MODES), expected, atol=1e-6)


@pytest.mark.parametrize("system", [cd.examples.MULTICHROMATIC, cd.examples.MORSE])
def test_the_examples_form_four_clusters_below_their_critical_noise(system):
    assert system.expected_clusters() == 4
    for factor, unstable in [(0.999, True), (1.001, False)]:
        near = cd.System(system.potential, system.length, sigma=factor * system.critical_sigma())
        assert (near.expected_clusters() > 0) == unstable


def test_repulsion_is_always_stable():
    system = cd.System(cd.Multichromatic({2: -1}), 2 * np.pi)
    assert (system.critical_sigma(), system.expected_clusters()) == (0, 0)


def test_separations_go_the_short_way_round():
    found = cd.System(lambda x: x, 4.0).derivative([0, 1, 2, -2, 3, 9])
    np.testing.assert_allclose(found, [0, 1, 0, 0, -1, 1])


def test_refusals():
    with pytest.raises(TypeError, match=r"Morse\(\)"):
        cd.System(cd.Morse, 5.0)
    for name in ("length", "n_particles", "sigma"):
        with pytest.raises(ValueError, match=name):
            cd.System(**{"potential": cd.Morse(), "length": 5.0, name: 0})
    with pytest.raises(ValueError, match="whole numbers"):
        cd.examples.MORSE.growth_rates([1.5])


@pytest.mark.parametrize("length", [4.0, (4.0, 4.0), (4.0, 4.0, 4.0)])
def test_an_external_force_that_is_written_for_one_point(length):
    system = cd.System(cd.Gaussian(), length, external=lambda p: p * np.exp(-np.sum(p**2)))
    points = np.random.default_rng(0).uniform(-2, 2, (50, *np.shape(length)))
    expected = [p * np.exp(-np.sum(p**2)) for p in points]
    np.testing.assert_allclose(system.external_derivative(points), expected)


def test_an_external_table_is_taken_as_it_stands():
    x = np.linspace(-2, 2, 41)
    system = cd.System(cd.Gaussian(), 4.0, external=cd.TabulatedForce(x, 1 + x))
    np.testing.assert_allclose(system.external_derivative([-1.5, 0, 1]), [-0.5, 1, 2])
    for short in (x[5:], x[:-5], x[20:-5]):
        with pytest.raises(ValueError, match="shift or extend the table"):
            cd.System(cd.Gaussian(), 4.0, external=cd.TabulatedForce(short, short))
    with pytest.warns(cd.ClusterdynWarning, match="mirrored"):
        cd.System(cd.Gaussian(), 4.0, external=cd.TabulatedForce(x[20:], x[20:]))
    with pytest.raises(ValueError, match="the table ends"):
        cd.System(cd.Gaussian(), (4, 4), external=cd.TabulatedForce(x[20:], x[20:]))
