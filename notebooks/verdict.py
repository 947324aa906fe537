# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How often is the verdict right?
#
# **`cd.analyse` calls a recording metastable, or not. How often is that true, and how often does
# its interval hold the true relaxation time?**
#
# It is right most of the time, and the first tables say how often. A verdict is a statistical test,
# and a test is known by its error rates. We measure them on processes that we have built, so that
# we know the right answer. Then we go through the checks behind the verdict, each with its formula.
# How the model itself is chosen is the subject of
# [Choosing a model that forecasts](prediction.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_seeds = None  # recordings of each kind; None takes the size's number
seed = 3000  # the first of their seeds; the method was developed on those below 3000

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import binomtest

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn.verdict.known_answers import KINDS

sizes = book.begin(n_seeds=book.optional(book.integer(1)))
n_seeds = n_seeds or sizes.verdict_seeds

# %% [markdown]
# ## The error rates
#
# A set of states is **{term}`metastable <metastable set>`** if the system stays in it for long, and
# leaves it by a quick jump at a random time. Being slow is not enough: a particle in a single well,
# a trend and an oscillation are all slow, and none has such sets. A test can thus err in two ways.
# A **miss**, or false negative, overlooks sets that are there. A **false alarm**, or false
# positive, reports sets that are not. A third rate is the **{term}`coverage`**: how often the 95%
# interval holds the truth.
#
# `KINDS` holds kinds of process on both sides. Those with sets have a slowest **{term}`relaxation
# time`** $T_1$ that we know, from a hidden Markov chain or from theory. There are two families.
#
# - In the first, the sets are found by a search. Most of these recordings are four runs of 1,000
#   frames that **switch** to and fro with $T_1 = 24.5$, and so hold some 80 jumps.
# - In the second, 40 or 60 runs each make a **one-way passage** to a single cluster or into a
#   {term}`target`, as in the paper. Some are particle systems, and some are cut at their arrival.
#   Those without sets arrive too, but on schedule or by a steady trend.
#
# We shaped the method on some of the kinds, which could flatter it there. The others are *held
# out*: they served only to check that a change did no harm. (The two groups also differ in
# difficulty, as a kind that failed was then used to improve the method.) All recordings here have
# seeds that played no part in that work.
#
# To save time we cap the Markov model at six states, and take 20 resamples. That affects only
# whether the model holds, since the search for sets comes before any model.
#
# The loop draws each recording, analyses it, and notes the verdict and how good its $T_1$ is.

# %%
kinds = list(KINDS.values())[:: sizes.verdict_stride]
rows = []
for kind in kinds:
    for k in range(n_seeds):
        runs, target = kind.draw(seed + k), kind.target or "auto"
        found = cd.analyse(runs, target=target, max_states=6, n_resamples=20)
        truth, time = kind.relaxation_time, found.relaxation_time
        row = {"kind": kind.name, "held out": kind.held_out, "one way": kind.one_way}
        row |= {
            "has sets": bool(truth),
            "called": found.headline.startswith("Metastable"),
        }
        row |= dict.fromkeys(["covered", "error", "holds", "model close"], np.nan)
        if truth and row["called"]:
            row["covered"] = time.low <= truth <= time.high
            row["error"] = abs(time.estimate / truth - 1)
            row["holds"] = found.headline.endswith("holds")
            row["model close"] = (
                2 / 3 < found.reduced.model.timescales(1)[0] / truth < 3 / 2
            )
        rows.append(row)
study = pd.DataFrame(rows)


# %%
def count(outcomes):
    outcomes = outcomes.dropna().astype(bool)
    return f"{outcomes.sum()} of {len(outcomes)}"


def rate(outcomes):
    outcomes = outcomes.dropna().astype(bool)
    if outcomes.empty:
        return "none"
    low, high = binomtest(outcomes.sum(), len(outcomes)).proportion_ci()
    return f"{count(outcomes)}: {outcomes.mean():.1%} ({low:.1%} to {high:.1%})"


