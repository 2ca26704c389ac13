"""Cells as people type them, to numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data.names import is_unit


def _number(mark: str, group: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?"


_STYLES = {".": re.compile(_number(".", ",")), ",": re.compile(_number(",", "."))}
_PLAIN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,+-]\S*)")
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|<na>|nat|#[a-z/0]+[!?]|#n/a|#nv|")
CLOCK = r"\d+:\d\d?(?::\d\d?)?(?:[.,]\d+|:\d{3})?(?: ?[AaPp]\.?[Mm]\.?)?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- .]+[A-Za-z]{3,9}[- .]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
_MOMENT = re.compile(
    rf"{DATE}|(?:(?:[A-Za-z]{{3}},? )?{DATE}(?:,? +|[T_-])|\d+ days? )?{CLOCK}"
    r"(?: ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?"
)


def tidy(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        # NFKC would turn 10² into 102.
        text = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in text)
    return text.replace("−", "-").replace("–", "-").strip()


def is_moment(cell: str) -> bool:
    """Return whether the cell is a date, a clock time or both."""
    return bool(_MOMENT.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.lower()))


def is_value(cell: str) -> bool:
    """Return whether the cell belongs in a row of data rather than in a header."""
    text = _split(tidy(cell))[0]
    # Digits either side of a plain space are more often two cells than one grouped number.
    if re.fullmatch(r"[^:]*\d \d+[^ ]*", cell) and not is_moment(cell):
        return False
    return is_moment(text) or any(style.fullmatch(text) for style in _STYLES.values())


def decimal_mark(cells: Iterable[Any]) -> str:
    """Return the mark that most of the unambiguous numbers use, or "" if there is none."""
    votes = 0
    for text in (_split(tidy(cell))[0] for cell in cells if isinstance(cell, str)):
        votes += bool(_STYLES["."].fullmatch(text)) - bool(_STYLES[","].fullmatch(text))
    return "." if votes > 0 else "," if votes < 0 else ""


def to_numbers(
    cells: Array, mark: str, refuse: Callable[[int, str], Exception]
) -> tuple[Array, str]:
    """Return a column as finite floats, and the unit if one is typed beside every number.

    `mark` is the decimal mark of the whole table. It decides only where the column cannot.
    """
    unit = ""
    if cells.dtype.kind in "biuf":
        values = cells.astype(float)
    elif cells.dtype.kind in "OU":
        typed = np.array([isinstance(c, int | float | np.integer | np.floating) for c in cells])
        values = np.full(len(cells), np.nan)
        values[typed] = cells[typed]
        rows = np.flatnonzero(~typed)
        values[rows], unit = _parse(cells[rows], mark, lambda i, why: refuse(rows[i], why))
    else:
        raise refuse(0, "is not a real number. Choose another column.")
    for row in np.flatnonzero(~np.isfinite(values))[:1]:
        cause = "a missing value" if is_missing(tidy(cells[row])) else "not a number like the rest"
        raise refuse(
            row, f"is {cause}. Correct it, or cut the record there and give Plant the pieces."
        )
    return values, unit


def _parse(cells: Array, mark: str, refuse: Callable[[int, str], Exception]) -> tuple[Array, str]:
    parts = [_split(tidy(cell)) for cell in cells]
    units = [unit for _, unit in parts]
    unit = max(sorted(set(units)), key=units.count, default="")
    texts = [text if own == unit else "" for text, own in parts]

    def reading(mark: str) -> Array:
        fits, plain = _STYLES[mark].fullmatch, _PLAIN[mark]
        return np.array([float(t.translate(plain)) if fits(t) else np.nan for t in texts])

    point, comma = reading("."), reading(",")
    lead = np.isnan(comma).sum() - np.isnan(point).sum()
    differ = np.flatnonzero((point > comma) | (point < comma))
    if lead or not len(differ):
        return (comma if lead < 0 else point), unit
    row = differ[0]
    if mark == "." or (mark or ".") in texts[row]:
        return (comma if mark == "," else point), unit
    raise refuse(
        row,
        f"is ambiguous: {point[row]:g} or {comma[row]:g}. "
        "Save the file with decimal points and without thousands separators.",
    )


def _split(text: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as 1.5 V."""
    if text[-1:].isdigit() and "/" not in text:
        return text, ""
    match = _WITH_UNIT.fullmatch(text)
    if match and is_unit(match[2]):
        return match[1], match[2]
    return _SWITCH.get(text.lower(), text), ""
