# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Three dimensions
#
# **Most particle simulations fill a volume. Can the same calls say when its clusters will merge?**
#
# They can: we give the system three lengths, and take a coarser grid. This side study repeats the
# main steps of [Clusters in a plane](plane.ipynb) in a cube. It also shows why each further
# dimension needs weaker noise for clusters to form.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_particles = 96  # N
sigma = 0.13  # noise strength σ
seed = 0  # the fresh runs use the next one

# %%
import numpy as np
from scipy import stats

import clusterdyn as cd
import clusterdyn_book as book

sizes = book.begin(
    n_particles=book.integer(16, maximum=2000), sigma=book.between(0.05, 0.3)
)

# %% [markdown]
# ## Clusters in a cube
#
# The particles attract each other through the Gaussian {term}`pair potential`
# $U(r) = -e^{-r^2/2w^2}$. The cube has the side $L$ and **periodic boundary conditions**: each face
# is joined to the opposite one. A {term}`frame` is a histogram of the particles, with the
# dimensions `(z, y, x)`. Its size grows as the third power of the number of grid cells along a
# side, so we take only twelve, each about as wide as $w$. That is enough to locate the clusters.
#
# We fit a {term}`Markov state model` to one set of runs, and keep a fresh set for testing it. The
# model forecasts the **{term}`collapse`**, the first frame with a single {term}`cluster`.

# %%
width, side, interval, duration = 0.7, 7, 100, 12_000
cube = cd.System(cd.Gaussian(width), (side, side, side), n_particles, sigma)
settings = {"interval": interval, "start": "sampled", "n_cells": 12, "dt": 0.4}
n_runs, n_fresh = sizes.volume_trajectories

runs = cd.simulate_particles(cube, n_runs, duration, seed=seed, **settings)
fresh = cd.simulate_particles(cube, n_fresh, duration, seed=seed + 1, **settings)
found = cd.analyse(runs, n_resamples=sizes.resamples, seed=seed)

counts = cd.count_clusters(fresh)
collapses = cd.first_passage_times(counts == 1, interval)

# %%
if found.reduced is None or not found.reduced.B:
    book.stop(f"No run merges into one cluster. {found.headline}.")

# %%
in_time = collapses.observed & (collapses.times >= 2000) & (collapses.times <= 5000)
shown = np.flatnonzero(in_time)[:4] if in_time.any() else np.arange(4)
positions = cd.simulate_particles(  # the same seed gives the same runs
    cube, shown[-1] + 1, 5600, seed=seed + 1, keep="positions", **settings
)
choice = "None of them collapses between $t = 2000$ and $5000$."
if in_time.any():
    choice = f"""They were chosen so that something happens: they are the first {len(shown)} that
    collapse between $t = 2000$ and $5000$, as {book.percent(in_time.mean())} of all fresh runs
    do."""
