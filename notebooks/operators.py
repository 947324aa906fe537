# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Three transfer operators
#
# **How can a small matrix stand in for a system of interacting particles, and what is lost on
# the way?**
#
# Section 3 of the paper {cite:p}`paper` answers with two projections. The first keeps only a
# histogram of the particles. The second groups histograms into a few states. For a thousand
# particles neither can be carried out. For two both can, so we build all three operators.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
sigma = 0.4  # noise strength σ
lag_time = 1.0  # τ, the time that one application of an operator covers
n_boxes = 16  # K, the boxes of the histogram
n_points = None  # grid points per particle, a multiple of K; None picks enough
seed = 0  # for the Monte Carlo estimate

# %%
import math
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from scipy import sparse
from scipy.sparse.linalg import eigs, expm_multiply

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(
    sigma=book.between(0.3, 2),
    lag_time=book.between(0.1, 20),
    n_boxes=book.integer(4, maximum=32),
    n_points=book.optional(book.integer(16, maximum=192)),
)
system = cd.examples.MULTICHROMATIC
potential, length = system.potential, system.length

# On a coarser grid than this, centred differences would give negative probabilities.
largest_drift = np.abs(potential.derivative(np.linspace(0, length, 1000))).max() / 2
fewest = math.ceil(largest_drift * length / sigma**2)
if n_points is None:
    n_points = n_boxes * math.ceil(max(fewest, 64) / n_boxes)
if n_points % n_boxes or n_points < fewest:
    needed = f"a multiple of n_boxes={n_boxes}, and at least {fewest} for sigma={sigma}"
    raise ValueError(f"n_points must be {needed}; got {n_points}")
h = length / n_points

# %%
fig, ax = plt.subplots(figsize=(5.2, 4.4))
levels = {
    r"Particles: $\mathcal{P}_N^\tau$": "densities of all $N$ positions",
    r"Concentrations: $\mathbf{P}_N^\tau$": "one state for each histogram",
    r"Coarse states: $P^\tau$": "one state for each group of histograms",
}
colours = style.BLUE, style.GREEN, style.VERMILION, style.BLACK
for y, (title, states), colour in zip((0, -2, -4), levels.items(), colours):  # noqa: B905
    ax.add_patch(plt.Rectangle((0, y - 0.5), 10, 1, fill=False, color=colour, lw=2))
    ax.text(5, y + 0.18, title, ha="center", va="center", size=13)
    ax.text(5, y - 0.24, states, ha="center", va="center")
for y, theory, practice in [
    (-1, "count particles\nin $K$ boxes", "simulate the SPDE\non a grid"),
    (-3, "group the\nhistograms", "embed, partition,\ncount transitions"),
]:
    ax.annotate("", (5, y - 0.48), (5, y + 0.48), arrowprops={"arrowstyle": "-|>"})
    ax.text(4.6, y, theory, ha="right", va="center")
    ax.text(5.4, y, practice, va="center", style="italic", color="#555555")
ax.set(xlim=(-0.1, 10.1), ylim=(-4.6, 0.6))
ax.axis("off")
book.figure(
    fig,
    """The hierarchy of operators, after the paper's Fig. 1. Left of each arrow is the projection,
    and right of it what replaces that for large $N$.""",
    alt="Three boxes joined by downward arrows: particles, concentrations, coarse states.",
)

# %% [markdown]
# ## The operator of the particles
#
# One run of the [particle system](model.ipynb) is random, but the probability density
# $\rho(x_1, \dots, x_N)$ of its positions moves deterministically, and linearly. The
# *Perron–Frobenius operator* {cite:p}`lasota1994` advances that density by a lag time $\tau$:
#
# $$
# \rho_{t+\tau} = \mathcal{P}_N^\tau \rho_t, \qquad \mathcal{P}_N^\tau = e^{\tau \mathcal{L}^*}.
# $$
#
# Its generator $\mathcal{L}^*$ is the right-hand side of the Fokker–Planck equation:
#
# $$
# \begin{aligned}
# \mathcal{L}^* \rho &= \sum_{i=1}^N \Big[ -\partial_{x_i} (b_i \rho)
#     + \frac{\sigma^2}{2} \partial_{x_i}^2 \rho \Big], \\
# b_i &= -\frac{1}{N} \sum_{j=1}^N U'(x_i - x_j).
# \end{aligned}
# $$
#
# We take $N = 2$ and the multichromatic potential. Then $\rho$ lives on a square with periodic
# edges, and $b_2 = -b_1$. On a grid of spacing $h$, centred differences turn the generator into a
# sparse matrix.

