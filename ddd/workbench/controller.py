"""The controls that describe the rig's controller: its form, and the gains that it runs now."""

import functools
import math
from typing import Any

import ipywidgets as widgets
import numpy as np

from ddd._summary import escaped
from ddd.analysis.controllers import PI, PID
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.deploy.forms import Form, Settings, gains
from ddd.errors import SpecError
from ddd.plant.plant import Plant
from ddd.workbench.controls import Controls, call, choice, entry, listed, typed
from ddd.workbench.view import Incomplete, reveal, row


class FormChoice(Controls):
    """The form in which the design is shown and the running gains are typed, for all records."""

    def __init__(self) -> None:
        self.kind = choice("Form", ["standard", "parallel", "series"], 200, 82)
        self.gain = choice("P as", ["gain", "proportional band"], 190, 40)
        self.unit = choice("I and D in", ["seconds", "minutes", "repeats/min"], 190, 75)
        controls = [self.kind, self.gain, self.unit]
        self.places, self.reruns = {"form": controls}, {"offer": controls}


class RigForm(Controls):
    """One loop's spans, and the gains that it runs now. An empty box switches its term off."""

    def __init__(self, chosen: FormChoice) -> None:
        tip = "The width of its range. With both spans, gains are in percent of span."
        self._spans = [entry(f"{name} span", 145, 66, "not used", tip) for name in ("OP", "PV")]
        self._boxes = [
            *(entry(empty=empty) for empty in ("", "off", "off")),
            entry(empty="0", tip="The derivative's filter time: Td/N for a divisor N"),
            entry(empty="1", tip="The set point's weight in the P term"),
            entry(empty="0", tip="The set point's weight in the D term"),
        ]
        label = widgets.HTML("Running now", layout={"width": "88px"}).add_class("ddd-label")
        self._remark = widgets.HTML().add_class("ddd-label").add_class("ddd-hint")
        # The boxes get their names and widths from the first form that is complete.
        self._row = row(label, *self._boxes, self._remark)
        reveal(self._row, False)
        self.places = {"spans": self._spans, "running": [self._row]}
        self.reruns = {"offer": self._spans, "compare": self._boxes}
        # The gains of each loop in parallel form, whether the user typed them, and the form and
        # the texts that the boxes had when they last stood for these gains.
        self._gains: tuple[Settings, ...] = ()
        self._chosen, self._typed = chosen, False
        self._form: Form | None = None
        self._texts: list[str] = []

    def options(self, data: Trajectory) -> dict[str, Any]:
        """The arguments of `Design.export`."""
        kind, unit = self._chosen.kind.value, self._chosen.unit.value
        reveal(self._chosen.gain, kind != "parallel")
        band = self._chosen.gain.value != "gain" and kind != "parallel"
        spans = [typed(box, len(data.inputs), positive=True) for box in self._spans]
        given = tuple(x.squeeze().tolist() for x in spans if x is not None)
        if len(given) < 2 and (band or given):
            raise Incomplete("type “OP span” and “PV span”, the widths of the two ranges.")
        return {
            "form": kind,
            "time_unit": None if unit == "seconds" else "min",
            "spans": given or None,
            "band": band,
            "repeats": unit == "repeats/min" and kind != "parallel",
        }

    def code(self, data: Trajectory) -> str:
        options = {name: value for name, value in self.options(data).items() if value}
        return f"print({call('design.export', **options)})"

    def form(self, data: Trajectory) -> Form:
        return Form(data, *self.options(data).values())

    def running(self, form: Form, estimate: Settings | None, design: Loop) -> Loop | None:
        """The loop with the typed gains, or else the estimate. A new form converts the boxes."""
        if form == self._form and self._texts != [box.value for box in self._boxes]:
            # A box that cannot be read leaves no gains.
            self._typed, self._gains, self._texts, self._remark.value = True, (), [], ""
            self._gains = self._read(form)
        elif not self._typed:
            self._gains = () if estimate is None else (estimate,)
        if form != self._form or not self._typed:
            self._write(form)
        self._form, self._texts = form, [box.value for box in self._boxes]
        designed = (gains(design, j, j) for j in range(design.plant.shape[0]))
        signs = tuple(math.copysign(1, loop.i or loop.p) for loop in designed)
        return _loop(design.plant, self._gains, signs) if self._gains else None

    def _read(self, form: Form) -> tuple[Settings, ...]:
        count = len(form.data.inputs)
        # The loops share tf, b and c.
        values = [typed(box, count if n < 3 else 1) for n, box in enumerate(self._boxes)]
        if all(x is None for x in values[:3]):
            return ()
        filled = [off if x is None else x for x, off in zip(values, _empty(form), strict=True)]
        if form.kind != "parallel" and not np.all(filled[0]):
            raise SpecError(f"this form means nothing without {form.names[0]}. Type one, not 0.")
        if form.names[1] == "Ti" and not np.all(filled[1]):
            raise SpecError("Ti = 0 is an infinite integral gain. Leave Ti empty for none.")
        loops = np.transpose(np.broadcast_arrays(*filled)).tolist()
        return tuple(form.to_gains(Settings(*loop), j, j) for j, loop in enumerate(loops))

    def _write(self, form: Form) -> None:
        reveal(self._row, True)
        origin = "estimated from the log" if self._gains else "type them, to compare"
        self._remark.value = "" if self._typed else f"&ensp;({origin})"
        try:
            loops = [form.to_form(loop, j, j) for j, loop in enumerate(self._gains)]
        except SpecError:
            loops, self._remark.value = [], f"&ensp;(they have no {form.kind} form)"
        # The units of gains are too long for a label, and stand beside the design's.
        units = [*form.units()[:4], "SP in P", "SP in D"]
        if form.kind == "parallel":
            units[:3] = "", "", ""
        elif not form.band:
            units[0] = ""
        labels = zip(form.names, units, strict=True)
        for n, (box, (name, unit)) in enumerate(zip(self._boxes, labels, strict=True)):
            box.description = f"{name} ({unit})" if unit else name
            box.style.description_width = f"{14 + 7 * len(box.description)}px"
            box.layout.width = f"{80 + 7 * len(box.description)}px"
            values = [abs(x[n]) if name == "PB" else x[n] for x in (loops if n < 3 else loops[:1])]
            box.value = "" if set(values) == {_empty(form)[n]} else listed(values)

    def summary(self) -> str:
        """The running gains, as HTML."""
        filled = [f"{box.description} = {box.value}" for box in self._boxes if box.value.strip()]
        text = f"<b>Running now:</b> {escaped(', '.join(filled))}{self._remark.value}"
        return text if self._gains else ""


def _empty(form: Form) -> Settings:
    """What empty boxes stand for."""
    return Settings(0.0, math.inf if form.names[1] == "Ti" else 0.0, c=0.0)


# A loop keeps its figures, so they are not worked out again at each move of the slider.
@functools.lru_cache(maxsize=1)
def _loop(plant: Plant, loops: tuple[Settings, ...], signs: tuple[float, ...]) -> Loop:
    """Most controllers take positive gains and a switch for their action.

    So each loop's gains get the design's sign, unless they are negative already.
    """
    terms = np.transpose(loops)[:3]
    terms *= np.where((terms[:2] < 0).any(axis=0), 1, signs)
    (kp, ki, kd), (*_, tf, b, c) = (x.squeeze().tolist() for x in terms), loops[0]
    return Loop(plant, PID(kp, ki, kd, tf, b=b, c=c) if np.any(kd) else PI(kp, ki, b=b))
