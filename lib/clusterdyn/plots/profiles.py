"""Profiles, their evolution, and their embedding."""

from collections.abc import Sequence
from typing import Any  # noqa: TID251

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.patches import ConnectionPatch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment

from clusterdyn.domain.grid import Grid
from clusterdyn.embedding.bandwidth import KernelSums
from clusterdyn.plots.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, axes_or_new
from clusterdyn.runtime import checks

_COUNT_STYLES = {
    0: (GREY, "x", "not clustered"),
    1: (VERMILION, "o", "1 cluster"),
    2: (ORANGE, "s", "2 clusters"),
    3: (GREEN, "^", "3 clusters"),
    4: (BLUE, "D", "4 clusters"),
    5: (PURPLE, "P", "5 or more"),
    -1: (BLACK, "o", None),
}


def coordinate_label(index: int) -> str:
    return rf"$\xi_{{{index + 1}}}$"


def plot_space_time(
    run: xr.DataArray, *, colorbar: bool = True, smoothing: float = 0, ax: Axes | None = None
) -> Axes:
    """One trajectory (time, x) as an image. A density gets a square-root colour scale.

    A narrow cluster that moves by more than its width between frames looks like specks. To join
    them, ``smoothing`` blurs each profile by a Gaussian, over that fraction of the ring. A
    trajectory in a plane or a volume is averaged along y and z.
    """
    if not 0 <= smoothing <= 1:
        raise ValueError(f"smoothing must be a fraction of the ring, such as 0.01; got {smoothing}")
    edge = "wrap" if np.ravel(run.attrs.get("periodic", True))[0] else "reflect"
    if others := [dim for dim in "zy" if {dim, "x"} <= set(run.dims)]:
        run = run.mean(others)
    if set(run.dims) != {"time", "x"}:
        raise ValueError(f"run must be one trajectory, such as runs[0]; got dims {run.dims}")
    ax = axes_or_new(ax)
    values = run.transpose("x", "time").values
    known = values[~np.isnan(values)]
    signed = not (known.size and Grid((1.0,), known.shape).is_density(known))
    if smoothing:
        values = gaussian_filter1d(values, smoothing * len(values), 0, output=float, mode=edge)
    # The few tallest spikes saturate, or they would leave every other cluster dim.
    norm = None if signed else PowerNorm(0.5, 0, float(np.nanquantile(values, 0.995)) or None)
    mesh = ax.pcolormesh(run["time"], run["x"], values, norm=norm, rasterized=True)
    ax.set(xlabel="time $t$", ylabel="position $x$")
    if colorbar:
        label = "value" if signed else "concentration $c$"
        # The square root crowds the upper ticks, so there are few.
        ticks, tip = MaxNLocator(3, steps=[1, 2, 5, 10]), "neither" if signed else "max"
        ax.figure.colorbar(mesh, ax=ax, label=label, ticks=ticks, extend=tip)
    return ax


def plot_kernel_sums(sums: KernelSums, *, ax: Axes | None = None) -> Axes:
    """The dimension that the data show at each ε, and the ε that the criterion picks."""
    ax = axes_or_new(ax)
    ax.semilogx(sums.epsilons, 2 * sums.slopes)
    ax.axvspan(sums.epsilons[0], sums.connecting_epsilon, color="0.92", label="weakly linked")
    ax.plot(sums.epsilon, sums.dimension, "o", color=VERMILION, label="criterion")
    ax.set(xlabel=r"$\varepsilon$", ylabel=r"dimension, $2\,d\log S/d\log\varepsilon$")
    ax.legend()
    return ax


def plot_embedding(
    coordinates: ArrayLike,
    n_clusters: ArrayLike | None = None,
    *,
    components: Sequence[int] = (0, 1),
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Points (..., d) in two coordinates (three on 3-D axes), marked by their cluster count."""
    ax = axes_or_new(ax)
    points = np.asarray(coordinates)[..., list(components)].reshape(-1, len(components))
    counts = np.full(len(points), -1) if n_clusters is None else np.minimum(np.ravel(n_clusters), 5)
    counts = np.where(np.isnan(points[:, 0]), -2, counts)
    size = float(np.clip(8000 / len(points), 3, 12))
    for count, (colour, marker, label) in _COUNT_STYLES.items():
        if (chosen := counts == count).any():
            style: Any = {"s": size, "color": colour, "marker": marker, "label": label}
            ax.scatter(*points[chosen].T, linewidths=float(marker == "x"), **style)
    names = ("xlabel", "ylabel", "zlabel")
    ax.set(**{name: coordinate_label(k) for name, k in zip(names, components, strict=False)})
    if legend and (counts >= 0).any():
        ax.legend(markerscale=5 / size**0.5, handletextpad=0.1)
    return ax


def plot_inset_profiles(
    points: ArrayLike, profiles: ArrayLike, *, side: str = "top", ax: Axes | None = None
) -> Axes:
    """Small profiles on the "top" or "right" of an embedding, each tied to its point (n, 2).

    They are ordered so that no two of the ties cross. Fields (n, y, x) are shown as images, and
    volumes (n, z, y, x) are averaged along z.
    """
    on_top = checks.choice("side", side, ("top", "right")) == "top"
    points, profiles = np.asarray(points)[:, :2], np.asarray(profiles)
    if len(points) != len(profiles):
        raise ValueError(f"there are {len(points)} points for {len(profiles)} profiles")
    ax = axes_or_new(ax)
    ax.plot(*points.T, "o", markerfacecolor="none", color=BLACK)
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    along, towards = ((points - low) / (high - low)).T[:: 1 if on_top else -1]
    width = 1 / len(points)
    slots = (np.arange(len(points))[:, None] + 0.5) * width
    # Uncrossing two lines shortens them, so the shortest pairing has no crossing.
    order = linear_sum_assignment(np.hypot(slots - along, 1.04 - towards))[1]
    for k, (point, profile) in enumerate(zip(points[order], profiles[order], strict=True)):
        start, size = (k + 0.05) * width, 0.9 * width
        box = (start, 1.04, size, 0.24) if on_top else (1.04, start, 0.28, size)
        inset = ax.inset_axes(box, xticks=[], yticks=[])
        if profile.ndim > 1:
            inset.imshow(profile.mean(axis=0) if profile.ndim == 3 else profile, origin="lower")
        else:
            inset.plot(profile, color=BLACK, linewidth=0.8)
            inset.set_ylim(min(profiles.min(), 0) - 0.03 * profiles.max(), 1.05 * profiles.max())
        inset.spines["left"].set_visible(not on_top)
        end = (0.5, 0) if on_top else (0, 0.5)
        ax.add_artist(
            ConnectionPatch(point, end, ax.transData, inset.transAxes, color=GREY, lw=0.7)
        )
    return ax
