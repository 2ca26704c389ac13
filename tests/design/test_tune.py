"""`tune`, judged on the true models."""

import math
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize, signal

import ddd
from benchmarks import batch
from benchmarks.processes import BATCH, Process, TrueLoop, best_pi
from ddd import examples
from ddd.analysis.evidence import Lack
from ddd.design.kinds import Note
from tests import truth

LAG = BATCH["P2 T=4"]
EXACT = ddd.Plant(LAG.log("exact"))


def true_pid(design):
    controller = design.controller
    dt = design.verdict.loops[0].plant.dt
    return truth.pid(dt, **design.parameters, tf=getattr(controller, "tf", 0.0))


def true_peak(model, controller):
    loop = truth.channels(model, controller)
    return max(truth.gain(loop[name]) for name in "ez")


def true_iae(model, controller, samples=3000):
    steps = ct.step_response(ct.feedback(model, controller), np.arange(samples) * model.dt)
    return np.abs(steps.outputs).sum() * model.dt


def setpoint_response(process, controller, samples=1500):
    """The true output under the textbook's weighted PID, sample by sample."""
    (a, b, c), dt, kd = process.matrices, process.dt, getattr(controller, "kd", 0.0)
    tf, weight = getattr(controller, "tf", 0.0), getattr(controller, "c", 0.0)
    x, integral, derivative, last, outputs = np.zeros(len(a)), 0.0, 0.0, 0.0, []
    for _ in range(samples):
        outputs.append(y := c @ x)
        derivative, last = (tf * derivative + kd * (weight - y - last)) / (tf + dt), weight - y
        x = a @ x + b * (controller.kp * (controller.b - y) + integral + derivative)
        integral += controller.ki * dt * (1 - y)
    return np.array(outputs)


def test_the_judge_reproduces_the_batchs_own_figures():
    for process in list(BATCH.values())[::19]:
        gains = dict(process.best_pid)
        iae, loop = gains.pop("load_iae"), TrueLoop(process, **gains, tf=process.dt)
        assert (loop.load_iae, loop.peak) == pytest.approx((iae, 1.6), rel=2e-4)


@pytest.mark.parametrize("kind", ["PI", "PID"])
def test_exact_records_of_the_batch_give_the_best_gains_and_a_proof(kind):
    outcomes = [batch.measure(name, "exact", kind) for name in list(BATCH)[::7]]
    assert list(batch.shortfalls("exact", kind, outcomes)) == []


@pytest.mark.parametrize("log", ["steps", "service", "step", "fast"])
def test_noisy_logs_of_the_batch_come_near_the_best_and_keep_the_peak(log):
    outcomes = [batch.measure(name, log, "PI") for name in list(BATCH)[3::12]]
    # Eleven logs cannot show the batch's quantiles. `make batch` measures those.
    assert all(x.feasible and x.peak < 1.7 for x in outcomes)
    assert np.median([x.iae for x in outcomes]) < 1.1 and max(x.iae for x in outcomes) < 2.5


@pytest.mark.parametrize(
    ("fault", "message"),
    [({"iae": 1.03}, "IAE"), ({"peak": 1.61}, "too often"), ({"bound": 1.01}, "above the best")],
)
def test_the_study_names_a_shortfall(fault, message):
    good = batch.Outcome("P", 1.0, 1.6, True, 0.99)
    assert not list(batch.shortfalls("exact", "PI", [good]))
    assert message in " ".join(batch.shortfalls("exact", "PI", [replace(good, **fault)]))


@settings(max_examples=20)
@example(-40.0, 0.5, 0.0, 1.0, 1.5, 1e-3)
@given(
    st.sampled_from([-40.0, -1.0, 0.003, 2.0]),
    st.floats(0.5, 60),
    st.floats(0, 3),
    st.floats(0.1, 8),
    st.floats(1.2, 2.0),
    st.sampled_from([1e-3, 1.0, 60.0]),
)
def test_any_lag_in_any_units_gets_its_best_pi(gain, slow, fast, delay, peak, unit):
    den = np.polymul([slow * unit, 1], [(fast + 0.05) * unit, 1]).tolist()
    process = Process([gain], den, delay * unit, 0.5 * unit)
    design = ddd.tune(ddd.Plant(process.log("exact")), peak=peak)
    loop, best = TrueLoop.of(process, design.controller), best_pi(process, peak)["load_iae"]
    assert design.status == "feasible" and loop.peak <= peak
    assert design.parameters["kp"] * gain > 0 and design.parameters["ki"] * gain > 0
    assert (design.load_iae, design.peak) == pytest.approx((loop.load_iae, loop.peak), rel=1e-3)
    assert 0.6 * best < design.load_bound <= best and loop.load_iae <= 1.02 * best


