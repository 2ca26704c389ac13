"""The slider panels of the paper's four notebooks, driven as a browser would drive them."""

import functools
import re
import runpy
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import linalg

NOTEBOOKS = Path(__file__).parent.parent / "notebooks"
WILLEMS, OPEN_LOOP, CLOSED_LOOP, SYNTHESIS = NAMES = (
    "01_willems_representation",
    "02_open_loop_dissipativity",
    "03_closed_loop_verification",
    "04_pi_synthesis",
)
MOVES = {
    WILLEMS: {"depth": 40, "nu": 5, "seed": 7},
    OPEN_LOOP: {"depth": 40, "nu": 5, "feedthrough": 0.5},
    CLOSED_LOOP: {"depth": 40, "nu": 5, "kp": 0.5, "ki": 0.02},
    SYNTHESIS: {"depth": 40, "nu": 5, "bandwidth": 0.02, "peak": 1.5, "effort": 1.0},
}
# The model of the paper's Section 6.
TANKS = control.ss([[0.9677, 0], [0.0317, 0.9677]], [[0.1363], [0.0022]], [[0, 1]], 0, dt=0.5)

every_notebook = pytest.mark.parametrize("name", NAMES)


@functools.cache
def run(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DDD_FIGURES", raising=False)
        variables = runpy.run_path(str(NOTEBOOKS / f"{name}.py"))
    return variables, variables["panel"].values


@pytest.fixture
def panel(name):
    variables, start = run(name)
    # Starting below L = 110 leaves the record enough excitation for a larger nu.
    variables["panel"].set(**start | {"depth": 60})
    return variables["panel"]


def drawn(name, **values):
    variables, start = run(name)
    return variables["draw"](**start | values)


def last_number(text):
    return float(re.findall(r"-?[\d.]+", text.replace("−", "-"))[-1])


def headline_numbers(figure):
    return [last_number(axes.get_title("left")) for axes in figure.axes]


def matrix(system, horizon):
    """The map from input to output over the horizon, from rest."""
    response = control.forced_response(system, None, np.eye(horizon)[0]).outputs
    return linalg.toeplitz(response, np.zeros(horizon))


def true_channels(kp, ki):
    k = control.ss(1, 1, ki * TANKS.dt, kp, dt=TANKS.dt)
    return control.feedback(TANKS * k), control.feedback(1, TANKS * k), control.feedback(k, TANKS)


@every_notebook
def test_a_panel_starts_with_a_picture_and_nothing_to_explain(name, panel):
    panel.set(**run(name)[1])
    assert panel.png.startswith(b"\x89PNG")
    assert panel.message == ""


@every_notebook
def test_each_slider_changes_the_picture(name, panel):
    assert set(panel.sliders) == set(MOVES[name])
    pictures = [panel.png]
    for slider, value in MOVES[name].items():
        panel.sliders[slider].value = value
        pictures.append(panel.png)
    assert all(pictures)
    assert len(set(pictures)) == len(pictures)


@every_notebook
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"nu": 1}, "below the lag 2"),
        ({"depth": 111}, r"order 112, but L \+ nu = 113"),
        ({"depth": 110, "nu": 3}, "lower L to 109"),
        ({"depth": 5, "nu": 5}, "not below L = 5"),
        ({"depth": 2, "nu": 12}, "not below L = 2"),
    ],
)
def test_a_broken_assumption_is_explained_and_can_be_undone(panel, values, cause):
    start, picture = panel.values, panel.png
    panel.set(**values)
    assert re.search(cause, panel.message)
    assert panel.png == b""
    panel.set(**start)
    assert panel.png == picture


@every_notebook
@pytest.mark.parametrize(("depth", "nu"), [(3, 2), (100, 12)])
@pytest.mark.parametrize("end", [-1e9, 1e9])
def test_the_ends_of_the_sliders_give_a_picture(panel, depth, nu, end):
    panel.set(**dict.fromkeys(panel.sliders, end) | {"depth": depth, "nu": nu})
    assert panel.png, panel.message


def test_the_prediction_lies_on_the_true_output():
    figure = drawn(WILLEMS, depth=80, nu=4, seed=9)
    true, predicted, given = (line.get_ydata() for line in figure.axes[0].lines)
    assert len(given) == 4
    np.testing.assert_allclose(predicted, true[4:], atol=1e-8)
    assert figure.axes[1].get_title("left") == "Rank 82 = L + 2"


def test_the_gain_and_indices_are_those_of_the_true_model():
    t = matrix(TANKS + 0.8, 45)
    inverse = np.linalg.inv(t)
    expected = [linalg.norm(t, 2), *(linalg.eigvalsh(x + x.T)[0] / 2 for x in (t, inverse))]
    figure = drawn(OPEN_LOOP, depth=50, nu=5, feedthrough=0.8)
    assert headline_numbers(figure) == pytest.approx(expected, abs=1e-4)


def test_the_closed_loop_is_that_of_the_true_model():
    figure = drawn(CLOSED_LOOP, depth=73, nu=3, kp=0.9, ki=0.03)
    maps = [matrix(system, 70) for system in true_channels(0.9, 0.03)]
    assert headline_numbers(figure) == pytest.approx([linalg.norm(t, 2) for t in maps], abs=1e-4)
    for axes, t in zip(figure.axes, maps, strict=True):
        np.testing.assert_allclose(axes.lines[0].get_ydata(), t.sum(axis=1), atol=1e-8)


@pytest.mark.parametrize("name", [CLOSED_LOOP])
@pytest.mark.parametrize("ki", [0.02, 0.1])
def test_an_unstable_loop_is_named(panel, ki):
    panel.set(kp=0.1, ki=ki)
    unstable = np.abs(true_channels(0.1, ki)[0].poles()).max() > 1
    assert unstable == (ki == 0.1)
    assert ("unstable" in panel.message) == unstable


@pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
@pytest.mark.parametrize(("bandwidth", "status"), [(0.02, "feasible"), (0.2, "infeasible")])
def test_the_designed_gains_have_the_stated_level_on_the_true_model(bandwidth, status):
    title = drawn(SYNTHESIS, depth=92, bandwidth=bandwidth, peak=1.5, effort=0.5).get_suptitle()
    kp, ki, verdict = re.match(r"kp = (\S+), ki = (\S+): (\w+)", title).groups()
    _, s, ks = true_channels(float(kp), float(ki))
    we = control.tf([1 / 1.5, bandwidth], [1, bandwidth / 100]).sample(TANKS.dt, "tustin")
    level = max(linalg.norm(matrix(x, 90), 2) for x in (control.ss(we) * s, ks / 0.5))
    assert last_number(title) == pytest.approx(level, rel=2e-3)
    assert verdict == status
    assert (level <= 1) == (status == "feasible")
