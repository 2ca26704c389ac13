"""A verified controller in the forms that a rig takes, each verified again as it is printed."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis import guarantee
from ddd.analysis.controllers import FIR, PI, PID, is_weighted
from ddd.analysis.evidence import Standing, standing
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict
from ddd.analysis.wording import span
from ddd.deploy.c_source import header
from ddd.deploy.forms import Form
from ddd.deploy.program import equation, program
from ddd.deploy.rows import Row, fewest_digits, rows
from ddd.deploy.schedule import Scheduled, scheduled, table
from ddd.design.result import Design
from ddd.errors import SpecError


@dataclass(frozen=True, eq=False, repr=False)
class Export(Summarised):
    """What to type into the rig, below the verdict on it.

    Attributes
    ----------
    verdict
        The verdict on the gains as they are printed.
    rows
        For each form that was asked for, the settings of a PI or PID as numbers.
    parallel, standard, series
        The same as text: kp, ki, kd, then Kp, Ti, Td, then Kc, Ti, Td with their units, a line for
        each pair of an input and an output. Empty where `rows` has no such form.
    equation
        The assignments to carry out at each sample.
    action
        Whether a PI or PID is direct or reverse acting, in words.
    """

    verdict: Verdict
    rows: Mapping[str, tuple[Row, ...]]
    equation: str
    # The loop before its gains were rounded for printing.
    _unrounded: Loop
    design: Design | None = None

    @cached_property
    def schedule(self) -> tuple[Scheduled, ...]:
        """A PI or PID for each operating point, in the form that was chosen, else the standard."""
        if self.design is None or not self.rows:
            return ()
        form = self.rows.get("standard", next(iter(self.rows.values())))[0].form
        return scheduled(self.verdict, [one.verdict for one in self.design.schedule], form)

    @property
    def standing(self) -> Standing:
        return standing(self.verdict)

    @property
    def parallel(self) -> str:
        return self._lines("parallel")

    @property
    def standard(self) -> str:
        return self._lines("standard")

    @property
    def series(self) -> str:
        return self._lines("series")

    @property
    def action(self) -> str:
        data = self._unrounded.plant.data[0]
        return "\n".join(
            f"{row.action.name.capitalize()} acting: {data.inputs[row.input]} {row.action.value} "
            f"when {data.outputs[row.output]} rises."
            for row in next(iter(self.rows.values()), ())
            if row.action
        )

    def to_c(self, name: str) -> str:
        """A C99 header with `name_state`, `name_init` and `name_step`, for a single loop."""
        comment = [_headline(self.verdict, str), *self._settings(), _signals(self._unrounded)]
        return header(self._unrounded, name, "\n\n".join(comment))

    def text(self, worded: Callable[[str], str] = str) -> str:
        """The whole export. A front end may word the doubts for its own reader."""
        loop = self.verdict.loops[0]
        heading = f"Difference equation, to run every {loop.plant.dt:g} {loop.plant.time_unit}"
        legend = [_signals(loop)]
        legend += ["u_op is the input at the operating point. Past values start at 0."]
        if is_weighted(loop.controller):
            legend += ["Count r and y from the operating point, or the weights will cause a bump."]
        legend += ["The verdict takes u as unlimited. Stop integrating while it is at a limit."]
        parts = [_headline(self.verdict, worded), *self._settings()]
        if self.schedule:
            title = f"Gain schedule, in the {self.schedule[0].row.form.kind} form"
            parts.append(_block(title, table(self.schedule)))
            heading += ", with the one set of gains"
        return "\n\n".join([*parts, _block(heading, self.equation), "\n".join(legend)])

    def __repr__(self) -> str:
        return self.text()

    def _lines(self, kind: str) -> str:
        return "\n".join(map(_line, self.rows.get(kind, ())))

    def _settings(self) -> list[str]:
        controller = self._unrounded.controller
        derivative = isinstance(controller, PID)
        forms = [found[0].form for found in self.rows.values()]
        if not derivative:
            # The third form is the series form, which then has the numbers of the standard form.
            forms = forms[:2]
        parts, notes = [], [self.action]
        for form in forms:
            parts.append(_block(form.heading(derivative), self._lines(form.kind)))
            if divisors := [f"{row.divisor:g}" for row in self.rows[form.kind] if row.divisor]:
                notes.append(
                    f"In the {form.kind} form, the filter is Td/N with the divisor N of "
                    f"{', '.join(divisors)}."
                )
        if is_weighted(controller):
            weight = ", and the derivative on c·r − y" if derivative else ""
            notes.append(f"The proportional term acts on b·r − y{weight}.")
        if forms and forms[0].spans:
            u, y = (", ".join(f"{x:g}" for x in side) for side in forms[0].spans)
            notes.append(f"These forms are in percent of the spans: {u} for u, and {y} for y.")
        if any(notes):
            parts.append("\n".join(filter(None, notes)))
        return parts


@calculation
def export(
    verdict: Verdict,
    *,
    form: str | None = None,
    time_unit: str | None = None,
    spans: Any = None,
    band: bool = False,
    repeats: bool = False,
) -> Export:
    """Write out the controller of a verdict, with as many digits as the verdict needs.

    The options are for a PI or PID. The difference equation and the C code keep the record's units.

    Parameters
    ----------
    form
        "parallel", "standard" or "series". None gives all three.
    time_unit
        "ms", "s", "min" or "h", if it is not the record's.
    spans
        The widths of the actuator's and the measurement's ranges, for gains in percent of span.
    band, repeats
        A proportional band in place of the gain, and repeats per time unit in place of Ti.

    Examples
    --------
    >>> import ddd
    >>> plant = ddd.Plant(ddd.examples.two_tank.record(223))
    >>> specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    >>> verdict = ddd.verify(plant, ddd.PI(0.1551, 0.0084), specs)
    >>> print(export(verdict).equation)
    e[k] = r[k] - y[k]
    i[k] = i[k-1] + 0.0042*e[k-1]
    u[k] = u_op + 0.1551*e[k] + i[k]
    >>> export(verdict, time_unit="min", spans=(10, 50), band=True, repeats=True).standard
    'PB = 128.9 %, 1/Ti = 3.25 repeats/min'
    """
    if not isinstance(verdict, Verdict):
        raise SpecError(
            f"a {type(verdict).__name__} is no verdict. Give the result of ddd.verify, or call "
            "export() on a design."
        )
    loop = verdict.loops[0]
    own = Form(loop.plant.data[0])
    chosen = replace(own, time_unit=time_unit, spans=spans)
    forms = [chosen] if form is None else []
    for kind in ("standard", "series") if form is None else [form]:
        forms += [replace(chosen, kind=kind, band=bool(band), repeats=bool(repeats))]
    if not isinstance(loop.controller, PI | PID):
        if form or time_unit or spans is not None or repeats:
            raise SpecError("only a PI or a PID has forms. Export this controller without options.")
        printed = fewest_digits(verdict, own)[1] if isinstance(loop.controller, FIR) else verdict
        return Export(printed, {}, equation(program(printed.loops[0])), loop)
    shortest = {one: fewest_digits(verdict, one) for one in {own, *forms}}
    printed = shortest[own][1]
    settings = {one.kind: rows(loop, one, shortest[one][0]) for one in forms}
    return Export(printed, settings, equation(program(printed.loops[0])), loop)


def _line(row: Row) -> str:
    form, data, pair = row.form, row.form.data, ""
    if len(data.inputs) > 1 or len(data.outputs) > 1:
        pair = f"{data.inputs[row.input]} from {data.outputs[row.output]}: "
    if row.settings is None:
        return f"{pair}none, because {row.lacking}"
    line = ", ".join(f"{name} = {value}" for name, value in row.entries())
    if row.negative_gain and form.kind != "parallel":
        line += f"\n  {form.names[0]} is negative: u must fall when y is below its set point."
    if row.negative_time:
        line += "\n  A time is negative, which many controllers refuse. Use the parallel form."
    return pair + line


def _headline(verdict: Verdict, worded: Callable[[str], str]) -> str:
    figures = f"{verdict.level_summary()}, {verdict.stability_text()}"
    doubts = [f"Doubt: {worded(doubt)}" for doubt in verdict.doubts]
    match standing(verdict):
        case Standing.UNSTABLE:
            head = f"DO NOT CONNECT this controller: {figures}"
        case Standing.NOT_MET:
            fails = "does NOT meet" if verdict.exact else "is NOT SHOWN to meet"
            head = f"WARNING: this controller {fails} the specifications: {figures}"
        case Standing.FINITE_HORIZON:
            head = (
                f"CAUTION: verified only {span(verdict.horizon)}: {figures}\n"
                "Verify it without a horizon before it goes on the rig."
            )
        case Standing.IN_DOUBT:
            head = f"CAUTION: not verified. {doubts.pop(0)}"
            doubts.append(f"On the model alone: {figures}")
        case Standing.VERIFIED:
            head = f"Verified for all time: {figures}"
            doubts += guarantee.statement(verdict.plants, holds=True)
    return "\n  ".join([head, *doubts, _logged_range(verdict)])


def _logged_range(verdict: Verdict) -> str:
    regions = [str(plant.region) for plant in verdict.plants if plant.region]
    if len(regions) == len(verdict.plants):
        return f"This covers only a part of the log: {', '.join(regions)}."
    records, ranges = [record for plant in verdict.plants for record in plant.data], []
    first = records[0]
    values = np.vstack([np.hstack([x.u, x.y])[~x.missing] for x in records])
    names, units = [*first.inputs, *first.outputs], [*first.input_units, *first.output_units]
    for name, unit, x in zip(names, units, values.T, strict=True):
        ranges.append(f"{name} from {x.min():.4g} to {x.max():.4g} {unit}".rstrip())
    return f"This covers what was logged: {', '.join(ranges)}."


def _block(heading: str, body: str) -> str:
    return f"{heading}\n{textwrap.indent(body, '  ')}"


def _signals(loop: Loop) -> str:
    data = loop.plant.data[0]
    y, u = _described(data.outputs, data.output_units), _described(data.inputs, data.input_units)
    return f"r: set point. y: measured {y}. u: applied {u}."


def _described(names: Sequence[str], units: Sequence[str]) -> str:
    labels = [f"{n} in {unit}" if unit else n for n, unit in zip(names, units, strict=True)]
    return labels[0] if len(labels) == 1 else f"({', '.join(labels)})"
