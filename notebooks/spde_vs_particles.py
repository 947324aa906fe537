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
# The paper {cite:p}`paper` asks about $N$ interacting particles. But its data come from the
# **{term}`Dean–Kawasaki equation`**, an {term}`SPDE` for their {term}`concentration profile`
# $c(x, t)$, solved on a grid. [Validating a Markov state model](validation.ipynb) tested the model
# against those data. No such test can show whether the data themselves are right.
#
# So here we simulate both descriptions from the [first chapter on the paper](model.ipynb), and vary
# the time step and the grid as well. The choice between the SPDE and the particles turns out to
# matter less than two details that are easy to overlook: how a run is started, and what is done
# with negative concentrations.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
from clusterdyn_book import cached
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin()

# %% [markdown]
# ## Matching the starts
#
# The paper starts from a uniform distribution, which can mean two things.
#
# - In a **flat start**, the profile is exactly constant. The matching particles are evenly spaced.
#   This is how we read the paper.
# - In a **sampled start**, each particle is placed independently and uniformly. A region that
#   should hold $n$ particles then holds $n \pm \sqrt n$. The matching SPDE starts from the
#   histogram of such particles.
#
# A fair comparison uses the same start on both sides. It must also measure both in the same way.
# The particle simulator returns histograms on the SPDE's grid, so one rule counts the
# {term}`clusters <cluster>` of both.
#
# The next cell defines five ensembles of runs. Two are the SPDE and the particles from a flat
# start. The others change the SPDE's start, then its time step $dt$, and then its grid, from 256
# grid cells to 512. The finer grid is stable only with the shorter step.

# %%
SYSTEMS = {"multichromatic": cd.examples.MULTICHROMATIC, "morse": cd.examples.MORSE}
SIMULATORS = {"spde": cd.simulate_spde, "particles": cd.simulate_particles}


def simulate(example, method, seed_offset, **changes):
    """An ensemble with a seed of its own, kept on disk."""
    size = sizes.comparison[example]
    return cached(
        SIMULATORS[method],
        SYSTEMS[example],
        n_trajectories=size[method],
        duration=size["duration"],
        seed=seed + seed_offset,
        scheduler=scheduler,
        **changes,
    )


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
#
# Two simulators with different random numbers never give the same trajectory, so we compare
# distributions. The quantity that the book cares about most is the time $T$ of the
# **{term}`collapse`**, the first saved {term}`frame` with a single cluster. Its
# **{term}`survival function`** $S(t) = \mathbb{P}(T > t)$ is the fraction of runs that have not
# collapsed by the time $t$. We add particles with a sampled start, and find $S$ for each ensemble
# with the {term}`Kaplan–Meier estimator`.

# %%
runs = ensembles("multichromatic")
runs["particles, sampled"] = simulate("multichromatic", "particles", 3, start="sampled")

passages, curves = {}, {}
for setup, profiles in runs.items():
    single_cluster = cd.count_clusters(profiles) == 1
    passages[setup] = cd.first_passage_times(single_cluster, interval=1)
    curves[setup] = cd.kaplan_meier(passages[setup])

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
    f"""Survival functions of the multichromatic example, from {size["particles"]} particle runs and
    {size["spde"]} SPDE runs for each start, with 95% bands.""",
    alt="Survival curves of particles and of the SPDE, for a flat and for a sampled start.",
)
medians = {setup: curve.median for setup, curve in curves.items()}
book.say("""
    Compare the two curves within a panel to see the effect of the simulator, and the two panels to
    see that of the start.
""")
if np.isfinite(list(medians.values())).all():
    book.say(f"""
        From a flat start, half of the particle runs have collapsed by the time
        {medians["particles"]:g}, and half of the SPDE runs by {medians["SPDE"]:g}. From a sampled
        start, these medians are {medians["particles, sampled"]:g} and {medians["SPDE, sampled"]:g}.
        The exercise asks why the start is remembered for so long.
    """)

