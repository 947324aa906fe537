# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Computational cost (§A.4)
#
# **How long does the method take, and how does that grow with the grid and the amount of data?**
#
# The method has three stages. We *simulate* the {term}`SPDE` of the [particle model](model.ipynb),
# *embed* every saved {term}`frame` with a {term}`diffusion map`, and *estimate* a
# {term}`Markov state model` from the embedded frames. The first two take nearly all the time. Once
# the diffusion map is fitted, both are proportional to the number of trajectories, and both can be
# shared among cores.
#
# Appendix A.4 of the paper {cite:p}`paper` counts operations; this page times them. Timings need
# an idle machine, so this is the one page that shows a recorded run. `make bench` and
# `make bench-scale` repeat it on your machine, and tell you how to build the page from your own
# figures. Each section names its hardware: compare times only where that is the same. The
# {term}`size` of the study has no effect here.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
measurements = None  # a file written by `make bench`; None shows the recorded run

# %%
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book import NOTEBOOKS

book.begin(measurements=book.optional(book.text))
record = json.loads(Path(measurements or NOTEBOOKS / "benchmark.json").read_text())

# %% [markdown]
# ## Whole runs
#
# We start with the time that a user waits: both of the paper's examples, each with 1,000
# trajectories, from the first time step to the estimated model.

# %%
if "scale" in record:
    scale = record["scale"]
    paper = pd.DataFrame(scale["paper"]).set_index("example")
    stages = paper[["simulate s", "embed s", "estimate s"]]
    book.table(
        stages.rename(columns=lambda name: name.removesuffix(" s")),
        f"""Seconds for each stage, from an empty cache and with compiling. Measured by
        `make bench-scale` on {book.escape(scale["date"])}: {book.escape(scale["hardware"])}.""",
    )
    total = stages.sum().sum()
    book.say(f"""
        Together that is **{book.number(total / 60, 2)} minutes**, with a peak of
        {book.number(paper["peak MB"].max() / 1000, 2)} GB of memory. Estimating the Markov state
        models takes {stages["estimate s"].sum() / total:.0%} of the time, so it is cheap to try
        many models on one embedding. The Morse example costs more, because its trajectories are
        much longer and its frames are compared by a more expensive distance.
    """)
    growth = pd.DataFrame(scale["growth"])
    growth["stored"] = growth["stored"].map({True: "on disk", False: "in memory"})
    headings = {"trajectories": "runs", "stored": "kept"}
    book.table(
        growth.drop(columns="result MB").rename(columns=headings),
        """The multichromatic example with more or longer runs. To *reduce* is to embed and to
        estimate. The peak memory includes the interpreter with its libraries.""",
    )
    book.say("""
        Read down the two columns of seconds: they follow the amount of data, whether that comes
        from more runs or from longer ones. The peak memory follows it too, unless the runs are
        kept on disk (`store=`). They are then processed a chunk at a time, and may be larger than
        the memory.
    """)
else:
    book.note("This file holds no timings of whole runs. `make bench-scale` adds them.")

# %% [markdown]
# ## On a cluster
#
# Trajectories are independent, so the library can send them in chunks to the machines of a
# computing cluster, through Dask; [Scaling out](../book/reference/scaling_out.md) says how. Here
# Dask runs on one machine, with as many worker processes as there are cores. It can gain nothing
# there, so the comparison with plain threads isolates its overhead.

# %%
if "scale" in record:
    dask = pd.DataFrame(scale["dask"]).set_index("example")
    dask.loc["both"] = dask.sum()
    dask["trajectories"] = dask["trajectories"].astype(int)
    dask["overhead"] = (dask["Dask s"] / dask["threads s"] - 1).map("{:+.0%}".format)
    book.table(
        dask.rename(columns={"trajectories": "runs"}),
        "Seconds to simulate and embed, on threads and on Dask workers that are already running.",
    )
    book.say("""
        The overhead weighs most where a chunk is quickly computed, as in the multichromatic
        example. The data still have to travel to the workers and back, and the workers return
        freed memory to the system at once, only to ask for it again.
    """)
    core_hours = stages.sum(axis=1) * scale["cores"] * 1000 / 3600
    book.note(
        f"""In proportion, a million trajectories would take
        {book.number(core_hours["multichromatic"], 2)} core-hours for the multichromatic example and
        {book.number(core_hours["Morse"], 2)} for Morse. The first would store
        {book.number(1e6 * 121 * 256 * 4 / 1e9)} GB. All of it passes through the calling process,
        so with many workers its disk will set the pace.""",
        title="A projection, not a measurement",
    )