def column(part):
    with_sets, without = part[part["has sets"]], part[~part["has sets"]]
    error = with_sets.error.median()
    return [
        rate(with_sets.called),
        rate(with_sets.covered),
        "none" if np.isnan(error) else f"{error:.0%}",
        rate(with_sets.holds),
        rate(without.called),
    ]


questions = [
    "with sets: called metastable",
    "of those, the 95% interval holds T₁",
    "of those, the median error of T₁",
    "of those, “the model holds”",
    "without sets: called metastable",
]
for one_way, part in study.groupby("one way"):
    book.table(
        {
            "": questions,
            "kinds that shaped the method": column(part[~part["held out"]]),
            "held-out kinds": column(part[part["held out"]]),
        },
        f"""{"One-way passages" if one_way else "Switches, and what may pass for one"}: the verdict
        on {len(part):,} recordings, {n_seeds} of each of {part.kind.nunique()} kinds. Brackets hold
        95% intervals of the rates, for this mixture of kinds. On data with sets, "too short" counts
        as a miss.""",
    )
holds = study.holds.fillna(-1).astype(int)
book.say(f"""
    Does "the model holds" mean anything? Where the verdict says so, the Markov model's own $T_1$ is
    within a factor of 1.5 of the truth in {rate(study["model close"][holds == 1])}. Where it says
    to use the model with care, that is so in {rate(study["model close"][holds == 0])}.
""")
by_kind = study.groupby("kind", sort=False)
wrong = (study.called != study["has sets"]).groupby(study.kind, sort=False).sum()
if wrong.any():
    worst = wrong[wrong > 0].sort_values(ascending=False, kind="stable")[:5]
    listed = ", ".join(f"*{name}* ({n} of {n_seeds})" for name, n in worst.items())
    book.say(f"The kinds with the most wrong verdicts: {listed}.")
if n_seeds < 10:
    book.say("""
        So few recordings of a kind say little about that kind alone. The `paper` size, or a
        larger `n_seeds`, gives a rate for each; the [limits](../book/reference/limits.md) quote it.
    """)

# %%
for has_sets, title in (True, "Kinds with sets"), (False, "Kinds without sets"):
    table = []
    for kind in (kind for kind in kinds if bool(kind.relaxation_time) == has_sets):
        part = by_kind.get_group(kind.name)
        line = {
            "kind": f"**{kind.name}**{'†' if kind.held_out else ''}: {kind.description}"
        }
        line["called metastable"] = count(part.called)
        if has_sets:
            line["interval holds T₁"] = count(part.covered)
            line["median error"] = (
                f"{part.error.median():.0%}" if part.called.any() else ""
            )
        table.append(line)
    if table:
        with book.details(title, folded=n_seeds < 10):
            book.table(table, "A dagger † marks a held-out kind.", markdown=True)

