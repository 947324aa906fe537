# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Transfer operators and coarse-graining (§3)
#
# **How can a small matrix stand in for a system of interacting particles, and what is lost on the
# way?**
#
# The particles move randomly and nonlinearly, but their probability distribution evolves by a
# linear map, the transfer operator. If we sort all configurations into a few sets, that operator
# becomes a matrix of probabilities to move between the sets. This is a form of
# **{term}`coarse-graining`**: a description with fewer variables, meant to keep the slow behaviour.
# The matrix keeps the slow processes that the sets can tell apart, up to an error that we will
# measure, and it [loses the others entirely](#operators-timescales).
#
# Section 3 of the paper {cite:p}`paper` coarse-grains in two steps. The first keeps only a
# histogram of the particles' positions. The second groups the histograms into a few states. For a
# thousand particles neither step can be carried out exactly. For two particles both can, so in this
# chapter we build all three operators and compare them. The particles are those of [Interacting
# particles and the Dean–Kawasaki equation](model.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
sigma = 0.4  # noise strength σ
lag_time = 1.0  # τ, the time that one application of an operator covers
n_boxes = 16  # K, the boxes of the histogram
n_points = None  # grid points per particle, a multiple of K; None picks enough
seed = 0  # for the Monte Carlo estimate

# %%
import math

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
    (-1, "count particles\nin $K$ boxes", "simulate Dean–Kawasaki\non a grid"),
    (-3, "group the\nhistograms", "embed, partition,\ncount transitions"),
]:
    ax.annotate("", (5, y - 0.48), (5, y + 0.48), arrowprops={"arrowstyle": "-|>"})
    ax.text(4.6, y, theory, ha="right", va="center")
    ax.text(5.4, y, practice, va="center", style="italic", color="#555555")
ax.set(xlim=(-0.1, 10.1), ylim=(-4.6, 0.6))
ax.axis("off")
book.figure(
    fig,
    """The three transfer operators, after the paper's Fig. 1. Left of each arrow is the exact
    projection. Right of it, in italics, is what replaces that projection for many particles.""",
    alt="Three boxes joined by downward arrows: particles, concentrations, coarse states.",
)

# %% [markdown]
# Each arrow discards information. The first forgets which particle is which, and where each one
# lies within its box. The second forgets all that distinguishes the histograms of one group. This
# chapter builds the exact operators, on the left side of the diagram. The right side is the
# practical method: simulate profiles, as in the previous chapter, and then find states and count
# their transitions, as in the next two.
#
# ## The transfer operator of the particles
#
# The positions $\mathbf x = (x_1, \dots, x_N)$ of all $N$ particles are called a **configuration**.
# They have the **{term}`Markov property`**: given the present configuration, the future does not
# depend on the past. So the dynamics is fully described by the probability density
# $p_\tau(\mathbf y \mid \mathbf x)$ to be at $\mathbf y$ a time $\tau$ after being at $\mathbf x$.
# The interval $\tau$ is ours to choose, and is called the **{term}`lag time`**.
#
# Now imagine many copies of the system, whose configurations have the probability density $\rho$.
# The **{term}`transfer operator`**, or Perron–Frobenius operator, gives their density one lag time
# later {cite:p}`lasota1994`:
#
# $$
# (\mathcal{P}_N^\tau \rho)(\mathbf y)
#     = \int p_\tau(\mathbf y \mid \mathbf x) \, \rho(\mathbf x) \, d\mathbf x .
# $$
#
# It adds up all the ways to arrive at $\mathbf y$. Physicists call it the propagator. It is linear
# in $\rho$ however nonlinear the forces are, so we can study it through eigenvalues and
# eigenfunctions. The price is dimension: $\rho$ is a function of $N$ variables. (Do not confuse it
# with the concentration $c(x)$ of the previous chapter, which describes a single copy.) The adjoint
# operator advances the expected values of observables instead of densities. It is called the
# **{term}`Koopman operator`**, and has the same eigenvalues.
#
# In continuous time, $\rho$ obeys the **{term}`Fokker–Planck equation`**
# $\partial_t \rho = \mathcal{L}^* \rho$ {cite:p}`gardiner2009stochastic`, with
#
# $$
# \begin{aligned}
# \mathcal{L}^* \rho &= \sum_{i=1}^N \Big[ -\partial_{x_i} (b_i \rho)
#     + \frac{\sigma^2}{2} \partial_{x_i}^2 \rho \Big], \\
# b_i &= -\frac{1}{N} \sum_{j=1}^N U'(x_i - x_j).
# \end{aligned}
# $$ (operators-generator)
#
# The first term carries probability along the drift $b_i$, the force on particle $i$ from the
# {term}`pair potential` $U$. The second spreads it by noise of strength $\sigma$. Solving this
# equation over a time $\tau$ gives the transfer operator,
#
# $$
# \mathcal{P}_N^\tau = e^{\tau \mathcal{L}^*} ,
# $$ (operators-exponential)
#
# which is why $\mathcal{L}^*$ is called its **generator**.
#
# We take $N = 2$ and the multichromatic potential, $U = 1 - \cos x - \frac14 \cos 4x$ on a ring of
# length $2\pi$. Then $\rho(x_1, x_2)$ lives on a square with periodic edges, and $b_2 = -b_1$. On a
# grid of spacing $h$, centred differences turn the generator {eq}`operators-generator` into a
# sparse matrix. A Kronecker product applies a derivative to one particle and leaves the other
# alone.