@pytest.mark.parametrize("name", examples.siso)
def test_every_example_gets_gains_of_one_sign_that_hold(name):
    example = examples.siso[name]
    model, design = truth.model(example), ddd.tune(ddd.Plant(example.record()), ddd.PID())
    kp, ki, kd = design.parameters.values()
    assert design.status == "feasible" and true_peak(model, true_pid(design)) <= 1.6
    assert kp * ki > 0 and kp * kd > 0 and 0.099 <= design.controller.tf * kp / kd <= 1.001
    assert design.load_iae == pytest.approx(true_iae(model, true_pid(design)), rel=1e-4)
    assert design.load_bound <= design.load_iae


def test_the_ripples_of_a_long_dead_time_do_not_cost_a_pid_its_optimum():
    assert batch.measure("P1 T=0.02", "exact", "PID").iae < 1.01


def test_what_is_given_is_kept():
    design = ddd.tune(EXACT, ddd.PID(kp=1.5, tf=0, b=0.3, c=1))
    controller = design.controller
    assert (controller.kp, controller.tf, controller.b, controller.c) == (1.5, 0, 0.3, 1)
    assert design.status == "feasible" and "such PID" in repr(design)
    gentle, wild = (ddd.tune(EXACT, ddd.PI(kp, 0.1)) for kp in (1, 10))
    assert gentle.parameters == {"kp": 1, "ki": 0.1} and "Leaving all gains free" in gentle.reason
    assert wild.status != "feasible" and wild.reason.endswith("Check the gains that were given.")


@pytest.mark.parametrize(("name", "little"), [("P1 T=0.02", True), ("P2 T=4", False)])
def test_it_says_when_derivative_action_gains_little(name, little):
    # The batch's best PID is 7% and 60% better than its best PI.
    design = ddd.tune(ddd.Plant(BATCH[name].log("exact")), ddd.PID())
    assert ("Derivative action gains under 10%" in repr(design)) == little


def test_an_unreachable_peak_gives_the_most_robust_pi_and_names_its_peak():
    plant, model = ddd.Plant(examples.unstable.record()), truth.model(examples.unstable)
    least = optimize.minimize_scalar(
        lambda kp: true_peak(model, truth.pid(0.02, kp)), bounds=(2, 10), options={"xatol": 0.01}
    ).fun
    design = ddd.tune(plant, peak=1.2)
    named = float(design.reason.partition("a peak of ")[2].split()[0])
    assert design.status != "feasible" and design.stable and design.reason in repr(design)
    assert least <= true_peak(model, true_pid(design)) <= named <= 1.03 * least
    assert ddd.tune(plant, peak=named).status == "feasible"
    assert not str(design.export()).startswith("Verified")


def test_a_plant_that_no_pi_stabilises_is_not_called_feasible():
    process = Process([1.0], [1, 0, 0], 0.3, 0.1)
    design = ddd.tune(ddd.Plant(process.log("exact")))
    assert design.status != "feasible" and not design.stable and math.isinf(design.load_iae)
    assert "keeps the loop stable" in repr(design)
    pid = ddd.tune(ddd.Plant(process.log("exact")), ddd.PID(), peak=2)
    assert pid.status == "feasible" and TrueLoop.of(process, pid.controller).peak <= 2


