# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From one short film to a forecast
#
# **I have one film, and its clusters have not merged yet. When will they?**
#
# A {term}`Markov state model` needs dozens of collapses, so `cd.analyse` calls such a film too
# short. But every frame shows the particles pulling at each other. One film therefore holds the
# force, and with the force we can simulate as many runs as we like. In this chapter we fit the pair
# force $U'$, the noise $\sigma$ and the number of particles $N$ to concentration profiles alone.
# Then we forecast the collapse, count how often the forecast is right, and see which films must be
# refused.
#
# To run it on a film of your own, on a ring or between two walls:
#
# ```bash
# clusterdyn run inference data=film.npy length=6.28 interval=0.05 --out fit
# ```
#
# The film may hold densities or counts, in [any format](../book/reference/file_formats.md) that
# `cd.read_profiles` reads. If you have *tracked* particles, with errors in their positions, use the
# package [StochasticForceInference](https://github.com/ronceray/StochasticForceInference) instead
# {cite:p}`frishman2020`.

# %% tags=["parameters"]
profile = "quick"  # size of the study: quick, paper or tiny
data = None  # a file of profiles or counts; None simulates a film
length = None  # of the ring or the interval, unless the file tells it
interval = None  # the time between frames, unless the file tells it
periodic = (
    None  # False for an interval with walls; None is a ring, unless the file tells
)
options = None  # more arguments of cd.read_profiles, as "name=value name=value"
seed = 0  # for every random choice

# %%
from dataclasses import dataclass, replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn.plots import style
from clusterdyn_book.report import own_files

sizes = book.begin(
    data=own_files.paths,
    length=book.optional(book.positive),
    interval=book.optional(book.positive),
    periodic=book.optional(book.flag),
    options=own_files.reader_options,
)
own_files.check_options(options, "profiles")
is_example = data is None
if is_example and (options or (length, interval, periodic) != (None, None, None)):
    raise ValueError(
        "length, interval, periodic and options describe a file: give data too"
    )

# %% [markdown]
# ## The film
#
# Without a file, we film the paper's [multichromatic system](multichromatic.ipynb) for ten units of
# time. We simulate its particles, and keep only their counts in 128 cells. If a file holds several
# runs, we set them end to end, with an absent frame between them.

# %%
known = cd.examples.MULTICHROMATIC
camera = {"duration": 10, "interval": 0.01, "n_cells": 128, "start": "sampled"}
if is_example:
    runs = cd.simulate_particles(known, seed=seed, **camera)
else:
    told = {"interval": interval, "periodic": periodic, **options}
    runs = cd.read_profiles(data, length, **told)
if runs.ndim != 3:
    raise ValueError("this fit is for profiles on a line, but the file holds images")

with_gaps = runs.pad(time=(0, 1)).values.reshape(-1, runs.sizes["x"])
film = xr.DataArray(with_gaps, {"x": runs.x}, ("time", "x"), attrs=runs.attrs)
last_run = runs[-1].dropna("time")

# %%
ax = cd.plots.plot_space_time(last_run)
book.figure(
    ax,
    "The film." if len(runs) == 1 else f"The last of the film's {len(runs)} runs.",
    alt="Concentration against time and place.",
)
if not is_example:
    with book.details("How the file was read", folded=True):
        for line in runs.reading.splitlines():
            book.say(book.escape(line))
if len(last_run) < 50 or runs.sizes["x"] < 32:
    book.stop(f"""
        The fit needs at least 50 frames of 32 cells, and this film has {len(last_run)} frames of
        {runs.sizes["x"]}. No forecast is made.
    """)

# %% [markdown]
# ## The weak form
#
# We cannot follow a particle, and we cannot differentiate a noisy histogram. But we can average
# over it. Take a smooth **test function** $\varphi$. Its mean over the particles is the **moment**
#
# $$
# m = \frac1N \sum_i \varphi(X_i) = \langle \varphi, c \rangle ,
# $$
#
# where $\langle f, c \rangle = \int f c \, dx$ needs only the profile $c$. Each particle moves with
# the velocity $v = -U' * c$, and with noise of strength $\sigma$. Itô's formula gives the change of
# $\varphi(X_i)$ in a short time:
#
# $$
# d\varphi = (v \varphi' + D \varphi'') \, dt + \sigma \varphi' \, dW_i ,
# $$
#
# with the diffusion coefficient $D = \sigma^2 / 2$. The mean over the particles is the **weak
# form** of the {term}`Dean–Kawasaki equation`:
#
# $$
# dm = \langle v \varphi' + D \varphi'', c \rangle \, dt + d\eta .
# $$ (weak-form)
#
# No derivative falls on $c$, and no particle's identity is left. The noise $d\eta$ is a mean of $N$
# independent kicks. For two test functions $\varphi_a$ and $\varphi_b$, its covariance is
#
# $$
# \frac{\sigma^2}{N} S_{ab} \, dt, \qquad S_{ab} = \langle \varphi_a' \varphi_b', c \rangle .
# $$ (weak-noise)
#
# So the drift tells us $U'$ and $\sigma$, and then the size of the noise tells us $N$.
#
# Our test functions are waves, for which $\varphi'' = -k^2 \varphi$. Between walls we take only
# cosines, whose slope vanishes at both ends, so that a reflection does not change them. One detail
# matters on a coarse grid: counting in cells blurs a profile, and a blurred cluster looks hotter
# than it is. The blur multiplies each Fourier mode by a known factor, which we divide out.


