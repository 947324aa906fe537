# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Validating a Markov state model
#
# **Does the model behave like the simulations that it came from?**
#
# Counting transitions always gives a {term}`Markov state model`, whether or not the data deserve
# one. The model assumes the **{term}`Markov property`**: if $X_t$ is the state at time $t$, and
# $\tau$ is the {term}`lag time`, then
#
# $$
# \begin{gathered}
# \mathbb P(X_{t + \tau} \mid X_t, X_{t - \tau}, \dots) \\
# = \mathbb P(X_{t + \tau} \mid X_t) .
# \end{gathered}
# $$
#
# In words, once we know the present state, the past says nothing more about the future. That is
# true of the whole {term}`concentration profile` in our simulations. But {term}`coarse-graining`
# puts many profiles into one state, and they can have different futures. The past then hints at
# which of them we have, and the sequence of states has **memory**.
#
# The paper {cite:p}`paper`, a proof of principle, does not test for this. We compare its models
# with measured collapse times, and then apply the two standard tests {cite:p}`prinz2011`. With the
# paper's settings, the multichromatic model fails all three. The Morse model gets its slowest
# process about right, but not the faster one.
#
# The chapter builds on [Estimating a Markov state model](estimation.ipynb) and
# [Timescales, metastable sets and transition paths](markov_tools.ipynb). Its error bars come from
# the {term}`bootstrap` of [Error bars and sensitivity](uncertainty.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
from clusterdyn.plots import style
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(
    partition=book.one_of("voronoi", "grid"),
    n_states=book.integer(3, maximum=200),
    lag=book.integer(1, maximum=8),
)

# %% [markdown]
# We fit a model to each of the paper's two examples. Its set $A$ holds the states with many
# clusters, and $B$ those with one. No test here uses the {term}`stationary distribution`, so we do
# not enforce {term}`detailed balance`, and simply normalise the rows of the {term}`count matrix`.

# %%
settings = {"n_states": n_states, "lag": lag, "seed": seed, "scheduler": scheduler}
multichromatic = experiment("multichromatic", sizes, **settings)
morse = experiment("morse", sizes, **settings)
examples = multichromatic, morse
fits = {example: example.reduce(partition, reversible=False) for example in examples}

# %%
if not all(reduced.A and reduced.B for reduced in fits.values()):
    book.stop("With so few states, a set $A$ or $B$ is empty. Try more states.")

# %% [markdown]
# ## The model against measured collapse times
#
# The most direct test uses **{term}`held-out data`**, independent trajectories that the model has
# never seen. In each we find the time $T$ of the {term}`collapse`, the first {term}`frame` with a
# single cluster. That needs no model. The **{term}`survival function`**
#
# $$
# S(t) = \mathbb P(T > t)
# $$
#
# is the fraction of trajectories that have not yet collapsed at time $t$.
#
# Some trajectories end before they collapse, so we know only that their $T$ is longer than the
# simulation. They are **{term}`censored <censoring>`**, and to drop them would keep just the fast
# ones. The **{term}`Kaplan–Meier estimator`** uses each for as long as it lasts:
#
# $$
# \hat S(t) = \prod_{s \le t} \left(1 - \frac{d_s}{n_s}\right).
# $$ (validation-survival)
#
# Here $n_s$ trajectories are still observed and uncollapsed just before frame $s$, and $d_s$ of
# them collapse in it. The ratio $d_s / n_s$ estimates the {term}`hazard rate` per frame, and the
# product is the chance to survive every frame so far.
#
# The model's prediction of $S(t)$ is the probability that its {term}`Markov chain` has not reached
# $B$ by the time $t$, when it starts where the trajectories do.

# %%
passages, observed, predicted = {}, {}, {}
for example, reduced in fits.items():
    held_out, interval = example.fresh_embedding, example.interval
    passages[example] = cd.first_passage_times(held_out.n_clusters == 1, interval)
    observed[example] = cd.kaplan_meier(passages[example])
    with book.quiet("outside the boxes"):
        labels = reduced.predict(held_out)
        predicted[example] = cd.predicted_survival(
            reduced.model, reduced.B, labels, interval=interval
        )

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.3), sharey=True)
for ax, example in zip(axes, examples, strict=True):
    plots.plot_survival(observed[example], predicted[example], ax=ax)
    ax.set(title=example.title)
    ax.label_outer()
