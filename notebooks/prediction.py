# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing a model that forecasts
#
# **How small can a Markov state model be, and still forecast the collapse of trajectories that it
# has never seen?**
#
# The paper {cite:p}`paper` builds a {term}`Markov state model` with a few states in two
# diffusion coordinates; it gives no number, and we take ten. That is a good picture of the
# dynamics, but [its forecasts can be poor](validation.ipynb). The library's `cd.analyse` chooses
# the distance, the coordinates, the states and the {term}`lag time` by how well they forecast. A
# few dozen states then suffice to forecast the multichromatic collapse far better, and the Morse
# collapse somewhat better.
#
# We first show that result, then explain each step of `cd.analyse`, and finally ask which step
# brings the gain. The chapter builds on [Diffusion maps](embedding.ipynb),
# [Estimating a Markov state model](estimation.ipynb) and
# [Validating a Markov state model](validation.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
horizon = 15  # how far ahead to forecast, in frames, up to 30
n_components = [1, 2, 4, 6]  # the numbers of coordinates for select_model, up to 6
n_states = [4, 10, 30, 100, 300, 1000]  # the numbers of Voronoi cells that it tries
lags = [1, 2, 3, 5, 8]  # the lags that it tries, in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from deeptime.decomposition import TICA, VAMP

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book import client
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(
    horizon=book.integer(1, maximum=30),
    n_components=book.list_of(book.integer(1, maximum=6)),
    n_states=book.list_of(book.integer(2)),
    lags=book.list_of(book.integer(1, maximum=50)),
)

# %% [markdown]
# ## The result
#
# For each of the paper's examples we fit two models to the same training trajectories. `cd.reduce`
# gives the paper's set-up, and `cd.analyse` is left to make its own choices.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
examples, n_runs = (multichromatic, morse), sizes.metric_trajectories
options = {"n_resamples": sizes.resamples, "seed": seed, "client": client(scheduler)}

analyses, models = {}, {}
for example in examples:
    with book.quiet("last frames"):
        paper = cd.reduce(example.embedding[:n_runs], many=example.many, seed=seed)
    analyses[example] = cd.analyse(example.runs[:n_runs], **options)
    models[example] = {"paper's set-up": paper, "analyse": analyses[example].reduced}

# %%
if not all(model.B for pair in models.values() for model in pair.values()):
    book.stop("A model has no state of a single cluster. Use more trajectories.")

# %% [markdown]
# We test them on **{term}`held-out data`**: independent trajectories (`fresh_runs`) that play no
# part in fitting or choosing any model. For each held-out {term}`frame`, a model finds its state
# and gives the probability of a {term}`collapse` to one cluster within the next $h$ frames. We call
# $h$ the **forecast horizon**. Frames are 1 unit of time apart in the multichromatic example, and
# 20 in the Morse example.


# %%
def model_forecast(reduced, held_out, h):
    """Each held-out frame's chance of a collapse within h frames."""
    return reduced.forecast(held_out, h * reduced.embedding.interval).probability


def forecaster(example, reduced):
    """The forecast as a function of the horizon h alone."""
    held_out = example.fresh_embedding
    if reduced.diffusion_map is not example.diffusion_map:  # it has its own coordinates
        held_out = cd.embed(example.fresh_runs, reduced.diffusion_map)
    return partial(model_forecast, reduced, held_out)


forecasts = {example: {} for example in examples}
for example in examples:
    for name, reduced in models[example].items():
        forecasts[example][name] = forecaster(example, reduced)

# %%
COLOURS = {"paper's set-up": style.VERMILION, "analyse": style.BLUE}
fig, axes = plt.subplots(2, 2, figsize=(6.6, 5.4), sharey=True)
tails = {}
for (top, bottom), example in zip(axes.T, examples, strict=True):
    single, times = example.fresh_embedding.n_clusters == 1, example.embedding.times
    passages = cd.first_passage_times(single, example.interval)
    observed, tails[example] = cd.kaplan_meier(passages), cd.tail_time(passages)
    bottom.step(times, observed(times), where="post", c=style.BLACK, label="observed")
    bottom.fill_between(
        times, *observed.band(times), step="post", color=style.BLACK, alpha=0.15, lw=0
    )
    # A trajectory that never collapses has no frames left to count down.
    left = single.argmax(axis=1)[:, None] - np.arange(len(times))
    leads = np.arange(1, min(2 * horizon + 5, left.max()) + 1)
    for name, colour in COLOURS.items():
        chance = forecasts[example][name](horizon)
        quartiles = [np.nanpercentile(chance[left == n], [25, 50, 75]) for n in leads]
        low, median, high = np.transpose(quartiles)
        top.plot(leads, median, color=colour, label=name)
        top.fill_between(leads, low, high, color=colour, alpha=0.2, lw=0)
        bottom.plot(times, models[example][name].survival(), color=colour)
    top.axvline(horizon + 0.5, color=style.GREY, ls=":", label="horizon")
    top.set(title=example.title, xlabel="frames before the collapse")
    top.invert_xaxis()
    bottom.set(xlabel="time")
