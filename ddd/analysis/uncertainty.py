"""Intervals by Monte Carlo: a worst-case ratio for each sampled model of a noisy record."""

import math

import numpy as np

from ddd._arrays import Array
from ddd.lti import frequency, riccati, worst_case
from ddd.lti.reduction import balanced
from ddd.lti.statespace import STABLE_RADIUS
from ddd.lti.worst_case import Ratio
from ddd.plant.confidence import band
from ddd.plant.system import System

# How far the peak on a grid of 30 frequencies a decade may lie below the true one.
_GRID_ERROR = 1e-2
# A horizon that stands in for all time where the bound is found by bisection.
_NEARLY_FOR_EVER = 2**16


def over_sampled_models(
    system: System, ratio: Ratio, horizon: float, value: float, confidence: float
) -> Array:
    """One worst case per sampled model. `value` is the nominal one, and all there is if exact."""
    if system.exact:
        return np.array([value])
    model = system.nominal
    if math.isfinite(horizon):
        near = value if math.isfinite(value) else 0.0
        sampled = system.sampled_systems(confidence)
        return worst_case.suprema(sampled, ratio, int(horizon), near, ratio.scale(model))
    poles = system.sampled_poles(confidence)
    shared = frequency.grid(model.poles, per_decade=30)
    tops = worst_case.frequency_peaks(model, ratio)[0]
    shared = np.maximum(np.concatenate([[0.0], shared, tops]), shared[0] / 100)
    # A sampled model's resonances may be sharper than the nominal one's, and lie elsewhere.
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
        sampled, scale = system.sampled_systems(confidence), ratio.scale(model)
        room = np.nan_to_num(values, posinf=0.0) + _GRID_ERROR * (abs(value) + scale)
        if not riccati.positive(balanced(sampled), ratio.supply(room, m), horizon).all():
            values = np.maximum(
                values, worst_case.suprema(sampled, ratio, _NEARLY_FOR_EVER, value, scale)
            )
    return values


def interval(value: float, sampled: Array, confidence: float) -> tuple[float, float]:
    """The central interval of the sampled values, stretched if need be to hold the nominal one."""
    low, high = band(sampled, confidence)
    return min(float(low), value), max(float(high), value)
