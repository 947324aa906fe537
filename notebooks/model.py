# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Interacting particles and the Dean–Kawasaki equation (§2)
#
# **Why do noisy particles on a ring form clusters, and what is the simplest equation that also lets
# those clusters merge?**
#
# Clusters form because the uniform state is unstable: where attraction beats diffusion, a small
# excess of particles draws in more. A deterministic equation for the concentration captures this,
# and predicts how many clusters appear. But their later fate depends on the fluctuations of a
# finite number of particles. The Dean–Kawasaki equation adds those as a noise term, and it is the
# source of the data in the chapters that follow.
#
# This chapter covers Section 2 of the paper {cite:p}`paper`. It needs no earlier chapter, and no
# statistical physics.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
from clusterdyn_book import cached
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin()

# %% [markdown]
# ## Two examples of clustering
#
# We begin with what there is to explain. The paper studies a thousand particles on a ring, with two
# kinds of interaction, called *multichromatic* and *Morse*. An `experiment` simulates one of them
# with the paper's settings, and keeps the result on disk for other chapters. We take the first few
# simulations of each, as arrays with the axes (trajectory, time, x). One simulation is a
# {term}`trajectory`, and each moment that it saves is a {term}`frame`.

# %%
settings = {"seed": seed, "scheduler": scheduler}
multichromatic_runs = experiment("multichromatic", sizes, **settings).training
morse_runs = experiment("morse", sizes, **settings).training

# %%
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.2, 5.4))
plots.plot_space_time(multichromatic_runs[0], ax=top).set_title("multichromatic")
plots.plot_space_time(morse_runs[0], smoothing=0.012, ax=bottom).set_title("Morse")
book.figure(
    fig,
    """One trajectory of each example, from a uniform start (the paper's Fig. 2). The top and bottom
    edges of a panel are the same point of the ring. The narrow Morse clusters are blurred to make
    them visible. Note the different time axes.""",
    alt="Two space-time plots in which several bright bands become fewer.",
    name="model-trajectories",
)

# %% [markdown]
# Each bright band is a **{term}`cluster`**, a place where particles crowd together. In both
# examples several clusters form almost at once, and then their number falls. This growth of large
# structures at the expense of small ones is called **{term}`coarsening`**. It ends with a single
# cluster, and we call the arrival there the **{term}`collapse`**.
#
# The mechanisms differ. The four multichromatic clusters hold their places for a while, and then
# give way together within a few time units. The Morse clusters go one at a time, and
# [in two ways](coarsening.ipynb). A light one can lose its particles to its neighbours, which is
# called {term}`evaporation`. Heavy ones wander until two of them collide. That takes far longer.
#
# ## The particles
#
# There are $N$ particles, at positions $X_1, \dots, X_N$ on a ring of length $L$. Each obeys an
# **overdamped {term}`Langevin equation`**:
#
# $$
# \begin{gathered}
# dX_i = -\frac{1}{N} \sum_{j=1}^N U'(X_i - X_j) \, dt \\
# {} + \sigma \, dW_i .
# \end{gathered}
# $$ (model-langevin)
#
# The first term is the force from all other particles. The **{term}`pair potential`** $U(x)$ is the
# energy of two particles a distance $x$ apart, and the force $-U'$ pushes them towards lower
# energy. The factor $1/N$ keeps the total force finite as $N$ grows. The second term is noise of
# strength $\sigma$, from a separate Brownian motion $W_i$ for each particle. *Overdamped* means
# that friction is so strong that inertia plays no part: a force sets a particle's velocity, not its
# acceleration.
#
# The particles might be receptors on a membrane {cite:p}`sadeghi2021`, or opinions in a group
# {cite:p}`garnier2016`. The paper takes $N = 1000$ and $\sigma = 0.4$. Its **multichromatic
# potential** {cite:p}`bertoli2025` is a sum of two cosines, on a ring of length $2\pi$:
#
# $$
# U(x) = 1 - \cos x - \tfrac14 \cos 4x .
# $$ (model-multichromatic)
#
# Its **Morse potential** {cite:p}`dorsogna2006` is an attraction with the range 0.125, plus a
# weaker repulsion with the range 0.05, on a ring of length 5:
#
# $$
# U(x) = -4 e^{-|x| / 0.125} + e^{-|x| / 0.05} .
# $$
#
# In the library, a `System` holds a potential together with $L$, $N$ and $\sigma$.

