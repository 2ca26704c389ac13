"""The regular grid behind a series of times: its step, and what the longer steps mean.

A step longer than the finest is a gap, a slower rate, or a quiet time in a log that is written
only on change. Samples are lost in a gap. In the other two, the last value still holds.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ddd._arrays import Array, significant

#: A time within this share of a step from a grid point lies on it.
JITTER = 0.15
#: Steps up to this many times the finest belong to its rate. Jitter reaches 1.25, and the next
#: rate in common use is 1.5 times slower.
SAME_RATE = 1.4
#: One lost sample makes a step of 2, and jitter of 20% shortens that to this.
_GAP = 1.6
#: A log has a rate if at least this share of its steps keep to one. Below, it is uneven.
_REGULAR = 0.6
#: Loggers seldom lose this share of their samples. So if as many steps are long, and no row
#: repeats the one before, the log was written on change.
MANY_LONG_STEPS = 0.4


@dataclass(frozen=True)
class TimeBase:
    kind: Literal["even", "uneven", "on change", "several rates"]
    dt: float
    #: For each step between two times: its length in samples, and whether it is a gap.
    lengths: Array
    gaps: Array


def time_base(time: Array, values: Array, error: float, many: float = MANY_LONG_STEPS) -> TimeBase:
    """Return the grid of these rising times, which carry a rounding error of `error`.

    `values` has one row per time. It shows, with `many`, whether they were written on change.
    """
    steps = np.diff(time)
    none = np.zeros(len(steps), bool)
    if not len(steps):
        return TimeBase("even", math.inf, steps, none)
    gaps = _outliers(steps)
    if not gaps.any() and _is_jitter(steps) or _drift(steps) * steps.mean() <= 2 * error:
        return TimeBase("even", _mean_step(steps, ~none, error), np.ones(len(steps)), none)

    step = _finest_step(steps)
    long, slow = steps > SAME_RATE * step, _slower_rate(steps, step)
    tick = _common_divisor(steps, step)
    # Late samples, and a clock that is coarse, make odd steps while time keeps to its pace.
    keeps_pace = not gaps.any() and _drift(steps) <= 1
    mostly_long = tick == step and np.mean(long & ~slow) > many and not keeps_pace
    stood_still = _stood_still(values, steps / step, tick == step)
    if (mostly_long or stood_still) and not has_repeats(values, long):
        lengths = np.round(steps / tick) if tick else steps / step
        dt = _mean_step(steps / np.maximum(lengths, 1), ~long, error)
        return TimeBase("on change", dt, lengths, none)

    regular = np.mean(slow | ~long & (steps > step / SAME_RATE)) >= _REGULAR
    if regular and (tick == step or slow.any()) and not keeps_pace:
        gaps = (steps > _GAP * step) & ~slow & ~_came_late(steps, step)
    else:
        slow = none
    usual = ~(gaps | slow)
    dt, even = _mean_step(steps, usual, error), _is_jitter(steps[usual])
    lengths = np.where(usual & even, 1, steps / dt)
    whole = gaps | slow & (np.abs(lengths - np.round(lengths)) < 2 * JITTER)
    lengths = np.where(whole, np.round(lengths), lengths)
    if slow.any():
        return TimeBase("several rates", dt, lengths, gaps)
    return TimeBase("even" if even else "uneven", dt, lengths, gaps)


def has_repeats(values: Array, long: Array) -> bool:
    """Return whether a row repeats the one before, which a log on change would not write.

    Such a log may still repeat itself as a sign of life after a long step, and in its last row.
    """
    same = (values[1:] == values[:-1]).reshape(len(long), -1).all(axis=1)
    return bool((same & ~long)[:-1].any())


def _stood_still(values: Array, lengths: Array, whole: bool) -> bool:
    """Return whether the busy signals moved by no more than their resolution in the long steps."""
    long = lengths > SAME_RATE
    # A signal that creeps to rest takes ever longer for each unit of its last digit. Without
    # such a variety of steps, only a signal that has not moved in `whole` samples is evidence.
    allowed = 1.5 if len(np.unique(np.round(lengths[long]))) >= 3 else 0
    if not (allowed or whole and long.any()):
        return False
    moves = np.nan_to_num(np.abs(np.diff(values.reshape(len(values), -1), axis=0))).T
    busy = [move for move in moves if np.mean(move > 0) > 0.25]
    return all(np.median(move[long]) <= allowed * move[move > 0].min() for move in busy)


def _outliers(steps: Array) -> Array:
    """Return which steps are far longer than the spread of the others explains."""
    low, usual, high = np.quantile(steps, [0.1, 0.5, 0.9], method="lower")
    long = steps > min(_GAP * high + 2 * (high - low), 20 * steps.mean(), 1000 * usual)
    regular = np.abs(steps / usual - 1) < 0.1
    if regular.mean() > 0.7:
        # Lost samples, however many, stand between regular steps. A slower stretch does not.
        long[1:-1] |= (steps[1:-1] > _GAP * usual) & regular[:-2] & regular[2:]
    return long & ~_came_late(steps, usual)


def _came_late(steps: Array, step: float) -> Array:
    """A sample that merely came late is followed by a short step, so the two make about 2."""
    return steps + np.append(steps[1:], step) <= 2.5 * step


def _drift(steps: Array) -> float:
    """Return the largest distance of a time from the even grid, in samples."""
    return float(np.abs(np.cumsum(steps / steps.mean() - 1)).max())


def _is_jitter(steps: Array) -> bool:
    """Return whether the samples can be kept as they are.

    Either all lie on the grid, or each step is nearly right and their errors add up slowly, as in
    a loop that sleeps between samples.
    """
    jitter = np.abs(steps / steps.mean() - 1)
    steady = jitter.max() <= 0.25 and jitter.mean() <= 0.05
    return _drift(steps) <= (max(1, 0.005 * (len(steps) + 1)) if steady else JITTER + 1e-12)


def _runs(steps: Array) -> Array:
    """Return for each step how many in a row, itself included, are equal to within 10%."""
    run = np.cumsum(np.abs(np.diff(steps, prepend=steps[0])) > 0.1 * steps)
    return np.bincount(run)[run]


def _finest_step(steps: Array) -> float:
    """Return the shortest step that is no accident: one in twenty, or ten in a row."""
    runs = _runs(steps)
    # Where most steps come in runs, a lone short one only makes up for a late sample.
    usual = steps[runs > 1] if np.mean(runs > 1) > 0.5 else steps
    low = steps[runs >= 10].min(initial=np.quantile(usual, 0.05, method="lower"))
    rate = steps[(steps >= low) & (steps <= SAME_RATE * low)]
    return float(np.quantile(rate, 0.5, method="lower"))


def _slower_rate(steps: Array, step: float) -> Array:
    """Return which steps belong to a stretch at a slower rate, or lead into or out of one."""
    runs = _runs(steps)
    # Chance seldom loses five samples in a regular pattern.
    slow = (steps > SAME_RATE * step) & (runs > 1) & (runs * (steps / step - 1) > 4.5)
    rate = np.pad(steps * slow, 1)
    return slow | (steps > SAME_RATE * step) & (steps <= np.maximum(rate[:-2], rate[2:]))


def _common_divisor(steps: Array, step: float) -> float:
    """Return the scan time of which the steps are multiples, or 0 if events come at any time."""
    # In longer steps, the error of `step` would add up to more than the jitter.
    short = steps[steps < 20 * step]
    for tick in step / np.arange(1, 11):
        if np.mean(np.abs(short / tick - np.round(short / tick)) < JITTER) >= 0.95:
            return float(tick)
    return 0.0


def _mean_step(steps: Array, usual: Array, error: float) -> float:
    """Return the shortest decimal within the rounding error: 0.1, not 0.09999999999999432."""
    dt, stretches = math.fsum(steps[usual]) / usual.sum(), 1 + np.sum(usual[1:] & ~usual[:-1])
    slack = 2 * error * stretches / usual.sum() + 2 * np.spacing(dt)
    return next(r for n in range(1, 18) if abs((r := significant(dt, n)) - dt) <= slack)
