"""What a log in automatic shows of its timing, by how the input answers the noise on the output.

Differenced twice, any PID is Δ²u = α·Δ²u₋₁ + Σ bᵢ·Δy₋ᵢ + Σ cᵢ·Δr₋ᵢ. Steps of a set point that was
not logged, and moves by hand, only make a few outliers.
"""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.data.trajectory import Trajectory

# A PID has three coefficients bᵢ, and the logger may add a row.
_TAPS = 4
# The fit takes about this many rows at most, and needs five for each of its coefficients.
_MOST_ROWS, _FEWEST_ROWS = 2000, 5 * (2 * _TAPS + 1)
# The share of the rows that count. The rest may be outliers.
_KEPT = 0.8
# The integral of a faster controller also sums readings that were not stored. That leaves at least
# this share of what the integral makes of the noise, up to thousands of scans in a row.
_UNSTORED = 0.02


class Scans(Enum):
    """Which of the controller's scans the log holds. Rounding can hide that."""

    ALL = auto()
    SOME = auto()
    UNKNOWN = auto()


class Answer(NamedTuple):
    """The `rows` from a reading to the input that answers it."""

    rows: int
    scans: Scans


def controller_answer(data: Sequence[Trajectory], slope: float) -> Answer | None:
    """None unless a single loop's input answers a logged reading. `slope` has the plant's sign."""
    table = np.vstack([_equations(record) for record in data])
    if (data[0].u.shape[1], data[0].y.shape[1]) != (1, 1) or len(table) < _FEWEST_ROWS:
        return None
    table = table[:: 1 + len(table) // _MOST_ROWS]
    fits = [_trimmed_fit(table[:, rows:]) for rows in range(3)]
    for rows, (gains, error) in enumerate(fits[:2]):
        # The reading must halve the error, and with the sign of negative feedback. With the other
        # sign it is the plant's answer to the input.
        if error > fits[rows + 1][1] / 2 or gains[0] * slope >= 0:
            continue
        if error < _UNSTORED * abs(gains[: _TAPS - rows].sum()) * np.median(np.abs(table[:, 0])):
            return Answer(rows, Scans.ALL)
        rounding = abs(gains[0]) * _resolution(data[0].y) + _resolution(data[0].u)
        return Answer(rows, Scans.SOME if error > rounding else Scans.UNKNOWN)
    return None


def _equations(record: Trajectory) -> Array:
    """Δy from now backwards, the same of Δr, Δ²u₋₁ and Δ²u, in the rows where the input moves."""
    r = np.zeros_like(record.y) if record.r is None else record.r
    moves = np.diff([record.y[:, 0], r[:, 0], record.u[:, 0]])
    now = np.arange(_TAPS, len(record) - 1, 1 + len(record) // (10 * _MOST_ROWS))
    past = now[:, None] - np.arange(_TAPS)
    dy, dr, du = moves[:, past]
    usable = (du[:, :3] != 0).all(axis=1) & ~record.missing[past + 1].any(axis=1)
    return np.column_stack([dy, dr, du[:, 1] - du[:, 2], du[:, 0] - du[:, 1]])[usable]


def _trimmed_fit(table: Array) -> tuple[Array, float]:
    """Least trimmed squares of the last column on the others: the gains and the median error."""
    errors = np.abs(table[:, -2:]).max(axis=1)
    for _ in range(4):
        kept = table[errors <= np.quantile(errors, _KEPT)]
        gains = np.linalg.lstsq(kept[:, :-1], kept[:, -1])[0]
        errors = np.abs(table[:, -1] - table[:, :-1] @ gains)
    # Two exact fits must tie, whatever their rounding.
    return gains, float(np.median(errors) + 1e-9 * np.median(np.abs(table[:, -1])))


def _resolution(signal: Array) -> float:
    return float(np.diff(np.unique(signal)).min(initial=np.inf))
