"""Diffusion maps, with the Nyström extension."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd
import scipy.linalg
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from clusterdyn.distances.pairwise import (
    Metric,
    Reference,
    admits_features,
    between,
    distance_blocks,
    prepare,
    require_defined,
)
from clusterdyn.domain.features import (
    Features,
    Space,
    are_features,
    as_features,
    as_frames_or_features,
)
from clusterdyn.domain.grid import Frames, Grid, Length
from clusterdyn.domain.labelled import in_order
from clusterdyn.domain.profiles import grid_of, resolve_length
from clusterdyn.embedding.bandwidth import KernelSums, kernel_sums
from clusterdyn.embedding.preparation import Preparation, ToCircles, ToSlowCoordinates, normalising
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import warn
from clusterdyn.runtime.parallel import Monitor, Workers, split

if TYPE_CHECKING:
    from distributed import Client

MOST_TRAINING_PROFILES = 10_000
_NO_LINK = 1e-8
_FAR = 3  # in units of sqrt(ε): the strongest link then weighs 1e-4
_PROFILES_PER_CHUNK = 256


# scikit-learn would wrap transform, renaming its argument and taking the blame for its warnings.
class DiffusionMap(  # type: ignore[call-arg]
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):
    """Diffusion map with kernel exp(-δ² / ε) and density normalisation α = 1.

    The coordinates are ξₗ = λₗψₗ, where ψₗ has unit variance under the random walk's stationary
    distribution and is signed to grow with a profile's norm.

    Parameters
    ----------
    metric : str or callable
        The distance δ; see :func:`pairwise_distances`. A map from :func:`analyse` may also have
        the metric "kinetic": the Euclidean distance between slow coordinates that it has learnt.
    epsilon : float or "auto"
        "auto" applies :func:`kernel_sums`.
    n_components : int
    length : float or (float, float), optional
        Of the ring or the plane, unless the profiles carry it. Features have none.
    n_threads : int, optional
    normalise : bool
        First scale densities to a common mass, or each feature to unit variance.

    Attributes
    ----------
    eigenvalues_ : array of shape (n_components,)
        λ₁, λ₂, ...; the trivial λ₀ = 1 is left out.
    embedding_ : array of shape (n_training, n_components)
    epsilon_ : float
    kernel_sums_ : KernelSums
        Computed on demand; holds the dimension estimate.
    n_graph_components_ : int
        More than 1 if the kernel graph is disconnected.

    See Also
    --------
    embed, kernel_sums

    References
    ----------
    Coifman and Lafon, Appl. Comput. Harmon. Anal. (2006).

    Examples
    --------
    >>> runs = cd.simulate_spde(cd.examples.MULTICHROMATIC, 16, 80, n_cells=64, dt=0.01)
    >>> cd.DiffusionMap("l2", epsilon=1.0).fit(runs[:2]).transform(runs).shape
    (16, 81, 2)
    """

    # What a map lacks that an earlier release has pickled.
    preparation_: Preparation | None = None
    prepared_: Frames | None = None
    normalise = False

    def __init__(
        self,
        metric: Metric = "l2",
        epsilon: float | str = "auto",
        n_components: int = 2,
        length: Length | None = None,
        n_threads: int | None = None,
        normalise: bool = False,
    ) -> None:
        self.metric = metric
        self.epsilon = epsilon
        self.n_components = n_components
        self.length = length
        self.n_threads = n_threads
        self.normalise = normalise

    def fit(self, profiles: ArrayLike, y: None = None) -> "DiffusionMap":
        """Learn the coordinates from profiles (..., x) or features (..., k).

        Absent frames are passed over.
        """
        length = None
        if not are_features([profiles], self.length, admits_features(self.metric)):
            length = resolve_length(self.length, profiles)
        values, space = as_frames_or_features("profiles", profiles, length)
        training = values[space.present(values)].reshape(-1, *space.shape)
        preparation = normalising(training, space, self.metric) if self.normalise else None
        has_angles = isinstance(space, Features) and bool(space.periods)
        if has_angles and preparation is None and not callable(self.metric):
            preparation = ToCircles()
        points = preparation(values, space) if preparation else values
        require_defined(self.metric, "profiles", points, space)
        points = points[space.present(values)]
        points = points.reshape(len(training), *points.shape[-len(space.shape) :])
        return self.fit_points(training, space, preparation, points)

    def fit_points(
        self, training: Frames, space: Space, preparation: Preparation | None, points: Frames
    ) -> Self:
        """:meth:`fit` to checked frames, given the ``points`` that ``preparation`` turns them into.

        :meta private:
        """
        n_components = checks.integer("n_components", self.n_components)
        if self.epsilon != "auto":
            checks.positive('epsilon, unless it is "auto",', self.epsilon)
        n = len(training)
        if not n_components < n <= MOST_TRAINING_PROFILES:
            raise ValueError(
                f"n_components={n_components} needs {n_components + 1} to "
                f"{MOST_TRAINING_PROFILES:,} training profiles, got {n:,}"
                + ("; fit on a subset and transform the rest" if n > n_components else "")
            )
        fits_in_memory(f"training on {n:,} profiles", 40.0 * n * n, "fit on a subset")
        geometry = self._geometry(preparation, points, space)
        distances = between(points, None, *geometry, Workers(self.n_threads))
        epsilon = kernel_sums(distances).epsilon if self.epsilon == "auto" else float(self.epsilon)
        kernel = _kernel(distances**2, epsilon)
        self.n_graph_components_ = connected_components(kernel > _NO_LINK, directed=False)[0]
        if self.n_graph_components_ > 1:
            warn(
                f"with epsilon={epsilon:g} the kernel graph is disconnected into "
                f"{self.n_graph_components_} parts, and the leading coordinates only name the "
                f"parts; try epsilon={kernel_sums(distances).epsilon:.2g}"
            )
        self.training_profiles_, self.epsilon_ = training, epsilon
        self.preparation_, self.prepared_ = preparation, points if preparation else None
        self.length_, self.n_features_in_ = space.length, space.n_cells
        if isinstance(space, Grid):
            self.periodic_ = np.array(space.edges.get("periodic", True), bool)
            self.anchored_ = space.anchored
        else:
            self.features_ = np.array(space.names, str)
            self.periods_ = np.array(space.periods, float)
        self.density_ = kernel.sum(axis=1)
        kernel /= np.outer(self.density_, self.density_)
        self.eigenvalues_, vectors = _leading_eigenpairs(kernel, n_components)
        self.eigenvectors_ = vectors * _signs(vectors, points.reshape(n, -1))
        return self

    @property
    def embedding_(self) -> NDArray[np.float64]:
        return self.eigenvectors_ * self.eigenvalues_

    @property
    def kernel_sums_(self) -> KernelSums:
        geometry = self._geometry(self.preparation_, self._points, self.space)
        return kernel_sums(between(self._points, None, *geometry, Workers(self.n_threads)))

    def __dir__(self) -> list[str]:
        # To display an estimator, scikit-learn evaluates every attribute that is listed here.
        return [n for n in object.__dir__(self) if n != "kernel_sums_" and hasattr(self, n)]

    @property
    def space(self) -> Space:
        """The grid of the training profiles, or the features that stand in their place.

        :meta private:
        """
        if self.length_ is None:
            periods = getattr(self, "periods_", np.empty(0))  # older files lack them
            names = tuple(self.features_.tolist())
            return Features(self.n_features_in_, names, tuple(periods.tolist()))
        lengths, shape = tuple(np.ravel(self.length_).tolist()), self.training_profiles_.shape[1:]
        edges = getattr(self, "periodic_", True), getattr(self, "anchored_", False)
        return Grid(lengths, shape).with_edges(*edges)  # older files lack those

    @property
    def _points(self) -> Frames:
        """The training frames as distances are measured between them."""
        return self.training_profiles_ if self.prepared_ is None else self.prepared_

    def _geometry(
        self, preparation: Preparation | None, points: Frames, space: Space
    ) -> tuple[Metric, Space]:
        """How the distances between prepared frames are measured."""
        if isinstance(preparation, ToSlowCoordinates):
            return "euclidean", Features(points.shape[-1])
        if isinstance(space, Features):  # an angle may have become two
            return self.metric, Features(points.shape[-1])
        return self.metric, space

    @property
    def _n_features_out(self) -> int:
        return len(self.eigenvalues_)

    def transform(
        self, profiles: ArrayLike, *, client: "Client | None" = None, progress: bool = True
    ) -> NDArray[np.float64]:
        """Embed profiles (..., x) as (..., n_components), in bounded memory.

        A profile far from all training data is placed by the nearest of them, with a warning;
        :meth:`is_far` says which. An absent frame gives NaN. ``client`` is a Dask client.
        """
        extended = self._extend(profiles, Workers(self.n_threads, client, progress))
        self.warn_if_far(extended[..., -1])
        return cast("NDArray[np.float64]", self._as_configured(extended[..., :-1], profiles))

    def fit_transform(self, X: ArrayLike, y: None = None) -> NDArray[np.float64]:
        """:meth:`fit`, then :meth:`transform` on the same profiles."""
        return self.fit(X, y).transform(X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what :meth:`transform` gives in place of an array.

        "pandas" or "polars" gives a table for profiles (n, x). "xarray" gives a DataArray for a
        DataArray, with its trajectories and times, and a last dimension ``component``.
        """
        if transform is not None:
            checks.choice("transform", transform, ("default", "pandas", "polars", "xarray"))
            self._sklearn_output_config = {"transform": transform}  # the name that clone copies
        return self

    def _as_configured(self, coordinates: NDArray[np.float64], profiles: ArrayLike) -> object:
        output = getattr(self, "_sklearn_output_config", {}).get("transform", "default")
        if output == "xarray" and isinstance(profiles, xr.DataArray):
            frames = in_order("profiles", profiles)
            in_a_frame = dict.fromkeys(frames.dims[coordinates.ndim - 1 :], 0)
            labels = frames.isel(in_a_frame, drop=True)
            named = {**labels.coords, "component": 1 + np.arange(coordinates.shape[-1])}
            return xr.DataArray(coordinates, named, (*labels.dims, "component"), "coordinates")
        if output not in ("pandas", "polars") or coordinates.ndim != 2:
            return coordinates
        columns = dict(zip(self.get_feature_names_out(), coordinates.T, strict=True))
        if output == "pandas" and isinstance(profiles, pd.DataFrame):
            return pd.DataFrame(columns, profiles.index)
        return import_module(output).DataFrame(columns)

    def is_far(self, profiles: ArrayLike) -> NDArray[np.bool_]:
        """Whether each profile is more than 3√ε from every training profile."""
        return self._extend(profiles, Workers(self.n_threads))[..., -1] > self.reach_

    @property
    def reach_(self) -> float:
        return _FAR * self.epsilon_**0.5

    def warn_if_far(self, nearest: NDArray[np.float64]) -> None:
        """Warn if any distance to the nearest training profile is beyond the kernel's reach."""
        far = nearest > self.reach_
        if far.any():
            warn(
                f"{far.sum():,} of {far.size:,} frames are far from all training data (up to "
                f"{nearest[far].max():.3g}, against a kernel width of {self.epsilon_**0.5:.3g}), "
                "so their coordinates are guesses; is_far() marks them. Train on frames like them"
            )

    def checked(self, profiles: ArrayLike, name: str = "profiles") -> Frames:
        """``profiles`` as an array, if they lie on the grid that the map was fitted on."""
        self.require_grid(profiles, name)
        frames, _ = as_frames_or_features(name, profiles, self.space.length)
        self.prepared(frames, name)
        return frames

    def prepared(self, frames: Frames, name: str) -> Frames:
        """Frames that have passed the door, as the metric is to see them, if it can.

        :meta private:
        """
        points = self.preparation_(frames, self.space) if self.preparation_ else frames
        metric, space = self._geometry(self.preparation_, points, self.space)
        require_defined(metric, name, points, space)
        return points

    def require_grid(self, profiles: ArrayLike, name: str) -> None:
        """Refuse profiles on another grid than the map's, without reading their values."""
        check_is_fitted(self)
        if isinstance(ours := self.space, Features):
            return ours.require_same(as_features(name, profiles)[1], name)
        if are_features([profiles], None, if_unsaid=False):
            raise ValueError(f"{name} holds features, but the model was fitted on profiles")
        ordered = in_order(name, profiles)
        theirs = grid_of(name, ordered, np.shape(ordered) or (1,), ours.length)
        source = getattr(profiles, "attrs", {}).get("source", name)
        if theirs.shape != ours.shape:
            raise ValueError(
                f"{source}: the grid has {theirs.size} cells, but the model was fitted on "
                f"{ours.size}; read or simulate the data with n_cells={ours.attrs['n_cells']}"
            )
        if theirs.periodic != ours.periodic and "length" in getattr(profiles, "attrs", {}):
            flags = ours.periodic if len(set(ours.periodic)) > 1 else ours.periodic[0]
            raise ValueError(f"{source}: the model needs data read with periodic={flags}")
        resolve_length(ours.length, profiles)

    def extension(self) -> "Extension":
        """What a worker needs to embed profiles."""
        geometry = self._geometry(self.preparation_, self._points, self.space)
        reference = prepare(self._points, *geometry)
        vectors = np.vstack([self.eigenvectors_.T, np.ones_like(self.density_)]) / self.density_
        return Extension(reference, self.epsilon_, np.ascontiguousarray(vectors))

    def _extend(self, profiles: ArrayLike, workers: Workers) -> NDArray[np.float64]:
        self.require_grid(profiles, "profiles")
        frames, _ = as_frames_or_features("profiles", profiles, self.space.length)
        return self.place(self.prepared(frames, "profiles"), workers)

    def place(self, points: Frames, workers: Workers) -> NDArray[np.float64]:
        """The coordinates of :meth:`prepared` frames, and last their distance to the training data.

        :meta private:
        """
        shape = self._points.shape[1:]
        flat = points.reshape(-1, *shape)
        result = np.empty((len(flat), len(self.eigenvalues_) + 1))

        def keep(rows: range, extended: NDArray[np.float64]) -> None:
            result[rows.start : rows.stop] = extended

        chunks = split(len(flat), _PROFILES_PER_CHUNK)
        jobs = ((rows, flat[rows.start : rows.stop]) for rows in chunks)
        size = {"total": len(flat), "row_bytes": flat[:1].nbytes}
        workers.run(extend, self.extension(), jobs, keep, label="embedding", **size)
        return result.reshape(*points.shape[: -len(shape)], result.shape[1])


