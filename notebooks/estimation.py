# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Estimating a Markov state model (§4.2)
#
# **How do we get a transition matrix from trajectories, and what happens when they only ever go one
# way?**
#
# We count the jumps between states, and divide by the number of visits. The difficulty is that
# clusters merge but are never seen to split, so the counts lead one way only. The paper therefore
# forces the matrix to be reversible, as the particles are. We will see that this hardly changes the
# way forward, and that the way back which it supplies is set by the estimator's stopping rule and
# not by the data.
#
# This chapter follows Section 4.2 of the paper {cite:p}`paper`. It builds on [Transfer operators
# and coarse-graining](operators.ipynb), which explains what the matrix approximates, and on
# [Diffusion maps](embedding.ipynb), which supplies the states.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
n_states = 10  # Voronoi cells
lag = 1  # in frames
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book.paper.experiments import experiment

sizes = book.begin(
    n_states=book.integer(3, maximum=30), lag=book.integer(1, maximum=20)
)

# %% [markdown]
# ## From trajectories to counts
#
# A **{term}`Markov state model`** (MSM) has two parts: a rule that assigns each
# {term}`concentration profile` to one of a few states, and a **{term}`transition matrix`** $P$. The
# entry $P_{kl}$ is the probability to be in state $l$ a time $\tau$ after being in state $k$. The
# interval $\tau$ is the **{term}`lag time`**.
#
# Our data are the {term}`trajectories <trajectory>` of the multichromatic example, in which four
# clusters form and then {term}`collapse` into one. Each saved profile, or {term}`frame`, has been
# placed in the {term}`diffusion map`. We cut its first two coordinates into
# {term}`Voronoi cells <Voronoi cell>`, which are the states. That turns each trajectory into a
# sequence of integers, known as a **discrete trajectory**.

# %%
example = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
points = example.embedding.coordinates[..., :2]  # (trajectory, time, coordinate)
labels = cd.VoronoiPartition(n_states, seed=seed).fit_predict(points)

# %% [markdown]
# The entry $C_{kl}$ of the **{term}`count matrix`** is the number of times that a trajectory is in
# state $k$, and in state $l$ one lag time later. We count every such pair of frames. They are one
# time unit apart in this example, so the parameter `lag` is also $\tau$.

# %%
before, after = labels[:, :-lag], labels[:, lag:]
C = np.zeros((n_states, n_states))
np.add.at(C, (before, after), 1)

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.3), width_ratios=(1, 1.1))
for run, colour in enumerate((style.BLACK, style.ORANGE, style.PURPLE)):
    left.plot(
        labels[run] + 0.08 * (run - 1),
        drawstyle="steps-post",
        color=colour,
        linewidth=1.1,
        label=f"trajectory {run + 1}",
    )
left.set(xlabel="time $t$", ylabel="state")
left.locator_params(axis="y", integer=True, nbins=12)
image = right.imshow(np.where(C > 0, C, np.nan), norm=LogNorm())
fig.colorbar(image, label="count $C_{kl}$", shrink=0.8)
right.set(xlabel="to state $l$", ylabel="from state $k$")
right.locator_params(integer=True, nbins=12)
book.figure(
    fig,
    f"""Three discrete trajectories (left), and the count matrix of all {len(labels):,} (right), in
    which white means zero. The states are numbered along the first diffusion coordinate, from the
    uniform start to the single cluster.""",
    alt="Three rising staircases, and a matrix whose entries lie on and mostly above the diagonal.",
    legend=3,
)
one_way = (C > 0) & (C.T == 0)
book.say(f"""
    A trajectory lingers in the low states, where it has four clusters, and then climbs to the last
    states, which describe the fluctuations of the single cluster.

    In the matrix, the diagonal counts the pairs that stay, which are
    {book.percent(np.trace(C) / C.sum())} of all. Entries above the diagonal are steps towards the
    single cluster, and entries below it are steps back. In equilibrium the matrix would be
    symmetric, up to sampling noise. Here {one_way.sum()} kinds of jump, seen
    {C[one_way].sum():,.0f} times in all, are never seen in reverse.
""")

