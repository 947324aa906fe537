# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Timescales, metastable sets and transition paths (§5.1)
#
# **Given a transition matrix, which groups of states are long-lived, how long does it take to get
# from one to another, and by which route?**
#
# Each of these questions is a small problem of linear algebra. Section 5.1 of the paper
# {cite:p}`paper` uses four standard tools:
#
# | Question | Tool | Computation |
# |---|---|---|
# | How many slow processes are there? | implied timescales | eigenvalues |
# | Which states belong together? | metastable sets | eigenvectors |
# | How long until a target is reached? | mean first passage times | a linear system |
# | By which route? | transition path theory | two linear systems |
#
# We try them on a chain with four states, small enough to check with a pencil. It holds two lessons
# for the real examples. The route that is tried most often need not carry the most transitions. And
# the wait for a transition can be far longer than the transition itself.
#
# [Estimating a Markov state model](estimation.ipynb) showed where a transition matrix comes from.
# Here we take one as given, so this chapter can also be read on its own.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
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
# A **{term}`Markov chain`** jumps at random between finitely many states, and where it goes next
# depends only on where it is. One step takes the **{term}`lag time`** $\tau$. The entry $P_{kl}$ of
# the **{term}`transition matrix`** is the probability to go from state $k$ to state $l$ in one
# step, so each row sums to 1. If the row vector $p(t)$ holds the probability of each state at time
# $t$, then
#
# $$
# p(t + \tau) = p(t) \, P .
# $$ (markov_tools-step)
#
# This is a master equation in discrete time. In our example, think of state 0 as "several clusters"
# and of state 3 as "one cluster". States 1 and 2 are short-lived arrangements on two different
# routes between them. We write down a symmetric matrix $W$ of how often each jump occurs, and
# divide each row by its sum.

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
    ax.text(-2, -0.65, "several\nclusters", ha="center", va="top", size="small")
    ax.text(2, -0.65, "one\ncluster", ha="center", va="top", size="small")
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
    """The chain. Each circle gives a state and the probability $P_{kk}$ to stay in it. Each arrow
    gives the probability $P_{kl}$ of a jump.""",
    alt="Four states in a diamond. States 0 and 3 are linked through state 1 and through state 2.",
)

# %% [markdown]
# The chain rarely leaves states 0 and 3, but it stays in a middle state for only a few steps. The
# two middle states differ in where they lead: state 1 mostly goes on to state 3, while state 2
# mostly falls back to state 0.
#
# The **{term}`stationary distribution`** $\pi$ is the one that a step {eq}`markov_tools-step`
# leaves unchanged, $\pi = \pi P$. It is the chain's equilibrium, and gives the share of time that a
# long run spends in each state. Because $W$ is symmetric, $\pi$ is proportional to its row sums,
# $(100, 20, 10, 200)$.

# %%
pi = W.sum(axis=1) / W.sum()
print("by hand:", pi.round(4))
print("library:", model.stationary_distribution.round(4))

# %% [markdown]
# The symmetry of $W$ also gives **{term}`detailed balance`**, $\pi_k P_{kl} = \pi_l P_{lk}$: in
# equilibrium, each jump is as frequent as its reverse. Such a chain is called **reversible**.
#
# ## Implied timescales: how many slow processes?
#
# A reversible chain has real eigenvalues, $1 = \mu_0 > \mu_1 \ge \mu_2 \ge \dots$, provided that
# every state can reach every other {cite:p}`levin2017`. Expand the starting distribution in the
# left eigenvectors $u_i$ of $P$, of which the first is $\pi$. Each step multiplies the $i$th term
# by $\mu_i$, so after $n$ steps
#
# $$
# p(n \tau) = \pi + \sum_{i \ge 1} a_i \, \mu_i^n \, u_i ,
# $$
#
# where the coefficients $a_i$ depend on the start. Every deviation from equilibrium is thus a sum
# of patterns that decay exponentially. Writing $|\mu_i|^n = e^{-n \tau / T_i}$ defines the
# **{term}`implied timescales <implied timescale>`**
#
# $$
# T_i = -\frac{\tau}{\log |\mu_i|} .
# $$ (markov_tools-timescale)
#
# An eigenvalue near 1 means a slow process. The slowest timescale, $T_1$, is the
# **{term}`relaxation time`**: the time over which the chain forgets where it started. We evaluate
# {eq}`markov_tools-timescale` for our chain.

