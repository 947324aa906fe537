"""Concentration profiles: the grid, the labelled array that holds them, and histograms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from clusterdyn import checks

DIMS = ("trajectory", "time", "x")


def cell_centres(length: float, n_cells: int) -> NDArray[np.float64]:
    """Centres of ``n_cells`` equal cells that tile ``[-length / 2, length / 2)``."""
    return (np.arange(n_cells) + 0.5) * (length / n_cells) - length / 2


def label_profiles(
    values: NDArray[np.floating], *, length: float, interval: float, attrs: Mapping[str, Any]
) -> xr.DataArray:
    """Wrap an array of shape (trajectory, time, x) as every simulator and reader returns it.

    A frame that is NaN throughout is absent: it pads a short trajectory or marks a gap.
    ``attrs`` holds only strings and numbers, so that the array can be saved in any format.
    """
    n_trajectories, n_frames, n_cells = values.shape
    coords = {
        "trajectory": np.arange(n_trajectories),
        "time": np.arange(n_frames) * interval,
        "x": cell_centres(length, n_cells),
    }
    settings = {**attrs, "length": length, "interval": interval, "n_cells": n_cells}
    return xr.DataArray(values, coords=coords, dims=DIMS, name="concentration", attrs=settings)


def resolve_length(length: float | None, *data: object) -> float:
    """The ring's length: the one given, or the one that the data carry. They must agree."""
    known = [item.attrs.get("length") for item in data if isinstance(item, xr.DataArray)]
    lengths = [checks.positive("length", value) for value in (length, *known) if value is not None]
    if not lengths:
        raise ValueError("these profiles do not carry the ring's length; pass length=...")
    if not np.allclose(lengths, lengths[0], rtol=1e-6, atol=0):
        raise ValueError(
            f"the ring lengths differ: {' and '.join(f'{v:g}' for v in dict.fromkeys(lengths))}; "
            "profiles can only be compared on the same ring"
        )
    return lengths[0]


def _unmasked(data: Any) -> ArrayLike:
    return np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else data


def as_profiles(name: str, data: ArrayLike, *, allow_absent: bool = False) -> NDArray[np.floating]:
    """Return ``data`` as a float array (..., x), refusing values that are not finite.

    With ``allow_absent``, frames that are NaN throughout pass.
    """
    if isinstance(data, xr.DataArray) and "x" in data.dims:
        data = data.transpose(..., "x")
    values = np.asarray(_unmasked(data))
    if values.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(np.float64)
    if values.ndim == 0 or values.shape[-1] == 0:
        raise ValueError(f"{name} must have cells along its last axis, got shape {values.shape}")
    bad = ~np.isfinite(values)
    if allow_absent and bad.any():
        bad &= ~np.isnan(values).all(axis=-1, keepdims=True)
    if bad.any():
        place = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(
            f"{name} holds {values[place]} at index {place}; every cell needs a finite value"
        )
    return values


def profiles_from_positions(
    positions: ArrayLike, length: float, n_cells: int = 256
) -> NDArray[np.float64]:
    """Histogram particle positions into concentration profiles of mass 1.

    Parameters
    ----------
    positions : array of shape (..., particle)
        Taken modulo ``length`` into ``[-length / 2, length / 2)``. NaN marks a missing particle;
        those are left out, with a warning that counts them.
    length : float
        Circumference of the ring.
    n_cells : int
        Number of equal cells.

    Returns
    -------
    array of shape (..., n_cells)
    """
    length = checks.positive("length", length)
    n_cells = checks.integer("n_cells", n_cells)
    points = np.asarray(_unmasked(positions), dtype=float)
    if points.ndim == 0 or points.shape[-1] == 0:
        raise ValueError(f"positions needs particles along its last axis, got shape {points.shape}")
    if np.isinf(points).any():
        raise ValueError("positions holds an infinite value; mark missing particles with NaN")
    frames = points.reshape(-1, points.shape[-1])
    present = ~np.isnan(frames)
    n_present = present.sum(axis=1)
    if not n_present.all():
        place = tuple(int(i) for i in np.unravel_index(n_present.argmin(), points.shape[:-1]))
        raise ValueError(f"positions has no particle in frame {place}; remove that frame")
    if not present.all():
        checks.warn(f"{(~present).sum()} of {present.size} positions are NaN and were left out")
    cells = np.floor((frames[present] / length + 0.5) * n_cells) % n_cells
    slots = np.repeat(np.arange(len(frames)) * n_cells, n_present) + cells.astype(np.int64)
    counts = np.bincount(slots, minlength=len(frames) * n_cells).reshape(-1, n_cells)
    density = counts / (n_present[:, None] * length / n_cells)
    return density.reshape(*points.shape[:-1], n_cells)


def negative_mass(profiles: ArrayLike, length: float | None = None) -> NDArray[np.float64]:
    """Mass of each profile's negative part, as a positive number; (..., x) -> (...)."""
    length = resolve_length(length, profiles)
    values = as_profiles("profiles", profiles, allow_absent=True)
    return np.maximum(-values, 0).mean(axis=-1, dtype=np.float64) * length


class NegativeMassTally:
    """The negative mass of an ensemble whose chunks come in any order."""

    def __init__(self, length: float) -> None:
        self._length = length
        self._chunks: dict[int, tuple[int, float, float]] = {}

    def add(self, rows: range, frames: NDArray[np.floating]) -> None:
        masses = negative_mass(frames, self._length)
        self._chunks[rows.start] = len(rows), masses.mean(axis=1).sum(), masses.max()

    def attrs(self) -> dict[str, Any]:
        sizes, sums, worst = zip(*(self._chunks[key] for key in sorted(self._chunks)), strict=True)
        return {
            "n_trajectories": sum(sizes),
            "negative_mass_mean": float(sum(sums) / sum(sizes)),
            "negative_mass_max": float(max(worst)),
        }
