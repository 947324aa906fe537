# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Error bars and sensitivity
#
# **How far would a timescale move if we ran the simulations again, or built the model in another
# way?**
#
# The paper {cite:p}`paper` reports its timescales without error bars. They are uncertain for two
# reasons. The first is **sampling error**: the trajectories are random, and another ensemble would
# give other counts. The second is the set of modelling choices that turn trajectories into a
# {term}`Markov state model`, such as the number of states. More data reduce only the first, so we
# measure the two separately.
#
# We will find that the choices can move a timescale by more than its error bar. We then test the
# error bars themselves. They work when the states are given, but they can be far too narrow for
# the paper's mean first passage time, which is very sensitive to where the states are cut.
#
# The chapter builds on [Estimating a Markov state model](estimation.ipynb) and
# [Timescales, metastable sets and transition paths](markov_tools.ipynb). It uses both of the
# paper's examples, the [multichromatic](multichromatic.ipynb) and the [Morse](morse.ipynb)
# potential.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
epsilon_factors = [0.5, 2]  # the multiples of the paper's bandwidth ε to try
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import chi2

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book import client, store_path
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(epsilon_factors=book.list_of(book.positive))

# %% [markdown]
# ## Sampling error: the bootstrap
#
# The direct way to measure sampling error would be to repeat all the simulations many times. The
# **{term}`bootstrap`** imitates that with the data in hand. From our $n$ trajectories it draws $n$
# with replacement, so that some occur twice and some not at all, and it fits the model to this
# *resample*. Many resamples give many values $\theta^*$ of the quantity of interest, and their
# percentiles give a 95% **{term}`confidence interval`**:
#
# $$
# \left[\, \theta^*_{2.5\%}, \; \theta^*_{97.5\%} \,\right].
# $$ (uncertainty-interval)
#
# The scatter between resamples thus stands in for the scatter between experiments. We must draw
# whole trajectories, because these are independent of each other and successive
# {term}`frames <frame>` are not.
#
# Here is the bootstrap for the multichromatic {term}`relaxation time` $T_1$, the slowest
# {term}`implied timescale` of the model. The array `labels` holds the state of every frame, with
# one row for each trajectory.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
examples = multichromatic, morse

labels = multichromatic.reduce(reversible=False).labels
rng = np.random.default_rng(seed)
refitted = []
with book.quiet():  # a resample may miss a rare state
    for _ in range(sizes.resamples):
        resample = rng.choice(labels, size=len(labels))  # whole rows
        model = cd.estimate_markov_model(resample, reversible=False)
        refitted.append(model.timescales(1)[0])

np.percentile(refitted, [2.5, 97.5]).round(1)

# %% [markdown]
# `cd.bootstrap` computes the interval {eq}`uncertainty-interval` for any function of a model. Its
# ends differ a little from those above, as it makes its own draws and does not interpolate between
# them.
#
# Beside $T_1$ we follow the **{term}`mean first passage time`** (MFPT) from the set $A$ of states
# with many clusters to the set $B$ of states with one. If $m_k$ is the mean time to reach $B$ from
# state $k$, it is the average
#
# $$
# T_{A \to B} = \sum_{k \in A} w_k \, m_k \Big/ \sum_{k \in A} w_k .
# $$ (uncertainty-mfpt)
#
# The paper takes the weights $w_k$ from the {term}`stationary distribution` $\pi$, a choice that we
# examine at the end. No run returns from $B$ to $A$, so those weights come from an
# [estimator that enforces reversibility](estimation.ipynb). Until then, $w_k$ is the number of
# visits to state $k$ in the data. Neither time then needs $\pi$, so we need not enforce
# {term}`detailed balance`, and simply normalise the rows of the {term}`count matrix`
# (`reversible=False`).


# %%
def slow_times(model, A, B):
    mfpt = model.mfpt(A, B, weights="visits") if A and B else np.nan
    return {"T1": model.timescales(1)[0], "MFPT": mfpt}


