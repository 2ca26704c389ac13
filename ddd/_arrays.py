"""The array type used throughout, real or complex, and what counts as a plain number."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def is_number(value: Any) -> bool:
    """Whether this is a real scalar, Python's or numpy's, and no truth value."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
