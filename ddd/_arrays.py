"""The array type used throughout, real or complex."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
