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
from ddd.data.report import Report
from ddd.data.table import Table
from ddd.data.time_base import JITTER
from ddd.data.timestamps import checked_unit, seconds
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import DataError

Columns = str | int | Sequence[str | int]

#: A dt within this share of the time column's step names that step, rounded.
_SAME_DT = 0.01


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
    report = Report(table)
    ins, outs = _signal_columns(table, inputs, outputs, report)
    clock = _time_column(table, time, ins + outs, dt, report)
    references = [] if setpoint is None else _find(table, setpoint)
    _check_together(table, ins + outs + references + ([clock] if clock else []))
    values, units = zip(*map(table.numbers, ins + outs), strict=True)
    signals = [Signal(column, values[i], i < len(ins)) for i, column in enumerate(ins + outs)]
    aligned = _align(table, clock, signals, dt, unit, report)
    missing = report.missing(signals, aligned)
    filled = list(map(alignment.fill, aligned.signals, (s.is_input for s in signals)))
    return Trajectory(
        np.column_stack(filled[: len(ins)]),
        np.column_stack(filled[len(ins) :]),
        aligned.dt,
        inputs=[column.name for column in ins],
        outputs=[column.name for column in outs],
        input_units=units[: len(ins)],
        output_units=units[len(ins) :],
        r=_setpoints(table, None if setpoint is None else references, signals, aligned),
        missing=missing,
        doubts=report.doubts,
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


def _find(table: Table, wanted: Any) -> list[Column]:
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    return [column for each in (wanted if several else [wanted]) for column in table.find(each)]


def _signal_columns(
    table: Table, inputs: Any, outputs: Any, report: Report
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
    report.warn(roles.remark, roles.doubtful)
    return ins, outs


def _time_column(
    table: Table, wanted: Any, signals: list[Column], dt: float | None, report: Report
) -> Column | None:
    wanted = find_time(table.columns, signals) if wanted is None else wanted
    if wanted is None and not (dt or table.dt):
        if (wanted := propose_time(table.columns, signals)) is None:
            raise table.choose("there is no time column and no dt. Give dt= in seconds, or time=.")
        remedy = f"Give time={wanted} to confirm it, or give dt=."
        report.warn(f"column {wanted} rises evenly, and is taken as the time. {remedy}", doubt=True)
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
    report: Report,
) -> Aligned:
    if clock is None:
        return alignment.as_they_stand(signals, dt or table.dt or 1.0, newest_first=False)
    if dt is None or any(signal.column.tag_rows is not None for signal in signals):
        time, error, assumed = seconds(table, clock, unit)
        aligned = alignment.by_time(table, clock, time, error, signals, dt)
        report.warn(assumed, doubt=True)
        report.steps(signals, aligned)
        return aligned

    # An explicit dt overrules the time column, which then only serves as a check.
    newest_first = False
    try:
        time, error, _ = seconds(table, clock, unit, any_unit=True)
        newest_first = alignment.is_newest_first(time)
        aligned = alignment.by_time(table, clock, time, error, signals, None)
    except DataError as refusal:
        # Its remedy, to give dt, has been followed.
        fault = str(refusal).partition(". ")[0]
        report.overruled(dt, fault, doubt=fault.startswith("time runs backwards"))
    else:
        base = aligned.lead.base
        whole = base.kind != "uneven" and not base.gaps.any() and np.isfinite(aligned.stamps).all()
        if whole and abs(base.dt / dt - 1) < _SAME_DT:
            return replace(aligned, dt=dt)
        report.overruled(dt, *report.fault(aligned))
    return alignment.as_they_stand(signals, dt, newest_first)


def _setpoints(
    table: Table, given: list[Column] | None, signals: list[Signal], aligned: Aligned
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
            rows, values = alignment.written(Signal(column, values, True), aligned.stamps)
            times = aligned.times + JITTER * aligned.dt
            held.append(alignment.hold(aligned.stamps[rows], alignment.fill(values, True), times))
    except DataError:
        if given is None:
            return None
        raise
    return np.column_stack(held) if held else None
