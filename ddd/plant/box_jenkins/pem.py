"""The prediction-error method: the maximum-likelihood fit of one output, for given orders.

The model is y = Σⱼ (Bⱼ/F) uⱼ + (C/D) e with white e, plus an offset and an initial state for each
record. Its prediction error is D·(F y − Σ Bⱼ uⱼ)/(F̃ C), where F̃ is F with its unstable roots
mirrored, so an unstable plant logged under feedback is covered too. B, the offsets and the
initial states enter linearly and are solved for at every step; F, C and D are iterated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ddd._arrays import Array
from ddd.lti.tolerances import TINY
from ddd.plant.box_jenkins.filters import delayed, mirrored, over, responses, times
from ddd.plant.box_jenkins.fits import Fit, Orders, Polynomials
from ddd.plant.least_squares import joint_factor, levenberg_marquardt, r_factor
from ddd.plant.polynomials import growth_limit
from ddd.plant.records import Piece

# Keeps the logarithm finite on noise-free records. It is the accuracy of exact data.
_NOISE_FLOOR = 1e-12


class Evaluation(NamedTuple):
    """A fit with F̃, and with the signals of each record, which are too large to keep."""

    fit: Fit
    stable: Array
    regressors: list[Array]
    # The inputs and the output, each over F̃·C.
    filtered: list[Array]
    residuals: list[Array]

    @property
    def misfit(self) -> float:
        return self.fit.misfit


def fit(
    pieces: Sequence[Piece],
    orders: Orders,
    *starts: Polynomials,
    target: float = np.inf,
    fixed_noise: bool = False,
) -> Fit | None:
    """The fit from the best start. One that stays far above the misfit `target` is rough."""

    def slopes(at: Evaluation) -> tuple[Array, Array]:
        r = linearised(at)
        free = slice(len(at.fit.b), orders.plant_size if fixed_noise else orders.size)
        size = np.linalg.norm(r[:, -1]) + TINY
        return r[free, free].T / size, r[free, -1] / size

    def stepped(at: Evaluation, step: Array) -> Evaluation | None:
        return evaluate(pieces, orders, moved(at.fit.monic, step))

    trials = filter(None, (evaluate(pieces, orders, start) for start in starts))
    if (first := min(trials, key=lambda trial: trial.misfit, default=None)) is None:
        return None
    return levenberg_marquardt(first, slopes, stepped, sum(len(y) for _, y in pieces), target).fit


def moved(monic: Polynomials, step: Array) -> Polynomials:
    """Add `step` to the coefficients of F, C and D in turn, as far as it reaches."""
    f, c, d = (x.copy() for x in monic)
    for polynomial in (f, c, d):
        own, step = step[: len(polynomial) - 1], step[len(polynomial) - 1 :]
        polynomial[1 : 1 + len(own)] += own
    return Polynomials(f, mirrored(c), d)


def evaluate(pieces: Sequence[Piece], orders: Orders, monic: Polynomials) -> Evaluation | None:
    """The best B and nuisances for these polynomials; None if too few samples, or on overflow."""
    k, skip, lengths = orders.nuisances, orders.skipped, [len(y) for _, y in pieces]
    used = sum(max(length - skip - k, 0) for length in lengths)
    if used < 2 * orders.size + 4:
        return None
    # Growth too slow for a record stays, so the misfit is smooth at an integrator.
    stable = mirrored(monic.F, growth_limit(max(lengths)))
    poles, zeros = np.convolve(stable, monic.C), np.convolve(monic.D, monic.F)
    tables, filtered = [], []
    for u, y in pieces:
        if len(y) > skip + k:
            inputs = ((x, taps[:1]) for x, taps in zip(u, orders.taps, strict=True))
            signals = responses(poles, delayed(*inputs, (y, [0]))[:, skip:])
            tables.append(_regression(signals, orders, monic.D, zeros))
            filtered.append(signals)
    factors = [r_factor(table) for table in tables]
    shared = joint_factor([r[k:, k:] for r in factors])
    b = _back_substitute(shared[:-1, :-1], shared[:-1, -1])
    residuals = []
    for table, signals, r in zip(tables, filtered, factors, strict=True):
        nuisances = _back_substitute(r[:k, :k], r[:k, -1] - r[:k, k:-1] @ b)
        residuals.append(table[-1] - np.concatenate([nuisances, b]) @ table[:-1])
        if orders.at_rest:
            # Without initial states to stand in for it, the offset belongs to the output.
            signals[-1] -= nuisances[0] * signals[0]
    energy = sum(float(e @ e) for e in residuals) + used * _NOISE_FLOOR**2
    if not np.isfinite(energy):
        return None
    variance, misfit = energy / (used - orders.size), sum(lengths) * float(np.log(energy / used))
    found = Fit(orders, monic, b, max(lengths), variance, misfit)
    return Evaluation(found, stable, [x[:-1] for x in tables], [x[2:] for x in filtered], residuals)


def _regression(signals: Array, orders: Orders, d: Array, zeros: Array) -> Array:
    """Rows: the offset, the initial states, the delayed inputs, and last the target."""
    step, impulse, *inputs, y = signals
    return delayed(
        (times(zeros, step) if orders.at_rest else step, [0]),
        (impulse, range(orders.nuisances - 1)),
        *((times(d, x), range(len(taps))) for x, taps in zip(inputs, orders.taps, strict=True)),
        (times(zeros, y), [0]),
    )


def linearised(at: Evaluation) -> Array:
    """R of the columns −de/d(b, F, C, D) and e, with each record's nuisances projected out."""
    found, (f, c, d), k = at.fit, at.fit.monic, at.fit.orders.nuisances
    f_lags, c_lags, d_lags = (range(1, len(x)) for x in found.monic)
    # How F̃ moves with F.
    chain = np.eye(len(f_lags))
    if at.stable is not f:
        nudged = [mirrored(f + 1e-7 * e, growth_limit(found.length)) for e in np.eye(len(f))[1:]]
        chain = (np.array(nudged) - at.stable)[:, 1:] / 1e-7
    factors = []
    for regressors, (*inputs, y), e in zip(at.regressors, at.filtered, at.residuals, strict=True):
        by_f = chain @ delayed((over(at.stable, e), f_lags)) - delayed((times(d, y), f_lags))
        # This is −e/D, without the filter 1/D, which may be unstable.
        answer = sum(times(b, x) for b, x in zip(found.numerators(found.b), inputs, strict=True))
        others = delayed((over(c, e), c_lags), (answer - times(f, y), d_lags), (e, [0]))
        factors.append(r_factor(np.concatenate([regressors, by_f, others]))[k:, k:])
    return joint_factor(factors)


def _back_substitute(r: Array, right: Array) -> Array:
    if not len(right):
        return right
    solution, singular = lapack.dtrtrs(r, right)
    return solution * np.nan if singular else solution
