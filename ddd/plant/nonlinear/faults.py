"""The doubts that name a nonlinearity."""

from collections.abc import Sequence

import numpy as np

from ddd._arrays import significant
from ddd.data.trajectory import Trajectory
from ddd.errors import Finding
from ddd.plant.kinds import Flaw
from ddd.plant.nonlinear.region import Region
from ddd.plant.nonlinear.shapes import DeadBand, Shape, Valve

# A valve sticks if it jumps by at least this share of its band. The rest is backlash.
_SLIPS = 0.25
# A controller winds up if its output moves the same way through each of this many stretches.
_STRETCHES = 10
NOT_SEPARATED = Finding(
    Flaw.POOR_FIT,
    "the plant is not linear, and the log does not show it at each operating point.",
    "Log small steps around the level that the loop works at.",
)


def flat(region: Region) -> Finding:
    cause = f"the output hardly answers at {region}: something is at a stop or saturated."
    return Finding(
        Flaw.SATURATED, cause, "The gains are not for that range. Keep the loop out of it."
    )


def of_windup(record: Trajectory) -> Finding | None:
    """The doubt if a controller keeps moving its output one way, and the error never closes."""
    if record.r is None:
        return None
    errors = np.array([x.mean() for x in np.array_split(record.r - record.y, _STRETCHES)])
    moves = np.diff([x.mean() for x in np.array_split(record.u, _STRETCHES)])
    if abs(np.sign(moves).sum()) < len(moves) or abs(errors).min() < np.ptp(record.y):
        return None
    size = significant(np.ptp(record.u), 2)
    return Finding(
        Flaw.STICTION,
        f"the valve seems stuck: {_travel(record, size)} one way, and nothing follows.",
        "No gains will cure that. Check the valve, the line and the sensor.",
        size=size,
    )


def of_actuator(shape: Shape, data: Sequence[Trajectory]) -> Finding | None:
    """The doubt about a valve or a dead band, with its size in the input's unit."""
    name, unit = data[0].inputs[0], data[0].input_units[0]
    if isinstance(shape, DeadBand):
        size = significant(shape.width, 2)
        return Finding(
            Flaw.DEAD_BAND,
            f"the actuator has a dead band: the first {f'{size:g} {unit}'.strip()} of {name!r} on "
            "either side of 0 have no effect, as with a motor's friction.",
            "The gains are for the slope outside it. Add that much to the controller's output, in "
            "the direction of its sign, or expect the loop to creep or hunt near standstill.",
            size=size,
        )
    if not isinstance(shape, Valve):
        return None
    # A valve that has not reversed shows no more of its band than the input has travelled.
    size = significant(min(shape.band, max(np.ptp(record.u) for record in data)), 2)
    travel = f"{_travel(data[0], size)} before it follows"
    if shape.slip >= _SLIPS:
        cause = f"the valve sticks: {travel}, and then it jumps."
        remedy = "No gains will cure the cycle that this causes. Have the valve serviced."
        return Finding(Flaw.STICTION, cause, remedy, size=size)
    return Finding(
        Flaw.BACKLASH,
        f"the valve has backlash, or sticks without jumping: after a reversal, {travel}.",
        "No gains will cure the late corrections or the cycle that this causes. Have the valve "
        "serviced.",
        size=size,
    )


def _travel(record: Trajectory, size: float) -> str:
    return f"{record.inputs[0]!r} travels by about {size:g} {record.input_units[0]}".strip()
