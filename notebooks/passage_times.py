# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Which passage time?
#
# **Why does the time from many clusters to one depend so much on the partition, and which number
# should we report?**
#
# In the paper's multichromatic example {cite:p}`paper`, the grid and the Voronoi cells agree
# closely on the relaxation time. Yet their mean first passage times differ by more than a factor of
# two. The paper itself remarks that nearly one-way dynamics make transition path theory delicate.
# We follow that remark up.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
n_states = 10  # Voronoi cells, and boxes along the grid's longest side, where they are not varied
seed = 0  # for the simulations and the partitions
scheduler = None  # address of a Dask scheduler, or None for this machine's cores

# %%
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.experiments import PARTITIONS, both
from clusterdyn_book.published import TABLES

sizes = book.begin(
    n_states=book.integer(4, maximum=30),
    seed=book.integer(0),
    scheduler=book.optional(book.text),
)

# %% [markdown]
# ## An average needs weights
#
# Each state $k$ has its own mean time $m_k$ to reach the one-cluster set $B$. The paper's passage
# time averages these over the many-cluster set $A$, with the stationary distribution as weights:
#
# $$
# T_{A \to B} = \frac{\sum_{k \in A} \pi_k \, m_k}{\sum_{k \in A} \pi_k}.
# $$
#
# That is the standard definition, and it is natural for a system that goes back and forth. But our
# trajectories leave $A$ for good. The reversible estimator has to supply a way back that was never
# seen, and $\pi$ on $A$ describes that imagined return. Compare it with where the runs really spend
# their time in $A$, here on the grid.

# %%
examples = multichromatic, morse = both(sizes, seed=seed, scheduler=scheduler)


@cache
def fit(e, partition, n=n_states):
    return e.reduce(partition, n_states=n)


# %%
if not all(fit(e, p).A and fit(e, p).B for e in examples for p in PARTITIONS):
    book.stop("With so few cells, a set $A$ or $B$ is empty. Try more states.")

# %%
r = fit(multichromatic, "grid")
in_A = np.isin(r.model.states, r.A)
m = r.model.passage_times(r.B)[in_A]
pi, visits = r.model.stationary_distribution[in_A], r.model.visits[in_A]
by_pi, by_visits = np.average(m, weights=pi), np.average(m, weights=visits)

# %%
book.table(
    {
        "state": r.model.states[in_A],
        "$m_k$": m,
        r"share of $\pi$": [f"{share:.0%}" for share in pi / pi.sum()],
        "share of visits": [f"{share:.0%}" for share in visits / visits.sum()],
    },
    "The states of $A$ in the multichromatic example, on the uniform grid.",
    markdown=True,
)
book.say(rf"""
    All of $A$ has a stationary probability of about
    $10^{{{np.log10(pi.sum()):.0f}}}$. Weighted by $\pi$, the passage time is {book.number(by_pi)};
    weighted by visits, it is {book.number(by_visits)}.
""")
if m[pi.argmax()] < m[visits.argmax()]:
    book.say(r"""
        The stationary weight gathers nearer to the exit than the visits do. So the result is set
        by the edge of $A$, and that edge moves with every change of the cells.
    """)

# %% [markdown]
# ## Three choices behind the number
#
# We vary them one at a time, on both kinds of partition:
#
# - **The cells:** their number.
# - **The sets:** $A$ as usual, only its most visited state, or widened to the states with one
#   cluster fewer; $B$ as usual, or only its most visited state.
# - **The stopping rule** of the reversible estimator. The paper stops when a step changes the
#   matrix by less than $10^{-9}$.


# %%
def times(model, A, B):
    with book.quiet():  # the library warns of this very fragility
        return {
            "mfpt": model.mfpt(A, B),
            "tpt": model.tpt(A, B).transition_time,
            "visits": model.mfpt(A, B, weights="visits"),
        }


def variations(e, partition):
    for n in sizes.partition_sizes:
        with book.quiet():
            r = fit(e, partition, n)
        if r.A and r.B:
            yield {"choice": "cells", **times(r.model, r.A, r.B)}
    r = fit(e, partition)
    seen = dict(zip(r.model.states, r.model.visits, strict=True))
    wide, _ = cd.cluster_sets(r.labels, e.embedding.n_clusters, e.many - 1)
    for A in (r.A, [max(r.A, key=seen.get)], wide):
        for B in (r.B, [max(r.B, key=seen.get)]):
            yield {"choice": "sets", **times(r.model, A, B)}
    for tolerance in sizes.stopping_tolerances:
        model = cd.estimate_markov_model(r.labels, 1, e.interval, tolerance=tolerance)
        yield {"choice": "stopping", "tolerance": tolerance, **times(model, r.A, r.B)}


