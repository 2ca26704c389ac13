"""Verification: the gains of the closed loop in state space, on nominal and sampled models.

Every "feasible" that ddd reports comes from here. It judges the gains afresh, and takes no level
from a search. The two do share the models, the specifications' weights and `ddd.lti`, so the tests
check both against python-control.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ddd._arrays import Array
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.evidence import lacking_in_the_controller, lacking_in_the_log
from ddd.analysis.loop import Channel, Loop, checked_plant, margin_lines
from ddd.analysis.specs import GainBound, PeakBound, SmallGain, Spec, checked_specs, in_level
from ddd.analysis.uncertainty import interval, over_sampled_models
from ddd.analysis.wording import between, level_text, span
from ddd.errors import DataWarning, HorizonWarning, SpecError, warn
from ddd.lti import worst_case
from ddd.lti.statespace import stacked, static
from ddd.lti.tolerances import MARGIN, NEGLIGIBLE, ROUNDING
from ddd.lti.worst_case import Ratio
from ddd.plant.confidence import checked, sure, tail
from ddd.plant.plant import Plant, require_same_dt
from ddd.plant.system import System, checked_horizon

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A bound that is met exactly, such as a gain of 1 under integral action, holds despite rounding.
MET = 1 + MARGIN
# A level within this share of the highest, or of its limit, is reported as binding.
_BINDING = 0.995


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Summarised):
    """What `verify` found. With several plants, each figure is the worst among them.

    Attributes
    ----------
    holds
        Every specification is met. For noisy data that is at the bad end of its interval, and the
        loop must be stable whatever the horizon.
    stable
        The loop is internally stable; for noisy data, at the stated confidence.
    level, interval
        The largest weighted gain over the gain bounds, and the interval around it.
    levels, intervals
        The same for each specification.
    loops
        One `Loop` for each plant, or for each of its operating points if it has any.
    plants
        The plants as they were given.
    """

    holds: bool
    stable: bool
    level: float
    interval: tuple[float, float]
    levels: tuple[float, ...]
    intervals: tuple[tuple[float, float], ...]
    horizon: float
    confidence: float
    specs: tuple[Spec, ...]
    loops: tuple[Loop, ...]
    plants: tuple[Plant, ...]
    # For each loop, (specifications, sampled models).
    sampled_levels: tuple[Array, ...]

    @property
    def exact(self) -> bool:
        return all(loop.plant.exact for loop in self.loops)

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Why the records deserve less trust than these figures suggest."""
        plants = [*self.plants, *(loop.plant for loop in self.loops)]
        found = [doubt for plant in plants for doubt in plant.doubts]
        found += self._lacking
        found += [lack for loop in self.loops for lack in lacking_in_the_controller(loop)]
        return tuple(dict.fromkeys(found))

    @cached_property
    def _lacking(self) -> tuple[str, ...]:
        return tuple(lacking_in_the_log(self))

    def with_controller(self, controller: Any) -> "Verdict":
        """The verdict on another controller, for the same plants and specifications."""
        loops = [Loop(plant, controller) for plant in self.plants]
        return judge(loops, self.specs, self.horizon, self.confidence)

    def __bool__(self) -> bool:
        return self.holds

    def plot(self) -> "Figure":
        """Draw the step response, the control effort, and the magnitudes against their bounds."""
        from ddd.display.verdicts import verdict_figure

        return verdict_figure(self)

    def level_summary(self) -> str:
        """The level and its interval in words, or the larger of Ms and Mt if they are limits."""
        if self.limits_only:
            found = zip(self.specs, self.levels, self.intervals, strict=True)
            peaks = [
                (spec.limit * level, spec.limit * high)
                for spec, level, (_, high) in found
                if isinstance(spec, PeakBound) and spec.channel != "u"
            ]
            return f"peak {self.with_bad_end(*np.max(peaks, axis=0))}"
        spread = "" if self.exact else f", {between(self.interval, self.confidence, 3)}"
        return f"level {level_text(self.level)}{spread}"

    @property
    def limits_only(self) -> bool:
        """Whether every specification is a limit to keep, and none a level to minimise."""
        return all(isinstance(spec, PeakBound) for spec in self.specs)

    def with_bad_end(self, level: float, high: float) -> str:
        return level_text(level) + ("" if self.exact else f" (up to {level_text(high)})")

    def stability_text(self) -> str:
        if self.stable:
            return "loop stable"
        likely = all(loop.stable for loop in self.loops)
        return "loop NOT SURELY STABLE" if likely else "loop UNSTABLE"

    @property
    def joint_levels(self) -> Array:
        """For each specification, its highest level on the models on which all must be met.

        Each interval leaves out its own worst sampled models, but `holds` lets only that many
        fail in all. So these can lie a little above the intervals' ends.
        """
        found = [np.array(self.intervals)[:, 1]]
        for levels in self.sampled_levels:
            worst_first = np.argsort(-levels.max(axis=0))
            found.append(
                levels[:, worst_first[tail(len(worst_first), self.confidence) :]].max(axis=1)
            )
        return np.max(found, axis=0)

    @property
    def binding(self) -> Array:
        """For each specification, whether it is what keeps the design from doing better."""
        if self.limits_only:
            return self.joint_levels >= _BINDING
        ends, counted = np.array(self.intervals)[:, 1], in_level(self.specs)
        return ends >= _BINDING * np.where(counted, ends[counted].max(), 1.0)

    def details(self) -> list[str]:
        """A line for each specification, and the margins of each loop."""
        width, lines = max(len(spec.name) for spec in self.specs), []
        rows = zip(self.specs, self.levels, self.intervals, self.binding, strict=True)
        for spec, level, (_, end), binds in rows:
            note = "not met" if end > _limit(spec) else "binding" if binds else ""
            figures = self.with_bad_end(level, end)
            if isinstance(spec, PeakBound):
                figures = self.with_bad_end(spec.scale * level, spec.scale * end)
                figures += f", limit {spec.scale:.4g}"
            lines.append(f"  {spec.name:{width}}  {figures}  {note}".rstrip())
        return lines + guarantee.statement(self.plants, self.holds) + margin_lines(self.loops)

    def outcome(self) -> str:
        doubtful = not self.exact and self.interval[0] <= 1
        words = "holds" if self.holds else "not shown to hold" if doubtful else "does not hold"
        return f"{words} {span(self.horizon)}"

    def __repr__(self) -> str:
        head = f"{self.outcome()}: {self.level_summary()}, {self.stability_text()}"
        return "\n".join([head, *self.details(), *(f"CAUTION: {x}" for x in self.doubts)])


