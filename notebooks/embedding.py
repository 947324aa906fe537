# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Diffusion maps (§4.1)
#
# **A concentration profile is 256 numbers. Can two numbers say how far it has come on the way to a
# single cluster?**
#
# They can, and we need not guess them. Given only a distance between profiles, a diffusion map
# finds coordinates that order the profiles from the uniform start to the single cluster. Our
# physical knowledge enters through the choice of that distance.
#
# This chapter follows Section 4.1 and Appendices A.1 to A.3 of the paper {cite:p}`paper`. We look
# at the result first, and then build it step by step: distances, coordinates, and a partition of
# the coordinates into states. The data come from [Interacting particles and the Dean–Kawasaki
# equation](model.ipynb), and the states are those that [Transfer operators and
# coarse-graining](operators.ipynb) called for. Time plays no part yet: we could shuffle the data
# and get the same result.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_states = 10  # Voronoi cells, and boxes along the grid's longer side
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import spearmanr

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn.plots import style
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(n_states=book.integer(2, maximum=100))

# %% [markdown]
# ## The two embeddings
#
# A {term}`concentration profile` $c$ has one value for each of 256 grid cells, but the dynamics
# visits only a tiny part of that space. We look for a few functions $\xi_1(c), \xi_2(c), \dots$
# that tell the visited profiles apart. Such functions are called
# **{term}`collective variables <collective variable>`**. The assignment of a point
# $(\xi_1, \xi_2, \dots)$ to each profile is an **{term}`embedding`**, and a good one places similar
# profiles close together.
#
# A **{term}`diffusion map`** {cite:p}`coifman2006diffusion` learns an embedding from examples. It
# needs the distance between every pair of them, so we fit it on the {term}`frames <frame>` of a few
# {term}`trajectories <trajectory>` only, the *training* data. We use the paper's distance and
# bandwidth `epsilon` for each example. Both are explained below.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
multi_runs, morse_runs = multichromatic.training, morse.training

multi_map = cd.DiffusionMap("l2", epsilon=1.0, n_components=4).fit(multi_runs)
morse_map = cd.DiffusionMap("wasserstein", epsilon=0.2, n_components=4).fit(morse_runs)

# %% [markdown]
# To interpret the result, we mark each frame by its [number of
# clusters](model.ipynb#counting-clusters). The diffusion map was never told these numbers.

# %%
multi_points = multi_map.embedding_  # (frame, coordinate)
morse_points = morse_map.embedding_
multi_counts = cd.count_clusters(multi_runs).ravel()
morse_counts = cd.count_clusters(morse_runs).ravel()


# %%
def draw_embedding(runs, points, counts, many):
    ax = plt.subplots(figsize=(6.4, 4.4))[1]
    plots.plot_embedding(points, counts, ax=ax).locator_params(nbins=6)
    shown = [0]  # the uniform start, then the most typical frame of three kinds
    for number in (many, 2, 1):
        if len(frames := np.flatnonzero(counts == number)):
            offsets = points[frames, :2] - np.median(points[frames, :2], axis=0)
            shown.append(frames[(offsets**2).sum(axis=1).argmin()])
    profiles = runs.values.reshape(-1, 256)[shown]
    return plots.plot_inset_profiles(points[shown], profiles, side="right", ax=ax)


book.figure(
    draw_embedding(multi_runs, multi_points, multi_counts, many=4),
    f"""The multichromatic example in its first two diffusion coordinates (the paper's Fig. 3a).
    Each point is one of the {len(multi_points)} frames of {len(multi_runs)} trajectories. The
    insets show the profiles of the circled points.""",
    alt="Points along a bent curve, ordered by their number of clusters, and small profiles.",
    legend=3,
)
book.say(r"""
    A trajectory runs from left to right. It starts at the uniform profile, moves to the dense
    group of four-cluster profiles, and lingers there. The collapse is quick, so it leaves only a
    sparse trail of points on the way to the single cluster. Mind the axes: $\xi_2$ varies far less
    than $\xi_1$, which tells most of the story alone.
""")