# %%
one = sparse.eye_array(n_points)
shift = sparse.eye_array(n_points, k=1) + sparse.eye_array(n_points, k=1 - n_points)
d1, d2 = (shift - shift.T) / (2 * h), (shift - 2 * one + shift.T) / h**2

i1, i2 = np.divmod(np.arange(n_points**2), n_points)  # the grid point of each particle
b1 = sparse.diags_array(-potential.derivative(h * (i1 - i2)) / 2)
generator = (sparse.kron(one, d1) - sparse.kron(d1, one)) @ b1
generator += sigma**2 / 2 * sparse.kronsum(d2, d2)

# %% [markdown]
# To apply $e^{\tau \mathcal{L}^*}$ we never need its matrix, only its action on a vector. Here it
# acts on the uniform density.

# %%
uniform = np.full(n_points**2, 1 / length**2)
densities = {time: expm_multiply(time * generator, uniform) for time in (1, 4, 20)}

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.2, 2.5), sharey=True)
top = max(density.max() for density in densities.values())
look = {"extent": [-np.pi, np.pi] * 2, "norm": LogNorm(top / 300, top, clip=True)}
for ax, (time, density) in zip(axes, densities.items(), strict=True):
    picture = ax.imshow(density.reshape(n_points, -1).T, origin="lower", **look)
    ax.set(title=f"$t = {time}$", xlabel="$x_1$")
axes[0].set_ylabel("$x_2$")
fig.colorbar(picture, ax=axes, label=r"density $\rho$", shrink=0.8, extend="min")
book.figure(
    fig,
    r"""The density of two particles, from a uniform start. On the diagonal they form a cluster.
    The lines $x_1 - x_2 = \pm\pi$ lie in a shallow well of $U$, which slowly empties.""",
    alt="Three heat maps over the two positions, in which probability gathers on the diagonal.",
)

# %% [markdown]
# ## First projection: concentrations
#
# Cut the ring into $K$ boxes and count the particles in each. Every possible histogram
# $c^{(i)}$ is one state, and $\chi_i$ is the function that is 1 on the configurations with that
# histogram and 0 elsewhere. The Galerkin projection onto these functions is the matrix
#
# $$
# [\mathbf{P}_N^\tau]_{ij}
#     = \frac{\langle \chi_i, \mathcal{P}_N^\tau \chi_j \rangle}{\langle 1, \chi_j \rangle}.
# $$
#
# Read it as a recipe. Spread probability evenly over the configurations with histogram $j$, let
# it move for a time $\tau$, and see how much of it now has histogram $i$.
#
# For two particles, a histogram is just the pair of occupied boxes, in no order.


# %%
def project(propagate, labels):
    """The Galerkin projection of an operator onto the sets that `labels` describes."""
    chi = np.eye(labels.max() + 1)[labels]  # one indicator function in each column
    return chi.T @ propagate(chi) / chi.sum(axis=0)


boxes = np.column_stack([i1, i2]) * n_boxes // n_points
pairs, histogram_of = np.unique(np.sort(boxes), axis=0, return_inverse=True)
P_histograms = project(partial(expm_multiply, lag_time * generator), histogram_of)

# %%
book.say(rf"""
    With $K = {n_boxes}$, the {book.number(n_points**2)} grid points have become
    {len(pairs)} histograms. This does not scale: $N$ particles have $\binom{{N+K-1}}{{N}}$
    histograms, a number with {len(str(math.comb(1000 + 255, 1000)))} digits for the paper's
    $N = 1000$ and $K = 256$. A second projection is needed.
""")

