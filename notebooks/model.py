# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Particles that cluster
#
# **Why do noisy particles on a ring form clusters, and what is the simplest equation that also lets
# those clusters merge?**
#
# This chapter follows Section 2 of the paper {cite:p}`paper`.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
seed = 0  # for every simulation
scheduler = None  # address of a Dask scheduler, if any

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.cache import cached
from clusterdyn_book.experiments import experiment

sizes = book.begin()

# %% [markdown]
# ## The particles
#
# $N$ particles live on a ring of length $L$. Each is pulled by all the others through a pair
# potential $U$, and kicked by its own noise of strength $\sigma$:
#
# $$
# dX_i = -\frac{1}{N} \sum_{j=1}^N U'(X_i - X_j) \, dt + \sigma \, dW_i .
# $$
#
# They might be receptors on a membrane {cite:p}`sadeghi2021`, or opinions in a group
# {cite:p}`garnier2016`. The paper takes $N = 1000$, $\sigma = 0.4$, and two potentials.
#
# - The **multichromatic** potential {cite:p}`bertoli2025`, $U = 1 - \cos x - \frac14 \cos 4x$, is a
#   sum of two waves on a ring of length $2\pi$. Every particle feels every other.
# - The **Morse** potential {cite:p}`dorsogna2006`, $U = -4 e^{-|x| / 0.125} + e^{-|x| / 0.05}$, is
#   on a ring of length 5. It attracts over a short range, and a weaker repulsion softens its core.

# %%
waves = cd.Multichromatic({1: 1, 4: 0.25})
multichromatic = cd.System(waves, length=2 * np.pi, n_particles=1000, sigma=0.4)
morse = cd.System(cd.Morse(4, 0.125, 1, 0.05), length=5, n_particles=1000, sigma=0.4)

# %%
systems = {"multichromatic": multichromatic, "Morse": morse}
fig, axes = plt.subplots(2, 2, figsize=(6.6, 4.2), sharex="col")
for (top, bottom), (name, system) in zip(axes.T, systems.items(), strict=True):
    x = np.linspace(-system.length / 2, system.length / 2, 2001)
    top.plot(x, system.potential(x))
    bottom.plot(x, -system.derivative(x), color=style.VERMILION)
    bottom.axhline(0, color=style.GREY, linewidth=0.5)
    top.set(title=name, ylabel="potential $U$")
    bottom.set(xlabel="separation $x$", ylabel="force $-U'$")
book.figure(
    fig,
    """The two potentials, and the force on a particle at $x$ from one at the origin. The
    multichromatic potential's shallow side wells can hold clusters apart.""",
    alt="A wavy well and a narrow spike of a well, each above its force.",
)

# %% [markdown]
# ## How many clusters?
#
# With many particles we care about their concentration $c(x, t)$, a density of mass 1. As $N$
# grows, it follows the *mean-field* or McKean–Vlasov equation {cite:p}`dawson1983,gaertner1988`:
#
# $$
# \partial_t c = \partial_x \big( c \, (U' * c) \big) + \frac{\sigma^2}{2} \, \partial_{xx} c .
# $$
#
# The convolution $U' * c$ adds up the pull of all the mass. The flat profile $c = 1/L$ is always a
# solution, but is it stable? Add a small ripple with $m$ crests, $c = 1/L + a \cos kx$ with
# $k = 2\pi m / L$. Since $U'$ is odd, the flat part pulls nowhere, and the ripple pulls with
#
# $$
# U' * c = a \sin kx \int U'(y) \sin ky \, dy .
# $$
#
# To first order in $a$, this pull acts on the flat part $1/L$, and $\partial_x$ turns its sine back
# into $k \cos kx$. Diffusion multiplies the ripple by $-\sigma^2 k^2 / 2$. So the ripple keeps its
# shape, and its height grows as $\dot a = \gamma_m a$, with
#
# $$
# \gamma_m = \frac{k}{L} \int U'(y) \sin ky \, dy - \frac{\sigma^2 k^2}{2} .
# $$
#
# Attraction feeds the ripple, and diffusion flattens it. The fastest ripple wins, and its crests
# become the first clusters.

# %%
modes = np.arange(1, 10)
x = cd.cell_centres(morse.length, 20_000)
k = 2 * np.pi * modes / morse.length
attraction = k * (morse.derivative(x) * np.sin(np.outer(k, x))).mean(axis=1)
by_hand = attraction - (morse.sigma * k) ** 2 / 2

np.allclose(by_hand, morse.growth_rates(modes), atol=1e-4)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 2.8))
for ax, (name, system) in zip(axes, systems.items(), strict=True):
    rates = system.growth_rates(modes)
    ax.bar(modes, rates, color=np.where(rates > 0, style.VERMILION, style.BLUE))
    ax.set(title=name, xlabel="crests $m$", ylabel=r"rate $\gamma_m$", xticks=modes)
