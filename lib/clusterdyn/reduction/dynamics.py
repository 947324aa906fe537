"""What the data show before any Markov model: metastable sets, their times, and drifts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables
from clusterdyn.embedding.slow import (
    Projection,
    bearable_directions,
    levelled,
    memory,
    run_trends,
    slow_coordinates,
    slowest_columns,
)
from clusterdyn.reduction.scoring import LEADING
from clusterdyn.reduction.targets import Counted, Target
from clusterdyn.validation import Interval, criteria
from clusterdyn.validation.barrier import Barrier, Crossings, find_barrier
from clusterdyn.validation.drift import TREND_DEGREE, Drift, find_drift
from clusterdyn.validation.one_way import abruptness, beyond, has_stages
from clusterdyn.validation.relaxation import between_sets, relaxation_times
from clusterdyn.validation.rhythms import strongest_echo, without_lines

MOST_SETS = 5
#: The quantity of a :class:`Drift` in how much time the data spend in each set.
OCCUPANCY = "share of time in each set"
_MOST_SLOW = 6
_NO_SET = -1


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


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The outcome of the search for metastable sets.

    Attributes
    ----------
    view : str
        What tells the sets apart, or else what changes most slowly; "collapse" or "target" for a
        one-way passage into that.
    n_frames : int
    memory : float
        The frames for which the slowest coordinate of that view is correlated; 0 if none is slow.
        For a target, the mean wait for it.
    crossings : Crossings or None
        Over the barrier, or into the target, if there is either.
    barrier : Barrier or None
    abruptness : float or None
        For a one-way passage: how many times faster the data move in it than just before; NaN if
        that could not be measured.
    drifts : tuple of Drift
    relaxation : tuple of Interval
        T₁, T₂, ..., free of measurement noise; empty if only a model can tell them.
    memberships : array of shape (trajectory, time, set), or None
        How much each frame belongs to each set, if these lie on the sides of a barrier.
    searched : tuple of str
        The views that were searched in vain.
    longest_run : int or None
        In frames.
    echo : (int, float) or None
        Where nothing is slow: the lag and size of the largest autocorrelation, if it is no chance.
    """

    view: str
    n_frames: int
    memory: float
    crossings: Crossings | None = None
    barrier: Barrier | None = None
    abruptness: float | None = None
    drifts: tuple[Drift, ...] = ()
    relaxation: tuple[Interval, ...] = ()
    memberships: NDArray[np.float32] | None = None
    searched: tuple[str, ...] = ()
    longest_run: int | None = None
    echo: tuple[int, float] | None = None

    @property
    def is_arrival(self) -> bool:
        """Whether the sets lie before and in a target that is never left."""
        return self.view in ("collapse", "target")


@dataclass(frozen=True, eq=False)
class Separation:
    """The projection of a view that tells the metastable sets apart, and the frames under it."""

    view: str
    projection: Projection
    coordinates: NDArray[np.float64]


def view_of(embedded: Callable[[], Recording], metric: object) -> View:
    """The diffusion coordinates, in which sets can show that no linear projection separates."""

    def leading() -> Observables:
        # They are uncorrelated, so whitening could not tell which of them to keep.
        embedding = embedded()
        return embedding.coordinates[..., : bearable_directions(int(embedding.present.sum()))]

    is_shape = isinstance(metric, str) and metric != "euclidean"
    return View("shape" if is_shape else "value", leading, is_linear=False)


def find_dynamics(
    views: Sequence[View], target: Target | None, embedding: Recording, seed: int
) -> tuple[Dynamics, Separation | None]:
    """Look for metastable sets: behind a target or a collapse that is final, and else in each view.

    A view that drifts gets a second try, with each run's own level or trend taken out. If all
    fail, the first view is tried without its periodic parts, and then each slow feature alone.
    """
    goals = [target] if target and target.counted else [target, Target.collapse(embedding)]
    passages = [_one_way(goal, embedding) for goal in goals if goal and goal.is_final]
    if jump := next(filter(_jumps_at_random, passages), None):
        return jump, None
    masses = [find_drift("mass", view.observables()) for view in views if view.name == "mass"]
    rng = np.random.default_rng(seed)
    failures: list[Dynamics] = []
    for view in views:
        search = _Search(view, embedding, 2 * len(views), rng)
        observables = view.observables()
        found, separation = search.among(observables)
        if found.memberships is None:
            failures.append(found)
            if found.drifts:
                found, separation = search.beneath(found.drifts[0], observables)
        if found.memberships is not None:
            earlier = failures[0].drifts if failures else ()
            return _with_drifts(found, *earlier, *masses), separation if view.is_linear else None
    if views[0].is_linear and not passages:
        found, separation = _Search(views[0], embedding, 2 * len(views), rng).undisturbed()
        if found.memberships is not None:
            return _with_drifts(found, *failures[0].drifts, *masses), separation
    failure = passages[0] if passages else _most_telling(failures)
    alike = [drift for other in failures if other.view == failure.view for drift in other.drifts]
    searched = tuple(dict.fromkeys(view.name for view in views))
    longest = int(embedding.present.sum(axis=1).max())
    return replace(
        _with_drifts(failure, *alike, *masses), searched=searched, longest_run=longest
    ), None


