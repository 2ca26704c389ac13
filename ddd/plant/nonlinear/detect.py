"""Whether one linear plant explains a single loop's log, and the log without its nonlinearity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddd._arrays import Array, significant
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding, finding
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.nonlinear.point import Point, points
from ddd.plant.nonlinear.regression import Fit, Regression
from ddd.plant.nonlinear.search import Contest
from ddd.plant.nonlinear.shapes import LINEAR, DeadBand, Shape, Valve
from ddd.plant.process_model.noise import Spectra
from ddd.plant.records import RICH, Records, measured_stretches, normalise

# A log is averaged down to about this many samples, of at most this many of its longest pieces.
_SAMPLES, _PIECES = 1500, 12
# A valve sticks if it jumps by at least this share of its band. The rest is backlash.
_SLIPS = 0.25
_NO_PLANT = Flaw.CONSTANT_SET_POINT, Flaw.SMALL_SET_POINT_MOVES, Flaw.UNRELATED
_NOT_SEPARATED = Finding(
    Flaw.POOR_FIT,
    "the plant is not linear, and the log does not show it at each operating point.",
    "Log small steps around the level that the loop works at.",
)


Estimate = tuple[Model, Records, list[str]]


def allow_for(
    data: Sequence[Trajectory], before: Any, estimator: Callable[..., Estimate]
) -> tuple[Estimate, Shape, list[Point]]:
    """The estimate of the linear part, the nonlinearity around it, and the operating points.

    `estimator` takes records and their input `before` they began. It gives a linear model, the
    records as it cut them, and its doubts.
    """
    try:
        model, records, doubts = linear = estimator(data, before)
    except DataError as error:
        raise _with_valve_named(error, data) from None
    if model.method == "exact" or (fit := _detect(data, before, records, model)) is None:
        return linear, LINEAR, []
    found, flat = points(fit, data)
    faults = [*flat, *filter(None, [_actuator_fault(fit.shape, data)])]
    try:
        model, records, doubts = estimator(*_straightened(fit.shape, data, before))
    except DataError:
        return (model, records, [*doubts, *(faults or [_NOT_SEPARATED])]), LINEAR, []
    return (model, records, [*doubts, *faults]), fit.shape, found


def _detect(data: Sequence[Trajectory], before: Any, records: Records, model: Model) -> Fit | None:
    if records.shape != (1, 1) or _leaves_white_noise(records, model):
        return None
    pieces = []
    for u, y in _pieces(data, before):
        moves = (u - u[0])[:, None] / records.u_scale, (y - y[0])[:, None] / records.y_scale
        pieces.append(np.array([u, y, model.predict(*moves)[:, 0]]))
    return _winner(pieces, records.hold(0), model.block, np.hstack(pieces)[0])


def _with_valve_named(error: DataError, data: Sequence[Trajectory]) -> DataError:
    """The error for a log that shows no plant, with the valve's fault if it shows that."""
    refusal = finding(error)
    if refusal.kind not in _NO_PLANT or (records := normalise(data)).shape != (1, 1):
        return error
    pieces = [np.array([u, y, np.zeros(len(y))]) for u, y in _pieces(data, None)]
    if (fit := _winner(pieces, records.hold(0), 1, None)) is None:
        return error
    assert (fault := _actuator_fault(fit.shape, data)) is not None
    cause = f"{refusal.cause} But it does show that {fault.cause}"
    remedy = f"{fault.remedy} {refusal.remedy}"
    return DataError(Finding(refusal.kind, cause, remedy, refusal.in_python, valve=fault))


def _winner(pieces: list[Array], hold: float, finest: int, levels: Array | None) -> Fit | None:
    """Of the whole log. Averages hide a fast cycle, so a long log's most active stretch follows."""
    block = math.ceil(sum(piece.shape[1] for piece in pieces) / _SAMPLES)
    views = [(pieces, block)]
    if block > 2 * finest:
        parts = np.array_split(pieces[0], math.ceil(pieces[0].shape[1] / (_SAMPLES * finest)), 1)
        views.append(([max(parts, key=lambda part: np.abs(np.diff(part[0])).sum())], finest))
    for parts, size in views:
        moving = [x for x in parts if x.shape[1] >= 2 * RICH * size and np.ptp(x[:2], axis=1).all()]
        if moving and (fit := Contest(Regression(moving, size, hold)).winner(levels)):
            return fit
    return None


def _straightened(
    shape: Shape, data: Sequence[Trajectory], before: Any
) -> tuple[list[Trajectory], Any]:
    """The records of the linear part alone, and its input before they began."""
    records = []
    for record in data:
        u = shape.inputs(np.append([] if before is None else before, record.u))
        y, r = (None if x is None else shape.outputs(x) for x in (record.y, record.r))
        records.append(replace(record, u=u[-len(record) :], y=y, r=r))
    return records, None if before is None else float(u[0])


def _actuator_fault(shape: Shape, data: Sequence[Trajectory]) -> Finding | None:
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
    travel = f"{name!r} must travel by about {f'{size:g} {unit}'.strip()} before it follows"
    if shape.slip >= _SLIPS:
        cause = f"the valve sticks: {travel}, and then it jumps."
        remedy = "No gains will cure the cycle that this causes. Have the valve serviced."
        return Finding(Flaw.STICTION, cause, remedy, size=size)
    return Finding(
        Flaw.BACKLASH,
        f"the valve has backlash, or sticks without jumping: after a reversal, {travel}.",
        "Small corrections come late, and a level loop may cycle. Have the valve serviced.",
        size=size,
    )


def _leaves_white_noise(records: Records, model: Model) -> bool:
    errors = [(y - model.predict(u, y))[model.start_up :, 0] for u, y in records.searched()]
    if not (errors := [x for x in errors if len(x) >= RICH]):
        return True
    noise = Spectra([len(x) for x in errors], math.pi / records.hold(0))
    return noise.white(np.concatenate([noise.components(i, x) for i, x in enumerate(errors)]))


def _pieces(data: Sequence[Trajectory], before: Any) -> list[tuple[Array, Array]]:
    """The longest stretches between the gaps, in the log's units."""
    pieces = []
    for record in data:
        for part in measured_stretches(record):
            u, y = record.u[part, 0], record.y[part, 0]
            if before is not None and not part.start:
                u, y = np.append(before, u), np.append(y[0], y)
            pieces.append((u, y))
    return sorted(pieces, key=lambda piece: -len(piece[0]))[:_PIECES]
