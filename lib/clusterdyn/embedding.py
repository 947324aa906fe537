"""A whole ensemble in diffusion coordinates, streamed from memory or from a store."""

import hashlib
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from clusterdyn import checks
from clusterdyn.clusters import UNCOUNTED, count_clusters
from clusterdyn.diffusion_map import DiffusionMap, Extension, extend
from clusterdyn.parallel import Monitor, Workers, split
from clusterdyn.profiles import DIMS, as_profiles, label_profiles, resolve_length
from clusterdyn.store import Receive, collect, open_store
from clusterdyn.version import __version__

_FRAMES_PER_CHUNK = 2048
_TRAINING_TRAJECTORIES = 64


@dataclass(frozen=True, repr=False, eq=False)
class Embedding:
    """Every frame of an ensemble, reduced to a few numbers. Index it to pick trajectories.

    Attributes
    ----------
    diffusion_map : DiffusionMap
    coordinates : array of shape (trajectory, time, component)
        NaN for an absent frame.
    nearest_distance : array of shape (trajectory, time)
        Distance to the nearest training profile.
    n_clusters : array of shape (trajectory, time)
        From :func:`count_clusters`.
    interval : float
        Time between frames.
    """

    diffusion_map: DiffusionMap
    coordinates: NDArray[np.float64]
    nearest_distance: NDArray[np.float64]
    n_clusters: NDArray[np.int64]
    interval: float

    @property
    def present(self) -> NDArray[np.bool_]:
        """Which frames exist, as (trajectory, time)."""
        return ~np.isnan(self.nearest_distance)

    @property
    def times(self) -> NDArray[np.floating]:
        """The time of each frame since its trajectory began."""
        return np.arange(self.coordinates.shape[1]) * self.interval

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, trajectories: Any) -> "Embedding":
        rows = np.atleast_1d(np.arange(len(self))[trajectories])
        return replace(
            self,
            coordinates=self.coordinates[rows],
            nearest_distance=self.nearest_distance[rows],
            n_clusters=self.n_clusters[rows],
        )

    def __repr__(self) -> str:
        return "Embedding({} trajectories, {} frames, {} coordinates)".format(
            *self.coordinates.shape
        )


def as_ensemble(runs: Any, length: float | None, interval: float | None) -> xr.DataArray:
    """A (trajectory, time, x) array whose attrs hold length and interval. Lazy data stay lazy."""
    if isinstance(runs, str | os.PathLike):
        runs = open_store(runs)
    if isinstance(runs, xr.Dataset) and len(runs.data_vars) == 1:
        (runs,) = runs.data_vars.values()
    if isinstance(runs, list | tuple) and any(isinstance(run, xr.DataArray) for run in runs):
        length = resolve_length(length, *runs)
        interval = _common_interval(runs) if interval is None else interval
    length = resolve_length(length, runs)
    if not isinstance(runs, xr.DataArray):
        interval = 1.0 if interval is None else checks.positive("interval", interval)
        return label_profiles(_padded(runs), length=length, interval=interval, attrs={})
    if not {"time", "x"} <= set(runs.dims) <= set(DIMS):
        raise ValueError(f"runs must have dims {DIMS} or {DIMS[1:]}, got {runs.dims}")
    runs = (runs if "trajectory" in runs.dims else runs.expand_dims("trajectory")).transpose(*DIMS)
    interval = _common_interval([runs]) if interval is None else interval
    return runs.assign_attrs(length=length, interval=checks.positive("interval", interval))


def _common_interval(runs: Any) -> float:
    """The time between frames that the labelled arrays among ``runs`` carry, or else 1."""
    steps: list[Any] = []
    for run in (run for run in runs if isinstance(run, xr.DataArray)):
        # The coordinate outranks the attrs, which survive thinning the frames unchanged.
        if "time" in run.coords and run["time"].size > 1:
            steps.append(np.diff(run["time"].values))
        elif "interval" in run.attrs:
            steps.append(np.array([checks.positive("interval", run.attrs["interval"])]))
    if any(
        part.dtype.kind not in "fiu" or not np.allclose(part, steps[0][0], rtol=1e-4, atol=0)
        for part in steps
    ):
        raise ValueError(
            "the time coordinate of runs must be evenly spaced plain numbers, with one interval "
            "for all trajectories; to ignore it, pass interval=..."
        )
    return float(steps[0][0]) if steps else 1.0


def _padded(runs: Any) -> NDArray[np.floating]:
    if not (isinstance(runs, list | tuple) and runs and np.ndim(runs[0]) == 2):
        values = as_profiles("runs", runs, allow_absent=True)
        if values.ndim not in (2, 3):
            raise ValueError(f"runs must have shape (trajectory, time, x), got {values.shape}")
        return values if values.ndim == 3 else values[None]
    parts = [as_profiles(f"runs[{i}]", part, allow_absent=True) for i, part in enumerate(runs)]
    grids = {part.shape[1:] for part in parts}
    if len(grids) > 1:
        raise ValueError(f"the trajectories in runs lie on different grids: {sorted(grids)}")
    values = np.full((len(parts), max(map(len, parts)), parts[0].shape[1]), np.nan)
    for row, part in zip(values, parts, strict=True):
        row[: len(part)] = part
    return values


