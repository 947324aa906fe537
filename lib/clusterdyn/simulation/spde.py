"""The Dean-Kawasaki scheme: its stability limit, and its terms in the kernel's units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.kernels import spde as kernel
from clusterdyn.kernels.convolution import Exponentials, Table
from clusterdyn.kernels.fourier import Spectrum, fft_terms
from clusterdyn.kernels.lanes import WIDTH, aligned_zeros
from clusterdyn.kernels.spde import Scheme
from clusterdyn.physics.potentials import Morse, Multichromatic
from clusterdyn.physics.system import System
from clusterdyn.simulation.plan import Common, Plan, Stepper, Streams, in_lanes, in_precision

_BLOWN_UP = 10  # a single cell holds this many times the total mass
_QUANTA_PER_KICK = 100  # float32 needs noise that dwarfs its rounding
_EXACT_IN_A_BOX = 256  # times the mean density


def grid_for(system: System, n_cells: int | tuple[int, ...], bytes_each: int) -> Grid:
    """The system's grid, if work of ``bytes_each`` a cell fits in memory."""
    grid = Grid.of(system.length, n_cells, fewest=4, bytes_each=bytes_each)
    periodic = tuple(np.broadcast_to(system.periodic, system.ndim).tolist())
    return replace(grid, periodic=periodic, anchored=system.external is not None)


def force_on_grid(system: System, grid: Grid) -> NDArray[np.float64]:
    """Each component of the force at separations of whole cells, on ``grid.unwrapped``."""
    cells = np.moveaxis(np.indices(grid.unwrapped.shape)[::-1], 0, -1)
    sizes = np.array(grid.shape[::-1])
    separations = np.where(cells > sizes, cells - 2 * sizes, cells) * grid.spacings
    force = system.derivative(separations)
    if not (finite := np.isfinite(force).all(axis=-1)).all():
        raise ValueError(f"the force is not finite at the separation {separations[~finite][0]}")
    return np.moveaxis(force, -1, 0)


def external_on_grid(system: System, grid: Grid) -> NDArray[np.float64]:
    """Each component of ∇V at the cells' centres, as (component, cell)."""
    places = np.meshgrid(*(grid.centres[dim] for dim in grid.dims), indexing="ij")
    return system.external_derivative(np.stack(places[::-1], axis=-1).reshape(-1, grid.ndim)).T


def external_pull(
    system: System, grid: Grid, dt: float, dtype: type[np.floating]
) -> NDArray[np.floating] | None:
    """:func:`external_on_grid` in the kernels' units, if there is such a force."""
    if system.external is None:
        return None
    return (external_on_grid(system, grid) * dt / (2 * np.c_[[*grid.spacings]])).astype(dtype, "C")


def largest_stable_dt(system: System, n_cells: int | tuple[int, ...] = 256) -> float:
    """The largest time step that :func:`simulate_spde` accepts.

    No ripple on the flat state may be overdamped into growth, which gives about h² / σ² divided by
    the number of axes. And the strongest drift v = max ∣U'∣ + max ∣V'∣ must not outrun diffusion:
    Euler's method with centred differences takes v² dt / 2 off the diffusion coefficient σ² / 2.
    The second bound is relaxed to a cell per step where that is longer, as so strong a drift is
    only ever local. A force that only repels keeps the mass spread over a periodic plane or volume,
    so there v is at most twice the mean of ∣U'∣; a very concentrated start may then need a smaller
    step.

    Parameters
    ----------
    system : System
        With the σ that is to be simulated.
    n_cells : int or tuple
        Along each side.

    Returns
    -------
    float
        The limit on ``dt``.
    """
    grid = grid_for(system, n_cells, bytes_each=100 * padding(system))
    return largest_spde_dt(system, grid, [system.sigma], [1.0])


def padding(system: System) -> int:
    """How many times as many cells the pair force needs, so that it passes no wall."""
    return round(math.prod(system.periods) / np.prod(system.length))