book.figure(
    fig,
    f"""The survival function of {multichromatic.n_fresh:,} multichromatic and {morse.n_fresh:,}
    Morse trajectories, with its 95% band, and the model's prediction.""",
    alt="Two falling survival curves with bands, each beside a dashed predicted curve.",
    name="collapse-curves",
    legend=2,
)
book.say("A correct model would stay within the grey band at most times.")
for example in examples:
    times = example.embedding.times
    errors = predicted[example] - observed[example](times)
    worst, best = np.argmin(errors), np.argmax(errors)
    low, high = observed[example].band(times)
    # The band has no width where the curve is 0 or 1.
    early = (predicted[example] < low)[low < high].mean()
    late = (predicted[example] > high)[low < high].mean()
    if min(early, late) > 0.2 and worst < best:
        shape = """It falls below the band at first and stays above it later: the model lets some
            trajectories collapse too early, and keeps others too long. The real collapse times are
            more alike than it can make them."""
    elif early or late:
        shape = f"It lies outside the band at {early + late:.0%} of the times."
    else:
        shape = "Wherever the band has a width, it stays inside."
    n_censored = np.sum(~passages[example].observed)
    book.say(f"""
        **{example.title.capitalize()}** ({n_censored} censored). The prediction misses the estimate
        {{eq}}`validation-survival` by up to {np.abs(errors).max():.2f}, at the time
        {times[np.abs(errors).argmax()]:g}. {" ".join(shape.split())}
    """)

# %% [markdown]
# This comparison needs an event that we can recognise without the model. The next two tests need
# only the sequence of states, so they apply to any Markov state model.
#
# ## The implied timescale test
#
# For a Markov chain, one step of length $m\tau$ is the same as $m$ steps of length $\tau$. Its
# {term}`transition matrices <transition matrix>` therefore obey the **Chapman–Kolmogorov equation**
#
# $$
# P(m\tau) = P(\tau)^m .
# $$ (validation-ck)
#
# So if $P(\tau)$ has the eigenvalues $\mu_i$, then $P(m\tau)$ has $\mu_i^m$. The
# **{term}`implied timescale`**
#
# $$
# T_i(m\tau) = -\frac{m\tau}{\log \mu_i^m} = -\frac{\tau}{\log \mu_i}
# $$
#
# is the time over which the $i$-th slowest process decays, and it does not depend on $m$. That
# gives a test: estimate a separate model at each lag, and see whether its timescales stay level.

# %%
lags = sorted({1, 2, 3, 5, 8, 12, 16, 20, lag})
resampling = {"n_resamples": sizes.resamples, "seed": seed}
scans = {}
for example, reduced in fits.items():
    with book.quiet("last frames"):
        scans[example] = cd.implied_timescales(
            reduced.labels, lags, k=2, interval=example.interval, **resampling
        )

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.1))
for ax, example in zip(axes, examples, strict=True):
    plots.plot_implied_timescales(scans[example], ax=ax).set(title=example.title)
    grey = {"color": style.GREY, "alpha": 0.25, "lw": 0}
    ax.fill_between([], [], **grey, label="shorter than the lag time")
    ax.legend()
axes[1].set(ylabel="")
book.figure(
    fig,
    """The two slowest implied timescales against the lag time, with 95% bands. A process in the
    grey area decays within one step, so the model cannot resolve it.""",
    alt="Two panels of implied timescales against lag time, on a logarithmic scale.",
    legend=3,
)
findings, trends = [], {}
for example, i in ((multichromatic, 0), (morse, 0), (morse, 1)):
    scan = scans[example]
    resolved = np.flatnonzero(scan.timescales[:, i] > scan.lag_times).max(initial=0)
    first, last = scan.timescales[[0, resolved], i]
    trend = (
        "rises" if last > scan.high[0, i] else "falls" if last < scan.low[0, i] else ""
    )
    trends[example, i] = trend
    finding = f"It {trend} by more than its error bar, a sign of memory."
    findings.append(
        f"- The {example.title} $T_{i + 1}$ goes from {book.number(first)} to "
        f"{book.number(last)}. {finding if trend else 'That is within its error bar.'}"
    )