# %%
two_cosines = cd.Multichromatic({1: 1, 4: 0.25})
multichromatic = cd.System(two_cosines, length=2 * np.pi, n_particles=1000, sigma=0.4)
morse = cd.System(cd.Morse(4, 0.125, 1, 0.05), length=5, n_particles=1000, sigma=0.4)

# %%
systems = {"multichromatic": multichromatic, "Morse": morse}
fig, axes = plt.subplots(2, 2, figsize=(6.6, 4.2), sharex="col")
for (top, bottom), (name, system) in zip(axes.T, systems.items(), strict=True):
    x = np.linspace(-system.length / 2, system.length / 2, 2001)
    top.plot(x, system.potential(x), color=style.BLACK)
    bottom.plot(x, -system.derivative(x), color=style.BLACK)
    bottom.axhline(0, color=style.GREY, linewidth=0.5)
    top.set(title=name, ylabel="potential $U$")
    bottom.set(xlabel="separation $x$", ylabel="force $-U'$")
book.figure(
    fig,
    """The two pair potentials (top), and the force on a particle at $x$ from one at the origin
    (bottom). The force attracts where its sign is opposite to that of $x$.""",
    alt="A wavy well and a narrow spike of a well, each above its force.",
)

# %% [markdown]
# Both potentials are lowest at $x = 0$, so both favour a single cluster. The multichromatic force
# reaches around the whole ring, and its two terms compete. The term $\cos x$ draws all particles
# together, while $\cos 4x$ is equally content with four evenly spaced clusters, and causes the
# shallow side wells. The Morse force attracts at every distance, since the repulsion only softens
# its core. But it is short-ranged: beyond about a quarter of the ring, it is too weak to compete
# with the random motion of the clusters.
#
# ## The mean-field limit
#
# We rarely care which particle is where. What matters is the **{term}`concentration profile`**
# $c(x, t)$, or *profile* for short: $c \, dx$ is the fraction of the particles between $x$ and
# $x + dx$. Its integral, the total mass, is 1.
#
# As $N \to \infty$, the sum in {eq}`model-langevin` becomes an average over the profile, the
# convolution
#
# $$
# (U' * c)(x) = \int U'(x - y) \, c(y) \, dy .
# $$
#
# Each particle then moves in the mean field of all the others, and their separate noises average
# out. In this **{term}`mean-field limit`**, the profile obeys the deterministic
# **{term}`McKean–Vlasov equation`** {cite:p}`dawson1983,gaertner1988`:
#
# $$
# \partial_t c = \partial_x \big( c \, (U' * c) \big) + \frac{\sigma^2}{2} \, \partial_{xx} c .
# $$ (model-mckean-vlasov)
#
# The first term carries mass along with the velocity $-U' * c$. It is nonlinear, because the
# profile creates the force that moves it. The second term is diffusion, which is all that remains
# of the noise. Together they steadily lower the **{term}`free energy`**
#
# $$
# \begin{gathered}
# F[c] = \frac12 \int c \, (U * c) \, dx \\
# {} + \frac{\sigma^2}{2} \int c \log c \, dx .
# \end{gathered}
# $$
#
# Its first term, the energy, is lowest for a tight cluster. The second, which is minus the entropy
# times the temperature $\sigma^2 / 2$, is lowest for the uniform profile. The noise strength
# decides which of them prevails.
#
# ## How many clusters?
#
# The uniform profile $c = 1/L$ always solves {eq}`model-mckean-vlasov`, but is it stable? A
# **{term}`linear stability analysis`** answers this by adding a small perturbation and keeping only
# the terms of first order in it. Any perturbation is a sum of **Fourier modes**, so we take one
# mode, with $m$ crests around the ring:
#
# $$
# c = \frac1L + a \cos kx , \qquad k = \frac{2\pi m}{L} .
# $$
#
# Since $U'$ is odd, the uniform part exerts no force, and the mode gives
#
# $$
# U' * c = a \sin kx \int U'(y) \sin ky \, dy .
# $$
#
# To first order in $a$, this force acts only on the uniform part $1/L$, and the derivative
# $\partial_x$ turns its sine back into $k \cos kx$. Diffusion multiplies the mode by
# $-\sigma^2 k^2 / 2$. So the mode keeps its shape, and its amplitude obeys $\dot a = \gamma_m a$,
# with the **growth rate**
#
# $$
# \gamma_m = \frac{k}{L} \int U'(y) \sin ky \, dy - \frac{\sigma^2 k^2}{2} .
# $$ (model-growth-rate)
#
# Attraction feeds the mode, and diffusion damps it, the more strongly the shorter its wavelength.
# Modes with $\gamma_m > 0$ grow exponentially. The fastest of them tends to outrun the others, and
# its crests become the first clusters. We evaluate {eq}`model-growth-rate` for the Morse potential,
# and check it against the library.

