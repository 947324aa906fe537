# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A model that predicts
#
# **How small can a model be and still predict runs that it has never seen? And is a diffusion map
# the way to get it?**
#
# Several ways of finding states, the paper's {cite:p}`paper` among them, compete on one score,
# between plain baselines and the best forecast that could ever be made.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
horizon = 15  # of the forecasts in the table, in frames, up to 30
n_components = [1, 2, 4, 6]  # the numbers of coordinates for select_model, up to 6
n_states = [4, 10, 30, 100, 300, 1000]  # the numbers of Voronoi cells that it tries
lags = [1, 2, 3, 5, 8]  # the lags that it tries, in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
from deeptime.decomposition import TICA, VAMP

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book.cache import client
from clusterdyn_book.experiments import experiment

sizes = book.begin(
    horizon=book.integer(1, maximum=30),
    n_components=book.list_of(book.integer(1, maximum=6)),
    n_states=book.list_of(book.integer(2)),
    lags=book.list_of(book.integer(1, maximum=50)),
)

# %% [markdown]
# ## One score
#
# Take a frame of a fresh run that has not yet collapsed, and ask for the probability that it will
# within $h$ frames. The outcome is 0 or 1, and the mean squared error of the forecast is its *Brier
# score*. Every contestant below is a function of $h$ that gives this probability for all fresh
# frames. All learn from the same other runs. The standard error comes from whole runs.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
n_runs, LONGEST = sizes.metric_trajectories, 30


def outcomes(embedding, h):
    """Which frames are scored, and whether a collapse follows them within h frames."""
    collapsed = np.logical_or.accumulate(embedding.n_clusters == 1, axis=1)
    scored = ~collapsed
    scored[:, -LONGEST:] = False
    return scored, np.roll(collapsed, -h, axis=1)


def brier(forecast, embedding, h, rival=None):
    """The score, or its excess over a rival's, and the standard error."""
    scored, followed = outcomes(embedding, h)
    # A state that the model never saw gets the chance 0.5.
    squares = (np.nan_to_num(forecast(h), nan=0.5) - followed) ** 2
    if rival:
        squares -= (np.nan_to_num(rival(h), nan=0.5) - followed) ** 2
    errors, frames = (squares * scored).sum(axis=1), scored.sum(axis=1)
    score = errors.sum() / frames.sum()
    return score, np.linalg.norm(errors - score * frames) / frames.sum()


# %% [markdown]
# ## The contestants
#
# ### Baselines
#
# A baseline has no dynamics. It sorts the training frames into 30 bins by one number, and looks up
# how often a collapse followed in each bin. With a single bin it is a constant.
#
# One candidate for that number is the time since the start. Another is the imbalance of the
# profile: the modulus of its first Fourier coefficient, which does not change when the ring is
# turned. We call the moduli $|\hat c_k| / k$ of the first few waves the *spectrum*.


# %%
def spectrum(runs, n_waves=12):
    k = np.arange(1, n_waves + 1)
    return np.array([np.abs(np.fft.rfft(run)[:, k]) / k for run in runs.values])


def look_up(embedding, feature, fresh_feature, n_bins=30):
    def forecast(h):
        scored, followed = outcomes(embedding, h)
        edges = np.quantile(feature[scored], np.arange(1, n_bins) / n_bins)
        bins = np.searchsorted(edges, feature[scored])
        counts = np.bincount(bins, minlength=n_bins)
        table = np.bincount(bins, followed[scored], n_bins) / counts.clip(1)
        return table[np.searchsorted(edges, fresh_feature)]

    return forecast


# %% [markdown]
# ### Chains on the spectrum, with no diffusion map
#
# The spectrum can serve as coordinates just as it is, or after deeptime's
# [TICA or VAMP](discussion.ipynb#related-methods). The collapsed frames get a state of their own,
# K-means cuts the rest into 29, and the lag is 3 frames. We tuned none of these numbers.


# %%
def chain_on(embedding, training, fresh, method=None, lag=3):
    if method:
        slow = method(lagtime=lag, dim=4).fit(list(training)).fetch_model()
        training, fresh = slow.transform(training), slow.transform(fresh)
    single = embedding.n_clusters == 1
    cells = cd.VoronoiPartition(29, seed=seed).fit(training[~single])
    labels = np.where(single, 29, cells.predict(training))
    model = cd.estimate_markov_model(labels, lag, reversible=False)
    rows = np.searchsorted(model.states, cells.predict(fresh))

    def forecast(h):  # interpolated between whole steps
        steps, part = divmod(h / lag, 1)
        before = model.hitting_probability(29, lag * steps)
        after = model.hitting_probability(29, lag * (steps + 1))
        return (before + part * (after - before))[rows]

    return forecast


