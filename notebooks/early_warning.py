# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Early warning, measured
#
# **Does the reduced model see a collapse coming, and any better than a simple rule would?**
#
# The boundary between the two PCCA+ sets lies *before* the collapse, and the paper {cite:p}`paper`
# suggests that crossing it is an early warning. We score it as an alarm, on fresh runs.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
horizon = 15  # how far ahead an alarm or a forecast looks, in frames
n_states = 10  # Voronoi cells of the model that gives the PCCA+ sets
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
from clusterdyn_book.experiments import experiment

sizes = book.begin(
    horizon=book.integer(1, maximum=30),
    n_states=book.integer(3, maximum=30),
)

# %% [markdown]
# ## Three alarms
#
# 1. **PCCA+** is on while the profile is in the metastable set that holds the single cluster.
# 2. **A simple rule** watches what the paper says the boundary means: the mass of the largest
#    multichromatic cluster, or the distance between the last two Morse clusters.
# 3. **The forecast** is the probability of a collapse within the horizon, from a model that
#    `cd.select_model` [chooses](prediction.ipynb) among a few in the same coordinates.

# %%
settings = {"n_states": n_states, "seed": seed, "scheduler": scheduler}
multichromatic = experiment("multichromatic", sizes, **settings)
morse = experiment("morse", sizes, **settings)
examples = multichromatic, morse

search = {"n_components": [4], "n_states": [30, 100, 300], "lags": [1, 2, 3]}
small, selected = {}, {}
for example in examples:
    small[example] = example.reduce()
    with book.quiet("last frames"):
        selection = cd.select_model(example.embedding, seed=seed, **search)
    selected[example] = selection.reduced


def signals(example, runs, embedding):
    """For every frame, three numbers that grow as the collapse draws near."""
    clusters = cd.find_clusters(runs)
    rule = clusters.largest_mass
    if example is morse:
        rule = np.where(embedding.n_clusters == 2, -clusters.smallest_gap, -np.inf)
    late_set = small[example].model.pcca(2).sets[-1]
    late = np.isin(small[example].predict(embedding), late_set)
    outlook = selected[example].forecast(embedding, horizon * example.interval)
    return np.array([late, rule, outlook.probability])


# %%
if not all(reduced.B for reduced in small.values()):
    book.stop("With so few cells, no state shows a single cluster. Try more states.")

# %% [markdown]
# Any alarm can be made earlier by letting it ring more often, so we put all three on an equal
# footing. Call a frame *calm* if no collapse follows within the horizon. On the training data, each
# threshold is set so that its alarm is on in no more calm frames than PCCA+ is.

# %%
NAMES = "PCCA+", "simple rule", "forecast"
thresholds, alarms = {}, {}
for example in examples:
    collapsed = np.logical_or.accumulate(example.embedding.n_clusters == 1, axis=1)
    training = signals(example, example.runs, example.embedding)
    calm = training[..., :-horizon][:, ~collapsed[:, horizon:]]  # (signal, frame)
    levels = np.quantile(calm, 1 - calm[0].mean(), axis=1, method="higher")
    levels[0] = 0.5  # PCCA+ is either on or off
    fresh = signals(example, example.fresh_runs, example.fresh_embedding)
    thresholds[example], alarms[example] = levels, fresh > levels[:, None, None]

# %%
book.say(f"""
    The simple rules come out as "the largest cluster holds more than
    {thresholds[multichromatic][1]:.0%} of the mass" and "two clusters are closer than
    {-thresholds[morse][1]:.1f}", on a ring of length {morse.system.length:g}.
""")
fig, axes = plt.subplots(2, 2, figsize=(6.6, 3.9), sharex="col", height_ratios=(3, 1.3))
for (top, bottom), example in zip(axes.T, examples, strict=True):
    single, step = example.fresh_embedding.n_clusters == 1, example.interval
    run = single.any(axis=1).argmax()
    end = single[run].argmax()
    profiles = example.fresh_runs[run, : end + 5].load()
    blur = 0.012 * (example is morse)  # joins up the narrow clusters' tracks
    plots.plot_space_time(profiles, colorbar=False, smoothing=blur, ax=top)
    top.set(title=example.title, xlabel="", ylabel="")
    for k, on in enumerate(alarms[example]):
        starts = step * (np.flatnonzero(on[run, :end]) - 0.5)
        bottom.barh(k, step, height=0.6, left=starts, color=style.PALETTE[k])
    bottom.axvline(end * step, color=style.BLACK, ls=":")
    bottom.set(xlabel="time", ylim=(2.6, -0.6), yticks=[])
axes[0, 0].set(ylabel="position")
axes[1, 0].set_yticks(range(3), NAMES)
book.figure(
    fig,
    """The first fresh run of each example that collapses. Bars show when each alarm is on, up to
    the collapse at the dotted line.""",
    alt="Two space-time plots, each above three rows of bars for the alarms.",
)

# %% [markdown]
# ## Lead times and false alarms
#
# A collapse is *detected* if the alarm was on at some time in the horizon before it. The *lead
# time* runs from the last time the alarm switched on. Every switching on counts as one alarm, and
# it is *false* if no collapse follows within the horizon. An alarm that is right but too early is
# therefore false too.


# %%
def judge(example, on, n_frames=horizon):
    reached, step = example.fresh_embedding.n_clusters == 1, example.interval
    return cd.alarm_statistics(on, reached, step, n_frames * step)


