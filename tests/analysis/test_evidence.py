"""What "Verified" takes, each rule from both sides. The logs are simulated."""

import re

import numpy as np
import pytest
from scipy import signal

import ddd
from ddd.analysis.evidence import Lack, Standing
from ddd.deploy.export import export as export_of
from ddd.errors import finding
from ddd.plant.diagnostics.feedback import moved_from_outside
from ddd.plant.records import normalise

pytestmark = pytest.mark.filterwarnings("ignore::ddd.DataWarning")

# 2·e^(−4s)/(20s + 1), sampled each second.
POLE = np.exp(-1 / 20)
NUM, DEN = [0, 0, 0, 0, 0, 2 * (1 - POLE)], [1, -POLE]
GAINS, SPEC = ddd.PI(0.4, 0.02), ddd.GainBound("e", 0.5)


def noise(samples, size):
    return size * np.random.default_rng(0).standard_normal(samples)


def in_manual(u, size=0.02):
    y = signal.lfilter(NUM, DEN, u) + noise(len(u), size)
    return ddd.Trajectory(u + 40, y + 70, inputs=["OP"], input_units=["%"], outputs=["PV"])


def in_automatic(r, disturbance):
    """Under the PI kp = 1, ki = 0.05, with a disturbance on the measurement."""
    top, bottom = [1, -0.95], [1, -1]
    closed = np.polynomial.polynomial.polyadd(np.convolve(bottom, DEN), np.convolve(top, NUM))
    u = signal.lfilter(np.convolve(top, DEN), closed, r - disturbance)
    y = signal.lfilter(NUM, DEN, u) + disturbance
    return ddd.Trajectory(u.round(3), y.round(3), r=r)


def exported(data, controller=GAINS):
    return export_of(ddd.verify(ddd.Plant(data), controller, SPEC))


def kinds(export):
    return [finding(doubt).kind for doubt in export.verdict.doubts]


def test_a_late_step_that_is_fitted_closely_is_verified_and_says_what_it_covers():
    export = exported(in_manual(np.repeat([0.0, 5.0], [400, 100])))
    assert "too few to tell" in repr(export.verdict.plants[0])
    assert export.standing is Standing.VERIFIED and "OP from 40 to 45 %" in repr(export)


def test_a_late_ramp_checks_nothing_and_the_first_line_gives_the_test():
    export = exported(in_manual(np.append(np.zeros(400), np.minimum(np.arange(100) / 4, 5))))
    assert export.standing is Standing.IN_DOUBT and Lack.VALIDATION in kinds(export)
    line = repr(export).splitlines()[0]
    wait = re.search(r"^CAUTION.*step 'OP' by about 5% and wait (\d+) s", line)
    # The true plant comes within 2% of its final value after 82 s.
    assert 70 <= int(wait[1]) <= 95 and "rad/" not in line


@pytest.mark.parametrize(("swing", "checked"), [(0.3, True), (2.5, False)])
def test_a_last_quarter_at_rest_checks_nothing_so_the_fit_must_be_close(swing, checked):
    data = in_manual(np.repeat([0.0, 5, 0], [50, 150, 600]))
    upset = swing * np.sin(np.arange(800) / 25) * (np.arange(800) < 500)
    plant = ddd.Plant(ddd.Trajectory(data.u, data.y[:, 0] + upset))
    assert "too few to tell" not in repr(plant) and plant.validated is checked


def test_only_a_moving_set_point_earns_it_in_automatic():
    disturbance = noise(1500, 0.02)
    steps = in_automatic(np.repeat([0.0, 1, 0, 1, 0], 300), disturbance)
    assert exported(steps).standing is Standing.VERIFIED
    constant = in_automatic(np.zeros(1500), signal.lfilter([1], [1, -0.98], 5 * disturbance))
    plant = ddd.Plant(steps).nominal
    assert not moved_from_outside(normalise([constant]), plant)
    assert not moved_from_outside(normalise([ddd.Trajectory(constant.u, constant.y)]), plant)
    assert moved_from_outside(normalise([ddd.Trajectory(steps.u, steps.y)]), plant)


def test_a_loop_that_cycles_at_a_constant_set_point_is_no_test_signal():
    cycle = in_automatic(np.zeros(600), np.sin(np.arange(600) / 2) + noise(600, 0.02))
    assert not moved_from_outside(normalise([cycle]), ddd.Plant(in_manual(noise(200, 5))).nominal)


@pytest.mark.parametrize("ramp", [1, 10])
def test_moves_in_manual_beside_a_constant_set_point_are_moves_from_outside(ramp):
    data = in_manual(
        np.convolve(np.repeat([0.0, 5, -5, 0], 150), np.ones(ramp) / ramp)[:600].round(6)
    )
    export = exported(ddd.Trajectory(data.u, data.y, r=np.full(600, 70.0)))
    assert export.standing is Standing.VERIFIED


@pytest.mark.parametrize(
    ("kp", "lacks"), [(0.9, []), (1.1, [Lack.ROLL_OFF]), (1e9, [Lack.ROLL_OFF])]
)
def test_gains_that_need_an_instant_controller_are_not_verified_on_exact_data(kp, lacks):
    u = np.random.default_rng(0).uniform(-1, 1, 200)
    # This plant has the gain 1 at the highest frequency.
    data = ddd.Trajectory(u, signal.lfilter([1.5], [1, -0.5], u))
    export = exported(data, ddd.PI(kp, 0.01 * kp))
    assert export.verdict.holds and export.verdict.exact and kinds(export) == lacks


@pytest.mark.parametrize(("ki", "lacks"), [(0.02, []), (0, []), (1e-8, [Lack.INTEGRAL_ACTION])])
def test_an_integrator_must_work_if_there_is_one(ki, lacks):
    u = np.random.default_rng(0).uniform(-1, 1, 200)
    export = exported(ddd.Trajectory(u, signal.lfilter(NUM, DEN, u)), ddd.PI(0.4, ki))
    assert kinds(export) == lacks
    assert export.standing is (Standing.IN_DOUBT if lacks else Standing.VERIFIED)


@pytest.mark.parametrize("name", ["FIC60101_0702_0010", "FIC20102_1009_1602"])
def test_measured_logs_that_show_too_little_never_give_verified_absurd_gains(records, name):
    design = ddd.tune(ddd.Plant(ddd.read(records / "refinery" / f"{name}.txt")))
    process = design.verdict.plants[0].process
    # A flow loop answers within a few rows, and takes a loop gain of about 1 at most.
    sensible = process.dead_time < 60 and abs(design.parameters["kp"] * process.gain) < 2
    assert sensible or design.export().standing is not Standing.VERIFIED
