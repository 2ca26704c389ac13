"""Claims about a plant with a noise bound, which `ddd.bounded` proves for all consistent plants."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ddd.analysis.loop import Channel, Loop
from ddd.analysis.specs import GainBound, Spec
from ddd.bounded.level import worst_gain, worst_level
from ddd.bounded.plants import not_covered
from ddd.errors import SpecError
from ddd.plant.system import System

if TYPE_CHECKING:
    from ddd.analysis.verify import Verdict


def claimed(
    confidence: float,
    systems: Sequence[System],
    specs: Sequence[Spec] = (),
    horizon: float = math.inf,
) -> float:
    """The confidence of a claim: 1 with a noise bound, and then the claim must be covered."""
    bounded = [system.consistent is not None for system in systems]
    if not any(bounded):
        return confidence
    if not all(bounded):
        raise SpecError(not_covered("a list in which some plant has no noise bound"))
    if not all(isinstance(spec, GainBound) for spec in specs):
        raise SpecError(not_covered("dissipativity or the small-gain condition"))
    if math.isfinite(horizon):
        raise SpecError(not_covered("a finite horizon"))
    return 1.0


def refuse(systems: Sequence[System], what: str) -> None:
    if any(system.consistent is not None for system in systems):
        raise SpecError(not_covered(what))


def gain(system: System) -> tuple[float, float]:
    """The bounds on the H∞ norm of a plant, or of a channel that `Loop.channel` gave."""
    assert system.consistent is not None
    if isinstance(system, Channel):
        return worst_level(system.consistent, system.controller, system.name)
    return worst_gain(system.consistent)


def proved(verdict: "Verdict", limit: float) -> "Verdict":
    """The verdict on the corners of the boxes, widened to what is proved for all of each box."""
    bounds = np.array([[_level(loop, spec) for spec in verdict.specs] for loop in verdict.loops])
    lows, highs = bounds.max(axis=0).T
    # The corners were judged in state space, so they are an independent check on the proof.
    highs = np.maximum(highs, np.array(verdict.intervals)[:, 1])
    return replace(
        verdict,
        holds=verdict.holds and bool((highs <= limit).all()),
        stable=verdict.stable and bool(np.isfinite(highs).all()),
        interval=(float(lows.max()), float(highs.max())),
        intervals=tuple(zip(lows.tolist(), highs.tolist(), strict=True)),
    )


def statement(systems: Sequence[System], holds: bool) -> list[str]:
    """For each system with a noise bound, a line that names both assumptions."""
    claim = "guaranteed" if holds else "these bounds are proved"
    sets = (system.consistent for system in systems if system.consistent is not None)
    return list(dict.fromkeys(f"{claim} if {plants.assumptions}" for plants in sets))


def _level(loop: Loop, spec: Spec) -> tuple[float, float]:
    plant = loop.plant
    assert plant.consistent is not None and isinstance(spec, GainBound)
    weight = spec.filter(plant.dt, plant.shape)
    return worst_level(plant.consistent, loop.realisation, spec.channel, weight)
