"""The search for metastable sets. No Markov model enters it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.embedding.observables import Observables
from clusterdyn.embedding.projection import Projection, levelled, run_trends
from clusterdyn.reduction.dynamics import OCCUPANCY, Drift, Dynamics
from clusterdyn.reduction.scoring import LEADING
from clusterdyn.reduction.targets import Target
from clusterdyn.verdict.series import one_way, relaxation, separation
from clusterdyn.verdict.series.barrier import Sides, find_barriers
from clusterdyn.verdict.series.crossings import are_random_and_many, count_crossings
from clusterdyn.verdict.series.drift import find_drift
from clusterdyn.verdict.series.rhythms import strongest_echo, without_lines
from clusterdyn.verdict.series.slow import (
    Floats,
    columns,
    correlation_time,
    slow_coordinates,
    slowest_columns,
    standardised,
    whitening,
)
from clusterdyn.verdict.settings import VerdictSettings
from clusterdyn.verdict.views import Recording, View


@dataclass(frozen=True, eq=False)
class Separation:
    """The projection of a view that tells the metastable sets apart, and the frames under it."""

    view: str
    projection: Projection
    coordinates: Floats


class Outcome(NamedTuple):
    dynamics: Dynamics
    separation: Separation | None = None  # if a model can take it for its coordinates

    @property
    def has_sets(self) -> bool:
        return self.dynamics.memberships is not None


def find_dynamics(
    views: Sequence[View],
    target: Target | None,
    recording: Recording,
    seed: int,
    settings: VerdictSettings,
) -> Outcome:
    """Look for sets: behind a target or a collapse that is final, and else in each view."""
    goals = [target] if target and target.counted else [target, Target.collapse(recording)]
    finals = [goal for goal in goals if goal and goal.is_final]
    passages = [_passage(goal, views[0], recording, settings) for goal in finals]
    jumps = [passage for passage in passages if _jumps_at_random(passage, settings)]
    if jumps:
        found = Outcome(jumps[0])
    else:
        found = _search_views(views, passages, recording, np.random.default_rng(seed), settings)
    return found._replace(dynamics=replace(found.dynamics, settings=settings.changes))


def _search_views(
    views: Sequence[View],
    passages: list[Dynamics],
    recording: Recording,
    rng: np.random.Generator,
    settings: VerdictSettings,
) -> Outcome:
    """The first view with sets, or else the most telling failure.

    A view that drifts gets a second try, with each run's own level or trend taken out. If all
    fail, the first view is tried without its periodic parts, and then each slow feature alone.
    """
    masses = [find_drift("mass", v.observables(), settings) for v in views if v.name == "mass"]
    searches = [_ViewSearch(v, views[0], recording, 2 * len(views), rng, settings) for v in views]
    if views[0].is_linear and any(
        p.crossings and p.crossings.count >= settings.min_crossings for p in passages
    ):
        # The data follow a trend or a schedule, which diffusion coordinates can bend into steps.
        searches = [search for search in searches if search.view.is_linear]
    failures: list[Dynamics] = []

    def with_earlier_drifts(found: Outcome, view: View) -> Outcome:
        earlier = failures[0].drifts if failures else ()
        dynamics = _with_drifts(found.dynamics, *earlier, *masses)
        return Outcome(dynamics, found.separation if view.is_linear else None)

    for search in searches:
        observables = search.view.observables()
        found = search.run(observables)
        if not found.has_sets:
            failures.append(found.dynamics)
            if found.dynamics.drifts:
                found = search.without_drift(found.dynamics.drifts[0], observables)
        if found.has_sets:
            return with_earlier_drifts(found, search.view)
    if views[0].is_linear and not passages:
        last_try = searches[0].without_disturbances()
        if last_try is not None:
            return with_earlier_drifts(last_try, views[0])
    failure = passages[0] if passages else _most_telling(failures)
    alike = [drift for other in failures if other.view == failure.view for drift in other.drifts]
    failure = _with_drifts(failure, *alike, *masses)
    searched = tuple(dict.fromkeys(view.name for view in views))
    longest_run = int(recording.present.sum(axis=1).max())
    return Outcome(replace(failure, searched=searched, longest_run=longest_run))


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


def _passage(
    target: Target, view: View, recording: Recording, settings: VerdictSettings
) -> Dynamics:
    """The one-way passage into a target that is never left."""
    reached = np.logical_or.accumulate(target.inside, axis=1)
    crossings = count_crossings(np.where(reached, 1, -1) * target.present, settings)
    waited = (target.present & ~reached)[reached[:, -1]].sum()
    coordinates = _least_bent(view, recording, is_shape=target.counted)
    return Dynamics(
        view="collapse" if target.counted else "target",
        n_frames=int(target.present.sum()),
        memory=float(waited / max(crossings.count, 1)),
        crossings=crossings,
        abruptness=one_way.abruptness(coordinates, target.inside, settings),
    )


def _least_bent(view: View, recording: Recording, is_shape: bool) -> NDArray[np.floating]:
    """Coordinates in which a steady trend stays one, as far as there are any."""
    if is_shape and recording.moduli is not None:
        return recording.moduli
    if not view.is_linear:
        return recording.coordinates[..., :LEADING]
    if view.name != "value":
        return view.observables()
    return np.dstack([standardised(series) for series in columns(view.observables())])


def _jumps_at_random(found: Dynamics, settings: VerdictSettings) -> bool:
    if found.crossings is None or not are_random_and_many(found.crossings, settings):
        return False
    return found.abruptness is None or found.abruptness >= settings.min_abruptness


@dataclass(frozen=True)
class _ViewSearch:
    """The search in one view."""

    view: View
    first_view: View
    recording: Recording
    n_searches: int  # which share the false-alarm rate
    rng: np.random.Generator
    settings: VerdictSettings

    def run(self, observables: Observables, degree: int = -1, column: int | None = None) -> Outcome:
        """``degree`` is that of the trend that is taken from each run. One ``column`` may do."""
        name, settings = self.view.name, self.settings
        n_frames = int(self.recording.present.sum())
        projection = whitening(observables, settings, degree, column)
        white = projection(observables)
        slow = levelled(slow_coordinates(white, settings), degree)
        times = [correlation_time(series) for series in columns(slow)]
        if max(times, default=0) < settings.min_relaxation_time / 2:
            # Successive steps share a frame, and so its noise.
            echo = None if name == "motion" else strongest_echo(white, settings)
            return Outcome(Dynamics(name, n_frames, 0.0, echo=echo))
        found = _with_drifts(Dynamics(name, n_frames, max(times)), find_drift(name, slow, settings))
        barriers = self._barriers(slow)
        sides = next(barriers, None)
        if sides is not None:
            found = replace(found, crossings=sides.barrier.crossings, barrier=sides.barrier)
            if sides.barrier.crossings.is_one_way:
                found = replace(found, abruptness=self._abruptness(slow, sides))
            if _jumps_at_random(found, settings):
                return self._measure_sets(found, sides, barriers, projection, white)
        estimate = relaxation.without_sets(slow, times, self.recording.interval, settings)
        return Outcome(replace(found, relaxation=estimate))

    def without_drift(self, drift: Drift, observables: Observables) -> Outcome:
        """With each run's level taken out, or else its trend, which large offsets can hide."""
        trend = self.settings.trend_degree
        degrees = [trend] if drift.trend else [0, trend]
        search = replace(self, n_searches=self.n_searches * len(degrees))
        for degree in degrees:
            found = search.run(observables, degree)
            if found.has_sets:
                break
        removed = replace(drift, trend=degree > 0)
        return found._replace(dynamics=replace(found.dynamics, drifts=(removed,)))

    def without_disturbances(self) -> Outcome | None:
        """Sets under a periodic disturbance, or in one slow feature without the others."""
        observables = self.view.observables()
        cleaned = without_lines(observables, self.settings)
        if cleaned is not None and (found := self.run(cleaned)).has_sets:
            # New frames cannot be cleaned one by one, so a model cannot take these coordinates.
            return Outcome(found.dynamics)
        if self.view.of_column is None or observables.shape[-1] < 2:
            return None
        chosen = slowest_columns(observables, self.settings.max_slow_coordinates)
        search = replace(self, n_searches=self.n_searches * len(chosen))
        for column in chosen:
            if (found := search.run(observables, column=column)).has_sets:
                return found
        for view in filter(None, map(self.view.of_column, chosen)):
            if (found := replace(search, view=view).run(view.observables())).has_sets:
                return Outcome(found.dynamics)
        return None

    def _barriers(self, slow: Floats) -> Iterator[Sides]:
        return find_barriers(slow, self.n_searches, self.view.is_linear, self.rng, self.settings)

    def _barrier(self, slow: Floats) -> Sides | None:
        return next(self._barriers(slow), None)

    def _abruptness(self, slow: Floats, sides: Sides) -> float:
        coordinates: NDArray[np.floating] = slow
        if not self.view.is_linear:  # enough such coordinates can bend any trend into a step
            coordinates = _least_bent(
                self.first_view, self.recording, is_shape=self.view.name == "shape"
            )
        return one_way.abruptness(coordinates, one_way.beyond(sides.side), self.settings)

    def _sharpened(self, sides: Sides, white: Floats, degree: int) -> Sides:
        """The direction that separates the two sides may show the barrier more clearly."""
        direction = separation.discriminants(white, separation.as_labels(sides.side))
        sharper = self._barrier(levelled(white @ direction, degree))
        if sharper is None or not are_random_and_many(sharper.barrier.crossings, self.settings):
            return sides
        return Sides(replace(sharper.barrier, p_value=sides.barrier.p_value), sharper.side)

    def _measure_sets(
        self,
        found: Dynamics,
        sides: Sides,
        others: Iterator[Sides],
        projection: Projection,
        white: Floats,
    ) -> Outcome:
        """From a barrier to all the sets, each frame's membership, and the relaxation times."""
        settings, interval, degree = self.settings, self.recording.interval, projection.degree
        sides = self._sharpened(sides, white, degree)
        barrier, is_one_way = sides.barrier, sides.barrier.crossings.is_one_way
        labels = separation.subdivided(white, sides, self._barrier, settings)
        weights = separation.discriminants(white, labels)
        coordinates = levelled(white @ weights, degree)
        memberships = separation.memberships(coordinates, labels)
        drift = None if is_one_way or degree >= 0 else find_drift(OCCUPANCY, memberships, settings)
        crisp, linear = memberships, coordinates
        if drift and drift.between_runs:  # or that difference would be the slowest process
            crisp, linear = crisp - run_trends(crisp, 0), linear - run_trends(linear, 0)
        times = relaxation.between_sets(crisp, linear, barrier, interval, settings)
        found = replace(found, crossings=barrier.crossings, barrier=barrier, relaxation=times)
        # Noise that flickers across a border makes crossings, but no fitting relaxation time.
        longest = found.n_frames / settings.min_crossings
        if not (times and settings.min_relaxation_time <= times[0].estimate / interval <= longest):
            return Outcome(found)
        found = _with_drifts(replace(found, memberships=memberships.astype(np.float32)), drift)
        if not is_one_way:
            ends = [labels == k for k in range(labels.max() + 1)]
            ends += [one_way.beyond(other.side) for other in islice(others, 1)]
            n_trapped = max(one_way.n_trapped(end, self.recording.present, barrier) for end in ends)
            found = replace(found, n_trapped=n_trapped)
        if is_one_way and one_way.has_stages(sides.side, times[0], interval):
            return Outcome(replace(found, relaxation=()))  # the sets alone miss the stages
        return Outcome(found, Separation(self.view.name, projection.then(weights), coordinates))
