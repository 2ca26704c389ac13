"""The array type used throughout, real or complex, and small helpers for numbers and masks."""

from decimal import ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def is_number(value: Any) -> bool:
    """Whether this is a real scalar, Python's or numpy's, and no truth value."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def significant(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> float:
    """The value with so many significant digits. `rounding` is one of the modes of `decimal`."""
    return float(Context(prec=digits, rounding=rounding).create_decimal(float(value)))


def true_runs(mask: Array) -> Array:
    """The start and the stop of each run of True, one run in each row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