@calculation
def verify(
    plant: Plant | Sequence[Plant],
    controller: Any,
    specs: Spec | Sequence[Spec],
    horizon: float = math.inf,
    confidence: float = 0.95,
) -> Verdict:
    """Check a controller against specifications, from data alone, before it is connected.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    >>> verdict = verify(plant, ddd.PI(0.1551, 0.0084), specs)
    >>> verdict.holds, round(verdict.level, 5)
    (True, 0.94634)
    """
    loops = [Loop(one, controller) for one in checked_plants(plant)]
    verdict = judge(loops, checked_specs(specs), checked_horizon(horizon), checked(confidence))
    caution(verdict)
    return verdict


def judge(
    loops: Sequence[Loop], specs: tuple[Spec, ...], horizon: float, confidence: float
) -> Verdict:
    """`verify` for checked arguments, without its warnings."""
    counted, limits = in_level(specs), np.array([_limit(spec) for spec in specs])
    plants = tuple(loop.plant for loop in loops)
    confidence = guarantee.claimed(confidence, plants, specs, horizon)
    loops = [point for loop in loops for point in loop.points]
    holds = stable = True
    levels, ends, all_sampled = [], [], []
    for loop in loops:
        found = [_level(loop, spec, horizon, confidence) for spec in specs]
        nominal, sampled = (np.array(column) for column in zip(*found, strict=True))
        met = np.asarray((sampled <= limits[:, None]).all(axis=0))
        stable &= loop.stable
        if not loop.plant.exact:
            steady = loop.sampled_systems(confidence).stable
            stable &= sure(steady, confidence)
            met &= steady & loop.stable
        holds &= bool((nominal <= limits).all()) and sure(met, confidence)
        overall = float(nominal[counted].max()), sampled[counted].max(axis=0)
        ends.append([interval(*pair, confidence) for pair in (overall, *found)])
        levels.append([overall[0], *nominal])
        all_sampled.append(sampled)
    # The overall level comes first, and then that of each specification.
    level, *each = np.max(levels, axis=0).tolist()
    whole, *parts = ((low, high) for low, high in np.max(ends, axis=0).tolist())
    question = horizon, confidence, specs, tuple(loops), plants
    verdict = Verdict(
        holds, stable, level, whole, tuple(each), tuple(parts), *question, tuple(all_sampled)
    )
    return guarantee.proved(verdict, MET) if confidence == 1 else verdict