axes[0, 0].set(ylabel="forecast probability")
axes[1, 0].set(ylabel="fraction not yet collapsed")
book.figure(
    fig,
    f"""Two models on held-out trajectories. Top: the forecast probability of a collapse within
    {horizon} frames, as the real collapse approaches (median and quartiles). Bottom: the fraction
    of trajectories that have not yet collapsed, with its 95% band, and each model's prediction.""",
    alt="Forecasts that rise towards the collapse, above falling survival curves.",
    legend=4,
)
book.say("""
    In the top row, time runs to the right. Someone who knew the future would say 0 up to the dotted
    line and 1 after it. No model can do that, since the noise has a say too, but the steeper the
    rise at the line, the better the forecast. A late rise in *both* models means that the collapse
    gives little warning, as when two Morse clusters wander at random until they meet.

    The bottom row tests the kinetics of the whole ensemble. The observed curve's late decay should
    have the model's {term}`relaxation time` $T_1$.
""")
for example in examples:
    paper, chosen = models[example].values()
    slowest = analyses[example].summary.estimates["slowest relaxation time T₁"]
    tail = tails[example]
    overlap = slowest.low <= tail.high and tail.low <= slowest.high
    book.say(f"""
        **{example.title.capitalize()}.** The held-out curve decays with the time {tail}. The
        paper's set-up has $T_1$ = {book.number(paper.model.timescales(1)[0])}. `cd.analyse` takes
        {len(chosen.model.states)} states and has $T_1$ = {slowest}; its 95% interval
        {"overlaps" if overlap else "does not overlap"} the measured one.
    """)

# %% [markdown]
# ## Scoring a forecast
#
# To compare many models we need one number. Let $p_i$ be the forecast for frame $i$, and let the
# outcome $y_i$ be 1 if a collapse follows within $h$ frames and 0 if not. The
# **{term}`Brier score`** of $n$ forecasts is their mean squared error,
#
# $$
# \mathrm{BS}(h) = \frac{1}{n} \sum_{i=1}^{n} (p_i - y_i)^2 .
# $$ (prediction-brier)
#
# Lower is better, and always saying ½ scores 0.25. It is a *proper* score: its expected value is
# smallest when $p_i$ is the true probability, so neither hedging nor boldness pays.
#
# We score all held-out frames before the collapse, except the last 30 of a trajectory, whose
# outcome may be unknown. The standard error treats whole trajectories as the independent units.
# With a `rival`, the function gives the difference between two scores on the same frames, which is
# known much more precisely than either.

# %%
LONGEST = 30  # the longest horizon, in frames


def outcomes(embedding, h):
    """Which frames are scored, and whether a collapse follows them within h frames."""
    collapsed = np.logical_or.accumulate(embedding.n_clusters == 1, axis=1)
    scored = ~collapsed
    scored[:, -LONGEST:] = False
    return scored, np.roll(collapsed, -h, axis=1)


def brier(example, forecast, h=horizon, rival=None):
    """The score, or its excess over a rival's, and the standard error."""
    scored, followed = outcomes(example.fresh_embedding, h)
    # A state that the model never saw gets the probability 0.5.
    squares = (np.nan_to_num(forecast(h), nan=0.5) - followed) ** 2
    if rival:
        squares -= (np.nan_to_num(rival(h), nan=0.5) - followed) ** 2
    errors, n_frames = (squares * scored).sum(axis=1), scored.sum(axis=1)
    score = errors.sum() / n_frames.sum()
    return score, np.linalg.norm(errors - score * n_frames) / n_frames.sum()


# %% [markdown]
# A score means little without a **{term}`baseline`**, a forecast that needs no model of the
# dynamics. Ours is a **binned regression**: sort the training frames into 30 equally filled bins of
# one feature, and forecast the fraction of each bin that a collapse followed. With a single bin it
# is a constant.


# %%
def binned_regression(example, feature, held_out_feature, h, n_bins=30):
    scored, followed = outcomes(example.embedding[:n_runs], h)
    edges = np.quantile(feature[scored], np.arange(1, n_bins) / n_bins)
    bins = np.searchsorted(edges, feature[scored])
    counts = np.bincount(bins, minlength=n_bins)
    fractions = np.bincount(bins, followed[scored], n_bins) / counts.clip(1)
    return fractions[np.searchsorted(edges, held_out_feature)]


# %% [markdown]
# One candidate for the feature is the time since the start. Another comes from the
# **{term}`Fourier amplitudes <Fourier amplitude>`** of the {term}`concentration profile`,
#
# $$
# a_k = \left| \int c(x) \, e^{-2 \pi i k x / L} \, dx \right| ,
# $$ (prediction-amplitudes)
#
# which measure its waves with $k$ crests, and do not change when the ring is turned. The first,
# $a_1$, is the **{term}`order parameter`** of the collapse. It is 0 for equal, evenly spaced
# clusters, and near 1 for a single narrow one.

# %%
wave_numbers = np.arange(1, 13)


def amplitudes(runs):
    """The first twelve of each frame, as an array (trajectory, time, k)."""
    moduli = np.array([np.abs(np.fft.rfft(run)[:, :13]) for run in runs.values])
    return moduli[..., 1:] / moduli[..., :1]  # the mass is 1


