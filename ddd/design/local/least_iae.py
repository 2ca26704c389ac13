"""The problem that `tune` poses: the least load IAE within limits on the peaks, or near them.

`verify` would take too long to look at the sampled models after each round. Their frequency
responses show the peaks as well, though not whether a loop is stable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.analysis.controllers import PI, PID
from ddd.analysis.family import Family
from ddd.analysis.peaks import PeakBound
from ddd.analysis.specs import SignalRatio
from ddd.analysis.verify import Verdict
from ddd.design.local.descent import Descent
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.local.load_levels import LoadLevels, worst_load
from ddd.design.local.pid_family import PidFamily
from ddd.design.local.pid_starts import pid_starts, with_derivative
from ddd.design.local.scenarios import Candidate, Scenario, exchange, worst_models
from ddd.design.problem import Case, Point, Problem, Score
from ddd.lti import feedback, frequency
from ddd.plant.plant import Plant

# The search stays inside the limits by this share, which covers the rounding of gains, Ti and Td.
# A result may use up the second share of that room, which covers the grid and SLSQP's tolerance.
_SPARE, _SLACK, _TOLERANCE = 1.5e-3, 0.4, 5e-5
# The most robust loop has hardly any integral action. This much more peak buys a useful amount.
_ALLOWANCE = 1.01
# A PID must beat the PI's IAE by this factor. A hair of advantage is no reason for a derivative.
_HANDICAP = 1.001
# The channels whose limits give way if not all can be met, in the order of preference.
_RELAXED = "ez", "u", "ezu"
# The stable starts that are tried on the sampled models, before the best of them is taken.
_TRIED = 40
# A run that lowers the level by this factor may have met the bounds on its steps, and is repeated.
_FAR = 8.0


class Found(NamedTuple):
    """The factor by which each limit had to give way, the IAE, and the controller."""

    excess: tuple[float, ...]
    iae: float
    controller: PI | PID
    # The share of a PI's IAE that derivative action saves, where both were tuned.
    saving: float = math.inf


@dataclass(frozen=True, eq=False)
class Screened(Candidate):
    """`levels` has each limit's level at the bad end, and the points z resolve the peaks."""

    levels: Array
    z: Array


