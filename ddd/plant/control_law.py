"""Least squares on the equation of the controller that ran while a log was taken.

A PID's output is linear in terms made of the measurement and the set point, plus an offset that
jumps in manual and at a limit. Their moves over a span of rows leave that offset out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.tolerances import TINY

# In a robust fit, a move loses weight if its error is over this many times the median one. It may
# be a move by hand, or a step of a set point that was not logged. A few rounds settle the weights.
_STRAY, _ROUNDS = 3, 8
# An error under this share of the moves is rounding. It must not decide between two exact fits.
_EXACT = 1e-9


class Law(NamedTuple):
    """A gain for each term, the input's moves, and the errors that the gains leave of them.

    A gain's doubt is that error over the part of the moves which this gain alone explains.
    """

    gains: Array
    doubts: Array
    moves: Array
    errors: Array

    @property
    def share(self) -> float:
        """The share of the input's moves that the law leaves unexplained."""
        return float(self.errors.std() / (self.moves.std() + TINY))

    @property
    def error(self) -> float:
        """The median error."""
        return float(np.median(np.abs(self.errors)) + _EXACT * np.abs(self.moves).mean() + TINY)


def fit_law(u: Array, terms: Sequence[Array], span: int, rows: Array, robust: bool = False) -> Law:
    """Fit the moves that start at `rows`. A term that never moves gets no gain."""
    *columns, moves = (x[rows + span] - x[rows] for x in (*terms, u))
    # The constant stands for the integral of a set point that was not logged.
    table, weights = np.column_stack([*columns, np.ones(len(rows))]), np.ones(len(rows))
    # Long after a step, a filtered term is not 0, and yet its square is.
    sizes = np.linalg.norm(table, axis=0)
    sizes[sizes == 0] = np.inf
    for _ in range(_ROUNDS if robust else 1):
        weighted = table / sizes * weights[:, None]
        inverse = np.linalg.pinv(weighted.T @ weighted, 1e-14, hermitian=True)
        gains = inverse @ (weights * moves @ weighted)
        errors = moves - table @ (gains / sizes)
        left = np.linalg.norm(weights * errors) + _EXACT * np.linalg.norm(weights * moves)
        doubts = left * np.diag(inverse) ** 0.5 / (np.abs(gains) + TINY)
        law = Law((gains / sizes)[:-1], doubts[:-1], moves, errors)
        weights = 1 / np.maximum(np.abs(errors) / (_STRAY * law.error), 1)
    return law


def clear_rows(left_out: Array, span: int) -> Array:
    """The rows from which a move over the span meets no row that is left out."""
    count = np.append(0, np.cumsum(left_out))
    return np.flatnonzero(count[span + 1 :] == count[: -span - 1])


def at_a_limit(u: Array) -> Array:
    return (u == u.min()) | (u == u.max())
