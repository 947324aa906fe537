# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Networks: consensus and seizures
#
# **Does the method still work when there are no particles, only nodes that influence each other?**
#
# It does. The paper {cite:p}`paper` ends by proposing dynamics on networks, where agreement between
# nodes plays the part of clustering. It names two fields, and we try one model of each:
#
# - **Opinions that reach a consensus.** The paper cites a model whose network changes with the
#   opinions {cite:p}`djurdjevacconrad2024`. We take a simpler one, the noisy voter model on a fixed
#   graph. It has long-lived
#   states, and an exact solution. From the opinions alone, with no knowledge of the graph, we
#   recover its slowest time and its communities.
# - **Neurons that fire together,** as in an epileptic seizure {cite:p}`gerster2020`. The episodes
#   of synchrony look like a second long-lived state. In our network they turn out to be large
#   fluctuations, which can be forecast only a short time ahead.
#
# The library knows neither model. We write each simulator here, and hand `cd.analyse` an array of
# **features**: any $k$ numbers that describe the system at one time, in the shape
# (trajectory, time, $k$). You can bring a model of your own in the same way. The chapter builds on
# the [tour](tour.ipynb) and on [Timescales, metastable sets and transition
# paths](markov_tools.ipynb). Its two halves can be read separately.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
communities = [24, 16]  # voters in each community
link_probability = 0.6  # that two voters of one community are neighbours
n_bridges = 1  # edges from each community to the next
imitation_rate = 1.0  # r, at which a voter copies a neighbour
noise_rate = 0.001  # r̃, at which a voter changes opinion unprompted
n_oscillators = 90  # nodes of the small-world graph
n_neighbours = 6  # their mean degree, an even number
rewiring = 0.232  # probability that an edge of the ring is moved
coupling = 0.0506  # κ, the strength of an edge
threshold = 0.8  # the order parameter above which we speak of an episode
seed = 0  # for the graphs and the runs

# %%
from itertools import pairwise

import matplotlib.pyplot as plt
import networkx as nx
import numba
import numpy as np
from matplotlib.patches import Patch
from scipy.linalg import eigh

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(
    communities=book.list_of(book.integer(4, maximum=200)),
    link_probability=book.between(0.05, 1),
    n_bridges=book.integer(1),
    imitation_rate=book.positive,
    noise_rate=book.positive,
    n_oscillators=book.integer(10, maximum=300),
    n_neighbours=book.integer(2, maximum=20),
    rewiring=book.between(0, 1),
    coupling=book.between(0, 0.2),
    threshold=book.between(0.3, 0.99),
)
if n_bridges > min(communities):
    raise ValueError(f"n_bridges must be at most {min(communities)}; got {n_bridges}")
if n_neighbours % 2 or n_neighbours >= n_oscillators:
    needed = f"even, and below n_oscillators={n_oscillators}"
    raise ValueError(f"n_neighbours must be {needed}; got {n_neighbours}")

# %% [markdown]
# ## Consensus: the noisy voter model
#
# Each node $i$ of a graph holds an opinion $x_i$, either 0 or 1. In the **noisy voter model** it
# copies a random neighbour at the imitation rate $r$, and changes its mind unprompted at the noise
# rate $\tilde r$. Together, it flips at the rate
#
# $$
# \frac{r}{d_i} \sum_j A_{ij} \, |x_j - x_i| + \tilde r.
# $$ (networks-flip)
#
# Here the **adjacency matrix** $A_{ij}$ is 1 for neighbours and 0 otherwise, and the **degree**
# $d_i$ counts the neighbours of $i$. So the first term is $r$ times the share of neighbours who
# disagree. Imitation drives the nodes to **consensus**, where all agree. Noise keeps planting
# dissenters, and once in a while a dissenter converts everyone.
#
# Our graph has **communities**: groups with many edges inside, and only a few bridges between them.
# We draw each community at random, add the bridges, and list the neighbours of every node.

# %%
community = np.repeat(range(len(communities)), communities)  # of each voter
chances = np.random.default_rng([seed, 1]).random((len(community), len(community)))
is_linked = (chances < link_probability) & (community[:, None] == community)
graph = nx.from_numpy_array(np.triu(is_linked, 1).astype(int))
first_nodes = np.cumsum([0, *communities[:-1]])
for here, there in pairwise(first_nodes):
    graph.add_edges_from((here + k, there + k) for k in range(n_bridges))
if not nx.is_connected(graph):
    raise ValueError(f"the graph is in pieces; raise {link_probability=}")

adjacency = nx.to_numpy_array(graph, nodelist=sorted(graph))
degrees = adjacency.sum(axis=1).astype(int)
neighbours = np.argsort(-adjacency, kind="stable")  # row i starts with those of node i

# %% [markdown]
# The simulation needs no time step. Every node acts at the same total rate $r + \tilde r$, so the
# number of events between two {term}`frames <frame>` is Poisson distributed. Each event picks a
# node at random, which then either flips or copies. Numba compiles the loop.


