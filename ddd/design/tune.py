"""`tune`: the PI or PID of least load IAE under bounds on the peaks. `verify` decides on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ddd._arrays import Array, is_number, significant
from ddd._runtime import Deadline, calculation
from ddd.analysis import guarantee
from ddd.analysis.controllers import PI, PID, Default
from ddd.analysis.loop import Loop
from ddd.analysis.peaks import PeakBound
from ddd.analysis.verify import Verdict, caution, checked_plants, judge, operating_points
from ddd.design.effort import effort_bound
from ddd.design.local.least_iae import FILTER_SHARES, Gains, LoadProblem
from ddd.design.local.pid_starts import pid_start, with_derivative
from ddd.design.proof.load_bound import load_bound
from ddd.design.result import Design, Iterate
from ddd.design.setpoint import setpoint_weight
from ddd.design.tune_notes import limitation, remarks
from ddd.errors import SpecError
from ddd.plant.confidence import checked
from ddd.plant.plant import Plant

_DEFAULT = PI()
# Gains are rounded to this many digits before they are verified.
_DIGITS = 4
# The search stays inside the limits by the first of these shares, which covers that rounding,
# and that of Ti and Td. It tries the others if `verify` disagrees with it.
_SPARE = 1.5e-3, 4e-3, 1e-2
# The most robust loop has hardly any integral action. This much more peak buys a useful amount.
_ALLOWANCE = 1.01
# With an integral time below this share of a sample, the proportional term does nothing.
_NO_PROPORTIONAL = 0.02
# A PID must beat the PI's IAE by this factor. A hair of advantage is no reason for a derivative.
_HANDICAP = 1.001
# Which of the limits on Ms, Mt and KS give way if not all can be met, in the order of preference.
_RELAXED = np.array([[True, True, False], [False, False, True], [True, True, True]])


class _Found(NamedTuple):
    """`limits` are the ones asked for, or else those that can be had."""

    gains: Gains
    limits: Array
    iae: float
    # The share of a PI's IAE that derivative action saves, where both were tuned.
    saving: float = math.inf


@calculation
def tune(
    plant: Plant | Sequence[Plant],
    structure: PI | PID = _DEFAULT,
    peak: float = 1.6,
    effort: float | None = None,
    confidence: float = 0.95,
    time_limit: float = 30.0,
) -> Design:
    """The PI or PID that rejects a load step best, at a robustness that holds.

    It minimises the integrated absolute error (IAE) after a step at the plant's input. Then it
    chooses the set-point weight b, with c = 0, for the least set-point IAE within 5% overshoot.
    If the limits cannot be met, the result is the controller that comes nearest. It is then not
    "feasible", and its summary names the limit that can be had.

    Parameters
    ----------
    plant
        A list means one controller for all of them, and so does a plant with operating points. With
        several inputs and as many outputs, each input controls the output of the same number.
    structure
        Whatever it gives is kept: a gain, `tf`, `b` or `c`. The free gains share one sign.
    peak
        The limit on Ms and Mt, the peaks of the sensitivity and of its complement. 1.2 is very
        robust, and 2 is fast.
    effort
        The limit on the peak of KS, in the input's unit per unit of output. `None` keeps the
        record's sensor noise from moving the input by more than 5% of the range that it covered.
        `math.inf` sets no limit.

    Examples
    --------
    >>> import ddd
    >>> design = tune(ddd.Plant(ddd.examples.dead_time.record()))
    >>> design.status, round(design.peak, 2), round(design.load_iae, 1)
    ('feasible', 1.6, 10.5)
    """
    given, confidence = checked_plants(plant), checked(confidence)
    confidence = guarantee.claimed(confidence, given)
    plants = operating_points(given)
    structure = _checked_structure(structure, plants[0])
    _check_limits(peak, effort)
    deadline, dt, shape = Deadline.checked(time_limit), plants[0].dt, plants[0].shape
    on_effort = effort_bound(given, effort)
    specs = tuple(filter(None, [PeakBound.of("e", peak), PeakBound.of("z", peak), on_effort]))
    weight = on_effort.filter(dt, shape) if on_effort else None
    wanted = np.array([peak, peak, 1.0])
    problem = LoadProblem(plants, wanted, weight, confidence, deadline)
    for spare in _SPARE:
        # Near 1, a share of the peak would be more than all the room there is.
        problem.spare = spare * min(5 * (peak - 1), 1.0)
        found = _search(problem, structure, wanted)
        controller = _weighted(plants, _rounded(structure, found.gains, dt))
        verdict = judge([Loop(x, controller) for x in given], specs, math.inf, confidence)
        if verdict.holds or (found.limits > wanted).any() or deadline.passed:
            break
        for known, loop in zip(problem.unstable, verdict.loops, strict=True):
            known |= ~loop.sampled_systems(confidence).stable[: len(known)]
    caution(verdict)
    prove = partial(_proved_bound, structure, verdict, deadline.left)
    parameters = controller.parameters(controller.family(dt, shape).fixed)
    fixed = any(gain is not None for gain in structure.given())
    notes = [
        limitation(verdict, effort is None, fixed, deadline.passed),
        *remarks(verdict, found.saving),
    ]
    impossible = not verdict.holds and math.isinf(prove())
    return Design(
        status="feasible" if verdict.holds else "infeasible" if impossible else "not_found",
        parameters=parameters,
        controller=controller,
        lower_bound=0.0,
        box=None,
        verdict=verdict,
        history=(Iterate(parameters, verdict.level),),
        reason=notes[0],
        _shortfall=0.0,
        _covered="such " * fixed + ("PID with this tf" if isinstance(structure, PID) else "PI"),
        _prove=prove if verdict.holds else float,
        effort=on_effort.limit if on_effort else math.inf,
        notes=tuple(notes),
    )


def _search(problem: LoadProblem, structure: PI | PID, wanted: Array) -> _Found:
    """The best gains. A PID starts from a grid and from the best PI, and is never worse than it."""
    family = structure.family(problem.dt, problem.plants[0].shape)
    terms, free = (np.diagonal(x, axis1=1, axis2=2) for x in (family.fixed, family.free))
    terms, free = (np.pad(x, ((0, 3 - len(x)), (0, 0))) for x in (terms, free))
    tf = getattr(structure, "tf", 0.0)
    chosen = isinstance(tf, Default)
    given = Gains(terms, np.array(FILTER_SHARES[0] if chosen else tf), relative=chosen)
    plain = _least_iae(problem, wanted, free & [[True], [True], [False]], given)
    if not free[2].any():
        return plain
    found = [_least_iae(problem, wanted, free, given)]
    if math.isfinite(plain.iae):
        found.append(_least_iae(problem, wanted, free, with_derivative(plain.gains), is_start=True))
    best = min([plain, *found], key=lambda x: (*x.limits, x.iae * (1 if x is plain else _HANDICAP)))
    comparable = np.array_equal(best.limits, plain.limits) and math.isfinite(plain.iae)
    return best._replace(saving=1 - best.iae / plain.iae) if comparable else best


def _least_iae(
    problem: LoadProblem, wanted: Array, free: Array, given: Gains, is_start: bool = False
) -> _Found:
    """The best gains within the wanted limits, or else within the nearest that can be met."""
    problem.limits = wanted
    start, level = (given, problem.level(given)) if is_start else pid_start(problem, given, free)
    if math.isinf(level):
        return _Found(start, np.full(3, math.inf), math.inf)
    for relaxed in _RELAXED if level > 1 else ():
        if (nearest := problem.descend(start, free, relaxed)).met:
            start, excess = nearest.gains, nearest.objective
            problem.limits = np.where(relaxed & (excess > 1), _ALLOWANCE * excess * wanted, wanted)
            break
    best = problem.descend(start, free)
    return _Found(best.gains, problem.limits, best.objective)


def _rounded(structure: PI | PID, gains: Gains, dt: float) -> PI | PID:
    """The structure with its free gains and an open filter time filled in, as one types them."""
    kp, ki, kd = terms = gains.terms.copy()
    # The search cannot reach kp = 0, only approach it.
    kp[(np.abs(kp) < _NO_PROPORTIONAL * dt * np.abs(ki)) & (kd == 0)] = 0.0
    values = [
        np.diag([significant(x, _DIGITS) for x in row]) for row in terms[: len(structure.given())]
    ]
    named = structure.parameters(np.array(values))
    filled = {key: value for key, value in named.items() if getattr(structure, key) is None}
    if gains.relative:
        filled["tf"] = significant(float(gains.tf), _DIGITS)
    return replace(structure, **filled)


def _weighted(plants: Sequence[Plant], controller: PI | PID) -> PI | PID:
    """The controller with the set-point weights that were left open."""
    if isinstance(controller, PID) and isinstance(controller.c, Default):
        controller = replace(controller, c=0.0)
    if isinstance(controller.b, Default) and all(Loop(x, controller).stable for x in plants):
        controller = replace(controller, b=setpoint_weight(plants, controller))
    return controller


@calculation
def _proved_bound(structure: PI | PID, verdict: Verdict, seconds: float) -> float:
    """The least load IAE that the limits allow on a nominal model. It is 0 for several loops."""
    bounds, deadline = [0.0], Deadline(seconds)
    for loop in verdict.loops:
        plant, dt = loop.plant, loop.plant.dt
        if isinstance(structure, PID):
            structure = replace(structure, tf=loop.controller.tf)
        family = structure.family(dt, plant.shape)
        if plant.shape == (1, 1) and family.size:
            p = loop.controller.family(dt, plant.shape).fixed[family.free]
            limits = [spec.ratio(plant.nominal, dt, math.inf) for spec in verdict.specs]
            bounds.append(load_bound(plant.nominal, family, dt, limits, p, deadline))
    return max(bounds)


def _checked_structure(structure: Any, plant: Plant) -> PI | PID:
    if not isinstance(structure, PI | PID):
        raise SpecError(
            f"tune takes ddd.PI() or ddd.PID(), and was given a {type(structure).__name__}. "
            "For other structures, use ddd.synthesize."
        )
    outputs, inputs = plant.shape
    if outputs != inputs:
        raise SpecError(
            f"tune pairs each input with an output, but the plant has {inputs} inputs and "
            f"{outputs} outputs. Choose as many of each, or use ddd.synthesize."
        )
    structure = replace(structure, diagonal=True) if inputs > 1 else structure
    family = structure.family(plant.dt, plant.shape)
    if structure.ki is not None and not np.diag(family.fixed[1]).all():
        raise SpecError(
            "with ki = 0 a load leaves a lasting error, so there is no IAE to minimise. Leave ki "
            "free, or use ddd.synthesize."
        )
    return structure


def _check_limits(peak: Any, effort: Any) -> None:
    if not (is_number(peak) and 1 < peak < math.inf):
        raise SpecError(
            f"peak = {peak!r:.60} cannot be met, or is no number. Give one above 1: 1.2 is very "
            "robust, and 2 is fast."
        )
    if effort is not None and not (is_number(effort) and effort > 0):
        raise SpecError(
            f"effort = {effort!r:.60} is no limit. Give a positive number, math.inf for none, or "
            "None for one from the record's noise."
        )
