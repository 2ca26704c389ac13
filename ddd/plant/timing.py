"""How much later a controller acts on the plant than the rows of its log suggest.

The estimators read a row as an output that was measured, and an input that was then held until the
next row. Real logs differ from that in two ways, which both make the dead time look too short:

- The input moves between the rows, and the log shows that only in the next one.
- The input in a row is older than the output.

All delays here count rows of the log.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddd._arrays import significant
from ddd.data.trajectory import Trajectory
from ddd.errors import Finding
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model, Rows
from ddd.plant.nearest_lag import fastest_path
from ddd.plant.timing_evidence import Answer, Scans, controller_answer

# A smooth input is seen half a row late, and a step of the set point up to a whole one. The mix
# of both in a simulated loop needs 0.2 to 0.8 rows.
_BETWEEN_ROWS = 0.2, 0.5, 0.8
# A dead time that is longer by this share raises a PI's peak from 1.6 to about 1.72. So much is
# left to the limit on the peak, or every plain bump test would be tuned too slowly.
_TOLERATED = 1 / 8
# In radians at the crossover: the most that this tolerance may cost, and the most that timing may
# leave open before the log, and not the plant, decides the gains.
_PHASE_TOLERATED, _PHASE_OPEN = 0.1, 0.35
# One row then costs 2.4° of phase at the crossover.
_ROWS_IN_PERIOD = 150


@dataclass(frozen=True)
class Timing:
    """The shortest, the likeliest and the longest delay that a log leaves possible.

    The sampled models leave out the `tolerated` part of the longest.
    """

    shortest: float = 0.0
    likely: float = 0.0
    longest: float = 0.0
    tolerated: float = 0.0

    def applied(self, model: Model) -> Model:
        """The model as a controller meets it."""
        return _Delayed(model, self) if self.longest else model

    def without_doubt(self) -> "Timing":
        return Timing(self.likely, self.likely, self.likely)

    def without_tolerance(self) -> "Timing":
        return replace(self, tolerated=0.0)

    def doubt_at(self, omega: float, dt: float, unit: str) -> Finding | None:
        """Why rows that are dt apart are too slow for a crossover at omega, if they are."""
        unknown = (self.longest - self.shortest) * dt
        if omega * unknown <= _PHASE_OPEN and omega * self.tolerated * dt <= _PHASE_TOLERATED:
            return None
        faster = significant(2 * math.pi / omega / _ROWS_IN_PERIOD, 1)
        return Finding(
            Flaw.LOGGED_TOO_SLOWLY,
            f"the loop is too fast for its log: rows that are {dt:g} {unit} apart leave "
            f"{significant(unknown, 2):g} {unit} of dead time open, which is "
            f"{math.degrees(omega * unknown):.0f}° of the phase margin.",
            f"Log every {faster:g} {unit} or faster, or else each scan of the controller in "
            "automatic.",
            dt=faster,
            unit=unit,
        )

    def summary(self, dt: float, unit: str) -> str:
        shortest, longest = (significant(x * dt, 2) for x in (self.shortest, self.longest))
        span = f"{shortest:g} to {longest:g}" if shortest < longest else f"{longest:g}"
        return f"timing: a controller acts {span} {unit} later than the rows suggest"


@dataclass(frozen=True, eq=False)
class _Delayed(Model):
    model: Model
    timing: Timing

    def polynomials(self, step: float) -> Rows:
        return self.model.delayed(self.timing.likely, step)

    def sampled(self, count: int, step: float) -> Rows:
        longest = self.timing.longest - self.timing.tolerated
        return self.model.sampled_delayed(np.linspace(self.timing.shortest, longest, count), step)


def timing_of(data: Sequence[Trajectory], model: Model, broadband: bool) -> Timing:
    """What noisy records, and the model that was fitted to their rows, show of their timing."""
    dead_time, slope = fastest_path(model.delayed(0.0, model.finest_step))
    answer = controller_answer(data, slope)
    shortest, likely, longest = _delays(data, answer)
    each_scan = answer is not None and answer.scans is Scans.ALL
    if model.answers_at_once and not each_scan:
        # No plant answers before its input is written. Under a broadband test signal the nominal
        # model may all the same, since a discrete-time system can have feedthrough.
        likely, longest = max(likely, 0.0 if broadband else 1.0), max(longest, 1.0)
    tolerated = min(_TOLERATED * dead_time * model.finest_step, longest - likely)
    return Timing(shortest, likely, longest, tolerated)


def _delays(data: Sequence[Trajectory], answer: Answer | None) -> tuple[float, float, float]:
    """The shortest, likeliest and longest delay, by how the input moves."""
    if answer is not None:
        # A controller answers at once, so the rows by which it seems not to belong to the plant.
        rows, (shortest, likely, longest) = answer.rows, _BETWEEN_ROWS
        if answer.scans is Scans.ALL:
            return rows, rows, rows
        if answer.scans is Scans.UNKNOWN:
            return rows, rows, rows + longest
        return rows + shortest, rows + likely, rows + longest
    if _white(data):
        # No model would fit an input that is new in each row, had it moved between them.
        return 0.0, 0.0, 0.0
    if np.mean(np.vstack([np.diff(record.u, axis=0) for record in data]) == 0) > 0.5:
        # Steps may have come at any time since the row before.
        return 0.0, 0.0, 1.0
    # The input moves all the time, and does not answer the output in its row. It may be up to a
    # row older than that, and beside a set point it probably is older.
    in_automatic = all(record.r is not None for record in data)
    return 0.0, 1.0 if in_automatic else 0.0, 1.5


def _white(data: Sequence[Trajectory]) -> bool:
    """Whether each input's correlation with its last value is under a half."""
    u = max(data, key=len).u
    return bool((np.mean(np.diff(u, axis=0) ** 2, axis=0) > u.var(axis=0)).all())
