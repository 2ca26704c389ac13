"""The refusals of a source that is past the limits."""

from ddd import limits
from ddd.data.kinds import Fault


def check_size(size: int, what: str) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise Fault.TOO_LARGE.error(
            f"{what} is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB.",
            "Save a part of the record, or only the columns that are needed.",
        )


def check_cells(count: int) -> None:
    if count > limits.MAX_CELLS:
        cause = f"the workbook is past the limit of {limits.MAX_CELLS:,} cells."
        raise Fault.TOO_LARGE.error(cause, "Save the data alone as CSV.")


def check_samples(count: int, what: str) -> None:
    if count > limits.MAX_SAMPLES:
        cause = f"{what} has {count:,} samples, and the limit is {limits.MAX_SAMPLES:,}."
        raise Fault.TOO_LARGE.error(cause, "Export a shorter time, or at a fixed rate.")
