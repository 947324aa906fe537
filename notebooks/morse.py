# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The Morse potential (§5.2)
#
# **When clusters drift freely until they come within reach, how long does the last merger take?**
#
# The paper's second example {cite:p}`paper` has the Morse {term}`pair potential`
#
# $$
# U(x) = -C_a e^{-|x|/l_a} + C_r e^{-|x|/l_r},
# $$
#
# an attraction of strength $C_a$ and range $l_a$, softened by a weaker repulsion. Both ranges are
# far shorter than the ring. So {term}`clusters <cluster>` that are well apart do not feel each
# other. A light one slowly evaporates, and the others make random walks until two of them collide.
# This {term}`coarsening` slows down as the clusters become fewer and heavier. With the paper's
# parameters, the last two need a couple of thousand time units to find each other, and the slow
# variable is the gap between them.
#
# We recover that time from a **{term}`Markov state model`** (MSM), a few discrete states with the
# probabilities to jump between them, built with no need to locate the clusters. The
# chapter recomputes Figs. 6, 7 and 8b and Table 2 of the paper. It follows the steps of
# [The multichromatic potential](multichromatic.ipynb), which explains them at more length.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
sigma = 0.4  # noise strength σ
n_particles = 1000  # N
attraction = 4.0  # C_a
attraction_length = 0.125  # l_a
repulsion = 1.0  # C_r
repulsion_length = 0.05  # l_r
n_trajectories = None  # None takes the number that belongs to the size
duration = 2000  # of each trajectory; frames are 20 apart
n_cells = 256  # of the spatial grid
dt = 1e-3  # time step
epsilon = 0.2  # bandwidth ε of the diffusion map, or "auto"
n_states = 10  # Voronoi cells, and boxes along the uniform grid's longer side
lag = 1  # in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import SymLogNorm
from scipy.stats import spearmanr

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book import cached, client
from clusterdyn_book.paper import results
from clusterdyn_book.paper.experiments import experiment, stop_if_unusable
from clusterdyn_book.paper.timescales import show_timescales

sizes = book.begin(
    attraction=book.between(0),
    attraction_length=book.positive,
    repulsion=book.between(0),
    repulsion_length=book.positive,
    **results.RULES,
)

# %% [markdown]
# ## The chain
#
# We simulate the {term}`SPDE` for the
# {term}`concentration profile` from a flat start, and save a {term}`frame` every 20 time units.
# An `experiment` holds the paper's settings, with any that we change.

# %%
potential = cd.Morse(attraction, attraction_length, repulsion, repulsion_length)
system = cd.System(potential, 5.0, n_particles, sigma)
example = experiment(
    "morse", sizes, system=system, n_trajectories=n_trajectories,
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
# One step differs from the last chapter: the distance between profiles. Morse clusters are narrow
# spikes. Comparing two profiles point by point only tells whether their spikes overlap, not by how
# much they miss. The **{term}`Wasserstein distance`** does tell: it is the least work, mass times
# path length, that turns one profile into the other, after the best rotation of the ring.
# We fit the map on the first few runs, and embed all of them. `cached` and `store` keep the slow
# results on disk.
#
# As before, the {term}`diffusion map` gives each frame two coordinates, $\xi_1$ and $\xi_2$. We
# divide their plane into states in two ways, by a uniform grid and into
# {term}`Voronoi cells <Voronoi cell>`, and estimate the {term}`transition matrix` $P$ from the
# jumps over one {term}`lag time` $\tau$.

# %%
with stop_if_unusable(example):
    runs = cached(
        cd.simulate_spde, system, n_trajectories=example.n_trajectories, duration=duration,
        interval=20, n_cells=n_cells, dt=dt, seed=seed, scheduler=scheduler,
    )  # fmt: skip
    dmap = cd.DiffusionMap("wasserstein", example.epsilon, n_components=6)
    dmap.fit(runs[: example.n_training])
    store = example.embedding_store(runs)
    embedding = cd.embed(runs, dmap, store=store, client=client(scheduler))
points, n_clusters = embedding.coordinates[..., :2], embedding.n_clusters

settings = {"n_states": n_states, "lag": lag, "many": example.many, "seed": seed}
grid = cd.reduce(embedding, partition="grid", **settings)
voronoi = cd.reduce(embedding, partition="voronoi", **settings)
models = {"grid": grid, "voronoi": voronoi}

labels, model = voronoi.labels, voronoi.model
model

# %%
late = (n_clusters == 1) | (n_clusters == 2)
strip = points[late][:, 1]
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.6))
results.magnify(right, strip)
for ax, title in ((left, "linear axes"), (right, r"$\xi_2$ magnified")):
    plots.plot_embedding(points[:200], n_clusters[:200], ax=ax)
    ax.set_title(title)
