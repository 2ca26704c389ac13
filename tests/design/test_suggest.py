"""Suggested wishes can be met on the true plant, and are neither timid nor tied to units."""

import sys

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd import examples


def true_level(example, wishes, design):
    """The level on the true model, on a dense grid, or infinity if that loop is unstable."""
    g = control.tf(*example.entries[0][0], example.dt)
    controller = design.to_scipy()
    k = control.tf(controller.num, controller.den, controller.dt)
    if np.abs(control.feedback(g * k).poles()).max() >= 1:
        return np.inf
    z = np.exp(1j * np.geomspace(1e-6, 3.14, 5000))
    s, sensitivity = 2 / example.dt * (z - 1) / (z + 1), 1 / (1 + g(z) * k(z))
    weight = (s / wishes.peak + wishes.bandwidth) / (s + 0.01 * wishes.bandwidth)
    return max(np.abs(weight * sensitivity).max(), np.abs(k(z) * sensitivity).max() / wishes.effort)


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("name", examples.siso)
def test_the_true_plant_meets_wishes_near_those_of_the_example(name, noise):
    example = examples.siso[name]
    plant = ddd.Plant(example.record(noise=noise))
    wishes = ddd.suggest(plant)
    design = ddd.synthesize(plant, ddd.PI(), wishes.specs)
    assert design.status == "feasible"
    assert 0.7 < true_level(example, wishes, design) <= 1
    assert 1 / 3 < wishes.bandwidth / example.bandwidth < 3
    assert 1 / 3 < wishes.effort / example.effort < 3
    assert wishes.peak <= 2.5


@settings(max_examples=10)
@given(st.floats(0.5, 0.99), st.floats(-0.5, 0.9), st.integers(1, 25), st.sampled_from([-40, 0.2]))
def test_any_lag_with_dead_time_gets_wishes_that_it_meets(slow, fast, delay, gain):
    den = np.pad(np.poly([slow, fast]), (0, delay - 1))
    example = examples.Example([[([gain * den.sum()], list(den))]], 0.1, np.nan, np.nan)
    plant = ddd.Plant(example.record(400))
    wishes = ddd.suggest(plant)
    design = ddd.synthesize(plant, ddd.PI(), wishes.specs)
    assert design.status == "feasible"
    assert 0.6 < true_level(example, wishes, design) <= 1


@pytest.mark.parametrize(("u", "y", "time"), [(1e6, 1, 1e-4), (1, 1e6, 1e3), (1e-6, -1e-3, 1)])
def test_the_wishes_follow_the_units(u, y, time):
    data = examples.third_order.record(300)
    plain = ddd.suggest(ddd.Plant(data))
    scaled = ddd.suggest(ddd.Plant(ddd.Trajectory(u * (data.u + 5), y * data.y, time * data.dt)))
    assert scaled.bandwidth * time == pytest.approx(plain.bandwidth, rel=0.05)
    assert scaled.effort * abs(y / u) == pytest.approx(plain.effort, rel=0.05)
    assert scaled.peak == plain.peak


@pytest.mark.parametrize(
    ("sources", "structure"),
    [
        ([examples.third_order], ddd.PID(tf=0.2)),
        ([examples.four_tanks], ddd.PI(diagonal=True)),
        (examples.flexible_transmission.values(), ddd.PI()),
    ],
)
def test_other_structures_and_several_plants(sources, structure):
    plants = [ddd.Plant(example.record(400)) for example in sources]
    specs = ddd.suggest(plants, structure).specs
    assert ddd.synthesize(plants, structure, specs).status == "feasible"


def test_a_resonance_slows_the_wishes_no_more_than_it_must():
    # Under integral action alone, 1/(s² + 0.02 s + 1) turns unstable at a bandwidth of 0.02.
    num, den, _ = signal.cont2discrete(([1], [1, 0.02, 1]), 0.2)
    example = examples.Example([[(list(num[0]), list(den))]], 0.2, np.nan, np.nan)
    wishes = ddd.suggest(ddd.Plant(example.record(300)))
    assert 0.002 < wishes.bandwidth < 0.02 and wishes.peak == 2


def test_a_plant_that_cannot_hold_a_set_point_gets_no_suggestion():
    u = np.random.default_rng(0).standard_normal(300)
    washout = ddd.Plant(ddd.Trajectory(u, signal.lfilter([0, 1, -1], [1, -0.8], u)))
    with pytest.raises(ddd.DataError, match="no PI was found"):
        ddd.suggest(washout)
    tanks = examples.four_tanks.record(300)
    u, y = tanks.u[:, 0], signal.lfilter([0, 1], [1, -0.8], tanks.u[:, 0])
    two_outputs = ddd.Trajectory(u, np.column_stack([y, signal.lfilter([0, 1], [1, -0.5], y)]))
    with pytest.raises(ddd.SpecError, match="no more outputs than inputs"):
        ddd.suggest(ddd.Plant(two_outputs))


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize(
    ("name", "columns"),
    [("thermal_prbs.csv", ()), ("dcmotor_prbs.csv", ()), ("tclab_steps.xlsx", (1, 2, 0))],
)
def test_measured_records(records, name, columns):
    plant = ddd.Plant(ddd.read(records / name, *columns))
    design = ddd.synthesize(plant, ddd.PI(), ddd.suggest(plant).specs)
    assert design.status == "feasible"
    assert design.margins.phase > 45 and design.margins.gain > 2


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_refusal_takes_no_more_designs_than_a_suggestion(noise, monkeypatch):
    designs, module = [], sys.modules["ddd.design.suggest"]
    monkeypatch.setattr(module, "synthesize", lambda *x: designs.append(x) or ddd.synthesize(*x))
    ddd.suggest(ddd.Plant(examples.two_tank.record(noise=noise)))
    usual, rng = len(designs), np.random.default_rng(0)
    u = rng.standard_normal(600)
    y = signal.lfilter([0, 1, -1], [1, -0.8], u) + noise * rng.standard_normal(600)
    lag = ddd.Plant(examples.third_order.record(noise=noise))
    for plant, structure in [(ddd.Plant(ddd.Trajectory(u, y)), ddd.PI()), (lag, ddd.PI(ki=0))]:
        designs.clear()
        with pytest.raises(ddd.DataError, match="no PI was found"):
            ddd.suggest(plant, structure)
        assert len(designs) <= usual
