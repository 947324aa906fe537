"""Read molecular-dynamics trajectories frame by frame.

Binary formats go through gsd and MDAnalysis. The two text formats are cut into frames here,
because MDAnalysis needs a fixed number of atoms and all three coordinates, ignores the box of an
extended XYZ file, and takes a damaged XYZ frame for the end of the file.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding import dialects, files
from clusterdyn.runtime.messages import warn

_LAMMPS_TIME = {  # the unit of time in each style
    "real": "fs",
    "metal": "ps",
    "si": "s",
    "cgs": "s",
    "electron": "fs",
    "micro": "μs",
    "nano": "ns",
}
_PAIR = re.compile(  # extended XYZ: a value is quoted, in braces or brackets, or bare
    r"""["']?([\w-]+)["']?\s*[=:]\s*"""
    r"""("[^"]*"|'[^']*'|\{[^}]*\}|\[(?:[^][]|\[[^][]*\])*\]|(?!\w+\s*=)[^\s,]+(?: [fpn]s\b)?)"""
)
_NUMBER = re.compile(r"""["']?([-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?)\s*(\w*)""")
_FLAGS = {"t": True, "true": True, "1": True, "f": False, "false": False, "0": False}


class Frame(NamedTuple):
    """One snapshot. NaN marks a coordinate that is not stored."""

    positions: NDArray[np.floating]  # (particle, 3)
    cell: NDArray[np.floating]  # the box's three vectors; zero if there is no box
    step: float | None = None
    time: float | None = None
    time_unit: str = ""
    periodic: list[bool] | None = None  # along x, y and z, if the file says so
    low: list[float] | None = None  # the box's corner, if the file has one
    timestep: float | None = None  # as XYZ files use the word: the step, or its length

    @property
    def tilted(self) -> NDArray[np.bool_]:
        return np.asarray(np.abs(self.cell - np.diag(np.diag(self.cell))).max(axis=1) > 1e-5)

    @property
    def box(self) -> NDArray[np.floating]:
        """The three edges; NaN for one that is not known."""
        return np.where((np.diag(self.cell) > 0) & ~self.tilted, np.diag(self.cell), np.nan)


