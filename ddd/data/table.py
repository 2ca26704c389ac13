"""The columns of a source before any is chosen, and how a name finds its column."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import CellError, Column, tidy, to_numbers
from ddd.data.columns import Roles, find_loops, find_roles, find_setpoints, find_time, propose_time
from ddd.data.kinds import Fault, asking
from ddd.errors import DataError, Finding

_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949")
#: A signal that is shown in percent stays below 200%.
_MOST_PERCENT = 2


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed source. A position is an index into `columns` and into `labels`.

    Attributes
    ----------
    lines, place
        The number of each row in the source, and what it is called there.
    mark, decimal
        The decimal mark that the cells suggest, and the one that the user gave. Either may be "".
    time_unit
        The unit of a time column that has none of its own, if a title states one.
    dt
        The sampling time, if the source stores one as a variable.
    note
        What to add when a column is not found, such as variables that could not be read.
    sheet, sheets
        For a workbook, the sheet that was read and all that hold a table.
    lost_formats
        Whether a workbook shows units or percent in number formats that could not be read.
    content
        The file as it came, so that it can be parsed with another sheet or decimal mark.
    """

    columns: tuple[Column, ...]
    lines: Array | None = None
    place: str = "sample"
    mark: str = ""
    time_unit: str = ""
    dt: float | None = None
    note: str = ""
    decimal: str = ""
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    lost_formats: bool = False
    content: bytes | str | None = field(default=None, repr=False)

    @property
    def labels(self) -> list[str]:
        """The name of each column, with its unit."""
        return [column.label for column in self.columns]

    @cached_property
    def roles(self) -> Roles:
        """What `read` chooses if it is given neither inputs nor outputs."""
        return find_roles(self.columns, Roles([], []))

    @property
    def inputs(self) -> list[int]:
        """The positions of the columns named like u or OP: none if the names leave a doubt."""
        return list(self.roles.inputs)

    @property
    def outputs(self) -> list[int]:
        """The positions of the columns named like y or PV: none if the names leave a doubt."""
        return list(self.roles.outputs)

    @property
    def setpoint(self) -> list[int]:
        """The position of the set point of each of `outputs`: none unless each has one."""
        return find_setpoints(self.columns, self.outputs)

    @property
    def loops(self) -> dict[str, Roles]:
        """The loops that have both a column like OP and one like PV, by their tag."""
        return {tag: x for tag, x in find_loops(self.columns).items() if x.inputs and x.outputs}

    @property
    def time(self) -> int | None:
        """The position of the column that is most like time, if any is."""
        signals = [self.columns[i] for i in self.inputs + self.outputs]
        found = find_time(self.columns, signals)
        return propose_time(self.columns, signals) if found is None else found

    def find(self, wanted: Any) -> list[Column]:
        """Return the columns of a name, a position or a list of them. A matrix gives several."""
        if isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes):
            return [column for each in wanted for column in self.find(each)]
        if isinstance(wanted, int | np.integer) and not isinstance(wanted, bool):
            if not 0 <= wanted < len(self.columns):
                raise self.choose(f"there is no column at position {wanted}.")
            return [self.columns[wanted]]
        if not isinstance(wanted, str):
            raise self.choose(f"{wanted!r} is neither a name nor a position.")
        found = _match(self.columns, wanted)
        for page in () if wanted.isascii() else _CODE_PAGES:
            # A file does not state its code page, so the name is tried in each of the usual ones.
            found = found or _match([_recoded(column, page) for column in self.columns], wanted)
        if not found and (part := names.key(wanted)):
            # "PV" finds TIC101.PV.
            found = [column for column in self.columns if names.loop_part(column.name)[1] == part]
        if not found:
            raise self.choose(f"there is no column {wanted!r}.")
        if len({column.variable or id(column) for column in found}) > 1:
            raise self.choose(f"{wanted!r} is ambiguous: it fits {len(found)} columns.")
        return found

    def position(self, column: Column) -> int:
        """Return the position of a column that `find` returned, perhaps under another name."""
        return next(i for i, own in enumerate(self.columns) if own.cells is column.cells)

    def numbers(self, column: Column) -> tuple[Array, str, Finding | None]:
        """Return a column's values, with NaN where a cell holds none, their unit, and any doubt."""
        try:
            values, unit, other = to_numbers(column.cells, self.mark, self.decimal)
        except CellError as error:
            index, why, remedy = error.args
            raise Fault.BAD_CELLS.error(f"{self.cell(column, index)} {why}", remedy) from None
        doubt = None
        if other is not None:
            i = int(np.argmax(np.abs(values - other) > 0))
            cause = f"{self.cell(column, i)} is ambiguous: it is read as {values[i]:.10g}"
            advice = "", 'Give decimal="." or decimal=",".', asking("decimal")
            doubt = Fault.DECIMAL_MARK.doubt(f"{cause}, but may be {other[i]:.10g}.", *advice)
        return values, unit or column.unit, doubt

    def signal(self, column: Column) -> tuple[Array, str, Finding | None]:
        """Return the `numbers` of a measured column, less those of bad quality."""
        values, unit, doubt = self.numbers(column)
        if self.lost_formats and not (np.abs(values) > _MOST_PERCENT).any():
            doubt = Fault.BAD_CELLS.doubt(
                f"column {column.name!r} may be shown in percent, and is then read 100 times too "
                "small: number formats are read only from .xlsx.",
                "Save the workbook as .xlsx.",
            )
        return values if column.bad is None else np.where(column.bad, np.nan, values), unit, doubt

    def where(self, row: int) -> str:
        return f"{self.place} {row if self.lines is None else self.lines[row]}"

    def cell(self, column: Column, index: int) -> str:
        """Return the place and the content of one cell, as the subject of a sentence."""
        cell = tidy(column.cells[index])[:60]
        shown = "the cell" if cell in ("", "nan") else repr(cell)
        return f"{self.where(column.rows[index])}, column {column.name!r}: {shown}"

    def choose(self, cause: str, in_python: str = "", *options: str) -> DataError:
        """Return the error that lists the columns. It asks for the options, or for the signals."""
        listed = [f"{i}: {label!r}" for i, label in enumerate(self.labels)]
        if len(listed) > 40 and self.columns[0].variable:
            listed = list(dict.fromkeys(repr(column.variable) for column in self.columns))
        shown = ", ".join(listed[:100]) + (", ..." if len(listed) > 100 else "")
        how = "Choose with inputs=, outputs= and time=, by name or by position from 0."
        in_python = f"{in_python} The columns are {shown}. {how}".strip()
        wanted = asking(*options or ("inputs", "outputs"))
        return Fault.COLUMNS.error(cause, self.note, in_python, wanted)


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
        # HOBO's "Temp, °C (serial numbers)" has its unit in front of the brackets.
        or [c for c in columns if names.key(names.split_label(c.name)[0]) == names.key(wanted)]
        # Names such as pwm and rpm below a title were taken for a row of units.
        or [replace(c, name=wanted, unit="") for c in columns if wanted and c.unit == wanted]
    )


def _recoded(column: Column, page: str) -> Column:
    for assumed in ("cp1252", "latin-1"):
        with contextlib.suppress(UnicodeError):
            name, unit = (t.encode(assumed).decode(page) for t in (column.name, column.unit))
            return replace(column, name=name, unit=unit)
    return column
