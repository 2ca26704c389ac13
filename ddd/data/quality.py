"""Columns that grade the values of others, as historians write them."""

import re
from dataclasses import replace

from ddd.data.cells import Column, tidy
from ddd.data.names import key, loop_part

#: The group is empty for a status, which may also be a mode or an alarm.
_STATUS = re.compile(r"(?:opc)?(quality|qualität|statuscode|(?<=[\W_])q$)(?:code)?|status", re.I)
_GOOD, _BAD = "(?i)good|ok|gut|true", "(?i)bad|uncertain|questionable|invalid|schlecht"
_OPC_GOOD = range(192, 256)
#: A column with more distinct cells than this holds a signal, such as a product's quality.
_MOST_CODES = 32


def graded(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """Return the columns, with the cells marked as `bad` that another column calls so."""
    import pandas as pd

    grades = {c: pd.Series(c.cells).value_counts(normalize=True) for c in columns if is_grade(c)}
    is_opc = any(192 in pd.to_numeric(shares.index, errors="coerce") for shares in grades.values())
    marked = list(columns)
    for grade, shares in grades.items():
        texts, owners = pd.Index(map(tidy, shares.index), str), _owners(grade, columns)
        numbers = pd.to_numeric(texts, errors="coerce")
        if len(shares) > _MOST_CODES or (numbers % 1 > 0).any():
            continue
        good = numbers.isin(_OPC_GOOD) | texts.str.match(_GOOD)
        if not (any(_STATUS.findall(grade.name)) or 192 in numbers):
            good[:] = True
        elif not good.any() and not (is_opc and len(owners) == 1):
            # Other systems call 0, 1 or 100 good. It is what most of the rows have.
            good = (shares > 0.5) | (shares.max() <= 0.5)
        codes = shares.index[(~good | texts.str.match(_BAD)) & (texts != "")]
        bad = pd.Series(grade.cells).isin(codes).to_numpy()
        for i in owners if bad.any() else ():
            earlier = marked[i].bad
            marked[i] = replace(marked[i], bad=bad if earlier is None else bad | earlier)
    return tuple(marked)


def is_grade(column: Column) -> bool:
    return bool(_STATUS.search(column.name))


def _owners(grade: Column, columns: tuple[Column, ...]) -> list[int]:
    """Return the columns that its name points to, else its left neighbour or the whole row."""

    def bare(name: str) -> str:
        return re.sub(r"\W|value$", "", key(name))

    owner, signals = bare(_STATUS.sub("", grade.name)), range(len(columns))
    if owner.strip("0123456789"):
        spellings = [map(bare, (column.name, *loop_part(column.name))) for column in columns]
        return [i for i in signals if owner in spellings[i] and not is_grade(columns[i])]
    stems = [column.name.rstrip(" .0123456789") for column in columns]
    if stems.count(stems[position := columns.index(grade)]) > 1:
        return [max(position - 1, 0)]
    return [i for i in signals if not is_grade(columns[i])]
