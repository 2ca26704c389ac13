"""Designs from simulated records, checked on the true models.

The expected levels and gains are the best that model-based searches found on those models.
"""

import functools
import math
import warnings

import control as ct
import numpy as np
import pytest

import ddd
from ddd import examples
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")

# The best PI's level at horizon 108 and for all time.
BEST = {
    "two_tank": (0.82698, 0.88235),
    "third_order": (0.89294, 0.92729),
    "dead_time": (0.91396, 0.9422),
    "inverse_response": (0.83012, 0.84868),
    "integrating": (0.74183, 0.82366),
    "unstable": (0.60384, 0.75561),
    "reverse_acting": (0.68567, 0.69797),
}


def wish(bandwidth, effort):
    return ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth), 1 / effort)


@functools.cache
def task(name):
    example = getattr(examples, name)
    plant = ddd.Plant(example.record(223 if name == "two_tank" else 1000))
    return plant, wish(example.bandwidth, example.effort), truth.model(example)


def true_level(design, model, specs, **options):
    controller = truth.pid(model.dt, **design.parameters, **options)
    return truth.level(model, controller, specs, design.horizon)


def measured(model, samples=600, feedback=None):
    return ddd.Plant(ddd.Trajectory(*truth.simulate(model, samples, 1, feedback), model.dt))


@pytest.mark.parametrize("horizon", [108, math.inf])
@pytest.mark.parametrize("name", BEST)
def test_pi_and_pid_are_optimal_and_proved(name, horizon):
    plant, specs, model = task(name)
    best = BEST[name][math.isinf(horizon)]
    pi = ddd.synthesize(plant, ddd.PI(), specs, horizon)
    pid = ddd.synthesize(plant, ddd.PID(tf=plant.dt), specs, horizon)
    assert pi.level == pytest.approx(best, rel=1e-4)
    assert pi.lower_bound <= best
    assert pid.level <= pi.level
    for design, options in ((pi, {}), (pid, {"tf": plant.dt})):
        assert design.status == "feasible" and design.box is None
        assert 0.99 * design.level <= design.lower_bound <= design.level
        assert true_level(design, model, specs, **options) == pytest.approx(design.level, rel=1e-5)


def test_the_example_at_the_papers_horizon():
    design = ddd.synthesize(task("two_tank")[0], ddd.PI(), wish(0.03, 0.3), horizon=108)
    assert design.parameters == pytest.approx({"kp": 0.19529, "ki": 0.007686}, rel=3e-4)
    assert design.interval == (design.level, design.level)
    levels = [step.level for step in design.history]
    assert levels == sorted(levels, reverse=True) and levels[-1] == pytest.approx(design.level)


@pytest.mark.parametrize("horizon", [1, 2, 300, 1080, 20_000])
def test_horizons_of_any_length(horizon):
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), specs, horizon)
    assert 0.99 * design.level <= design.lower_bound <= design.level <= 0.88236
    if horizon < 2000:
        assert true_level(design, model, specs) == pytest.approx(design.level, rel=1e-6)


@pytest.mark.parametrize("name", ["integrating", "unstable"])
def test_a_finite_horizon_warns_of_its_unstable_loop(name):
    plant, specs, model = task(name)
    with pytest.warns(ddd.HorizonWarning, match="unstable"):
        design = ddd.synthesize(plant, ddd.PI(), specs, horizon=108)
    assert not design.stable and "UNSTABLE" in repr(design)
    assert not truth.stable(model, truth.pid(model.dt, **design.parameters))


def test_useless_integral_action_is_left_out():
    plant, specs, _ = task("integrating")
    design = ddd.synthesize(plant, ddd.PI(), specs)
    assert design.parameters["ki"] == 0 and design.stable
    assert len(design.to_scipy().den) == 1


def test_pid_succeeds_where_pi_is_proved_to_fail():
    plant, specs = task("third_order")[0], wish(0.5, 10)
    assert ddd.synthesize(plant, ddd.PID(tf=0.2), specs).level <= 0.87623 * 1.001
    pi = ddd.synthesize(plant, ddd.PI(), specs)
    assert pi.status == "infeasible" and 1.25 < pi.lower_bound <= 1.26474


