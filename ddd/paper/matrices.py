"""Hankel and Toeplitz matrices (Section 2)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.errors import DataError
from ddd.paper._checks import count, dense, real


def hankel(x: ArrayLike, depth: int) -> Array:
    """Return H_L(x) of Section 2, whose columns are all the windows of L samples.

    x is (N,) or (N, q). The result is q·L by N - L + 1, with one sample below the other.

    Examples
    --------
    >>> hankel([1, 2, 3, 4], 2)
    array([[1., 2., 3.],
           [2., 3., 4.]])
    """
    samples, depth = real(x, "the sequence", (1, 2), DataError), count(depth, "L")
    samples = samples.reshape(len(samples), -1)
    if depth > len(samples):
        raise DataError(
            f"L = {depth} is more than the {len(samples)} samples there are. "
            "Record more samples, or lower L."
        )
    rows, columns = depth * samples.shape[1], len(samples) - depth + 1
    dense(rows, columns, "the Hankel matrix", DataError)
    return sliding_window_view(samples, depth, axis=0).T.reshape(rows, columns).copy()


def toeplitz(x: ArrayLike) -> Array:
    """Return T_L(x) of Section 2, which filters a signal by the impulse response x from rest.

    Examples
    --------
    >>> toeplitz([1, 2, 3])
    array([[1., 0., 0.],
           [2., 1., 0.],
           [3., 2., 1.]])
    """
    response = real(x, "the impulse response", (1,))
    dense(len(response), len(response), "the Toeplitz matrix")
    return linalg.toeplitz(response, np.zeros(len(response)))