# %%
@numba.njit
def simulate_voters(neighbours, degrees, imitation, noise, n_frames, interval, rng):
    """One run from random opinions, as an array (time, node)."""
    n_nodes = len(degrees)
    frames = np.empty((n_frames, n_nodes))
    x = rng.random(n_nodes) < 0.5
    for frame in range(n_frames):
        for _ in range(rng.poisson(n_nodes * (imitation + noise) * interval)):
            i = int(rng.random() * n_nodes)
            if rng.random() < noise / (imitation + noise):
                x[i] = not x[i]
            else:
                x[i] = x[neighbours[i, int(rng.random() * degrees[i])]]
        for i in range(n_nodes):
            frames[frame, i] = x[i]
    return frames


def voter_runs(n_runs, noise, interval):
    """Runs (trajectory, time, node), without the 100 frames that remember the start."""
    settings = imitation_rate, noise, 100 + sizes.voter_frames, interval, rng
    runs = [simulate_voters(neighbours, degrees, *settings) for _ in range(n_runs)]
    return np.array(runs)[:, 100:]


rng = np.random.default_rng(seed)
interval = 0.02 / noise_rate  # between frames, one voter in fifty flips unprompted
opinions = voter_runs(sizes.voter_runs, noise_rate, interval)

# %%
fig, ax = plt.subplots(figsize=(6.2, 2.8))
shown = opinions[0, :400]
extent = 0, len(shown) * interval, len(degrees), 0
look = {"cmap": "coolwarm", "vmin": 0, "vmax": 1}
key = [
    Patch(color=plt.get_cmap("coolwarm")(float(k)), label=f"opinion {k}")
    for k in (0, 1)
]
ax.imshow(shown.T, aspect="auto", interpolation="nearest", extent=extent, **look)
for node in first_nodes[1:]:
    ax.axhline(node, color="white")
ax.set(xlabel="time", ylabel="node")
fig.legend(handles=key, loc="outside lower center", ncols=2)
book.figure(
    fig,
    "The opinion of every voter at the start of one run. A white line parts two communities.",
    alt="Opinions of all nodes against time, in long blocks of blue and of red.",
)
groups = np.split(opinions, first_nodes[1:], axis=-1)
united = np.mean([abs(group.mean(axis=-1) - 0.5) >= 0.4 for group in groups])
leanings = np.array([group.mean(axis=-1) > 0.5 for group in groups])
book.say(f"""
    Read the picture from left to right: a block of one colour is a consensus that lasts. At least
    nine in ten members of a community agree for {book.percent(united)} of the time. The majorities
    of the communities differ for {book.percent(np.ptp(leanings * 1, axis=0).mean())} of the time,
    since an opinion can pass between them only over a bridge.
""")

# %% [markdown]
# ### The exact answer
#
# A flip changes $x_i$ by $1 - 2x_i$, and for opinions of 0 or 1,
# $(1 - 2x_i) \, |x_j - x_i| = x_j - x_i$. So the expected change under the rate {eq}`networks-flip`
# is linear in the opinions, and the expected opinions obey a closed equation. With
# $y_i = \mathbb{E}[x_i] - 1/2$, it reads
#
# $$
# \begin{gathered}
# \dot y = -(2 \tilde r + r L) \, y, \\
# L = I - D^{-1} A,
# \end{gathered}
# $$
#
# where $D$ is the diagonal matrix of degrees. $L$ is the **random-walk Laplacian** of the graph: it
# compares each node with the mean of its neighbours. Take one of its eigenvalues
# $0 = \lambda_1 < \lambda_2 \le \dots$, with the left eigenvector $w^{(k)}$. The weighted sum
# $\sum_i w^{(k)}_i y_i$ then decays as $e^{-t/T_k}$, with the **{term}`relaxation time`**
#
# $$
# T_k = \frac{1}{2 \tilde r + r \lambda_k}.
# $$ (networks-times)
#
# Such a function of all nodes, which sums up their slow motion in one number, is called a
# **{term}`collective variable`**. The slowest has the weights $w^{(1)}_i = d_i$. It is the
# degree-weighted mean opinion, which imitation leaves unchanged on average, so that only noise
# erodes it: $T_1 = 1 / (2 \tilde r)$ on every graph. The next one sets communities against each
# other. The fewer the bridges, the smaller is $\lambda_2$, and the longer a disagreement lasts.
#
# In the code we solve $(D - A)\, v = \lambda D v$, which has the same eigenvalues and is symmetric.
# The weights are then $w = D v$.

# %%
eigenvalues, modes = eigh(np.diag(degrees) - adjacency, np.diag(degrees))
exact_times = 1 / (2 * noise_rate + imitation_rate * eigenvalues)
exact_weights = degrees[:, None] * modes  # a left eigenvector in each column

# %% [markdown]
# ### What the data say
#
# Now we forget all that. `cd.analyse` gets the raw opinion of every node, and is told nothing of
# the graph. It fits a **{term}`Markov state model`** (MSM): it groups similar frames into a few
# states, and estimates the probabilities of jumps between them. The metric `"euclidean"` declares
# that the last axis holds features, and not a concentration profile on a ring.
# [How often is the verdict right?](verdict.ipynb) explains the checks in the printout.

