"""`verify`, against python-control on the true models and against the paper's theorem."""

import math

import control as ct
import numpy as np
import pytest

import ddd
from benchmarks import agreement
from ddd import Supply, examples, paper
from tests import truth

DATA = examples.two_tank.record(223)
TANK, TRUE_TANK = ddd.Plant(DATA), truth.model(examples.two_tank)
SPECS = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
PAPERS, TRUE_PAPERS = ddd.PI(0.1551, 0.0084), truth.pid(0.5, 0.1551, 0.0084)
quiet = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("horizon", "level"), [(108, 0.862441), (math.inf, 0.946344)])
def test_the_papers_controller(horizon, level):
    verdict = ddd.verify(TANK, PAPERS, SPECS, horizon)
    assert verdict.holds and verdict.stable and verdict
    assert verdict.level == pytest.approx(level, abs=5e-6)
    assert verdict.interval == (verdict.level,) * 2
    assert verdict.levels == pytest.approx(truth.levels(TRUE_TANK, TRUE_PAPERS, SPECS, horizon))


@pytest.mark.parametrize("seed", range(60))
def test_random_plants_and_controllers(seed):
    case = agreement.compare(seed)
    assert case.agrees and case.error < 1e-6, case


def test_the_study_notices_a_wrong_verdict(monkeypatch):
    monkeypatch.setattr("ddd.analysis.verify.MET", 10.0)
    assert not all(agreement.compare(seed).agrees for seed in range(20))


@quiet
@pytest.mark.parametrize("channel", "zeu")
def test_any_supply_gets_the_verdict_of_the_literal_matrices(channel):
    basis, verdicts = paper.pi_basis(60, 0.5), []
    supplies = [Supply.gain(x) for x in (0.15, 0.3, 1.3)]
    supplies += [Supply.passivity(x) for x in (-0.3, -0.01, 0.1)]
    supplies += [Supply.sector(-0.2, 0.6), Supply.sector(0.1, 1.4), Supply(-0.01, 0.2, 1)]
    for supply in supplies:
        literal = paper.qmi(DATA, 62, 2, basis, supply, channel)([0.1551, 0.0084])
        verdicts.append(ddd.verify(TANK, PAPERS, ddd.Dissipative(channel, supply), 60).holds)
        assert verdicts[-1] == paper.is_semidefinite(-literal), supply
    assert any(verdicts) and not all(verdicts)


@quiet
@pytest.mark.parametrize("horizon", [108, math.inf])
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_passivity_of_a_channel_on_both_sides_and_in_any_unit(horizon, unit):
    plant, controller = ddd.Plant(ddd.Trajectory(DATA.u * unit, DATA.y, 0.5)), ddd.PI(2 * unit, 0)
    effort = truth.channels(TRUE_TANK, truth.pid(0.5, 2))["u"]
    index = truth.margin(effort, 0, 0.5, 0, horizon)
    for shift, holds in [(-1e-4, True), (1e-4, False)]:
        spec = ddd.Dissipative("u", Supply.passivity((index + shift) * unit))
        assert ddd.verify(plant, controller, spec, horizon).holds == holds
    for tiny in (0, -1e-12 * unit):
        spec = ddd.Dissipative("u", Supply.passivity(tiny))
        assert not ddd.verify(plant, ddd.PI(-0.1 * unit, 0), spec, horizon).holds


def test_a_gain_supply_has_the_level_of_the_gain_bound():
    specs = [ddd.GainBound("u", 1 / 0.25), ddd.Dissipative("u", Supply.gain(0.25))]
    assert ddd.verify(TANK, PAPERS, specs).levels == pytest.approx([0.27306 / 0.25] * 2, rel=1e-4)


def test_other_specifications_decide_the_verdict_but_not_the_level():
    verdict = ddd.verify(TANK, PAPERS, [SPECS, ddd.Dissipative("e", Supply.gain(1.2))])
    assert not verdict.holds and verdict.level < 1 < verdict.levels[2]
    assert "e dissipative  1.053  not met" in repr(verdict)