# %% [markdown]
# ## The kernels
#
# The time goes into a few inner loops, the *compute kernels*, which Numba compiles to machine code.
# (They have nothing to do with the Gaussian kernel of a diffusion map.) To see how often they run,
# count the work in the paper's two examples.
#
# The solver updates each of 256 grid cells in every time step of $10^{-3}$, for 120 units of time
# in the multichromatic example and 2,000 in the Morse example. The embedding needs the distance
# from every saved frame to every frame that the diffusion map was fitted on. That is the $L^2$
# distance to 5 training trajectories in the first example, and the {term}`Wasserstein distance`
# to 10 in the second.

# %%
n_trajectories, n_cells, dt = 1000, 256, 1e-3
cell_updates = n_trajectories * n_cells * (120 + 2000) / dt
l2_pairs = (n_trajectories * 121) * (5 * 121)  # 121 frames in a trajectory
wasserstein_pairs = (n_trajectories * 101) * (10 * 101)  # 101 frames

# %%
if "kernels" not in record:
    book.stop("This file holds no timings of the kernels. Run `make bench` first.")
kernels = record["kernels"]
speed = pd.DataFrame(kernels["speed"]).set_index("work")
book.say(f"""
    That makes {book.number(cell_updates, 2)} updates of a grid cell, and
    {book.number(float(l2_pairs + wasserstein_pairs), 2)} distances. The table gives the price of
    one. Each of these kernels has a twin in plain NumPy, against which it is tested and timed.
""")
book.table(
    speed[["NumPy", "one core", "speed-up", "gain from all cores"]],
    f"""Nanoseconds for one distance, or for one time step of one grid cell or particle. Each is the
    median of five repeats of the public call, after a warm-up, on profiles from the paper's
    examples with 256 grid cells and $N = 1000$ particles. Measured by `make bench` on
    {book.escape(kernels["date"])}: {book.escape(kernels["hardware"])}.""",
)
gain = speed["speed-up"]
hours = {
    "solver": speed["NumPy"]["SPDE, Morse"] * cell_updates / 3.6e12,
    "L²": speed["NumPy"]["L²"] * l2_pairs / 3.6e12,
    "Wasserstein": speed["NumPy"]["Wasserstein"] * wasserstein_pairs / 3.6e12,
}
first, later = pd.DataFrame(kernels["compiling"])[["first s", "later s"]].sum()
book.say(f"""
    At NumPy's speed the paper would take {book.number(sum(hours.values()), 2)} core-hours, of which
    {book.number(hours["Wasserstein"], 2)} go into Wasserstein distances.

    A speed-up says as much about the twin as about the kernel. The SPDE's twin is vectorised, with
    a fast Fourier transform (FFT) over 64 trajectories at once. The $L^2$ twin calls `scipy.fft` in
    single precision, a row at a time, and is beaten by a factor of only
    {book.number(gain["L²"], 2)}. The other twins use brute force: all shifts, with `np.median`, for
    the Wasserstein distance, and all $N^2$ pairs of particles. Their large factors include the gain
    from a better algorithm.

    The row "own force" is the Morse force handed over as a plain function, so that the solver
    cannot use its form. Compiling is not in the table: the four kernels take
    {book.number(first, 2)} s on first use, and later processes load them in
    {book.number(later, 2)} s.
""")
others = speed.reindex(columns=["one core", "float64", "py-pde", "POT"])
others = others.dropna(how="all", subset=["float64", "py-pde", "POT"])
others = others.rename(columns={"one core": "default", "float64": "double precision"})
book.table(
    others.astype(object).where(others.notna(), None),
    """Nanoseconds on one core again: our default, our option `precision="double"`, and two other
    libraries. py-pde runs its compiled Euler solver with the force as a matrix. POT (Python Optimal
    Transport) is called once for each shift.""",
)
double = speed["NumPy"]["SPDE, Morse"] / speed["float64"]["SPDE, Morse"]
book.say(f"""
    In double precision, the Morse solver is {book.number(double, 2)} times as fast as NumPy,
    against {book.number(gain["SPDE, Morse"], 2)} times by default. So most of the gain belongs to
    the single-precision solver with its own random number generator, described next.
""")

