# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # The law of the collapse time
#
# **Why do the four multichromatic clusters last, and can we predict for how long?**
#
# In the [multichromatic example](multichromatic.ipynb), four clusters wait, and then become one.
# The time of this {term}`collapse` depends steeply on the noise strength $\sigma$, which suggests a
# rare escape over an energy barrier. But the clusters have no barrier to cross. Four equal clusters
# are *unstable*, and last only because the instability is slow.
#
# From that we derive the whole distribution of the collapse time, with no fitted number, and test
# it on other noise strengths, numbers of particles, potentials and starts. We then explain why the
# slowest timescale of the paper's Markov model {cite:p}`paper` is twice the true one. The chapter
# builds on [the particle model](model.ipynb) and on [Phase diagrams](phase_diagrams.ipynb).

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
sigmas = None  # the noise strengths, such as [0.38, 0.42]; None lets the size choose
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
from clusterdyn.plots import style
from clusterdyn_book import cached
from clusterdyn_book.paper.experiments import experiment
from clusterdyn_book.paper.published import TABLES

sizes = book.begin(
    sigmas=book.optional(book.list_of(book.positive)),
    n_particles=book.integer(2),
    duration=book.integer(2),
)

# %% [markdown]
# ## The collapse time depends steeply on the noise
#
# The side study [Collapse time at one noise strength](collapse_time.ipynb) simulates the
# {term}`SPDE` for one $\sigma$. It records the median collapse time with a 95%
# {term}`confidence interval`. We call that notebook like a function:
# `book.run_chapter` has the tool papermill execute it with new parameters, and returns what it
# recorded. Each $\sigma$ gets its own seed, so that the points are independent.

# %%
noise_levels = sorted(set(sigmas or sizes.noise_levels))
studies = {}
for k, sigma in enumerate(noise_levels):
    studies[sigma] = book.run_chapter(
        "collapse_time",
        profile=profile,
        sigma=sigma,
        n_particles=n_particles,
        duration=duration,
        seed=seed + k,
        scheduler=scheduler,
    )

# A study stops if no clusters form. It has no median if too few runs collapse.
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
weak, strong = min(medians), max(medians)
fig, ax = plt.subplots(figsize=(5.4, 3.2))
ax.semilogy(list(medians), list(medians.values()), "o-", label="simulated")
lows = [results[sigma]["low"] for sigma in medians]
highs = [results[sigma]["high"] or duration for sigma in medians]
ax.vlines(list(medians), lows, highs)
between = np.linspace(weak, strong)
diffusive = medians[strong] * (strong / between) ** 2
ax.semilogy(between, diffusive, ":", color=style.GREY, label=r"$\propto 1/\sigma^2$")
ax.set(xlabel=r"noise strength $\sigma$", ylabel="median collapse time")
ax.set_yticks(list(medians.values()), [f"{time:g}" for time in medians.values()])
ax.minorticks_off()
ax.legend()
book.figure(
    fig,
    f"""Median collapse times of {sizes.collapse_trajectories} runs with 95% intervals, on a
    logarithmic scale. The dotted line is the law of free diffusion, drawn through the last
    point.""",
    alt="Collapse times that fall steeply as the noise grows, beside a nearly level dotted line.",
)
power = np.log(medians[strong] / medians[weak]) / np.log(strong / weak)
book.say(rf"""
    The median goes from {medians[weak]:g} at σ = {weak:g} to {medians[strong]:g} at σ = {strong:g}.
    Over this range, 1% more noise {"shortens" if power < 0 else "lengthens"} it by about
    {abs(power):.0f}%. A free particle has the diffusion coefficient $\sigma^2/2$, so a process that
    only had to wait for diffusion would follow the dotted line, and shorten by 2%.
""")

