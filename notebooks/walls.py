# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Opinions between walls
#
# **Opinions have two extremes, which do not meet. How long does a crowd take to agree, and what do
# the ends of the scale change?**
#
# The paper's particles live on a ring, where all places are alike. Here they are opinions on an
# interval, and we find two things. First, walls delay a consensus: opposing camps can be further
# apart than on a ring, and have only one way to meet. Second, if a force draws each person to one
# of two parties, the crowd takes a side, and now and then changes it as a whole. The wait for that
# grows exponentially with the number of people, at a rate that we can calculate.
#
# The chapter builds on [Interacting particles and the Dean–Kawasaki equation](model.ipynb), and
# uses `cd.analyse` as in the [tour](tour.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_particles = 50  # the number of people N, in the first model
sigma = 0.2  # noise strength σ, in the first model
seed = 0  # the fresh runs use the next one

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, special

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(
    n_particles=book.integer(20, maximum=500), sigma=book.between(0.05, 0.35)
)

# %% [markdown]
# ## Bounded confidence
#
# In the noisy **Hegselmann–Krause model** {cite:p}`garnier2016`, each of $N$ people holds an
# opinion $X_i$, and listens only to those within the **confidence radius** $R$. The opinions obey
# the **{term}`Langevin equation`**
#
# $$
# \begin{gathered}
# dX_i = -\frac1N \sum_{j:\, |X_i - X_j| \le R} (X_i - X_j)\, dt \\
# {} + \sigma\, dW_i .
# \end{gathered}
# $$ (walls-confidence)
#
# So everyone drifts towards the mean of the opinions that they can hear. The independent Brownian
# motions $W_i$ stand for all else that changes a mind. This is our particle system, with a
# {term}`pair potential` whose derivative is $U'(x) = x$ up to $R$, and 0 beyond. [Your own
# potential](own_potential.ipynb) puts it on a ring, where the far left is next to the far right.
# Here the opinions lie on an interval of length $L$.
#
# Its ends are **reflecting walls**: a step that would cross one is mirrored back, and no force acts
# through them. For the {term}`concentration profile` $c(x)$, the density of opinions, this is the
# **no-flux boundary condition**
#
# $$
# \begin{gathered}
# c\,(U' * c) + \tfrac{\sigma^2}{2}\, \partial_x c = 0 \\
# \text{at } x = \pm L/2.
# \end{gathered}
# $$
#
# The convolution $U' * c$ sums the forces from all other people. The condition says that drift and
# diffusion together carry nobody out. `periodic=False` asks for such walls. We simulate
# {eq}`walls-confidence` with $R = 1$ and $L = 6$, from random opinions, and on a ring for
# comparison.

# %%
walled = cd.System(lambda x: x * (abs(x) <= 1), 6.0, n_particles, sigma, periodic=False)
ring = replace(walled, periodic=True)

