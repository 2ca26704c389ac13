"""Pole-zero cancellation: poles that a record barely shows.

A slow pole beside a zero does little to the response, but its free transient imitates any drift.
Fits grow such pairs readily, and the static gain and the stability then hang on them.
"""

from collections.abc import Sequence

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY

# In units of 1 / (samples in the record): the rate of decay below which a pole is slow, and the
# distance within which a zero is beside it. Drift fills about that many cosine components.
_SLOW = 12.0
_BESIDE = 15.0


def distance_to_zero(b: Array, taps: Sequence[range], poles: Array) -> Array:
    """From each pole to a zero that all inputs share, by one step of Newton's method."""
    value, slope, start = np.zeros(poles.shape), np.zeros(poles.shape), 0
    for span in taps:
        v = s = np.zeros(poles.shape, complex)
        for i in range(start, start + len(span)):
            v, s = v * poles + b[..., i, None], s * poles + v
        value, slope, start = value + np.abs(v) ** 2, slope + np.abs(s) ** 2, start + len(span)
    return np.sqrt(value / (slope + TINY))


def drift_like(b: Array, taps: Sequence[range], poles: Array, length: int) -> Array:
    """From 0 to 1: how far each pole is both slow for `length` samples and beside a zero."""
    rate = 1 - np.abs(poles)
    reach = min(_BESIDE / length, 0.1) + np.maximum(-rate, 0) / 10
    slow = np.clip(2 - rate / min(_SLOW / length, 0.025), 0, 1)
    # Where the input has little power, a growing oscillation or a lasting one at the Nyquist
    # frequency fits noise just as freely, without any zero.
    odd = (poles.real < -0.9) | ((rate < 0) & (np.abs(poles.imag) > 0.05))
    return slow * ((distance_to_zero(b, taps, poles) < reach) | odd)
