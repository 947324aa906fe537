"""The search for metastable sets on its own, and what users quote of its result."""

import contextlib
import os
import textwrap
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from clusterdyn.distances.pairwise import METRICS, Metric, admits_features
from clusterdyn.domain.angles import Angles, periods_of, warn_of_wraps
from clusterdyn.domain.ensemble import Ensemble, as_ensemble
from clusterdyn.domain.features import Features
from clusterdyn.domain.grid import Length
from clusterdyn.embedding.ensemble import training_frames
from clusterdyn.embedding.preparation import KINETIC
from clusterdyn.reduction.dynamics import Dynamics
from clusterdyn.reduction.targets import Rule, Target
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.runtime.parallel import Workers
from clusterdyn.validation import Interval, first_passage_times, tail_time
from clusterdyn.verdict import judgement
from clusterdyn.verdict.candidates import ModelSearch
from clusterdyn.verdict.embeddings import Embedder
from clusterdyn.verdict.judgement import Check
from clusterdyn.verdict.search import find_dynamics
from clusterdyn.verdict.series import kinetics
from clusterdyn.verdict.settings import VerdictSettings, checked, settings_of
from clusterdyn.verdict.views import Recording

ABSENT = -1


@dataclass(frozen=True, eq=False, repr=False)
class Metastability:
    """What :func:`detect_metastability` found. Without sets, only the first two are filled in.

    Times and rates are in the data's unit of time. Each is an :class:`Interval` of 95%.

    Attributes
    ----------
    checks : tuple of Check
    relaxation_time : Interval or None
        T₁. For a one-way passage in stages, it is the decay time of the tail of the waits. If it
        still grows at the longest lag that the data allow, the interval has no upper end.
    labels : array of shape (trajectory, time), or None
        Each frame's set, from 0; -1 for an absent frame. The rarest set comes first, and for a
        one-way passage into a target, the one before it.
    populations : tuple of Interval
        Each set's share of the frames.
    lifetimes : tuple of Interval
        The mean stay in each set.
    rates : array of Interval with shape (set, set)
        ``rates[i, j]`` is the rate from i to j. The diagonal holds minus the rates of leaving.
    """

    checks: tuple[Check, ...]
    relaxation_time: Interval | None = None
    labels: NDArray[np.int64] | None = None
    populations: tuple[Interval, ...] = ()
    lifetimes: tuple[Interval, ...] = ()
    rates: NDArray[np.object_] = field(default_factory=lambda: np.empty((0, 0), object))

    @property
    def headline(self) -> str:
        """ "Metastable", "No metastability" or "These data are too short"."""
        return judgement.judge_data(self.checks)[0]

    @property
    def reason(self) -> str:
        """The findings that decided the headline."""
        return judgement.judge_data(self.checks)[1]

    def rows(self) -> list[tuple[str, ...]]:
        """A table of the sets, as text; its first row is the header.

        :meta private:
        """
        rows: list[tuple[str, ...]] = []
        for i, (share, stay) in enumerate(zip(self.populations, self.lifetimes, strict=True)):
            exits = [f"to {j}: {r}" for j, r in enumerate(self.rates[i]) if j != i and r.estimate]
            is_final = stay.low == np.inf
            rows.append(
                (str(i), str(share), "never left" if is_final else str(stay), ", ".join(exits))
            )
        return [("label", "population", "lifetime", "rates"), *rows] if rows else []

    def __repr__(self) -> str:
        time = f"Relaxation time T₁: {self.relaxation_time}" if self.relaxation_time else ""
        findings = "\n".join(judgement.wrapped(check.line) for check in self.checks)
        outcome = textwrap.fill(f"{self.headline}. {self.reason}", 88)
        return "\n\n".join(filter(None, [outcome, time, judgement.aligned(self.rows()), findings]))


