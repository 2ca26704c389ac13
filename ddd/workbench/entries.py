"""Numbers as people type them."""

import math
import re

from ddd.errors import SpecError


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
