"""Linear and nonlinear least squares for the estimators. Signals are rows throughout.

A fit calls these thousands of times on small arrays, where the checks of numpy's and scipy's own
routines cost more than the arithmetic. scipy's `least_squares` also cannot abandon a hopeless fit.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol, TypeVar

import numpy as np
from scipy.linalg import lapack

from ddd._arrays import Array
from ddd.lti.tolerances import ROUNDING, TINY

# A change in misfit this small moves no parameter by more than a third of its deviation.
_SETTLED = 0.1
# A fit is left as it is once so many steps like the next would not take it to its target.
_PATIENCE = 5

_upper_triangle = cache(lambda size: np.tri(size, dtype=bool).T)


class _Trial(Protocol):
    @property
    def misfit(self) -> float:
        """−2·log-likelihood, up to a constant."""


_T = TypeVar("_T", bound=_Trial)


def levenberg_marquardt(
    best: _T,
    linearised: Callable[[_T], tuple[Array, Array]],
    moved: Callable[[_T, Array], _T | None],
    samples: int,
    target: float = math.inf,
) -> _T:
    """Lower the misfit of `best`, which is `samples` times the logarithm of its errors' energy.

    `linearised` gives the rows −de/dθ and the errors e, both over the root of that energy. A row of
    zeros holds its parameter. `moved` takes a step, and gives None where no model is allowed.
    A fit that stays far above `target` is left rough.
    """
    damping = 1e-5
    for iteration in range(40):
        slopes, errors = linearised(best)
        size = np.linalg.norm(slopes, axis=1)
        if not (np.isfinite(size).all() and (free := size > 0).any()):
            break
        u, sigma, vt = np.linalg.svd(slopes[free] / size[free, None], full_matrices=False)
        along, step = vt @ errors, np.zeros(len(size))
        promise = -samples * math.log(max(1 - along @ along, TINY))
        # Late steps creep along a ridge, on which all models are about as likely.
        settled = max(_SETTLED * (1 + iteration / 2), (best.misfit - target) / _PATIENCE)
        if not promise > settled:
            break
        for retry in range(8):
            # Scaled by the weakest direction, since slow poles make the rows nearly parallel.
            brake = damping * max(sigma[-1], 1e-6) ** 2
            step[free] = u @ (sigma / (sigma**2 + brake) * along) / size[free]
            trial = moved(best, step)
            if trial is not None and trial.misfit < best.misfit:
                break
            damping = max(4 * 2**retry * damping, 1.0)
        else:
            break
        gain, best, damping = best.misfit - trial.misfit, trial, damping / 8
        if gain < settled / 2:
            break
    return best


def regression(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """For stacks: the weighted coefficients of each row of y on the rows x, and what they leave."""
    weighted = x * weights**2
    coefficients = np.linalg.solve(gram(weighted, x), weighted @ y.mT).mT
    return coefficients, y - coefficients @ x


def gram(weighted: Array, x: Array) -> Array:
    """weighted·xᵀ, with a diagonal that is raised enough for rows that are parallel or zero."""
    products = weighted @ x.mT
    return products + np.eye(x.shape[-2]) * (ROUNDING * products + TINY)


def r_factor(rows: Array) -> Array:
    """The square R of the QR factorisation of rowsᵀ."""
    size = len(rows)
    if rows.shape[1] < size:
        rows = np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
    return lapack.dgeqrf(rows.T)[0][:size] * _upper_triangle(size)


def joint_factor(factors: Sequence[Array]) -> Array:
    """The R of several matrices on top of each other, from the R of each."""
    return factors[0] if len(factors) == 1 else r_factor(np.vstack(factors).T)
