# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Your own data

# %% [markdown] tags=["lesson"]
# **Do my data have long-lived states, and how long do these last?**
#
# One command answers this, with a verdict, a picture of each long-lived state, and its lifetime:
#
# ```bash
# clusterdyn report 'run*.csv' --length 5
# ```
#
# The [command](../book/reference/command.md) runs this very chapter on your files, and leaves out
# the code and the teaching. Here we run it on an example whose answer we know. We read the report
# from top to bottom, and hold its sets, probabilities and times against the truth. You will see
# that the sets are much easier to get right than the times, which are only as good as the number of
# transitions that were recorded.
#
# The chapter builds on the [tour](tour.ipynb). [Timescales, metastable sets and transition
# paths](markov_tools.ipynb) has the theory behind the times.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
path = None  # a file, a pattern such as "run*.csv", or a list; None writes an example
length = None  # of a line, or one for each axis; None if the files tell it
content = "profiles"  # what the files hold: profiles, particles or features
options = None  # for the reader, as "name=value name=value" or a dict
max_states = 40  # the cap on the number of states
metric = "auto"  # auto, kinetic, or one of cd.pairwise_distances
epsilon = "auto"  # bandwidth ε of the diffusion map's kernel
n_training = "auto"  # frames that the diffusion map is fitted on
n_components = "auto"  # diffusion coordinates that the states are cut from
n_states = "auto"  # states of the model
lag = "auto"  # in frames
seed = 0  # for every random choice

# %%
import json
import warnings
from itertools import permutations, zip_longest

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.distances import METRICS
from clusterdyn.plots import style
from clusterdyn.verdict import report
from clusterdyn_book.report import own_figures, own_files

sizes = book.begin(
    path=own_files.paths,
    length=book.optional(book.sides),
    content=book.one_of(*own_files.READERS),
    options=own_files.reader_options,
    max_states=book.integer(2, maximum=1000),
    metric=book.one_of("auto", "kinetic", *METRICS),
    epsilon=book.optional(book.positive, "auto"),
    n_training=book.optional(book.integer(10, maximum=10_000), "auto"),
    n_components=book.optional(book.integer(1, maximum=100), "auto"),
    n_states=book.optional(book.integer(2, maximum=1000), "auto"),
    lag=book.optional(book.integer(1), "auto"),
)
own_files.check_options(options, content)
if path is None and content != "profiles":
    raise ValueError(f"content={content} needs a path: the example file holds profiles")
settings = {"metric": metric, "epsilon": epsilon, "n_training": n_training}
settings |= {"n_components": n_components, "n_states": n_states, "lag": lag}
settings = {name: value or "auto" for name, value in settings.items()}
folder, n_resamples = book.output_folder(), sizes.report_resamples
is_example = path is None and not options

# %% [markdown] tags=["lesson"]
# ## From files to a verdict
#
# The data must be **{term}`frames <frame>`**, snapshots at equal steps of time, from one
# {term}`trajectory` (a run) or from several. A frame may be a {term}`concentration profile`, as in
# the paper {cite:p}`paper`; or the positions of particles, which are turned into one; or a few
# **features**, any numbers that describe the system. [File
# formats](../book/reference/file_formats.md) lists what can be read. The example is a CSV file with
# four runs, in which 200 particles are counted in 48 grid cells round a ring.
#
# We look for **{term}`metastable sets <metastable set>`**: groups of configurations in which the
# system stays for long, and which it leaves by a quick jump at a random time. Two calls do the
# work. The first reads the files. The second, `cd.analyse`, looks for such sets, fits a
# **{term}`Markov state model`** (MSM) and tests it. Such a model sorts the frames into a few
# discrete states, and holds the probability of going from each state to each other in a fixed
# {term}`lag time`.

# %%
with warnings.catch_warnings(record=True) as doubts:  # shown at the end of the page
    files = path or own_files.write_example(folder)
    if path is None:
        runs = cd.read_profiles(files, length, **options)
    else:  # the same call, or cd.read_particles or cd.read_features, by the content
        runs = own_files.read(files, length, content, options)
    found = cd.analyse(
        runs, max_states=max_states, n_resamples=n_resamples, seed=seed, **settings
    )

reduced, metastable, evidence = found.reduced, found.metastable, found.summary.evidence
n_sets = 0 if metastable is None else len(metastable.sets)
if n_sets:
    in_set = report.set_of_frames(reduced, metastable.sets)  # 1, 2, ... for each frame

# %%
names, unit = json.loads(runs.trajectory_names), book.escape(runs.time_unit)
in_unit = f"in {unit}" if unit else "in the unit of the files"
are_features, time_label = content == "features", own_figures.time_label(runs)
present = runs.notnull().any(runs.dims[2:]).values
times, outcome = dict(found.summary.estimates), [found.reason]
if n_sets:
    between = report.set_timescales(reduced, metastable, n_resamples, seed, True)
    times = between | dict([*times.items()][1:])
    outcome.append(f"""The slowest relaxation time, {in_unit} and with its 95% confidence interval,
        is **{found.relaxation_time}**.""")