# %%
h = length / n_points
identity = sparse.eye_array(n_points)
shift = sparse.eye_array(n_points, k=1) + sparse.eye_array(n_points, k=1 - n_points)
first_derivative = (shift - shift.T) / (2 * h)
second_derivative = (shift - 2 * identity + shift.T) / h**2

d_dx1 = sparse.kron(first_derivative, identity)
d_dx2 = sparse.kron(identity, first_derivative)
laplacian = sparse.kronsum(second_derivative, second_derivative)

# For each configuration, the grid points of particle 1 and of particle 2.
point_1, point_2 = np.divmod(np.arange(n_points**2), n_points)
b1 = sparse.diags_array(-potential.derivative(h * (point_1 - point_2)) / 2)
b2 = -b1
generator = -d_dx1 @ b1 - d_dx2 @ b2 + sigma**2 / 2 * laplacian

# %% [markdown]
# We never need the exponential {eq}`operators-exponential` as a matrix, only its action on a
# vector. Here it acts on the uniform density, in which both particles are placed at random.

# %%
uniform = np.full(n_points**2, 1 / length**2)
densities = {time: expm_multiply(time * generator, uniform) for time in (1, 4, 20)}

# %%
fig, axes = plt.subplots(1, 3, figsize=(6.2, 2.5), sharey=True)
top = max(density.max() for density in densities.values())
look = {"extent": [-np.pi, np.pi] * 2, "norm": LogNorm(top / 300, top, clip=True)}
for ax, (time, density) in zip(axes, densities.items(), strict=True):
    picture = ax.imshow(density.reshape(n_points, -1).T, origin="lower", **look)
    ax.set(title=f"$t = {time}$", xlabel="position $x_1$")
axes[0].set_ylabel("position $x_2$")
fig.colorbar(picture, ax=axes, label=r"density $\rho$", shrink=0.8, extend="min")
book.figure(
    fig,
    """The probability density of two particles at three times after a uniform start, on a
    logarithmic colour scale.""",
    alt="Three heat maps over the two positions, in which probability gathers on the diagonal.",
)

# %% [markdown]
# Probability gathers on the diagonal $x_1 = x_2$, where the two particles form a cluster. Some of
# it is first caught on parallel stripes, where the separation lies in a side well of $U$ and the
# particles need the noise to escape. The side well with the highest barrier is at
# $x_1 - x_2 = \pm\pi$, with the particles opposite each other. Its emptying is the slow process
# that we want a reduced model to capture: the two particles *merge*. The density never varies along
# the diagonal, since no place on the ring is special.
#
# ## First projection: concentrations
#
# Cut the ring into $K$ boxes and count the particles in each. This histogram is a
# {term}`concentration profile` on a grid. Number all possible histograms, and let the **indicator
# function** $\chi_i(\mathbf x)$ be 1 if the configuration $\mathbf x$ has histogram $i$, and 0
# otherwise.
#
# A **{term}`Galerkin projection`** restricts an operator to the span of a few basis functions: it
# applies the operator to each of them, and projects the result back onto the span. With the
# $\chi_i$ as the basis, and $\langle f, g \rangle = \int f g \, d\mathbf x$, it gives the matrix
#
# $$
# [\mathbf{P}_N^\tau]_{ij}
#     = \frac{\langle \chi_i, \mathcal{P}_N^\tau \chi_j \rangle}{\langle 1, \chi_j \rangle}.
# $$ (operators-galerkin)
#
# Read the formula from the right. The density $\chi_j / \langle 1, \chi_j \rangle$ spreads
# probability evenly over the configurations with histogram $j$. The operator moves it for a time
# $\tau$. The product with $\chi_i$ measures how much of it then has histogram $i$. So each entry is
# a transition probability, from $j$ to $i$.
#
# The function `project` is {eq}`operators-galerkin` for any operator and any sets.


