# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # How Morse clusters coarsen
#
# **By what mechanisms do Morse clusters become fewer, and can we predict the pace from the pair
# potential alone?**
#
# [The paper's Morse example](morse.ipynb) forms about four {term}`clusters <cluster>` and ends with
# one. The paper {cite:p}`paper` names two ways in which a cluster is lost. It can wander into a
# neighbour, which is a **{term}`collision`**. Or it can lose its particles one by one, which is
# **{term}`evaporation`**. We follow each cluster through time and count both. Early on, light
# clusters evaporate; later, the heavy ones that are left collide.
#
# We then write down a model whose only variables are the clusters' centres and masses. It has no
# fitted number, follows the particles closely, and is fast enough for questions that the particles
# are too costly to answer. The chapter builds on [the particle model](model.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
sigmas = [0.35, 0.45]  # noise strengths to compare with the paper's 0.4
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import time
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book import cached
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(sigmas=book.list_of(book.between(0.3, 0.5)))
size = sizes.coarsening

# %% [markdown]
# ## A cluster is lost in one of two ways
#
# We simulate the particles themselves, and keep a {term}`frame` at every unit of time. (`cached`
# makes the call that it is given, and keeps the result on disk.) `cd.track_clusters` finds the
# clusters in each frame, and links each to the nearest one in the next. The result is a
# **{term}`track`** for each cluster: its mass and position over time.
#
# Where a track ends, the tracker looks at the last sightings. A cluster that reaches a neighbour,
# which then gains its mass, has collided. One that fades where it is has evaporated. The same two
# events in reverse are a *split* and a *birth*.

# %%
system = cd.examples.MORSE
early = {"duration": size["duration"], "interval": 1, "scheduler": scheduler}
particles = cached(
    cd.simulate_particles,
    system,
    n_trajectories=size["particles"],
    seed=seed + 2,
    **early,
)
with book.quiet("cannot tell"):  # we count the ambiguous events below
    tracks = cd.track_clusters(particles)
tracks

# %%
FORMED = 5  # by this time the clusters have formed
losses = tracks.events.query("kind in ('collision', 'evaporation') and time > @FORMED")
first_of_each = losses.groupby(["trajectory", "kind"]).time.min().unstack(fill_value=0)
example = first_of_each.min(axis=1).idxmax()  # a run with both kinds, and neither early
losses.query("trajectory == @example")[["time", "kind", "cluster", "mass"]].round(2)

# %%
fig, (top, bottom) = plt.subplots(2, 1, figsize=(6.4, 5), sharex=True)
plots.plot_tracks(tracks, particles[example], legend=False, ax=top).set_xlabel("")
for number, track in tracks.table.query("trajectory == @example").groupby("cluster"):
    (line,) = bottom.plot(track.time, track.mass)
    for ax, values in ((top, track.x), (bottom, track.mass)):
        middle = len(track) * (1 + number % 4) // 5
        place = track.time.iloc[middle], values.iloc[middle]
        ax.annotate(
            number, place, (0, 4), textcoords="offset points", color=line.get_color()
        )
bottom.set(xlabel="time $t$", ylabel="mass $m$", ylim=(0, None), ymargin=0.1)
book.figure(
    fig,
    """The run whose losses are listed above. Top: the numbered tracks, over the concentration in
    grey. The top and bottom edges are the same point of the ring. Bottom: each cluster's share of
    the particles.""",
    alt="Wandering lines that end at marks, above the masses of the same clusters over time.",
    legend=3,
)
n_evaporations = (losses.kind == "evaporation").sum()
book.say(f"""
    The masses tell the two mechanisms apart. In an evaporation, one mass dwindles while the others
    grow. In a collision, one mass ends at its full size, and another jumps by as much. In all
    {len(particles)} runs, {len(losses)} clusters are lost between the times {FORMED} and
    {size["duration"]}, and **{n_evaporations} of them evaporate**. For {losses.ambiguous.sum()} of
    the losses, the frames are too far apart for the tracker to be sure.
""")

# %% [markdown]
# The tracker sees only profiles. Particles have identities, so we can check it. We take the
# particles of a lost cluster from its last frame, and look where they are three time units later.
# After a collision they should all be in one cluster. After an evaporation they should be
# scattered.

# %%
labelled = cached(
    cd.simulate_particles,
    system,
    n_trajectories=size["labelled"],
    seed=seed + 2,
    keep="positions",
    **early,
).values  # (run, time, particle): the first runs again
centres = cd.find_clusters(particles).positions


def ring_distance(a, b):
    return np.abs((a - b + system.length / 2) % system.length - system.length / 2)


def true_kind(event):
    run, frame = event.trajectory, int(event.time)
    members = ring_distance(labelled[run, frame - 1], event.x) < 0.15
    later = labelled[run, frame + 2, members]
    homes = np.nanargmin(ring_distance(later[:, None], centres[run, frame + 2]), axis=1)
    together = np.bincount(homes).max() > 0.95 * len(homes)
    return "collision" if together else "evaporation"


