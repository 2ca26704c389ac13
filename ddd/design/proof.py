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
from ddd.design.cells import Cells
from ddd.design.cuts import Cuts, stability_forms
from ddd.design.descent import NEGLIGIBLE, Descent
from ddd.design.problem import Point, Problem
from ddd.design.sinusoids import Sinusoids, growing
from ddd.design.starts import natural_sizes

_GAP = 0.004
# With more cells than this, or more trials, the aim is lowered to one that is easier to prove.
_CELLS = 6000
_TRIALS = 400
_ROUNDS = 250
# The aim while no controller with a finite level is known.
_BLIND = 30.0


class Bound(NamedTuple):
    """No controller has a merit of `level` or less, with each |parameter| within `reach`."""

    level: float
    reach: Array | None = None


def provable(problem: Problem) -> bool:
    return problem.cases[0][0].shape == (1, 1) and 0 < problem.family.size <= 3


def prove(descent: Descent, best: Point) -> tuple[Point, Bound | None]:
    """The best controller, and the bound. None if time ran out first."""
    problem, units = descent.problem, _units(descent, best)
    scale = np.outer(np.append(1, units), np.append(1, units))
    cuts, stable, edge = _first_cuts(descent, best.p)
    cells, reach = Cells.everything(len(units)), None
    farthest, gap, trials = 1e6 if problem.lasting else 1e3, _GAP, 0
    aim = _aim(best.merit, gap, math.inf)
    for round_ in range(_ROUNDS):
        if descent.deadline.passed or aim < NEGLIGIBLE:
            break
        progress(f"proving that level {best.merit:.4g} is the best, {len(cells):,} cells left")
        forms, sizes = cuts.forms(aim)
        forms, sizes = np.vstack([forms, stable]) * scale, np.vstack([sizes, abs(stable)]) * scale
        # On the edge itself the integrator's pole drops out. The cells across it cover that edge.
        kept = ~(cells.ruled_out(forms, sizes) | cells.beyond(edge * scale))
        remote = kept & np.isinf(cells.high) & (cells.low >= farthest) & (cells.widths < 0.05)
        if remote.any():
            reach = farthest * units / len(units)
        cells = cells[kept & ~remote]
        if not len(cells):
            return best, Bound(aim, reach)
        centres = cells.centres * np.append(1, units)
        centres = centres[(np.einsum("ci,kij,cj->kc", centres, stable, centres) <= 0).all(axis=0)]
        least = cuts.least_merit(centres)
        for _ in range(4 + len(cells) // 40):
            if not (least <= aim).any() or descent.deadline.passed:
                break
            p = centres[at := np.argmin(least), 1:]
            merit, new = descent.probe(p)
            found = [cuts, new]
            if merit < best.merit * (1 - _GAP / 4):
                best = min(descent.improve(p), Point(p, merit), key=lambda x: x.merit)
                aim = min(aim, _aim(best.merit, gap, math.inf))
                found.append(descent.probe(best.p)[1])
            cuts, trials = Cuts.joined(found), trials + 1
            least = np.maximum(least, new.least_merit(centres))
            least[at] = math.inf
        if len(cells) > _CELLS or trials > _TRIALS or round_ > _ROUNDS - 30:
            gap, trials = 2 * gap, _TRIALS // 2
            aim = min(aim, _aim(best.merit, gap, aim))
        if len(cells) <= _CELLS:
            cells = cells.split(farthest)
            if len(cells) < 100:
                cells = cells.split(farthest)
    return best, None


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
