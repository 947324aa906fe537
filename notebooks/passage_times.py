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
# closely on the relaxation time. Yet their passage times differ by more than a factor of two.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
n_states = 10  # Voronoi cells, and boxes along the grid's longer side
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.experiments import PARTITIONS, experiment
from clusterdyn_book.published import TABLES

sizes = book.begin(n_states=book.integer(4, maximum=30))

# %% [markdown]
# ## An average needs weights
#
# The paper's passage time averages the [mean times](markov_tools.ipynb) $m_k$ to reach $B$ over the
# states of $A$, weighted by the stationary distribution $\pi$. That is natural for a system that
# goes back and forth. But our runs leave $A$ for good, so $\pi$ on $A$ describes a return that the
# estimator [imagined](estimation.ipynb). Compare it with where the runs really spend their time.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
examples = multichromatic, morse


@cache
def fit(example, partition, n):
    return example.reduce(partition, n_states=n)


usual = [fit(example, p, n_states) for example in examples for p in PARTITIONS]

# %%
if not all(reduced.A and reduced.B for reduced in usual):
    book.stop("With so few cells, a set $A$ or $B$ is empty. Try more states.")

# %%
grid = fit(multichromatic, "grid", n_states)
in_A = np.isin(grid.model.states, grid.A)
m = grid.model.passage_times(grid.B)[in_A]
pi, visits = grid.model.stationary_distribution[in_A], grid.model.visits[in_A]
by_pi, by_visits = np.average(m, weights=pi), np.average(m, weights=visits)

# %%
book.table(
    {
        "state": grid.model.states[in_A],
        "$m_k$": m,
        r"$\pi$": [f"{share:.0%}" for share in pi / pi.sum()],
        "visits": [f"{share:.0%}" for share in visits / visits.sum()],
    },
    "The states of $A$ on the multichromatic grid, and their shares of both weights.",
    markdown=True,
)
book.say(rf"By $\pi$, the passage takes {by_pi:.1f}; by visits, {by_visits:.1f}.")
if m[pi.argmax()] < m[visits.argmax()]:
    book.say(r"""
        The stationary weight gathers nearer to the exit than the visits do. So the result is set
        by the edge of $A$, and that edge moves with every change of the cells.
    """)

# %% [markdown]
# ## Three choices behind the number
#
# We vary the number of cells, the sets, and the reversible estimator's stopping rule. For the sets,
# we also try each one's busiest state, and an $A$ that needs one cluster fewer.


# %%
def times(model, A, B):
    return {
        "mfpt": model.mfpt(A, B),
        "tpt": model.tpt(A, B).transition_time,
        "visits": model.mfpt(A, B, weights="visits"),
    }


def variations(example, partition):
    for n in sizes.partition_sizes:
        other = fit(example, partition, n)
        if other.A and other.B:
            yield {"choice": "cells", **times(other.model, other.A, other.B)}
    reduced = fit(example, partition, n_states)
    labels, model, A, B = reduced.labels, reduced.model, reduced.A, reduced.B
    seen = dict(zip(model.states, model.visits, strict=True))
    wide, _ = cd.cluster_sets(labels, example.embedding.n_clusters, example.many - 1)
    for start in (A, [max(A, key=seen.get)], wide):
        for end in (B, [max(B, key=seen.get)]):
            yield {"choice": "sets", **times(model, start, end)}
    for tolerance in sizes.stopping_tolerances:
        options = {"interval": example.interval, "tolerance": tolerance}
        model = cd.estimate_markov_model(labels, **options)
        yield {"choice": "stopping", **times(model, A, B)}


