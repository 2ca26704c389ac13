"""Columns that grade the values of others, as historians write them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ddd.data.cells import Column, tidy
from ddd.data.names import key, loop_part

_QUALITY = r"qual(it(y|é|ät|aet)|\b)|calidad|güte|validity|status.?code|\bqc\b|(?<=[\W_])q$"
_GRADE = re.compile(rf"(?:(opc|data).?)?({_QUALITY}|status)(.?(code|flag|id)\b)?", re.I)
_GOOD, _BAD = "(?i)good|ok|gut|true", "(?i)bad|uncertain|questionable|invalid|schlecht"
_OPC_GOOD = range(192, 256)
#: A column with more distinct cells than this holds a signal, such as a product's quality.
_MOST_CODES = 32


def graded(columns: Sequence[Column]) -> list[Column]:
    """Return the columns, with the cells marked as `bad` that another column calls so."""
    found = [column for column in columns if subject(column) is not None]
    grades = {grade: pd.Series(grade.cells).value_counts(normalize=True) for grade in found}
    signals = [i for i, column in enumerate(columns) if column not in grades]
    is_opc = any(192 in pd.to_numeric(shares.index, errors="coerce") for shares in grades.values())
    marked = list(columns)
    for grade, shares in grades.items():
        texts, owners = pd.Index(map(tidy, shares.index), str), _owners(grade, columns, signals)
        numbers = pd.to_numeric(texts, errors="coerce")
        if len(shares) > _MOST_CODES or (numbers % 1 > 0).any():
            continue
        good = numbers.isin(_OPC_GOOD) | texts.str.match(_GOOD)
        if not (re.search(_QUALITY, grade.name, re.I) or 192 in numbers):
            # A status may also be a mode or an alarm, so only its bad words count.
            good[:] = True
        elif not good.any() and not (is_opc and len(owners) == 1):
            # Other systems call 0, 1 or 100 good. It is what most of the rows have.
            good = (shares > 0.5) | (shares.max() <= 0.5)
        codes = shares.index[(~good | texts.str.match(_BAD)) & (texts != "")]
        bad = pd.Series(grade.cells).isin(codes).to_numpy()
        for i in owners if bad.any() else ():
            earlier = marked[i].bad
            marked[i] = replace(marked[i], bad=bad if earlier is None else bad | earlier)
    return marked


def subject(column: Column) -> str | None:
    """Return the name of what a column grades, "" if it names nothing, or None for a signal."""
    if _GRADE.search(column.name):
        name = _bare(_GRADE.sub("", column.name))
        return name if name.strip("0123456789") else ""
    words = [tidy(cell).lower() for cell in column.cells[:: len(column.cells) // 20 + 1]]
    return "" if 2 * words.count("good") > len(words) else None


def _bare(name: str) -> str:
    return re.sub(r"\W|value$", "", key(name))


def _owners(grade: Column, columns: Sequence[Column], signals: list[int]) -> list[int]:
    """Return the signals that its name points to, else its left neighbour or the whole row."""
    if owner := subject(grade):
        spellings = {i: (columns[i].name, *loop_part(columns[i].name)) for i in signals}
        return [i for i in signals if owner in map(_bare, spellings[i])]
    stems = [column.name.rstrip(" .0123456789") for column in columns]
    position = columns.index(grade)
    return [max(position - 1, 0)] if stems.count(stems[position]) > 1 else signals