def test_an_effort_limit_holds_and_one_that_rules_out_integral_action_is_named():
    design = ddd.tune(EXACT, ddd.PID(), effort=3)
    assert TrueLoop.of(LAG, design.controller).magnitudes[2].max() == pytest.approx(3, rel=5e-3)
    assert design.effort == 3 and "effort limit" in design.reason
    # To hold a set point takes the inverse of the static gain, which is 1.
    starved = ddd.tune(EXACT, effort=0.5)
    assert starved.status != "feasible" and "an effort of 1.0" in starved.reason


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize(
    ("noise", "structure"), [(0.1, ddd.PID()), (0.3, ddd.PI()), (1, ddd.PID())]
)
def test_sensor_noise_moves_the_actuator_by_at_most_a_fiftieth_of_its_span(noise, structure):
    u = np.tile(np.repeat([0.0, 5, -5], 150), 3)
    y = LAG.simulate(u) + noise * np.random.default_rng(0).standard_normal(len(u))
    plant = ddd.Plant(ddd.Trajectory(u, y, LAG.dt), input_range=(-12.5, 12.5))
    design = ddd.tune(plant, structure)
    model = ct.ss(LAG.matrices[0], LAG.matrices[1][:, None], LAG.matrices[2], 0, LAG.dt)
    moved = noise * np.linalg.norm(truth.toeplitz(ct.feedback(true_pid(design), model), 900)[:, 0])
    assert design.status == "feasible" and "noise limit" in design.reason
    assert 0.015 * np.ptp(u) < moved <= 0.05 * np.ptp(u)
    free = ddd.tune(plant, structure, effort=math.inf)
    assert free.load_iae < design.load_iae and "guessed" not in repr(design)
    assert f"costs {design.load_iae / free.load_iae:.3g} times the load IAE" in repr(design)


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
def test_the_noise_limit_follows_the_actuators_span_and_not_the_bump():
    process, noise = Process([2.0], [1600, 208, 1], 4.0, 2.0), 0.05
    designs = []
    for bump, unit in [(3, "%"), (12, "%"), (3, "kW")]:
        u = np.repeat([0.0, bump, -bump, 0], [50, 300, 300, 300])
        y = process.simulate(u) + noise * np.random.default_rng(0).standard_normal(len(u))
        data = ddd.Trajectory(u + 2, y, process.dt, input_units=[unit])
        designs.append(ddd.tune(ddd.Plant(data)))
    small, large, guessed = designs
    assert [small.effort, large.effort] == pytest.approx([0.02 * 100 / noise] * 2, rel=0.1)
    assert TrueLoop.of(process, small.controller).load_iae < 1.3 * best_pi(process)["load_iae"]
    kinds = [note.kind for note in guessed.notes]
    assert kinds[:3] == [Note.EFFORT_BINDS, Note.COST_OF_EFFORT, Note.SPAN_GUESSED]
    assert "guessed as 10" in repr(guessed) and "guessed" not in repr(small)


@pytest.mark.parametrize(
    ("rest", "unit", "span"),
    [(70, "", 100), (0, "", 100), (900, "", 1810), (-70, "", 150), (70, "kW", 150)],
)
def test_a_guessed_span_is_stated_even_where_the_limit_does_not_bind(rest, unit, span):
    data = LAG.log("steps")
    design = ddd.tune(ddd.Plant(ddd.Trajectory(data.u + rest, data.y, LAG.dt, input_units=[unit])))
    assert design.reason.kind is Note.PEAK_BINDS and f"guessed as {span}." in repr(design)


def test_gains_that_nothing_limits_are_no_result():
    u = np.random.default_rng(0).uniform(-1, 1, 200)
    plant = ddd.Plant(ddd.Trajectory(u, signal.lfilter([0.8], [1, -0.6], u)))
    design = ddd.tune(plant)
    assert design.status == "not_found" and design.reason.kind is Lack.ROLL_OFF
    assert ddd.tune(plant, effort=1).status == "feasible"


def test_an_integrator_that_does_nothing_is_not_feasible():
    idle, working = (ddd.tune(EXACT, ddd.PI(ki=ki)) for ki in (2e-6, 0.02))
    assert idle.verdict.holds and idle.status == "not_found" and working.status == "feasible"
    assert idle.reason.kind is Lack.INTEGRAL_ACTION and idle.load_bound == 0


