"""The index and notebooks 1 to 5, as a reader meets them in JupyterLab."""

import re
from functools import partial
from pathlib import Path

import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]
# For each notebook, a slider of its own and a value to type into it.
NOTEBOOKS = {
    "01_willems_representation": ("experiment", 5),
    "02_open_loop_dissipativity": ("feedthrough", 0.3),
    "03_closed_loop_verification": ("ki", 0.08),
    "04_pi_synthesis": ("bandwidth", 0.1),
}
# The same for each of its further panels.
FURTHER = dict.fromkeys(NOTEBOOKS, {}) | {
    "02_open_loop_dissipativity": {"crossing": ("γ", 2.7)},
    "04_pi_synthesis": {"walk": ("start: kp", 0.4)},
}


def moved(lab, picture, move):
    """Make a move, and wait for the one picture that follows it."""
    before = picture.get_attribute("src")
    move()
    expect(picture).not_to_have_attribute("src", before)
    lab.wait_until_idle()
    expect(picture).to_have_count(1)


def test_the_lab_opens_on_the_index_which_leads_to_every_notebook(lab):
    lab.page.goto(f"{lab.server.url}?token={lab.server.token}")
    expect(lab.notebook.locator("h1")).to_contain_text("Controllers from one measured trajectory")
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        if path.stem == "00_index":
            continue
        expect(lab.notebook.locator(f"table a[href*='{path.name}']")).to_have_count(1)
    lab.screenshot("00_index")
    lab.notebook.get_by_role("link", name="notebook 1", exact=True).click()
    expect(lab.page.get_by_role("heading", name="Willems' representation")).to_be_visible()


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_sliders_redraw_exactly_one_figure(lab, name):
    lab.open(f"{name}.ipynb")
    cell = lab.notebook.locator(".jp-CodeCell", has_text="panel = explore(")
    outputs, picture = cell.locator(".jp-OutputArea-output"), cell.locator("img:visible")
    expect(picture).to_have_attribute("src", re.compile("^data:image/png"))
    expect(lab.panels).to_have_count(0)
    figures = lab.outputs.locator("img:visible")
    stored = figures.count()
    assert figures.first.bounding_box()["y"] < 2500
    folded = (lab.folder / f"{name}.py").read_text().count("hide-input")
    expect(lab.notebook.locator(".jp-InputPlaceholder")).to_have_count(folded)

    lab.run_all()
    expect(lab.panels).to_have_count(1 + len(FURTHER[name]))
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    panel = cell.locator(".jp-OutputArea-output")
    seen = [picture.screenshot()]

    for move in (
        lambda: lab.drag(panel, "L", 0.6),
        lambda: lab.type_value(panel, "ν", 12),
        lambda: lab.type_value(panel, *NOTEBOOKS[name]),
    ):
        moved(lab, picture, move)
        expect(outputs).to_have_count(1)
        seen.append(picture.screenshot())
    assert len(set(seen)) == len(seen)
    lab.screenshot(f"{name}-moved", of=panel)

    excited = 112 if name == "04_pi_synthesis" else 125
    for label, end, cause in (
        ("L", 130, f"exciting of order {excited}"),
        ("ν", 1, "below the lag 2"),
        ("L", 2, "below the lag 2"),
    ):
        moved(lab, picture, partial(lab.type_value, panel, label, end))
        expect(panel).to_contain_text(cause)
        lab.screenshot(f"{name}-{label}-{end}", of=panel)
    lab.type_value(panel, "ν", 2)
    expect(panel).to_contain_text("not below L")
    expect(picture).to_have_count(0)
    lab.type_value(panel, "L", 110)
    expect(picture).to_have_count(1)
    moved(lab, picture, partial(lab.type_value, panel, "N", 150))
    lab.screenshot(f"{name}-N-150", of=panel)

    for variable, setting in FURTHER[name].items():
        other = lab.notebook.locator(".jp-CodeCell", has_text=f"{variable} = explore(")
        moved(lab, other.locator("img:visible"), partial(lab.type_value, other, *setting))
        lab.screenshot(f"{name}-{variable}", of=other)
    expect(outputs).to_have_count(1)
    expect(figures).to_have_count(stored)


def test_the_sliders_of_notebook_5_redraw(lab):
    lab.open("05_beyond_the_horizon.ipynb")
    expect(lab.notebook.locator(".jp-CodeCell").first).not_to_contain_text("import warnings")
    lab.run_all()
    expect(lab.panels).to_have_count(2)
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    for variable, setting in {"optimum": ("effort", 1), "panel": ("horizon L − ν", 40)}.items():
        cell = lab.notebook.locator(".jp-CodeCell", has_text=f"{variable} = explore(")
        moved(lab, cell.locator("img:visible"), partial(lab.type_value, cell, *setting))
        lab.screenshot(f"05_beyond_the_horizon-{variable}", of=cell)


def test_a_link_to_the_manual_opens_the_page(lab):
    lab.open("07_noisy_data.ipynb")
    lab.notebook.get_by_role("link", name="Measurements").click()
    expect(lab.page.locator(".jp-MarkdownViewer h1")).to_contain_text("Measurements")
    lab.screenshot("manual")