training_a, held_out_a = {}, {}
for example in examples:
    a = training_a[example] = amplitudes(example.runs[:n_runs])
    new_a = held_out_a[example] = amplitudes(example.fresh_runs)
    time, new_time = np.indices(a.shape[:2])[1], np.indices(new_a.shape[:2])[1]
    forecasts[example] |= {
        "constant": partial(binned_regression, example, time, new_time, n_bins=1),
        "binned time": partial(binned_regression, example, time, new_time),
        "binned order parameter": partial(
            binned_regression, example, a[..., 0], new_a[..., 0]
        ),
    }

# %%
for example in examples:
    scores = {name: brier(example, f)[0] for name, f in forecasts[example].items()}
    book.say(f"""
        **{example.title.capitalize()}.** At a horizon of {horizon} frames, a constant scores
        {scores["constant"]:.3f}, the paper's set-up {scores["paper's set-up"]:.3f}, and
        `cd.analyse` {scores["analyse"]:.3f}. The binned order parameter scores
        {scores["binned order parameter"]:.3f}.
    """)

# %% [markdown]
# ## How `analyse` builds its model
#
# `cd.analyse` has the same stages as the paper's method: a distance, a {term}`diffusion map`,
# states, and a {term}`transition matrix`. It also has a **{term}`target`**, the event to be
# forecast. By default that is the set $B$ of frames with a single cluster. Every choice is then
# made by the error of forecasts for the target.
#
# Along the way it tests whether the data have {term}`metastable sets <metastable set>` at all. If
# they lie on both sides of a barrier, it can also replace the coordinates by slow ones that
# separate the sets. That test, and the checks behind its verdict, are the subject of
# [How often is the verdict right?](verdict.ipynb)
#
# ### The distance
#
# On a ring, `cd.analyse` tries three of the distances from [Diffusion maps](embedding.ipynb): the
# Fourier-amplitude distance (`metric="spectrum"`), and the paper's $L^2$ and
# {term}`Wasserstein <Wasserstein distance>` distances. The first compares the amplitudes
# {eq}`prediction-amplitudes` of two profiles of equal mass:
#
# $$
# \delta(c, c')^2 \propto \sum_{k \ge 1} \frac{(a_k - a'_k)^2}{k^2} .
# $$ (prediction-distance)
#
# The amplitudes ignore rotations, so no search for the best shift is needed, and the distance is
# cheap. The factor $1/k^2$ favours long waves, which say how the mass is spread over the ring, over
# short ones, which describe the shape of each cluster.
#
# Each distance gives a diffusion map with up to 40 coordinates $\xi$, and a few trial models on a
# part of the data. These are scored as described below. Of the three, in the order above, the first
# is taken whose score is within 3% or two standard errors of the best. The result of `cd.analyse`
# keeps the scores in its attribute `metrics`.

# %%
metric_scores = {example.title: analyses[example].metrics for example in examples}

# %%
DISTANCES = {
    "spectrum": "Fourier-amplitude",
    "l2": "$L^2$",
    "wasserstein": "Wasserstein",
}
book.table(
    pd.DataFrame(metric_scores).rename(index=DISTANCES).rename_axis("distance"),
    """`metrics`: the cross-validated score of each distance. It averages over several horizons and
    uses a part of the data, so compare only within a column.""",
    markdown=True,
)
taken = [analyses[example].reduced.diffusion_map.metric for example in examples]
book.say(f"""
    For the multichromatic example it takes the {DISTANCES.get(taken[0], taken[0])} distance, and
    for the Morse example the {DISTANCES.get(taken[1], taken[1])} distance.
""")

# %% [markdown]
# ### The states
#
# The paper runs {term}`K-means` on the coordinates themselves. That groups frames which *look*
# alike, and in many dimensions most of its borders separate frames that have the same future. A
# Markov state model needs states whose frames *behave* alike. So `cd.analyse` first makes rough,
# linear forecasts, and groups the frames by these.
#
# For each horizon $h = 1, 2, 4, \dots$ it fits a linear regression to the frames outside the
# target,
#
# $$
# \begin{gathered}
# g_h(\xi_t) = w_h \cdot \xi_t + b_h \\
# \approx \mathbf 1[\text{frame } t + h \text{ is in } B],
# \end{gathered}
# $$
#
# where $\mathbf 1[\dots]$ is 1 if the statement is true, and 0 if not. The fit is by least squares,
# with a tiny penalty on $|w_h|^2$ for stability (ridge regression). The vector
# $g = (g_1, g_2, g_4, \dots)$ says how close a frame is to the collapse. Each frame is then
# represented by
#
# $$
# \Phi(\xi) = \left( \frac{g(\xi)}{s_g}, \; \frac12 \, \frac{\xi}{s_\xi} \right),
# $$ (prediction-features)
#
# where $s_g^2$ and $s_\xi^2$ are the variances of $g$ and of $\xi$, summed over their components.
# The forecasts get most of the weight. The coordinates stay in, at half the scale, to keep apart
# profiles whose futures agree only on average.
#
# K-means cuts the eight leading principal components of $\Phi$, its directions of largest variance,
# into {term}`Voronoi cells <Voronoi cell>`, which are the states. A target that is never left, like
# ours, is one more state. (If the data go back and forth, the regression also forecasts the
# metastable set or the leading coordinates, and the target can have several states.) This is the
# class `cd.ForecastPartition`.
#
# The regression only places the borders. The model's forecast comes from the counted transition
# matrix $P$ at the lag time $\tau$, with $B$ as an {term}`absorbing state`. From state $k$ it is
#
# $$
# p_k(h) = \left( P^{\,h / \tau} \right)_{kB} ,
# $$
#
# with $h$ and $\tau$ in frames, and interpolated where $h$ is no multiple of $\tau$. To see what
# the two kinds of states resolve, we plot each frame's forecast against its order parameter.