@pytest.mark.parametrize("structure", [ddd.PI(), ddd.PID()], ids=["PI", "PID"])
@pytest.mark.parametrize("name", ["P1 T=1", "P2 T=4", "P6 L=0.5"])
def test_the_set_point_weight_is_the_best_within_the_overshoot(name, structure):
    process = BATCH[name]
    design = ddd.tune(ddd.Plant(process.log("exact")), structure)
    chosen, loop = design.controller, design.verdict.loops[0]
    own, *others = (
        setpoint_response(process, replace(chosen, b=b)) for b in [chosen.b, *np.linspace(0, 1, 21)]
    )
    allowed = max(1.05, min(y.max() for y in others))
    assert getattr(chosen, "c", 0) == 0 and own.max() <= allowed + 1e-9
    rivals = [abs(1 - y).sum() for y in others if y.max() <= 1.05]
    assert abs(1 - own).sum() <= min(rivals, default=math.inf) + 1e-6
    np.testing.assert_allclose(loop.step_response(len(own)), own, atol=1e-6)
    assert design.margins.overshoot == pytest.approx(100 * max(own.max() - 1, 0), abs=0.01)
    assert f"the overshoot is {100 * max(others[-1].max() - 1, 0):.1f}%" in repr(design)


def test_set_point_weights_leave_the_channels_and_the_load_alone():
    plain, weighted = (ddd.Loop(EXACT, ddd.PID(2, 0.3, 2, 0.3, b=b, c=b)) for b in (1, 0.4))
    assert plain.peak == weighted.peak and plain.load_iae == weighted.load_iae
    assert ddd.l2_gain(plain.channel("u")).value == ddd.l2_gain(weighted.channel("u")).value
    expected = setpoint_response(LAG, weighted.controller, 200)
    np.testing.assert_allclose(weighted.step_response(200), expected, atol=1e-6)
    true = TrueLoop.of(LAG, weighted.controller).load_response(400)
    np.testing.assert_allclose(weighted.load_response(400), true, atol=1e-6)
    assert weighted.load_response(400, "u")[[0, -1]] == pytest.approx([0, -1], abs=1e-4)


def test_a_list_of_plants_gets_the_least_worst_iae():
    processes = [Process([1.0], [8, 1], 1.0, 0.25), Process([0.6], [3, 1], 2.0, 0.25)]

    def worst(gains, figure):
        return max(getattr(TrueLoop(x, *gains), figure) for x in processes)

    design = ddd.tune([ddd.Plant(x.log("exact")) for x in processes])
    gains = np.array([*design.parameters.values()])
    grid = [gains * (a, b) for a in np.linspace(0.7, 1.3, 9) for b in np.linspace(0.7, 1.3, 9)]
    assert design.status == "feasible" and worst(gains, "peak") <= 1.6
    assert design.load_bound <= design.load_iae == pytest.approx(worst(gains, "load_iae"))
    assert design.load_iae <= 1.005 * min(
        worst(x, "load_iae") for x in grid if worst(x, "peak") <= 1.6
    )


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
def test_a_vague_record_is_tuned_until_its_peak_binds():
    design = ddd.tune(ddd.Plant(examples.two_tank.record(200, noise=0.6)), ddd.PID(), 1.6, math.inf)
    assert design.status == "feasible" and design.reason.kind is Note.PEAK_BINDS


@pytest.mark.parametrize("name", ["P1 T=50", "P6 L=1.0"])
def test_the_rounds_end_at_a_limit_where_two_models_or_peaks_take_turns(name):
    plant = ddd.Plant(BATCH[name].log("step", [0, list(BATCH).index(name)]))
    assert ddd.tune(plant, effort=math.inf).reason.kind is Note.PEAK_BINDS


def test_sharp_resonances_get_a_pid_with_hardly_any_proportional_action():
    loads = examples.flexible_transmission.values()
    plants, models = [ddd.Plant(x.record()) for x in loads], list(map(truth.model, loads))
    pi, pid = (true_pid(ddd.tune(plants, x)) for x in (ddd.PI(), ddd.PID()))
    assert max(true_peak(model, pid) for model in models) <= 1.6
    assert max(true_iae(x, pid) for x in models) < 0.9 * max(true_iae(x, pi) for x in models)


