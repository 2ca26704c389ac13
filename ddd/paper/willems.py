"""Willems' fundamental lemma: excitation, simulation and trajectories from rest (Section 3)."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, SpecError
from ddd.limits import MAX_LAG
from ddd.paper._checks import count, dense, real
from ddd.paper.matrices import hankel

# Relative sizes. Machine precision times a Hankel matrix's condition number, up to about 1e5,
# stays below the first. What exceeds the second is no rounding. Between them no error is raised.
ROUNDING, SIGNIFICANT = 1e-10, 1e-8
# A linear system whose relative residual is larger has no solution good to six digits.
UNSOLVED = 1e-6
# N_y's rows within the plant's delay are a few machine precisions of the output, and below this.
_ZERO_OUTPUT = 1e-12
# The equations to spare when a difference equation is fitted. With none, noise would fit too.
_SPARE_EQUATIONS = 8


def is_exciting(u: ArrayLike, order: int) -> bool:
    """Say whether H_order(u) has full row rank: persistency of excitation, Section 3.1.

    Examples
    --------
    >>> sine = np.sin(0.3 * np.arange(50))
    >>> is_exciting(sine, 2), is_exciting(sine, 3)
    (True, False)
    """
    u, order = _input(u), count(order, "order")
    if len(u) - order + 1 < u.shape[1] * order:
        return False
    h_u = hankel(u / peak(u), order)
    return bool(np.linalg.matrix_rank(h_u, rtol=ROUNDING) == len(h_u))


def excitation_order(u: ArrayLike) -> int:
    """Return the largest order of which u is persistently exciting, at most (N + 1) / (m + 1).

    Examples
    --------
    >>> excitation_order(np.random.default_rng(0).uniform(-10, 10, 223))
    112
    >>> excitation_order(np.ones(223))
    1
    """
    u = _input(u)
    return _order_up_to(u, len(u))


def simulate(
    data: Trajectory, u: ArrayLike, initial: Trajectory, *, check: bool = True
) -> Trajectory:
    """Continue a trajectory of the plant under the input u, by Willems' lemma (1).

    The rows of (1) that hold the inputs and the initial outputs are solved for alpha, which has
    N - L + 1 entries (the paper prints N - L - 1). The other rows then give the output.

    Parameters
    ----------
    data
        The record. Its input must be exciting of order L + nu, where L = nu + len(u).
    u
        The input to apply, (n,) or (n, m).
    initial
        The nu samples just before u starts. They fix the state if nu is at least the lag.
    check
        As for `zero_state_kernel`. Without it, alpha is the least-squares solution.

    Returns
    -------
    Trajectory
        u and the response to it, without the initial samples.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> data, other = two_tank.record(223), two_tank.record(100, seed=1)
    >>> predicted = simulate(data, other.u[50:], initial=other[48:50])
    >>> np.allclose(predicted.y, other.y[50:])
    True
    """
    u = _input(u)
    _require_trajectory(data, "data")
    _require_trajectory(initial, "initial")
    (m, p), nu = (data.u.shape[1], data.y.shape[1]), len(initial)
    if (u.shape[1], initial.u.shape[1], initial.y.shape[1]) != (m, m, p):
        raise DataError(
            f"the record has {m} inputs and {p} outputs, but u has {u.shape[1]} columns and the "
            f"initial trajectory {initial.u.shape[1]} and {initial.y.shape[1]}. Make them agree."
        )
    depth = nu + len(u)
    _require_assumptions(data, depth, nu, check)
    u_scale, y_scale = peak(data.u), peak(data.y)
    h_u, h_y = hankel(data.u / u_scale, depth), hankel(data.y / y_scale, depth)
    rows = np.vstack([h_u, h_y[: p * nu]])
    known = np.concatenate([initial.u / u_scale, u / u_scale, initial.y / y_scale], axis=None)
    alpha = np.linalg.lstsq(rows, known)[0]
    if check and linalg.norm(rows @ alpha - known) > UNSOLVED * linalg.norm(known):
        raise DataError(
            f"no combination of the record's windows starts with these {nu} initial samples. "
            "Take them from the same plant and free of noise, or give a longer record."
        )
    return replace(data, u=u, y=(h_y[p * nu :] @ alpha).reshape(-1, p) * y_scale)


def zero_state_kernel(data: Trajectory, depth: int, nu: int, *, check: bool = True) -> Array:
    """Return V, the combinations of windows whose first nu samples are zero. See (4).

    The paper allows any basis of that kernel. This one is orthonormal. `check=False` skips the
    checks of lag and excitation, to show the wrong answers that they prevent.

    Raises
    ------
    SpecError
        If nu is not below L, or is below the lag that exact data show. Noisy data show no lag.
    DataError
        If the input is not exciting of order L + nu.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> zero_state_kernel(two_tank.record(223), 110, 2).shape
    (114, 110)
    """
    _require_assumptions(data, depth, nu, check)
    # Scaling a row keeps the kernel, and keeps the units of u and y out of the rank decision.
    signals = np.hstack([data.u, data.y])
    first_samples = hankel(signals / peak(signals), depth)[: signals.shape[1] * nu]
    return linalg.null_space(first_samples)


def zero_state_basis(
    data: Trajectory, depth: int, nu: int, *, check: bool = True
) -> tuple[Array, Array]:
    """Return N_u and N_y of Section 5, whose columns span the trajectories that start at rest.

    Each has L - nu samples per column. There are usually more columns than N_u has rows, so it
    has a null space. On exact data N_y vanishes there too. On noisy data it does not.
    `check` is as for `zero_state_kernel`.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> n_u, n_y = zero_state_basis(two_tank.record(223), 110, 2)
    >>> n_u.shape, n_y.shape
    ((108, 110), (108, 110))
    """
    v = zero_state_kernel(data, depth, nu, check=check)
    m, p = data.u.shape[1], data.y.shape[1]
    # nu zero samples force a zero state, because nu is at least the lag.
    n_u, n_y = hankel(data.u, depth)[m * nu :] @ v, hankel(data.y, depth)[p * nu :] @ v
    # Within the plant's delay the rows hold only rounding, which would pass for an output.
    n_y[linalg.norm(n_y, axis=1) < _ZERO_OUTPUT * np.tile(peak(data.y), depth - nu)] = 0
    # Order L + nu is not always enough: with several outputs the plant's order can exceed nu.
    rank = np.linalg.matrix_rank(n_u / np.tile(peak(data.u), depth - nu)[:, None], rtol=ROUNDING)
    if rank < (len(n_u) if check else 1):
        raise DataError(
            f"the trajectories from rest span only {rank} of the {len(n_u)} directions of the "
            f"input. Record at least {(m + 1) * (depth + p * nu) - 1} samples, or lower L."
        )
    return n_u, n_y


def _require_trajectory(value: object, name: str) -> None:
    if not isinstance(value, Trajectory):
        raise DataError(f"{name} is a {type(value).__name__}. Give a ddd.Trajectory(u, y, dt).")


def _require_assumptions(data: Trajectory, depth: int, nu: int, check: bool) -> None:
    """Raise unless nu < L and, with `check`, lag <= nu and the input excites order L + nu.

    The theorems need order L + n. The plant's order n is unknown, and nu is the bound on it.
    """
    _require_trajectory(data, "data")
    depth, nu = count(depth, "L"), count(nu, "nu")
    if nu >= depth:
        raise SpecError(
            f"nu = {nu} is not below L = {depth}, which leaves no horizon L - nu. "
            f"Raise L to at least {nu + 1}, or lower nu."
        )
    m, p, needed = data.u.shape[1], data.y.shape[1], depth + nu
    dense((m + p) * depth, len(data), "the data matrix", DataError)
    if not check:
        return
    order = _order_up_to(data.u, needed)
    if order < needed:
        least = (m + 1) * needed - 1
        if order == (len(data) + 1) // (m + 1):
            remedy = f"Record at least {least} samples, not {len(data)}"
        else:
            remedy = f"Record at least {least} samples of a richer input, such as a random one"
        if order - nu > nu:
            remedy += f", or lower L to {order - nu}"
        raise DataError(
            f"the input is persistently exciting of order {order}, but L + nu = {needed} is "
            f"needed. {remedy}."
        )
    longest = min(MAX_LAG, (len(data) - m - _SPARE_EQUATIONS) // (m + p + 1))
    if nu < longest and _misfit(data, nu) > SIGNIFICANT and _misfit(data, longest) < ROUNDING:
        lag = bisect_left(range(longest), True, nu, key=lambda k: _misfit(data, k) < ROUNDING)
        raise SpecError(
            f"nu = {nu} is below the lag {lag} that these exact data show, so nu samples do not "
            f"fix the plant's state. Raise nu to at least {lag}."
        )


def _misfit(data: Trajectory, lag: int) -> float:
    """The share of an output that the `lag` samples before it and the input leave unexplained."""
    signals, p = np.hstack([data.u, data.y]), data.y.shape[1]
    windows = hankel(signals / peak(signals), lag + 1).T
    known, latest = windows[:, :-p], windows[:, -p:]
    residual = latest - known @ np.linalg.lstsq(known, latest)[0]
    return float(linalg.norm(residual, axis=0).max() / linalg.norm(windows, axis=0).max())


def _order_up_to(u: Array, limit: int) -> int:
    limit = min(limit, (len(u) + 1) // (u.shape[1] + 1))
    if limit == 0 or is_exciting(u, limit):
        return limit
    # An input that is exciting of one order is exciting of every lower one.
    return bisect_left(range(1, limit), True, key=lambda order: not is_exciting(u, order))


def _input(u: ArrayLike) -> Array:
    samples = real(u, "u", (1, 2), DataError)
    return samples.reshape(len(samples), -1)


def peak(signals: Array) -> Array:
    """The largest magnitude in each column, or 1 where it is zero. Dividing by it drops units."""
    largest = np.abs(signals).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