interval = 50  # the time between frames
settings = {"duration": 5000, "interval": interval, "start": "sampled"}
settings |= {"n_cells": 48, "dt": 0.25}
n_runs, n_fresh = sizes.walls_trajectories
runs = cd.simulate_particles(walled, n_runs, seed=seed, **settings)
on_ring = cd.simulate_particles(ring, n_fresh // 2, seed=seed, **settings)


def waits(runs):
    """For each run, the time until one cluster is left, or until the run ends."""
    return cd.first_passage_times(cd.count_clusters(runs) == 1, interval)


# %%
fig, axes = plt.subplots(2, figsize=(6.4, 4.6), sharex=True)
for ax, title, ensemble in zip(
    axes, ("between walls", "on a ring"), (runs, on_ring), strict=True
):
    times = waits(ensemble).times
    shown = np.argsort(times, kind="stable")[3 * len(times) // 4]
    cd.plots.plot_space_time(ensemble[shown].sel(time=slice(3000)), ax=ax)
    ax.set(title=title, ylabel="opinion $x$")
    ax.label_outer()
book.figure(
    fig,
    """One run of each kind, chosen so that a quarter of the runs of that kind take longer to agree.
    Each bright band is a camp.""",
    alt="Two pictures of bright bands that wander over time and merge.",
)

# %% [markdown]
# Read each panel from left to right. The crowd soon splits into **camps**: {term}`clusters
# <cluster>` that are too far apart to hear each other. Each camp then wanders like one heavy
# particle, and now and then loses a member to another. When two camps come within earshot they
# merge at once, and there is **consensus** when one camp is left. On the ring, a camp that leaves
# at the top comes back at the bottom. Between walls it has to turn round.
#
# On a ring we would first ask at what noise the flat profile turns unstable, by a {term}`linear
# stability analysis`. Between walls that question has no meaning. Someone near a wall hears others
# from one side only, and is drawn inwards at any noise, so the flat profile is not even stationary.
# `walled.critical_sigma()` refuses for this reason.
#
# ## How long until consensus?
#
# We fit a **{term}`Markov state model`** (MSM). It groups similar profiles into a few states, and
# estimates the probabilities of jumps between them. The runs carry their walls with them, so the
# call is the same as on a ring. What changes inside is the meaning of "similar". On a ring, the
# distance between two profiles ignores shifts. Here it must not, since a camp at a wall has another
# future than one in the middle. `cd.analyse` tries three distances, and chooses by their forecasts:
#
# - The $L^2$ distance compares two profiles point by point.
# - The **{term}`Wasserstein distance`** is the least work needed to move one profile's mass onto
#   the other's. On an interval it is $\int |C_1 - C_2|\, dx$, where $C(x)$ is the mass to the left
#   of $x$, because $C_1(x) - C_2(x)$ is the mass that has to pass that point.
# - The **{term}`Fourier-amplitude <Fourier amplitude>` distance**, `metric="spectrum"`, expands a
#   profile in waves, and weights each by its wavelength. Between walls the waves are cosines, and
#   their amplitudes keep their signs, and with them the positions of the camps.

# %%
found = cd.analyse(runs, n_resamples=sizes.resamples, seed=seed)
found

# %%
if found.reduced is None or not found.reduced.B:
    book.stop(f"No run reaches a consensus. {found.headline}.")

# %% [markdown]
# In this printout, a "single cluster" or "collapse" is the consensus, and the mean time from many
# clusters to one is the {term}`mean first passage time` to it.
# [How often is the verdict right?](verdict.ipynb) explains the checks.
#
# We test the model on fresh runs. The **{term}`survival function`** $S(t)$ is the fraction of runs
# that are still divided at time $t$. The {term}`Kaplan–Meier estimator` measures it, and allows for
# runs that end before they agree. The simplest {term}`baseline` is a constant rate $k$ of agreeing,
# which gives $S(t) = e^{-kt}$. We estimate $k$ from the first runs, as their number of agreements
# over the total time that they waited.

# %%
fresh = cd.simulate_particles(walled, n_fresh, seed=seed + 1, **settings)
between_walls = cd.kaplan_meier(waits(fresh))
round_ring = cd.kaplan_meier(waits(on_ring))

first_waits = waits(runs)
rate = first_waits.observed.sum() / first_waits.times.sum()
predictions = {
    "walls, Markov state model": found.reduced.survival(),
    "walls, constant rate": np.exp(-rate * fresh.time.values),
}

# %%
curves = {"walls, fresh runs": between_walls, "ring": round_ring}
ax = cd.plots.plot_survival(curves, predictions)
ax.set_ylabel("fraction still divided, $S(t)$")
book.figure(
    ax,
    """The way to consensus between walls and on a ring, with 95% bands. The dashed curves are two
    predictions for the runs between walls.""",
    alt="Two falling curves with bands, and two dashed predictions of one of them.",
)
model_miss, rate_miss = (
    np.abs(curve - between_walls(fresh.time)).max() for curve in predictions.values()
)
by_chance = 1.36 * (1 / n_runs + 1 / n_fresh) ** 0.5
if rate_miss > by_chance >= model_miss:
    outcome = "So the constant rate is refuted, and the model is not."
elif model_miss > by_chance:
    outcome = "So the model misses by more than chance explains."
else:
    outcome = (
        "By that cautious bound, these runs are too few to refute either prediction."
    )
book.say(f"""
    The solid curves are the measured survival functions: the further right one lies, the longer the
    crowd stays divided. Counting up to the end of a run, the mean wait is
    **{book.number(between_walls.restricted_mean, 2)} between walls and
    {book.number(round_ring.restricted_mean, 2)} on the ring**.

    The dashed curves try to predict the survival function between walls, in black. The model misses
    it by at most {model_miss:.2f}, and the constant rate by {rate_miss:.2f}. The curves of {n_runs}
    and of {n_fresh} runs differ by up to {by_chance:.2f} by chance alone, 19 times in 20 (the
    Kolmogorov–Smirnov bound). {outcome}
""")

# %% [markdown]
# Why should walls matter so much? Think of the last two camps. On a ring they are never more than
# $L/2$ apart, and a step away from each other on one side is a step closer on the other. Between
# walls they can be almost $L$ apart, and have only one way to meet. The time to diffuse over a
# distance grows as its square.
#
# For the same reason we should not expect one rate to suit all runs. Camps that form close together
# merge early, and those that are left are far apart. So $S(t)$ falls faster than an exponential at
# first, and more slowly later. A Markov state model can follow that, because near and distant camps
# are different states.
#
# ## A crowd that changes sides
#
# In our second model everyone hears everyone, $U'(x) = x$. We also add an **external potential**
# $V$, which acts on each person wherever the others are. With the double well
# $V(x) = x^4/4 - x^2/2$ this is the **Desai–Zwanzig model** {cite:p}`dawson1983`:
#
# $$
# \begin{gathered}
# dX_i = -(X_i^3 - X_i)\, dt \\
# {} - (X_i - m)\, dt + \sigma\, dW_i .
# \end{gathered}
# $$ (walls-wells)
#
# The first term draws a person to one of two parties, at $x = \pm 1$. The second draws them to the
# mean opinion $m = \frac1N \sum_j X_j$. This is the **{term}`order parameter`**, one number that
# tells the state of the whole crowd: it is 0 for an undecided one, and its sign names the leading
# party. In the code, `external=` takes $V'$. The walls at $\pm 3$ are too far up the potential to
# matter.

# %%
wells = cd.System(
    lambda x: x, 6.0, 40, 0.8, periodic=False, external=lambda x: x**3 - x
)
recording = {"duration": 2000, "interval": 4, "n_cells": 24, "dt": 0.02}
crowd = cd.simulate_particles(wells, 1, seed=seed, **recording)[0]


def mean_opinion(profiles):
    return ((profiles * profiles.x).sum("x") / profiles.sum("x")).values


# %%
ax = cd.plots.plot_space_time(crowd)
ax.plot(crowd.time, mean_opinion(crowd), color=style.VERMILION, lw=1, label="mean $m$")
ax.set(ylabel="opinion $x$", ylim=(-2, 2))
ax.legend(loc="upper left", labelcolor="white")
book.figure(
    ax,
    r"Forty people in a double well, at $\sigma = 0.8$, and their mean opinion $m$.",
    alt="A broad band that jumps between a positive and a negative opinion.",
)

# %% [markdown]
# The crowd stays on one side for a long time, and then crosses over quickly. The two sides are thus
# **{term}`metastable sets <metastable set>`**. There is always one broad cluster, and the two sets
# are mirror images of each other. Counting clusters cannot tell them apart: only *position* does.
#
# ### The critical noise
#
# When does a crowd take a side at all? In the **{term}`mean-field limit`** of large $N$, the mean
# $m$ stops fluctuating. By {eq}`walls-wells`, each person then moves in the fixed potential
# $x^4/4 - mx$. Their opinion settles to the **Boltzmann distribution**, which favours low potential
# the more, the weaker the noise is:
#
# $$
# \begin{gathered}
# c_m(x) = \\
# \frac{1}{Z(m)} \exp\Big(-\frac{2}{\sigma^2}\big(\tfrac14 x^4 - mx\big)\Big).
# \end{gathered}
# $$ (walls-boltzmann)
#
# Here $Z(m)$ scales the mass to 1. This profile must have the mean that we assumed, which gives the
# **self-consistency equation**
#
# $$
# m = \int x\, c_m(x)\, dx .
# $$ (walls-consistency)
#
# It always has the solution $m = 0$. Two more branch off, in a **pitchfork bifurcation**, where the
# right side's slope at $m = 0$ passes 1. That slope is $2/\sigma^2$ times the variance of $c_0$.
# The variance is a ratio of Gamma functions, and so is the **critical noise**:
#
# $$
# \sigma_c = 2\sqrt2\; \Gamma(3/4) / \Gamma(1/4).
# $$ (walls-critical)
#
# This lets us check the library's solver of the {term}`McKean–Vlasov equation`, which the profile
# obeys in the mean-field limit. We start slightly off centre, and look for the noise at which the
# offset neither grows nor decays. From a start far off centre, we see where the mean comes to rest.

# %%
x = cd.cell_centres(6.0, 120)


def means_from(offset, noise, duration):
    """The mean opinion at the start, half way and at the end, from a bump at offset."""
    bump = np.exp(-2 * (x - offset) ** 2)
    start = bump / (6 * bump.mean())  # of mass 1
    system = replace(wells, sigma=noise)
    profiles = cd.solve_mean_field(system, start, duration, duration / 2, dt=1e-3)
    return mean_opinion(profiles)


def growth(noise):
    _, earlier, later = means_from(1e-4, noise, duration=12)
    return np.log(later / earlier)


measured = optimize.brentq(growth, 0.8, 1.1, xtol=1e-4)  # where the growth is 0
exact = 2 * 2**0.5 * special.gamma(3 / 4) / special.gamma(1 / 4)

noises = [0.6, 0.7, 0.8, 0.9, 1.05, 1.15]
at_rest = [means_from(1, noise, duration=40)[-1] for noise in noises]

# %% [markdown]
# `cd.stationary_state` solves {eq}`walls-consistency` itself, and `cd.follow_branch` follows the
# solution as the noise changes; [Phase diagrams](phase_diagrams.ipynb) explains both. The solutions
# are the points where the **{term}`free energy`** per person, $F$, has no slope. Among all profiles
# with a given mean, one of the form {eq}`walls-boltzmann` has the least $F$. So these profiles draw
# a landscape for the mean opinion, with the right wells and the right barrier between them.

# %%
decided = cd.stationary_state(wells, np.exp(-2 * (x - 1) ** 2))
undecided = cd.stationary_state(wells, np.exp(-2 * x**2))
branch = cd.follow_branch(wells, decided, sigma=(0.55, 1.2))


def landscape(noise):
    """The mean opinion and the free energy of 101 Boltzmann profiles."""
    pulls = np.linspace(-1.3, 1.3, 101)[:, None]
    profiles = np.exp(-2 * (x**4 / 4 - pulls * x) / noise**2)
    profiles /= 6 * profiles.mean(axis=1, keepdims=True)
    heights = cd.free_energy(replace(wells, sigma=noise), profiles)
    return 6 * (profiles * x).mean(axis=1), heights - heights[50]


# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.3), width_ratios=(2, 3))
for noise, dashes in (wells.sigma, "-"), (1.15, "--"):
    left.plot(
        *landscape(noise), dashes, color=style.BLACK, label=rf"$\sigma = {noise}$"
    )
left.set(xlabel="mean opinion $m$", ylabel="free energy $F(m) - F(0)$")
left.legend(loc="upper center")
right.plot(branch.sigma, mean_opinion(branch.profiles), "C0", label="minima of $F$")
right.plot([exact, 1.2], [0, 0], "C0")
right.plot([0.55, exact], [0, 0], "C0:", label="maximum of $F$")
right.plot(noises, at_rest, "C1o", label="solver")
right.set(xlabel=r"noise $\sigma$", ylabel="mean opinion $m$")
right.legend(loc="lower right")
book.figure(
    fig,
    """Left: the free energy below and above the critical noise. Right: the self-consistent mean
    opinions against the noise, and where the mean-field solver comes to rest.""",
    alt="A double and a single well; and two branches that meet, with dots on the upper one.",
)
book.say(rf"""
    With strong noise the landscape has one minimum, and the crowd is undecided. With weak noise it
    has two, and the crowd takes a side. The solver's dots follow the upper branch, on whose side it
    started. Its critical noise is **{measured:.3f}**, and {{eq}}`walls-critical` gives
    {exact:.3f}. The mean falls to zero without a jump, so this is a **continuous {{term}}`phase
    transition`**.
""")

# %% [markdown]
# ### How long does a majority last?
#
# A finite crowd does not stay in one minimum of the free energy. To change sides it must
# climb to $m = 0$, over a barrier $\Delta F$ for each of its $N$ members. For large $N$, the
# **{term}`Arrhenius law`** then says that
#
# $$
# T_1 \propto \exp\big(2 N \Delta F / \sigma^2\big).
# $$ (walls-arrhenius)
#
# Each further person multiplies the wait by the same factor. Here $T_1$ is the slowest
# **{term}`relaxation time`**, over which the crowd forgets its side. If each of two equal sets is
# left after a mean stay $\theta$, then $T_1 = \theta/2$.
#
# We let `cd.analyse` estimate $T_1$ for several $N$, and tell it nothing about $m$. Under an
# external force no distance ignores a shift, so it can find the two sides by itself. Since the
# crowd goes both ways, this $T_1$ is [measured from the decay of
# correlations](verdict.ipynb#the-relaxation-time). We make two checks on fresh runs, one of $T_1$
# and one of the Markov state model. The first is to count the changes of side, which gives
# $\theta$. A change counts only if $m$ gets at least half way to the other minimum, so that
# flickering around $m = 0$ does not. Such regions are called {term}`core sets <core set>`.

# %%
m_stable = mean_opinion(decided.profile)


def mean_stay(m):
    """The time observed per change of side, from m as (run, time)."""
    n_changes = 0
    for run in m:
        sides = np.sign(run[np.abs(run) > m_stable / 2])
        n_changes += np.count_nonzero(np.diff(sides))
    return len(m) * recording["duration"] / n_changes


# %% [markdown]
# The second check is a forecast of $m$, about half a relaxation time ahead. We give each state of
# the model the mean opinion of its training frames. A power of the {term}`transition matrix` then
# turns these values into their expectations some steps later. The baseline assumes that $m$ does
# not change.


# %%
def forecast(reduced, training, fresh, n_steps):
    """For each fresh frame, the expected m after n_steps of the model."""
    model, m = reduced.model, mean_opinion(training)
    m_of_state = [m[reduced.labels == state].mean() for state in model.states]
    later = np.linalg.matrix_power(model.transition_matrix, n_steps)
    expected = np.zeros(len(reduced.partition.centres_))  # 0 if a state is not known
    expected[model.states] = later @ m_of_state
    return expected[reduced.predict(fresh)]


def relative_error(guess, m, n_frames):
    """The mean squared error of a guess n_frames ahead, over that of guessing 0."""
    misses = guess[:, :-n_frames] - m[:, n_frames:]
    return np.mean(misses**2) / np.mean(m**2)


# %% [markdown]
# For each $N$ we simulate two sets of runs, analyse one, and make both checks on the other.

# %%
rows = []
for n in sizes.well_particles:
    system = replace(wells, n_particles=n)
    n_each = sizes.well_trajectories
    training = cd.simulate_particles(system, n_each, seed=seed, **recording)
    new = cd.simulate_particles(system, n_each, seed=seed + 1, **recording)
    analysis = cd.analyse(training, n_resamples=sizes.resamples, seed=seed)

    T1, reduced = analysis.relaxation_time, analysis.reduced
    n_steps = max(round(T1.estimate / 2 / reduced.model.lag_time), 1)
    n_frames = n_steps * reduced.lag
    m, predicted = mean_opinion(new), forecast(reduced, training, new, n_steps)
    rows.append(
        {
            "N": n,
            "T₁": T1,
            "counted θ/2": mean_stay(m) / 2,
            "error, model": relative_error(predicted, m, n_frames),
            "error, no change": relative_error(m, m, n_frames),
        }
    )

# %%
people = np.array(sizes.well_particles)
estimate, low, high = np.transpose(
    [(row["T₁"].estimate, row["T₁"].low, row["T₁"].high) for row in rows]
)
barrier = undecided.free_energy - decided.free_energy
slope = 2 * barrier / wells.sigma**2
fig, ax = plt.subplots()
bars = [estimate - low, high - estimate]
ax.errorbar(people, estimate, bars, fmt="o", label="$T_1$, with its 95% interval")
counted = np.array([row["counted θ/2"] for row in rows])
ax.plot(people, counted, "x", markersize=9, label=r"$\theta/2$, counted on fresh runs")
line = np.exp(slope * people + np.mean(np.log(estimate) - slope * people))
ax.plot(people, line, "k--", linewidth=1, label="Arrhenius slope")
ax.set(xlabel="number of people $N$", ylabel="time", yscale="log", xticks=people)
ax.yaxis.set_major_formatter("{x:g}")
ax.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "235" else "")
ax.legend()
book.figure(
    fig,
    """The time for which a crowd remembers its side. The dashed line's slope comes from the free
    energy; only its height is fitted.""",
    alt="Points that rise along a straight line on a logarithmic axis.",
)
book.say(rf"""
    On this logarithmic axis, {{eq}}`walls-arrhenius` is a straight line. **Each further person adds
    {np.polyfit(people, np.log(estimate), 1)[0]:.3f} to $\log T_1$, where the law for large $N$
    gives {slope:.3f}.** By the law, a majority lasts twice as long with every
    {np.log(2) / slope:.0f} further people.

    The counted times are {np.min(counted / estimate):.2f} to {np.max(counted / estimate):.2f} times
    $T_1$. We should expect them to be too long, most of all in a small crowd: the count misses a
    change of side that is undone before the next frame.
""")
book.table(
    [row | {"T₁": str(row["T₁"])} for row in rows],
    """The same times, and the mean squared errors of two forecasts of $m$ on fresh runs: by the
    model, and by assuming no change. Always guessing $m = 0$ has the error 1.""",
    digits=2,
)
n_better = sum(row["error, model"] < row["error, no change"] for row in rows)
book.say(f"""
    The model forecasts better than the baseline for {n_better} of the {len(rows)} crowds. Guessing
    that nothing changes is right until the crowd switches, and then badly wrong. The model knows
    the chance of a switch, and shrinks its forecast towards 0 accordingly. Much error must remain:
    half a relaxation time ahead, even a perfect model of two states has $1 - 1/e = 0.63$, since
    nothing tells when the switch will come. The errors for the different crowds scatter about that
    value, partly because each forecast is rounded to whole steps of its model.
""")

# %%
book.record(
    T1=found.relaxation_time,
    mean_wait={
        "walls": between_walls.restricted_mean,
        "ring": round_ring.restricted_mean,
    },
    critical_sigma=measured,
)

# %% [markdown]
# ## What we learnt
#
# - Walls and external forces make places differ. The flat profile is then not stationary, and a
#   distance must not ignore shifts.
# - Walls delay a consensus, because camps can be further apart and can meet on one side only.
# - In a double well the metastable sets differ in position alone. Their lifetime grows
#   exponentially with $N$, so a large crowd behaves as if its phase transition were sharp.
#
# ## Exercise
#
# Free particles between walls, with $U' = 0$, forget their start too. Which profile decays most
# slowly, and at what rate? Compare with a ring of the same length, and check with the solver.

# %% [markdown] tags=["solution"]
# Without forces, no flux means no slope at the walls. So the slowest mode is half a wave,
# $\cos(\pi (x + L/2)/L)$, and it decays at the rate $\sigma^2 \pi^2 / (2L^2)$. A ring needs a whole
# wave, which decays four times as fast.

# %% tags=["solution"]
free = cd.System(cd.Gaussian(depth=0), 6.0, sigma=1.0, periodic=False)
wave = np.cos(np.pi * (x + 3) / 6)
profiles = cd.solve_mean_field(free, (1 + wave / 2) / 6, duration=5, interval=5)
first, last = profiles.values @ wave  # the wave's amplitude at the start and the end
print(f"solver {np.log(first / last) / 5:.4f}, exact {np.pi**2 / 72:.4f}")

# %%
book.sources(cd.System, cd.simulate_particles, cd.solve_mean_field, cd.analyse)
