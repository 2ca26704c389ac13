"""Operating points and faulty actuators, against the rigs that the logs were simulated on."""

import math
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ddd
from benchmarks import nonlinear as study
from benchmarks import nonlinear_logs as logs
from benchmarks.processes import Process, TrueLoop
from ddd.analysis.evidence import Standing, standing
from ddd.errors import finding
from ddd.plant.kinds import Flaw

INPUTS = Path(__file__).parents[1] / "inputs"
LAG = Process([1.0], [40.0, 14.0, 1.0], 3.0, 1.0, hold=90)
VALVE_FAULTS = Flaw.STICTION, Flaw.BACKLASH


def noisy(u, y, share=0.003, **options):
    noise = share * np.ptp(y) * np.random.default_rng(0).standard_normal(len(y))
    return ddd.Trajectory(u, y + noise, inputs=["OP"], outputs=["PV"], **options)


def fault_of(data):
    with pytest.warns(ddd.DataWarning):
        plant = ddd.Plant(data)
    [fault] = [x for x in map(finding, plant.doubts) if x.kind in (*VALVE_FAULTS, Flaw.DEAD_BAND)]
    return plant, fault


@pytest.fixture(scope="module")
def valve():
    return ddd.Plant(ddd.read(INPUTS / "equal_percentage.csv"))


def chord(low, high):
    """The gain of that file's valve between two openings."""
    return 100 * (30 ** (high / 100 - 1) - 30 ** (low / 100 - 1)) / (high - low)


def test_each_step_of_a_staircase_has_its_own_gain(valve):
    assert [str(x.region) for x in valve.operating_points] == [
        f"OP {low} to {low + 10}" for low in range(20, 80, 10)
    ]
    for point in valve.operating_points:
        assert point.process.gain == pytest.approx(chord(*point.region.inputs), rel=0.03)
        assert point.operating_points == ()
    assert "at OP 25 to 1.4" in repr(valve) and "the gain runs from 0.2" in repr(valve)
    assert valve.region is None and not valve.doubts


def test_the_limit_holds_where_the_valve_is_steepest(valve):
    design = ddd.tune(valve)
    true = Process([chord(70, 80)], [12.0, 8.0, 1.0], 3.0, valve.dt)
    assert standing(design.verdict) is Standing.VERIFIED
    assert 1.4 < TrueLoop.of(true, design.controller).peak <= 1.6


def test_the_prediction_and_the_figure_follow_the_curve(valve):
    assert valve.fit(valve.data[0]) > 98
    gains = valve.plot().axes[-1]
    drawn = [line.get_ydata()[0] for line in gains.lines]
    assert drawn == pytest.approx([chord(x, x + 10) for x in range(20, 80, 10)], rel=0.03)


def test_heating_and_cooling_are_two_points():
    points = ddd.Plant(ddd.read(INPUTS / "peltier.csv")).operating_points
    assert [x.process.gain for x in points] == pytest.approx([0.15, 0.45], rel=0.03)


def test_steps_between_the_rows_and_drift_do_not_hide_a_curve():
    """A load at each step would explain this log too, and so would a dead time of one step."""
    u = np.repeat([25.0, 37, 50, 62, 75], 451)
    y = LAG.at(0.25).simulate(20 ** (u / 100) - 20**0.25)
    y += 2e-4 * np.random.default_rng(1).standard_normal(len(y)).cumsum()
    points = ddd.Plant(noisy(u[::4], y[::4], 0.001)).operating_points
    ratio = points[-1].process.gain / points[0].process.gain
    assert ratio == pytest.approx(20**0.375, rel=0.05)


def test_a_curve_behind_two_lags_is_found_in_automatic():
    rig, data, _ = logs.case("valve_curve", 20)
    for point in (points := ddd.Plant(data).operating_points):
        assert point.process.gain == pytest.approx(rig.within(point.region).num[-1], rel=0.2)
    assert len(points) >= 3


def test_a_titration_curve_has_regions_of_the_output():
    rig, data, _ = logs.case("titration", 7)
    for point in (points := ddd.Plant(data).operating_points):
        true = rig.within(point.region)
        assert point.region.by == "output"
        assert point.process.gain == pytest.approx(true.num[-1] / true.den[-1], rel=0.2)
    assert len(points) >= 3