# %% [markdown]
# To put a number on each effect, we compare mean collapse times. A run that ends before its
# collapse is {term}`censored <censoring>`, and counts with its full length. That gives the
# **restricted mean**, the area under $S$ up to the end of the runs.
#
# Let $a$ and $b$ be the means of two independent ensembles. Each has a 95% *margin* of error, $e_a$
# or $e_b$, of 1.96 standard errors. The relative effect and its margin are
#
# $$
# \frac{a - b}{b} \pm \frac{1}{b} \sqrt{e_a^2 + \left( \frac{a}{b} \, e_b \right)^2} .
# $$ (spde_vs_particles-effect)
#
# We make five comparisons. Even if nothing had any effect, chance alone would push at least one of
# them past its margin in nearly a quarter of all studies; this is the problem of **multiple
# comparisons**. So we call an effect *clear* only beyond one and a half margins, which brings that
# risk below 2%.


# %%
def mean_and_margin(sample):
    standard_error = sample.std(ddof=1) / np.sqrt(len(sample))
    return sample.mean(), 1.96 * standard_error


def relative_effect(sample, reference):
    a, margin_a = mean_and_margin(sample)
    b, margin_b = mean_and_margin(reference)
    return (a - b) / b, np.hypot(margin_a, margin_b * a / b) / b


collapse_times = {setup: found.times for setup, found in passages.items()}

# %%
COMPARISONS = {
    "using the SPDE (flat)": ("SPDE", "particles"),
    "using the SPDE (sampled)": ("SPDE, sampled", "particles, sampled"),
    "sampling the start": ("SPDE, sampled", "SPDE"),
    "halving the time step": ("SPDE, dt halved", "SPDE"),
    "refining the grid": ("SPDE, 512 cells", "SPDE, dt halved"),
}


def compare(samples, caption, digits):
    rows, clear, margins = [], [], []
    for name, (new, old) in COMPARISONS.items():
        if old in samples:
            change, margin = relative_effect(samples[new], samples[old])
            means = [f"{samples[setup].mean():.{digits}f}" for setup in (old, new)]
            effect = f"{round(100 * change):+d}%±{margin:.0%}".replace("-", "−")
            rows.append({"change": name, "mean": "→".join(means), "effect": effect})
            margins.append(margin)
            if abs(change) > 1.5 * margin:
                clear.append(f"*{name}*")
    book.table(
        rows,
        f"""{caption} Each row changes one thing, and gives the mean before and after. The last
        three change the SPDE. Effects and margins follow {{eq}}`spde_vs_particles-effect`.""",
    )
    finding = "No effect is clear."
    if clear:
        finding = f"The effect of {' and of '.join(clear)} is clear."
    book.say(f"""
        {finding} An effect that is not clear need not be zero: the margins, of up to
        {max(margins):.0%}, say how much these ensembles could hide.
    """)


compare(
    collapse_times,
    f"The mean collapse time, restricted to the time {size['duration']}.",
    digits=1,
)

# %% [markdown]
# ## Morse: how many clusters are left?
#
# With the [Morse potential](morse.ipynb), a cluster is only a few grid cells wide, which makes this
# the harder case for the SPDE. Its clusters wander and merge one pair at a time, a process called
# {term}`coarsening`. We first test the early, fast mergers, by the number of clusters that they
# leave. Each run gives one number, its average count over the second half of the run.

# %%
half_time = sizes.comparison["morse"]["duration"] // 2
mean_counts = {}
for setup, profiles in ensembles("morse").items():
    n_clusters = cd.count_clusters(profiles)  # (run, frame)
    mean_counts[setup] = n_clusters[:, half_time:].mean(axis=1)

# %% tags=["hide-input"]
size = sizes.comparison["morse"]
compare(
    mean_counts,
    f"""The mean number of clusters between the times {half_time} and {size["duration"]}, in
    {size["particles"]} particle runs and {size["spde"]} runs of each SPDE.""",
    digits=2,
)

# %% [markdown]
# ## Morse: the last merger
#
# The slowest timescale of the Morse example is the wait until its last two clusters meet. That
# takes thousands of units of time, or millions of steps, and is very costly with particles. The
# next cell therefore simulates it only if the study's {term}`size` asks for it, as `paper` does.
# [How Morse clusters coarsen](coarsening.ipynb#the-spde-moves-mass-that-particles-do-not) has a
# sharper, indirect test, and shows one thing that the SPDE gets wrong here.

