# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Troubleshooting
#
# **How can you tell that a model is bad, and what should you change?**
#
# Every step of the method returns numbers, whether or not they mean anything. In this chapter we
# make five mistakes on purpose, so that you will know them when you meet them. Start from what you
# see:
#
# | Symptom | Likely cause | Remedy |
# |---|---|---|
# | The embedding is a few specks | [the bandwidth is too small](#epsilon-too-small) | raise ε |
# | Timescales change with the lag | [the lag is too short](#lag-too-short) | raise it; add states |
# | Intervals are wide or infinite | [there are too few data](#too-little-data) | record longer |
# | Forecasts are poor | [the metric is wrong](#wrong-metric) | compare metrics |
# | The verdict is "No metastability" | [there is none](#nothing-to-find) | take it as a result |
#
# We use the paper's two examples, [the multichromatic potential](multichromatic.ipynb) and [the
# Morse potential](morse.ipynb), in which clusters merge until one is left. The steps that can go
# wrong are those of [Diffusion maps](embedding.ipynb) and [Estimating a Markov state
# model](estimation.ipynb). Each section can be read alone.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
small_epsilon = 0.002  # the ε that is too small for the multichromatic example
long_lag = 5  # in frames; the paper's lag is 1
few = 4  # Morse trajectories that are too few
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(
    small_epsilon=book.positive,
    long_lag=book.integer(2, maximum=12),
    few=book.integer(1, maximum=15),
)

# %% [markdown]
# (epsilon-too-small)=
# ## The bandwidth is too small
#
# A **{term}`diffusion map`** gives each {term}`concentration profile` a few coordinates, its
# {term}`embedding`. It does so by a random walk on the data, which steps between two profiles at
# the distance $\delta$ with the weight
#
# $$
# k = \exp(-\delta^2 / \varepsilon).
# $$ (troubleshooting-kernel)
#
# The **{term}`bandwidth`** $\varepsilon$ thus links profiles that are closer than about
# $\sqrt\varepsilon$. If that is much less than the distance between neighbours, the graph of links
# falls apart into islands, and the walk cannot leave the one that it starts on. We fit the
# multichromatic example twice, with a tiny bandwidth and with the automatic one.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
training = multichromatic.training
narrow = cd.DiffusionMap("l2", epsilon=small_epsilon).fit(training)
automatic = cd.DiffusionMap("l2", epsilon="auto").fit(training)

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.3))
counts = cd.count_clusters(training)
for ax, dmap in zip(axes, (narrow, automatic), strict=True):
    plots.plot_embedding(dmap.embedding_, counts, ax=ax)
    ax.set_title(rf"$\varepsilon = {dmap.epsilon_:.2g}$")
book.figure(
    fig,
    """The same profiles, embedded with the small bandwidth (left) and with the automatic one
    (right). Each point is one profile, marked by its number of clusters.""",
    alt="On the left are a few specks. On the right, points lead from four clusters to one.",
    legend=3,
)
if narrow.n_graph_components_ > 1:
    book.say(f"""
        On the right, the profiles are sorted by their number of clusters. On the left, all
        {counts.size} of them lie on top of each other in a few specks, because the graph has
        broken into {narrow.n_graph_components_} parts. Each part gives the random walk an
        eigenvalue of 1, with an eigenvector that is constant on the part. So the leading
        coordinates only say which island a profile is on, and their picture is arbitrary.
    """)
else:
    book.say("""
        With this bandwidth the graph is still connected. Lower `small_epsilon` to see it break, and
        the left panel shrink to a few specks.
    """)

