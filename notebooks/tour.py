# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # A five-minute tour
#
# **A thousand noisy particles on a ring gather into four clusters, wait, and suddenly merge into
# one. A Markov chain with a few dozen states, learnt from simulations, tells when.**

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn import plots
from clusterdyn_book.paper.experiments import EXAMPLES, experiment

sizes = book.begin()
n_runs = sizes.tour_trajectories

# %%
system = cd.examples.MULTICHROMATIC
runs = cd.simulate_spde(system, n_runs, duration=120, interval=1, seed=seed)
found = cd.analyse(runs)

# %%
positions = cd.simulate_particles(
    system, 16, duration=50, interval=0.5, seed=seed + 2, keep="positions"
)
profiles = cd.profiles_from_positions(positions, system.length)
times = positions.time.values
is_single = cd.count_clusters(profiles, length=system.length) == 1
ends = np.where(is_single.any(axis=1), times[is_single.argmax(axis=1)], np.inf)
shown = np.argsort(abs(ends - 25), kind="stable")[:4]
is_kept = times <= ends[shown, None] + 6
book.explorer(
    found.reduced,
    np.where(is_kept[..., None], profiles[shown], np.nan),
    """Particle simulations that the model has never seen. Top: the particles, and their
    concentration. Bottom left: each dot is a whole concentration profile, coloured by its forecast;
    the numbers are the states of the Markov chain. Bottom right: the forecast of the state that the
    run is in. Of 16 runs, these four merged nearest to the time 25.""",
    alt="Particles in clusters on a ring, their concentration profile, its place and state in "
    "an embedding, and the chance of a single cluster over time.",
    positions=positions[shown],
    horizon=10,
    name="explorer",
)

# %% [markdown]
# Let it play, or drag the slider. Four clusters form within a few time units, and then little
# seems to happen: the state is **{term}`metastable <metastable set>`**, which means that it lasts
# long and then ends abruptly, at a random time. The clusters only trade particles.
# Watch their heights. Once one side of the ring has gained enough, it pulls in the rest, and the
# run ends in a single cluster. We call that the **{term}`collapse`**. The forecast rises while
# there are still four clusters, because the model has learnt what an uneven four look like.
#
# ## What the three lines did
#
# **Simulate.** We do not need to know where each particle is, only how many are where. That is the
# **{term}`concentration profile`** $c(x)$, or *profile* for short. It obeys a stochastic partial
# differential equation ({term}`SPDE`), which `cd.simulate_spde` solves. Each run starts from a
# uniform concentration, and is saved once per time unit; a saved profile is a **{term}`frame`**.
#
# `cd.analyse` then takes three steps, which replace a description that has many variables by one
# that has few.
#
# 1. **Embed.** A profile has 256 values, but those that occur differ in only a few ways. A
#    **{term}`diffusion map`** finds coordinates $\xi_1, \xi_2, \dots$, of which the first few
#    matter most, such that similar profiles lie close together. They are learnt from the data.
# 2. **Discretise.** The space of these coordinates is cut into numbered regions, the *states*. Each
#    run becomes a sequence of numbers.
# 3. **Count.** The share of the frames in state $k$ that are followed, a **{term}`lag time`**
#    $\tau$ later, by one in state $l$ is the entry $P_{kl}$ of a **{term}`transition matrix`**.
#
# The result is a **{term}`Markov state model`** (MSM): a {term}`Markov chain` that stands in for
# the particles. Questions about long times become linear algebra with $P$. The slowest
# **{term}`relaxation time`**, for instance, follows from its second largest eigenvalue $\mu_1$:
#
# $$
# T_1 = -\frac{\tau}{\log \mu_1} .
# $$
#
# Here it is the time in which the number of runs that have not collapsed falls, in the end, by a
# factor $e$.
#
# ## The verdict
#
# A Markov chain can be fitted to anything, so `cd.analyse` also tests whether the data are
# metastable, and whether the model describes them.

# %%
found

# %% [markdown]
# The first line is the verdict, with its reason. The rest is the evidence, in four parts.
#
# - **The times.** The first row is $T_1$. The second is the wait that is left until the collapse,
#   averaged over the frames with many clusters. Each is given twice: as the model predicts it, and
#   as measured on the runs without any model. The two should agree within their brackets, which
#   hold 95% intervals.
# - **The sets.** There are two, before the collapse and after it. The table gives each one's share
#   of the frames, and how long it lasts.
# - **The checks.** Each line asks one question, such as whether there were enough collapses to
#   measure a time. [The chapter on the verdict](verdict.ipynb) explains them all.
# - **The settings.** The last paragraph says what `cd.analyse` chose, and how much better its model
#   forecasts than a simple rule would.
#
# ## The paper's model
#
# `cd.analyse` chooses the distance between profiles, the coordinates and the states by
# {term}`cross-validation`. The paper {cite:p}`paper` chooses them by hand, and keeps two
# coordinates, so that everything can be drawn. It has two examples, named after the
# {term}`pair potential` between the particles. Ours so far was the *multichromatic* one.

