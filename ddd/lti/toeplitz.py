"""A system over a finite horizon: its Toeplitz matrix, dense or as a convolution."""

import numpy as np
from scipy import fft

from ddd._arrays import Array


def toeplitz(markov: Array) -> Array:
    """The block lower-triangular matrix of an impulse response (..., horizon, p, m)."""
    *lead, horizon, p, m = markov.shape
    padded = np.concatenate([np.zeros((*lead, horizon - 1, p, m)), markov], axis=-3)
    windows = np.lib.stride_tricks.sliding_window_view(padded, horizon, axis=-3)[..., ::-1]
    return windows.swapaxes(-1, -2).reshape(*lead, horizon * p, horizon * m)


class Convolution:
    """Products with that matrix and its transpose, for signals (horizon, channels, columns)."""

    def __init__(self, markov: Array) -> None:
        self._horizon = len(markov)
        self._size = fft.next_fast_len(2 * self._horizon - 1, real=True)
        self._spectrum = fft.rfft(markov, self._size, axis=0)

    def __call__(self, signals: Array) -> Array:
        return self._apply(self._spectrum, signals)

    def transposed(self, signals: Array) -> Array:
        return self._apply(self._spectrum.conj().mT, signals)

    def _apply(self, spectrum: Array, signals: Array) -> Array:
        x = fft.rfft(signals, self._size, axis=0)
        product = spectrum * x if spectrum.shape[-1] == 1 else spectrum @ x
        return fft.irfft(product, self._size, axis=0)[: self._horizon]