# %% [markdown]
# ## Saddle or well?
#
# Picture the concentration profile as a point in a landscape, whose height is the
# {term}`free energy`. Without fluctuations the point moves downhill. It can stay near one place for
# a long time in two ways.
#
# - In a **well**, a local minimum, every small perturbation decays. The system leaves only when a
#   rare fluctuation lifts it over a barrier. The wait follows the **{term}`Arrhenius law`**: it is
#   exponential in the ratio of the barrier to the noise. All $N$ particles must cross together, so
#   it grows as $e^{bN}$, for some constant $b$.
# - At a **saddle point**, the ground is level too, but at least one direction leads down. A pencil
#   on its tip is an example. It falls without any help, but stays up for a while if it was well
#   balanced.
#
# A steep dependence on $\sigma$ makes one think of a well. We can check that in the
# {term}`mean-field limit` $N \to \infty$, which has no fluctuations. `cd.stationary_state` finds
# the profile $c^*$ with four equal clusters, from a cosine with four maxima. It also gives the
# rates $\lambda$ at which small perturbations of $c^*$ grow, as $e^{\lambda t}$. If all are
# negative, $c^*$ is a well. A positive one makes it a saddle.

# %%
x = cd.cell_centres(2 * np.pi, 256)


def equal_clusters(system, n=4):
    return cd.stationary_state(system, 1 + 0.5 * np.cos(n * x))


paper = cd.examples.MULTICHROMATIC
saddles = {sigma: equal_clusters(replace(paper, sigma=sigma)) for sigma in medians}

# %%
book.table(
    {
        "σ": [f"{sigma:g}" for sigma in medians],
        "largest growth rates": [
            ", ".join(
                f"{round(rate, 3) + 0:.3f}" for rate in state.eigenvalues[:3]
            ).replace("-", "−")
            for state in saddles.values()
        ],
        "median collapse time": [f"{time:g}" for time in medians.values()],
    },
    "The stability of four equal clusters, beside their measured lifetime.",
)
if min(state.eigenvalues[0] for state in saddles.values()) < 1e-3:
    book.stop("Some of these growth rates are too close to zero to go on.")

# %% [markdown]
# The largest rate, which we call $\lambda$ from here on, is positive: **four equal clusters are a
# saddle.** A cluster that is slightly heavier attracts more strongly, gains particles, and becomes
# heavier still.
#
# Barriers do play a part, but for *single* particles, which must hop from one cluster to the next.
# Their hops follow an Arrhenius law, and that is why $\lambda$ depends so steeply on $\sigma$. But
# among many particles some are always hopping, and together they make a steady current towards the
# heavier cluster. The profile as a whole waits for no rare event.
#
# The table also shows that $\lambda$ is **double**. Mass can tilt from the left of the ring to the
# right, or from the front to the back, and by symmetry both grow equally fast. That fixes the shape
# of the distribution.
#
# ## Two unstable directions give a Gumbel law
#
# Let a run start exactly at the saddle, and let $z = (z_1, z_2)$ be its displacement along the two
# unstable modes. While $z$ is small, the free energy is $F^* - \frac12 \kappa |z|^2$, with some
# curvature $\kappa$. The temperature of a profile of $N$ particles is $D/N$, where
# $D = \sigma^2/2$. So $z$ obeys
#
# $$
# dz = \lambda z \, dt + \sqrt{\frac{2 \lambda D}{\kappa N}} \, dW .
# $$ (noise_study-linear)
#
# Early kicks are amplified the most, and late ones hardly matter. So after a short while
# $z(t) \approx z_0 e^{\lambda t}$, as if the run had started from a random point $z_0$ and felt no
# more noise. Summing the kicks shows that $z_0$ is Gaussian, with the variance $D/(\kappa N)$ in
# each direction. The squared length of a Gaussian vector in a *plane* is exponentially distributed:
#
# $$
# |z_0|^2 = \frac{2D}{\kappa N} \, E , \qquad \mathbb{P}(E > s) = e^{-s} .
# $$ (noise_study-start)
#
# Once $z$ is large, the rest of the way is nearly the same for every run. A run that starts further
# out only gets there sooner. If $T^*$ is the collapse time of a run with $E = 1$, any other has
#
# $$
# T = T^* - \frac{1}{2\lambda} \log E .
# $$ (noise_study-saddle)
#
# Minus the logarithm of an exponential variable has the **{term}`Gumbel distribution`**. The
# {term}`survival function`, the fraction of runs that have not collapsed, is therefore
#
# $$
# S(t) = 1 - \exp\big( -e^{-2\lambda (t - T^*)} \big) .
# $$ (noise_study-gumbel)
#
# It stays near 1 for a while, falls around $T^*$, and ends in an exponential tail with the **decay
# time** $1/(2\lambda)$. Its standard deviation is $1.28/(2\lambda)$. The number of particles is
# only in $T^*$, so more particles delay the curve and do not change its shape.
#
# We need not fit $T^*$. We put a profile at the distance with $E = 1$, and solve the mean-field
# equation until it collapses. The time depends a little on the direction, so we average over
# eight.