# %%
modes = np.arange(1, 10)
y = cd.cell_centres(morse.length, 20_000)
growth_rates = []
for m in modes:
    k = 2 * np.pi * m / morse.length
    attraction = k * np.mean(morse.derivative(y) * np.sin(k * y))
    diffusion = morse.sigma**2 * k**2 / 2
    growth_rates.append(attraction - diffusion)

from_library = morse.growth_rates(modes)
print("same as the library:", np.allclose(growth_rates, from_library, atol=1e-4))

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.1))
for ax, (name, system) in zip(axes, systems.items(), strict=True):
    rates = system.growth_rates(modes)
    grows = rates > 0
    ax.bar(modes[grows], rates[grows], color=style.ORANGE, label="unstable: grows")
    ax.bar(modes[~grows], rates[~grows], color=style.GREY, label="stable: decays")
    ax.set(title=name, xlabel="mode $m$", xticks=modes)
axes[0].set_ylabel(r"growth rate $\gamma_m$")
book.figure(
    fig,
    "The growth rate of each Fourier mode on the uniform profile, at the paper's noise strength.",
    alt="Two bar charts of growth rates, both highest at the fourth mode.",
    legend=2,
)
book.say(rf"""
    The multichromatic potential can feed only the two modes that it contains, and mode
    {multichromatic.fastest_mode()} is the faster. The Morse potential feeds a whole band of modes.
    Mode {morse.fastest_mode()} is the fastest, but its neighbours are close behind, so chance has
    more say in the number of clusters.

    More noise lowers every bar. The last one turns negative at the **critical noise strength**
    of the uniform state. That is
    $\sigma_c = {book.number(multichromatic.critical_sigma(), tex=True)}$ for the multichromatic
    potential and {book.number(morse.critical_sigma())} for the Morse potential.
""")

# %% [markdown]
# So the uniform profile is stable at strong noise, and clusters form at weak noise. A qualitative
# change of the equilibrium, as a parameter passes a threshold, is a **{term}`phase transition`**
# {cite:p}`carrillo2020`. But the linear analysis only finds where the uniform profile loses its
# stability, and the transition need not lie there. For the multichromatic potential it does. For
# the Morse potential it does not: a cluster, once formed, survives far stronger noise, and the
# transition is a jump at a $\sigma$ well above $\sigma_c$. [Phase diagrams](phase_diagrams.ipynb)
# computes both.
#
# ## Order parameters
#
# To see the modes in a simulation, we take the Fourier coefficients of the profile:
#
# $$
# \hat c_m = \int c(x) \, e^{-ikx} \, dx , \qquad k = \frac{2\pi m}{L} .
# $$ (model-fourier)
#
# The phase of $\hat c_m$ says where on the ring the crests lie. Its modulus, the
# **{term}`Fourier amplitude`** $|\hat c_m|$, says how pronounced they are, and does not change when
# the ring is rotated. The squared amplitudes form the **{term}`structure factor`**
# $S_m = N |\hat c_m|^2$, which is what a scattering experiment measures. The factor $N$ makes its
# mean 1 for particles that are placed independently and uniformly.
#
# An **{term}`order parameter`** is a number that vanishes in the disordered phase and measures the
# degree of order in the other. The amplitude $|\hat c_1|$ is one for the single cluster. It is 0
# for the uniform profile, and 1 when all particles sit at one point. It is also 0 for four equal,
# evenly spaced clusters, whose order shows in $|\hat c_4|$ instead. We follow both through the
# multichromatic trajectories.

# %%
cell_width = multichromatic.length / multichromatic_runs.sizes["x"]
coefficients = cell_width * np.fft.rfft(multichromatic_runs.values)
amplitudes = np.abs(coefficients)  # (trajectory, time, mode)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.3), width_ratios=(1, 1.6))
time = multichromatic_runs.time.values
for m, colour in ((4, style.BLUE), (1, style.VERMILION)):
    look = {"color": colour, "linewidth": 0.9, "alpha": 0.8}
    left.semilogy(time[1:11], amplitudes[:, 1:11, m].T, **look)
    right.plot(time, amplitudes[..., m].T, **look)[0].set_label(f"mode $m = {m}$")
    early = np.array([1, 4])
    growth = np.exp(multichromatic.growth_rates(m) * (early - 1))
    guide = 2 * amplitudes[:, 1, m].max() if m == 4 else amplitudes[:, 1, m].min() / 2
    left.plot(early, guide * growth, "--", color=style.BLACK, linewidth=1)
