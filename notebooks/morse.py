# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Clusters that wander and meet
#
# **When clusters drift freely until they touch, how long does the last merger take?**
#
# This chapter recomputes the second half of Section 5.2 of the paper {cite:p}`paper`: its Figs. 6,
# 7 and 8b, and Table 2. The Morse potential, $U(x) = -C_a e^{-|x|/l_a} + C_r e^{-|x|/l_r}$, has a
# short range. Clusters far apart do not feel each other, so each makes a slow random walk.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
sigma = 0.4  # noise strength σ
n_particles = 1000  # N
attraction = 4.0  # C_a
attraction_length = 0.125  # l_a
repulsion = 1.0  # C_r
repulsion_length = 0.05  # l_r
n_trajectories = None  # None takes the profile's number
duration = 2000  # of each trajectory; frames are 20 apart
n_cells = 256  # of the spatial grid
dt = 1e-3  # time step
epsilon = 0.2  # kernel width ε, or "auto"
n_states = 10  # Voronoi cells, and boxes along the grid's longer side
lag = 1  # in frames
seed = 0  # for the simulations, K-means and the resampling
scheduler = None  # address of a Dask scheduler; None uses local threads

# %%
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book import results
from clusterdyn_book.experiments import experiment
from clusterdyn_book.timescales import timescale_table

sizes = book.begin(
    attraction=book.between(0),
    attraction_length=book.positive,
    repulsion=book.between(0),
    repulsion_length=book.positive,
    **results.RULES,
)
potential = cd.Morse(attraction, attraction_length, repulsion, repulsion_length)
system = cd.System(potential, 5.0, n_particles, sigma)
example = experiment(
    "morse",
    sizes,
    system=system,
    **{name: globals()[name] for name in results.SETTINGS},
)

# %% tags=["remove-input"]
results.introduce(example)

# %% [markdown]
# ## The chain
#
# The recipe is that of [the multichromatic example](multichromatic.ipynb), with one change. What
# matters now is how far apart the clusters are, so profiles are compared by the Wasserstein
# distance.

# %%
models = {partition: example.reduce(partition) for partition in ("grid", "voronoi")}
voronoi = models["voronoi"]
voronoi.model

# %% tags=["remove-input"]
results.show_transitions(example, models)

# %% [markdown]
# An arrow shows a mean, and jumps in opposite directions cancel in it. So we also count them. The
# Voronoi cells are numbered along $\xi_1$, which grows as the mass comes together.

# %%
n_clusters = example.embedding.n_clusters
jump = np.diff(voronoi.labels)
among_pairs = (n_clusters[:, :-1] == 2) & (n_clusters[:, 1:] == 2) & (jump != 0)

# %%
if among_pairs.any():
    backwards = np.mean(jump[among_pairs] < 0)
    reading = (
        "Two clusters drift apart about as readily as together: this part of the chain is a random "
        "walk, not a one-way street."
        if 0.35 < backwards < 0.65
        else ""
    )
    book.say(f"""
        Of the {book.number(among_pairs.sum())} jumps from one two-cluster frame to another,
        {book.percent(backwards)} go backwards. {reading}
    """)
book.say(f"""
    By the end of the run, {book.percent(np.mean(n_clusters[:, -1] == 1))} of the trajectories have
    one cluster. The model needs only the jumps that it has seen, so it can time a passage that is
    longer than the trajectories.
""")

# %% [markdown]
# ## What lasts?

# %% tags=["remove-input"]
results.show_spectra(models)

# %% tags=["remove-input"]
results.show_metastable_sets(example, models)

# %% [markdown]
# To understand the boundary, we take the two-cluster frames of up to 200 trajectories, and measure
# the gap between them and the mass outside the heavier one.

# %%
some = slice(0, 200)
clusters = cd.find_clusters(example.runs[some])
pair = n_clusters[some] == 2
in_second = np.isin(voronoi.labels[some], results.metastable_sets(voronoi)["$M_2$"])

# %%
if (pair & in_second).any() and (pair & ~in_second).any():
    sides = pair & ~in_second, pair & in_second
    far, near = (np.median(clusters.smallest_gap[side]) for side in sides)
    even, uneven = (np.median(1 - clusters.largest_mass[side]) for side in sides)
    reading = ""
    if near < far and uneven < even and example.follows_paper:
        reading = (
            "So the closer pairs go with the single cluster, as the paper found, and so do the "
            "lopsided ones: a light cluster moves faster, and can evaporate."
        )
    book.say(f"""
        The Voronoi model puts {book.percent(in_second[pair].mean())} of the two-cluster frames in
        $M_2$. Their median gap is {book.number(near, 2)}, against {book.number(far, 2)} in $M_1$,
        and the lighter part holds {book.percent(uneven)} of the mass, against
        {book.percent(even)}. {reading}
    """)
