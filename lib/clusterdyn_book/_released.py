"""All that exists only so that the notebooks and reports of earlier releases keep running."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from math import nan
from typing import Any  # noqa: TID251

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

import clusterdyn as cd
from clusterdyn import plots
from clusterdyn._released import markov_tests, typical_profile
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.verdict.judgement import NO_METASTABILITY, SOUND, TOO_SHORT, WITH_CARE
from clusterdyn.verdict.report import choices, set_of_frames, set_timescales
from clusterdyn_book.pages.figures import figure
from clusterdyn_book.pages.formatting import number, percent
from clusterdyn_book.pages.prose import note, say
from clusterdyn_book.pages.tables import table
from clusterdyn_book.paper.experiments import PARTITIONS, Experiment, simulate_and_embed
from clusterdyn_book.paper.results import (
    RULES,
    Models,
    metastable_sets,
    plot_split,
    reactive_paths,
    require_sets,
    side_by_side,
)
from clusterdyn_book.paper.timescales import LABELS, show_timescales

#: For each module, the names that are defined below, and what to use in their place.
SUCCESSORS = {
    "clusterdyn_book.paper.published": {"QUANTITIES": "clusterdyn_book.paper.timescales.LABELS"},
    "clusterdyn_book.paper.results": dict.fromkeys(
        [
            "SETTINGS",
            "introduce",
            "show_transitions",
            "show_sets",
            "show_metastable_sets",
            "show_passage",
            "show_spectra",
            "draw_committor",
            "describe_pathways",
            "compare_partitions",
            "show_sensitivity",
            "show_split_trajectory",
        ],
        "the calls that the chapter 'multichromatic' shows",
    ),
    "clusterdyn_book.paper.timescales": dict.fromkeys(
        ["timescale_intervals", "timescale_table"],
        "the calls that the chapter 'discussion' shows",
    ),
}

QUANTITIES = ("T1", "mfpt", "tpt")

# The module clusterdyn_book.analysis


class Analysis(cd.Analysis):
    """Downloaded reports take the verdict for a title."""

    verdict = cd.Analysis.headline


def analyse(
    runs: Any,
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
    return Analysis(**vars(cd.analyse(**locals())))


# Of clusterdyn_book.paper.results

#: The parameters that go to the experiment as they are; the others make its system.
SETTINGS = tuple(name for name in RULES if name not in ("sigma", "n_particles"))


def introduce(experiment: Experiment) -> None:
    """Say what is simulated, and end the chapter if that gives no clusters."""
    system = experiment.system
    if not experiment.follows_paper:
        note("These settings differ from the paper's, so this page does not compare with it.")
    simulate_and_embed(experiment)
    say(f"""
        This run has {number(experiment.n_trajectories)} trajectories of
        {number(system.n_particles)} particles at σ = {system.sigma:g}, each from the flat profile
        to time {experiment.duration:g}. The diffusion map is fitted on the first
        {len(experiment.training)}, and the models' lag time is
        {experiment.lag * experiment.interval:g}.
    """)


def _compare(experiment: Experiment, letter: str) -> str:
    """Which of the paper's panels to compare with, if this run is comparable at all."""
    grid = {"multichromatic": 4, "morse": 6}[experiment.name]
    return experiment.in_paper(f"Figs. {grid}{letter} and {grid + 1}{letter}")


def show_transitions(experiment: Experiment, models: Models) -> None:
    figure(
        side_by_side(models, lambda reduced, ax: plots.plot_transitions(reduced, ax=ax)),
        f"""Each cell's probability to stay for one lag, and an arrow to the mean place where its
        jumps land{_compare(experiment, "a")}. Dots are a sample of the frames.""",
        alt="Two maps of cells on a bent embedding, with arrows that run along it.",
    )


def show_sets(
    models: Models, sets_of: Callable[[cd.ReducedModel], Mapping[str, Any]], caption: str
) -> None:
    figure(
        side_by_side(models, lambda reduced, ax: plots.plot_sets(reduced, sets_of(reduced), ax=ax)),
        caption,
        alt="The same two maps, with the cells coloured by the set that they belong to.",
    )


