"""Pair potentials U. The dynamics need U', which attracts where it is positive for x > 0."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar  # noqa: TID251

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid

from clusterdyn.physics.functions import Array, Function, at_each
from clusterdyn.runtime import checks

T = TypeVar("T")


def half_ring(length: float, n_points: int = 8192) -> Array:
    """Mid-points of a fine grid of the distances between 0 and ``length / 2``."""
    return (np.arange(n_points) + 0.5) * (length / 2 / n_points)


def fingerprint(values: Array) -> str:
    """Rounding to float32 hides the last bits, in which processors' libraries disagree."""
    samples = values.astype(np.float32) + np.float32(0)
    return f"values {hashlib.sha256(samples.tobytes()).hexdigest()[:16]}"


class Potential(ABC):
    """An even pair potential."""

    @abstractmethod
    def derivative(self, x: ArrayLike) -> Array:
        """U'(x). The force on a particle at ``x`` from one at the origin is -U'(x)."""

    def __call__(self, x: ArrayLike) -> Array:
        """U(x); where only the force is known, its integral from U(0) = 0."""
        distances = np.abs(np.asarray(x, dtype=float))
        grid = np.linspace(0, distances.max(initial=0), 8193)
        return np.interp(
            distances, grid, cumulative_trapezoid(self.derivative(grid), grid, initial=0)
        )

    def check(self, length: float) -> None:  # noqa: B027
        """Raise if the potential does not fit on a ring of this length."""

    def check_interval(self, length: float) -> None:
        """Raise if the potential does not fit between walls that are this far apart."""
        self.check(2 * length)

    def gradient(self, separation: ArrayLike) -> Array:
        """∇U at separations (..., coordinate), where U is a function of the distance."""
        separation = np.asarray(separation, dtype=float)
        distance = np.sqrt(sum(along**2 for along in np.moveaxis(separation, -1, 0)))
        per_distance = self.derivative(distance) / np.where(distance > 0, distance, 1)
        return separation * per_distance[..., None]

    def check_plane(self, lengths: tuple[float, ...]) -> None:
        """Raise if the potential does not fit in a periodic rectangle or box with these sides."""
        distances = half_ring(math.hypot(*lengths))
        if not (finite := np.isfinite(self.derivative(distances))).all():
            raise ValueError(f"the force is not finite at r={distances[finite.argmin()]:g}")

    def describe(self, length: float | tuple[float, ...]) -> str:
        """Text that differs whenever the force on this ring, or in this box, differs."""
        # A subclass may have another force.
        if type(self) in (Multichromatic, Morse, Gaussian, GeneralisedExponential):
            return repr(self)
        length = math.hypot(*np.ravel(length))
        return f"{type(self).__name__}({fingerprint(self.derivative(half_ring(length)))})"


