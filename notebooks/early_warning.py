# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Early warning of a collapse
#
# **Does the Markov state model see a collapse coming, and any better than a simple rule would?**
#
# In both of the paper's examples, several clusters live for a long time and then
# {term}`collapse` into one. Robust Perron cluster analysis ({term}`PCCA+`) splits the states of the
# {term}`Markov state model` into two {term}`metastable sets <metastable set>`, groups of states
# that the system rarely leaves. The boundary between them lies *before* the collapse. So the paper
# {cite:p}`paper` suggests that crossing it is an **{term}`early-warning signal`**: an observable
# change that announces a transition.
#
# We put that to the test, on runs that the model has not seen. The crossing does give a warning,
# but a threshold on one well-chosen number does about as well, or better. What the model adds is
# that it finds the warning sign by itself, and that it can give a probability. That probability is
# informative, but we will see that it should not be taken literally.
#
# The chapter builds on the [multichromatic](multichromatic.ipynb) and [Morse](morse.ipynb)
# examples, and on [Choosing a model that forecasts](prediction.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
horizon = 15  # how far ahead an alarm or a forecast looks, in frames
n_states = 10  # states (Voronoi cells) of the model that gives the PCCA+ sets
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(
    horizon=book.integer(1, maximum=30),
    n_states=book.integer(3, maximum=30),
)

# %% [markdown]
# ## Three alarms
#
# An *alarm* looks at one {term}`frame`, a saved concentration profile, and is either on or off. It
# should be on when the collapse will come within a set time, the **forecast horizon**. We compare
# three alarms.
#
# 1. **PCCA+** is on while the frame is in the metastable set that contains the single cluster.
# 2. **The simple rule** is our {term}`baseline`. It puts a threshold on an
#    **{term}`order parameter`**, one number that says how far the profile has gone towards the
#    collapse. We take the numbers by which the paper interprets the boundary: the mass of the
#    largest multichromatic cluster, and the distance between the last two Morse clusters.
# 3. **The forecast** puts a threshold on the probability of a collapse within the horizon, as a
#    Markov state model predicts it.
#
# The first alarm uses the paper's small model. The third uses a finer one, which `cd.select_model`
# chooses by {term}`cross-validation` among a few in the same {term}`embedding`.

# %%
settings = {"n_states": n_states, "seed": seed, "scheduler": scheduler}
multichromatic = experiment("multichromatic", sizes, **settings)
morse = experiment("morse", sizes, **settings)
examples = multichromatic, morse

candidates = {"n_components": [4], "n_states": [30, 100, 300], "lags": [1, 2, 3]}
small, selected = {}, {}
for example in examples:
    small[example] = example.reduce()
    with book.quiet("last frames"):
        selection = cd.select_model(example.embedding, seed=seed, **candidates)
    selected[example] = selection.reduced

# %%
if not all(reduced.B for reduced in small.values()):
    book.stop("With so few states, none shows a single cluster. Try more states.")
if not all((example.fresh_embedding.n_clusters == 1).any() for example in examples):
    book.stop("In one example, no fresh run collapses. Try a larger size.")

# %% [markdown]
# Each alarm watches a *signal*, a number for every frame that grows as the collapse draws near. The
# Morse clusters approach each other, so there we take minus their distance.


# %%
def signals(example, runs, embedding):
    """The three signals, each an array of shape (run, frame)."""
    # The last set has the most stationary weight, so it holds the single cluster.
    late_set = small[example].model.pcca(2).sets[-1]
    in_late_set = np.isin(small[example].predict(embedding), late_set)

    clusters = cd.find_clusters(runs)
    if example is morse:
        two_left = embedding.n_clusters == 2
        order_parameter = np.where(two_left, -clusters.smallest_gap, -np.inf)
    else:
        order_parameter = clusters.largest_mass

    forecast = selected[example].forecast(embedding, horizon * example.interval)
    return {
        "PCCA+": in_late_set,
        "simple rule": order_parameter,
        "forecast": forecast.probability,
    }


def has_collapsed(embedding):
    """True from the first frame with a single cluster on."""
    return np.logical_or.accumulate(embedding.n_clusters == 1, axis=1)


# %% [markdown]
# A lower threshold makes any alarm earlier, at the price of ringing more often for nothing. So the
# alarms must be compared at the same price. Call a frame *calm* if no collapse follows within the
# horizon. The **false positive rate** is the share of calm frames in which the alarm is on.
#
# PCCA+ has no threshold to tune. We set the other two so that, on the training runs, their false
# positive rates are as high as its own, and no higher. Then we apply all three to fresh runs, which
# are {term}`held-out data`: they played no part in the models or the thresholds.