def show_metastable_sets(experiment: Experiment, models: Models) -> None:
    caption = f"""The two metastable sets that PCCA+ finds{_compare(experiment, "b")}. $M_2$ is the
        one in which the chain spends most time in the long run."""
    show_sets(models, metastable_sets, caption)


def show_passage(experiment: Experiment, models: Models) -> None:
    """The sets A and B, and the reactive paths between them."""
    require_sets(models)
    reduced = models["voronoi"]
    counts = np.asarray(reduced.embedding.n_clusters)
    fewest = min(int(np.median(counts[reduced.labels == state])) for state in reduced.A)
    caption = f"""The sets $A$ and $B${_compare(experiment, "c")}. White cells are in neither. The
        Voronoi states of $A$ typically have {fewest} clusters or more."""
    show_sets(models, lambda reduced: {"$A$": reduced.A, "$B$": reduced.B}, caption)
    figure(
        side_by_side(models, draw_committor),
        """The probability to reach $B$ before $A$, and up to three dominant pathways. A thicker
        arrow carries more of the reactive flux. That flux is weighted by the stationary
        distribution, so a pathway can start in a rarely visited cell at the edge of $A$.""",
        alt="The same two maps shaded by the committor, with arrows from A to B.",
    )
    describe_pathways(models)


def show_spectra(models: Models) -> None:
    """The leading eigenvalues of both models, and what their gap says."""
    ax = plt.subplots(figsize=(5.2, 3))[1]
    ratios = []
    for (partition, reduced), marker in zip(models.items(), "so", strict=True):
        plots.plot_spectrum(reduced.model, marker=marker, label=PARTITIONS[partition], ax=ax)
        times = reduced.model.timescales()
        ratios.append(times[0] / times[1] if len(times) > 1 else np.nan)
    ax.legend()
    alt = "Eigenvalues falling with their index, for both partitions."
    figure(ax, "The leading eigenvalues of both transition matrices.", alt=alt)
    verdict = (
        "That is a gap after the first timescale, so we look for two metastable sets."
        if all(ratio > 2 for ratio in ratios)
        else "That is no clear gap, so read the two sets below with caution."
    )
    say(f"""
        Eigenvalues near 1 crowd together, so a gap shows best in their timescales. $T_1$ is
        {number(ratios[0], 2)} times $T_2$ on the grid, and {number(ratios[1], 2)} times on the
        Voronoi cells. {verdict}
    """)


def draw_committor(reduced: cd.ReducedModel, ax: Axes) -> None:
    paths = reactive_paths(reduced)
    label = "forward committor $q^+$"
    plots.plot_states(reduced, paths.forward_committor, label=label, vmin=0, vmax=1, ax=ax)
    plots.plot_pathways(reduced, paths.pathways(3), ax=ax)


def describe_pathways(models: Models) -> None:
    """How much flux the drawn pathways carry, and how committed the states outside A are."""
    grid, voronoi = (
        percent(sum(path.share for path in reactive_paths(reduced).pathways(3)))
        for reduced in models.values()
    )
    reduced = models["voronoi"]
    after_a = reduced.labels[:, 1:][np.isin(reduced.labels[:, :-1], reduced.A)]
    exits = after_a[~np.isin(after_a, reduced.A) & np.isin(after_a, reduced.model.states)]
    committor = reactive_paths(reduced).forward_committor
    text = (
        f"The drawn pathways carry {grid} of the reactive flux on the grid, and {voronoi} on the "
        "Voronoi cells."
    )
    if len(exits):
        success = committor[np.searchsorted(reduced.model.states, exits)].mean()
        text += (
            f" On the Voronoi cells, a trajectory that steps out of $A$ reaches $B$ without coming "
            f"back with a probability of {percent(success)}."
        )
    say(text)


