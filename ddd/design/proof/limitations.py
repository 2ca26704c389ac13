"""Levels that no controller of any structure can beat. They are cheap, and seldom tight."""

import numpy as np

from ddd._arrays import Array
from ddd.analysis.specs import SignalRatio
from ddd.design.local.frequency_levels import Sinusoids
from ddd.lti import feedback, worst_case
from ddd.lti.statespace import StateSpace


def least_level(grid: Sinusoids) -> float:
    problem, bounds = grid.problem, [0.0]
    for (plant, demands), g in zip(problem.cases, grid.plants, strict=True):
        errors, inputs, outputs = (_weights(plant, demands, name) for name in "euz")
        for weight in errors:
            bounds.append(_before_the_answer(plant, weight, problem.horizon))
            if problem.lasting:
                we, same = weight.response(grid.z), np.eye(plant.shape[0])
                bounds += [_shared(we, g, x.response(grid.z)) for x in inputs]
                bounds += [_shared(we, same, x.response(grid.z)) for x in outputs]
    return max(bounds) * (1 - 1e-6)


def _weights(plant: StateSpace, demands: list[SignalRatio], name: str) -> list[StateSpace]:
    """The weights of the gain bounds on this channel."""
    columns = feedback.rows(plant.shape)[name]
    weights = (
        demand.top.part(slice(None), columns)
        for demand in demands
        if demand.plain and demand.source == "r"
    )
    return [x for x in weights if x.B.any() or x.D.any()]


def _before_the_answer(plant: StateSpace, weight: StateSpace, horizon: float) -> float:
    """Until the plant answers, the error is the reference."""
    return worst_case.gain(weight, min(plant.delay, horizon)) if plant.delay else 0.0


def _shared(we: Array, g: Array, wu: Array) -> float:
    """r = e + G·u, so vᴴ = vᴴS + vᴴG·KS, and 1 ≤ level·(‖vᴴ·We⁻¹‖ + ‖vᴴ·G·Wu⁻¹‖) for a unit v."""
    if any(x.shape[1] != x.shape[2] for x in (we, wu)):
        return 0.0
    g = np.broadcast_to(g, (len(we), *g.shape[-2:]))
    usable = np.isfinite(g).all(axis=(1, 2)) & (np.linalg.cond(we) * np.linalg.cond(wu) < 1e8)
    error, effort = np.linalg.inv(we[usable]), g[usable] @ np.linalg.inv(wu[usable])
    v = np.linalg.svd(np.concatenate([error, effort], axis=2))[0][:, :, -1:].conj().mT
    sums = sum(np.linalg.norm(v @ x, axis=(1, 2)) for x in (error, effort))
    return float(np.max(1 / sums, initial=0.0))