@dataclass(frozen=True)
class Extension:
    reference: Reference
    epsilon: float
    weighted_vectors: NDArray[np.float64]  # each ψ, and then 1, over the density estimate


def extend(
    extension: Extension, profiles: NDArray[np.floating], monitor: Monitor, unit: float = 1
) -> NDArray[np.float64]:
    """Nyström coordinates of some profiles, and last their distance to the training data."""
    result = np.full((len(profiles), len(extension.weighted_vectors)), np.nan)
    present = np.flatnonzero(~np.isnan(profiles[:, 0]).reshape(len(profiles), -1)[:, 0])
    for rows, distances in distance_blocks(extension.reference, profiles[present]):
        nearest = distances.min(axis=1, keepdims=True)
        # A common factor cancels in the normalisation. Taking it out prevents 0 / 0 far away.
        with np.errstate(over="ignore"):
            distances -= nearest
            distances *= distances + 2 * nearest
            kernel = _kernel(distances, extension.epsilon)
        # einsum stays on one core and sums in one order, which BLAS does not promise.
        sums = np.einsum("ij,kj->ik", kernel, extension.weighted_vectors)
        result[present[rows]] = np.hstack([sums[:, :-1] / sums[:, -1:], nearest])
        monitor.report(len(rows) * unit)
    return result


