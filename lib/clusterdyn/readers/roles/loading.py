"""Load a variable with what its file states: attributes, and the times and positions beside it."""

import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding import dates, files
from clusterdyn.readers.decoding.block import Axis, Block, Key, stand_in
from clusterdyn.readers.decoding.stored import Variable, Variables, leaf, matching
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Column, Options, side
from clusterdyn.readers.roles.axes import declared_axes
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import listing, warn

LARGE = 2**24  # values; a film with more is shrunk as it is read
#: By the number of axes: the names that a vector of positions along each may have.
_ROLES_ALONG: dict[int, list[tuple[str, ...]]] = {
    1: [names.SPACE],
    2: [names.SPACE[:3], ("y", "z")],
    3: [names.SPACE[:3], ("y",), ("z",)],
}
_TUPLES = [2], [1, 2], [3], [1, 3]  # the sorted shapes of a value for each axis
_BOOKKEEPING = re.compile(  # a format's own attributes
    r"_|MATLAB_|DIMENSION_|valid_|(CLASS|NAME|scale_factor|add_offset|missing_value)$"
)


def load(
    name: str, key: str, variable: Variable, beside: Variables, options: Options
) -> Block | Table:
    attrs = attributes(name, key, variable, beside)
    by_leaf = {leaf(other): vector for other, vector in beside.items()} | dict(variable.labels)
    given = {options.time: "time", side(options.position, 1): "y", side(options.position, 0): "x"}
    axes = []
    for dim in variable.dims or [""] * len(variable.shape):
        axis = labelled_axis(
            name, dim, given.get(dim) or names.role(dim), by_leaf.get(dim), "dimension"
        )
        axes.append(replace(axis, extent=variable.extents.get(dim)))
    if options.across != "x" and not any(variable.dims):
        axes = _named_by_lists(name, variable.shape, axes, by_leaf, options)

    def read(part: Key = ()) -> NDArray[np.floating]:
        return _as_floats(name, variable.load(name, part))

    is_lazy = _is_shrunk_as_read(variable, axes, attrs, options)
    if is_lazy:
        files.check_size(name, variable.shape, files.FEWER, bytes_each=0)
        files.check_size(name, sorted(variable.shape)[-2:], "save smaller frames")
    elif getattr(variable.data.dtype, "names", None) and len(variable.shape) == 1:
        return Table.from_frame(name, pd.DataFrame(variable.load(name)))
    values = stand_in(variable.shape) if is_lazy else read()
    if options.across == "feature" and variable.rank == 1 and not any(variable.dims):
        values, axes = values.ravel(), [Axis()]
    searches: list[tuple[str, Column, tuple[str, ...]]] = [("time", options.time, names.CLOCK)]
    n_axes = declared_axes(axes, attrs, options)
    if options.across == "x":
        roles_along = _ROLES_ALONG[n_axes]
        searches += [("position", side(options.position, k), r) for k, r in enumerate(roles_along)]
    vectors = []
    for argument, column, roles in searches:
        if any(a.role in roles and a.labels is not None for a in axes) and column in (
            None,
            *variable.dims,
        ):
            continue
        if column not in variable.dims or column in by_leaf:
            vectors += _vector(name, beside, argument, column, roles)
    if options.dims is None and not any(variable.dims) and options.time is not False:
        _warn_of_unused_vectors(name, values.shape, beside, vectors, options)
    is_bare = not (vectors or n_axes > 1 or any(axis.source for axis in axes))
    if values.ndim == 2 and values.size and is_bare:
        return Table(
            name, pd.DataFrame(values, copy=False), None, np.arange(len(values)), attrs=attrs
        )
    return Block(name, values, axes, attrs, vectors, read=read if is_lazy else None)


def _as_floats(name: str, values: np.ndarray) -> NDArray[np.floating]:
    if values.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold real numbers, got dtype {values.dtype}")
    return values.astype(np.float32 if values.dtype == np.float32 else np.float64, copy=False)


def _is_shrunk_as_read(
    variable: Variable, axes: list[Axis], attrs: dict[str, object], options: Options
) -> bool:
    """Whether this is a large film of a plane, of which only ``n_cells=`` need be in memory."""
    if not (options.across == "x" and options.n_cells and variable.can_slice and variable.rank > 2):
        return False
    n_space_axes = len(names.space_axes([axis.role for axis in axes]))
    return (
        max(n_space_axes, declared_axes(axes, attrs, options)) > 1
        and math.prod(variable.shape) > LARGE
    )


def _named_by_lists(
    name: str, shape: tuple[int, ...], axes: list[Axis], beside: Variables, options: Options
) -> list[Axis]:
    """A list such as ``track_names`` says what the only axis of its size runs over."""
    named = list(axes)
    for title, vector in beside.items():
        stem, size = title.removesuffix("names").rstrip("_"), math.prod(vector.shape)
        if title.endswith("names") and vector.kind in "USO" and shape.count(size) == 1:
            role = names.role(stem) or ("feature" if options.across == "feature" else None)
            named[shape.index(size)] = labelled_axis(name, title, role, vector, "vector")
    return named


