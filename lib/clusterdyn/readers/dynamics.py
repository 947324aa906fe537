"""Read molecular-dynamics trajectories frame by frame.

Binary formats go through gsd and MDAnalysis. The two text formats are cut into frames here,
because MDAnalysis needs a fixed number of atoms and all three coordinates, ignores the box of an
extended XYZ file, and takes a damaged XYZ frame for the end of the file.
"""

import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.readers import files


class Frame(NamedTuple):
    """One snapshot. NaN marks a coordinate that is not stored, or an axis that is not periodic."""

    positions: NDArray[np.floating]  # (particle, 3)
    box: NDArray[np.floating]  # (3,)
    step: float | None = None
    time: float | None = None


def read_frames(path: Path, name: str, kind: str, encoding: str | None) -> list[Frame]:
    """All frames of a LAMMPS dump, or of an XYZ, GSD, DCD, XTC or TRR file."""
    if kind in ("lammps", "xyz"):
        lines = files.read_lines(path, name, encoding)
        frames = list(_text_frames(name, lines, kind))
    else:
        files.check_size(name, [path.stat().st_size // 4], "split it into several files")
        with files.opening(name):
            frames = list(_gsd(path, name) if kind == "gsd" else _binary(path, name, kind))
    if not frames:
        raise ValueError(f"{name} holds no frames")
    return frames


def _text_frames(name: str, lines: list[str], kind: str) -> Iterator[Frame]:
    start = 0
    while start < len(lines):
        if not lines[start].strip() or lines[start].startswith(("#", "```")):
            start += 1
            continue
        try:
            frame, start = (_lammps if kind == "lammps" else _xyz)(lines, start)
        except (ValueError, IndexError, KeyError) as error:
            reason = error if isinstance(error, ValueError) else "its header is incomplete"
            raise ValueError(
                f"{name}: the frame that starts on line {start + 1} cannot be read ({reason}); "
                "repair or remove it"
            ) from error
        yield frame


def _atoms(lines: list[str], start: int, count: int, columns: list[int]) -> NDArray[np.float64]:
    rows = [line for line in lines[start : start + max(count, 0)] if line.strip()]
    if len(rows) != count:
        raise ValueError(f"it has {len(rows)} of {count} atoms")
    return np.loadtxt(rows, usecols=columns, ndmin=2) if rows else np.empty((0, len(columns)))


def _lammps(lines: list[str], i: int) -> tuple[Frame, int]:
    items: dict[str, str] = {}
    while not (title := " ".join(lines[i].split())).startswith("ITEM: ATOMS"):
        if not title.startswith("ITEM: "):
            raise ValueError(f"line {i + 1} should start with 'ITEM:'")
        if title.startswith("ITEM: BOX BOUNDS"):
            items["flags"], bounds = title, np.loadtxt(lines[i + 1 : i + 4], ndmin=2)
            i += 4
        else:
            items[title.removeprefix("ITEM: ")] = lines[i + 1]
            i += 2
    flags = re.findall(r"\b[pfsm]{2}\b", items["flags"]) or ["pp"] * 3
    _require_upright(bounds[:, 2:])
    low, box = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
    titles, count = title.split()[2:], int(items["NUMBER OF ATOMS"])
    stored = {
        axis: a + style
        for style in ("su", "s", "u", "")  # the last one found wins
        for axis, a in enumerate("xyz")
        if a + style in titles
    }
    if not stored:
        raise ValueError("it has no column x, xu, xs or xsu")
    values = _atoms(lines, i + 1, count, [titles.index(column) for column in stored.values()])
    positions = np.full((count, 3), np.nan)
    for (axis, column), x in zip(stored.items(), values.T, strict=True):
        positions[:, axis] = low[axis] + x * box[axis] if "s" in column else x
    box = np.where(np.array(flags) == "pp", box, np.nan)
    time = float(items["TIME"]) if "TIME" in items else None
    return Frame(positions, box, float(items["TIMESTEP"]), time), i + 1 + count


def _xyz(lines: list[str], i: int) -> tuple[Frame, int]:
    if not lines[i].strip().isdigit():
        raise ValueError(f"expected the number of atoms, got {lines[i][:40]!r}")
    count, comment = int(lines[i]), lines[i + 1].lower()
    box, first = np.full(3, np.nan), 1
    if lattice := re.search(r'lattice="([^"]*)"', comment):
        box = _edges(np.array(lattice[1].split(), dtype=float).reshape(3, 3))
    if periodic := re.search(r'pbc="([tf]) ([tf]) ([tf])"', comment):
        box = np.where(np.array(periodic.groups()) == "t", box, np.nan)
    if before := re.search(r"properties=(\S*?)\bpos:r:3", comment):
        first = sum(map(int, before[1].split(":")[2::3]))
    step, time = (
        float(found[1])
        if (found := re.search(rf"\b{key}\s*[=:]\s*(-?\d[\d.e+-]*)", comment))
        else None
        for key in ("(?:timestep|step)", "time")
    )
    positions = _atoms(lines, i + 2, count, [first, first + 1, first + 2])
    return Frame(positions, box, step, time), i + 2 + count


def _gsd(path: Path, name: str) -> Iterator[Frame]:
    with _optional("gsd.hoomd", name).open(str(path)) as trajectory:
        for frame in trajectory:
            box = np.array(frame.configuration.box)
            _require_upright(box[3:])
            edges = np.where(box[:3] > 0, box[:3], np.nan)
            yield Frame(frame.particles.position, edges, float(frame.configuration.step))


def _binary(path: Path, name: str, kind: str) -> Iterator[Frame]:
    if kind == "dcd":
        with _optional("MDAnalysis.coordinates.DCD", name).DCDReader(str(path)) as reader:
            dcd = reader._file  # MDAnalysis would drop an incomplete last frame without a word
            if (path.stat().st_size - dcd._header_size - dcd._firstframesize) % dcd._framesize:
                raise ValueError("the last frame is incomplete")
            for step in reader:
                cell = step.triclinic_dimensions
                box = np.full(3, np.nan) if cell is None else _edges(cell)
                yield Frame(step.positions.copy(), box, step.frame)
        return
    # The full XTC and TRR readers would write an index beside the user's file.
    formats = _optional("MDAnalysis.lib.formats.libmdaxdr", name)
    with getattr(formats, f"{kind.upper()}File")(str(path)) as file:
        for frame in file:
            if getattr(frame, "hasx", True):
                yield Frame(
                    frame.x, _edges(frame.box), frame.step, float(str(np.float32(frame.time)))
                )


def _edges(cell: NDArray[np.floating]) -> NDArray[np.floating]:
    edges = np.diag(cell)
    _require_upright(cell - np.diag(edges))
    return np.where(edges > 0, edges, np.nan)


def _require_upright(tilts: NDArray[np.floating]) -> None:
    if np.abs(tilts).max(initial=0) > 1e-5:
        raise ValueError("the box is tilted, and only rectangular boxes are read")


def _optional(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"reading {name} needs {module.partition('.')[0]}; install clusterdyn with its "
            "extra 'md', or run: pip install MDAnalysis gsd"
        ) from error
