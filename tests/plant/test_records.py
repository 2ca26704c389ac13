"""Measured records, against the gains that ARX and Box-Jenkins fits of orders 1 to 10 give."""

import warnings

import numpy as np
import pytest

import ddd
from ddd.analysis.evidence import Standing

pytestmark = pytest.mark.filterwarnings("error::ddd.DataWarning")


def task(bandwidth, effort):
    return ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth), 1 / effort)


@pytest.fixture(scope="module")
def thermal(records):
    return ddd.Plant(ddd.read(records / "thermal_prbs.csv"))


def test_thermal_gain(thermal):
    assert 0.88 <= ddd.l2_gain(thermal, horizon=300).value <= 0.99
    assert 0.9 <= ddd.l2_gain(thermal).value <= 1.15


def test_thermal_pi(thermal):
    specs = task(0.05, 4)
    design, as_logged = (
        ddd.synthesize(plant, ddd.PI(), specs, horizon=300)
        for plant in (thermal, thermal.outside_a_loop)
    )
    assert design.status == "feasible" and design.stable
    assert design.level == pytest.approx(0.6, rel=0.1)
    assert design.parameters["kp"] == pytest.approx(2.3, rel=0.1)
    # The reference gains are for the rows as logged. The level is so flat in ki that the allowance
    # for a later row moves its optimum by over a tenth, and yet ki = 0.1 does as well.
    assert as_logged.parameters == pytest.approx({"kp": 2.3, "ki": 0.1}, rel=0.1)
    same = ddd.verify(thermal, ddd.PI(design.parameters["kp"], 0.1), specs, horizon=300)
    assert same.interval[1] == pytest.approx(design.interval[1], rel=0.005)


def test_a_few_steps_of_two_slow_heaters_are_neither_refused_nor_verified(records):
    data = ddd.read(records / "tclab_2x2_steps.txt", [1, 2], [3, 4])
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        design = ddd.tune(ddd.Plant(data), time_limit=5)
    assert design.export().standing is not Standing.VERIFIED


def test_thermal_gains_allow_for_one_row_and_no_more(thermal):
    data = thermal.data[0]
    later = ddd.Plant(ddd.Trajectory(data.u[1:], data.y[:-1], data.dt)).outside_a_loop
    design = ddd.tune(thermal)
    assert design.export().standing is Standing.VERIFIED
    peak = 1.6 * max(ddd.verify(later, design.controller, design.verdict.specs).levels[:2])
    assert 1.5 < peak < 1.61


def test_motor_gain(records):
    assert 1450 <= ddd.l2_gain(ddd.Plant(ddd.read(records / "dcmotor_prbs.csv"))).value <= 1750


def test_heater_steps(records):
    data = ddd.read(records / "tclab_steps.xlsx", inputs=1, outputs=2, time=0)
    whole, part = (ddd.l2_gain(ddd.Plant(x)) for x in (data, data[:400]))
    assert 0.27 <= whole.value <= 0.35
    assert part.interval[0] < 0.35 and part.interval[1] > 0.27


@pytest.mark.parametrize(
    ("file", "bandwidth", "effort"), [("thermal_prbs.csv", 0.05, 4), ("dcmotor_prbs.csv", 3, 0.002)]
)
def test_a_pi_from_one_half_holds_on_the_other(records, file, bandwidth, effort):
    data, specs = ddd.read(records / file), task(bandwidth, effort)
    halves = ddd.Plant(data[: len(data) // 2]), ddd.Plant(data[len(data) // 2 :])
    for own, other in (halves, halves[::-1]):
        design = ddd.synthesize(own, ddd.PI(), specs)
        verdict = ddd.verify(other, design.controller, specs)
        assert design.status == "feasible" and verdict.stable
        assert verdict.level == pytest.approx(design.level, rel=0.15)


@pytest.mark.parametrize(
    ("file", "columns", "gain", "specs"),
    [
        ("tclab_2x2_prbs.mat", ("data.udat", "data.ydat", "data.time"), 0.9, task(0.005, 10)),
        ("pyvrft_pilot_2x2.csv", (None, None, None, 1.0), 1.2, task(0.004, 12)),
    ],
    ids=["heaters", "pilot plant"],
)
def test_two_by_two_records_give_a_diagonal_pi(records, file, columns, gain, specs):
    plant = ddd.Plant(ddd.read(records / file, *columns))
    design = ddd.synthesize(plant, ddd.PI(diagonal=True), specs)
    assert ddd.l2_gain(plant).value == pytest.approx(gain, rel=0.15)
    assert design.status == "feasible" and design.stable
    assert (np.diag(design.parameters["ki"]) > 0).all()


def test_a_step_that_has_settled_gives_its_final_value(records):
    data = ddd.read(records / "gunt_step.txt", inputs=1, outputs=2, time=0)
    rise = (data.y[-100:].mean() - data.y[data.u == data.u[0]].mean()) / np.ptp(data.u)
    plant = ddd.Plant(data)
    assert plant.process.gain == pytest.approx(rise, rel=0.04)
    assert ddd.tune(plant).export().standing is Standing.VERIFIED


def test_a_servo_with_gaps_is_an_integrator(records):
    with pytest.warns(ddd.DataWarning, match="2 gaps"):
        data = ddd.read(records / "servo_rotation.csv", "command", "quadrature")
    plant = ddd.Plant(data)
    assert plant.process.integrating and plant.process.slope > 0 and "3 pieces" in repr(plant)
    assert ddd.tune(plant).status == "feasible"


def test_a_week_in_automatic_shows_only_its_controller(records):
    with pytest.warns(ddd.DataWarning, match="93 bad cells"):
        data = ddd.read(records / "flow_loop_week.csv", "FV_211", "FT_211")
    with pytest.raises(ddd.DataError, match="feedback"):
        ddd.Plant(data)