left.lines[-1].set_label(r"slope of $e^{\gamma_m t}$")
left.set(xlabel="time $t$", ylabel=r"Fourier amplitude $|\hat c_m|$", title="the start")
right.set(xlabel="time $t$", title="the whole trajectory", ylim=(0, 1))
book.figure(
    fig,
    f"""Two Fourier amplitudes in {len(amplitudes)} multichromatic trajectories, at the start on a
    logarithmic scale (left) and throughout on a linear one (right). The dashed lines have the
    slopes that the linear stability analysis predicts, at an arbitrary height.""",
    alt="The fourth amplitude rises first and levels off. The first rises later, at a random time.",
    legend=3,
)

# %% [markdown]
# Mode 4 grows first, at about the predicted rate, and levels off once the four clusters have
# formed. From then on the linear analysis no longer applies. Mode 1 is unstable too, but the four
# clusters slow its growth. It creeps up as they become unequal, and then jumps to nearly 1 in the
# collapse. (Mode 4 dips and recovers, since one narrow cluster has large amplitudes in all the low
# modes.) The time of the collapse differs widely between trajectories, although all start from the
# same profile. No deterministic equation can describe that.
#
# ## What the mean field misses
#
# A real cluster has a finite number $n$ of particles, so their noises do not cancel exactly. Its
# internal forces do cancel, and so its centre performs a Brownian motion of strength
# $\sigma / \sqrt n$. Sooner or later it meets another cluster. The mean-field limit has removed
# this motion.
#
# The **{term}`Dean–Kawasaki equation`** {cite:p}`dean1996,kawasaki1998` restores it, by adding a
# random flux to {eq}`model-mckean-vlasov`:
#
# $$
# \begin{aligned}
# \partial_t c = {} & \partial_x \big( c \, (U' * c) \big) + \frac{\sigma^2}{2} \, \partial_{xx} c
# \\ & + \frac{\sigma}{\sqrt N} \, \partial_x \big( \sqrt c \, Z \big) .
# \end{aligned}
# $$ (model-dean-kawasaki)
#
# Here $Z(x, t)$ is **space-time white noise**, a Gaussian random field that is independent at every
# place and time. This makes {eq}`model-dean-kawasaki` a **stochastic partial differential
# equation** ({term}`SPDE`). Each part of the new term has a plain meaning. The derivative
# $\partial_x$ ensures that the noise moves mass about without creating any. The factor $\sqrt c$
# switches it off where there are no particles. And $1 / \sqrt N$ is the usual size of the
# fluctuations in an average of $N$ independent terms.
#
# To see the difference, we give both equations the same start: three equal Morse clusters at
# slightly uneven distances. (`cached` makes the call that it is given, and keeps the result on
# disk.)

# %%
x = cd.cell_centres(morse.length, 256)
start = np.zeros_like(x)
for centre in (-1.7, -0.1, 1.6):
    start += np.exp(-(((x - centre) / 0.1) ** 2))
start /= start.mean() * morse.length  # to the mass 1

times = {"duration": sizes.mean_field_duration, "interval": 4}
mean_field = cd.solve_mean_field(morse, start, **times)
noisy_runs = cached(
    cd.simulate_spde, morse, start=start, n_trajectories=16, **times, **settings
)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3), sharey=True)
left_over = cd.count_clusters(noisy_runs[:, -1])
plots.plot_space_time(mean_field, smoothing=0.012, ax=left).set_title("McKean–Vlasov")
plots.plot_space_time(noisy_runs[left_over.argmin()], smoothing=0.012, ax=right)
right.set(title="Dean–Kawasaki", ylabel="")
book.figure(
    fig,
    f"""Three Morse clusters without and with the noise term, blurred to make them visible. Of
    {len(noisy_runs)} noisy trajectories, the one shown ends with the fewest clusters.""",
    alt="Three straight lines on the left; on the right, three wandering lines.",
)
book.say(f"""
    In the mean-field limit (left) nothing moves, since the clusters are too far apart to attract
    each other. At $t = {sizes.mean_field_duration}$ there are still
    {cd.count_clusters(mean_field[-1])}. With the Dean–Kawasaki noise (right) they wander, and by
    the same time clusters have merged in {(left_over < 3).sum()} of the
    {len(noisy_runs)} trajectories. Clusters this heavy hardly evaporate, so only the noise
    can bring them together. A light one would evaporate in the mean field too.
""")

