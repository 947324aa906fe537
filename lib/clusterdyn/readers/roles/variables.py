"""Pick the data among a file's variables."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from clusterdyn.domain import names
from clusterdyn.domain.labelled import unmasked
from clusterdyn.readers.decoding import images
from clusterdyn.readers.decoding.block import Block
from clusterdyn.readers.decoding.containers import from_xarray
from clusterdyn.readers.decoding.stored import Variable, Variables, folder, leaf, matching
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.loading import attributes, labelled_axis, load
from clusterdyn.runtime.messages import listing, warn

_NAMES_OF_DATA = {"x": ("value",), "particle": ("position", "x", "y", "z"), "feature": ("feature",)}


def from_file(name: str, kind: str, variables: Variables, options: Options) -> list[Block | Table]:
    """The chosen variables of a file, each with the times and positions stored beside it."""
    is_undecided = kind == "tiff" and options.n_axes < 3 and options.dims is None
    if is_undecided and any(map(images.has_layers, variables.values())):
        warn(
            f"{name} states a depth for its pages, but they were taken for frames; pass "
            "dims=('time', 'z', 'y', 'x') if each file is one volume, or dims=('time', 'y', 'x')",
            about=name,
        )
    if kind == "tiff" and options.n_axes > 1 and options.variable is None:
        options = replace(options, variable="*")  # pages written one by one are images of their own
        n_films = sum(images.is_film(v) and not v.origin for v in variables.values())
        if n_films > 1 and options.join is None:
            warn(
                f"{name} holds {n_films} films, and each became a trajectory; pass join=True if "
                "they were appended as parts of one run, or join=False if not",
                about=name,
            )
    return _select(name, variables, options)


def from_memory(name: str, data: object, options: Options) -> list[Block | Table]:
    """The same for a DataFrame, a DataArray, or anything that NumPy takes for an array."""
    if isinstance(data, pd.DataFrame) or (
        isinstance(data, pd.Series) and options.across == "feature"
    ):
        return [Table.from_frame(name, pd.DataFrame(data))]
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(
            name=data.name or ("features" if options.across == "feature" else "position")
        )
    if isinstance(data, xr.Dataset):
        return _select(name, from_xarray({"/": data}), options)
    found = _select(name, {"": Variable(unmasked(data))}, options)
    return [replace(item, guess=False) if isinstance(item, Table) else item for item in found]


def _select(name: str, variables: Variables, options: Options) -> list[Block | Table]:
    numeric = {key: v for key, v in variables.items() if v.kind in "fiubcV"}
    arrays = [key for key, v in numeric.items() if v.rank >= 2 or v.data.dtype.names]
    contents = listing(f"{key!r} {v.data.shape}" for key, v in variables.items())
    if options.variable is not None:
        patterns = [options.variable] if isinstance(options.variable, str) else options.variable
        chosen = []
        for pattern in patterns:
            if not (matches := matching(variables, pattern)):
                raise ValueError(f"{name} has no variable={pattern!r}; it holds {contents}")
            chosen += matches
    elif options.across == "feature" and (table := _feature_vectors(name, variables, options)):
        return [table]
    elif len(variables) == 1:
        chosen = list(variables)
    elif not arrays:
        _refuse_loose_frames(name, numeric, _NAMES_OF_DATA[options.across])
        vectors = {leaf(k): v.load(name).ravel() for k, v in variables.items() if v.rank == 1}
        if len(vectors) > 1 and len({vector.size for vector in vectors.values()}) == 1:
            return [Table.from_frame(name, pd.DataFrame(vectors))]
        chosen = [key for key, v in numeric.items() if len(v.data.shape) > 1 and v.rank]
    else:
        wanted = _NAMES_OF_DATA[options.across]
        chosen = [key for key in arrays if names.role(leaf(key)) in wanted]
        if not chosen:
            _refuse_loose_frames(name, numeric, wanted)
            chosen = arrays
        if joined := _as_one(name, variables, chosen, options):
            variables = {key: v for key, v in variables.items() if key not in chosen} | joined
            chosen, arrays = list(joined)[:1], [key for key in arrays if key not in chosen]
    if not chosen or (len(chosen) > 1 and options.variable is None):
        raise ValueError(
            f"{name} holds {contents or 'no arrays'}; pass variable= with the name of the data, "
            "or with a list or a pattern to read several as trajectories"
        )
    label = "{name}, variable {key!r}" if len(chosen) > 1 else "{name}"
    small = {key: v for key, v in variables.items() if v.rank <= 1 and key not in chosen}
    folders: dict[str, Variables] = {}
    for key, variable in small.items():
        folders.setdefault(folder(key), {})[key] = variable
    unused = listing(repr(key) for key in arrays if key not in chosen)
    shape = variables[chosen[0]].shape
    alike = [key for key in arrays if key not in chosen and variables[key].shape == shape]
    if alike and options.variable is None:
        warn(
            f"{name}: read {chosen[0]!r}, and left out {listing(map(repr, alike))} of the same "
            f"shape; pass variable={chosen[0]!r} or another to choose",
            about=name,
        )
    found = []
    for key in dict.fromkeys(chosen):
        beside = folders.get("", {}) | folders.get(folder(key), {})
        if isinstance(options.time, str) or isinstance(options.position, str | tuple):
            beside = small | beside
        item = load(label.format(name=name, key=key), key, variables[key], beside or small, options)
        account = {"values": f"variable {key!r}" * bool(key), "left out": unused}
        found.append(replace(item, account=account))
    return found


def _refuse_loose_frames(name: str, variables: Variables, wanted: tuple[str, ...]) -> None:
    """Many vectors with one name, that of the data, may outweigh any array beside them."""
    vectors = [k for k, v in variables.items() if v.rank == 1 and names.role(leaf(k)) in wanted]
    leaves = Counter(map(leaf, vectors))
    frames = sorted((key for key in vectors if leaves[leaf(key)] > 2), key=names.natural)
    largest = max((math.prod(v.shape) for v in variables.values() if v.rank > 1), default=0)
    if sum(math.prod(variables[key].shape) for key in frames) > largest:
        raise ValueError(
            f"{name} keeps each frame as a vector of its own ({listing(map(repr, frames), 4)}), "
            "which does not tell a ring from a flattened plane; stack the frames into one array "
            "with an axis for each dimension, and pass that"
        )


def _feature_vectors(name: str, variables: Variables, options: Options) -> Table | None:
    """Named vectors as the columns of a table: those that ``columns=`` names, or all there is."""
    vectors = {leaf(key): v for key, v in variables.items() if key and v.rank == 1}
    sizes = {title: max(vector.data.shape) for title, vector in vectors.items()}
    asked = {sizes[title] for title in options.columns or () if title in sizes}
    has_arrays = any(v.rank > 1 or v.data.dtype.names for v in variables.values())
    wanted = asked or (set() if has_arrays else set(sizes.values()))
    if len(wanted) != 1 or len(vectors) < sum(v.rank == 1 for v in variables.values()):
        return None
    columns = {
        title: v.load(name).ravel() for title, v in vectors.items() if sizes[title] in wanted
    }
    first = next(iter(columns))
    attrs = attributes(name, first, replace(vectors[first], attrs={}), variables)
    for title in columns:
        if names.role(title) == "time":  # with its unit, and CF times in seconds
            clock = labelled_axis(name, title, "time", vectors[title], "vector")
            if clock.labels is not None and clock.time_unit:
                columns[title], attrs["time_unit"] = clock.labels, clock.time_unit
    unused = [key for key, v in variables.items() if v.rank and leaf(key) not in columns]
    table = Table.from_frame(name, pd.DataFrame(columns))
    return replace(table, attrs=attrs, account={"left out": listing(map(repr, unused))})


def _as_one(name: str, variables: Variables, keys: list[str], options: Options) -> Variables:
    """Arrays that are coordinates or features as one, with the vector that names its last axis.

    Coordinates are called x, y and z. Features have dimensions named as trajectory and time.
    """
    first, titles = variables[keys[0]], [leaf(key) for key in keys]
    if len({(variables[key].shape, variables[key].dims) for key in keys}) > 1:
        return {}
    roles = [str(names.role(title)) for title in titles]
    stated = [names.dimension(names.role(dim)) for dim in first.dims]
    if options.across == "particle" and 1 < len(set(roles) & set("xyz")) == len(keys):
        last, titles = "coordinate", roles
    elif options.across == "feature" and set(stated) == {"trajectory", "time"}:
        last = "feature"
    else:
        return {}
    values = np.stack([variables[key].load(name) for key in keys], -1)
    dims = (*(first.dims or [""] * (values.ndim - 1)), last)
    return {
        ", ".join([keys[0], *map(leaf, keys[1:])]): Variable(values, {}, dims, first.inherited),
        last: Variable(np.array(titles)),
    }