def test_a_bound_that_is_met_exactly_holds_and_a_hair_less_does_not():
    controller = ddd.PI(0.2, 0.003)
    assert ddd.verify(TANK, controller, ddd.GainBound("z", 1)).holds
    verdict = ddd.verify(TANK, controller, ddd.GainBound("z", 1.000001))
    assert not verdict.holds and "level 1.000001" in repr(verdict)


@quiet
@pytest.mark.parametrize("horizon", [108, math.inf])
def test_small_gain(horizon):
    taps = np.array([0.1, -0.05, 0.02])
    product = truth.gain(truth.fir(0.5, taps), horizon) * truth.gain(TRUE_TANK, horizon)
    for level in (0.999, 1.001):
        verdict = ddd.verify(TANK, ddd.FIR(taps * level / product), ddd.SmallGain(), horizon)
        assert (verdict.holds, verdict.level) == (level < 1, pytest.approx(level))
    assert ddd.verify(TANK, PAPERS, ddd.SmallGain()).level == math.inf


def test_a_finite_verdict_that_does_not_last_warns():
    controller = ddd.PI(0.0145, 0.011379)
    with pytest.warns(ddd.HorizonWarning, match="for all time the level reaches 1.98") as caught:
        verdict = ddd.verify(TANK, controller, SPECS, 108)
    assert verdict.holds and verdict.stable and caught[0].filename == __file__
    assert not ddd.verify(TANK, controller, SPECS).holds


def test_a_finite_verdict_on_an_unstable_loop_says_so():
    plant, controller = ddd.Plant(examples.unstable.record()), ddd.PI(2.19655, -2.420457)
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(1.0), 1 / 8)
    with pytest.warns(ddd.HorizonWarning, match="unstable. Do not connect"):
        verdict = ddd.verify(plant, controller, specs, 108)
    assert verdict.holds and not verdict.stable and "loop UNSTABLE" in repr(verdict)
    assert ddd.verify(plant, controller, specs).level == math.inf
    assert ddd.verify(plant, controller, specs, 10**6).level == math.inf


@pytest.mark.parametrize(
    "spec", [ddd.GainBound("z", 0.01), ddd.GainBound("z", 0), ddd.Dissipative("z", Supply(1, 0, 1))]
)
def test_a_hidden_unstable_mode_fails_the_mildest_specification(spec):
    pole = truth.radius(truth.model(examples.unstable))
    controller = ct.tf([2, -2 * pole], [1, -0.9], 0.02)
    verdict = ddd.verify(ddd.Plant(examples.unstable.record()), controller, spec)
    assert (verdict.holds, verdict.stable, verdict.level) == (False, False, math.inf)


def test_growth_after_the_horizon_does_not_hide_a_violation():
    plant, controller = ddd.Plant(examples.dead_time.record()), ddd.FIR([3e6] + [0.1] * 60)
    assert not ddd.verify(plant, controller, ddd.Dissipative("e", Supply.gain(2)), 15).holds


@quiet
@pytest.mark.parametrize("horizon", [108, math.inf])
def test_a_weight_for_each_channel(horizon):
    plant = ddd.Plant(examples.four_tanks.record())
    kp, ki = np.array([[0.8, -0.2], [0.1, 0.6]]), np.diag([0.02, 0.01])
    weights = [ddd.sensitivity_weight(0.02), ddd.sensitivity_weight(0.005, peak=1.5)]
    specs = ddd.mixed_sensitivity(weights, [0.5, 0.1], 0.7)
    expected = truth.levels(truth.model(examples.four_tanks), truth.pid(3, kp, ki), specs, horizon)
    assert ddd.verify(plant, ddd.PI(kp, ki), specs, horizon).levels == pytest.approx(expected)


