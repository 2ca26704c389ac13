"""Angles and encoder counts that start again after each turn."""

import math
import re

import numpy as np

from ddd._arrays import Array, significant
from ddd.data.names import is_unit, key

_ANGULAR = re.compile(r"°|deg|degrees?|rad|counts?|-")
#: A counter of fewer steps is more likely a level in percent than an encoder.
_FEWEST_COUNTS = 200
#: This share of the jumps must be wraps. The others may lie at a gap or an outlier.
_MOST = 0.9
#: With noise of more than this share of a turn, any jump would pass for a wrap.
_ROUGHEST = 0.1


def unwrapped(values: Array, unit: str) -> tuple[Array, float]:
    """Return the values without their wraps, and their `turn`."""
    values, known = values.copy(), np.isfinite(values)
    if full := turn(values, unit):
        values[known] = np.unwrap(values[known], period=full)
    return values, full


def turn(values: Array, unit: str) -> float:
    """Return the full turn at which a signal wraps, or 0 if it does not.

    A jump is a wrap if, less a turn, it carries on the motion before and after it. That tells it
    from a step and from a square wave. A sawtooth differs by its height, its unit or its even pace.
    """
    values = values[np.isfinite(values)]
    # A value that stands still, or is read again, says nothing about the speed.
    values = values[np.diff(values, prepend=np.nan) != 0]
    angular = bool(_ANGULAR.fullmatch(key(unit)))
    if len(values) < 10 or is_unit(unit) and not angular:
        return 0.0
    steps = np.diff(values)
    jumps = np.abs(steps) > np.ptp(values) / 2
    if not 0 < jumps.sum() < len(steps) / 2:
        return 0.0
    turns = [360, 2 * math.pi]
    height = np.median(np.abs(steps - np.roll(steps * ~jumps, 1))[jumps])
    if not (values % 1).any() and height >= _FEWEST_COUNTS:
        turns += [2 ** round(math.log2(height)), significant(height, 2), round(height)]
    for full in turns:
        angle = np.unwrap(values, period=full)
        # Angles run from 0, or from minus half a turn. The slack is for π rounded to 3.142.
        inside = min(np.abs(values - middle).max() for middle in (0, full / 2)) <= 0.501 * full
        if inside and _carries_on(angle, jumps, full):
            return float(full) if angular or not _is_ramp(angle, full) else 0.0
    return 0.0


def _carries_on(angle: Array, jumps: Array, full: float) -> bool:
    """Return whether the steps at the jumps lie between their neighbours, to within the noise."""
    steps = np.diff(angle)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 1, "reflect"), 3)[jumps, ::2]
    # The noise is four standard deviations of the change of speed, and its resolution.
    changes = np.abs(np.diff(steps[~jumps]))
    slack = 6 * np.median(changes) + changes[changes > 1e-9 * full].min(initial=full) % full
    own = steps[jumps]
    between = (around.min(axis=1) - slack <= own) & (own <= around.max(axis=1) + slack)
    # A square wave of nearly a turn would shrink to little but its steps.
    moves = np.ptp(angle) > 5 * np.median(np.abs(own))
    return bool(between.mean() >= _MOST and moves and slack < _ROUGHEST * full)


def _is_ramp(angle: Array, full: float) -> bool:
    line = np.linspace(angle[0], angle[-1], len(angle))
    return bool(np.ptp(angle - line) < 0.1 * full < 0.1 * np.ptp(angle))
