"""The nonlinearities that are tried. Each maps a record to one that a linear plant explains.

Signals are in the log's units. Times count samples of the log, and `step` is the number of them
from one value of a signal to the next.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import PchipInterpolator

from ddd._arrays import Array
from ddd.plant.polynomials import padded

# Before the record is seen: the deviation of the logarithm of the ratio between two neighbouring
# slopes that all share, as on an equal-percentage valve, and of each one's own part.
_TREND, _OWN = 0.4, 0.5
# A curve has at most this many parts. Straight lines between so many points stand in for a cubic.
_PARTS, _POINTS = 8, 200


class Local(NamedTuple):
    """How the plant in one region differs from the linear part: factors, and added dead time."""

    gain: float
    speed: float = 1.0
    delay: float = 0.0

    def logarithm(self, rate: float, omega: float) -> complex:
        """That of the difference's frequency response."""
        lag = self.speed * (1j * omega + rate) / (1j * omega + self.speed * rate)
        return cmath.log(self.gain * lag) - 1j * omega * self.delay

    def filter(self, rate: float, step: float) -> tuple[Array, Array]:
        """The difference as polynomials in z⁻¹. It moves the pole at −rate, by the factor speed."""
        whole, part = divmod(self.delay / step, 1)
        num = self.gain * np.trim_zeros(np.append(np.zeros(int(whole)), [1 - part, part]), "b")
        if self.speed == 1:
            return num, np.ones(1)
        old, new = _share(rate, step), _share(rate * self.speed, step)
        return np.convolve(num, [1, old - 1]) * new / old, np.array([1, new - 1])


@dataclass(frozen=True, eq=False)
class Shape:
    """No nonlinearity. `theta` are a subclass's parameters, and 1/`rate` is the main lag."""

    theta: Array
    rate: float = 1.0
    # How many more parameters were chosen from a grid.
    searched: ClassVar[int] = 0

    @property
    def prior(self) -> Array:
        """The covariance of theta about zero, before the record is seen."""
        return np.eye(len(self.theta))

    @property
    def locals(self) -> list[Local]:
        return []

    def inputs(self, u: Array, step: float = 1) -> Array:
        """What the linear part is driven by."""
        return u

    def outputs(self, y: Array) -> Array:
        """What the linear part gives, where y is measured."""
        return y

    def measured(self, x: Array) -> Array:
        """The inverse of `outputs`."""
        return x

    def around(self, u: Array, y: Array, step: float = 1) -> tuple[Array, Array]:
        """`inputs` and `outputs` of a record's columns."""
        return np.apply_along_axis(self.inputs, 0, u, step), self.outputs(y)


