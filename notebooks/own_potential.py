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
# All that it needs to know of a new system is one function, the force between two particles. This
# chapter goes from that function to a tested {term}`Markov state model` in four steps: check that
# clusters will form, simulate, analyse, and test on fresh runs. Copy it for a force of your own. It
# builds on [the particle model](model.ipynb), and on `cd.analyse` from
# [Your own data](own_data.ipynb).
#
# Our example is a model of opinions. Each of $N$ people holds an opinion $X_i$ on a circle of
# length 1. They listen only to those within a **confidence radius** $R$ of their own opinion, and
# drift towards them. Noise stands for everything else that changes a mind. This is the
# **bounded-confidence model** of Hegselmann and Krause, in the noisy form that
# {cite:t}`garnier2016` study.
#
# The population soon splits into camps, {term}`clusters <cluster>` of opinion that cannot hear each
# other. Much later only one is left, which is called **consensus**. We want to predict when.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book import cached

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
# The opinions follow the same {term}`Langevin equation` as the paper's particles,
#
# $$
# \begin{gathered}
# dX_i = -\frac{1}{N} \sum_{j=1}^N U'(X_i - X_j) \, dt \\
# {} + \sigma \, dW_i ,
# \end{gathered}
# $$ (own_potential-langevin)
#
# where the $W_i$ are independent Brownian motions and $\sigma$ is the noise strength. The
# {term}`pair potential` $U$ enters only through its derivative. For bounded confidence, that is
# $U'(x) = x$ for $|x| < R$, and 0 beyond: a spring that lets go when it is stretched too far.
#
# Mind the minus sign in {eq}`own_potential-langevin`. The force is $-U'$, so particles attract
# where $U'$ is *positive* for $x > 0$. The function must also be odd, $U'(-x) = -U'(x)$, so that
# two particles pull on each other equally. We pass it as a function of an array. For a force that
# you have measured at a few distances, use `cd.TabulatedForce` instead.

# %%
force = cd.CustomForce(lambda x: np.where(np.abs(x) < radius, x, 0))
system = cd.System(force, length=1.0, n_particles=n_particles, sigma=sigma)

# %% [markdown]
# ## Will camps form?
#
# Ask this before you simulate. A **{term}`linear stability analysis`** answers it: perturb the flat
# concentration by a small Fourier mode $\cos kx$, and see whether that grows. On a circle of length
# 1, the mode with $m$ maxima has the wavenumber $k = 2\pi m$, and its amplitude changes as
# $e^{\gamma_m t}$, with the growth rate
#
# $$
# \gamma_m = k \int U'(x) \sin kx \, dx - \frac{\sigma^2 k^2}{2} .
# $$ (own_potential-growth)
#
# The first term is the attraction, and the second is diffusion, which flattens every mode. If any
# rate is positive, clusters form, and the fastest mode suggests how many. The library evaluates
# {eq}`own_potential-growth` for any force.

# %%
modes = np.arange(1, 2 + int(0.5 / radius))
rates = system.growth_rates(modes)
n_camps = system.expected_clusters()  # the fastest mode, or 0 if none grows
critical_sigma = system.critical_sigma()  # above this, none grows

# %%
fig, ax = plt.subplots(figsize=(4.8, 2.6))
ax.bar(modes, rates)
ax.axhline(0, color=plots.style.BLACK, lw=0.8)
ax.set(xlabel="mode $m$", ylabel=r"growth rate $\gamma_m$")
ax.locator_params(axis="x", integer=True)
book.figure(
    fig,
    "Growth rates of the Fourier modes on the flat state. Modes above the line grow.",
    alt="A bar chart of growth rates against the number of the mode.",
)
if n_camps == 0:
    book.stop(rf"""
        No mode grows, so no camps form: $\sigma = {sigma:g}$ is above the critical value
        {book.number(critical_sigma)}.
    """)
book.say(rf"""
    The tallest bar above the line is at $m = {n_camps}$, which is our guess for the number of
    camps. That mode grows by a factor $e$ in {book.number(1 / rates.max(), 2)} units of time. More
    noise would lower every bar, and above the critical value
    $\sigma = {book.number(critical_sigma, tex=True)}$ none would be positive. We have
    $\sigma = {sigma:g}$.
""")

