"""A fitted model: the way from a frame to its state, and to a forecast."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from clusterdyn.clusters.finding import count
from clusterdyn.domain import names
from clusterdyn.domain.ensemble import time_unit_of
from clusterdyn.domain.grid import Grid
from clusterdyn.embedding import Embedding
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.ensemble import conditions_of
from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import NO_STATE, Partition
from clusterdyn.markov import MarkovModel, MetastableSets
from clusterdyn.markov.labels import LabelledFrames
from clusterdyn.markov.passage import Steps, StoppedChain
from clusterdyn.reduction.dynamics import Dynamics
from clusterdyn.reduction.targets import Target
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported, listing, quiet, warn
from clusterdyn.validation import predicted_survival
from clusterdyn.validation.passages import as_booleans


@dataclass(frozen=True)
class Forecast:
    """For each frame: the chance to reach the target within ``horizon``, and the mean time to it.

    Where there is no target, any other metastable set than the frame's own takes its place.

    Both times are in ``time_unit``, which is empty unless the data told it.
    """

    probability: NDArray[np.float64]
    time_left: NDArray[np.float64]
    horizon: float
    time_unit: str = ""

    def __repr__(self) -> str:
        chance, wait = (
            np.array2string(np.asarray(values), precision=3)
            for values in (self.probability, self.time_left)
        )
        unit = f" {self.time_unit}" if self.time_unit else ""
        return (
            f"Forecast(probability={chance}, time_left={wait}{unit}, "
            f"horizon={self.horizon:g}{unit})"
        )


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What a ``ReducedModel`` holds and predicts; checks and files are built on this."""

    embedding: Embedding
    partition: Partition
    labels: NDArray[np.int64]
    model: MarkovModel
    A: tuple[int, ...]
    B: tuple[int, ...]
    dynamics: Dynamics | None = None

    @property
    def diffusion_map(self) -> DiffusionMap:
        """The fitted diffusion map."""
        return self.embedding.diffusion_map

    @property
    def n_components(self) -> int:
        """How many coordinates the partition uses."""
        return self.partition.centres_.shape[1]

    @property
    def lag(self) -> int:
        """The lag in frames."""
        return round(self.model.lag_time / self.embedding.interval)

    @cached_property
    def target(self) -> Target | None:
        """The frames that the set B stands for, if there are any.

        :meta private:
        """
        if not isinstance(self.partition, ForecastPartition):
            return Target.collapse(self.embedding) if self.B else None
        inside = np.append(self.partition.in_target_, False)[self.labels]
        target = Target(inside, self.embedding.present, self.partition.counted)
        return target if inside.any() else None

    def predict(
        self, profiles: ArrayLike | Embedding, *, in_target: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """The state of each profile (..., x) or frame of features; -1 for an absent frame.

        An :class:`Embedding` made with the same diffusion map is taken as it is. ``in_target``
        says which frames are in a target that was given to :func:`analyse`; without it, the model
        guesses that from their coordinates.
        """
        dmap = self.diffusion_map
        if isinstance(profiles, Embedding):
            ours, theirs = dmap.embedding_, profiles.diffusion_map.embedding_
            if ours.shape != theirs.shape or not np.allclose(ours, theirs):
                raise ValueError("this embedding was made with another diffusion map")
            coordinates = profiles.coordinates[..., : self.n_components]
        else:
            coordinates = np.asarray(dmap.transform(profiles))[..., : self.n_components]
        if in_target is not None:
            if not (self.target and isinstance(self.partition, ForecastPartition)):
                raise ValueError("in_target is for a model from analyse that has a target")
            if (inside := as_booleans("in_target", in_target)).shape != coordinates.shape[:-1]:
                raise ValueError(
                    f"in_target must have a value for each frame, {coordinates.shape[:-1]}; "
                    f"got {inside.shape}"
                )
            return self.partition.predict(coordinates, inside)
        if not (isinstance(self.partition, ForecastPartition) and self.partition.counted):
            return self.partition.predict(coordinates)
        if isinstance(profiles, Embedding):
            return self.partition.predict(coordinates, profiles.n_clusters == 1)
        assert isinstance(dmap.space, Grid)
        return self.partition.predict(coordinates, count(dmap.checked(profiles), dmap.space) == 1)

    def forecast(
        self, profiles: ArrayLike | Embedding, horizon: float, *, in_target: ArrayLike | None = None
    ) -> Forecast:
        """Forecast the collapse, or the arrival in a given target, from each frame on.

        A model with neither forecasts when each frame's metastable set is left for another. There
        is a warning if the frames' ``attrs`` state another system than the training data's did.

        Times are in the unit that ``profiles`` carry, and else in that of the training data.
        Between multiples of the lag time, the probability is interpolated. The result is NaN for
        an absent frame, or for a state from which the data showed no transition. ``in_target`` is
        as for :meth:`predict`.
        """
        passages, horizon = self._passages, checks.time("horizon", horizon)
        self._warn_of_other_conditions(conditions_of(profiles))
        unit = time_unit_of(profiles) or self.embedding.time_unit
        scale = _in_unit(unit, self.embedding.time_unit)
        table = np.full((2, len(self.partition.centres_) + 1), np.nan)
        for starts, chain in passages:
            own = np.isin(chain.model.states, starts)
            values = np.array([chain.chance(horizon * scale), chain.passage_times() / scale])
            table[:, chain.model.states[own]] = values[:, own]
        probability, time_left = table[:, self.predict(profiles, in_target=in_target)]
        return Forecast(probability, time_left, horizon, unit)

    def _warn_of_other_conditions(self, given: dict[str, object]) -> None:
        fitted = self.embedding.conditions
        others = [key for key in given if key in fitted and given[key] != fitted[key]]
        if others:
            theirs, ours = (", ".join(f"{k}={side[k]}" for k in others) for side in (given, fitted))
            warn(
                f"these frames have {theirs}, but the model was fitted at {ours}, and forecasts as "
                "if that still held; fit a model on runs of the new system"
            )

    def typical_frames(self, state: int, n: int = 3) -> NDArray[np.floating]:
        """Up to ``n`` frames of a state, the most typical first. A loaded model has them too.

        They are the diffusion map's training frames that lie nearest to the median of the state.

        Returns
        -------
        array
            Profiles (n, ...) or features (n, k), in the form in which they were given.
        """
        state, n = checks.integer("state", state, 0), checks.integer("n", n)
        if not (frames := self.labels == state).any():
            raise ValueError(
                f"there is no state {state}; the states are {listing(self.model.states)}"
            )
        # The training frames are among the embedded ones, or lie next to some.
        coordinates = self.embedding.coordinates[..., : self.n_components]
        training = self.diffusion_map.embedding_[:, : self.n_components]
        present = self.embedding.present
        nearest = KDTree(coordinates[present]).query(training)[1]
        own = np.flatnonzero(frames[present][nearest])
        if not len(own):
            raise ValueError(
                f"the state {state} is so rare that no training frame is in it; "
                "find its frames in the recording by model.labels, or raise n_training"
            )
        distances = np.linalg.norm(training[own] - np.median(coordinates[frames], axis=0), axis=1)
        return self.diffusion_map.training_profiles_[own[distances.argsort(kind="stable")[:n]]]

    def survival(self) -> NDArray[np.float64]:
        """The predicted fraction not yet in the target at ``embedding.times``, from the start."""
        model, interval = self._stopped_chain.model, self.embedding.interval
        return predicted_survival(model, self.B, self.labels, interval=interval, missing=NO_STATE)

    @cached_property
    def _passages(self) -> list[tuple[NDArray[np.int64], StoppedChain]]:
        """Groups of states, each with a chain that stops where their forecast ends."""
        memberships = self.dynamics.memberships if self.dynamics else None
        if self.B or memberships is None:
            return [(self._stopped_chain.model.states, self._stopped_chain)]
        states = self.model.states
        return [
            (np.array(own), self._stopped_in(tuple(np.setdiff1d(states, own).tolist())))
            for own in by_vote(self.labels, states, memberships).sets
        ]

    @cached_property
    def _stopped_chain(self) -> StoppedChain:
        if not self.B and self.embedding.n_clusters is None:
            raise ValueError("this model has no target to forecast; give analyse a target=")
        if not self.B:
            raise ValueError(
                "no state of this model shows a single cluster, so it knows nothing of a collapse; "
                "fit it on longer runs, or on more states"
            )
        return self._stopped_in(self.B)

    def _stopped_in(self, B: tuple[int, ...]) -> StoppedChain:
        if self.lag == 1:  # the model sees every frame
            return StoppedChain(self.model, B)
        with quiet():  # the model's own estimate has given these warnings
            steps = Steps.of(LabelledFrames.read(self.labels, NO_STATE), self.lag, B)
            return steps.chain(self.embedding.interval)


def by_vote(
    labels: NDArray[np.int64], states: NDArray[np.int64], memberships: NDArray[np.floating]
) -> MetastableSets:
    """Each state takes the mean membership of its frames. The most visited set comes last."""
    present, n = labels != NO_STATE, labels.max() + 1
    votes = np.column_stack(
        [np.bincount(labels[present], chi, n) for chi in memberships[present].T]
    )
    votes = votes[states]
    kept = np.unique(votes.argmax(axis=1))  # too few states may leave a set none
    if len(kept) < 2:
        raise Unsupported("the model's states do not tell the metastable sets apart")
    votes = votes[:, kept[np.argsort(votes[:, kept].sum(axis=0), kind="stable")]]
    return MetastableSets(states, votes / votes.sum(axis=1, keepdims=True))


def _in_unit(unit: str, own: str) -> float:
    """How many of the model's ``own`` time unit make one ``unit``."""
    given, fitted = (names.TIME_UNITS.get(names.fold(word), word) for word in (unit, own))
    if given == fitted or not own:
        return 1.0
    if given in names.SECONDS and fitted in names.SECONDS:
        return names.SECONDS[given] / names.SECONDS[fitted]
    raise ValueError(
        f"the times of these frames are in {unit}, which cannot be converted to the model's {own}; "
        f"pass their .values, and the horizon in {own}"
    )
