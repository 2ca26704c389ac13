"""The slider panels of notebooks 1 to 5, driven as a browser would drive them."""

import functools
import re
import runpy
from pathlib import Path

import control
import numpy as np
import pytest
from scipy import linalg

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
WILLEMS, OPEN_LOOP, CLOSED_LOOP, SYNTHESIS = NAMES = (
    "01_willems_representation",
    "02_open_loop_dissipativity",
    "03_closed_loop_verification",
    "04_pi_synthesis",
)
HORIZON = "05_beyond_the_horizon"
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
    # A short horizon is quick to draw.
    variables["panel"].set(**start | {"depth": 60})
    return variables["panel"]


def drawn(name, **values):
    variables, start = run(name)
    return variables["draw"](**start | values)


def last_number(text):
    return float(re.findall(r"-?[\d.]+", text.replace("−", "-"))[-1])


def titles(figure):
    return "\n".join([figure.get_suptitle(), *(axes.get_title("left") for axes in figure.axes)])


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
    assert set(panel.sliders) == {"samples", *MOVES[name]}
    pictures = [panel.png]
    for slider, value in MOVES[name].items():
        panel.sliders[slider].value = value
        pictures.append(panel.png)
    assert all(pictures)
    assert len(set(pictures)) == len(pictures)


@every_notebook
@pytest.mark.parametrize(
    ("values", "cause", "has_picture"),
    [
        ({"nu": 1}, "below the lag 2", True),
        ({"depth": 130, "samples": 223}, r"order 112, not L \+ n = 132.*N to 263.*L to 110", True),
        ({"depth": 5, "nu": 5}, "not below L = 5", False),
        ({"depth": 2, "nu": 12}, "not below L = 2", False),
    ],
)
def test_a_broken_assumption_is_explained_and_can_be_undone(panel, values, cause, has_picture):
    start, picture = panel.values, panel.png
    panel.set(**values)
    assert re.search(cause, panel.message)
    assert bool(panel.png) == has_picture
    panel.set(**start)
    assert panel.png == picture


@every_notebook
def test_order_l_plus_n_is_enough_for_any_nu(name, panel):
    panel.set(depth=110, nu=12, samples=223)
    assert panel.png and panel.message == ""
    assert "true:" not in titles(run(name)[0]["canvas"])


@every_notebook
@pytest.mark.parametrize(("depth", "nu"), [(2, 1), (3, 2), (13, 12), (130, 1), (130, 12)])
@pytest.mark.parametrize("end", [-1e9, 1e9])
def test_the_ends_of_the_sliders_give_a_picture(panel, depth, nu, end):
    panel.set(**dict.fromkeys(panel.sliders, end) | {"depth": depth, "nu": nu})
    assert panel.png, panel.message
    # Messages of the library quote its arguments, for which a panel may have no control.
    assert not re.search("`|horizon=|nu", panel.message)


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize("broken", [{"nu": 1}, {"samples": 150}])
def test_a_wrong_prediction_is_drawn_beside_the_true_output(broken):
    true, predicted, given = (x.get_ydata() for x in drawn(WILLEMS, **broken).axes[0].lines)
    assert np.abs(predicted - true[len(given) :]).max() > 0.05 * np.ptp(true)


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
@pytest.mark.parametrize("name", [OPEN_LOOP, CLOSED_LOOP, SYNTHESIS])
@pytest.mark.parametrize(("broken", "too_large"), [({"nu": 1}, True), ({"samples": 150}, False)])
def test_a_wrong_gain_stands_beside_the_true_one(name, broken, too_large):
    ours, true = re.search(r"(\S+) \(true: (\S+)\)", titles(drawn(name, **broken))).groups()
    assert (float(ours.replace("∞", "inf")) > float(true)) == too_large
    if name == OPEN_LOOP:
        expected = linalg.norm(matrix(TANKS, 110 - broken.get("nu", 2)), 2)
        assert float(true) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("gamma", "negative"), [(1.0, 2), (2.63, 1), (2.64, 0)])
def test_the_eigenvalues_are_those_of_the_true_model(gamma, negative):
    right = run(OPEN_LOOP)[0]["draw_eigenvalues"](gamma).axes[1]
    _, above, below = (line.get_ydata() for line in right.lines)
    expected = gamma**2 - linalg.svdvals(matrix(TANKS, 108))[:12] ** 2
    np.testing.assert_allclose([*below, *above], expected, atol=1e-7)
    assert len(below) == negative
    assert ("fails" in right.get_title("left")) == bool(negative)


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