# %%
eigenvalues = np.sort(np.linalg.eigvals(P).real)[::-1]
timescales = -lag_time / np.log(eigenvalues[1:])
print("eigenvalues:", eigenvalues.round(3))
print("timescales, by hand:", timescales.round(2))
print("timescales, library:", model.timescales(3).round(2))

# %%
book.say(f"""
    The first timescale is {book.number(timescales[0] / timescales[1], 2)} times the second. Such a
    jump is called a **{{term}}`spectral gap`**. Here it sets one slow process apart from two fast
    ones.
""")

# %% [markdown]
# A gap is the mark of **{term}`metastable sets <metastable set>`**: groups of states within which
# the chain equilibrates quickly, and between which it moves rarely. The wells of an energy
# landscape at low temperature are the classic example. One slow process exchanges probability
# between two such sets. In general, $n$ sets give $n - 1$ slow timescales above the gap.
#
# ## PCCA+: which states belong together?
#
# The eigenvalues count the sets, and the eigenvectors locate them. A right eigenvector,
# $P v_i = \mu_i v_i$, assigns a number to each state, and the expected value of that number decays
# by the factor $\mu_i$ in each step. For the decay to be slow, the frequent jumps must hardly
# change the number. So $v_1$ is nearly constant on each metastable set, and differs between the
# sets.
#
# **{term}`PCCA+`** (robust Perron cluster cluster analysis) turns this observation into an
# algorithm {cite:p}`deuflhard2005robust,roeblitz2013`. Its "clusters" are groups of states, not of
# particles. It combines the slow eigenvectors linearly into **memberships**, which say how much
# each state belongs to each set. They lie between 0 and 1, and sum to 1 for each state. For two
# sets, the membership of the second is just $v_1$, shifted and stretched to run from 0 to 1.

# %%
slow_eigenvector = model.right_eigenvectors(2)[:, 1]
shifted = slow_eigenvector - slow_eigenvector[0]
membership = shifted / shifted[3]

metastable = model.pcca(2)
print("by hand:", abs(membership).round(2))
print("library:", abs(metastable.memberships[:, 1]).round(2))
metastable

# %%
fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3))
left.plot([1, 2, 3], timescales, "o", color=style.BLACK)
left.annotate(
    "", (1.5, timescales[0]), (1.5, timescales[1]), arrowprops={"arrowstyle": "<->"}
)
left.text(1.6, timescales[:2].mean(), "spectral gap", va="center")
left.set(xlabel="index $i$", ylabel="implied timescale $T_i$", xticks=[1, 2, 3])
left.set_ylim(bottom=0)
right.bar(range(4), 1 - membership, color=style.SKY, label="set of state 0")
right.bar(
    range(4),
    membership,
    bottom=1 - membership,
    color=style.ORANGE,
    label="set of state 3",
)
right.set(xlabel="state $k$", ylabel="membership", xticks=range(4))
right.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)
book.figure(
    fig,
    "The chain's implied timescales (left), and each state's memberships of the two sets (right).",
    alt="One timescale far above two others, and four bars that are divided between two colours.",
)

