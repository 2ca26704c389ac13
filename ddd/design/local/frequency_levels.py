"""The levels that sinusoids show, steady or growing: the search's view of all time.

For an error e·zᵗ the loop's signals are (r, e, u, z) = (I + GK, I, K, GK)·e, which is linear in the
controller. A stable loop that meets a demand meets it for every such signal with |z| ≥ 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop_map import LoopMap, loop_map
from ddd.design.problem import Problem, merit
from ddd.design.proof.cuts import Cuts
from ddd.lti import frequency
from ddd.lti.feedback import product
from ddd.lti.statespace import STABLE_RADIUS


@dataclass(frozen=True, eq=False)
class Sinusoids:
    """Every demand of every case at the points z. Results have one row for each combination."""

    problem: Problem
    z: Array

    @staticmethod
    def covering(problem: Problem) -> "Sinusoids":
        """A grid over the dynamics of plants and weights. A finite horizon acts as a discount."""
        (plant, demands), bank = problem.cases[0], problem.family.bank
        systems = [bank, plant, *(demand.top for demand in demands)]
        poles = np.concatenate([plant.poles for plant, _ in problem.cases])
        parts = [
            _angles(np.concatenate([x.poles for x in systems])),
            np.angle(poles[(poles.imag > 0) & (np.abs(poles) > 0.9)]),
            np.linspace(0, np.pi, 2 * (bank.order + plant.order) + 2),
        ]
        angles = np.unique(np.concatenate(parts))
        angles = angles[angles > 0.3 / max(problem.horizon, 3)]
        return Sinusoids(problem, np.exp(1j * angles + 2 / problem.horizon))

    @cached_property
    def hard(self) -> Array:
        return np.tile(np.repeat(self.problem.hard, len(self.z)), len(self.problem.cases))

    @cached_property
    def filters(self) -> Array:
        return self.problem.family.bank.response(self.z)[:, :, 0]

    @cached_property
    def plants(self) -> Array:
        return np.array([plant.response(self.z) for plant, _ in self.problem.cases])

    @cached_property
    def _maps(self) -> tuple[LoopMap, LoopMap]:
        """The maps to the numerators and to the denominators, each (ratios, points, rows, columns).

        Ratios of different sizes are padded with zeros, which changes no level.
        """
        numerators, denominators, befores = [], [], []
        for (_, ratios), g in zip(self.problem.cases, self.plants, strict=True):
            maps = {source: loop_map(source, g) for source in {x.source for x in ratios}}
            for ratio in ratios:
                direct, after, before = maps[ratio.source]
                weight = ratio.numerator.response(self.z)
                numerators.append((weight @ direct, weight @ after))
                denominators.append((ratio.denominator @ direct, ratio.denominator @ after))
                befores.append(before)
        count, before = len(self.z), _padded(befores, len(self.z))
        numerator, denominator = (
            LoopMap(
                _padded([x for x, _ in side], count), _padded([x for _, x in side], count), before
            )
            for side in (numerators, denominators)
        )
        return numerator, denominator

    def levels(self, p: Array) -> Array:
        return self._worst(p)[0].ravel()

    def merit(self, p: Array) -> float:
        """The merit as far as these points show it, whether the loop is stable or not."""
        return float(merit(self.levels(p), self.hard))

    def slopes(self, p: Array) -> tuple[Array, Array]:
        levels, slopes = self._complex_slopes(p)
        return levels, slopes.real

    def metric(self, p: Array) -> Array:
        """The mean square of the relative change that a step in the parameters brings about."""
        levels, slopes = self._complex_slopes(p)
        slopes = slopes / max(levels.max(), 1e-150)
        return (slopes.conj().T @ slopes).real / len(slopes)

    def sharpened(self, p: Array, poles: Array) -> "Sinusoids":
        """The same with more points around the peaks of this loop, whose poles are given."""
        angles = np.union1d(np.abs(np.angle(self.z)), _angles(poles))
        added: list[Array] = []
        for _ in range(3):
            levels = Sinusoids(self.problem, np.exp(1j * angles))._worst(p)[0]
            curves = levels.reshape(len(self.problem.cases), -1, len(angles)).max(axis=0)
            padded = np.pad(curves, ((0, 0), (1, 1)))
            tops = (curves >= padded[:, :-2]) & (curves >= padded[:, 2:])
            scores = curves * tops / curves.max(axis=1, keepdims=True)
            # Each demand gets its own share, or a flat one would crowd out the others' peaks.
            at = np.argsort(-scores, axis=1)[:, : 5 + self.problem.family.size]
            at = np.unique(at[np.take_along_axis(scores, at, axis=1) > 0.8])
            if not len(at):
                break
            left, right = angles[np.maximum(at - 1, 0)], angles[np.minimum(at + 1, len(angles) - 1)]
            # Only the first pass may look below the grid, where a slow pole can hide a peak.
            left = np.where((at == 0) & (not added), left / 30, left)
            angles = np.union1d(np.linspace(left, right, 9), angles[at])
            added.append(angles)
        angles = np.concatenate([np.abs(np.angle(self.z)), *added])
        return Sinusoids(self.problem, np.exp(1j * np.unique(angles)))

    def cuts(self) -> Cuts:
        """For loops with one input and one output."""
        k = self.filters @ self.problem.family.directions[:, :, 0, 0].T
        first = np.eye(k.shape[1])[0]
        top, bottom = (
            (x * first + y * z * k[:, None]).reshape(-1, x.shape[2], len(first))
            for x, y, z in self._maps
        )
        return Cuts.of(top, bottom, self.hard)

    def _worst(self, p: Array) -> tuple[Array, Array, Array, Array]:
        """The level at each point, the error that attains it, and its top and bottom signals."""
        k = product(self.problem.family.response(p, self.filters), self._maps[0].before)
        a, b = (x + product(y, k) for x, y, _ in self._maps)
        error = np.ones((1, 1))
        if k.shape[-1] > 1:
            grams = (product(x.conj().mT, x) for x in (a, b))
            error = frequency.largest_ratio(*grams)[1][..., None]
            a, b = product(a, error), product(b, error)
        top, bottom = ((x.real**2 + x.imag**2).sum(axis=(-2, -1)) for x in (a, b))
        levels = np.sqrt(top / bottom)
        # A point that hits a pole of the plant or of a filter says nothing.
        levels[~np.isfinite(levels)] = 0.0
        size = np.sqrt(bottom)[..., None, None]
        return levels, error / size, a / size, b / size

    def _complex_slopes(self, p: Array) -> tuple[Array, Array]:
        levels, error, a, b = self._worst(p)
        (_, top, before), (_, bottom, _), level = *self._maps, levels[..., None, None]
        error = product(before, error)
        pull = product(a.conj().mT, top) / level - level * product(b.conj().mT, bottom)
        which, row, column = np.nonzero(self.problem.family.free)
        slopes = self.filters[:, which] * pull[..., 0, row] * error[..., column, 0]
        slopes[~np.isfinite(slopes)] = 0.0
        return levels.ravel(), slopes.reshape(levels.size, len(which))


def _padded(responses: list[Array], points: int) -> Array:
    """One array for responses of different sizes, with zeros to fill it."""
    rows, columns = (max(x.shape[axis] for x in responses) for axis in (-2, -1))
    result = np.zeros((len(responses), points, rows, columns), complex)
    for target, x in zip(result, responses, strict=True):
        target[:, : x.shape[-2], : x.shape[-1]] = x
    return result


def _angles(poles: Array) -> Array:
    """A grid that reaches below the slowest stable pole, since it has no point at 0."""
    rates = np.abs(1 - poles[np.abs(poles) < STABLE_RADIUS])
    return frequency.grid(poles, lowest=rates.min(initial=0.03) / 30)


def growing(slowest: float) -> Array:
    """Points outside the unit circle, near which the poles of unstable loops tend to lie."""
    rates = np.geomspace(slowest, 3, max(int(5 * math.log10(3 / slowest)), 2))
    spirals = np.exp(np.outer([1, 0.4 + 1j], rates)).ravel()
    return np.concatenate([spirals, [-1.5, -4, 1e6]])
