"""Delimited text to a `Table`."""

import codecs
import io
import itertools
import re
import statistics
import warnings

import numpy as np
import pandas as pd

from ddd import limits
from ddd._arrays import Array
from ddd.data.cells import MOMENT, decimal_mark, is_value, readings
from ddd.data.formats import layout, long, serial
from ddd.data.formats.fields import split, split_header
from ddd.data.formats.layout import Row
from ddd.data.kinds import Fault, check_samples
from ddd.data.names import has_role, is_unit
from ddd.data.table import Table

#: In order of preference.
_SEPARATORS = "\t;|, "
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV\b|#*[,;\t])|%|//|```)")
_WRAPPED = re.compile(r'"[^"]*"')
_MILLISECONDS = re.compile(r"(\d:\d\d:\d\d),(\d{3})(?=,|$)")
#: Rockwell's trends set the milliseconds off with a semicolon.
_SEMICOLON = re.compile(r"(,\d\d?:\d\d:\d\d);(\d{3},)")
#: The clock that a serial monitor or a terminal puts in front of each line.
_MONITOR = re.compile(rf"^\[?({MOMENT.pattern})(?:\]| (-?>)) +(.*)")
#: Programs separate with commas where the point is the decimal mark. That settles 80.006, but
#: neither a comma in a number nor 1.200, the commonest size of a number with a thousands mark.
_GROUPED = re.compile(r"[+-]?(\d+,\d+|\d\.\d{3})(\D.*)?")
_MAX_LINE = 100_000
SAVE_AS = "Open it in its program, and save it as .xlsx, CSV, .mat or .npz."


def decode(raw: bytes) -> str:
    """Return the text, by its byte-order mark, else as UTF-8, else as Windows-1252."""
    start = raw[:2000]
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and start.count(0) < 0.6 * len(start):
            return raw.decode(encoding, "replace")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")


