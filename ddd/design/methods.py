"""The two methods of `synthesize`, each from a problem to a verified controller and a bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.verify import MET, Verdict
from ddd.design.dc import iteration as dc
from ddd.design.kinds import Note
from ddd.design.local.descent import Descent
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.local.horizon_levels import LONGEST, HorizonLevels
from ddd.design.local.multistart import local_optimum
from ddd.design.local.scenarios import Judge, Judged, robust_optimum
from ddd.design.problem import Case, Point, Problem
from ddd.design.proof.branch_and_bound import Bound, provable, prove
from ddd.design.proof.limitations import least_levels
from ddd.errors import Finding
from ddd.lti.tolerances import TINY

# The horizon of the DC iteration with which a design for an infinite horizon begins.
_DC_HORIZON = 200
# A longer horizon starts from the optimum for an infinite one, whose steps are far cheaper.
_LONG = 1000


class Run(NamedTuple):
    """Each of the `steps` has its parameters, its level and, in the DC algorithm, its residual.

    `infeasible` says that the bound, or else the DC algorithm, proves the problem to be so.
    """

    best: Judged
    bound: Bound
    infeasible: bool
    steps: Sequence[tuple[Array, float, float | None]]
    reason: Finding


def optimal(problem: Problem, start: Array | None, judged: Judge, deadline: Deadline) -> Run:
    """The optimum on the nominal models, its bound, and for noisy data the lowest bad end."""
    if not problem.family.size:
        best = judged(np.zeros(0))
        p, verdict = best.p, best.verdict
        bound = Bound(verdict.level, min(verdict.level, 1e9), min(max(verdict.levels), 1e9))
        only_step = p, verdict.level, None
        return Run(best, bound, bound.infeasible, [only_step], _ended("no parameter is free"))
    descent = Descent(problem, deadline)
    nominal, bound = _search(descent, start)
    best = judged(nominal.p)
    if not problem.infinite_horizon and (problem.horizon > LONGEST or best.unsafe):
        best = min(best, judged(_for_all_time(problem, [], deadline)), key=Judged.rank)
    # Constraints that the nominal model allows must hold at the bad end too, whatever the level.
    constrained = problem.is_constraint.any() and not nominal.score.violation
    if not best.verdict.exact and (constrained or not bound.infeasible):
        case = partial(_sampled_case, best.verdict)
        best = robust_optimum(replace(problem, stabilise=True), best, judged, case, deadline)
    steps = [(p, score.level, None) for p, score in descent.history if p is not best.p]
    steps.append((best.p, best.verdict.level, None))
    reason = _reason(nominal, bound, best.verdict, deadline)
    return Run(best, bound, bound.infeasible, steps, reason)


def first_feasible(
    problem: Problem, start: Array | None, solver: str, judged: Judge, deadline: Deadline
) -> Run:
    """The paper's DC algorithm, with the bound that `optimal` would give."""
    horizon = (
        _DC_HORIZON // max(problem.shape) if problem.infinite_horizon else int(problem.horizon)
    )
    start = np.zeros(problem.family.size) if start is None else start
    cases = [(case.model, case.ratios) for case in problem.cases]
    outcome = dc.iterate(cases, problem.family, horizon, start, solver, deadline)
    scores = list(map(HorizonLevels(replace(problem, horizon=horizon)).score, outcome.points))
    steps = list(zip(outcome.points, (x.level for x in scores), outcome.residuals, strict=True))
    last = judged(
        outcome.points[-1 if math.isfinite(scores[-1].level) else scores.index(min(scores))]
    )
    # The algorithm ends on the edge of what a finite horizon allows on the nominal model, which
    # seldom holds for all time or for the sampled models.
    carry_on = not last.verdict.holds and (problem.infinite_horizon or not last.verdict.exact)
    if not (carry_on or provable(problem)):
        bound = _with_limitations(Bound(), FrequencyLevels.covering(problem))
    elif last.verdict.holds:
        bound = _search(Descent(problem, deadline), last.p)[1]
    else:
        run = optimal(problem, last.p, judged, deadline)
        if carry_on or outcome.infeasible or run.infeasible:
            reason = _ended(outcome.reason) if outcome.infeasible else run.reason
            infeasible = outcome.infeasible or run.infeasible
            return Run(run.best, run.bound, infeasible, [*steps, *run.steps], reason)
        hint = '. method="optimal" finds one' if run.best.verdict.holds else ""
        return Run(last, run.bound, False, steps, _ended(outcome.reason + hint))
    return Run(last, bound, outcome.infeasible or bound.infeasible, steps, _ended(outcome.reason))


