# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How many digits?
#
# **How far would a timescale move if we ran the simulations again, or made other choices?**
#
# The paper {cite:p}`paper` gives no error bars. Two things make a timescale uncertain: the chance
# of the trajectories, and the choices that turn them into a model. More data cure only the first,
# so we measure the two apart.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
epsilon_factors = [0.5, 2]  # the multiples of the paper's ε to try
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import binom

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book.cache import client, store_path
from clusterdyn_book.experiments import experiment

sizes = book.begin(epsilon_factors=book.list_of(book.positive))

# %% [markdown]
# ## Chance: resample whole trajectories
#
# The *bootstrap* imitates repeating the experiment. It draws from our trajectories, with
# replacement, and fits the model again. The scatter of the refitted values stands in for the
# scatter between experiments. We draw whole trajectories, because they are independent and their
# frames are not.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)

reduced = multichromatic.reduce(reversible=False)
rng, refitted = np.random.default_rng(seed), []
with book.quiet():  # a resample may miss a rare state
    for _ in range(sizes.resamples):
        drawn = rng.choice(reduced.labels, size=len(reduced.labels))  # whole rows
        model = cd.estimate_markov_model(drawn, reversible=False)
        refitted.append(model.timescales(1)[0])

np.percentile(refitted, [2.5, 97.5]).round(1)

# %% [markdown]
# The middle 95% of these values form the interval for $T_1$. `cd.bootstrap` does this for any
# function of a model, with draws of its own. We follow $T_1$, and the passage time from $A$ to $B$
# with the states of $A$ weighted by their visits. Neither needs the stationary distribution, so the
# plain estimator will do.


# %%
def slow_times(model, A, B):
    passage = model.mfpt(A, B, weights="visits") if A and B else np.nan
    return {"T1": model.timescales(1)[0], "passage": passage}


def error_bars(labels, A, B, interval=1, seed=seed):
    draws = {"n_resamples": sizes.resamples, "seed": seed, "n_threads": 1}
    times = partial(slow_times, A=A, B=B)
    return cd.bootstrap(labels, times, interval=interval, reversible=False, **draws)


error_bars(reduced.labels, reduced.A, reduced.B)["T1"]

# %% [markdown]
# ## Does 95% mean 95%?
#
# We can test that only where the truth is known. So we repeat the whole experiment many times on a
# small chain, with one slow escape and an end that it never leaves.

# %%
jumps = np.array([[95, 5, 0, 0], [10, 70, 20, 0], [0, 5, 65, 30], [0, 0, 0, 100]])
chain = cd.MarkovModel(jumps / 100)
truth = {"T1": chain.timescales(1)[0], "passage": chain.mfpt(0, 3)}


def repeat(k, n_trajectories=100):
    data = chain.simulate(60, 0, seed=seed + k, n_trajectories=n_trajectories)
    return error_bars(data, [0], [3], seed=k)


repeats = [repeat(k) for k in range(sizes.coverage_repeats)]
coverage = [
    np.mean([found[name].low <= value <= found[name].high for found in repeats])
    for name, value in truth.items()
]
lowest = 0.95 - 1.96 * np.sqrt(0.95 * 0.05 / len(repeats))

# %%
book.say(f"""
    The intervals contain the true $T_1$ in {coverage[0]:.0%} of {len(repeats)} experiments, and the
    true passage time in {coverage[1]:.0%}. A perfect method would rarely score below {lowest:.0%},
    so they {"keep their promise" if min(coverage) >= lowest else "are somewhat too narrow"}.
""")

# %% [markdown]
# ## Where 95% can fail
#
# That chain had fixed states, and one of them to start from. The paper's passage time is a harder
# case: it weights the states of $A$ by the stationary distribution $\pi$, and a new ensemble brings
# new cells. We do not know its true value. But we can split our ensemble into independent
# experiments, and compute an interval in each. If they were honest, some one value would lie in
# nearly all of them. The most that share a value is thus an upper bound on the coverage.


