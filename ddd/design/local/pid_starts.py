"""PIDs to start `tune` from: a grid of crossover frequencies and phases."""

import itertools

import numpy as np

from ddd._arrays import Array
from ddd.analysis.controllers import PI, PID
from ddd.design.local.pid_family import FILTER_SHARES, PidFamily
from ddd.lti import frequency
from ddd.lti.statespace import StateSpace

# The sizes of the integral and of the derivative term at the crossover, relative to kp.
_INTEGRAL = 0.02, 0.15, 0.5, 1.5, 15.0
_DERIVATIVE = 0.2, 0.8, 2.5
# The sizes of kp and ki for a sharp resonance, which allows hardly any kp. A descent is slow to
# leave such a start, so its ki is a little lower, which ranks it behind the others.
_NEARLY_INTEGRAL = 0.006, 0.9
# Td as a share of Ti. The classical rules end at a quarter.
_SOME_DERIVATIVE = 0.06
# Crossovers lie this factor apart.
_SPACING = 1.6
# No PID crosses over stably where the plant has lost more phase than this.
_MOST_LAG = 1.5 * np.pi


def with_derivative(pi: PI | PID, family: PidFamily) -> Array:
    """A PID near this PI. Its derivative is short and well filtered, so the loop changes little."""
    kp, ki, _ = pi.family(family.dt, family.free.shape[1:]).fixed
    kd = np.nan_to_num(_SOME_DERIVATIVE * kp**2 / ki)
    return family.parameters(np.array([kp, ki, kd]), FILTER_SHARES[1])


def pid_starts(plant: StateSpace, family: PidFamily) -> Array:
    """Rows of parameters, each with a loop gain of 1 at some angle, if its fixed gains allow."""
    angles = frequency.grid(plant.poles, lowest=1e-5)
    steps = np.floor(np.log(angles) / np.log(_SPACING))
    at = np.unique(steps, return_index=True)[1]
    response = np.diagonal(plant.response(np.exp(1j * angles)), axis1=1, axis2=2)
    phase = np.unwrap(np.angle(response), axis=0)
    at = at[(phase[0] - phase[at]).min(axis=1) < _MOST_LAG]
    omega, gain = angles[at] / family.dt, np.abs(response[at])
    derivative = _DERIVATIVE if family.free[2:].any() else (0.0,)
    shapes = np.array(list(itertools.product([1.0], _INTEGRAL, derivative)))
    sizes = shapes / np.abs(shapes @ [1, -1j, 1j])[:, None]
    kp, ki = _NEARLY_INTEGRAL
    sizes = np.vstack([sizes, [[kp, ki, kp * share] for share in derivative]])
    # (shapes, crossovers, terms, loops)
    terms = (sizes[:, None] * omega[:, None] ** [0, 1, -1])[..., None] / gain[:, None]
    terms = terms.reshape(-1, *terms.shape[2:])[:, : len(family.free), :, None]
    theta = np.concatenate([terms * np.diag(signs) for signs in _signs(plant)])
    return family.parameters(theta[np.isfinite(theta).all(axis=(1, 2, 3))], FILTER_SHARES[0])


def _signs(plant: StateSpace) -> Array:
    """The signs that the loops' gains may have, one choice in each row.

    Each loop first takes the sign of its own slow response. With integral action, the loop's
    characteristic polynomial at z = 1 is det(ki) times the determinant below, and must be positive
    for stability. Where it is not, as for a plant with one unstable pole, one loop is reversed.
    """
    slow = np.diagonal(plant.response(np.array([1.001]))[0].real)
    signs = np.where(slow < 0, -1.0, 1.0)
    pencil = np.block([[np.eye(plant.order) - plant.A, -plant.B], [plant.C, plant.D]])
    if np.linalg.slogdet(pencil)[0] * signs.prod() >= 0:
        return signs[None]
    return signs * (1 - 2 * np.eye(len(signs)))