# %%
def project(operator, set_of):
    """The Galerkin projection onto sets, where point x lies in the set set_of[x]."""
    indicators = np.eye(set_of.max() + 1)[set_of]  # one function χ in each column
    set_sizes = indicators.sum(axis=0)
    return indicators.T @ operator(indicators) / set_sizes


def transfer_operator(time):
    """The function that advances densities of the two particles by this time."""
    return lambda density: expm_multiply(time * generator, density)


# %% [markdown]
# For two particles, a histogram is just the pair of occupied boxes, in no order. We find the
# histogram of each configuration, and project.

# %%
boxes = np.column_stack([point_1, point_2]) * n_boxes // n_points
histograms, histogram_of = np.unique(np.sort(boxes), axis=0, return_inverse=True)
P_histograms = project(transfer_operator(lag_time), histogram_of)

# %%
book.say(rf"""
    With $K = {n_boxes}$, the {book.number(n_points**2)} configurations on the grid have become
    {len(histograms)} histograms. But $N$ particles have $\binom{{N+K-1}}{{N}}$ histograms. For the
    paper's $N = 1000$ and $K = 256$, that is a number with
    {len(str(math.comb(1000 + 255, 1000)))} digits. A second projection is needed.
""")

# %% [markdown]
# ## Second projection: coarse states
#
# Any rule that sorts the histograms into groups defines a set of coarse states. Let $\phi_k$ be the
# indicator function of group $k$. The Galerkin projection has the same form as before, with sums
# over histograms in place of integrals:
#
# $$
# P^\tau_{kl}
#     = \frac{\langle \phi_k, \mathbf{P}_N^\tau \phi_l \rangle}{\langle 1, \phi_l \rangle}.
# $$ (operators-coarse)
#
# The usual way to form groups is by the value of a **{term}`collective variable`**, a function of
# the whole configuration that sums up what matters about it. We care whether the particles have
# clustered, and not where on the ring. So our collective variable is the *separation* of the two
# particles, counted in boxes the short way round. For a thousand particles the choice is less
# obvious, and the paper learns it from data with [diffusion maps](embedding.ipynb).


# %%
def separation(first, second, n_places):
    """The distance between two of the places on a ring, the short way round."""
    return np.minimum((first - second) % n_places, (second - first) % n_places)


group_of = separation(histograms[:, 0], histograms[:, 1], n_boxes)
P_coarse = project(lambda probabilities: P_histograms @ probabilities, group_of)
model = cd.MarkovModel(P_coarse.T, lag_time=lag_time)
model

# %% [markdown]
# A partition into states, together with the **{term}`transition matrix`** of probabilities to move
# between them in one lag time, is a **{term}`Markov state model`** (MSM)
# {cite:p}`SchuetteFischerHuisingaDeuflhard1999,prinz2011`. It forecasts $n$ lag times ahead by the
# $n$th power of its matrix. In doing so it assumes that the coarse states have the Markov property
# too, which is only approximately true.
#
# :::{admonition} Columns or rows?
# The operators of this chapter multiply a column of probabilities, as in Section 3 of the paper.
# Entry $(k, l)$ is then the probability to go *from $l$ to $k$*, and each **column** sums to 1.
# From Section 4 on, the paper uses the transpose, whose **rows** sum to 1. So do the library and
# the rest of this book, hence the `.T` above.
# :::
#
# ## The same matrix by Monte Carlo
#
# Since each entry of {eq}`operators-coarse` is a probability, we can also estimate it from samples.
# Start many copies of the system, move each for a time $\tau$, and count how often each state turns
# into each other state. This is **{term}`Ulam's method`** {cite:p}`ulam1960`. It needs neither the
# generator nor a grid of configurations, which is why it still works for a thousand particles.
#
# We place pairs of particles uniformly at random, and move them by the
# {term}`Euler–Maruyama scheme`: each small time step adds the drift and a Gaussian displacement.

# %%
rng = np.random.default_rng(seed)
start = rng.uniform(0, length, (2, sizes.operator_samples))  # (particle, sample)
n_steps = round(lag_time / 0.01)
dt = lag_time / n_steps

