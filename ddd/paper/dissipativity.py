"""Dissipativity over a finite horizon (Sections 3.2 and 4).

Each function takes a pair of matrices whose columns span a system's trajectories from rest:
`zero_state_basis` for the plant, or `closed_loop_basis` for a channel of the loop.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.errors import SpecError
from ddd.paper._checks import count, dense, impulse_response, real
from ddd.paper.matrices import toeplitz
from ddd.paper.willems import ROUNDING, SIGNIFICANT


class SupplyRate(Protocol):
    """The blocks of Pi in (2): Q is m by m, S is m by p and R is p by p."""

    @property
    def Q(self) -> Array: ...
    @property
    def S(self) -> Array: ...
    @property
    def R(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A gain or an index, and the trajectory from rest that attains it.

    `u` and `y` are stacked vectors, one sample after the other, as in the paper. Where the value
    is infinite, they are a trajectory far along the direction in which it diverges.
    """

    value: float
    u: Array = field(repr=False)
    y: Array = field(repr=False)


def supply_matrix(supply: SupplyRate, horizon: int, *, weight: ArrayLike | None = None) -> Array:
    """Return Pi_L of Section 3.2, which sums the supply rate over `horizon` samples.

    `supply` is any object with the matrices `Q`, `S` and `R`, such as a `ddd.Supply`. `weight` is
    the impulse response of a filter on each output, as in (14), or a number.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> supply_matrix(SimpleNamespace(Q=[[4]], S=[[1]], R=[[2]]), 2)
    array([[4., 0., 1., 0.],
           [0., 4., 0., 1.],
           [1., 0., 2., 0.],
           [0., 1., 0., 2.]])
    """
    (q, s, r), horizon = _blocks(supply), count(horizon, "horizon")
    dense(sum(s.shape) * horizon, sum(s.shape) * horizon, "Pi_L")
    eye = np.eye(horizon)
    t_w = eye if weight is None else toeplitz(impulse_response(weight, horizon, "the weight"))
    s_l = np.kron(t_w, s)
    return np.block([[np.kron(eye, q), s_l], [s_l.T, np.kron(t_w.T @ t_w, r)]])


def dissipativity_matrix(
    n_u: ArrayLike,
    n_y: ArrayLike,
    supply: SupplyRate,
    *,
    weight: ArrayLike | None = None,
    delta: float = 0.0,
) -> Array:
    """Return the matrix that is positive semidefinite if and only if the system is dissipative.

    It is (5) for the pair from `zero_state_basis`, and (11) for one from `closed_loop_basis`.

    Parameters
    ----------
    weight
        The impulse response of a filter on each output, which makes it (14).
    delta
        The relaxation at the end of Section 5: delta·I is subtracted, so a negative delta forgives
        that much. Its meaning depends on the basis V and on the square of the data's scale.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> from ddd import examples, paper
    >>> pair = paper.zero_state_basis(examples.two_tank.record(223), 110, 2)
    >>> for gain in (2.63, 2.64):
    ...     bound = SimpleNamespace(Q=[[gain**2]], S=[[0]], R=[[-1]])
    ...     print(gain, is_semidefinite(dissipativity_matrix(*pair, bound)))
    2.63 False
    2.64 True
    """
    n_u, n_y = _pair(n_u, n_y)
    m, p = _blocks(supply)[1].shape
    horizon = len(n_u) // m
    if (len(n_u), len(n_y)) != (m * horizon, p * horizon):
        raise SpecError(
            f"the supply rate is for {m} inputs and {p} outputs, which does not fit N_u and N_y "
            f"with {len(n_u)} and {len(n_y)} rows. Give Q one row per input and R one per output."
        )
    n = np.vstack([n_u, n_y])
    matrix = n.T @ supply_matrix(supply, horizon, weight=weight) @ n
    return (matrix + matrix.T) / 2 - real(delta, "delta", (0,)) * np.eye(len(matrix))


def is_semidefinite(matrix: ArrayLike, *, scale: float = 0.0) -> bool:
    """Say whether a symmetric matrix is positive semidefinite, up to its rounding errors.

    The null space of N_u gives (5) eigenvalues that should be zero and come out with either sign,
    so a comparison with zero would reject everything. A fixed tolerance would make the verdict
    depend on the data's units. The one used here is size · machine epsilon · norm.

    Parameters
    ----------
    scale
        The norm of the terms that the matrix was summed from. It matters only if they cancel
        entirely, as for a lossless system, and leave nothing but rounding to take the norm of.

    Examples
    --------
    >>> is_semidefinite([[1, 0], [0, -1e-17]]), is_semidefinite([[1e-17, 0], [0, -1e-17]])
    (True, False)
    """
    matrix = real(matrix, "the matrix", (2,))
    dense(matrix.shape[0], matrix.shape[1], "the matrix")
    if not _is_symmetric(matrix):
        raise SpecError(
            f"the matrix of shape {matrix.shape} is not symmetric, so it has no definiteness. "
            "Give the symmetric part of a square matrix."
        )
    eigenvalues = linalg.eigvalsh((matrix + matrix.T) / 2)
    norm = max(np.abs(eigenvalues).max(), scale)
    return bool(eigenvalues[0] >= -len(matrix) * np.finfo(float).eps * norm)


