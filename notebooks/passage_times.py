# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Mean first passage times
#
# **Why does the time from many clusters to one depend so much on the partition, and which number
# should we report?**
#
# For its multichromatic example, the paper {cite:p}`paper` builds one {term}`Markov state model` on
# a uniform grid and one on {term}`Voronoi cells <Voronoi cell>`. They agree closely on the
# {term}`relaxation time`, with 20.70 and 21.38. Yet their mean first passage times are 13.48 and
# 33.15.
#
# There are two causes. The paper weights the starting states by the stationary distribution, which
# data that never return cannot determine, and which piles up next to the exit. Weighting them by
# the observed visits removes that. And the time depends as much on which states count as the end,
# which no weights can mend. We also meet a
# form of transition path theory that needs no stationary distribution.
#
# The chapter builds on [Estimating a Markov state model](estimation.ipynb) and
# [Timescales, metastable sets and transition paths](markov_tools.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
from clusterdyn_book.paper.experiments import PARTITIONS, experiment
from clusterdyn_book.paper.published import TABLES

sizes = book.begin(n_states=book.integer(4, maximum=30))

# %% [markdown]
# ## An average needs weights
#
# Let $A$ be the set of states with many clusters, $B$ the set with one, and $m_k$ the mean time to
# reach $B$ from state $k$. The **{term}`mean first passage time`** (MFPT) from $A$ to $B$ is
#
# $$
# T_{A \to B} = \sum_{k \in A} w_k \, m_k \Big/ \sum_{k \in A} w_k .
# $$ (passage_times-mfpt)
#
# It is the mean wait for $B$ from a start in $A$, and the weights $w_k$ say where in $A$ we start.
# There are two natural choices.
#
# - The paper takes the **{term}`stationary distribution`**, $w_k = \pi_k$ with $\pi P = \pi$: the
#   share of time that the model spends in state $k$ in the very long run.
# - We can also take the *visits*, $w_k = \sum_l C_{kl}$ from the {term}`count matrix`: the number
#   of {term}`frames <frame>` that the trajectories really spent there.
#
# For a system that goes back and forth many times, the two agree. But our trajectories leave $A$
# for good. We fit the paper's models, with {term}`detailed balance` enforced, to see what that
# does.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
examples = multichromatic, morse


@cache
def fit(example, partition, n):
    return example.reduce(partition, n_states=n)


defaults = [fit(example, p, n_states) for example in examples for p in PARTITIONS]

# %%
if not all(reduced.A and reduced.B for reduced in defaults):
    book.stop("With so few states, a set $A$ or $B$ is empty. Try more states.")

# %% [markdown]
# Here is the average {eq}`passage_times-mfpt` with both weights, on the multichromatic grid.

# %%
grid = fit(multichromatic, "grid", n_states)
in_A = np.isin(grid.model.states, grid.A)
m = grid.model.passage_times(grid.B)[in_A]
pi = grid.model.stationary_distribution[in_A]
visits = grid.model.visits[in_A]

by_pi = np.average(m, weights=pi)
by_visits = np.average(m, weights=visits)

# %%
book.table(
    {
        "state $k$": grid.model.states[in_A],
        "time $m_k$": m,
        r"share of $\pi$": [f"{share:.0%}" for share in pi / pi.sum()],
        "share of visits": [f"{share:.0%}" for share in visits / visits.sum()],
    },
    "The states of $A$ on the multichromatic grid, with their times to $B$ and both weights.",
    markdown=True,
)
book.say(
    rf"Weighted by $\pi$, the MFPT is {by_pi:.1f}. Weighted by visits, it is {by_visits:.1f}."
)
if m[pi.argmax()] < m[visits.argmax()]:
    book.say(rf"""
        The trajectories spend most time in a state that is {m[visits.argmax()]:.1f} time units from
        $B$, but $\pi$ favours one that is only {m[pi.argmax()]:.1f} away. So the paper's MFPT is
        set by the edge of $A$, and that edge moves with every change of the partition.
    """)

# %% [markdown]
# Why should $\pi$ favour the edge? Detailed balance ties the weights of two neighbouring states to
# the probabilities of the jumps between them:
#
# $$
# \frac{\pi_l}{\pi_k} = \frac{P_{kl}}{P_{lk}} .
# $$
#
# On the way to the {term}`collapse`, steps forward are common and steps back are rare. So $\pi$
# tends to grow with each step towards $B$, by a factor whose denominator rests on a handful of
# counts. Where no step back was ever seen, the factor is set by when the
# [iterative estimator](estimation.ipynb) stops. In effect, $\pi$ describes a single cluster that
# breaks up again, barely enters $A$, and falls back. No simulation showed that.
#
# ## Three choices behind the number
#
# How much does this matter? We compare three times: the MFPT with either weights, and the paper's
# **transition time** $T^\mathrm{TPT}_{A \to B} = 1 / k_{AB}$. This is the inverse of the rate of
# transitions in {term}`transition path theory` (TPT), and it also rests on $\pi$.


