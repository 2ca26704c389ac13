"""Logged signals onto one grid: put in order, held or interpolated, and filled where missing."""

from dataclasses import dataclass, replace

import numpy as np

from ddd._arrays import Array
from ddd.data.cells import Column
from ddd.data.table import Table
from ddd.data.time_base import JITTER, SAME_RATE, TimeBase, has_repeats, time_base
from ddd.errors import DataError
from ddd.limits import MAX_DAMAGED, MAX_SAMPLES

#: A column with more than this share of empty cells has times of its own. Fewer were lost.
_SPARSE = 1 / 3
#: Where an input is written on change, this share of long steps shows that an output is too.
_SOME_LONG_STEPS = 0.15
#: A gap is filled with at most this many samples per row of the file. `Plant` skips it anyway.
_LONGEST_GAP = 10
#: An input with fewer rows than this, each with a new value, was written when it was moved.
_FEW_MOVES = 10
_ONE_SAMPLE = "one sample has no sampling time. Give a longer record, or give dt=."
_AS_THEY_STAND = "Correct that line, or give dt= to take the rows as they stand."


@dataclass(frozen=True)
class Signal:
    """A chosen column as numbers, with NaN for a cell that holds none."""

    column: Column
    values: Array
    is_input: bool

    @property
    def is_sparse(self) -> bool:
        return self.column.tag_rows is not None or self.column.empty.mean() > _SPARSE


@dataclass(frozen=True)
class Events:
    """The rows of the table in which a signal was written, oldest first, and its values there."""

    rows: Array
    values: Array
    base: TimeBase


@dataclass(frozen=True)
class Aligned:
    """Signals on a grid, with NaN where a sample is missing."""

    signals: list[Array]
    dt: float
    #: The time in the file that each sample stands for, and that of each row, or NaN for a stray.
    times: Array
    stamps: Array
    #: The events of each signal, and those of them that the grid follows.
    events: list[Events]
    lead: Events
    #: Which samples fall into a gap of `lead`.
    in_gap: Array


def as_they_stand(signals: list[Signal], dt: float, newest_first: bool) -> Aligned:
    """Take each row for one sample."""
    rows = np.arange(len(signals[0].values))[:: -1 if newest_first else 1]
    time, base = dt * rows, TimeBase("even", dt, np.ones(len(rows) - 1), rows[1:] < 0)
    shared = [Events(rows, signal.values[rows], base) for signal in signals]
    return _onto_grid(time, signals, _own_events(time, 0, signals) or shared, dt)


def by_time(
    table: Table, clock: Column, time: Array, error: float, signals: list[Signal], dt: float | None
) -> Aligned:
    """Place the rows by their times, on a grid with their own step unless `dt` gives one."""
    time = _without_strays(table, clock, time)
    time -= np.nanmin(time)
    if not (events := _own_events(time, error, signals)):
        values = np.column_stack([signal.values for signal in signals])
        rows = _in_order(table, time, values)
        # A row may have been written because a column changed that was not chosen.
        numeric = [c for c in table.columns if c.cells.dtype.kind in "iuf" and not c.is_monotonic]
        logged = np.column_stack([values, *(c.cells for c in numeric if len(c.cells) == len(time))])
        base = time_base(time[rows], logged[rows], error)
        events = [Events(rows, signal.values[rows], base) for signal in signals]
    return _onto_grid(time, signals, events, dt)


def written(signal: Signal, time: Array) -> tuple[Array, Array]:
    """Return the rows in which a signal was written, in the order of time, and its values there."""
    column = signal.column
    used = (~column.empty | (column.tag_rows is not None)) & np.isfinite(time[column.rows])
    rows, values = column.rows[used], signal.values[used]
    if not len(rows):
        raise DataError(f"column {column.name!r} is missing in every row. Choose another.")
    # Of several values with one time, the one that was written last stays.
    latest = np.arange(len(rows))[:: 1 if is_newest_first(time[rows]) else -1]
    order = latest[np.unique(time[rows[latest]], return_index=True)[1]]
    return rows[order], values[order]


