"""Polynomials in z⁻¹, and the rows of regressors that are filtered by them."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.plant.polynomials import roots


def mirrored(polynomial: Array, radius: float) -> Array:
    """Reflect the roots beyond `radius` into the circle."""
    if np.abs(polynomial[1:]).sum() < radius ** len(polynomial):
        return polynomial
    found = roots(polynomial)
    outside = np.abs(found) > radius
    if not outside.any():
        return polynomial
    return np.real(np.poly(np.where(outside, radius**2 / found.conj(), found)))


def predictor_poles(f: Array, pieces: Sequence[tuple[Array, Array]]) -> Array:
    """F̃. Growth too slow for a record stays, so the misfit is smooth at an integrator."""
    return mirrored(f, 1 + 3 / max(len(y) for _, y in pieces))


def delayed(signal: Array, delays: Sequence[int]) -> Array:
    rows = np.zeros((len(delays), len(signal)))
    for row, delay in zip(rows, delays, strict=True):
        row[delay:] = signal[: max(len(signal) - delay, 0)]
    return rows


def transients(poles: Array, count: int, length: int) -> Array:
    """What an offset and `count` − 1 initial conditions leave after the filter 1/poles."""
    sources = np.ones((2, length))
    # Not zero: a decay into denormal numbers slows the arithmetic a hundredfold.
    sources[1, 1:] = 1e-100
    step, impulse = lfilter([1.0], poles, sources)
    return np.vstack([step, delayed(impulse, range(count - 1))])


def r_factor(rows: Array) -> Array:
    """The square R of the QR factorisation of rowsᵀ."""
    size = len(rows)
    if rows.shape[1] < size:
        rows = np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
    return np.triu(lapack.dgeqrf(rows.T)[0][:size])
