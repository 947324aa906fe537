# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Clusters in a plane
#
# **Receptors on a membrane, colloids and swimmers cluster in two dimensions. Does the method still
# work there?**
#
# It does, with the same functions, provided that the distance between two frames can tell how far
# apart their clusters are. The $L^2$ distance cannot, and a distance between Fourier amplitudes
# can. With it, a {term}`Markov state model` forecasts when the last two clusters will merge. We
# test that forecast on fresh runs, and explain the model's slowest timescale by a random walk.
#
# The paper stays on a ring, and names higher dimensions as an open direction. This chapter builds
# on [Diffusion maps](embedding.ipynb) and on [Choosing a model that forecasts](prediction.ipynb),
# which explains `cd.analyse`.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_particles = 128  # N
sigma = 0.18  # noise strength σ
seed = 0  # for every random choice

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse, stats
from sklearn.linear_model import LinearRegression

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(
    n_particles=book.integer(16, maximum=2000), sigma=book.between(0.05, 0.5)
)

# %% [markdown]
# ## Particles that merge
#
# $N$ particles move in a square of side $L$ with **periodic boundary conditions**: each edge is
# joined to the opposite one, which makes the square a torus. They attract each other through the
# Gaussian {term}`pair potential` $U(r) = -e^{-r^2/2w^2}$, of width $w$. We simulate the particles
# themselves, because the {term}`Dean–Kawasaki equation` needs a few of them in every grid cell, and
# a plane has many grid cells. Each {term}`frame` is their histogram, with the dimensions `(y, x)`.
#
# A pair of lengths is all that it takes to put a system in a plane. We fit a model to one set of
# runs, and keep a second, fresh set for testing it.

# %%
width, side, interval = 0.7, 10, 50
system = cd.System(cd.Gaussian(width), (side, side), n_particles, sigma)
settings = {"interval": interval, "start": "sampled", "n_cells": 32, "dt": 0.25}
duration = sizes.plane_duration
n_runs, n_fresh = sizes.plane_trajectories

runs = cd.simulate_particles(system, n_runs, duration, seed=seed, **settings)
fresh = cd.simulate_particles(system, n_fresh, duration, seed=seed + 1, **settings)
found = cd.analyse(runs, seed=seed)

fresh_counts = cd.count_clusters(fresh)
collapses = cd.first_passage_times(fresh_counts == 1, interval)

# %%
if found.reduced is None or not found.reduced.B:
    book.stop(f"No run merges into one cluster. {found.headline}.")

# %%
in_time = collapses.observed & (collapses.times >= 1000) & (collapses.times <= 4000)
shown = np.flatnonzero(in_time)[:4] if in_time.any() else np.arange(4)
positions = cd.simulate_particles(  # the same seed gives the same runs
    system, shown[-1] + 1, 4500, seed=seed + 1, keep="positions", **settings
)
choice = "None of them merges into one cluster between $t = 1000$ and $4000$."
if in_time.any():
    choice = f"""They were chosen so that something happens: they are the first {len(shown)} that
    merge into one cluster between $t = 1000$ and $4000$, as {book.percent(in_time.mean())} of all
    fresh runs do."""
book.explorer(
    found.reduced,
    fresh[shown].sel(time=slice(0, 4500)),
    f"Fresh runs, which the model has not seen. {choice}",
    alt="Particles in a square, their histogram, their point in the embedding, and the forecast.",
    positions=positions[shown],
    horizon=500,
)

