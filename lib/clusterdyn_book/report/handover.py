"""Pass what the command has read on to the report's kernel, so that the files are read once."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from clusterdyn.runtime.messages import warn

_VARIABLE = "CLUSTERDYN_HANDOVER"


def leave(folder: Path, runs: xr.DataArray, doubts: Sequence[str]) -> dict[str, str]:
    """Save the runs and the reader's warnings; return the environment that leads to them."""
    np.save(folder / "values.npy", runs.values)
    coords = {name: (coord.dims, coord.values.tolist()) for name, coord in runs.coords.items()}
    labels = {"name": runs.name, "dims": runs.dims, "coords": coords, "attrs": runs.attrs}
    labels["doubts"] = list(doubts)
    (folder / "labels.json").write_text(json.dumps(labels), encoding="utf-8")
    return {_VARIABLE: str(folder)}


def take() -> xr.DataArray | None:
    """What was left for this process, if anything, with its warnings given again."""
    if not (folder := os.environ.pop(_VARIABLE, None)):
        return None
    labels = json.loads(Path(folder, "labels.json").read_text(encoding="utf-8"))
    for doubt in labels["doubts"]:
        warn(doubt)
    values = np.load(Path(folder, "values.npy"))
    coords = {name: tuple(coord) for name, coord in labels["coords"].items()}
    return xr.DataArray(values, coords, labels["dims"], labels["name"], labels["attrs"])
