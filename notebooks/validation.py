# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Testing the model
#
# **Does the Markov model behave like the simulations that it came from?**
#
# Counting transitions always gives a Markov model. But two profiles in one cell can have different
# futures, and then the past tells us something that the cell does not. The paper {cite:p}`paper`, a
# proof of principle, does not test this. We apply two standard tests {cite:p}`prinz2011`, and then
# compare with collapse times that need no model.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
partition = "voronoi"  # voronoi or grid
n_states = 10  # Voronoi cells, or boxes along the grid's longest side
lag = 1  # the model's step, in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.experiments import experiment

sizes = book.begin(
    partition=book.one_of("voronoi", "grid"),
    n_states=book.integer(3, maximum=200),
    lag=book.integer(1, maximum=8),
)

# %% [markdown]
# Nothing here uses the stationary distribution, so we fit both examples with the plain estimator.

# %%
settings = {"n_states": n_states, "lag": lag, "seed": seed, "scheduler": scheduler}
multichromatic = experiment("multichromatic", sizes, **settings)
morse = experiment("morse", sizes, **settings)
examples = multichromatic, morse
fits = {example: example.reduce(partition, reversible=False) for example in examples}
resampling = {"n_resamples": sizes.resamples, "seed": seed}

# %%
if not all(reduced.A and reduced.B for reduced in fits.values()):
    book.stop("With so few cells, a set $A$ or $B$ is empty. Try more states.")

# %% [markdown]
# ## Do the timescales depend on the lag?
#
# For a Markov chain, a step of $m\tau$ is $m$ steps of $\tau$. Its eigenvalues are then $\mu_i^m$,
# and the implied timescale $-m\tau / \log \mu_i^m$ does not depend on $m$. So we fit a model at
# each lag, and look for a level line.

# %%
lags, scans = sorted({1, 2, 3, 5, 8, 12, 16, 20, lag}), {}
for example, reduced in fits.items():
    options = {"k": 2, "interval": example.interval, **resampling}
    with book.quiet("last frames"):
        scans[example] = cd.implied_timescales(reduced.labels, lags, **options)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.1))
for ax, example in zip(axes, examples, strict=True):
    plots.plot_implied_timescales(scans[example], ax=ax).set(title=example.title)
axes[1].set(ylabel="")
book.figure(
    fig,
    """The two slowest timescales against the lag time, with 95% bands. In the grey area a timescale
    is shorter than the lag, and cannot be resolved.""",
    alt="Two panels of implied timescales against lag time, on a logarithmic scale.",
    legend=2,
)
for example, i in ((multichromatic, 0), (morse, 0), (morse, 1)):
    scan = scans[example]
    resolved = np.flatnonzero(scan.timescales[:, i] > scan.lag_times).max(initial=0)
    first, last = scan.timescales[[0, resolved], i]
    level = scan.low[0, i] <= last <= scan.high[0, i]
    book.say(f"""
        Over the lags that resolve it, the {example.title} $T_{i + 1}$ goes from
        {book.number(first)} to {book.number(last)},
        {"within its error bar" if level else "beyond its error bar: a sign of memory"}.
    """)

# %% [markdown]
# A timescale climbs with the lag if jitter across the cells' borders passes for progress. It falls
# if runs age within a cell, as in the exercise. So in the Morse example, trust $T_1$, but take
# $T_2$ as a lower bound.
#
# ## Do many short steps make one long step?
#
# The *Chapman–Kolmogorov test* asks the same of probabilities: $P(m\tau) = P(\tau)^m$. Take every
# frame in the many-cluster set $A$. Count how many are in $A$ again $m$ steps later, and let the
# model predict that number from the very same frames. (The usual test starts from the stationary
# distribution, which here has no weight in $A$.)

# %%
reduced, m = fits[multichromatic], 24 // lag
now, later = reduced.labels[:, : -m * lag], reduced.labels[:, m * lag :]
from_A, states = np.isin(now, reduced.A), reduced.model.states

P_m = np.linalg.matrix_power(reduced.model.transition_matrix, m)
in_A_later = P_m @ np.isin(states, reduced.A)
predicted = in_A_later[np.searchsorted(states, now[from_A])].mean()
observed = np.isin(later[from_A], reduced.A).mean()
print(f"predicted {predicted:.3f}, observed {observed:.3f}")

# %% [markdown]
# The library does this for several $m$ and every pair of sets. The test fails if some difference
# exceeds both 0.02 and its sampling noise, which can be smaller than the separate error bars
# suggest. As a control, we also test trajectories drawn from each model, which are Markovian by
# construction.

