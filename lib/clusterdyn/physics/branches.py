"""Following a stationary state as the noise changes, by pseudo-arclength continuation."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from clusterdyn.physics.free_energy import MeanField
from clusterdyn.physics.functions import Array
from clusterdyn.physics.stability import ConvergenceError, shifts
from clusterdyn.physics.stationary import (
    MOST_PINNING,
    StationaryState,
    describe,
    field_and_guess,
    mismatch,
    one_blas_thread,
    pinned,
    root,
    warn_if_unresolved,
)
from clusterdyn.physics.system import System
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import progress_bar

_SHARPEST_TURN = 0.2  # radians, from one step to the next
_SHORTEST_STEP = 1e-5  # of the longest
_MOST_NEWTON_STEPS, _MOST_STEPS = 10, 5000


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """A curve of stationary states, from :func:`follow_branch`.

    Attributes
    ----------
    states : tuple of StationaryState
        In order along the curve, so that σ turns round at each fold.
    folds : array
        The values of σ at which it does. The tip of a pitchfork, where a branch turns into its
        own mirror image, is among them.
    """

    states: tuple[StationaryState, ...]
    folds: Array

    @property
    def sigma(self) -> Array:
        """The noise strength of each state."""
        return np.array([state.sigma for state in self.states])

    @property
    def free_energy(self) -> Array:
        """The free energy of each state."""
        return np.array([state.free_energy for state in self.states])

    @property
    def eigenvalues(self) -> Array:
        """The leading growth rates, as (state, mode)."""
        return np.array([state.eigenvalues for state in self.states])

    @property
    def is_stable(self) -> np.ndarray:
        """Whether each state is stable."""
        return np.array([state.is_stable for state in self.states])

    @property
    def profiles(self) -> xr.DataArray:
        """The profiles, with a first dim ``state``."""
        return xr.concat([state.profile for state in self.states], "state")

    def __repr__(self) -> str:
        folds = ", ".join(f"{sigma:.4g}" for sigma in self.folds)
        return (
            f"Branch of {len(self.states)} states between σ = {self.sigma.min():.4g} and "
            f"{self.sigma.max():.4g}, {self.is_stable.sum()} of them stable; "
            + (f"it folds at σ = {folds}" if folds else "it has no fold")
        )


def follow_branch(
    system: System,
    state: StationaryState,
    sigma: tuple[float, float],
    *,
    step: float = 0.04,
    n_modes: int = 4,
    progress: bool = True,
) -> Branch:
    """Continue a stationary state in the noise strength, in both directions and round folds.

    Each direction ends where the branch leaves the range of ``sigma``, or runs into the flat
    state. Where another branch crosses, it keeps straight on. A crossing shows as a growth rate
    that changes its sign; to follow the other branch, add that mode to the profile, and call
    :func:`stationary_state`.

    Parameters
    ----------
    system : System
        Its own ``sigma`` plays no part.
    state : StationaryState
        From :func:`stationary_state`. If its σ is outside the range, it is continued to there
        first.
    sigma : (float, float)
        The least and the largest noise strength.
    step : float
        The longest step, as a fraction of that range. Steps shorten where the branch bends.
    n_modes : int
        How many growth rates to compute for each state.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Branch

    Raises
    ------
    ConvergenceError
        If the branch is lost, or does not reach the range.

    See Also
    --------
    stationary_state, free_energy

    Examples
    --------
    >>> system = cd.System(cd.Morse(), length=5, sigma=0.7)
    >>> cluster = cd.stationary_state(system, np.exp(-100 * cd.cell_centres(5, 300) ** 2))
    >>> cd.follow_branch(system, cluster, sigma=(0.7, 0.9)).folds.round(2)
    array([0.86])
    """
    if not isinstance(state, StationaryState):
        raise TypeError("state must be the result of cd.stationary_state(system, start)")
    if np.shape(sigma) != (2,):
        raise TypeError(f"sigma must be a range such as (0.5, 0.9), got {sigma!r}")
    low, high = sorted(checks.positive("each end of sigma", end) for end in sigma)
    if low == high:
        raise ValueError(f"sigma must be a range with two different ends, got {sigma!r}")
    step, n_modes = checks.positive("step", step), checks.integer("n_modes", n_modes)
    field, potential = field_and_guess(system, "state", state)
    if np.abs(mismatch(field, potential, state.sigma)).max() > MOST_PINNING * state.sigma**2 / 2:
        raise ValueError(
            "state is not stationary for this system; pass cd.stationary_state(system, state)"
        )

    with one_blas_thread():
        nearest = min(max(state.sigma, low), high)
        if nearest != state.sigma:
            potential = _carry(field, potential, state.sigma, nearest, step)
        curve = _Curve(field, potential, nearest, (low, high), step)
        ahead, is_closed = curve.walk(+1)
        behind = [] if is_closed else curve.walk(-1)[0]
        points, states = [*behind[:0:-1], *ahead], []
        with progress_bar("growth rates", len(points), progress) as bar:
            for point in points:
                states.append(describe(field, *curve.unpack(point), n_modes))
                bar.update()
    warn_if_unresolved(states)
    return Branch(tuple(states), _folds(np.array(points), [state.sigma for state in states]))


def _carry(field: MeanField, potential: Array, start: float, end: float, step: float) -> Array:
    """The potential of the same branch at another σ."""
    curve = _Curve(field, potential, start, (min(start, end), max(start, end)), step)
    points = curve.walk(1 if end > start else -1)[0]
    potential, reached = curve.unpack(points[-1])
    if not np.isclose(reached, end):
        nearest = min((curve.unpack(point)[1] for point in points), key=lambda s: abs(s - end))
        raise ConvergenceError(
            f"the branch goes from sigma={start:g} only as far as {nearest:.4g}, and does not "
            f"reach {end:g}; give a range that holds {start:g}"
        )
    return potential


class _Curve:
    """Points are the potential and σ, scaled so that a step of length 1 is a large one."""

    def __init__(
        self,
        field: MeanField,
        potential: Array,
        sigma: float,
        ends: tuple[float, float],
        step: float,
    ) -> None:
        self.field, self.ends, self.longest = field, ends, step
        self.unit = 2 * max(potential.std(), sigma**2 / 2) * np.sqrt(potential.size)
        self.first = np.append(potential / self.unit, (sigma - ends[0]) / (ends[1] - ends[0]))
        self.along_sigma = np.append(np.zeros(potential.size), 1)

    def unpack(self, point: Array) -> tuple[Array, float]:
        sigma = (1 - point[-1]) * self.ends[0] + point[-1] * self.ends[1]
        return point[:-1].reshape(self.field.grid.shape) * self.unit, float(sigma)

    def correct(self, guess: Array, normal: Array) -> Array | None:
        """The point of the branch in the plane through ``guess`` with this normal."""
        start, sigma = self.unpack(guess)
        moves, diffusion = shifts(self.field.grid, start, sigma), sigma**2 / 2

        def equations(point: Array) -> Array:
            potential, sigma = self.unpack(point)
            residual = pinned(mismatch(self.field, potential, sigma), potential - start, moves)
            return np.append(residual, self.unit * normal @ (point - guess)) / diffusion

        return root(equations, guess, _MOST_NEWTON_STEPS)

    def walk(self, sign: int) -> tuple[list[Array], bool]:
        """The points from the first one on, in one direction, and whether they close a loop."""
        points, direction, step = [self.first], sign * self.along_sigma, self.longest / 16
        if np.isclose(self.first[-1], max(sign, 0), rtol=0, atol=1e-12):
            return points, False
        for _ in range(_MOST_STEPS):
            last = points[-1]
            guess = last + step * direction
            if is_end := not 0 < guess[-1] < 1:
                guess = last + direction * (guess[-1].clip(0, 1) - last[-1]) / direction[-1]
            if self._passes_flat(last, guess):
                if step < self.longest / 4:
                    return points, False
                step /= 2
                continue
            point = self.correct(guess, self.along_sigma if is_end else direction)
            if point is not None and self._follows(points, point, direction):
                if is_end:
                    return [*points, np.append(point[:-1], round(point[-1]))], False
                if len(points) > 8 and np.linalg.norm(point - self.first) < step:
                    return points, True
                if 0 < point[-1] < 1:  # or else the next guess is cut off at the end
                    points.append(point)
                direction, step = _unit(point - last), min(1.5 * step, self.longest)
            elif len(points) > 2 and step < (stride := math.dist(last, points[-2])) / 64:
                # The last step has landed on a branch that crosses this one.
                points.pop()
                direction, step = _unit(points[-1] - points[-2]), 0.6 * stride
            elif (step := step / 2) < _SHORTEST_STEP * self.longest:
                break
        raise ConvergenceError(
            f"the continuation did not converge beyond sigma={self.unpack(points[-1])[1]:.4g}; "
            "end the range before that, or try a state with more cells, or another step"
        )

    def _follows(self, points: list[Array], point: Array, direction: Array) -> bool:
        """Whether a point lies ahead on the same branch. The first step has no direction yet."""
        if len(points) == 1:
            return math.dist(point, points[0]) < self.longest / 4
        return bool(_unit(point - points[-1]) @ direction >= np.cos(_SHARPEST_TURN))

    def _passes_flat(self, last: Array, guess: Array) -> bool:
        """Beyond the flat state, a branch mostly repeats itself, shifted by half a wavelength."""
        size = last[:-1] @ last[:-1]
        return bool(size > 1e-12 and last[:-1] @ guess[:-1] < 0.2 * size)


def _unit(vector: Array) -> Array:
    return np.asarray(vector / np.linalg.norm(vector))


def _folds(points: Array, sigmas: list[float]) -> Array:
    """The tips of the parabolas through each three points between which σ turns round."""
    arcs = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    tips = []
    for k in np.flatnonzero(np.diff(np.sign(np.diff(sigmas)))):
        a, b, c = np.polyfit(arcs[k : k + 3] - arcs[k + 1], sigmas[k : k + 3], 2)
        tips.append(c - b**2 / (4 * a))
    return np.array(tips)
