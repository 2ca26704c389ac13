"""Fundamental limitations: levels that no controller of any structure can beat. Seldom tight."""

import numpy as np

from ddd._arrays import Array
from ddd.analysis.specs import SignalRatio
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.lti import feedback, worst_case
from ddd.lti.statespace import StateSpace, static

# Weights are inverted only up to this condition. The second number allows for the rounding in that.
_CONDITION, _ALLOWANCE = 1e8, 1 - 1e-6


def least_levels(grid: FrequencyLevels) -> tuple[float, float]:
    """For the objective alone, and for the objective and constraints together."""
    problem, objective, constraints = grid.problem, [0.0], [0.0]
    for (plant, minimised, bounded, _), g in zip(problem.cases, grid.plants, strict=True):
        objective += [_dead_time_limit(plant, ratio, problem.horizon) for ratio in minimised]
        constraints += [_dead_time_limit(plant, ratio, problem.horizon) for ratio in bounded]
        if problem.infinite_horizon:
            errors, inputs, outputs = (_weights(grid, minimised, name) for name in "euz")
            objective += [_algebraic_limit(we, g, wu) for we in errors for wu in inputs]
            identity = np.eye(plant.shape[0])
            objective += [_algebraic_limit(we, identity, wz) for we in errors for wz in outputs]
    return max(objective) * _ALLOWANCE, max(objective + constraints) * _ALLOWANCE


def _weights(grid: FrequencyLevels, ratios: list[SignalRatio], name: str) -> list[Array]:
    """The responses of the weights of the gain bounds from the reference to this signal."""
    columns = feedback.rows(grid.problem.shape)[name]
    weights = (
        x.numerator.part(slice(None), columns) for x in ratios if x.is_gain and x.source == "r"
    )
    return [x.response(grid.z) for x in weights if x.B.any() or x.D.any()]


def _dead_time_limit(plant: StateSpace, ratio: SignalRatio, horizon: float) -> float:
    """Until the plant answers, the error equals the reference, whatever the controller."""
    r, e, u = (feedback.picker(name, plant.shape).T for name in "reu")
    size = np.linalg.norm(ratio.denominator @ (r + e), 2)
    if ratio.source != "r" or (ratio.denominator @ u).any() or not (size and plant.delay):
        return 0.0
    if (ratio.numerator.B @ u).any() or (ratio.numerator.D @ u).any():
        return 0.0
    return worst_case.gain(static(r + e).then(ratio.numerator), min(plant.delay, horizon)) / float(
        size
    )


def _algebraic_limit(we: Array, g: Array, wu: Array) -> float:
    """r = e + G·u, so vᴴ = vᴴS + vᴴG·KS, and 1 ≤ level·(‖vᴴ·We⁻¹‖ + ‖vᴴ·G·Wu⁻¹‖) for a unit v."""
    if any(x.shape[1] != x.shape[2] for x in (we, wu)):
        return 0.0
    g = np.broadcast_to(g, (len(we), *g.shape[-2:]))
    usable = np.isfinite(g).all(axis=(1, 2)) & (
        np.linalg.cond(we) * np.linalg.cond(wu) < _CONDITION
    )
    error, effort = np.linalg.inv(we[usable]), g[usable] @ np.linalg.inv(wu[usable])
    v = np.linalg.svd(np.concatenate([error, effort], axis=2))[0][:, :, -1:].conj().mT
    sums = sum(np.linalg.norm(v @ x, axis=(1, 2)) for x in (error, effort))
    return float(np.max(1 / sums, initial=0.0))
