"""What `synthesize` and `tune` return, and how it is summarised."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from decimal import ROUND_FLOOR
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import signal

from ddd._arrays import significant
from ddd._summary import Summarised
from ddd.analysis.controllers import PI, PID, Default, Structure
from ddd.analysis.loop import Loop
from ddd.analysis.margins import Margins
from ddd.analysis.verify import MET, Verdict
from ddd.analysis.wording import span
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


@dataclass(frozen=True, eq=False, repr=False)
class Design(Summarised):
    """The best controller seen, whatever the status.

    Attributes
    ----------
    status
        "feasible" if `verify` confirms it, "infeasible" if no controller of the structure can be,
        else "not_found".
    parameters, controller
        The gains by name, and the structure with them filled in.
    lower_bound
        No controller of the structure has a lower level and meets the other specifications. For
        noisy data this is about the nominal model.
    box
        None if that bound covers all gains, else the (low, high) of each gain that it covers.
    verdict
        What `verify` says of the controller.
    history, reason
        The steps of the search, and why it stopped.
    effort
        From `tune`: the bound on KS that was used.
    notes
        From `tune`: what limits the design, and what else to know about it.
    """

    status: Status
    parameters: dict[str, Any]
    controller: Structure
    lower_bound: float
    box: dict[str, Any] | None
    verdict: Verdict
    history: tuple[Iterate, ...]
    reason: str
    # The proved factor by which specifications that are in conflict must be relaxed.
    _shortfall: float
    # The controllers that the bound is about, in words.
    _covered: str
    _: KW_ONLY
    # The proof of `load_bound`, which waits until it is asked for. `float` gives 0.
    _prove: Callable[[], float] = float
    effort: float = math.inf
    notes: tuple[str, ...] = ()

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

    @cached_property
    def load_bound(self) -> float:
        """From `tune`: no such controller within its limits has less IAE on the nominal model.

        It is 0 where nothing is proved. The proof runs on first use, in what is left of the time
        limit, so that a slider need not wait for it.
        """
        return self._prove()

    @property
    def peak(self) -> float:
        """The larger of Ms and Mt on the nominal model; the worst of several plants."""
        known = self.verdict.peaks
        return known[0] if known else max(loop.peak for loop in self.verdict.loops)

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

        return export(self.verdict, **options)

    @property
    def gains(self) -> str:
        """The parameters as one line of text."""
        text = ", ".join(f"{key} = {_number(value)}" for key, value in self.parameters.items())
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
        bound = ""
        if self.lower_bound and math.isfinite(self.lower_bound):
            where = " in the box" * bool(self.box) + " on the nominal model" * (not verdict.exact)
            bound = f" (no {self._covered} does better than {_down(self.lower_bound)}{where})"
        head = (
            f"{status.get(self.status, self.status)} {span(self.horizon)}: "
            f"{verdict.level_summary()}{bound}, {verdict.stability_text()}"
        )
        # The load comes first where it is what was minimised.
        figures = [*verdict.details(), *self._load()]
        figures = [*self._load(), *verdict.details()] if verdict.peaks else figures
        notes = self.notes if verdict.peaks else self._notes()
        doubts = (f"CAUTION: {doubt}" for doubt in verdict.doubts)
        return "\n".join([f"{name}: {self.gains}", head, *figures, *notes, *doubts])

    def _load(self) -> list[str]:
        loops = self.verdict.loops
        if not all(loop.stable for loop in loops):
            return []
        iae, largest, lasting = np.max([loop.load for loop in loops], axis=0)
        if lasting:
            return [f"unit load step: no integral action, so an error of {lasting:.3g} stays"]
        text = f"unit load step: largest error {largest:.3g}, IAE {iae:.4g}"
        if self.load_bound:
            bound = significant(self.load_bound, 4, ROUND_FLOOR)
            where = " on the nominal model" * (not self.verdict.exact)
            text += f" (no {self._covered} within the limits has less than {bound:g}{where})"
        return [text]

    def _notes(self) -> list[str]:
        verdict, notes = self.verdict, []
        if self.box:
            sides = (f"{key} from {_number(a)} to {_number(b)}" for key, (a, b) in self.box.items())
            notes.append(f"the box: {', '.join(sides)}. A tight bound on u confines the gains.")
        if self.status == "infeasible":
            pairs = zip(verdict.specs, verdict.levels, strict=True)
            # A proof without a factor comes with no optimum, so it cannot single any out.
            measured = self._shortfall > 1 + 1e-6
            names = [spec.name for spec, level in pairs if level > MET or not measured]
            listed = " and ".join([", ".join(names[:-1])] * (len(names) > 1) + names[-1:])
            worst, them = max(verdict.levels), "them" if len(names) > 1 else "it"
            factor = f"at least {_down(self._shortfall)}" if measured else "more than 1"
            factor += f"; {_up(worst)} is enough" if math.isfinite(worst) else ""
            fault = "in conflict" if len(names) > 1 else "the obstacle"
            where = "" if verdict.exact else " on the nominal model"
            notes.append(f"{fault}: {listed}. Relax {them} by a factor of {factor}{where}.")
        if self.status == "not_found":
            notes.append(f"not proved impossible: {self.reason}.")
        if not verdict.exact:
            notes.append(
                'noisy data: the bad end of the interval is minimised; the bound and "infeasible" '
                "refer to the nominal model, the best-fit plant."
            )
        return notes


def _number(value: Any) -> str:
    if np.size(value) > 16:
        return f"{np.size(value)} values"
    return f"[{', '.join(map(_number, value))}]" if np.ndim(value) else f"{value + 0.0:.4g}"


def _decimals(value: float) -> int:
    """Three, or as many as it takes to tell the value from 0 and from 1."""
    distance = min(value, value - 1) if value > 1 else value
    return max(3, min(-math.floor(math.log10(distance)), 6))


def _down(value: float) -> str:
    digits = _decimals(value)
    return f"{math.floor(value * 10**digits) / 10**digits:.{digits}f}"


def _up(value: float) -> str:
    digits = _decimals(value)
    return f"{math.ceil(value * 10**digits) / 10**digits:.{digits}f}"
