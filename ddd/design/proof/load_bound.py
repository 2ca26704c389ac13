"""A lower bound on the integrated absolute error (IAE) after a load step, by branch and bound.

The IAE is at least the magnitude of the error's z-transform at any frequency, dt·|GS/(1 − z⁻¹)|.
The peak of that is the H∞ norm of a weighted channel, which the usual proof can bound.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline, calculation
from ddd.analysis.controllers import PI, PID
from ddd.analysis.family import Family
from ddd.analysis.specs import SignalRatio, Spec
from ddd.analysis.verify import Verdict
from ddd.design.local.descent import Descent
from ddd.design.local.multistart import local_optimum
from ddd.design.problem import Case, Point, Problem, Score
from ddd.design.proof.branch_and_bound import JUST_ABOVE_1, Proof
from ddd.design.proof.partition import Partition
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN

# The peak itself lies up to 7% below the IAE, so a finer proof would add little but time.
_GAP = 0.01


@calculation
def proved_load(verdict: Verdict, structure: PI | PID, seconds: float) -> float:
    """The bound for this structure, at the verdict's filter time. It is 0 for several inputs."""
    first, dt, shape = verdict.loops[0], verdict.plants[0].dt, verdict.plants[0].shape
    if isinstance(structure, PID):
        structure = replace(structure, tf=first.controller.tf)
    family, deadline = structure.family(dt, shape), Deadline(seconds)
    if shape != (1, 1) or not family.size:
        return 0.0
    p = first.coefficients[family.free]
    models = (loop.plant.nominal for loop in verdict.loops)
    return max(load_bound(model, family, dt, verdict.specs, p, deadline) for model in models)


def load_bound(
    model: StateSpace,
    family: Family,
    dt: float,
    limits: Sequence[Spec],
    p: Array,
    deadline: Deadline,
) -> float:
    """No stabilising controller of the family meets the constraints with a lower load IAE.

    This is for one input, one output and up to three parameters. `p` is a good controller to start
    from. The bound covers all gains. It is infinite if none meets the constraints, and 0 where
    there is no proof by the deadline.
    """
    # The error integrates to 1/ki. In units of twice that, the level is about 0.5 for any plant.
    residue = MARGIN * family.response(p, family.bank.response(np.array([1 + MARGIN]))[:, :, 0])
    unit, one = 2 * dt / (abs(residue.item()) or 1 / model.early_response.max()), np.eye(1)
    weight = StateSpace(one, one, one, one).scaled(dt / unit)
    constraints = [spec.ratio(model, dt, math.inf) for spec in limits]
    case = Case(model, [SignalRatio.gain("load", weight, model.shape)], constraints)
    descent = Descent(Problem([case], family), deadline)
    best = Point(p, descent.problem.worst_score)
    if descent.problem.allows(p):
        # The proof holds whatever its aim, so one run on one grid is near enough to the optimum.
        best = descent.slsqp(descent.levels, p, _GAP / 10)[-1]
    if 0 < best.score.violation < math.inf:
        best = local_optimum(descent, [p], tolerance=_GAP / 10)
        integral = best.p[descent.problem.integrating]
        if len(integral) and not (integral.any() or best.score.violation):
            # The constraints can be met, but seemingly not with integral action and a finite IAE.
            return 0.0
    proof = Proof(descent, best, _GAP)
    # By how much the constraints fail does not matter here, and the least aim is the quickest.
    proof.aim = min(proof.aim, Score(JUST_ABOVE_1, math.inf))
    remote = proof.rule_out(Partition.everything(len(p)), settle=False)
    return 0.0 if len(remote) else unit * proof.aim.level
