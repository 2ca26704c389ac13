"""The released import path of `ddd.workbench`."""

from ddd.workbench import workbench

__all__ = ["workbench"]
