"""What the search for sets gets to see of the data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables
from clusterdyn.reduction.targets import Counted
from clusterdyn.verdict.series.slow import n_directions
from clusterdyn.verdict.settings import VerdictSettings


class Recording(Counted, Protocol):
    """What the search needs to know of the data besides its views. An ``Embedding`` has it."""

    @property
    def interval(self) -> float: ...
    @property
    def moduli(self) -> NDArray[np.float32] | None: ...
    @property
    def coordinates(self) -> NDArray[np.float64]: ...


@dataclass(frozen=True)
class View:
    """Observables in which to look for sets, and what they measure: "shape", "position", ..."""

    name: str
    observables: Callable[[], Observables]  # they are large, and the first view often settles it
    is_linear: bool = True  # then new frames can be projected in the same way
    #: For features: the diffusion coordinates of one of the observables on its own.
    of_column: Callable[[int], "View | None"] | None = None


def diffusion_view(
    embedded: Callable[[], Recording], metric: object, settings: VerdictSettings
) -> View:
    """The diffusion coordinates, in which sets can show that no linear projection separates."""

    def leading() -> Observables:
        # They are uncorrelated, so whitening could not tell which of them to keep.
        embedding = embedded()
        return embedding.coordinates[..., : n_directions(int(embedding.present.sum()), settings)]

    is_shape = isinstance(metric, str) and metric != "euclidean"
    return View("shape" if is_shape else "value", leading, is_linear=False)
