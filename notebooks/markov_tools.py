# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Reading a Markov model
#
# **Given a transition matrix, which states last, how long does a transition take, and which way
# does it go?**
#
# Section 5.1 of the paper {cite:p}`paper` uses four tools to answer this: the spectrum, PCCA+,
# mean first passage times and transition path theory. We try them on a chain with four states,
# small enough to check with a pencil.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
lag_time = 1.0  # τ, the time that one step of the chain takes
seed = 0  # for the simulated chain

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(lag_time=book.positive)

# %% [markdown]
# ## A chain with two routes
#
# Think of state 0 as "several clusters" and of state 3 as "one cluster". States 1 and 2 are
# short-lived shapes on two different routes between them.
#
# We write down a symmetric table $W$ of how often each jump occurs, and divide each row by its sum.
# Then $P_{kl}$ is the probability to go from $k$ to $l$ in one step of length $\tau$.

# %%
W = np.array(
    [
        [95, 2, 3, 0],
        [2, 12, 0, 6],
        [3, 0, 6, 1],
        [0, 6, 1, 193],
    ]
)
P = W / W.sum(axis=1, keepdims=True)
model = cd.MarkovModel(P, lag_time=lag_time)

# %%
places = np.array([[-2, 0], [0, 1], [0, -1], [2, 0]])


def draw_chain(arrows, node_labels, bend):
    fig, ax = plt.subplots(figsize=(5.2, 3.2))
    colours = (style.SKY, "0.85", "0.85", style.ORANGE)
    ax.scatter(*places.T, s=2900, c=colours)
    for place, label in zip(places, node_labels, strict=True):
        ax.text(*place, label, ha="center", va="center", size=10)
    for (k, m), (label, width) in arrows.items():
        shape = {"arrowstyle": "-|>", "lw": width, "shrinkA": 29, "shrinkB": 29}
        shape["connectionstyle"] = f"arc3,rad={bend}"
        ax.annotate("", places[m], places[k], arrowprops=shape)
        dx, dy = places[m] - places[k]
        beside = (places[k] + places[m]) / 2 + (0.11 + bend / 3) * np.array([dy, -dx])
        ax.text(*beside, label, ha="center", va="center")
    ax.set(xlim=(-2.6, 2.6), ylim=(-1.5, 1.5), aspect="equal")
    ax.axis("off")
    return fig


jumps = {(k, m): (f"{P[k, m]:g}", 1.2) for k, m in np.argwhere(P) if k != m}
book.figure(
    draw_chain(jumps, [f"$\\bf {k}$\n{P[k, k]:g}" for k in range(4)], bend=0.15),
    "The chain. Each circle gives a state and its probability to stay; arrows give the jumps.",
    alt="Four states in a diamond. States 0 and 3 are linked through state 1 and through state 2.",
)

# %% [markdown]
# The *stationary distribution* $\pi = \pi P$ gives the share of time spent in each state. Because
# $W$ is symmetric, $\pi$ is proportional to its row sums, $(100, 20, 10, 200)$, and the chain is
# *reversible*: $\pi_k P_{kl} = \pi_l P_{lk}$.

# %%
model.stationary_distribution.round(4), (W.sum(axis=1) / W.sum()).round(4)

# %% [markdown]
# ## The spectrum: how many slow processes?
#
# A reversible chain has real eigenvalues, and the largest is $\mu_0 = 1$. Each of the others
# belongs to a deviation from $\pi$ that shrinks by the factor $\mu_i$ in every step. It fades
# over the *implied timescale*
#
# $$
# T_i = -\frac{\tau}{\log \mu_i}.
# $$

# %%
mu = np.sort(np.linalg.eigvals(P).real)[::-1]
by_hand = -lag_time / np.log(mu[1:])
by_hand.round(2), model.timescales(3).round(2)

# %%
book.say(f"""
    The first timescale is {book.number(by_hand[0] / by_hand[1], 2)} times the second. This
    *spectral gap* says that there is one slow process. It exchanges probability between two
    *metastable sets*, within each of which the chain settles quickly.
""")

