"""The two schemes on any number of axes: their terms in the kernels' units."""

import math
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.kernels import box_particles, box_spde
from clusterdyn.kernels.box_convolution import Terms, force_terms, workspace
from clusterdyn.kernels.elementary import TURN
from clusterdyn.kernels.external import External
from clusterdyn.kernels.lanes import WIDTH, aligned_zeros
from clusterdyn.kernels.piecewise import Pieces, fit_pieces
from clusterdyn.kernels.spde import Scheme
from clusterdyn.physics.potentials import Gaussian, Potential, Separable, half_ring
from clusterdyn.physics.ripples import force_modes
from clusterdyn.physics.system import System
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import warn
from clusterdyn.simulation.particles import Particles, external_tables, reach_and_speed
from clusterdyn.simulation.plan import Common, Plan, Stepper, Streams, in_lanes, in_precision
from clusterdyn.simulation.spde import Fields, external_pull, force_on_grid, scheme_along

MOST_DIRECT = 2000  # particles
_PIECES = 2**13
#: Points along the longest period that are tried in turn, by the number of axes.
_MESHES = {1: (128, 256, 512, 1024, 2048), 2: (32, 48, 64, 96, 128, 192, 256), 3: (32, 48, 64, 96)}
_WANTED_ERROR, _ALARMING_ERROR = 1e-3, 0.02
_TRIAL_PARTICLES = 1024


def _strides(shape: tuple[int, ...]) -> list[int]:
    """How many rows apart neighbouring cells are along x, y and z."""
    return [math.prod(shape[len(shape) - k :]) for k in range(len(shape))]