book.figure(
    fig,
    f"""Growth rates of ripples on the flat profile. More noise lowers them all, and none is left
    above zero beyond σ = {book.number(multichromatic.critical_sigma())} (left) or
    {book.number(morse.critical_sigma())} (right).""",
    alt="Two bar charts of growth rates, both highest at four crests.",
)

# %% [markdown]
# ## What the mean field misses
#
# In the mean-field equation the kicks have averaged out. But a real cluster has finitely many
# particles, so its centre jitters, and sooner or later it meets another.
#
# The *Dean–Kawasaki* equation {cite:p}`dean1996,kawasaki1998` keeps the jitter. It adds a random
# flux, driven by space-time white noise $Z$, that moves mass about without creating any:
#
# $$
# \begin{aligned}
# \partial_t c = {} & \partial_x \big( c \, (U' * c) \big) + \frac{\sigma^2}{2} \, \partial_{xx} c
# \\ & + \frac{\sigma}{\sqrt N} \, \partial_x \big( \sqrt c \, Z \big) .
# \end{aligned}
# $$
#
# We give both equations the same start, three equal Morse clusters at slightly uneven distances.
# (`cached` makes the call that it is given, and keeps the result for the next build.)

# %%
x = cd.cell_centres(morse.length, 256)
start = sum(np.exp(-(((x - centre) / 0.1) ** 2)) for centre in (-1.7, -0.1, 1.6))
start /= start.mean() * morse.length

times = {"duration": sizes.mean_field_duration, "interval": 4}
mean_field = cd.solve_mean_field(morse, start, **times)
ensemble = {"n_trajectories": 16, "seed": seed, "scheduler": scheduler}
noisy = cached(cd.simulate_spde, morse, start=start, **times, **ensemble)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3), sharey=True)
left_over = cd.count_clusters(noisy[:, -1])
plots.plot_space_time(mean_field, smoothing=0.012, ax=left).set_title("mean field")
plots.plot_space_time(noisy[left_over.argmin()], smoothing=0.012, ax=right)
right.set(title="Dean–Kawasaki", ylabel="")
book.figure(
    fig,
    f"""One start under both equations, blurred to show the narrow clusters. They merge in
    {(left_over < 3).sum()} of {len(noisy)} noisy runs; this one has the fewest left.""",
    alt="Three straight lines on the left; on the right, three wandering lines.",
)

# %% [markdown]
# ## Our scheme
#
# Taken literally, the Dean–Kawasaki equation is solved only by the particles themselves
# {cite:p}`konarovskyi2019`. On a grid it becomes a useful approximation
# {cite:p}`cornalba2023dean,wehlitz2025`. Like the paper, we use $K = 256$ cells of width $h$ and a
# time step of $10^{-3}$. Our scheme takes Euler–Maruyama steps with centred differences.
#
# How large is the random flux? A cell holds $n = N c h$ particles, and in one step each is kicked
# by $\sigma \sqrt{dt}$. The kicks are independent, so their sum is of size $\sigma \sqrt{n \, dt}$.
# One particle is worth a concentration of $1 / Nh$. So the flux of one step is a standard normal
# number times
#
# $$
# \frac{\sigma \sqrt{n \, dt}}{N h} = \sigma \sqrt{\frac{c \, dt}{N h}} .
# $$
#
# That is the `kick` below, and the reason for the $\sqrt{c / N}$ in the equation.


# %%
def step(c, system, rng, dt=1e-3):
    h = system.length / len(c)
    force = system.derivative(h * np.arange(len(c)))
    pull = h * np.fft.irfft(np.fft.rfft(force) * np.fft.rfft(c))
    kick = system.sigma * np.sqrt(np.maximum(c, 0) * dt / (system.n_particles * h))
    flux = c * pull * dt + kick * rng.standard_normal(len(c))
    laplacian = (np.roll(c, -1) - 2 * c + np.roll(c, 1)) / h**2
    transport = (np.roll(flux, -1) - np.roll(flux, 1)) / (2 * h)
    return c + transport + system.sigma**2 / 2 * laplacian * dt


c, rng = np.full(256, 1 / morse.length), np.random.default_rng(seed)
for _ in range(1000):
    c = step(c, morse, rng)
print(f"mass after 1,000 steps: {c.mean() * morse.length:.10f}")

# %% [markdown]
# Mass is conserved, but a kick can overdraw a nearly empty cell. We keep such negative values,
# because [clipping them changes the physics](spde_vs_particles.ipynb#what-clipping-would-do).
#
# `cd.simulate_spde` runs this scheme in [compiled code](cost.ipynb), by default with bounded kicks
# of the same variance. An `experiment` makes that call with the paper's settings, through the
# cache. We take its first few runs, as arrays (trajectory, time, x).

