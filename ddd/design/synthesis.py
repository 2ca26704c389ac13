"""What `synthesize` returns, and how it words what is proved."""

import math
from dataclasses import dataclass

from ddd.analysis.verify import MET
from ddd.analysis.wording import level_text
from ddd.design.result import Design, number_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Synthesis(Design):
    """The design of least level, with the bound on that."""

    # The proved factor by which specifications that are in conflict must be relaxed.
    _shortfall: float
    # Whether the bound is about every PI, and not only those with some given gains or entries.
    _every_pi: bool

    def _level(self) -> str:
        if not 0 < self.lower_bound < math.inf:
            return super()._level()
        name = "PI" if self._every_pi else f"such {type(self.controller).__name__}"
        where = f" in the box{self._where}" if self.box else self._where
        least = level_text(self.lower_bound, math.floor)
        return f"{super()._level()} (no {name} does better than {least}{where})"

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
        least = level_text(self._shortfall, math.floor)
        factor = f"at least {least}" if measured else "more than 1"
        if math.isfinite(worst := max(self.verdict.levels)):
            factor += f"; {level_text(worst, math.ceil)} is enough"
        fault = f"the obstacle: {last}. Relax it"
        if others:
            fault = f"in conflict: {', '.join(others)} and {last}. Relax them"
        return f"{fault} by a factor of {factor}{self._where}."