# %%
found = cd.analyse(opinions, metric="euclidean", interval=interval, seed=seed)
found

# %%
slowest = found.relaxation_time
if slowest is None:
    book.stop(f"The voters' runs allow no model. {found.reason}")
error = slowest.estimate / exact_times[0] - 1
covers = slowest.low <= exact_times[0] <= slowest.high
book.say(rf"""
    **Measured from the decay of correlations, $T_1$ is {slowest}, and the exact value is
    {book.number(exact_times[0])},** by {{eq}}`networks-times`. The measurement is
    {book.percent(abs(error))} too {"long" if error > 0 else "short"}, and its 95%
    {{term}}`confidence interval` {"covers" if covers else "misses"} the exact value. The voters
    have $2^{{{len(degrees)}}}$ configurations, and the model has {len(found.reduced.model.states)}
    states: a drastic {{term}}`coarse-graining`. Its own $T_1$ is
    {book.number(found.reduced.model.timescales(1)[0])}.
""")

# %% [markdown]
# ### Which collective variables were found?
#
# The model has collective variables of its own: the **right eigenvectors** $\psi_1, \psi_2, \dots$
# of its {term}`transition matrix`. Each gives a number to every state, and so to every frame, and
# the expected value of that number decays with the time $T_k$. To see what it means on the graph,
# we fit it by least squares with a weighted sum of the opinions:
#
# $$
# \psi_k \approx c + \sum_i w_i x_i.
# $$
#
# The weight $w_i$ says how much the coordinate listens to node $i$. Lücke and colleagues
# {cite:p}`luecke2024` develop this idea, of learning collective variables and reading them as
# weights on nodes, into a method for general spreading processes.

# %%
model = found.reduced.model
x = opinions.reshape(-1, len(degrees))  # one frame in each row
state = np.searchsorted(model.states, found.reduced.labels.ravel())  # of each frame
psi = model.right_eigenvectors(3).real[state, 1:]  # the first eigenvector is constant
weights, *_ = np.linalg.lstsq(x - x.mean(axis=0), psi - psi.mean(axis=0))

# %%
positions = nx.spring_layout(graph, seed=seed)
points = np.array([positions[node] for node in sorted(graph)])
points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # long side across


def draw(ax, values, title, **colours):
    nx.draw_networkx_edges(graph, points, ax=ax, width=0.4, edge_color=style.GREY)
    ax.set_title(title)
    ax.axis("off")
    return ax.scatter(*points.T, 36, values, ec=style.BLACK, lw=0.4, **colours)


fig, axes = plt.subplots(2, 2, figsize=(6.2, 3.8))
matches = []
for k, (left, right) in enumerate(axes[: psi.shape[1]]):
    exact = exact_weights[:, k] * np.sign(exact_weights[0, k])
    match = np.corrcoef(psi[:, k], x @ exact)[0, 1]  # of either sign
    matches.append(abs(match))
    learnt = weights[:, k] * np.sign(match)
    for ax, w, title in (left, learnt, "learnt"), (right, exact, "exact"):
        scale = {"cmap": "PuOr_r", "vmin": -1, "vmax": 1}
        dots = draw(ax, w / abs(w).max(), rf"$\psi_{k + 1}$, {title}", **scale)
fig.colorbar(dots, ax=axes, label="weight of the node", shrink=0.8)
book.figure(
    fig,
    """The two slowest coordinates as weights on the nodes: learnt from the runs, and exact from
    the Laplacian. In each panel the largest weight is scaled to 1 in size.""",
    alt="Four drawings of the graph, with nodes coloured by their weights.",
)
book.table(
    {
        "coordinate": ["ψ₁", "ψ₂"][: len(matches)],
        "time in the model": model.timescales(len(matches)),
        "exact time": exact_times[: len(matches)],
        "correlation with the exact variable": matches,
    },
    "The model's slow coordinates beside the exact ones. Correlations are over all frames.",
)
if matches[0] > 0.9:
    book.say(r"""
        Compare the colours on the left with those on the right. Most weights of $\psi_1$ (top row)
        have the same sign, so $\psi_1$ is the mean opinion. Single weights are far less certain
        than their sum. Neighbours nearly always agree, so the data can hardly tell which of them a
        coordinate follows, and the learnt weights scatter.
    """)
if len(communities) > 1 and matches[-1] > 0.8:
    book.say(r"""
        In the bottom row the prevailing sign changes at a bridge: $\psi_2$ is the disagreement
        between communities. The analysis has found them without seeing a single edge.
    """)
else:
    book.say(r"""
        The model's $\psi_2$ does not follow a disagreement between communities closely. A model
        keeps only what its states resolve, and these were chosen to forecast the sets below.
    """)
if model.timescales(1)[0] < slowest.estimate:
    book.say("""
        The model's own $T_1$ is shorter than the measured one. A few states can only approximate a
        collective variable, and the approximation forgets faster than the true one. This is the
        error of the {term}`Galerkin projection`.
    """)

# %% [markdown]
# ### The metastable sets
#
# A **{term}`metastable set`** is a group of states that the system stays in for long, and leaves
# only by a rare, quick transition. To see one, we colour the graph with a typical frame of it.
# `representatives` says where in the data to find such frames.

