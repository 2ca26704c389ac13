"""Designs and verdicts in the panel's own words: wishes, not specifications on channels."""

import math

import numpy as np

from ddd.analysis.verify import Verdict
from ddd.deploy.program import coefficients
from ddd.design.result import Design
from ddd.display.style import GREEN, RED
from ddd.workbench.view import note, table

_ADVICE = "Ask for less bandwidth, allow more peak or effort, or press Suggest."


def outcome(design: Design) -> str:
    """HTML that says whether the wishes are met, above the gains and their figures."""
    verdict, name = design.verdict, type(design.controller).__name__
    if design.status == "feasible":
        sure = "" if verdict.exact else f", at {verdict.confidence:.0%} confidence"
        head = note("Feasible", f"this {name} meets your wishes for all time{sure}.", GREEN)
    elif design.status == "infeasible":
        where = "" if verdict.exact else " on the best-fit plant"
        head = note("Not feasible", f"no {name} meets these wishes{where}. {_ADVICE}", RED)
    elif not verdict.exact and verdict.level <= 1:
        text = "the best-fit plant allows it, but the record is too uncertain."
        head = note("Not shown", f"{text} {_ADVICE} A longer log would help too.", RED)
    else:
        head = note("Not found", f"no {name} was found that meets these wishes. {_ADVICE}", RED)
    figures = _figures(verdict)
    gains = ", ".join(f"{key} = {figures.pop(key)}" for key in design.parameters)
    rows = [row for row in figures.items() if row[0] not in ("kd", "wishes")]
    # Two short columns keep the plots near the sliders.
    pairs = [[*left, *right] for left, right in zip(rows[:4], rows[4:], strict=True)]
    return f"{head}<b>{label(design).capitalize()}: {gains}</b>{table([], pairs)}"


def label(design: Design) -> str:
    return "design" if design.status == "feasible" else "closest found"


def comparison(verdicts: dict[str, Verdict]) -> str:
    """An HTML table with a column for each controller."""
    columns = [_figures(verdict) for verdict in verdicts.values()]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return table(["", *verdicts], [x for x in rows if x[0] != "kd" or set(x[1:]) != {"–"}])


def _figures(verdict: Verdict) -> dict[str, str]:
    loop = verdict.loops[0]
    margins, time = loop.margins, f" {loop.plant.time_unit}"
    gains = ["; ".join(f"{x + 0.0:.4g}" for x in np.diag(gain)) for gain in coefficients(loop)]
    missed = "NOT met" if verdict.interval[0] > 1 else "NOT shown to be met"
    down = f" up, {margins.gain_down:.3g} down" if margins.gain_down else ""
    speed, effort = (
        verdict.with_bad_end(level, high)
        for level, (_, high) in zip(verdict.levels, verdict.intervals, strict=True)
    )
    return {
        **dict(zip(("kp", "ki", "kd"), [*gains, "–"], strict=False)),
        "wishes": "met" if verdict.holds else missed,
        "loop": verdict.stability_text().removeprefix("loop "),
        "level: bandwidth, peak": speed if loop.stable else "–",
        "level: effort": effort if loop.stable else "–",
        "gain margin": _figure(margins.gain, ".3g", down),
        "phase margin": _figure(margins.phase, ".0f", "°"),
        "delay margin": _figure(margins.delay, ".3g", time),
        "overshoot": _figure(margins.overshoot, ".1f", "%"),
        "settling time": _figure(margins.settling_time, ".4g", time),
    }


def _figure(value: float, form: str, unit: str) -> str:
    return "–" if math.isnan(value) else f"{value:{form}}{unit}".replace("inf", "∞")
