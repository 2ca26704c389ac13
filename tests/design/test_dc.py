"""The DC algorithm, against the true model and against the full LMI of the paper."""

import math

import control as ct
import cvxpy as cp
import numpy as np
import pytest

import ddd
from benchmarks.baselines import published_dc
from ddd import examples, paper
from ddd._runtime import Deadline
from ddd.design.dc import iteration as dc
from ddd.design.dc import qmi
from ddd.lti.statespace import StateSpace
from tests import truth

TANK = truth.model(examples.two_tank)


def task(example, speed=1.0):
    weight = ddd.sensitivity_weight(speed * example.bandwidth)
    return ddd.mixed_sensitivity(weight, 1 / example.effort)


def problem(plants, structure, specs, horizon):
    models = [StateSpace(x.A, x.B, x.C, x.D) for x in plants]
    cases = [(x, [spec.ratio(x, plants[0].dt, horizon) for spec in specs]) for x in models]
    return cases, structure.family(plants[0].dt, models[0].shape)


def run(plants, structure, specs, horizon=108, start=None, solver="CLARABEL", seconds=math.inf):
    cases, family = problem(plants, structure, specs, horizon)
    start = np.zeros(family.size) if start is None else np.array(start)
    return dc.iterate(cases, family, horizon, start, solver, Deadline(seconds))


@pytest.mark.parametrize("solver", ["CLARABEL", "CVXOPT", "SCS"])
def test_the_example_ends_just_inside_the_feasible_set(solver):
    specs = task(examples.two_tank)
    outcome = run([TANK], ddd.PI(), specs, solver=solver)
    assert outcome.points[0].tolist() == [0, 0]
    assert outcome.points[-1] == pytest.approx([0.01435, 0.01138], rel=0.01)
    assert 0.999 < truth.level(TANK, truth.pid(0.5, *outcome.points[-1]), specs, 108) < 1
    assert (outcome.convex, outcome.infeasible) == (False, False)
    assert len(outcome.residuals) == len(outcome.points)
    assert outcome.residuals == sorted(outcome.residuals, reverse=True)
    assert outcome.residuals[-1] == 0 < outcome.residuals[0]


def test_a_step_by_cuts_is_the_step_on_the_full_lmi():
    horizon, start = 14, np.array([1.0, -0.5])
    data, basis = examples.two_tank.record(50), paper.pi_basis(horizon, 0.5)
    bounds = {"e": 1.02, "u": 1.5}
    lifted = cp.Variable((3, 3), PSD=True)
    constraints = [lifted[0, 0] == 1]
    for channel, bound in bounds.items():
        q = paper.qmi(data, horizon + 2, 2, basis, ddd.Supply.gain(bound), channel)
        lmi = q.q0 + sum(lifted[0, i + 1] * q.qi[i] for i in range(2))
        lmi += sum(lifted[i + 1, j + 1] * q.qij[i, j] for i in range(2) for j in range(2))
        # Most of its directions stand for the zero trajectory, and would only slow the solver.
        values, vectors = np.linalg.eigh(-q.q0)
        span = vectors[:, -horizon:] / np.sqrt(values[-horizon:])
        constraints.append(span.T @ lmi @ span << 0)
    cost = cp.trace(lifted[1:, 1:]) - 2 * start @ lifted[0, 1:] + start @ start
    least = cp.Problem(cp.Minimize(cost), constraints).solve("CLARABEL")
    specs = [ddd.GainBound(channel, 1 / bound) for channel, bound in bounds.items()]
    outcome = run([TANK], ddd.PI(), specs, horizon, start)
    assert outcome.points[1] == pytest.approx(lifted.value[0, 1:], abs=3e-3)
    assert outcome.residuals[0] == pytest.approx(least, rel=5e-3)


def test_the_published_algorithm_ends_at_the_same_gains():
    specs = task(examples.two_tank)
    expected = published_dc(examples.two_tank.record(223), specs, 108)
    # It aims 0.1% inside, which moves the weakly determined kp.
    assert run([TANK], ddd.PI(), specs).points[-1] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("name", ["dead_time", "integrating", "unstable", "reverse_acting"])
def test_hard_plants(name):
    plant, specs = truth.model(examples.siso[name]), task(examples.siso[name])
    outcome = run([plant], ddd.PID(tf=plant.dt), specs)
    controller = truth.pid(plant.dt, *outcome.points[-1], tf=plant.dt)
    assert truth.level(plant, controller, specs, 108) < 1


def test_a_full_pi_for_two_inputs():
    plant, specs = truth.model(examples.four_tanks), task(examples.four_tanks)
    kp, ki = run([plant], ddd.PI(), specs, 60).points[-1].reshape(2, 2, 2)
    assert truth.level(plant, truth.pid(3.0, kp, ki), specs, 60) < 1


def test_one_fir_for_three_plants():
    loads = list(examples.flexible_transmission.values())
    plants, specs = [truth.model(x) for x in loads], task(loads[0])
    taps = run(plants, ddd.FIR(8, integrator=True), specs, 100).points[-1]
    assert max(truth.level(x, truth.fir(0.05, taps, True), specs, 100) for x in plants) < 1