ax = draw_embedding(morse_runs, morse_points, morse_counts, many=3)
book.figure(
    ax,
    f"""The Morse example (the paper's Fig. 3b), with {len(morse_points):,} frames of
    {len(morse_runs)} trajectories.""",
    alt="Points in the shape of an L, ordered by their number of clusters, and small profiles.",
    legend=3,
)

# %% [markdown]
# The Morse embedding has two arms. Along the vertical one, $\xi_2$ follows the early, fast mergers,
# from the uniform start to two clusters. Along the horizontal one, $\xi_1$ follows the last and
# slowest merger. That thin arm holds most of the frames, so we enlarge it. Two clusters are
# described by two numbers, the gap between them and the mass of the lighter one, and we compare
# $\xi_1$ with both. The measure is the rank correlation, which is $\pm 1$ if one quantity is a
# monotonic function of the other.

# %%
two_clusters = morse_counts == 2
clusters = cd.find_clusters(morse_runs)
gaps = clusters.smallest_gap.ravel()[two_clusters]
masses = clusters.masses.reshape(len(morse_counts), -1)  # padded with NaN
lighter_masses = np.nanmin(masses[two_clusters], axis=1)

xi_1 = morse_points[two_clusters, 0]
with_gap = spearmanr(xi_1, gaps).statistic
with_mass = spearmanr(xi_1, lighter_masses).statistic
with_product = spearmanr(xi_1, gaps * lighter_masses).statistic

# %%
fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.9), sharey=True)
arm, single = morse_points[two_clusters, :2], morse_points[morse_counts == 1, :2]
for ax, values, label, colours in zip(
    axes,
    (gaps, lighter_masses),
    ("gap between the two clusters", "mass of the lighter cluster"),
    ("viridis", "cool"),
    strict=True,
):
    dots = ax.scatter(*arm.T, c=values, cmap=colours, s=9, linewidths=0)
    ax.scatter(*single.T, s=9, color=style.VERMILION, linewidths=0, label="1 cluster")
    fig.colorbar(dots, label=label, location="top")
    ax.set_xlabel(r"$\xi_1$")
low, high = np.quantile(np.vstack([arm, single])[:, 1], [0.01, 0.99])
margin = 0.15 * (high - low)
axes[0].set(ylabel=r"$\xi_2$", ylim=(low - margin, high + margin))
axes[0].legend(markerscale=2, handletextpad=0.1)
book.figure(
    fig,
    r"""The horizontal arm of the Morse embedding, enlarged along $\xi_2$. The two-cluster frames
    are coloured by their gap (left) and by the mass of the lighter cluster (right).""",
    alt="One band of points twice. Gap and mass both tend to fall from left to right.",
)
book.say(rf"""
    The rank correlation of $\xi_1$ is {book.number(with_gap, 2)} with the gap,
    {book.number(with_mass, 2)} with the lighter mass, and {book.number(with_product, 2)} with their
    product.
""")
if with_product < min(with_gap, with_mass, -0.8):
    book.say(r"""
        So a frame lies far to the right if its clusters are close, or if one of them is light. The
        product, mass times distance, is the work needed to carry the lighter cluster to the
        heavier. Without being told, the diffusion map has made $\xi_1$ a measure of how much
        remains to be done before the collapse. It owes that to the distance, to which we turn next.
    """)

# %% [markdown]
# ## Two distances
#
# Everything rests on what we call similar. Rotating the ring changes nothing that we care about, so
# a profile should be at distance zero from its rotated copies. The paper's two distances achieve
# this **translation invariance** by trying every shift $s$ of one profile, and keeping the best
# match.
#
# The **$L^2$ distance** compares two profiles $a$ and $b$ height by height. With grid cells of
# width $h$,
#
# $$
# \delta_{L^2}(a, b)^2 = \min_s \; h \sum_i (a_i - b_{i+s})^2 .
# $$ (embedding-l2)
#
# The **{term}`Wasserstein distance`**, or earth mover's distance, treats a profile as a pile of
# sand. It is the least work, mass times distance moved, that reshapes one pile into the other. Let
# $F^a_i = h \sum_{j \le i} a_j$ be the cumulative mass up to grid cell $i$. On a line, the mass
# that must cross that point is $|F^a_i - F^b_i|$, and the work is the sum of these crossings.
#
# On a ring of $K$ grid cells, we continue the cumulative masses by $F_{i+K} = F_i + 1$. Any amount
# $\alpha$ of mass may also circulate around the whole ring, and we choose the amount that makes the
# work least {cite:p}`rabin2011`:
#
# $$
# \begin{gathered}
# \delta_W(a, b) = \\
# \min_{s, \alpha} \; h \sum_i \big| F^a_i - F^b_{i+s} - \alpha \big| .
# \end{gathered}
# $$ (embedding-wasserstein)
#
# A sum of absolute deviations is smallest about the median, which gives $\alpha$. We evaluate
# {eq}`embedding-wasserstein` for an early and a late Morse profile, by trying every shift.