book.figure(
    fig,
    r"""The frames of up to 200 runs, marked by their number of clusters. On the right, the axis of
    $\xi_2$ is stretched around the frames with one or two clusters, and compressed elsewhere.""",
    alt="An L-shaped cloud of points, twice. In the second panel its thin horizontal arm fills "
    "much of the height.",
    legend=5,
)
book.say(rf"""
    The {{term}}`embedding` has two arms. A run starts at the lone point of the flat profile, passes
    along the arm with three or four clusters, and then enters the arm with two, at whose end lies
    the single cluster. On linear axes that second arm is a thin strip. Yet frames with one or two
    clusters are {book.percent(late.mean())} of the data, so all the maps below use the magnified
    axis.
""")

# %%
book.figure(
    results.side_by_side(models, results.plot_jumps, strip),
    f"""The numbered states of both partitions{example.in_paper("Figs. 6a and 7a")}. The shade is
    the probability $P_{{kk}}$ to stay for one lag time, and each arrow points to the mean place
    where the jumps out of a state land. The boxes are equal squares on linear axes.""",
    alt="Two maps of numbered states on a bent embedding, with arrows that run along it.",
)

# %% [markdown]
# An arrow says where jumps go, not how often they happen: a dark state can get a long arrow from a
# handful of jumps. Those in the three-cluster arm lead towards the other arm, since a lost cluster
# stays lost. Along the two-cluster arm many are short. That need not mean that little happens
# there, as jumps in opposite directions cancel in a mean. The Voronoi cells are numbered from left
# to right, so we can count the jumps each way.

# %%
stays_two = (n_clusters[:, :-1] == 2) & (n_clusters[:, 1:] == 2)
steps = np.diff(labels)[stays_two]
n_left, n_right = np.sum(steps < 0), np.sum(steps > 0)

# %% tags=["hide-input"]
if n_left + n_right:
    leftwards = n_left / (n_left + n_right)
    reading = (
        "This part of the chain is a random walk, unlike the one-way multichromatic chain."
        if 0.35 < leftwards < 0.65
        else "So in this run the motion there has a preferred direction."
    )
    book.say(f"""
        While there are two clusters, {book.percent(leftwards)} of the {n_left + n_right:,} jumps go
        to the left. {reading}
    """)

# %% [markdown]
# ## Two metastable sets
#
# Each eigenvalue $\mu_i$ of $P$, after $\mu_0 = 1$, has an **{term}`implied timescale`**
# $T_i = -\tau / \log \lvert \mu_i \rvert$, the decay time of one process. With three, two and one
# clusters, we might expect three long-lived groups of states, or
# **{term}`metastable sets <metastable set>`**. That would show as two slow timescales, followed by
# a {term}`spectral gap`.

# %%
book.figure(
    results.plot_spectra(models),
    "The slowest implied timescales of both models, on a logarithmic axis.",
    alt="Timescales falling with their index on a logarithmic axis, for both partitions.",
)
results.describe_gap(model)
results.require_two_sets(models)

