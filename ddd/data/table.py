"""The columns of a source, before any is chosen."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import is_missing, is_moment, tidy, to_numbers
from ddd.errors import DataError

_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949")


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with its cells as the source has them."""

    name: str
    unit: str
    cells: Array
    #: The dotted name of the variable it belongs to, in a file of variables.
    variable: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def leaf(self) -> str:
        return self.variable.rpartition(".")[2] or self.name

    @property
    def holds_moments(self) -> bool:
        return self.cells.dtype.kind in "mM" or is_moment(tidy(self.cells[0]))


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed source. A position is an index into `columns` and into `labels`.

    Attributes
    ----------
    lines, place
        The number of each row in the source, and what it is called there.
    mark
        The decimal mark, or "" if nothing shows it.
    time_unit
        The unit of a time column that has none of its own, if a title states one.
    dt
        The sampling time, if the source stores one as a variable.
    note
        What to add when a column is not found, such as variables that could not be read.
    """

    columns: tuple[Column, ...]
    lines: Array | None = None
    place: str = "sample"
    mark: str = ""
    time_unit: str = ""
    dt: float | None = None
    note: str = ""

    @property
    def labels(self) -> list[str]:
        """The name of each column, with its unit."""
        return [column.label for column in self.columns]

    @property
    def inputs(self) -> list[int]:
        """The positions of the columns named like u: none if the names leave a doubt."""
        return self._guess("inputs")

    @property
    def outputs(self) -> list[int]:
        """The positions of the columns named like y: none if the names leave a doubt."""
        return self._guess("outputs")

    @property
    def time(self) -> int | None:
        """The position of the column that is most like time, if any is."""
        return self.time_beside([self.columns[i] for i in self.inputs + self.outputs])

    def time_beside(self, signals: Sequence[Column]) -> int | None:
        """Return the position of the time column that goes with these signals."""
        ranks = []
        for i, column in enumerate(self.columns):
            if any(column.cells is s.cells or len(column.cells) != len(s.cells) for s in signals):
                continue
            if all(is_missing(tidy(cell)) for cell in column.cells[:100]):
                continue
            named = names.is_time(column.leaf) and not _is_temperature(column)
            parent = column.variable.rpartition(".")[0]
            if parent and not all(s.variable.startswith(parent + ".") for s in signals):
                continue
            timed = names.key(column.unit) in names.SECONDS and _rises(column.cells)
            if named or timed or column.holds_moments:
                doubtful = column.leaf == "T" or names.key(column.leaf) in ("date", "datum")
                # A counter of seconds is finer than a clock, and knows no summer time.
                ranks.append(((not named, -len(parent), doubtful, column.holds_moments), i))
        return min(ranks)[1] if ranks else None

    def find(self, wanted: Any) -> list[Column]:
        """Return the column of this name or position, or all those of a matrix variable."""
        if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool):
            if not 0 <= wanted < len(self.columns):
                raise self.choose(f"there is no column at position {wanted}.")
            return [self.columns[wanted]]
        if not isinstance(wanted, str):
            raise self.choose(f"{wanted!r} is neither a name nor a position.")
        found = _match(self.columns, wanted)
        for page in () if wanted.isascii() else _CODE_PAGES:
            # A file does not say which code page it is in, but a name that matches does.
            found = found or _match([_recoded(column, page) for column in self.columns], wanted)
        if not found:
            raise self.choose(f"there is no column {wanted!r}.")
        if len({column.variable or id(column) for column in found}) > 1:
            raise self.choose(f"{wanted!r} is ambiguous: it fits {len(found)} columns.")
        return found

    def numbers(self, column: Column) -> tuple[Array, str]:
        """Return the values of a column, all finite, and their unit."""
        values, unit = to_numbers(column.cells, self.mark, lambda *a: self.refuse(column, *a))
        return values, unit or column.unit

    def where(self, row: int) -> str:
        return f"{self.place} {row if self.lines is None else self.lines[row]}"

    def refuse(self, column: Column, row: int, why: str) -> DataError:
        cell = tidy(column.cells[row])[:60]
        shown = "the cell" if cell in ("", "nan") else repr(cell)
        return DataError(f"{self.where(row)}, column {column.name!r}: {shown} {why}")

    def choose(self, cause: str) -> DataError:
        listed = [f"{i}: {label!r}" for i, label in enumerate(self.labels)]
        if len(listed) > 40 and self.columns[0].variable:
            listed = list(dict.fromkeys(repr(column.variable) for column in self.columns))
        shown = ", ".join(listed[:100]) + (", ..." if len(listed) > 100 else "")
        return DataError(
            f"{cause} The columns are {shown}. Choose with inputs=, outputs= and time=, "
            f"by name or by position from 0. {self.note}".strip()
        )

    def _guess(self, role: str) -> list[int]:
        found = [(names.channel(c.leaf, role), i) for i, c in enumerate(self.columns)]
        ranked = sorted((number, i) for number, i in found if number is not None)
        if not ranked:
            ranked = [(-1, i) for i, c in enumerate(self.columns) if names.hints_at(c.leaf, role)]
        owners = {self.columns[i].variable or i: number for number, i in ranked}
        numbers = list(owners.values())
        if len(numbers) > 1 and (-1 in numbers or len(set(numbers)) < len(numbers)):
            return []
        return [i for _, i in ranked]


def _is_temperature(column: Column) -> bool:
    """Return whether a column named T, or Temps, shows by its unit or its values that it is."""
    if names.key(column.leaf) not in ("t", "temps") or column.holds_moments:
        return False
    if column.unit:
        return names.key(column.unit) not in names.SECONDS and names.is_unit(column.unit)
    return column.leaf != "t" and column.cells.dtype.kind in "iuf" and not _rises(column.cells)


def _rises(cells: Array) -> bool:
    """Return whether the numbers grow as time does, a few faults apart."""
    return cells.dtype.kind in "iuf" and bool(np.sum(cells[1:] <= cells[:-1]) <= len(cells) / 5)


def _match(columns: Sequence[Column], wanted: str) -> list[Column]:
    # A leading % or # in the header was taken for the mark of a comment.
    name, unit = names.split_label(wanted.lstrip("%#"))
    for fold in (str.strip, names.key):
        for spelling in ("label", "name", "variable", "leaf"):
            texts = [getattr(column, spelling) for column in columns]
            fits = [c for c, t in zip(columns, texts, strict=True) if t and fold(t) == fold(wanted)]
            if fits:
                return fits
    named = [column for column in columns if names.key(column.name) == names.key(name)]
    # Brackets may hold more than a unit: "p (inlet)" must not find "p (outlet)".
    return (
        [c for c in named if names.key(c.unit) == names.key(unit)]
        or [c for c in named if not c.unit or names.is_unit(unit)]
        or [c for c in columns if names.key(c.name) == names.key(wanted) + names.time_unit(c.name)]
        # Names such as pwm and rpm below a title were taken for a row of units.
        or [replace(c, name=wanted, unit="") for c in columns if wanted and c.unit == wanted]
    )


def _recoded(column: Column, page: str) -> Column:
    for assumed in ("cp1252", "latin-1"):
        with contextlib.suppress(UnicodeError):
            name, unit = (t.encode(assumed).decode(page) for t in (column.name, column.unit))
            return replace(column, name=name, unit=unit)
    return column