# %%
def is_ring(film):
    return bool(np.all(film.attrs.get("periodic", True)))


def wavenumbers(film, n_waves):
    """Up to `n_waves` wavelengths on the line. Between walls, half waves count too."""
    step = 1 if is_ring(film) else 0.5
    return 2 * np.pi / film.length * np.arange(step, n_waves + step / 2, step)


def places(film):
    """The cells' centres, measured from the left end."""
    return cd.cell_centres(film.length, film.sizes["x"]) + film.length / 2


def test_functions(film, n_waves):
    """Each one's wavenumber k, and φ and φ′ as (cell, function)."""
    k = wavenumbers(film, n_waves)
    phases = np.outer(places(film), k)
    if is_ring(film):  # sines as well as cosines
        k, phases = np.tile(k, 2), np.hstack([phases, phases - np.pi / 2])
    return k, np.cos(phases), -k * np.sin(phases)


def sharpened(film):
    """Each cell's share of the mass, with the blur of the cells taken out."""
    shares = (film / film.sum("x", skipna=False)).values.astype(float)
    whole = shares if is_ring(film) else np.hstack([shares, shares[:, ::-1]])
    n = whole.shape[1]
    modes = np.fft.rfft(whole) / np.sinc(np.fft.rfftfreq(n))
    return np.fft.irfft(modes, n)[:, : film.sizes["x"]]


# %% [markdown]
# ## The fit
#
# Write the force as a sum of sines, $U'(r) = \sum_j b_j \sin(k_j r)$. Then {eq}`weak-form` is
# *linear* in the unknowns $\theta = (D, b_1, b_2, \dots)$. With one row for each test function, it
# reads $dm = A \theta \, dt + d\eta$, and each frame gives its matrix $A$. Over one step of the
# film, we average $A$ over both ends:
#
# $$
# m_{t+1} - m_t = \tfrac12 (A_t + A_{t+1}) \, \theta \, \Delta t + r_t .
# $$
#
# Least squares would give a biased $\theta$, because $A_{t+1}$ already contains the kicks that make
# up the **residual** $r_t$. The cure is an **instrumental variable**: something that resembles $A$,
# but knows nothing of those kicks. We ask that the residuals be uncorrelated with it,
#
# $$
# \sum_t Z_t^\top r_t = 0, \qquad Z_t = S_{t-1}^{-1} A_{t-1} ,
# $$
#
# which is a small linear system. The factor $S^{-1}$ trusts each moment by the inverse of its noise
# {eq}`weak-noise`. And we take $Z$ from the frame *before* the step, since the step's own frames
# share their errors of measurement with $r_t$. Rounding a position to its cell is such an error.
#
# The scatter of the terms $Z_t^\top r_t$ gives the covariance of $\theta$, by the usual **sandwich
# formula**. Rounding also shows in the residuals: an error in one frame lengthens one step and
# shortens the next. Adding twice the product of neighbouring residuals cancels it from $N$.


# %%
def pair_velocities(film, c, k, wave=np.sin):
    """The velocity in each frame and cell, if U′(r) were wave(k r)."""
    x = places(film)
    # wave(kx - ky) = wave(kx) cos(ky) - wave(kx + π/2) sin(ky)
    first = np.outer(c @ np.cos(k * x), wave(k * x))
    second = np.outer(c @ np.sin(k * x), wave(k * x + np.pi / 2))
    return second - first


@dataclass
class Fit:
    k: np.ndarray  # the wavenumbers of the force's sines
    theta: np.ndarray  # D, then the sines' amplitudes
    covariance: np.ndarray  # of theta
    n_particles: float
    echo: float  # the correlation of each residual with the next
    long_over_short: float  # the residuals' variance in long waves over that in short

    @property
    def sigma(self):
        """With its 95% interval."""
        D = self.theta[0] + np.array([0, -1.96, 1.96]) * self.covariance[0, 0] ** 0.5
        return cd.Interval(*np.sqrt(2 * D.clip(0)))