# %%
thresholds, alarms = {}, {}
for example in examples:
    training = signals(example, example.runs, example.embedding)
    calm = ~has_collapsed(example.embedding)[:, horizon:]
    when_calm = {name: signal[:, :-horizon][calm] for name, signal in training.items()}
    false_positive_rate = when_calm["PCCA+"].mean()

    levels = {"PCCA+": 0.5}  # its signal is 0 or 1
    for name in ("simple rule", "forecast"):
        share_below = 1 - false_positive_rate
        levels[name] = np.quantile(when_calm[name], share_below, method="higher")
    thresholds[example] = levels

    fresh = signals(example, example.fresh_runs, example.fresh_embedding)
    alarms[example] = {name: fresh[name] > levels[name] for name in fresh}

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.6, 3.9), sharex="col", height_ratios=(3, 1.3))
for (top, bottom), example in zip(axes.T, examples, strict=True):
    single, step = example.fresh_embedding.n_clusters == 1, example.interval
    run = single.any(axis=1).argmax()
    end = single[run].argmax()
    profiles = example.fresh_runs[run, : end + 5].load()
    blur = 0.012 * (example is morse)  # joins up the narrow clusters' tracks
    plots.plot_space_time(profiles, colorbar=False, smoothing=blur, ax=top)
    top.set(title=example.title, xlabel="", ylabel="")
    for k, on in enumerate(alarms[example].values()):
        starts = step * (np.flatnonzero(on[run, :end]) - 0.5)
        bottom.barh(k, step, height=0.6, left=starts, color=style.PALETTE[k])
    bottom.axvline(end * step, color=style.BLACK, ls=":")
    bottom.set(xlabel="time $t$", ylim=(2.6, -0.6), yticks=[])
axes[0, 0].set(ylabel="position $x$")
axes[1, 0].set_yticks(range(3), list(alarms[morse]))
book.figure(
    fig,
    """The first fresh run of each example that collapses. Above, its concentration, with clusters
    as bright bands. Below, bars show when each alarm is on, up to the collapse at the dotted
    line.""",
    alt="Two space-time plots, each above three rows of bars for the alarms.",
)
book.say(f"""
    Look at the bands above the point where the bars begin. On the left, the clusters stay in place
    and exchange mass, and the simple rule rings once the largest holds more than
    {thresholds[multichromatic]["simple rule"]:.0%} of it. That is hard to see by eye. On the right,
    the clusters wander, and the rule rings while the last two are closer than
    {-thresholds[morse]["simple rule"]:.1f}, on a ring of length {morse.system.length:g}. A gap in a
    bar means that the signal fell back below its threshold.
""")

# %% [markdown]
# ## Lead times and false alarms
#
# One run proves nothing, so we score the alarms on all fresh runs. Besides the false positive rate,
# there are three standard scores.
#
# - The **detection rate** is the share of collapses for which the alarm was on at some time within
#   the horizon before.
# - The **lead time** of a detected collapse is the time since the alarm last switched on. It says
#   how long we have to act.
# - The **false alarm ratio** is the share of alarms that no collapse follows within the horizon.
#   Every switching on counts as one alarm. An alarm that is right, but too early, is false too.
#
# To see whether a difference between two alarms is more than chance, we use the
# **{term}`bootstrap`**: we draw as many runs as we have, with replacement, and score again. The
# middle 95% of many such scores is a {term}`confidence interval`. We draw whole runs, because runs
# are independent and the frames within one are not.

# %%
rng = np.random.default_rng(seed)


def resamples(example, n_resamples):
    """In each row, the numbers of the fresh runs in one bootstrap sample."""
    return rng.integers(example.n_fresh, size=(n_resamples, example.n_fresh))


def score(example, name, n_frames=horizon, runs=slice(None)):
    on = alarms[example][name][runs]
    single_cluster = example.fresh_embedding.n_clusters[runs] == 1
    step = example.interval
    return cd.alarm_statistics(on, single_cluster, step, horizon=n_frames * step)


extra_lead = {}  # by how much PCCA+ is ahead of the simple rule, as a 95% interval
for example in examples:
    differences = []
    for runs in resamples(example, 200):
        pcca = score(example, "PCCA+", runs=runs)
        rule = score(example, "simple rule", runs=runs)
        differences.append(pcca.median_lead_time - rule.median_lead_time)
    extra_lead[example] = pd.Series(differences).quantile([0.025, 0.975])