if found.headline == report.WITH_CARE:
    outcome.append("""So the sets are there, but the model's times may be off; see the checks
        below.""")
elif found.headline == report.TOO_SHORT:
    outcome.append("""Record more or longer runs. This is no evidence against metastability: a
        process that is slow enough looks just like this.""")
elif found.headline == report.NO_METASTABILITY:
    outcome.append("The checks below say what kind of switch would have shown.")
doubts = list(dict.fromkeys(str(doubt.message) for doubt in doubts))
if doubts:
    outcome.insert(
        0,
        """**The reading of the files needs your attention.** All that follows holds only if they
        were read rightly; see the warnings at the end of this page.""",
    )
book.note(" ".join(" ".join(outcome).split()), title=found.headline)
if path is not None:
    book.say(f"""
        This report covers {present.sum():,} frames (snapshots) in
        {"one run" if len(names) == 1 else f"{len(names):,} runs"}. It looks for **metastable
        sets**: groups of configurations in which the system stays for long, and which it leaves by
        a quick jump at a random time. The **model** is a Markov state model. It sorts the frames
        into a few discrete states, and holds the probability of going from each state to each other
        in a fixed **lag time**. A set consists of one or more of these states.
    """)
saved = own_files.save_results(folder, found, times, names)
first_file, *others = runs.source.split(", ")
source = f"{first_file} and {len(others):,} more" if others else first_file
book.record(
    verdict=found.headline, n_sets=n_sets, conclusion=found.verdict, source=source
)

# %%
if n_sets:
    typical = own_files.representatives(found, names)
    first = typical.drop_duplicates("set")
    frames = [
        runs[row, k] for row, k in zip(first.trajectory, first.frame, strict=True)
    ]
    shapes = {f"set {k}": frame.to_series() for k, frame in enumerate(frames, 1)}
    table = pd.DataFrame(shapes).reset_index()
    table = table[[*runs.dims[:1:-1], *shapes]]
    saved.append(own_files.write_table(folder, "shapes", table))
    caption = (
        "A typical frame of each set. The percentage is the set's share of all frames."
    )
    if are_features:
        caption = """Histograms of each set's frames, in the features that tell the sets apart best.
            Lines mark a typical frame, and the legend gives each set's share of all frames."""
    elif evidence.dynamics.view == "motion":
        caption += (
            " These sets differ in how the pattern moves, which a still does not show."
        )
    if runs.ndim > 3:
        caption += " Brighter colours mean higher values."
    if own_figures.blur(runs):
        caption += (
            " Ticks mark the particles, and the curve is their smoothed concentration."
        )
    if own_figures.is_ring(runs):
        caption += " The two ends of the axis are the same place on the ring."
    book.figure(
        own_figures.typical_frames(runs, frames, in_set),
        caption,
        alt="A picture of each metastable set.",
        legend=n_sets if are_features else None,
    )

# %% [markdown] tags=["lesson"]
# The box holds the verdict, which is one of four. *Metastable, and the model holds* and
# *Metastable, but use the model with care* both say that there are sets, and differ in whether the
# model passed its tests. *No metastability* is a finding about the system, as far as a recording of
# that length can show it. *These data are too short* says that we cannot tell yet.
#
# The analysis numbers the sets, and it is for you to name them. That is what the picture is for:
# each panel is an actual frame from the middle of a set. Look for what differs between the panels,
# such as the number of peaks, and ignore what varies within a set, such as where on the ring the
# peaks lie.

# %%
if n_sets:
    book.say("## The times")
    own = report.model_timescales(reduced, n_sets - 1, n_resamples, seed)
    direct = evidence.dynamics.relaxation or [times.get(report.TAIL)]
    relaxations = [name for name in between if name.startswith("relaxation")]
    rows = list(zip_longest(relaxations, own, direct))[: len(relaxations)]
    for name in between:
        if name.startswith("time to leave") and not name.endswith("measured"):
            rows.append((name, between[name], between.get(f"{name}, measured")))
    for name in times.keys() & {report.PASSAGE, "mean time to the target"}:
        exits = [modelled.estimate for _, modelled, _ in rows[len(relaxations) :]]
        if not np.isclose(exits, times[name].estimate, rtol=0.02).any():  # no repeat
            rows.append((name, times[name], times.get(report.MEASURED)))
    book.table(
        pd.DataFrame(rows, columns=["quantity", "model", "measured"], dtype=object),
        f"""Times {in_unit}. In brackets are 95% confidence intervals, which cover the error of a
        finite sample, but not that of a wrong model.""",
    )
    meanings = [
        """A **relaxation time** says how long the system remembers which set it was in: that memory
        fades by a factor of e ≈ 2.7 in this time. T₁ is the slowest.""",
        """The **time to leave** a set is its lifetime: the mean first passage time from well inside
        it (its core) to well inside any other. Flickering across a border does not count.""",
        """A **measured** time comes straight from the runs, with no model, and the model's should
        agree with it. Measurement noise shortens all of these times except the measured relaxation
        times.""",
    ]
    if rows[-1][0] == report.PASSAGE:
        meanings.insert(
            2,
            """The **time from many clusters to one** is the mean first passage time from the states
            with the most peaks of concentration to those with a single peak.""",
        )
    book.say("\n".join(f"- {' '.join(meaning.split())}" for meaning in meanings))
    far_apart = {
        f"*{name}*": modelled.low <= measured.high and measured.low <= modelled.high
        for name, modelled, measured in rows[len(relaxations) :]
        if measured and not 0.75 < measured.estimate / modelled.estimate < 1 / 0.75
    }
    if far_apart:
        advice = "Some of these intervals do not even overlap, so do not rely on the model there."
        if all(far_apart.values()):
            advice = """The intervals overlap. A measured passage time hangs on a few long waits, so
                quote the intervals, and record more to narrow them."""
        book.say(f"""
            **Model and measurement differ by more than a quarter** for {" and ".join(far_apart)}.
            The verdict does not compare these passage times. {" ".join(advice.split())}
        """)