checked = losses[
    (losses.trajectory < len(labelled)) & (losses.time <= size["duration"] - 2)
]
n_right = sum(event.kind == true_kind(event) for event in checked.itertuples())
print(f"the identities confirm {n_right} of {len(checked)} events")

# %% [markdown]
# The two need not always agree, for there are mixed cases: a light cluster can shed half of its
# particles while it falls into a neighbour.
#
# ## Light clusters evaporate first, and more so at strong noise
#
# We now count the losses by their time, at three noise strengths. We do so for the particles, and
# for the {term}`SPDE` on which the paper's results rest. The SPDE is cheaper, so we follow it five
# times as long.


# %%
def losses_of(simulate, sigma, n_runs, duration, seed):
    """The lost clusters of an ensemble at this noise strength."""
    noisy = replace(system, sigma=sigma)
    settings = {**early, "duration": duration, "seed": seed}
    runs = cached(simulate, noisy, n_trajectories=n_runs, **settings)
    with book.quiet("cannot tell"):
        events = cd.track_clusters(runs).events
    return events.query("kind in ('collision', 'evaporation') and time > @FORMED")


end = size["duration"]
lost = {(system.sigma, "particles"): losses}
for k, sigma in enumerate(sorted({system.sigma, *sigmas})):
    lost[sigma, "SPDE"] = losses_of(
        cd.simulate_spde, sigma, size["spde"], 5 * end, seed + 10 + k
    )
    if sigma != system.sigma:
        n_runs = size["other_particles"]
        lost[sigma, "particles"] = losses_of(
            cd.simulate_particles, sigma, n_runs, end, seed + 20 + k
        )


# %%
def share_that_evaporates(events):
    """The share, and the ends of its 95% interval by Wilson's formula."""
    n, share = len(events), np.mean(events.kind == "evaporation")
    middle = (share * n + 1.92) / (n + 3.84)
    margin = 1.96 * np.sqrt(share * (1 - share) * n + 0.96) / (n + 3.84)
    return share, middle - margin, middle + margin


noise_levels = sorted({system.sigma, *sigmas})
edges = np.array([FORMED, round((FORMED * end) ** 0.5), end, 5 * end])
fig, axes = plt.subplots(
    1, len(noise_levels), figsize=(6.8, 3.1), sharex=True, sharey=True, squeeze=False
)
looks = {"SPDE": ("s", style.VERMILION, 1.08), "particles": ("o", style.BLACK, 0.92)}
for ax, sigma in zip(axes[0], noise_levels, strict=True):
    for method, (marker, colour, nudge) in looks.items():
        events = lost[sigma, method]
        for period, part in events.groupby(pd.cut(events.time, edges), observed=True):
            share, low, high = share_that_evaporates(part)
            middle = nudge * np.sqrt(period.left * period.right)
            ax.plot(middle, share, marker, color=colour, ms=5, label=method)
            ax.vlines(middle, low, high, color=colour, lw=1)
    ax.set(xscale="log", xlim=edges[[0, -1]], ylim=(-0.03, 1.03), xlabel="time $t$")
    ax.set_xticks(edges, [f"{edge:.0f}" for edge in edges])
    ax.minorticks_off()
    ax.set_title(rf"$\sigma = {sigma:g}$")
axes[0, 0].set_ylabel("share that evaporates")
book.figure(
    fig,
    f"""The share of the lost clusters that evaporate, in three periods of time, with 95% intervals.
    The rest collide. Each panel has {size["spde"]} SPDE runs. There are {len(particles)} particle
    runs at σ = 0.4, and {size["other_particles"]} at each other noise strength.""",
    alt="Panels of points with error bars, which fall with time and rise with the noise.",
    legend=2,
)
book.table(
    [
        {"σ": f"{sigma:g}"}
        | {
            method: f"{(lost[sigma, method].query('time <= @end').kind == 'evaporation').sum()} of "
            f"{(lost[sigma, method].time <= end).sum()}"
            for method in ("particles", "SPDE")
        }
        for sigma in noise_levels
    ],
    f"Evaporations among all the losses between the times {FORMED} and {size['duration']}.",
)

