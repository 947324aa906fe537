"""The figures of a report on one's own data: for any grid, and for features."""

import re
from collections.abc import Sequence
from itertools import takewhile

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from clusterdyn import Tracks, plots
from clusterdyn.plots import style

MOST_FEATURES, MOST_RUNS = 6, 12
MOST_TRACKED = 400  # frames
_MOST_FRAMES, _MOST_DOTS, _SHORT = 2000, 1500, 16
_MOST_TO_PLAY, _FEWEST_TO_PLAY = 4, 150  # runs, and frames
_BLUR = 0.02  # of the line's length


def plain(text: object, most: int = 30) -> str:
    """A user's text for a label: its end, with no mathematics."""
    text = str(text)
    return (text if len(text) <= most else f"…{text[-most:]}").replace("$", r"\$")


def short_names(names: Sequence[str]) -> list[str]:
    """Long names, without the words at their starts and ends that all of them share."""
    words = [re.findall(r"[^\W\d_]+|\d+|.", name, re.DOTALL) for name in names]
    if len(set(names)) < 2 or max(map(len, names)) <= _SHORT:
        return list(names)
    start = max(_n_shared(words) - 2, 0)  # a word stays, to say what is counted
    end = _n_shared([parts[::-1] for parts in words])
    return ["".join(parts[start : len(parts) - end]).strip() or "…" for parts in words]


def labels(names: Sequence[str], most: int) -> list[str]:
    """At most about so many characters of each name, so that different ones stay different."""
    names = short_names(names) if max(map(len, names), default=0) > most else names
    ends = [plain(name, most) for name in names]
    starts = [plain(name if len(name) <= most else f"{name[:most]}…", most + 1) for name in names]
    numbered = [f"{k}: {plain(name, most - 3)}" for k, name in enumerate(names, 1)]
    return next((some for some in (ends, starts) if len(set(some)) == len(set(names))), numbered)


def _n_shared(words: list[list[str]]) -> int:
    """How many of their first words all the lists share."""
    return len(list(takewhile(lambda nth: len(set(nth)) == 1, zip(*words, strict=False))))


def time_label(runs: xr.DataArray) -> str:
    return f"time ({plain(runs.time_unit)})" if runs.time_unit else "time"


def position_label(runs: xr.DataArray) -> str:
    # Files with different centres leave none in the attributes.
    is_angle = "angles" in runs.attrs or "coordinate: the angle about" in runs.reading
    return "angle (rad)" if is_angle and np.allclose(runs.length, 2 * np.pi) else "position $x$"


def is_ring(runs: xr.DataArray) -> bool:
    return runs.dims[2:] == ("x",) and bool(np.all(runs.attrs.get("periodic", True)))


def blur(runs: xr.DataArray) -> float:
    """The share of a line over which to smooth, if it has so few particles that they are spikes."""
    is_line = runs.dims[2:] == ("x",)
    return _BLUR if is_line and runs.attrs.get("max_particles", np.inf) < runs.sizes["x"] else 0.0


