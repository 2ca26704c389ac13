"""`simulate` and the compiled C header, against each other and against independent loops."""

import ctypes
import math
import shutil
import subprocess
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd.deploy.export import export
from ddd.deploy.simulation import simulate

DT = 0.5
NUM, DEN = ddd.examples.two_tank.entries[0][0]
TANK = ddd.Plant(ddd.examples.two_tank.record(223))
TANKS = ddd.Plant(ddd.examples.four_tanks.record(400))
LOOSE = ddd.GainBound("e", 0.01)
FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
CONTROLLERS = [
    ddd.PI(0.512345, 0.0234567),
    ddd.PI(0.8, 0.04, b=0.5),
    ddd.PI(0.5, 0),
    ddd.PID(1.2, 0.06, 3, tf=1),
    ddd.PID(1.2, 0.06, 3, tf=1, b=0, c=0),
    ddd.PID(1.2, 0.06, 3, b=0.7, c=0.3),
    ddd.FIR([0.5, 0, 0.2, -0.1]),
    ddd.FIR([0.8, -0.9, 0.115], integrator=True),
]


def close_the_loop(step, setpoint, load=0.0):
    """u and y of the true two tanks from rest, under step(r, y) -> u."""
    u, y = [0.0, 0.0], [0.0, 0.0]
    for k, r in enumerate(setpoint):
        past = [x + load * (k > lag) for lag, x in enumerate(u[:-3:-1])]
        y.append(np.dot(NUM, past) - DEN[1] * y[-1] - DEN[2] * y[-2])
        u.append(step(r, y[-1]))
    return np.array(u[2:]), np.array(y[2:])


def linear_response(controller, setpoint):
    """y from the textbook's transfer functions, on the true plant."""
    z, plant = control.tf([1, 0], [1], DT), control.tf(NUM, DEN, DT)
    if isinstance(controller, ddd.FIR):
        taps = control.tf(controller.taps, [1] + [0] * (len(controller.taps) - 1), DT)
        terms = [(1, taps * z / (z - 1) if controller.integrator else taps)]
    else:
        terms = [(controller.b, controller.kp + 0 * z), (1, controller.ki * DT / (z - 1))]
        if isinstance(controller, ddd.PID):
            tf = controller.tf
            terms += [(controller.c, controller.kd * (z - 1) / ((tf + DT) * z - tf))]
    loaded = control.feedback(plant, sum(term for _, term in terms))
    forward = sum(w * control.forced_response(term, U=setpoint).outputs for w, term in terms)
    return control.forced_response(loaded, U=forward).outputs


class Compiled:
    """A header, built with the strict flags into a library that Python can call."""

    def __init__(self, header, folder, options=("-O2",)):
        compiler = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
        if compiler is None:
            pytest.skip("there is no C compiler on PATH")
        (folder / "rig.h").write_text(header, encoding="ascii")
        (folder / "use.c").write_text(
            '#include "rig.h"\n#include "rig.h"\n'
            "void init(rig_state *s, float u, float r, float y) { rig_init(s, u, r, y); }\n"
            "float step(rig_state *s, float r, float y, float a, float b)"
            " { return rig_step(s, r, y, a, b); }\n"
            "float repeat(rig_state *s, float r, float y, int n)"
            " { while (n--) rig_step(s, r, y, -1e9f, 1e9f); return s->u; }\n"
        )
        command = [compiler, *FLAGS, *options, "-shared", "-fPIC", "use.c", "-o", "use.so"]
        built = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert (built.returncode, built.stderr) == (0, "")
        self.library = ctypes.CDLL(str(folder / "use.so"))
        self.library.step.restype = self.library.repeat.restype = ctypes.c_float
        # Memory that was never set holds anything, here NaN.
        self.state = ctypes.create_string_buffer(b"\xff" * 4096)

    def init(self, *values):
        self.library.init(self.state, *map(ctypes.c_float, values))

    def step(self, r, y, low=-math.inf, high=math.inf):
        return self.library.step(self.state, *map(ctypes.c_float, (r, y, low, high)))

    def repeat(self, r, y, count):
        return self.library.repeat(self.state, ctypes.c_float(r), ctypes.c_float(y), count)


def header(controller, plant=TANK, name="rig"):
    return export(ddd.verify(plant, controller, LOOSE)).to_c(name)


