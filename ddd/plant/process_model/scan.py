"""A scan of all dead times by cross-correlation, for a grid of time constants."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.records import Piece

# Time constants this far apart leave a fit close enough to its optimum to converge.
_SPACING = 2.5
# The high-pass filter removes about this many of a record's slowest cosine components.
_SLOW_COMPONENTS = 20
# An input that repeats itself fits about as well half a period later. So the earliest peak that
# explains this share of what the highest one does is a candidate too.
_EARLIER_PEAK = 0.7
# An input moves an output plainly if it explains this share of its deviation.
_PLAIN_PATH = 0.15


class Lag(NamedTuple):
    """A lag with dead time, in samples, and the share of the output's deviation that it leaves."""

    unexplained: float
    time_constant: float
    dead_time: int


def scan(pieces: Sequence[Piece]) -> list[Lag]:
    """The lags that fit best, with and without the slowest components. The best comes first."""
    length = max(len(y) for _, y in pieces)
    lags = 0.4 * _SPACING ** np.arange(math.log(10 * length, _SPACING))
    delays, found = math.ceil(0.8 * length), []
    for corner in (0.0, min(np.pi * _SLOW_COMPONENTS / length, 0.3)):
        sums = [_correlations(piece, lags, corner, delays) for piece in pieces]
        cross, power, left, total = (np.sum(terms, axis=0) for terms in zip(*sums, strict=True))
        # Rounding decides where the delayed input has nearly left the record.
        explained = cross**2 / (np.maximum(power, 0) + 1e-9 * power.max(axis=1)[:, None] + TINY)
        for lag, gains, rest in zip(lags, explained, left, strict=True):
            peaks = (gains >= _EARLIER_PEAK * gains.max()) & (gains >= np.append(gains[1:], 0))
            for delay in {int(gains.argmax()), int(peaks.argmax())}:
                share = math.sqrt(max(rest - gains[delay], 0) / (total + TINY))
                found.append(Lag(share, float(lag), delay))
    return sorted(found)


def scan_paths(pieces: Sequence[Piece]) -> list[Lag]:
    """A lag for each of several inputs that plainly moves the output, by backfitting."""
    m, found = len(pieces[0][0]), {}
    parts = [np.zeros(u.shape) for u, _ in pieces]

    def scanned(j: int) -> tuple[Lag, list[Piece]]:
        pairs = zip(pieces, parts, strict=True)
        own = [(u[j : j + 1], y - x.sum(axis=0) + x[j]) for (u, y), x in pairs]
        return scan(own)[0], own

    # A step of one input can imitate a later step of another, with a long dead time. So the input
    # that answers soonest claims its share of the output first.
    for j in 2 * sorted(range(m), key=lambda j: scanned(j)[0].dead_time):
        found[j], own = scanned(j)
        for (u, y), x in zip(own, parts, strict=True):
            late = np.pad(lagged(u[0], found[j].time_constant), (found[j].dead_time, 0))[: len(y)]
            late -= late.mean()
            x[j] = late * (late @ y) / (late @ late + TINY)
    sizes = np.hstack(parts).std(axis=1) / np.hstack([y - y.mean() for _, y in pieces]).std()
    return [lag for j, lag in found.items() if sizes[j] > _PLAIN_PATH]


def lagged(u: Array, time_constant: float) -> Array:
    """The response of a lag with a gain of 1, from rest at the first input."""
    pole = math.exp(-1 / time_constant)
    # Not zero: a decay into denormal numbers slows the arithmetic a hundredfold.
    return lfilter([0, 1 - pole], [1, -pole], u - u[0] + TINY)


def _correlations(piece: Piece, lags: Array, corner: float, delays: int) -> tuple[Array, ...]:
    """For each lag and delay x·y and x·x, for each lag y·y, and y·y before any projection.

    x is the lag's response. The offset and the lag's initial state are projected out.
    """
    (u,), y = piece
    n = len(y)
    signals = np.array(
        [[np.ones(n), lagged(np.sign(np.arange(n)), lag), lagged(u, lag)] for lag in lags]
    )
    if corner:
        signals, y = (lfilter([1, -1], [1, corner - 1], x) + 1e-30 for x in (signals, y))
    offset = signals[0, 0] / np.linalg.norm(signals[0, 0])
    y, state, x = y - (y @ offset) * offset, signals[:, 1], signals[:, 2]
    state = state - np.outer(state @ offset, offset)
    state /= np.linalg.norm(state, axis=1, keepdims=True) + TINY
    rest = y - (state @ y)[:, None] * state
    size = fft.next_fast_len(n + delays, real=True)
    back = fft.rfft(x, size).conj()
    cross, *nuisances = (
        fft.irfft(back * fft.rfft(other, size), size)[:, :delays] for other in (rest, offset, state)
    )
    power = np.pad(np.cumsum(x**2, axis=1)[:, ::-1], ((0, 0), (0, delays)))[:, :delays]
    return cross, power - sum(c**2 for c in nuisances), (rest**2).sum(axis=1), y @ y
