"""`synthesize`: the searches propose controllers, and `verify` alone decides on them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd._runtime import Deadline, calculation
from ddd.analysis import guarantee
from ddd.analysis.controllers import PI, Structure
from ddd.analysis.family import Family
from ddd.analysis.loop import Loop
from ddd.analysis.specs import Spec, checked_specs, in_level
from ddd.analysis.verify import caution, checked_plants, judge, operating_points
from ddd.design import methods
from ddd.design.dc.solver import choose
from ddd.design.local.scenarios import Judged
from ddd.design.problem import Case, Problem, Score
from ddd.design.result import Design, Iterate
from ddd.design.synthesis import Synthesis
from ddd.errors import DataWarning, SpecError, warn
from ddd.lti.convert import numbers
from ddd.plant.confidence import checked
from ddd.plant.plant import Plant
from ddd.plant.system import checked_horizon


@calculation
def synthesize(
    plant: Plant | Sequence[Plant],
    structure: Structure,
    specs: Spec | Sequence[Spec],
    horizon: float = math.inf,
    method: str = "optimal",
    start: Any = None,
    solver: str | None = None,
    confidence: float = 0.95,
    time_limit: float = 30.0,
) -> Design:
    """Tune the free parameters of a structure, from data alone.

    Parameters
    ----------
    plant
        A list means one controller for all of them, and so does a plant with operating points.
    specs
        The gain bounds are the objective, and the others are constraints, which never give way to
        it. Without a gain bound, all make up the objective.
    method
        "optimal" minimises the level, or for noisy data the bad end of its interval. "dc" is the
        paper's algorithm, which stops at the first controller that meets the specifications. For
        all time, or for noisy data, "optimal" carries on from there unless that one is confirmed.
    start
        A controller of the same structure, a dict of gains, or the free parameters in order. "dc"
        starts there, or else at zero. "optimal" tries it beside its own starts.
    solver
        For the SDPs of "dc". The default is MOSEK where it is licensed, else Clarabel.
    time_limit
        The seconds after which the search stops, and the best controller so far is verified.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    >>> design = synthesize(plant, ddd.PI(), specs)
    >>> design.status, round(design.level, 4), round(design.parameters["kp"], 3)
    ('feasible', 0.8823, 0.176)
    """
    plants, wanted = checked_plants(plant), checked_specs(specs)
    horizon, asked = checked_horizon(horizon), checked(confidence)
    confidence = guarantee.claimed(asked, plants, wanted, horizon)
    _check_options(structure, method)
    deadline = Deadline.checked(time_limit)
    if solver is not None or method == "dc":
        solver = choose(solver)
    dt = plants[0].dt
    family = structure.family(dt, plants[0].shape)
    first = None if start is None else _start(start, structure, family, dt)
    cases = [Case.of(x.nominal, wanted, dt, horizon) for x in operating_points(plants)]
    problem = Problem(cases, family, horizon)

    def judged(p: Array) -> Judged:
        loops = [Loop(x, structure.filled(family.coefficients(p))) for x in plants]
        return Judged.of(p, judge(loops, wanted, horizon, confidence))

    def named(p: Array) -> dict[str, Any]:
        return structure.parameters(family.coefficients(p))

    if method == "dc" and solver is not None and family.size:
        run = methods.first_feasible(problem, first, solver, judged, deadline)
    else:
        run = methods.optimal(problem, first, judged, deadline)
    verdict, (level, everywhere, conflict, reach) = run.best.verdict, run.bound
    violated = Score.of(np.array(verdict.levels), ~in_level(wanted)).violation
    caution(verdict)
    _warn_of_units(plants[0])
    box = None
    if reach is not None:
        lows, highs = named(-reach), named(reach)
        box = {key: (lows[key], highs[key]) for key in lows}
    call = partial(synthesize, structure=structure, specs=wanted, horizon=horizon, method=method)
    return Synthesis(
        status="feasible" if verdict.holds else "infeasible" if run.infeasible else "not_found",
        # A controller that violates a constraint may undercut the bound.
        lower_bound=min(level, verdict.level) if violated else level,
        box=box,
        parameters=named(run.best.p),
        verdict=verdict,
        history=tuple(Iterate(named(x), value, residual) for x, value, residual in run.steps),
        reason=run.reason,
        # A bound on the objective says nothing about a problem whose constraints are relaxed too.
        _shortfall=conflict if violated else everywhere,
        _every_pi=isinstance(structure, PI) and bool(family.free.all()),
        _call=partial(call, start=start, solver=solver, confidence=asked, time_limit=time_limit),
    )


def _warn_of_units(plant: Plant) -> None:
    sizes, names = plant.output_scale, plant.data[0].outputs
    if sizes.max() > 100 * sizes.min():
        most, least = names[int(sizes.argmax())], names[int(sizes.argmin())]
        warn(
            f"the output {most!r} varies {sizes.max() / sizes.min():.3g} times as much as "
            f"{least!r}, but a level counts a unit of each alike. "
            "Unless you mean that, rescale the outputs so that a unit of each matters as much.",
            DataWarning,
        )


def _check_options(structure: Any, method: Any) -> None:
    if not isinstance(structure, Structure):
        raise SpecError(
            f"{structure!r:.60} is no controller structure. Give ddd.PI(), ddd.PID(), "
            "ddd.FIR(taps) or ddd.Basis(filters)."
        )
    if not isinstance(method, str) or method not in ("optimal", "dc"):
        raise SpecError(f'there is no method {method!r}. Give "optimal" or "dc".')


def _start(start: Any, structure: Structure, family: Family, dt: float) -> Array:
    """The free parameters, from any of the forms that a start may take."""
    start = start.controller if isinstance(start, Design) else start
    if isinstance(start, Mapping):
        known = structure.parameters(family.fixed)
        if unknown := [key for key in start if key not in known]:
            raise SpecError(
                f"the start has {unknown[0]!r}, which a {type(structure).__name__} has not. "
                f"Give {', '.join(known)}."
            )
        start = replace(structure, **start)
    if isinstance(start, Structure):
        theta = start.family(dt, family.free.shape[:0:-1]).fixed
        if type(start) is type(structure) and theta.shape == family.free.shape:
            return theta[family.free]
        raise SpecError(
            f"the start is not a {type(structure).__name__} of the same size as the structure. "
            "Give one that is, or a dict of gains."
        )
    values = numbers(start, "start").ravel()
    if len(values) != family.size:
        raise SpecError(
            f"the start has {len(values)} values, but the structure has {family.size} free "
            "parameters. Give one for each, or a controller of the same structure."
        )
    return values.copy()