def read_frames(path: Path, name: str, kind: str, encoding: str | None) -> list[Frame]:
    """All frames of a LAMMPS dump, or of an XYZ, GSD, DCD, XTC or TRR file."""
    if kind in ("lammps", "xyz"):
        lines = files.read_lines(path, name, encoding)
        frames = _with_timesteps(list(_text_frames(name, lines, kind)))
    else:
        files.check_size(name, [path.stat().st_size // 4], "split it into several files")
        with files.opening(name):
            frames = list(_gsd(path, name) if kind == "gsd" else _binary(path, name, kind))
    if not frames:
        raise ValueError(f"{name} holds no frames")
    if any((frame.tilted & (frame.periodic or True)).any() for frame in frames):
        raise ValueError(
            f"{name} has a tilted box, and only rectangular ones are supported; compute the "
            "fractional coordinates along one box vector, and pass that array with length=1"
        )
    return frames


def _text_frames(name: str, lines: list[str], kind: str) -> Iterator[Frame]:
    start = n_frames = 0
    if lines[-1].strip() and dialects.is_cut_short(name, lines[-6:], len(lines)):
        lines = lines[:-1]
    while start < len(lines):
        if not lines[start].strip() or lines[start].startswith(("#", "```")):
            start += 1
            continue
        try:
            frame, start = (_lammps if kind == "lammps" else _xyz)(lines, start)
        except (ValueError, IndexError, KeyError) as error:
            if n_frames and isinstance(error, _EndOfFileError):
                warn(f"{name}: left out the last frame, as the file ends within it", about=name)
                return
            reason = error if isinstance(error, ValueError) else "its header is incomplete"
            raise ValueError(
                f"{name}: the frame that starts on line {start + 1} cannot be read ({reason}); "
                "repair or remove it"
            ) from error
        n_frames += 1
        yield frame


class _EndOfFileError(ValueError):
    """The file ends before a frame's last atom."""


def _atoms(lines: list[str], start: int, count: int, columns: list[int]) -> NDArray[np.float64]:
    rows = [line for line in lines[start : start + max(count, 0)] if line.strip()]
    if len(rows) != count:
        is_last = not any(line.strip() for line in lines[start + len(rows) :])
        # Where a whole frame follows among the rows, it is the count that is wrong.
        is_cut = is_last and len({len(row.split()) for row in rows}) < 2
        raise (_EndOfFileError if is_cut else ValueError)(f"it has {len(rows)} of {count} atoms")
    if rows and re.search(r"\d[dD][-+]?\d", text := "\n".join(rows)):  # Fortran's exponent
        rows = text.lower().replace("d", "e").split("\n")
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
    if "abc" in items["flags"]:  # the box's vectors and its origin
        low, cell = bounds[:, 3], bounds[:, :3]
    else:
        low, cell = bounds[:, 0], np.diag(bounds[:, 1] - bounds[:, 0])
        cell[[1, 2, 2], [0, 0, 1]] = bounds[:, 2:].sum(axis=1)  # the tilts, if any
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
        positions[:, axis] = low[axis] + x * cell[axis, axis] if "s" in column else x
    periodic = [flag == "pp" for flag in flags]
    time = float(items["TIME"]) if "TIME" in items else None
    unit = _LAMMPS_TIME.get(items.get("UNITS", "").strip(), "")
    step = float(items["TIMESTEP"])
    return Frame(positions, cell, step, time, unit, periodic, low.tolist()), i + 1 + count


def _xyz(lines: list[str], i: int) -> tuple[Frame, int]:
    if not lines[i].strip().isdigit():
        raise ValueError(f"expected the number of atoms, got {lines[i][:40]!r}")
    count, stated = int(lines[i]), dict(_PAIR.findall(lines[i + 1].lower()))
    lattice, flags = (re.findall(r"[\w.+-]+", stated.get(key, "")) for key in ("lattice", "pbc"))
    if len(lattice) not in (0, 3, 9) or len(flags) not in (0, 1, 3) or set(flags) - set(_FLAGS):
        raise ValueError("Lattice needs nine numbers, and pbc three of T and F")
    numbers = np.array([number.replace("d", "e") for number in lattice or ["0"] * 3], float)
    cell = np.diag(numbers) if numbers.size == 3 else numbers.reshape(3, 3)
    periodic = [_FLAGS[flag] for flag in flags * 3][:3] or None
    first = 1
    if before := re.search(r"(\S*?)\bpos(?:itions?)?:r:3", stated.get("properties", "")):
        first = sum(map(int, before[1].split(":")[2::3]))
    (step, _), (timestep, unit) = _stamp(stated.get("step")), _stamp(stated.get("timestep"))
    time, unit = _stamp(stated["time"]) if "time" in stated else (None, unit)
    positions = _atoms(lines, i + 2, count, [first, first + 1, first + 2])
    origin = [float(x.replace("d", "e")) for x in re.findall(r"[\w.+-]+", stated.get("origin", ""))]
    if len(origin) not in (0, 3):
        raise ValueError("Origin needs three numbers")
    frame = Frame(positions, cell, step, time, unit, periodic, origin or None, timestep)
    return frame, i + 2 + count


def _with_timesteps(frames: list[Frame]) -> list[Frame]:
    """Beside a step, a ``timestep`` that stays the same is its length. Alone, it is the step."""
    is_steady = len({frame.timestep for frame in frames}) == 1
    found = []
    for frame in frames:
        step, timestep = frame.step, frame.timestep
        if step is None:
            frame = frame._replace(step=timestep)
        elif timestep and is_steady and frame.time is None and (len(frames) > 1 or timestep % 1):
            frame = frame._replace(time=step * timestep)
        found.append(frame)
    return found


def _stamp(value: str | None) -> tuple[float | None, str]:
    """The number in a comment line's value, and the unit after it."""
    found = _NUMBER.match(value or "")
    return (float(found[1].replace("d", "e")), names.time_unit(found[2])) if found else (None, "")


def _gsd(path: Path, name: str) -> Iterator[Frame]:
    with files.optional("gsd.hoomd", name, "md").open(str(path)) as trajectory:
        for frame in trajectory:
            box = np.array(frame.configuration.box)
            cell = np.diag(box[:3])
            cell[[1, 2, 2], [0, 0, 1]] = box[3:]
            step, corner = float(frame.configuration.step), (-box[:3] / 2).tolist()
            yield Frame(frame.particles.position, cell, step, low=corner)


def _binary(path: Path, name: str, kind: str) -> Iterator[Frame]:
    if kind == "dcd":
        module = files.optional("MDAnalysis.coordinates.DCD", name, "md")
        with module.DCDReader(str(path)) as reader:
            dcd = reader._file  # MDAnalysis would drop an incomplete last frame without a word
            if (path.stat().st_size - dcd._header_size - dcd._firstframesize) % dcd._framesize:
                raise ValueError("the last frame is incomplete")
            for step in reader:
                cell = step.triclinic_dimensions
                if cell is None or np.allclose(cell, np.eye(3)):  # what writers put for no box
                    cell = np.zeros((3, 3))
                yield Frame(step.positions.copy(), cell)
        return
    # The full XTC and TRR readers would write an index beside the user's file.
    formats = files.optional("MDAnalysis.lib.formats.libmdaxdr", name, "md")
    with getattr(formats, f"{kind.upper()}File")(str(path)) as file:
        for frame in file:
            if getattr(frame, "hasx", True):
                yield Frame(
                    frame.x, frame.box, frame.step, float(str(np.float32(frame.time))), "ps"
                )
