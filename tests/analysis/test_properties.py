"""Gains, passivity indices and dissipativity, against the true models and the literal matrices."""

import math

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import ddd
from benchmarks.agreement import random_plant, record
from ddd import Supply, examples, paper
from tests import truth

DATA = examples.two_tank.record(223)
TANK, TRUE_TANK = ddd.Plant(DATA), truth.model(examples.two_tank)
BIPROPER = ct.ss(ct.tf([1, -0.3, 0.1], [1, -1.2, 0.5], 1.0))
quiet = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")


def measured(system, u_unit=1.0, y_unit=1.0):
    u, y = record(system, seed=0)
    return ddd.Plant(ddd.Trajectory(u * u_unit, y * y_unit, system.dt))


def checked_witness(result, system):
    """The witness's u and y, once the true model has confirmed that they belong together."""
    u, y = result.witness.u, result.witness.y
    simulated = ct.forced_response(system, U=u.T, squeeze=False).outputs.T
    assert np.abs(y - simulated).max() < 1e-6 * np.abs(simulated).max() + 1e-9
    assert np.sum(u**2) == pytest.approx(1)
    return u, y


@pytest.mark.parametrize("seed", range(3))
def test_the_example_from_any_record_and_state(seed):
    data = ddd.Trajectory(*truth.simulate(TRUE_TANK, 223, seed), 0.5)
    plant, literal = ddd.Plant(data), paper.zero_state_basis(data, 110, 2)
    for fast, slow, value, lasting in [
        (ddd.l2_gain, paper.l2_gain, 2.6395411, 4.209539),
        (ddd.input_passivity, paper.input_passivity, -0.4268570, -0.552196),
    ]:
        result = fast(plant, horizon=108)
        assert [result.value, slow(*literal).value] == pytest.approx([value] * 2, abs=1e-7)
        assert (result.interval, result.horizon) == ((result.value,) * 2, 108)
        assert fast(plant).value == pytest.approx(lasting, abs=1e-6)


@pytest.mark.parametrize("name", [*examples.siso, "four_tanks"])
@pytest.mark.parametrize("horizon", [1, 108, 300, math.inf])
def test_the_gain_of_every_example(name, horizon):
    example = getattr(examples, name)
    result, system = ddd.l2_gain(ddd.Plant(example.record()), horizon), truth.model(example)
    assert result.value == pytest.approx(truth.gain(system, horizon), rel=1e-7, abs=1e-12)
    assert result.stable == (name not in ("integrating", "unstable"))


def test_the_gain_rises_with_the_horizon_to_its_limit():
    gains = [ddd.l2_gain(TANK, h).value for h in (256, 257, 10**3, 10**5, 10**7, math.inf)]
    assert gains[:4] == sorted(set(gains[:4]))
    assert gains[-2] == pytest.approx(gains[-1], rel=1e-9)


def test_an_integrator_has_the_gain_of_a_running_sum():
    plant, n = measured(ct.ss(1, 1, 1, 1, 1.0)), 10_000
    assert ddd.l2_gain(plant, n).value == pytest.approx(0.5 / math.sin(math.pi / (4 * n + 2)))


@pytest.mark.parametrize("damping", [1e-3, 1e-5])
@pytest.mark.parametrize("omega", [0.0731, 1.234, 3.0])
def test_a_sharp_resonance_beside_a_broad_peak_is_found(damping, omega):
    resonance = ct.tf(3 * damping * omega**2, [1, 2 * damping * omega, omega**2])
    system = ct.ss(resonance + ct.tf(1, [5, 1])).sample(1.0)
    assert ddd.l2_gain(measured(system)).value == pytest.approx(truth.gain(system), rel=1e-5)


@pytest.mark.parametrize("horizon", [200, 500, math.inf])
def test_an_oversampled_plant_with_clustered_poles(horizon):
    modes = [ct.tf(w**2, [1, 2 * damping * w, w**2]) for w, damping in [(0.19, 0.01), (0.12, 0.1)]]
    system = (sum(map(ct.ss, modes)) + ct.ss(ct.tf(1, [800, 60, 1]))).sample(1.0)
    value = ddd.l2_gain(measured(system), horizon).value
    assert value == pytest.approx(truth.gain(system, horizon), rel=1e-5)


