"""A source to a `Table`. The first bytes decide the format, and the file's name plays no part."""

import contextlib
import gzip
import io
import os
import re
import stat
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ddd.data.formats import matlab, text, workbooks
from ddd.data.kinds import Fault, check_size
from ddd.data.table import Table
from ddd.errors import DataError
from ddd.limits import MAX_FILE_BYTES

#: How the files of formats that are not read begin.
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"TDSm": "a TDMS file",
    b"%PDF": "a PDF document",
    rb"\x80[\x04\x05]": "a pickle, which could run code",
    rb"(?is)\W*<(!doctype html|html|table|meta|head|\?xml.{0,999}<workbook)": "HTML or XML",
}


def parse(source: Any, decimal: str, sheet: Any) -> Table:
    """Return the table of a path, an open file, a DataFrame or an array."""
    if isinstance(source, np.ndarray) and not np.ma.is_masked(source):
        return matlab.parse_variables({"data": np.asarray(source)})
    if isinstance(source, pd.DataFrame):
        return workbooks.parse_frame(source)
    return parse_content(_content(source), decimal, sheet)


def parse_content(content: bytes | str, decimal: str, sheet: Any) -> Table:
    check_size(len(content), "the file")
    table = None
    try:
        if content[:2] == b"\x1f\x8b" and isinstance(content, bytes):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            check_size(len(content))
        if isinstance(content, bytes):
            table = _parse_binary(content, sheet)
    except (DataError, ImportError, Warning):
        raise
    except Exception as error:
        # The libraries raise errors of a dozen types for a damaged file.
        cause = f"the file is damaged or cut short ({error})."
        raise Fault.UNREADABLE.error(cause, "Save it again.") from error
    if not content.strip():
        raise Fault.UNREADABLE.error("the file is empty.", "Export it again.")
    table = table or text.parse(content, decimal)
    return replace(table, content=content)


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        if re.match(r"\w\w+://", path := os.fsdecode(os.path.expanduser(source))):
            raise Fault.UNREADABLE.error(f"{path} is a URL, and is never fetched.", "Download it.")
        if not stat.S_ISREG((status := os.stat(path)).st_mode):
            raise Fault.UNREADABLE.error(f"{path} is a folder or a device.", "Give a file's path.")
        check_size(status.st_size, "the file")
        with open(path, "rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    if not hasattr(source, "read"):
        raise DataError(
            f"a {type(source).__name__} cannot be read. Give a path, an open file or a DataFrame; "
            "wrap bytes in io.BytesIO."
        )
    position = None
    with contextlib.suppress(AttributeError, OSError, ValueError):
        position = source.tell() if source.seekable() else None
    try:
        if position is not None:
            source.seek(0)
        return source.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"the open file cannot be read ({error}). Give its path, or open it with mode 'rb'."
        ) from None
    finally:
        if position is not None:
            source.seek(position)


def _parse_binary(raw: bytes, sheet: Any) -> Table | None:
    """Return the table of a binary format, or None for what should be text."""
    if raw.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        # zipfile never unpacks more than the size that is stated.
        check_size(sum(m.file_size for m in archive.infolist()))
        if any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in archive.namelist()):
            return workbooks.parse_xlsx(raw, sheet)
        if "content.xml" in archive.namelist():
            workbooks.check_ods(content := archive.read("content.xml"))
            return workbooks.parse_without_formats(raw, content, sheet)
        if arrays := [name for name in archive.namelist() if name.endswith(".npy")]:
            return matlab.parse_variables({x[:-4]: matlab.npy(archive.read(x)) for x in arrays})
        cause = "the file is a zip archive, but neither a workbook nor .npz."
        raise Fault.UNREADABLE.error(cause, "Unpack it.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return workbooks.parse_without_formats(raw, raw, sheet)
    if b"\x89HDF" in (raw[:4], raw[512:516]):
        return matlab.parse_hdf5(raw)
    version_4 = raw[:20].count(0) > 11 and re.match(rb"[A-Za-z]\w*\0", raw[20:100])
    if raw[124:128] in (b"\0\1IM", b"\1\0MI") or version_4:
        return matlab.parse_mat(raw)
    if raw.startswith(b"\x93NUMPY"):
        return matlab.parse_variables({"data": matlab.npy(raw)})
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, raw[:2000]):
            cause = f"the file is {kind}, whatever its name says, and is not read."
            raise Fault.UNREADABLE.error(cause, text.SAVE_AS)
    return None
