"""Where a record comes from: a simulated sample, a file beside the notebook, or an upload."""

import io
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from ddd import examples
from ddd.data.reader import load
from ddd.data.table import Table
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".lvm", ".log", ".gz"}
_SUFFIXES |= {".xlsx", ".xls", ".ods", ".mat", ".npz", ".npy"}
_MOST_LISTED = 200
# As a doubt of the record, this reaches every summary, export and header that is made from it.
SIMULATED = "this is a simulated sample, so these gains are not for your rig."


@dataclass(frozen=True)
class Sample:
    """A noisy record of one of `ddd.examples`."""

    example: str
    title: str

    @property
    def label(self) -> str:
        return f"Simulated: {self.title}"

    @property
    def name(self) -> str:
        return f"simulated_{self.example}"

    @property
    def code(self) -> str:
        record = f"ddd.examples.{self.example}.record(1000, noise=0.03)"
        return f"dataclasses.replace(\n    {record},\n    doubts=[{SIMULATED!r}],\n)"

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
        if self.content is not None:
            return load(io.BytesIO(self.content), decimal=decimal, sheet=sheet)
        try:
            return load(self.name, decimal=decimal, sheet=sheet)
        except OSError as error:
            raise DataError(
                f"{self.name} cannot be opened: {error.strerror}. Give its path from the "
                "notebook's folder, or upload it."
            ) from None


SAMPLES = (
    Sample("two_tank", "two tanks"),
    Sample("dead_time", "lag with dead time"),
    Sample("inverse_response", "inverse response"),
    Sample("integrating", "integrating plant"),
    Sample("unstable", "unstable plant under feedback"),
)


def nearby() -> list[File]:
    """The files in the working folder whose names suggest a record."""
    try:
        names = sorted(name for name in os.listdir() if Path(name).suffix.lower() in _SUFFIXES)
    except OSError:
        return []
    return [File(name) for name in names[:_MOST_LISTED]]
