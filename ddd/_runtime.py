"""How long calculations run: on one BLAS thread, against a clock, with a progress bar."""

import contextlib
import functools
import math
import os
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ddd.errors import SpecError

_P = ParamSpec("_P")
_T = TypeVar("_T")
# A calculation shows its progress only once it has taken this long, and then at this interval.
_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.5


@dataclass
class _Progress:
    start: float
    shown_at: float = 0.0
    bar: Any = None


_progress: ContextVar[_Progress | None] = ContextVar("progress", default=None)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_pools = functools.cache(ThreadpoolController)


def calculation(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Mark an entry point: it owns the progress bar, and BLAS keeps to one thread.

    Threads make small matrices several times slower. Overflow is silent here, because
    an unstable loop is an ordinary case whose infinite values are handled where they arise.
    """

    @functools.wraps(function)
    def run(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        if _progress.get() is not None:
            return function(*args, **kwargs)
        state = _Progress(time.monotonic())
        token = _progress.set(state)
        try:
            with _pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
                return function(*args, **kwargs)
        finally:
            _progress.reset(token)
            if state.bar is not None:
                state.bar.close()

    return run


def progress(activity: str) -> None:
    """Say what is going on, once the calculation has become slow. DDD_PROGRESS=0 silences it."""
    state, now = _progress.get(), time.monotonic()
    if state is None or now - max(state.start, state.shown_at) < _REFRESH_SECONDS:
        return
    state.shown_at, text = now, f"{activity} ({now - state.start:.0f} s)"
    if listener := _listener.get():
        listener(text)
    elif state.bar is not None:
        state.bar.set_description_str(f"ddd: {text}")
    elif now - state.start >= _QUIET_SECONDS and os.environ.get("DDD_PROGRESS") != "0":
        # In a notebook this loads ipywidgets, which a quick calculation should not wait for.
        from tqdm.auto import tqdm

        state.bar = tqdm(desc=f"ddd: {text}", bar_format="{desc} {bar}", leave=False)


@contextlib.contextmanager
def reporting_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Send the progress of calculations to `listener`, for a panel that shows it itself."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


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
