"""Gain, time constant and dead time of any single-loop model, from a fit to its step response."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from ddd._arrays import Array, significant
from ddd.lti.tolerances import MARGIN, TINY
from ddd.plant.confidence import band
from ddd.plant.polynomials import roots

# The fit covers the step response from and to these shares of its final value.
_FROM, _TO = 0.1, 0.95
_LONGEST = 1_000_000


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

    @property
    def integrating(self) -> bool:
        return math.isinf(self.time_constant)

    def __repr__(self) -> str:
        if not math.isfinite(self.dead_time):
            return "no lag with dead time is near this plant"
        units = {"gain": self.gain_unit, "time_constant": self.time_unit}
        if self.integrating:
            units = {"slope": f"{self.gain_unit} per {self.time_unit}".strip()}
        parts = []
        for name, unit in (units | {"dead_time": self.time_unit}).items():
            ends = self.intervals.get(name, ())
            # The ends get further digits until they differ.
            digits = next((n for n in (3, 4) if len({_number(x, n) for x in ends}) > 1), 5)
            value = _number(getattr(self, name), digits if ends else 3)
            text = f"{name.replace('_', ' ')} {value} {unit}".rstrip()
            between = " to ".join(_number(x, digits) for x in ends)
            parts.append(f"{text} ({between})" if ends else text)
        return "integrating, " * self.integrating + ", ".join(parts)


def nearest_lag(
    nominal: tuple[Array, Array],
    sampled: tuple[Array, Array] | None,
    dt: float,
    units: tuple[str, str],
) -> Process:
    """From num (models, 1, n) and den (models, n). `units` names those of the gain and of time."""
    num, den = nominal[0][0, 0], nominal[1][0]
    rates = np.abs(np.log(np.abs(roots(np.trim_zeros(den, "b"))) + TINY))
    # Beside an integrator, the response must run on until the lags no longer bend it.
    times = [(4 if rates.min() > MARGIN else 30) / rate for rate in rates if rate > MARGIN]
    length = int(min(len(num) + 20 + sum(times), _LONGEST))
    scale = np.array([1, dt, dt, 1 / dt])
    values, intervals = _fitted(num, den, length) * scale, {}
    if sampled is not None:
        models = zip(*sampled, strict=True)
        others = np.array([_fitted(b[0], a, length + len(a)) for b, a in models]) * scale
        low, high = band(others, 0.95)
        ends = zip(np.fmin(low, values).tolist(), np.fmax(high, values).tolist(), strict=True)
        intervals = dict(zip(("gain", "time_constant", "dead_time", "slope"), ends, strict=True))
    gain, time_constant, dead_time, slope = values.tolist()
    return Process(gain, time_constant, dead_time, slope, intervals, *units)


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
