# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The multichromatic potential (§5.2)
#
# **How long do four clusters last, and how do they become one?**
#
# The paper's first example {cite:p}`paper` has the {term}`pair potential`
#
# $$
# U(x) = 1 - \cos x - a \cos 4x
# $$
#
# on a ring of length $2\pi$. Its short wave gathers the particles into four
# {term}`clusters <cluster>`, and its long wave favours a single one. With the paper's parameters,
# the four last for a few tens of time units. The slow step is not their disappearance, but the loss
# of their balance: once one side of the ring is clearly the heavier, it drains the other. More
# often than not, two neighbours lead together, and then merge between their old places.
# We call the arrival at a single cluster the **{term}`collapse`**.
#
# This chapter finds that out from a **{term}`Markov state model`** (MSM): a few discrete states,
# and the probabilities to jump between them. It recomputes Figs. 4, 5 and 8a and Table 1 of the
# paper, and puts together the tools of [Diffusion maps](embedding.ipynb),
# [Estimating a Markov state model](estimation.ipynb) and
# [Timescales, metastable sets and transition paths](markov_tools.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
sigma = 0.4  # noise strength σ
n_particles = 1000  # N
a = 0.25  # amplitude of the fourth mode
n_trajectories = None  # None takes the number that belongs to the size
duration = 120  # of each trajectory; frames are 1 apart
n_cells = 256  # of the spatial grid
dt = 1e-3  # time step
epsilon = 1.0  # bandwidth ε of the diffusion map, or "auto"
n_states = 10  # Voronoi cells, and boxes along the uniform grid's longer side
lag = 1  # in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book import cached, client
from clusterdyn_book.paper import results
from clusterdyn_book.paper.experiments import experiment, stop_if_unusable
from clusterdyn_book.paper.timescales import show_timescales

sizes = book.begin(a=book.finite, **results.RULES)

# %% [markdown]
# ## From profiles to a chain
#
# The data are runs of the Dean–Kawasaki equation, the {term}`SPDE` for the particles'
# {term}`concentration profile` $c(x, t)$. Each run starts from the flat profile, and we save one
# {term}`frame` per unit of time. An `experiment` holds the paper's settings, with any that we
# change.

# %%
system = cd.System(cd.Multichromatic({1: 1, 4: a}), 2 * np.pi, n_particles, sigma)
example = experiment(
    "multichromatic", sizes, system=system, n_trajectories=n_trajectories,
    duration=duration, n_cells=n_cells, dt=dt, epsilon=epsilon, lag=lag, seed=seed,
    scheduler=scheduler,
)  # fmt: skip

# %%
if not example.follows_paper:
    book.note("""
        With these settings, the page does not compare with the paper. Its fixed text still
        describes the paper's system; the numbers and figures are those of your settings.
    """)

# %% [markdown]
# A {term}`diffusion map` gives every frame two coordinates, $\xi_1$ and $\xi_2$, such that similar
# profiles lie close together. We fit it on the first few runs, and then embed them all. Simulating
# and embedding are slow, so `cached` and `store` keep their results on disk.
#
# We divide this {term}`embedding` into {term}`Voronoi cells <Voronoi cell>`, the regions nearest to
# each of a few {term}`K-means` centres. Each cell is one state. Counting the jumps between states
# over one {term}`lag time` $\tau$ gives the **{term}`transition matrix`**: $P_{kl}$ is the
# probability to be in state $l$ one lag time after being in $k$. As in the paper, the estimate is
# made to obey {term}`detailed balance`.

# %%
with stop_if_unusable(example):
    runs = cached(
        cd.simulate_spde, system, n_trajectories=example.n_trajectories, duration=duration,
        interval=1, n_cells=n_cells, dt=dt, seed=seed, scheduler=scheduler,
    )  # fmt: skip
    dmap = cd.DiffusionMap("l2", example.epsilon, n_components=6)
    dmap.fit(runs[: example.n_training])
    store = example.embedding_store(runs)
    embedding = cd.embed(runs, dmap, store=store, client=client(scheduler))

