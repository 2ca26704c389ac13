"""Bandwidth against effort, against python-control on the true models."""

import math

import numpy as np
import pytest
from scipy import optimize

import ddd
from ddd import examples
from tests import truth


def specs(bandwidth, effort, peak=2):
    return ddd.mixed_sensitivity(ddd.sensitivity_weight(bandwidth, peak), 1 / effort)


def true_level(example, gains, wanted):
    return truth.level(truth.model(example), truth.pid(example.dt, *gains), wanted)


@pytest.fixture(scope="module")
def plant():
    return ddd.Plant(examples.two_tank.record(223))


@pytest.fixture(scope="module")
def curve(plant):
    return ddd.trade_off(plant, ddd.PI(), [1, 0.2, 0.3])


def test_each_point_is_achieved_on_the_true_model(curve):
    assert curve.efforts.tolist() == [0.2, 0.3, 1]
    assert curve.bandwidths[1] < curve.bandwidths[2]
    for i in (1, 2):
        wanted = specs(curve.bandwidths[i], curve.efforts[i])
        assert true_level(examples.two_tank, curve.designs[i].parameters.values(), wanted) <= 1


def test_a_search_on_the_true_model_cannot_beat_it_by_two_percent(curve):
    start = np.array(list(curve.designs[1].parameters.values()))
    wanted = specs(1.02 * curve.bandwidths[1], 0.3)
    best = optimize.minimize(
        lambda x: true_level(examples.two_tank, x * start, wanted),
        [1, 1],
        method="Nelder-Mead",
        options={"xatol": 1e-3, "fatol": 1e-3},
    )
    assert best.fun > 1


def test_too_little_effort_to_hold_a_step_gives_no_bandwidth(curve):
    # The static gain is 4.21, so holding a unit step takes an input of 0.238.
    assert math.isnan(curve.bandwidths[0]) and curve.designs[0] is None
    assert "none found" in repr(curve)


@pytest.mark.parametrize("name", ["unstable", "dead_time", "reverse_acting"])
def test_hard_plants_and_another_peak(name):
    example = examples.siso[name]
    found = ddd.trade_off(ddd.Plant(example.record(300)), ddd.PI(), example.effort, peak=1.8)
    wanted = specs(found.bandwidths[0], example.effort, 1.8)
    assert 0.98 < true_level(example, found.designs[0].parameters.values(), wanted) <= 1


def test_noise_is_paid_for_at_the_bad_end_of_the_interval():
    noisy = ddd.Plant(examples.two_tank.record(223, noise=0.1))
    found = ddd.trade_off(noisy, ddd.PI(), [0.3], confidence=0.9)
    (design,) = found.designs
    assert design.verdict.confidence == 0.9 and design.level < design.interval[1] <= 1 + 1e-9
    assert "90% confidence" in repr(found)


def test_a_finite_horizon_promises_more_and_warns_once(plant, curve):
    with pytest.warns(ddd.HorizonWarning) as caught:
        short = ddd.trade_off(plant, ddd.PI(), [0.3], 108)
    assert len(caught) == 1
    assert short.bandwidths[0] > curve.bandwidths[1]


def test_running_out_of_time_is_reported(plant):
    with pytest.warns(UserWarning, match="time limit"):
        found = ddd.trade_off(plant, ddd.PI(), [0.3, 1], time_limit=1e-9)
    assert len(found.designs) == 2


def test_the_plot_shows_the_points_and_the_gaps(curve):
    line, missing = curve.plot().axes[0].lines
    np.testing.assert_array_equal(line.get_xydata().T, [curve.efforts, curve.bandwidths])
    assert missing.get_xdata().tolist() == [0.2]
    with pytest.raises(ddd.SpecError, match="no curve"):
        curve.plot([1, 2])


@pytest.mark.parametrize("efforts", [[], [0, 1], [-1], [math.nan], "much", None])
def test_bad_efforts_are_explained(plant, efforts):
    with pytest.raises(ddd.SpecError, match="positive numbers"):
        ddd.trade_off(plant, ddd.PI(), efforts)
