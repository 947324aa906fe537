# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Rare events: clusters that dissolve
#
# **How long does a cluster last, if that is far longer than we can simulate?**
#
# A {term}`Markov state model` can tell, because it pieces a rare event together from many short
# runs. With runs of 20 time units, we [estimate lifetimes](#dissolving-lifetimes) that grow
# exponentially with the number of particles. We check the shorter ones by direct simulation, and
# the rate of growth against the barrier of the free energy.
#
# In the paper's examples, clusters merge and are not seen to come apart. Here they form and
# dissolve, so the system reaches an equilibrium. That is the setting for which detailed balance and
# transition path theory were made, and in the last part we test both. The chapter builds on
# [Estimating a Markov state model](estimation.ipynb) and on
# [Timescales, metastable sets and transition paths](markov_tools.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
variance = 1.12  # σ², from 1.1 to 1.14
seed = 0  # for every random choice

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(variance=book.between(1.1, 1.14))

# %% [markdown]
# ## A cluster that comes and goes
#
# We put $N$ particles on a ring of length $2\pi$, with the noise strength $\sigma$ and the
# {term}`pair potential` $U(x) = -\cos x - \cos 2x$. For this potential, the energy of a
# {term}`concentration profile` $c$ depends on only two of its Fourier coefficients:
#
# $$
# \begin{gathered}
# E = -\frac{N}{2} \left( |z_1|^2 + |z_2|^2 \right), \\
# z_k = \int c(x)\, e^{ikx}\, dx .
# \end{gathered}
# $$ (dissolving-energy)
#
# We follow the system with the **{term}`order parameter`** $m_1 = |z_1|$. It is 0 for a uniform
# profile, and 1 when all particles sit at one point. A second number describes the shape: we turn
# the ring until $z_1$ is real and positive, which puts the cluster at $x = 0$, and call the real
# part of $z_2$ then $m_2$. It is large if the cluster is narrow. These two
# **{term}`collective variables <collective variable>`** take the place of the coordinates that a
# {term}`diffusion map` would otherwise have to find.

# %%
system = cd.System(cd.Multichromatic({1: 1, 2: 1}), 2 * np.pi, 100, variance**0.5)
x = cd.cell_centres(2 * np.pi, 64)
dx = 2 * np.pi / 64


def order_parameters(profiles):
    """The pair (m₁, m₂) of each profile, along a last axis."""
    profiles = np.asarray(profiles)
    z1 = profiles @ np.exp(1j * x) * dx
    z2 = profiles @ np.exp(2j * x) * dx
    z2_turned = z2 * np.exp(-2j * np.angle(z1))
    return np.stack([abs(z1), z2_turned.real], axis=-1)


# %% [markdown]
# First we watch 100 particles. The first 50 time units of each run still remember its start, so we
# drop them.

# %%
settings = {"n_cells": 64, "dt": 0.005}


def equilibrium_runs(seed):
    duration = sizes.dissolving_duration
    runs = cd.simulate_particles(
        system, 32, duration, interval=2, start="sampled", seed=seed, **settings
    )
    return runs.sel(time=slice(50, None))


runs = equilibrium_runs(seed)
points = order_parameters(runs)

# %%
run = runs[0, :500]
fig, (above, below) = plt.subplots(2, figsize=(6.6, 3.8), sharex=True)
image = above.pcolormesh(run.time, x, run.T, vmin=0, vmax=1, rasterized=True)
fig.colorbar(image, ax=above, label="$c(x, t)$", extend="max", aspect=10)
above.set_ylabel("position $x$")
below.plot(run.time, points[0, :500, 0], linewidth=0.8)
below.set(xlabel="time", ylabel="order parameter $m_1$", ylim=(0, 1))
book.figure(
    fig,
    "The start of the first run: its concentration profile, and its order parameter.",
    alt="A bright band that wanders and at times fades, above a curve that falls when it does.",
)

