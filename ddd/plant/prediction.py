"""Simulation with a least-squares initial state: the output that a model gives for a record."""

import math

import numpy as np
from scipy import linalg

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace
from ddd.lti.toeplitz import Convolution
from ddd.lti.tolerances import TINY
from ddd.plant.polynomials import growth_limit

# An integrator would sum the smallest offset over a longer record into a visible error.
_STRETCH = 20_000


def predict(system: StateSpace, u: Array, y: Array) -> Array:
    """Simulate with the initial state and the operating point that suit y best.

    A long record is cut into stretches, each with its own. All signals should be of unit size.
    """
    count = math.ceil(len(u) / _STRETCH)
    length = math.ceil(len(u) / count)
    (p, m), n = system.shape, system.order
    gain = _correction(system, length)
    a, drive = system.A - gain @ system.C, np.hstack([system.B - gain @ system.D, gain])
    forced = StateSpace(a, drive, system.C, np.hstack([system.D, np.zeros((p, p))])).markov(length)
    # An offset on the input of an integrator is a ramp, which the step responses supply.
    unknown = [np.broadcast_to(np.eye(p), (length, p, p)), forced[..., :m].cumsum(axis=0)]
    if n:
        unknown.append(StateSpace(a, np.eye(n), system.C, np.zeros((p, n))).markov(length + 1)[1:])
    basis = np.concatenate(unknown, axis=-1).reshape(length * p, -1)
    basis = linalg.orth(basis / (np.linalg.norm(basis, axis=0) + TINY), rcond=1e-12)
    convolve, result = Convolution(forced), np.empty(y.shape)
    for start in np.linspace(0, len(u) - length, count).round().astype(int):
        rows = slice(start, start + length)
        driven = convolve(np.hstack([u[rows], y[rows]])[..., None])[..., 0]
        rest = (y[rows] - driven).ravel()
        result[rows] = driven + (basis @ (basis.T @ rest)).reshape(length, p)
    return result


def _correction(system: StateSpace, length: int) -> Array:
    """The least observer gain that keeps an unstable simulation near y; zero for other plants."""
    edge = growth_limit(length)
    if not system.radius > edge:
        return np.zeros(system.C.T.shape)
    t, q, k = linalg.schur(system.A, sort=lambda re, im: math.hypot(re, im) > edge)
    back = np.linalg.inv(t[:k, :k])
    seen = system.C @ q[:, :k] @ back
    information = linalg.solve_discrete_lyapunov(back.T, seen.T @ seen)
    return q[:, :k] @ np.linalg.pinv(information) @ seen.T
