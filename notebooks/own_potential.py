# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own potential
#
# **Does the method work for a system that the paper never looked at?**
#
# We try it on a model of opinions. Each person holds an opinion $X_i$ on a circle of length 1,
# listens only to those within a *confidence radius* $R$, and drifts towards them. Noise stands for
# everything else that changes a mind. This is the bounded-confidence model of Hegselmann and
# Krause, in the noisy form that {cite:t}`garnier2016` study.
#
# The population splits into camps that cannot hear each other. How long until only one is left?

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
radius = 0.1  # confidence radius R, on a circle of length 1
sigma = 0.021  # noise strength σ
n_particles = 200  # the number of people N
duration = 9000.0  # of a trajectory
interval = 90.0  # between frames
n_cells = 64  # of the grid
dt = 0.06  # time step
seed = 0  # the fresh runs use the next one
scheduler = None  # address of a Dask scheduler, if any

# %%
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.cache import cached

sizes = book.begin(
    radius=book.between(0.01, 0.5),
    sigma=book.positive,
    n_particles=book.integer(2),
    duration=book.positive,
    interval=book.positive,
    n_cells=book.integer(16),
    dt=book.positive,
)
if duration < 20 * interval:
    raise ValueError(f"duration must be at least 20 intervals, got {duration:g}")
if radius * n_cells < 3:
    raise ValueError(f"radius={radius:g} needs n_cells of {3 / radius:g} or more")

# %% [markdown]
# ## The force
#
# The [equation of the particles](model.ipynb) needs only $U'$. Here that is $U'(x) = x$ for
# $|x| < R$, and 0 beyond. Mind the sign: $U'$ is *positive* for $x > 0$ where particles attract. It
# must also be odd. For a force that you have measured, use `cd.TabulatedForce`.

# %%
force = cd.CustomForce(lambda x: np.where(np.abs(x) < radius, x, 0))
system = cd.System(force, length=1.0, n_particles=n_particles, sigma=sigma)

# %% [markdown]
# ## Will camps form?
#
# Ask this before you simulate. The library finds the growth rate of a ripple with $m$ crests
# [as we did by hand](model.ipynb#how-many-clusters), for any force.

# %%
rates = system.growth_rates(np.arange(1, 2 + int(0.5 / radius)))
n_camps, critical_sigma = system.expected_clusters(), system.critical_sigma()
rates.round(4)

# %%
if n_camps == 0:
    book.stop(rf"""
        No ripple grows, so no camps form: $\sigma = {sigma:g}$ is above the critical value
        {book.number(critical_sigma)}.
    """)
book.say(rf"""
    The flat state is unstable below $\sigma = {book.number(critical_sigma, tex=True)}$. The fastest
    ripple has $m = {n_camps}$, which is our guess for the number of camps. It grows by a factor $e$
    in {book.number(1 / rates.max(), 2)} units of time.
""")

# %% [markdown]
# ## Simulate
#
# Within a camp that holds the share $s$ of the people, opinions have a standard deviation of about
# $\sigma / \sqrt{2s}$. The grid's cells should not be much wider than that; no test of the model
# would notice. The time step must stay below `cd.largest_stable_dt`. We make one ensemble to learn
# from, and a fresh one to test on.

# %%
setup = {"duration": duration, "interval": interval, "n_cells": n_cells, "dt": dt}
setup |= {"n_trajectories": sizes.opinion_trajectories, "scheduler": scheduler}
runs = cached(cd.simulate_spde, system, seed=seed, **setup)
fresh = cached(cd.simulate_spde, system, seed=seed + 1, **setup)
most = int(np.median(cd.count_clusters(runs).max(axis=1)))

# %%
ax = plots.plot_space_time(runs[0])
ax.set_ylabel("opinion $x$")
book.figure(
    ax,
    f"The first run; each bright band is a camp. The median run has {most} at its most divided.",
    alt="Bright bands that wander over time, and become fewer.",
)

# %% [markdown]
# ## Reduce
#
# A camp ends when it wanders within earshot of another, or when its members leak away. We need not
# know which matters more: `cd.analyse` chooses the distance by its forecasts.

# %%
found = cd.analyse(runs, n_resamples=sizes.resamples, seed=seed)
reduced = found.reduced
found

# %%
if reduced is None:
    book.stop(found.verdict)
if not reduced.B or most < 2:
    book.stop("""
        These runs do not show both several camps and consensus, so there is no passage to
        predict. Change `radius` or `duration`.
    """)

# %% [markdown]
# ## Test on fresh runs
#
# Does the model know how many fresh runs are still divided at each time? And given one snapshot,
# does it know the chance of consensus within the next fifth of a run?

# %%
consensus = cd.count_clusters(fresh) == 1
observed = cd.kaplan_meier(cd.first_passage_times(consensus, interval))
predicted = reduced.survival()

ahead = fresh.sizes["time"] // 5
now = np.arange(1, fresh.sizes["time"] - ahead, 5)
reached = np.maximum.accumulate(consensus, axis=1)
divided = ~reached[:, now]
chance = reduced.forecast(fresh[:, now], ahead * interval).probability
scored = divided & np.isfinite(chance)
forecasts = cd.calibration(chance[scored], reached[:, now + ahead][scored], n_bins=5)

# %%
ax = plots.plot_survival({"fresh runs": observed}, predicted)
ax.set_ylabel("fraction still divided")
book.figure(
    ax,
    f"The way to consensus in {len(fresh):,} fresh runs, with a 95% band, and its prediction.",
    alt="A predicted and an observed falling curve.",
)
error = np.abs(predicted - observed(reduced.embedding.times)).max()
noise = 1.36 * np.sqrt(1 / len(runs) + 1 / len(fresh))  # Kolmogorov-Smirnov, at 95%
skill = 1 - forecasts.brier_score / max(forecasts.baseline_score, 1e-12)
book.say(f"""
    The two curves differ by at most {book.number(error, 2)}. Two ensembles of this size can differ
    by {book.number(noise, 2)} through chance alone, so the model
    **{"passes" if error <= noise else "fails"}** this test. The squared error of its forecasts is
    {book.percent(abs(skill))} {"below" if skill > 0 else "above"} that of a constant.
""")
book.record(error=error, noise=noise, skill=skill)

# %% [markdown]
# ## What we learnt
#
# - A new system is one function, $U'$. Everything after it is the same as for the paper's examples.
# - Linear stability says whether clusters form. The Markov model says how long they last.
#
# ## Exercise
#
# Find the growth rate $\gamma(k)$ of a long ripple, $kR \ll 1$, with a pencil. Above which $\sigma$
# does it decay? Compare with `critical_sigma`.

# %% tags=["solution"]
book.say(rf"""
    With $\sin kx \approx kx$, $\gamma = k^2 (2R^3/3 - \sigma^2/2)$. That changes sign at
    $\sigma = {book.number((4 * radius**3 / 3) ** 0.5, tex=True)}$. The library's value is lower,
    because the longest ripple on our circle has $k = 2\pi$ and not $k = 0$.
""")

# %%
book.sources(cd.CustomForce, cd.System, cd.simulate_spde, cd.analyse)
