"""States that are cut by where the data go next, and not only by where they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.embedding.partitions import NO_STATE, Partition, k_means
from clusterdyn.runtime import checks

_WEIGHT_OF_THE_PRESENT = 0.5  # keeps apart profiles whose futures agree only on average
_RIDGE = 1e-4
_MOST_DIRECTIONS, _MOST_POINTS, _LEADING = 8, 8000, 3
_RARELY = 0.02

Mask = NDArray[np.bool_]


def is_final(inside: Mask, present: Mask) -> bool:
    """Whether a target, once reached, is hardly ever found left; far less than before that."""
    reached = np.logical_or.accumulate(inside, axis=1)
    n_left = (reached & present & ~inside).sum()
    # A run that is cut in the target counts as staying there.
    n_after, n_before = (
        (reached & (present | last_seen(inside, present))).sum(),
        (present & ~reached).sum(),
    )
    return bool(n_left < min(_RARELY * n_after, n_before / 4))


def last_seen(inside: Mask, present: Mask) -> Mask:
    """With each absent frame taking the side of the last one before it."""
    latest = np.maximum.accumulate(present * np.arange(present.shape[1]), axis=1)
    return np.take_along_axis(inside, latest, axis=1)


@dataclass(frozen=True, eq=False)
class Moments:
    """All that the regression on the future needs. It serves any number of leading coordinates."""

    points: NDArray[np.float64]  # (frame, d), of the frames that are present
    inside: Mask  # (frame,)
    one_way: bool
    covariance: NDArray[np.float64]  # (d, d)
    regressions: list[tuple[NDArray[np.float64], NDArray[np.float64]]]  # (d, d) and (d, k)

    @classmethod
    def of(
        cls,
        coordinates: NDArray[np.float64],
        target: Mask | None,
        future: NDArray[np.floating] | None,
        horizons: Sequence[int],
    ) -> Self:
        """The arguments are those of :class:`ForecastPartition` and its ``fit``, once checked."""
        present = ~np.isnan(coordinates[..., 0])
        inside = np.zeros_like(present) if target is None else present & target
        one_way = is_final(inside, present)
        used = present & ~inside if one_way and (present & ~inside).any() else present
        if one_way:
            outcome = inside[..., None].astype(float)
        else:
            future = coordinates[..., :_LEADING] if future is None else future
            outcome = np.dstack([2 * inside, future / (np.sqrt(future[used].var(0).sum()) or 1)])
        regressions = []
        for horizon in horizons:
            if (pairs := used[:, :-horizon] & present[:, horizon:]).any():
                now, later = coordinates[:, :-horizon][pairs], outcome[:, horizon:][pairs]
                now -= now.mean(axis=0)
                regressions.append((now.T @ now / len(now), now.T @ later / len(now)))
        covariance = np.atleast_2d(np.cov(coordinates[used].T, ddof=0))
        return cls(coordinates[present], inside[present], one_way, covariance, regressions)


class ForecastPartition(Partition):
    """Voronoi cells in linear forecasts of the future, with separate states for a target.

    The coordinates are regressed on what follows each frame after each of ``horizons`` frames:
    being in the target, and, unless that is never left, the leading coordinates or other values.
    K-means then runs on these forecasts, joined by the coordinates themselves at half the weight.
    A target that is hardly ever left gets one state.

    Parameters
    ----------
    n_states : int
    horizons : sequence of int
    counted : bool
        Whether the target is "one cluster", which a model can count in any new profile.
    seed : int

    Attributes
    ----------
    centres_ : array of shape (n_states, d)
    projection_ : array of shape (d, k)
        From coordinates to the space in which the nearest centre is found.
    in_target_ : boolean array of shape (n_states,)
    boundary_ : array of shape (d + 1,)
        The weights and offset of a logistic regression, which says whether a point is in the
        target where :meth:`predict` is not told.
    """

    def __init__(
        self,
        n_states: int = 20,
        horizons: Sequence[int] = (1, 2, 4, 8),
        counted: bool = False,
        seed: int = 0,
    ) -> None:
        self.n_states = n_states
        self.horizons = horizons
        self.counted = counted
        self.seed = seed

    def fit(
        self, coordinates: ArrayLike, y: ArrayLike | None = None, future: ArrayLike | None = None
    ) -> Self:
        """Learn from coordinates (trajectory, time, d), with ``y`` true in the target's frames.

        ``future`` (trajectory, time, k) is forecast in place of the leading coordinates.
        """
        points, present = self._checked(coordinates)
        if points.ndim != 3 or (y is not None and np.shape(y) != present.shape):
            raise ValueError("coordinates must be (trajectory, time, d), and y (trajectory, time)")
        target = None if y is None else np.asarray(y, bool)
        values = None if future is None else np.asarray(future, float)
        if values is not None and values.shape[:-1] != present.shape:
            raise ValueError(f"future must be (trajectory, time, k), got shape {values.shape}")
        moments = Moments.of(points, target, values, checks.integers("horizons", self.horizons))
        return self.fit_cells(moments, points.shape[-1]).fit_boundary(moments)

    def fit_cells(self, moments: Moments, n_components: int, n_starts: int = 2) -> Self:
        """All of the fit but the boundary, which frames whose side is known do not need.

        ``n_starts`` is that of K-means.

        :meta private:
        """
        points, inside = moments.points[:, :n_components], moments.inside
        n = checks.integer("n_states", self.n_states, 2)
        spread = points[self._sample(len(points))].std(axis=0)
        self.scale_ = np.where(spread > 1e-10 * spread.max(), spread, np.inf)
        self.projection_ = self._project(moments, n_components)
        if inside.all() or not inside.any():
            n_inside = n if inside.all() else 0
        else:
            n_inside = 1 if moments.one_way else int(np.clip(round(n * inside.mean()), 1, n - 1))
        outer = self._centres(points, np.flatnonzero(~inside), n - n_inside, n_starts)
        inner = self._centres(points, np.flatnonzero(inside), n_inside, n_starts)
        self.centres_ = np.vstack([outer, inner])
        self.in_target_ = np.arange(len(self.centres_)) >= len(outer)
        return self

    def fit_boundary(self, moments: Moments) -> Self:
        """Learn to tell whether a new point is in the target.

        :meta private:
        """
        from sklearn.linear_model import LogisticRegression

        points, inside = moments.points[:, : len(self.scale_)], moments.inside
        if inside.all() or not inside.any():
            self.boundary_ = np.append(np.zeros(points.shape[1]), 1 if inside.all() else -1)
            return self
        rows = np.r_[self._sample(len(points)), inside.argmax(), inside.argmin()]
        found = LogisticRegression(solver="newton-cholesky")
        # Heavy points weaken the penalty, whose own argument differs between versions.
        found.fit(points[rows] / self.scale_, inside[rows], sample_weight=np.full(len(rows), 100.0))
        self.boundary_ = np.append(found.coef_[0] / self.scale_, found.intercept_)
        return self

    def predict(
        self, coordinates: ArrayLike, in_target: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """The state of each point (..., d); -1 for an absent frame."""
        points, present = self._checked(coordinates, fitted=True)
        labels = np.full(present.shape, NO_STATE)
        known = None if in_target is None else np.asarray(in_target, bool)[present]
        labels[present] = self.nearest(points[present], known)
        return labels

    def nearest(self, points: NDArray[np.float64], inside: Mask | None = None) -> NDArray[np.int64]:
        """The state of each point (n, d): the nearest on its side of the target's boundary."""
        from scipy.cluster.vq import vq

        if self.in_target_.all() or not self.in_target_.any():
            inside = np.full(len(points), self.in_target_[0])
        elif inside is None:
            inside = points @ self.boundary_[:-1] + self.boundary_[-1] > 0
        labels, projected = np.empty(len(points), np.int64), points @ self.projection_
        for side in (False, True):
            if (chosen := inside == side).any():
                states = np.flatnonzero(self.in_target_ == side)
                centres = self.centres_[states] @ self.projection_
                labels[chosen] = states[vq(projected[chosen], centres, check_finite=False)[0]]
        return labels

    def _project(self, moments: Moments, d: int) -> NDArray[np.float64]:
        covariance, scale = moments.covariance[:d, :d], self.scale_[:, None]
        weights = [
            np.linalg.solve(now[:d, :d] / scale / scale.T + _RIDGE * np.eye(d), later[:d] / scale)
            for now, later in moments.regressions
        ]

        def of_unit_variance(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
            return matrix / (np.sqrt(max(np.trace(matrix.T @ covariance @ matrix), 0)) or 1)

        parts = [_WEIGHT_OF_THE_PRESENT * of_unit_variance(np.eye(d))]
        parts += [of_unit_variance(np.hstack(weights) / scale)] if weights else []
        joined = np.hstack(parts)
        return joined @ np.linalg.eigh(joined.T @ covariance @ joined)[1][:, -_MOST_DIRECTIONS:]

    def _sample(self, n_points: int) -> NDArray[np.intp]:
        order = np.random.default_rng(checks.integer("seed", self.seed, 0)).permutation(n_points)
        return order[: max(_MOST_POINTS, 10 * self.n_states)]

    def _centres(
        self, points: NDArray[np.float64], rows: NDArray[np.intp], n: int, n_starts: int
    ) -> NDArray[np.float64]:
        """Up to ``n`` centres among these rows of the points."""
        if n == 0:
            return points[:0]
        points = points[rows[self._sample(len(rows))]]
        if n == 1:
            return points.mean(axis=0, keepdims=True)
        projected = (points @ self.projection_).round(5)  # so that rounding noise makes no states
        if len(np.unique(projected[: 2 * n], axis=0)) < n:  # sorting them all is slow
            n = min(n, len(np.unique(projected, axis=0)))
        cell = k_means(projected, n, self.seed, n_starts).labels_
        centres = np.array([points[cell == k].mean(axis=0) for k in np.unique(cell)])
        return centres[np.lexsort(centres.T[::-1])]
