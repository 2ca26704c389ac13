"""Step responses of a stable loop: their length, and their integrated absolute error (IAE)."""

import math
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN, ROUNDING

# A response is followed until its slowest mode has shrunk by e¹⁶, or seven digits.
_TIME_CONSTANTS = 16
LONGEST_RESPONSE = 200_000
# An unstable one is followed until it has grown by e⁴. A pole on the circle sets no time scale.
_GROWTH, _UNDAMPED = 4, 200


class LoadStep(NamedTuple):
    """The IAE after a unit load step, and the size of the largest and of the lasting error."""

    iae: float
    largest: float
    lasting: float


def load_step(system: StateSpace, dt: float) -> LoadStep:
    """The figures of the system from a load to the output. They are infinite if it is unstable."""
    if not system.stable:
        return LoadStep(math.inf, math.inf, math.inf)
    samples = settling_samples(system)
    largest = float(np.abs(system.markov(samples).cumsum(axis=0)).max())
    lasting = float(np.abs(system.response(np.ones(1))).max())
    # A slow pole magnifies the rounding in the final value.
    if lasting > largest * (MARGIN + ROUNDING / (1 - system.radius)):
        return LoadStep(math.inf, max(largest, lasting), lasting)
    return LoadStep(dt * float(transient_area(system, samples)), largest, 0.0)


def settling_samples(system: StateSpace, band: float = 0.0, limit: int = LONGEST_RESPONSE) -> int:
    """How long a step response takes to stay within this share of its largest error.

    Without a band, nothing is left of any mode. An unstable system is followed until it shows that.
    """
    rate = abs(math.log(max(float(np.max(system.radius)), 0.1)))
    if not np.all(system.stable):
        return min(math.ceil(_GROWTH / rate) if rate > 10 * MARGIN else _UNDAMPED, limit)
    samples = int(min(2 * system.order + 2 + _TIME_CONSTANTS / rate, limit))
    if not band:
        return samples
    steps = system.markov(samples).cumsum(axis=0)
    errors = np.abs(steps - steps[-1]).max(axis=(1, 2))
    return int(np.flatnonzero(errors > band * errors.max()).max(initial=0)) + 1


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