# %% [markdown] tags=["lesson"]
# ## Against the truth
#
# With real data, *model* against *measured* is the only comparison there is. The example allows a
# better one. Its number of clusters, 1, 2 or 3, follows a {term}`Markov chain` that we chose. From
# one frame to the next, a time $\tau = 0.5$ later, it goes from $i$ to $j$ with the probability
# $P_{ij}$ of the **{term}`transition matrix`**
#
# $$
# P = \begin{pmatrix} 0.95 & 0.05 & 0 \\ 0.02 & 0.95 & 0.03 \\ 0 & 0.02 & 0.98 \end{pmatrix}.
# $$ (own_data-chain)
#
# The file does not hold that number. It holds noisy counts of particles, in clusters that wander
# round the ring and change their width from frame to frame.
#
# ### The sets
#
# We match each set with the true number of clusters that most of its frames have. That gives an
# estimated number for every frame, with 0 for the padding after a run's end.

# %% tags=["lesson"]
chain, can_compare = own_files.EXAMPLE_CHAIN, is_example and n_sets == 3
if can_compare:
    true_clusters = own_files.example_clusters()  # (run, frame)
    estimated_clusters = np.zeros_like(true_clusters)
    states_with = {}  # the model's states, by their number of clusters
    for number, states in enumerate(metastable.sets, start=1):
        commonest = np.bincount(true_clusters[in_set == number]).argmax()
        estimated_clusters[in_set == number] = commonest
        states_with[commonest] = list(states)
    can_compare = len(states_with) == 3

# %% tags=["lesson"]
if can_compare:
    n_right = (estimated_clusters == true_clusters)[present].sum()
    n_miscounted = (cd.count_clusters(runs) != true_clusters)[present].sum()
    one, two, three = (in_set[estimated_clusters == k][0] for k in (1, 2, 3))
    book.say(f"""
        Set {one} has one cluster, set {two} has two, and set {three} has three. **{n_right:,} of
        the {present.sum():,} frames are in the right set,** although the analysis was told neither
        how many sets there are nor what to look for.

        Simply counting the peaks of each frame, with `cd.count_clusters`, gets {n_miscounted}
        of them wrong. Counting works here because the sets differ in just that; the analysis does
        not depend on it. The report uses the count only for the event "a single cluster".
    """)
else:
    book.say("""
        This run did not find the example's three sets, or was made on other files. So there is
        nothing to compare, and this section shows no results.
    """)

# %% [markdown] tags=["lesson"]
# ### Probabilities and shares
#
# Counting the jumps between the sets gives an estimate of {eq}`own_data-chain`. Its
# **{term}`stationary distribution`** $\pi$, which solves $\pi P = \pi$, is the share of time that
# each set gets in the long run. The {term}`confidence intervals <confidence interval>` come from
# the {term}`bootstrap`, which repeats the estimate on random selections of the data.


# %% tags=["lesson"]
def probabilities(model):
    """The jump probabilities and the stationary shares of a chain on three states."""
    values = {}
    for i, j in permutations(range(3), 2):
        values[f"jump {i + 1} → {j + 1}"] = model.transition_matrix[i, j]
    for i in range(3):
        values[f"share of {i + 1}"] = model.stationary_distribution[i]
    return values


draws = {"n_resamples": n_resamples, "seed": seed}
if can_compare:
    estimates = cd.bootstrap(
        estimated_clusters, probabilities, missing=0, reversible=False, **draws
    )