# %% [markdown]
# Three clusters merge too soon to count as a set of their own. We split the states into two sets,
# $M_1$ and $M_2$, by **{term}`PCCA+`** (robust Perron cluster analysis), which groups states with a
# similar future.

# %%
M1, M2 = model.pcca(2).sets
in_M2 = np.isin(labels, M2)  # (trajectory, time)

# %%
book.figure(
    results.side_by_side(models, results.plot_metastable_sets, strip),
    f"""The two metastable sets{example.in_paper("Figs. 6b and 7b")}.""",
    alt="The same two maps, with the states coloured by the set that they belong to.",
)

# %% [markdown]
# The boundary does not lie where the number of clusters changes. It cuts across the two-cluster
# arm. (A box with very few frames can take either colour, by the luck of where those few went.)
#
# What changes along that arm? The paper points to the distance $d$ between the two clusters. The
# Wasserstein distance suggests a refinement. The cheapest way to make one cluster out of two is to
# carry the lighter one, with the share $m$ of the mass, over to the heavier. That takes the work
# $m d$. We measure both quantities in the two-cluster frames of up to 200 runs.

# %%
pair = n_clusters[:200] == 2
clusters = cd.find_clusters(runs[:200])
separation = clusters.smallest_gap[pair]
lighter_share = 1 - clusters.largest_mass[pair] / np.nansum(
    clusters.masses[pair], axis=1
)
work = lighter_share * separation

pair_xi1, pair_in_M2 = points[:200][pair][:, 0], in_M2[:200][pair]

# %%
if pair_in_M2.any() and not pair_in_M2.all():
    fig, axes = plt.subplots(1, 2, figsize=(6.9, 3.2), sharey=True)
    for ax, values in zip(axes, (separation, work), strict=True):
        for chosen, name, colour in (
            (~pair_in_M2, "$M_1$", style.SKY),
            (pair_in_M2, "$M_2$", style.VERMILION),
        ):
            ax.plot(values[chosen], pair_xi1[chosen], ".", ms=2, c=colour, label=name)
    axes[0].set(xlabel="distance $d$", ylabel=r"$\xi_1$")
    axes[1].set(xlabel="lighter mass times distance, $m d$")
    axes[1].legend(markerscale=5)
    book.figure(
        fig,
        """The first diffusion coordinate of the two-cluster frames, against the distance between
        the clusters (at most half the ring) and against the work to unite them. Colours are the
        Voronoi model's sets.""",
        alt="A broad cloud of points that falls with the distance, and the same points on a narrow "
        "falling curve.",
    )
    far, near = np.median(separation[~pair_in_M2]), np.median(separation[pair_in_M2])
    with_d, with_work = (spearmanr(pair_xi1, v).statistic for v in (separation, work))
    book.say(rf"""
        The median distance is {far:.2f} in $M_1$ and {near:.2f} in $M_2$. The rank correlation
        of $\xi_1$ is ${with_d:.2f}$ with $d$, and ${with_work:.2f}$ with $m d$.
    """)
    if near < far and with_work < min(with_d, -0.9):
        book.say(r"""
            So PCCA+ groups the closer pairs with the single cluster, as the paper finds. But the
            distance is only part of it: the frames form a wide cloud when plotted against $d$, and
            nearly a curve against $m d$. A distant pair is also in $M_2$ if one partner is light.
            So $\xi_1$ follows the work $m d$, which is what the Wasserstein distance measures. That
            makes it only a rough {term}`reaction coordinate`, a measure of progress towards the
            merger: of two pairs with the same $m d$,
            [the closer one merges far sooner](coarsening.ipynb), unless the other
            has a partner that is light enough to evaporate.
        """)
else:
    book.say("In this run, the boundary does not divide the two-cluster frames.")

# %% [markdown]
# Here is the same boundary in a single run, the first that ends in one cluster.

