# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Clusters that dissolve
#
# **How long does a cluster last, if that is far longer than we can simulate?**
#
# In the paper's examples clusters only merge. Here they form and dissolve, so there is an
# equilibrium, and detailed balance and transition path theory are at home. A Markov model can then
# do what a simulation cannot: piece a rare event together from short runs.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
variance = 1.12  # σ², from 1.1 to 1.14
seed = 0  # for every random choice

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import fsolve

import clusterdyn as cd
import clusterdyn_book as book

sizes = book.begin(variance=book.between(1.1, 1.14))

# %% [markdown]
# ## Two wells
#
# Take $U = -\cos x - \cos 2x$ on a ring of $2\pi$. The energy then depends on two Fourier modes
# only. Turn each profile so that its first mode peaks at zero, and call $m_k$ the mean of
# $\cos kx$. The *imbalance* $m_1$ is near zero for a flat profile and large for a cluster. These
# two numbers are the coordinates that a diffusion map would otherwise have to find.

# %%
system = cd.System(cd.Multichromatic({1: 1, 2: 1}), 2 * np.pi, 100, variance**0.5)
x = cd.cell_centres(2 * np.pi, 64)


def modes(profiles):
    waves = np.exp(1j * np.array([x, 2 * x])) * 2 * np.pi / 64
    first, second = np.einsum("...x,kx->k...", profiles, waves)
    turned = second * np.exp(-2j * np.angle(first))
    return np.stack([abs(first), turned.real], axis=-1)


# %% [markdown]
# In units of $\sigma^2/2$, a profile has the free energy
#
# $$
# F = \int c \log (2\pi c) \, dx - \frac{m_1^2 + m_2^2}{\sigma^2}
# $$
# per particle: the energy, less the entropy. $N$ particles show it with a probability like
# $e^{-NF}$. For given modes, $F$ is least if $\log c$ is a sum of the two cosines, so scanning
# their amplitudes draws the landscape. Setting the variation of $F$ to zero makes those amplitudes
# $2m_k/\sigma^2$, and that gives the wells and the saddle.


# %%
def shape(amplitudes):
    c = np.exp(np.asarray(amplitudes) @ np.cos([x, 2 * x]))
    return c / (2 * np.pi * c.mean(axis=-1, keepdims=True))


def free_energy(c):
    entropy = (c * np.log(2 * np.pi * c)).mean(axis=-1) * 2 * np.pi
    return entropy - (modes(c) ** 2).sum(axis=-1) / variance


def stationary(guess):
    return shape(fsolve(lambda a: 2 * modes(shape(a)) / variance - a, guess))


saddle, cluster = stationary([0.5, 0.2]), stationary([1.3, 1.1])
barrier = free_energy(saddle) - free_energy(cluster)

# %% [markdown]
# ## In equilibrium
#
# With 100 particles the barrier is low, and plain runs cross it often. We cut the plane of the two
# modes into cells, and estimate a reversible model. The set $A$ holds the flat cells, and $B$ those
# at least as lopsided as the mean-field cluster.

# %%
grid = {"n_cells": 64, "dt": 0.005}
plain = {"duration": sizes.dissolving_duration, "interval": 2, "start": "sampled"}
runs = cd.simulate_particles(system, 32, seed=seed, **plain, **grid)
points = modes(runs[:, 25:])  # the first frames still remember the start
cells = cd.VoronoiPartition(30, seed=seed).fit(points)
labels = cells.predict(points)
model = cd.estimate_markov_model(labels, lag=2, interval=2, reversible=True)
imbalance = cells.centres_[:, 0]
A, B = np.flatnonzero(imbalance < 0.15), np.flatnonzero(imbalance > modes(cluster)[0])
forming, dissolving = model.tpt(A, B), model.tpt(B, A)

