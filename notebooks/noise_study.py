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
# **How strongly does the lifetime of the clusters depend on the noise, and why?**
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
scheduler = None  # address of a Dask scheduler, if any

# %%
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import spearmanr

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.kernels.twins import spde_steps
from clusterdyn.plots import style
from clusterdyn_book.cache import cached
from clusterdyn_book.experiments import experiment

sizes = book.begin(
    sigmas=book.optional(book.list_of(book.positive)),
    n_particles=book.integer(2),
    duration=book.integer(2),
)

# %% [markdown]
# ## One notebook, many runs
#
# Each $\sigma$ gets its own seed, so that the points are independent.

# %%
same = {"n_particles": n_particles, "duration": duration, "scheduler": scheduler}
studies = {}
for k, sigma in enumerate(sorted(set(sigmas or sizes.noise_levels))):
    own = {"profile": profile, "sigma": sigma, "seed": seed + k}
    studies[sigma] = book.run_chapter("collapse_time", **own, **same)
results = {sigma: run.results for sigma, run in studies.items() if not run.stopped}
medians = {sigma: r["median"] for sigma, r in results.items() if r["median"]}

# %%
for run in studies.values():
    if run.stopped:
        book.note(run.stopped, title="Left out")
if late := [f"{sigma:g}" for sigma in results if sigma not in medians]:
    book.note(
        f"At σ = {', '.join(late)}, the median is above {duration}.", title="Left out"
    )
if len(medians) < 2:
    book.stop("A trend needs two medians. Add values to `sigmas`, or raise `duration`.")
fig, ax = plt.subplots(figsize=(5, 3))
ax.semilogy(list(medians), list(medians.values()), "o-")
lows = [results[sigma]["low"] for sigma in medians]
highs = [results[sigma]["high"] or duration for sigma in medians]
ax.vlines(list(medians), lows, highs)
ax.set(xlabel=r"noise strength $\sigma$", ylabel="median collapse time")
ax.set_yticks(list(medians.values()), [f"{time:g}" for time in medians.values()])
ax.minorticks_off()
book.figure(
    fig,
    f"Medians of {sizes.collapse_trajectories} runs with 95% intervals, on a logarithmic scale.",
    alt="Collapse times that fall steeply as the noise grows.",
)
weak, strong = min(medians), max(medians)
power = abs(np.log(medians[strong] / medians[weak]) / np.log(strong / weak))
book.say(f"Over this range, 1% more noise changes the median by about {power:.0f}%.")

# %% [markdown]
# ## Saddle or well?
#
# Plain diffusion would give a time proportional to $1/\sigma^2$, or 2% for each 1%. A steeper
# dependence suggests a barrier: four clusters sit in a well, until a rare fluctuation lifts them
# out. But there is another way to last long. A pencil on its tip stays up for a while too, if it
# was balanced well enough.
#
# The mean-field equation can tell the two apart, because it has no noise. We let a ripple with
# four crests settle into four equal clusters, and linearise the equation there. If all eigenvalues
# are negative, apart from the zeros of mass and rotation, the state is a well. One positive
# eigenvalue makes it a saddle. The equation is quadratic, so central differences give its Jacobian
# exactly.


# %%
def unstable_rate(sigma):
    system = replace(cd.examples.MULTICHROMATIC, sigma=sigma)
    dt = 1 / np.ceil(2 / cd.largest_stable_dt(system))
    ripple = (1 + 0.5 * np.cos(4 * cd.cell_centres(system.length, 256))) / system.length
    four = cd.solve_mean_field(system, ripple, duration=15, dt=dt).values[-1]
    up = spde_steps(system, four + np.eye(256), 1, [0])
    down = spde_steps(system, four - np.eye(256), 1, [0])
    jacobian = (up - down) / 2 - np.eye(256)
    return np.linalg.eigvals(jacobian).real.max()


rates = {sigma: unstable_rate(sigma) for sigma in medians}

# %%
found = (f"{round(rate, 3) + 0:.3f} at σ = {sigma:g}" for sigma, rate in rates.items())
book.say(rf"The largest eigenvalue $\lambda$ is {', '.join(found)}.")
if min(rates.values()) < 1e-3:
    book.stop("Some of these eigenvalues are too close to zero to go on.")

# %% [markdown]
# It is a saddle. Single particles do hop over the barriers between clusters, and that is why
# $\lambda$ depends so steeply on $\sigma$. But a thousand particles hop all the time, and together
# they make a steady current towards the heavier cluster. Any imbalance grows as $e^{\lambda t}$,
# with no help from chance.
#
# Noise mostly plants the seed. If the masses of the clusters differ by about $1/\sqrt N$, they
# collapse once that has grown to order one. This takes the time
#
# $$
# T \approx T_0 + \frac{1}{2\lambda} \log N .
# $$
#
# That simple law starts at the saddle, but our runs start flat. There a ripple with $m$ crests
# grows at the rate $\gamma_m$. The four clusters need the time $\log N / 2\gamma_4$ to form, and
# meanwhile the imbalance grows at the rate $\gamma_1$. With this head start,
#
# $$
# T \approx T_0 + \left( \frac{1}{2\gamma_4} + \frac{1 - \gamma_1/\gamma_4}{2\lambda} \right)
# \log N ,
# $$
#
# as long as $\gamma_4 > \gamma_1$. Both laws are straight lines in $1/\lambda$ and in $\log N$,
# with no free slope in the second. A well would give a time that grows *exponentially* with $N$.

