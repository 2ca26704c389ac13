"""A user's file to a `Trajectory`."""

import io
import os
import re
import stat
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data import sheets, text, variables
from ddd.data.sampling import resample, sampling_step, unevenness
from ddd.data.table import Column, Table
from ddd.data.timestamps import seconds
from ddd.data.trajectory import Trajectory, sampling_time
from ddd.errors import DataError, DataWarning, warn
from ddd.limits import MAX_FILE_BYTES

Columns = str | int | Sequence[str | int]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"%PDF": "a PDF document",
    b"\x80\x04": "a pickle, which could run code",
    b"\x80\x05": "a pickle, which could run code",
}
_SAVE_AS = "Save the data as CSV, .xlsx, .mat or .npz."


def read(
    path: Any,
    inputs: Columns | None = None,
    outputs: Columns | None = None,
    time: str | int | None = None,
    dt: float | None = None,
) -> Trajectory:
    """Read a record from a text file, .xlsx, .mat or .npz, an open file or a DataFrame.

    Parameters
    ----------
    path
        The source, or the `Table` that `load` made of it.
    inputs, outputs, time
        A column's name, or its position from 0; a list gives several. Columns named like
        u, y and t are found unasked.
    dt
        The sampling time in seconds. It wins over a time column: the rows are then taken as
        they are, and a fault in that column is only warned of.

    Raises
    ------
    DataError
        If the file is ambiguous, or has a gap, a missing value or time that runs backwards.

    Examples
    --------
    >>> read(io.StringIO("Time (ms);u;y\\n0;1;0,5\\n20;0;0,25\\n40;1;0,75"))
    Trajectory: 3 samples of u -> y, dt = 0.02 s
    """
    dt = None if dt is None else sampling_time(dt)
    table = load(path)
    ins, outs = _choose(table, inputs, "inputs"), _choose(table, outputs, "outputs")
    signals = ins + outs
    stamp = table.time_beside(signals) if time is None else time
    clock = [] if stamp is None else table.find(stamp)
    if len(clock) > 1:
        raise table.choose(f"time must be one column, and {clock[0].variable!r} has {len(clock)}.")
    _check_together(table, signals + clock)
    values, units = zip(*map(table.numbers, signals), strict=True)
    if not clock:
        dt = dt or table.dt
    elif dt is None:
        values, dt = _sample_evenly(table, clock[0], values, len(ins))
    else:
        _doubt_time(table, clock[0], dt)
    if dt is None:
        raise table.choose("there is no time column and no dt. Give dt= in seconds, or time=.")
    return Trajectory(
        np.column_stack(values[: len(ins)]),
        np.column_stack(values[len(ins) :]),
        dt,
        inputs=[column.name for column in ins],
        outputs=[column.name for column in outs],
        input_units=units[: len(ins)],
        output_units=units[len(ins) :],
    )