# %%
scan = shape(np.dstack(np.meshgrid(np.linspace(0.01, 3), np.linspace(-1, 2.6))))
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.7), sharex=True, sharey=True)
heights = free_energy(scan)
levels = np.linspace(heights.min(), free_energy(saddle) + 1.5 * barrier, 16)
filled = left.contourf(*modes(scan).T, heights.T, levels, cmap="Blues_r")
fig.colorbar(filled, location="top", label="$F$", ticks=levels[1::4], format="%.3f")
left.plot(*modes(saddle), "x", *modes(cluster), "o", 0, 0, "o", color="#D55E00")
dots = right.scatter(*cells.centres_.T, 70, forming.forward_committor, cmap="coolwarm")
fig.colorbar(dots, location="top", label="chance of $B$ before $A$")
for paths, line, name in (forming, "-", "forming"), (dissolving, "--", "dissolving"):
    route = cells.centres_[list(paths.pathways(1)[0].states)]
    right.plot(*route.T, line, color="black" if line == "-" else "#E69F00", label=name)
right.legend(loc="upper left")
left.set(xlabel="$m_1$", ylabel="$m_2$", xlim=(-0.02, 0.85), ylim=(-0.3, 0.75))
right.set_xlabel("$m_1$")
book.figure(
    fig,
    """Left: the free energy, with its two wells and the saddle. Right: the model's cells, their
    committor, and the strongest pathway in each direction. By detailed balance the two are the
    same, except where routes with one bottleneck tie.""",
    alt="A contour map with two wells, and cells along the same valley that go from blue to red.",
)

# %% [markdown]
# The equilibrium of the particles is known: it is the Gibbs measure, whose weight is
# $\exp(N (|z_1|^2 + |z_2|^2) / \sigma^2)$ with $z_k$ the mean of $e^{ikx}$. Metropolis's method
# samples it with no dynamics at all, so it is an independent test of the model's stationary
# distribution. We run 256 chains side by side, and offer each particle a new place in turn. It
# takes the offer if the energy rises by less than an exponential random number.

# %%
rng, n, k = np.random.default_rng(seed), system.n_particles, np.array([1, 2])
waves = np.exp(1j * rng.uniform(0, 2 * np.pi, (n, 256, 1)) * k)
sums, samples = waves.sum(axis=0), []
for _ in range(sizes.metropolis_sweeps):
    offers = np.exp(1j * rng.uniform(0, 2 * np.pi, (n, 256, 1))) ** k
    lucks = rng.exponential(size=(n, 256))
    for own, offer, luck in zip(waves, offers, lucks, strict=True):
        moved = sums + offer - own
        take = (abs(sums) ** 2 - abs(moved) ** 2).sum(axis=1) / (n * variance) < luck
        sums[take], own[take] = moved[take], offer[take]
    samples.append(cd.profiles_from_positions(np.angle(waves[..., 0]).T, 2 * np.pi, 64))
