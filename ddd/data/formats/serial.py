"""Serial lines of `label:value` or `label=value` to a `Table`."""

import collections
import re

import numpy as np

from ddd.data.cells import MOMENT, Column, is_missing, is_value
from ddd.data.names import is_unit, split_label
from ddd.data.table import Table

_PAIR = re.compile(
    r"([^\W\d][^:=,;|\t\"]{0,60}?)\"? *[:=][ \t]*"
    # A heading, such as "bed:" in "bed: temp=20", has no value.
    r"(?:(?=\{|\"?[^\W\d]\w*\"?[:=])|"
    rf"((?:{MOMENT.pattern})(?![\w.:])|[^\s,;|}}]+(?:,\d+(?![\w.:=]))?)"
    r"(?: ([^\s,;|\d:=]+)(?=[,;|\t]|\s*$| +[^\W\d]))?)"
)
#: A serial monitor may put its own clock, or a count of milliseconds, in front of each line.
#: A program may begin with a word and its seconds, as in "Stats 5000.0:".
_STAMP = re.compile(rf"\s*\[?({MOMENT.pattern}|[\d.]+(?=[\s,;\]]))\]?|[A-Za-z]+ (\d+\.\d+):")
_FRONT = "column 0"

#: A label, the heading that it stands under, and how often it has come there before in its line.
Place = tuple[str, str, int]


def is_serial(lines: list[str]) -> bool:
    """Return whether most of these lines are labelled values and little else."""
    count = 0
    for line in lines:
        pairs = _pairs(line)
        rest = _PAIR.sub("", _STAMP.sub("", line, count=1) if _STAMP.match(line) else line)
        numbers = any(is_value(value) or is_missing(value) for value in pairs.values())
        count += numbers and not re.search(r"\d", rest)
    return 2 * count > len(lines) > 1


def parse(lines: list[str]) -> Table:
    """Return one column for each label. Messages among the samples are passed over."""
    placed = [_pairs(line) for line in lines]
    names = _names(collections.Counter(place for pairs in placed for place in pairs))
    found = {
        number: {names[place]: value for place, value in pairs.items() if place in names}
        for number, pairs in enumerate(placed, 1)
    }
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
    return Table(tuple(columns), np.array(list(rows)), "line")


def _names(counts: collections.Counter[Place]) -> dict[Place, str]:
    """Tell apart the places of a label that regularly has several."""
    places = collections.defaultdict(list)
    names: dict[Place, str] = {}
    for place in counts:
        places[place[0]].append(place)
    for label, own in places.items():
        most = max(map(counts.__getitem__, own))
        usual = [place for place in own if 2 * counts[place] > most]
        headed = len({heading for _, heading, _ in usual} - {""}) == len(usual)
        if len(usual) == 1:
            names |= dict.fromkeys(own, label)
        elif headed:
            names |= {place: f"{place[1]}.{label}" for place in usual}
        else:
            name, unit = split_label(label)
            names |= {place: f"{name} {n} ({unit})" for n, place in enumerate(usual, 1)}
    return names


def _pairs(line: str) -> dict[Place, str]:
    pairs, position, heading = {}, 0, ""
    if stamp := _STAMP.match(line):
        pairs[_FRONT if stamp[1] else "time", "", 0], position = stamp[1] or stamp[2], stamp.end()
    seen: collections.Counter[tuple[str, str]] = collections.Counter()
    while match := _PAIR.search(line, position):
        label, value, word = match.groups("")
        if not value:
            heading, position = label, match.end()
            continue
        # The word after a value is its unit, or else begins the next label.
        pairs[label, heading, seen[label, heading]] = f"{value} {word}" if is_unit(word) else value
        seen[label, heading] += 1
        position = match.end() if is_unit(word) else match.end(2)
    return pairs