# %%
for example in examples:
    scores = pcca, rule, _ = [score(example, name) for name in alarms[example]]
    rows = {
        "detection rate": [f"{s.detection_rate:.0%}" for s in scores],
        "median lead time": [f"{s.median_lead_time:g}" for s in scores],
        "false alarm ratio": [f"{s.false_alarm_rate:.0%}" for s in scores],
        "false positive rate": [f"{s.false_positive_rate:.1%}" for s in scores],
    }
    book.table(
        pd.DataFrame(rows, index=list(alarms[example])).T,
        f"""The {example.title} example: {pcca.n_events:,} collapses in {example.n_fresh:,} fresh
        runs. The horizon is {horizon * example.interval:g} units of time.""",
    )
    low, high = extra_lead[example]
    verdict = "neither clearly earlier nor clearly later than"
    if low > 0 or high < 0:
        verdict = "earlier than" if low > 0 else "later than"
    ahead = pcca.median_lead_time - rule.median_lead_time
    difference = (
        f"{ahead:g} (95% interval {round(low)} to {round(high)})"
        if low <= high
        else "n/a"
    )
    on = alarms[example]["PCCA+"]
    waiting = ~has_collapsed(example.fresh_embedding)
    switched_off = on[:, :-1] & ~on[:, 1:] & waiting[:, 1:]
    returned = switched_off.sum() / max(pcca.n_alarms, 1)
    book.say(f"""
        PCCA+ warns {verdict} the simple rule: its median lead time minus the rule's is
        {difference.replace("-", "−")}. After {returned:.0%} of its alarms, the run crosses back
        before any collapse{", so the boundary is not a point of no return" if returned else ""}.
    """)

# %% [markdown]
# The false alarm ratio can be large while the false positive rate is small, because they count
# different things: alarms, and frames. A brief flicker across the threshold is a whole false alarm,
# but only one of very many calm frames.
#
# Whether an alarm is false also depends on how long we are willing to wait for the collapse. We
# keep the alarms as they are, and vary the horizon by which they are judged.

# %%
horizons = np.arange(2, 41)
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.2), sharey=True)
at_longest = []
for ax, example in zip(axes, examples, strict=True):
    for name in alarms[example]:
        ratios = [score(example, name, n).false_alarm_rate for n in horizons]
        ax.plot(horizons, ratios, label=name)
    at_longest.append(score(example, "PCCA+", horizons[-1]).false_alarm_rate)
    ax.axvline(horizon, color=style.GREY, ls=":", label="horizon of the tables")
    ax.set(title=example.title, xlabel="horizon in frames", ylim=(-0.03, 1.03))
axes[0].set(ylabel="false alarm ratio")
book.figure(
    fig,
    "The share of alarms that are false, against the horizon by which they are judged.",
    alt="Three falling curves for each example, one for each alarm.",
    legend=4,
)
book.say(f"""
    The false alarm ratio can only fall as the horizon grows, since a longer wait gives the collapse
    more time to come. What matters is how far. At {horizons[-1]} frames, {at_longest[0]:.0%} of the
    PCCA+ alarms are still false in the multichromatic example, and {at_longest[1]:.0%} in the Morse
    example.
""")
if at_longest[0] < 0.05 and at_longest[1] > 0.1:
    book.say("""
        So the two examples differ in kind. A false multichromatic alarm is merely early. Its signal
        may flicker at the threshold, but a heavier cluster grows on average, and the collapse
        follows. A Morse alarm can be plain wrong, because two clusters that have come close by a
        random walk may also drift apart again.
    """)

# %% [markdown]
# Two remarks on fairness. The paper marks a run's *last* crossing of the boundary, which takes
# hindsight. A live alarm cannot know which crossing is the last, so we count them all. On the other
# hand, the comparison favours the simple rules. The paper's analysis showed us which order
# parameter to watch, whereas PCCA+ is never told what a cluster is.
#
# ## A forecast for your profile
#
# An alarm says yes or no. The method `forecast` says how likely and how soon, for any concentration
# profile on the model's grid. It finds the profile's state, and returns two properties of that
# state: the probability of a collapse within the horizon, and the expected time left, which is the
# {term}`mean first passage time`. Here are both for four frames of one fresh run.

# %%
model = selected[multichromatic]
profiles = multichromatic.fresh_runs[0].sel(time=[5, 15, 25, 35])
forecast = model.forecast(profiles, horizon=horizon)
print("probability:", forecast.probability.round(2))
print("time left:  ", forecast.time_left.round())