# %%
def time_without_noise(system, starts):
    """The mean collapse time of the mean-field equation."""
    dt = 1 / np.ceil(1.2 / cd.largest_stable_dt(system, starts.shape[-1]))
    single = [
        cd.count_clusters(cd.solve_mean_field(system, start, 120, dt=dt)) == 1
        for start in starts
    ]
    return cd.first_passage_times(np.array(single), interval=1).times.mean()


DIRECTIONS = (np.arange(8)[:, None] + 0.5) / 8  # fractions of a sector
saddle = equal_clusters(paper)
rate, (mode_1, mode_2) = saddle.eigenvalues[0], saddle.modes.values[:2]

nudged = saddle.profile.values + 0.01 * mode_1
curvature = 2 * (saddle.free_energy - cd.free_energy(paper, nudged)) / 0.01**2
distance = np.sqrt(paper.sigma**2 / (curvature * paper.n_particles))
angles = DIRECTIONS * np.pi / 2
tilts = distance * (np.cos(angles) * mode_1 + np.sin(angles) * mode_2)
saddle_time = time_without_noise(paper, saddle.profile.values + tilts)

# %% [markdown]
# ## A flat start adds a second random number
#
# The paper's runs start from a flat profile. There, the Fourier mode $m$ grows at a rate $\gamma_m$
# that [we know](model.ipynb#how-many-clusters). The same argument applies to each growing mode,
# whose cosine and sine are again two directions. In effect it starts from a random amplitude with
#
# $$
# |\hat c_m|^2 = \frac{\sigma^2 m^2}{2 \gamma_m N} \, E_m ,
# $$ (noise_study-modes)
#
# where the $E_m$ are independent and exponential. If the particles are placed at random, which we
# call a *sampled* start, $1/N$ is added to the factor before $E_m$.
#
# Mode 4 makes the four clusters. If $E_4$ is small they form late, by the delay
# $-\log E_4 / (2\gamma_4)$. Mode 1 is the tilt. During that delay it grows at the rate $\gamma_1$,
# which is far faster than the $\lambda$ at which it grows once the clusters are there. So late
# clusters are born more unequal, and collapse *sooner*. Adding up both effects gives
#
# $$
# \begin{aligned}
# T &= T^* - \frac{1}{2\lambda} \left( \log E_1 - \beta \log E_4 \right) , \\
# \beta &= \frac{\gamma_1 - \lambda}{\gamma_4} .
# \end{aligned}
# $$ (noise_study-flat)
#
# Here $T^*$ is the mean-field time for $E_1 = E_4 = 1$. This is the Gumbel law, a little blurred:
# its standard deviation is larger by the factor $\sqrt{1 + \beta^2}$, and its tail is the same. It
# needs $\gamma_4 > \gamma_1$, so that the clusters form before the tilt is large.


