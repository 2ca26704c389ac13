"""Limits hold at every operating point, judged on the true process at each."""

import copy

import pytest

import ddd
from benchmarks.processes import Process, TrueLoop, best_pi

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


def test_the_schedule_has_the_best_gains_at_each_point_and_the_export_prints_them():
    design = ddd.tune(VALVE)
    export = design.export(form="standard", time_unit="min")
    assert ddd.tune(AVERAGE).schedule == () and "schedule" not in repr(ddd.tune(AVERAGE).export())
    factors = []
    for (region, process), row in zip(TRUE.items(), design.schedule, strict=True):
        [line] = (x for x in repr(export).splitlines() if x.strip().startswith(region))
        kp, _, minutes = line.removeprefix(f"  {region}").split()[:3]
        typed = TrueLoop(process, float(kp), float(kp) / (60 * float(minutes)))
        assert row.status == "feasible" and line.endswith("verified") and typed.peak <= 1.6
        assert typed.load_iae <= 1.01 * best_pi(process)["load_iae"]
        assert f"covers only a part of the log: {region}." in repr(row.export())
        factors.append(TrueLoop.of(process, design.controller).load_iae / typed.load_iae)
    assert f"up to {max(factors):.2g} times the load IAE, at OP 20 to 30 %" in repr(export)
    assert "Switching between rows is not" in repr(export)


def test_a_schedule_keeps_the_arguments_of_its_design():
    assert [round(x.peak, 2) for x in ddd.tune(VALVE, peak=1.3).schedule] == [1.3, 1.3]
    shaped = ddd.synthesize(VALVE, ddd.PI(kp=0.3), SPECS)
    assert [(x.parameters["kp"], x.verdict.specs) for x in shaped.schedule] == [
        (0.3, (*SPECS,))
    ] * 2


def test_doubts_about_the_whole_log_reach_the_verdict():
    doubted = copy.copy(VALVE)
    doubted.doubts = ("the valve sticks",)
    verdict = ddd.verify(doubted, ddd.PI(0.2, 0.02), SPECS)
    assert "the valve sticks" in verdict.with_controller(ddd.PI(0.3, 0.02)).doubts
