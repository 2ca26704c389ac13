"""A column of cells as people type them, and their conversion to numbers."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ddd._arrays import Array
from ddd.data.names import is_unit


def _number(mark: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
    return rf"[+-]?(?:{grouped}|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?)"


_STYLES = {".": re.compile(_number(".", ",")), ",": re.compile(_number(",", "."))}
_PLAIN = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
#: A number and any text after it, unless that goes on as a date, a clock time or more cells do.
_WITH_UNIT = re.compile(
    r"(?!0x)((?>[+-]?[\d.,'’]*(?: \d{3}[\d.,]*)*(?<=\d)(?:[eEdD][+-]?\d+)?))"
    r" ?((?:[^\d\s.,:;|/+-]|(?<= )1?/(?=\D))[^\s,:;|]*(?: [^\d\s.,:;|+-][^\s,:;|]*)*)"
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
WEEKDAY = r"(?:[A-Za-z]{3}(?:[a-z]{0,3}day)?,? )?"
ZONE_NAME = r"Z|UTC|GMT|MSK|MES?Z|[A-Z][A-Z]?[SDE]T"
MOMENT = re.compile(
    rf"(?:(?:{WEEKDAY}{DATE}(?:,? +|[T_-])|\d+ days? )?{CLOCK}"
    rf"|(?:19|20)\d{{6}}[T_ -](?:{CLOCK}|\d{{4}}(?:\d\d(?:[.,]\d+)?)?))"
    rf"(?: ?(?:(?:UTC|GMT)[+-][\d:]+|{ZONE_NAME}|[+-]\d\d(?::?\d\d)?))?|{DATE}"
)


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
    #: The unit that the source states for time, in case this column is the time.
    time_unit: str = ""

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
        return pd.isna(self.cells) | (self.cells.dtype.kind in "OU" and pd.Index(self.cells) == "")

    @property
    def is_sparse(self) -> bool:
        """Whether it has times of its own, and an empty cell means that nothing was written."""
        return self.tag_rows is not None or self.empty.mean() > _SPARSE

    @cached_property
    def floats(self) -> Array:
        """The values as far as they can be read without asking: enough to guess a role."""
        if self.holds_moments:
            return np.full(len(self.cells), np.nan)
        point, comma, _ = readings(self.cells)
        return comma if decimal_mark(point, comma) == "," else point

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
    text = tidy(cell)
    point, comma, unit = _read(text)
    is_number = not (np.isnan(point) and np.isnan(comma))
    return is_moment(text) or is_number and (any_unit or not unit or is_unit(unit))


def readings(cells: Array) -> tuple[Array, Array, Array]:
    """Return each cell's number if the decimal mark is a point, if it is a comma, and its unit.

    The number is NaN where the cell cannot be read that way.
    """
    numbers, units = np.full((2, len(cells)), np.nan), np.full(len(cells), "", object)
    if cells.dtype.kind in "biuf":
        numbers[:] = cells
    elif cells.dtype.kind in "OU":
        read = [(c, c, "") if isinstance(c, _TYPED) else _read(tidy(c)) for c in cells]
        numbers[0], numbers[1], units[:] = np.array(read, object).reshape(-1, 3).T
    point, comma = np.where(np.isfinite(numbers), numbers, np.nan)
    return point, comma, units


def decimal_mark(point: Array, comma: Array) -> str:
    """Return the mark that the numbers with only one of these readings show, or "" for none."""
    only_point = np.sum(np.isnan(comma) & ~np.isnan(point))
    only_comma = np.sum(np.isnan(point) & ~np.isnan(comma))
    open_ones = np.sum(np.abs(point - comma) > 0)
    # Where no number has two readings, a wrong mark costs cells, and misreads none.
    to_beat = max(10 * min(only_point, only_comma), open_ones > _MANY_OPEN) if open_ones else 0
    if max(only_point, only_comma) <= to_beat:
        return ""
    return "." if only_point >= only_comma else ","


@lru_cache(2**14)
def _read(cell: str) -> tuple[float, float, str]:
    text, unit = split_unit(cell)
    point, comma = (
        float(text.translate(_PLAIN[mark])) if _STYLES[mark].fullmatch(text) else np.nan
        for mark in ".,"
    )
    return point, comma, unit


def split_unit(text: str) -> tuple[str, str]:
    """Return the number and the unit of a cell such as 1.5 V."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2]) if match else (_SWITCH.get(text.lower(), text), "")
