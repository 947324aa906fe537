"""One colour-blind-safe look for every figure."""

import matplotlib as mpl
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes

# The Okabe-Ito palette.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#8C8C8C", "#222222"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)


def use_style() -> None:
    """Apply the book's style: white panels, legible in a dark theme and at phone width."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": cycler(color=PALETTE),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": "medium",
            "figure.constrained_layout.use": True,
            "figure.dpi": 130,
            "figure.facecolor": "white",
            "figure.figsize": (5.6, 3.4),
            "font.size": 11,
            "image.cmap": "viridis",
            "legend.fontsize": "small",
            "legend.frameon": False,
            "savefig.facecolor": "white",
        }
    )


def axes_or_new(ax: Axes | None) -> Axes:
    """The axes that the caller gave, or those of a new figure."""
    return ax if ax is not None else plt.subplots()[1]
