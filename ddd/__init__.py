"""Dissipativity checks and controller design from one measured trajectory."""

from ddd import examples
from ddd.analysis.controllers import FIR, PI, PID, Basis
from ddd.analysis.loop import Loop
from ddd.analysis.properties import dissipativity, input_passivity, l2_gain, output_passivity
from ddd.analysis.specs import (
    Dissipative,
    GainBound,
    SmallGain,
    mixed_sensitivity,
    sensitivity_weight,
)
from ddd.analysis.supply import Supply
from ddd.analysis.verification import verify
from ddd.data.excitation import excitation
from ddd.data.reader import read
from ddd.data.trajectory import Trajectory
from ddd.design.landscape import gain_map
from ddd.design.suggestion import suggest
from ddd.design.synthesis import synthesize
from ddd.design.tradeoff import trade_off
from ddd.display.workbench import workbench
from ddd.errors import DataError, DataWarning, HorizonWarning, SpecError
from ddd.plant.plant import Plant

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
    "verify",
    "workbench",
]
