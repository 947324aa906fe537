# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The paper in one page
#
# **What does the paper's method do, step by step, with nothing hidden in a library of ours?**
#
# It turns simulations of a noisy particle density into a small matrix of transition probabilities,
# and reads the slow dynamics from that matrix. This page does all of it for the first example of
# the paper {cite:p}`paper`, in under a hundred lines of Python:
#
# 1. simulate the density of particles that gather into four clusters, and later into one;
# 2. measure the distance between any two snapshots of that density;
# 3. turn the distances into two coordinates for each snapshot;
# 4. divide the plane of these coordinates into ten states, and count the jumps between them;
# 5. read the slowest timescale $T_1$ and two long-lived sets of states from the counts.
#
# We shall find that four clusters survive for a few tens of time units, and that the matrix can
# see their end coming while all four are still there. At the end we check the result
# against `clusterdyn`, the library that the rest of the book uses. No earlier chapter is needed,
# and each step links to the chapter that explains it in full.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_trajectories = None  # None takes the number that belongs to the size
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
from matplotlib.colors import LogNorm, PowerNorm

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book.paper.experiments import experiment
from clusterdyn_book.paper.published import TABLES

sizes = book.begin(n_trajectories=book.optional(book.integer(8)))
n_runs = n_trajectories or sizes.one_page_trajectories

# %%
book.say(f"""
    The code shown in steps 1 to 5 needs only NumPy, SciPy, Numba, scikit-learn and deeptime. To
    run it on its own, put `n_runs, seed = {n_runs}, {seed}` before it.
""")

# %% [markdown]
# ## 1. Simulate the concentration
#
# $N$ particles diffuse on a ring of length $L = 2\pi$, with noise strength $\sigma$. Any two of
# them, a distance $x$ apart, have the energy $U(x) = 1 - \cos x - a \cos 4x$. This
# **{term}`pair potential`** is called *multichromatic* because it has two wavelengths: the short
# one gathers the particles into four clusters, and the long one favours a single cluster.
#
# We do not follow each particle, but their density $c(x, t)$, scaled to total mass 1. It is called
# the **{term}`concentration profile`**, and obeys the **{term}`Dean–Kawasaki equation`**, a
# stochastic partial differential equation ({term}`SPDE`):
#
# $$
# \begin{gathered}
# \partial_t c = \frac{\sigma^2}{2} \partial_{xx} c \\
# {} + \partial_x \Big( c \, (U' * c) + \sigma \sqrt{c / N} \, Z \Big).
# \end{gathered}
# $$ (one-page-spde)
#
# The first term is diffusion. In the bracket, the convolution $U' * c$ is the slope of the
# potential that all the particles create together, and mass slides down it. $Z$ is white noise in
# space and time. It stands for the graininess of a finite number of particles, and fades as $N$
# grows. [Interacting particles and the Dean–Kawasaki equation](model.ipynb) explains each term.
#
# These are the paper's values, on its grid of $K$ cells of width $h$.

# %%
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from deeptime.markov.msm import MaximumLikelihoodMSM
from scipy.fft import irfft, rfft
from scipy.linalg import eigh
from sklearn.cluster import KMeans

N, L, sigma, a = 1000, 2 * np.pi, 0.4, 0.25
K, dt, duration = 256, 0.001, 120
h = L / K
x = -L / 2 + h * (np.arange(K) + 0.5)

# %% [markdown]
# As $U$ holds only two waves, the convolution needs only two Fourier coefficients of the profile,
# $z_k = \int c(y) \, e^{-iky} \, dy$:
#
# $$
# (U' * c)(x) = \operatorname{Im} \big( z_1 e^{ix} + 4a \, z_4 e^{4ix} \big).
# $$
#
# We advance {eq}`one-page-spde` by the **{term}`Euler–Maruyama scheme`**: each time step adds the
# deterministic change times $dt$, and a Gaussian random number times $\sqrt{dt}$. Derivatives in
# $x$ become differences between neighbouring grid cells. The noise can push $c$ a little below
# zero. We leave it there, which conserves the mass, and only keep the square root real.