def largest_spde_dt(
    system: System, grid: Grid, sigmas: Iterable[float], strengths: Iterable[float]
) -> float:
    """The limit that holds for each of these pairs of noise and strength."""
    force = force_on_grid(system, grid)
    waves = (2 * np.pi * np.fft.fftfreq(n) for n in force.shape[1:])
    phases = np.meshgrid(*waves, indexing="ij")[::-1]
    sides = list(zip(phases, grid.spacings, force, strict=True))
    diffusion = np.sum([(1 - np.cos(phase)) / h**2 for phase, h, _ in sides], axis=0)
    drift = sum(np.sin(phase) / h * np.fft.fftn(f).imag / grid.n_cells for phase, h, f in sides)
    sizes, limit = np.linalg.norm(force, axis=0), np.inf
    outward = (force * np.sin(phases)).sum(axis=0)
    external = np.linalg.norm(external_on_grid(system, grid), axis=0).max()
    for sigma, strength in set(zip(sigmas, strengths, strict=True)):
        spreads = grid.ndim > 1 and not grid.edges and (strength * outward <= 0).all()
        strongest = min(sizes.max(), 2 * sizes.mean() if spreads else np.inf)
        speed = max(strongest * abs(strength) + external, 1e-100)
        local = max(min(grid.spacings) / speed, (sigma / speed) ** 2)
        limit = min(limit, 2 / (sigma**2 * diffusion + strength * drift).max(), local)
    return float(limit)


def quantum(grid: Grid) -> float:
    """The finest power of two whose multiples float32 holds exactly, up to twice all the mass.

    A plane or a volume has too many cells for that. Where one holds more, ordinary rounding
    takes over.
    """
    highest = _EXACT_IN_A_BOX if grid.ndim > 1 else 2 * grid.n_cells
    return 2.0 ** (math.ceil(math.log2(highest)) - 24)


def noise_per_step(system: System, n_cells: int, h: float, dt: float) -> float:
    """Standard deviation of a cell's random flux at the mean density, in the kernel's units."""
    return system.sigma * math.sqrt(dt * n_cells / system.n_particles) / (2 * h)


def single_precision_suffices(system: System, grid: Grid, dt: float) -> bool:
    noise = noise_per_step(system, grid.n_cells, max(grid.spacings), dt)
    return noise >= _QUANTA_PER_KICK * quantum(grid)


def scheme_along(
    h: float, system: System, grid: Grid, dt: float, dtype: type[np.floating], noisy: bool
) -> Scheme:
    """Diffusion, noise and the offset that rounds a flux, across faces that are ``h`` apart."""
    diffusion = system.sigma**2 * dt / (2 * h**2)
    noise = noise_per_step(system, grid.n_cells, h, dt) if noisy else 0
    offset = 1.5 * 2**23 * quantum(grid) if dtype is np.float32 else 0
    return Scheme(*in_precision([diffusion, noise, offset], dtype))


