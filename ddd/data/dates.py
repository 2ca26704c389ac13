"""Dates and clock times to seconds, by their form or by a pattern.

Each reading is the seconds from some origin, and what the clock showed there, since 1970.
"""

import contextlib
import datetime
import functools
import itertools
import re
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import CLOCK, DATE, WEEKDAY, ZONE_NAME, Column, is_moment, tidy
from ddd.data.kinds import Fault
from ddd.data.table import Table

HOUR, DAY = 3600, 86400
_CLOCK = re.compile(
    r"(?:(\d+) days? )?(\d+):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+)|:(\d{3}))?"
    r"(?: ?([AaPp])\.?[Mm]\.?)?( ?[A-Z+-].*)?"
)
_STAMP = re.compile(rf"{WEEKDAY}({DATE})(?:(?:,? +|[T_-])({CLOCK}.*))?")
_DATE_FORMS = ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d")
_PACKED = re.compile(r"^(\d{4})(\d\d)(\d\d)[T_ -](\d\d):?(\d\d):?(\d\d)?")
#: The names of summer time. A log comes from one place, so its zone need not be known.
_SUMMER = re.compile(r"\b([A-Z]{1,2}DT|[CEMW]EST|BST|MESZ)\b")
#: Stamps that are plain numbers. Those with a century are too large to be anything else.
_WITH_CENTURY = ("%Y%m%d%H%M%S%f", "%Y%m%d%H%M%S", "%Y%m%d%H%M")
_SHORTER = ("%y%m%d%H%M%S", "%d%m%y%H%M%S", "%m%d%y%H%M%S", "%y%m%d%H%M", "%Y%m%d%H", "%H%M%S")


def by_form(table: Table, column: Column, unit: str, any_unit: bool) -> tuple[Array, float]:
    """Read a column whose cells look like dates or clock times."""
    if column.cells.dtype.kind in "mM":
        return _elapsed(column.cells)
    texts = _with_neighbour(table, column)
    if any(map(_PACKED.match, texts[:3])):
        texts = [_PACKED.sub(r"\1-\2-\3 \4:\5:\6", text).rstrip(":") for text in texts]
    first = next(filter(is_moment, texts), "")
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d", first):
        # The usual form, which pandas reads far faster than the loops below.
        with contextlib.suppress(ValueError):
            time, origin = _elapsed(pd.to_datetime(texts, format="ISO8601", utc=True))
            return time, origin + _zone(first)
    if _STAMP.fullmatch(first):
        parts = [m.groups("0:00") if (m := _STAMP.fullmatch(t)) else ("", "") for t in texts]
        clock = np.array([_clock(text) for _, text in parts])
        days, origin = _days(table, column, [date for date, _ in parts], clock)
        return days * DAY + clock, origin + _zone(first)
    short = first.count(":") == 1 and not re.search("[Mm]", first)
    unit = unit or names.key(column.unit)
    minutes = short and (unit.startswith("m") or any(re.search("[.,]", t) for t in texts[:100]))
    if short and not (minutes or unit.startswith("h") or any_unit):
        cause = f"{table.cell(column, 0)} may be hh:mm or mm:ss: the unit before the colon is open."
        raise Fault.TIME_UNIT.error(cause, "", "time_unit", "time_format")
    clock = np.array([_clock(text, minutes) for text in texts]) + _zone(first)
    return _through_midnight(clock, HOUR if minutes else DAY)


def by_pattern(table: Table, column: Column, pattern: str) -> tuple[Array, float]:
    """Read a column by a pattern of `strptime`, joined with a neighbour if the pattern needs it."""
    for parts in [(column.cells,), *_pairs(table, column)]:
        if fits(pattern, *parts):
            return _parsed(pattern, *parts)
    cause = f"{table.cell(column, 0)} does not fit the time format {pattern!r}."
    raise Fault.TIME_FORMAT.error(cause, "", "time_format")


def fits(pattern: str, *parts: Array) -> bool:
    """Return whether any of the first rows of these cells is spelled in the pattern."""
    return bool(np.isfinite(_parsed(pattern, *(cells[:10] for cells in parts))[0]).any())


def packed_pattern(column: Column) -> str:
    """Return the pattern of numbers that are stamps without separators, such as 202603020800."""

    def unevenness(time: Array) -> float:
        steps = np.diff(np.unique(time[np.isfinite(time)]))
        return float(steps.std() / steps.mean()) if len(steps) > 10 else 0.0

    known = np.isfinite(column.floats)
    cells, numbers = column.cells[known], column.floats[known]
    digits = f"{np.quantile(numbers, 0.99):.0f}" if known.any() else ""
    if len(digits) < 5 or len(digits) < 17 and np.mean(numbers % 100 >= 60) > 0.01:
        return ""
    # As plain numbers, stamps would jump at each full minute or hour.
    readings, whole = {"": unevenness(numbers) - 1e-6}, not (numbers % 1).any()
    for pattern in _WITH_CENTURY + _SHORTER:
        # The hour may have lost its leading zero.
        if len(_example(pattern)) == max(len(digits), 6) and fits(pattern, cells):
            if pattern in _WITH_CENTURY and digits[:2] in ("19", "20"):
                return pattern if whole else f"{pattern}.%f"
            if whole and np.isnan(time := _parsed(pattern, cells)[0]).mean() < 0.01:
                readings[pattern] = unevenness(time)
    return min(readings, key=readings.__getitem__)


def _example(pattern: str) -> str:
    return datetime.datetime(2011, 11, 11, 11, 11, 11).strftime(pattern.replace("%f", "111"))