# %% [markdown]
# ## Where the speed comes from
#
# **Sixteen trajectories at once.** A processor with AVX-512 adds sixteen single-precision numbers
# in one instruction, a technique called SIMD (single instruction, multiple data). Neighbouring grid
# cells depend on each other, but trajectories do not. So each trajectory gets one of the sixteen
# places in the vector, and its own stream of random numbers.
#
# **No general convolution.** The force on the concentration $c$ is the convolution $U' * c$ with
# the derivative of the {term}`pair potential`. Summed directly on $K$ grid cells, it takes $K^2$
# operations. But the multichromatic force is a sum of two sines, so it needs only two Fourier
# coefficients of $c$. The Morse force is made of exponentials, whose sum at one grid cell follows
# from that at the previous one. Both cost $O(K)$, and the same two ideas free the particles from
# their $N^2$ pairs. Any other force is summed directly over its range, or by FFT with
# `forces="fft"`.
#
# **Cheap random numbers.** Averages over trajectories of the {term}`Euler–Maruyama scheme` keep
# their order of accuracy if the random increments share only their first three moments with a
# Gaussian. By default the solver draws a cubic polynomial of a uniform number, which shares five.
# `noise="gaussian"` draws true Gaussians instead (the row "Gaussian noise"), and
# `precision="double"` also computes in double precision.
#
# **Exact mass in single precision.** The fluxes between grid cells are rounded to multiples of a
# fixed power of two. Adding them then makes no rounding error, so mass is conserved to the last
# bit.
#
# **Few shifts.** Both distances are minimised over the $K$ rotations of one profile against the
# other. For the Wasserstein distance, evaluating one shift also yields a lower bound for all the
# others. After a few shifts the rest are ruled out, and the minimum is still exact. For $L^2$, an
# FFT finds the best shift, and the distance there is summed directly to keep its digits.
#
# ## Cost against the grid and the data
#
# Suppose that the diffusion map is fitted on $n_\mathrm{train}$ frames, and that $n$ frames are
# then embedded by the {term}`Nyström extension`. The paper counts these operations:
#
# | Step | Operations |
# |---|---|
# | one $L^2$ distance | $K \log K$ |
# | one Wasserstein distance | $K^2$ |
# | fitting the diffusion map | $n_\mathrm{train}^2$ distances |
# | its eigenvectors | $n_\mathrm{train}^3$ |
# | embedding | $n \, n_\mathrm{train}$ distances |
# | counting transitions | $n$ times the number of states |
#
# On logarithmic axes, a power law is a straight line whose slope is the exponent.

# %%
by_cells = pd.DataFrame(kernels["against cells"]).set_index("cells") / 1e3
by_frames = pd.DataFrame(kernels["against snapshots"]).set_index("snapshots")
fitting = by_frames.filter(like="fit").dropna()
embedding = by_frames.filter(like="embed").dropna()
looks = {
    "SPDE, Morse": ("o-", style.GREEN),
    "SPDE, own force": ("s-", style.PURPLE),
    "L²": ("^-", style.BLUE),
    "Wasserstein": ("D-", style.VERMILION),
}
fig, axes = plt.subplots(2, 2, figsize=(6.8, 5.8))
panels = [
    (by_cells.filter(like="SPDE"), "one time step", "grid cells $K$", "µs"),
    (by_cells[["L²", "Wasserstein"]], "one distance", "grid cells $K$", "µs"),
    (fitting, "fitting the diffusion map", "training frames", "seconds"),
    (embedding, "embedding", "frames", "seconds"),
]
for ax, (costs, title, xlabel, unit) in zip(axes.flat, panels, strict=True):
    for column in costs:
        name = column.removeprefix("fit, ").removeprefix("embed, ")
        line, colour = looks[name]
        ax.loglog(costs[column], line, color=colour, ms=5, label=name)
    ax.set(title=title, xlabel=xlabel, ylabel=unit)
    ax.set_xticks(costs.index[::2], costs.index[::2])
    ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
book.figure(
    fig,
    """Top: one time step of one trajectory, and one distance, on one core. Bottom, on all cores
    and with 256 grid cells: fitting the diffusion map, and embedding with one that was fitted on
    1,000 frames.""",
    alt="Four panels with two rising lines each, on logarithmic axes.",
    legend=4,
)


