"""The shared style, the saved files and the block diagrams."""

import io
import os
import subprocess
import sys

import matplotlib
import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

import ddd
from ddd.display.diagrams import loop_diagram
from ddd.display.maps import draw_iterates
from ddd.display.style import (
    LINES,
    heading,
    lettered,
    new_figure,
    plain,
    png,
    publish,
    save,
    subscripted,
)

DRAW = """
from ddd.display.style import new_figure, save
figure, axes = new_figure()
axes.plot([0, 1, 4])
axes.set(xlabel="time (s)", ylabel=r"$\\gamma$")
"""


def test_the_users_settings_stay_as_they_were(tmp_path):
    before = matplotlib.rcParams.copy()
    save(new_figure(2, 2)[0], tmp_path / "grid")
    assert matplotlib.rcParams == before


def test_curves_differ_in_colour_and_in_dashes():
    _, axes = new_figure()
    lines = [axes.plot([0, i])[0] for i in range(len(LINES))]
    assert len({line.get_color() for line in lines}) == len(LINES)
    assert [line.get_linestyle() for line in lines[:4]] == ["-", "--", "-.", ":"]


@pytest.mark.parametrize("grid", [(1, 1), (1, 3), (2, 1), (2, 2)])
def test_labels_fit_the_fixed_margins(grid):
    figure, _ = new_figure(*grid)
    for axes in figure.axes:
        axes.plot([0, 100], [-0.125, 0.125])
        axes.set(xlabel="time (s)", ylabel="level (m)", title="Step response")
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("text", [r"$\nonsense$", r"a \$ b $\frac$ c"])
def test_plain_text_is_not_parsed(text):
    figure, axes = new_figure()
    axes.set_xlabel(text)
    with pytest.raises(ValueError):
        png(figure)
    axes.set_xlabel(plain(text))
    assert imread(io.BytesIO(png(figure))).shape[:2] == (340, 700)


def test_panel_letters_stand_clear_of_headings_and_tick_labels():
    figure, grid = new_figure(2, 2)
    lettered(grid.flat)
    for axes, letter in zip(grid.flat, "abcd", strict=True):
        heading(axes, "Step response")
        (text,) = axes.texts
        assert text.get_text() == f"({letter})"
        box = text.get_window_extent()
        assert box.x1 < axes.bbox.x0 and axes.yaxis.get_tightbbox().y1 < box.y0 + 1
    single = new_figure()[1]
    lettered([single])
    assert not single.texts


def test_only_the_gains_get_subscripts():
    assert (
        subscripted("kp = 1, ki = 2 (skip, kick, Tide)")
        == "$k_p$ = 1, $k_i$ = 2 (skip, kick, Tide)"
    )


def test_every_iterate_is_numbered_where_some_coincide():
    axes = new_figure()[1]
    axes.set(xlim=(0, 1), ylim=(0, 0.01))
    path = [(0, 0), (0.5, 0.005), (0.501, 0.005), (0.5, 0.009), (0.5, 0.0091), (0.5, 0.0092)]
    line, *labels = draw_iterates(axes, path)
    assert np.array_equal(line.get_xydata(), path)
    assert [label.get_text() for label in labels] == ["0", "1, 2", "3–5"]


@pytest.fixture(scope="module")
def tanks():
    return ddd.Plant(ddd.examples.two_tank.record(223))


@pytest.mark.parametrize("ki", [(-0.004, 0.016), (0.002, 0.05), (0.007, 0.009)])
def test_no_contour_label_crosses_the_frame(tanks, ki):
    specs = ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    (axes,) = ddd.gain_map(tanks, specs, kp=(-0.03, 0.36), ki=ki).plot().axes
    assert len(axes.texts) >= 3
    corners = [corner for text in axes.texts for corner in text.get_window_extent().corners()]
    assert all(axes.bbox.contains(*corner) for corner in corners)


def test_each_point_of_a_trade_off_has_a_tick_and_no_numbers_overlap(tanks):
    efforts = [0.3, 0.31, 0.4, 2]
    (axes,) = ddd.trade_off(tanks, ddd.PI(), efforts).plot().axes
    assert sorted([*axes.get_xticks(), *axes.get_xticks(minor=True)]) == efforts
    assert [label.get_text() for label in axes.get_xticklabels()] == ["0.3", "0.4", "2"]


def test_another_process_on_another_day_writes_the_same_bytes(tmp_path):
    for day in "12":
        script = DRAW + f"save(figure, 'day{day}/level.v1')"
        env = os.environ | {"SOURCE_DATE_EPOCH": day + "000000", "PYTHONHASHSEED": day}
        subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=env, check=True)
    for name, magic in (("level.v1.pdf", b"%PDF"), ("level.v1.png", b"\x89PNG")):
        first, second = ((tmp_path / day / name).read_bytes() for day in ("day1", "day2"))
        assert first.startswith(magic)
        assert first == second


def test_publish_writes_only_when_asked(tmp_path, monkeypatch):
    figure, _ = new_figure()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DDD_FIGURES", raising=False)
    assert publish(figure, "step") is figure
    assert not list(tmp_path.iterdir())
    monkeypatch.setenv("DDD_FIGURES", "out")
    assert publish(figure, "step") is figure
    assert sorted(path.name for path in tmp_path.glob("out/*")) == ["step.pdf", "step.png"]


def test_a_notebook_shows_a_figure_once_with_or_without_pyplot():
    sources = [
        DRAW + "figure",
        "import sys; 'matplotlib.pyplot' in sys.modules",
        "%matplotlib inline\n" + DRAW + "figure",
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    without, loaded, with_pyplot = (cell.outputs for cell in NotebookClient(book).execute().cells)
    assert loaded[0].data["text/plain"] == "False"
    for outputs in (without, with_pyplot):
        assert ["image/png" in output.get("data", {}) for output in outputs] == [True]


@pytest.mark.parametrize(("interchanged", "order"), [(False, "r-eKuGz"), (True, "r-eGwKz")])
def test_the_diagrams_read_from_left_to_right_as_in_the_paper(interchanged, order):
    texts = loop_diagram(interchanged=interchanged).axes[0].texts
    left_to_right = np.argsort([text.get_position()[0] for text in texts])
    assert "".join(texts[i].get_text().strip("$") for i in left_to_right) == order
