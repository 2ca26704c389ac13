"""The parallel, standard and series forms of a PID, in the units that controllers ask for.

All three are the same transfer function kp + ki/s + kd·s/(tf·s + 1), the filter included.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import auto
from typing import Any

import numpy as np

from ddd._arrays import is_number
from ddd._units import bracketed
from ddd.analysis.controllers import PID
from ddd.analysis.loop import Loop
from ddd.data.trajectory import Trajectory
from ddd.errors import Finding, Kind, SpecError
from ddd.lti.pid import Settings

# For each form, the names of its three terms, and its formula without and with a derivative.
KINDS = {
    "parallel": (("kp", "ki", "kd"), "kp + ki/s", "kp + ki/s + kd·s/(tf·s + 1)"),
    "standard": (("Kp", "Ti", "Td"), "Kp·(1 + 1/(Ti·s))", "Kp·(1 + 1/(Ti·s) + Td·s/(tf·s + 1))"),
    "series": (("Kc", "Ti", "Td"), "Kc·(1 + 1/(Ti·s))", "Kc·(1 + 1/(Ti·s))·(Td·s + 1)/(tf·s + 1)"),
}
SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


class NoForm(Kind):
    """Why a controller cannot be written in a form."""

    NO_PROPORTIONAL = auto()
    COMPLEX_ZEROS = auto()
    WEIGHTS = auto()


def gains(loop: Loop, i: int, j: int) -> Settings:
    """kp, ki, kd, tf, b and c of a PI or PID, from output j to input i."""
    controller, (kp, ki, *kd) = loop.controller, loop.coefficients[:, i, j].tolist()
    if isinstance(controller, PID):
        return Settings(kp, ki, kd[0], controller.tf, controller.b, controller.c)
    return Settings(kp, ki, b=controller.b)


@dataclass(frozen=True)
class Form:
    """How a controller wants the gains for this record's signals. `export` has the options."""

    data: Trajectory = field(compare=False)
    kind: str = "parallel"
    time_unit: str | None = None
    spans: Any = None
    band: bool = False
    repeats: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in KINDS:
            raise SpecError(f"there is no form {self.kind!r:.40}. Give {_one_of(KINDS)}.")
        own = self.data.time_unit
        if self.time_unit not in (None, own, *(SECONDS if own in SECONDS else ())):
            raise SpecError(
                f"times in {own} cannot be converted to {self.time_unit!r:.40}. Both units must be "
                f"{_one_of(SECONDS)}."
            )
        if self.kind == "parallel" and (self.band or self.repeats):
            raise SpecError(
                "the parallel form has no proportional band and no repeats. Choose the standard "
                "or the series form."
            )
        if self.band and self.spans is None:
            raise SpecError(
                "a proportional band is in percent of span. Give the spans of the actuator and of "
                "the measurement."
            )
        if self.spans is not None:
            object.__setattr__(self, "spans", _checked_spans(self.spans, self.data))

    def to_form(self, parallel: Settings, i: int = 0, j: int = 0) -> Settings:
        """The settings for these gains from output j to input i, or a SpecError if it has none."""
        gain, time = self._scales(i, j)
        kp, ki, kd, tf, b, c = parallel
        kp, ki, kd, tf = kp * gain, ki * gain / time, kd * gain * time, tf * time
        if self.kind == "parallel":
            return Settings(kp, ki, kd, tf, b, c)
        if not kp:
            raise SpecError(Finding(NoForm.NO_PROPORTIONAL, "kp = 0.", "Use the parallel form."))
        p, td = kp, kd / kp
        if self.kind == "series" and kd:
            # The controller's two zeros must be real. The slower one is at −1/Ti.
            square, middle = kp * tf + kd, kp + ki * tf
            if middle**2 < 4 * square * ki or not middle:
                raise SpecError(
                    Finding(
                        NoForm.COMPLEX_ZEROS, "its zeros are complex.", "Use the standard form."
                    )
                )
            p = (middle + math.copysign(math.sqrt(middle**2 - 4 * square * ki), middle)) / 2
            td, b = square / p, b * _series_weight(b, c, kp / p)
        integral = ki / p if self.repeats else p / ki if ki else math.inf
        return Settings(100 / p if self.band else p, integral, td, tf, b, c)

    def to_gains(self, settings: Settings, i: int = 0, j: int = 0) -> Settings:
        """The inverse of `to_form`."""
        kp, ki, kd, tf, b, c = settings
        if self.kind != "parallel":
            p, td = 100 / settings.p if self.band else settings.p, settings.d
            kp, ki, kd = p, p * settings.i if self.repeats else p / settings.i, p * td
            if self.kind == "series" and td:
                kp = p + ki * (td - tf)
                kd, b = p * td - kp * tf, b * _series_weight(b, c, p / kp if kp else 1.0)
        gain, time = self._scales(i, j)
        return Settings(kp / gain, ki / gain * time, kd / gain / time, tf / time, b, c)

    def _scales(self, i: int, j: int) -> tuple[float, float]:
        """The factors on a gain and on a time, from the record's units to this form's."""
        gain = 1.0 if self.spans is None else self.spans[1][j] / self.spans[0][i]
        own = self.data.time_unit
        return gain, 1.0 if self.time == own else SECONDS[own] / SECONDS[self.time]

    @property
    def time(self) -> str:
        return self.time_unit or self.data.time_unit

    @property
    def names(self) -> tuple[str, ...]:
        """Of the six settings."""
        p, i, d = KINDS[self.kind][0]
        return "PB" if self.band else p, "1/Ti" if self.repeats else i, d, "tf", "b", "c"

    def units(
        self, i: int = 0, j: int = 0, unknown: tuple[str, str] = ("[u{}]", "[y{}]")
    ) -> tuple[str, ...]:
        """Of the six settings. `unknown` stands for units that the record does not state.

        With several signals, their number goes into its braces.
        """
        time, data = self.time, self.data
        u = _unit(data.input_units, unknown[0], i) if self.spans is None else "%"
        y = _unit(data.output_units, unknown[1], j) if self.spans is None else "%"
        if self.kind == "parallel":
            return f"{u}/{y}", f"{u}/({y}·{time})", f"{u}·{time}/{y}", time, "", ""
        integral = f"repeats/{time}" if self.repeats else time
        return "%" if self.band else f"{u}/{y}", integral, time, time, "", ""

    def heading(self, derivative: bool) -> str:
        """The form's name and its formula."""
        (gain, _, _), *formulas = KINDS[self.kind]
        band = f", with {gain} = 100/PB" * self.band
        return f"{self.kind.capitalize()} form, {formulas[derivative]}{band}"