# %%
def flat_start_law(system, n=4, sampled=False):
    """T*, λ and β, for a potential with the modes 1 and n."""
    modes = np.array([1, n])
    gammas = system.growth_rates(modes)
    variances = (
        system.sigma**2 * modes**2 / (2 * gammas) + sampled
    ) / system.n_particles
    tilt, crests = 2 * np.sqrt(variances)
    coarse = cd.cell_centres(2 * np.pi, 128)
    starts = (
        1 + tilt * np.cos(coarse - DIRECTIONS * np.pi / n) + crests * np.cos(n * coarse)
    )
    growth = equal_clusters(system, n).eigenvalues[0]
    beta = (gammas[0] - growth) / gammas[1]
    return time_without_noise(system, starts / (2 * np.pi)), growth, beta


def survival(times, typical_time, growth, beta=0):
    """The Gumbel survival function, averaged over 400 quantiles of E₄."""
    e_4 = -np.log((np.arange(400) + 0.5) / 400)
    hazard = np.exp(np.minimum(-2 * growth * (times[:, None] - typical_time), 50))
    return 1 - np.exp(-hazard * e_4**beta).mean(axis=1)


def collapse_times(runs):
    return cd.first_passage_times(cd.count_clusters(runs) == 1, interval=1)


example = experiment("multichromatic", sizes, seed=seed, scheduler=scheduler)
n_runs, settings = sizes.law_trajectories, {"scheduler": scheduler, "duration": 120}
from_saddle = cached(
    cd.simulate_spde,
    paper,
    n_trajectories=n_runs,
    start=saddle.profile,
    seed=seed + 20,
    **settings,
)
tests = {
    "from the saddle": (collapse_times(from_saddle), (saddle_time, rate, 0)),
    "from a flat start": (collapse_times(example.runs), flat_start_law(paper)),
}

# %%
times = np.arange(120)
fig, axes = plt.subplots(2, 2, figsize=(6.8, 5.2), sharex=True, sharey="row")
for column, (name, (passages, law)) in zip(axes.T, tests.items(), strict=True):
    left = (passages.times[:, None] > times).mean(axis=0)
    exponential = np.exp(-times / passages.times.mean())
    for ax in column:
        ax.step(times, left, where="mid", color=style.BLACK, lw=1, label="simulated")
        ax.plot(
            times, survival(times, *law), color=style.VERMILION, label="law, not fitted"
        )
        ax.plot(times, exponential, ":", color=style.GREY, label="exponential")
    column[0].set_title(name)
    column[1].set(yscale="log", ylim=(0.003, 1.3), xlabel="time $t$")
for ax in axes[:, 0]:
    ax.set_ylabel("not yet collapsed")
book.figure(
    fig,
    f"""The survival function at the paper's parameters, in {n_runs:,} runs from the saddle and
    {example.n_trajectories:,} from a flat start. The lower row repeats the upper one on a
    logarithmic axis. The exponential, which a single rare event would give, has the runs' mean.""",
    alt="Survival curves that stay level and then fall, followed closely by a smooth curve.",
    legend=3,
    name="noise_study-law",
)
passages, law = tests["from a flat start"]
left = (passages.times[:, None] > times).mean(axis=0)
centre = passages.times.mean() - 0.5 - np.euler_gamma / (2 * rate)  # frames are 1 apart
errors = [
    np.abs(left - curve).max()
    for curve in (survival(times, *law), survival(times, centre, rate))
]
book.say(rf"""
    Here $\lambda = {rate:.3f}$. From the saddle, $T^* = {saddle_time:.0f}$. From a flat start,
    $T^* = {law[0]:.0f}$ and $\beta = {law[2]:.2f}$: the collapse comes sooner, because the tilt has
    grown while the clusters formed. There the law misses the simulated curve by at most
    {errors[0]:.3f}. The plain Gumbel law {{eq}}`noise_study-gumbel`, with its mean fitted to these
    runs, misses it by {errors[1]:.3f}. Sampling error alone can reach
    {1.36 / np.sqrt(len(passages.times)):.3f}.
""")

