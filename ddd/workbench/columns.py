"""The controls that say which columns of a file are what, and how to read it."""

from typing import Any

import ipywidgets as widgets

from ddd.data.columns import Roles, find_roles, find_setpoints
from ddd.data.reader import read
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.workbench.controls import Controls, call, choice, entry, field, typed
from ddd.workbench.overview import overview
from ddd.workbench.sources import File, Sample
from ddd.workbench.view import Incomplete, reveal

# The height of the lists of columns, and the most that they grow to while none is chosen.
_ROWS, _MOST_ROWS = 5, 14
_FIND, _NONE = {"find it": None}, -1


class ColumnForm(Controls):
    """Which columns of a file are what, and how to read it. A sample needs no such choice."""

    def __init__(self, source: Sample | File) -> None:
        self._source, self._labels = source, list[str]()
        box = {"rows": _ROWS, "tooltip": "Ctrl-click to choose several", **field(316, 128)}
        self._inputs = widgets.SelectMultiple(description="Actuator (OP)", **box)
        self._outputs = widgets.SelectMultiple(description="Measurement (PV)", **box)
        self._setpoint = choice("Set point (SP)", _FIND, 316, 128)
        self._time = choice("Time", _FIND, 200, 50)
        units = {unit: unit for unit in ("us", "ms", "s", "min", "h", "d")}
        self._time_unit = choice("Unit of time", _FIND | units, 170, 80)
        tip = "Such as %d.%m.%Y %H:%M:%S, for day.month.year hours:minutes:seconds"
        self._time_format = entry("Date format", 260, 85, "find it", tip)
        self._dt = entry("dt (s)", 150, 45, "from the file", "The time between two rows")
        self._decimal = choice("Decimal mark", _FIND | {".": ".", ",": ","}, 190, 100)
        self._sheet = choice("Sheet", _FIND, 180, 45)
        reveal(self._sheet, False)
        signals = [self._inputs, self._outputs, self._setpoint]
        timing = [self._time, self._time_unit, self._time_format, self._dt]
        opening = [self._decimal, self._sheet]
        self.reruns = {"open": opening, "read": signals + timing}
        self.places = {"columns": signals, "reading": timing + opening}
        if isinstance(source, Sample):
            self.places = {name: [] for name in self.places}

    def open(self) -> str | None:
        """Offer the file's columns, and return an overview of them."""
        if isinstance(self._source, Sample):
            return None
        self._table = found = self._source.table(self._decimal.value, self._sheet.value)
        if len(found.sheets) > 1 and self._sheet.value is None:
            self._sheet.options = _FIND | {name: name for name in found.sheets}
            self._sheet.index = 0
            reveal(self._sheet, True)
        # The picks stay for as long as the columns do.
        if list(found.labels) != self._labels:
            self._labels = list(found.labels)
            columns = [(label, i) for i, label in enumerate(found.labels)]
            signals = [x for x in columns if not found.columns[x[1]].holds_moments]
            for box, guess in ((self._inputs, found.inputs), (self._outputs, found.outputs)):
                # The columns that were found come first, so that they are in view in a long list.
                first = [columns[i] for i in guess if len(signals) > _ROWS]
                box.value, box.options = (), list(dict.fromkeys(first + signals))
                box.value = tuple(guess)
            self._time.options = [*_FIND.items(), *columns]
            self._setpoint.options = [*_FIND.items(), ("none", _NONE), *signals]
            self._time.index = self._setpoint.index = 0
        return overview(found)

    def read(self) -> Trajectory:
        if isinstance(self._source, Sample):
            return self._source.record()
        inputs, outputs = self._inputs, self._outputs
        if bool(inputs.value) != bool(outputs.value):
            # In a file with several loops, one tag gives away its partner.
            roles = find_roles(self._table.columns, Roles([*inputs.value], [*outputs.value]))
            inputs.value, outputs.value = tuple(roles.inputs), tuple(roles.outputs)
        inputs.rows = outputs.rows = _ROWS
        if not inputs.value or not outputs.value:
            inputs.rows = outputs.rows = min(max(len(inputs.options), _ROWS), _MOST_ROWS)
            raise Incomplete(
                "choose the plant's input under “Actuator (OP)”, and its output under "
                "“Measurement (PV)”."
            )
        data = read(self._table, **self._arguments())
        if self._setpoint.value is None:
            found = find_setpoints(self._table.columns, list(outputs.value))
            labels = ", ".join(self._table.labels[i] for i in found)
            label = "none found" if data.r is None else f"{labels} (found)"
            self._setpoint.options = [(label, None), *self._setpoint.options[1:]]
            self._setpoint.index = 0
        return data

    @property
    def code(self) -> str:
        """The Python lines that give what `read` does, as `data`."""
        if isinstance(self._source, Sample):
            return self._source.code
        given = self._arguments() | {"decimal": self._decimal.value, "sheet": self._sheet.value}
        advice = "# First put the uploaded file in this folder.\n" if self._source.content else ""
        return f"import ddd\n\n{advice}data = {call('ddd.read', repr(self._source.name), **given)}"

    def _arguments(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {"time_unit": self._time_unit.value}
        if pattern := self._time_format.value.strip():
            arguments["time_format"] = pattern
        chosen = [list(self._inputs.value), list(self._outputs.value)]
        # Where the reader has a remark on its own choice, it must make that choice again.
        if not self._table.roles.remark or chosen != [self._table.inputs, self._table.outputs]:
            for role, positions in zip(("inputs", "outputs"), chosen, strict=True):
                columns = [self._name(position) for position in positions]
                arguments[role] = columns[0] if len(columns) == 1 else columns
        for role, position in (("time", self._time.value), ("setpoint", self._setpoint.value)):
            if position is not None:
                arguments[role] = [] if position == _NONE else self._name(position)
        dt = typed(self._dt, positive=True)
        return arguments | {"dt": None if dt is None else dt.item()}

    def _name(self, position: int) -> str | int:
        """The column's name, if that finds it and no other."""
        column = self._table.columns[position]
        try:
            return column.name if self._table.find(column.name) == [column] else position
        except DataError:
            return position
