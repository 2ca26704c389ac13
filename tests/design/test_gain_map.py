"""The map of gains, against python-control on the true models."""

import math
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddd
from ddd import examples
from ddd.display.style import new_figure, png
from tests import truth

pytestmark = pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
both_horizons = pytest.mark.parametrize("horizon", [math.inf, 60])
RANGES = {"kp": (-0.05, 0.4), "ki": (-0.004, 0.016)}


def task(example):
    return ddd.mixed_sensitivity(ddd.sensitivity_weight(example.bandwidth), 1 / example.effort)


def sample(found, count=6):
    """Grid points from everywhere, and from among those that meet the specifications."""
    rng = np.random.default_rng(0)
    for chosen in (np.ones_like(found.met), found.met):
        for i, j in rng.permutation(np.argwhere(chosen))[:count]:
            yield (i, j), found.kp[j], found.ki[i]


def assert_true(found, models, specs, count=6, **derivative):
    for at, kp, ki in sample(found, count):
        controller = truth.pid(models[0].dt, kp, ki, **derivative)
        level = max(truth.level(model, controller, specs, found.horizon) for model in models)
        assert found.stable[at] == all(truth.stable(model, controller) for model in models)
        assert min(found.level[at], 1000) == pytest.approx(min(level, 1000), rel=5e-3)
        assert found.met[at] == (level <= 1) or 1 - 3e-4 < level <= 1


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.fixture(scope="module")
def tanks():
    return ddd.Plant(examples.two_tank.record(223)), task(examples.two_tank)


@both_horizons
@pytest.mark.parametrize("name", examples.siso)
def test_levels_and_stability_are_the_true_ones(name, horizon):
    example = examples.siso[name]
    found = ddd.gain_map(ddd.Plant(example.record(300)), task(example), horizon)
    assert found.met.any() and not found.met.all()
    assert_true(found, [truth.model(example)], task(example))


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([math.inf, 25]))
def test_random_plants_with_feedthrough(seed, horizon):
    rng = np.random.default_rng(seed)
    pair = rng.uniform(0.5, 0.999) * np.exp(1j * rng.uniform(0.05, 3) * np.array([1, -1]))
    den = np.poly([*pair, rng.uniform(-0.9, 0.99)]).real
    model = ct.ss(ct.tf(0.2 * rng.standard_normal(4), den, 0.1))
    plant = ddd.Plant(ddd.Trajectory(*truth.simulate(model, 200), 0.1))
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.05, peak=4), 0.1, 0.2)
    assert_true(ddd.gain_map(plant, specs, horizon, kp=(-1, 1), ki=(-1, 1)), [model], specs, 4)


@both_horizons
def test_a_pid_keeps_its_derivative(horizon):
    example = examples.third_order
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.5), 1 / 10)
    around = ddd.PID(1.44, 0.66, 1.56, tf=0.2)
    found = ddd.gain_map(ddd.Plant(example.record(300)), specs, horizon, around=around)
    assert_true(found, [truth.model(example)], specs, kd=1.56, tf=0.2)
    assert "kd = 1.56" in found.plot().axes[0].get_title("left")


def test_several_plants_give_the_worst_of_them():
    loads = examples.flexible_transmission.values()
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.3), 1 / 3)
    found = ddd.gain_map([ddd.Plant(x.record(300)) for x in loads], specs, around=ddd.PI(-0.1, 0.4))
    assert_true(found, [truth.model(x) for x in loads], specs)


@both_horizons
@pytest.mark.parametrize(
    "spec",
    [
        ddd.Dissipative("e", ddd.Supply.passivity()),
        ddd.Dissipative("u", ddd.Supply.passivity(input_index=0.1)),
        ddd.Dissipative("z", ddd.Supply(1, 0, 1)),
        ddd.Dissipative("e", ddd.Supply(-0.2, 0, 1)),
        ddd.SmallGain(),
        ddd.GainBound("e", signal.lti([[0.5, 0.1], [0.1, 0.2]], [1, 0.4])),
    ],
)
def test_every_kind_of_specification_agrees_with_verify(spec, horizon):
    plant = ddd.Plant(examples.third_order.record(300))
    found = ddd.gain_map(plant, spec, horizon, kp=(-0.5, 3), ki=(-0.2, 1))
    for at, kp, ki in sample(found, 4):
        verdict = ddd.verify(plant, ddd.PI(kp, ki), spec, horizon)
        assert found.met[at] == verdict.holds
        level = min(verdict.level, 1000)
        assert min(found.level[at], 1000) == pytest.approx(level, rel=5e-3, abs=1e-3)


def test_a_constraint_shrinks_the_region_but_is_no_part_of_the_level(tanks):
    plant, specs = tanks
    free = ddd.gain_map(plant, specs, 108, **RANGES)
    bound = ddd.gain_map(plant, [*specs, ddd.SmallGain()], 108, **RANGES)
    assert np.array_equal(free.level, bound.level)
    assert 0 < bound.met.sum() < free.met.sum()


