"""The row of `make bench` for the panel: from a move of its slider to the finished picture."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import ddd
from benchmarks.timing import Row, Timer, duration, require

RECORD = Path(__file__).parent.parent / "tests" / "inputs" / "tic101.csv"
PEAKS = 1.2, 1.3, 1.4, 1.5, 1.7, 1.8, 1.9, 2.0, 2.2, 1.6


def _widgets(widget: Any) -> Iterator[Any]:
    yield widget
    for child in getattr(widget, "children", ()):
        yield from _widgets(child)


def panel(timer: Timer) -> Iterator[Row]:
    """Each move also verifies the gains, compares both loops and fills the downloads."""
    bench = ddd.workbench(RECORD)
    [slider] = [x for x in _widgets(bench.widget) if getattr(x, "description", "") == "Robust"]
    times, pictures = [], set()
    for peak in PEAKS:
        times.append(timer.once(partial(setattr, slider, "value", peak)))
        pictures.add(bench._repr_mimebundle_()["image/png"])
        require(bench.code is not None and bench.design.status == "feasible", f"none at {peak}")
    require(len(pictures) == len(PEAKS), "a move of the slider drew no new picture")
    median, slowest = statistics.median(times), f"slowest of {len(times)}: {duration(max(times))}"
    yield Row("The panel's slider, on tic101.csv", median, "", slowest, "300 ms", median < 0.3)