# %%
wave1 = np.exp(1j * x).round(10)  # rounded, to be the same on every processor
wave4 = np.exp(4j * x).round(10)


@numba.njit(nogil=True)
def advance(c, rng, n_steps):
    flux = np.empty(K)  # the bracket of the equation, times dt
    for _ in range(n_steps):
        z1 = z4 = 0j
        for i in range(K):
            z1 += h * c[i] * wave1[i].conjugate()
            z4 += h * c[i] * wave4[i].conjugate()
        gaussians = rng.standard_normal(K)
        for i in range(K):
            slope = (z1 * wave1[i] + 4 * a * z4 * wave4[i]).imag
            noise = sigma * np.sqrt(max(c[i], 0.0) * (dt / (N * h)))
            flux[i] = c[i] * slope * dt + noise * gaussians[i]
        new = np.empty(K)
        for i in range(K):
            left, right = (i - 1) % K, (i + 1) % K
            diffusion = sigma**2 * dt / (2 * h**2) * (c[left] - 2 * c[i] + c[right])
            new[i] = c[i] + diffusion + (flux[right] - flux[left]) / (2 * h)
        c = new
    return c


# %% [markdown]
# A run, or **{term}`trajectory`**, starts from the flat profile. We save one snapshot, or
# **{term}`frame`**, per unit of time. Each run has its own random numbers, so the runs can share
# the processor's cores.


# %%
def simulate(rng):
    frames = [np.full(K, 1 / L)]
    for _ in range(duration):
        frames.append(advance(frames[-1], rng, round(1 / dt)))
    return np.array(frames, dtype=np.float32)


generators = np.random.default_rng(seed).spawn(n_runs)
with ThreadPoolExecutor() as pool:
    runs = np.array(list(pool.map(simulate, generators)))  # (run, time, x)

# %%
times = np.arange(duration + 1)
fig, axes = plt.subplots(1, 2, figsize=(6.9, 2.9), sharey=True)
for k, ax in enumerate(axes):
    shades = PowerNorm(0.5, 0, 3)
    image = ax.pcolormesh(times, x, runs[k].T, norm=shades, rasterized=True)
    ax.set(xlabel="time $t$", title=f"run {k + 1}")
axes[0].set_ylabel("position $x$")
fig.colorbar(
    image, ax=axes, label="concentration $c$", ticks=[0, 1, 2, 3], extend="max"
)
book.figure(
    fig,
    f"The first two of our {n_runs} runs. The top and bottom edges are the same place on the ring.",
    alt="Two space-time plots, in each of which four bright bands give way to one.",
)

# %% [markdown]
# Each bright band is a {term}`cluster`. Four of them form within a few time units, evenly spaced.
# For a long time they hardly move, but trade particles. Then the lighter ones drain away.
# [More often than not](multichromatic.ipynb#one-winner-or-two), two neighbours are left, and slide
# together into a single cluster between their old places. We call the arrival at one cluster the
# **{term}`collapse`**. When it happens, and where the last cluster sits, differ from run to run.
#
# ## 2. Measure distances between profiles
#
# Where the clusters sit on the ring has no effect on what happens next. So two profiles should
# count as equal if one is a rotation of the other. The **translation-invariant $L^2$ distance**
# tries every shift $s$ and keeps the best match:
#
# $$
# \begin{gathered}
# \delta(c, c')^2 = \\
# \min_s \int \big( c(x + s) - c'(x) \big)^2 \, dx.
# \end{gathered}
# $$
#
# Multiplied out, this is $\lVert c \rVert^2 + \lVert c' \rVert^2$ minus twice the largest overlap
# $\int c(x + s) \, c'(x) \, dx$. One fast Fourier transform gives the overlaps for all shifts. As
# in the paper, we compare profiles only with the frames of the first five runs, the *training*
# frames.

# %%
training = runs[:5].reshape(-1, K)
training_fourier = rfft(training).conj()
training_norms = h * np.sum(training**2, axis=1)


def squared_distances(c):
    """From one profile to every training frame."""
    overlaps = h * irfft(rfft(c) * training_fourier)  # (training frame, shift)
    return h * np.sum(c**2) + training_norms - 2 * overlaps.max(axis=1)


