"""What is printed is what was verified: the text is read back and checked on its own."""

import re
from collections import defaultdict
from dataclasses import replace

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, signal

import ddd
from ddd.deploy.export import export

DT = 0.5
TANK = ddd.Plant(ddd.examples.two_tank.record(223))
TANKS = ddd.Plant(ddd.examples.four_tanks.record(400))
SPECS = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
ERROR = np.random.default_rng(0).standard_normal((60, 2))


def exported(controller, plant=TANK, specs=SPECS, **options):
    return export(ddd.verify(plant, controller, specs, **options))


def simulate(equation, errors, inputs=1):
    """Run the printed lines around an operating point, and return u less that point."""
    names = [[""] if n == 1 else range(1, n + 1) for n in (errors.shape[1], inputs)]
    scope = {name: defaultdict(float) for name in re.findall(r"(\w+)\[k", equation)}
    for j, error in zip(names[0], errors.T, strict=True):
        scope[f"r{j}"], scope[f"y{j}"] = error + 20, np.full(len(error), 20.0)
    scope |= {f"u{i}_op": 3.0 for i in names[1]}
    for scope["k"] in range(len(errors)):
        exec(equation, scope)
    return np.array([[scope[f"u{i}"][k] - 3 for i in names[1]] for k in range(len(errors))])


def pid(error, kp, ki, kd=0.0, tf=0.0, dt=DT):
    integral = signal.lfilter([0, dt], [1, -1], error)
    return kp * error + ki * integral + kd * signal.lfilter([1, -1], [tf + dt, -tf], error)


def printed(text):
    return {name: float(x) for name, x in re.findall(r"(\w+) = (-?\d[\d.e+-]*)", text)}


gain = st.integers(-999, 999).map(lambda n: n / 500)


@settings(max_examples=30)
@given(gain, gain, gain, st.sampled_from([0.0, 0.7, 300.0]))
def test_the_equation_is_the_pid(kp, ki, kd, tf):
    u = simulate(exported(ddd.PID(kp, ki, kd, tf)).equation, ERROR[:, :1])
    assert u[:, 0] == pytest.approx(pid(ERROR[:, 0], kp, ki, kd, tf), abs=1e-9)


LAG = signal.bilinear([1], [3, 1], 1 / DT)


@pytest.mark.parametrize(
    ("controller", "num", "den"),
    [
        (ddd.PI(0.2, 0.01), [0.2, -0.195], [1, -1]),
        (ddd.PI(0.0, 0.0), [0], [1]),
        (-0.1, [-0.1], [1]),
        (ddd.FIR([0.3, 0, -0.2]), [0.3, 0, -0.2], [1]),
        (ddd.FIR([-1, 1.01], integrator=True), [-1, 1.01], [1, -1]),
        (ddd.Basis([1, signal.lti([1], [3, 1])], [0.1, 2]), 0.1 * LAG[1] + 2 * LAG[0], LAG[1]),
        (control.tf([1, -0.9], [1, -1.2, 0.2], DT), [0, 1, -0.9], [1, -1.2, 0.2]),
    ],
)
def test_the_equation_is_the_controller(controller, num, den):
    u = simulate(exported(controller).equation, ERROR[:, :1])
    assert u[:, 0] == pytest.approx(signal.lfilter(num, den, ERROR[:, 0]), abs=1e-9)


def test_several_channels_are_not_transposed():
    kp, ki, kd = np.array([[[1, 0.2], [0, 2]], [[0.01, 0], [-0.003, 0.02]], [[0, 0], [1, 3]]])
    result = exported(ddd.PID(kp, ki, kd, tf=4), TANKS)
    expected = [
        sum(pid(ERROR[:, j], kp[i, j], ki[i, j], kd[i, j], 4, 3.0) for j in (0, 1)) for i in (0, 1)
    ]
    assert simulate(result.equation, ERROR, 2) == pytest.approx(np.transpose(expected))
    assert "u1 from y2: kp = 0.2 [u1]/[y2]" in result.parallel
    assert "u2 from y1: none, because kp = 0" in result.standard
    taps = exported(ddd.FIR([kp, ki]), TANKS)
    delayed = np.vstack([[0, 0], ERROR[:-1]])
    assert simulate(taps.equation, ERROR, 2) == pytest.approx(ERROR @ kp.T + delayed @ ki.T)
    assert simulate(exported(kp, TANKS).equation, ERROR, 2) == pytest.approx(ERROR @ kp.T)