# %%
typical = found.representatives(1)
frame_numbers = (typical["time"] / interval).round().astype(int)
examples = opinions[typical["trajectory"], frame_numbers]

# %%
if found.metastable is None:
    book.say(f"These runs show no sets to draw. {found.headline}. {found.reason}")
else:
    n_rows = (len(examples) + 1) // 2
    fig, axes = plt.subplots(n_rows, 2, figsize=(6.2, 1.8 * n_rows), squeeze=False)
    for ax in axes.flat:
        ax.axis("off")
    for ax, number, example in zip(axes.flat, typical["set"], examples, strict=False):
        share = np.isin(found.reduced.labels, found.metastable.sets[number - 1]).mean()
        draw(ax, example, f"set {number}: {book.percent(share)} of frames", **look)
    fig.legend(handles=key, loc="outside lower center", ncols=2)
    book.figure(
        fig,
        "A typical frame of each metastable set, and the set's share of all frames.",
        alt="One drawing of the graph for each set, with nodes coloured by opinion.",
    )
    parts = np.split(examples, first_nodes[1:], axis=-1)
    majorities = np.array([part.mean(axis=-1) > 0.5 for part in parts], int)
    n_divided = np.count_nonzero(np.ptp(majorities, axis=0))
    if n_divided:
        book.say(f"""
            In {len(examples) - n_divided} of the {len(examples)} sets the communities agree. In the
            rest we see **polarisation**: each community is united, but against another. Like two
            clusters of particles before they merge, this lasts because the parts barely interact.
        """)
    else:
        book.say("""
            In each set the communities agree. Their disagreements were too brief or too rare in
            these runs to count as sets of their own.
        """)
    patterns = {tuple(pattern) for pattern in majorities.T}
    if patterns != {tuple(1 - pattern) for pattern in majorities.T}:
        book.say("""
            The two opinions are interchangeable, so each set should have a mirror image. Not all
            do here: the analysis has left some inside a larger set.
        """)

# %% [markdown]
# ### A test on fresh runs
#
# Can the model forecast? On new runs, we predict the degree-weighted mean opinion $m$ about half a
# relaxation time ahead. We give each state the mean $m$ of its frames, and a power of the
# transition matrix turns these values into their expectations some steps later.
#
# Two {term}`baselines <baseline>` are to guess $m = 1/2$, and to guess that $m$ does not change.
# The best possible forecast is known too. By {eq}`networks-times`, the expected distance of $m$
# from $1/2$ shrinks by the factor $e^{-t / T_1}$.

