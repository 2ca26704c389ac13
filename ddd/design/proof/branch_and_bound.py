"""Branch and bound over all controllers of a small structure: the global optimum, with its proof.

The aim is a score just below the best one found. A region of parameters is dropped once a cut shows
that none of its controllers reaches the aim, and halved otherwise. A centre that no cut excludes
is probed: it is either better than the best, or it yields the cut that was missing. The aim only
ever falls, so a region that was dropped stays dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from ddd._arrays import Array
from ddd._runtime import progress
from ddd.analysis.verify import MET
from ddd.design.local.descent import Descent
from ddd.design.local.multistart import local_optimum
from ddd.design.local.starts import natural_sizes
from ddd.design.problem import LEAST_LEVEL, Point, Problem, Score, best_of
from ddd.design.proof.cuts import Cuts
from ddd.design.proof.partition import Partition
from ddd.design.proof.stability import Stability
from ddd.lti import feedback

# The aim lies this share below the best level: too little to matter, and quick to prove.
_GAP = 0.004
# Past this many regions, probes or rounds, the gap is doubled, which makes the proof shorter.
_REGIONS, _PROBES, _ROUNDS = 10_000, 400, 250
# Where nothing confines the gains, the proof settles for this many times their typical size.
_NEAR = 16.0
# The aim while no controller with a finite level is known, and the least aim that shows a conflict.
_DEFAULT_AIM, JUST_ABOVE_1 = 4.0, 1.001


class Bound(NamedTuple):
    """What is proved about all controllers of a structure.

    Attributes
    ----------
    level, reach
        None meets the constraints at this level or less. If `reach` is given, that covers only
        parameters up to its sizes.
    everywhere
        Such a level for parameters of any size.
    conflict
        None would meet all specifications, even if each were relaxed by this factor.
    """

    level: float = 0.0
    everywhere: float = 0.0
    conflict: float = 0.0
    reach: Array | None = None

    @property
    def infeasible(self) -> bool:
        return max(self.everywhere, self.conflict) > MET


def provable(problem: Problem) -> bool:
    return problem.shape == (1, 1) and problem.family.size <= 3


def prove(descent: Descent, best: Point) -> tuple[Point, Bound]:
    """The best controller, and the bound, which is 0 if time ran out first."""
    proof, case = Proof(descent, best, _GAP), descent.problem.cases[0]
    remote = proof.rule_out(Partition.everything(len(best.p)), settle=True)
    if proof.aim.violation and len(proof.rule_out(remote, settle=False)):
        # The constraints alone do not confine the gains, but together with the objective may.
        proof.lower_aim(constraints=False)
    if proof.aim.violation:
        return proof.best, Bound(conflict=proof.aim.violation)
    level = proof.aim.level
    if not len(remote) or not level:
        return proof.best, Bound(level, level)
    reach, everywhere = remote.low.min() * proof.units / len(best.p), 0.0
    u = feedback.rows(descent.problem.shape)["u"]
    effort_bounded = any(ratio.numerator.D[:, u].any() for ratio in case.ratios)
    if (level > 1 or effort_bounded) and not len(proof.rule_out(remote, settle=False)):
        everywhere = proof.aim.level
    # A bound for all gains is worth more than a slightly higher one for a box.
    if everywhere >= 0.9 * level:
        return proof.best, Bound(everywhere, everywhere)
    return proof.best, Bound(level, everywhere, reach=reach)


class Proof:
    """The best controller so far, the aim, and the cuts. Parameters count in `units`."""

    def __init__(self, descent: Descent, best: Point, gap: float) -> None:
        self.descent, self.best, self.units = descent, best, _units(descent, best.p)
        self._gap = self._least_gap = gap
        self.aim = Score(math.inf, math.inf)
        self.lower_aim()
        self._scale = np.outer(np.append(1, self.units), np.append(1, self.units))
        self._cuts = descent.levels.first_cuts(best.p)
        self._stability = Stability.of(descent.problem, self.units)

    def lower_aim(self, constraints: bool = True) -> None:
        """Aim below the best violation while that would show a conflict, else below the level."""
        violation, level = self.best.score
        if constraints and violation and self.aim.violation:
            below = _below(violation, self._gap, self.aim.violation)
            if below > MET:
                self.aim = min(self.aim, Score(below, math.inf))
                return
        if self.aim.violation:
            self._gap = self._least_gap
        self.aim = min(self.aim, Score(0.0, _below(level, self._gap, self.aim.level)))

    def rule_out(self, regions: Partition, settle: bool) -> Partition:
        """Rule out the regions, lowering the aim if need be. Return those too remote to pursue.

        With `settle`, a box will do: regions count as remote sooner, and before the aim is lowered.
        """
        # A narrow region that survives this far out is remote. Cuts over a horizon cost more.
        farthest = (1e6 if settle else 1e12) if self.descent.problem.infinite_horizon else 1e3
        remote, probes = regions[:0], 0
        for round_ in range(_ROUNDS):
            if self.descent.deadline.passed or self.aim < (0, LEAST_LEVEL):
                break
            progress(f"proving level {self.best.score.level:.4g}, {len(regions):,} regions left")
            regions = regions[~self._excluded(regions)]
            crowded = len(regions) > _REGIONS / 4 or probes > _PROBES / 2
            if settle and crowded and np.sum(regions.low >= _NEAR) > 0.3 * len(regions):
                farthest = _NEAR
            far = (regions.low >= farthest) & ((regions.widths < 0.05) | (farthest == _NEAR))
            remote, regions = remote + regions[far], regions[~far]
            if not len(regions) or (len(remote) and not settle):
                return remote
            probes += self._probe_centres(regions)
            if len(regions) > _REGIONS / 2 or probes > _PROBES or round_ > _ROUNDS - 30:
                self._gap, probes = 2 * self._gap, min(probes, _PROBES * 3 // 4)
                self.lower_aim()
            if len(regions) <= _REGIONS:
                regions = self._split(regions, farthest)
                regions = self._split(regions, farthest) if len(regions) < 100 else regions
        self.aim = Score(0.0, 0.0)
        return remote

    def _excluded(self, regions: Partition) -> Array:
        # The cuts that are deepest at some centre rule out nearly all that the rest would.
        cuts = self._cuts.picked(np.unique(self._deepest(regions)))
        forms, sizes = map(np.vstack, zip(cuts.forms(self.aim), self._stability[:2], strict=True))
        # The loops at ki = 0 are also on the faces of the regions across it, which cover them.
        unstable = regions.beyond(self._stability.boundary * self._scale)
        return regions.ruled_out(forms * self._scale, sizes * self._scale) | unstable

    def _split(self, regions: Partition, farthest: float) -> Partition:
        """Split each region across the direction in which its deepest cut varies."""
        cuts = self._cuts.picked(self._deepest(regions))
        metrics = (cuts.numerator + cuts.denominator) * self._scale
        return regions.split(farthest, metrics[:, 1:, 1:])

    def _deepest(self, regions: Partition) -> Array:
        return self._cuts.deepest(regions.centres * np.append(1, self.units), self.aim)[0]

    def _probe_centres(self, regions: Partition) -> int:
        """Probe the most promising of the centres that no cut excludes, and say how many."""
        x = regions.centres * np.append(1, self.units)
        x = x[self._stability.allows(x)]
        excess, most = self._cuts.deepest(x, self.aim)[1], 4 + min(len(regions) // 40, 30)
        for count in range(most):
            if not (excess <= 1).any() or self.descent.deadline.passed:
                return count
            p, x, excess = (
                x[at := np.argmin(excess), 1:],
                np.delete(x, at, 0),
                np.delete(excess, at),
            )
            score, new = self.descent.levels.probe(p)
            self._cuts = Cuts.joined([self._cuts, new])
            if score < self.best.score.times(1 - self._least_gap / 4):
                self.best = best_of(local_optimum(self.descent, [p]), Point(p, score))
                self.lower_aim()
                new = self._cuts = Cuts.joined(
                    [self._cuts, self.descent.levels.probe(self.best.p)[1]]
                )
            excess = np.maximum(excess, new.deepest(x, self.aim)[1])
        return most


def _below(value: float, gap: float, last: float) -> float:
    """An aim below this value. One above 1 proves infeasibility, so it is given up last."""
    aim = (value if math.isfinite(value) else _DEFAULT_AIM) * math.exp(-gap)
    if aim < 1 + LEAST_LEVEL < value and last > JUST_ABOVE_1:
        return min((1 + value) / 2, JUST_ABOVE_1)
    return aim


def _units(descent: Descent, p: Array) -> Array:
    """A typical size for each parameter: its value, or what it takes to matter at the crossover."""
    grid = descent.grid
    k = grid.problem.family.response(p, grid.filters)
    gains = np.nan_to_num(np.abs(grid.plants[0] * k).ravel())
    crossover = np.flatnonzero(gains >= min(0.7 * gains.max(), 1.0))[-1:]
    sizes = natural_sizes(grid, crossover if gains.any() else np.array([len(gains) // 2]))[0]
    return len(sizes) * np.maximum(np.abs(p), sizes / 5) / 1.5