# %%
scored, followed = outcomes(multichromatic.fresh_embedding, horizon)
order_parameter, followed = held_out_a[multichromatic][scored, 0], followed[scored]
groups = np.array_split(np.argsort(order_parameter), 20)
centres = [np.median(order_parameter[group]) for group in groups]
fractions = [followed[group].mean() for group in groups]
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.3), sharex=True, sharey=True)
for ax, (name, colour) in zip(axes, COLOURS.items(), strict=True):
    chance = forecasts[multichromatic][name](horizon)[scored]
    every = 1 + len(chance) // 3000
    dots = order_parameter[::every], chance[::every]
    ax.plot(*dots, ".", ms=3, alpha=0.25, mew=0, color=colour)
    ax.plot([], [], ".", color=colour, label=f"forecast: {name}")
    ax.plot(centres, fractions, color=style.BLACK, label="observed fraction")
    ax.set(title=name, xscale="log", xlim=(5e-3, 1), xlabel="order parameter $a_1$")
axes[0].set(ylabel="probability of a collapse")
book.figure(
    fig,
    f"""Forecasts {horizon} frames ahead for held-out multichromatic frames. Each horizontal row of
    dots is one state. The line is the fraction of frames that a collapse really followed.""",
    alt="A few long rows of dots on the left; many short rows along a rising curve on the right.",
    legend=3,
)

# %% [markdown]
# The real probability climbs from 0 to 1 over a narrow range of the order parameter. A long row of
# dots that crosses this range is a state that holds both safe frames and doomed ones, and must give
# them all the same forecast. Good states are narrow where the line is steep, and may be wide where
# it is flat.
#
# ### Scoring the candidates
#
# Three numbers remain to be chosen: how many coordinates (3, 10 or 40), how many states (from 6 up
# to `max_states`, 40 by default), and the lag (1, 2, 3, 5, 8, … frames, up to half the longest
# horizon). Each combination is a *candidate*. Scoring them on the data that they were fitted to
# would always favour the largest.
#
# So `cd.analyse` uses three-fold **{term}`cross-validation`**. It deals the trajectories into three
# groups, or *folds*. It fits the regression, the states and $P$ on two of them, forecasts the
# frames of the third, and lets each fold take its turn. Only the diffusion map, which knows nothing
# of the order of the frames, is shared. A candidate's score is the Brier score
# {eq}`prediction-brier` of these forecasts, averaged over a set $H$ of horizons:
#
# $$
# \begin{gathered}
# S = \frac{1}{|H|} \sum_{h \in H} \mathrm{BS}(h), \\
# H = \{1, 2, 4, \dots\} .
# \end{gathered}
# $$ (prediction-score)
#
# The horizons double until most frames are followed by a collapse, but never exceed a third of a
# trajectory. The attribute `candidates` lists all that were tried, the best first.

# %%
candidates = {}
for example in examples:
    found = analyses[example]
    candidates[example] = pd.DataFrame(list(found.candidates))

# %%
HEADINGS = {
    "n_components": "coordinates",
    "n_states": "states",
    "score": "score $S$",
    "error": "standard error",
    "curve_error": "survival error",
}
best_five = candidates[multichromatic].head(5).copy()
# Plain decimals are easier to set beside the scores.
best_five["error"] = best_five["error"].map("{:.5f}".format)
book.table(
    best_five.rename(columns=HEADINGS),
    f"""`candidates`: the best five of {len(candidates[multichromatic])} for the multichromatic
    example. The standard error is that of the difference from the best score. The survival error is
    the largest gap between the predicted and the observed fraction not yet collapsed.""",
    markdown=True,
)

# %% [markdown]
# ### Choosing one
#
# The very best score is partly luck, and a smaller model is easier to read. So `cd.analyse` counts
# a candidate as tied with the best if
#
# $$
# \begin{gathered}
# S - S_\text{best} \le \\
# \max\left( 0.03 \, S_\text{best}, \; \text{standard error} \right),
# \end{gathered}
# $$ (prediction-tie)
#
# a variant of the **one-standard-error rule** of statistics. Among the tied candidates, it
#
# 1. drops those whose survival error exceeds the smallest by more than 0.015;
# 2. orders the rest by the number of states, and then by the lag;
# 3. fits them in turn to all the data, and returns the first that passes
#    [the checks of a model](verdict.ipynb).
#
# If none passes, it tries the next best, up to 20% above $S_\text{best}$. Failing that, it returns
# the best candidate and reports its failed checks. It also returns the best at once if the data are
# too short or show no metastability.

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.7))
choices = {}
for ax, example in zip(axes, examples, strict=True):
    tried, reduced = candidates[example], analyses[example].reduced
    best = tried.score.min()
    tied = tried.score - best <= np.maximum(0.03 * best, tried.error)
    shades = zip(
        (style.GREEN, style.ORANGE, style.PURPLE), (0.94, 1, 1.06), strict=True
    )
    for (colour, shift), (d, rows) in zip(
        shades, tried.groupby("n_components"), strict=False
    ):
        x, filled = shift * rows.n_states, tied[rows.index]
        ax.plot(x, rows.score, "o", ms=4, color=colour, mfc="none", mew=0.8)
        label = f"{d} coordinates"
        ax.plot(x[filled], rows.score[filled], "o", ms=4, color=colour, label=label)
        if d == reduced.n_components:
            same = rows[rows.lag == reduced.lag]
            row = (same.n_states - len(reduced.partition.centres_)).abs().idxmin()
            ring = {"ms": 11, "mfc": "none", "color": style.BLACK, "label": "chosen"}
            ax.plot(x[row], rows.score[row], "o", **ring)
            choices[example] = rows.score[row] / best - 1, tied.sum()
    ax.set(title=example.title, xscale="log", xlabel="number of states")
    ax.set_xticks(np.unique(tried.n_states), np.unique(tried.n_states))
    ax.minorticks_off()
