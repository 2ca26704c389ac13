"""Checks of the arguments that several of the paper's functions share."""

import numbers
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.errors import SpecError
from ddd.limits import MAX_DENSE


def count(value: Any, name: str) -> int:
    """Return a whole number that is at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise SpecError(f"{name} = {value!r} counts samples. Give a whole number, at least 1.")
    return int(value)


def real(
    values: Any, name: str, ndim: tuple[int, ...], error: type[ValueError] = SpecError
) -> Array:
    """Return a non-empty array of finite real numbers with one of the given dimensions."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise error(f"{name} has rows of unequal length. Give a rectangular array.") from None
    if array.dtype.kind not in "biuf":
        raise error(f"{name} is a {type(values).__name__} of other things. Give real numbers.")
    if array.ndim not in ndim or array.size == 0:
        kinds = " or ".join(f"a non-empty {n}-D array" if n else "a number" for n in ndim)
        raise error(f"{name} has shape {array.shape}. Give {kinds}.")
    if not np.isfinite(array).all():
        raise error(f"{name} holds NaN or infinity. Give finite numbers.")
    return array.astype(float, copy=False)


def dense(rows: int, columns: int, name: str, error: type[ValueError] = SpecError) -> None:
    """Refuse a matrix that is too large to form and factor."""
    if max(rows, columns) > MAX_DENSE:
        raise error(
            f"{name} would be {rows:,} by {columns:,}, and ddd.paper's limit is {MAX_DENSE:,} on "
            "either side. Shorten the record or the horizon, or use ddd.Plant, which scales."
        )


def impulse_response(values: Any, horizon: int, name: str) -> Array:
    """Return `horizon` samples of an impulse response. A number stands for a static gain."""
    if hasattr(values, "dt"):
        raise SpecError(
            f"{name} is a {type(values).__name__}, but ddd.paper takes a filter as its impulse "
            f"response. Give {horizon} samples of it as real numbers: see scipy.signal.dimpulse."
        )
    response = real(values, name, (0, 1))
    if response.ndim == 0:
        return np.pad([response], (0, horizon - 1))
    if len(response) < horizon:
        raise SpecError(
            f"{name} has {len(response)} samples of its impulse response, but the horizon is "
            f"{horizon}. Give at least {horizon}, padded with zeros if the response ends earlier."
        )
    return response[:horizon]