# %% [markdown]
# ## The law stays close for other noise, N, starts and potentials
#
# We change one thing at a time: the noise, the number of particles, the start, and the potential,
# to ones with three and five clusters. One test uses the particles themselves in place of the SPDE.
# The last has so much noise that $\gamma_4 < \gamma_1$, where the derivation does not apply.

# %%
three = replace(paper, potential=cd.Multichromatic({1: 1, 3: 0.4}), sigma=0.5)
five = replace(paper, potential=cd.Multichromatic({1: 1, 5: 0.2}), sigma=0.35)
variants = {
    "particles": (cd.simulate_particles, paper, 4, "flat"),
    "sampled start": (cd.simulate_spde, paper, 4, "sampled"),
    "σ = 0.38": (cd.simulate_spde, replace(paper, sigma=0.38), 4, "flat"),
    "σ = 0.43": (cd.simulate_spde, replace(paper, sigma=0.43), 4, "flat"),
    "N = 250": (cd.simulate_spde, replace(paper, n_particles=250), 4, "flat"),
    "N = 64,000": (cd.simulate_spde, replace(paper, n_particles=64_000), 4, "flat"),
    "3 clusters": (cd.simulate_spde, three, 3, "flat"),
    "5 clusters": (cd.simulate_spde, five, 5, "flat"),
    "σ = 0.48": (cd.simulate_spde, replace(paper, sigma=0.48), 4, "flat"),
}
for k, (name, (simulate, system, n, start)) in enumerate(variants.items()):
    n_runs = sizes.law_trajectories // (4 if name == "particles" else 1)
    runs = cached(
        simulate,
        system,
        n_trajectories=n_runs,
        start=start,
        seed=seed + 21 + k,
        **settings,
    )
    tests[name] = collapse_times(runs), flat_start_law(system, n, start == "sampled")

# %%
rows, lateness, n_within, n_within_if_shifted = [], [], 0, 0
for name, (passages, law) in tests.items():
    left, predicted = (
        (passages.times[:, None] > times).mean(axis=0),
        survival(times, *law),
    )
    exponential = np.exp(-times * passages.observed.sum() / passages.times.sum())
    error, chance = np.abs(left - predicted).max(), 1.36 / np.sqrt(len(passages.times))
    rows.append(
        {
            "test": name.removeprefix("from ").removeprefix("a ").removeprefix("the "),
            "mean: law, runs": f"{predicted.sum():.0f}, {left.sum():.0f}",
            "error": f"{error:.2f}",
            "chance": f"{chance:.2f}",
            "exp.": f"{np.abs(left - exponential).max():.2f}",
        }
    )
    delay = predicted.sum() - left.sum()
    lateness.append(delay / left.sum())
    n_within += error <= chance
    n_within_if_shifted += np.abs(left - survival(times + delay, *law)).max() <= chance
book.table(
    rows,
    """The law against the runs. The mean collapse time counts a run as 120 if it lasts longer.
    *Error* is the largest difference between the two survival functions. *Chance* is what sampling
    alone exceeds in one test in twenty (the Kolmogorov–Smirnov bound). *Exp.* is the error of the
    baseline, an exponential that is fitted to the same runs.""",
)
book.say(f"""
    With nothing fitted, the law's mean is off by {np.mean(np.abs(lateness)):.0%} on average, and by
    {np.abs(lateness).max():.0%} at worst. It is too late in {np.sum(np.array(lateness) > 0)} of the
    {len(rows)} tests, and its error is within chance in {n_within}. If we shift each curve to the
    runs' mean, which fits one number, it is within chance in {n_within_if_shifted}.

    With enough runs the law must fail, as it is an approximation. It keeps the noise in the growing
    modes only, and from a flat start only until the clusters have formed. All the noise that it
    leaves out can add to the tilt, so we expect it to be a little late.
""")

