# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The SPDE against the particles
#
# **Do the concentration profiles that we learn from behave like the particles that they stand
# for?**
#
# The paper {cite:p}`paper` asks about particles, but takes its data from the Dean–Kawasaki equation
# on a grid. We simulate both ways, and vary the time step and the grid.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
seed = 0  # the first ensemble uses this seed, the second the next, and so on
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.kernels.twins import spde_steps
from clusterdyn_book.cache import cached
from clusterdyn_book.experiments import experiment

sizes = book.begin()

# %% [markdown]
# ## Matching the starts
#
# "Uniform" can mean two things. We read the paper's start as an exactly *flat* profile, which
# stands for evenly spaced particles. Particles that are *sampled* independently already carry
# fluctuations, and match an SPDE started from their histogram. Both simulators return profiles on a
# grid, so one rule counts the clusters of both.

# %%
SYSTEMS = {"multichromatic": cd.examples.MULTICHROMATIC, "morse": cd.examples.MORSE}


def simulate(example, method, offset, **changes):
    """An ensemble of the profile's size, kept on disk. Each has a seed of its own."""
    call = cd.simulate_spde if method == "spde" else cd.simulate_particles
    size = sizes.comparison[example]
    changes |= {"n_trajectories": size[method], "duration": size["duration"]}
    changes |= {"seed": seed + offset, "scheduler": scheduler}
    return cached(call, SYSTEMS[example], **changes)


def ensembles(example):
    return {
        "SPDE": simulate(example, "spde", 0),
        "particles": simulate(example, "particles", 1),
        "SPDE, sampled": simulate(example, "spde", 2, start="sampled"),
        "SPDE, dt halved": simulate(example, "spde", 4, dt=5e-4),
        "SPDE, 512 cells": simulate(example, "spde", 5, dt=5e-4, n_cells=512),
    }


# %% [markdown]
# ## Multichromatic: when do the clusters collapse?

# %%
runs = ensembles("multichromatic")
runs["particles, sampled"] = simulate("multichromatic", "particles", 3, start="sampled")
passages = {
    setup: cd.first_passage_times(cd.count_clusters(profiles) == 1, interval=1)
    for setup, profiles in runs.items()
}
curves = {setup: cd.kaplan_meier(found) for setup, found in passages.items()}

# %%
size = sizes.comparison["multichromatic"]
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.1), sharey=True)
for ax, start, suffix in zip(axes, ("flat", "sampled"), ("", ", sampled"), strict=True):
    pair = {name: curves[name + suffix] for name in ("particles", "SPDE")}
    plots.plot_survival(pair, ax=ax).set(title=f"{start} start")
    ax.set_xlim(0, size["duration"])
    ax.label_outer()
book.figure(
    fig,
    f"""The distribution of collapse times in {size["particles"]} particle runs and {size["spde"]}
    SPDE runs for each start, with 95% bands.""",
    alt="Survival curves of particles and of the SPDE, for a flat and for a sampled start.",
)

# %% [markdown]
# We compare mean collapse times, counting a censored run with its full length. Among five
# comparisons, chance alone pushes one past its 95% margin in nearly a quarter of all studies. So we
# call an effect *clear* only at one and a half margins.


# %%
def mean_and_error(sample):
    return sample.mean(axis=0), 1.96 * sample.std(axis=0, ddof=1) / np.sqrt(len(sample))


def difference(sample, reference):
    (a, error_a), (b, error_b) = mean_and_error(sample), mean_and_error(reference)
    return (a - b) / b, np.hypot(error_a, error_b * a / b) / b


waits = {setup: found.times for setup, found in passages.items()}

# %%
QUESTIONS = {
    "using the SPDE": ("SPDE", "particles"),
    "the same, sampled": ("SPDE, sampled", "particles, sampled"),
    "sampling the start": ("SPDE, sampled", "SPDE"),
    "halving dt": ("SPDE, dt halved", "SPDE"),
    "refining the grid": ("SPDE, 512 cells", "SPDE, dt halved"),
}


def compare(samples, caption, digits):
    rows, clear = [], []
    for question, (new, old) in QUESTIONS.items():
        if old in samples:
            change, error = difference(samples[new], samples[old])
            means = [f"{samples[name].mean():.{digits}f}" for name in (old, new)]
            effect = f"{round(100 * change):+d}%±{error:.0%}".replace("-", "−")
            rows.append({"change": question, "mean": "→".join(means), "effect": effect})
            if abs(change) > 1.5 * error:
                clear.append(f"*{question}*")
    book.table(rows, f"{caption} Effects are given with their 95% margins.")
    verdict = f"The effect of {' and of '.join(clear)} is clear."
    book.say(verdict if clear else "No effect is clear.")


compare(waits, f"The mean collapse time, up to time {size['duration']}.", digits=1)

# %% [markdown]
# ## Morse: how many clusters are left?
#
# A Morse cluster is only a few cells wide, which is the harder case for the grid. We first count
# the clusters that the early mergers leave.

# %%
morse_runs = ensembles("morse")
counts = {setup: cd.count_clusters(profiles) for setup, profiles in morse_runs.items()}

