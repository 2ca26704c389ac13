"""The running gains, estimated from simulated logs of a controller whose gains are known."""

import math
from pathlib import Path

import numpy as np
import pytest

import ddd
from ddd.plant.control_law import fit_law
from ddd.plant.controller_fit import running_gains

KINDS = ["plain", "saturated", "manual", "rounded", "late", "regulating", "direct", "retuned"]


def log(seed, kind, derivative):
    """A lag with dead time under a PID as a PLC runs it, and its last (Kp, Ti, Td)."""
    rng = np.random.default_rng(seed)
    gain, lag, delay = rng.uniform(0.5, 3), rng.uniform(30, 200), int(rng.integers(3, 15))
    gain *= -1 if kind == "direct" else 1
    kp, ti = lag / gain / delay * rng.uniform(0.05, 0.3), lag * rng.uniform(0.4, 1)
    td = derivative * delay * rng.uniform(0.3, 0.6)
    tf, b, c = td / rng.uniform(3, 10), rng.choice([1, 1, 0.5, 0]), rng.choice([0, 0, 1])
    n, noise = 3000, 0.02 * rng.standard_normal(3000)
    r = 50 + np.repeat(rng.uniform(-5, 5, 7), 450)[:n] * (kind != "regulating")
    load = np.repeat(rng.uniform(-2, 2, 5), 700)[:n]
    low, high = 40 + np.array([-1, 1]) * (4 / abs(gain) if kind == "saturated" else 1e9)
    u, y, state, slope, last = np.full(n, 40.0), np.zeros(n), 0.0, 0.0, c * r[0] - 50
    integral = 40 - kp * (b * r[0] - 50)
    for k in range(n):
        y[k] = 50 + state + noise[k]
        if kind == "retuned" and k == 2000:
            integral, kp = integral + kp / 2 * (b * r[k] - y[k]), kp / 2
        slope, last = (tf * slope + c * r[k] - y[k] - last) / (tf + 1), c * r[k] - y[k]
        wanted = integral + kp * (b * r[k] - y[k] + td * slope)
        wanted += (kind == "feedforward") * np.sin(k / 50) / gain
        u[k] = min(max(wanted, low), high)
        if kind == "open" or (kind == "manual" and 800 < k < 1700):
            # Steps by hand, and then a ramp.
            u[k] = u[k - 1] + (k % 200 == 0) * rng.uniform(-2, 2) + 0.01 * (1500 < k < 1600)
        integral += kp / ti * (r[k] - y[k]) + (u[k] - wanted)
        state += (1 - math.exp(-1 / lag)) * (gain * (u[max(k - delay, 0)] - 40 + load[k]) - state)
    digits = {"rounded": 2, "coarse": 1}.get(kind, 4)
    u, y, r = (x.round(digits) for x in (np.roll(u, int(kind == "late")), y, r))
    if kind == "averaged":
        u, y, r = (np.repeat(x.reshape(-1, 5).mean(axis=1), 5) for x in (u, y, r))
    step = 5 if kind in ("thinned", "averaged") else 1
    return ddd.Trajectory(u, y, r=r)[5::step], (kp, ti, td)


def standard(gains):
    return gains.p, gains.p / gains.i, gains.d / gains.p


def test_the_gains_in_the_trend_export():
    found = running_gains(ddd.read(Path(__file__).parents[1] / "inputs" / "tic101.csv"))
    assert standard(found) == pytest.approx((2, 200, 0), rel=2e-3) and found.b == 1


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_log_that_shows_the_controller_gives_its_gains(kind, derivative):
    data, truth = log(0, kind, derivative)
    assert standard(running_gains(data)) == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize("kind", ["thinned", "averaged"])
def test_every_fifth_scan_shows_a_pi_and_hides_a_derivative(kind, seed):
    data, truth = log(seed, kind, derivative=False)
    assert standard(running_gains(data)) == pytest.approx(truth, rel=0.1)
    assert running_gains(log(seed, kind, derivative=True)[0]) is None


@pytest.mark.parametrize("derivative", [False, True])
@pytest.mark.parametrize("kind", ["coarse", "feedforward", "open"])
def test_a_log_that_hides_the_controller_gives_nothing(kind, derivative):
    assert running_gains(log(0, kind, derivative)[0]) is None


@pytest.mark.parametrize("samples", [1, 2, 30])
def test_a_short_log_or_one_without_a_set_point_gives_nothing(samples):
    data = log(0, "plain", False)[0]
    assert running_gains(data[:samples]) is None
    assert running_gains(ddd.Trajectory(data.u, data.y)) is None


def test_a_term_that_has_decayed_to_next_to_nothing_gets_no_gain():
    x = np.random.default_rng(0).standard_normal(50)
    law = fit_law(2 * x, [x, 1e-200 * x**2], 1, np.arange(49))
    assert law.gains == pytest.approx([2, 0])