# %%
def passage_intervals(example, partition, weights):
    draws = {"n_resamples": min(sizes.resamples, 40), "interval": example.interval}
    choices = {"partition": partition, "many": example.many, "reversible": False}
    for k in range(n_parts):
        part = cd.reduce(example.embedding[k::n_parts], **choices)
        if part.A and part.B:
            passage = partial(cd.MarkovModel.mfpt, A=part.A, B=part.B, weights=weights)
            by_pi = weights == "stationary"
            bar = cd.bootstrap(part.labels, passage, reversible=by_pi, seed=k, **draws)
            yield example.title, weights, k + 1, bar.estimate, bar.low, bar.high


n_parts, rows = sizes.coverage_parts, []
with book.quiet():  # small parts miss rare states
    for weights in ("stationary", "visits"):
        rows += passage_intervals(multichromatic, "voronoi", weights)
        if sizes.coverage_of_morse:  # slow
            rows += passage_intervals(morse, "grid", weights)
parts = pd.DataFrame(rows, columns=["example", "weights", "k", "time", "low", "high"])

# %%
titles, agreeing = parts.example.unique(), []
fig, (axes,) = plt.subplots(1, len(titles), figsize=(6.6, 3.2), squeeze=False)
for ax, title in zip(axes, titles, strict=True):
    for weights, marker, shift in (("stationary", "o", -0.15), ("visits", "s", 0.15)):
        bars = parts.query("example == @title and weights == @weights")
        (dots,) = ax.plot(bars.k + shift, bars.time, marker, ms=4, label=weights)
        ax.vlines(bars.k + shift, bars.low, bars.high, color=dots.get_color())
        shared = [((bars.low <= t) & (t <= bars.high)).sum() for t in bars.low]
        agreeing.append(max(shared, default=0))
    ax.set(title=title, xlabel="part", xticks=range(1, n_parts + 1), ylim=(0, None))
axes[0].set(ylabel=r"$T_{A\to B}$")
book.figure(
    fig,
    """Passage times with nominal 95% intervals, for two kinds of weights. Each part has its own
    sets and cells.""",
    alt="Pairs of vertical error bars, one pair for each independent experiment.",
    legend=2,
)
by_pi, by_visits = min(agreeing[::2]), min(agreeing[1::2])
verdict = "That exposes no failure; the `paper` profile has more data for this test."
if binom.cdf(by_pi, n_parts, 0.95) < 0.05:
    verdict = r"The coverage with $\pi$ is too low to be bad luck."
book.say(rf"""
    At worst, no more than {by_pi} of the {n_parts} intervals can be right with the weights
    $\pi$, and {by_visits} with visits. {verdict}
""")

# %% [markdown]
# The weight $\pi$ can gather on one rarely visited cell at the edge of $A$. Whether a sample visits
# that cell, and counts it in $A$, is a matter of chance, which resampling cannot see. That is why
# the times weighted by $\pi$ get no interval, and can differ severalfold between our profiles.
#
# ## Choice: the same data, another model
#
# Now we keep the trajectories, and change one choice at a time: the partition, the kernel width
# $\varepsilon$, and the diffusion map's training runs. The last two also bring new cells.


# %%
def measure(example, embedding, **choices):
    choices |= {"reversible": False, "many": example.many, "seed": seed}
    reduced = cd.reduce(embedding, **choices)
    return pd.Series(slow_times(reduced.model, reduced.A, reduced.B))


def embed_again(example, n, factor=1.0, training_set=0):
    training = example.runs[training_set * example.n_training :][: example.n_training]
    dmap = cd.DiffusionMap(example.metric, factor * example.epsilon, 2)
    dmap.fit(training.load())
    store = store_path("embedding", example.embedding_key, n, factor, training_set)
    return cd.embed(example.runs[:n], dmap, store=store, client=client(scheduler))


