"""Every trajectory from one: excitation, Willems' lemma and the start from rest (Section 3)."""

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

# Relative sizes: below the first is rounding, above the second is not. Between them no error is
# raised, so that data on the border get the benefit of the doubt.
ROUNDING, SIGNIFICANT = 1e-10, 1e-8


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
    h_u = hankel(u / _scale(u), order)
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


def simulate(data: Trajectory, u: ArrayLike, initial: Trajectory) -> Trajectory:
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
    _require_assumptions(data, depth, nu)
    u_scale, y_scale = _scale(data.u), _scale(data.y)
    h_u, h_y = hankel(data.u / u_scale, depth), hankel(data.y / y_scale, depth)
    rows = np.vstack([h_u, h_y[: p * nu]])
    known = np.concatenate([initial.u / u_scale, u / u_scale, initial.y / y_scale], axis=None)
    alpha = np.linalg.lstsq(rows, known)[0]
    if linalg.norm(rows @ alpha - known) > 1e-6 * linalg.norm(known):
        raise DataError(
            f"no combination of the record's windows starts with these {nu} initial samples. "
            "Take them from the same plant and free of noise, or give a longer record."
        )
    return replace(data, u=u, y=(h_y[p * nu :] @ alpha).reshape(-1, p) * y_scale)


def zero_state_kernel(data: Trajectory, depth: int, nu: int) -> Array:
    """Return V, the combinations of windows whose first nu samples are zero. See (4).

    The paper allows any basis of that kernel. This one is orthonormal.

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
    _require_assumptions(data, depth, nu)
    # Scaling a row keeps the kernel, and keeps the units of u and y out of the rank decision.
    signals = np.hstack([data.u, data.y])
    first_samples = hankel(signals / _scale(signals), depth)[: signals.shape[1] * nu]
    return linalg.null_space(first_samples)


def zero_state_basis(data: Trajectory, depth: int, nu: int) -> tuple[Array, Array]:
    """Return N_u and N_y of Section 5, whose columns span the trajectories that start at rest.

    Each has L - nu samples per column. There are usually more columns than N_u has rows, so it
    has a null space. On exact data N_y vanishes there too. On noisy data it does not.

    Examples
    --------
    >>> from ddd.examples import two_tank
    >>> n_u, n_y = zero_state_basis(two_tank.record(223), 110, 2)
    >>> n_u.shape, n_y.shape
    ((108, 110), (108, 110))
    """
    v = zero_state_kernel(data, depth, nu)
    m, p = data.u.shape[1], data.y.shape[1]
    # nu zero samples force a zero state, because nu is at least the lag.
    n_u, n_y = hankel(data.u, depth)[m * nu :] @ v, hankel(data.y, depth)[p * nu :] @ v
    # Within the plant's delay the rows hold only rounding, which would pass for an output.
    n_y[linalg.norm(n_y, axis=1) < 1e-12 * np.tile(_scale(data.y), depth - nu)] = 0
    # Order L + nu is not always enough: with several outputs the plant's order can exceed nu.
    rank = np.linalg.matrix_rank(n_u / np.tile(_scale(data.u), depth - nu)[:, None], rtol=ROUNDING)
    if rank < len(n_u):
        raise DataError(
            f"the trajectories from rest span only {rank} of the {len(n_u)} directions of the "
            f"input. Record at least {(m + 1) * (depth + p * nu) - 1} samples, or lower L."
        )
    return n_u, n_y


def _require_trajectory(value: object, name: str) -> None:
    if not isinstance(value, Trajectory):
        raise DataError(f"{name} is a {type(value).__name__}. Give a ddd.Trajectory(u, y, dt).")


def _require_assumptions(data: Trajectory, depth: int, nu: int) -> None:
    """Raise unless lag <= nu < L and the input is exciting of order L + nu."""
    _require_trajectory(data, "data")
    depth, nu = count(depth, "L"), count(nu, "nu")
    if nu >= depth:
        raise SpecError(
            f"nu = {nu} is not below L = {depth}, which leaves no horizon L - nu. "
            f"Raise L to at least {nu + 1}, or lower nu."
        )
    m, p, needed = data.u.shape[1], data.y.shape[1], depth + nu
    dense((m + p) * depth, len(data), "the data matrix", DataError)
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
    # A recursion with as many coefficients as equations would fit noise too.
    longest = min(MAX_LAG, (len(data) - m - 8) // (m + p + 1))
    if nu < longest and _misfit(data, nu) > SIGNIFICANT and _misfit(data, longest) < ROUNDING:
        lag = bisect_left(range(longest), True, nu, key=lambda k: _misfit(data, k) < ROUNDING)
        raise SpecError(
            f"nu = {nu} is below the lag {lag} that these exact data show, so nu samples do not "
            f"fix the plant's state. Raise nu to at least {lag}."
        )


def _misfit(data: Trajectory, lag: int) -> float:
    """The share of an output that the `lag` samples before it and the input leave unexplained."""
    signals, p = np.hstack([data.u, data.y]), data.y.shape[1]
    windows = hankel(signals / _scale(signals), lag + 1).T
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


def _scale(signals: Array) -> Array:
    peak = np.abs(signals).max(axis=0)
    return np.where(peak > 0, peak, 1.0)