@pytest.mark.parametrize("controller", CONTROLLERS, ids=range(len(CONTROLLERS)))
def test_c_simulation_and_linear_theory_agree(controller, tmp_path):
    rig, loop = Compiled(header(controller), tmp_path), ddd.Loop(TANK, controller)
    setpoint = np.repeat([1.0, -0.5], 300)
    linear = linear_response(controller, setpoint)
    assert simulate(loop, setpoint).y[:, 0] == pytest.approx(linear, abs=1e-6)
    for low, high, load in [(-math.inf, math.inf, 0), (-0.15, 0.26, 0), (-0.3, 0.2, 0.05)]:
        rig.init(0, 0, 0)
        u, y = close_the_loop(lambda r, y, a=low, b=high: rig.step(r, y, a, b), setpoint, load)
        run = simulate(loop, setpoint, load, (low, high))
        assert y == pytest.approx(run.y[:, 0], abs=1e-4) and u == pytest.approx(
            run.u[:, 0], abs=1e-4
        )
        if math.isinf(high):
            assert y == pytest.approx(linear, abs=1e-4)
        else:
            assert (run.u.min(), run.u.max()) == (low, high)


@pytest.mark.parametrize("controller", CONTROLLERS, ids=range(len(CONTROLLERS)))
def test_c_starts_without_a_bump_and_holds_on_a_bad_reading(controller, tmp_path):
    rig = Compiled(header(controller), tmp_path, ["-O0", "-Wconversion", "-Wdouble-promotion"])
    rig.init(40, 80, 78.5)
    assert rig.step(80, 78.5) == pytest.approx(40, abs=1e-4)
    last, state = rig.step(81, 78.7), rig.state.raw
    for r, y in [(81, math.nan), (math.nan, 79), (81, math.inf), (math.inf, math.inf)]:
        assert rig.step(r, y) == last and rig.state.raw == state
    assert rig.step(81, math.nan, 0, 10) == 10 and rig.state.raw == state
    rig.init(40, 80, math.nan)
    assert rig.step(80, math.nan) == 40 and rig.step(80, 70) == pytest.approx(40, abs=1e-4)


@pytest.mark.parametrize(
    "controller", [ddd.PI(0.2, 2e-7), ddd.FIR([0.2, -0.2 + 1e-7], integrator=True)]
)
def test_a_slow_integrator_survives_single_precision(controller, tmp_path):
    rig = Compiled(header(controller), tmp_path, ["-O3"])
    rig.init(50, 20, 20)
    # Each increment of 1e-7 is below half the last digit of a sum above 2.
    assert rig.repeat(21, 20, 50_000_000) == pytest.approx(50 + 0.2 + 5, abs=1e-4)


def test_a_long_fir_and_a_controller_of_zero_compile(tmp_path):
    taps = np.random.default_rng(0).uniform(-1e-3, 1e-3, 60)
    for i, values in enumerate([taps, [0.0]]):
        (tmp_path / str(i)).mkdir()
        rig = Compiled(header(ddd.FIR(values)), tmp_path / str(i))
        rig.init(0, 0, 0)
        assert [rig.step(float(k == 0), 0) for k in range(len(values))] == pytest.approx(values)


def test_text_from_a_record_stays_in_the_comment(tmp_path):
    text = "*/ #error out /* ??/\n*\\\n/ \r\u202e\x00 ·/ ***/// 温度 $name \\"
    labels = dict.fromkeys(["inputs", "outputs", "input_units", "time_unit", "doubts"], text)
    plant = ddd.Plant(replace(TANK.data[0], **labels))
    source = header(ddd.PI(0.2, 0.01), plant)
    Compiled(source, tmp_path)
    comment, _, code = source.partition("*/")
    assert code.startswith("\n#ifndef") and comment.startswith("/*\n * CAUTION")
    assert "Doubt: * / #error out" in comment


@pytest.mark.parametrize("name", ["", "1st", "a b", "a-b", "int", "_x", "é", "a\n", "a" * 56, 3])
def test_the_name_must_be_an_identifier(name):
    with pytest.raises(ddd.SpecError, match="no name for C"):
        header(ddd.PI(0.2, 0.01), name=name)


@pytest.mark.parametrize(
    ("controller", "plant", "words"),
    [
        (ddd.PI(1, 0.01), TANKS, "one input and one output"),
        (ddd.Basis([1], [0.1]), TANK, "difference equation"),
        (ddd.PI(0.2, 1e-50), TANK, "single precision"),
    ],
)
def test_what_c_cannot_hold_is_refused(controller, plant, words):
    with pytest.raises(ddd.SpecError, match=words):
        header(controller, plant)


def test_anti_windup_leaves_the_limit_as_soon_as_the_set_point_returns():
    # The output cannot pass 0.2 · 4.2, so a plain integrator would wind up for 2,000 samples.
    setpoint = np.repeat([5.0, 0.0], [2000, 200])
    pi = ddd.PI(0.5, 0.02)
    for controller in (pi, control.tf([0.5, -0.49], [1, -1], DT)):
        run = simulate(ddd.Loop(TANK, controller), setpoint, limits=(-0.2, 0.2))
        assert run.u[1999, 0] == 0.2 and run.u[2000, 0] < 0 and abs(run.y[-1, 0]) < 0.02