def test_no_point_on_the_edge_of_the_region_fails_on_the_true_model(tanks):
    found = ddd.gain_map(*tanks, kp=(0.12, 0.25), ki=(0.006, 0.01))
    model, levels = truth.model(examples.two_tank), np.where(found.met, found.level, 0)
    for i, j in zip(*np.unravel_index(levels.argsort(axis=None)[-8:], levels.shape), strict=True):
        assert 0.99 < truth.level(model, truth.pid(0.5, found.kp[j], found.ki[i]), tanks[1]) <= 1


def test_no_integral_action_is_a_stable_p_controller():
    example = examples.integrating
    found = ddd.gain_map(ddd.Plant(example.record(300)), task(example))
    assert found.met[found.ki == 0].any()
    assert not found.stable[found.ki < 0].any()


def test_an_ill_posed_loop_is_a_point_like_any_other():
    u = np.random.default_rng(0).standard_normal(100)
    plant = ddd.Plant(ddd.Trajectory(u, signal.lfilter([1, 0.2], [1, -0.5], u)))
    found = ddd.gain_map(plant, ddd.GainBound("e", 0.5), 20, kp=(-1, 1), ki=(0, 1))
    assert np.isinf(found.level[:, 0]).all() and found.met[:, -1].any()


@both_horizons
def test_units_do_not_matter(tanks, horizon):
    data = examples.two_tank.record(223)
    scaled = ddd.Plant(ddd.Trajectory(1e-6 * data.u, 1e3 * data.y, 1e-4 * data.dt))
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(300), 1e9 / 0.3)
    found = ddd.gain_map(scaled, specs, horizon, around=ddd.PI(0.18e-9, 0.008e-5))
    expected = ddd.gain_map(*tanks, horizon, around=ddd.PI(0.18, 0.008))
    np.testing.assert_allclose(found.level, expected.level, rtol=1e-3)


def test_the_painted_region_is_the_feasible_one(tanks):
    found = ddd.gain_map(*tanks, **RANGES)
    (region,) = found.plot().axes[0].collections[0].get_paths()
    points = np.stack(np.meshgrid(found.kp, found.ki), axis=-1).reshape(-1, 2)
    assert np.array_equal(region.contains_points(points), found.met.ravel())


def test_optimum_marks_iterates_and_overlay_are_drawn_where_they_belong(tanks):
    first = ddd.synthesize(*tanks[:1], ddd.PI(), tanks[1], 108, method="dc")
    marks = {"_$mine$": ddd.PI(0.1551, 0.0084), "far": ddd.PI(9, 9)}
    overlay = ddd.gain_map(*tanks, 108, **RANGES)
    figure = ddd.gain_map(*tanks).plot(marks=marks, iterates=first, overlay=overlay)
    path, star, mine, _ = (line.get_xydata() for line in figure.axes[0].lines)
    assert path[-1] == pytest.approx(list(first.parameters.values()))
    assert star[0] == pytest.approx([0.17636, 0.008059], rel=0.01)  # a search on the true model
    assert mine.tolist() == [[0.1551, 0.0084]]
    expected = {r"_\$mine\$", "far\n(off the map)", "feasible over 108 samples"}
    assert expected | {"optimum, level 0.882"} <= set(legend(figure))
    assert png(figure)


def test_a_noisy_map_never_says_feasible():
    data = replace(examples.two_tank.record(223, noise=0.1), input_units="V", output_units="cm")
    found = ddd.gain_map(ddd.Plant(data), task(examples.two_tank), 108, **RANGES)
    assert found.met.any() and not (found.met & ~found.stable).any()
    figure = found.plot()
    for text in ("".join(legend(figure)), repr(found)):
        assert "best-fit" in text and "feasible" not in text
    assert figure.axes[0].get_xlabel() == "$k_p$ (V/cm)"


def test_a_map_with_no_stable_loop_is_drawn_on_given_axes(tanks):
    figure, axes = new_figure()
    found = ddd.gain_map(*tanks, kp=(0, 1), ki=(-2, -1))
    assert found.plot(axes=axes) is figure
    assert legend(figure) == ["feasible for all time: nowhere", "unstable loop"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kp": (1, 0)}, "no range"),
        ({"ki": 3}, "no range"),
        ({"kp": (0, math.inf)}, "no range"),
        ({"around": ddd.FIR(3)}, "no kp and ki"),
        ({"around": ddd.PI([1, 2], 1)}, "several channels"),
        ({"horizon": 10**6}, "limit"),
    ],
)
def test_bad_arguments_are_explained(tanks, options, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        ddd.gain_map(*tanks, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"marks": [ddd.PI(1, 1)]}, "no labels"),
        ({"marks": {"a": ddd.PI(1)}}, "free gain"),
        ({"iterates": ddd.PI(1, 1)}, "no history"),
        ({"overlay": 108}, "ddd.gain_map"),
        ({"axes": 1}, "Axes"),
    ],
)
def test_bad_arguments_to_the_plot_are_explained(tanks, options, cause):
    with pytest.raises(ddd.SpecError, match=cause):
        ddd.gain_map(*tanks, **RANGES).plot(**options)


def test_several_inputs_are_refused():
    with pytest.raises(ddd.SpecError, match="do not lie in a plane"):
        ddd.gain_map(ddd.Plant(examples.four_tanks.record(200)), task(examples.four_tanks))
