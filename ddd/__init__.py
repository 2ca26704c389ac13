"""Dissipativity checks and controller design from one measured trajectory."""

from ddd import examples
from ddd.analysis.controllers import FIR, PI, PID, Basis
from ddd.analysis.dissipativity import dissipativity, input_passivity, l2_gain, output_passivity
from ddd.analysis.loop import Loop
from ddd.analysis.specs import (
    Dissipative,
    GainBound,
    SmallGain,
    mixed_sensitivity,
    sensitivity_weight,
)
from ddd.analysis.supply import Supply
from ddd.analysis.verify import verify
from ddd.data.excitation import excitation
from ddd.data.reader import read
from ddd.data.trajectory import Trajectory
from ddd.design.gain_map import gain_map
from ddd.design.suggest import suggest
from ddd.design.synthesize import synthesize
from ddd.design.trade_off import trade_off
from ddd.design.tune import tune
from ddd.errors import DataError, DataWarning, HorizonWarning, SpecError
from ddd.plant.plant import Plant
from ddd.workbench import workbench

__all__ = [
    "FIR",
    "PI",
    "PID",
    "Basis",
    "DataError",
    "DataWarning",
    "Dissipative",
    "GainBound",
    "HorizonWarning",
    "Loop",
    "Plant",
    "SmallGain",
    "SpecError",
    "Supply",
    "Trajectory",
    "dissipativity",
    "examples",
    "excitation",
    "gain_map",
    "input_passivity",
    "l2_gain",
    "mixed_sensitivity",
    "output_passivity",
    "read",
    "sensitivity_weight",
    "suggest",
    "synthesize",
    "trade_off",
    "tune",
    "verify",
    "workbench",
]
