import math

import numpy as np
import pytest

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")

X = np.linspace(-2.4, 2.4, 40)


def test_the_papers_formulas():
    np.testing.assert_allclose(cd.Multichromatic()(X), 1 - np.cos(X) - np.cos(4 * X) / 4)
    np.testing.assert_allclose(cd.Morse()(X), -4 * np.exp(-8 * abs(X)) + np.exp(-20 * abs(X)))


@pytest.mark.parametrize("potential", [cd.Multichromatic({1: 1, 3: -2}), cd.Morse()])
def test_the_derivative_is_the_slope(potential):
    slope = (potential(X + 1e-6) - potential(X - 1e-6)) / 2e-6
    np.testing.assert_allclose(potential.derivative(X), slope, atol=1e-7)
    assert potential.derivative(0.0) == 0


HALF, BOTH = np.linspace(0, 2.5, 2001), np.linspace(-2.5, 2.5, 4000, endpoint=False)


@pytest.mark.parametrize(
    "force",
    [
        np.sin,
        math.sin,
        lambda x: math.sin(x) if x > 0 else -math.sin(-x),
        cd.TabulatedForce(HALF, np.sin(HALF)),
        cd.TabulatedForce(BOTH, np.sin(BOTH)),
    ],
)
def test_every_way_to_give_a_force(force):
    potential = cd.System(force, 5.0).potential
    np.testing.assert_allclose(potential.derivative(X), np.sin(X), atol=1e-6)
    np.testing.assert_allclose(potential(X), 1 - np.cos(X), atol=1e-6)


@pytest.mark.parametrize("kind", [cd.Morse, cd.Multichromatic])
def test_a_description_follows_the_force_of_a_subclass(kind):
    class Scaled(kind):
        factor = 1

        def derivative(self, x):
            return self.factor * super().derivative(x)

    before = Scaled().describe(2 * np.pi)
    Scaled.factor = 2
    assert Scaled().describe(2 * np.pi) != before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (cd.Multichromatic, "not periodic"),
        (lambda: cd.Multichromatic({0: 1}), "wavenumber"),
        (lambda: cd.Morse(attraction=-1), "cannot be negative"),
        (lambda: cd.Morse(repulsion_length=0), "repulsion_length"),
        (lambda: np.cos, "must be odd"),
        (lambda: lambda x: np.where(abs(x) > 1, np.nan, x), "not finite"),
        (lambda: cd.TabulatedForce(HALF / 2, HALF), "before half the ring"),
        (lambda: cd.TabulatedForce(BOTH, BOTH**2), "must be odd"),
        (lambda: cd.TabulatedForce(HALF[::-1], HALF), "must increase"),
        (lambda: cd.TabulatedForce(HALF, BOTH), "equally long"),
        (lambda: cd.TabulatedForce([0, 3], [0, np.nan]), "finite"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        cd.System(make(), 5.0)


@pytest.mark.parametrize("known", [cd.Morse(), cd.Gaussian(0.7), cd.Multichromatic()])
def test_a_potential_given_as_a_function_has_its_derivative(known):
    x = np.linspace(-3, 3, 601)
    own = cd.CustomPotential(lambda r: known(r))
    np.testing.assert_allclose(own.derivative(x), known.derivative(x), atol=1e-6)


def test_the_refusal_of_an_even_function_names_a_remedy_that_works_in_a_plane_too():
    def well(r):
        return -math.exp(-(r**2) / 2)

    with pytest.raises(ValueError, match=r"derivative U'.*cd.CustomPotential"):
        cd.System(well, 10.0)
    own, known = (cd.System(U, (10, 10)) for U in (cd.CustomPotential(well), cd.Gaussian()))
    np.testing.assert_allclose(own.derivative([1, 0.5]), known.derivative([1, 0.5]))


def test_a_force_that_is_written_for_one_separation():
    x = np.linspace(-2, 2, 41)
    force = cd.CustomForce(lambda x: x * np.exp(-np.sum(x**2)))
    np.testing.assert_allclose(force.derivative(x), x * np.exp(-(x**2)))
