"""A worst-case ratio for each of the systems that a noisy record leaves plausible."""

import math

import numpy as np

from ddd._arrays import Array
from ddd.lti import frequency, riccati, worst_case
from ddd.lti.reduction import balanced
from ddd.lti.statespace import STABLE_RADIUS
from ddd.lti.worst_case import Ratio
from ddd.plant.confidence import band
from ddd.plant.system import System


def over_draws(
    system: System, ratio: Ratio, horizon: float, value: float, confidence: float
) -> Array:
    """One worst case per draw. `value` is the best model's, and the only one for exact data."""
    if system.exact:
        return np.array([value])
    model = system.nominal
    if math.isfinite(horizon):
        near = value if math.isfinite(value) else 0.0
        draws = system.sampled_systems(confidence)
        return worst_case.suprema(draws, ratio, int(horizon), near, ratio.scale(model))
    poles = system.sampled_poles(confidence)
    shared = frequency.grid(model.poles, per_decade=30)
    tops = worst_case.frequency_peaks(model, ratio)[0]
    shared = np.maximum(np.concatenate([[0.0], shared, tops]), shared[0] / 100)
    # A draw's own resonances may be sharper than the best model's, and lie elsewhere.
    sharpness = np.where(poles.imag > 0, np.abs(1 - np.abs(poles)) / np.angle(poles), np.inf)
    sharpest = np.take_along_axis(poles, np.argsort(sharpness, axis=1)[:, :3], axis=1)
    own = np.maximum(np.nan_to_num(np.abs(np.angle(sharpest))), shared[0])
    curves = [
        ratio.steady(system.sampled_responses(np.exp(1j * x), confidence)) for x in (shared, own)
    ]
    values = np.nan_to_num(np.hstack(curves), nan=math.inf, posinf=math.inf).max(axis=1)
    values[np.abs(poles).max(axis=1, initial=0.0) >= STABLE_RADIUS] = math.inf
    m = model.shape[1]
    if math.isfinite(value) and np.linalg.eigvalsh(ratio.supply(value, m)[m:, m:])[-1] > 0:
        # A supply that rewards output can fail in a transient although every sinusoid passes.
        draws, scale = system.sampled_systems(confidence), ratio.scale(model)
        room = np.nan_to_num(values, posinf=0.0) + 1e-2 * (abs(value) + scale)
        if not riccati.positive(balanced(draws), ratio.supply(room, m), horizon).all():
            values = np.maximum(values, worst_case.suprema(draws, ratio, 2**16, value, scale))
    return values


def interval(value: float, draws: Array, confidence: float) -> tuple[float, float]:
    """The central interval of the draws, stretched if need be to hold the best estimate."""
    low, high = band(draws, confidence)
    return min(float(low), value), max(float(high), value)
