"""The standard loop: e = r − z, u = K e + d, z = G u. Its signals are stacked as (r, e, u, z)."""

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, blocks


def rows(shape: tuple[int, int]) -> dict[str, slice]:
    """Where each signal lies in the stack, for a plant of this shape."""
    p, m = shape
    edges = [0, p, 2 * p, 2 * p + m, 3 * p + m]
    return {name: slice(*edges[i : i + 2]) for i, name in enumerate("reuz")}


def picker(name: str, shape: tuple[int, int]) -> Array:
    return np.eye(3 * shape[0] + shape[1])[rows(shape)[name]]


def well_posed(plant: StateSpace, controller: StateSpace) -> bool:
    direct = plant.D @ controller.D
    if not np.isfinite(direct).all():
        return False
    return not direct.any() or bool(np.abs(1 + np.linalg.eigvals(direct)).min() > 1e-9)


def closed(plant: StateSpace, controller: StateSpace) -> StateSpace:
    """From (r, d) to the four signals, with every state of both. `plant` may be a stack."""
    (p, m), n, k = plant.shape, plant.order, controller.order
    # Each signal as a map from (plant state, controller state, r, d).
    x, xk, r, d = np.split(np.eye(n + k + p + m), [n, n + k, n + k + p])
    offered = controller.C @ xk + d
    e = r - plant.C @ x - plant.D @ offered
    if plant.D.any():
        e = np.linalg.solve(np.eye(p) + plant.D @ controller.D, e)
    u = offered + controller.D @ e
    z = plant.C @ x + plant.D @ u
    after = blocks([[plant.A @ x + plant.B @ u], [controller.A @ xk + controller.B @ e]])
    signals = blocks([[r], [e], [u], [z]])
    n += k
    return StateSpace(after[..., :n], after[..., n:], signals[..., :n], signals[..., n:])


def response(g: Array, k: Array) -> Array:
    """From r to the four signals, given the frequency responses of plant and controller."""
    p, loop = g.shape[-2], product(g, k)
    if p == 1:
        s = 1 / (1 + loop)
    else:
        finite = np.isfinite(loop).all(axis=(-2, -1), keepdims=True)
        difference = np.eye(p) + np.where(finite, loop, 0.0)
        regular = finite & (np.linalg.det(difference) != 0)[..., None, None]
        s = np.where(regular, np.linalg.inv(np.where(regular, difference, np.eye(p))), np.nan)
    signals = [np.broadcast_to(np.eye(p), s.shape), s, product(k, s), product(loop, s)]
    return np.concatenate(signals, axis=-2)


def product(a: Array, b: Array) -> Array:
    """a @ b. For long stacks of tiny matrices, summing outer products is several times faster."""
    if a.shape[-1] > 4:
        return a @ b
    total = a[..., :, :1] * b[..., :1, :]
    for i in range(1, a.shape[-1]):
        total = total + a[..., :, i : i + 1] * b[..., i : i + 1, :]
    return total