def error_bars(labels, A, B, interval=1, seed=seed):
    draws = {"n_resamples": sizes.resamples, "seed": seed, "n_threads": 1}
    times = partial(slow_times, A=A, B=B)
    return cd.bootstrap(labels, times, interval=interval, reversible=False, **draws)


intervals = {}
for example in examples:
    reduced = example.reduce(reversible=False)
    intervals[example] = error_bars(
        reduced.labels, reduced.A, reduced.B, example.interval
    )

# %%
book.table(
    [
        {
            "example": example.title,
            "trajectories": example.n_trajectories,
            "$T_1$": str(intervals[example]["T1"]),
            "MFPT": str(intervals[example]["MFPT"]),
        }
        for example in examples
    ],
    f"""Estimates for ten Voronoi cells, with 95% intervals from {sizes.resamples} resamples.""",
    markdown=True,
)

# %% [markdown]
# ## Sensitivity to the modelling choices
#
# These intervals hold for one {term}`embedding` and one partition of it into states. In a
# **sensitivity analysis** we keep the trajectories, and change one choice at a time. Our default
# is ten {term}`Voronoi cells <Voronoi cell>` in the paper's {term}`diffusion map`. We try
#
# - a uniform grid of boxes in place of the Voronoi cells, from coarse to fine;
# - other numbers of Voronoi cells;
# - another {term}`bandwidth` $\varepsilon$ of the diffusion map's kernel;
# - other training trajectories for the diffusion map.
#
# A new bandwidth or new training trajectories change the embedding, and so bring new Voronoi cells
# too. Embedding is slow, so these two trials use only a part of the ensemble, and are compared with
# the default on that same part. The first function below fits a model and returns its two times.
# The second makes a new embedding.


# %%
def measure(example, embedding, **choices):
    choices |= {"reversible": False, "many": example.many, "seed": seed}
    reduced = cd.reduce(embedding, **choices)
    return pd.Series(slow_times(reduced.model, reduced.A, reduced.B))


def embed_again(example, n_runs, factor=1.0, training_set=0):
    first = training_set * example.n_training
    training = example.runs[first : first + example.n_training]
    dmap = cd.DiffusionMap(example.metric, factor * example.epsilon, 2)
    dmap.fit(training.load())
    store = store_path("embedding", example.embedding_key, n_runs, factor, training_set)
    return cd.embed(example.runs[:n_runs], dmap, store=store, client=client(scheduler))


# %% [markdown]
# For each choice we record the two times as multiples of their default values.


# %%
def other_choices(example):
    embedding = example.embedding
    default = measure(example, embedding)
    for n_boxes in range(6, 31, 4):
        times = measure(example, embedding, partition="grid", n_states=n_boxes)
        yield "uniform grid", times / default
    for n_states in (6, 8, 15, 20, 30, 50):
        times = measure(example, embedding, n_states=n_states)
        yield "number of states", times / default

    n_runs = sizes.sensitivity_trajectories[example.name]
    default = measure(example, embedding[:n_runs])
    for factor in epsilon_factors:
        times = measure(example, embed_again(example, n_runs, factor))
        yield "bandwidth", times / default
    for k in range(1, sizes.other_training_sets + 1):
        times = measure(example, embed_again(example, n_runs, training_set=k))
        yield "training set", times / default


rows = []
with book.quiet():
    for example in examples:
        for choice, ratio in other_choices(example):
            rows.append({"example": example.title, "choice": choice, **ratio})