# %%
sigma = sorted(rates)[len(rates) // 2]
crowds = [250, 1000, 4000, 16_000, 64_000, 256_000]
n_runs, long = sizes.collapse_trajectories, min(duration, 5 * round(medians[sigma]))
curves = []
for k, crowd in enumerate(crowds):
    system = replace(cd.examples.MULTICHROMATIC, sigma=sigma, n_particles=crowd)
    dt = min(1e-3, 1 / np.ceil(1 / cd.largest_stable_dt(system)))
    own = {"dt": dt, "seed": seed + len(studies) + k, "scheduler": scheduler}
    runs = cached(cd.simulate_spde, system, n_trajectories=n_runs, duration=long, **own)
    passages = cd.first_passage_times(cd.count_clusters(runs) == 1, interval=1)
    curves.append(cd.kaplan_meier(passages))
times = np.array([curve.median for curve in curves])

# %%
if np.isnan(times).any():
    book.stop("For some $N$, fewer than half of the runs collapse in time.")
fig, (left, right) = plt.subplots(1, 2, figsize=(6.6, 3.3))
slowness = 1 / np.array(list(rates.values()))
line = np.polyval(np.polyfit(slowness, list(medians.values()), 1), slowness)
left.plot(slowness, line, "--", color=style.VERMILION, label="straight line")
left.plot(slowness, list(medians.values()), "o", color=style.BLUE)
left.vlines(slowness, lows, highs, color=style.BLUE)
left.set(xlabel=r"$1/\lambda$", ylabel="collapse time", title=f"$N = {n_particles}$")

one, four = system.growth_rates([1, 4])
simple = 0.5 / rates[sigma]
# If the single crest is the faster ripple, it wins outright.
refined = 0.5 / four + (1 - one / four) * simple if four > one else 0.5 / one
for label, steepness, look in (
    ("from the saddle", simple, {"ls": ":", "color": style.GREY}),
    ("with the head start", refined, {"ls": "--", "color": style.VERMILION}),
):
    law = steepness * np.log(crowds)
    right.semilogx(crowds, law + np.mean(times - law), label=label, **look)
right.semilogx(crowds, times, "o", color=style.BLUE)
for crowd, curve in zip(crowds, curves, strict=True):
    ends = [[*curve.times[edge <= 0.5], long][0] for edge in (curve.low, curve.high)]
    right.vlines(crowd, *ends, color=style.BLUE)
right.set(xlabel="number of particles $N$", title=rf"$\sigma = {sigma:g}$")
for ax in (left, right):
    ax.set_ylim(0, None)
    ax.legend(loc="lower right")
book.figure(
    fig,
    """Median collapse times with 95% intervals. Left: against the saddle's own time, with a fitted
    line. Right: against $N$. Only the heights of the two laws are fitted.""",
    alt="Two panels of points along rising straight lines.",
)
slope = np.polyfit(np.log(crowds), times, 1)[0]
book.say(rf"""
    A thousand times as many particles make the clusters last only {times[-1] / times[0]:.1f} times
    as long. The slope against $\log N$ is {slope:.1f}, where the simple law gives {simple:.1f} and
    the one with the head start {refined:.1f}.
""")

# %% [markdown]
# ### Morse: two random walkers
#
# The last two Morse clusters are neither in a well nor on a saddle. They are too far apart to feel
# each other, so they wander until they meet. The centre of $n$ particles diffuses with the
# coefficient $\sigma^2/2n$. For two clusters of $N/2$ each, the gap then has $D = 2\sigma^2/N$.
#
# They are lost to each other where the attraction $C_a e^{-r/l_a}$ becomes as large as $D$. More
# exactly, an exponential wall acts like an absorbing one at $r = l_a (\log(C_a/D) + 0.577)$, with
# Euler's constant. So the gap diffuses between $r$ and $L - r$, and its slowest decay time
# is
#
# $$
# T_1 = \frac{(L - 2r)^2}{\pi^2 D} .
# $$

# %%
morse = experiment("morse", sizes, seed=seed, scheduler=scheduler)
system, force = morse.system, morse.system.potential
diffusion = 2 * system.sigma**2 / system.n_particles
depth = np.log(force.attraction / diffusion) + np.euler_gamma
reach = force.attraction_length * depth
walkers = (system.length - 2 * reach) ** 2 / (np.pi**2 * diffusion)
mergers = cd.first_passage_times(cd.count_clusters(morse.runs) == 1, morse.interval)
tail = cd.tail_time(mergers)

# %%
book.say(f"""
    This gives {book.number(walkers)}, with nothing fitted. The tail of {morse.n_trajectories:,}
    simulated runs decays in {tail}. Unequal clusters diffuse faster, so the formula should err on
    the long side.
""")

# %% [markdown]
# ## What we learnt
#
# A long life can have three causes, and the dependence on $N$ tells them apart. A saddle gives
# $\log N$, a random walk about $N$, and a well $e^{cN}$. Neither of the paper's examples is a well.
#
# ## Exercise
#
# If noise only plants the seed, then a run's fate is sealed early. Take the runs with the largest
# $N$, and rank them by their imbalance at time 10: the modulus of the first Fourier mode. How well
# does that rank their collapse times?

# %% tags=["solution"]
imbalance = np.abs(np.fft.rfft(runs.sel(time=min(10, duration)).values)[:, 1])
correlation = spearmanr(imbalance, passages.times).statistic
print(f"rank correlation {correlation:.2f}; a well forgets, and would give 0")

# %%
book.sources(cd.simulate_spde, spde_steps, cd.kaplan_meier)
