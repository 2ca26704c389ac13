"""A model y = Σⱼ (Bⱼ/F) uⱼ + (C/D) e of one output: its orders, and its fitted values."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins.filters import ONE
from ddd.plant.polynomials import roots

# Drift fills about this many of a record's cosine components. So a pole is slow if it decays at
# under this many times 1 / (samples in the record), and a zero within that distance is beside it.
_DRIFT_BAND = 14.0


class Orders(NamedTuple):
    """The degree of F, the delays in each Bⱼ, and the degrees of C and D.

    `at_rest` takes each record to start in equilibrium at u = 0, so no initial state is fitted.
    """

    order: int
    taps: tuple[range, ...]
    noise: tuple[int, int]
    at_rest: bool = False

    @property
    def lag(self) -> int:
        return max([self.order, *(taps[-1] for taps in self.taps)])

    @property
    def plant_size(self) -> int:
        return self.order + sum(map(len, self.taps))

    @property
    def size(self) -> int:
        return self.plant_size + sum(self.noise)

    @property
    def skipped(self) -> int:
        """Outputs this early answer to inputs from before the record, and are left out."""
        return 0 if self.at_rest else max((taps[0] for taps in self.taps), default=0)

    @property
    def nuisances(self) -> int:
        """The offset, and the initial states of the plant and of the noise."""
        if self.at_rest:
            return 1
        return 1 + max([self.order, *(len(taps) - 1 for taps in self.taps)]) + max(self.noise)


class Polynomials(NamedTuple):
    """The monic polynomials in z⁻¹ that are iterated."""

    F: Array
    C: Array = ONE
    D: Array = ONE


@dataclass(frozen=True, eq=False)
class Fit:
    orders: Orders
    monic: Polynomials
    b: Array
    # The samples in the longest record.
    length: int
    variance: float
    # −2·log-likelihood, up to a constant that is the same for all orders.
    misfit: float

    def polynomials(self, parameters: Array | None = None) -> tuple[Array, Array]:
        """num (..., inputs, lag + 1) and den (..., lag + 1), for these or other (b, F)."""
        theta = self.parameters if parameters is None else parameters
        order, taps = self.orders[:2]
        lead, length = theta.shape[:-1], self.orders.lag + 1
        num, den = np.zeros((*lead, len(taps), length)), np.zeros((*lead, length))
        where = np.repeat(np.arange(len(taps)), list(map(len, taps)))
        num[..., where, np.concatenate(taps)] = theta[..., : len(self.b)]
        den[..., 0], den[..., 1 : order + 1] = 1.0, theta[..., len(self.b) :]
        return num, den

    @property
    def parameters(self) -> Array:
        return np.append(self.b, self.monic.F[1:])

    @cached_property
    def poles(self) -> Array:
        return roots(self.monic.F)

    @cached_property
    def drift_like(self) -> Array:
        return self.drift_likeness(self.b, self.poles)

    def numerators(self, b: Array) -> list[Array]:
        """A `b` of these orders, or a stack of them, split by input."""
        ends = accumulate((len(taps) for taps in self.orders.taps), initial=0)
        return [b[..., start:stop] for start, stop in pairwise(ends)]

    def distance_to_zero(self, b: Array, poles: Array) -> Array:
        """From each pole to a zero that all inputs share, by one step of Newton's method."""
        values, slopes = np.zeros((2, *poles.shape))
        for numerator in self.numerators(b):
            value = slope = np.zeros_like(poles)
            for coefficient in numerator.T:
                value, slope = value * poles + coefficient[..., None], slope * poles + value
            values, slopes = values + np.abs(value) ** 2, slopes + np.abs(slope) ** 2
        return np.sqrt(values / (slopes + TINY))

    def drift_likeness(self, b: Array, poles: Array) -> Array:
        """From 0 to 1: how far each pole is both slow for the record and beside a zero.

        Such a pole does little to the response, but its free transient imitates any drift. Fits
        grow these pairs readily, and the static gain and the stability then hang on them.
        """
        rate, band = 1 - np.abs(poles), _DRIFT_BAND / self.length
        slow = np.clip(2 - rate / min(band, 0.025), 0, 1)
        beside = self.distance_to_zero(b, poles) < min(band, 0.1) + np.maximum(-rate, 0) / 10
        # Where the input has little power, a growing oscillation or a lasting one at the Nyquist
        # frequency fits noise just as freely, without any zero.
        ringing = (poles.real < -0.9) | ((rate < 0) & (np.abs(poles.imag) > 0.05))
        return slow * (beside | ringing)

    @cached_property
    def noise_dip(self) -> float:
        """The logarithm of how far the noise spectrum falls towards zero frequency."""
        z = np.exp(1j * np.pi / self.length * np.array([0.5, 2, 4, 8, 16]))
        level = np.abs(np.polyval(self.monic.C, z) / np.polyval(self.monic.D, z))
        return float(np.log(level.max() / level[0]))
