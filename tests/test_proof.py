"""The lower bound and its ingredients, against searches and simulations that share no code."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddd
from benchmarks import optimality
from ddd._runtime import Deadline
from ddd.design.local.descent import Descent
from ddd.design.problem import Problem
from ddd.design.proof.cuts import stability_forms
from ddd.design.proof.partition import Cells

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeds = st.integers(0, 10_000)


def descent(case):
    model = ddd.Plant(case.data).nominal
    specs = ddd.mixed_sensitivity(
        ddd.sensitivity_weight(case.bandwidth), case.effort and 1 / case.effort
    )
    family = (ddd.PID(tf=1.0) if case.derivative else ddd.PI()).family(1.0, (1, 1))
    cases = [(model, [spec.ratio(model, 1.0, case.horizon) for spec in specs])]
    problem = Problem(cases, family, case.horizon, np.zeros(len(specs), bool), case.horizon > 99)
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
        assert (search.probe(p)[1].least_merit(x) <= np.maximum(levels * 1.001, 1e-5)).all()
    if search.problem.lasting:
        stable = x[np.isfinite(levels)]
        assert ((stable @ stability_forms(search.problem)[0] * stable).sum(axis=2) <= 1e-12).all()


@pytest.mark.parametrize("seed", range(6))
def test_slopes_match_differences(seed):
    case = optimality.task(seed)
    search, p = descent(case), 0.8 * np.array(list(case.design().parameters.values())) + 1e-7
    oracle = search.transients or search.sinusoids
    levels, slopes = oracle.slopes(p)
    top, step = levels.argmax(), 1e-6 * p * np.arange(1, len(p) + 1)
    change = (oracle.slopes(p + step)[0][top] - oracle.slopes(p - step)[0][top]) / 2
    assert slopes[top] @ step == pytest.approx(change, rel=1e-3, abs=1e-13)


@settings(max_examples=20)
@given(seeds, st.integers(1, 3))
def test_cells_cover_all_space_and_keep_every_point_that_obeys_the_cut(seed, size):
    rng = np.random.default_rng(seed)
    form = rng.standard_normal((size + 1, size + 1))
    forms = (form + form.T + 2 * np.eye(size + 1))[None]
    cells = Cells.everything(size)
    with np.errstate(all="ignore"):
        for _ in range(6):
            cells = cells[~cells.ruled_out(forms, abs(forms))].split(1e6)
    signs = np.array(list(itertools.product([1, -1], repeat=size)))
    for p in signs[rng.integers(len(signs), size=100)] * 10 ** rng.uniform(-2, 3, (100, size)):
        radius, x = np.abs(p).sum(), np.append(1, p)
        shares = np.linalg.solve(cells.directions.mT, p / radius)
        inside = (shares >= 0).all(axis=1) & (cells.low <= radius) & (radius <= cells.high)
        assert inside.any() or x @ forms[0] @ x > 0
