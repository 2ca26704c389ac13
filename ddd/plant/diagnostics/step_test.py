"""The test that would supply what a record lacks, in an operator's words."""

from typing import TYPE_CHECKING

import numpy as np

from ddd._arrays import significant
from ddd.lti.tolerances import MARGIN, TINY

if TYPE_CHECKING:
    from ddd.plant.plant import Plant

# A response of this many deviations of the sensor's noise gives gains within a few percent.
_CLEAR = 50
# As shares of the actuator's span: a smaller step drowns in a valve's friction, and a larger one
# upsets the process.
_SMALLEST, _LARGEST = 0.05, 0.2
# A response has settled within this share of its final value.
_SETTLED = 0.02
# The fewest rows after a step that show its response, and the most that are simulated here.
_FEWEST_ROWS, _MOST_ROWS = 30, 5000


def step_test(plant: "Plant") -> str:
    """A step that stands out from the noise, and a wait in which the nominal model settles."""
    data = plant.data[0]
    if plant.nominal.radius > 1 + MARGIN or plant.shape != (1, 1):
        what = "the set point" if plant.shape == (1, 1) else "each input in turn"
        return f"Step {what} by about 5% of its range, wait until all has settled, and step back."
    rows = min(round(len(data) * data.dt / plant.dt), _MOST_ROWS)
    response = plant.nominal.markov(max(rows, _FEWEST_ROWS))[:, 0, 0].cumsum()
    moving = np.flatnonzero(np.abs(response - response[-1]) > _SETTLED * abs(response[-1]))
    # An integrator never settles, and a third of the log's length shows its slope.
    wait = max(min(moving.max(initial=0), len(response) // 3), _FEWEST_ROWS - 1)
    span = plant.input_span[0]
    size = _CLEAR * plant.sensor_noise[0] / (abs(response[wait]) + TINY)
    # A smaller step than the log has already would not help.
    taken = np.abs(np.diff(data.u[:, 0])).max()
    size = significant(max(np.clip(size, _SMALLEST * span, _LARGEST * span), taken), 1)
    amount = f"{size:g} {data.input_units[0]}".strip().replace(" %", "%")
    return (
        f"In manual, step {data.inputs[0]!r} by about {amount} and wait "
        f"{duration(wait * plant.dt, plant.time_unit)}, then step back and wait as long."
    )


def duration(time: float, unit: str) -> str:
    """A time as one says it.

    Examples
    --------
    >>> duration(1234, "s"), duration(0.061, "s"), duration(9000, "s"), duration(17, "samples")
    ('20 minutes', '0.06 s', '2.5 hours', '17 samples')
    """
    if unit == "s" and time >= 7200:
        time, unit = time / 3600, "hours"
    elif unit == "s" and time >= 120:
        time, unit = time / 60, "minutes"
    # One digit will do, unless it is more than a tenth off.
    rough = significant(time, 1)
    return f"{rough if abs(rough - time) <= time / 10 else significant(time, 2):g} {unit}"
