"""From evidence to checks, and from checks to a verdict. Nothing is measured here."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

from clusterdyn.reduction.dynamics import OCCUPANCY, Crossings, Drift, Dynamics
from clusterdyn.verdict.evidence import Evidence
from clusterdyn.verdict.settings import settings_of

TOO_SHORT, NO_METASTABILITY = "These data are too short", "No metastability"
WITH_CARE, SOUND = "Metastable, but use the model with care", "Metastable, and the model holds"
METASTABLE = "Metastable"
MORE_DATA = "record more or longer trajectories"

_OTHER_DATA = "record frames more often, or other observables, or give a metric of your own"
_SELECT = "let analyse choose the model, with more data or a higher max_states if it did"
_CUT = "cut each run before that state, if it is bleaching or the like"
_DESTINATIONS = {"collapse": "to a single cluster", "target": "into the target"}
_KOLMOGOROV_SMIRNOV = 1.36  # times 1 / sqrt(n) bounds the error of an empirical curve at 95%


@dataclass(frozen=True)
class Check:
    """One test of a model: what was found, and what to try if it failed."""

    name: str
    passed: bool
    finding: str
    advice: str
    gist: str = ""  # what a verdict quotes of the finding, if not all of it

    @classmethod
    def of(cls, name: str, passed: bool, gist: str, detail: str, advice: str) -> Self:
        """A check whose finding adds a detail, which may be empty, to its gist.

        :meta private:
        """
        return cls(name, passed, f"{gist}; {detail}" if detail else gist, advice, gist)

    @property
    def is_remark(self) -> bool:
        """Whether it found something worth knowing that does the model no harm, such as a trend."""
        return self.passed and self.name == "stationarity"

    @property
    def line(self) -> str:
        """For a printout.

        :meta private:
        """
        mark = "note" if self.is_remark else "ok" if self.passed else "FAILED"
        return f"[{mark}] {self.name}: {self}"

    def __str__(self) -> str:
        return f"{self.finding}." if self.passed else f"{self.finding}. Try: {self.advice}."


def judge_data(checks: Iterable[Check]) -> tuple[str, str]:
    """Whether the data are too short, not metastable or metastable, and the reason."""
    by_name = {check.name: check for check in checks}
    headline, decisive = METASTABLE, "metastability"
    if "enough data" in by_name and not by_name["enough data"].passed:
        headline, decisive = TOO_SHORT, "enough data"
    elif "metastability" in by_name and not by_name["metastability"].passed:
        headline = NO_METASTABILITY
    quoted = [
        by_name[name] for name in (decisive, "final state", "stationarity") if name in by_name
    ]
    gists = [check.gist or check.finding for check in quoted]
    return headline, " ".join(f"{gist[0].upper()}{gist[1:]}." for gist in gists)


def judge(checks: Sequence[Check]) -> tuple[str, str]:
    """One of the four headlines, and its reason. The data are judged before the model is."""
    headline, reason = judge_data(checks)
    if headline != METASTABLE:
        return headline, reason
    if failed := [check.name for check in checks if not check.passed]:
        return WITH_CARE, f"{reason} The model fails on: {', '.join(failed)}.".strip()
    return SOUND, f"{reason} Every check is passed.".strip()


def wrapped(text: str) -> str:
    return textwrap.fill(text, 88, subsequent_indent="    ")


def aligned(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def all_checks(evidence: Evidence) -> tuple[Check, ...]:
    """Those of the data, of the embedding, and of the model if it has sets to get right."""
    found = [*data_checks(evidence.dynamics, evidence.interval), *stationarity(evidence.dynamics)]
    found += _construction(evidence)
    if evidence.dynamics.is_arrival or evidence.dynamics.memberships is not None:
        found += [*_target(evidence), *model_checks(evidence)]
    return tuple(found)


# The data


def data_checks(dynamics: Dynamics, interval: float) -> Iterator[Check]:
    """Whether there are enough data to tell, and if so, whether they are metastable."""
    settings = settings_of(dynamics)
    if dynamics.longest_run is not None and dynamics.longest_run < 4 * settings.min_relaxation_time:
        finding = (
            f"the longest run has {dynamics.longest_run} frames, too few to show that a state lasts"
        )
        yield Check("enough data", False, finding, "record longer trajectories")
        return
    if dynamics.crossings is None or dynamics.crossings.count == 0:
        yield from _without_crossings(dynamics, interval)
        return
    crossings = dynamics.crossings
    where = _DESTINATIONS.get(dynamics.view, "between the sets")
    enough = crossings.count >= settings.min_crossings or crossings.regular
    finding, advice = f"the data cross {_times(crossings.count)} {where}", MORE_DATA
    if not enough:
        finding += f", and a rate needs {settings.min_crossings} crossings"
    elif not crossings.regular and math.isnan(dynamics.abruptness or 0):
        finding += ", but too few frames lie around the crossings to tell a jump from a trend"
        enough, advice = False, "record frames more often, and go on for a while after the arrival"
    yield Check("enough data", enough, finding, advice)
    if not enough:
        return
    if flaw := _flaw(dynamics, crossings, interval):
        yield Check.of("metastability", False, flaw, _scope(dynamics, interval), _OTHER_DATA)
    else:
        kind = _kind(dynamics, crossings, where)
        yield Check.of("metastability", True, kind, _proof(dynamics), _OTHER_DATA)


def _without_crossings(dynamics: Dynamics, interval: float) -> Iterator[Check]:
    settings = settings_of(dynamics)
    dominant = [d for d in dynamics.drifts if d.share >= settings.dominant_drift_share]
    drift = next((d for d in dominant if d.quantity == dynamics.view), None)
    subject, frames = _subject(dynamics.view), f"there are {dynamics.n_frames:,} frames"
    # Ten crossings between equal sets take twenty relaxation times, and so short a recording often
    # shows only half of its true memory.
    needed = 4 * settings.min_crossings * max(dynamics.memory, settings.min_relaxation_time)
    details, advice = [], _OTHER_DATA
    if dynamics.crossings is not None or (drift and drift.between_runs and not drift.trend):
        gist = "the runs never leave their sets, or their own levels, so there is no rate"
        advice = "record for longer, if the runs are of one system"
    elif drift:
        gist = f"{subject} changes slowly, but with no jumps between sets"
    elif dynamics.n_frames < needed:
        if dynamics.memory:
            frames += f", too few to tell jumps from a drift of {subject} that is this slow"
        yield Check("enough data", False, frames, MORE_DATA)
        return
    elif dynamics.memory == 0:
        gist = _quick_changes(dynamics.echo, interval)
        if dynamics.echo is not None and dynamics.echo[0] > 1:
            advice = "record other observables, or one frame in each period"
    else:
        gist = f"{subject} diffuses or oscillates, but meets no barrier"
        time = _rounded(dynamics.memory * interval)
        details.append(f"its correlation time is {time}, and free diffusion explains its flux")
    yield Check("enough data", True, frames, MORE_DATA)
    detail = "; ".join(filter(None, [*details, _scope(dynamics, interval)]))
    yield Check.of("metastability", False, gist, detail, advice)


def _quick_changes(echo: tuple[int, float] | None, interval: float) -> str:
    if echo is None:
        return "consecutive frames are no more correlated than noise alone would be"
    lag, correlation = echo
    if lag == 1 or correlation < 0:
        return (
            f"nothing changes slowly, and the strongest correlation of frames is {correlation:.2f}"
        )
    time = _rounded(lag * interval)
    return f"the data oscillate, with a correlation of {correlation:.2f} after the time {time}"


def _scope(dynamics: Dynamics, interval: float) -> str:
    """What a search that found nothing could have found."""
    if not dynamics.searched:
        return ""
    settings = settings_of(dynamics)
    shortest = settings.min_relaxation_time * interval
    longest = dynamics.n_frames * interval / (2 * settings.min_crossings)
    *others, last = dynamics.searched
    views = f"{', '.join(others)} and {last}" if others else last
    return (
        f"the search covered {views}, where a switch shows only if its T₁ is between "
        f"{_rounded(shortest)} and {_rounded(longest)}, it is crossed {settings.min_crossings} "
        f"times, and it makes the flux dip by a factor of {settings.min_flux_ratio}"
    )


def _flaw(dynamics: Dynamics, crossings: Crossings, interval: float) -> str:
    """Why enough crossings are still no sign of metastability; empty if they are."""
    settings = settings_of(dynamics)
    if crossings.regular:
        return "the changes come at regular times, as in an oscillation or a steady trend"
    if dynamics.abruptness is not None and dynamics.abruptness < settings.min_abruptness:
        return "the data drift one way, like a trend, with no jump"
    if dynamics.is_arrival:
        frames = dynamics.memory
    elif dynamics.memberships is None:  # a barrier was found, but no fitting relaxation time
        frames = dynamics.relaxation[0].estimate / interval if dynamics.relaxation else 0
        if frames >= settings.min_relaxation_time:
            return "the runs flicker across a border, but hardly ever leave their sets"
    else:
        return ""
    if frames < settings.min_relaxation_time:
        return f"the sets last less than {settings.min_relaxation_time} frames"
    return ""


def _kind(dynamics: Dynamics, crossings: Crossings, where: str) -> str:
    if dynamics.memberships is None:
        return f"the data make a one-way passage {where}, after a random wait"
    sets = f"{dynamics.memberships.shape[-1]} metastable sets"
    if dynamics.view != "value":
        sets += f" that differ in {dynamics.view}"
    if crossings.is_one_way:
        return f"the data make a one-way passage between {sets}"
    return f"the data switch to and fro between {sets}"


def _proof(dynamics: Dynamics) -> str:
    if (barrier := dynamics.barrier) is None:
        factor = dynamics.abruptness or 0
        times = "over 100" if factor > 100 else f"{factor:.2g}"
        return f"they move {times} times as fast on arriving as just before"
    p_value = "p < 0.001" if barrier.p_value < 1e-3 else f"p = {barrier.p_value:.1g}"
    return (
        f"the flux at the barrier is {math.exp(barrier.height):.2g} times lower than in the wells "
        f"({p_value} against free diffusion)"
    )


def stationarity(dynamics: Dynamics) -> Iterator[Check]:
    """What makes the data differ early and late, or between runs."""
    if dynamics.n_trapped:
        finding = f"{dynamics.n_trapped} runs end in a state that none of them leaves"
        detail = "a model's T₁ is then the wait for that state, and it may distort the sets' rates"
        yield Check.of("final state", False, finding, detail, _CUT)
    if not dynamics.drifts:
        return
    finding = ", and ".join(map(_describe, dynamics.drifts))
    # One model for all runs and times is wrong only if the sets themselves are affected.
    passed = all(drift.quantity != OCCUPANCY for drift in dynamics.drifts)
    detail = ""
    if dynamics.memberships is not None:
        detail = "the sets were found beneath that" if passed else "the model is an average"
    advice = "analyse the runs, or their parts, separately"
    yield Check.of("stationarity", passed, finding, detail, advice)


def _describe(drift: Drift) -> str:
    facts = ["has a trend"] if drift.trend else []
    facts += ["differs between runs"] if drift.between_runs else []
    return f"{_subject(drift.quantity)} {' and '.join(facts)}"


def _subject(view: str) -> str:
    return "a slow coordinate" if view == "value" else f"the {view}"


def _rounded(time: float) -> str:
    """Three digits, but 8030 and not 8.03e+03."""
    return f"{float(f'{time:.3g}'):g}"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


# The model


def _construction(evidence: Evidence) -> Iterator[Check]:
    parts, far = evidence.n_graph_parts, evidence.far_share
    graph = "is connected" if parts == 1 else f"falls into {parts} parts"
    finding = f"the kernel graph {graph}, and {far:.1%} of frames are far from the training set"
    passed = parts == 1 and far <= evidence.settings.max_far_share
    yield Check("embedding", passed, finding, "use a larger epsilon, or more training frames")
    if (report := evidence.convergence) is not None:
        outcome = "met" if report.converged else "missed"
        finding = f"the reversible estimator {outcome} its tolerance"
        yield Check("convergence", report.converged, finding, "use reversible=False")


def _target(evidence: Evidence) -> Iterator[Check]:
    arrivals = evidence.arrivals
    if arrivals and not (arrivals.is_final and evidence.dynamics.is_arrival):  # or it was counted
        there = "a single cluster" if arrivals.counted else "the target"
        finding = f"the data reach {there} {_times(arrivals.count)}"
        passed = arrivals.count >= evidence.settings.min_crossings
        yield Check("target", passed, finding, f"{MORE_DATA}, or pass target=None")


def model_checks(evidence: Evidence) -> Iterator[Check]:
    """Those that another number of states or another lag could pass."""
    yield _chapman_kolmogorov(evidence)
    yield from _timescale(evidence)
    yield from _curve(evidence)
    yield from _baselines(evidence)


def _chapman_kolmogorov(evidence: Evidence) -> Check:
    if (test := evidence.markov_test) is None:
        finding = "no test is possible, as the states miss the sets or the runs are too short"
        return Check("Chapman-Kolmogorov", False, finding, f"use a shorter lag, or {_SELECT}")
    finding = (
        f"predictions up to {test.times[-1] / test.times[0]:.0f} lags ahead are off by at most "
        f"{test.max_error:.3f} in probability, {'no more' if test.passed else 'more'} than "
        "sampling noise and a small tolerance allow"
    )
    return Check("Chapman-Kolmogorov", test.passed, finding, f"use a longer lag, or {_SELECT}")


def _timescale(evidence: Evidence) -> Iterator[Check]:
    if not evidence.dynamics.relaxation or evidence.model_time is None:
        return
    ours, time = evidence.model_time, evidence.dynamics.relaxation[0]
    passed = time.low <= ours <= time.high
    passed |= abs(ours / time.estimate - 1) <= evidence.settings.timescale_tolerance
    finding = f"the model's T₁ is {_rounded(ours)}, where the estimate free of noise is {time}"
    advice = "use a longer lag, and quote the latter estimate"
    yield Check("timescale", passed, finding, _CUT if evidence.dynamics.n_trapped else advice)


def _curve(evidence: Evidence) -> Iterator[Check]:
    if not (arrivals := evidence.arrivals) or arrivals.curve_error is None or not arrivals.first:
        return
    by_chance = _KOLMOGOROV_SMIRNOV / math.sqrt(len(arrivals.first.times))
    allowed = max(evidence.settings.curve_tolerance, by_chance)
    arrived = "collapsed" if arrivals.counted else "in the target"
    finding = (
        f"the fraction of runs not yet {arrived} is off by at most {arrivals.curve_error:.3f} on "
        f"the training data, where {allowed:.3f} is allowed"
    )
    name = "collapse curve" if evidence.has_clusters else "arrival curve"
    yield Check(name, arrivals.curve_error <= allowed, finding, _SELECT)


def _baselines(evidence: Evidence) -> Iterator[Check]:
    if (scores := evidence.baselines) is None:
        return
    noise, *table_noise = (2 * error for error in scores.errors)
    # Nothing beats a constant at forecasting a wait that has no memory.
    may_tie = evidence.arrivals is not None and evidence.arrivals.is_final
    tables = {"the time since the start": scores.time, scores.feature: scores.table}
    better = [
        f"a baseline that knows only {name}"
        for (name, score), margin in zip(tables.items(), table_noise, strict=True)
        if scores.model - score > max(margin, evidence.settings.baseline_tolerance * score)
    ]
    if scores.model >= scores.constant + (noise if may_tie else 0):
        better.insert(0, "a constant")
    if better:
        finding = f"in cross-validation, {better[0]} forecasts better than the model"
    else:
        gain = 1 - scores.model / scores.constant
        finding = "in cross-validation, the model ties with a constant, as for a memoryless wait"
        if gain >= 0.005:
            finding = f"in cross-validation, the model removes {gain:.0%} of a constant's error"
        finding += ", and no other baseline is clearly better"
    yield Check("baselines", not better, finding, f"choose another target, or {_SELECT}")
