"""Cuts: quadratic inequalities in x = (1, p) that every good controller obeys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.verify import MET
from ddd.design.problem import Problem, Score
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import NEGLIGIBLE, TINY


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
    def none(parameters: int) -> "Cuts":
        forms = np.zeros((0, parameters + 1, parameters + 1))
        return Cuts(forms, forms, np.zeros(0, bool))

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
        size = x.shape[1] ** 2
        squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), size)
        above, below = (squares @ side.reshape(len(side), size).T for side in self._sides(aim))
        return np.sqrt((above / np.maximum(below, TINY**2)).max(axis=1, initial=0.0))

    def _sides(self, aim: Score) -> tuple[Array, Array]:
        limits = np.where(self.is_constraint, max(aim.violation, MET), aim.level)
        kept = np.isfinite(limits)
        return self.numerator[kept], limits[kept, None, None] ** 2 * self.denominator[kept]


def stability_forms(problem: Problem) -> tuple[Array, Array]:
    """Matrices Q with xᵀQx ≤ 0 for every stable loop with one input and one output.

    The characteristic polynomial χ of degree n is linear in x, and so is its leading coefficient
    c. With no root outside the unit circle, χ(1) and (−1)ⁿχ(−1) have the sign of c, and |χ(z)| is
    at most (1 + |z|)ⁿ|c|. The second result is the first model's form for χ(1), on its own: it
    vanishes at ki = 0, where stability ends.
    """
    bank, directions = problem.family.bank, problem.family.directions[:, :, 0, 0]
    first, forms = np.eye(len(directions))[0], []
    # An unstable filter whose coefficient is zero leaves χ a root that the loop has not.
    if not problem.infinite_horizon or bank.radius > 1 + NEGLIGIBLE:
        return np.zeros((0, len(first), len(first))), np.zeros((len(first), len(first)))
    # An integrator that is never used leaves nothing of χ(1) but rounding.
    signed = bool(bank.stable or problem.integrating.any())
    for plant, _, _ in problem.cases:
        n = plant.order + bank.order
        points = np.array([1, -1, 1j, np.exp(0.3j), 0, *np.array([1, -1, 1j]) / (n + 1), 2j])
        (num, den), (filters, shared) = (_polynomials(x, points) for x in (plant, bank))
        chi = (den * shared)[:, None] * first + num * (filters @ directions.T)
        lead = first + plant.D[0, 0] * directions @ bank.D[:, 0]
        signs = [-np.outer(lead, chi[0].real), -((-1) ** n) * np.outer(lead, chi[1].real)]
        scaled = chi / (1 + np.abs(points[:, None])) ** n
        sizes = [np.outer(x, x.conj()).real - 1.01 * np.outer(lead, lead) for x in scaled]
        forms += [(q + q.T) / 2 for q in signs * signed + sizes]
    return np.array(forms), forms[0] * signed


def _polynomials(system: StateSpace, z: Array) -> tuple[Array, Array]:
    """Numerators (points, outputs) and the monic denominator, which exist at the poles too."""
    (p, _), n = system.shape, system.order
    pencil = np.zeros((len(z), p, n + 1, n + 1), complex)
    pencil[:, :, :n, :n] = (z[:, None, None] * np.eye(n) - system.A)[:, None]
    pencil[:, :, :n, n], pencil[:, :, n] = -system.B[:, 0], np.hstack([system.C, system.D])
    return np.linalg.det(pencil), np.linalg.det(pencil[:, 0, :n, :n])
