"""The one cross-validation: ways to cut states, scored by their forecasts on held-out data."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from clusterdyn.embedding import Embedding
from clusterdyn.embedding.forecast_partition import ForecastPartition, Moments
from clusterdyn.embedding.partitions import NO_STATE
from clusterdyn.markov.labels import LabelledFrames
from clusterdyn.markov.passage import Steps, StoppedChain
from clusterdyn.reduction.targets import Target
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.validation import first_passage_times, kaplan_meier, predicted_survival
from clusterdyn.validation.baselines import (
    MAX_FRAMES,
    N_FOLDS,
    Baselines,
    Folds,
    Shares,
    standard_error,
)

LEADING = 3  # coordinates, which are forecast where nothing better is known


@dataclass(frozen=True, eq=False)
class Score:
    """A set-up's errors, and the worst error of its fraction not yet in a final target."""

    shares: Shares
    curve_error: float

    @property
    def total(self) -> float:
        return float(self.shares.sum())


@dataclass(frozen=True, eq=False)
class _Labelled:
    """The folds' frames with the states of one fold, and the set B among those."""

    labels: NDArray[np.int64]
    B: tuple[int, ...]


class CrossValidation:
    """What every set-up must forecast, and on which folds.

    That is the arrival in a final target. Otherwise it is where the data will be: in a target
    that was given, in which metastable set, in one cluster, or at which ``values``; the first of
    these that there is.
    """

    def __init__(
        self,
        embedding: Embedding,
        target: Target | None,
        memberships: NDArray[np.floating] | None = None,
        values: tuple[str, NDArray[np.floating]] | None = None,
        max_frames: int = MAX_FRAMES,
    ) -> None:
        self.embedding, self.target, self.memberships = embedding, target, memberships
        outcome: NDArray[np.bool_] | NDArray[np.floating]
        if target and target.is_final:
            self.observable, outcome = target.name, target.inside
        elif target and not (target.counted and memberships is not None):
            self.observable, outcome = target.name, target.inside[..., None].astype(float)
        elif memberships is not None:
            self.observable, outcome = "the metastable set", memberships
        else:
            leading = "the leading coordinates", embedding.coordinates[..., :LEADING]
            self.observable, outcome = values or leading
        self.split = Folds(outcome, embedding.present, max_frames)

    @property
    def horizons(self) -> tuple[float, ...]:
        return tuple(horizon * self.embedding.interval for horizon in self.split.horizons)

    def scored_lag(self, lag: int) -> int:
        """A given lag may not fit into the held-out pieces; the longest that does stands in."""
        return min(lag, max(self.split.horizons))

    def of_labels(
        self, labels: NDArray[np.int64], B: tuple[int, ...], lags: Sequence[int]
    ) -> dict[int, Score]:
        """The score at each lag, of states that owe nothing to the future."""
        return self._scores([_Labelled(self.split.part(labels, NO_STATE), B)] * N_FOLDS, lags)

    def moments(self, embedding: Embedding) -> list[tuple[NDArray[np.float64], Moments]]:
        """For each fold: the folds' present points, and the moments of those not held out."""
        split, found = self.split, []
        coordinates = split.part(embedding.coordinates, np.nan)
        points = coordinates[split.present]
        for rows in map(split.training, range(N_FOLDS)):
            inside = None if self._inside is None else self._inside[rows]
            future = (
                None if self.memberships is None else split.part(self.memberships, np.nan)[rows]
            )
            found.append((points, Moments.of(coordinates[rows], inside, future, split.horizons)))
        return found

    def of_partition(
        self,
        partition: ForecastPartition,
        moments: list[tuple[NDArray[np.float64], Moments]],
        n_components: int,
        lags: Sequence[int],
    ) -> dict[int, Score]:
        """The score at each lag, of a partition that is fitted anew without each fold."""
        present, folds = self.split.present, []
        for fold, (points, training) in enumerate(moments):
            fitted = clone(partition).fit_cells(training, n_components, n_starts=1)
            points = points[:, :n_components]
            states = fitted.nearest(points, None if self._inside is None else self._inside[present])
            if self.target and not self.target.counted:  # a model must tell a new frame's side
                held_out = ~self.split.training(fold)[np.nonzero(present)[0]]
                states[held_out] = fitted.fit_boundary(training).nearest(points[held_out])
            labels = np.full(present.shape, NO_STATE)
            labels[present] = states
            folds.append(_Labelled(labels, tuple(np.flatnonzero(fitted.in_target_).tolist())))
        return self._scores(folds, lags)

    def against_baselines(self, score: Score) -> Baselines:
        rivals, feature = self._baselines
        constant, time, table = (float(shares.sum()) for shares in rivals)
        errors = tuple(standard_error(score.shares, shares) for shares in rivals)
        scores, is_relative = (score.total, constant, time, table), self.split.target is None
        return Baselines(self.observable, self.horizons, *scores, feature, errors, is_relative)

    @cached_property
    def _baselines(self) -> tuple[list[Shares], str]:
        embedding = self.embedding
        features: dict[str, NDArray[np.number]] = {}
        if embedding.n_clusters is not None:
            features["the number of clusters"] = embedding.n_clusters
        leading = embedding.coordinates[..., :LEADING]
        for kind, values in (
            ("diffusion coordinate", leading),
            ("Fourier amplitude", embedding.moduli),
        ):
            if values is not None:
                features |= {f"{kind} {k}": v for k, v in enumerate(np.moveaxis(values, -1, 0), 1)}
        time = np.broadcast_to(embedding.times, embedding.present.shape)
        return self.split.baselines(time, features)

    @cached_property
    def _inside(self) -> NDArray[np.bool_] | None:
        return None if self.target is None else self.split.part(self.target.inside, False)

    @cached_property
    def _observed_curve(self) -> NDArray[np.float64]:
        split = self.split
        if split.target is None:
            return np.full(split.present.shape[1], np.nan)
        passages = first_passage_times(split.target, 1, present=split.present)
        return kaplan_meier(passages)(np.arange(split.present.shape[1]))

    def _scores(self, folds: Sequence[_Labelled], lags: Sequence[int]) -> dict[int, Score]:
        """A lag for which some fold has no pair of frames gets no score."""
        split = self.split
        shares = {lag: np.zeros(split.n_groups) for lag in lags}
        curves = {lag: np.zeros(split.present.shape[1]) for lag in lags}
        for fold, labelled in enumerate(folds):
            labels, rows = labelled.labels, split.training(fold)
            n_states, frames = labels.max() + 1, LabelledFrames.read(labels[rows], NO_STATE)
            tally = split.tally(labels, n_states)
            B = labelled.B if split.target is not None else ()
            now = self._values_now(labels[rows], split.values[rows], n_states, B)
            for lag in list(shares):
                try:
                    with quiet():
                        chain = Steps.of(frames, lag, B).chain(interval=1)
                except Unsupported:
                    del shares[lag]
                    continue
                # For a state that it has not seen, the model falls back on the overall mean.
                forecasts = tally.means(split.training_groups(fold), pooled=True)
                seen = chain.model.states
                forecasts[:, seen] = [chain.expected(now[seen], h) for h in split.horizons]
                shares[lag] += split.shares(tally, forecasts, fold)
                curves[lag] += _curve(chain, labels[~rows]) * (~rows).mean()
        errors = {lag: np.fmax.reduce(np.abs(curves[lag] - self._observed_curve)) for lag in shares}
        return {lag: Score(shares[lag], float(errors[lag])) for lag in shares}

    def _values_now(
        self, labels: NDArray[np.int64], values: NDArray[np.float64], n: int, B: tuple[int, ...]
    ) -> NDArray[np.float64]:
        """What is forecast (state, k), at a horizon of 0."""
        if self.split.target is not None:
            return np.isin(np.arange(n), B)[:, None].astype(float)
        labels, values = labels[labels != NO_STATE], values[labels != NO_STATE]
        sums = np.column_stack([np.bincount(labels, column, n) for column in values.T])
        return sums / np.bincount(labels, minlength=n).clip(1)[:, None]


def _curve(chain: StoppedChain, labels: NDArray[np.int64]) -> NDArray[np.float64] | float:
    """The predicted fraction of these trajectories not yet in B; NaN if that cannot be told."""
    with quiet(), contextlib.suppress(Unsupported):
        if chain.B:
            return predicted_survival(chain.model, chain.B, labels, interval=1, missing=NO_STATE)
    return np.nan
