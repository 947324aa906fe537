# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A model that predicts
#
# **Can the data choose a reduced model that predicts trajectories it has never seen?**
#
# The paper {cite:p}`paper` uses two coordinates and a few cells, which makes a model that one can
# draw and read. The [previous chapter](validation.ipynb) tested such a model as a predictor. Here
# we keep the method, and let the data set its three dials: the number of coordinates, the number of
# cells and the lag.
#
# We set two targets, for 1,000 training trajectories and 1,000 fresh ones:
#
# 1. In both examples, the predicted fraction not yet collapsed is within 0.05 of the observed one
#    at all times.
# 2. In the multichromatic example, $T_1$ is within 15% of the decay time of the observed tail.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
n_components = [1, 2, 4, 6]  # the numbers of diffusion coordinates to try, up to 6
n_states = [4, 10, 30, 100, 300, 1000]  # the numbers of Voronoi cells to try
lags = [1, 2, 3, 5, 8]  # the lags to try, in frames
seed = 0  # for the simulations and the partitions
scheduler = None  # address of a Dask scheduler, or None for this machine's cores

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.experiments import both

sizes = book.begin(
    n_components=book.list_of(book.integer(1, maximum=6)),
    n_states=book.list_of(book.integer(2)),
    lags=book.list_of(book.integer(1, maximum=50)),
    seed=book.integer(0),
    scheduler=book.optional(book.text),
)

# %% [markdown]
# ## A score for a model
#
# Each dial involves a trade. Small cells hide less, but have fewer counts. A long lag gives hidden
# details time to fade, but blurs fast events. A model's fit to its own data cannot settle this,
# since more cells nearly always fit better. We need forecasts for trajectories that were held out.
#
# From each held-out frame, let the model give the probability of a single cluster 16 frames later.
# The outcome is 0 or 1, and the mean squared error of the forecast is its *Brier score*. Lower is
# better. Here it is for three partitions of the multichromatic example.

# %%
examples = multichromatic, morse = both(sizes, seed=seed, scheduler=scheduler)
embedding = multichromatic.embedding
n_fit = 4 * len(embedding) // 5
fitted_on, held_out = embedding[:n_fit], embedding[n_fit:]

for n in (4, 10, 100):
    with book.quiet():  # small cells can be seen in last frames only
        candidate = cd.reduce(fitted_on, n_states=n, reversible=False, seed=seed)
    forecast = candidate.forecast(held_out, horizon=16).probability[:, :-16]
    outcome = held_out.n_clusters[:, 16:] == 1
    print(f"{n:>4} cells: {np.nanmean((forecast - outcome) ** 2):.4f}")

# %% [markdown]
# ## One call
#
# `cd.select_model` does this for every combination of the dials. It holds out each fifth of the
# trajectories in turn, averages over horizons of 1, 2, 4, … frames, and fits the winner on all the
# data. It also gives each coordinate unit variance, so that the small ones count when the cells are
# drawn. It skips candidates with fewer than 50 frames per cell.
#
# For your own system, `cd.select_model(runs, metric="l2")` is the whole call. We pass an embedding
# because we have one already. The fresh trajectories play no part in the choice.

# %%
with book.quiet("last frames"):
    selections = {
        e.name: cd.select_model(
            e.embedding,
            n_components=n_components,
            n_states=n_states,
            lags=lags,
            many=e.many,
            seed=seed,
        )
        for e in examples
    }

selections["multichromatic"]

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.5))
for ax, e in zip(axes, examples, strict=True):
    plots.plot_selection(selections[e.name], ax=ax).set(title=e.title)
    ax.get_legend().remove()
axes[1].set(ylabel="")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
book.figure(
    fig,
    "The held-out score of each partition, at its best lag. Lower is better.",
    alt="Two panels of score against number of states, a line for each number of coordinates.",
)
for e in examples:
    best, *others = selections[e.name].candidates
    close = sum(c.score - best.score < 2 * c.error for c in others)
    book.say(f"""
        **{e.title.capitalize()}.** The winner has {best.n_states:,} cells in {best.n_components}
        {"coordinate" if best.n_components == 1 else "coordinates"}, and the lag time
        {best.lag * e.interval:g}. Of the other {len(others)} candidates, {close or "none"} came
        within two standard errors of its score.
    """)
if any(
    s.best.n_states == max(c.n_states for c in s.candidates)
    for s in selections.values()
):
    book.say("""
        Where the winner has the most cells that were tried, a still finer model might do better.
    """)

# %%
if not all(s.reduced.B for s in selections.values()):
    book.stop("A chosen model has no state with a single cluster. Allow more states.")

# %% [markdown]
# ## The test on fresh trajectories
#
# The score rewards forecasts from single frames. The test is different, and harder: from the first
# few frames alone, predict the whole curve of collapses in a new ensemble. We put the paper's
# set-up beside it, with two coordinates and a lag of one frame. The paper states no number of
# cells; we use ten Voronoi cells, as in the earlier chapters.

# %%
models, passages, observed, predicted, gaps = {}, {}, {}, {}, {}
for e in examples:
    fresh = e.fresh_embedding
    passages[e.name] = cd.first_passage_times(fresh.n_clusters == 1, e.interval)
    observed[e.name] = cd.kaplan_meier(passages[e.name])
    models[e.name] = {
        "paper's set-up": e.reduce(),
        "selected": selections[e.name].reduced,
    }
    predicted[e.name] = {
        name: cd.predicted_survival(r.model, r.B, r.predict(fresh), interval=e.interval)
        for name, r in models[e.name].items()
    }
    gaps[e.name] = {
        name: np.abs(curve - observed[e.name](fresh.times)).max()
        for name, curve in predicted[e.name].items()
    }

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 5), sharex="col", sharey="row")
for (top, bottom), e in zip(axes.T, examples, strict=True):
    plots.plot_survival(observed[e.name], predicted[e.name], ax=top)
    top.set(title=e.title, ylabel="not yet collapsed")
    top.get_legend().remove()
    times = e.embedding.times
    bottom.axhspan(-0.05, 0.05, color=plots.style.GREEN, alpha=0.15, lw=0)
    for curve in predicted[e.name].values():
        bottom.plot(times, curve - observed[e.name](times))
    bottom.set(xlabel="time", ylabel="predicted − observed")
    top.label_outer()
    bottom.label_outer()
