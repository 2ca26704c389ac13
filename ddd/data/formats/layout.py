"""Where the data, the names and the units stand among the rows of a file or a sheet."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import Column, is_missing, is_value, split_unit
from ddd.data.kinds import Fault

Row = list[str]

#: How many rows from the top are searched for the start of the data.
HEAD = 500
#: How many rows from the bottom may be a footer, and how far above the data the header may stand.
#: Instruments put a few rows of units and settings between the two.
_TAIL, _NEAR = 50, 7
HEAD_LIMIT = f"The data must start within {HEAD} rows: remove the titles if there are more."
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|avg|min|max|std)\W*", re.I)
_STATED_UNIT = re.compile(r"\b(?:time|t|horizontal|x)[ _]*(?:units?|is in|in)\W+(\w+)", re.I)
_UNIT_IN_NAME = re.compile(r"\b(?:time|t)\s*[(\[/_](\w+)", re.I)


def find_body(
    numbers: list[int], row: Callable[[int], Row], place: str
) -> tuple[list[int], list[int]]:
    """Return those of the numbered rows that hold the data, and the positions of their values."""
    start, filled = _find_start(list(map(row, numbers[:HEAD])), lambda i: f"{place} {numbers[i]}")
    body = numbers[start:]
    for number in reversed(body[1:][-_TAIL:]):
        first, cells = row(number)[0], _at(row(number), filled)
        remark = _is_word(cells[0]) and not (_is_data(cells) or all(map(is_value, cells[1:])))
        cut_short = re.match(r"[-+]?\d", first) or is_value(first)
        if not _SUMMARY.fullmatch(first) and (cut_short or any(cells) and not remark):
            break
        if all(cells) or any(map(is_value, cells)):
            Fault.LAYOUT.warn(f"{place} {number} is taken for a footer, and was left out.")
        body.pop()
    return body, filled


def _find_start(rows: Sequence[Row], where: Callable[[int], str]) -> tuple[int, list[int]]:
    """A damaged row at the top counts as data, so that it is reported and not taken for a title."""
    # Any text after a number is its unit, if the cell above or below has it too.
    units = [set(), *({(i, split_unit(c)[1]) for i, c in enumerate(row)} for row in rows), set()]
    shapes = []
    for row, before, own, after in zip(rows, units, units[1:], units[2:], strict=False):
        repeated = {i for i, _ in own & (before | after)}
        shapes.append(tuple(i for i, cell in enumerate(row) if is_value(cell, i in repeated)))
    runs = [list(run) for _, run in itertools.groupby(range(len(rows)), shapes.__getitem__)]
    runs = [run for run in runs if shapes[run[0]]]
    if not runs:
        remedy = "Save one sample per row and one signal per column."
        if len(rows) >= HEAD:
            remedy += f" {HEAD_LIMIT}"
        raise Fault.LAYOUT.error("no rows of numbers were found.", remedy)

    def weight(run: list[int]) -> tuple[bool, int]:
        # Settings above the data have few values, and a word in front of them.
        shape = shapes[run[0]]
        return len(shape) > 1 and len(run) > 1, len(run) * len(shape) * (1 + 9 * (0 in shape))

    typical = max(runs, key=weight)[0]
    filled = list(shapes[typical])
    labelled = any(rows[typical][: filled[0]])
    whole = [
        i
        for i in range(typical + 1)
        if set(filled) <= set(shapes[i]) and (labelled or not any(rows[i][: filled[0]]))
    ]
    start = whole[0]
    headed = start and sum(map(names.has_role, rows[start - 1])) > 1
    for header in () if headed else range(start, typical):
        above = [i for i in whole if i < header]
        cells = _at(rows[header], filled)
        if len(above) <= 2 and all(map(_is_word, cells)) and len(set(cells)) == len(cells):
            start = whole[len(above)]
    if start > whole[0]:
        Fault.LAYOUT.warn(f"{where(whole[0])} has numbers above the header, and was left out.")
    while start and _is_data(_at(rows[start - 1], filled)):
        start -= 1
    return start, filled


def find_header(titles: dict[int, Row], filled: list[int], place: str) -> tuple[Row, Row]:
    """Return the names and the units among the numbered rows above the data. Both may be []."""
    numbers, rows = list(titles), list(titles.values())
    # pandas leaves its index column without a name.
    needed = filled[1:] if len(filled) > 2 and filled[0] == 0 else filled
    near = range(len(rows) - 1, max(len(rows) - 1 - _NEAR, -1), -1)
    full = [i for i in near if all(_is_name(cell) for cell in _at(rows[i], needed))]
    partial = [i for i in near if sum(map(names.has_role, rows[i])) > 1]
    worded = [i for i in full if not any(map(is_value, _at(rows[i], filled)))]
    candidates = sorted({*worded, *partial}, reverse=True) or [
        i for i in full if _numbers_channels(_at(rows[i], filled))
    ]
    if not candidates:
        if rows and len(filled) > 2 and all(map(is_value, _at(rows[-1], filled[1:]))):
            Fault.LAYOUT.warn(f"{place} {numbers[-1]} is taken for a title, and was left out.")
        return [], []
    top = candidates[0]
    for above in (i for i in sorted({*full, *partial}, reverse=True) if top - 3 < i < top):
        named = any(map(names.has_role, rows[above]))
        if not any(map(names.has_role, rows[top])) and (named or above == top - 1):
            plain = above in candidates or _numbers_channels(_at(rows[above], filled))
            top = above if plain and _holds_units(rows[above + 1], rows[above], filled) else top
    below = range(top + 1, len(rows))
    units = next((rows[i] for i in below if _holds_units(rows[i], rows[top], filled)), [])
    for i in below:
        if rows[i] is not units and any(map(is_value, _at(rows[i], filled))):
            Fault.LAYOUT.warn(f"{place} {numbers[i]}, between header and data, was left out.")
    return rows[top], units


def columns(cells: list[Array], header: Row, units: Row, titles: Iterable[str]) -> list[Column]:
    """Return the cells under their names. `titles` are the lines above them."""
    named, stated = [], _stated_time_unit(titles, header)
    for i, own in enumerate(cells):
        name, unit = names.split_label(*_at(header, [i]))
        unit = unit or re.sub(r"^[(\[](.*)[)\]]$", r"\1", _at(units, [i])[0])
        named.append(Column(name or f"column {i}", unit, own, time_unit=stated))
    return named


def _stated_time_unit(titles: Iterable[str], header: Row) -> str:
    """Return the unit of time that a line above the data states, or ""."""
    for title in titles:
        # A header that does not fit the columns may still give the unit.
        match = _STATED_UNIT.search(title) or (None if header else _UNIT_IN_NAME.search(title))
        # "Time in min: 5" is a setting, and says nothing of the column.
        setting = match and re.fullmatch(r"\W*[\d.,]+\W*", title[match.end() :])
        if match and not setting and names.key(match[1]) in names.SECONDS:
            return match[1]
    return ""


def _at(row: Row, positions: Sequence[int]) -> Row:
    return [row[i] if i < len(row) else "" for i in positions]


def _is_word(cell: str) -> bool:
    return not is_value(cell) and not is_missing(cell)


def _is_name(cell: str) -> bool:
    return bool(cell.strip("-=_*+ ")) or cell == "-"


def _is_data(cells: Row) -> bool:
    first = cells[0]
    if _numbers_channels(cells) and not first:
        return False
    if len(cells) > 2 and len(set(cells)) == 1 and _is_name(first) and not names.is_unit(first):
        return True
    if _is_word(first):
        damaged = re.fullmatch(r"[-?*]+|err(or)?|(\w+ )?\W?\d\S*", first, re.I)
        return bool(damaged) and all(map(is_value, cells[1:] or [""]))
    if not any(map(_is_word, cells)):
        # A lone number or date is a title.
        return sum(map(bool, cells)) > 1 or len(cells) == 2 and any(cells)
    return is_value(first) and (len(set(cells[1:])) == 1 or any(map(is_value, cells[1:])))


def _numbers_channels(cells: Row) -> bool:
    """Return whether a row such as "x-axis, 1, 2" names its columns by number."""
    counts = [[str(first + i) for i in range(len(cells) - 1)] for first in (0, 1, 101)]
    return len(cells) > 2 and not is_value(cells[0]) and cells[1:] in counts


def _holds_units(row: Row, header: Row, filled: list[int]) -> bool:
    if any(is_value(cell) and cell != "1" for cell in _at(row, filled)):
        return False
    pairs = zip(_at(row, filled), _at(header, filled), strict=True)
    given = [(cell, name) for cell, name in pairs if _is_name(cell) and not is_value(cell)]
    known = [names.is_unit(cell) or not names.split_label(cell)[0] for cell, _ in given]
    under_time = any(names.is_time(name) for _, name in given) and len(given) == len(filled)
    return under_time or bool(known) and 2 * sum(known) >= len(known)
