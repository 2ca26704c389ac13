"""The plants that a noisy record leaves plausible, as a fixed set of sampled models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, from_polynomials, stacked

_T = TypeVar("_T")
# The number of sampled models, up to a confidence of 95%.
MODELS = 256


@dataclass(frozen=True, eq=False)
class SampledModels:
    """For each output, num (models, inputs, length) and den (models, length) in powers of z⁻¹."""

    rows: list[tuple[Array, Array]]

    @cached_property
    def systems(self) -> StateSpace:
        return stacked([from_polynomials(num, den) for num, den in self.rows])

    def response(self, z: Array) -> Array:
        """(models, points, outputs, inputs), at points shared by all models or given for each."""
        rows = []
        for num, den in self.rows:
            both = np.concatenate([num, den[:, None]], axis=1)
            powers = np.vander((1 / z).ravel(), den.shape[1], increasing=True)
            if z.ndim == 1:
                values = (both.reshape(-1, den.shape[1]) @ powers.T).reshape(*both.shape[:2], -1).mT
            else:
                values = powers.reshape(*z.shape, -1) @ both.mT
            rows.append(values[..., :-1] / values[..., -1:])
        return np.stack(rows, axis=-2)


def model_count(confidence: float) -> int:
    """Enough models that six or more lie beyond each end of an interval."""
    return max(MODELS, 2 ** math.ceil(math.log2(12 / (1 - confidence))))


def apportioned(items: Sequence[_T], weights: Array, count: int) -> list[tuple[_T, int]]:
    """Share `count` models among the items by their weights. Those that get none are left out."""
    shares = np.diff(np.round(np.cumsum(weights) * count), prepend=0)
    return [(item, int(share)) for item, share in zip(items, shares, strict=True) if share]
