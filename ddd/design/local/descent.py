"""Sequential quadratic programming (SLSQP) on the levels, with their exact gradients.

The problem is put in epigraph form: minimise t, such that every level of the objective is at most
t and every level of a constraint is at most 1.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.local.horizon_levels import HorizonLevels
from ddd.design.local.load_levels import LoadLevels
from ddd.design.local.pid_family import REACH, PidFamily
from ddd.design.problem import LEAST_LEVEL, Point, Problem, Score, best_of

Levels = FrequencyLevels | HorizonLevels | LoadLevels

# The parameters are scaled so that a unit step changes the levels by about this share.
_STEP = 0.4
# Constraints are met with this share of a step to spare, since a peak can lie between two
# frequencies of the grid.
_SPARE = 1e-4
# A level that a whole step changes by less than this is taken as fixed.
_FIXED = 1e-3
# Two or three runs of SLSQP usually suffice.
_RESTARTS = 12
# Past this many parameters, a horizon's largest singular values form a cluster.
_MANY = 12


class _StopError(Exception):
    """Leaves SLSQP from within."""


class Descent:
    """Scores and improves controllers for one problem. `history` lists its best points so far."""

    def __init__(self, problem: Problem, deadline: Deadline, z: Array | None = None) -> None:
        self.problem, self.deadline = problem, deadline
        self.grid = FrequencyLevels.covering(problem) if z is None else FrequencyLevels(problem, z)
        self.history: list[Point] = []

    @cached_property
    def levels(self) -> FrequencyLevels | HorizonLevels:
        """Those of the specifications."""
        return self.grid if self.problem.infinite_horizon else HorizonLevels(self.problem)

    def point(self, p: Array) -> Point:
        allowed = self.problem.allows(p)
        return Point(p, self.levels.refined(p).score(p) if allowed else self.problem.worst_score)

    def record(self, point: Point) -> None:
        if not self.history or point.score < self.history[-1].score:
            self.history.append(point)

    def minimise(self, p: Array, tolerance: float) -> Point:
        """The local optimum. Where the constraints cannot be met, that is their least violation."""
        levels: Levels = LoadLevels(self.grid) if self.problem.load else self.levels
        tolerance = max(tolerance, self.levels.accuracy)
        best = Point(p, self.problem.worst_score)
        if not self.problem.allows(p):
            return best
        if isinstance(levels, HorizonLevels) and len(p) > _MANY:
            p = best_of(self.point(p), self.point(self._smoothed(p))).p
        for _ in range(_RESTARTS):
            path = self.slsqp(levels, p, tolerance)
            if path[-1].score.violation:
                path += self.slsqp(levels, path[-1].p, tolerance, constraints_only=True)
            (p, reached), coarse = path[-1], levels
            levels = coarse.refined(p)
            score = reached if levels is coarse else levels.score(p)
            best = best_of(best, Point(p, score))
            # The grid and the scaling were chosen for the start. A run is final if they still fit
            # at its end: a finer grid shows the same score, and that is within one step.
            near = self._near(path[0], Point(p, score))
            final = near and np.allclose(reached, score, 30 * tolerance, 0)
            if final or self.deadline.passed or best.score < (0, LEAST_LEVEL):
                break
        return best

    def slsqp(
        self, levels: Levels, p: Array, tolerance: float, constraints_only: bool = False
    ) -> list[Point]:
        """One run: the best point after each evaluation.

        `constraints_only` minimises the constraints' levels instead, until they are met.
        """
        values, gradients = levels.gradients(p)
        path = [Point(p, Score.of(values, levels.is_constraint))]
        self.record(path[0])
        minimised = levels.is_constraint == constraints_only
        enough = Score(0, math.inf if constraints_only else LEAST_LEVEL)
        if path[0].score < enough or not (np.isfinite(values).all() and len(p)):
            return path
        moved, bounds = self._coordinates(p)
        unit, wall = values[minimised].max() or 1.0, 10 * values.max()
        gradients = gradients @ moved(0 * p)[1]
        slopes = np.minimum(np.linalg.norm(gradients, axis=1), 1.0)
        # Integral action fixes |T| at 1 at the lowest frequencies. Such a level would leave SLSQP
        # no direction in which all levels fall, so it is left out. The score still counts it.
        fixed = (slopes <= _FIXED) & (np.abs(values - 1) <= 10 * _FIXED) & (slopes.max() > _FIXED)
        rows = (minimised | levels.is_constraint) & ~fixed
        # SLSQP may end beyond a limit by its tolerance, and the path would then drop that point.
        spare = _SPARE * slopes + np.minimum(tolerance, 10 * _SPARE * slopes)
        scales, limits = np.where(minimised, unit, 1.0), ~minimised * (1 - spare)
        latest = {bytes(8 * len(p)): (values, gradients)}

        def evaluated(x: Array) -> tuple[Array, Array]:
            if (key := x[:-1].tobytes()) not in latest:
                if self.deadline.passed or path[-1].score < enough or _stalled(path, tolerance):
                    raise _StopError
                progress(f"tuning, level {self.history[-1].score.level:.4g} so far")
                q, steps = moved(x[:-1])
                found = np.full(len(values), np.inf), 0 * gradients
                # The load's levels look at the poles themselves.
                if np.isfinite(q).all() and (self.problem.load or self.problem.allows(q)):
                    found = levels.gradients(q)
                path.append(best_of(path[-1], Point(q, Score.of(found[0], levels.is_constraint))))
                self.record(path[-1])
                latest.clear()
                # High but finite levels make the line search step back from an unstable loop.
                latest[key] = np.fmin(found[0], wall), found[1] @ steps
            return latest[key]

        def slack(x: Array) -> Array:
            return (limits + minimised * x[-1] - evaluated(x)[0] / scales)[rows]

        def jacobian(x: Array) -> Array:
            return np.column_stack([-evaluated(x)[1] / scales[:, None], minimised])[rows]

        t = np.eye(len(p) + 1)[-1]
        with contextlib.suppress(_StopError):
            optimize.minimize(
                lambda x: x[-1],
                t,
                jac=lambda x: t.copy(),
                method="SLSQP",
                bounds=bounds,
                constraints={"type": "ineq", "fun": slack, "jac": jacobian},
                options={"ftol": tolerance, "maxiter": 25 + 10 * min(len(t), 25)},
            )
        return path

    def _smoothed(self, p: Array) -> Array:
        """Minimise ever higher norms of the levels by L-BFGS, which copes with a cluster."""

        def log_norm(
            x: Array, p: Array, steps: Array, scales: Array, power: int
        ) -> tuple[float, Array]:
            progress("tuning")
            values, gradients = self.levels.gradients(p + steps @ x)
            values = values * scales
            largest = values.max()
            if self.deadline.passed or not (0 < largest < math.inf):
                return 1e3, 0 * x
            shares = (values / largest) ** (power - 1)
            total = shares @ values
            value = math.log(largest) + math.log(total / largest) / power
            penalty = 0 if self.problem.allows(p + steps @ x) else 10
            return value + penalty, shares * scales @ gradients @ steps / total

        options = {"maxfun": 80, "maxcor": 40, "ftol": 1e-6}
        for power in (16, 64, 256, 1024):
            # A constraint at its limit counts as much as the objective at its present level.
            scales = np.where(self.levels.is_constraint, self.levels.score(p).level, 1.0)
            steps = self._steps(p)
            fixed = p, steps, scales, power
            found = optimize.minimize(log_norm, 0 * p, fixed, "L-BFGS-B", True, options=options)
            p = p + steps @ found.x
        return p

    def _coordinates(self, p: Array) -> tuple[Callable[[Array], tuple[Array, Array]], Any]:
        """From SLSQP's unknowns to the parameters and their Jacobian, and the unknowns' bounds."""
        family = self.problem.family
        if isinstance(family, PidFamily):
            bounds = [*np.log(family.factors(p)), (None, None)]
            return lambda x: (p * np.exp(x), np.diag(p * np.exp(x))), bounds
        steps = self._steps(p)
        return lambda x: (p + steps @ x, steps), None

    def _near(self, start: Point, end: Point) -> bool:
        """Whether the coordinates around the start still fit at the end."""
        if isinstance(self.problem.family, PidFamily):
            return bool((np.maximum(end.p / start.p, start.p / end.p) < REACH / 2).all())
        return np.allclose(start.score, end.score, _STEP, 0)

    def _steps(self, p: Array) -> Array:
        """Steps that each change the levels by about as much, whatever the parameters' units."""
        metric = self.grid.metric(p)
        sizes = np.sqrt(np.diag(metric))
        sizes = np.where(sizes > 0, sizes, np.inf)
        values, vectors = np.linalg.eigh(np.nan_to_num(metric / np.outer(sizes, sizes), posinf=0))
        # The floor keeps a step that hardly changes any level from being over 10⁴ times as long.
        return _STEP * vectors / np.sqrt(np.maximum(values, 1e-8)) / sizes[:, None]


def _stalled(path: list[Point], tolerance: float) -> bool:
    """Whether a line search and a step or two for each parameter have gained nothing.

    Where the levels have a kink, SLSQP would otherwise go on until its limit on iterations.
    """
    patience = 15 + 2 * len(path[0].p)
    return len(path) > patience and path[-1].score >= path[-1 - patience].score.times(
        1 - 10 * tolerance
    )