# %% [markdown]
# The bright band is a cluster, which wanders round the ring. While it lasts, $m_1$ is large. From
# time to time a fluctuation dissolves it and $m_1$ dips. With so few particles the dips are brief,
# since a new cluster soon forms. To see that they are visits to a second state, and how long each
# state lasts with more particles, we need the free energy.
#
# ## Free energy and bistability
#
# In equilibrium, the particles' positions follow the **Gibbs measure**, whose density is
# proportional to $e^{-2E/\sigma^2}$. So $\sigma^2/2$ acts as a temperature. Many arrangements of
# the particles give the same profile, and a spread-out profile has more of them. Counting them, the
# probability of a profile is about $e^{-NF}$ for large $N$, with the **{term}`free energy`** per
# particle
#
# $$
# \begin{gathered}
# F[c] = -\frac{|z_1|^2 + |z_2|^2}{\sigma^2} \\
# {} + \int c \log (2\pi c) \, dx .
# \end{gathered}
# $$ (dissolving-free-energy)
#
# The first term is the energy {eq}`dissolving-energy` of one particle over the temperature, and
# favours a cluster. The second is minus the **entropy**, and favours the uniform profile, for which
# $F = 0$. The system spends its time near the minima of $F$. (Up to a constant, this is the
# [free energy of the first chapter](model.ipynb) divided by the temperature, which is why no
# $\sigma$ appears in $e^{-NF}$.)
#
# We need only profiles that are symmetric about $x = 0$, for which $z_k = m_k$. Among those with
# given $m_1$ and $m_2$, the free energy is least for
#
# $$
# c(x) \propto \exp(a_1 \cos x + a_2 \cos 2x) ,
# $$
#
# so a scan of the two coefficients $a_k$ draws the whole landscape. Its minima and saddle points,
# where the variation of $F$ vanishes, obey the **self-consistency equations**
#
# $$
# a_k = 2 m_k / \sigma^2, \qquad k = 1, 2 .
# $$ (dissolving-self-consistency)
#
# `cd.stationary_state` solves them, from two first guesses. One leads to the cluster, and the other
# to the saddle point, the pass over which the cluster has to escape. Their difference is the
# **barrier** $\Delta F$. The library's free energy is not divided by the temperature, so we convert
# it.


# %%
def profile_with(coefficients):
    weight = np.exp(np.asarray(coefficients) @ np.cos([x, 2 * x]))
    return weight / (weight.sum(axis=-1, keepdims=True) * dx)


def height(profiles, sigma=system.sigma):
    """The free energy above the uniform profile's, over the temperature."""
    at_sigma, uniform = replace(system, sigma=sigma), profile_with([0, 0])
    excess = cd.free_energy(at_sigma, profiles) - cd.free_energy(at_sigma, uniform)
    return excess / (sigma**2 / 2)


saddle = cd.stationary_state(system, profile_with([0.5, 0.2])).profile.values
well = cd.stationary_state(system, profile_with([1.3, 1.1]))
cluster = well.profile.values
barrier = height(saddle) - height(cluster)

# %% [markdown]
# `cd.follow_branch` follows the cluster to every other noise strength, as in
# [Phase diagrams](phase_diagrams.ipynb). Where the curve turns back, it goes on as the saddle.

# %%
branch = cd.follow_branch(system, well, sigma=(0.89, 1.12), step=0.02)
branch_m1 = order_parameters(branch.profiles)[:, 0]
branch_F = np.array([height(state.profile, state.sigma) for state in branch.states])