# %% tags=["hide-input"]
size = sizes.comparison["morse"]
half = size["duration"] // 2
compare(
    {setup: n[:, half:].mean(axis=1) for setup, n in counts.items()},
    f"""The mean number of clusters between the times {half} and {size["duration"]}, in
    {size["particles"]} particle runs and {size["spde"]} of each SPDE.""",
    digits=2,
)

# %% [markdown]
# ## Morse: the last merger
#
# The last merger sets the Morse timescales, and is very costly with particles. Only the `paper`
# profile simulates it.

# %%
size = sizes.last_merger
effects = {"multichromatic collapse": difference(waits["SPDE"], waits["particles"])}
if size["particles"]:
    settings = {"duration": size["duration"], "scheduler": scheduler}
    morse = experiment("morse", sizes, seed=seed, **settings)
    settings |= {"n_trajectories": size["particles"], "interval": morse.interval}
    particles = cached(cd.simulate_particles, morse.system, seed=seed + 6, **settings)
    mergers = {
        name: cd.first_passage_times(cd.count_clusters(profiles) == 1, morse.interval)
        for name, profiles in {"particles": particles, "SPDE": morse.runs}.items()
    }
    times = mergers["SPDE"].times, mergers["particles"].times
    effects["last Morse merger"] = difference(*times)

# %%
if size["particles"]:
    book.figure(
        plots.plot_survival({name: cd.kaplan_meier(mergers[name]) for name in mergers}),
        f"""The fraction of {len(particles)} particle runs and {morse.n_trajectories:,} SPDE runs of
        the Morse example that have not yet merged into one cluster, with 95% bands.""",
        alt="Two slowly falling survival curves with bands.",
    )

# %% [markdown]
# ## What clipping would do
#
# A concentration cannot be negative, but the scheme's can: the noise overshoots where the profile
# is nearly empty, and a narrow cluster leaves ripples beside it. A simulation reports how much of
# the mass is negative.

# %%
for name in SYSTEMS:
    found = experiment(name, sizes, seed=seed, scheduler=scheduler).runs
    mean, worst = found.negative_mass_mean, found.negative_mass_max
    print(f"{name}: {mean:.1%} on average, {worst:.1%} at worst")

# %% [markdown]
# It is tempting to set those values to zero after every step, and rescale to mass 1. We try that
# with the library's plain NumPy step. Each run has an unclipped twin with the same random numbers.


# %%
def twins(example, dt=1e-3, n_cells=256):
    system, size = SYSTEMS[example], sizes.comparison[example]
    rng, shape = np.random.default_rng(seed), (size["clipped"], n_cells)
    c = np.full((2, *shape), 1 / system.length)  # as it is, and clipped
    frames = [c]
    for _ in range(size["clipped_duration"]):
        for xi in rng.standard_normal((round(1 / dt), *shape)):
            c = spde_steps(system, c, dt, [xi])
            c[1] = np.maximum(c[1], 0)
            c[1] /= c[1].mean(axis=-1, keepdims=True) * system.length
        frames.append(c)
    axes = {"time": range(len(frames)), "x": cd.cell_centres(system.length, n_cells)}
    return xr.DataArray(np.stack(frames, axis=2), axes, ("twin", "run", "time", "x"))


pairs = twins("multichromatic"), twins("morse")

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 4.6), sharex="col", sharey="col")
for column, pair in zip(axes.T, pairs, strict=True):
    merged = (cd.count_clusters(pair.values) == 1).any(axis=-1).sum(axis=-1)
    for k, kind in enumerate(("as it is", "clipped")):
        plots.plot_space_time(pair[k, 0], colorbar=False, ax=column[k])
        column[k].set_title(f"{kind}: {merged[k]} of {pair.shape[1]} collapse")
        column[k].label_outer()
book.figure(
    fig,
    """The first twins of the multichromatic (left) and the Morse example, each on its own colour
    scale. The titles count all runs.""",
    alt="Space-time plots of both examples, without clipping above and with clipping below.",
)

# %% [markdown]
# Clipping creates mass where the profile is nearly empty, and the rescaling takes it out of the
# clusters. The particles have no such flow, and it acts a thousand times per unit of time.
#
# ## So, do they behave alike?

# %%
for quantity, (change, error) in effects.items():
    answer = "yes, within the margin" if abs(change) <= error else "not quite"
    book.say(f"""
        For the time of the {quantity}, **{answer}**. Over the length of the runs, the SPDE
        {"raises" if change > 0 else "lowers"} its mean by {abs(change):.0%} ± {error:.0%}.
    """)

# %% [markdown]
# ## What we learnt
#
# Match the starts before comparing two simulators, test the quantity that you care about, and give
# the margin with the result. Watch the negative values, but do not clip them.
#
# ## Exercise
#
# Why should the start matter after tens of time units? Measure how unequal the clusters are just
# after they form, at time 6, in the multichromatic example.

# %% tags=["solution"]
for setup in ("SPDE", "SPDE, sampled"):
    largest = cd.find_clusters(runs[setup][:, 6]).largest_mass.mean()
    print(f"{setup}: the largest cluster holds {largest:.0%} of the mass")

# %% [markdown] tags=["solution"]
# A larger cluster pulls harder, so an early imbalance tends to grow.

# %%
book.sources(cd.simulate_spde, spde_steps, cd.count_clusters)