def _most_telling(failures: list[Dynamics]) -> Dynamics:
    """One with crossings; or else the slowest of the first quantity in which anything is slow."""
    first = max(failures, key=lambda f: (f.crossings is not None, f.memory > 0, f.echo is not None))
    if first.crossings is not None:
        return first
    return max((f for f in failures if f.view == first.view), key=lambda found: found.memory)


def _with_drifts(dynamics: Dynamics, *others: Drift | None) -> Dynamics:
    """With one drift for each quantity, the first."""
    by_quantity: dict[str, Drift] = {}
    for drift in filter(None, [*dynamics.drifts, *others]):
        by_quantity.setdefault(drift.quantity, drift)
    return replace(dynamics, drifts=tuple(by_quantity.values()))


def _one_way(target: Target, embedding: Recording) -> Dynamics:
    reached = np.logical_or.accumulate(target.inside, axis=1)
    crossings = Crossings.between(np.where(reached, 1, -1) * target.present)
    waited = (target.present & ~reached)[reached[:, -1]].sum()
    jump = _abruptness(_plain(embedding, target.counted), target.inside)
    n_frames, wait = int(target.present.sum()), float(waited / max(crossings.count, 1))
    view = "collapse" if target.counted else "target"
    return Dynamics(view, n_frames, wait, crossings, None, jump)


def _plain(embedding: Recording, is_shape: bool) -> NDArray[np.floating]:
    """The least bent coordinates that an embedding has."""
    if is_shape and embedding.moduli is not None:
        return embedding.moduli
    return embedding.coordinates[..., :LEADING]


def _abruptness(values: NDArray[np.floating], inside: NDArray[np.bool_]) -> float:
    measured = abruptness(values, inside)
    return np.nan if measured is None else measured


def _jumps_at_random(found: Dynamics) -> bool:
    is_abrupt = found.abruptness is None or found.abruptness >= criteria.LEAST_ABRUPTNESS
    return is_abrupt and found.crossings is not None and found.crossings.are_random_and_many


