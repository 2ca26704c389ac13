"""A column of cells as people type them, and their conversion to numbers."""

import collections
import contextlib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data.names import is_unit


def _number(mark: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+(?:[{mark}]\d*)?"
    return rf"[+-]?(?:{grouped}|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?)"


_STYLES = {".": re.compile(_number(".", ",")), ",": re.compile(_number(",", "."))}
_PLAIN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
#: A number and any text after it, unless that goes on as a date, a clock time or more cells do.
_WITH_UNIT = re.compile(
    r"(?!0x)((?>[+-]?[\d.,'’]*(?: \d{3}[\d.,]*)*(?<=\d)(?:[eEdD][+-]?\d+)?))"
    r" ?((?:[^\d\s.,:;|/+-]|(?<= )1?/(?=\D))[^\s,:;|]*(?: [^\W\d]\w*)*)"
)
#: Of numbers that could be read either way, this many outweigh one other, which may be damaged.
_MANY_OPEN = 20
#: A column with more than this share of empty cells has times of its own. Fewer were lost.
_SPARSE = 1 / 3
_TYPED = (int, float, np.integer, np.floating)
_SWITCH = {"true": "1", "false": "0", "on": "1", "off": "0"}
#: What programs, spreadsheets and historians write in place of a value.
_MISSING = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|<na>|nat|#[a-z/0]+[!?]|#n/a|#nv|ovf|bad( \w+)?"
    r"|(i/o )?timeout|no (data|sample)|comm fail|shutdown|pt created|unavailable|unknown|"
)
CLOCK = r"\d+:\d\d?(?::\d\d?)?(?:[.,]\d+|:\d{3})?(?: ?[AaPp]\.?[Mm]\.?)?"
DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?[- .]+[A-Za-z]{3,9}[- .]+\d{2,4}|[A-Za-z]{3,9} \d\d?,? \d{4})"
)
ZONE_NAME = r"Z|UTC|GMT|MSK|MES?Z|[A-Z][A-Z]?[SDE]T"
MOMENT = re.compile(
    rf"(?:(?:(?:[A-Za-z]{{3}},? )?{DATE}(?:,? +|[T_-])|\d+ days? )?{CLOCK}"
    rf"|(?:19|20)\d{{6}}[T_ -](?:{CLOCK}|\d{{4}}(?:\d\d(?:[.,]\d+)?)?))"
    rf"(?: ?(?:(?:UTC|GMT)[+-][\d:]+|{ZONE_NAME}|[+-]\d\d(?::?\d\d)?))?|{DATE}"
)


