"""Delimited text to a `Table`."""

import codecs
import csv
import io
import re
import warnings

import numpy as np

from ddd._arrays import Array
from ddd.data import layout
from ddd.data.cells import CLOCK, DATE, decimal_mark, is_missing, is_value
from ddd.data.layout import Row
from ddd.data.names import has_role
from ddd.data.table import Table
from ddd.errors import DataError

#: In order of preference. A space stands for any run of spaces and tabs.
_SEPARATORS = "\t;|, "
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV\b|#*[,;\t])|%|//|```)")
_MAX_LINE = 100_000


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


def parse(text: str) -> Table:
    lines = _lines(text)
    used = [i for i, line in enumerate(lines) if line.strip(' \t,;|"\xa0')]
    live = [i for i in used if not _COMMENT.match(lines[i])]
    sep = _separator([lines[i] for i in live[: layout.HEAD]])
    rows = [_split(lines[i], sep) for i in live[: layout.HEAD]]
    start, filled = layout.find_start(rows, lambda i: f"line {live[i] + 1}")
    body, rows = live[start:], rows[start:]
    tail = body[-50:]
    footer = layout.count_footer(
        [_split(lines[i], sep) for i in tail], filled, lambda i: f"line {tail[i] + 1}"
    )
    body = body[: len(body) - footer]
    rows = rows[: len(body)]

    widths = [len(row) for row in rows]
    width = max(widths, key=widths.count)
    above = used[: used.index(body[0])]
    titles = [_split_title(lines[i], sep, rows[0], filled[-1] + 1, width) for i in above]
    header, units = layout.find_header(titles, filled, lambda i: f"line {above[i] + 1}")
    note = ""
    if titles and not header:
        note = f"Line {above[-1] + 1} is not used as a header: it does not name every column."
    short = header or (titles[-1] if titles else [])
    if sep == "," and 1 < len(short) <= filled[-1] and "." not in "".join(map("".join, rows)):
        raise DataError(
            f"line {body[0] + 1} has {width} fields under {len(short)} names: commas seem to be "
            "both the separator and the decimal mark. Save the file with semicolons or tabs."
        )
    if header and len(header) <= filled[-1]:
        note = f"The header has only {len(header)} names for {width} columns, and is not used."
        header, units = [], []

    mark = decimal_mark(cell for row in rows for cell in row)
    if not mark and sep == ";" and any("," in row[i] for row in rows[:1] for i in filled):
        mark = ","
    numbers = np.array(body) + 1
    width = max(width, len(header), filled[-1] + 1)
    cells = _cells([lines[i] for i in body], numbers, sep, mark, width, filled[-1])
    while len(cells) > max(filled[-1] + 1, len("\n".join(header).rstrip().split("\n"))):
        if not all(is_missing(str(cell)) for cell in cells[-1][: layout.HEAD]):
            break
        cells.pop()
    columns = layout.label_columns(cells, header, units, "\n".join(lines[: body[0]]))
    return Table(tuple(columns), numbers, "line", mark, note=note)


def _lines(text: str) -> list[str]:
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(
            f"line {line} holds binary data: the file is damaged, or in a format that is not "
            "read. Save it as CSV, .xlsx, .mat or .npz."
        )
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE:
        raise DataError(f"a line is longer than {_MAX_LINE:,} characters. Save one sample per row.")
    # A quoted cell may hold line breaks. Its lines are joined, and keep their numbers.
    odd = [i for i, line in enumerate(lines) if line.count('"') % 2] if '"' in text else []
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        if last - first < 10 and re.search(r'(^|[,;\t])"[^"]+$', lines[first]):
            joined = " ".join(lines[first : last + 1])
            lines[first : last + 1] = [joined] + [""] * (last - first)
    return lines


def _split(line: str, sep: str) -> Row:
    if sep == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True))]


