"""Controllers, loops and margins, against python-control on the true models."""

import math

import control as ct
import numpy as np
import pytest
from scipy import signal

import ddd
from ddd import examples
from tests import truth

TANK, TRUE_TANK = ddd.Plant(examples.two_tank.record(223)), truth.model(examples.two_tank)
FOUR, TRUE_FOUR = ddd.Plant(examples.four_tanks.record()), truth.model(examples.four_tanks)
PAPERS = ddd.PI(0.1551, 0.0084)
KP, KI = np.array([[0.8, -0.2], [0.1, 0.6]]), np.array([[0.02, -0.01], [0.0, 0.01]])
SUM, LAG = ct.tf(1, [1, -1], 0.5), ct.tf(0.2, [1, -0.8], 0.5)


def measured(system):
    return ddd.Plant(ddd.Trajectory(*truth.simulate(system), system.dt))


def test_the_gains_of_the_papers_loop():
    loop = ddd.Loop(TANK, PAPERS)
    finite, lasting = (
        [ddd.l2_gain(loop.channel(x), horizon).value for x in "euz"] for horizon in (108, math.inf)
    )
    assert finite == pytest.approx([1.1490126, 0.2499202, 0.6381202], abs=1e-7)
    assert lasting == pytest.approx([1.26384, 0.27306, 1.0], abs=1e-5)


@pytest.mark.parametrize(
    ("plant", "controller", "expected"),
    [
        (TANK, PAPERS, truth.pid(0.5, 0.1551, 0.0084)),
        (TANK, ddd.PID(0.3, 0.01, 2), truth.pid(0.5, 0.3, 0.01, 2)),
        (TANK, ddd.PID(0.3, 0, 2, tf=3), truth.pid(0.5, 0.3, 0, 2, 3)),
        (TANK, ddd.FIR([0.3]), truth.static(0.3, 0.5)),
        (TANK, ddd.FIR([0.3, -0.1, 0.2]), truth.fir(0.5, [0.3, -0.1, 0.2])),
        (TANK, ddd.FIR([0.003], integrator=True), truth.fir(0.5, [0.003], True)),
        (TANK, ddd.FIR(np.array([0.3, -0.29]), True), truth.fir(0.5, [0.3, -0.29], True)),
        (TANK, ddd.Basis([1, LAG], [0.2, 0.1]), ct.ss(0.2 + 0.1 * LAG)),
        (TANK, ddd.Basis([SUM, SUM * LAG], [2e-3, 1e-3]), ct.ss(SUM * (2e-3 + 1e-3 * LAG))),
        (TANK, 0.4, truth.static(0.4, 0.5)),
        (TANK, signal.lti([0.2, 0.01], [1, 0]), truth.pid(0.5, 0.2025, 0.01)),
        (TANK, 0.2 + 0.004 * SUM, truth.pid(0.5, 0.2, 0.008)),
        (FOUR, ddd.PI(KP, KI), truth.pid(3.0, KP, KI)),
        (FOUR, ddd.PI([0.8, 0.6], 0.01), truth.pid(3.0, np.diag([0.8, 0.6]), 0.01 * np.eye(2))),
        (FOUR, ddd.PID(KP, KI, KP.T, tf=2), truth.pid(3.0, KP, KI, KP.T, 2)),
        (FOUR, truth.pid(3.0, KP, KI), truth.pid(3.0, KP, KI)),
        (FOUR, KP, truth.static(KP, 3.0)),
    ],
)
def test_every_kind_of_controller_gives_the_true_loop(plant, controller, expected):
    loop, omega = ddd.Loop(plant, controller), np.array([0.01, 0.3])
    assert loop.stable
    for name, system in truth.channels(TRUE_TANK if plant is TANK else TRUE_FOUR, expected).items():
        step = ct.step_response(system, np.arange(80) * plant.dt).outputs
        assert loop.step_response(80, name) == pytest.approx(np.moveaxis(step, -1, 0), abs=1e-8)
        response = np.moveaxis(system(np.exp(1j * omega * plant.dt)), -1, 0)
        assert loop.channel(name).frequency_response(omega) == pytest.approx(response, abs=1e-8)


def test_a_cancelled_unstable_pole_leaves_the_loop_unstable():
    plant, pole = (
        ddd.Plant(examples.unstable.record()),
        truth.radius(truth.model(examples.unstable)),
    )
    loop = ddd.Loop(plant, ct.tf([2, -2 * pole], [1, -0.9], 0.02))
    assert np.abs(loop.step_response(200)).max() < 1
    assert not loop.stable
    assert ddd.l2_gain(loop.channel("z")).value == math.inf


def test_an_integrator_cancelled_by_a_zero_leaves_the_loop_unstable():
    washout = measured(ct.ss(ct.tf([1, -1], [1, -0.5, 0], 1.0)))
    assert not ddd.Loop(washout, ddd.PI(0.1, 0.1)).stable
    assert ddd.Loop(washout, ddd.PI(0.1, 0)).stable
    assert not ddd.Loop(ddd.Plant(examples.integrating.record()), ddd.FIR([1, -1])).stable


