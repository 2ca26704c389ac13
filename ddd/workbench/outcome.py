"""Designs and loops as HTML, in the words of someone who knows Kp, Ti and Td."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

from ddd._summary import escaped
from ddd.analysis.controllers import PID
from ddd.analysis.loop import Loop
from ddd.analysis.peaks import PeakBound
from ddd.analysis.verify import Verdict
from ddd.analysis.wording import level_text
from ddd.deploy.export import Export
from ddd.deploy.forms import Form
from ddd.design.result import Design
from ddd.display.style import BLUE, GREEN, ORANGE, RED
from ddd.workbench.controls import listed
from ddd.workbench.messages import in_the_panel
from ddd.workbench.sources import SIMULATED
from ddd.workbench.view import hint, note, table

_ADVICE = "Ask for less bandwidth, allow more peak or effort, or press Suggest."
# Figures of two loops that differ by less than this factor are called alike. A model from a
# noisy log does not tell them apart.
_ALIKE = 1.05
# Far more samples than sensor noise takes to pass through a loop.
_NOISE_SAMPLES = 2000


def refusal(design: Design) -> str:
    """Why a design is not offered."""
    verdict, name = design.verdict, type(design.controller).__name__
    if design.notes:
        return note("No gains", design.notes[0], RED)
    if design.status == "infeasible":
        where = "" if verdict.exact else " on the nominal model"
        return note("Not feasible", f"no {name} meets these targets{where}. {_ADVICE}", RED)
    if not verdict.exact and verdict.level <= 1:
        text = "the nominal model allows it, but the record is too uncertain."
        return note("Not shown", f"{text} {_ADVICE} A longer log would help too.", RED)
    return note("Not found", f"no {name} was found that meets these targets. {_ADVICE}", RED)


def offer(design: Design, export: Export, form: Form) -> str:
    """The gains in the chosen form, below what is known of them."""
    plant, derivative = design.verdict.loops[0].plant, isinstance(design.controller, PID)
    lines = getattr(export, form.kind).splitlines()
    if lacking := re.search("none, because (.*)", "\n".join(lines)):
        advice = " A PI always has one." * (form.kind == "series")
        return _status(design) + note(f"No {form.kind} form", lacking[1] + advice, ORANGE)
    numbers = "\n".join(line for line in lines if not line.startswith(" "))
    numbers = re.sub(r"\[(u|y)(\d*)\]", lambda x: {"u": "OP", "y": "PV"}[x[1]] + x[2], numbers)
    remarks = [export.action, *(line for line in lines if "A time is negative" in line)]
    if "Direct acting" in export.action and not form.band:
        remarks += ["If your controller has a switch for that, leave out the minus sign."]
    if ", c = 0" in numbers:
        remarks += ["D acts on PV alone."]
    # The first note on a design that is not feasible is in its status.
    notes = design.notes[not design.verdict.holds :]
    # The slider says the first, and without a weight the table says the second.
    known = "The peak binds", *["With b = 1"] * (getattr(design.controller, "b", 1) == 1)
    remarks += [in_the_panel(x) for x in notes if not x.startswith(known)]
    numbers = escaped(numbers.replace(", c = 0", ""))
    numbers = re.sub(r"[^,\n]+,?", lambda x: f"<b>{x[0].strip()}</b> ", numbers)
    caption = hint(f"{form.heading(derivative)}, every {plant.dt:.4g} {plant.time_unit}")
    gains = f'<div class="ddd-gains">{numbers}</div>'
    return _status(design) + caption + gains + hint(" ".join(remarks))


def _status(design: Design) -> str:
    verdict, status = design.verdict, ""
    limit = verdict.specs[0]
    claim = f"peak within {limit.limit:g}" if isinstance(limit, PeakBound) else "meets the targets"
    claim += "" if verdict.exact else f", {verdict.confidence:.0%} sure"
    if SIMULATED in verdict.doubts:
        status = note("Simulated sample", "these gains are not for your rig.", RED)
    if not verdict.holds:
        return status + note("Not verified", design.notes[0], RED)
    if verdict.doubts:
        return status or note("Caution", "these gains rest on a log that is in doubt.", ORANGE)
    return note("Verified for all time", f"{claim}.", GREEN)


def in_full(export: Export, code: str) -> str:
    """The whole export, and the Python that gives it."""
    text = repr(export)
    for doubt in export.verdict.doubts:
        text = text.replace(doubt, in_the_panel(doubt))
    recipe = f'<b>The same in Python</b><pre class="ddd-code">{escaped(code)}</pre>'
    return f"<pre>{escaped(text)}</pre>{recipe}"


def cautions(messages: Iterable[str]) -> str:
    return "".join(note("Warning", x, ORANGE) for x in dict.fromkeys(messages) if x != SIMULATED)


def judgement(design: Loop, running: Loop | None) -> str:
    """Which of the two loops is better, and by how much."""
    if running is None:
        return hint("Type the running gains below to compare them.")
    if not running.stable:
        text = "on this plant the running gains are unstable. If the rig is calm, check “Form”."
        return note("The design is better", text, BLUE)
    if not design.stable:
        return note("The running gains are better", "the design is unstable.", BLUE)
    ahead, behind = sorted([design, running], key=lambda loop: loop.load_iae)
    peaks = _peaks(ahead, behind)
    riskier, safer = ahead.peak > _ALIKE * behind.peak, behind.peak > _ALIKE * ahead.peak
    if behind.load_iae <= _ALIKE * ahead.load_iae:
        if running.peak <= _ALIKE * design.peak:
            return note("Keep the running gains", "they reject a load as well as the design.", BLUE)
        text = f"as good after a load, and more robust {_peaks(design, running)}."
        return note("The design is better", text, BLUE)
    factor = behind.load_iae / ahead.load_iae
    much = f"{_figure(factor, 2)} times" if factor >= 2 else f"{1 - 1 / factor:.0%}"
    text = f"{much} less error" if math.isfinite(factor) else "no lasting error"
    text += " after a load" + f", but less robust {peaks}" * riskier
    text += f", and more robust {peaks}" * safer
    if ahead is design:
        return note("The design is better", f"{text}.", BLUE)
    return note(f"The running gains are {'faster' if riskier else 'better'}", f"{text}.", BLUE)


def _peaks(one: Loop, other: Loop) -> str:
    return f"(peak {one.peak:.2f} against {other.peak:.2f})"


def comparison(loops: Mapping[str, Loop], verdicts: Iterable[Verdict] = ()) -> str:
    """A table with a column for each loop, and with the levels of their verdicts if given."""
    columns = [_figures(loop) for loop in loops.values()]
    for figures, verdict in zip(columns, verdicts, strict=False):
        figures |= _levels(verdict)
    rows = [[name, *(x.get(name, "–") for x in columns)] for name in max(columns, key=len)]
    return table(["", *loops], rows)


def _figures(loop: Loop) -> dict[str, str]:
    plant, margins = loop.plant, loop.margins
    down = f" up, {margins.gain_down:.2g} down" if margins.gain_down else ""
    time, phase = f" {plant.time_unit}", round(margins.phase, 0)
    figures = {
        "IAE after a unit load": _figure(loop.load_iae, 3),
        "peak (Ms, Mt)": f"{loop.peak:.2f}" if loop.stable else "UNSTABLE",
        "gain and phase margin": f"{_figure(margins.gain, 2, down)}, {_figure(phase, 3, '°')}",
        "overshoot": _figure(round(margins.overshoot, 1), 3, "%"),
        "settling time": _figure(margins.settling_time, 3, time),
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
    return listed([value], digits).replace("inf", "∞") + unit
