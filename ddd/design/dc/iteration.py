"""The paper's Algorithm 1, difference-of-convex programming, solved by cutting planes.

Lifting p·pᵀ to a matrix W with [[1, pᵀ], [p, W]] ⪰ 0 turns the QMI into an LMI, and each step
minimises tr W − 2·pₖᵀp over it. The solver never sees that LMI, only the scalar inequalities that
its violated eigenvectors give, so its problems have the size of p and not that of the horizon.
A convex QMI needs no lifting: tangents to those inequalities lead to a solution if there is one.
"""

import math
from dataclasses import dataclass

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline, calculation, progress
from ddd.analysis.family import Family
from ddd.analysis.specs import SignalRatio
from ddd.analysis.verify import MET
from ddd.design.dc.qmi import Inequality, inequalities
from ddd.design.dc.solver import solved
from ddd.errors import SpecError
from ddd.limits import MAX_DC_LIFTED, MAX_DC_ROWS
from ddd.lti.statespace import StateSpace
from ddd.lti.tolerances import MARGIN, TINY

# Limits on the steps, on those taken at their plain length, and on the rounds of cuts in one step.
# The paper's example needs three steps.
_STEPS, _PLAIN_STEPS, _ROUNDS = 100, 10, 400
# A step whose square is this share of the residual would need 10,000 like it to remove that.
_STALLED = 1e-4
# How far below level 1 the cuts aim, so that an approximate solution is strictly feasible.
_DEPTH = 2e-5


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where the iteration went.

    Attributes
    ----------
    points
        The start, and the parameters after each step.
    residuals
        For each point pₖ, the least tr W − 2·pₖᵀp + pₖᵀpₖ. It bounds the squared distance to the
        feasible set from below, and is 0 on it. Infinite where no solution was found.
    convex
        The QMI was an LMI, and was solved once.
    infeasible
        No parameters meet the specifications. The proof was checked apart from the solver.
    """

    points: list[Array]
    residuals: list[float]
    convex: bool
    infeasible: bool
    reason: str


@calculation
def iterate(
    cases: list[tuple[StateSpace, list[SignalRatio]]],
    family: Family,
    horizon: int,
    start: Array,
    solver: str,
    deadline: Deadline,
) -> Outcome:
    """Look for parameters near `start` that meet every ratio on each plant over the horizon."""
    horizon, longest = int(horizon), longest_horizon(cases[0][0].shape)
    if horizon > longest:
        raise SpecError(
            f'method="dc" factors dense matrices, which limits its horizon to {longest:,} for this '
            f'plant. Give a shorter one than {horizon:,}, or use method="optimal".'
        )
    parts = [x for case in cases for x in inequalities(*case, family, horizon)]
    convex = all(part.convex for part in parts)
    if not convex and family.size > MAX_DC_LIFTED:
        raise SpecError(
            f'this QMI is not convex, which limits method="dc" to {MAX_DC_LIFTED} parameters. '
            f'Tune fewer than {family.size}, or use method="optimal".'
        )
    points = [np.array(start, float)]
    if not all(np.isfinite(part.sizes).all() for part in parts):
        return Outcome(points, [math.inf], convex, False, "a response overflows")

    # The solver's unknowns are x = p·units, each of which moves the inequalities about as much.
    units = np.max([part.sizes[1:] / (part.sizes[0] or np.inf) for part in parts], axis=0)
    units = np.where(units > 0, units, 1.0)
    parts = [part.scaled(np.append(1.0, 1 / units)) for part in parts]
    weights = (_lengths([plant for plant, _ in cases], family) / units) ** 2
    planes = _CuttingPlanes(parts, weights, convex, solver, deadline)

    visited, infeasible = [(points[0] * units, math.inf)], False
    try:
        reason = _descend(planes, visited)
    except _Stop as stop:
        reason, infeasible = stop.reason, stop.proved
    points += [x / units for x, _ in visited[1:]]
    return Outcome(points, [residual for _, residual in visited], convex, infeasible, reason)


def _descend(planes: "_CuttingPlanes", visited: list[tuple[Array, float]]) -> str:
    """Extend the list of points and residuals in place, so that it survives a `_Stop`."""
    x, stride = visited[0][0], 0.0
    for count in range(_STEPS):
        if planes.meets(x):
            visited[-1] = x, 0.0
            return "met the specifications"
        after, residual, gap = planes.step(x)
        if stride and residual > visited[-1][1]:
            # The lengthened step raised the residual, so the plain step takes its place.
            x = (x + stride * visited[-2][0]) / (1 + stride)
            visited[-1], stride = (x, visited[-1][1]), 0.0
            continue
        visited[-1] = x, residual
        # The residual is the gap plus the squared length of the step.
        if not stride and count and residual - gap <= _STALLED * residual:
            return "stalled at a local solution"
        # Over a long horizon the steps are tiny and all alike, so later ones are lengthened.
        stride = 2 * stride + 1 if count >= _PLAIN_STEPS else 0.0
        x = after + stride * (after - x)
        visited.append((x, gap))
    return "reached the limit on steps"


def longest_horizon(shape: tuple[int, int]) -> int:
    """The limit on the horizon, for a plant of this shape."""
    return MAX_DC_ROWS // max(shape)


def _lengths(plants: list[StateSpace], family: Family) -> Array:
    """What a unit of each parameter counts for in the distance, relative to the first.

    The paper adds kp² and ki², so its answer changes with the unit of time. Here a filter counts
    by its gain where |z − 1| = 1/2. That is free of units, and agrees with the paper at its dt.
    """
    gains = np.abs(family.bank.response(np.exp([2j * np.arcsin(0.25)]))[0, :, 0])
    peaks = np.abs(family.bank.markov(family.bank.order + 1)).max(axis=(0, 2))
    filters = np.clip(np.nan_to_num(gains), 1e-2 * peaks, 1e2 * peaks)
    inputs = np.max([np.abs(x.markov(x.order + 1)).max(axis=(0, 1)) for x in plants], axis=0)
    lengths = np.broadcast_to(np.outer(filters, inputs)[..., None], family.free.shape)[family.free]
    lengths = np.where(lengths > 0, lengths, lengths.max(initial=0.0) or 1.0)
    return lengths / lengths[:1]


@dataclass
class _Stop(Exception):
    reason: str
    proved: bool = False


@dataclass(eq=False)
class _Cut:
    """One free signal's inequality. `rows` are its two sides, linear in the unknowns."""

    part: Inequality
    signal: Array
    rows: Array
    slack_for: int = 0