# %% [markdown]
# ## The maximum-likelihood estimator
#
# Suppose that the discrete trajectories are a **{term}`Markov chain`**: the next state depends on
# the present one, and on nothing earlier. The probability of the data is then a product with one
# factor $P_{kl}$ for each observed jump, and its logarithm is
#
# $$
# \ell(P) = \sum_{k, l} C_{kl} \log P_{kl} .
# $$ (estimation-likelihood)
#
# The **{term}`maximum-likelihood <maximum likelihood>`** estimate is the matrix that makes the data
# most probable. If we require only that each row sums to 1, it is the observed frequency of each
# jump:
#
# $$
# P_{kl} = \frac{C_{kl}}{C_k} , \qquad C_k = \sum_l C_{kl} .
# $$ (estimation-ulam)
#
# This is **{term}`Ulam's method`** {cite:p}`ulam1960,klus2016`. We check our own division against
# the library.

# %%
visits = C.sum(axis=1)
P = C / visits[:, None]

ulam = cd.estimate_markov_model(labels, lag=lag, interval=1.0, reversible=False)
print("same as the library:", np.allclose(P, ulam.transition_matrix))

# %% [markdown]
# The lag time and the number of states each involve a compromise {cite:p}`prinz2011`. A longer lag
# time lets the system forget how it entered a state, so that the Markov assumption holds better,
# but it hides all faster processes. Smaller states describe the profile better, but each receives
# fewer counts. [Validating a Markov state model](validation.ipynb) tests the assumption, and [Error
# bars and sensitivity](uncertainty.ipynb) varies the choices.
#
# ## Transient states
#
# The **{term}`stationary distribution`** $\pi$ is the row vector with $\pi = \pi P$. It is the
# model's equilibrium: the probability of each state after a very long time. A state is
# **transient** if the chain can leave it and never come back, and **recurrent** otherwise. All
# probability drains out of the transient states, so they are those with $\pi_k = 0$.

# %%
transient = ulam.stationary_distribution == 0
print("transient states:", *ulam.states[transient])
print("recurrent states:", *ulam.states[~transient])

# %% [markdown]
# The transient states hold the formation of the clusters and their collapse, which is the very
# process that we want to study. Software for Markov state models is mostly written for data near
# equilibrium, and often keeps only the largest set of states that can all reach each other. Here
# that would discard part of the process. Our models keep every state that occurs in a counted pair.
#
# ## Enforcing reversibility
#
# The particles feel forces that derive from a potential, and such a system obeys
# **{term}`detailed balance`**: in equilibrium, every transition happens as often as its reverse. It
# is also **{term}`ergodic`**, which means that it eventually visits every kind of configuration. So
# a single cluster does break up again, only so rarely that these simulations will never see it
# {cite:p}`gerber2025`.
#
# The paper builds this knowledge into the estimate. It maximises the likelihood
# {eq}`estimation-likelihood` among the **reversible** matrices, those for which
#
# $$
# \pi_k P_{kl} = \pi_l P_{lk} .
# $$ (estimation-balance)
#
# The left side is the equilibrium flux $m_{kl}$, the probability to see a jump from $k$ to $l$ in a
# given step. Condition {eq}`estimation-balance` says that the matrix $m$ is symmetric. It also
# makes the eigenvalues of $P$ real, which the tools of the next chapter rely on.
#
# This problem has no closed-form solution, because $\pi$ itself depends on $P$. But at the maximum,
# the flux and $\pi$ satisfy {cite:p}`trendelkamp2015`
#
# $$
# \begin{aligned}
# m_{kl} &= \frac{C_{kl} + C_{lk}}{C_k / \pi_k + C_l / \pi_l} , \\
# \pi_k &= \sum_l m_{kl} .
# \end{aligned}
# $$ (estimation-iteration)
#
# The first line pools the counts of both directions, and allows for how well each of the two states
# was sampled. We solve the pair by **fixed-point iteration**: guess $\pi$, compute $m$, take its
# row sums as the next guess, and repeat. In the end, $P_{kl} = m_{kl} / \pi_k$. Our first guess is
# the share of the visits that each state received.

# %%
pi = visits / visits.sum()
guesses = []
for _ in range(20_000):
    flux = (C + C.T) / np.add.outer(visits / pi, visits / pi)
    pi = flux.sum(axis=1) / flux.sum()
    guesses.append(pi)

# %%
fig, ax = plt.subplots()
iterations, weights = np.arange(1, len(guesses) + 1), np.array(guesses)
for chosen, colour, kind in [
    (~transient, style.BLUE, "recurrent states"),
    (transient, style.VERMILION, "transient states"),
]:
    if chosen.any():
        lines = ax.loglog(iterations, weights[:, chosen], color=colour, linewidth=1.1)
        lines[0].set_label(kind)
ax.legend()
ax.set(xlabel="iteration", ylabel=r"stationary probability $\pi_k$")
book.figure(
    fig,
    "The guess for the stationary probability during the iteration, with one line for each state.",
    alt="On logarithmic axes, the recurrent states level off and the others fall without end.",
)