def exponent(costs):
    """The slope of a straight line through the points, on logarithmic axes."""
    return f"{np.polyfit(np.log(costs.index), np.log(costs), 1)[0]:.1f}"


book.say(rf"""
    At the top left the two lines spread apart. The exponent of $K$ is
    {exponent(by_cells["SPDE, Morse"])} for the Morse solver, and
    {exponent(by_cells["SPDE, own force"])} for the direct sum over a force of unlimited range. This
    is the cost of one step. A finer grid also needs more steps, since the largest stable time step
    shrinks as $1/K^2$.

    At the top right, the exponent is {exponent(by_cells["L²"])} for $L^2$, and
    {exponent(by_cells["Wasserstein"])} for the Wasserstein distance, where trying every shift would
    give 2.

    Below, fitting has the exponents {exponent(fitting["fit, L²"])} ($L^2$) and
    {exponent(fitting["fit, Wasserstein"])} (Wasserstein), as it compares all pairs of frames.
    Embedding has {exponent(embedding["embed, L²"])} and
    {exponent(embedding["embed, Wasserstein"])}. The counts predict 2 and 1; a fixed cost for each
    call flattens the left end of a line. That difference of one power is the reason to fit the
    diffusion map on a few trajectories, and only to embed the rest.
""")

# %% [markdown]
# ## A long recording
#
# `cd.analyse` does more than the three stages: it [chooses a model and tests it](own_data.ipynb).
# To limit the cost, it makes its choices on about 100,000 frames at most. It goes over all frames
# only to embed them, to look for {term}`metastable sets <metastable set>`, and to fit the model
# that it has chosen.
#
# We set it beside the least that one could do, with the library deeptime
# {cite:p}`hoffmann2022deeptime`: one projection by the variational approach for Markov processes
# ({term}`VAMP`), one run of {term}`K-means` and one estimate, with every choice made in advance and
# no test. The data are synthetic. In "switch" the profiles jump between two shapes, and in
# "one well" they fluctuate about one shape, so that there are no metastable sets to find.

# %%
if "analysis" in record:
    recordings = {
        f"{row['data']}, {row['frames']:,} frames": pd.Series(row).drop(
            ["data", "frames"]
        )
        for row in record["analysis"]["long recordings"]
    }
    book.table(
        pd.DataFrame(recordings, dtype=float).reset_index(names=""),
        f"""Seconds for 28 runs of profiles with 32 grid cells, on all cores. The peak memory
        includes the data. Measured by `make bench`:
        {book.escape(record["analysis"]["hardware"])}.""",
    )
    book.say("""
        The ratios are to deeptime's single pass. `cd.detect_metastability` is the search alone, and
        `cd.analyse` adds the choice and the tests of a model. Data without metastable sets cost far
        more, since every kind of observable is tried before the search ends.
    """)

# %% [markdown]
# ## In a plane
#
# [In a plane](plane.ipynb), forces between particles are summed pair by pair up to $N = 2000$, for
# sixteen trajectories at once. Beyond that the library uses a **particle–mesh method**: it spreads
# the particles on a grid, convolves there, and interpolates the force back. The SPDE convolves
# through only those Fourier modes that the force contains, so a smooth force is cheaper than one
# with a kink, which contains them all.

# %%
if "plane" in record:
    plane = record["plane"]
    book.table(
        plane["speed"],
        f"""Nanoseconds for a time step of one particle or grid cell, on one core. "Gaussian" is a
        Gaussian pair potential; "own force" has a kink. Measured by `make bench`:
        {book.escape(plane["hardware"])}.""",
    )
    book.table(
        plane["mesh"],
        "Milliseconds for a time step of one trajectory, by the particle–mesh method.",
    )
    mesh = pd.DataFrame(plane["mesh"]).set_index("particles")["ms a step"]
    book.say(
        f"The cost grows with the exponent {exponent(mesh)} in $N$; all pairs would give 2."
    )
    book.table(
        plane["20,000 frames"],
        """Seconds and peak memory for 20,000 frames read from disk, on all cores. The plane has 64²
        grid cells. The ring, for comparison, has 256 and uses the Wasserstein distance.""",
    )