# %% [markdown]
# Play a run. The particles soon gather into a few {term}`clusters <cluster>`. These wander, and
# two of them merge when they come within reach of each other's attraction, perhaps across an edge.
# This growth of few large clusters from many small ones is called **{term}`coarsening`**. It ends
# with the **{term}`collapse`**, the first frame with a single cluster. Watch the forecast while two
# clusters are left: it should rise when they approach, and fall again if they drift apart.
#
# ## Why $L^2$ sees so little
#
# What decides the next merger is the **gap** between the clusters, the distance between their
# centres. A useful distance between frames must therefore grow with the difference of their gaps.
#
# The $L^2$ distance shifts one frame until it matches the other as well as possible, and then
# compares them grid cell by grid cell. Given two frames with two narrow clusters each, the shift
# aligns one cluster of each. The other two miss each other, and a near miss costs as much as a wide
# one. On the ring, the remedy was the {term}`Wasserstein distance`, but its fast formula holds only
# in one dimension.
#
# Instead we compare **{term}`Fourier amplitudes <Fourier amplitude>`**, the moduli of the
# coefficients $\hat c(k) = \int c(x)\, e^{-ik \cdot x}\, dx$ of the {term}`concentration profile`
# $c$. Their squares are the **{term}`structure factor`** that a scattering experiment measures. A
# shift changes only the phases of the $\hat c(k)$, so no alignment is needed. For two narrow
# clusters with the shares $m$ and $1 - m$ of the particles, a vector $d$ apart,
#
# $$
# \begin{gathered}
# |\hat c(k)|^2 = \\
# 1 - 2m(1 - m)\,(1 - \cos k \cdot d) .
# \end{gathered}
# $$ (plane-structure-factor)
#
# For the longest waves, which span the box, this changes gradually with $d$. The
# **Fourier-amplitude distance** (`metric="spectrum"`) gives those waves the largest weight:
#
# $$
# \delta(c, c')^2 \propto \sum_{k \neq 0} \frac{\big(|\hat c(k)| - |\hat c'(k)|\big)^2}{|k|^2} .
# $$
#
# Its variant `"spectrum-symmetric"` also ignores the reflections and quarter turns of the square,
# which do not change the dynamics either. To see the difference, we draw two equal clusters by
# hand, pull them apart, and measure how far each frame is from the first.

# %%
x, y = cd.cell_centres((side, side), 32)
spacing = side / 32
blob = np.exp(-(x**2 + y[:, None] ** 2) / (2 * 0.2**2))
blob /= blob.sum() * spacing**2

shifts = np.arange(8, 17)  # in grid cells, up to half of the box
pairs = np.array([(blob + np.roll(blob, shift, axis=1)) / 2 for shift in shifts])
by_l2 = cd.pairwise_distances(pairs, metric="l2", length=(side, side))[0]
by_fourier = cd.pairwise_distances(pairs, metric="spectrum", length=(side, side))[0]

# %%
fig, ax = plt.subplots(figsize=(5.6, 3))
ax.plot(
    shifts * spacing, by_fourier / by_fourier.max(), "o-", label="Fourier amplitudes"
)
ax.plot(shifts * spacing, by_l2 / by_l2.max(), "s-", label="$L^2$")
ax.set(xlabel="gap between the two clusters", ylabel="distance / largest distance")
ax.legend()
book.figure(
    fig,
    "The distance of a frame with two clusters from one in which their gap is 2.5.",
    alt="Two rising curves. The one for L² levels off almost at once.",
)

# %% [markdown]
# The $L^2$ distance levels off as soon as the gap has changed by the diameter of a cluster. To it,
# all other gaps look equally foreign, so a diffusion map finds it hard to put them in order. The
# Fourier-amplitude distance keeps growing over most of the range, as
# {eq}`plane-structure-factor` suggests.
#
# `cd.analyse` tries these distances and chooses one by {term}`cross-validation`. For comparison,
# we fit a second model that has to use $L^2$, on at most 500 runs since that distance is slow.

# %%
l2_runs = runs[:500]
with_l2 = cd.analyse(l2_runs, metric="l2", seed=seed)

# %%
chosen, plain = found.summary.baselines, with_l2.summary.baselines
book.say(f"""
    The simplest {{term}}`baseline` gives every frame the same chance of a collapse. In
    cross-validation, the $L^2$ model from {len(l2_runs)} runs removes
    {book.percent(1 - plain.model / plain.constant)} of that baseline's mean squared error. The
    model with the distance that `cd.analyse` chose, `{found.reduced.diffusion_map.metric}`, removes
    {book.percent(1 - chosen.model / chosen.constant)}. The same scores served to choose the models,
    so they may flatter both. The test on fresh runs follows below.
""")

