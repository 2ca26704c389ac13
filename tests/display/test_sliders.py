"""The callbacks behind the sliders. tests/browser covers what a user sees of them."""

import base64
import warnings

import ipywidgets
import matplotlib.pyplot as plt
import pytest

from ddd import DataError, DataWarning, SpecError, examples, paper
from ddd.display.sliders import explore, slider, wiped
from ddd.display.style import new_figure

DATA = examples.two_tank.record(223)


def worst_input(depth, nu):
    figure, axes = new_figure()
    axes.plot(paper.l2_gain(*paper.zero_state_basis(DATA, depth, nu)).u)
    return figure


@pytest.fixture
def panel():
    return explore(worst_input, depth=slider(50, 2, 130, label="L"), nu=slider(2, 1, 10))


def shown(panel):
    """The picture, if visible, and the HTML that the browser gets."""
    _, image, notes = panel.widget.children
    return (b"" if image.layout.display == "none" else bytes(image.value)), notes.value


def test_a_slider_redraws_in_place(panel):
    first, children = panel.png, panel.widget.children
    panel.sliders["depth"].value = 80
    assert panel.png.startswith(b"\x89PNG")
    assert panel.png != first
    assert shown(panel) == (panel.png, "")
    assert panel.widget.children == children
    panel.set(depth=50)
    assert panel.png == first


def test_setting_several_sliders_draws_once():
    calls = []

    def draw(**values):
        calls.append(values)
        return new_figure()[0]

    choice = ipywidgets.Dropdown(options=["z", "e"])
    explore(draw, kp=slider(0.5, 0, 1), channel=choice).set(kp=7, channel="e")
    assert calls == [{"kp": 0.5, "channel": "z"}, {"kp": 1, "channel": "e"}]


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"nu": 1}, "below the lag"), ({"depth": 130}, "exciting"), ({"depth": 2}, "not below L")],
)
def test_a_broken_assumption_is_explained_and_can_be_undone(panel, values, cause):
    before = panel.values, shown(panel)
    panel.set(**values)
    picture, notes = shown(panel)
    assert picture == panel.png == b""
    assert cause in notes
    assert cause in panel.message
    panel.set(**before[0])
    assert (shown(panel), panel.message) == (before[1], "")


def test_messages_are_not_taken_for_html():
    def draw(x):
        warnings.warn("<i>", DataWarning, stacklevel=1)
        raise DataError("column <script> & more")

    notes = shown(explore(draw, x=slider(0, 0, 1)))[1]
    assert "&lt;script&gt; &amp; more" in notes
    assert "&lt;i&gt;" in notes


def test_a_warning_shows_once_each_time_it_applies():
    def draw(x):
        for _ in range(x):
            warnings.warn("short record", DataWarning, stacklevel=1)
        return new_figure()[0]

    panel = explore(draw, x=slider(2, 0, 5))
    for x, message in ((3, "short record"), (0, ""), (1, "short record")):
        panel.set(x=x)
        assert panel.message == message
        assert panel.png


def test_a_fault_in_draw_is_raised_and_leaves_no_outdated_picture():
    panel = explore(lambda x: new_figure(size=(4 / x, 3))[0], x=slider(1, 0, 2))
    with pytest.raises(ZeroDivisionError):
        panel.set(x=0)
    assert shown(panel)[0] == b""
    with pytest.raises(TypeError, match="return the figure"):
        explore(lambda x: None, x=slider(1, 0, 2))


def test_a_wiped_figure_draws_as_a_new_one_does():
    reused = new_figure()[0]

    def panel_on(figure):
        def draw(height):
            (axes,) = wiped(canvas := figure())
            axes.plot([0, height], [height, 2 * height], "k-")
            return canvas

        return explore(draw, height=slider(90, 1, 99))

    first, second = panel_on(lambda: reused), panel_on(lambda: new_figure()[0])
    for height in (3, 50):
        first.set(height=height)
        second.set(height=height)
        assert first.png == second.png


def test_pyplot_figures_do_not_pile_up():
    before = plt.get_fignums()
    explore(lambda x: plt.subplots()[0], x=slider(1, 0, 2)).set(x=2)
    assert plt.get_fignums() == before


def test_the_output_carries_the_picture_for_readers_without_a_kernel(panel):
    bundle = panel._repr_mimebundle_()
    assert base64.b64decode(bundle["image/png"]) == panel.png
    assert bundle["application/vnd.jupyter.widget-view+json"]["model_id"] == panel.widget.model_id
    assert bundle["text/plain"] == "Sliders at depth = 50, nu = 2"


def test_a_log_slider_spans_the_given_values():
    control = slider(0.03, 0.003, 0.3, log=True)
    for wish, end in ((1e-9, 0.003), (1e9, 0.3)):
        control.value = wish
        assert control.value == pytest.approx(end)


def test_misuse_is_named(panel):
    with pytest.raises(SpecError, match="cannot start at 1"):
        slider(1, 5, 10)
    with pytest.raises(SpecError, match="not a slider"):
        explore(worst_input, depth=(3, 100))
    with pytest.raises(SpecError, match="no slider L"):
        panel.set(L=3)
