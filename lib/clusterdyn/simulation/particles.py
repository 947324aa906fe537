"""The particle scheme: its stability limit, and its terms in the kernel's units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.kernels import particles as kernel
from clusterdyn.kernels.elementary import HALF, TURN
from clusterdyn.kernels.external import External
from clusterdyn.kernels.lanes import WIDTH, aligned_zeros
from clusterdyn.kernels.particles import TABLE_BITS
from clusterdyn.physics.potentials import (
    Gaussian,
    GeneralisedExponential,
    Morse,
    Multichromatic,
    half_ring,
)
from clusterdyn.physics.ripples import ripples
from clusterdyn.physics.system import System
from clusterdyn.simulation import starts
from clusterdyn.simulation.plan import (
    OPERATIONS_PER_CALL,
    Common,
    Plan,
    Positions,
    Stepper,
    Streams,
    in_lanes,
    in_precision,
)
from clusterdyn.simulation.spde import padding

_CHECKED_CRESTS = {1: 1024, 2: 32, 3: 16}  # by the number of axes
#: Pieces of an external force's table along an axis, by the number of axes that it depends on.
_EXTERNAL_PIECES = {0: 0, 1: 8192, 2: 512, 3: 64}


def _along_the_axes(system: System) -> NDArray[np.float64]:
    """∣U'∣ at even steps from 0 to half the shortest period; the largest along any axis."""
    distances = half_ring(min(system.periods))
    return np.abs(system.derivative(distances[:, None, None] * np.eye(system.ndim))).max((1, 2))


def reach_and_speed(system: System) -> tuple[float, float]:
    """The range of the force, and its largest value."""
    force, side = _along_the_axes(system), np.min(system.length)
    speed = max(force.max(), 1e-100)
    return min(force.mean() / speed * min(system.periods) / 2, side / 4) or side / 4, speed


def largest_particle_dt(system: System, sigmas: ArrayLike, strengths: ArrayLike) -> float:
    """The step at which Euler's method overshoots a ripple, or drift outruns the force's range."""
    (reach, speed), side = reach_and_speed(system), np.min(system.length)
    k, gain = ripples(system.potential, system.periods, _CHECKED_CRESTS[system.ndim])
    strongest = max(np.abs(strengths).max(), 1e-100)
    # Only ripples that diffusion does not smooth out first can be overshot.
    interaction = strongest * np.abs(gain) * padding(system)
    stiffness = interaction[interaction > (np.min(sigmas) * k) ** 2 / 2].max(initial=1e-100)
    # The other forces on a ring keep the steps that they were released with.
    is_ring = system.ndim == 1 and system.periodic
    if not is_ring or isinstance(system.potential, Gaussian | GeneralisedExponential):
        force = _along_the_axes(system)
        if force[0] < 0.01 * speed:  # smooth at zero, so a tight cluster is a spring
            stiffness = max(stiffness, strongest * force[0] / half_ring(min(system.periods))[0])
    limits = 1 / stiffness, reach / speed / strongest, (side / (32 * np.max(sigmas))) ** 2
    return float(min(*limits, _largest_external_dt(system)))


def _largest_external_dt(system: System) -> float:
    """The step at which a particle swings ever wider in V's steepest well, or crosses the box."""
    n, rates = 16 if system.ndim == 3 else 64, [1e-100]
    slopes = system.external_on_lattice((n + 1,) * system.ndim)
    for k, (slope, side) in enumerate(zip(slopes, np.ravel(system.length), strict=True)):
        rates += [np.diff(slope, axis=-1 - k).max() * n / side / 2, np.abs(slope).max() * 2 / side]
    return 1 / max(rates)


def external_tables(system: System, dt: float, dtype: type[np.floating]) -> External | None:
    """The external force in the kernel's form, tabulated along the axes on which it depends."""
    if system.external is None:
        return None
    tables, pieces = [], []
    finest = (_EXTERNAL_PIECES[system.ndim] + 1,) * system.ndim
    for k, slope in enumerate(system.external_on_lattice(finest)):
        varies = [bool(np.ptp(slope, axis=-1 - axis).any()) for axis in range(system.ndim)]
        pieces.append(np.multiply(varies, _EXTERNAL_PIECES[sum(varies)]))
        table = system.external_on_lattice(tuple(pieces[-1] + 1))[k].ravel()
        tables.append((table * (-dt * TURN / system.periods[k])).astype(dtype))
    scales = 2 / TURN * np.divide(system.periods, np.ravel(system.length))
    return External(tuple(tables), np.array(pieces), tuple(scales.tolist()))