def _sampled_case(verdict: Verdict, loop: int, model: int) -> Case:
    plant = verdict.loops[loop].plant
    sampled = plant.sampled_systems(verdict.confidence)
    return Case.of(sampled[model], verdict.specs, plant.dt, verdict.horizon)


def _search(descent: Descent, start: Array | None) -> tuple[Point, Bound]:
    """The best controller for the problem's own models, and what no controller can beat."""
    problem, given = descent.problem, [] if start is None else [start]
    if _LONG < problem.horizon < math.inf:
        best = local_optimum(descent, [_for_all_time(problem, given, descent.deadline)])
    elif provable(problem):
        # One start will do, since the proof finds any better optimum by itself.
        best = local_optimum(descent, given, 1)
    else:
        # There are fewer starts where each descent is costly.
        count = (4 if problem.infinite_horizon else 2) // (1 if problem.family.size < 30 else 2)
        best = local_optimum(descent, given, count)
    bound = Bound()
    if provable(problem):
        if problem.infinite_horizon and best.score > (0, 2):
            # While its aim is high, the proof is slower to find a better optimum than starts are.
            best = local_optimum(descent, [best.p], 6)
        best, bound = prove(descent, best)
    tight = bound.everywhere >= 0.99 * best.score.level and not best.score.violation
    return best, bound if tight else _with_limitations(bound, descent.grid)


def _with_limitations(bound: Bound, grid: FrequencyLevels) -> Bound:
    """The bound, raised to the level that no controller of any structure can beat."""
    least, conflict = least_levels(grid)
    bound = bound._replace(
        everywhere=max(bound.everywhere, least), conflict=max(bound.conflict, conflict)
    )
    return bound if bound.level > least else bound._replace(level=least, reach=None)


def _for_all_time(problem: Problem, given: list[Array], deadline: Deadline) -> Array:
    """A local optimum of the same specifications for an infinite horizon."""
    return local_optimum(Descent(replace(problem, horizon=math.inf), deadline), given, 1).p


def _reason(nominal: Point, bound: Bound, verdict: Verdict, deadline: Deadline) -> Finding:
    if deadline.passed:
        return Finding(Note.TIME_LIMIT, "the time limit was reached.", in_python="Raise time_limit")
    if not verdict.holds and not verdict.exact and nominal.score <= (0, 1):
        cause = "the nominal model allows it, but the record is too uncertain."
        remedy = "Log a longer or stronger run, or relax the specifications"
        return Finding(Note.TOO_UNCERTAIN, cause, remedy)
    if math.isinf(nominal.score.level) and not bound.infeasible:
        remedy = "Try a richer structure, or give a start"
        return Finding(Note.NOT_STABLE, "no stable loop was found.", in_python=remedy)
    if nominal.score.violation:
        cause = "no controller was found that meets the constraints."
        return Finding(Note.OUT_OF_REACH, cause, in_python="Relax them, or give a start")
    if bound.reach is not None:
        return _ended("the search covered a box of gains")
    gap = 1 - bound.level / max(nominal.score.level, TINY)
    if gap < 0.05 and not verdict.holds and bound.level <= MET:
        cause = "the best level is too close to 1 to decide."
        return Finding(Note.OUT_OF_REACH, cause, "Relax the specifications a little")
    if gap < 0.05:
        return _ended(f"the optimum is proved to within {max(gap, 0.001):.1%}")
    if verdict.holds:
        return _ended("the search ended in a local optimum")
    remedy = "Give another start, or relax the specifications"
    return Finding(Note.OUT_OF_REACH, "the search ended in a local optimum.", in_python=remedy)


def _ended(cause: str) -> Finding:
    return Finding(Note.SEARCH_ENDED, cause)