def hold(time: Array, values: Array, times: Array) -> Array:
    """Return the latest value at each of `times`, or the first before there is any."""
    return values[np.maximum(np.searchsorted(time, times, side="right") - 1, 0)]


def fill(values: Array, is_input: bool) -> Array:
    """Replace NaN. An input is held, as its actuator would be, and an output is interpolated."""
    known, samples = np.flatnonzero(np.isfinite(values)), np.arange(len(values))
    if is_input:
        return hold(known, values[known], samples)
    return np.where(np.isfinite(values), values, np.interp(samples, known, values[known]))


def is_newest_first(time: Array) -> bool:
    steps = np.diff(time)
    return bool(np.sum(steps < 0) > 2 * np.sum(steps > 0))


def _without_strays(table: Table, clock: Column, time: Array) -> Array:
    """Return the time with NaN for a lone stamp further from the rest than the record is long."""
    distinct = np.unique(time[np.isfinite(time)])
    stray = np.isnan(time)
    if stray.mean() > MAX_DAMAGED:
        why = "is missing, or not a time like the rest."
        raise table.refuse(clock, int(stray.argmax()), f"{why} {_AS_THEY_STAND}")
    if len(steps := np.diff(distinct)) > 1:
        usual = np.quantile(steps, 0.5, method="lower")
        # A log on change may begin or end with a long quiet time, so its stamps get 100 times
        # the room. It shows by its many long steps.
        irregular = np.sum(steps > SAME_RATE * usual) > 2 + 0.1 * len(steps)
        far = steps > len(distinct) * usual * (100 if irregular else 1)
        lone = distinct[np.append(True, far) & np.append(far, True)]
        if len(lone) > MAX_DAMAGED * len(distinct):
            i = int(far.argmax())
            where = table.where(int(np.argmax(time == distinct[i + 1])))
            raise DataError(f"there is a gap of {steps[i]:g} s before {where}. {_AS_THEY_STAND}")
        stray |= np.isin(time, lone)
    return np.where(stray, np.nan, time)


def _in_order(table: Table, time: Array, values: Array) -> Array:
    """Return the rows oldest first, without those that are repeated exactly."""
    rows = np.flatnonzero(np.isfinite(time))
    rows = rows[::-1] if is_newest_first(time[rows]) else rows
    if (np.diff(time[rows]) <= 0).any():
        import pandas as pd

        rows = rows[~pd.DataFrame(np.column_stack([time, values])[rows]).duplicated().to_numpy()]
    steps = np.diff(time[rows])
    if not len(steps):
        raise DataError(_ONE_SAMPLE)
    if (steps < 0).any():
        ordered = rows[np.argsort(time[rows])]
        # A clock that was reset runs through the same times again. Sorting would mix two records.
        mixed = np.diff(time[ordered]).min() <= np.median(np.abs(steps)) / SAME_RATE
        if not mixed and np.sum(steps < 0) <= MAX_DAMAGED * len(rows):
            return ordered
        i = int((steps < 0).argmax())
        where = table.where(rows[i + 1])
        raise DataError(f"time runs backwards by {-steps[i]:g} s at {where}. {_AS_THEY_STAND}")
    for i in np.flatnonzero(steps == 0)[:1]:
        raise DataError(
            f"time stands still at {table.where(rows[i + 1])}, while the values change. "
            "Give dt= if the clock is coarser than the sampling."
        )
    return rows