# %% [markdown]
# ## The embedding
#
# The {term}`diffusion map` turns the distances into coordinates $\xi_1, \xi_2, \dots$, in which
# similar frames lie close together. It was told nothing about clusters. To see what it has found,
# we count the clusters of each training frame and measure the gap between the closest two. Then we
# ask whether the coordinates know the gap of a frame with two clusters: we fit a linear function of
# all of them to the gap in the even-numbered runs, and apply it to the odd-numbered ones.

# %%
counts = cd.count_clusters(runs)
gaps = cd.find_clusters(runs).smallest_gap
coordinates = found.reduced.embedding.coordinates

is_even = np.arange(n_runs)[:, None] % 2 == 0
fitted, tested = (counts == 2) & is_even, (counts == 2) & ~is_even
regression = LinearRegression().fit(coordinates[fitted], gaps[fitted])
estimated_gaps = regression.predict(coordinates[tested])

# %%
points = coordinates[..., :2]
some = slice(100)  # more runs would only crowd the picture
two = counts[some] == 2
kinds = {
    "three or more": counts[some] >= 3,
    "two, far apart": two & (gaps[some] > 6.3),
    "two, close": two & (gaps[some] < 3.2),
    "one": counts[some] == 1,
}
fig = plt.figure(figsize=(6.9, 5.4))
top, bottom = fig.subfigures(2, height_ratios=(1, 1.9))
left, right = bottom.subplots(1, 2, width_ratios=(1.3, 1))
cd.plots.plot_embedding(points[some], counts[some], ax=left)
dots = gaps[tested][:4000], estimated_gaps[:4000]
right.plot(*dots, "s", ms=1.5, color=style.ORANGE)
right.axline((4, 4), slope=1, color="0.4", linewidth=1)
right.set(xlabel="true gap", ylabel="gap from the coordinates")
tag = {"ha": "center", "va": "center"}
tag["bbox"] = {"boxstyle": "circle,pad=0.15", "facecolor": "white"}
for letter, inset, kind in zip("abcd", top.subplots(1, 4), kinds, strict=True):
    inset.set_axis_off()
    if not kinds[kind].any():
        continue
    own = points[some][kinds[kind]]
    typical = np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()
    place = tuple(np.argwhere(kinds[kind])[typical])
    centres = cd.find_clusters(runs[place]).positions
    centres = centres[0] + (centres - centres[0] + side / 2) % side - side / 2
    steps = np.round(centres.mean(axis=0) / spacing).astype(int)
    centred = np.roll(runs[place].values, -steps, axis=(1, 0))
    cd.plots.plot_field(centred, (side, side), ax=inset)
    inset.set_title(f"{letter}: {kind}", fontsize="small")
    left.text(*points[place], letter, **tag)
    if len(centres) == 2:
        arrow = {"arrowstyle": "<->", "color": "white", "shrinkA": 5, "shrinkB": 5}
        inset.annotate("", *(centres - steps * spacing), arrowprops=arrow)
        inset.text(0, -4.6, f"gap {gaps[place]:.1f}", color="white", ha="center")
book.figure(
    fig,
    """Top: a typical frame of each of four kinds. Each is shifted so that its clusters sit in the
    middle, and the arrows are the shortest way between two clusters. Bottom left: the frames of up
    to 100 runs in the first two diffusion coordinates. Bottom right: the linear estimate of the
    gap, in frames with two clusters that it was not fitted on.""",
    alt="Four pictures of clusters in a square, two of them with a long and a short arrow, above "
    "two scatter plots that mark where each lies.",
)
explained = regression.score(coordinates[tested], gaps[tested])
by_two = LinearRegression().fit(points[fitted], gaps[fitted])
explained_by_two = by_two.score(points[tested], gaps[tested])
reading = ""
if explained > max(0.7, explained_by_two + 0.2):
    reading = """So the diffusion map has found the gap, but keeps it mostly in its further
    coordinates. A model that is to forecast needs more than the two that we can draw."""
book.say(f"""
    The first two coordinates follow the coarsening, from the unclustered start, through frame a, to
    the single cluster of frame d. Frames b and c both have two clusters, but very different
    prospects: the pair in b is about as far apart as the torus allows, and that in c is close to
    merging. The first two coordinates explain {max(explained_by_two, 0):.0%} of the variance of the
    gap, and all {coordinates.shape[-1]} together explain {max(explained, 0):.0%}. {reading}
""")