def test_relaxing_by_the_stated_factor_is_necessary_and_enough():
    plant = task("two_tank")[0]
    design = ddd.synthesize(plant, ddd.PI(), wish(0.03, 0.2))
    assert design.status == "infeasible" and "in conflict: e and u" in repr(design)

    def relaxed(factor):
        weight = ddd.sensitivity_weight(0.03)
        specs = ddd.mixed_sensitivity(ct.tf(weight.num / factor, weight.den), 5 / factor)
        return ddd.synthesize(plant, ddd.PI(), specs).status

    assert relaxed(design.level * 1.001) == "feasible"
    assert relaxed(design.lower_bound * 0.999) == "infeasible"


@pytest.mark.parametrize("diagonal, best", [(True, 0.62618), (False, 0.56375)])
def test_four_tanks(diagonal, best):
    plant, specs, model = task("four_tanks")
    design = ddd.synthesize(plant, ddd.PI(diagonal=diagonal), specs)
    assert design.status == "feasible" and 0.5 <= design.lower_bound <= design.level <= best * 1.001
    assert true_level(design, model, specs) == pytest.approx(design.level, rel=1e-5)
    assert (design.parameters["ki"][0, 1] == 0) == diagonal


def test_mimo_pid_with_a_weight_for_each_channel_over_a_finite_horizon():
    plant, _, model = task("four_tanks")
    specs = ddd.mixed_sensitivity([ddd.sensitivity_weight(x) for x in (0.02, 0.005)], [0.5, 0.2])
    design = ddd.synthesize(plant, ddd.PID(tf=3.0, diagonal=True), specs, horizon=30)
    assert design.status == "feasible" and design.lower_bound <= design.level
    assert true_level(design, model, specs, tf=3.0) == pytest.approx(design.level, rel=1e-6)


def test_one_fir_for_three_loads():
    loads, specs = examples.flexible_transmission.values(), wish(1.0, 3.162278)
    plants = [ddd.Plant(load.record()) for load in loads]
    design = ddd.synthesize(plants, ddd.FIR(8, integrator=True), specs)
    controller = truth.fir(0.05, design.parameters["taps"], integrator=True)
    true = max(truth.level(truth.model(load), controller, specs) for load in loads)
    assert design.status == "feasible" and true <= 0.7385
    assert true == pytest.approx(design.level, rel=1e-5)


def test_the_whole_impulse_response_does_at_least_as_well_as_pi():
    plant, specs, model = task("third_order")
    design = ddd.synthesize(plant, ddd.FIR(30), specs, horizon=30)
    true = truth.level(model, truth.fir(0.2, design.parameters["taps"]), specs, 30)
    assert true == pytest.approx(design.level, rel=1e-6)
    assert true <= ddd.synthesize(plant, ddd.PI(), specs, horizon=30).level


def test_a_basis_that_spans_pi_finds_the_same_level():
    plant, specs, _ = task("two_tank")
    design = ddd.synthesize(plant, ddd.Basis([1, ct.tf(1, [1, 0])]), specs)
    assert design.level == pytest.approx(0.88235, rel=1e-4)
    assert 0.99 * design.level <= design.lower_bound <= 0.88235


def test_given_parameters_stay_fixed():
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(ki=0.006), specs)
    scan = [truth.level(model, truth.pid(0.5, kp, 0.006), specs) for kp in np.linspace(0, 0.4, 21)]
    assert design.parameters["ki"] == 0.006 and design.lower_bound <= design.level <= min(scan)
    assert ddd.synthesize(plant, ddd.PI(0.1551, 0.0084), specs).status == "feasible"
    assert ddd.synthesize(plant, ddd.PI(0.1, 0.01), specs).status == "infeasible"


