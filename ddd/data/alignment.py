"""Logged signals onto one grid: put in order, then held or interpolated."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ddd._arrays import Array
from ddd.data import wrapping
from ddd.data.cells import Column
from ddd.data.kinds import Fault, check_samples
from ddd.data.table import Table
from ddd.data.time_base import JITTER, SAME_RATE, TimeBase, has_repeats, time_base
from ddd.data.timestamps import Stamps
from ddd.limits import MAX_DAMAGED

#: Where an input is written on change, this share of long steps shows that an output is too.
_SOME_LONG_STEPS = 0.15
#: A gap is filled with at most this many samples per row of the file. `Plant` skips it anyway.
_LONGEST_GAP = 10
#: An input with fewer rows than this, each with a new value, was written when it was moved.
_FEW_MOVES = 10
#: Seconds since 1970 that `datetime` can still hold.
_FAR_FUTURE = 1e11
_AS_THEY_STAND = "Correct that line.", "dt", "time_format"

Values = dict[Column, Array]


@dataclass(frozen=True)
class Signal:
    """A chosen column as it was written, oldest first, with NaN for a bad cell."""

    column: Column
    is_input: bool
    rows: Array
    time: Array
    values: Array
    #: The rows that were left out because a later one has the same time.
    superseded: Array
    #: The full turn of an angle that was unwrapped, or 0.
    turn: float


@dataclass(frozen=True)
class Aligned:
    """Signals, each with its time base, and their samples on one grid."""

    table: Table
    #: The time of each row, or NaN for a stray.
    stamps: Stamps
    signals: list[Signal]
    bases: list[TimeBase]
    #: The position of the signal that the grid follows.
    lead: int
    dt: float
    #: The time in the file that each sample stands for.
    times: Array
    #: One row per signal, with NaN where a sample is missing.
    samples: Array
    #: Which samples fall into a gap of the lead.
    in_gap: Array

    @property
    def shortened(self) -> bool:
        """Whether a gap was too long to be filled in full."""
        return bool(np.diff(self.times).max(initial=0) > 2 * self.dt)

    @property
    def start(self) -> datetime.datetime | None:
        """The clock time of the first sample, unless shortened gaps have moved the others."""
        first = self.stamps.origin + self.times[0]
        if self.shortened or not 0 <= first < _FAR_FUTURE:
            return None
        return datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=first)


def align(table: Table, values: Values, inputs: int, stamps: Stamps, dt: float) -> Aligned:
    """Place the values by the times of their rows. The first columns are the inputs.

    With dt = 0, the grid takes the log's own step.
    """
    stamps = _without_strays(table, stamps)
    sparse = any(column.is_sparse for column in values)
    signals: list[Signal] = []
    for group in [{column: own} for column, own in values.items()] if sparse else [values]:
        signals += written(table, group, stamps.time, sparse, inputs - len(signals))
    # The grid follows the signal with the most rows, or an output that is finer still.
    lead = max(reversed(range(len(signals))), key=lambda i: len(signals[i].rows))
    first = signals[lead]
    if len(first.rows) < 2 and (sparse or not dt):
        raise Fault.TIME_COLUMN.error("one sample has no sampling time.", "Log for longer.", "dt")
    if sparse:
        bases = _own_bases(signals, first, stamps.error)
    else:
        # A row may have been written because a column changed that was not chosen.
        numeric = [c for c in table.columns if c.cells.dtype.kind in "iuf" and not c.is_monotonic]
        others = [c.cells for c in numeric if len(c.cells) == len(stamps.time)]
        logged = np.column_stack([*values.values(), *others])[first.rows]
        bases = [time_base(first.time, logged, stamps.error)] * len(signals)
    for i in range(inputs, len(signals)):
        lead = i if SAME_RATE * bases[i].dt < bases[lead].dt else lead

    starts, ends = zip(*(signal.time[[0, -1]] for signal in signals), strict=True)
    # Before its first row a tag has no value. An empty cell at the top of a column is missing.
    start = min(starts) if first.column.tag_rows is None else max(starts)
    if dt:
        times = start + dt * _count((max(ends) - start) / dt, dt)
    else:
        dt, times = bases[lead].dt, _grid(signals[lead].time, bases[lead], start, max(ends))
    samples, unknown = [], []
    for signal, base in zip(signals, bases, strict=True):
        if not (base is bases[lead] and base.kind == "uneven"):
            samples.append(hold(signal.time, signal.values, times + JITTER * dt))
        elif signal.is_input and np.mean(np.diff(signal.values) == 0) > 0.25:
            # An input that moves in steps is held, and never moves before its time.
            samples.append(hold(signal.time, signal.values, times + 1e-9 * dt))
        else:
            samples.append(np.interp(times, signal.time, signal.values))
        unknown.append(_unknown(signal.time, base, times, JITTER * dt))
    in_gap = unknown[lead] & (starts[lead] <= times) & (times <= ends[lead])
    known = np.where(unknown, np.nan, samples)
    return Aligned(table, stamps, signals, bases, lead, dt, times, known, in_gap)


def written(table: Table, values: Values, stamps: Array, sparse: bool, inputs: int) -> list[Signal]:
    """Return columns that share their rows in the order of time, without exact repeats.

    The first of them are inputs, if their number is above 0.
    """
    column = next(iter(values))
    time, is_tag = stamps[column.rows], column.tag_rows is not None
    unused = np.all([each.empty for each in values], axis=0) & (not is_tag)
    if unused.any() and not sparse:
        # A row that only notes an event in another column, such as "logger stopped", is no sample.
        notes = [~c.empty for c in table.columns if c.is_sparse and len(c.cells) == len(time)]
        unused &= np.any(notes, axis=0)
    used = np.flatnonzero(np.isfinite(time) & ~unused)
    if not len(used):
        raise Fault.BAD_CELLS.error(f"{column.name!r} is missing in every row.", "Choose another.")
    used = used[::-1] if is_newest_first(time[used]) else used
    if (np.diff(time[used]) <= 0).any():
        frame = pd.DataFrame(np.column_stack([time, *values.values()])[used])
        used = used[~frame.duplicated().to_numpy()]

    if inputs > 0:
        used = _through_steps(used, time, np.column_stack([*values.values()][:inputs]))

    steps, order = np.diff(time[used]), np.argsort(time[used], kind="stable")
    back = np.flatnonzero(steps < 0)
    # A clock that was set back runs through the same times again, so sorting would interleave
    # two records. It then breaks the order of the rows far more often than time runs backwards.
    set_back = np.sum(np.diff(order) < 0) > 2 * len(back)
    if len(back) and not sparse:
        # Where rows come at a rate, even a small step back shows: it crowds the sorted times.
        set_back |= np.diff(time[used[order]]).min() <= np.median(np.abs(steps)) / SAME_RATE
    if set_back or len(back) > MAX_DAMAGED * len(used) and not is_tag:
        where = table.where(column.rows[used[back[0] + 1]])
        cause = f"time runs backwards by {-steps[back[0]]:g} s at {where}."
        advice = ["Export the times in UTC, or a part of the log."] if is_tag else _AS_THEY_STAND
        raise Fault.TIME_RUNS_BACKWARDS.error(cause, *advice)

    used = used[order]
    last = np.append(np.diff(time[used]) > 0, True)
    if np.sum(~last) > (MAX_DAMAGED * len(stamps) if sparse else 0):
        where = table.where(column.rows[used[last.argmin() + 1]])
        cause = f"time stands still at {where}, while the values change."
        advice = ["Export finer times."] if is_tag else ["The clock may be too coarse.", "dt"]
        raise Fault.TIME_STANDS_STILL.error(cause, *advice)
    kept, superseded = used[last], column.rows[used[~last]]
    signals = []
    for i, (c, own) in enumerate(values.items()):
        own, turn = (own[kept], 0.0) if i < inputs else wrapping.unwrapped(own[kept], c.unit)
        signals.append(Signal(c, i < inputs, c.rows[kept], time[kept], own, superseded, turn))
    return signals


def _through_steps(used: Array, time: Array, inputs: Array) -> Array:
    """Where two rows at one time give the inputs before and after a step, keep the second.

    At the very start, the first is all that shows the step, so its `time` becomes a sample earlier.
    """
    steps = np.diff(time[used])
    moves = np.abs(np.diff(inputs[used], axis=0)).sum(axis=1) > 0
    twice, held_before = steps == 0, ~np.append(False, moves[:-1])
    if not (twice.any() and (steps > 0).any() and (moves & held_before)[twice].all()):
        return used
    if twice[0]:
        time[used[0]] -= steps[steps > 0][0]
        twice[0] = False
    return used[np.append(~twice, True)]


def hold(time: Array, values: Array, times: Array) -> Array:
    """Return the latest value at each of `times`, or the first before there is any."""
    return values[np.maximum(np.searchsorted(time, times, side="right") - 1, 0)]


def is_newest_first(time: Array) -> bool:
    steps = np.diff(time)
    return bool(np.sum(steps < 0) > 2 * np.sum(steps > 0))


def _without_strays(table: Table, stamps: Stamps) -> Stamps:
    """Return the time from 0, with NaN for a lone stamp further off than the record is long."""
    time = stamps.time
    distinct = np.unique(time[np.isfinite(time)])
    stray = np.isnan(time)
    if stamps.column and stray.mean() > MAX_DAMAGED:
        cause = f"{table.cell(stamps.column, int(stray.argmax()))} is no time of a known form."
        raise Fault.TIME_FORMAT.error(cause, "", "time_format", "dt")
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
            cause = f"there is a gap of {steps[i]:g} s before {where}."
            raise Fault.UNEVEN_STEPS.error(cause, *_AS_THEY_STAND)
        stray |= np.isin(time, lone)
    first = time[~stray].min()
    return replace(stamps, time=np.where(stray, np.nan, time - first), origin=stamps.origin + first)


def _own_bases(signals: list[Signal], busiest: Signal, error: float) -> list[TimeBase]:
    """Return the time base of each of several signals that are written at times of their own."""
    step = float(np.median(np.diff(busiest.time)))
    bases: list[TimeBase] = []
    for signal in signals:
        steps, fewer = np.diff(signal.time), len(signal.rows) < len(busiest.rows)
        # Signals that are written together were written if any of them changed.
        together = np.transpose([x.values for x in signals if np.array_equal(x.time, signal.time)])
        likely = signal.is_input or any(base.kind == "on change" for base in bases)
        base = time_base(signal.time, together, error, _SOME_LONG_STEPS if likely else 1)
        seldom = fewer and len(signal.rows) < _FEW_MOVES or base.dt > SAME_RATE * step
        moved = signal.is_input and seldom
        if not len(steps) or moved and not has_repeats(together, steps > SAME_RATE * base.dt):
            base = TimeBase("on change", step, steps / step, steps < 0)
        is_output_column = not signal.is_input and signal.column.tag_rows is None
        if base.kind == "uneven" and fewer and is_output_column:
            # Cells that are filled neither at a rate nor on change have lost those between them.
            base = replace(base, gaps=steps > 2 * step)
        bases.append(base)
    return bases


def _grid(time: Array, base: TimeBase, start: float, end: float) -> Array:
    """Return the times of the samples: those of `time`, and even ones between and around them."""
    longest, dt = max(_LONGEST_GAP * len(time), 1000), base.dt
    lengths = np.where(base.gaps, np.minimum(base.lengths, longest), base.lengths)
    positions = np.append(0, np.cumsum(lengths))
    times = np.interp(_count(positions[-1], dt), positions, time)
    before = times[0] - dt * _count((times[0] - start) / dt, dt)[:0:-1]
    after = times[-1] + dt * _count((end - times[-1]) / dt, dt)[1:]
    return np.concatenate([before, times[times >= start - JITTER * dt], after])


def _count(steps: float, dt: float) -> Array:
    """Return 0, 1, ... up to this many steps."""
    count = int(max(steps, 0) + JITTER) + 1
    check_samples(count, f"at a step of {dt:g} s the record")
    return np.arange(count)


def _unknown(time: Array, base: TimeBase, times: Array, slack: float) -> Array:
    """Return which of `times` lie before `time`, in a gap, or after the next value was due."""
    latest = np.searchsorted(time, times + slack, side="right") - 1
    in_gap = np.append(base.gaps, False)[latest] & (times > time[latest] + slack)
    due = time[-1] + (1 - JITTER) * base.dt * base.lengths[~base.gaps][-1:].max(initial=1)
    return (latest < 0) | in_gap | (times > due) & (base.kind != "on change")
