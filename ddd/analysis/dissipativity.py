"""Gain, passivity indices and dissipativity of a system, each as the worst case of a ratio."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.supply import Supply, checked_supply
from ddd.analysis.uncertainty import interval, over_sampled_models
from ddd.analysis.wording import between, span
from ddd.data.trajectory import Trajectory
from ddd.errors import HorizonWarning, SpecError, warn
from ddd.limits import MAX_WITNESS
from ddd.lti import worst_case
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN, NEGLIGIBLE
from ddd.lti.worst_case import Ratio
from ddd.plant.confidence import checked
from ddd.plant.system import System, checked_horizon


@dataclass(frozen=True, eq=False, repr=False)
class _Claim(Summarised):
    interval: tuple[float, float]
    horizon: float
    confidence: float
    exact: bool
    stable: bool
    _find_witness: Callable[[], Trajectory] = field(kw_only=True)
    _guarantee: Sequence[str] = field(default=(), kw_only=True)

    @cached_property
    def witness(self) -> Trajectory:
        """The worst input from rest, of unit energy, and the output that the nominal model gives.

        For all time it is long enough to come within 0.1% of the worst case, up to 2¹⁸ samples.
        """
        return self._find_witness()

    def _details(self) -> str:
        lines = [] if self.exact else [between(self.interval, self.confidence)]
        if not self.stable:
            lines.append(f"the system is not {'proved ' if self._guarantee else ''}stable")
        return "".join(f"\n  {x}" for x in [*lines, *self._guarantee])


@dataclass(frozen=True, eq=False, repr=False)
class Measure(_Claim):
    """A gain or a passivity index: `.value`, `.interval`, `.horizon`, `.stable` and `.witness`."""

    name: str
    value: float

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        digits = 7 if self.exact else 4
        return f"{self.name} {span(self.horizon)}: {self.value:.{digits}g}{self._details()}"


@dataclass(frozen=True, eq=False, repr=False)
class Dissipativity(_Claim):
    """`.holds`, and `.margin`: the least summed supply for an input of unit energy."""

    holds: bool
    margin: float

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        doubtful = not self.exact and self.interval[1] >= 0
        no = "not shown to be dissipative" if doubtful else "not dissipative"
        verdict = "dissipative" if self.holds else no
        return f"{verdict} {span(self.horizon)}: margin {self.margin:.4g}{self._details()}"


@calculation
def l2_gain(system: System, horizon: float = math.inf, confidence: float = 0.95) -> Measure:
    """The largest ‖y‖/‖u‖ from rest. For all time that is the H∞ norm, or infinite if unstable.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> l2_gain(plant, horizon=108)
    L2 gain over 108 samples: 2.639541
    >>> l2_gain(plant)
    L2 gain for all time: 4.209539
    """
    ratio = Ratio.squared_gain(_checked(system).shape)
    if guarantee.claimed(checked(confidence), [system], (), checked_horizon(horizon)) == 1:
        ends, worst = guarantee.gain(system), worst_case.supremum(system.nominal, ratio, horizon)
        stable, witness = ends[1] < math.inf, partial(_witness, system, ratio, horizon, worst)
        fields = ends, horizon, 1.0, False, stable, "L2 gain", math.sqrt(max(worst, 0.0))
        lines = guarantee.statement([system], stable)
        return Measure(*fields, _find_witness=witness, _guarantee=lines)
    value, claim = _worst(system, ratio, horizon, confidence, lambda x: math.sqrt(max(x, 0.0)))
    return Measure(name="L2 gain", value=value, **claim)


@calculation
def input_passivity(system: System, horizon: float = math.inf, confidence: float = 0.95) -> Measure:
    """The largest index with Σ uᵀy ≥ index·Σ uᵀu from rest. Below zero, passivity is lacking."""
    ratio = Ratio(-Supply.passivity().matrix(*_square(system)))
    value, claim = _worst(system, ratio, horizon, confidence, lambda x: 0 - x)
    return Measure(name="input passivity index", value=value, **claim)


@calculation
def output_passivity(
    system: System, horizon: float = math.inf, confidence: float = 0.95
) -> Measure:
    """The largest index with Σ uᵀy ≥ index·Σ yᵀy from rest.

    It is −inf without direct feedthrough, since the last input sample then changes uᵀy at will.
    """
    shape, units = _square(system), worst_case.early_gains(system.nominal).max(axis=0)
    unit = units.max() or 1.0
    # A little input energy is added, or an input that gives no output would count as a violation.
    numerator = -Supply(np.diag(NEGLIGIBLE * np.where(units > 0, units, unit)), 0.5, 0).matrix(
        *shape
    )
    ratio = Ratio(numerator, Ratio.squared_gain(shape).numerator)
    # That makes an infinite index come out huge but finite, so huge ones are read as infinite.
    direct = bool(system.nominal.D.any())
    # Within the dead time the output is zero, so any index holds.
    silent = system.exact and system.nominal.delay >= checked_horizon(horizon)

    def index(worst: float) -> float:
        if silent or worst * unit < -1e15:
            return math.inf
        return -math.inf if worst * unit > 1e7 or (worst > 0 and not direct) else 0 - worst

    value, claim = _worst(system, ratio, horizon, confidence, index)
    return Measure(name="output passivity index", value=value, **claim)


@calculation
def dissipativity(
    system: System, supply: Supply, horizon: float = math.inf, confidence: float = 0.95
) -> Dissipativity:
    """Whether the summed supply stays non-negative from rest. For all time that needs stability.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> [dissipativity(plant, Supply.gain(gamma)).holds for gamma in (4.20, 4.21)]
    [False, True]
    """
    ratio = Ratio(-checked_supply(supply).matrix(*_checked(system).shape))
    margin, claim = _worst(system, ratio, horizon, confidence, lambda x: 0 - x)
    model, horizon, least = system.nominal, claim["horizon"], claim["interval"][0]
    sizes = _terms(model, ratio)
    # A share of the supply's terms may be rounding, so that a bound which is met exactly holds.
    holds = bool(least >= -MARGIN * (sizes.max() if system.exact else sizes.min()))
    # The margin mixes the inputs' units, so rounding in one can hide a violation in another.
    if holds and len(sizes) > 1 and margin < MARGIN * sizes.max():
        holds = _met(model, ratio, horizon)
    if holds and math.isfinite(horizon) and not _met(model, ratio, math.inf):
        warn(
            f"the system is dissipative {span(horizon)}, but not for all time. "
            "Leave out `horizon` for a verdict that lasts.",
            HorizonWarning,
        )
    return Dissipativity(holds=holds, margin=margin, **claim)


def _terms(model: StateSpace, ratio: Ratio) -> Array:
    """For each input, the size of the terms that a unit of it brings to the supply."""
    signals = np.vstack([np.eye(model.shape[1]), worst_case.early_gains(model)])
    sizes = (signals * (np.abs(ratio.numerator) @ signals)).sum(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _met(model: StateSpace, ratio: Ratio, horizon: float) -> bool:
    """The verdict on one model, with each input measured by its own terms."""
    units = 1 / np.sqrt(_terms(model, ratio))
    both = np.append(units, np.ones(model.shape[0]))
    even = Ratio(ratio.numerator * np.outer(both, both))
    return worst_case.supremum(model.scaled(inputs=units), even, horizon) <= MARGIN


def _worst(
    system: System, ratio: Ratio, horizon: float, confidence: float, read: Callable[[float], float]
) -> tuple[float, dict[str, Any]]:
    """The worst case, turned by the monotone `read`, and the fields that every claim has."""
    horizon, confidence = checked_horizon(horizon), checked(confidence)
    worst = worst_case.supremum(system.nominal, ratio, horizon)
    sampled = over_sampled_models(system.outside_a_loop, ratio, horizon, worst, confidence)
    ends = interval(worst, sampled, confidence)
    return read(worst), {
        "interval": tuple(sorted(map(read, ends))),
        "horizon": horizon,
        "confidence": confidence,
        "exact": system.exact,
        "stable": bool(system.nominal.stable),
        "_find_witness": partial(_witness, system, ratio, horizon, worst),
    }


@calculation
def _witness(system: System, ratio: Ratio, horizon: float, worst: float) -> Trajectory:
    longest = MAX_WITNESS // max(system.nominal.order, *system.shape)
    if longest < horizon < math.inf:
        raise SpecError(
            f"a witness for this system is limited to {longest:,} samples, but the horizon is "
            f"{horizon:,}. Give a shorter one, or leave it out."
        )
    u, y = worst_case.witness(system.nominal, ratio, horizon, worst)
    finite = np.logical_and.accumulate(np.isfinite(y).all(axis=1))
    return Trajectory(u[finite], y[finite], system.dt, time_unit=system.time_unit)


def _checked(system: Any) -> System:
    if not isinstance(system, System):
        raise SpecError(
            f"a {type(system).__name__} is no system. Give ddd.Plant(data), or a channel such as "
            'ddd.Loop(plant, controller).channel("e").'
        )
    return system


def _square(system: System) -> tuple[int, int]:
    p, m = _checked(system).shape
    if p != m:
        raise SpecError(
            f"passivity pairs each input with an output, but the system has {m} inputs and "
            f"{p} outputs. Choose as many of each."
        )
    return p, m