def test_unused_integrators_are_no_hidden_modes():
    assert ddd.Loop(FOUR, ddd.PI(KP, [0.01, 0])).stable
    assert ddd.Loop(FOUR, ddd.PI(KP, np.full((2, 2), 0.01))).stable
    assert ddd.Loop(TANK, ddd.FIR([0.2, -0.2], integrator=True)).stable


@pytest.mark.parametrize(
    ("name", "kp", "ki"),
    [("two_tank", 0.18, 0.008), ("dead_time", 0.6, 0.08), ("reverse_acting", -0.7, -0.05)],
)
def test_margins_and_step_figures(name, kp, ki):
    example = examples.siso[name]
    found = ddd.Loop(ddd.Plant(example.record()), ddd.PI(kp, ki)).margins
    plant, controller = truth.model(example), truth.pid(example.dt, kp, ki)
    omega = np.geomspace(1e-3, 3 / example.dt, 3000)
    response = ct.frd((plant * controller)(np.exp(1j * omega * example.dt)), omega)
    gain, phase, _, crossover = ct.margin(response)
    assert [found.gain, found.phase, found.crossover, found.delay] == pytest.approx(
        [gain, phase, crossover, math.radians(phase) / crossover], rel=1e-4
    )
    step = ct.step_info(truth.channels(plant, controller)["z"], np.arange(2000) * example.dt)
    assert found.overshoot == pytest.approx(step["Overshoot"], abs=1e-6)
    assert found.settling_time == pytest.approx(step["SettlingTime"])


def test_stability_is_lost_at_either_gain_margin():
    plant = truth.model(examples.unstable)
    found = ddd.Loop(ddd.Plant(examples.unstable.record()), ddd.PI(4, 1.3)).margins
    factors = np.outer([found.gain_down, found.gain], [0.999, 1.001]).ravel()
    stable = [truth.stable(plant, truth.pid(0.02, 4 * x, 1.3 * x)) for x in factors]
    assert stable == [False, True, True, False]


def test_with_several_inputs_the_worst_single_loop_counts():
    gain = ddd.Loop(FOUR, ddd.PI(KP, KI)).margins.gain
    for factor, stable in [(0.999 * gain, True), (1.001 * gain, False)]:
        scales = np.diag([factor, 1]), np.diag([1, factor])
        assert (
            all(truth.stable(TRUE_FOUR, truth.pid(3.0, x @ KP, x @ KI)) for x in scales) == stable
        )


def test_an_unstable_loop_has_no_margins():
    loop = ddd.Loop(TANK, ddd.PI(0.1, 1))
    assert math.isnan(loop.margins.gain) and repr(loop) == "Loop: not stable"


def test_a_controller_keeps_its_own_copy_of_the_gains():
    gains = KP.copy()
    controller = ddd.PI(gains, KI)
    gains[:] = 0
    assert controller.kp.tolist() == KP.tolist()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ddd.Loop(measured(ct.ss(0.5, 1, 1, 2, 1.0)), ddd.PI(-0.5, 0.1)), "ill-posed"),
        (lambda: ddd.Loop(TANK.data[0], PAPERS), "is no plant"),
        (lambda: ddd.Loop(TANK, ddd.PI(kp=1)), "1 free parameter"),
        (lambda: ddd.Loop(TANK, ct.tf([1, 1], [1])), "controller is improper"),
        (lambda: ddd.Loop(TANK, ct.tf(1, [1, -1], 0.1)), "controller has dt = 0.1"),
        (lambda: ddd.Loop(TANK, KP), r"needs \(1, 1\)"),
        (lambda: ddd.Loop(FOUR, ddd.PI([1, 2, 3], 0)), r"matrix of shape \(2, 2\)"),
        (lambda: ddd.Loop(FOUR, ddd.PI(KP, KI, diagonal=True)), "off the diagonal"),
        (lambda: ddd.Loop(TANK, PAPERS).channel("y"), "no channel 'y'"),
        (lambda: ddd.Loop(TANK, PAPERS).step_response(-3), "not a number of samples"),
        (lambda: ddd.Loop(TANK, PAPERS).step_response(10**10), "past the limit"),
        (lambda: ddd.PI(math.nan, 1), "gain kp"),
        (lambda: ddd.PID(tf=-1), "no time constant"),
        (lambda: ddd.FIR(0), "1 or more"),
        (lambda: ddd.FIR(10**9), "limit is 500"),
        (lambda: ddd.Basis([]), "list of filters"),
        (lambda: ddd.Basis([1, LAG], [1]), "1 coefficients for 2 filters"),
    ],
)
def test_bad_arguments_are_explained(call, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        call()
