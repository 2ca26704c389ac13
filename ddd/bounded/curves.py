"""Polynomials on the unit circle as Bézier curves, in integers, so that nothing is rounded.

With L = (1 − t) + j·t, the point z = L/L̄ runs from 1 to −1 as t runs from 0 to 1. A polynomial of
degree n in z⁻¹, times Lⁿ, is then a polynomial in t. Its curve lies in the convex hull of its
control points, and halving an arc brings them four times closer to it.

Every float is an integer over a power of two. Only ratios matter here, so that power is dropped.
"""

import math
from fractions import Fraction

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace


def integers(values: Array) -> tuple[Array, int]:
    """Python integers, and the divisor with which they equal the values."""
    exact = [Fraction(x) for x in values.ravel().tolist()]
    divisor = max(x.denominator for x in exact)
    return np.array([int(x * divisor) for x in exact], object).reshape(values.shape), divisor


def polynomials(system: StateSpace) -> tuple[Array, Array]:
    """Numerator and denominator in z⁻¹ by the Faddeev-LeVerrier recursion. Hidden modes stay."""
    n = system.order
    whole, divisor = integers(np.block([[system.A, system.B], [system.C, system.D]]))
    a, b, c, d = whole[:n, :n], whole[:n, n], whole[n, :n], whole[n, n]
    identity = np.eye(n, dtype=object)
    num, den, adjugate = [d], [1], identity
    for k in range(1, n + 1):
        product = a @ adjugate
        den.append(-np.trace(product) // k)
        num.append(c @ adjugate @ b + d * den[k])
        adjugate = product + den[k] * identity
    powers = np.array([divisor ** (n - k) for k in range(n + 1)], object)
    return np.array(num, object) * powers, np.array(den, object) * powers * divisor


def times(rows: Array, factor: Array) -> Array:
    """Each row, as a polynomial, times the factor."""
    return np.array([np.convolve(row, factor) for row in rows], object)


def control_points(coefficients: Array) -> Array:
    """From (..., n + 1) coefficients to (n + 1, ..., 2) points, as real and imaginary parts."""
    n = coefficients.shape[-1] - 1
    points = []
    for m in range(n + 1):
        # The term in (1 − t)ⁿ⁻ᵐ·(j·t)ᵐ of L̄ᵏ·Lⁿ⁻ᵏ, over its binomial coefficient, times n!.
        terms = [
            sum((-1) ** i * math.comb(k, i) * math.comb(n - k, m - i) for i in range(m + 1))
            for k in range(n + 1)
        ]
        sizes = coefficients @ np.array(terms, object) * math.factorial(m) * math.factorial(n - m)
        points.append(sizes[..., None] * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)][m % 4]))
    return np.array(points)


def halves(arcs: Array) -> Array:
    """De Casteljau's algorithm, from (n + 1, arcs, ...) control points to twice as many arcs."""
    left, right = [], []
    for remaining in reversed(range(len(arcs))):
        left.append(arcs[0] << remaining)
        right.append(arcs[-1] << remaining)
        arcs = arcs[:-1] + arcs[1:]
    return np.concatenate([left, right[::-1]], axis=1)
