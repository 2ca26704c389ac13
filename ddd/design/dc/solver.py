"""The choice of a solver for semidefinite programs, and the call to it through cvxpy."""

import functools
import warnings
from typing import TYPE_CHECKING, Any

from ddd.errors import SpecError

if TYPE_CHECKING:
    import cvxpy

# Those of cvxpy's solvers that take semidefinite cones as well as quadratic objectives.
_SUITABLE = ("CLARABEL", "MOSEK", "CVXOPT", "SCS", "COPT", "SDPA")


def choose(solver: str | None) -> str:
    """cvxpy's name for the solver: the one asked for, else MOSEK if licensed, else Clarabel.

    Left to itself, cvxpy picks an installed MOSEK even without a licence, and then raises.

    Examples
    --------
    >>> choose("Clarabel")
    'CLARABEL'
    """
    if solver is None:
        return "CLARABEL" if _mosek_problem() else "MOSEK"
    name = solver.upper() if isinstance(solver, str) else None
    if name not in _SUITABLE:
        raise SpecError(
            f"solver = {solver!r:.60} is no solver for semidefinite programs that ddd knows. "
            f"Give one of {', '.join(_SUITABLE)}, or leave it out."
        )
    if name == "MOSEK":
        if problem := _mosek_problem():
            raise SpecError(f"{problem}, or leave out `solver` to use Clarabel.")
    elif name != "CLARABEL":
        import cvxpy

        if name not in cvxpy.installed_solvers():
            raise SpecError(
                f"the solver {name} is not installed. Install it, or leave out `solver`."
            )
    return name


def solved(problem: "cvxpy.Problem", solver: str, seconds: float) -> bool:
    """Solve quietly, and say whether there is an answer. Callers check it for themselves."""
    import cvxpy

    seconds = min(max(seconds, 0.01), 1e6)
    options: dict[str, dict[str, Any]] = {
        "CLARABEL": {"time_limit": seconds, "max_threads": 1},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
        "SCS": {"time_limit_secs": seconds, "eps": 1e-8},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            problem.solve(solver=solver, **options.get(solver, {}))
        except (cvxpy.SolverError, ArithmeticError):
            return False
    return problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE)


@functools.cache
def _mosek_problem() -> str | None:
    """Why MOSEK cannot be used and what to do about it, or None if it can."""
    try:
        import mosek
    except (ImportError, OSError):
        return "MOSEK is not installed. Install the package mosek and its licence"
    try:
        with mosek.Env() as env:
            env.checkoutlicense(mosek.feature.pts)
    except mosek.Error:
        return (
            "MOSEK is installed, but has no valid licence. Put mosek.lic in the folder mosek of "
            "your home, or name it in MOSEKLM_LICENSE_FILE, and restart Python"
        )
    return None