HARD = {
    "long dead time": (ct.tf([0.1], np.r_[1, -0.9, np.zeros(50)], 1.0), 0.005, 3),
    "feedthrough": (ct.tf([0.8, -0.4], [1, -0.9], 1.0), 0.1, 1),
    "light damping": (ct.sample_system(ct.tf(1, [1, 0.002, 1]), 0.3), 0.0005, 3),
    "double integrator": (ct.sample_system(ct.tf(1, [1, 0, 0]), 0.1), 0.3, 20),
    "static": (ct.tf(2, 1, 1.0), 0.1, 1),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_plants_need_no_guess(name):
    system, bandwidth, effort = HARD[name]
    model, specs = ct.ss(system), wish(bandwidth, effort)
    design = ddd.synthesize(measured(model), ddd.PID(tf=model.dt), specs)
    assert design.status == "feasible" and design.lower_bound >= 0.99 * design.level
    assert true_level(design, model, specs, tf=model.dt) == pytest.approx(design.level, rel=1e-4)


def test_an_unstable_plant_with_three_inputs_and_two_outputs():
    a = np.diag([1.02, 0.9, 0.8])
    b = np.array([[0.1, 0.03, 0], [-0.02, 0.1, 0.05], [0.05, 0, 0.1]])
    model = ct.ss(a, b, np.array([[1, 0.2, 0], [0.3, 1, 0.5]]), np.zeros((2, 3)), 1.0)
    specs = wish(0.03, 5)
    design = ddd.synthesize(measured(model, feedback=np.diag([2.0, 0, 0])), ddd.PI(), specs)
    assert design.status == "feasible" and design.parameters["kp"].shape == (3, 2)
    assert true_level(design, model, specs) == pytest.approx(design.level, rel=1e-4)


def test_a_plant_that_no_pi_stabilises():
    model = ct.ss(ct.sample_system(ct.tf(1, [1, 0, -1]), 0.1))
    plant = measured(model, feedback=ct.place(model.A, model.B, [0.8, 0.7]))
    design = ddd.synthesize(plant, ddd.PI(), wish(0.3, 20))
    assert design.status == "infeasible" and design.level == math.inf and not design.stable
    assert "UNSTABLE" in repr(design)


@pytest.mark.parametrize("horizon", [108, math.inf])
@pytest.mark.parametrize("u, y, dt", [(1e6, 1e-6, 1e-5), (1e-6, 1e6, 1e3), (1e6, 1e6, 1.0)])
def test_units_and_offsets_do_not_matter(u, y, dt, horizon):
    data = examples.two_tank.record(223)
    plant = ddd.Plant(ddd.Trajectory(u * (data.u + 30), y * (data.y - 80), dt))
    design = ddd.synthesize(plant, ddd.PI(), wish(0.015 / dt, 0.3 * u / y), horizon)
    assert design.level == pytest.approx(BEST["two_tank"][math.isinf(horizon)], rel=1e-4)
    assert design.lower_bound >= 0.99 * design.level and design.box is None


def test_a_very_slow_wish():
    plant, _, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), wish(4e-6, 0.3))
    assert design.status == "feasible"
    assert true_level(design, model, wish(4e-6, 0.3)) == pytest.approx(design.level, rel=1e-4)


def test_other_specifications_constrain_the_optimum():
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), [*specs, ddd.SmallGain()], horizon=108)
    controller = truth.pid(0.5, **design.parameters)
    assert design.status == "feasible" and 0.83 < design.lower_bound < design.level < 0.85
    assert 0.999 < truth.gain(model, 108) * truth.gain(controller, 108) < 1

    design = ddd.synthesize(plant, ddd.PI(), [*specs, ddd.Dissipative("e", ddd.Supply.gain(1.22))])
    sensitivity = truth.channels(model, truth.pid(0.5, **design.parameters))["e"]
    assert design.status == "feasible" and 1.219 < truth.gain(sensitivity) <= 1.22
    assert 0.883 < design.lower_bound < design.level < 1.01 * design.lower_bound


@pytest.mark.parametrize("extra", [ddd.GainBound("z", 1), ddd.Dissipative("z", ddd.Supply.gain(1))])
def test_a_bound_that_integral_action_meets_exactly(extra):
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), [*specs, extra])
    controller = truth.pid(0.5, **design.parameters)
    assert design.status == "feasible"
    assert truth.level(model, controller, [*specs, ddd.GainBound("z", 1)]) <= 1 + 1e-8


def test_small_gain_for_all_time_leaves_a_proportional_controller():
    plant = task("two_tank")[0]
    design = ddd.synthesize(plant, ddd.PI(), [ddd.GainBound("e", 0.5), ddd.SmallGain()])
    assert design.status == "feasible" and design.parameters["ki"] == 0


