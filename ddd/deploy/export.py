"""A verified controller in the forms that a rig takes, each verified again as it is printed."""

import contextlib
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddd._arrays import Array, significant
from ddd._runtime import calculation
from ddd._summary import Summarised
from ddd.analysis.controllers import FIR, PI, PID, is_weighted
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict, judge
from ddd.analysis.wording import span
from ddd.deploy.c_source import header
from ddd.deploy.forms import KINDS, Form, Settings, gains
from ddd.deploy.program import coefficients, equation, program
from ddd.errors import SpecError

_DIGITS = (4, 6, 9)
_ALL_DIGITS = 13
# Rounding may move a level by this share of it, which is the last of its three printed decimals.
_SAME_LEVEL = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Export(Summarised):
    """What to type into the rig, below the verdict on it.

    Attributes
    ----------
    verdict
        The verdict on the gains as they are printed.
    parallel, standard, series
        kp, ki, kd, then Kp, Ti, Td, then Kc, Ti, Td with their units, a line for each pair of an
        input and an output. Empty unless the controller is a PI or a PID, and where another form
        was asked for.
    equation
        The assignments to carry out at each sample.
    action
        Whether a PI or PID is direct or reverse acting, in words.
    """

    verdict: Verdict
    parallel: str
    standard: str
    equation: str
    series: str = ""
    action: str = ""
    # The forms that the summary shows, and the loop before its gains were rounded for printing.
    _forms: Sequence[Form] = ()
    _unrounded: Loop | None = None

    def to_c(self, name: str) -> str:
        """A C99 header with `name_state`, `name_init` and `name_step`, for a single loop."""
        loop = self._unrounded or self.verdict.loops[0]
        return header(loop, name, "\n\n".join([*self._settings(), _signals(loop)]))

    def _settings(self) -> list[str]:
        controller = self.verdict.loops[0].controller
        parts = [_headline(self.verdict)]
        for form in self._forms:
            parts += [_block(form.heading(isinstance(controller, PID)), getattr(self, form.kind))]
        notes = [self.action]
        if is_weighted(controller):
            derivative = ", and the derivative on c·r − y" * isinstance(controller, PID)
            notes += [f"The proportional term acts on b·r − y{derivative}."]
        if self._forms and (spans := self._forms[0].spans):
            u, y = (", ".join(f"{x:g}" for x in side) for side in spans)
            notes += [f"These forms are in percent of the spans: {u} for u, and {y} for y."]
        return parts + ["\n".join(filter(None, notes))] * any(notes)

    def __repr__(self) -> str:
        loop = self.verdict.loops[0]
        heading = f"Difference equation, to run every {loop.plant.dt:g} {loop.plant.time_unit}"
        legend = [_signals(loop)]
        legend += ["u_op is the input at the operating point. Past values start at 0."]
        if is_weighted(loop.controller):
            legend += ["Count r and y from the operating point, or the weights will cause a bump."]
        legend += ["The verdict takes u as unlimited. Stop integrating while it is at a limit."]
        return "\n\n".join([*self._settings(), _block(heading, self.equation), "\n".join(legend)])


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
        printed = _shortest(verdict, own)[1] if isinstance(loop.controller, FIR) else verdict
        return Export(printed, "", "", equation(program(printed.loops[0])), _unrounded=loop)
    shortest = {one: _shortest(verdict, one) for one in {own, *forms}}
    printed = shortest[own][1]
    texts = dict.fromkeys(KINDS, "") | {x.kind: _text(loop, x, shortest[x][0]) for x in forms}
    return Export(
        printed,
        equation=equation(program(printed.loops[0])),
        action=_action(loop),
        # Without a derivative, the series form has the numbers of the standard form.
        _forms=forms if isinstance(loop.controller, PID) else forms[:2],
        _unrounded=loop,
        **texts,
    )


def _shortest(verdict: Verdict, form: Form) -> tuple[int, Verdict]:
    """The fewest digits that keep the verdict in this form, and the verdict with those digits."""
    for digits in _DIGITS:
        try:
            controller = _typed(verdict.loops[0], form, digits)
            if controller is verdict.loops[0].controller:
                return digits, verdict
            loops = [Loop(one.plant, controller) for one in verdict.loops]
        except SpecError:
            continue
        other = judge(loops, verdict.specs, verdict.horizon, verdict.confidence)
        same = (other.holds, other.stable) == (verdict.holds, verdict.stable)
        if same and np.allclose(other.levels, verdict.levels, _SAME_LEVEL, 0):
            return digits, other
    return _ALL_DIGITS, verdict


