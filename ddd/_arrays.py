"""The array type used throughout, real or complex, and small helpers for numbers and masks."""

from decimal import ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddd.errors import SpecError

Array = NDArray[Any]


def is_number(value: Any) -> bool:
    """Whether this is a real scalar, Python's or numpy's, and no truth value."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def numbers(value: Any, role: str) -> Array:
    """A finite, real, private copy of `value`."""
    try:
        raw = np.asarray(value)
        array = raw.astype(float) if raw.dtype.kind in "iufO" else None
    except (TypeError, ValueError):
        array = None
    if array is None or not np.isfinite(array).all():
        raise SpecError(
            f"the {role} is {value!r:.80}, which ddd cannot use. Give finite real numbers or, "
            "for a weight or a controller, a scipy.signal or python-control system."
        )
    array.flags.writeable = False
    return array


def significant(value: float, digits: int, rounding: str = ROUND_HALF_EVEN) -> float:
    """The value with so many significant digits. `rounding` is one of the modes of `decimal`."""
    return float(Context(prec=digits, rounding=rounding).create_decimal(float(value)))


def true_runs(mask: Array) -> Array:
    """The start and the stop of each run of True, one run in each row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
