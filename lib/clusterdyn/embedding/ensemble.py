"""A whole ensemble in diffusion coordinates, streamed from memory or from a store."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from sklearn.base import clone

from clusterdyn.clusters.finding import UNCOUNTED, count
from clusterdyn.distances.pairwise import admits_features, metric_name
from clusterdyn.distances.spectrum import leading_moduli
from clusterdyn.domain.ensemble import Ensemble, Runs, as_ensemble
from clusterdyn.domain.features import Features, Space
from clusterdyn.domain.grid import Frames, Grid, Length
from clusterdyn.embedding.diffusion_map import (
    MOST_TRAINING_PROFILES,
    DiffusionMap,
    Extension,
    extend,
)
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.parallel import Monitor, Workers, split
from clusterdyn.runtime.store import Receive, collect
from clusterdyn.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_FRAMES_PER_CHUNK, _CELLS_AT_ONCE = 2048, 2**20
_CONDITIONS = ("sigma", "n_particles", "potential", "external")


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
    n_clusters : array of shape (trajectory, time), or None
        From :func:`count_clusters`. Features have none.
    interval : float
        Time between frames.
    moduli : array of shape (trajectory, time, 6), or None
        The first weighted Fourier moduli, which the baselines use. Features have none.
    time_unit : str
        Empty unless the data told it.
    conditions : dict
        What the data's ``attrs`` say of their system, such as ``sigma``.
    """

    diffusion_map: DiffusionMap
    coordinates: NDArray[np.float64]
    nearest_distance: NDArray[np.float64]
    n_clusters: NDArray[np.int64] | None
    interval: float
    moduli: NDArray[np.float32] | None = None
    time_unit: str = ""
    conditions: dict[str, object] = field(default_factory=dict)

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

    def __getitem__(self, trajectories: int | slice | list[int] | np.ndarray) -> "Embedding":
        rows = np.atleast_1d(np.arange(len(self))[trajectories])
        return replace(
            self,
            coordinates=self.coordinates[rows],
            nearest_distance=self.nearest_distance[rows],
            n_clusters=None if self.n_clusters is None else self.n_clusters[rows],
            moduli=None if self.moduli is None else self.moduli[rows],
        )

    def __repr__(self) -> str:
        n_runs, n_frames, width = self.coordinates.shape
        return f"Embedding({n_runs} trajectories, {n_frames} frames, {width} coordinates)"


class EmbedOptions(TypedDict, total=False):
    """The arguments of :func:`embed` that other functions pass on."""

    n_training: int
    length: Length | None
    interval: float | None
    store: str | os.PathLike[str] | None
    n_threads: int | None
    client: "Client | None"
    progress: bool


