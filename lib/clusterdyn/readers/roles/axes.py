"""Tell which axis of an array is which."""

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.domain.profiles import conserves_mass, looks_like_planes
from clusterdyn.readers.decoding.block import Axis, Block
from clusterdyn.readers.options import Options
from clusterdyn.runtime.messages import warn


def declared_axes(axes: list[Axis], attrs: dict[str, object], options: Options) -> int:
    """How many, by the arguments or by the stated lengths; a cut through a box keeps all those."""
    is_open = len(axes) > 2 and not (options.dims or any(a.role in names.SPACE for a in axes))
    sides = attrs.get("length")
    if options.n_axes == 1 and is_open and isinstance(sides, list):
        return 3 if len(sides) == 3 < len(axes) else 2
    return options.n_axes


def _dim_of(role: str | None, options: Options) -> str | None:
    known = ["trajectory", "time", options.across]
    if options.across == "particle":
        known.append("coordinate")
    return dim if (dim := names.dimension(role)) in known else None


def dim_of_vector(vector: Axis, options: Options) -> str:
    return vector.role if vector.role in ("y", "z") else str(_dim_of(vector.role, options))


def detect_dims(block: Block, options: Options) -> list[str | int]:
    """Names first, then the sizes of vectors, then the values, then the usual order."""
    shape = block.values.shape
    dims = [_dim_of(axis.role, options) for axis in block.axes]
    spatial = [i for i in names.space_axes([axis.role for axis in block.axes]) if dims[i] == "x"]
    spatial.sort(key=lambda i: shape[i] == 1)
    dims = [
        dim if dims.count(dim) == 1 or [i] == spatial[:1] else None for i, dim in enumerate(dims)
    ]
    n_axes = declared_axes(block.axes, block.attrs, options) if options.across == "x" else 1
    for k, i in enumerate(spatial[1:3], 1):
        axis = block.axes[i]
        # We name an image's axes ourselves, so only the size of its pixels declares anything.
        is_ours = block.attrs.get("clusterdyn_medium") == "image"
        is_stated = not is_ours or (axis.extent is not None and options.length is None)
        spans = n_axes == 1 and is_stated and names.spans_plane(axis.role, shape[i])
        if not (k < n_axes or spans):
            break
        dims[i] = "xyz"[k]

    def free() -> list[int]:
        return [i for i, dim in enumerate(dims) if not dim and i not in spatial]

    for vector in block.vectors:
        dim, size = dim_of_vector(vector, options), np.asarray(vector.labels).size
        fits = [i for i in free() if shape[i] == size]
        if len(fits) == 1 and dim not in dims:
            dims[fits[0]] = dim
    if n_axes > 1:
        _name_box(block, dims, [i for i in free() if not block.axes[i].role], "xyz"[:n_axes])
    elif options.across == "x" and "x" not in dims and len(free()) > 1:
        dims[_space_axis(block, free(), options)] = "x"
    elif options.across == "particle" and "coordinate" not in dims and len(shape) > 2:
        for i in _coordinate_axis(block, free(), dims, options):
            dims[i] = "coordinate"
    wanted = [dim for dim in ("time", options.across) if dim not in dims]
    if len(wanted) > len(free()) and len(spatial) > 1:
        raise ValueError(
            f"{block.name} has two axes of space and none of time; pass dims=('time', 'x') or "
            "dims=('x', 'time') if one of them is the time, or length=(x, y) and a file a frame"
        )
    # With space first, it is open which of the others is the time.
    listed = [i for i in free() if block.axes[i].titles and options.across in dims]  # and no time
    is_reversed = dims[0] in (options.across, "y", "z") and wanted and len(free()) - len(listed) > 1
    if len(wanted) > len(free()) or is_reversed:
        raise ValueError(f"{block.name}: cannot tell the axes of shape {shape}; pass dims=")
    ranked = sorted(free(), key=lambda i: "y" not in dims or not block.axes[i].role)  # colours last
    ranked.sort(key=lambda i: i not in listed)
    for i, dim in zip(ranked[::-1], wanted[::-1], strict=False):
        dims[i] = dim
    return _explain_spare_axes(block, dims, options)


def _name_box(block: Block, dims: list[str | None], unnamed: list[int], space: str) -> None:
    """Fill in ``space`` as the last axes, unless only one of those keeps the mass as time does."""
    if len(unnamed) == len(dims) == len(space) + 1:
        sums = [np.zeros((size, 1)) for size in block.values.shape]
        with np.errstate(invalid="ignore"):
            for start, values in block.batches():
                for i, total in enumerate(sums):
                    rows = slice(None) if i else slice(start, start + len(values))
                    total[rows, 0] += values.sum(tuple(set(unnamed) - {i}), float)
        if len(keeping := [i for i in unnamed if conserves_mass(sums[i], 1)]) == 1:
            dims[unnamed.pop(keeping[0])] = "time"
    for i, dim in zip(unnamed[::-1], [dim for dim in space if dim not in dims], strict=False):
        dims[i] = dim
    if not set(space) <= set(dims):
        usual, kind = ["time", *space[::-1]], "plane" if space == "xy" else "volume"
        colours = [i for i, axis in enumerate(block.axes) if axis.role == "kind"]
        remedy = f"dims={tuple(usual)} or another order"
        if len(colours) == 1 and len(dims) - len(usual) in (0, 1):
            place = colours[0] + len(usual) + 1 - len(dims)  # a single image gains an axis of time
            before, after = usual[:place], usual[place:]
            remedy = (
                f"dims={(*before, 0, *after)} to read its first colour (or another), "
                f"dims={(*before, 'mean', *after)} to average over them"
            )
        raise ValueError(
            f"{block.name}: cannot tell a {kind}'s axes in shape {block.values.shape}; pass "
            f"{remedy}, or one number as length= for a ring"
        )