# %%
early, late = morse_runs[0, 1].values, morse_runs[1, -1].values
length = morse.system.length
h = length / len(early)


def work(shift):
    crossing = h * np.cumsum(early - np.roll(late, shift))
    return h * np.abs(crossing - np.median(crossing)).sum()


by_hand = min(work(shift) for shift in range(len(early)))
from_library = cd.pairwise_distances(early, late, metric="wasserstein", length=length)
print(f"by hand: {by_hand:.4f}")
print(f"library: {from_library.item():.4f}")

# %% [markdown]
# The search over shifts is costly. For each pair of profiles it takes of the order of $K^2$
# operations for the Wasserstein distance, and $K \log K$ for the $L^2$ distance, where the fast
# Fourier transform tries all shifts at once.
#
# ## The Fourier-amplitude distance
#
# The library adds a third distance, which needs no search. Take the Fourier coefficients of a
# profile,
#
# $$
# \begin{gathered}
# \hat a_m = \int a(x) \, e^{-i k_m x} \, dx , \\
# k_m = \frac{2\pi m}{L} ,
# \end{gathered}
# $$
#
# where $L$ is the length of the ring. A rotation changes only their phases. So the
# **{term}`Fourier amplitudes <Fourier amplitude>`** $|\hat a_m|$, whose squares give the
# {term}`structure factor`, are translation invariant from the outset. The **Fourier-amplitude
# distance**, `metric="spectrum"` in the code, compares them mode by mode:
#
# $$
# \delta_F(a, b)^2
#     = \frac{2}{L} \sum_{m \ge 1} \frac{\big( |\hat a_m| - |\hat b_m| \big)^2}{k_m^2} .
# $$ (embedding-fourier)
#
# Dividing by $k_m$ favours the long wavelengths, which describe how the clusters are arranged, over
# the short ones, which carry most of the noise. It is also what integration does to a Fourier
# coefficient. So {eq}`embedding-fourier` in effect compares cumulative masses, as the Wasserstein
# distance does. (The weights are those of the Sobolev norm $H^{-1}$.) Each profile is transformed
# once, and after that a pair costs only $K$ operations.


# %%
def weighted_amplitudes(c):
    amplitudes = np.abs(h * np.fft.rfft(c))[1:]  # without m = 0, the mass
    wavenumbers = 2 * np.pi * np.arange(1, len(amplitudes) + 1) / length
    return np.sqrt(2 / length) * amplitudes / wavenumbers


by_hand = np.linalg.norm(weighted_amplitudes(early) - weighted_amplitudes(late))
from_library = cd.pairwise_distances(early, late, metric="spectrum", length=length)
print(f"by hand: {by_hand:.4f}")
print(f"library: {from_library.item():.4f}")

# %% [markdown]
# The price is that all phases are lost, and not just the one that a rotation changes. Two different
# profiles can therefore be at distance zero, as the second exercise shows.
#
# ## Which distance for which system?
#
# Multichromatic clusters are broad, sit at fixed spacings and exchange mass. That changes the
# heights of the profile, which the $L^2$ distance sees well. Morse clusters are narrow, and what
# changes is the gap between them. To test the distances on that, we move two narrow clusters apart,
# and measure how far they are from the single cluster that they would merge into.

# %%
x = cd.cell_centres(length, 256)
cluster = np.exp(-(((x + 1.25) / 0.04) ** 2))
cluster /= 2 * h * cluster.sum()  # to half of the mass
shifts = np.arange(129)
pairs = np.array([cluster + np.roll(cluster, shift) for shift in shifts])

