"""The rules by which the chapter on one's own data chooses a model and judges it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import clusterdyn as cd
from clusterdyn.distances.pairwise import checked_profiles
from clusterdyn.embedding import training_subset
from clusterdyn.partitions import NO_STATE
from clusterdyn.reduction.summary import testable_multiples
from clusterdyn_book.start import quiet

_TRAINING_FRAMES = 1000
_DIMENSIONS, _SIZES, _LAGS = (2, 4, 6), (10, 30, 100), (1, 2, 3, 5, 8)
_FRAMES_PER_STATE = 50  # select_model tries no more states than this allows
_FEWEST_STATES, _FEWEST_FRAMES = 4, 20
_CORE = 0.8  # of a set's highest membership
_MOST_SETS = 5
_CLEAR_GAP = 3  # drifting in a single parabolic well gives 2
_CLEAN_CUT = 0.75  # that well gives under 0.7, and far less if it is slow
_SMOOTH = 0.9  # correlation between neighbouring cells

TOO_SHORT, NO_METASTABILITY = "These data are too short", "No metastability"
WITH_CARE, SOUND = "Metastable, but use the model with care", "Metastable, and the model holds"


@dataclass(frozen=True)
class Analysis:
    """A verdict with its reason, and as much of a model as the data allowed."""

    verdict: str
    reason: str
    reduced: cd.ReducedModel | None = None
    checks: tuple[cd.Check, ...] = ()
    metastable: cd.MetastableSets | None = None  # only if the data are metastable


def analyse(
    runs: xr.DataArray,
    *,
    metric: str = "auto",
    epsilon: float | str = "auto",
    n_training: int | str = "auto",
    n_components: int | str = "auto",
    n_states: int | str = "auto",
    lag: int | str = "auto",
    n_resamples: int = 100,
    seed: int = 0,
) -> Analysis:
    """Fit and judge a model. Poor data give a verdict; impossible settings give an error."""
    is_density = _is_density(runs, required=metric == "wasserstein")
    present = runs.notnull().any("x").values
    n_frames = int(present.sum())
    needed = _FRAMES_PER_STATE * _FEWEST_STATES if n_states == "auto" else _FEWEST_FRAMES
    if n_frames < needed:
        reason = f"There are {n_frames} frames, and a model needs at least {needed}."
        if n_states == "auto" and n_frames >= _FEWEST_FRAMES:
            reason += " Give `n_states` to fit one all the same."
        return Analysis(TOO_SHORT, reason)
    size = _TRAINING_FRAMES if n_training == "auto" else int(n_training)
    training = training_subset(runs, size, seed)
    if _is_one_shape(training, runs.length):
        return Analysis(NO_METASTABILITY, "The profile may move, but it keeps one shape.")
    if metric == "auto":
        metric = "wasserstein" if is_density and _is_rough(training) else "l2"
    width = max(2, _DIMENSIONS[-1] if n_components == "auto" else int(n_components))
    embedding = cd.embed(runs, cd.DiffusionMap(metric, epsilon, width, runs.length).fit(training))

    given = {"n_components": n_components, "n_states": n_states, "lag": lag}
    fixed: dict[str, Any] = {name: value for name, value in given.items() if value != "auto"}
    chosen = fixed if len(fixed) == len(given) else {**_search(embedding, fixed, seed), **fixed}
    cells = cd.VoronoiPartition(chosen.pop("n_states"), standardize=True, seed=seed)
    reduced = cd.reduce(embedding, partition=cells, reversible=False, **chosen)
    checks = reduced.summary(n_resamples=n_resamples, seed=seed).checks
    # The collapse curve counts clusters by a rule that need not suit other people's data.
    return _judge(reduced, tuple(check for check in checks if check.name != "collapse curve"))


def _is_density(runs: xr.DataArray, *, required: bool) -> bool:
    try:
        checked_profiles("the data", runs, "wasserstein", runs.length, allow_absent=True)
    except ValueError:
        if required:
            raise
        return False
    return True


def _is_rough(profiles: NDArray[np.floating]) -> bool:
    """Whether peaks are narrow or counts sparse, so that overlap says little about likeness."""
    ripples = profiles - profiles.mean(axis=1, keepdims=True)
    return bool((ripples * np.roll(ripples, 1, axis=1)).sum() < _SMOOTH * (ripples**2).sum())


def _is_one_shape(profiles: NDArray[np.floating], length: float) -> bool:
    distances = cd.pairwise_distances(profiles[:1], profiles, "l2", length, progress=False)
    return bool(distances.max() <= 1e-5 * np.abs(profiles).max() * length**0.5)


def _search(embedding: cd.Embedding, fixed: dict[str, int], seed: int) -> dict[str, int]:
    """The shortest lag that forecasts within one standard error of the best, at its best."""
    first = embedding.coordinates[embedding.present][:, 0]
    most = min(len(first) // _FRAMES_PER_STATE, len(np.unique(first)))
    sizes = [fixed["n_states"]] if "n_states" in fixed else _SIZES
    search: dict[str, Any] = {
        "n_components": [fixed["n_components"]] if "n_components" in fixed else _DIMENSIONS,
        "n_states": [n for n in sizes if n <= most] or [max(most, 1)],
        "seed": seed,
    }
    # A lag that is given may be too long for the held-out pieces, which are shorter than the data.
    for lags in ([fixed["lag"]], _LAGS) if "lag" in fixed else (_LAGS,):
        try:
            with quiet():
                selection = cd.select_model(embedding, lags=lags, **search)
        except ValueError:
            continue
        close = [c for c in selection.candidates if c.score <= selection.best.score + c.error]
        best = min(close, key=lambda candidate: candidate.lag)
        return {"n_components": best.n_components, "n_states": best.n_states, "lag": best.lag}
    return {"n_components": 1, "n_states": 2, "lag": 1}  # nothing can be held out


def _judge(reduced: cd.ReducedModel, checks: tuple[cd.Check, ...]) -> Analysis:
    failed = {check.name: check.finding for check in checks if not check.passed}
    for name, verdict in (("enough data", TOO_SHORT), ("metastability", NO_METASTABILITY)):
        if name in failed:
            return Analysis(verdict, _sentence(failed[name]), reduced, checks)
    metastable, distinct = _distinct_sets(reduced.model)
    checks = (*checks, distinct)
    if not distinct.passed:
        reason = "The shape changes slowly, but it drifts: it does not jump between distinct sets."
        return Analysis(NO_METASTABILITY, reason, reduced, checks)
    reason = f"The model fails on: {', '.join(failed)}." if failed else "Every check is passed."
    return Analysis(WITH_CARE if failed else SOUND, reason, reduced, checks, metastable)


def _sentence(finding: str) -> str:
    return f"{finding[0].upper()}{finding[1:]}."


def _distinct_sets(model: cd.MarkovModel) -> tuple[cd.MetastableSets, cd.Check]:
    """One set more than there are timescales above the widest gap, and whether they stand apart."""
    times = model.timescales()[:_MOST_SETS]
    # The model cannot tell times below its lag apart, so no gap is looked for among them.
    times = np.clip(times if len(times) > 1 else [*times, 0], model.lag_time, 1e300)
    gaps = times[:-1] / times[1:]
    with quiet():
        for n_sets in 2 + np.argsort(-gaps, kind="stable"):
            try:
                metastable = model.pcca(int(n_sets))
                break
            except ValueError:  # two sets always exist: the summary has used them
                continue
        kept = _best_cut(model) / model.timescales(1)[0]
    gap = gaps[n_sets - 2]
    finding = (
        f"the widest gap between timescales is a factor of {gap:.3g}, and the best cut into two "
        f"sets lasts {kept:.2f} times as long as T₁"
    )
    passed = bool(gap >= _CLEAR_GAP or kept >= _CLEAN_CUT)
    return metastable, cd.Check("distinct sets", passed, finding, "try the other metric")


def _best_cut(model: cd.MarkovModel) -> float:
    """The longest relaxation time of two sets, among all cuts along the slowest process.

    It is short if the data flicker across every cut, as they do where there is no barrier.
    """
    order = model.pcca(2).memberships[:, 0].argsort()
    counts = np.asarray(model.counts)[np.ix_(order, order)]
    leaving = min(
        counts[:k, k:].sum() / max(counts[:k].sum(), 1)
        + counts[k:, :k].sum() / max(counts[k:].sum(), 1)
        for k in range(1, len(order))
    )
    return -model.lag_time / np.log1p(-np.clip(leaving, 1e-300, 1 - 1e-9))


def set_of_frames(reduced: cd.ReducedModel, sets: tuple[Any, ...]) -> NDArray[np.int64]:
    """The number of each frame's set, from 1; 0 for a frame that is absent or in no set."""
    return sum((k * np.isin(reduced.labels, s) for k, s in enumerate(sets, 1)), 0 * reduced.labels)


