"""What can be wrong with a file, as the source of a record."""

from enum import auto
from typing import Any

from ddd.errors import DataError, DataWarning, Finding, Kind, warn


class Fault(Kind):
    """The methods take the other arguments of a `Finding`.

    Two facts have one meaning throughout. `doubtful` says that a warning bears on a controller's
    gains. `samples` is a mask of the record's samples, for a finding that concerns only those.
    """

    # The file.
    UNREADABLE = auto()
    TOO_LARGE = auto()
    LAYOUT = auto()
    SHEET = auto()
    # Its columns and their values.
    COLUMNS = auto()
    BAD_CELLS = auto()
    DECIMAL_MARK = auto()
    FILLED = auto()
    WRAPPED = auto()
    # Its time.
    TIME_COLUMN = auto()
    TIME_UNIT = auto()
    TIME_FORMAT = auto()
    TIME_RUNS_BACKWARDS = auto()
    TIME_STANDS_STILL = auto()
    UNEVEN_STEPS = auto()

    def error(self, *wording: Any, **facts: Any) -> DataError:
        return DataError(Finding(self, *wording, **facts))

    def doubt(self, *wording: Any, **facts: Any) -> Finding:
        return Finding(self, *wording, doubtful=True, **facts)

    def warn(self, *wording: Any, **facts: Any) -> None:
        warn(Finding(self, *wording, **facts), DataWarning)


def asking(*arguments: str) -> dict[str, None]:
    """Return the `options` of a finding that has no values to suggest."""
    return dict.fromkeys(arguments)