# %% [markdown]
# ## 3. Find two coordinates
#
# A profile is 256 numbers, but the profiles that actually occur differ in only a few ways. A
# **{term}`diffusion map`** finds those from the distances alone. It links training frames $i$ and
# $j$ with a weight $k_{ij}$ that falls with their distance, over a **{term}`bandwidth`**
# $\varepsilon$. It then divides by $q_i = \sum_j k_{ij}$, so that crowded regions count no more
# than sparse ones, and scales each row to sum to 1:
#
# $$
# \begin{gathered}
# k_{ij} = e^{-\delta_{ij}^2 / \varepsilon}, \\
# w_{ij} = \frac{k_{ij}}{q_i q_j}, \\
# Q_{ij} = \frac{w_{ij}}{\sum_m w_{im}}.
# \end{gathered}
# $$ (one-page-walk)
#
# $Q$ describes a random walk that hops between similar profiles. It is a tool of geometry, and
# knows nothing of the order of the frames in time. Its first eigenvector is constant. The next two,
# $\psi_1$ and $\psi_2$, vary most smoothly across the data, which makes them good coordinates.

# %%
epsilon = 1.0
squares = np.array([squared_distances(c) for c in training], dtype=float)
kernel = np.exp(-squares / epsilon)
q = kernel.sum(axis=1)
weights = kernel / np.outer(q, q)
row_sums = weights.sum(axis=1)

# Q ψ = λ ψ, written as a symmetric problem. The eigenvalues come in rising order.
_, eigenvectors = eigh(weights, np.diag(row_sums))
psi = eigenvectors[:, [-2, -3]] * np.sqrt(row_sums.sum())  # scaled to unit variance
psi *= -np.sign(psi[0])  # signs are arbitrary: make the flat profile negative

# %% [markdown]
# Any profile $c$, in the training set or not, gets its coordinates from the
# **{term}`Nyström extension`**. We form the row $Q(c, j)$ of {eq}`one-page-walk` that links $c$ to
# the training frames, and average their eigenvector entries with it:
#
# $$
# \xi_l(c) = \sum_j Q(c, j) \, \psi_l(j), \qquad l = 1, 2.
# $$
#
# On a training frame this gives $\xi_l = \lambda_l \psi_l$, with the eigenvalue $\lambda_l$ of $Q$,
# so a coordinate with a small eigenvalue is shrunk. The result is an **{term}`embedding`**: every
# frame is a point in a plane. A physicist would call $\xi_1$ and $\xi_2$
# {term}`collective variables <collective variable>`, here learnt from data.
# [Diffusion maps](embedding.ipynb) covers steps 2 and 3.


# %%
def embed(c):
    links = np.exp(-squared_distances(c) / epsilon) / q
    return links @ psi / links.sum()


points = np.array([embed(c) for c in runs.reshape(-1, K)])  # (frame, 2)

# %% [markdown]
# ## 4. Count jumps between states
#
# **{term}`K-means`** places ten centres among the points. The region nearest to a centre is its
# **{term}`Voronoi cell`**, and each such cell is one *state*. We number the states from left to
# right. Every run is then a sequence of integers.

# %%
kmeans = KMeans(n_clusters=10, n_init=10, random_state=seed).fit(points)
rank = kmeans.cluster_centers_[:, 0].argsort().argsort()
labels = rank[kmeans.labels_].reshape(n_runs, -1)  # (run, time)

# %% [markdown]
# Only here does time enter. Let $C_{kl}$ count how often state $k$ is followed by state $l$ one
# **{term}`lag time`** $\tau = 1$ later. Dividing each row by its sum gives the
# **{term}`transition matrix`**,
#
# $$
# P_{kl} = \frac{C_{kl}}{\sum_m C_{km}},
# $$
#
# the probability to be in $l$ one lag time after being in $k$. The states and this matrix are a
# **{term}`Markov state model`** (MSM). It assumes that the next state depends only on the present
# one. [Transfer operators and coarse-graining](operators.ipynb) says what it approximates, and
# [Estimating a Markov state model](estimation.ipynb) adds the time-reversal symmetry that the paper
# imposes on it. Our runs never return from one cluster to four, so we ask deeptime to keep the
# states that are left for good.