def training_subset(runs: xr.DataArray, n_training: int, seed: int) -> NDArray[np.floating]:
    """Up to ``n_training`` frames, drawn at random from evenly spaced trajectories."""
    n_training = checks.integer("n_training", n_training, minimum=2)
    wanted = max(_TRAINING_TRAJECTORIES, -(-2 * n_training // runs.sizes["time"]))
    chosen = np.unique(np.linspace(0, len(runs) - 1, wanted).round().astype(int))
    rng = np.random.default_rng(checks.integer("seed", seed, minimum=0))
    kept, keys = np.empty((0, runs.sizes["x"]), np.float32), np.empty(0)
    for row in chosen:
        frames = as_profiles(f"runs[{row}]", runs[row], allow_absent=True)
        frames = frames[~np.isnan(frames[:, 0])]
        kept, keys = np.vstack([kept, frames]), np.append(keys, rng.random(len(frames)))
        lowest = np.sort(np.argsort(keys)[:n_training])
        kept, keys = kept[lowest], keys[lowest]
    return kept


def embed(
    runs: Any,
    diffusion_map: DiffusionMap | None = None,
    *,
    n_training: int = 1000,
    seed: int = 0,
    length: float | None = None,
    interval: float | None = None,
    store: str | os.PathLike[str] | None = None,
    n_threads: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Embedding:
    """Embed every frame of an ensemble and count its clusters, a few trajectories at a time.

    Parameters
    ----------
    runs : DataArray, array, list of arrays, or path of a store
        Profiles as (trajectory, time, x).
    diffusion_map : DiffusionMap, optional
        If it is not fitted yet, a copy is fitted on ``n_training`` frames, drawn with ``seed``.
    length, interval : float, optional
        Unless the data carry them. For plain arrays the interval is 1 by default.
    store : path, optional
        Keep the result in this Zarr store, so that the same call again resumes or just reads it.
    n_threads, client, progress
        As for :func:`simulate_spde`.
    """
    dmap = DiffusionMap() if diffusion_map is None else diffusion_map
    if not isinstance(dmap, DiffusionMap):
        raise TypeError(f"diffusion_map must be a DiffusionMap, got {dmap!r}")
    workers = Workers(n_threads, client, progress)
    length = getattr(dmap, "length_", dmap.length) if length is None else length
    runs = as_ensemble(runs, length, interval)
    if runs.sizes["time"] < 2 or len(runs) == 0:
        raise ValueError(f"runs needs a trajectory of at least two frames, got shape {runs.shape}")
    if not hasattr(dmap, "eigenvalues_"):
        settings = {"length": runs.length, "n_threads": n_threads or dmap.n_threads}
        dmap = DiffusionMap(**{**dmap.get_params(), **settings})
        dmap.fit(training_subset(runs, n_training, seed))
    n_frames, n_features = runs.sizes["time"], len(dmap.eigenvalues_) + 2
    checks.fits_in_memory(
        f"the embedding of {len(runs):,} trajectories",
        24.0 * len(runs) * n_frames * n_features,
        "thin the frames with runs[:, ::k], or embed a part of the trajectories",
    )
    chunk_size = max(1, _FRAMES_PER_CHUNK // n_frames)

    def read(rows: range) -> NDArray[np.floating]:
        name = "runs" if len(rows) == len(runs) else f"runs[{rows.start}:{rows.stop}]"
        frames = dmap.checked(runs[rows.start : rows.stop], name)
        if "format_version" in runs.attrs and np.isnan(frames[..., 0]).all(axis=1).any():
            raise ValueError(f"{name} is unfinished; repeat the call that made the store")
        return frames

    def compute(chunks: list[range], finished: Receive) -> None:
        jobs, total = ((rows, read(rows)) for rows in chunks), sum(map(len, chunks))
        workers.run(_features, dmap.extension(), jobs, finished, total=total, label="embedding")

    attrs: dict[str, Any] = {"clusterdyn_version": __version__}
    if store is not None:
        fitted = dmap.training_profiles_, np.array([dmap.epsilon_, dmap.length_, n_features])
        attrs["diffusion_map"] = f"{dmap.metric} {_digest(fitted)}"
        attrs["profiles"] = _digest(map(read, split(len(runs), chunk_size)))
    dims = "trajectory", "time", "feature"
    template = xr.DataArray(np.empty((0, n_frames, n_features)), None, dims, "features", attrs)
    features = collect(template, len(runs), chunk_size, compute, store).values
    dmap.warn_if_far(features[..., -2])
    n_clusters = np.nan_to_num(features[..., -1], nan=UNCOUNTED).astype(np.int64)
    return Embedding(dmap, features[..., :-2], features[..., -2], n_clusters, runs.interval)


def _features(extension: Extension, frames: NDArray[Any], monitor: Monitor) -> NDArray[Any]:
    """Per frame: the coordinates, the distance to the training data, the number of clusters."""
    flat = frames.reshape(-1, frames.shape[-1])
    parts = [flat[rows.start : rows.stop] for rows in split(len(flat), _FRAMES_PER_CHUNK)]
    features = [
        np.column_stack(
            [extend(extension, part, monitor, 1 / frames.shape[1]), count_clusters(part)]
        )
        for part in parts
    ]
    return np.vstack(features).reshape(*frames.shape[:2], -1)


def _digest(arrays: Any) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:16]
