"""Arithmetic on stacks of polynomials, whose coefficients run along the last axis."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from ddd._arrays import Array


def roots(polynomials: Array) -> Array:
    """The roots of a stack of monic polynomials."""
    degree = polynomials.shape[-1] - 1
    if degree < 2:
        return -polynomials[..., 1:].astype(complex)
    companions = np.eye(degree, k=1) - polynomials[..., 1:, None] * np.eye(1, degree)
    companions[~np.isfinite(companions)] = 0.0
    if polynomials.ndim > 1:
        return np.linalg.eigvals(companions).astype(complex)
    # A fit asks thousands of times, and numpy's checks cost more than the eigenvalues.
    real, imaginary = lapack.dgeev(companions, compute_vl=False, compute_vr=False)[:2]
    return real + 1j * imaginary


def growth_limit(length: int) -> float:
    """A smaller pole grows by under e³ in `length` samples, so a record can be filtered by it."""
    return 1 + 3 / length


def from_roots(values: Array) -> Array:
    """The monic polynomials with these roots, which come in conjugate pairs."""
    result = np.zeros((*values.shape[:-1], values.shape[-1] + 1), complex)
    result[..., 0] = 1.0
    for i in range(values.shape[-1]):
        result[..., 1:] -= values[..., i, None] * result[..., :-1]
    return result.real


def product(long: Array, short: Array) -> Array:
    length = long.shape[-1]
    result = np.zeros((*long.shape[:-1], length + short.shape[-1] - 1))
    for i in range(short.shape[-1]):
        result[..., i : i + length] += short[..., i, None] * long
    return result


def padded(polynomials: Array, length: int) -> Array:
    gap = np.zeros((*polynomials.shape[:-1], length - polynomials.shape[-1]))
    return np.concatenate([polynomials, gap], axis=-1)


def joined(stacks: Sequence[Array]) -> Array:
    """One stack from several of different degrees."""
    length = max(stack.shape[-1] for stack in stacks)
    return np.concatenate([padded(stack, length) for stack in stacks])