# %% [markdown]
# ## More particles add only a logarithm
#
# Every squared amplitude above is proportional to $1/N$. So multiplying $N$ by some factor acts
# like dividing each $E$ by it. By {eq}`noise_study-saddle` and {eq}`noise_study-flat`, the collapse
# time is then a straight line in $\log N$. Its slope is $1/(2\lambda)$ from the saddle, and
# $(1 - \beta)/(2\lambda)$ from a flat start. In a well, it would be the *logarithm* of the time
# that grew in proportion to $N$.
#
# We take a noise strength from the middle of our range, and vary $N$ a thousandfold. For the SPDE
# that costs nothing extra, since $N$ only sets the size of its noise.

# %%
sigma = sorted(saddles)[len(saddles) // 2]
particle_numbers = [250, 1000, 4000, 16_000, 64_000, 256_000]
run_length = min(duration, 5 * round(medians[sigma]))

curves = []
for k, n in enumerate(particle_numbers):
    system = replace(paper, sigma=sigma, n_particles=n)
    runs = cached(
        cd.simulate_spde,
        system,
        n_trajectories=sizes.collapse_trajectories,
        duration=run_length,
        dt=min(1e-3, 1 / np.ceil(1 / cd.largest_stable_dt(system))),
        seed=seed + len(studies) + k,
        scheduler=scheduler,
    )
    passages = collapse_times(runs)
    curves.append(cd.kaplan_meier(passages))
median_times = np.array([curve.median for curve in curves])

# %% [markdown]
# If $\gamma_4 < \gamma_1$, mode 1 wins the race when $N$ is very large, and the slope is
# $1/(2\gamma_1)$. (With a thousand particles, mode 4's head start still makes four clusters a
# little beyond that point.)

# %%
gamma_1, gamma_4 = system.growth_rates([1, 4])
growth = saddles[sigma].eigenvalues[0]
slope_from_saddle = 1 / (2 * growth)
if gamma_4 > gamma_1:
    slope_from_flat = (1 - (gamma_1 - growth) / gamma_4) * slope_from_saddle
else:
    slope_from_flat = 1 / (2 * gamma_1)

# %%
if np.isnan(median_times).any():
    book.stop("For some $N$, fewer than half of the runs collapse in time.")
fig, ax = plt.subplots(figsize=(5.4, 3.5))
log_n = np.log(particle_numbers)
for label, predicted, look in (
    ("slope from the saddle", slope_from_saddle, {"ls": "-.", "color": style.GREEN}),
    (
        "slope from a flat start",
        slope_from_flat,
        {"ls": "--", "color": style.VERMILION},
    ),
):
    line = predicted * log_n
    ax.semilogx(
        particle_numbers, line + np.mean(median_times - line), label=label, **look
    )
ax.semilogx(particle_numbers, median_times, "o", color=style.BLUE, label="simulated")
for n, curve in zip(particle_numbers, curves, strict=True):
    edges = curve.low, curve.high
    ends = [[*curve.times[edge <= 0.5], run_length][0] for edge in edges]
    ax.vlines(n, *ends, color=style.BLUE)
ax.set(xlabel="number of particles $N$", ylabel="median collapse time", ylim=(0, None))
ax.legend()
book.figure(
    fig,
    f"""Median collapse times at σ = {sigma:g} with 95% intervals, against $N$ on a logarithmic
    axis. The two lines have the predicted slopes, and are drawn through the middle of the
    points.""",
    alt="Points along a rising straight line, and a steeper line that crosses them.",
)
(slope, _), covariance = np.polyfit(log_n, median_times, 1, cov=True)
book.say(rf"""
    A thousand times as many particles make the clusters last only
    {median_times[-1] / median_times[0]:.1f} times as long. In a well, the *exponent* $bN$ would
    have grown a thousandfold. The measured slope against $\log N$ is {slope:.1f}, with a standard
    error of {np.sqrt(covariance[0, 0]):.1f}. The prediction for a flat start is
    {slope_from_flat:.1f}, and for a start at the saddle {slope_from_saddle:.1f}.
""")

# %% [markdown]
# ## Why the Markov models' timescale is too long
#
# The slowest {term}`relaxation time` $T_1$ of the system is the decay time of the last survivors,
# which the theory puts at $1/(2\lambda)$. We set that beside what the runs show, and beside the
# $T_1$ of two {term}`Markov state models <Markov state model>`: the paper's, and the one that
# `cd.analyse` chooses.
#
# To see where a model's $T_1$ comes from, we also build some by hand. Their states are equal steps
# of the tilt, the {term}`Fourier amplitude` $|\hat c_1|$. We leave out the first ten time units, in
# which the clusters form.

# %%
passages = tests["from a flat start"][0]
late_start = np.quantile(passages.times, 0.8)
measured = {
    "median": cd.tail_time(passages),
    "late": cd.tail_time(passages, start=late_start),
}

found = cd.analyse(example.runs, seed=seed)
reduced = cd.reduce(example.embedding, seed=seed)

tilt = np.abs(np.fft.rfft(example.runs.values[:, 10:])[..., 1]) * 2 * np.pi / 256
by_hand = {}
for n_states in (2, 4, 8, 16, 32):
    states = np.digitize(tilt, np.linspace(0, 0.7, n_states)[1:])
    with book.quiet():
        chain = cd.estimate_markov_model(states, lag=1, reversible=False)
    by_hand[n_states] = chain.timescales(1)[0]

# %%
rows = {
    "theory, 1/(2λ)": f"{1 / (2 * rate):.1f}",
    f"runs, beyond t = {late_start:.0f}": str(measured["late"]),
    "runs, beyond their median": str(measured["median"]),
}
if found.reduced is not None:
    n_chosen = len(found.reduced.model.states)
    rows[f"cd.analyse, {n_chosen} states"] = (
        f"{found.reduced.model.timescales(1)[0]:.1f}"
    )
n_cut = len(reduced.model.states)
rows[f"the paper's method, {n_cut} states"] = f"{reduced.model.timescales(1)[0]:.1f}"
rows["published"] = f"{TABLES['multichromatic']['voronoi']['T1']:.1f}"
book.table(
    {"source": list(rows), "decay time T₁": list(rows.values())},
    f"""The slowest timescale at the paper's parameters, from {example.n_trajectories:,} runs.
    Brackets hold 95% intervals. The third row is what `cd.analyse` prints as the measured T₁.""",
)

fig, (left, right) = plt.subplots(1, 2, figsize=(6.8, 3.4), sharey=True)
fine = np.arange(400)
curve = survival(fine, *tests["from a flat start"][1])
to_come = curve[::-1].cumsum()[::-1][:75] / curve[:75]
left.plot(fine[:75], to_come, color=style.VERMILION, label="law")
ages = [age for age in range(0, 75, 8) if (passages.times > age).sum() >= 10]
waits = [passages.times[passages.times > age] - age for age in ages]
bars = [1.96 * wait.std() / np.sqrt(len(wait)) for wait in waits]
means = [wait.mean() for wait in waits]
left.plot(ages, means, "o", ms=4, color=style.BLACK, label="runs")
left.errorbar(ages, means, bars, fmt="none", color=style.BLACK)
left.set(
    xlabel="time survived", ylabel="time", title="mean wait to come", ylim=(0, None)
)
right.semilogx(
    list(by_hand), list(by_hand.values()), "s-", color=style.BLUE, label="by hand"
)
right.set(xlabel="number of states", title="$T_1$ of a Markov model")
right.set_xticks(list(by_hand), list(by_hand))
right.minorticks_off()
for ax in (left, right):
    ax.axhline(1 / (2 * rate), color=style.GREY, ls="--", label=r"$1/(2\lambda)$")
book.figure(
    fig,
    """Left: the mean time until the collapse, for the runs that have survived so long, with 95%
    intervals. Right: the slowest timescale of Markov models whose states are steps of the tilt.""",
    alt="Two falling curves that level off towards the same dashed line.",
    legend=4,
)
book.say(f"""
    Read the left panel first. A Markov state has no memory: the wait for leaving it is the same,
    however long one has been there. But these runs age. Their wait starts at {to_come[0]:.0f}, and
    approaches $1/(2\\lambda)$ only late, when few runs are left. **A tail that is fitted from the
    median on is therefore still too long.**

    The right panel shows what a model makes of this. With two states, collapsed or not, it must
    describe the whole wait by one exponential. Its $T_1$ is then the mean wait from the
    time 10 on, {by_hand[2]:.0f}. Finer states tell how far the tilt has grown, so the model can
    describe the delay as a march through them. With 32 states, $T_1$ is down to {by_hand[32]:.1f}.
    **The paper's $T_1$ is that of a coarse model: it lies between the mean wait and the decay
    time.** The states of `cd.analyse` are chosen to forecast the collapse, for which the few runs
    very near the saddle matter little. So its $T_1$ is too long as well.
""")
book.record(
    growth_rate=rate,
    decay_time=1 / (2 * rate),
    typical_time=tests["from a flat start"][1][0],
)

# %% [markdown]
# ## Try it yourself
#
# On the book's page, the figure below simulates the particles in your browser, and a model from
# `cd.analyse` forecasts their collapse as they go. Raise the speed, and watch the collapse times
# pile up under the law. Then test the explanation: a little more noise should shorten the wait a
# lot, and four times as many particles should lengthen it only by $\log 4 / (2\lambda)$.

# %%
forecaster = found.reduced
if (
    forecaster.diffusion_map.metric != "spectrum"
):  # the distance that the page can compute
    forecaster = cd.analyse(example.runs, metric="spectrum", seed=seed).reduced
book.live(
    forecaster,
    paper,
    survival(np.arange(121), *tests["from a flat start"][1]),
    """A live experiment. The model places each frame in its embedding, whose dots are coloured by
    their forecast from blue (unlikely) to orange (certain). Each run that you leave alone adds its
    collapse time to the histogram. The law has no fitted number.""",
    alt="Particles on a ring, their place in an embedding, the forecast of their collapse, and a "
    "histogram of collapse times.",
)

# %% [markdown]
# ## What we learnt
#
# - Four equal clusters are a saddle. No barrier holds them: they are
#   [metastable](phase_diagrams.ipynb#what-metastable-means-in-this-book) because its instability is
#   slow.
# - The saddle has two unstable directions, so the collapse time has a Gumbel law of scale
#   $1/(2\lambda)$. Its position follows from the mean-field equation, and grows as $\log N$.
# - A steep dependence on the noise does not tell a saddle from a well. The dependence on $N$ does,
#   and so does the shape of the survival function.
# - A Markov model with few states gives a $T_1$ between the mean wait and the true decay time.
#
# ## Exercise
#
# If fluctuations only start the instability, then a run's fate is sealed early. Take the runs with
# the largest $N$, and compute at the time 10 the **{term}`order parameter`**
# $m_1 = \left| \int c(x) \, e^{ix} \, dx \right|$. This is the {term}`Fourier amplitude` of mode 1,
# which is 0 for four equal clusters and near 1 for a single one. How well does it rank the collapse
# times?

# %% tags=["solution"]
early = runs.sel(time=min(10, duration)).values  # (run, grid cell)
m_1 = np.abs(np.fft.rfft(early)[:, 1])  # up to a factor, which no rank depends on
correlation = spearmanr(m_1, collapse_times(runs).times).statistic
print(f"rank correlation: {correlation:.2f}")

# %% [markdown] tags=["solution"]
# Spearman's rank correlation is −1 if a larger $m_1$ always means an earlier collapse. A system in
# a well forgets its early fluctuations long before it escapes, and would give about 0.

# %%
book.sources(cd.stationary_state, cd.free_energy, cd.solve_mean_field, cd.tail_time)