else:
    book.say("In this run, the boundary does not divide the frames with two clusters.")

# %% tags=["remove-input"]
results.show_split_trajectory(example, voronoi)

# %% [markdown]
# ## Three regions from one eigenvector
#
# The *left* eigenvector of the slowest process shows where probability flows. It is positive in the
# states that slowly drain, and negative in those that fill. It is nearly zero in states that were
# emptied long before. The paper uses this to divide the embedding into three regions. We call an
# entry nearly zero if it is below a thousandth of the largest.


# %%
def three_regions(reduced):
    states, flow = reduced.model.states, reduced.model.left_eigenvectors(2)[:, 1]
    flow = flow / -flow[reduced.model.stationary_distribution.argmax()]
    return {
        "nearly zero": states[np.abs(flow) <= 1e-3],
        "fills": states[flow < -1e-3],
        "drains": states[flow > 1e-3],
    }


# %%
results.show_sets(
    models,
    three_regions,
    "The regions given by the first non-trivial left eigenvector.",
)
kinds = {
    "1 cluster": n_clusters == 1,
    "2 clusters": n_clusters == 2,
    "3 or more": n_clusters > 2,
}
book.table(
    [
        {"region": region}
        | {
            kind: int(np.isin(voronoi.labels[frames], states).sum())
            for kind, frames in kinds.items()
        }
        for region, states in three_regions(voronoi).items()
    ],
    "Frames in each region of the Voronoi model, by their number of clusters.",
)

# %% [markdown]
# ## From many clusters to one
#
# For the sets $A$ and $B$ we keep the vote of the last chapter, which needs no eigenvector. A state
# is in $B$ if most of its frames show one cluster, and in $A$ if most show at least three. (For
# another system than the paper's, "three" becomes the most clusters that a typical trajectory has,
# or fewer if no state has so many.)

# %% tags=["remove-input"]
results.show_passage(example, models)

# %% [markdown]
# A committor near 1 does not mean that the end is near. It only says that a merged pair does not
# split again. The wait for the last merger is a separate question.
#
# ## The timescales
#
# The first three quantities are the paper's. The fourth weights the states of $A$ by their observed
# visits instead of by the stationary distribution; [passage times](passage_times.ipynb) explains
# why we prefer it. The intervals cover sampling error only.

# %% tags=["remove-input"]
ours = timescale_table(example)
results.compare_with_paper(example, ours)
results.show_sensitivity(example)
results.compare_partitions(ours)

# %% [markdown]
# ## What we learnt
#
# - With a short-range force, the slow step is the random walk of the last two clusters.
# - The right eigenvector divides states by their future, and gives two metastable sets. The left
#   one divides them by where probability flows, and gives three regions.
# - Short trajectories can time a long passage, as long as together they cover every step of it.
#
# ## Exercise
#
# Check $T_1$ on the back of an envelope. A cluster of $n$ particles diffuses with the coefficient
# $\sigma^2 / 2n$, because its inner forces cancel. Take two equal clusters that merge when they
# come within a distance $d$. Their separation diffuses on an interval of length $L - 2d$ with
# absorbing ends. What is its slowest timescale?

# %% [markdown] tags=["solution"]
# The two coefficients add up to $D = 2\sigma^2 / N$. The slowest mode on an interval of length
# $\ell$ decays over $\ell^2 / (\pi^2 D)$. For $d$ we take the distance at which the pull between
# the clusters has an energy equal to the noise, $N |U(d)| / 4 = \sigma^2 / 2$.

# %% tags=["solution"]
x = np.linspace(0, system.length / 2, 10_001)
capture = x[n_particles * np.abs(potential(x)) / 4 >= sigma**2 / 2].max(initial=0)
estimate = (system.length - 2 * capture) ** 2 / (np.pi**2 * 2 * sigma**2 / n_particles)

# %% tags=["solution"]
if estimate > 0:
    slowest = ours["voronoi"]["T1"].estimate
    book.say(f"""
        That gives $d = {book.number(capture, 2, tex=True)}$ and a timescale of
        {book.number(estimate, 2)}, beside $T_1 = {book.number(slowest, 2, tex=True)}$ from the
        Voronoi model. The envelope ignores that real pairs are unequal and trade mass.
    """)
else:
    book.say(
        "With this range the clusters feel each other everywhere, so they never walk freely."
    )

# %%
book.sources(results, cd.reduce, cd.find_clusters, cd.MarkovModel, cd.bootstrap)