points = embedding.coordinates[..., :2]  # (trajectory, time, 2)
labels = cd.VoronoiPartition(n_states, seed=seed).fit_predict(points)
model = cd.estimate_markov_model(labels, lag=lag, interval=1)
model

# %% [markdown]
# `cd.reduce` does the same in one call, and keeps the parts together for drawing. Like the paper,
# we also try a second partition, a uniform grid of boxes. A finding that holds on both is less
# likely to be an accident of where the boundaries fell.

# %%
settings = {"n_states": n_states, "lag": lag, "many": example.many, "seed": seed}
grid = cd.reduce(embedding, partition="grid", **settings)
voronoi = cd.reduce(embedding, partition="voronoi", **settings)
models = {"grid": grid, "voronoi": voronoi}

# %%
book.figure(
    results.side_by_side(models, results.plot_jumps),
    f"""The numbered states of both partitions{example.in_paper("Figs. 4a and 5a")}. The shade is
    the probability $P_{{kk}}$ to stay for one lag time, and each arrow points to the mean place
    where the jumps out of a state land. Dots are a sample of the frames. The boxes are square, and
    only look tall because the axes have different scales.""",
    alt="Two maps of numbered states on a bent embedding, with arrows that run along it.",
)

# %% [markdown]
# Read each panel from left to right. Runs start flat at the far left, form four clusters, and end
# with one cluster at the far right. The states are darkest near the two ends, where runs linger. In
# between they are pale and their arrows point to the right: a run that gets there is swept through
# in a few steps. The Voronoi cells at the right-hand end are narrow, because most frames lie there
# and K-means puts its centres where the data are. Runs rattle between those cells without any real
# change, which makes them paler than the last box of the uniform grid.
#
# ## Two metastable sets
#
# How many slow processes are there? Each eigenvalue $\mu_i$ of $P$, after $\mu_0 = 1$, has an
# **{term}`implied timescale`** $T_i = -\tau / \log \lvert \mu_i \rvert$, the time in which one
# pattern of departure from equilibrium decays by a factor $e$. A **{term}`spectral gap`** after
# $T_1$ means that one process is much slower than all others. The states then fall into two
# **{term}`metastable sets <metastable set>`**, which the system explores quickly and leaves rarely.

# %%
book.figure(
    results.plot_spectra(models),
    "The slowest implied timescales of both models, on a logarithmic axis.",
    alt="Timescales falling with their index on a logarithmic axis, for both partitions.",
)
results.describe_gap(model)
results.require_two_sets(models)

# %% [markdown]
# **{term}`PCCA+`** (robust Perron cluster analysis) finds the two sets from the right eigenvector
# of $\mu_1$. It groups states that have a similar future, whatever their profiles look like. We
# call the sets $M_1$ and $M_2$, where $M_2$ is the one in which the chain spends most time in the
# long run.

# %%
M1, M2 = model.pcca(2).sets
in_M2 = np.isin(labels, M2)  # (trajectory, time)

# %%
book.figure(
    results.side_by_side(models, results.plot_metastable_sets),
    f"""The two metastable sets{example.in_paper("Figs. 4b and 5b")}.""",
    alt="The same two maps, with the states coloured by the set that they belong to.",
)

# %% [markdown]
# One might expect the boundary halfway along the band, between "four clusters" and "one cluster".
# It lies much nearer the start. To see what it separates, we take the frames of up to 200 runs that
# show four clusters, and ask what share of the clusters' mass is in the heaviest. That share is 25%
# for four equal clusters, and serves as an {term}`order parameter` for the loss of symmetry.

# %%
sample = runs[:200].load()
clusters = cd.find_clusters(sample)
four = embedding.n_clusters[:200] == 4

heaviest_share = clusters.largest_mass[four] / np.nansum(clusters.masses[four], axis=1)
share_in_M1 = heaviest_share[~in_M2[:200][four]]
share_in_M2 = heaviest_share[in_M2[:200][four]]

