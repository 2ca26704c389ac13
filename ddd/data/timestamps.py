"""A time column to seconds."""

import contextlib
import re

import numpy as np

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import CLOCK, DATE, tidy
from ddd.data.table import Column, Table

_DAY = 86400
_UNREADABLE = "is missing, or not a time like the rest. Correct it, or give dt= in seconds."
_CLOCK = re.compile(
    r"(?:(\d+) days? )?(\d+):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+)|:(\d{3}))?"
    r"(?: ?([AaPp])\.?[Mm]\.?)?(?: ?(?:Z|UTC|GMT|([+-])(\d\d):?(\d\d)?))?"
)
_STAMP = re.compile(rf"(?:[A-Za-z]{{3}},? )?({DATE})(?:(?:,? +|[T_-])({CLOCK}.*))?")


def seconds(table: Table, column: Column, any_unit: bool = False) -> tuple[Array, float]:
    """Return the time from the first sample in seconds, and the rounding error it carries.

    With `any_unit`, a unit that is unknown or in doubt counts as seconds.
    """
    if not column.holds_moments:
        return _counted(table, column, any_unit)
    if column.cells.dtype.kind in "mM":
        time = (column.cells - column.cells[0]) / np.timedelta64(1, "s")
    else:
        time = _written(table, column, any_unit)
    for row in np.flatnonzero(np.isnan(time))[:1]:
        raise table.refuse(column, row, _UNREADABLE)
    return time - time[0], float(np.spacing(np.abs(time).max()))


def _counted(table: Table, column: Column, any_unit: bool) -> tuple[Array, float]:
    values, unit = table.numbers(column)
    odd = re.search(r"ticks?$|\d+[mun]?s$", names.key(column.leaf))
    unit = names.key(unit or (odd[0] if odd else names.time_unit(column.leaf)) or table.time_unit)
    # These say where time starts, as in "ms since start", and not how it is counted.
    unit = re.sub(r"(since|from).*|unix|epoch|utc|[,.]", "", unit)
    remedy = f"Name its unit, as in '{column.leaf} (ms)': s, ms, us, min, h or d. Or give dt=."
    if unit and unit not in names.SECONDS and not any_unit:
        raise table.refuse(column, 0, f"is in {unit!r}, which is not a unit of time. {remedy}")
    scale = names.SECONDS.get(unit, 1.0)
    if not unit and not any_unit and len(values) > 1:
        # Only Unix time in these units falls between the years 2001 and 2096.
        scale = next((s for s in (1e-3, 1e-6, 1e-9) if 1e9 < values[0] * s < 4e9), 1.0)
        step = np.median(np.diff(values))
        in_days = 36526 < values[0] < 55000 or 730486 < values[0] < 750000
        if in_days and 0 < step < 0.05 and abs(float(f"{step:.2g}") / step - 1) > 1e-4:
            raise table.refuse(column, 0, f"may be seconds or a date's serial number. {remedy}")
    precision = np.float32 if column.cells.dtype == np.float32 else np.float64
    error = float(np.spacing(precision(np.abs(values).max()))) * scale
    return (values - values[0]) * scale, error


def _written(table: Table, column: Column, any_unit: bool) -> Array:
    import pandas as pd

    texts = _with_neighbour(table, column)
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d", texts[0]):
        # The usual form, which pandas reads far faster than the loops below.
        with contextlib.suppress(ValueError):
            stamps = pd.to_datetime(texts, format="ISO8601", utc=True)
            return np.asarray((stamps - stamps[0]).total_seconds())
    if _STAMP.fullmatch(texts[0]):
        parts = [m.groups("0:00") if (m := _STAMP.fullmatch(t)) else ("", "") for t in texts]
        clock = np.array([_clock(text) for _, text in parts])
        return _days(table, column, [date for date, _ in parts], clock) * _DAY + clock
    short = texts[0].count(":") == 1 and not re.search("[Mm]", texts[0])
    unit = names.key(column.unit)
    minutes = short and (unit.startswith("m") or any(re.search("[.,]", t) for t in texts[:100]))
    if short and not (minutes or unit.startswith("h") or any_unit):
        raise table.refuse(
            column, 0, "may be hh:mm or mm:ss. Put one of the two in the header, or give dt=."
        )
    clock = np.array([_clock(text, minutes) for text in texts])
    period = 3600 if minutes else _DAY
    steps = np.diff(clock, prepend=clock[0])
    # A jump back is midnight only if going forward through midnight is a short way.
    wraps = (steps < -period / 2) & (steps > -period)
    return clock + period * np.cumsum(wraps)


def _with_neighbour(table: Table, column: Column) -> list[str]:
    """Return the cells, joined with those next to them where date and clock stand apart."""
    cells = [other.cells for other in table.columns]
    for dates, clocks in zip(cells, cells[1:], strict=False):
        if column.cells is dates or column.cells is clocks:
            # A spreadsheet's dates carry a time of midnight.
            days = [tidy(cell).removesuffix("T00:00:00") for cell in (dates[0], dates[-1])]
            if all(re.fullmatch(DATE, d) for d in days) and _CLOCK.fullmatch(tidy(clocks[0])):
                pairs = zip(map(tidy, dates), map(tidy, clocks), strict=False)
                return [f"{date.removesuffix('T00:00:00')} {clock}" for date, clock in pairs]
    return list(map(tidy, column.cells))


def _clock(text: str, minutes_first: bool = False) -> float:
    match = _CLOCK.fullmatch(text)
    if not match:
        return np.nan
    days, first, second, third, fraction, millis, half, sign, hours, minutes = match.groups("")
    hour = int(first) % 12 + 12 * (half in "Pp") if half else int(first)
    whole = hour * 60 + int(second)
    if third or not minutes_first:
        whole = whole * 60 + int(third or 0)
    zone = (int(hours or 0) * 3600 + int(minutes or 0) * 60) * (-1 if sign == "-" else 1)
    return int(days or 0) * _DAY + whole - zone + float(f"0.{fraction or millis}")


def _days(table: Table, column: Column, dates: list[str], clock: Array) -> Array:
    """Return days from the first, in the order of day and month that makes one record of them."""
    import pandas as pd

    distinct, index = np.unique(dates, return_inverse=True)
    spelled = [re.sub(r"[-/.]", "/", date) for date in distinct]
    forms = ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d"]
    readings = []
    for form in ["mixed"] if re.search("[A-Za-z]", dates[0]) else forms:
        texts = distinct if form == "mixed" else spelled
        days = pd.to_datetime(texts, format=form, errors="coerce")
        readings.append(np.asarray((days - days[index[0]]).days, dtype=float)[index])
    valid = [days for days in readings if not np.isnan(days).any()]
    if not valid:
        return min(readings, key=lambda days: np.isnan(days).sum())
    if np.ptp(clock) == 0 and any(not np.array_equal(days, valid[0]) for days in valid):
        raise table.refuse(column, 0, "may be day first or month first. Write dates as 2024-01-31.")
    # The wrong order turns a midnight into a jump of a month or a year.
    return min(valid, key=lambda days: np.abs(np.diff(days)).sum())
