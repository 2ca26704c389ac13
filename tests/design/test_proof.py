"""The lower bound and its ingredients, against searches and simulations that share no code."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from benchmarks import optimality
from ddd._runtime import Deadline
from ddd.design.local.descent import Descent
from ddd.design.problem import Case, Problem, Score
from ddd.design.proof.partition import Partition
from ddd.design.proof.stability import Stability

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeds = st.integers(0, 10_000)


def descent(case):
    model = ddd.Plant(case.data).nominal
    specs = ddd.mixed_sensitivity(
        ddd.sensitivity_weight(case.bandwidth), case.effort and 1 / case.effort
    )
    family = (ddd.PID(tf=1.0) if case.derivative else ddd.PI()).family(1.0, (1, 1))
    problem = Problem([Case.of(model, specs, 1.0, case.horizon)], family, case.horizon)
    return Descent(problem, Deadline())


@pytest.mark.parametrize("seed", range(8))
def test_no_grid_point_beats_the_bound(seed):
    design, true, lowest = optimality.compare(seed, points=8)
    assert design.level == pytest.approx(true, rel=1e-3)
    assert 0.99 * design.level <= design.lower_bound <= lowest


@settings(max_examples=25)
@given(seeds)
def test_a_cut_from_one_controller_never_overstates_the_level_of_another(seed):
    case, rng = optimality.task(seed), np.random.default_rng(seed)
    search = descent(case)
    best = np.array(list(case.design().parameters.values()))
    points = best * (1 + np.geomspace(0.01, 30, 12)[:, None] * rng.standard_normal((12, len(best))))
    levels, x = np.array([case.level(p) for p in points]), np.insert(points, 0, 1, axis=1)
    for p in points[::2]:
        shown = search.levels.probe(p)[1].deepest(x, Score(0, 1))[1]
        assert (shown <= np.maximum(levels * 1.001, 1e-5)).all()
    if search.problem.infinite_horizon:
        stability = Stability.of(search.problem, np.where(best, np.abs(best), 1.0))
        assert stability.allows(x[np.isfinite(levels)]).all()


@pytest.mark.parametrize("seed", range(6))
def test_gradients_match_differences(seed):
    case = optimality.task(seed)
    search, p = descent(case), 0.8 * np.array(list(case.design().parameters.values())) + 1e-7
    oracle = search.levels
    levels, gradients = oracle.gradients(p)
    top, step = levels.argmax(), 1e-6 * p * np.arange(1, len(p) + 1)
    change = (oracle.gradients(p + step)[0][top] - oracle.gradients(p - step)[0][top]) / 2
    assert gradients[top] @ step == pytest.approx(change, rel=1e-3, abs=1e-13)


@settings(max_examples=20)
@given(seeds, st.integers(1, 3))
def test_regions_cover_all_space_and_keep_every_point_that_obeys_the_cut(seed, size):
    rng = np.random.default_rng(seed)
    form = rng.standard_normal((size + 1, size + 1))
    forms = (form + form.T + 2 * np.eye(size + 1))[None]
    regions = Partition.everything(size)
    with np.errstate(all="ignore"):
        for _ in range(6):
            regions = regions[~regions.ruled_out(forms, abs(forms))].split(1e6)
    signs = np.array(list(itertools.product([1, -1], repeat=size)))
    for p in signs[rng.integers(len(signs), size=100)] * 10 ** rng.uniform(-2, 3, (100, size)):
        radius, x = np.abs(p).sum(), np.append(1, p)
        shares = np.linalg.solve(regions.directions.mT, p / radius)
        inside = (shares >= 0).all(axis=1) & (regions.low <= radius) & (radius <= regions.high)
        assert inside.any() or x @ forms[0] @ x > 0


@pytest.mark.parametrize("seed", range(8, 14))
def test_no_controller_that_meets_a_constraint_beats_the_bound(seed):
    case, rng = optimality.task(seed)._replace(effort=None), np.random.default_rng(seed)
    # With no bandwidth, the weight is 1/2: this level is at most 0.7 where Ms is at most 1.4.
    robustness = case._replace(bandwidth=1e-12)
    specs = [
        ddd.GainBound("e", ddd.sensitivity_weight(case.bandwidth)),
        ddd.Dissipative("e", ddd.Supply.gain(1.4)),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddd.HorizonWarning)
        design = ddd.synthesize(ddd.Plant(case.data), ddd.PI(), specs, case.horizon)
    best = np.array(list(design.parameters.values()))
    points = best * (1 + np.geomspace(0.003, 3, 150)[:, None] * rng.standard_normal((150, 2)))
    levels = [case.level(p) for p in points if robustness.level(p) <= 0.7]
    assert len(levels) > 10 and design.verdict.levels[1] <= 1
    assert 0.99 * design.level <= design.lower_bound <= min(levels)


@settings(max_examples=40)
@given(seeds)
def test_the_conditions_for_stability_keep_every_stable_loop_and_few_others(seed):
    case, rng = optimality.task(seed)._replace(horizon=math.inf), np.random.default_rng(seed)
    problem = descent(case).problem
    unit = 1 / abs(signal.freqz(case.num, case.den, [case.bandwidth])[1][0])
    units = unit * np.array([1, case.bandwidth, 1])[: problem.family.size]
    points = units * rng.standard_normal((60, len(units))) * 10 ** rng.uniform(-4, 4, (60, 1))
    points[::3, 1] = 0
    stable = np.array([math.isfinite(case.level(p)) for p in points])
    allowed = Stability.of(problem, units).allows(np.insert(points, 0, 1, axis=1))
    assert allowed[stable].all() and allowed[~stable].mean() < 0.6