# %%
ended = np.flatnonzero((n_clusters[:, -1] == 1) & in_M2[:, -1] & ~in_M2.all(axis=1))
if len(ended):
    entry_time = embedding.times[~in_M2[ended[0]]].max() + 20
    merger_time = embedding.times[np.argmax(n_clusters[ended[0]] == 1)]
    book.figure(
        results.plot_split(runs[ended[0]], entry_time, smoothing=0.012),
        f"""A run, split where it enters $M_2$ for good{example.in_paper("Fig. 8b")}. The clusters
        are blurred, to join up their tracks.""",
        alt="A space-time plot in which wandering bands become one, cut by a vertical line.",
    )
    book.say(f"""
        Each bright track is a cluster on its random walk. The line, at $t = {entry_time:g}$, marks
        no event that one could see. It is the last time that the walk crosses the boundary, before
        the clusters become one at $t = {merger_time:g}$.
    """)

# %% [markdown]
# ## Three regions from one eigenvector
#
# PCCA+ used the *right* eigenvector of $\mu_1$, which says what future a state has. The *left*
# eigenvector $\ell$, with $\ell P = \mu_1 \ell$, says where the probability is. Once the faster
# processes have died out, the distribution over the states is
#
# $$
# p(t) \approx \pi + \text{const} \cdot e^{-t / T_1} \, \ell,
# $$
#
# where $\pi$ is the **{term}`stationary distribution`**, the one that remains in the end. So $\ell$
# is positive in the states that slowly drain, and negative in those that fill. It is nearly zero in
# states that were emptied long before. The paper uses this to divide the embedding into three
# regions.

# %%
left_vector = model.left_eigenvectors(2)[:, 1]
final_state = model.stationary_distribution.argmax()
left_vector = -left_vector / left_vector[final_state]  # -1 where the chain ends

typical_count = [int(np.median(n_clusters[labels == k])) for k in model.states]

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.6))
colours, scale = plt.get_cmap("PuOr"), SymLogNorm(0.01, vmin=-8, vmax=8)
shades = colours(scale(left_vector))
bars = left.bar(model.states, left_vector, color=shades, edgecolor="0.3")
left.bar_label(bars, typical_count, padding=2, size="small")
left.set(xlabel="state", xticks=model.states, ymargin=0.1)
left.set_ylabel(r"left eigenvector $\ell$")
results.magnify(right, strip)
plots.plot_states(
    voronoi, left_vector, cmap=colours, norm=scale, numbers=True, ax=right
)
book.figure(
    fig,
    """The left eigenvector of the Voronoi model, as bars and, in the same colours, on the map.
    Purple states drain, orange ones fill, and white ones take no part. Each bar is marked with the
    median number of clusters in its state; 0 is the flat start.""",
    alt="A bar chart with positive bars and a deep negative one, beside the map in its colours.",
)

# %% [markdown]
# Compare each state's bar with the number of clusters written on it. The slow process moves
# probability from the two-cluster states into the one-cluster state, and the states with three
# clusters are bystanders. So the three regions do match the cluster counts, though only two sets
# are metastable. Among the two-cluster states, the tallest bars belong to the left end of the arm:
# the runs that survive longest have two similar clusters, far apart.
#
# ## From many clusters to one
#
# For the start $A$ and the end $B$ of the passage we keep the vote of the last chapter, which needs
# no eigenvector. A state is in $B$ if most of its frames show one cluster, and in $A$ if most show
# at least `many`. For the paper's system that is three, as the four clusters that form at first
# soon become three.
#
# **{term}`Transition path theory <transition path theory>`** (TPT) then gives the
# **{term}`committor`** $q^+(k)$, the probability to reach $B$ before $A$ from state $k$, and the
# main routes from $A$ to $B$ with their shares of the transitions.

# %%
A, B = cd.cluster_sets(labels, n_clusters, many=example.many)
results.require_sets(models)  # ends the page if either is empty

