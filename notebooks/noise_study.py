# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Collapse time against noise
#
# **How strongly does the lifetime of the clusters depend on the noise?**
#
# The paper {cite:p}`paper` works at one noise strength, $\sigma = 0.4$. To see how special that
# value is, we run the [previous chapter](collapse_time.ipynb) for several. Papermill executes it
# once for each $\sigma$, in a new kernel, and we collect what it records.

# %% tags=["parameters"]
profile = "quick"  # quick, paper or tiny
sigmas = None  # the noise strengths, such as [0.38, 0.42]; None for the profile's
n_particles = 1000  # N
duration = 200  # the length of each run
seed = 0  # the first σ uses this seed, the second the next, and so on
scheduler = None  # address of a Dask scheduler, or None for this machine's cores

# %%
import matplotlib.pyplot as plt
import numpy as np

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style

sizes = book.begin(
    sigmas=book.optional(book.list_of(book.positive)),
    n_particles=book.integer(2),
    duration=book.integer(2),
    seed=book.integer(0),
    scheduler=book.optional(book.text),
)

# %% [markdown]
# ## One notebook, many runs
#
# `book.run_chapter` hands the parameters to papermill. Each $\sigma$ gets its own seed, so that the
# points are independent. The simulations are cached: repeating a study computes none of them again.

# %%
studies = {
    sigma: book.run_chapter(
        "collapse_time",
        profile=profile,
        sigma=sigma,
        n_particles=n_particles,
        duration=duration,
        seed=seed + k,
        scheduler=scheduler,
    )
    for k, sigma in enumerate(sorted(set(sigmas or sizes.noise_levels)))
}
results = {sigma: run.results for sigma, run in studies.items() if not run.stopped}
medians = {sigma: r["median"] for sigma, r in results.items() if r["median"]}

# %%
for run in studies.values():
    if run.stopped:
        book.note(run.stopped, title="Left out")
if not results:
    book.stop("None of these noise strengths gives clusters.")


def shown(time):
    return f"> {duration}" if time is None else f"{time:g}"


book.table(
    [
        {
            "σ": f"{sigma:g}",
            "median": shown(r["median"]),
            "95% interval": f"{shown(r['low'])} to {shown(r['high'])}",
            "collapsed": f"{r['collapsed']:.0%}",
            "most clusters": r["most_clusters"],
        }
        for sigma, r in results.items()
    ],
    f"""Collapse times of the multichromatic example, from {sizes.collapse_trajectories} runs of
    length {duration} for each σ. The last column is the most clusters that a typical run shows.""",
)

# %%
fig, ax = plt.subplots()
ax.plot(list(medians), list(medians.values()), "o-", color=style.BLUE)
for sigma, r in results.items():
    ax.vlines(sigma, r["low"] or duration, r["high"] or duration, color=style.BLUE)
    if r["high"] is None:
        ax.plot(sigma, duration, "^", color=style.BLUE, mfc="white")
ax.set(yscale="log", xlabel=r"noise strength $\sigma$", ylabel="median collapse time")
ax.margins(y=0.15)
ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
ax.yaxis.set_major_formatter("{x:g}")
ax.yaxis.set_minor_formatter("")
caption = "The median collapse time with its 95% interval, on a logarithmic scale."
if any(r["high"] is None for r in results.values()):
    caption += " A triangle marks a median or an interval that lies beyond the end of the runs."
book.figure(fig, caption, alt="The median collapse time against the noise strength.")

# %%
if len(medians) < 2:
    book.stop("A trend needs two medians. Add values to `sigmas`, or raise `duration`.")

# %%
weak, strong = min(medians), max(medians)
factor = medians[weak] / medians[strong]
book.say(f"""
    From σ = {weak:g} to {strong:g}, a rise of {book.percent(strong / weak - 1)}, the median goes
    from {medians[weak]:g} to {medians[strong]:g}. On average over this range, 1% more noise changes
    it by {book.percent(abs(factor ** (-np.log(1.01) / np.log(strong / weak)) - 1), 1)}.
""")
if factor > (strong / weak) ** 4:
    book.say(r"""
        Plain diffusion would give a time proportional to $1/\sigma^2$, or 2% for each 1%. So steep
        a dependence suggests a barrier. A cluster loses mass as particles climb out of its well,
        and such escapes grow exponentially rarer as the noise weakens.
    """)

# %% [markdown]
# ## What we learnt
#
# - A notebook with parameters and a recorded result can be called like a function. The same loop
#   works for any parameter of any chapter; see [re-running](../book/reference/rerunning.md).
# - A timescale, like the reduced model behind it, belongs to one $\sigma$. For another, fit again.
#
# ## Exercise
#
# Escape over a barrier $\Delta$ takes a time proportional to $\exp(2\Delta/\sigma^2)$. Fit this law
# to the medians. How well does it hold?

# %% tags=["solution"]
x, y = 2 / np.array(list(medians)) ** 2, np.log(list(medians.values()))
barrier, offset = np.polyfit(x, y, 1)
misfit = np.abs(np.exp(y - barrier * x - offset) - 1).max()

# %% tags=["solution"]
book.say(rf"""
    The fit gives $\Delta \approx {book.number(barrier, 2, tex=True)}$, and misses the medians by at
    most {misfit:.0%}. It has two free numbers for {len(medians)} points. Treat $\Delta$ as an
    effective value: the wells are made by the clusters themselves, and change as mass moves.
""")

# %%
book.sources(cd.simulate_spde, cd.kaplan_meier)
