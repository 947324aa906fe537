"""Fields in a plane or a volume."""

from typing import Any  # noqa: TID251

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from numpy.typing import ArrayLike

from clusterdyn.domain.grid import Length
from clusterdyn.domain.profiles import as_frames, resolve_length
from clusterdyn.plots.style import axes_or_new


def plot_field(
    field: ArrayLike, length: Length | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """One frame (y, x) as an image; a volume is averaged along z.

    A density gets a square-root colour scale. ``style`` (``cmap``, ``norm``, ...) goes to
    Matplotlib.
    """
    values, grid = as_frames("field", field, resolve_length(length, field))
    if grid.ndim == 1 or values.ndim != grid.ndim:
        raise ValueError(
            f"field must be one frame in a plane or a volume, such as runs[0, -1]; "
            f"got shape {values.shape}"
        )
    ax = axes_or_new(ax)
    is_density = grid.is_density(values)
    values = values.mean(axis=0) if grid.ndim == 3 else values
    if is_density and not {"norm", "vmin", "vmax"} & set(style):
        style["norm"] = PowerNorm(0.5, 0, values.max(), clip=True)
    left, right, bottom, top = np.outer(grid.lengths[:2], [-0.5, 0.5]).ravel()
    ax.imshow(values, origin="lower", extent=(left, right, bottom, top), **style)
    ax.set(xlabel="$x$", ylabel="$y$")
    return ax
