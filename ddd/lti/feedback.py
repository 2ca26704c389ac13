"""The standard loop, closed in state space or over frequency: e = r − z, u = K e + d, z = G u.

Its sources are the reference r and the load d. Its signals are stacked as (r, e, u, z, d).
"""

import functools

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, blocks
from ddd.lti.tolerances import MARGIN

# The source and the signal of each channel.
CHANNELS = {"z": ("r", "z"), "e": ("r", "e"), "u": ("r", "u"), "load": ("d", "z")}


def rows(shape: tuple[int, int]) -> dict[str, slice]:
    """Where each signal lies in the stack, for a plant of this shape."""
    p, m = shape
    edges = [0, p, 2 * p, 2 * p + m, 3 * p + m, 3 * p + 2 * m]
    return {name: slice(*edges[i : i + 2]) for i, name in enumerate("reuzd")}


def columns(shape: tuple[int, int]) -> dict[str, slice]:
    """Where each source lies among the inputs of `closed`."""
    return {"r": slice(0, shape[0]), "d": slice(shape[0], sum(shape))}


@functools.cache
def picker(name: str, shape: tuple[int, int]) -> Array:
    """The matrix that takes one signal from the stack."""
    matrix = np.eye(3 * shape[0] + 2 * shape[1])[rows(shape)[name]]
    matrix.flags.writeable = False
    return matrix


def well_posed(plant: StateSpace, controller: StateSpace) -> bool:
    direct = plant.D @ controller.D
    if not np.isfinite(direct).all():
        return False
    return not direct.any() or bool(np.abs(1 + np.linalg.eigvals(direct)).min() > MARGIN)


def closed(plant: StateSpace, controller: StateSpace) -> StateSpace:
    """From (r, d) to the signals, with every state of both. `plant` may be a stack."""
    (p, m), n, k = plant.shape, plant.order, controller.order
    # Each signal as a map from (plant state, controller state, r, d).
    known = np.eye(n + k + p + m)
    x, xk, r, d = known[:n], known[n : n + k], known[n + k : -m], known[-m:]
    offered = controller.C @ xk + d
    e = r - plant.C @ x - plant.D @ offered
    if plant.D.any():
        e = np.linalg.solve(np.eye(p) + plant.D @ controller.D, e)
    u = offered + controller.D @ e
    z = plant.C @ x + plant.D @ u
    after = blocks([[plant.A @ x + plant.B @ u], [controller.A @ xk + controller.B @ e]])
    signals = blocks([[r], [e], [u], [z], [d]])
    n += k
    return StateSpace(after[..., :n], after[..., n:], signals[..., :n], signals[..., n:])


def response(g: Array, k: Array, source: str = "r") -> Array:
    """From one source to the signals, given the frequency responses of plant and controller."""
    loop = product(g, k) if source == "r" else product(k, g)
    s = sensitivity(loop)
    own = np.broadcast_to(np.eye(s.shape[-1]), s.shape)
    if source == "r":
        u = product(k, s)
        return np.concatenate([own, s, u, product(loop, s), np.zeros(u.shape)], axis=-2)
    z = product(g, s)
    return np.concatenate([np.zeros(z.shape), -z, s, z, own], axis=-2)


def sensitivity(loop: Array) -> Array:
    """(I + loop)⁻¹ for a stack of matrices, and NaN where there is none."""
    if loop.shape[-1] == 1:
        return 1 / (1 + loop)
    identity = np.eye(loop.shape[-1])
    finite = np.isfinite(loop).all(axis=(-2, -1), keepdims=True)
    difference = identity + np.where(finite, loop, 0.0)
    regular = finite & (np.linalg.det(difference) != 0)[..., None, None]
    return np.where(regular, np.linalg.inv(np.where(regular, difference, identity)), np.nan)


def product(a: Array, b: Array) -> Array:
    """a @ b. For long stacks of tiny matrices, summing outer products is several times faster."""
    if a.shape[-1] > 5:
        return a @ b
    total = a[..., :, :1] * b[..., :1, :]
    for i in range(1, a.shape[-1]):
        total = total + a[..., :, i : i + 1] * b[..., i : i + 1, :]
    return total