# %% [markdown]
# Read each panel from left to right, and then compare the panels: evaporation loses ground with
# time, and gains with the noise. Both trends have one cause, which the next section derives. To
# leave a cluster, a particle must climb out of a well whose depth is proportional to the cluster's
# mass. So only light clusters evaporate, and they are soon used up. More noise lets heavier ones
# evaporate too.
#
# ## A model of the clusters alone
#
# The clusters are narrow and far apart, and their shapes settle quickly. So we describe each by its
# centre $x_i$ and its mass $m_i$ alone. Gerber et al. {cite:p}`gerber2025` study both mechanisms in
# this limit. We write $D = \sigma^2/2$ for the diffusion coefficient of one particle.
#
# **Motion.** The forces within a cluster cancel in pairs. So its centre moves only by the pull of
# the other clusters, and by the average of its $N m_i$ particles' noise:
#
# $$
# \begin{gathered}
# dx_i = -\sum_j m_j \, U'(x_i - x_j) \, dt \\
# {} + \sqrt{\frac{2D}{N m_i}} \, dW_i .
# \end{gathered}
# $$ (coarsening-motion)
#
# Here the force $U'$ is averaged over the shapes of both clusters. Two that touch merge at their
# centre of mass.
#
# **Vapour.** A particle near a cluster with the profile $c$ feels the potential $\varphi = U * c$.
# In equilibrium its position has the Boltzmann distribution, so a cluster that is alone has the
# shape
#
# $$
# \begin{aligned}
# c(x) &= \rho(m) \, e^{-\varphi(x)/D} , \\
# \rho(m) &= m \Big/ \! \int e^{-\varphi/D} \, dx ,
# \end{aligned}
# $$ (coarsening-vapour)
#
# where the integral covers the range of the force. Since $\varphi$ depends on $c$, we solve this by
# iteration. Far from the cluster $\varphi$ vanishes, and the density $\rho(m)$ is left. This is the
# cluster's **vapour**. The well's depth grows with $m$, so $\rho$ falls about exponentially with
# the mass.
#
# **Exchange.** Between two neighbours, the vapour diffuses from the denser side to the thinner.
# The steady solution of the diffusion equation in the potential $\varphi$ of both gives the
# rate at which particles hop from cluster $i$ to its neighbour $j$:
#
# $$
# k_{i \to j} = \frac{N D \, \rho(m_i)}{\int_{x_i}^{x_j} e^{\varphi/D} \, dx} .
# $$ (coarsening-hops)
#
# The integral acts as a resistance. It is the width of the gap, less the stretch that the two wells
# take up. As the lighter cluster has the denser vapour, the net current runs to the heavier one,
# and speeds up as it goes. In materials science this is **{term}`Ostwald ripening`**.
#
# Three details complete the model. The vapour in a wide gap counts as part of its cluster's mass,
# but does not deepen the well. A hop makes both clusters recoil a little, since pair forces
# conserve the centre of mass. And a cluster dissolves once its well is shallower than $D$.
#
# `cd.simulate_clusters` computes all these rates from the `System`. It does not describe how
# clusters form, so we start it from the clusters that each particle run has at the time 10.

# %%
START = 10


def model_counts(system, runs, duration, repeats=8):
    """The model's number of clusters at each unit of time, as (run, time), from START on."""
    start = cd.find_clusters(runs.sel(time=START))
    futures = [
        cd.simulate_clusters(system, len(runs), duration - START, 1, seed + k, start)
        for k in range(repeats)
    ]
    return np.mean([future.n_clusters for future in futures], axis=0)


by_model = model_counts(system, particles, 2000)

# %% [markdown]
# ## Four descriptions of the same coarsening
#
# We set the model beside the particles, the SPDE, and the {term}`Markov state model` of
# [the Morse chapter](morse.ipynb). That last one is a chain on a few states, learnt from SPDE runs.
# We give each state the mean number of clusters in its frames, and move the distribution over the
# states forwards with the {term}`transition matrix`. The SPDE runs in the figure are fresh ones,
# which the chain has not seen.

# %%
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
reduced = cd.reduce(morse.embedding, seed=seed)
chain, labels = reduced.model, reduced.labels

clusters_in_state = [
    morse.embedding.n_clusters[labels == k].mean() for k in chain.states
]
distribution = np.array([np.mean(labels[:, 1] == k) for k in chain.states])
by_chain = []
for _ in morse.embedding.times[1:]:
    by_chain.append(distribution @ clusters_in_state)
    distribution = distribution @ chain.transition_matrix

by_particles = cd.count_clusters(particles)
by_spde = cd.count_clusters(morse.fresh_runs)


# %% tags=["hide-input"]
def seconds_per_run(simulate, n_runs, duration):
    """On one core, scaled to a run of 2,000 time units. The first call may have to compile."""
    for _ in range(2):
        started = time.perf_counter()
        simulate(system, n_runs, duration, duration, n_threads=1)
        elapsed = time.perf_counter() - started
    return elapsed / n_runs * 2000 / duration


started = time.perf_counter()
chain.simulate(100, chain.states[0], n_trajectories=1000)
chain_seconds = (time.perf_counter() - started) / 1000
costs = {
    "particles": seconds_per_run(cd.simulate_particles, 16, 1),
    "SPDE": seconds_per_run(cd.simulate_spde, 16, 20),
    "clusters": seconds_per_run(cd.simulate_clusters, 1024, 2000),
    "Markov": chain_seconds,
}


# %%
def draw_mean(ax, times, counts, colour, label):
    mean, margin = counts.mean(axis=0), 1.96 * counts.std(axis=0) / np.sqrt(len(counts))
    ax.fill_between(times, mean - margin, mean + margin, color=colour, alpha=0.2, lw=0)
    ax.plot(times, mean, color=colour, lw=1, label=label)