# %% tags=["lesson"]
if can_compare:
    truth = probabilities(chain)
    book.table(
        {
            "quantity": list(truth),
            "truth": list(truth.values()),
            "estimate": [str(estimates[name]) for name in truth],
        },
        """Transition probabilities from one frame to the next, and stationary shares, with 95%
        intervals. Here 1, 2 and 3 are numbers of clusters.""",
    )
    possible = [name for name in truth if truth[name] > 0]
    n_held = sum(estimates[n].low <= truth[n] <= estimates[n].high for n in possible)
    n_jumps = (np.diff(estimated_clusters) != 0)[present[:, 1:]].sum()
    book.say(rf"""
        Of the {len(possible)} values that are not 0, {n_held} lie in their intervals. These are
        wide, since the thousands of frames hold only {n_jumps} jumps, of four kinds. (The checks
        below can count a few less, as they ignore the briefest visits.) A probability that rests on
        $n$ jumps has a relative standard error of about $1/\sqrt n$, here
        {book.percent((4 / n_jumps) ** 0.5, 1)}, and a 95% interval is twice that to each side. To
        get a rate per unit of time, divide such a small probability by $\tau$.
    """)

# %% [markdown] tags=["lesson"]
# ### Relaxation and passage times
#
# The true **{term}`relaxation times <relaxation time>`** are $T_k = -\tau / \log \mu_k$, where
# $\mu_1$ and $\mu_2$ are the eigenvalues of {eq}`own_data-chain` below 1. The
# **{term}`mean first passage time`** (MFPT) $t_i$ is the mean wait from $i$ until the first frame
# in a goal $B$. It is 0 in $B$, and elsewhere solves
#
# $$
# t_i = \tau + \sum_j P_{ij}\, t_j ,
# $$ (own_data-mfpt)
#
# which says: take one step, and then wait as long as it takes from there. For every passage we get
# three numbers. The truth solves {eq}`own_data-mfpt` with the true matrix, and the model's time
# solves it with the estimated one. The measured time averages the waits in the runs, and allows for
# those that the end of a run cuts off ({term}`censoring`).

# %% tags=["lesson"]
passages = [(1, [2]), (2, [1, 3]), (3, [2]), (2, [1]), (2, [3]), (1, [3]), (3, [1])]
tau, compared = (
    chain.lag_time,
    {},
)  # for each time: the truth, the model's, the measured
if can_compare:
    in_model = report.model_timescales(reduced, 2, n_resamples, seed)
    for k, measured in enumerate(evidence.dynamics.relaxation[:2]):
        compared[f"relaxation $T_{k + 1}$"] = (
            chain.timescales()[k],
            in_model[k],
            measured,
        )

    for start, goals in passages:
        A = states_with[start]
        B = np.concatenate([states_with[goal] for goal in goals])
        in_A, in_B = np.isin(reduced.labels, A), np.isin(reduced.labels, B)
        exact = chain.mfpt(start - 1, [goal - 1 for goal in goals])  # it counts from 0
        modelled = cd.passage_time(
            reduced.labels, A, B, lag=reduced.lag, interval=tau, missing=-1, **draws
        )
        measured = cd.measured_passage_time(
            in_A, in_B, tau, present=true_clusters > 0, **draws
        )
        name = f"MFPT {start} → {' or '.join(map(str, goals))}"
        compared[name] = exact, modelled, measured

# %% tags=["lesson"]
if can_compare:
    fig, ax = plt.subplots(figsize=(6, 4.2))
    places, exact_times = np.arange(len(compared)), [t[0] for t in compared.values()]
    ax.vlines(exact_times, places - 0.4, places + 0.4, color=style.BLACK, label="truth")
    covered = {}
    for k, (name, look) in enumerate([("model", "C3o"), ("measured", "C4s")], 1):
        middle, low, high = np.transpose(
            [(t[k].estimate, t[k].low, t[k].high) for t in compared.values()]
        )
        bars, heights = [middle - low, high - middle], places + 0.34 * (k - 1.5)
        ax.errorbar(middle, heights, xerr=bars, fmt=look, markersize=4, label=name)
        covered[name] = np.sum((low <= exact_times) & (exact_times <= high))
    ax.set(xscale="log", xlabel="time", yticks=places, yticklabels=list(compared))
    ax.set_xticks([5, 10, 20, 50, 100, 200], [5, 10, 20, 50, 100, 200])
    ax.invert_yaxis()
    book.figure(
        fig,
        """Every time of the example: the truth, and two estimates with their 95% intervals. The
        numbers 1, 2 and 3 count clusters. The first three MFPTs are the times to leave a set.""",
        alt="A row for each time, with two error bars and a mark at the true value.",
        legend=3,
    )
    book.say(f"""
        Look at whether each horizontal bar crosses its black mark. The model's interval holds the
        truth for {covered["model"]} of the {len(compared)} times, and the measured one for
        {covered["measured"]}. The rows are not independent tests, as all rest on the same jumps.
    """)

# %% [markdown] tags=["lesson"]
# ### Why model and measurement differ
#
# Take the passage from three clusters to one, in the last row. It is the report's time from many
# clusters to one, with the true sets. A gap between its two estimates could come from frames in the
# wrong set, from dynamics that are not Markovian, or from chance. We can exclude the first two, by
# applying both estimators to the true numbers of clusters. To see what chance alone does, we then
# repeat the whole recording many times, with runs of the same lengths.