# %% [markdown]
# ## The model
#
# `cd.analyse` has divided the embedding into states, and counted the transitions between them. Its
# summary gives the slowest {term}`relaxation time` $T_1$ and the {term}`mean first passage time` to
# one cluster, each beside a value that was measured without the model, and then
# [its checks](verdict.ipynb). For a one-way passage, "metastable" means a long, random wait that
# ends in a quick step; it needs no barrier.

# %%
found

# %% [markdown]
# ## A test on fresh runs
#
# ### The survival function is a weak test
#
# The **{term}`survival function`** $S(t)$ is the fraction of runs that have not collapsed by the
# time $t$. We measure it on the fresh runs with the {term}`Kaplan–Meier estimator`, and compare it
# with the predictions of both models.

# %%
observed = cd.kaplan_meier(collapses)
models = {"Fourier amplitudes": found.reduced, "L²": with_l2.reduced}
curves = {name: model.survival() for name, model in models.items()}

# %%
book.figure(
    cd.plots.plot_survival({"fresh runs": observed}, curves),
    "The survival function of the fresh runs, with its 95% band, and the two models' predictions.",
    alt="A falling curve with a band, and two dashed predictions of it.",
)
measured = observed(fresh.time)
misses = [np.abs(curve - measured).max() for curve in curves.values()]
allowed = 1.36 * (1 / n_runs + 1 / n_fresh) ** 0.5
outcome = "At least one model exceeds it."
if max(misses) < allowed:
    outcome = "Both models stay within it, so this test cannot tell them apart."
book.say(f"""
    The measured survival function falls by {1 - measured[-1]:.2f} in all. The Fourier-amplitude
    model misses it by at most {misses[0]:.3f}, and the $L^2$ model by {misses[1]:.3f}. By chance
    alone, the curves of {n_runs} and of {n_fresh} runs differ by up to {allowed:.3f}, 19 times in
    20; this is the bound of the two-sample Kolmogorov–Smirnov test. {outcome}
""")

# %% [markdown]
# ### A test that wrong models fail
#
# The survival function averages over all runs, so a model can get it right without knowing *which*
# runs are about to collapse. A sharper test asks for **{term}`calibration`** in each kind of
# situation: among the frames of one kind, the mean forecast must equal the fraction that a collapse
# really follows.
#
# We cut every run into windows of 500 time units that do not overlap, and keep those that begin
# before its collapse. We sort them into three groups by their first frame: three or more clusters,
# two with a gap of at least 4, or two with a smaller gap. The groups come from the physics, and
# owe nothing to any model.

# %%
horizon = 500
step = horizon // interval
beginnings = slice(0, -step, step)  # the first frame of each window


def windows(counts, gaps):
    """Which windows belong to each group, and in which ones the run collapses."""
    has_collapsed = np.logical_or.accumulate(counts == 1, axis=1)
    waiting = ~has_collapsed[:, beginnings]
    count, gap = counts[:, beginnings], gaps[:, beginnings]
    groups = {
        "three or more": waiting & (count >= 3),
        "two, far apart": waiting & (count == 2) & (gap >= 4),
        "two, close": waiting & (count == 2) & (gap < 4),
    }
    return groups, has_collapsed[:, step::step]


training_groups, training_outcome = windows(counts, gaps)
groups, outcome = windows(fresh_counts, cd.find_clusters(fresh).smallest_gap)

n_training = np.array([group.sum() for group in training_groups.values()])
n_windows = np.array([group.sum() for group in groups.values()])
n_collapses = np.array([outcome[group].sum() for group in groups.values()])

# %%
if min(*n_training, *n_windows) == 0:
    book.stop(
        "One of the three groups has no window, so the forecasts cannot be tested."
    )

# %% [markdown]
# Four forecasts take the test. Two come from our Markov state models. The other two are wrong on
# purpose, though fitted to the same training runs: one gives every window the same chance, and one
# knows the number of clusters but not their gap.

# %%
forecasts = {}
for name, model in models.items():
    chance = model.forecast(fresh[:, beginnings], horizon).probability
    forecasts[name] = np.array([np.nanmean(chance[group]) for group in groups.values()])

