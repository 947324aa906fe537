"""From any ensemble to a small model that predicts, and a verdict on it."""

import os
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from clusterdyn.distances.pairwise import METRICS, Metric, admits_features
from clusterdyn.domain.angles import Angles
from clusterdyn.domain.ensemble import Ensemble, as_ensemble
from clusterdyn.domain.grid import Length
from clusterdyn.embedding.ensemble import training_frames
from clusterdyn.embedding.forecast_partition import ForecastPartition, Moments
from clusterdyn.embedding.preparation import KINETIC
from clusterdyn.markov import MetastableSets
from clusterdyn.reduction.dynamics import Dynamics
from clusterdyn.reduction.model import ReducedModel, estimate
from clusterdyn.reduction.ranking import Candidate
from clusterdyn.reduction.scoring import CrossValidation, Score
from clusterdyn.reduction.targets import Rule, Target
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported, quiet, without_bars
from clusterdyn.runtime.parallel import Workers
from clusterdyn.validation import Interval
from clusterdyn.verdict import judgement, sets
from clusterdyn.verdict.candidates import ModelSearch, in_order_of_preference
from clusterdyn.verdict.embeddings import Embedder
from clusterdyn.verdict.evidence import Evidence, gather
from clusterdyn.verdict.judgement import Check
from clusterdyn.verdict.metastability import Metastability, describe, nothing_changes, with_angles
from clusterdyn.verdict.search import find_dynamics
from clusterdyn.verdict.settings import VerdictSettings, checked
from clusterdyn.verdict.summary import RELAXATION, Summary, as_markdown, as_text, summarise

if TYPE_CHECKING:
    from distributed import Client

_FEWEST_STATES = 4
_INFERENCE = (
    "If a pair force makes these clusters, one film with close frames may still give a forecast: "
    "see the chapter inference, or `clusterdyn run inference data=FILE`."
)


@dataclass(frozen=True, repr=False)
class Analysis:
    """What :func:`analyse` found. Printing it gives the estimates, the checks and the verdict.

    Attributes
    ----------
    summary : Summary
    reduced : ReducedModel or None
        None if the data allow no model at all.
    metrics : dict of float
        The cross-validated score of each metric, if several were tried.
    candidates : tuple of Candidate
        The set-ups that were scored on the chosen embedding, best first.
    starts : array or None
        The time of each trajectory's first frame, if the data told it.
    metastability : Metastability
        The search for sets, with their populations, lifetimes and rates. No model enters it.
    """

    summary: Summary
    reduced: ReducedModel | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    candidates: tuple[Candidate, ...] = ()
    starts: NDArray[np.float64] | None = None
    metastability: Metastability = field(default_factory=lambda: Metastability(()))

    @property
    def checks(self) -> tuple[Check, ...]:
        """Those of the summary."""
        return self.summary.checks

    @property
    def headline(self) -> str:
        """Whether the data are too short, not metastable, or metastable; and if the model holds."""
        return judgement.judge(self.checks)[0]

    @property
    def reason(self) -> str:
        """The findings that decided the headline, and any trend or difference between runs."""
        headline, reason = judgement.judge(self.checks)
        if headline == judgement.TOO_SHORT and self._shows_clusters_on_a_line:
            return f"{reason} {_INFERENCE}"
        return reason

    @property
    def _shows_clusters_on_a_line(self) -> bool:
        if self.reduced is None or (counts := self.reduced.embedding.n_clusters) is None:
            return False
        return len(self.reduced.diffusion_map.space.shape) == 1 and bool((counts > 0).any())

    @property
    def verdict(self) -> str:
        """The headline, its reason, and how the model does against plain baselines."""
        return f"{self.headline}. {self.reason} {self.summary.baselines or ''}".strip()

    @property
    def relaxation_time(self) -> Interval | None:
        """The best estimate of T₁, in the data's unit of time; None if the data allow none.

        It is measured: from lagged covariances, so that noise does not shorten it, or for a one-way
        passage from the tail of the waits. Only failing that is it the Markov model's.
        """
        return self.metastability.relaxation_time or self.summary.estimates.get(RELAXATION)

    @property
    def metastable(self) -> MetastableSets | None:
        """The long-lived sets, if any. A target that is never left shares none with the rest."""
        if self.headline in (judgement.TOO_SHORT, judgement.NO_METASTABILITY):
            return None
        return self.summary.evidence.metastable if self.summary.evidence else None

    def representatives(self, n: int = 3) -> pd.DataFrame:
        """Typical frames of each metastable set, to look up in the recording.

        The columns are ``set`` (from 1, in the order of ``metastable.sets``), ``trajectory`` (from
        0) and ``time``. Each set has up to ``n`` rows, the most typical first: frames near the
        median of its core, from different visits. Without sets the table is empty.
        """
        n, found = checks.integer("n", n), []
        if self.reduced is not None and self.metastable is not None:
            for number, core in enumerate(sets.cores(self.reduced, self.metastable), 1):
                for row, frame in zip(*sets.typical_frames(self.reduced, core, n), strict=True):
                    start = 0 if self.starts is None else self.starts[row]
                    found.append((number, row, start + self.reduced.embedding.times[frame]))
        columns = {"set": int, "trajectory": int, "time": float}
        return pd.DataFrame(found, columns=list(columns)).astype(columns)

    def __repr__(self) -> str:
        return as_text(self.summary, f"{self.headline}. {self.reason}", self.metastability.rows())

    def _repr_markdown_(self) -> str:
        return as_markdown(
            self.summary, f"{self.headline}. {self.reason}", self.metastability.rows()
        )


