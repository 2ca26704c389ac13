"""The errors and warnings of ddd. Each message names the cause and the remedy."""

import os
import sys
import warnings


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
    warnings.warn(message, category, stacklevel=level)