many, far, close = training_groups.values()
overall = training_outcome[many | far | close].mean()
with_many = training_outcome[many].mean()
with_two = training_outcome[far | close].mean()
forecasts["number of clusters"] = np.array([with_many, with_two, with_two])
forecasts["constant chance"] = np.full(3, overall)

# %% [markdown]
# A forecast $p$ rests on the $n$ training windows of its group, and the observed fraction $f$ on
# $n'$ fresh ones, so both have a sampling error. The **two-proportion $z$-test** measures their
# difference in units of its standard error:
#
# $$
# z = \frac{p - f}{\sqrt{\bar p\,(1 - \bar p)\,(1/n + 1/n')}} ,
# $$ (plane-z)
#
# where $\bar p = (np + n'f)/(n + n')$. We reject a forecast if $|z| > 2.39$ in any group. That
# threshold shares a false-alarm rate of about 5% among the three groups (the Bonferroni
# correction).
#
# The **power** of a test is the chance that it rejects a given wrong forecast. We estimate it by
# repeating the test many times on redrawn numbers. The observed fractions serve as the true
# chances, and the forecast gets a new sampling error each time.

# %%
THRESHOLD = 2.39
fractions = n_collapses / n_windows
rng = np.random.default_rng(seed)


def largest_z(forecast, fraction, n_fitted):
    pooled = (n_fitted * forecast + n_windows * fraction) / (n_fitted + n_windows)
    variance = pooled * (1 - pooled) * (1 / n_fitted + 1 / n_windows)
    z = (forecast - fraction) / np.sqrt(variance + 1e-12)  # 0 against 0 gives 0
    return np.abs(z).max(axis=-1)


def power(forecast, n_fitted):
    new_fractions = rng.binomial(n_windows, fractions, (10_000, 3)) / n_windows
    new_forecasts = rng.binomial(n_fitted, forecast, (10_000, 3)) / n_fitted
    return np.mean(largest_z(new_forecasts, new_fractions, n_fitted) > THRESHOLD)


n_fitted = dict.fromkeys(forecasts, n_training)
n_fitted["L²"] = n_training * len(l2_runs) // n_runs
scores = {}
for name, forecast in forecasts.items():
    scores[name] = largest_z(forecast, fractions, n_fitted[name])

# %%
fig, ax = plt.subplots(figsize=(6, 3.5))
ends = [
    stats.binomtest(k, n).proportion_ci(method="wilson")
    for k, n in zip(n_collapses, n_windows, strict=True)
]
bars = np.abs(np.transpose(ends) - fractions)
ax.errorbar(
    np.arange(3) - 0.24, fractions, bars, fmt="o", color=style.BLACK, label="fresh runs"
)
for k, (name, marker) in enumerate(zip(forecasts, "osD^", strict=True)):
    ax.plot(np.arange(3) + 0.12 * (k - 1), forecasts[name], marker, label=name)
names = [
    f"{name}\n{k:,} of {n:,}"
    for name, k, n in zip(groups, n_collapses, n_windows, strict=True)
]
ax.set_xticks(range(3), names)
ax.set(xlabel="clusters at the start of the window", xlim=(-0.5, 2.5))
ax.set_ylabel(f"chance of a collapse within {horizon}")
ax.legend(loc="upper left")
book.figure(
    fig,
    """The fraction of fresh windows that end in a collapse, with its 95% interval, beside four
    forecasts. The numbers under each group count its collapses and its windows.""",
    alt="Observed and forecast chances in three groups. The observed one is far higher for two "
    "close clusters than in the other groups.",
)
book.say(f"""
    A collapse follows in {book.percent(fractions[2])} of the windows that begin with a close pair,
    and in {book.percent(fractions[1])} of those that begin with a distant one. A forecast has to
    reproduce that contrast. The Fourier-amplitude model says
    {book.percent(forecasts["Fourier amplitudes"][2])} and
    {book.percent(forecasts["Fourier amplitudes"][1])}, and the $L^2$ model
    {book.percent(forecasts["L²"][2])} and {book.percent(forecasts["L²"][1])}. The two wrong
    forecasts cannot tell these groups apart at all.
""")
book.table(
    {
        "forecast": list(forecasts),
        "largest |z|": [f"{z:.1f}" for z in scores.values()],
        "result": ["rejected" if z > THRESHOLD else "passes" for z in scores.values()],
        "rejected in redrawn tests": [
            f"{power(forecasts[name], n_fitted[name]):.0%}" for name in forecasts
        ],
    },
    """The test {eq}`plane-z`, with the largest $|z|$ of the three groups. For a wrong forecast, the
    last column is the test's power.""",
)
if scores["Fourier amplitudes"] > THRESHOLD:
    book.say("""
        The test rejects the Fourier-amplitude model too: there are enough windows to resolve its
        error. Some error is to be expected, since each state gives one forecast to all of its
        frames. A state that also holds some close pairs, for instance, forecasts too much for its
        distant ones.
    """)
