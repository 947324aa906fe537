"""A plain account of a reduced model: its estimates, their intervals, and checks on it."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from clusterdyn.markov import MarkovModel, estimate_markov_model
from clusterdyn.markov.results import quiet
from clusterdyn.partitions import NO_STATE
from clusterdyn.validation import (
    Interval,
    bootstrap,
    chapman_kolmogorov,
    first_passage_times,
    kaplan_meier,
)

if TYPE_CHECKING:
    from clusterdyn.reduction.model import ReducedModel

RELAXATION, PASSAGE = "slowest relaxation time T₁", "mean time from many clusters to one"
_FEWEST_CROSSINGS = 10
_FEWEST_FRAMES_TO_RELAX = 3
_CURVE_TOLERANCE = 0.05
_SELECT = "let select_model choose the coordinates, states and lag"


@dataclass(frozen=True)
class Check:
    """One test of a model: what was found, and what to try if it failed."""

    name: str
    passed: bool
    finding: str
    advice: str

    def __str__(self) -> str:
        return f"{self.finding}." if self.passed else f"{self.finding}. Try: {self.advice}."


@dataclass(frozen=True, repr=False)
class Summary:
    """What :meth:`ReducedModel.summary` found.

    Attributes
    ----------
    description : str
        The data and the choices made.
    estimates : dict of Interval
        95% intervals. They cover sampling error, not the error of the model.
    checks : tuple of Check
    """

    description: str
    estimates: dict[str, Interval]
    checks: tuple[Check, ...]

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the checks that failed."""
        return tuple(check.name for check in self.checks if not check.passed)

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if "enough data" in self.failed:
            return "These data are too short to support a Markov model."
        if "metastability" in self.failed:
            return "No metastability: nothing in these data outlasts a few frames."
        if self.failed:
            return f"Use this model with care; it fails on: {', '.join(self.failed)}."
        return "The model passes every check."

    def __repr__(self) -> str:
        estimates = [f"{name}: {value}" for name, value in self.estimates.items()]
        checks = [f"[{'ok' if c.passed else 'FAILED'}] {c.name}: {c}" for c in self.checks]
        lines = [self.description, "", *estimates, "", *checks, "", self.verdict]
        return "\n".join(textwrap.fill(line, 88, subsequent_indent="    ") for line in lines)

    def _repr_markdown_(self) -> str:
        estimates = [f"- {name}: **{value}**" for name, value in self.estimates.items()]
        checks = [f"- {'✓' if c.passed else '**✗**'} *{c.name}*: {c}" for c in self.checks]
        blocks = [self.description, "\n".join(estimates), "Checks:", "\n".join(checks)]
        return "\n\n".join([*blocks, f"**{self.verdict}**"])


def summarise(reduced: "ReducedModel", n_resamples: int, seed: int) -> Summary:
    embedding, dmap, model = reduced.embedding, reduced.diffusion_map, reduced.model
    description = (
        f"{embedding.present.sum():,} frames in {len(embedding):,} "
        f"{'trajectory' if len(embedding) == 1 else 'trajectories'}; {dmap.metric} distance, "
        f"ε = {dmap.epsilon_:.3g}; {len(model.states)} states in {reduced.n_components} "
        f"coordinate{'s' * (reduced.n_components > 1)}; lag time {model.lag_time:g}."
    )
    data = {"interval": embedding.interval, "missing": NO_STATE}
    resampling: dict[str, Any] = {
        **data,
        "lag": reduced.lag,
        "n_resamples": n_resamples,
        "seed": seed,
    }

    def statistics(resampled: MarkovModel) -> dict[str, float]:
        found = {RELAXATION: resampled.timescales(1)[0]}
        if reduced.A and reduced.B:
            found[PASSAGE] = resampled.mfpt(reduced.A, reduced.B, weights="visits")
        return found

    estimates: Any = {}
    with quiet():
        try:
            # Ulam's estimator gives the same slow times, without the long iteration.
            estimates = bootstrap(reduced.labels, statistics, reversible=False, **resampling)
            found = list(_dynamics(reduced, data, resampling))
        except (ValueError, IndexError):
            finding = "there are too few frames or states to estimate and test a timescale"
            found = [Check("enough data", False, finding, "record more or longer trajectories")]
        if estimates:
            description += f" The 95% intervals come from {estimates[RELAXATION].method}."
        return Summary(description, estimates, (*_construction(reduced), *found))


