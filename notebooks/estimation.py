# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Counting transitions
#
# **How do we get a transition matrix from trajectories, and what happens when they only ever go one
# way?**
#
# This chapter follows Section 4.2 of the paper {cite:p}`paper`. The
# [embedding](embedding.ipynb) has turned every trajectory into a sequence of states. What remains
# is to count.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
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
from clusterdyn_book.experiments import experiment

sizes = book.begin(
    n_states=book.integer(3, maximum=30), lag=book.integer(1, maximum=20)
)

# %% [markdown]
# ## Ulam's estimator
#
# Fix a lag time $\tau$. Let $C_{kl}$ be the number of times that a trajectory is in state $k$, and
# in state $l$ a time $\tau$ later. The most likely transition matrix divides each row by its sum
# {cite:p}`ulam1960,klus2016`:
#
# $$
# P_{kl} = \frac{C_{kl}}{\sum_m C_{km}} .
# $$
#
# We cut the first two coordinates of the multichromatic runs into Voronoi cells, and count.

# %%
example = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
points = example.embedding.coordinates[..., :2]
labels = cd.VoronoiPartition(n_states, seed=seed).fit_predict(points)

C = np.zeros((n_states, n_states))
np.add.at(C, (labels[:, :-lag], labels[:, lag:]), 1)
P = C / C.sum(axis=1, keepdims=True)

ulam = cd.estimate_markov_model(labels, lag=lag, interval=1.0, reversible=False)
transient = ulam.stationary_distribution == 0
np.allclose(P, ulam.transition_matrix)

# %%
fig, ax = plt.subplots(figsize=(4.8, 3.8))
image = ax.imshow(np.where(C > 0, C, np.nan), norm=LogNorm())
fig.colorbar(image, label="count $C_{kl}$")
ax.set(xlabel="to state $l$", ylabel="from state $k$")
ax.locator_params(integer=True, nbins=12)
book.figure(
    fig,
    """The counts of the multichromatic example; white is zero. States are numbered from the flat
    start to the single cluster, so entries above the diagonal are steps towards the collapse.""",
    alt="A matrix whose entries lie on and mostly above the diagonal.",
)
book.say(rf"""
    The states {", ".join(map(str, ulam.states[transient]))} are *transient*: the data leave them
    for good, so the stationary distribution $\pi$ is zero there. They are the part that we want to
    study. The rest are *recurrent*.
""")

# %% [markdown]
# Standard software often keeps only the largest set of mutually reachable states, and would throw
# away most of the story. Our models keep every state that occurs in a pair.
#
# ## Enforcing reversibility
#
# The particles obey *detailed balance*: in equilibrium, every transition happens as often as its
# reverse. A single cluster does break up again, only so rarely that no simulation will see it. The
# paper builds this in, by looking for the most likely matrix with
#
# $$
# \pi_k P_{kl} = \pi_l P_{lk} .
# $$
#
# There is no closed form, but there is a simple iteration {cite:p}`trendelkamp2015`. Given a guess
# for $\pi$, compute the symmetric flux
#
# $$
# m_{kl} = \frac{C_{kl} + C_{lk}}{C_k / \pi_k + C_l / \pi_l} ,
# $$
#
# where $C_k$ is the sum of row $k$. The row sums of $m$ are the next guess, and dividing by them
# gives $P$. The paper stops when one step changes $P$ by less than $10^{-9}$.

# %%
visits = C.sum(axis=1)
pi, history = visits / visits.sum(), []
for _ in range(20_000):
    flux = (C + C.T) / np.add.outer(visits / pi, visits / pi)
    pi = flux.sum(axis=1) / flux.sum()
    history.append(pi)

# %%
fig, ax = plt.subplots()
ax.set_prop_cycle(color=plt.get_cmap()(np.linspace(0, 1, n_states)))
ax.loglog(np.arange(1, len(history) + 1), history, label=ulam.states)
fig.legend(title="state $k$", loc="outside right", ncols=1 + n_states // 12)
ax.set(xlabel="iteration", ylabel=r"stationary weight $\pi_k$")
book.figure(
    fig,
    "The guess for each state's stationary weight. Those of transient states keep falling.",
    alt="On logarithmic axes, a few lines level off and the others fall without end.",
)

# %% [markdown]
# ## What that does to one-way data
#
# The iteration never really arrives. The data hold no way back, so the likelihood keeps improving
# as the way back is made rarer. Its optimum lies on the boundary, where the transient states have
# no weight at all, and the stopping rule decides how close we get.

# %%
print(f"Ulam: T₁ = {ulam.timescales(1)[0]:.2f}")
for tolerance in (1e-5, 1e-7, 1e-9):
    fit = cd.estimate_markov_model(labels, lag, tolerance=tolerance)
    weight = fit.stationary_distribution[transient].sum()
    print(f"{tolerance}: T₁ = {fit.timescales(1)[0]:.2f}, transient π = {weight:.0e}")

# %% [markdown]
# So reversibility gives real eigenvalues and a chain in which every state can be reached, and
# hardly touches the way forward. But the small stationary weights are not measurements. They change
# with the tolerance, and so may [anything that is averaged with them](passage_times.ipynb).
#
# ## What we learnt
#
# Runs that start far from equilibrium leave transient states, which must stay in the model.
# Enforcing reversibility cannot supply a return rate that the data do not hold.
#
# ## Exercise
#
# A cheaper way to a reversible matrix is to count every jump in both directions, and normalise
# $C + C^\top$. What does that do to $T_1$ here, and why?

# %% tags=["solution"]
symmetric = C + C.T
shortcut = cd.MarkovModel(symmetric / symmetric.sum(axis=1, keepdims=True), lag)

# %% tags=["solution"]
book.say(f"""
    It gives $T_1 = {book.number(shortcut.timescales(1)[0], tex=True)}$ instead of
    {book.number(ulam.timescales(1)[0])}. The shortcut assumes that the data are in equilibrium. It
    turns half of all collapses into break-ups, and so gives the transient states a stationary
    weight of {book.percent(shortcut.stationary_distribution[transient].sum())}.
""")

# %%
book.sources(cd.count_transitions, cd.estimate_markov_model)
