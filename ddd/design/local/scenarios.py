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
from ddd.design.problem import Case, Problem, Score, best_of
from ddd.lti.statespace import STABLE_RADIUS
from ddd.plant.confidence import tail

# The rounds end once the bad end is this near the level of the chosen models: the proof's gap.
_SETTLED = 0.004
# SLSQP's tolerance on the level, far below the sampling error of a bad end.
_TOLERANCE = 5e-5

# The number of a plant, and of one of its sampled models.
Scenario = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Candidate:
    """Parameters, the score at the bad end, the models that set it, and those that lie beyond.

    `z` are the points at which its levels were taken, if the next descent is to use the same.
    """

    p: Array
    bad_end: Score
    critical: set[Scenario]
    beyond: set[Scenario]
    z: Array | None
    # The most rounds. A vague record takes about ten.
    rounds = 30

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
    # Each round costs a verdict, which over a finite horizon can take seconds.
    rounds = 6

    @staticmethod
    def of(p: Array, verdict: Verdict) -> "Judged":
        is_constraint = ~in_level(verdict.specs)
        radii = [
            np.zeros(0) if loop.plant.exact else loop.sampled_systems(verdict.confidence).radius
            for loop in verdict.loops
        ]
        bad_end = Score.of(np.array(verdict.intervals)[:, 1], is_constraint)
        worst = worst_models(verdict.sampled_levels, radii, is_constraint, verdict.confidence)
        return Judged(p, bad_end, *worst, None, verdict)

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


def robust_optimum(
    problem: Problem,
    first: _C,
    examined: Callable[[Array], _C],
    case: Callable[[int, int], Case],
    deadline: Deadline,
    others: Sequence[Array] = (),
) -> _C:
    """The best of `first` and of the controllers that the rounds lead to.

    `examined` tries a controller on all sampled models, and `case` is that of one scenario.
    The first round also starts from the `others`.
    """
    best = last = first
    chosen: dict[Scenario, Case] = {}
    # The rounds cannot go in a circle: the points z only grow, and no model is dropped twice.
    z, dropped = first.z, set[Scenario]()
    for _ in range(first.rounds):
        if deadline.passed:
            break
        # A model that the interval may leave out is dropped, unless the search is still far off.
        if math.isfinite(last.bad_end.level):
            for scenario in (last.beyond - dropped).intersection(chosen):
                del chosen[scenario]
                dropped.add(scenario)
        chosen |= {key: case(*key) for key in sorted(last.critical - set(chosen))}
        descent = Descent(replace(problem, cases=[*problem.cases, *chosen.values()]), deadline, z)
        start = next((x.p for x in (last, best) if descent.problem.allows(x.p)), None)
        if start is None:
            points = [*starts(descent.grid, 1, deadline), best.p / 2, last.p / 2]
            start = best_of(*map(descent.point, points)).p
        p, score = local_optimum(descent, [start, *others], tolerance=_TOLERANCE)
        others = ()
        if math.isinf(score.level):
            break
        last = examined(p)
        best = min(best, last, key=lambda candidate: candidate.rank())
        if last.settled(set(chosen), score) and (last.beyond - dropped).isdisjoint(chosen):
            break
        if z is not None and last.z is not None:
            z = np.union1d(z, last.z)
    return best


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
