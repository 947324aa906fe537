"""A plain account of a reduced model: its estimates, their intervals, and checks on it."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from clusterdyn.distances.pairwise import metric_name
from clusterdyn.embedding.partitions import NO_STATE
from clusterdyn.embedding.preparation import ToMass, ToSlowCoordinates, ToUnitVariance
from clusterdyn.markov import MarkovModel
from clusterdyn.reduction.fit import Fit
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.validation import (
    Interval,
    bootstrap,
    measured_passage_time,
    passage_time,
    tail_time,
)
from clusterdyn.validation.baselines import Baselines
from clusterdyn.verdict import judgement
from clusterdyn.verdict.evidence import Evidence, gather_anew
from clusterdyn.verdict.judgement import Check

RELAXATION, PASSAGE = "slowest relaxation time T₁", "mean time from many clusters to one"
TAIL, MEASURED = "decay time of the observed tail", "the same, measured on these trajectories"
MODELLED = "the same, in the Markov model"

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True, repr=False)
class Summary:
    """What :meth:`ReducedModel.summary` found.

    Attributes
    ----------
    description : str
        The data and the choices made.
    estimates : dict of Interval
        95% intervals, of which the first is of T₁. They cover sampling error,
        not the error of the model. Each time is followed by a second estimate, where there is one.
    checks : tuple of Check
    baselines : Baselines or None
        None if the data are too short to hold any out.
    evidence : Evidence or None
        The statistics that the checks rest on; None without a model.
    """

    description: str
    estimates: dict[str, Interval]
    checks: tuple[Check, ...]
    baselines: Baselines | None = None
    evidence: Evidence | None = None

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the checks that failed."""
        return tuple(check.name for check in self.checks if not check.passed)

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        headline, reason = judgement.judge(self.checks)
        failed = ", ".join(self.failed)
        return {
            judgement.TOO_SHORT: f"{headline} to support a Markov model.",
            judgement.NO_METASTABILITY: f"{headline}: {reason}",
            judgement.WITH_CARE: f"Use this model with care; it fails on: {failed}.",
            judgement.SOUND: "The model passes every check.",
        }[headline]

    def __repr__(self) -> str:
        return as_text(self, self.verdict)

    def _repr_markdown_(self) -> str:
        return as_markdown(self, self.verdict)


def as_text(summary: Summary, outcome: str, sets: Rows = ()) -> str:
    blocks = [
        judgement.wrapped(summary.description),
        judgement.aligned(_model_beside_measured(summary.estimates)),
        judgement.wrapped(_which_to_quote(summary.estimates)),
        judgement.aligned(sets),
        "\n".join(judgement.wrapped(check.line) for check in summary.checks),
        judgement.wrapped(f"{outcome} {summary.baselines or ''}"),
    ]
    return "\n\n".join(filter(None, blocks))


def as_markdown(summary: Summary, outcome: str, sets: Rows = ()) -> str:
    marks = ["note:" if c.is_remark else "✓" if c.passed else "**✗**" for c in summary.checks]
    checks = [f"- {mark} *{c.name}*: {c}" for mark, c in zip(marks, summary.checks, strict=True)]
    blocks = [
        f"**{outcome}**",
        _markdown_table(_model_beside_measured(summary.estimates)),
        _which_to_quote(summary.estimates),
        _markdown_table(sets),
        "\n".join(checks),
        f"{summary.description} {summary.baselines or ''}".strip(),
    ]
    return "\n\n".join(filter(None, blocks))


def _markdown_table(rows: Rows) -> str:
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if lines:
        lines.insert(1, "|" + "---|" * len(rows[0]))
    return "\n".join(lines)


def _model_beside_measured(estimates: dict[str, Interval]) -> list[tuple[str, str, str]]:
    """The rows of a table, the first of them its header; none without estimates."""
    shown = {name: str(value) for name, value in estimates.items()}
    rows = [("time (95% interval)", "Markov model", "measured")] if shown else []
    if MODELLED in shown:
        rows.append((RELAXATION, shown.pop(MODELLED), shown.pop(RELAXATION)))
    elif RELAXATION in shown:
        rows.append((RELAXATION, shown.pop(RELAXATION), shown.pop(TAIL, "–")))
    measured = shown.pop(MEASURED, "–")
    return rows + [(name, modelled, measured) for name, modelled in shown.items()]


def _which_to_quote(estimates: dict[str, Interval]) -> str:
    if MODELLED in estimates and estimates[RELAXATION].high == math.inf:
        return "The measured T₁ is only a lower bound: these data cannot rule out a slower process."
    if MODELLED in estimates:
        return "Quote the measured T₁, from lagged covariances: measurement noise does not bias it."
    if TAIL in estimates:
        return "Quote the measured T₁, which is the decay time of the tail of the observed waits."
    return ""


