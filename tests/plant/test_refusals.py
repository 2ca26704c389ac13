"""A refusal names the true cause, and a sound log is not refused. The files are simulated."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import ddd
from benchmarks import field_logs
from benchmarks.processes import BATCH
from ddd.errors import finding
from ddd.plant.kinds import Flaw

INPUTS = Path(__file__).parents[1] / "inputs"


def refusal(data):
    with pytest.raises(ddd.DataError) as caught:
        ddd.Plant(data)
    return finding(caught.value).kind


def test_an_unrounded_controller_is_not_taken_for_an_exact_plant():
    with pytest.warns(ddd.DataWarning, match="swapped"):
        plant = ddd.Plant(ddd.read(INPUTS / "swapped_unrounded.csv"))
    assert [finding(doubt).kind for doubt in plant.doubts] == [Flaw.SWAPPED]


@pytest.mark.parametrize("logged", [True, False])
def test_one_early_set_point_step_under_proportional_control_shows_the_plant(logged):
    data = ddd.read(INPUTS / "servo_p_step.csv")
    process = ddd.Plant(data if logged else replace(data, r=None)).process
    # 25·e^(−0.004s)/(s·(0.08s + 1))
    assert process.integrating and process.slope == pytest.approx(25, rel=0.08)
    assert process.dead_time == pytest.approx(0.084, rel=0.08)


def test_a_saturating_integrator_at_a_constant_set_point_is_not_called_swapped():
    assert refusal(ddd.read(INPUTS / "zero_export.csv")) is Flaw.CONSTANT_SET_POINT


def test_a_measured_loop_that_winds_up_is_not_called_swapped(records):
    data = ddd.read(records / "refinery" / "FIC10104_20250224_0009.txt")
    assert refusal(data) is Flaw.CONSTANT_SET_POINT


@pytest.mark.parametrize("name", list(BATCH)[5::32])
def test_swapped_columns_beside_a_moving_set_point_are_called_swapped(name):
    process = BATCH[name]
    u, y = field_logs.in_automatic(process, np.random.default_rng(0))
    r = np.repeat([0.0, 1.0, 0.0], [process.hold // 4, 2 * process.hold, 2 * process.hold])
    assert refusal(ddd.Trajectory(y + 70, u + 30, process.dt, r=r + 70)) is Flaw.SWAPPED


def test_a_set_point_that_the_load_drowns_is_named():
    process, rng = BATCH["P4 n=3"], np.random.default_rng(0)
    load = signal.lfilter([1], [1, -0.99], rng.standard_normal(3000))
    r, noise = np.repeat([0.0, 2.0], 1500), rng.standard_normal(3000)
    u, y = field_logs.closed_loop(process, field_logs.cautious_pi(process, r), load, noise)
    data = ddd.Trajectory(u.round(2), y.round(2), process.dt, r=r)[::10]
    assert refusal(data) is Flaw.SMALL_SET_POINT_MOVES


def test_a_loop_that_settles_between_two_rows_is_told_to_log_faster():
    process, rng = BATCH["P4 n=3"], np.random.default_rng(0)
    r = np.repeat([0.0, 5, -3, 4, 0], 6000)
    load, noise = np.zeros(len(r)), 0.05 * rng.standard_normal(len(r))
    u, y = field_logs.closed_loop(process, field_logs.cautious_pi(process, r), load, noise)
    data = ddd.Trajectory(u, y, process.dt, r=r)[299::300]
    assert refusal(data) is Flaw.LOGGED_TOO_SLOWLY


def test_a_step_after_the_first_row_is_no_outlier():
    plant = ddd.Plant(ddd.read(INPUTS / "step_after_first_row.csv"))
    # −16·e^(−3s)/(170s + 1), with drift
    found = plant.process.gain, plant.process.time_constant, plant.process.dead_time
    assert found == pytest.approx((-16, 170, 3), rel=0.15) and not plant.doubts