found = pd.DataFrame(
    {"example": e.name, "partition": partition, **row}
    for e in examples
    for partition in PARTITIONS
    for row in variations(e, partition)
)

# %%
QUANTITIES = {
    "mfpt": r"$T_{A\to B}$, weights $\pi$",
    "tpt": r"$T^\mathrm{TPT}_{A\to B}$",
    "visits": r"$T_{A\to B}$, visits",
}
CHOICES = ["cells", "sets", "stopping"]
MARKS = {"grid": ("s", style.BLUE, -0.15), "voronoi": ("o", style.ORANGE, 0.15)}
fig, axes = plt.subplots(3, 2, figsize=(6.4, 5.6), sharex="col", sharey=True)
for column, e in zip(axes.T, examples, strict=True):
    for ax, (name, symbol) in zip(column, QUANTITIES.items(), strict=True):
        for partition, (marker, colour, shift) in MARKS.items():
            rows = found[(found.example == e.name) & (found.partition == partition)]
            y = rows.choice.map(CHOICES.index) + shift
            label = PARTITIONS[partition]
            ax.plot(rows[name], y, marker, color=colour, ms=5, alpha=0.7, label=label)
            if value := TABLES[e.name][partition].get(name):
                ax.axvline(value, color=colour, ls="--", lw=1, label="paper's value")
        ax.set(title=f"{e.title}: {symbol}", ylim=(2.5, -0.5))
        ax.set_yticks(range(3), CHOICES)
    ax.set(xlabel="time", xlim=(0, None))
fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
book.figure(
    fig,
    f"""Three ways to time the passage. Each dot changes one choice: {min(sizes.partition_sizes)} to
    {max(sizes.partition_sizes)} cells (on the grid, boxes along its longest side), one of six pairs
    of sets, or the tolerance of the stopping rule.""",
    alt="Six panels of dots showing the spread of three passage times in both examples.",
)

# %%
for e in examples:
    rows = found[found.example == e.name]
    # A tolerance looser than the paper's would widen the range without being a fair comparison.
    fair = rows[rows.choice != "stopping"]
    low, high = fair[list(QUANTITIES)].min(), fair[list(QUANTITIES)].max()
    inside, by_cells = (
        sum(
            part[name].min() <= TABLES[e.name][p][name] <= part[name].max()
            for name in ("mfpt", "tpt")
            for p in PARTITIONS
        )
        for part in (fair, rows[rows.choice == "cells"])
    )
    cells = rows[rows.choice == "cells"][["mfpt", "visits"]]
    factor = cells.max() / cells.min()
    book.say(rf"""
        **{e.title.capitalize()}.** Over cells and sets, at the paper's stopping rule, the
        $\pi$-weighted passage time runs from {book.number(low.mfpt)} to {book.number(high.mfpt)},
        and the transition time from {book.number(low.tpt)} to {book.number(high.tpt)}. These wide
        ranges contain {inside} of the paper's 4 values; those of the cells alone contain
        {by_cells}. The cells alone change the passage time by a
        factor of {factor.mfpt:.1f} with $\pi$, and of {factor.visits:.1f} with visits.
    """)

# %% [markdown]
# A different set is a different question, so some spread in that row is to be expected. The
# stopping rule is another matter: it should leave no trace. But the likelihood has its supremum
# where $\pi(A) = 0$, and the iteration only creeps towards that point.

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.5))
drifts = []
for ax, e in zip(axes, examples, strict=True):
    for partition, (marker, colour, _) in MARKS.items():
        rows = found[
            (found.example == e.name) & (found.partition == partition)
        ].dropna()
        look = {"marker": marker, "color": colour, "ms": 4}
        label = PARTITIONS[partition]
        ax.plot(rows.tolerance, rows.mfpt, label=rf"{label}, $\pi$", **look)
        ax.plot(
            rows.tolerance,
            rows.visits,
            ls=":",
            mfc="white",
            label=f"{label}, visits",
            **look,
        )
        drifts.append(
            rows[["mfpt", "visits"]].iloc[-2] / rows[["mfpt", "visits"]].iloc[-1] - 1
        )
    ax.set(title=e.title, xscale="log", xlabel="tolerance", ylim=(0, None))
    ax.invert_xaxis()