# %%
estimator = MaximumLikelihoodMSM(lagtime=1, reversible=False, allow_disconnected=True)
msm = estimator.fit_fetch(list(labels))
P = msm.transition_matrix

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.2), width_ratios=(1.2, 1))
left.scatter(*points.T, s=3, color="0.65", linewidths=0, label="frames")
centres = kmeans.cluster_centers_[rank.argsort()]
left.plot(*centres.T, "o", ms=12, mfc="white", color=style.BLACK, label="state")
for state, centre in enumerate(centres):
    left.text(*centre, state, size=8, ha="center", va="center_baseline")
left.set(xlabel=r"$\xi_1$", ylabel=r"$\xi_2$")
left.legend()
shades = LogNorm(1e-4, 1, clip=True)
image = right.imshow(np.ma.masked_equal(P, 0), cmap="Purples", norm=shades)
right.set(xlabel="to state $l$", ylabel="from state $k$")
right.set(xticks=range(10), yticks=range(10))
fig.colorbar(image, ax=right, label="$P_{kl}$", shrink=0.8)
book.figure(
    fig,
    """Left: every frame in the two diffusion coordinates, and the centres of the ten states. Right:
    the transition matrix, on a logarithmic scale. White marks jumps that never occurred.""",
    alt="A bent band of points with ten numbered centres, and a matrix that is dark along its "
    "diagonal and just above it.",
)

# %% [markdown]
# The frames lie along one bent band, which frays in the middle. (Note the scales: $\xi_2$ varies
# far less than $\xi_1$.) Runs start at its lower left end, with the flat profile. They linger at
# the bend, with four clusters, and finish at the right end, with one. Most frames lie there, so
# K-means crowds several centres together.
#
# In the matrix, the diagonal holds the probabilities to stay. Most other entries lie just above it:
# a run moves a state or two to the right. It steps back only near the two places where it lingers.
#
# ## 5. Read the timescale and the metastable sets
#
# The largest eigenvalue of $P$ is $\mu_0 = 1$, and belongs to equilibrium. Each further eigenvalue
# $\mu_i$ belongs to a departure from equilibrium that shrinks by the factor $\mu_i$ in every step.
# Its **{term}`implied timescale`** is the time in which it shrinks by a factor $e$:
#
# $$
# T_i = -\frac{\tau}{\log \lvert \mu_i \rvert}.
# $$
#
# The slowest, $T_1$, is the model's **{term}`relaxation time`**. If it is much longer than $T_2$,
# the states fall into two **{term}`metastable sets <metastable set>`**: groups within which the
# system moves quickly, and between which it moves rarely. **{term}`PCCA+`** (robust Perron cluster
# analysis) finds them from the right eigenvector $r$ of $\mu_1$. For two sets, it simply rescales
# that vector to run from 0 to 1,
#
# $$
# \chi_k = \frac{r_k - \min r}{\max r - \min r},
# $$
#
# and reads $\chi_k$ as the degree to which state $k$ belongs to the first set, $M_1$. The other
# states form $M_2$. See [Timescales, metastable sets and transition paths](markov_tools.ipynb).

# %%
T1, T2 = msm.timescales(2)

r = msm.eigenvectors_right(2)[:, 1].real
r = r * np.sign(r[0] - r[-1])  # so that M1 is the set in which runs start
membership = (r - r.min()) / (r.max() - r.min())
M1, M2 = np.flatnonzero(membership > 0.5), np.flatnonzero(membership <= 0.5)

print(f"T1 = {T1:.1f}, T2 = {T2:.1f}, M1 = {M1}, M2 = {M2}")