fig.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
book.figure(
    fig,
    f"""Predictions for {multichromatic.n_fresh:,} multichromatic and {morse.n_fresh:,} Morse
    trajectories that no model has seen, and their errors. The green strip is the target.""",
    alt="Observed and predicted survival curves above, and their differences below.",
)

# %% [markdown]
# Even a perfect method would leave a gap, since the training and the fresh ensemble are both
# samples. To see how large, pool their collapse curves, deal the trajectories out again at random,
# and measure the gap between the two heaps. A model smooths its training data, so it can do a
# little better than this.


# %%
def gaps_by_chance(e, n_deals=400):
    counts = np.vstack([e.embedding.n_clusters, e.fresh_embedding.n_clusters])
    collapsed = np.logical_or.accumulate(counts == 1, axis=1)
    rng = np.random.default_rng(seed)
    deals = (np.split(rng.permutation(collapsed), [e.n_fresh]) for _ in range(n_deals))
    return [np.abs(a.mean(axis=0) - b.mean(axis=0)).max() for a, b in deals]


noise = {e.name: np.percentile(gaps_by_chance(e), [50, 95]) for e in examples}
tails = {e.name: cd.tail_time(passages[e.name]) for e in examples}


def relaxation_time(e, r):
    draws = {"n_resamples": min(sizes.resamples, 40), "seed": seed}
    with book.quiet("last frames"):
        return cd.bootstrap(
            r.labels,
            lambda model: model.timescales(1),
            lag=r.lag,
            interval=e.interval,
            reversible=False,
            **draws,
        )


T1 = {
    e.name: {name: relaxation_time(e, r) for name, r in models[e.name].items()}
    for e in examples
}

# %%
book.table(
    {
        "": [
            "largest gap, paper's set-up",
            "largest gap, selected",
            "gap by chance, median",
            "gap by chance, 95th percentile",
            "$T_1$, paper's set-up",
            "$T_1$, selected",
            "observed tail time",
        ],
        **{
            e.title: [
                *(f"{gap:.3f}" for gap in (*gaps[e.name].values(), *noise[e.name])),
                *map(str, T1[e.name].values()),
                str(tails[e.name]),
            ]
            for e in examples
        },
    },
    f"""Models trained on {multichromatic.n_trajectories:,} multichromatic and
    {morse.n_trajectories:,} Morse trajectories, against fresh ones. Brackets hold 95% intervals.
    The tail time is an exponential fit to the runs that outlast the median observed collapse.""",
    markdown=True,
)

# %%
verdicts = []
for e in examples:
    gap, chance = gaps[e.name]["selected"], noise[e.name][1]
    line = f"- **{e.title.capitalize()} curve: {'met' if gap <= 0.05 else 'missed'}.**"
    line += f" The gap is {gap:.3f}, against a target of 0.05"
    if gap > 0.05:
        line += ". Chance alone" + (" can" if gap <= chance else " rarely would")
        line += " leave such a gap at this size"
    verdicts.append(line + ".")
off = {
    name: t.estimate / tails["multichromatic"].estimate - 1
    for name, t in T1["multichromatic"].items()
}
verdicts.append(
    f"- **Multichromatic $T_1$: {'met' if abs(off['selected']) <= 0.15 else 'missed'}.** It is off "
    f"by {abs(off['selected']):.0%}, against a target of 15%. In the paper's set-up it is off by "
    + book.percent(abs(off["paper's set-up"]))
    + "."
)
book.say("How the selected models fare in this run:\n\n" + "\n".join(verdicts))
if min(min(e.n_trajectories, e.n_fresh) for e in examples) < 1000:
    book.note(
        """This run has fewer trajectories than the targets assume, so chance plays a larger part in
        a pass or a miss. The `paper` profile makes the test at full size.""",
        title="A smaller test",
    )

# %% [markdown]
# ## What we learnt
#
# - Forecasts on held-out trajectories give one score for coordinates, cells and lag together.
# - Judge the winner on data that had no part in choosing it, and beside the gap that chance alone
#   would leave.
# - A model with hundreds of states cannot be read like the paper's. Use a small model to see what
#   happens, and a selected one to say when.
#
# ## Exercise
#
# Which dial matters most in the multichromatic example? Start from the paper's set-up, and give it
# the winner's lag alone, then the winner's coordinates and cells alone.

# %% tags=["solution"]
e, best = multichromatic, selections["multichromatic"].best
rows = []
for r in models[e.name].values():
    for lag in sorted({1, best.lag}):
        with book.quiet("last frames"):
            model = cd.estimate_markov_model(
                r.labels, lag, e.interval, reversible=False
            )
        start = r.predict(e.fresh_embedding)
        curve = cd.predicted_survival(model, r.B, start, interval=e.interval)
        gap = np.abs(curve - observed[e.name](e.embedding.times)).max()
        rows.append(
            {
                "coordinates": r.n_components,
                "cells": len(r.partition.centres_),
                "lag": lag,
                "largest gap": f"{gap:.3f}",
            }
        )
book.table(rows, "The gap on fresh trajectories, for both partitions at both lags.")

# %%
book.sources(cd.select_model, cd.predicted_survival, cd.tail_time)