axes[0].set(ylabel=r"$T_{A\to B}$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
book.figure(
    fig,
    "The passage time as the stopping rule is tightened, from left to right.",
    alt="Passage time against the estimator's tolerance, for two weights and two partitions.",
)
drift = pd.DataFrame(drifts).abs().max()
looser, tightest = (round(np.log10(t)) for t in sizes.stopping_tolerances[-2:])
book.say(rf"""
    From $10^{{{looser}}}$ to $10^{{{tightest}}}$, the $\pi$-weighted values still move by up to
    {drift.mfpt:.2%}, and those weighted by visits by up to {drift.visits:.2%}.
""")

# %% [markdown]
# ## Transition paths from the real start
#
# We can do without $\pi$ altogether. Finite-time transition path theory
# {cite:p}`helfmann2020extending` follows the distribution $p_t$ of a chain that starts where the
# simulations do, and ends when they do. The reactive flux keeps its form, with everything in it
# now depending on time:
#
# $$
# f_{kl}(t) = p_t(k) \; q^-_t(k) \; P_{kl} \; q^+_{t+\tau}(l) \,/\, \tau.
# $$
#
# As the paper notes, this gives no new formula for the mean first passage time. It does give
# quantities that we can *count* in simulations: how many reactive paths there are, when they arrive
# in $B$, and how long they last after their final frame in $A$.
#
# We count them in fresh trajectories, for the small Voronoi model and for a fine one with four
# coordinates. Each model has its own cells, and so its own sets and its own count.


# %%
def paths(e, r):
    start = {k: np.mean(r.labels[:, 0] == k) for k in np.unique(r.labels[:, 0])}
    predicted = r.model.finite_time_tpt(r.A, r.B, start, horizon=e.duration)
    fresh = r.predict(e.fresh_embedding)
    counted = cd.count_reactive_paths(
        np.isin(fresh, r.A), np.isin(fresh, r.B), e.interval
    )
    return counted, predicted


small, fine = {}, {}
for e in examples:
    small[e.name] = paths(e, fit(e, "voronoi"))
    cells = cd.VoronoiPartition(min(e.n_trajectories, 300), standardize=True, seed=seed)
    with book.quiet("last frames"):
        fine[e.name] = paths(e, e.reduce(cells, n_components=4, reversible=False))

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 5.2))
for (top, bottom), e in zip(axes.T, examples, strict=True):
    plots.plot_path_arrivals(*small[e.name], ax=top).set(title=e.title, ylabel="")
    plots.plot_path_durations(*small[e.name], ax=bottom).set(
        ylabel="", xlabel="duration"
    )
    top.get_legend().remove()
    bottom.get_legend().remove()
entries = [top.get_legend_handles_labels(), bottom.get_legend_handles_labels()]
handles, names = (a + b for a, b in zip(*entries, strict=True))
fig.legend(handles, names, loc="outside lower center", ncols=4)
axes[0, 0].set(ylabel="arrivals per run and time")
axes[1, 0].set(ylabel="number of paths")
book.figure(
    fig,
    f"""Reactive paths in fresh trajectories, and the prediction of the model with {n_states}
    Voronoi cells. Above: when they arrive in $B$. Below: how long they last.""",
    alt="Histograms of arrival times and durations of reactive paths, with the model's prediction.",
)

# %%
rows, misses = [], []
for e in examples:
    for name, (counted, predicted) in (
        ("small", small[e.name]),
        ("fine", fine[e.name]),
    ):
        per_run = np.bincount(counted.trajectories, minlength=counted.n_trajectories)
        for quantity, sample, value in (
            ("paths per run", per_run, predicted.n_paths),
            ("mean duration", counted.durations, predicted.mean_duration),
        ):
            error = 2 * sample.std() / np.sqrt(len(sample))
            digits = 2 if value < 20 else 0
            rows.append(
                {
                    "model": f"{e.title}, {name}",
                    "quantity": quantity,
                    "predicted": f"{value:.{digits}f}",
                    "counted": f"{sample.mean():.{digits}f} ± {error:.{digits}f}",
                }
            )
            misses.append(abs(value / sample.mean() - 1))