def parse(content: bytes | str, decimal: str) -> Table:
    """Return the table in the text. Empty lines and comments among the rows are passed over."""
    # With an empty line in front, each has its number as its index.
    lines = ["", *_lines(content if isinstance(content, str) else decode(content))]
    used = [i for i, line in enumerate(lines) if line.strip(' \t,;|"\xa0')]
    live = [i for i in used if not _COMMENT.match(lines[i])]
    middle = [lines[i] for i in live[len(live) // 2 :][:50]]
    if serial.is_serial(middle):
        return serial.parse(lines[1:])
    if 2 * len(stamped := list(filter(_MONITOR.match, middle))) > len(middle):
        lines = _with_clock_column(lines, stamped)
    head = [lines[i] for i in live[: layout.HEAD]]
    if (sep := _separator(head[-100:])) == "," and _has_comma_milliseconds(head):
        lines = [_MILLISECONDS.sub(r"\1.\2", line) for line in lines]
    body, filled = layout.find_body(live, lambda i: split(lines[i], sep), "line")
    rows = [split(lines[i], sep) for i in body[: layout.HEAD - live.index(body[0])]]
    usual = statistics.mode(map(len, rows))
    sample = next(row for row in rows if len(row) == usual)
    above = {i: lines[i] for i in used[: used.index(body[0])]}
    header, units, note = _header(above, sep, sample, filled)
    counts = not header and len(rows) > 2 and rows[0] == list(map(str, range(usual)))
    if counts and all("." in cell for row in rows[1:] for cell in row):
        # A row 0, 1, 2 that looks unlike the rest: pandas names columns so by default.
        doubt = f"line {body[0]} is read as data, but may be a header that numbers the columns."
        Fault.LAYOUT.warn(doubt, "If so, remove it or write names there.")
    if not header and len(live) > layout.HEAD and any(cell[:1].isalpha() for cell in rows[-1]):
        note = f"{note} {layout.HEAD_LIMIT}".strip()

    spread = {*body[: layout.HEAD], *body[:: len(body) // layout.HEAD + 1]}
    mark = decimal or _mark([split(lines[i], sep) for i in spread], sep)
    named = max([filled[-1], *(i for i, name in enumerate(header) if name)]) + 1
    data = _blank_broken([lines[i] for i in body], body, sep, filled[-1] + 1, max(named, usual))
    width = max([named, *(i + 1 for row in rows for i, cell in enumerate(row[:usual]) if cell)])
    columns = layout.columns(_cells(data, body, sep, mark, width), header, units, above.values())
    return long.pivot(Table(columns, np.array(body), "line", mark, note=note))


def _lines(text: str) -> list[str]:
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        cause = "holds binary data: the file is damaged, or in a format that is not read."
        raise Fault.UNREADABLE.error(f"line {line} {cause}", SAVE_AS)
    if ";\n" in text[-1000:] and not re.search(r";(?!\n|$)", text[-1000:]):
        # Semicolons that only end the rows separate nothing.
        text = text.replace(";\n", "\n").removesuffix(";")
    if _SEMICOLON.search(text[-1000:]):
        text = _SEMICOLON.sub(r"\1.\2", text)
    if (count := text.count("\n") + 1) > limits.MAX_SAMPLES:
        # Refused before it is split. The lines at either end show which of them are no samples.
        ends = text.split("\n", layout.HEAD)[:-1] + text.rsplit("\n", layout.HEAD)[1:]
        others = sum(not any(map(is_value, re.split(r'[\s,;|"=]', line))) for line in ends)
        check_samples(count - others - text.count("\n\n"), "the file")
    lines = text.split("\n")
    if all(map(_WRAPPED.fullmatch, text[-1000:].strip().split("\n")[-2:])):
        # A spreadsheet that took each row for one cell has saved it in quotes.
        lines = [line[1:-1] if _WRAPPED.fullmatch(line) else line for line in lines]
    if max(map(len, lines)) > _MAX_LINE:
        cause = f"a line is longer than {_MAX_LINE:,} characters."
        raise Fault.TOO_LARGE.error(cause, "Save one sample per row.")
    # A title is cut where it is far longer than any header of the rows could be.
    width = 2000 + 50 * statistics.median_high([len(line) for line in lines[-50:] if line] or [0])
    lines[: layout.HEAD] = [line[:width] for line in lines[: layout.HEAD]]
    # A quoted cell may hold line breaks. Its lines are joined, and keep their numbers.
    odd = [i for i, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        if last - first < 10 and re.search(r'(^|[,;\t])"[^"]+$', lines[first]):
            joined = " ".join(lines[first : last + 1])
            lines[first : last + 1] = [joined] + [""] * (last - first)
    return lines


def _with_clock_column(lines: list[str], stamped: list[str]) -> list[str]:
    """Make a column of a serial monitor's clock, and leave the others at their positions."""
    sep = _separator([_MONITOR.sub(r"\3", line) for line in stamped])
    spaced = sep.isspace() and _separator(stamped) == " "

    def rewritten(match: re.Match[str]) -> str:
        clock, arrow, rest = match.groups("")
        # The header has been stamped too.
        clock = clock if any(map(is_value, split(rest, sep))) else "clock"
        return f"{clock} {arrow} {rest}" if spaced else rest.rstrip(sep) + sep + clock

    return [_MONITOR.sub(rewritten, line) for line in lines]


def _separator(lines: list[str]) -> str:
    """Return the separator that yields values and the fewest unsplit cells, such as "5;1"."""
    unsplit = {}
    for sep in _SEPARATORS:
        rows = [split(line, sep) for line in lines]
        others = [[cell for cell in row if not _is_whole_value(cell, sep)] for row in rows]
        unsplit[sep] = [
            sum(bool(re.fullmatch(r"[\d\WeE]+", cell)) for cell in rest)
            for row, rest in zip(rows, others, strict=True)
            if len(row) - len(rest) > 1
        ]
    most = max(map(len, unsplit.values()))
    if not most:
        return max(_SEPARATORS[:-1], key="".join(lines).count)
    common = [sep for sep in _SEPARATORS if 2 * len(unsplit[sep]) >= most]
    return min(common, key=lambda sep: statistics.median(unsplit[sep]))


def _is_whole_value(cell: str, sep: str) -> bool:
    # Between commas, "10 100" is more often two cells with decimal commas than one number.
    return is_value(cell, any_unit=True) and not (sep == "," and re.fullmatch(r"[^:]*\d \d+", cell))


def _mark(rows: list[Row], sep: str) -> str:
    """Return the decimal mark that these rows show, or ""."""
    cells = [cell for row in rows for cell in row]
    mark = decimal_mark(*readings(np.array(cells, object))[:2])
    if mark or sep != "," or any(map(_GROUPED.fullmatch, cells)):
        return mark
    # Nor does a program write 10.000 and a plain 0 into one column, unless it means thousands.
    columns = (own for own in itertools.zip_longest(*rows, fillvalue="") if "0" in own)
    return "" if any(re.fullmatch(r"\d+\.\d\d0", c) for own in columns for c in own) else "."


def _has_comma_milliseconds(lines: list[str]) -> bool:
    """Return whether the three digits after "08:00:00," belong to the time, and are no column."""
    found = {i: match for i, line in enumerate(lines) if (match := _MILLISECONDS.search(line))}
    if not found or len(found) < 0.9 * (len(lines) - min(found)):
        return False
    first = min(found)
    names, fields = lines[first - 1].count(",") if first else 0, lines[first].count(",")
    if names in (fields - 1, fields):
        return names < fields
    seconds, fractions = zip(*(match.groups() for match in found.values()), strict=True)
    return min(fractions) < "100" or len(set(seconds)) < len(seconds)


def _header(above: dict[int, str], sep: str, data: Row, filled: list[int]) -> tuple[Row, Row, str]:
    """Return the names, the units, and a note on why there are none."""
    rows = {n: split_header(line, sep, data, filled) for n, line in above.items()}
    plain = [n for n in rows if len(rows[n]) > filled[-1] and not _COMMENT.match(above[n])]
    # A comment below the header may happen to have one word for each column.
    last = max(plain, default=max(rows, default=0))
    known = [n for n, row in rows.items() if any(has_role(cell) or is_unit(cell) for cell in row)]
    titles = {n: row for n, row in rows.items() if n <= last or n in known}
    header, units = layout.find_header(titles, filled, "line")
    if len(header) > filled[-1] or not titles:
        return header, units, ""
    count = len(header or titles[max(titles)])
    if sep == "," and 1 < count <= filled[-1] and "." not in "".join(data):
        raise Fault.LAYOUT.error(
            f"line {max(above) + 1} has {len(data)} fields under {count} names: commas seem to be "
            "both the separator and the decimal mark.",
            "Save the file with semicolons or tabs.",
        )
    return [], [], "No line above the data is used as a header, as none names every column."


def _blank_broken(
    lines: list[str], numbers: list[int], sep: str, least: int, most: int
) -> list[str]:
    """Mark as missing the rows that lost or gained a field, as their values may have moved."""
    broken = {}
    for i, line in enumerate(lines):
        count = len(line.split()) if sep == " " else line.count(sep) + 1
        if not least <= count <= most or '"' in line:
            row = split(line, sep)
            if len(row) < least or len(row) > most and is_value(row[least]):
                broken[i] = len(row)
    if len(broken) > limits.MAX_DAMAGED * len(lines):
        i, count = next(iter(broken.items()))
        raise Fault.LAYOUT.error(
            f"line {numbers[i]} has {count} fields where {least if count < least else most} are "
            f"expected, so a value is missing or out of place: {lines[i][:60]!r}.",
            layout.HEAD_LIMIT if numbers[i] > layout.HEAD else "Correct that line.",
        )
    return [sep.join(["NULL"] * most) if i in broken else line for i, line in enumerate(lines)]


def _cells(lines: list[str], numbers: list[int], sep: str, mark: str, width: int) -> list[Array]:
    if sep == " ":
        lines = [line.strip() for line in lines]
    try:
        with warnings.catch_warnings():
            # A column of mixed types is converted, or refused, when it is chosen.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                # The first row fixes the width, and is dropped.
                io.BytesIO("\n".join([sep.join("0" * width), *lines]).encode(errors="replace")),
                sep=r"\s+" if sep == " " else sep,
                usecols=range(width),
                index_col=False,
                # While the mark is open, numbers that have one must stay as text.
                decimal=mark or "\x01",
                # An empty cell may mean "unchanged", and must stay apart from NULL and the like.
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) != len(lines):
        i = next((i for i, line in enumerate(lines) if line.count('"') % 2), 0)
        cause = f"line {numbers[i]} opens a quotation mark that it does not close."
        raise Fault.LAYOUT.error(cause, "Remove it.")
    return [frame.iloc[:, i].to_numpy() for i in range(width)]
