"""`Plant` on simulated records with the faults of real ones, against the true models."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import ddd
from ddd import Trajectory, examples
from tests import truth

# A sound record must give no warning.
pytestmark = pytest.mark.filterwarnings("error")
LAGS = examples.third_order
TIME = np.arange(1000)


def noise(samples=1000, seed=1):
    return np.random.default_rng(seed).standard_normal(samples)


def polynomials(example):
    num, den = example.entries[0][0]
    return np.pad(num, (len(den) - len(num), 0)), den


def siso(num, den):
    return replace(LAGS, entries=[[(num, den)]])


def assert_finds(example, data, within, nu=None):
    """The true gain is within 1.5 half-widths (3σ) of the middle of a narrow interval."""
    plant, actual = ddd.Plant(data, nu), truth.gain(truth.model(example), 108)
    low, high = ddd.l2_gain(plant, 108).interval
    assert not plant.exact
    assert abs(actual - (low + high) / 2) < 0.75 * (high - low)
    assert high - low < 2 * within * actual
    return plant


@pytest.mark.parametrize("name", examples.siso)
def test_examples_from_any_state_and_operating_point(name):
    example = examples.siso[name]
    data = example.record(1200, seed=1, noise=0.03)[200:]
    plant = assert_finds(example, Trajectory(data.u + 50, data.y - 300, data.dt), 0.02)
    assert plant.dead_time == (10 if name == "dead_time" else 0)
    assert name == "integrating" or plant.stable == (name != "unstable")


@pytest.mark.parametrize(
    "disturbance",
    [
        0.02 * signal.lfilter([1, 0.5], [1, -1.5, 0.7], noise(seed=2)),
        0.01 * noise(seed=2).cumsum(),
        TIME / 1000,
        0.2 * np.sin(0.4 * TIME),
    ],
    ids=["coloured", "random walk", "ramp", "hum"],
)
def test_disturbances_are_not_taken_for_the_plant(disturbance):
    data = LAGS.record(noise=0.02)
    plant = assert_finds(LAGS, Trajectory(data.u, data.y.T[0] + data.y.std() * disturbance), 0.04)
    assert ddd.l2_gain(plant).value == pytest.approx(1, abs=0.03)


def test_a_sensor_with_sixteen_levels():
    data = LAGS.record()
    quantum = np.ptp(data.y) / 15
    assert_finds(LAGS, Trajectory(data.u, np.round(data.y / quantum) * quantum), 0.02)


@pytest.mark.parametrize("digits", [4, 6, 10])
@pytest.mark.parametrize("name", ["two_tank", "inverse_response", "integrating", "unstable"])
def test_values_rounded_in_a_file(name, digits):
    example = examples.siso[name]
    data, rounded = example.record(400), np.vectorize(lambda x: float(f"{x:.{digits}g}"))
    gain = ddd.l2_gain(ddd.Plant(Trajectory(rounded(data.u), rounded(data.y), data.dt)), 108)
    actual = truth.gain(truth.model(example), 108)
    assert gain.interval == pytest.approx((actual, actual), rel=max(10.0 ** (1 - digits), 1e-7))


def test_a_trace_of_noise():
    assert assert_finds(examples.two_tank, examples.two_tank.record(223, noise=1e-4), 1e-4).nu == 2


def test_units_do_not_matter_and_calls_repeat():
    data = LAGS.record(400, noise=0.05, drift=0.05)
    first, again = (ddd.l2_gain(ddd.Plant(data)).interval for _ in range(2))
    scaled = ddd.l2_gain(ddd.Plant(Trajectory(1e6 * data.u, 1e-6 * data.y, 1e3))).interval
    assert first == again and np.multiply(scaled, 1e12) == pytest.approx(first, rel=1e-4)


def test_long_dead_time():
    num, den = examples.inverse_response.entries[0][0]
    example = siso(num, den + [0.0] * 50)
    assert assert_finds(example, example.record(1100, 0, 0.05, 0.02)[100:], 0.02).dead_time == 50


def test_light_damping():
    example = examples.flexible_transmission["full"]
    assert assert_finds(example, example.record(noise=0.05), 0.02).stable


def test_several_inputs_and_outputs():
    plant = assert_finds(examples.four_tanks, examples.four_tanks.record(noise=0.05), 0.01)
    omega = np.array([0.003, 0.03, 0.3])
    actual = np.moveaxis(truth.model(examples.four_tanks)(np.exp(3j * omega)), -1, 0)
    assert plant.frequency_response(omega) == pytest.approx(actual, abs=0.03)


def test_several_records():
    pieces = [LAGS.record(150, seed, noise=0.05)[50:] for seed in range(4)]
    assert_finds(LAGS, [Trajectory(x.u, x.y + i) for i, x in enumerate(pieces)], 0.03)


def test_a_long_record_uses_all_its_samples():
    example = examples.dead_time
    # The first 20,000 samples alone would give about ±0.1%.
    assert_finds(example, example.record(80_000, noise=0.05), 0.0007)


@pytest.mark.parametrize(
    "reference",
    [1.0 * (TIME >= 100), ddd.excitation(1000, 0.05), ddd.excitation(1000, 0.3, kind="multisine")],
    ids=["step", "prbs", "multisine"],
)
@pytest.mark.parametrize(("name", "kp", "ki"), [("dead_time", 0.6, 0.08), ("unstable", 4, 1.3)])
def test_a_log_under_pi_control_gives_the_plant_not_the_controller(name, kp, ki, reference):
    example, v = examples.siso[name], 0.05 * noise()
    (b, a), pi = polynomials(example), [kp, ki * example.dt - kp]
    loop = np.convolve(a, [1, -1]) + np.convolve(b, pi)
    u, z = (signal.lfilter(np.convolve(x, pi), loop, reference - v) for x in (a, b))
    assert assert_finds(example, Trajectory(u, z + v), 0.2).impulse_response(1)[0] == 0


def test_feedthrough_under_a_controller_with_delay():
    b, a, v = [1, -0.5, 0], [1, -0.9, 0], 0.2 * noise()
    u = signal.lfilter(a, np.add(a, [0, 0.3, -0.15]), noise(seed=2) - 0.3 * np.r_[0, v[:-1]])
    assert_finds(siso(b, a), Trajectory(u, signal.lfilter(b, a, u) + v), 0.1)


@pytest.mark.parametrize(
    "u",
    [
        np.sign(np.sin(0.13 * TIME)),
        np.tile(noise(20), 50),
        ddd.excitation(1000, 1, kind="multisine"),
    ],
    ids=["square", "periodic", "multisine"],
)
def test_a_predictable_input_is_no_feedback(u):
    y = signal.lfilter([1, -0.5], [1, -0.9], u) + 0.03 * noise(seed=3)
    plant = assert_finds(siso([1, -0.5], [1, -0.9]), Trajectory(u, y), 0.1)
    assert plant.impulse_response(1)[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", ["two_tank", "third_order", "dead_time", "integrating"])
def test_step_tests(name):
    u = np.repeat([0.0, 1.0], [30, 370])
    y = signal.lfilter(*polynomials(examples.siso[name]), u)
    assert_finds(examples.siso[name], Trajectory(u + 3, y + 20 + y.std() * noise(400) / 100), 0.1)


@pytest.mark.parametrize("before", [1, 5])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_step_at_the_very_start(before, seed):
    u = np.repeat([0.0, 1.0], [before, 400])
    y = signal.lfilter(*polynomials(LAGS), u)
    assert_finds(LAGS, Trajectory(u, y + 0.01 * noise(len(u), seed)), 0.05)


def test_a_crossover_that_the_input_did_not_excite():
    u = ddd.excitation(1000, bandwidth=0.5, dt=LAGS.dt, kind="multisine")
    y = signal.lfilter(*polynomials(LAGS), u) + 0.01 * noise()
    plant, specs = ddd.Plant(Trajectory(u, y, LAGS.dt)), ddd.GainBound("u", 0.1)
    assert ddd.verify(plant, ddd.PI(0.3, 0.1), specs).holds
    with pytest.warns(ddd.DataWarning, match="record says little"):
        ddd.verify(plant, ddd.PI(4.0, 0.1), specs)


def test_intervals_widen_with_noise_and_confidence():
    quiet, loud = (ddd.Plant(LAGS.record(noise=x)) for x in (0.01, 0.1))
    asked = (quiet, 0.95), (loud, 0.68), (loud, 0.95)
    a, b, c = (np.ptp(ddd.l2_gain(plant, 108, level).interval) for plant, level in asked)
    assert 6 < c / a < 16 and 1.6 < c / b < 2.6


def test_summary():
    u = ddd.excitation(1000, bandwidth=1.0, dt=0.5, kind="multisine")
    y = signal.lfilter(*polynomials(examples.dead_time), u)
    plant = ddd.Plant(Trajectory(u, y + 0.1 * y.std() * noise(), dt=0.5))
    text = repr(plant)
    assert "1,000 noisy samples" in text and "order 1 with a delay of 10 samples, stable" in text
    assert float(text.split("held-back samples: ")[1].split("%")[0]) == pytest.approx(90, abs=1.5)
    assert plant.noise == pytest.approx([0.1], rel=0.1)
    assert plant.excited_band[0] < 0.02 and 1.0 <= plant.excited_band[1] < 1.5


def test_nu_bounds_the_lag():
    plant = assert_finds(examples.two_tank, examples.two_tank.record(223, noise=0.01), 0.01, nu=2)
    assert plant.nu == 2 and "order 2 " in repr(plant)


@pytest.mark.parametrize(("name", "lag"), [("third_order", 3), ("dead_time", 11)])
def test_a_nu_that_the_record_contradicts(name, lag):
    with pytest.raises(ddd.DataError, match=f"nu = 2 is too small.*lag of {lag}"):
        ddd.Plant(examples.siso[name].record(noise=0.01), nu=2)


@pytest.mark.parametrize("ki", [0.0, 0.3])
@pytest.mark.parametrize(("sign", "digits"), [(1, 16), (-1, 16), (1, 2), (-1, 2)])
def test_a_loop_whose_set_point_never_moves(ki, sign, digits):
    (b, a), pi = polynomials(LAGS), [0.7, ki * LAGS.dt - 0.7]
    loop, load = (
        np.convolve(a, [1, -1]) + np.convolve(b, pi),
        signal.lfilter([1], [1, -0.9], noise()),
    )
    u, y = (signal.lfilter(np.convolve(a, x), loop, load) for x in (np.negative(pi), [1, -1]))
    with pytest.raises(ddd.DataError, match="controller's inverse"):
        ddd.Plant(Trajectory(sign * u.round(digits), y.round(digits)))


def test_a_pure_gain_is_believed_as_far_as_the_input_looks_planned():
    u = ddd.excitation(1000, 0.5)
    assert ddd.l2_gain(ddd.Plant(Trajectory(u, -2 * u))).value == pytest.approx(2)
    with pytest.warns(ddd.DataWarning, match="controller's inverse"):
        ddd.Plant(Trajectory(noise(), -2 * noise()))


def test_records_of_different_plants():
    a, b = (LAGS.record(400, seed, noise=0.02) for seed in range(2))
    with pytest.warns(ddd.DataWarning, match="records disagree"):
        ddd.Plant([a, Trajectory(b.u, 1.5 * b.y, b.dt)])


def test_noise_on_a_step_is_no_growing_oscillation():
    num, den, _ = signal.cont2discrete(([1], np.poly([-1] * 4)), 0.2)
    u = np.repeat([0.0, 1.0], [20, 130])
    y = signal.lfilter(num[0], den, u)
    plant = ddd.Plant(Trajectory(u, y + 0.03 * y.std() * noise(150, seed=5)))
    assert ddd.l2_gain(plant).interval == pytest.approx((1, 1), abs=0.03)


def test_saturation():
    data = LAGS.record(noise=0.02)
    with pytest.warns(ddd.DataWarning, match="saturated.*upper limit"):
        ddd.Plant(Trajectory(data.u, np.minimum(data.y, 1.3 * data.y.std())))


def test_a_start_at_rest_is_no_saturation():
    u = np.repeat([0.0, 1.0], [40, 260])
    # The sensor sticks a little, so a linear model starts below it.
    y = np.maximum(signal.lfilter([0, 0.03], [1, -0.97], u), 0.03) + 0.002 * noise(300) * u
    assert ddd.Plant(Trajectory(u, np.round(y, 2))).stable


def test_outliers():
    data = LAGS.record(noise=0.02)
    y = data.y.T[0] + data.y.std() * (3 * (TIME == 200) - 5 * (TIME == 555))
    with pytest.warns(ddd.DataWarning, match="2 outliers, the largest at sample 555"):
        ddd.Plant(Trajectory(data.u, y))


def test_poor_fit():
    with pytest.warns(ddd.DataWarning, match="poor fit"):
        assert_finds(LAGS, LAGS.record(noise=1.0), 0.2)


@pytest.mark.parametrize("u", [noise(500, 7), 1.0 * (TIME[:500] > 100)], ids=["rich", "step"])
@pytest.mark.parametrize(
    "y",
    [noise(500), noise(500).cumsum(), TIME[:500] + noise(500), np.sin(0.05 * TIME[:500])],
    ids=["white", "random walk", "ramp", "exact sine"],
)
def test_an_unrelated_output(u, y):
    with pytest.raises(ddd.DataError, match="unrelated to the input"):
        ddd.Plant(Trajectory(u, y))


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        (np.full(1000, 3.0), noise(), "input 'u' never changes"),
        (noise(), np.full(1000, 3.0), "output 'y' never changes"),
        (noise(20), noise(20, 2), "too few samples"),
        (np.sin(0.3 * TIME), np.cos(0.3 * TIME) + 0.01 * noise(), "poor excitation"),
    ],
    ids=["constant input", "constant output", "short", "one sine"],
)
def test_records_that_say_nothing(u, y, message):
    with pytest.raises(ddd.DataError, match=message):
        ddd.Plant(Trajectory(u, y))