to_merged = {}
for metric in ("l2", "wasserstein", "spectrum"):
    to_merged[metric] = cd.pairwise_distances(pairs, pairs[0], metric, length=length)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.2))
for row, shift in enumerate((0, 25, 100)):
    left.plot(x, pairs[shift] + 16 * row, color=style.BLACK, linewidth=1)
    left.text(2.5, 16 * row + 2, f"gap {h * shift:.1f}", ha="right", size="small")
left.set(xlabel="position $x$", ylabel="concentration, offset", yticks=[])
for metric, label, line, colour in (
    ("l2", "$L^2$", "--", style.BLACK),
    ("wasserstein", "Wasserstein", "-", style.SKY),
    ("spectrum", "Fourier amplitudes", "-.", style.PURPLE),
):
    relative = to_merged[metric] / to_merged[metric].max()
    right.plot(h * shifts, relative, line, color=colour, label=label)
right.set(xlabel="gap between the clusters", ylabel="distance / its maximum")
book.figure(
    fig,
    """Two narrow clusters at three gaps (left), and their distance from the single cluster at
    gap 0, by three measures (right).""",
    alt="Three profiles with spikes; one curve jumps to a plateau while two rise steadily.",
    legend=3,
)

# %% [markdown]
# The $L^2$ distance saturates as soon as the clusters cease to overlap. It cannot tell two clusters
# that are about to merge from two on opposite sides of the ring. The Wasserstein distance grows in
# proportion to the gap, which is why the paper uses it for the Morse example. The Fourier-amplitude
# distance also grows with the gap on the whole, at a small part of the cost, though it dips and
# stalls between a quarter and a third of the ring.
#
# `cd.analyse` makes this choice for you. On a ring it tries the Fourier-amplitude, $L^2$ and
# Wasserstein distances, and takes the first in that order whose forecasts of {term}`held-out data`
# are about as good as the best. That is usually the Fourier-amplitude distance. [Choosing a model
# that forecasts](prediction.ipynb) compares the three.
#
# ## From distances to coordinates
#
# Imagine a random walker who hops from one training profile to another, and prefers short hops. The
# walk spreads quickly within a group of similar profiles, and slowly between distant groups. The
# patterns that it is slowest to even out are therefore the broadest features of the data, and they
# become our coordinates. This walk is only a tool of geometry. It has nothing to do with the
# particles' motion in time.
#
# The construction has four steps.
#
# 1. Link each pair of profiles, at the distance $\delta_{ij}$, by the Gaussian **kernel**
#    $k_{ij} = \exp(-\delta_{ij}^2 / \varepsilon)$. The **{term}`bandwidth`** $\varepsilon$ sets
#    what counts as near: links much longer than $\sqrt\varepsilon$ have almost no weight.
# 2. The sum $q_i = \sum_j k_{ij}$ measures how crowded the data are around profile $i$. Divide it
#    out, $\tilde k_{ij} = k_{ij} / (q_i q_j)$, so that the result depends on the shape of the data
#    and not on where the trajectories linger.
# 3. Scale each row to the sum 1. The result, $Q_{ij} = \tilde k_{ij} / \sum_l \tilde k_{il}$, is
#    the probability that the walker hops from $i$ to $j$.
# 4. Find the eigenvalues $1 = \lambda_0 > \lambda_1 \ge \lambda_2 \ge \dots$ of $Q$, and its right
#    eigenvectors $\psi_l$.
#
# The eigenvector $\psi_0$ is constant, and says nothing. The others give the **diffusion
# coordinates** of the profile $c_i$:
#
# $$
# \xi_l(c_i) = \lambda_l \, \psi_l(c_i) , \qquad l = 1, 2, \dots
# $$ (embedding-coordinates)
#
# The matrix $Q$ acts like a step of the heat equation on the data, so the $\psi_l$ are the analogue
# of Fourier modes, with the longest wavelength first. The factor $\lambda_l$ shrinks the finer
# ones. Here are the four steps for the multichromatic example.

# %%
training = multi_runs.values.reshape(-1, 256)
distances = cd.pairwise_distances(training, metric="l2", length=2 * np.pi)

