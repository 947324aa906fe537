# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A five-minute tour
#
# **A thousand particles gather into a few clusters, and much later into one. Can a small Markov
# chain tell us when, and how?**
#
# This page runs the whole method of the paper {cite:p}`paper` once, and sets our results beside the
# published ones. The chapters that follow explain each step.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
seed = 0  # for the simulations, K-means and the resampling
scheduler = None  # address of a Dask scheduler; None uses local threads

# %%
import matplotlib.pyplot as plt

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.experiments import both
from clusterdyn_book.results import compare_with_paper
from clusterdyn_book.timescales import timescale_table

sizes = book.begin(seed=book.integer(0), scheduler=book.optional(book.text))
examples = both(sizes, seed=seed, scheduler=scheduler)

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.9, 5.4), width_ratios=(1.15, 1))
for (left, right), example in zip(axes, examples, strict=True):
    embedding = example.embedding
    first = int((embedding.n_clusters[:, -1] == 1).argmax())
    plots.plot_space_time(example.runs[first], colorbar=False, ax=left)
    left.set_title(f"{example.title}: one trajectory")
    some = embedding[:200]
    plots.plot_embedding(
        some.coordinates, some.n_clusters, legend=example is examples[1], ax=right
    )
    right.plot(*embedding.coordinates[first, :, :2].T, color="black", linewidth=1)
    right.set_title("its path on the map")
book.figure(
    fig,
    """Left: the concentration of particles round the ring over time, for the paper's two
    potentials; bright is dense. Right: each dot is a whole profile, placed by a diffusion map. The
    black line is the trajectory on the left.""",
    alt="Bright bands that merge into one, and the same events as a path through a cloud of "
    "points.",
    name="overview",
)

# %% [markdown]
# ## The method in ten lines
#
# We simulate concentration profiles, give each one two coordinates, cut that plane into ten states,
# and count the jumps between them. This small run takes a few seconds.

# %%
system = cd.examples.MULTICHROMATIC
runs = cd.simulate_spde(system, n_trajectories=64, duration=120, interval=1, seed=seed)

dmap = cd.DiffusionMap(metric="l2", epsilon=1.0, n_components=2).fit(runs[:5])
points = dmap.transform(runs)
labels = cd.VoronoiPartition(n_states=10).fit_predict(points)

model = cd.estimate_markov_model(labels, lag=1, interval=1.0)
A, B = cd.cluster_sets(labels, cd.count_clusters(runs))
print(f"slowest relaxation time: {model.timescales(1)[0]:.1f}")
print(f"mean time from four clusters to one: {model.mfpt(A, B, weights='visits'):.1f}")

# %% [markdown]
# `cd.reduce` does all of that in one call. It picks ε and the training frames itself, so its
# numbers differ a little. Its result adds error bars, and tests itself against the data.

# %%
cd.reduce(runs, metric="l2")

# %% [markdown]
# A model this small shows the route and the order of magnitude. It need not predict well, and the
# summary says when it does not. [Beyond the paper](validation.ipynb), we test it and then
# [build one that does](prediction.ipynb).
#
# ## Our tables beside the paper's
#
# $T_1$ is the slowest relaxation time. The other rows time the passage from many clusters, $A$, to
# one, $B$.

# %% tags=["remove-input"]
for example in examples:
    compare_with_paper(example, timescale_table(example))

# %% [markdown]
# The paper's two passage times depend strongly on choices that it leaves open, so we do not expect
# to match them digit for digit. The [discussion](discussion.ipynb) lists those choices.
#
# ## Where to find each result
#
# | Paper | What it shows | In this book |
# |---|---|---|
# | Fig. 1 | the hierarchy of operators | [operators](operators.ipynb) |
# | Fig. 2 | trajectories | [particles](model.ipynb#our-scheme) |
# | Fig. 3 | embeddings | [the map](embedding.ipynb#the-two-embeddings) |
# | Figs. 4, 5 | chain and sets | [multichromatic](multichromatic.ipynb#from-profiles-to-a-chain) |
# | Figs. 6, 7 | chain and sets | [Morse](morse.ipynb#the-chain) |
# | Fig. 8a | a trajectory, split | [multichromatic](multichromatic.ipynb#what-lasts) |
# | Fig. 8b | a trajectory, split | [Morse](morse.ipynb#what-lasts) |
# | Figs. 9, 10 | further coordinates | [the map](embedding.ipynb#are-two-coordinates-enough) |
# | Fig. 11 | K-means groups | [the map](embedding.ipynb#groups-without-counting) |
# | Table 1 | timescales | [multichromatic](multichromatic.ipynb#the-timescales) |
# | Table 2 | timescales | [Morse](morse.ipynb#the-timescales) |
# | Appendix A.3 | the Nyström extension | [the map](embedding.ipynb#placing-new-profiles) |
# | Appendix A.4 | computational cost | [cost](cost.ipynb) |
#
# ## What we learnt
#
# Three steps, embed, cut and count, turn a noisy field into a matrix that fits on a page. Its
# eigenvalues and passage times then say how long the clusters last.
#
# ## Exercise
#
# According to the small model above, what is the chance that four clusters have become one within
# 20 time units? Start from the state of $A$ that was visited most.

# %% tags=["solution"]
busiest = max(A, key=lambda state: (labels == state).sum())
chance = 1 - model.survival(B, start=busiest, n_steps=20)[-1]

# %% tags=["solution"]
book.say(f"The model gives {book.percent(chance)}.")

# %%
book.sources(cd.simulate_spde, cd.DiffusionMap, cd.estimate_markov_model, cd.reduce)