# %%
fresh = voter_runs(sizes.voter_runs // 2, noise_rate, interval)
m = fresh @ degrees / degrees.sum()
n_lags = max(round(exact_times[0] / 2 / model.lag_time), 1)
ahead = n_lags * found.reduced.lag  # in frames

m_in_training = x @ degrees / degrees.sum()
m_of_state = [m_in_training[state == k].mean() for k in range(len(model.states))]
m_later = np.linalg.matrix_power(model.transition_matrix, n_lags) @ m_of_state
fresh_state = np.searchsorted(model.states, found.reduced.predict(fresh))

decay = np.exp(-ahead * interval / exact_times[0])
predictions = {
    "always 1/2": np.full_like(m, 0.5),
    "no change": m,
    "Markov state model": m_later[fresh_state],
    "best possible": 0.5 + (m - 0.5) * decay,
}

# %%
errors = {
    name: np.mean((predicted[:, :-ahead] - m[:, ahead:]) ** 2)
    for name, predicted in predictions.items()
}
book.table(
    {"forecast": list(errors), "mean squared error": list(errors.values())},
    f"Forecasts of $m$ at a time {ahead * interval:g} ahead, on {len(fresh)} fresh runs.",
)
gains = {name: 1 - value / errors["always 1/2"] for name, value in errors.items()}
book.say(f"""
    The model removes {book.percent(gains["Markov state model"])} of the error of always guessing
    1/2, and the best possible forecast removes {book.percent(gains["best possible"])}. The rest is
    chance: nothing in the present tells when the next dissenter will succeed.
""")

# %% [markdown]
# ## Seizures: FitzHugh–Nagumo oscillators
#
# In an epileptic seizure, large parts of the brain fire in synchrony. Gerster and colleagues
# {cite:p}`gerster2020` found that such episodes start and end by themselves in a network of simple
# model neurons, if its wiring is between regular and random. We build a network in that manner.
#
# :::{warning}
# This is a toy model, and no clinical tool. Nothing here was fitted to a brain or tested on one.
# :::
#
# Each node is a **FitzHugh–Nagumo oscillator**, with a fast voltage $u_i$ and a slow recovery
# variable $v_i$:
#
# $$
# \begin{aligned}
# \varepsilon \dot u_i &= u_i - u_i^3 / 3 - v_i \\
#     &\quad + \kappa \, (U_i \cos\alpha + V_i \sin\alpha), \\
# \dot v_i &= u_i + a \\
#     &\quad + \kappa \, (V_i \cos\alpha - U_i \sin\alpha).
# \end{aligned}
# $$ (networks-neurons)
#
# With $\varepsilon = 0.05$ and $a = 0.5$, a lone node fires periodically. It feels its neighbours
# through the differences $U_i = \sum_j A_{ij} (u_j - u_i)$ and $V_i = \sum_j A_{ij} (v_j - v_i)$,
# rotated by the angle $\alpha = \pi/2 - 0.1$. So a difference in voltage acts mostly on recovery,
# and the other way round. There is no noise, and the nodes are identical: all irregularity comes
# from the coupling.
#
# The graph is a **small-world network** of Watts and Strogatz. It starts as a ring in which each
# node is joined to its nearest neighbours. Some edges are then rewired to random nodes, and become
# short cuts. We integrate {eq}`networks-neurons` by Euler's method. All runs advance together, in
# the innermost loop, where the processor can do several at once.


# %%
@numba.njit
def simulate_neurons(edges, u, v, coupling, n_frames, n_steps, dt):
    """Advance u and v (node, run). Gives the angle of (u, v) as (run, time, node)."""
    n_nodes, n_runs = u.shape
    angles = np.empty((n_runs, n_frames, n_nodes))
    cos, sin = coupling * np.cos(np.pi / 2 - 0.1), coupling * np.sin(np.pi / 2 - 0.1)
    for frame in range(n_frames):
        for _ in range(n_steps):
            U, V = np.zeros((n_nodes, n_runs)), np.zeros((n_nodes, n_runs))
            for i, j in edges:
                for k in range(n_runs):
                    U[i, k] += u[j, k] - u[i, k]
                    V[i, k] += v[j, k] - v[i, k]
            for i in range(n_nodes):
                for k in range(n_runs):
                    fast = u[i, k] - u[i, k] ** 3 / 3 - v[i, k]
                    slow = u[i, k] + 0.5
                    u[i, k] += dt / 0.05 * (fast + cos * U[i, k] + sin * V[i, k])
                    v[i, k] += dt * (slow + cos * V[i, k] - sin * U[i, k])
        for i in range(n_nodes):
            for k in range(n_runs):
                angles[k, frame, i] = np.arctan2(v[i, k], u[i, k])
    return angles


# %% [markdown]
# We draw the graph, start every run from random values, and discard the first 50 frames.

# %%
DT, STEPS = 0.01, 400  # the time step, and the steps between two frames
spacing = DT * STEPS
brain = nx.connected_watts_strogatz_graph(
    n_oscillators, n_neighbours, rewiring, seed=seed
)
edges = np.array(brain.to_directed().edges)  # each edge in both directions
shape = 2, n_oscillators, sizes.neuron_runs
u, v = np.random.default_rng(seed).uniform(-2, 2, shape)
angles = simulate_neurons(edges, u, v, coupling, 50 + sizes.neuron_frames, STEPS, DT)
angles = angles[:, 50:]  # drop the transient
if not np.isfinite(angles).all():
    raise ValueError(f"the time step is too long for {coupling=}; lower either")

# %% [markdown]
# ### Measuring synchrony
#
# An {term}`order parameter` is one number that tells how ordered a whole system is. The standard
# one for synchrony is the **Kuramoto order parameter** $R$. Give each oscillator a phase
# $\varphi_j$, draw it as a unit arrow, and average the arrows:
#
# $$
# R \, e^{i \Phi} = \frac{1}{N} \sum_{j=1}^N e^{i \varphi_j}.
# $$ (networks-kuramoto)
#
# $R$ is 1 if all are in step, and near 0 if their phases are spread out; $\Phi$ is the mean phase.
# We call a stretch of frames with $R$ above the `threshold` an **episode**.
#
# The angle of $(u, v)$ would be a poor phase. An oscillator creeps along two branches of its cycle
# and jumps between them, so even unrelated nodes would often have similar angles. We use the
# **dynamical phase**: the share of its period that a lone oscillator needs to reach that angle,
# times $2\pi$. So we record one cycle of a node without edges, and look each angle up in it.

# %%
start = np.ones((1, 1))
lone = simulate_neurons(edges[:0], start.copy(), start.copy(), 0.0, 2000, 1, DT)
turning = np.unwrap(lone[0, 1000:, 0])  # its angle at each step, once it has settled
cycle = turning[turning < turning[0] + 2 * np.pi]  # the angles of one period
phase_in_cycle = np.linspace(0, 2 * np.pi, len(cycle), endpoint=False)
phases = np.interp((angles - cycle[0]) % (2 * np.pi), cycle - cycle[0], phase_in_cycle)

# %% [markdown]
# From the phases we get {eq}`networks-kuramoto`, and each node's **alignment**
# $\cos(\varphi_j - \Phi)$ with the mean phase. We also set half of the runs aside for testing.

# %%
arrows = np.exp(1j * phases)
mean_arrow = arrows.mean(axis=-1)
R, mean_phase = abs(mean_arrow), np.angle(mean_arrow)
in_episode = threshold < R
alignment = np.cos(phases - mean_phase[..., None])  # its mean over the nodes is R

train, test = slice(len(R) // 2), slice(len(R) // 2, None)

# %%
starts = in_episode[:, 1:] & ~in_episode[:, :-1]
if min(starts[train].sum(), starts[test].sum()) < 3:
    book.stop(f"""
        The order parameter lies between {R.min():.2f} and {R.max():.2f}, and hardly ever rises
        through {threshold:g}. Change the threshold or the coupling to get episodes.
    """)
run, peak = np.unravel_index(R.argmax(), R.shape)
window = np.arange(200) + np.clip(peak - 100, 0, R.shape[1] - 200)
times = window * spacing
fig, (top, bottom) = plt.subplots(2, figsize=(6.2, 4.2), sharex=True)
picture = top.pcolormesh(times, range(n_oscillators), alignment[run, window].T)
fig.colorbar(picture, ax=top, label=r"$\cos(\varphi_j - \Phi)$")
top.set_ylabel("node $j$")
bottom.plot(times, R[run, window], lw=1)
bottom.axhline(threshold, color=style.VERMILION, ls=":", label="threshold")
bottom.legend(loc="upper right", borderaxespad=0)
bottom.set(xlabel="time", ylabel="order parameter $R$", ylim=(0, 1))
book.figure(
    fig,
    """The strongest episode of all runs. Above: the alignment of each node with the mean phase,
    yellow if it is in step. Below: the order parameter, which is the mean of each column.""",
    alt="A heat map that turns yellow where the curve below it rises over a threshold.",
)
duration = spacing * in_episode[:, 1:].sum() / starts.sum()
book.say(f"""
    The episode is the yellow column, in which most nodes are in step. Nothing outside the network
    sets it off. In {len(R)} runs of length {book.number(R.shape[1] * spacing)}, $R$ averages
    {book.number(R.mean(), 2)}, and rises through the threshold {starts.sum()} times. Episodes fill
    {book.percent(in_episode.mean())} of the time. We picked the strongest; the average one lasts
    {book.number(duration, 2)} time units, where a lone node's period is
    {book.number(len(cycle) * DT, 2)}. Frames are {spacing:g} time units apart, so we miss
    some of the briefest episodes.
""")

# %% [markdown]
# ### A second state, or an excursion?
#
# There are two ways to get rare episodes. In a **{term}`bistable <bistability>`** system, synchrony
# is a metastable set of its own: the network crosses a barrier, is held on the other side, and
# comes back at a random time. The histogram of $R$ then has a second peak. In a **large
# excursion**, nothing holds the network. It has merely wandered far from its usual level, and falls
# back as any fluctuation does.
#
# We ask `cd.analyse`, on the training half of the runs. Here the choice of features matters. The
# raw $u_j$ and $v_j$ mostly tell where in its cycle the network is. That has no bearing on
# synchrony, just as the position of a cluster on the ring has none on its shape. So we try two
# descriptions that ignore a common shift of all phases:
#
# - **every node:** the alignment $\cos(\varphi_j - \Phi)$ of each oscillator;
# - **two order parameters:** $R$, and the mean **local order parameter**, which is $R$ computed
#   for one node and its neighbours alone. It is high if neighbours are in step, even while distant
#   parts of the network are not.
#
# The {term}`target` is the event that the model is to forecast: here, to be in an episode.

# %%
is_near = nx.to_numpy_array(brain) + np.eye(n_oscillators)  # a node and its neighbours
local_R = abs(arrows @ is_near) / is_near.sum(axis=0)
features = {
    "every node": alignment,
    "two order parameters": np.dstack([R, local_R.mean(axis=-1)]),
}

options = {"metric": "euclidean", "interval": spacing, "seed": seed}
analyses = {}
for name, values in features.items():
    analyses[name] = cd.analyse(values[train], target=in_episode[train], **options)
    print(f"{name}: {analyses[name].headline}. {analyses[name].reason}")

# %%
if any(analysis.reduced is None for analysis in analyses.values()):
    book.stop("The oscillators' runs allow no model.")
REACH = 25  # frames on either side of a start
rows, before = np.nonzero(starts[:, REACH:-REACH])
offsets = np.arange(-REACH, REACH + 1)
around = R[rows[:, None], before[:, None] + REACH + 1 + offsets]

fig, (left, right) = plt.subplots(1, 2, figsize=(6.4, 2.9))
heights, bins, _ = left.hist(R.ravel(), np.linspace(0, 1, 21), log=True, color="0.7")
left.axvline(threshold, color=style.VERMILION, ls=":")
left.set(xlabel="order parameter $R$", ylabel="frames")
band = np.quantile(around, [0.1, 0.9], 0)
right.fill_between(offsets * spacing, *band, alpha=0.25, label="80% of the episodes")
right.plot(offsets * spacing, around.mean(axis=0), label="mean of the episodes")
right.axhline(threshold, color=style.VERMILION, ls=":", label="threshold")
right.axhline(R.mean(), color=style.BLACK, ls="--", lw=1, label="mean of all frames")
right.set(xlabel="time since the episode's start", ylabel="$R$", ylim=(0, 1))
book.figure(
    fig,
    """Left: the histogram of $R$, on a logarithmic scale. Right: $R$ before and after the start of
    an episode.""",
    legend=2,
    alt="A histogram of the order parameter, and its mean course around an episode.",
)
tail = heights[np.searchsorted(bins, np.median(R)) + 1 :]
has_no_peak = (np.diff(tail) <= 2 * np.sqrt(tail[:-1])).all()
has_sets = any(analysis.metastable is not None for analysis in analyses.values())
memory = analyses["two order parameters"].relaxation_time
if has_no_peak and not has_sets and duration < memory.estimate:
    book.say(f"""
        **The episodes are large excursions.** Neither analysis finds metastable sets, and the
        figure shows why. The histogram falls through the threshold with no second peak. Around an
        episode, the mean of $R$ climbs and sinks again, with no plateau at the top. A metastable
        set would outlast the ordinary fluctuations. Here those relax in a time of {memory}, and
        the average episode is over after {book.number(duration, 2)}. This is a finding about one
        graph and one coupling; others may well hold the network in synchrony.
    """)
else:
    book.say(f"""
        **These runs do not show plain excursions.** The analyses find
        {"metastable sets" if has_sets else "no metastable sets"}, and the histogram has
        {"no" if has_no_peak else "a"} further peak at high $R$. An episode lasts
        {book.number(duration, 2)} on average, and the slowest relaxation time is {memory}.
    """)

# %% [markdown]
# ### How early can an episode be forecast?
#
# A Markov state model can forecast without metastable sets. From each frame outside an episode, we
# ask for the probability $p$ that the next episode starts in a window of **lead times**: 8 to 16
# time units from now, say. Separate windows matter. A forecast for "within 128" would earn credit
# for the episodes that are about to start, and seem to see further than it does.
#
# The outcome $o$ is 1 if the episode does start in the window, and else 0. The
# **{term}`Brier score`** is the mean of $(p - o)^2$. The **Brier skill score** compares it with
# that of always forecasting the **base rate** $\bar p$, the mean outcome in the training runs:
#
# $$
# \text{skill} = 1 - \frac{\langle (p - o)^2 \rangle}{\langle (\bar p - o)^2 \rangle}.
# $$
#
# It is 1 for a perfect forecast, 0 for one that knows nothing, and negative for one that misleads.
# All forecasts are scored on the test half of the runs, which is {term}`held out <held-out data>`.
# First we need the outcomes: for each frame, the wait until the next episode.

# %%
windows = [(0, 1), (1, 2), (2, 4), (4, 8), (8, 16), (16, 32)]  # in frames
wait = np.full(R.shape, np.inf)
for t in reversed(range(R.shape[1] - 1)):
    wait[:, t] = np.where(in_episode[:, t + 1], 1, wait[:, t + 1] + 1)

scored = ~in_episode
scored[:, -32:] = False  # the end of the run cuts their future off

# %% [markdown]
# The baseline to beat uses **$R$ alone**. It sorts the training frames into 20 bins of $R$, and
# notes for each bin how often an episode followed. A Markov state model gives the probability of an
# episode *by* a given time, so that of a window is the difference between its two ends.

# %%
bin_of_R = np.minimum(20 * R, 19).astype(int)
embedded = {}  # the test frames in each model's coordinates, computed once
for name, analysis in analyses.items():
    diffusion_map = analysis.reduced.diffusion_map
    embedded[name] = cd.embed(features[name][test], diffusion_map, interval=spacing)


def chance_within(name, n_frames):
    """One model's probability of an episode within n_frames, for each test frame."""
    if n_frames == 0:
        return 0
    forecast = analyses[name].reduced.forecast(
        embedded[name], n_frames * spacing, in_target=in_episode[test]
    )
    return forecast.probability


def forecasts(near, far, outcome):
    """Each method's probability of a start in the window, for each test frame."""
    bins = bin_of_R[train][scored[train]]
    followed = outcome[train][scored[train]]
    n_in_bin = np.bincount(bins, minlength=20)
    n_followed = np.bincount(bins, weights=followed, minlength=20)
    frequency = n_followed / np.maximum(n_in_bin, 1)

    chances = {"base rate": followed.mean(), "R alone": frequency[bin_of_R[test]]}
    for name in analyses:
        chances[name] = chance_within(name, far) - chance_within(name, near)
    return chances


# %% [markdown]
# We sum the squared errors run by run, so that the {term}`bootstrap` can resample whole runs for
# the error bars.

# %%
brier = {}  # for each method, the sums as (window, test run)
for near, far in windows:
    outcome = (near < wait) & (wait <= far)
    for name, p in forecasts(near, far, outcome).items():
        squares = np.where(scored[test], (p - outcome[test]) ** 2, 0)
        brier.setdefault(name, []).append(squares.sum(axis=1))

# %%
n_test = len(R[test])
resamples = np.random.default_rng(seed).multinomial(n_test, [1 / n_test] * n_test, 1000)
draws = np.vstack([np.ones(n_test), resamples])  # the runs as they are come first
totals = {name: draws @ np.transpose(sums) for name, sums in brier.items()}
reference = totals.pop("base rate").clip(1e-12)
skills = {name: 1 - total / reference for name, total in totals.items()}
labels = np.array([f"{near * spacing:g}–{far * spacing:g}" for near, far in windows])


def bounds(values):
    return np.quantile(values[1:], [0.025, 0.975], axis=0)


fig, ax = plt.subplots(figsize=(6.2, 3.5))
for k, (name, skill) in enumerate(skills.items()):
    places = np.arange(len(windows)) + 0.16 * (k - 1)
    ax.vlines(places, *bounds(skill), color=f"C{k}")
    ax.plot(places, skill[0], "osD"[k], color=f"C{k}", ms=5, label=name)
ax.axhline(0, color=style.GREY, lw=1)
ax.set_xticks(range(len(windows)), labels)
ax.set_yscale("symlog", linthresh=0.01)
ax.yaxis.set_major_formatter("{x:g}")
ax.set(xlabel="lead time", ylabel="Brier skill score")
book.figure(
    fig,
    f"""The skill of the baseline and of two Markov state models on {n_test} held-out runs, with 95%
    intervals. The scale is linear between −0.01 and 0.01, and logarithmic beyond.""",
    alt="Skill against lead time for three forecasts, with error bars and a line at zero.",
    legend=3,
)
book.table(
    {"lead time": labels}
    | {
        name: [f"{s:z.3f}".replace("-", "−") for s in skill[0]]
        for name, skill in skills.items()
    },
    "The same skill scores as numbers.",
)
is_useful = np.any([bounds(skill)[0] > 0 for skill in skills.values()], axis=0)
best = max(skill[0].max() for skill in skills.values())
if is_useful.any():
    last = np.flatnonzero(is_useful)[-1]
    at_last = max(skill[0, last] for skill in skills.values())
    book.say(f"""
        A forecast is of use where its error bar stays above the line at 0. **The furthest window of
        lead times with a useful forecast is {labels[last]}.** The best skill in that window is
        {book.number(at_last, 2)}, and the best at any lead time is {book.number(best, 2)}, where a
        sure forecast would have 1. A forecast can use only what the present state still remembers,
        and that fades with the relaxation time of {book.number(memory.estimate, 2)}.
    """)
else:
    book.say(f"""
        **No forecast clearly beats the base rate at any lead time.** The test runs hold only
        {starts[test].sum()} episodes to score on.
    """)
for name in analyses:
    low, high = bounds(skills[name] - skills["R alone"])
    is_better = (low > 0) & (bounds(skills[name])[0] > 0)
    better, worse = ", ".join(labels[is_better]), ", ".join(labels[high < 0])
    verdict = "**no better than $R$ alone** at any lead time"
    if better:
        verdict = f"better than $R$ alone at lead times of {better}"
    if worse:
        verdict += f", and worse at {worse}"
    book.say(f"The model on *{name}* is {verdict}.")
book.say("""
    Each of these comparisons uses a 95% interval of the difference on the same runs, and a model
    counts as better only where it also beats the base rate. With twelve comparisons, one may stand
    out by chance.
""")
if starts[test].sum() < 30:
    book.say("""
        With so few episodes, the intervals themselves are unreliable. Take none of these
        differences as a finding, and use a larger size.
    """)

# %%
book.record(
    T1=slowest, T1_exact=exact_times[0], episode_duration=duration, best_skill=best
)

# %% [markdown]
# ## What we learnt
#
# - A new kind of system needs a simulator and an array of features, and no change to the method.
# - A consensus of voters is metastable if the noise is weak. The collective variables of the Markov
#   state model can be read as weights on the nodes, and checked against the graph's Laplacian.
# - A striking event need not be a metastable set. Where a system goes to and fro, look for a
#   barrier before you speak of one.
# - More features need not give a better forecast. Remove the symmetries that you know of, and score
#   on fresh runs against the field's own order parameter.
#
# ## Exercise
#
# Make the voters twenty times as noisy. Equation {eq}`networks-times` still holds. Do the
# metastable sets survive, and does the estimate of $T_1$?

# %% tags=["solution"]
noisier = voter_runs(sizes.voter_runs // 2, 20 * noise_rate, interval / 20)
again = cd.analyse(noisier, metric="euclidean", interval=interval / 20, seed=seed)
print(f"{again.headline}. {again.reason}")
print(f"T₁ = {again.relaxation_time}; exact: {1 / (40 * noise_rate):g}")

# %% [markdown] tags=["solution"]
# In a community of $n$ voters, dissenters appear at the rate $n \tilde r$, and about one in $n$ of
# them converts everyone. So a consensus lasts for about $1 / \tilde r$, while the conversion takes
# about $n / r$. Metastability needs the stay to be much longer than the transition,
# $n \tilde r \ll r$, and more noise spoils that.
#
# The histogram of the mean opinion is a weaker test. On a complete graph it keeps its peaks at
# consensus all the way up to $\tilde r (n - 1) = r$. And a relaxation time exists at any noise. So
# neither two peaks nor a long $T_1$ is proof of metastability.

# %%
book.sources(cd.analyse, cd.embed, cd.MarkovModel)