# %%
branch_variance, stable, limit = branch.sigma**2, branch.is_stable, branch.folds[0] ** 2
coexistence = np.interp(0, branch_F[stable], branch_variance[stable])
fold = stable.sum() - 1
fig, (left, right) = plt.subplots(1, 2, figsize=(6.9, 3.5), width_ratios=(1, 1.15))
left.axvspan(1, limit, color="0.92", label="bistable")
left.plot(branch_variance[stable], branch_m1[stable], color=style.BLACK, label="stable")
left.plot([1, 1.25], [0, 0], color=style.BLACK)
left.plot(branch_variance[fold:], branch_m1[fold:], "--", color=style.BLACK)
left.plot([0.8, 1], [0, 0], "--", color=style.BLACK, label="unstable")
wells, the_pass = (
    np.array([(0, 0), order_parameters(cluster)]),
    order_parameters(saddle),
)
left.plot([variance] * 2, wells[:, 0], "o", color=style.VERMILION)
left.plot(variance, the_pass[0], "X", color=style.VERMILION)
left.set(xlabel=r"noise $\sigma^2$", ylabel="order parameter $m_1$", xlim=(0.8, 1.25))
left.legend(loc="center left", handlelength=1.2, borderaxespad=0.1)
scan = profile_with(np.dstack(np.meshgrid(np.linspace(0.01, 3), np.linspace(-1, 2.6))))
heights = height(scan)
levels = np.linspace(heights.min(), height(saddle) + 1.5 * barrier, 16)
filled = right.contourf(*order_parameters(scan).T, heights.T, levels, cmap="Blues_r")
fig.colorbar(filled, label="free energy $F$", ticks=levels[1::4], format="%.3f")
right.plot(*wells.T, "o", color=style.VERMILION, label="minimum")
right.plot(*the_pass, "X", color=style.VERMILION, label="saddle point")
right.set(xlabel="$m_1$", ylabel="$m_2$", xlim=(-0.03, 0.85), ylim=(-0.3, 0.85))
right.legend(loc="upper left", handletextpad=0.1, borderaxespad=0)
book.figure(
    fig,
    rf"""Left: the solutions of the self-consistency equations against the noise, a *bifurcation
    diagram*. Right: the free energy at $\sigma^2 = {variance}$. The same three solutions are marked
    in both.""",
    alt="A curve that folds back over a horizontal line, and a contour map with two wells.",
)
book.say(rf"""
    The system has a **discontinuous (first-order) {{term}}`phase transition`**. Above
    $\sigma^2 = {limit:.3f}$ only the uniform state is stable, and below $\sigma^2 = 1$ only the
    cluster. Between them there is **{{term}}`bistability`**: both are local minima of $F$, so the
    state depends on where the system came from. The two minima are equally deep at
    $\sigma^2 = {coexistence:.3f}$, and there the equilibrium value of $m_1$ jumps if $N$ is large.

    We work in the bistable range. The right panel shows a valley that joins the two minima, and
    along which $m_1$ rises steadily. That makes $m_1$ a reasonable
    **{{term}}`reaction coordinate`**, a measure of how far the transition has got. Seen from the
    cluster, the barrier is $\Delta F = {barrier:.4f}$.
""")

# %% [markdown]
# ## Adaptive sampling
#
# To dissolve, a cluster must climb to the saddle point, which is less probable by the factor
# $e^{-N \Delta F}$. So its mean lifetime follows the **{term}`Arrhenius law`**,
#
# $$
# T \approx T_0\, e^{N \Delta F} ,
# $$ (dissolving-arrhenius)
#
# with a prefactor $T_0$ that depends only weakly on $N$. Gvalani and Schlichting
# {cite:p}`gvalani2020` prove a bound of this kind for the opposite passage, out of the uniform
# state. With a thousand particles, dissolving is a
# **rare event**: a long run would spend nearly all of its time at the bottom of the well.
#
# But a Markov state model does not need to see the whole event. It needs the probability of each
# small step, and we may measure that by starting runs wherever we like. **{term}`Adaptive sampling
# <adaptive sampling>`** does so in rounds. Each round starts short runs from frames of the earlier
# rounds, and prefers the states that have been visited least. Round by round, the runs work their
# way up the barrier and over it.
#
# Our states are bins of $m_1$ with the width 0.01. We call a profile dissolved if $m_1 < 0.1$, and
# clustered from the bin of the cluster's minimum upwards. We simulate the
# {term}`Dean–Kawasaki equation`, the {term}`SPDE` for
# the profile. Its cost does not grow with $N$, and each of its frames holds all that is needed to
# start a new run.