axes[0].set(ylabel="cross-validated score $S$")
book.figure(
    fig,
    "All candidates, with one dot for each lag. Filled dots are tied with the best.",
    alt="Two panels of scores that fall and level off as the number of states grows.",
    legend=4,
)
book.say("""
    The lowest dots are the best scores for each number of states. Each further state improves the
    score less, up to the cap of 40. The dots stacked above one another differ only in their lag.
""")
for example, (excess, n_tied) in choices.items():
    reduced = analyses[example].reduced
    rank = f"scores {excess:.1%} above the best" if excess else "is the best"
    book.say(f"""
        **{example.title.capitalize()}.** The rule {{eq}}`prediction-tie` admits {n_tied} of
        {len(candidates[example])} candidates. The chosen one has {reduced.n_components}
        coordinates, {len(reduced.model.states)} states and lag {reduced.lag}, and {rank}.
    """)

# %% [markdown]
# The folds have now helped to choose the model, so its cross-validated score is slightly
# optimistic. That is why we judge it on separate, held-out trajectories.
#
# ## Which ingredient matters?
#
# `cd.analyse` differs from the paper's set-up in several ways at once. To tell them apart we add
# more models, all fitted to the same training trajectories.
#
# ### Two steps from the paper's set-up to `analyse`
#
# The first step keeps the paper's distance and plain K-means, but *standardises* the coordinates:
# it scales each to unit variance. `cd.select_model` then chooses the numbers of coordinates and
# states, and the lag, with the lowest score {eq}`prediction-score`. The second step still keeps the
# paper's distance, but cuts 30 states by the forecasts {eq}`prediction-features`, with 40
# coordinates and a lag of 3 frames.

# %%
selections = {}
for example in examples:
    embedding = example.embedding[:n_runs]
    offered = [n for n in n_states if n <= 2 * len(embedding)] or n_states  # saves time
    search = {"n_components": n_components, "n_states": offered, "lags": lags}
    fixed = {"metric": example.metric, "n_components": 40, "n_states": 30, "lag": 3}
    with book.quiet("last frames"):
        selection = cd.select_model(embedding, **search, many=example.many, seed=seed)
        guided = cd.analyse(example.runs[:n_runs], **fixed, **options)
    if not (selection.reduced.B and guided.reduced.B):
        book.stop("A chosen model has no state of a single cluster. Allow more states.")
    selections[example] = selection
    forecasts[example] |= {
        "select_model": forecaster(example, selection.reduced),
        "analyse, paper's distance": forecaster(example, guided.reduced),
    }

# %% [markdown]
# ### Models with no diffusion map
#
# The weighted amplitudes $a_k / k$ of {eq}`prediction-distance` can serve as coordinates just as
# they are. The function below gives the collapsed frames a state of their own, cuts the rest into
# 29 by K-means, and counts transitions at a lag of 3 frames. We tuned none of these numbers.


# %%
def chance_within(model, rows, h):
    """Of the state 29, from each of these rows; interpolated between whole steps."""
    steps, fraction = divmod(h / model.lag_time, 1)
    before = model.hitting_probability(29, model.lag_time * steps)
    after = model.hitting_probability(29, model.lag_time * (steps + 1))
    return (before + fraction * (after - before))[rows]


def model_on(example, features, held_out_features, lag=3):
    single = example.embedding[:n_runs].n_clusters == 1
    partition = cd.VoronoiPartition(29, seed=seed).fit(features[~single])
    labels = np.where(single, 29, partition.predict(features))
    with book.quiet():
        model = cd.estimate_markov_model(labels, lag, reversible=False)
    rows = np.searchsorted(model.states, partition.predict(held_out_features))
    return partial(chance_within, model, rows)


# %% [markdown]
# In molecular dynamics, one would first reduce such features to a few slow
# {term}`collective variables <collective variable>`. **Time-lagged independent component analysis**
# ({term}`TICA`) {cite:p}`perezhernandez2013` finds the linear combinations $v \cdot x$ of the
# features that have the largest {term}`autocorrelation` at a lag $\tau$. They solve
#
# $$
# C_\tau \, v = \lambda \, C_0 \, v ,
# $$
#
# where $C_0$ is the covariance matrix of the features and $C_\tau$ their time-lagged covariance.
# The **variational approach for Markov processes** ({term}`VAMP`) {cite:p}`wu2020vamp` does the
# same with singular vectors, and so does not assume equilibrium. We take both from deeptime
# {cite:p}`hoffmann2022deeptime`, and keep four coordinates.