# %% [markdown]
# ## Is the forecast calibrated?
#
# One run cannot confirm a probability, but many can. Let $p$ be the forecast in a frame, and let
# $y$ be 1 if the collapse follows within the horizon, and 0 if not. The forecast is
# **{term}`calibrated <calibration>`** if
#
# $$
# \mathbb{P}(y = 1 \mid p) = p .
# $$ (early_warning-calibration)
#
# In words: of all the frames in which it says 30%, the collapse follows in 30%. A **reliability
# diagram** tests {eq}`early_warning-calibration`. It sorts the frames into bins of $p$, and plots
# the observed frequency of a collapse in each bin against the mean forecast there. A calibrated
# forecast lies on the diagonal.
#
# We use every fresh frame before the collapse whose horizon fits into its run. These frames are
# many, but far from independent: neighbours have similar forecasts and wait for the same collapse.
# Error bars that counted frames would be too short, so we bootstrap whole runs again.


# %%
def reliability(example):
    """The reliability diagram, its bootstrap copies, and the runs in each bin."""
    fresh = example.fresh_embedding
    forecast = selected[example].forecast(fresh, horizon * example.interval)
    collapsed = has_collapsed(fresh)
    p = forecast.probability[:, :-horizon]
    y = collapsed[:, horizon:]
    waiting = ~collapsed[:, :-horizon]

    diagram = cd.calibration(p[waiting], y[waiting])
    copies = []
    for runs in resamples(example, 400):
        used = waiting[runs]
        copies.append(cd.calibration(p[runs][used], y[runs][used]))

    bins = np.searchsorted(diagram.edges[1:-1], p)
    n_runs = [(waiting & (bins == k)).any(axis=1).sum() for k in range(10)]
    return diagram, copies, np.array(n_runs)


diagrams = {example: reliability(example) for example in examples}

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.6, 4.0), sharey=True)
tables = {}
for ax, (example, (diagram, copies, n_runs)) in zip(
    axes, diagrams.items(), strict=True
):
    frequencies = pd.DataFrame([copy.observed for copy in copies])
    columns = {"p": diagram.predicted, "y": diagram.observed, "frames": diagram.counts}
    columns |= {"low": frequencies.quantile(0.025), "high": frequencies.quantile(0.975)}
    bins = pd.DataFrame(columns)
    bins["has_bar"] = (n_runs >= 10) & (bins.y > 0) & (bins.y < 1)
    bins["gap"] = abs(bins.y - bins.p)
    bins["area"] = 18 + 70 * bins.frames / bins.frames.max()
    tables[example] = bins = bins[bins.frames > 0]
    full, hollow = bins[bins.has_bar], bins[~bins.has_bar]
    ax.plot([0, 1], [0, 1], ":", color=style.GREY, label="calibrated")
    ax.vlines(full.p, full.low, full.high, color=style.GREEN)
    ax.scatter(full.p, full.y, full.area, color=style.GREEN)
    ax.scatter(hollow.p, hollow.y, hollow.area, color="white", edgecolor=style.GREEN)
    ax.plot([], [], "o", color=style.GREEN, label="bin, with 95% interval")
    ax.plot([], [], "o", color=style.GREEN, mfc="white", label="bin, no interval")
    ax.set(title=example.title, xlabel="forecast probability")
axes[0].set(ylabel="observed frequency")
book.figure(
    fig,
    """Reliability diagrams on the fresh runs. Larger dots hold more frames. An open dot gets no
    interval, because the bootstrap cannot give one: fewer than ten runs enter its bin, or all its
    outcomes are the same.""",
    alt="For each example, dots with vertical error bars around the diagonal.",
    legend=3,
)
book.say("""
    A dot above the diagonal means that the collapse came more often than forecast. Look for bars
    that miss the diagonal; by chance, about one in twenty would.
""")
for example, bins in tables.items():
    judged = bins[bins.has_bar]
    above, below = judged[judged.low > judged.p], judged[judged.high < judged.p]
    misses = pd.concat([above, below])
    extreme = bins.frames[(bins.p < 0.1) | (bins.p > 0.9)].sum() / bins.frames.sum()
    text = f"""In the **{example.title}** example, the dots lie up to {bins.gap.max():.2f} from the
    diagonal. The average over frames, the *expected calibration error*, is
    {np.average(bins.gap, weights=bins.frames):.2f}, but it is dominated by the easy cases:
    {extreme:.0%} of the frames have a forecast below 0.1 or above 0.9. Of {len(judged)} bars,
    {len(misses) or "none"} {"misses" if len(misses) < 2 else "miss"} the diagonal."""
    if len(misses):
        worst = misses.loc[misses.gap.idxmax()]
        text += f""" Where the forecast says {worst.p:.2f}, the collapse follows with the frequency
        {worst.y:.2f} ({worst.low:.2f} to {worst.high:.2f})."""
    if len(misses) > 2:
        text += " So the forecast is **not calibrated** throughout."
        if len(above) and len(below) and below.p.max() < above.p.min():
            text += """ It is *underconfident*: low forecasts should be lower still, and high ones
            higher. A likely reason is that a Markov chain waits for a random time in every state,
            which blurs the timing of a process that runs through its states steadily."""
    elif len(judged):
        if len(misses):
            text += """ But bootstrap intervals from few runs can be far too short, above all near 0
            and 1, so that few misses do not settle the matter."""
        text += f""" These runs cannot establish calibration, with bars up to
        {(judged.high - judged.low).max():.2f} long."""
    book.say(" ".join(text.split()))

