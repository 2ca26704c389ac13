"""Quadratic inequalities in x = (1, p) that every good controller obeys."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.verify import MET
from ddd.design.problem import Problem
from ddd.lti.statespace import StateSpace


class Cuts(NamedTuple):
    """A stack of inequalities xᵀ·top·x ≤ γ²·xᵀ·bottom·x, one for each test signal and demand.

    They hold for every controller of merit γ or less. For a `hard` one γ is at least 1.
    """

    top: Array
    bottom: Array
    hard: Array

    @staticmethod
    def of(top: Array, bottom: Array, hard: Array) -> "Cuts":
        """From the two signals of each demand, (cuts, samples, entries of x), real or complex."""
        a, b = ((x.conj().mT @ x).real for x in (top, bottom))
        size = np.trace(a + b, axis1=1, axis2=2)
        kept = np.isfinite(size) & (size > 1e-250)
        size = size[kept, None, None]
        return Cuts(a[kept] / size, b[kept] / size, hard[kept])

    @staticmethod
    def joined(parts: Sequence["Cuts"]) -> "Cuts":
        return Cuts(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def forms(self, level: float) -> tuple[Array, Array]:
        """Q with xᵀQx ≤ 0 at this level, and the size of the terms that make up each entry."""
        square = np.where(self.hard, max(level, MET), level)[:, None, None] ** 2
        roots = np.sqrt(np.diagonal(self.top + square * self.bottom, axis1=1, axis2=2))
        return self.top - square * self.bottom, roots[:, :, None] * roots[:, None, :]

    def least_merit(self, x: Array) -> Array:
        """For each row of x, the merit that these cuts force on it."""
        squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), x.shape[1] ** 2)
        top, bottom = (squares @ f.reshape(len(f), x.shape[1] ** 2).T for f in self[:2])
        ratios = top / np.maximum(bottom, 1e-300)
        ratios[:, self.hard] *= ratios[:, self.hard] > MET
        return np.sqrt(ratios.max(axis=1, initial=0.0))


def stability_forms(problem: Problem) -> tuple[Array, Array]:
    """Matrices Q with xᵀQx ≤ 0 for every stable loop with one input and one output.

    The characteristic polynomial χ of degree n is linear in x, and so is its leading coefficient
    c. With no root outside the unit circle, χ(1) and (−1)ⁿχ(−1) have the sign of c, and |χ(z)| is
    at most (1 + |z|)ⁿ|c|. The second result is the first plant's form for χ(1), on its own.
    """
    bank, directions = problem.family.bank, problem.family.directions[:, :, 0, 0]
    first, forms = np.eye(len(directions))[0], []
    if bank.radius > 1 + 1e-12:
        # Where the coefficient of such a filter is zero, χ keeps a root that the loop has not.
        return np.zeros((0, len(first), len(first))), np.zeros((len(first), len(first)))
    # An integrator that is never used leaves nothing of χ(1) but rounding.
    signed = bool(bank.stable or problem.integrating.any())
    for plant, _ in problem.cases:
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
