"""What `synthesize` returns."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import signal

from ddd._summary import Summarised
from ddd.analysis.controllers import Structure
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
        noisy data this is about the most likely plant.
    box
        None if that bound covers all gains, else the (low, high) of each gain that it covers.
    verdict
        What `verify` says of the controller.
    history, reason
        The steps of the search, and why it stopped.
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
    _rivals: str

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

    @property
    def margins(self) -> Margins:
        """Those of the first plant. `verdict.loops` has each plant's."""
        return self.verdict.loops[0].margins

    def to_scipy(self) -> signal.dlti:
        """The controller, from error to input: a transfer function, or state space for MIMO."""
        loop = self.verdict.loops[0]
        return to_scipy(loop.realisation, loop.plant.dt)

    def plot(self) -> "Figure":
        """Draw the step response, the control effort, and the magnitudes against their bounds."""
        return self.verdict.plot()

    def export(self) -> "Export":
        """The gains in the forms that rigs ask for, and the difference equation."""
        from ddd.deploy.export import export

        return export(self.verdict)

    def __repr__(self) -> str:
        verdict, name = self.verdict, type(self.controller).__name__
        status = {"infeasible": "INFEASIBLE", "not_found": "NO FEASIBLE CONTROLLER FOUND"}
        bound = ""
        if self.lower_bound and math.isfinite(self.lower_bound):
            where = " in the box" * bool(self.box) + " on the best fit" * (not verdict.exact)
            bound = f" (no {self._rivals} does better than {_down(self.lower_bound)}{where})"
        head = (
            f"{status.get(self.status, self.status)} {span(self.horizon)}: "
            f"{verdict.level_summary()}{bound}, {verdict.stability_text()}"
        )
        return "\n".join([f"{name}: {self._gains()}", head, *verdict.details(), *self._notes()])

    def _gains(self) -> str:
        text = ", ".join(f"{key} = {_number(value)}" for key, value in self.parameters.items())
        kp, ki = (self.parameters.get(key) for key in ("kp", "ki"))
        if isinstance(kp, float) and isinstance(ki, float) and kp * ki > 0:
            text += f" (Ti = {kp / ki:.3g} {self.verdict.loops[0].plant.time_unit})"
        return text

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
            where = "" if verdict.exact else " on the best fit"
            notes.append(f"{fault}: {listed}. Relax {them} by a factor of {factor}{where}.")
        if self.status == "not_found":
            notes.append(f"not proved impossible: {self.reason}.")
        if not verdict.exact:
            notes.append(
                'noisy data: the bad end of the interval is minimised; the bound and "infeasible" '
                "refer to the best-fit plant."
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
