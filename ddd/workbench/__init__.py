"""From a logged file to gains, in one panel. `ddd.workbench(path=None)` shows it."""

import os
import sys
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ddd.workbench.panel import Workbench


def workbench(path: str | os.PathLike[str] | None = None) -> "Workbench":
    """Show the panel that leads from a record to a verified PI or PID, as a cell's last expression.

    It starts on the file at `path`, or else on a simulated sample.
    """
    from ddd.workbench.panel import Workbench

    return Workbench(path)


class _CallablePackage(ModuleType):
    """`ddd.workbench` names both the function and this package, and neither may hide the other."""

    def __call__(self, path: str | os.PathLike[str] | None = None) -> "Workbench":
        return workbench(path)


sys.modules[__name__].__class__ = _CallablePackage
