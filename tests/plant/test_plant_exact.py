"""`Plant` on exact records, against the true models that scipy simulates."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd import examples

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = {**examples.siso, **examples.flexible_transmission, "four_tanks": examples.four_tanks}
TWO_TANK = examples.two_tank


def impulse(example, n):
    """The true impulse response, shaped like `Plant.impulse_response`."""
    rows = [
        [signal.lfilter(np.pad(b, (len(a) - len(b), 0)), a, np.eye(1, n)[0]) for b, a in row]
        for row in example.entries
    ]
    return np.moveaxis(rows, -1, 0).squeeze()


def assert_is(plant, truth, tolerance=1e-7):
    assert plant.exact
    error = np.abs(plant.impulse_response(len(truth)) - truth).max()
    assert error <= tolerance * np.abs(truth).max()


def siso(num, den):
    return examples.Example([[(num, den)]], dt=1.0, bandwidth=1.0, effort=1.0)


@pytest.mark.parametrize("samples", [223, 1000])
@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_from_any_state_and_operating_point(name, samples):
    example = EXAMPLES[name]
    for seed, start, offset in ((0, 0, 0.0), (1, 77, 0.0), (2, 77, 300.0)):
        data = example.record(start + samples, seed)[start:]
        plant = ddd.Plant(ddd.Trajectory(data.u - offset, data.y + offset, data.dt))
        assert_is(plant, impulse(example, 300))
        assert plant.stable == (name not in ("integrating", "unstable"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_units_do_not_matter(name):
    data, truth = EXAMPLES[name].record(500), impulse(EXAMPLES[name], 300)
    for u, y, dt in ((1e6, 1e-6, 1e-5), (1e-6, 1e6, 1e3), (1e6, 1e6, 1.0)):
        assert_is(ddd.Plant(ddd.Trajectory(u * data.u, y * data.y, dt)), truth * y / u)


def test_each_channel_has_its_own_unit():
    data, u, y = examples.four_tanks.record(), np.array([1e6, 1e-3]), np.array([1e-6, 1e5])
    plant = ddd.Plant(ddd.Trajectory(data.u * u, data.y * y))
    found = plant.impulse_response(200) * u / y[:, None]
    assert found == pytest.approx(impulse(examples.four_tanks, 200), abs=1e-9)


@pytest.mark.parametrize("name", ["two_tank", "integrating", "unstable", "four_tanks"])
def test_short_records_join(name):
    pieces = [EXAMPLES[name].record(60, seed)[48:] for seed in range(5)]
    pieces = [ddd.Trajectory(x.u + i, x.y - 3 * i, x.dt) for i, x in enumerate(pieces)]
    assert_is(ddd.Plant(pieces), impulse(EXAMPLES[name], 300), 1e-6)


@pytest.mark.parametrize("samples", [223, 1000])
@pytest.mark.parametrize("delay", [0, 1, 7, 31, 50])
def test_dead_time_is_found(delay, samples):
    example = siso([0.1, 0.05], [1.0, -1.5, 0.56] + [0.0] * delay)
    plant = ddd.Plant(example.record(samples + 100)[100:])
    assert_is(plant, impulse(example, 200))
    assert (plant.dead_time, plant.nu) == (delay, delay + 2)


@pytest.mark.parametrize("name", ["third_order", "inverse_response", "integrating", "four_tanks"])
def test_any_dead_time_before_a_plant_with_zeros(name):
    for delay in range(2, 51, 6):
        rows = [[(b, a + [0.0] * delay) for b, a in row] for row in EXAMPLES[name].entries]
        example = examples.Example(rows, dt=1.0, bandwidth=1.0, effort=1.0)
        plant = ddd.Plant(example.record(700)[100:])
        assert_is(plant, impulse(example, 300))
        assert (plant.dead_time, plant.stable) == (delay, name != "integrating")


def test_each_path_has_its_own_dead_time():
    delays = [[3, 50], [20, 0]]
    rows = [[([0.2], [1.0, -0.9 + d / 100] + [0.0] * d) for d in row] for row in delays]
    example = examples.Example(rows, dt=1.0, bandwidth=1.0, effort=1.0)
    assert_is(ddd.Plant(example.record(1100)[100:]), impulse(example, 200))


@pytest.mark.parametrize(
    ("num", "den"),
    [
        ([2.0], [1.0]),
        ([1.0, -0.5], [1.0, -0.9]),
        ([1.0, -1.0], [1.0, -0.9]),
        ([1.0, 0.5, 0.25, -1.0], [1.0, 0.0, 0.0, 0.0]),
        ([0.5, 0.5], [1.0, -2.0, 1.0]),
        ([0.1], [1.0, -2 * 0.9997 * np.cos(0.3), 0.9997**2]),
        ([1e-4], [1.0, -0.9999]),
        ([1.0], [1.0, -1.05]),
        ([1e-5], list(np.poly([0.9] * 5))),
    ],
    ids=str.split("static lead washout fir inertia resonance slow runaway fifth_order"),
)
def test_special_plants(num, den):
    example = siso(num, den)
    assert_is(ddd.Plant(example.record(400)), impulse(example, 300), 1e-6)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 3), st.integers(1, 3))
def test_random_plants(seed, order, inputs, outputs):
    rng = np.random.default_rng(seed)
    a, b, c, d = (rng.normal(size=(i, j)) for i in (order, outputs) for j in (order, inputs))
    a *= rng.uniform(0.5, 1.0) / np.abs(np.linalg.eigvals(a)).max()
    truth, u = (a, b, c, d * (seed % 2), 0.1), rng.normal(size=(300, inputs))
    y = signal.dlsim(truth, u, x0=rng.normal(size=order))[1]
    plant, omega = ddd.Plant(ddd.Trajectory(u, y + 5, 0.1)), np.array([0.3, 3.0, 30.0])
    expected = np.moveaxis(control.ss(*truth)(np.exp(0.1j * omega), squeeze=False), -1, 0)
    assert plant.exact
    assert plant.frequency_response(omega).reshape(expected.shape) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["two_tank", "third_order", "dead_time", "integrating"])
def test_a_single_step(name):
    truth = impulse(EXAMPLES[name], 300)
    u = np.repeat([0.0, 1.0], [20, 280])
    assert_is(ddd.Plant(ddd.Trajectory(u + 4, np.convolve(truth, u)[:300] + 20)), truth, 1e-5)


@pytest.mark.parametrize("name", ["two_tank", "dead_time", "integrating", "four_tanks"])
@pytest.mark.parametrize(
    "wave", [lambda t: t / 500, lambda t: np.sin(0.4 * t)], ids=["ramp", "hum"]
)
def test_a_ramp_or_hum_is_no_part_of_the_plant(name, wave):
    data = EXAMPLES[name].record(500)
    plant = ddd.Plant(ddd.Trajectory(data.u, data.y + wave(np.arange(500))[:, None]))
    assert_is(plant, impulse(EXAMPLES[name], 300))
    assert plant.stable == (name != "integrating")


def test_sampling_so_fast_that_rounding_hides_the_plant():
    lags = control.series(*[control.ss(-1, 1, 1, 0)] * 4).sample(0.001)
    u = np.repeat([1.0, -1, -1, 1, -1, 1, 1, -1], 1000)
    data = ddd.Trajectory(u, control.forced_response(lags, U=u).outputs, 0.001)
    with pytest.raises(ddd.DataError, match=r"data\[::10\]"):
        ddd.Plant(data)
    assert ddd.l2_gain(ddd.Plant(data[::10])).value == pytest.approx(1, rel=1e-5)


def test_fit_tells_plants_apart():
    plant = ddd.Plant(TWO_TANK.record(223))
    assert plant.fit(TWO_TANK.record(400, seed=5)[50:]) == pytest.approx(100)
    assert plant.fit(examples.reverse_acting.record(400)) < 20
    assert "223 exact samples" in repr(plant) and "order 2 with a delay of 0" in repr(plant)


def test_nu_is_an_upper_bound():
    data = TWO_TANK.record(223)
    assert_is(ddd.Plant(data, nu=2), impulse(TWO_TANK, 200))
    assert ddd.Plant(data, nu=10).nu == 10
    with pytest.raises(ddd.DataError, match="nu = 1 is too small.*lag of 2"):
        ddd.Plant(data, nu=1)


@pytest.mark.parametrize("nu", [-1, 2.5, "2", True, 1000, float("nan")])
def test_nu_must_be_a_count(nu):
    with pytest.raises(ddd.DataError, match="not a bound on the lag"):
        ddd.Plant(TWO_TANK.record(223), nu=nu)


@pytest.mark.parametrize("samples", [1, 2, 3, 5, 8])
def test_too_few_samples(samples):
    with pytest.raises(ddd.DataError, match="too few samples"):
        ddd.Plant(TWO_TANK.record(50)[50 - samples :])


@pytest.mark.parametrize("start", [0, 1500])
@pytest.mark.parametrize("wave", [lambda t: np.sin(0.3 * t), lambda t: t, lambda t: (-1) ** t])
def test_poor_excitation(wave, start):
    u = wave(np.arange(2000)) * 1.0
    y = np.convolve(impulse(TWO_TANK, 2000), u)[:2000]
    with pytest.raises(ddd.DataError, match="poor excitation"):
        ddd.Plant(ddd.Trajectory(u[start:], y[start:]))


def test_inputs_that_move_together():
    u = TWO_TANK.record().u * [1.0, 2.0]
    with pytest.raises(ddd.DataError, match="independently"):
        ddd.Plant(ddd.Trajectory(u, TWO_TANK.record().y))


def test_records_must_be_alike():
    data = TWO_TANK.record(100)
    for given_, message in (
        ([data, examples.four_tanks.record(100)], "same columns"),
        ([data, data[::2]], "one sampling time"),
        ([], "takes a Trajectory"),
        (data.u, "takes a Trajectory"),
    ):
        with pytest.raises(ddd.DataError, match=message):
            ddd.Plant(given_)
