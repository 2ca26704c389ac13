"""The notebook on operating points, as a reader meets it in JupyterLab."""

from playwright.sync_api import expect


def test_the_slider_redraws_the_loops_down_to_a_valve_that_needs_no_schedule(lab):
    lab.open("10_operating_points.ipynb")
    lab.run_all()
    expect(lab.panels).to_have_count(1)
    expect(lab.notebook.locator("mjx-merror")).to_have_count(0)
    panel = lab.panels.first
    picture = panel.locator("img:visible")
    for value in (80, 1.2):
        before = picture.get_attribute("src")
        lab.type_value(panel, "rangeability R", value)
        expect(picture).not_to_have_attribute("src", before, timeout=120_000)
        lab.wait_until_idle()
        expect(picture).to_be_visible()
    lab.screenshot("10_operating_points-moved", of=panel)
