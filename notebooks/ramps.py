# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Turning the noise up and down
#
# **Can models that were fitted at fixed noise say what happens when the noise changes?**
#
# We keep the system of the [last chapter](dissolving.ipynb). With strong noise it is flat, with
# weak noise it is one cluster, and in between it stays as it was. We fit a Markov model at each of
# a few noise levels, and chain them to follow ramps that none of them has seen.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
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

sizes = book.begin(n_particles=book.integer(200, maximum=1000))

# %% [markdown]
# ## A schedule
#
# A `Schedule` gives the noise at some times, and is linear in between. Ours takes $\sigma$ from
# high to low and back. As before, a state is a bin of the imbalance, the modulus of the first
# Fourier mode. We call a profile clustered if that exceeds 0.35, well above a flat profile's noise.

# %%
HIGH, LOW, LAG, CLUSTERED = 1.2, 0.7, 2, 14
system = cd.System(cd.Multichromatic({1: 1, 2: 1}), 2 * np.pi, n_particles, HIGH)
simulate = partial(cd.simulate_spde, n_cells=64, dt=0.005, interval=LAG)


def ramp(duration):
    return cd.Schedule(times=[0, duration / 2, duration], sigma=[HIGH, LOW, HIGH])


def modulus(profiles, crests):
    return abs(np.fft.rfft(profiles)[..., crests]) * 2 * np.pi / 64