# %% [markdown]
# On the left, one timescale stands above the gap, so we ask for two sets. On the right, states 0
# and 3 each belong wholly to one set, and the middle states are divided. State 1 leans to state 3,
# and state 2 to state 0, because that is where each is most likely to go next. Where a sharp
# partition is needed, each state goes to the set in which its membership is largest.
#
# ## Mean first passage times: how long does it take?
#
# An implied timescale belongs to the whole chain. Often we have a particular event in mind, such as
# the arrival at a single cluster. Let $B$ be the set of states in which it has happened. The
# **{term}`mean first passage time`** (MFPT) $m_k$ is the expected time until the chain first enters
# $B$, starting from state $k$.
#
# In $B$ itself, $m_k = 0$. From any other state the chain spends one step, lands in $l$ with
# probability $P_{kl}$, and faces the same question again {cite:p}`norris1998markov`:
#
# $$
# m_k = \tau + \sum_l P_{kl} \, m_l \qquad (k \notin B).
# $$ (markov_tools-passage)
#
# Take $B = \{3\}$. State 1 is left with probability 0.4 in each step, so the chain stays there for
# $1/0.4 = 2.5$ steps on average. Then it falls back to state 0 one time in four. The same reasoning
# for the other states gives
#
# $$
# \begin{aligned}
# m_1 &= 2.5\,\tau + \tfrac14 m_0, \\
# m_2 &= 2.5\,\tau + \tfrac34 m_0, \\
# m_0 &= 20\,\tau + \tfrac25 m_1 + \tfrac35 m_2,
# \end{aligned}
# $$
#
# so that $m_0 = 50\,\tau$, $m_1 = 15\,\tau$ and $m_2 = 40\,\tau$. For a computer,
# {eq}`markov_tools-passage` is a linear system on the states outside $B$.

# %%
P_outside = P[:3, :3]  # the jumps among states 0, 1 and 2
passage_times = np.linalg.solve(np.eye(3) - P_outside, np.full(3, lag_time))
print("by hand:", passage_times.round(2))
print("library:", model.passage_times(B=[3]).round(2))

# %% [markdown]
# To start from a whole set $A$, we must say how its states are weighted. The paper uses the
# stationary distribution:
#
# $$
# T_{A \to B} = \frac{\sum_{k \in A} \pi_k \, m_k}{\sum_{k \in A} \pi_k} .
# $$ (markov_tools-mfpt)
#
# For $A = \{0, 2\}$ this is $(100 \cdot 50 + 10 \cdot 40)\,\tau / 110 \approx 49.1\,\tau$, and the
# library agrees.

# %%
print(f"{model.mfpt(A=[0, 2], B=[3]):.2f}")

# %% [markdown]
# ## Transition path theory: by which route?
#
# Most attempts to leave $A$ fall back into it.
# **{term}`Transition path theory <transition path theory>`** (TPT) studies the attempts that
# succeed {cite:p}`metzner2009`. These **reactive paths** are the pieces of a long run that lead
# from $A$ to $B$ without returning to $A$. From here on, $A = \{0\}$ and $B = \{3\}$.
#
# The central quantity is the forward **{term}`committor`** $q^+_k$, the probability to reach $B$
# before $A$ when starting from $k$. Physicists also know it as the splitting probability. It is 0
# in $A$ and 1 in $B$. Elsewhere, the argument that led to {eq}`markov_tools-passage` gives
#
# $$
# q^+_k = \sum_l P_{kl} \, q^+_l \qquad (k \notin A \cup B).
# $$
#
# The committor measures how far a transition has progressed, which makes it the ideal
# **{term}`reaction coordinate`**. At $q^+ = 1/2$ both outcomes are equally likely. In our chain,
# the arrows give it at once: $q^+_1 = 0.3/0.4 = 3/4$ and $q^+_2 = 0.1/0.4 = 1/4$.
#
# The **backward committor** $q^-_k$ looks into the past. It is the probability that a chain found
# in $k$ was last in $A$ rather than in $B$. A reversible chain looks the same when time runs
# backwards, so there $q^-_k = 1 - q^+_k$.
#
# A jump from $k$ to $l$ lies on a reactive path if four things happen. The chain is in $k$, it came
# from $A$, it jumps to $l$, and it goes on to $B$. The product of the four probabilities, per unit
# of time, is the **reactive flux**
#
# $$
# f_{kl} = \frac{1}{\tau} \, \pi_k \, q^-_k \, P_{kl} \, q^+_l .
# $$ (markov_tools-flux)
#
# Each reactive path leaves $A$ exactly once, so the total flux out of $A$ counts transitions per
# unit of time. Dividing it by the share of time for which the chain was last in $A$ gives the
# **transition rate**
#
# $$
# k_{AB} = \frac{\sum_{k \in A} \sum_l f_{kl}}{\sum_k \pi_k \, q^-_k} .
# $$ (markov_tools-rate)
#
# The paper calls its inverse the **transition time**, $T^\mathrm{TPT}_{A \to B} = 1 / k_{AB}$. We
# evaluate {eq}`markov_tools-flux` and {eq}`markov_tools-rate` with the committors that we found by
# hand.