# A rare state that the data never leave makes a time infinite.
ratios = pd.DataFrame(rows).replace(np.inf, np.nan)

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 4.9), sharex=True, sharey=True)
for column, example in zip(axes.T, examples, strict=True):
    own = ratios[ratios.example == example.title]
    for ax, name, symbol in zip(column, ("T1", "MFPT"), ("$T_1$", "MFPT"), strict=True):
        bar = intervals[example][name]
        band = np.array([bar.low, bar.high]) / bar.estimate
        ax.axvspan(*band, color=style.SKY, alpha=0.3, lw=0, label="95% interval")
        ax.axvline(1, color=style.BLUE, lw=1, label="default")
        dots = {"color": style.BLACK, "alpha": 0.6, "label": "one choice changed"}
        ax.plot(own[name], own.choice, "o", **dots)
        ax.set(title=f"{example.title}: {symbol}", ylim=(3.5, -0.5))
    ax.set(xlabel="time / default value")
few = sizes.sensitivity_trajectories
factors = " or ".join(f"{factor:g}" for factor in epsilon_factors)
book.figure(
    fig,
    f"""Modelling choices against sampling error. The dots are for grids with 6 to 30 boxes along
    the longer side, 6 to 50 Voronoi cells, ε times {factors}, and other training trajectories. The
    last two rows use only {few["multichromatic"]} multichromatic and {few["morse"]} Morse
    trajectories, which adds scatter. A choice that gives no finite time has no dot.""",
    alt="Four panels of dots, in rows by the choice that was changed, over a shaded band.",
    legend=3,
)
book.say("""
    Compare the spread of the dots with the width of the band. All dots in a row come from the same
    trajectories, so a dot far outside the band shows a difference between *models*, which the error
    bar knows nothing about.
""")
for example in examples:
    own, bar = ratios[ratios.example == example.title], intervals[example]["T1"]
    width = (bar.high - bar.low) / (2 * bar.estimate)
    shifts = (own.T1 - 1).abs().groupby(own.choice).max()
    conclusion = "Sampling error is the larger, so more trajectories would help most."
    if shifts.max() > width:
        conclusion = "So the error bar alone understates the uncertainty."
    book.say(f"""
        **{example.title.capitalize()}.** The sampling error of $T_1$ is ±{width:.0%}. The choice
        that matters most is the {shifts.idxmax()}, which moves $T_1$ by up to {shifts.max():.0%}.
        {conclusion}
    """)

# %% [markdown]
# Why should the states matter at all? A Markov state model treats all profiles in a state as alike.
# The error that this makes, the **discretisation error**, depends on where the borders lie, and it
# does not shrink with more data {cite:p}`prinz2011`.
#
# ## Does a 95% interval cover the truth 95% of the time?
#
# The **{term}`coverage`** of a method is the fraction of repeated experiments in which its interval
# contains the true value. The bootstrap is an approximation, so its coverage need not be the
# nominal 95%. We can measure it only where the truth is known. So we take a
# {term}`Markov chain` with four states that resembles our examples: it has one slow escape, and a
# last state that it never leaves. One experiment draws 100 trajectories from it and computes the
# intervals, and we repeat that many times.

# %%
percentages = [[95, 5, 0, 0], [10, 70, 20, 0], [0, 5, 65, 30], [0, 0, 0, 100]]
chain = cd.MarkovModel(np.array(percentages) / 100)
truth = {"T1": chain.timescales(1)[0], "MFPT": chain.mfpt(0, 3)}


def repeat_experiment(k, n_trajectories=100):
    labels = chain.simulate(60, start=0, seed=seed + k, n_trajectories=n_trajectories)
    return error_bars(labels, A=[0], B=[3], seed=k)


repeats = [repeat_experiment(k) for k in range(sizes.coverage_repeats)]
coverage = {}
for name, value in truth.items():
    covered = [bars[name].low <= value <= bars[name].high for bars in repeats]
    coverage[name] = np.mean(covered)

# The coverage is an estimate too, with a binomial standard error.
lowest_plausible = 0.95 - 1.96 * np.sqrt(0.95 * 0.05 / len(repeats))

