"""What `tune` returns, and what it says about that in plain sentences."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import cached_property

from ddd._arrays import significant
from ddd.analysis.controllers import PID
from ddd.analysis.evidence import Lack, lacking_in_the_controller
from ddd.analysis.loop import Loop
from ddd.analysis.margins import step_figures
from ddd.analysis.specs import PeakBound
from ddd.analysis.verify import MET, Verdict
from ddd.design.effort import NOISE_SHARE
from ddd.design.kinds import Note
from ddd.design.result import Design
from ddd.errors import Finding, finding

# Derivative action that lowers the IAE by less than this share is not worth its noise.
_WORTHWHILE = 0.1
# A limit that is named lies this factor above what the gains need, so that asking for it succeeds.
_ROOM = 1.002
# A record is what stands in the way if its uncertainty raises a level by more than this factor.
_VAGUE = 1.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning(Design):
    """The design of least load IAE. Its specifications are the limits on Ms, Mt and perhaps KS."""

    _prove: Callable[[], float]
    _gains_given: bool

    @cached_property
    def load_bound(self) -> float:
        return self._prove() if self.status == "feasible" else 0.0

    @cached_property
    def notes(self) -> tuple[Finding, ...]:
        notes = list(self.quick_notes)
        if self.reason.kind is Note.EFFORT_BINDS:
            free = self._again(effort=math.inf)
            if free.status == "feasible":
                cause = (
                    f"The limit costs {max(self.load_iae / free.load_iae, 1):.3g} times the load "
                    f"IAE: without it that is {free.load_iae:.4g}."
                )
                ask = "Give effort=math.inf for those gains."
                notes.insert(1, Finding(Note.COST_OF_EFFORT, cause, "", ask, {"effort": math.inf}))
        if all(loop.stable for loop in self.verdict.loops):
            loops = [Loop(x.plant, replace(x.controller, b=1.0)) for x in self.verdict.loops]
            overshoot = max(step_figures(x.between("r", "z"), x.plant.dt)[0] for x in loops)
            cause = "With b = 1, as in a controller without a set-point weight, the overshoot is"
            notes.append(Finding(Note.UNWEIGHTED_OVERSHOOT, f"{cause} {overshoot:.1f}%."))
        return tuple(notes)

    def _details(self) -> list[str]:
        """The load comes first, since it is what was minimised."""
        bound = ""
        if self.load_bound:
            name = "PID with this tf" if isinstance(self.controller, PID) else "PI"
            name = f"such {name}" if self._gains_given else name
            least = significant(self.load_bound, 4, ROUND_FLOOR)
            bound = f" (no {name} within the limits has less than {least:g}{self._where})"
        return [*self._load(bound), *self.verdict.details(), *self.notes]


def flaw(verdict: Verdict) -> Finding | None:
    """Gains that only rounding has stopped, or an idle integrator, are no result."""
    for loop in verdict.loops:
        for lack in map(finding, lacking_in_the_controller(loop)):
            if lack.kind is Lack.INTEGRAL_ACTION or not verdict.binding[2:].any():
                cause = f"The best gains keep the limits, but {lack.cause}"
                return Finding(lack.kind, cause, lack.remedy, **lack.facts)
    return None


def limitation(verdict: Verdict, by_noise: bool, gains_given: bool) -> Finding:
    """What holds a feasible design back. `by_noise` says that the noise set the limit on KS."""
    peak_binds, effort_binds = bool(verdict.binding[:2].any()), verdict.binding[2:].any()
    if effort_binds:
        verb = "and the peak bind" if peak_binds else "binds"
        cause = f"The {'noise' if by_noise else 'effort'} limit {verb}."
        if by_noise:
            cause += f" Sensor noise may move the actuator by {NOISE_SHARE:.0%} of its span."
        return Finding(Note.EFFORT_BINDS, cause, with_peak=peak_binds)
    if peak_binds:
        cause = "The peak binds: a higher one gives a faster and less robust loop."
        return Finding(Note.PEAK_BINDS, cause)
    if gains_given:
        remedy = "Leaving all gains free may give a faster loop."
        return Finding(Note.NOTHING_BINDS, "No limit binds.", remedy)
    cause = "No limit binds: more gain would only make the loop oscillate."
    return Finding(Note.NOTHING_BINDS, cause)


def obstacle(verdict: Verdict, by_noise: bool, gains_given: bool) -> Finding:
    """Why the limits do not hold, and which ones can be had."""
    name, levels, remedies = type(verdict.loops[0].controller).__name__, verdict.joint_levels, []
    if levels.max() > _VAGUE * verdict.level or verdict.level <= MET:
        remedies.append("A longer log with larger moves may help.")
    if gains_given:
        remedies.append("Check the gains that were given.")
    if not verdict.stable or math.isinf(levels.max()):
        sure = "stable" if verdict.exact else "surely stable"
        cause = f"No {name} was found that keeps the loop {sure}."
        return Finding(Note.NOT_STABLE, cause, " ".join(remedies))
    limits, offers = [spec.limit for spec in verdict.specs if isinstance(spec, PeakBound)], []
    if max(levels[:2]) > MET:
        offers.append(f"a peak of {_rounded_up(limits[0] * max(levels[:2]))}")
    if max(levels[2:], default=0.0) > MET:
        if by_noise:
            offers.append(f"{_rounded_up(levels[2])} times the noise limit")
        else:
            offers.append(f"an effort of {_rounded_up(levels[2] * limits[2])}")
    cause = f"No {name} was found within the limits. This one comes nearest: "
    cause += f"{' and '.join(offers)} can be had."
    return Finding(Note.OUT_OF_REACH, cause, " ".join(remedies))


def remarks(verdict: Verdict, by_noise: bool, saving: float) -> Iterator[Finding]:
    """On a guessed span, and on derivative action, which saves this share of a PI's IAE."""
    guessed = [plant for plant in verdict.plants if plant.input_span_guessed and not plant.exact]
    if by_noise and guessed:
        spans = ", ".join(f"{significant(span, 3):g}" for span in guessed[0].input_span)
        cause = f"The noise limit follows from the actuator's span, which is guessed as {spans}."
        ask = "Give Plant(data, input_range=(low, high))."
        yield Finding(Note.SPAN_GUESSED, cause, "", ask, {"input_range": None}, spans=spans)
    if saving < _WORTHWHILE:
        yield Finding(
            Note.LITTLE_DERIVATIVE,
            f"Derivative action gains under {_WORTHWHILE:.0%}: it lowers the IAE by {saving:.1%}, "
            "so a PI will do.",
        )


def _rounded_up(limit: float) -> str:
    return f"{significant(_ROOM * limit, 3, ROUND_CEILING):g}"
