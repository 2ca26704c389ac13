"""The maximum-likelihood fit of one output of a noisy record, for one structure.

The model is y = Σⱼ (Bⱼ/F) uⱼ + (C/D) e with white e, plus an offset and an initial state for each
record. Its prediction error is D·(F y − Σ Bⱼ uⱼ)/(F̃ C), where F̃ is F with its unstable roots
mirrored, so an unstable plant logged under feedback is covered too. B, the offsets and the
initial states enter linearly and are solved for at every step; F, C and D are iterated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.signal import lfilter

from ddd._arrays import Array

Piece = tuple[Array, Array]  # inputs (m, N) and one output (N,)
_NOISE_FLOOR = 1e-12


class Structure(NamedTuple):
    """The degree of F, the delays in each Bⱼ, and the degrees of C and D."""

    order: int
    taps: tuple[range, ...]
    noise: tuple[int, int]

    @property
    def lag(self) -> int:
        return max([self.order, *(taps[-1] for taps in self.taps)])

    @property
    def plant_size(self) -> int:
        return self.order + sum(map(len, self.taps))

    @property
    def skipped(self) -> int:
        """Outputs this early answer to inputs from before the record, and are left out."""
        return min((taps[0] for taps in self.taps), default=0)

    @property
    def nuisances(self) -> int:
        return 1 + max(self.order, self.lag - self.skipped if self.taps else 0) + max(self.noise)


class Shape(NamedTuple):
    """The monic polynomials in z⁻¹ that are iterated."""

    F: Array
    C: Array
    D: Array


@dataclass(frozen=True, eq=False)
class Fit:
    structure: Structure
    shape: Shape
    b: Array
    residuals: list[Array]
    variance: float
    # −2·log-likelihood, up to a constant that is the same for all structures.
    misfit: float
    # R with RᵀR = JᵀJ, over (b, F, C, D).
    information: Array | None = None

    def polynomials(self, parameters: Array | None = None) -> tuple[Array, Array]:
        """num (..., inputs, lag + 1) and den (..., lag + 1), for these or other (b, F)."""
        theta = self.parameters if parameters is None else parameters
        order, taps, _ = self.structure
        lead, length = theta.shape[:-1], self.structure.lag + 1
        num, den = np.zeros((*lead, len(taps), length)), np.zeros((*lead, length))
        where = np.repeat(np.arange(len(taps)), list(map(len, taps)))
        num[..., where, np.concatenate(taps)] = theta[..., : len(self.b)]
        den[..., 0], den[..., 1 : order + 1] = 1.0, theta[..., len(self.b) :]
        return num, den

    @property
    def parameters(self) -> Array:
        return np.append(self.b, self.shape.F[1:])

    def spread(self) -> Array:
        """S with S·Sᵀ the covariance of `parameters`."""
        assert self.information is not None
        size = np.linalg.norm(self.information, axis=0) + 1e-300
        _, sigma, vt = np.linalg.svd(self.information / size)
        full = vt.T / np.maximum(sigma, 1e-13) / size[:, None] * np.sqrt(self.variance)
        return np.linalg.qr(full[: self.structure.plant_size].T, mode="r").T


def fit(pieces: Sequence[Piece], structure: Structure, start: Shape, give_up: float) -> Fit | None:
    """Levenberg-Marquardt from `start`. It stops early once `give_up` is a misfit out of reach."""
    best = evaluate(pieces, structure, start)
    if best is None:
        return None
    samples, linear = sum(len(y) for _, y in pieces), len(best.b)
    cuts = np.cumsum([structure.order, structure.noise[0]])
    damping = 1e-5
    for iteration in range(40):
        r = _jacobian(pieces, best)
        best = replace(best, information=r[:-1, :-1])
        jacobian, error = r[linear:-1, linear:-1], r[linear:-1, -1]
        promise = -samples * np.log(max(1 - error @ error / (r[:, -1] @ r[:, -1] + 1e-300), 1e-9))
        hopeless = iteration > 0 and best.misfit - 3 * promise > give_up
        if promise < 0.02 or hopeless or not np.isfinite(r).all():
            break
        size = np.linalg.norm(jacobian, axis=0) + 1e-300
        u, sigma, vt = np.linalg.svd(jacobian / size)
        for _ in range(6):
            # Scaled by the weakest direction, since slow poles make the columns nearly parallel.
            brake = damping * max(sigma[-1], 1e-6) ** 2
            step = -vt.T @ (sigma / (sigma**2 + brake) * (u.T @ error)) / size
            moves = zip(best.shape, np.split(step, cuts), strict=True)
            f, c, d = (old + np.append(0.0, move) for old, move in moves)
            trial = evaluate(pieces, structure, Shape(f, mirrored(c, 0.999), d))
            if trial is not None and trial.misfit < best.misfit:
                break
            damping = max(8 * damping, 1.0)
        else:
            break
        gain, damping = best.misfit - trial.misfit, damping / 8
        best = replace(trial, information=best.information)
        if gain < 0.02:
            break
    return best if np.isfinite(r).all() else None


def mirrored(polynomial: Array, radius: float) -> Array:
    """Reflect the roots beyond `radius` into the circle."""
    if np.abs(polynomial[1:]).sum() < radius ** len(polynomial):
        return polynomial
    companion = np.eye(len(polynomial) - 1, k=-1)
    companion[0] = -np.nan_to_num(polynomial[1:])
    roots = np.linalg.eigvals(companion)
    outside = np.abs(roots) > radius
    if not outside.any():
        return polynomial
    return np.real(np.poly(np.where(outside, radius**2 / roots.conj(), roots)))


def predictor_poles(f: Array, pieces: Sequence[Piece]) -> Array:
    """F̃. Growth too slow to matter within a record stays, so an integrator sits on no kink."""
    return mirrored(f, 1 + 3 / max(len(y) for _, y in pieces))


def delayed(signal: Array, delays: Sequence[int]) -> Array:
    rows = np.zeros((len(delays), len(signal)))
    for row, delay in zip(rows, delays, strict=True):
        row[delay:] = signal[: max(len(signal) - delay, 0)]
    return rows


def transients(poles: Array, count: int, length: int) -> Array:
    """What an offset and `count` − 1 initial conditions leave after the filter 1/poles."""
    sources = np.ones((2, length))
    # Not zero: a decay into denormal numbers slows the arithmetic a hundredfold.
    sources[1, 1:] = 1e-100
    step, impulse = lfilter([1.0], poles, sources)
    return np.vstack([step, delayed(impulse, range(count - 1))])


def triangular(rows: Array) -> Array:
    """The square R of the QR factorisation of rowsᵀ."""
    size = len(rows)
    if rows.shape[1] < size:
        rows = np.pad(rows, ((0, 0), (0, size - rows.shape[1])))
    return np.triu(lapack.dgeqrf(rows.T)[0][:size])


def evaluate(pieces: Sequence[Piece], structure: Structure, shape: Shape) -> Fit | None:
    """The best B and nuisances for this shape; None if the record is too short or it overflows."""
    k, samples = structure.nuisances, sum(len(y) for _, y in pieces)
    used = sum(max(len(y) - structure.skipped - k, 0) for _, y in pieces)
    if used < 2 * (structure.plant_size + sum(structure.noise)) + 4:
        return None
    poles = np.convolve(predictor_poles(shape.F, pieces), shape.C)
    tables = [_regression(piece, structure, shape, poles) for piece in _usable(pieces, structure)]
    factors = [triangular(table) for table in tables]
    shared = _joined([r[k:, k:] for r in factors])
    b = _back_substitute(shared[:-1, :-1], shared[:-1, -1])
    residuals = []
    for table, r in zip(tables, factors, strict=True):
        own = _back_substitute(r[:k, :k], r[:k, -1] - r[:k, k:-1] @ b)
        residuals.append(table[-1] - np.append(own, b) @ table[:-1])
    energy = sum(float(e @ e) for e in residuals) + used * _NOISE_FLOOR**2
    if not np.isfinite(energy):
        return None
    variance = energy / (used - structure.plant_size - sum(structure.noise))
    return Fit(structure, shape, b, residuals, variance, samples * float(np.log(energy / used)))


def _usable(pieces: Sequence[Piece], structure: Structure) -> list[Piece]:
    skip = structure.skipped
    long_enough = ((u, y) for u, y in pieces if len(y) > skip + structure.nuisances)
    return [(u[:, : len(y) - skip], y[skip:]) for u, y in long_enough]


def _regression(piece: Piece, structure: Structure, shape: Shape, poles: Array) -> Array:
    """Rows: the nuisances, the delayed inputs, and last the target."""
    u, y = piece
    inputs = zip(lfilter(shape.D, poles, u), structure.taps, strict=False)
    return np.vstack(
        [
            transients(poles, structure.nuisances, len(y)),
            *(delayed(x, [t - structure.skipped for t in taps]) for x, taps in inputs),
            lfilter(np.convolve(shape.D, shape.F), poles, y),
        ]
    )


def _jacobian(pieces: Sequence[Piece], at: Fit) -> Array:
    """R of the derivatives by (b, F, C, D) and the residual, with the nuisances projected out."""
    structure, (f, c, d) = at.structure, at.shape
    stable = predictor_poles(f, pieces)
    poles, chain = np.convolve(stable, c), np.eye(structure.order)
    if stable is not f:
        nudged = (predictor_poles(f + 1e-7 * e, pieces) for e in np.eye(len(f))[1:])
        chain = np.array([(g - stable)[1:] / 1e-7 for g in nudged])
    f_lags, c_lags, d_lags = (range(1, len(x)) for x in at.shape)
    k, factors = structure.nuisances, []
    for (u, y), e in zip(_usable(pieces, structure), at.residuals, strict=True):
        table = _regression((u, y), structure, at.shape, poles)
        rows = [table[:k], -table[k:-1]]
        if structure.order:
            predicted = chain @ delayed(lfilter([1.0], stable, e), f_lags)
            rows.append(delayed(lfilter(d, poles, y), f_lags) - predicted)
        if c_lags:
            rows.append(-delayed(lfilter([1.0], c, e), c_lags))
        if d_lags:
            error = lfilter(f, [1.0], y)
            if structure.taps:
                num = at.polynomials()[0][:, structure.skipped :]
                error = error - sum(lfilter(b, [1.0], x) for b, x in zip(num, u, strict=True))
            rows.append(delayed(lfilter([1.0], poles, error), d_lags))
        factors.append(triangular(np.vstack([*rows, e]))[k:, k:])
    return _joined(factors)


def _joined(factors: list[Array]) -> Array:
    return factors[0] if len(factors) == 1 else triangular(np.vstack(factors).T)


def _back_substitute(r: Array, right: Array) -> Array:
    if not len(right):
        return right
    solution, singular = lapack.dtrtrs(r, right)
    return solution * np.nan if singular else solution
