"""The parts of a log that operating points stand for."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory
from ddd.plant.nonlinear.shapes import Curve, OutputCurve, Shape
from ddd.plant.process_model.scan import lagged

_DEGREES = ("°C", "°F", "K", "degC", "degF")


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A range of the input or of the output, or a direction. It prints as its `name`.

    Attributes
    ----------
    place
        Its middle, as a phrase: "at OP 25" or "for cooling".
    by
        What tells the regions apart, and so what a gain scheduler must look at.
    inputs, outputs
        The (low, high) of each signal in the region, in the log's units.
    samples
        For each record of the plant, a mask of the samples that show the region. A level between
        two regions counts for the one that the last step came through.
    """

    name: str
    place: str
    by: Literal["input", "output", "direction"]
    inputs: tuple[float, float]
    outputs: tuple[float, float]
    samples: tuple[Array, ...]

    def __repr__(self) -> str:
        return self.name


def regions(shape: Shape, data: Sequence[Trajectory]) -> Iterator[Region | None]:
    """One for each of a shape's `locals`. It is None for a range that no record moves in."""
    first, table = data[0], np.vstack([np.hstack([record.u, record.y]) for record in data])
    starts = np.cumsum([len(record) for record in data])[:-1]
    logged = ~np.concatenate([record.missing for record in data])

    def extent(mask: Array) -> list[tuple[float, float]]:
        return [(float(x.min()), float(x.max())) for x in table[mask].T]

    if not isinstance(shape, Curve):
        pull = table[:, 0] - table[0, 0] - lagged(table[:, 0], 1 / shape.rate)
        words = [f"{first.outputs[0]} falling", f"{first.outputs[0]} rising"]
        if first.output_units[0] in _DEGREES:
            words = ["cooling", "heating"]
        if np.gradient(table[:, 1]) @ pull < 0:
            words.reverse()
        for word, mask in zip(words, (pull < 0, pull > 0), strict=True):
            inputs, outputs = extent(mask)
            yield Region(
                word,
                f"for {word}",
                "direction",
                inputs,
                outputs,
                (*np.split(mask & logged, starts),),
            )
        return
    side = int(isinstance(shape, OutputCurve))
    x, name = table[:, side], (first.inputs, first.outputs)[side][0]
    unit = (first.input_units, first.output_units)[side][0]
    moved = np.maximum.accumulate(np.arange(len(x)) * (np.diff(x, prepend=x[0]) != 0))
    owner = np.digitize(x + 1e-6 * (x[np.maximum(moved - 1, 0)] - x), shape.edges[1:-1])
    # Enough digits to tell hundredths of the range apart.
    digits = 1 - math.floor(math.log10(np.ptp(shape.knots)))
    for k, (low, high) in enumerate(itertools.pairwise(shape.edges.tolist())):
        inside, travel = (x >= low) & (x <= high), map(np.ptp, np.split(x.clip(low, high), starts))
        if max(travel) < (high - low) / 4 or not inside.any():
            yield None
            continue
        ends, ranges = [round(end, digits) + 0.0 for end in (low, high)], extent(inside)
        ranges[side], samples = (low, high), np.split((owner == k) & logged, starts)
        label = f"{name} {ends[0]:g} to {ends[1]:g} {unit}".strip()
        yield Region(
            label,
            f"at {name} {(low + high) / 2:.3g}",
            "output" if side else "input",
            ranges[0],
            ranges[1],
            tuple(samples),
        )