# %% [markdown]
# As the iteration goes on, the stationary probability of each recurrent state approaches a positive
# value, though slowly if the state is seldom re-entered. The probabilities of the transient states
# keep falling. The reason lies in the counts. They hold no return to these states, so the
# likelihood improves whenever the return is made rarer. Its
# maximum is reached only in the limit, where the transient states have no stationary probability at
# all.
#
# ## What the stopping rule decides
#
# In practice the iteration stops when one step changes $P$ by less than some **tolerance**, which
# is $10^{-9}$ in the paper. To see what depends on that choice, we fit the model with three
# tolerances. For each fit we look at the total stationary probability of the transient states, and
# at the slowest **{term}`implied timescale`**, $T_1 = -\tau / \log \mu_1$. Here $\mu_1$ is the
# largest eigenvalue of $P$ after 1, so $T_1$ is the time over which the model approaches
# equilibrium.

# %%
models = {"Ulam's method": ulam}
for tolerance in (1e-5, 1e-7, 1e-9):
    reversible = cd.estimate_markov_model(labels, lag, tolerance=tolerance)
    models[f"reversible, tolerance {tolerance:.0e}"] = reversible

slowest_timescales = [model.timescales(1)[0] for model in models.values()]
transient_probabilities = [
    model.stationary_distribution[transient].sum() for model in models.values()
]

# %%
book.table(
    {
        "estimator": [name.replace("e-0", "e-") for name in models],
        "timescale $T_1$": [f"{value:.2f}" for value in slowest_timescales],
        r"$\pi$ of the transient states": [
            f"${book.number(value, 1, tex=True)}$" for value in transient_probabilities
        ],
    },
    "Four estimates from the same counts.",
    markdown=True,
)
if transient.any():
    fall = transient_probabilities[1] / transient_probabilities[-1]
    book.say(f"""
        With the paper's tolerance, $T_1$ differs from Ulam's estimate by
        {book.percent(abs(slowest_timescales[-1] / slowest_timescales[0] - 1), 1)}, and no
        transition probability by more than
        {book.number(np.abs(reversible.transition_matrix - P).max(), 1)}. So $T_1$ settles as the
        tolerance shrinks. The stationary probability of the transient states does not. From the
        loosest tolerance to the tightest, it falls by a factor of {book.number(fall, 1)}.
    """)

# %% [markdown]
# So the reversible estimator gives real eigenvalues and a chain in which every state can be reached
# from every other, and it leaves the way forward almost as it was. But its small stationary
# probabilities are not measurements. They reflect where the iteration was stopped, and so may any
# average that uses them as weights. [Mean first passage times](passage_times.ipynb) examines one
# such average.

# %%
book.record(T1=ulam.timescales(1)[0], T1_reversible=slowest_timescales[-1])

# %% [markdown]
# ## What we learnt
#
# - The maximum-likelihood transition matrix is the count matrix, with each row divided by its sum.
# - Trajectories that start far from equilibrium leave transient states behind. These describe the
#   process of interest, and must stay in the model.
# - Enforcing detailed balance cannot supply a rate of return that the data do not hold. The
#   stationary probabilities of transient states depend on the tolerance.
#
# The next chapter, [Timescales, metastable sets and transition paths](markov_tools.ipynb), shows
# what can be read from the matrix.
#
# ## Exercise
#
# A cheaper way to a reversible matrix is to count every jump in both directions, and to apply
# {eq}`estimation-ulam` to $C + C^\top$. What does that do to $T_1$ here, and why? When would it
# agree with {eq}`estimation-iteration`?

# %% tags=["solution"]
C_symmetric = C + C.T
P_symmetric = C_symmetric / C_symmetric.sum(axis=1, keepdims=True)
symmetrised = cd.MarkovModel(P_symmetric, lag)

# %% tags=["solution"]
book.say(rf"""
    It gives $T_1 = {book.number(symmetrised.timescales(1)[0], tex=True)}$ instead of
    {book.number(ulam.timescales(1)[0])}. Symmetrising treats each trajectory as if it had also been
    seen running backwards. That invents a break-up for every collapse, and gives the transient
    states a stationary probability of
    {book.percent(symmetrised.stationary_distribution[transient].sum())}. It also turns the steady
    progress through the middle states into a random walk with no direction. The two estimators
    agree when $C_k / \pi_k$ is the same for all states, that is, when the data are in equilibrium.
""")

# %%
book.sources(cd.count_transitions, cd.estimate_markov_model)
