"""How a row of `make bench` is timed and printed."""

import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Row:
    work: str
    # None for a row that was skipped.
    seconds: float | None
    against: str
    measured: str
    target: str
    met: bool

    def __str__(self) -> str:
        time, met = "", ""
        if self.seconds is not None:
            time, met = duration(self.seconds), "yes" if self.met else "**no**"
        return (
            f"| {self.work} | {time} | {self.against} | {self.measured} | {self.target} | {met} |"
        )


@dataclass(frozen=True)
class Timer:
    repeats: int
    clock: Callable[[], float]

    def once(self, work: Callable[[], Any]) -> float:
        start = self.clock()
        work()
        return self.clock() - start

    def pair(self, work: Callable[[], Any], other: Callable[[], Any]) -> tuple[float, float]:
        """Median times of two jobs that take turns, after a first turn that does not count."""
        turns = [(self.once(work), self.once(other)) for _ in range(self.repeats + 1)]
        return tuple(np.median(turns[1:], axis=0))


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def require(condition: bool, failure: str) -> None:
    """A time only counts if the answer is right."""
    if not condition:
        raise RuntimeError(failure)


def faster(work: str, other: str, times: tuple[float, float], target: float) -> Row:
    ratio = times[1] / times[0]
    against = f"{other}: {duration(times[1])}"
    return Row(work, times[0], against, f"{ratio:.1f}× faster", f"{target}×", ratio >= target)


def slower(
    work: str,
    other: str,
    times: tuple[float, float],
    target: float,
    memory: tuple[float, int] | None = None,
) -> Row:
    ratio = times[0] / times[1]
    measured, wanted, met = f"{ratio:.1f}× the time", f"{target}×", ratio <= target
    if memory is not None:
        measured, wanted = f"{measured}, {memory[0]:.0f} MB", f"{wanted}, {memory[1]:,} MB"
        met = met and memory[0] < memory[1]
    return Row(work, times[0], f"{other}: {duration(times[1])}", measured, wanted, met)


def megabytes(work: Callable[[], Any]) -> float:
    """The peak resident memory of a fresh Python that does this work."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_peak_after, work).result()


def _peak_after(work: Callable[[], Any]) -> float:
    work()
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux that figure would start from the parent's.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
