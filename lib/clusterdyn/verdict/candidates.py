"""The set-ups of a Markov model that ``analyse`` tries: coordinates, states and lag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from clusterdyn.embedding import Embedding
from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import one_thread
from clusterdyn.reduction.ranking import Candidate, SetUp, ranked
from clusterdyn.reduction.scoring import CrossValidation, Score
from clusterdyn.runtime.parallel import Workers
from clusterdyn.validation.baselines import standard_error
from clusterdyn.verdict.settings import DEFAULTS, VerdictSettings


class _Options(NamedTuple):
    dimensions: list[int]
    sizes: list[int]
    lags: list[int]


@dataclass(frozen=True)
class ModelSearch:
    """What may be tried. A number that is None is chosen, and any other is kept."""

    seed: int
    workers: Workers
    settings: VerdictSettings
    n_components: int | None = None
    n_states: int | None = None
    lag: int | None = None
    max_states: int = 2

    def candidates(
        self, embedding: Embedding, validation: CrossValidation
    ) -> dict[Candidate, Score]:
        """Every set-up that the data are enough for, best first."""
        return ranked(self._scores(embedding, validation, self._options(embedding, validation)))

    def best_of(
        self, embeddings: Mapping[str, Embedding], validation: CrossValidation
    ) -> tuple[str, dict[str, float]]:
        """The first embedding, unless a later one is clearly better; and the score of each."""
        scores = {}
        for name, embedding in embeddings.items():
            dimensions, sizes, lags = self._options(embedding, validation)
            # A few set-ups of middling size are enough to compare embeddings.
            few = _Options(dimensions[-2:], sizes[:4][-1:], lags[:3])
            scores[name] = next(iter(ranked(self._scores(embedding, validation, few)).values()))
        best = min(scores.values(), key=lambda score: score.total)

        def is_close(score: Score) -> bool:
            error = 2 * standard_error(score.shares, best.shares)
            return _is_close(score.total, error, best.total, self.settings)

        chosen = next(name for name, score in scores.items() if is_close(score))
        return chosen, {name: score.total for name, score in scores.items()}

    def partition(self, n_states: int, validation: CrossValidation) -> ForecastPartition:
        counted = validation.target is not None and validation.target.counted
        return ForecastPartition(n_states, validation.split.horizons, counted, self.seed)

    def _options(self, embedding: Embedding, validation: CrossValidation) -> _Options:
        settings = self.settings
        n_frames, width = int(embedding.present.sum()), embedding.coordinates.shape[-1]
        widest = min(max(n_frames // settings.frames_per_coordinate, 2), width)
        dimensions = sorted({min(d, widest) for d in settings.dimensions})
        most = max(min(n_frames // settings.frames_per_state, self.max_states), 2)
        sizes = [*(n for n in sorted(settings.sizes) if n < most), most]
        longest = max(*validation.split.horizons, 2)
        lags = [lag for lag in sorted(settings.lags) if 2 * lag <= longest]
        return _Options(
            [self.n_components] if self.n_components else dimensions,
            [self.n_states] if self.n_states else sizes,
            [validation.scored_lag(self.lag)] if self.lag else lags,
        )

    def _scores(
        self, embedding: Embedding, validation: CrossValidation, options: _Options
    ) -> dict[SetUp, Score]:
        def score(pair: tuple[int, int]) -> dict[int, Score]:
            n_components, n_states = pair
            partition = self.partition(n_states, validation)
            return validation.of_partition(partition, moments, n_components, options.lags)

        pairs = list(product(options.dimensions, options.sizes))
        with one_thread():
            moments = validation.moments(embedding)
            found = replace(self.workers, client=None).map(score, pairs, "scoring")
        return {
            SetUp(*pair, self.lag or lag): score
            for pair, by_lag in zip(pairs, found, strict=True)
            for lag, score in by_lag.items()
        }


def in_order_of_preference(
    candidates: Sequence[Candidate], settings: VerdictSettings = DEFAULTS
) -> list[Candidate]:
    """The smallest first of those that the best is barely better than; then the next best."""
    best = candidates[0].score
    close = [c for c in candidates if _is_close(c.score, c.error, best, settings)]
    # Passing a check is no reason to take a model with a worse curve.
    worst_curve = np.fmin.reduce([c.curve_error for c in close]) + settings.curve_margin
    good = [c for c in candidates if not c.curve_error > worst_curve]
    first = sorted((c for c in good if c in close), key=lambda c: (c.n_states, c.lag, c.score))
    others = [c for c in good if c not in close and c.score <= settings.max_score_ratio * best]
    return first[: settings.max_checked] + others[: settings.max_checked]


def _is_close(score: float, error: float, best: float, settings: VerdictSettings) -> bool:
    return score - best <= max(settings.score_tolerance * best, error)
