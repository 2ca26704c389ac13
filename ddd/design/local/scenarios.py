"""The scenario approach: from the optimum on the nominal model to the lowest bad end.

The bad end of an interval is set by a few of the sampled models. They join the problem as further
cases, the controller is tuned for all of them, and its verdict shows which set the bad end now.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.specs import in_level
from ddd.analysis.verify import MET, Verdict
from ddd.design.local.descent import Descent
from ddd.design.local.multistart import local_optimum
from ddd.design.local.starts import starts
from ddd.design.problem import Case, Problem, Score, best_of
from ddd.plant.confidence import tail

_ROUNDS = 6
# The rounds end once the bad end is this near the level of the chosen models: the proof's gap.
_SETTLED = 0.004

# The number of a plant, and of one of its sampled models.
Scenario = tuple[int, int]


class Candidate(NamedTuple):
    """Parameters, and what `verify` says of them."""

    p: Array
    verdict: Verdict

    @property
    def bad_end(self) -> Score:
        return Score.of(np.array(self.verdict.intervals)[:, 1], ~in_level(self.verdict.specs))

    @property
    def unsafe(self) -> bool:
        return not (self.verdict.stable or self.verdict.exact)

    def rank(self) -> tuple[bool, bool, Score, float]:
        """Lower is better: a verdict that holds, then a low bad end, then a low nominal level."""
        return not self.verdict.holds, self.unsafe, self.bad_end, self.verdict.level


Judge = Callable[[Array], Candidate]


def robust_optimum(
    problem: Problem, first: Candidate, judged: Judge, deadline: Deadline
) -> Candidate:
    """The best of `first` and of the controllers that the rounds lead to."""
    best = last = first
    chosen: set[Scenario] = set()
    critical, beyond = _critical(last.verdict)
    for _ in range(_ROUNDS):
        if deadline.passed or (critical <= chosen and not beyond & chosen):
            break
        # A model that the interval may leave out is dropped, unless the search is still far off.
        chosen = (chosen - beyond if math.isfinite(last.bad_end.level) else chosen) | critical
        cases = problem.cases + [_case(last.verdict, *scenario) for scenario in sorted(chosen)]
        descent = Descent(replace(problem, cases=cases, stabilise=True), deadline)
        start = best.p
        if not descent.problem.allows(start):
            points = [*starts(descent.grid, 1, deadline), last.p, best.p / 2, last.p / 2]
            start = best_of(*map(descent.point, points)).p
        p, score = local_optimum(descent, [start], tolerance=1e-5)
        if math.isinf(score.level):
            break
        last = judged(p)
        best, (critical, beyond) = min(best, last, key=Candidate.rank), _critical(last.verdict)
        close = (
            last.bad_end <= score.times(1 + _SETTLED) and not score.level < 1 < last.bad_end.level
        )
        if close and not last.unsafe and not beyond & chosen:
            break
    return best


def _critical(verdict: Verdict) -> tuple[set[Scenario], set[Scenario]]:
    """The models that set the bad end of each level, and those that lie beyond it."""
    critical, beyond, is_constraint = set(), set(), ~in_level(verdict.specs)
    for i, (loop, levels) in enumerate(zip(verdict.loops, verdict.sampled_levels, strict=True)):
        if loop.plant.exact:
            continue
        loops = loop.sampled_systems(verdict.confidence)
        ranked = np.where(loops.stable, levels, math.inf)
        violations = ranked[is_constraint].max(axis=0, initial=MET)
        order = np.lexsort((-loops.radius, -ranked[~is_constraint].max(axis=0), -violations))
        outside, within = np.split(order, [tail(len(order), verdict.confidence)])
        critical |= {(i, int(k)) for k in (within[0], *within[levels[:, within].argmax(axis=1)])}
        beyond |= {(i, int(k)) for k in outside}
    return critical, beyond


def _case(verdict: Verdict, which: int, sample: int) -> Case:
    plant = verdict.loops[which].plant
    model = plant.sampled_systems(verdict.confidence)[sample]
    return Case.of(model, verdict.specs, plant.dt, verdict.horizon)