# %% [markdown]
# ## Simulate
#
# We simulate the {term}`Dean–Kawasaki equation`, the {term}`SPDE` for the concentration of
# opinions. A new system needs three numerical choices.
#
# - **The grid** must resolve a cluster. In a camp that holds the share $s$ of the people, everyone
#   is tied to the centre by a spring of stiffness $s$, so opinions have a standard deviation of
#   about $\sigma / \sqrt{2s}$. A grid cell should not be much wider than that. Check this yourself:
#   the tests below compare the model with the simulation, and would not notice a poor simulation.
# - **The time step** must stay below `cd.largest_stable_dt(system, n_cells)`.
# - **The interval** between saved {term}`frames <frame>` should be short beside the life of a camp,
#   and the runs long enough for many to reach consensus.
#
# We make one ensemble to learn from, and a fresh one to test on.

# %%
settings = {
    "n_trajectories": sizes.opinion_trajectories,
    "duration": duration,
    "interval": interval,
    "n_cells": n_cells,
    "dt": dt,
    "scheduler": scheduler,
}
runs = cached(cd.simulate_spde, system, seed=seed, **settings)
fresh = cached(cd.simulate_spde, system, seed=seed + 1, **settings)

n_clusters = cd.count_clusters(runs)  # (run, frame)
most_camps = int(np.median(n_clusters.max(axis=1)))

# %%
ax = plots.plot_space_time(runs[0])
ax.set_ylabel("opinion $x$")
book.figure(
    ax,
    "The first run. Each bright band is a camp; the top and the bottom edge are the same opinion.",
    alt="Bright bands that wander over time, and become fewer.",
)
n_agreed = (n_clusters == 1).any(axis=1).sum()
book.say(f"""
    A camp keeps its shape while its centre wanders, pushed by the average of its members' noise.
    The number of camps in this run is at most {n_clusters[0].max()}, and {n_clusters[0, -1]} at the
    end. The median run has {most_camps} at its most divided, where linear stability suggested
    {n_camps}. Of all {len(runs)} runs, {n_agreed} reach consensus by the time {duration:,g}.
""")

# %% [markdown]
# ## Analyse
#
# A camp ends when it wanders within earshot of another, or when its members leak away one by one.
# In the paper's examples, we chose the distance between two
# {term}`concentration profiles <concentration profile>` to suit the mechanism: the
# {term}`Wasserstein distance` for clusters that move, and the $L^2$ distance for clusters that
# exchange mass. Here we need not know which matters more. `cd.analyse` chooses the distance, the
# states and the {term}`lag time` by how well they forecast in {term}`cross-validation`. Then it
# tests the model that it has chosen.

# %%
found = cd.analyse(runs, n_resamples=sizes.resamples, seed=seed)
reduced = found.reduced
found

# %%
if reduced is None:
    book.stop(found.verdict)
if not reduced.B or most_camps < 2:
    book.stop("""
        These runs do not show both several camps and consensus, so there is no passage to
        predict. Change `radius` or `duration`.
    """)

# %% [markdown]
# Read the first sentence for the verdict, and the table for the model's times beside those measured
# directly on the runs. The {term}`relaxation time` $T_1$ is the timescale of the model's slowest
# process. The mean time from many clusters to one, a {term}`mean first passage time`, is the
# expected wait for consensus. [Troubleshooting](troubleshooting.ipynb) says what to do when a check
# fails.
#
# ## Test on fresh runs
#
# The verdict rests on the runs that the model was chosen and fitted on. The fresh runs are
# {term}`held-out data`, and we ask two questions of them.
#
# First, does the model know how many runs are still divided at each time? That fraction is the
# **{term}`survival function`** $S(t) = \mathbb{P}(T > t)$ of the time $T$ of consensus. We measure
# it with the {term}`Kaplan–Meier estimator`, and find its largest distance from the prediction.
#
# Some distance is to be expected, since the model has learnt from one finite ensemble and is tested
# on another. As a yardstick we take the **Kolmogorov–Smirnov test**. For two samples of $n_1$ and
# $n_2$ runs from the same process, the largest distance stays below $1.36 \sqrt{1/n_1 + 1/n_2}$ in
# at least 95% of cases.

