"""The problem that `tune` poses: the least load IAE within limits on the peaks, or near them.

`verify` would take too long to look at the sampled models after each round. Their frequency
responses show the peaks as well, though not whether a loop is stable.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.analysis.controllers import PI, PID
from ddd.analysis.specs import PeakBound, SignalRatio
from ddd.analysis.verify import Verdict
from ddd.design.local.load_levels import areas
from ddd.design.local.pid_family import PidFamily
from ddd.design.local.pid_starts import pid_starts, with_derivative
from ddd.design.local.scenarios import Candidate, Scenario, robust_optimum, worst_models
from ddd.design.problem import Case, Problem, Score
from ddd.lti import feedback, frequency
from ddd.plant.plant import Plant

# The search stays inside the limits by this share, which covers the rounding of gains, Ti and Td.
# A result may use up the second share of that room, which covers the grid and SLSQP's tolerance.
_SPARE, _SLACK = 1.5e-3, 0.4
# The most robust loop has hardly any integral action. This much more peak buys a useful amount.
_ALLOWANCE = 1.01
# A PID must beat the PI's IAE by this factor. A hair of advantage is no reason for a derivative.
_HANDICAP = 1.001
# The channels whose limits give way if not all can be met, in the order of preference.
_RELAXED = "ez", "u", "ezu"
# The stable starts that are tried on the sampled models, before the best of them is taken.
_TRIED = 40
# The grid is refined around so many peaks, if they come within this share of the highest. Between
# two of its points a level rises by a few percent at most.
_PEAKS, _NEAR_THE_TOP = 5, 0.9
# Far from the crossover |S| or |T| is 1. At the default peak that is below this share of it.
_FAR_BELOW = 0.65


class Found(NamedTuple):
    """The factor by which each limit had to give way, the IAE, and the controller."""

    excess: tuple[float, ...]
    iae: float
    controller: PI | PID
    # The share of a PI's IAE that derivative action saves, where both were tuned.
    saving: float = math.inf


class LoadSearch:
    """Finds the PI or PID for these plants and limits, and learns from what `verify` says of it."""

    def __init__(
        self,
        plants: Sequence[Plant],
        specs: Sequence[PeakBound],
        confidence: float,
        deadline: Deadline,
    ) -> None:
        self._plants, self._confidence, self._deadline = plants, confidence, deadline
        self._dt, self._shape = plants[0].dt, plants[0].shape
        self._channels = [spec.channel for spec in specs]
        self._weights = [spec.filter(self._dt, self._shape) for spec in specs]
        # Near a peak of 1, a share of it would be more than all the room there is.
        self._spare = _SPARE * min(5 * (specs[0].limit - 1), 1.0)
        # The levels that the search aims at. `_limits` are higher while some have to give way.
        self._limits = self._wanted = np.full(len(specs), 1 - self._spare)
        poles = np.concatenate([plant.nominal.poles for plant in plants])
        # A dead time of d samples puts d/2 ripples on the levels, and each gets eight points.
        delay = max(min(plant.nominal.delay, plant.nominal.order) for plant in plants)
        even = np.linspace(0, np.pi, 4 * int(delay) + 1)
        # The first angle stands for zero, which an integrator's pole keeps off the grid.
        even[0] = 1e-8
        self._z = np.exp(1j * np.union1d(even, frequency.grid(poles, lowest=1e-5)))
        self._responses = self._models(self._z)
        # Every loop around a sampled model is taken to be stable until `verify` shows otherwise.
        self._radii = [np.zeros(len(models) - 1) for models in self._responses]

    def best(self, structure: PI | PID) -> Found:
        """A PID starts from a grid and from the best PI, and is never worse than that PI."""
        if not isinstance(structure, PID) or structure.kd is not None:
            return self._nearest(structure)
        plain = self._nearest(replace(structure, kd=0.0))
        near = plain.controller if math.isfinite(plain.iae) else None
        found = self._nearest(structure, near)
        if near is None or found.excess != plain.excess:
            return min(plain, found, key=lambda x: x.excess)
        if plain.iae <= _HANDICAP * found.iae:
            return plain._replace(saving=0.0)
        return found._replace(saving=1 - found.iae / plain.iae)

    def heed(self, verdict: Verdict) -> None:
        """Keep away from the limits by as much as this verdict passes them, and mind its poles."""
        for i, level in enumerate(verdict.joint_levels):
            if 1 < level < math.inf:
                self._wanted[i] *= (1 - self._spare) / level
        for radii, loop in zip(self._radii, verdict.loops, strict=True):
            np.maximum(radii, loop.sampled_systems(self._confidence).radius, out=radii)

    def _nearest(self, structure: PI | PID, pi: PI | PID | None = None) -> Found:
        """The best gains within the limits, or else within the nearest that can be met."""
        family, self._limits = PidFamily.of(structure, self._dt, self._shape), self._wanted
        problem = self._problem(family, "")
        starts = [self._start(problem, family), *([with_derivative(pi, family)] if pi else [])]
        if not (stable := [p for p in starts if problem.allows(p)]):
            return Found(tuple(math.inf * self._limits), math.inf, family.controller(starts[0]))
        best = self._optimum(family, stable)
        for relaxed in _RELAXED if best.bad_end.violation else ():
            nearest = self._optimum(family, [best.p], relaxed)
            violation, level = nearest.bad_end
            if not violation:
                if level > 1:
                    gives_way = [channel in relaxed for channel in self._channels]
                    self._limits = self._wanted * np.where(gives_way, _ALLOWANCE * level, 1.0)
                best = self._optimum(family, [nearest.p])
                break
        iae = float(areas(problem, best.p[None]).max())
        return Found(tuple(self._limits / self._wanted), iae, family.controller(best.p))

    def _problem(self, family: PidFamily, relaxed: str) -> Problem:
        """The limits on the `relaxed` channels are the objective, and the others constraints."""
        objective, constraints = list[SignalRatio](), list[SignalRatio]()
        for channel, weight, limit in zip(self._channels, self._weights, self._limits, strict=True):
            ratio = SignalRatio.gain(channel, weight.scaled(1 / limit), self._shape)
            (objective if channel in relaxed else constraints).append(ratio)
        return Problem([Case(x.nominal, objective, constraints) for x in self._plants], family)

    def _optimum(self, family: PidFamily, starts: list[Array], relaxed: str = "") -> Candidate:
        """The least IAE, or the least level of the `relaxed` limits, at the bad end."""
        problem = self._problem(family, relaxed)
        if not relaxed:
            problem = replace(problem, load=areas(problem, starts[0][None]).max())
        is_constraint = np.array([channel not in relaxed for channel in self._channels])

        def examined(p: Array) -> Candidate:
            z, curves = self._resolved(family, p)
            counted, critical, beyond = self._bad_end(curves)
            score = Score.of(counted.max(axis=1) / (1 + _SLACK * self._spare), is_constraint)
            if problem.load:
                score = score._replace(level=areas(problem, p[None]).max() / problem.load)
            # The next descent is quicker with only every fourth point where no limit is near.
            kept = (counted.max(axis=0) > _FAR_BELOW * counted.max()) | (np.arange(len(z)) % 4 == 0)
            return Candidate(p, score, critical, beyond, z[kept])

        def case(plant: int, model: int) -> Case:
            sampled = self._plants[plant].sampled_systems(self._confidence)
            return problem.cases[0]._replace(model=sampled[model], sampled=True)

        first = examined(starts[0])
        return robust_optimum(problem, first, examined, case, self._deadline, starts[1:])

    def _start(self, problem: Problem, family: PidFamily) -> Array:
        """The stable start with the most integral action within the limits, or else the nearest."""
        points = pid_starts(self._plants[0].nominal, family)
        # Every third frequency is enough to rank them.
        nominal = (self._levels(family, points, self._z[::3], x[0, ::3]) for x in self._responses)
        levels = np.max([x.max(axis=(0, 2)) for x in nominal], axis=0)
        # Without overshoot the IAE is 1/ki, so the largest ki promises the least.
        integral = np.abs(np.linalg.det(family.coefficients(points)[:, 1]))
        bad_ends: dict[int, float] = {}
        for i in np.lexsort((-integral, np.maximum(levels, 1))):
            progress("looking for a stable loop")
            if problem.allows(points[i]):
                curves = [self._levels(family, points[i], self._z, x) for x in self._responses]
                bad_ends[i] = self._bad_end(curves)[0].max()
                good = min(bad_ends.values()) <= max(levels[i], 1)
                if good or len(bad_ends) == _TRIED or self._deadline.passed:
                    break
        return points[min(bad_ends, key=bad_ends.__getitem__, default=levels.argmin())]

    def _resolved(self, family: PidFamily, p: Array) -> tuple[Array, list[Array]]:
        """The grid with more points around the peaks at the bad end, and each plant's levels."""
        curves = [self._levels(family, p, self._z, models) for models in self._responses]
        highest = self._bad_end(curves)[0].max(axis=0)
        at = frequency.local_maxima(highest, _PEAKS)
        at, angles = at[highest[at] >= _NEAR_THE_TOP * highest.max()], np.angle(self._z)
        left, right = (angles.take(at + side, mode="clip") for side in (-1, 1))
        added = np.exp(1j * np.linspace(left, right, 16)[1:-1].ravel())
        for i, models in enumerate(self._models(added)):
            curves[i] = np.concatenate([curves[i], self._levels(family, p, added, models)], axis=2)
        return np.append(self._z, added), curves

    def _bad_end(self, curves: list[Array]) -> tuple[Array, set[Scenario], set[Scenario]]:
        """The levels (limits, points) that count, the models that set them, and those beyond."""
        sampled, alike = [x[:, 1:].max(axis=2) for x in curves], np.zeros(len(self._limits), bool)
        critical, beyond = worst_models(sampled, self._radii, alike, self._confidence)
        counted = [x[:, 0] for x in curves] + [curves[i][:, 1 + k] for i, k in critical]
        return np.max(counted, axis=0), critical, beyond

    def _models(self, z: Array) -> list[Array]:
        """For each plant, the responses of its nominal model and then of its sampled ones."""
        found = []
        for plant in self._plants:
            sampled = [] if plant.exact else [plant.sampled_responses(z, self._confidence)]
            found.append(np.concatenate([plant.nominal.response(z)[None], *sampled]))
        return found

    def _levels(self, family: PidFamily, p: Array, z: Array, g: Array) -> Array:
        """The levels (limits, loops, points), for a stack of plants or of parameters."""
        k = family.response(p, family.bank.response(z)[:, :, 0])
        s, levels = feedback.sensitivity(feedback.product(g, k)), []
        for channel, weight, limit in zip(self._channels, self._weights, self._limits, strict=True):
            after = weight.response(z) @ k if channel == "u" else weight.response(z)
            signal = np.eye(self._shape[0]) - s if channel == "z" else s
            levels.append(frequency.largest_gain(feedback.product(after / limit, signal)))
        return np.array(levels)
