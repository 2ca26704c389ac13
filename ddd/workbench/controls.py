"""Boxes for numbers, read as people type them."""

import math
import re
from collections.abc import Iterable

import ipywidgets as widgets
import numpy as np

from ddd._arrays import Array
from ddd.errors import SpecError
from ddd.workbench.view import field


def entry(label: str, width: int, label_width: int, empty: str = "", tip: str = "") -> widgets.Text:
    """A box that counts once Enter is pressed. `empty` says what it means while it is empty."""
    options = {"placeholder": empty, "tooltip": tip, **field(width, label_width)}
    return widgets.Text(description=label, continuous_update=False, **options)


def typed(box: widgets.Text, count: int = 1, name: str = "") -> Array | None:
    """The numbers in a box, one for each of `count` loops, or None if it is empty."""
    if not box.value.strip():
        return None
    name = name or box.description.partition(" (")[0]
    parts = box.value.split(";") if count > 1 else [box.value]
    if len(parts) != count:
        raise SpecError(f"{name} needs {count} numbers, one for each loop. Put ; between them.")
    return np.array([number(part, name) for part in parts])


def listed(values: Iterable[float], digits: int = 4) -> str:
    """The text that `typed` reads as these numbers."""
    return "; ".join(f"{float(f'{x:.{digits}g}') + 0.0:g}" for x in values)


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
