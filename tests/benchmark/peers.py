"""The same work in other libraries. They are optional: the extra ``peers`` installs them."""

from importlib.util import find_spec
from typing import Any  # noqa: TID251

import numba
import numpy as np
from numpy.typing import NDArray
from tests.benchmark.timing import Job

import clusterdyn as cd


def pot_distance(a: NDArray[Any], b: NDArray[Any], length: float) -> float:
    """POT's Wasserstein distance on the circle, over all shifts. POT needs weights >= 0."""
    import ot

    places = np.arange(len(a)) / len(a)
    u, v = (np.maximum(c, 0) / np.maximum(c, 0).sum() for c in (a.astype(float), b.astype(float)))
    costs = [ot.wasserstein_circle(places, places, u, np.roll(v, s)) for s in range(len(a))]
    return length * float(np.min(costs))


def pot_job(a: NDArray[Any], b: NDArray[Any], length: float) -> dict[str, Job]:
    return {"POT": (lambda: pot_distance(a, b, length), 1)} if find_spec("ot") else {}


def py_pde_stepper(system: cd.System, start: NDArray[Any], dt: float) -> Any:
    """``advance(n_steps)`` by py-pde's compiled Euler solver, which returns the profile.

    py-pde has no convolution, so the force is a matrix; the noise is a custom realisation.
    """
    import pde

    n_cells, half = len(start), system.length / 2
    grid = pde.CartesianGrid([(-half, half)], n_cells, periodic=True)
    x, h = grid.axes_coords[0], system.length / n_cells
    force, diffusion = h * system.derivative(x[:, None] - x), system.sigma**2 / 2
    noise_scale = system.sigma / np.sqrt(system.n_particles * h)
    d_dx, laplace = (
        grid.make_operator(op, "periodic", backend="numba") for op in ("d_dx", "laplace")
    )

    @numba.njit
    def rate(c: Any, t: float) -> Any:
        return d_dx(c * (force @ c)) + diffusion * laplace(c)

    @numba.njit
    def noise(c: Any, t: float) -> Any:
        kicks = np.random.standard_normal(n_cells)  # noqa: NPY002
        return d_dx(noise_scale * np.sqrt(np.maximum(c, 0)) * kicks)

    class DeanKawasaki(pde.SDEBase):
        use_noise_variance, use_noise_realization = False, True

        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            return pde.ScalarField(grid, rate(state.data, t))

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            return rate

        def make_noise_realization(self, state: Any, backend: Any) -> Any:
            return noise

    field = pde.ScalarField(grid, start.astype(float))
    stepper = pde.EulerSolver(DeanKawasaki(), backend="numba").make_stepper(field, dt)

    def advance(n_steps: int) -> NDArray[Any]:
        stepper(field, 0, n_steps * dt)
        return np.asarray(field.data)

    return advance


def py_pde_job(system: cd.System, start: NDArray[Any], dt: float) -> dict[str, Job]:
    if not find_spec("pde"):
        return {}
    advance = py_pde_stepper(system, start, dt)
    return {"py-pde": (lambda: advance(10_000), 10_000 * len(start))}
