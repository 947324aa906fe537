"""Complex numbers in lanes: the real and imaginary parts of number k are rows 2k and 2k + 1."""

import numpy as np

from clusterdyn.kernels.compile import inline
from clusterdyn.kernels.lanes import Vector, load, store

#: The real and the imaginary part.
Complex = tuple[Vector, Vector]


@inline
def load_complex(rows: np.ndarray, k: int) -> Complex:
    return load(rows, 2 * k), load(rows, 2 * k + 1)


@inline
def store_complex(rows: np.ndarray, k: int, z: Complex) -> None:
    store(rows, 2 * k, z[0])
    store(rows, 2 * k + 1, z[1])
