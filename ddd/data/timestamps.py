"""A time column to seconds: numbers by their unit, and clock times and dates by their form."""

import contextlib
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import iqr

from ddd._arrays import Array, significant
from ddd.data import names
from ddd.data.cells import CLOCK, DATE, Column, is_moment, tidy
from ddd.data.kinds import Fault, asking
from ddd.data.table import Table
from ddd.errors import DataError, Finding

_DAY = 86400
#: A clock with no more distinct times than this is too coarse to check a counter.
_FEW_TICKS = 10
_GIVE_UNIT = 'Give time_unit="s", "ms", "us", "min", "h" or "d".'
_CLOCK = re.compile(
    r"(?:(\d+) days? )?(\d+):([0-5]?\d)(?::([0-5]?\d|60))?(?:[.,](\d+)|:(\d{3}))?"
    r"(?: ?([AaPp])\.?[Mm]\.?)?(?: ?(?:Z|UTC|GMT|[A-Z][A-Z]?[SDE]T|([+-])(\d\d):?(\d\d)?))?"
)
_STAMP = re.compile(rf"(?:[A-Za-z]{{3}},? )?({DATE})(?:(?:,? +|[T_-])({CLOCK}.*))?")


@dataclass(frozen=True)
class Stamps:
    """The time of each row in seconds. It starts anywhere, and is NaN where a cell holds none."""

    time: Array
    #: Its rounding error.
    error: float
    #: What the clock showed at the time 0, in seconds since 1970. NaN if there is no clock.
    origin: float = np.nan
    #: What was assumed.
    doubt: Finding | None = None


def checked_unit(unit: Any) -> str:
    """Return the user's unit of time in its plain spelling, or "" for None."""
    if unit is not None and not (isinstance(unit, str) and names.key(unit) in names.SECONDS):
        raise DataError(f"time_unit = {unit!r} is not a unit of time. {_GIVE_UNIT}")
    return names.key(unit or "")


def seconds(table: Table, column: Column, unit: str, any_unit: bool = False) -> Stamps:
    """Read a time column. `unit` overrules the file's.

    With `any_unit`, a unit that is unknown or in doubt counts as seconds.
    """
    if not column.holds_moments:
        stamps = _counted(table, column, unit, any_unit)
        if stamps.doubt or unit or any_unit or np.isnan(stamps.time).all():
            return stamps
        return _against_clock(table, column, stamps)
    if column.cells.dtype.kind in "mM":
        time, origin = _elapsed(column.cells)
    else:
        time, origin = _written(table, column, unit, any_unit)
    # Rockwell's data logs keep the milliseconds in a column of their own.
    time = time + sum(c.floats / 1000 for c in table.columns if c.name == "Millitm")
    return Stamps(time, float(np.spacing(_size(time))), origin)


def _against_clock(table: Table, counter: Column, own: Stamps) -> Stamps:
    """Add the origin of a clock beside the counter, or a doubt if the two disagree."""
    for clock in (c for c in table.columns if c.holds_moments and c.goes_with([counter])):
        with contextlib.suppress(DataError):
            shown = seconds(table, clock, "")
            if len(np.unique(shown.time)) <= _FEW_TICKS:
                continue
            # The spans of the middle halves, which a stray time does not change.
            span, true = (iqr(each.time, nan_policy="omit") for each in (own, shown))
            if not 0.5 * true <= span <= 2 * true:
                doubt = Fault.TIME_UNIT.doubt(
                    f"column {counter.name!r} is taken as the time, but does not keep pace with "
                    f"{clock.name!r}.",
                    in_python="Give time_unit= for its unit, or time= for the other column.",
                    options=asking("time_unit", "time"),
                )
                return replace(own, doubt=doubt)
            own = replace(own, origin=shown.origin + np.nanmedian(shown.time - own.time))
    return own


def _elapsed(moments: Array) -> tuple[Array, float]:
    """Return the seconds from one of NumPy's dates or durations, and that date's since 1970."""
    middle, second = moments[_middle(~np.isnat(moments))], np.timedelta64(1, "s")
    origin = (middle - np.datetime64(0, "s")) / second if moments.dtype.kind == "M" else np.nan
    return (moments - middle) / second, float(origin)


