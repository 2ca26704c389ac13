"""Cuts: quadratic inequalities in x = (1, p) that every good controller obeys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.verify import MET
from ddd.design.problem import Score
from ddd.lti.tolerances import TINY


class Cuts(NamedTuple):
    """Inequalities xᵀ·numerator·x ≤ γ²·xᵀ·denominator·x, one for each ratio and free signal.

    Each holds for every controller that gives its ratio a level of γ or less.
    """

    numerator: Array
    denominator: Array
    is_constraint: Array

    @staticmethod
    def of(numerator: Array, denominator: Array, is_constraint: Array) -> "Cuts":
        """From the two signals of each ratio, (cuts, samples, entries of x), real or complex."""
        a, b = ((x.conj().mT @ x).real for x in (numerator, denominator))
        size = np.trace(a + b, axis1=1, axis2=2)
        kept = np.isfinite(size) & (size > TINY)
        size = size[kept, None, None]
        return Cuts(a[kept] / size, b[kept] / size, is_constraint[kept])

    @staticmethod
    def trivial(parameters: int) -> "Cuts":
        """The one cut 0 ≤ 0."""
        zero = np.zeros((1, parameters + 1, parameters + 1))
        return Cuts(zero, zero, np.zeros(1, bool))

    @staticmethod
    def joined(parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def forms(self, aim: Score) -> tuple[Array, Array]:
        """Q with xᵀQx ≤ 0 for a score up to the aim, and the size of the terms in each entry."""
        above, below = self._sides(aim)
        roots = np.sqrt(np.diagonal(above + below, axis1=1, axis2=2))
        return above - below, roots[:, :, None] * roots[:, None, :]

    def excess(self, x: Array, aim: Score) -> Array:
        """For each row of x, the factor by which the cuts show it to miss the aim, if above 1."""
        return np.sqrt(self._squared_excess(x, aim).max(axis=1, initial=0.0))

    def deepest(self, x: Array, aim: Score) -> Array:
        """For each row of x, the index of the cut that it fails by most."""
        return self._squared_excess(x, aim).argmax(axis=1)

    def picked(self, indices: Array) -> "Cuts":
        return Cuts(*(column[indices] for column in self))

    def _squared_excess(self, x: Array, aim: Score) -> Array:
        size = x.shape[1] ** 2
        squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), size)
        above, below = (squares @ side.reshape(len(side), size).T for side in self._sides(aim))
        return above / np.maximum(below, TINY**2)

    def _sides(self, aim: Score) -> tuple[Array, Array]:
        limits = np.where(self.is_constraint, max(aim.violation, MET), aim.level)
        # While the aim is about the constraints alone, the objective's cuts read 0 ≤ 0.
        used = np.isfinite(limits)[:, None, None]
        return self.numerator * used, self.denominator * np.where(
            used, limits[:, None, None], 0
        ) ** 2