def test_an_oven_that_cools_slowly_has_a_point_for_each_direction():
    u, y = np.repeat([30.0, 60, 30, 50, 20, 40], 250), np.full(1500, 30.0)
    for k in range(4, len(u)):
        pull = u[k - 4] - y[k - 1]
        y[k] = y[k - 1] + pull / (15 if pull > 0 else 45)
    points = ddd.Plant(noisy(u, y, output_units=["°C"])).operating_points
    lags = {str(x.region): x.process.time_constant for x in points}
    assert lags == pytest.approx({"cooling": 44.5, "heating": 14.5}, rel=0.15)


def test_a_dead_time_that_grows_at_low_flow_is_found():
    levels, delays = [20.0, 40, 60, 80, 60, 40, 20], [18, 12, 6, 6, 12, 18]
    late = np.full(7 * 120, 20.0)
    for k, delay in enumerate(delays, 1):
        late[120 * k + delay :] = levels[k]
    points = ddd.Plant(noisy(np.repeat(levels, 120), LAG.simulate(late - 20))).operating_points
    assert points[0].process.dead_time - points[-1].process.dead_time == pytest.approx(12, abs=2)


def test_the_limit_holds_at_the_narrow_end_of_a_conical_tank():
    u, y = np.repeat([40.0, 60, 40, 70, 30, 60, 40, 50, 30], 150), np.full(1350, 40.0)
    for k in range(3, len(u) - 1):
        y[k + 1] = y[k] - math.expm1(-1 / (4 * 1.05 ** (y[k] - 30))) * (u[k - 3] - y[k])
    narrow = Process([1.0], [4 * 1.05**5, 1.0], 3.0, 1.0)
    assert TrueLoop.of(narrow, ddd.tune(ddd.Plant(noisy(u, y))).controller).peak < 1.7


def test_a_range_without_an_answer_is_a_doubt_and_no_point():
    u = np.repeat([20.0, 40, 60, 80, 100, 60, 20], 90)
    with pytest.warns(ddd.DataWarning, match="hardly answers at OP 80 to 100"):
        plant = ddd.Plant(noisy(u, LAG.simulate(np.minimum(u, 80) - 20)))
    assert [str(x.region) for x in plant.operating_points] == ["OP 20 to 80"]


def test_a_draining_tank_keeps_one_good_set_of_gains():
    outcome = study.measure(logs.TANK, 0)
    assert outcome.points == 0 and outcome.peak < 1.8 and outcome.rows[0] < 1.4


