"""Noise and interaction strength that change in time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from clusterdyn.physics.functions import Array
from clusterdyn.runtime import checks


@dataclass(frozen=True, init=False)
class Schedule:
    """Values at given times, linear in between, and constant before the first and after the last.

    Parameters
    ----------
    times : increasing sequence of float
    sigma : sequence of float, optional
        The noise strength at those times, in place of the system's.
    strength : sequence of float, optional
        The factor on the pair potential at those times. An external force stays as it is.

    See Also
    --------
    simulate_spde, simulate_particles, propagate

    Examples
    --------
    >>> cd.Schedule([0, 50], sigma=[0.6, 0.3]).at([25, 80], sigma=0.4)
    (array([0.45, 0.3 ]), array([1., 1.]))
    """

    times: tuple[float, ...]
    sigma: tuple[float, ...] | None
    strength: tuple[float, ...] | None

    def __init__(
        self, times: ArrayLike, sigma: ArrayLike | None = None, strength: ArrayLike | None = None
    ) -> None:
        if sigma is None and strength is None:
            raise ValueError("a schedule needs sigma=[...], strength=[...] or both")
        for name, values in {"times": times, "sigma": sigma, "strength": strength}.items():
            if values is not None or name == "times":
                if isinstance(values, str) or not np.iterable(values):
                    raise TypeError(f"{name} must be a sequence of numbers, got {values!r}")
                check = checks.positive if name == "sigma" else checks.finite
                values = tuple(check(f"each of {name}", value) for value in values)
                if name != "times" and len(values) != len(self.times):
                    raise ValueError(
                        f"{name} needs a value for each of the {len(self.times)} times, "
                        f"got {len(values)}"
                    )
            object.__setattr__(self, name, values)
        if not self.times or self.times[0] < 0 or (np.diff(self.times) <= 0).any():
            raise ValueError(
                f"times must increase, from 0 or later, got {list(self.times)}; "
                "for a jump, use two times that are one step apart"
            )

    def at(self, times: ArrayLike, sigma: float = np.nan) -> tuple[Array, Array]:
        """The noise and the strength at ``times``; ``sigma`` stands in if the noise is not set."""
        times, n = np.asarray(times, dtype=float), len(self.times)
        return (
            np.interp(times, self.times, self.sigma or [sigma] * n),
            np.interp(times, self.times, self.strength or [1.0] * n),
        )
