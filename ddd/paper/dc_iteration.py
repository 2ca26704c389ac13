"""Algorithm 1: a feasible point of the QMIs by difference-of-convex (DC) programming.

With a matrix W in place of p·p', (13) is linear in the lifted matrix X = [[1, p'], [p, W]] >= 0.
It is the QMI again where tr W - p'p is zero. Each step minimises that difference, with p'p
replaced by its tangent at the last iterate. The solver sees only cutting planes of the LMI, one
scalar inequality for each violated eigenvector, because the full LMI takes Clarabel minutes.
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.errors import SpecError
from ddd.paper._checks import real
from ddd.paper.synthesis import QMI
from ddd.paper.willems import SIGNIFICANT, peak

# The iterates approach the feasible set from outside, and cross its edge only because each cut aims
# inside by this share of its constant and square terms. The solver's tolerance is 1e-8.
_MARGIN = 1e-4
# A step that lowers the objective by a smaller share ends the search. On ddd.examples over 108
# samples, runs that succeed gain over 2.5% a step. The others fall below 1% and go on for minutes.
_STALLED = 0.01
# Magnified further, a tiny start would put the answer beyond the solver's range of about 1e8 in W.
_MAGNIFICATION = 1e3
# Limits on the work. A step takes about 10 rounds of cuts at first, and fewer later. The paper's
# example needs under 20 cuts in all, and the others of ddd.examples up to 500.
_CUTS, _ROUNDS, _CUTS_PER_ROUND = 1500, 40, 6


@dataclass(frozen=True, eq=False)
class Synthesis:
    """The last iterate `p`, whether it meets every QMI, and the `reason` for stopping there.

    `history` holds the start and then each iterate. The search is local, so other gains may be
    feasible when these are not.
    """

    p: Array
    feasible: bool
    reason: str
    history: tuple[Array, ...] = field(repr=False)


def synthesize(
    qmis: Sequence[QMI], start: ArrayLike | None = None, *, max_solves: float = np.inf
) -> Synthesis:
    """Look for parameters near `start`, by default zero, for which every Q(p) <= 0.

    The verdict comes from the eigenvalues of Q(p), whatever the solver reports. It covers the
    horizon L - nu and says nothing about stability. Nearness is measured in `QMI.scale`.
    `max_solves` limits the calls of the solver, and so the time, alike on every machine.

    Examples
    --------
    >>> from ddd import Supply, examples, paper
    >>> data, basis = examples.two_tank.record(223), paper.pi_basis(108, dt=0.5)
    >>> found = synthesize([paper.qmi(data, 110, 2, basis, Supply.gain(0.3), "u")], [1, 0])
    >>> found.feasible, found.p.round(2)
    (True, array([ 0.27, -0.  ]))
    """
    if not (isinstance(qmis, Sequence) and qmis and all(isinstance(q, QMI) for q in qmis)):
        raise SpecError("qmis is no list of inequalities. Give a list of results of paper.qmi.")
    scale = np.ones(len(qmis[0].qi)) if qmis[0].scale is None else qmis[0].scale
    history = [0 * scale if start is None else real(start, "start", (1,)).copy()]
    if any(len(q.qi) != len(history[0]) for q in qmis):
        raise SpecError(
            f"the start has {len(history[0])} parameters, and the QMIs have "
            f"{[len(q.qi) for q in qmis]}. Give one basis to all, and a start for each matrix."
        )

    def result(reason: str, feasible: bool = False) -> Synthesis:
        return Synthesis(history[-1], feasible, reason, tuple(history))

    cuts, objectives, solves = list[Array](), [np.inf, np.inf], 0
    while len(cuts) < _CUTS:
        x = history[-1] / scale
        lifted = np.outer([1, *x], [1, *x])
        if not (violated := list(_cuts(qmis, lifted, scale))):
            return result("met every QMI", feasible=True)
        if objectives[-1] > (1 - _STALLED) * objectives[-2]:
            return result("stalled at a local solution")
        for _ in range(_ROUNDS):
            if solves >= max_solves:
                return result("reached the limit on solves")
            solves += 1
            cuts += violated
            if (solution := _minimise(cuts, x, lifted)) is None:
                return result("the solver found no solution of the lifted LMI")
            lifted = solution
            if not (violated := list(_cuts(qmis, lifted, scale))):
                break
        history.append(lifted[0, 1:] * scale)
        objectives.append(np.trace(lifted[1:, 1:]) - 2 * x @ lifted[0, 1:] + x @ x)
    return result("reached the limit on cuts")


def _cuts(qmis: Sequence[QMI], lifted: Array, scale: Array) -> Iterator[Array]:
    """For each eigenvector v that violates a QMI at X, the C with v'Q(p, W)v = sum(C * X)."""
    units = np.outer([1, *scale], [1, *scale])
    for q in qmis:
        terms = np.zeros((*units.shape, *q.q0.shape))
        terms[0, 0], terms[0, 1:], terms[1:, 1:] = q.q0, q.qi, q.qij
        terms *= units[:, :, None, None]
        values, vectors = linalg.eigh(np.tensordot(lifted, terms, 2))
        # As in `is_semidefinite`, but capped: the rounding of huge gains would hide a violation.
        rounding = len(values) * np.finfo(float).eps * np.abs(values).max()
        tolerance = min(rounding, SIGNIFICANT * np.abs(terms[0]).max())
        for v in vectors.T[values > tolerance][-_CUTS_PER_ROUND:]:
            cut = terms @ v @ v
            yield cut + _MARGIN * np.diag(np.abs(np.diag(cut)))


def _minimise(cuts: list[Array], x: Array, last: Array) -> Array | None:
    """The X with the least tr W - 2·x'p under the cuts, or None if the solver finds none."""
    import cvxpy as cp

    # The solver's tolerance is absolute, so a small p is magnified to the size 1 for it.
    size = np.clip(np.sqrt(abs(np.trace(last[1:, 1:]))) or 1.0, 1 / _MAGNIFICATION, 1.0)
    sizes = [1.0] + [size] * len(x)
    units = np.outer(sizes, sizes)
    rows = np.reshape(cuts * units, (len(cuts), -1))
    lifted = cp.Variable(units.shape, PSD=True)
    cost = cp.trace(lifted[1:, 1:]) - 2 * x / size @ lifted[0, 1:]
    planes = rows / peak(rows.T)[:, None] @ cp.vec(lifted, order="C") <= 0
    # An inaccurate answer needs no warning, because the eigenvalues judge it.
    with warnings.catch_warnings(action="ignore"):
        try:
            # Left to itself, cvxpy picks an installed MOSEK even without a licence.
            cp.Problem(cp.Minimize(cost), [lifted[0, 0] == 1, planes]).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
    return None if lifted.value is None else lifted.value * units
