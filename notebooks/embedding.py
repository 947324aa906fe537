# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A map of the profiles
#
# **A profile is 256 numbers. Can two numbers say where it stands on the way to a single cluster?**
#
# Following Section 4.1 and Appendices A.1 to A.3 of the paper {cite:p}`paper`, we choose a distance
# between profiles, turn distances into coordinates, and cut those into states. Time plays no part
# yet: the frames could be shuffled.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
n_states = 10  # Voronoi cells, and boxes along the grid's longer side
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.experiments import experiment

sizes = book.begin(n_states=book.integer(2, maximum=100))

# %% [markdown]
# ## Two distances
#
# Turning the ring changes nothing that we care about. So both distances try every rotation of one
# profile, and keep the best match.
#
# The **$L^2$ distance** compares heights, cell by cell. With cells of width $h$,
#
# $$
# \delta_{L^2}(a, b)^2 = \min_s \; h \sum_i (a_i - b_{i+s})^2 .
# $$
#
# The **Wasserstein distance** is the least work, mass times distance, that reshapes one profile
# into the other. On a line that is the area between their cumulative masses
# $F^a_i = h \sum_{j \le i} a_j$. On a ring of $K$ cells we continue them by $F_{i+K} = F_i + 1$.
# There, mass may also circulate, which adds a free constant $\alpha$ {cite:p}`rabin2009`:
#
# $$
# \delta_W(a, b) = \min_{s, \alpha} \; h \sum_i \big| F^a_i - F^b_{i+s} - \alpha \big| .
# $$
#
# The best $\alpha$ is a median. Here it is by brute force, and then from the library.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
multi_runs = multichromatic.training  # (trajectory, time, x)
morse_runs = experiment("morse", sizes, seed=seed, scheduler=scheduler).training

a, b = morse_runs[0, 1].values, morse_runs[1, -1].values
h = 5 / len(a)


def work(shift):
    gap = h * np.cumsum(a - np.roll(b, shift))
    return h * np.abs(gap - np.median(gap)).sum()


by_hand = min(work(shift) for shift in range(len(a)))
from_library = cd.pairwise_distances(a, b, metric="wasserstein", length=5).item()
print(f"{by_hand:.4f} {from_library:.4f}")

# %% [markdown]
# Why two distances? Multichromatic clusters sit at fixed spacings and trade mass, which $L^2$ sees
# well. Morse clusters are narrow and drift. Once two spikes no longer overlap, $L^2$ cannot tell
# whether they are a little apart or far apart.

# %%
x = cd.cell_centres(5, 256)
gaps = np.arange(0, 129) * h
spike = np.exp(-(((x + 1.25) / 0.04) ** 2))
pairs = np.array([spike + np.roll(spike, cells) for cells in range(129)])
pairs /= 5 * pairs.mean(axis=1, keepdims=True)

fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 2.9))
for row, cells in enumerate((0, 25, 100)):
    left.plot(x, pairs[cells] + 16 * row, color=style.BLACK, linewidth=1)
    left.text(2.5, 16 * row + 2, f"gap {gaps[cells]:.1f}", ha="right", size="small")
left.set(xlabel="position $x$", ylabel="concentration, offset", yticks=[])
for metric, label, line in (("wasserstein", "Wasserstein", "-"), ("l2", "$L^2$", "--")):
    distance = cd.pairwise_distances(pairs, pairs[0], metric, length=5)[:, 0]
    right.plot(gaps, distance / distance.max(), line, label=label)
right.set(xlabel="gap between the clusters", ylabel="distance / its maximum")
right.legend()
book.figure(
    fig,
    "Two narrow clusters, and their distance from the single one that they would merge into.",
    alt="Three profiles with spikes; one curve jumps to a plateau while the other rises steadily.",
)

# %% [markdown]
# ## From distances to coordinates
#
# A *diffusion map* {cite:p}`coifman2006diffusion` lets a random walker hop between profiles, and
# prefer short hops. The patterns that the walk is slowest to smooth out are the data's broadest
# features, and they become the coordinates. There are four steps.
#
# 1. Link each pair of profiles with the weight $k_{ij} = \exp(-\delta_{ij}^2 / \varepsilon)$.
# 2. Divide by $q_i q_j$, where $q_i = \sum_j k_{ij}$, so that crowded regions count no more than
#    sparse ones.
# 3. Scale each row to sum 1. That is the walk's transition matrix $Q$.
# 4. Take its eigenvalues $\lambda_l$ and eigenvectors $\psi_l$, skip the constant one, and set
#    $\xi_l = \lambda_l \psi_l$.

# %%
training = multi_runs.values.reshape(-1, 256)
distances = cd.pairwise_distances(training, metric="l2", length=2 * np.pi)