colours = style.BLACK, style.VERMILION, style.BLUE, style.GREEN
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.9), width_ratios=(2.1, 1))
draw_mean(
    left, particles.time[START:], by_particles[:, START:], colours[0], "particles"
)
long_runs = ""
if sizes.last_merger["particles"]:
    late_particles = cached(
        cd.simulate_particles,
        system,
        n_trajectories=sizes.last_merger["particles"],
        duration=sizes.last_merger["duration"],
        interval=20,
        seed=seed + 6,
        scheduler=scheduler,
    )
    late_particles = late_particles[:, late_particles.time.values >= size["duration"]]
    late_counts = cd.count_clusters(late_particles)
    draw_mean(left, late_particles.time, late_counts, colours[0], None)
    long_runs = f" and {len(late_particles)} others after it"
times = morse.embedding.times[1:]
draw_mean(left, times, by_spde[:, 1:], colours[1], "SPDE")
model_times = np.arange(START, 2001)
left.plot(
    model_times, by_model.mean(axis=0), c=colours[2], lw=2, label="clusters' model"
)
left.plot(times, by_chain, "--", color=colours[3], lw=1.8, label="Markov model")
left.set(
    xscale="log", xlabel="time $t$", ylabel="mean number of clusters", ylim=(1, None)
)
right.bar(list(costs), list(costs.values()), color=colours, log=True)
right.set_ylabel("seconds for a run")
right.tick_params(axis="x", rotation=60)
book.figure(
    fig,
    f"""Left: the mean number of clusters. The bands are 95% intervals, for {len(by_spde)} SPDE
    runs, and for {len(particles)} particle runs up to the time {size["duration"]}{long_runs}.
    Right: the time that one core took for a run to the time 2,000, on a logarithmic axis. The
    Markov model's bar leaves out the {morse.n_trajectories:,} SPDE runs that it was learnt
    from.""",
    alt="Four falling curves that lie close together, and four bars of very different heights.",
    legend=4,
    name="coarsening-four",
)

# %% tags=["nbval-ignore-output"]
book.say(f"""
    While this page was built, the SPDE was {book.number(costs["particles"] / costs["SPDE"], 2)}
    times as fast as the particles, and the clusters' model
    {book.number(costs["SPDE"] / costs["clusters"], 2)} times as fast as the SPDE. The Markov model
    is cheap too once it is learnt, but holds for one system only. The clusters' model needs no
    data, so we can try it on others.
""")

# %% [markdown]
# The paper's system guided us while we built the model, so a fair test needs others. We take two
# that played no part in it. One is a Morse potential with other constants, on a longer ring. The
# other is the *bounded-confidence* force of [opinion dynamics](walls.ipynb), a spring that stops
# acting at a fixed distance. As a {term}`baseline`, we predict that the number of clusters stays
# what it was at the start.

# %%
other_morse = cd.System(cd.Morse(6, 0.1, 1, 0.04), 8, 400, 0.35)
opinions = cd.System(lambda x: 25 * x * (abs(x) <= 0.4), 6, 150, 0.35)

counts = {"the paper's": (by_particles[:, START:], by_model)}
for name, other, dt in (
    ("another Morse", other_morse, 0.001),
    ("bounded confidence", opinions, 0.005),
):
    settings = {"n_trajectories": size["other_systems"], "dt": dt, "seed": seed + 7}
    runs = cached(cd.simulate_particles, other, **settings, **early)
    predicted = model_counts(other, runs, size["duration"])
    counts[name] = cd.count_clusters(runs)[:, START:], predicted

# %%
rows = []
for name, (observed, predicted) in counts.items():
    misses = predicted[:, : observed.shape[1]] - observed
    margin = 1.96 * misses.std(axis=0).max() / np.sqrt(len(observed))
    mean = observed.mean(axis=0)
    rows.append(
        {
            "system": name,
            "runs": len(observed),
            "model": f"{np.abs(misses.mean(axis=0)).max():.2f}",
            "margin": f"{margin:.2f}",
            "baseline": f"{np.abs(mean - mean[0]).max():.2f}",
        }
    )
book.table(
    rows,
    f"""The largest error in the particles' mean number of clusters, between the times {START} and
    {size["duration"]}. The margin is the 95% sampling error of one such mean: an error of about
    that size is to be expected even of a perfect model.""",
)

# %% [markdown]
# ## The gap decides a merger, unless one cluster is light
#
# Two clusters are described by the gap $d$ between them and the mass $m$ of the lighter one. With
# the model, we can start from every such pair, and count how often one cluster is left after a
# given time.

# %%
HORIZON = 300
gaps, masses = np.linspace(0.6, 2.5, 20), np.linspace(0.1, 0.5, 17)
gap, mass, _ = np.meshgrid(gaps, masses, range(size["pairs"]), indexing="ij")
gap, mass = gap.ravel(), mass.ravel()
pairs = cd.Clusters(np.c_[mass, 1 - mass], np.c_[-gap / 2, gap / 2], system.length)
futures = cd.simulate_clusters(system, len(gap), HORIZON, HORIZON, seed, pairs)
is_single = futures.n_clusters[:, -1] == 1
chances = is_single.reshape(len(gaps), len(masses), -1).mean(axis=-1)

