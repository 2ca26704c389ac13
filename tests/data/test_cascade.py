"""Which set points are fit to be an input. The file in inputs/ is simulated."""

from dataclasses import replace

import pytest

import ddd
from ddd.plant.diagnostics.inputs import set_points
from tests.data.test_read_exports import INPUTS


@pytest.mark.parametrize(
    ("column", "names", "doubted"),
    [
        ("TIC1.PV", ("FIC2.SP", "TIC1.PV"), False),
        ("TIC1.PV", ("Flow setpoint", "Temperature"), False),
        ("FIC2.PV", ("TIC2.SP", "TIC1.PV"), False),
        ("FIC2.PV", ("FIC2.SP", "FIC2.PV"), True),
        ("FIC2.PV", ("FC2.SP", "FT2.PV"), True),
        ("FIC2.PV", ("FIC2.SP", "Flow"), True),
        ("TIC1.PV", ("Setpoint", "Temperature"), True),
    ],
)
def test_another_loops_set_point_is_a_fine_actuator(column, names, doubted):
    data = ddd.read(INPUTS / "cascade.csv", "FIC2.SP", column)
    assert any(set_points(replace(data, inputs=names[0], outputs=names[1]))) == doubted
