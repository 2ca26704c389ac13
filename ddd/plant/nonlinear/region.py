"""The part of a log that an operating point stands for."""

from dataclasses import dataclass
from typing import Literal

from ddd._arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A range of the input or of the output, or a direction. It prints as its `name`.

    Attributes
    ----------
    by
        What tells the regions apart, and so what a gain scheduler must look at.
    inputs, outputs
        The (low, high) of each signal in the region, in the log's units.
    samples
        For each record of the plant, a mask of the samples that show the region. Neighbours share
        the samples at their common end.
    """

    name: str
    by: Literal["input", "output", "direction"]
    inputs: tuple[float, float]
    outputs: tuple[float, float]
    samples: tuple[Array, ...]

    def __repr__(self) -> str:
        return self.name
