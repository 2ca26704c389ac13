"""The PI or PID that ran while a log was taken.

In automatic, u = offset + kp·(b·r − y) + ki·∫e + kd·D(c·r − y), which is linear in all but the
time of the filter D.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.signal import lfilter

from ddd._arrays import Array, significant
from ddd.data.trajectory import Trajectory
from ddd.lti.pid import Settings
from ddd.plant.control_law import at_a_limit, clear_rows, fit_law

# An actuator that stands still for this many samples is in manual, at a limit or at rest.
_HELD = 8
# In rows: long enough for the integral to show beside the noise, and short enough to fit between
# two spells at a limit.
_SPAN = 24
# The search for the filter's time must stay quick on any record.
_FEWEST_MOVES, _MOST_MOVES, _LAST_SAMPLES = 2 * _SPAN, 1000, 50_000
# Rounded readings bias a gain by up to the square of its doubt (see `Law`): here 6%.
_MOST_DOUBT = 0.25
# A PI must fit better, or its error could be a derivative that acts on digits lost in the log.
# Simulated PIDs with coarse readings passed for PIs from a doubt of about 0.15.
_MOST_DOUBT_PI = 0.1
# One more term lowers the error a little by chance: by under 2% from some hundred samples on.
_NO_DERIVATIVE = 0.98
# People type round numbers, and ways to sum the integral differ by dt/Ti, often about this much.
# So small an error is no sign of any other term or controller.
_TYPED = 0.01


class _Fit(NamedTuple):
    """`retuned` says that other gains suit the end of the log much better."""

    gains: Settings
    error: float
    doubt: float
    retuned: bool


def running_gains(data: Trajectory) -> Settings | None:
    """kp, ki, kd, tf, b and c of the controller at the log's end, or None unless it shows them."""
    if data.r is None or (data.u.shape[1], data.y.shape[1]) != (1, 1) or len(data) < _FEWEST_MOVES:
        return None
    data = data[-_LAST_SAMPLES:]
    # A logger may write the actuator's move one row after the reading that caused it.
    with np.errstate(all="ignore"):
        if not (fits := [fit for delay in (0, 1) if (fit := _best_fit(data, delay))]):
            return None
    best = min(fits, key=lambda fit: fit.error)
    if best.retuned:
        return running_gains(data[len(data) // 2 :])
    kp, ki, kd, tf, b, c = map(float, best.gains)
    sure = best.doubt <= (_MOST_DOUBT if kd else _MOST_DOUBT_PI)
    if not (sure and kp * ki > 0 and 0 <= b <= 1 and 0 <= c <= 1):
        return None
    kp, ti, td, tf = map(_as_typed, (kp, kp / ki, kd / kp, tf))
    return Settings(kp, kp / ti, kp * td, tf, b, c)


def _best_fit(data: Trajectory, delay: int) -> _Fit | None:
    """A PI, or a PID if that explains the actuator better. None if it is seldom in automatic."""
    assert data.r is not None
    count, dt = len(data) - delay, data.dt
    u, r, y = data.u[delay:, 0], data.r[:count, 0], data.y[:count, 0]
    run = np.cumsum(np.diff(u, prepend=u[0]) != 0)
    held, missing = np.bincount(run)[run] >= _HELD, data.missing[:count] | data.missing[delay:]
    rows = clear_rows(at_a_limit(u) | held | missing, _SPAN)
    if len(rows) < _FEWEST_MOVES:
        return None
    rows, last = rows[:: 1 + len(rows) // _MOST_MOVES], rows[-2 * _FEWEST_MOVES :]
    integral = (np.cumsum(r - y) - (r - y)) * dt

    def terms(tf: float | None) -> list[Array]:
        if tf is None:
            return [-y, integral, r]
        return [*terms(None), *(lfilter([1, -1], [tf + dt, -tf], x - x[0]) for x in (-y, r))]

    def fit(tf: float | None) -> _Fit:
        law, recent = fit_law(u, terms(tf), _SPAN, rows, True), fit_law(u, terms(tf), _SPAN, last)
        kp, ki, on_r, kd, on_slope = np.pad(law.gains, (0, 5 - len(law.gains)))
        # A set point that never moves says nothing about its weights.
        b, c = np.round([on_r / kp, on_slope / kd if kd else 0], 1) + 0.0 if on_r else (1, 0)
        doubt = law.doubts[[0, 1, 3] if kd else [0, 1]].max()
        late = np.median(np.abs(law.errors[rows >= last[0]]))
        retuned = late > max(2 * recent.error, _TYPED * np.median(np.abs(recent.moves)))
        return _Fit(Settings(kp, ki, kd, tf or 0.0, b, c), law.error, doubt, retuned)

    search = optimize.minimize_scalar(
        lambda x: fit_law(u, terms(dt * np.expm1(x)), _SPAN, rows, robust=True).error,
        bounds=(0, np.log(count / _SPAN + 2)),
        options={"xatol": 0.003},
    )
    pi, pid = fit(None), fit(round(float(np.expm1(search.x)), 2) * dt)
    # A derivative of the wrong sign only smooths the rounding of y.
    helps = pid.error < _NO_DERIVATIVE * pi.error and pid.gains.p * pid.gains.d > 0
    return pid if helps and (pid.doubt <= _MOST_DOUBT or pi.doubt > _TYPED) else pi


def _as_typed(value: float) -> float:
    """The number with the fewest digits that is within `_TYPED` of this one."""
    candidates = (significant(value, digits) for digits in (1, 2, 3))
    return next(x for x in candidates if abs(x - value) <= _TYPED * abs(value))