def test_small_gain_does_not_give_way_to_the_objective():
    plant = task("dead_time")[0]
    specs = [*wish(0.05, 2), ddd.SmallGain()]
    design = ddd.synthesize(plant, ddd.PI(), specs)
    scan = [ddd.verify(plant, ddd.PI(kp, 0), specs).level for kp in np.linspace(0.5, 0.99, 8)]
    assert design.status == "infeasible" and design.verdict.levels[2] < 1
    assert 0.99 * design.level <= design.lower_bound <= design.level <= min(scan)


def too_fast(peak, factor=1.0):
    """An objective above 1 for the two tanks, relaxed by a factor, and a constraint on Ms."""
    weight = ddd.sensitivity_weight(0.3)
    objective = ddd.mixed_sensitivity(ct.tf(weight.num / factor, weight.den), 0.2 / factor)
    return [*objective, ddd.Dissipative("e", ddd.Supply.gain(peak))]


@pytest.mark.parametrize("horizon", [60, math.inf])
@pytest.mark.parametrize("structure, peak", [(ddd.PI(), 1.4), (ddd.FIR(4, integrator=True), 1.3)])
def test_a_bound_on_ms_does_not_give_way_to_an_objective_above_1(structure, peak, horizon):
    plant, _, model = task("two_tank")
    specs = [*wish(0.5, 2), ddd.Dissipative("e", ddd.Supply.gain(peak))]
    designs = [ddd.synthesize(plant, structure, x, horizon) for x in (specs[:2], specs)]
    controllers = (ct.ss(ct.tf(k.num, k.den, k.dt)) for k in (x.to_scipy() for x in designs))
    free, held = (truth.gain(truth.channels(model, k)["e"], horizon) for k in controllers)
    assert 0.995 * peak < held <= peak < free
    assert 1 < designs[0].level < designs[1].level and designs[1].status != "feasible"


def test_a_bound_on_ms_holds_at_the_bad_end_although_the_objective_is_infeasible():
    plant = ddd.Plant(examples.two_tank.record(600, noise=0.05))
    design = ddd.synthesize(plant, ddd.PI(), too_fast(1.4))
    assert design.status == "infeasible" and 0.99 < design.verdict.intervals[2][1] <= 1


def test_with_a_constraint_the_stated_factor_is_necessary_and_enough():
    plant = task("two_tank")[0]
    design = ddd.synthesize(plant, ddd.PI(), too_fast(1.4))
    assert design.status == "infeasible" and design.lower_bound > 0.99 * design.level
    assert f"at least {math.floor(1000 * design.lower_bound) / 1000:.3f}" in repr(design)
    for factor, status in [(1.001 * design.level, "feasible"), (design.lower_bound, "infeasible")]:
        assert ddd.synthesize(plant, ddd.PI(), too_fast(1.4, factor)).status == status


@pytest.mark.parametrize("horizon", [60, math.inf])
def test_a_constraint_that_cannot_be_met_is_proved_so_and_violated_least(horizon):
    # Before the plant answers the error is the reference, so Ms is at least 1.
    design = ddd.synthesize(task("two_tank")[0], ddd.PI(), too_fast(0.8, 1000), horizon)
    assert design.status == "infeasible" and "obstacle: e dissipative" in repr(design)
    assert design.verdict.levels[2] == pytest.approx(1.25, rel=2e-3)
    assert "at least 1.24" in repr(design)


def test_outputs_in_very_different_units_get_a_warning():
    data = examples.four_tanks.record()
    plant = ddd.Plant(ddd.Trajectory(data.u, data.y * [1000, 1], data.dt))
    with pytest.warns(ddd.DataWarning, match="rescale the outputs"):
        ddd.synthesize(plant, ddd.PI(ki=0, diagonal=True), ddd.GainBound("e", 0.5))


def test_a_design_is_told_from_its_controller():
    plant, specs, _ = task("two_tank")
    with pytest.raises(ddd.SpecError, match="Give its `.controller`"):
        ddd.verify(plant, ddd.synthesize(plant, ddd.PI(), specs), specs)


def test_a_proof_that_needs_a_box_states_it():
    plant, specs, _ = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), specs[:1], horizon=108)
    assert all(low < design.parameters[key] < high for key, (low, high) in design.box.items())
    assert "in the box" in repr(design)


def test_the_time_limit_returns_a_verified_controller_and_claims_no_proof():
    plant, _, model = task("third_order")
    design = ddd.synthesize(plant, ddd.PI(), wish(0.5, 10), time_limit=1e-9)
    assert design.status == "not_found" and "time limit" in repr(design)
    assert design.lower_bound < 1.26474 < design.level
    assert true_level(design, model, wish(0.5, 10)) == pytest.approx(design.level, rel=1e-5)