def test_a_pid_given_as_a_system_is_limited_like_the_structure():
    pid = ddd.Loop(TANK, ddd.PID(1.2, 0.06, 3, tf=1))
    system = ddd.Loop(TANK, signal.dlti(*(getattr(pid.realisation, x) for x in "ABCD"), dt=DT))
    runs = [simulate(loop, np.ones(300), limits=(-0.3, 0.3)) for loop in (pid, system)]
    assert runs[0].u == pytest.approx(runs[1].u, abs=1e-9)
    assert simulate(ddd.Loop(TANK, 2.0), [1.0], limits=(None, 0.3)).u[0, 0] == 0.3
    with pytest.raises(ddd.SpecError, match="no anti-windup"):
        simulate(ddd.Loop(TANK, control.tf([1, 0], [1, -2, 1], DT)), 1, limits=(-1, 1))


@settings(max_examples=15)
@given(st.floats(0.1, 3), st.floats(0.01, 0.3), st.floats(0.3, 3), st.integers(0, 99))
def test_with_direct_feedthrough_the_limited_run_obeys_plant_and_controller(kp, ki, high, seed):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal(100)
    plant = ddd.Plant(ddd.Trajectory(u, signal.lfilter([0.3, -0.1], [1, -0.8], u)))
    r, load = rng.uniform(-2, 2, (2, 50))
    run = simulate(ddd.Loop(plant, ddd.PI(kp, ki)), r, load, (-high, high))
    assert run.y[:, 0] == pytest.approx(signal.lfilter([0.3, -0.1], [1, -0.8], run.u[:, 0] + load))
    integral, increment = 0.0, 0.0
    for error, applied in zip(r - run.y[:, 0], run.u[:, 0], strict=True):
        wanted = kp * error + integral + increment
        assert applied == pytest.approx(np.clip(wanted, -high, high), abs=1e-8)
        integral += increment - np.clip(wanted - applied, min(increment, 0), max(increment, 0))
        increment = ki * error


def test_limited_inputs_that_feed_through_to_each_other_obey_plant_and_controller():
    def answer(u):
        return u @ [[0.3, 0.2], [-0.1, 0.4]] + signal.lfilter([0, 0.2], [1, -0.8], u, axis=0)

    u, r = np.random.default_rng(0).standard_normal((2, 100, 2))
    loop = ddd.Loop(ddd.Plant(ddd.Trajectory(u, answer(u))), ddd.PI(2, 0))
    run = simulate(loop, r, limits=(-1, 1))
    assert run.y == pytest.approx(answer(run.u)) and 0.2 < np.mean(np.abs(run.u) == 1) < 0.8
    assert run.u == pytest.approx(np.clip(2 * (r - run.y), -1, 1))


def test_a_number_is_a_step_that_runs_until_it_has_settled():
    loop = ddd.Loop(TANK, ddd.PI(0.5, 0.02))
    run = simulate(loop, 2, load=0.1, limits=(-1, 0.38))
    assert run.y[-1, 0] == pytest.approx(2, abs=5e-3) and (run.r == 2).all() and run.dt == DT
    assert run.u[-1, 0] == pytest.approx(2 * sum(DEN) / sum(NUM) - 0.1, abs=1e-3)


def test_several_loops_have_their_own_steps_and_limits():
    loop = ddd.Loop(TANKS, ddd.PI([[1, 0.2], [0, 2]], [0.02, 0.03]))
    assert simulate(loop, np.tile([0.0, 1.0], (99, 1))).y == pytest.approx(
        loop.step_response(99)[..., 1], abs=1e-9
    )
    run = simulate(loop, [1, 1], limits=(None, [0.3, 0.5]))
    assert run.u.max(axis=0).tolist() == [0.3, 0.5] and run.outputs == ("y1", "y2")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("up",), "setpoint = 'up'"),
        (([1, math.nan],), "finite"),
        (([],), "setpoint"),
        ((np.ones((5, 2)),), "shape"),
        ((np.ones(5), np.ones(6)), "5 samples and the load has 6"),
        ((1, 0, (1, -1)), "low below high"),
        ((1, 0, 5), "low below high"),
        ((1, 0, (math.nan, 1)), "low below high"),
        ((1, 0, (20, 80)), "deviations"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    with pytest.raises(ddd.SpecError, match=words):
        simulate(ddd.Loop(TANK, ddd.PI(0.5, 0.02)), *arguments)


def test_an_unstable_loop_is_shown_growing_until_it_overflows():
    loop = ddd.Loop(TANK, ddd.PI(-20, 0))
    assert 100 < np.abs(simulate(loop, 1).y).max() < math.inf
    with pytest.raises(ddd.SpecError, match="diverges"):
        simulate(loop, np.ones(5000))
