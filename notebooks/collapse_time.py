# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Collapse time at one noise strength
#
# **At a given noise strength, how long does it take until one cluster is left?**
#
# With the [multichromatic potential](multichromatic.ipynb) and the paper's noise, the particles
# first gather in four {term}`clusters <cluster>`, and later in a single one. We call the first
# saved {term}`frame` with a single cluster the **{term}`collapse`**. Its time $T$ differs from run
# to run, so the answer is a distribution, which we summarise by its median. We measure it straight
# from simulations, with no Markov state model.
#
# This short chapter is also a building block. It takes its settings as parameters and records its
# answer, so that [The law of the collapse time](noise_study.ipynb) can run it many times.
# Copy the pair for a parameter study of your own.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
from clusterdyn_book import cached

sizes = book.begin(
    sigma=book.positive, n_particles=book.integer(2), duration=book.integer(2)
)

# %% [markdown]
# ## Simulate and count
#
# We simulate the [Dean–Kawasaki equation](model.ipynb), the {term}`SPDE` for the particles'
# concentration, from a flat start. Stronger noise means faster diffusion, which needs a shorter
# time step. So we halve the paper's step until the scheme is stable.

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
book.say(f"""
    A {{term}}`linear stability analysis` tells us beforehand that clusters will grow: the flat
    state is unstable below σ = {book.number(system.critical_sigma())}, and we have σ = {sigma:g}.
    Next we simulate, count the clusters in every frame, and note when each run first has just one.
""")

# %%
runs = cached(
    cd.simulate_spde,
    system,
    n_trajectories=sizes.collapse_trajectories,
    duration=duration,
    dt=dt,
    seed=seed,
    scheduler=scheduler,
)
n_clusters = cd.count_clusters(runs)  # (run, frame)
passages = cd.first_passage_times(n_clusters == 1, interval=1)
passages

# %% [markdown]
# ## The survival function and its median
#
# The **{term}`survival function`** $S(t) = \mathbb{P}(T > t)$ is the probability that a run has not
# collapsed by the time $t$. A run that ends before its collapse is called
# **{term}`censored <censoring>`**: we know only that its $T$ exceeds the duration. The
# {term}`Kaplan–Meier estimator` of $S$ uses such a run for as long as it lasts. Here all runs are
# equally long, so the estimate is simply the fraction not yet collapsed.
#
# The median is the time at which $S$ falls to one half. The times at which the two edges of the
# estimate's 95% band do so give a {term}`confidence interval` for it.

# %%
curve = cd.kaplan_meier(passages)


def time_of_half(fraction_left):
    """When a falling curve reaches one half; None if the runs end before that."""
    times = curve.times[fraction_left <= 0.5 + 1e-12]
    return float(times[0]) if len(times) else None


median = time_of_half(curve.survival)
low, high = time_of_half(curve.low), time_of_half(curve.high)
most_clusters = int(np.median(n_clusters.max(axis=1)))

# %%
ax = plots.plot_survival({"simulated runs": curve})
ax.axhline(0.5, color=plots.style.GREY, ls=":", label="one half")
if median is not None:
    ax.plot(median, 0.5, "o", color=plots.style.VERMILION, label="median")
ax.legend()
book.figure(
    ax,
    f"The survival function of {len(runs)} runs at σ = {sigma:g}, with its 95% band.",
    alt="The fraction of runs not yet collapsed against time, with a band.",
)
if median is None:
    book.say(f"""
        The curve stays above the dotted line. Only {passages.observed.sum()} of {len(runs)} runs
        collapse, so the median is above {duration}. Raise `duration` to find it.
    """)
else:
    upper = f"more than {duration}" if high is None else f"{high:g}"
    book.say(f"""
        The median collapse time is **{median:g}**, with a 95% interval from {low:g} to {upper}.
        Notice that the curve starts level: no run collapses before the time
        {passages.times.min():g}, because the clusters must first form. The most that a typical run
        shows on the way is {most_clusters}.
    """)

# %% [markdown]
# ## Why the median?
#
# The mean of $T$ is the area under the whole survival function. If even one run is censored, we do
# not know that area, and the mean of the runs that did collapse is too short. The median is known
# as soon as half of the runs have collapsed, however long the others take. That matters in a
# parameter study, where weak noise can make the wait longer than any run.
#
# ## Record the answer
#
# `book.record` stores values in the executed notebook, where another program can read them.

# %% tags=["show-input"]
book.record(median=median, low=low, high=high, most_clusters=most_clusters)
book.record(collapsed=float(passages.observed.mean()))

# %% [markdown]
# ## What we learnt
#
# - The collapse time is random, and the survival function describes it in full.
# - Where runs may be censored, report the median with its interval.
# - A notebook with parameters and recorded results can be called like a function.
#
# ## Exercise
#
# Suppose that the collapse were a single rare event, with the same probability $k$ per unit of time
# at every moment: a constant **{term}`hazard rate`**. Then $S(t) = e^{-kt}$, and the upper quartile
# of $T$ would be $\log 4 / \log(4/3) \approx 4.8$ times the lower, whatever $k$ is. Is it?

# %% tags=["solution", "hide-input"]
if curve.survival[-1] > 0.25:
    book.say("Fewer than three quarters of these runs collapse, so we cannot tell.")
else:
    lower = curve.times[curve.survival <= 0.75][0]
    upper = curve.times[curve.survival <= 0.25][0]
    book.say(
        f"The quartiles are {lower:g} and {upper:g}, a ratio of {upper / lower:.1f}."
    )
    if upper / lower < 3:
        book.say("""
            So the collapse is much more punctual than a single rare event. That points to a process
            of several stages: the clusters must first form, and then exchange mass.
        """)

# %%
book.sources(cd.count_clusters, cd.first_passage_times, cd.kaplan_meier)
