"""Simulated logs whose rows are not the controller's scans, judged on the true processes."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import ddd
from benchmarks import field_logs
from benchmarks.processes import Process, TrueLoop, best_pi
from ddd.errors import finding
from ddd.plant.kinds import Flaw
from ddd.plant.timing import delays_in_automatic

pytestmark = pytest.mark.filterwarnings("ignore::ddd.DataWarning")
INPUTS = Path(__file__).parents[1] / "inputs"
LAG = Process([2.0], [10.0, 1.0], 2.0, 1.0, 60, {"kp": 1.0, "ki": 0.2})
STEPS = np.repeat([0.0, 1.0, -1.0, 0.0], 60)


def noise(size):
    return np.random.default_rng(0).standard_normal(size)


def tuned(name, dt=None):
    plant = ddd.Plant(ddd.read(INPUTS / f"{name}.csv"), dt=dt)
    return plant, ddd.tune(plant, effort=math.inf)


@pytest.mark.parametrize("dt", [30.0, 5.0])
def test_every_30th_scan(dt):
    plant, design = tuned("stored_every_30s", dt=dt)
    low, high = plant.process.intervals["dead_time"]
    assert low < 30 < high and design.status == "feasible"
    assert TrueLoop.of(Process([1.5], [300.0, 1.0], 30.0, dt), design.controller).peak < 1.6


def test_a_stale_input_on_a_fast_plant():
    plant, design = tuned("flow_late_op")
    assert plant.process.time_constant == pytest.approx(10, rel=0.25)
    assert TrueLoop.of(Process([2.0], [10.0, 1.0], 1.0, 10.0), design.controller).peak < 1.6
    assert 0.25 < design.controller.kp < 0.6
    assert any(re.search(r"Log every (0\.\d|1) s or faster", x) for x in design.verdict.doubts)


def test_an_output_that_was_read_after_the_input_was_written():
    plant, design = tuned("same_row")
    found = plant.process.gain, plant.process.time_constant, plant.process.dead_time
    assert found == pytest.approx((2, 1.5, 0.2), abs=0.05)
    assert TrueLoop.of(Process([2.0], [1.5, 1.0], 0.2, 1.0), design.controller).peak < 1.61
    assert Flaw.LOGGED_TOO_SLOWLY in [finding(x).kind for x in design.verdict.doubts]


@pytest.mark.parametrize("late", [0, 1])
def test_a_log_of_each_scan_fixes_the_dead_time_at_no_cost(late):
    u, y = field_logs.in_automatic(LAG, np.random.default_rng(0))
    plant = ddd.Plant(ddd.Trajectory(u[: len(u) - late], y[late:]))
    assert plant.process.intervals["dead_time"] == pytest.approx((2, 2), abs=0.2)
    loop = TrueLoop.of(LAG, ddd.tune(plant, effort=math.inf).controller)
    assert loop.peak < 1.61 and loop.load_iae < 1.1 * best_pi(LAG)["load_iae"]


@pytest.mark.parametrize("late", [0, 1])
def test_steps_by_hand_may_be_a_row_late(late):
    y = LAG.simulate(STEPS) + 0.01 * noise(len(STEPS))
    plant = ddd.Plant(ddd.Trajectory(STEPS[: len(y) - late], y[late:]))
    low, high = plant.process.intervals["dead_time"]
    assert low - 0.05 < 2 < high + 0.05 and "timing: a controller acts 0 to 1 s" in repr(plant)
    assert TrueLoop.of(LAG, ddd.tune(plant, effort=math.inf).controller).peak < 1.7


def test_a_white_test_signal_may_be_a_row_late_too():
    u = np.sign(noise(400)[::-1])
    y = LAG.simulate(u) + 0.01 * noise(400)
    design = ddd.tune(ddd.Plant(ddd.Trajectory(u[:-1], y[1:])), effort=math.inf)
    assert design.status == "feasible" and TrueLoop.of(LAG, design.controller).peak < 1.7


def test_a_lag_within_a_row_asks_for_a_faster_log():
    fast = Process([2.0], [0.3, 1.0], 2.0, 1.0)
    assert "log every 0.1 s" in repr(ddd.Plant(logged(fast, STEPS, 0.01)))
    assert "log every" not in repr(ddd.Plant(logged(LAG, STEPS, 0.01)))


def test_feedthrough_counts_for_passivity_and_not_for_a_loop():
    u = noise(600)[::-1]
    y = signal.lfilter([1, -0.5], [1, -0.9], u) + 0.03 * noise(600)
    plant = ddd.Plant(ddd.Trajectory(u, y))
    # The real part of the response is least at z = −1.
    assert ddd.input_passivity(plant).interval == pytest.approx((1.5 / 1.9,) * 2, abs=0.02)
    gains = ddd.tune(plant, effort=math.inf).controller
    loop = np.polymul([gains.kp, gains.ki - gains.kp], [1, -0.5])
    a_row_later = np.polyadd(np.polymul([1, -1, 0], [1, -0.9]), loop)
    assert np.abs(np.roots(a_row_later)).max() < 1


@pytest.mark.parametrize("with_set_point", [False, True])
@pytest.mark.parametrize(
    ("every", "older", "digits", "delays"),
    [
        (1, 0, 12, (0, 0, 0)),
        (1, 1, 12, (1, 1, 1)),
        (1, 0, 3, (0, 0, 0.8)),
        (10, 0, 12, (0.2, 0.5, 0.8)),
        (10, 10, 12, (1.2, 1.5, 1.8)),
        (10, 4, 12, None),
    ],
)
def test_the_controllers_answer_to_the_noise(every, older, digits, delays, with_set_point):
    fast, r = LAG.at(1 / every), np.repeat(STEPS, every)
    law = field_logs.cautious_pi(fast, r)
    u, y = field_logs.closed_loop(fast, law, 0 * r, 0.01 * noise(len(r))).round(digits)
    data = ddd.Trajectory(np.roll(u, older), y, r=r if with_set_point else None)[10::every]
    assert delays_in_automatic([data], slope=1.0) == delays
    assert delays_in_automatic([data], slope=-1.0) is None


def logged(process, u, level):
    return ddd.Trajectory(u, process.simulate(u) + level * noise(len(u)))


def test_what_the_user_knows_decides_between_a_slow_lag_and_an_integrator():
    data = logged(Process([50.0], [1000.0, 1.0], 4.0, 1.0), np.repeat([0.0, 1.0], [30, 100]), 0.1)
    level, lag = (ddd.Plant(data, integrating=known) for known in (True, False))
    assert level.process.intervals["time_constant"] == (math.inf, math.inf) and not level.doubts
    assert lag.stable and lag.process.intervals["time_constant"][1] < math.inf
    assert "the lag is longer than the log can show" in repr(lag) and "gain" not in repr(lag)
    for plant in (level, lag):
        assert plant.process.slope == pytest.approx(0.05, rel=0.1)


def test_a_plant_that_settles_is_no_integrator():
    doubts = ddd.Plant(logged(LAG, STEPS, 0.01), integrating=True).doubts
    assert Flaw.INTEGRATING in [finding(doubt).kind for doubt in doubts]
    exact = logged(LAG, noise(200), 0)
    assert ddd.Plant(exact, integrating=False).exact
    with pytest.raises(ddd.DataError, match="does not integrate"):
        ddd.Plant(exact, integrating=True)
    with pytest.raises(ddd.DataError, match="Give True, False or None"):
        ddd.Plant(exact, integrating="yes")


def test_the_summary_of_an_unstable_plant_and_of_a_richer_one():
    unstable = ddd.Plant(logged(Process([1.0], [100.0, -1.0], 3.0, 1.0), noise(150), 0))
    assert "unstable, slope 0.01 per s, doubling time 69.3 s, dead time 3 s" in repr(unstable)
    two_lags = ddd.Plant(logged(replace(LAG, den=[30.0, 13.0, 1.0]), noise(200), 0))
    assert "richer" in repr(two_lags) and "richer" not in repr(unstable)
