"""Branch and bound over all controllers of a small structure: the global optimum, with its proof.

The aim is a level just below the best one found. A cell of parameters is dropped once a cut shows
that none of its controllers reaches the aim, and halved otherwise. A centre that no cut excludes
is tried: it is either better than the best, or it yields the cut that was missing.
"""

import math
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.design.local.descent import NEGLIGIBLE, Descent
from ddd.design.local.frequency_levels import Sinusoids, growing
from ddd.design.local.starts import natural_sizes
from ddd.design.problem import Point, Problem
from ddd.design.proof.cuts import Cuts, stability_forms
from ddd.design.proof.partition import Cells
from ddd.lti import feedback

_GAP = 0.004
# With more cells than this, or more trials, the aim is lowered to one that is easier to prove.
_CELLS = 10_000
_TRIALS = 400
_ROUNDS = 250
# Where nothing confines the gains, the proof settles for this many times their typical size.
_NEAR = 16.0
# The aim while no controller with a finite level is known.
_BLIND = 4.0


class Bound(NamedTuple):
    """No controller has a merit of `everywhere` or less, nor of `level` or less within `reach`.

    `reach` limits the size of each parameter. If it is None, the two levels are the same.
    """

    level: float
    everywhere: float
    reach: Array | None = None


def provable(problem: Problem) -> bool:
    return problem.cases[0][0].shape == (1, 1) and problem.family.size <= 3


def prove(descent: Descent, best: Point) -> tuple[Point, Bound]:
    """The best controller, and the bound, which is 0 if time ran out first."""
    sweep = _Sweep(descent, best)
    remote = sweep.run(Cells.everything(len(best.p)), settle=True)
    level = sweep.aim
    if not len(remote) or not level:
        return sweep.best, Bound(level, level)
    reach, everywhere = remote.low.min() * sweep.units / len(best.p), 0.0
    plant, demands = descent.problem.cases[0]
    confined = any(x.top.D[:, feedback.rows(plant.shape)["u"]].any() for x in demands)
    if (level > 1 or confined) and not len(sweep.run(remote, settle=False)):
        everywhere = sweep.aim
    # A bound for all gains is worth more than a slightly higher one for a box.
    if everywhere >= 0.9 * level:
        return sweep.best, Bound(everywhere, everywhere)
    return sweep.best, Bound(level, everywhere, reach)


class _Sweep:
    """The best controller so far, the aim, and the cuts. Parameters count in `units`."""

    def __init__(self, descent: Descent, best: Point) -> None:
        self.descent, self.best, self.units = descent, best, _units(descent, best)
        self._gap, self.aim = _GAP, _aim(best.merit, _GAP, math.inf)
        self._scale = np.outer(np.append(1, self.units), np.append(1, self.units))
        self._cuts, self._stable, self._edge = _first_cuts(descent, best.p)

    def run(self, cells: Cells, settle: bool) -> Cells:
        """Rule out the cells, lowering the aim if need be. Return those too remote to bother with.

        `settle` lets many cells count as remote before the aim is lowered.
        """
        farthest, trials = 1e6 if self.descent.problem.lasting else 1e3, 0
        remote = cells[:0]
        for round_ in range(_ROUNDS):
            if self.descent.deadline.passed or self.aim < NEGLIGIBLE:
                break
            progress(f"proving level {self.best.merit:.4g} the best, {len(cells):,} cells left")
            cells = cells[~self._ruled_out(cells)]
            crowded = len(cells) > _CELLS / 4 or trials > _TRIALS / 2
            if settle and crowded and np.sum(cells.low >= _NEAR) > 0.3 * len(cells):
                farthest = _NEAR
            far = (cells.low >= farthest) & ((cells.widths < 0.05) | (farthest == _NEAR))
            remote, cells = remote + cells[far], cells[~far]
            if not len(cells) or (len(remote) and not settle):
                return remote
            trials += self._try_centres(cells)
            if len(cells) > _CELLS / 2 or trials > _TRIALS or round_ > _ROUNDS - 30:
                self._gap, trials = 2 * self._gap, min(trials, _TRIALS * 3 // 4)
                self.aim = min(self.aim, _aim(self.best.merit, self._gap, self.aim))
            if len(cells) <= _CELLS:
                cells = cells.split(farthest)
                cells = cells.split(farthest) if len(cells) < 100 else cells
        self.aim = 0.0
        return remote

    def _ruled_out(self, cells: Cells) -> Array:
        forms, sizes = self._cuts.forms(self.aim)
        forms, sizes = np.vstack([forms, self._stable]), np.vstack([sizes, abs(self._stable)])
        # On the edge itself the integrator's pole drops out. The cells across it cover that edge.
        unstable = cells.beyond(self._edge * self._scale)
        return cells.ruled_out(forms * self._scale, sizes * self._scale) | unstable

    def _try_centres(self, cells: Cells) -> int:
        """Try the most promising of the centres that no cut excludes, and say how many."""
        x = cells.centres * np.append(1, self.units)
        x = x[((x @ self._stable * x).sum(axis=2) <= 0).all(axis=0)]
        least, most = self._cuts.least_merit(x), 4 + min(len(cells) // 40, 30)
        for count in range(most):
            if not (least <= self.aim).any() or self.descent.deadline.passed:
                return count
            p = x[at := np.argmin(least), 1:]
            merit, new = self.descent.probe(p)
            if merit < self.best.merit * (1 - _GAP / 4):
                self.best = min(self.descent.improve(p), Point(p, merit), key=lambda x: x.merit)
                self.aim = min(self.aim, _aim(self.best.merit, self._gap, math.inf))
                new = Cuts.joined([new, self.descent.probe(self.best.p)[1]])
            self._cuts = Cuts.joined([self._cuts, new])
            least = np.maximum(least, new.least_merit(x))
            least[at] = math.inf
        return most


def _aim(merit: float, gap: float, last: float) -> float:
    """Just below the merit. An aim above 1 proves infeasibility, so it is given up last."""
    aim = (merit if math.isfinite(merit) else _BLIND) * math.exp(-gap)
    if aim < 1 + 1e-6 < merit and last > 1.001:
        return min((1 + merit) / 2, 1.001)
    return aim


def _units(descent: Descent, best: Point) -> Array:
    """A typical size for each parameter: its value, or what it takes to matter at the crossover."""
    grid = descent.sinusoids
    k = grid.problem.family.response(best.p, grid.filters)
    gains = np.nan_to_num(np.abs(grid.plants[0] * k).ravel())
    crossover = np.flatnonzero(gains >= min(0.7 * gains.max(), 1.0))[-1:]
    sizes = natural_sizes(grid, crossover if gains.any() else np.array([len(gains) // 2]))[0]
    return len(sizes) * np.maximum(np.abs(best.p), sizes / 5) / 1.5


def _first_cuts(descent: Descent, p: Array) -> tuple[Cuts, Array, Array]:
    problem, size = descent.problem, len(p) + 1
    if descent.transients:
        cuts = descent.transients.probe(p, seeded=True)[1]
        return cuts, np.zeros((0, size, size)), np.zeros((size, size))
    z = descent.sinusoids.z
    points = Sinusoids(problem, np.append(z[::2], growing(np.abs(np.angle(z)).min())))
    return Cuts.joined([points.cuts(), descent.probe(p)[1]]), *stability_forms(problem)
