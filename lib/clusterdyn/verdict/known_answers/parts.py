"""What the processes with known answers are made of: hidden motions, and ways to observe them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.markov import MarkovModel
from clusterdyn.reduction.targets import Rule

Values = NDArray[np.float64]
Maker = Callable[[Generator], xr.DataArray]

SHAPE = 4, 1000  # runs and frames, unless a kind says otherwise
RING, SQUARE = Grid((2 * np.pi,), (32,)), Grid((2 * np.pi,) * 2, (12, 12))


@dataclass(frozen=True)
class Kind:
    """A process, and its relaxation time T₁ in frames; None if it has no metastable sets.

    The method was shaped on the kinds that are not ``held_out``, with seeds below 3,000. A kind
    that is ``one_way`` arrives for good at one cluster, or at its ``target`` if it has one.
    """

    name: str
    description: str
    relaxation_time: float | None
    held_out: bool
    make: Maker
    one_way: bool = False
    target: Rule | None = None

    def draw(self, seed: int) -> xr.DataArray:
        """Profiles or features, ready for ``analyse``. Kinds share no random number."""
        return self.make(np.random.default_rng([seed, *self.name.encode()]))


KINDS: dict[str, Kind] = {}


def kind(
    truth: MarkovModel | float | None,
    *,
    held_out: bool = False,
    one_way: bool = False,
    target: Rule | None = None,
) -> Callable[[Maker], Maker]:
    """Add a maker to ``KINDS``. The ``truth`` is its T₁, or the chain that its states follow."""

    def register(make: Maker) -> Maker:
        time = float(truth.timescales(1)[0]) if isinstance(truth, MarkovModel) else truth
        name = make.__name__.replace("_", " ")
        KINDS[name] = Kind(name, make.__doc__ or "", time, held_out, make, one_way, target)
        return make

    return register


def states(
    rng: Generator, chain: MarkovModel, shape: tuple[int, int] = SHAPE, start: int | None = None
) -> Values:
    """Runs of a chain, from its stationary distribution unless they have a ``start``."""
    first = chain.stationary_distribution if start is None else start
    drawn = chain.simulate(shape[1] - 1, first, int(rng.integers(2**31)), n_trajectories=shape[0])
    return drawn.astype(float)


def well(rng: Generator, time: float, shape: tuple[int, ...] = SHAPE) -> Values:
    """A stationary Ornstein-Uhlenbeck process of unit variance, along the second axis."""
    kept, path = np.exp(-1 / time), rng.standard_normal(shape)
    for frame in range(1, shape[1]):
        path[:, frame] = kept * path[:, frame - 1] + np.sqrt(1 - kept**2) * path[:, frame]
    return path


def phase(rng: Generator, speed: ArrayLike, noise: float, shape: tuple[int, ...] = SHAPE) -> Values:
    """An angle that starts anywhere, and advances by ``speed`` and a random step each frame."""
    steps = np.add(speed, noise * rng.standard_normal(shape))
    return rng.uniform(0, 2 * np.pi, (shape[0], 1)) + steps.cumsum(axis=1)


def on_ring(
    rng: Generator,
    waves: Mapping[int, ArrayLike],
    count: ArrayLike = 30,
    place: Values | None = None,
) -> xr.DataArray:
    """Photon counts of exp(Σ aₖ cos k(x - place)), given the amplitudes aₖ (run, frame).

    Unless it has a ``place``, the pattern diffuses round the ring.
    """
    shapes = [np.shape(amplitude) for amplitude in waves.values()]
    shape = np.broadcast_shapes(*shapes, np.shape(place if place is not None else 0))
    place = phase(rng, 0, 0.2, shape) if place is None else place
    x = RING.centres["x"] - place[..., None]
    exponent = sum(np.expand_dims(a, -1) * np.cos(k * x) for k, a in waves.items())
    return RING.label(
        rng.poisson(np.expand_dims(count, -1) * np.exp(exponent)).astype(float), 1, {}
    )


def in_square(
    rng: Generator, waves: Mapping[tuple[int, int], ArrayLike], places: tuple[Values, Values]
) -> xr.DataArray:
    """The same for waves (kx, ky) in a plane, whose pattern lies at the ``places`` (x, y)."""
    x = SQUARE.centres["x"] - places[0][..., None, None]
    y = SQUARE.centres["y"][:, None] - places[1][..., None, None]
    exponent = sum(
        np.expand_dims(a, (-2, -1)) * np.cos(kx * x + ky * y) for (kx, ky), a in waves.items()
    )
    return SQUARE.label(rng.poisson(5 * np.exp(exponent)).astype(float), 1, {})


def features(*series: Values) -> xr.DataArray:
    return xr.DataArray(np.stack(series, axis=-1), dims=("trajectory", "time", "feature"))


def mixed(rng: Generator, sources: list[Values], n_features: int, noise: float) -> xr.DataArray:
    """Random linear mixtures of the sources, each with its own noise, unit and offset."""
    values = np.stack(sources, axis=-1) @ rng.standard_normal((len(sources), n_features))
    values += noise * rng.standard_normal(values.shape)
    units = 10 ** rng.uniform(-3, 3, n_features)
    return features(*np.moveaxis((values + rng.normal(0, 10, n_features)) * units, -1, 0))
