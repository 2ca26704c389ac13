"""Logged signals onto one grid: put in order, held or interpolated, and filled where missing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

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


@dataclass
class Aligned:
    """Signals on a grid, with NaN where a sample is missing."""

    base: TimeBase
    #: The time of each row of the table, or NaN if the row was left out for it.
    stamps: Array
    #: The time in the file that each sample stands for, and whether it falls into a gap.
    times: Array
    in_gap: Array
    #: The rows of the table that were used, and those that follow a gap.
    rows: Array
    after_gaps: Array
    signals: list[Array] = field(default_factory=list)
    #: The outputs that were logged more slowly than the grid runs.
    slow: list[str] = field(default_factory=list)
    #: Whether the signals had times of their own.
    sparse: bool = False


def as_they_stand(signals: Sequence[Signal], dt: float, newest_first: bool) -> Aligned:
    """Take each row for one sample."""
    rows = np.arange(len(signals[0].values))[:: -1 if newest_first else 1]
    if any(signal.is_sparse for signal in signals):
        return _align_sparse(dt * rows, 0, signals, dt)
    aligned = _grid(dt * rows, rows, TimeBase("even", dt, np.ones(len(rows) - 1), rows[1:] < 0))
    return replace(aligned, signals=[signal.values[rows] for signal in signals])


def by_time(
    table: Table, clock: Column, time: Array, error: float, signals: list[Signal], dt: float | None
) -> Aligned:
    """Place the rows by their times. Only signals with times of their own can be given a dt."""
    time = _without_strays(table, clock, time)
    time -= np.nanmin(time)
    if any(signal.is_sparse for signal in signals):
        return _align_sparse(time, error, signals, dt)
    values = np.column_stack([signal.values for signal in signals])
    rows = _in_order(table, time, values)
    # A row may have been written because a column changed that was not chosen.
    others = [c.cells for c in table.columns if c.cells.dtype.kind in "iuf" and not c.is_monotonic]
    logged = np.column_stack([values, *(c for c in others if len(c) == len(time))])
    aligned = _grid(time, rows, time_base(time[rows], logged[rows], error))
    for signal in signals:
        own = time[rows], signal.values[rows]
        aligned.signals.append(_sample(*own, aligned.base.gaps, aligned, signal.is_input, True))
    return aligned


def _align_sparse(
    time: Array, error: float, signals: Sequence[Signal], dt: float | None
) -> Aligned:
    """Align signals that each have times of their own, on the grid of the one with the most."""
    events = [events_of(signal, time) for signal in signals]
    lead = max(reversed(range(len(signals))), key=lambda i: len(events[i][0]))
    if len(events[lead][0]) < 2:
        raise DataError("one sample has no sampling time. Give a longer record.")
    step = np.median(np.diff(time[events[lead][0]]))
    bases: list[TimeBase] = []
    for signal, (rows, _) in zip(signals, events, strict=True):
        # Signals that are written together were written if any of them changed.
        values = np.column_stack([v for own, v in events if np.array_equal(time[own], time[rows])])
        on_change = signal.is_input or any(base.kind == "on change" for base in bases)
        bases.append(_own_base(time[rows], values, error, step, signal.is_input, on_change))

    aligned = _grid(time, events[lead][0], bases[lead])
    starts, ends = zip(*(time[rows[[0, -1]]] for rows, _ in events), strict=True)
    # Before its first row a tag has no value. An empty cell at the top of a column is missing.
    start = max(starts) if signals[lead].column.tag_rows is not None else min(starts)
    _span(aligned, start, max(ends), dt)
    for i, ((rows, values), base) in enumerate(zip(events, bases, strict=True)):
        column, is_input = signals[i].column, signals[i].is_input
        if base.kind == "uneven" and column.tag_rows is None and not is_input and i != lead:
            # Cells that are filled neither at a rate nor on change have lost those between them.
            base = replace(base, gaps=np.diff(time[rows]) > 2 * aligned.base.dt)
        sampled = _sample(time[rows], values, base.gaps, aligned, is_input, i == lead)
        if base.kind != "on change":
            last_step = base.dt * base.lengths[-1:].max() if not base.gaps[-1] else base.dt
            sampled[aligned.times > time[rows[-1]] + (1 - JITTER) * last_step] = np.nan
            if not is_input and base.dt > SAME_RATE * aligned.base.dt:
                aligned.slow.append(column.name)
        aligned.signals.append(sampled)
        aligned.after_gaps = np.union1d(aligned.after_gaps, rows[1:][base.gaps])
    return replace(aligned, sparse=True)


def events_of(signal: Signal, time: Array) -> tuple[Array, Array]:
    """Return the rows in which a signal was written, in the order of time, and its values there."""
    written = ~signal.column.empty | (signal.column.tag_rows is not None)
    written &= np.isfinite(time[signal.column.rows])
    rows, values = signal.column.rows[written], signal.values[written]
    if not len(rows):
        raise DataError(f"column {signal.column.name!r} is missing in every row. Choose another.")
    # Of several values with one time, the one that was written last stays.
    latest = np.arange(len(rows))[:: 1 if is_newest_first(time[rows]) else -1]
    order = latest[np.unique(time[rows[latest]], return_index=True)[1]]
    return rows[order], values[order]


def hold(time: Array, values: Array, aligned: Aligned) -> Array:
    """Return the latest value at each sample, or the first before there is any."""
    latest = np.searchsorted(time, aligned.times + JITTER * aligned.base.dt, side="right") - 1
    return values[np.maximum(latest, 0)]


def fill(values: Array, is_input: bool) -> Array:
    """Replace NaN. An input is held, as its actuator would be, and an output is interpolated."""
    known, samples = np.flatnonzero(np.isfinite(values)), np.arange(len(values))
    if is_input:
        return values[known[np.maximum(np.searchsorted(known, samples, side="right") - 1, 0)]]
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
        # A log on change may well begin or end with a long quiet time.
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
        raise DataError("one sample has no sampling time. Give a longer record, or give dt=.")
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


def _own_base(
    time: Array, values: Array, error: float, step: float, is_input: bool, on_change: bool
) -> TimeBase:
    """Return the time base of one sparse signal. `step` is the usual step of the busiest."""
    steps = np.diff(time)
    held = TimeBase("on change", step, steps / step, np.zeros(len(steps), bool))
    if not len(steps):
        return held
    base = time_base(time, values, error, _SOME_LONG_STEPS if on_change else 1)
    # An input with a new value in each of a few rows is written when it is moved.
    seldom = len(time) < 10 and len(time) < time[-1] / step or base.dt > SAME_RATE * step
    moved = not has_repeats(values, steps > SAME_RATE * base.dt)
    return held if is_input and moved and (seldom or len(time) < 4) else base


def _grid(time: Array, rows: Array, base: TimeBase) -> Aligned:
    longest = max(_LONGEST_GAP * len(rows), 1000)
    lengths = np.where(base.gaps, np.minimum(base.lengths, longest), base.lengths)
    positions = np.append(0, np.cumsum(lengths))
    samples = _count(positions[-1], base.dt)
    times = np.interp(samples, positions, time[rows])
    in_gap = _in_gaps(time[rows], base.gaps, times, JITTER * base.dt)
    return Aligned(base, time, times, in_gap, rows, rows[1:][base.gaps])


def _span(aligned: Aligned, start: float, end: float, dt: float | None) -> None:
    """Cut or extend the grid to run from start to end, with the step dt if that is given."""
    times, base = aligned.times, aligned.base
    if dt is None:
        before = times[0] - base.dt * _count((times[0] - start) / base.dt, base.dt)[:0:-1]
        after = times[-1] + base.dt * _count((end - times[-1]) / base.dt, base.dt)[1:]
        aligned.times = np.concatenate([before, times[times >= start - JITTER * base.dt], after])
    else:
        aligned.times = start + dt * _count((end - start) / dt, dt)
        aligned.base = replace(base, dt=dt)
    aligned.in_gap = np.interp(aligned.times, times, aligned.in_gap) > 0


def _count(steps: float, dt: float) -> Array:
    """Return 0, 1, ... up to this many steps."""
    if steps >= MAX_SAMPLES:
        raise DataError(
            f"at its finest step of {dt:g} s the record has {steps:,.0f} samples, and the limit is "
            f"{MAX_SAMPLES:,}. Export a shorter time, or at a fixed rate."
        )
    return np.arange(int(max(steps, 0) + JITTER) + 1)


def _in_gaps(time: Array, gaps: Array, times: Array, slack: float) -> Array:
    """Return which of `times` lie before the first of `time`, or inside one of its gaps."""
    latest = np.searchsorted(time, times + slack, side="right") - 1
    return (latest < 0) | np.append(gaps, False)[latest] & (times > time[latest] + slack)


def _sample(
    time: Array, values: Array, gaps: Array, aligned: Aligned, is_input: bool, leads: bool
) -> Array:
    """Return the signal on the grid, with NaN in its gaps. If it `leads`, the grid is its own."""
    if not (leads and aligned.base.kind == "uneven"):
        sampled = hold(time, values, aligned)
    elif is_input and np.mean(np.diff(values) == 0) > 0.25:
        # An input that moves in steps is held, and never moves before its time.
        times = aligned.times + 1e-9 * aligned.base.dt
        sampled = values[np.searchsorted(time, times, side="right") - 1]
    else:
        sampled = np.interp(aligned.times, time, values)
    return np.where(_in_gaps(time, gaps, aligned.times, JITTER * aligned.base.dt), np.nan, sampled)