# %%
fig, ax = plt.subplots(figsize=(5.8, 3.7))
filled = ax.contourf(gaps, masses, chances.T, np.linspace(0, 1, 11), cmap="Blues")
fig.colorbar(filled, label=f"chance of a merger by $t = {HORIZON}$")
ax.plot(gaps, 0.64 / gaps, "--", color=style.VERMILION, label="$m d = 0.64$")
ax.plot([1.28, 2], [0.5, 0.32], "o", color=style.VERMILION, clip_on=False, zorder=3)
ax.set(xlabel="gap $d$", ylabel="mass $m$ of the lighter cluster", ylim=(0.1, 0.5))
book.figure(
    fig,
    f"""The chance that two clusters become one within {HORIZON} time units, from {size["pairs"]}
    runs of the model at each of {chances.size} starts. Along the dashed line, the product of gap
    and lighter mass is constant. The dots are the two starts that we try with particles below.""",
    alt="A map that is dark at small gaps and at small masses, crossed by a dashed curve.",
    legend=1,
)

# %% [markdown]
# The map has two dark edges, one for each mechanism. On the left the clusters are within reach of
# each other, and collide whatever their masses. Below a mass of about a quarter, the lighter one
# evaporates, whatever the gap. Above that the contours are vertical, so only the gap matters.
#
# The first diffusion coordinate of [the Morse chapter](morse.ipynb) follows the product $m d$,
# because that is what the {term}`Wasserstein distance` measures. But the dashed line crosses the
# contours: two pairs with the same product can have very different futures. We check that with
# particles, from the two dots.

# %%
x = cd.cell_centres(system.length, 256)


def two_clusters(gap, mass):
    """A profile with two narrow clusters."""
    left, right = (np.exp(-200 * (x - place) ** 2) for place in (-gap / 2, gap / 2))
    profile = mass * left + (1 - mass) * right
    return profile / (profile.mean() * system.length)


n_each = size["launches"]
starts = np.repeat([two_clusters(1.28, 0.5), two_clusters(2, 0.32)], n_each, axis=0)
launched = cached(
    cd.simulate_particles,
    system,
    n_trajectories=2 * n_each,
    start=starts,
    seed=seed + 8,
    **early,
)
merged = (cd.count_clusters(launched[:, -1]) == 1).reshape(2, n_each)

predicted = []
for start in starts[[0, -1]]:
    pair = cd.find_clusters(start, system.length)
    futures = cd.simulate_clusters(system, 1000, size["duration"], 1, seed, pair)
    predicted.append(np.mean(futures.n_clusters[:, -1] == 1))

# %%
book.table(
    {
        "start": ["d = 1.28, m = 0.5", "d = 2, m = 0.32"],
        "particles": [f"{row.sum()} of {n_each}" for row in merged],
        "model": [f"{share:.0%}" for share in predicted],
    },
    f"Mergers within {size['duration']} time units, from two starts with the same product $m d$.",
)

# %% [markdown]
# The map is also a forecast, and we can score it on the two-cluster frames of the fresh SPDE runs.
# The **{term}`Brier score`** is the mean squared difference between the forecast chance and the
# outcome, 0 or 1, so less is better. We compare it with forecasts from the product alone and from
# the gap alone. Those we learn from the other SPDE runs, as the share of mergers in each tenth of
# the values.


# %%
def pairs_of(runs):
    """Gap, lighter mass and outcome of each two-cluster frame whose future is on record."""
    n_ahead = round(HORIZON / runs.interval)
    clusters = cd.find_clusters(runs)
    is_pair = clusters.n_clusters[:, :-n_ahead] == 2
    lighter = 1 - clusters.largest_mass / np.nansum(clusters.masses, axis=-1).clip(1e-9)
    columns = {
        "gap": clusters.smallest_gap[:, :-n_ahead],
        "mass": lighter[:, :-n_ahead],
        "merges": clusters.n_clusters[:, n_ahead:] == 1,
    }
    table = pd.DataFrame({name: values[is_pair] for name, values in columns.items()})
    return table.assign(work=table.gap * table.mass)


def learnt_from(training, column, new):
    tenths = training[column].quantile(np.linspace(0.1, 0.9, 9))
    shares = training.merges.groupby(np.digitize(training[column], tenths)).mean()
    return shares[np.digitize(new[column], tenths)].to_numpy()


training, fresh = pairs_of(morse.runs), pairs_of(morse.fresh_runs)
on_the_map = np.c_[fresh.gap.clip(0.6, 2.5), fresh.mass.clip(0.1, 0.5)]
forecasts = {
    "a constant": training.merges.mean(),
    "the product m d": learnt_from(training, "work", fresh),
    "the gap d": learnt_from(training, "gap", fresh),
    "the model's map": RegularGridInterpolator((gaps, masses), chances)(on_the_map),
}
for name, forecast in forecasts.items():
    print(f"Brier score of {name}: {np.mean((forecast - fresh.merges) ** 2):.3f}")

