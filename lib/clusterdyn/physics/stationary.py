"""Stationary states of the mean-field equation: profiles in equilibrium with their own field.

The unknown is the potential φ that a particle feels. Its profile c ∝ exp(-φ/D) is positive and has
mass 1, whatever a solver tries.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import NoConvergence, newton_krylov
from threadpoolctl import threadpool_limits

from clusterdyn.physics.free_energy import MeanField, on_the_grid_of
from clusterdyn.physics.functions import Array
from clusterdyn.physics.stability import ConvergenceError, leading_modes, resolution, shifts
from clusterdyn.physics.system import System
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

_TOLERANCE = 1e-9  # of D, in the potential
MOST_PINNING = 0.05  # of D: what the grid may add where it holds a narrow cluster in place
_NEAR = 0.7  # of the start's distance from the flat state
_MOST_NEWTON_STEPS, _MOST_DESCENT_STEPS = 40, 4000


@dataclass(frozen=True, eq=False, repr=False)
class StationaryState:
    """A profile that the mean-field equation leaves as it is, from :func:`stationary_state`.

    Attributes
    ----------
    sigma : float
    profile : xarray.DataArray
        Of mass 1, on the grid of the start.
    free_energy : float
        As :func:`free_energy` gives it.
    eigenvalues : array
        The leading growth rates of small perturbations, largest first. A multiple one is
        repeated. The zeros that belong to shifts and to the mass are left out.
    modes : xarray.DataArray with a first dim ``mode``
        The perturbation that grows at each rate. Its square has the integral 1.
    is_stable : bool
        Whether every perturbation decays, which makes the state a local minimum of the free energy.
        A rate that is zero within rounding does not count as decay.
    """

    sigma: float
    profile: xr.DataArray
    free_energy: float
    eigenvalues: Array
    modes: xr.DataArray
    is_stable: bool

    def __repr__(self) -> str:
        rates = ", ".join(f"{rate:.3g}" for rate in self.eigenvalues)
        return (
            f"{'Stable' if self.is_stable else 'Unstable'} stationary state at σ = {self.sigma:g}: "
            f"free energy {self.free_energy:.5g}, growth rates {rates}"
        )


def stationary_state(
    system: System, start: ArrayLike | StationaryState, *, n_modes: int = 4
) -> StationaryState:
    """Find a stationary state of the mean-field equation, be it a minimum or a saddle.

    It solves c ∝ exp(-(U∗c + V) / D), with D = σ²/2, by Newton's method. That finds a state close
    to ``start``, whether or not it is stable. If there is none, or only the flat one, the start is
    moved downhill in the free energy, to the first state that it comes close to. A symmetric start
    keeps its symmetry on the way, so a cosine with four crests leads to four equal clusters.

    Parameters
    ----------
    system : System
        On one to three axes, with or without walls. An external force must be a gradient.
    start : array of shape (x,), (y, x) or (z, y, x), or StationaryState
        A guess, of any positive mass. Its cells set the grid, and should resolve the clusters.
    n_modes : int
        How many growth rates to compute.

    Returns
    -------
    StationaryState

    Raises
    ------
    ConvergenceError
        If no state is found.

    See Also
    --------
    follow_branch, free_energy, solve_mean_field

    Examples
    --------
    >>> x = cd.cell_centres(2 * np.pi, 256)
    >>> four = cd.stationary_state(cd.examples.MULTICHROMATIC, 1 + 0.5 * np.cos(4 * x))
    >>> four.is_stable, four.eigenvalues[:2].round(3)
    (False, array([0.051, 0.051]))
    """
    n_modes = checks.integer("n_modes", n_modes)
    field, guess = field_and_guess(system, "start", start)
    with one_blas_thread():
        state = describe(field, solve(field, guess, system.sigma), system.sigma, n_modes)
    warn_if_unresolved([state])
    return state


def one_blas_thread() -> AbstractContextManager[object]:
    """The solvers alternate between NumPy and SciPy, whose threads would fight for the cores."""
    return threadpool_limits(1, "blas")


def field_and_guess(
    system: System, name: str, start: ArrayLike | StationaryState
) -> tuple[MeanField, Array]:
    """The system on the grid of ``start``, and the potential that ``start`` makes."""
    given = start.profile if isinstance(start, StationaryState) else start
    profile, grid = on_the_grid_of(system, name, given)
    if profile.shape != grid.shape or min(grid.shape) < 4:
        raise ValueError(
            f"{name} must be one profile with four cells or more along each of the system's "
            f"{grid.ndim} axes, such as runs[0, -1]; got the shape {profile.shape}"
        )
    if not grid.is_density(profile):
        raise ValueError(f"{name} must be a density, such as 1 + 0.5 * cos(x); it has no mass")
    field = MeanField(system, grid)
    return field, field.potential(profile.astype(float) / grid.mass(profile))


def solve(field: MeanField, guess: Array, sigma: float) -> Array:
    """The potential of the stationary state that ``guess`` leads to."""
    found = _newton(field, guess, sigma)
    if found is not None:
        from_flat = guess - field.potential(np.full(guess.shape, 1 / field.grid.volume))
        if np.linalg.norm(found - guess) <= _NEAR * np.linalg.norm(from_flat):
            return found
    for slowed in _downhill(field, guess, sigma):
        if (found := _newton(field, slowed, sigma)) is not None:
            return found
    raise ConvergenceError(
        f"the search for a stationary state at sigma={sigma:g} did not converge. Try a start "
        "with more cells, a symmetric one, or the last frame of cd.solve_mean_field; or find the "
        "state at a larger sigma, and bring it here with cd.follow_branch"
    )


def mismatch(field: MeanField, potential: Array, sigma: float) -> Array:
    """Zero for a stationary state."""
    return potential - field.potential(field.boltzmann(potential, sigma))


def pinned(residual: Array, displacement: Array, moves: Array) -> Array:
    """A flat residual in which the equations along the shifts, which always hold, forbid them."""
    return np.asarray(residual.ravel() + moves @ (moves.T @ (displacement - residual).ravel()))


def root(equations: Callable[[Array], Array], guess: Array, most_steps: int) -> Array | None:
    """SciPy's Newton-Krylov method; None if it does not converge."""
    try:
        with np.errstate(all="ignore"):
            found = newton_krylov(
                equations, guess, f_tol=_TOLERANCE, maxiter=most_steps, inner_maxiter=60
            )
    except (NoConvergence, ValueError, OverflowError):  # the others come of a singular Jacobian
        return None
    return np.asarray(found)