# %% tags=["hide-input"]
in_both = len(share_in_M1) and len(share_in_M2)
if in_both and np.median(share_in_M2) > np.median(share_in_M1):
    book.say(f"""
        The boundary runs through the four-cluster frames: {book.percent(in_M2[:200][four].mean())}
        of them are in $M_2$. The heaviest cluster holds a median of
        {book.percent(np.median(share_in_M1))} of the mass in $M_1$, and
        {book.percent(np.median(share_in_M2))} in $M_2$. A heavier cluster pulls harder and so grows
        further. Once it has a clear lead, the system is dynamically closer to the end than to the
        start.
    """)
else:
    book.say("In this run, the boundary does not set apart the unequal clusters.")

# %% [markdown]
# So the step into $M_2$ can warn of the collapse. For each run that ends in one cluster, we note
# when it enters $M_2$ for the last time, and when it first shows a single cluster.

# %%
single = embedding.n_clusters == 1
ended = np.flatnonzero(single[:, -1] & in_M2[:, -1] & ~in_M2.all(axis=1))

last_in_M1 = np.array([embedding.times[~in_M2[run]].max() for run in ended])
entry_time = last_in_M1 + 1
collapse_time = embedding.times[single[ended].argmax(axis=1)]

# %%
if len(ended):
    book.figure(
        results.plot_split(runs[ended[0]], entry_time[0]),
        f"""The first run that ends in one cluster, split where it enters $M_2$ for
        good{example.in_paper("Fig. 8a")}.""",
        alt="A space-time plot in which several bands become one, cut by a vertical line.",
    )
    book.say(f"""
        Each bright band is a cluster. This run enters $M_2$ at $t = {entry_time[0]:g}$, and shows
        a single cluster at $t = {collapse_time[0]:g}$. The profile shows little change at the
        moment of entry, which the line marks. Over all {len(ended)} runs that end in one cluster,
        the entry leads the collapse by a median of {np.median(collapse_time - entry_time):g} time
        units.
    """)

# %% [markdown]
# That lead uses hindsight, since a run can return to $M_1$ and we picked its last entry.
# [Early warning of a collapse](early_warning.ipynb) scores the signal as a true forecast.
#
# ## From many clusters to one
#
# To study the collapse itself, we need a set of states $A$ where it starts and a set $B$ where it
# ends. The paper draws its sets in a figure. We let the frames of each state vote with their
# [number of clusters](model.ipynb). A state is in $B$ if most of its frames show one cluster, and
# in $A$ if most show at least `many`. That is four here; for another system, the data decide.
#
# **{term}`Transition path theory <transition path theory>`** (TPT) describes the *reactive paths*,
# the stretches of a run that leave $A$ and reach $B$ without coming back. Its main tool is the
# forward **{term}`committor`** $q^+(k)$, the probability that a run in state $k$ reaches $B$ before
# $A$. The *reactive flux* counts how often reactive paths take each jump, and splits into routes.
# We print the three that carry most of it.

# %%
A, B = cd.cluster_sets(labels, embedding.n_clusters, many=example.many)
results.require_sets(models)  # ends the page if either is empty

with book.quiet("ill-conditioned"):  # a warning about π, to which we return below
    paths = model.tpt(A, B)

for route in paths.pathways(3):
    typical = [int(np.median(embedding.n_clusters[labels == k])) for k in route.states]
    print(f"states {route}, with a median of {typical} clusters")

# %%
book.figure(
    results.side_by_side(models, results.plot_passage),
    f"""The sets $A$ and $B${example.in_paper("Figs. 4c and 5c")}, and the committor of the other
    states. Its colour scale is stretched near 0 and 1 (a logit scale).""",
    alt="The same two maps, with A and B in two colours and the other states shaded.",
)
ahead = (model.states > max(A)) & ~np.isin(model.states, B)
if ahead.any():
    lowest = paths.forward_committor[ahead].min()
    reading = (
        "A run that leaves $A$ to the right hardly ever comes back."
        if lowest > 0.9
        else "So a run that has left $A$ can still come back."
    )
    book.say(f"""
        In the Voronoi cells between $A$ and $B$, the lowest committor is {lowest:.2f}. {reading}
        The state at the lower left holds the nearly flat profiles at the start. Its committor is
        low, as the way from there to $B$ leads through $A$.
    """)

