"""Local minimisation of the merit: SLSQP on the largest levels, with their exact slopes."""

import contextlib
import math
from typing import Any

import numpy as np
from scipy import optimize

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.design.local.frequency_levels import Sinusoids
from ddd.design.local.horizon_levels import Transients
from ddd.design.problem import Point, Problem, merit
from ddd.design.proof.cuts import Cuts
from ddd.lti.statespace import STABLE_RADIUS

# Hard demands are met with this much to spare, since a peak can lie between two test signals.
_SPARE = 1e-4
# Below this level nothing is left to gain, and the gains may be on their way to infinity.
NEGLIGIBLE = 1e-6
_MANY = 12


class _StopError(Exception):
    """Leaves SLSQP from within."""


class Descent:
    """Evaluates and improves controllers for one problem. `history` lists its best so far."""

    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self.problem, self.deadline = problem, deadline
        self.sinusoids = Sinusoids.covering(problem)
        self.transients = None if problem.lasting else Transients(problem)
        self.history: list[Point] = []

    def point(self, p: Array) -> Point:
        if not self.problem.allows(p):
            return Point(p, math.inf)
        if self.transients:
            return Point(p, self.transients.merit(p))
        return Point(p, self.sinusoids.sharpened(p, self.problem.poles(p)).merit(p))

    def probe(self, p: Array) -> tuple[float, Cuts]:
        """The merit of p, and cuts that show it."""
        if self.transients:
            return self.transients.probe(p)
        poles = self.problem.poles(p)
        outside = poles[(np.abs(poles) >= STABLE_RADIUS) & (poles.imag >= 0)]
        if len(outside):
            z = np.where(np.isfinite(outside), outside / np.minimum(np.abs(outside), 1.0), 1e9)
            return math.inf, Sinusoids(self.problem, z).cuts()
        fine = self.sinusoids.sharpened(p, poles)
        levels = fine.levels(p)
        peaks = fine.z[levels.reshape(-1, len(fine.z)).argmax(axis=1)]
        return float(merit(levels, fine.hard)), Sinusoids(self.problem, peaks).cuts()

    def improve(self, p: Array, tolerance: float = 1e-7) -> Point:
        """The local optimum. Where integral action gains nothing, it is left out."""
        best = self._descend(p, np.ones(len(p), bool), tolerance)
        integrating = self.problem.integrating
        if self.problem.stabilise and best.p[integrating].any():
            plain = np.where(integrating, 0.0, best.p)
            # The level jumps where the integrator's pole drops out, so no descent gets there.
            near = self.sinusoids.merit(plain) < 1.5 * self.sinusoids.merit(best.p)
            if near and self.problem.allows(plain):
                rival = self._descend(plain, ~integrating, tolerance)
                if rival.merit <= best.merit * (1 + 1e-4) and not best.merit <= 1 < rival.merit:
                    return rival
        return best

    def _descend(self, p: Array, free: Array, tolerance: float) -> Point:
        best, grid = Point(p, math.inf), self.sinusoids
        tolerance = max(tolerance, self.transients.accuracy) if self.transients else tolerance
        if self.transients and len(p) > _MANY:
            p = min(p, self._smoothed(self.transients, p, free), key=lambda x: self.point(x).merit)
        for _ in range(12):
            start, found = self._run(self.transients or grid, p, free, tolerance)
            p = found.p
            if math.isinf(found.merit):
                break
            checked = found
            if not self.transients:
                grid = grid.sharpened(p, self.problem.poles(p))
                checked = Point(p, grid.merit(p))
            if checked.merit < best.merit:
                best = checked
            # After a long way the scaling is stale, and SLSQP may have stopped short.
            moved = found.merit < 0.6 * start or (self.problem.hard.any() and start > 1 >= found[1])
            slipped = checked.merit > found.merit * (1 + 30 * tolerance)
            if not (moved or slipped) or self.deadline.passed or best.merit < NEGLIGIBLE:
                break
        return best

    def _run(
        self, oracle: Sinusoids | Transients, p: Array, free: Array, tolerance: float
    ) -> tuple[float, Point]:
        """One run of SLSQP: the merit at its start, and the best point on its way."""
        if not self.problem.allows(p):
            return math.inf, Point(p, math.inf)
        levels, slopes = oracle.slopes(p)
        best = Point(p, float(merit(levels, oracle.hard)))
        self._note(best)
        start = best.merit
        if not (NEGLIGIBLE < start < math.inf and free.any()):
            return start, best
        # Until all is met, every level counts alike. After that the hard ones are only bounded.
        bounded = oracle.hard & (start < 1 + 100 * _SPARE) & (levels[~oracle.hard].max() <= 1)
        unit = levels[~bounded].max() or 1.0
        steps = self._steps(p, free)
        grip = np.minimum(np.linalg.norm(slopes @ steps, axis=1), 1.0)
        limits, weights = bounded * (1 - _SPARE * grip), ~bounded * unit
        # Integral action pins some levels to 1 at low frequencies. Their neighbours must give way.
        rows = (grip > 1e-3) | (np.abs(levels - 1) > 1e-2) | (grip.max() <= 1e-3)
        seen, idle = {bytes(8 * steps.shape[1]): (levels, slopes)}, 0

        def at(x: Array) -> tuple[Array, Array]:
            nonlocal best, idle
            if (key := x[:-1].tobytes()) not in seen:
                stalled = idle > 12 + 2 * len(x)
                if stalled or self.deadline.passed or best.merit < max(start / 30, NEGLIGIBLE):
                    raise _StopError
                progress(f"tuning, level {self.history[-1].merit:.4g} so far")
                trial = p + steps @ x[:-1]
                # A wall of high levels makes the line search step back from an unstable loop.
                found = np.full(len(levels), np.inf), 0 * slopes
                if np.isfinite(trial).all() and self.problem.allows(trial):
                    found = oracle.slopes(trial)
                value = float(merit(found[0], oracle.hard))
                idle = 0 if value < best.merit * (1 - 10 * tolerance) else idle + 1
                if value < best.merit:
                    best = Point(trial, value)
                    self._note(best)
                seen.clear()
                seen[key] = np.fmin(found[0], 10 * max(start, levels.max())), found[1]
            return seen[key]

        sizes = np.where(bounded, 1.0, unit)
        constraint = {
            "type": "ineq",
            "fun": lambda x: ((limits + weights * x[-1] - at(x)[0]) / sizes)[rows],
            "jac": lambda x: (np.column_stack([-at(x)[1] @ steps, weights]) / sizes[:, None])[rows],
        }
        last = np.eye(steps.shape[1] + 1)[-1]
        with contextlib.suppress(_StopError):
            optimize.minimize(
                lambda x: x[-1],
                last,
                jac=lambda x: last.copy(),
                method="SLSQP",
                constraints=constraint,
                options={"ftol": tolerance, "maxiter": 25 + 10 * min(len(last), 25)},
            )
        return start, best

    def _smoothed(self, oracle: Transients, p: Array, free: Array) -> Array:
        """Minimise ever higher norms of the levels.

        Many parameters flatten the singular values into a cluster, across which SLSQP only crawls.
        """
        for power in (16, 64, 256, 1024):
            steps = self._steps(p, free)

            def norm(x: Array, p: Array = p, steps: Array = steps, power: int = power) -> Any:
                progress("tuning")
                levels, slopes = oracle.slopes(p + steps @ x)
                top = levels.max()
                if self.deadline.passed or not (0 < top < math.inf):
                    return 1e3, 0 * x
                shares = (levels / top) ** (power - 1)
                total = shares @ levels
                value = math.log(top) + math.log(total / top) / power
                wall = 0 if self.problem.allows(p + steps @ x) else 10
                return value + wall, shares @ slopes @ steps / total

            x, options = np.zeros(steps.shape[1]), {"maxfun": 80, "maxcor": 40, "ftol": 1e-6}
            found = optimize.minimize(norm, x, jac=True, method="L-BFGS-B", options=options)
            p = p + steps @ found.x
        return p

    def _steps(self, p: Array, free: Array) -> Array:
        """Steps that each change the levels by about as much, whatever the parameters' units."""
        metric = self.sinusoids.metric(p)[np.ix_(free, free)]
        sizes = np.sqrt(np.diag(metric))
        sizes = np.where(sizes > 0, sizes, np.inf)
        values, vectors = np.linalg.eigh(np.nan_to_num(metric / np.outer(sizes, sizes), posinf=0))
        steps = 0.4 * vectors / np.sqrt(np.maximum(values, 1e-8)) / sizes[:, None]
        return np.eye(len(p))[:, free] @ steps

    def _note(self, point: Point) -> None:
        if not self.history or point.merit < self.history[-1].merit:
            self.history.append(point)