epsilon = 1.0
kernel = np.exp(-(distances**2) / epsilon)  # step 1
crowding = kernel.sum(axis=1)
normalised = kernel / np.outer(crowding, crowding)  # step 2
Q = normalised / normalised.sum(axis=1, keepdims=True)  # step 3
eigenvalues = np.sort(np.linalg.eigvals(Q).real)[::-1]  # step 4

print("λ₁, λ₂, λ₃ by hand:", eigenvalues[1:4].round(4))
print("from the library:  ", multi_map.eigenvalues_[:3].round(4))

# %%
book.say(rf"""
    The first eigenvalue is {book.number(eigenvalues[1] / eigenvalues[2], 2)} times the second. The
    library scales every $\psi_l$ to the variance 1, so this ratio is why $\xi_2$ varied so little
    in the first figure.
""")

# %% [markdown]
# ## Choosing the bandwidth
#
# If $\varepsilon$ is too small, the walker is stuck on each profile. If it is too large, all
# profiles look alike. The paper finds the range between from the **kernel sum**
# {cite:p}`coifman2008graph`,
#
# $$
# S(\varepsilon) = \sum_{i, j} \exp(-\delta_{ij}^2 / \varepsilon) ,
# $$
#
# which roughly counts the pairs that are closer than $\sqrt\varepsilon$. If the data fill $d$
# dimensions at that scale, the number of neighbours grows like the volume of a ball, and
# $S \propto \varepsilon^{d/2}$. So twice the slope of $\log S$ against $\log \varepsilon$ estimates
# the dimension of the data. A good bandwidth lies where this slope is steady and above zero.

# %%
fig, axes = plt.subplots(2, 2, figsize=(6.8, 4.8), sharex="col")
panels = [("multichromatic", multi_map), ("Morse", morse_map)]
for (top, bottom), (title, dmap) in zip(axes.T, panels, strict=True):
    sums = dmap.kernel_sums_
    top.loglog(sums.epsilons, sums.sums)
    top.set(title=title, ylabel="kernel sum $S$")
    plots.plot_kernel_sums(sums, ax=bottom)
    bottom.set(xlabel=r"bandwidth $\varepsilon$", ylabel="dimension $d$")
    bottom.axvline(dmap.epsilon, color=style.BLACK, ls=":", label="the paper's ε")
    bottom.legend()
book.figure(
    fig,
    r"""The kernel sum (top), and the dimension that its slope gives (bottom). In the shaded range,
    some profiles are linked to the rest only by weights below $1/e$. The dot marks the bandwidth
    that the library's criterion picks.""",
    alt="Two rising curves, and below each a curve with a tall peak and then a low one.",
    legend=3,
)
multi_sums, morse_sums = multi_map.kernel_sums_, morse_map.kernel_sums_
book.say(rf"""
    The sum is flat at both ends, where each profile sees only itself or sees all the others. In
    between, the tall peak of the dimension at small $\varepsilon$ belongs to the noise, which
    roughens every profile in many directions. The large-scale shape shows in the last peak.
    `epsilon="auto"` takes that one, or the edge of the shaded range if that is larger. It gives
    {book.number(multi_sums.epsilon, 2)} and {book.number(morse_sums.epsilon, 2)}, beside the
    paper's 1 and 0.2, which we keep.

    The dimensions there are {book.number(multi_sums.dimension, 2)} and
    {book.number(morse_sums.dimension, 2)}. Read them as lower bounds: the many one-cluster frames
    sit almost on one point, whose dimension is zero.
""")

# %% [markdown]
# With an automatic bandwidth, it is easy to check how much the embedding owes to the distance. We
# fit both examples again with the Fourier-amplitude distance, and compare the new first coordinate
# with the old. A rank correlation near 1 means that both put the frames in the same order.

# %%
for name, runs, points in [
    ("multichromatic", multi_runs, multi_points),
    ("Morse", morse_runs, morse_points),
]:
    fourier_map = cd.DiffusionMap("spectrum", epsilon="auto").fit(runs)
    correlation = spearmanr(fourier_map.embedding_[:, 0], points[:, 0]).statistic
    print(f"{name}: rank correlation {correlation:.2f}")