# %%
compared = {"multichromatic collapse": (passages["SPDE"], passages["particles"])}

size = sizes.last_merger
if size["particles"]:
    settings = {"duration": size["duration"], "scheduler": scheduler}
    morse = experiment("morse", sizes, seed=seed, **settings)
    particles = cached(
        cd.simulate_particles,
        morse.system,
        n_trajectories=size["particles"],
        interval=morse.interval,
        seed=seed + 6,
        **settings,
    )
    mergers = {}
    for name, profiles in {"particles": particles, "SPDE": morse.runs}.items():
        single_cluster = cd.count_clusters(profiles) == 1
        mergers[name] = cd.first_passage_times(single_cluster, morse.interval)
    compared["last Morse merger"] = mergers["SPDE"], mergers["particles"]

# %%
if size["particles"]:
    book.figure(
        plots.plot_survival({name: cd.kaplan_meier(mergers[name]) for name in mergers}),
        f"""Survival functions of the Morse example, from {len(particles)} particle runs and
        {morse.n_trajectories:,} SPDE runs, with 95% bands.""",
        alt="Two slowly falling survival curves with bands.",
    )
    book.say(f"""
        By the time {size["duration"]:,}, {mergers["particles"].observed.mean():.0%} of the particle
        runs and {mergers["SPDE"].observed.mean():.0%} of the SPDE runs have merged into one
        cluster. The particle runs are few, so their sampling error limits the comparison.
    """)
else:
    book.say("This page was built at a size that leaves the last merger out.")

# %% [markdown]
# ## So, do they behave alike?
#
# We return to the comparison that the chapter set out to make: the SPDE against the particles, from
# the paper's flat start. As we did not pick it from among many, the plain 95% margin of
# {eq}`spde_vs_particles-effect` applies.

# %% tags=["hide-input"]
for quantity, (by_spde, by_particles) in compared.items():
    if min(by_spde.observed.sum(), by_particles.observed.sum()) < 5:
        book.say(f"For the time of the {quantity}, too few runs get that far to tell.")
        continue
    change, margin = relative_effect(by_spde.times, by_particles.times)
    answer = "yes, within the margin" if abs(change) <= margin else "not quite"
    book.say(f"""
        For the time of the {quantity}, **{answer}**. Using the SPDE
        {"raises" if change > 0 else "lowers"} the restricted mean by {abs(change):.0%} ±
        {margin:.0%}.
    """)

# %% [markdown]
# ## What clipping would do
#
# In one respect the SPDE is plainly unlike particles: its concentration can be negative. The noise
# in a grid cell is proportional to $\sqrt c$, so where the profile is nearly empty, one kick can
# take out more than is there. Finite differences also undershoot beside a narrow cluster. Every
# simulation reports its **negative mass**, the integral of $\max(-c, 0)$, as a share of the total.

# %%
for name in SYSTEMS:
    ensemble = experiment(name, sizes, seed=seed, scheduler=scheduler).runs
    mean, worst = ensemble.negative_mass_mean, ensemble.negative_mass_max
    print(f"{name}: {mean:.1%} on average, {worst:.1%} in the worst frame")

# %% [markdown]
# It is tempting to **clip**: to set the negative values to zero after every step, and rescale the
# profile to mass 1. We try that with `spde_steps`, the library's time step in plain NumPy. Runs
# come in pairs, one clipped and one not. Both get the same random numbers, so clipping is the only
# difference between them. We also add up the mass that clipping creates.


