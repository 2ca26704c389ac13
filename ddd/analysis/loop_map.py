"""The loop's map: all its signals, as an affine function of the controller.

The closed loop's transfer functions are not affine in K, but its trajectories are, once an inner
signal is taken as the free one in place of the source:

    from a reference r, the error e is free:       (r, e, u, z) = (I + GK, I, K, GK)·e
    from a load d, the plant's input u is free:    (d, e, u, z) = (I + KG, −G, I, G)·u

So for a fixed free signal, every specification is a quadratic inequality in the parameters. The
searches, the proof and the gain map all rest on this. `verify` does not: it closes the loop in
state space, and so checks them independently.
"""

from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti import feedback


class LoopMap(NamedTuple):
    """From the free signal to the stack of `feedback.rows`: direct + after·K·before."""

    direct: Array
    after: Array
    before: Array


def loop_map(source: str, g: Array, one: Array | float = 1.0, free: Array | None = None) -> LoopMap:
    """The map for the source "r" or "d", as frequency responses or as impulse responses.

    Parameters
    ----------
    g
        The plant's response, (..., outputs, inputs).
    one
        The response of a gain of 1: that number over frequency, or an impulse over time.
    free
        The response of a scalar filter on the free signal, which `g` must then include.
    """
    shape = g.shape[-2], g.shape[-1]
    r, e, u, z, d = (feedback.picker(name, shape).T for name in "reuzd")
    filtered = np.broadcast_to(one if free is None else free, (*g.shape[:-2], 1, 1))
    if source == "r":
        after = filtered * u + feedback.product(r + z, g)
        return LoopMap(filtered * (r + e), after, one * np.eye(shape[0]))
    return LoopMap(filtered * (d + u) + feedback.product(z - e, g), one * d, g)


def single_loop_map(source: str) -> tuple[Array, Array]:
    """For one input and one output, where K commutes: the signals are (first + K·second)·(v, G·v).

    v is the free signal, and both matrices are constant.
    """
    free, response = np.eye(2)[:, :, None, None]
    direct, after, before = loop_map(source, response, free=free)
    return direct[..., 0].T, (after * before)[..., 0].T