# %% [markdown]
# The library warns of a broken graph. At a slightly larger $\varepsilon$ there is no warning, but a
# few outliers are barely linked to the rest, and take the leading coordinates for themselves. Be
# suspicious whenever several eigenvalues of the diffusion map are almost 1.
#
# **What to do.** Use `epsilon="auto"`, or a larger value, and check that your results hold at twice
# that $\varepsilon$. If new profiles are reported as "far from all training data", then
# {eq}`troubleshooting-kernel` links them to nothing. Train on more frames, and on frames like them.
#
# (lag-too-short)=
# ## The lag is too short
#
# A **{term}`Markov state model`** (MSM) divides the embedding into states, and counts how often
# each state is followed by each other after a **{term}`lag time`** $\tau$. It assumes the
# {term}`Markov property`: that the next state depends on the present one alone. For that, $\tau$
# must be long enough for the system to forget where inside its state it was. The symptom of too
# short a lag is that the **{term}`implied timescales <implied timescale>`**,
#
# $$
# T_i = -\tau / \log |\mu_i| ,
# $$
#
# change with $\tau$. Here $\mu_i$ are the eigenvalues of the {term}`transition matrix`, and $T_1$
# is the slowest {term}`relaxation time`.
#
# The paper's multichromatic model [fails the tests](validation.ipynb) of the Markov property. We
# try two remedies: a longer lag, and then also more coordinates and states. We judge each model on
# fresh runs, by its **{term}`survival function`** $S(t)$, the fraction of runs that have not
# {term}`collapsed <collapse>` into a single cluster by the time $t$.

# %%
many_states = cd.VoronoiPartition(100, standardize=True, seed=seed)
attempts = [
    multichromatic.reduce(reversible=False),
    multichromatic.reduce(lag=long_lag, reversible=False),
    multichromatic.reduce(many_states, n_components=4, lag=long_lag, reversible=False),
]

has_collapsed = multichromatic.fresh_embedding.n_clusters == 1
collapse_times = cd.first_passage_times(has_collapsed, multichromatic.interval)
survival = cd.kaplan_meier(collapse_times)
observed = survival(multichromatic.embedding.times)
errors = [np.abs(attempt.survival() - observed).max() for attempt in attempts]

# %%
labels = [f"{len(a.model.states)} states, lag {a.lag}" for a in attempts]
predicted = {name: a.survival() for name, a in zip(labels, attempts, strict=True)}
book.figure(
    plots.plot_survival({"fresh runs": survival}, predicted),
    "The survival function of fresh runs with its 95% band, and as three models predict it.",
    alt="A falling curve with a band, and three dashed curves near it.",
)
slowest = [attempt.model.timescales(1)[0] for attempt in attempts]
book.table(
    {"model": labels, "$T_1$": slowest, "error": [f"{e:.2f}" for e in errors]},
    f"""The three models, and their largest error in $S(t)$. If a model is right, $T_1$ is the decay
    time of the tail of $S(t)$, which is {cd.tail_time(collapse_times)} on the fresh runs.""",
    markdown=True,
)
book.say(f"""
    A model is right where its dashed curve stays in the band. Going from a lag of 1 to {long_lag}
    moves $T_1$ from {book.number(slowest[0])} to {book.number(slowest[1])}, whereas a true Markov
    chain would keep it. The largest error goes from {errors[0]:.2f} to {errors[1]:.2f} with the
    longer lag, and to {errors[2]:.2f} with the finer states as well.
""")

# %% [markdown]
# **What to do.** Scan the lag with `cd.implied_timescales`, and take the shortest at which the
# timescales have levelled off. If they do not level off well below $T_1$, the states hide a slow
# variable: add coordinates and states. `cd.analyse` [searches all three](prediction.ipynb) at once.
#
# (too-little-data)=
# ## There are too few data
#
# What counts is the number of slow events, and not of frames. A Morse {term}`trajectory` has about
# a hundred frames, yet its last two clusters merge once at most. We fit models to more and more
# trajectories. A model's `summary` gives $T_1$ with a {term}`confidence interval`, and runs the
# library's checks.

# %%
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
total = len(morse.embedding)
run_counts = [n for n in (few, 16, 64) if n < total] + [total]

summaries = {}
with book.quiet():
    for n in run_counts:
        reduced = cd.reduce(morse.embedding[:n], reversible=False, seed=seed)
        summaries[n] = reduced.summary(n_resamples=sizes.resamples)

# %%
merged = (morse.embedding.n_clusters == 1).any(axis=1)
times = [next(iter(found.estimates.values()), "none") for found in summaries.values()]
mergers = [merged[:n].sum() for n in summaries]
enough = ["no" if "enough data" in s.failed else "yes" for s in summaries.values()]
book.table(
    {"runs": run_counts, "collapses": mergers, "T₁": times, "enough data?": enough},
    """The Morse model from more and more runs, with 95% intervals. A collapse is the merger of the
    last two clusters. The last column is the outcome of the check of that name.""",
)
book.say("""
    Read the interval beside the number of collapses. With only a handful, do not trust even the
    interval: it comes from resampling the runs at hand, which cannot show waits that none of them
    holds.
""")
if summaries[few].failed == ("enough data",):
    book.say(f"""
        The model from {few} runs even *passes* the {{term}}`Chapman–Kolmogorov test`, the standard
        test of the Markov property. With so few events, there is hardly anything for it to disagree
        with. A passed test means little unless it could have failed.
    """)

