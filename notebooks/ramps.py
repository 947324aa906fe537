# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Time-dependent noise and hysteresis
#
# **Can models that were fitted at fixed noise say what happens when the noise changes?**
#
# They can, if it changes slowly enough. We fit a {term}`Markov state model` at each of a few noise
# strengths, and apply them one after another to follow a ramp that none of them has seen. That
# [predicts the hysteresis loop](#ramps-loops). On a fast ramp it fails, and we find out why.
#
# This side study keeps the system of [Rare events: clusters that dissolve](dissolving.ipynb), with
# the pair potential $U(x) = -\cos x - \cos 2x$ on a ring. It has a first-order
# {term}`phase transition`: with strong noise the particles are spread uniformly, and with weak
# noise they form one cluster. In between there is {term}`bistability`, so the system stays as it
# was. When the noise falls, the cluster therefore forms late, and when the noise rises again, it
# dissolves late. This dependence on the history is called **{term}`hysteresis`**.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_particles = 400  # N
seed = 0  # for every random choice

# %%
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import make_interp_spline

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(n_particles=book.integer(200, maximum=1000))

# %% [markdown]
# ## A ramp of the noise
#
# A prescribed course of a parameter is called a **protocol**. A `cd.Schedule` gives one by the
# noise strength $\sigma$ at a few times, and is linear in between. Our **ramp** takes $\sigma$ from
# 1.2 down to 0.7 and back. We simulate the {term}`Dean–Kawasaki equation`, the {term}`SPDE` for the
# concentration $c$.

# %%
HIGH, LOW, LAG_TIME = 1.2, 0.7, 2
system = cd.System(cd.Multichromatic({1: 1, 2: 1}), 2 * np.pi, n_particles, HIGH)
simulate = partial(cd.simulate_spde, n_cells=64, dt=0.005, interval=LAG_TIME)


def ramp(duration):
    return cd.Schedule(times=[0, duration / 2, duration], sigma=[HIGH, LOW, HIGH])


# %% [markdown]
# We describe a {term}`concentration profile` by its
# **{term}`Fourier amplitudes <Fourier amplitude>`** $|z_k| = |\int c(x)\, e^{ikx}\, dx|$. The first
# is the **{term}`order parameter`** $m_1 = |z_1|$, which is 0 for a uniform profile and 1 when all
# particles sit at one point. The states of our models are bins of $m_1$ with the width 0.025. We
# call a profile clustered if $m_1 \geq 0.35$, well above the fluctuations of a uniform profile at
# the strongest noise.

# %%
BIN_WIDTH, LAST_STATE = 0.025, 36
CLUSTERED = 14  # the state that begins at m₁ = 0.35


def amplitude(profiles, k):
    coefficients = np.fft.rfft(profiles) * 2 * np.pi / 64
    return abs(coefficients[..., k])


