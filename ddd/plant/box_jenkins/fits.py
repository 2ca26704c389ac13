"""A model y = Σⱼ (Bⱼ/F) uⱼ + (C/D) e of one output: its orders, and its fitted values."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins import modes
from ddd.plant.box_jenkins.filters import r_factor
from ddd.plant.polynomials import roots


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
    C: Array
    D: Array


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
    # R with RᵀR = JᵀJ, over (b, F, C, D).
    information: Array | None = None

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
    def suspects(self) -> Array:
        """How much each pole looks like drift, from 0 to 1."""
        return modes.drift_like(self.b, self.orders.taps, self.poles, self.length)

    @cached_property
    def drift_like(self) -> float:
        """How many do, with those that grow counted twice."""
        return float(np.sum(self.suspects * (1 + (np.abs(self.poles) > 1))))

    @cached_property
    def noise_dip(self) -> float:
        """The logarithm of how far the noise spectrum falls towards zero frequency."""
        if not sum(self.orders.noise):
            return 0.0
        z = np.exp(1j * np.pi / self.length * np.array([0.5, 2, 4, 8, 16]))
        level = np.abs(np.polyval(self.monic.C, z) / np.polyval(self.monic.D, z))
        return float(np.log(level.max() / level[0]))

    def spread(self) -> Array:
        """S with S·Sᵀ the covariance of `parameters`."""
        assert self.information is not None
        size = np.linalg.norm(self.information, axis=0) + TINY
        _, sigma, vt = np.linalg.svd(self.information / size)
        full = vt.T / np.maximum(sigma, 1e-13) / size[:, None] * np.sqrt(self.variance)
        return r_factor(full[: self.orders.plant_size]).T
