"""The prediction-error method: the maximum-likelihood fit of one output, for given orders.

The model is y = Σⱼ (Bⱼ/F) uⱼ + (C/D) e with white e, plus an offset and an initial state for each
record. Its prediction error is D·(F y − Σ Bⱼ uⱼ)/(F̃ C), where F̃ is F with its unstable roots
mirrored, so an unstable plant logged under feedback is covered too. B, the offsets and the
initial states enter linearly and are solved for at every step; F, C and D are iterated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins.filters import delayed, mirrored, predictor_poles, r_factor, transients
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials
from ddd.plant.records import Piece

# Keeps the logarithm finite on noise-free records. It is the accuracy of exact data.
_NOISE_FLOOR = 1e-12
# A change in misfit this small moves no parameter by more than a fifth of its deviation.
_SETTLED = 0.04


class Evaluation(NamedTuple):
    """A fit with its prediction errors, which are too large to keep for every fit."""

    fit: Fit
    residuals: list[Array]
    # Zero where the initial states can stand in for them.
    offsets: list[float]


def fit(
    pieces: Sequence[Piece],
    orders: Orders,
    start: Polynomials,
    give_up: float = np.inf,
    fixed_noise: bool = False,
) -> Fit | None:
    """Levenberg-Marquardt from `start`. It stops early once `give_up` is a misfit out of reach."""
    best = evaluate(pieces, orders, start)
    if best is None:
        return None
    samples, linear = sum(len(y) for _, y in pieces), len(best.fit.b)
    moving = orders.order + (0 if fixed_noise else sum(orders.noise))
    free, damping = slice(linear, linear + moving), 1e-5
    for iteration in range(40):
        r = _joined([r_factor(rows)[k:, k:] for k, rows in _derivatives(pieces, best)])
        if not np.isfinite(r).all():
            return None
        jacobian, error = r[free, free], r[free, -1]
        promise = -samples * np.log(max(1 - error @ error / (r[:, -1] @ r[:, -1] + TINY), 1e-9))
        if promise < _SETTLED or (iteration > 0 and best.fit.misfit - 3 * promise > give_up):
            break
        size = np.linalg.norm(jacobian, axis=0) + TINY
        u, sigma, vt = np.linalg.svd(jacobian / size)
        for retry in range(8):
            # Scaled by the weakest direction, since slow poles make the columns nearly parallel.
            brake = damping * max(sigma[-1], 1e-6) ** 2
            step = -vt.T @ (sigma / (sigma**2 + brake) * (u.T @ error)) / size
            trial = evaluate(pieces, orders, moved(best.fit.monic, step))
            if trial is not None and trial.fit.misfit < best.fit.misfit:
                break
            damping = max(4 * 2**retry * damping, 1.0)
        else:
            break
        gain, best, damping = best.fit.misfit - trial.fit.misfit, trial, damping / 8
        if gain < _SETTLED:
            break
    return replace(best.fit, information=r[:-1, :-1])


def moved(monic: Polynomials, step: Array) -> Polynomials:
    """Add `step` to the coefficients of F, C and D in turn, as far as it reaches."""
    flat = np.concatenate([x[1:] for x in monic])
    flat[: len(step)] += step
    i, j = len(monic.F) - 1, len(monic.F) + len(monic.C) - 2
    f, c, d = (np.concatenate([[1.0], x]) for x in (flat[:i], flat[i:j], flat[j:]))
    return Polynomials(f, mirrored(c, 0.999), d)


def evaluate(pieces: Sequence[Piece], orders: Orders, monic: Polynomials) -> Evaluation | None:
    """The best B and nuisances for these polynomials; None if too few samples, or on overflow."""
    k, samples = orders.nuisances, sum(len(y) for _, y in pieces)
    used = sum(max(len(y) - orders.skipped - k, 0) for _, y in pieces)
    if used < 2 * (orders.plant_size + sum(orders.noise)) + 4:
        return None
    poles = np.convolve(predictor_poles(monic.F, pieces), monic.C)
    tables = [_regression(piece, orders, monic, poles) for piece in _usable(pieces, orders)]
    factors = [r_factor(table) for table in tables]
    shared = _joined([r[k:, k:] for r in factors])
    b = _back_substitute(shared[:-1, :-1], shared[:-1, -1])
    residuals, offsets = [], []
    for table, r in zip(tables, factors, strict=True):
        own = _back_substitute(r[:k, :k], r[:k, -1] - r[:k, k:-1] @ b)
        residuals.append(table[-1] - np.append(own, b) @ table[:-1])
        offsets.append(own[0] if orders.at_rest else 0.0)
    energy = sum(float(e @ e) for e in residuals) + used * _NOISE_FLOOR**2
    if not np.isfinite(energy):
        return None
    variance = energy / (used - orders.plant_size - sum(orders.noise))
    misfit, length = samples * float(np.log(energy / used)), max(len(y) for _, y in pieces)
    return Evaluation(Fit(orders, monic, b, length, variance, misfit), residuals, offsets)


def _usable(pieces: Sequence[Piece], orders: Orders) -> Iterator[Piece]:
    """Each input moved on by its dead time, over the samples that all of them then cover."""
    skip = orders.skipped
    for u, y in pieces:
        if len(y) > skip + orders.nuisances:
            inputs = zip(u, orders.taps, strict=False)
            yield np.array([delayed(x, taps[:1])[0, skip:] for x, taps in inputs]), y[skip:]


def _regression(piece: Piece, orders: Orders, monic: Polynomials, poles: Array) -> Array:
    """Rows: the nuisances, the delayed inputs, and last the target."""
    u, y = piece
    inputs = zip(u, orders.taps, strict=True)
    zeros = np.convolve(monic.D, monic.F)
    return np.vstack(
        [
            lfilter(zeros, poles, np.ones(len(y)))
            if orders.at_rest
            else transients(poles, orders.nuisances, len(y)),
            *(delayed(lfilter(monic.D, poles, x), range(len(taps))) for x, taps in inputs),
            lfilter(zeros, poles, y),
        ]
    )


def _derivatives(pieces: Sequence[Piece], at: Evaluation) -> Iterator[tuple[int, Array]]:
    """For each record the number of nuisances, and rows: those, d/d(b, F, C, D), the residual."""
    orders, monic = at.fit.orders, at.fit.monic
    f, c, d = monic
    stable = predictor_poles(f, pieces)
    poles, chain = np.convolve(stable, c), np.eye(orders.order)
    if stable is not f:
        nudged = (predictor_poles(f + 1e-7 * e, pieces) for e in np.eye(len(f))[1:])
        chain = np.array([(g - stable)[1:] / 1e-7 for g in nudged])
    f_lags, c_lags, d_lags = (range(1, len(x)) for x in monic)
    k = orders.nuisances
    for (u, y), e, offset in zip(_usable(pieces, orders), *at[1:], strict=True):
        y = y - offset
        table = _regression((u, y), orders, monic, poles)
        rows = [table[:k], -table[k:-1]]
        if orders.order:
            predicted = chain @ delayed(lfilter([1.0], stable, e), f_lags)
            rows.append(delayed(lfilter(d, poles, y), f_lags) - predicted)
        if c_lags:
            rows.append(-delayed(lfilter([1.0], c, e), c_lags))
        if d_lags:
            error, start = np.convolve(f, y)[: len(y)], 0
            for x, taps in zip(u, orders.taps, strict=True):
                error -= np.convolve(at.fit.b[start : start + len(taps)], x)[: len(y)]
                start += len(taps)
            rows.append(delayed(lfilter([1.0], poles, error), d_lags))
        yield k, np.vstack([*rows, e])


def _joined(factors: list[Array]) -> Array:
    return factors[0] if len(factors) == 1 else r_factor(np.vstack(factors).T)


def _back_substitute(r: Array, right: Array) -> Array:
    if not len(right):
        return right
    solution, singular = lapack.dtrtrs(r, right)
    return solution * np.nan if singular else solution
