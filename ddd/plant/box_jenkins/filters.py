"""Polynomials in z⁻¹, and the rows of regressors that are filtered by them."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.plant.polynomials import from_roots, roots

ONE = np.ones(1)


def mirrored(polynomial: Array, radius: float = 0.999) -> Array:
    """Reflect the roots beyond `radius` into the circle."""
    if np.abs(polynomial[1:]).sum() < radius ** len(polynomial):
        return polynomial
    found = roots(polynomial)
    outside = np.abs(found) > radius
    if not outside.any():
        return polynomial
    return from_roots(np.where(outside, radius**2 / found.conj(), found))


def delayed(*groups: tuple[Array, Sequence[int]]) -> Array:
    """A row for each delay of each (signal, delays). The signals are zero before they begin."""
    length = len(groups[0][0])
    pairs = [(signal, delay) for signal, delays in groups for delay in delays]
    rows = np.zeros((len(pairs), length))
    for i, (signal, delay) in enumerate(pairs):
        rows[i, delay:] = signal[: max(length - delay, 0)]
    return rows


def times(polynomial: Array, signal: Array) -> Array:
    return np.convolve(signal, polynomial)[: len(signal)]


def over(polynomial: Array, signals: Array) -> Array:
    return lfilter(ONE, polynomial, signals) if len(polynomial) > 1 else signals


def responses(poles: Array, signals: Array) -> Array:
    """Those of 1/poles to a step, an impulse and each signal.

    An offset leaves the first, and an initial state leaves delayed copies of the second.
    """
    # Not zero: a decay into denormal numbers slows the arithmetic a hundredfold.
    sources = np.full((2 + len(signals), signals.shape[1]), 1e-100)
    sources[0], sources[1, 0] = 1.0, 1.0
    sources[2:] += signals
    return over(poles, sources)
