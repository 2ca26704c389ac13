"""Step 3: a box around all coefficients that explain the record, with no prior on them.

Write θ = θ̂ + P·x. Any multipliers λ turn the equations into λᵀS·θ = (ΔA ⋆ λ)ᵀv, and the right
side is at most ε·‖ΔA ⋆ λ‖₁. If λᵀS·P is about a unit row, that bounds one coordinate by the sizes
of all: ±x ≤ β + K·|x|. Filters and linear programs only propose λ. What they get wrong shows in K.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, sparse

from ddd._arrays import Array
from ddd.bounded.equations import Equations
from ddd.bounded.fit import Fit, maximise
from ddd.lti.tolerances import MARGIN, TINY

# Each round shrinks the distance to the final box by a factor of about κ.
_ROUNDS = 50


class Unbounded(ArithmeticError):
    """No box was proved. Its argument is κ, the spectral radius of K, which must be below 1."""


def axes(equations: Equations, theta: Array) -> Array:
    """P, along whose columns the filtered residual changes alike, and in orthogonal ways.

    The first ν + 1 columns change B alone, so they add nothing to K. Both groups are turned so
    that few columns move the response at any one frequency, since a box adds up their effects.
    """
    nu, samples = equations.nu, len(equations.y)
    order = np.r_[nu + 1 : 2 * nu + 2, 1 : nu + 1]
    triangle = np.linalg.qr(equations.filtered(theta, equations.signals[:, order])[0], mode="r")
    if not np.diag(triangle).all():
        raise Unbounded(np.inf)
    whitened = np.zeros((len(theta), len(order)))
    whitened[order] = np.sqrt(samples) * linalg.solve_triangular(triangle, np.eye(len(order)))
    powers = np.vander(np.exp(-1j * np.geomspace(1 / samples, 3, 60)), nu + 1, increasing=True)
    (a, b), (da, db) = (powers @ np.array(np.split(x, 2)) for x in (theta[:, None], whitened))
    changes = a * db - b * da
    changes /= np.linalg.norm(changes, axis=1, keepdims=True) + TINY
    groups = np.hsplit(np.vstack([changes.real, changes.imag]), [nu + 1])
    return whitened @ linalg.block_diag(*(np.linalg.svd(x).Vh.T for x in groups))


def inequalities(
    equations: Equations, theta: Array, p: Array, bound: float, multipliers: Array
) -> tuple[Array, Array]:
    """β and K in (x, −x) ≤ β + K·|x|. They hold whatever the multipliers, a column for each row."""
    nu, s, terms = equations.nu, equations.signals, np.column_stack([theta, p])
    multipliers = multipliers * equations.complete[:, None]
    residuals = s @ terms
    left = multipliers.T @ residuals
    differences = np.diff(np.pad(multipliers, ((0, nu + 1), (0, 0))), axis=0)
    windows = sliding_window_view(differences.T, nu + 1, axis=1)
    right = bound * np.array([np.abs(x @ terms[: nu + 1]).sum(axis=0) for x in windows])
    # A sum of n products is rounded by less than n·eps times the sum of their sizes.
    sizes = np.abs(s) @ np.abs(terms) + 2 * bound * np.abs(terms[: nu + 1]).sum(axis=0)
    sizes = (2 * nu + 4) * sizes + len(s) * np.abs(residuals)
    right = (1 + MARGIN) * right + np.finfo(float).eps * np.abs(multipliers).T @ sizes
    mismatch = (1 + MARGIN) * np.abs(left[:, 1:] - np.kron([[1], [-1]], np.eye(p.shape[1])))
    return right[:, 0] - left[:, 0], right[:, 1:] + mismatch


def box(equations: Equations, fit: Fit, p: Array, bound: float) -> tuple[Array, Array]:
    """The least and the greatest x of any plant that explains the record within the bound."""
    theta, sides = fit.theta, np.kron([[1], [-1]], np.eye(p.shape[1]))
    columns, starts = equations.filtered(theta, equations.signals @ p)

    def proved(weights: Array) -> tuple[Array, Array]:
        return inequalities(equations, theta, p, bound, equations.multipliers(theta, weights))

    # The weights of least squares spread over all samples. Those of a linear program pick the few
    # that bind. It must leave room for the term in K, or it would buy a small β with a large K.
    spread = proved(columns @ sides.T / len(columns))
    room = 1 + min(_radius(spread[1]), 4) - np.append(fit.noise, -fit.noise) / bound
    rows = sparse.block_array([[columns, starts], [-columns, -starts]], format="csr")
    goals = np.pad(sides, ((0, 0), (0, starts.shape[1])))
    duals = np.transpose([maximise(goal, rows, room)[1] for goal in goals])
    picked = proved(np.subtract(*np.split(duals, 2)))

    beta, k = min(spread, picked, key=lambda pair: _radius(pair[1]))
    if not _radius(k) < 1:
        raise Unbounded(_radius(k))
    # A positive w with β + K·w < w proves κ < 1 and |x| ≤ w, however it was computed.
    beta, k = _larger_side(np.abs(beta)), _larger_side(k)
    reach = 1.001 * np.linalg.solve(np.eye(len(k)) - k, beta)
    if not ((reach > 0) & ((1 + MARGIN) * (beta + k @ reach) < reach)).all():
        raise Unbounded(1.0)
    for _ in range(_ROUNDS):
        limits = np.fmin(*(beta + k @ reach for beta, k in (spread, picked)))
        reach = _larger_side(limits)
    high, low = np.split(limits, 2)
    return -low, high


def _larger_side(rows: Array) -> Array:
    return np.maximum(*np.split(rows, 2))


def _radius(k: Array) -> float:
    return np.abs(np.linalg.eigvals(_larger_side(k))).max() if np.isfinite(k).all() else np.inf