def load(source: Any) -> Table:
    """Parse a source once, so that its columns can be listed before `read` is given the result.

    The source is a path, a DataFrame, an array, or an open text or binary file. Its content
    decides the format, not its name. An open file is read from its start and left as it was.

    Examples
    --------
    >>> table = load(io.BytesIO(b"t (s),u (V),level\\n0,1,0\\n1,0,2\\n"))
    >>> table.labels, table.inputs, table.outputs, table.time
    (['t (s)', 'u (V)', 'level'], [1], [], 0)
    >>> read(table, outputs=2)
    Trajectory: 2 samples of u -> level, dt = 1 s
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, np.ndarray) and not np.ma.is_masked(source):
        return variables.parse_variables({"data": np.asarray(source)})
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return sheets.parse_frame(source)
    content = _content(source)
    variables.check_size(len(content), "the file")
    if not content.strip():
        raise DataError("the file is empty. Export it again.")
    if isinstance(content, str):
        return text.parse(content)
    try:
        table = _parse_binary(content)
    except (DataError, ImportError, Warning):
        raise
    except Exception as error:
        # The libraries raise errors of a dozen types for a damaged file.
        raise DataError(f"the file is damaged or cut short ({error}). Save it again.") from error
    return table or text.parse(text.decode(content))


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        if re.match(r"\w\w+://", str(source)):
            raise DataError(f"{source} is a URL, which is never fetched. Download the file first.")
        path = os.path.expanduser(source)
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise DataError(f"{path} is a folder or a device. Give the path of a file.")
        variables.check_size(status.st_size, "the file")
        with open(path, "rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    if not hasattr(source, "read"):
        raise DataError(
            f"a {type(source).__name__} cannot be read. Give a path, an open file or a DataFrame; "
            "wrap bytes in io.BytesIO."
        )
    try:
        position = source.tell() if source.seekable() else None
    except (AttributeError, OSError, ValueError):
        position = None
    try:
        if position is not None:
            source.seek(0)
        return source.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"the open file cannot be read ({error}). Give its path, or open it with mode 'rb'."
        ) from None
    finally:
        if position is not None:
            source.seek(position)


def _parse_binary(raw: bytes) -> Table | None:
    """Return the table of a binary format, or None for what should be text."""
    if raw.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        # zipfile never unpacks more than the size that is stated.
        variables.check_size(sum(m.file_size for m in archive.infolist()), "the unpacked file")
        if any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in archive.namelist()):
            return sheets.parse_workbook(raw)
        if any(name.endswith(".npy") for name in archive.namelist()):
            return variables.parse_npz(archive)
        raise DataError(f"the file is a zip archive, but neither .xlsx nor .npz. {_SAVE_AS}")
    if b"\x89HDF" in (raw[:4], raw[512:516]):
        return variables.parse_hdf5(raw)
    version_4 = raw[:20].count(0) > 11 and re.match(rb"[A-Za-z]\w*\0", raw[20:100])
    if raw[124:128] in (b"\0\1IM", b"\1\0MI") or version_4:
        return variables.parse_mat(raw)
    if raw.startswith(b"\x93NUMPY"):
        return variables.parse_variables({"data": variables.npy(raw)})
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise DataError(f"the file is {kind}, and is not read. {_SAVE_AS}")
    return None


def _choose(table: Table, wanted: Any, role: str) -> list[Column]:
    if wanted is None:
        wanted = getattr(table, role)
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes)
    columns = [column for each in (wanted if several else [wanted]) for column in table.find(each)]
    if not columns:
        raise table.choose(f"it is not clear which columns are the {role}.")
    return columns


def _check_together(table: Table, columns: list[Column]) -> None:
    for i, column in enumerate(columns):
        if any(column.cells is other.cells for other in columns[:i]):
            raise table.choose(f"column {column.name!r} is chosen twice.")
        if len(column.cells) != len(columns[0].cells):
            raise DataError(
                f"{column.name!r} has {len(column.cells)} samples and {columns[0].name!r} has "
                f"{len(columns[0].cells)}. Choose variables that were logged together."
            )


def _sample_evenly(
    table: Table, clock: Column, signals: tuple[Array, ...], inputs: int
) -> tuple[tuple[Array, ...], float]:
    time, error = seconds(table, clock)
    dt = sampling_step(time, error, table.where)
    if uneven := unevenness(time, dt, table.where):
        warn(
            f"{uneven} The record was resampled to dt = {dt:g} s, which blurs fast dynamics. "
            "Log at a fixed rate, or give dt= if only the time stamps are uneven.",
            DataWarning,
        )
        signals = tuple(resample(time, s, hold=i < inputs) for i, s in enumerate(signals))
    return signals, dt


def _doubt_time(table: Table, clock: Column, dt: float) -> None:
    """Warn of a fault in a time column that an explicit dt overrules."""
    try:
        time, error = seconds(table, clock, any_unit=True)
        fault = unevenness(time, sampling_step(time, error, table.where), table.where)
    except DataError as refusal:
        # Its remedy, to give dt, has been followed.
        fault = str(refusal).partition(". ")[0] + "."
    if fault:
        warn(f"the rows are taken as dt = {dt:g} s apart, although {fault}", DataWarning)
