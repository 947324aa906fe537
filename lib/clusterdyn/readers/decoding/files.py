"""Find the user's files, tell their formats, and refuse what is too large."""

import bz2
import glob
import gzip
import importlib
import json
import lzma
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

from clusterdyn.domain import names
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

MAX_FILES = 100_000
MAX_TEXT_BYTES = 2 * 10**9
MAX_VALUES = 4 * 10**9
FEWER = "save fewer frames or trajectories in one file"
DYNAMICS = ("lammps", "xyz", "gsd", "dcd", "xtc", "trr")
_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"\x89HDF": "hdf5",
    b"MATLAB 7.3 MAT": "hdf5",
    b"MATLAB 5.0 MAT": "mat",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "cdf5",
    **dict.fromkeys([b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], "tiff"),
}
_COMPRESSIONS: dict[bytes, ModuleType] = {rb"\x1f\x8b": gzip, rb"BZh\d": bz2, rb"\xfd7zXZ": lzma}
_SUFFIXES = {
    **{kind: kind for kind in ("npy", "npz", "mat", *DYNAMICS[1:])},
    **dict.fromkeys(["h5", "hdf5"], "hdf5"),
    **dict.fromkeys(["lammpstrj", "lammpsdump"], "lammps"),
    **dict.fromkeys(["xlsx", "xlsm"], "excel"),
    "nc": "netcdf",
    "extxyz": "xyz",
}
_REFUSED = {
    "pkl pickle joblib pt": "a pickle, which can run code and is never opened; save .npy or CSV",
    "xls xlsb ods": "a kind of spreadsheet that is not read; save it as .xlsx or CSV",
    "zip tar tgz 7z zst": "an archive; unpack it first",
    "json parquet feather": "in a format that is not read; save it as CSV",
}


def find_files(paths: Paths) -> list[tuple[Path, str]]:
    """Each file with the shortest name that tells it apart, patterns expanded in natural order."""
    found: list[Path] = []
    for item in paths if isinstance(paths, list | tuple) else [paths]:
        if not isinstance(item, str | os.PathLike) or not str(item):
            raise TypeError(f"path must be a file, a pattern or a list of them, got {item!r:.80}")
        path = checks.local_path("path", item)
        matches = [str(path)] if path.exists() else glob.glob(str(path), recursive=True)  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"no file matches {str(item)!r} (working folder: {Path.cwd()})")
        found += [Path(match).absolute() for match in matches]
    if not 0 < len(found) <= MAX_FILES:
        raise ValueError(f"path names {len(found):,} files; it must name 1 to {MAX_FILES:,}")
    seen: set[Path] = set()
    for path in found:
        if path.resolve() in seen:
            raise ValueError(f"path names {path.name} twice, which would count its data twice")
        seen.add(path.resolve())
    found.sort(key=names.natural)
    if len({path.name for path in found}) == len(found):
        return [(path, path.name) for path in found]
    shared = os.path.commonpath(found)
    return [(path, str(path.relative_to(shared))) for path in found]


def file_format(path: Path, name: str) -> str:
    """The format by the first bytes, else by the extension; anything else is taken as text."""
    if path.is_dir():
        if any((path / marker).exists() for marker in ("zarr.json", ".zgroup", ".zarray")):
            return "zarr"
        raise ValueError(f"{name} is a folder and no Zarr store; pass a pattern like {name}/*.csv")
    if path.stat().st_size == 0:
        raise ValueError(f"{name} is empty")
    with opening(name), _open(path) as file:
        start = file.read(128)
    kind = _kind(start, path, name)
    if kind not in ("text", "lammps", "xyz") and _compression(path):
        raise ValueError(f"{name} is compressed, which only text files may be; unpack it first")
    return kind


def _kind(start: bytes, path: Path, name: str) -> str:
    for signature, kind in _SIGNATURES.items():
        if start.startswith(signature):
            return kind
    # LAMMPS dumps have no usual extension.
    if re.search(rb"ITEM: (TIME|UNITS)", start.replace(b"\0", b"")):
        return "lammps"
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower()).rpartition(".")[2]
    if re.match(rb"\x80[\x02-\x05]", start):
        suffix = "pkl"
    for suffixes, reason in _REFUSED.items():
        if suffix in suffixes.split():
            raise ValueError(f"{name} is {reason}")
    return _SUFFIXES.get(suffix, "text")