# %% [markdown]
# ## Are two coordinates enough?
#
# A further eigenvector need not bring further information. On an interval, the Fourier mode
# $\cos 2x$ is just a function of $\cos x$. In the same way, if the data lie on a curve, all
# diffusion coordinates are functions of the first, and are called its **harmonics**. Plotted
# against $\xi_1$, a harmonic traces a line, while a coordinate that adds something new spreads the
# points out.

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.9, 2.7))
for k, ax in enumerate(axes, 1):
    plots.plot_embedding(multi_points, multi_counts, components=(0, k), ax=ax)
book.figure(
    fig,
    r"""The multichromatic example: the next three diffusion coordinates against $\xi_1$ (the
    paper's Fig. 9).""",
    alt="Three scatter plots, each roughly a curve with a spur at its left end.",
    legend=3,
)

# %% [markdown]
# The paper concludes from such plots that the multichromatic data are one-dimensional. Ours agree
# in the main, since the points follow a curve. But the curve frays where the collapse begins, among
# the frames with two or three clusters. The trajectories take somewhat different routes through the
# collapse, and $\xi_1$ alone does not tell them apart.
#
# For the Morse example, the paper draws triples of coordinates in three dimensions, and concludes
# that the data form a surface. We show the same four coordinates in pairs.


# %%
def magnify_arm(ax, which, values):
    """Stretch an axis of ξ₂ around the two-cluster arm, and compress it further out."""
    centre, width = np.median(morse_points[two_clusters, 1]), np.ptp(values) / 30

    def stretch(value):
        return np.arcsinh((value - centre) / width)

    def restore(place):
        return centre + width * np.sinh(place)

    ends = stretch(np.array([values.min(), values.max()]))
    ticks = [float(f"{tick:.1g}") for tick in restore(np.linspace(*ends, 4)).round(2)]
    getattr(ax, f"set_{which}scale")("function", functions=(stretch, restore))
    getattr(ax, f"set_{which}ticks")(ticks, [f"{t:g}".replace("-", "−") for t in ticks])
    ax.set(**{f"{which}lim": restore(ends + np.array([-0.25, 0.25]))})


fig, axes = plt.subplots(2, 3, figsize=(6.9, 4.8))
clustered = morse_counts > 0
coordinate_pairs = (0, 1), (0, 2), (0, 3), (2, 1), (3, 1), (2, 3)
for ax, components in zip(axes.flat, coordinate_pairs, strict=True):
    plots.plot_embedding(
        morse_points[clustered], morse_counts[clustered], components=components, ax=ax
    )
    if components[1] == 1:
        magnify_arm(ax, "y", morse_points[clustered, 1])
book.figure(
    fig,
    r"""The Morse example: all pairs of the first four diffusion coordinates (compare the paper's
    Fig. 10), without the outlying uniform start. The axes of $\xi_2$ are stretched around the
    two-cluster arm.""",
    alt="Six scatter plots, in which the two-cluster frames form bent bands of several strands.",
    legend=4,
)

# %% [markdown]
# One coordinate is not enough here: frames with two and with three clusters share the same $\xi_1$,
# and it takes $\xi_2$ to part them. The two-cluster frames do not lie on one line either. They form
# bands of several strands, as we should expect of profiles that differ in both gap and mass. Two
# coordinates thus capture the broad shape of both examples. The thin directions that they leave out
# can still [matter for a forecast](prediction.ipynb).
#
# ## Groups without counting
#
# Could the embedding tell the kinds of profile apart without our cluster count? The paper tests
# this with **{term}`K-means`** {cite:p}`lloyd1982`. That algorithm places a given number of centres
# so that the mean squared distance from each point to its nearest centre is small, and groups the
# points by their nearest centre. The paper asks for two groups in the first example and three in
# the second. It leaves out the nearly uniform frames at the start, and so do we.


# %%
def k_means_groups(points, counts, n_groups):
    """The group of each frame, or -1 for a frame that has no clusters yet."""
    first_two = points[:, :2].copy()
    first_two[counts == 0] = np.nan  # the partition passes over NaN
    return cd.VoronoiPartition(n_groups, seed=seed).fit_predict(first_two)


