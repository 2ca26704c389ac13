"""Algorithm 1 on the paper's matrices, against the full-size algorithm and the true models."""

from dataclasses import replace

import cvxpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ddd
from benchmarks.baselines import published_dc
from ddd import examples, paper
from tests import truth

TANKS = examples.two_tank
DATA, BASIS = TANKS.record(223), paper.pi_basis(108, 0.5)


def task(example, bandwidth=None):
    weight = ddd.sensitivity_weight(bandwidth or example.bandwidth)
    return ddd.mixed_sensitivity(weight, 1 / example.effort)


def inequalities(data, specs, horizon=108, nu=2, bound=1.0, **options):
    basis, supply = paper.pi_basis(horizon, data.dt), ddd.Supply.gain(bound)
    weights = (truth.toeplitz(truth.weight(x.weight, data.dt), horizon)[:, 0] for x in specs)
    return [
        paper.qmi(data, horizon + nu, nu, basis, supply, spec.channel, weight=weight, **options)
        for spec, weight in zip(specs, weights, strict=True)
    ]


def true_level(example, specs, p, horizon=108):
    return truth.level(truth.model(example), truth.pid(example.dt, *p), specs, horizon)


@pytest.fixture(scope="module")
def qmis():
    return inequalities(DATA, task(TANKS))


@pytest.mark.parametrize(("dt", "horizon", "bandwidth"), [(0.5, 108, 0.03), (1.0, 40, 0.03)])
def test_it_ends_where_the_full_size_algorithm_does(dt, horizon, bandwidth):
    data, specs = replace(DATA[: 2 * horizon + 7], dt=dt), task(TANKS, bandwidth)
    found = paper.synthesize(inequalities(data, specs, horizon))
    assert found.feasible and found.p.any()
    # The baseline aims at level 0.999, and so ends a little further inside.
    assert_allclose(found.p, published_dc(data, specs, horizon), rtol=0.01, atol=1.5e-3)


def test_the_history_leads_from_the_start_to_the_first_feasible_point(qmis):
    found = paper.synthesize(qmis)
    levels = [true_level(TANKS, task(TANKS), p) for p in found.history]
    assert found.history[0].tolist() == [0, 0] and found.history[-1] is found.p
    assert min(levels[:-1]) > 1 >= levels[-1] > 0.999


def test_a_feasible_start_is_returned_as_it_is(qmis):
    start = np.array([0.1551, 0.0084])
    found = paper.synthesize(qmis, start)
    assert found.feasible and len(found.history) == 1
    assert found.p.tolist() == start.tolist() and found.p is not start


@settings(max_examples=10)
@given(st.floats(-0.1, 50), st.floats(-0.01, 3), st.integers(0, 1000))
def test_any_start_and_any_record_give_gains_that_hold_on_the_true_model(kp, ki, seed):
    found = paper.synthesize(inequalities(TANKS.record(223, seed), task(TANKS)), [kp, ki])
    assert found.feasible
    assert true_level(TANKS, task(TANKS), found.p) <= 1


@pytest.mark.parametrize(("name", "nu"), [("inverse_response", 3), ("unstable", 2)])
def test_other_plants(name, nu):
    example = examples.siso[name]
    found = paper.synthesize(inequalities(example.record(140), task(example), 60, nu))
    assert found.feasible and found.p.any()
    assert 0.999 < true_level(example, task(example), found.p, 60) <= 1


@pytest.mark.parametrize(("bound", "feasible"), [(0.8275, True), (0.8265, False)])
def test_both_sides_of_the_least_level(bound, feasible):
    # A search on the true model gives 0.82698.
    found = paper.synthesize(inequalities(DATA, task(TANKS), bound=bound))
    assert found.feasible is feasible
    assert (true_level(TANKS, task(TANKS), found.p) <= bound) == feasible


@pytest.mark.parametrize(
    ("u", "y", "time"), [(1e-8, 1e-8, 1), (1e8, 1e8, 1000), (1e-6, 1e6, 1), (1e6, 1e-6, 1 / 3600)]
)
def test_the_iterates_do_not_depend_on_units(qmis, u, y, time):
    data = ddd.Trajectory(DATA.u * u, DATA.y * y, DATA.dt * time)
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03 / time), y / u / 0.3)
    found = paper.synthesize(inequalities(data, specs))
    assert found.feasible
    converted = np.array(found.history) * y / u * [1, time]
    assert_allclose(converted, paper.synthesize(qmis).history, rtol=1e-3)


def test_a_convex_qmi_takes_one_step_to_the_nearest_point():
    # The disc of radius 1 around (3, 4), written by hand.
    disc = paper.QMI(
        np.array([[24.0]]), np.array([[[-6.0]], [[-8.0]]]), np.eye(2)[:, :, None, None], True
    )
    found = paper.synthesize([disc])
    assert found.feasible and len(found.history) == 2
    assert_allclose(found.p, [2.4, 3.2], rtol=1e-3)


def test_a_local_solution_that_is_not_feasible_is_reported_as_such():
    # |p| >= 1, from the one start that has no nearest feasible point.
    ring = paper.QMI(np.ones((1, 1)), np.zeros((1, 1, 1)), -np.ones((1, 1, 1, 1)), False)
    assert "stalled" in paper.synthesize([ring]).reason
    assert not paper.synthesize([ring]).feasible
    assert paper.synthesize([ring], [-0.1]).p == pytest.approx([-1], abs=1e-3)


def test_a_solver_that_claims_success_is_not_believed(qmis, monkeypatch):
    def solve(problem, **_):
        problem.variables()[0].value = np.diag([1.0, 0, 0])

    monkeypatch.setattr(cvxpy.Problem, "solve", solve)
    assert not paper.synthesize(qmis[:1]).feasible


def test_huge_gains_do_not_hide_a_violation_in_their_rounding():
    # The first error equals the reference whatever the gains, so no PI has a gain below 1.
    impossible = paper.qmi(DATA, 110, 2, BASIS, ddd.Supply.gain(0.9), "e")
    for start in ([1e6, 0], [1e9, 0], [1e12, 1e12]):
        assert not paper.synthesize([impossible], start).feasible


def test_without_the_check_a_short_record_passes_gains_that_fail():
    with pytest.raises(ddd.DataError, match="persistently exciting"):
        inequalities(DATA[:130], task(TANKS))
    found = paper.synthesize(inequalities(DATA[:130], task(TANKS), check=False))
    assert found.feasible and true_level(TANKS, task(TANKS), found.p) > 1.01


def test_misuse_is_named(qmis):
    for wrong in ([], qmis[0], [np.eye(2)], {"e": qmis[0]}):
        with pytest.raises(ddd.SpecError, match="list of results of paper.qmi"):
            paper.synthesize(wrong)
    with pytest.raises(ddd.SpecError, match=r"start has 3 parameters.*\[2, 2\]"):
        paper.synthesize(qmis, [0, 0, 0])
    with pytest.raises(ddd.SpecError, match="NaN"):
        paper.synthesize(qmis, [0, np.nan])


def test_the_limit_on_solves_is_kept_and_is_no_verdict(qmis, monkeypatch):
    calls, solve = [], cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda *x, **y: calls.append(solve(*x, **y)))
    found = paper.synthesize(qmis, max_solves=3)
    assert (len(calls), found.feasible, found.reason) == (3, False, "reached the limit on solves")
    assert paper.synthesize(qmis, max_solves=40).feasible