# %% [markdown]
# ## PCCA+: which states belong together?
#
# The right eigenvector of $\mu_1$ is nearly constant on each metastable set, and changes between
# them. PCCA+ {cite:p}`deuflhard2005robust,roeblitz2013` combines the slow eigenvectors into
# *memberships*, which lie between 0 and 1 and sum to 1 for each state. For two sets, that just
# means stretching the eigenvector to the range from 0 to 1.

# %%
slow = model.right_eigenvectors(2)[:, 1]
membership = (slow - slow[0]) / (slow[3] - slow[0])

metastable = model.pcca(2)
print("by hand:", abs(membership).round(2))
print("library:", abs(metastable.memberships[:, 1]).round(2))
metastable

# %% [markdown]
# Each state goes to the set to which it belongs most. The two in the middle are split: state 1
# leans to state 3, and state 2 to state 0, as their arrows suggest.
#
# ## Passage times: how long does it take?
#
# Let $m_k$ be the mean time to reach the set $B$ from state $k$. It is 0 in $B$. From anywhere
# else, the chain spends one step and then faces the same question again {cite:p}`norris1998markov`:
#
# $$
# m_k = \tau + \sum_l P_{kl} \, m_l \qquad (k \notin B).
# $$
#
# Take $B = \{3\}$. The chain stays in state 1 for $1/0.4 = 2.5$ steps on average, and then falls
# back to state 0 one time in four. The same reasoning for the other states gives
#
# $$
# \begin{aligned}
# m_1 &= 2.5\,\tau + \tfrac14 m_0, \\
# m_2 &= 2.5\,\tau + \tfrac34 m_0, \\
# m_0 &= 20\,\tau + \tfrac25 m_1 + \tfrac35 m_2,
# \end{aligned}
# $$
#
# so that $m_0 = 50\,\tau$, $m_1 = 15\,\tau$ and $m_2 = 40\,\tau$. Here is the linear system, and
# then the library.

# %%
m = np.linalg.solve(np.eye(3) - P[:3, :3], np.full(3, lag_time))
m, model.passage_times(B=[3])

# %% [markdown]
# The *mean first passage time* $T_{A \to B}$ from a set $A$ averages $m_k$ over the states of $A$,
# with the weights $\pi_k$. For $A = \{0, 2\}$ that is
# $(100 \cdot 50 + 10 \cdot 40)\,\tau / 110 \approx 49.1\,\tau$.

# %%
round(model.mfpt(A=[0, 2], B=[3]), 2)

# %% [markdown]
# ## Transition paths: which way?
#
# Most attempts to leave $A$ fall back. Transition path theory {cite:p}`metzner2009` studies those
# that succeed, the *reactive paths*. Now let $A = \{0\}$ and $B = \{3\}$.
#
# The *forward committor* $q^+_k$ is the probability to reach $B$ before $A$, starting from $k$. The
# arrows give it at once: $q^+_1 = 0.3/0.4 = 3/4$ and $q^+_2 = 0.1/0.4 = 1/4$. The *backward
# committor* $q^-_k$ is the probability that the chain was last in $A$ rather than in $B$. In a
# reversible chain it is $1 - q^+_k$.
#
# A jump from $k$ to $l$ is reactive if the chain came from $A$ and goes on to $B$. The *reactive
# flux* counts such jumps per unit of time. Dividing the total flux out of $A$ by the share of time
# for which the chain was last in $A$ gives the *rate*:
#
# $$
# \begin{aligned}
# f_{kl} &= \pi_k \, q^-_k \, P_{kl} \, q^+_l \,/\, \tau, \\
# k_{AB} &= \frac{\sum_{k \in A} \sum_l f_{kl}}{\sum_k \pi_k \, q^-_k}.
# \end{aligned}
# $$
#
# The paper's *transition time* is $T^\mathrm{TPT}_{A \to B} = 1 / k_{AB}$.

# %%
pi, q = model.stationary_distribution, np.array([0, 3 / 4, 1 / 4, 1])
flux = (pi * (1 - q))[:, None] * P * q / lag_time
rate = flux[0].sum() / (pi @ (1 - q))

paths = model.tpt(A=[0], B=[3])
paths.pathways()

