"""What `synthesize` returns, and how it words what is proved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ddd.analysis.verify import MET, Verdict
from ddd.design.result import Design, Iterate, Status, number_text
from ddd.errors import Finding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Synthesis(Design):
    """The design of least level, with the bound on that."""

    status: Status
    verdict: Verdict
    history: tuple[Iterate, ...]
    reason: Finding
    lower_bound: float
    box: dict[str, Any] | None
    _call: Callable[..., Design]
    # The proved factor by which specifications that are in conflict must be relaxed.
    _shortfall: float
    # Whether the bound is about every PI, and not only those with some given gains or entries.
    _every_pi: bool

    def _level(self) -> str:
        if not 0 < self.lower_bound < math.inf:
            return super()._level()
        name = "PI" if self._every_pi else f"such {type(self.controller).__name__}"
        where = f" in the box{self._where}" if self.box else self._where
        return f"{super()._level()} (no {name} does better than {_down(self.lower_bound)}{where})"

    def _details(self) -> list[str]:
        lines = [*self.verdict.details(), *self._load()]
        if self.box:
            sides = (
                f"{x} from {number_text(a)} to {number_text(b)}" for x, (a, b) in self.box.items()
            )
            lines.append(f"the box: {', '.join(sides)}. A tight bound on u confines the gains.")
        if self.status == "infeasible":
            lines.append(self._conflict())
        if self.status == "not_found":
            lines.append(f"not proved impossible: {self.reason}.")
        if not self.verdict.exact:
            lines.append(
                'noisy data: the bad end of the interval is minimised; the bound and "infeasible" '
                "refer to the nominal model, the best-fit plant."
            )
        return lines

    def _conflict(self) -> str:
        pairs = zip(self.verdict.specs, self.verdict.levels, strict=True)
        # A proof without a factor comes with no optimum, so it cannot single any out.
        measured = self._shortfall > 1 + 1e-6
        *others, last = [spec.name for spec, level in pairs if level > MET or not measured]
        factor = f"at least {_down(self._shortfall)}" if measured else "more than 1"
        if math.isfinite(worst := max(self.verdict.levels)):
            factor += f"; {_up(worst)} is enough"
        fault = f"the obstacle: {last}. Relax it"
        if others:
            fault = f"in conflict: {', '.join(others)} and {last}. Relax them"
        return f"{fault} by a factor of {factor}{self._where}."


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