# %%
def three_times(model, A, B):
    return {
        "mfpt": model.mfpt(A, B),
        "tpt": model.tpt(A, B).transition_time,
        "visits": model.mfpt(A, B, weights="visits"),
    }


# %% [markdown]
# We then vary three choices, one at a time:
#
# - the number of states;
# - the sets, for which we also try each one's most visited state alone, and a wider $A$ that needs
#   one cluster fewer;
# - the tolerance at which the reversible estimator stops iterating.


# %%
def variations(example, partition):
    for n in sizes.partition_sizes:
        other = fit(example, partition, n)
        if other.A and other.B:
            yield "states", three_times(other.model, other.A, other.B)

    reduced = fit(example, partition, n_states)
    labels, model, A, B = reduced.labels, reduced.model, reduced.A, reduced.B
    n_visits = dict(zip(model.states, model.visits, strict=True))
    busiest_A, busiest_B = [max(A, key=n_visits.get)], [max(B, key=n_visits.get)]
    wide_A, _ = cd.cluster_sets(labels, example.embedding.n_clusters, example.many - 1)
    for start in (A, busiest_A, wide_A):
        for end in (B, busiest_B):
            yield "sets", three_times(model, start, end)

    for tolerance in sizes.stopping_tolerances:
        options = {"interval": example.interval, "tolerance": tolerance}
        model = cd.estimate_markov_model(labels, **options)
        yield "tolerance", three_times(model, A, B)


rows = []
with book.quiet():  # the library warns of this very sensitivity
    for example in examples:
        for partition in PARTITIONS:
            for choice, times in variations(example, partition):
                row = {"example": example.name, "partition": partition}
                rows.append(row | {"choice": choice} | times)
results = pd.DataFrame(rows)

# %%
QUANTITIES = {
    "mfpt": r"MFPT by $\pi$",
    "tpt": "transition time",
    "visits": "MFPT by visits",
}
CHOICES = ["states", "sets", "tolerance"]
MARKS = {"grid": ("s", style.BLUE, -0.15), "voronoi": ("o", style.ORANGE, 0.15)}
fig, axes = plt.subplots(3, 2, figsize=(6.6, 5.9), sharex="col", sharey=True)
for column, example in zip(axes.T, examples, strict=True):
    for ax, (name, title) in zip(column, QUANTITIES.items(), strict=True):
        for partition, (marker, colour, shift) in MARKS.items():
            own = results.query("example == @example.name and partition == @partition")
            y = own.choice.map(CHOICES.index) + shift
            label = PARTITIONS[partition]
            ax.plot(own[name], y, marker, color=colour, ms=5, alpha=0.7, label=label)
            if value := TABLES[example.name][partition].get(name):
                ax.axvline(
                    value, color=colour, ls="--", lw=1, label="the paper's " + label
                )
        ax.set(title=f"{example.title}: {title}", ylim=(2.5, -0.5))
        ax.set_yticks(range(3), CHOICES)
    ax.set(xlabel="time", xlim=(0, None))
book.figure(
    fig,
    f"""Three ways to time the passage from $A$ to $B$. Each dot changes one choice:
    {min(sizes.partition_sizes)} to {max(sizes.partition_sizes)} Voronoi cells or boxes along the
    grid, the sets, or a tolerance from {book.number(max(sizes.stopping_tolerances), 1)} to
    {book.number(min(sizes.stopping_tolerances), 1)}. Dashed lines are the published values.""",
    alt="Six panels of dots showing the spread of three passage times in both examples.",
    legend=2,
)
book.say(r"""
    Read each column from top to bottom. The upper two panels rest on $\pi$ and the lowest does not.
    The number of states and the tolerance are technical choices, so in their rows a trustworthy
    time would have all its dots in one place.
""")
for example in examples:
    own = results.query("example == @example.name")
    by_states = own[own.choice == "states"][["mfpt", "visits"]]
    factor = by_states.max() / by_states.min()
    by_tolerance = own[own.choice == "tolerance"].groupby("partition")[
        ["mfpt", "visits"]
    ]
    drift = (by_tolerance.max() / by_tolerance.min()).max() - 1
    book.say(rf"""
        **{example.title.capitalize()}.** The partition alone changes the MFPT by a factor of
        {factor.mfpt:.1f} with $\pi$, and of {factor.visits:.2f} with visits. The tolerance changes
        it by up to {drift.mfpt:.0%} and {drift.visits:.0%}.
    """)

