"""What can be wrong with a file, and which arguments of `read` would settle it."""

from collections.abc import Mapping
from enum import auto
from typing import Any

from ddd import limits
from ddd.errors import DataError, DataWarning, Finding, Kind, warn

#: How a program gives an argument, where its name does not say enough.
_ARGUMENTS = {
    **dict.fromkeys(["inputs", "outputs"], "inputs= and outputs=, by name or by position"),
    "dt": "dt= in seconds, to take each row as one sample",
    "decimal": 'decimal="." or decimal=","',
    "time_unit": 'time_unit="s", "ms", "us", "min", "h" or "d"',
    "time_format": 'a time_format= for the spelling of dates, such as "%d.%m.%Y %H:%M:%S"',
}


class Fault(Kind):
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

    def remark(self, cause: str, remedy: str = "", *asked: str, **more: Any) -> Finding:
        """Return a finding that asks for these arguments. A keyword suggests a value for one.

        Two keywords are facts instead. `doubtful` says that it bears on a controller's gains.
        `samples` is a mask of the record's samples, if it concerns only those.
        """
        facts = {name: more.pop(name) for name in ("doubtful", "samples") if name in more}
        options = more | dict.fromkeys(asked)
        return Finding(self, cause, remedy, to_give(options), options, **facts)

    def doubt(self, *wording: str, **more: Any) -> Finding:
        return self.remark(*wording, doubtful=True, **more)

    def error(self, *wording: str, **more: Any) -> DataError:
        return DataError(self.remark(*wording, **more))

    def warn(self, *wording: str) -> None:
        warn(self.remark(*wording), DataWarning)


def to_give(options: Mapping[str, Any]) -> str:
    """Word the options of a finding for a program."""
    ways = [_ARGUMENTS.get(name, f"{name}=") for name in options]
    likely = "".join(f" Perhaps {name}={x!r}." for name, x in options.items() if x is not None)
    return f"To settle it, give {', or '.join(dict.fromkeys(ways))}.{likely}" if ways else ""


def check_size(size: int, what: str = "the unpacked file") -> None:
    if size > limits.MAX_FILE_BYTES:
        cause = f"{what} is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB."
        raise Fault.TOO_LARGE.error(cause, "Save a shorter time, or fewer columns.")


def check_samples(count: int, what: str) -> None:
    if count > limits.MAX_SAMPLES:
        cause = f"{what} has {count:,} samples, and the limit is {limits.MAX_SAMPLES:,}."
        raise Fault.TOO_LARGE.error(cause, "Export a shorter time, or at a fixed rate.")
