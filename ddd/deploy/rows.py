"""A controller's settings as one types them: rounded, and verified again with those digits."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

import numpy as np

from ddd._arrays import Array, significant
from ddd.analysis.controllers import FIR, PID, is_weighted
from ddd.analysis.loop import Loop
from ddd.analysis.verify import Verdict
from ddd.deploy.forms import Form, gains
from ddd.errors import Finding, SpecError, finding
from ddd.lti.pid import Settings

_DIGITS = (4, 6, 9)
_ALL_DIGITS = 13
# Rounding may move a level by this share of it, which is the last of its three printed decimals.
_SAME_LEVEL = 1e-3


class Action(Enum):
    """Which way the actuator moves when the measurement rises."""

    REVERSE = "falls"
    DIRECT = "rises"


@dataclass(frozen=True)
class Row:
    """The settings of a PI or PID in one form, from one output to one input.

    Attributes
    ----------
    settings
        They are None if this pair has no such form, and `lacking` then says why.
    shown
        For each of the six settings, whether the controller has it.
    action
        None if kp and ki are both 0.
    """

    form: Form
    input: int
    output: int
    settings: Settings | None
    lacking: Finding | None
    shown: tuple[bool, ...]
    action: Action | None

    def entries(self, unknown: tuple[str, str] = ("[u{}]", "[y{}]")) -> list[tuple[str, str]]:
        """The name of each setting, and its value with its unit. `Form.units` takes `unknown`."""
        if self.settings is None:
            return []
        # A band has no sign. The controller's action stands for it.
        values = self.settings._replace(p=abs(self.settings.p)) if self.form.band else self.settings
        units = self.form.units(self.input, self.output, unknown)
        return [
            (name, f"{x + 0.0:.13g} {unit}".rstrip() if math.isfinite(x) else "∞ (off)")
            for name, x, unit, show in zip(self.form.names, values, units, self.shown, strict=True)
            if show
        ]

    @property
    def negative_gain(self) -> bool:
        return self.settings is not None and self.settings.p < 0 and not self.form.band

    @property
    def negative_time(self) -> bool:
        if self.settings is None or self.form.kind == "parallel":
            return False
        return min(self.settings.i, self.settings.d) < 0

    @property
    def divisor(self) -> float | None:
        """The derivative's filter as N = Td/tf, where the form has both times."""
        if self.settings is None or self.form.kind == "parallel":
            return None
        td, tf = self.settings.d, self.settings.tf
        return significant(td / tf, _DIGITS[0]) if td > 0 and tf > 0 else None


def rows(loop: Loop, form: Form, digits: int) -> tuple[Row, ...]:
    """One for each pair of an input and an output that a PI or PID connects."""
    derivative, weighted = isinstance(loop.controller, PID), is_weighted(loop.controller)
    shown = True, True, derivative, derivative, weighted, weighted and derivative
    found = []
    for i, j in np.argwhere(loop.coefficients.any(axis=0)).tolist() or [[0, 0]]:
        exact, settings, lacking, action = gains(loop, i, j), None, None, None
        if exact.p or exact.i:
            action = Action.REVERSE if (exact.p or exact.i) > 0 else Action.DIRECT
        try:
            converted = form.to_form(exact, i, j)
            settings = Settings(*_rounded(converted, digits).tolist())
            # A filter time that needed no conversion keeps all its digits.
            if converted.tf == exact.tf:
                settings = settings._replace(tf=exact.tf)
        except SpecError as error:
            lacking = finding(error)
        found.append(Row(form, i, j, settings, lacking, shown, action))
    return tuple(found)


def fewest_digits(verdict: Verdict, form: Form) -> tuple[int, Verdict]:
    """The fewest digits that keep the verdict in this form, and the verdict with those digits."""
    for digits in _DIGITS:
        try:
            controller = _typed(verdict.loops[0], form, digits)
            if controller is verdict.loops[0].controller:
                return digits, verdict
            other = verdict.with_controller(controller)
        except SpecError:
            continue
        same = (other.holds, other.stable) == (verdict.holds, verdict.stable)
        if same and np.allclose(other.levels, verdict.levels, _SAME_LEVEL, 0):
            return digits, other
    return _ALL_DIGITS, verdict


def _typed(loop: Loop, form: Form, digits: int) -> Any:
    """The controller that one gets by typing what is printed in this form."""
    exact, controller = loop.coefficients, loop.controller
    if isinstance(controller, FIR):
        typed = _rounded(exact, digits)
    else:
        typed = exact.copy()
        for row in rows(loop, form, digits):
            # Where a pair lacks this form, nothing is printed that could be typed.
            if row.settings is None:
                continue
            back = form.to_gains(row.settings, row.input, row.output)
            typed[:, row.input, row.output] = back[: len(typed)]
            if isinstance(controller, PID) and not math.isclose(back.tf, controller.tf):
                controller = replace(controller, tf=back.tf)
    unchanged = controller is loop.controller and np.allclose(typed, exact, 1e-15, 0)
    return controller if unchanged else controller.filled(typed)


def _rounded(values: Any, digits: int) -> Array:
    return np.vectorize(lambda x: significant(x, digits))(values)