# %%
book.say(f"""
    The intervals contain the true $T_1$ in {coverage["T1"]:.0%} of {len(repeats)} experiments, and
    the true MFPT in {coverage["MFPT"]:.0%}. With this many experiments, an exact method would
    rarely score below {lowest_plausible:.0%}.
""")
if min(coverage.values()) >= lowest_plausible:
    book.say(
        "So on given states, the intervals are consistent with their nominal coverage."
    )
else:
    book.say("So even on given states, the intervals are somewhat too narrow.")

# %% [markdown]
# ## Where the bootstrap fails
#
# That test was easy in two ways: the states were given, and $A$ was a single state. In the paper's
# method, each new ensemble brings its own states and its own set $A$, and the MFPT
# {eq}`uncertainty-mfpt` weights the states of $A$ by $\pi$. The bootstrap resamples the
# trajectories, but keeps the states and the sets fixed. Does that matter?
#
# We do not know the true MFPT here. But we can split the ensemble into independent parts, treat
# each as an experiment of its own, and see whether their intervals agree with each other. To locate
# the cause of any disagreement, we also apply each part's states and sets to the trajectories of
# all the *other* parts, and compute the MFPT from those.

# %%
n_parts = sizes.coverage_parts


def mfpt_in_part(example, part, k, weights):
    def mfpt(model):
        A, B = (
            np.intersect1d(part.A, model.states),
            np.intersect1d(part.B, model.states),
        )
        return model.mfpt(A, B, weights=weights)

    # Only the reversible estimator gives A any stationary weight.
    estimator = {"reversible": weights == "stationary", "interval": example.interval}
    draws = {"n_resamples": min(sizes.resamples, 40), "seed": k}
    bar = cd.bootstrap(part.labels, mfpt, **estimator, **draws)

    all_labels = part.predict(example.embedding)
    other_labels = np.delete(all_labels, np.s_[k::n_parts], axis=0)
    on_others = mfpt(cd.estimate_markov_model(other_labels, **estimator))
    return {"time": bar.estimate, "low": bar.low, "high": bar.high, "others": on_others}


# %% [markdown]
# We do this with both kinds of weights. The multichromatic example uses Voronoi cells. The Morse
# example uses the uniform grid; it is slow, and the `quick` size leaves it out.

# %%
partitions = {multichromatic: "voronoi"}
if sizes.coverage_of_morse:
    partitions[morse] = "grid"

rows, fitted_parts = [], {}
with book.quiet():  # small parts miss rare states
    for example, partition in partitions.items():
        for k in range(n_parts):
            embedding = example.embedding[k::n_parts]
            part = cd.reduce(embedding, partition=partition, many=example.many)
            if not (part.A and part.B):
                continue
            fitted_parts[example, k + 1] = part
            for weights in ("stationary", "visits"):
                row = {"example": example.title, "weights": weights, "part": k + 1}
                rows.append(row | mfpt_in_part(example, part, k, weights))
parts = pd.DataFrame(rows)

# %%
titles = parts.example.unique()
LOOKS = {
    "stationary": (r"weights $\pi$", "o", style.VERMILION, -0.17),
    "visits": ("weights by visits", "s", style.BLUE, 0.17),
}
size = (6.6, 1.2 + 2.2 * len(titles))
fig, axes = plt.subplots(len(titles), figsize=size, squeeze=False)
for ax, title in zip(axes[:, 0], titles, strict=True):
    for weights in LOOKS:
        label, marker, colour, shift = LOOKS[weights]
        bars = parts.query("example == @title and weights == @weights")
        x = bars.part + shift
        ax.plot(x, bars.time, marker, ms=5, color=colour, label=label)
        ax.vlines(x, bars.low, bars.high, color=colour)
        label = "same states, other trajectories"
        ax.plot(x + 0.012 * n_parts, bars.others, "x", color=style.BLACK, label=label)
    ax.set(title=title, xlabel="part of the ensemble", ylabel=r"MFPT $T_{A\to B}$")
    ax.set(xticks=range(1, n_parts + 1), ylim=(0, None))
