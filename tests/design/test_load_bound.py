"""The lower bound on the load IAE, against searches on the true processes."""

import math

import numpy as np
import pytest
from scipy import optimize

import ddd
from benchmarks.processes import BATCH, Process, TrueLoop
from ddd._runtime import Deadline, calculation
from ddd.design.proof.load_bound import load_bound
from ddd.lti.statespace import StateSpace

UNSTABLE = Process([1.0], [1.0, -1.0], delay=0.1, dt=0.02)


def bound(process, gains, peak=1.6, effort=math.inf, gain=1.0, seconds=math.inf):
    a, b, c = process.matrices
    model, dt = StateSpace(a, b[:, None], gain * c[None], np.zeros((1, 1))), process.dt
    family = (ddd.PI() if len(gains) == 2 else ddd.PID(tf=dt)).family(dt, (1, 1))
    specs = ddd.mixed_sensitivity(1 / peak, 1 / effort or None, 1 / peak)
    start = np.array(gains) / gain
    return calculation(load_bound)(model, family, dt, specs, start, Deadline(seconds))


def least_peak(process, gains, peak=1.6, effort=math.inf):
    """The least peak of the load error's transform, by a local search from these gains."""
    z = np.exp(1j * np.geomspace(1e-5, np.pi, 1500))
    transform = np.abs(process.response(z) * process.dt / (1 - 1 / z))

    def loop(x):
        return TrueLoop(process, *(x * gains), tf=process.dt)

    def height(x):
        return (transform * loop(x).magnitudes[0, : len(z)]).max() * abs(gains[1])

    def room(x):
        return 1 - loop(x).magnitudes.max(axis=1) / [peak, peak, effort]

    constraints = {"type": "ineq", "fun": room}
    start, bounds = np.ones(len(gains)), [(0.1, 3)] * len(gains)
    found = optimize.minimize(height, start, method="SLSQP", bounds=bounds, constraints=constraints)
    assert loop(found.x).stable and room(found.x).min() > -1e-4
    return found.fun / abs(gains[1])


def best(name, kind="best_pi"):
    found = getattr(BATCH[name], kind)
    return [found[key] for key in ("kp", "ki", "kd") if key in found]


@pytest.mark.parametrize("kind", ["best_pi", "best_pid"])
@pytest.mark.parametrize("name", list(BATCH)[::19])
def test_the_bound_is_just_below_the_least_peak_and_below_the_best_iae(name, kind):
    process, gains = BATCH[name], best(name, kind)
    found, least = bound(process, gains), least_peak(process, gains)
    assert 0.975 * least < found <= least <= 1.001 * getattr(process, kind)["load_iae"]


def test_an_unstable_process():
    least = least_peak(UNSTABLE, [3.5, 4.0], peak=2)
    assert 0.975 * least < bound(UNSTABLE, [3.0, 1.0], peak=2) <= least


def test_a_bound_on_the_effort_raises_it():
    process, gains = BATCH["P1 T=10"], best("P1 T=10")
    least = least_peak(process, np.divide(gains, 3), effort=gains[0] / 2)
    assert (
        bound(process, gains) < 0.975 * least < bound(process, gains, effort=gains[0] / 2) <= least
    )


@pytest.mark.parametrize("start", [[0.0, 0.0], [100.0, -3.0], [0.1, 0.001]])
@pytest.mark.parametrize("gain", [1e-8, -1e8])
def test_neither_units_nor_a_poor_start_matter(start, gain):
    process, gains = BATCH["P1 T=10"], best("P1 T=10")
    expected = abs(gain) * bound(process, gains)
    assert bound(process, start, gain=gain) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("start", [[3.0, 1.0], [0.0, 0.0], [3.0, 1.0, 0.1]])
def test_a_peak_that_no_controller_reaches_gives_infinity(start):
    # An unstable pole p behind a dead time L forces Mt ≥ exp(p·L), which is 1.105 here.
    assert bound(UNSTABLE, start, peak=1.1) == math.inf


def test_an_effort_that_rules_out_integral_action_alone_is_not_called_impossible():
    assert bound(BATCH["P1 T=10"], best("P1 T=10"), effort=0.5) == 0


def test_without_time_nothing_is_proved():
    assert bound(BATCH["P1 T=10"], best("P1 T=10"), seconds=0) == 0
