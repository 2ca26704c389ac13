"""The controls that choose a record: its source, its columns and its time range."""

import math
import os
from itertools import zip_longest
from typing import Any

import ipywidgets as widgets

from ddd.data.cells import tidy
from ddd.data.columns import Roles, find_roles, find_setpoints
from ddd.data.reader import read
from ddd.data.table import Table
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.workbench.entries import entry, number
from ddd.workbench.report import call
from ddd.workbench.sources import SAMPLES, File, Sample, nearby
from ddd.workbench.view import Incomplete, field, reveal, row, table

_PREVIEW_COLUMNS = 12
_FIND, _NONE = ("find it", None), -1


class SourceForm:
    """A list of records, to which an upload or a typed path is added."""

    def __init__(self) -> None:
        self.choice = widgets.Dropdown(description="Record", **field(350, 50))
        self.upload = widgets.FileUpload(description="Upload", button_style="primary")
        # By default Jupyter drops an upload above 10 MB, and the kernel never hears of it.
        self.path = widgets.Text(
            description="or path",
            placeholder="if a large upload does not arrive",
            continuous_update=False,
            **field(290, 55),
        )
        self.more = widgets.ToggleButton(
            description="File options", tooltip="The first rows, the time column and more"
        )
        self.widget = row(self.choice, self.upload, self.path, self.more)
        sources: list[Sample | File] = [*SAMPLES, *nearby()]
        self._known = {source.label: source for source in sources}
        self._select(SAMPLES[0])

    @property
    def source(self) -> Sample | File:
        return self._known[self.choice.value]

    def add(self, path: str | os.PathLike[str]) -> None:
        self._select(File(os.fspath(path)))

    def collect(self) -> None:
        """Take what was uploaded or typed. Emptying the control lets the same file come again."""
        for upload in self.upload.value:
            self._select(File(upload["name"], bytes(upload["content"])))
        # A path copied from a file manager comes in quotes.
        if path := self.path.value.strip().strip("\"'"):
            self.add(path)
        self.upload.value, self.path.value = (), ""

    def _select(self, source: Sample | File) -> None:
        self._known[source.label] = source
        self.choice.options = list(self._known)
        self.choice.value = source.label


