"""The errors and warnings of ddd, and the findings that they carry."""

import os
import sys
import warnings
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, Self


class Kind(Enum):
    """What a finding is about. Each layer lists its own kinds in a subclass."""


class General(Kind):
    # A wrong argument, or a doubt that a user wrote: there is nothing to know but its text.
    TEXT = auto()


class Finding(str):
    """An error, a warning or a doubt as data. Its text is the wording for a Python user.

    It is a string because `doubts` are strings for their users. Code looks at its attributes alone.

    Attributes
    ----------
    cause, remedy
        What is wrong, and what to do at the rig or in the file. Neither mentions Python.
    in_python
        What to do in a program. Another front end words that from `kind`, `options` and `facts`.
    options
        The arguments that would settle it, each with a value to suggest or with None.
    facts
        Its numbers and names.
    """

    kind: Kind
    cause: str
    remedy: str
    in_python: str
    options: Mapping[str, Any]
    facts: Mapping[str, Any]

    def __new__(
        cls,
        kind: Kind,
        cause: str,
        remedy: str = "",
        in_python: str = "",
        options: Mapping[str, Any] | None = None,
        **facts: Any,
    ) -> Self:
        self = super().__new__(cls, " ".join(filter(None, [cause, remedy, in_python])))
        self.kind, self.cause, self.remedy, self.in_python = kind, cause, remedy, in_python
        self.options, self.facts = options or {}, facts
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Finding, (self.kind, self.cause, self.remedy, self.in_python), vars(self)


def finding(source: str | Exception) -> Finding:
    """The finding behind a doubt, an error or a warning."""
    message = source.args[0] if isinstance(source, Exception) and source.args else source
    return message if isinstance(message, Finding) else Finding(General.TEXT, str(source))


class DataError(ValueError):
    """The record cannot support what was asked of it."""


class SpecError(ValueError):
    """A specification, weight, controller or option makes no sense as given."""


class DataWarning(UserWarning):
    """The record can be used, but deserves less trust than the numbers suggest."""


class HorizonWarning(UserWarning):
    """A verdict holds over its finite horizon, and not for all time."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep inside ddd the cause was found."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)
