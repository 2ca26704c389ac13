"""The Whittle likelihood of residuals, averaged over a family of noise spectra.

The cosine components of a disturbance are nearly independent, and their variances follow its
spectrum. The family is white noise plus a slow part, S(ω) = 1 + (ω₀²/(ω² + α²))ⁿ. That covers drift
(n = 1), a load step seen through a lag (n = 2) and a daily swing (n = 3). The components that such
a disturbance fills then count for little, so it does not become a mode of the plant.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from ddd._arrays import Array
from ddd.plant.least_squares import regression

# The ratio of the frequencies at a band's ends. A spectrum counts as flat within a band.
_BAND = 1.2
# The grid of spectra: the ratio between neighbouring ω₀, the values of α/ω₀, and those of n.
_CORNER_RATIO = 1.5
_FLATTENING = (0.0, 0.06, 0.15, 0.3, 0.5)
_SLOPES = (1, 2, 3)
# The transform of fewer samples is quick at any length.
_SHORT = 400
# Before the record is seen, white noise is this likely, and the other spectra share the rest.
_WHITE = 0.95
# Every record counts as having at least this much white noise, as a share of the output's range.
# Without it, the smooth error of a model in a clean record would pass for a disturbance with a very
# steep spectrum, and only the fastest components would count.
FLOOR = 3e-4


class Spectra:
    """The family for pieces of these lengths, up to the frequency `top` in radians per sample.

    No spectrum rises above `ceiling` times its white part. A ceiling of 1 gives least squares.
    """

    def __init__(
        self, lengths: Sequence[int], top: float, ceiling: float = math.inf, floor: float = FLOOR
    ) -> None:
        self._floor, lengths = floor, [_fast_length(n) for n in lengths]
        self._lengths, self._trends = lengths, dict[tuple[int, int, bytes], Array]()
        self._kept = [min(max(math.ceil(n * top / math.pi), 8), n) for n in lengths]
        pairs = zip(lengths, self._kept, strict=True)
        angles = np.concatenate([np.pi * np.arange(1, kept) / n for n, kept in pairs])
        levels = np.floor(np.log(angles / angles.min()) / math.log(_BAND))
        self._band = np.unique(levels, return_inverse=True)[1]
        self._members = np.eye(self._band.max() + 1)[self._band]
        self._counts, self.size = self._members.sum(axis=0), len(angles)
        omega = 2 * np.sin(angles @ self._members / self._counts / 2)
        corners = omega[0] * _CORNER_RATIO ** np.arange(math.log(3 * top / omega[0], _CORNER_RATIO))
        slow = [1 / ((omega / corners[:, None]) ** 2 + alpha**2) for alpha in _FLATTENING]
        rises = [x**n for x in slow for n in _SLOPES if ceiling > 1]
        self._spectra = np.minimum(1 + np.vstack([0 * omega, *rises]), ceiling)
        self._whitening = 1 / self._spectra.T / self.size
        prior = np.full(len(self._spectra), (1 - _WHITE) / len(self._spectra))
        prior[0] = _WHITE
        self._charges = np.log(self._spectra) @ self._counts - 2 * np.log(prior)

    def components(self, piece: int, signals: Array) -> Array:
        """The cosine components of one piece's signals. The mean is left out, as an offset."""
        components = fft.dct(signals[..., : self._lengths[piece]], norm="ortho")
        return components[..., 1 : self._kept[piece]]

    def projected(self, tables: Sequence[tuple[Array, Array]], trend: int, weights: Array) -> Array:
        """The components of all pieces, less the weighted fit of a trend and of free motions.

        Each piece has a stack of signals and a stack of free motions, both as components.
        """
        parts, start = [], 0
        for piece, (signals, motions) in enumerate(tables):
            own = weights[start : start + signals.shape[-1]]
            signals = self._without_trend(piece, signals, trend, own)
            if motions.size:
                motions = self._without_trend(piece, motions, trend, own)
                signals = regression(motions, signals, own)[1]
            parts.append(signals)
            start += len(own)
        return np.concatenate(parts, axis=-1)

    def _without_trend(self, piece: int, components: Array, degree: int, weights: Array) -> Array:
        """A large, smooth disturbance leaks into all cosine components, but into few polynomials.

        `degree` is that for the longest piece.
        """
        length = self._lengths[piece]
        if not (degree := min(round(degree * length / max(self._lengths)), len(weights) // 4)):
            return components
        key = piece, degree, weights.tobytes()
        if key not in self._trends:
            powers = legendre.legvander(np.linspace(-1, 1, length), degree).T[1:]
            self._trends[key] = np.linalg.qr((self.components(piece, powers) * weights).T)[0]
        basis, rows = self._trends[key], components.reshape(-1, len(weights))
        return components - (rows * weights @ basis @ basis.T / weights).reshape(components.shape)

    def misfit(self, residuals: Array) -> Array:
        """−2·log-likelihood of each row of components, up to a constant."""
        costs = self._costs(residuals)
        least = costs.min(axis=-1)
        total = least - 2 * np.log(np.exp((least[..., None] - costs) / 2).sum(axis=-1))
        return np.where(np.isfinite(total), total, np.inf)

    def weights(self, residuals: Array) -> Array:
        """The factors that make these components white, by their most probable spectrum."""
        return (self._spectra[self._costs(residuals).argmin()] ** -0.5)[self._band]

    def variance(self, residuals: Array, weights: Array) -> Array:
        """That of each row of components, once the weights have made them white."""
        return np.mean((residuals**2 + self._floor**2) * weights**2, axis=-1)

    def ceiling(self, residuals: Array) -> float:
        """How far the largest of these components stands above their white part, in power."""
        white = self.variance(residuals, self.weights(residuals))
        return float(1 + np.max(residuals**2) / white)

    def white(self, residuals: Array) -> bool:
        """Whether neither the family, nor a free level in each band, beats white noise."""
        energy, bands = self._energy(residuals), len(self._counts)
        gained = self._counts @ np.log(energy.sum() / self.size * self._counts / energy)
        # By chance the free levels gain about 1.15 a band. This is four deviations more.
        chance = 1.15 * (bands + 4 * math.sqrt(2 * bands))
        return bool(self._costs(residuals).argmin() == 0 and gained < chance)

    def _costs(self, residuals: Array) -> Array:
        variances = self._energy(residuals) @ self._whitening
        return self.size * np.log(variances) + self._charges

    def _energy(self, residuals: Array) -> Array:
        return (residuals**2 + self._floor**2) @ self._members


def _fast_length(samples: int) -> int:
    """A long piece loses its last 1% or so, since a prime length makes the transform slow."""
    lengths = range(samples, 0, -1)
    return next(n for n in lengths if n < _SHORT or fft.next_fast_len(n) == n)
