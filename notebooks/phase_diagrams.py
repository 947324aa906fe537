# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Phase diagrams
#
# **At which noise strengths do clusters exist, and at which are they stable?**
#
# The paper {cite:p}`paper` works at one noise strength, $\sigma = 0.4$. Here we map out all the
# others. A **phase diagram** shows the {term}`stationary states <stationary state>` of a system,
# and their stability, as a parameter changes. We compute one for each of the paper's examples.
#
# In both, a single cluster is the only stable state at $\sigma = 0.4$. The long-lived states with
# several clusters are all unstable. And the two examples melt in different ways: the
# multichromatic cluster fades away gradually, whereas the Morse cluster survives far beyond the
# noise at which it could form, and then vanishes at once. The chapter builds on the mean-field
# equation of [the particle model](model.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
seed = 0  # for every simulation
scheduler = None  # address of a Dask scheduler, if any

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book import cached

sizes = book.begin()

# %% [markdown]
# ## Coarsening trades entropy for energy
#
# A {term}`concentration profile` $c$ has an **energy** $E$ and an **entropy** $S$, each for one
# particle. With the temperature $D = \sigma^2/2$, they make up its **{term}`free energy`** $F$:
#
# $$
# \begin{aligned}
# E &= \frac12 \int c \, (U * c) \, dx , \\
# S &= -\int c \log c \, dx , \\
# F &= E - D S .
# \end{aligned}
# $$ (phase_diagrams-free-energy)
#
# The energy is low if the particles are close together, and the entropy is high if they are spread
# out. The {term}`McKean–Vlasov equation`, which $c$ obeys in the limit of many particles, can only
# lower $F$. So we may picture $F$ as a landscape over all profiles, in which $c$ runs downhill.
#
# We follow the three quantities along a run of each example. We take particles, whose histograms
# are never negative. (In a profile of the {term}`SPDE`, `cd.free_energy` counts a negative grid
# cell as empty in the entropy.) `cached` makes the call that it is given, and keeps the result on
# disk.

# %%
multichromatic, morse = cd.examples.MULTICHROMATIC, cd.examples.MORSE
systems = {"multichromatic": multichromatic, "Morse": morse}
settings = {"n_trajectories": 16, "seed": seed, "scheduler": scheduler}

runs, parts = {}, {}
for name, system in systems.items():
    ensemble = cached(
        cd.simulate_particles, system, duration=sizes.phase_durations[0], **settings
    )
    runs[name] = ensemble[int(cd.count_clusters(ensemble[:, -1]).argmin())]
    parts[name] = cd.free_energy(system, runs[name], parts=True)

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.8, 4.8), sharex=True, height_ratios=(1, 1.7))
for (top, bottom), (name, system) in zip(axes.T, systems.items(), strict=True):
    run, (total, energy, entropy) = runs[name], parts[name]
    blur = 0.012 * (system is morse)
    cd.plots.plot_space_time(run, colorbar=False, smoothing=blur, ax=top)
    top.set(title=name, xlabel="")
    for values, colour, label in (
        (-(system.sigma**2) / 2 * entropy, style.VERMILION, "entropy's part $-DS$"),
        (total, style.BLACK, "free energy $F$"),
        (energy, style.BLUE, "energy $E$"),
    ):
        bottom.plot(run.time, values - values[0], color=colour, label=label)
    bottom.set(xlabel="time $t$", ylabel="change since the start")
book.figure(
    fig,
    """One run of each example, from a uniform start: of 16, the first that ends with the fewest
    clusters. Below each, its free energy and the two parts of it. The narrow Morse clusters are
    blurred.""",
    alt="Bands that merge, above a falling staircase of free energy between two other curves.",
    legend=3,
)

