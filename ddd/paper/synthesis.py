"""The quadratic matrix inequality in the controller's parameters (Section 5)."""

from dataclasses import dataclass, field
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import SpecError
from ddd.paper._checks import count, dense, real
from ddd.paper.closed_loop import loop_matrix, siso_basis
from ddd.paper.dissipativity import SupplyRate, is_semidefinite, supply_matrix
from ddd.paper.matrices import toeplitz
from ddd.paper.willems import ROUNDING, peak


@dataclass(frozen=True, eq=False)
class QMI:
    """The matrices of (13). Calling it with p gives Q(p), negative semidefinite if p is feasible.

    Attributes
    ----------
    q0
        Q_0, (k, k).
    qi
        Q_i, (d, k, k).
    qij
        Q_ij, (d, d, k, k), zero where i > j.
    convex
        Whether the block matrix of the V_ij is positive semidefinite, so that a Schur complement
        turns (13) into an LMI. Without a weight, the paper's Q + S + S' + R <= 0 ensures this for
        "z". For "e" it is Q <= 0, and for "u" it is Pi <= 0.
    scale
        The step in each parameter that `synthesize` counts as a distance of 1. `qmi` sets it so
        that the units of u, y and time drop out: a PI's distance is that in kp and ki·dt.
    """

    q0: Array = field(repr=False)
    qi: Array = field(repr=False)
    qij: Array = field(repr=False)
    convex: bool
    scale: Array | None = field(default=None, repr=False)

    def __call__(self, p: ArrayLike) -> Array:
        p = real(p, "p", (1,))
        if len(p) != len(self.qi):
            raise SpecError(
                f"p has {len(p)} entries for {len(self.qi)} basis matrices. Give one for each."
            )
        return self.q0 + np.tensordot(p, self.qi, 1) + np.tensordot(np.outer(p, p), self.qij, 2)


def pi_basis(horizon: int, dt: float) -> Array:
    """Return the basis matrices T_0 and T_1 of Section 5, for kp + ki·dt / (z - 1).

    Examples
    --------
    The first columns, combined, are the controller's impulse response a:

    >>> [2, 1] @ pi_basis(4, dt=0.5)[:, :, 0]
    array([2. , 0.5, 0.5, 0.5])
    """
    horizon = count(horizon, "horizon")
    dense(horizon, horizon, "a basis matrix")
    return np.stack([np.eye(horizon), sampling_time(dt) * np.tri(horizon, k=-1)])


def qmi(
    data: Trajectory,
    depth: int,
    nu: int,
    basis: ArrayLike,
    supply: SupplyRate,
    channel: str = "z",
    *,
    weight: ArrayLike | None = None,
    delta: float = 0.0,
    check: bool = True,
) -> QMI:
    """Return Q_0, Q_i and Q_ij of (13), so that Q(p) is minus the matrix in (12).

    Parameters
    ----------
    basis
        The d lower triangular Toeplitz matrices T_i, each L - nu square.
    channel
        "z", for which the paper prints the matrices, "e" or "u".
    weight, delta
        As for `dissipativity_matrix`.
    check
        As for `zero_state_kernel`.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> from ddd.examples import two_tank
    >>> gain_of_one = SimpleNamespace(Q=[[1]], S=[[0]], R=[[-1]])
    >>> q = qmi(two_tank.record(223), 110, 2, pi_basis(108, 0.5), gain_of_one)
    >>> q.convex, is_semidefinite(-q([0.1551, 0.0084])), is_semidefinite(-q([2, 0.1]))
    (True, True, False)
    """
    n_u, n_y = siso_basis(data, depth, nu, check)
    n = np.vstack([n_u, n_y])
    horizon, k = depth - nu, n.shape[1]
    responses = _first_columns(basis, horizon)
    d = len(responses)
    dense(d * k, d * k, f"the block matrix of the Q_ij for {d} parameters")
    pi = supply_matrix(supply, horizon, weight=weight)
    if len(pi) != len(n):
        raise SpecError("the supply rate is for several signals. Give 1 by 1 Q, S and R.")

    # M(a(p)) is affine in p, so the loop's trajectories are the columns of x_0 + sum p_i x_i.
    m_0 = loop_matrix(np.zeros(horizon), channel)
    x_0, x = m_0 @ n, [(loop_matrix(a, channel) - m_0) @ n for a in responses]

    def both_ways(left: Array, right: Array) -> Array:
        product = -left.T @ pi @ right
        return product + product.T

    q0 = both_ways(x_0, x_0) / 2 + real(delta, "delta", (0,)) * np.eye(k)
    qi = np.stack([both_ways(x_0, x_i) for x_i in x])
    qij = np.zeros((d, d, k, k))
    for i, j in combinations_with_replacement(range(d), 2):
        qij[i, j] = both_ways(x[i], x[j]) / (2 if i == j else 1)

    # The triangular factor gives a matrix with the non-zero eigenvalues of [V_ij], but smaller.
    factor = linalg.qr(np.hstack(x).T, mode="r")[0][: len(pi)]
    curvature = -factor @ pi @ factor.T
    terms = linalg.norm(np.abs(factor) @ np.abs(pi) @ np.abs(factor).T)
    convex = is_semidefinite((curvature + curvature.T) / 2, scale=terms)
    # A common factor brings the largest loop gain to about 1, where the solver is most accurate.
    units = 1 / peak(responses.T)
    gain = max(linalg.norm(toeplitz(a) @ n_y) for a in responses * units[:, None])
    return QMI(q0, qi, qij, convex, units * (linalg.norm(n_u) / gain if gain else 1.0))


def small_gain_matrix(a: ArrayLike, gain: float) -> Array:
    """Return I / gain² - T(a)'T(a), positive definite when the loop gain is certainly below 1.

    The paper's remark on the small-gain criterion prints 1 / gain where a norm below 1 / gain
    needs its square. The bound is on the gain around the open loop, not on the closed loop's.

    Parameters
    ----------
    a
        The L - nu samples of the controller's impulse response.
    gain
        The plant's L2 gain over the same horizon.

    Examples
    --------
    >>> small_gain_matrix([0.25], gain=2)
    array([[0.1875]])
    """
    gain = float(real(gain, "the plant's gain", (0,)))
    if gain <= 0:
        raise SpecError(f"the plant's gain is {gain:g}. Give its L2 gain, a positive number.")
    t_a = toeplitz(a)
    return np.eye(len(t_a)) / gain**2 - t_a.T @ t_a


def _first_columns(basis: ArrayLike, horizon: int) -> Array:
    matrices = real(basis, "the basis", (3,))
    if matrices.shape[1:] != (horizon, horizon):
        raise SpecError(
            f"the basis matrices have shape {matrices.shape[1:]}, but the horizon L - nu is "
            f"{horizon}. Give matrices that are {horizon} by {horizon}."
        )
    for i, matrix in enumerate(matrices):
        if np.abs(matrix - toeplitz(matrix[:, 0])).max() > ROUNDING * np.abs(matrix).max():
            raise SpecError(
                f"basis matrix {i} is not lower triangular Toeplitz, so it is no causal, "
                "time-invariant filter. Build it with toeplitz(impulse_response)."
            )
    return matrices[:, :, 0]
