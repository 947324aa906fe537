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
# We fit such a chain in one call, test it on new runs, and compare it with the paper's
# {cite:p}`paper`.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.experiments import EXAMPLES, experiment
from clusterdyn_book.results import compare_with_paper
from clusterdyn_book.timescales import timescale_table

sizes = book.begin()
n_runs = sizes.tour_trajectories

# %% [markdown]
# ## One call
#
# We simulate the particles' concentration, and hand its *profiles*, or snapshots, to `cd.analyse`.
# It tries several ways to cut them into states, and keeps the smallest chain that forecasts
# held-out runs about as well as the best. Then we give it runs that follow every particle.

# %%
system = cd.examples.MULTICHROMATIC
runs = cd.simulate_spde(system, n_runs, duration=120, interval=1, seed=seed)
found = cd.analyse(runs)

positions = cd.simulate_particles(
    system, 4, duration=60, interval=0.5, seed=seed + 2, keep="positions"
)
profiles = cd.profiles_from_positions(positions, system.length)

# %%
book.explorer(
    found.reduced,
    profiles,
    """Four particle simulations, new to a model fitted on the concentration's equation (the
    SPDE). Each dot of the map is a whole profile, coloured by its forecast. Faint
    remnants do not count as clusters.""",
    alt="Particles in clusters on a ring, their profile, its place and state on a map, "
    "and the chance of a single cluster over time.",
    positions=positions,
    horizon=10,
    name="explorer",
)

# %% [markdown]
# In the verdict, read the four times for now; later chapters explain the checks. Each of the
# model's times is followed by what the runs show. $T_1$ is the time in which the last survivors
# dwindle by a factor $e$. The mean time is the wait that is left, averaged over frames with many
# clusters, so it is shorter than the wait from the flat start.

# %%
found

# %% [markdown]
# ## The paper's model
#
# The paper chooses by hand. It gives each profile two coordinates, cuts that plane into a few
# states, and counts the jumps between them.

# %%
examples = [experiment(n, sizes, seed=seed, scheduler=scheduler) for n in EXAMPLES]
fig, axes = plt.subplots(2, 2, figsize=(6.9, 5.4), width_ratios=(1.15, 1))
for (left, right), example in zip(axes, examples, strict=True):
    embedding = example.embedding
    first = int((embedding.n_clusters[:, -1] == 1).argmax())
    blur = 0.012 * (example.name == "morse")  # joins up the narrow clusters' tracks
    plots.plot_space_time(example.runs[first], colorbar=False, smoothing=blur, ax=left)
    left.set_title(f"{example.title}: one trajectory")
    plots.plot_embedding(
        embedding[:200].coordinates, embedding[:200].n_clusters, ax=right
    )
    right.plot(*embedding.coordinates[first, :, :2].T, color="black", linewidth=1)
    right.set_title("its path on the map")
book.figure(
    fig,
    """Left: the concentration of particles round the ring over time, for the paper's two
    potentials; bright is dense. Right: each dot is a whole profile, placed by a diffusion map. The
    black line is the trajectory on the left. Frames with one cluster pile up at the right-hand
    tip.""",
    alt="Bright bands that merge, and the same events as a path through a cloud of points.",
    legend=3,
    name="overview",
)

# %%
dmap = cd.DiffusionMap(metric="l2", epsilon=1.0, n_components=2).fit(runs[:5])
points = dmap.transform(runs)
labels = cd.VoronoiPartition(n_states=10).fit_predict(points)

model = cd.estimate_markov_model(labels, lag=1, interval=1.0)
A, B = cd.cluster_sets(labels, cd.count_clusters(runs))
print(f"slowest relaxation time: {model.timescales(1)[0]:.1f}")
print(f"mean time from four clusters to one: {model.mfpt(A, B, weights='visits'):.1f}")

# %% [markdown]
# `cd.reduce` does these steps in one call. To test both models, we time the collapse of new runs.

# %%
fresh = cd.simulate_spde(system, n_runs, duration=120, seed=seed + 1)
collapsed = cd.count_clusters(fresh) == 1
observed = cd.kaplan_meier(cd.first_passage_times(collapsed, interval=1.0))
predicted = {
    "cd.analyse": found.reduced.survival(),
    "the paper's model": cd.predicted_survival(model, B, labels, interval=1.0),
}

# %%
book.figure(
    plots.plot_survival({"new runs": observed}, predicted),
    "The fraction of new runs not yet collapsed, with its 95% band, and both predictions.",
    alt="A falling curve with a band, and two dashed predictions of it.",
)
ours, papers = (abs(curve - observed(fresh.time)).max() for curve in predicted.values())
book.say(f"""
    The model of `cd.analyse` is off by at most {ours:.2f}, and the paper's by {papers:.2f}.
""")

# %% [markdown]
# Ten states overestimate $T_1$, but they show the route and the order of magnitude, so the next
# chapters use them. Later we [test that model](validation.ipynb) and see
# [what makes one predict](prediction.ipynb).
#
# ## Our tables beside the paper's
#
# Agreement here means that we reproduce the paper's method, errors included, for its two ways of
# cutting the map. Read the $T_1$ rows first. The rest are [several ways](markov_tools.ipynb) to
# time the passage from many clusters, $A$, to one, $B$. The paper's two weight the states by the
# chain's long-run distribution $\pi$, and hang on [choices that it leaves open](discussion.ipynb).

# %% tags=["hide-input"]
for example in examples:
    compare_with_paper(example, timescale_table(example))

# %% [markdown]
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
# Three steps, embed, cut and count, turn a noisy field into a matrix that fits on a page. It says
# how long the clusters last, if the states are the right ones. Forecasts on unseen runs test that.
#
# ## Exercise
#
# In the ten-state model, what is the chance that four clusters become one within 20 time units?
# Start from the most visited state of $A$.

# %% tags=["solution"]
busiest = max(A, key=lambda state: (labels == state).sum())
print(f"{1 - model.survival(B, start=busiest, n_steps=20)[-1]:.0%}")

# %%
book.sources(cd.analyse, cd.simulate_spde, cd.DiffusionMap, cd.estimate_markov_model)
