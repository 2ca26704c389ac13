"""The doubling algorithm for Riccati equations: is a summed supply positive for every input?

Minimising the sum over a stretch of time that ends in the cost xᵀXx leaves the cost
xᵀ(H + AᵀX(I + L·LᵀX)⁻¹A)x at its start. Two stretches join into one of the same form, and the
sum over the joint is positive exactly when it is over both and I + L₁ᵀH₂L₁ ≻ 0. Doubling reaches
any horizon, and all time, without a frequency grid and without squaring a polynomial. For the
supply of a gain and an infinite horizon, this test is the bounded real lemma.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd.lti.statespace import StateSpace, blocks
from ddd.lti.tolerances import ROUNDING

# 2⁴⁸ samples outlast the slowest pole that counts as stable by five orders of magnitude.
_DOUBLINGS = 48


class _Stretch(NamedTuple):
    A: Array
    L: Array
    H: Array
    positive: Array


def positive(system: StateSpace, supply: Array, horizon: float) -> Array:
    """Test a stack of supply matrices over (u, y) on one system, or on a stack of them."""
    stretch, _, _ = _one_step(system, supply)
    if math.isfinite(horizon):
        return _stretches(stretch)(int(horizon)).positive
    for _ in range(_DOUBLINGS):
        # Once a stretch's end no longer depends on its start, longer ones give the same answer.
        settled = np.abs(stretch.A).max(initial=0.0) < ROUNDING
        stretch = _join(stretch, stretch)
        if settled:
            break
    return stretch.positive


def critical_trajectory(system: StateSpace, supply: Array, horizon: int) -> tuple[Array, Array]:
    """The input and output from rest whose sum is nearest zero, for a barely positive supply.

    A push on the last state excites that trajectory far more than any other. Halving the horizon
    again and again then fills in the states and costates, in time linear in its length.
    """
    step, feedback, inverse = _one_step(system, supply)
    stretch = _stretches(step)
    x, costate = np.zeros((2, horizon + 1, system.order))
    costate[-1] = np.random.default_rng(0).standard_normal(system.order)
    pending = {horizon: np.array([0])}
    while pending and (length := max(pending)) > 1:
        starts, half = pending.pop(length), length // 2
        first, second = stretch(half), stretch(length - half)
        pull = costate[starts + length] @ second.A
        free = x[starts] @ first.A.T - pull @ first.L @ first.L.T
        coupling = np.eye(first.L.shape[1]) + first.L.T @ second.H @ first.L
        middle = free - free @ second.H @ first.L @ np.linalg.solve(coupling, first.L.T)
        x[starts + half], costate[starts + half] = middle, middle @ second.H + pull
        for size, at in ((half, starts), (length - half, starts + half)):
            pending[size] = np.concatenate([pending.get(size, at[:0]), at])
    u = -x[:-1] @ feedback.T - costate[1:] @ system.B @ inverse
    return u, x[:-1] @ system.C.T + u @ system.D.T


def _stretches(step: _Stretch) -> Callable[[int], _Stretch]:
    @functools.cache
    def stretch(length: int) -> _Stretch:
        if length == 1:
            return step
        return _join(stretch(length // 2), stretch(length - length // 2))

    return stretch


def _one_step(system: StateSpace, supply: Array) -> tuple[_Stretch, Array, Array]:
    n, m = system.order, system.shape[1]
    signals = blocks([[np.zeros((m, n)), np.eye(m)], [system.C, system.D]])
    cost = signals.mT @ supply @ signals
    root, ok = _inverse_root(cost[..., n:, n:])
    inverse = root @ root.mT
    feedback = inverse @ cost[..., n:, :n]
    a, h = system.A - system.B @ feedback, cost[..., :n, :n] - cost[..., :n, n:] @ feedback
    return _checked(a, system.B @ root, h, ok), feedback, inverse


def _join(first: _Stretch, second: _Stretch) -> _Stretch:
    root, ok = _inverse_root(np.eye(first.L.shape[-1]) + first.L.mT @ second.H @ first.L)
    reach = first.L @ root
    pull = reach.mT @ second.H @ first.A
    wide = np.concatenate([second.L, second.A @ reach], axis=-1)
    if wide.shape[-1] > wide.shape[-2] > 0:
        wide = np.asarray(np.linalg.qr(wide.mT, mode="r")).mT
    return _checked(
        second.A @ (first.A - reach @ pull),
        wide if wide.shape[-2] else first.L,
        first.H + first.A.mT @ second.H @ first.A - pull.mT @ pull,
        ok & first.positive & second.positive,
    )


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    """F with F·Fᵀ = matrix⁻¹, and whether the matrix is positive definite."""
    scale = 1 / np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))[..., None]
    unit = scale * matrix * scale.mT
    ok = np.isfinite(unit).all(axis=(-2, -1))
    values, vectors = np.linalg.eigh(np.where(ok[..., None, None], unit, 0.0))
    return scale * vectors / np.sqrt(values)[..., None, :], ok & (values[..., 0] > 0)


def _checked(a: Array, reach: Array, h: Array, ok: Array) -> _Stretch:
    """Overflow counts as failure. A failed member of a stack is zeroed, to stay harmless."""
    ok = ok & np.isfinite(a.sum(axis=(-2, -1)) + h.sum(axis=(-2, -1)) + reach.sum(axis=(-2, -1)))
    if not ok.all():
        a, reach, h = (np.where(ok[..., None, None], x, 0.0) for x in (a, reach, h))
    return _Stretch(a, reach, (h + h.mT) / 2, ok)