def _kernel(squares: NDArray[np.float64], epsilon: float) -> NDArray[np.float64]:
    """exp(-squares / ε) in place, kept above the denormal numbers, which slow every later step."""
    squares /= -epsilon
    return np.exp(np.maximum(squares, -200, out=squares), out=squares)


def _leading_eigenpairs(
    kernel: NDArray[np.float64], count: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Non-trivial eigenpairs of the random walk, from its symmetric conjugate."""
    n, degrees = len(kernel), kernel.sum(axis=1)
    root = np.sqrt(degrees / degrees.sum())
    # Moving the trivial eigenvalue to -1 separates it even when the graph is disconnected.
    symmetric = kernel / np.sqrt(np.outer(degrees, degrees)) - 2 * np.outer(root, root)
    values, vectors = scipy.linalg.eigh(symmetric, subset_by_index=(n - count, n - 1))
    if len(values) < count:  # LAPACK's partial solver can lose eigenvalues in a tight cluster
        values, vectors = (part[..., -count:] for part in np.linalg.eigh(symmetric))
    return values[::-1].copy(), vectors[:, ::-1] / root[:, None]


def _signs(vectors: NDArray[np.float64], training: NDArray[np.floating]) -> NDArray[np.float64]:
    """Signs from the first order-independent quantity with which each vector correlates."""
    profiles = training.astype(float)
    # One feature has no spread within a frame, so its value serves.
    norms = profiles.std(axis=1) if profiles.shape[1] > 1 else profiles[:, 0]
    lopsided = profiles @ np.arange(profiles.shape[1]) ** 0.5
    signs = np.ones(vectors.shape[1])
    for k, vector in enumerate((vectors - vectors.mean(axis=0)).T):
        for quantity in (norms, vector**2, lopsided, lopsided**2):
            covariance = (vector * (quantity - quantity.mean())).mean()
            if abs(covariance) > 1e-4 * vector.std() * np.abs(quantity).mean():
                signs[k] = np.sign(covariance)
                break
    return signs