def _typed(loop: Loop, form: Form, digits: int) -> Any:
    """The controller that one gets by typing what is printed in this form."""
    exact, controller = coefficients(loop), loop.controller
    typed = _rounded(exact, digits) if isinstance(controller, FIR) else exact.copy()
    for i, j in [] if isinstance(controller, FIR) else _pairs(loop):
        # Where a pair lacks this form, nothing is printed that could be typed.
        with contextlib.suppress(SpecError):
            back = form.to_gains(_printed(loop, form, i, j, digits), i, j)
            typed[:, i, j] = back[: len(typed)]
            if isinstance(controller, PID) and not math.isclose(back.tf, controller.tf):
                controller = replace(controller, tf=back.tf)
    unchanged = controller is loop.controller and np.allclose(typed, exact, 1e-15, 0)
    return controller if unchanged else controller.filled(typed)


def _rounded(values: Any, digits: int) -> Array:
    return np.vectorize(lambda x: significant(x, digits))(values)


def _printed(loop: Loop, form: Form, i: int, j: int, digits: int) -> Settings:
    """The form's settings, rounded. A filter time that needed no conversion keeps all digits."""
    exact = gains(loop, i, j)
    settings = form.to_form(exact, i, j)
    rounded = Settings(*_rounded(settings, digits).tolist())
    return rounded._replace(tf=exact.tf) if settings.tf == exact.tf else rounded


def _pairs(loop: Loop) -> list[tuple[int, int]]:
    """The inputs and outputs that the controller connects."""
    return [(i, j) for i, j in np.argwhere(coefficients(loop).any(axis=0))] or [(0, 0)]


def _text(loop: Loop, form: Form, digits: int) -> str:
    derivative, weighted, lines = isinstance(loop.controller, PID), is_weighted(loop.controller), []
    shown = True, True, derivative, derivative, weighted, weighted and derivative
    for i, j in _pairs(loop):
        pair = f"{form.data.inputs[i]} from {form.data.outputs[j]}: " * (loop.plant.shape != (1, 1))
        try:
            settings = _printed(loop, form, i, j, digits)
        except SpecError as reason:
            lines.append(f"{pair}{reason}")
            continue
        # A band has no sign. The controller's action stands for it.
        values = settings._replace(p=abs(settings.p)) if form.band else settings
        line = ", ".join(
            f"{name} = {x + 0.0:.13g} {unit}".rstrip() if math.isfinite(x) else f"{name} = ∞ (off)"
            for name, x, unit, show in zip(form.names, values, form.units(i, j), shown, strict=True)
            if show
        )
        if form.kind != "parallel" and values.p < 0:
            line += f"\n  {form.names[0]} is negative: u must fall when y is below its set point."
        if form.kind != "parallel" and min(values.i, values.d) < 0:
            line += "\n  A time is negative, which many controllers refuse. Use the parallel form."
        lines.append(pair + line)
    return "\n".join(lines)


def _action(loop: Loop) -> str:
    data, lines = loop.plant.data[0], []
    for i, j in _pairs(loop):
        kp, ki, *_ = gains(loop, i, j)
        if kp or ki:
            kind, moves = ("Reverse", "falls") if (kp or ki) > 0 else ("Direct", "rises")
            lines.append(f"{kind} acting: {data.inputs[i]} {moves} when {data.outputs[j]} rises.")
    return "\n".join(lines)


def _headline(verdict: Verdict) -> str:
    figures = f"{verdict.level_summary()}, {verdict.stability_text()}"
    if not verdict.stable:
        head = f"DO NOT CONNECT this controller: {figures}"
    elif not verdict.holds:
        fails = "does NOT meet" if verdict.exact else "is NOT SHOWN to meet"
        head = f"WARNING: this controller {fails} the specifications: {figures}"
    elif math.isfinite(verdict.horizon):
        head = (
            f"CAUTION: verified only {span(verdict.horizon)}: {figures}\n"
            "Verify it without a horizon before it goes on the rig."
        )
    elif verdict.doubts:
        head = f"CAUTION: the verdict rests on a record that is in doubt: {figures}"
    else:
        head = f"Verified for all time: {figures}"
    return "\n".join([head, *(f"  Doubt: {doubt}" for doubt in verdict.doubts)])


def _block(heading: str, body: str) -> str:
    return f"{heading}\n{textwrap.indent(body, '  ')}"


def _signals(loop: Loop) -> str:
    data = loop.plant.data[0]
    y, u = _described(data.outputs, data.output_units), _described(data.inputs, data.input_units)
    return f"r: set point. y: measured {y}. u: applied {u}."


def _described(names: Sequence[str], units: Sequence[str]) -> str:
    labels = [f"{n} in {unit}" if unit else n for n, unit in zip(names, units, strict=True)]
    return labels[0] if len(labels) == 1 else f"({', '.join(labels)})"
