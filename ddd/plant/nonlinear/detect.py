"""Whether one linear plant explains a single loop's log, and the log without its nonlinearity."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding, finding
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model
from ddd.plant.nonlinear import faults
from ddd.plant.nonlinear.regression import Fit, Regression
from ddd.plant.nonlinear.search import Contest
from ddd.plant.nonlinear.shapes import Shape
from ddd.plant.process_model.noise import Spectra
from ddd.plant.records import RICH, Records, measured_stretches, normalise

# A log is averaged down to about this many samples, of at most this many of its longest pieces.
_SAMPLES, _PIECES = 1500, 12
_NO_PLANT = Flaw.CONSTANT_SET_POINT, Flaw.SMALL_SET_POINT_MOVES, Flaw.UNRELATED


def nonlinearity(
    data: Sequence[Trajectory], before: Any, records: Records, model: Model
) -> Fit | None:
    """The shape that the log shows beside the linear `model` of its `records`, if it shows one."""
    # A single step shows one response, which a linear plant can always give.
    moves = sum(np.count_nonzero(np.diff(u, axis=0)) for u in records.u)
    if records.shape != (1, 1) or moves < 2 or _leaves_white_noise(records, model):
        return None
    pieces = []
    for u, y in _pieces(data, before):
        unit = (u - u[0])[:, None] / records.u_scale, (y - y[0])[:, None] / records.y_scale
        pieces.append(np.array([u, y, model.predict(*unit)[:, 0]]))
    return _winner(pieces, records.hold(0), model.block, np.hstack(pieces)[0])


def with_valve_named(error: DataError, data: Sequence[Trajectory]) -> DataError:
    """The error for a log that shows no plant, with the valve's fault if it shows that."""
    refusal = finding(error)
    if refusal.kind not in _NO_PLANT or (records := normalise(data)).shape != (1, 1):
        return error
    pieces = [np.array([u, y, np.zeros(len(y))]) for u, y in _pieces(data, None)]
    fault = faults.of_windup(data[0])
    if fault is None and (fit := _winner(pieces, records.hold(0), 1, None)):
        fault = faults.of_actuator(fit.shape, data)
    if fault is None:
        return error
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


def straightened(
    shape: Shape, data: Sequence[Trajectory], before: Any
) -> tuple[list[Trajectory], Any]:
    """The records of the linear part alone, and its input before they began."""
    records = []
    for record in data:
        u = shape.inputs(np.append([] if before is None else before, record.u))
        y, r = shape.outputs(record.y), None if record.r is None else shape.outputs(record.r)
        records.append(replace(record, u=u[-len(record) :], y=y, r=r))
    return records, None if before is None else float(u[0])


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