# %%
def state_of(profiles):
    m1 = order_parameters(profiles)[..., 0]
    return (100 * m1).astype(int)


DISSOLVED, CLUSTERED = 10, int(state_of(cluster))
RUN_LENGTH, RUNS_PER_ROUND, N_ROUNDS = 20, 240, sizes.restart_rounds

# %% [markdown]
# To draw the next starts, we give each frame a weight. One over the number of visits to its state
# would treat all states alike; the third power of that favours the rare ones. Frames outside the
# stretch between the two minima get no weight.


# %%
def adaptive_sampling(n_particles):
    """The states (run, time) of all short runs."""
    own_system = replace(system, n_particles=n_particles)
    rng = np.random.default_rng(seed)
    starts, frames, labels = cluster, [], []
    for round_seed in rng.integers(2**31, size=N_ROUNDS):
        short = cd.simulate_spde(
            own_system,
            RUNS_PER_ROUND,
            duration=RUN_LENGTH,
            interval=2,
            start=starts,
            seed=round_seed,
            **settings,
        )
        frames.extend(short.values.reshape(-1, 64))
        labels.append(state_of(short))

        states = np.ravel(labels)  # one for each frame so far
        visits = np.bincount(states)
        weights = visits[states] ** -3.0
        weights[(states < DISSOLVED) | (states > CLUSTERED)] = 0
        chosen = rng.choice(len(frames), RUNS_PER_ROUND, p=weights / weights.sum())
        starts = np.array([frames[i] for i in chosen])

    # The highest bins are so rare that they could be dead ends, so we merge them.
    labels = np.vstack(labels)
    highest = max(int(np.quantile(labels, 0.99)), CLUSTERED)
    return np.minimum(labels, highest)


# %% [markdown]
# These runs visit the barrier far more often than a system in equilibrium would. That does no harm,
# because each row of the {term}`transition matrix` is normalised by its own number of counts. The
# lifetime is the model's {term}`mean first passage time` from the clustered states to the dissolved
# ones. We use a {term}`lag time` of 8, which is four frames, and get a 95% interval by the
# {term}`bootstrap`.


# %%
def lifetime(model):
    clustered = model.states[model.states >= CLUSTERED]
    dissolved = model.states[model.states < DISSOLVED]
    return model.mfpt(clustered, dissolved, weights="visits")


short_runs, predicted = {}, {}
for n in sizes.restart_particles:
    short_runs[n] = adaptive_sampling(n)
    with book.quiet():  # no warnings about bins that only a run's last frame reached
        predicted[n] = cd.bootstrap(
            short_runs[n],
            lifetime,
            lag=4,
            interval=2,
            reversible=False,
            n_resamples=100,
        )

# %% [markdown]
# Where we can afford it, we check by **direct simulation**: long runs, in which we count the
# transitions. A run belongs to the set that it visited last, so that a brief excursion up the
# barrier is no transition. The mean stay in a set is then the time for which the runs belong to it,
# divided by the number of transitions out of it. We look at the runs once per lag time, as the
# model does.


# %%
def mean_stay(in_origin, in_goal, interval):
    """The mean time before a transition from origin to goal, and the number of these."""
    belongs = np.zeros(len(in_origin), dtype=bool)  # to the origin, for each run
    n_frames = n_transitions = 0
    for t in range(in_origin.shape[1] - 1):
        belongs[in_origin[:, t]] = True
        belongs[in_goal[:, t]] = False
        n_frames += belongs.sum()
        n_transitions += in_goal[belongs, t + 1].sum()
    return interval * n_frames / max(n_transitions, 1), n_transitions