# %%
for example in examples:
    scores = pcca, rule, _ = [judge(example, on) for on in alarms[example]]
    rows = {
        "detected": [f"{s.detection_rate:.0%}" for s in scores],
        "median lead": [f"{s.median_lead_time:g}" for s in scores],
        "false alarms": [f"{s.false_alarm_rate:.0%}" for s in scores],
        "on when calm": [f"{s.false_positive_rate:.1%}" for s in scores],
    }
    book.table(
        pd.DataFrame(rows, index=NAMES).T,
        f"""The {example.title} example: {pcca.n_events:,} collapses in {example.n_fresh:,} fresh
        runs. The horizon is {horizon * example.interval:g} time units.""",
    )
    ahead = pcca.median_lead_time - rule.median_lead_time
    verdict = "earlier than" if ahead > 0 else "later than"
    if abs(ahead) <= example.interval:
        verdict = "about as early as"
    on = alarms[example][0]
    waiting = ~np.logical_or.accumulate(example.fresh_embedding.n_clusters == 1, axis=1)
    returned = (on[:, :-1] & ~on[:, 1:] & waiting[:, 1:]).sum() / max(pcca.n_alarms, 1)
    book.say(f"""
        PCCA+ warns {verdict} the simple rule. After {returned:.0%} of its alarms, the profile
        crosses back before any collapse.
    """)

# %% [markdown]
# The same alarms are right or wrong according to how long we are willing to wait for the collapse.

# %%
waits = np.arange(2, 41)
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.2), sharey=True)
for ax, example in zip(axes, examples, strict=True):
    for name, on in zip(NAMES, alarms[example], strict=True):
        false = [judge(example, on, n).false_alarm_rate for n in waits]
        ax.plot(waits, false, label=name)
    ax.axvline(horizon, color=style.GREY, ls=":")
    ax.set(title=example.title, xlabel="horizon in frames", ylim=(-0.03, 1.03))
axes[0].set(ylabel="share of alarms that are false")
book.figure(
    fig,
    "False alarms against the horizon by which they are judged. The tables use the dotted one.",
    alt="Three falling curves for each example, one for each alarm.",
    legend=3,
)

# %% [markdown]
# The paper plots a run's last crossing. A live alarm cannot know which is the last, so we count
# them all. And the comparison favours the simple rules: the paper showed us what to look for, while
# PCCA+ is never told what a cluster is.
#
# ## A forecast for your profile
#
# An alarm says yes or no. `forecast` says how likely and how soon, for any profile on the model's
# grid. Here it is for four frames of one fresh run.

# %%
model = selected[multichromatic]
profiles = multichromatic.fresh_runs[0].sel(time=[5, 15, 25, 35])
outlook = model.forecast(profiles, horizon=horizon)
print("chance:", outlook.probability.round(2), "time left:", outlook.time_left.round())

# %% [markdown]
# One run cannot confirm a probability. A forecast is *calibrated* if, among all the frames where it
# says 30%, the collapse follows in 30%. We test every fresh frame before the collapse whose horizon
# fits into its run.


# %%
def calibration(example, reduced):
    fresh = example.fresh_embedding
    collapsed = np.logical_or.accumulate(fresh.n_clusters == 1, axis=1)
    before, followed = ~collapsed[:, :-horizon], collapsed[:, horizon:]
    chance = reduced.forecast(fresh, horizon * example.interval).probability
    return cd.calibration(chance[:, :-horizon][before], followed[before])


# %%
fig, axes = plt.subplots(1, 2, figsize=(6.4, 3.7), sharey=True)
off = []
for ax, example in zip(axes, examples, strict=True):
    found = calibration(example, selected[example])
    plots.plot_calibration(found, ax=ax).set(title=example.title)
    ax.get_legend().remove()
    ax.label_outer()
    gaps = abs(found.predicted - found.observed)
    off.append(np.nansum(found.counts * gaps) / found.counts.sum())
book.figure(
    fig,
    f"""How often the collapse followed, against its forecast probability. Larger dots hold more
    frames. On average they lie {off[0]:.2f} (left) and {off[1]:.2f} from the diagonal.""",
    alt="A calibration curve beside the diagonal, for each example.",
)

# %% [markdown]
# ## What we learnt
#
# An early warning is a claim about lead time *and* false alarms. On those, the model is no great
# gain over a simple rule. What it adds is that it finds the warning sign without being told, and a
# calibrated probability.
#
# ## Exercise
#
# Nearly every multichromatic run lasts until its collapse, so we can check the expected time left
# too. Group the fresh frames by that forecast, and compare.

# %% tags=["solution"]
fresh = multichromatic.fresh_embedding
first = cd.first_passage_times(fresh.n_clusters == 1, fresh.interval)
left = first.times[:, None] - fresh.times
usable = (left > 0) & first.observed[:, None]
expected = model.forecast(fresh, horizon=1).time_left[usable]
frames = pd.DataFrame({"forecast": expected, "observed": left[usable]})
groups = frames.groupby(np.digitize(expected, [5, 10, 20, 30]))
book.table(groups.mean().reset_index(drop=True), "The mean time left.", digits=2)

# %%
book.sources(cd.ReducedModel, cd.alarm_statistics, cd.calibration, cd.find_clusters)
