"""Historians' exports in which each tag has times of its own, to one column per tag."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ddd._arrays import Array
from ddd.data import quality
from ddd.data.cells import DATE, Column, is_value, split_unit, tidy
from ddd.data.columns import find_time
from ddd.data.names import key, split_label
from ddd.data.table import Table

_TAG = re.compile(
    r"(tag|point|item|var|variable|signal|sensor|channel|entity|field|metric|parameter|series)"
    r"(name|id|index|path)?|name|topic|key"
)
_VALUE = re.compile(r"(var|tag|point|raw|num|numeric|float)?(value|val)|state|reading|wert")
#: Columns beside the tag and the value that hold no signal.
_REMARKS = re.compile(r"status\w*|units?|marker|questionable|id|result|table")
#: Time columns count as one if fewer than this share of their cells differ in the whole seconds.
_SAME_TIMES = 0.05


def pivot(table: Table) -> Table:
    """Return the table with a column for each tag, or as it is if all share their times."""
    table = replace(table, columns=quality.graded(table.columns))
    if len(table.columns) < 3 or (time := find_time(table.columns, [])) is None:
        return table
    return _from_pairs(table) or _from_rows(table, table.columns[time]) or table


def _from_rows(table: Table, clock: Column) -> Table | None:
    """Read the long format: one row per tag, time and value."""
    rest = [c for c in table.columns if c is not clock and not c.holds_moments]
    rest = [c for c in rest if not _REMARKS.fullmatch(key(c.name)) and quality.subject(c) != ""]
    numeric = [c for c in rest if _holds_values(c)]
    named = [c for c in rest if _TAG.fullmatch(key(c.name))]
    values = [c for c in numeric if _VALUE.fullmatch(key(c.name))] or numeric
    if len(values) != 1:
        return None
    for tags in named + [c for c in rest if c not in numeric]:
        codes, labels = pd.factorize(tags.cells)
        # A column of states, such as "open" and "shut", changes seldom while time runs on.
        interleaved = np.mean(np.diff(codes, prepend=0) != 0) > 0.25
        sure = tags in named and _VALUE.fullmatch(key(values[0].name))
        repeated = 1 < len(labels) < len(codes) and tags is not values[0]
        if repeated and (sure or interleaved or not pd.Index(clock.cells).is_unique):
            rows = pd.Series(codes).groupby(codes).indices
            own = []
            for i, label in enumerate(labels):
                name, unit = split_label(tidy(label))
                own.append(replace(_part(values[0], rows[i], rows[i]), name=name, unit=unit))
            # With other columns of numbers, the file may be meant to be read as it stands.
            used = (tags, values[0]) if numeric == values else ()
            return replace(table, columns=(*(c for c in table.columns if c not in used), *own))
    return None


def _from_pairs(table: Table) -> Table | None:
    """Read tags that stand side by side, each after its own dates. Their rows are stacked."""
    paired = [column for column in table.columns if quality.subject(column) is None]
    clocks, tags = paired[::2], paired[1::2]
    dated = all(re.match(DATE, tidy(clock.cells[0])) for clock in clocks)
    if not dated or not 1 < len(clocks) == len(tags) or any(tag.holds_moments for tag in tags):
        return None
    # The first 19 characters hold the date and the whole seconds.
    texts = np.array([clock.cells.astype(str) for clock in clocks], "U19")
    if np.mean((texts != texts[0]).any(axis=0)) < _SAME_TIMES:
        return None
    pair, rows = np.nonzero([~clock.empty for clock in clocks])
    stamps = np.concatenate([clock.cells[~clock.empty] for clock in clocks])
    columns = []
    for i, (clock, tag) in enumerate(zip(clocks, tags, strict=True)):
        own = _part(tag, ~clock.empty, np.flatnonzero(pair == i))
        columns += [replace(clock, cells=stamps), own]
    lines = rows if table.lines is None else table.lines[rows]
    return replace(table, columns=tuple(columns), lines=lines)


def _part(column: Column, which: Array, rows: Array) -> Column:
    """Return some of the cells as a tag, which has these rows of the table."""
    bad = None if column.bad is None else column.bad[which]
    return replace(column, cells=column.cells[which], bad=bad, tag_rows=rows)


def _holds_values(column: Column) -> bool:
    """Return whether any of some cells along the column is a number."""
    cells = column.cells[~column.empty]
    texts = [tidy(cell) for cell in cells[:: len(cells) // 50 + 1]]
    # Tags may begin with a number too, but then they are few, and differ in the text after it.
    numbers, units = (set(part) for part in zip(*map(split_unit, texts or [""]), strict=True))
    return any(is_value(text, len(units) == 1 or len(numbers) > len(units)) for text in texts)