def _parsed(pattern: str, *parts: Array) -> tuple[Array, float]:
    def spelled(cell: object, example: str) -> str:
        # A cell that was read as a number has lost the zeros at its ends.
        text, decimals = tidy(cell), len(example.partition(".")[2])
        is_plain = re.fullmatch(r"\d+(\.\d+)?", text)
        return f"{Decimal(text):0{len(example)}.{decimals}f}" if is_plain else text

    try:
        examples = _example(pattern).rsplit(" ", len(parts) - 1) * len(parts)
        texts = [" ".join(map(spelled, row, examples)) for row in zip(*parts, strict=False)]
        summer = np.zeros(len(texts))
        if "%Z" in pattern:
            summer[:] = [HOUR if _SUMMER.search(text) else 0 for text in texts]
            texts = [re.sub(rf"\b({ZONE_NAME})\b", "UTC", text) for text in texts]
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error):
        raise Fault.TIME_FORMAT.error(f"{pattern!r} is not a pattern.", "", "time_format") from None
    time, origin = _elapsed(stamps)
    if re.search("%[dejcxDF]", pattern):
        return time - summer, origin + summer[0]
    return _through_midnight(time + origin % DAY, DAY if re.search("%[HIXT]", pattern) else HOUR)


def _through_midnight(clock: Array, period: int) -> tuple[Array, float]:
    """Count on where a clock without a date starts again."""
    known = np.isfinite(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    # A jump is midnight only if the way through midnight is short. It is a jump forwards where
    # the rows run newest first, unless the clock shows that it counts on past 24 hours.
    wraps = np.sign(steps) * ((np.abs(steps) > period / 2) & (np.abs(steps) < period))
    wraps[(steps > 0) & (clock[known].max(initial=0) >= period)] = 0
    clock[known] -= period * np.cumsum(wraps)
    return clock, period * np.cumsum(wraps).max(initial=0)


def _pairs(table: Table, column: Column) -> list[tuple[Array, Array]]:
    """Return the cells of a column beside those of each neighbour, from left to right."""
    pairs = itertools.pairwise(other.cells for other in table.columns)
    return [pair for pair in pairs if any(cells is column.cells for cells in pair)]


def _with_neighbour(table: Table, column: Column) -> list[str]:
    """Return the cells, joined with those next to them where date and clock stand apart."""
    for dates, clocks in _pairs(table, column):
        # A spreadsheet's dates carry a time of midnight.
        days = [tidy(cell).removesuffix("T00:00:00") for cell in (*dates[:3], *dates[-3:])]
        dated = sum(bool(re.fullmatch(DATE, day)) for day in days) > len(days) / 2
        if dated and any(_CLOCK.fullmatch(tidy(cell)) for cell in clocks[:3]):
            pairs = zip(map(tidy, dates), map(tidy, clocks), strict=False)
            return [f"{date.removesuffix('T00:00:00')} {clock}" for date, clock in pairs]
    return list(map(tidy, column.cells))


def _clock(text: str, minutes_first: bool = False) -> float:
    if not (match := _CLOCK.fullmatch(text)):
        return np.nan
    days, first, second, third, fraction, millis, half, zone = match.groups("")
    hour = int(first) % 12 + 12 * (half in "Pp") if half else int(first)
    whole = hour * 60 + int(second)
    if third or not minutes_first:
        whole = whole * 60 + int(third or 0)
    return int(days or 0) * DAY + whole - _zone(zone) + float(f"0.{fraction or millis}")


@functools.lru_cache(64)
def _zone(text: str) -> int:
    """Return by how many seconds the zone at the end of a stamp is ahead."""
    if match := re.search(r"(?:^|:[\d.,]+|[A-Z]) ?([+-])(\d\d?):?(\d\d)?$", text):
        return int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60)
    return HOUR if _SUMMER.search(text) else 0


def _days(table: Table, column: Column, dates: list[str], clock: Array) -> tuple[Array, float]:
    """Return days from any one, in the order of day and month that makes one record of them."""
    index, distinct = pd.factorize(np.array(dates, object))
    spelled = [re.sub(r"(?<=\d)[-.](?=\d)", "/", date) for date in distinct]
    forms = ["mixed"] if re.search("[A-Za-z]", next(filter(None, dates))) else _DATE_FORMS
    parsed = (pd.to_datetime(spelled, format=form, errors="coerce") for form in forms)
    readings = np.array([(each - pd.Timestamp(0)).days for each in parsed], float)[:, index]
    unread = np.isnan(readings).sum(axis=1)
    readings = readings[unread == unread.min()]
    # The wrong order turns a midnight into a jump of a month or a year.
    spans = np.array([np.abs(np.diff(days[np.isfinite(days)])).sum() for days in readings])
    if np.ptp(spans) and np.nanmax(clock) == np.nanmin(clock):
        cause = f"{table.cell(column, 0)} may be day first or month first."
        raise Fault.TIME_FORMAT.error(cause, "Write dates as 2024-01-31.", "time_format")
    best = readings[spans == spans.min()]
    days = best[0] - _middle(best[0])
    origins = set(map(_middle, best))
    return days, (origins.pop() if len(origins) == 1 else -np.fmin.reduce(days)) * DAY


def _elapsed(stamps: Any) -> tuple[Array, float]:
    """Return the seconds from one of these dates or durations, and that date's since 1970."""
    moments = stamps if isinstance(stamps, np.ndarray) else stamps.tz_localize(None).to_numpy()
    middle, second = _middle(moments), np.timedelta64(1, "s")
    origin = (middle - np.datetime64(0, "s")) / second if moments.dtype.kind == "M" else np.nan
    return (moments - middle) / second, float(origin)


def _middle(values: Array) -> Any:
    """Return a value to count from. A stray time as the origin would cost the rest digits."""
    return np.sort(values)[np.sum(~np.isnan(values)) // 2]