def _construction(reduced: "ReducedModel") -> Iterator[Check]:
    dmap, embedding = reduced.diffusion_map, reduced.embedding
    parts = dmap.n_graph_components_
    far = (embedding.nearest_distance > dmap.reach_).sum() / embedding.present.sum()
    graph = "is connected" if parts == 1 else f"falls into {parts} parts"
    finding = f"the kernel graph {graph}, and {far:.1%} of frames are far from the training set"
    advice = "use a larger epsilon, or more training frames"
    yield Check("embedding", parts == 1 and far <= 0.01, finding, advice)
    if (report := reduced.model.convergence) is not None:
        finding = (
            f"the reversible estimator {'met' if report.converged else 'missed'} its tolerance"
        )
        yield Check("convergence", report.converged, finding, "use reversible=False")


def _dynamics(
    reduced: "ReducedModel", data: dict[str, Any], resampling: dict[str, Any]
) -> Iterator[Check]:
    labels, lag, interval = reduced.labels, reduced.lag, reduced.embedding.interval
    model = estimate_markov_model(labels, lag, reversible=False, **data)
    slowest = float(model.timescales(1)[0])
    n_pairs = int(np.asarray(model.counts).sum())
    # Noise alone gives each eigenvalue a modulus of up to about 2 sqrt(states / pairs).
    noise = 2 * np.sqrt(len(model.states) / n_pairs)
    eigenvalue = model.eigenvalues(2)[1]
    slow = slowest >= _FEWEST_FRAMES_TO_RELAX * interval and abs(eigenvalue) > noise
    rotating = eigenvalue.real < 0 or abs(eigenvalue.imag) > 1 - abs(eigenvalue)
    finding = f"T₁ lasts {slowest / interval:.3g} frames"
    if rotating and slow:
        finding += ", but belongs to an oscillation rather than to a long-lived state"
    elif abs(eigenvalue) <= noise:
        finding += ", which noise alone could give"
    advice = "record frames more often, or use the other metric"
    metastable = Check("metastability", slow and not rotating, finding, advice)
    advice = "record more or longer trajectories"
    if not metastable.passed:
        enough = noise < 0.5 and n_pairs * interval >= _FEWEST_CROSSINGS * min(slowest, 1e300)
        yield Check("enough data", enough, f"there are {n_pairs:,} pairs of frames", advice)
        yield metastable
        return
    sets = model.pcca(2)
    crossings = _crossings(labels, model.states, sets.memberships[:, 0])
    how_often = "once" if crossings == 1 else f"{crossings:,} times"
    finding = f"the data cross {how_often} between the two most metastable sets"
    yield Check("enough data", crossings >= _FEWEST_CROSSINGS, finding, advice)
    yield metastable
    multiples = testable_multiples(reduced)
    test = chapman_kolmogorov(labels, sets.sets, multiples=multiples, **resampling)
    finding = (
        f"predictions up to {multiples[-1]} lags ahead are off by at most {test.max_error:.3f} "
        f"in probability, {'within' if test.passed else 'beyond'} tolerance and sampling noise"
    )
    yield Check("Chapman-Kolmogorov", test.passed, finding, f"use a longer lag, or {_SELECT}")
    yield from _collapse_curve(reduced)


def testable_multiples(reduced: "ReducedModel") -> list[int]:
    """Multiples of the lag that fit twice into the longest stretch of frames without a gap."""
    edges = np.flatnonzero(np.diff(np.pad(reduced.embedding.present, ((0, 0), (1, 1))).ravel()))
    longest = (edges[1::2] - edges[::2]).max()
    return [m for m in (1, 2, 4, 8) if m <= 2 or 2 * m * reduced.lag <= longest]


def _crossings(labels: np.ndarray, states: np.ndarray, membership: np.ndarray) -> int:
    """Passages from one set's core to the other's. Flickering at the boundary does not count."""
    side = np.zeros(labels.max() + 2, int)
    side[states] = (membership > 2 / 3).astype(int) - (membership < 1 / 3)
    return sum(int(np.count_nonzero(np.diff(row[row != 0]))) for row in side[labels])


def _collapse_curve(reduced: "ReducedModel") -> Iterator[Check]:
    embedding = reduced.embedding
    collapsed = embedding.n_clusters == 1
    passages = first_passage_times(collapsed, embedding.interval, present=embedding.present)
    if not reduced.B or (passages.observed & (passages.times > 0)).sum() < _FEWEST_CROSSINGS:
        return
    gap = np.nanmax(np.abs(reduced.survival() - kaplan_meier(passages)(embedding.times)))
    # 1.36 / sqrt(n) is the Kolmogorov-Smirnov bound at 95%.
    allowed = max(_CURVE_TOLERANCE, 1.36 / np.sqrt(len(embedding)))
    finding = (
        f"the fraction not yet collapsed is off by at most {gap:.3f} on the training data, "
        f"where {allowed:.3f} is allowed"
    )
    yield Check("collapse curve", bool(gap <= allowed), finding, _SELECT)