kernel = np.exp(-(distances**2) / 1.0)  # the paper's ε
kernel /= np.outer(kernel.sum(axis=1), kernel.sum(axis=1))
Q = kernel / kernel.sum(axis=1, keepdims=True)

multi_map = cd.DiffusionMap("l2", epsilon=1.0, n_components=4).fit(multi_runs)
morse_map = cd.DiffusionMap("wasserstein", epsilon=0.2, n_components=4).fit(morse_runs)

print("by hand:", np.sort(np.linalg.eigvals(Q).real)[::-1][1:4].round(4))
print("library:", multi_map.eigenvalues_[:3].round(4))

# %% [markdown]
# ## Choosing ε
#
# The width $\varepsilon$ decides what counts as near. The paper picks it from the sum $S$ of all
# the weights {cite:p}`coifman2008graph`. If the data fill $d$ dimensions at the scale
# $\sqrt\varepsilon$, then $S$ grows like $\varepsilon^{d/2}$. So twice the slope of $\log S$ is a
# dimension, and a good $\varepsilon$ lies where that slope is steady.

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.8, 4.8), sharex="col")
panels = [("multichromatic", multi_map), ("Morse", morse_map)]
for (top, bottom), (title, dmap) in zip(axes.T, panels, strict=True):
    sums = dmap.kernel_sums_
    top.loglog(sums.epsilons, sums.sums)
    top.set(title=title, ylabel="kernel sum $S$")
    plots.plot_kernel_sums(sums, ax=bottom).set_ylabel("dimension")
    bottom.axvline(dmap.epsilon, color=style.BLACK, linestyle=":", label="the paper's")
    bottom.legend()
book.figure(
    fig,
    r"""The kernel sum and the dimension that its slope gives. In the shaded range, some profiles
    are linked to the rest only by weights below $1/e$.""",
    alt="Two rising curves, and below each a curve with a tall peak and then a low one.",
    legend=3,
)

# %% [markdown]
# The tall peak at small ε belongs to the noise that roughens every profile. The large-scale shape
# shows in the last peak, and `epsilon="auto"` takes that one. We keep the paper's values. Read the
# dimensions as lower bounds: the many one-cluster frames sit almost on one point.
#
# ## The two embeddings
#
# The map needs the distance of every pair, so it is fitted on a few trajectories only. We mark each
# frame by its number of clusters. The map was never told these.

# %%
multi_points, morse_points = multi_map.embedding_, morse_map.embedding_  # (frame, 4)
multi_counts = cd.count_clusters(multi_runs).ravel()
morse_counts = cd.count_clusters(morse_runs).ravel()

# %%
for title, panel, runs, points, counts, many in [
    ("multichromatic", "a", multi_runs, multi_points, multi_counts, 4),
    ("Morse", "b", morse_runs, morse_points, morse_counts, 3),
]:
    fig, ax = plt.subplots(figsize=(6.4, 4.4))
    plots.plot_embedding(points, counts, ax=ax).locator_params(nbins=6)
    shown = [0]  # the flat start, then the most typical frame of three kinds
    for number in (many, 2, 1):
        if len(frames := np.flatnonzero(counts == number)):
            offsets = points[frames, :2] - np.median(points[frames, :2], axis=0)
            shown.append(frames[(offsets**2).sum(axis=1).argmin()])
    profiles = runs.values.reshape(-1, 256)[shown]
    plots.plot_inset_profiles(points[shown], profiles, side="right", ax=ax)
    book.figure(
        ax,
        f"The {title} embedding, with some of its profiles (the paper's Fig. 3{panel}).",
        alt="Points along a bent curve, ordered by their number of clusters, and small profiles.",
        legend=3,
    )

# %% [markdown]
# In both maps $\xi_1$ grows towards the single cluster. In the Morse map, $\xi_2$ separates two
# clusters from three or more. In the multichromatic map it varies little; mind the axes.
#
# ## Are two coordinates enough?
#
# If the data lay on a curve, every further coordinate would be a function of the first, and each
# pair would trace a line. A coordinate that adds something new spreads the points out.

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.9, 2.6))
for k, ax in enumerate(axes, 1):
    plots.plot_embedding(multi_points, multi_counts, components=(0, k), ax=ax)
book.figure(
    fig,
    r"Multichromatic: $\xi_1$ against the next three coordinates (the paper's Fig. 9).",
    alt="Three scatter plots, each roughly a curve with a spur at its left end.",
    legend=3,
)
fig = plt.figure(figsize=(4.8, 12), layout="none")
points, counts = morse_points[morse_counts > 0], morse_counts[morse_counts > 0]
for row, triple in enumerate(((0, 1, 2), (0, 1, 3), (0, 2, 3))):
    ax = fig.add_axes((0, (2 - row) / 3, 1, 1 / 3), projection="3d")
    plots.plot_embedding(points, counts, components=triple, legend=row == 0, ax=ax)
    ax.locator_params(nbins=4)
    ax.set_box_aspect((4, 4, 3), zoom=0.95)