# %% [markdown]
# The free energy falls in steps. Each step is a change in the picture above it: the clusters form,
# and later become fewer. A collision makes a sharp step, and an evaporation a rounded one.
# The energy falls by more than the free energy does, because the particles
# pay for their closeness with entropy. The small wiggles are fluctuations of a finite number of
# particles, which can lead uphill for a moment.
#
# Between the steps, $F$ is nearly level. There the profile is close to a point where the landscape
# has no slope. We now look for such points.
#
# ## Stationary states and their stability
#
# A **{term}`stationary state`** is a profile that the mean-field equation leaves as it is. Each
# particle feels the potential $U * c$ of all the others, and in equilibrium has the Boltzmann
# distribution in it. That distribution must be $c$ again, which gives the **self-consistency
# equation**
#
# $$
# c = \frac1Z \, e^{-(U * c)/D} ,
# $$ (phase_diagrams-consistency)
#
# where $Z$ scales the mass to 1. `cd.stationary_state` solves it by Newton's method, from a guess.
#
# It also makes a {term}`linear stability analysis`. A small perturbation of the state is a sum of
# *modes*, each of which grows or decays as $e^{\lambda t}$. Two of the growth rates $\lambda$ are
# always zero, because the mass is conserved and the whole pattern can rotate. They say nothing
# about stability, and are left out. If all others are negative, the state is **stable**: a local
# minimum of $F$, or *well*. If one is positive, it is a **saddle point**.

# %%
x = cd.cell_centres(multichromatic.length, 256)
one_cluster = cd.stationary_state(multichromatic, 1 + 0.5 * np.cos(x))
four_clusters = cd.stationary_state(multichromatic, 1 + 0.5 * np.cos(4 * x))
print(one_cluster, four_clusters, sep="\n")

# %% [markdown]
# So four equal clusters are a saddle, with two unstable modes that grow at the same small rate.
# [The law of the collapse time](noise_study.ipynb) follows from this.
#
# As $\sigma$ changes, a stationary state moves along a curve, which is called a **branch**.
# `cd.follow_branch` traces it by **continuation**: it takes a small step along the curve, and
# solves {eq}`phase_diagrams-consistency` again. It measures its steps along the curve, and not in
# $\sigma$, so it can follow a branch that turns back. Such a turning point is a **fold**.

# %%
y = cd.cell_centres(morse.length, 640)  # Morse clusters are narrow


def equal_clusters(n):
    return cd.stationary_state(morse, np.exp(10 * np.cos(2 * np.pi * n * y / 5)))


states = {
    "multichromatic": {1: one_cluster, 4: four_clusters},
    "Morse": {n: equal_clusters(n) for n in (1, 2, 4)},
}
ranges = {"multichromatic": (0.35, 1.15), "Morse": (0.38, 0.95)}
branches = {}
for name, system in systems.items():
    branches[name] = {
        n: cd.follow_branch(system, state, sigma=ranges[name], step=0.06, n_modes=1)
        for n, state in states[name].items()
    }
branches["Morse"][1]

# %% [markdown]
# To draw a branch we need one number for each profile. We take its largest
# {term}`Fourier amplitude`. This {term}`order parameter` is 0 for the uniform profile, and close
# to 1 for any row of narrow, evenly spaced clusters.
#
# The branches belong to infinitely many particles, so we check them against a thousand. At several
# noise strengths, we start eight runs from the uniform profile and eight from a single cluster, and
# see where they end. (With so few particles, even a uniform profile has small random amplitudes.)


# %%
def order_parameter(profiles):
    amplitudes = np.abs(np.fft.rfft(np.asarray(profiles, dtype=float)))
    return amplitudes[..., 1:].max(axis=-1) / amplitudes[..., 0]


noise_levels = {"multichromatic": [0.6, 0.8, 1.1], "Morse": [0.5, 0.7, 0.8, 0.92]}
ends = {name: {} for name in systems}
for name, system in systems.items():
    cluster = states[name][1].profile.values
    starts = np.repeat([np.full_like(cluster, 1 / system.length), cluster], 8, axis=0)
    for sigma in noise_levels[name]:
        ensemble = cached(
            cd.simulate_particles,
            replace(system, sigma=sigma),
            duration=sizes.phase_durations[1],
            start=starts,
            n_cells=len(cluster),
            **settings,
        )
        ends[name][sigma] = order_parameter(ensemble[:, -1]).reshape(2, 8)


# %% [markdown]
# The free energy of the uniform profile changes with $\sigma$ too. So we measure each state's from
# there, as $\Delta F$. Of two stable states, the one with the lower free energy is the equilibrium.


# %%
def above_uniform(system, branch):
    """ΔF along a branch."""
    uniform = np.full(branch.profiles.shape[-1], 1 / system.length)
    flat = [cd.free_energy(replace(system, sigma=s), uniform) for s in branch.sigma]
    return branch.free_energy - flat