book.table(
    rows,
    """Finite-time theory against counted paths, ± two standard errors. The predictions have a
    sampling error of their own.""",
)
book.say(f"""
    The predicted number of paths is off by at most {max(misses[::2]):.0%}, and their mean duration
    by at most {max(misses[1::2]):.0%}.
""")


def timing_error(counted, predicted):
    arrived = (counted.arrival_times[:, None] <= predicted.times).sum(axis=0)
    expected = predicted.arrival_rate.cumsum() * counted.interval
    return np.abs(expected - arrived / counted.n_trajectories).max()


errors = [timing_error(*model[e.name]) for e in examples for model in (small, fine)]
book.say(f"""
    The *timing* is a separate test. The number of paths per run that have arrived by a given time
    is off by up to {errors[0]:.2f} for the small multichromatic model, and {errors[1]:.2f} for the
    fine one. For Morse the figures are {errors[2]:.2f} and {errors[3]:.2f}.
""")

# %% [markdown]
# ## Waiting is not travelling
#
# The paper's formula for $T^\mathrm{TPT}_{A \to B}$ is an inverse rate, so it includes the wait in
# $A$. The remark that follows it describes the length of a path that never returns to $A$, which is
# the *duration*. [On a small chain](markov_tools.ipynb) we saw how far apart the two can be. Here
# they are for the small Voronoi models.

# %%
with book.quiet("ill-conditioned"):
    voronoi = {e.name: fit(e, "voronoi") for e in examples}
    stationary = {name: r.model.tpt(r.A, r.B) for name, r in voronoi.items()}

# %%
book.table(
    {
        "": [
            r"transition time $T^\mathrm{TPT}_{A\to B}$",
            "duration, stationary theory",
            "duration, finite-time theory",
            "duration, counted",
        ],
        **{
            e.title: [
                stationary[e.name].transition_time,
                stationary[e.name].mean_duration,
                small[e.name][1].mean_duration,
                small[e.name][0].mean_duration,
            ]
            for e in examples
        },
    },
    "The inverse rate, and three values for the mean duration of a reactive path.",
    markdown=True,
)
unfinished = 1 - small["morse"][0].n_paths
if unfinished > 0.2:
    book.say(f"""
        In the Morse example, {unfinished:.0%} of the runs end before a path is complete. A count
        sees only the paths that finish in time, which are the short ones. The finite-time theory
        has the same cut-off, and is the one to compare with it. The stationary theory has none.
    """)

# %% [markdown]
# ## What we learnt
#
# When the data never return to $A$, stationary weights rest on transitions that were never
# observed. Choose the quantity by the question:
#
# | Question | Use |
# |---|---|
# | How long until the collapse, from the start? | `reduced.survival()`, beside `cd.kaplan_meier` |
# | How long from a typical moment in $A$? | `model.mfpt(A, B, weights="visits")` |
# | How long does the transition itself take? | `model.finite_time_tpt(...).mean_duration` |
# | How slow is the system, with no sets to choose? | `model.timescales(1)` |
#
# All four inherit the errors of the model, so [test it](validation.ipynb) first.
#
# ## Exercise
#
# Stable is not the same as right. Measure the visit-weighted passage time of the multichromatic
# example with no model, as the mean time from a frame in $A$ to the first frame in $B$.

# %% tags=["solution"]
r = fit(multichromatic, "voronoi")
labels = r.predict(multichromatic.fresh_embedding)
arrival = cd.first_passage_times(np.isin(labels, r.B), multichromatic.interval)
left = arrival.times[:, None] - multichromatic.embedding.times
measured = left[np.isin(labels, r.A) & (left > 0)].mean()
modelled = r.model.mfpt(r.A, r.B, weights="visits")

# %% tags=["solution", "hide-input"]
if modelled > 1.1 * measured:
    verdict = "The model overstates it, as it does the tail of the collapse curve."
else:
    verdict = "The model does not overstate it by more than a tenth."
if not arrival.observed.all():
    verdict += " A run that never reaches $B$ enters with the time that it lasted."
book.say(f"""
    The fresh trajectories give {book.number(measured)}, and the small Voronoi model
    {book.number(modelled)}. {verdict}
""")

# %%
book.sources(
    cd.MarkovModel, cd.FiniteTimePaths, cd.count_reactive_paths, cd.cluster_sets
)