multi_groups = k_means_groups(multi_points, multi_counts, n_groups=2)
morse_groups = k_means_groups(morse_points, morse_counts, n_groups=3)

# %%
examples = {
    "multichromatic": (multi_points, multi_counts, multi_groups),
    "Morse": (morse_points, morse_counts, morse_groups),
}
looks = {
    0: (style.SKY, "o", "first group"),
    1: (style.BLACK, "s", "second group"),
    2: (style.PURPLE, "^", "third group"),
    -1: (style.GREY, "x", "not clustered, left out"),
}
fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.5))
rows = []
for ax, (title, (points, counts, groups)) in zip(axes, examples.items(), strict=True):
    for group, (colour, marker, label) in looks.items():
        chosen = groups == group
        look = {"color": colour, "marker": marker, "linewidths": float(group < 0)}
        ax.scatter(*points[chosen, :2].T, s=12, label=label, **look)
        if group >= 0 and chosen.any():
            tally = np.bincount(counts[chosen].clip(max=4), minlength=5)[1:]
            rows.append(
                {"example": title, "group": label.split()[0]}
                | dict(zip(("1 cluster", "2", "3", "4 or more"), tally, strict=True))
            )
    ax.set(title=title, xlabel=r"$\xi_1$", ylabel=r"$\xi_2$")
    ax.legend(markerscale=1.8, handletextpad=0.1)
magnify_arm(axes[1], "y", morse_points[:, 1])
book.figure(
    fig,
    r"""The K-means groups (the paper's Fig. 11), numbered along $\xi_1$ in each example. The Morse
    axis of $\xi_2$ is stretched as before; K-means sees the unstretched coordinates.""",
    alt="The two embeddings, coloured in two and in three groups.",
    legend=4,
)
book.table(rows, "The frames of each group, by their number of clusters.")


def commonest_counts(counts, groups):
    return [np.bincount(counts[groups == k]).argmax() for k in range(groups.max() + 1)]


if commonest_counts(multi_counts, multi_groups) == [4, 1]:
    book.say("""
        In the multichromatic example, the two groups are essentially four clusters and one, as in
        the paper.
    """)
morse_commonest = commonest_counts(morse_counts, morse_groups)
if len(set(morse_commonest)) == 3:
    book.say("As in the paper, each Morse group stands for its own number of clusters.")
elif morse_commonest.count(2) > 1:
    book.say("""
        In the paper, each Morse group stands for its own number of clusters. Here the two-cluster
        frames make up most of more than one group. K-means gains more from cutting their long,
        crowded arm than from setting apart the few frames with three clusters. It follows the
        density of the sample, so its groups need not be the physical ones.
    """)
else:
    book.say("""
        In the paper, each Morse group stands for its own number of clusters. Here two groups stand
        for the same number of clusters. K-means follows the density of the sample, so its groups
        need not be the physical ones.
    """)

# %% [markdown]
# ## Placing new profiles
#
# So far only the training profiles have coordinates. To count transitions we will need them for
# every frame of many more trajectories, far too many to put into one eigenvalue problem. The
# **{term}`Nyström extension`**, or out-of-sample extension, avoids that
# {cite:p}`coifman2006geometric`. It lets the walker take one hop from a new profile $c$ into the
# training data, and averages the eigenvector over where it lands:
#
# $$
# \xi_l(c) = \sum_j Q(c, c_j) \, \psi_l(c_j) .
# $$ (embedding-nystrom)
#
# The probabilities $Q(c, c_j)$ come from steps 1 to 3, with the distances from $c$ to the training
# profiles $c_j$. If $c$ is itself a training profile, the sum is $Q \psi_l = \lambda_l \psi_l$.
# Then {eq}`embedding-nystrom` agrees with {eq}`embedding-coordinates`, so the old points stay where
# they are. We place a frame from a trajectory that was not used for training.

# %%
new_profile = multichromatic.runs[-1, 20].values
to_training = cd.pairwise_distances(new_profile, training, "l2", length=2 * np.pi)[0]

weights = np.exp(-(to_training**2) / epsilon) / crowding
hop_probabilities = weights / weights.sum()
coordinates = hop_probabilities @ multi_map.eigenvectors_

