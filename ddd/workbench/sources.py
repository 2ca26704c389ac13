"""Where a record comes from: a simulated sample, a file beside the notebook, or an upload."""

import io
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import ipywidgets as widgets

from ddd import examples
from ddd.data.reader import load
from ddd.data.table import Table
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError
from ddd.workbench.controls import Controls, choice, entry

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".lvm", ".log", ".gz"}
_SUFFIXES |= {".xlsx", ".xls", ".ods", ".mat", ".npz", ".npy"}
_MOST_LISTED = 200
# As a doubt of the record, this reaches every summary, export and header that is made from it.
SIMULATED = "this is a simulated sample, so these gains are not for your rig."


@dataclass(frozen=True)
class Sample:
    """A noisy record of one of `ddd.examples`."""

    example: str
    label: str

    @property
    def name(self) -> str:
        return f"simulated_{self.example}"

    @property
    def code(self) -> str:
        return (
            "import dataclasses\nimport ddd\n\n"
            f"data = ddd.examples.{self.example}.record(1000, noise=0.03)\n"
            f"data = dataclasses.replace(data, doubts=[{SIMULATED!r}])"
        )

    def record(self) -> Trajectory:
        return replace(getattr(examples, self.example).record(1000, noise=0.03), doubts=[SIMULATED])


@dataclass(frozen=True)
class File:
    """A file at a path or, if it has `content`, an upload, which is never written to disk."""

    name: str
    content: bytes | None = field(default=None, repr=False)

    @property
    def label(self) -> str:
        return self.name if self.content is None else f"Uploaded: {self.name}"

    def table(self, decimal: str | None, sheet: str | None) -> Table:
        source = self.name if self.content is None else io.BytesIO(self.content)
        try:
            return load(source, decimal=decimal, sheet=sheet)
        except OSError as error:
            raise DataError(
                f"{self.name} cannot be opened: {error.strerror}. Give its path from the "
                "notebook's folder, or upload it."
            ) from None


_SAMPLES = (
    Sample("two_tank", "Simulated: two tanks"),
    Sample("dead_time", "Simulated: lag with dead time"),
    Sample("inverse_response", "Simulated: inverse response"),
    Sample("integrating", "Simulated: integrating plant"),
    Sample("unstable", "Simulated: unstable plant under feedback"),
)


class SourceForm(Controls):
    """A list of the samples and the files nearby, to which an upload or a typed path is added."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise DataError(f"a {type(path).__name__} is no path. Give that of a file, or none.")
        self.source: Sample | File = _SAMPLES[0] if path is None else File(os.fspath(path))
        self._known = {source.label: source for source in (*_SAMPLES, *_nearby(), self.source)}
        self._choice = choice("Record", list(self._known), 350, 50, value=self.source.label)
        self._upload = widgets.FileUpload(description="Upload", button_style="primary")
        # By default Jupyter drops an upload above 10 MB, and the kernel never hears of it.
        self._path = entry("or path", 290, 55, "if a large upload does not arrive")
        controls = [self._choice, self._upload, self._path]
        self.places, self.reruns = {"source": controls}, {"open": controls}

    def collect(self) -> Sample | File:
        """Turn to the record that was uploaded, typed or chosen."""
        added = [File(upload["name"], bytes(upload["content"])) for upload in self._upload.value]
        # A path copied from a file manager comes in quotes.
        if path := self._path.value.strip().strip("\"'"):
            added.append(File(path))
        for file in added:
            self._known[file.label] = file
            self._choice.options, self._choice.value = list(self._known), file.label
        # Emptying the controls lets the same file come again.
        self._upload.value, self._path.value = (), ""
        self.source = self._known[self._choice.value]
        return self.source


def _nearby() -> list[File]:
    """The files in the working folder whose names suggest a record."""
    paths = sorted(path for path in Path().glob("*") if path.suffix.lower() in _SUFFIXES)
    return [File(path.name) for path in paths[:_MOST_LISTED]]
