"""One figure that the reader can move. ``book/_static/explorer.js`` brings it to life."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any  # noqa: TID251

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike
from PIL import Image

import clusterdyn as cd
from clusterdyn.plots.profiles import coordinate_label
from clusterdyn.plots.style import BLACK
from clusterdyn_book.pages.figures import show
from clusterdyn_book.pages.scene import RAMP, TURN, Scene, scene_of

_STILL_DPI = 130
_ARROW = "#009E73"


def explorer(
    reduced: cd.ReducedModel,
    runs: ArrayLike,
    caption: str,
    *,
    alt: str,
    positions: ArrayLike | None = None,
    names: Sequence[object] | None = None,
    horizon: float | None = None,
    name: str | None = None,
) -> None:
    """Show trajectories to play and scrub, with their profile, state, transitions and forecast.

    A notebook, and a page without scripts, show a still of the first trajectory. Frames, cells
    and particles are thinned until all fits in 1 MB, and the figure says so.

    Parameters
    ----------
    reduced : ReducedModel
        It gives the coordinates, states and forecasts. Without a target, states are shown instead.
    runs : DataArray or array
        Up to 16 trajectories on the model's grid. A plain array takes its times from
        ``positions``, or else from the model.
    caption, alt, name
        As for :func:`figure`.
    positions : array of shape (trajectory, time, particle) or (..., particle, coordinate), optional
        The particles of the same trajectories. Without them no particles are drawn. A volume is
        seen along z.
    names : sequence of str, optional
        One for each trajectory, as plain text.
    horizon : float, optional
        How far the forecast looks ahead; by default about half the typical wait.
    """
    scene = scene_of(reduced, runs, positions, names, horizon)
    fig, pixels, png = _still(scene), io.BytesIO(), io.BytesIO()
    fig.savefig(pixels, format="tiff", dpi=_STILL_DPI, facecolor="white")
    Image.open(pixels).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(png, "png")
    # As a hint the data reach the page, but neither nbval nor its references.
    show(fig, "image/png", png.getvalue(), caption, alt, name, scene=scene.packed())


def _still(scene: Scene) -> Figure:
    facts, run = scene.facts, scene.facts["runs"][0]
    rows, times = np.array(run["rows"]), np.array(run["times"])
    waiting = (rows >= 0) & ~np.isin(scene.arrays["states"][rows], facts["B"])
    moments = np.flatnonzero(waiting if waiting.any() else rows >= 0)
    now = moments[2 * len(moments) // 3]
    is_alone = len(facts["lengths"]) == 2 and "particles" not in scene.arrays
    fig = Figure(figsize=(6.9, 5.4), layout="constrained")
    mosaic: Any = "pm\nff" if is_alone else "sp\nmf"
    axes = fig.subplot_mosaic(mosaic)
    if not is_alone:
        _draw_space(axes["s"], scene, rows[now])
    _draw_profile(axes["p"], scene, rows[now])
    _draw_map(axes["m"], scene, rows[: now + 1])

    ax, unit = axes["f"], facts["unit"]
    values = scene.arrays["states"][rows]
    if facts["chances"] is None:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        values = np.array(facts["chances"], float)[values]
        ax.set_ylim(-0.04, 1.04)
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.plot(times, np.where(rows < 0, np.nan, values), ".-", ms=2, color=RAMP[0])
    ax.plot(times[now], values[now], "o", color=BLACK)
    ax.set_title(textwrap.fill(facts["question"], 32), parse_math=False)
    ax.set_xlabel(f"time ({unit})" if unit else "time", parse_math=False)
    thinned = [f"One frame in {run['step']:,} is shown."] * (run["step"] > 1)
    notes = [f"Time {times[now]:,g} of the first trajectory.", *thinned, *facts["notes"]]
    fig.supxlabel(textwrap.fill(" ".join(notes), 90), fontsize="small", color="0.35")
    return fig


def _draw_space(ax: Axes, scene: Scene, row: int) -> None:
    """The particles on their line or in their box; a line without them is shaded."""
    arrays, lengths = scene.arrays, np.array(scene.facts["lengths"])
    line = scene.facts["line"]
    ax.set(aspect="equal", title="Particles" if "particles" in arrays else f"The {line}")
    if "particles" in arrays:
        places = arrays["particles"][row]
        turns = (places[(places < TURN).all(axis=1)] + 0.5) / TURN - 0.5
    if len(lengths) == 2:
        x, y = (turns * lengths).T
        ax.scatter(x, y, s=9, color=RAMP[0], alpha=0.7, linewidths=0)
        ax.set(xlim=lengths[0] * np.r_[-0.5, 0.5], ylim=lengths[1] * np.r_[-0.5, 0.5])
        ax.set(xlabel="$x$", ylabel="$y$")
        return

    def at(along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where a fraction of the line lies, from its middle, in a band from 0.74 to 1."""
        if line == "ring":
            return across * np.sin(2 * np.pi * along), across * np.cos(2 * np.pi * along)
        x, y = np.broadcast_arrays(2 * along, 2 * across)
        return x, y

    ax.set_axis_off()
    whole, edges = np.linspace(-0.5, 0.5, 200), np.c_[[0.74, 1]]
    ax.plot(*np.swapaxes(at(whole, edges), 1, 2), color="0.75", linewidth=0.8)
    if line == "interval":
        ax.plot(*at(whole[[0, -1]], edges), color=BLACK)
    if "particles" in arrays:
        x, y = at(turns[:, 0], 0.77 + 0.2 * (np.arange(len(turns)) * 0.618 % 1))
        ax.scatter(x, y, s=5, color=RAMP[0], alpha=0.7, linewidths=0)
    else:
        shades = arrays["shades"][arrays["fields"][row]][None] / 255
        ax.pcolormesh(*at(np.linspace(-0.5, 0.5, shades.shape[1] + 1), edges), shades)


