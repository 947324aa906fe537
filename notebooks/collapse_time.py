# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # One collapse time
#
# **At a given noise strength, how long does it take until one cluster is left?**
#
# This short chapter answers that for the multichromatic potential, straight from simulations and
# with no Markov model. It takes its settings as parameters and records its answer, so that the
# [next chapter](noise_study.ipynb) can run it many times. Copy the pair for a study of your own.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
sigma = 0.4  # noise strength σ
n_particles = 1000  # N
duration = 200  # the length of each run; a frame is kept at every unit of time
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from dataclasses import replace

import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.cache import cached

sizes = book.begin(
    sigma=book.positive, n_particles=book.integer(2), duration=book.integer(2)
)

# %% [markdown]
# ## Simulate and count
#
# Every run starts flat. Linear stability tells us beforehand whether clusters will grow at all.
# Stronger noise needs a shorter time step, so we halve the paper's until it is stable.

# %%
system = replace(cd.examples.MULTICHROMATIC, sigma=sigma, n_particles=n_particles)
dt = 1e-3
while dt > cd.largest_stable_dt(system):
    dt /= 2

# %%
if system.expected_clusters() == 0:
    book.stop(f"""
        At σ = {sigma:g} the flat state is stable, so no clusters grow from it. They need σ below
        {book.number(system.critical_sigma())}.
    """)

# %%
size = {"n_trajectories": sizes.collapse_trajectories, "duration": duration, "dt": dt}
runs = cached(cd.simulate_spde, system, seed=seed, scheduler=scheduler, **size)
n_clusters = cd.count_clusters(runs)
passages = cd.first_passage_times(n_clusters == 1, interval=1)
curve = cd.kaplan_meier(passages)
passages

# %% [markdown]
# ## Why the median?
#
# If some runs end with several clusters, the mean collapse time is unknown. The median is known as
# soon as half have collapsed. Its 95% interval lies between the times at which the edges of the
# [Kaplan–Meier band](validation.ipynb) fall to one half.


# %%
def time_of_half(fraction_left):
    times = curve.times[fraction_left <= 0.5 + 1e-12]
    return float(times[0]) if len(times) else None  # None: later than the runs last


low, median, high = map(time_of_half, (curve.low, curve.survival, curve.high))
most_clusters = int(np.median(n_clusters.max(axis=1)))

# %%
ax = plots.plot_survival(curve)
ax.axhline(0.5, color=plots.style.GREY, ls=":")
book.figure(
    ax,
    f"""The fraction of {len(runs)} runs that have not yet collapsed at σ = {sigma:g}, with its 95%
    band. The median is where it crosses the dotted line.""",
    alt="The fraction of runs not yet collapsed against time, with a band.",
)
if median is None:
    book.say(f"""
        Only {passages.observed.sum()} of {len(runs)} runs collapse, so the median is above
        {duration}. Raise `duration` to find it.
    """)
else:
    upper = f"more than {duration}" if high is None else f"{high:g}"
    book.say(f"""
        The median collapse time is **{median:g}** ({low:g} to {upper}). The most clusters that a
        typical run shows on the way is {most_clusters}.
    """)

# %% [markdown]
# ## What we learnt
#
# Where runs are censored, report the median. `book.record` stores it in the executed notebook,
# where another program can read it.

# %% tags=["show-input"]
book.record(median=median, low=low, high=high, most_clusters=most_clusters)
book.record(collapsed=float(passages.observed.mean()))

# %% [markdown]
# ## Exercise
#
# If the collapse were a single rare event with a constant rate, its time would be exponential, and
# the upper quartile would be $\log 4 / \log(4/3) \approx 4.8$ times the lower. Is it?

# %% tags=["solution", "hide-input"]
if curve.survival[-1] > 0.25:
    book.say("Fewer than three quarters of these runs collapse, so we cannot tell.")
else:
    lower, upper = (curve.times[curve.survival <= left][0] for left in (0.75, 0.25))
    book.say(f"""
        The ratio is {upper / lower:.1f}. A much smaller one than 4.8 points to a process of several
        stages: the clusters must first form, and then trade mass.
    """)

# %%
book.sources(cd.count_clusters, cd.first_passage_times, cd.kaplan_meier)