@pytest.mark.parametrize(("gain", "dt"), [(1e6, 1e-5), (1e-6, 1e3)])
def test_the_answer_does_not_depend_on_units(gain, dt):
    plant = ct.ss(TANK.A, TANK.B * gain, TANK.C, TANK.D, dt)
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.015 / dt), gain / 0.3)
    kp, ki = run([plant], ddd.PI(), specs).points[-1] * gain
    plain = run([TANK], ddd.PI(), task(examples.two_tank)).points[-1]
    assert [kp, ki * dt / 0.5] == pytest.approx(plain, rel=1e-3)


def test_a_feasible_start_is_the_answer():
    outcome = run([TANK], ddd.PI(), task(examples.two_tank), start=[0.1551, 0.0084])
    assert (np.array(outcome.points).tolist(), outcome.residuals) == ([[0.1551, 0.0084]], [0])


def test_a_convex_qmi_is_solved_once_for_the_whole_impulse_response():
    specs, horizon = [ddd.GainBound("z", 6), ddd.SmallGain()], 60
    outcome = run([TANK], ddd.FIR([0.5] + [None] * 59), specs, horizon, np.full(59, 0.05))
    assert outcome.convex and len(outcome.points) == 2
    controller = truth.fir(0.5, [0.5, *outcome.points[-1]])
    assert truth.level(TANK, controller, specs[:1], horizon) < 1
    assert truth.gain(controller, horizon) * truth.gain(TANK, horizon) < 1


@pytest.mark.parametrize(
    ("channel", "supply"),
    [
        ("z", ddd.Supply.gain(1)),
        ("z", ddd.Supply.gain(1.1)),
        ("z", ddd.Supply.sector(-0.5, 0.9)),
        ("e", ddd.Supply.passivity(0.2, 0.1)),
        ("e", ddd.Supply.gain(1.2)),
        ("u", ddd.Supply.gain(0.3)),
    ],
)
def test_any_supply_is_met_and_convex_where_the_literal_qmi_is(channel, supply):
    outcome = run([TANK], ddd.PI(), [ddd.Dissipative(channel, supply)], 40, [3.0, 2.0])
    data = examples.two_tank.record(223)
    assert outcome.convex == paper.qmi(data, 42, 2, paper.pi_basis(40, 0.5), supply, channel).convex
    system = truth.channels(TANK, truth.pid(0.5, *outcome.points[-1]))[channel]
    assert len(outcome.points) > 1
    assert truth.margin(system, supply.Q, supply.S, supply.R, 40) >= 0


@pytest.mark.parametrize(
    ("structure", "specs"),
    [
        (ddd.PI(), task(examples.two_tank, speed=3)),
        (ddd.PI(), [ddd.GainBound("e", 1.01)]),
        (ddd.FIR([0.4] + [None] * 50), [ddd.SmallGain()]),
        (ddd.PI(2, 1), task(examples.two_tank)),
    ],
)
def test_impossible_demands_are_proved_so(structure, specs):
    outcome = run([TANK], structure, specs)
    assert outcome.infeasible and "no solution" in outcome.reason


@pytest.mark.parametrize(("room", "possible"), [(1.0005, True), (0.999, False)])
def test_both_sides_of_the_optimum(room, possible):
    # The best level on the true model is 0.82698.
    factor, weight = 1 / (0.82698 * room), ddd.sensitivity_weight(0.03)
    specs = ddd.mixed_sensitivity(type(weight)(factor * weight.num, weight.den), factor / 0.3)
    outcome = run([TANK], ddd.PI(), specs)
    level = truth.level(TANK, truth.pid(0.5, *outcome.points[-1]), specs, 108)
    assert (level < 1, outcome.infeasible) == (possible, not possible)


def test_a_solver_that_fails_proves_nothing(monkeypatch):
    monkeypatch.setattr(dc, "solved", lambda *arguments: False)
    outcome = run([TANK], ddd.PI(), task(examples.two_tank))
    assert (outcome.infeasible, outcome.reason) == (False, "the solver found no solution")


@pytest.mark.parametrize("horizon", [30, 400])
def test_the_inequality_has_the_true_level_however_fast_the_plant_grows(horizon):
    plant = ct.ss(ct.tf([0.5, 0.1], np.poly([1.3, 0.5]), 1.0))
    specs = [ddd.GainBound("u", 0.1)]
    [case], family = problem([plant], ddd.PI(), specs, horizon)
    [part] = qmi.inequalities(*case, family, horizon)
    level = part.worst(np.array([[1, 1.0, 0.05]]), count=1)[0][0]
    assert level == pytest.approx(truth.level(plant, truth.pid(1.0, 1.0, 0.05), specs, horizon))


def test_the_time_limit_returns_the_start():
    outcome = run([TANK], ddd.PI(), task(examples.two_tank), seconds=0)
    assert (len(outcome.points), outcome.infeasible) == (1, False)
    assert outcome.reason == "reached the time limit"


def test_limits():
    specs = task(examples.two_tank)
    with pytest.raises(ddd.SpecError, match="horizon to 2,000"):
        run([TANK], ddd.PI(), specs, 1_000_000)
    with pytest.raises(ddd.SpecError, match="not convex.*40 parameters"):
        run([TANK], ddd.FIR(108), specs)