book.say("""
    A Markov chain would keep each timescale level as the lag grows. Judge each line only up to the
    grey area, if it reaches it.
""")
book.say("\n".join(findings))

# %% [markdown]
# The direction hints at the cause. A timescale that *rises* with the lag is the usual case in the
# literature. Trajectories jitter back and forth across the borders between states, and at a short
# lag the model mistakes these **recrossings** for progress. The estimate is then a lower bound.
#
# A timescale that *falls* points to **ageing**: trajectories drift steadily through a state, so the
# longer they have been there, the sooner they leave. A Markov chain has the same chance to leave at
# every step, and cannot imitate that. The exercise looks for such a drift.
#
# We can also check $T_1$ against the held-out data. At late times only the slowest process is left,
# so the model's survival function decays like $e^{-t / T_1}$. `cd.tail_time` fits that exponential,
# by {term}`maximum likelihood`, to the trajectories that outlast the median observed collapse.

# %%
tails = {example: cd.tail_time(passages[example]) for example in examples}

# %%
for example in examples:
    tail, scan, at = tails[example], scans[example], lags.index(lag)
    slowest = cd.Interval(scan.timescales[at, 0], scan.low[at, 0], scan.high[at, 0])
    conclusion = "The 95% intervals overlap."
    if slowest.low > tail.high or tail.low > slowest.high:
        conclusion = f"""The 95% intervals do not overlap: the model's relaxation is too
            {"slow" if slowest.low > tail.high else "fast"}."""
    book.say(f"""
        **{example.title.capitalize()}.** The model has $T_1$ = {slowest}, and the measured decay
        time is {tail}. {" ".join(conclusion.split())}
    """)
if not trends[morse, 0] and trends[morse, 1] == "rises":
    book.say(
        "In the Morse example, then, only $T_1$ is stable. Take $T_2$ as a lower bound."
    )

# %% [markdown]
# ## The Chapman–Kolmogorov test
#
# The **{term}`Chapman–Kolmogorov test`** checks equation {eq}`validation-ck` on probabilities
# instead of eigenvalues. Single entries of a matrix are noisy, so it sums them over sets. Take
# every frame in $A$, and let $w_k$ be the fraction of them in state $k$. The model predicts that
# the fraction
#
# $$
# p_{AA}(m\tau) = \sum_{k \in A} \sum_{l \in A} w_k \left[ P(\tau)^m \right]_{kl}
# $$
#
# will be in $A$ again $m$ steps later, and we can count how many really are. (The usual test takes
# $w$ from the stationary distribution. Our trajectories leave $A$ for good, so that has no weight
# there.) Here is one such comparison for the multichromatic example, about 24 frames ahead.

# %%
reduced, m = fits[multichromatic], 24 // lag
now, later = reduced.labels[:, : -m * lag], reduced.labels[:, m * lag :]
starts_in_A = np.isin(now, reduced.A)
counted = np.isin(later[starts_in_A], reduced.A).mean()

states = reduced.model.states
P_m = np.linalg.matrix_power(reduced.model.transition_matrix, m)
chance_of_A = P_m @ np.isin(states, reduced.A)  # for each starting state
expected = chance_of_A[np.searchsorted(states, now[starts_in_A])].mean()
print(f"predicted {expected:.3f}, observed {counted:.3f}")

# %% [markdown]
# `cd.chapman_kolmogorov` does this for several $m$ and every pair of sets. The test fails if some
# difference exceeds both 0.02 and its sampling error. Prediction and count come from the same
# trajectories and fluctuate together, so that error can be smaller than their separate error bars
# suggest.
#
# As a control, we also test trajectories that are drawn from each model. They are Markovian by
# construction, and should pass.

