"""A reduced model, drawn on the first two coordinates of its embedding."""

from collections.abc import Mapping, Sequence
from typing import Any  # noqa: TID251

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize, to_rgba
from matplotlib.patches import FancyArrowPatch, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.special import logit

from clusterdyn.embedding.partitions import GridPartition
from clusterdyn.markov import MarkovModel, Pathway, TransitionPaths
from clusterdyn.plots.profiles import coordinate_label
from clusterdyn.plots.style import BLACK, BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, axes_or_new
from clusterdyn.reduction import ReducedModel, Selection

_PIXELS = 400
_MOST_DOTS = 4000
_MOST_OUTLINES = 100
_PALE = LinearSegmentedColormap.from_list("pale", ["#F5CD6B", ORANGE, "#7A3B00"])
_TINT = 0.2  # the opacity of the cells, whose frames have the full colour
_ODDS = LinearSegmentedColormap.from_list(
    "odds", ["#40004B", "#9970AB", "#D8C23A", "#5AAE61", "#00441B"]
)
_BETWEEN = "#DDDDDD"
_SET_COLOURS = (SKY, VERMILION, GREEN, ORANGE, PURPLE, BLUE)


def plot_states(
    reduced: ReducedModel,
    values: ArrayLike | None = None,
    *,
    label: str | None = None,
    numbers: bool = False,
    ax: Axes | None = None,
    **colours: Any,
) -> Axes:
    """A sample of the frames in their tinted cells, coloured by a value for each model state.

    A partition of other than two coordinates cannot be drawn as cells; its frames are coloured
    instead. ``label`` adds a colour bar, and ``numbers`` writes each state's label on its cell.
    ``colours`` (``cmap``, ``vmin``, ...) go to Matplotlib. To magnify a part of the embedding, give
    ``ax`` a non-linear scale first; the cells are then resolved evenly on that scale.
    """
    ax = axes_or_new(ax)
    table = np.full(len(reduced.partition.centres_) + 1, np.nan)
    table[reduced.model.states] = np.nan if values is None else values
    points, labels = _frames(reduced)
    dots = np.random.default_rng(0).permutation(len(points))[:_MOST_DOTS]
    dots_x, dots_y = points[dots].T
    colours.setdefault("cmap", _PALE)
    painted: Any
    places = dict(zip(reduced.model.states, _places(reduced), strict=True)) if numbers else {}
    if reduced.n_components == 2:
        x, y, cells = _raster(reduced, points, ax)
        painted = ax.pcolormesh(x, y, table[cells], rasterized=True, **colours)
        painted.autoscale_None()
        painted.set_alpha(_TINT)
        for state in np.unique(cells[cells >= 0]) if len(table) <= _MOST_OUTLINES else ():
            rows, columns = np.nonzero(cells == state)
            ys, xs = (slice(max(k.min() - 1, 0), k.max() + 2) for k in (rows, columns))
            ax.contour(x[xs], y[ys], cells[ys, xs] == state, [0.5], colors="0.4", linewidths=0.5)
            if state in places:  # the middle of what is drawn, since frames crowd along one curve
                middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
                places[state] = x[columns[middle]], y[rows[middle]]
        shown = table[labels[dots]]
        shades = np.where(np.isnan(shown)[:, None], to_rgba("0.35"), painted.to_rgba(shown))
        ax.scatter(dots_x, dots_y, s=3.5, color=shades, linewidths=0)
    else:
        painted = ax.scatter(dots_x, dots_y, s=5, c=table[labels[dots]], linewidths=0, **colours)
    halo = [withStroke(linewidth=2, foreground="white")]
    for state, (across, up) in places.items():
        ax.text(across, up, str(state), size=8, ha="center", va="center", path_effects=halo)
    if label is not None:
        ax.figure.colorbar(ScalarMappable(painted.norm, painted.cmap), ax=ax, label=label)
    ax.set(xlabel=coordinate_label(0), ylabel=coordinate_label(1))
    return ax


