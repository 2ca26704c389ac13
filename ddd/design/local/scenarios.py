"""From the optimum on the most likely plant to the controller whose bad end is lowest.

The bad end is set by a few of the draws. They join the problem as further plants, the controller
is tuned for all of them, and the verdict shows which draws set the bad end now.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.specs import in_level
from ddd.analysis.verify import Verdict
from ddd.design.local.descent import Descent
from ddd.design.local.starts import starts
from ddd.design.problem import Case, Point, Problem, merit
from ddd.plant.confidence import tail

_ROUNDS = 6
_SETTLED = 0.004

Trial = tuple[Array, Verdict]


def rank(trial: Trial) -> tuple[bool, bool, float, float]:
    """Lower is better: a verdict that holds, then a low bad end, then a low best estimate."""
    verdict = trial[1]
    ends = np.array([high for _, high in verdict.intervals])
    unsafe = not (verdict.stable or verdict.exact)
    return not verdict.holds, unsafe, float(merit(ends, ~in_level(verdict.specs))), verdict.level


def harden(
    problem: Problem, first: Trial, judged: Callable[[Array], Verdict], deadline: Deadline
) -> list[Trial]:
    """The controllers tried, after `first`, with their verdicts."""
    trials, chosen = [first], set[tuple[int, int]]()
    for _ in range(_ROUNDS):
        p, verdict = trials[-1]
        critical, spared = _critical(verdict)
        if deadline.passed or (critical <= chosen and not spared & chosen):
            break
        # A draw that the interval may leave out is let go, unless the search is still far off.
        chosen = (chosen - spared if math.isfinite(rank(trials[-1])[2]) else chosen) | critical
        cases = problem.cases + [_case(verdict, *draw) for draw in sorted(chosen)]
        descent = Descent(replace(problem, cases=cases, stabilise=True), deadline)
        found = _tuned(descent, [min(trials, key=rank)[0], p])
        if math.isinf(found.merit):
            break
        trials.append((found.p, judged(found.p)))
        _, unsafe, bad_end, _ = rank(trials[-1])
        close = bad_end <= found.merit * (1 + _SETTLED) and not found.merit < 1 < bad_end
        if close and not unsafe and not _critical(trials[-1][1])[1] & chosen:
            break
    return trials[1:]


def _tuned(descent: Descent, known: list[Array]) -> Point:
    problem, points = descent.problem, known[:1]
    if not problem.allows(known[0]):
        gentler = [p * x for p in known for x in (1, np.where(problem.integrating, 0, 1), 0.5)]
        own = starts(descent.sinusoids, 1, descent.deadline)
        points = [min(own + gentler, key=lambda p: descent.point(p).merit)]
    if problem.integrating.any() and not points[0][problem.integrating].any():
        # An integrating best fit needs no integral action, but a draw that leaks may.
        own = starts(descent.sinusoids, 4, descent.deadline)
        points += [p for p in own if p[problem.integrating].any()][:1]
    found = [descent.improve(p, 1e-5) for p in points]
    return min(found, key=lambda x: x.merit * (1.002 if x.p[problem.integrating].any() else 1))


def _critical(verdict: Verdict) -> tuple[set[tuple[int, int]], set[tuple[int, int]]]:
    """The (plant, draw) pairs that set the bad end of each level, and those that lie beyond it."""
    critical, spared, hard = set(), set(), ~in_level(verdict.specs)
    for i, (loop, levels) in enumerate(zip(verdict.loops, verdict.sampled_levels, strict=True)):
        if loop.plant.exact:
            continue
        draws = loop.sampled_systems(verdict.confidence)
        merits = np.where(draws.stable, merit(levels.T, hard), math.inf)
        order = np.lexsort((-draws.radius, -merits))
        beyond, within = np.split(order, [tail(len(order), verdict.confidence)])
        worst = [within[0], *within[levels[:, within].argmax(axis=1)]]
        critical |= {(i, int(draw)) for draw in worst}
        spared |= {(i, int(draw)) for draw in beyond}
    return critical, spared


def _case(verdict: Verdict, which: int, draw: int) -> Case:
    plant = verdict.loops[which].plant
    model = plant.sampled_systems(verdict.confidence)[draw]
    return model, [spec.ratio(model, plant.dt, verdict.horizon) for spec in verdict.specs]
