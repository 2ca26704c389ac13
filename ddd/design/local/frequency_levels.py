"""Levels over frequency, with their gradients and cuts: the search's view of an infinite horizon.

The loop's map gives the signals for a free signal v·zᵗ. By the maximum modulus principle, a stable
loop whose level is γ shows at most γ for every |z| ≥ 1: for steady sinusoids and for growing ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddd._arrays import Array
from ddd.analysis.loop_map import LoopMap, loop_map
from ddd.analysis.specs import SignalRatio
from ddd.design.problem import Problem, Score
from ddd.design.proof.cuts import Cuts
from ddd.lti import feedback, frequency
from ddd.lti.feedback import product
from ddd.lti.statespace import STABLE_RADIUS, StateSpace
from ddd.lti.tolerances import TINY

# A peak below this share of its ratio's highest will not overtake it within one descent.
_LOW_PEAK = 0.8
# Within its delay a model's response is rounding, which a larger factor would magnify too much.
_MOST_ADVANCE = 100.0


@dataclass(frozen=True, eq=False)
class FrequencyLevels:
    """Every ratio of every case at the points z. Results have one row for each combination."""

    problem: Problem
    z: Array
    accuracy = 0.0

    @staticmethod
    def covering(problem: Problem) -> "FrequencyLevels":
        """A grid over the dynamics of plants and weights. A finite horizon acts as a discount."""
        first, bank = problem.cases[0], problem.family.bank
        systems = [bank, first.model, *(ratio.numerator for ratio in first.ratios)]
        poles = np.concatenate([case.model.poles for case in problem.cases])
        parts = [
            _angles(np.concatenate([x.poles for x in systems])),
            np.angle(poles[(poles.imag > 0) & (np.abs(poles) > 0.9)]),
            np.linspace(0, np.pi, 2 * (bank.order + first.model.order) + 2),
        ]
        angles = np.unique(np.concatenate(parts))
        angles = angles[angles > 0.3 / max(problem.horizon, 3)]
        return FrequencyLevels(problem, np.exp(1j * angles + 2 / problem.horizon))

    @cached_property
    def is_constraint(self) -> Array:
        return np.tile(np.repeat(self.problem.is_constraint, len(self.z)), len(self.problem.cases))

    @cached_property
    def filters(self) -> Array:
        return self.problem.family.bank.response(self.z)[:, :, 0]

    @cached_property
    def plants(self) -> Array:
        return np.array([case.model.response(self.z) for case in self.problem.cases])

    def score(self, p: Array) -> Score:
        """The score as far as these points show it, whether the loop is stable or not."""
        return Score.of(self._worst(p)[0].ravel(), self.is_constraint)

    def gradients(self, p: Array) -> tuple[Array, Array]:
        """The levels, and their gradients as rows."""
        levels, gradients = self._complex_gradients(p)
        return levels, gradients.real

    def metric(self, p: Array) -> Array:
        """The mean square of the relative change that a step in the parameters brings about."""
        levels, gradients = self._complex_gradients(p)
        gradients = gradients / max(levels.max(), TINY)
        return (gradients.conj().T @ gradients).real / len(gradients)

    def refined(self, p: Array, poles: Array | None = None) -> "FrequencyLevels":
        """The same with more points around the peaks of this loop, whose poles may be given."""

        def curves(angles: Array) -> Array:
            levels = FrequencyLevels(self.problem, np.exp(1j * angles.ravel()))._worst(p)[0]
            return levels.reshape(len(self.problem.cases), -1, *angles.shape).max(axis=0)

        own = np.abs(np.angle(self.z))
        angles = np.union1d(own, _angles(self.problem.poles(p) if poles is None else poles))
        # The grid has no point at 0, where a level often peaks, so one is tried far below it.
        angles = np.append(angles[0] / 30, angles)
        # Each ratio has its own count of peaks, or a flat one would crowd out those of the others.
        peaks = [
            (row, at)
            for row, curve in enumerate(curves(angles))
            for at in frequency.local_maxima(curve, 5 + self.problem.family.size)
            if curve[at] >= _LOW_PEAK * curve.max()
        ]
        rows, at = np.transpose(peaks)
        added, _ = frequency.zoom(lambda x: curves(x)[rows, np.arange(len(at))], angles, at, 2, 17)
        return FrequencyLevels(self.problem, np.exp(1j * np.union1d(own, added)))

    def probe(self, p: Array) -> tuple[Score, Cuts]:
        """The score, and cuts that show it: at the peaks, or else at the unstable poles."""
        poles = self.problem.poles(p)
        outside = poles[(np.abs(poles) >= STABLE_RADIUS) & (poles.imag >= 0)]
        if len(outside):
            z = np.where(np.isfinite(outside), outside / np.minimum(np.abs(outside), 1.0), 1e9)
            return self.problem.worst_score, FrequencyLevels(self.problem, z).cuts()
        fine = self.refined(p, poles)
        levels = fine._worst(p)[0]
        peaks = FrequencyLevels(self.problem, fine.z[levels.argmax(axis=1)])
        return Score.of(levels.ravel(), fine.is_constraint), peaks.cuts()

    def first_cuts(self, p: Array) -> Cuts:
        """Cuts to begin a proof with. Unstable poles tend to lie near their growing sinusoids."""
        slowest = np.abs(np.angle(self.z)).min()
        rates = np.geomspace(slowest, 3, max(int(5 * np.log10(3 / slowest)), 2))
        growing = np.append(np.exp(np.outer([1, 1 + 1j, 0.4 + 1j], rates)), [-1.5, -4, 1e6])
        everywhere = FrequencyLevels(self.problem, np.append(self.z[::2], growing))
        return Cuts.joined([everywhere.cuts(), self.probe(p)[1]])

    def cuts(self) -> Cuts:
        """One for each row. For loops with one input and one output."""
        k = self.filters @ self.problem.family.directions[:, :, 0, 0].T
        first = np.eye(k.shape[1])[0]
        numerator, denominator = (
            (direct * first + after * before * k[:, None]).reshape(-1, direct.shape[2], len(first))
            for direct, after, before in self._maps
        )
        # The output lags its source by the plant's delay d, whatever the controller. So zᵈ times
        # its response obeys the maximum modulus principle too, which tightens the growing cuts.
        delays = [_delay(case.model, ratio) for case in self.problem.cases for ratio in case.ratios]
        advance = np.minimum(np.abs(self.z) ** np.array(delays)[:, None], _MOST_ADVANCE)
        return Cuts.of(numerator * advance.reshape(-1, 1, 1), denominator, self.is_constraint)

    @cached_property
    def _maps(self) -> list[LoopMap]:
        """The maps to the numerators and to the denominators, (ratios, points, rows, columns)."""
        parts = []
        for case, g in zip(self.problem.cases, self.plants, strict=True):
            maps = {source: loop_map(source, g) for source in {x.source for x in case.ratios}}
            for ratio in case.ratios:
                direct, after, before = maps[ratio.source]
                weights = ratio.numerator.response(self.z), ratio.denominator
                parts.append([w @ x for w in weights for x in (direct, after)] + [before])
        *sides, before = map(self._padded, zip(*parts, strict=True))
        return [LoopMap(sides[0], sides[1], before), LoopMap(sides[2], sides[3], before)]

    def _padded(self, responses: Sequence[Array]) -> Array:
        """One array for responses of different sizes. The zeros that fill it change no level."""
        rows, columns = (max(x.shape[axis] for x in responses) for axis in (-2, -1))
        result = np.zeros((len(responses), len(self.z), rows, columns), complex)
        for target, x in zip(result, responses, strict=True):
            target[:, : x.shape[-2], : x.shape[-1]] = x
        return result

    def _worst(self, p: Array) -> tuple[Array, Array, Array, Array]:
        """The levels, and for the free signal that attains each: the controller's input, the
        numerator and the denominator. They are scaled so that the denominator has size 1."""
        error = self._maps[0].before
        k = product(self.problem.family.response(p, self.filters), error)
        a, b = (direct + product(after, k) for direct, after, _ in self._maps)
        if k.shape[-1] > 1:
            free = frequency.largest_ratio(*(product(x.conj().mT, x) for x in (a, b)))[1][..., None]
            error, a, b = (product(x, free) for x in (error, a, b))
        above, below = ((x.real**2 + x.imag**2).sum(axis=(-2, -1)) for x in (a, b))
        levels = np.sqrt(above / below)
        # A point that hits a pole of the plant or of a filter says nothing.
        levels[~np.isfinite(levels)] = 0.0
        size = np.sqrt(below)[..., None, None]
        return levels, error / size, a / size, b / size

    def _complex_gradients(self, p: Array) -> tuple[Array, Array]:
        levels, error, a, b = self._worst(p)
        (numerator, denominator), level = self._maps, levels[..., None, None]
        # The level's derivative with respect to the controller's output.
        adjoint = product(a.conj().mT, numerator.after) / level
        adjoint -= level * product(b.conj().mT, denominator.after)
        gradients = self.problem.family.gradients(
            p, self.filters, adjoint[..., 0, :], error[..., 0]
        )
        gradients[~np.isfinite(gradients)] = 0.0
        return levels.ravel(), gradients.reshape(levels.size, len(p))


def _delay(model: StateSpace, ratio: SignalRatio) -> float:
    """The plant's delay if the ratio is a gain to the output alone, else 0."""
    inputs = np.vstack([ratio.numerator.B, ratio.numerator.D])
    others = np.delete(inputs, feedback.rows(model.shape)["z"], axis=1)
    return model.delay if ratio.is_gain and not others.any() else 0


def _angles(poles: Array) -> Array:
    """A grid that reaches below the slowest stable pole, since it has no point at 0."""
    rates = np.abs(1 - poles[np.abs(poles) < STABLE_RADIUS])
    return frequency.grid(poles, lowest=rates.min(initial=0.03) / 30)