@pytest.mark.parametrize("disturbance", ["coloured", "drift", "loads"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_linear_log_gets_no_points_and_no_valve(disturbance, seed):
    outcome = study.measure(disturbance, seed)
    assert outcome.seconds and not outcome.points and not outcome.named


@pytest.mark.parametrize(("file", "size"), [("sticky_flow.csv", 2.0), ("stuck_valve.csv", 1.8)])
def test_a_sticking_valve_is_named_and_never_verified(file, size):
    plant, fault = fault_of(ddd.read(INPUTS / file))
    assert fault.kind is Flaw.STICTION and fault.facts["size"] == pytest.approx(size, rel=0.1)
    assert "No gains will cure the cycle" in fault
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        verdict = ddd.tune(plant).verdict
    assert fault in verdict.doubts and standing(verdict) is not Standing.VERIFIED


@pytest.mark.parametrize(
    ("case", "kind"), [("backlash", Flaw.BACKLASH), ("dead_band", Flaw.DEAD_BAND)]
)
def test_lost_motion_is_named_with_its_size(case, kind):
    rig, data, _ = logs.case(case, 2)
    fault = fault_of(data)[1]
    assert fault.kind is kind and fault.facts["size"] == pytest.approx(
        rig.band or rig.lost, rel=0.15
    )


@pytest.mark.parametrize(("case", "seed"), [("stiction", 29), ("backlash", 9), ("backlash", 27)])
def test_a_valve_is_named_although_the_lags_could_take_up_its_wait(case, seed):
    assert fault_of(logs.case(case, seed)[1])[1].kind in VALVE_FAULTS


def test_a_motor_with_friction_gets_the_slope_outside_its_dead_band():
    u, speed = np.repeat([0.0, 6, -6, 10, -10, 4, -4, 0], 120), np.zeros(960)
    for k in range(2, len(u)):
        free = speed[k - 1] + (u[k - 2] - speed[k - 1]) / 12
        speed[k] = math.copysign(max(abs(free) - 2 / 12, 0), free)
    plant, fault = fault_of(noisy(u, 50 * speed))
    assert fault.kind is Flaw.DEAD_BAND and fault.facts["size"] == pytest.approx(2, rel=0.1)
    assert plant.process.gain == pytest.approx(50, rel=0.05)


def at_a_constant_set_point(band):
    """A PI whose valve starts off the position that the set point needs."""
    rig = logs.Rig(Process([1.5], [5.0, 1.0], 2.0, 1.0), band=band, slip=1.0)
    integral, noise = 50.0, 0.03 * np.random.default_rng(0).standard_normal(900)

    def law(_, y):
        nonlocal integral
        integral += 0.04 * (51 - y)
        return integral + 0.3 * (51 - y)

    u, y = rig.run(law, 50.0, np.zeros(len(noise)), noise)
    return ddd.Trajectory(u.round(3), y.round(3), r=np.full(len(u), 51.0))[200:]


@pytest.mark.parametrize(("band", "size"), [(2.0, 2.0), (1000.0, 32.0)], ids=["cycles", "stuck"])
def test_the_error_at_a_constant_set_point_names_the_valve(band, size):
    with pytest.raises(ddd.DataError, match="the valve") as refusal:
        ddd.Plant(at_a_constant_set_point(band))
    assert finding(refusal.value).facts["valve"].facts["size"] == pytest.approx(size, rel=0.2)


def test_that_error_blames_no_healthy_valve():
    with pytest.raises(ddd.DataError) as refusal:
        ddd.Plant(at_a_constant_set_point(0.0))
    assert "valve" not in finding(refusal.value).facts


def test_a_noise_bound_takes_the_log_as_it_stands():
    """The curve is within the bound, and so part of the noise that the proof allows for."""
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 200), 3)
    y = Process([1.0], [2.0, 1.0], 0.0, 1.0).simulate(u)
    data = ddd.Trajectory(u, y + 0.08 * y**2)
    assert ddd.Plant(data).operating_points
    plant = ddd.Plant(data, 1, noise_bound=0.08)
    assert plant.operating_points == () and ddd.l2_gain(plant).interval[1] >= 1


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize(
    ("file", "sticks"),
    [
        ("FIC10104_20250224_0009", True),
        ("FIC20102_0624_0242", True),
        ("FIC20102_0825_0004", True),
        ("FIC20102_1009_1602", True),
        ("FIC40102B_0825_0010", False),
        ("FIC60101_0702_0010", False),
        ("LIC10201_20250221_0005", False),
        ("LIC31102B_0824_0008", False),
    ],
)
def test_a_refinerys_valves_agree_with_its_authors_labels(records, file, sticks):
    data = ddd.read(records / "refinery" / f"{file}.txt")
    try:
        named = any(finding(x).kind in VALVE_FAULTS for x in ddd.Plant(data).doubts)
    except ddd.DataError as error:
        named = "valve" in finding(error).facts
    assert named == sticks


def test_a_level_with_one_load_step_gets_no_curve_that_needs_more_loads(records):
    [file] = (records / "refinery").glob("LIC30501*.txt")
    with warnings.catch_warnings(action="ignore", category=ddd.DataWarning):
        assert ddd.Plant(ddd.read(file)).operating_points == ()


def test_the_study_reports_each_aim_that_is_missed():
    good = study.Outcome("valve_curve", 0, 3, verified=True, peak=1.6, rows=[1.1, 1.2])
    linear = study.Outcome("drift", 0, seconds=1.0, looking=0.2)
    assert study.report([good, linear])[1] == []
    bad = [replace(good, peak=1.9, rows=[1.5]), replace(linear, points=2, looking=0.4)]
    assert len(study.report(bad)[1]) == 4
