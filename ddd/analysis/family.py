"""Controllers that are linear in their parameters, for a plant of known size and dt."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd.lti.reduction import observable
from ddd.lti.statespace import StateSpace


@dataclass(frozen=True, eq=False)
class Family:
    """K(z) = Σₖ φₖ(z)·Θ[k], where the free entries of Θ are the parameters p.

    Attributes
    ----------
    bank
        The scalar filters φₖ, as one system with an output for each.
    fixed, free
        Θ at p = 0 and the mask of its free entries, both (filters, plant inputs, plant outputs).
    """

    bank: StateSpace
    fixed: Array
    free: Array

    @cached_property
    def size(self) -> int:
        return int(self.free.sum())

    def coefficients(self, p: Array) -> Array:
        """Θ. Like `realisation` and `response`, this also takes a stack of parameters."""
        theta = np.empty((*p.shape[:-1], *self.fixed.shape))
        theta[:] = self.fixed
        theta[..., self.free] = p
        return theta

    @cached_property
    def directions(self) -> Array:
        """Θ(p) is (1, p) times these, (size + 1, filters, inputs, outputs)."""
        units = np.zeros((self.size + 1, *self.free.shape))
        units[0] = self.fixed
        units[1:, self.free] = np.eye(self.size)
        return units

    def realisation(self, p: Array) -> StateSpace:
        """The controller with every filter's states, used or not."""
        theta = np.moveaxis(self.coefficients(p), -3, -1)
        bank, gains = self._banks, theta.reshape(*theta.shape[:-2], -1)
        return StateSpace(bank.A, bank.B, gains @ bank.C, gains @ bank.D)

    def system(self, p: Array) -> StateSpace:
        """The controller. It keeps no state that its output ignores, so ki = 0 is plain P."""
        return observable(self.realisation(p))

    def response(self, p: Array, filters: Array) -> Array:
        """Θ(p) combined with the filters' frequency or impulse responses, (points, filters)."""
        theta = self.coefficients(p)
        flat = filters @ theta.reshape(*theta.shape[:-2], -1)
        return flat.reshape(*flat.shape[:-1], *theta.shape[-2:])

    def gradients(self, p: Array, filters: Array, left: Array, right: Array) -> Array:
        """The derivatives of left·K·right by the parameters, for vectors at each point."""
        which, row, column = np.nonzero(self.free)
        return filters[:, which] * left[..., row] * right[..., column]

    @cached_property
    def _banks(self) -> StateSpace:
        return self.bank.copies(self.free.shape[2])