# %%
multiples = [m for m in (1, 2, 4, 8, 12, 16, 24, 32) if m * lag <= 32]
tests, controls = [], []
for example, reduced in fits.items():
    labels, sets = reduced.labels, {"A": reduced.A, "B": reduced.B}
    options = {"multiples": multiples, "interval": example.interval, **resampling}
    tests.append(cd.chapman_kolmogorov(labels, sets, lag=lag, **options))
    n_runs, n_steps = len(labels), labels.shape[1] - 1
    drawn = reduced.model.simulate(n_steps, labels[0, 0], seed, n_trajectories=n_runs)
    with book.quiet("do not occur"):
        controls.append(cd.chapman_kolmogorov(drawn, sets, **options))

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.3), sharey=True)
for ax, example, test in zip(axes, examples, tests, strict=True):
    plots.plot_chapman_kolmogorov(test, start="A", ax=ax).set(title=example.title)
    ax.label_outer()
book.figure(
    fig,
    """The probability to be in $A$ (many clusters) or $B$ (one cluster) some time after a frame in
    $A$. Lines are the model's, dots are counted; both have 95% intervals.""",
    alt="Two panels of predicted lines and observed dots for the Chapman-Kolmogorov test.",
    legend=4,
)
found = [f"{t.max_error:.3f} {'✓' if t.passed else '✗'}" for t in tests + controls]
book.table(
    {"": ["multichromatic", "Morse"], "SPDE": found[:2], "control": found[2:]},
    "The largest error of each test, and whether it passed. Noise can excuse a large one.",
)

# %% [markdown]
# ## The truth, with no model
#
# We read the collapse straight from the cluster counts of *fresh* trajectories, which no model has
# seen. Runs that end before they collapse are *censored*, and to drop them would keep just the fast
# ones. The *Kaplan–Meier* estimate instead multiplies, frame by frame, the chance to survive that
# frame among the runs still being watched:
#
# $$
# S(t) = \prod_{s \le t} \left(1 - \frac{\text{collapses at } s}{\text{runs at risk at } s}\right).
# $$
#
# The model's version is the probability not to have reached $B$ from the real start. Its $T_1$
# should match the decay time of the curve's *tail*, which `cd.tail_time` fits to the later half.

# %%
passages, predictions = {}, {}
for example, reduced in fits.items():
    fresh = example.fresh_embedding
    passages[example] = cd.first_passage_times(fresh.n_clusters == 1, example.interval)
    with book.quiet("outside the boxes"):
        predictions[example] = cd.predicted_survival(
            reduced.model, reduced.B, reduced.predict(fresh), interval=example.interval
        )
curves = {example: cd.kaplan_meier(passages[example]) for example in examples}

passages[morse]

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.1), sharey=True)
for ax, example in zip(axes, examples, strict=True):
    plots.plot_survival(curves[example], predictions[example], ax=ax)
    ax.set(title=example.title)
    ax.label_outer()
book.figure(
    fig,
    f"""The fraction of {multichromatic.n_fresh:,} multichromatic and {morse.n_fresh:,} Morse
    trajectories that have not yet collapsed, with its 95% band, and the model's prediction.""",
    alt="Two falling survival curves with bands, each beside a dashed predicted curve.",
    name="collapse-curves",
)
for example in examples:
    errors = predictions[example] - curves[example](example.embedding.times)
    tail, scan, at = cd.tail_time(passages[example]), scans[example], lags.index(lag)
    overlap = scan.low[at, 0] <= tail.high and tail.low <= scan.high[at, 0]
    slowest = cd.Interval(scan.timescales[at, 0], scan.low[at, 0], scan.high[at, 0])
    book.say(f"""
        **{example.title.capitalize()}.** The model misses the curve by up to
        {np.abs(errors).max():.2f}. Its $T_1$ is {slowest}, and the tail's decay time {tail}. The
        intervals {"overlap" if overlap else "do not overlap"}.
    """)

# %% [markdown]
# ## What we learnt
#
# - A narrow error bar does not make a model right. The collapse curve is the most direct check.
# - A passed test speaks only for the process that it looked at. A model's `summary()` runs such
#   tests for you, but all on the slowest process: it does not vouch for $T_2$.
# - A model that fails can still be a good *map* of the states and routes.
#
# ## Exercise
#
# Where does the memory come from? Take the most visited cell of $A$ in the multichromatic example,
# and split its frames at their median time. How often does a collapse follow within 20 frames?

# %% tags=["solution"]
reduced = fits[multichromatic]
cell = max(reduced.A, key=lambda state: (reduced.labels == state).sum())
run, frame = np.nonzero(reduced.labels[:, :-20] == cell)
soon = reduced.embedding.n_clusters[run, frame + 20] == 1
early = frame <= np.median(frame)
print(f"early frames: {soon[early].mean():.0%}, late ones: {soon[~early].mean():.0%}")

# %% [markdown] tags=["solution"]
# The model must give both the same chance. If the late frames have a higher one, the system ages
# within the cell. A Markov model replaces this steady progress by a lottery, which lets some runs
# out too early and keeps others too long.

# %%
book.sources(cd.implied_timescales, cd.chapman_kolmogorov, cd.kaplan_meier, cd.Summary)