# %% [markdown]
# ## Multichromatic: a continuous transition


# %%
def draw_by_stability(ax, sigmas, values, is_stable, colour):
    ax.plot(sigmas, values, "--", color=colour, lw=1.1)
    ax.plot(sigmas, np.where(is_stable, values, np.nan), color=colour, lw=2)


def draw_diagram(name):
    system, (low, high) = systems[name], ranges[name]
    fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 4), sharex=True)
    flat_sigmas = np.array([low, system.critical_sigma(), high])
    colours = {1: style.VERMILION, 2: style.ORANGE, 4: style.BLUE}
    for ax in (left, right):
        draw_by_stability(ax, flat_sigmas, np.zeros(3), [False, True, True], style.GREY)
        ax.axvline(system.sigma, color=style.BLACK, lw=0.8, ls=":")
        ax.set(xlabel=r"noise strength $\sigma$", xlim=(low, high))
    left.plot([], color=style.GREY, lw=2, label="uniform")
    for n, branch in branches[name].items():
        heights = order_parameter(branch.profiles), above_uniform(system, branch)
        for ax, values in zip((left, right), heights, strict=True):
            draw_by_stability(ax, branch.sigma, values, branch.is_stable, colours[n])
        left.plot([], color=colours[n], lw=2, label=f"{n} cluster{'s' * (n > 1)}")
    sigmas, means = list(ends[name]), np.mean(list(ends[name].values()), axis=-1)
    look = {"ls": "none", "mec": style.BLACK, "zorder": 3}
    left.plot(
        sigmas, means[:, 1], "o", mfc="none", ms=9, label="from a cluster", **look
    )
    left.plot(sigmas, means[:, 0], "x", ms=5, label="from uniform", **look)
    left.set_ylabel("order parameter")
    right.set_ylabel(r"free energy $\Delta F$")
    return fig, right


fig, _ = draw_diagram("multichromatic")
book.figure(
    fig,
    f"""Stationary states of the multichromatic example. Solid lines are stable, and dashed ones
    unstable. The dotted line is the paper's noise strength. Marks show the mean of eight particle
    runs after {sizes.phase_durations[1]} time units.""",
    alt="A solid curve that falls smoothly to zero, and a short dashed one beneath it.",
    legend=3,
    name="phase_diagrams-multichromatic",
)
one, four = branches["multichromatic"].values()
uniform = cd.free_energy(multichromatic, np.full(256, 1 / multichromatic.length))
book.say(rf"""
    The single cluster grows out of the uniform state at $\sigma = {one.sigma.max():.2f}$, just
    where that state turns unstable. The order parameter starts from zero, so this is a **continuous
    {{term}}`phase transition`**. At each noise strength, the diagram has one stable state.

    The four clusters branch off at $\sigma = {four.sigma.max():.2f}$, where the fourth Fourier mode
    starts to grow. Of the {len(four.states)} states that we computed on that branch,
    {four.is_stable.sum() or "none"} are stable. At the paper's noise strength, they lie only
    {uniform - four_clusters.free_energy:.3f} below the uniform state, and the single cluster
    {uniform - one_cluster.free_energy:.3f}. These are the two steps of the first figure.
""")

# %% [markdown]
# ## Morse: a first-order transition

# %%
branch = branches["Morse"][1]
stable = branch.is_stable
heights = above_uniform(morse, branch)[stable]
rising = np.argsort(heights)
coexistence = np.interp(
    0, heights[rising], branch.sigma[stable][rising]
)  # where ΔF = 0

# %%
fig, right = draw_diagram("Morse")
right.set_ylim(-0.25, 0.1)
for ax in fig.axes:
    ax.axvspan(morse.critical_sigma(), branch.folds[0], color="0.93", zorder=0)