def _draw_profile(ax: Axes, scene: Scene, row: int) -> None:
    field, levels = scene.arrays["fields"][row], scene.arrays["levels"]
    extent: Any = np.outer(scene.facts["lengths"], [-0.5, 0.5]).ravel()
    if field.ndim == 2:
        shades = scene.arrays["shades"] / 255
        on_white = 1 - shades[:, 3:] * (1 - shades[:, :3])
        ax.imshow(on_white[field], origin="lower", extent=extent, interpolation="nearest")
        key = ScalarMappable(BoundaryNorm(levels, 255), ListedColormap(on_white[:-1]))
        bar = ax.figure.colorbar(key, ax=ax, ticks=MaxNLocator(4), spacing="proportional")
        bar.minorticks_off()
        ax.set(title="Field", xlabel="$x$", ylabel="$y$")
    else:
        edges = np.linspace(extent[0], extent[1], len(field) + 1)
        ax.stairs(levels[field], edges, baseline=None, color=RAMP[0])
        ax.set(title="Concentration profile", xlabel="$x$")


def _draw_map(ax: Axes, scene: Scene, rows: np.ndarray) -> None:
    arrays, rows = scene.arrays, rows[rows >= 0]
    colours = np.array(scene.facts["colours"])[arrays["dot_states"]]
    x, y = arrays["dots"].T
    ax.scatter(x, y, s=4, c=colours, alpha=0.5, linewidths=0)
    path, state = arrays["points"][rows], arrays["states"][rows[-1]]
    ax.plot(*path.T, color=BLACK, linewidth=0.8)
    centres = {label: (x, y) for label, x, y in scene.facts["labels"]}
    for other, chance in scene.facts["moves"].get(state, []):
        if other != state and other in centres:
            arrow = {"arrowstyle": "->", "color": _ARROW, "linewidth": 1 + 5 * chance}
            ax.annotate("", centres[other], path[-1], arrowprops=arrow, zorder=2)
    x, y = path[-1]
    ax.plot(x, y, "o", color=BLACK, markersize=15)
    ax.text(x, y, state, color="white", fontsize=8, ha="center", va="center_baseline")
    taken, room = [path[-1]], 0.09 * np.ptp(arrays["dots"], axis=0)
    halo = [withStroke(linewidth=2, foreground="white")]
    for label, x, y in scene.facts["labels"]:
        if (np.abs(np.subtract(taken, (x, y))) > room).any(axis=1).all():
            ax.text(x, y, label, fontsize=8, ha="center", va="center", path_effects=halo)
            taken.append((x, y))
    ax.set(
        title=f"Embedding: state {state}", xlabel=coordinate_label(0), ylabel=coordinate_label(1)
    )