# %% [markdown]
# ## Are there metastable sets?
#
# This question is about the system, and `analyse` answers it before it fits any Markov model. So
# trying many models cannot raise the rate of false alarms. `cd.detect_metastability` takes this
# step alone.
#
# ### Slow coordinates
#
# A distance between frames follows what is large, and a small switch can hide beside a large
# flicker. So we let the dynamics choose the coordinates. Take a vector $f_t$ of **observables** of
# the frame at time $t$, with mean zero, and its **lagged covariance**
# $C(\tau) = \langle f_t f_{t+\tau}^\top \rangle$. **Time-lagged independent component analysis**
# ({term}`TICA`) {cite:p}`perezhernandez2013` solves
#
# $$
# \tfrac12 \big( C(\tau) + C(\tau)^\top \big) \, w = \lambda \, C(0) \, w .
# $$
#
# The coordinate $y_t = w^\top f_t$ with the largest $\lambda$ has the largest
# {term}`autocorrelation`: it keeps its memory best, whatever its size. We average $C(\tau)$ over
# lags from 1 to 16 frames, and keep up to six coordinates. Where two are about equally slow, TICA
# may mix them, so we also try their sum and their difference.
#
# For profiles, the observables come from the Fourier modes $z_k$ of each frame, divided by its
# mass. They are tried in this order, and the verdict says which one showed the sets:
#
# 1. **shape:** the {term}`Fourier amplitudes <Fourier amplitude>` $|z_k|$, which ignore where the
#    pattern is; then the [diffusion coordinates](embedding.ipynb), which can see what no linear
#    combination does;
# 2. **position:** the real and imaginary parts of the $z_k$, scaled to a vector of length 1, so
#    that the pattern's height plays no part;
# 3. **motion:** $\operatorname{Im} (z_k(t) \, \bar z_k(t - 1))$, whose sign is the direction of
#    travel;
# 4. **mass:** the brightness that was divided out.
#
# Features are their own observables, followed by their diffusion coordinates and their steps. An
# angle counts as its cosine and sine, if `angles=` names it. If all of these fail, the first kind
# gets two more tries. One is without any frequency that has 30 times the power of those around it,
# such as mains hum. The other, for features, takes each of the six slowest on its own, since other
# features can drown one that switches.
#
# Once sets are found, the slow coordinates that separate them can also serve to build the model.
# The Euclidean distance in them is called the **kinetic distance**. `analyse` takes it unless a
# distance between the frames themselves forecasts better.
#
# ### The barrier
#
# What tells a switch from a single well? Not the histogram: noise can merge two peaks into one, and
# a saturating detector can split one into two. Count instead how often the coordinate crosses each
# level $y$ in one step. That is the **flux**
#
# $$
# \begin{gathered}
# Z(y) = \#\{\, t : y \text{ lies between } \\
# y_t \text{ and } y_{t+1} \,\},
# \end{gathered}
# $$ (verdict-flux)
#
# and $-\log Z$ is the **cut-based {term}`free energy`** {cite:p}`krivov2006`. Stretching the
# coordinate moves the levels but changes no count, so the flux does not depend on the detector's
# response. In a single well the flux has one peak. At a **barrier** it dips: the system crosses the
# levels within each set all the time, and the level between them only when it jumps. We make
# three series to see this: a noisy switch, a single well, and that well seen by a detector that
# saturates.

# %%
rng = np.random.default_rng(seed)
chain = cd.MarkovModel([[0.98, 0.02], [0.02, 0.98]])
switch = rng.normal(chain.simulate(3999, 0, seed), 0.15)
well = np.zeros(4000)
for t in range(1, 4000):
    well[t] = 0.96 * well[t - 1] + 0.28 * rng.standard_normal()
examples = {
    "a switch": switch,
    "one well": well,
    "the well, saturated": np.tanh(2 * well),
}

quantiles = np.linspace(0.002, 0.998, 400)


def flux(y):
    """How often y crosses each of its own quantiles."""
    above = y[:, None] > np.quantile(y, quantiles)
    return (above[1:] != above[:-1]).sum(axis=0)


# %%
fig, axes = plt.subplots(3, 3, figsize=(6.8, 5.4), sharey="row")
for (top, middle, bottom), (name, y) in zip(axes.T, examples.items(), strict=True):
    scaled = (y - y.mean()) / y.std()
    top.plot(scaled[:500], lw=0.5)
    top.set(title=name, xlabel="frame")
    middle.hist(scaled, 40, color=style.GREY)
    middle.set(xlabel="$y$")
    bottom.plot(quantiles, flux(y), color=style.VERMILION)
    bottom.set(xlabel="quantile of $y$")
for ax, label in zip(axes[:, 0], ["$y$", "frames", "flux $Z$"], strict=True):
    ax.set_ylabel(label)
book.figure(
    fig,
    """Three coordinates that are equally slow, each scaled to unit variance. Top: their first 500
    frames. Middle: their histograms. Bottom: the flux through each level.""",
    alt="Three time series, their histograms, and their flux, of which only one dips.",
)
book.say("""
    The switch and the saturated well both have a histogram with two peaks. Only the switch has a
    deep dip in its flux. The two wells have the very same flux, as one is a stretched copy of the
    other.
""")

