"""`Plant(data, nu, noise_bound=...)` through the toolbox, against the true models."""

import math
from dataclasses import replace

import numpy as np
import pytest

import ddd
from benchmarks.bounded import half_filled, task
from ddd import examples
from ddd.analysis import guarantee
from ddd.bounded.plants import Unproved
from ddd.errors import finding
from tests import truth

DATA, NU, BOUND = half_filled("two_tank")
SPECS, TANK, PI = task("two_tank"), truth.model(examples.two_tank), ddd.PI(0.1764, 0.008059)
ASSUMPTIONS = f"no output sample is off by more than {BOUND:g} V and the plant's lag is 2"
# The least level of a PI on the true model, by a search with python-control.
OPTIMA = {"two_tank": 0.88235, "unstable": 0.75561, "reverse_acting": 0.69797}


@pytest.fixture(scope="module")
def plant():
    return ddd.Plant(replace(DATA, output_units=["V"]), NU, noise_bound=BOUND)


@pytest.mark.parametrize("name", OPTIMA)
def test_the_proved_level_is_near_the_optimum(name):
    data, nu, bound = half_filled(name)
    design = ddd.synthesize(ddd.Plant(data, nu, noise_bound=bound), ddd.PI(), task(name))
    controller = truth.pid(data.dt, **design.parameters)
    true = truth.level(truth.model(examples.siso[name]), controller, task(name))
    assert (design.status, design.stable, design.verdict.confidence) == ("feasible", True, 1)
    assert design.interval[0] <= true <= design.interval[1] <= 1.05 * OPTIMA[name]


def test_gains_of_the_plant_and_of_each_channel(plant):
    channels = truth.channels(TANK, truth.pid(0.5, PI.kp, PI.ki))
    pairs = [(ddd.Loop(plant, PI).channel(name), true) for name, true in channels.items()]
    for system, true in [(plant, TANK), *pairs]:
        gain = ddd.l2_gain(system, confidence=0.5)
        low, high = gain.interval
        assert low <= truth.gain(true) <= high < 1.06 * low
        assert low <= gain.value <= high
        assert (gain.confidence, gain.stable, gain.exact) == (1, True, False)
        assert f"guaranteed if {ASSUMPTIONS}" in str(gain)


def test_an_integrator_gets_no_finite_gain():
    data, nu, bound = half_filled("integrating")
    plant = ddd.Plant(data, nu, noise_bound=bound)
    gain = ddd.l2_gain(plant)
    assert (gain.interval[1], gain.stable) == (math.inf, False)
    assert "not proved stable" in str(plant) and "guaranteed" not in str(gain)


def test_the_verdict_turns_at_the_proved_level(plant):
    high = ddd.verify(plant, PI, ddd.GainBound("e", 1)).interval[1]
    met, missed = (ddd.verify(plant, PI, ddd.GainBound("e", x / high)) for x in (0.99999, 1.00001))
    assert met.holds and not missed.holds
    # No model that was tried fails, so only the proof can have said no.
    assert missed.sampled_levels[0].max() < 1
    assert "not shown to hold" in str(missed) and "guaranteed" not in str(missed)


def test_nothing_holds_without_a_proof(plant, monkeypatch):
    monkeypatch.setattr(guarantee, "worst_level", lambda *_: (0.0, math.inf))
    verdict = ddd.verify(plant, PI, SPECS)
    assert not verdict.holds and not verdict.stable
    assert ddd.tune(plant).status == ddd.synthesize(plant, PI, SPECS).status == "not_found"


@pytest.mark.parametrize("structure", [ddd.PI(), ddd.PID()])
def test_tune_and_its_export(plant, structure):
    design = ddd.tune(plant, structure)
    export = design.export()
    rounded = export.verdict.loops[0].controller
    gains = (getattr(rounded, name, 0.0) for name in ("kp", "ki", "kd", "tf"))
    channels = truth.channels(TANK, truth.pid(0.5, *gains))
    assert design.status == "feasible" and export.verdict.confidence == 1
    assert 1.45 < max(truth.gain(channels[name]) for name in "ez") <= 1.6
    assert str(export).startswith("Verified for all time")
    for text in (str(design), str(export), export.to_c("tank"), str(plant)):
        assert f"guaranteed if {ASSUMPTIONS}" in " ".join(text.replace("*", "").split())
        assert "confidence" not in text