# %%
forward = np.array([0, 3 / 4, 1 / 4, 1])
backward = 1 - forward
flux = np.outer(pi * backward, forward) * P / lag_time
rate = flux[0].sum() / (pi @ backward)

paths = model.tpt(A=[0], B=[3])
print(f"rate by hand: {rate:.4g}")
print(f"rate from the library: {paths.rate:.4g}")

# %% [markdown]
# The library also splits the flux into **pathways**, the routes from $A$ to $B$, each with its
# share of all transitions.

# %%
paths.pathways()

# %%
share = paths.net_flux / paths.net_flux[0].sum()
routes = {(k, m): (f"{s:.0%}", 5 * s) for (k, m), s in np.ndenumerate(share) if s}
committors = [f"$\\bf {k}$\n{paths.forward_committor[k]:g}" for k in range(4)]
book.figure(
    draw_chain(routes, committors, bend=0),
    """The transitions from $A$ (state 0) to $B$ (state 3). Each circle gives a state and its
    forward committor. Each arrow gives its share of the reactive flux.""",
    alt="The same four states. The route through state 1 has thicker arrows than that through 2.",
)

# %% [markdown]
# The route that is tried most often is not the one that carries most transitions. From state 0, the
# chain steps into state 2 three times for every two steps into state 1. Yet the route through state
# 1 carries twice the flux, $2 \cdot \frac34$ against $3 \cdot \frac14$, because more of its
# attempts succeed. The largest entries of $P$ are therefore no safe guide to the mechanism of a
# transition.
#
# ## Two times that are easy to confuse
#
# "How long does the transition take?" has two answers. The transition time $1 / k_{AB}$ includes
# all the waiting in $A$, and all the failed attempts. The **duration of a reactive path**, also
# called the transition path time, runs only from the last step in $A$ to the first in $B$. In our
# chain that is one step to leave and 2.5 steps in the middle, or $3.5\,\tau$.
#
# The paper's formula for $T^\mathrm{TPT}_{A \to B}$ gives the transition time, while the remark
# after it describes the duration of a reactive path. We follow the formula.
#
# A long simulation lets us measure both. We cut it at every step that it spends in $A$ or $B$. The
# pieces that lead from $A$ to $B$ are the reactive paths. All the pieces that start in $A$ add up
# to the time for which the chain was last in $A$.

# %%
chain = model.simulate(sizes.chain_steps, start=0, seed=seed)
cuts = np.flatnonzero((chain == 0) | (chain == 3))
piece_durations = lag_time * np.diff(cuts)
starts_in_A = chain[cuts[:-1]] == 0
ends_in_B = chain[cuts[1:]] == 3

path_durations = piece_durations[starts_in_A & ends_in_B]
time_last_in_A = piece_durations[starts_in_A].sum()
time_per_transition = time_last_in_A / len(path_durations)