def fit_film(film, n_waves, n_tests, other_velocities=()):
    k, phi, slope = test_functions(film, n_tests)
    c, dt, sines = sharpened(film), film.interval, wavenumbers(film, n_waves)
    velocities = [pair_velocities(film, c, k_j) for k_j in sines]
    transport = [(c * v) @ slope for v in [*velocities, *other_velocities]]
    m = c @ phi  # (frame, function)
    A = np.stack([-(k**2) * m, *transport], axis=-1)  # (frame, function, unknown)
    shares = (film / film.sum("x", skipna=False)).values.clip(0)  # S is a covariance
    S = np.tensordot(shares, slope[:, :, None] * slope[:, None, :], axes=1)

    present = np.isfinite(m[:, 0])
    t = 1 + np.flatnonzero(present[:-2] & present[1:-1] & present[2:])
    # Where a profile is empty, S vanishes. A little more noise keeps it invertible.
    weights = np.linalg.inv(S[t - 1] + 0.01 * np.diag(k**2))
    Z = weights @ A[t - 1]
    steps, drift = m[t + 1] - m[t], dt * (A[t] + A[t + 1]) / 2
    inverse = np.linalg.pinv(np.tensordot(Z, drift, axes=[(0, 1), (0, 1)]))
    theta = inverse @ np.tensordot(steps, Z)

    r = steps - drift @ theta
    terms = np.einsum("tia,ti->ta", Z, r)
    # Neighbouring terms may be correlated, so we take the scatter of sums of four.
    sums = sum(np.roll(terms, shift, axis=0) for shift in range(4))
    covariance = inverse @ (sums.T @ sums / 4) @ inverse.T

    weighted = np.einsum("tij,tj->ti", weights, r)
    variance, with_next = np.sum(weighted * r), np.sum(weighted[:-1] * r[1:])
    of_one_particle = 2 * theta[0] * dt * np.sum(weights * (S[t] + S[t + 1]) / 2)
    n_particles = of_one_particle / (variance + 2 * with_next)

    size = np.sum(r**2, axis=0) / np.einsum("tii->i", S[t])
    is_long = k <= np.median(k)
    ratio = size[is_long].mean() / size[~is_long].mean()
    return Fit(sines, theta, covariance, n_particles, with_next / variance, ratio)


# %% [markdown]
# ## Does the film bear the fit out?
#
# A linear system always has a solution, so we must ask whether it means anything. The film answers
# five questions itself.
#
# 1. **Is $\sigma$ determined?** If the frames seem unrelated, or are few, its interval is wide.
# 2. **Is the camera quiet?** Errors of measurement give neighbouring residuals a negative
#    correlation, the *echo*. We know how much the cells' rounding adds, and allow little more.
# 3. **Are the frames close enough?** A wave decays at the rate $Dk^2$, and a cluster relaxes at the
#    rate $U''(0)$. Averaging over both ends of a step works only if a step is short against these.
#    So we use only the test functions that it resolves, and need at least nine wavelengths.
# 4. **Does a pair force explain the motion?** We offer the fit other velocities: a steady flow, an
#    external field, and a pair force that is not equal and opposite. It should have no use for
#    them. The residuals should also be what {eq}`weak-noise` says: without memory, and equally
#    large in long and short waves. Particles with inertia or motors, or that are born and die,
#    break that.
# 5. **Do the sines resolve the force?** We add sines until the next ones are of no use, as far as
#    the test functions allow.
#
# "Of no use" is a **Wald test**: the added unknowns, in units of their standard errors, have a mean
# square near 1 by chance. The limits below are round numbers well outside what sound films give.


# %%
def wald(fit, n_added):
    added, covariance = fit.theta[-n_added:], fit.covariance[-n_added:, -n_added:]
    return added @ np.linalg.pinv(covariance, hermitian=True) @ added / n_added


def other_velocities(film):
    c, x = sharpened(film), places(film)
    phases = np.outer(wavenumbers(film, 2), x)
    fields = [
        np.ones_like(x),
        *np.sin(phases),
        *np.cos(phases if is_ring(film) else []),
    ]
    even = wavenumbers(film, 4 if is_ring(film) else 1)
    return fields + [pair_velocities(film, c, k, np.cos) for k in even]