def _unit(units: Sequence[str], unknown: str, index: int) -> str:
    return bracketed(units[index] or unknown.format(index + 1 if len(units) > 1 else ""))


def _series_weight(b: float, c: float, ratio: float) -> float:
    """The factor on b between two forms whose proportional gains have this ratio."""
    if c and (b, c) != (1, 1):
        raise SpecError(
            Finding(NoForm.WEIGHTS, "it needs c = 0, or b = c = 1.", "Use the standard form.")
        )
    return 1.0 if c else ratio


def _checked_spans(spans: Any, data: Trajectory) -> tuple[tuple[float, ...], ...]:
    try:
        sides = zip(spans, (data.inputs, data.outputs), strict=True)
        sizes = tuple(tuple(np.full(len(names), x).tolist()) for x, names in sides)
    except (TypeError, ValueError):
        sizes = ()
    if not (sizes and all(is_number(x) and 0 < x < np.inf for side in sizes for x in side)):
        raise SpecError(
            f"spans = {spans!r:.60} cannot be used. Give the width of the actuator's range and of "
            "the measurement's, such as (100, 250): each a positive number, or one for each signal."
        )
    return sizes


def _one_of(names: Any) -> str:
    *others, last = map(repr, names)
    return f"{', '.join(others)} or {last}"
