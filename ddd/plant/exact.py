"""The kernel of the Hankel matrix: the plant that exact data determine.

In a Hankel matrix whose columns run u(t), y(t), u(t+1), y(t+1), ..., each output sooner or later
depends on the columns before it. That dependence is a difference equation which every trajectory
obeys, and the first one for each output together fix the behaviour.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.errors import DataError, Finding
from ddd.limits import MAX_LAG
from ddd.lti.reduction import balanced
from ddd.lti.statespace import StateSpace
from ddd.plant.kinds import Flaw
from ddd.plant.least_squares import joint_factor, r_factor
from ddd.plant.model import Model, Rows, realised, resampled
from ddd.plant.polynomials import from_roots, roots
from ddd.plant.records import Records

# The rows of the Hankel matrix that are factored at once, which bounds the memory.
_ROWS = 20_000
# A column is dependent if this share of it is new. Simulating a plant in double precision leaves
# up to some 10,000 roundings of 2e-16.
_EXACT = 2e-12
# A double pole on the unit circle moves off it by about the root of that error.
_ON_CIRCLE = 1e-6
_COUPLED = Finding(
    Flaw.DT_NO_MULTIPLE,
    "exact records of these coupled outputs give the plant only at whole multiples of their "
    "sampling time.",
    "Give such a dt, or leave it out.",
    options={"dt": None},
)


@dataclass(frozen=True, eq=False)
class Behaviour(Model):
    """The difference equations, with a row for each age, and their minimal realisation."""

    equations: list[Array]
    minimal: StateSpace
    # The relative error in the slow response that rounding the coefficients alone brings.
    rounding: float
    method, block = "exact", 1

    def polynomials(self, step: float) -> Rows:
        m, rows = self.minimal.shape[1], []
        for i, equation in enumerate(self.equations):
            if np.delete(equation, [*range(m), m + i], axis=1).any():
                raise DataError(_COUPLED)
            num, den = equation[:, :m].T, np.append(1.0, -equation[1:, m + i])
            # A ramp or a hum that the input does not drive is a factor of both sides.
            if len(factor := _undriven(den, self.minimal.poles)) > 1:
                num, den = (lfilter([1.0], factor, x)[..., : 1 - len(factor)] for x in (num, den))
            rows.append((num[None], den[None]))
        return resampled(rows, step)

    def system(self, step: float) -> StateSpace:
        if step != round(step):
            return realised(self.polynomials(step))
        return self.minimal if step == 1 else balanced(self.minimal.held(round(step)))

    def lag(self, step: float) -> int:
        if step == 1:
            return max(map(len, self.equations)) - 1
        return self.system(step).order


def behaviour(records: Records) -> Behaviour | None:
    """Return the plant, or None if the data fit no lag exactly or do not pin the plant down."""
    p, m = records.shape
    signals = [np.hstack(pair) for pair in zip(records.u, records.y, strict=True)]

    def supported(depth: int) -> bool:
        rows = sum(max(len(w) - depth, 0) for w in signals)
        return rows >= (m + p) * depth + 1

    deepest = max((d for d in range(1, MAX_LAG + 2) if supported(d)), default=0)
    for depth in sorted({min(d, deepest) for d in (4, 8, 16, 32, 64, MAX_LAG + 1)} - {0}):
        # Data that are inexact on some windows are inexact, so a sample of them rules out cheaply.
        stride = 1 + records.samples // (4 * (m + p) * depth + 500)
        for step in (stride, 1) if stride > 1 else (1,):
            factor = _hankel_factor(signals, depth, step, m)
            floor = _EXACT * np.linalg.norm(factor, axis=0)
            floor += 30 * records.rounding * np.sqrt(records.samples / step)
            dependent = (np.abs(np.diag(factor)) <= floor).reshape(depth, m + p)[:, m:]
            if not dependent.any(axis=0).all():
                break
        else:
            lags = dependent.argmax(axis=0)
            # Several outputs may share states, which only the shortest equations show.
            for find in (_own_past, _shortest) if p == 1 else (_shortest, _own_past):
                equations = [find(factor, floor, lags, m, i) for i in range(p)]
                found = [equation for equation in equations if equation is not None]
                if len(found) == p:
                    return _realise(found, m)
    return None


def _hankel_factor(signals: list[Array], depth: int, step: int, m: int) -> Array:
    """R of the Hankel matrix's QR, with each record's offset projected out."""
    width = signals[0].shape[1] * depth
    factors = []
    for w in (w for w in signals if len(w) >= depth):
        windows = np.lib.stride_tricks.sliding_window_view(w, depth, axis=0)[::step].mT
        weights = _window_weights(w[:, m:])[depth - 1 :: step, None]
        r = np.zeros((0, width + 1))
        for start in range(0, len(windows), _ROWS):
            progress("reading the record")
            rows = windows[start : start + _ROWS].reshape(-1, width)
            rows = np.hstack([np.ones((len(rows), 1)), rows]) * weights[start : start + _ROWS]
            r = r_factor(np.vstack([r, rows]).T)
        factors.append(r[1:, 1:])
    return joint_factor(factors)


def _window_weights(y: Array) -> Array:
    """Rounding grows with an output that explodes, so its late windows must count for less."""
    envelope = np.maximum.accumulate(np.abs(y).max(axis=1))
    quarter, half = envelope[len(y) // 4], envelope[len(y) // 2]
    if not envelope[-1] > 1e3 * half > 1e4 * quarter > 0:
        return np.ones(len(y))
    return 1 / np.maximum(envelope, envelope[np.argmax(envelope > 0) + min(len(y) // 4, 60)])


def _shortest(factor: Array, floor: Array, lags: Array, m: int, i: int) -> Array | None:
    """Output i's equation of least lag, in the past of all signals."""
    width = m + len(lags)
    time, channel = np.divmod(np.arange(len(factor)), width)
    independent = (channel < m) | (time < np.append(np.zeros(m), lags)[channel])
    target = lags[i] * width + m + i
    return _equation(factor, floor, np.flatnonzero(independent[:target]), target, m, width)