# %%
book.figure(
    plots.plot_flux(paths),
    """The routes from $A$ to $B$ through the Voronoi cells, in order of their committor. Each line
    is a jump, marked with its share of the reactive flux. Jumps below 3% are left out.""",
    alt="A row of numbered states, joined from left to right by lines of different thickness.",
)

# %% [markdown]
# The flux runs along one row of states. The arcs are not other mechanisms: they are runs that moved
# fast enough to skip a state between two frames.
#
# ### Do the clusters vanish one by one?
#
# Along these routes the number of clusters falls in steps, which suggests a sequence of events:
# four clusters, then three, then two, then one. But a count needs a threshold. Ours accepts a peak
# if it reaches 1.5 times the mean concentration and holds 5% of the mass. Three peaks that shrink
# *together* would also cross that threshold one after another.
#
# A real stage should last about as long under any reasonable threshold. So we measure how long each
# count lasts, between the first frame with four clusters and the collapse, under several rules.


# %%
def on_the_way(counts):
    """For each run that collapses, its counts from four clusters up to the collapse."""
    formed = np.logical_or.accumulate(counts == 4, axis=1)
    collapsed = np.logical_or.accumulate(formed & (counts == 1), axis=1)
    between = formed & ~collapsed
    return [counts[run, between[run]] for run in np.flatnonzero(collapsed[:, -1])]


thresholds = [(1.5, 0.05), (1.1, 0.05), (2.5, 0.05), (1.5, 0.15)]
frames_with = {}
for peak, mass in thresholds:
    counts = cd.count_clusters(sample, peak=peak, least_mass=mass)
    if stretches := on_the_way(counts):
        frames = [np.bincount(stretch, minlength=5)[:5] for stretch in stretches]
        frames_with[peak, mass] = np.array(frames)  # (run, number of clusters)

# %%
if thresholds[0] in frames_with:
    rows = [
        {"least peak": f"{peak:g}", "least mass": f"{mass:.0%}"}
        | {f"{k} clusters": f"{frames[:, k].mean():.1f}" for k in (4, 3, 2)}
        for (peak, mass), frames in frames_with.items()
    ]
    book.table(
        rows,
        """The mean time for which a run shows four, three and two clusters. The first row is the
        rule that this book uses.""",
    )
    three = frames_with[thresholds[0]][:, 3]
    means = [frames[:, 3].mean() for frames in frames_with.values()]
    reading = (
        "So the route 4, 3, 2, 1 says more about the threshold than about the system."
        if max(means) > 2 * min(means)
        else "So this stage depends little on the threshold."
    )
    book.say(f"""
        By our rule, three clusters last for {three.mean():.1f} frames on average, and
        {book.percent(np.mean(three == 0))} of the runs never show three at all. Across the rules,
        the time ranges from {min(means):.1f} to {max(means):.1f}. {reading}
    """)
else:
    book.say("None of these runs goes from four clusters to one.")

# %% [markdown]
# ### One winner, or two?
#
# We can also look without any threshold. The four clusters sit a quarter of the ring apart, and
# hardly move until the last moments. If one of them took up the other three, the last cluster would
# lie where that one was. So we compare its position with the four old places, which we read from
# the phase of the fourth Fourier mode, eight time units before the collapse. We also follow the
# mass in the quarter of the ring around each old place, with the clock of every run set to zero at
# its collapse.

# %%
offsets = np.arange(-10, 4)


def endings(runs):
    """For each run: the last cluster's distance from the nearest old place, and four masses."""
    distances, quarter_masses, x = [], [], runs.x.values
    for run, counts in zip(runs.values, cd.count_clusters(runs), strict=True):
        frames = (counts == 1).argmax() + offsets
        if frames[0] < 0 or frames[-1] >= len(run) or counts[frames[2]] != 4:
            continue  # no collapse from four clusters, or too near an end of the run
        old_place = np.angle(run[frames[2]] @ np.exp(4j * x)) / 4
        last_place = np.angle(run[frames[-1]] @ np.exp(1j * x))
        steps = (last_place - old_place) / (
            np.pi / 2
        )  # in spacings of the old clusters
        nearest, towards = round(steps), 1 if steps > round(steps) else -1
        quarter = np.round((x - old_place) / (np.pi / 2)) % 4
        order = (nearest + towards * np.array([0, 1, -1, 2])) % 4
        masses = np.array([run[frames][:, quarter == k].sum(axis=1) for k in order])
        distances.append(abs(steps - nearest))
        quarter_masses.append(masses / masses.sum(axis=0))
    return np.array(distances), np.array(quarter_masses)


