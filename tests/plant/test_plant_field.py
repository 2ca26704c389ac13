"""`Plant` on simulated logs in the forms that plants give, against the true processes."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from benchmarks import field_logs
from benchmarks.processes import BATCH, Process, TrueLoop, best_pi, simc
from ddd import Trajectory
from ddd.plant.plant import require_same_dt
from ddd.plant.process_model import transfer

# A sound log must give no warning.
pytestmark = pytest.mark.filterwarnings("error")
INPUTS = Path(__file__).parents[1] / "inputs"
LAG = Process([2.0], [40.0, 1.0], 8.0, 1.0)
STEP = np.repeat([0.0, 1.0], [50, 500])
SQUARE = np.tile(np.repeat([0.0, 1.0], 150), 4)


def noise(size, seed=1):
    return np.random.default_rng(seed).standard_normal(size)


def logged(process, u, level=0.02):
    return Trajectory(u, process.simulate(u) + level * noise(len(u)), process.dt)


def numbers(plant):
    return plant.process.gain, plant.process.time_constant, plant.process.dead_time


def error(plant, process, omega):
    """The largest relative error of the frequency response, at the plant's sampling time."""
    true = process.at(plant.dt).response(np.exp(1j * plant.dt * np.array(omega)))
    return np.abs(plant.frequency_response(omega) / true - 1).max()


def test_an_oversampled_step_with_held_noise():
    plant = ddd.Plant(ddd.read(INPUTS / "oversampled_step.csv"))
    for name, true in {"gain": 1.8, "time_constant": 220, "dead_time": 28}.items():
        low, high = plant.process.intervals[name]
        assert low <= true <= high < 1.25 * low
    assert "the log has dt = 0.1 s; controllers are for 1 s" in repr(plant)


def test_a_thermostat_with_a_daily_swing():
    true = Process([0.25], list(np.polymul([36000, 1], [2400, 1])), 900.0, 60.0)
    plant = ddd.Plant(ddd.read(INPUTS / "room_relay.csv"))
    loop = TrueLoop.of(true, ddd.tune(plant, effort=math.inf).controller)
    assert plant.nominal.radius < 1 + 1e-9 and plant.dt == 60
    assert loop.peak < 1.61 and loop.load_iae < 1.25 * best_pi(true)["load_iae"]


def test_a_log_in_automatic_beats_the_simc_rule():
    true, data = Process([2.0], [300.0, 1.0], 10.0, 1.0), ddd.read(INPUTS / "tic101.csv")
    plant = ddd.Plant(replace(data, input_units=["%"], output_units=["°C"]))
    ours, rule = ddd.tune(plant, effort=math.inf).controller, simc(2, 300, 10, 1)
    assert TrueLoop.of(true, ours).load_iae < TrueLoop.of(true, rule).load_iae
    pattern = r"  gain (\S+) °C/% \(.+\), time constant (\S+) s \(.+\), dead time (\S+) s \(.+\)"
    printed = re.fullmatch(pattern, repr(plant).splitlines()[1]).groups()
    assert list(map(float, printed)) == pytest.approx([2, 300, 10], rel=0.01)
    assert "lag" not in repr(plant)
    assert (plant.dt, plant.dead_time) == (1, 10)


@pytest.mark.parametrize("name", ["u", "y"])
def test_a_loggers_error_code_is_named(name):
    data = ddd.read(INPUTS / "tic101.csv")
    values = np.where(data.time[:, None] == 1000, -9999, getattr(data, name))
    with pytest.raises((ddd.DataError, ddd.DataWarning), match="-9999 at sample 1000"):
        ddd.Plant(replace(data, **{name: values}))


def test_equal_lags_are_sampled_exactly():
    theta, true = np.array([[0.05, 5.0, 0.0, 1.3]]), Process([1.0], [5.0, 1.0, 0.05], 1.3, 1.0)
    (whole,), ((num,),), (den,) = transfer.sampled(transfer.Form(2), theta)
    found = signal.lfilter(np.pad(num, (whole, 0)), den, STEP)
    assert found == pytest.approx(true.simulate(STEP), abs=1e-5)


def test_inputs_that_move_together_under_noise():
    with pytest.raises(ddd.DataError, match="inputs move together"):
        ddd.Plant(ddd.read(INPUTS / "ganged_inputs.csv"))