@dataclass(frozen=True)
class BoxSpdePlan(Plan):
    terms: Terms
    external: NDArray[np.floating] | None
    schemes: tuple[Scheme, ...]

    @classmethod
    def of(cls, system: System, *, noisy: bool = True, **common: Unpack[Common]) -> "BoxSpdePlan":
        grid, dt, dtype = common["grid"], common["dt"], common["dtype"]
        periods = grid.unwrapped.shape
        spectra = np.fft.rfftn(force_on_grid(system, grid), axes=grid.axes, norm="forward")
        scale = dt / (2 * np.array(grid.spacings) * grid.n_cells)
        positive = slice(None), *(slice(n // 2 + 1) for n in periods)
        modes = -spectra.imag[positive] * np.expand_dims(scale, grid.axes)
        return cls(
            **common,
            terms=force_terms(modes, periods, grid.shape, dtype),
            external=external_pull(system, grid, dt, dtype),
            schemes=tuple(scheme_along(h, system, grid, dt, dtype, noisy) for h in grid.spacings),
        )

    def begin(self, streams: Streams) -> Stepper:
        return _BoxFields(self, streams)


class _BoxFields(Fields):
    def __init__(self, plan: BoxSpdePlan, streams: Streams) -> None:
        super().__init__(plan, streams)
        grid, walls = plan.grid, [not periodic for periodic in plan.grid.periodic]
        axes = tuple(map(box_spde.Axis, grid.shape[::-1], _strides(grid.shape), walls))
        self.fixed = workspace(plan.terms), plan.terms, plan.external, axes, plan.schemes
        self.draws_per_step = grid.ndim * grid.n_cells if plan.schemes[0].noise else 0
        self.cost_per_step = grid.n_cells * (1 + len(plan.terms.backward[-1]) // 16)

    def advance(
        self,
        gaussians: NDArray[np.floating] | None,
        n_steps: int,
        ramp: NDArray[np.floating] | None = None,
    ) -> None:
        box_spde.advance(self.density, *self.fixed, self.state, gaussians, ramp, n_steps)


@dataclass(frozen=True)
class Mesh:
    """The force repeats after ``periods`` points, and particles touch the first ``shape``."""

    terms: Terms
    periods: tuple[int, ...]
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls,
        system: System,
        grid: Grid,
        size: int,
        weights: NDArray[np.float64],
        dtype: type[np.floating],
    ) -> "Mesh":
        longest = max(system.periods)
        periods = tuple(max(math.ceil(size * side / longest), 4) for side in system.periods[::-1])
        flags = zip(periods, grid.periodic[::-1], strict=True)
        shape = tuple(n if periodic else (n + 1) // 2 + 2 for n, periodic in flags)
        n_bytes = math.prod(periods) * WIDTH * np.dtype(dtype).itemsize * (grid.ndim + 4)
        fits_in_memory("the mesh for this force", n_bytes, 'pass forces="direct"')
        modes = force_modes(system.potential, system.periods, size // 2)
        modes = modes[:, *(slice((n + 1) // 2) for n in periods)]
        modes = modes * math.prod(np.ix_(*map(_unblurring, periods)))
        modes = modes * np.expand_dims(weights, grid.axes)
        return cls(force_terms(modes, periods, shape, dtype), periods, shape)

    def forces(self, system: System, positions: NDArray[np.float64]) -> NDArray[np.floating]:
        """The drift in a step at ``positions`` (particle, coordinate), measured from a corner."""
        turns = in_lanes(np.floor(positions / system.periods * TURN).reshape(1, -1), np.uint32)
        work = self.for_kernel(1)
        drift = aligned_zeros(turns.shape, work.density.dtype)
        box_particles.forces(turns, None, None, None, None, work, drift)
        return drift[:, 0].reshape(positions.shape)

    def for_kernel(self, n_lanes: int) -> box_particles.MeshWork:
        """With fresh scratch."""
        work = workspace(self.terms)
        density = aligned_zeros((math.prod(self.shape), WIDTH), work.dtype)
        axes = tuple(zip(self.periods[::-1], _strides(self.shape), strict=True))
        return box_particles.MeshWork(self.terms, axes, density, work, n_lanes)


@dataclass(frozen=True)
class BoxParticlePlan(Plan):
    noise: tuple[float, ...]
    external: External | None
    pairs: box_particles.Pairs | None = None
    pieces: Pieces | None = None
    radial: NDArray[np.floating] | None = None
    separable: NDArray[np.floating] | None = None
    mesh: Mesh | None = None
    force_error: float = 0.0

    @classmethod
    def of(
        cls, system: System, forces: str = "auto", **common: Unpack[Common]
    ) -> "BoxParticlePlan":
        dt, dtype, units = common["dt"], common["dtype"], np.divide(system.periods, TURN)
        noise = in_precision(system.sigma * math.sqrt(dt) / units, dtype)
        plan = cls(**common, noise=noise, external=external_tables(system, dt, dtype))
        weights = -dt / (system.n_particles * units)
        if forces == "mesh" or (forces == "auto" and system.n_particles > MOST_DIRECT):
            return plan._on_a_mesh(system, weights)
        potential = system.potential
        span: float | NDArray[np.float64]  # the distance that is 1 to the kernel
        if type(potential) is Gaussian:
            span = potential.width * math.sqrt(2 * math.log(2))
            weights = weights * potential.depth * span / potential.width**2
        elif (pieces := _pieces(system, plan.grid, dtype)) is not None:
            span = math.hypot(*system.periods) / 2
            plan = replace(plan, pieces=pieces)
        elif isinstance(potential, Separable) or system.ndim == 1:
            span = np.divide(system.periods, 2 * _PIECES)
            parts = potential if isinstance(potential, Separable) else Separable(potential)
            tables = np.array([_table(*part) for part in parts.along(span)], dtype)
            plan = replace(plan, separable=tables)
        else:
            span = math.hypot(*system.periods) / (2 * _PIECES)
            plan = replace(plan, radial=_table(potential, span).astype(dtype))
        pairs = box_particles.Pairs(in_precision(units / span, dtype), in_precision(weights, dtype))
        return replace(plan, pairs=pairs)

    def _on_a_mesh(self, system: System, weights: NDArray[np.float64]) -> "BoxParticlePlan":
        """The coarsest mesh whose forces in a trial of three clusters are near the exact ones."""
        three_clusters, *tight_clusters = _trial_positions(system)
        exact = _exact_forces(system, three_clusters)
        for size in _MESHES[system.ndim]:
            mesh = Mesh.of(system, self.grid, size, weights, self.dtype)
            error = _relative_error(mesh.forces(system, three_clusters) / -weights, exact)
            if error < _WANTED_ERROR:
                break
        if error > _ALARMING_ERROR:
            warn(
                f"this force is too sharp for the finest mesh, and is off by about {error:.0%}; "
                'forces="direct" is exact, at a cost that grows as N²'
            )
        # These trials only state the error: a finer mesh would change a seed's trajectories.
        for positions in tight_clusters:
            found = mesh.forces(system, positions) / -weights
            error = max(error, _relative_error(found, _exact_forces(system, positions)))
        return replace(self, mesh=mesh, force_error=float(f"{error:.2g}"))

    @property
    def attrs(self) -> dict[str, object]:
        if self.mesh is None:
            return {"forces": "direct"}
        size = Grid(self.grid.lengths, self.mesh.periods).size
        return {"forces": f"mesh of {size}", "force_error": self.force_error}

    def begin(self, streams: Streams) -> Stepper:
        return _BoxParticles(self, streams)


def _trial_positions(system: System) -> list[NDArray[np.float64]]:
    """Three clusters in a gas; between walls, also a tight cluster in each of two corners."""
    rng, sides, ndim = np.random.default_rng(0), np.ravel(system.length), system.ndim
    offsets = rng.normal(0, reach_and_speed(system)[0] / 4, (_TRIAL_PARTICLES, ndim))
    three = offsets + rng.random((3, ndim))[np.arange(len(offsets)) % 3] * sides
    three[::4] = rng.random(three[::4].shape) * sides
    tight = np.abs(offsets[:256]) / 4
    trials = [three] if system.periodic is True else [three, tight, -tight]
    return [positions % sides for positions in trials]


def _exact_forces(system: System, positions: NDArray[np.float64]) -> NDArray[np.float64]:
    return -system.derivative(positions[:, None] - positions).sum(axis=1)


def _relative_error(found: NDArray[np.floating], exact: NDArray[np.float64]) -> float:
    return float(np.linalg.norm(found - exact) / (np.linalg.norm(exact) or 1))


def _pieces(system: System, grid: Grid, dtype: type[np.floating]) -> Pieces | None:
    """U' as a few polynomials, if those match it as closely as single precision does."""
    is_released = grid.ndim == 2 and not grid.edges  # its seeds keep their tables
    if is_released or dtype is not np.float32 or isinstance(system.potential, Separable):
        return None
    return fit_pieces(system.potential.derivative(half_ring(math.hypot(*system.periods), 2**15)))


def _table(potential: Potential, span: float) -> NDArray[np.float64]:
    """Where each linear piece of U' starts, and how much it rises. None is asked for U'(0)."""
    before, after = potential.derivative((np.arange(_PIECES + 1) + np.c_[[0.25, 0.75]]) * span)
    return np.array([1.5 * before - 0.5 * after, 2 * (after - before)])


def _unblurring(n: int) -> NDArray[np.float64]:
    """Hockney and Eastwood's correction of each mode for the splines and their aliases."""
    turns = np.arange((n + 1) // 2) / n
    sine = np.sin(np.pi * turns)
    return np.sinc(turns) ** 6 / (1 - sine**2 + 2 / 15 * sine**4) ** 2


class _BoxParticles(Particles):
    def __init__(self, plan: BoxParticlePlan, streams: Streams) -> None:
        super().__init__(plan, streams, plan.external)
        self.drift = aligned_zeros((len(self.positions), WIDTH), plan.dtype)
        mesh, self.noise, n = plan.mesh, plan.noise, plan.n_particles
        tables = plan.pieces, plan.radial, plan.separable
        work = mesh.for_kernel(self.n_lanes) if mesh else None
        self.force = box_particles.Force(plan.pairs, *tables, work)
        self.cost_per_step = 32 * (n + math.prod(mesh.periods)) if mesh else n * n // 2 + n

    def advance(
        self,
        gaussians: NDArray[np.floating] | None,
        n_steps: int,
        ramp: NDArray[np.floating] | None = None,
    ) -> None:
        fixed = self.positions, self.drift, self.force, *self.surroundings, self.noise, self.state
        box_particles.advance(*fixed, gaussians, ramp, n_steps)
