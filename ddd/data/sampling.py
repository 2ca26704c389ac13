"""From the times of the samples to one sampling time."""

from collections.abc import Callable

import numpy as np

from ddd._arrays import Array
from ddd.errors import DataError

_CUT = "Cut the record there and give Plant the pieces as a list"


def sampling_step(time: Array, error: float, where: Callable[[int], str]) -> float:
    """Return the mean step, or refuse a time that stands, runs backwards or has a gap."""
    steps = np.diff(time)
    if not len(steps):
        raise DataError("one sample has no sampling time. Give a longer record.")
    for i in np.flatnonzero(steps < 0)[:1]:
        raise DataError(f"time runs backwards by {-steps[i]:g} s at {where(i + 1)}. {_CUT}.")
    for i in np.flatnonzero(steps == 0)[:1]:
        raise DataError(
            f"time stands still at {where(i + 1)}. Remove the row if it is repeated, or give dt= "
            "if the clock is coarser than the sampling."
        )
    low, usual, high = np.quantile(steps, [0.1, 0.5, 0.9], method="lower")
    long = steps > min(1.6 * high + 2 * (high - low), 20 * steps.mean(), 1000 * usual)
    regular = np.abs(steps / usual - 1) < 0.1
    if regular.mean() > 0.7:
        # Lost samples, however many, stand between regular steps. A slower stretch does not.
        long[1:-1] |= (steps[1:-1] > 1.6 * usual) & regular[:-2] & regular[2:]
    # A sample that merely came late is followed by a short step.
    gaps = np.flatnonzero(long & (steps + np.append(steps[1:], usual) > 2.5 * usual))
    for i in gaps[:1]:
        raise DataError(
            f"there is a gap of {steps[i]:g} s before {where(i + 1)}, where the usual step is "
            f"{usual:g} s ({len(gaps)} in all). {_CUT}, or give dt= if no sample is missing."
        )
    dt = time[-1] / len(steps)
    # The shortest decimal within the rounding error: 0.1, not 0.09999999999999432.
    slack = 2 * error / len(steps) + 2 * np.spacing(dt)
    return next(r for n in range(1, 18) if abs((r := float(f"{dt:.{n}g}")) - dt) <= slack)


def unevenness(time: Array, dt: float, where: Callable[[int], str]) -> str:
    """Describe how the steps differ, or return "" where that is mere jitter."""
    steps = np.diff(time)
    jitter = np.abs(steps / dt - 1)
    drift = np.abs(time / dt - np.arange(len(time))).max()
    steady = jitter.max() <= 0.25 and jitter.mean() <= 0.05
    if drift <= (max(1, 0.005 * len(time)) if steady else 0.15):
        return ""
    return (
        f"the sampling is uneven: steps run from {steps.min():g} s to {steps.max():g} s, "
        f"the longest before {where(int(steps.argmax()) + 1)}."
    )


def resample(time: Array, signal: Array, hold: bool) -> Array:
    """Return as many samples, evenly spaced: held if it may be and moves in steps, else linear."""
    grid = np.linspace(0, time[-1], len(time))
    if hold and np.mean(np.diff(signal) == 0) > 0.25:
        return signal[np.searchsorted(time, grid + 1e-9 * grid[1], side="right") - 1]
    return np.interp(grid, time, signal)