def compare_partitions(ours: Mapping[str, Mapping[str, cd.Interval]]) -> None:
    """Say how much the partition matters to the two kinds of passage time."""
    pairs = ([found[name].estimate for found in ours.values()] for name in ("mfpt", "visits"))
    stationary, visits = (number(max(pair) / min(pair)) for pair in pairs)
    say(rf"""
        Between the two partitions, the $\pi$-weighted passage time differs by a factor of
        {stationary}, and the visit-weighted one by a factor of {visits}.
    """)


def show_sensitivity(experiment: Experiment) -> None:
    """T₁ for several sizes of both partitions."""
    sizes = sorted({5, 20, 40, experiment.n_states})
    rows: list[dict[str, Any]] = [{"partition": label} for label in PARTITIONS.values()]
    for row, partition in zip(rows, PARTITIONS, strict=True):
        for n_states in sizes:
            with quiet():
                reduced = experiment.reduce(partition, n_states=n_states, reversible=False)
            row[str(n_states)] = reduced.model.timescales(1)[0]
    table(rows, "$T_1$ against the number of boxes along the longer side, or of Voronoi cells.")


def show_split_trajectory(experiment: Experiment, reduced: cd.ReducedModel) -> None:
    """The first trajectory that collapses, with its last step from M₁ to M₂ (Fig. 8)."""
    late = np.isin(reduced.labels, metastable_sets(reduced)["$M_2$"])
    collapsed = np.asarray(reduced.embedding.n_clusters) == 1
    suitable = np.flatnonzero(collapsed[:, -1] & late[:, -1] & ~late.all(axis=1))
    if not len(suitable):
        say("No trajectory of this run passes from $M_1$ to a single cluster in $M_2$.")
        return
    times = reduced.embedding.times
    crossing = times[len(times) - late[suitable, ::-1].argmin(axis=1)]
    collapse = times[collapsed[suitable].argmax(axis=1)]
    ax = plot_split(experiment.runs[suitable[0]], crossing[0])
    compare = experiment.in_paper("Fig. 8")
    figure(
        ax,
        f"""The first trajectory that ends in one cluster, split by the Voronoi model{compare}.
        It enters $M_2$ for the last time at $t = {crossing[0]:g}$, and first shows
        one cluster at $t = {collapse[0]:g}$.""",
        alt="A space-time plot in which several bands become one, cut by a vertical line.",
    )
    lead = collapse - crossing
    say(f"""
        Of the {number(len(lead))} trajectories that end in one cluster,
        {number((lead > 0).sum())} enter $M_2$ for good before they collapse. The median lead is
        {np.median(lead):g} time units.
    """)


# Of clusterdyn_book.paper.timescales


def timescale_intervals(experiment: Experiment, partition: str) -> dict[str, cd.Interval]:
    """The paper's three timescales, and the passage time by visits, modelled and measured.

    The two that are weighted by π get no interval, as the chapter on error bars finds that
    theirs do not cover.
    """
    with quiet():
        reduced = experiment.reduce(partition)
        model, A, B = reduced.model, reduced.A, reduced.B
        found = dict.fromkeys(LABELS, cd.Interval(nan, nan, nan))
        found["mfpt"] = cd.Interval(model.mfpt(A, B), nan, nan)
        found["tpt"] = cd.Interval(model.tpt(A, B).transition_time, nan, nan)
        names = ("interval", "n_resamples", "seed")
        draws: Any = {name: getattr(experiment, name) for name in names}
        labels, lag = reduced.labels, reduced.lag
        with suppress(Unsupported):
            found["T1"] = cd.bootstrap(
                labels, lambda chain: chain.timescales(1), lag=lag, reversible=False, **draws
            )
            found["visits"] = cd.passage_time(labels, A, B, lag=lag, **draws)
            in_A, in_B = np.isin(reduced.labels, A), np.isin(reduced.labels, B)
            found["measured"] = cd.measured_passage_time(in_A, in_B, **draws)
        return found


def timescale_table(experiment: Experiment) -> dict[str, dict[str, cd.Interval]]:
    """Compute the timescales of both partitions, and show them."""
    ours = {partition: timescale_intervals(experiment, partition) for partition in PARTITIONS}
    show_timescales(experiment, **ours)
    return ours
