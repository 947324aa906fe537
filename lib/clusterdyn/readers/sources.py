"""Open files, or data in memory, as tables and arrays; and tell which reader they need."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple, TypeGuard, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clusterdyn.domain import names
from clusterdyn.domain.ensemble import open_store
from clusterdyn.domain.labelled import LABELLED, unmasked
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Block
from clusterdyn.readers.decoding.containers import OPENERS, open_zarr_root
from clusterdyn.readers.decoding.molecular import Frame, read_frames
from clusterdyn.readers.decoding.sheets import read_sheets
from clusterdyn.readers.decoding.stored import Variables
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.decoding.text import read_table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.variables import from_file, from_memory
from clusterdyn.runtime.messages import listing, quiet


def names_files(data: object) -> TypeGuard[files.Paths]:
    items = data if isinstance(data, list | tuple) else [data]
    return data is None or all(isinstance(item, str | os.PathLike) for item in items)


class Source(NamedTuple):
    """A file or an item in memory, with its tables and arrays or its molecular-dynamics frames."""

    name: str
    path: Path | None
    items: Sequence[Block | Table] = ()
    frames: Sequence[Frame] = ()

    @property
    def title(self) -> str:
        return self.path.name if self.path else self.name


def opened(data: object, options: Options) -> Iterator[Source]:
    """What the readers were given, one source at a time."""
    if not names_files(data):
        for name, items in in_memory(cast("ArrayLike", data), options):
            yield Source(name, None, items)
        return
    seen: set[str] = set()
    for path, name in files.find_files(data):
        kind = files.file_format(path, name)
        if kind in files.DYNAMICS:
            if options.across != "particle":
                raise ValueError(f"{name} holds particle positions; use read_particles")
            yield Source(name, path, frames=read_frames(path, name, kind, options.encoding))
        elif kind == "zarr" and _is_simulation_store(path, name):
            yield Source(name, path, from_memory(name, open_store(path), options))
        elif kind == "text":
            lines = files.read_lines(path, name, options.encoding)
            yield Source(name, path, [read_table(lines, name, options)])
        elif kind == "excel":
            yield Source(name, path, _sheets(path, name, options))
        else:
            with ExitStack() as stack:  # a large film is read while the caller has it
                with files.opening(name):
                    variables = OPENERS[kind](path, name, stack)
                new = {
                    key: v for key, v in variables.items() if not v.origin or v.origin not in seen
                }
                if new or not variables:
                    seen.update(variable.origin for variable in new.values())
                    yield Source(name, path, from_file(name, kind, new, options))


def _is_simulation_store(path: Path, name: str) -> bool:
    """A copy made with ``to_zarr`` has these attributes on its array at most, not on the group."""
    with files.opening(name):
        return {"format_version", "variable"} <= set(open_zarr_root(path, name).attrs)


def _sheets(path: Path, name: str, options: Options) -> list[Table]:
    texts, others = read_sheets(path, name, options)
    tables = []
    for title, text in texts.items():
        label = f"{name}, sheet {title!r}" if len(texts) > 1 else name
        table = read_table(text, label, replace(options, separator="\t"))
        unused = [table.account["left out"], *(f"sheet {other!r}" for other in others)]
        account = {"values": f"sheet {title!r}", "left out": listing(filter(None, unused))}
        tables.append(replace(table, account=account))
    return tables


def in_memory(data: ArrayLike, options: Options) -> Iterator[tuple[str, Sequence[Block | Table]]]:
    """A name for each array or DataFrame, with its content."""
    is_list = isinstance(data, list | tuple)
    items: list[ArrayLike] = list(data) if isinstance(data, list | tuple) else [data]
    rank = 2 if options.n_axes > 1 and not any(isinstance(i, LABELLED) for i in items) else 1
    if rank > 1 and options.across == "x":  # a frame of particles is a matrix in a volume too
        rank = options.n_axes
    if is_list and options.across == "feature":  # a list of numbers, of frames, or of trajectories
        is_one = all(np.ndim(item) == 0 or type(item) in (list, tuple) for item in items)
        items = [data] if is_one and len({np.shape(item) for item in items}) == 1 else items
    elif is_list and all(np.ndim(item) == rank for item in items):  # frames, of any size
        blank = np.full(np.shape(items[0])[1:], np.nan)
        items = [np.array(list(zip_longest(*map(unmasked, items), fillvalue=blank))).swapaxes(0, 1)]
    elif is_list and not all(np.ndim(item) >= 2 for item in items):
        items = [data]
    for i, item in enumerate(items):
        name = "DataFrame" if isinstance(item, pd.DataFrame) else "array"
        name += f" {i}" if len(items) > 1 else ""
        yield name, from_memory(name, item, options)


def content_of(path: files.Paths) -> str | None:
    """Whether files evidently hold "particles" or "profiles"; None if their names do not tell.

    Only the first file is looked at, and of a text file only the start.
    """
    file, name = files.find_files(path)[0]
    with suppress(ValueError, ImportError), quiet():  # the reader will explain what is wrong
        kind = files.file_format(file, name)
        if kind in files.DYNAMICS:
            return "particles"
        if kind == "tiff":
            return "profiles"
        if kind == "text":
            lines = files.read_lines(file, name, None, peek=True)
            return _content_of_table(read_table([*lines[:-1][:200], ""], name, Options("x")))
        if kind == "excel":
            texts, _ = read_sheets(file, name, Options("x"))
            lines = [*next(iter(texts.values()))[:200], ""]
            return _content_of_table(read_table(lines, name, Options("x", separator="\t")))
        if kind != "npy":
            with ExitStack() as stack, files.opening(name):
                return _content_of_variables(OPENERS[kind](file, name, stack))
    return None


def _content_of_table(table: Table) -> str | None:
    titles = table.header or []
    roles = {names.role(title) for title in titles}
    coordinates = Counter(map(names.coordinate, titles))
    series = [part for title in titles if (part := names.numbered(title))]
    stems = {names.role(stem) for stem, _ in series}
    owned = any(map(names.owns_coordinate, titles))
    if "particle" in roles | stems or owned or coordinates["x"] == coordinates["y"] > 1:
        return "particles"
    if (roles | stems) & {"value", "cell"} or any(number % 1 for _, number in series):
        return "profiles"
    has_only_places = roles <= {*names.CLOCK, "trajectory", "position", "x"}
    return "particles" if has_only_places and roles & {"position", "x"} else None


def _content_of_variables(variables: Variables) -> str | None:
    arrays = {key: variable for key, variable in variables.items() if variable.rank > 1}
    dims = {names.role(dim) for variable in arrays.values() for dim in variable.dims}
    roles = {key: names.role(key.rpartition("/")[2]) for key in variables}
    of_arrays = {roles[key] for key in arrays}
    if "particle" in dims | set(roles.values()) or ("x" not in dims and "position" in of_arrays):
        return "particles"
    has_cells = "x" in dims or (arrays and "x" in set(roles.values()) - of_arrays)
    return "profiles" if has_cells or "value" in of_arrays else None