# %% [markdown]
# ## Our scheme
#
# Taken literally, the Dean–Kawasaki equation has no smooth solutions. It is solved only by the
# particles themselves, as a sum of $N$ point masses {cite:p}`konarovskyi2019`. On a grid, which
# cuts off the shortest wavelengths of the noise, it becomes a useful approximation
# {cite:p}`cornalba2023dean,wehlitz2025`. [The SPDE against the particles](spde_vs_particles.ipynb)
# measures how good it is.
#
# Like the paper, we use $K = 256$ grid cells of width $h = L/K$, and the time step $dt = 10^{-3}$.
# We replace the derivatives in $x$ by centred differences, and advance by the
# **{term}`Euler–Maruyama scheme`**. That is Euler's method for equations with noise: each step adds
# the deterministic terms times $dt$, and a Gaussian random number whose size is proportional to
# $\sqrt{dt}$.
#
# How large is the random flux on the grid? A grid cell holds $n = N c h$ particles, and in one step
# the noise displaces each by about $\sigma \sqrt{dt}$. The displacements are independent, so their
# sum is of size $\sigma \sqrt{n \, dt}$. One particle contributes $1 / (Nh)$ to the concentration.
# So the random flux of one step is a standard normal number times
#
# $$
# \frac{\sigma \sqrt{n \, dt}}{N h} = \sigma \sqrt{\frac{c \, dt}{N h}} .
# $$
#
# This is where the factor $\sqrt{c / N}$ in {eq}`model-dean-kawasaki` comes from. Here is the whole
# scheme. It computes the convolution by the fast Fourier transform.


# %%
def step(c, system, rng, dt=1e-3):
    """Advance the profile c by one Euler–Maruyama step."""
    h = system.length / len(c)
    slope = system.derivative(h * np.arange(len(c)))  # U' at each separation
    convolution = h * np.fft.irfft(np.fft.rfft(slope) * np.fft.rfft(c))

    variance = system.sigma**2 * np.maximum(c, 0) * dt / (system.n_particles * h)
    random_flux = np.sqrt(variance) * rng.standard_normal(len(c))
    flux = c * convolution * dt + random_flux

    transport = (np.roll(flux, -1) - np.roll(flux, 1)) / (2 * h)
    laplacian = (np.roll(c, -1) - 2 * c + np.roll(c, 1)) / h**2
    return c + transport + system.sigma**2 / 2 * laplacian * dt


# %% [markdown]
# Whatever leaves one grid cell enters another, so the mass should stay at 1. We check that,
# starting from the uniform profile.

# %%
rng = np.random.default_rng(seed)
c = np.full(256, 1 / morse.length)
for _ in range(1000):
    c = step(c, morse, rng)
print(f"mass after 1,000 steps: {c.mean() * morse.length:.10f}")

# %% [markdown]
# The scheme does not keep the profile positive: the noise can take more out of a nearly empty grid
# cell than it holds. We keep such negative values, and set them to zero only under the square root,
# because [clipping the profile changes the physics](spde_vs_particles.ipynb).
#
# `cd.simulate_spde` runs this scheme in [compiled code](cost.ipynb), by default with bounded random
# numbers of the same variance in place of Gaussian ones. It made the [trajectories at the top of
# this page](#model-trajectories).
#
# ## Counting clusters
#
# Later chapters measure how long the collapse takes, so we need the number of clusters in every
# frame. The paper gives no rule for it. Ours has three steps:
#
# 1. Smooth the profile with a Gaussian whose standard deviation is $L/64$, and take the arcs of the
#    ring on which the result is above its mean. A deep valley splits an arc in two.
# 2. Call an arc a cluster if its peak reaches 1.5 times the mean, and it holds at least 5% of the
#    mass.
# 3. If the clusters together hold less than half of the mass, call the profile not yet clustered,
#    with the count 0.
#
# These numbers suit up to eight clusters. For a frame with more, the library scales them down.
#
# We try the rule on a hard case, the frame in which the first multichromatic trajectory loses a
# cluster.

# %%
run = multichromatic_runs[0]
counts = cd.count_clusters(run)
most_so_far = np.maximum.accumulate(counts)
frame = np.argmax(counts < most_so_far)  # the first in which the count has fallen

