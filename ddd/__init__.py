"""Dissipativity checks and controller design from one measured trajectory."""

from ddd.data.reader import read
from ddd.data.trajectory import Trajectory
from ddd.errors import DataError, DataWarning, HorizonWarning, SpecError

__all__ = ["DataError", "DataWarning", "HorizonWarning", "SpecError", "Trajectory", "read"]