def analyse(
    runs: ArrayLike | pd.DataFrame | os.PathLike[str],
    *,
    target: Rule | ArrayLike | None = "auto",
    max_states: int = 40,
    metric: Metric = "auto",
    epsilon: float | str = "auto",
    n_training: int | str = "auto",
    n_components: int | str = "auto",
    n_states: int | str = "auto",
    lag: int | str = "auto",
    angles: Angles = None,
    settings: VerdictSettings | None = None,
    n_resamples: int = 100,
    seed: int = 0,
    length: Length | None = None,
    interval: float | None = None,
    n_threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> Analysis:
    """Test data for metastable sets, fit a small Markov model that forecasts them, and judge it.

    Choices are scored by the mean squared error of forecasts 1, 2, 4, ... frames ahead, in
    three-fold cross-validation on at most about 100,000 frames.

    1. **Look for metastable sets,** with no Markov model, as :func:`detect_metastability` does.
       They lie on both sides of a target that is entered by a jump, at a random time and for good.
       Or else they lie on both sides of a barrier along a slow coordinate: of the shape, the
       position, the motion or the mass, in that order. Features have their values and their
       motion. These tests share one false-alarm rate.
    2. **Embed.** The slow coordinates that separate the sets are taken, unless a distance between
       frames forecasts clearly better. For that, densities are scaled to one mass, and features to
       unit variance. Of "spectrum", "l2" and "wasserstein", the first wins that is within 3% or
       two standard errors of the best. In a plane they are "spectrum-symmetric", "spectrum", "l2".
    3. **Score set-ups:** numbers of coordinates, of states of a :class:`ForecastPartition`, and
       lags. Those within 3% or one standard error of the best are as good as it, if their curve
       of arrivals is also within 0.015 of the closest.
    4. **Choose and judge.** Of these, the one with the fewest states, and then the shortest lag,
       that passes the checks of a model is returned. If none does, the next best within 20% are
       tried, and else the best is returned with its failures.

    Poor data give a verdict; impossible settings give an error.

    Parameters
    ----------
    runs, length, interval, n_threads, client, progress
        As for :func:`embed`. A store is streamed, and a Dask client embeds the frames.
    target : "auto", None, callable, or boolean array (trajectory, time)
        What to forecast. "auto" is a single cluster, if profiles reach one and stay for a few
        frames. A callable takes an array of n frames and says which are in the target. Without a
        target, the metastable set is forecast, or else the leading coordinates.
    max_states : int
        The cap on the number of states.
    metric : "auto", "kinetic", or as for :func:`pairwise_distances`
        Features (trajectory, time, k) need "euclidean" or a callable, and no ``length``. With a
        callable, or a named metric on profiles, sets are looked for in that embedding alone.
        "kinetic" always takes the coordinates that separate the sets.
    epsilon, n_training, n_components, n_states, lag
        As for :func:`reduce`; a value other than "auto" is kept.
    angles, settings
        As for :func:`detect_metastability`. The numbers above are the defaults of ``settings``.
    n_resamples, seed : int
        For the intervals and checks, and for every random choice.

    Returns
    -------
    Analysis
        The verdict with its reason, the measured T₁, and the model. Print it.

    See Also
    --------
    Analysis, detect_metastability, ReducedModel, reduce

    References
    ----------
    Brier, Mon. Weather Rev. (1950), for the score; Krivov and Karplus, J. Phys. Chem. B (2006),
    for the barrier.

    Examples
    --------
    >>> runs = cd.simulate_spde(cd.examples.MULTICHROMATIC, 32, 80, n_cells=64, dt=0.01)
    >>> found = cd.analyse(runs, metric="spectrum", max_states=15)
    >>> found.summary.baselines.model < found.summary.baselines.time / 2
    True
    """
    settings = checked(settings)
    search = ModelSearch(
        seed=checks.integer("seed", seed, 0),
        workers=Workers(n_threads, client, progress),
        settings=settings,
        n_components=_unless_auto("n_components", n_components),
        n_states=_unless_auto("n_states", n_states, 2),
        lag=_unless_auto("lag", lag),
        max_states=checks.integer("max_states", max_states, 2),
    )
    n_resamples = checks.integer("n_resamples", n_resamples, 2)
    n_training = _unless_auto("n_training", n_training, 2) or settings.n_training
    if not callable(metric):
        checks.choice("metric", metric, ("auto", KINETIC, *METRICS))
    is_auto = isinstance(target, str) and checks.choice("target", target, ["auto"]) == "auto"
    data = as_ensemble(runs, length, interval, admit_features=admits_features(metric))
    data = with_angles(data, angles, metric)
    given = None if is_auto or target is None else Target.given(target, data)
    embedder = Embedder(data, training_frames(data, n_training, seed), metric, epsilon, search)
    # The checks report a poor embedding, and only the chosen one matters.
    with quiet(), nullcontext() if progress else without_bars():
        if obstacle := _obstacle(data, embedder, search):
            return _no_model(obstacle)
        # 1. Look for metastable sets.
        survey = embedder.survey
        goal = Target.collapse(survey) if is_auto else given
        dynamics, separation = find_dynamics(embedder.views(), goal, survey, seed, settings)
        metastability, memberships = describe(dynamics, goal, survey), dynamics.memberships
        # 2. Embed.
        if separation is None or memberships is None:
            embedding, metrics = embedder.best(goal)
        else:
            embedding, metrics = embedder.kinetic_unless_worse(separation, goal, memberships)
        try:
            # 3. Score set-ups.
            validation = CrossValidation(
                embedding, goal, memberships, max_frames=settings.max_scored_frames
            )
            candidates = search.candidates(embedding, validation)
            # 4. Choose and judge.
            reduced, evidence = _choose(validation, dynamics, candidates, search, n_resamples)
        except Unsupported:
            finding = "no trajectory has enough frames in a row to fit a model and to test it"
            return _no_model(
                Check("enough data", False, finding, judgement.MORE_DATA), metastability
            )
        summary = summarise(reduced, evidence, n_resamples, seed)
    return Analysis(summary, reduced, metrics, tuple(candidates), data.starts, metastability)


def _unless_auto(name: str, value: int | str, least: int = 1) -> int | None:
    return None if value == "auto" else checks.integer(f'{name}, unless "auto",', value, least)


def _obstacle(data: Ensemble, embedder: Embedder, search: ModelSearch) -> Check | None:
    """The failed check of data that allow no model at all."""
    settings = search.settings
    needed = settings.min_frames if search.n_states else settings.frames_per_state * _FEWEST_STATES
    if len(embedder.training) < needed and (n := len(data.sample(needed, search.seed))) < needed:
        finding = f"there are {n} frames, and a model needs at least {needed}"
        hint = ", or give n_states to fit one all the same" if n >= settings.min_frames else ""
        return Check("enough data", False, finding, judgement.MORE_DATA + hint)
    return None if embedder.metrics else nothing_changes(embedder)


def _no_model(failed: Check, metastability: Metastability | None = None) -> Analysis:
    summary = Summary("No model was fitted.", {}, (failed,))
    return Analysis(summary, metastability=metastability or Metastability((failed,)))


def _choose(
    validation: CrossValidation,
    dynamics: Dynamics,
    candidates: dict[Candidate, Score],
    search: ModelSearch,
    n_resamples: int,
) -> tuple[ReducedModel, Evidence]:
    """The preferred set-up that passes the checks of a model, fitted on all frames."""
    embedding, target = validation.embedding, validation.target
    inside = target.inside if target else None
    moments = Moments.of(
        embedding.coordinates, inside, dynamics.memberships, validation.split.horizons
    )

    @cache
    def partition(n_components: int, n_states: int) -> ForecastPartition:
        cells = search.partition(n_states, validation).fit_cells(moments, n_components)
        return cells.fit_boundary(moments)

    @cache
    def fitted(candidate: Candidate) -> tuple[ReducedModel, Evidence]:
        cells = partition(candidate.n_components, candidate.n_states)
        reduced = estimate(embedding, cells, candidate.lag, False, None, target, dynamics)
        baselines = validation.against_baselines(candidates[candidate])
        return reduced, gather(reduced, dynamics, baselines, n_resamples, search.seed)

    ranking = list(candidates)
    best = fitted(ranking[0])
    if all(check.passed for check in judgement.data_checks(dynamics, embedding.interval)):
        for reduced, evidence in map(fitted, in_order_of_preference(ranking, search.settings)):
            if all(check.passed for check in judgement.model_checks(evidence)):
                return reduced, evidence
    return best