# %% [markdown]
# ### The test
#
# Chance makes dips too, above all in short recordings. Let $Z_\mathrm{w}$ be the lower of the two
# peaks on either side of a level with the flux $Z$ of {eq}`verdict-flux`. We score the level by
#
# $$
# s = \frac{Z_\mathrm{w} - \kappa Z}{\sqrt{Z_\mathrm{w} + \kappa^2 Z + 1}},
# $$
#
# the depth of the dip in units of counting noise, and take the best level. The margin $\kappa$
# keeps a long recording from proving a dip that is too shallow to matter.
#
# How large is $s$ when there is no barrier? We find out by **{term}`surrogate data`**
# {cite:p}`theiler1992`: we simulate an explicit **null hypothesis**, and score it in the same way.
# Ours is $y = \cos \theta$ plus noise, for an angle $\theta$ that moves freely. That is a pattern
# which wanders round the ring. It is also the flattest of all single wells: folded into $[0, \pi]$,
# the angle diffuses between two walls, and the cosine only stretches it, which changes no flux. The
# angle's diffusion, mean speed and inertia are fitted to the autocorrelation of the data, so the
# surrogates oscillate if the data do. The **p-value** is the chance that they reach the data's
# score.
#
# We make this test many times: for each kind of observable, each coordinate, and four ways to
# smooth the noise (none, two moving averages and a running median). So we multiply each p-value by
# the number of tests that could be made, which is the **Bonferroni correction**. It holds the
# chance of any false alarm below a set level, if the null hypothesis describes the data. The table
# above shows how it fares where it does not.
#
# Three more conditions follow, and give the checks their names.
#
# - **Enough data.** A rate from $n$ events has a relative error of $1 / \sqrt n$. So the data must
#   cross from the {term}`core <core set>` of one set to that of the other often enough. Without a
#   barrier, they must be long enough to have shown twice that many, in runs of a dozen frames or
#   more. Or else we cannot tell.
# - **Metastability: random times.** A *round trip* is the time to go to the other set and back. For
#   two Markov states it is a sum of two exponential waits, so its standard deviation over its mean,
#   the **coefficient of variation**, is at least $1 / \sqrt 2 = 0.71$. Far less means an
#   oscillation, unless the round trips are so few that chance could make them that alike, or the
#   runs so short that only brief ones fit.
# - **Metastability: long lives.** $T_1$ must last a few frames.
#
# Each set is then searched for further barriers, up to five sets.
#
# ### A one-way passage
#
# The paper's clusters merge once, and never part. If a {term}`target`, such as the single cluster,
# is hardly ever left, we need no search: the sets are before it and in it. But a steady trend also
# crosses a threshold once. We tell them apart by the **abruptness**: how far the data move towards
# the target in a short span around the arrival, over how far they did in the same span just before.
# A trend gives exactly one. If too few frames lie around the arrivals to measure this, the data are
# too short. The waits must again be random. The verdict's reason says whether the data switch to
# and fro, or pass one way. Data that switch, but end in a state that no run leaves, fail the check
# **final state**: a dye that bleaches is the usual cause.
#
# ### What "no metastability" means
#
# A search that finds nothing proves only that nothing of a certain kind is there. So the verdict
# says what was searched, and what a switch would have had to be like: the range of $T_1$, the
# number of crossings, and the depth of the dip. Data that could not have shown any are too short.
#
# ### Trends, and runs that differ
#
# Bleaching, or an offset in each run, is slower than any switch. We name it by an **analysis of
# variance** of each slow coordinate, and of the mass. Let the runs' own means, or their own
# parabolas in time, explain the variance $V$ with $d$ parameters, and leave $V_0$. Then
#
# $$
# F = \frac{V / d}{V_0 / n_\mathrm{eff}}
# $$
#
# is about 1 for stationary data, where $n_\mathrm{eff}$ counts one frame for each correlation time.
# If $F$ is far larger and no barrier shows, we take out each run's mean, or if need be its trend,
# and search again. The check **stationarity** reports all this. It fails only if the share of time
# in each set drifts, since one model is then just an average.
#
# ## The relaxation time
#
# **Measurement noise** makes a system seem to forget sooner than it does. If the hidden state
# relaxes with $T_1$, and the noise has no memory, then an observable has the autocorrelation
#
# $$
# \rho(\tau) = a \, e^{-\tau / T_1} \qquad (\tau \ge 1),
# $$ (verdict-correlation)
#
# where $a < 1$ is the signal's share of the variance. A Markov model at the lag $\tau$ takes
# $\rho(\tau)$ for its eigenvalue, and so its **{term}`implied timescale`**
# $-\tau / \log \rho(\tau)$ is too short. But $a$ cancels in the ratio of {eq}`verdict-correlation`
# at two lags:
#
# $$
# T_1 = \frac{\tau}{\log \big( \rho(\delta) / \rho(\delta + \tau) \big)} .
# $$ (verdict-ratio)
#
# Here $\delta \ge 1$ is a short first lag, which skips the noise. This is how a **hidden Markov
# model**, a Markov chain that is seen only through noise, is estimated from covariances
# {cite:p}`nueske2017`. With several sets the ratio becomes the matrix
# $C(\delta)^{-1} C(\delta + \tau)$, and $T_1$ follows from the modulus of an eigenvalue, which is
# complex if the sets form a cycle. We try both estimates on a switch under heavy noise.

