"""The paper's four notebooks, as a reader meets them in JupyterLab."""

import re

import pytest
from playwright.sync_api import expect

# For each notebook, a slider of its own and a value to type into it.
NOTEBOOKS = {
    "01_willems_representation": ("experiment", 5),
    "02_open_loop_dissipativity": ("feedthrough", 0.3),
    "03_closed_loop_verification": ("ki", 0.08),
    "04_pi_synthesis": ("bandwidth", 0.1),
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_sliders_redraw_exactly_one_figure(lab, name):
    lab.open(f"{name}.ipynb")
    cell = lab.notebook.locator(".jp-CodeCell", has_text="panel = explore(")
    outputs, picture = cell.locator(".jp-OutputArea-output"), cell.locator("img:visible")
    expect(picture).to_have_attribute("src", re.compile("^data:image/png"))
    expect(lab.panels).to_have_count(0)
    figures = lab.outputs.locator("img:visible")
    stored = figures.count()

    lab.run_all()
    expect(lab.panels).to_have_count(1)
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    panel = lab.panels.first
    seen = [picture.screenshot()]

    for move in (
        lambda: lab.drag(panel, "L", 0.6),
        lambda: lab.type_value(panel, "ν", 12),
        lambda: lab.type_value(panel, *NOTEBOOKS[name]),
    ):
        before = picture.get_attribute("src")
        move()
        expect(picture).not_to_have_attribute("src", before)
        lab.wait_until_idle()
        expect(outputs).to_have_count(1)
        expect(picture).to_have_count(1)
        seen.append(picture.screenshot())
    assert len(set(seen)) == len(seen)
    lab.screenshot(f"{name}-moved", of=panel)

    for label, broken, cause, mended in (
        ("ν", 1, "below the lag 2", 2),
        ("L", 130, "exciting of order 112", 100),
        ("L", 2, "not below L", 100),
    ):
        lab.type_value(panel, label, broken)
        expect(panel).to_contain_text(cause)
        expect(picture).to_have_count(0)
        lab.screenshot(f"{name}-explained", of=panel)
        lab.type_value(panel, label, mended)
        expect(picture).to_have_count(1)
    expect(outputs).to_have_count(1)
    expect(figures).to_have_count(stored)