with book.quiet():  # the library warns of this very fragility
    found = pd.DataFrame(
        {"example": example.name, "partition": partition, **row}
        for example in examples
        for partition in PARTITIONS
        for row in variations(example, partition)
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
for column, example in zip(axes.T, examples, strict=True):
    for ax, (name, symbol) in zip(column, QUANTITIES.items(), strict=True):
        for partition, (marker, colour, shift) in MARKS.items():
            rows = found.query("example == @example.name and partition == @partition")
            y = rows.choice.map(CHOICES.index) + shift
            label = PARTITIONS[partition]
            ax.plot(rows[name], y, marker, color=colour, ms=5, alpha=0.7, label=label)
            if value := TABLES[example.name][partition].get(name):
                ax.axvline(value, color=colour, ls="--", lw=1)
        ax.set(title=f"{example.title}: {symbol}", ylim=(2.5, -0.5))
        ax.set_yticks(range(3), CHOICES)
    ax.set(xlabel="time", xlim=(0, None))
book.figure(
    fig,
    f"""Three ways to time the passage; dashed lines are the paper's values. Each dot changes one
    choice, such as {min(sizes.partition_sizes)} to {max(sizes.partition_sizes)} cells.""",
    alt="Six panels of dots showing the spread of three passage times in both examples.",
    legend=2,
)
for example in examples:
    rows = found.query("example == @example.name and choice == 'cells'")
    book.say(rf"""
        **{example.title.capitalize()}.** The cells alone change the passage time by a factor of
        {rows.mfpt.max() / rows.mfpt.min():.1f} with $\pi$, and of
        {rows.visits.max() / rows.visits.min():.1f} with visits.
    """)

# %% [markdown]
# Against such a spread, the gap between the paper's two values is no surprise. A different set is a
# different question, so some spread in that row is to be expected. The stopping rule should leave
# no trace, but as the iteration creeps towards $\pi(A) = 0$, a time weighted by $\pi$ can follow.
#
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
# quantities that we can *count* in fresh runs: how many reactive paths there are, when they arrive
# in $B$, and how long they last after their final frame in $A$. We use the Voronoi cells.

# %%
counted, finite, stationary = {}, {}, {}
for example in examples:
    reduced = fit(example, "voronoi", n_states)
    model, A, B, first = reduced.model, reduced.A, reduced.B, reduced.labels[:, 0]
    start = {k: np.mean(first == k) for k in np.unique(first)}
    finite[example] = model.finite_time_tpt(A, B, start, horizon=example.duration)
    with book.quiet("ill-conditioned"):
        stationary[example] = model.tpt(A, B)
    fresh = reduced.predict(example.fresh_embedding)
    in_A, in_B = np.isin(fresh, A), np.isin(fresh, B)
    counted[example] = cd.count_reactive_paths(in_A, in_B, example.interval)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3))
for ax, example in zip(axes, examples, strict=True):
    plots.plot_path_arrivals(counted[example], finite[example], ax=ax)
    ax.set(title=example.title, ylabel="")
axes[0].set(ylabel="arrivals per run and time")
book.figure(
    fig,
    "When the reactive paths of fresh trajectories arrive in $B$, and the model's prediction.",
    alt="Two histograms of arrival times, each with a predicted curve.",
    legend=2,
)
miss = max(abs(finite[x].n_paths / counted[x].n_paths - 1) for x in examples)
book.say(f"""
    In both examples the number of paths is right to within {miss:.0%}. Their timing is only as good
    as the model's [curve of collapses](validation.ipynb).
""")

# %% [markdown]
# A count sees only the paths that finish within a run, which are the short ones. The finite-time
# theory has the same cut-off, and the stationary one has none. The paper's transition time is
# [longer still](markov_tools.ipynb#two-times-that-are-easy-to-confuse), as it includes the wait.

# %%
columns = {"": ["transition time", "stationary", "finite time", "counted"]}
for example in examples:
    means = [paths[example].mean_duration for paths in (stationary, finite, counted)]
    columns[example.title] = [stationary[example].transition_time, *means]
book.table(columns, "The transition time, and three values for a path's mean duration.")

# %% [markdown]
# ## What we learnt
#
# When the data never return to $A$, do without $\pi$, and choose the quantity by the question:
#
# - How long until the collapse, from the start? `reduced.survival()`.
# - How long from a typical moment in $A$? `mfpt` with `weights="visits"`.
# - How long is a transition that ends within a run? The `mean_duration` of `finite_time_tpt`.
# - How slow is the system, with no sets to choose? `timescales`.
#
# All four inherit the errors of the model, so [test it](validation.ipynb) first.
#
# ## Exercise
#
# Stable is not the same as right. Does the visit-weighted passage time hold on fresh runs?

# %% tags=["solution"]
reduced = fit(multichromatic, "voronoi", n_states)
fresh, A, B = reduced.predict(multichromatic.fresh_embedding), reduced.A, reduced.B
print(f"model: {reduced.model.mfpt(A, B, weights='visits'):.1f}")
print("measured:", cd.measured_passage_time(np.isin(fresh, A), np.isin(fresh, B), 1))

# %% [markdown] tags=["solution"]
# Good weights do not repair cells that are too coarse. That takes [better
# states](prediction.ipynb).

# %%
book.sources(cd.MarkovModel, cd.FiniteTimePaths, cd.count_reactive_paths)