@pytest.mark.parametrize("start", [None, (0, 0), {"kp": 0.0, "ki": 0.0}, ddd.PI(0, 0)])
def test_dc_from_zero(start):
    plant, specs, model = task("two_tank")
    with pytest.warns(ddd.HorizonWarning, match="1.98"):
        design = ddd.synthesize(plant, ddd.PI(), specs, 108, method="dc", start=start)
    assert design.status == "feasible" and 0.999 < true_level(design, model, specs) <= 1
    assert design.parameters == pytest.approx({"kp": 0.01435, "ki": 0.01138}, rel=0.01)
    assert design.history[0].parameters == {"kp": 0, "ki": 0} and design.history[-1].residual == 0
    assert design.lower_bound <= 0.82698


@pytest.mark.parametrize("structure", [ddd.PI(), ddd.FIR(5)])
def test_dc_reports_a_proved_conflict(structure):
    design = ddd.synthesize(task("two_tank")[0], structure, wish(0.03, 0.1), 108, method="dc")
    assert design.status == "infeasible" and "no solution" in design.reason
    assert "in conflict: e and u" in repr(design)


def test_dc_for_all_time_does_not_stop_in_the_trap():
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PI(), specs, method="dc")
    assert design.status == "feasible" and true_level(design, model, specs) <= 1


def test_to_scipy_is_the_controller():
    plant, specs, model = task("two_tank")
    design = ddd.synthesize(plant, ddd.PID(tf=1.0), specs)
    k = design.to_scipy()
    assert truth.level(model, ct.ss(ct.tf(k.num, k.den, k.dt)), specs) == pytest.approx(
        design.level
    )


@pytest.mark.parametrize("name", ["two_tank", "integrating", "unstable"])
def test_noisy_designs_lower_the_bad_end_and_repeat(name):
    _, specs, model = task(name)
    data = examples.siso[name].record(400, seed=3, noise=0.02)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddd.DataWarning)
        plant = ddd.Plant(data)
        design, again = (ddd.synthesize(x, ddd.PI(), specs) for x in (plant, ddd.Plant(data)))
        ends = [
            ddd.verify(plant, ddd.PI(a * kp, b * ki), specs).interval[1]
            for kp, ki in [design.parameters.values()]
            for a, b in [(0.95, 1), (1.05, 1), (1, 0.95), (1, 1.05)]
        ]
    assert design.parameters == again.parameters and design.interval == again.interval
    assert design.status == "feasible" and true_level(design, model, specs) <= 1
    assert design.lower_bound <= design.level < design.interval[1] <= 1.005 * min(ends)
    assert "best-fit plant" in repr(design)


def test_doubt_is_not_reported_as_feasible_or_as_proof():
    plant = ddd.Plant(examples.two_tank.record(223, noise=0.2))
    nominal = ddd.synthesize(plant, ddd.PI(), wish(0.03, 0.3))
    factor, weight = 1 / (nominal.lower_bound * 1.01), ddd.sensitivity_weight(0.03)
    specs = ddd.mixed_sensitivity(ct.tf(weight.num * factor, weight.den), factor / 0.3)
    design = ddd.synthesize(plant, ddd.PI(), specs)
    assert design.status == "not_found" and design.interval[1] > 1
    assert "too uncertain" in repr(design)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"structure": 0.3}, "no controller structure"),
        ({"structure": ddd.PI}, "no controller structure"),
        ({"specs": []}, "no list of specifications"),
        ({"method": "best"}, "no method"),
        ({"time_limit": 0}, "time_limit"),
        ({"start": [1, 2, 3]}, "2 free parameters"),
        ({"start": {"kd": 1}}, "kd"),
        ({"start": ddd.FIR([1, 2])}, "not a PI"),
        ({"start": [math.nan, 0]}, "finite"),
        ({"solver": "simplex"}, "no solver"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_options_are_explained(options, message):
    plant, specs, _ = task("two_tank")
    with pytest.raises(ddd.SpecError, match=message):
        ddd.synthesize(plant, **{"structure": ddd.PI(), "specs": specs, **options})
