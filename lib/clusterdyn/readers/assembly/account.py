"""Say in a few lines how the files were read, however many there are."""

import json

import xarray as xr

from clusterdyn.domain.grid import Grid
from clusterdyn.domain.names import COUNTS
from clusterdyn.readers.decoding.block import Account
from clusterdyn.runtime.messages import listing

_TITLES = {
    "trajectory": "trajectories",
    "x": "cells",
    "particle": "particles",
    "feature": "features",
}
_PARTS = (
    "trajectory",
    "time",
    "interval",
    "particle",
    "coordinate",
    "x",
    "feature",
    "edges",
    "values",
    "kept",
    "left out",
)


def space(grid: Grid) -> str:
    sides = " × ".join(f"{side:.6g}" for side in grid.lengths)
    if grid.ndim > 1:
        return f"in a {grid.kind} of {sides}"
    return f"on {'a ring' if grid.kind == 'ring' else 'an interval'} of length {sides}"


def describe(
    result: xr.DataArray, frame: dict[str, str], accounts: list[Account], n_frames: list[int]
) -> str:
    """A line for each part of the result: its size, and where in the files it came from.

    ``frame`` says what a frame consists of: its cells, or its features.
    """
    attrs = result.attrs
    names = json.loads(attrs["trajectory_names"])
    absent = f", {attrs['n_absent_frames']:,} absent" * bool(attrs["n_absent_frames"])
    unit = attrs["time_unit"] or "in an unknown unit"
    unit = unit.removesuffix("s") if unit in COUNTS and attrs["interval"] == 1 else unit
    facts = {
        "trajectory": f"{len(names):,} ({' … '.join(dict.fromkeys([names[0], names[-1]]))})",
        "time": f"{_span(n_frames)} frames{absent}, interval {attrs['interval']:.6g} {unit}",
        "values": attrs.get("scaling", "none").replace("none", "not scaled", 1),
        **frame,
    }
    if "particle" in accounts[0]:
        missing = attrs["n_missing_positions"]
        facts["particle"] = f"{_span([attrs['min_particles'], attrs['max_particles']])} a frame"
        facts["particle"] += f", {missing:,} positions missing" * bool(missing)
    lines = []
    for part in _PARTS:
        sources = listing(dict.fromkeys(filter(None, (a.get(part) for a in accounts))), 3)
        if text := "; from ".join(filter(None, [facts.get(part), sources])):
            lines.append(" ".join(f"{_TITLES.get(part, part)}: {text}".split()))
    return "\n".join(lines)


def _span(sizes: list[int]) -> str:
    return " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))