LINEAR = Shape(np.zeros(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve(Shape):
    """A broken line between `knots`. Its `bends` are the logarithms of its slopes' ratios."""

    knots: Array

    @property
    def bends(self) -> Array:
        return self.theta

    @property
    def prior(self) -> Array:
        own = _TREND**2 + _OWN**2 * np.eye(len(self.bends))
        return linalg.block_diag(own, np.eye(len(self.theta) - len(own)))

    @cached_property
    def slopes(self) -> Array:
        """Their mean is 1, so the linear part has the plant's mean gain."""
        slopes = np.exp(np.cumsum(padded(np.append(0.0, self.bends), len(self.knots) - 1)))
        return slopes * np.ptp(self.knots) / (slopes @ np.diff(self.knots))

    def line(self, x: Array) -> Array:
        """The broken line's values. Its outer parts have no end."""
        return self.knots[0] + parts(x, self.knots) @ self.slopes


class InputCurve(Curve):
    """A Hammerstein model, such as a valve's curve."""

    @property
    def locals(self) -> list[Local]:
        return [Local(slope) for slope in self.slopes]

    def inputs(self, u: Array, step: float = 1) -> Array:
        return self.line(u)


@dataclass(frozen=True, eq=False, kw_only=True)
class Varying(InputCurve):
    """A main lag that follows the level, as in a tank, and a dead time that follows the input.

    theta holds the curve's bends, if it has any. Then come the changes across the range: of the
    logarithm of the lag's speed, and of the dead time in units of `delay` samples.
    """

    delay: float

    @property
    def bends(self) -> Array:
        return self.theta[:-2]

    @property
    def locals(self) -> list[Local]:
        widths = self.slopes * np.diff(self.knots) / np.ptp(self.knots)
        places = np.cumsum(widths) - widths / 2 - 0.5
        speeds, delays = np.exp(self.theta[-2] * places), self.delay * self.theta[-1] * places
        return [Local(*x) for x in zip(self.slopes, speeds, delays - delays.min(), strict=True)]

    def inputs(self, u: Array, step: float = 1) -> Array:
        times, pairs = np.arange(len(u)), zip(self.locals, parts(u, self.knots).T, strict=True)
        late = sum(x.gain * np.interp(times - x.delay / step, times, own) for x, own in pairs)
        width, change = float(np.ptp(self.knots)), float(self.theta[-2])
        states = [x := float(np.ravel(late)[0])]
        for value in np.ravel(late).tolist():
            speed = math.exp(change * (min(max(x / width, 0), 1) - 0.5))
            states.append(x := x + _share(self.rate * speed, step) * (value - x))
        return self.knots[0] + _drive(states, _share(self.rate, step))


class OutputCurve(Curve):
    """A Wiener model, such as a titration curve. Its slopes are those of the inverse.

    The output sweeps through every corner of a broken line, and the linear part would take what
    they leave for a disturbance. So the corners are rounded by a monotone cubic.
    """

    @property
    def locals(self) -> list[Local]:
        return [Local(1 / slope) for slope in self.slopes]

    def outputs(self, y: Array) -> Array:
        measured, linear = self._table
        return np.interp(y, measured, linear)

    def measured(self, x: Array) -> Array:
        measured, linear = self._table
        return np.interp(x, linear, measured)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """Points on the curve. The outer two lie far away, on the lines of the outer regions."""
        knots = self.knots
        y = np.linspace(knots[0], knots[-1], _POINTS)
        x = PchipInterpolator(knots, self.line(knots))(y)
        far = knots[[0, -1]] + np.ptp(knots) * np.array([-1e3, 1e3])
        return np.insert(y, [0, len(y)], far), np.insert(x, [0, len(x)], self.line(far))


class Direction(Shape):
    """A main lag that is e^theta times as fast when the input pulls up as when it pulls down."""

    @property
    def locals(self) -> list[Local]:
        return [Local(1.0, math.exp(side * self.theta[0])) for side in (-0.5, 0.5)]

    def inputs(self, u: Array, step: float = 1) -> Array:
        down, up = (_share(self.rate * one.speed, step) for one in self.locals)
        states = [x := float(u[0])]
        for value in u.tolist():
            states.append(x := x + (up if value > x else down) * (value - x))
        return _drive(states, _share(self.rate, step))


@dataclass(frozen=True, eq=False, kw_only=True)
class DeadBand(Shape):
    """An input that is lost within `width` of zero. With `friction`, it opposes the motion."""

    scale: float
    friction: bool

    @property
    def width(self) -> float:
        return abs(float(self.theta[0])) * self.scale

    def inputs(self, u: Array, step: float = 1) -> Array:
        static = u - np.clip(u, -self.width, self.width)
        if not self.friction:
            return static
        share = _share(self.rate, step)
        states, lost = [x := float(static[0])], share * self.width
        for value in u.tolist():
            x += share * (value - x)
            states.append(x := x - lost if x > lost else x + lost if x < -lost else 0.0)
        return _drive(states, share)


@dataclass(frozen=True, eq=False, kw_only=True)
class Valve(Shape):
    """Static and sliding friction on a valve's stem. Each field may hold several, as an array.

    After a reversal the input must travel by `band` before the valve moves. It then jumps by the
    share `slip` of that, which is 0 for backlash. `start` runs from −1 to 1 across the band.
    """

    band: Any
    slip: Any
    start: Any
    searched = 3

    def inputs(self, u: Array, step: float = 1) -> Array:
        static, sliding = self.band * (1 + self.slip) / 2, self.band * (1 - self.slip) / 2
        moves = np.diff(u, prepend=np.nan) != 0
        positions, x = [], float(u[0]) + self.start * static
        for value in u[moves].tolist():
            pull = value - x
            x = x + (pull > static) * (pull - sliding) + (pull < -static) * (pull + sliding)
            positions.append(x)
        return np.array(positions)[np.cumsum(moves) - 1].T


def knots_for(signal: Array) -> Array:
    """Evenly spaced values, each moved to the nearest that the signal takes."""
    even, taken = np.linspace(signal.min(), signal.max(), _PARTS + 1), np.unique(signal)
    found = taken[np.abs(taken - even[:, None]).argmin(axis=1)]
    apart = np.diff(found, prepend=-np.inf) > 0.4 * (even[1] - even[0])
    return np.append(found[apart][:-1], found[-1])


def parts(x: Array, knots: Array) -> Array:
    """How far x reaches into each region, along a new last axis. The outer two have no end."""
    low, high = np.append(-np.inf, knots[1:-1]), np.append(knots[1:-1], np.inf)
    return np.clip(x[..., None], low, high) - knots[:-1]


def _share(rate: float, step: float) -> float:
    """The share of the way to its input that a lag covers in one step."""
    return -math.expm1(-rate * step)


def _drive(states: list[float], share: float) -> Array:
    """The input that takes a linear lag through these states."""
    return np.array(states[:-1]) + np.diff(states) / share