# %% tags=["lesson"]
def three_to_one(clusters):
    """The model's and the measured MFPT, from the number of clusters in each frame."""
    modelled = cd.estimate_markov_model(clusters, 1, tau, reversible=False, missing=0)
    measured = cd.measured_passage_time(
        clusters == 3, clusters == 1, tau, present=clusters > 0, n_resamples=2
    )
    return modelled.mfpt(3, 1), measured.estimate


if can_compare:
    this_recording = three_to_one(true_clusters)
    n_runs, n_frames = true_clusters.shape
    simulated = chain.simulate(
        n_frames - 1, 1, seed, n_trajectories=n_resamples * n_runs
    )
    recordings = 1 + simulated.reshape(n_resamples, n_runs, n_frames)
    recordings[:, true_clusters == 0] = 0  # end each run where the example's ends
    repeats = np.array([three_to_one(recording) for recording in recordings])

# %% tags=["lesson"]
if can_compare:
    exact, modelled, measured = compared["MFPT 3 → 1"]
    fig, ax = plt.subplots(figsize=(4.8, 4.2))
    ax.plot(*repeats.T, ".", color=style.GREY, label="other recordings")
    ax.plot(*this_recording, "*", color=style.VERMILION, ms=13, label="the example")
    ax.plot(exact, exact, "+", color=style.BLACK, ms=14, mew=2, label="truth")
    ax.axline((exact, exact), (60, 60), color=style.BLACK, lw=0.6, label="agreement")
    ax.set(xscale="log", yscale="log", aspect="equal")
    ax.set(xlabel="MFPT 3 → 1, model", ylabel="MFPT 3 → 1, measured")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_ticks([20, 30, 50, 100, 150], [20, 30, 50, 100, 150])
        axis.set_ticks([], minor=True)
    book.figure(
        fig,
        f"""The two estimates of one passage time, in {len(repeats)} recordings of the same chain.
        Every frame's number of clusters is known exactly, so all scatter is chance.""",
        alt="A cloud of dots along a diagonal, with the example below it.",
        legend=2,
    )
    n_passages = len(
        cd.count_reactive_paths(true_clusters == 3, true_clusters == 1, tau).durations
    )
    gaps = np.abs(np.log(repeats[:, 0] / repeats[:, 1]))
    n_as_far = np.sum(gaps >= abs(np.log(this_recording[0] / this_recording[1])))
    model_range, measured_range = (
        f"{low:.0f} to {high:.0f}"
        for low, high in np.quantile(repeats, [0.05, 0.95], 0).T
    )
    book.say(f"""
        The truth is {exact:.0f}. With the sets that were found, the model gives {modelled}, and we
        measure {measured}. On the true numbers of clusters, the two estimators give
        {this_recording[0]:.1f} and {this_recording[1]:.1f}. **So the gap is there even with perfect
        sets and a true Markov chain: it is sampling error.** The runs complete this passage only
        {n_passages} times. A gap at least this wide occurs in {n_as_far} of the
        {len(repeats)} other recordings.

        Compare the cloud's width with its height. Nine in ten of the model's estimates lie in the
        range {model_range}, and of the measured ones in {measured_range}. The model pools all
        jumps, whereas the measurement depends on whether a few very long waits happen to fit into
        the runs. If the model is right, it is thus the more precise of the two. The measurement is
        the safeguard for when it is wrong.
    """)

# %% [markdown]
# ## The runs

# %% [markdown] tags=["lesson"]
# We return to the report. One model for all the data assumes that every run follows the same
# dynamics, at all times. The next figure lets you check that by eye.

# %%
longest = np.argsort(-present.sum(axis=1), kind="stable")[: present.any(axis=1).sum()]
shown = np.sort(longest[: own_figures.MOST_RUNS])
titles = own_figures.short_names([names[row] for row in shown])
some = (
    f"These are the longest {len(shown)} of {len(names):,} runs."
    if len(longest) > len(shown)
    else ""
)
stride = own_figures.stride(runs)
thinned = f"One frame in {stride} is drawn." if stride > 1 else ""
absent = "" if present[shown].all() else "White marks a gap, or a run that has ended."
if n_sets:
    shares = own_files.trajectory_table(found, names).iloc[longest, -n_sets:]
    widest = (shares.max() - shares.min()).argmax()
    least, most = map(book.percent, shares.iloc[:, widest].agg(["min", "max"]))
    spread = (
        f"From run to run, the share of set {widest + 1} ranges from {least} to {most}."
    )
    drifts = [d for d in evidence.dynamics.drifts if d.quantity == report.OCCUPANCY]
    if any(drift.between_runs for drift in drifts):
        spread += (
            " **The runs differ** by more than chance, so the model is their average."
        )
    elif len(longest) > 1:
        spread += " The analysis found no difference between runs beyond chance."
    book.figure(
        own_figures.sets_of_runs(runs, in_set[shown], titles, n_sets),
        f"""Left: the set that each run is in, over time. Each change of colour is a transition.
        {absent} Right: the run's share of time in each set.
        {spread if len(longest) > 1 else ""} {some} {thinned}""",
        alt="A coloured strip for each run, beside a bar of its shares.",
        legend=n_sets,
    )

