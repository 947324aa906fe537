# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own data
#
# **Do these data have long-lived shapes, and how long do they last?**
#
# The method of the paper {cite:p}`paper` needs only profiles on a ring, recorded at equal steps
# of time. This page is a report on such data. It makes every choice by a stated rule, gives its
# verdict, and then shows the evidence. One command makes the same report from your files:
#
# ```bash
# make rerun CHAPTER=own_data PARAMETERS="path=data/run*.csv length=5"
# ```
#
# For positions of particles, add `content=particles`. Any argument of the
# [readers](../book/reference/file_formats.md) goes into `options`, as in
# `options='angles=degrees time=Bild n_cells=64'`. A relative path starts from the project's folder.

# %% tags=["parameters"]
profile = "quick"  # sets the number of resamples: quick, paper or tiny
path = None  # a file, or a pattern such as "run*.csv"; None writes an example
length = None  # of the ring; None if the files tell it
content = "profiles"  # what the files hold: profiles or particles
options = None  # for the reader, as "name=value name=value" or a dict
metric = "auto"  # l2, wasserstein or auto
epsilon = "auto"  # kernel width ε
n_training = "auto"  # frames that the diffusion map is fitted on
n_components = "auto"  # diffusion coordinates that the states are cut from
n_states = "auto"  # Voronoi cells
lag = "auto"  # in frames
seed = 0  # for the training frames, the cells and the resamples

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book import analysis, own_files

sizes = book.begin(
    path=book.optional(book.text),
    length=book.optional(book.positive),
    content=book.one_of("profiles", "particles"),
    options=own_files.reader_options,
    metric=book.one_of("auto", "l2", "wasserstein"),
    epsilon=book.optional(book.positive, "auto"),
    n_training=book.optional(book.integer(10, maximum=10_000), "auto"),
    n_components=book.optional(book.integer(1, maximum=9), "auto"),
    n_states=book.optional(book.integer(2, maximum=1000), "auto"),
    lag=book.optional(book.integer(1), "auto"),
    seed=book.integer(0),
)
own_files.check_options(options, content)
if path is None and content == "particles":
    raise ValueError("content=particles needs a path: the example file holds profiles")
settings = {
    "metric": metric,
    "epsilon": epsilon or "auto",
    "n_training": n_training or "auto",
    "n_components": n_components or "auto",
    "n_states": n_states or "auto",
    "lag": lag or "auto",
}
folder, n_resamples = book.output_folder(), sizes.report_resamples

# %% [markdown]
# Two calls do the work. The first reads the files. The second embeds the profiles, cuts the
# embedding into states, counts transitions and tests the result, by the rules given below.

# %%
read = cd.read_particles if content == "particles" else cd.read_profiles
runs = read(path or own_files.write_example(folder), length, **options)
found = analysis.analyse(runs, n_resamples=n_resamples, seed=seed, **settings)

# %% [markdown]
# ## The verdict

# %%
reduced, metastable = found.reduced, found.metastable
if metastable is not None:
    sets = metastable.sets
    times = analysis.set_timescales(reduced, metastable, n_resamples, seed)
    slowest = next(iter(times.values()))
    outcome = f"""{found.reason} There are {len(sets)} long-lived sets of shapes. The slowest
        relaxation time is **{slowest}**, with its 95% interval."""
elif found.verdict == analysis.TOO_SHORT:
    outcome = f"""{found.reason} Record more or longer trajectories. This is no evidence
        against metastability: a process that is slow enough looks just like this."""
else:
    outcome = f"""{found.reason} Shapes that last less than about three frames, or longer than
        the recording, would not show. Nor would a change that this metric cannot see."""
book.note(" ".join(outcome.split()), title=found.verdict)
saved = own_files.save_results(folder, found, times if metastable else {})
book.say(f"Saved with this report: {', '.join(f'`{name}`' for name in saved)}.")
book.record(verdict=found.verdict, n_sets=len(sets) if metastable else 0)

# %% [markdown]
# ## The data
#
# Check first that the files were read as you meant them. All times on this page are in the unit
# of the files, or in frames if they give none.

# %%
if path is None:
    book.say("""
        No path was given, so these are the data of an example file. It holds counts of particles
        that hop between one, two and three clusters at rates that we set. So here, unlike with
        real data, we know the right answer.
    """)

# %%
present = runs.notnull().any("x").values
names = runs.source.split(", ")
facts = {
    "files": ", ".join(names[:6]) + ", …" * (len(names) > 6),
    "trajectories": len(runs),
    "frames": int(present.sum()),
    "frames missing in between": runs.n_absent_frames,
    "time between frames": f"{runs.interval:g}",
    "length of the ring": f"{runs.length:g}",
    "cells": runs.n_cells,
    "scaling": runs.scaling,
}
if content == "particles":
    facts["particles in a frame"] = f"{runs.min_particles:,} to {runs.max_particles:,}"
    facts["missing positions"] = runs.n_missing_positions
