"""Targets that suit a plant: a guess from its frequency response, corrected by designs."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.controllers import PI, Structure
from ddd.analysis.loop import Loop
from ddd.analysis.specs import GainBound, mixed_sensitivity, sensitivity_weight
from ddd.analysis.verify import Verdict, checked_plants, operating_points
from ddd.design.synthesize import synthesize
from ddd.errors import DataError, DataWarning, SpecError
from ddd.lti import feedback, frequency
from ddd.plant.confidence import band, sure
from ddd.plant.plant import Plant

_PEAK, _FLOOR, _CONFIDENCE = 2.0, 0.01, 0.95
# The level aimed at, so that the targets can be changed a little and stay feasible.
_ROOM = 0.9
_ATTEMPTS = 5
# In radians per sample. Below it the weight's pole is too near 1 to count as stable.
_SLOWEST = 1e-6
_DEFAULT = PI()


@dataclass(frozen=True, eq=False, repr=False)
class Suggestion(Summarised):
    """Targets that a controller of the given structure is known to meet, for all time.

    Attributes
    ----------
    bandwidth, peak
        The arguments of `sensitivity_weight`.
    effort
        The bound on the gain from the reference to the plant's input.
    verdict
        That of the design which `synthesize` finds for them.
    """

    bandwidth: float
    peak: float
    effort: float
    verdict: Verdict

    @property
    def specs(self) -> list[GainBound]:
        """`mixed_sensitivity(sensitivity_weight(bandwidth, peak), 1 / effort)`."""
        return _specs(self.bandwidth, self.peak, self.effort)

    def __repr__(self) -> str:
        loop = self.verdict.loops[0]
        return (
            f"Suggestion: bandwidth {self.bandwidth:g} rad/{loop.plant.time_unit}, "
            f"peak {self.peak:g}, effort {self.effort:g}\n"
            f"checked: a {type(loop.controller).__name__} meets these for all time"
        )


@calculation
def suggest(plant: Plant | Sequence[Plant], structure: Structure = _DEFAULT) -> Suggestion:
    """Suggest a bandwidth, a peak and an effort for which a design is feasible.

    A controller is tuned for a guess from the frequency response. The suggestion is what that
    controller achieves, with a tenth to spare, and is checked by a design. While the loop is not
    robust, or crosses over where the record says little, a slower one is tried.

    Raises
    ------
    DataError
        If no controller of this structure was found that surely holds the set point.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> ddd.synthesize(plant, ddd.PI(), suggest(plant).specs).status
    'feasible'
    """
    plants = checked_plants(plant)
    guarantee.refuse(plants, "suggested targets")
    outputs, inputs = plants[0].shape
    if outputs > inputs:
        raise SpecError(
            f"{outputs} outputs cannot all be held at their set points with {inputs} of the "
            "plant's inputs. Choose no more outputs than inputs."
        )
    if not all(map(_acts_in_steady_state, operating_points(plants))):
        raise DataError(_failure(plants, structure, "The static gain may be zero"))
    (bandwidth, effort), last_level, found = first_guess(plants), math.inf, []
    for attempt in range(_ATTEMPTS):
        verdict = _designed(plants, structure, bandwidth, _PEAK, effort)
        # The promise is that the user's own call succeeds, so that is the call that checks it.
        if (met := _achieved(verdict.loops)) and (check := _designed(plants, structure, *met)):
            found.append(Suggestion(*met, check))
            if found[-1].peak == _PEAK and not _too_fast(found[-1]):
                break
        level = verdict.interval[1]
        # If no loop is stable, or a slower one was no better, the bandwidth is not the obstacle.
        stuck = level >= _ROOM * last_level if attempt else math.isinf(verdict.level)
        bandwidth, last_level = bandwidth / float(np.clip(level, 1.4, 2.2)) ** 2, level
        if (stuck and not found) or bandwidth * plants[0].dt < _SLOWEST:
            break
    if not found:
        raise DataError(_failure(plants, structure))
    # Where the usual peak is out of reach, the least one costs nearly all the bandwidth.
    least = min(suggestion.peak for suggestion in found)
    allowed = _PEAK if least == _PEAK else 1.25 * least
    return min((suggestion for suggestion in found if suggestion.peak <= allowed), key=_too_fast)


def first_guess(plants: Sequence[Plant]) -> tuple[float, float]:
    """A bandwidth that the plants' lag allows, and about the effort that it takes. Unchecked."""
    plants = operating_points(plants)
    bandwidth = min(map(_natural_bandwidth, plants))
    efforts = []
    for plant in plants:
        omega = bandwidth * np.array([0.1, 0.3, 1.0])
        response = plant.nominal.response(np.exp(1j * omega * plant.dt))
        weakest = np.linalg.svd(response, compute_uv=False)[:, -1].min()
        # Stabilising an unstable pole takes at least twice the effort of inverting the plant.
        efforts.append((2 if _growth(plant) < bandwidth / 10 else 4) / weakest)
    if not np.isfinite(efforts).all():
        raise DataError(
            "the inputs cannot move the outputs independently. Choose other columns, or fewer."
        )
    return _two_digits(bandwidth, ROUND_FLOOR), _two_digits(max(efforts), ROUND_CEILING)