positions = start
for _ in range(n_steps):
    drift = -potential.derivative(positions[0] - positions[1]) / 2
    noise = sigma * np.sqrt(dt) * rng.standard_normal(positions.shape)
    positions = positions + dt * np.array([drift, -drift]) + noise

# %% [markdown]
# Then we count the transitions between separations, and divide each row of counts by its sum.


# %%
def coarse_state(positions):
    box_1, box_2 = (positions * n_boxes // length).astype(int)
    return separation(box_1, box_2, n_boxes)


counts = np.zeros_like(P_coarse)
np.add.at(counts, (coarse_state(start), coarse_state(positions)), 1)
estimate = cd.MarkovModel(counts / counts.sum(axis=1, keepdims=True), lag_time=lag_time)

# %%
exact, sampled = model.transition_matrix, estimate.transition_matrix
variance = exact.clip(0) * (1 - exact) / counts.sum(axis=1, keepdims=True)
fig, axes = plt.subplots(1, 2, figsize=(6, 2.9), sharey=True)
panels = {"Galerkin projection": exact, "Ulam's method": sampled}
for ax, (title, matrix) in zip(axes, panels.items(), strict=True):
    picture = ax.imshow(matrix, vmin=0, vmax=np.max([exact, sampled]), cmap="Blues")
    ax.set(title=title, xlabel="to separation (boxes)")
    ax.locator_params(integer=True, nbins=5)
axes[0].set_ylabel("from separation (boxes)")
fig.colorbar(picture, ax=axes, label="transition probability", shrink=0.85)
book.figure(
    fig,
    f"""The coarse transition matrix, computed from the generator (left) and estimated from
    {sizes.operator_samples:,} simulated pairs of particles (right).""",
    alt="Two transition matrices as heat maps, side by side, with the same pattern.",
)
book.say(f"""
    Each row shows where pairs of one separation are a lag time later. The dark patches are the
    wells of the potential, each of which collects the pairs that start near it. The two matrices
    differ by at most
    {book.number(np.abs(exact - sampled).max(), 2)}, while sampling alone gives standard errors of
    up to {book.number(variance.max() ** 0.5, 2)}. The projection also has the error of its grid,
    and the simulation that of its time step.
""")

# %% [markdown]
# ## Which slow processes survive?
#
# The three operators act on different spaces, so we compare them through their eigenvalues. The
# eigenvalue 1 belongs to equilibrium. Every other eigenvalue $\mu$ belongs to a deviation from
# equilibrium that shrinks by the factor $|\mu|$ in each lag time. It therefore decays like
# $e^{-t/T}$, with the **{term}`implied timescale`**
#
# $$
# T = -\frac{\tau}{\log |\mu|} .
# $$ (operators-timescale)
#
# By {eq}`operators-exponential`, an eigenvalue $\lambda$ of the generator gives
# $\mu = e^{\tau \lambda}$, and so $T = -1/\lambda$. A reduced model is good if it keeps the long
# timescales that we care about. We compute them for all three operators, and for the Monte Carlo
# estimate.

# %%
guess = np.random.default_rng(0).random(n_points**2)
near_zero = eigs(generator, k=25, sigma=0.01, v0=guess, return_eigenvectors=False)
decay_rates = np.sort(-near_zero.real)[1:]  # without the 0 of equilibrium

timescales = {
    "particles": 1 / decay_rates,
    "histograms": cd.MarkovModel(P_histograms.T, lag_time=lag_time).timescales(),
    "coarse states": model.timescales(),
    "Ulam's method": estimate.timescales(),
}

# %% [markdown]
# Which of the particles' timescales is the one of merging? The forces do not change when both
# particles are shifted together. So the exact separation, measured on the full grid and not in
# boxes, has the Markov property by itself, and projecting the generator onto it makes no error. The
# slowest timescale of that projection is the **merging time**, which the coarse model should find.

# %%
exact_separation = separation(point_1, point_2, n_points)
separation_generator = project(lambda density: generator @ density, exact_separation)
eigenvalues = np.sort(np.linalg.eigvals(separation_generator).real)
merging_time = -1 / eigenvalues[-2]  # the last one is 0

# %%
slowest = {name: values[0] for name, values in timescales.items()}
fig, ax = plt.subplots()
for k, values in enumerate(timescales.values()):
    ax.hlines(
        values[values > timescales["particles"][-1]], k - 0.3, k + 0.3, colours[k]
    )
ax.axhline(merging_time, color=style.GREY, ls=":", label="exact merging time")
ax.set(yscale="log", ylabel="implied timescale $T$")
ax.set_xticks(range(4), list(timescales))
ax.yaxis.set(major_locator=plt.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
ax.yaxis.set_minor_formatter(plt.NullFormatter())
ax.legend(loc="upper right")
book.figure(
    fig,
    """The long implied timescales of the three operators and of the Monte Carlo estimate, one line
    for each. Many lines in the first two columns are double, for a sine and a cosine around the
    ring.""",
    alt="Four ladders of timescales. The coarse ladders lack the slowest rungs of the other two.",
    name="operators-timescales",
)
book.say(rf"""
    Start at the top left. The particles' slowest timescale, {book.number(slowest["particles"])},
    tells how long the pair remembers *where* on the ring it is. A tightly bound pair diffuses like
    one particle with noise $\sigma / \sqrt{{2}}$, which would give
    $4 / \sigma^2 = {book.number(4 / sigma**2, tex=True)}$. The histograms record position, so they
    keep this process, with a timescale of {book.number(slowest["histograms"])}. The coarse states
    record only the separation, so both the coarse model and its Monte Carlo estimate lose this
    process.

    What the coarse model keeps is the merging. Its slowest timescale is
    {book.number(slowest["coarse states"])}, against the exact {book.number(merging_time)}: an error
    of {book.percent(abs(slowest["coarse states"] / merging_time - 1))}. Ulam's method gives
    {book.number(estimate.timescales(1)[0])}. The coarse model's lines all appear among those of the
    histograms, so here the error arises in the first projection, from the width of the boxes. The
    histograms have the same merging time as the coarse model. Their longer timescales describe the
    pair's position, even those that lie nearer to the exact merging time (the dotted line).
""")

# %% [markdown]
# Two different errors are at work. Ulam's method differs from the coarse model by a **sampling
# error**, which shrinks as we draw more samples. The coarse model differs from the truth by a
# **projection error**, also called discretisation error, which no amount of data removes. Its cause
# can be read from {eq}`operators-galerkin`. After each lag time, the projection spreads the
# probability evenly over each set again, and so forgets where in the set it had arrived. That acts
# like extra noise, which helps the particles out of their well too soon.

# %%
book.record(merging_time=merging_time, T1=slowest, T1_sampled=estimate.timescales(1)[0])

# %% [markdown]
# ## What we learnt
#
# - The transfer operator turns random, nonlinear motion into a linear map of probability densities.
#   Its eigenvalues give the timescales of the slow processes.
# - Its Galerkin projection onto sets is the transition matrix of a Markov state model, and Ulam's
#   method estimates that matrix by counting transitions.
# - The collective variable decides which slow processes survive the coarse-graining.
# - A reduced model has a sampling error, which more data cure, and a projection error, which they
#   do not.
#
# The next chapter, [Diffusion maps](embedding.ipynb), finds collective variables for a thousand
# particles.
#
# ## Exercise
#
# The exact operators satisfy $\mathcal{P}_N^{2\tau} = (\mathcal{P}_N^\tau)^2$, so their implied
# timescales {eq}`operators-timescale` do not depend on the lag time. Is that still true after
# projection? And what do more boxes do?

# %% [markdown] tags=["solution"]
# We project straight onto the separation in boxes, for three lag times and then for a finer
# histogram, and compare the slowest timescale with the exact merging time.

# %% tags=["solution"]
for K, tau in [(n_boxes, 0.25), (n_boxes, 1), (n_boxes, 4), (n_points // 2, 1)]:
    box_1, box_2 = point_1 * K // n_points, point_2 * K // n_points
    P = project(transfer_operator(tau), separation(box_1, box_2, K))
    timescale = cd.MarkovModel(P.T, lag_time=tau).timescales(1)[0]
    print(f"{K} boxes, lag time {tau}: T / exact = {timescale / merging_time:.2f}")

# %% [markdown] tags=["solution"]
# After projection, the timescale does depend on the lag time. A longer lag time spreads the
# probability out less often, and narrower boxes spread it less far. Both bring the timescale closer
# to the exact one. This gives a test that needs no exact answer: raise the lag time until the
# implied timescales stop changing. [Validating a Markov state model](validation.ipynb) applies it.

# %%
book.sources(cd.Multichromatic, cd.MarkovModel)
