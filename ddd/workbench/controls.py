"""What the panel's forms are made of: controls, boxes for numbers, and calls as source text."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np

from ddd._arrays import Array, significant
from ddd.errors import SpecError


class Controls:
    """A form: its widgets for each place in the layout, and those whose change reruns each step."""

    places: Mapping[str, Sequence[widgets.Widget]]
    reruns: Mapping[str, Sequence[widgets.Widget]]

    def watch(self, run: Callable[[str], None]) -> None:
        for step, controls in self.reruns.items():
            rerun = partial(lambda step, _: run(step), step)
            for control in controls:
                control.observe(rerun, names=["value", "selected_index"])
                if isinstance(control, widgets.Button):
                    control.on_click(rerun)


def field(width: int, label: int) -> dict[str, Any]:
    """The options that give a control this width and its label this share of it, in pixels."""
    layout = {"width": f"{width}px", "max_width": "calc(100% - 4px)"}
    return {"layout": layout, "style": {"description_width": f"{label}px"}}


def choice(label: str, options: Any, width: int, room: int, **more: Any) -> widgets.Dropdown:
    box = widgets.Dropdown(options=options, description=label, **field(width, room), **more)
    # An option whose value is None would otherwise leave the box blank.
    box.index = box.index or 0
    return box


def tick(label: str, tip: str) -> widgets.Checkbox:
    """A box that starts ticked."""
    layout = {"width": "150px", "margin": "2px 0 2px 16px"}
    return widgets.Checkbox(True, description=label, tooltip=tip, indent=False, layout=layout)


def entry(
    label: str = "", width: int = 0, room: int = 0, empty: str = "", tip: str = ""
) -> widgets.Text:
    """A box that counts once Enter is pressed. `empty` says what it means while it is empty."""
    options = {"placeholder": empty, "tooltip": tip, **field(width, room)}
    return widgets.Text(description=label, continuous_update=False, **options)


def typed(
    box: widgets.Text, count: int = 1, positive: bool = False, name: str = ""
) -> Array | None:
    """The numbers in a box, one for each of `count` loops, or None if it is empty."""
    if not box.value.strip():
        return None
    name = name or box.description.partition(" (")[0]
    parts = box.value.split(";") if count > 1 else [box.value]
    if len(parts) != count:
        raise SpecError(f"{name} needs {count} numbers, one for each loop. Put ; between them.")
    values = np.array([number(part, name) for part in parts])
    if positive and values.min() <= 0:
        raise SpecError(f"{name} = {listed(values)} cannot be used. Type a positive number.")
    return values


def listed(values: Iterable[float], digits: int = 4) -> str:
    """The text that `typed` reads as these numbers."""
    return "; ".join(f"{significant(x, digits) + 0.0:g}" for x in values)


def number(text: str, name: str) -> float:
    """Read a finite number with a decimal point or comma.

    Examples
    --------
    >>> number(" -0,25 ", "Kp")
    -0.25
    """
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise SpecError(
            f"{name} = {text} may be {text.replace(',', '.')} or {text.replace(',', '')}. "
            "Type one of the two."
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SpecError(f"{name} = {text!r:.40} is not a number. Type one like 2.5, with no unit.")
    return value


def call(function: str, *arguments: str, **options: Any) -> str:
    """A call as source text, without the options that are None.

    Examples
    --------
    >>> call("ddd.tune", "plant", peak=1.6, effort=float("inf"), confidence=None)
    'ddd.tune(plant, peak=1.6, effort=float("inf"))'
    """
    named = [
        f"{name}=" + ('float("inf")' if value == math.inf else repr(value))
        for name, value in options.items()
        if value is not None
    ]
    return f"{function}({', '.join([*arguments, *named])})"