def _acts_in_steady_state(plant: Plant) -> bool:
    """Whether the models agree on the sign of the static gain, as integral action requires."""
    if plant.shape[0] != plant.shape[1]:
        return True
    # A zero at z = 1 shows as a change of sign between these two points.
    z = 1 + _SLOWEST * _FLOOR * np.array([-1, 1 + 0j])
    gains = np.linalg.det(plant.sampled_responses(z, _CONFIDENCE))
    # A pole also turns the gain's sign, but not the sign that the controller needs.
    poles = plant.sampled_systems(_CONFIDENCE).poles
    signs = np.sign((gains * np.prod(z[:, None] - poles[:, None], axis=2)).real)
    return any(sure((signs == sign).all(axis=1), _CONFIDENCE) for sign in (-1, 1))


def _natural_bandwidth(plant: Plant) -> float:
    # What is slower than a noisy record is long cannot be told from an integrator.
    lowest = 1e-5 if plant.exact else plant.dt / max(len(x) * x.dt for x in plant.data)
    angles = frequency.grid(plant.nominal.poles, per_decade=100, lowest=lowest)[:-1]
    angles = np.append(lowest, angles[angles > lowest])
    response = plant.nominal.response(np.exp(1j * angles))
    relative = np.linalg.det(response @ np.linalg.pinv(response[0]))
    count = response.shape[1]
    lag, size = -np.unwrap(np.angle(relative)) / count, np.abs(relative) ** (1 / count)

    def first(reached: Array) -> float:
        return float(angles[reached.argmax() if reached.any() else -1])

    if np.interp(1.4 * lowest, angles, size) < 1.4**-0.7:
        # The plant integrates, which is 90 degrees of lag on top of this.
        angle = first(lag > np.pi / 4) / 3
    else:
        # A resonance must stay well below a loop gain of 1 under integral action alone.
        resonant = (angles / size)[lag > np.pi / 2].min(initial=np.pi)
        angle = min(first(lag > np.pi / 2) / 2, first(size < 0.45), resonant / 2)
    return max(float(np.clip(angle, _SLOWEST, np.pi / 20)) / plant.dt, _growth(plant))


def _growth(plant: Plant) -> float:
    return math.log(max(float(plant.nominal.radius), 1.0)) / plant.dt


def _designed(plants: Sequence[Plant], structure: Structure, *targets: float) -> Verdict:
    with warnings.catch_warnings():
        # They are about a design that the user will not see.
        warnings.simplefilter("ignore", DataWarning)
        return synthesize(plants, structure, _specs(*targets)).verdict


def _achieved(loops: Sequence[Loop]) -> tuple[float, float, float] | None:
    """The bandwidth, peak and effort that these loops meet with room to spare, if there are any."""
    if not all(loop.stable for loop in loops):
        return None
    angles = frequency.grid(np.concatenate([loop.nominal.poles for loop in loops]), per_decade=30)
    angles = np.append(angles[0] / 1000, angles[angles < np.pi])
    s, ks = np.max([_magnitudes(loop, angles) for loop in loops], axis=0)
    if not np.isfinite([s, ks]).all() or not ks.any() or s[0] >= _FLOOR:
        return None
    peak = max(_PEAK, _two_digits(s.max() / _ROOM**2, ROUND_CEILING))
    # |W·S| ≤ _ROOM at each frequency, solved for the bandwidth. Tustin's rule warps omega.
    omega = 2 / loops[0].plant.dt * np.tan(angles / 2)
    room = max(_ROOM, (1 + s[0] / _FLOOR) / 2)
    limits = omega**2 * (room**2 - (s / peak) ** 2) / np.maximum(s**2 - (room * _FLOOR) ** 2, 0)
    bandwidth = _two_digits(math.sqrt(min(limits.min(), omega[-1] ** 2)), ROUND_FLOOR)
    if bandwidth * loops[0].plant.dt < _SLOWEST:
        return None
    return bandwidth, peak, _two_digits(ks.max() / _ROOM, ROUND_CEILING)


def _magnitudes(loop: Loop, angles: Array) -> list[Array]:
    """Of S and of KS, at the top of their bands."""
    z, plant = np.exp(1j * angles), loop.plant
    signals = feedback.response(
        plant.sampled_responses(z, _CONFIDENCE), loop.realisation.response(z)
    )
    rows = feedback.rows(plant.shape)
    sizes = (frequency.largest_gain(signals[..., rows[name], :]) for name in "eu")
    return [band(size, _CONFIDENCE)[1] for size in sizes]


def _too_fast(suggestion: Suggestion) -> bool:
    """Whether a loop crosses over where its record says little, and a slower one might not."""
    pairs = [(loop.plant, loop.margins.crossover) for loop in suggestion.verdict.loops]
    return any(omega > plant.excited_band[0] and plant.doubt_at(omega) for plant, omega in pairs)


def _failure(plants: Sequence[Plant], structure: Structure, cause: str = "") -> str:
    remedy = "Try a structure with integral action and more parameters, such as PID"
    if cause:
        remedy = f"{cause}. Check the columns, or log a run with larger and longer steps"
    elif not all(plant.exact for plant in plants):
        remedy += ", or log a longer run with larger moves of the input"
    return (
        f"no {type(structure).__name__} was found that keeps the loop surely stable and holds the "
        f"set point within {_FLOOR:.0%}. {remedy}."
    )


def _specs(bandwidth: float, peak: float, effort: float) -> list[GainBound]:
    return mixed_sensitivity(sensitivity_weight(bandwidth, peak, _FLOOR), 1 / effort)


def _two_digits(value: float, rounding: str) -> float:
    return float(Context(prec=2, rounding=rounding).create_decimal(f"{value:.6g}"))
