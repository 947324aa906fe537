"""What the two results chapters share: rules for parameters, drawings, and reasons to stop.

The chapters do their own computing.
"""

from collections.abc import Callable, Mapping
from typing import Any  # noqa: TID251

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator
from numpy.typing import ArrayLike

import clusterdyn as cd
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn.runtime.deprecation import forwarding
from clusterdyn.runtime.messages import quiet
from clusterdyn_book.pages import rules
from clusterdyn_book.pages.formatting import escape, number, percent
from clusterdyn_book.pages.prose import say, stop
from clusterdyn_book.paper.experiments import PARTITIONS, Experiment
from clusterdyn_book.paper.published import TABLES

Models = Mapping[str, cd.ReducedModel]
AGREEMENT = 0.15
CLEAR_GAP = 2  # the ratio of T₁ to T₂ from which the prose speaks of a gap

__getattr__ = forwarding(__name__)

RULES = {
    "sigma": rules.positive,
    "n_particles": rules.integer(2),
    "n_trajectories": rules.optional(rules.integer(5)),
    "duration": rules.positive,
    "n_cells": rules.integer(8),
    "dt": rules.positive,
    "epsilon": rules.optional(rules.positive, "auto"),
    "n_states": rules.integer(2, maximum=100),
    "lag": rules.integer(1),
    "seed": rules.integer(0),
    "scheduler": rules.optional(rules.text),
}


def side_by_side(
    models: Models, draw: Callable[[cd.ReducedModel, Axes], object], magnified: ArrayLike = ()
) -> Figure:
    """One panel for each partition, with the last panel's colour bar or legend for both.

    ``magnified`` are values of the second coordinate, for :func:`magnify`.
    """
    height = 4.2 if np.size(magnified) else 3.4
    fig, axes = plt.subplots(1, 2, figsize=(6.9, height), sharex=True, sharey=True)
    magnify(axes[0], magnified)
    for ax, (partition, reduced) in zip(axes, models.items(), strict=True):
        before = set(fig.axes)
        draw(reduced, ax)
        letter = "a" if ax is axes[0] else "b"
        title = f"({letter}) {PARTITIONS[partition]}, {len(reduced.model.states)} states"
        ax.set_title(title, loc="left")
        ax.label_outer()
        if ax is axes[0]:
            for extra in [*(set(fig.axes) - before), *filter(None, [ax.get_legend()])]:
                extra.remove()
    return fig


def magnify(ax: Axes, values: ArrayLike) -> None:
    """Make the vertical axis nearly linear where ``values`` lie, and logarithmic beyond."""
    low, high = np.quantile(np.asarray(values), [0.01, 0.99]) if np.size(values) else (0, 0)
    if high <= low:
        return
    centre, width = (low + high) / 2, (high - low) / 3

    def forward(y: np.ndarray) -> np.ndarray:
        return np.arcsinh((y - centre) / width)

    ax.set_yscale("function", functions=(forward, lambda drawn: centre + width * np.sinh(drawn)))
    ticks = [0.0]  # the roundest numbers that keep their distance on the page
    for size in np.outer([1, 5, 2], 10.0 ** np.arange(2, -4, -1)).ravel():
        for tick in (size, -size):
            if np.abs(forward(np.array(ticks)) - forward(tick)).min() > 0.6:
                ticks.append(tick)
    ax.yaxis.set(major_locator=FixedLocator(sorted(ticks)), major_formatter="{x:g}")


def plot_spectra(models: Models) -> Axes:
    """The leading timescales of each partition's model."""
    ax = plt.subplots(figsize=(5.2, 3))[1]
    for (partition, reduced), marker in zip(models.items(), "so", strict=True):
        label = PARTITIONS[partition]
        plots.plot_spectrum(reduced.model, timescales=True, marker=marker, label=label, ax=ax)
    ax.legend()
    return ax


def plot_jumps(reduced: cd.ReducedModel, ax: Axes) -> None:
    """The numbered cells, with their probabilities to stay and their mean jumps."""
    plots.plot_transitions(reduced, numbers=True, ax=ax)


def plot_metastable_sets(reduced: cd.ReducedModel, ax: Axes) -> None:
    """The numbered cells, coloured by PCCA+'s two sets."""
    plots.plot_sets(reduced, metastable_sets(reduced), numbers=True, ax=ax)


def plot_passage(reduced: cd.ReducedModel, ax: Axes, closest: float = 1e-4) -> None:
    """The numbered cells, with A, B and the committor between them."""
    plots.plot_committor(reduced, reactive_paths(reduced), closest=closest, numbers=True, ax=ax)