# %% [markdown]
# Against such a spread, the gap between the paper's two values is no surprise. The row for the sets
# is different in kind: another set asks another question, so some spread is to be expected there
# with any weights. The tolerance should leave no trace. But a loose one stops the iteration before
# the matrix has settled, and a tight one lets $\pi(A)$ creep on towards 0, which a time weighted by
# $\pi$ can follow.
#
# ## The target matters as much
#
# Where does "one cluster" begin? Several states show one cluster, from a broad one that has just
# formed to a settled one. So here are the paper's two times on the multichromatic Voronoi cells,
# for each reasonable pair of sets.

# %%
voronoi = fit(multichromatic, "voronoi", n_states)
chain = voronoi.model
busiest = max(voronoi.A, key=dict(zip(chain.states, chain.visits, strict=True)).get)
starts = {"many clusters": voronoi.A, "the most visited": [busiest]}
ends = {
    "one cluster": voronoi.B,
    "the last two": voronoi.B[-2:],
    "the last": voronoi.B[-1:],
}
with book.quiet():
    by_sets = [
        {"A": start, "B": end} | three_times(chain, starts[start], ends[end])
        for start in starts
        for end in ends
    ]

# %%
by_sets, published = pd.DataFrame(by_sets), TABLES["multichromatic"]["voronoi"]
book.table(
    by_sets.rename(columns={"A": "states in A", "B": "states in B", **QUANTITIES}),
    f"""The passage for each choice of sets. The states are numbered along the way to the collapse.
    The paper has {published["mfpt"]} for the MFPT and {published["tpt"]} for the transition
    time.""",
    markdown=True,
)
by_A, by_B = (by_sets.groupby(other).mfpt.agg(np.ptp).max() for other in "BA")
misses = abs(by_sets.mfpt - published["mfpt"]) + abs(by_sets.tpt - published["tpt"])
nearest = by_sets.loc[misses.idxmin()]
book.say(f"""
    The choice of $A$ moves the MFPT by up to {by_A:.1f}, and that of $B$ by up to {by_B:.1f}. The
    row nearest to the paper has {nearest.mfpt:.1f} and {nearest.tpt:.1f}, with "{nearest.B}" for
    $B$. That proves nothing about the paper's sets: among {len(by_sets)} rows that are spread so
    widely, one may well land near any value in their range.
""")

# %% [markdown]
# ## Transition paths from the real start
#
# TPT studies the **reactive paths**, the stretches of a trajectory from its last frame in $A$ to
# its next frame in $B$. In its usual form it assumes a stationary process. **Finite-time TPT**
# {cite:p}`helfmann2020extending` does without that assumption. It follows a chain that starts where
# the simulations do, and ends when they do. In place of $\pi$ it has the distribution
# $p_{t + \tau} = p_t P$ at each time, and the **reactive flux** from state $k$ to $l$ is
#
# $$
# f_{kl}(t) = p_t(k) \; q^-_t(k) \; P_{kl} \; q^+_{t+\tau}(l) \,/\, \tau .
# $$
#
# Read it from left to right: the chain is in $k$, it came from $A$ more recently than from $B$, it
# jumps to $l$, and it goes on to reach $B$ before $A$ and before the end. The second and the fourth
# probability are the backward and the forward **{term}`committor`**, which here depend on time.
# Dividing by the {term}`lag time` $\tau$ makes the product a rate.
#
# As the paper notes, this gives no new formula for the MFPT. It does give quantities that we can
# *count* in {term}`held-out trajectories <held-out data>`: how many reactive paths there are, when
# they arrive in $B$, and how long they last. We compute them from the model on Voronoi cells, by
# both forms of TPT, and then count.

# %%
finite, stationary, counted = {}, {}, {}
for example in examples:
    reduced = fit(example, "voronoi", n_states)
    model, A, B = reduced.model, reduced.A, reduced.B

    first_states = reduced.labels[:, 0]
    start = {k: np.mean(first_states == k) for k in np.unique(first_states)}
    finite[example] = model.finite_time_tpt(A, B, start, horizon=example.duration)
    with book.quiet("ill-conditioned"):
        stationary[example] = model.tpt(A, B)

    held_out = reduced.predict(example.fresh_embedding)
    in_A, in_B = np.isin(held_out, A), np.isin(held_out, B)
    counted[example] = cd.count_reactive_paths(in_A, in_B, example.interval)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.2))