def test_the_export_proves_the_rounded_gains(plant):
    """Four digits would round kp up, past a bound that it just meets."""
    controller = ddd.PI(0.17636, 0.002)
    high = ddd.verify(plant, controller, ddd.GainBound("u", 1)).interval[1]
    spec = ddd.GainBound("u", 1 / high)
    design = ddd.synthesize(plant, controller, spec)
    assert not ddd.verify(plant, ddd.PI(0.1764, 0.002), spec).holds
    assert design.status == "feasible" and "kp = 0.17636" in design.export().parallel


def test_an_exact_record_and_a_list_of_plants(plant):
    exact = ddd.Plant(examples.two_tank.record(223), 2, noise_bound=0)
    true = truth.level(TANK, truth.pid(0.5, PI.kp, PI.ki), SPECS)
    alone, both = ddd.verify(exact, PI, SPECS), ddd.verify([exact, plant], PI, SPECS)
    assert true <= alone.interval[1] < 1.0001 * true
    assert both.interval[1] == ddd.verify(plant, PI, SPECS).interval[1]
    assert str(both).count("guaranteed if") == 2
    assert ddd.tune(exact).status == "feasible"


NOT_COVERED = {
    "dissipativity": lambda plant: ddd.dissipativity(plant, ddd.Supply.gain(5)),
    "input passivity": ddd.input_passivity,
    "output passivity": ddd.output_passivity,
    "a channel's passivity": lambda plant: ddd.input_passivity(ddd.Loop(plant, PI).channel("e")),
    "a gain over a horizon": lambda plant: ddd.l2_gain(plant, 108),
    "a verdict over a horizon": lambda plant: ddd.verify(plant, PI, SPECS, 108),
    "a design over a horizon": lambda plant: ddd.synthesize(plant, ddd.PI(), SPECS, 108),
    "small gain": lambda plant: ddd.synthesize(plant, ddd.PI(), [*SPECS, ddd.SmallGain()]),
    "a supply": lambda plant: ddd.verify(plant, PI, ddd.Dissipative("z", ddd.Supply.gain(2))),
    "a mixed list": lambda plant: ddd.tune([ddd.Plant(examples.two_tank.record(223)), plant]),
    "suggest": ddd.suggest,
    "gain_map": lambda plant: ddd.gain_map(plant, SPECS),
    "trade_off": lambda plant: ddd.trade_off(plant, ddd.PI(), [0.3, 1]),
    "dt": lambda _: ddd.Plant(DATA, NU, noise_bound=BOUND, dt=1.0),
    "input_before": lambda _: ddd.Plant(DATA, NU, noise_bound=BOUND, input_before=0),
    "integrating": lambda _: ddd.Plant(DATA, NU, noise_bound=BOUND, integrating=False),
    "four tanks": lambda _: ddd.Plant(examples.four_tanks.record(), 3, noise_bound=0.1),
}


@pytest.mark.parametrize("name", NOT_COVERED)
def test_all_else_is_refused(plant, name):
    with pytest.raises((ddd.SpecError, ddd.DataError), match="It covers gain bounds") as error:
        NOT_COVERED[name](plant)
    assert finding(error.value).kind is Unproved.NOT_COVERED


def test_plots_claim_no_confidence(plant):
    for figure in (plant.plot(), plant.bode(), ddd.verify(plant, PI, SPECS).plot()):
        texts = [x.get_text() for x in figure.findobj(lambda x: hasattr(x, "get_text"))]
        assert any("band of extreme plants" in text for text in texts)
        assert not any("% band" in text for text in texts)


def test_a_controller_that_regulates_a_load_is_not_taken_for_the_plant():
    """The record obeys u = −K·y exactly, so −1/K explains it with no noise at all."""
    rng, u, y = np.random.default_rng(0), np.zeros(400), np.zeros(400)
    for t in range(1, 400):
        y[t] = 0.9 * y[t - 1] + 0.1 * u[t - 1] + rng.standard_normal()
        u[t] = u[t - 1] - 2 * y[t] + 1.7 * y[t - 1]
    with pytest.warns(ddd.DataWarning):
        design = ddd.tune(ddd.Plant(ddd.Trajectory(u, y), 1, noise_bound=1e-3), effort=1)
    assert not str(design.export()).startswith("Verified")
