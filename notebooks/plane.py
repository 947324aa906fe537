# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Clusters in a plane
#
# **Receptors on a membrane, colloids and swimmers cluster in two dimensions. Does the method still
# work there?**
#
# We give the system a pair of lengths, and it lives on a periodic rectangle. The functions stay the
# same. What changes is which distance between profiles is of any use.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
n_particles = 128  # N
sigma = 0.18  # noise strength σ
seed = 0  # for every random choice

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import clusterdyn as cd
import clusterdyn_book as book

sizes = book.begin(
    n_particles=book.integer(16, maximum=2000), sigma=book.between(0.05, 0.5)
)

# %% [markdown]
# ## Particles that merge
#
# The particles attract through $U(r) = -e^{-r^2/2w^2}$, with the width $w$. We simulate them one by
# one, because the Dean–Kawasaki equation needs a few particles in every cell, and a plane has many
# cells. Each frame is a histogram with the dimensions `(y, x)`.

# %%
width, side, interval = 0.7, 10, 50
system = cd.System(cd.Gaussian(width), (side, side), n_particles, sigma)
settings = {"interval": interval, "start": "sampled", "n_cells": 32, "dt": 0.25}
settings["duration"] = sizes.plane_duration
n_runs, n_fresh = sizes.plane_trajectories
runs = cd.simulate_particles(system, n_runs, seed=seed, **settings)
found = cd.analyse(runs, seed=seed)

# %%
if found.reduced is None or not found.reduced.B:
    book.stop(f"No run merges into one cluster. {found.headline}.")

# %% [markdown]
# One call has fitted the model, which we shall look at below. First, watch some new runs.
# `keep="positions"` returns the particles themselves.

# %%
fresh = cd.simulate_particles(system, n_fresh, seed=seed + 1, **settings)
positions = cd.simulate_particles(
    system, 4, seed=seed + 1, keep="positions", **settings
)

# %%
book.explorer(
    found.reduced,
    fresh[:4],
    """Runs that the model has not seen. A few clusters form at once. They wander, and two merge
    when they come within reach. The edges of the box are joined.""",
    alt="Particles in a square, their histogram, their point on the map, and the forecast.",
    positions=positions,
)

# %% [markdown]
# ## Why $L^2$ sees so little
#
# What decides the next merger is the gap between clusters. Given two frames with two clusters each,
# $L^2$ aligns one of each. The others miss, and it cannot say by how much. The [ring's
# remedy](embedding.ipynb#two-distances), the Wasserstein formula, does not carry over. But the
# *spectrum*, the moduli of the Fourier modes, sees gaps, as its long waves span the box.
# `"spectrum-symmetric"` also ignores the square's reflections and quarter turns.

# %%
with_l2 = cd.analyse(runs[:500], metric="l2", seed=seed)

# %%
chosen, plain = found.summary.baselines, with_l2.summary.baselines
book.say(f"""
    On held-out runs, a model in $L^2$ from {len(runs[:500])} runs removes
    {book.percent(1 - plain.model / plain.constant)} of a constant forecast's squared error. The
    model in `{found.reduced.diffusion_map.metric}`, which `cd.analyse` chose, removes
    {book.percent(1 - chosen.model / chosen.constant)}.
""")

# %% [markdown]
# ## The map

# %%
embedding = found.reduced.embedding
points, counts = embedding.coordinates[..., :2], embedding.n_clusters
gap = cd.find_clusters(runs[:32]).smallest_gap
kinds = {
    "three or more": counts[:32] >= 3,
    "two, far apart": (counts[:32] == 2) & (gap > 5.5),
    "two, close": (counts[:32] == 2) & (gap < 4),
    "one": counts[:32] == 1,
}
fig = plt.figure(figsize=(6.6, 5.4))
top, bottom = fig.subfigures(2, height_ratios=(1, 2.1))
ax = cd.plots.plot_embedding(points[:100], counts[:100], ax=bottom.subplots())
for letter, inset, kind in zip("abcd", top.subplots(1, 4), kinds, strict=True):
    inset.set_axis_off()
    if (frames := kinds[kind]).any():
        own = points[:32][frames]
        middle = np.linalg.norm(own - np.median(own, axis=0), axis=1).argmin()
        cd.plots.plot_field(runs[tuple(np.argwhere(frames)[middle])], ax=inset)
        inset.set_title(f"{letter}: {kind}", fontsize="small")
        label = {"boxstyle": "circle,pad=0.2", "facecolor": "white"}
        ax.text(*own[middle], letter, ha="center", va="center", bbox=label)
book.figure(
    fig,
    """The frames in the first two diffusion coordinates, and four typical ones. Clusters near
    opposite edges are close, since those are joined.""",
    alt="Four pictures of clusters in a square, above a scatter plot that marks where each lies.",
)

# %% [markdown]
# ## The model

# %%
found

# %% [markdown]
# A direct test is the fraction of new runs that have not yet merged into one cluster.

