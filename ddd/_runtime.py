"""How long calculations run: on one BLAS thread, against a clock, with a progress line."""

import functools
import math
import os
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ddd.errors import SpecError

_P = ParamSpec("_P")
_T = TypeVar("_T")
_QUIET_SECONDS = 2.0


@dataclass
class _Line:
    start: float
    shown_at: float = 0.0
    width: int = 0


_line: ContextVar[_Line | None] = ContextVar("progress line", default=None)
_pools = functools.cache(ThreadpoolController)


def calculation(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Mark an entry point: it owns the progress line, and BLAS keeps to one thread.

    Threads make small matrices several times slower. Overflow is silent here, because
    an unstable loop is an ordinary case whose infinite values are handled where they arise.
    """

    @functools.wraps(function)
    def run(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        if _line.get() is not None:
            return function(*args, **kwargs)
        line = _Line(time.monotonic())
        token = _line.set(line)
        try:
            with _pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                return function(*args, **kwargs)
        finally:
            _line.reset(token)
            if line.width:
                print("\r" + " " * line.width, end="\r", file=sys.stderr, flush=True)

    return run


def progress(activity: str) -> None:
    """Say what is going on, once the calculation has become slow. DDD_PROGRESS=0 silences it."""
    line, now = _line.get(), time.monotonic()
    if line is None or now - line.start < _QUIET_SECONDS or now - line.shown_at < 0.5:
        return
    if os.environ.get("DDD_PROGRESS") != "0":
        text = f"ddd: {activity} ({now - line.start:.0f} s)"
        line.shown_at, line.width = now, max(line.width, len(text))
        print("\r" + text.ljust(line.width), end="", file=sys.stderr, flush=True)


class Deadline:
    """The moment at which a search must return the best it has."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = time.monotonic() + seconds

    @staticmethod
    def checked(time_limit: Any) -> "Deadline":
        """The deadline for a user's `time_limit`."""
        if not isinstance(time_limit, int | float | np.integer | np.floating) or not time_limit > 0:
            raise SpecError(
                f"time_limit = {time_limit!r} cannot be used. Give seconds, more than 0."
            )
        return Deadline(float(time_limit))

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    @property
    def passed(self) -> bool:
        return self.left <= 0