book.figure(
    fig,
    "Morse: triples of coordinates (the paper's Fig. 10), without the outlying flat start.",
    alt="Three three-dimensional scatter plots of a bent band of points.",
)

# %% [markdown]
# The paper reads such plots as one dimension for the multichromatic example and two for Morse. In
# ours, the multichromatic curve frays where the collapse takes place, and the Morse points form
# thin bands. Such thin directions can [matter for a forecast](prediction.ipynb).
#
# ## Groups without counting
#
# Can the map alone tell the kinds of profile apart? The paper lets K-means {cite:p}`lloyd1982` find
# two groups in the first example and three in the second. It leaves out the flat start, and so do
# we.


# %%
def k_means(points, counts, n_groups):
    clustered = np.where(counts[:, None] > 0, points[:, :2], np.nan)  # NaN is skipped
    return cd.VoronoiPartition(n_groups, seed=seed).fit_predict(clustered)


multi_groups = k_means(multi_points, multi_counts, 2)
morse_groups = k_means(morse_points, morse_counts, 3)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3))
colours = np.array([*style.PALETTE[:3], style.GREY])
left.scatter(*multi_points.T[:2], s=8, c=colours[multi_groups], linewidths=0)
right.scatter(*morse_points.T[:2], s=8, c=colours[morse_groups], linewidths=0)
left.set(title="multichromatic", xlabel=r"$\xi_1$", ylabel=r"$\xi_2$")
right.set(title="Morse", xlabel=r"$\xi_1$")
book.figure(
    fig,
    "K-means groups (the paper's Fig. 11). Grey frames are not yet clustered, and were left out.",
    alt="The two embeddings, coloured in two and in three groups.",
)
if len({np.bincount(morse_counts[morse_groups == k]).argmax() for k in range(3)}) == 3:
    book.say("As in the paper, each Morse group stands for its own number of clusters.")
else:
    book.say("""
        In the paper, each Morse group stands for its own number of clusters. Here two groups share
        one: K-means gains more from cutting the long two-cluster band than from setting apart the
        few frames with three.
    """)

# %% [markdown]
# ## Placing new profiles
#
# The Markov model needs coordinates for every frame of the ensemble, far too many to refit the map.
# The *Nyström extension* {cite:p}`coifman2006geometric` lets a new profile take one step of the
# walk into the training set, and averages the eigenvectors where it lands:
#
# $$
# \xi_l(c) = \sum_j Q(c, c_j) \, \psi_l(c_j) .
# $$
#
# For a training profile, this is the eigenvalue equation itself, so old points stay where they are.
# `cd.embed` does it for a whole ensemble.

# %%
new = multichromatic.runs[-1, 20].values

to_training = cd.pairwise_distances(new, training, length=2 * np.pi)[0]
weights = np.exp(-(to_training**2) / multi_map.epsilon_) / multi_map.density_

print("by hand:", (weights / weights.sum() @ multi_map.eigenvectors_)[:2].round(4))
print("library:", multi_map.transform(new)[:2].round(4))

# %% [markdown]
# ## Two partitions
#
# Last, we cut the plane into states. A **uniform grid** lays square boxes over it, and keeps those
# that hold data. **Voronoi cells** surround K-means centres, so they are small where frames are
# plentiful. The [results](multichromatic.ipynb#from-profiles-to-a-chain) draw both. (They lie in
# the embedding: do not confuse them with the 256 cells of the ring.)

# %%
boxes = cd.GridPartition(n_states).fit_predict(multi_points[:, :2])
cells = cd.VoronoiPartition(n_states, seed=seed).fit_predict(multi_points[:, :2])
print("frames in each box: ", *np.bincount(boxes))
print("frames in each cell:", *np.bincount(cells))

# %% [markdown]
# ## What we learnt
#
# The distance says what matters. A diffusion map then finds the progress of clustering without
# being told about clusters, from a few trajectories.
#
# ## Exercise
#
# How far is a profile from a rotated copy, with and without the search over rotations? Without it,
# what would the map spend its leading coordinates on?

# %% tags=["solution"]
turned = np.roll(b, 40)
print(f"with: {cd.pairwise_distances(b, turned, 'l2', length=5).item():.2f}")
print(f"without: {np.sqrt(h * ((b - turned) ** 2).sum()):.2f}")

# %% [markdown] tags=["solution"]
# On where the clusters happen to be, since identical shapes would count as far apart.

# %%
book.sources(cd.pairwise_distances, cd.DiffusionMap, cd.kernel_sums, cd.GridPartition)