# %% [markdown] tags=["lesson"]
# Metastability shows as long blocks of one colour, of very unequal lengths, since the wait for a
# jump is random. Blocks of equal length would point to an oscillation, and a colour that appears
# only late to a trend. Shares differ a good deal between runs by chance alone when each run holds
# only a few dozen blocks.
#
# The data themselves follow, so that you can compare the sets with what was recorded. A report
# that found no sets shows them unfolded.

# %%
across = " and ".join(f"${dim}$" for dim in "yz" if dim in runs.dims)
averaged = f"Each frame is averaged along {across}." if across else ""
reading = "" if are_features else "Each vertical line is one frame."
with book.details("The data over time", folded=n_sets > 0):
    if runs.ndim > 3:
        book.figure(
            own_figures.stills(runs[longest[0]]),
            f"""The first, middle and last frame of {book.escape(names[longest[0]])}, each on its
            own colour scale. {"The volume is averaged along $z$." if "z" in runs.dims else ""}""",
            alt="Three images of the field, at the start, in the middle and at the end.",
        )
    book.figure(
        own_figures.over_time(runs[longest[:2]], [names[row] for row in longest[:2]]),
        f"""The {"run" if len(longest) == 1 else "two longest runs"} over time. {reading}
        {averaged} {"" if present[longest[:2]].all() else absent} {thinned}""",
        alt="The data, with time to the right.",
    )

# %%
if are_features:
    scaled = (runs - runs.mean(runs.dims[:2])) / runs.std(runs.dims[:2])
    distance = (scaled**2).mean("feature") ** 0.5
    drift = report.find_drift("distance", distance.values[..., None])
    runs_differ = bool(drift and drift.between_runs)
    spread = "Runs of one system that are long enough look alike."
    if runs_differ:
        means = distance.mean("time")
        spread = f"""**The runs differ** by more than chance: on average, their frames lie
            {means.min():.2f} to {means.max():.2f} standard deviations from the overall mean."""
    moments = runs[shown, :, : own_figures.MOST_FEATURES]
    cells = np.vectorize("{:.3g} ± {:.2g}".format)(
        moments.mean("time"), moments.std("time")
    )
    with book.details(
        "The features of each run", folded=n_sets > 0 and not runs_differ
    ):
        book.figure(
            own_figures.clouds(runs[shown], titles),
            f"""Each run's frames in the first {"two features" if runs.shape[2] > 1 else "feature"}.
            {spread} {some}""",
            alt="A small panel for each run, with the distribution of its frames.",
        )
        book.table(
            pd.DataFrame(cells, pd.Index(titles, name="run"), moments.feature.values),
            "The mean and the standard deviation of the first features in each run.",
        )
else:
    counts = cd.count_clusters(runs[shown])
    if counts.max() > 0:
        with book.details("The clusters of each run", folded=n_sets > 0):
            book.figure(
                own_figures.cluster_counts(runs, counts, titles),
                f"""The number of clusters over time. A cluster is a peak of the concentration, and
                a frame counts 0 if its peaks hold less than half of its mass. Noise can split a
                peak, above all with few particles, so this count may flicker while the set stays
                the same. {absent} {some} {thinned}""",
                alt="A strip for each run, coloured by its number of clusters.",
            )

# %% [markdown] tags=["lesson"]
# A count does not say which cluster was lost, or how. For that, `cd.track_clusters` follows each
# cluster from frame to frame. It needs no Markov model, so it works on a single short film too.
# [How Morse clusters coarsen](coarsening.ipynb) explains the four kinds of event. In the example
# the peaks jump from one arrangement to another, which no real cluster does, so many of its events
# cannot be told apart.

# %%
tracks = None
if content != "features" and (cd.count_clusters(runs) > 0).any():
    with book.quiet():  # the page says how many events are ambiguous
        tracks = cd.track_clusters(runs)

# %%
if tracks is not None:
    saved += own_files.save_tracks(folder, tracks, names, own_files.start_times(runs))
    events, rows = tracks.events, longest[:2]
    tally = pd.crosstab(events.kind, events.ambiguous).reindex(
        index=pd.Index(["collision", "evaporation", "split", "birth"], name="event"),
        columns=[False, True],
        fill_value=0,
    )
    is_cut = runs.sizes["time"] > own_figures.MOST_TRACKED
    with book.details("The clusters' tracks and events", folded=n_sets > 0):
        book.figure(
            own_figures.tracks_over_time(tracks, runs[rows], [names[k] for k in rows]),
            f"""Each line follows one cluster through the
            {"run" if len(rows) == 1 else "two longest runs"}, over the concentration in grey.
            {f"The first {own_figures.MOST_TRACKED} frames are drawn." if is_cut else ""}
            {"Only $x$ is shown, so lines can cross without meeting." if runs.ndim > 3 else ""}
            """,
            alt="Lines that follow the clusters through time, with a mark at each event.",
            legend=4,
        )
        book.table(
            tally.set_axis(["clear", "ambiguous"], axis=1),
            """The events in all runs. A cluster is lost by a **collision** with another, or by
            **evaporation**, in which it fades where it is. A **split** and a **birth** are the
            reverse of these.""",
        )
        if events.ambiguous.any():
            book.say("""
                For the ambiguous events, which have hollow marks, the frames are too far apart to
                show what happened. They are listed under the likelier kind. Record frames more
                often to settle them.
            """)

