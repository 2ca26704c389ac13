"""A gain schedule as the table that a PLC's scheduler takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ddd.analysis.evidence import Standing, standing
from ddd.analysis.verify import Verdict
from ddd.deploy.forms import Form
from ddd.deploy.rows import Row, fewest_digits, rows

_STANDINGS = {
    Standing.VERIFIED: "verified",
    Standing.FINITE_HORIZON: "only over the horizon",
    Standing.IN_DOUBT: "in doubt",
    Standing.NOT_MET: "NOT MET",
    Standing.UNSTABLE: "DO NOT CONNECT",
}


@dataclass(frozen=True)
class Scheduled:
    """One operating point's settings, and the verdict on them as they are printed.

    `shared_iae` is the load IAE that the one set of gains for all points leaves at this one.
    """

    row: Row
    verdict: Verdict
    shared_iae: float

    def cells(self, unknown: tuple[str, str] = ("[u{}]", "[y{}]")) -> dict[str, str]:
        """The table's row, by the headings of its columns. `Form.units` takes `unknown`."""
        loop = self.verdict.loops[0]
        settings = self.row.entries(unknown) or [(self.row.form.names[0], "no such form")]
        return {
            "where": str(loop.plant.region),
            **dict(settings),
            "load IAE": f"{loop.load_iae:.3g}",
            "with one set": f"{self.shared_iae:.3g}",
            "verdict": _STANDINGS[standing(self.verdict)],
        }


def scheduled(shared: Verdict, points: Sequence[Verdict], form: Form) -> tuple[Scheduled, ...]:
    """From the verdicts on one set of gains for all points, and on each point's own."""
    shared_iae, found = {loop.plant: loop.load_iae for loop in shared.loops}, []
    for verdict in points:
        digits, printed = fewest_digits(verdict, form)
        [loop] = verdict.loops
        [row] = rows(loop, form, digits)
        found.append(Scheduled(row, printed, shared_iae[loop.plant]))
    return tuple(found)


def remarks(schedule: Sequence[Scheduled]) -> list[str]:
    """What the schedule gains, and what its verdicts do not cover."""
    gains = [
        (one.shared_iae / one.verdict.loops[0].load_iae, str(one.verdict.plants[0].region))
        for one in schedule
        if one.verdict.holds and math.isfinite(one.shared_iae)
    ]
    lines = []
    if gains:
        factor, where = max(gains)
        lines.append(f"One set of gains leaves up to {factor:.2g} times the load IAE, at {where}.")
    if len({one.row.action for one in schedule}) > 1:
        lines.append("The action differs between the rows, so no scheduler can blend them.")
    done = (
        "verified" if all(standing(x.verdict) is Standing.VERIFIED for x in schedule) else "checked"
    )
    return [*lines, f"Each row is {done} at its own point. Switching between rows is not."]


def table(schedule: Sequence[Scheduled]) -> str:
    """The rows in aligned columns, above the remarks."""
    cells = [one.cells() for one in schedule]
    headings = max(map(list, cells), key=len)
    grid = [headings, *([row.get(name, "") for name in headings] for row in cells)]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    return "\n".join([*lines, *remarks(schedule)])
