"""Cuts: quadratic inequalities in x = (1, p) that every good controller obeys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.verify import MET
from ddd.design.problem import Score
from ddd.lti.tolerances import TINY

# Arrays of this many numbers stay in the processor's cache.
_CHUNK = 20_000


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
        # A cut that has overflowed or vanished becomes the trivial one.
        usable = (np.isfinite(size) & (size > TINY))[:, None, None]
        a, b = (np.where(usable, x / size[:, None, None], 0.0) for x in (a, b))
        return Cuts(a, b, is_constraint)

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

    def deepest(self, x: Array, aim: Score) -> tuple[Array, Array]:
        """For each row of x, the cut that it fails most, and its level there over the aim."""
        size = x.shape[1] ** 2
        products = (x[:, :, None] * x[:, None, :]).reshape(len(x), size)
        above, below = (side.reshape(-1, size).T for side in self._sides(aim))
        indices, squares = [], []
        for chunk in np.array_split(products, 1 + len(x) * len(self.numerator) // _CHUNK):
            ratios = chunk @ above / np.maximum(chunk @ below, TINY**2)
            indices.append(ratios.argmax(axis=1))
            squares.append(ratios[np.arange(len(chunk)), indices[-1]])
        return np.concatenate(indices), np.sqrt(np.maximum(np.concatenate(squares), 0))

    def picked(self, indices: Array) -> "Cuts":
        return Cuts(*(column[indices] for column in self))

    def _sides(self, aim: Score) -> tuple[Array, Array]:
        limits = np.where(self.is_constraint, max(aim.violation, MET), aim.level)
        # While the aim is about the constraints alone, the objective's cuts read 0 ≤ 0.
        used = np.isfinite(limits)[:, None, None]
        return self.numerator * used, self.denominator * np.where(
            used, limits[:, None, None], 0
        ) ** 2
