"""Serial lines of `label:value` or `label=value` to a `Table`."""

import collections
import re

import numpy as np

from ddd.data.cells import MOMENT, Column, decimal_mark, is_missing, is_value
from ddd.data.names import is_unit, split_label
from ddd.data.table import Table

_PAIR = re.compile(
    r"([^\W\d][^:=,;|\t\"]{0,60}?)\"? *[:=][ \t]*"
    rf"((?:{MOMENT.pattern})(?![\w.:])|[^\s,;|}}]+(?:,\d+(?![\w.:=]))?)"
    r"(?: ([^\s,;|\d:=]+)(?=[,;|\t]|\s*$| +[^\W\d]))?"
)
#: A serial monitor may put its own clock, or a count of milliseconds, in front of each line.
_STAMP = re.compile(rf"\s*\[?({MOMENT.pattern}|[\d.]+(?=[\s,;\]]))\]?")
_FRONT = "column 0"


def is_serial(lines: list[str]) -> bool:
    """Return whether most of these lines are labelled values and little else."""
    count = 0
    for line in lines:
        pairs = _pairs(line)
        rest = _PAIR.sub("", _STAMP.sub("", line, count=1) if _STAMP.match(line) else line)
        numbers = any(is_value(value) or is_missing(value) for value in pairs.values())
        count += numbers and not re.search(r"\d", rest)
    return 2 * count > len(lines) > 1


def parse(lines: list[str], decimal: str) -> Table:
    """Return one column for each label. Messages among the samples are passed over."""
    found = {number: _pairs(line) for number, line in enumerate(lines, 1)}
    counts = collections.Counter(label for pairs in found.values() for label in pairs)
    # A label that comes once is a setting, or was cut short when the port was opened.
    labels = [label for label, count in counts.items() if count > 1][:100]
    rows: dict[int, dict[str, str]] = {}
    row: dict[str, str] = {}
    one_a_line = all(len(pairs.keys() - {_FRONT}) < 2 for pairs in list(found.values())[-50:])
    for number, pairs in found.items():
        if own := (pairs.keys() - {_FRONT}).intersection(labels):
            # Where each value has a line to itself, a sample ends when a label comes again.
            if not (one_a_line and row) or own & row.keys():
                row = rows[number] = {}
            row.update(pairs | row)
    columns = [
        Column(*split_label(label), np.array([row.get(label) for row in rows.values()], object))
        for label in labels
    ]
    # Where spaces set labels and values apart, a position counts both, as in any spaced text.
    fields = lines[list(rows)[len(rows) // 2] - 1].split() if rows else []
    if sum(is_value(cell) and cell[-1] != "," for cell in fields) == len(labels):
        for i, cell in enumerate(fields):
            if not is_value(cell):
                columns.insert(i, Column(f"column {i}", "", np.full(len(rows), cell, object)))
    mark = decimal_mark(cell for column in columns for cell in column.cells[:100])
    return Table(tuple(columns), np.array(list(rows)), "line", mark, decimal=decimal)


def _pairs(line: str) -> dict[str, str]:
    stamp = _STAMP.match(line)
    pairs, position = ({_FRONT: stamp[1]}, stamp.end()) if stamp else ({}, 0)
    while match := _PAIR.search(line, position):
        label, value, word = match.groups("")
        # The word after a value is its unit, or else begins the next label.
        pairs[label] = f"{value} {word}" if is_unit(word) else value
        position = match.end() if is_unit(word) else match.end(2)
    return pairs