gibbs = cells.predict(modes(samples[len(samples) // 3 :]))

# %% [markdown]
# Rates and committors can be counted too, on runs that the model has not seen. The inverse of a
# rate is the time for which a set was the last one visited, divided by the number of crossings from
# it.


# %%
def mean_stay(here, there, interval):
    frame = np.arange(here.shape[1]) + 1
    last_here, last_there = np.maximum.accumulate([frame * here, frame * there], axis=2)
    staying = (last_here > last_there)[:, :-1]
    n_events = (staying & there[:, 1:]).sum()
    return interval * staying.sum() / max(n_events, 1), n_events


fresh = cd.simulate_particles(system, 32, seed=seed + 1, **plain, **grid)
seen = cells.predict(modes(fresh[:, 25:]))[:, ::2]  # once per lag, as the model looks
in_A, in_B = np.isin(seen, A), np.isin(seen, B)
to_form, n_formed = mean_stay(in_A, in_B, 4)
to_dissolve, _ = mean_stay(in_B, in_A, 4)
to_B = np.where(in_A | in_B, in_B, np.nan)
for t in reversed(range(seen.shape[1] - 1)):  # in between, what comes next decides
    to_B[:, t] = np.where(np.isnan(to_B[:, t]), to_B[:, t + 1], to_B[:, t])

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3))
sampled = np.bincount(gibbs.ravel(), minlength=len(imbalance)) / gibbs.size
left.plot(sampled, model.stationary_distribution, "o", ms=4)
left.set(xlabel="Metropolis", ylabel="model", title="stationary distribution")
decided = ~np.isnan(to_B)
counted = np.bincount(seen[decided], to_B[decided]) / np.bincount(seen[decided])
right.plot(counted, forming.forward_committor, "o", ms=4)
right.set(xlabel="counted", ylabel="model", title="committor")
for ax in left, right:
    ax.axline((0, 0), slope=1, color="0.6", linewidth=1)
book.figure(
    fig,
    "The model against two independent references, with a dot for each cell.",
    alt="Two scatter plots whose dots lie near the diagonal.",
)
lopsided = imbalance > modes(saddle)[0]
book.say(f"""
    The cells beyond the saddle hold {book.percent(model.stationary_distribution[lopsided].sum())}
    of the model's probability, and {book.percent(sampled[lopsided].sum())} of the Gibbs sample.
    By the model, a cluster takes {forming.transition_time:.0f} to form and
    {dissolving.transition_time:.0f} to dissolve. The new runs take {to_form:.0f} and
    {to_dissolve:.0f}, with a margin of {book.percent(1.96 / max(n_formed, 1) ** 0.5)}.
""")

# %% [markdown]
# ## Short runs, restarted
#
# With more particles a cluster lasts about $e^{N \Delta F}$, where $\Delta F$ is the barrier
# {cite:p}`gvalani2020`. We turn to the SPDE, whose cost does not grow with $N$, and whose every
# frame is a complete start.
#
# A long run wastes its time at the bottom of the well. But a Markov model needs only the chance of
# each small step, from wherever it starts. So we run in rounds, and start each round from frames in
# the least visited states. The states are narrow bins of the imbalance. Weighting a frame by one
# over its state's visits would treat all states alike; the third power favours the rare ones.

# %%
FLAT, FULL = 10, int(100 * modes(cluster)[0])  # in hundredths of the imbalance
RUN, ROUNDS, PER_ROUND = 20, sizes.restart_rounds, 240


def restarts(n_particles):
    many, rng = replace(system, n_particles=n_particles), np.random.default_rng(seed)
    starts, frames, labels = cluster, [], np.empty((0, RUN // 2 + 1), int)
    for own_seed in rng.integers(2**31, size=ROUNDS):
        launch = {"seed": own_seed, "start": starts, "interval": 2}
        short = cd.simulate_spde(many, PER_ROUND, duration=RUN, **launch, **grid)
        frames.extend(short.values.reshape(-1, 64))
        labels = np.vstack([labels, (100 * modes(short)[..., 0]).astype(int)])
        state = labels.ravel()
        chance = np.bincount(state)[state] ** -3.0 * (state >= FLAT) * (state <= FULL)
        chosen = rng.choice(len(state), PER_ROUND, p=chance / chance.sum())
        starts = np.array([frames[i] for i in chosen])
    top = max(int(np.quantile(labels, 0.99)), FULL)  # rarer bins could be dead ends
    return np.minimum(labels, top)


def lifetime(model):
    full, flat = model.states[model.states >= FULL], model.states[model.states < FLAT]
    return model.mfpt(full, flat, weights="visits")


# %% [markdown]
# Such counts say nothing of how often each state occurs in equilibrium, and they need not: each row
# of the matrix is normalised by itself. Where we can afford it, we check by brute force, with long
# runs that are looked at once per lag.


# %%
def brute_force(n_particles, total_time, **options):
    many = replace(system, n_particles=n_particles)
    launch = {"seed": seed, "start": cluster, "interval": 8, **options}
    long = cd.simulate_spde(many, 32, duration=total_time // 32, **launch, **grid)
    state = 100 * modes(long)[..., 0]
    return mean_stay(state >= FULL, state < FLAT, 8)


short_runs = {n: restarts(n) for n in sizes.restart_particles}
draws = {"lag": 4, "interval": 2, "reversible": False, "n_resamples": 100}
with book.quiet():  # of bins that only a last frame reached
    predicted = {n: cd.bootstrap(short_runs[n], lifetime, **draws) for n in short_runs}
counted = {n: brute_force(n, total) for n, total in sizes.brute_force_time.items()}

# %%
fig, ax = plt.subplots()
ours = np.array([(t.estimate, t.low, t.high) for t in predicted.values()]).T
all_n = np.array(list(predicted))
ax.errorbar(all_n, ours[0], abs(ours[1:] - ours[0]), fmt="o", label="restarts")
times, n_events = np.array(list(counted.values())).T
spread = np.exp(1.96 / np.sqrt(np.maximum(n_events, 1)))
bars = times * [1 - 1 / spread, spread - 1]
ax.errorbar(np.array(list(counted)) + 15, times, bars, fmt="s", label="brute force")
arrhenius = ours[0, 0] * np.exp(barrier * (all_n - all_n[0]))
ax.semilogy(all_n, arrhenius, color="0.5", linestyle="--", label="mean-field barrier")
ax.set(xlabel="particles $N$", ylabel="lifetime of a cluster")
ax.legend()
book.figure(
    fig,
    r"""Lifetimes with 95% intervals. The dashed line has the slope $\Delta F$, and is drawn through
    the first point. The squares are moved a little to the right.""",
    alt="Lifetimes that rise along a straight line on a logarithmic axis.",
)
largest, cost = all_n[-1], ROUNDS * PER_ROUND * RUN
slope = np.polyfit(all_n, np.log(ours[0]), 1)[0]
book.say(f"""
    For $N = {largest}$, runs of length {RUN} predict a lifetime of {book.number(ours[0, -1], 2)}
    ({book.number(ours[1, -1], 2)} to {book.number(ours[2, -1], 2)}). Its logarithm rises by
    {slope:.4f} a particle, and the mean-field barrier is {barrier:.4f}.
""")
book.table(
    {
        "N": list(counted),
        "restarts / brute force": [predicted[n].estimate for n in counted] / times,
        "margin": [book.percent(factor - 1) for factor in spread],
        "cost": [book.percent(cost / t) for t in sizes.brute_force_time.values()],
    },
    """The check by brute force, with the 95% margin that its few events leave. The cost is the
    restarts' simulated time, relative to its own.""",
    digits=2,
)

# %% [markdown]
# ## What bias restarts bring
#
# A restart is harmless if the state is all that matters for the future. Ours leaves out $m_2$, and
# the place within a bin. The restarted frames have just made an unusual excursion, so in both they
# are not typical of their state. We see how much that matters by changing the lag, and by
# leaving out the first half of each run, by which time it has forgotten how it was chosen.

# %%
labels = short_runs[max(short_runs)]
for lag, first in (1, 0), (2, 0), (4, 0), (6, 0), (4, 5):
    with book.quiet():
        chain = cd.estimate_markov_model(labels[:, first:], lag, 2, reversible=False)
    print(f"lag {2 * lag:2}, from time {2 * first:2}:", book.number(lifetime(chain), 2))

# %% [markdown]
# The intervals cover none of this. They also treat the runs as independent, although they descend
# from each other. Nor is the longest lag the safest: it needs long jumps uphill, which are too rare
# to be seen. Trust the exponent, and the prefactor only roughly.
#
# ## What we learnt
#
# Where the data go both ways, the reversible model's stationary distribution, committor and rates
# can be checked, and used. Restarts turn one rare event into many common steps.
#
# ## Exercise
#
# By default, the simulator's random kicks stop at 2.4 standard deviations. Does that make a rare
# event rarer? Count dissolutions with `noise="gaussian"` too.

# %% tags=["solution"]
smallest, total = next(iter(sizes.brute_force_time.items()))
gaussian, n_gaussian = brute_force(smallest, total, noise="gaussian")
bounded, n_bounded = counted[smallest]
margin = 1.96 * np.sqrt(1 / max(n_bounded, 1) + 1 / max(n_gaussian, 1))
print(f"lifetime, bounded / Gaussian: {bounded / gaussian:.2f} ± {margin:.2f}")

# %% [markdown] tags=["solution"]
# The way over the barrier is a sum of thousands of ordinary kicks, and needs no large one.

# %%
book.sources(cd.simulate_spde, cd.estimate_markov_model, cd.TransitionPaths)
