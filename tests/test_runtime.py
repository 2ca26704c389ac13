"""Progress, and the forms in which a system may be given."""

import itertools

import control as ct
import numpy as np
import pytest
from scipy import signal

import ddd
from ddd import _runtime

TANK = ddd.Plant(ddd.examples.two_tank.record(223))
FOUR = ddd.Plant(ddd.examples.four_tanks.record())


@pytest.fixture
def slow(monkeypatch):
    """A calculation on a clock that gains a second each time it is read."""
    clock = itertools.count()
    monkeypatch.setattr(_runtime, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    return _runtime.calculation(
        lambda count: [_runtime.progress("pondering") for _ in range(count)]
    )


@pytest.mark.parametrize(
    ("setting", "count", "shown"), [("1", 5, True), ("1", 1, False), ("0", 5, False)]
)
def test_progress_shows_once_it_is_slow_unless_silenced(
    slow, monkeypatch, capsys, setting, count, shown
):
    monkeypatch.setenv("DDD_PROGRESS", setting)
    slow(count)
    out, err = capsys.readouterr()
    assert out == "" and ("ddd: pondering (5 s)" in err) == shown and "\n" not in err


def test_a_listener_takes_the_place_of_the_bar(slow, monkeypatch, capsys):
    monkeypatch.setenv("DDD_PROGRESS", "1")
    with _runtime.reporting_to((heard := []).append):
        slow(3)
    assert heard[-1] == "pondering (3 s)" and capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "form", [([0.1, -0.09], [1, -0.95]), ([0.9], [0.95], 0.1), (0.95, 1, 0.005, 0.1)]
)
def test_a_scipy_dlti_is_discrete_whatever_its_dt(form):
    loops = (ddd.Loop(TANK, signal.dlti(*form, dt=dt)) for dt in (None, 0.5))
    np.testing.assert_allclose(*(loop.step_response(50) for loop in loops))


@pytest.mark.parametrize("convert", [ct.tf, ct.ss])
def test_dynamics_without_a_time_base_are_refused_and_a_gain_is_not(convert):
    with pytest.raises(ddd.SpecError, match="dt = None.*dt=0 for continuous.*dt=0.5"):
        ddd.Loop(TANK, convert(ct.tf([0.1], [1, 0.5], None)))
    gain = ddd.Loop(TANK, convert(ct.tf(0.1, 1)))
    np.testing.assert_allclose(gain.step_response(50), ddd.Loop(TANK, 0.1).step_response(50))


@pytest.mark.parametrize("plant", [TANK, FOUR], ids=["one loop", "two loops"])
@pytest.mark.parametrize("pair", [([1, 0.1], [1, 0]), ([1], [1, 2]), (1, [1, 2]), ((1,), (1, 2))])
def test_num_and_den_are_not_taken_for_gains(plant, pair):
    with pytest.raises(ddd.SpecError, match=r"ambiguous.*scipy.signal.lti\(num, den\)"):
        ddd.Loop(plant, pair)


@pytest.mark.filterwarnings("error")
def test_a_matrix_still_works_in_every_clear_form():
    expected = ddd.Loop(FOUR, np.diag([0.8, 0.6])).step_response(9)
    for matrix in ([[0.8, 0], [0, 0.6]], ((0.8, 0), (0, 0.6))):
        np.testing.assert_allclose(ddd.Loop(FOUR, matrix).step_response(9), expected)
    with pytest.warns(UserWarning, match="read as a matrix"):
        ddd.Loop(FOUR, ((0.8, 0), (0.1, 0.6)))
    with pytest.raises(ddd.SpecError, match="ambiguous"):
        ddd.verify(FOUR, 0.1, ddd.GainBound("e", ([1, 0.1], [1, 0.01])))