# %%
mergers = cd.first_passage_times(cd.count_clusters(fresh) == 1, interval)
observed, predicted = cd.kaplan_meier(mergers), found.reduced.survival()

# %%
book.figure(
    cd.plots.plot_survival({"new runs": observed}, predicted),
    "The fraction not yet merged, with its 95% band, and the model's prediction.",
    alt="A falling curve with a band, and a dashed prediction of it.",
)
book.say(f"""
    The prediction is off by at most {np.abs(predicted - observed(fresh.time)).max():.3f}. Samples
    of {n_runs} and {n_fresh} runs differ by up to {1.36 * (1 / n_runs + 1 / n_fresh) ** 0.5:.2f} by
    chance alone, 19 times in 20.
""")

# %% [markdown]
# ## Two random walkers on a torus
#
# The slowest process is the wait for the last two clusters. A cluster of $n$ particles diffuses
# with the coefficient $\sigma^2/2n$, so the gap between shares $m$ and $1 - m$ of all particles has
# $D = \sigma^2 / 2Nm(1 - m)$. The pair is caught at the radius $a$ where $|U(a)| = D$.
# With the same correction as [on the ring](noise_study.ipynb), $a^2 = 2w^2(\log(1/D) + 0.577)$.
#
# So the gap is a free walker on a torus with a hole. Its slowest decay time is $1/D\lambda$, with
# the least eigenvalue $\lambda$ of $-\Delta$ outside the hole. We find that on a grid.


# %%
def walkers(share, n=100):
    diffusion = sigma**2 / (2 * n_particles * share * (1 - share))
    radius = width * np.sqrt(2 * (np.log(1 / diffusion) + np.euler_gamma))
    ring = sparse.diags([-1.0, -1, 2, -1, -1], [1 - n, -1, 0, 1, n - 1], (n, n))
    laplacian = sparse.kronsum(ring, ring, "csr") * (n / side) ** 2
    x, y = cd.cell_centres((side, side), n)
    outside = np.hypot(x, y[:, None]).ravel() > radius
    least = sparse.linalg.eigsh(laplacian[outside][:, outside], 1, sigma=0)[0][0]
    return 1 / (diffusion * least)


# %%
T1 = next(iter(found.summary.estimates.values()))
book.say(f"""
    With nothing fitted, two equal clusters give {book.number(walkers(1 / 2), 2)}, and a pair with
    shares 1/4 and 3/4 gives {book.number(walkers(1 / 4), 2)}. The model's $T_1$ is {T1}. Pairs of
    all shares occur, and the most even ones are the last to go.
""")

# %% [markdown]
# ## A crystal of clusters
#
# With many particles, the Dean–Kawasaki equation is the better tool, and it shows something that
# merging does not. Let the particles *repel*, through $U(r) = e^{-r^3}$. This potential is so flat
# at its top that a particle loses little by sitting on a few others, if that keeps it away from the
# rest. Its Fourier transform is negative for some waves, and these grow {cite:p}`delfau2016`.

# %%
repelling = cd.System(cd.GeneralisedExponential(1, 3), (8, 8), 100_000, sigma=0.045)
times = {"duration": 2000, "interval": 100, "dt": 0.5}
(field,) = cd.simulate_spde(repelling, 1, seed=seed, n_cells=64, **times)
crystal = cd.find_clusters(field[-1], least_mass=0.005)

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.8, 2.5), sharey=True)
for ax, time in zip(axes, (300, 700, 2000), strict=True):
    cd.plots.plot_field(field.sel(time=time), ax=ax).set_title(f"$t = {time}$")
    ax.label_outer()
book.figure(
    fig,
    "Repelling particles from a flat start. Each picture has its own colour scale.",
    alt="Faint ripples that turn into a regular pattern of bright spots.",
)
n_sites = len(crystal.masses)
book.say(f"""
    The flat state is unstable below $\\sigma = {repelling.critical_sigma():.3f}$. Its fastest
    ripple suggests {repelling.expected_clusters()} clusters, and {n_sites} have formed. In a
    hexagonal pattern that is a spacing of {np.sqrt(2 * 64 / (3**0.5 * n_sites)):.2f}.
""")

# %% [markdown]
# ## What we learnt
#
# The method carries over to a plane, if the distance sees how far apart clusters are. Use particles
# for merging, and the SPDE for patterns of many. [File formats](../book/reference/file_formats.md)
# says how to read images and tracks of your own.
#
# ## Exercise
#
# A plane dilutes the attraction. Below what noise is the flat state of our Gaussian potential
# unstable in the square, and below what on a ring of the same length?

# %% tags=["solution"]
for box in ((side, side), side):
    print(f"{box}: {cd.System(cd.Gaussian(width), box).critical_sigma():.3f}")

# %%
book.sources(cd.simulate_particles, cd.pairwise_distances, cd.find_clusters)