def test_both_forms_carry_the_units_of_the_record():
    names = {"inputs": "drive", "outputs": "<speed>", "input_units": "V", "output_units": "°/s"}
    plant = ddd.Plant(replace(TANK.data[0], time_unit="min", **names))
    result = exported(ddd.PID(0.2, 0.008, 0.5, tf=2), plant)
    assert result.parallel == (
        "kp = 0.2 V/(°/s), ki = 0.008 V/((°/s)·min), kd = 0.5 V·min/(°/s), tf = 2 min"
    )
    assert result.standard == "Kp = 0.2 V/(°/s), Ti = 25 min, Td = 2.5 min, tf = 2 min"
    assert "every 0.5 min" in repr(result)
    assert "&lt;speed&gt; in °/s" in result._repr_html_()


@pytest.mark.parametrize(
    ("kp", "ki", "words"),
    [
        (0.2, 0, "Ti = ∞ (off)"),
        (-0.1, 0, "Ti = ∞ (off)\n  Kp is negative"),
        (0, 0.001, "none, because kp = 0"),
        (0.2, -0.01, "A time is negative"),
    ],
)
def test_the_standard_form_says_where_it_does_not_serve(kp, ki, words):
    assert words in exported(ddd.PI(kp, ki)).standard


@pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
@pytest.mark.parametrize(
    ("gains", "horizon", "start"),
    [
        ((0.1551, 0.0084), np.inf, "Verified for all time: level 0.946"),
        ((0.1551, 0.0084), 108, "CAUTION: verified only over 108 samples: level 0.862"),
        ((0.01435, 0.01138), np.inf, "WARNING: this controller does NOT meet"),
        ((0.1, 0.1), np.inf, "DO NOT CONNECT"),
        ((0.15, -1e-5), 20, "DO NOT CONNECT"),
    ],
)
def test_the_first_line_is_the_verdict(gains, horizon, start):
    assert repr(exported(ddd.PI(*gains), horizon=horizon)).startswith(start)


@pytest.mark.parametrize("kp", [0.151234567, 0.16000049, 0.17654321])
def test_gains_at_the_edge_get_the_digits_that_keep_them_inside(kp):
    def level(kp, ki):
        return ddd.verify(TANK, ddd.PI(kp, ki), SPECS).level

    ki = optimize.brentq(lambda ki: level(kp, ki) - (1 - 1e-7), 0.0084, 0.02, xtol=1e-15)
    result = exported(ddd.PI(kp, ki))
    parallel, standard = printed(result.parallel), printed(result.standard)
    assert 0.999 < level(parallel["kp"], parallel["ki"]) <= 1
    assert 0.999 < level(standard["Kp"], standard["Kp"] / standard["Ti"]) <= 1


def test_taps_that_nearly_cancel_keep_their_sum():
    taps = [0.176361234, -0.176361234 + 1.234567e-5]
    u = simulate(exported(ddd.FIR(taps, integrator=True)).equation, np.ones((3, 1)))
    assert u[2, 0] - u[1, 0] == pytest.approx(sum(taps), rel=2e-3)


def test_only_a_verdict_is_exported():
    with pytest.raises(ddd.SpecError, match="ddd.verify"):
        export(ddd.PI(1, 1))


def converted(text, action, gain=1.0, time=1.0):
    """The PID for a printed line, from the formulas in the forms' headings."""
    values = {name: float(x) for name, x in re.findall(r"([\w/]+) = (-?\d[\d.e+-]*)", text)}
    tf, b, c = time * values.get("tf", 0), values.get("b", 1), values.get("c", 1)
    if "kp" in values:
        kp, ki, kd = values["kp"], values["ki"] / time, values.get("kd", 0) * time
        return ddd.PID(gain * kp, gain * ki, gain * kd, tf, b=b, c=c), None
    sign = 1 if action.startswith("Reverse") else -1
    k = gain * (values.get("Kp") or values.get("Kc") or sign * 100 / values["PB"])
    ti, td = time * (values.get("Ti") or 1 / values["1/Ti"]), time * values.get("Td", 0)
    # The series form's numerator over s·(tf·s + 1), in partial fractions.
    square, middle, ki = k / ti * np.convolve([ti, 1], [td, 1])
    kp = middle - ki * tf
    series = ddd.PID(kp, ki, square - kp * tf, tf, b=b * k / kp if c == 0 else b, c=c)
    return ddd.PID(k, k / ti, k * td, tf, b=b, c=c), series


