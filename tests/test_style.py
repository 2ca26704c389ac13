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

from ddd.display.diagrams import loop_diagram
from ddd.display.style import LINES, new_figure, plain, png, publish, save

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