# %% [markdown]
# ## Second projection: coarse states
#
# Any rule that sorts the histograms into groups defines a coarse partition, with indicator
# functions $\phi_k$. The same formula then gives the coarse operator:
#
# $$
# P^\tau_{kl}
#     = \frac{\langle \phi_k, \mathbf{P}_N^\tau \phi_l \rangle}{\langle 1, \phi_l \rangle}.
# $$
#
# We care whether the particles have clustered, and not where on the ring. So we group the
# histograms by the *separation* of the two particles, counted in boxes the short way round. For a
# large system no such rule is at hand, and the paper [learns one from data](embedding.ipynb).


# %%
def separation(first, second, n):
    """The distance between two of n places on a ring."""
    return np.minimum((first - second) % n, (second - first) % n)


P_coarse = project(lambda p: P_histograms @ p, separation(*pairs.T, n_boxes))
model = cd.MarkovModel(P_coarse.T, lag_time=lag_time)
model

# %% [markdown]
# :::{admonition} Columns or rows?
# These operators act on densities from the left, as in Section 3 of the paper: entry $(k, l)$ is
# the probability to go *from $l$ to $k$*, and each **column** sums to 1. From Section 4 on, the
# paper uses the transpose, whose **rows** sum to 1. So do the library and the rest of this book,
# hence the `.T` above.
# :::
#
# ## The same matrix by Monte Carlo
#
# The recipe can also be followed with samples in place of densities. Draw pairs of particles
# uniformly, move each pair for a time $\tau$, and count how often separation $k$ turns into
# separation $l$. This is Ulam's method {cite:p}`ulam1960`. It needs no generator and no grid,
# which is why it still works for a thousand particles.

# %%
rng = np.random.default_rng(seed)
x = start = rng.uniform(0, length, (2, sizes.operator_samples))
n_steps = round(lag_time / 0.01)
dt = lag_time / n_steps
for _ in range(n_steps):  # Euler–Maruyama
    drift = -potential.derivative(x[0] - x[1]) / 2
    noise = sigma * np.sqrt(dt) * rng.standard_normal(x.shape)
    x = x + dt * np.array([drift, -drift]) + noise