def state_of(profiles):
    bins = (amplitude(profiles, 1) // BIN_WIDTH).astype(int)
    return np.minimum(bins, LAST_STATE)


# %% [markdown]
# ## One model for each noise strength
#
# The models must share their states. And each must know every state, even one that its own noise
# would hardly ever produce, because a ramp can deliver the system there. So we collect frames from
# one slow ramp, and take equally many from each state as starts. That ramp supplies only the
# starts: none of its transitions is counted.

# %%
slow = simulate(system, 64, duration=1000, seed=seed, schedule=ramp(1000))
frames = np.random.default_rng(seed).permutation(slow.values.reshape(-1, 64))
frame_states = state_of(frames)
states = np.unique(frame_states)

starts = []
for state in states:
    own_frames = frames[frame_states == state]
    # If a state has too few frames, np.resize repeats them.
    starts.extend(np.resize(own_frames, (sizes.ramp_starts, 64)))
starts = np.array(starts)

# %% [markdown]
# From these starts we run short simulations at each of eleven fixed noise strengths, and estimate a
# {term}`transition matrix` $P(\sigma)$ for each, with the {term}`lag time` $\tau = 2$.

# %%
noise_levels = np.linspace(LOW, HIGH, 11)
matrices = []
for k, sigma in enumerate(noise_levels):
    fixed = replace(system, sigma=sigma)
    short = simulate(fixed, len(starts), duration=12, seed=seed + 2 + k, start=starts)
    labels = np.minimum(state_of(short), states[-1])
    model = cd.estimate_markov_model(labels, interval=LAG_TIME, reversible=False)
    matrices.append(model.transition_matrix)

# %% [markdown]
# ## Along a ramp
#
# A {term}`Markov chain` whose transition matrix changes from step to step is called
# **time-inhomogeneous**. Its distribution over the states, a row vector $p$, evolves by
#
# $$
# p(t + \tau) = p(t)\, P\big(\sigma(t + \tau/2)\big) ,
# $$ (ramps-chain)
#
# where we take the noise in the middle of each step. `cd.propagate` carries out these products.
#
# Between the eleven noise strengths we interpolate each entry of $P$ by a cubic spline. We set the
# few negative entries to zero, and normalise the rows again. Linear interpolation would be a random
# choice between two different drifts, which acts like extra noise.

# %%
spline = make_interp_spline(noise_levels, matrices, k=3)


def model_at(sigma):
    matrix = spline(sigma).clip(min=0)
    matrix /= matrix.sum(axis=1, keepdims=True)
    return cd.MarkovModel(matrix, LAG_TIME, states=states)


# %% [markdown]
# To test {eq}`ramps-chain`, we let fresh runs settle at the strongest noise, and take them through
# ramps of seven durations. The chain starts from the same distribution of states. For both, we
# record the fraction that is clustered at each time.

# %%
n_runs = sizes.ramp_trajectories
uniform = simulate(system, n_runs, duration=40, interval=40, seed=seed + 1)[:, -1]
initial = np.bincount(state_of(uniform), minlength=len(states)) / n_runs

durations = [12, 24, 48, 100, 200, 600, 1600]
observed, predicted, examples = {}, {}, {}
for duration in durations:
    runs = simulate(
        system,
        n_runs,
        duration=duration,
        interval=LAG_TIME * max(duration // 200, 1),  # about 100 frames at most
        start=uniform,
        schedule=ramp(duration),
        seed=seed + 20,
    )
    observed[duration] = (state_of(runs) >= CLUSTERED).mean(axis=0)
    examples[duration] = runs[:8]

    midpoints = np.arange(LAG_TIME / 2, duration, LAG_TIME)
    sigmas, _ = ramp(duration).at(midpoints)
    p = cd.propagate([model_at(sigma) for sigma in sigmas], initial)
    p_clustered = p.sel(state=slice(CLUSTERED, None)).sum("state")
    predicted[duration] = p_clustered.sel(time=runs.time)

# %% [markdown]
# Our {term}`baseline` is the **quasi-static approximation**. It assumes that the system is always
# in equilibrium at the present noise, and so reads the clustered fraction off each model's
# {term}`stationary distribution`; between the eleven noise strengths we interpolate linearly. It
# has no memory, and hence no hysteresis.

# %%
in_equilibrium = []
for matrix in matrices:
    stationary = cd.MarkovModel(matrix).stationary_distribution
    in_equilibrium.append(stationary[states >= CLUSTERED].sum())

# %%
errors = {d: float(abs(predicted[d] - observed[d]).max()) for d in durations}
baseline_errors, widths = [], []
fig, axes = plt.subplots(1, 3, figsize=(6.9, 3), sharey=True)
for ax, duration in zip(axes, durations[-3:], strict=True):
    sigmas = ramp(duration).at(predicted[duration].time)[0]
    quasi_static = np.interp(sigmas, noise_levels, in_equilibrium)
    baseline_errors.append(abs(quasi_static - observed[duration]).max())
    fraction = observed[duration]
    first, last = np.flatnonzero(fraction > 0.5)[[0, -1]]
    forms, dissolves = (
        np.interp(0.5, fraction[around], sigmas[around])
        for around in ([first - 1, first], [last + 1, last])
    )
    widths.append(f"{dissolves - forms:.2f}")
    ax.plot(sigmas, observed[duration], linewidth=3, alpha=0.5, label="fresh runs")
    ax.plot(sigmas, predicted[duration], "--", label="chain of models")
    ax.plot(noise_levels, in_equilibrium, ":", color="0.4", label="quasi-static")
    ax.plot(forms, 0.5, "^", dissolves, 0.5, "v", color=style.BLACK)
    ax.set(xlabel=r"noise $\sigma$", title=f"duration {duration:,}")
axes[0].set_ylabel("clustered fraction")
book.figure(
    fig,
    """The three slowest ramps. Each loop is run clockwise, as the arrowheads show: leftwards along
    the bottom as the noise falls, and back along the top as it rises.""",
    alt="Three hysteresis loops of shrinking width, each followed by a dashed prediction.",
    name="ramps-loops",
    legend=3,
)
book.say(f"""
    Clusters form at a weaker noise than that at which they dissolve, so each curve is a
    **hysteresis loop**. At half height, the loops are {widths[0]}, {widths[1]} and {widths[2]}
    wide. Two delays widen a loop. In the bistable range, a barrier holds the system where it was.
    Beyond that range the old state is unstable, but needs time to decay while the ramp moves on. A
    slower ramp reduces both, and an infinitely slow one would follow the equilibrium in both
    directions.

    On these three ramps, the chain of models is off by at most
    {max(errors[d] for d in durations[-3:]):.2f}. A fraction of {n_runs:,} fresh runs has a standard
    error of up to {0.5 / n_runs**0.5:.2f} itself. The quasi-static approximation is off by at least
    {min(baseline_errors):.2f} somewhere on each of them.
""")

# %% [markdown]
# ## Too fast
#
# The chain rests on a **separation of timescales**: everything but the order parameter must have
# time to adjust to the present noise. A fast ramp, or **quench**, breaks that assumption.
#
# By {term}`linear stability analysis`, a small wave with $k$ crests grows on the uniform state at
# the rate
#
# $$
# \gamma_k = \frac{k^2}{2} (1 - \sigma^2), \qquad k = 1, 2 .
# $$ (ramps-growth)
#
# Both waves become unstable at $\sigma = 1$, but the second grows four times as fast. On a slow
# ramp, one cluster has formed before either rate is large. After a quench, the second wave outruns
# the first, and *two* clusters form on opposite sides of the ring. Their contributions to $z_1$
# cancel, so $m_1$ now measures only their difference in mass. The models take them for one cluster
# that is still forming, and expect it to grow fast.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.1))
left.semilogx(durations, list(errors.values()), "o-", color=style.BLACK)
left.axhline(0.1, color="0.5", linestyle=":")
left.set(xlabel="duration of the ramp", ylabel="largest error", ylim=(0, None))
right.plot(
    *amplitude(starts, [1, 2]).T, ".", ms=2, color="0.75", label="training starts"
)
paths = right.plot(*amplitude(examples[48][:, :17], [1, 2]).T, color=style.GREEN, lw=1)
paths[0].set_label("fast ramp")
right.set(xlabel="order parameter $|z_1|$", ylabel="second amplitude $|z_2|$")
right.legend(loc="lower right", markerscale=4)
book.figure(
    fig,
    """Left: the largest error of the predicted clustered fraction on each ramp; the dotted line is
    at 0.1. Right: eight runs on the ramp of duration 48, up to $t = 32$, and the frames from which
    the training runs started.""",
    alt="An error that peaks for short ramps, and paths that rise above a grey band of points.",
)
worst = max(errors, key=errors.get)
book.say(f"""
    The error is largest, at {errors[worst]:.2f}, on the ramp of duration {worst:,}. The right panel
    shows what goes wrong on a fast ramp. In the training starts, the two amplitudes grow together,
    so knowing $m_1$ is enough to know the second amplitude. In the fast runs the second amplitude
    outgrows the first, as {{eq}}`ramps-growth` predicts. There a state no longer means what it
    meant in training.
""")
failing = [duration for duration in durations if errors[duration] > 0.1]
if failing:
    book.say(f"""
        The slowest ramp with an error above 0.1 lasts {max(failing):,}. On it, the noise changes by
        {book.number(2 * (HIGH - LOW) / max(failing), 1)} in a unit of time.
    """)
if failing and durations[0] not in failing and observed[durations[0]].max() < 0.2:
    book.say(f"""
        On the fastest ramp the error is small again, but for a trivial reason: it is over so soon
        that at most {observed[durations[0]].max():.0%} of the runs count as clustered at any time.
    """)

# %%
book.record(largest_error=errors)

# %% [markdown]
# ## What we learnt
#
# - Models at fixed parameters make a time-inhomogeneous Markov chain that predicts new protocols,
#   hysteresis included.
# - That needs a separation of timescales. A fast protocol can lead to profiles that no training run
#   showed, and the chain gives no sign of it. Watch a variable that the states leave out, as we did
#   with $|z_2|$.
#
# ## Exercise
#
# Drop the noise to its lowest value at once, and hold it there. What fraction do the models predict
# to be clustered after 20 time units? Would you trust that? Check it by simulation.

# %% tags=["solution"]
final = cd.propagate([model_at(LOW)] * 10, initial)[-1]
quenched = replace(system, sigma=LOW)
ends = simulate(quenched, n_runs, duration=20, seed=seed + 21, start=uniform)[:, -1]
print(f"clustered, by the models: {final[CLUSTERED:].sum():.0%}")
print(f"clustered, in fresh runs: {(state_of(ends) >= CLUSTERED).mean():.0%}")
print(f"fresh runs with two clusters: {(cd.count_clusters(ends) == 2).mean():.0%}")

# %% [markdown] tags=["solution"]
# It should not be trusted, since this is the fastest quench of all. Most runs form two clusters,
# which the order parameter does not see.

# %%
book.sources(cd.Schedule, cd.propagate)