print("by hand:", coordinates[:2].round(4))
print("library:", multi_map.transform(new_profile)[:2].round(4))

# %% [markdown]
# `cd.embed` does this for all frames of an ensemble. The extension only averages over training
# profiles. One that is unlike all of them still gets a place, but a meaningless one, so the
# training data must cover every kind of profile that will occur.
#
# ## Two partitions
#
# A {term}`Markov state model` needs finitely many states, so the last step cuts the plane of
# $\xi_1$ and $\xi_2$ into regions. The paper tries two ways. A **uniform grid** lays equal square
# boxes over the plane, and each box that holds data is a state. Or K-means places centres, and each
# state is the **{term}`Voronoi cell`** of one centre: all points that are nearer to it than to any
# other. (These states lie in the embedding. They have nothing to do with the 256 grid cells of the
# ring.)

# %%
first_two = multi_points[:, :2]
grid_states = cd.GridPartition(n_states).fit_predict(first_two)
voronoi_states = cd.VoronoiPartition(n_states, seed=seed).fit_predict(first_two)
print("frames in each box:         ", *np.bincount(grid_states))
print("frames in each Voronoi cell:", *np.bincount(voronoi_states))

# %% [markdown]
# The grid resolves all regions equally, and so leaves some states with very few frames. Voronoi
# cells adapt to the data: they are small where frames are plentiful, and large where they are
# scarce. [The multichromatic potential](multichromatic.ipynb) draws both partitions, and compares
# the models that they give.

# %%
book.record(
    epsilon={"multichromatic": multi_sums.epsilon, "morse": morse_sums.epsilon},
    dimension={"multichromatic": multi_sums.dimension, "morse": morse_sums.dimension},
)

# %% [markdown]
# ## What we learnt
#
# - The distance says which differences between profiles matter. The $L^2$ distance sees changes of
#   height. The Wasserstein and Fourier-amplitude distances also see how far mass has moved, and the
#   latter needs no search over shifts.
# - A diffusion map turns distances into collective variables. It finds the progress of clustering
#   from a few trajectories, without being told about clusters or about time.
# - The Nyström extension gives coordinates to any further profile, and a partition of the
#   coordinates gives it a state.
#
# The next chapter, [Estimating a Markov state model](estimation.ipynb), brings time back in, and
# counts the transitions between these states.
#
# ## Exercises
#
# **Exercise 1.** How far is a profile from a rotated copy in the $L^2$ distance {eq}`embedding-l2`,
# with and without the search over shifts? Without it, what would the leading diffusion coordinates
# describe?

# %% tags=["solution"]
rotated = np.roll(late, 40)
with_search = cd.pairwise_distances(late, rotated, "l2", length=length).item()
without_search = np.sqrt(h * np.sum((late - rotated) ** 2))
print(f"with the search: {with_search:.2f}")
print(f"without it: {without_search:.2f}")

# %% [markdown] tags=["solution"]
# Without the search, identical shapes at different places count as far apart. The leading
# coordinates would then describe where on the ring the clusters happen to be, and not how many
# there are.

# %% [markdown]
# **Exercise 2.** Find two profiles that are no rotations of each other, and yet have the
# Fourier-amplitude distance {eq}`embedding-fourier` zero. Does that matter for our particles?

# %% tags=["solution"]
three_clusters = cluster + 0.6 * np.roll(cluster, 40) + 0.4 * np.roll(cluster, 110)
mirror_image = three_clusters[::-1]
for metric in ("spectrum", "wasserstein"):
    distance = cd.pairwise_distances(
        three_clusters, mirror_image, metric, length=length
    )
    print(f"{metric}: {distance.item():.3f}")

# %% [markdown] tags=["solution"]
# A reflection turns each Fourier coefficient into its complex conjugate, and leaves the amplitudes
# alone. This loss is harmless, even welcome: the pair potentials are even, so a profile and its
# mirror image have mirrored futures. But any other change of the phases is invisible too, and that
# can alter the shape. Whether such profiles occur and matter is best judged by the quality of the
# forecasts.

# %%
book.sources(cd.pairwise_distances, cd.DiffusionMap, cd.kernel_sums, cd.GridPartition)