def direct_lifetime(n_particles, total_time, noise="auto"):
    own_system = replace(system, n_particles=n_particles)
    long = cd.simulate_spde(
        own_system,
        32,
        duration=total_time // 32,
        interval=8,
        start=cluster,
        seed=seed,
        noise=noise,
        **settings,
    )
    states = state_of(long)
    return mean_stay(states >= CLUSTERED, states < DISSOLVED, interval=8)


direct = {}
for n, total_time in sizes.brute_force_time.items():
    direct[n] = direct_lifetime(n, total_time)

# %%
fig, ax = plt.subplots()
ours = np.array([(t.estimate, t.low, t.high) for t in predicted.values()]).T
all_n = np.array(list(predicted))
ax.errorbar(all_n, ours[0], abs(ours[1:] - ours[0]), fmt="o", label="adaptive sampling")
times, n_events = np.array(list(direct.values())).T
spread = np.exp(1.96 / np.sqrt(np.maximum(n_events, 1)))
bars = times * [1 - 1 / spread, spread - 1]
ax.errorbar(
    np.array(list(direct)) + 15, times, bars, fmt="s", label="direct simulation"
)
arrhenius = ours[0, 0] * np.exp(barrier * (all_n - all_n[0]))
ax.semilogy(all_n, arrhenius, color="0.5", linestyle="--", label="Arrhenius law")
ax.set(xlabel="number of particles $N$", ylabel="mean lifetime of a cluster")
ax.legend()
book.figure(
    fig,
    r"""Lifetimes with their 95% intervals. The dashed line has the slope $\Delta F$, and is drawn
    through the first point. The squares are moved a little to the right.""",
    alt="Lifetimes that rise along a straight line on a logarithmic axis.",
    name="dissolving-lifetimes",
)
largest, cost = all_n[-1], N_ROUNDS * RUNS_PER_ROUND * RUN_LENGTH
slope = np.polyfit(all_n, np.log(ours[0]), 1)[0]
book.say(rf"""
    On this logarithmic axis, the Arrhenius law {{eq}}`dissolving-arrhenius` is a straight line. The
    logarithm of the estimated lifetime rises by {slope:.4f} for each particle, and the free energy,
    which the models know nothing of, gives $\Delta F = {barrier:.4f}$. For $N = {largest}$ the
    estimate is {book.number(ours[0, -1], 2)} ({book.number(ours[1, -1], 2)} to
    {book.number(ours[2, -1], 2)}), from runs of length {RUN_LENGTH} that add up to {cost:,} time
    units. A direct simulation of that total length would see, on average,
    {book.number(cost / ours[0, -1], 1)} clusters dissolve.
""")
ratios = [predicted[n].estimate for n in direct] / times
book.table(
    {
        "N": list(direct),
        "adaptive / direct": [f"{ratio:.2f}" for ratio in ratios],
        "margin of direct": [book.percent(factor - 1) for factor in spread],
        "relative cost": [
            book.percent(cost / t) for t in sizes.brute_force_time.values()
        ],
    },
    """The ratio of the two lifetimes, where both are known. The margin is the 95% uncertainty that
    the direct simulation's number of events leaves. The cost is the time simulated by adaptive
    sampling, relative to that of the direct simulation.""",
)
apart = [
    str(n)
    for n, time, factor in zip(direct, times, spread, strict=True)
    if predicted[n].high < time / factor or predicted[n].low > time * factor
]
if apart:
    book.say(f"""
        The two methods' intervals do not overlap for $N = {", ".join(apart)}$. So sampling error is
        not the only error, and the next section looks for the rest.
    """)
else:
    book.say("The two methods' intervals overlap wherever we have both.")

