"""Multistart: the best of several local optima, with and without integral action.

At ki = 0 the integrator's pole leaves the loop. The levels can jump there, and the loops close by
are barely stable, so no descent arrives. The controller without its integrator is therefore tuned
as a second structure.
"""

import math

import numpy as np

from ddd._arrays import Array
from ddd.design.local.descent import Descent
from ddd.design.local.pid_family import PidFamily
from ddd.design.local.starts import starts
from ddd.design.problem import Point, best_of

# SLSQP's tolerance on the level: for the result, and for telling several starts apart.
_FINE, _COARSE = 1e-7, 1e-4
# Where dropping the integrator raises the level by this factor, tuning the rest will not undo it.
_HOPELESS = 1.5


def local_optimum(
    descent: Descent, given: list[Array], count: int = 0, tolerance: float = _FINE
) -> Point:
    """The best local optimum from the given points, and from `count` starts of our own."""
    problem, grid, integrating = descent.problem, descent.grid, descent.problem.integrating
    # A PID of `tune` keeps its integral action.
    if isinstance(problem.family, PidFamily) or not (problem.needs_stability and integrating.any()):
        return _multistart(descent, given, count, tolerance)
    best = _multistart(descent, [p for p in given if p[integrating].any()], count, tolerance)
    points = [p for p in given if not p[integrating].any()]
    dropped = np.where(integrating, 0.0, best.p)
    if grid.score(dropped).level < _HOPELESS * grid.score(best.p).level:
        points += [dropped] * problem.allows(dropped)
    if not points and best.score < (0, math.inf):
        return best
    second = Descent(problem.without_integrator(), descent.deadline)
    found = _multistart(second, [p[~integrating] for p in points], 0, tolerance)
    embedding = np.eye(len(integrating))[:, ~integrating]
    for p, score in second.history:
        descent.record(Point(embedding @ p, score))
    # The simpler controller wins a tie, unless that would cost the verdict.
    tie = found.score <= best.score.times(1 + _COARSE) and not max(best.score) <= 1 < max(
        found.score
    )
    return Point(embedding @ found.p, found.score) if tie else best


def _multistart(descent: Descent, given: list[Array], count: int, tolerance: float) -> Point:
    if count or not given:
        given = given + starts(descent.grid, max(count, 1), descent.deadline)
    if len(given) == 1:
        return descent.minimise(given[0], tolerance)
    found = []
    for p in given:
        found.append(descent.minimise(p, _COARSE))
        if descent.deadline.passed and math.isfinite(found[-1].score.level):
            break
    best = best_of(*found)
    return best_of(descent.minimise(best.p, tolerance), best)
