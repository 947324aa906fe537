"""A fitted model: the way from a profile to its state, and to a forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.clusters.finding import count
from clusterdyn.embedding import Embedding
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import NO_STATE, Partition
from clusterdyn.markov import MarkovModel
from clusterdyn.runtime import checks
from clusterdyn.validation import predicted_survival
from clusterdyn.validation.baselines import ahead


@dataclass(frozen=True)
class Forecast:
    """For each profile: the chance of one cluster within ``horizon``, and the mean time to it."""

    probability: NDArray[np.float64]
    time_left: NDArray[np.float64]
    horizon: float

    def __repr__(self) -> str:
        chance, wait = (
            np.array2string(np.asarray(values), precision=3)
            for values in (self.probability, self.time_left)
        )
        return f"Forecast(probability={chance}, time_left={wait}, horizon={self.horizon:g})"


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """What a ``ReducedModel`` holds and predicts; checks and files are built on this."""

    embedding: Embedding
    partition: Partition
    labels: NDArray[np.int64]
    model: MarkovModel
    A: tuple[int, ...]
    B: tuple[int, ...]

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

    def predict(self, profiles: ArrayLike | Embedding) -> NDArray[np.int64]:
        """The state of each profile (..., x); -1 for an absent frame.

        An :class:`Embedding` made with the same diffusion map is taken as it is.
        """
        if isinstance(profiles, Embedding):
            ours, theirs = self.diffusion_map.embedding_, profiles.diffusion_map.embedding_
            if ours.shape != theirs.shape or not np.allclose(ours, theirs):
                raise ValueError("this embedding was made with another diffusion map")
            coordinates = profiles.coordinates[..., : self.n_components]
        else:
            coordinates = np.asarray(self.diffusion_map.transform(profiles))[
                ..., : self.n_components
            ]
        if not (isinstance(self.partition, ForecastPartition) and self.partition.counted):
            return self.partition.predict(coordinates)
        if isinstance(profiles, Embedding):
            return self.partition.predict(coordinates, profiles.n_clusters == 1)
        counts = count(self.diffusion_map.checked(profiles), self.diffusion_map._grid)
        return self.partition.predict(coordinates, counts == 1)

    def forecast(self, profiles: ArrayLike | Embedding, horizon: float) -> Forecast:
        """Forecast the collapse, or the arrival in a given target, from each profile (..., x) on.

        Between multiples of the lag time, the probability is interpolated. The result is NaN for
        an absent frame, or for a state from which the data showed no transition.
        """
        self._require_collapse()
        horizon, in_B = checks.time("horizon", horizon), np.isin(self.model.states, self.B)
        chance = np.minimum(ahead(self.model, in_B.astype(float), horizon, stop=self.B), 1)
        time_left = np.maximum(self.model.passage_times(self.B) - self._delay, 0)
        table = np.full((2, len(self.partition.centres_) + 1), np.nan)
        table[:, self.model.states] = chance, time_left
        probability, time_left = table[:, self.predict(profiles)]
        return Forecast(probability, time_left, horizon)

    def survival(self) -> NDArray[np.float64]:
        """The predicted fraction not yet collapsed at ``embedding.times``, from the start."""
        self._require_collapse()
        interval = self.embedding.interval
        return predicted_survival(
            self.model, self.B, self.labels, interval=interval, missing=NO_STATE
        )

    @property
    def _delay(self) -> float:
        """A model that looks only once per lag notices an arrival half a lag late."""
        return (self.model.lag_time - self.embedding.interval) / 2

    def _target(self) -> tuple[str, NDArray[np.bool_] | None]:
        """What the set B stands for, and the frames in which that is really so, if any."""
        if not isinstance(self.partition, ForecastPartition):
            single = self.embedding.n_clusters == 1
            return "collapse", single if self.B and (
                self.embedding.present > single
            ).any() else None
        name = "collapse" if self.partition.counted else "arrival in the target"
        inside = np.append(self.partition.in_target_, False)[self.labels]
        return name, inside if inside.any() else None

    def _resampling(self, n_resamples: int, seed: int) -> dict[str, Any]:
        """The arguments that every test and interval of this model takes."""
        data = {"interval": self.embedding.interval, "missing": NO_STATE, "reversible": False}
        return {**data, "n_resamples": n_resamples, "seed": seed}

    def _require_collapse(self) -> None:
        if not self.B:
            raise ValueError(
                "no state of this model shows a single cluster, so it knows nothing of a collapse; "
                "fit it on longer runs, or on more states"
            )