# %% [markdown]
# ## The bias of adaptive sampling
#
# Choosing the starts is harmless only under the **{term}`Markov property`**: the state must be all
# that matters for the future. Our state leaves out $m_2$, and the place of $m_1$ within its bin.
# The frames that we pick have just made an unusual excursion, so in both respects they are not
# typical of their state, and that biases the counts {cite:p}`nueske2017`.
#
# We probe this in two ways, for the largest $N$. A longer lag time gives the hidden variables more
# time to relax. And we can drop the first half of each run, so that it has time to forget how it
# was chosen.

# %%
labels = short_runs[max(short_runs)]
variants = [(1, 0), (2, 0), (4, 0), (6, 0), (4, 5)]  # lag and first frame
lifetimes = []
for lag, first in variants:
    with book.quiet():
        chain = cd.estimate_markov_model(
            labels[:, first:], lag=lag, interval=2, reversible=False
        )
    lifetimes.append(lifetime(chain))

# %%
book.table(
    {
        "lag time": [2 * lag for lag, _ in variants],
        "runs used from time": [2 * first for _, first in variants],
        "lifetime": [book.number(value, 2) for value in lifetimes],
    },
    f"Five estimates from the same runs, for $N = {largest}$. The figure shows the third.",
)
factor = max(lifetimes) / min(lifetimes)
book.say(f"""
    These choices change the estimated lifetime by a factor of up to {factor:.1f}. In the logarithm
    that is {np.log(factor):.1f}, against an exponent of $N \\Delta F = {largest * barrier:.1f}$.
""")

# %% [markdown]
# The bootstrap measures only the sampling error at one lag time. This drift is a separate error,
# even where it is no larger than the interval. The bootstrap also treats the runs as independent,
# although later runs descend from earlier ones. Nor is the longest lag time the safest: over a long
# lag, the way up the barrier is made of long jumps, which are too rare to be counted well. So trust
# the exponent of the Arrhenius law, and its prefactor only roughly.
#
# ## In equilibrium
#
# We return to the runs with 100 particles, where the barrier is low and is crossed often in both
# directions. Such data obey **{term}`detailed balance`**, $\pi_i P_{ij} = \pi_j P_{ji}$, where $P$
# is the transition matrix and $\pi$ its {term}`stationary distribution`: each transition is as
# frequent as its reverse. So we can estimate a reversible model, on 30
# {term}`Voronoi cells <Voronoi cell>` in the plane of $m_1$ and $m_2$.
#
# **{term}`Transition path theory <transition path theory>`** describes how that model passes from a
# set of states $A$ to another, $B$. Its central quantity is the **{term}`committor`** $q_i$, the
# probability of reaching $B$ before $A$ from the state $i$. Outside the two sets it solves
# $q_i = \sum_j P_{ij} q_j$. Our $A$ holds the nearly uniform states, and $B$ those whose order
# parameter exceeds that of the cluster's minimum.

# %%
partition = cd.VoronoiPartition(30, seed=seed).fit(points)
labels = partition.predict(points)
model = cd.estimate_markov_model(labels, lag=2, interval=2, reversible=True)

m1_of_state = partition.centres_[:, 0]
A = np.flatnonzero(m1_of_state < 0.15)
B = np.flatnonzero(m1_of_state > order_parameters(cluster)[0])
forming = model.tpt(A, B)
dissolving = model.tpt(B, A)

# %%
fig, ax = plt.subplots(figsize=(5.8, 3.9))
ax.contour(
    *order_parameters(scan).T,
    heights.T,
    levels[1::2],
    colors="0.85",
    linestyles="-",
    zorder=0,
)
dots = ax.scatter(*partition.centres_.T, 90, forming.forward_committor, cmap="coolwarm")
fig.colorbar(dots, label="committor: chance of $B$ before $A$")
for states, marker, name in (A, "s", "set $A$"), (B, "o", "set $B$"):
    ax.plot(*partition.centres_[states].T, "k" + marker, ms=12, mfc="none", label=name)