@pytest.mark.parametrize("level", [0.0, 0.02])
@pytest.mark.parametrize(("lag", "delay"), [(300, 170), (5, 1500), (20_000, 2000)])
def test_long_dead_times_and_slow_lags(lag, delay, level):
    u = np.repeat([0.0, 1.0], [200, 2 * delay + 4 * lag])
    pole = math.exp(-1 / lag)
    y = np.pad(signal.lfilter([0, 2 - 2 * pole], [1, -pole], u), (delay, 0))[: len(u)]
    plant = ddd.Plant(Trajectory(u, (y + level * noise(len(u))).round(4)))
    assert numbers(plant) == pytest.approx((2, lag, delay), rel=0.05)
    assert plant.nominal.order < 50 and plant.dead_time * plant.dt == pytest.approx(delay, rel=0.05)


@pytest.mark.parametrize("delay", [80, 170])
def test_a_long_dead_time_under_a_white_input(delay):
    true = Process([2.0], [100.0, 25.0, 1.0], delay, 1.0)
    assert error(ddd.Plant(logged(true, noise(2500, 2))[300:]), true, [0.003, 0.02]) < 0.02


def test_a_long_dead_time_between_several_signals():
    u = np.repeat(np.sign(noise((40, 2), 2)), 150, axis=0)
    paths = Process([2.0], [100.0, 1.0], 170.0, 1.0), Process([-1.0], [150.0, 1.0], 30.0, 1.0)
    y = sum(path.simulate(x) for path, x in zip(paths, u.T, strict=True))
    plant = ddd.Plant(Trajectory(u, y + 0.02 * noise(len(u))))
    z = np.exp(0.005j * np.array([plant.dt]))
    true = [path.at(plant.dt).response(z)[0] for path in paths]
    assert plant.frequency_response(0.005)[0] == pytest.approx(true, rel=0.02)
    with pytest.raises(ddd.DataError, match="one input and one output"):
        _ = plant.process


@pytest.mark.parametrize("name", ["P4 n=4", "P4 n=8", "P8 a=0.5", "P9 T=1.0"])
def test_a_clean_step_beyond_the_process_model_gives_its_final_value(name):
    true = BATCH[name].at(BATCH[name].dt / 10)
    u = np.repeat([0.0, 1.0], [100, 2 * true.hold])
    plant = ddd.Plant(Trajectory(u, true.simulate(u).round(3), true.dt))
    assert plant.process.gain == pytest.approx(1, rel=0.01) and error(plant, true, [0.3]) < 0.03


@settings(max_examples=12)
@given(st.floats(3, 300), st.floats(0.5, 50), st.sampled_from([-3.0, 0.01]), st.floats(1e-3, 1e3))
def test_the_process_of_an_exact_lag_is_that_lag(lag, delay, gain, dt):
    true = Process([gain], [lag * dt, 1.0], delay * dt, dt)
    plant = ddd.Plant(logged(true, noise(400), level=0))
    assert plant.exact and numbers(plant) == pytest.approx((gain, lag * dt, delay * dt), rel=1e-4)


def test_the_process_of_an_integrator_and_beside_a_ramp():
    true = Process([0.3], [1.0, 0.0], 4.5, 1.0)
    for level in (0, 0.05):
        found = ddd.Plant(logged(true, SQUARE - 0.5 * (SQUARE.cumsum() > 0), level)).process
        assert found.integrating and "integrating, slope" in repr(found)
        assert (found.slope, found.dead_time) == pytest.approx((0.3, 4.5), rel=0.02)
    data = logged(LAG, noise(500), level=0)
    ramp = ddd.Plant(Trajectory(data.u, data.y[:, 0] + np.arange(500) / 500))
    assert numbers(ramp) == pytest.approx((2, 40, 8), rel=1e-4)


@pytest.mark.parametrize("dt", [0.4, 2.5, 5.0])
@pytest.mark.parametrize(("u", "level"), [(STEP, 0.005), (noise(800, 2), 0.002), (noise(800), 0)])
def test_a_controller_with_another_scan_time(u, level, dt):
    true = Process([2.0], [160.0, 44.0, 1.0], 8.0, 1.0)
    plant = ddd.Plant(logged(true, u, level), dt=dt)
    assert plant.dt == dt and error(plant, true, [0.003, 0.03, 0.08]) < 0.02
    assert TrueLoop.of(true.at(dt), ddd.tune(plant, effort=math.inf).controller).peak < 1.62


def test_a_scan_time_that_is_too_fast_or_no_time():
    data = logged(LAG, STEP)
    with pytest.warns(ddd.DataWarning, match="plant.dt is 0.25 s"):
        slower = ddd.Plant(data, dt=0.001)
    with pytest.raises(ddd.DataError, match=r"Plant\(data, dt=1\)"):
        require_same_dt(slower, ddd.Plant(data))
    for dt, message in ((-1, "not a sampling time"), (1e4, "longer than the whole record")):
        with pytest.raises(ddd.DataError, match=message):
            ddd.Plant(data, dt=dt)


