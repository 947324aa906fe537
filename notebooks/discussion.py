# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Comparison with the paper, and outlook (§6)
#
# **Which of the paper's findings survive an independent implementation?**
#
# Its picture of clustering does, and its relaxation times nearly do. Its passage times depend on
# choices that its text leaves open, and some of ours are only about half as long. This chapter
# sets our results beside those of the paper {cite:p}`paper`, lists where and why we differ, and
# says what becomes of each proposal in its outlook. It builds on
# [The multichromatic potential](multichromatic.ipynb) and [The Morse potential](morse.ipynb), and
# ends with a table of [where to find each result](#where-to-find-each-result).
#
# The authors publish [their code](https://doi.org/10.5281/zenodo.17710015), and draw their states
# and sets in figures. We used neither, and worked from the text. So a different number need not
# mean that either is wrong.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
seed = 0  # for every random choice
scheduler = None  # address of a Dask scheduler, if any

# %%
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book.paper.experiments import experiment
from clusterdyn_book.paper.published import TABLES

sizes = book.begin()

# %% [markdown]
# ## Our times beside the paper's
#
# For each example, the paper builds two {term}`Markov state models <Markov state model>`. Both
# divide the plane of two {term}`diffusion map` coordinates into states, one by a uniform grid and
# one into {term}`Voronoi cells <Voronoi cell>`. Its Tables 1 and 2 give three times for each:
#
# - the **{term}`relaxation time`** $T_1 = -\tau / \log \mu_1$, the decay time of the slowest
#   process, from the {term}`lag time` $\tau$ and the largest eigenvalue $\mu_1$ below 1;
# - the **{term}`mean first passage time`** (MFPT) $T_{A \to B}$, the mean wait from the states $A$
#   with many clusters to the states $B$ with one;
# - the **transition time** $T^\mathrm{TPT}_{A \to B}$, the inverse of the rate from $A$ to $B$ in
#   {term}`transition path theory` (TPT).
#
# The last two weight the states by the {term}`stationary distribution` $\pi$, the chain's
# equilibrium. No run returns from $B$ to $A$, so its weight there is tiny, and comes from
# [enforcing reversibility](estimation.ipynb). We add the MFPT with the states of $A$ weighted by
# how often the runs visited them, and the same time measured on the runs with no model. Intervals
# come from a {term}`bootstrap` over whole runs.

# %%
multichromatic = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)


def timescales(example, partition):
    reduced = cd.reduce(
        example.embedding, partition=partition, many=example.many, seed=seed
    )
    labels, model, A, B = reduced.labels, reduced.model, reduced.A, reduced.B
    in_A, in_B = np.isin(labels, A), np.isin(labels, B)
    draws = {"interval": example.interval, "n_resamples": sizes.resamples, "seed": seed}
    slowest = cd.bootstrap(
        labels, lambda chain: chain.timescales(1), reversible=False, **draws
    )
    return {
        "T1": slowest,
        "mfpt": model.mfpt(A, B),
        "tpt": model.tpt(A, B).transition_time,
        "visits": cd.passage_time(labels, A, B, **draws),
        "measured": cd.measured_passage_time(in_A, in_B, **draws),
    }


with book.quiet():
    multichromatic_times = {
        p: timescales(multichromatic, p) for p in ("grid", "voronoi")
    }
    morse_times = {p: timescales(morse, p) for p in ("grid", "voronoi")}