routes = [list(paths.pathways(1)[0].states) for paths in (forming, dissolving)]
ax.plot(*partition.centres_[routes[0]].T, color=style.BLACK, label="forming")
ax.plot(*partition.centres_[routes[1]].T, "--", color=style.GREEN, label="dissolving")
ax.set(xlabel="order parameter $m_1$", ylabel="$m_2$", xlim=(0, 0.87), ylim=(-0.3, 0.8))
ax.legend(loc="lower right", labelspacing=0.8)
book.figure(
    fig,
    """The centres of the model's states, coloured by their committor, and the strongest pathway in
    each direction. The grey lines are contours of the free energy.""",
    alt="Dots along a valley that go from blue to red, with two paths through them.",
)
same = (
    "Here the strongest pathway of dissolving is indeed that of forming, run backwards."
)
if routes[0] != routes[1][::-1]:
    same = """The two pathways drawn here differ in places all the same. A pathway is as strong as
    its weakest step, its bottleneck, so routes that share a bottleneck tie, and either may be
    drawn."""
book.say(f"""
    The committor rises along the valley of the free energy. The states where it is near 1/2, in
    pale colours, are the **transition states**: from there, a cluster is as likely to grow as to
    dissolve. By detailed balance, the flux of dissolving is that of forming with every arrow
    reversed. {same}
""")

# %% [markdown]
# ### Two independent tests
#
# We know the equilibrium exactly: it is the Gibbs measure. The **{term}`Metropolis algorithm`**
# samples it without simulating the dynamics, so it gives an independent test of the model's
# stationary distribution. It offers each particle in turn a new, random position. If the move would
# change the energy {eq}`dissolving-energy` by $\Delta E$, it is accepted with the probability
# $\min(1, e^{-2 \Delta E/\sigma^2})$, that is, if $2 \Delta E/\sigma^2$ is less than an
# exponentially distributed random number.
#
# The energy needs only the two sums $N z_k = \sum_j e^{ikx_j}$, which a move changes by one term
# each. We run 256 chains side by side, and discard the first third of each.

# %%
rng = np.random.default_rng(seed)
n, n_chains = system.n_particles, 256


def random_terms():
    """exp(ix) and exp(2ix) at random positions, as (particle, chain, 2)."""
    first = np.exp(1j * rng.uniform(0, 2 * np.pi, (n, n_chains)))
    return np.stack([first, first**2], axis=-1)


def energy_over_temperature(sums):
    return -(abs(sums) ** 2).sum(axis=-1) / (n * variance)


terms = random_terms()
sums = terms.sum(axis=0)
samples = []
for _ in range(sizes.metropolis_sweeps):
    offers = random_terms()
    allowed_rise = rng.exponential(size=(n, n_chains))
    for j in range(n):
        new_sums = sums + offers[j] - terms[j]
        rise = energy_over_temperature(new_sums) - energy_over_temperature(sums)
        accepted = rise < allowed_rise[j]
        sums[accepted] = new_sums[accepted]
        terms[j, accepted] = offers[j, accepted]
    positions = np.angle(terms[..., 0]).T
    samples.append(cd.profiles_from_positions(positions, 2 * np.pi, 64))