def _compression(path: Path) -> ModuleType | None:
    with path.open("rb") as file:
        start = file.read(6)
    return next((module for mark, module in _COMPRESSIONS.items() if re.match(mark, start)), None)


def _open(path: Path) -> BinaryIO:
    return module.open(path) if (module := _compression(path)) else path.open("rb")


def read_lines(path: Path, name: str, encoding: str | None, *, peek: bool = False) -> list[str]:
    """The lines of a text file, or of its start, whatever its encoding and line ends."""
    check_text_size(name, 0 if peek else path.stat().st_size)
    raw = bytearray()
    with _open(path) as file:
        while not (peek and raw):  # in pieces, because a compressed file does not tell its size
            with opening(name):
                piece = file.read(1 << (18 if peek else 26))
            if not piece:
                break
            raw += piece
            check_text_size(name, len(raw))
    text = _decode(raw, name, encoding).lstrip("\ufeff").rstrip("\x1a")
    if text[:4096].count("\0") > 0.02 * len(text[:4096]) + 8 or text.startswith("PK\x03"):
        raise ValueError(f"{name} is no text and in no known format; if it is text, pass encoding=")
    # A NUL would end a number early without a word, so it is made visible.
    return text.replace("\0", "\ufffd").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _decode(raw: bytearray, name: str, encoding: str | None) -> str:
    if encoding:
        candidates = [encoding]
    elif raw.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        candidates = ["utf-32"]
    elif raw.startswith((b"\xff\xfe", b"\xfe\xff")):
        candidates = ["utf-16"]
    elif raw[1:8:2] == bytes(4) and all(raw[:8:2]):
        candidates = ["utf-16-le"]
    elif raw[:8:2] == bytes(4) and all(raw[1:8:2]):
        candidates = ["utf-16-be"]
    else:  # digits are the same in every code page, so a wrong one can only garble names
        raw = raw.removeprefix(b"\xef\xbb\xbf")
        candidates = ["utf-8", "cp1252", "latin-1"]
    for candidate in candidates:
        try:
            return raw.decode(candidate)
        except UnicodeDecodeError as error:
            place = error.start
    raise ValueError(f"{name}, byte {place}: this is not {candidate}; pass the right encoding=")


def check_text_size(name: str, n_bytes: int) -> None:
    remedy = "split it into several files, or save it as .npy or NetCDF"
    if n_bytes > MAX_TEXT_BYTES:
        raise ValueError(f"{name} is above the limit of {MAX_TEXT_BYTES / 1e9:g} GB; {remedy}")
    fits_in_memory(f"reading {name}", 10 * n_bytes, remedy)


def check_size(what: str, shape: Sequence[int], remedy: str, bytes_each: int = 24) -> None:
    """Refuse an array by its shape, before it is loaded or made."""
    count = math.prod(int(n) for n in shape)
    if count > MAX_VALUES:
        raise ValueError(
            f"{what} has {count:,} values, above the limit of {MAX_VALUES:,}; {remedy}"
        )
    if count > 10**6:
        fits_in_memory(what, count * bytes_each, remedy)


@contextmanager
def opening(name: str) -> Iterator[None]:
    """Put the file's name on whatever a format's library raises, whose cause we cannot know."""
    try:
        yield
    except (MemoryError, PermissionError, ImportError):
        raise
    except json.JSONDecodeError as error:
        raise ValueError(f"{name} has damaged metadata ({error})") from error
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(name):
            raise
        raise ValueError(
            f"{name} cannot be read ({error}); it is cut short, or a variant of its format that "
            "is not supported"
        ) from error


def optional(module: str, name: str, extra: str) -> ModuleType:
    """A module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"reading {name} needs {package}; install clusterdyn with its extra {extra!r}, "
            f"or run: pip install {package}"
        ) from error