# %%
noisy = rng.normal(chain.simulate(39_999, 0, seed + 1), 0.5)
centred = (noisy - noisy.mean()) / noisy.std()
lags = np.arange(1, 31)
rho = np.array([np.mean(centred[:-lag] * centred[lag:]) for lag in range(1, 32)])
implied = -lags / np.log(rho[:-1])
from_ratio = lags / np.log(rho[0] / rho[1:])

# %%
fig, ax = plt.subplots(figsize=(5.4, 3.1))
ax.plot(lags, implied, "o", ms=3, color=style.VERMILION, label="implied timescale")
ax.plot(lags, from_ratio, "s", ms=3, color=style.BLUE, label=r"ratio, $\delta = 1$")
ax.axhline(chain.timescales(1)[0], color=style.BLACK, ls="--", lw=1, label="truth")
ax.set(xlabel=r"lag $\tau$ in frames", ylabel="estimate of $T_1$", ylim=(0, 40))
ax.legend(ncols=3, loc="upper right")
book.figure(
    fig,
    "Two estimates of $T_1$, for a switch under noise that carries half of the variance.",
    alt="One set of points that climbs slowly towards a dashed line, and one that lies near it.",
)
book.say(f"""
    The implied timescale starts at {book.number(implied[0], 2)} and has reached only
    {book.number(implied[-1], 2)} at a lag of {lags[-1]}. The ratio scatters at the shortest lags,
    where it divides two nearly equal numbers, and gives {book.number(from_ratio[7])} at a lag of 8.
    The truth is {book.number(chain.timescales(1)[0])}.
""")