book.table({"what was read": list(facts), "": list(facts.values())})

shown = np.argsort(-present.sum(axis=1), kind="stable")[:2]
end = np.flatnonzero(present[shown].any(axis=0))[-1] + 1
stride = -(-end // 2000)
fig, axes = plt.subplots(len(shown), figsize=(6.4, 0.6 + 2 * len(shown)), squeeze=False)
for ax, row in zip(axes[:, 0], shown, strict=True):
    plots.plot_space_time(runs[row, :end:stride], ax=ax)
    ax.set_title(f"trajectory {row}")
book.figure(
    fig,
    f"""The longest {"trajectory" if len(shown) == 1 else "two trajectories"}.
    {"" if present[shown, :end].all() else "White stands for absent frames."}
    {f"One frame in {stride} is drawn." if stride > 1 else ""}""",
    alt="The profiles as an image, with time to the right and position upwards.",
)

# %%
if reduced is None:
    book.stop(f"No model was fitted. {found.reason}")

# %% [markdown]
# ## The choices
#
# Each choice has a rule, and a parameter that overrules it.
#
# - **Metric.** The Wasserstein distance for densities with narrow peaks or sparse counts, where
#   neighbouring cells have a correlation below 0.9. Otherwise the $L^2$ distance. Both ignore
#   rotations of the ring.
# - **Training frames.** All of them, or 1,000 drawn at random if there are more.
# - **ε.** The largest scale at which the sum of the kernel grows fastest, but large enough to link
#   all training frames. The [chapter on the embedding](embedding.ipynb) explains this.
# - **Coordinates, states and lag.** `cd.select_model` lets each candidate forecast data that it has
#   not seen. We try 2, 4 and 6 coordinates, up to 100 states with at least 50 frames each, and
#   lags of up to 8 frames. Among the candidates within one standard error of the best, the
#   shortest lag wins.
#
# The transition matrix is Ulam's: we do not assume that your system obeys detailed balance.

# %%
embedding, dmap = reduced.embedding, reduced.diffusion_map
book.table(
    [
        {
            "parameter": name,
            "value": value,
            "chosen by": "the rule" if settings[name] == "auto" else "you",
        }
        for name, value in analysis.choices(reduced).items()
    ]
)
fig, ax = plt.subplots()
order = np.random.default_rng(0).permutation(present.sum())[:20_000]
points = embedding.coordinates[present][order]
when = embedding.times[np.nonzero(present)[1]][order]
dots = ax.scatter(points[:, 0], points[:, 1], s=6, c=when, linewidths=0)
fig.colorbar(dots, label="time $t$")
ax.set(xlabel=r"$\xi_1$", ylabel=r"$\xi_2$")
book.figure(
    fig,
    """The frames in the first two diffusion coordinates, where similar shapes lie close together.
    Mixed colours mean that the data keep coming back to a shape; sorted ones mean a trend.""",
    alt="A scatter plot with one point for each frame, coloured by its time.",
)

# %% [markdown]
# ## The checks
#
# The verdict rests on these checks. The first in this list to fail decides it.
#
# 1. **Enough data.** The data must cross at least ten times between the two most metastable sets.
#    Where nothing is slow, they must be long enough to tell.
# 2. **Metastability.** The slowest relaxation time $T_1$ must last three frames or more, stand out
#    from noise, and not belong to an oscillation.
# 3. **Distinct sets.** Slow is not yet metastable: a shape may just drift. We ask for a gap of a
#    factor 3 between timescales, or for a cut into two sets that alone keeps 0.75 of $T_1$.
# 4. **The rest** test the model, and not the system. If one fails, the sets are there but their
#    times may be off. [When it goes wrong](troubleshooting.ipynb) shows what to do.

# %%
# Where the data are too short, a check that is passed could hardly have been failed.
passed = "undecided" if found.verdict == analysis.TOO_SHORT else "passed"
lines = [
    f"- *{check.name}*, **{passed if check.passed else 'FAILED'}**: {check.finding}."
    for check in found.checks
]
book.note("\n".join(lines), title="What the checks found")

# %%
if metastable is None:
    book.stop(f"{found.verdict}, so there are no sets or timescales to report.")

# %% [markdown]
# ## The metastable sets
#
# The number of sets is one more than the number of timescales above the widest gap, and at most
# five. [PCCA+](markov_tools.ipynb) then gives each state to a set.

# %%
in_set = analysis.set_of_frames(reduced, sets)
fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3), width_ratios=(2, 3))
plots.plot_spectrum(reduced.model, ax=left, color=style.BLACK)
left.axvline(len(sets) - 0.5, color=style.GREY, linestyle="--")
for k in range(1, len(sets) + 1):
    points = embedding.coordinates[in_set == k]
    right.plot(points[:, 0], points[:, 1], "os^Dv"[k - 1], ms=2, label=f"set {k}")
