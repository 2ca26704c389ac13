"""The simulated trial of a loop: a load step and a set-point step, within the actuator's limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.errors import SpecError
from ddd.workbench.entries import entry, listed, typed
from ddd.workbench.view import row

# A response counts as over once it stays within this share of its largest error.
_BAND = 0.05
# A slow running loop may stretch the plot to this many times what the design needs.
_STRETCH = 3
# The slider would no longer feel direct beyond this.
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Trial:
    """The sizes of the steps, and the actuator's (low, high), around its operating point u."""

    u: Array
    load: Array
    setpoint: Array
    limits: tuple[Array, Array]

    def runs(self, loops: Sequence[Loop]) -> list[list[Trajectory]]:
        """For the load step and the set-point step, a run of each stable loop, in deviations."""
        low, high = self.limits
        results = []
        for source, r, d in (("d", 0 * self.setpoint, self.load), ("r", self.setpoint, 0 * self.u)):
            lengths = [_duration(loop, source) for loop in loops]
            count = _round_length(min(max(lengths), _STRETCH * lengths[0]), loops[0].plant.dt)
            for _ in range(3):
                signal = np.tile(r, (min(count, _MOST_SAMPLES), 1))
                step = np.tile(d, (len(signal), 1))
                runs = [x.simulate(signal, step, (low - self.u, high - self.u)) for x in loops]
                # At a limit the design takes longer than its linear response.
                y = runs[0].y
                if np.ptp(y[-len(y) // 4 :], axis=0).max() <= 2 * _BAND * np.abs(y).max():
                    break
                count *= 2
            results.append(runs)
        return results


class TrialForm:
    """The actuator's limits and the sizes of the two steps."""

    def __init__(self) -> None:
        self.low = entry("OP limits", 130, 60, "none", "The actuator's lowest value")
        self.high = entry("to", 90, 18, "none", "The actuator's highest value")
        self.load = entry(
            "Load step", 140, 70, tip="A disturbance, as the move of OP that equals it"
        )
        self.setpoint = entry("SP step", 125, 55, tip="The step of the set point")
        self.controls = [self.low, self.high, self.load, self.setpoint]
        self.widget = row(*self.controls)

    def offer(self, data: Trajectory) -> None:
        """Steps in proportion to those in the record, and the limits of an actuator in percent."""
        self.load.value = listed(np.ptp(data.u, axis=0) / 10, 1)
        moves = np.zeros(1) if data.r is None else np.ptp(data.r, axis=0)
        self.setpoint.value = listed(moves if moves.all() else np.ptp(data.y, axis=0) / 5, 1)
        percent = set(data.input_units) == {"%"} and 0 <= data.u.min() < data.u.max() <= 100
        for box, limit in ((self.low, 0), (self.high, 100)):
            box.value = listed(np.full(len(data.inputs), limit)) if percent else ""

    def trial(self, data: Trajectory) -> Trial:
        u = data.u.mean(axis=0)
        low, high, load, setpoint = (
            np.full(len(u), empty) if (values := typed(box, len(u), name)) is None else values
            for box, empty, name in zip(
                self.controls,
                (-math.inf, math.inf, 1.0, 1.0),
                ("", "OP limits", "", ""),
                strict=True,
            )
        )
        if not ((low < u) & (u < high)).all():
            raise SpecError(
                f"“OP limits” must lie on either side of {listed(u)}, the mean of OP in the log."
            )
        return Trial(u, load, setpoint, (low, high))


def _duration(loop: Loop, source: str) -> float:
    """The samples that it takes to show the loop's answer to a step of this source."""
    steps = loop.between(source, "z").markov(_MOST_SAMPLES).cumsum(axis=0)
    error = np.abs(steps - steps[-1]).max(axis=(1, 2))
    return 1.4 * max(np.flatnonzero(error > _BAND * error.max()).max(initial=0), 10)


def _round_length(samples: float, dt: float) -> int:
    """Up to a round time, so that the axis often stands still while the slider moves."""
    decade = 10 ** math.floor(math.log10(samples * dt))
    time = next(x * decade for x in (1, 1.5, 2, 3, 4, 6, 8, 10) if x * decade >= samples * dt)
    return round(time / dt) + 1
