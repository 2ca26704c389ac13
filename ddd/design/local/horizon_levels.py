"""Levels over a finite horizon, with gradients and cuts: singular values of Toeplitz matrices.

Everything is computed from the closed loop's impulse response. The open loop's would do in exact
arithmetic, but that of an unstable plant soon grows past all precision.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ddd._arrays import Array
from ddd.analysis.loop_map import single_loop_map
from ddd.design.problem import Problem, Score
from ddd.design.proof.cuts import Cuts
from ddd.lti import feedback
from ddd.lti.toeplitz import Convolution, toeplitz
from ddd.lti.tolerances import MARGIN, ROUNDING, TINY

# A longer horizon is searched at this length. Its levels are no lower, so the bounds stay valid.
LONGEST = 4096
# Past this many columns, a Krylov space of the second size is faster than the dense matrix. Its
# levels are accurate to about the third number.
_DENSE, _KRYLOV, _KRYLOV_ACCURACY = 260, 70, 1e-5
# An error that grows by this factor ends the horizon early: the loop is of no use anyway.
_DIVERGED = 1e4
# Squares and products of larger responses would overflow.
_HUGE = 1e60
# A filtered signal below this share of its terms has too few digits left for the proof's margin.
_CANCELLED = 1e-5


class _Side(NamedTuple):
    """Impulse responses to a numerator or denominator: from the source, and from K's output."""

    source: Array
    control: Array

    def adjoint(self, inputs: Array) -> Array:
        """Half the derivative of this side's energy with respect to K's output."""
        return Convolution(self.control).transposed(Convolution(self.source)(inputs))


class HorizonLevels:
    """The few largest levels of every ratio of every case, one row for each."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._length = problem, int(min(problem.horizon, LONGEST))
        self._rows, self._columns = feedback.rows(problem.shape), feedback.columns(problem.shape)
        sizes = [self._length * problem.shape[x.source == "d"] for x in problem.cases[0].ratios]
        self._count = min(3 + problem.family.size // 2, 50, *sizes)
        self.is_constraint = np.tile(
            np.repeat(problem.is_constraint, self._count), len(problem.cases)
        )
        self.accuracy = 0.0 if max(sizes) <= _DENSE else _KRYLOV_ACCURACY
        self._filters = problem.family.bank.markov(self._length)[:, :, 0]
        self._numerators = [
            [Convolution(ratio.numerator.markov(self._length)) for ratio in case.ratios]
            for case in problem.cases
        ]

    def refined(self, p: Array) -> "HorizonLevels":
        """These levels rest on no grid, so there is nothing to refine."""
        return self

    def score(self, p: Array) -> Score:
        return Score.of(self.gradients(p)[0], self.is_constraint)

    def gradients(self, p: Array) -> tuple[Array, Array]:
        """The levels, infinite if the loop is ill-posed or diverges, and their gradients."""
        levels, gradients, count = [], [], len(self.is_constraint)
        for case in range(len(self.problem.cases)):
            h = self._impulse(case, p)
            if len(h) < self._length:
                return np.full(count, np.inf), np.zeros((count, len(p)))
            for numerator, denominator, to_error in self._sides(case, h):
                level, inputs = _worst(numerator, denominator, self._count)
                adjoint = numerator.adjoint(inputs) / np.maximum(level, TINY)
                if denominator is not None:
                    adjoint -= level * denominator.adjoint(inputs)
                levels.append(level)
                gradients.append(self._correlated(adjoint, Convolution(to_error)(inputs)))
        return np.concatenate(levels), np.vstack(gradients)

    def probe(self, p: Array, bursts: bool = False) -> tuple[Score, Cuts]:
        """The score, and the cuts from this loop's worst inputs. One input and one output only."""
        levels = np.full((len(self.problem.cases), len(self.problem.is_constraint)), np.inf)
        cuts = [Cuts.trivial(len(p))]
        for case in range(len(levels)):
            if not len(h := self._impulse(case, p)):
                continue
            found = [_worst(a, b, min(self._count, len(h))) for a, b, _ in self._sides(case, h)]
            if len(h) == self._length:
                levels[case] = [x.max() for x, _ in found]
            inputs = [x for _, x in found] + ([_bursts(len(h))] if bursts else [])
            cuts += self._cuts(case, h, np.concatenate(inputs, axis=2))
        return Score.of(levels.max(axis=0), self.problem.is_constraint), Cuts.joined(cuts)

    def first_cuts(self, p: Array) -> Cuts:
        """Cuts to begin a proof with, from bursts of all lengths and frequencies."""
        return self.probe(p, bursts=True)[1]

    def _impulse(self, case: int, p: Array) -> Array:
        """From (r, d) to the loop's signals, up to the sample at which it diverges."""
        family, plant = self.problem.family, self.problem.cases[case].model
        controller = family.realisation(p)
        if not feedback.well_posed(plant, controller):
            return np.zeros(0)
        h = feedback.closed(plant, controller).markov(self._length)
        errors = np.abs(np.diagonal(h[:, self._rows["e"], self._columns["r"]], 0, 1, 2)).max(axis=1)
        usable = np.abs(h).max(axis=(1, 2)) < _HUGE
        bounded = usable & (errors < _DIVERGED * max(errors[0], 1.0))
        if bounded.all():
            return h
        end = int(np.argmin(bounded))
        return h[: min(end + bool(usable[end]), self._length - 1)]

    def _sides(self, case: int, h: Array) -> Iterator[tuple[_Side, _Side | None, Array]]:
        """For each ratio: its numerator, its denominator unless that is the source itself, and
        the impulse response from its source to the error."""
        # A change of K's output enters the loop where the load does, but is no part of the load.
        control = h[..., self._columns["d"]].copy()
        control[:, self._rows["d"]] = 0.0
        for weight, ratio in zip(
            self._numerators[case], self.problem.cases[case].ratios, strict=True
        ):
            source = h[..., self._columns[ratio.source]]
            both = weight(np.concatenate([source, control], axis=2))[: len(h)]
            numerator = _Side(*np.split(both, [source.shape[2]], axis=2))
            denominator = _Side(ratio.denominator @ source, ratio.denominator @ control)
            yield numerator, None if ratio.is_gain else denominator, source[:, self._rows["e"]]

    def _correlated(self, adjoint: Array, error: Array) -> Array:
        """The sum over time of adjoint·(filter ∗ error), for each parameter."""
        size = fft.next_fast_len(2 * self._length - 1, real=True)
        a, b = (fft.rfft(x, size, axis=0) for x in (adjoint, error))
        lags = fft.irfft(a[:, :, None] * b[:, None].conj(), size, axis=0)[: self._length]
        return np.tensordot(self._filters, lags, (0, 0))[self.problem.family.free].T

    def _cuts(self, case: int, h: Array, inputs: Array) -> Iterator[Cuts]:
        n, directions = len(h), self.problem.family.directions[:, :, 0, 0]
        # S·w and GS·w are an input and an output of the plant, so they test any controller.
        filters = np.stack([h[:, self._rows["e"], 0], h[:, self._rows["z"], 1]], axis=1)
        pair = Convolution(filters)(inputs)
        terms = np.linalg.norm(filters, axis=0) * np.linalg.norm(inputs, axis=0)
        pair = pair[..., (np.linalg.norm(pair, axis=0) >= _CANCELLED * terms).all(axis=0)]
        controllers = Convolution((self._filters[:n] @ directions.T)[:, :, None])
        controlled = np.stack([controllers(pair[:, :1]), controllers(pair[:, 1:])], axis=1)
        ratios = self.problem.cases[case].ratios, self._numerators[case], self.problem.is_constraint
        for ratio, weight, is_constraint in zip(*ratios, strict=True):
            direct, tuned = single_loop_map(ratio.source)
            signals = tuned @ controlled.reshape(n, 2, -1)
            signals[..., : pair.shape[2]] += direct @ pair
            a, b = (
                x.reshape(n * x.shape[1], len(directions), pair.shape[2]).transpose(2, 0, 1)
                for x in (weight(signals)[:n], ratio.denominator @ signals)
            )
            yield Cuts.of(a, b, np.full(len(a), is_constraint))


