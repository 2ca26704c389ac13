"""The controls that describe the rig's controller: its form, and the gains that it runs now."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np

from ddd._arrays import Array
from ddd._summary import escaped
from ddd.analysis.controllers import PI, PID
from ddd.data.trajectory import Trajectory
from ddd.deploy.forms import Form, Settings
from ddd.errors import SpecError
from ddd.workbench.entries import entry, listed, typed
from ddd.workbench.view import Incomplete, field, reveal, row

_UNITS = {"seconds": "s", "minutes": "min", "repeats/min": "min"}


class FormChoice:
    """The form and the units in which the design is shown and the running gains are typed."""

    def __init__(self) -> None:
        kinds = ["standard", "parallel", "series"]
        self.kind = widgets.Dropdown(options=kinds, description="Form", **field(200, 82))
        self.gain = widgets.Dropdown(
            options=["gain", "proportional band"], description="P as", **field(190, 40)
        )
        self.unit = widgets.Dropdown(
            options=list(_UNITS), description="I and D in", **field(190, 75)
        )
        tip = "The width of its range. With both spans, gains are in percent of span."
        self.spans = [entry(f"{name} span", 145, 66, "not used", tip) for name in ("OP", "PV")]
        self.controls = [self.kind, self.gain, self.unit, *self.spans]
        self.widget = row(*self.controls)

    def options(self, loops: int) -> dict[str, Any]:
        """The arguments of `Design.export`, None where they have their default."""
        parallel = self.kind.value == "parallel"
        reveal(self.gain, not parallel)
        band = self.gain.value != "gain" and not parallel
        u, y = (typed(box, loops) for box in self.spans)
        if (u is None or y is None) and (band or u is not None or y is not None):
            raise Incomplete("type “OP span” and “PV span”, the widths of the two ranges.")
        if u is not None and y is not None and min(*u, *y) <= 0:
            raise SpecError("a span is the width of a range. Type a positive number.")
        sizes = [x.tolist() if loops > 1 else float(x[0]) for x in (u, y) if x is not None]
        return {
            "form": self.kind.value,
            "time_unit": None if self.unit.value == "seconds" else _UNITS[self.unit.value],
            "spans": tuple(sizes) or None,
            "band": band or None,
            "repeats": (self.unit.value == "repeats/min" and not parallel) or None,
        }

    def form(self, data: Trajectory) -> Form:
        kind, time_unit, spans, band, repeats = self.options(len(data.inputs)).values()
        return Form(data, kind, time_unit, spans, bool(band), bool(repeats))


class RunningForm:
    """The gains that run now. An empty box switches its term off."""

    def __init__(self) -> None:
        self.fields = [
            entry("", 0, 0, empty, tip)
            for empty, tip in [
                *[("", ""), ("off", ""), ("off", "")],
                ("0", "The time constant of the derivative's filter"),
                ("1", "The set point's weight in the P term"),
                ("0", "The set point's weight in the D term"),
            ]
        ]
        label = widgets.HTML("Running now", layout={"width": "88px"}).add_class("ddd-label")
        self._origin = widgets.HTML().add_class("ddd-label").add_class("ddd-hint")
        self.widget = row(label, *self.fields, self._origin)

    def offer(self, form: Form, estimate: Settings | None, picks: Mapping[Any, str]) -> None:
        """Label the boxes for this form. They hold the user's picks, or else the estimate."""
        units = ("%" * form.band, *form.units()[1:])
        units = ("", "", "", *units[3:]) if form.kind == "parallel" else units
        for box, name, unit in zip(self.fields, form.names, units, strict=True):
            box.description = f"{name} ({unit})" if unit else name
            box.style.description_width = f"{14 + 7 * len(box.description)}px"
            box.layout.width = f"{80 + 7 * len(box.description)}px"
        texts, self._origin.value = [picks.get(box, "") for box in self.fields], ""
        if estimate is not None and self.fields[0] not in picks:
            # The estimate may have no series form.
            with contextlib.suppress(SpecError):
                settings = form.to_form(estimate)
                settings = settings._replace(p=abs(settings.p)) if form.band else settings
                shown = True, True, estimate.d, estimate.d, settings.b != 1, estimate.d * estimate.c
                texts = [
                    listed([x]) if show else "" for x, show in zip(settings, shown, strict=True)
                ]
                self._origin.value = "&ensp;(estimated from the log)"
        for box, text in zip(self.fields, texts, strict=True):
            box.value = text

    def controller(self, form: Form, action: Array) -> PI | PID | None:
        """What was typed, or None if nothing was.

        Most controllers take positive gains and a switch for their action. So each loop's gains
        get the sign in `action`, unless they are typed as negative.
        """
        p, i, d = (typed(box, len(action)) for box in self.fields[:3])
        if p is None and i is None and d is None:
            return None
        off, gain, integral = np.zeros(len(action)), *form.names[:2]
        if form.kind != "parallel" and (p is None or not p.all()):
            raise SpecError(f"this form means nothing without {gain}. Type one other than 0.")
        if integral == "Ti" and i is not None and not i.all():
            raise SpecError("Ti = 0 is an infinite integral gain. Leave Ti empty for none.")
        i = off + (math.inf if integral == "Ti" else 0) if i is None else i
        shared = [
            empty if (value := typed(box)) is None else float(value[0])
            for box, empty in zip(self.fields[3:], (0.0, 1.0, 0.0), strict=True)
        ]
        terms = zip(off if p is None else p, i, off if d is None else d, strict=True)
        loops = [form.to_gains(Settings(*own, *shared), j, j) for j, own in enumerate(terms)]
        kp, ki, kd = np.transpose(loops)[:3]
        sign = np.where((kp < 0) | (ki < 0), 1, action)
        kp, ki, kd = (sign * x if len(x) > 1 else float(sign[0] * x[0]) for x in (kp, ki, kd))
        *_, tf, b, c = map(float, loops[0])
        return PID(kp, ki, kd, tf, b=b, c=c) if np.any(kd) else PI(kp, ki, b=b)

    def summary(self) -> str:
        """What the boxes hold, as HTML."""
        filled = [f"{box.description} = {box.value}" for box in self.fields if box.value.strip()]
        text = f"<b>Running now:</b> {escaped(', '.join(filled))}{self._origin.value}"
        return text if filled else ""
