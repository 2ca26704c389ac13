"""The load IAE as an objective: its levels and gradients, ahead of the levels over frequency."""

import numpy as np

from ddd._arrays import Array
from ddd.analysis.responses import settling_samples, transient_area
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.local.pid_family import differentiated
from ddd.design.problem import Problem, Score
from ddd.lti import feedback

# The samples over which an IAE is summed. `transient_area` adds the rest in closed form.
_LONGEST = 2**14


class LoadLevels:
    """A row for the IAE on each nominal model, then one for each limit and frequency."""

    def __init__(self, grid: FrequencyLevels) -> None:
        self._grid, self._problem = grid, grid.problem
        self._rows = np.arange(len(grid.is_constraint) // len(grid.problem.cases))
        count = len(grid.problem.nominal)
        self.is_constraint = np.arange(count + len(self._rows)) >= count

    def refined(self, p: Array) -> "LoadLevels":
        """The grid is refined between the rounds of the exchange method instead."""
        return self

    def score(self, p: Array) -> Score:
        return Score.of(self.gradients(p)[0], self.is_constraint)

    def gradients(self, p: Array) -> tuple[Array, Array]:
        """The levels, which are infinite if a nominal loop is unstable, and their gradients."""
        loads, slopes = differentiated(lambda q: areas(self._problem, q) / self._problem.load, p)
        if not np.isfinite(loads).all():
            count = len(self.is_constraint)
            return np.full(count, np.inf), np.zeros((count, len(p)))
        levels, gradients = self._grid.gradients(p)
        # SLSQP is quicker with the worst of the cases in each row than with a row for each case.
        worst = self._rows + len(self._rows) * levels.reshape(-1, len(self._rows)).argmax(axis=0)
        return np.append(loads, levels[worst]), np.vstack([slopes, gradients[worst]])


def areas(problem: Problem, points: Array) -> Array:
    """The load IAE in samples times the output's unit, (nearly equal points, nominal models)."""
    controller, found = problem.family.realisation(points), []
    ends = feedback.rows(problem.shape)["z"], feedback.columns(problem.shape)["d"]
    for model in problem.nominal:
        loops = feedback.closed(model, controller).part(*ends)
        if not (first := loops[0]).stable:
            return np.full((len(points), len(problem.nominal)), np.inf)
        found.append(transient_area(loops, settling_samples(first, limit=_LONGEST)))
    return np.column_stack(found)