# %%
fig, axes = plt.subplots(2, 5, figsize=(6.9, 3.5), sharex=True, sharey="row")
for state, ax in enumerate(axes.flat):
    nearest = np.linalg.norm(points - centres[state], axis=1).argmin()
    shape = runs.reshape(-1, K)[nearest]
    shape = np.roll(shape, 3 * K // 8 - shape.argmax())
    name, colour = ("$M_1$", style.SKY) if state in M1 else ("$M_2$", style.VERMILION)
    ax.fill_between(x, shape, color=colour, linewidth=0, label=name)
    ax.set_title(rf"{state}: $\chi$ = {membership[state]:.2f}", size="small")
    ax.set(xlabel="$x$", ylabel="$c$")
    ax.label_outer()
book.figure(
    fig,
    r"""The profile nearest to the centre of each state, rotated so that the tallest peaks line up.
    The colour gives the metastable set, and $\chi$ the membership in $M_1$.""",
    alt="Ten small profiles that go from nearly flat, through four equal and four unequal peaks, "
    "to a single peak. The first few are blue and the rest are red.",
    legend=2,
)

# %% tags=["hide-input"]
n_clusters = cd.count_clusters(runs)
n_four = np.sum((n_clusters == 4) & np.isin(labels, M2))
n_collapsed = np.sum((n_clusters == 1).any(axis=1))
book.say(f"""
    Read in order, the ten states tell the story of a run: four clusters form, one of them gains on
    the others, and it ends up alone. The slow step, from $M_1$ to $M_2$, has the timescale
    $T_1 = {T1:.1f}$, which is {T1 / T2:.1f} times the next one.
""")
if n_four > n_collapsed:
    book.say(f"""
        Look at where the colour changes. The boundary does not separate four clusters from one. It
        falls among the four-cluster states, as their masses grow unequal, which is hard to see in
        one noisy frame. A run spends an average of {n_four / n_runs:.1f} frames in $M_2$ with all
        four clusters still present. The model sees the collapse coming before a count of the
        clusters does, which is one of the paper's main findings.
    """)

# %% [markdown]
# That is the whole method. [The multichromatic potential](multichromatic.ipynb) studies the same
# example with more runs, and asks by which route the collapse goes and how long it takes.
#
# ## Does the library agree?
#
# ### On the same trajectories
#
# In `clusterdyn`, imported as `cd`, steps 2 to 5 take five lines. Apart from K-means they share no
# code with ours, so giving both the same runs tests both. One difference is intended: like the
# paper, the library imposes {term}`detailed balance`, the symmetry of equilibrium dynamics under
# time reversal.

# %%
diffusion_map = cd.DiffusionMap("l2", epsilon, length=L).fit(runs[:5])
library_points = diffusion_map.transform(runs)
library_labels = cd.VoronoiPartition(10, seed=seed).fit_predict(library_points)
library_model = cd.estimate_markov_model(library_labels, lag=1)
library_M1, library_M2 = library_model.pcca(2).sets

# %%
largest_difference = np.abs(abs(library_points.reshape(-1, 2)) - abs(points)).max()
same_state = np.mean(library_labels == labels)
same_set = np.mean(np.isin(library_labels, library_M1) == np.isin(labels, M1))
library_T1 = library_model.timescales(1)[0]
closeness = (
    "less than 0.001" if largest_difference < 1e-3 else f"{largest_difference:.3f}"
)
book.say(f"""
    Up to their arbitrary signs, the coordinates of any frame differ by {closeness}. The two codes
    put {same_state:.1%} of the frames in the same state, and {same_set:.1%} in the same metastable
    set. The library finds $T_1 = {library_T1:.2f}$, against our {T1:.2f}.
""")
if same_state < 0.999:
    book.say("""
        The states need not be identical: K-means finds only a local optimum, and the library gives
        it a sample of at most 20,000 frames.
    """)

# %% [markdown]
# ### On its own trajectories
#
# The library also has its own, faster solver for {eq}`one-page-spde`. Its runs use other random
# numbers, so we can expect agreement only within the statistical error. We estimate that error by
# the **{term}`bootstrap`**: draw whole runs at random, with replacement, estimate $T_1$ again, and
# keep the central 95% of the results as a {term}`confidence interval`.
#
# `experiment` fetches the runs that the later chapters use, and `reduce` applies steps 2 to 4 to
# them.

# %%
example = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
with book.quiet():
    own_labels = example.reduce("voronoi").labels


def relaxation_time(labels):
    draws = {"n_resamples": sizes.resamples, "seed": seed}
    return cd.bootstrap(labels, lambda m: m.timescales(1), reversible=False, **draws)


with book.quiet():
    plain, same_runs = relaxation_time(labels), relaxation_time(library_labels)
    own_runs = relaxation_time(own_labels)

# %%
published = TABLES["multichromatic"]["voronoi"]["T1"]
book.table(
    {
        "simulated by": ["this page", "this page", "the library", "the paper"],
        "analysed by": ["this page", "the library", "the library", "the paper"],
        "runs": [n_runs, n_runs, len(own_labels), 1000],
        "$T_1$": [str(plain), str(same_runs), str(own_runs), f"{published:.2f}"],
    },
    f"""The relaxation time, with 95% intervals from {sizes.resamples} resamples. Our three rows use
    plain counts, without detailed balance.""",
    markdown=True,
)
overlap = plain.low <= own_runs.high and own_runs.low <= plain.high
book.say(f"""
    The intervals of the first and third rows {"overlap" if overlap else "do not overlap"}. They
    cover only the luck of the counts, with the states held fixed. But each set of runs also has its
    own training frames and its own ten states, and that moves $T_1$ too
    ([Error bars and sensitivity](uncertainty.ipynb)).
""")

# %% [markdown]
# To compare the two solvers with no model in between, we time each run's collapse: the first frame
# in which the library counts a single cluster.

# %%
counts = {
    "this page's solver": cd.count_clusters(runs),
    "the library's solver": example.embedding.n_clusters,
}
collapses = {name: cd.first_passage_times(n == 1, 1.0) for name, n in counts.items()}

# %%
book.figure(
    cd.plots.plot_survival({name: cd.kaplan_meier(c) for name, c in collapses.items()}),
    "The fraction of runs that have not yet collapsed, with 95% confidence bands.",
    alt="Two falling curves with shaded bands, one for each solver.",
)
means = [c.times.mean() for c in collapses.values()]
errors = [c.times.std(ddof=1) / len(c.times) ** 0.5 for c in collapses.values()]
distance = abs(means[0] - means[1]) / np.hypot(*errors)
reading = (
    "which chance explains"
    if distance < 2
    else "which is more than chance usually gives"
)
book.say(rf"""
    Both curves stay high at first, while the clusters form and their balance holds, and then fall.
    The mean collapse time, with its standard error, is ${means[0]:.1f} \pm {errors[0]:.1f}$ for
    this page's solver and ${means[1]:.1f} \pm {errors[1]:.1f}$ for the library's. (A run that never
    collapses counts with its full length.) They differ by {distance:.1f} standard errors of the
    difference, {reading}.
""")

# %%
book.record(T1=T1, T2=T2, T1_library=library_T1, same_state=same_state)

# %% [markdown]
# ## What we learnt
#
# - The method has three ingredients: a distance that ignores what does not matter, a few
#   coordinates made from it, and a matrix of counted jumps.
# - The eigenvalues of that matrix give timescales, and its eigenvectors give metastable sets.
# - `clusterdyn` does these same steps. It adds other potentials and distances, speed, error bars,
#   and tests of the model. The tests matter: that two codes agree on $T_1$ does not show that ten
#   states describe the system well. [Validating a Markov state model](validation.ipynb) asks that.
#
# ## Exercise
#
# If the jumps between our states had no memory, $T_1$ would not depend on the lag time. Estimate it
# at the lag times 1, 2, 5 and 10. Does it stay the same?

# %% tags=["solution"]
for lag in (1, 2, 5, 10):
    estimator = MaximumLikelihoodMSM(
        lagtime=lag, reversible=False, allow_disconnected=True
    )
    slowest = estimator.fit_fetch(list(labels)).timescales(1)[0]
    print(f"lag time {lag}: T1 = {slowest:.1f}")

# %% [markdown] tags=["solution"]
# A drift with the lag time is a sign of memory. A state holds profiles at different stages of the
# collapse, so the time that a run has already spent in it says something about when it will leave.
# Plotting implied timescales against the lag time is the usual first test of a Markov state model.

# %%
book.sources(cd.simulate_spde, cd.DiffusionMap, cd.estimate_markov_model, cd.bootstrap)