book.figure(
    fig,
    """The MFPT in independent parts of the ensemble, with nominal 95% intervals. Each part has its
    own states and sets. A cross keeps these, but takes the counts from all the other parts.""",
    alt="Pairs of vertical error bars, one pair for each part, with a cross beside each bar.",
    legend=3,
)

# %% [markdown]
# If the error bars described the scatter between experiments, one horizontal line would pass
# through nearly all bars of a colour. The largest number of bars that share a value is therefore an
# upper bound on how many contain the truth.
#
# That count ignores *how far* a bar misses, so with few parts it is a weak test. A sharper one is
# the **reduced chi-square** of the $n$ estimates,
#
# $$
# \chi^2_\nu = \frac{1}{n - 1} \sum_{j=1}^{n} \frac{(x_j - \bar x)^2}{s_j^2} .
# $$
#
# Here $x_j$ is the logarithm of the MFPT in part $j$, $s_j$ is the standard error that its interval
# implies, and $\bar x$ is the mean with the weights $1 / s_j^2$. If the error bars are right,
# $\chi^2_\nu$ is near 1. If they are too narrow by a factor of three, it is near 9.


# %%
def agreement(bars):
    sharing = [((bars.low <= t) & (t <= bars.high)).sum() for t in bars.low]

    finite = bars[np.isfinite(bars.high)]
    x = np.log(finite.time)
    error = np.log(finite.high / finite.low) / (2 * 1.96)
    mean = (x / error**2).sum() / (1 / error**2).sum()
    freedom = max(len(finite) - 1, 1)
    return {
        "sharing": f"{max(sharing)} of {len(bars)}",
        "chi_square": (((x - mean) / error) ** 2).sum() / freedom,
        "limit": chi2.ppf(0.95, freedom) / freedom,
    }


groups = parts.groupby(["example", "weights"], sort=False)
tests = {key: agreement(bars) for key, bars in groups}

# %%
book.table(
    [
        {
            "example": title,
            "weights": r"$\pi$" if weights == "stationary" else weights,
            "share a value": test["sharing"],
            r"$\chi^2_\nu$": test["chi_square"],
            "limit": test["limit"],
        }
        for (title, weights), test in tests.items()
    ],
    r"""Do the parts agree within their error bars? If the bars are right, $\chi^2_\nu$ stays below
    the limit in about 95% of cases.""",
    digits=2,
    markdown=True,
)
for title in titles:
    bars = parts.query("example == @title and weights == 'stationary'")
    lowest, highest = bars.loc[bars.time.idxmin()], bars.loc[bars.time.idxmax()]
    by_pi, by_visits = (
        "fail this test" if test["chi_square"] > test["limit"] else "pass this test"
        for test in (tests[title, "stationary"], tests[title, "visits"])
    )
    apart = ", so at least one of them misses" if lowest.high < highest.low else ""
    book.say(rf"""
        **{title.capitalize()}.** With the weights $\pi$, the intervals **{by_pi}**. Part
        {lowest.part} gives {cd.Interval(lowest.time, lowest.low, lowest.high)} and part
        {highest.part} gives {cd.Interval(highest.time, highest.low, highest.high)}{apart}. On the
        other trajectories, the states of these two parts give {book.number(lowest.others)} and
        {book.number(highest.others)}. With visits as weights, the intervals {by_visits}.
    """)

# %% [markdown]
# An outlier can come from a part's states or from its counts. To tell which, each cross shows the
# MFPT that the other trajectories give on that part's states. Where an outlying bar has its cross
# beside it, the outlier comes from the *states*: other trajectories give the same odd value on
# them. The interval is then right for those states, and wrong as a forecast of the next experiment.
# Where the cross lies far from its bar, the part's own counts are to blame: they hold or lack a few
# rare transitions, and resampling cannot produce a transition that was never seen.
#
# How can the states matter so much? A state belongs to $A$ if more than half of its frames show
# many clusters. In each multichromatic part, let us look at the *edge* of $A$, the state with the
# shortest time $m_k$ to $B$.