elif all(z > THRESHOLD for z in list(scores.values())[1:]):
    book.say("The Fourier-amplitude model is the only one of the four that passes.")
else:
    book.say("""
        The Fourier-amplitude model passes, but so does at least one other forecast, so these runs
        are too few to single it out.
    """)
book.say(f"""
    The test has its limits. It rests on {n_collapses.sum()} collapses, and it sees a wrong contrast
    between the groups more easily than a common factor. If all three chances were too small by a
    factor of 2, its power would be {power(fractions / 2, n_training):.0%}; if they were too small
    by a fifth, it would be {power(0.8 * fractions, n_training):.0%}.
""")

# %% [markdown]
# ## Two random walkers on a torus
#
# The slowest process is the wait for the last two clusters to meet, and we can estimate it with no
# simulation. The forces within a cluster cancel, so its centre moves by the mean of its particles'
# noises. A cluster of $n$ particles thus diffuses with the coefficient $\sigma^2/2n$. The gap
# between two clusters with the shares $m$ and $1 - m$ diffuses with the sum of their coefficients,
#
# $$
# D = \frac{\sigma^2}{2Nm(1 - m)} .
# $$ (plane-diffusion)
#
# The pair is caught where the attraction overcomes this diffusion, at about the radius $a$ with
# $|U(a)| = D$. A steep potential acts like an absorbing wall slightly further out, as
# [on the ring](coarsening.ipynb). The **capture radius** is then given by
# $a^2 = 2w^2(\log(1/D) + 0.577)$, where the number is Euler's constant.
#
# So the gap is a free random walker on a torus with an absorbing hole of radius $a$. The chance
# that it is still free decays like $e^{-D\lambda t}$ at long times, where $\lambda$ is the least
# eigenvalue of the negative Laplacian $-\Delta$ outside the hole. We find $\lambda$ by finite
# differences; leaving out the grid cells in the hole makes it absorbing.


# %%
def decay_time(share, n=100):
    diffusion = sigma**2 / (2 * n_particles * share * (1 - share))
    radius = width * np.sqrt(2 * (np.log(1 / diffusion) + np.euler_gamma))

    # Minus the second difference along one periodic axis, and then along both.
    one_axis = sparse.diags([-1.0, -1, 2, -1, -1], [1 - n, -1, 0, 1, n - 1], (n, n))
    laplacian = sparse.kronsum(one_axis, one_axis, "csr") * (n / side) ** 2

    x, y = cd.cell_centres((side, side), n)
    outside = np.hypot(x, y[:, None]).ravel() > radius
    with_hole = laplacian[outside][:, outside]
    eigenvalues, _ = sparse.linalg.eigsh(with_hole, k=1, sigma=0)  # the one nearest 0
    return 1 / (diffusion * eigenvalues[0])


equal, unequal = decay_time(1 / 2), decay_time(1 / 4)

# %%
T1 = found.relaxation_time
agreement = "Its 95% interval lies outside the range between these two."
if T1.low <= equal and T1.high >= unequal:
    agreement = "Its 95% interval overlaps the range between these two."
book.say(f"""
    With nothing fitted, two equal clusters give the decay time {book.number(equal, 2)}, and a pair
    with the shares 1/4 and 3/4 gives {book.number(unequal, 2)}. The measured $T_1$ is {T1}.
    {agreement} The runs hold pairs of many shares, so $T_1$ is an average over them. By
    {{eq}}`plane-diffusion`, the most even pairs diffuse most slowly and tend to be the last to go.
""")

