"""The loops beside the design, and the table and the sentence that compare them."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ddd.analysis.controllers import PI
from ddd.analysis.loop import Loop
from ddd.analysis.margins import step_figures
from ddd.analysis.verify import Verdict
from ddd.analysis.wording import level_text
from ddd.deploy.forms import Form
from ddd.deploy.rows import rows
from ddd.display.style import BLUE
from ddd.plant.plant import Plant
from ddd.workbench.controls import listed
from ddd.workbench.outcome import settings
from ddd.workbench.view import hint, note, table

DESIGN, UNWEIGHTED, RUNNING, SIMC = "design", "design, b = 1", "running now", "SIMC rule"
# Figures of two loops that differ by less than this factor are called alike. A model from a
# noisy log does not tell them apart.
_ALIKE = 1.05
# Far more samples than sensor noise takes to pass through a loop.
_NOISE_SAMPLES = 2000


def compared(design: Loop | None, running: Loop | None, with_simc: bool) -> dict[str, Loop]:
    """The loops to show, by name. Where ddd offers no gains, it offers none by a rule either."""
    loops = {DESIGN: design, UNWEIGHTED: None, RUNNING: running, SIMC: None}
    if design is not None and design.controller.b != 1:
        loops[UNWEIGHTED] = Loop(design.plant, replace(design.controller, b=1.0))
    if design is not None and with_simc:
        loops[SIMC] = simc(design.plant)
    return {name: loop for name, loop in loops.items() if loop is not None}


# A loop keeps its figures, so they are not worked out again at each move of the slider.
@functools.lru_cache(maxsize=1)
def simc(plant: Plant) -> Loop | None:
    """The PI of Skogestad's SIMC rule, with the loop's time constant equal to the dead time.

    The rule is for one lag or integrator with dead time, and has none for an unstable plant.
    """
    if plant.shape != (1, 1):
        return None
    process = plant.process
    if not (process.time_constant >= 0 and process.slope and math.isfinite(process.dead_time)):
        return None
    # The hold adds half a sample.
    dead_time = process.dead_time + plant.dt / 2
    if not process.time_constant:
        return Loop(plant, PI(0.0, 1 / (2 * dead_time * process.gain)))
    kp = 1 / (2 * dead_time * process.slope)
    return Loop(plant, PI(kp, kp / min(process.time_constant, 8 * dead_time)))


def at_least_robust_point(loops: Mapping[str, Loop]) -> dict[str, Loop]:
    """Each loop at the operating point where the first has its highest peak."""
    peaks = [point.peak for point in next(iter(loops.values())).points]
    return {name: loop.points[int(np.argmax(peaks))] for name, loop in loops.items()}


def figures(loops: Mapping[str, Loop], verdicts: Mapping[str, Verdict], form: Form) -> str:
    """A column for each loop, with the levels of its verdict if it has one."""
    if not loops:
        return ""
    columns = {}
    for name, loop in loops.items():
        # The weight b changes the answer to a set point, and nothing else.
        columns[name] = _figures(loops[DESIGN] if name == UNWEIGHTED else loop) | _tracking(loop)
    for name in columns.keys() & verdicts.keys():
        columns[name] |= _levels(verdicts[name])
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    lines = [[label, *(column.get(label, "–") for column in columns.values())] for label in labels]
    above, below = "", []
    if DESIGN in loops and RUNNING in loops:
        missed = RUNNING in verdicts and not verdicts[RUNNING].holds
        above = note(*_judgement(loops[DESIGN], loops[RUNNING], missed), BLUE)
    if UNWEIGHTED in loops:
        below.append("b = 1 is what you get if your controller has no set-point weight.")
    if SIMC in loops:
        # For a dead time alone it has no P term, and so only a parallel form.
        (rule,) = rows(loops[SIMC], form if loops[SIMC].controller.kp else Form(form.data), 3)
        standing = "not verified" if loops[SIMC].stable else "UNSTABLE here"
        below.append(f"SIMC gives {', '.join(settings(rule))}, which is {standing}.")
    plant = next(iter(loops.values())).plant
    if DESIGN in loops and not plant.exact:
        below.append("The table is for the model. The design also allows for its uncertainty.")
    if plant.operating_points:
        below.append("Each figure is that of the worst operating point.")
    return above + table(["", *columns], lines) + hint(" ".join(below))


def _judgement(design: Loop, running: Loop, missed: bool) -> tuple[str, str]:
    """Which loop is better, and by how much. The running one may have `missed` the targets."""
    better = "The design is better"
    if not running.stable:
        return better, "the running gains are unstable here. If the rig is calm, check “Form”."
    if missed:
        return better, "it meets the targets, which the running gains are not shown to do."
    ahead, behind = sorted([design, running], key=lambda loop: loop.load_iae)
    if behind.load_iae <= _ALIKE * ahead.load_iae:
        if running.peak <= _ALIKE * design.peak:
            return "Keep the running gains", "they reject a load as well as the design."
        return better, f"as good after a load, and more robust {_peaks(design, running)}."
    riskier, safer = ahead.peak > _ALIKE * behind.peak, behind.peak > _ALIKE * ahead.peak
    factor = behind.load_iae / ahead.load_iae
    much = f"{_figure(factor, 2)} times" if factor >= 2 else f"{1 - 1 / factor:.0%}"
    text = f"{much} less error" if math.isfinite(factor) else "no lasting error"
    text += " after a load"
    if riskier or safer:
        text += f", {'but less' if riskier else 'and more'} robust {_peaks(ahead, behind)}"
    if ahead is design:
        return better, f"{text}."
    return f"The running gains are {'faster' if riskier else 'better'}", f"{text}."


def _peaks(one: Loop, other: Loop) -> str:
    return f"(peak {one.peak:.2f} against {other.peak:.2f})"


def _tracking(loop: Loop) -> dict[str, str]:
    """The figures of a set-point step, each at its worst operating point."""
    plant, overshoot, settling = loop.plant, math.nan, math.nan
    if loop.stable:
        steps = [step_figures(point.between("r", "z"), plant.dt) for point in loop.points]
        overshoot, settling = np.max(steps, axis=0)
    return {
        "set-point overshoot": _figure(round(overshoot, 1), 3, "%"),
        "settling time": _figure(settling, 3, f" {plant.time_unit}"),
    }


@functools.lru_cache(maxsize=4)
def _figures(loop: Loop) -> dict[str, str]:
    plant, margins = loop.plant, loop.margins
    down = f" up, {margins.gain_down:.2g} down" if margins.gain_down else ""
    figures = {
        "IAE after a unit load": _figure(loop.load_iae, 3),
        "peak (Ms, Mt)": f"{loop.peak:.2f}" if loop.stable else "UNSTABLE",
        "gain margin": _figure(margins.gain, 2, down),
        "phase margin": _figure(round(margins.phase, 0), 3, "°"),
    }
    if not plant.exact:
        answer = loop.channel("u").nominal.markov(_NOISE_SAMPLES) * plant.sensor_noise
        deviations = np.sqrt((answer**2).sum(axis=(0, 2)))
        figures["noise in OP (σ)"] = listed(deviations, 2) if loop.stable else "–"
    return figures


def _levels(verdict: Verdict) -> dict[str, str]:
    missed = "NOT met" if verdict.interval[0] > 1 else "NOT shown to be met"
    # From a noisy log a level is an interval, and its upper end decides.
    speed, effort = (level_text(high).replace("inf", "–") for _, high in verdict.intervals)
    return {
        "targets": "met" if verdict.holds else missed,
        "level: bandwidth, peak": speed,
        "level: effort": effort,
    }


def _figure(value: float, digits: int, unit: str = "") -> str:
    if math.isnan(value):
        return "–"
    return "∞" if math.isinf(value) else listed([value], digits) + unit
