"""One line of text to its fields."""

import csv
import re

from ddd.data.cells import CLOCK, DATE
from ddd.data.formats.layout import Row
from ddd.data.names import has_role, is_unit, loop_part, split_label

_MARKER = re.compile(r"^\s*(#+|%+|//)(?![,;\t])\s*((columns|fields)\s*:\s*)?", re.I)
_OUTSIDE_BRACKETS = r"(?![^(\[]{0,100}[)\]])"
#: Where a name may end in a header that is set with spaces, from the surest sign to the weakest.
_BREAKS = (
    rf"\s*[,;]\s*{_OUTSIDE_BRACKETS}",
    r"\s*\t\s*",
    r"\s{2,}|\t",
    rf"\s+(?![\s(\[]){_OUTSIDE_BRACKETS}",
    r"(?<=[)\]])\s+",
    rf"\s+(?![\s(\[]|\d+\b){_OUTSIDE_BRACKETS}",
)


def split(line: str, sep: str) -> Row:
    """Return the fields. A space as `sep` stands for any run of spaces and tabs."""
    if sep == " ":
        line = line.replace("\t", " ").strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True))]


def split_header(line: str, sep: str, data: Row, filled: list[int]) -> Row:
    """Split a line above the data so that it matches this row of data, if it can."""
    bare = _MARKER.sub("", line)
    cells = [cell for cell in split(bare, sep) if cell]
    if bare.startswith('"') and len(cells) < len(filled):
        # Several names may share one pair of quotes.
        for way in (re.split(gap, "  ".join(cells)) for gap in _BREAKS):
            if len(way) == len(data) and any(map(_is_known, way)):
                return way
    if sep != " " and sep in bare:
        return _aligned(split(bare, sep), sep, data, filled)
    bare = bare.strip()
    ways = [split(bare, " ")] if '"' in bare else []
    ways += [[cell.strip('"') for cell in re.split(gap, bare)] for gap in _BREAKS]
    if sep != " ":
        # The line lacks the data's separator, so it is a header only if it holds known names.
        ways = [way for way in ways if sum(map(_is_known, way)) > 1]
    elif not any(map(has_role, split(bare, " "))):
        # In a row of units, a leading % is one of them.
        ways += [split(line, " ")] if line.split()[0] == "%" else []
    for way in ways:
        if len(way) == len(data):
            return way
    for way in (way for way in ways if len(way) == len(data) - 1):
        # A space inside a date and time makes two fields under one name.
        for i in range(len(way)):
            if re.fullmatch(f"{DATE} {CLOCK}", f"{data[i]} {data[i + 1]}"):
                return [*way[:i], "date", *way[i:]]
        if bare.startswith('"') and data[0].isdigit():
            # R writes no name above its row numbers.
            return ["", *way]
    if is_unit(first := bare.partition(" ")[0].strip("([])")):
        # Units with spaces cannot be placed, but the first, which is that of time, can.
        return [first]
    # A last column of remarks may be empty, or hold spaces.
    remarks = (way for way in ways if re.match("comment|note|remark", way[-1], re.I))
    return next((way for way in remarks if len(way) == filled[-1] + 2), [bare])


def _is_known(label: str) -> bool:
    return has_role(label) or bool(loop_part(split_label(label)[0])[1])


def _aligned(row: Row, sep: str, data: Row, filled: list[int]) -> Row:
    """Return the names above their values, in spite of "T (K, raw)" or tabs that only align."""
    for i in reversed(range(len(row) - 1)):
        if re.search(r"[(\[][^)\]]*$", row[i]) and re.match(r"[^(\[]*[)\]]", row[i + 1]):
            row[i : i + 2] = [f"{row[i]}{sep} {row[i + 1]}"]
    given = [cell for cell in row if cell]
    misplaced = not all(i < len(row) and row[i] for i in filled)
    if sep == "\t" and row[0] and misplaced and len(given) == len(filled) == sum(map(bool, data)):
        names = dict(zip(filled, given, strict=True))
        return [names.get(i, "") for i in range(filled[-1] + 1)]
    return row
