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
from ddd.plant.control_law import Law, clear_rows, fit_law
from ddd.plant.diagnostics.inputs import white
from ddd.plant.kinds import Flaw
from ddd.plant.model import Model, Rows
from ddd.plant.nearest_lag import fastest_path
from ddd.plant.records import resolution

Delays = tuple[float, float, float]  # the shortest, the likeliest and the longest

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
# A PID answers three readings, and the logger may add a row. The fit needs five rows a coefficient.
_TAPS, _FEWEST_ROWS, _MOST_ROWS = 4, 45, 2000
# A reading is answered if its gain has at most this doubt (see `Law`). It then halves the error.
_ANSWERED = 3**-0.5
# The integral of a faster controller also sums readings that were not stored. That leaves at least
# this share of what the integral makes of the noise, up to thousands of scans in a row.
_UNSTORED = 0.02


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
    shortest, likely, longest = delays_in_automatic(data, slope) or _delays_by_the_input(data)
    if model.answers_at_once and shortest < longest:
        # No plant answers before its input is written. Under a broadband test signal the nominal
        # model may all the same, since a discrete-time system can have feedthrough.
        likely, longest = max(likely, 0.0 if broadband else 1.0), max(longest, 1.0)
    # Where more than a row is open, some delay is all but certain, so a whole row always counts.
    counted = max(likely, 1.0) if longest > 1 else likely
    tolerated = min(_TOLERATED * dead_time * model.finest_step, longest - counted)
    return Timing(shortest, likely, longest, tolerated)


def delays_in_automatic(data: Sequence[Trajectory], slope: float) -> Delays | None:
    """By how a single loop's input answers the noise on a logged reading, if it does.

    A controller answers at once, so a row by which it seems not to belongs to the plant. `slope`
    has the plant's sign.
    """
    record = max(data, key=len)
    if (record.u.shape[1], record.y.shape[1]) != (1, 1) or not (laws := _answers(record)):
        return None
    for late, law in enumerate(laws):
        # With the sign of positive feedback, the reading is the plant's answer to the input.
        if law.doubts[0] > _ANSWERED or law.gains[0] * slope >= 0:
            continue
        integral_gain = abs(law.gains[: _TAPS - late].sum())
        if law.error < _UNSTORED * integral_gain * np.median(np.abs(np.diff(record.y[:, 0]))):
            return late, late, late
        shortest, likely, longest = _BETWEEN_ROWS
        if law.error <= abs(law.gains[0]) * resolution(record.y) + resolution(record.u):
            # Rounding hides whether each scan was stored.
            return late, late, late + longest
        return late + shortest, late + likely, late + longest
    return None


def _answers(record: Trajectory) -> list[Law]:
    """The controller's equation from the latest reading on, and from the one before it.

    Differenced twice, any PID is Δ²u = α·Δ²u₋₁ + Σ bᵢ·Δy₋ᵢ + Σ cᵢ·Δr₋ᵢ. Steps of a set point that
    was not logged then only make a few outliers.
    """
    r, y = (np.zeros(len(record)) if x is None else x[:, 0] for x in (record.r, record.y))
    moves = np.diff(record.u[:, 0], prepend=record.u[0, 0])
    rows = clear_rows((moves == 0) | record.missing, _TAPS) + _TAPS - 1
    if len(rows) < _FEWEST_ROWS:
        return []
    rows = rows[:: 1 + len(rows) // _MOST_ROWS]
    readings, set_points = ([np.roll(x, lag) for lag in range(_TAPS)] for x in (y, r))
    others = [*set_points, np.roll(moves, 1)]
    return [fit_law(moves, readings[late:] + others, 1, rows, robust=True) for late in (0, 1)]


def _delays_by_the_input(data: Sequence[Trajectory]) -> Delays:
    u = max(data, key=len).u
    if np.mean(np.diff(u, axis=0) == 0) > 0.5 or all(map(white, u.T)):
        # A step may have come at any time since the row before, or the output was read a row later.
        return 0.0, 0.0, 1.0
    # The input moves all the time, and does not answer the output in its row. It may be up to a
    # row older than that, and beside a set point it probably is older.
    in_automatic = all(record.r is not None for record in data)
    return 0.0, 1.0 if in_automatic else 0.0, 1.5
