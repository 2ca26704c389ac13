"""A design as an optimisation problem: minimise the objective's level, within the constraints."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.analysis.specs import SignalRatio, Spec, in_level
from ddd.analysis.verify import MET
from ddd.lti import feedback
from ddd.lti.statespace import STABLE_RADIUS, StateSpace
from ddd.lti.tolerances import NEGLIGIBLE

# Below this level nothing is left to gain, and the gains may be on their way to infinity.
LEAST_LEVEL = 1e-6


class Score(NamedTuple):
    """How good a controller is. Scores compare in order, so no level makes up for a violation.

    Attributes
    ----------
    violation
        The largest level among the constraints that fail, or 0 if all are met.
    level
        The largest level in the objective.
    """

    violation: float
    level: float

    @staticmethod
    def of(levels: Array, is_constraint: Array) -> "Score":
        levels = np.where(np.isnan(levels), math.inf, levels)
        worst = float(levels[is_constraint].max(initial=0.0))
        return Score(worst if worst > MET else 0.0, float(levels[~is_constraint].max(initial=0.0)))

    def times(self, factor: float) -> "Score":
        return Score(factor * self.violation, factor * self.level)


class Point(NamedTuple):
    """Parameters and their score."""

    p: Array
    score: Score


def best_of(*points: Point) -> Point:
    return min(points, key=lambda point: point.score)


class Case(NamedTuple):
    """One model. The objective is the largest of its levels, and a constraint's is at most 1."""

    model: StateSpace
    objective: list[SignalRatio]
    constraints: list[SignalRatio]
    sampled: bool = False

    @staticmethod
    def of(model: StateSpace, specs: Sequence[Spec], dt: float, horizon: float) -> "Case":
        """The specifications that make up the level are the objective, and the rest constrain."""
        case = Case(model, [], [])
        for spec, counts in zip(specs, in_level(tuple(specs)), strict=True):
            (case.objective if counts else case.constraints).append(spec.ratio(model, dt, horizon))
        return case

    @property
    def ratios(self) -> list[SignalRatio]:
        return self.objective + self.constraints


@dataclass(frozen=True, eq=False)
class Problem:
    """One controller of the family for all cases, which differ only in their models.

    Attributes
    ----------
    stabilise
        Whether every loop must be stable. Otherwise only those around the nominal models must be,
        and only for an infinite horizon.
    load
        If not 0, the objective is the load IAE on the nominal models. This much of it, in samples
        times the output's unit, is a level of 1.
    """

    cases: list[Case]
    family: Family
    horizon: float = math.inf
    stabilise: bool = False
    load: float = 0.0

    @property
    def nominal(self) -> list[StateSpace]:
        return [case.model for case in self.cases if not case.sampled]

    @property
    def infinite_horizon(self) -> bool:
        return math.isinf(self.horizon)

    @property
    def shape(self) -> tuple[int, int]:
        return self.cases[0].model.shape

    @cached_property
    def is_constraint(self) -> Array:
        """For each of a case's ratios."""
        return np.arange(len(self.cases[0].ratios)) >= len(self.cases[0].objective)

    @property
    def worst_score(self) -> Score:
        """That of a loop which is not allowed."""
        return Score(math.inf if self.cases[0].constraints else 0.0, math.inf)

    @cached_property
    def integrating(self) -> Array:
        """Which parameters multiply a filter that is not stable, such as ki."""
        bank = self.family.bank
        if bank.stable:
            return np.zeros(self.family.size, bool)
        _, modes, count = linalg.schur(bank.A, sort=lambda a, b: math.hypot(a, b) >= STABLE_RADIUS)
        seen = np.abs(bank.C @ modes[:, :count]).max(axis=1, initial=0.0)
        unstable = seen > NEGLIGIBLE * np.abs(bank.C).max(axis=1)
        return unstable[np.nonzero(self.family.free)[0]]

    def without_integrator(self) -> "Problem":
        """The same for the structure whose `integrating` parameters are fixed at zero."""
        free = self.family.free.copy()
        free[self.family.free] = ~self.integrating
        return replace(self, family=replace(self.family, free=free))

    def poles(self, p: Array) -> Array:
        """The poles of the loops that must be stable. An ill-posed loop has one at infinity."""
        if np.isfinite(p).all():
            controller = self.family.system(p)
            models = [case.model for case in self.cases] if self.stabilise else self.nominal
            if all(feedback.well_posed(model, controller) for model in models):
                return np.concatenate([feedback.closed(g, controller).poles for g in models])
        return np.array([math.inf + 0j])

    def radius(self, p: Array) -> float:
        return float(np.abs(self.poles(p)).max(initial=0.0))

    @property
    def needs_stability(self) -> bool:
        return self.stabilise or self.infinite_horizon

    def allows(self, p: Array) -> bool:
        return not self.needs_stability or self.radius(p) < STABLE_RADIUS