# %% [markdown]
# ## The last merger: two random walkers
#
# The last two clusters are usually too heavy to evaporate. They are mostly too far apart to feel
# each other, and wander until they meet. For this stage the model can be solved by hand, in
# three steps.
#
# **How fast does the gap diffuse?** By {eq}`coarsening-motion`, a cluster of $n$ particles has the
# diffusion coefficient $D/n$. The coefficients of two independent walkers add, so the gap between
# two clusters of $N/2$ particles has
#
# $$
# D_\text{gap} = \frac{4D}{N} .
# $$
#
# **When do they meet?** At a distance $r$, the attractive part of the potential is
# $-C_a e^{-r/l_a}$, with the strength $C_a$ and the range $l_a$. The gap obeys
# $dr = -U'(r) \, dt + \sqrt{2D_\text{gap}} \, dW$, whose stationary density is proportional to
# $e^{-U/D_\text{gap}}$. So $D_\text{gap}$ plays the part of a temperature, and the attraction takes
# over where its depth exceeds that. More exactly, an exponential potential acts like an **absorbing
# boundary**, a point of no return, at the capture distance
#
# $$
# r_c = l_a \left( \log \frac{C_a}{D_\text{gap}} + 0.577 \right) ,
# $$
#
# in which 0.577 is Euler's constant.
#
# **How long does that take?** On a ring of length $L$, the clusters can meet on either side. So the
# gap diffuses on the interval from $r_c$ to $L - r_c$, and is absorbed at both ends. The slowest
# solution of the diffusion equation there is half a sine wave, which decays with the
# {term}`relaxation time`
#
# $$
# T_1 = \frac{(L - 2 r_c)^2}{\pi^2 D_\text{gap}} .
# $$ (coarsening-walkers)
#
# At late times, the fraction of runs that have not merged should fall as $e^{-t/T_1}$. We evaluate
# {eq}`coarsening-walkers`, and fit an exponential to the late mergers of the SPDE.

# %%
gap_diffusion = 2 * system.sigma**2 / system.n_particles
log_depth = np.log(system.potential.attraction / gap_diffusion)
capture_distance = system.potential.attraction_length * (log_depth + np.euler_gamma)
predicted_time = (system.length - 2 * capture_distance) ** 2 / (
    np.pi**2 * gap_diffusion
)

mergers = cd.first_passage_times(cd.count_clusters(morse.runs) == 1, morse.interval)
measured_time = cd.tail_time(mergers)

# %%
inside = measured_time.low <= predicted_time <= measured_time.high
book.say(f"""
    The capture distance is {capture_distance:.2f}, on a ring of length {system.length:g}. The
    formula then gives $T_1 = {book.number(predicted_time, tex=True)}$, with nothing fitted. In
    {morse.n_trajectories:,} runs, the measured decay time is {measured_time}, so the prediction
    lies {"inside" if inside else "outside"} the 95% interval. This is the slowest timescale that
    the paper's Markov model estimates. The formula is an approximation: it takes the two clusters
    to be equal, and the gap between unequal ones diffuses faster.
""")

# %% [markdown]
# ## On a long ring, the number of clusters falls as a power of time
#
# The paper says that the times between successive mergers grow "roughly exponentially". Its ring
# has only three mergers to go by, so we let the model run on a ring that is $k$ times as long. To
# keep the same physics, we multiply $N$ by $k$. The force carries a factor $1/N$, so we multiply
# the potential by $k$ too.
#
# What should we expect? If there are $n$ clusters, each has a mass of about $1/n$, and so a
# diffusion coefficient proportional to $n$. The gaps are proportional to $1/n$. The time to diffuse
# across a gap is its square over the coefficient, $t \propto n^{-3}$. So $n$ should fall as
# $t^{-1/3}$, once the gaps are far wider than the capture distance.

# %%
k = size["long_ring"]
long_ring = cd.System(cd.Morse(4 * k, 0.125, k, 0.05), 5 * k, 1000 * k, system.sigma)

start, clock, history = 4 * k, 0, []
for stretch in 10.0 ** np.arange(1, 9):  # each stretch goes on from the one before
    coarse = cd.simulate_clusters(
        long_ring, 4, stretch, stretch / 10, seed + len(history), start
    )
    history += zip(
        clock + stretch * np.arange(1, 11) / 10, coarse.n_clusters.T[1:], strict=True
    )
    start = cd.Clusters(coarse.masses[:, -1], coarse.positions[:, -1], long_ring.length)
    clock += stretch
long_times, long_counts = map(np.array, zip(*history, strict=True))

late = long_times > 1e6
exponents = np.polyfit(np.log(long_times[late]), np.log(long_counts[late]), 1)[0]

# %% [markdown]
# For the paper's own ring we need the time for which each number of clusters lasts. The last stage
# is longer than the SPDE's runs, so we let the model go on from the particles' clusters until all
# have merged. The tracks of the particles give the first stage as well.