# %% [markdown]
# **What to do.** Count the events. From $n$ of them, a rate has a relative standard error of about
# $1/\sqrt n$, so 10% takes a hundred. Record more or longer trajectories; saving frames more often
# adds no event. The check asks for ten transitions, which is a bare minimum.
#
# (wrong-metric)=
# ## The metric is wrong
#
# This mistake is the hardest to notice. The **metric**, the distance $\delta$ in
# {eq}`troubleshooting-kernel`, decides which differences between profiles the model can see at all.
# In the Morse example, the gap between the last two clusters decides when they merge. The
# **{term}`Wasserstein distance`** measures how far mass must be moved, so it sees that gap. The
# $L^2$ distance compares two profiles point by point. Once two narrow peaks have ceased to overlap,
# it [cannot tell how far apart they are](embedding.ipynb).
#
# We fit a model in each metric to half of the runs. In the other half, which is
# {term}`held out <held-out data>`, we take every frame with two clusters. Each model gives the
# probability $p$ that they will have merged five frames later, and the outcome $o$ is 1 or 0. The
# **{term}`Brier score`** is the mean of $(p - o)^2$. The **skill** is the share of it that a model
# removes from the score of the best constant forecast: 1 is perfect, 0 is useless, and less than 0
# is misleading.

# %%
n_runs = min(sizes.metric_trajectories, total)
half, ahead = n_runs // 2, 5
n_clusters = morse.embedding.n_clusters[half:n_runs]
has_two = n_clusters[:, :-ahead] == 2
outcomes = n_clusters[:, ahead:][has_two] == 1


def timescale_and_skill(embedding):
    reduced = cd.reduce(embedding[:half], n_states=20, reversible=False, seed=seed)
    skill = np.nan
    if reduced.B and outcomes.any():  # B holds the states with a single cluster
        forecast = reduced.forecast(embedding[half:], ahead * morse.interval)
        chances = forecast.probability[:, :-ahead][has_two]
        chances[np.isnan(chances)] = outcomes.mean()  # in states that the model lacks
        score = cd.calibration(chances, outcomes)
        skill = 1 - score.brier_score / score.baseline_score
    return {"T₁": reduced.model.timescales(1)[0], "skill": skill}


l2_map = cd.DiffusionMap("l2").fit(morse.training)
in_l2 = timescale_and_skill(cd.embed(morse.runs[:n_runs], l2_map))
in_wasserstein = timescale_and_skill(morse.embedding[:n_runs])

# %%
book.table(
    [{"metric": "L²", **in_l2}, {"metric": "Wasserstein", **in_wasserstein}],
    f"The slowest relaxation time, and the skill on {n_runs - half} held-out runs.",
    digits=2,
)
if in_wasserstein["skill"] > max(in_l2["skill"], 0):
    book.say(f"""
        Either metric can tell two clusters from one, and a rough mean wait needs no more: the two
        values of $T_1$ differ by {book.percent(abs(in_l2["T₁"] / in_wasserstein["T₁"] - 1))}. But
        the skill is **{in_wasserstein["skill"]:z.2f} with the Wasserstein distance, and
        {in_l2["skill"]:z.2f} with $L^2$**. To say *which* pair is about to merge, a model must see
        the gap.
    """)
else:
    book.say("""
        In this run the Wasserstein distance shows no advantage. A comparison of forecasts needs
        many mergers, both to fit and to score, so try a larger size.
    """)

# %% [markdown]
# The checks need not object to a poor metric. They ask whether a model is true to its own states,
# and cannot know what another metric would have shown.
#
# **What to do.** Use the Wasserstein distance where narrow clusters move. Use $L^2$ where broad
# ones exchange mass in place, or where the field can be negative. If in doubt, let `cd.analyse`
# compare the metrics by their forecasts.
#
# (nothing-to-find)=
# ## There is nothing to find
#
# Any data give a transition matrix, and any slow change gives it a long timescale. That does not
# make them metastable. A **{term}`metastable set`** holds the system for long, and is then left by
# a quick jump at a random time. A shape that drifts or oscillates has no such sets.
#
# We make three recordings of a single bump on a ring, whose sharpness $\kappa$ varies. The mean
# count at $x$ is proportional to $e^{\kappa \cos x}$. For a fourth, we shuffle the frames of the
# multichromatic runs, which keeps their distinct shapes but destroys their order in time.

