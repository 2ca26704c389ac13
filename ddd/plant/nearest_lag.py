"""Gain, time constant and dead time of any single-loop model, from a fit to its step response."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array, significant
from ddd.lti.tolerances import MARGIN, TINY
from ddd.plant.confidence import band
from ddd.plant.model import Rows
from ddd.plant.polynomials import padded, roots

# The fit covers the step response from and to these shares of its final value.
_FROM, _TO = 0.1, 0.95
_LONGEST = 1_000_000
# A lag that outlasts its log counts as known while the ends of its interval are within this factor.
_VAGUE = 1.5


@dataclass(frozen=True, repr=False)
class Process:
    """The lag with dead time that is nearest to a plant, in the record's units.

    Attributes
    ----------
    gain, time_constant
        Both are infinite for an integrating plant. An unstable one has a negative time constant.
    dead_time
        It includes what the faster lags and an inverse response add.
    slope
        gain / time_constant: how fast the output starts to move, per unit of input.
    intervals
        For noisy data, the 95% interval of each of these by name.
    """

    gain: float
    time_constant: float
    dead_time: float
    slope: float
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    gain_unit: str = ""
    time_unit: str = "s"
    # The length of the longest noisy record.
    duration: float = math.inf

    @property
    def integrating(self) -> bool:
        return math.isinf(self.time_constant)

    def __repr__(self) -> str:
        if not math.isfinite(self.dead_time):
            return "no lag with dead time is near this plant"
        per_time = f"{self.gain_unit} per {self.time_unit}".strip()
        slope, dead_time = self._text("slope", per_time), self._text("dead_time", self.time_unit)
        least, most = self.intervals.get("slope", (self.slope, self.slope))
        shortest, longest = self.intervals.get("time_constant", (self.time_constant,) * 2)
        if least < 0 < most:
            return "the log does not show which way the plant answers"
        if self.integrating:
            return f"integrating, {slope}, {dead_time}"
        if -math.inf < shortest <= longest < 0:
            doubling = _number(-math.log(2) * self.time_constant, 3)
            return f"unstable, {slope}, doubling time {doubling} {self.time_unit}, {dead_time}"
        if shortest < 0 or longest > max(self.duration, _VAGUE * shortest):
            return f"{slope}, {dead_time}; the lag is longer than the log can show"
        gain, lag = self._text("gain", self.gain_unit), self._text("time_constant", self.time_unit)
        return f"{gain}, {lag}, {dead_time}"

    def _text(self, name: str, unit: str) -> str:
        ends = self.intervals.get(name, ())
        # The ends get further digits until they differ.
        digits = next((n for n in (3, 4) if len({_number(x, n) for x in ends}) > 1), 5)
        value = _number(getattr(self, name), digits if ends else 3)
        text = f"{name.replace('_', ' ')} {value} {unit}".rstrip()
        between = " to ".join(_number(x, digits) for x in ends)
        return f"{text} ({between})" if ends else text


def nearest_lag(
    nominal: tuple[Array, Array],
    sampled: tuple[Array, Array] | None,
    dt: float,
    units: tuple[str, str],
    duration: float,
) -> Process:
    """From num (models, 1, n) and den (models, n). `units` names those of the gain and of time."""
    num, den = nominal[0][0, 0], nominal[1][0]
    length, scale = _response_length(den), np.array([1, dt, dt, 1 / dt])
    values = _fitted(num, den, length) * scale
    gain, time_constant, dead_time, slope = values.tolist()
    if time_constant < 0 and den.sum() > 0:
        # Without a growing mode, that is a response which overshoots or turns back.
        return Process(gain, math.nan, math.nan, math.nan, {}, *units)
    if sampled is None:
        return Process(gain, time_constant, dead_time, slope, {}, *units)
    models = zip(*sampled, strict=True)
    others = np.array([_fitted(b[0], a, length + len(a)) for b, a in models]) * scale
    others = np.vstack([values, others[np.isfinite(others[:, 2])]])
    # From a lag, the way to a growing mode leads through an integrator, and not through zero.
    beyond = others[:, 1] * time_constant < 0
    others[beyond, :2] = np.copysign(math.inf, values[:2])
    low, high = band(others, 0.95)
    ends = zip(np.fmin(low, values).tolist(), np.fmax(high, values).tolist(), strict=True)
    intervals = dict(zip(("gain", "time_constant", "dead_time", "slope"), ends, strict=True))
    return Process(gain, time_constant, dead_time, slope, intervals, *units, duration)


def fastest_path(rows: Rows) -> tuple[float, float]:
    """The least dead time of the nearest lags, in samples, and that lag's slope.

    Each output counts with the input that moves it most.
    """
    found = []
    for (nums,), (den,) in rows:
        length = _response_length(den)
        steps = lfilter([1.0], den, padded(nums, length).cumsum(axis=1))
        found.append(_fitted(nums[np.abs(steps).max(axis=1).argmax()], den, length)[2:])
    dead_time, slope = min(np.nan_to_num(found).tolist())
    return dead_time, slope


def _response_length(den: Array) -> int:
    rates = np.abs(np.log(np.abs(roots(np.trim_zeros(den, "b"))) + TINY))
    # Beside an integrator, the response must run on until the lags no longer bend it.
    times = [(4 if rates.min() > MARGIN else 30) / rate for rate in rates if rate > MARGIN]
    return int(min(len(den) + 20 + sum(times), _LONGEST))


def _fitted(num: Array, den: Array, length: int) -> Array:
    """Gain, time constant, dead time and slope, in samples.

    The gain K is the model's own. For a lag with dead time, −K·log(1 − y/K) is then a straight
    line in time. For an integrator that is y itself.
    """
    y = lfilter(num, den, np.ones(length))
    if abs(num.sum()) < MARGIN * np.abs(num).sum():
        return np.array([0.0, math.nan, math.nan, math.nan])
    integrating = abs(den.sum()) < 1e-14 * np.abs(den).sum()
    inverse_gain = 0.0 if integrating else den.sum() / num.sum()
    # The share of the gain that is still to come. It grows for an unstable plant.
    left = np.maximum(1 - y * inverse_gain, 1e-6)
    line = y if integrating else -np.log(left) / inverse_gain
    done = np.flatnonzero((left < 1 - _TO) | (left > 3))
    last = done[0] if len(done) else length - 1
    early = np.flatnonzero(y[:last] / y[last] < (0.5 if integrating else _FROM))
    first = early[-1] + 1 if len(early) else 0
    # A response that is over within a sample or two gives too few points for a line.
    times = np.arange(first, max(last, first + 1) + 1)
    if times[-1] >= length or not np.isfinite(line[times]).all():
        return np.full(4, math.nan)
    if left[first] < 1e-3:
        return np.array([1 / inverse_gain, 0.0, max(first - 1, 0), math.inf / inverse_gain])
    slope, offset = np.polyfit(times - first, line[times], 1, w=np.minimum(left[times], 1))
    gain = math.copysign(math.inf, slope) if integrating else 1 / inverse_gain
    return np.array([gain, gain / slope, max(0.0, round(first - offset / slope, 6)), slope])


def _number(value: float, digits: int) -> str:
    """So many digits, and no exponent for the sizes that a person would write out."""
    return f"{significant(value, digits):.8g}"