distances, quarter_masses = endings(runs[:1000])
has_two_leaders = distances > 0.25  # nearer to the midpoint than to an old place

# %%
if has_two_leaders.any() and not has_two_leaders.all():
    fig, axes = plt.subplots(1, 3, figsize=(6.9, 3.3))
    axes[0].hist(distances, np.linspace(0, 0.5, 9), color="0.6", rwidth=0.9)
    axes[0].axvline(0.25, color="black", linestyle="--", linewidth=1)
    axes[0].set_xticks([0, 0.5], ["old place", "midpoint"])
    axes[0].set(ylabel="runs", title="the last cluster")
    names = ["nearest", "second nearest", "third", "farthest"]
    groups = {"one leader": ~has_two_leaders, "two leaders": has_two_leaders}
    for ax, (title, chosen) in zip(axes[1:], groups.items(), strict=True):
        low, median, high = np.quantile(
            quarter_masses[chosen], [0.25, 0.5, 0.75], axis=0
        )
        for k, name in enumerate(names):
            ax.plot(offsets, median[k], label=name)
            ax.fill_between(offsets, low[k], high[k], alpha=0.2, linewidth=0)
        ax.axvline(0, color="0.6", linestyle=":")
        ax.set(
            xlabel="time since collapse", ylim=(0, 1), title=title, xticks=[-10, -5, 0]
        )
    axes[1].set_ylabel("share of the mass")
    book.figure(
        fig,
        f"""Left: where the last cluster lies, in {len(distances)} runs. The dashed line divides
        them into the two other panels. Those show the mass in each quarter of the ring, ordered by
        its distance from the last cluster: the median, and a band that holds half of the runs.""",
        alt="A histogram that rises towards the midpoint, and two panels of four mass curves.",
        legend=4,
    )
    share = has_two_leaders.mean()
    margin = 1.96 * np.sqrt(share * (1 - share) / len(distances))
    first, second = np.median(
        quarter_masses[has_two_leaders][:, :2, offsets == -2], axis=0
    )
    book.say(f"""
        In **{share:.0%} ± {margin:.0%}** of the runs, the last cluster lies nearer to the midpoint
        of two old places than to either. Two time units before their collapse, those two quarters
        hold a median of {first[0]:.0%} and {second[0]:.0%} of the mass. So two neighbours have
        gained together, and then slide into each other. In both groups the losing quarters drain
        within the same few time units: the collapse is one accelerating event.
    """)

# %% [markdown]
# Why two? The imbalance can grow in [any direction round the ring](noise_study.ipynb), and need not
# point at a cluster. Once the far side has drained, the two heaviest pull each other in, and meet
# at their centre of mass. For the paper's system, we count again with the particles themselves.

# %%
if example.follows_paper:
    size = sizes.comparison["multichromatic"]
    particles = cached(
        cd.simulate_particles,
        system,
        n_trajectories=size["particles"],
        duration=size["duration"],
        seed=seed + 1,
        scheduler=scheduler,
    )
    between = endings(particles)[0] > 0.25
    print(f"two leaders in {between.sum()} of {len(between)} particle runs")