def plot_sets(
    reduced: ReducedModel,
    sets: Mapping[str, ArrayLike],
    *,
    numbers: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The cells, coloured by the named sets of states that they belong to."""
    values = np.full(len(reduced.model.states), np.nan)
    for k, states in enumerate(sets.values()):
        values[np.isin(reduced.model.states, states)] = k
    colours = [_SET_COLOURS[k % len(_SET_COLOURS)] for k in range(len(sets))]
    scale: Any = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": len(sets) - 0.5}
    ax = plot_states(reduced, values, numbers=numbers, ax=ax, **scale)
    _legend(ax, dict(zip(sets, colours, strict=True)))
    return ax


def plot_committor(
    reduced: ReducedModel,
    paths: TransitionPaths,
    *,
    closest: float = 1e-4,
    numbers: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The sets A and B, and the forward committor of the other cells on a logit scale.

    That scale tells 0.99 from 0.999. It ends at ``closest`` and at ``1 - closest``.
    """
    if not 0 < closest < 0.5:
        raise ValueError(f"closest must lie between 0 and 0.5, such as 1e-4; got {closest}")
    end = -logit(closest)
    values = logit(np.clip(paths.forward_committor, closest, 1 - closest))
    values[np.isin(paths.states, paths.A)] = -2 * end
    values[np.isin(paths.states, paths.B)] = 2 * end
    cmap = _ODDS.with_extremes(under=SKY, over=VERMILION)
    scale: Any = {"cmap": cmap, "vmin": -1.01 * end, "vmax": 1.01 * end}
    ax = plot_states(reduced, values, numbers=numbers, ax=ax, **scale)
    bar = ax.figure.colorbar(ScalarMappable(Normalize(-end, end), _ODDS), ax=ax)
    decades = np.arange(1, int(1e-9 - np.log10(closest)) + 1)
    small = 10.0 ** -decades[:: 1 + len(decades) // 5]
    ticks = np.array([*small[::-1], 0.5, *(1 - small)])
    bar.set_ticks(logit(ticks), labels=[_near_zero_or_one(tick) for tick in ticks])
    bar.set_label("forward committor $q^+$")
    _legend(ax, {"$A$": SKY, "$B$": VERMILION})
    return ax


def plot_flux(paths: TransitionPaths, *, least: float = 0.03, ax: Axes | None = None) -> Axes:
    """The net reactive flux, with the states in a row from A to B in order of their committor.

    Each jump that carries at least the share ``least`` of the flux gets one line, as thick as
    that share. Jumps to the next state in the row are straight, and those that skip states arch.
    """
    in_a, in_b = np.isin(paths.states, paths.A), np.isin(paths.states, paths.B)
    total = paths.net_flux[in_a].sum()
    shares = paths.net_flux / (total or 1)
    drawn = (shares >= least) & (shares > 0)
    order = np.lexsort((in_b, ~in_a, paths.forward_committor))
    row = order[(drawn.any(axis=0) | drawn.any(axis=1))[order]]
    ax = axes_or_new(ax)
    colours = np.where(in_a, SKY, np.where(in_b, VERMILION, _BETWEEN))
    ax.scatter(range(len(row)), np.zeros(len(row)), s=380, c=colours[row], zorder=3)
    for place, state in enumerate(paths.states[row]):
        ax.text(place, 0, str(state), ha="center", va="center_baseline")
    for start, end in np.argwhere(drawn[np.ix_(row, row)]):
        share, skipped = shares[row[start], row[end]], abs(end - start) - 1
        height = (-1) ** start * (0.25 + 0.2 * skipped) * (skipped > 0)
        middle = (start + end) / 2
        curve = Path(
            [(start, 0), (middle, 2 * height), (end, 0)], [Path.MOVETO, *[Path.CURVE3] * 2]
        )
        ax.add_patch(PathPatch(curve, fill=False, color="0.45", linewidth=0.5 + 6 * share))
        words: Any = {"ha": "center", "va": "center", "size": "small"}
        if skipped:
            text = f"{share:.0%} ▸" if end > start else f"◂ {share:.0%}"
            ax.text(middle, height, text, bbox={"color": "white", "pad": 1}, **words)
        else:
            ax.plot(middle, 0, ">" if end > start else "<", color="0.45", ms=5 + 7 * share)
            ax.annotate(f"{share:.0%}", (middle, 0), (0, 14), textcoords="offset points", **words)
    ax.set_xlim(-0.5, max(len(row), 1) - 0.5)
    ax.set_ylim(min(ax.dataLim.y0, 0) - 0.2, max(ax.dataLim.y1, 0) + 0.2)
    ax.set_axis_off()
    kinds = {"state in $A$": SKY, "in between": _BETWEEN, "state in $B$": VERMILION}
    handles = [Patch(color=colour, label=name) for name, colour in kinds.items()]
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return ax


def plot_transitions(
    reduced: ReducedModel, *, numbers: bool = False, ax: Axes | None = None
) -> Axes:
    """Each cell's probability to stay, and an arrow to the mean place where its jumps land."""
    matrix = reduced.model.transition_matrix
    stay = matrix.diagonal()
    label = "probability to stay"
    ax = plot_states(reduced, stay, label=label, numbers=numbers, vmin=0, vmax=1.0, ax=ax)
    places = _places(reduced)
    jumps = matrix - np.diag(stay)
    # A way out that no trajectory took, and only reversibility supplies, gets no arrow.
    counts = np.asarray(reduced.model.counts)
    for state in np.flatnonzero(counts.sum(axis=1) > counts.diagonal()):
        _arrow(ax, places[state], jumps[state] @ places / jumps[state].sum(), BLACK, 0.7, bend=0.25)
    return ax


def plot_pathways(
    reduced: ReducedModel, pathways: Sequence[Pathway], *, ax: Axes | None = None
) -> Axes:
    """Arrows along reactive pathways, as thick as their share of the flux."""
    ax = axes_or_new(ax)
    places = dict(zip(reduced.model.states.tolist(), _places(reduced), strict=True))
    for k, pathway in enumerate(pathways):
        for start, end in zip(pathway.states, pathway.states[1:], strict=False):
            width, bend = 0.6 + 3 * pathway.share, 0.25 * ((k + 1) // 2) * (-1) ** k
            _arrow(ax, places[start], places[end], BLACK, width, bend)
    return ax


def plot_spectrum(
    model: MarkovModel,
    k: int = 8,
    *,
    timescales: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The moduli of the ``k`` leading eigenvalues.

    Those near 1 crowd together. To look for a gap, ``timescales=True`` draws the timescales of all
    but the first on a logarithmic axis.
    """
    ax = axes_or_new(ax)
    values = np.abs(model.eigenvalues(min(k, len(model.states))))
    style = {"marker": "o", "linestyle": ":", **style}
    if timescales:
        ax.semilogy(range(1, len(values)), model.timescales()[: len(values) - 1], **style)
        ax.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.plot(values, **style)
    quantity = "implied timescale $T_i$" if timescales else r"eigenvalue $|\mu_i|$"
    ax.set(xlabel="index $i$", ylabel=quantity)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_selection(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """The held-out score against the number of states, at each candidate's best lag."""
    ax = axes_or_new(ax)
    best: dict[int, dict[int, float]] = {}
    for candidate in selection.candidates:
        best.setdefault(candidate.n_components, {}).setdefault(candidate.n_states, candidate.score)
    for marker, (d, scores) in zip("os^DvP" * len(best), sorted(best.items()), strict=False):
        label = f"{d} coordinate{'s' * (d > 1)}"
        ax.semilogx(*zip(*sorted(scores.items()), strict=True), marker=marker, label=label)
    chosen = selection.best
    ax.plot(chosen.n_states, chosen.score, "o", ms=13, mfc="none", color=BLACK, label="chosen")
    ax.set(xlabel="number of states", ylabel="held-out squared error")
    ax.legend()
    return ax


def _near_zero_or_one(chance: float) -> str:
    power = round(np.log10(min(chance, 1 - chance)))
    if power >= -4:
        return f"{chance:.4f}".rstrip("0")
    return f"${'1 - ' if chance > 0.5 else ''}10^{{{power}}}$"


def _legend(ax: Axes, colours: Mapping[str, str]) -> None:
    handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
    ax.legend(handles=handles, loc="lower right", frameon=True, framealpha=0.9)


def _frames(reduced: ReducedModel) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    embedding = reduced.embedding
    if embedding.coordinates.shape[-1] < 2:
        raise ValueError("drawing needs two coordinates; embed with n_components=2 or more")
    return embedding.coordinates[embedding.present][:, :2], reduced.labels[embedding.present]


def _places(reduced: ReducedModel) -> NDArray[np.float64]:
    """The mean position of each state's frames."""
    points, labels = _frames(reduced)
    return np.array([points[labels == state].mean(axis=0) for state in reduced.model.states])


def _raster(
    reduced: ReducedModel, points: NDArray[np.float64], ax: Axes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's state, or -1 outside a grid's boxes and far from the data as they are drawn."""
    partition, scale = reduced.partition, ax.transScale
    drawn = scale.transform(points)
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    span = np.where(high > low, high - low, 1)
    x, y = scale.inverted().transform(np.linspace(low - 0.08 * span, high + 0.08 * span, _PIXELS)).T
    pixels = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    cells = partition.nearest(pixels)
    if isinstance(partition, GridPartition):
        outside = (np.abs(pixels - partition.centres_[cells]) > partition.scale_ / 2).any(axis=1)
    else:
        occupied = KDTree(np.unique(np.round(drawn / span, 2), axis=0))
        nearest = occupied.query(scale.transform(pixels) / span, distance_upper_bound=0.07)[0]
        outside = np.isinf(nearest)
    return x, y, np.where(outside, -1, cells).reshape(_PIXELS, _PIXELS)


def _arrow(
    ax: Axes,
    start: tuple[float, float],
    end: tuple[float, float],
    colour: str,
    width: float,
    bend: float = 0,
) -> None:
    style: Any = {"arrowstyle": "-|>", "mutation_scale": 6 + 2 * width, "shrinkA": 0, "shrinkB": 2}
    path = f"arc3,rad={bend}"
    ax.add_patch(FancyArrowPatch(start, end, color=colour, lw=width, connectionstyle=path, **style))