# %% [markdown]
# ## Walls and volumes
#
# [Three dimensions](volume.ipynb) use the plane's methods, with one more axis.
# [Between walls](walls.ipynb), the pair force is computed as in a periodic box of twice the length,
# so that none of it wraps round. The SPDE on an interval always convolves by FFT.

# %%
if "walls" in record:
    walls = record["walls"]
    book.table(
        pd.DataFrame(walls["speed"]).replace('forces="fft"', "by FFT", regex=True),
        f"""Nanoseconds for a time step of one particle or grid cell, on one core. Measured by
        `make bench`: {book.escape(walls["hardware"])}.""",
    )
    one_core = pd.DataFrame(walls["speed"]).set_index("work")["one core"]
    by_fft = one_core['SPDE, ring, own force, forces="fft"']
    book.say(f"""
        Note the ring with `forces="fft"`: {book.number(by_fft, 2)} ns, where the direct sum over a
        long-ranged force took {book.number(speed["one core"]["SPDE, own force"], 2)} ns
        [above](#the-kernels). Try it for such a force of your own on a ring. A process that
        simulates sixteen trajectories on 32³ grid cells peaks at {walls["memory"][0]["MB"]:.0f} MB.
    """)
    book.table(
        walls["mesh"],
        """Milliseconds for a time step of one trajectory by the particle–mesh method, with a
        short-ranged force in a cube. The mesh has a fixed cost, and each particle adds to it.""",
    )

# %% [markdown]
# ## Following the clusters
#
# [Tracking](coarsening.ipynb) searches each frame once, for faint clusters too, and then links
# neighbouring frames. The clusters' own model has a few variables in place of hundreds, and takes
# long time steps while its clusters are heavy and far apart.

# %%
if "clusters" in record:
    clusters = record["clusters"]
    book.table(
        clusters["tracking"],
        f"""Microseconds for a frame in `cd.find_clusters` and in `cd.track_clusters`, on one core.
        Measured by `make bench`: {book.escape(clusters["hardware"])}.""",
    )
    (run,), ring = clusters["model"], clusters["long ring"][-1]
    book.say(f"""
        A run of the Morse example to the time 2,000 takes {book.number(run["SPDE"])} ms with the
        SPDE, and {book.number(run["clusters"], 2)} ms with `cd.simulate_clusters`, which is
        {book.number(run["speed-up"], 2)} times as fast. On a long ring that starts with
        {ring["clusters"]:,} clusters, such a run takes {book.number(ring["seconds"], 2)} s.
    """)

# %% [markdown]
# ## Stationary states
#
# Finding a [stationary state](phase_diagrams.ipynb) takes a few dozen convolutions. Its growth
# rates cost more: up to about a thousand grid cells they come from a dense matrix, and beyond that
# from Arnoldi's iteration, which needs no matrix.

# %%
if "stationary" in record:
    book.table(
        record["stationary"]["states"],
        f"""Seconds and peak memory in a fresh process, with four growth rates for each state.
        Measured by `make bench`: {book.escape(record["stationary"]["hardware"])}.""",
    )

# %%
book.record(speed_up=gain.to_dict())

# %% [markdown]
# ## What we learnt
#
# - Simulating and embedding take nearly all the time. Estimating the Markov state model costs
#   little.
# - Both grow in proportion to the number of frames, provided that the diffusion map is fitted on a
#   fixed, small sample of them.
# - The distances are exact; the Wasserstein distance is fast because it skips most shifts.
# - Most of the solver's gain needs single precision. That keeps the statistics, but gives other
#   trajectories than `precision="double"` does for the same seed.
#
# ## Exercise
#
# You want the Morse example on 512 grid cells instead of 256. Which time step can you take, and how
# much longer will the simulation run?

# %% tags=["solution"]
print(f"largest stable dt: {cd.largest_stable_dt(cd.examples.MORSE, n_cells=512):.2e}")

# %% [markdown] tags=["solution"]
# The paper's step of $10^{-3}$ is unstable on this grid, but half of it will do. Twice the grid
# cells and twice the steps make four times the work. To stay as far below the limit of stability as
# the paper does, you would take a quarter of its step, and eight times the work.

# %%
book.sources(
    *(
        f"clusterdyn.kernels.{name}"
        for name in ("twins", "lanes", "spde", "convolution", "wasserstein", "l2")
    )
)
