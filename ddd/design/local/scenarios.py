"""The scenario approach: an exchange method that leads to the lowest bad end of an interval.

The bad end is set by a few of the sampled models. They join the problem as further cases, the
controller is tuned for all of them, and all sampled models then show which set the bad end now.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.specs import in_level
from ddd.analysis.verify import MET, Verdict
from ddd.design.local.descent import Descent
from ddd.design.local.multistart import local_optimum
from ddd.design.local.starts import starts
from ddd.design.problem import Case, Point, Problem, Score, best_of
from ddd.lti.statespace import STABLE_RADIUS
from ddd.plant.confidence import tail

_ROUNDS = 6
# The rounds end once the bad end is this near the level of the chosen models: the proof's gap.
_SETTLED = 0.004

# The number of a plant, and of one of its sampled models.
Scenario = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Candidate:
    """Parameters, the score at the bad end, the models that set it, and those that lie beyond."""

    p: Array
    bad_end: Score
    critical: set[Scenario]
    beyond: set[Scenario]

    def settled(self, chosen: set[Scenario], score: Score) -> bool:
        """Whether the chosen models, on which it has this score, stand for all of them."""
        return self.bad_end <= score.times(1 + _SETTLED)

    def rank(self) -> tuple[Any, ...]:
        """Lower is better."""
        return self.bad_end


@dataclass(frozen=True, eq=False)
class Judged(Candidate):
    """A candidate as `verify` sees it."""

    verdict: Verdict

    @staticmethod
    def of(p: Array, verdict: Verdict) -> "Judged":
        is_constraint = ~in_level(verdict.specs)
        radii = [
            np.zeros(0) if loop.plant.exact else loop.sampled_systems(verdict.confidence).radius
            for loop in verdict.loops
        ]
        bad_end = Score.of(np.array(verdict.intervals)[:, 1], is_constraint)
        worst = worst_models(verdict.sampled_levels, radii, is_constraint, verdict.confidence)
        return Judged(p, bad_end, *worst, verdict)

    @property
    def unsafe(self) -> bool:
        return not (self.verdict.stable or self.verdict.exact)

    def rank(self) -> tuple[Any, ...]:
        """A verdict that holds, then a low bad end, then a low nominal level."""
        return not self.verdict.holds, self.unsafe, self.bad_end, self.verdict.level

    def settled(self, chosen: set[Scenario], score: Score) -> bool:
        undecided = self.unsafe or score.level < 1 < self.bad_end.level
        return self.critical <= chosen or (super().settled(chosen, score) and not undecided)


Judge = Callable[[Array], Judged]
_C = TypeVar("_C", bound=Candidate)


def exchange(
    first: _C,
    improved: Callable[[list[Scenario], _C, _C], Point],
    examined: Callable[[Array], _C],
    deadline: Deadline,
) -> _C:
    """The best of `first` and of the controllers that the rounds lead to.

    `improved` tunes for some scenarios, given the best and the last candidate.
    """
    best = last = first
    chosen: set[Scenario] = set()
    for _ in range(_ROUNDS):
        if deadline.passed:
            break
        # A model that the interval may leave out is dropped, unless the search is still far off.
        if math.isfinite(last.bad_end.level):
            chosen -= last.beyond
        chosen |= last.critical
        p, score = improved(sorted(chosen), best, last)
        if math.isinf(score.level):
            break
        last = examined(p)
        best = min(best, last, key=lambda candidate: candidate.rank())
        if last.settled(chosen, score) and not last.beyond & chosen:
            break
    return best


def robust_optimum(problem: Problem, first: Judged, judged: Judge, deadline: Deadline) -> Judged:
    """From the optimum on the nominal models to the lowest bad end that `verify` confirms."""
    verdict = first.verdict

    def improved(scenarios: list[Scenario], best: Judged, last: Judged) -> Point:
        cases = list(problem.cases)
        for i, k in scenarios:
            plant = verdict.loops[i].plant
            model = plant.sampled_systems(verdict.confidence)[k]
            cases.append(Case.of(model, verdict.specs, plant.dt, verdict.horizon))
        descent = Descent(replace(problem, cases=cases, stabilise=True), deadline)
        start = best.p
        if not descent.problem.allows(start):
            points = [*starts(descent.grid, 1, deadline), last.p, best.p / 2, last.p / 2]
            start = best_of(*map(descent.point, points)).p
        return local_optimum(descent, [start], tolerance=1e-5)

    return exchange(first, improved, judged, deadline)


def worst_models(
    levels: Sequence[Array], radii: Sequence[Array], is_constraint: Array, confidence: float
) -> tuple[set[Scenario], set[Scenario]]:
    """The models that set the bad end of each level, and those that lie beyond it.

    Each plant has its levels (specifications, models), and the largest pole's radius in each loop.
    """
    critical, beyond = set(), set()
    for i, (own, radius) in enumerate(zip(levels, radii, strict=True)):
        if not len(radius):
            continue
        ranked = np.where(radius < STABLE_RADIUS, own, math.inf)
        violations = ranked[is_constraint].max(axis=0, initial=MET)
        order = np.lexsort((-radius, -ranked[~is_constraint].max(axis=0), -violations))
        outside, within = np.split(order, [tail(len(order), confidence)])
        critical |= {(i, int(k)) for k in (within[0], *within[own[:, within].argmax(axis=1)])}
        beyond |= {(i, int(k)) for k in outside}
    return critical, beyond