# %%
start = cd.find_clusters(particles.sel(time=FORMED))
short = cd.simulate_clusters(system, len(particles), 20_000, 2, seed, start).n_clusters
lifetimes = {
    n: 2 * (short == n).sum() / (short == n).any(axis=1).sum() for n in (4, 3, 2)
}

four = by_particles[:, FORMED:] == 4
particles_with_four = four.sum() / four.any(axis=1).sum()

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.7))
mean_counts = long_counts.mean(axis=1)
left.loglog(long_times, mean_counts, color=style.BLUE, label="long ring")
law = 0.6 * mean_counts[-1] * (long_times / long_times[-1]) ** (-1 / 3)
left.loglog(long_times[45:], law[45:], "--", color=style.BLACK, lw=1, label="power law")
left.set(xlabel="time $t$", ylabel="number of clusters $n$")

ends = np.arange(9, len(long_times), 10)
n_merged = mean_counts[ends[:-1]] - mean_counts[ends[1:]]
waits = np.diff(long_times[ends]) / n_merged
so_far = 4 * k - (mean_counts[ends[:-1]] + mean_counts[ends[1:]]) / 2
right.semilogy(so_far / (4 * k), waits, "o-", color=style.BLUE)
done = (4.5 - np.array(list(lifetimes))) / 4
right.semilogy(
    done, list(lifetimes.values()), "s-", c=style.ORANGE, label="the paper's ring"
)
right.set(
    xlabel="share of the clusters lost", ylabel="time between mergers", xlim=(0, 1.02)
)
book.figure(
    fig,
    f"""Left: the number of clusters on a ring {k:,} times as long as the paper's, as a mean over 4
    runs of the model. The dashed line has the slope −1/3. Right: the time from one merger to the
    next, anywhere on the ring. Exponential growth would be a straight line.""",
    alt="A falling curve that bends into a straight line, and waits that rise ever more steeply.",
    legend=3,
)
margin = 3.18 * exponents.std(ddof=1) / 2  # Student's t for four runs
book.say(f"""
    The first drop is the evaporation of the light clusters. The curve is then flatter than the law
    for a long time, because the capture distance takes up much of each gap. After the time $10^6$,
    the fitted exponent is ${exponents.mean():.2f} \\pm {margin:.2f}$. Particles are far too costly
    for such times, so this result rests on the model.

    On the paper's ring, four clusters last for {lifetimes[4]:.0f} time units on average in the
    model, and for {particles_with_four:.0f} with particles, both counted from the time {FORMED}.
    In the model, three clusters last for {lifetimes[3]:.0f} and two for {lifetimes[2]:,.0f}. So
    each stage is many times as long as the one before, as the paper observes. **But the growth is
    not exponential.** That would need equal ratios, and these are
    {lifetimes[3] / lifetimes[4]:.0f} and {lifetimes[2] / lifetimes[3]:.0f}. On the long ring too,
    the curve on the right bends upwards. From $n \\propto t^{{-1/3}}$ it follows that the wait for
    the next merger is proportional to $n^{{-4}}$.
""")

# %% [markdown]
# ## The SPDE moves mass that particles do not
#
# By {eq}`coarsening-vapour`, two clusters with half of the particles each have almost no vapour. If
# they are far apart, their masses should stay the same. We test that with both simulators, and with
# the SPDE on a finer grid too. The clusters start opposite each other, and we weigh one half of the
# ring.


# %%
def particles_gained(simulate, n_runs, n_cells=256, dt=1e-3):
    """By the left half of the ring, as (run, time)."""
    cells = cd.cell_centres(system.length, n_cells)
    start = np.exp(-200 * (np.abs(cells) - 1.25) ** 2)
    start /= start.mean() * system.length
    settings = {"start": start, "n_cells": n_cells, "dt": dt, "scheduler": scheduler}
    duration = size["exchange_duration"]
    runs = cached(
        simulate,
        system,
        n_trajectories=n_runs,
        duration=duration,
        seed=seed + 9,
        **settings,
    ).values
    left_share = runs[..., cells < 0].sum(axis=-1, dtype=float) / runs.sum(
        axis=-1, dtype=float
    )
    return system.n_particles * (left_share - 0.5)


gained = {
    "particles": particles_gained(cd.simulate_particles, size["labelled"]),
    "SPDE, 256 cells": particles_gained(cd.simulate_spde, size["spde"]),
    "SPDE, 512 cells": particles_gained(cd.simulate_spde, size["spde"], 512, 2.5e-4),
}

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.8, 2.7), sharey=True)
for ax, (name, values), colour in zip(
    axes, gained.items(), colours[:2] + colours[1:2], strict=True
):
    ax.plot(values[:16].T, color=colour, lw=0.7, alpha=0.7)
    ax.set(title=name, xlabel="time $t$")