def gains_in(title):
    return map(float, re.search(r"\$k_p\$ = (\S+), \$k_i\$ = ([^\s:]+)", title).groups())


def true_level(kp, ki, horizon, bandwidth=0.03, peak=2, effort=0.3):
    _, s, ks = true_channels(kp, ki)
    we = control.tf([1 / peak, bandwidth], [1, bandwidth / 100]).sample(TANKS.dt, "tustin")
    return max(linalg.norm(matrix(x, horizon), 2) for x in (control.ss(we) * s, ks / effort))


@pytest.mark.filterwarnings("ignore::ddd.HorizonWarning")
@pytest.mark.parametrize("bandwidth", [0.02, 0.05])
def test_the_designed_gains_have_the_stated_level_on_the_true_model(bandwidth):
    figure = drawn(SYNTHESIS, depth=92, bandwidth=bandwidth, peak=1.5, effort=0.5)
    kp, ki = gains_in(title := figure.get_suptitle())
    level = true_level(kp, ki, 90, bandwidth, 1.5, 0.5)
    assert last_number(title) == pytest.approx(level, rel=2e-3)
    # The title rounds the gains, and Algorithm 1 ends on the edge of the feasible set.
    assert ": feasible" in title and level <= 1.001
    step = matrix(true_channels(kp, ki)[0], 90).sum(axis=1)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), step, atol=1e-3)


def test_a_failed_design_shows_no_gains():
    title = drawn(SYNTHESIS, depth=92, bandwidth=0.2).get_suptitle()
    assert title.startswith("No gains found") and "k_p" not in title
    assert last_number(title) == pytest.approx(true_level(0.1551, 0.0084, 90, 0.2), rel=2e-3)


def test_the_design_starts_on_the_papers_record_and_follows_each_slider():
    assert run(SYNTHESIS)[1]["samples"] == 223
    moves = [{}, {"depth": 80}, {"bandwidth": 0.033}, {"peak": 1.4}, {"effort": 0.33}]
    gains = {tuple(gains_in(drawn(SYNTHESIS, **move).get_suptitle())) for move in moves}
    assert len(gains) == len(moves)


def test_the_map_behind_the_iterates_has_the_true_level():
    variables = run(SYNTHESIS)[0]
    (kp, ki), levels = variables["mesh"], variables["levels"]
    for i, j in [(12, 50), (33, 43), (50, 20), (70, 70)]:
        assert levels[j, i] == pytest.approx(true_level(kp[i], ki[j], 108), rel=0.01)


@pytest.mark.filterwarnings("ignore::ddd.DataWarning")
def test_a_short_record_calls_gains_feasible_that_are_not():
    title = drawn(SYNTHESIS, samples=150, bandwidth=0.05).get_suptitle()
    assert ": feasible" in title
    assert last_number(title) == pytest.approx(true_level(*gains_in(title), 108, 0.05), rel=2e-3)
    assert last_number(title) > 1.1


@pytest.mark.parametrize("start", [(-0.05, -0.005), (-0.05, 0.02), (0.45, -0.005), (0.45, 0.02)])
def test_the_iterates_lead_from_the_chosen_start_to_the_edge(start):
    variables = run(SYNTHESIS)[0]
    walk, lines = variables["walk"], len(variables["backdrop"].axes[0].lines)
    walk.set(kp=start[0], ki=start[1])
    assert walk.png and walk.message == ""
    assert len(variables["backdrop"].axes[0].lines) == lines
    path = variables["path"][0].get_xydata()
    assert tuple(path[0]) == start
    assert 0.99 < true_level(*path[-1], 108) <= 1


@pytest.mark.parametrize("end", [-1e9, 1e9])
def test_the_panel_of_the_best_pi_draws_at_its_ends(end):
    optimum = run(HORIZON)[0]["optimum"]
    optimum.set(**dict.fromkeys(optimum.sliders, end))
    assert optimum.png and optimum.message == ""


@pytest.mark.parametrize(("horizon", "lasts"), [(10, False), (60, False), (108, True), (600, True)])
def test_the_horizon_slider_gives_the_true_level_and_says_whether_it_lasts(horizon, lasts):
    title = drawn(HORIZON, horizon=horizon).get_suptitle()
    kp, ki = map(float, re.findall(r"\$ = (\S+)[,.] ", title))
    stated = float(re.search(r"Level (\S+) over", title)[1])
    assert stated == pytest.approx(true_level(kp, ki, horizon), rel=5e-3)
    assert title.endswith(": met") == lasts