settled = samples[len(samples) // 3 :]
gibbs_states = partition.predict(order_parameters(settled)).ravel()
gibbs = np.bincount(gibbs_states, minlength=30) / len(gibbs_states)

# %% [markdown]
# The second test uses fresh runs, which the model has not seen, again once per lag time. The mean
# stay in each set is the inverse of the transition rate out of it. To count the committor, we go
# backwards through time and note for each frame which of the two sets its run reaches next.

# %%
fresh = equilibrium_runs(seed + 1)[:, ::2]
fresh_states = partition.predict(order_parameters(fresh))
in_A, in_B = np.isin(fresh_states, A), np.isin(fresh_states, B)
time_to_form, n_formed = mean_stay(in_A, in_B, interval=4)
time_to_dissolve, n_dissolved = mean_stay(in_B, in_A, interval=4)

B_is_next = np.empty(fresh_states.shape)
upcoming = np.full(len(fresh), np.nan)  # unknown after a run's last visit to a set
for t in reversed(range(fresh_states.shape[1])):
    upcoming[in_A[:, t]] = 0
    upcoming[in_B[:, t]] = 1
    B_is_next[:, t] = upcoming
counted_committor = [np.nanmean(B_is_next[fresh_states == i]) for i in model.states]

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3))
left.plot(gibbs, model.stationary_distribution, "o", ms=4)
left.set(xlabel="Metropolis algorithm", ylabel="model", title="stationary distribution")
right.plot(counted_committor, forming.forward_committor, "o", ms=4)
right.set(xlabel="counted in fresh runs", ylabel="model", title="committor")
for ax in left, right:
    ax.axline((0, 0), slope=1, color="0.6", linewidth=1)
book.figure(
    fig,
    """The model against two independent references, with a dot for each state. On the grey line
    they would agree exactly.""",
    alt="Two scatter plots whose dots lie near the diagonal.",
)
beyond = m1_of_state > order_parameters(saddle)[0]
book.say(f"""
    No state's stationary probability differs from the Gibbs sample's by more than
    {abs(gibbs - model.stationary_distribution).max():.3f}, and no committor differs from the
    counted one by more than {abs(counted_committor - forming.forward_committor).max():.2f}. The
    states beyond the saddle point hold {book.percent(model.stationary_distribution[beyond].sum())}
    of the model's probability, and {book.percent(gibbs[beyond].sum())} of the Gibbs sample. Both
    sides of each comparison have sampling errors, and the simulation also has the error of its
    finite time step.
""")
book.table(
    {
        "mean time for a cluster": ["to form", "to dissolve"],
        "model": [f"{paths.transition_time:.0f}" for paths in (forming, dissolving)],
        "fresh runs": [
            f"{time:.0f} ± {1.96 * time / max(count, 1) ** 0.5:.0f}"
            for time, count in (
                (time_to_form, n_formed),
                (time_to_dissolve, n_dissolved),
            )
        ],
    },
    """The inverse transition rates by transition path theory, and as counted, with the 95% margin
    of the count. The model rests on as many runs, so its own uncertainty is about as large.""",
)

# %%
book.record(time_to_form=time_to_form, time_to_dissolve=time_to_dissolve)

# %% [markdown]
# ## What we learnt
#
# - Near a first-order phase transition, the uniform state and the cluster are both
#   {term}`metastable <metastable set>`. A cluster's lifetime grows like $e^{N \Delta F}$.
# - Adaptive sampling turns one rare event into many common steps, which a Markov state model puts
#   together again. It gives the exponent more reliably than the prefactor.
# - Where the data go both ways, a reversible model's stationary distribution, committor and rates
#   can all be checked against independent references.
#
# [Time-dependent noise and hysteresis](ramps.ipynb) drives the same system through its transition.
#
# ## Exercise
#
# By default, the simulator's random increments are not Gaussian, but bounded at 2.4 standard
# deviations. Does that make a rare event rarer? Repeat the direct simulation for the smallest $N$
# with `noise="gaussian"`.

# %% tags=["solution"]
smallest = min(direct)
total_time = sizes.brute_force_time[smallest]
bounded, n_bounded = direct[smallest]
gaussian, n_gaussian = direct_lifetime(smallest, total_time, noise="gaussian")
margin = 1.96 * np.sqrt(1 / max(n_bounded, 1) + 1 / max(n_gaussian, 1))
print(f"lifetime, bounded / Gaussian: {bounded / gaussian:.2f} ± {margin:.2f}")

# %% [markdown] tags=["solution"]
# We expect a ratio of 1. The way over the barrier is a sum of thousands of ordinary increments, and
# needs no single large one.

# %%
book.sources(cd.simulate_spde, cd.estimate_markov_model, cd.TransitionPaths)
