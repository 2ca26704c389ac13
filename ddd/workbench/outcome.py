"""A design and its gains as HTML, in the words of someone who knows Kp, Ti and Td."""

from collections.abc import Iterable, Iterator

from ddd._summary import escaped
from ddd.analysis.controllers import PID
from ddd.analysis.evidence import Standing
from ddd.analysis.specs import PeakBound
from ddd.deploy.export import Export
from ddd.deploy.forms import Form
from ddd.deploy.rows import Row
from ddd.deploy.schedule import remarks
from ddd.design.kinds import Note
from ddd.design.result import Design
from ddd.display.style import GREEN, ORANGE, RED
from ddd.plant.plant import Plant
from ddd.plant.summary import variation
from ddd.workbench.controls import listed
from ddd.workbench.messages import worded
from ddd.workbench.sources import SIMULATED
from ddd.workbench.view import hint, note, table

_ADVICE = "Ask for less bandwidth, allow more peak or effort, or press Suggest."
# What stands for the units of the actuator and of the measurement, if the log has none.
_UNKNOWN = "OP{}", "PV{}"


def model(plant: Plant) -> str:
    """The nearest lag with dead time, and the order and the fit of the model behind it."""
    process = f"{plant.process!r}. " if plant.shape == (1, 1) else ""
    if points := plant.operating_points:
        process = f"{len(points)} operating points: {variation(plant)}. Overall, {process}"
    fit = max(plant.fit(plant.data[0]), 0)
    text = f"{process}The model has order {plant.order} and fits {fit:.0f}%."
    return f"<b>Plant:</b> {escaped(text)}"


def refusal(design: Design) -> str:
    """Why a design is not offered."""
    verdict, name = design.verdict, type(design.controller).__name__
    if verdict.limits_only:
        return note("No gains", worded(design.reason), RED)
    if design.status == "infeasible":
        where = "" if verdict.exact else " on the nominal model"
        return note("Not feasible", f"no {name} meets these targets{where}. {_ADVICE}", RED)
    if not verdict.exact and verdict.level <= 1:
        text = "the nominal model allows it, but the record is too uncertain."
        return note("Not shown", f"{text} {_ADVICE} A longer log would help too.", RED)
    return note("Not found", f"no {name} was found that meets these targets. {_ADVICE}", RED)


def offer(design: Design, export: Export, form: Form) -> str:
    """The gains in the chosen form, below what is known of them."""
    plant, rows = design.verdict.plants[0], export.rows[form.kind]
    for row in rows:
        if row.lacking:
            return _status(design, export) + note(f"No {form.kind} form", row.lacking, ORANGE)
    lines = []
    for row in rows:
        pair = f"{form.data.inputs[row.input]} from {form.data.outputs[row.output]}: "
        terms = ",</b> <b>".join(map(escaped, settings(row)))
        lines.append(f"{escaped(pair) if plant.shape != (1, 1) else ''}<b>{terms}</b>")
    heading = form.heading(isinstance(design.controller, PID))
    caption = f"{heading}, every {plant.dt:.4g} {plant.time_unit}"
    if form.spans:
        caption += ", for an OP span of {} and a PV span of {}".format(*map(listed, form.spans))
    gains = '<div class="ddd-gains">{}</div>'.format("\n".join(lines))
    # Where the limits are not met, the first note is in the status.
    notes = design.quick_notes if design.verdict.holds else design.quick_notes[1:]
    if not design.verdict.binding[2:].any():
        notes = tuple(x for x in notes if x.kind is not Note.SPAN_GUESSED)
    explained = dict.fromkeys(remark for row in rows for remark in _explained(row))
    below = " ".join([export.action, *explained, *map(worded, notes)])
    return _status(design, export) + hint(caption) + gains + hint(below)


def schedule(export: Export) -> str:
    """The best gains for each operating point, if the plant has any."""
    if not export.schedule:
        return ""
    cells = [one.cells(_UNKNOWN) for one in export.schedule]
    head = max(map(list, cells), key=len)
    lines = [[row.get(name, "") for name in head] for row in cells]
    title = "<b>Gain schedule</b>, for a controller that can switch its gains"
    return title + table(head, lines) + hint(" ".join(remarks(export.schedule)))


def settings(row: Row) -> list[str]:
    """Each setting with its name and unit. The weight c is put in words instead."""
    terms = {name: f"{name} = {value}" for name, value in row.entries(_UNKNOWN) if name != "c"}
    if row.divisor:
        terms["tf"] += f" (N = {row.divisor:.3g})"
    return list(terms.values())


def _explained(row: Row) -> Iterator[str]:
    """What a person needs to know to type these settings."""
    assert row.settings is not None
    data, names = row.form.data, dict(row.entries())
    if row.negative_gain:
        yield "Use either the minus sign or your controller's switch for direct action, not both."
    if row.negative_time:
        yield "A time is negative, which many controllers refuse. Use the parallel form."
    if not (row.form.spans or data.input_units[row.input] or data.output_units[row.output]):
        yield "OP/PV means the log's units of OP per unit of PV."
    if "b" in names:
        yield "P acts on b·SP − PV."
    if "tf" in names:
        yield "D acts on the error." if row.settings.c else "D acts on PV alone."
    if row.divisor:
        yield "Its filter is the time tf, or the divisor N = Td/tf."


def _status(design: Design, export: Export) -> str:
    verdict, sample = export.verdict, ""
    if SIMULATED in verdict.doubts:
        sample = note("Simulated sample", "these gains are not for your rig.", RED)
    if export.standing is Standing.VERIFIED:
        limit = verdict.specs[0]
        claim = (
            f"peak within {limit.limit:g}" if isinstance(limit, PeakBound) else "meets the targets"
        )
        if len(verdict.loops) > 1:
            claim += f" at all {len(verdict.loops)} operating points"
        sure = "" if verdict.exact else f", {verdict.confidence:.0%} sure"
        return note("Verified for all time", f"{claim}{sure}.", GREEN)
    if export.standing is Standing.IN_DOUBT:
        return sample or note("Caution", "these gains rest on a log that is in doubt.", ORANGE)
    return sample + note("Not verified", worded(design.reason), RED)


def in_full(export: Export, code: str) -> str:
    """The whole export, and the Python that gives it."""
    recipe = f'<b>The same in Python</b><pre class="ddd-code">{escaped(code)}</pre>'
    return f"<pre>{escaped(export.text(worded))}</pre>{recipe}"


def cautions(findings: Iterable[str]) -> str:
    texts = dict.fromkeys(worded(x) for x in findings if x != SIMULATED)
    return "".join(note("Warning", text, ORANGE) for text in texts)
