"""Workbooks and DataFrames to a `Table`."""

import datetime
import io
import warnings
from typing import Any

import numpy as np

from ddd.data import layout
from ddd.data.cells import decimal_mark, tidy
from ddd.data.names import is_unit, split_label
from ddd.data.table import Column, Table
from ddd.errors import DataError, DataWarning, warn
from ddd.limits import MAX_FILE_BYTES

Rows = dict[int, list[Any]]


def parse_workbook(raw: bytes) -> Table:
    """Return the table of the first sheet with u and y, or else of the longest."""
    tables, faults = {}, []
    for title, rows in _sheets(raw).items():
        try:
            tables[title] = _table(rows, title)
        except DataError as fault:
            faults.append(fault)
    if not tables:
        raise faults[0] if faults else DataError("the workbook is empty. Export it again.")
    length = {title: len(table.columns[0].cells) for title, table in tables.items()}
    named = [title for title, table in tables.items() if table.inputs and table.outputs]
    chosen = named[0] if named else max(length, key=length.__getitem__)
    rivals = named or [title for title in tables if length[title] >= min(length[chosen], 10)]
    if len(rivals) > 1:
        warn(
            f"the sheets {', '.join(map(repr, rivals))} all hold data, and {chosen!r} was read. "
            "For another, pass pandas.read_excel(path, sheet_name=...) to read.",
            DataWarning,
        )
    return tables[chosen]


def parse_frame(frame: Any) -> Table:
    """Return the columns of a DataFrame, and after them its index unless that only counts."""
    if frame.empty:
        raise DataError("the DataFrame is empty. Give one row per sample.")
    series = [(label, frame.iloc[:, i]) for i, label in enumerate(frame.columns)]
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name not in frame.columns and (level.name or level.dtype.kind not in "iu"):
            series.append((level.name or "index", level))
    columns = []
    for label, values in series:
        parts = [str(part) for part in (label if isinstance(label, tuple) else [label])]
        parts = [p for p in parts if p and not p.startswith("Unnamed:")] or parts
        if len(parts) > 1 and is_unit(parts[-1]):
            parts[-1] = f"({parts[-1]})"
        cells = values.to_numpy(dtype="M8[ns]" if values.dtype.kind == "M" else None, copy=True)
        columns.append(Column(*split_label(" ".join(parts)), cells))
    mark = decimal_mark(cell for column in columns for cell in column.cells[: layout.HEAD])
    return Table(tuple(columns), place="row", mark=mark)


def _sheets(raw: bytes) -> dict[str, Rows]:
    """Return the rows that hold anything, by their number. A formula gives its stored value."""
    import openpyxl

    sheets: dict[str, Rows] = {}
    budget = MAX_FILE_BYTES // 8
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
            # Some programs state a wrong size, which would cut the sheet short.
            sheet.reset_dimensions()
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                if (budget := budget - len(row) - 1) < 0:
                    raise DataError(
                        f"the workbook is past the limit of {MAX_FILE_BYTES // 8:,} cells. "
                        "Save the data alone as CSV."
                    )
                if any(map(tidy, row)):
                    sheets.setdefault(sheet.title, {})[number] = list(map(_plain, row))
        book.close()
    return sheets


def _plain(cell: Any) -> Any:
    """Return a date, a time or a duration as the text that a CSV file would hold."""
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        # A clock that has run past 24 hours.
        cell -= datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else cell


def _table(rows: Rows, title: str) -> Table:
    numbers, place = list(rows), f"sheet {title!r}, row"
    head = [list(map(tidy, rows[number])) for number in numbers[: layout.HEAD]]
    start, filled = layout.find_start(head, lambda i: f"{place} {numbers[i]}")
    header, units = layout.find_header(head[:start], filled, lambda i: f"{place} {numbers[i]}")
    tail = numbers[start:][-50:]
    footer = layout.count_footer(
        [list(map(tidy, rows[number])) for number in tail], filled, lambda i: f"{place} {tail[i]}"
    )
    body = numbers[start : len(numbers) - footer]
    used = [i for row in [header, *head[start:]] for i, cell in enumerate(row) if cell]
    left, right = min(used), max(used) + 1
    cells = [
        np.array([rows[n][i] if i < len(rows[n]) else None for n in body], dtype=object)
        for i in range(left, right)
    ]
    cells = [c.astype(float) if set(map(type, c)) <= {int, float} else c for c in cells]
    unit = layout.stated_time_unit(map(" ".join, head[:start]), header)
    columns = layout.label_columns(cells, header[left:], units[left:])
    mark = decimal_mark(cell for column in cells for cell in column[: layout.HEAD])
    return Table(columns, np.array(body), place, mark, unit)
