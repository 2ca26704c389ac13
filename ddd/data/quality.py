"""Columns that grade the values of others, as historians write them."""

import re
from dataclasses import replace

import numpy as np

from ddd._arrays import Array
from ddd.data.cells import Column, tidy
from ddd.data.names import key, loop_part

#: A status may also be a mode or an alarm, so only its bad words and OPC's codes count.
_STATUS = re.compile(r"(quality|qualität|statuscode|(?<=[\W_])q$)(?:code|flag)?|status", re.I)
_GOOD = re.compile(r"good|ok|gut|true", re.I)
_BAD = re.compile(r"bad|uncertain|questionable|invalid|schlecht", re.I)
_OPC_GOOD = range(192, 256)
#: A column with more distinct cells than this holds a signal, such as a product's quality.
_MOST_CODES = 32


def graded(columns: tuple[Column, ...]) -> tuple[Column, ...]:
    """Return the columns, with the cells marked as `bad` that another column calls so."""
    import pandas as pd

    found = {c: pd.factorize(c.cells) for c in columns if _STATUS.search(c.name)}
    grades = {c: coded for c, coded in found.items() if 0 < len(coded[1]) <= _MOST_CODES}
    opc = any(tidy(x).removesuffix(".0") == "192" for _, labels in grades.values() for x in labels)
    marked = list(columns)
    for grade, (codes, labels) in grades.items():
        bad = _is_bad(grade, [tidy(label) for label in labels], codes, opc)
        for i in _owners(grade, columns) if bad.any() else ():
            earlier = marked[i].bad
            marked[i] = replace(marked[i], bad=bad if earlier is None else bad | earlier)
    return tuple(marked)


def is_grade(column: Column) -> bool:
    return bool(_STATUS.search(column.name))


def _is_bad(grade: Column, labels: list[str], codes: Array, opc: bool) -> Array:
    """`codes` are positions in `labels`, or -1 for an empty cell, which is not bad."""
    numbers = np.array(
        [int(m[1]) if (m := re.fullmatch(r"(\d{1,9})(\.0)?", x)) else -1 for x in labels]
    )
    bad = np.array([bool(_BAD.match(label)) for label in labels])
    good = np.isin(numbers, _OPC_GOOD) | [bool(_GOOD.match(label)) for label in labels]
    if opc:
        bad |= (numbers >= 0) & ~good
    elif any(_STATUS.findall(grade.name)):
        # Other systems call 0, 1 or 100 good. It is what most of the rows have.
        usual = np.bincount(codes[codes >= 0]) > len(codes) / 2
        bad |= ~good if good.any() else ~usual & usual.any()
    return (bad & [bool(label) for label in labels])[codes] & (codes >= 0)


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