def summarise(fit: Fit, evidence: Evidence, n_resamples: int, seed: int) -> Summary:
    with quiet():  # each interval says itself how many resamples failed
        estimates = _relaxation(fit, evidence, n_resamples, seed) | _passage(fit, n_resamples, seed)
    description = _describe(fit)
    if RELAXATION in estimates and estimates[RELAXATION].method:
        description += f" The 95% interval of T₁ comes from {estimates[RELAXATION].method}."
    checks = judgement.all_checks(evidence)
    return Summary(description, estimates, checks, evidence.baselines, evidence)


def summarise_anew(fit: Fit, n_resamples: int, seed: int) -> Summary:
    """For a model that comes from a file, or from ``reduce``."""
    return summarise(fit, gather_anew(fit, n_resamples, seed), n_resamples, seed)


def _describe(fit: Fit) -> str:
    embedding, dmap, model = fit.embedding, fit.diffusion_map, fit.model
    distance = f"{metric_name(dmap.metric)} distance"
    if distance.startswith("spectrum"):  # which could also mean eigenvalues
        distance += " (of Fourier amplitudes)"
    if callable(dmap.metric):  # whose name is a user's text
        distance = "a distance of your own"
    if isinstance(preparation := dmap.preparation_, ToMass):
        distance += " at equal mass"
    elif isinstance(preparation, ToUnitVariance):
        distance += " at unit variance"
    elif isinstance(preparation, ToSlowCoordinates):
        source = "features" if preparation.view == "value" else preparation.view
        distance += f" in slow coordinates of the {source}"
        if preparation.projection.degree >= 0:
            distance += f", less each run's {'trend' if preparation.projection.degree else 'mean'}"
    runs = "trajectory" if len(embedding) == 1 else "trajectories"
    coordinates = "coordinate" if fit.n_components == 1 else "coordinates"
    description = (
        f"{embedding.present.sum():,} frames in {len(embedding):,} {runs}; {distance}, "
        f"ε = {dmap.epsilon_:.3g}; {len(model.states)} states in {fit.n_components} {coordinates}; "
        f"lag time {model.lag_time:g}."
    )
    if embedding.time_unit.isalnum():  # a file's odd text must not turn into Markdown
        description += f" Times are in {embedding.time_unit}."
    return description


def _relaxation(fit: Fit, evidence: Evidence, n_resamples: int, seed: int) -> dict[str, Interval]:
    if evidence.model_time is None:
        return {}
    (modelled,) = model_timescales(fit, 1, n_resamples, seed)
    if evidence.dynamics.relaxation:
        return {RELAXATION: evidence.dynamics.relaxation[0], MODELLED: modelled}
    if (arrivals := evidence.arrivals) and arrivals.is_final and arrivals.first:
        with contextlib.suppress(Unsupported):
            return {RELAXATION: modelled, TAIL: tail_time(arrivals.first)}
    return {RELAXATION: modelled}


def model_timescales(fit: Fit, k: int, n_resamples: int, seed: int) -> list[Interval]:
    """The model's ``k`` slowest, with no interval if the data are too short to resample."""

    def timescales(model: MarkovModel) -> dict[str, float]:
        return {str(i): time for i, time in enumerate(model.timescales()[:k])}

    try:
        found = bootstrap(
            fit.labels,
            timescales,
            lag=fit.lag,
            interval=fit.embedding.interval,
            reversible=False,
            missing=NO_STATE,
            n_resamples=n_resamples,
            seed=seed,
        )
    except Unsupported:
        return [Interval(time, math.nan, math.nan) for time in timescales(fit.model).values()]
    return list(found.values())


def _passage(fit: Fit, n_resamples: int, seed: int) -> dict[str, Interval]:
    if not (fit.A and fit.B):
        return {}
    name, n_clusters = "mean time to the target", fit.embedding.n_clusters
    if n_clusters is not None and (fit.target is None or fit.target.counted):
        name = PASSAGE if np.mean(n_clusters[np.isin(fit.labels, fit.A)] > 1) > 0.5 else name
    return dict(
        zip((name, MEASURED), passage_times(fit, fit.A, fit.B, n_resamples, seed), strict=False)
    )


def passage_times(
    fit: Fit, A: ArrayLike, B: ArrayLike, n_resamples: int, seed: int
) -> list[Interval]:
    """The mean time from A to B in the model, and then in the data; as far as they allow."""
    interval, found = fit.embedding.interval, []
    with contextlib.suppress(Unsupported):
        found.append(
            passage_time(
                fit.labels,
                A,
                B,
                lag=fit.lag,
                interval=interval,
                missing=NO_STATE,
                n_resamples=n_resamples,
                seed=seed,
            )
        )
        in_A, in_B, present = np.isin(fit.labels, A), np.isin(fit.labels, B), fit.embedding.present
        found.append(
            measured_passage_time(
                in_A, in_B, interval, present=present, n_resamples=n_resamples, seed=seed
            )
        )
    return found
