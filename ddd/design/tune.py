"""`tune`: the PI or PID of least load IAE under bounds on the peaks. `verify` decides on it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ddd._arrays import is_number, significant
from ddd._runtime import Deadline, calculation
from ddd.analysis import guarantee
from ddd.analysis.controllers import PI, PID, Default
from ddd.analysis.loop import Loop
from ddd.analysis.specs import PeakBound
from ddd.analysis.verify import caution, checked_plants, judge, operating_points
from ddd.design.effort import effort_bound
from ddd.design.kinds import Note
from ddd.design.local.least_iae import LoadSearch
from ddd.design.proof.load_bound import proved_load
from ddd.design.result import Design, Iterate, Status
from ddd.design.setpoint import with_setpoint_weights
from ddd.design.tuning import Tuning, flaw, limitation, obstacle, remarks
from ddd.errors import Finding, SpecError
from ddd.plant.confidence import checked
from ddd.plant.plant import Plant

_DEFAULT = PI()
# Gains are rounded to this many digits before they are verified.
_DIGITS = 4
# If `verify` disagrees with the search, that is repeated up to so many times in all.
_ATTEMPTS = 3
# With an integral time below this share of a sample, the proportional term does nothing.
_NO_PROPORTIONAL = 0.02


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
        record's sensor noise from moving the input by more than 2% of the actuator's span.
        `math.inf` sets no limit.

    Examples
    --------
    >>> import ddd
    >>> design = tune(ddd.Plant(ddd.examples.dead_time.record()))
    >>> design.status, round(design.peak, 2), round(design.load_iae, 1)
    ('feasible', 1.6, 10.5)
    """
    given, asked = checked_plants(plant), checked(confidence)
    confidence = guarantee.claimed(asked, given)
    plants = operating_points(given)
    structure = _checked_structure(structure, plants[0])
    _check_limits(peak, effort)
    deadline, dt = Deadline.checked(time_limit), plants[0].dt
    on_effort = effort_bound(given, effort)
    specs = tuple(filter(None, [PeakBound.of("e", peak), PeakBound.of("z", peak), on_effort]))
    search = LoadSearch(plants, specs, confidence, deadline)
    for _ in range(_ATTEMPTS):
        found = search.best(structure)
        controller = with_setpoint_weights(plants, _rounded(structure, found.controller, dt))
        verdict = judge([Loop(x, controller) for x in given], specs, math.inf, confidence)
        late = deadline.passed
        if verdict.holds or max(found.excess) > 1 or late:
            break
        search.heed(verdict)
    caution(verdict)
    by_noise, gains_given = effort is None, any(gain is not None for gain in structure.given())
    prove = partial(proved_load, verdict, structure, deadline.left)
    status: Status = "not_found"
    if not verdict.holds:
        reason = obstacle(verdict, by_noise, gains_given)
        status = "infeasible" if math.isinf(prove()) else status
    elif flawed := flaw(verdict):
        reason = flawed
    else:
        status, reason = "feasible", limitation(verdict, by_noise, gains_given)
    if late:
        reason = Finding(Note.TIME_LIMIT, "The time limit was reached, so better gains may exist.")
    parameters = controller.parameters(verdict.loops[0].coefficients)
    call = partial(tune, plant=given, structure=structure, peak=peak, effort=effort)
    return Tuning(
        status=status,
        parameters=parameters,
        verdict=verdict,
        history=(Iterate(parameters, verdict.level),),
        reason=reason,
        effort=on_effort.limit if on_effort else math.inf,
        quick_notes=(reason, *remarks(verdict, by_noise, found.saving)),
        _call=partial(call, confidence=asked, time_limit=time_limit),
        _prove=prove,
        _gains_given=gains_given,
    )


def _rounded(structure: PI | PID, found: PI | PID, dt: float) -> PI | PID:
    """The structure with its free gains and an open filter time filled in, as one types them."""
    kp, ki, *kd = theta = np.array([np.atleast_2d(gain) for gain in found.given()])
    # The search cannot reach kp = 0, only approach it.
    kp[(np.abs(kp) < _NO_PROPORTIONAL * dt * np.abs(ki)) & ~np.any(kd, axis=0)] = 0.0
    named = structure.parameters(np.vectorize(lambda x: significant(x, _DIGITS))(theta))
    filled = {key: value for key, value in named.items() if getattr(structure, key) is None}
    if isinstance(found, PID) and isinstance(getattr(structure, "tf", None), Default):
        filled["tf"] = significant(found.tf, _DIGITS)
    return replace(structure, **filled)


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
