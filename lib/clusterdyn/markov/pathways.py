"""The strongest routes through a reactive flux.

deeptime's decomposition stops at a share of the flux rather than at a number of routes, and
warns when it is cut short.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from clusterdyn import checks


@dataclass(frozen=True, repr=False)
class Pathway:
    """A route from A to B.

    Attributes
    ----------
    states : tuple of int
        The states along it.
    share : float
        The fraction of the net flux that it carries.
    """

    states: tuple[int, ...]
    share: float

    def __repr__(self) -> str:
        return f"{' → '.join(map(str, self.states))} ({self.share:.1%})"


def net(flux: NDArray) -> NDArray:
    """What is left of a flux when opposite directions cancel."""
    return np.maximum(flux - flux.T, 0.0)


def strongest_pathways(
    flux: NDArray, states: NDArray, a: NDArray, b: NDArray, n: int
) -> tuple[Pathway, ...]:
    """Take out the route with the widest bottleneck, up to ``n`` times."""
    n, total = checks.integer("n", n), flux[a].sum()
    left = flux.copy()
    found: list[Pathway] = []
    while len(found) < n:
        route, width = _widest_route(left, a, b)
        if width <= 1e-12 * total:
            break
        left[route[:-1], route[1:]] -= width
        found.append(Pathway(tuple(states[route].tolist()), float(width / total)))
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
