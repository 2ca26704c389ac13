"""The gains now running on the rig, as the user types them."""

import ipywidgets as widgets
import numpy as np

from ddd._arrays import Array
from ddd.analysis.controllers import PI, PID
from ddd.errors import SpecError
from ddd.workbench.entries import number
from ddd.workbench.view import field, row

_FORMS = {
    "standard": ("Kp", "Ti (s)", "Td (s)", "tf (s)"),
    "parallel": ("kp", "ki", "kd", "tf (s)"),
}


class RunningForm:
    """Gains in standard or parallel form. An empty field switches its term off."""

    def __init__(self) -> None:
        self.form = widgets.Dropdown(options=list(_FORMS), description="Form", **field(190))
        self.fields = [widgets.Text(continuous_update=False, **field(170, 55)) for _ in range(4)]
        self.widget = row(self.form, *self.fields)
        self._shown = ""
        self.clear()

    def clear(self) -> None:
        self._shown = self.form.value
        for control, name in zip(self.fields, _FORMS[self._shown], strict=True):
            control.description, control.value = name, ""

    def controller(self, loops: int) -> PI | PID | None:
        """What was typed, for a plant with this many loops, or None if nothing was."""
        if self._shown != self.form.value:
            # The same numbers would mean another controller.
            self.clear()
        kp, second, third = (_numbers(control, loops) for control in self.fields[:3])
        if kp is None and second is None and third is None:
            return None
        off = np.zeros(loops)
        if self._shown == "parallel":
            kp, ki, kd = (off if x is None else x for x in (kp, second, third))
        elif kp is None:
            raise SpecError("Ti and Td mean nothing without Kp. Type it, or use the parallel form.")
        elif second is not None and not second.all():
            raise SpecError("Ti = 0 is an infinite integral gain. Leave Ti empty for none.")
        else:
            ki, kd = off if second is None else kp / second, off if third is None else kp * third
        if not kd.any():
            return PI(kp, ki)
        return PID(kp, ki, kd, tf=number(self.fields[3].value.strip() or "0", "tf"))


def _numbers(control: widgets.Text, count: int) -> Array | None:
    if not control.value.strip():
        return None
    name = control.description.split()[0]
    parts = control.value.split(";") if count > 1 else [control.value]
    if len(parts) != count:
        raise SpecError(f"{name} needs {count} numbers, one for each loop. Put ; between them.")
    return np.array([number(part, name) for part in parts])
