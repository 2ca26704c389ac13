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
from ddd.paper.willems import SIGNIFICANT

# The iterates approach the feasible set from outside, and cross its edge only because each cut aims
# inside by this share of its constant and square terms. The solver's tolerance is 1e-8.
_MARGIN = 1e-4
# A step this small, relative to p, is too short to cross that margin.
_STALLED = _MARGIN / 10
# Limits on the work. The paper's example takes 2 steps, and the others of ddd.examples up to 90.
# A step takes about 10 rounds of cuts at first, and fewer later.
_STEPS, _ROUNDS, _CUTS_PER_ROUND = 500, 100, 6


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


def synthesize(qmis: Sequence[QMI], start: ArrayLike | None = None) -> Synthesis:
    """Look for parameters near `start`, by default zero, for which every Q(p) <= 0.

    The verdict comes from the eigenvalues of Q(p), whatever the solver reports. It covers the
    horizon L - nu and says nothing about stability. Nearness is measured in `QMI.scale`.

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

    cuts: list[Array] = []
    for _ in range(_STEPS):
        x = history[-1] / scale
        lifted = np.outer([1, *x], [1, *x])
        if not (violated := list(_cuts(qmis, lifted, scale))):
            return result("met every QMI", feasible=True)
        if len(history) > 1 and linalg.norm(x - history[-2] / scale) <= _STALLED * linalg.norm(x):
            return result("stalled at a local solution")
        for _ in range(_ROUNDS):
            cuts += violated
            if (solution := _minimise(cuts, x)) is None:
                return result("the solver found no solution of the lifted LMI")
            lifted = solution
            if not (violated := list(_cuts(qmis, lifted, scale))):
                break
        history.append(lifted[0, 1:] * scale)
    return result("reached the limit on steps")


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
            cut += _MARGIN * np.diag(np.abs(np.diag(cut)))
            yield cut / np.abs(cut).max()


def _minimise(cuts: list[Array], x: Array) -> Array | None:
    """The X with the least tr W - 2·x'p under the cuts, or None if the solver finds none."""
    import cvxpy as cp

    lifted = cp.Variable((len(x) + 1, len(x) + 1), PSD=True)
    cost = cp.trace(lifted[1:, 1:]) - 2 * x @ lifted[0, 1:]
    planes = np.reshape(cuts, (len(cuts), -1)) @ cp.vec(lifted, order="C") <= 0
    # An inaccurate answer needs no warning, because the eigenvalues judge it.
    with warnings.catch_warnings(action="ignore"):
        try:
            # Left to itself, cvxpy picks an installed MOSEK even without a licence.
            cp.Problem(cp.Minimize(cost), [lifted[0, 0] == 1, planes]).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
    return lifted.value
