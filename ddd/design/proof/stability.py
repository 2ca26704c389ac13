"""Necessary conditions for stability, as quadratic inequalities xᵀQx ≤ 0 in x = (1, p).

With one input and one output, the loop's characteristic polynomial χ is linear in x. Jury's and
Hurwitz's conditions of low degree on χ rule out most unstable loops, however high their gains.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.analysis.family import Family
from ddd.design.problem import Problem
from ddd.lti import feedback
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN, NEGLIGIBLE

# The lowest coefficients describe the low frequencies, where the gains act. More add only time.
_COEFFICIENTS = 14
# Coefficients that come from slow, clustered poles keep at least this accuracy.
_ACCURACY = 1e-4


class Stability(NamedTuple):
    """The `forms` Q, and the `sizes` of their terms, of which MARGIN's share may be rounding.

    `boundary` is the form for χ(1), which vanishes at ki = 0 and so needs a test of its own.
    """

    forms: Array
    sizes: Array
    boundary: Array

    @staticmethod
    def of(problem: Problem, units: Array) -> "Stability":
        """`units` are typical sizes of the parameters."""
        family, none = problem.family, np.zeros((0, len(units) + 1, len(units) + 1))
        # An unstable filter whose coefficient is zero leaves χ a root that the loop has not.
        if not problem.infinite_horizon or family.bank.radius > 1 + NEGLIGIBLE:
            return Stability(none, none, none.sum(axis=0))
        # An integrator that is never used leaves nothing of χ(1) but rounding.
        signed = bool(family.bank.stable or problem.integrating.any())
        pairs = []
        for case in problem.cases:
            pairs += [(q, np.abs(q)) for q in _jury(case.model, family)[2 * (not signed) :]]
            pairs += _hurwitz(case.model, family, units)
        forms, sizes = ((x + x.mT) / 2 for x in np.array(pairs).swapaxes(0, 1))
        return Stability(forms, sizes, forms[0] * signed)

    def allows(self, x: Array) -> Array:
        """For each row of x."""
        allowance = MARGIN * (abs(x) @ self.sizes * abs(x)).sum(axis=2)
        return ((x @ self.forms * x).sum(axis=2) <= allowance).all(axis=0)


def _jury(plant: StateSpace, family: Family) -> list[Array]:
    """If χ has degree n, leading coefficient c and no root outside the unit circle, then χ(1) and
    (−1)ⁿχ(−1) have the sign of c, and |χ(z)| is at most (1 + |z|)ⁿ|c|."""
    bank, directions = family.bank, family.directions[:, :, 0, 0]
    first, n = np.eye(len(directions))[0], plant.order + bank.order
    points = np.array([1, -1, 1j, np.exp(0.3j), 0, *np.array([1, -1, 1j]) / (n + 1), 2j])
    (num, den), (filters, shared) = (_polynomials(x, points) for x in (plant, bank))
    chi = (den * shared)[:, None] * first + num * (filters @ directions.T)
    lead = first + plant.D[0, 0] * directions @ bank.D[:, 0]
    signs = [-np.outer(lead, chi[0].real), -((-1) ** n) * np.outer(lead, chi[1].real)]
    scaled = chi / (1 + np.abs(points[:, None])) ** n
    return signs + [np.outer(x, x.conj()).real - 1.01 * np.outer(lead, lead) for x in scaled]


def _polynomials(system: StateSpace, z: Array) -> tuple[Array, Array]:
    """Numerators (points, outputs) and the monic denominator, which exist at the poles too."""
    (p, _), n = system.shape, system.order
    pencil = np.zeros((len(z), p, n + 1, n + 1), complex)
    pencil[:, :, :n, :n] = (z[:, None, None] * np.eye(n) - system.A)[:, None]
    pencil[:, :, :n, n], pencil[:, :, n] = -system.B[:, 0], np.hstack([system.C, system.D])
    return np.linalg.det(pencil), np.linalg.det(pencil[:, 0, :n, :n])


def _hurwitz(plant: StateSpace, family: Family, units: Array) -> Iterator[tuple[Array, Array]]:
    """z = (1 + w)/(1 − w) turns χ into Σ aₖwᵏ, and the unit disc into the left half-plane.

    For a stable loop, no minor of the Hurwitz matrix is negative. So all aₖ share a sign, and
    aₖ·aₖ₊₁ ≥ aₖ₋₁·aₖ₊₂.
    """
    found = []
    for p in np.vstack([0 * units, np.diag(units)]):
        controller = family.realisation(p)
        if not feedback.well_posed(plant, controller):
            return
        poles, lead = feedback.closed(plant, controller).poles, 1 + (plant.D @ controller.D).item()
        factors = np.column_stack([1 - poles, 1 + poles]) / 2
        products = (
            functools.reduce(np.convolve, x, np.ones(1))[:_COEFFICIENTS].real
            for x in (factors, np.abs(factors) + MARGIN)
        )
        found.append([np.append(lead, lead * x) for x in products])
    # Each coefficient as a row that multiplies x, and the size of the terms in that row.
    values, terms = np.transpose(found, (1, 2, 0))
    values[:, 1:] = (values[:, 1:] - values[:, :1]) / units
    terms[:, 0], terms[:, 1:] = abs(terms[:, 0]), (abs(terms[:, 1:]) + abs(terms[:, :1])) / units
    (lead, *a), (size, *b) = values, terms * (_ACCURACY / MARGIN) ** 0.5
    for k in range(1, len(a)):
        yield -np.outer(lead, a[k]), np.outer(size, b[k])
    for k in range(1, len(a) - 2):
        minor = np.outer(a[k], a[k + 1]) - np.outer(a[k - 1], a[k + 2])
        yield -minor, np.outer(b[k], b[k + 1]) + np.outer(b[k - 1], b[k + 2])
