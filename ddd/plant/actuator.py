"""The actuator's range: the one that the user states, or else a guess from the log."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding
from ddd.plant.kinds import Flaw

# A logged input may pass its range by this share of it. Many controllers go from −5% to 105%.
_OVERRANGE = 0.1


def checked_range(given: Any, records: Sequence[Trajectory]) -> tuple[Array, Array] | None:
    """The low and the high end for each input."""
    if given is None:
        return None
    u = np.vstack([record.u for record in records])
    try:
        low, high = (np.full(u.shape[1], end, dtype=float) for end in given)
    except (TypeError, ValueError):
        low = high = np.array([np.nan])
    if not (np.isfinite([low, high]).all() and (low < high).all()):
        raise DataError(
            f"input_range = {given!r:.60} cannot be used. Give the actuator's (low, high), such as "
            "(0, 100): each a number, or one for each input."
        )
    beyond = np.maximum(low - u.min(axis=0), u.max(axis=0) - high) / (high - low)
    if beyond.max() > _OVERRANGE:
        j = int(beyond.argmax())
        raise DataError(
            Finding(
                Flaw.OUTSIDE_RANGE,
                f"{records[0].inputs[j]!r} runs from {u[:, j].min():g} to {u[:, j].max():g}, which "
                f"is outside the actuator's range of {low[j]:g} to {high[j]:g}.",
                "Give the range in the log's unit.",
                options={"input_range": None},
            )
        )
    return low, high


def guessed_span(records: Sequence[Trajectory], moved: Array) -> tuple[Array, Array]:
    """For each input, the width of its range, and whether that is a guess.

    An input in percent spans 100. Any other is taken to reach as far below 0 as it was seen above.
    One without a unit may be a deviation or in percent. So it spans at least ten times its moves,
    but no more than 100 if that holds all its values. No span is less than the input `moved`.
    """
    units = records[0].input_units
    percent = np.array([unit.strip() in ("%", "pct", "percent") for unit in units])
    u = np.vstack([record.u for record in records])
    largest = np.abs(u).max(axis=0)
    most = np.where((u.min(axis=0) >= 0) & (largest <= 100), 100, np.maximum(2 * largest, 100))
    without_unit = np.minimum(np.maximum(2 * largest, 10 * moved), most)
    guess = np.where([not unit for unit in units], without_unit, 2 * largest)
    return np.maximum(np.where(percent, 100.0, guess), moved), ~percent