def typical_profile(runs: xr.DataArray, frames: NDArray[np.bool_], metric: str) -> NDArray[Any]:
    """The frame that is closest to the others, among 100 of those marked; its peak is centred.

    A mean would not do: it smears clusters that sit at different places.
    """
    places = np.argwhere(frames)
    rows, columns = places[np.unique(np.linspace(0, len(places) - 1, 100).astype(int))].T
    sample = runs.values[rows, columns]
    distances = cd.pairwise_distances(sample, None, metric, runs.length, progress=False)
    profile = sample[distances.sum(axis=1).argmin()]
    return np.roll(profile, len(profile) // 2 - profile.argmax())


def _resampling(reduced: cd.ReducedModel, n_resamples: int, seed: int) -> dict[str, Any]:
    """The arguments that the library's tests and intervals share."""
    data = {"interval": reduced.embedding.interval, "missing": NO_STATE, "reversible": False}
    return {**data, "n_resamples": n_resamples, "seed": seed}


def set_timescales(
    reduced: cd.ReducedModel, metastable: cd.MetastableSets, n_resamples: int, seed: int
) -> dict[str, cd.Interval]:
    """The relaxation times above the gap, and the mean time from each set to another.

    Passages run from core to core, so that flickering across a border does not count.
    """
    chi = metastable.memberships
    own = np.where(metastable.assignments[:, None] == np.arange(chi.shape[1]), chi, 0)
    cores = [metastable.states[column >= _CORE * column.max()] for column in own.T]

    def statistics(model: cd.MarkovModel) -> dict[str, float]:
        times = model.timescales()
        found = {f"relaxation time T{'₁₂₃₄'[i]}": times[i] for i in range(len(cores) - 1)}
        for k, states in enumerate(cores, 1):
            others = np.setdiff1d(np.concatenate(cores), states)
            found[f"time to leave set {k}"] = model.mfpt(states, others, weights="visits")
        return found

    with quiet():  # each interval says itself how many resamples failed
        options = _resampling(reduced, n_resamples, seed)
        return cd.bootstrap(reduced.labels, statistics, lag=reduced.lag, **options)


def markov_tests(
    reduced: cd.ReducedModel, n_sets: int, n_resamples: int, seed: int
) -> tuple[cd.ImpliedTimescales, cd.ChapmanKolmogorov]:
    """Timescales against the lag, and the Chapman-Kolmogorov test that the summary made."""
    labels, lag, options = reduced.labels, reduced.lag, _resampling(reduced, n_resamples, seed)
    multiples = testable_multiples(reduced)
    lags = sorted(
        {1, *(n for n in _LAGS if n < lag * multiples[-1])} | {lag * m for m in multiples}
    )
    scan = cd.implied_timescales(labels, lags, k=n_sets, **options)
    sides = dict(zip("AB", reduced.model.pcca(2).sets, strict=True))
    return scan, cd.chapman_kolmogorov(labels, sides, lag=lag, multiples=multiples, **options)


def choices(reduced: cd.ReducedModel) -> dict[str, Any]:
    """The arguments of :func:`analyse` that give this model again."""
    dmap = reduced.diffusion_map
    return {
        "metric": dmap.metric,
        "n_training": len(dmap.training_profiles_),
        "epsilon": dmap.epsilon_,
        "n_components": reduced.n_components,
        "n_states": len(reduced.partition.centres_),
        "lag": reduced.lag,
    }