class CellError(Exception):
    """A cell that leaves its column in doubt. The arguments are its index, why, and the remedy."""


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with its cells as the source has them."""

    name: str
    unit: str
    cells: Array
    #: The dotted name of the variable it belongs to, in a file of variables.
    variable: str = ""
    #: For a tag of a file in long format, the rows of the table that are its own.
    tag_rows: Array | None = None
    #: The cells that another column gives a bad quality.
    bad: Array | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def leaf(self) -> str:
        return self.variable.rpartition(".")[2] or self.name

    @property
    def rows(self) -> Array:
        return np.arange(len(self.cells)) if self.tag_rows is None else self.tag_rows

    @property
    def holds_moments(self) -> bool:
        """Whether it holds dates or clock times, in spite of a bad cell at the top."""
        return self.cells.dtype.kind in "mM" or any(is_moment(tidy(c)) for c in self.cells[:3])

    @cached_property
    def empty(self) -> Array:
        import pandas as pd

        return pd.isna(self.cells) | (self.cells.dtype.kind in "OU" and pd.Index(self.cells) == "")

    @property
    def is_sparse(self) -> bool:
        """Whether it has times of its own, and an empty cell means that nothing was written."""
        return self.tag_rows is not None or self.empty.mean() > _SPARSE

    @cached_property
    def floats(self) -> Array:
        """The values as far as they can be read without asking: enough to guess a role."""
        if not self.holds_moments:
            with contextlib.suppress(CellError):
                return to_numbers(self.cells, ".", "")[0]
        return np.full(len(self.cells), np.nan)

    @property
    def is_monotonic(self) -> bool:
        """Whether the numbers run one way as time does, repeated rows and a few faults apart."""
        steps = np.diff(self.floats)
        rises, falls = int(np.sum(steps > 0)), int(np.sum(steps < 0))
        return max(rises, falls) >= max(4 * min(rises, falls), 0.4 * len(steps))

    def goes_with(self, others: Sequence["Column"]) -> bool:
        """Return whether this is another column from the same rows as the others."""
        return all(
            self.cells is not other.cells
            and (len(self.cells) == len(other.cells) or self.variable == other.variable == "")
            for other in others
        )


def tidy(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    if not text.isascii():
        # NFKC would turn 10² into 102.
        text = "".join(c if c in "¹²³" else unicodedata.normalize("NFKC", c) for c in text)
    return text.replace("−", "-").replace("–", "-").strip()


def is_moment(cell: str) -> bool:
    """Return whether the cell is a date, a clock time or both."""
    return bool(MOMENT.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.lower()))


def is_value(cell: str, any_unit: bool = False) -> bool:
    """Return whether the cell belongs in a row of data rather than in a header.

    A name may begin with a number too, so only a known unit counts, unless `any_unit` is set.
    """
    text, unit = split_unit(tidy(cell))
    if unit and not (any_unit or is_unit(unit)):
        return False
    return is_moment(text) or any(style.fullmatch(text) for style in _STYLES.values())


def decimal_mark(cells: Iterable[Any]) -> str:
    """Return the mark that the unambiguous numbers use, or "" if they leave it open."""
    texts = (split_unit(tidy(cell))[0] for cell in cells if isinstance(cell, str))
    fits = collections.Counter(
        "".join(mark for mark, style in _STYLES.items() if style.fullmatch(text))
        for text in texts
        if "." in text or "," in text
    )
    return _settled(fits["."], fits[","], fits[".,"])


def _settled(point: int, comma: int, either: int) -> str:
    """Return the decimal mark, from how many numbers can be read with only one or with either."""
    if max(point, comma) <= max(10 * min(point, comma), int(either > _MANY_OPEN)):
        return ""
    return "." if point > comma else ","


def to_numbers(cells: Array, mark: str, decimal: str) -> tuple[Array, str, Array | None]:
    """Return a column as floats, NaN for a bad cell, and the unit if one is typed beside them.

    Last comes the other reading, if a mark may be for decimals or for thousands.

    `decimal` is the decimal mark that the user gave. `mark` is the one that the whole table
    suggests, and decides only where the column cannot.
    """
    if cells.dtype.kind in "biuf":
        return np.where(np.isfinite(cells), cells.astype(float), np.nan), "", None
    if cells.dtype.kind not in "OU":
        raise CellError(0, "is not a real number.", "Choose another column.")
    typed = np.array([isinstance(cell, _TYPED) for cell in cells], bool)
    parts = [split_unit(tidy(cell)) for cell in np.where(typed, "", cells)]
    units = collections.Counter(unit for text, unit in parts if text[-1:].isdigit())
    unit = max(sorted(units), key=units.__getitem__, default="")
    others = {own for own in units if unit and own != unit and is_unit(own)}
    for row in (i for i, (_, own) in enumerate(parts) if own in others):
        raise CellError(row, f"is not in {unit} like the rest.", "Save the column in one unit.")
    texts = [text if own == unit else "" for text, own in parts]

    def reading(mark: str) -> Array:
        fits, plain = _STYLES[mark].fullmatch, _PLAIN[mark]
        distinct = {t: float(t.translate(plain)) if fits(t) else np.nan for t in set(texts)}
        values = np.array(list(map(distinct.get, texts)))
        values[typed] = cells[typed]
        return np.where(np.isfinite(values), values, np.nan)

    if decimal:
        return reading(decimal), unit, None
    point, comma = reading("."), reading(",")
    differ = np.flatnonzero((point > comma) | (point < comma))
    if not len(differ):
        return min(point, comma, key=lambda values: np.isnan(values).sum()), unit, None
    only_point, only_comma = np.isnan(comma) > np.isnan(point), np.isnan(point) > np.isnan(comma)
    if mark := _settled(only_point.sum(), only_comma.sum(), len(differ)) or mark:
        return (comma if mark == "," else point), unit, None
    # The mark is taken for a decimal one, unless that makes a jump, as from 996 to 1.004.
    likely, other = (point, comma) if "." in texts[differ[0]] else (comma, point)
    if _roughness(other) < _roughness(likely) - 1:
        likely, other = other, likely
    return likely, unit, other


def _roughness(values: Array) -> float:
    sizes = np.abs(values)
    return float(np.abs(np.diff(np.log(sizes[sizes > 0]))).sum())


def split_unit(text: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as 1.5 V."""
    if text[-1:].isdigit() and "/" not in text and " " not in text:
        return text, ""
    if match := _WITH_UNIT.fullmatch(text):
        return match[1], match[2]
    return _SWITCH.get(text.lower(), text), ""