clusters = cd.find_clusters(run[frame])
print("masses:   ", clusters.masses.round(2))
print("positions:", clusters.positions.round(1))

# %%
fading = run[frame]
smooth = gaussian_filter1d(fading.values, len(fading) / 64, mode="wrap")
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
    f"""The counting rule at $t = {frame}$. The shaded arcs are clusters, each marked with its share
    of the mass. A peak that falls short of the dashed line, however narrowly, does not count.""",
    alt="A noisy profile and its smoothed curve, with the peaks above two level lines shaded.",
    legend=4,
)
book.say(f"""
    The count has just fallen from {counts[frame - 1]} to {counts[frame]}. A cluster fades
    gradually, so the frame in which it stops being counted depends on our thresholds. The count is
    a convention in such frames, and unambiguous when the clusters are well formed. The film shows
    how briefly the doubt lasts.
""")

fig, ax = plt.subplots(figsize=(5.2, 2.8))
film = run.values
(line,) = ax.plot(x, film[0], color=style.BLACK, linewidth=1)
ax.set(xlabel="position $x$", ylabel="concentration $c$", ylim=(-0.1, film.max()))


def draw(time):
    line.set_ydata(film[time])
    ax.set_title(f"time {time}, cluster count {counts[time]}")


last = min(np.flatnonzero(counts != 1)[-1] + 8, len(film))
book.animation(
    fig,
    draw,
    range(0, last, 1 + last // 64),
    "The same trajectory as a film, with its cluster count.",
    alt="A flat noisy line grows four peaks, which give way to a single one.",
    fps=6,
)
book.say(f"""
    This trajectory has four clusters in {(counts == 4).sum()} frames, and three or two in only
    {np.isin(counts, (2, 3)).sum()}. Those lower counts are passing stages of one collapse, and not
    long-lived arrangements.
""")

# %%
book.record(
    critical_sigma={name: s.critical_sigma() for name, s in systems.items()},
    expected_clusters={name: s.expected_clusters() for name, s in systems.items()},
)

# %% [markdown]
# ## What we learnt
#
# - In the mean-field limit, the concentration profile obeys the McKean–Vlasov equation. Below a
#   critical noise strength its uniform solution is unstable, and the fastest Fourier mode suggests
#   how many clusters form.
# - The Fourier amplitudes are order parameters: they tell the uniform profile, four clusters and
#   one cluster apart, wherever on the ring the clusters lie.
# - The mean-field limit leaves out the fluctuations that make clusters meet, and that make the time
#   of the collapse random. The Dean–Kawasaki equation keeps them, at a cost that does not grow with
#   $N$.
#
# The next chapter, [Transfer operators and coarse-graining](operators.ipynb), shows how such a
# random process can be reduced to a small matrix.
#
# ## Exercise
#
# Find the growth rates {eq}`model-growth-rate` of the multichromatic potential
# {eq}`model-multichromatic` with a pencil. Above which $\sigma$ would you expect the system to skip
# the four clusters and go straight to one? Check by simulation.

# %% [markdown] tags=["solution"]
# Here $U' = \sin x + \sin 4x$ and $k = m$, so the integral is $\pi$ for $m = 1$ and $m = 4$, and
# zero for all other modes. The two that can grow have $\gamma_1 = (1 - \sigma^2)/2$ and
# $\gamma_4 = 2 - 8\sigma^2$. These are equal at $\sigma^2 = 1/5$, or $\sigma \approx 0.447$, and at
# stronger noise mode 1 is the faster.
#
# That is only a first estimate. Mode 4 keeps growing up to $\sigma = 1/2$, and it has a head start,
# because the derivative in the noise term of {eq}`model-dean-kawasaki` excites each mode in
# proportion to $k$. So the change is gradual, and comes somewhat later. We record the largest
# cluster count in each of 16 short trajectories.

# %% tags=["solution"]
for sigma in (0.4, 0.45, 0.5, 0.55):
    system = replace(multichromatic, sigma=sigma)
    trial_runs = cd.simulate_spde(system, n_trajectories=16, duration=25, seed=seed)
    largest_counts = cd.count_clusters(trial_runs).max(axis=1)
    print(
        f"σ = {sigma}: the median of the largest count is {np.median(largest_counts):g}"
    )

# %%
book.sources(cd.System, cd.simulate_spde, cd.solve_mean_field, cd.find_clusters)
