"""The parts of a log that operating points stand for."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.plant.nonlinear.shapes import Curve, OutputCurve, Shape
from ddd.plant.process_model.scan import lagged

_DEGREES = ("°C", "°F", "K", "degC", "degF")


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A range of the input or of the output, or a direction. It prints like "OP 64 to 77 %".

    Attributes
    ----------
    by
        What tells the regions apart, and so what a gain scheduler must look at.
    inputs, outputs
        The (low, high) of each signal in the region, in the log's units.
    samples
        For each record of the plant, a mask of the samples that show the region. A level between
        two regions counts for the one that the last step came through.
    name, unit
        Those of the signal, or the word for the direction.
    """

    by: Literal["input", "output", "direction"]
    inputs: tuple[float, float]
    outputs: tuple[float, float]
    samples: tuple[Array, ...]
    name: str
    unit: str = ""
    # The decimals that its ends are written with.
    digits: int = 0

    @property
    def ends(self) -> tuple[float, float]:
        return self.outputs if self.by == "output" else self.inputs

    @property
    def place(self) -> str:
        """Its middle, as a phrase: "at OP 25" or "for cooling"."""
        if self.by == "direction":
            return f"for {self.name}"
        return f"at {self.name} {self._written(sum(self.ends) / 2)}"

    def joined(self, other: "Region") -> "Region":
        u, y = self.inputs + other.inputs, self.outputs + other.outputs
        samples = tuple(map(np.logical_or, self.samples, other.samples))
        return replace(self, inputs=(min(u), max(u)), outputs=(min(y), max(y)), samples=samples)

    def __repr__(self) -> str:
        if self.by == "direction":
            return self.name
        return f"{self.name} {' to '.join(map(self._written, self.ends))} {self.unit}".strip()

    def _written(self, value: float) -> str:
        return f"{round(value, self.digits) + 0.0:.10g}"


def regions(shape: Shape, data: Sequence[Trajectory]) -> dict[int, Region]:
    """One for the number of each of a shape's `locals`, unless no record moves in its range."""
    first, table = data[0], np.vstack([np.hstack([record.u, record.y]) for record in data])
    starts = np.cumsum([len(record) for record in data])[:-1]
    logged = ~np.concatenate([record.missing for record in data])

    def extent(mask: Array) -> list[Any]:
        return [(float(x.min()), float(x.max())) for x in table[mask].T]

    found = {}
    if not isinstance(shape, Curve):
        pull = table[:, 0] - table[0, 0] - lagged(table[:, 0], 1 / shape.rate)
        words = [f"{first.outputs[0]} falling", f"{first.outputs[0]} rising"]
        if first.output_units[0] in _DEGREES:
            words = ["cooling", "heating"]
        if np.gradient(table[:, 1]) @ pull < 0:
            words.reverse()
        for k, mask in enumerate((pull < 0, pull > 0)):
            (u, y), samples = extent(mask), np.split(mask & logged, starts)
            found[k] = Region("direction", u, y, tuple(samples), words[k])
        return found
    side = int(isinstance(shape, OutputCurve))
    x, name = table[:, side], (first.inputs, first.outputs)[side][0]
    unit = (first.input_units, first.output_units)[side][0]
    moved = np.maximum.accumulate(np.arange(len(x)) * (np.diff(x, prepend=x[0]) != 0))
    owner = np.digitize(x + 1e-6 * (x[np.maximum(moved - 1, 0)] - x), shape.knots[1:-1])
    by: Literal["input", "output"] = "output" if side else "input"
    # Enough to tell hundredths of the range apart.
    digits = 1 - math.floor(math.log10(np.ptp(shape.knots)))
    for k, (low, high) in enumerate(itertools.pairwise(shape.knots.tolist())):
        inside, travel = (x >= low) & (x <= high), map(np.ptp, np.split(x.clip(low, high), starts))
        if max(travel) > (high - low) / 4 and inside.any():
            ranges, samples = extent(inside), np.split((owner == k) & logged, starts)
            ranges[side] = low, high
            found[k] = Region(by, ranges[0], ranges[1], tuple(samples), name, unit, digits)
    return found