def state(profiles):
    return np.minimum(modulus(profiles, 1) // 0.025, 36).astype(int)


# %% [markdown]
# ## One model for each level
#
# The models must share their states, and each must know every state, also one that its own noise
# level would never produce. So we take frames from one slow sweep, equally many from each state,
# and start short runs from them at every level. The sweep only supplies starts: no transition of it
# is counted.

# %%
sweep = simulate(system, 64, duration=1000, seed=seed, schedule=ramp(1000))
frames = np.random.default_rng(seed).permutation(sweep.values.reshape(-1, 64))
labels, size = state(frames), (sizes.ramp_starts, 64)
states = np.unique(labels)
starts = np.vstack([np.resize(frames[labels == k], size) for k in states])

levels, matrices = np.linspace(LOW, HIGH, 11), []
for k, sigma in enumerate(levels, 2):
    fixed = replace(system, sigma=sigma)
    short = simulate(fixed, len(starts), duration=12, seed=seed + k, start=starts)
    labels = np.minimum(state(short), states[-1])
    model = cd.estimate_markov_model(labels, interval=LAG, reversible=False)
    matrices.append(model.transition_matrix)

# %% [markdown]
# ## Along a ramp
#
# For each step of a ramp we interpolate the matrices by a cubic spline, and mend the few entries
# that dip below zero. (A straight line would mix two drifts, which acts like extra noise.)
# `cd.propagate` then carries the distribution through that sequence. The simplest rival assumes
# that the system is always in equilibrium at the present noise, so it knows no hysteresis.

# %%
spline = make_interp_spline(levels, matrices, k=3)
n_runs = sizes.ramp_trajectories
flat = simulate(system, n_runs, duration=40, interval=40, seed=seed + 1)[:, -1]
start = np.bincount(state(flat), minlength=len(states)) / len(flat)


def model_at(sigma):
    matrix = spline(sigma).clip(0)
    return cd.MarkovModel(matrix / matrix.sum(axis=1)[:, None], LAG, states=states)


def compare(duration):
    sigmas, _ = ramp(duration).at(np.arange(LAG / 2, duration, LAG))
    chances = cd.propagate([model_at(sigma) for sigma in sigmas], start)
    times = {"duration": duration, "interval": LAG * max(duration // 200, 1)}
    protocol = {"start": flat, "schedule": ramp(duration)}
    runs = simulate(system, n_runs, seed=seed + 20, **protocol, **times)
    predicted = chances.sel(time=runs.time, state=slice(CLUSTERED, None)).sum("state")
    return predicted, (state(runs) >= CLUSTERED).mean(axis=0), runs[:8]


durations = [12, 24, 48, 100, 200, 600, 1600]
results = {duration: compare(duration) for duration in durations}
at_rest = [
    cd.MarkovModel(P).stationary_distribution[CLUSTERED:].sum() for P in matrices
]

# %%
errors, naive = {}, {}
fig, axes = plt.subplots(1, 3, figsize=(6.9, 3), sharey=True)
for duration, (predicted, observed, _) in results.items():
    sigmas = ramp(duration).at(predicted.time)[0]
    errors[duration] = float(abs(predicted - observed).max())
    naive[duration] = abs(np.interp(sigmas, levels, at_rest) - observed).max()
    if duration in durations[-3:]:
        ax = axes[durations[-3:].index(duration)]
        ax.plot(sigmas, observed, linewidth=3, alpha=0.5, label="new runs")
        ax.plot(sigmas, predicted, "--", label="models")
        ax.plot(levels, at_rest, ":", color="0.4", label="equilibrium")
        ax.set(xlabel=r"noise $\sigma$", title=f"duration {duration:,}")
axes[0].set_ylabel("clustered fraction")
book.figure(
    fig,
    """Three ramps. Each loop is run clockwise: leftwards along the bottom as the noise falls, and
    back along the top. The slower the ramp, the narrower the hysteresis.""",
    alt="Three hysteresis loops of shrinking width, each followed by a dashed prediction.",
    legend=3,
)
book.say(f"""
    On these ramps the prediction is off by at most {max(errors[d] for d in durations[-3:]):.2f},
    against {len(flat)} new runs each. Assuming equilibrium is off by at least
    {min(naive[d] for d in durations[-3:]):.2f} somewhere on each of them.
""")

# %% [markdown]
# ## Too fast
#
# The chain takes for granted that everything but the imbalance has time to adjust. A fast ramp
# breaks that. Below $\sigma = 1$ a ripple with $k$ crests grows at the rate $k^2 (1 - \sigma^2)/2$,
# for $k = 1$ and $2$. On a slow ramp, one cluster has formed by the time that either rate is large.
# After a quench the second mode outruns the first, and *two* clusters form. They balance each
# other, so the models take them for a flat profile that is about to tip.

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.1))
left.semilogx(durations, list(errors.values()), "o-")
left.axhline(0.1, color="0.5", linestyle=":")
left.set(xlabel="duration of the ramp", ylabel="worst error", ylim=(0, None))
right.plot(*modulus(starts, [1, 2]).T, ".", ms=2, color="0.75", label="training starts")
paths = right.plot(*modulus(results[48][2][:, :17], [1, 2]).T, color="#D55E00", lw=1)
paths[0].set_label("duration 48")
right.set(xlabel="first mode", ylabel="second mode")
right.legend(loc="lower right", markerscale=4)
book.figure(
    fig,
    """Left: the worst error of the clustered fraction. Right: runs on a fast ramp leave the
    profiles that the models were fitted on.""",
    alt="An error that peaks for short ramps, and paths that rise above a grey band of points.",
)
failing = [duration for duration in durations if errors[duration] > 0.1]
if failing:
    book.say(f"""
        The slowest ramp with an error above 0.1 lasts {max(failing):,}, so the noise changes by
        {book.number(2 * (HIGH - LOW) / max(failing), 1)} in a unit of time.
    """)
if failing and durations[0] not in failing:
    book.say("The fastest is right again, as hardly any cluster has time to form.")

# %% [markdown]
# ## What we learnt
#
# Models at fixed parameters can be chained to predict new protocols, hysteresis included. But a
# fast one can lead to profiles that no training run showed, and the chain gives no sign of it.
#
# ## Exercise
#
# Drop the noise to its lowest at once, and hold it there. What fraction is clustered after 20 time
# units, by the models? Would you trust that?

# %% tags=["solution"]
end = cd.propagate([model_at(LOW)] * 10, start)[-1]
jump = simulate(replace(system, sigma=LOW), n_runs, 20, seed=seed + 21, start=flat)
print(f"models: {end[CLUSTERED:].sum():.0%}")
print(f"new runs: {(state(jump[:, -1]) >= CLUSTERED).mean():.0%}")

# %%
book.sources(cd.Schedule, cd.propagate)