# %% tags=["hide-input"]
rows = [
    {
        "example": f"{example.title}, {partition.replace('vor', 'Vor')}",
        **{
            label: book.number(
                float(own[name]) / TABLES[example.name][partition][name], 2
            )
            for name, label in (
                ("T1", "T₁"),
                ("mfpt", "MFPT"),
                ("tpt", "transition time"),
            )
        },
        "model over measured": book.number(
            own["visits"].estimate / own["measured"].estimate, 2
        ),
    }
    for example, times in ((multichromatic, multichromatic_times), (morse, morse_times))
    for partition, own in times.items()
]
book.table(
    rows,
    """Our three times, each divided by the paper's. The last column divides our model's MFPT by
    visits by the one measured on the runs. The times themselves, with their intervals, are in the
    chapters on the [multichromatic](multichromatic.ipynb#the-timescales) and the
    [Morse](morse.ipynb#the-timescales) example.""",
)
book.say(f"""
    How little the data fix a time that rests on $\\pi$ shows on the Morse grid. Its MFPT is
    {book.number(morse_times["grid"]["mfpt"])} in this run of {morse.n_trajectories:,} trajectories.
    Between the `quick` and the `paper` size, which differ only in their number of runs, it has gone
    from 1,774 to 599.
""")

# %% [markdown]
# $T_1$ is the fairest comparison, as it needs no sets $A$ and $B$. The times that rest on $\pi$
# change with the partition, in the paper as here, so we cannot expect to match them without its
# exact states. The paper itself calls the use of TPT delicate for so nearly irreversible a chain.
#
# Agreement with the paper means that we reproduce its method, with whatever error that method has.
# Whether a model agrees with the *system* is another question. Dividing the model's passage time by
# the measured one gives a first answer, and
# [Validating a Markov state model](validation.ipynb) pursues it.
#
# ## The three main findings
#
# The paper draws three conclusions.
#
# 1. A few states in two coordinates capture the clustering.
# 2. The chain is almost irreversible: a single cluster practically never splits.
# 3. The boundary between its two {term}`metastable sets <metastable set>`, $M_1$ and $M_2$, is
#    crossed *before* the single cluster appears, and so gives an {term}`early-warning signal`.
#
# We put numbers on each. For this we use the Voronoi cells and plain normalised counts
# ({term}`Ulam's method`), since imposing reversibility would prejudge the second point. The sets
# come from {term}`PCCA+` (robust Perron cluster analysis). A state is *recurrent* if the chain
# keeps coming back to it, which is when it has a positive stationary probability.


# %%
def findings(example):
    embedding = example.embedding
    reduced = cd.reduce(embedding, many=example.many, reversible=False, seed=seed)
    model, labels = reduced.model, reduced.labels
    in_A, in_B = np.isin(labels, reduced.A), np.isin(labels, reduced.B)
    in_M2 = np.isin(labels, model.pcca(2).sets[1])
    single = embedding.n_clusters == 1

    forward = cd.count_reactive_paths(in_A, in_B, example.interval)
    backward = cd.count_reactive_paths(in_B, in_A, example.interval)
    leaves_B = in_B[:, :-1] & ~in_B[:, 1:]
    leaves_M2 = in_M2[:, :-1] & ~in_M2[:, 1:]
    collapses = single.any(axis=1)
    warned = in_M2.argmax(axis=1) < single.argmax(axis=1)  # compares the first frames
    return {
        "frames with one cluster": f"{single.mean():.1%}",
        "frames where B and the count agree": f"{np.mean(in_B == single):.1%}",
        "passages from A to B": len(forward.durations),
        "passages from B to A": len(backward.durations),
        "jumps out of B": np.count_nonzero(leaves_B),
        "states in B": len(reduced.B),
        "recurrent states": np.count_nonzero(model.stationary_distribution),
        "collapses after entering M₂": f"{warned[collapses].mean():.1%}",
        "runs that return to M₁": f"{leaves_M2.any(axis=1).mean():.1%}",
    }


with book.quiet():
    multichromatic_found, morse_found = findings(multichromatic), findings(morse)

# %%
found = pd.DataFrame({"multichromatic": multichromatic_found, "Morse": morse_found})
book.table(
    found,
    """The paper's qualitative findings in our data: whether $B$ means one cluster, whether runs
    ever leave it, and whether $M_2$ comes before the collapse.""",
)