# %%
if n_sets:
    with book.details("Where to find typical frames in your recording"):
        book.table(
            {
                "set": typical.set,
                "run": typical.name,
                "time": typical.time.map("{:.8g}".format),
                "frame": typical.frame,
            },
            f"""The first of each set is the one pictured at the top of the page. Times are the
            recording's own, {in_unit}. Frames count from 0 at the run's start.""",
        )

# %% [markdown]
# ## The checks

# %% [markdown] tags=["lesson"]
# The verdict follows from a list of checks, in two groups. *Enough data* and *metastability* are
# about the system, and decide whether there are sets at all. The rest are about the Markov state
# model: if one of them fails, the sets are there, but the model's times may be off. [How often is
# the verdict right?](verdict.ipynb) measures their error rates, and
# [Troubleshooting](troubleshooting.ipynb) shows what to do about a failure.

# %%
questions = {
    "enough data": "Were enough frames and transitions recorded to judge by?",
    "metastability": "Does the system jump between long-lived sets, or only drift or oscillate? "
    "If it jumps, it crosses the border (barrier) less often than it crosses a set (well).",
    "final state": "Do the runs come back from every state that they enter?",
    "stationarity": "Do all runs behave alike, and the same early as late?",
    "embedding": "Do the coordinates that the model gives to the frames cover all of them?",
    "target": "Is the event that the model is to forecast seen often enough?",
    "Chapman-Kolmogorov": "Do several steps of the model agree with the data over the same time?",
    "timescale": "Does the model's slowest relaxation time agree with the measured one?",
    "collapse curve": "Does the model get right how many runs have merged by each time?",
    "arrival curve": "Does the model get right how many runs have arrived by each time?",
    "baselines": "Does the model forecast unseen data as well as simple rules do?",
}
# Where the data are too short, a check that is passed could hardly have been failed.
passed = "Undecided" if found.headline == report.TOO_SHORT else "Passed"
lines = [
    f"- *{check.name}.* {questions.get(check.name, '')} "
    f"**{'Noted' if check.is_remark else passed if check.passed else 'FAILED'}**: {check}"
    for check in found.checks
]
n_failed = len(found.summary.failed)
tally = (
    f"{n_failed} of {len(lines)} failed" if n_failed else f"none of {len(lines)} failed"
)
with book.details(f"The findings: {tally}", folded=path is not None and not n_failed):
    book.say("\n".join(lines))
    if found.summary.baselines:
        book.say(str(found.summary.baselines))

# %% [markdown] tags=["lesson"]
# Two standard tests of the {term}`Markov property` come with a figure. The **{term}`implied
# timescales <implied timescale>`** are the relaxation times of models with different lag times, and
# should not depend on the lag time. The **{term}`Chapman–Kolmogorov test`** checks
# $P(k\tau) \approx P(\tau)^k$: that $k$ steps of the model agree with the data over a time $k\tau$.
# [Validating a Markov state model](validation.ipynb) explains both.

# %%
if n_sets and (test := evidence.markov_test):
    with book.quiet():
        scan = report.timescale_scan(reduced, test, n_sets, n_resamples, seed)
    with book.details(
        "Is the present state enough to predict from?", folded=test.passed
    ):
        ax = plots.plot_implied_timescales(scan)
        ax.set_xlabel(f"lag {time_label}")
        ax.axvline(reduced.model.lag_time, color=style.BLACK, linestyle=":")
        book.figure(
            ax,
            """The implied timescales, which are the relaxation times of models with different lag
            times, with 95% bands. They should be level from the dotted line on, which is this
            model's lag time. In the grey area a timescale is shorter than the lag time, and means
            nothing.""",
            alt="Implied timescales against the lag time.",
        )
        ax = plots.plot_chapman_kolmogorov(test)
        ax.set(xlabel=time_label, ylabel="probability of the same set")
        if not evidence.dynamics.is_arrival:  # then the test has two sets of its own
            for k, label in enumerate(ax.get_legend().get_texts()[:n_sets], start=1):
                label.set_text(f"set {k}")
        book.figure(
            ax,
            f"""The Chapman–Kolmogorov test: the probability of being in the same set some time
            later, as the model predicts it and as the runs show it. The dots should lie on the
            lines. They differ by at most {book.number(test.max_error, 2)}.""",
            alt="Predicted and observed probabilities against time.",
        )

# %% [markdown]
# ## The model and the files