# %%
book.table(
    {
        "": ["transition time", "duration of a reactive path"],
        "by hand": [1 / rate, 3.5 * lag_time],
        "library": [paths.transition_time, paths.mean_duration],
        "simulated": [time_per_transition, path_durations.mean()],
    },
    f"""The two times from $A$ to $B$. The simulation has {book.number(sizes.chain_steps)} steps
    and {book.number(len(path_durations))} reactive paths, so its values are uncertain by roughly
    {book.percent(len(path_durations) ** -0.5, 1)}.""",
)

# %% [markdown]
# The transition time is more than ten times the duration of a reactive path. That is typical of a
# rare event: nearly all the time goes into waiting, and the successful attempt is quick.
#
# The transition time equals the mean first passage time $m_0$. This holds whenever $A$ is a single
# state. For a larger set the two can differ, because {eq}`markov_tools-mfpt` starts the chain in
# equilibrium within $A$, while the transition time counts from the state at which the chain enters
# $A$ on its return from $B$.

# %%
book.record(T1=timescales[0], T2=timescales[1], mfpt=passage_times[0], rate=rate)

# %% [markdown]
# ## What we learnt
#
# - A spectral gap in the implied timescales gives the number of metastable sets, and PCCA+ finds
#   their states from the slow eigenvectors.
# - Implied timescales belong to the whole chain. Mean first passage times, committors and rates
#   depend on the sets $A$ and $B$ that we choose.
# - The reactive flux weights each jump by its chance to be part of a successful transition, and so
#   shows which routes matter.
# - Waiting for a transition can take far longer than the transition itself.
#
# The next two chapters, [The multichromatic potential](multichromatic.ipynb) and [The Morse
# potential](morse.ipynb), apply these tools to clustering particles.
#
# ## Exercises
#
# **Exercise 1.** A system that hops between two states relaxes at the sum of its two rates. Use
# this to estimate $T_1$ from $k_{AB}$ and $k_{BA}$. Why is it shorter than either transition time?

# %% tags=["solution"]
return_paths = model.tpt(A=[3], B=[0])
two_state_time = 1 / (paths.rate + return_paths.rate)
print(f"transition time from A to B: {paths.transition_time:.1f}")
print(f"transition time from B to A: {return_paths.transition_time:.1f}")
print(f"estimate: {two_state_time:.1f}, exact T₁: {timescales[0]:.1f}")

# %% [markdown] tags=["solution"]
# The estimate is within about a tenth of the exact value, because the spectral gap makes the chain
# behave almost like one with two states. The relaxation time measures how long the start is
# remembered. A transition in *either* direction erases that memory, so it fades faster than either
# transition happens.

# %% [markdown]
# **Exercise 2.** In the paper's simulations, a single cluster never splits again. Imitate this by
# raising $W_{33}$, so that state 3 becomes nearly an **{term}`absorbing state`**, one that is never
# left. What happens to $T_1$, to the mean first passage time $m_0$, and to $\pi_0$?

# %% tags=["solution"]
for weight in (193, 10**4, 10**6):
    W_sticky = W.copy()
    W_sticky[3, 3] = weight
    P_sticky = W_sticky / W_sticky.sum(axis=1, keepdims=True)
    sticky = cd.MarkovModel(P_sticky, lag_time)
    print(
        f"W₃₃ = {weight:>7}:",
        f"T₁ = {sticky.timescales(1)[0]:.1f},",
        f"m₀ = {sticky.mfpt([0], [3]):.1f},",
        f"π₀ = {sticky.stationary_distribution[0]:.4f}",
    )

# %% [markdown] tags=["solution"]
# The mean first passage time does not change, since {eq}`markov_tools-passage` never asks what
# happens after $B$ is reached. $T_1$ rises to just below it: with no way back, to relax is to reach
# $B$. And $\pi_0$ tends to 0. So when the data go only one way, an average with the weights $\pi$,
# such as {eq}`markov_tools-mfpt`, needs care. [Mean first passage times](passage_times.ipynb) shows
# how much.

# %%
book.sources(cd.MarkovModel, cd.MetastableSets, cd.TransitionPaths)