# %%
multiples = [m for m in (1, 2, 4, 8, 12, 16, 24, 32) if m * lag <= 32]
tests, controls = {}, {}
for example, reduced in fits.items():
    labels, sets = reduced.labels, {"A": reduced.A, "B": reduced.B}
    options = {"multiples": multiples, "interval": example.interval, **resampling}
    tests[example] = cd.chapman_kolmogorov(labels, sets, lag=lag, **options)

    n_runs, n_steps = len(labels), labels.shape[1] - 1
    drawn = reduced.model.simulate(n_steps, labels[0, 0], seed, n_trajectories=n_runs)
    with book.quiet("do not occur"):
        controls[example] = cd.chapman_kolmogorov(drawn, sets, **options)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.3), sharey=True)
for ax, (example, test) in zip(axes, tests.items(), strict=True):
    plots.plot_chapman_kolmogorov(test, start="A", ax=ax).set(title=example.title)
    ax.label_outer()
book.figure(
    fig,
    """The probability to be in $A$ (many clusters) or $B$ (one cluster) some time after a frame in
    $A$. Lines are the model's, dots are counted; both have 95% intervals.""",
    alt="Two panels of predicted lines and observed dots for the Chapman-Kolmogorov test.",
    legend=4,
)
book.say("""
    Model and data agree at the first step by construction, since the model was fitted to it. Memory
    shows as a gap that opens at later times.
""")


def outcome(test):
    return f"{test.max_error:.3f}, {'passed' if test.passed else 'failed'}"


book.table(
    {
        "example": [example.title for example in examples],
        "simulations": [outcome(test) for test in tests.values()],
        "control": [outcome(test) for test in controls.values()],
    },
    """The largest difference in each test, and its result. With scarce data, sampling error can
    excuse a large difference.""",
)
for example, test in tests.items():
    gaps = (test.predicted - test.observed)[:, 0]
    step, end = np.unravel_index(np.nanargmax(np.abs(gaps)), gaps.shape)
    book.say(f"""
        **{example.title.capitalize()}.** The widest gap in the figure is at the time
        {test.times[step]:g}, where the model puts {test.predicted[step, 0, end]:.0%} in
        ${test.names[end]}$ and the data have {test.observed[step, 0, end]:.0%}.
    """)

# %%
book.record(
    tail_time={example.name: tails[example] for example in examples},
    T1={example.name: fits[example].model.timescales(1)[0] for example in examples},
)

# %% [markdown]
# ## What we learnt
#
# - A narrow error bar does not make a model right. The survival function of held-out trajectories
#   is the most direct check.
# - A Markov state model should have implied timescales that do not depend on the lag, and should
#   pass the Chapman–Kolmogorov test. A failure means that its states hide something that matters.
# - A passed test speaks only for the process that it looked at. A model's `summary()` runs such
#   tests for you, but all on the slowest process: it does not vouch for $T_2$.
# - A model that fails can still be a good picture of the states and the routes between them. For
#   forecasts it needs better states, which
#   [Choosing a model that forecasts](prediction.ipynb) finds.
#
# ## Exercise
#
# Where does the memory come from? Take the most visited state of $A$ in the multichromatic example,
# and split its frames into an early and a late half, by their time since the start. How often has
# each half collapsed 20 frames later?

# %% tags=["solution"]
reduced = fits[multichromatic]
busiest = max(reduced.A, key=lambda state: (reduced.labels == state).sum())
trajectory, frame = np.nonzero(reduced.labels[:, :-20] == busiest)
collapsed = reduced.embedding.n_clusters[trajectory, frame + 20] == 1
early = frame <= np.median(frame)
print(f"early: {collapsed[early].mean():.0%}, late: {collapsed[~early].mean():.0%}")

# %% [markdown] tags=["solution"]
# The model must give both halves the same probability, since they are in the same state. If the
# late frames have a higher one, the system ages within the state. The model replaces this steady
# progress by a random waiting time, which lets some trajectories out too early and keeps others too
# long.

# %%
book.sources(cd.implied_timescales, cd.chapman_kolmogorov, cd.kaplan_meier, cd.Summary)