# %% [markdown]
# ## The timescales
#
# "How long does it take?" has several answers. The paper gives the first three of these:
#
# - The **{term}`relaxation time`** $T_1$ is the slowest implied timescale. It needs no sets.
# - The **{term}`mean first passage time`** (MFPT) is the mean wait for $B$ from a start in $A$. If
#   $m_k$ is the mean wait from state $k$, it is the weighted mean
#
#   $$
#   T_{A \to B} = \frac{\sum_{k \in A} w_k m_k}{\sum_{k \in A} w_k}.
#   $$ (multichromatic-mfpt)
#
#   The paper's weights $w_k$ are the **{term}`stationary distribution`** $\pi$, the share of time
#   that the chain spends in each state in the very long run.
# - The **transition time** $T^\mathrm{TPT}_{A \to B} = 1 / k_{AB}$ is the inverse of TPT's rate of
#   transitions from $A$ to $B$. It rests on $\pi$ too.
# - We add {eq}`multichromatic-mfpt` with other weights: how often our runs visited each state.
# - The MFPT weighted by visits can also be **measured directly**, by averaging the wait for $B$
#   over all frames in $A$. No transition matrix enters, so this is a check on the model.
#
# The {term}`confidence intervals <confidence interval>` come from the {term}`bootstrap`: we redraw
# whole runs at random and estimate again. For speed, those estimates are plain normalised counts
# ({term}`Ulam's method`), without detailed balance.


# %%
def timescales(reduced):
    labels, model, A, B = reduced.labels, reduced.model, reduced.A, reduced.B
    in_A, in_B = np.isin(labels, A), np.isin(labels, B)
    draws = {"interval": 1, "n_resamples": sizes.resamples, "seed": seed}
    slowest = cd.bootstrap(
        labels, lambda chain: chain.timescales(1), lag=lag, reversible=False, **draws
    )
    return {
        "T1": slowest,
        "mfpt": model.mfpt(A, B),
        "tpt": model.tpt(A, B).transition_time,
        "visits": cd.passage_time(labels, A, B, lag=lag, **draws),
        "measured": cd.measured_passage_time(in_A, in_B, **draws),
    }


with book.quiet():
    on_grid, on_voronoi = timescales(grid), timescales(voronoi)

# %% tags=["hide-input"]
show_timescales(example, grid=on_grid, voronoi=on_voronoi)
results.compare_with_paper(example, {"grid": on_grid, "voronoi": on_voronoi})
results.compare_passage_times({"grid": on_grid, "voronoi": on_voronoi})

# %% [markdown]
# Two cautions go with this table. First, the intervals cover sampling error only. A state lumps
# together profiles at different stages of the collapse, so the model forgets how far a run has
# come, and its time can miss the measured one however many runs we have.
#
# Second, no run returns from $B$ to $A$. The data therefore say nothing about how an equilibrium
# would be spread over $A$, and the weights $\pi$ there are set by the estimator. That is why the
# two times that rest on $\pi$ can lie far from the paper's: they hang on the exact states and sets,
# which we did not copy. [Mean first passage times](passage_times.ipynb) shows how, and why we
# prefer the visits.

# %%
book.record(**on_voronoi, grid=on_grid)

# %% [markdown]
# ## What we learnt
#
# - The slow process is the loss of balance between four clusters. The collapse that follows is
#   quick. It has no single winner in most runs: two neighbours drain the others, and then merge.
# - Metastable sets follow from the dynamics. They need not match the number of clusters, and a
#   number of clusters is only as meaningful as the threshold behind it.
# - Every timescale depends on the partition, and a passage time also on its sets and weights. Quote
#   it with the rule that made it.
#
# ## Exercise
#
# The paper draws its Voronoi cells but does not state their number, and ten is just a round one.
# Estimate $T_1$ on 5, 20 and 40 cells. How does its change compare with its confidence interval?

# %% tags=["solution"]
print(f"{n_states} cells:", on_voronoi["T1"])
for n in (5, 20, 40):
    other_labels = cd.VoronoiPartition(n, seed=seed).fit_predict(points)
    chain = cd.estimate_markov_model(other_labels, lag, reversible=False)
    print(f"{n} cells: {chain.timescales(1)[0]:.1f}")

# %% [markdown] tags=["solution"]
# Whatever change exceeds the interval is a systematic error of the partition, which more runs would
# not remove. [Error bars and sensitivity](uncertainty.ipynb) studies it.

# %%
book.sources(cd.embed, cd.reduce, cd.MarkovModel, cd.bootstrap)
