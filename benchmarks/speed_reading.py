"""The row of `make bench` that times the reading of a historian's export in long format."""

import io
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import ddd
from benchmarks.timing import Row, Timer, require, slower

TAGS = [f"TIC10{loop}.{part}" for loop in (1, 2) for part in ("SP", "PV", "OP")]
BYTES_PER_ROW = 37


def _export(megabytes: int) -> tuple[bytes, np.ndarray]:
    """Return a simulated export of two loops, one row per tag and second, and its values."""
    samples = megabytes * 10**6 // (BYTES_PER_ROW * len(TAGS))
    values = np.random.default_rng(0).uniform(10, 99, (samples, len(TAGS))).round(3)
    times = pd.date_range("2031-05-14", periods=samples, freq="s").astype(str)
    rows = {"tag": TAGS * samples, "time": times.repeat(len(TAGS)), "value": values.ravel()}
    return pd.DataFrame(rows).to_csv(index=False, float_format="%.3f").encode(), values


def _read(content: bytes, values: np.ndarray) -> None:
    data = ddd.read(io.BytesIO(content), outputs="TIC101.PV")
    same = len(data) == len(values) and np.allclose(np.c_[data.r, data.y, data.u], values[:, :3])
    require(same and data.dt == 1, f"the export was misread: {data}")


def reading(timer: Timer) -> Iterator[Row]:
    times = timer.pair(*(partial(_read, *_export(megabytes)) for megabytes in (50, 5)))
    yield slower("`read` of 50 MB in long format", "5 MB", times, 15)