def test_a_large_channel_does_not_hide_a_violation_in_a_small_one():
    u, y = truth.simulate(ct.append(ct.ss(0.5, 1, 0.5, 1, 1.0), ct.ss(0.6, 1, 1, 0, 1.0)))
    plant = ddd.Plant(ddd.Trajectory(u, y * [1e6, 1e-6]))
    spec = ddd.Dissipative("u", Supply(np.diag([1e-16, 1e12]), 0, -1))
    level = truth.gain(ct.feedback(1e-7, ct.ss(0.5, 1, 0.5e6, 1e6, 1.0))) / 1e-8
    assert ddd.verify(plant, ddd.PI([1e-7, 1e5], 0), spec).level == pytest.approx(level)


def test_several_plants_give_the_worst_of_each_figure():
    loads = examples.flexible_transmission.values()
    plants, specs = [ddd.Plant(x.record()) for x in loads], ddd.mixed_sensitivity(0.2, 1, 0.5)
    controller = truth.fir(0.05, [0.01], True)
    each = [truth.levels(truth.model(x), controller, specs) for x in loads]
    verdict = ddd.verify(plants, ddd.FIR([0.01], integrator=True), specs)
    assert verdict.levels == pytest.approx(np.max(each, axis=0))
    assert verdict.holds and "plant 3 margins" in repr(verdict)
    both = [TANK, ddd.Plant(examples.reverse_acting.record())]
    for order in (both, both[::-1]):
        verdict = ddd.verify(order, PAPERS, SPECS)
        assert (verdict.holds, verdict.stable) == (False, False)
    with pytest.raises(ddd.DataError, match="one sampling time"):
        ddd.verify([TANK, plants[0]], PAPERS, SPECS)


def test_noisy_data_must_pass_at_the_bad_end():
    plant = ddd.Plant(examples.two_tank.record(1000, noise=0.1))
    verdict = ddd.verify(plant, PAPERS, ddd.GainBound("u", 1))
    low, high = verdict.interval
    assert low < verdict.level < high and verdict.level == pytest.approx(0.27306, rel=0.01)
    assert ddd.verify(plant, PAPERS, ddd.GainBound("u", 0.999 / high)).holds
    doubtful = ddd.verify(plant, PAPERS, ddd.GainBound("u", 2 / (verdict.level + high)))
    assert doubtful.level < 1 and not doubtful.holds and repr(doubtful).startswith("not shown")


def test_the_summary():
    lines = repr(ddd.verify(TANK, PAPERS, SPECS)).splitlines()
    assert lines[:3] == [
        "holds for all time: level 0.946, loop stable",
        "  e  0.946  binding",
        "  u  0.910",
    ]
    assert all(word in " ".join(lines) for word in ("gain", "phase", "delay", "overshoot", "settl"))


@pytest.mark.parametrize(
    ("specs", "cause"),
    [
        (lambda: [], "no list of specifications"),
        (lambda: Supply.gain(2), "no list of specifications"),
        (lambda: ddd.mixed_sensitivity(None, None), "no list of specifications"),
        (lambda: ddd.GainBound("y", 1), "no channel 'y'"),
        (lambda: ddd.Dissipative("e", 2), "no supply rate"),
        (lambda: ddd.GainBound("e", ct.tf([1, 1], [1])), "weight on e is improper"),
        (lambda: ddd.GainBound("u", ct.tf(1, [1, 0], 0.1)), "weight on u has dt = 0.1"),
        (lambda: ddd.GainBound("u", [1, 2]), "for 2 signals, but the channel has 1"),
        (lambda: ddd.GainBound("e", ddd.sensitivity_weight(0.03, floor=0)), "floor > 0"),
        (lambda: ddd.GainBound("e", ddd.sensitivity_weight(-1)), "bandwidth = -1"),
        (lambda: ddd.GainBound("e", ddd.sensitivity_weight(1, peak=0)), "peak = 0"),
    ],
)
def test_bad_specifications_are_explained(specs, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        ddd.verify(TANK, PAPERS, specs())
