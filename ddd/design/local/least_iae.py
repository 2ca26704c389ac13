"""The PID of least load IAE under bounds on S, T and KS: SLSQP inside an exchange method.

The bounds must hold at every frequency, on each nominal model and on all but a few of the sampled
ones. SLSQP sees only a working set of those models, on a grid of frequencies. After each run the
models that now come nearest a bound join the set, and the grid is refined around the peaks.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ddd._arrays import Array
from ddd._runtime import Deadline, progress
from ddd.analysis.controllers import pid_filters
from ddd.analysis.responses import settling_samples, transient_area
from ddd.lti import feedback, frequency
from ddd.lti.statespace import StateSpace, diagonal
from ddd.lti.tolerances import TINY
from ddd.plant.confidence import tail
from ddd.plant.plant import Plant

# One run changes each gain by at most this factor, which keeps it from jumping over unstable gains.
_TRUST = math.log(3.5)
_RUNS = 30
# The runs end once one improves its objective by less than this share.
_SETTLED = 1e-3
# A filter time that is to be chosen lies between these shares of Td. Controllers commonly fix it
# at a tenth, and beyond the whole there is no derivative action left.
FILTER_SHARES = 0.1, 1.0
# The sampled models of each plant that join the working set after a run.
_JOINING = 6
# The grid is refined around peaks within this factor of the highest.
_NEAR_THE_TOP = 0.95
# The step of the finite differences, in the logarithm of a gain.
_NUDGE = 1e-6
# The samples over which an IAE is summed. `transient_area` adds the rest in closed form.
_LONGEST = 2**14


@dataclass(frozen=True, eq=False)
class Gains:
    """A diagonal PID, or a stack of them: `terms` is kp, ki and kd of each loop, (..., 3, loops).

    `filter` is the time tf or, if `relative`, its share of the shortest Td.
    """

    terms: Array
    filter: Array
    relative: bool

    def __getitem__(self, index: int | None) -> "Gains":
        return Gains(self.terms[index], self.filter[index], self.relative)

    @property
    def tf(self) -> Array:
        if not self.relative:
            return self.filter
        times = np.nan_to_num(np.abs(self.terms[..., 2, :] / self.terms[..., 0, :]), posinf=0.0)
        return self.filter * times.min(axis=-1)

    def system(self, dt: float) -> StateSpace:
        bank = pid_filters(dt, self.tf)
        # One row of C and D for each loop.
        c, d = self.terms.mT @ bank.C, self.terms.mT @ bank.D
        loops = [
            StateSpace(bank.A, bank.B, c[..., i : i + 1, :], d[..., i : i + 1, :])
            for i in range(self.terms.shape[-1])
        ]
        return diagonal(loops) if len(loops) > 1 else loops[0]

    def response(self, z: Array, dt: float) -> Array:
        """The diagonal at the points z, (..., points, loops)."""
        bank = pid_filters(dt, self.tf)
        states = 1 / (z[:, None] - np.diagonal(bank.A, axis1=-2, axis2=-1)[..., None, :])
        return (states @ bank.C.mT + bank.D.mT) @ self.terms


class Point(NamedTuple):
    """Gains, whether they meet the bounds, their highest level, and their objective."""

    gains: Gains
    met: bool
    level: float
    objective: float


class LoadProblem:
    """Minimise the worst load IAE of the nominal models, under limits on |S|, |T| and |W·KS|.

    Attributes
    ----------
    limits
        The three bounds. `effort` is the weight W, or None for no bound on KS.
    spare
        The share by which the search stays inside the limits.
    unstable
        For each plant, the sampled models that are known to give an unstable loop.
    """

    def __init__(
        self,
        plants: Sequence[Plant],
        limits: Array,
        effort: StateSpace | None,
        confidence: float,
        deadline: Deadline,
    ) -> None:
        self.plants, self.limits, self.dt, self.deadline = plants, limits, plants[0].dt, deadline
        self.spare, self._effort, self._confidence = 0.0, effort, confidence
        poles = np.concatenate([plant.nominal.poles for plant in plants])
        # The first angle stands for zero, which an integrator's pole keeps off the grid.
        self.angles = np.append(1e-8, frequency.grid(poles, per_decade=30, lowest=1e-5))
        self._responses, self._weights = self._evaluated(self.angles)
        self.unstable = [np.zeros(len(x) - 1, bool) for x in self._responses]

    @property
    def nominal(self) -> Array:
        """The responses of the nominal models on the grid, (plants, points, outputs, inputs)."""
        return np.array([x[0] for x in self._responses])

    def levels(self, gains: Gains, models: Array, at: slice = slice(None)) -> Array:
        """|S|, |T| and |W·KS| over their limits at these points, (..., 3, models, points)."""
        k = gains.response(np.exp(1j * self.angles[at]), self.dt)[..., None, :, :]
        loop, effort = models[:, at] * k[..., None, :], (self._weights[at] * k)[..., None]
        if k.shape[-1] == 1:
            size = 1 / np.abs(1 + loop)
            sizes = [x[..., 0, 0] for x in (size, np.abs(loop) * size, np.abs(effort) * size)]
        else:
            s = np.linalg.inv(np.eye(k.shape[-1]) + loop)
            sizes = [frequency.largest_gain(x) for x in (s, np.eye(k.shape[-1]) - s, effort * s)]
        return np.stack(sizes, axis=-3) / ((1 - self.spare) * self.limits[:, None, None])

    def loops(self, gains: Gains) -> list[StateSpace]:
        """From the load to the output of each nominal model."""
        controller, shape = gains.system(self.dt), self.plants[0].shape
        ends = feedback.rows(shape)["z"], feedback.columns(shape)["d"]
        return [feedback.closed(plant.nominal, controller).part(*ends) for plant in self.plants]

    def stable(self, gains: Gains) -> bool:
        controller = gains.system(self.dt)
        posed = all(feedback.well_posed(plant.nominal, controller) for plant in self.plants)
        return posed and all(loop.stable for loop in self.loops(gains))

    def level(self, gains: Gains) -> float:
        """The highest level that counts. It is infinite unless the nominal loops are stable."""
        return float(self.examine(gains)[0].max()) if self.stable(gains) else math.inf

    def examine(self, gains: Gains) -> tuple[Array, list[Array], list[Array]]:
        """The levels (3, points) that count, and for each plant two sets of its models.

        The first set comes nearest the bounds. The second may exceed them at this confidence.
        Model 0 is the nominal one.
        """
        curves, nearest, excused = [], [], []
        for models, unstable in zip(self._responses, self.unstable, strict=True):
            levels = self.levels(gains, models)
            peaks = levels.max(axis=2)
            worst = np.where(unstable, np.inf, peaks[:, 1:].max(axis=0))
            beyond, within = np.split(1 + np.argsort(-worst), [tail(len(worst), self._confidence)])
            counted = np.append(0, within)
            each_bound = counted[peaks[:, counted].argmax(axis=1)]
            nearest.append(np.union1d(counted[: 1 + _JOINING], each_bound))
            curves.append(levels[:, nearest[-1]].max(axis=1))
            excused.append(beyond)
        return np.max(curves, axis=0), nearest, excused

    def descend(self, gains: Gains, free: Array, relaxed: Array | None = None) -> Point:
        """The local optimum from a stable start, as the `free` ones of its terms move.

        With `relaxed`, a mask over the three bounds, the highest of those levels is minimised in
        place of the IAE, until it is below 1. The result's level is then that of the other bounds.
        """
        bounded = np.ones(3, bool) if relaxed is None else ~relaxed
        working = [np.zeros(1, int) for _ in self.plants]
        points, far = list[Point](), True
        for run in range(_RUNS):
            progress("tuning")
            curves, nearest, excused = self.examine(gains)
            if run and self._refine(curves):
                curves, nearest, excused = self.examine(gains)
            loops = self.loops(gains)
            samples = max(settling_samples(loop, _LONGEST) for loop in loops)
            if relaxed is None:
                objective = self.dt * max(float(transient_area(x, samples)) for x in loops)
            else:
                objective = curves[relaxed].max()
            level = float(curves[bounded].max(initial=0.0))
            points.append(Point(gains, met := level <= 1 + self._slack, level, float(objective)))
            sets = zip(working, nearest, excused, strict=True)
            before, working = working, [np.setdiff1d(np.union1d(a, b), c) for a, b, c in sets]
            # If a model that held the last run back is excused now, there may be room to go on.
            released = level < 1 - self._slack and any(
                np.isin(a, c).any() for a, c in zip(before, excused, strict=True)
            )
            stalled = run > 0 and abs(objective / points[-2].objective - 1) < _SETTLED
            done = met and (not (far or released) if relaxed is None else objective < 1)
            if done or (stalled and (met or run > 5)) or self.deadline.passed:
                break
            models = np.concatenate([x[i] for x, i in zip(self._responses, working, strict=True)])
            gains, far = self._run(gains, free, models, bounded, samples)
        return min(points, key=lambda x: (not x.met, x.objective if x.met else x.level))

    @property
    def _slack(self) -> float:
        """The part of the spare room that is left to the grid and to SLSQP's tolerance."""
        return 0.4 * self.spare

    def _run(
        self, gains: Gains, free: Array, models: Array, bounded: Array, samples: int
    ) -> tuple[Gains, bool]:
        """One run of SLSQP. Also return whether it ended on the edge of its trust region.

        Its unknowns are the logarithms of the factors on the free gains, so no gain changes its
        sign, and last a bound on the logarithm of the objective.
        """
        box = [(-_TRUST, _TRUST)] * int(free.sum())
        if gains.relative:
            box.append(tuple(np.log(np.array(FILTER_SHARES) / gains.filter)))
        nudges = _NUDGE * np.eye(len(box) + 1, len(box), k=-1)

        def moved(x: Array) -> Gains:
            factors = np.ones((len(x), *free.shape))
            factors[:, free] = np.exp(x[:, : free.sum()])
            share = np.exp(x[:, -1]) if gains.relative else np.ones(len(x))
            return Gains(gains.terms * factors, gains.filter * share, gains.relative)

        def logarithms(x: Array) -> tuple[Array, int]:
            """Of objectives, then levels, at x and its nudges. Also the number of objectives."""
            stack = moved(x + nudges)
            levels = self.levels(stack, models).max(axis=2) + TINY
            loops, wall = self.loops(stack), 0
            if bounded.all():
                objectives = np.column_stack([transient_area(loop, samples) for loop in loops])
            else:
                objectives = levels[:, ~bounded].reshape(len(nudges), -1)
                # Unlike the IAE, a peak can be low for an unstable loop. High values make the
                # line search step back from it.
                wall = 0 if all(loop[0].stable for loop in loops) else 5
            values = np.log(np.hstack([objectives, levels[:, bounded].reshape(len(nudges), -1)]))
            return np.nan_to_num(values, nan=50, posinf=50) + wall, objectives.shape[1]

        first, count = logarithms(np.zeros(len(box)))
        epigraph = 1.0 * (np.arange(first.shape[1]) < count)
        first_objective = first[0, :count].max()
        # Levels that are this far below their bound cannot reach it within the trust region.
        rows = np.flatnonzero(first[0] - epigraph * first_objective > -2 * _TRUST)
        known = {bytes(8 * len(box)): first}

        def at(x: Array) -> Array:
            if (key := x[:-1].tobytes()) not in known:
                known[key] = logarithms(x[:-1])[0]
            return known[key][:, rows]

        constraint = {
            "type": "ineq",
            "fun": lambda x: epigraph[rows] * (first_objective + x[-1]) - at(x)[0],
            "jac": lambda x: np.vstack([(at(x)[0] - at(x)[1:]) / _NUDGE, epigraph[rows]]).T,
        }
        last = np.eye(len(box) + 1)[-1]
        found = optimize.minimize(
            lambda x: x[-1],
            0 * last,
            jac=lambda x: last.copy(),
            method="SLSQP",
            bounds=[*box, (None, None)],
            constraints=constraint,
            options={"ftol": 5e-5, "maxiter": 30 + 5 * len(box)},
        )
        x = np.nan_to_num(found.x[:-1])
        while not self.stable(moved(x[None])[0]):
            x = x / 2 * (np.abs(x).max() > _NUDGE)
        far = np.abs(x[: free.sum()]).max(initial=0.0) > 0.99 * _TRUST or not found.success
        return moved(x[None])[0], bool(far)

    def _refine(self, curves: Array) -> bool:
        """Add points around the highest peaks that the grid may cut off. Say if there were any."""
        curve = curves.max(axis=0)
        left, middle, right = curve[:-2], curve[1:-1], curve[2:]
        top = (middle >= np.maximum(left, right)) & (middle > _NEAR_THE_TOP * min(curve.max(), 1))
        # A parabola through three points rises above the middle one by a quarter of this at most.
        at = np.flatnonzero(top & (middle - np.minimum(left, right) > self._slack * middle))
        at = at[np.argsort(-middle[at])[:12]]
        if not len(at):
            return False
        sides = np.concatenate([at, at + 1])
        new = np.linspace(self.angles[sides], self.angles[sides + 1], 5)[1:-1].ravel()
        responses, weights = self._evaluated(new)
        self.angles, order = np.unique(np.append(self.angles, new), return_index=True)
        pairs = zip(self._responses, responses, strict=True)
        self._responses = [np.concatenate(pair, axis=1)[:, order] for pair in pairs]
        self._weights = np.concatenate([self._weights, weights])[order]
        return True

    def _evaluated(self, angles: Array) -> tuple[list[Array], Array]:
        """For each plant its models' responses, the nominal first. Then the diagonal of W."""
        z, responses = np.exp(1j * angles), []
        for plant in self.plants:
            sampled = [] if plant.exact else [plant.sampled_responses(z, self._confidence)]
            responses.append(np.concatenate([plant.nominal.response(z)[None], *sampled]))
        if self._effort is None:
            return responses, np.zeros((len(z), 1))
        return responses, np.diagonal(self._effort.response(z), axis1=1, axis2=2)