def _coordinate_axis(
    block: Block, free: list[int], dims: list[str | None], options: Options
) -> list[int]:
    """The axis that holds x, y and z, if any does."""
    shape, last = block.values.shape, block.values.ndim - 1
    if last in free and shape[last] <= 3:
        return [last]
    short = [i for i in free if shape[i] in (2, 3)]
    if not (options.axis or options.n_axes > 1 or options.centre is not None or len(shape) > 3):
        short = [i for i in short if i]  # a short first axis counts trajectories
    is_unusual = len(shape) == 3 or (short and short[-1] < last - 1 and "particle" not in dims)
    if short and "time" not in dims and is_unusual:
        warn(
            f"{block.name} has shape {shape}: axis {short[-1]} was taken for coordinates, and the "
            "others for the time and the particles, in that order; pass dims= to confirm or "
            "correct that",
            about=block.name,
        )
    return short[-1:]


def _explain_spare_axes(block: Block, dims: list[str | None], options: Options) -> list[str | int]:
    """An axis that is left over holds trajectories only if nothing speaks against that."""
    shape = block.values.shape
    spare = [i for i, dim in enumerate(dims) if not dim and shape[i] > 1]

    def reading(choice: str | int) -> tuple[str | int, ...]:
        return tuple(dim or (choice if i in spare else 0) for i, dim in enumerate(dims))

    if not spare:
        return list(reading(0))
    i, axis = spare[-1], block.axes[spare[-1]]
    is_alone = len(spare) == 1 and "trajectory" not in dims
    remedies = [f"dims={reading(0)} to read its first entry (or another)"]
    remedies += [f"dims={reading('mean')} to average over it"] * (options.across == "x")
    remedies += [f"dims={reading('trajectory')} if it counts trajectories"] * is_alone
    may_span = is_alone and options.across == "x" and "y" not in dims
    remedies += ["length=(x, y), or dims= with a 'y', if it spans a plane"] * may_span
    if is_alone and "y" in dims and "z" not in dims:
        remedies.append("length=(x, y, z), or dims= with a 'z', if it spans a volume")
    doubt = f"{block.name} has shape {shape}, and {axis.source} "
    remedy = f"; pass {', or '.join(remedies)}"
    is_named = axis.source != f"axis {i}"
    if axis.role in names.SPACE:
        count = "fourth" if "z" in dims else "third" if "y" in dims else "second"
        raise ValueError(f"{doubt}is a {count} axis of space{remedy}")
    other = "a volume" if "y" in dims else "a plane"
    if axis.role or not is_alone or 0 < i < len(shape) - 1 or (i and is_named):
        what = "body parts" if options.across == "particle" else f"fields, or span {other}"
        raise ValueError(f"{doubt}is unexplained: it may count {what}{remedy}")
    if i or is_named or (may_span and _rows_of_a_plane(block, i, dims)):
        warn(
            f"{doubt}was taken for trajectories, but may count fields or span {other}{remedy}",
            about=block.name,
        )
    return list(reading("trajectory"))


def _rows_of_a_plane(block: Block, spare: int, dims: list[str | None]) -> bool:
    values, x = block.values, dims.index("x")
    if _shares_mass(values, spare, x):
        return True
    is_bare = x == values.ndim - 1 and not block.vectors and not block.axes[x - 1].role
    return is_bare and not conserves_mass(values, x) and looks_like_planes(values)


def _shares_mass(values: NDArray[np.floating], axis: int, x: int) -> bool:
    """Whether the profiles' masses vary but their total does not, as for the rows of a plane."""
    with np.errstate(invalid="ignore"):
        masses = values.sum(x, keepdims=True, dtype=float).swapaxes(axis, 0)
        masses = masses.reshape(len(masses), -1)
        varies = all((np.ptp(masses, i) > 1e-3 * np.abs(masses).max(i)).any() for i in (0, 1))
    return varies and masses.min() >= 0 and any(conserves_mass(masses, i) for i in (0, 1))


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
        sizes = [block.values.shape[i] for i in free]
        if any(sizes.count(np.asarray(vector.labels).size) > 1 for vector in block.vectors):
            warn(
                f"{block.name} has axes of equal size, so its vectors do not tell time from space; "
                "the last was taken for x, so pass dims= to confirm or correct that",
                about=block.name,
            )
        return free[-1]
    if found[0] != free[-1] and len(labelled) == 1 and not centred:
        raise ValueError(
            f"{block.name}: the labels of its rows span the ring's length, so they may be "
            "positions or times; pass dims=('x', 'time') or dims=('time', 'x')"
        )
    return found[0]


def is_numbering(values: NDArray[np.floating]) -> bool:
    """Whether values merely count, from 0 or from 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())
