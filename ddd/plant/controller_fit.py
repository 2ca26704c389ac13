"""The PI or PID that ran while a log was taken, by least squares on the controller's equation.

In automatic, u = offset + kp·(b·r − y) + ki·∫e + kd·D(c·r − y), which is linear in all but the
time of the filter D. The offset jumps in manual and at a limit, so each window has its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

from ddd._arrays import Array, significant
from ddd.data.trajectory import Trajectory
from ddd.lti.pid import Settings

# An actuator that stands still for this many samples is in manual, at a limit or at rest.
_HELD = 8
_SHORTEST_WINDOW, _WINDOWS = 12, 24
# The filter's time is searched on about 12 fits, which must stay quick on any record.
_LAST_SAMPLES = 50_000
# Rounded readings bias a gain by up to the square of its doubt (see `_Fit`): here 6%.
_MOST_DOUBT = 0.25
# A PI must fit better, or its error could be a derivative that acts on digits lost in the log.
# Simulated PIDs with coarse readings passed for PIs from a doubt of about 0.15.
_MOST_DOUBT_PI = 0.1
# An error below this share of the actuator's moves is no sign of any other term or controller.
_EXACT = 0.01
# A window with this many times the median error was not under the same controller.
_STRAY, _REWEIGHTINGS = 3, 3
# One more term lowers the error a little by chance: by under 2% from some hundred samples on.
_NO_DERIVATIVE = 0.98
# People type round numbers, and ways to sum the integral differ by dt/Ti, often about this much.
_TYPED = 0.01


@dataclass(frozen=True)
class _Fit:
    """Gains, the error of u that they leave, and the largest doubt about one of them.

    A gain's doubt is that error over the part of u which this gain alone explains.
    """

    gains: Settings
    error: float
    doubt: float


def running_gains(data: Trajectory) -> Settings | None:
    """kp, ki, kd, tf, b and c of the controller in the log, or None unless the log shows them."""
    if data.r is None or (data.u.shape[1], data.y.shape[1]) != (1, 1):
        return None
    data = data[-_LAST_SAMPLES:]
    with np.errstate(all="ignore"):
        # A logger may write the actuator's move one row after the reading that caused it.
        fits = [_best_fit(data, delay) for delay in (0, 1)]
    best = min(fits, key=lambda fit: fit.error)
    kp, ki, kd, tf, b, c = best.gains
    sure = best.doubt <= (_MOST_DOUBT if kd else _MOST_DOUBT_PI)
    if not (sure and kp * ki > 0 and 0 <= b <= 1 and 0 <= c <= 1):
        return None
    kp, ti, td, tf = map(_as_typed, (kp, kp / ki, kd / kp, tf))
    return Settings(kp, kp / ti, kp * td, tf, b, c)


def _best_fit(data: Trajectory, delay: int) -> _Fit:
    """A PI, or a PID if that explains the actuator better."""
    assert data.r is not None
    u, count = data.u[delay:, 0], len(data) - delay
    windows = _windows(u, data.missing[delay:] | data.missing[:count])
    if len(windows) < 3:
        return _Fit(Settings(0, 0), np.inf, np.inf)
    r, y, dt = data.r[:count, 0], data.y[:count, 0], data.dt
    terms = [-y, (np.cumsum(r - y) - (r - y)) * dt]

    def fit(tf: float | None) -> _Fit:
        if tf is None:
            (kp, ki), (b,), *quality = _regression(u, terms, [r], windows)
            return _Fit(Settings(kp, ki, b=b, c=0), *quality)
        slopes = [signal.lfilter([1, -1], [tf + dt, -tf], x - x[0]) for x in (-y, r)]
        gains, (b, c), *quality = _regression(u, [*terms, slopes[0]], [r, slopes[1]], windows)
        return _Fit(Settings(gains[0], gains[1], gains[2], tf, b, c), *quality)

    search = optimize.minimize_scalar(
        lambda x: fit(dt * np.expm1(x)).error,
        bounds=(0, np.log(count / _WINDOWS + 2)),
        options={"xatol": 0.003},
    )
    pi, pid = fit(None), fit(round(float(np.expm1(search.x)), 2) * dt)
    # A derivative of the wrong sign only smooths the rounding of y.
    helps = pid.error < _NO_DERIVATIVE * pi.error and pid.gains.p * pid.gains.d > 0
    return pid if helps and (pid.doubt <= _MOST_DOUBT or pi.doubt > _EXACT) else pi


def _windows(u: Array, missing: Array) -> list[Array]:
    """The samples in automatic and between the limits, as runs of about equal length."""
    run = np.cumsum(np.diff(u, prepend=u[:1]) != 0)
    at_limit = (u == u.min(initial=np.inf)) | (u == u.max(initial=-np.inf))
    left_out = missing | (np.bincount(run)[run] >= _HELD) | at_limit
    usable = np.flatnonzero(~left_out)
    length = max(len(usable) // _WINDOWS, 4 * _SHORTEST_WINDOW)
    return [
        window
        for stretch in np.split(usable, np.flatnonzero(np.diff(usable) > 1) + 1)
        if len(stretch) >= _SHORTEST_WINDOW
        for window in np.array_split(stretch, max(len(stretch) // length, 1))
    ]


def _regression(
    u: Array, terms: list[Array], setpoints: list[Array], windows: list[Array]
) -> tuple[list[float], list[float], float, float]:
    """The gains on `terms`, the weights of the set point in P and D, the error and the doubt."""
    table, count = np.column_stack([*terms, *setpoints, u]), len(terms)
    parts = [table[window] - table[window].mean(axis=0) for window in windows]
    sizes = np.sqrt(sum((part**2).sum(axis=0) for part in parts))
    # A set point that never moves within a window says nothing about its weights.
    moved = sizes > 1e-9 * np.abs(table).max(axis=0)
    moved[count:-1] &= moved[count]
    sizes[~moved] = np.inf
    grams = np.array([part.T @ part / len(part) for part in parts]) / np.outer(sizes, sizes)
    # Moves by hand could drag a fit to all windows away. So the start is the fit to three
    # neighbours that has the least median error, and windows that stray from it lose their weight.
    local = _least_squares(grams[:-2] + grams[1:-1] + grams[2:], grams)[2]
    squares = local[np.median(local, axis=1).argmin()]
    for _ in range(_REWEIGHTINGS):
        typical = _STRAY**2 * np.median(squares)
        trust = np.minimum(typical / squares, 1) ** 2
        theta, inverse, squares = _least_squares(np.tensordot(trust, grams, 1), grams)
    doubts = np.sqrt(trust @ squares * np.diag(inverse)) / np.abs(theta)
    # The gains have been changed if the end of the log strays, or fits others much better.
    negligible = _EXACT**2 * grams[-3:, -1, -1].mean()
    changed = squares[-1] > max(typical, negligible)
    changed |= squares[-3:].mean() > max(_STRAY**2 * local[-1, -3:].mean(), negligible)
    doubt = np.inf if changed else np.nan_to_num(doubts[:count].max(), nan=np.inf)
    gains = theta * sizes[-1] / sizes[:-1]
    weights = gains[count:] / gains[:count:2] if moved[count] else [1, 0][: len(setpoints)]
    error = np.sqrt(np.minimum(squares, typical).mean()) * sizes[-1]
    return gains[:count].tolist(), [round(float(x), 1) + 0.0 for x in weights], error, doubt


def _least_squares(fitted: Array, grams: Array) -> tuple[Array, Array, Array]:
    """For Gram matrices of (terms, u): the solution, its inverse, and each window's mean square."""
    inverse = np.linalg.pinv(fitted[..., :-1, :-1], 1e-13)
    theta = (inverse @ fitted[..., :-1, -1:])[..., 0]
    error = np.concatenate([theta, -np.ones_like(theta[..., :1])], axis=-1)
    squares = np.einsum("...i,wij,...j->...w", error, grams, error)
    # Below this share of u's own mean square, those products leave only rounding.
    return theta, inverse, np.maximum(squares, 1e-12 * grams[:, -1, -1].mean())


def _as_typed(value: float) -> float:
    """The number with the fewest digits that is within `_TYPED` of this one."""
    candidates = (significant(value, digits) for digits in (1, 2, 3))
    return next(x for x in candidates if abs(x - value) <= _TYPED * abs(value))
