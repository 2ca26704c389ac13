"""The channel from a load at the plant's input to the output, against python-control."""

import functools
import math

import control as ct
import numpy as np
import pytest
from scipy import optimize, signal

import ddd
from ddd import examples
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
SLOW = signal.lti([0.2, 0.02], [1, 0.002])


@functools.cache
def known(shape):
    """A true model with feedthrough, its plant, and stabilising gains, for (outputs, inputs)."""
    (p, m), rng = shape, np.random.default_rng(sum(shape))
    b, c = 0.1 * (np.eye(3, m) + 0.3 * rng.random((3, m))), np.eye(p, 3) + 0.3 * rng.random((p, 3))
    model = ct.ss(np.diag([0.9, 0.8, 0.7]), b, c, 0.02 * rng.random((p, m)), 1.0)
    plant = ddd.Plant(ddd.Trajectory(*truth.simulate(model), 1.0))
    return model, plant, 0.8 * np.linalg.pinv(np.atleast_2d(model.dcgain()))


SHAPES = pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 2), (2, 1)])
HORIZONS = pytest.mark.parametrize("horizon", [25, math.inf])


@SHAPES
@HORIZONS
def test_the_channel_and_its_levels(shape, horizon):
    model, plant, kp = known(shape)
    controller, true = ddd.PI(kp, 0), truth.channels(model, truth.pid(1.0, kp))["load"]
    channel = ddd.Loop(plant, controller).channel("load")
    gain = truth.gain(true, horizon)
    assert channel.shape == shape
    assert ddd.l2_gain(channel, horizon).value == pytest.approx(gain, rel=1e-7)
    specs = [ddd.GainBound("load", SLOW), ddd.Dissipative("load", ddd.Supply.gain(2))]
    expected = truth.level(model, truth.pid(1.0, kp), specs[:1], horizon), gain / 2
    assert ddd.verify(plant, controller, specs, horizon).levels == pytest.approx(expected, rel=1e-6)


@SHAPES
@HORIZONS
def test_no_nearby_controller_beats_the_design(shape, horizon):
    model, plant, _ = known(shape)
    specs = [ddd.GainBound("load", 2), ddd.GainBound("u", 0.3)]
    design = ddd.synthesize(plant, ddd.PI(ki=0), specs, horizon)
    kp = np.atleast_2d(design.parameters["kp"])

    def level(x):
        return truth.level(model, truth.pid(1.0, x.reshape(kp.shape)), specs, horizon)

    assert design.level == pytest.approx(level(kp), rel=1e-6)
    best = optimize.minimize(level, kp.ravel(), method="Nelder-Mead", options={"maxfev": 25}).fun
    assert design.lower_bound <= best and design.level <= 1.001 * best


@HORIZONS
def test_a_supply_on_the_load_gives_the_optimum_and_proof_of_the_same_gain_bound(horizon):
    _, plant, _ = known((1, 1))
    effort = ddd.Supply.gain(3)
    bounds = [ddd.GainBound("load", 2), ddd.GainBound("u", 1 / 3)]
    supplies = [ddd.Dissipative("load", ddd.Supply.gain(0.5)), ddd.Dissipative("u", effort)]
    first, second = (ddd.synthesize(plant, ddd.PI(), x, horizon) for x in (bounds, supplies))
    assert second.level == pytest.approx(first.level, rel=1e-4)
    assert all(0.99 * x.level <= x.lower_bound <= first.level for x in (first, second))


@SHAPES
def test_the_dc_algorithm_meets_a_bound_on_the_load(shape):
    model, plant, kp = known(shape)
    bound = truth.gain(truth.channels(model, truth.pid(1.0, kp))["load"], 25)
    specs = [ddd.GainBound("load", 1 / bound), ddd.GainBound("u", 0.3)]
    design = ddd.synthesize(plant, ddd.PI(), specs, 25, method="dc")
    assert design.status == "feasible" and len(design.history) > 1
    assert 0.9 < truth.level(model, truth.pid(1.0, **design.parameters), specs, 25) <= 1


@HORIZONS
@pytest.mark.parametrize(
    "spec", [ddd.GainBound("load", SLOW), ddd.Dissipative("load", ddd.Supply.sector(-0.1, 0.6))]
)
def test_the_gain_map_agrees_with_verify(spec, horizon):
    _, plant, _ = known((1, 1))
    found = ddd.gain_map(plant, spec, horizon, kp=(0.2, 3), ki=(0.01, 0.3))
    for i, j in [(0, 0), (10, 30), (35, 20)]:
        verdict = ddd.verify(plant, ddd.PI(found.kp[j], found.ki[i]), spec, horizon)
        assert found.level[i, j] == pytest.approx(verdict.level, rel=2e-3)


@HORIZONS
def test_a_noisy_design_holds_on_the_true_plant(horizon):
    plant = ddd.Plant(examples.two_tank.record(600, noise=0.03))
    specs = [ddd.GainBound("load", 0.5), ddd.GainBound("u", 1 / 0.6)]
    design = ddd.synthesize(plant, ddd.PI(), specs, horizon)
    model, controller = truth.model(examples.two_tank), truth.pid(0.5, **design.parameters)
    low, high = design.verdict.intervals[0]
    assert design.status == "feasible" and high < 1.2 * low
    assert low < truth.levels(model, controller, specs, horizon)[0] < high