axes[0].set_ylabel("particles gained")
book.figure(
    fig,
    """The mass that one of two equal, opposite clusters gains from the other, in units of one
    particle. Each panel has 16 runs.""",
    alt="Level lines at zero for the particles, and fans of wandering lines for the SPDE.",
    name="coarsening-exchange",
)
spreads = [values[:, -1].std() for values in gained.values()]
book.say(f"""
    After {size["exchange_duration"]} time units, the standard deviation is {spreads[0]:.1f}
    particles for the particles themselves, {spreads[1]:.1f} for the paper's scheme, and
    {spreads[2]:.1f} on the finer grid. **So the exchange is an artefact of the scheme, and a finer
    grid does not cure it.** Between the clusters, the SPDE's profile is not empty. It flickers
    about zero, and each positive cell makes noise in proportion to the root of its value. That
    noise carries mass across the gap, in both directions alike.
""")

# %% [markdown]
# Does this change the last merger? A [direct comparison](spde_vs_particles.ipynb) is blunt, because
# we can afford only a few particle runs of that length. But for two heavy clusters the model is
# nearly exact: {eq}`coarsening-motion` follows from the particles' own equation, once no particle
# changes sides. So the model can stand in for the particles, as often as we like.
#
# We take each SPDE run at its first frame with two clusters, and note how long it has left. We then
# start the model from that same frame. Both waits are cut off at 1,500, so that every one fits into
# its run.

# %%
CUT = 1500
spde_waits, model_waits = [], []
for runs in (morse.runs, morse.fresh_runs):
    clusters = cd.find_clusters(runs)
    is_pair = clusters.n_clusters[:, morse.embedding.times <= morse.duration - CUT] == 2
    rows = np.flatnonzero(is_pair.any(axis=1))
    first = is_pair[rows].argmax(axis=1)
    window = first[:, None] + np.arange(CUT // 20)
    spde_waits += [20 * (clusters.n_clusters[rows[:, None], window] > 1).sum(axis=1)]

    start = cd.Clusters(
        clusters.masses[rows, first], clusters.positions[rows, first], 5.0
    )
    repeats = [
        cd.simulate_clusters(
            system, len(rows), CUT - 20, 20, seed + k, start
        ).n_clusters
        for k in range(size["repeats"])
    ]
    model_waits += [20 * (np.array(repeats) > 1).sum(axis=-1).mean(axis=0)]
spde_waits, model_waits = np.concatenate(spde_waits), np.concatenate(model_waits)

effect = spde_waits.mean() / model_waits.mean() - 1
margin = (
    1.96
    * np.std(spde_waits - model_waits)
    / np.sqrt(len(spde_waits))
    / model_waits.mean()
)

# %%
reading = (
    """So within this margin the artefact leaves the last merger alone. That is plausible: the
    exchange has no direction, and a few particles more or less hardly change how fast a heavy
    cluster diffuses."""
    if abs(effect) <= margin
    else "So in this sample the two differ by more than the margin."
)
book.say(f"""
    Over {len(spde_waits):,} runs, the mean wait is {spde_waits.mean():,.0f} in the SPDE and
    {model_waits.mean():,.0f} without the exchange. **The scheme changes the wait by
    {f"{effect:+.1%}".replace("-", "−")} ± {margin:.1%}**, with 95% confidence.
    {" ".join(reading.split())} We keep the paper's scheme. But do not use it to study how the
    masses of well-separated clusters fluctuate.
""")
book.record(
    evaporated=n_evaporations / len(losses),
    walkers_time=predicted_time,
    exponent=exponents.mean(),
    effect_of_the_scheme=effect,
)

# %% [markdown]
# ## What we learnt
#
# - Morse clusters are lost by evaporation as well as by collision. Evaporation takes the light
#   clusters, early on, and gains with the noise.
# - Both rates follow from the pair potential. A model of centres and masses reproduces the
#   particles' coarsening with nothing fitted, at a tiny fraction of the cost.
# - Unless one is light, the fate of the last two clusters depends on their gap, and not on the
#   product of gap and mass that the Wasserstein distance sees. Their random walk explains the
#   paper's slowest timescale.
# - On a long ring, the number of clusters tends to fall as $t^{-1/3}$.
# - The paper's scheme lets distant clusters trade mass, which particles do not.
#
# ## Exercise
#
# Both the random walk and the choice of which particle hops are effects of a finite $N$. Does the
# coarsening stop when $N$ is huge? Start three evenly spaced clusters with the masses 0.22, 0.38
# and 0.40.

# %% tags=["solution"]
huge = replace(system, n_particles=10**9)
three = cd.Clusters(np.array([0.22, 0.38, 0.4]), np.array([-5 / 3, 0, 5 / 3]), 5.0)
n_left = cd.simulate_clusters(huge, 1, 5000, 1, seed, three).n_clusters[0]
print(
    f"three clusters last for {(n_left == 3).sum()}; in the end there are {n_left[-1]}"
)

# %% [markdown] tags=["solution"]
# It stops only halfway. The number of hops in {eq}`coarsening-hops` grows with $N$, so the *share*
# of the mass that evaporates does not depend on $N$. The lightest cluster vanishes even in the
# {term}`mean-field limit`. The two that are left have almost no vapour, and without the random walk
# they do not find each other in any reasonable time.

# %%
book.sources(cd.track_clusters, cd.simulate_clusters, cd.find_clusters)