# %%
consensus = cd.count_clusters(fresh) == 1  # (run, frame)
observed = cd.kaplan_meier(cd.first_passage_times(consensus, interval))
predicted = reduced.survival()

largest_error = np.abs(predicted - observed(reduced.embedding.times)).max()
tolerance = 1.36 * np.sqrt(1 / len(runs) + 1 / len(fresh))

# %%
ax = plots.plot_survival({"fresh runs": observed}, predicted)
ax.set_ylabel("fraction still divided")
book.figure(
    ax,
    f"""The survival function of {len(fresh):,} fresh runs, with its 95% band, and the model's
    prediction.""",
    alt="A predicted and an observed falling curve.",
)
book.say(f"""
    The predicted survival function (dashed) was computed without the fresh runs. It is at most
    {book.number(largest_error, 2)} from the measured one (solid), where chance allows
    {book.number(tolerance, 2)}, so the model
    **{"passes" if largest_error <= tolerance else "fails"}** this test. Keep in mind how much that
    tolerance lets through: the observed curve falls by {1 - observed.survival[-1]:.2f} in all.
    Four times as many runs would halve the tolerance.
""")

# %% [markdown]
# Second, given one frame of a divided population, does the model know the probability $p$ of
# consensus within the next fifth of a run? Let $y$ be 1 if consensus comes in that time, and 0 if
# not. The **{term}`Brier score`** is the mean of $(p - y)^2$, here over every fifth frame. Our
# {term}`baseline` ignores the frame, and always forecasts the overall frequency of $y = 1$.

# %%
n_frames = fresh.sizes["time"]
ahead = n_frames // 5  # the forecast horizon, in frames
now = np.arange(1, n_frames - ahead, 5)  # the frames to forecast from

reached = np.logical_or.accumulate(consensus, axis=1)
p = reduced.forecast(fresh[:, now], ahead * interval).probability
y = reached[:, now + ahead]
scored = ~reached[:, now] & np.isfinite(p)  # still divided, and in a known state
scores = cd.calibration(p[scored], y[scored], n_bins=5)
skill = 1 - scores.brier_score / max(scores.baseline_score, 1e-12)

# %%
book.say(f"""
    The model's Brier score is {scores.brier_score:.3f}, against {scores.baseline_score:.3f} for the
    baseline: {book.percent(abs(skill))} {"lower" if skill > 0 else "higher"}. Even a perfect model
    would not score 0, because the outcome depends on noise that is yet to come.
""")
book.record(error=largest_error, noise=tolerance, skill=skill)

# %% [markdown]
# ## What we learnt
#
# - A new system is one function, $U'$. Everything after it is the same as for the paper's examples.
# - Linear stability analysis says whether clusters form, and roughly how many. The Markov state
#   model says how long they last.
# - The grid and the time step are your responsibility. The model is tested only against the
#   simulation.
#
# ## Exercise
#
# Evaluate {eq}`own_potential-growth` with a pencil for a long wave, $kR \ll 1$. Above which
# $\sigma$ does it decay? Compare with `critical_sigma`.

# %% tags=["solution"]
book.say(rf"""
    With $\sin kx \approx kx$, the integral from $-R$ to $R$ is $2kR^3/3$, so
    $\gamma = k^2 (2R^3/3 - \sigma^2/2)$. That changes sign at $\sigma^2 = 4R^3/3$, or
    $\sigma = {book.number((4 * radius**3 / 3) ** 0.5, tex=True)}$. The library's value,
    {book.number(critical_sigma)}, is lower, because the longest wave on our circle has $k = 2\pi$
    and not $k = 0$, and $\sin kx$ falls short of $kx$.
""")

# %%
book.sources(cd.CustomForce, cd.System, cd.simulate_spde, cd.analyse)
