"""Files of named arrays, from MATLAB and NumPy, to a `Table`."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ddd.data.cells import Column
from ddd.data.kinds import Fault, check_size
from ddd.data.names import SECONDS, key
from ddd.data.table import Table

#: A matrix with more rows and columns than this is no record.
_WIDEST = 256
_STEP_NAMES = ("dt", "ts", "sampletime", "samplingtime")
_UNIT_NAMES = ("timeunit", "timeunits")


def parse_mat(raw: bytes) -> Table:
    """Read MATLAB's formats up to v7."""
    import scipy.io

    order = "<" if raw[126:128] == b"IM" else ">"
    offset, total = 128, 0
    # The format does not state the unpacked size, so it is counted, a piece at a time.
    while raw[126:128] in (b"IM", b"MI") and offset + 8 <= len(raw):
        kind, size = struct.unpack_from(order + "II", raw, offset)
        offset, end = offset + 8, min(offset + 8 + size, len(raw))
        stream = zlib.decompressobj()
        for i in range(offset, end, 2**14):
            piece = raw[i : min(i + 2**14, end)]
            total += len(stream.decompress(piece) if kind == 15 else piece)
            check_size(total)
        offset = end
    with warnings.catch_warnings():
        # MATLAB objects all come under one name, which scipy warns of. They are noted below.
        warnings.simplefilter("ignore", scipy.io.matlab.MatReadWarning)
        variables = scipy.io.loadmat(io.BytesIO(raw), simplify_cells=True)
    return parse_variables({k: v for k, v in variables.items() if not k.startswith("__")})


def parse_hdf5(raw: bytes) -> Table:
    """Read MATLAB's v7.3. Links and storage that lead to other files are not followed."""
    import h5py

    total = 0

    def content(node: Any, depth: int) -> Any:
        nonlocal total
        # Each node counts as 10 kB, so references that form a circle reach the limit too.
        total += 10_000 + getattr(node, "nbytes", 0)
        check_size(total)
        if depth > 20 or "MATLAB_object_decode" in node.attrs or "MATLAB_sparse" in node.attrs:
            return None
        if isinstance(node, h5py.Group):
            own = [k for k in node if isinstance(node.get(k, getlink=True), h5py.HardLink)]
            return {k: content(node[k], depth + 1) for k in own if not k.startswith("#")}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
            return None
        if node.attrs.get("MATLAB_empty"):
            return ""
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            return node[()].astype("<u2").tobytes().decode("utf-16-le", "replace")
        if h5py.check_ref_dtype(node.dtype):
            return [content(node.file[ref], depth + 1) for ref in node[()].ravel()]
        # MATLAB stores by columns.
        return np.transpose(node[()]) if node.dtype.kind in "biuf" else None

    with h5py.File(io.BytesIO(raw), "r") as file:
        return parse_variables(content(file, 0))


def npy(raw: bytes) -> Any:
    """Return the array, or None if it holds objects, which only unpickling could restore."""
    file, form = io.BytesIO(raw), np.lib.format
    first = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(file)
    check_size(math.prod(shape) * max(dtype.itemsize, 1))
    return None if dtype.hasobject else np.load(io.BytesIO(raw), allow_pickle=False)


def parse_variables(variables: Mapping[str, Any]) -> Table:
    """Return one column for each vector, and one for each channel of a matrix."""
    columns, steps, skipped = [], set(), []
    for name, value, unit in _flatten("", variables, ""):
        array = np.squeeze(value) if type(value) in (np.ndarray, int, float) else np.array(None)
        if array.ndim == 0 and array.dtype.kind in "iuf":
            scale = SECONDS.get(key(unit or "s"))
            if key(name.rpartition(".")[2]) in _STEP_NAMES and scale:
                steps.add(float(str(array)) * scale)
        elif array.ndim == 1 and array.size and array.dtype.kind in "biufcmMU":
            columns.append(Column(name, "", array.copy(), name, time_unit=unit))
        elif array.ndim == 2 and array.dtype.kind in "biufc" and 0 < min(array.shape) <= _WIDEST:
            for i, cells in enumerate(array.T if len(array) >= array.shape[1] else array):
                columns.append(Column(f"{name}[{i}]", "", cells.copy(), name, time_unit=unit))
        elif not isinstance(value, str):
            skipped.append("a MATLAB object" if name == "None" else repr(name))
    note = ""
    if skipped:
        note = (
            f"Not read: {', '.join(skipped[:10])}. Objects, such as tables, timeseries and "
            "pickled arrays, are never loaded: save their values as plain vectors or matrices."
        )
    if not columns:
        cause = "there is no vector or matrix of numbers."
        raise Fault.UNREADABLE.error(cause, note or "Save u and y.")
    return Table(tuple(columns), dt=steps.pop() if len(steps) == 1 else None, note=note)


def _flatten(name: str, value: Any, unit: str) -> Iterator[tuple[str, Any, str]]:
    """Yield each variable with its dotted name, and the TimeUnit of the nearest struct with one."""
    if type(value) is np.ndarray and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if type(value) is np.ndarray and value.dtype.kind == "O":
        value = list(value.ravel())
    if isinstance(value, Mapping):
        stated = [item for field, item in value.items() if key(field) in _UNIT_NAMES]
        if isinstance(info := value.get("TimeInfo"), Mapping):
            # The fields of a timeseries.
            stated.append(info.get("Units", ""))
        unit = "".join(map(str, np.ravel(stated[:1]))) or unit
        for field, item in value.items():
            yield from _flatten(f"{name}.{field}" if name else field, item, unit)
    elif isinstance(value, list):
        for i, item in enumerate(value):
            yield from _flatten(f"{name}[{i}]" if len(value) > 1 else name, item, unit)
    else:
        yield name, value, unit
