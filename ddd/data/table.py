"""The columns of a source before any is chosen, and how a name finds its column."""

import collections
import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ddd._arrays import Array
from ddd.data import names
from ddd.data.cells import Column, decimal_mark, readings, tidy
from ddd.data.columns import Roles, find_loops, find_roles, find_setpoints, find_time, propose_time
from ddd.data.kinds import Fault, to_give
from ddd.errors import DataError, Finding

_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949")
#: A signal that is shown in percent stays below 200%.
_MOST_PERCENT = 2
SAVE_AS_XLSX = "Save the workbook as .xlsx, whose number formats are read."


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed source. A position is an index into `columns` and into `labels`."""

    columns: Sequence[Column]
    #: The number of each row in the source, and what it is called there.
    lines: Array | None = None
    place: str = "sample"
    #: The decimal mark that the format suggests, and the one that the user gave, or "".
    mark: str = ""
    decimal: str = ""
    #: The sampling time, if the source stores one as a variable.
    dt: float | None = None
    #: What to add when a column is not found, such as variables that could not be read.
    note: str = ""
    #: For a workbook, the sheet that was read and all that hold a table.
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    #: Whether a workbook shows units or percent in number formats that could not be read.
    lost_formats: bool = False
    #: The file as it came, so that it can be parsed with another sheet or decimal mark.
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
            return [self.columns[int(wanted)]]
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

    def numbers(self, column: Column, remarks: list[Finding]) -> tuple[Array, str]:
        """Return a column's values, with NaN where a cell holds none, and their unit."""
        point, comma, units = readings(column.cells)
        counts = collections.Counter(units[np.isfinite(np.fmin(point, comma))].tolist())
        unit = max(sorted(counts), key=counts.__getitem__, default="")
        for other in filter(names.is_unit, counts.keys() - {unit} if unit else ()):
            cell = self.cell(column, int(np.argmax(units == other)))
            raise Fault.BAD_CELLS.error(f"{cell} is not in {unit} like the rest.", "Use one unit.")
        point, comma = np.where(units == unit, [point, comma], np.nan)
        mark, ambiguous = self.decimal or decimal_mark(point, comma), np.abs(point - comma) > 0
        if not mark and ambiguous.any():
            others = np.concatenate([c.cells[:500].astype(object) for c in self.columns])
            mark = self.mark or decimal_mark(*readings(others)[:2])
        if mark or not ambiguous.any():
            return comma if mark == "," else point, unit or column.unit
        # The mark is taken for a decimal one, unless that makes a jump, as from 996 to 1.004.
        i = int(ambiguous.argmax())
        likely, other = sorted([point, comma], key=lambda values: abs(values[i]))
        if _roughness(other) < _roughness(likely) - 1:
            likely, other = other, likely
        cause = f"is ambiguous: it is read as {likely[i]:.10g}, but may be {other[i]:.10g}."
        remarks.append(Fault.DECIMAL_MARK.doubt(f"{self.cell(column, i)} {cause}", "", "decimal"))
        return likely, unit or column.unit

    def signal(self, column: Column, remarks: list[Finding]) -> tuple[Array, str]:
        """Return the `numbers` of a measured column, less those of bad quality."""
        values, unit = self.numbers(column, remarks)
        if self.lost_formats and not (np.abs(values) > _MOST_PERCENT).any():
            cause = f"column {column.name!r} may be shown in percent, and read 100 times too small."
            remarks.append(Fault.BAD_CELLS.doubt(cause, SAVE_AS_XLSX))
        return values if column.bad is None else np.where(column.bad, np.nan, values), unit

    def where(self, row: int) -> str:
        return f"{self.place} {row if self.lines is None else self.lines[row]}"

    def cell(self, column: Column, index: int) -> str:
        """Return the place and the content of one cell, as the subject of a sentence."""
        cell = tidy(column.cells[index])[:60]
        shown = "the cell" if cell in ("", "nan") else repr(cell)
        return f"{self.where(column.rows[index])}, column {column.name!r}: {shown}"

    def choose(self, cause: str, *asked: str) -> DataError:
        """Return the error that lists the columns. It asks for these arguments, or the signals."""
        listed = [f"{i}: {label!r}" for i, label in enumerate(self.labels)]
        if len(listed) > 40 and self.columns[0].variable:
            listed = list(dict.fromkeys(repr(column.variable) for column in self.columns))
        shown = ", ".join(listed[:100]) + (", ..." if len(listed) > 100 else "")
        options = dict.fromkeys(asked or ("inputs", "outputs"))
        in_python = f"The columns, by position and name, are {shown}. {to_give(options)}"
        return DataError(Finding(Fault.COLUMNS, cause, self.note, in_python, options))


def _roughness(values: Array) -> float:
    sizes = np.abs(values)
    return float(np.abs(np.diff(np.log(sizes[sizes > 0]))).sum())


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
