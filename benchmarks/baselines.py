"""The ways of tuning a PI that `speed` measures ddd against."""

import warnings

import control as ct
import cvxpy as cp
import numpy as np
from scipy import optimize, signal

import ddd
from ddd import paper


def published_dc(data: ddd.Trajectory, specs: list[ddd.GainBound], horizon: int) -> np.ndarray:
    """The first feasible (kp, ki) from zero, by full-size LMIs in the Hankel basis and CVXOPT."""
    # Aiming a little inside lets the iteration end, instead of approaching the edge for ever.
    inside, qmis = (_qmis(data, specs, horizon, bound) for bound in (1 - 1e-3, 1))
    lifted, p = cp.Variable((3, 3), PSD=True), np.zeros(2)
    constraints = [lifted[0, 0] == 1]
    for q in inside:
        lmi = q.q0 + sum(lifted[0, i + 1] * q.qi[i] for i in range(2))
        lmi += sum(lifted[i + 1, j + 1] * q.qij[i, j] for i in range(2) for j in range(i, 2))
        constraints.append(lmi / np.abs(q.q0).max() << 0)
    for _ in range(20):
        cost = cp.trace(lifted[1:, 1:]) - 2 * p @ lifted[0, 1:]
        cp.Problem(cp.Minimize(cost), constraints).solve("CVXOPT")
        p = lifted.value[0, 1:]
        if all(paper.is_semidefinite(-q(p)) for q in qmis):
            return p
    raise RuntimeError("the published algorithm found no feasible point")


def dc_by_cuts(data: ddd.Trajectory, specs: list[ddd.GainBound], horizon: int) -> np.ndarray:
    """The same by `paper.synthesize`, which gives its solver cuts in place of the full LMIs."""
    found = paper.synthesize(_qmis(data, specs, horizon, bound=1))
    if not found.feasible:
        raise RuntimeError(f"paper.synthesize found no feasible point: {found.reason}")
    return found.p


def nelder_mead(
    example: ddd.examples.Example, specs: list[ddd.GainBound], start: tuple[float, float]
) -> float:
    """The least level that Nelder-Mead finds on python-control's norm, given the true model."""
    dt = example.dt
    plant = ct.ss(ct.tf(*example.entries[0][0], dt))
    we, wu = (ct.ss(_weight(spec, dt)) for spec in specs)

    def level(gains: np.ndarray) -> float:
        controller = ct.ss(1, dt, gains[1], gains[0], dt)
        error, effort = ct.feedback(1, plant * controller), ct.feedback(controller, plant)
        if np.abs(error.poles()).max() >= 1:
            return np.inf
        return max(ct.norm(we * error, "inf"), ct.norm(wu * effort, "inf"))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return optimize.minimize(level, start, method="Nelder-Mead").fun


def _qmis(
    data: ddd.Trajectory, specs: list[ddd.GainBound], horizon: int, bound: float
) -> list[paper.QMI]:
    nu, basis, supply = 2, paper.pi_basis(horizon, data.dt), ddd.Supply.gain(bound)
    qmis = []
    for spec in specs:
        weight = _weight(spec, data.dt)
        response = signal.lfilter(weight.num[0][0], weight.den[0][0], np.eye(horizon)[0])
        qmis.append(paper.qmi(data, horizon + nu, nu, basis, supply, spec.channel, weight=response))
    return qmis


def _weight(spec: ddd.GainBound, dt: float) -> ct.TransferFunction:
    if np.isscalar(spec.weight):
        return ct.tf(spec.weight, 1, dt)
    return ct.tf(spec.weight.num, spec.weight.den).sample(dt, "tustin")