@dataclass(frozen=True)
class SpdePlan(Plan):
    """Exactly one form of the force is given."""

    external: NDArray[np.floating] | None
    scheme: Scheme
    waves: NDArray[np.floating] | None = None
    exponentials: Exponentials | None = None
    table: NDArray[np.floating] | None = None
    spectrum: Spectrum | None = None

    @classmethod
    def of(
        cls, system: System, forces: str = "auto", *, noisy: bool = True, **common: Unpack[Common]
    ) -> "SpdePlan":
        grid, dt, dtype = common["grid"], common["dt"], common["dtype"]
        n_cells, (h,) = grid.n_cells, grid.spacings
        scale = dt / (2 * h * n_cells)
        scheme = scheme_along(h, system, grid, dt, dtype, noisy)
        plan = cls(**common, external=external_pull(system, grid, dt, dtype), scheme=scheme)
        if forces == "fft" or not system.periodic:
            force = _on_a_power_of_two(force_on_grid(system, grid)[0], n_cells)
            return replace(plan, spectrum=fft_terms(force * scale, dtype))
        if type(system.potential) is Multichromatic:
            return replace(plan, waves=_waves(system.potential, h, n_cells, scale).astype(dtype))
        if type(system.potential) is Morse:
            exponentials = _exponentials(system.potential, h, n_cells, scale, dtype)
            return replace(plan, exponentials=exponentials)
        weights = force_on_grid(system, grid)[0, 1 : (n_cells + 1) // 2] * scale
        # Far tails below the rounding error would only bring in slow denormal numbers.
        weights[np.abs(weights) < 1e-20 * np.abs(weights).max()] = 0
        return replace(plan, table=np.trim_zeros(weights, "b").astype(dtype))

    @property
    def attrs(self) -> dict[str, object]:
        return {"convolution": "fft"} if self.spectrum else {}

    def begin(self, streams: Streams) -> Stepper:
        return _LineFields(self, streams)


def _on_a_power_of_two(force: NDArray[np.float64], n_cells: int) -> NDArray[np.float64]:
    """The force round a ring whose size suits the FFT, and has room for every separation."""
    if len(force).bit_count() == 1:
        return force
    separations = np.arange(1 - n_cells, n_cells)
    padded = np.zeros(1 << len(separations).bit_length())
    padded[separations] = force[separations]
    return padded


def _waves(potential: Multichromatic, h: float, n_cells: int, scale: float) -> NDArray[np.float64]:
    modes = np.zeros((max(2, len(potential.modes) + len(potential.modes) % 2), 2))
    modes[: len(potential.modes)] = np.reshape(potential.modes, (-1, 2))
    k, amplitude = modes.T.reshape(2, -1, 1, 2)
    phase = k * h * np.arange(n_cells)[:, None]
    sine, cosine, weight = np.sin(phase), np.cos(phase), scale * amplitude * k
    return np.concatenate([cosine, sine, weight * sine, -weight * cosine], axis=-1)


def _exponentials(
    potential: Morse, h: float, n_cells: int, scale: float, dtype: type[np.floating]
) -> Exponentials:
    amplitudes, ranges = potential.exponentials
    powers = np.exp(-np.arange((n_cells + 1) // 2)[:, None] * h / ranges)
    powers[powers < 1e-3 * np.finfo(dtype).eps] = 0
    decay, cut = powers[1], powers[-1]
    tails = powers[:-1][powers[:-1].any(axis=1)].astype(dtype)
    weights = in_precision(amplitudes * decay * scale, dtype)
    return Exponentials(in_precision([*decay, *-cut], dtype), weights, tails)


def _on_quanta(density: NDArray[np.floating], step: float) -> NDArray[np.float64]:
    """Round to multiples of ``step``; rounding the running sum keeps the total mass."""
    return np.diff(np.round(density.cumsum(axis=-1) / step) * step, prepend=0)


class Fields(Stepper):
    """Densities in lanes, in units of their mean, with a row for each cell."""

    def __init__(self, plan: Plan, streams: Streams) -> None:
        self.grid, self.state, self.n_lanes = plan.grid, streams.state, len(streams.rows)
        n_cells, volume = plan.grid.n_cells, plan.grid.volume
        density: NDArray[np.floating]
        if isinstance(plan.start, np.ndarray):
            density = plan.grid.flat(streams.own(plan.start)) * volume
        elif plan.start == "flat":
            density = np.ones((1, n_cells))
        else:
            chances = np.full(n_cells, 1 / n_cells)
            counts = [
                source.multinomial(plan.n_particles, chances) for source in streams.generators
            ]
            density = np.array(counts) * (n_cells / plan.n_particles)
        self.first_frame = density.reshape(-1, *plan.grid.shape) / volume
        if plan.dtype is np.float32:
            density = _on_quanta(density, quantum(plan.grid))
        self.density = in_lanes(density, plan.dtype)

    def frames(self) -> NDArray[np.floating]:
        density = self.density.T[: self.n_lanes].astype(np.float64)
        return density.reshape(-1, *self.grid.shape) / self.grid.volume

    def blown_up(self) -> NDArray[np.bool_]:
        most = _BLOWN_UP * self.grid.n_cells
        if -most < self.density.min() and self.density.max() < most:  # far quicker than by lane
            return super().blown_up()
        return ~(np.abs(self.density).max(axis=0) < most)


class _LineFields(Fields):
    def __init__(self, plan: SpdePlan, streams: Streams) -> None:
        super().__init__(plan, streams)
        n_cells, self.scheme, table = plan.grid.n_cells, plan.scheme, None
        room = 2 * len(plan.spectrum.mirrors) if plan.spectrum else n_cells + 3
        self.pull = aligned_zeros((room, WIDTH), plan.dtype)
        self.draws_per_step = n_cells if plan.scheme.noise else 0
        self.cost_per_step = n_cells * (1 if plan.waves is None else len(plan.waves))
        if plan.table is not None:
            ring = aligned_zeros((n_cells + 2 * len(plan.table) + 4, WIDTH), plan.dtype)
            table = Table(plan.table, ring)
            self.cost_per_step *= 1 + len(plan.table) // 16
        self.force = plan.waves, plan.exponentials, table, plan.spectrum, plan.external
        self.is_walled = not plan.grid.periodic[0]

    def advance(
        self,
        gaussians: NDArray[np.floating] | None,
        n_steps: int,
        ramp: NDArray[np.floating] | None = None,
    ) -> None:
        fixed = self.density, self.pull, *self.force, self.is_walled, self.scheme, self.state
        kernel.advance(*fixed, gaussians, ramp, n_steps)