# %%
edges = []
for (example, k), part in fitted_parts.items():
    if example is not multichromatic:
        continue
    model = part.model
    in_A = np.isin(model.states, part.A)
    with book.quiet():
        m = model.passage_times(part.B)[in_A]
    pi, visits = model.stationary_distribution[in_A], model.visits[in_A]
    edge = m.argmin()
    n_clusters = part.embedding.n_clusters[part.labels == model.states[in_A][edge]]
    edges.append(
        {
            "part": k,
            "vote": np.mean(n_clusters >= example.many),
            "m": m[edge],
            "pi": pi[edge] / pi.sum(),
            "visits": visits[edge] / visits.sum(),
        }
    )

# %%
book.table(
    [
        {
            "part": edge["part"],
            "four clusters": f"{edge['vote']:.0%}",
            "$m_k$": edge["m"],
            r"share of $\pi$": f"{edge['pi']:.0%}",
            "share of visits": f"{edge['visits']:.0%}",
        }
        for edge in edges
    ],
    """The state at the edge of $A$ in each multichromatic part: how many of its frames show at
    least four clusters, its mean time to $B$, and its share of each weight within $A$.""",
    markdown=True,
)
nearest = min(edges, key=lambda edge: edge["m"])
if nearest["pi"] > 0.5 > nearest["visits"]:
    book.say(rf"""
        Look at part {nearest["part"]}. Its edge state joins $A$ with {nearest["vote"]:.0%} of the
        vote, and lies only {book.number(nearest["m"], 2)} time units from $B$. It has
        {nearest["visits"]:.0%} of the visits to $A$, but {nearest["pi"]:.0%} of the stationary
        weight, and so it dominates the average {{eq}}`uncertainty-mfpt`. Move a border slightly,
        and such a state leaves $A$ and takes its weight along.
    """)

# %% [markdown]
# Whether a state at the edge is visited, and whether it wins the vote, is a matter of chance that
# a bootstrap on fixed states cannot see. That is why this book gives no interval for times that are
# weighted by $\pi$, and why they can differ severalfold between its sizes.
# [Mean first passage times](passage_times.ipynb) explains why $\pi$ gathers at the edge, and what
# to report instead.

# %%
book.record(
    **{example.name: intervals[example] for example in examples}, coverage=coverage
)

# %% [markdown]
# ## What we learnt
#
# - Bootstrap whole trajectories, not frames. The interval measures the sampling error for one
#   embedding, one partition and one pair of sets.
# - The modelling choices can matter more than that. Report the spread over them beside the
#   interval.
# - When the data never return to $A$, do not trust an interval for an MFPT weighted by $\pi$.
# - Neither resampling nor changing the choices reveals an error that all these models share.
#   [Validating a Markov state model](validation.ipynb) looks for one.
#
# ## Exercise
#
# Sampling error shrinks like $1/\sqrt{n}$ with the number $n$ of trajectories. Check that on the
# chain with four states. How many trajectories would it take to know its $T_1$ to four digits, that
# is to ±0.005?

# %% tags=["solution"]
for n in (100, 400, 1600):
    bars = [repeat_experiment(k, n)["T1"] for k in range(3)]
    half_width = np.mean([bar.high - bar.low for bar in bars]) / 2
    needed = book.number(n * (half_width / 0.005) ** 2, 1)
    print(f"{n} trajectories give ±{half_width:.1f}, so ±0.005 takes {needed}")

# %% [markdown] tags=["solution"]
# Four times as many trajectories halve the interval, so each further digit costs a hundred times
# the data. Four digits are out of reach of any ensemble in this book.

# %%
book.sources(cd.bootstrap, cd.Interval)