@dataclass(frozen=True)
class _Search:
    """The search in one view."""

    view: View
    embedding: Recording
    n_searches: int  # which share the false-alarm rate
    rng: np.random.Generator

    def among(
        self, observables: Observables, degree: int = -1, column: int | None = None
    ) -> tuple[Dynamics, Separation | None]:
        """``degree`` is that of the trend that is taken from each run. One ``column`` may do."""
        view, interval = self.view.name, self.embedding.interval
        n_frames = int(self.embedding.present.sum())
        whitening = Projection.whitening(observables, degree, column)
        white = whitening(observables)
        slow = levelled(slow_coordinates(white, _MOST_SLOW), degree)
        memories = [memory(series) for series in np.moveaxis(slow, -1, 0)]
        if max(memories, default=0) < criteria.FEWEST_FRAMES_TO_RELAX / 2:
            return Dynamics(view, n_frames, 0.0, echo=strongest_echo(white)), None
        found = _with_drifts(Dynamics(view, n_frames, max(memories)), find_drift(view, slow))
        barrier, side = self._barrier(slow) or (None, None)
        if barrier is not None:
            found = replace(found, crossings=barrier.crossings, barrier=barrier)
        if barrier is not None and side is not None and barrier.crossings.is_one_way:
            # Enough nonlinear coordinates can bend any trend into a step.
            plain = slow if self.view.is_linear else _plain(self.embedding, view == "shape")
            found = replace(found, abruptness=_abruptness(plain, beyond(side)))
        if barrier is None or side is None or not _jumps_at_random(found):
            slowest = slow[..., [int(np.argmax(memories))]]
            times = relaxation_times(slowest, found.memory, round(found.memory / 8), interval)
            return replace(found, relaxation=times), None
        return self._beyond(barrier, side, found, whitening, white)

    def beneath(self, drift: Drift, observables: Observables) -> tuple[Dynamics, Separation | None]:
        """With each run's level taken out, or else its trend, which large offsets can hide."""
        degrees = [TREND_DEGREE] if drift.trend else [0, TREND_DEGREE]
        search = replace(self, n_searches=self.n_searches * len(degrees))
        for degree in degrees:
            found, separation = search.among(observables, degree)
            if found.memberships is not None:
                break
        return replace(found, drifts=(replace(drift, trend=degree > 0),)), separation

    def undisturbed(self) -> tuple[Dynamics, Separation | None]:
        """Without a periodic disturbance, and then in each slow feature without the others."""
        observables = self.view.observables()
        found = Dynamics(self.view.name, 0, 0.0)
        if (cleaned := without_lines(observables)) is not None:
            # New frames cannot be cleaned one by one, so a model cannot take these coordinates.
            found = self.among(cleaned)[0]
        if found.memberships is not None or self.view.name != "value" or observables.shape[-1] < 2:
            return found, None
        columns = slowest_columns(observables, _MOST_SLOW)
        search = replace(self, n_searches=self.n_searches * len(columns))
        for column in columns:
            found, separation = search.among(observables, column=column)
            if found.memberships is not None:
                return found, separation
        return found, None

    def _beyond(
        self,
        barrier: Barrier,
        side: NDArray[np.int8],
        found: Dynamics,
        whitening: Projection,
        white: NDArray[np.float64],
    ) -> tuple[Dynamics, Separation | None]:
        """From a barrier to all the sets, each frame's membership, and the relaxation times."""
        interval, degree = self.embedding.interval, whitening.degree
        # The direction that separates the two sides may show the barrier more sharply.
        sharper = self._barrier(levelled(white @ _separating(white, _sets(side)), degree))
        if sharper and sharper[0].crossings.are_random_and_many:
            barrier, side = replace(sharper[0], p_value=barrier.p_value), sharper[1]
        in_set = self._divided(white, side, barrier)
        weights = _separating(white, in_set)
        coordinates = levelled(white @ weights, degree)
        memberships, is_one_way = _memberships(coordinates, in_set), barrier.crossings.is_one_way
        drift = None if is_one_way or degree >= 0 else find_drift(OCCUPANCY, memberships)
        crisp, linear = memberships, coordinates
        if drift and drift.between_runs:  # or that difference would be the slowest process
            crisp, linear = crisp - run_trends(crisp, 0), linear - run_trends(linear, 0)
        times = between_sets(crisp, linear, barrier.resolution, interval, is_one_way)
        found = replace(found, crossings=barrier.crossings, barrier=barrier, relaxation=times)
        # Noise that flickers across a border makes crossings, but no fitting relaxation time.
        longest = found.n_frames / criteria.FEWEST_CROSSINGS
        if not (times and criteria.FEWEST_FRAMES_TO_RELAX <= float(times[0]) / interval <= longest):
            return found, None
        found = _with_drifts(replace(found, memberships=memberships.astype(np.float32)), drift)
        if is_one_way and has_stages(side, times[0], interval):
            return replace(found, relaxation=()), None  # the sets alone miss the stages
        return found, Separation(self.view.name, whitening.then(weights), coordinates)

    def _barrier(self, slow: NDArray[np.float64]) -> tuple[Barrier, NDArray[np.int8]] | None:
        return find_barrier(slow, self.n_searches, self.view.is_linear, self.rng)

    def _divided(
        self, white: NDArray[np.float64], side: NDArray[np.int8], first: Barrier
    ) -> NDArray[np.intp]:
        """Each frame's set: the two sides of the ``first`` barrier, split again at any other."""
        from scipy.ndimage import binary_erosion

        in_set, waiting = _sets(side), [0, 1]
        while waiting and in_set.max() + 1 < MOST_SETS:
            current = waiting.pop(0)
            # Frames next to a crossing may lie on the other side, and would pass for a set.
            margin = np.ones((1, 2 * first.resolution + 1), bool)
            core = binary_erosion(in_set == current, margin, border_value=1)
            if core.sum() < 20 * criteria.FEWEST_CROSSINGS:
                continue
            inner = np.where(core[..., None], white, np.nan)
            slow = slow_coordinates(Projection.whitening(inner)(inner), _MOST_SLOW)
            barrier, side = self._barrier(slow) or (None, side)
            if barrier is None or not barrier.crossings.are_random_and_many:
                continue
            if barrier.memory >= max(criteria.FEWEST_FRAMES_TO_RELAX, first.resolution):
                waiting += [current, new := int(in_set.max()) + 1]
                in_set[in_set == current] = _NO_SET
                in_set[side < 0], in_set[side > 0] = current, new
        return in_set


def _sets(side: NDArray[np.int8]) -> NDArray[np.intp]:
    return np.where(side == 0, _NO_SET, side > 0)


def _separating(white: NDArray[np.float64], in_set: NDArray[np.intp]) -> NDArray[np.float64]:
    """The directions (k, set - 1) along which the sets' means differ; Fisher's discriminants."""
    means = np.array([white[in_set == k].mean(axis=0) for k in range(in_set.max() + 1)])
    return np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[2][: len(means) - 1].T


def _memberships(coordinates: NDArray[np.float64], in_set: NDArray[np.intp]) -> NDArray[np.float64]:
    """The chance of each set given one frame, if all sets scatter alike, and normally."""
    from scipy.special import softmax

    known = in_set != _NO_SET
    means = np.array([coordinates[in_set == k].mean(axis=0) for k in range(in_set.max() + 1)])
    scatter = coordinates[known] - means[in_set[known]]
    covariance = scatter.T @ scatter / len(scatter) + 1e-3 * np.eye(scatter.shape[1])
    weights = np.linalg.solve(covariance, means.T)
    offsets = np.log(np.bincount(in_set[known])) - np.diag(means @ weights) / 2
    return softmax(coordinates @ weights + offsets, axis=-1)