# %% [markdown]
# ## A crystal of clusters
#
# With many particles, the better tool is the Dean–Kawasaki equation, an {term}`SPDE` for the
# concentration. We use it to show a pattern that does not coarsen. Let the particles *repel* each
# other, through $U(r) = e^{-r^3}$. This potential is so flat at its top that a particle loses
# little by sitting on a few others, if that keeps it away from the rest. The result is known as a
# **cluster crystal** {cite:p}`delfau2016`.
#
# {term}`Linear stability analysis <linear stability analysis>` says when it forms. A small wave
# with the wave vector $k$ grows on the uniform state at the rate
#
# $$
# \gamma(k) = -|k|^2 \left( \frac{\hat U(k)}{L^2} + \frac{\sigma^2}{2} \right),
# $$ (plane-growth)
#
# where $\hat U$ is the Fourier transform of $U$. Although $U$ is positive, $\hat U$ is negative for
# a band of wavelengths, and with weak noise those waves grow. We simulate 100,000 particles.

# %%
repelling = cd.System(cd.GeneralisedExponential(1, 3), (8, 8), 100_000, sigma=0.045)
(field,) = cd.simulate_spde(
    repelling, 1, duration=2000, interval=100, dt=0.5, n_cells=64, seed=seed
)
crystal = cd.find_clusters(field[-1], least_mass=0.005)

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.8, 2.5), sharey=True)
for ax, time in zip(axes, (300, 700, 2000), strict=True):
    cd.plots.plot_field(field.sel(time=time), ax=ax).set_title(f"$t = {time}$")
    ax.label_outer()
book.figure(
    fig,
    """The concentration of repelling particles, from a uniform start. Yellow is high and dark blue
    is zero; each picture has its own colour scale.""",
    alt="Faint waves that turn into a regular pattern of bright spots.",
)
n_sites = len(crystal.masses)
book.say(f"""
    First, waves of one wavelength grow in all directions. They break up into clusters, which repel
    each other and settle into a nearly hexagonal lattice. By {{eq}}`plane-growth`, the uniform
    state is unstable below $\\sigma = {repelling.critical_sigma():.3f}$, and we are at
    {repelling.sigma}. A hexagonal pattern of the fastest-growing wave would have
    {repelling.expected_clusters()} clusters. Here {n_sites} have formed, which makes a lattice
    spacing of {np.sqrt(2 * 64 / (3**0.5 * n_sites)):.2f}.
""")

# %%
book.record(
    verdict=found.headline, T1=found.relaxation_time, median_collapse=observed.median
)

# %% [markdown]
# ## What we learnt
#
# - The method carries over to a plane, if the distance between frames sees the gaps between
#   clusters. The Fourier-amplitude distance does, and $L^2$ hardly does.
# - A model can match the survival function and still not know which runs will collapse. Test its
#   forecasts in groups of frames, and check that a wrong forecast fails that test.
# - The slowest timescale is that of two random walkers who must find each other.
# - Simulate particles for a few clusters that merge, and the SPDE for patterns of many particles.
#
# [Three dimensions](volume.ipynb) adds one more axis, and
# [File formats](../book/reference/file_formats.md) says how to read images and tracks of your own.
#
# ## Exercise
#
# Below what noise is the uniform state of our Gaussian potential unstable in the square, and below
# what on a ring of the same length? Use {eq}`plane-growth` to say which is lower, and then ask
# `critical_sigma`.

# %% tags=["solution"]
for name, box in ("square", (side, side)), ("ring", side):
    critical = cd.System(cd.Gaussian(width), box).critical_sigma()
    print(f"{name}: {critical:.3f}")

# %% [markdown] tags=["solution"]
# A plane dilutes the attraction. For long waves, $-\hat U/L^2$ is about $2\pi w^2/L^2$, the share
# of the square that one particle reaches. On a ring that share is $\sqrt{2\pi}\, w/L$, which is
# larger, so clusters form there at a stronger noise.

# %%
book.sources(cd.simulate_particles, cd.pairwise_distances, cd.find_clusters)
