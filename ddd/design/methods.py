"""The two methods of `synthesize`, each from a problem to a verified controller and a bound."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.verify import MET, Verdict
from ddd.design.dc import iteration as dc
from ddd.design.local import scenarios as robust
from ddd.design.local.frequency_levels import Sinusoids
from ddd.design.local.horizon_levels import LONGEST, Transients
from ddd.design.problem import Problem
from ddd.design.proof.branch_and_bound import Bound, provable
from ddd.design.proof.limitations import least_level
from ddd.design.search import Found, lasting, search

# The horizon of the DC iteration with which a design for all time begins.
_DC_HORIZON = 200

Judge = Callable[[Array], Verdict]


class Run(NamedTuple):
    """Each of the `steps` has its parameters, its merit and, in the DC algorithm, its residual."""

    p: Array
    verdict: Verdict
    bound: Bound
    steps: Sequence[tuple[Array, float, float | None]]
    reason: str


def optimal(problem: Problem, start: Array | None, judged: Judge, deadline: Deadline) -> Run:
    if not problem.family.size:
        verdict = judged(p := np.zeros(0))
        bound = Bound(verdict.level, min(max(verdict.levels), 1e9))
        return Run(p, verdict, bound, [(p, verdict.level, None)], "no parameter is free")
    found = search(problem, start, deadline)
    trials = [(found.best.p, verdict := judged(found.best.p))]
    if not problem.lasting and (problem.horizon > LONGEST or not (verdict.exact or verdict.stable)):
        p = lasting(problem, [], deadline)
        trials.append((p, judged(p)))
    if not verdict.exact and found.bound.everywhere <= MET:
        trials += robust.harden(problem, min(trials, key=robust.rank), judged, deadline)
    p, verdict = min(trials, key=robust.rank)
    steps = [(x, merit, None) for x, merit in found.history if x is not p]
    reason = _reason(found, verdict, deadline)
    return Run(p, verdict, found.bound, [*steps, (p, verdict.level, None)], reason)


def first_feasible(
    problem: Problem, start: Array | None, solver: str, judged: Judge, deadline: Deadline
) -> Run:
    """The paper's DC algorithm, with the bound that `optimal` would give."""
    family, horizon = problem.family, problem.horizon
    if problem.lasting:
        horizon = _DC_HORIZON // max(problem.cases[0][0].shape)
    start = np.zeros(family.size) if start is None else start
    outcome = dc.iterate(problem.cases, family, int(horizon), start, solver, deadline)
    merits = map(Transients(replace(problem, horizon=horizon)).merit, outcome.points)
    steps = list(zip(outcome.points, merits, outcome.residuals, strict=True))
    p = outcome.points[-1]
    if not math.isfinite(steps[-1][1]):
        p = min(steps, key=lambda step: step[1])[0]
    verdict = judged(p)
    # The algorithm stops on the edge of a finite, exact problem. To promise more takes some room.
    carry_on = problem.lasting or not verdict.exact
    if verdict.holds or not (carry_on or provable(problem)):
        run = Run(p, verdict, _bound(problem, p, deadline), steps, outcome.reason)
    else:
        best = optimal(problem, p, judged, deadline)
        if carry_on or outcome.infeasible or best.bound.everywhere > MET:
            reason = outcome.reason if outcome.infeasible else best.reason
            run = best._replace(steps=[*steps, *best.steps], reason=reason)
        else:
            hint = '. method="optimal" finds one' * best.verdict.holds
            run = Run(p, verdict, best.bound, steps, outcome.reason + hint)
    if outcome.infeasible and run.bound.everywhere <= MET:
        run = run._replace(bound=run.bound._replace(everywhere=MET**2))
    return run


def _bound(problem: Problem, start: Array, deadline: Deadline) -> Bound:
    if provable(problem):
        return search(problem, start, deadline).bound
    cheap = least_level(Sinusoids.covering(problem))
    return Bound(cheap, cheap)


def _reason(found: Found, verdict: Verdict, deadline: Deadline) -> str:
    if deadline.passed:
        return "the time limit was reached. Raise time_limit"
    if not verdict.holds and not verdict.exact and found.best.merit <= 1:
        return (
            "the best-fit plant allows it, but the record is too uncertain. Log a longer or "
            "stronger run, or relax the specifications"
        )
    if found.bound.reach is not None:
        return "the search covered a box of gains"
    gap = 1 - found.bound.level / max(found.best.merit, 1e-300)
    if gap < 0.05 and not verdict.holds and found.bound.level <= MET:
        return "the best level is too close to 1 to decide. Relax the specifications a little"
    if gap < 0.05:
        return f"the optimum is proved to within {max(gap, 0.001):.1%}"
    if verdict.holds:
        return "the search ended in a local optimum"
    if math.isinf(found.best.merit):
        return "no stable loop was found. Try a richer structure, or give a start"
    return "the search ended in a local optimum. Give another start, or relax the specifications"
