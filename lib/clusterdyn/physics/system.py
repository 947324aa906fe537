"""A particle system on a line, in a plane or in a volume, and the stability of its flat state."""

import math
from dataclasses import MISSING, dataclass, fields
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import ArrayLike

from clusterdyn.physics.functions import Array, Function, at_each
from clusterdyn.physics.potentials import (
    CustomForce,
    Potential,
    Separable,
    TabulatedForce,
    fingerprint,
)
from clusterdyn.physics.ripples import ripples
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

#: By the number of axes: the most crests that are searched, and that can be asked for.
_SEARCHED_CRESTS, _MOST_CRESTS = {1: 1024, 2: 256, 3: 64}, {1: 8192, 2: 256, 3: 64}
#: Sites in a cube of one wavelength: of a row, a hexagonal pattern, a body-centred cubic one.
_SITES = {1: 1, 2: 3**0.5 / 2, 3: 2**-0.5}
_PROBES = {1: 4097, 2: 65, 3: 17}  # along each side, where an external force is tried


@dataclass(frozen=True, init=False, repr=False)
class System:
    """N particles that follow dXᵢ = -∇V(Xᵢ) dt - (1/N) Σⱼ ∇U(Xᵢ - Xⱼ) dt + σ dWᵢ.

    Parameters
    ----------
    potential : Potential or callable
        The interaction, such as :class:`Morse`. **A plain function is taken as the derivative
        U'**, which is positive where particles attract; to give U itself, wrap it in
        :class:`CustomPotential`. In a plane or a volume, either is a function of the distance,
        unless it is :class:`Separable`.
    length : float, (float, float) or (float, float, float)
        The length L of a line, or the sides (x, y) of a rectangle or (x, y, z) of a box. Each
        coordinate runs from -L/2 to L/2.
    n_particles : int
        The number N of particles.
    sigma : float
        Noise strength σ.
    periodic : bool, or one for each axis
        Along a periodic axis the ends are joined, and separations are measured the short way
        round. Every other ends in walls, which reflect particles and let no force through.
    external : callable or Potential, optional
        The derivative V'(x) of a potential that each particle feels; the force is its negative.
        In a plane or a volume it takes positions (..., coordinate) and gives ∇V in that shape.
        It may also be written for one point at a time. A :class:`Potential` is V itself, centred
        on the origin, and a :class:`TabulatedForce` on a line is V' from edge to edge.

    See Also
    --------
    simulate_spde, simulate_particles

    References
    ----------
    Wehlitz et al., arXiv:2601.02932, Section 2.

    Examples
    --------
    >>> cd.System(cd.Morse(), length=5.0, sigma=0.4).expected_clusters()
    4
    >>> round(cd.System(cd.Gaussian(width=0.7), length=(10, 10)).critical_sigma(), 3)
    0.236
    >>> wells = cd.System(lambda x: x, 6.0, 40, 0.8, periodic=False, external=lambda x: x**3 - x)
    >>> wells.derivative([5.0]), wells.external_derivative([2.0])
    (array([5.]), array([6.]))
    """

    potential: Potential
    length: Any
    n_particles: int
    sigma: float
    periodic: bool | tuple[bool, ...] = True
    external: Function | None = None

    def __init__(
        self,
        potential: Potential | Function,
        length: float | tuple[float, ...],
        n_particles: int = 1000,
        sigma: float = 0.4,
        *,
        periodic: bool | tuple[bool, ...] = True,
        external: Function | None = None,
    ) -> None:
        if isinstance(potential, type) or not callable(potential):
            raise TypeError(
                f"potential must be a potential such as Morse() or a function, got {potential!r}"
            )
        if isinstance(external, type) or not (external is None or callable(external)):
            raise TypeError(f"external must be a function such as lambda x: x, got {external!r}")
        if not isinstance(potential, Potential):
            potential = CustomForce(potential)
        sides = checks.sides("length", length, checks.positive)
        flags = checks.sides("periodic", periodic, checks.flag)
        flags = checks.for_each_axis("periodic", flags, len(sides))
        object.__setattr__(self, "potential", potential)
        object.__setattr__(self, "length", sides if len(sides) > 1 else sides[0])
        object.__setattr__(self, "n_particles", checks.integer("n_particles", n_particles))
        object.__setattr__(self, "sigma", checks.positive("sigma", sigma))
        object.__setattr__(self, "periodic", flags if len(set(flags)) > 1 else flags[0])
        object.__setattr__(self, "external", external)
        self._check_forces()

    def _check_forces(self) -> None:
        if self.ndim > 1 and not isinstance(self.potential, Separable):
            self.potential.check_plane(self.periods)
        else:
            for part, side, periodic in self._lines():
                (part.check if periodic else part.check_interval)(side)
        if isinstance(self.external, TabulatedForce):
            self._check_external_table(self.external)
        self.external_on_lattice()

    def _check_external_table(self, table: TabulatedForce) -> None:
        if self.ndim > 1:
            table.check_plane(self.length)
            return
        edge, first, last = self.length / 2, table.x[0], table.x[-1]
        spans = f"the external force's table runs from x={first:g} to {last:g}"
        box = f"the box from {-edge:g} to {edge:g}"
        if first >= 0 and table.covers(0, edge):
            warn(f"{spans}, and {box}; V' is mirrored to x < 0, as for a potential that is even")
        elif not table.covers(-edge, edge):
            raise ValueError(f"{spans}, but {box}; shift or extend the table to cover the box")

    def _lines(self) -> list[tuple[Potential, float, bool]]:
        """Potential, length and flag of each axis, for a system whose axes are independent."""
        if self.ndim == 1:
            return [(self.potential, self.length, bool(self.periodic))]
        assert isinstance(self.potential, Separable)
        sides = zip(self.length, np.broadcast_to(self.periodic, self.ndim), strict=True)
        return [(part, side, flag) for part, (side, flag) in self.potential.along(sides)]

    def __repr__(self) -> str:
        given = [(item, getattr(self, item.name)) for item in fields(self)]
        shown = [f"{f.name}={v!r}" for f, v in given if f.default is MISSING or v != f.default]
        return f"System({', '.join(shown)})"

    @property
    def ndim(self) -> int:
        """The number of axes of space."""
        return int(np.size(self.length))

    @property
    def is_plane(self) -> bool:
        """Whether the particles move in two dimensions."""
        return self.ndim == 2

    @property
    def periods(self) -> tuple[float, ...]:
        """The sides of a periodic box with the same pair forces: twice as long between walls.

        :meta private:
        """
        return tuple(np.ravel(np.where(self.periodic, 1, 2) * np.array(self.length)).tolist())

    def describe(self) -> dict[str, str]:
        """For each force, text that differs whenever its values do.

        :meta private:
        """
        periods = self.periods if self.ndim > 1 else self.periods[0]
        found = {"potential": self.potential.describe(periods)}
        if self.external is not None:
            found["external"] = fingerprint(self.external_on_lattice())
        return found

    def derivative(self, separation: ArrayLike) -> Array:
        """U'. Along a periodic axis it is taken the short way round, and is zero at half a turn.

        On several axes it is the gradient, and it and ``separation`` end in an axis (x, y, z).
        """
        separation = self._points("separation", separation)
        slope = self.potential.gradient if self.ndim > 1 else self.potential.derivative
        if not np.any(self.periodic):
            return slope(separation)
        turns = separation / self.length
        if self.periodic is True:
            turns = turns - np.round(turns)
            return np.where(np.abs(turns) < 0.5 - 1e-12, slope(turns * self.length), 0.0)
        nearest = separation - np.round(turns) * self.length * self.periodic
        is_tie = np.logical_and(self.periodic, np.abs(nearest / self.length) >= 0.5 - 1e-12)
        return np.where(is_tie, 0.0, slope(nearest))

    def external_derivative(self, position: ArrayLike) -> Array:
        """V', or ∇V at positions (..., coordinate); zero without an external force."""
        points, slope = self._points("position", position), self.external
        if slope is None:
            return np.zeros_like(points)
        if isinstance(slope, TabulatedForce) and self.ndim == 1 and slope.x[0] < 0:
            return np.interp(points, slope.x, slope.values)
        if isinstance(slope, Potential):
            slope = slope.gradient if self.ndim > 1 else slope.derivative
        rows = points.reshape(-1, *np.shape(self.length))
        try:
            with np.errstate(all="ignore"):
                values = at_each(slope, rows)
        except TypeError as error:
            raise TypeError(f"external must take the position as one argument: {error}") from error
        if values.shape != rows.shape:
            raise ValueError(
                f"external must give the gradient, with a value for each coordinate: the shape "
                f"{rows.shape} for these positions, but it gave {values.shape}"
            )
        if not (finite := np.isfinite(values).reshape(len(rows), -1).all(axis=1)).all():
            raise ValueError(
                f"the external force is not finite at {rows[finite.argmin()].tolist()}; "
                "it must be finite in the whole box, edges included"
            )
        return values.reshape(points.shape)

    def external_on_lattice(self, sizes: tuple[int, ...] = ()) -> Array:
        """∇V as (component, z, y, x), at so many points (x, y, z) from edge to edge.

        :meta private:
        """
        sides = zip(np.ravel(self.length), sizes or [_PROBES[self.ndim]] * self.ndim, strict=True)
        lines = [np.linspace(-side / 2, side / 2, n) for side, n in sides]
        points = np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1)
        return np.moveaxis(self.external_derivative(points), -1, 0)

    def _points(self, name: str, values: ArrayLike) -> Array:
        if self.ndim > 1 and np.shape(values)[-1:] != (self.ndim,):
            raise ValueError(f"{name} must have shape (..., {self.ndim}), got {np.shape(values)}")
        return np.asarray(values, dtype=float)

    def growth_rates(self, modes: ArrayLike) -> Array:
        """Rates at which ripples with ``modes`` crests grow on the flat state.

        With k = 2πm / L, the rate is (k / L) ∫ U'(x) sin(kx) dx - σ²k² / 2. On several axes, a
        mode has a number of crests, of either sign, along each; k is a vector, and L the volume.
        Like the next three methods, it needs a periodic system with no external force.
        """
        numbers, most = np.asarray(modes), _MOST_CRESTS[self.ndim]
        k, gain = self._ripples(most)
        if self.ndim > 1 and numbers.shape[-1:] != (self.ndim,):
            raise ValueError(
                "modes in a plane are pairs such as [(1, 0), (1, 1)], and in a volume triples; "
                f"got {modes!r}"
            )
        least = -most if self.ndim > 1 else 0
        if numbers.dtype.kind not in "iu" or ((numbers < least) | (numbers > most)).any():
            raise ValueError(f"modes must be whole numbers from {least} to {most}, got {modes!r}")
        place = tuple(np.moveaxis(np.abs(numbers), -1, 0)[::-1]) if self.ndim > 1 else numbers
        return (gain - (self.sigma * k) ** 2 / 2)[place]

    def critical_sigma(self) -> float:
        """The noise strength below which the flat state is unstable; 0 if it never is."""
        k, gain = (values.ravel()[1:] for values in self._ripples())
        variance = (2 * gain / k**2).max()
        return float(np.sqrt(variance)) if variance > 1e-12 * self.sigma**2 else 0.0

    def fastest_mode(self) -> int | tuple[int, ...]:
        """The crests of the fastest-growing ripple, along each axis; 0 if none grows."""
        k, gain = self._ripples()
        rates = gain - (self.sigma * k) ** 2 / 2
        first = (rates >= (1 - 1e-9) * rates.max()).argmax()  # a square has ties
        crests = tuple(map(int, np.unravel_index(first, k.shape)[::-1]))
        return crests if self.ndim > 1 else crests[0]

    def expected_clusters(self) -> int:
        """Number of crests of the fastest-growing ripple; 0 if the flat state is stable.

        In a plane it is the number of sites of a hexagonal pattern of such ripples, and in a
        volume that of a body-centred cubic one.
        """
        self._require_flat_state()
        if isinstance(self.potential, Separable):
            lines = [System(part, side, sigma=self.sigma) for part, side, _ in self._lines()]
            counts = [count for line in lines if (count := line.expected_clusters())]
            return math.prod(counts) if counts else 0
        per_length = np.linalg.norm(np.divide(self.fastest_mode(), self.periods))
        sites = math.prod(self.periods) * per_length**self.ndim * _SITES[self.ndim]
        return max(round(sites), int(per_length > 0))

    def _ripples(self, highest: int | None = None) -> tuple[Array, Array]:
        self._require_flat_state()
        return ripples(self.potential, self.periods, highest or _SEARCHED_CRESTS[self.ndim])

    def _require_flat_state(self) -> None:
        if self.external is not None:
            reason = "under an external force, which moves it"
        elif self.periodic is not True:
            reason = "between walls, where a particle near one feels the others from one side only"
        else:
            return
        raise ValueError(
            f"linear stability needs a stationary flat state, and the flat state is not stationary "
            f"{reason}; follow it with cd.solve_mean_field, or ask the periodic system without "
            "an external force"
        )
