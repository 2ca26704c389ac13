"""`explore` as a user meets it in JupyterLab."""

import re

from playwright.sync_api import expect

from tools import notebooks

SCRIPT = """\
# %%
import warnings

from ddd import DataWarning, examples, paper
from ddd.display.sliders import explore, slider
from ddd.display.style import new_figure

data = examples.two_tank.record(223)

# %%
def draw(depth, nu, gain):
    print(depth, file=open("drawn.txt", "a"), flush=True)
    worst = paper.l2_gain(*paper.zero_state_basis(data, depth, nu))
    figure, axes = new_figure()
    axes.plot(gain * worst.u, label="input")
    axes.plot(gain * worst.y, label="output")
    axes.set(xlabel="sample", ylabel="signal", title=f"L2 gain {worst.value:.4f}")
    axes.legend()
    warnings.warn(f"drawn for L = {depth}, <b>$1 or $2</b>", DataWarning)
    return figure

gain = slider(0.3, 0.1, 9, log=True)
explore(draw, depth=slider(10, 3, 110, label="L"), nu=slider(2, 1, 9), gain=gain)
"""


def test_one_figure_whether_stored_live_or_saved(lab):
    (lab.folder / "explore.py").write_text(SCRIPT)
    notebooks.sync(lab.folder / "explore.py")
    pictures = lab.outputs.locator("img:visible")

    lab.open("explore.ipynb")
    expect(pictures).to_have_count(1)
    expect(lab.panels).to_have_count(0)
    lab.screenshot("explore-stored")

    lab.run_all()
    panel = lab.panels.first
    expect(panel).to_contain_text("drawn for L = 10, <b>$1 or $2</b>")
    expect(pictures).to_have_count(1)
    expect(lab.slider(panel, "gain").locator(".widget-readout")).to_have_text("0.3000")
    first = pictures.screenshot()

    lab.drag(panel, "L", 1, steps=100)
    expect(panel).to_contain_text("drawn for L = 110")
    expect(pictures).to_have_count(1)
    assert pictures.screenshot() != first
    lab.screenshot("explore-live")

    lab.type_value(panel, "nu", 1)
    expect(panel).to_contain_text("below the lag 2")
    expect(pictures).to_have_count(0)
    lab.screenshot("explore-explanation")
    lab.type_value(panel, "nu", 2)
    expect(pictures).to_have_count(1)
    expect(lab.outputs).to_have_count(1)

    lab.command("docmanager:save")
    lab.open("explore.ipynb")
    expect(panel).to_contain_text("drawn for L = 110")
    expect(pictures).to_have_count(1)

    # Without its kernel, the panel reopens as the stored picture.
    lab.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    lab.open("explore.ipynb")
    expect(pictures).to_have_attribute("src", re.compile("^data:image/png"))
    expect(lab.panels).to_have_count(0)
    assert (lab.folder / "explore.py").read_text() == SCRIPT


def test_a_drag_skips_the_values_that_a_slow_figure_cannot_keep_up_with(lab):
    # The first move blocks until the drag is over, so the count does not depend on timing.
    gate = "    while depth > 10 and not os.path.exists('released'):\n        time.sleep(0.01)\n"
    script = SCRIPT.replace("import warnings", "import os, time, warnings")
    script = script.replace("    worst = ", gate + "    worst = ").replace("drawn.txt", "slow.txt")
    (lab.folder / "slow.py").write_text(script)
    notebooks.sync(lab.folder / "slow.py")
    lab.open("slow.ipynb")
    lab.run_all()
    expect(lab.panels).to_contain_text("drawn for L = 10,")
    (lab.folder / "slow.txt").unlink()

    lab.drag(lab.panels.first, "L", 1, steps=100)
    (lab.folder / "released").touch()
    expect(lab.panels).to_contain_text("drawn for L = 110")
    assert len((lab.folder / "slow.txt").read_text().split()) <= 3


def test_the_server_wants_its_token(lab):
    assert lab.page.request.get(f"{lab.server.url}api/contents").status == 403