# %%
def paired_runs(example, dt=1e-3, n_cells=256):
    """Runs without and with clipping, and the mass clipped per unit of time."""
    system, size = SYSTEMS[example], sizes.comparison[example]
    n_runs, duration = size["clipped"], size["clipped_duration"]
    rng = np.random.default_rng(seed)
    c = np.full((2, n_runs, n_cells), 1 / system.length)  # c[1] will be clipped
    frames, created = [c], 0
    for _ in range(duration):
        for noise in rng.standard_normal((round(1 / dt), n_runs, n_cells)):
            c = spde_steps(system, c, dt, [noise])
            c[1] = np.maximum(c[1], 0)
            mass = c[1].mean(axis=-1, keepdims=True) * system.length
            c[1] /= mass
            created += mass - 1
        frames.append(c)
    axes = {"time": range(duration + 1), "x": cd.cell_centres(system.length, n_cells)}
    pairs = xr.DataArray(np.stack(frames, axis=2), axes, ("kind", "run", "time", "x"))
    return pairs, created.mean() / duration


clipping = {name: paired_runs(name) for name in SYSTEMS}

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 4.8), sharex="col", sharey="col")
collapsed = {}
for column, (name, (pairs, _)) in zip(axes.T, clipping.items(), strict=True):
    collapsed[name] = (cd.count_clusters(pairs.values) == 1).any(axis=-1).sum(axis=-1)
    for k, kind in enumerate(("not clipped", "clipped")):
        plots.plot_space_time(pairs[k, 0], colorbar=False, ax=column[k])
        column[k].set_title(f"{name.replace('morse', 'Morse')}, {kind}")
        column[k].label_outer()
book.figure(
    fig,
    """The first pair of runs of each example. Bright means a high concentration; each panel has its
    own colour scale.""",
    alt="Space-time plots of both examples, without clipping above and with clipping below.",
)
(plain, clipped), (morse_plain, morse_clipped) = collapsed.values()
n_pairs = [sizes.comparison[name]["clipped"] for name in SYSTEMS]
book.say(f"""
    Compare each panel with the one below it. In the time shown, {plain} of {n_pairs[0]}
    multichromatic runs collapse without clipping, and {clipped} with it. For Morse, the counts are
    {morse_plain} of {n_pairs[1]} without, and {morse_clipped} with.
""")
if clipped < plain and morse_clipped > morse_plain:
    book.say("""
        So clipping changes the physics, and not even in one direction. On the left it fills the
        gaps between the four clusters and delays their collapse. On the right it leaves a single
        cluster where there should be several.
    """)
book.say(f"""
    How can so small a correction matter? Clipping creates mass where the profile is nearly empty,
    and the rescaling takes that mass out of the clusters, however far away they are. Particles
    cannot jump like that. Each correction is small, but there are a thousand in a unit of time.
    Together they move {book.percent(clipping["multichromatic"][1])} of the total mass per unit of
    time in the multichromatic example, and {book.percent(clipping["morse"][1])} in the Morse
    example. Without clipping, mass moves only between neighbouring grid cells.
""")

# %%
book.record(
    median_collapse=medians,
    mean_clusters={setup: counts.mean() for setup, counts in mean_counts.items()},
)

# %% [markdown]
# ## What we learnt
#
# - A model can be no better than its data, so the simulator needs a test of its own. Test the
#   quantity that you care about, and give the margin with the result.
# - Match the starts before comparing two simulators. "Uniform" is not precise enough.
# - Watch the negative mass, but do not clip it: that adds a transport which the particles lack.
#
# ## Exercise
#
# Why should the start still matter after tens of units of time? In the multichromatic example,
# measure how unequal the four clusters are just after they form, at the time 6.

# %% tags=["solution"]
for setup in ("SPDE", "SPDE, sampled"):
    clusters = cd.find_clusters(runs[setup].sel(time=6))
    largest = clusters.largest_mass.mean()
    print(f"{setup}: the largest cluster holds {largest:.0%} of the mass")

# %% [markdown] tags=["solution"]
# Four equal clusters would hold a little under a quarter each, since some mass lies between them. A
# sampled start has density fluctuations from the first moment, whereas a flat one must wait for the
# noise to build them up, so its clusters are born more nearly equal. A heavier cluster pulls harder
# and grows at the others' expense, so an early difference is amplified instead of forgotten.
# [The law of the collapse time](noise_study.ipynb) finds the rate at which it grows.

# %%
book.sources(cd.simulate_spde, spde_steps, cd.count_clusters)