def infer(film):
    """The fit, and for each check its value and the largest that passes."""
    fit = fit_film(film, n_waves=6, n_tests=min(12, film.sizes["x"] // 3))
    sigma, dt = fit.sigma, film.interval
    if not sigma.high < 2 * sigma.low:  # nothing else can be measured then
        return fit, {"σ is determined": (np.inf, 0.1)}

    decay = fit.theta[0] * (2 * np.pi / film.length) ** 2 * dt  # of the longest wave
    n_tests = int(np.clip((0.6 / decay) ** 0.5, 9, min(film.sizes["x"] / 3, 32)))
    for n_waves in (6, 9, 14, 20):
        finer = fit_film(film, n_waves + 2, n_tests)
        left_out = wald(finer, len(wavenumbers(film, 2)))
        if left_out < 4 or 2.25 * n_waves > n_tests:
            break
    fit, others = fit_film(film, n_waves, n_tests), other_velocities(film)

    sigma = fit.sigma
    rounding = (film.length / film.sizes["x"]) ** 2 / 12  # its variance
    echo_of_cells = -rounding / (sigma.estimate**2 * dt + 2 * rounding)
    stiffness = fit.theta[1:] @ fit.k  # U″(0)
    return fit, {
        "σ is determined": (1 - sigma.low / (sigma.estimate or np.inf), 0.1),
        "the camera is quiet": (echo_of_cells - fit.echo, 0.06),
        "frames are close": (max(9**2 * decay, stiffness * dt), 0.6),
        "no other velocity": (
            wald(fit_film(film, n_waves, n_tests, others), len(others)),
            6,
        ),
        "noise has no memory": (fit.echo, 0.1),
        "noise is the particles'": (abs(np.log(fit.long_over_short)), 0.4),
        "sines resolve the force": (left_out, 6),
    }


def failures(checks):
    return [name for name, (value, limit) in checks.items() if not value <= limit]


fit, checks = infer(film)

# %%
REMEDIES = {
    "σ is determined": """The film does not determine σ. It is too short, or its frames seem
        unrelated: they are too far apart, or drowned in camera noise, or no pair force with noise
        explains them.""",
    "the camera is quiet": """The frames have camera noise, which the fit would take for motion.
        Record with more light or larger cells, or keep only every second or fourth frame.""",
    "frames are close": """The frames are too far apart: the profile relaxes between them. Record
        them more often.""",
    "no other velocity": """No pair force explains the motion: there is a flow, an external field,
        or a force that is not equal and opposite. Check also whether the ends are joined or are
        walls, which `periodic` says.""",
    "noise has no memory": """No pair force with white noise explains the motion: its steps persist,
        as with inertia or motors, or in a film that was smoothed in time or has no noise.""",
    "noise is the particles'": """No pair force explains the motion: its fluctuations are not those
        of particles that keep their number. Smoothing, camera noise, births and deaths do that.""",
    "sines resolve the force": """The force has finer features than this film resolves. Closer
        frames and smaller cells allow more sines, up to 20 wavelengths on the line.""",
}
rows = [
    {
        "check": name,
        "value": value,
        "limit": f"{limit:g}",
        "passed": "yes" if value <= limit else "no",
    }
    for name, (value, limit) in checks.items()
]
book.table(
    rows, "The checks on this film. The code above defines each value.", digits=2
)
if failed := failures(checks):
    book.record(failed=failed)
    (book.output_folder() / "inference_force.csv").unlink(
        missing_ok=True
    )  # an earlier film's
    reasons = " ".join(dict.fromkeys(REMEDIES[name] for name in failed[:2]))
    book.stop(" ".join(f"{reasons} So we give no fit and no forecast.".split()))

# %% [markdown]
# ## The force
#
# The fit passes, so we draw its force. A film can only tell the force at separations that occur in
# it. Elsewhere the curve is what a few sines make of the rest, and its band understates our
# ignorance. So we also count how often each separation occurs.


# %%
def force_table(film, fit):
    cells = film.sizes["x"]
    shares = (film / film.sum("x", skipna=False)).dropna("time").values
    n_fft = cells if is_ring(film) else 2 * cells
    power = np.mean(np.abs(np.fft.rfft(shares, n_fft)) ** 2, axis=0)
    separations = np.arange(n_fft // 2 + 1) * film.length / cells
    pairs = (
        cells * np.fft.irfft(power, n_fft)[: len(separations)]
    )  # 1 on a uniform ring

    sines = np.sin(np.outer(separations, fit.k))
    derivative = sines @ fit.theta[1:]
    margin = 1.96 * np.sqrt(
        np.sum(sines @ fit.covariance[1:, 1:] * sines, axis=1).clip(0)
    )
    return pd.DataFrame(
        {
            "x": separations,
            "derivative": derivative,
            "low": derivative - margin,
            "high": derivative + margin,
            "pairs": pairs,
            "seen": pairs > 0.1,
        }
    )


force = force_table(film, fit)
force.to_csv(book.output_folder() / "inference_force.csv", index=False)


# %%
def draw_force(force):
    separations = force.x
    fig, (top, bottom) = plt.subplots(
        2, figsize=(6, 4.4), sharex=True, height_ratios=(2.2, 1)
    )
    top.fill_between(
        separations,
        force.low,
        force.high,
        color=style.SKY,
        alpha=0.6,
        lw=0,
        label="95% band",
    )
    top.plot(separations, force.derivative, color=style.BLUE, label="fit")
    if is_example:
        top.plot(
            separations,
            known.derivative(separations),
            "--",
            color=style.BLACK,
            lw=1,
            label="truth",
        )
    top.axhline(0, color=style.GREY, lw=0.5)
    bottom.semilogy(separations, force.pairs.clip(1e-3), color=style.GREEN)
    bottom.axhline(0.1, color=style.GREY, ls=":")
    if not force.seen.all():
        for ax in (top, bottom):
            ax.fill_between(
                separations,
                0,
                1,
                where=~force.seen,
                transform=ax.get_xaxis_transform(),
                color="0.85",
                zorder=0,
                label="hardly seen",
            )
    seen = force[force.seen]
    low, high = seen.low.min(), seen.high.max()
    top.set(ylabel="$U'(r)$", ylim=(low - (high - low) / 8, high + (high - low) / 3))
    bottom.set(xlabel="separation $r$", ylabel="pairs")
    top.legend(ncols=4, loc="upper center", frameon=True)
    return fig


fig = draw_force(force)
book.figure(
    fig,
    """Top: the fitted $U'$, which attracts where it is positive. Bottom: how often pairs have each
    separation, relative to a uniform ring. Wherever that falls below the dotted line, the film says
    next to nothing, and both panels are shaded.""",
    alt="The fitted force with its band, above the frequency of each separation.",
)
truths = (
    f" The truth is σ = {known.sigma:g} and $N$ = {known.n_particles:,}." * is_example
)
book.say(f"""
    We find **σ = {fit.sigma}** and **$N$ ≈ {book.number(fit.n_particles, 2)}**, with
    {len(fit.k)} sines.{truths} The film has pairs at {book.percent(force.seen.mean())} of all
    separations. The curve is saved as `inference_force.csv`, whose first two columns
    `cd.TabulatedForce` takes.
""")
book.record(sigma=fit.sigma, n_particles=round(fit.n_particles))

# %% [markdown] tags=["lesson"]
# Our film starts from a uniform state, which has pairs at every separation. Compare a film of the
# same system that begins after the collapse. It shows the force within a cluster, and says
# nothing of the distances that decide when clusters merge. So start the camera early.

# %% tags=["lesson"]
x = cd.cell_centres(known.length, 128)
cluster = cd.stationary_state(known, 1 + 0.5 * np.cos(x)).profile.clip(0)
late = cd.simulate_particles(known, seed=seed, **camera | {"start": cluster})[0]
late_fit, _ = infer(late)

# %% tags=["lesson"]
book.figure(
    draw_force(force_table(late, late_fit)),
    "The same for a film of a single cluster.",
    alt="A force that is pinned down at short separations only, with the rest shaded.",
)

# %% [markdown]
# ## The forecast
#
# A sum of sines is a `cd.Multichromatic` potential, so the fit is a `cd.System`. We start it from
# the film's last frame, many times over, and note when each run first has a single cluster. The
# forecast is the median of these waits. It is not the time of *this* film's collapse, which stays
# random: half of the possible futures are quicker.
#
# That median is uncertain for two reasons. We simulate only so many runs. And the fit is uncertain,
# which matters more than one might think: the wait depends steeply on $\sigma$ and on the force. So
# we also draw systems from the fit's covariance, and simulate each with the same random numbers.
# The two variances add up, on a logarithmic scale.


# %%
def system_of(film, fit, theta):
    potential = cd.Multichromatic(dict(zip(fit.k, theta[1:] / fit.k, strict=True)))
    n_particles, sigma = max(round(fit.n_particles), 2), np.sqrt(2 * theta[0])
    return cd.System(potential, film.length, n_particles, sigma, periodic=is_ring(film))


def futures(system, frame, n_runs, duration, n_cells, seed, n_frames=100):
    """Runs of the SPDE from a frame, which is first spread over `n_cells` cells."""
    mass = np.append(0, np.cumsum(frame / frame.sum()))
    edges = np.linspace(0, len(frame), n_cells + 1)
    start = np.diff(np.interp(edges, range(len(mass)), mass)) * n_cells / system.length
    step = duration / n_frames
    dt = step / np.ceil(2 * step / cd.largest_stable_dt(system, n_cells))
    with book.quiet("negative part"):
        return cd.simulate_spde(
            system,
            n_runs,
            duration,
            step,
            seed,
            start,
            n_cells,
            dt,
            forces="fft" if len(getattr(system.potential, "modes", ())) > 8 else "auto",
        )


def waits(runs):
    """Each run's time to one cluster, to within half a frame; infinite if it is not seen."""
    passages = cd.first_passage_times(cd.count_clusters(runs) == 1, runs.interval)
    return np.where(passages.observed, passages.times - runs.interval / 2, np.inf).clip(
        runs.interval / 2
    )


def long_enough(system, frame, n_cells, seed):
    """A duration in which most runs collapse, up to 24 times that of diffusing over the line."""
    diffusion_time = 2 * (system.length / (2 * np.pi * system.sigma)) ** 2
    for duration in diffusion_time * np.array([1, 2, 4, 8, 24]):
        trial = futures(system, frame, 16, duration, n_cells, seed)
        if np.mean(waits(trial) < duration) > 0.8:
            break
    return duration


def forecast(film, fit, frame, n_runs, seed):
    """The median wait with its 95% interval, and the runs of the fitted system."""
    best = system_of(film, fit, fit.theta)
    width = np.sqrt(fit.theta[0] / max(fit.theta[1:] @ fit.k, 1e-12))  # of a cluster
    n_cells = 2 ** int(np.clip(np.ceil(np.log2(2 * film.length / width)), 6, 9))
    duration = long_enough(best, frame, n_cells, seed)
    runs = futures(best, frame, n_runs, duration, n_cells, seed)
    times = waits(runs)
    rng, n_draws = np.random.default_rng(seed), 12
    resampled = np.median(rng.choice(times, (400, n_runs)), axis=1)
    medians = []
    for theta in rng.multivariate_normal(fit.theta, fit.covariance, n_draws):
        drawn = futures(system_of(film, fit, theta), frame, 16, duration, n_cells, seed)
        medians.append(np.median(waits(drawn)))
    # A median beyond the runs' end counts as twice their length.
    logs = [np.log(np.minimum(values, 2 * duration)) for values in (resampled, medians)]
    spread = np.sqrt(sum(np.var(values, ddof=1) for values in logs))
    factor, median = np.exp(stats.t.ppf(0.975, n_draws - 1) * spread), np.median(times)
    return cd.Interval(median, min(median, duration) / factor, median * factor), runs


# A film that ends with one cluster has nothing left to forecast, so it is replayed.
is_over = cd.count_clusters(last_run[-1]) == 1
frame = last_run[0 if is_over else -1].values
median_wait, simulated = forecast(
    film, fit, frame, sizes.forecast_trajectories, seed + 1
)

# %% [markdown]
# With a system in hand, the paper's method has all the runs that it needs. The film's own futures
# would not do: once one cluster leads, the rest goes almost on schedule. So we repeat the whole
# experiment from a uniform start, and hand those runs to `cd.analyse`.

# %%
fitted, uniform = system_of(film, fit, fit.theta), np.ones_like(frame)
n_cells = simulated.sizes["x"]
duration = 2 * long_enough(fitted, uniform, n_cells, seed)
repeats = futures(fitted, uniform, len(simulated), duration, n_cells, seed + 2)
found = cd.analyse(repeats, n_resamples=sizes.resamples, seed=seed)

# %%
origin = "first frame, as it ends with one cluster" if is_over else "last frame"
ensembles = {"fitted system": simulated}
if is_example:
    timing = {
        "duration": 60,
        "interval": 0.5,
        "n_cells": len(frame),
        "start": frame,
        "dt": 0.002,
    }
    ensembles["true particles"] = cd.simulate_particles(
        known, len(simulated), seed=seed + 2, **timing
    )
curves = {
    name: cd.kaplan_meier(
        cd.first_passage_times(cd.count_clusters(each) == 1, each.interval)
    )
    for name, each in ensembles.items()
}
ax = cd.plots.plot_survival(curves)
if np.isfinite(median_wait.estimate):
    bar = [
        [median_wait.estimate - median_wait.low],
        [median_wait.high - median_wait.estimate],
    ]
    ax.errorbar(
        median_wait.estimate,
        0.5,
        xerr=bar,
        fmt="o",
        color=style.BLACK,
        capsize=3,
        label="forecast of the median",
    )
ax.legend()
book.figure(
    ax,
    f"""The fraction of {len(simulated)} runs that have not collapsed, from the film's {origin}. The
    bands show the runs' sampling error alone. The bar includes the uncertainty of the fit.""",
    alt="Survival curves of simulated runs, and the forecast of their median with an error bar.",
)
check = (
    f" The true system's particles give {curves['true particles'].median:g}."
    if is_example
    else ""
)
book.say(f"The forecast of the median wait is **{median_wait}**.{check}")
book.note(
    f"""{found.reason} The slowest relaxation time is {found.relaxation_time or "not measured"}.
    That is a verdict on the fitted system, and leaves out the uncertainty of the fit.""",
    title=f"cd.analyse on the simulated runs: {found.headline}",
)
book.record(median_wait=median_wait, verdict=found.headline)

# %% [markdown] tags=["lesson"]
# ## How often is it right?
#
# One film proves little. So we repeat everything on many films of two systems. The second lives
# between walls, has fewer particles, and has a Gaussian attraction, which no finite sum of sines
# matches exactly. The truth for each film is the median wait of the true system from the same last
# frame, by the SPDE on 256 cells, which [agrees with particles](spde_vs_particles.ipynb).
#
# As a baseline we ask what the film could tell without any fit: that what has lasted this long will
# last as long again.

# %% tags=["lesson"]
walled = cd.System(
    cd.Gaussian(0.6, 1.0), 5.0, n_particles=300, sigma=0.4, periodic=False
)
systems = {"multichromatic ring": known, "Gaussian, with walls": walled}
rows = []
for name, system in systems.items():
    films = cd.simulate_particles(
        system, sizes.inference_films, seed=seed + 3, **camera
    )
    for k, one in enumerate(films):
        its_fit, its_checks = infer(one)
        start = one[0 if cd.count_clusters(one[-1]) == 1 else -1].values
        wait, its_runs = forecast(one, its_fit, start, 48, seed + 100 + k)
        # A count can flicker, so the first single cluster depends on how often we look.
        n_frames = int(np.ceil(50 / its_runs.interval))
        extent = 64, n_frames * its_runs.interval, 256
        truth = futures(system, start, *extent, seed + 200 + k, n_frames)
        row = {
            "system": name,
            "passed": not failures(its_checks),
            "N": its_fit.n_particles,
        }
        rows.append(
            row
            | {"sigma": its_fit.sigma, "wait": wait, "truth": np.median(waits(truth))}
        )
study = pd.DataFrame(rows)

# %% tags=["lesson"]
fig, axes = plt.subplots(1, 2, figsize=(6.9, 3.2))
summary, counted = {}, {}
for (name, own), colour in zip(
    study.groupby("system", sort=False), (style.BLUE, style.VERMILION), strict=True
):
    system = systems[name]
    sigmas, medians = (
        np.array([[i.estimate, i.low, i.high] for i in own[key]]).T
        for key in ("sigma", "wait")
    )
    for ax, x, (y, low, high) in zip(
        axes, (own.index + 1, own.truth), (sigmas, medians), strict=True
    ):
        y, low, high = np.minimum([y, low, high], 1000)
        bars = [y - low, high - y]
        ax.errorbar(x, y, bars, fmt="o", ms=3, lw=0.8, color=colour, label=name)
    counted[name] = {
        "pass the checks": own.passed.sum(),
        "σ within 3%": np.sum(abs(sigmas[0] / system.sigma - 1) < 0.03),
        "interval holds σ": np.sum(
            (sigmas[1] <= system.sigma) & (system.sigma <= sigmas[2])
        ),
        "interval holds the median wait": np.sum(
            (medians[1] <= own.truth) & (own.truth <= medians[2])
        ),
    }
    summary[name] = {key: f"{n} of {len(own)}" for key, n in counted[name].items()} | {
        "typical error of N": book.percent(
            np.median(abs(own.N / system.n_particles - 1)), 1
        ),
        "typical error of the median wait": book.percent(
            np.median(abs(medians[0] / own.truth - 1))
        ),
        "the same for the baseline": book.percent(
            np.median(abs(camera["duration"] / own.truth - 1))
        ),
        "the interval's typical factor": book.number(
            np.median([i.high / min(i.estimate, 1e9) for i in own.wait]), 2
        ),
    }
axes[0].axhline(known.sigma, color=style.BLACK, lw=0.8)
axes[0].set(xlabel="film", ylabel="fitted σ")
axes[1].axline((1, 1), (10, 10), color=style.BLACK, lw=0.8)
axes[1].set(xlabel="true median wait", ylabel="forecast", xscale="log", yscale="log")
book.figure(
    fig,
    """Each film's σ and forecast, with 95% intervals. The black lines are the truth. A fitted
    system that mostly does not collapse within its runs is drawn at 1,000.""",
    alt="Estimates with error bars, which scatter about the true values.",
    legend=2,
)
book.table(
    pd.DataFrame(summary),
    """The counts. "Typical" is the median over the films. An interval reaches from the forecast
    divided by its factor to the forecast times it.""",
)
book.record(films=sizes.inference_films, count=counted)

# %% [markdown] tags=["lesson"]
# ## Where it fails
#
# Now we spoil the films on purpose. We keep few of their frames. We add a camera's noise to each
# cell. We push the particles with an external field. And we film the paper's Morse system, with
# frames 0.002 apart: its force jumps at $r = 0$, which no few sines can follow. The table shows
# what a fit would have claimed, and whether the checks stop it.

# %% tags=["lesson"]
n_films, rng = sizes.spoilt_films, np.random.default_rng(seed)
long = cd.simulate_particles(known, n_films, 50, 0.05, seed + 4, "sampled", 128)
pushed = replace(known, external=lambda x: 0.3 * np.sin(x))
fast = {"duration": 3, "interval": 0.002, "dt": 0.0002, "start": "sampled"}
morse = cd.simulate_particles(cd.examples.MORSE, n_films, seed=seed + 6, **fast)
spoilt = {
    "frames 0.05 apart": long,
    "frames 0.25 apart": long[:, ::5].assign_attrs(interval=0.25),
    "frames 1 apart": long[:, ::20].assign_attrs(interval=1.0),
    "camera noise of 3%": long + rng.normal(0, 0.03 / known.length, long.shape),
    "camera noise of 20%": long + rng.normal(0, 0.2 / known.length, long.shape),
    "an external field": cd.simulate_particles(
        pushed, n_films, 10, 0.02, seed + 5, "sampled", 128
    ),
    "Morse, before clusters form": morse[:, :500],
    "Morse, with clusters": morse,
}
outcomes = {
    name: [infer(one.assign_attrs(films.attrs or long.attrs)) for one in films]
    for name, films in spoilt.items()
}

# %% tags=["lesson"]
rows = []
for name, results in outcomes.items():
    causes = [
        failures(its_checks)[0] for _, its_checks in results if failures(its_checks)
    ]
    rows.append(
        {
            "film": name,
            "σ": f"{np.median([f.sigma.estimate for f, _ in results]):.2f}",
            "N": book.number(np.median([f.n_particles for f, _ in results]), 2),
            "refused": f"{len(causes)} of {n_films}",
            "the check that fails first": max(causes, key=causes.count, default="none"),
        }
    )
book.table(
    rows,
    """The median fit to spoilt films; the truth is σ = 0.4 and $N$ = 1,000. The first row is sound,
    for comparison. Camera noise is given relative to the mean concentration.""",
)

# %% [markdown] tags=["lesson"]
# The checks are cautious: a film can be refused although its σ is still nearly right, since the
# forecast also needs $N$ and the force. But they cannot see everything. A sharp feature of the
# force hardly acts before clusters form, so an early film can pass without showing it. And the fit
# takes all particles to be alike, and the force to stay as it is.
#
# ## What we learnt
#
# - The weak form turns a film of profiles into a linear regression for $U'$ and $\sigma$. The size
#   of its residuals gives $N$.
# - A film that ends before the collapse can forecast it, with an interval that the fit's
#   uncertainty widens.
# - The frames must be close, the camera quiet, and the motion that of a pair force. The film itself
#   can show when they are not.
#
# ## Exercise
#
# Why does the forecast have so wide an interval, when σ is known to a few per cent? Compute the
# growth rate of the four clusters' instability for the true system, and for a σ that is 3% higher.

# %% tags=["solution"]
x = cd.cell_centres(known.length, 128)
rates = [
    cd.stationary_state(
        replace(known, sigma=sigma), 1 + 0.5 * np.cos(4 * x)
    ).eigenvalues[0]
    for sigma in (0.4, 0.412)
]

# %% tags=["solution", "hide-input"]
book.say(f"""
    The rate goes from {book.number(rates[0], 2)} to {book.number(rates[1], 2)}, a change of
    {book.percent(rates[1] / rates[0] - 1)}. Particles must cross a barrier to pass from one cluster
    to the next, so the rate depends exponentially on the barrier's height over $\\sigma^2$. An
    error in the force changes that height, and is magnified in the same way.
""")

# %%
book.sources(cd.read_profiles, cd.simulate_spde, cd.analyse)
