"""The controls for what the user knows of the plant, beyond its record."""

from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, SpecError
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls, call, choice, entry, listed, typed
from ddd.workbench.trend import Trend


class PlantForm(Controls):
    """Whether the plant integrates, the actuator's limits and earlier value, and the scan time."""

    def __init__(self, whole: Trajectory) -> None:
        kinds = {"as the log shows": None, "integrating": True, "self-regulating": False}
        tip = "An integrating plant, such as a level or a position, ramps after a step of OP"
        self._integrating = choice("The plant is", kinds, 316, 128, tooltip=tip)
        self._low = entry("OP limits", 208, 128, "none", "The actuator's lowest value")
        self._high = entry("to", 104, 20, "none", "The actuator's highest value")
        tip = "The time between the controller's steps"
        self._scan = entry("Scan time (s)", 316, 128, tip=tip)
        tip = "For a log that begins at a step: the actuator's steady value before it"
        self._before = entry("OP before the log", 190, 115, tip=tip)
        self._count, self._first = len(whole.inputs), 0
        within = 0 <= whole.u.min() < 100 and 0 < whole.u.max() <= 100
        if set(whole.input_units) == {"%"} and within:
            self._low.value, self._high.value = (listed([x] * self._count) for x in (0, 100))
        boxes = [self._integrating, self._low, self._high, self._scan]
        self.places = {"plant": boxes, "before": [self._before]}
        self.reruns = {"estimate": [*boxes, self._before]}

    def limits(self) -> tuple[Array, Array]:
        """The actuator's lowest and highest value. An empty box sets no limit."""
        low, high = (typed(box, self._count, name="OP limits") for box in (self._low, self._high))
        unlimited = np.full(self._count, np.inf)
        low, high = -unlimited if low is None else low, unlimited if high is None else high
        if not (low < high).all():
            raise SpecError("“OP limits” must run from the lower value to the higher.")
        return low, high

    def plant(self, data: Trajectory, trend: Trend) -> tuple[Plant, str]:
        """The plant for what the trend leaves in use, and the Python that gives it."""
        inputs, outputs = len(data.inputs), len(data.outputs)
        if outputs != inputs:
            raise DataError(
                f"the panel pairs inputs with outputs, but you chose {inputs} and {outputs}. "
                "Choose as many of each."
            )
        if trend.first != self._first:
            # The value was typed for another start, and says nothing of the time before this one.
            self._first, self._before.value = trend.first, ""
        options: dict[str, Any] = {}
        if (scan := typed(self._scan, positive=True)) is not None:
            options["dt"] = scan.item()
        if (before := typed(self._before, inputs)) is not None:
            options["input_before"] = before.squeeze().tolist()
        if np.isfinite(limits := self.limits()).all():
            options["input_range"] = tuple(x.squeeze().tolist() for x in limits)
        if self._integrating.value is not None:
            options["integrating"] = self._integrating.value
        plant = Plant(data, **options)
        self._scan.placeholder = f"{plant.dt:g}"
        used = call("data.without", *map(repr, trend.stretches)) if trend.stretches else "data"
        return plant, f"plant = {call('ddd.Plant', used, **options)}"
