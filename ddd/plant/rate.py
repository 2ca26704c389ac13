"""The sampling time of a plant: the controller's, as far as the model can be run at it."""

import numpy as np

from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, DataWarning, Finding, warn
from ddd.limits import MAX_LAG
from ddd.plant.kinds import Flaw
from ddd.plant.model import STATES, Model, round_step
from ddd.plant.records import same_dt

# The most states that a requested dt may bring. Each verdict then takes several seconds.
_MOST_STATES = 2 * MAX_LAG


def step_for(dt: float | None, first: Trajectory, model: Model, samples: int, late: float) -> float:
    """The plant's sampling time, in samples of the log. `dt` is the one that was asked for.

    The log's timing may add `late` samples to the model's dead time.
    """
    own, log = model.step, first.dt
    if dt is None:
        return own
    step = round(dt / log) if same_dt(dt, round(dt / log) * log) else dt / log
    if step > samples:
        raise DataError(
            Finding(
                Flaw.DT_TOO_LONG,
                f"dt = {dt:g} {first.time_unit} is longer than the whole record.",
                "Give the controller's sampling time in the record's unit of time.",
                asked=dt,
                unit=first.time_unit,
            )
        )
    if step >= own:
        return step
    # Only the dead time takes more states at a faster rate.
    rows = model.polynomials(own)
    delay = max(den.shape[1] - len(np.trim_zeros(den[0], "b")) for _, den in rows)
    states = (delay * own + late) / step
    finest = own / _MOST_STATES if own == 1 else own / 10
    if states <= _MOST_STATES and step >= finest:
        return step
    multiple = round_step(max(states / STATES, finest / step))
    warn(
        Finding(
            Flaw.DT_TOO_SHORT,
            f"dt = {dt:g} {first.time_unit} is too fast for so slow a plant, so plant.dt is "
            f"{multiple * dt:g} {first.time_unit}.",
            "A PI's gains also hold at the faster rate, but a difference equation or C code "
            "must run at the slower one.",
            asked=dt,
            used=multiple * dt,
            unit=first.time_unit,
        ),
        DataWarning,
    )
    return multiple * step
