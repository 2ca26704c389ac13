"""A lower bound on the integrated absolute error (IAE) after a load step, by branch and bound.

The IAE is at least the magnitude of the error's z-transform at any frequency, dt·|GS/(1 − z⁻¹)|.
The peak of that is the H∞ norm of a weighted channel, which the usual proof can bound.
"""

from collections.abc import Sequence

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline
from ddd.analysis.family import Family
from ddd.analysis.specs import SignalRatio
from ddd.design.local.descent import Descent
from ddd.design.problem import Case, Problem
from ddd.design.proof.branch_and_bound import prove
from ddd.lti.statespace import StateSpace

# The peak itself lies up to 7% below the IAE, so a finer proof would add little but time.
_GAP = 0.015


def load_bound(
    model: StateSpace,
    family: Family,
    dt: float,
    constraints: Sequence[SignalRatio],
    p: Array,
    deadline: Deadline,
) -> float:
    """No stabilising controller of the family meets the constraints with a lower load IAE.

    This is for one input, one output and up to three parameters. `p` is a good controller to start
    from. The bound covers all gains, and is 0 where there is no such proof by the deadline.
    """
    one = np.eye(1)
    objective = SignalRatio.gain("load", StateSpace(one, one, dt * one, dt * one), model.shape)
    descent = Descent(Problem([Case(model, [objective], list(constraints))], family), deadline)
    return prove(descent, descent.minimise(p, _GAP / 10), _GAP)[1].everywhere