def _separator(lines: list[str]) -> str:
    """Return the separator that yields values and leaves no debris such as "5;1" behind."""

    def faults(sep: str) -> tuple[bool, float]:
        rows = [_split(line, sep) for line in lines[-100:]]
        counts = [sum(map(is_value, row)) for row in rows]
        debris = [
            sum(bool(re.fullmatch(r"[\d\WeE]*", c)) and c != "" and not is_value(c) for c in row)
            for row, count in zip(rows, counts, strict=True)
            if count > 1
        ]
        found[sep] = len(debris)
        return not debris, float(np.median(debris or [0]))

    found: dict[str, int] = {}
    scores = {sep: faults(sep) for sep in _SEPARATORS}
    common = [sep for sep in _SEPARATORS if 2 * found[sep] >= max(found.values())]
    if not any(found.values()):
        return max(_SEPARATORS[:-1], key="".join(lines).count)
    return min(common, key=scores.__getitem__)


def _split_title(line: str, sep: str, data: Row, least: int, width: int) -> Row:
    """Split a line above the data in the way that gives one name to each column, if one does."""
    bare = re.sub(r"^\s*(#+|%+|//)(?![,;\t])\s*((columns|fields)\s*:\s*)?", "", line, flags=re.I)
    if sep != " " and sep in bare:
        return _split(bare, sep)
    bare = bare.strip()
    ways = [_split(bare, other) for other in ",;\t"] + [
        re.split(r"\s{2,}|\t", bare),
        re.split(r"(?<=[^\s)\]])\s+(?![\s(\[])(?![^(\[]*[)\]])|(?<=[)\]])\s+", bare),
        re.split(r"(?<=[)\]])\s+", bare),
        _split(bare, " "),
        _split(line, " "),
    ]
    ways = [[cell.strip('"') for cell in way] for way in ways]
    if sep != " ":
        # Only known names show that such a line is a header with a separator of its own.
        return next((w for w in ways if len(w) == width and sum(map(has_role, w)) > 1), [bare])
    # A space inside a date and time makes two columns under one name.
    stamps = [
        i for i in range(len(data)) if re.fullmatch(f"{DATE} {CLOCK}", " ".join(data[i:][:2]))
    ]
    for way in ways[:-1]:
        if len(way) == width:
            return way
    for way in ways:
        if stamps and len(way) == width - 1:
            return [*way[: stamps[0]], "date", *way[stamps[0] :]]
    if (
        len(ways[-1]) == width
        and line.lstrip().startswith("%")
        and not any(map(has_role, ways[-1]))
    ):
        return ways[-1]
    # A last column of remarks may be empty, or hold spaces.
    fits = [
        w for w in ways[:-1] if len(w) >= least and re.match("comment|note|remark", w[-1], re.I)
    ]
    return fits[0] if fits else ways[4] if least < width and len(ways[4]) >= least else [bare]


def _cells(
    lines: list[str], numbers: Array, sep: str, mark: str, width: int, last: int
) -> list[Array]:
    """Return the columns. A row whose fields may have shifted is refused."""
    import pandas as pd

    counts = [len(line.split()) if sep == " " else line.count(sep) + 1 for line in lines]
    if sep == " ":
        lines = [line.strip() for line in lines]
    for i in [i for i, count in enumerate(counts) if not last < count <= width or '"' in lines[i]]:
        row = _split(lines[i], sep)
        extra = [cell for cell in row[width:] if cell]
        if len(row) <= last or extra and (is_value(extra[0]) or last + 1 < width and sep != " "):
            raise DataError(
                f"line {numbers[i]} has {len(row)} fields where {max(last + 1, min(width, len(row)))} "
                f"are expected, so a value is missing or out of place: {lines[i][:60]!r}. "
                "Correct that line, or cut the record there."
            )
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
                decimal="," if mark == "," and sep != "," else ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                float_precision="round_trip",
            )
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) != len(lines):
        row = next((i for i, line in enumerate(lines) if line.count('"') % 2), 0)
        raise DataError(
            f"line {numbers[row]} opens a quotation mark that it does not close. Remove it."
        )
    return [frame.iloc[:, i].to_numpy() for i in range(width)]
