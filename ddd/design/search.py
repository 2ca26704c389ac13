"""The best controller for known models: from several starts to local optima, then to the proof."""

import math
from dataclasses import replace
from typing import NamedTuple

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.design.local.descent import Descent
from ddd.design.local.starts import starts
from ddd.design.problem import Point, Problem
from ddd.design.proof.branch_and_bound import Bound, provable, prove
from ddd.design.proof.limitations import least_level

_LONG = 1000


class Found(NamedTuple):
    """The best point, the way there, and what no point can beat."""

    best: Point
    history: list[Point]
    bound: Bound


def search(problem: Problem, start: Array | None, deadline: Deadline) -> Found:
    descent, small = Descent(problem, deadline), provable(problem)
    given = [] if start is None else [start]
    if _LONG < problem.horizon < math.inf:
        # So long a horizon is nearly all time, where the steps are far cheaper.
        best = local(descent, [lasting(problem, given, deadline)], 0)
    else:
        # The proof finds any better optimum by itself. Without it, more starts have to.
        best = local(descent, given, 1 if small else _start_count(problem))
    if small and problem.lasting and best.merit > 2:
        # The proof is slow to find a better optimum while its aim is high.
        best = local(descent, [best.p], 6)
    best, bound = prove(descent, best) if small else (best, Bound(0.0, 0.0))
    if bound.everywhere < 0.99 * best.merit:
        cheap = least_level(descent.sinusoids)
        bound = bound._replace(everywhere=max(bound.everywhere, cheap))
        bound = bound if bound.level > cheap else Bound(cheap, cheap)
    return Found(best, descent.history, bound)


def _start_count(problem: Problem) -> int:
    """Fewer where each descent is costly."""
    return (4 if problem.lasting else 2) // (1 if problem.family.size < 30 else 2)


def local(descent: Descent, given: list[Array], count: int) -> Point:
    """The best local optimum from the given points and from `count` of our own."""
    points = given + (starts(descent.sinusoids, count, descent.deadline) if count else [])
    if len(points) == 1:
        return descent.improve(points[0])
    found = []
    for p in points:
        found.append(descent.improve(p, 1e-4))
        if descent.deadline.passed and math.isfinite(found[-1].merit):
            break
    best = min(found, key=lambda x: x.merit)
    return min(descent.improve(best.p), best, key=lambda x: x.merit)


def lasting(problem: Problem, given: list[Array], deadline: Deadline) -> Array:
    """A local optimum of the same demands for all time."""
    descent = Descent(replace(problem, horizon=math.inf, stabilise=True), deadline)
    return local(descent, given, 1).p