# %%
examples = [experiment(n, sizes, seed=seed, scheduler=scheduler) for n in EXAMPLES]
fig, axes = plt.subplots(2, 2, figsize=(6.9, 5.4), width_ratios=(1.15, 1))
for (left, right), example in zip(axes, examples, strict=True):
    embedding = example.embedding
    first = int((embedding.n_clusters[:, -1] == 1).argmax())
    blur = 0.012 * (example.name == "morse")  # joins up the narrow clusters' tracks
    plots.plot_space_time(example.runs[first], colorbar=False, smoothing=blur, ax=left)
    left.set_title(f"{example.title}: one trajectory")
    some = embedding[:200]
    plots.plot_embedding(some.coordinates, some.n_clusters, ax=right)
    right.plot(*embedding.coordinates[first, :, :2].T, color="black", linewidth=1)
    right.set_title("its path in the embedding")
    if example.name == "morse":
        slow = some.coordinates[np.isin(some.n_clusters, (1, 2)), 1]
        low, high = np.quantile(slow, [0.002, 0.998])
        right.set_ylim(low - (high - low) / 2, high + (high - low) / 8)
book.figure(
    fig,
    """The paper's two examples. Left: the concentration round the ring over time; bright is dense.
    Right: each dot is a whole profile, placed by a diffusion map, and the black line is the
    trajectory on the left. The Morse panel is enlarged to the frames with one or two clusters, so
    the path enters it from outside.""",
    alt="Bright bands that merge, and the same events as a path through a cloud of points.",
    legend=3,
    name="overview",
)

# %% [markdown]
# The two systems coarsen in different ways. The multichromatic clusters stay in place, and
# vanish nearly together. The Morse clusters go one at a time: light ones evaporate, and heavy ones
# wander until [two collide](coarsening.ipynb). That takes far longer: compare the time axes. In
# both embeddings the colours separate, although the diffusion map was never told the number of
# clusters. The frames with a single cluster gather at one end of $\xi_1$.
#
# Here are the three steps with the paper's choices: the $L^2$ distance between profiles, two
# coordinates, and states that are the regions nearest to a few centres. The paper does not say how
# many states it takes. We take ten.

# %%
dmap = cd.DiffusionMap(metric="l2", epsilon=1.0, n_components=2).fit(runs[:5])
points = dmap.transform(runs)  # 1. embed
labels = cd.VoronoiPartition(n_states=10).fit_predict(points)  # 2. discretise
model = cd.estimate_markov_model(labels, lag=1, interval=1.0)  # 3. count

# The states in which most frames have many clusters, and those in which most have one.
A, B = cd.cluster_sets(labels, cd.count_clusters(runs))

# %% [markdown]
# `cd.reduce` does these steps in one call.
#
# ## A test on new runs
#
# Both models have only been compared with the runs that they were fitted on. The real test is on
# new runs, which neither fitted nor chose a model. We record when each
# collapses, and compare the **{term}`survival function`**, the fraction of runs that have not
# collapsed yet, with each model's prediction of it.

# %%
fresh = cd.simulate_spde(system, n_runs, duration=120, seed=seed + 1)
collapsed = cd.count_clusters(fresh) == 1
observed = cd.kaplan_meier(cd.first_passage_times(collapsed, interval=1.0))
predicted = {
    "cd.analyse": found.reduced.survival(),
    "the paper's method, ten states": cd.predicted_survival(
        model, B, labels, interval=1.0
    ),
}

# %%
book.figure(
    plots.plot_survival({"new runs": observed}, predicted),
    "The fraction of new runs not yet collapsed, with its 95% band, and both predictions.",
    alt="A falling curve with a band, and two dashed predictions of it.",
)
ours, papers = (abs(curve - observed(fresh.time)).max() for curve in predicted.values())
book.say(f"""
    The observed curve starts flat, because the four clusters must first form and grow uneven. Then
    it falls roughly exponentially. The model of `cd.analyse`, with
    {len(found.reduced.model.states)} states, misses it by at most {ours:.2f}, and the one with ten
    states by {papers:.2f}. The ten states give $T_1 = {model.timescales(1)[0]:.1f}$, against
    {found.reduced.model.timescales(1)[0]:.1f} for the model in the table above.
""")
if papers > 1.5 * ours:
    book.say("""
        The ten states do worse because each lumps together profiles with different futures. The
        chain forgets how far a run has come within a state, and so lets some runs collapse too
        early and others too late.
    """)

# %% [markdown]
# Ten states still show the route and the order of magnitude, and they can be drawn, so the chapters
# on the paper use them. Later we [validate that model](validation.ipynb), and see
# [what makes one forecast well](prediction.ipynb).

# %%
book.record(
    verdict=found.headline,
    T1=found.relaxation_time,
    survival_error={"analyse": ours, "paper": papers},
)

# %% [markdown]
# ## What we learnt
#
# Three steps, embed, discretise and count, turn a noisy field into a small matrix. It says how long
# the clusters last, if its states are the right ones, and forecasts for new runs test that.
#
# [The next page](one_page.ipynb) writes these steps out in plain NumPy, with no help from our
# library. The course proper starts with [the particles](model.ipynb). If you came to check the
# paper, [our tables stand beside its own](discussion.ipynb).
#
# ## Exercise
#
# In the ten-state model, what is the chance that four clusters become one within 20 time units?
# Start from the most visited state of $A$.

# %% tags=["solution"]
busiest = max(A, key=lambda state: (labels == state).sum())
not_yet = model.survival(B, start=busiest, n_steps=20)
print(f"{1 - not_yet[-1]:.0%}")

# %%
book.sources(cd.analyse, cd.simulate_spde, cd.DiffusionMap, cd.estimate_markov_model)