# %% [markdown] tags=["lesson"]
# To build its states, `cd.analyse` measures distances between frames, and turns them into a few
# coordinates with a {term}`diffusion map`. It then divides this {term}`embedding` into states. It
# chooses the distance, the coordinates, the states and the lag time by {term}`cross-validation`,
# and prefers a small model to one that is barely better; see
# [Choosing a model that forecasts](prediction.ipynb). The *kinetic* distance, one of the choices,
# is the Euclidean distance in the [slow coordinates](verdict.ipynb#slow-coordinates) that separate
# the sets. A parameter of this page overrules each choice. The transition matrix is the counted
# jumps, with each row scaled to a sum of 1 ({term}`Ulam's method`). We do not assume that your
# system obeys {term}`detailed balance`.

# %%
if reduced is not None and not are_features:
    rows, stretch = longest[:4], slice(None)
    caption = "The longest runs, as the model sees them."
    if n_sets:
        n_needed = 12 * found.relaxation_time.estimate / runs.interval
        rows, stretch = own_figures.eventful(in_set, n_needed)
        caption = "A stretch of time with many transitions, as the model sees it."
    with book.details("Watch the model follow the data", folded=path is not None):
        book.explorer(
            reduced,
            runs[rows, stretch],
            f"""{caption} Each frame is a point in the model's coordinates (its embedding), where
            similar frames lie close together, and belongs to one numbered state.""",
            alt="A profile, its point in the embedding, and its state over time.",
            names=[names[row] for row in rows],
        )

# %% [markdown] tags=["lesson"]
# Press play, and watch the profile and its point in the embedding together. While the peaks merely
# wander or change their width, the point stays within one cloud. When their number changes, it
# leaps to another. Each cloud is a metastable set, and may hold several of the model's states.

# %%
if reduced is not None:
    embedding, used = reduced.embedding, report.choices(reduced)
    meanings = {
        "metric": "the distance between two frames",
        "n_training": "frames from which the coordinates are learnt",
        "epsilon": "squared distance up to which frames count as similar",
        "n_components": "coordinates in which the states are defined",
        "n_states": "states of the model",
        "lag": "the lag time, in frames",
    }
    by = ["the analysis" if settings[name] == "auto" else "you" for name in used]
    order = np.random.default_rng(0).permutation(present.sum())[:20_000]
    points = embedding.coordinates[present][order]
    fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3), width_ratios=(2, 3))
    plots.plot_spectrum(reduced.model, timescales=True, ax=left, color=style.BLACK)
    when = embedding.times[np.nonzero(present)[1]][order]
    dots = right.scatter(points[:, 0], points[:, 1], s=6, c=when, linewidths=0)
    fig.colorbar(dots, label=time_label)
    right.set(xlabel=r"coordinate $\xi_1$", ylabel=r"coordinate $\xi_2$")
    with book.details(
        "What was chosen", folded="embedding" not in found.summary.failed
    ):
        book.say(found.summary.description)
        book.table(
            {
                "parameter": list(used),
                "meaning": [meanings[name] for name in used],
                "value": list(used.values()),
                "chosen by": by,
            },
            "The model's settings. You can set each of them yourself.",
        )
        book.figure(
            fig,
            """Left: the model's relaxation times, slowest first. With $n$ metastable sets, $n - 1$
            of them stand well above the rest. Right: the frames in the first two coordinates of a
            diffusion map, which puts similar frames close together. Mixed colours mean that the
            system keeps coming back to where it was; sorted colours mean a trend.""",
            alt="The slowest timescales, and a point for each frame, coloured by its time.",
        )

# %%
with book.details("How the files were read", folded=not doubts):
    if doubts:
        book.note(
            "\n".join(f"- {book.escape(doubt)}" for doubt in doubts),
            title="Please check",
        )
    book.say("\n".join(f"- {book.escape(line)}" for line in runs.reading.splitlines()))
own_files.remove_stale(folder, saved, runs)
book.say(f"Saved with this report: {', '.join(f'`{name}`' for name in saved)}.")

# %% [markdown] tags=["lesson"]
# ## What we learnt
#
# - One command leads from files to a verdict. Nothing is tuned by eye, and you can overrule every
#   choice.
# - Finding the sets takes clear frames, but timing them takes many transitions. A hundred jumps
#   still leave a passage time uncertain by tens of per cent, so always quote the interval.
# - "The model holds" means that no check refuted it. Its passage times can still differ from the
#   measured ones by chance, and the report says so where they do.
# - "Too short" calls for more data. "No metastability" is about the system, as far as these frames
#   can show it.
#
# ## Exercise
#
# Load the saved model, as you would in a script of your own, and let it assign the frames of the
# first run to its states. Does it agree with the analysis above?

# %% tags=["solution"]
if found.reduced is not None:
    loaded = cd.load_model(folder / "own_data_model.npz")
    print(np.array_equal(loaded.predict(runs[0]), found.reduced.labels[0]))

# %% [markdown] tags=["solution"]
# The file holds the diffusion map and the states as well as the transition matrix, so it can place
# frames that it has never seen. Read new files with the same `length` and `n_cells`.

# %% tags=["lesson"]
book.sources(cd.read_profiles, cd.read_particles, cd.analyse, cd.Summary)