right.set(xlabel=r"$\xi_1$", ylabel=r"$\xi_2$")
right.legend(markerscale=3)
book.figure(
    fig,
    "Left: the model's eigenvalues, with a line at the gap. Right: the frames of each set.",
    alt="The leading eigenvalues, and the embedding coloured by metastable set.",
)

typical = {
    f"set {k}": analysis.typical_profile(runs, in_set == k, dmap.metric)
    for k in range(1, len(sets) + 1)
}
pd.DataFrame({"x": runs.x, **typical}).to_csv(
    folder / "own_data_shapes.csv", index=False
)
fig, axes = plt.subplots(1, len(sets), figsize=(6.6, 2.3), sharey=True)
for k, (name, shape) in enumerate(typical.items()):
    axes[k].plot(runs.x, shape, color=style.PALETTE[k])
    share = book.percent((in_set == k + 1).sum() / present.sum())
    axes[k].set(title=f"{name}: {share}", xlabel="position $x$")
axes[0].set_ylabel("profile")
book.figure(
    fig,
    """A typical frame of each set, and the set's share of all frames. It is the frame closest to
    the others in a sample of the set, turned so that its peak is in the middle. The values are
    saved in `own_data_shapes.csv`.""",
    alt="One profile for each metastable set.",
)

# %% [markdown]
# ## The timescales
#
# A *relaxation time* says how long the system remembers where it was. The *time to leave* a set is
# the mean time from its core to the core of any other, so that flickering across a border does not
# count. It is infinite for a set that the data never leave.

# %%
estimates = ["infinite" if np.isinf(t.estimate) else str(t) for t in times.values()]
book.table(
    {"quantity": list(times), "estimate (95% interval)": estimates},
    f"""The intervals come from {slowest.method}, {n_resamples} times. They cover the noise of
    sampling, but not the error of the model.""",
)

# %%
truth = own_files.EXAMPLE_CHAIN.timescales()
if path is None and not options:
    covered = len(sets) == 3 and all(
        ours.low <= true <= ours.high
        for ours, true in zip(times.values(), truth, strict=False)
    )
    book.say(f"""
        The chain behind the example has three states, and the relaxation times
        {book.number(truth[0])} and {book.number(truth[1])}.
        {"Both lie in" if covered else "This run does not have both in"} the intervals above.
    """)

# %% [markdown]
# ## Is the model Markovian?
#
# A Markov model has no memory beyond its present state. If that is true of the data, its
# timescales do not depend on the lag, and several of its steps predict what the data do in the
# same time. The second is the Chapman–Kolmogorov test, which the checks above applied to the
# two most metastable sets. The [chapter on validation](validation.ipynb) explains both.

# %%
with book.quiet():
    scan, test = analysis.markov_tests(reduced, len(sets), n_resamples, seed)
fig, (top, bottom) = plt.subplots(2, figsize=(5.6, 5.8))
plots.plot_implied_timescales(scan, ax=top)
top.axvline(reduced.model.lag_time, color=style.BLACK, linestyle=":")
plots.plot_chapman_kolmogorov(test, ax=bottom)
book.figure(
    fig,
    f"""Top: timescales against the lag, with 95% bands. They should be level from the dotted
    line on, which is the model's lag; in the grey area they mean nothing. Bottom: the
    probability to be in the same one of those two sets, A or B, some time later. Model and data
    differ by at most {book.number(test.max_error, 2)}.""",
    alt="Implied timescales against the lag, and predicted against observed probabilities.",
)

# %% [markdown]
# ## What we learnt
#
# - From files to a verdict, nothing has to be tuned by eye. Every choice is on the page, and you
#   can overrule it.
# - "Too short" and "no metastability" are different findings. The first calls for more data. The
#   second is about the system, as far as these frames and this metric can see it.
# - Trust a timescale as far as its interval and the checks allow.
#
# ## Exercises
#
# **Exercise 1.** Load the saved model, as you would in a script of your own, and let it name the
# state of some profiles. New files must be read with the same `length` and `n_cells`.

# %% tags=["solution"]
loaded = cd.load_model(folder / "own_data_model.npz")
states = loaded.predict(runs[0, :100])
np.array_equal(states, reduced.labels[0, :100])

# %% [markdown]
# **Exercise 2.** Separate clouds in the embedding do not prove metastability. Shuffle the frames in
# time, which leaves the embedding as it is. What becomes of $T_1$?

# %% tags=["solution"]
shuffled = np.random.default_rng(seed).permutation(reduced.labels[present])
control = cd.estimate_markov_model(shuffled, 1, runs.interval, reversible=False)

# %% tags=["solution"]
book.say(f"""
    It goes from {book.number(slowest.estimate / runs.interval)} frames to
    {book.number(control.timescales(1)[0] / runs.interval, 2)}. The embedding says which shapes
    occur. Only the order of the frames says whether they last.
""")

# %%
book.sources(cd.read_profiles, cd.read_particles, cd.select_model, cd.Summary)