def test_wood_and_berrys_column_beats_its_blt_gains_at_their_own_peak():
    # Wood and Berry (1973) in minutes, and Luyben's (1986) biggest-log-modulus tuning of it.
    column = [[(12.8, 16.7, 1), (-18.9, 21.0, 3)], [(6.6, 10.9, 7), (-19.4, 14.4, 3)]]
    kp, ti, dt = np.array([0.375, -0.075]), np.array([8.29, 23.6]), 1.0

    def sampled(gain, lag, delay):
        pole = math.exp(-dt / lag)
        return [gain * (1 - pole)], [1, -pole] + [0] * round(delay / dt)

    example = examples.Example([[sampled(*x) for x in row] for row in column], dt, 0, 0)
    model, blt = truth.model(example), truth.pid(dt, np.diag(kp), np.diag(kp / ti))
    design = ddd.tune(ddd.Plant(example.record(600)), ddd.PI(diagonal=True), true_peak(model, blt))
    assert design.status == "feasible" and true_peak(model, true_pid(design)) <= true_peak(
        model, blt
    )
    assert design.load_iae == pytest.approx(true_iae(model, true_pid(design)), rel=1e-4)
    assert design.load_iae < 0.9 * true_iae(model, blt)
    assert (np.sign(design.parameters["ki"]) == np.diag([1, -1])).all()


def test_every_design_shows_its_load_response_and_says_if_it_has_no_integral_action():
    model, plant = truth.model(examples.two_tank), ddd.Plant(examples.two_tank.record(223))
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    proportional = ddd.synthesize(plant, ddd.PI(ki=0), specs)
    lasting = ct.dcgain(ct.feedback(model, true_pid(proportional)))
    assert f"no integral action, so an error of {lasting:.3g} stays" in repr(proportional)
    assert math.isinf(proportional.load_iae)
    for design in (ddd.synthesize(plant, ddd.PI(), specs), ddd.tune(plant), proportional):
        (axes,) = (x for x in design.plot().axes if x.get_title("left") == "Load step: output")
        time, values = axes.lines[0].get_data()
        expected = ct.step_response(ct.feedback(model, true_pid(design)), time).outputs
        np.testing.assert_allclose(values, expected, atol=1e-7)
        assert "unit load step" in repr(design)


def test_doubts_about_the_record_reach_the_summary():
    data = examples.two_tank.record(1000, noise=1.0)
    with pytest.warns(ddd.DataWarning, match="poor fit"):
        design = ddd.tune(ddd.Plant(data))
    assert "CAUTION: poor fit" in repr(design)


def test_a_longer_log_is_no_remedy_for_an_effort_below_the_static_need():
    design = ddd.tune(ddd.Plant(LAG.log("steps")), effort=0.5)
    assert design.status != "feasible" and "longer log" not in design.reason


def test_the_time_limit_still_gives_a_verified_result():
    design = ddd.tune(EXACT, time_limit=1e-9)
    assert "time limit" in design.reason and design.load_bound == 0
    assert (design.status == "feasible") == (TrueLoop.of(LAG, design.controller).peak <= 1.6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"peak": 1}, "above 1"),
        ({"peak": "high"}, "above 1"),
        ({"peak": math.nan}, "above 1"),
        ({"effort": 0}, "positive number"),
        ({"confidence": 95}, "confidence"),
        ({"time_limit": 0}, "time_limit"),
        ({"structure": ddd.FIR(3)}, "ddd.synthesize"),
        ({"structure": ddd.PI}, r"ddd.PI\(\)"),
        ({"structure": ddd.PI(ki=0)}, "lasting error"),
        ({"plant": LAG.log("exact")}, "no plant"),
    ],
)
def test_bad_arguments_are_explained(options, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        ddd.tune(**{"plant": EXACT} | options)


def test_a_plant_that_is_not_square_is_refused():
    u = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    plant = ddd.Plant(ddd.Trajectory(u, signal.lfilter([0, 1], [1, -0.5], u @ [1, 2])))
    with pytest.raises(ddd.SpecError, match="2 inputs and 1 outputs"):
        ddd.tune(plant)