def attributes(name: str, key: str, variable: Variable, beside: Variables) -> dict[str, object]:
    """What the file states about a variable, in attributes or in scalars beside it."""
    attrs: dict[str, object] = {
        str(title): plain
        for title, value in {**variable.inherited, **variable.attrs}.items()
        if not _BOOKKEEPING.match(str(title)) and (plain := _plain(value)) is not None
    }
    if unit := names.angle_unit(leaf(key)):
        attrs.setdefault("units", unit)
    for other, scalar in beside.items():
        is_short = np.prod(scalar.data.shape) == 1 or sorted(scalar.data.shape) in _TUPLES
        if is_short and names.fold(leaf(other)) in ("length", "interval", "periodic"):
            attrs.setdefault(names.fold(leaf(other)), _plain(scalar.load(name)))
    return attrs


def _vector(
    name: str, beside: Variables, argument: str, given: Column, roles: tuple[str, ...]
) -> list[Axis]:
    """The vector of times or positions that was asked for, or whose name says so."""
    if isinstance(given, str):
        found = matching(beside, given)
        if not found:
            held = listing(map(repr, beside)) or "none"
            raise ValueError(f"{name} has no vector {argument}={given!r}; it has {held}")
    elif given is None:
        vectors = [key for key, variable in beside.items() if variable.rank == 1]
        by_role = ([key for key in vectors if names.role(leaf(key)) == role] for role in roles)
        found = next(filter(None, by_role), [])
    else:
        return []
    if len(found) > 1:
        raise ValueError(
            f"{name}: {listing(map(repr, found))} could each be the {argument}; "
            f"pass {argument}= with one of these names"
        )
    kinds = {key: "frame" if names.role(leaf(key)) == "frame" else roles[0] for key in found}
    axes = [labelled_axis(name, leaf(key), kinds[key], beside[key], "vector") for key in found]
    return [axis for axis in axes if axis.labels is not None]


def labelled_axis(
    name: str, title: str, role: str | None, vector: Variable | None, kind: str
) -> Axis:
    """An axis with the labels and the unit of its vector. Dates become seconds."""
    axis = Axis(role, source=f"{kind} {title!r}" if title else "", time_unit=names.time_unit(title))
    if vector is None or vector.kind not in "fiumMUSO" or not vector.data.shape:
        return axis
    labels = vector.load(name).ravel()
    if labels.dtype.kind in "mM":
        return replace(axis, labels=(labels - labels[0]) / np.timedelta64(1, "s"), time_unit="s")
    if labels.dtype.kind in "USO":
        texts = np.array([str(_plain(label) or label).strip() for label in labels])
        if role not in names.CLOCK:
            axis = replace(axis, titles=tuple(map(str, texts)))
        if set(np.char.lower(texts)) <= set("xyz") and role != "feature":
            return replace(axis, role="coordinate", labels=np.char.lower(texts))
        if role in names.CLOCK and (seconds := dates.seconds(name, pd.Series(texts))) is not None:
            return replace(axis, labels=seconds, time_unit="s")
        return replace(axis, labels=texts) if role == "trajectory" else axis
    stated = _plain(vector.attrs.get("units", vector.attrs.get("unit"))) or ""
    unit, since, _ = str(stated).partition(" since ")
    unit = names.time_unit(f"({unit})") or axis.time_unit
    if since and unit in names.SECONDS:  # CF times, whose writer picks a unit file by file
        return replace(
            axis, role="time", labels=as_written(labels) * names.SECONDS[unit], time_unit="s"
        )
    may_count = role == "time" and not unit and names.role(title) != "time"
    return replace(axis, labels=labels, time_unit=unit, may_count=may_count)


def _warn_of_unused_vectors(
    name: str, shape: tuple[int, ...], beside: Variables, used: list[Axis], options: Options
) -> None:
    """A rising vector as long as an axis without labels probably holds its times or positions."""
    labelled = Counter(np.asarray(axis.labels).size for axis in used)
    if options.position is False or labelled - Counter(shape):
        return
    sizes, lacks_labels = Counter(shape) - labelled, len(used) < (2 if options.across == "x" else 1)
    for key, vector in beside.items():
        if not (vector.rank == 1 and max(vector.data.shape) in sizes and vector.kind in "fiu"):
            continue
        role = names.role(leaf(key))
        if any(axis.source == f"vector {leaf(key)!r}" for axis in used):
            continue
        if role in ("y", "z") and len(shape) > 2 and any(axis.role == "x" for axis in used):
            remedy = "pass dims= with 'y' for a second axis of space, or 'mean' to average over it"
        elif lacks_labels and not role and (np.diff(vector.load(name).ravel()) > 0).all():
            remedy = f"pass time={key!r} if it holds times"
            if options.across == "x":
                remedy += f", position={key!r} if positions"
        else:
            continue
        warn(
            f"{name}: vector {key!r} fits an axis of shape {shape} but was not used; {remedy}, "
            "or name the axes with dims= to go on without it",
            about=name,
        )


def _plain(value: object) -> object:
    """An attribute as a string, a number or a number for each axis; None if it is none of these."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= 3:
        value = value.item() if value.size == 1 else value.ravel().tolist()
    if isinstance(value, list | tuple) and len(value) in (2, 3):
        return list(map(_plain, value)) if all(isinstance(v, int | float) for v in value) else None
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, bool):
        return int(value)
    return value if isinstance(value, str | int | float) else None
