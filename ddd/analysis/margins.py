"""Classical stability margins from the Nyquist curve, and the figures of a set-point step."""

import math
from dataclasses import dataclass

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd.analysis.responses import settling_samples
from ddd.lti import feedback, frequency
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN

# The usual band for a settling time, as a share of the final value.
_BAND = 0.02
# A loop gain beyond this is an integrator's infinity, blurred by rounding.
_INFINITE_GAIN = 1e7


@dataclass(frozen=True, repr=False)
class Margins:
    """How far a stable loop is from instability, and how it follows a step. NaN if unstable.

    With several inputs, one loop is opened at a time and the worst figure is given.

    Attributes
    ----------
    gain, gain_down
        The factors, above and below 1, on the plant's gain at which stability is lost.
    phase
        In degrees, at the frequency `crossover`.
    delay
        The added dead time at which stability is lost.
    overshoot
        In percent of the final value.
    settling_time
        Until the output stays within 2% of its final value.
    """

    gain: float
    gain_down: float
    phase: float
    crossover: float
    delay: float
    overshoot: float
    settling_time: float
    time_unit: str

    def __repr__(self) -> str:
        if math.isnan(self.gain):
            return "no margins: the loop is not stable"
        gain = f"{self.gain:.3g}" + (f" up, {self.gain_down:.3g} down" if self.gain_down else "")
        unit, text = self.time_unit, f"margins: gain {gain}, "
        if math.isnan(self.crossover):
            text += "no crossover"
        else:
            text += f"phase {self.phase:.0f}° at {self.crossover:.3g} rad/{unit}"
            text += f", delay {self.delay:.3g} {unit}"
        if math.isnan(self.overshoot):
            return text
        settles = f"settles in {self.settling_time:.4g} {unit}"
        settles = settles if math.isfinite(self.settling_time) else "settles very slowly"
        return f"{text}\nstep: overshoot {self.overshoot:.1f}%, {settles}"


@calculation
def margins(
    closed: StateSpace, tracking: StateSpace, shape: tuple[int, int], dt: float, time_unit: str
) -> Margins:
    """The figures of a loop from `feedback.closed`, around a plant of this shape.

    `tracking` is the system from its set point to its output.
    """
    if not closed.stable:
        nan = math.nan
        return Margins(nan, nan, nan, nan, nan, nan, nan, time_unit)
    (p, m), rows = shape, feedback.rows(shape)
    angles = frequency.grid(closed.poles, per_decade=50)
    factors, phases = [0.0, math.inf], [(math.inf, math.nan, math.inf)]
    for i in range(m):
        # From d to u is 1/(1 + L), with L the loop that is seen at this input.
        at = rows["u"].start + i
        sensitivity = closed.part(slice(at, at + 1), slice(p + i, p + i + 1))
        turning = _zeros(sensitivity, angles, imaginary=True)
        real = _loop_gain(sensitivity, np.append(turning, [0.0, np.pi])).real
        factors += list(-1 / real[(real < -MARGIN) & (real > -_INFINITE_GAIN)])
        crossing = _zeros(sensitivity, angles, imaginary=False)
        lags = np.angle(-_loop_gain(sensitivity, crossing))
        delays = lags % (2 * np.pi) / crossing * dt
        phases += zip(np.degrees(np.abs(lags)), crossing / dt, delays, strict=True)
    phase, crossover, _ = min(phases)
    return Margins(
        float(min(x for x in factors if x > 1)),
        float(max(x for x in factors if x < 1)),
        float(phase),
        float(crossover),
        float(min(delay for _, _, delay in phases)),
        *step_figures(tracking, dt),
        time_unit,
    )


def _loop_gain(sensitivity: StateSpace, angles: Array) -> Array:
    return 1 / sensitivity.response(np.exp(1j * angles))[:, 0, 0] - 1


def _zeros(sensitivity: StateSpace, angles: Array, imaginary: bool) -> Array:
    """The angles at which the loop gain is real, or at which its size is 1."""

    def above(x: Array) -> Array:
        gain = _loop_gain(sensitivity, x.ravel()).reshape(x.shape)
        return gain.imag > 0 if imaginary else np.abs(gain) > 1

    side = above(angles)
    changes = np.flatnonzero(side[:-1] != side[1:])
    tried, crossed = frequency.zoom(lambda x: above(x) != side[changes, None], angles, changes + 1)
    return tried[-1, np.arange(len(changes)), crossed[-1].argmax(axis=1)]


def step_figures(tracking: StateSpace, dt: float) -> tuple[float, float]:
    """Overshoot and settling time of a stable system from the set point to the output."""
    final = np.diag(tracking.response(np.ones(1))[0].real)
    followed = np.abs(final) > MARGIN
    if not followed.any():
        return math.nan, math.nan
    count = settling_samples(tracking)
    steps = np.diagonal(tracking.markov(count), axis1=1, axis2=2).cumsum(axis=0)
    error = steps[:, followed] / final[followed] - 1
    outside = np.flatnonzero(np.abs(error).max(axis=1) > _BAND).max(initial=-1) + 1
    return 100 * max(float(error.max()), 0.0), float(outside * dt) if outside < count else math.inf
