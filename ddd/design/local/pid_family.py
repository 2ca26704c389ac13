"""The controllers that `tune` searches: diagonal PIDs whose gains keep their signs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ddd._arrays import Array
from ddd.analysis.controllers import PI, PID, Default, pid_filters
from ddd.analysis.family import Family
from ddd.lti.statespace import StateSpace

# A filter time that is to be chosen lies between these shares of Td. Controllers commonly fix it
# at a tenth, and beyond the whole there is no derivative action left.
FILTER_SHARES = 0.1, 1.0
# The step of finite differences, as a share of a parameter.
_NUDGE = 1e-6
# One run of SLSQP changes a gain by at most this factor.
REACH = 30.0


@dataclass(frozen=True, eq=False)
class PidFamily(Family):
    """A descent multiplies these parameters by factors, so none of them changes its sign."""

    structure: PI | PID
    dt: float

    @staticmethod
    def of(structure: PI | PID, dt: float, shape: tuple[int, int]) -> "PidFamily":
        linear = structure.family(dt, shape)
        derivative = linear.free[2:].any() or linear.fixed[2:].any()
        open_filter = derivative and isinstance(getattr(structure, "tf", None), Default)
        kind = OpenFilter if open_filter else PidFamily
        return kind(linear.bank, linear.fixed, linear.free, structure, dt)

    def parameters(self, theta: Array, share: float) -> Array:
        """The inverse of `coefficients`, for one controller or a stack."""
        return theta[..., self.free]

    def system(self, p: Array) -> StateSpace:
        """No integral gain is 0, so there is no unstable state to drop."""
        return self.realisation(p)

    def controller(self, p: Array) -> PI | PID:
        return self.structure.filled(self.coefficients(p))

    def factors(self, p: Array) -> Array:
        """For each parameter, the least and the most factor that one run may put on it."""
        return np.tile([1 / REACH, REACH], (len(p), 1))


class OpenFilter(PidFamily):
    """A PID with one more parameter: its filter time, as a share of the shortest Td.

    The bank holds the plain difference δ. With the filter time tf, that becomes δ/(1 + tf·δ).
    """

    @cached_property
    def size(self) -> int:
        return int(self.free.sum()) + 1

    def coefficients(self, p: Array) -> Array:
        return super().coefficients(p[..., :-1])

    def parameters(self, theta: Array, share: float) -> Array:
        gains = super().parameters(theta, share)
        return np.insert(gains, gains.shape[-1], share, axis=-1)

    def controller(self, p: Array) -> PI | PID:
        return replace(cast(PID, super().controller(p)), tf=float(self._tf(p)))

    def factors(self, p: Array) -> Array:
        return np.vstack([super().factors(p[:-1]), np.array(FILTER_SHARES) / p[-1]])

    def realisation(self, p: Array) -> StateSpace:
        return Family(pid_filters(self.dt, self._tf(p)), self.fixed, self.free).realisation(
            p[..., :-1]
        )

    def response(self, p: Array, filters: Array) -> Array:
        divisors = 1 + self._tf(p)[..., None, None] * filters * [0, 0, 1]
        return super().response(p, filters / divisors)

    def gradients(self, p: Array, filters: Array, left: Array, right: Array) -> Array:
        changes = differentiated(lambda q: self.response(q, filters), p)[1]
        return (left[..., None, None] * right[..., None, :, None] * changes).sum(axis=(-3, -2))

    def _tf(self, p: Array) -> Array:
        terms = np.abs(np.diagonal(self.coefficients(p), axis1=-2, axis2=-1))
        kp, kd = terms[..., 0, :], terms[..., 2, :]
        return p[..., -1] * (kd / np.where(kp > 0, kp, np.inf)).min(axis=-1)


def differentiated(function: Callable[[Array], Array], p: Array) -> tuple[Array, Array]:
    """The value at p of a function that takes stacks, and its derivatives along a last axis."""
    values = function(p * (1 + _NUDGE * np.eye(len(p) + 1, len(p), k=-1)))
    return values[0], np.moveaxis(values[1:] - values[0], 0, -1) / (_NUDGE * p)
