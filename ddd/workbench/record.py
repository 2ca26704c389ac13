"""The controls that choose a record: its source, its columns and its time range."""

import math
import os
from itertools import zip_longest
from typing import Any

import ipywidgets as widgets

from ddd.data.cells import tidy
from ddd.data.reader import read
from ddd.data.table import Table
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.workbench.entries import number
from ddd.workbench.sources import SAMPLES, File, Sample, nearby
from ddd.workbench.view import Incomplete, field, reveal, row, table

_PREVIEW_COLUMNS = 12


class SourceForm:
    """A list of records, to which an upload or a typed path is added."""

    def __init__(self) -> None:
        self.choice = widgets.Dropdown(description="Record", **field(380))
        self.upload = widgets.FileUpload(description="Upload")
        # By default Jupyter drops an upload above 10 MB, and the kernel never hears of it.
        self.path = widgets.Text(
            description="or path",
            placeholder="if a large upload does not arrive",
            continuous_update=False,
            **field(330, 60),
        )
        self.widget = row(self.choice, self.upload, self.path)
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
    """Which columns of a file are what. A sample needs no such choice."""

    def __init__(self) -> None:
        several = "Ctrl-click to choose several"
        self.inputs = widgets.SelectMultiple(description="Input u", tooltip=several, **field(290))
        self.outputs = widgets.SelectMultiple(description="Output y", tooltip=several, **field(290))
        self.time = widgets.Dropdown(description="Time", **field(280, 60))
        self.dt = widgets.Text(
            description="dt (s)",
            placeholder="from the file",
            continuous_update=False,
            **field(280, 60),
        )
        self.widget = row(self.inputs, self.outputs, widgets.VBox([self.time, self.dt]))
        self._source: Sample | File = SAMPLES[0]
        self._table: Table

    def open(self, source: Sample | File) -> str | None:
        """Offer the columns of a source, and return a preview of its first rows."""
        self._source = source
        reveal(self.widget, False)
        if isinstance(source, Sample):
            return None
        self._table = found = source.table()
        options = [(label, i) for i, label in enumerate(found.labels)]
        for control, guess in ((self.inputs, found.inputs), (self.outputs, found.outputs)):
            # The columns that were found come first, so that they are in view in a long list.
            first = guess if len(options) > 7 else []
            control.value = ()
            control.options = [options[i] for i in first] + [
                x for x in options if x[1] not in first
            ]
            control.value, control.rows = tuple(guess), min(len(options) + 1, 7)
        self.time.options = [("find it", -1), *options]
        self.time.value, self.dt.value = -1, ""
        reveal(self.widget, True)
        return None if found.columns[0].variable else _preview(found)

    def read(self) -> Trajectory:
        if isinstance(self._source, Sample):
            return self._source.record()
        if not self.inputs.value or not self.outputs.value:
            raise Incomplete("choose the plant's input (the actuator) and its output (the sensor).")
        return read(self._table, **self._arguments())

    @property
    def code(self) -> str:
        """The Python expression that gives what `read` does."""
        if isinstance(self._source, Sample):
            return self._source.code
        arguments = "".join(f", {name}={value!r}" for name, value in self._arguments().items())
        return f"ddd.read({self._source.name!r}{arguments})"

    def _arguments(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {}
        for role, control in (("inputs", self.inputs), ("outputs", self.outputs)):
            columns = [self._name(position) for position in control.value]
            arguments[role] = columns[0] if len(columns) == 1 else columns
        if self.time.value >= 0:
            arguments["time"] = self._name(self.time.value)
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
            description="Use (s)", continuous_update=False, **field(960)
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


def _preview(found: Table) -> str:
    columns, more = found.columns[:_PREVIEW_COLUMNS], len(found.columns) > _PREVIEW_COLUMNS
    cells = (
        [f"{x:.10g}" if isinstance(x, float) else tidy(x)[:30] for x in column.cells[:3]]
        for column in columns
    )
    head = [column.label for column in columns] + ["…"] * more
    rows = zip_longest(*cells, fillvalue="")
    return f'<div style="margin: 4px 0 4px 88px">{table(head, rows)}</div>'