with book.quiet("ill-conditioned"):  # the last chapter's warning about π
    paths = model.tpt(A, B)
for route in paths.pathways(3):
    print("states", route)

# %%
book.figure(
    results.side_by_side(models, partial(results.plot_passage, closest=1e-8), strip),
    f"""The sets $A$ and $B${example.in_paper("Figs. 6c and 7c")}, and the committor of the other
    states. Its colour scale is stretched near 0 and 1 (a logit scale).""",
    alt="The same two maps, with A and B in two colours and the other states shaded.",
)

# %% [markdown]
# The committor is close to 1 all along the two-cluster arm. That only says that two clusters hardly
# ever become three again. It does not say that the end is near: a committor tells *which* set comes
# first, and nothing about *when*.

# %%
book.figure(
    plots.plot_flux(paths),
    """The net reactive flux through the Voronoi cells. Each line is a jump, marked with its share
    of the transitions from $A$ to $B$. Jumps below 3% are left out.""",
    alt="A row of numbered states, joined from left to right by lines of different thickness.",
)

# %% [markdown]
# The lines that leave $A$ land in different states, according to the distance and the masses of
# the two clusters that a merger leaves. From there the flux runs along the arm. It looks one-way
# only because it is a *net* flux: the steps back have been subtracted from the steps forward.
#
# ## The timescales
#
# These are the five times of [the last chapter](multichromatic.ipynb#the-timescales). The
# {term}`relaxation time` is $T_1$. The **{term}`mean first passage time`** (MFPT) is the mean wait
# for $B$ from a start in $A$; we weight the starting states by $\pi$, as the paper does, or by
# their visits, and we also measure it directly. The transition time is the inverse of TPT's rate.
# Both it and $\pi$ need the [reversible estimator](estimation.ipynb): no run returns from $B$ to
# $A$, so plain counts give $A$ little or no stationary weight. The
# {term}`confidence intervals <confidence interval>` come from a {term}`bootstrap` over runs.


# %%
def timescales(reduced):
    labels, model, A, B = reduced.labels, reduced.model, reduced.A, reduced.B
    in_A, in_B = np.isin(labels, A), np.isin(labels, B)
    draws = {"interval": 20, "n_resamples": sizes.resamples, "seed": seed}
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
book.say(f"""
    Of our runs, {book.percent(np.mean(n_clusters[:, -1] != 1))} end before their last merger. Their
    waits are {{term}}`censored <censoring>`: we know only that they are longer than the run. The
    direct measurement therefore has to extrapolate, with an exponential tail. The model does not
    need whole passages, only enough examples of each step.
""")

# %% [markdown]
# As before, the intervals cover sampling error, and not the
# [choice of the partition](uncertainty.ipynb).

# %%
book.record(**on_voronoi, grid=on_grid)

# %% [markdown]
# ## What we learnt
#
# - With a short-range force, the slow process is the random walk of the gap between the last two
#   clusters. The first diffusion coordinate follows that gap times the lighter mass, which is a
#   property of the distance between profiles, and not of the dynamics.
# - The right eigenvector divides the states by their future, and gives two metastable sets. The
#   left one divides them by where probability drains and collects, and gives three regions.
# - Short trajectories can time a long passage, if together they cover every step of it.
#
# ## Exercise
#
# Compare each state's committor with its mean time to $B$. Which of the two tells the two-cluster
# states apart?

# %% tags=["solution"]
book.table(
    {
        "state": model.states,
        "clusters": typical_count,
        "committor": paths.forward_committor.round(3),
        "mean time to B": model.passage_times(B),
    }
)

# %% [markdown] tags=["solution"]
# The mean time does. It falls along the arm, towards the single cluster, while the committor stays
# near 1. [How Morse clusters coarsen](coarsening.ipynb) predicts this wait by hand, from two
# random walkers on a ring.

# %%
book.sources(cd.embed, cd.find_clusters, cd.MarkovModel, cd.bootstrap)