# %% [markdown]
# Calibration is not all that we want. A forecast that always gives the overall frequency of a
# collapse is calibrated, and useless. The **{term}`Brier score`** also rewards a forecast for
# telling the frames apart. It is the mean squared error over the $n$ frames,
#
# $$
# \mathrm{BS} = \frac{1}{n} \sum_{i=1}^n (p_i - y_i)^2 ,
# $$
#
# and lower is better. The **Brier skill score**, $1 - \mathrm{BS} / \mathrm{BS}_0$, compares it
# with the score $\mathrm{BS}_0$ of that constant forecast. It is 1 for a perfect forecast, and 0
# for one that is no better than the constant.

# %%
rows, useful = [], []
for example, (diagram, copies, _) in diagrams.items():
    skills = [1 - c.brier_score / c.baseline_score for c in copies if c.baseline_score]
    low, high = np.quantile(skills, [0.025, 0.975])
    skill = 1 - diagram.brier_score / diagram.baseline_score
    rows.append(
        {
            "example": example.title,
            "model": f"{diagram.brier_score:.3f}",
            "constant": f"{diagram.baseline_score:.3f}",
            "skill": f"{skill:.2f} ({low:.2f} to {high:.2f})".replace("-", "−"),
        }
    )
    useful.append(low > 0)
book.table(
    rows, "Brier scores on the fresh runs, and the skill score with its 95% interval."
)
if all(useful):
    book.say("In both examples the forecast clearly beats the constant.")
else:
    book.say(
        "Where the interval reaches down to 0, these runs do not show that the model helps."
    )

# %%
book.record(
    lead_time={
        example.name: score(example, "PCCA+").median_lead_time for example in examples
    },
    false_alarm_ratio={
        example.name: score(example, "PCCA+").false_alarm_rate for example in examples
    },
)

# %% [markdown]
# ## What we learnt
#
# - An early warning is a claim about lead time *and* false alarms. Compare alarms at the same false
#   positive rate, on fresh runs, beside a simple rule.
# - If you know the right order parameter, a threshold on it is hard to beat. The Markov state model
#   finds the warning sign without being told, and turns it into a probability.
# - Check that probability with a reliability diagram. A small average error can hide large errors
#   in the few frames whose outcome is in doubt.
# - Frames of one run are correlated. For error bars, resample runs.
#
# ## Exercise
#
# Nearly every multichromatic run lasts until its collapse, so we can check the expected time left
# too. Group the fresh frames by that forecast, and compare it with the time that was really left.

# %% tags=["solution"]
fresh = multichromatic.fresh_embedding
collapse = cd.first_passage_times(fresh.n_clusters == 1, fresh.interval)
time_left = collapse.times[:, None] - fresh.times  # (run, frame)
usable = (time_left > 0) & collapse.observed[:, None]
expected = model.forecast(fresh, horizon=1).time_left

frames = pd.DataFrame({"forecast": expected[usable], "observed": time_left[usable]})
group = np.digitize(frames["forecast"], [5, 10, 20, 30])
means = frames.groupby(group).mean().reset_index(drop=True)
book.table(means, "The mean time left, in groups of frames.", digits=2)

# %% [markdown] tags=["solution"]
# This is a reliability diagram for a time instead of a probability: the mean forecast and the mean
# time that was really left should agree. They can do so even where the probabilities are off,
# because a model can get the mean of the wait right and its spread wrong.

# %%
book.sources(cd.ReducedModel, cd.alarm_statistics, cd.calibration, cd.find_clusters)