@dataclass(frozen=True, init=False, repr=False)
class Multichromatic(Potential):
    """U(x) = 1 - Σ aₖ cos(kx).

    Parameters
    ----------
    modes : mapping
        Wavenumber k -> amplitude aₖ; by default the paper's ``{1: 1.0, 4: 0.25}``. Each
        wavelength 2π / k must divide the ring's length.
    """

    modes: tuple[tuple[float, float], ...]

    def __init__(self, modes: Mapping[float, float] | None = None) -> None:
        modes = {1: 1.0, 4: 0.25} if modes is None else modes
        if not isinstance(modes, Mapping):
            raise TypeError(
                f"modes must map wavenumbers to amplitudes, as {{1: 1.0}}, got {modes!r}"
            )
        pairs = [
            (checks.positive("a wavenumber", k), checks.finite(f"the amplitude of mode {k}", a))
            for k, a in modes.items()
        ]
        object.__setattr__(self, "modes", tuple(sorted(pairs)))

    def __repr__(self) -> str:
        listed = ", ".join(f"{int(k) if k.is_integer() else k}: {a}" for k, a in self.modes)
        return f"Multichromatic({{{listed}}})"

    def __call__(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return 1 - sum((a * np.cos(k * x) for k, a in self.modes), np.zeros_like(x))

    def derivative(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return sum((a * k * np.sin(k * x) for k, a in self.modes), np.zeros_like(x))

    def check(self, length: float) -> None:
        for k, _ in self.modes:
            waves = k * length / (2 * np.pi)
            if abs(waves - round(waves)) > 1e-6 * waves:
                raise ValueError(
                    f"cos({k:g}x) is not periodic on a ring of length={length:g}; "
                    f"use a length that is a multiple of {2 * np.pi / k:.9g}"
                )

    def check_interval(self, length: float) -> None:
        """Between walls, any wavelength fits."""

    def check_plane(self, lengths: tuple[float, ...]) -> None:
        raise ValueError(f"{self!r} is for a ring; on more axes, wrap it in cd.Separable(...)")


@dataclass(frozen=True)
class Morse(Potential):
    """U(x) = -Cₐ exp(-∣x∣ / lₐ) + Cᵣ exp(-∣x∣ / lᵣ), with U'(0) = 0.

    Parameters
    ----------
    attraction, attraction_length, repulsion, repulsion_length : float
        Cₐ, lₐ, Cᵣ and lᵣ. The defaults are the paper's, for a ring of length 5.
    """

    attraction: float = 4.0
    attraction_length: float = 0.125
    repulsion: float = 1.0
    repulsion_length: float = 0.05

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self)):
            check = checks.positive if name.endswith("length") else checks.finite
            value = check(name, getattr(self, name))
            if value < 0:
                raise ValueError(f"{name} is a strength and cannot be negative, got {value}")
            object.__setattr__(self, name, value)

    @property
    def exponentials(self) -> tuple[Array, Array]:
        """Amplitudes and ranges of the two exponentials whose sum is U'(x) for x > 0."""
        ranges = np.array([self.attraction_length, self.repulsion_length])
        return np.array([self.attraction, -self.repulsion]) / ranges, ranges

    def __call__(self, x: ArrayLike) -> Array:
        distance = np.abs(np.asarray(x, dtype=float))
        terms = zip(*self.exponentials, strict=True)
        return np.asarray(sum(-a * reach * np.exp(-distance / reach) for a, reach in terms))

    def derivative(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        distance = np.abs(x)
        terms = zip(*self.exponentials, strict=True)
        return np.sign(x) * sum(a * np.exp(distance * (-1 / reach)) for a, reach in terms)


@dataclass(frozen=True)
class Gaussian(Potential):
    """U(r) = -depth · exp(-r² / (2 width²)), which attracts if ``depth`` is positive."""

    width: float = 1.0
    depth: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", checks.positive("width", self.width))
        object.__setattr__(self, "depth", checks.finite("depth", self.depth))

    def __call__(self, x: ArrayLike) -> Array:
        return -self.depth * np.exp(np.square(np.asarray(x, dtype=float)) * (-0.5 / self.width**2))

    def derivative(self, x: ArrayLike) -> Array:
        return np.asarray(x, dtype=float) * (-1 / self.width**2) * self(x)


@dataclass(frozen=True)
class GeneralisedExponential(Potential):
    """U(r) = height · exp(-(r / radius) ** exponent), which repels if ``height`` is positive.

    With an exponent above 2, repelling particles gather into a crystal of clusters.

    References
    ----------
    Delfau et al., Phys. Rev. E (2016), arXiv:1605.09311.
    """

    radius: float = 1.0
    exponent: float = 3.0
    height: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", checks.positive("radius", self.radius))
        object.__setattr__(self, "exponent", checks.finite("exponent", self.exponent))
        object.__setattr__(self, "height", checks.finite("height", self.height))
        if self.exponent < 1:
            raise ValueError(f"exponent must be at least 1 for a finite force, got {self.exponent}")

    def __call__(self, x: ArrayLike) -> Array:
        return self.height * np.exp(-(np.abs(np.divide(x, self.radius)) ** self.exponent))

    def derivative(self, x: ArrayLike) -> Array:
        scaled = np.divide(x, self.radius)
        steepness = np.sign(scaled) * np.abs(scaled) ** (self.exponent - 1)
        return -self.exponent / self.radius * steepness * self(x)


@dataclass(frozen=True)
class Separable(Potential):
    """U(x, y, z) = U₁(x) + U₂(y) + U₃(z), so that each coordinate moves as on a line.

    Parameters
    ----------
    along_x, along_y, along_z : Potential or callable
        U₁, U₂ and U₃, as for a ring. By default they are all U₁. A plane has no U₃.
    """

    along_x: Any
    along_y: Any = None
    along_z: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name in (item.name for item in fields(self)):
            part = getattr(self, name) or self.along_x
            if isinstance(part, type):
                raise TypeError(f"{name} must be a potential such as Morse(), got {part!r}")
            object.__setattr__(
                self, name, part if isinstance(part, Potential) else CustomForce(part)
            )

    @property
    def parts(self) -> tuple[Potential, Potential]:
        """U₁ and U₂."""
        return self.along_x, self.along_y

    def along(self, values: Iterable[T]) -> Iterator[tuple[Potential, T]]:
        """Each axis's potential, with that axis's entry of ``values``."""
        return zip((*self.parts, self.along_z), values, strict=False)

    def __call__(self, x: ArrayLike) -> Array:
        """U at separations (..., coordinate)."""
        coordinates = np.moveaxis(np.asarray(x), -1, 0)
        return np.sum([part(along) for part, along in self.along(coordinates)], axis=0)

    def derivative(self, x: ArrayLike) -> Array:
        raise ValueError("a Separable potential is for a plane or a volume; pass length=(x, y)")

    def gradient(self, separation: ArrayLike) -> Array:
        coordinates = np.moveaxis(np.asarray(separation, dtype=float), -1, 0)
        return np.stack([part.derivative(x) for part, x in self.along(coordinates)], axis=-1)

    def check(self, length: float) -> None:
        self.derivative(0)

    def check_plane(self, lengths: tuple[float, ...]) -> None:
        for part, side in self.along(lengths):
            part.check(side)

    def describe(self, length: float | tuple[float, ...]) -> str:
        parts = [part.describe(side) for part, side in self.along(np.ravel(length).tolist())]
        return f"Separable({', '.join(parts)})"


@dataclass(frozen=True)
class CustomForce(Potential):
    """A potential given by its derivative as a Python function.

    Parameters
    ----------
    function : callable
        U'(x) for signed separations x, as arrays or single numbers. It must be odd, and is
        positive for x > 0 where particles attract. U'(0) is taken to be 0. In a plane or a
        volume it is U'(r), and is only asked about distances r > 0.
    """

    function: Function

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, got {self.function!r}")

    def derivative(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        apart = x != 0
        values = np.zeros_like(x)
        values[apart] = at_each(self.function, x[apart])
        return values

    def check(self, length: float) -> None:
        x = half_ring(length)
        remedy = (
            "a function is taken as the derivative U', so write it as sign(x) * f(abs(x)), "
            "or give the potential U itself as cd.CustomPotential(function)"
        )
        _check_odd(x, self.derivative(x), self.derivative(-x), remedy)


@dataclass(frozen=True)
class CustomPotential(Potential):
    """A potential given as a Python function, whose derivative is taken numerically.

    Parameters
    ----------
    function : callable
        U(r) for distances r ≥ 0, as arrays or single numbers. It rises with r where particles
        attract. The differences are of fourth order, with a step of a thousandth of r, so U may
        have a cusp at 0.

    See Also
    --------
    CustomForce, System

    Examples
    --------
    >>> well = cd.CustomPotential(lambda r: -np.exp(-(r**2) / 2))
    >>> np.allclose(well.derivative([-1.0, 2.0]), cd.Gaussian().derivative([-1.0, 2.0]))
    True
    """

    function: Function

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function must be callable, got {self.function!r}")

    def __call__(self, x: ArrayLike) -> Array:
        distances = np.abs(np.asarray(x, dtype=float))
        return at_each(self.function, distances.ravel()).reshape(distances.shape)

    def derivative(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        apart = x[x != 0]
        step = 1e-3 * np.abs(apart)
        near = self(apart + step) - self(apart - step)
        far = self(apart + 2 * step) - self(apart - 2 * step)
        values = np.zeros_like(x)
        values[x != 0] = (8 * near - far) / (12 * step)
        return values

    def check(self, length: float) -> None:
        self.check_plane((length,))


@dataclass(frozen=True, eq=False)
class TabulatedForce(Potential):
    """A potential given by a table of its derivative, interpolated linearly.

    Parameters
    ----------
    x : array
        Increasing separations that reach half the ring's length, or from wall to wall. Negative
        ones are optional.
    values : array
        U' at those separations. Below the smallest separation it keeps its first value.

    Notes
    -----
    As the ``external`` force of a :class:`System` on a line, the table gives V' at positions, and
    must reach from -L/2 to L/2. One that starts at 0 is mirrored, with a warning.
    """

    x: Array = field(repr=False)
    values: Array = field(repr=False)

    def __post_init__(self) -> None:
        x, values = np.array(self.x, dtype=float), np.array(self.values, dtype=float)
        if x.ndim != 1 or x.shape != values.shape or len(x) < 2:
            raise ValueError(
                f"x and values must be equally long vectors, got shapes {x.shape}, {values.shape}"
            )
        if not (np.isfinite(x).all() and np.isfinite(values).all()):
            raise ValueError("x and values must be finite; remove the rows with NaN or infinity")
        if (np.diff(x) <= 0).any():
            raise ValueError(f"x must increase, but does not after {x[np.diff(x).argmin()]:g}")
        for name, column in (("x", x), ("values", values)):
            column.setflags(write=False)
            object.__setattr__(self, name, column)

    def derivative(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        return np.sign(x) * np.interp(np.abs(x), self.x, self.values)

    def covers(self, low: float, high: float) -> bool:
        """Whether the rows reach from ``low`` to ``high``, give or take a row.

        :meta private:
        """
        first, last = 1.01 * np.diff(self.x)[[0, -1]]
        return bool(self.x[0] - first <= low and high <= self.x[-1] + last)

    def check(self, length: float) -> None:
        if not self.covers(self.x[0], length / 2):
            raise ValueError(
                f"the table ends at x={self.x[-1]:g}, before half the ring or the far wall, "
                f"{length / 2:g}; extend it, with zeros if the force vanishes there"
            )
        both = self.x[(self.x > 0) & (self.x <= -self.x[0]) & (self.x < length / 2 * (1 - 1e-9))]
        right, left = (np.interp(side, self.x, self.values) for side in (both, -both))
        _check_odd(both, right, left, "give the rows with x >= 0 only")

    def check_plane(self, lengths: tuple[float, ...]) -> None:
        corner = math.hypot(*lengths) / 2
        if self.values[-1] and not self.covers(self.x[0], corner):
            raise ValueError(
                f"the table ends at r={self.x[-1]:g}, before half the box's diagonal (all of it "
                f"between walls), {corner:g}; extend it, with a zero if the force vanishes there"
            )


def _check_odd(x: Array, right: Array, left: Array, remedy: str) -> None:
    mismatch = np.abs(right + left)
    if not np.isfinite(mismatch).all():
        raise ValueError(f"the force is not finite at x=±{x[np.isfinite(mismatch).argmin()]:g}")
    if mismatch.max(initial=0) > 1e-3 * np.abs(right).max(initial=0):
        i = mismatch.argmax()
        raise ValueError(
            f"the force must be odd, but it is {right[i]:g} at x={x[i]:g} "
            f"and {left[i]:g} at x={-x[i]:g}; {remedy}"
        )