# %%
share = paths.net_flux / paths.net_flux[0].sum()
routes = {(k, m): (f"{s:.0%}", 5 * s) for (k, m), s in np.ndenumerate(share) if s}
committors = [f"$\\bf {k}$\n{paths.forward_committor[k]:g}" for k in range(4)]
book.figure(
    draw_chain(routes, committors, bend=0),
    "The forward committor of each state, and the share of the reactive flux on each arrow.",
    alt="The same four states. The route through state 1 has thicker arrows than that through 2.",
)

# %% [markdown]
# The chain steps from state 0 into state 2 more often than into state 1. Yet the route through
# state 1 carries twice the flux, $2 \cdot \frac34$ against $3 \cdot \frac14$, because more of its
# attempts succeed.
#
# ## Two times that are easy to confuse
#
# The transition time $1 / k_{AB}$ includes all the waiting in $A$. The *duration* of a reactive
# path runs only from its last step in $A$ to its first in $B$. Here that is one step to leave and
# 2.5 in the middle, or $3.5\,\tau$.
#
# The paper's formula gives the first of these, while the remark after it describes the second. We
# follow the formula. A long simulation lets us measure both.

# %%
chain = model.simulate(sizes.chain_steps, start=0, seed=seed)
steps = np.flatnonzero((chain == 0) | (chain == 3))  # the steps spent in A or B
gaps, origin, target = lag_time * np.diff(steps), chain[steps[:-1]], chain[steps[1:]]

durations = gaps[(origin == 0) & (target == 3)]
time_per_transition = gaps[origin == 0].sum() / len(durations)

# %%
book.table(
    {
        "": ["transition time", "duration of a path"],
        "by hand": [1 / rate, 3.5 * lag_time],
        "library": [paths.transition_time, paths.mean_duration],
        "simulated": [time_per_transition, durations.mean()],
    },
    f"""From $A$ to $B$. The simulation has {book.number(sizes.chain_steps)} steps and
    {book.number(len(durations))} reactive paths, so its values are uncertain by roughly
    {book.percent(len(durations) ** -0.5, 1)}.""",
)

# %% [markdown]
# The transition time equals $m_0$. That is so whenever $A$ is a single state. For a larger set the
# two can differ, since they weight the states of $A$ differently.
#
# ## What we learnt
#
# - A gap in the spectrum gives the number of metastable sets, and PCCA+ finds them.
# - Implied timescales belong to the whole chain; passage times depend on the sets that we choose.
# - Waiting for a transition can take far longer than the transition itself.
#
# ## Exercises
#
# **Exercise 1.** A system that hops between two states relaxes at the sum of its two rates.
# Estimate $T_1$ from $k_{AB}$ and $k_{BA}$. Why is it shorter than either transition time?

# %% tags=["solution"]
back = model.tpt(A=[3], B=[0])
print(f"forth {paths.transition_time:.1f}, back {back.transition_time:.1f}")
print(f"estimate {1 / (paths.rate + back.rate):.1f}, T₁ = {by_hand[0]:.1f}")

# %% [markdown] tags=["solution"]
# Transitions in *either* direction erase the memory of the start, so it fades faster than either
# one happens.

# %% [markdown]
# **Exercise 2.** In the paper's simulations, a single cluster never splits again. Make state 3
# harder and harder to leave. What happens to $T_1$, to the passage time from state 0, and to
# $\pi_0$?

# %% tags=["solution"]
for weight in (193, 10**4, 10**6):
    deeper = W.copy()
    deeper[3, 3] = weight
    trap = cd.MarkovModel(deeper / deeper.sum(axis=1, keepdims=True), lag_time)
    times = f"T₁ = {trap.timescales(1)[0]:.1f}, m₀ = {trap.mfpt([0], [3]):.1f}"
    print(f"{times}, π₀ = {trap.stationary_distribution[0]:.4f}")

# %% [markdown] tags=["solution"]
# The passage time does not change, since it never depends on what happens after $B$ is reached.
# $T_1$ rises to just below it: with no way back, to relax is to reach $B$. And $\pi_0$ tends to 0,
# so on one-way data anything weighted by $\pi$ [needs care](passage_times.ipynb).

# %%
book.sources(cd.MarkovModel, cd.MetastableSets, cd.TransitionPaths)