# %%
def slow_coordinates(method, features, dim=4):
    estimator = method(lagtime=3, dim=dim, epsilon=1e-10)
    return estimator.fit(list(features)).fetch_model().transform


for example in examples:
    x, new_x = training_a[example] / wave_numbers, held_out_a[example] / wave_numbers
    forecasts[example]["amplitudes"] = model_on(example, x, new_x)
    for name, method in {"TICA": TICA, "VAMP": VAMP}.items():
        slow = slow_coordinates(method, x)
        forecasts[example][name] = model_on(example, slow(x), slow(new_x))

# %% [markdown]
# ### The best possible score
#
# No forecast can score 0, because the future is random. If a profile collapses in time with the
# probability $p$, then even the forecast $p$ has the expected squared error $p(1 - p)$. The mean of
# this over the frames is the **irreducible error**, a lower bound on any expected Brier score.
#
# Now $p(1 - p)$ is the variance of the outcome, so we can estimate it by simulating four
# independent futures from each of many held-out frames. To cover safe and doomed frames evenly, we
# sort the frames by a forecast and take them at equal steps (stratified sampling). Morse futures
# are twenty times as long, so we leave that example out.

# %%
scored, _ = outcomes(multichromatic.fresh_embedding, horizon)
order = np.argsort(forecasts[multichromatic]["analyse"](15)[scored], kind="stable")
n_starts = sizes.relaunched_frames
picked = ((np.arange(n_starts) + 0.5) * len(order) / n_starts).astype(int)
starts = multichromatic.fresh_runs.values[scored][order[picked]].repeat(4, axis=0)

launch = {"start": starts, "seed": seed + 2, "client": client(scheduler)}
futures = cd.simulate_spde(multichromatic.system, len(starts), LONGEST, **launch)
collapsed = np.logical_or.accumulate(cd.count_clusters(futures) == 1, axis=1)
variances = collapsed.reshape(n_starts, 4, -1).var(axis=1, ddof=1)  # (start, horizon)
irreducible = variances.mean(axis=0)
# Neighbours in that order are alike, so their differences measure the noise.
noise = (np.diff(variances, axis=0) ** 2).mean(axis=0) / 2
irreducible_error = np.sqrt(noise / n_starts)

# %% [markdown]
# ### All scores


# %%
def with_error(value, error):
    return f"{value:.3f} ({1000 * error:.0f})"


BASELINES = ["constant", "binned time", "binned order parameter"]
NO_DIFFUSION_MAP = ["amplitudes", "TICA", "VAMP"]
STEPS = ["paper's set-up", "select_model", "analyse, paper's distance", "analyse"]
names = BASELINES + NO_DIFFUSION_MAP + STEPS
scores = {
    example: {name: brier(example, forecasts[example][name]) for name in names}
    for example in examples
}
columns = {"forecast": [*names, "irreducible error"]}
bounds = with_error(irreducible[horizon], irreducible_error[horizon]), ""
for example, bound in zip(examples, bounds, strict=True):
    columns[example.title] = [
        *(with_error(*s) for s in scores[example].values()),
        bound,
    ]
book.table(
    columns,
    f"""Brier scores {horizon} frames ahead, with the standard error of the last digit, on
    {multichromatic.n_fresh:,} and {morse.n_fresh:,} held-out trajectories. Lower is better. The
    rows share their trajectories, so their differences have smaller errors.""",
)
CHANGES = [
    "choosing the coordinates, the number of states and the lag",
    "cutting 30 states by their forecasts",
    "leaving all choices to `cd.analyse`, the distance included",
]
book.say(
    "Follow the four rows from the paper's set-up to `analyse`, one step at a time."
)
for example in examples:
    own = [forecasts[example][name] for name in STEPS]
    steps = [brier(example, own[i + 1], rival=own[i]) for i in range(3)]
    first, second, third = (f"{d:+.4f} ± {e:.4f}".replace("-", "−") for d, e in steps)
    largest = np.argmin([difference for difference, _ in steps])
    n_selected = len(selections[example].reduced.model.states)
    most = max(candidate.n_states for candidate in selections[example].candidates)
    at_limit = ", the most that we offered" if n_selected > 0.9 * most else ""
    book.say(f"""
        **{example.title.capitalize()}.** The three steps change the score by {first}, {second} and
        {third}. The largest gain comes from **{CHANGES[largest]}**. `cd.select_model` takes
        {n_selected} states{at_limit}, where `cd.analyse` needs
        {len(analyses[example].reduced.model.states)}.
    """)
book.say("""
    The second step is not meant to lower the score. Its job is to keep most of the gain with a
    small number of states.
""")