# %% [markdown]
# ### Chains on diffusion coordinates
#
# For the paper's set-up we use ten cells in two coordinates. `cd.select_model` keeps its distance,
# and chooses coordinates, cells and lag.
#
# Most such cells separate frames that have the same future. So `cd.analyse` first regresses the
# future on up to 40 diffusion coordinates, and runs K-means on the resulting forecasts. We run it
# with the paper's distance and the numbers above, and then with its defaults, which also try the
# distance between spectra.


# %%
def analyse(example, **choices):
    choices |= {"n_resamples": sizes.resamples, "client": client(scheduler)}
    return cd.analyse(example.runs[:n_runs], seed=seed, **choices)


@cache
def chains_on_the_map(example):
    seen, options = example.embedding[:n_runs], {"many": example.many, "seed": seed}
    offered = [n for n in n_states if n <= 2 * len(seen)] or n_states  # to save time
    search = {"n_components": n_components, "n_states": offered, "lags": lags}
    guided = {"metric": example.metric, "n_components": 40, "n_states": 30, "lag": 3}
    with book.quiet("last frames"):
        return {
            "the paper's set-up": cd.reduce(seen, **options),
            "select_model": cd.select_model(seen, **search, **options).reduced,
            "analyse, paper's distance": analyse(example, **guided).reduced,
            "analyse": analyse(example).reduced,
        }


for example in (multichromatic, morse):
    if not all(reduced.B for reduced in chains_on_the_map(example).values()):
        book.stop("A chosen model has no state of a single cluster. Allow more states.")


def forecast_of(example, reduced):
    fresh = example.fresh_embedding
    if reduced.diffusion_map is not example.diffusion_map:  # it has a map of its own
        fresh = cd.embed(example.fresh_runs, reduced.diffusion_map)
    return lambda h: reduced.forecast(fresh, h * example.interval).probability


# %% [markdown]
# Here is the whole field.


# %%
@cache
def contestants(example):
    seen = example.embedding[:n_runs]
    waves, fresh = spectrum(example.runs[:n_runs]), spectrum(example.fresh_runs)
    clock, fresh_clock = np.indices(waves.shape[:2])[1], np.indices(fresh.shape[:2])[1]
    with book.quiet():
        return {
            "a constant": look_up(seen, clock, fresh_clock, n_bins=1),
            "table of the time": look_up(seen, clock, fresh_clock),
            "table of the imbalance": look_up(seen, waves[..., 0], fresh[..., 0]),
            "spectrum": chain_on(seen, waves, fresh),
            "TICA": chain_on(seen, waves, fresh, TICA),
            "VAMP": chain_on(seen, waves, fresh, VAMP),
        } | {
            name: forecast_of(example, reduced)
            for name, reduced in chains_on_the_map(example).items()
        }


def score(example, name, h=horizon):
    return brier(contestants(example)[name], example.fresh_embedding, h)


# %% [markdown]
# ### The floor
#
# No forecast can score 0, because the future is random. If a profile collapses in time with the
# probability $p$, then even a forecast of exactly $p$ has the expected error $p(1 - p)$. We can
# estimate that by the variance of 4 relaunched outcomes, averaged over many fresh frames. To waste
# no launch, we sort the frames by a forecast and take them at even steps. Morse futures are twenty
# times as long, so we leave them out.

# %%
scored, _ = outcomes(multichromatic.fresh_embedding, horizon)
order = np.argsort(contestants(multichromatic)["analyse"](15)[scored], kind="stable")
n_starts = sizes.relaunched_frames
steps = ((np.arange(n_starts) + 0.5) * len(order) / n_starts).astype(int)
starts = multichromatic.fresh_runs.values[scored][order[steps]].repeat(4, axis=0)

launch = {"start": starts, "seed": seed + 2, "client": client(scheduler)}
futures = cd.simulate_spde(multichromatic.system, len(starts), LONGEST, **launch)
collapsed = np.logical_or.accumulate(cd.count_clusters(futures) == 1, axis=1)
variances = collapsed.reshape(n_starts, 4, -1).var(axis=1, ddof=1)  # (start, horizon)
floor = variances.mean(axis=0)
# Neighbours in that order are alike, so their differences measure the noise.
floor_error = np.sqrt((np.diff(variances, axis=0) ** 2).mean(axis=0) / (2 * n_starts))

# %% [markdown]
# ## The results


# %%
def shown(value, error):
    return f"{value:.3f} ({1000 * error:.0f})"


