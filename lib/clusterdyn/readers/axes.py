"""An array as a file holds it, and the rules that tell which axis is which."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from clusterdyn.readers import names
from clusterdyn.readers.options import Options


@dataclass(frozen=True)
class Axis:
    """What a file says about one axis."""

    role: str | None = None  # as in names.role
    labels: NDArray[Any] | None = None  # the times or positions along it
    places: NDArray[np.integer] | None = None  # where in the file each entry stands
    unit: str = "index"

    def place(self, i: int) -> str:
        if self.places is not None:
            return f"{self.unit} {self.places[i]}"
        return f"{'frame' if self.role in names.CLOCK else 'cell'} {i}"


@dataclass(frozen=True)
class Block:
    """Values with their axes, and vectors found beside them that are not yet tied to an axis."""

    name: str
    values: NDArray[np.floating]
    axes: list[Axis]
    attrs: dict[str, Any] = field(default_factory=dict)
    vectors: list[Axis] = field(default_factory=list)


def arrange(block: Block, options: Options) -> list[Block]:
    """One block for each trajectory, with axes (time, x) or (time, particle[, coordinate])."""
    shape = block.values.shape
    if not 2 <= len(shape) <= (3 if options.across == "x" else 4) or 0 in shape:
        raise ValueError(
            f"{block.name} has shape {shape}; expected (time, {options.across}) or "
            f"(trajectory, time, {options.across}), with at least two snapshots"
        )
    dims = list(options.dims or _detect_dims(block, options))
    if len(dims) != len(shape):
        raise ValueError(f"{block.name} has shape {shape}, but dims={dims} names {len(dims)} axes")
    axes = dict(zip(dims, block.axes, strict=True))
    if (clock := axes["time"]).role not in names.CLOCK:
        counts = clock.labels is None or (clock.labels == np.round(clock.labels)).all()
        # Unnamed whole numbers may only count the frames, so interval= can give them a unit.
        axes["time"] = replace(clock, role="frame" if counts else "time")
    for vector in block.vectors:
        dim = str(_dim_of(vector.role, options))
        size, labels = shape[dims.index(dim)], np.asarray(vector.labels)
        if dim == "x" and labels.size == size + 1:  # the cells' edges
            labels = (labels[1:] + labels[:-1]) / 2
        if labels.size != size:
            argument = "position" if dim == "x" else "time"
            raise ValueError(
                f"{block.name} has shape {shape}, read as {dims}, but {labels.size} {argument}s; "
                f"pass dims=, or {argument}= with the right vector's name, or {argument}=False"
            )
        axes[dim] = replace(vector, labels=labels)
    for dim, given in [("time", options.time), ("x", options.position)]:
        if given is False and dim in axes:
            axes[dim] = replace(axes[dim], labels=None)
    order = [dim for dim in ("trajectory", "time", options.across, "coordinate") if dim in dims]
    values = block.values.transpose([dims.index(dim) for dim in order])
    kept = [axes[dim] for dim in order if dim != "trajectory"]
    if "trajectory" not in dims:
        return [Block(block.name, values, kept, block.attrs)]
    return [
        Block(f"{block.name}, trajectory {i}", run, kept, block.attrs)
        for i, run in enumerate(values)
    ]


def _dim_of(role: str | None, options: Options) -> str | None:
    if role in names.CLOCK:
        return "time"
    if options.across == "x" and role in names.SPACE:
        return "x"
    others = ("particle", "coordinate") if options.across == "particle" else ()
    return role if role in ("trajectory", *others) else None


def _detect_dims(block: Block, options: Options) -> list[str]:
    """Names first, then the sizes of vectors, then the values, then the usual order."""
    shape = block.values.shape
    dims = [_dim_of(axis.role, options) for axis in block.axes]
    dims = [dim if dims.count(dim) == 1 else None for dim in dims]
    for vector in block.vectors:
        dim, size = _dim_of(vector.role, options), np.asarray(vector.labels).size
        fits = [i for i, n in enumerate(shape) if n == size and not dims[i]]
        if len(fits) == 1 and dim not in dims:
            dims[fits[0]] = dim
    free = [i for i, dim in enumerate(dims) if not dim]
    if options.across == "x" and "x" not in dims and len(free) > 1:
        dims[_space_axis(block, free, options)] = "x"
    has_coordinates = len(shape) == 4 or (len(shape) == 3 and shape[-1] <= 3)
    if options.across == "particle" and has_coordinates and not (dims[-1] or "coordinate" in dims):
        dims[-1] = "coordinate"
    wanted = [dim for dim in ("trajectory", "time", options.across) if dim not in dims]
    if len(wanted) > dims.count(None) and "trajectory" in wanted:
        wanted.remove("trajectory")
    reversed_order = dims[0] == options.across and len(wanted) > 1  # which of the rest is time?
    if len(wanted) != dims.count(None) or reversed_order:
        raise ValueError(f"{block.name}: cannot tell the axes of shape {shape}; pass dims=")
    return [dim or wanted.pop(0) for dim in dims]


def _space_axis(block: Block, free: list[int], options: Options) -> int:
    conserving = [i for i in free if conserves_mass(block.values, i)]
    if len(conserving) == 1:
        return conserving[0]
    labelled = {
        i: x
        for i in free
        if (x := block.axes[i].labels) is not None and x.size > 1 and not is_numbering(x)
    }
    tiling = [
        i
        for i, x in labelled.items()
        if np.isclose(np.ptp(x) * x.size / (x.size - 1), options.length or 0, rtol=1e-3)
    ]
    centred = [i for i, x in labelled.items() if x.min() < 0 < x.max()]
    found = tiling or centred
    if len(found) != 1:
        return free[-1]
    if found[0] != free[-1] and len(labelled) == 1 and not centred:
        raise ValueError(
            f"{block.name}: the labels of its rows span the ring's length, so they may be "
            "positions or times; pass dims=('x', 'time') or dims=('time', 'x')"
        )
    return found[0]


def conserves_mass(values: NDArray[np.floating], axis: int) -> bool:
    """Whether all sums along ``axis`` agree, as the masses of a closed system's profiles do."""
    with np.errstate(invalid="ignore"):
        sums = values.sum(axis, dtype=float)
    known = np.isfinite(sums)
    if known.sum() < 3:
        return False
    return bool(np.ptp(sums[known]) <= 1e-4 * np.abs(values).sum(axis)[known].mean())


def is_numbering(values: NDArray[np.floating]) -> bool:
    """Whether values merely count, from 0 or from 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