# %% [markdown]
# ### Resolution: coordinates and states
#
# The first step changes neither the distance nor the diffusion map, only how we cut it into states.
# Does that need more coordinates, or more states? To find out, we compare the candidates of
# `cd.select_model`, which vary both numbers. Mind that their coordinates are standardised, and the
# paper's are not. The paper's multichromatic states are nearly slices of $\xi_1$, so its set-up is
# more like a candidate with one coordinate than like one with two.

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.5))
lowest = {}
for ax, example in zip(axes, examples, strict=True):
    tried = pd.DataFrame(list(selections[example].candidates))
    grid = tried.pivot_table("score", "n_states", "n_components", aggfunc="min")
    shades = plt.get_cmap()(np.linspace(0.85, 0, len(grid.columns)))
    for d, colour in zip(grid.columns, shades, strict=True):
        label = f"{d} coordinate{'s' * (d > 1)}"
        ax.plot(grid.index, grid[d], "o-", ms=4, color=colour, label=label)
    ax.set(title=example.title, xscale="log", xlabel="number of states", ylim=(0, None))
    lowest[example] = grid
axes[0].set(ylabel="cross-validated score $S$")
book.figure(
    fig,
    """Plain K-means states in the paper's diffusion map, on standardised coordinates, each at its
    best lag.""",
    alt="Scores that fall with the number of states, on one line for each number of coordinates.",
    legend=4,
)
book.say("""
    Each line shows the score as states are added to a fixed number of coordinates. Where it levels
    off, those coordinates have nothing more to give, and only another number of coordinates can
    help. More coordinates are not always better: a fixed number of states must then cover more
    directions, each more coarsely.
""")
for example, grid in lowest.items():
    if 2 in grid.columns and 10 in grid.index:
        book.say(f"""
            **{example.title.capitalize()}.** Two coordinates and ten states score
            {grid.loc[10, 2]:.3f}. The best number of coordinates alone gives
            {grid.loc[10].min():.3f}, the best number of states alone {grid[2].min():.3f}, and both
            together {grid.min().min():.3f}.
        """)
paper = models[multichromatic]["paper's set-up"]
book.say(f"""
    Why does plain K-means need so many states? It places its centres where the data are spread out,
    whether or not the outcome is still open there. In this fit to {len(paper.labels)}
    multichromatic runs, {len(paper.B)} of the paper's {len(paper.model.states)} states lie in $B$,
    after the collapse. Only {len(paper.A)} are left for the four-cluster profiles, among which it
    is decided.
""")

# %% [markdown]
# ### The distance, and the diffusion map
#
# The multichromatic collapse is announced by a small growth of the longest wave. The $L^2$ distance
# weights all waves alike, so the shorter ones can mask that signal. The Fourier-amplitude and the
# Wasserstein distance both favour long waves. We can test this explanation by dropping the weights
# $1/k$ from the model on the amplitudes.

# %%
a, new_a = training_a[multichromatic], held_out_a[multichromatic]
unweighted, _ = brier(multichromatic, model_on(multichromatic, a, new_a))

# %%
weighted = scores[multichromatic]["amplitudes"][0]
book.say(f"""
    With the weights that favour long waves, the model on the amplitudes scores {weighted:.3f}, and
    without them {unweighted:.3f}. And does a diffusion map on the paper's distance beat the
    forecasts that use none?
""")
for example in examples:
    ranked = sorted(names, key=scores[example].get)
    without = next(name for name in ranked if name in BASELINES + NO_DIFFUSION_MAP)
    with_map = next(name for name in ranked if name in STEPS[:3])
    own = forecasts[example]
    gain, error = brier(example, own[without], rival=own[with_map])
    conclusion = "is worth its cost" if gain > 0 else "is not worth its cost"
    if abs(gain) < 2 * error:
        conclusion = "makes no difference that these trajectories can show"
    book.say(f"""
        **{example.title.capitalize()}.** The best model on the {DISTANCES[example.metric]} distance
        scores {abs(gain):.3f} ± {error:.3f} {"better" if gain > 0 else "worse"} than the best
        forecast with no diffusion map ({without}). For forecasting, that diffusion map
        {conclusion}.
    """)

# %% [markdown]
# A diffusion map has another merit: it needs a good distance, but nobody has to know the right
# feature in advance.
#
# ### Why TICA and VAMP can lose to their own input
#
# TICA and VAMP are meant to improve the features that they are given, so compare their
# multichromatic scores with that of the plain amplitudes. Both do two things to the features. They
# *truncate* them, here from twelve directions to four. And they *whiten* them: they rescale each
# direction to unit variance, which deeptime's TICA then multiplies by the eigenvalue $\lambda$.
#
# An experiment separates the two. To whiten without truncating, we keep all twelve directions. To
# truncate without whitening, we project onto an orthonormal basis of the same four directions. That
# holds exactly the same information as the four slow coordinates, but keeps the original lengths.
# We also try the slowest coordinate alone, for which the scale cannot matter.

# %%
x, new_x = a / wave_numbers, new_a / wave_numbers
before_collapse = multichromatic.embedding[:n_runs].n_clusters != 1

