"""Model selection: the exact plant, a process model or a Box-Jenkins model, at a suitable rate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, Finding
from ddd.limits import MAX_LAG
from ddd.lti.tolerances import MARGIN
from ddd.plant import exact
from ddd.plant.box_jenkins import model as box_jenkins
from ddd.plant.box_jenkins.model import BoxJenkins
from ddd.plant.box_jenkins.selection import MAX_DEAD_TIME
from ddd.plant.comparison import beats
from ddd.plant.diagnostics import feedback, inputs
from ddd.plant.kinds import Flaw
from ddd.plant.model import EVIDENCE, Model, round_step
from ddd.plant.process_model import identify as process_model
from ddd.plant.process_model import load_steps
from ddd.plant.process_model.model import ProcessModel
from ddd.plant.process_model.scan import scan_paths
from ddd.plant.records import RICH, Records, lag_too_short, most_excited, too_few_samples

# The order of excitation that a noisy record needs.
_EXCITATION = 10
# Box-Jenkins models fit best with about this many blocks in a long dead time, and they need no
# more than this many blocks of an oversampled log.
_BLOCKS_IN_DEAD_TIME = 20
_BLOCKS = 800
# About ten blocks for each parameter of an output with two inputs.
_FEWEST_BLOCKS = 100
# The paths of several inputs are scanned on about this many blocks.
_SCANNED = 5000
# A model of block averages that leaves under this share of the outputs is not compared with one at
# the log's rate, where a search with the wrong dead times is slow.
_CONVINCING = 0.1
# The relative errors at which rounding blurs the slow response of an exact plant, and loses it.
_BLURRED, _LOST = 1e-5, 1e-3
# The shares of a noise-free output that a process model may leave, to replace a blurred plant and
# to show that the input has an effect after all.
_REPRODUCED, _CLOSE = 1e-4, 1e-2
_LEAVE_OUT = "To let the record decide, leave integrating out.", {"integrating": None}
_SETTLES = Finding(
    Flaw.INTEGRATING,
    "the plant was said to integrate, but its output settles within the log.",
    "Check that in manual: after a step, an integrating plant never comes to rest.",
    *_LEAVE_OUT,
)


def best_model(
    records: Records, rested: Records, max_lag: int, first: Trajectory, integrating: bool | None
) -> tuple[Model, Records, list[str]]:
    """The model, the records as they were cut for it, and any doubts about it.

    `rested` are the same records with a longer rest before an opening step, and `first` has the
    names.
    """
    found, names = exact.behaviour(rested), [*first.inputs, *first.outputs]
    _check_integrating(integrating, records, found)
    # A controller's equation holds exactly but for a step of the set point, which the Hankel matrix
    # misses near the ends of a record. Such a record shows the plant after all.
    if found is None or (
        feedback.like_an_inverse(found.minimal, exact=True) and found.error(records) > _CLOSE
    ):
        _require_enough(records)
        if records.shape == (1, 1):
            return _single_loop(records, max_lag, names, integrating)
        return _several_loops(records, max_lag, first.outputs), records, []
    # One more than the equation has coefficients: any plant's answer to a ramp looks static.
    order, needed = inputs.excitation_order(rested.u), min(RICH, 2 * found.lag(1) + 2)
    if order < needed:
        raise inputs.poor_excitation(order, needed, records.shape[1])
    parts = (found.minimal.part(slice(i, i + 1), slice(None)) for i in range(records.shape[0]))
    silent = [name for name, x in zip(first.outputs, parts, strict=True) if math.isinf(x.delay)]
    if (silent or found.rounding > _BLURRED) and records.shape == (1, 1):
        # A very slow plant's answer, or one behind a very long dead time, is lost in the rounding
        # of the Hankel matrix. A process model that reproduces the record has found it.
        process = _process_model(records, names)
        error = np.std(process.best.residuals) / np.concatenate(records.y).std()
        if process.evidence >= EVIDENCE and error < (_CLOSE if silent else _REPRODUCED):
            return process, records, []
    if silent:
        raise inputs.unrelated(silent[0], "its own past explains it exactly")
    if max_lag < found.lag(1):
        raise lag_too_short(max_lag, found.lag(1))
    if found.rounding > _LOST:
        raise DataError(_oversampled())
    feedback.rule_out_inverse(records, found.minimal, exact=True)
    if found.rounding > _BLURRED:
        effect = f"gains may be off by {100 * found.rounding:.1g}% or more: "
        return found, records, [_oversampled(effect)]
    return found, records, []


def _oversampled(effect: str = "") -> Finding:
    return Finding(
        Flaw.OVERSAMPLED,
        f"{effect}the record is sampled so much faster than the plant moves that rounding hides "
        "its dynamics.",
        "Keep every tenth sample, and hold the input for ten samples at a time.",
        "That is data[::10].",
    )


def _single_loop(
    records: Records, max_lag: int, names: Sequence[str], integrating: bool | None
) -> tuple[Model, Records, list[str]]:
    process, cut = load_steps.allow_for(_process_model(records, names), records)
    model = _winner(cut, process, max_lag)
    feedback.rule_out_regulation(records, model)
    if model is None:
        raise _noise_alone(records, names[1])
    free = process_model.realigned(process)
    keeps_lead = isinstance(model, BoxJenkins) and (free is process or not beats(free, model, cut))
    if keeps_lead and not integrating:
        return model, cut, []
    known = free if integrating is None else process_model.constrained(free, integrating)
    return known, cut, [_SETTLES] if process_model.contradicts(free, known) else []


def _check_integrating(given: Any, records: Records, found: exact.Behaviour | None) -> None:
    if given is None:
        return
    if not isinstance(given, bool | np.bool_) or records.shape != (1, 1):
        raise DataError(
            f"integrating = {given!r:.60} cannot be used. Give True, False or None, and for a "
            "plant with several inputs or outputs leave it out."
        )
    if found is not None and given != (np.abs(found.minimal.poles - 1) < MARGIN).any():
        cause = f"the exact record shows a plant that does {'not ' if given else ''}integrate."
        raise DataError(Finding(Flaw.INTEGRATING, cause, "", *_LEAVE_OUT))


def _require_enough(records: Records) -> None:
    m = records.shape[1]
    needed, longest = 15 * (m + 1), max(map(len, records.u))
    if records.samples < needed or longest < RICH:
        raise too_few_samples(
            f"{records.samples} fit no plant exactly, and noisy data need at least {needed}, with "
            f"{RICH} or more in one record"
        )
    order = inputs.excitation_order(records.u)
    if order < min(_EXCITATION, longest // (m + 2)):
        raise inputs.poor_excitation(order, _EXCITATION, m)


def _winner(records: Records, process: ProcessModel, max_lag: int) -> Model | None:
    """Let the two estimators compete. Return None if neither shows an effect of the input."""
    shown, bounded = process.evidence >= EVIDENCE, max_lag < MAX_LAG
    if process.leaves_white_noise and not (records.broadband or bounded):
        # Nothing is left for a richer model to explain.
        return process if shown else None
    # The search takes seconds on a long log, so a plain case of regulation is refused before it.
    feedback.rule_out_regulation(records, process if shown else None, plain=True)
    other = box_jenkins.identify(records, 1 if bounded else _block(records, process), max_lag)
    if other.fits and not (shown and beats(process, other, records)) and other.evidence >= EVIDENCE:
        return other
    if shown and bounded and process.lag(1) > max_lag:
        if other.evidence >= EVIDENCE and process.dead_time < max_lag:
            return other
        raise lag_too_short(max_lag, process.lag(1))
    return process if shown else None


def _process_model(records: Records, names: Sequence[str]) -> ProcessModel:
    block, pieces, lags = process_model.scanned(records)
    if cause := feedback.swap(records, names, pieces, lags[0]):
        raise DataError(cause)
    return process_model.identify(records, block, pieces, lags)


def _block(records: Records, process: ProcessModel) -> int:
    """The samples to average for a Box-Jenkins model, by what the process model has found."""
    if process.evidence < EVIDENCE:
        return 1 if records.broadband else round_step(records.samples / _SCANNED)
    long = process.dead_time > MAX_DEAD_TIME
    least = process.dead_time / _BLOCKS_IN_DEAD_TIME if long else 1
    if records.broadband:
        return round_step(least)
    # A quarter of the time in which the plant begins to answer still resolves that beginning.
    room = min((process.dead_time + process.small_lags) / 4, records.samples / _BLOCKS)
    return round_step(max(least, min(records.hold(0), records.samples / 100), math.floor(room)))


def _several_loops(records: Records, max_lag: int, outputs: Sequence[str]) -> BoxJenkins:
    bounded = max_lag < MAX_LAG
    found = box_jenkins.identify(records, 1, max_lag) if bounded else _at_best_rate(records)
    for name, selection in zip(outputs, found.selections, strict=True):
        if selection.evidence < EVIDENCE:
            raise _noise_alone(records, name)
    feedback.rule_out_inverse(records, found.system(found.block), exact=False)
    return found


def _at_best_rate(records: Records) -> BoxJenkins:
    """Box-Jenkins models at the log's rate, or at a slower one if the log needs that."""
    coarse = 1 if records.broadband else math.ceil(records.samples / _SCANNED)
    blocks = records.averaged(coarse)
    paths = [x for i in range(records.shape[0]) for x in scan_paths(most_excited(blocks.pieces(i)))]
    averaged = None
    if (dead_time := coarse * max((path.dead_time for path in paths), default=0)) > MAX_DEAD_TIME:
        found = box_jenkins.identify(records, round_step(dead_time / _BLOCKS_IN_DEAD_TIME))
        # The scan can be misled, so the fit must bear the dead time out.
        if found.evidence >= EVIDENCE and found.dead_time > MAX_DEAD_TIME:
            if found.error(records) < _CONVINCING:
                return found
            averaged = found
    found = box_jenkins.identify(records, 1)
    lag = coarse * min((path.time_constant for path in paths), default=0)
    # From one row to the next, a slow plant's answer can pass for drift. Averages show it.
    for count in (_BLOCKS, _FEWEST_BLOCKS):
        block = round_step(min(lag / _BLOCKS_IN_DEAD_TIME, records.samples / count))
        if found.evidence < EVIDENCE and block > found.block:
            found = box_jenkins.identify(records, block)
    if averaged is None or found.evidence < EVIDENCE:
        return averaged or found
    # Averages lose the fast response, so they must explain clearly more.
    return averaged if averaged.error(records) < 0.9 * found.error(records) else found


def _noise_alone(records: Records, name: str) -> DataError:
    return inputs.unrelated(
        name, f"noise and drift alone explain these {records.samples} samples about as well"
    )
