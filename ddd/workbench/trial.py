"""The simulated trial of a loop: a load step and a set-point step, within the actuator's limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import ipywidgets as widgets
import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.errors import SpecError
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls, entry, listed, tick, typed
from ddd.workbench.view import reveal

# A response counts as over once it stays within this share of its largest error.
_BAND = 0.05
# A slow running loop may stretch the plot to this many times what the design needs.
_STRETCH = 3
# The slider would no longer feel direct beyond this.
_MOST_SAMPLES = 20_000


@dataclass(frozen=True)
class Trial:
    """The sizes of the steps, and the actuator's (low, high) less its operating point u."""

    u: Array
    load: Array
    setpoint: Array
    limits: tuple[Array, Array]

    def runs(self, loops: Sequence[Loop], source: str) -> list[Trajectory]:
        """A run of each stable loop after a step of the load "d" or the set point "r"."""
        r, d = (0 * self.setpoint, self.load) if source == "d" else (self.setpoint, 0 * self.load)
        lengths = [_duration(loop, source) for loop in loops]
        count = _round_length(min(max(lengths), _STRETCH * lengths[0]), loops[0].plant.dt)
        for _ in range(3):
            step = np.ones((min(count, _MOST_SAMPLES), 1))
            runs = [loop.simulate(step * r, step * d, self.limits) for loop in loops]
            # At a limit the design takes longer than its linear response.
            y = runs[0].y
            if np.ptp(y[-len(y) // 4 :], axis=0).max() <= 2 * _BAND * np.abs(y).max():
                break
            count *= 2
        return runs


class TrialForm(Controls):
    """The sizes of the two steps, at first in proportion to the log's, and the choice of SIMC."""

    def __init__(self, plant: Plant) -> None:
        self._load = entry("Load step", 140, 70, "1", "A disturbance, as the equal move of OP")
        self._step = entry("SP step", 125, 55, "1", "The step of the set point")
        data = plant.data[0]
        moves = np.zeros(1) if data.r is None else np.ptp(data.r, axis=0)
        self._step.value = listed(moves if moves.all() else np.ptp(data.y, axis=0) / 5, 1)
        self._load.value = listed(plant.input_range / 10, 1)
        self.simc = tick("Compare with SIMC", "Skogestad's rule for a PI, on the same model")
        reveal(self.simc, plant.shape == (1, 1))
        self.places = {"trial": [self._load, self._step, self.simc]}
        self.reruns = {"respond": [self._load, self._step], "compare": [self.simc]}

    def trial(self, plant: Plant, low: Array, high: Array) -> Trial:
        """The trial at the plant's mean input, within these limits."""
        u = np.vstack([data.u[~data.missing] for data in plant.data]).mean(axis=0)

        def read(box: widgets.Text) -> Array:
            values = typed(box, len(u))
            return np.ones(len(u)) if values is None else values

        if not ((low < u) & (u < high)).all():
            raise SpecError(
                f"“OP limits” must lie on either side of {listed(u)}, the mean of OP in the log."
            )
        return Trial(u, read(self._load), read(self._step), (low - u, high - u))


def _duration(loop: Loop, source: str) -> float:
    """The samples that it takes to show the loop's answer to a step of this source."""
    steps = loop.between(source, "z").markov(_MOST_SAMPLES).cumsum(axis=0)
    error = np.abs(steps - steps[-1]).max(axis=(1, 2))
    return 1.4 * max(np.flatnonzero(error > _BAND * error.max()).max(initial=0), 10)


def _round_length(samples: float, dt: float) -> int:
    """Up to a round time, so that the axis often stands still while the slider moves."""
    decade = 10 ** math.floor(math.log10(samples * dt))
    time = next(x * decade for x in (1, 1.5, 3, 6, 10) if x * decade >= samples * dt)
    return round(time / dt) + 1