def caution(verdict: Verdict) -> None:
    """Warn where a verdict says less than it seems to."""
    if verdict.holds and math.isfinite(verdict.horizon) and (reason := _expiry(verdict)):
        warn(
            f"the specifications hold {span(verdict.horizon)}, but {reason}. "
            "Leave out `horizon` for a verdict that lasts.",
            HorizonWarning,
        )
    for message in verdict._lacking:
        warn(message, DataWarning)


def checked_plants(plant: Any) -> tuple[Plant, ...]:
    given = plant if isinstance(plant, list | tuple) and plant else [plant]
    plants = tuple(map(checked_plant, given))
    for other in plants[1:]:
        require_same_dt(other, plants[0])
    return plants


def operating_points(plants: Sequence[Plant]) -> tuple[Plant, ...]:
    """The linear plants on which a controller must hold: a plant's operating points, or itself."""
    return tuple(point for plant in plants for point in plant.operating_points or [plant])


def _expiry(verdict: Verdict) -> str | None:
    if not verdict.stable:
        return "the loop is unstable. Do not connect this controller"
    try:
        for_ever = judge(verdict.loops, verdict.specs, math.inf, verdict.confidence)
    except SpecError:
        return "an unstable weight leaves open what happens later"
    worst = max(high for _, high in for_ever.intervals)
    return None if for_ever.holds else f"for all time the level reaches {level_text(worst)}"


def _limit(spec: Spec) -> float:
    return 1 - NEGLIGIBLE if isinstance(spec, SmallGain) else MET


def _level(loop: Loop, spec: Spec, horizon: float, confidence: float) -> tuple[float, Array]:
    """The level on the nominal model, and on each sampled one."""
    plant = loop.plant
    system: System
    factor = 1.0
    if isinstance(spec, SmallGain):
        system, ratio = plant, Ratio.squared_gain(plant.shape)
        factor = worst_case.gain(loop.realisation, horizon)
    elif isinstance(spec, GainBound):
        signals = spec.ratio(plant.nominal, plant.dt, horizon)
        system = Channel(loop, signals.numerator, signals.source)
        ratio = Ratio.squared_gain(system.shape)
    else:
        signals = spec.ratio(plant.nominal, plant.dt, horizon)
        both = stacked([signals.numerator, static(signals.denominator)])
        system = Channel(loop, both, signals.source)
        sizes = [system.shape[1], signals.numerator.shape[0], len(signals.denominator)]
        # A trace of the source's energy settles the trajectories on which both sums vanish.
        trace = ROUNDING * worst_case.early_gains(system.nominal).max(axis=0) ** 2
        numerator, denominator = (np.repeat(x, sizes) for x in ([0.0, 1, 0], [0.0, 0, 1]))
        denominator[: len(trace)] = np.where(trace > 0, trace, 1.0)
        ratio = Ratio(np.diag(numerator), np.diag(denominator))
    square = worst_case.supremum(system.nominal, ratio, horizon)
    squares = np.append(square, over_sampled_models(system, ratio, horizon, square, confidence))
    levels = np.nan_to_num(factor * np.sqrt(np.maximum(squares, 0)), nan=math.inf, posinf=math.inf)
    if math.isinf(horizon) and not loop.stable:
        levels[: 2 if plant.exact else 1] = math.inf
    return float(levels[0]), levels[1:]
