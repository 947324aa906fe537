"""Two ways to cut an embedding into Markov states. Both number them along the first coordinate."""

import warnings
from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import ThreadpoolController

from clusterdyn.domain.labelled import in_order, unmasked
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

if TYPE_CHECKING:
    from sklearn.cluster import KMeans

NO_STATE = -1
_MOST_KMEANS_POINTS = 20_000


class Partition(BaseEstimator):
    """Cells around ``centres_``; a point belongs to the nearest, in units of ``scale_``."""

    centres_: NDArray[np.float64]
    scale_: NDArray[np.float64]

    @property
    def n_features_in_(self) -> int:
        """The number of coordinates that it was fitted on."""
        return self.centres_.shape[1]

    def fit(self, coordinates: ArrayLike, y: None = None) -> Self:
        """Place the cells, given points (..., d). Absent frames (NaN) are passed over."""
        points, present = self._checked(coordinates)
        self._fit(points[present])
        return self

    def predict(self, coordinates: ArrayLike) -> NDArray[np.int64]:
        """The state of each point (..., d); -1 for an absent frame."""
        points, present = self._checked(coordinates, fitted=True)
        labels = np.full(present.shape, NO_STATE)
        labels[present] = self._predict(points[present])
        return labels

    def fit_predict(self, coordinates: ArrayLike, y: None = None) -> NDArray[np.int64]:
        """:meth:`fit`, then :meth:`predict` on the same points."""
        return self.fit(coordinates, y).predict(coordinates)

    def nearest(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        """The state whose centre is nearest to each point (n, d)."""
        return KDTree(self.centres_ / self.scale_).query(points / self.scale_)[1]

    def _checked(
        self, coordinates: ArrayLike, fitted: bool = False
    ) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The points, and which of them are present."""
        given = unmasked(in_order("coordinates", coordinates))
        if np.iscomplexobj(given):
            raise ValueError("Complex data not supported: coordinates must be real")
        points = np.asarray(given, dtype=float)
        if points.ndim < 2 - fitted:
            raise ValueError(
                f"coordinates must have shape (..., d), got {points.shape}; "
                "for a single coordinate, pass coordinates[:, None]"
            )
        present = np.asarray(~np.isnan(points).all(axis=-1))
        if not np.isfinite(points[present]).all():
            raise ValueError("coordinates holds a point that is partly NaN or infinite")
        if fitted:
            check_is_fitted(self)
            if points.shape[-1] != self.n_features_in_:
                raise ValueError(
                    f"coordinates has {points.shape[-1]} components, "
                    f"but the partition was fitted on {self.n_features_in_}"
                )
        elif not present.any():
            raise ValueError("coordinates holds no point to partition")
        return points, present

    def _predict(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        return self.nearest(points)

    def _fit(self, points: NDArray[np.float64]) -> None:
        raise NotImplementedError


class GridPartition(Partition):
    """Equal boxes over the data's bounding box. Each box that holds data is a state.

    Parameters
    ----------
    n_boxes : int
        Boxes along the longest side.
    square : bool
        Whether boxes have one size on all axes. If not, every axis gets ``n_boxes``.

    Attributes
    ----------
    centres_ : array of shape (n_states, d)
    scale_ : array of shape (d,)
        The sides of a box.
    """

    def __init__(self, n_boxes: int = 10, square: bool = True) -> None:
        self.n_boxes = n_boxes
        self.square = square

    def _fit(self, points: NDArray[np.float64]) -> None:
        n_boxes = checks.integer("n_boxes", self.n_boxes)
        spans = np.ptp(points, axis=0)
        sides = np.full_like(spans, spans.max()) if self.square else spans
        # A hair's breadth more keeps the outermost points inside their boxes.
        self.scale_ = np.where(sides > 0, sides, 1) / n_boxes * (1 + 1e-6)
        extent = np.maximum(np.ceil(spans / self.scale_), 1) * self.scale_
        corner = points.min(axis=0) + (spans - extent) / 2
        boxes = np.unique(np.floor((points - corner) / self.scale_), axis=0)
        self.centres_ = corner + (boxes + 0.5) * self.scale_

    def _predict(self, points: NDArray[np.float64]) -> NDArray[np.int64]:
        labels = self.nearest(points)
        outside = (np.abs(points - self.centres_[labels]) > self.scale_ * (0.5 + 1e-9)).any(axis=1)
        if outside.any():
            warn(
                f"{outside.sum():,} of {len(points):,} points lie outside the boxes that held data "
                "when the grid was fitted; each was given the nearest of those"
            )
        return labels


class VoronoiPartition(Partition):
    """Voronoi cells of K-means centres, found on at most 20,000 randomly chosen points.

    Parameters
    ----------
    n_states : int
    standardize : bool
        Give every coordinate unit variance first, so that the minor ones count too.
    seed : int

    Attributes
    ----------
    centres_ : array of shape (n_states, d)

    See Also
    --------
    GridPartition

    References
    ----------
    Lloyd, IEEE Trans. Inf. Theory (1982).

    Examples
    --------
    >>> cd.VoronoiPartition(2).fit_predict([[5.0], [0.1], [0.0], [5.2]])
    array([1, 0, 0, 1])
    """

    def __init__(self, n_states: int = 10, standardize: bool = False, seed: int = 0) -> None:
        self.n_states = n_states
        self.standardize = standardize
        self.seed = seed

    def _fit(self, points: NDArray[np.float64]) -> None:
        n_states = checks.integer("n_states", self.n_states)
        seed = checks.integer("seed", self.seed, minimum=0)
        spread = points.std(axis=0) if self.standardize else np.ones(points.shape[1])
        self.scale_ = np.where(spread > 0, spread, 1)
        size = max(_MOST_KMEANS_POINTS, 10 * n_states)
        if len(points) > size:
            points = np.random.default_rng(seed).choice(points, size, replace=False)
        n_distinct = len(np.unique(points, axis=0))
        if n_distinct < n_states:
            raise ValueError(f"n_states={n_states} exceeds the {n_distinct} distinct points")
        n_starts = min(10, max(1, 100 // n_states))  # restarts matter for few cells only
        with warnings.catch_warnings():  # of points that differ by rounding alone
            warnings.simplefilter("ignore", ConvergenceWarning)
            found = k_means(points / self.scale_, n_states, seed, n_starts)
        centres = found.cluster_centers_ * self.scale_
        self.centres_ = centres[np.lexsort(centres.T[::-1])]


#: Finding the pools is slow, and they are all there once K-means is imported.
_thread_pools = cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """Keep compiled libraries on one thread, which makes the order of their sums repeatable."""
    import_module("sklearn.cluster")
    return _thread_pools().limit(limits=1)


def k_means(points: NDArray[np.float64], n_cells: int, seed: int, n_starts: int) -> "KMeans":
    from sklearn.cluster import KMeans

    with one_thread():
        return KMeans(n_cells, n_init=n_starts, random_state=seed).fit(points)