class LoadSearch:
    """Finds the PI or PID for these plants and limits, and learns from what `verify` says of it."""

    def __init__(
        self,
        plants: Sequence[Plant],
        specs: Sequence[PeakBound],
        confidence: float,
        deadline: Deadline,
    ) -> None:
        self._plants, self._specs, self._confidence = plants, specs, confidence
        self._deadline, self._dt, self._shape = deadline, plants[0].dt, plants[0].shape
        # Near a peak of 1, a share of it would be more than all the room there is.
        self._spare = _SPARE * min(5 * (specs[0].limit - 1), 1.0)
        self._weights = [
            x.filter(self._dt, self._shape).scaled(1 / (1 - self._spare)) for x in specs
        ]
        # Every loop around a sampled model is taken to be stable until `verify` shows otherwise.
        self._radii = [
            np.zeros(0 if x.exact else len(x.sampled_systems(confidence).A)) for x in plants
        ]

    def best(self, structure: PI | PID) -> Found:
        """A PID starts from a grid and from the best PI, and is never worse than that PI."""
        if not isinstance(structure, PID) or structure.kd is not None:
            return self._nearest(structure)
        plain = self._nearest(replace(structure, kd=0.0))
        found = [plain._replace(iae=plain.iae / _HANDICAP), self._nearest(structure)]
        if math.isfinite(plain.iae):
            found.append(self._nearest(structure, plain.controller))
        best = min(found, key=lambda x: (x.excess, x.iae))
        if best.excess != plain.excess or math.isinf(plain.iae):
            return best
        return best._replace(saving=1 - best.iae / found[0].iae)

    def heed(self, verdict: Verdict) -> None:
        """Keep away from the limits by as much as this verdict passes them, and mind its poles."""
        for i, level in enumerate(verdict.joint_levels):
            if 1 < level < math.inf:
                self._weights[i] = self._weights[i].scaled(level / (1 - self._spare))
        for radii, loop in zip(self._radii, verdict.loops, strict=True):
            np.maximum(radii, loop.sampled_systems(self._confidence).radius, out=radii)

    def _nearest(self, structure: PI | PID, pi: PI | PID | None = None) -> Found:
        """The best gains within the limits, or else within the nearest that can be met."""
        family, excess = PidFamily.of(structure, self._dt, self._shape), np.ones(len(self._specs))
        problem = self._problem(family, excess, "")
        grid = FrequencyLevels.covering(problem)
        best = (
            self._start(grid, family)
            if pi is None
            else self._screened(grid, with_derivative(pi, family))
        )
        if not problem.allows(best.p):
            return Found(tuple(math.inf * excess), math.inf, family.controller(best.p))
        best = self._optimum(grid, best, excess)
        for relaxed in _RELAXED if best.bad_end.violation else ():
            violation, level = (nearest := self._optimum(grid, best, excess, relaxed)).bad_end
            if not violation:
                if level > 1:
                    excess[[x.channel in relaxed for x in self._specs]] = _ALLOWANCE * level
                best = self._optimum(grid, nearest, excess)
                break
        return Found(tuple(excess), worst_load(problem, best.p), family.controller(best.p))

    def _problem(self, family: Family, excess: Array, relaxed: str) -> Problem:
        """The limits on the `relaxed` channels are the objective, and the others constraints."""
        objective, constraints = list[SignalRatio](), list[SignalRatio]()
        for spec, weight, factor in zip(self._specs, self._weights, excess, strict=True):
            ratio = SignalRatio.gain(spec.channel, weight.scaled(1 / factor), self._shape)
            (objective if spec.channel in relaxed else constraints).append(ratio)
        return Problem([Case(x.nominal, objective, constraints) for x in self._plants], family)

    def _optimum(
        self, grid: FrequencyLevels, start: Screened, excess: Array, relaxed: str = ""
    ) -> Screened:
        """The least IAE, or the least level of the `relaxed` limits, at the bad end."""
        problem = self._problem(grid.problem.family, excess, relaxed)
        is_constraint = np.array([spec.channel not in relaxed for spec in self._specs])
        if not relaxed:
            problem = replace(problem, load=worst_load(problem, start.p))

        def scored(found: Screened) -> Screened:
            score = Score.of(found.levels / excess, is_constraint)
            if problem.load:
                score = score._replace(level=worst_load(problem, found.p) / problem.load)
            return replace(found, bad_end=score)

        def improved(scenarios: list[Scenario], best: Screened, last: Screened) -> Point:
            models = [self._plants[i].sampled_systems(self._confidence)[k] for i, k in scenarios]
            added = [problem.cases[0]._replace(model=x, sampled=True) for x in models]
            descent = Descent(replace(problem, cases=problem.cases + added), self._deadline)
            levels, p = FrequencyLevels(descent.problem, last.z), last.p
            while True:
                path = descent.run(LoadLevels(levels, p) if problem.load else levels, p, _TOLERANCE)
                if not path[0].score.level > _FAR * path[-1].score.level:
                    return path[-1]
                p = path[-1].p

        return exchange(
            scored(start),
            improved,
            lambda p: scored(self._screened(grid.refined(p), p)),
            self._deadline,
        )

    def _start(self, grid: FrequencyLevels, family: PidFamily) -> Screened:
        """The stable start with the most integral action within the limits, or else the nearest."""
        points = pid_starts(self._plants[0].nominal, family)
        # Every third frequency is enough to rank them.
        k = family.response(points, grid.filters[::3])
        levels = np.max([self._levels(grid.z[::3], g[::3], k) for g in grid.plants], axis=(0, 1, 3))
        # Without overshoot the IAE is 1/ki, so the largest ki promises the least.
        integral = np.abs(np.linalg.det(family.coefficients(points)[:, 1]))
        tried: list[Screened] = []
        for i in np.lexsort((-integral, np.maximum(levels, 1))):
            progress("looking for a stable loop")
            if grid.problem.allows(points[i]):
                tried.append(self._screened(grid, points[i]))
                least = min(x.bad_end.level for x in tried)
                if least <= max(levels[i], 1) or len(tried) == _TRIED or self._deadline.passed:
                    break
        return min(tried or [self._screened(grid, points[levels.argmin()])], key=Screened.rank)

    def _screened(self, grid: FrequencyLevels, p: Array) -> Screened:
        """How the controller does on all sampled models. Its score is the highest level."""
        z, k = grid.z, grid.problem.family.response(p, grid.filters)
        responses = (plant.sampled_responses(z, self._confidence) for plant in self._plants)
        sampled, alike = (
            [self._levels(z, g, k).max(axis=2) for g in responses],
            np.zeros(len(self._specs), bool),
        )
        critical, beyond = worst_models(sampled, self._radii, alike, self._confidence)
        nominal = self._levels(z, grid.plants, k).max(axis=1)
        counted = [nominal.max(axis=1), *(sampled[i][:, j] for i, j in critical)]
        levels = np.max(counted, axis=0) / (1 + _SLACK * self._spare)
        return Screened(p, Score.of(levels, alike), critical, beyond, levels, z)

    def _levels(self, z: Array, g: Array, k: Array) -> Array:
        """The levels (limits, loops, points), for a stack of plants or of controllers."""
        s, levels = feedback.sensitivity(feedback.product(g, k)), []
        for spec, weight in zip(self._specs, self._weights, strict=True):
            after = weight.response(z) @ k if spec.channel == "u" else weight.response(z)
            channel = np.eye(self._shape[0]) - s if spec.channel == "z" else s
            levels.append(frequency.largest_gain(feedback.product(after, channel)))
        return np.array(levels)