# %% [markdown]
# We confirm the second finding, and the other two with reservations.
#
# 1. The states do tell the kinds of profile apart. Whether a frame is in $B$ says whether it shows
#    one cluster, far better than always giving the more common answer would. But good labels do not
#    make a good model: the jumps between them need not have the {term}`Markov property`, that the
#    next state depends on the present one alone.
# 2. All the passages go one way.
# 3. A {term}`collapse` to one cluster is nearly always preceded by a step into $M_2$. But runs can
#    step back, so the boundary is a warning and not a point of no return.
#
# ## Where we differ

# %% tags=["hide-input"]
for title, n_recurrent in found.loc["recurrent states"].items():
    cause = "K-means spends several states on the single cluster, where frames abound"
    if n_recurrent > found.loc["states in B", title]:
        cause = "a few jumps out of $B$ are enough to link other states in"
    if n_recurrent > 1:
        book.say(f"""
            **Recurrent states.** Without imposed reversibility, the paper's {title} chain ends in
            one {{term}}`absorbing state`, a state that is never left, unless its states are too
            small. Ours keeps moving between {n_recurrent} states, because {cause}.
        """)

# %% [markdown]
# **Passage times.** The paper weights the states of $A$ by $\pi$. But the runs leave $A$ for good,
# so they hold no information on its equilibrium, and the estimator sets those weights. We recommend
# the observed visits instead. The choice of $B$ matters as much
# ([Mean first passage times](passage_times.ipynb)).
#
# **The start.** The paper remarks that other starts soon reach the same four clusters, and then
# behave alike. But independent random positions, in place of the flat profile,
# [shorten the collapse by a third or more](spde_vs_particles.ipynb): the four clusters inherit the
# start's unevenness.
#
# **What the transition time is.** The paper's formula is an inverse rate, which includes the
# waiting in $A$. The remark after it describes the duration of the transition alone. We follow the
# formula; [Timescales, metastable sets and transition paths](markov_tools.ipynb) shows both.
#
# **What $T_1$ measures.** At the paper's lag time, the jumps of the multichromatic chain
# [have memory](validation.ipynb). Its $T_1$ is reproducible, but longer than the time in which the
# surviving four-cluster runs really decay, [by a factor of two](noise_study.ipynb). States that are
# [chosen by their forecasts](prediction.ipynb) narrow that gap.
#
# **What holds the four clusters.** They are
# [metastable](phase_diagrams.ipynb#what-metastable-means-in-this-book), but in no well of the
# {term}`free energy`. We find a [saddle](noise_study.ipynb): four equal clusters are unstable, and
# last long only because the instability grows slowly.
#
# **How fast the Morse mergers slow down.** The paper calls the growth of the times between them
# roughly exponential. We find that it is [faster than that](coarsening.ipynb), and that the number
# of clusters tends to fall as a power of time.
#
# **The point of no return.** The paper reads the boundary between its metastable sets as one,
# though it notes that the boundary can be crossed several times.
# [Early warning of a collapse](early_warning.ipynb) counts the false alarms.
#
# **Dimension.** The paper finds that the profiles of the first example lie on a smooth curve. Ours
# frays during the collapse. For Morse, our [estimate of the dimension](embedding.ipynb) is a lower
# bound, so it does not contradict the paper's surface.
#
# **K-means groups.** In the paper, three {term}`K-means` groups of Morse profiles match three, two
# and one clusters. We find that this [depends on the sample](embedding.ipynb).
#
# ## Choices that the paper leaves open
#
# Anyone who repeats the study has to settle these points. Here is how we did.
#
# - **Scheme.** We solve the {term}`SPDE` by the
#   {term}`Euler–Maruyama scheme` with [centred differences](model.ipynb), from the exactly flat
#   profile. Negative concentrations are kept.
# - **Force.** We set $U'(0) = 0$. Separations are taken the short way round the ring, with no force
#   at $L/2$.
# - **Arithmetic.** We use single precision, and random increments that share their first five
#   moments with a Gaussian. Double precision and true Gaussians are an option.
# - **Distances.** The norm is $\lVert c \rVert^2 = h \sum c_i^2$ for grid cells of width $h$.
#   Wasserstein distances are in units of length. Profiles are shifted by whole grid cells.
# - **Diffusion map.** It is fitted on the first five (multichromatic) or ten (Morse) runs of the
#   ensemble. Each eigenvector has unit variance under the stationary distribution of the map's
#   random walk, and the sign that makes it grow with a profile's norm.
# - **Partitions.** They divide the first two coordinates, which are not rescaled. The uniform grid
#   has ten square boxes along its longer side. The ten Voronoi cells come from K-means on a sample
#   of all frames.
# - **Sets $A$ and $B$.** The frames of each state vote, by [our count of clusters](model.ipynb).
# - **Counts.** Every pair of frames one lag time apart is counted, whether or not pairs overlap.
#   States that the runs leave for good are kept.
#
# The paper gives no number of states. Ten is our choice: a round number, not a fitted one. But it
# matters: in the multichromatic example, fewer or more states move $T_1$ by far more than its error
# bar, and so does a smaller {term}`bandwidth` ([Error bars and sensitivity](uncertainty.ipynb)). So
# our agreement with the paper shows that the two studies are consistent. It does not fix $T_1$ to
# that accuracy.
#
# ## Related methods
#
# Counting jumps between states is one case of **extended dynamic mode decomposition** (EDMD)
# {cite:p}`williams2015edmd,klus2016`. Choose some functions of a profile, and collect them in a
# vector of *features* $f(c)$. EDMD fits the matrix $K$ that best predicts them one lag time ahead:
#
# $$
# \begin{gathered}
# K = \arg\min_K \sum_t \\
# \big\lVert f(c_{t + \tau}) - K^\top f(c_t) \big\rVert^2.
# \end{gathered}
# $$
#
# This approximates the {term}`Koopman operator`, which advances the expected values of observables.
# If each feature is 1 in one state and 0 elsewhere, $K$ is exactly the transition matrix of Ulam's
# method. Smooth features often need fewer terms. But their $K$ holds no probabilities, and so gives
# no passage times or {term}`committors <committor>`.
#
# **{term}`TICA`** (time-lagged independent component analysis) {cite:p}`perezhernandez2013` solves
# the same problem for reversible dynamics, and keeps the combinations of features that decorrelate
# most slowly. **{term}`VAMP`** (the variational approach for Markov processes) {cite:p}`wu2020vamp`
# uses singular vectors instead of eigenvectors, and so also holds out of equilibrium, where our
# runs are.
#
# In molecular dynamics, one of these two usually stands where the paper has its diffusion map. They
# choose {term}`collective variables <collective variable>` by how slowly they change, and need
# features that ignore rotations of the ring. The diffusion map chooses by the shape of the data,
# and needs only a distance. [Choosing a model that forecasts](prediction.ipynb) compares them on
# one score.
#
# The library deeptime {cite:p}`hoffmann2022deeptime` has EDMD, TICA, VAMP and Markov state models.
# [The paper in one page](one_page.ipynb) uses it, and our tests check our chains against it. By
# default its reversible estimator keeps only one set of states that can all reach each other. With
# [one-way data](estimation.ipynb), that discards most of the process.
#
# ## The paper's outlook
#
# The paper closes with directions for further work. The later chapters take up each of them.
#
# **Other potentials and parameters.** [Your own potential](own_potential.ipynb) applies the method
# to any pair force. [The law of the collapse time](noise_study.ipynb) varies the noise and
# the number of particles, which tells a saddle from a random walk and from a well.
#
# **Two and three dimensions.** The method carries over to a [plane](plane.ipynb), provided that the
# distance between profiles sees how far apart the clusters are. In
# [three dimensions](volume.ipynb) the grid must be coarser, but the model and its checks are those
# of the ring.
#
# **Other domains and boundaries.** [Opinions between walls](walls.ipynb) replaces the ring by an
# interval, and adds external forces. Places then differ, so the distance must no longer ignore
# shifts. Walls delay a consensus, since groups can be further apart and can meet on one side only.
#
# **Reversible regimes.** With stronger noise, [clusters dissolve](dissolving.ipynb) as well as
# form. The data then go both ways, so $\pi$ and the rates of TPT can be checked and used.
#
# **Parameters that change in time.** Models estimated at fixed noise strengths can be chained to
# predict a slow change of the noise, with its {term}`hysteresis`
# ([Time-dependent noise and hysteresis](ramps.ipynb)). A fast change can lead to profiles that no
# training run showed, and the chain gives no sign of it.
#
# **Networks.** The paper suggests that consensus among voters, and synchrony among neurons, play
# the part of a cluster. In [Networks: consensus and seizures](networks.ipynb) the method carries
# over unchanged, but the analogy holds only in part. A consensus is a metastable state, as a
# cluster is. The seizure-like episodes of our model neurons are large excursions with no barrier
# behind them, and can be forecast only briefly.
#
# ## Where to find each result
#
# | Paper | What it shows | In this book |
# |---|---|---|
# | Fig. 1 | the hierarchy of operators | [Transfer operators](operators.ipynb) |
# | Fig. 2 | trajectories | [Interacting particles](model.ipynb#two-examples-of-clustering) |
# | Fig. 3 | embeddings | [Diffusion maps](embedding.ipynb#the-two-embeddings) |
# | Figs. 4, 5 | chain and sets | [Multichromatic](multichromatic.ipynb#from-profiles-to-a-chain) |
# | Figs. 6, 7 | chain and sets | [Morse](morse.ipynb#the-chain) |
# | Fig. 8a | a trajectory, split | [Multichromatic](multichromatic.ipynb#two-metastable-sets) |
# | Fig. 8b | a trajectory, split | [Morse](morse.ipynb#two-metastable-sets) |
# | Figs. 9, 10 | more coordinates | [Diffusion maps](embedding.ipynb#are-two-coordinates-enough) |
# | Fig. 11 | K-means groups | [Diffusion maps](embedding.ipynb#groups-without-counting) |
# | Table 1 | timescales | [Multichromatic](multichromatic.ipynb#the-timescales) |
# | Table 2 | timescales | [Morse](morse.ipynb#the-timescales) |
# | Appendix A.3 | the Nyström extension | [Diffusion maps](embedding.ipynb#placing-new-profiles) |
# | Appendix A.4 | computational cost | [Computational cost](cost.ipynb) |

