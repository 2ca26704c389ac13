"""The simulated trial of a loop: a load step and a set-point step, within the actuator's limits."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop import Loop
from ddd.analysis.responses import settling_samples
from ddd.data.trajectory import Trajectory
from ddd.errors import SpecError
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls, entry, listed, tick, typed
from ddd.workbench.view import reveal

# A response is over once it stays within this share of its largest error. The plot runs on for
# this multiple of that time.
_BAND, _TAIL = 0.05, 1.4
# A slow running loop may stretch the plot to this many times what the design needs.
_STRETCH = 3
# Fewer make no curve, and with more the slider would no longer feel direct.
_FEWEST_SAMPLES, _MOST_SAMPLES = 10, 20_000


class Trial(NamedTuple):
    """For each loop the actuator's operating point and limits, and the sizes of the steps."""

    u: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    load: tuple[float, ...]
    setpoint: tuple[float, ...]

    def runs(self, loops: Sequence[Loop], source: str) -> list[Trajectory]:
        """A run of each stable loop after a step of the load "d" or the set point "r"."""
        lengths = [settling_samples(x.between(source, "z"), _BAND, _MOST_SAMPLES) for x in loops]
        needed = _TAIL * max(min(max(lengths), _STRETCH * lengths[0]), _FEWEST_SAMPLES)
        count = _round_length(needed, loops[0].plant.dt)
        for _ in range(3):
            runs = [_run(loop, self, source, min(count, _MOST_SAMPLES)) for loop in loops]
            # At a limit the design takes longer than its linear response.
            y = runs[0].y
            if np.ptp(y[-len(y) // 4 :], axis=0).max() <= 2 * _BAND * np.abs(y).max():
                break
            count *= 2
        return runs


# Only the design changes while the slider moves.
@functools.lru_cache(maxsize=16)
def _run(loop: Loop, trial: Trial, source: str, count: int) -> Trajectory:
    step = np.ones((count, 1))
    r, d = (0, step * trial.load) if source == "d" else (step * trial.setpoint, 0)
    return loop.simulate(r, d, tuple(np.subtract([trial.low, trial.high], trial.u)))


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
        """The trial at the mean input of the log or of the plant's region, within these limits."""
        data = plant.data[0]
        u = data.u[plant.region.samples[0] if plant.region else ~data.missing].mean(axis=0)
        if not ((low < u) & (u < high)).all():
            raise SpecError(
                f"“OP limits” must lie on either side of {listed(u)}, the mean of OP in the log."
            )
        sizes = (typed(box, len(u)) for box in (self._load, self._step))
        load, setpoint = (np.ones(len(u)) if size is None else size for size in sizes)
        return Trial(*map(tuple, (u, low, high, load, setpoint)))


def _round_length(samples: float, dt: float) -> int:
    """Up to a round time, so that the axis often stands still while the slider moves."""
    decade = 10 ** math.floor(math.log10(samples * dt))
    time = next(x * decade for x in (1, 1.5, 3, 6, 10) if x * decade >= samples * dt)
    return round(time / dt) + 1