for ax, example in zip(axes, examples, strict=True):
    plots.plot_path_arrivals(counted[example], finite[example], ax=ax)
    ax.set(title=example.title, ylabel="")
axes[0].set(ylabel="arrival rate per trajectory")
n_counted = [len(paths.durations) for paths in counted.values()]
book.figure(
    fig,
    f"""When reactive paths arrive in $B$: {n_counted[0]:,} multichromatic and {n_counted[1]:,}
    Morse paths in held-out trajectories, and the prediction of finite-time TPT.""",
    alt="Two histograms of arrival times, each with a predicted curve.",
    legend=2,
)
book.say("""
    The area under each curve is the number of paths per trajectory, and its shape is their timing.
    A histogram of few paths is ragged, so compare the overall shapes and not single bars.
""")
for example in examples:
    theory, paths = finite[example], counted[example]
    arrived = np.cumsum(theory.arrival_rate) / theory.arrival_rate.sum()
    predicted = theory.times[np.searchsorted(arrived, [0.25, 0.75])]
    measured = np.percentile(paths.arrival_times, [25, 75])
    book.say(f"""
        **{example.title.capitalize()}.** The model expects {theory.n_paths:.2f} paths per
        trajectory, and we count {paths.n_paths:.2f}. It has the middle half of them arrive between
        the times {predicted[0]:.0f} and {predicted[1]:.0f}; in the data that is {measured[0]:.0f}
        to {measured[1]:.0f}.
    """)

# %% [markdown]
# Finite-time TPT is exact for the Markov chain, so a mismatch beyond sampling error is the chain's.
# Its timing is only as good as its {term}`survival function`, which
# [Validating a Markov state model](validation.ipynb) tests.
#
# Finally we compare how long the paths last.

# %%
columns = {
    "": [
        "duration, counted",
        "duration, finite-time TPT",
        "duration, stationary TPT",
        "transition time",
    ]
}
for example in examples:
    means = [paths[example].mean_duration for paths in (counted, finite, stationary)]
    columns[example.title] = [*means, stationary[example].transition_time]
book.table(
    columns,
    "Three values for a reactive path's mean duration, and the transition time.",
)

# %% [markdown]
# A count sees only the paths that finish within a simulation, which are the shorter ones.
# Finite-time TPT has the same cut-off, so it is the one to compare with the count. Stationary TPT
# has none, and gives a longer duration wherever the paths last about as long as the simulations.
# The transition time is longer still, since it also [includes the wait](markov_tools.ipynb) in $A$.

# %%
book.record(by_pi=by_pi, by_visits=by_visits)

# %% [markdown]
# ## What we learnt
#
# When the data never return to $A$, do without $\pi$, and choose the quantity by the question.
#
# | Question | Quantity | In the code |
# |---|---|---|
# | How long until the collapse, from the start? | survival function | `reduced.survival()` |
# | How long from a typical moment in $A$? | MFPT by visits | `mfpt(A, B, weights="visits")` |
# | How long is a transition that ends in time? | mean path duration | `finite_time_tpt` |
# | How slow is the system, with no sets to choose? | relaxation time | `timescales` |
#
# All four inherit the errors of the model, so [validate it](validation.ipynb) first.
#
# ## Exercise
#
# Insensitive is not the same as right. Does the multichromatic MFPT by visits hold on held-out
# trajectories? `cd.measured_passage_time` averages the real waits from every frame in $A$.

# %% tags=["solution"]
reduced = fit(multichromatic, "voronoi", n_states)
held_out = reduced.predict(multichromatic.fresh_embedding)
in_A, in_B = np.isin(held_out, reduced.A), np.isin(held_out, reduced.B)
print(f"model: {reduced.model.mfpt(reduced.A, reduced.B, weights='visits'):.1f}")
print("measured:", cd.measured_passage_time(in_A, in_B, multichromatic.interval))

# %% [markdown] tags=["solution"]
# If the model's value lies outside the measured interval, the weights are not to blame: both
# numbers start from the frames that were really visited. Good weights do not repair states that are
# too coarse. That takes [better states](prediction.ipynb).

# %%
book.sources(cd.MarkovModel, cd.FiniteTimePaths, cd.count_reactive_paths)
