"""Step responses of a stable loop: their length, and their integrated absolute error (IAE)."""

import math

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace

# A response is followed until its slowest mode has shrunk by e¹⁶, or seven digits.
_TIME_CONSTANTS = 16
LONGEST_RESPONSE = 200_000


def settling_samples(system: StateSpace, limit: int = LONGEST_RESPONSE) -> int:
    """After how many samples nothing is left of a stable system's transient."""
    decay = -math.log(max(float(np.max(system.radius)), 0.1))
    return int(min(2 * system.order + 2 + _TIME_CONSTANTS / decay, limit))


def transient_area(system: StateSpace, samples: int) -> Array:
    """Σ|step response − its final value| over time, outputs and inputs, for one system or a stack.

    The sum beyond `samples` is known in closed form without the absolute value. It is exact if
    the response keeps its sign from there on, as a slow real pole makes it do.
    """
    rest = np.eye(system.order) - system.A
    final_state = np.linalg.solve(rest, system.B)
    # The step response at sample k lacks C·Aᵏ times the final state.
    lack = StateSpace(system.A, system.A @ final_state, system.C, system.C @ final_state)
    early, total = lack.markov(samples), system.C @ np.linalg.solve(rest, final_state)
    return (np.abs(early).sum(axis=-3) + np.abs(total - early.sum(axis=-3))).sum(axis=(-2, -1))
