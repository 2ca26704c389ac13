"""A user's file to a `Trajectory`: parse it, choose the columns, align them and fill the gaps."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data import alignment, formats
from ddd.data.alignment import Aligned, Signal
from ddd.data.cells import Column
from ddd.data.columns import Roles, find_roles, find_setpoints, find_time, propose_time
from ddd.data.table import Table
from ddd.data.timestamps import checked_unit, seconds
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import DataError, DataWarning, warn

Columns = str | int | Sequence[str | int]

#: Filling is a doubt when it touches more than this share of the samples. A gap is counted as
#: _GAP_WEIGHT samples at most, because `Plant` leaves a longer one out.
_MUCH_FILLED = 0.05
_GAP_WEIGHT = 5


def read(
    path: Any,
    inputs: Columns | None = None,
    outputs: Columns | None = None,
    time: str | int | None = None,
    dt: float | None = None,
    *,
    setpoint: Columns | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
) -> Trajectory:
    """Read a record from a text file, a workbook, .mat or .npz, an open file or a DataFrame.

    Gaps and bad cells are filled, marked in the result's `missing`, and reported in one warning.

    Parameters
    ----------
    path
        The source, or the `Table` that `load` made of it.
    inputs, outputs, time, setpoint
        A column's name, or its position from 0; a list gives several. Columns named like u, y
        and t, or like OP, PV and SP, are found unasked. `setpoint=[]` reads none.
    dt
        The sampling time in seconds. It wins over a time column: the rows are then taken as
        they are, and a fault in that column is only warned of.
    decimal
        The decimal mark, "." or ",", where the file does not show it.
    time_unit
        The unit of the file's time column, such as "ms" or "d".
    sheet
        A workbook's sheet, by name or by position from 0.

    Raises
    ------
    DataError
        If the file is ambiguous, or a chosen column is mostly missing.

    Examples
    --------
    >>> import io
    >>> read(io.StringIO("Time (ms);u;y\\n0;1;0,5\\n20;0;0,25\\n40;1;0,75"))
    Trajectory: 3 samples of u -> y, dt = 0.02 s
    """
    dt = None if dt is None else sampling_time(dt)
    unit = checked_unit(time_unit)
    table = load(path, decimal=decimal, sheet=sheet)
    doubts: list[str] = []
    ins, outs = _signal_columns(table, inputs, outputs, doubts)
    clock = _time_column(table, time, ins + outs, dt, doubts)
    references = [] if setpoint is None else _find(table, setpoint)
    _check_together(table, ins + outs + references + ([clock] if clock else []))
    values, units = zip(*map(table.numbers, ins + outs), strict=True)
    signals = [Signal(column, values[i], i < len(ins)) for i, column in enumerate(ins + outs)]
    stamps, aligned = _align(table, clock, signals, dt, unit, doubts)
    missing = _report_missing(table, signals, stamps, aligned, doubts)
    filled = list(map(alignment.fill, aligned.signals, (s.is_input for s in signals)))
    return Trajectory(
        np.column_stack(filled[: len(ins)]),
        np.column_stack(filled[len(ins) :]),
        aligned.base.dt,
        inputs=[column.name for column in ins],
        outputs=[column.name for column in outs],
        input_units=units[: len(ins)],
        output_units=units[len(ins) :],
        r=_setpoints(table, None if setpoint is None else references, signals, stamps, aligned),
        missing=missing,
        doubts=doubts,
    )


def load(source: Any, *, decimal: str | None = None, sheet: str | int | None = None) -> Table:
    """Parse a source once, so that its columns can be listed before `read` is given the result.

    The source is a path, a DataFrame, an array, or an open text or binary file. Its content
    decides the format, not its name. An open file is read from its start and left as it was.

    Examples
    --------
    >>> import io
    >>> table = load(io.BytesIO(b"t (s),u (V),level\\n0,1,0\\n1,0,2\\n"))
    >>> table.labels, table.inputs, table.outputs, table.time
    (['t (s)', 'u (V)', 'level'], [1], [], 0)
    >>> read(table, outputs=2)
    Trajectory: 2 samples of u -> level, dt = 1 s
    """
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal = {decimal!r} is not a decimal mark. Give decimal="." or ",".')
    if not isinstance(source, Table):
        table = formats.parse(source, decimal or "", sheet)
    elif source.content and (decimal not in (None, source.decimal) or sheet is not None):
        sheet = source.sheet if sheet is None else sheet
        table = formats.parse_content(source.content, decimal or source.decimal, sheet)
    else:
        table = replace(source, decimal=decimal) if decimal else source
    if sheet is not None and table.sheet is None:
        raise DataError("the source is no workbook, and has no sheets. Leave out sheet=.")
    return table


def _doubt(doubts: list[str], message: str, bears_on_gains: bool = True) -> None:
    warn(message, DataWarning)
    if bears_on_gains:
        doubts.append(message)


def _find(table: Table, wanted: Any) -> list[Column]:
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    return [column for each in (wanted if several else [wanted]) for column in table.find(each)]


def _signal_columns(
    table: Table, inputs: Any, outputs: Any, doubts: list[str]
) -> tuple[list[Column], list[Column]]:
    ins, outs = ([] if wanted is None else _find(table, wanted) for wanted in (inputs, outputs))
    given = Roles(list(map(table.position, ins)), list(map(table.position, outs)))
    roles = find_roles(table.columns, given) if ins or outs else table.roles
    ins = [table.columns[i] for i in roles.inputs] if inputs is None else ins
    outs = [table.columns[i] for i in roles.outputs] if outputs is None else outs
    if not (ins and outs):
        cause = f"it is not clear which columns are the {'outputs' if ins else 'inputs'}."
        if len(table.loops) > 1:
            tags = ", ".join(map(repr, list(table.loops)[:100]))
            cause += f" The file holds {len(table.loops)} loops: {tags}."
        raise table.choose(cause)
    if roles.remark:
        _doubt(doubts, roles.remark, roles.doubtful)
    return ins, outs


def _time_column(
    table: Table, wanted: Any, signals: list[Column], dt: float | None, doubts: list[str]
) -> Column | None:
    wanted = find_time(table.columns, signals) if wanted is None else wanted
    if wanted is None and not (dt or table.dt):
        if (wanted := propose_time(table.columns, signals)) is None:
            raise table.choose("there is no time column and no dt. Give dt= in seconds, or time=.")
        remedy = f"Give time={wanted} to confirm it, or give dt=."
        _doubt(doubts, f"column {wanted} rises evenly, and is taken as the time. {remedy}")
    found = [] if wanted is None else table.find(wanted)
    if len(found) > 1:
        raise table.choose(f"time must be one column, and {found[0].variable!r} has {len(found)}.")
    return found[0] if found else None


def _check_together(table: Table, columns: list[Column]) -> None:
    for i, column in enumerate(columns):
        if any(column.cells is other.cells for other in columns[:i]):
            raise table.choose(f"column {column.name!r} is chosen twice.")
        if not column.goes_with(columns[:i]):
            raise DataError(
                f"{column.name!r} has {len(column.cells)} samples and {columns[0].name!r} has "
                f"{len(columns[0].cells)}. Choose variables that were logged together."
            )


def _align(
    table: Table,
    clock: Column | None,
    signals: list[Signal],
    dt: float | None,
    unit: str,
    doubts: list[str],
) -> tuple[Array, Aligned]:
    """Return the time of each row, which is NaN if the row was left out, and the signals."""
    if clock is None:
        return _as_they_stand(signals, dt or table.dt or 1.0, newest_first=False)
    if dt is None or any(signal.column.tag_rows is not None for signal in signals):
        time, error, assumed = seconds(table, clock, unit)
        time, aligned = _by_time(table, clock, time, error, signals, dt)
        if assumed:
            _doubt(doubts, assumed)
        if remark := _describe(table, time, aligned, signals):
            _doubt(doubts, remark, aligned.base.kind == "several rates" or bool(aligned.slow))
        return time, aligned

    # An explicit dt overrules the time column, which then only serves as a check.
    newest_first = False
    try:
        time, error, _ = seconds(table, clock, unit, any_unit=True)
        newest_first = alignment.is_newest_first(time)
        time, aligned = _by_time(table, clock, time, error, signals, None)
    except DataError as refusal:
        # Its remedy, to give dt, has been followed.
        fault = str(refusal).partition(". ")[0] + "."
        serious = fault.startswith("time runs backwards")
    else:
        base, agrees = aligned.base, abs(aligned.base.dt / dt - 1) < 0.01
        if agrees and base.kind != "uneven" and not base.gaps.any() and np.isfinite(time).all():
            return time, replace(aligned, base=replace(base, dt=dt))
        fault = _describe(table, time, aligned, signals).partition(". ")[0]
        for i in np.flatnonzero(base.gaps)[:1]:
            fault = (
                f"there is a gap of {base.lengths[i] * base.dt:g} s before "
                f"{table.where(aligned.rows[i + 1])} ({base.gaps.sum()} in all)"
            )
        fault, serious = fault and f"{fault}.", base.kind != "uneven" or any(base.gaps)
    if fault:
        _doubt(doubts, f"the rows are taken as dt = {dt:g} s apart, although {fault}", serious)
    return _as_they_stand(signals, dt, newest_first)


def _by_time(
    table: Table, clock: Column, time: Array, error: float, signals: list[Signal], dt: float | None
) -> tuple[Array, Aligned]:
    time = alignment.without_strays(table, clock, time)
    time -= np.nanmin(time)
    if any(signal.is_sparse for signal in signals):
        return time, alignment.align_sparse(time, error, signals, dt)
    return time, alignment.align(table, time, error, signals)


def _as_they_stand(signals: list[Signal], dt: float, newest_first: bool) -> tuple[Array, Aligned]:
    rows = np.arange(len(signals[0].values))[:: -1 if newest_first else 1]
    time = dt * rows
    if any(signal.is_sparse for signal in signals):
        return time, alignment.align_sparse(time, 0, signals, dt)
    steps = np.ones(len(rows) - 1)
    base = alignment.TimeBase("even", dt, steps, steps < 0)
    values = [signal.values[rows] for signal in signals]
    return time, Aligned(base, time[rows], rows < 0, rows, rows[:0], values)


def _describe(table: Table, time: Array, aligned: Aligned, signals: list[Signal]) -> str:
    """Say what was done about the steps between the rows, unless there is nothing to doubt."""
    base, steps = aligned.base, np.diff(time[aligned.rows])
    steps = np.where(base.gaps, np.nan, steps)
    spread = (
        f"steps run from {np.nanmin(steps):g} s to {np.nanmax(steps):g} s, the longest before "
        f"{table.where(aligned.rows[np.nanargmax(steps) + 1])}."
    )
    held = f"Values are held onto dt = {base.dt:g} s"
    late = "which makes them seem late. Log at a fixed rate."
    if aligned.slow:
        return f"{aligned.slow[0]!r} is logged more slowly than the rest. {held}, {late}"
    if base.kind == "several rates":
        return f"the sampling rate changes: {spread} {held}, {late}"
    if base.kind == "on change" and not any(signal.is_sparse for signal in signals):
        return f"rows seem to be written only on change: {spread} {held}."
    if base.kind == "uneven":
        return (
            f"the sampling is uneven: {spread} The record was resampled to dt = {base.dt:g} s, "
            "which blurs fast dynamics. Log at a fixed rate, or give dt= if only the time stamps "
            "are uneven."
        )
    return ""


def _report_missing(
    table: Table, signals: list[Signal], time: Array, aligned: Aligned, doubts: list[str]
) -> Array:
    """Return the mask of missing samples after one warning, or refuse a mostly missing column."""

    def listed(count: int, what: str, rows: Array) -> str:
        return f"{count:,} {what}{'s' if count > 1 else ''} (first at {table.where(rows.min())})"

    causes = []
    for signal, values in zip(signals, aligned.signals, strict=True):
        column, bad = signal.column, np.isnan(signal.values)
        share = np.isnan(values[~aligned.in_gap]).mean() if not aligned.in_gap.all() else 1
        if share > 0.5:
            why = f"The column is missing in {share:.0%} of the samples. Choose another column."
            if bad.any():
                raise table.refuse(column, int(bad.argmax()), f"is missing or no number. {why}")
            raise DataError(f"{column.name!r} was not logged for as long as the rest. {why}")
        if column.tag_rows is None and any(other.is_sparse for other in signals):
            bad &= ~column.empty
        if bad.any():
            causes.append(f"{column.name!r} has {listed(bad.sum(), 'bad cell', column.rows[bad])}")
    if len(rows := aligned.after_gaps):
        causes.append(f"the time has {listed(len(rows), 'gap', rows)}")
    if len(rows := np.flatnonzero(np.isnan(time))):
        causes.append(f"the reader left out {listed(len(rows), 'stray or unreadable time', rows)}")
    if np.diff(aligned.times).max(initial=0) > 2 * aligned.base.dt:
        causes.append("gaps far longer than the record were shortened")
    missing = np.isnan(sum(aligned.signals))
    if causes or missing.any():
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        weight = np.minimum(edges[1::2] - edges[::2], _GAP_WEIGHT).sum()
        _doubt(
            doubts,
            f"{missing.sum():,} of {len(missing):,} samples were missing and are filled in: "
            f"{'; '.join(causes) or 'the signals do not begin and end together'}.",
            weight > max(_MUCH_FILLED * np.sum(~missing), _GAP_WEIGHT),
        )
    return missing


def _setpoints(
    table: Table, given: list[Column] | None, signals: list[Signal], time: Array, aligned: Aligned
) -> Array | None:
    """Return the set points, held over their bad cells. Those found unasked never refuse a file."""
    chosen = [signal.column for signal in signals]
    outputs = [table.position(signal.column) for signal in signals if not signal.is_input]
    found = [table.columns[i] for i in find_setpoints(table.columns, outputs)]
    held = []
    try:
        for column in found if given is None else given:
            _check_together(table, [*chosen, column])
            values = table.numbers(column)[0]
            bad = np.isnan(values) & ~column.empty
            if bad.mean() > 0.5:
                why = "is no number, like most of the column. Give another column as setpoint=."
                raise table.refuse(column, int(bad.argmax()), why)
            rows, values = alignment.events_of(Signal(column, values, True), time)
            held.append(alignment.hold(time[rows], alignment.fill(values, True), aligned))
    except DataError:
        if given is None:
            return None
        raise
    return np.column_stack(held) if held else None
