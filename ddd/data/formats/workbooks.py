"""Workbooks and DataFrames to a `Table`: .xlsx through openpyxl, .xls and .ods through calamine."""

import datetime
import functools
import io
import re
import warnings
import zipfile
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ddd._arrays import is_number
from ddd.data.cells import Column, tidy
from ddd.data.formats import layout, long
from ddd.data.kinds import Fault
from ddd.data.names import is_unit, key, split_label
from ddd.data.table import Table
from ddd.errors import DataError
from ddd.limits import MAX_CELLS

_EPOCH_1900, _EPOCH_1904 = datetime.datetime(1899, 12, 31), datetime.datetime(1904, 1, 1)
#: Empty columns keep their positions only this far, so that a note at the edge costs no time.
_WIDTH = 256
#: The namespaces of "Strict Open XML", and the usual ones, which alone openpyxl knows.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
#: Signs of a number that is shown with a unit or in percent.
_SHOWN = re.compile(
    # In .xls, a FORMAT record with text after the digits, or an XF record with format 9 or 10.
    rb'(?s)\x1e\x04.\0...\0[\0\1][#0,. \\\0General]{1,40}(%|["\\][\0 ]*[A-Za-z])'
    rb"|\xe0\0\x14\0..[\t\n]\0[\0-\3]"
    # In .ods, a number whose text does not end in a digit.
    rb'|office:value="[^>]{0,200}><text:p>[^<]{0,50}[^\d<]<'
)


#: The cells that hold anything, by row and column.
Sheet = dict[int, dict[int, Any]]


class _WithUnit(float):
    """A number whose format prints a unit."""

    unit: str


def _choose_sheet(sheets: dict[str, Sheet], hidden: list[str], wanted: Any) -> Table:
    """Return the table of the wanted sheet, else of the first with u and y, else of the longest."""
    titles = sorted(filter(sheets.get, sheets), key=hidden.__contains__)
    if wanted is not None:
        titles = [title for i, title in enumerate(sheets) if wanted in (i, title)]
        titles = (titles or [title for title in sheets if key(title) == key(str(wanted))])[:1]
        if not titles:
            listed = ", ".join(f"{i}: {title!r}" for i, title in enumerate(sheets))
            raise Fault.SHEET.error(f"there is no sheet {wanted!r}, only {listed}.", "", "sheet")
    tables, faults = {}, []
    for title in titles:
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
        Fault.SHEET.warn(cause, "", "sheet")
    return replace(tables[chosen], sheets=tuple(filter(sheets.get, sheets)))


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
    return long.pivot(Table(tuple(columns), place="row"))


def parse_xlsx(raw: bytes, wanted: Any) -> Table:
    """Return a table of .xlsx. A formula gives its stored value."""
    import openpyxl
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import WorkSheetParser

    count = 0
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, which hold no values.
        warnings.filterwarnings("ignore", module="openpyxl")
        book = openpyxl.load_workbook(_not_strict(raw), read_only=True, data_only=True)
        sheets: dict[str, Sheet] = {source.title: {} for source in book.worksheets}
        for source in book.worksheets:
            # openpyxl's own rows round times to milliseconds, trust a size that may be wrong, and
            # are filled up to the last cell that has a style. Its parser does none of that.
            parser = WorkSheetParser(source._get_source(), source._shared_strings, data_only=True)
            for number, row in parser.parse():
                _check_cells(count := count + len(row) + 1)
                for cell in (ReadOnlyCell(source, **c) for c in row if tidy(c["value"])):
                    cells = sheets[source.title].setdefault(number, {})
                    cells[cell.column - 1] = _xlsx_cell(cell, book.epoch)
        book.close()
    hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
    return _choose_sheet(sheets, hidden, wanted)