def _own_past(factor: Array, floor: Array, lags: Array, m: int, i: int) -> Array | None:
    """Output i's equation in the inputs and as little as possible of its own past.

    Behind a dead time, old outputs give away old inputs almost exactly, through the plant's
    inverse. The equation of least lag is then lost in rounding, and this one is not.
    """
    width = m + len(lags)
    index = np.arange(len(factor)).reshape(-1, width)
    cost, best = np.inf, None
    for lag in range(lags[i], len(index)):
        if lag >= cost:
            break
        inputs, own = index[: lag + 1, :m].ravel(), index[:lag, m + i][::-1]
        target = index[lag, m + i]
        last = r_factor(factor[: target + 1, [*inputs, *own, target]].T)[len(inputs) :, -1]
        order = int(np.sum(np.sqrt(np.cumsum(last[::-1] ** 2)) > floor[target]))
        if order <= lag and lag + order < cost:
            cost, best = lag + order, (np.append(inputs, own[:order]), target)
    return None if best is None else _equation(factor, floor, *best, m, width)


def _equation(
    factor: Array, floor: Array, columns: Array, target: int, m: int, width: int
) -> Array | None:
    """The coefficients that give column `target`, with a row for each age and the newest first."""
    sums = []
    if width == m + 1:
        # A differentiated input's coefficients sum to 0, and an integrator's own past to 1.
        sums = [(columns % width == j, 0.0) for j in range(m)] + [(columns % width == m, 1.0)]
    found = _coefficients(factor[:, columns], factor[:, target], floor[target], sums)
    if found is None:
        return None
    equation = np.zeros((target // width + 1, width))
    equation.flat[columns] = found
    return equation[::-1]


def _realise(equations: list[Array], m: int) -> Behaviour:
    lags = np.array([len(equation) - 1 for equation in equations])
    p, order = len(lags), int(lags.sum())
    shift = linalg.block_diag(*(np.eye(lag, k=1) for lag in lags))
    pick = np.eye(order + 1, order)[np.where(lags > 0, np.cumsum(lags) - lags, order)]
    now, past = np.array([x[0] for x in equations]), np.vstack([x[1:] for x in equations])
    instant = np.linalg.inv(np.eye(p) - now[:, m:])
    c, d = instant @ pick, instant @ now[:, :m]
    system = StateSpace(shift + past[:, m:] @ c, past[:, :m] + past[:, m:] @ d, c, d)
    minimal = _without_undriven_modes(balanced(system))
    # A ramp or a hum that the input does not drive is a disturbance. Growth is the plant's own.
    hides_growth = system.radius > max(1 + 1e-4, minimal.radius + 1e-4)
    rounding = max(_rounding(equation[:, m + i]) for i, equation in enumerate(equations))
    return Behaviour(equations, system if hides_growth else minimal, rounding)


def _undriven(den: Array, kept: Array) -> Array:
    """The factor of `den` whose roots lie on the unit circle, and are not among the poles kept."""
    found = roots(np.trim_zeros(den, "b"))
    lost = found[np.abs(np.abs(found) - 1) < _ON_CIRCLE]
    for pole in kept:
        lost = np.delete(lost, np.flatnonzero(np.abs(lost - pole) < _ON_CIRCLE)[:1])
    return from_roots(lost)


def _without_undriven_modes(system: StateSpace) -> StateSpace:
    """Drop modes on the unit circle that only rounding ties to the input."""
    if not (np.abs(np.abs(system.poles) - 1) < _ON_CIRCLE).any():
        return system
    t, q, k = linalg.schur(system.A, sort=lambda re, im: abs(np.hypot(re, im) - 1) > _ON_CIRCLE)
    coupling = linalg.solve_sylvester(t[:k, :k], -t[k:, k:], -t[:k, k:]) if k else t[:0]
    b, c = q.T @ system.B, system.C @ q
    rest = StateSpace(t[:k, :k], b[:k] - coupling @ b[k:], c[:, :k], system.D)
    undamped = StateSpace(t[k:, k:], b[k:], c[:, k:] + c[:, :k] @ coupling, 0 * system.D)
    own, other = (np.abs(x.markov(2 * MAX_LAG)).max() for x in (undamped, rest))
    return rest if own < 1e-8 * other else system


def _rounding(own_past: Array) -> float:
    """Slow poles make the coefficients of an output's past cancel. Integrators do so exactly."""
    eps, polynomial = np.finfo(float).eps, np.append(1.0, -own_past[1:])
    size = np.abs(polynomial).sum()
    while len(polynomial) > 1:
        quotient = np.cumsum(polynomial)[:-1]
        if abs(polynomial.sum()) > 100 * eps * size + 1e-8 * abs(quotient.sum()):
            break
        polynomial = quotient
    return float(eps * size / abs(polynomial.sum()))


def _coefficients(
    columns: Array, target: Array, floor: float, sums: list[tuple[Array, float]]
) -> Array | None:
    """Least squares that returns zeros, integrators and differentiators exactly.

    Rounding would otherwise decide on which side of the unit circle such a pole lies, or give
    a strictly proper plant a trace of feedthrough.
    """
    size = np.linalg.norm(columns, axis=0)
    if not size.all():
        return None
    free = np.ones(len(size), bool)
    for _ in range(2):
        u, sigma, vt = np.linalg.svd(columns[:, free] / size[free], full_matrices=False)
        if len(sigma) and sigma[-1] < 1e-13:
            return None
        spread = np.zeros((len(size), len(sigma)))
        spread[free] = vt.T / sigma / size[free, None]
        theta = spread @ (u.T @ target)
        if free.all():
            misfit = np.linalg.norm(columns @ theta - target)
            error = min(3 * misfit + 1e-15 * np.abs(theta) @ size, floor)
            deviation = error * np.linalg.norm(spread, axis=1)
            if (deviation * size > 1e-4 * max(np.linalg.norm(target), np.abs(theta) @ size)).any():
                return None
            free = np.abs(theta) > deviation
    for members, total in sums:
        direction, miss = members @ spread, theta[members].sum() - total
        if 0 < abs(miss) <= error * np.linalg.norm(direction):
            theta = theta - spread @ direction * miss / (direction @ direction)
    return theta
