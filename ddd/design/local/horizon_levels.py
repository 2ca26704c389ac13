"""The levels over a finite horizon, with their slopes and their cuts.

Everything is computed from the closed loop's impulse response. The open loop's would do in exact
arithmetic, but that of an unstable plant soon grows past all precision.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from ddd._arrays import Array
from ddd.analysis.loop_map import single_loop_map
from ddd.design.problem import Problem, merit
from ddd.design.proof.cuts import Cuts
from ddd.lti import feedback
from ddd.lti.toeplitz import Convolution, toeplitz

# A longer horizon is searched at this length. Its levels are no lower, so the bounds stay valid.
LONGEST = 4096
_DENSE = 260
_KRYLOV = 70
# An error that grows by this factor ends the horizon early: the loop is of no use anyway.
_WILD = 1e4


class _Side(NamedTuple):
    """The impulse responses of a demand's top or bottom, from r and from a disturbance of u."""

    reference: Array
    disturbance: Array


class Transients:
    """The few largest levels of every demand of every case, one row for each."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._length = problem, int(min(problem.horizon, LONGEST))
        self._shape = problem.cases[0][0].shape
        self._sources = [self._shape[x.source == "d"] for x in problem.cases[0][1]]
        self._count = min(3 + problem.family.size // 2, 50, self._length * min(self._sources))
        self.hard = np.tile(np.repeat(problem.hard, self._count), len(problem.cases))
        self.accuracy = 0.0 if self._length * max(self._sources) <= _DENSE else 1e-5
        self._filters = problem.family.bank.markov(self._length)
        self._tops = [
            [Convolution(demand.top.markov(self._length)) for demand in demands]
            for _, demands in problem.cases
        ]

    def merit(self, p: Array) -> float:
        return float(merit(self.slopes(p)[0], self.hard))

    def slopes(self, p: Array) -> tuple[Array, Array]:
        """Infinite levels stand for a loop that is ill-posed or wildly unstable."""
        levels, slopes, e = [], [], feedback.rows(self._shape)["e"]
        for case in range(len(self._tops)):
            h = self._impulse(case, p)
            if len(h) < self._length:
                return np.full(len(self.hard), np.inf), np.zeros((len(self.hard), len(p)))
            for (top, bottom), ratio in zip(
                self._sides(case, h), self.problem.cases[case][1], strict=True
            ):
                sensitivity = Convolution(h[:, e, feedback.columns(self._shape)[ratio.source]])
                level, r = _worst(top, bottom, self._count)
                pull = _pull(top, r) / np.maximum(level, 1e-150)
                if bottom is not None:
                    pull -= level * _pull(bottom, r)
                levels.append(level)
                slopes.append(self._correlated(pull, sensitivity(r)))
        return np.concatenate(levels), np.vstack(slopes)

    def probe(self, p: Array, seeded: bool = False) -> tuple[float, Cuts]:
        """The merit, and the cuts from this loop's worst references. One input and output only.

        `seeded` adds cuts from bursts of all lengths and frequencies.
        """
        levels, cuts = [], []
        for case in range(len(self._tops)):
            h = self._impulse(case, p)
            found = [_worst(*sides, min(self._count, len(h))) for sides in self._sides(case, h)]
            levels.append([x.max() if len(h) == self._length else np.inf for x, _ in found])
            references = [r for _, r in found] + [_bursts(len(h))] * seeded
            cuts.append(self._cuts(case, h, np.concatenate(references, axis=2)))
        return float(merit(np.array(levels), self.problem.hard).max()), Cuts.joined(cuts)

    def _impulse(self, case: int, p: Array) -> Array:
        """From (r, d) to (r, e, u, z), up to the sample at which it runs wild."""
        family, plant = self.problem.family, self.problem.cases[case][0]
        controller = family.realisation(family.coefficients(p))
        (outputs, inputs), e = self._shape, feedback.rows(self._shape)["e"]
        if not feedback.well_posed(plant, controller):
            return np.zeros((0, 3 * outputs + 2 * inputs, outputs + inputs))
        h = feedback.closed(plant, controller).markov(self._length)
        sizes = np.abs(np.diagonal(h[:, e, :outputs], axis1=1, axis2=2)).max(axis=1)
        tame = (sizes < _WILD * max(sizes[0], 1.0)) & (np.abs(h).max(axis=(1, 2)) < 1e60)
        if tame.all():
            return h
        end = int(np.argmin(tame))
        return h[: min(end + bool(np.abs(h[end]).max() < 1e60), self._length - 1)]

    def _sides(self, case: int, h: Array) -> list[tuple[_Side, _Side | None]]:
        columns, sides = feedback.columns(self._shape), []
        # A change of the controller's output enters where the load does, but is no part of it.
        h = np.concatenate([h, h[..., columns["d"]]], axis=2)
        h[:, feedback.rows(self._shape)["d"], sum(self._shape) :] = 0.0
        for top, ratio in zip(self._tops[case], self.problem.cases[case][1], strict=True):
            a, b = (
                _Side(x[..., columns[ratio.source]], x[..., sum(self._shape) :])
                for x in (top(h)[: len(h)], ratio.denominator @ h)
            )
            sides.append((a, None if ratio.is_gain else b))
        return sides

    def _correlated(self, pull: Array, error: Array) -> Array:
        """The sum over time of pull·(filter ∗ error), for each parameter."""
        size = fft.next_fast_len(2 * self._length - 1, real=True)
        a, b = (fft.rfft(x, size, axis=0) for x in (pull, error))
        lags = fft.irfft(a[:, :, None] * b[:, None].conj(), size, axis=0)[: self._length]
        return np.tensordot(self._filters[:, :, 0], lags, (0, 0))[self.problem.family.free].T

    def _cuts(self, case: int, h: Array, references: Array) -> Cuts:
        n, directions = len(h), self.problem.family.directions[:, :, 0, 0]
        if not n:
            nothing = np.zeros((0, 1, len(directions)))
            return Cuts.of(nothing, nothing, np.zeros(0, bool))
        # The error e and G·e are a trajectory of the plant, so they test any other controller too.
        through = np.stack([h[:, 1, :1], h[:, 3, 1:]], axis=1)
        pair = Convolution(through)(references)
        rounding = np.linalg.norm(through, axis=0) * np.linalg.norm(references, axis=0)
        pair = pair[..., (np.linalg.norm(pair, axis=0) >= 1e-5 * rounding).all(axis=0)]
        controllers = Convolution((self._filters[:n, :, 0] @ directions.T)[:, :, None])
        cuts, demands, count = [], self.problem.cases[case][1], pair.shape[2]
        tuned = [controllers(x) for x in (pair[:, :1], pair[:, 1:])]
        for top, demand, hard in zip(self._tops[case], demands, self.problem.hard, strict=True):
            signals = single_loop_map(demand.source, *tuned)[1]
            signals[:, 0] += single_loop_map(demand.source, pair[:, 0], pair[:, 1])[0]
            signals = signals.reshape(n, -1, signals.shape[-1]).mT
            sides = top(signals)[:n], demand.bottom @ signals
            a, b = (
                x.reshape(n * x.shape[1], len(directions), count).transpose(2, 0, 1) for x in sides
            )
            cuts.append(Cuts.of(a, b, np.full(len(a), hard)))
        return Cuts.joined(cuts)


def _worst(top: _Side, bottom: _Side | None, count: int) -> tuple[Array, Array]:
    """The largest ratios of top to bottom, and their references, scaled to a unit bottom."""
    n, _, p = top.reference.shape
    sides = [x.reference for x in (top, bottom) if x is not None]
    if not n:
        return np.full(1, np.inf), np.zeros((0, p, 1))
    if n * p <= _DENSE:
        basis, images = None, [toeplitz(x) for x in sides]
    else:
        filters = [Convolution(x) for x in sides]
        signs = list(zip([1, -1], filters, strict=False))
        basis = _krylov(lambda r: sum(s * f.transposed(f(r)) for s, f in signs), n, p)
        images = [f(basis.reshape(n, p, -1)).reshape(-1, basis.shape[1]) for f in filters]
    grams = [x.T @ x for x in images]
    size = len(grams[0])
    if bottom is not None:
        grams[1] += (1e-12 * np.trace(grams[0] + grams[1]) / size or 1.0) * np.eye(size)
    squares, vectors = linalg.eigh(*grams, subset_by_index=[size - count, size - 1])
    if len(squares) < count:  # LAPACK's subset driver can give up on a tight cluster.
        squares, vectors = (x[..., -count:] for x in linalg.eigh(*grams))
    references = vectors if basis is None else basis @ vectors
    return np.sqrt(np.maximum(squares, 0.0)), references.reshape(n, p, count)


def _krylov(operator: Callable[[Array], Array | int], n: int, p: int) -> Array:
    """An orthonormal basis that nearly holds the extreme eigenvectors, the same on every call."""
    rng = np.random.default_rng(0)
    # Slow references are few among all references, and often the worst, so they get a head start.
    noise = rng.standard_normal((n, p))
    walk = noise[::-1].cumsum(axis=0)
    vector = (noise / np.linalg.norm(noise) + walk / np.linalg.norm(walk)).ravel()
    basis = np.zeros((_KRYLOV, n * p))
    for i in range(_KRYLOV):
        before = np.linalg.norm(vector)
        vector = vector - basis[:i] @ vector @ basis[:i]
        if not np.linalg.norm(vector) > 1e-10 * before:
            vector = rng.standard_normal(n * p)
        vector -= basis[:i] @ vector @ basis[:i]
        basis[i] = vector / np.linalg.norm(vector)
        vector = np.ravel(operator(basis[i].reshape(n, p, 1)))
    return basis.T


def _pull(side: _Side, references: Array) -> Array:
    """Half the slope of this side's energy with respect to a disturbance of u."""
    return Convolution(side.disturbance).transposed(Convolution(side.reference)(references))


def _bursts(n: int) -> Array:
    """Steps that start ever nearer the end, and windowed and growing waves, (n, 1, count)."""
    t, span = np.arange(n)[:, None], max(n, 1)
    steps = t >= n - np.unique(np.geomspace(1, span, 8).astype(int))
    angles = np.geomspace(1 / span, np.pi, int(4 * np.log(n + 1)))
    waves = np.cos(angles * t) * np.cos(np.pi / 2 * t / span)
    rates = np.outer([1, 0.5 + 1j], angles).ravel()
    growing = (np.exp(rates * (t - n)) * (1 + 1j)).real
    return np.hstack([steps, waves, growing])[:, None]