names = list(contestants(morse))
lowest = shown(floor[horizon], floor_error[horizon])
book.table(
    {
        "forecast": [*names, "the floor"],
        "multichromatic": [*(shown(*score(multichromatic, n)) for n in names), lowest],
        "Morse": [*(shown(*score(morse, n)) for n in names), ""],
    },
    f"""Brier scores {horizon} frames ahead, with the standard error of the last digit, on
    {multichromatic.n_fresh:,} and {morse.n_fresh:,} fresh runs. Lower is better. The rows share
    their runs, so their differences have smaller errors.""",
)
for example in (multichromatic, morse):
    field, ranked = contestants(example), sorted(names, key=lambda n: score(example, n))
    no_map = next(field[name] for name in ranked if name in names[:6])
    with_map = next(field[name] for name in ranked if name in names[6:9])
    gain, error = brier(no_map, example.fresh_embedding, horizon, rival=with_map)
    verdict = "earns its cost" if gain > 0 else "does not earn its cost"
    if abs(gain) < 2 * error:
        verdict = "makes no difference that these runs can show"
    _, selected, _, default = chains_on_the_map(example).values()
    book.say(f"""
        **{example.title.capitalize()}.** The best map on the {example.metric} distance scores
        {abs(gain):.3f} ± {error:.3f} {"better" if gain > 0 else "worse"} than the best with no
        diffusion map, so that map **{verdict}**. Left to itself, `cd.analyse` takes the
        {default.diffusion_map.metric} distance, and needs {len(default.model.states)} states where
        `cd.select_model` takes {len(selected.model.states)}.
    """)

# %% [markdown]
# The distance matters more than the map. The multichromatic collapse is decided by a small
# imbalance in the longest wave. The $L^2$ distance weighs all waves alike, and buries that under
# the noise of the short ones. The spectrum and the Wasserstein distance both favour long waves, and
# the spectrum does so almost for free.
#
# A diffusion map needs a good distance, but no single chosen feature. What a chain adds to a table
# is all horizons at once, timescales, and routes.
#
# ## Against the horizon
#
# A short horizon is easy, as the answer is nearly always no.

# %%
LOOKS = {
    "a constant": (style.GREY, ":"),
    "table of the imbalance": (style.GREEN, "--"),
    "the paper's set-up": (style.VERMILION, "-."),
    "select_model": (style.ORANGE, (0, (5, 1))),
    "analyse": (style.BLUE, "-"),
}
horizons = np.array([1, 2, 3, 5, 7, 10, 15, 20, 25, 30])
fig, axes = plt.subplots(1, 2, figsize=(6.6, 3.9))
for ax, example in zip(axes, (multichromatic, morse), strict=True):
    for name, (colour, line) in LOOKS.items():
        values = [score(example, name, h)[0] for h in horizons]
        ax.plot(horizons, values, color=colour, ls=line, label=name)
    ax.set(title=example.title, xlabel="horizon in frames", ylim=(0, None))
axes[0].fill_between(np.arange(len(floor)), floor, color="0.8", label="below the floor")
axes[0].set(ylabel="Brier score")
book.figure(
    fig,
    "The score on fresh runs against the horizon. The edge of the grey area is an estimate too.",
    alt="Five curves of score against horizon for each example, above a shaded floor on the left.",
    legend=2,
)

# %% [markdown]
# A chain should also get the kinetics right. [The tour](tour.ipynb) tests the default model's curve
# of collapses. Here is its $T_1$, beside the decay time of the fresh runs' tail.

# %%
for example in (multichromatic, morse):
    slowest = chains_on_the_map(example)["analyse"].model.timescales(1)[0]
    single = example.fresh_embedding.n_clusters == 1
    tail = cd.tail_time(cd.first_passage_times(single, example.interval))
    print(f"{example.title}: {book.number(slowest)} against {tail}")

# %% [markdown]
# ## What we learnt
#
# A table of one good feature is hard to beat. A few dozen states can match it, in the right
# distance and cut by what happens next. Use the paper's set-up to see what happens, and
# `cd.analyse` to say when.
#
# ## Exercise
#
# One number makes a good table. Does a chain on the multichromatic imbalance do as well?

# %% tags=["solution"]
seen, fresh = multichromatic.runs[:n_runs], multichromatic.fresh_runs
embedding = multichromatic.embedding[:n_runs]
with book.quiet():
    forecast = chain_on(embedding, spectrum(seen, 1), spectrum(fresh, 1))
print(f"chain: {brier(forecast, multichromatic.fresh_embedding, horizon)[0]:.3f}")
print(f"table: {score(multichromatic, 'table of the imbalance')[0]:.3f}")

# %%
book.sources(cd.analyse, cd.ForecastPartition, cd.select_model)
