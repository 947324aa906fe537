"""Turn an array into its trajectories, with their axes in the library's order."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding.block import Axis, Block, Key, stand_in
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.axes import detect_dims, dim_of_vector, is_numbering
from clusterdyn.runtime.messages import warn

Dims = list[str | int]  # as in the argument dims=


def arrange(block: Block, options: Options) -> list[Block]:
    """One block for each trajectory.

    Its axes are (time[, z][, y], x), (time, particle[, coordinate]) or (time, feature).
    """
    shape = block.values.shape
    if len(shape) < 2 or 0 in shape:
        raise ValueError(
            f"{block.name} has shape {shape}; expected (time, {options.across}) or "
            f"(trajectory, time, {options.across}), with at least two snapshots"
        )
    named = [replace(axis, source=axis.source or f"axis {i}") for i, axis in enumerate(block.axes)]
    block = replace(block, axes=named)
    dims = list(options.dims or detect_dims(block, options))
    if len(dims) != len(shape):
        raise ValueError(f"{block.name} has shape {shape}, but dims={dims} names {len(dims)} axes")
    if options.dims:
        _warn_of_contradiction(block, dims)
    sizes = dict(zip(dims, shape, strict=True))
    axes = _labelled_axes(block, dims, options)
    order = [d for d in ("time", "z", "y", options.across, "coordinate") if d in dims]
    account = {dim: axes[dim].source for dim in ["trajectory", *order] if dim in dims}
    account |= block.account | _spare_axes(block, dims)
    n_runs = sizes.get("trajectory", 1)
    keys = axes["trajectory"].labels if "trajectory" in dims else None
    if keys is None or np.unique(keys).size != n_runs:
        keys = np.arange(n_runs)
    blocks = []
    for run, key in enumerate(keys):
        name = f"{block.name}, trajectory {key}" if n_runs > 1 else block.name
        read = partial(_frames, block, dims, order, run)
        values = stand_in([sizes[dim] for dim in order]) if block.read else read((slice(None),))
        kept = [axes[dim] for dim in order]
        blocks.append(Block(name, values, kept, block.attrs, [], account, block.read and read))
    return blocks


def _frames(block: Block, dims: Dims, order: list[str], run: int, key: Key) -> NDArray[np.floating]:
    """Some frames of one trajectory, without the axes that ``dims`` averages over or indexes."""
    chosen = {"time": key[0], "trajectory": run}
    values = block.part(
        tuple(chosen.get(d, slice(None)) if isinstance(d, str) else d for d in dims)
    )
    left = [dim for dim in dims if isinstance(dim, str) and dim != "trajectory"]
    if averaged := tuple(i for i, dim in enumerate(left) if dim == "mean"):
        values, left = values.mean(averaged), [dim for dim in left if dim != "mean"]
    return values.transpose([left.index(dim) for dim in order])


def _labelled_axes(block: Block, dims: Dims, options: Options) -> dict[str | int, Axis]:
    """Each dimension's axis, with the labels of the vector that belongs to it."""
    shape, axes = block.values.shape, dict(zip(dims, block.axes, strict=True))
    for vector in block.vectors:
        dim = dim_of_vector(vector, options)
        size, labels = shape[dims.index(dim)], np.asarray(vector.labels)
        if dim != "time" and labels.size == size + 1:  # the cells' edges
            labels = (labels[1:] + labels[:-1]) / 2
        if labels.size != size:
            argument = "time" if dim == "time" else "position"
            raise ValueError(
                f"{block.name} has shape {shape}, read as {dims}, but {labels.size} {argument}s; "
                f"pass dims=, or {argument}= with the right vector's name, or {argument}=False"
            )
        axes[dim] = replace(vector, labels=labels, source=f"{axes[dim].source}, {vector.source}")
    for dim, column in [("time", options.time), *((dim, options.position) for dim in "xyz")]:
        if column is False and dim in axes:
            axes[dim] = replace(axes[dim], labels=None, extent=None)
    axes["time"] = _as_clock(axes["time"], str(block.attrs.get("time_unit", "")))
    return axes


def _spare_axes(block: Block, dims: Dims) -> dict[str, str]:
    """For the account: what is kept of each axis marked "mean" or with an index."""
    done = []
    for axis, dim, size in zip(block.axes, dims, block.values.shape, strict=True):
        if dim == "mean":
            done.append(f"the mean over {axis.source}")
        elif isinstance(dim, str):
            continue
        elif not -size <= dim < size:
            raise ValueError(f"{block.name}: dims asks for entry {dim} of an axis of size {size}")
        elif size > 1:
            done.append(f"entry {dim} of {size} along {axis.source}")
    return {"kept": ", ".join(done)} if done else {}


def _warn_of_contradiction(block: Block, dims: Dims) -> None:
    """``dims=`` takes some axis for the time or for space, and passes over one that is named so."""
    stated = [names.dimension(axis.role) for axis in block.axes]
    given = [names.dimension(str(dim)) for dim in dims]
    pairs = list(zip(stated, given, strict=True))
    passed_over = {ours for ours, theirs in pairs if ours != theirs} & {"time", "x"}
    if not any(ours != theirs and theirs in passed_over for ours, theirs in pairs):
        return
    spare: str | int = "mean" if "mean" in dims else 0
    own = [dim if dim and dim in dims else spare for dim in stated]
    space = names.space_axes([axis.role for axis in block.axes])
    for i, further in zip(space[1:], "yz", strict=False):
        own[i] = further if further in dims else spare
    is_whole = all(own.count(dim) == 1 for dim in dims if isinstance(dim, str) and dim != "mean")
    remedy = f"pass dims={tuple(own)}" if is_whole else "leave out dims="
    warn(
        f"{block.name}: dims={tuple(dims)} contradicts the file's axes "
        f"({', '.join(axis.source for axis in block.axes)}); {remedy} to follow the file",
        about=block.name,
    )


def _as_clock(axis: Axis, stated_unit: str) -> Axis:
    unit = axis.time_unit or stated_unit
    if axis.role in names.CLOCK and unit not in names.COUNTS:
        return replace(axis, time_unit=unit)
    # Unnamed whole numbers may only count the frames, so interval= can give them a unit.
    counts = axis.labels is None or (axis.labels == np.round(axis.labels)).all()
    if not unit and axis.labels is not None and is_numbering(np.sort(axis.labels)):
        unit = "frames"
    return replace(axis, role="frame" if counts or unit in names.COUNTS else "time", time_unit=unit)