book.explorer(
    found.reduced,
    fresh[shown].sel(time=slice(0, 5600)),
    f"Fresh runs, which the model has not seen. {choice}",
    alt="Particles in a cube seen from above, their histogram, their point in the embedding, and "
    "the forecast.",
    positions=positions[shown],
)
early, late = (counts[:, time // interval].mean() for time in (500, 4000))
book.say(f"""
    Play a run, and watch the forecast as two clusters approach. We look through the cube along $z$,
    so one cluster can pass in front of another without merging; the model sees all three axes. The
    fresh runs have {early:.1f} clusters on average at $t = 500$, and {late:.1f} at $t = 4000$. Each
    merger leaves fewer and heavier clusters, which move more slowly and meet less often. This is
    called **{{term}}`coarsening`**.
""")

# %% [markdown]
# ## When clusters form
#
# **{term}`Linear stability analysis <linear stability analysis>`** asks whether a small wave on the
# uniform state grows or decays. A wave with the wave vector $k$ grows if the attraction
# $-\hat U(k)/L^3$ beats the diffusion $\sigma^2/2$, where $\hat U$ is the Fourier transform of $U$.
# As the noise falls, the longest wave, $|k| = 2\pi/L$, is the first to do so. That happens at the
# **critical noise** $\sigma_c$, with
#
# $$
# \frac{\sigma_c^2}{2} = \frac{(2\pi w^2)^{3/2}}{L^3}\, e^{-2\pi^2 w^2/L^2}.
# $$ (volume-critical)
#
# The fraction is the share of the cube that one particle reaches. Each further dimension makes it
# smaller, so a volume needs weaker noise than a ring or a plane to form clusters. We check the
# library against this formula.

# %%
share = (2 * np.pi * width**2) ** 1.5 / side**3
damping = np.exp(-2 * (np.pi * width / side) ** 2)
by_formula = np.sqrt(2 * share * damping)
print(f"library {cube.critical_sigma():.4f}, formula {by_formula:.4f}")

# %% [markdown]
# ## The model
#
# What decides the next merger is how far apart the clusters are, not where they are. A distance
# that suits this compares frames by their **{term}`Fourier amplitudes <Fourier amplitude>`**
# $|\hat c(k)|$, whose squares are the {term}`structure factor`. A shift changes only the phases of
# the Fourier coefficients $\hat c(k)$, while two clusters a vector $d$ apart leave a term in
# $\cos(k \cdot d)$ in the amplitudes. In the summary, this distance goes by the name `spectrum`, or
# `spectrum-symmetric` if it also ignores the cube's rotations and reflections.

# %%
found

# %%
scores = found.summary.baselines
if scores.model > 0.9 * scores.table:
    book.say(f"""
        Note the last of these {{term}}`baselines <baseline>`. In {{term}}`cross-validation`, a
        forecast from one number ({scores.feature}) has a mean squared error of
        {scores.table:.3f}, and the model one of {scores.model:.3f}. So in this small cube the model
        has little or no advantage over the best single feature.
    """)

# %% [markdown]
# ## A test on fresh runs
#
# The **{term}`survival function`** $S(t)$ is the fraction of runs that have not collapsed by the
# time $t$. We compare the model's with that of the fresh runs, and with the simplest
# baseline: a constant {term}`hazard rate`, for which $S(t) = e^{-t/T}$. The
# {term}`maximum likelihood` estimate of $T$ is the time that the training runs spent waiting,
# divided by the number of their collapses.

# %%
observed = cd.kaplan_meier(collapses)
waits = cd.first_passage_times(cd.count_clusters(runs) == 1, interval)
mean_wait = waits.times.sum() / waits.observed.sum()
predictions = {
    "Markov state model": found.reduced.survival(),
    "constant rate": np.exp(-fresh.time.values / mean_wait),
}

# %%
book.figure(
    cd.plots.plot_survival({"fresh runs": observed}, predictions),
    "The survival function of the fresh runs, with its 95% band, and two predictions.",
    alt="A falling curve with a band, and two dashed predictions of it.",
)
model_miss, rate_miss = (
    np.abs(curve - observed(fresh.time)).max() for curve in predictions.values()
)
allowed = 1.36 * (1 / n_runs + 1 / n_fresh) ** 0.5
remark = ""
if max(model_miss, rate_miss) < allowed:
    remark = "That bound is too wide to reject either prediction."
book.say(f"""
    The model is off by at most {model_miss:.2f}, and the constant rate by {rate_miss:.2f}. By
    chance alone, the curves of {n_runs} and of {n_fresh} runs differ by up to {allowed:.2f}, 19
    times in 20 (the Kolmogorov–Smirnov bound). {remark}
""")
n_early = int((collapses.observed & (collapses.times <= 1000)).sum())
chances = [1 - curve[1000 // interval] for curve in predictions.values()]
model_p, rate_p = (stats.binomtest(n_early, n_fresh, p).pvalue for p in chances)
verdicts = {
    (False, False): "rejects neither",
    (False, True): "rejects the constant rate, and not the model",
    (True, False): "rejects the model, and not the constant rate",
    (True, True): "rejects both",
}
book.say(f"""
    The start of the curves is more telling. A run must form clusters and pass through several
    mergers before the last one, and a constant rate knows nothing of that delay. By $t = 1000$,
    {n_early} of the {n_fresh} fresh runs had collapsed. The model expects
    {n_fresh * chances[0]:.1f}, and the constant rate {n_fresh * chances[1]:.1f}. At the 5% level,
    a binomial test of these two numbers {verdicts[model_p < 0.05, rate_p < 0.05]}.
""")

# %%
book.record(
    verdict=found.headline, T1=found.relaxation_time, median_collapse=observed.median
)

# %% [markdown]
# ## What we learnt
#
# A volume needs a third length, a coarser grid and weaker noise. The functions, the model and its
# checks are those of the ring. A flag for each axis, such as `periodic=(True, True, False)`, makes
# a slab between two [walls](walls.ipynb), and [File formats](../book/reference/file_formats.md)
# says how to read a volume of your own.
#
# ## Exercise
#
# By what factor does each further dimension lower the critical noise? Read it off
# {eq}`volume-critical`, and then ask the library.

# %% tags=["solution"]
on_ring = cd.System(cube.potential, side).critical_sigma()
in_square = cd.System(cube.potential, (side, side)).critical_sigma()
in_cube = cube.critical_sigma()
print(f"square / ring: {in_square / on_ring:.3f}")
print(f"cube / square: {in_cube / in_square:.3f}")
print(f"formula: {share ** (1 / 6):.3f}")

# %% [markdown] tags=["solution"]
# Each axis contributes the factor $\sqrt{2\pi}\, w/L$ to $\sigma_c^2$, and so its square root to
# $\sigma_c$. The exponential does not change, because the longest wave is the same in all three
# boxes.

# %%
book.sources(cd.System, cd.simulate_particles, cd.analyse)
