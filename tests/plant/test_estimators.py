"""The estimators' shared optimiser, and logs on which they must tell the plant from its start."""

import math
from typing import NamedTuple

import numpy as np
import pytest
from scipy import optimize

import ddd
from benchmarks import field_logs
from benchmarks.processes import TrueLoop
from ddd.plant.least_squares import levenberg_marquardt

pytestmark = pytest.mark.filterwarnings("error")
TIME = np.linspace(0, 5, 2000)
DECAY = 2 * np.exp(-0.7 * TIME) + 0.01 * np.random.default_rng(0).standard_normal(len(TIME))


class Decay(NamedTuple):
    theta: np.ndarray

    @property
    def errors(self):
        return DECAY - self.theta[0] * np.exp(-self.theta[1] * TIME)

    @property
    def misfit(self):
        return len(TIME) * math.log(self.errors @ self.errors)


def fitted_decay(free=(1, 1), target=math.inf):
    def linearised(at):
        shape, size = np.exp(-at.theta[1] * TIME), np.linalg.norm(at.errors)
        slopes = np.array([free[0] * shape, -free[1] * at.theta[0] * TIME * shape])
        return slopes / size, at.errors / size

    def moved(at, step):
        return Decay(at.theta + step) if at.theta[1] + step[1] > 0 else None

    return levenberg_marquardt(Decay(np.array([1.0, 5.0])), linearised, moved, len(TIME), target)


def test_the_optimiser_ends_within_a_third_of_a_deviation_of_scipys_optimum():
    best, covariance = optimize.curve_fit(lambda t, a, b: a * np.exp(-b * t), TIME, DECAY)
    assert (abs(fitted_decay().theta - best) < np.sqrt(np.diag(covariance)) / 3).all()


def test_the_optimiser_holds_a_parameter_and_abandons_a_hopeless_fit():
    shape = np.exp(-5 * TIME)
    gain = shape @ DECAY / (shape @ shape)
    assert fitted_decay(free=(1, 0)).theta == pytest.approx([gain, 5], rel=1e-4)
    assert fitted_decay(target=-1e9).theta.tolist() == [1, 5]


def test_a_piece_without_a_move_leaves_an_opening_step_its_answer():
    time = np.arange(600.0)
    y = 20 + 45 * (1 - np.exp(-np.maximum(time - 8, 0) / 90))
    data = ddd.Trajectory(np.full(600, 60.0), y + np.random.default_rng(0).normal(0, 0.1, 600))
    found = ddd.Plant(data.without((300, 351)), input_before=30).process
    assert (found.gain, found.time_constant, found.dead_time) == pytest.approx((1.5, 90, 8), 0.03)


@pytest.mark.parametrize("seed", [1, 9])
def test_a_daily_swing_is_no_mode_that_stands_in_the_way_of_gains(seed):
    data, process = field_logs.relay_with_swing(np.random.default_rng([4, seed]))
    design = ddd.tune(ddd.Plant(data), effort=math.inf)
    assert design.status == "feasible" and TrueLoop.of(process, design.controller).peak < 1.7


@pytest.mark.parametrize("seed", [12, 33, 44])
def test_a_load_step_within_the_answer_to_the_set_point(seed):
    data, process = field_logs.load_step(np.random.default_rng([6, seed]))
    plant, angle = ddd.Plant(data), 0.05
    true = process.response(np.exp(1j * np.array([angle])))[0]
    assert plant.frequency_response(angle / data.dt) == pytest.approx(true, rel=0.05)


@pytest.mark.parametrize("seed", [95, 96])
def test_a_trend_does_not_stand_in_for_an_unstable_pole(seed):
    plant = ddd.Plant(ddd.examples.unstable.record(1000, seed, 0.0, 0.05))
    assert plant.nominal.radius == pytest.approx(1.02, abs=0.005)
