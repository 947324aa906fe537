"""The growth rates of small perturbations of a stationary profile c.

A perturbation √c·w obeys dw/dt = -M H w. H = D + √c U∗√c is the Hessian of the free energy, and M
is the mobility: diffusion in the frozen mean field, over D. Both are symmetric, so the rates are
real.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.linalg import eigh, orth
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs
from scipy.special import exprel

from clusterdyn.domain.grid import Grid
from clusterdyn.physics.free_energy import MeanField
from clusterdyn.physics.functions import Array
from clusterdyn.runtime.memory import fits_in_memory

_MOST_FOR_A_MATRIX = 1100  # cells
_TOLERANCE = 1e-7  # of the rate at which diffusion crosses the box

Operator = Callable[[Array], Array]  # on columns (cell, k)


class ConvergenceError(ValueError, RuntimeError):
    """A solver did not find what it was asked for. Nothing of its last guess is returned."""


def shifts(grid: Grid, potential: Array, sigma: float, weights: Array | float = 1.0) -> Array:
    """Orthonormal columns that span what shifts do to ``potential``, times ``weights``."""
    slopes = [np.zeros(grid.n_cells)]
    for axis in grid.shift_axes:
        along, n = np.moveaxis(potential, axis, -1), grid.shape[axis]
        slope = irfft(1j * rfftfreq(n, 1 / n) * rfft(along), n)
        slopes.append((np.moveaxis(slope, -1, axis) * weights).ravel())
    columns, sizes, _ = np.linalg.svd(np.transpose(slopes), full_matrices=False)
    # A flat state, or a stripe along its length, does not change.
    least = 1e-6 * sigma**2 * np.linalg.norm(np.broadcast_to(weights, grid.shape))
    return np.asarray(columns[:, sizes > least])


def resolution(grid: Grid, sigma: float) -> float:
    """A smaller rate cannot be told from zero."""
    return 10 * _TOLERANCE * _slowest_diffusion(grid, sigma)


def leading_modes(
    field: MeanField, potential: Array, sigma: float, n_modes: int
) -> tuple[Array, Array]:
    """The largest growth rates, and their perturbations of the profile as (mode, ...).

    The modes that change the mass, or only shift the profile, are left out.
    """
    grid, diffusion = field.grid, sigma**2 / 2
    root = np.sqrt(field.boltzmann(potential, sigma))
    mobility, moves = _mobility(grid, potential / diffusion), shifts(grid, potential, sigma, root)

    def hessian(columns: Array) -> Array:
        # The grid breaks the symmetry a little. Projecting makes a shift cost exactly nothing.
        columns = _without(moves, columns)
        felt = root * field.convolve(root * columns.T.reshape(-1, *grid.shape))
        return _without(moves, diffusion * columns + grid.flat(felt).T)

    def rate_of_change(columns: Array) -> Array:
        return -(mobility @ hessian(columns))

    neutral = orth(np.column_stack([root.ravel() / np.linalg.norm(root), moves]))
    n_modes, largest = min(n_modes, grid.n_cells - neutral.shape[1]), mobility.diagonal().max()
    if grid.n_cells <= _MOST_FOR_A_MATRIX or 8 * n_modes > grid.n_cells:
        fits_in_memory(f"n_modes={n_modes}", 100.0 * grid.n_cells**2, "ask for fewer")
        basis = np.linalg.qr(neutral, mode="complete").Q[:, neutral.shape[1] :]
        # Across a high barrier the mobility is zero within rounding, and must stay positive.
        positive = basis.T @ (mobility @ basis) + 1e-14 * largest * np.eye(basis.shape[1])
        lowest = 0, n_modes - 1
        decays, vectors = eigh(basis.T @ hessian(basis), positive, type=3, subset_by_index=lowest)
        rates, columns = -decays, basis @ vectors
    else:
        scale = _slowest_diffusion(grid, sigma)
        basis = _leading_subspace(rate_of_change, neutral, n_modes, scale, diffusion * largest)
        rates, vectors = np.linalg.eig(basis.T @ rate_of_change(basis))
        order = np.argsort(-rates.real)[:n_modes]
        # Rounding can turn a double rate into a complex pair. Their sum and difference are real.
        rates, columns = rates[order].real, basis @ (vectors.real + vectors.imag)[:, order]
    # A mode may shift the profile as it grows.
    lifetimes = 1 / np.where(np.abs(rates) > resolution(grid, sigma), rates, np.inf)
    columns += moves @ (moves.T @ rate_of_change(columns)) * lifetimes
    modes = grid.flat(root) * columns.T
    peaks = np.take_along_axis(modes, np.abs(modes).argmax(axis=1, keepdims=True), axis=1)
    modes *= np.sign(peaks) / np.sqrt((modes**2).sum(axis=1, keepdims=True) * field.cell)
    return rates, modes.reshape(-1, *grid.shape)


def _slowest_diffusion(grid: Grid, sigma: float) -> float:
    return sigma**2 / 2 * (2 * np.pi / max(grid.lengths)) ** 2


def _without(basis: Array, columns: Array) -> Array:
    return columns - basis @ (basis.T @ columns)


def _mobility(grid: Grid, potential: Array) -> csr_array:
    """-∇·c∇ between two factors 1/√c, where c = exp(-potential), by Scharfetter and Gummel."""
    cells, n = np.arange(grid.n_cells).reshape(grid.shape), grid.n_cells
    matrix = csr_array((n, n))
    for k, (spacing, periodic) in enumerate(zip(grid.spacings, grid.periodic, strict=True)):
        along = np.moveaxis(cells, -1 - k, 0)
        faces = slice(None) if periodic else slice(-1)
        here, there = along[faces].ravel(), np.roll(along, -1, axis=0)[faces].ravel()
        rise = potential.flat[there] - potential.flat[here]
        forth, back = (1 / (exprel(step) * spacing**2) for step in (rise, -rise))
        across = -np.sqrt(forth * back)
        places = np.r_[here, there, here, there], np.r_[here, there, there, here]
        matrix += csr_array((np.r_[forth, back, across, across], places), (n, n))
    return matrix


def _leading_subspace(
    operator: Operator, neutral: Array, n_modes: int, scale: float, fastest: float
) -> Array:
    """An orthonormal basis, beside ``neutral``, that holds the modes of the largest rates.

    Arnoldi's method can miss copies of a multiple rate, which symmetric states have. So it runs
    again on what is left, until that holds no rate that belongs among the leading ones.
    """
    known, rates, rng = neutral, np.empty(0), np.random.default_rng(0)

    def on_the_rest(vector: Array) -> Array:
        # The offset keeps ARPACK's relative tolerance meaningful for a rate near zero.
        rest = _without(known, vector[:, None])
        changed = _without(known, operator(rest)) + scale * rest
        return (changed - fastest * (vector[:, None] - rest))[:, 0]

    matrix = LinearOperator((len(neutral),) * 2, on_the_rest, dtype=float)
    while True:
        start = _without(known, rng.standard_normal(len(neutral)))
        n_wanted = 1 if len(rates) else n_modes
        try:
            found, vectors = eigs(
                matrix,
                n_wanted,
                which="LR",
                v0=start,
                ncv=30 + 2 * n_modes,
                maxiter=2000,
                tol=_TOLERANCE,
            )
        except ArpackError as error:
            raise ConvergenceError(
                "the growth rates did not converge; use fewer cells, or a smaller n_modes"
            ) from error
        found = found.real - scale
        if len(rates) and found.max() <= np.sort(rates)[-n_modes] + 100 * _TOLERANCE * scale:
            return known[:, neutral.shape[1] :]
        rates = np.append(rates, found)
        known = np.hstack([known, orth(_without(known, vectors.real + vectors.imag), 1e-8)])