def stride(runs: xr.DataArray) -> int:
    """One frame in how many is drawn."""
    return -(-runs.sizes["time"] // _MOST_FRAMES)


def eventful(in_set: NDArray[np.int64], n_frames: float) -> tuple[NDArray[np.intp], slice]:
    """Up to four runs and one stretch of about ``n_frames``, in which the set changes most often.

    ``in_set`` numbers each frame's set from 1, and is 0 where a frame has none.
    """
    n_steps = int(min(max(n_frames, _FEWEST_TO_PLAY), in_set.shape[1] - 1))
    before, after = in_set[:, :-1], in_set[:, 1:]
    changes = np.pad((before != after) & (before > 0) & (after > 0), ((0, 0), (1, 0))).cumsum(1)
    within = changes[:, n_steps:] - changes[:, :-n_steps]  # (run, first frame)
    if not within.any():
        return np.flatnonzero(in_set.any(axis=1))[:_MOST_TO_PLAY], slice(None)
    start = int(np.sort(within, axis=0)[-_MOST_TO_PLAY:].sum(axis=0).argmax())
    rows = np.argsort(-within[:, start], kind="stable")[:_MOST_TO_PLAY]
    return rows[within[rows, start] > 0], slice(start, start + n_steps + 1)


def typical_frames(
    runs: xr.DataArray, frames: Sequence[xr.DataArray], in_set: NDArray[np.int64]
) -> Figure:
    """One frame of each set. Features are drawn on the histograms of all the set's frames."""
    if "feature" in runs.dims:
        return _feature_histograms(runs, frames, in_set)
    fig, axes = plt.subplots(1, len(frames), figsize=(6.6, 2.3), sharey=True)
    for k, (ax, frame) in enumerate(zip(axes, frames, strict=True)):
        if frame.ndim == 1:
            _draw_profile(ax, runs, frame.values, style.PALETTE[k])
            ax.label_outer()
        else:
            plots.plot_field(frame, runs.length, ax=ax).label_outer()
        ax.set_title(_set_title(in_set, k + 1))
    return fig


def _draw_profile(ax: Axes, runs: xr.DataArray, values: NDArray[np.float64], colour: str) -> None:
    if width := blur(runs) * len(values):
        occupied = runs.x.values[values > 0]
        ax.plot(occupied, np.zeros_like(occupied), "|", color=style.BLACK, markersize=9, zorder=3)
        values = gaussian_filter1d(values, width, mode="wrap" if is_ring(runs) else "reflect")
    ax.plot(runs.x, values, color=colour)
    ax.set(xlabel=position_label(runs), ylabel="value" if runs.min() < 0 else "concentration")


def _set_title(in_set: NDArray[np.int64], number: int) -> str:
    return f"set {number}: {(in_set == number).sum() / (in_set > 0).sum():.0%}"


def _feature_histograms(
    runs: xr.DataArray, frames: Sequence[xr.DataArray], in_set: NDArray[np.int64]
) -> Figure:
    values = runs.values
    means = np.array([values[in_set == k + 1].mean(axis=0) for k in range(len(frames))])
    contrast = np.ptp(means, axis=0) / np.maximum(np.nanstd(values, axis=(0, 1)), 1e-300)
    shown = np.sort(np.argsort(-contrast)[:3])
    fig, axes = plt.subplots(1, len(shown), figsize=(6.6, 2.7), squeeze=False)
    for ax, feature in zip(axes[0], shown, strict=True):
        low, high = np.nanquantile(values[..., feature], [0.001, 0.999])
        bins = np.histogram_bin_edges([low, high], 40).tolist()
        for k, (frame, colour) in enumerate(zip(frames, style.PALETTE, strict=False)):
            own, title = values[in_set == k + 1, feature], _set_title(in_set, k + 1)
            ax.hist(own, bins, color=colour, alpha=0.55, label=title)
            ax.axvline(float(frame[feature]), color=colour)
        ax.set(xlabel=plain(runs.feature.values[feature]), yticks=[])
    axes[0, 0].set_ylabel("frames")
    return fig


def over_time(runs: xr.DataArray, names: Sequence[str]) -> Figure:
    """Each run as an image of position against time, or each feature as a line."""
    thinned = runs[:, :: stride(runs)]
    if "feature" in runs.dims:
        n_rows = min(runs.sizes["feature"], MOST_FEATURES)
        fig, axes = plt.subplots(
            n_rows, len(runs), figsize=(6.6, 0.9 + n_rows), sharex=True, sharey="row", squeeze=False
        )
        features = labels(runs.feature.values[:n_rows].tolist(), 14)
        for (feature, row), ax in np.ndenumerate(axes):
            ax.plot(thinned.time, thinned[row, :, feature], color=style.BLUE, linewidth=0.4)
            ax.set(xlabel=time_label(runs), ylabel=features[feature])
            ax.set_title("" if feature else labels(names, 30)[row], fontsize="medium")
            ax.label_outer()
        return fig
    fig, axes = plt.subplots(len(runs), figsize=(6.4, 0.6 + 2 * len(runs)), squeeze=False)
    for ax, run, name in zip(axes[:, 0], thinned, labels(names, 60), strict=True):
        plots.plot_space_time(run, smoothing=blur(runs), ax=ax)
        ax.set(xlabel=time_label(runs), ylabel=position_label(runs), title=name)
    return fig


def tracks_over_time(tracks: Tracks, runs: xr.DataArray, names: Sequence[str]) -> Figure:
    """The clusters' tracks and events, over the start of each run."""
    fig, axes = plt.subplots(len(runs), figsize=(6.4, 0.9 + 2.1 * len(runs)), squeeze=False)
    for ax, run, name in zip(axes[:, 0], runs[:, :MOST_TRACKED], labels(names, 60), strict=True):
        plots.plot_tracks(tracks, run, legend=False, smoothing=blur(runs), ax=ax)
        ax.set(xlabel=time_label(runs), ylabel=position_label(runs), title=name)
    return fig


def stills(run: xr.DataArray) -> Figure:
    """The first, middle and last frame of a run in a plane or a volume."""
    fig, axes = plt.subplots(1, 3, figsize=(6.6, 2.5), sharey=True)
    frames = np.flatnonzero(run.notnull().any(run.dims[1:]))
    for ax, frame in zip(axes, frames[[0, len(frames) // 2, -1]], strict=True):
        plots.plot_field(run[frame], ax=ax).label_outer()
        ax.set_title(f"time {run.time.values[frame]:,.6g} {plain(run.time_unit)}")
    return fig


def clouds(runs: xr.DataArray, names: Sequence[str]) -> Figure:
    """For each run, its second feature against its first; or the histogram of a single one."""
    n_columns = min(len(runs), 4)
    n_rows = -(-len(runs) // n_columns)
    size = min(1 + 1.6 * n_columns, 6.8), 0.5 + 1.7 * n_rows
    fig, axes = plt.subplots(
        n_rows, n_columns, figsize=size, sharex=True, sharey=True, squeeze=False
    )
    titles = [*labels(runs.feature.values[:2].tolist(), 30), "density"]
    for ax, run, name in zip(axes.flat, runs.values, labels(names, _SHORT), strict=False):
        run = run[~np.isnan(run[:, 0])]
        if run.shape[1] > 1:
            ax.plot(*run[:: len(run) // _MOST_DOTS + 1, :2].T, ".", ms=1.5, alpha=0.5)
        else:
            ax.hist(run[:, 0], 40, density=len(run) > 0)
        ax.set(xlabel=titles[0], ylabel=titles[1])
        ax.set_title(name, fontsize="small")
        ax.label_outer()
    for ax in axes.flat[len(runs) :]:
        ax.set_axis_off()
    return fig


def cluster_counts(runs: xr.DataArray, counts: NDArray[np.int64], names: Sequence[str]) -> Figure:
    """A row for each run, coloured by its number of clusters."""
    most = max(int(counts.max()), 1)
    fig, ax = plt.subplots(figsize=(6.6, 1.3 + 0.22 * len(counts)))
    colours = plt.get_cmap("viridis", most + 1)
    image = _rows(ax, runs, np.ma.masked_less(counts, 0), names, colours, 0, most)
    fig.colorbar(image, label="clusters", ticks=MaxNLocator(6, integer=True), aspect=8)
    return fig


def sets_of_runs(
    runs: xr.DataArray, in_set: NDArray[np.int64], names: Sequence[str], n_sets: int
) -> Figure:
    """A row for each run: its set over time, and its share of time in each set."""
    size = 6.6, 1.5 + 0.22 * len(in_set)
    fig, (left, right) = plt.subplots(1, 2, figsize=size, width_ratios=(3, 1), sharey=True)
    colours = ListedColormap(style.PALETTE[:n_sets])
    _rows(left, runs, np.ma.masked_equal(in_set, 0), names, colours, 1, n_sets)
    start = np.zeros(len(in_set))
    for k in range(n_sets):
        share = (in_set == k + 1).sum(axis=1) / (in_set > 0).sum(axis=1).clip(1)
        right.barh(range(len(share)), share, left=start, color=colours(k), label=f"set {k + 1}")
        start += share
    right.set(xlim=(0, 1), xlabel="share of time")
    right.xaxis.set_major_formatter(PercentFormatter(1))
    return fig


def _rows(
    ax: Axes,
    runs: xr.DataArray,
    values: NDArray[np.int64],
    names: Sequence[str],
    colours: Colormap,
    least: int,
    most: int,
) -> AxesImage:
    extent = 0, runs.sizes["time"] * runs.interval, len(values) - 0.5, -0.5
    shown = values[:, :: stride(runs)]
    limits = Normalize(least - 0.5, most + 0.5)
    image = ax.imshow(shown, colours, limits, aspect="auto", interpolation="nearest", extent=extent)
    ax.set_yticks(range(len(values)), labels(names, 24), fontsize="small")
    ax.set_xlabel(time_label(runs))
    ax.grid(False)
    return image