class ColumnForm:
    """Which columns of a file are what, and how to read it. A sample needs no such choice."""

    def __init__(self) -> None:
        box = {"tooltip": "Ctrl-click to choose several", **field(316, 128)}
        self.inputs = widgets.SelectMultiple(description="Actuator (OP)", rows=4, **box)
        self.outputs = widgets.SelectMultiple(description="Measurement (PV)", rows=4, **box)
        self.setpoint = widgets.Dropdown(description="Set point (SP)", **field(316, 128))
        self.widget = widgets.VBox([self.inputs, self.outputs, self.setpoint])
        self.time = widgets.Dropdown(description="Time", **field(200, 50))
        self.time_unit = _choice("Unit of time", ["us", "ms", "s", "min", "h", "d"], 170, 80)
        self.dt = entry("dt (s)", 150, 45, "from the file", "The time between two rows")
        self.decimal = _choice("Decimal mark", [".", ","], 190, 100)
        self.sheet = _choice("Sheet", [], 180, 45)
        self.options = row(self.time, self.time_unit, self.dt, self.decimal, self.sheet)
        self.timing = [self.time, self.time_unit, self.dt]
        self._source: Sample | File = SAMPLES[0]
        self._table: Table

    def open(self, source: Sample | File, decimal: str | None, sheet: str | None) -> str | None:
        """Offer the columns of a source, and return a preview of its first rows."""
        if source != self._source:
            self.sheet.options = [_FIND]
        self._source, self.decimal.value = source, decimal
        reveal(self.widget, False)
        reveal(self.options, isinstance(source, File))
        if isinstance(source, Sample):
            return None
        self._table = found = source.table(decimal, sheet)
        options = [(label, i) for i, label in enumerate(found.labels)]
        for control, guess in ((self.inputs, found.inputs), (self.outputs, found.outputs)):
            # The columns that were found come first, so that they are in view in a long list.
            first = guess if len(options) > control.rows else []
            control.value = ()
            control.options = [options[i] for i in first] + [
                x for x in options if x[1] not in first
            ]
            control.value = tuple(guess)
        self.time.options = [_FIND, *options]
        self.setpoint.options = [_FIND, ("none", _NONE), *options]
        self.sheet.options = [_FIND, *((name, name) for name in found.sheets)]
        self.time.index = self.setpoint.index = self.time_unit.index = 0
        self.sheet.index = 0 if sheet is None else 1 + found.sheets.index(sheet)
        self.dt.value = ""
        reveal(self.sheet, len(found.sheets) > 1)
        reveal(self.widget, True)
        return None if found.columns[0].variable else _preview(found)

    def read(self) -> Trajectory:
        if isinstance(self._source, Sample):
            return self._source.record()
        if bool(self.inputs.value) != bool(self.outputs.value):
            # In a file with several loops, one tag gives away its partner.
            given = Roles(list(self.inputs.value), list(self.outputs.value))
            roles = find_roles(self._table.columns, given)
            self.inputs.value, self.outputs.value = tuple(roles.inputs), tuple(roles.outputs)
        if not self.inputs.value or not self.outputs.value:
            raise Incomplete("choose the plant's input (the actuator) and its output (the sensor).")
        data = read(self._table, **self._arguments())
        if self.setpoint.value is None:
            found = find_setpoints(self._table.columns, list(self.outputs.value))
            names = ", ".join(self._table.labels[i] for i in found)
            label = "none found" if data.r is None else f"{names} (found)"
            self.setpoint.options = [(label, None), *self.setpoint.options[1:]]
            self.setpoint.index = 0
        return data

    @property
    def code(self) -> str:
        """The Python expression that gives what `read` does."""
        if isinstance(self._source, Sample):
            return self._source.code
        given = self._arguments() | {"decimal": self.decimal.value, "sheet": self.sheet.value}
        return call("ddd.read", repr(self._source.name), **given)

    def _arguments(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {"time_unit": self.time_unit.value}
        chosen = [list(self.inputs.value), list(self.outputs.value)]
        # Where the reader has a remark on its own choice, it must make that choice again.
        if not self._table.roles.remark or chosen != [self._table.inputs, self._table.outputs]:
            for role, positions in zip(("inputs", "outputs"), chosen, strict=True):
                columns = [self._name(position) for position in positions]
                arguments[role] = columns[0] if len(columns) == 1 else columns
        for role, position in (("time", self.time.value), ("setpoint", self.setpoint.value)):
            if position is not None:
                arguments[role] = [] if position == _NONE else self._name(position)
        if self.dt.value.strip():
            arguments["dt"] = number(self.dt.value, "dt")
        return arguments

    def _name(self, position: int) -> str | int:
        """The column's name, if that finds it and no other."""
        column = self._table.columns[position]
        try:
            return column.name if self._table.find(column.name) == [column] else position
        except DataError:
            return position


class RangeForm:
    """The part of the record to use, in time since its first sample."""

    def __init__(self) -> None:
        self.widget = widgets.FloatRangeSlider(
            description="Use (s)", continuous_update=False, **field(660, 50)
        )
        self._dt, self._length = 1.0, 0

    def offer(self, data: Trajectory) -> None:
        self._dt, self._length = data.dt, len(data)
        end = max(len(data) - 1, 1) * data.dt
        self.widget.max, self.widget.step = end, data.dt
        self.widget.value = (0, end)
        self.widget.readout_format = f".{max(-math.floor(math.log10(data.dt)), 0)}f"

    @property
    def samples(self) -> slice:
        first, last = (round(time / self._dt) for time in self.widget.value)
        return slice(min(first, self._length - 1), last + 1)

    @property
    def code(self) -> str:
        """The subscript that cuts the record, if it is cut."""
        start, stop = self.samples.start, self.samples.stop
        return f"[{start}:{stop}]" if stop - start < self._length else ""


def _choice(label: str, values: list[str], width: int, label_width: int) -> widgets.Dropdown:
    options = [_FIND, *((value, value) for value in values)]
    return widgets.Dropdown(
        options=options, index=0, description=label, **field(width, label_width)
    )


def _preview(found: Table) -> str:
    columns, more = found.columns[:_PREVIEW_COLUMNS], len(found.columns) > _PREVIEW_COLUMNS
    cells = (
        [f"{x:.10g}" if isinstance(x, float) else tidy(x)[:30] for x in column.cells[:3]]
        for column in columns
    )
    head = [column.label for column in columns] + ["…"] * more
    rows = zip_longest(*cells, fillvalue="")
    return table(head, rows)