def detect_metastability(
    runs: ArrayLike | pd.DataFrame | os.PathLike[str],
    *,
    target: Rule | ArrayLike | None = None,
    metric: Metric = "auto",
    angles: Angles = None,
    settings: VerdictSettings | None = None,
    seed: int = 0,
    length: Length | None = None,
    interval: float | None = None,
    n_threads: int | None = None,
    progress: bool = True,
) -> Metastability:
    """Look for long-lived sets, and measure their populations, lifetimes and rates.

    This is the first step of :func:`analyse`, and fits no Markov model. Sets lie on both sides of
    a barrier along a slow coordinate, or before and in a target that is entered by a jump, at a
    random time and for good. For profiles, a single cluster is tried as such a target.

    Measurement noise puts some frames into the wrong set, which would shorten every lifetime. The
    estimates are corrected for that, provided that the noise is brief beside the lifetimes.

    Parameters
    ----------
    runs : DataArray, DataFrame, array, list of them, or the path of a store
        Profiles (trajectory, time, x) on one to three axes, or features (trajectory, time, k).
    target : callable or boolean array (trajectory, time), optional
        The frames of a final state, as for :func:`analyse`.
    metric : str or callable
        "euclidean" says that a plain array holds features. With a callable, or a named metric on
        profiles, sets are looked for in its diffusion map alone.
    angles : True, list or dict, optional
        The features that wrap round: all, or their names or numbers. They are in radians if they
        span at most 2π, and else in degrees. A dict gives each one's period instead. A period
        that :func:`read_features` has noted is used by itself.
    settings : VerdictSettings, optional
        The thresholds and size caps.
    seed : int
        For the surrogate data.
    length, interval : optional
        The box and the time between frames, unless ``runs`` carries them.
    n_threads, progress
        As for :func:`embed`.

    Returns
    -------
    Metastability

    See Also
    --------
    analyse

    Examples
    --------
    >>> hidden = cd.MarkovModel([[0.99, 0.01], [0.04, 0.96]]).simulate(9999, 0, n_trajectories=4)
    >>> values = np.random.default_rng(0).normal(hidden[..., None], 0.4)
    >>> sets = cd.detect_metastability(values, metric="euclidean", interval=0.5)
    >>> sets.headline, [round(float(share), 1) for share in sets.populations]
    ('Metastable', [0.2, 0.8])
    """
    seed, settings = checks.integer("seed", seed, 0), checked(settings)
    if not callable(metric):
        checks.choice("metric", metric, ("auto", KINETIC, *METRICS))
    data = as_ensemble(runs, length, interval, admit_features=admits_features(metric))
    data = with_angles(data, angles, metric)
    goal = None if target is None else Target.given(target, data)
    search = ModelSearch(seed, Workers(n_threads, None, progress), settings)
    training = training_frames(data, settings.n_training, seed)
    embedder = Embedder(data, training, metric, "auto", search)
    with quiet():
        if (n_frames := len(data.sample(settings.min_frames, seed))) < settings.min_frames:
            finding = f"there are {n_frames} frames"
            return Metastability((Check("enough data", False, finding, judgement.MORE_DATA),))
        if not embedder.metrics:
            return Metastability((nothing_changes(embedder),))
        survey = embedder.survey
        dynamics = find_dynamics(embedder.views(), goal, survey, seed, settings).dynamics
        return describe(dynamics, goal, survey)


def with_angles(data: Ensemble, angles: Angles, metric: Metric) -> Ensemble:
    """The data with these features marked as periodic; a warning if another seems to be."""
    if not isinstance(data.space, Features) or callable(metric):
        if angles is not None:
            raise ValueError('angles is for features with metric="euclidean"; leave it out')
        return data
    space = replace(data.space, periods=periods_of(angles, data.space, data.data.values))
    warn_of_wraps(space, data.data.values)
    return replace(data, space=space)


def nothing_changes(embedder: Embedder) -> Check:
    """The failed check of frames that no metric tells apart."""
    finding = "the profile may move, but it keeps one shape"
    if embedder.is_free or isinstance(embedder.runs.space, Features):
        finding = "the frames are all alike"
    return Check("metastability", False, finding, "record other data")


def describe(dynamics: Dynamics, target: Target | None, recording: Recording) -> Metastability:
    """The outcome of the search, with the sets' kinetics if it found any."""
    present, interval = recording.present, recording.interval
    found = Metastability(
        (*judgement.data_checks(dynamics, interval), *judgement.stationarity(dynamics)),
        next(iter(dynamics.relaxation), None),
    )
    if found.headline != judgement.METASTABLE:
        return found
    measured = None
    if dynamics.memberships is None:
        goal = target if dynamics.view == "target" else Target.collapse(recording)
        assert goal is not None
        labels = np.logical_or.accumulate(goal.inside, axis=1).astype(np.int64)
        measured = kinetics.of_arrival(labels == 1, present, interval)
    else:
        assert dynamics.barrier is not None
        order = np.argsort(np.nansum(dynamics.memberships, axis=(0, 1)), kind="stable")
        memberships = dynamics.memberships[..., order].astype(float)
        # The barrier showed under this much averaging, so single frames are no surer than that.
        width = dynamics.barrier.resolution // 2 * 2 + 1
        labels = uniform_filter1d(np.nan_to_num(memberships), width, axis=1).argmax(axis=-1)
        with contextlib.suppress(Unsupported):
            measured = kinetics.of_memberships(
                memberships, dynamics.barrier.resolution, interval, settings_of(dynamics)
            )
    found = replace(found, labels=np.where(present, labels, ABSENT))
    if found.relaxation_time is None:
        last = np.bincount(labels[:, 0], minlength=labels.max() + 1).argmin()
        with contextlib.suppress(Unsupported):
            waits = first_passage_times(labels == last, interval, present=present)
            found = replace(found, relaxation_time=tail_time(waits))
    return found if measured is None else replace(found, **measured._asdict())
