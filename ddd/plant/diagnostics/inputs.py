"""Which frequencies an input excites."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ddd._arrays import Array

_WITHIN = 1e-3  # 30 dB


def excited_band(inputs: Sequence[Array]) -> tuple[float, float]:
    """Where every input's power is within 30 dB of its peak, in radians per sample."""
    size = max(map(len, inputs))
    bins = size // 2
    # Half-octaves, of three bins or more so that chance leaves none empty.
    edges = np.unique(np.round(3 * 2 ** np.arange(0, np.log2(bins / 3 + 1), 0.5)).astype(int) - 3)
    edges = np.append(edges[(edges != 1) & (edges < max(bins - 2, 1))], bins)
    low, high = 0, len(edges) - 1
    for j in range(inputs[0].shape[1]):
        power = sum(np.abs(fft.rfft(_tapered(u[:, j]), size)[1:]) ** 2 for u in inputs)
        level = np.add.reduceat(power, edges[:-1]) / np.diff(edges)
        strong = np.flatnonzero(level >= _WITHIN * level.max())
        low, high = max(low, strong[0]), min(high, strong[-1] + 1)
    first, last = edges[min(low, high - 1)] + 1, edges[high]
    return float(2 * np.pi * first / size), float(np.pi * last / bins)


def _tapered(u: Array) -> Array:
    """Without its mean, and faded at both ends, whose jumps would spread over all frequencies."""
    position = (np.arange(len(u)) + 0.5) / len(u)
    fade = np.sin(np.pi / 2 * np.minimum(10 * np.minimum(position, 1 - position), 1)) ** 2
    return (u - u @ fade / fade.sum()) * (0.02 + fade)