def plot_split(run: xr.DataArray, time: float, smoothing: float = 0) -> Axes:
    """A trajectory, with a line before the frame at ``time``."""
    ax = plots.plot_space_time(run, smoothing=smoothing)
    ax.axvline(time - float(run["time"][1] - run["time"][0]) / 2, color=style.VERMILION, lw=2)
    ax.set_title("$M_1$ before the line, $M_2$ after it")
    return ax


def metastable_sets(reduced: cd.ReducedModel) -> dict[str, np.ndarray]:
    """PCCA+'s two sets by name; ends the chapter if the model has none."""
    try:
        return dict(zip(("$M_1$", "$M_2$"), reduced.model.pcca(2).sets, strict=True))
    except ValueError as error:
        stop(f"PCCA+ finds no two metastable sets: {escape(error)}.")


def reactive_paths(reduced: cd.ReducedModel) -> cd.TransitionPaths:
    with quiet("ill-conditioned"):  # the chapters discuss this in their own words
        return reduced.model.tpt(reduced.A, reduced.B)


def require_two_sets(models: Models) -> None:
    """End the chapter unless PCCA+ can divide both models."""
    for reduced in models.values():
        metastable_sets(reduced)


def require_sets(models: Models) -> None:
    """End the chapter unless both partitions have states with many clusters and with one."""
    for partition, reduced in models.items():
        for name, states, kind in (
            ("A", reduced.A, "several clusters"),
            ("B", reduced.B, "one cluster"),
        ):
            if not states:
                stop(
                    f"The set ${name}$ is empty on the {PARTITIONS[partition]}: in no state do "
                    f"most "
                    f"frames show {kind}. So there is no passage from $A$ to $B$ to time. The "
                    f"slowest relaxation time is {number(reduced.model.timescales(1)[0])}."
                )


def describe_gap(model: cd.MarkovModel) -> None:
    """Say whether the Voronoi model's slowest timescale stands apart from the next."""
    if len(times := model.timescales()) < 2:
        return
    reading = (
        "That is a clear gap, so we look for two metastable sets."
        if times[0] > CLEAR_GAP * times[1]
        else "That is no clear gap, so read the two sets below with caution."
    )
    say(f"""
        Look at the drop from the first point to the second. On the Voronoi cells, $T_1$ is
        {number(times[0])} and $T_2$ is {number(times[1])}. {reading}
    """)


def compare_passage_times(ours: Mapping[str, Mapping[str, Any]]) -> None:
    """Say how the passage times depend on the partition, and how far the measured one is."""
    pairs = [[float(found[name]) for found in ours.values()] for name in ("mfpt", "visits")]
    modelled, measured = ours["voronoi"]["visits"], ours["voronoi"]["measured"]
    if not np.isfinite([*pairs[0], *pairs[1], measured.estimate]).all():
        return
    stationary, visits = (f"{max(pair) / min(pair):.2f}" for pair in pairs)
    offset = modelled.estimate / measured.estimate - 1
    overlap = modelled.low <= measured.high and measured.low <= modelled.high
    say(rf"""
        Between the two partitions, the MFPT changes by a factor of {stationary} with the weights
        $\pi$, and by a factor of {visits} with the visits. On the Voronoi cells, the model's MFPT
        by visits is {percent(abs(offset))} {"longer" if offset > 0 else "shorter"} than the
        measured one, and their intervals {"overlap" if overlap else "do not overlap"}.
    """)


def compare_with_paper(
    experiment: Experiment, ours: Mapping[str, Mapping[str, cd.Interval]]
) -> None:
    """Say how far our relaxation times are from the published ones."""
    if not experiment.follows_paper:
        return
    offsets = {
        partition: ours[partition]["T1"].estimate / published["T1"] - 1
        for partition, published in TABLES[experiment.name].items()
    }
    grid, voronoi = (f"{percent(abs(x))} {'above' if x > 0 else 'below'}" for x in offsets.values())
    verdict = (
        f"Both agree with it to within {percent(AGREEMENT)}."
        if all(abs(offset) <= AGREEMENT for offset in offsets.values())
        else "Set that against our interval, and against the "
        "[effect of the number of states](uncertainty.ipynb)."
    )
    say(
        f"Our $T_1$ lies {grid} the paper's on the uniform grid, and {voronoi} it on the Voronoi "
        f"cells. {verdict}"
    )