# %%
rng = np.random.default_rng(seed)
steps = np.arange(1500)
drift = lfilter([0.1], [1, -0.95], rng.normal(size=len(steps)))  # 0.95 × last + noise
sharpness = {
    "a steady trend": 1 + steps / 750,
    "a random drift": 2 + drift,
    "an oscillation": 2 + np.sin(steps / 5),
}

x = cd.cell_centres(2 * np.pi, 32)
recordings = {}
for name, kappa in sharpness.items():
    recordings[name] = rng.poisson(50 * np.exp(np.outer(kappa, np.cos(x))))
all_frames = training.values.reshape(-1, multichromatic.n_cells)
recordings["shuffled frames"] = rng.permutation(all_frames)

verdicts = {
    name: cd.analyse(
        frames, length=2 * np.pi, max_states=15, n_resamples=sizes.resamples
    )
    for name, frames in recordings.items()
}

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 3.8), sharey=True)
for ax, (name, frames) in zip(axes.flat, recordings.items(), strict=True):
    amplitudes = np.abs(np.fft.rfft(frames))
    ax.plot(amplitudes[:, 1] / amplitudes[:, 0], linewidth=0.5)
    ax.set(title=name, ylim=(0, 1))
for ax in axes[1]:
    ax.set_xlim(0, 150)
fig.supxlabel("frame", fontsize="medium")
fig.supylabel("first Fourier amplitude", fontsize="medium")
book.figure(
    fig,
    """Four recordings without metastable sets. The first Fourier amplitude is 0 for a flat or
    evenly divided profile, and 1 if all mass sits at one point. The lower panels show only the
    first frames.""",
    alt="Four curves: a rising one, a wandering one, an oscillating one, and noise.",
)
book.say("""
    Metastability would show as long plateaus, joined by steps at irregular times. None of these
    curves has them. The first three change slowly, but pass through their middle values as readily
    as through any others. The last jumps, but never stays. `cd.analyse` says:
""")
book.say(
    "\n".join(
        f"- **{name.capitalize()}:** *{found.headline}.* {found.reason}"
        for name, found in verdicts.items()
    )
)

# %% [markdown]
# **What to do.** Take the verdict as a result. [How often is the verdict right?](verdict.ipynb)
# explains how it tells these cases from a switch between sets, and how often it errs.

# %%
book.record(automatic_epsilon=automatic.epsilon_, T1=slowest, survival_error=errors)

# %% [markdown]
# ## What we learnt
#
# - Look at the embedding first, since no later step can repair it.
# - Count the slow events. Scarce data can pass a test, and can give too narrow an interval.
# - Judge a model by its forecasts on held-out data. A metric that is blind to what matters can
#   still get $T_1$ right.
# - A long timescale alone is no sign of metastability.
#
# ## Exercise
#
# **Can the bandwidth be too large?** Fit the multichromatic training data with a hundred times the
# automatic value. What happens to the eigenvalues, and to the first coordinate?

# %% tags=["solution"]
wide = cd.DiffusionMap("l2", epsilon=100 * automatic.epsilon_).fit(training)
correlation = np.corrcoef(wide.embedding_[:, 0], automatic.embedding_[:, 0])[0, 1]
print(f"eigenvalue {wide.eigenvalues_[0]:.3f}, before {automatic.eigenvalues_[0]:.3f}")
print(f"correlation of the first coordinates {abs(correlation):.3f}")

# %% [markdown] tags=["solution"]
# The eigenvalues shrink, but the first coordinate hardly changes. For a large bandwidth,
# {eq}`troubleshooting-kernel` is close to $1 - \delta^2/\varepsilon$, and the method turns into
# **classical multidimensional scaling**, which lays points out by their squared distances. It does
# not follow the bends of the data, but neither does it break. If you must err, err on the large
# side.

# %%
book.sources(cd.DiffusionMap, cd.implied_timescales, cd.Summary, cd.analyse)
