"""The trajectories of a loop that was never closed (Section 4)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, SpecError
from ddd.paper._checks import count, dense, impulse_response, real
from ddd.paper.matrices import toeplitz
from ddd.paper.willems import SIGNIFICANT, UNSOLVED, zero_state_basis


def feedthrough(data: Trajectory, nu: int) -> float:
    """Return the plant's D: the first output over the first input of a start from rest.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=30)
    >>> round(feedthrough(Trajectory(u[1:], 0.5 * u[1:] + u[:-1]), nu=1), 9)
    0.5
    """
    return _first_ratio(*siso_basis(data, count(nu, "nu") + 1, nu))


def is_well_posed(data: Trajectory, nu: int, a: ArrayLike) -> bool:
    """Say whether 1 + D·D_c differs from zero, where D_c is a[0]. See Section 4.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=30)
    >>> data = Trajectory(u[1:], 0.5 * u[1:] + u[:-1])
    >>> is_well_posed(data, 1, [2, 1]), is_well_posed(data, 1, [-2, 1])
    (True, False)
    """
    return _solvable(feedthrough(data, nu), impulse_response(a, 1, "the controller")[0])


def loop_matrix(a: ArrayLike, channel: str = "z") -> Array:
    """Return M(a) of (6) and (10), which maps a trajectory of the plant to one of the loop.

    `a` has the L - nu samples of the controller's impulse response, and `channel` is the signal
    that is paired with the reference r: "z", "e" or "u".

    Examples
    --------
    >>> loop_matrix([3], "u")
    array([[1., 3.],
           [3., 0.]])
    """
    a = real(a, "the controller's impulse response", (1,))
    dense(2 * len(a), 2 * len(a), "M(a)")
    t_a = toeplitz(a)
    eye, zero = np.eye(len(a)), np.zeros_like(t_a)
    outputs = {"z": [zero, t_a], "e": [eye, zero], "u": [t_a, zero]}
    if not isinstance(channel, str) or channel not in outputs:
        raise SpecError(
            f'there is no channel {channel!r}. Give "z" (output), "e" (error) or "u" (control).'
        )
    return np.block([[eye, t_a], outputs[channel]])


def closed_loop_basis(
    data: Trajectory, depth: int, nu: int, a: ArrayLike, channel: str = "z"
) -> tuple[Array, Array]:
    """Return the two halves of (6): references from rest, and the channel's response to each.

    The pair takes the place of N_u and N_y in `dissipativity_matrix`, `l2_gain` and the indices.
    `a` and `channel` are as for `loop_matrix`, but `a` may be longer, or a number for a gain.

    Examples
    --------
    >>> from ddd import examples, paper
    >>> a = [0.1551, 0.0084] @ paper.pi_basis(108, dt=0.5)[:, :, 0]
    >>> n_r, n_e = closed_loop_basis(examples.two_tank.record(223), 110, 2, a, "e")
    >>> round(paper.l2_gain(n_r, n_e).value, 7)
    1.1490126
    """
    n_u, n_y = siso_basis(data, depth, nu)
    a, d = impulse_response(a, depth - nu, "the controller"), _first_ratio(n_u, n_y)
    if not _solvable(d, a[0]):
        raise SpecError(
            f"the loop is ill-posed: the feedthroughs of the plant ({d:.6g}) and the controller "
            f"({a[0]:.6g}) make 1 + D·D_c zero. Change the controller's direct gain."
        )
    n_r, n_out = np.vsplit(loop_matrix(a, channel) @ np.vstack([n_u, n_y]), 2)
    return n_r, n_out


def closed_loop_response(
    data: Trajectory, depth: int, nu: int, a: ArrayLike, r: ArrayLike, channel: str = "z"
) -> Array:
    """Return a channel's response to the reference r, by solving the top half of (6) for beta.

    `r` has L - nu samples, or is the height of a step. The rest is as for `closed_loop_basis`.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> closed_loop_response(two_tank.record(223), 5, 2, a=1, r=1, channel="e").round(4)
    array([1.    , 0.9978, 0.9914])
    """
    n_r, n_out = closed_loop_basis(data, depth, nu, a, channel)
    r = real(r, "r", (0, 1))
    if r.ndim and len(r) != len(n_r):
        raise SpecError(
            f"r has {len(r)} samples, but the horizon L - nu is {len(n_r)}. "
            f"Give that many, or set L to {len(r) + nu}."
        )
    r = np.broadcast_to(r, len(n_r))
    beta = np.linalg.lstsq(n_r, r)[0]
    if linalg.norm(n_r @ beta - r) > UNSOLVED * linalg.norm(r):
        raise SpecError(
            f"the loop diverges so fast that rounding swamps its response within {len(r)} "
            "samples. Lower the controller's gain, or lower L."
        )
    return n_out @ beta


def siso_basis(data: Trajectory, depth: int, nu: int, check: bool = True) -> tuple[Array, Array]:
    """Return N_u and N_y of a plant that commutes with its controller, as (9) needs."""
    if isinstance(data, Trajectory) and (data.u.shape[1], data.y.shape[1]) != (1, 1):
        raise DataError(
            f"the record has {data.u.shape[1]} inputs and {data.y.shape[1]} outputs, but the "
            "paper's loop needs one of each, to swap plant and controller. Use ddd.Loop."
        )
    return zero_state_basis(data, depth, nu, check=check)


def _first_ratio(n_u: Array, n_y: Array) -> float:
    # Every column gives the same ratio. Least squares avoids dividing by a small first input.
    return float(n_y[0] @ n_u[0] / (n_u[0] @ n_u[0]))


def _solvable(d: float, d_c: float) -> bool:
    return bool(abs(1 + d * d_c) > SIGNIFICANT)