@pytest.mark.parametrize(("u_unit", "y_unit", "dt"), [(1e6, 1e-6, 1e-5), (1e-6, 1e6, 1e3)])
@pytest.mark.parametrize("horizon", [108, 1000, math.inf])
def test_units_and_offsets_change_nothing(u_unit, y_unit, dt, horizon):
    plant = ddd.Plant(ddd.Trajectory((DATA.u + 30) * u_unit, (DATA.y - 70) * y_unit, dt))
    for measure in (ddd.l2_gain, ddd.input_passivity):
        value = measure(plant, horizon).value * u_unit / y_unit
        assert value == pytest.approx(measure(TANK, horizon).value, rel=1e-7)


@quiet
@pytest.mark.parametrize("horizon", [20, 300, math.inf])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_each_index_passes_and_a_slightly_larger_one_fails(horizon, unit):
    plant = measured(BIPROPER, y_unit=unit)
    nu, rho = (x(plant, horizon).value for x in (ddd.input_passivity, ddd.output_passivity))
    gamma = ddd.l2_gain(plant, horizon).value
    assert nu / unit == pytest.approx(truth.margin(BIPROPER, 0, 0.5, 0, horizon))
    assert truth.margin(BIPROPER, 0, 0.5, -rho * unit, horizon) == pytest.approx(0, abs=1e-7)
    for step, holds in [(0, True), (1e-5, False)]:
        supplies = [
            Supply.gain(gamma * (1 - step)),
            Supply.passivity(input_index=nu + step * abs(nu)),
            Supply.passivity(output_index=rho + step * abs(rho)),
        ]
        assert [ddd.dissipativity(plant, x, horizon).holds for x in supplies] == [holds] * 3


def test_no_output_index_exists_without_feedthrough():
    assert [ddd.output_passivity(TANK, h).value for h in (108, math.inf)] == [-math.inf] * 2


@pytest.mark.parametrize("horizon", [50, 600, math.inf])
def test_each_witness_attains_its_value(horizon):
    plant = measured(BIPROPER)
    for measure, attained in [
        (ddd.l2_gain, lambda u, y: linalg.norm(y)),
        (ddd.input_passivity, lambda u, y: np.sum(u * y)),
        (ddd.output_passivity, lambda u, y: np.sum(u * y) / np.sum(y * y)),
    ]:
        result = measure(plant, horizon)
        value = attained(*checked_witness(result, BIPROPER))
        assert value == pytest.approx(result.value, rel=1e-3 if math.isinf(horizon) else 1e-6)


def test_a_witness_is_a_trajectory_where_the_supply_hardly_weighs_the_input():
    system = ct.ss(ct.tf([0.02, 0.01, 0.07], [1, 0.8, 0.9, 0], 1.0) * ct.tf(1, [1, -1], 1.0))
    supply = Supply(1e-4, -0.02, 2.4)
    result = ddd.dissipativity(measured(system), supply, 300)
    u, y = checked_witness(result, system)
    assert np.sum(1e-4 * u * u - 0.04 * u * y + 2.4 * y * y) == pytest.approx(result.margin, 1e-4)


def test_the_witness_of_an_infinite_gain_shows_the_growth():
    result = ddd.l2_gain(ddd.Plant(examples.unstable.record()))
    assert linalg.norm(checked_witness(result, truth.model(examples.unstable))[1]) > 1e4


@quiet
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([15, 90, math.inf]), st.booleans())
def test_any_supply_on_any_plant_in_mixed_units(seed, horizon, holds):
    rng = np.random.default_rng(seed)
    system = random_plant(rng)
    (p, m), size = system.D.shape, truth.gain(system, horizon)
    s, r = rng.standard_normal((m, p)), rng.standard_normal((p, p))
    r = r + r.T if math.isfinite(horizon) else -r @ r.T
    u_unit, y_unit = (10 ** rng.uniform(-4, 4, k) for k in (m, p))
    q = np.eye(m)
    if math.isfinite(size):
        q *= 1e-4 * (1 + size**2) * (2 * holds - 1) - truth.margin(system, 0 * q, s, r, horizon)
    units = np.outer(u_unit, u_unit), np.outer(u_unit, y_unit), np.outer(y_unit, y_unit)
    supply = Supply(*(block / unit for block, unit in zip((q, s, r), units, strict=True)))
    result = ddd.dissipativity(measured(system, u_unit, y_unit), supply, horizon)
    assert result.holds == bool(result) == (holds and math.isfinite(size))