def other_choices(example):
    """Each choice, and the times that it gives relative to the usual ones."""
    whole, n = example.embedding, sizes.sensitivity_trajectories[example.name]
    usual, usual_on_few = measure(example, whole), measure(example, whole[:n])
    for k in range(6, 31, 4):
        yield "grid size", measure(example, whole, partition="grid", n_states=k) / usual
    for k in (6, 8, 15, 20, 30, 50):
        yield "Voronoi cells", measure(example, whole, n_states=k) / usual
    for factor in epsilon_factors:
        other = embed_again(example, n, factor)
        yield "kernel width", measure(example, other) / usual_on_few
    for k in range(sizes.other_training_sets):
        other = embed_again(example, n, training_set=k + 1)
        yield "training set", measure(example, other) / usual_on_few


with book.quiet():
    ratios = pd.DataFrame(
        {"example": example.title, "choice": choice, **ratio}
        for example in (multichromatic, morse)
        for choice, ratio in other_choices(example)
    ).replace(np.inf, np.nan)  # a tiny cell can be a trap

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.4, 4.6), sharex=True, sharey=True)
findings = []
for column, example in zip(axes.T, (multichromatic, morse), strict=True):
    usual = example.reduce(reversible=False)
    bars = error_bars(usual.labels, usual.A, usual.B, example.interval)
    rows = ratios[ratios.example == example.title]
    for ax, name, symbol in zip(column, bars, ("$T_1$", "passage time"), strict=True):
        band = np.array([bars[name].low, bars[name].high]) / bars[name].estimate
        ax.axvspan(*band, color=style.SKY, alpha=0.3, lw=0)
        ax.plot(rows[name], rows.choice, "o", color=style.BLACK, alpha=0.6)
        ax.set(title=f"{example.title}: {symbol}", ylim=(3.5, -0.5))
    ax.set(xlabel="relative to the usual choice")
    shifts = (rows.T1 - 1).abs().groupby(rows.choice).max()
    findings.append((example.title, bars["T1"], shifts))
few = sizes.sensitivity_trajectories
book.figure(
    fig,
    f"""The band is the 95% interval for ten Voronoi cells. Each dot changes one choice: 6 to 30
    boxes, 6 to 50 cells, ε times {" or ".join(f"{factor:g}" for factor in epsilon_factors)}, or the
    training set. The last two use only {few["multichromatic"]} and {few["morse"]} runs, which adds
    scatter. A choice that gives no finite time has no dot.""",
    alt="Four panels of dots, in rows by the choice that was changed, over a shaded band.",
)
for title, bar, shifts in findings:
    width = (bar.high - bar.low) / (2 * bar.estimate)
    verdict = "Chance matters more, so more trajectories would help most."
    if shifts.max() > width:
        verdict = "So the error bar alone understates the uncertainty."
    book.say(f"""
        **{title.capitalize()}.** Chance moves $T_1$ by ±{width:.0%}. The choice that matters most
        is the {shifts.idxmax()}, which moves it by up to {shifts.max():.0%}. {verdict}
    """)

# %% [markdown]
# ## What we learnt
#
# Resampling gives an error bar for one embedding and one partition; report the spread over choices
# beside it. Neither shows an error that all these models share, which the
# [next chapter](validation.ipynb) looks for.
#
# ## Exercise
#
# Sampling error shrinks like $1/\sqrt{n}$. Check that on the known chain. How many trajectories
# would it take to know $T_1$ to four digits?

# %% tags=["solution"]
for n in (100, 400, 1600):
    bars = [repeat(k, n)["T1"] for k in range(3)]
    half_width = np.mean([bar.high - bar.low for bar in bars]) / 2
    needed = book.number(n * (half_width / 0.005) ** 2, 1)
    print(f"{n} runs give ±{half_width:.1f}, so ±0.005 takes {needed}")

# %%
book.sources(cd.bootstrap, cd.Interval)