def l2_gain(n_u: ArrayLike, n_y: ArrayLike) -> WorstCase:
    """Return the least gamma for which (5) holds with Q = gamma², S = 0 and R = -1.

    Noise makes it infinite, because the data then hold an output without an input. For a weighted
    gain, pass `toeplitz(weight) @ n_y`.

    Examples
    --------
    >>> from ddd import examples, paper
    >>> worst = l2_gain(*paper.zero_state_basis(examples.two_tank.record(223), 110, 2))
    >>> print(f"{worst.value:.7f} {np.linalg.norm(worst.y) / np.linalg.norm(worst.u):.7f}")
    2.6395411 2.6395411
    """
    n_u, n_y = _pair(n_u, n_y)
    inputs, outputs, unforced = _split(n_u, n_y)
    if linalg.norm(unforced) > SIGNIFICANT * linalg.norm(n_y):
        return _worst(math.inf, np.zeros(len(n_u)), unforced @ _dominant(unforced))
    direction = _dominant(outputs)
    y = outputs @ direction
    return _worst(linalg.norm(y), inputs @ direction, y)


def input_passivity(n_u: ArrayLike, n_y: ArrayLike) -> WorstCase:
    """Return the largest index for which (5) holds with Q = -index, S = 1/2 and R = 0.

    That is the least u·y / u·u over the trajectories from rest.

    Examples
    --------
    >>> from ddd import examples, paper
    >>> input_passivity(*paper.zero_state_basis(examples.two_tank.record(223), 110, 2))
    WorstCase(value=-0.426857...)
    """
    return _worst(*_passivity(*_pair(n_u, n_y)))


def output_passivity(n_u: ArrayLike, n_y: ArrayLike) -> WorstCase:
    """Return the largest index for which (5) holds with Q = 0, S = 1/2 and R = -index.

    That is the least u·y / y·y over the trajectories from rest. Without feedthrough it is minus
    infinity at every horizon above 1, since the last input changes u·y and leaves y as it is.

    Examples
    --------
    >>> round(output_passivity(np.eye(3), 4 * np.eye(3)).value, 9)
    0.25
    """
    n_u, n_y = _pair(n_u, n_y)
    index, y, u = _passivity(n_y, n_u)
    return _worst(index, u, y)


def _passivity(n_a: Array, n_b: Array) -> tuple[float, Array, Array]:
    """The least a·b / a·a over the span of the columns, with the a and b that attain it."""
    if len(n_a) != len(n_b):
        raise SpecError(
            "passivity pairs each input with one output, but their numbers differ. "
            "Select as many outputs as there are inputs."
        )
    a, b, free = _split(n_a, n_b)
    if a.shape[1] == 0:
        return math.inf, np.zeros(len(n_a)), n_b @ _dominant(n_b)
    coupling = a.T @ free
    if linalg.norm(coupling) > SIGNIFICANT * linalg.norm(n_b):
        # Some b with a = 0 can be added in any amount, so the ratio has no lower bound. The
        # trajectory returned has a million times more of it than of the rest.
        direction = _dominant(coupling)
        along = coupling @ direction / linalg.norm(coupling @ direction)
        amount = 1e6 * linalg.norm(b) / linalg.norm(coupling @ direction)
        return -math.inf, a @ along, b @ along - amount * free @ direction
    product = a.T @ b
    values, vectors = linalg.eigh((product + product.T) / 2)
    return values[0], a @ vectors[:, 0], b @ vectors[:, 0]


def _split(n_a: Array, n_b: Array) -> tuple[Array, Array, Array]:
    """Change the basis: orthonormal signals a, the b that go with them, and the b where a = 0."""
    left, sigma, right = linalg.svd(n_a)
    rank = int(np.sum(sigma > ROUNDING * sigma[0]))
    return left[:, :rank], n_b @ right[:rank].T / sigma[:rank], n_b @ right[rank:].T


def _dominant(matrix: Array) -> Array:
    """The right singular vector of the largest singular value."""
    return linalg.svd(matrix, full_matrices=False)[2][0]


def _worst(value: float, u: Array, y: Array) -> WorstCase:
    # An eigenvector's sign is arbitrary. Fixing it gives the same plot on every machine.
    lead = u if u.any() else y
    first_large = lead[np.argmax(np.abs(lead) > 0.5 * np.abs(lead).max())]
    factor = np.sign(first_large) / linalg.norm(lead)
    return WorstCase(float(value), factor * u, factor * y)


def _pair(n_u: ArrayLike, n_y: ArrayLike) -> tuple[Array, Array]:
    n_u, n_y = real(n_u, "N_u", (2,)), real(n_y, "N_y", (2,))
    if n_u.shape[1] != n_y.shape[1] or not n_u.any():
        raise SpecError(
            f"N_u {n_u.shape} and N_y {n_y.shape} need equally many columns, and N_u a non-zero "
            "one. Take both from one call of zero_state_basis or closed_loop_basis."
        )
    dense(len(n_u) + len(n_y), n_u.shape[1], "N_u over N_y")
    return n_u, n_y


def _blocks(supply: SupplyRate) -> tuple[Array, Array, Array]:
    if not all(hasattr(supply, name) for name in "QSR"):
        raise SpecError(
            f"a {type(supply).__name__} is not a supply rate. Give a ddd.Supply(Q, S, R)."
        )
    q, s, r = (real(getattr(supply, name), name, (2,)) for name in "QSR")
    if not (_is_symmetric(q) and _is_symmetric(r) and s.shape == (len(q), len(r))):
        raise SpecError(
            f"Q {q.shape}, S {s.shape} and R {r.shape} do not form a symmetric Pi. "
            "Give a symmetric m by m Q, an m by p S and a symmetric p by p R."
        )
    return q, s, r


def _is_symmetric(matrix: Array) -> bool:
    square = matrix.shape[0] == matrix.shape[1]
    return square and np.abs(matrix - matrix.T).max() <= SIGNIFICANT * np.abs(matrix).max()
