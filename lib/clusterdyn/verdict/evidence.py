"""All that is measured about a model. The verdict, the printout and the report only read it."""

import contextlib
from dataclasses import dataclass

import numpy as np

from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import NO_STATE
from clusterdyn.markov import Convergence, MarkovModel, MetastableSets, estimate_markov_model
from clusterdyn.reduction.dynamics import Dynamics
from clusterdyn.reduction.fit import Fit, by_vote
from clusterdyn.reduction.scoring import CrossValidation
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.validation import (
    ChapmanKolmogorov,
    PassageTimes,
    chapman_kolmogorov,
    first_passage_times,
    kaplan_meier,
)
from clusterdyn.validation.baselines import Baselines
from clusterdyn.verdict import sets
from clusterdyn.verdict.search import find_dynamics
from clusterdyn.verdict.settings import VerdictSettings, settings_of
from clusterdyn.verdict.views import diffusion_view


@dataclass(frozen=True, eq=False)
class Arrivals:
    """How the data reach the target.

    ``first`` are the first arrivals, if there are enough of them to test the model's curve, and
    ``curve_error`` is the worst error of that curve.
    """

    count: int
    counted: bool
    is_final: bool
    first: PassageTimes | None
    curve_error: float | None


@dataclass(frozen=True, eq=False)
class Evidence:
    """The statistics behind a verdict. Those that the data do not allow are None.

    Attributes
    ----------
    dynamics : Dynamics
        What the data show without a model.
    interval : float
    has_clusters : bool
        False for features.
    n_graph_parts, far_share : int, float
        Of the diffusion map's graph, and of the frames that are far from its training data.
    convergence : Convergence or None
    model_time : float or None
        The model's own T₁.
    metastable : MetastableSets or None
    markov_test : ChapmanKolmogorov or None
    arrivals : Arrivals or None
    baselines : Baselines or None
    """

    dynamics: Dynamics
    interval: float
    has_clusters: bool
    n_graph_parts: int
    far_share: float
    convergence: Convergence | None
    model_time: float | None
    metastable: MetastableSets | None
    markov_test: ChapmanKolmogorov | None
    arrivals: Arrivals | None
    baselines: Baselines | None

    @property
    def settings(self) -> VerdictSettings:
        """Those of the search, by which the model is judged too."""
        return settings_of(self.dynamics)


def gather(
    fit: Fit, dynamics: Dynamics, baselines: Baselines | None, n_resamples: int, seed: int
) -> Evidence:
    """Test a model against the data that it was fitted on."""
    dmap, embedding = fit.diffusion_map, fit.embedding
    metastable = test = None
    with quiet():
        model = without_detailed_balance(fit)
        with contextlib.suppress(Unsupported):
            if dynamics.memberships is not None:
                metastable = by_vote(fit.labels, fit.model.states, dynamics.memberships)
                test = markov_test(fit, metastable, n_resamples, seed)
            elif dynamics.is_arrival:
                metastable = sets.at_widest_gap(model, settings_of(dynamics).max_sets)
                if fit.target and fit.target.is_final:
                    metastable = sets.split_at(metastable, fit.B)
                test = markov_test(fit, model.pcca(2), n_resamples, seed)
        arrivals = _arrivals(fit)
    return Evidence(
        dynamics=dynamics,
        interval=embedding.interval,
        has_clusters=embedding.n_clusters is not None,
        n_graph_parts=int(dmap.n_graph_components_),
        far_share=float((embedding.nearest_distance > dmap.reach_).sum() / embedding.present.sum()),
        convergence=fit.model.convergence,
        model_time=float(model.timescales(1)[0]) if len(model.states) > 1 else None,
        metastable=metastable,
        markov_test=test,
        arrivals=arrivals,
        baselines=baselines,
    )


def gather_anew(fit: Fit, n_resamples: int, seed: int) -> Evidence:
    """:func:`gather` for a model that comes without its search: from a file, or from ``reduce``."""
    embedding, settings, baselines = fit.embedding, settings_of(fit.dynamics), None
    view = diffusion_view(lambda: embedding, fit.diffusion_map.metric, settings)
    dynamics = fit.dynamics or find_dynamics([view], fit.target, embedding, seed, settings).dynamics
    with contextlib.suppress(Unsupported):
        validation = CrossValidation(
            embedding, fit.target, dynamics.memberships, max_frames=settings.max_scored_frames
        )
        lags = [validation.scored_lag(fit.lag)]
        if isinstance(fit.partition, ForecastPartition):
            moments = validation.moments(embedding)
            scores = validation.of_partition(fit.partition, moments, fit.n_components, lags)
        else:
            scores = validation.of_labels(fit.labels, fit.B, lags)
        baselines = next(map(validation.against_baselines, scores.values()), None)
    return gather(fit, dynamics, baselines, n_resamples, seed)


def markov_test(
    fit: Fit, metastable: MetastableSets, n_resamples: int, seed: int
) -> ChapmanKolmogorov:
    """On these sets, at lags that fit twice into a stretch without a gap."""
    edges = np.flatnonzero(np.diff(np.pad(fit.embedding.present, ((0, 0), (1, 1))).ravel()))
    longest = (edges[1::2] - edges[::2]).max()
    multiples = settings_of(fit.dynamics).markov_test_multiples
    return chapman_kolmogorov(
        fit.labels,
        {chr(ord("A") + k): states for k, states in enumerate(metastable.sets)},
        lag=fit.lag,
        multiples=[m for m in multiples if m <= 2 or 2 * m * fit.lag <= longest],
        interval=fit.embedding.interval,
        missing=NO_STATE,
        n_resamples=n_resamples,
        seed=seed,
    )


def without_detailed_balance(fit: Fit) -> MarkovModel:
    """It has the same slow times, and no invented way back."""
    if fit.model.convergence is None:
        return fit.model
    interval = fit.embedding.interval
    return estimate_markov_model(fit.labels, fit.lag, interval, reversible=False, missing=NO_STATE)


def _arrivals(fit: Fit) -> Arrivals | None:
    if (target := fit.target) is None:
        return None
    embedding, curve_error = fit.embedding, None
    first = first_passage_times(target.inside, embedding.interval, present=target.present)
    if (first.observed & (first.times > 0)).sum() < settings_of(fit.dynamics).min_crossings:
        return Arrivals(target.n_arrivals, target.counted, target.is_final, None, None)
    with contextlib.suppress(Unsupported):  # no trajectory has its first frame
        errors = np.abs(fit.survival() - kaplan_meier(first)(embedding.times))
        curve_error = float(np.nanmax(errors))
    return Arrivals(target.n_arrivals, target.counted, target.is_final, first, curve_error)
