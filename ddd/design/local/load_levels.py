"""The load IAE as an objective: its levels and gradients, ahead of the levels over frequency."""

import numpy as np

from ddd._arrays import Array
from ddd.analysis.responses import settling_samples, transient_area
from ddd.design.local.frequency_levels import FrequencyLevels
from ddd.design.local.pid_family import differentiated
from ddd.design.problem import Problem
from ddd.lti import feedback
from ddd.lti.statespace import StateSpace

# The samples over which an IAE is summed. `transient_area` adds the rest in closed form.
_LONGEST = 2**14


class LoadLevels:
    """A row for the IAE on each nominal model, then the grid's worst case, for loops near p."""

    def __init__(self, grid: FrequencyLevels, p: Array) -> None:
        self._grid, self._problem = grid, grid.problem
        self._samples = max(settling_samples(x, limit=_LONGEST) for x in _loops(grid.problem, p))
        self._rows = np.arange(len(grid.is_constraint) // len(grid.problem.cases))
        loads = len(grid.problem.nominal)
        self.is_constraint = np.arange(loads + len(self._rows)) >= loads

    def gradients(self, p: Array) -> tuple[Array, Array]:
        loads, slopes = differentiated(self._loads, p)
        levels, gradients = self._grid.gradients(p)
        # SLSQP is quicker with one row for each limit and frequency than with one for each case.
        worst = self._rows + len(self._rows) * levels.reshape(-1, len(self._rows)).argmax(axis=0)
        return np.append(loads, levels[worst]), np.vstack([slopes, gradients[worst]])

    def _loads(self, p: Array) -> Array:
        areas = [transient_area(loop, self._samples) for loop in _loops(self._problem, p)]
        return np.column_stack(areas) / self._problem.load


def worst_load(problem: Problem, p: Array) -> float:
    """The largest IAE on the nominal models, in samples times the output's unit."""
    return max(
        float(transient_area(x, settling_samples(x, limit=_LONGEST))) for x in _loops(problem, p)
    )


def _loops(problem: Problem, p: Array) -> list[StateSpace]:
    """From the load to the output of each nominal model."""
    controller = problem.family.realisation(p)
    ends = feedback.rows(problem.shape)["z"], feedback.columns(problem.shape)["d"]
    return [feedback.closed(model, controller).part(*ends) for model in problem.nominal]