def embed(
    runs: Runs | Ensemble,
    diffusion_map: DiffusionMap | None = None,
    *,
    n_training: int = 1000,
    seed: int = 0,
    length: Length | None = None,
    interval: float | None = None,
    store: str | os.PathLike[str] | None = None,
    n_threads: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> Embedding:
    """Embed every frame of an ensemble, a few trajectories at a time; count a profile's clusters.

    Parameters
    ----------
    runs : DataArray, array, list of arrays, or path of a store
        Profiles as (trajectory, time, x), or (trajectory, time, y, x). If the map's metric is
        "euclidean" or a callable, data without a length are features (trajectory, time, k); a
        DataFrame has a row for each frame, and may have columns "trajectory" and "time".
    diffusion_map : DiffusionMap, optional
        If it is not fitted yet, a copy is fitted on ``n_training`` frames, drawn with ``seed``.
    length, interval : float, optional
        Unless the data carry them. A plane's length is a pair. For plain arrays the interval is 1
        by default.
    store : path, optional
        Keep the result in this Zarr store, so that the same call again resumes or just reads it.
    n_threads, client, progress
        As for :func:`simulate_spde`.

    Returns
    -------
    Embedding
        Each frame's coordinates and number of clusters, with the fitted map.

    See Also
    --------
    DiffusionMap, reduce

    References
    ----------
    Wehlitz et al., arXiv:2601.02932, Appendix A.3.

    Examples
    --------
    >>> runs = cd.simulate_spde(cd.examples.MULTICHROMATIC, 16, 80, n_cells=64, dt=0.01)
    >>> cd.embed(runs, cd.DiffusionMap(n_components=3), n_training=200)
    Embedding(16 trajectories, 81 frames, 3 coordinates)
    """
    dmap = DiffusionMap() if diffusion_map is None else diffusion_map
    if not isinstance(dmap, DiffusionMap):
        raise TypeError(f"diffusion_map must be a DiffusionMap, got {dmap!r}")
    workers = Workers(n_threads, client, progress)
    length = getattr(dmap, "length_", dmap.length) if length is None else length
    runs = as_ensemble(runs, length, interval, admit_features=admits_features(dmap.metric))
    store = None if store is None else checks.local_path("store", store)
    n_frames, n_features = runs.n_frames, checks.integer("n_components", dmap.n_components) + 2
    fits_in_memory(
        f"the embedding of {len(runs):,} trajectories in {dmap.n_components:,} coordinates",
        24 * len(runs) * n_frames * n_features,
        "thin the frames with runs[:, ::k], or embed a part of the trajectories",
    )
    if not hasattr(dmap, "eigenvalues_"):
        dmap = clone(dmap)
        dmap.length, dmap.n_threads = runs.space.length, n_threads or dmap.n_threads
        dmap.fit(runs.space.named(training_frames(runs, n_training, seed)))
    dmap.require_grid(runs.data, "runs")
    space, n_columns = dmap.space, len(dmap.eigenvalues_) + 2
    at_once = _at_once(space) if len(space.shape) > 1 else _FRAMES_PER_CHUNK
    chunk_size, moduli = max(1, at_once // n_frames), None
    if isinstance(space, Grid):
        n_moduli = leading_moduli(np.zeros(space.shape), space).size
        moduli = np.empty((len(runs), n_frames, n_moduli), np.float32)

    def read(rows: range) -> tuple[Frames, Frames]:
        frames = runs.read(rows)
        points = dmap.prepared(frames, runs.name(rows))
        if isinstance(space, Grid) and moduli is not None:
            with np.errstate(over="ignore"):
                moduli[rows.start : rows.stop] = leading_moduli(frames, space)
        return frames, points

    def compute(chunks: list[range], finished: Receive) -> None:
        jobs, shared = ((rows, read(rows)) for rows in chunks), (dmap.extension(), space)
        size = {"total": sum(map(len, chunks)), "row_bytes": runs.data[0].nbytes}
        workers.run(_describe, shared, jobs, finished, label="embedding", **size)

    attrs = {"clusterdyn_version": __version__}
    if store is not None:
        attrs["diffusion_map"] = _identity(dmap)
        attrs["profiles"] = _digest(read(rows)[0] for rows in split(len(runs), chunk_size))
    dims = "trajectory", "time", "feature"
    template = xr.DataArray(np.empty((0, n_frames, n_columns)), None, dims, "features", attrs)
    columns = collect(template, len(runs), chunk_size, compute, store).values
    dmap.warn_if_far(columns[..., -2])
    n_clusters = None
    if isinstance(space, Grid):
        n_clusters = np.nan_to_num(columns[..., -1], nan=UNCOUNTED).astype(np.int64)
    coordinates, nearest = columns[..., :-2], columns[..., -2]
    labels = runs.time_unit, conditions_of(runs.data)
    return Embedding(dmap, coordinates, nearest, n_clusters, runs.interval, moduli, *labels)


def conditions_of(data: object) -> dict[str, object]:
    """What frames, or their embedding, state of the system that made them."""
    if isinstance(data, list | tuple):
        return conditions_of(data[0]) if data else {}
    if isinstance(data, Embedding):
        return data.conditions
    attrs = getattr(data, "attrs", {})
    return {key: np.asarray(attrs[key]).tolist() for key in _CONDITIONS if key in attrs}


def training_frames(runs: Ensemble, n_training: int, seed: int) -> Frames:
    # One frame more than a map takes is enough to know that there are too many.
    size = min(checks.integer("n_training", n_training, 2), MOST_TRAINING_PROFILES + 1)
    if len(training := runs.sample(size, seed)) > MOST_TRAINING_PROFILES:
        raise ValueError(f"n_training={n_training:,} is too many; use {size - 1:,} or fewer")
    return training


def _at_once(space: Space) -> int:
    """How many frames are worked on together."""
    return int(np.clip(_CELLS_AT_ONCE // space.n_cells, 1, _FRAMES_PER_CHUNK))


def _describe(
    shared: tuple[Extension, Space], chunk: tuple[Frames, Frames], monitor: Monitor
) -> NDArray[np.float64]:
    """Per frame: the coordinates, the distance to the training data, the number of clusters."""
    (extension, space), shape = shared, chunk[0].shape[:2]
    frames, points = (values.reshape(-1, *values.shape[2:]) for values in chunk)
    found = []
    for rows in split(len(frames), _at_once(space)):
        part = slice(rows.start, rows.stop)
        placed = extend(extension, points[part], monitor, 1 / shape[1])
        counts = count(frames[part], space) if isinstance(space, Grid) else np.zeros(len(rows))
        found.append(np.c_[placed, counts])
    return np.vstack(found).reshape(*shape, -1)


def _identity(dmap: DiffusionMap) -> str:
    """What a store must know of a map, to tell whether it was made with this one."""
    lengths = () if isinstance(dmap.space, Features) else dmap.space.lengths
    fitted = [dmap.training_profiles_, np.r_[dmap.epsilon_, lengths, len(dmap.eigenvalues_) + 2]]
    if callable(dmap.metric) or dmap.preparation_:  # then the name does not fix the distances
        fitted.append(dmap.density_)
    edges = ""
    if isinstance(dmap.space, Grid) and dmap.space.edges:
        edges = " view" if dmap.space.is_view else f" {dmap.space.edges}"
    return f"{metric_name(dmap.metric)} {_digest(fitted)}{edges}"


def _digest(arrays: Iterable[NDArray[np.floating]]) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:16]