def test_a_violation_comes_with_the_trajectory_that_shows_it():
    supply = Supply.sector(-0.2, 3)
    result = ddd.dissipativity(TANK, supply, 108)
    u, y = checked_witness(result, TRUE_TANK)
    assert not result.holds
    assert np.sum((y + 0.2 * u) * (3 * u - y)) == pytest.approx(result.margin)
    assert result.margin == pytest.approx(truth.margin(TRUE_TANK, 0.6, 1.4, -1, 108))


def test_a_supply_can_fail_in_a_transient_although_every_sinusoid_passes():
    # A delay keeps the size of any sinusoid, but its output lags behind the energy put in.
    delay = measured(ct.ss(0, 1, 1, 0, 1.0))
    assert ddd.dissipativity(delay, Supply(-0.5, 0, 1)).margin == pytest.approx(-0.5)


def test_a_large_channel_does_not_hide_a_violation_in_a_small_one():
    system = ct.append(ct.ss(0.5, 1, 0.5, 1, 1.0), ct.ss(0.6, 1, 1, 0, 1.0))
    plant = measured(system, y_unit=np.array([1e6, 1e-6]))
    assert not ddd.dissipativity(plant, Supply.passivity()).holds
    assert ddd.output_passivity(plant).value == -math.inf
    bounds = [Supply(np.diag([1e13, (1e-6 * gain) ** 2]), 0, -1) for gain in (2.49, 2.51)]
    assert [ddd.dissipativity(plant, supply).holds for supply in bounds] == [False, True]


def test_growth_after_the_horizon_does_not_hide_a_violation():
    loop = ddd.Loop(ddd.Plant(examples.dead_time.record()), ddd.FIR([3e6] + [0.1] * 60))
    assert not ddd.dissipativity(loop.channel("e"), Supply.gain(2), 15).holds
    assert not ddd.dissipativity(loop.channel("z"), Supply(-1, 0, 1), 40).holds


@pytest.mark.filterwarnings("error")
def test_a_verdict_that_does_not_last_warns():
    assert ddd.dissipativity(TANK, Supply.gain(5), 108).holds
    with pytest.warns(ddd.HorizonWarning, match="not for all time") as caught:
        assert ddd.dissipativity(TANK, Supply.gain(3), 108).holds
    assert caught[0].filename == __file__


@quiet
def test_noisy_data_must_pass_at_the_bad_end():
    plant = ddd.Plant(examples.two_tank.record(223, noise=0.1))
    gain = ddd.l2_gain(plant, 108)
    low, high = gain.interval
    assert low < 2.6395411 < high < 1.2 * low
    doubtful = ddd.dissipativity(plant, Supply.gain((gain.value + high) / 2), 108)
    assert not doubtful.holds and repr(doubtful).startswith("not shown")
    assert ddd.dissipativity(plant, Supply.gain(1.01 * high), 108).holds


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ddd.l2_gain(DATA), "Trajectory is no system"),
        (lambda: ddd.l2_gain(TANK, 0), "not a number of samples"),
        (lambda: ddd.l2_gain(TANK, 10.5), "not a number of samples"),
        (lambda: ddd.l2_gain(TANK, math.nan), "not a number of samples"),
        (lambda: ddd.l2_gain(TANK, 10**12), "limit of 10,000,000"),
        (lambda: ddd.l2_gain(TANK, confidence=95), "out of range"),
        (lambda: ddd.l2_gain(ddd.Plant(examples.dead_time.record()), 10**7).witness, "limited"),
        (lambda: ddd.input_passivity(measured(ct.ss(0.5, [[1, 2]], 1, 0, 1))), "2 inputs and 1"),
        (lambda: ddd.dissipativity(TANK, 2.0), "no supply rate"),
        (lambda: ddd.dissipativity(TANK, Supply(np.eye(2), 0, -1)), r"needs \(1, 1\)"),
        (lambda: Supply([[1, 2], [3, 4]], 0, -1), "Q is not symmetric"),
        (lambda: Supply([1, 2], 0, -1), "number or a matrix"),
        (lambda: Supply.gain(-1), "positive bound"),
        (lambda: Supply.gain(math.inf), "finite"),
        (lambda: Supply.sector(2, 1), "empty"),
    ],
)
def test_bad_arguments_are_explained(call, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        call()


@pytest.mark.parametrize("horizon", [2, 3, 11])
def test_no_output_within_the_dead_time_limits_the_output_passivity(horizon):
    plant = ddd.Plant(ddd.examples.dead_time.record())
    assert ddd.output_passivity(plant, horizon).value == math.inf
    assert ddd.output_passivity(plant, 12).value == -math.inf
