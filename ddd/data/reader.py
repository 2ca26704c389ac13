"""A user's file to a `Trajectory`: parse it, choose the columns, align them and fill the gaps."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ddd._arrays import Array
from ddd.data import alignment, dates, formats, names, report
from ddd.data.alignment import Aligned, Signal, hold, is_newest_first
from ddd.data.cells import Column
from ddd.data.columns import Roles, find_roles, find_setpoints, find_time, propose_time
from ddd.data.kinds import Fault, check_samples
from ddd.data.table import Table
from ddd.data.time_base import JITTER
from ddd.data.timestamps import Stamps, seconds
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import DataError, DataWarning, Finding, finding, warn
from ddd.limits import MAX_CHANNELS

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
    time_format: str | None = None,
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
    time_format
        A pattern of `strptime` for the time column, such as "%d.%m.%Y %H:%M:%S".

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
    step = 0.0 if dt is None else sampling_time(dt)
    if not isinstance(time_format, str | None):
        raise Fault.TIME_FORMAT.error(f"{time_format!r} is not a pattern.", "", "time_format")
    if (unit := names.key(str(time_unit or ""))) and unit not in names.SECONDS:
        raise Fault.TIME_UNIT.error(f"{time_unit!r} is not a unit of time.", "", "time_unit")
    table = load(path, decimal=decimal, sheet=sheet)
    remarks: list[Finding] = []
    ins, outs = _signal_columns(table, inputs, outputs, remarks)
    if time is None and time_format:
        spelled = (c for c in table.columns if dates.fits(time_format, c.cells))
        time = next((table.position(c) for c in spelled if c not in ins + outs), None)
    clock = _time_column(table, time, ins + outs, step, remarks)
    _check_together(table, ins + outs + ([clock] if clock else []))
    numbers, units = zip(*(table.signal(column, remarks) for column in ins + outs), strict=True)
    align = partial(alignment.align, table, dict(zip(ins + outs, numbers, strict=True)), len(ins))
    read_time = partial(seconds, table, clock, unit, time_format or "") if clock else None
    if read_time and (not step or any(column.tag_rows is not None for column in ins + outs)):
        aligned = align(read_time(), step)
        remarks += report.steps(aligned)
    else:
        aligned = _row_by_row(align, read_time, ins[0].rows, step or table.dt or 1.0)
    remarks += aligned.stamps.doubts
    setpoints = _setpoints(aligned, setpoint, remarks)
    remarks += report.changes(aligned, setpoints)
    for remark in remarks:
        warn(remark, DataWarning)

    # Inputs and set points are held over what is missing, as they would be in the controller.
    frame, times = pd.DataFrame(aligned.samples.T), aligned.times + JITTER * aligned.dt
    r = [hold(x.time, pd.Series(x.values).ffill().bfill().to_numpy(), times) for x in setpoints]
    y = frame.iloc[:, len(ins) :].interpolate().bfill().to_numpy()
    for i, output in enumerate(aligned.signals[len(ins) :][: len(r)]):
        if output.turn:
            # The set point of an angle is the one that lies nearest.
            r[i] = r[i] + output.turn * np.round((y[:, i] - r[i]) / output.turn)
    return Trajectory(
        frame.iloc[:, : len(ins)].ffill().bfill().to_numpy(),
        y,
        aligned.dt,
        inputs=[column.name for column in ins],
        outputs=[column.name for column in outs],
        input_units=units[: len(ins)],
        output_units=units[len(ins) :],
        r=np.column_stack(r) if r else None,
        missing=frame.isna().any(axis=1).to_numpy(),
        doubts=[remark for remark in remarks if remark.facts.get("doubtful")],
        start=aligned.start,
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
    table = source
    if not isinstance(source, Table):
        table = formats.parse(source, decimal or "", sheet)
    elif source.content and (decimal not in (None, source.decimal) or sheet is not None):
        sheet, decimal = source.sheet if sheet is None else sheet, decimal or source.decimal
        table = formats.parse_content(source.content, decimal, sheet)
    if sheet is not None and table.sheet is None:
        raise DataError("the source is no workbook, and has no sheets. Leave out sheet=.")
    return replace(table, decimal=decimal) if decimal else table


def trends(table: Table) -> dict[int, Array]:
    """Return each column of numbers but the time, by its position, with the oldest value first."""
    clock, order = table.time, 1
    if clock is not None:
        with contextlib.suppress(DataError):
            stamps = seconds(table, table.columns[clock], any_unit=True)
            order = -1 if is_newest_first(stamps.time) else 1
    found = {}
    for i, column in enumerate(table.columns):
        with contextlib.suppress(DataError):
            if i != clock and not column.holds_moments:
                found[i] = table.signal(column, [])[0][::order]
    return {i: values for i, values in found.items() if np.isfinite(values).any()}


def _signal_columns(
    table: Table, inputs: Any, outputs: Any, remarks: list[Finding]
) -> tuple[list[Column], list[Column]]:
    ins, outs = ([] if wanted is None else table.find(wanted) for wanted in (inputs, outputs))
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
    if max(len(ins), len(outs)) > MAX_CHANNELS:
        raise table.choose(f"more than {MAX_CHANNELS} inputs or outputs are past the limit.")
    if roles.remark:
        remarks.append(roles.remark)
    return ins, outs


def _time_column(
    table: Table, wanted: Any, signals: list[Column], dt: float, remarks: list[Finding]
) -> Column | None:
    wanted = find_time(table.columns, signals) if wanted is None else wanted
    if wanted is None and not (dt or table.dt):
        if (wanted := propose_time(table.columns, signals)) is None:
            raise table.choose("there is no time column and no dt.", "time", "dt", "time_format")
        cause = f"column {wanted} rises evenly, and is taken as the time."
        remarks.append(Fault.TIME_COLUMN.doubt(cause, "", "dt", time=wanted))
    found = [] if wanted is None else table.find(wanted)
    if len(found) > 1:
        raise table.choose(f"time must be one column, and {wanted!r} has {len(found)}.")
    return found[0] if found else None


def _check_together(table: Table, columns: list[Column]) -> None:
    for i, column in enumerate(columns):
        check_samples(len(column.cells), repr(column.name))
        if any(column.cells is other.cells for other in columns[:i]):
            raise table.choose(f"column {column.name!r} is chosen twice.")
        if not column.goes_with(columns[:i]):
            counts = [f"{c.name!r} has {len(c.cells)} samples" for c in (column, columns[0])]
            raise Fault.COLUMNS.error(" and ".join(counts) + ".", "Choose variables of one log.")


def _row_by_row(
    align: Callable[..., Aligned], read_time: Callable[..., Stamps] | None, rows: Array, dt: float
) -> Aligned:
    """Take each row for one sample. A time column gives their order, and serves as a check."""
    origin, fault, doubtful = np.nan, "", False
    try:
        if read_time:
            stamps = replace(read_time(any_unit=True), doubts=())
            rows = rows[::-1] if is_newest_first(stamps.time) else rows
            origin, timed = stamps.origin + stamps.time[rows[0]], align(stamps, 0)
            base, strays = timed.bases[timed.lead], np.isnan(timed.stamps.time)
            damaged = base.kind == "uneven" or base.gaps.any() or strays.any()
            if not damaged and abs(base.dt / dt - 1) < _SAME_DT:
                return replace(timed, dt=dt)
            fault, doubtful = report.against_rows(timed)
    except DataError as error:
        # Its remedy, to give dt, has been followed.
        fault = finding(error).cause.removesuffix(".")
        doubtful = finding(error).kind is Fault.TIME_RUNS_BACKWARDS
    cause = f"the rows are taken as dt = {dt:g} s apart, although {fault}."
    remarks = (Fault.UNEVEN_STEPS.remark(cause, doubtful=doubtful),) if fault else ()
    return align(Stamps(dt * rows, np.spacing(dt * len(rows)), origin, remarks), dt)


def _setpoints(aligned: Aligned, wanted: Any, remarks: list[Finding]) -> list[Signal]:
    """Return the set points as they were written. Those found unasked never refuse a file."""
    table, signals = aligned.table, []
    outputs = [table.position(x.column) for x in aligned.signals if not x.is_input]
    found = find_setpoints(table.columns, outputs) if wanted is None else wanted
    try:
        for column in table.find(found):
            _check_together(table, [*(x.column for x in aligned.signals), column])
            values = {column: table.signal(column, remarks)[0]}
            signals += alignment.written(table, values, aligned.stamps.time, sparse=True, inputs=1)
            report.check_mostly_there(table, column, signals[-1].values)
    except DataError:
        if wanted is None:
            return []
        raise
    return signals
