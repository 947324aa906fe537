"""The strongest routes through a reactive flux.

deeptime's decomposition stops at a share of the flux rather than at a number of routes, and
warns when it is cut short.
"""

from dataclasses import dataclass
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import NDArray

from clusterdyn.markov.results import Result, read_only
from clusterdyn.runtime import checks


@dataclass(frozen=True, repr=False)
class Pathway:
    """The ``states`` along a route from A to B, and the ``share`` of the net flux on it."""

    states: tuple[int, ...]
    share: float

    def __repr__(self) -> str:
        return f"{' → '.join(map(str, self.states))} ({self.share:.1%})"


class ReactiveFlux(Result):
    """What follows from a ``gross_flux`` between the sets ``A`` and ``B`` of ``states``."""

    @property
    def net_flux(self: Any) -> NDArray:
        """The gross flux after opposite jumps have cancelled."""
        return read_only(np.maximum(self.gross_flux - self.gross_flux.T, 0.0))

    def pathways(self: Any, n: int = 5) -> tuple[Pathway, ...]:
        """The ``n`` routes that carry most net flux, or all if there are fewer."""
        a, b, left = (
            np.isin(self.states, self.A),
            np.isin(self.states, self.B),
            self.net_flux.copy(),
        )
        n, total = checks.integer("n", n), left[a].sum()
        found: list[Pathway] = []
        while len(found) < n:
            route, width = _widest_route(left, a, b)
            if width <= 1e-12 * total:
                break
            left[route[:-1], route[1:]] -= width
            found.append(Pathway(tuple(self.states[route].tolist()), float(width / total)))
        return tuple(found)


def _widest_route(flux: NDArray, a: NDArray, b: NDArray) -> tuple[list[int], float]:
    """Dijkstra's algorithm, with the smallest flux on a route in place of its length."""
    width, parent, done = np.where(a, np.inf, 0.0), np.full(len(a), -1), np.zeros_like(a)
    while not b[here := int(np.where(done, -1.0, width).argmax())]:
        done[here] = True
        offer = np.minimum(width[here], flux[here])
        better = offer > width
        width[better], parent[better] = offer[better], here
    route = [here]
    while parent[route[0]] >= 0:
        route.insert(0, int(parent[route[0]]))
    return route, float(width[here])