labels = [separation(*(y * n_boxes // length).astype(int), n_boxes) for y in (start, x)]
counts = np.zeros_like(P_coarse)
np.add.at(counts, tuple(labels), 1)
estimate = cd.MarkovModel(counts / counts.sum(axis=1, keepdims=True), lag_time=lag_time)

# %%
exact, sampled = model.transition_matrix, estimate.transition_matrix
variance = exact.clip(0) * (1 - exact) / counts.sum(axis=1, keepdims=True)
fig, axes = plt.subplots(1, 2, figsize=(6, 2.9), sharey=True)
panels = {"projected": exact, "Monte Carlo": sampled}
for ax, (title, matrix) in zip(axes, panels.items(), strict=True):
    picture = ax.imshow(matrix, vmin=0, vmax=np.max([exact, sampled]), cmap="Blues")
    ax.set(title=title, xlabel="to separation (boxes)")
    ax.locator_params(integer=True, nbins=5)
axes[0].set_ylabel("from separation (boxes)")
fig.colorbar(picture, ax=axes, label="probability", shrink=0.85)
book.figure(
    fig,
    f"""The coarse matrix, from the generator and from {sizes.operator_samples:,} simulated pairs.
    They differ by at most {book.number(np.abs(exact - sampled).max(), 2)}, where sampling alone has
    standard errors up to {book.number(variance.max() ** 0.5, 2)}. The grid and the time step add
    errors of their own.""",
    alt="Two transition matrices as heat maps, side by side, with the same pattern.",
)

# %% [markdown]
# ## What survives: the spectra
#
# An eigenvalue $\mu$ of a transfer operator belongs to a pattern that fades over the *timescale*
# $T = -\tau / \log |\mu|$. For an eigenvalue $\lambda$ of the generator, that is $T = -1/\lambda$.
# A reduced model is good if it keeps the slow timescales that we care about.
#
# The forces do not change when both particles are shifted together. On the full grid, the
# separation is therefore a Markov process in its own right. Its slowest timescale, the time to
# *merge*, is one of those of $\mathcal{P}_N^\tau$, and it is the one that the coarse model should
# find.

# %%
guess = np.random.default_rng(0).random(n_points**2)
rates = -eigs(generator, k=25, sigma=0.01, v0=guess, return_eigenvectors=False).real
of_separation = project(lambda rho: generator @ rho, separation(i1, i2, n_points))
merging_time = -1 / np.sort(np.linalg.eigvals(of_separation).real)[-2]

timescales = {
    "particles": 1 / np.sort(rates)[1:],
    "histograms": cd.MarkovModel(P_histograms.T, lag_time=lag_time).timescales(),
    "coarse": model.timescales(),
    "Monte Carlo": estimate.timescales(),
}

# %%
slowest = {name: values[0] for name, values in timescales.items()}
fig, ax = plt.subplots()
for k, values in enumerate(timescales.values()):
    ax.hlines(
        values[values > timescales["particles"][-1]], k - 0.3, k + 0.3, colours[k]
    )
ax.axhline(merging_time, color=style.GREY, ls=":", label="exact time to merge")
ax.set(yscale="log", ylabel="timescale $T$")
ax.set_xticks(range(4), list(timescales))
ax.yaxis.set(major_locator=plt.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
ax.yaxis.set_minor_formatter(plt.NullFormatter())
ax.legend(loc="upper right")
book.figure(
    fig,
    """The slow timescales of the three operators and of the Monte Carlo estimate. Many of the
    lines in the first two columns are double, for a sine and a cosine around the ring.""",
    alt="Four ladders of timescales. The coarse ladders lack the slowest rungs of the other two.",
)
book.say(rf"""
    The particles' slowest timescale, {book.number(slowest["particles"])}, tells how long the pair
    remembers *where* on the ring it is. A tightly bound pair diffuses like one particle with noise
    $\sigma / \sqrt{{2}}$, which would give $4 / \sigma^2 = {book.number(4 / sigma**2, tex=True)}$.
    The histograms keep this process. The coarse model is blind to it by design, and finds the time
    to merge with an error of {book.percent(abs(slowest["coarse"] / merging_time - 1))}.
""")

# %% [markdown]
# This error remains however many samples we draw. At each step, the projected operator spreads
# the probability evenly over a set again, and so forgets where in the set it had arrived.
#
# ## What we learnt
#
# - A transfer operator turns random, nonlinear motion into a linear map of densities. Projected
#   onto sets, it is a matrix that can be estimated by counting transitions.
# - The partition decides which slow processes survive.
# - A reduced model has two errors: sampling error, which more data cure, and projection error,
#   which they do not.
#
# ## Exercise
#
# The exact operators satisfy $\mathcal{P}_N^{2\tau} = (\mathcal{P}_N^\tau)^2$, so their timescales
# do not depend on the lag time. Is that still true after projection? And what do more boxes do?

# %% tags=["solution"]
for K, lag in (n_boxes, 0.25), (n_boxes, 1), (n_boxes, 4), (n_points // 2, 1):
    sets = separation(i1 * K // n_points, i2 * K // n_points, K)  # both projections
    P = project(partial(expm_multiply, lag * generator), sets)
    slow = cd.MarkovModel(P.T, lag_time=lag).timescales(1)[0]
    print(f"{K} boxes, lag {lag}: T / exact = {slow / merging_time:.2f}")

# %% [markdown] tags=["solution"]
# A longer lag spreads the probability out less often, and narrower boxes spread it less far. Both
# bring the timescale closer to the exact one. The dependence on the lag gives a
# [test of Markov models](validation.ipynb) that needs no exact answer.

# %%
book.sources(cd.Multichromatic, cd.MarkovModel)