@pytest.mark.parametrize("level", [0, 0.02])
def test_a_log_that_begins_at_the_step(level):
    data = logged(LAG, STEP, level)[50:]
    data = Trajectory(data.u + 30, data.y)
    with pytest.raises(ddd.DataError, match="input_before="):
        ddd.Plant(data)
    plant = ddd.Plant(data, input_before=30)
    assert numbers(plant) == pytest.approx((2, 40, 8), rel=0.06) and plant.input_range == [1]
    for bad in ("30", math.nan, [1, 2]):
        with pytest.raises(ddd.DataError, match="input_before = "):
            ddd.Plant(data, input_before=bad)


def test_a_load_step_is_no_mode():
    data = logged(LAG, STEP)
    load = LAG.simulate(-0.4 * (np.arange(550) >= 350))
    plant = ddd.Plant(Trajectory(data.u, data.y[:, 0] + load))
    assert numbers(plant) == pytest.approx((2, 40, 8), rel=0.06) and "the load may" in repr(plant)


def test_an_unstable_plant_in_automatic_stays_unstable():
    true = Process([1.0], [10.0, -1.0], 0.5, 0.1, 200, {"kp": 10.0, "ki": 5.0})
    plant = ddd.Plant(Trajectory(*field_logs.in_automatic(true, np.random.default_rng(0)), 0.1))
    assert not plant.stable and error(plant, true, [0.1, 1.0]) < 0.05


def test_sensor_noise_is_that_of_one_reading():
    true = LAG.at(0.05)
    data = logged(true, np.repeat(STEP, 20), level=0.03)
    drifting = Trajectory(data.u, data.y[:, 0] + 0.3 * np.sin(data.time / 100), data.dt)
    held = Trajectory(data.u, data.y[np.arange(len(data)) // 10 * 10], data.dt)
    for one in (data, drifting, held):
        assert ddd.Plant(one).sensor_noise == pytest.approx([0.03], rel=0.1)


def test_filled_stretches_are_not_measurements():
    data, missing = logged(LAG, SQUARE), np.zeros(len(SQUARE), bool)
    missing[280:420] = missing[700:720] = missing[900:902] = True
    y = np.interp(data.time, data.time[~missing], data.y[~missing, 0])
    plant = ddd.Plant(Trajectory(data.u, y, missing=missing))
    assert numbers(plant) == pytest.approx((2, 40, 8), rel=0.03) and "3 pieces" in repr(plant)
    assert np.isnan(plant.predict(plant.data[0])).sum() == 160 and plant.fit(plant.data[0]) > 95
    record = plant.plot().axes[0]
    assert np.array_equal(np.isnan(record.lines[0].get_ydata()), missing)
    assert "not logged" in [text.get_text() for text in record.get_legend().get_texts()]


@pytest.mark.parametrize("level", [0, 0.02])
@pytest.mark.parametrize("u", [STEP, ddd.excitation(1000, 0.2)], ids=["step", "prbs"])
def test_swapped_signals(u, level):
    with pytest.raises(ddd.DataError, match="swapped.*the input is 'valve'"):
        ddd.Plant(Trajectory(logged(LAG, u, level).y, u, inputs=["level"], outputs=["valve"]))


@pytest.mark.parametrize("seed", range(6))
def test_a_constant_set_point_in_a_rounded_averaged_or_thinned_log(seed):
    with pytest.raises(ddd.DataError, match="feedback with a constant set point"):
        ddd.Plant(field_logs.constant_set_point(np.random.default_rng(seed)))


@pytest.mark.parametrize("named", [{"inputs": ["TIC7.SP"]}, {"r": STEP}], ids=["name", "values"])
def test_a_set_point_as_the_input_makes_the_export_cautious(named):
    with pytest.warns(ddd.DataWarning, match="seems to be a set point"):
        plant = ddd.Plant(replace(logged(LAG, STEP), **named))
    assert "CAUTION" in str(ddd.tune(plant).export()).splitlines()[0]


def test_the_readers_doubts_and_a_failed_prediction_travel_with_the_plant():
    data = replace(logged(LAG, SQUARE), doubts=["seconds were assumed"])
    assert ddd.Plant(data).doubts == ("seconds were assumed",)
    u = np.repeat(np.sign(noise(60, 2)), 40) * np.repeat([1, 0.6], [1800, 600])
    y = LAG.simulate(u * np.repeat([1, -0.5], [1800, 600])) + 0.02 * noise(len(u))
    with pytest.warns(ddd.DataWarning, match="poor fit"):
        assert "caution: poor fit" in repr(ddd.Plant(Trajectory(u, y)))