@settings(max_examples=40)
@given(
    st.sampled_from(["parallel", "standard", "series"]),
    st.sampled_from([("s", 1), ("min", 60), ("h", 3600)]),
    st.sampled_from([None, (100, 250), (3, 0.7)]),
    st.tuples(st.booleans(), st.booleans(), st.booleans(), st.booleans()),
    st.floats(0.2, 0.6),
)
def test_every_form_converts_back_to_the_verified_controller(form, time, spans, flags, kp):
    band, repeats, derivative, direct = flags
    sign, record = -1 if direct else 1, TANK.data[0]
    plant = ddd.Plant(replace(record, y=-record.y)) if direct else TANK
    gains = sign * kp, sign * kp / 23.4567
    pid = ddd.PID(*gains, sign * kp * 1.23456, tf=0.7, b=0.6, c=0) if derivative else ddd.PI(*gains)
    # The bound leaves so little room that rounding to four digits often breaks it.
    peak = ddd.verify(plant, pid, ddd.GainBound("e", 1)).level
    specs = ddd.GainBound("e", (1 - 1e-8) / peak)
    options = {"band": band and bool(spans), "repeats": repeats} if form != "parallel" else {}
    verdict = ddd.verify(plant, pid, specs)
    result = export(verdict, form=form, time_unit=time[0], spans=spans, **options)
    assert result.action.startswith(
        "Direct acting: u rises" if direct else "Reverse acting: u falls"
    )
    text, gain = getattr(result, form), spans[0] / spans[1] if spans else 1
    back = converted(text, result.action, gain, time[1])[form == "series"]
    assert ddd.verify(plant, back, specs).holds and text.splitlines()[0] in repr(result)
    expected = [*gains, getattr(pid, "kd", 0), getattr(pid, "tf", 0), pid.b]
    assert [back.kp, back.ki, back.kd, back.tf, back.b] == pytest.approx(expected, rel=3e-3)


def test_a_textbook_series_controller_and_where_there_is_none():
    # Kc = 0.2, Ti = 20, Td = 5 is Kp = Kc·(1 + Td/Ti), Ti + Td and Ti·Td/(Ti + Td).
    result = exported(ddd.PID(0.25, 0.01, 1))
    assert result.series == "Kc = 0.2 [u]/[y], Ti = 20 s, Td = 5 s, tf = 0 s"
    assert result.standard == "Kp = 0.25 [u]/[y], Ti = 25 s, Td = 4 s, tf = 0 s"
    assert "Series form, Kc·(1 + 1/(Ti·s))·(Td·s + 1)/(tf·s + 1)" in repr(result)
    assert exported(ddd.PID(0.25, 0.01, 2)).series.startswith("none, because its zeros are complex")
    assert exported(ddd.PID(0.25, 0.01, 1, b=0.5)).series.startswith("none, because it needs c = 0")


@pytest.mark.parametrize(("b", "c"), [(0.6, 0), (0, 0.5), (1, 0)])
def test_the_equation_weights_the_set_point(b, c):
    result = exported(ddd.PID(0.5, 0.02, 1, tf=2, b=b, c=c))
    r, y = ERROR.T
    scope = {name: defaultdict(float) for name in "eidu"} | {"u_op": 0.0}
    scope |= {"r": np.append(r, 0), "y": np.append(y, 0)}
    for scope["k"] in range(len(r)):
        exec(result.equation, scope)
    expected = pid(b * r - y, 0.5, 0) + pid(r - y, 0, 0.02) + pid(c * r - y, 0, 0, 1, 2)
    assert list(scope["u"].values()) == pytest.approx(expected)
    assert result.standard.endswith(f"b = {b}, c = {c}")


@pytest.mark.parametrize(
    ("gains", "start"), [((0.1551, 0.0084), "CAUTION"), ((0.1, 0.1), "DO NOT")]
)
def test_doubts_travel_into_the_export_and_the_header(gains, start):
    plant = ddd.Plant(replace(TANK.data[0], doubts=["the time unit was guessed."]))
    result = exported(ddd.PI(*gains), plant)
    assert repr(result).startswith(start) and "Verified" not in repr(result)
    assert "the time unit was guessed." in repr(result)
    assert "the time unit was guessed." in result.to_c("tank").partition("*/")[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"form": "ideal"}, "no form 'ideal'"),
        ({"time_unit": "weeks"}, "cannot be converted"),
        ({"band": True}, "Give the spans"),
        ({"form": "parallel", "repeats": True}, "no repeats"),
        ({"spans": 100}, "positive number"),
        ({"spans": (100, 0)}, "positive number"),
        ({"spans": ((0, 100), (0, 250))}, "width"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(ddd.SpecError, match=words):
        export(ddd.verify(TANK, ddd.PI(0.2, 0.01), SPECS), **options)
