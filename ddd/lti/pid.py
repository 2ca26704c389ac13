"""The numbers that set a PID controller."""

from typing import NamedTuple


class Settings(NamedTuple):
    """The numbers of one loop in some form: its three terms, filter time and set-point weights."""

    p: float
    i: float
    d: float = 0.0
    tf: float = 0.0
    b: float = 1.0
    c: float = 1.0