# %%
book.record(multichromatic=multichromatic_times, morse=morse_times)

# %% [markdown]
# ## What we learnt
#
# - The paper's picture of clustering holds up: a few states, a one-way chain, and a boundary that
#   comes before the collapse.
# - Its relaxation times can be nearly reproduced from its text. Its passage times depend on the
#   states, sets and weights, which should be stated with them.
# - A chain that is easy to read need not be one that predicts. That needs a test of its own.
#
# ## Exercise
#
# K-means measures plain distances in the plane of the two coordinates, so a coordinate that varies
# little has little say. Give both unit variance first. Which example's $T_1$ will change more?

# %% tags=["solution"]
for example in (multichromatic, morse):
    for standardize, name in ((False, "as they are"), (True, "rescaled")):
        partition = cd.VoronoiPartition(10, standardize, seed)
        slowest = example.reduce(partition, reversible=False).model.timescales(1)[0]
        print(f"{example.title}, coordinates {name}: T1 = {book.number(slowest)}")

# %% [markdown] tags=["solution"]
# In the multichromatic embedding $\xi_2$ varies little, so rescaling moves the Voronoi cells far.
# Profiles that are forming their clusters lie close to profiles that are losing them. A state that
# holds both lets the chain return from the collapse to four clusters, and that inflates $T_1$.

# %%
book.sources(cd.count_reactive_paths, cd.cluster_sets, cd.bootstrap, cd.passage_time)
