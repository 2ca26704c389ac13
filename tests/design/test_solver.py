"""The choice of solver, with stand-ins for a MOSEK that is missing, unlicensed or licensed."""

import contextlib
import subprocess
import sys
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

from ddd import SpecError
from ddd.design.dc import solver


class LicenceError(Exception):
    pass


@pytest.fixture
def mosek(monkeypatch):
    def install(state):
        def check_out(feature):
            if state != "licensed":
                raise LicenceError

        module = SimpleNamespace(
            Env=lambda: contextlib.nullcontext(SimpleNamespace(checkoutlicense=check_out)),
            Error=LicenceError,
            feature=SimpleNamespace(pts=0),
        )
        monkeypatch.setitem(sys.modules, "mosek", None if state == "missing" else module)
        solver._mosek_problem.cache_clear()

    yield install
    solver._mosek_problem.cache_clear()


def test_mosek_is_the_default_where_it_is_licensed(mosek):
    mosek("licensed")
    assert solver.choose(None) == solver.choose("mosek") == "MOSEK"
    assert solver.choose("clarabel") == "CLARABEL"


@pytest.mark.parametrize(
    ("state", "cause"), [("missing", "not installed"), ("unlicensed", "no valid licence")]
)
def test_without_mosek_clarabel_is_the_default_and_asking_is_refused(mosek, state, cause):
    mosek(state)
    assert solver.choose(None) == "CLARABEL"
    with pytest.raises(SpecError, match=f"{cause}.*leave out `solver`"):
        solver.choose("MOSEK")


def test_the_default_is_found_silently_and_without_cvxpy():
    code = (
        "import sys; from ddd.design.dc.solver import choose\n"
        "assert choose(None) in ('CLARABEL', 'MOSEK') and 'cvxpy' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@pytest.mark.parametrize("name", ["OSQP", "simplex", "", 3, ["SCS"]])
def test_an_unsuitable_solver_is_refused_with_the_choices(name):
    with pytest.raises(SpecError, match="Give one of CLARABEL, MOSEK"):
        solver.choose(name)


def test_a_solver_that_is_not_installed_is_refused(monkeypatch):
    monkeypatch.setattr(cp, "installed_solvers", lambda: ["CLARABEL"])
    with pytest.raises(SpecError, match="SCS is not installed"):
        solver.choose("scs")


@pytest.mark.parametrize("name", ["CLARABEL", "SCS", "CVXOPT"])
def test_solved_tells_an_answer_from_none(name):
    t = cp.Variable()
    above = t * np.eye(2) >> np.array([[2.0, 1], [1, 2]])
    assert solver.solved(cp.Problem(cp.Minimize(t), [above]), name, np.inf)
    assert t.value == pytest.approx(3, rel=1e-5)
    assert not solver.solved(cp.Problem(cp.Minimize(t), [above, t <= 2]), name, np.inf)
