"""The embeddings among which ``analyse`` chooses: one for each metric, and a kinetic one."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from clusterdyn.distances.pairwise import Metric, between, metric_name, require_defined
from clusterdyn.domain.ensemble import Ensemble
from clusterdyn.domain.features import Features
from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.embedding import Embedding, embed
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.ensemble import conditions_of
from clusterdyn.embedding.observables import (
    Observables,
    condensed,
    observe,
    views_of,
)
from clusterdyn.embedding.preparation import (
    EQUAL_MASS,
    KINETIC,
    ToSlowCoordinates,
    are_densities,
    normalising,
)
from clusterdyn.reduction.scoring import LEADING, CrossValidation
from clusterdyn.reduction.targets import Target
from clusterdyn.runtime.messages import Unsupported
from clusterdyn.runtime.parallel import Workers
from clusterdyn.verdict.candidates import ModelSearch
from clusterdyn.verdict.search import Separation
from clusterdyn.verdict.series.slow import slowest_columns
from clusterdyn.verdict.settings import VerdictSettings
from clusterdyn.verdict.survey import Survey
from clusterdyn.verdict.views import View, diffusion_view

#: By the number of axes: the metrics that are tried.
_METRICS = {
    1: ("spectrum", "l2", "wasserstein"),
    2: ("spectrum-symmetric", "spectrum", "l2"),
    3: ("spectrum-symmetric", "spectrum"),
}


def _metrics_for(grid: Grid, settings: VerdictSettings) -> tuple[str, ...]:
    """Without those that are slow on this grid, or blind to where its walls and forces are."""
    names = _METRICS[grid.ndim]
    is_large = grid.ndim == 3 and grid.n_cells > settings.max_cells_to_turn
    if is_large or (grid.edges and not grid.is_view):
        names = tuple(name for name in names if not name.endswith("symmetric"))
    if grid.anchored and grid.kind == "ring":
        names = tuple(name for name in names if name != "wasserstein")
    return names


class Choice(NamedTuple):
    embedding: Embedding
    scores: dict[str, float]  # of the metrics that were compared


class _Part(NamedTuple):
    """An index to the first frames of some runs."""

    rows: NDArray[np.intp]
    frames: slice


@dataclass(frozen=True, eq=False)
class Embedder:
    """The data, and what :func:`analyse` was told about embedding them."""

    runs: Ensemble
    training: Frames
    metric: Metric
    epsilon: float | str
    search: ModelSearch

    @property
    def settings(self) -> VerdictSettings:
        return self.search.settings

    @property
    def is_free(self) -> bool:
        """Whether the dynamics may choose the coordinates, as no metric on profiles was given."""
        if isinstance(self.runs.space, Features):
            return not callable(self.metric)
        return self.metric == KINETIC or (self.metric == "auto" and self.epsilon == "auto")

    @cached_property
    def metrics(self) -> list[Metric]:
        """Those to try. It is empty if none of them can tell any two training frames apart."""
        space = self.runs.space
        if self.metric not in ("auto", KINETIC):
            require_defined(self.metric, "the training frames", self._points(self.metric), space)
            tried: tuple[Metric, ...] = (self.metric,)
        elif isinstance(space, Features):
            tried = ("euclidean",)
        else:  # a kernel width belongs to one metric: that of reduce
            tried = _metrics_for(space, self.settings) if self.is_free else ("l2",)
        found = [metric for metric in tried if self._sees_change(metric)]
        if not found and self.is_free and self._sees_change("euclidean"):  # one shape that moves
            return ["euclidean"]
        return found

    @cached_property
    def first(self) -> Embedding:
        """The embedding by the first metric, which is the one that the search for sets sees."""
        return self.embed(self.metrics[0])

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.runs, lambda: self.first)

    def embed(self, metric: Metric, runs: Ensemble | None = None) -> Embedding:
        epsilon = "auto" if self.metric == KINETIC else self.epsilon
        dmap = self._map(metric, epsilon, max(self.settings.dimensions))
        dmap.fit(self.runs.space.named(self.training))
        workers = self.search.workers
        return embed(
            runs or self.runs,
            dmap,
            n_threads=workers.n_threads,
            client=workers.client,
            progress=workers.progress,
        )

    def best(self, target: Target | None) -> Choice:
        """Compare the metrics on a part of the data, and embed the rest with the winner."""
        if len(self.metrics) < 2:
            return Choice(self.first, {})
        part = self._part(self.settings.screened_frames[len(self.runs.space.shape) - 1])
        embeddings = self._embed_parts(self.metrics, part)
        # With no target, all must forecast the same thing: what each of them sees.
        leading = [embedding.coordinates[..., :LEADING] for embedding in embeddings.values()]
        seen = "", np.dstack([x / (np.nanstd(x) or 1) for x in leading])
        with contextlib.suppress(Unsupported):
            reference = next(iter(embeddings.values()))
            validation = CrossValidation(reference, target and target.at(*part), values=seen)
            chosen, scores = self.search.best_of(embeddings, validation)
            if chosen == self.metrics[0]:
                return Choice(self.first, scores)
            is_whole = self._is_whole(part)
            return Choice(embeddings[chosen] if is_whole else self.embed(chosen), scores)
        return Choice(self.first, {})

    def kinetic_unless_worse(
        self, separation: Separation, target: Target | None, memberships: NDArray[np.float32]
    ) -> Choice:
        """The kinetic embedding, unless that of a metric forecasts clearly better."""
        kinetic = self._kinetic(separation)
        if self.metric == KINETIC:
            return Choice(kinetic, {})
        part = self._part(max(self.settings.screened_frames))
        # The first metric sees the shape, and may be blind to any other difference.
        rivals = self._embed_parts(
            self.metrics[:1] if separation.view == "shape" else self.metrics, part
        )
        rival = next(iter(rivals.values()))
        # Only its coordinates are scored, so the rest may stay the rival's.
        embeddings = {KINETIC: replace(rival, coordinates=kinetic.coordinates[part]), **rivals}
        chosen = KINETIC
        scores: dict[str, float] = {}
        with contextlib.suppress(Unsupported):
            validation = CrossValidation(rival, target and target.at(*part), memberships[part])
            chosen, scores = self.search.best_of(embeddings, validation)
        return Choice(kinetic, scores) if chosen == KINETIC else self.best(target)

    def _part(self, n_frames: int) -> _Part:
        runs = self.runs
        n_rows = min(len(runs), max(n_frames // runs.n_frames, 5))
        rows = np.linspace(0, len(runs) - 1, n_rows).astype(int)
        return _Part(rows, slice(n_frames // n_rows + 1))

    def _is_whole(self, part: _Part) -> bool:
        return len(part.rows) == len(self.runs) and part.frames.stop >= self.runs.n_frames

    def _embed_parts(self, metrics: list[Metric], part: _Part) -> dict[str, Embedding]:
        runs = replace(self.runs, data=self.runs.data[part.rows, part.frames])
        first = self.first if self._is_whole(part) else self.embed(metrics[0], runs)
        embeddings = {metric_name(metrics[0]): first}
        for metric in metrics[1:]:
            with contextlib.suppress(Unsupported):  # a later frame may be no density
                embeddings[metric_name(metric)] = self.embed(metric, runs)
        return embeddings

    def views(self) -> list[View]:
        """Where to look for sets: the shape or the features, then position, then motion."""
        diffusion = diffusion_view(lambda: self.first, self.metrics[0], self.settings)
        if not self.is_free:
            return [diffusion]
        names = [n for n in views_of(self.runs.space) if n != "mass" or self._mass_varies()]
        first, *others = (View(name, partial(self._observe, name)) for name in names)
        space = self.runs.space
        if isinstance(space, Features):
            first = replace(first, of_column=self._view_of_column)
        if isinstance(space, Grid) and space.edges and not space.is_view:
            # The map sees position too, so what only that tells apart is no matter of shape.
            return [first, others[0], replace(diffusion, name="value"), *others[1:]]
        return [first, diffusion, *others]

    def _view_of_column(self, column: int) -> View | None:
        values = self._condensed.real[..., [column]]
        runs = replace(
            self.runs, data=xr.DataArray(values, dims=self.runs.data.dims), space=Features(1)
        )
        alone = replace(self, runs=runs, training=runs.sample(len(self.training), self.search.seed))
        if not alone.metrics:  # its training frames are all alike
            return None
        return diffusion_view(lambda: alone.first, "euclidean", self.settings)

    def _kinetic(self, separation: Separation) -> Embedding:
        """A diffusion map of the coordinates that separate the sets."""
        space, points = self.runs.space, separation.coordinates
        places = np.argwhere(self.survey.present)
        rng = np.random.default_rng(self.search.seed)
        rows, columns = places[np.sort(rng.permutation(len(places))[: len(self.training)])].T
        name = "euclidean" if isinstance(space, Features) else KINETIC
        dmap = self._map(name, self.epsilon, self.settings.kinetic_coordinates)
        preparation = ToSlowCoordinates(
            separation.view,
            self._relative,
            separation.projection,
            self._turning,
            self._max_wavenumber,
        )
        dmap.fit_points(
            self.runs.frames_at(rows, columns), space, preparation, points[rows, columns]
        )
        placed = dmap.place(points, self.search.workers)
        return Embedding(
            diffusion_map=dmap,
            coordinates=placed[..., :-1],
            nearest_distance=placed[..., -1],
            n_clusters=self.survey.n_clusters,
            interval=self.runs.interval,
            moduli=self.survey.moduli,
            time_unit=self.runs.time_unit,
            conditions=conditions_of(self.runs.data),
        )

    def _map(self, metric: Metric, epsilon: float | str, widest: int) -> DiffusionMap:
        width = max(self.search.n_components or min(widest, len(self.training) - 1), 2)
        length, n_threads = self.runs.space.length, self.search.workers.n_threads
        return DiffusionMap(metric, epsilon, width, length, n_threads, not callable(metric))

    def _points(self, metric: Metric) -> Frames:
        """The training frames as the map of this metric would see them."""
        preparation = (
            None if callable(metric) else normalising(self.training, self.runs.space, metric)
        )
        return preparation(self.training, self.runs.space) if preparation else self.training

    def _sees_change(self, metric: Metric) -> bool:
        """Whether the metric is defined on the training frames, and tells any from the first."""
        frames, space = self._points(metric), self.runs.space
        if isinstance(space, Features):  # an angle may have become two
            space = Features(frames.shape[-1])
        with contextlib.suppress(Unsupported):
            require_defined(metric, "", frames, space)
            if callable(metric):  # which may not take a frame that is made up
                return bool(between(frames, frames[:1], metric, space, Workers()).any())
            spike = np.abs(frames).max() * np.eye(1, space.n_cells, dtype=frames.dtype)
            changed = frames[:1] + spike.reshape(space.shape)  # by much, for scale
            distances = between(np.vstack([frames, changed]), frames[:1], metric, space, Workers())
            return bool(distances[:-1].max() > 1e-4 * distances[-1, 0])
        return False

    @cached_property
    def _relative(self) -> bool:
        return are_densities(self.training, self.runs.space)

    @cached_property
    def _condensed(self) -> NDArray[np.inexact]:
        space, most = self.runs.space, self._max_wavenumber
        return np.vstack([condensed(frames, space, most) for frames in self.runs.chunks()])

    @property
    def _max_wavenumber(self) -> int:
        return self.settings.max_wavenumbers[len(self.runs.space.shape) - 1]

    @cached_property
    def _turning(self) -> tuple[int, ...] | None:
        """Of many features, those that could rotate: they are correlated at lag 1 or at lag 2."""
        values, most = self._condensed, self.settings.max_turning_features
        if np.iscomplexobj(values):
            return None
        if values.shape[-1] <= most:
            return tuple(range(values.shape[-1]))
        found = (slowest_columns(values.real[:, ::lag], most) for lag in (1, 2))
        return tuple(sorted([*dict.fromkeys(chain(*found))][:most]))

    def _mass_varies(self) -> bool:
        """By more than a solver's rounding, which drifts too."""
        masses = self.training.mean(axis=self.runs.space.axes, dtype=float)
        return bool(np.ptp(masses) > EQUAL_MASS * np.abs(self.training).mean())

    def _observe(self, view: str) -> Observables:
        return observe(self._condensed, view, self._relative, self._turning)
