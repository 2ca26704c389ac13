"""The level over a given box, against python-control and against the box's corners."""

import itertools

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from benchmarks import bounded_attacks as attacks
from ddd.bounded import PlantSet, worst_gain, worst_level
from tests import truth


def box(theta, axes=None):
    axes = np.zeros((len(theta), 1)) if axes is None else axes
    ones = np.ones(axes.shape[1])
    return PlantSet(np.array(theta, float), axes, -ones, ones, None, len(theta) // 2 - 1, 0.0, 1.0)


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), channel=st.sampled_from(["e", "u", "z", "load"]))
def test_a_single_plant_has_its_own_level(seed, channel):
    rng = np.random.default_rng(seed)
    theta = attacks.random_plant(rng)
    plant = ct.ss(ct.tf(*np.split(theta, 2)[::-1], 1.0))
    controller = truth.pid(1.0, *rng.uniform(0, [1.5, 0.2, 0.5]) / truth.gain(plant), tf=1.0)
    spec = ddd.GainBound(channel, ddd.sensitivity_weight(0.05))
    true = truth.level(plant, controller, [spec])
    low, high = worst_level(box(theta), controller, channel, spec.weight)
    assert true * (1 - 1e-9) <= high <= true * (1 + 1e-4)
    assert low <= true * (1 + 1e-6)


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([1e-3, 1e-2, 1e-1]))
def test_no_corner_or_inner_point_passes_the_bounds(seed, size):
    rng = np.random.default_rng(seed)
    theta = attacks.random_plant(rng)
    axes = size * rng.standard_normal((len(theta), 3)) * np.r_[0, theta[1:]][:, None]
    controller = attacks.cautious_pi(theta)
    low, high = worst_level(box(theta, axes), controller, "e")
    points = itertools.product([-1, 0, 1], repeat=3)
    levels = [attacks.level(theta + axes @ x, controller, "e") for x in points]
    assert 0.999 * low <= min(levels)
    assert max(levels) <= high


def test_a_resonance_that_any_grid_would_miss():
    """A zero beside the pole hides it from all frequencies but a band of about 1e-10."""
    a, b = (np.poly((1 - gap) * np.exp([1.234j, -1.234j])) for gap in (1e-10, 5e-10))
    assert worst_gain(box(np.r_[a, b])) == pytest.approx([5, 5], rel=1e-3)


@pytest.mark.parametrize(("reach", "stable"), [(0.0999, True), (0.1001, False)])
def test_one_unstable_plant_at_the_edge_spoils_the_proof(reach, stable):
    high = worst_gain(box([1, -0.9, 0, 1], np.array([[0], [reach], [0], [0]])))[1]
    assert high == pytest.approx(1e4 if stable else np.inf, rel=1e-4)


def test_hidden_modes_and_ill_posed_loops_are_not_stable():
    cancelling = signal.dlti([1, -2], [1, 0], dt=1)
    assert worst_level(box([1, -2, 0, 0.5]), cancelling, "z")[1] == np.inf
    assert worst_level(box([1, -0.5, 1, 0]), -1.0, "e")[1] == np.inf
    assert worst_level(box([1, -0.5, 0, 1]), 0.1, "e", signal.dlti([1], [1, -1]))[1] == np.inf


def test_a_long_filter_and_one_that_is_too_long():
    taps, theta = 0.01 * np.cos(np.arange(31)), np.array([1, -0.5, 0, 1])
    controller = signal.dlti(taps, np.eye(31)[0], dt=1)
    true = attacks.level(theta, controller, "u")
    assert true <= worst_level(box(theta), controller, "u")[1] < 1.001 * true
    with pytest.raises(ddd.SpecError, match="over 40 states"):
        worst_level(box(theta), signal.dlti(np.ones(60), np.eye(60)[0], dt=1), "u")