def _newton(field: MeanField, guess: Array, sigma: float) -> Array | None:
    diffusion = sigma**2 / 2

    def attempt(start: Array, moves: Array) -> Array | None:
        def equations(unknowns: Array) -> Array:
            potential = unknowns.reshape(start.shape) * diffusion
            return pinned(mismatch(field, potential, sigma), potential - start, moves) / diffusion

        found = root(equations, start.ravel() / diffusion, _MOST_NEWTON_STEPS)
        return None if found is None else found.reshape(start.shape) * diffusion

    held = attempt(guess, shifts(field.grid, guess, sigma))
    if held is None:
        return None
    # A narrow cluster prefers certain places on the grid, so it is let go again.
    if (free := attempt(held, np.empty((held.size, 0)))) is not None:
        return free
    return held if np.abs(mismatch(field, held, sigma)).max() < MOST_PINNING * diffusion else None


def _downhill(field: MeanField, potential: Array, sigma: float) -> Iterator[Array]:
    """Lower the free energy by damped fixed-point steps, and yield wherever they slow down."""
    diffusion, damping = sigma**2 / 2, 0.5

    def height(potential: Array) -> float:
        profile = field.boltzmann(potential, sigma)
        return float(field.energy(profile) - diffusion * field.entropy(profile))

    level, before, sizes = height(potential), potential, [0.0, 0.0]
    for count in range(1, _MOST_DESCENT_STEPS + 1):
        step = mismatch(field, potential, sigma)
        sizes = [*sizes[-2:], np.abs(step).max() / diffusion]
        if sizes[-1] < 1e-4 or (sizes[0] > sizes[1] < sizes[2]) or count % 500 == 0:
            yield before
        if sizes[-1] < 1e-4:
            return
        while (lower := height(potential - damping * step)) > level and damping > 1e-4:
            damping /= 2
        level, before, potential = lower, potential, potential - damping * step


def describe(field: MeanField, potential: Array, sigma: float, n_modes: int) -> StationaryState:
    grid, profile = field.grid, field.boltzmann(potential, sigma)
    rates, modes = leading_modes(field, potential, sigma, n_modes)
    return StationaryState(
        sigma=sigma,
        profile=xr.DataArray(profile, grid.centres, grid.dims, "concentration", grid.attrs),
        free_energy=float(field.energy(profile) - sigma**2 / 2 * field.entropy(profile)),
        eigenvalues=rates,
        modes=xr.DataArray(modes, grid.centres, ("mode", *grid.dims), attrs=grid.attrs),
        is_stable=bool(rates[0] < -resolution(grid, sigma)),
    )


def warn_if_unresolved(states: list[StationaryState]) -> None:
    def is_steep(profile: Array) -> bool:
        steps = (np.abs(np.diff(profile, axis=axis)).max() for axis in range(profile.ndim))
        return bool(max(steps) > 0.7 * profile.max())

    if sigmas := [state.sigma for state in states if is_steep(state.profile.values)]:
        warn(
            f"at sigma={max(sigmas):.3g} a cluster is only a cell or two wide, so its shape, free "
            "energy and growth rates depend on the grid; use a start with more cells"
        )
