"""Step 2: the plant that explains the record with the least noise, a minimax output-error fit.

The proof holds around any fit. A good one makes it tight, and shows that the set is not empty.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ddd._arrays import Array
from ddd.bounded.equations import Equations
from ddd.lti.tolerances import ROUNDING, TINY

_ITERATIONS = 25
# A step that changes the fit's error by less than this share ends a search.
_SETTLED = 1e-7
# Few inequalities bind, so a linear program takes them in batches, the most violated first.
_BATCH = 300
# Its unknowns are scaled to stay far below this. Until all rows are in, it keeps them finite.
_FAR = 1e4


class Fit(NamedTuple):
    """Coefficients θ, and a noise with which they explain the record."""

    theta: Array
    noise: Array

    @property
    def error(self) -> float:
        return float(np.abs(self.noise).max())


def least_squares(equations: Equations) -> Fit:
    """The iteration of Steiglitz and McBride: filter with the last fit, and fit again."""
    theta, found = np.eye(2 * equations.nu + 2)[0], []
    for _ in range(_ITERATIONS):
        columns = equations.filtered(theta, equations.signals)[0]
        found.append(Fit(theta, columns @ theta))
        if len(found) > 1 and abs(found[-1].error - found[-2].error) <= _SETTLED * found[-1].error:
            break
        sizes = np.linalg.norm(columns[:, 1:], axis=0) + TINY
        solution = np.linalg.lstsq(columns[:, 1:] / sizes, -columns[:, 0], rcond=ROUNDING)[0]
        theta = np.append(1.0, solution / sizes)
    return min(found, key=lambda fit: np.linalg.norm(fit.noise))


def minimax(equations: Equations, theta: Array, enough: float, delay: int = 0) -> Fit:
    """Gauss-Newton steps from θ, until the error is small enough or can get no smaller.

    The first `delay` of B's terms are held at zero.
    """
    free = np.ones(len(theta), bool)
    free[equations.nu + 1 :][:delay] = False
    best = _explained(equations, theta * free)
    free[0] = False
    for _ in range(_ITERATIONS):
        if best.error <= enough:
            break
        clean = replace(equations, y=equations.y - best.noise)
        slopes, starts = equations.filtered(best.theta, clean.signals[:, free])
        sizes = np.linalg.norm(slopes, axis=0) + TINY
        basis, triangle = np.linalg.qr(slopes / sizes)
        move = _chebyshev(best.noise, sparse.hstack([basis, starts]))[: len(sizes)]
        step = np.zeros(len(theta))
        step[free] = np.linalg.lstsq(triangle, move, rcond=ROUNDING)[0] / sizes
        trials = (_explained(equations, best.theta + step / 4**k) for k in range(4))
        better = next((x for x in trials if x.error < (1 - _SETTLED) * best.error), None)
        if better is None:
            break
        best = better
    return best


def maximise(goal: Array, rows: sparse.csr_array, room: Array) -> tuple[Array, Array]:
    """The x that maximises goal·x with rows·x ≤ room, and the dual solution. Neither is trusted."""
    x, duals = np.zeros(len(goal)), np.zeros(len(room))
    chosen = np.argsort(room - rows @ goal / 2)[:_BATCH]
    while True:
        limits = rows[chosen], room[chosen]
        result = optimize.linprog(-goal, *limits, bounds=(-_FAR, _FAR), options={"presolve": False})
        if result.success:
            x, duals[chosen] = result.x, -result.ineqlin.marginals
        excess = rows @ x - room
        excess[chosen] = 0.0
        if not result.success or excess.max() <= _SETTLED:
            return x, duals
        chosen = np.union1d(chosen, np.argsort(-excess)[: min(_BATCH, np.sum(excess > 0))])


def _explained(equations: Equations, theta: Array) -> Fit:
    """θ with the initial values that need the least noise."""
    noise, starts = equations.filtered(theta, equations.signals @ theta[:, None])
    return Fit(theta, noise[:, 0] + starts @ _chebyshev(noise[:, 0], starts))


def _chebyshev(noise: Array, columns: sparse.sparray) -> Array:
    """The x with the least max|noise + columns·x|. The last unknown is that maximum."""
    size = np.abs(noise).max() + TINY
    rows = sparse.hstack([sparse.vstack([columns, -columns]), -np.ones((2 * len(noise), 1))], "csr")
    x, _ = maximise(-np.eye(rows.shape[1])[-1], rows, np.append(-noise, noise) / size)
    return size * x[:-1]
