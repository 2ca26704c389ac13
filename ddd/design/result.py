"""What the results of `synthesize` and `tune` have in common."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import signal

from ddd._summary import Summarised
from ddd.analysis.controllers import PI, PID, Default
from ddd.analysis.loop import Loop
from ddd.analysis.margins import Margins
from ddd.analysis.verify import Verdict
from ddd.analysis.wording import span
from ddd.errors import DataWarning, Finding, HorizonWarning
from ddd.lti.convert import to_scipy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ddd.deploy.export import Export

Status = Literal["feasible", "infeasible", "not_found"]


@dataclass(frozen=True, eq=False)
class Iterate:
    """One step of a search. `residual` is the DC objective, 0 once feasible, or else None."""

    parameters: dict[str, Any]
    level: float
    residual: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Summarised):
    """The best controller seen, whatever the status.

    Attributes
    ----------
    status
        "feasible" if `verify` confirms it, "infeasible" if no controller of the structure can be,
        else "not_found".
    parameters, controller
        The gains by name, and the structure with them filled in.
    verdict
        What `verify` says of the controller.
    history, reason
        The steps of the search, and why it stopped.
    lower_bound, box
        From `synthesize`: no controller of the structure has a lower level and meets the other
        specifications, on the nominal model. The box is None if that covers all gains, else the
        (low, high) of each gain that it covers.
    load_bound
        From `tune`: no such controller within its limits has less IAE on the nominal model. The
        proof runs on first use, in what is left of the time limit, so that a slider need not wait.
    effort, notes
        From `tune`: the bound on KS that was used, and findings of which the first is `reason`.
        `quick_notes` are those that take no further calculation.
    """

    status: Status
    parameters: dict[str, Any]
    verdict: Verdict
    history: tuple[Iterate, ...]
    reason: Finding
    lower_bound: float = 0.0
    box: dict[str, Any] | None = None
    effort: float = math.inf
    quick_notes: tuple[Finding, ...] = ()
    # The call that made this design. Keywords replace its arguments.
    _call: Callable[..., "Design"]

    @cached_property
    def load_bound(self) -> float:
        return 0.0

    @cached_property
    def notes(self) -> tuple[Finding, ...]:
        return self.quick_notes

    @property
    def controller(self) -> Any:
        return self.verdict.loops[0].controller

    @cached_property
    def schedule(self) -> tuple["Design", ...]:
        """The same design for each operating point alone. Switching among them is not verified."""
        points = (point for plant in self.verdict.plants for point in plant.operating_points)
        return tuple(self._again(plant=point) for point in points)

    @property
    def level(self) -> float:
        return self.verdict.level

    @property
    def interval(self) -> tuple[float, float]:
        return self.verdict.interval

    @property
    def stable(self) -> bool:
        return self.verdict.stable

    @property
    def horizon(self) -> float:
        return self.verdict.horizon

    @cached_property
    def margins(self) -> Margins:
        """Those of the first plant, at its least robust operating point. See `verdict.loops`."""
        return Loop(self.verdict.plants[0], self.controller).margins

    @property
    def load_iae(self) -> float:
        """The IAE after a unit load step on the nominal model; the worst of several plants."""
        return max(loop.load_iae for loop in self.verdict.loops)

    @property
    def peak(self) -> float:
        """The larger of Ms and Mt on the nominal model; the worst of several plants."""
        return max(loop.peak for loop in self.verdict.loops)

    def to_scipy(self) -> signal.dlti:
        """The controller, from error to input: a transfer function, or state space for MIMO.

        This is the feedback part, which the set-point weights do not change.
        """
        loop = self.verdict.loops[0]
        return to_scipy(loop.realisation, loop.plant.dt)

    def plot(self) -> "Figure":
        """Draw the responses to a set point and to a load, and the magnitudes with their bounds."""
        from ddd.display.verdicts import design_figure

        return design_figure(self)

    def export(self, **options: Any) -> "Export":
        """The gains in the forms that rigs ask for, the difference equation, and C source.

        The options choose the form, the unit of time and the spans: see `ddd.deploy.export`.
        """
        from ddd.deploy.export import export

        return replace(export(self.verdict, **options), design=self)

    @property
    def gains(self) -> str:
        """The parameters as one line of text."""
        text = ", ".join(f"{key} = {number_text(value)}" for key, value in self.parameters.items())
        controller, unit = self.controller, self.verdict.loops[0].plant.time_unit
        if not isinstance(controller, PI | PID):
            return text
        kp, ki, kd = (self.parameters.get(key) for key in ("kp", "ki", "kd"))
        if isinstance(kp, float) and isinstance(ki, float) and kp * ki > 0:
            derivative = f", Td = {kd / kp:.3g} {unit}" if kd else ""
            text += f" (Ti = {kp / ki:.3g} {unit}{derivative})"
        for name, suffix in {"tf": f" {unit}", "b": "", "c": ""}.items():
            if not isinstance(value := getattr(controller, name, Default()), Default):
                text += f", {name} = {value:.4g}{suffix}"
        return text

    def __repr__(self) -> str:
        verdict, name = self.verdict, type(self.controller).__name__
        status = {"infeasible": "INFEASIBLE", "not_found": "NO FEASIBLE CONTROLLER FOUND"}
        head = (
            f"{status.get(self.status, self.status)} {span(self.horizon)}: "
            f"{self._level()}, {verdict.stability_text()}"
        )
        lines = [f"{name}: {self.gains}", head, *self._details()]
        if any(plant.operating_points for plant in verdict.plants):
            lines.append(
                "These gains are for all operating points. `.schedule` has each one's own."
            )
        return "\n".join(lines + [f"CAUTION: {doubt}" for doubt in verdict.doubts])

    def _again(self, **changes: Any) -> "Design":
        """With other arguments, and without warnings: the user has not asked for it directly."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)
            warnings.simplefilter("ignore", HorizonWarning)
            return self._call(**changes)

    def _level(self) -> str:
        return self.verdict.level_summary()

    def _details(self) -> list[str]:
        raise NotImplementedError

    @property
    def _where(self) -> str:
        """What a proof is about."""
        return "" if self.verdict.exact else " on the nominal model"

    def _load(self, bound: str = "") -> list[str]:
        loops = self.verdict.loops
        if not all(loop.stable for loop in loops):
            return []
        iae, largest, lasting = np.max([loop.load for loop in loops], axis=0)
        if lasting:
            return [f"unit load step: no integral action, so an error of {lasting:.3g} stays"]
        return [f"unit load step: largest error {largest:.3g}, IAE {iae:.4g}{bound}"]


def number_text(value: Any) -> str:
    if np.size(value) > 16:
        return f"{np.size(value)} values"
    return f"[{', '.join(map(number_text, value))}]" if np.ndim(value) else f"{value + 0.0:.4g}"