right.plot(coexistence, 0, "*", color=style.BLACK, ms=9)
book.figure(
    fig,
    """Stationary states of the Morse example, drawn in the same way. In the grey range, both the
    uniform state and the single cluster are stable. At the star their free energies are equal. The
    right panel is cut off below.""",
    alt="A solid curve that folds back as a dashed one, above a range in which zero is stable too.",
    legend=3,
    name="phase_diagrams-morse",
)
from_uniform, from_cluster = (ends["Morse"][0.7] > 0.5).sum(axis=1)
book.say(rf"""
    Now three noise strengths matter.

    - Below $\sigma = {morse.critical_sigma():.3f}$ the uniform state is unstable, and clusters form
      by themselves. This is all that a stability analysis of the uniform state can find.
    - At $\sigma = {coexistence:.2f}$ the cluster and the uniform state have the same free energy.
      **This is the phase transition.** The equilibrium jumps there from a tight cluster to no
      cluster at all, so the transition is **discontinuous**, or of **first order**.
    - At $\sigma = {branch.folds[0]:.2f}$ the branch folds. Beyond it, no cluster exists.

    Between the first and the last there is {{term}}`bistability`. The dashed part of the branch is
    the saddle between the two wells: the *critical nucleus*. A slightly smaller cluster melts,
    and a slightly larger one grows. So the outcome depends on the start. At $\sigma = 0.7$,
    {from_cluster} of the 8 runs that began with a cluster end with one, and {from_uniform} of the 8
    that began uniform.
""")
rates = {n: states["Morse"][n].eigenvalues[0] for n in (2, 4)}
book.say(rf"""
    Two and four equal clusters are saddles here too. At the paper's noise strength, the four lose
    their balance at the rate {rates[4]:.2f}. For the two, the rate is
    {"below 0.001" if rates[2] < 1e-3 else book.number(rates[2], 2)}: they are so heavy that they
    hardly trade particles, and so far apart that they hardly attract. Around them the landscape is
    all but level, and it takes [a random walk](coarsening.ipynb) to bring them together.
""")

# %% [markdown]
# ## What "metastable" means in this book
#
# In thermodynamics, a metastable state is a well of the free energy that is not the deepest, like
# the uniform Morse state at $\sigma = 0.7$. By that definition neither of the paper's long-lived
# states would be metastable. We use the word as the paper and the literature on Markov models do,
# for a property of *times*:
#
# > A set of states is **{term}`metastable <metastable set>`** if the system stays in it for long,
# > compared with the time that it needs to settle there, and leaves it quickly, at a random time.
#
# That can have three causes. They differ in how the stay grows with the number $N$ of particles.
#
# | The landscape is | The stay grows as | Example |
# |---|---|---|
# | a slowly unstable saddle | $\log N$ | [four multichromatic clusters](noise_study.ipynb) |
# | level ground | about $N$ | [two Morse clusters](coarsening.ipynb) |
# | a well, behind a barrier | $e^{bN}$ | [a cluster that dissolves](dissolving.ipynb) |
#
# Only the last needs a barrier of the free energy. When `cd.analyse` looks for a
# [barrier](verdict.ipynb#the-barrier), it means something that data can show: a region that is
# seldom crossed, between sets that the system visits in turn. A passage that goes one way only,
# as in the paper's examples, needs none. It must be abrupt, and come after a random wait.

# %%
book.record(coexistence_sigma=coexistence, growth_rate=four_clusters.eigenvalues[0])

# %% [markdown]
# ## What we learnt
#
# - The free energy is the landscape of the mean-field equation. Runs linger near its stationary
#   states, stable or not.
# - The multichromatic transition is continuous. The Morse transition is of first order, and lies
#   well above the noise at which the uniform state turns unstable.
# - In both of the paper's examples, the long-lived states with several clusters are saddles.
#
# ## Exercise
#
# How high is the barrier that a thousand uniform Morse particles must cross to form a cluster at
# $\sigma = 0.7$? By the {term}`Arrhenius law`, the wait grows as $e^{N \Delta F / D}$. Take the
# unstable state of the branch that is nearest to that noise strength as your guess.

# %% tags=["solution"]
warm = replace(morse, sigma=0.7)
saddles = [state for state in branch.states if not state.is_stable]
guess = min(saddles, key=lambda state: abs(state.sigma - 0.7))
nucleus = cd.stationary_state(warm, guess)
barrier = nucleus.free_energy - cd.free_energy(warm, np.full(len(y), 1 / 5))
print(f"N ΔF / D = {1000 * barrier / (0.7**2 / 2):.0f}")

# %% [markdown] tags=["solution"]
# With such an exponent, no simulation will see a cluster form, although the cluster is the
# equilibrium. [Rare events](dissolving.ipynb) shows how to estimate waits that are too long to
# simulate.

# %%
book.sources(cd.free_energy, cd.stationary_state, cd.follow_branch)