class Particles(Stepper):
    """Positions in lanes, with a row for each coordinate of each particle."""

    names: np.ndarray | None = None  # of the particle in each row, where a kernel reorders them

    def __init__(self, plan: Plan, streams: Streams, external: External | None) -> None:
        self.plan, self.state, self.n_lanes = plan, streams.state, len(streams.rows)
        grid, n = plan.grid, plan.n_particles
        self.draws_per_step = n * grid.ndim
        turns: ArrayLike
        if isinstance(plan.start, Positions):
            turns = streams.own(plan.start.turns)
        elif not isinstance(plan.start, str):
            turns = [starts.placed(n, profile) for profile in streams.own(plan.start)]
        elif plan.start == "flat":
            turns = [starts.evenly(n, grid.lengths)]
        else:
            turns = [source.random(self.draws_per_step) for source in streams.generators]
        self.sides = np.where(grid.periodic, TURN, HALF)  # in the kernel's unit
        places = np.floor(np.reshape(turns, (-1, n, grid.ndim)) * self.sides)
        places = np.where(grid.periodic, places % TURN, places.clip(0, HALF - 1))
        self.positions = in_lanes(places, np.uint32)
        if external is not None:
            external = external._replace(pushes=aligned_zeros(self.positions.shape, plan.dtype))
        walls = None if all(grid.periodic) else tuple(not flag for flag in grid.periodic)
        self.surroundings = external, walls
        self.first_frame = self.frames()

    def frames(self) -> NDArray[np.floating]:
        grid, n, used = self.plan.grid, self.plan.n_particles, slice(self.n_lanes)
        turns = (self.positions[:, used].T.reshape(-1, n, grid.ndim) + 0.5) / self.sides - 0.5
        if not self.plan.keeps_positions:
            return grid.histogram(turns, np.repeat(np.arange(self.n_lanes), n), self.n_lanes)
        if self.names is not None:
            turns = np.take_along_axis(turns, self.names[:, used].T.argsort(axis=1)[..., None], 1)
        return (turns * grid.lengths).reshape(self.n_lanes, n, *grid.point_shape)


def suits_the_ring(system: System) -> bool:
    """Whether the ring's kernel is the one to take. An interval is half of a ring."""
    if system.ndim > 1:
        return False
    if system.periodic or type(system.potential) is Morse:
        return True
    if type(system.potential) is not Multichromatic:
        return False
    crests = np.array([k for k, _ in system.potential.modes]) * system.length / np.pi
    return np.allclose(crests, crests.round(), rtol=1e-6, atol=0)


@dataclass(frozen=True)
class ParticlePlan(Plan):
    """Exactly one form of the force is given, as the first two fields of the kernel's."""

    external: External | None
    noise: tuple[float, ...]
    modes: tuple[np.ndarray, np.ndarray] | None = None
    exponentials: tuple[np.ndarray, np.ndarray] | None = None
    table: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, system: System, **common: Unpack[Common]) -> "ParticlePlan":
        dt, dtype, (period,) = common["dt"], common["dtype"], system.periods
        unit = period / TURN
        scale = -dt / (system.n_particles * unit)
        noise = in_precision([system.sigma * math.sqrt(dt) / unit], dtype)
        plan = cls(**common, external=external_tables(system, dt, dtype), noise=noise)
        if type(system.potential) is Multichromatic:
            k, amplitude = np.reshape(system.potential.modes, (-1, 2)).T
            crests = np.round(k * period / (2 * np.pi)).astype(np.uint32)
            return replace(plan, modes=(crests, (scale * amplitude * k).astype(dtype)))
        if type(system.potential) is Morse:
            amplitudes, ranges = system.potential.exponentials
            cuts = np.maximum(np.exp(-period / 2 / ranges), 1e-20)
            rates = np.column_stack([unit / ranges, cuts]).astype(dtype)
            return replace(plan, exponentials=(rates, (scale * amplitudes).astype(dtype)))
        points = (np.arange(2**TABLE_BITS)[:, None] + [0.25, 0.75]) / 2**TABLE_BITS
        before, after = (scale * system.derivative(points * period)).T
        return replace(plan, table=((before + after) / 2, 2 * (after - before)))

    def begin(self, streams: Streams) -> Stepper:
        return _RingParticles(self, streams)


class _RingParticles(Particles):
    def __init__(self, plan: ParticlePlan, streams: Streams) -> None:
        super().__init__(plan, streams, plan.external)
        n, self.noise = plan.n_particles, plan.noise
        self.drift, one, other = (aligned_zeros((n + 1, WIDTH), plan.dtype) for _ in range(3))
        if plan.keeps_positions and plan.exponentials:
            self.names = in_lanes(np.arange(n)[None], np.uint32)
        self.modes = self.exponentials = self.table = None
        if plan.modes:
            self.modes = kernel.Modes(*plan.modes, one, other)
        if plan.exponentials:
            self.exponentials = kernel.Exponentials(*plan.exponentials, one, self.names)
        if plan.table:
            self.table = kernel.Table(*plan.table, self.n_lanes, first=0)
        self.cost_per_step = n * (n if plan.table else 8)

    def prepare_step(self) -> Iterator[None]:
        n = self.plan.n_particles
        while self.table and n * n - self.table.first**2 > OPERATIONS_PER_CALL:
            stop = math.isqrt(self.table.first**2 + OPERATIONS_PER_CALL) + 1
            kernel.by_summation(self.positions, self.table, stop, self.drift)
            self.table = self.table._replace(first=stop)
            yield

    def advance(
        self,
        gaussians: NDArray[np.floating] | None,
        n_steps: int,
        ramp: NDArray[np.floating] | None = None,
    ) -> None:
        force = self.modes, self.exponentials, self.table
        fixed = self.positions, self.drift, *force, *self.surroundings, self.noise, self.state
        kernel.advance(*fixed, gaussians, ramp, n_steps)
        if self.table:
            self.table = self.table._replace(first=0)