def _middle(valid: Array) -> int:
    """Return a valid row to count from. A stray time as the origin would cost the rest digits."""
    return int(np.flatnonzero(valid)[valid.sum() // 2]) if valid.any() else 0


def _size(values: Array) -> float:
    """Return about the largest magnitude, which a few stray values do not change."""
    known = np.abs(values[np.isfinite(values)])
    return float(min(known.max(), 4 * np.quantile(known, 0.8))) if len(known) else 0.0


def _counted(table: Table, column: Column, unit: str, any_unit: bool) -> Stamps:
    values, stated = table.numbers(column)
    odd = re.search(r"ticks?$|\d+[mun]?s$", names.key(column.leaf))
    unit = unit or stated.strip("-") or (odd[0] if odd else names.time_unit(column.leaf))
    # These say where time starts, as in "ms since start", and not how it is counted.
    unit = re.sub(r"(since|from).*|unix|epoch|utc|[,.]", "", names.key(unit or table.time_unit))
    if unit and unit not in names.SECONDS and not any_unit:
        cause = f"{table.cell(column, 0)} is in {unit!r}, which is not a unit of time."
        raise Fault.TIME_UNIT.error(cause, "", _GIVE_UNIT, asking("time_unit"))
    scale, doubt = names.SECONDS.get(unit, 1.0), None
    distinct = np.unique(values[np.isfinite(values)])
    if not unit and len(distinct) > 1:
        # Only Unix time in these units falls between the years 2001 and 2096.
        scale = next((s for s in (1e-3, 1e-6, 1e-9) if 1e9 < np.median(distinct) * s < 4e9), 1.0)
        if _may_be_days(distinct) and not any_unit:
            cause = f"{table.cell(column, 0)} may be seconds or the serial number of a date."
            in_python = 'Give time_unit="d" or "s".'
            raise Fault.TIME_UNIT.error(cause, "", in_python, {"time_unit": "d"})
        if scale == 1 and (step := _counter_step(distinct)):
            doubt = Fault.TIME_UNIT.doubt(
                f"column {column.name!r} has no unit and is taken as seconds, but its steps of "
                f"{step:,.0f} look like milliseconds or microseconds.",
                in_python='Give time_unit="ms", "us" or "s".',
                options={"time_unit": "ms"},
            )
    first = distinct[0] if len(distinct) else 0
    # Unix time, or the days of Excel or MATLAB, show by falling between the years 2001 and 2096.
    epochs = (0, 25569, 719529) if scale == _DAY else (0,)
    origin = next((t for epoch in epochs if 1e9 < (t := (first - epoch) * scale) < 4e9), np.nan)
    precision = np.float32 if column.cells.dtype == np.float32 else np.float64
    error = float(np.spacing(precision(_size(values)))) * scale
    if scale == _DAY and (rounding := _rounding(distinct) * _DAY) < 5:
        # Days that were rounded to a few decimals mostly stand for whole seconds.
        error, whole = max(error, rounding), np.round(values * _DAY)
        if not (np.abs(values * _DAY - whole) > error).any() and error < 0.5:
            return Stamps(whole - np.round(first * _DAY), 0.0, np.round(origin))
    return Stamps((values - first) * scale, error, origin, doubt)


def _rounding(values: Array) -> float:
    """Return half a unit of the last decimal that the values were written with."""
    return next((0.501 / 10**n for n in range(11) if (np.round(values, n) == values).all()), 0.0)


def _may_be_days(times: Array) -> bool:
    """Return whether these could be dates of Excel or MATLAB from 2000 to 2050, and not seconds.

    Seconds come in round steps: whole milliseconds, or a whole number per second without jitter.
    """
    middle, steps = np.median(times), np.diff(times)
    step = float(np.quantile(steps, 0.5, method="lower"))
    if not (36526 < middle < 55000 or 730486 < middle < 750000) or step >= 0.05:
        return False
    two_digits = abs(significant(step, 2) / step - 1) < 1e-4
    whole_rate = np.ptp(steps[steps < 2.5 * step]) < 1e-9 and abs(1 / step - round(1 / step)) < 0.05
    return not (two_digits and (abs(step - round(step, 3)) < 1e-9 or whole_rate))


def _counter_step(times: Array) -> float:
    """Return the step of what looks like a count of milli- or microseconds, or else 0.

    Logs in whole seconds have steps below 10, steps below 50 that divide their times, or steps of
    whole half minutes. Any other column of whole numbers is more likely a counter.
    """
    step = float(np.quantile(np.diff(times), 0.25, method="lower"))
    unix = 1e9 < np.median(times) < 4e9 and step < 1000
    if unix or (times % 1).any() or step % 30 == 0 and step % 1000:
        return 0.0
    return step if step >= 50 or step >= 10 and np.mean(times % step > 0) > 0.5 else 0.0


def _written(table: Table, column: Column, unit: str, any_unit: bool) -> tuple[Array, float]:
    import pandas as pd

    texts = _with_neighbour(table, column)
    first = next(filter(is_moment, texts), "")
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d", first):
        # The usual form, which pandas reads far faster than the loops below.
        with contextlib.suppress(ValueError):
            stamps = pd.to_datetime(texts, format="ISO8601", utc=True)
            # A fixed offset, so the times stay even across a change of the clocks.
            return _elapsed(stamps.tz_convert(pd.Timestamp(first).tz).tz_localize(None).to_numpy())
    if _STAMP.fullmatch(first):
        parts = [m.groups("0:00") if (m := _STAMP.fullmatch(t)) else ("", "") for t in texts]
        clock = np.array([_clock(text) for _, text in parts])
        days, origin = _days(table, column, [date for date, _ in parts], clock)
        return days * _DAY + clock, origin
    short = first.count(":") == 1 and not re.search("[Mm]", first)
    unit = unit or names.key(column.unit)
    minutes = short and (unit.startswith("m") or any(re.search("[.,]", t) for t in texts[:100]))
    if short and not (minutes or unit.startswith("h") or any_unit):
        cause = f"{table.cell(column, 0)} may be hh:mm or mm:ss."
        in_python = 'Give time_unit="h" or "min", the unit before the colon.'
        raise Fault.TIME_UNIT.error(cause, "", in_python, asking("time_unit"))
    clock = np.array([_clock(text, minutes) for text in texts])
    known, period = np.isfinite(clock), 3600 if minutes else _DAY
    steps = np.diff(clock[known], prepend=clock[known][:1])
    # A jump is midnight only if the way through midnight is short. It is a jump forwards where
    # the rows run newest first, unless the clock shows that it counts on past 24 hours.
    wraps = np.sign(steps) * ((np.abs(steps) > period / 2) & (np.abs(steps) < period))
    wraps[(steps > 0) & (clock[known].max(initial=0) >= period)] = 0
    clock[known] -= period * np.cumsum(wraps)
    return clock, period * np.cumsum(wraps).max(initial=0)


def _with_neighbour(table: Table, column: Column) -> list[str]:
    """Return the cells, joined with those next to them where date and clock stand apart."""
    cells = [other.cells for other in table.columns]
    for dates, clocks in zip(cells, cells[1:], strict=False):
        if column.cells is dates or column.cells is clocks:
            # A spreadsheet's dates carry a time of midnight.
            days = [tidy(cell).removesuffix("T00:00:00") for cell in (*dates[:3], *dates[-3:])]
            dated = sum(bool(re.fullmatch(DATE, day)) for day in days) > len(days) / 2
            if dated and any(_CLOCK.fullmatch(tidy(cell)) for cell in clocks[:3]):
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


def _days(table: Table, column: Column, dates: list[str], clock: Array) -> tuple[Array, float]:
    """Return days from any one, in the order of day and month that makes one record of them."""
    import pandas as pd

    distinct, index = np.unique(dates, return_inverse=True)
    spelled = [re.sub(r"[-/.]", "/", date) for date in distinct]
    forms = ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d"]
    readings = []
    middle = _middle(known := np.isfinite(clock))
    for form in ["mixed"] if re.search("[A-Za-z]", dates[middle]) else forms:
        texts = distinct if form == "mixed" else spelled
        days = pd.to_datetime(texts, format=form, errors="coerce")
        readings.append(np.asarray((days - pd.Timestamp(0)).days, dtype=float)[index])
    fewest = min(np.isnan(days).sum() for days in readings)
    valid = [days for days in readings if np.isnan(days).sum() == fewest]
    origins = {days[middle] for days in valid}
    valid = [days - days[middle] for days in valid]
    differ = any(not np.array_equal(days, valid[0], equal_nan=True) for days in valid)
    if differ and np.ptp(clock[known]) == 0:
        cause = f"{table.cell(column, 0)} may be day first or month first."
        raise Fault.TIME_FORMAT.error(cause, "Write dates as 2024-01-31.")
    # The wrong order turns a midnight into a jump of a month or a year.
    days = min(valid, key=lambda days: np.abs(np.diff(days[np.isfinite(days)])).sum())
    return days, (origins.pop() if len(origins) == 1 else -np.nanmin(days)) * _DAY
