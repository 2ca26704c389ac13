"""The bound on KS in `tune`: the user's, or one that keeps sensor noise away from the actuator."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from ddd._arrays import Array
from ddd.analysis.specs import PeakBound
from ddd.analysis.verify import operating_points
from ddd.plant.plant import Plant

# The deviation by which noise may move an actuator, as a share of its span.
NOISE_SHARE = 0.02
# Integral action makes KS the inverse of the plant at low frequencies. A bound must leave this
# much room above that, for the peak of KS and for the doubt about the static gain.
_HEADROOM = 1.5
# Where the bound is raised at low frequencies, it keeps this share of its value at high ones.
_KEPT = 0.8


def effort_bound(plants: Sequence[Plant], effort: float | None) -> PeakBound | None:
    """The specification, or None if there is no bound."""
    if effort is not None:
        return PeakBound.of("u", effort) if math.isfinite(effort) else None
    limits = noise_efforts(plants)
    if np.isinf(limits).any():
        return None
    needed = _HEADROOM * np.max(
        [_static_effort(plant) for plant in operating_points(plants)], axis=0
    )
    if len(limits) == 1 and limits[0] >= needed[0]:
        return PeakBound.of("u", float(limits[0]))
    weights = [_weight(*pair, plants[0].dt) for pair in zip(limits, needed, strict=True)]
    return PeakBound("u", weights, float(np.maximum(limits, needed).max()), flat=False)


def noise_efforts(plants: Sequence[Plant], share: float = NOISE_SHARE) -> Array:
    """For each input, the peak of KS at which sensor noise moves it by this share of its span.

    That peak bounds the ratio of the two deviations, whatever the spectrum of the noise.
    """
    with np.errstate(divide="ignore"):
        return np.min([share * x.input_span / x.sensor_noise.max() for x in plants], axis=0)


def _static_effort(plant: Plant) -> Array:
    """For each input, a bound under which all of them together can hold any constant set point."""
    # Just off z = 1, where an integrator has its pole.
    gain = plant.nominal.response(np.exp([1e-7j]))[0]
    return np.linalg.norm(np.linalg.pinv(gain), axis=1) * math.sqrt(len(gain))


def _weight(limit: float, needed: float, dt: float) -> float | signal.dlti:
    """The inverse of a ceiling on |KS| that reaches `needed`, with a mean square within limit².

    A flat ceiling below `needed` would rule out integral action. So it is raised over a band of
    low frequencies that is narrow enough for white noise to stay within the same deviation.
    """
    if limit >= needed:
        return 1 / limit
    high, spare = _KEPT * limit, 1 / _KEPT**2 - 1
    rise = needed / high
    # high·(z − 1 + rise·q)/(z − 1 + q) has the mean square high²·(1 + (rise − 1)²·q/(2 − q)).
    q = min(2 * spare / ((rise - 1) ** 2 + spare), 1 / rise)
    return signal.dlti(np.array([1, q - 1]) / high, [1, rise * q - 1], dt=dt)
