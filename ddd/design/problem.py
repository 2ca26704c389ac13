"""A design task in the terms that the search works with: models, demands and a parameter vector."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.analysis.specs import SignalRatio
from ddd.analysis.verify import MET
from ddd.lti import feedback
from ddd.lti.reduction import observable
from ddd.lti.statespace import STABLE_RADIUS, StateSpace

Case = tuple[StateSpace, list[SignalRatio]]


class Point(NamedTuple):
    """Parameters, and their `merit`."""

    p: Array
    merit: float


@dataclass(frozen=True, eq=False)
class Problem:
    """One controller of the family for all cases.

    Attributes
    ----------
    hard
        For each demand, whether it only has to be met. The others make up the level.
    stabilise
        Whether unstable loops are ruled out. For all time they always are.
    """

    cases: list[Case]
    family: Family
    horizon: float
    hard: Array
    stabilise: bool

    @property
    def lasting(self) -> bool:
        return math.isinf(self.horizon)

    @cached_property
    def integrating(self) -> Array:
        """Which parameters multiply a filter that is not stable. At zero its pole drops out."""
        bank = self.family.bank
        if bank.stable:
            return np.zeros(self.family.size, bool)
        _, modes, count = linalg.schur(bank.A, sort=lambda a, b: math.hypot(a, b) >= STABLE_RADIUS)
        seen = np.abs(bank.C @ modes[:, :count]).max(axis=1, initial=0.0)
        unstable = seen > 1e-12 * np.abs(bank.C).max(axis=1)
        return unstable[np.nonzero(self.family.free)[0]]

    def poles(self, p: Array) -> Array:
        """The poles of all the loops. An ill-posed loop has one at infinity."""
        family = self.family
        if not np.isfinite(p).all():
            return np.array([math.inf + 0j])
        whole = p.all() and family.free.all()
        controller = family.realisation(family.coefficients(p)) if whole else family.system(p)
        if whole and controller.shape[0] < controller.shape[1]:
            controller = observable(controller)
        if not all(feedback.well_posed(plant, controller) for plant, _ in self.cases):
            return np.array([math.inf + 0j])
        return np.concatenate([feedback.closed(g, controller).poles for g, _ in self.cases])

    def radius(self, p: Array) -> float:
        return float(np.abs(self.poles(p)).max(initial=0.0))

    def allows(self, p: Array) -> bool:
        return not self.stabilise or self.radius(p) < STABLE_RADIUS


def merit(levels: Array, hard: Array) -> Array:
    """What the search minimises: the level, or the worst hard demand that fails if that is more.

    So a merit of at most 1 means that everything is met. The last axis runs over the demands.
    """
    levels = np.where(np.isnan(levels), math.inf, levels)
    return np.where(hard & (levels <= MET), 0.0, levels).max(axis=-1)