def _worst(numerator: _Side, denominator: _Side | None, count: int) -> tuple[Array, Array]:
    """The largest ratios and the inputs that attain them, scaled to a denominator of size 1."""
    n, _, width = numerator.source.shape
    sides = [x.source for x in (numerator, denominator) if x is not None]
    if n * width <= _DENSE:
        basis, images = None, [toeplitz(x) for x in sides]
    else:
        filters = [Convolution(x) for x in sides]
        signs = list(zip([1, -1], filters, strict=False))
        basis = _krylov(lambda w: sum(s * f.transposed(f(w)) for s, f in signs), n, width)
        images = [f(basis.reshape(n, width, -1)).reshape(-1, basis.shape[1]) for f in filters]
    grams = [x.T @ x for x in images]
    size = len(grams[0])
    if denominator is not None:
        # The denominator may be singular, and the eigensolver needs it definite.
        grams[1] += (10 * ROUNDING * np.trace(grams[0] + grams[1]) / size or 1.0) * np.eye(size)
    squares, vectors = linalg.eigh(*grams, subset_by_index=[size - count, size - 1])
    if len(squares) < count:  # LAPACK's subset driver can give up on a tight cluster.
        squares, vectors = (x[..., -count:] for x in linalg.eigh(*grams))
    inputs = vectors if basis is None else basis @ vectors
    return np.sqrt(np.maximum(squares, 0.0)), inputs.reshape(n, width, count)


def _krylov(operator: Callable[[Array], Array | int], n: int, width: int) -> Array:
    """An orthonormal basis that nearly holds the extreme eigenvectors, the same on every call."""
    rng = np.random.default_rng(0)
    # The worst input is often slow, and white noise holds little of it, so a random walk is added.
    noise = rng.standard_normal((n, width))
    walk = noise[::-1].cumsum(axis=0)
    vector = (noise / np.linalg.norm(noise) + walk / np.linalg.norm(walk)).ravel()
    basis = np.zeros((_KRYLOV, n * width))
    for i in range(_KRYLOV):
        before = np.linalg.norm(vector)
        vector = vector - basis[:i] @ vector @ basis[:i]
        if not np.linalg.norm(vector) > MARGIN * before:
            vector = rng.standard_normal(n * width)
        vector -= basis[:i] @ vector @ basis[:i]
        basis[i] = vector / np.linalg.norm(vector)
        vector = np.ravel(operator(basis[i].reshape(n, width, 1)))
    return basis.T


def _bursts(n: int) -> Array:
    """Steps that start ever nearer the end, and windowed and growing waves, (n, 1, count)."""
    t = np.arange(n)[:, None]
    steps = t >= n - np.unique(np.geomspace(1, n, 8).astype(int))
    angles = np.geomspace(1 / n, np.pi, int(4 * np.log(n + 1)))
    waves = np.cos(angles * t) * np.cos(np.pi / 2 * t / n)
    rates = np.outer([1, 0.5 + 1j], angles).ravel()
    growing = (np.exp(rates * (t - n)) * (1 + 1j)).real
    return np.hstack([steps, waves, growing])[:, None]
