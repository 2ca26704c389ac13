"""An angle that wraps is unwrapped, and nothing else is. All signals are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd.data.wrapping import turn
from tests.data.test_read_exports import INPUTS, read

pytestmark = pytest.mark.filterwarnings("error")

TURNS = [360, 2 * np.pi, 1024, 4096, 65536, 2000, 3600]


def servo(rng, full):
    """The angle of a motor under steps, which passes the ends of its turn."""
    u = np.repeat(rng.uniform(-1, 1, 12), 50)
    turns = np.cumsum(signal.lfilter([0.2], [1, -0.8], u))
    turns *= rng.choice([0.3, 1, 5, 15]) / np.ptp(turns)
    angle = full * (turns - np.median(turns) + rng.choice([0, 3e-4]) * rng.standard_normal(600))
    return u, angle.round(0 if full > 360 else 3)


def other(rng):
    """A signal with jumps that is no angle, by its kind."""
    k, period = np.arange(600), rng.integers(7, 200)
    levels = np.repeat(rng.choice([0.01, 0.99, rng.random()], 20), 30)
    return {
        "sawtooth": k % period / period,
        "square": 0.005 + 0.99 * (k // period % 2),
        "steps": signal.lfilter([1 - (pole := rng.uniform(0, 0.5))], [1, -pole], levels),
        "dropout": np.where(k % period == 3, 0, 0.9 + 0.05 * np.sin(k / 20)),
        "noise": rng.random(600),
    }


def test_the_steering_servo():
    with pytest.warns(ddd.DataWarning, match="'y' wraps round at 360.* unwrapped"):
        data = ddd.read(INPUTS / "wrapped_steer.csv")
    logged = np.loadtxt(INPUTS / "wrapped_steer.csv", delimiter=",", skiprows=1)[:, 2]
    assert np.allclose(data.y[:, 0] % 360, logged) and np.abs(np.diff(data.y[:, 0])).max() < 90
    assert not data.doubts


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.sampled_from(TURNS), st.booleans())
def test_the_turn_is_found(seed, full, signed):
    _, angle = servo(np.random.default_rng(seed), full)
    low = -full / 2 if signed else 0
    assert turn(angle % full + low, "") == pytest.approx(full, rel=1e-3)


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.sampled_from([*TURNS, 1, 7, 100, 255]), st.sampled_from([0, 1e-3]))
def test_other_jumps_are_left_alone(seed, height, noise):
    rng = np.random.default_rng(seed)
    for kind, shape in other(rng).items():
        values = height * (shape + noise * rng.standard_normal(600))
        assert turn(values, "") == turn(values.round(), "") == 0, kind


def test_a_temperature_never_wraps():
    angle = servo(np.random.default_rng(0), 360)[1] % 360
    assert (turn(angle, "deg"), turn(angle, "°C")) == (360, 0)


def test_the_set_point_turns_with_the_angle():
    u, angle = servo(np.random.default_rng(1), 360)
    frame = pd.DataFrame({"t": range(600), "u": u, "y": angle % 360, "SP": (angle + 30) % 360})
    data, [_] = read(frame[::-1])
    assert np.allclose(np.diff(data.y[:, 0]), np.diff(angle)) and np.allclose(data.r - data.y, 30)
