"""Workbooks and DataFrames to a `Table`: .xlsx through openpyxl, .xls and .ods through calamine."""

import datetime
import functools
import io
import re
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ddd._arrays import is_number
from ddd.data.cells import Column, decimal_mark, tidy
from ddd.data.formats import layout, long
from ddd.data.kinds import Fault, asking
from ddd.data.names import is_unit, key, split_label
from ddd.data.sizes import check_cells
from ddd.data.table import Table
from ddd.errors import DataError

_EPOCH_1900, _EPOCH_1904 = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)


@dataclass
class Sheet:
    """The rows that hold anything, by their number, and the units that their formats show."""

    rows: dict[int, list[Any]] = field(default_factory=dict)
    units: dict[int, list[str]] = field(default_factory=dict)


def choose_sheet(sheets: dict[str, Sheet], hidden: list[str], wanted: Any) -> Table:
    """Return the table of the wanted sheet, else of the first with u and y, else of the longest."""
    titles = [title for title in sheets if sheets[title].rows]
    if wanted is not None:
        fits = [title for i, title in enumerate(sheets) if wanted in (i, title)]
        fits += [t for t in sheets if isinstance(wanted, str) and key(t) == key(wanted)]
        if not fits:
            listed = ", ".join(f"{i}: {title!r}" for i, title in enumerate(sheets))
            cause = f"there is no sheet {wanted!r}. The sheets are {listed}."
            raise Fault.SHEET.error(cause, "", "Give sheet=.", asking("sheet"))
        return replace(_table(sheets[fits[0]], fits[0]), sheets=tuple(titles))
    tables, faults = {}, []
    for title in sorted(titles, key=hidden.__contains__):
        try:
            tables[title] = _table(sheets[title], title)
        except DataError as fault:
            faults.append(fault)
    if not tables:
        empty = Fault.UNREADABLE.error("the workbook is empty.", "Export it again.")
        raise faults[0] if faults else empty
    length = {title: len(table.columns[0].cells) for title, table in tables.items()}
    named = [title for title, table in tables.items() if table.inputs and table.outputs]
    # Names like u and y go before those like OP and PV, as they do within a sheet.
    named.sort(key=lambda title: bool(tables[title].loops))
    chosen = named[0] if named else max(length, key=length.__getitem__)
    others = named or [title for title in tables if length[title] >= min(length[chosen], 10)]
    if len(others) > 1:
        cause = f"the sheets {', '.join(map(repr, others))} all hold data, and {chosen!r} was read."
        Fault.SHEET.warn(cause, "", "Give sheet= for another.", asking("sheet"))
    return replace(tables[chosen], sheets=tuple(titles))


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
    return long.pivot(Table(tuple(columns), place="row", mark=mark))


def read_xlsx(raw: bytes) -> tuple[dict[str, Sheet], list[str]]:
    """Return the sheets, and the titles of the hidden ones. A formula gives its stored value."""
    import openpyxl

    sheets, count = {}, 0
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        # openpyxl rounds times to milliseconds, and has no option against it. Without its list of
        # the formats that show a time, it returns their serial numbers.
        book._date_formats = set()
        for source in book.worksheets:
            # Some programs state a wrong size, which would cut the sheet short.
            source.reset_dimensions()
            sheet = sheets[source.title] = Sheet()
            for number, row in enumerate(source.iter_rows(), 1):
                check_cells(count := count + len(row) + 1)
                if any(tidy(cell.value) for cell in row):
                    sheet.rows[number] = [_xlsx_cell(cell, book.epoch) for cell in row]
                    if len(sheet.rows) <= layout.HEAD:
                        sheet.units[number] = [_format_unit(cell.number_format) for cell in row]
        book.close()
    return sheets, [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]


