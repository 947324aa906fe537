"""The kernel-sum criterion for the diffusion map's ε (Coifman, Shkolnisky, Sigworth, Singer)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform


@dataclass(frozen=True)
class KernelSums:
    """The sum S(ε) of all kernel entries. On a d-dimensional manifold it grows as ε^(d/2).

    Attributes
    ----------
    epsilons, sums, slopes : arrays
        S and its slope d log S / d log ε, on a logarithmic grid.
    connecting_epsilon : float
        The least ε at which links of weight 1/e or more join all profiles.
    epsilon : float
        The largest ε at which the slope peaks, but at least ``connecting_epsilon``. Peaks at finer
        scales are often higher, but they measure the dimension of the noise.
    dimension : float
        Twice the slope at ``epsilon``.
    """

    epsilons: NDArray[np.float64] = field(repr=False)
    sums: NDArray[np.float64] = field(repr=False)
    slopes: NDArray[np.float64] = field(repr=False)
    connecting_epsilon: float
    epsilon: float
    dimension: float

    def dimension_at(self, epsilon: float) -> float:
        """The dimension that the data show at the scale ``epsilon``."""
        return 2 * float(np.interp(np.log(epsilon), np.log(self.epsilons), self.slopes))


def kernel_sums(distances: ArrayLike) -> KernelSums:
    """Apply the kernel-sum criterion to a square matrix of distances.

    Parameters
    ----------
    distances : array of shape (n, n)
        As from :func:`pairwise_distances`.

    Returns
    -------
    KernelSums
        The sums against ε, the suggested ε, and the estimate of the dimension.
    """
    matrix = np.asarray(distances, dtype=float)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
        raise ValueError(f"distances must be a finite square matrix, got shape {matrix.shape}")
    if (matrix < 0).any() or not np.allclose(matrix, matrix.T, 0, 1e-4 * matrix.max(initial=0)):
        raise ValueError("distances must be symmetric and not negative; compare a set with itself")
    squares = squareform(matrix, checks=False) ** 2
    if not squares.any():
        raise ValueError("the profiles are all the same up to a shift; there is nothing to embed")
    connecting = float(linkage(squares, "single")[-1, 2]) or float(squares[squares > 0].min())
    smallest = min(np.quantile(squares[squares > 0], 0.001) / 30, connecting)
    steps = 4 * np.log2(np.array([smallest, 30 * squares.max()]) / connecting)
    epsilons = connecting * 2 ** (np.arange(max(np.floor(steps[0]), -80), steps[1]) / 4)
    sums, slopes = np.empty((2, len(epsilons)))
    for k, epsilon in enumerate(epsilons):
        exponents = np.minimum(squares / epsilon, 100)
        weights = np.exp(-exponents)
        sums[k] = len(matrix) + 2 * weights.sum()
        slopes[k] = 2 * (weights * exponents).sum() / sums[k]
    last_peak = np.flatnonzero(np.diff(slopes) > 0).max(initial=-1) + 1
    best = max(last_peak, np.searchsorted(epsilons, connecting))
    dimension = 2 * float(slopes[best])
    return KernelSums(epsilons, sums, slopes, connecting, float(epsilons[best]), dimension)
