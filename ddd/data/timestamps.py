"""A time column to seconds, with a doubt wherever its stamps may mean something else."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ddd._arrays import Array, significant
from ddd.data import dates, names
from ddd.data.cells import Column
from ddd.data.dates import DAY, HOUR
from ddd.data.kinds import Fault
from ddd.data.table import SAVE_AS_XLSX, Table
from ddd.errors import DataError, Finding

#: A clock with no more distinct times than this shows no pattern, and cannot check a counter.
_FEW_TICKS = 10
#: The steps at which a historian or a spreadsheet logs, in seconds.
_USUAL_STEPS = np.r_[0.1, 0.2, 0.25, 0.5, 1:9, 10:31:5, 45, 90, 60:301:60, 600, 900, 1800, 3600]


@dataclass(frozen=True)
class Stamps:
    """The time of each row in seconds. It starts anywhere, and is NaN where a cell holds none."""

    time: Array
    #: Its rounding error.
    error: float
    #: What the clock showed at the time 0, in seconds since 1970. NaN if there is no clock.
    origin: float = np.nan
    doubts: tuple[Finding, ...] = ()
    #: Where they were read, unless they only count the rows.
    column: Column | None = None


def seconds(
    table: Table, column: Column, unit: str = "", pattern: str = "", any_unit: bool = False
) -> Stamps:
    """Read a time column. `unit`, or a `pattern` of `strptime`, overrules the file.

    With `any_unit`, a unit that is unknown or in doubt counts as seconds.
    """
    if not (pattern or unit or column.holds_moments):
        pattern = dates.packed_pattern(column)
    if pattern and column.cells.dtype.kind not in "mM":
        time, origin = dates.by_pattern(table, column, pattern)
    elif column.holds_moments:
        time, origin = dates.by_form(table, column, unit, any_unit)
    else:
        stamps = _counted(table, column, unit, any_unit)
        settled = stamps.doubts or unit or any_unit or np.isnan(stamps.time).all()
        return stamps if settled else _against_clock(table, column, stamps)
    # Rockwell's data logs keep the milliseconds in a column of their own.
    time = time + sum(c.floats / 1000 for c in table.columns if c.name == "Millitm")
    for rows in [c.tag_rows for c in table.columns if c.tag_rows is not None] or [column.rows]:
        _through_noon(time, origin, rows[np.isfinite(time[rows])])
    doubts = tuple(_summer_time(table, column, origin + time))
    return Stamps(time, float(np.spacing(_size(time))), origin, doubts, column)


def _through_noon(time: Array, origin: float, rows: Array) -> None:
    """Correct these rows if they are on a 12-hour clock without AM and PM, as 12:59, 01:00 are."""
    hours, steps = (origin + time[rows]) % DAY // HOUR, np.diff(time[rows])
    if len(steps) and ((hours >= 1) & (hours <= 12)).all():
        halves = np.round(steps / (DAY / 2))
        closed = np.abs(steps - halves * DAY / 2) < min(10 * np.median(np.abs(steps)), HOUR)
        if (closed & (halves != 0) & np.diff(hours == 12)).any():
            time[rows[1:]] -= np.cumsum(halves) * DAY / 2


def _summer_time(table: Table, column: Column, shown: Array) -> Iterator[Finding]:
    """Doubt a clock that skips a full hour of the night."""
    distinct = np.unique(shown[np.isfinite(shown)])
    steps, after = np.diff(distinct), distinct[1:] % DAY
    usual = np.median(steps) if len(steps) > _FEW_TICKS else np.nan
    skips = (np.abs(steps - usual - HOUR) < usual / 2) & (after % HOUR < usual) & (after < 5 * HOUR)
    if usual < HOUR and skips.any():
        cell = table.cell(column, int(np.argmax(shown == distinct[1:][skips][0])))
        cause = f"{cell} follows a gap of one hour, which may only be the start of summer time."
        yield Fault.TIME_FORMAT.doubt(cause, "Export the times in UTC.", "dt")


def _against_clock(table: Table, counter: Column, own: Stamps) -> Stamps:
    """Add the origin of a clock beside the counter, or a doubt if the two disagree."""
    for clock in (c for c in table.columns if c.holds_moments and c.goes_with([counter])):
        with contextlib.suppress(DataError):
            shown = seconds(table, clock)
            if len(np.unique(shown.time)) <= _FEW_TICKS:
                continue
            # The spans of the middle halves, which a stray time does not change.
            span, true = (np.ptp(np.nanquantile(x.time, [0.25, 0.75])) for x in (own, shown))
            if not 0.5 * true <= span <= 2 * true:
                cause = f"the time, {counter.name!r}, does not keep pace with {clock.name!r}."
                return replace(own, doubts=(Fault.TIME_UNIT.doubt(cause, "", "time_unit", "time"),))
            own = replace(own, origin=shown.origin + np.nanmedian(shown.time - own.time))
    return own


def _size(values: Array) -> float:
    """Return about the largest magnitude, which a few stray values do not change."""
    known = np.abs(values[np.isfinite(values)])
    return float(min(known.max(), 4 * np.quantile(known, 0.8))) if len(known) else 0.0


def _counted(table: Table, column: Column, unit: str, any_unit: bool) -> Stamps:
    """Read a column of plain numbers."""
    doubts: list[Finding] = []
    values, stated = table.numbers(column, doubts)
    odd = re.search(r"ticks?$|\d+[mun]?s$", names.key(column.leaf))
    unit = unit or stated.strip("-") or (odd[0] if odd else names.time_unit(column.leaf))
    # These say where time starts, as in "ms since start", and not how it is counted.
    unit = re.sub(r"(since|from).*|unix|epoch|utc|[,.]", "", names.key(unit or column.time_unit))
    if unit and unit not in names.SECONDS and not any_unit:
        cause = f"{table.cell(column, 0)} is in {unit!r}, which is not a unit of time."
        raise Fault.TIME_UNIT.error(cause, "", "time_unit", "time_format")
    scale = names.SECONDS.get(unit, 1.0)
    distinct = np.unique(values[np.isfinite(values)])
    if not unit and len(distinct) > 1:
        # Only Unix time in these units falls between the years 2001 and 2096.
        scale = next((s for s in (1e-3, 1e-6, 1e-9) if 1e9 < np.median(distinct) * s < 4e9), 1.0)
        if _may_be_dates(distinct) and not any_unit:
            cause = f"{table.cell(column, 0)} may be seconds or the serial number of a date."
            raise Fault.TIME_UNIT.error(cause, time_unit="d")
        if scale == 1 and not doubts:
            doubts += _bare_unit(table, column, distinct)
    if _counts_to_60(distinct):
        cause = f"{column.name!r} is read as numbers with gaps, but counts to 60 as a clock does."
        doubts = [Fault.TIME_FORMAT.doubt(cause, "", "time_format")]
    first = distinct[0] if len(distinct) else 0
    # Unix time, or the days of Excel or MATLAB, show by falling between the years 2001 and 2096.
    epochs = (0, 25569, 719529) if scale == DAY else (0,)
    origin = next((t for epoch in epochs if 1e9 < (t := (first - epoch) * scale) < 4e9), np.nan)
    precision = np.float32 if column.cells.dtype == np.float32 else np.float64
    error = float(np.spacing(precision(_size(values)))) * scale
    if scale == DAY and (rounding := _rounding(distinct) * DAY) < 5:
        # Days that were rounded to a few decimals mostly stand for whole seconds.
        error, whole = max(error, rounding), np.round(values * DAY)
        if not (np.abs(values * DAY - whole) > error).any() and error < 0.5:
            return Stamps(whole - np.round(first * DAY), 0.0, np.round(origin), (), column)
    return Stamps((values - first) * scale, error, origin, tuple(doubts), column)


def _bare_unit(table: Table, column: Column, times: Array) -> Iterator[Finding]:
    """Doubt that these distinct times without a unit are seconds, if anything speaks against it."""
    taken = f"column {column.name!r} has no unit and is taken as seconds, but"
    steps = np.diff(times)
    mean = steps[steps < 1.5 * np.median(steps)].mean()
    # How far the step is from a round number of seconds, and from a usual step counted in days.
    as_seconds, as_days = abs(significant(mean, 2) / mean - 1), abs(_USUAL_STEPS / DAY / mean - 1)
    if step := _counter_step(times):
        why = f"its steps of {step:,.0f} look like milliseconds or microseconds"
        yield Fault.TIME_UNIT.doubt(f"{taken} {why}.", time_unit="ms")
    elif as_days.min() < min(as_seconds, 1e-3):
        why = f"its steps of {mean:.3g} look like {mean * DAY:.3g} s counted in days"
        yield Fault.TIME_UNIT.doubt(f"{taken} {why}.", time_unit="d")
    elif table.lost_formats:
        yield Fault.TIME_UNIT.doubt(f"{taken} its format may show one.", SAVE_AS_XLSX, "time_unit")


def _counts_to_60(times: Array) -> bool:
    """Return whether distinct times run as 858, 859, 900 or 8.58, 8.59, 9.00 do."""
    return len(times) > _FEW_TICKS and any(
        np.ptp(digits // 100) and np.median(np.diff(digits)) <= 30 and (digits % 100 < 60).all()
        for digits in (np.round(times * scale, 3) for scale in (1, 100, 10_000))
    )


def _rounding(values: Array) -> float:
    """Return half a unit of the last decimal that the values were written with."""
    return next((0.501 / 10**n for n in range(11) if (np.round(values, n) == values).all()), 0.0)


def _may_be_dates(times: Array) -> bool:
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