def read_xls_or_ods(raw: bytes) -> tuple[dict[str, Sheet], list[str]]:
    """Return the sheets, and the titles of the hidden ones."""
    import python_calamine as calamine

    try:
        book = calamine.load_workbook(io.BytesIO(raw))
    except calamine.CalamineError as error:
        raise Fault.UNREADABLE.error(
            f"the file looks like an .xls or .ods workbook, but is damaged or has a password "
            f"({error}).",
            "Save it again, without a password.",
        ) from None
    sheets, count = {}, 0
    for title in book.sheet_names:
        source = book.get_sheet_by_name(title)
        check_cells(count := count + (source.total_height + 1) * (source.total_width + 1))
        rows = enumerate(source.to_python(skip_empty_area=False), 1)
        sheets[title] = Sheet({n: list(map(_plain, row)) for n, row in rows if any(map(tidy, row))})
    visible = calamine.SheetVisibleEnum.Visible
    return sheets, [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]


def check_ods(content: bytes) -> None:
    """Count the cells before they are unpacked, since one entry may stand for millions."""
    count = 0
    for sheet in content.split(b"</table:table>"):
        passed = height = width = 0
        for row in re.split(rb"<table:table-row\b(?!-)", sheet)[1:]:
            passed += sum(map(int, re.findall(rb'rows-repeated="(\d+)', row))) or 1
            if used := re.match(rb"(?s).*value-type[^>]*", row):
                repeats = re.findall(rb'columns-repeated="(\d+)', used[0])
                cells = used[0].count(b"<table:table-cell") + sum(map(int, repeats))
                height, width = passed, max(width, cells)
        check_cells(count := count + height * width)


def _xlsx_cell(cell: Any, epoch: datetime.datetime) -> Any:
    if not (is_number(cell.value) and cell.is_date):
        return _plain(cell.value)
    if not abs(cell.value) < 1e6:
        return "#VALUE!"
    # Serial numbers are saved with 15 digits, which resolve a date of today to 10 µs.
    elapsed = datetime.timedelta(microseconds=round(cell.value * 86400e6, -1))
    # Within the first years of either epoch, a date is a clock that has run past 24 hours.
    return _plain(elapsed if elapsed.days < 1000 else epoch + elapsed)


def _plain(cell: Any) -> Any:
    """Return a date, a time or a duration as the text that a CSV file would hold."""
    if isinstance(cell, datetime.date) and cell.year <= 1904:
        # A clock that has run past 24 hours, in a workbook that counts from 1900 or from 1904.
        epoch = _EPOCH_1904 if cell.year == 1904 else _EPOCH_1900
        cell = datetime.datetime.fromisoformat(cell.isoformat()) - epoch
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else cell


@functools.lru_cache(256)
def _format_unit(form: str | None) -> str:
    """Return the unit that a number format such as `0.0 "ms"` prints after the number, or ""."""
    literals = re.findall(r'"([^"]*)"|\\(.)', (form or "").partition(";")[0])
    unit = "".join(map("".join, literals)).strip(" ()[]")
    return unit if is_unit(unit) and unit != "-" and re.match(r"[#0]|General", form or "") else ""


def _table(sheet: Sheet, title: str) -> Table:
    rows = sheet.rows
    numbers, place = list(rows), f"sheet {title!r}, row"
    head = [list(map(tidy, rows[number])) for number in numbers[: layout.HEAD]]
    body, filled = layout.find_body(
        numbers, lambda n: [*map(tidy, rows[n])], lambda n: f"{place} {n}"
    )
    start = numbers.index(body[0])
    header, units = layout.find_header(head[:start], filled, lambda i: f"{place} {numbers[i]}")
    used = [i for row in [header, *head[start:]] for i, cell in enumerate(row) if cell]
    left, right = min(used), max(used) + 1
    cells = [
        np.array([rows[n][i] if i < len(rows[n]) else None for n in body], dtype=object)
        for i in range(left, right)
    ]
    cells = [c.astype(float) if set(map(type, c)) <= {int, float} else c for c in cells]
    unit = layout.stated_time_unit(map(" ".join, head[:start]), header)
    columns = layout.label_columns(cells, header[left:], units[left:])
    for row in [sheet.units.get(number, []) for number in body[:10]]:
        shown = row[left:] + [""] * len(columns)
        columns = tuple(replace(c, unit=c.unit or shown[i]) for i, c in enumerate(columns))
    mark = decimal_mark(cell for column in cells for cell in column[: layout.HEAD])
    return long.pivot(Table(columns, np.array(body), place, mark, unit, sheet=title))
