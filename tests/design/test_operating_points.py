"""Limits hold at every operating point, judged on the true process at each."""

import copy

import pytest

import ddd
from benchmarks.processes import Process, TrueLoop

# A valve whose gain grows fourfold as it opens.
TRUE = {
    "OP 20 to 30 %": Process([0.4], [12, 8, 1], 3.0, 0.5),
    "OP 70 to 80 %": Process([1.6], [12, 8, 1], 3.0, 0.5),
}
AVERAGE = ddd.Plant(Process([0.8], [12, 8, 1], 3.0, 0.5).log("exact"))
VALVE = copy.copy(AVERAGE)
VALVE.operating_points = tuple(ddd.Plant(process.log("exact")) for process in TRUE.values())
for point, region in zip(VALVE.operating_points, TRUE, strict=True):
    point.region = region
SPECS = [ddd.GainBound("e", ddd.sensitivity_weight(0.02, 1.6))]


def true_loops(controller):
    return [TrueLoop.of(process, controller) for process in TRUE.values()]


def test_gains_for_the_average_plant_fail_where_the_gain_is_high():
    controller = ddd.tune(AVERAGE).controller
    loop, true = ddd.Loop(VALVE, controller), true_loops(controller)
    assert loop.peak == pytest.approx(true[1].peak, rel=1e-3) and loop.peak > 2
    assert loop.load_iae == pytest.approx(max(x.load_iae for x in true), rel=1e-3)
    assert loop.margins == loop.points[1].margins and "OP 70 to 80 % margins" in repr(loop)
    assert ddd.verify(AVERAGE, controller, SPECS).level < 1.1
    verdict = ddd.verify(VALVE, controller, SPECS)
    assert not verdict.holds and "OP 20 to 30 % margins" in repr(verdict)


def test_a_loop_is_stable_only_if_it_is_so_at_every_point():
    controller = ddd.PI(3, 0.1)
    assert [x.stable for x in true_loops(controller)] == [True, False]
    assert ddd.Loop(AVERAGE, controller).stable and not ddd.Loop(VALVE, controller).stable


def test_designs_hold_at_every_point():
    tuned, shaped = ddd.tune(VALVE), ddd.synthesize(VALVE, ddd.PI(), SPECS)
    assert tuned.status == "feasible"
    assert 1.59 < max(x.peak for x in true_loops(tuned.controller)) <= 1.6
    listed = ddd.synthesize(list(VALVE.operating_points), ddd.PI(), SPECS)
    assert shaped.parameters == listed.parameters and len(shaped.verdict.loops) == 2


def test_doubts_about_the_whole_log_reach_the_verdict():
    doubted = copy.copy(VALVE)
    doubted.doubts = ("the valve sticks",)
    verdict = ddd.verify(doubted, ddd.PI(0.2, 0.02), SPECS)
    assert "the valve sticks" in verdict.with_controller(ddd.PI(0.3, 0.02)).doubts
