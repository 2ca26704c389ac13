"""The one rule that grants "Verified".

That the specifications hold on the models is not enough. The log must also have earned them, and
the controller must be one that a rig can run as the model does.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import TYPE_CHECKING

import numpy as np

from ddd.analysis.controllers import PI, PID
from ddd.analysis.loop import Loop
from ddd.errors import Finding, Kind
from ddd.lti.frequency import largest_gain
from ddd.plant.diagnostics.step_test import duration, step_test

if TYPE_CHECKING:
    from ddd.analysis.verify import Verdict

# An integral time of this many records' lengths removes no error that anyone would wait for.
_IDLE = 10


class Standing(Enum):
    """How far a controller may be trusted on the rig."""

    VERIFIED = auto()
    # The specifications hold, but only over a horizon, or on a record that is in doubt.
    FINITE_HORIZON = auto()
    IN_DOUBT = auto()
    NOT_MET = auto()
    UNSTABLE = auto()


class Lack(Kind):
    """Evidence that is missing."""

    VALIDATION = auto()
    OUTSIDE_MOVE = auto()
    ROLL_OFF = auto()
    INTEGRAL_ACTION = auto()


def standing(verdict: "Verdict") -> Standing:
    """`verdict.doubts` holds the plants' own doubts, and all that the two functions below find."""
    if not verdict.stable:
        return Standing.UNSTABLE
    if not verdict.holds:
        return Standing.NOT_MET
    if math.isfinite(verdict.horizon):
        return Standing.FINITE_HORIZON
    return Standing.IN_DOUBT if verdict.doubts else Standing.VERIFIED


def lacking_in_the_log(verdict: "Verdict") -> Iterator[str]:
    """A noisy log must show a move from outside, a checked model, and the loop's crossover."""
    for plant in verdict.plants:
        if not plant.moved_from_outside:
            yield Finding(
                Lack.OUTSIDE_MOVE,
                "the log holds no move from outside the loop. In automatic at a constant set "
                "point, the plant cannot be told from the controller and the disturbances.",
                step_test(plant),
            )
    for loop in verdict.loops:
        if not loop.plant.validated:
            yield Finding(
                Lack.VALIDATION,
                "nothing in the log checks the model. It has no late move to hold back for that, "
                "and it is no plain step test that the model fits closely.",
                step_test(loop.plant),
            )
        if not loop.plant.exact and (doubt := loop.plant.doubt_at(loop.margins.crossover)):
            yield doubt


def lacking_in_the_controller(loop: Loop) -> Iterator[str]:
    """Something must limit its gain, and its integrator must work. Both hold for exact data too."""
    plant, controller, unit = loop.plant, loop.controller, loop.plant.time_unit
    # z = −1 is the highest frequency, at which a signal changes its sign with every sample.
    g, k = (system.response(-np.ones(1) + 1e-9j) for system in (plant.nominal, loop.realisation))
    if loop.stable and (gain := float(largest_gain(g @ k)[0])) > 1:
        yield Finding(
            Lack.ROLL_OFF,
            f"nothing limits these gains: the loop answers a change within one sample, {gain:.3g} "
            "times over. It is stable only if measuring and acting take no time at all.",
            "Lower the gains, or limit the effort. If the plant is faster than its log, log a "
            "step ten times as fast.",
            gain=gain,
        )
    if isinstance(controller, PI | PID):
        kp, ki = np.abs(controller.family(plant.dt, plant.shape).fixed[:2]).max(axis=2)
        reset = float(np.max(kp[ki > 0] / ki[ki > 0], initial=0))
        if reset > _IDLE * sum(len(record) * record.dt for record in plant.data):
            yield Finding(
                Lack.INTEGRAL_ACTION,
                f"the integrator does next to nothing: Ti is {duration(reset, unit)}, far longer "
                "than the whole log, so an error stays.",
                step_test(plant),
                reset_time=reset,
            )
