"""The released import path of `ddd.workbench` and its panel."""

from ddd.workbench import panel, workbench

__all__ = ["panel", "workbench"]