# %% [markdown]
# `found.relaxation_time` is the ratio {eq}`verdict-ratio`. Its observables are each frame's
# *memberships*, the probabilities that it lies in each set. A printed verdict lists it as the
# *measured* $T_1$. Its interval is the **jackknife's**: we leave out each run in turn, or each
# block of a few long runs, and see how much the estimate moves.
#
# A slower process can hide behind a fast one, as when each set has stages that look alike. So we
# double $\delta$, for as long as a quarter of the correlation is left. If the estimate at least
# doubles, we take it where it stops growing. If it never stops, it is only a lower bound, and its
# interval has no upper end.
#
# Noise also shortens the lifetimes of the sets, since a frame in the wrong set looks like a visit.
# We measure how often that happens on frames whose neighbours on both sides agree, and divide it
# out of the covariances. That gives the populations, lifetimes and rates of `found.metastability`.
#
# A one-way passage in several stages, such as the paper's collapse, has no single exponential.
# There `relaxation_time` is the decay time of the tail of the observed waits, from their median on.
# [A model with few states](noise_study.ipynb) gives a longer one.
#
# Without sets, $T_1$ is that of the slowest coordinate. Among several that are about equally slow,
# chance makes one look slower than it is. So we choose the direction on one half of the data, and
# measure it on the other.
#
# ## Does the model hold?
#
# The remaining checks are about the **{term}`Markov state model`**, with its transition matrix $P$
# at the lag $\tau$. If one of them fails, the sets are real, and the headline says to use the model
# with care.
#
# - **Embedding.** The diffusion map's graph must be connected, and few frames may lie further than
#   $3 \sqrt\varepsilon$ from all its training frames.
# - **{term}`Chapman–Kolmogorov <Chapman–Kolmogorov test>`.** A Markov chain obeys
#   $P(m \tau) = P(\tau)^m$. We compare both sides for the chance to go from set to set, up to
#   $m = 8$. A difference fails if it exceeds both 0.02 and its sampling error; see
#   [validation](validation.ipynb).
# - **Timescale.** The model's own $T_1$ must lie in the interval of the estimate above, or close to
#   it. Noisy data fail here: quote `relaxation_time`, and not the model's.
# - **Target.** What is to be forecast must have happened often enough.
# - **Collapse curve,** or **arrival curve.** The predicted {term}`survival function` $S(t)$, the
#   fraction of runs not yet in the target, may differ from the observed one by the
#   Kolmogorov–Smirnov bound $1.36 / \sqrt n$ for $n$ runs, or by a small tolerance.
# - **Baselines.** In {term}`cross-validation` the model must beat a constant forecast. Two more
#   {term}`baselines <baseline>` forecast the mean outcome in each bin of the elapsed time, or of
#   the best single feature; neither may be clearly better than the model. A wait without memory is
#   the exception: nothing beats a constant there, so a tie passes.
#
# For a one-way passage into a target, the curve takes the place of the timescale check, and "enough
# data" that of the target check.
#
# Every threshold and size cap in this chapter is a field of {py:class}`clusterdyn.VerdictSettings`,
# which lists them all. We can ask for more crossings, say, than a recording holds:

# %%
demanding = cd.VerdictSettings(min_crossings=200)
print(cd.detect_metastability(KINDS["switch"].draw(seed), settings=demanding).reason)

# %%
book.record(
    found=study.called[study["has sets"]].mean(),
    invented=study.called[~study["has sets"]].mean(),
    covered=study.covered.astype(float).mean(),
)

# %% [markdown]
# ## What we learnt
#
# - Slow is not [metastable](phase_diagrams.ipynb#what-metastable-means-in-this-book). Where the
#   system goes to and fro, the evidence for sets is a barrier, which shows as a dip in the flux. A
#   one-way passage needs no barrier, but must be abrupt and come after a random wait.
# - An error rate is set by an explicit null hypothesis, and then has to be measured, since real
#   data never follow that hypothesis exactly.
# - Measurement noise shortens every timescale of a Markov model, but cancels in a ratio of lagged
#   covariances.
#
# ## Exercise
#
# How long must a recording be? Cut one run of the switch to 300, 1,000 and 3,000 frames, and look
# at the verdict and the interval.

# %% tags=["solution"]
run = KINDS["one run"].draw(seed)
for n_frames in (300, 1000, 3000):
    found = cd.analyse(run[:, :n_frames], max_states=6, n_resamples=20)
    print(f"{n_frames}: {found.headline}; T₁ = {found.relaxation_time}")

# %% [markdown] tags=["solution"]
# A jump comes every 50 frames on average, so 300 frames hold about six, and ten are needed. The
# right verdict on them is "too short", though a stretch with hardly any jump can pass for a single
# well. The interval narrows with the root of the number of jumps. Recording frames more often adds
# none.

# %%
book.sources(cd.analyse, cd.detect_metastability, cd.VerdictSettings)
