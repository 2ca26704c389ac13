"""The long format of historians, with one row per tag, time and value, to one column per tag."""

import re
from dataclasses import replace

import numpy as np

from ddd.data.cells import Column, is_value, tidy
from ddd.data.columns import find_time
from ddd.data.names import key, split_label
from ddd.data.table import Table

_TAG = re.compile(
    r"(tag|point|item|var|variable|signal|sensor|channel|entity|field|metric|parameter|series)"
    r"(name|id|index|path)?|name|topic|key"
)
_VALUE = re.compile(r"(var|tag|point|raw|num|numeric|float)?(value|val)|state|reading|wert")
#: Columns beside the tag and the value that hold no signal.
_STATUS = re.compile(r"quality\w*|status\w*|validity|units?|marker|questionable|id|result|table")


def pivot(table: Table) -> Table:
    """Return the table with a column for each tag, or as it is if it is not in long format."""
    import pandas as pd

    columns = table.columns
    if len(columns) < 3 or columns[0].variable or (time := find_time(columns, [])) is None:
        return table
    rest = [c for i, c in enumerate(columns) if i != time and not c.holds_moments]
    rest = [c for c in rest if not _STATUS.fullmatch(key(c.name))]
    numeric = [c for c in rest if _holds_values(c)]
    named = [c for c in rest if _TAG.fullmatch(key(c.name))]
    values = [c for c in numeric if _VALUE.fullmatch(key(c.name))] or numeric
    for tags in named + [c for c in rest if c not in numeric] if len(values) == 1 else ():
        codes, labels = pd.factorize(tags.cells)
        # A column of states, such as "open" and "shut", changes seldom while time runs on.
        interleaved = np.mean(np.diff(codes, prepend=0) != 0) > 0.25
        overlap = not pd.Index(columns[time].cells).is_unique
        sure = tags in named and _VALUE.fullmatch(key(values[0].name))
        repeated = 1 < len(labels) < len(codes) and tags is not values[0]
        if repeated and (sure or interleaved or overlap):
            rows = pd.Series(codes).groupby(codes).indices
            own = [
                Column(*split_label(tidy(label)), values[0].cells[rows[i]], tag_rows=rows[i])
                for i, label in enumerate(labels)
            ]
            # With other columns of numbers, the file may be meant to be read as it stands.
            used = (tags, values[0]) if numeric == values else ()
            return replace(table, columns=(*(c for c in columns if c not in used), *own))
    return table


def _holds_values(column: Column) -> bool:
    """Return whether any of some cells along the column is a number."""
    cells = column.cells[~column.empty]
    return any(is_value(tidy(cell)) for cell in cells[:: len(cells) // 50 + 1])
