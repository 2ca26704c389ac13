"""From values over the sampled models to a confidence interval."""

import math
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.errors import SpecError


def checked(confidence: Any) -> float:
    if not isinstance(confidence, float | np.floating) or not 0.5 <= confidence <= 0.999:
        raise SpecError(
            f"confidence = {confidence!r} is out of range. Give a fraction from 0.5 to 0.999."
        )
    return float(confidence)


def tail(count: int, confidence: float) -> int:
    """How many of `count` models may lie beyond each end of an interval."""
    return max(math.floor((count + 1) * (1 - confidence) / 2) - 1, 0)


def band(values: Array, confidence: float) -> tuple[Array, Array]:
    """The two ends, for values with one model in each row. NaN sorts above everything."""
    ordered, beyond = np.sort(values, axis=0), tail(len(values), confidence)
    return ordered[beyond], ordered[-1 - beyond]


def sure(passed: Array, confidence: float) -> bool:
    """Whether the models that fail a test all fit beyond one end of the interval."""
    return int(np.sum(~passed)) <= tail(len(passed), confidence)