class _CuttingPlanes:
    """The steps of one run, which share their cuts."""

    def __init__(
        self, parts: list[Inequality], weights: Array, convex: bool, solver: str, deadline: Deadline
    ) -> None:
        self._parts, self._weights, self._convex = parts, weights, convex
        self._solver, self._deadline = solver, deadline
        self._cuts: list[_Cut] = []
        self.depth, self._deepest = _DEPTH, 0.05

    def meets(self, x: Array) -> bool:
        """Whether x is feasible. The cuts at hand often spare the eigenvalues."""
        limit = self._accepted if self._cuts else MET
        if self._cuts and self._rows(x, MET)[0][:, 0].max() > MARGIN:
            return False
        return self._separate(np.append(1.0, x)[None]) <= limit

    def step(self, centre: Array) -> tuple[Array, float, float]:
        """The next point, the least objective, and what it leaves of tr W − pᵀp."""
        for count in range(1, _ROUNDS):
            factor = self._nearest(centre)
            if factor is None:
                self._aim_higher(centre)
                continue
            x, gap = factor[0, 1:], float((factor[1:, 1:] ** 2).sum(axis=0) @ self._weights)
            if self._separate(factor) <= self._accepted:
                return x, float((x - centre) ** 2 @ self._weights) + gap, gap
            # Cuts close in slowly where many eigenvalues bind. A deeper aim crosses level 1 sooner.
            if count > 4 or len(x) > 3:
                self.depth = min(2 * self.depth, self._deepest)
        raise _Stop("reached the limit on cuts")

    @property
    def _accepted(self) -> float:
        return 1 - min(self.depth, _DEPTH) / 4 if self.depth else MET

    def _separate(self, factor: Array) -> float:
        """The level of the LMI at X = factorᵀ·factor. Its violated eigenvectors become cuts."""
        level, first = 0.0, not self._cuts
        for part in self._parts:
            self._check_time()
            levels, signals = part.worst(factor, count=min(3 + len(self._weights), 24))
            level = max(level, levels[-1])
            chosen = [*signals[levels > 1 - self.depth], *(part.last_samples() if first else [])]
            self._cuts += [self._cut(part, signal, factor[0]) for signal in chosen]
        return level

    def _cut(self, part: Inequality, signal: Array, point: Array) -> _Cut:
        self._check_time()
        forms = part.cut(signal)
        if not self._convex:
            return _Cut(part, signal, forms)
        tangents = 2 * forms @ point
        tangents[:, 0] -= forms @ point @ point
        return _Cut(part, signal, tangents)

    def _rows(self, centre: Array, level: float) -> tuple[Array, Array]:
        """The cuts for this level over (1, x − centre), of unit size, and the sizes they had."""
        shift = np.eye(len(centre) + 1)
        shift[1:, 0] = centre
        sides = np.array([cut.rows for cut in self._cuts]) @ shift
        sides = (sides if self._convex else shift.T @ sides).reshape(len(sides), 2, -1)
        rows = sides[:, 0] - level**2 * sides[:, 1]
        # Where a cut's sides cancel only rounding is left, which the floor keeps small.
        sizes = np.abs(rows).max(axis=1) + 1e-4 * np.abs(sides).max(axis=(1, 2)) + TINY
        return rows / sizes[:, None], sizes

    def _nearest(self, centre: Array) -> Array | None:
        """Minimise over the cuts. The rows of the answer are (1, x) and a root of W − x·xᵀ."""
        import cvxpy as cp

        n, (rows, _) = len(centre), self._rows(centre, 1 - self.depth)
        if not n:
            return None
        weights = np.maximum(self._weights / np.median(self._weights), 1e-6).clip(max=1e6)
        move: cp.Expression
        if self._convex:
            move = cp.Variable(n)
            cuts = rows[:, 0] + rows[:, 1:] @ move <= 0
            problem = cp.Problem(cp.Minimize(weights @ cp.square(move)), [cuts])
        else:
            lifted = cp.Variable((n + 1, n + 1), PSD=True)
            move, cuts = lifted[0, 1:], rows @ cp.vec(lifted, order="C") <= 0
            cost = weights @ cp.diag(lifted)[1:]
            problem = cp.Problem(cp.Minimize(cost), [cuts, lifted[0, 0] == 1])
        if not solved(problem, self._solver, self._deadline.left):
            return None
        self._retire(cuts.dual_value)
        step = np.asarray(move.value)
        point = np.append(1.0, centre + step)[None]
        if self._convex:
            return point
        values, vectors = np.linalg.eigh(np.asarray(lifted.value)[1:, 1:] - np.outer(step, step))
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        return np.vstack([point, np.pad(root, ((0, 0), (1, 0)))])

    def _retire(self, multipliers: Array) -> None:
        """Forget the cuts that have long been slack."""
        for cut, multiplier in zip(self._cuts, multipliers, strict=True):
            cut.slack_for = 0 if multiplier > 1e-5 * multipliers.max() else cut.slack_for + 1
        if len(self._cuts) > 100:
            self._cuts = [cut for cut in self._cuts if cut.slack_for < 6]

    def _aim_higher(self, centre: Array) -> None:
        """The cuts have no solution at the aim. Prove that level 1 has none, or aim nearer it."""
        self._check_time()
        if self._contradictory(centre):
            raise _Stop(f"the {'LMI' if self._convex else 'relaxation'} has no solution", True)
        if not self.depth:
            raise _Stop("the solver found no solution")
        self.depth = self._deepest = self.depth / 4 if self.depth > 1e-6 else 0.0

    def _contradictory(self, centre: Array) -> bool:
        """Whether one cut, or a mixture that the solver proposes, fails for all parameters."""
        import cvxpy as cp

        ends = [part.cut(signal) for part in self._parts for signal in part.last_samples()]
        if any(map(_never_met, ends)):
            return True
        n, (rows, sizes) = len(centre), self._rows(centre, MET)
        shares, excess = cp.Variable(len(rows), nonneg=True), cp.Variable()
        mixture = rows.T @ shares
        if self._convex:
            above = mixture == excess * np.eye(n + 1)[0]
        else:
            above = cp.reshape(mixture, (n + 1, n + 1), order="C") >> excess * np.eye(n + 1)
        problem = cp.Problem(cp.Maximize(excess), [above, cp.sum(shares) == 1])
        if not solved(problem, self._solver, self._deadline.left):
            return False
        total = np.zeros((2, n + 1, n + 1))
        for cut, share in zip(self._cuts, np.asarray(shares.value).clip(0) / sizes, strict=True):
            self._check_time()
            total += share * cut.part.cut(cut.signal)
        return _never_met(total)

    def _check_time(self) -> None:
        progress("DC iteration")
        if self._deadline.passed:
            raise _Stop("reached the time limit")


def _never_met(forms: Array) -> bool:
    """Whether the numerator's energy exceeds the denominator's for all p, beyond rounding."""
    numerator, denominator = forms
    sizes = np.sqrt(np.diag(numerator + denominator))
    if not (np.isfinite(forms).all() and sizes[0] > 0):
        return False
    used = np.ix_(sizes > 0, sizes > 0)
    excess = (numerator - MET**2 * denominator)[used] / np.outer(sizes, sizes)[used]
    return bool(np.linalg.eigvalsh(excess)[0] > MARGIN)