def _own_events(time: Array, error: float, signals: list[Signal]) -> list[Events]:
    """Return each signal with a time base of its own, or [] if none of them is sparse."""
    if not any(signal.is_sparse for signal in signals):
        return []
    found = [written(signal, time) for signal in signals]
    busiest = time[max((rows for rows, _ in found), key=len)]
    if len(busiest) < 2:
        raise DataError(_ONE_SAMPLE)
    step = float(np.median(np.diff(busiest)))
    events: list[Events] = []
    for signal, (rows, values) in zip(signals, found, strict=True):
        own, steps = time[rows], np.diff(time[rows])
        base = held = TimeBase("on change", step, steps / step, steps < 0)
        if len(steps):
            # Signals that are written together were written if any of them changed.
            together = np.column_stack([v for r, v in found if np.array_equal(time[r], own)])
            likely = signal.is_input or any(x.base.kind == "on change" for x in events)
            base = time_base(own, together, error, _SOME_LONG_STEPS if likely else 1)
            seldom = len(own) < min(_FEW_MOVES, len(busiest)) or base.dt > SAME_RATE * step
            if (
                signal.is_input
                and seldom
                and not has_repeats(together, steps > SAME_RATE * base.dt)
            ):
                base = held
        scattered = base.kind == "uneven" and len(own) < len(busiest)
        if scattered and signal.column.tag_rows is None and not signal.is_input:
            # Cells that are filled neither at a rate nor on change have lost those between them.
            base = replace(base, gaps=steps > 2 * step)
        events.append(Events(rows, values, base))
    return events


def _onto_grid(
    time: Array, signals: list[Signal], events: list[Events], dt: float | None
) -> Aligned:
    """Sample all signals on the grid of the one with the most rows, or of a finer output."""
    lead = max(reversed(events), key=lambda own: len(own.rows))
    for signal, own in zip(signals, events, strict=True):
        if not signal.is_input and SAME_RATE * own.base.dt < lead.base.dt:
            lead = own
    starts, ends = zip(*(time[own.rows[[0, -1]]] for own in events), strict=True)
    # Before its first row a tag has no value. An empty cell at the top of a column is missing.
    start = min(starts) if signals[0].column.tag_rows is None else max(starts)
    if dt is None:
        dt, times = lead.base.dt, _grid(time[lead.rows], lead.base, start, max(ends))
    else:
        times = start + dt * _count((max(ends) - start) / dt, dt)
    slack, sampled = JITTER * dt, []
    for signal, own in zip(signals, events, strict=True):
        if not (own.base is lead.base and own.base.kind == "uneven"):
            values = hold(time[own.rows], own.values, times + slack)
        elif signal.is_input and np.mean(np.diff(own.values) == 0) > 0.25:
            # An input that moves in steps is held, and never moves before its time.
            values = hold(time[own.rows], own.values, times + 1e-9 * dt)
        else:
            values = np.interp(times, time[own.rows], own.values)
        sampled.append(np.where(_unknown(time, own, times, slack), np.nan, values))
    inside = (time[lead.rows[0]] <= times) & (times <= time[lead.rows[-1]])
    in_gap = inside & _unknown(time, lead, times, slack)
    return Aligned(sampled, dt, times, time, events, lead, in_gap)


def _grid(own: Array, base: TimeBase, start: float, end: float) -> Array:
    """Return the times of the samples: those of `own`, and even ones between and around them."""
    longest, dt = max(_LONGEST_GAP * len(own), 1000), base.dt
    lengths = np.where(base.gaps, np.minimum(base.lengths, longest), base.lengths)
    positions = np.append(0, np.cumsum(lengths))
    times = np.interp(_count(positions[-1], dt), positions, own)
    before = times[0] - dt * _count((times[0] - start) / dt, dt)[:0:-1]
    after = times[-1] + dt * _count((end - times[-1]) / dt, dt)[1:]
    return np.concatenate([before, times[times >= start - JITTER * dt], after])


def _count(steps: float, dt: float) -> Array:
    """Return 0, 1, ... up to this many steps."""
    if steps >= MAX_SAMPLES:
        raise DataError(
            f"at a step of {dt:g} s the record has {steps:,.0f} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Export a shorter time, or at a fixed rate."
        )
    return np.arange(int(max(steps, 0) + JITTER) + 1)


def _unknown(time: Array, events: Events, times: Array, slack: float) -> Array:
    """Return which of `times` lie before the events, in a gap, or after the next one was due."""
    own, base = time[events.rows], events.base
    latest = np.searchsorted(own, times + slack, side="right") - 1
    in_gap = np.append(base.gaps, False)[latest] & (times > own[latest] + slack)
    due = own[-1] + (1 - JITTER) * base.dt * base.lengths[~base.gaps][-1:].max(initial=1)
    return (latest < 0) | in_gap | (times > due) & (base.kind != "on change")