ablation, first_share = {}, {}
for name, method in {"TICA": TICA, "VAMP": VAMP}.items():
    four = slow_coordinates(method, x)
    twelve = slow_coordinates(method, x, dim=12)
    directions = four(np.eye(12)) - four(np.zeros((1, 12)))
    basis, _ = np.linalg.qr(directions)
    variants = {
        "whitened only": (twelve(x), twelve(new_x)),
        "truncated only": (x @ basis, new_x @ basis),
        "slowest coordinate only": (four(x)[..., :1], four(new_x)[..., :1]),
    }
    both = forecasts[multichromatic][name]
    ablation[name] = {"truncated and whitened": brier(multichromatic, both)[0]}
    for variant, features in variants.items():
        forecast = model_on(multichromatic, *features)
        ablation[name][variant] = brier(multichromatic, forecast)[0]
    spread = four(x)[before_collapse].var(axis=0)
    first_share[name] = spread[0] / spread.sum()

# %%
book.table(
    pd.DataFrame(ablation).map("{:.3f}".format),
    f"""Multichromatic Brier scores with one operation at a time. The input, the twelve weighted
    amplitudes, scores {weighted:.3f}.""",
)
spread = x[before_collapse].var(axis=0)
loses = all(row["truncated and whitened"] > weighted for row in ablation.values())
whitening_hurts = all(
    row["truncated only"] - weighted < (row["truncated and whitened"] - weighted) / 2
    and row["whitened only"] > row["truncated only"]
    for row in ablation.values()
)
if loses and whitening_hurts:
    book.say(f"""
        **The whitening does the harm.** Undo it, and most of the loss is gone; keep it without
        truncating, and the loss stays. So TICA and VAMP find the right directions, but hand them to
        K-means on the wrong scale.

        The slowest coordinate owes most of its variance to the jump at the collapse. Once that is
        scaled to 1, its variation *before* the collapse is small. Among those frames, which are the
        ones that K-means cuts, it has only {first_share["TICA"]:.0%} of the variance with TICA and
        {first_share["VAMP"]:.0%} with VAMP. In the input, the order parameter has
        {spread[0] / spread.sum():.0%}. So K-means spends its 29 states on the three faster
        coordinates. This is no verdict against either method: the score of the slowest coordinate
        alone shows what they achieve when the scale cannot matter.
    """)
else:
    book.say("On these trajectories, the experiment does not single out the whitening.")

# %% [markdown]
# ## The score against the horizon
#
# So far we have scored one horizon. A Markov state model gives them all from one matrix, whereas a
# binned regression is fitted anew for each.

# %%
LOOKS = {
    "constant": (style.GREY, ":"),
    "binned order parameter": (style.GREEN, "--"),
    "paper's set-up": (style.VERMILION, "-."),
    "select_model": (style.ORANGE, (0, (5, 1))),
    "analyse": (style.BLUE, "-"),
}
horizons = np.array([1, 2, 3, 5, 7, 10, 15, 20, 25, 30])
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.9))
for ax, example in zip(axes, examples, strict=True):
    for name, (colour, line) in LOOKS.items():
        values = [brier(example, forecasts[example][name], h)[0] for h in horizons]
        ax.plot(horizons, values, color=colour, ls=line, label=name)
    ax.set(title=example.title, xlabel="horizon in frames", ylim=(0, None))
axes[0].fill_between(
    range(LONGEST + 1), irreducible, color="0.8", label="irreducible error"
)
axes[0].set(ylabel="Brier score")
book.figure(
    fig,
    "The score on held-out trajectories. The edge of the grey area is an estimate too.",
    alt="Five curves of score against horizon for each example, above a shaded area on the left.",
    legend=2,
)

# %% [markdown]
# All curves start near 0, because at a short horizon the answer is nearly always no. The constant
# does worst where the outcome is a toss-up, with a score of ¼. A model's skill is how far it scores
# below the constant. Its distance above the irreducible error, the grey area, is all that a better
# model could still gain.

# %%
book.record(
    brier={
        example.name: {name: scores[example][name][0] for name in names}
        for example in examples
    }
)

# %% [markdown]
# ## What we learnt
#
# - Judge a model by a proper score on held-out data, beside a baseline. A binned regression on one
#   good order parameter is hard to beat.
# - The paper's set-up forecasts poorly mainly because it is too coarse. With plain K-means, the
#   cure takes very many states.
# - `cd.analyse` cuts the states by what happens next, and chooses the distance and the size of the
#   model by cross-validation. A few dozen states then match the baseline. Unlike the baseline, the
#   model also gives timescales and routes, and needs no hand-picked feature.
# - K-means sees only distances, so the scale of a coordinate matters as much as its direction.
# - Use the paper's set-up to see what happens, and `cd.analyse` to say when.
#
# ## Exercise
#
# The order parameter alone makes a good binned regression. Does a Markov state model on that one
# coordinate do as well in the multichromatic example?

# %% tags=["solution"]
forecast = model_on(multichromatic, a[..., :1], new_a[..., :1])
baseline = forecasts[multichromatic]["binned order parameter"]
print(f"Markov state model: {brier(multichromatic, forecast)[0]:.3f}")
print(f"binned regression:  {brier(multichromatic, baseline)[0]:.3f}")

# %% [markdown] tags=["solution"]
# The regression is fitted to this very horizon, and the model has only seen steps of three frames.
# If the two scores are close, the order parameter is nearly Markovian by itself: it is a good
# {term}`reaction coordinate`.

# %%
book.sources(cd.analyse, cd.ForecastPartition, cd.select_model)
