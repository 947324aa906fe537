"""What both simulators share: a checked plan, random streams, and the loop over frames."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from clusterdyn.domain.grid import Grid
from clusterdyn.kernels.lanes import WIDTH, aligned, aligned_zeros
from clusterdyn.kernels.noise import fill_gaussian
from clusterdyn.physics.schedule import Schedule
from clusterdyn.runtime.parallel import Monitor

OPERATIONS_PER_CALL = 2**21  # some tens of milliseconds, so that Ctrl-C is heard
_GAUSSIANS_PER_CALL = 2**14


@dataclass(frozen=True)
class Streams:
    """The random sources of a chunk. Each lane's depend on the seed and its trajectory alone."""

    generators: list[np.random.Generator]
    state: NDArray[np.uint32]
    rows: range

    @classmethod
    def of(cls, seed: int, rows: range) -> "Streams":
        sequences = [np.random.SeedSequence(seed, spawn_key=(row,)) for row in rows]
        generators = [np.random.Generator(np.random.PCG64(sequence)) for sequence in sequences]
        words = np.array([generator.bit_generator.random_raw(2) for generator in generators])
        halves = np.hstack([words >> 32, words & 0xFFFFFFFF])
        return cls(generators, in_lanes(halves, np.uint32), rows)

    def gaussians(self, numbers: NDArray[np.floating], per_step: int) -> NDArray[np.floating]:
        """Fill ``numbers`` (count, WIDTH) with each trajectory's next standard normal ones."""
        if numbers.dtype == np.float32:
            fill_gaussian(self.state, numbers, per_step)
        else:
            for lane, generator in enumerate(self.generators):
                numbers[:, lane] = generator.standard_normal(len(numbers))
        return numbers

    def own(self, starts: NDArray[np.float64]) -> NDArray[np.float64]:
        """This chunk's rows of the starts, or the one row that all share."""
        return starts if len(starts) == 1 else starts[self.rows.start : self.rows.stop]


def in_lanes(rows: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """(trajectory, ...) -> (n, WIDTH). Spare lanes repeat a trajectory, so that they stay tame."""
    rows = rows.reshape(len(rows), -1).astype(dtype)
    return aligned(rows[np.arange(WIDTH) % len(rows)].T, dtype)


def in_precision(numbers: ArrayLike, dtype: type[np.floating]) -> tuple[float, ...]:
    """A kernel computes in the type of the numbers that it is given."""
    return tuple(np.asarray(numbers, dtype))


class Positions(NamedTuple):
    """A start that gives each particle's place, in turns from the box's lower corner."""

    turns: NDArray[np.float64]


Start = str | NDArray[np.float64] | Positions  # arrays have one row, or one for each trajectory


class Common(TypedDict):
    """The fields of a :class:`Plan`, which every scheme has."""

    grid: Grid
    n_particles: int
    n_frames: int
    steps_per_frame: int
    dt: float
    seed: int
    start: Start
    dtype: type[np.floating]
    gaussian: NotRequired[bool]
    schedule: NotRequired[Schedule | None]
    keeps_positions: NotRequired[bool]


@dataclass(frozen=True, kw_only=True)
class Plan(ABC):
    """Everything that a worker needs. It holds numbers only, never a user's function."""

    grid: Grid
    n_particles: int
    n_frames: int
    steps_per_frame: int
    dt: float
    seed: int
    start: Start
    dtype: type[np.floating]
    gaussian: bool = False
    schedule: Schedule | None = None
    keeps_positions: bool = False

    @property
    def attrs(self) -> dict[str, object]:
        """Settings that only some methods have."""
        return {}

    def room_for(self, n_rows: int) -> NDArray[np.floating]:
        """An empty array for what is kept of so many trajectories."""
        if not self.keeps_positions:
            return np.empty((n_rows, self.n_frames, *self.grid.shape), self.dtype)
        return np.empty((n_rows, self.n_frames, self.n_particles, *self.grid.point_shape))

    def ramp(self, first_step: int, n_steps: int) -> NDArray[np.float64] | None:
        """Each step's noise, relative to that at t = 0, and its strength."""
        if self.schedule is None:
            return None
        sigma, strength = self.schedule.at(np.r_[0, first_step : first_step + n_steps] * self.dt, 1)
        return np.column_stack([sigma / sigma[0], strength])[1:]

    @abstractmethod
    def begin(self, streams: Streams) -> "Stepper":
        """Set up a chunk of trajectories at t = 0."""


class Stepper(ABC):
    """A chunk of trajectories in motion."""

    first_frame: NDArray[np.floating]
    draws_per_step: int
    cost_per_step: int

    def prepare_step(self) -> Iterator[None]:
        """Where one step is too long for one call, do most of it here, with a pause per part."""
        return iter(())

    @abstractmethod
    def advance(
        self,
        gaussians: NDArray[np.floating] | None,
        n_steps: int,
        ramp: NDArray[np.floating] | None = None,
    ) -> None: ...

    @abstractmethod
    def frames(self) -> NDArray[np.floating]:
        """What is kept of the present state, with a row for each lane that is in use."""

    def blown_up(self) -> NDArray[np.bool_]:
        return np.zeros(WIDTH, dtype=bool)


def simulate_chunk(plan: Plan, rows: range, monitor: Monitor) -> NDArray[np.floating]:
    """Trajectories ``rows``, at most WIDTH of them, as (trajectory, time, ...)."""
    streams = Streams.of(plan.seed, rows)
    stepper = plan.begin(streams)
    gaussian = plan.gaussian and stepper.draws_per_step > 0
    per_call = OPERATIONS_PER_CALL // stepper.cost_per_step
    if gaussian:
        per_call = min(per_call, _GAUSSIANS_PER_CALL // stepper.draws_per_step)
    per_call, n_draws = max(per_call, 1), stepper.draws_per_step
    numbers = aligned_zeros((gaussian * per_call * n_draws, WIDTH), plan.dtype)
    frames = plan.room_for(len(rows))
    frames[:, 0] = stepper.first_frame
    for frame in range(1, plan.n_frames):
        for done in range(0, plan.steps_per_frame, per_call):
            n_steps = min(per_call, plan.steps_per_frame - done)
            step = (frame - 1) * plan.steps_per_frame + done
            gaussians = (
                streams.gaussians(numbers[: n_steps * n_draws], n_draws) if gaussian else None
            )
            for _ in stepper.prepare_step():
                monitor.report(0)
            stepper.advance(gaussians, n_steps, plan.ramp(step, n_steps))
            failed = stepper.blown_up()[: len(rows)]
            if failed.any():
                raise BlowUpError(
                    f"trajectory {rows[failed.argmax()]} blew up between t={step * plan.dt:g} and "
                    f"t={(step + n_steps) * plan.dt:g}; use a smaller dt than {plan.dt:g}, or "
                    f"more than {plan.grid.size} cells if clusters are narrower than a cell"
                )
            monitor.report(len(rows) * n_steps / (plan.steps_per_frame * (plan.n_frames - 1)))
        frames[:, frame] = stepper.frames()
    return frames


class BlowUpError(ValueError, FloatingPointError):
    """A simulation left the range in which its numbers mean anything."""
