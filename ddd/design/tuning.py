"""What `tune` returns, and what it says about that in plain sentences."""

# The attributes of `Design` are cached properties here, so a slider pays only for those it reads.
# mypy: disable-error-code="override"

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import cached_property

from ddd._arrays import significant
from ddd._runtime import Deadline
from ddd.analysis.controllers import PI, PID
from ddd.analysis.evidence import Lack, lacking_in_the_controller
from ddd.analysis.loop import Loop
from ddd.analysis.margins import step_figures
from ddd.analysis.peaks import PeakBound
from ddd.analysis.verify import MET, Verdict
from ddd.design.effort import NOISE_SHARE
from ddd.design.kinds import Note
from ddd.design.proof.load_bound import bound_around
from ddd.design.result import Design, Iterate, Status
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

    verdict: Verdict
    _call: Callable[..., Design]
    _structure: PI | PID
    # Whether the noise set the limit on KS.
    _by_noise: bool
    # The share of a PI's IAE that derivative action saves.
    _saving: float
    # What the search left of the time limit.
    _seconds: float

    @cached_property
    def status(self) -> Status:
        if self.verdict.holds:
            return "not_found" if self._flaw else "feasible"
        return "infeasible" if math.isinf(self._proved_load) else "not_found"

    @cached_property
    def history(self) -> tuple[Iterate, ...]:
        return (Iterate(self.parameters, self.level),)

    @cached_property
    def effort(self) -> float:
        return self._limits[2] if len(self._limits) > 2 else math.inf

    @cached_property
    def load_bound(self) -> float:
        return self._proved_load if self.status == "feasible" else 0.0

    @cached_property
    def reason(self) -> Finding:
        """What limits the design, or why it is not feasible."""
        binding = self.verdict.binding
        if self._seconds <= 0:
            return Finding(
                Note.TIME_LIMIT, "The time limit was reached, so better gains may exist."
            )
        if not self.verdict.holds:
            return self._obstacle()
        if flaw := self._flaw:
            cause = f"The best gains keep the limits, but {flaw.cause}"
            return Finding(flaw.kind, cause, flaw.remedy, **flaw.facts)
        if binding[2:].any():
            verb = "and the peak bind" if binding[:2].any() else "binds"
            cause = f"The effort limit {verb}."
            if self._by_noise:
                cause = f"The noise limit {verb}. Sensor noise may move the input by "
                cause += f"{NOISE_SHARE:.0%} of the actuator's span."
            return Finding(Note.EFFORT_BINDS, cause, with_peak=bool(binding[:2].any()))
        if binding.any():
            cause = "The peak binds: a higher one gives a faster and less robust loop."
            return Finding(Note.PEAK_BINDS, cause)
        if self._gains_given:
            remedy = "Leaving all gains free may give a faster loop."
            return Finding(Note.NOTHING_BINDS, "No limit binds.", remedy)
        cause = "No limit binds: more gain would only make the loop oscillate."
        return Finding(Note.NOTHING_BINDS, cause)

    @cached_property
    def notes(self) -> tuple[Finding, ...]:
        return (self.reason, *self._span(), *self._cost(), *self._derivative(), *self._overshoot())

    @cached_property
    def quick_notes(self) -> tuple[Finding, ...]:
        return (self.reason, *self._span(), *self._derivative())

    @property
    def _limits(self) -> list[float]:
        return [spec.limit for spec in self.verdict.specs if isinstance(spec, PeakBound)]

    @property
    def _gains_given(self) -> bool:
        return any(gain is not None for gain in self._structure.given())

    @cached_property
    def _flaw(self) -> Finding | None:
        """Gains that only rounding has stopped, or an idle integrator, are no result."""
        for loop in self.verdict.loops:
            for lack in map(finding, lacking_in_the_controller(loop)):
                if lack.kind is Lack.INTEGRAL_ACTION or not self.verdict.binding[2:].any():
                    return lack
        return None

    @cached_property
    def _proved_load(self) -> float:
        deadline = Deadline(self._seconds)
        return max(
            bound_around(x, self._structure, self.verdict.specs, deadline)
            for x in self.verdict.loops
        )

    def _obstacle(self) -> Finding:
        verdict, name, remedies = self.verdict, type(self.controller).__name__, []
        levels = verdict.joint_levels
        if levels.max() > _VAGUE * verdict.level or verdict.level <= MET:
            remedies.append("A longer log with larger moves may help.")
        if self._gains_given:
            remedies.append("Check the gains that were given.")
        if not verdict.stable or math.isinf(levels.max()):
            sure = "stable" if verdict.exact else "surely stable"
            cause = f"No {name} was found that keeps the loop {sure}."
            return Finding(Note.NOT_STABLE, cause, " ".join(remedies))
        offers = []
        if max(levels[:2]) > MET:
            offers.append(f"a peak of {_rounded_up(self._limits[0] * max(levels[:2]))}")
        if max(levels[2:], default=0.0) > MET:
            if self._by_noise:
                offers.append(f"{_rounded_up(levels[2])} times the noise limit")
            else:
                offers.append(f"an effort of {_rounded_up(levels[2] * self.effort)}")
        cause = f"No {name} was found within the limits. This one comes nearest: "
        cause += f"{' and '.join(offers)} can be had."
        return Finding(Note.OUT_OF_REACH, cause, " ".join(remedies))

    def _span(self) -> Iterator[Finding]:
        """The guess that the limit on KS rests on."""
        plant = self.verdict.plants[0]
        if self.verdict.binding[2:].any() and self._by_noise and plant.input_span_guessed:
            spans = ", ".join(f"{span:.3g}" for span in plant.input_span)
            cause = f"That span is not known, and is guessed as {spans}."
            ask = "Give Plant(data, input_range=(low, high))."
            yield Finding(Note.SPAN_GUESSED, cause, "", ask, {"input_range": None}, spans=spans)

    def _cost(self) -> Iterator[Finding]:
        """What the limit on KS costs. That takes a second design."""
        if not self.verdict.binding[2:].any():
            return
        if self.verdict.holds and (free := self._again(effort=math.inf)).status == "feasible":
            factor = self.load_iae / free.load_iae
            yield Finding(
                Note.COST_OF_EFFORT,
                f"The limit costs {max(factor, 1):.3g} times the load IAE: without it that is "
                f"{free.load_iae:.4g}.",
                in_python="Give effort=math.inf for those gains.",
                options={"effort": math.inf},
            )

    def _derivative(self) -> Iterator[Finding]:
        if self._saving < _WORTHWHILE:
            yield Finding(
                Note.LITTLE_DERIVATIVE,
                f"Derivative action gains under {_WORTHWHILE:.0%}: it lowers the IAE by "
                f"{self._saving:.1%}, so a PI will do.",
            )

    def _overshoot(self) -> Iterator[Finding]:
        if all(loop.stable for loop in self.verdict.loops):
            loops = [Loop(x.plant, replace(x.controller, b=1.0)) for x in self.verdict.loops]
            overshoot = max(step_figures(x.between("r", "z"), x.plant.dt)[0] for x in loops)
            yield Finding(
                Note.UNWEIGHTED_OVERSHOOT,
                "With b = 1, as in a controller without a set-point weight, the overshoot is "
                f"{overshoot:.1f}%.",
            )

    def _details(self) -> list[str]:
        """The load comes first, since it is what was minimised."""
        bound = ""
        if self.load_bound:
            name = "PID with this tf" if isinstance(self.controller, PID) else "PI"
            name = f"such {name}" if self._gains_given else name
            least = significant(self.load_bound, 4, ROUND_FLOOR)
            bound = f" (no {name} within the limits has less than {least:g}{self._where})"
        return [*self._load(bound), *self.verdict.details(), *self.notes]


def _rounded_up(limit: float) -> str:
    return f"{significant(_ROOM * limit, 3, ROUND_CEILING):g}"
