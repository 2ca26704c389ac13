"""The triangular factor of a QR factorisation, without the cost of numpy's checks."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import lapack

from ddd._arrays import Array

_upper_triangle = cache(lambda size: np.tri(size, dtype=bool).T)


def r_factor(rows: Array) -> Array:
    """The square R of the QR factorisation of rowsᵀ."""
    size = len(rows)
    if rows.shape[1] < size:
        rows = np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
    return lapack.dgeqrf(rows.T)[0][:size] * _upper_triangle(size)


def joint_factor(factors: Sequence[Array]) -> Array:
    """The R of several matrices on top of each other, from the R of each."""
    return factors[0] if len(factors) == 1 else r_factor(np.vstack(factors).T)