def _not_strict(raw: bytes) -> io.BytesIO:
    archive, usual = zipfile.ZipFile(io.BytesIO(raw)), io.BytesIO()
    if not _STRICT.search(archive.read("_rels/.rels")):
        return io.BytesIO(raw)
    with zipfile.ZipFile(usual, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return usual


def parse_without_formats(raw: bytes, content: bytes, wanted: Any) -> Table:
    """Return a table of .xls or .ods. `content` is the part of the file that has the formats."""
    import python_calamine as calamine

    try:
        book = calamine.load_workbook(io.BytesIO(raw))
    except calamine.CalamineError as error:
        cause = f"the .xls or .ods workbook is damaged or has a password ({error})."
        raise Fault.UNREADABLE.error(cause, "Save it again, without a password.") from None
    sheets, count = {}, 0
    for title in book.sheet_names:
        source = book.get_sheet_by_name(title)
        _check_cells(count := count + (source.total_height + 1) * (source.total_width + 1))
        rows = enumerate(source.to_python(skip_empty_area=False), 1)
        filled = {n: {i: _plain(c) for i, c in enumerate(row) if tidy(c)} for n, row in rows}
        sheets[title] = {number: row for number, row in filled.items() if row}
    visible = calamine.SheetVisibleEnum.Visible
    hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]
    return replace(_choose_sheet(sheets, hidden, wanted), lost_formats=bool(_SHOWN.search(content)))


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        cause = f"the workbook is past the limit of {MAX_CELLS:,} cells."
        raise Fault.TOO_LARGE.error(cause, "Save the data alone as CSV.")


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
        _check_cells(count := count + height * width)


def _xlsx_cell(cell: Any, epoch: datetime.datetime) -> Any:
    if not is_number(cell.value):
        return _plain(cell.value)
    if not cell.is_date:
        factor, unit = _shown(cell.number_format)
        value = cell.value if factor == 1 else float(f"{cell.value * factor:.15g}")
        if unit:
            value = _WithUnit(value)
            value.unit = unit
        return value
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
def _shown(form: str | None) -> tuple[float, str]:
    """Return the factor by which a number format shows a number, and the unit that it prints.

    >>> _shown('0.0 "ms"'), _shown("0%"), _shown('0"%"'), _shown('#,##0.0, "kW"')
    ((1.0, 'ms'), (100.0, '%'), (1.0, '%'), (0.001, 'kW'))
    """
    # What a format prints as it stands, its padding, and its colours and conditions.
    literal = r'"([^"]*)"|\\(.)|[_*].|\[.*?\]'
    form = re.sub(rf"^({literal}| )*", "", (form or "").partition(";")[0])
    code = re.sub(literal, "", form)
    thousands = re.search(r"[#0?](,+)(?![,.#0?])", code)
    factor = 100.0 ** code.count("%") / 1000 ** (len(thousands[1]) if thousands else 0)
    unit = "%" if "%" in code else "".join(map("".join, re.findall(literal, form))).strip(" ()[]-")
    return factor, unit if re.match(r"[#0]|General", form) else ""


def _table(sheet: Sheet, title: str) -> Table:
    occupied = set().union(*sheet.values())
    kept = sorted(occupied.union(range(min(max(occupied, default=0), _WIDTH))))
    _check_cells(len(kept) * len(sheet))
    numbers, place = list(sheet), f"sheet {title!r}, row"

    def texts(number: int) -> layout.Row:
        return [tidy(sheet[number].get(i)) for i in kept]

    body, filled = layout.find_body(numbers, texts, place)
    above = {number: texts(number) for number in numbers[: numbers.index(body[0])]}
    header, units = layout.find_header(above, filled, place)
    head = [header, *map(texts, body[: layout.HEAD])]
    used = [i for row in head for i, cell in enumerate(row) if cell]
    cells, shown = [], []
    for i in kept[min(used) : max(used) + 1]:
        own = np.array([sheet[number].get(i) for number in body], object)
        cells.append(own.astype(float) if set(map(type, own)) <= {int, float, _WithUnit} else own)
        shown.append(next((cell.unit for cell in own[:10] if isinstance(cell, _WithUnit)), ""))
    # A unit in the number format stands in for one below the name.
    units = [below or unit for below, unit in zip_longest(units[min(used) :], shown, fillvalue="")]
    columns = layout.columns(cells, header[min(used) :], units, map(" ".join, above.values()))
    return long.pivot(Table(columns, np.array(body), place, sheet=title))
