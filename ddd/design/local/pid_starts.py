"""A PID to start `tune` from: the best of a grid of crossover frequencies and phases."""

import itertools
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.design.local.least_iae import Gains, LoadProblem
from ddd.lti.statespace import StateSpace

# The sizes of the integral and of the derivative term at the crossover, relative to kp.
_INTEGRAL = 0.02, 0.15, 0.5, 1.5, 15.0
_DERIVATIVE = 0.2, 0.8, 2.5
# Td as a share of Ti. The classical rules end at a quarter.
_SOME_DERIVATIVE = 0.06
# Crossovers lie this factor apart.
_SPACING = 1.6
# No PID crosses over stably where the plant has lost more phase than this.
_MOST_LAG = 1.5 * np.pi
# The stable candidates that are tried on the sampled models, before the best of them is taken.
_TRIED = 40


def pid_start(problem: LoadProblem, given: Gains, free: Array) -> tuple[Gains, float]:
    """The stable candidate with the most integral action within the bounds, or else the nearest.

    Also return its highest level, which is infinite if no candidate is stable.
    """
    candidates = _candidates(problem, given, free)
    # Every third frequency is enough to rank them.
    levels = problem.levels(candidates, problem.nominal, slice(None, None, 3)).max(axis=(1, 2, 3))
    # Without overshoot the IAE is 1/ki, so the largest ki promises the least.
    integral = np.abs(candidates.terms[:, 1]).prod(axis=1)
    tried: list[tuple[float, int]] = []
    for i in np.lexsort((-integral, np.maximum(levels, 1))):
        progress("looking for a stable loop")
        if (level := problem.level(candidates[i])) < np.inf:
            tried.append((level, i))
            hopeless = levels[i] > max(min(tried)[0], 1)
            if tried[-1][0] <= 1 or hopeless or len(tried) == _TRIED or problem.deadline.passed:
                break
    level, best = min(tried, default=(np.inf, int(levels.argmin())))
    return candidates[best], level


def with_derivative(pi: Gains) -> Gains:
    """A PID near this PI. Its derivative time is small enough to leave the loop much as it is."""
    kp, ki, _ = pi.terms
    return replace(pi, terms=np.array([kp, ki, _SOME_DERIVATIVE * kp**2 / ki]))


def _candidates(problem: LoadProblem, given: Gains, free: Array) -> Gains:
    """Each has a loop gain of 1 at some frequency, as far as its fixed gains allow."""
    steps = np.floor(np.log(problem.angles) / np.log(_SPACING))
    at = np.unique(steps, return_index=True)[1][1:]
    plant = np.diagonal(problem.nominal[0], axis1=1, axis2=2)
    phase = np.unwrap(np.angle(plant), axis=0)
    at = at[(phase[0] - phase[at]).min(axis=1) < _MOST_LAG]
    omega, plant = problem.angles[at] / problem.dt, np.abs(plant[at])
    derivative = _DERIVATIVE if free[2].any() else (0.0,)
    shapes = np.array(list(itertools.product([1.0], _INTEGRAL, derivative)))
    sizes = shapes / np.abs(shapes @ [1, -1j, 1j])[:, None]
    # (shapes, crossovers, terms, loops)
    terms = (sizes[:, None] * omega[:, None] ** [0, 1, -1])[..., None] / plant[:, None]
    terms = terms.reshape(-1, *free.shape)
    signed = np.concatenate([terms * signs for signs in _signs(problem.plants[0].nominal)])
    terms = np.where(free, signed, given.terms)[np.isfinite(signed).all(axis=(1, 2))]
    return Gains(terms, np.full(len(terms), given.filter), given.relative)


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
