"""Eigenvalues and eigenvectors of a transition matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg


def _by_modulus(values: NDArray) -> NDArray:
    return np.lexsort((-values.imag, -values.real.round(12), -np.abs(values).round(12)))


def sorted_eigenvalues(matrix: NDArray, reversible: bool) -> NDArray:
    """All eigenvalues, by decreasing modulus."""
    if reversible:  # then P is similar to this symmetric matrix, which needs no π
        values = np.linalg.eigvalsh(np.sqrt(matrix) * np.sqrt(matrix.T))
    else:
        values = np.linalg.eigvals(matrix)
    values = values[_by_modulus(values)]
    values[0] = 1.0
    return values


def relaxation_steps(values: NDArray) -> NDArray:
    """``-1 / log|λ|``, infinite where ``|λ|`` cannot be told from 1."""
    modulus = np.abs(values)
    with np.errstate(divide="ignore"):
        return np.where(modulus > 1 - 1e-14, np.inf, -1 / np.log(modulus))


def sorted_eigenvectors(matrix: NDArray, eigenvalues: NDArray) -> tuple[NDArray, NDArray]:
    """Left and right eigenvectors as columns, in the order of ``eigenvalues``."""
    # Through the Schur form: `eig` alone rescales the states by about sqrt(π), and undoing
    # that magnifies the rounding errors of rare states.
    triangle, basis = linalg.rsf2csf(*linalg.schur(matrix))
    values, left, right = linalg.eig(np.triu(triangle), left=True)
    order: list[int] = []
    for value in eigenvalues:
        distance = np.abs(values - value)
        distance[order] = np.inf
        order.append(int(distance.argmin()))
    left, right = (basis @ left[:, order]).conj(), basis @ right[:, order]

    right /= _largest(right)
    left /= _largest(left)
    overlap = (left * right).sum(axis=0)
    left *= np.where(np.abs(overlap) > 1e-12, np.exp(-1j * np.angle(overlap)), 1.0)
    # Rounding can split a double real eigenvalue into a complex pair, whose real and imaginary
    # parts are the two eigenvectors.
    real = eigenvalues.imag == 0
    second = real & (values[order].imag < 0) & (np.abs(right.imag).max(axis=0) > 1e-6)
    for vectors in (left, right):
        vectors[:, real] = np.where(second, vectors.imag, vectors.real)[:, real]
    sign = _largest(right)
    return left * np.sign(sign.real) / np.abs(left).sum(axis=0), right / sign


def _largest(vectors: NDArray) -> NDArray:
    """Each column's entry of largest modulus; the first one, where rounding alone would decide."""
    size = np.abs(vectors)
    return vectors[(size >= (1 - 1e-9) * size.max(axis=0)).argmax(axis=0), np.arange(size.shape[1])]