# %%
runs = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler).training
morse_runs = experiment("morse", sizes, seed=seed, scheduler=scheduler).training

# %%
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.2, 5.4))
plots.plot_space_time(runs[0], ax=top).set_title("multichromatic")
plots.plot_space_time(morse_runs[0], smoothing=0.012, ax=bottom).set_title("Morse")
book.figure(
    fig,
    """Trajectories from the flat start (the paper's Fig. 2); note the two time axes. The
    multichromatic clusters hold their places. The Morse clusters, blurred here, wander.""",
    alt="Two space-time plots in which several bright bands become fewer.",
)

# %% [markdown]
# ## Counting clusters
#
# A count of the clusters in every frame will define a collapse, and every time that we measure.
# The rule is ours:
#
# 1. Smooth the profile by a Gaussian, 1/64 of the ring wide, and take the arcs on which it is
#    above its mean. A deep valley splits an arc in two.
# 2. An arc is a cluster if it reaches 1.5 times the mean and holds 5% of the mass.
# 3. If the clusters together hold less than half of the mass, the count is 0.
#
# We try it on a hard case, the frame in which the first run loses a cluster.

# %%
counts = cd.count_clusters(runs[0])
frame = np.argmax(counts < np.maximum.accumulate(counts))
fading = runs[0, frame]

smooth = gaussian_filter1d(fading.values, len(fading) / 64, mode="wrap")
clusters = cd.find_clusters(fading)
print("masses", clusters.masses.round(2), "at", clusters.positions.round(1))

# %%
fig, ax = plt.subplots(figsize=(6.2, 3.4))
x, mean = fading.x.values, smooth.mean()
ax.plot(x, fading, color=style.GREY, linewidth=0.6, label="profile")
ax.plot(x, smooth, color=style.BLUE, label="smoothed")
ax.axhline(mean, color=style.BLACK, linewidth=0.8, label="mean")
ax.axhline(1.5 * mean, color=style.VERMILION, linestyle="--", label="1.5 × mean")
arc = np.cumsum(smooth <= mean) % np.sum(smooth <= mean)
for mass, position in zip(clusters.masses, clusters.positions, strict=True):
    inside = (arc == arc[np.abs(x - position).argmin()]) & (smooth > mean)
    ax.fill_between(x, smooth, where=inside, color=style.SKY, alpha=0.5, linewidth=0)
    ax.text(position, 0.02, book.percent(mass), ha="center", size="small")
ax.set(xlabel="position $x$", ylabel="concentration $c$")
book.figure(
    fig,
    f"""The counter at $t = {frame}$. The shaded arcs are clusters, marked with their share of the
    mass. The count has just fallen to {counts[frame]}.""",
    alt="A noisy profile and its smoothed curve, with the peaks above two level lines shaded.",
    legend=4,
)

fig, ax = plt.subplots(figsize=(5.2, 2.8))
film = runs[0].values
(line,) = ax.plot(x, film[0])
ax.set(xlabel="position $x$", ylabel="concentration $c$", ylim=(-0.1, film.max()))


def draw(time):
    line.set_ydata(film[time])
    ax.set_title(f"time {time}, count {counts[time]}")


last = min(np.flatnonzero(counts != 1)[-1] + 8, len(film))
book.animation(
    fig,
    draw,
    range(0, last, 1 + last // 64),
    "The same run as a film, with its count.",
    alt="A flat noisy line grows four peaks, which give way to a single one.",
    fps=6,
)

# %% [markdown]
# ## What we learnt
#
# - Clusters form because the flat profile is unstable, and the fastest ripple suggests how many.
# - The mean field leaves out the noise that makes them meet. The Dean–Kawasaki equation keeps it,
#   at a cost that does not grow with $N$.
#
# ## Exercise
#
# For the multichromatic potential, find the growth rates with a pencil. Above which $\sigma$ does
# the system skip the four clusters and go straight to one? Check by simulation.

# %% [markdown] tags=["solution"]
# Here $U' = \sin x + \sin 4x$, so only two ripples can grow: $\gamma_1 = (1 - \sigma^2)/2$ and
# $\gamma_4 = 2 - 8\sigma^2$. They are equal at $\sigma^2 = 1/5$, or $\sigma \approx 0.447$. The
# change is gradual, since the fourfold ripple keeps growing up to $\sigma = 1/2$.

# %% tags=["solution"]
for sigma in (0.4, 0.45, 0.5, 0.55):
    trial = cd.simulate_spde(replace(multichromatic, sigma=sigma), 16, 25, seed=seed)
    most = np.median(cd.count_clusters(trial).max(axis=1))
    print(f"σ = {sigma}: the most clusters in a typical run is {most:g}")

# %%
book.sources(cd.System, cd.simulate_spde, cd.solve_mean_field, cd.find_clusters)
